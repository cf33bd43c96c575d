"""Points, such as detected cells or a probe track, from tables, arrays and cellfinder's files."""

from __future__ import annotations

import io
import re
from collections import defaultdict
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import yaml

from napari_sdd.data.values.settings import PointSettings
from napari_sdd.feedback import InputError, Message, Option, Question, format_list, note
from napari_sdd.io.files import damaged, read_bytes, read_text, short_name, split_selector, suffix_of
from napari_sdd.io.tables import (
    as_table,
    column_key,
    find_columns,
    heading,
    is_numeric,
    is_path,
    numbers,
    origin,
    texts,
    where,
)

# Find the three columns of a table that hold coordinates, and what their headings say about them.

_ANATOMICAL = {"ap": "A", "ml": "R", "dv": "S"}  # each with one end of the line that it names
_SYSTEMS = (("x", "y", "z"), tuple(_ANATOMICAL), ("r", "a", "s"), ("0", "1", "2"))
_SPELLINGS = {
    r"antero ?posterior|anterior posterior": "ap",
    r"medio ?lateral|medial lateral|left right|\blr\b": "ml",
    r"dorso ?ventral|dorsal ventral|superior inferior": "dv",
    r"^([xyz])t$": r"\1 transformed",  # ClearMap
}
_UNITS = {"um": "um", "μm": "um", "microns": "um", "mm": "mm"}
_REGISTERED = {"atlas", "ccf", "mni", "transformed"}
_BRAINMAPPER = ("coordinate", "atlas", "axis")


class Coordinate(NamedTuple):
    """A column. In `centroid x (µm)`, the axis is x and the stem has the other words."""

    heading: str
    axis: str = ""
    stem: tuple[str, ...] = ()

    @property
    def direction(self) -> str:
        """The letter that it runs towards, if the heading states it."""
        if self.stem == _BRAINMAPPER:
            return dict(zip("012", "PIL", strict=True)).get(self.axis, "")
        if self._is_stereotaxic:
            return dict(zip("xyz", "RAS", strict=True)).get(self.axis, "")
        return self.axis.upper() if self.axis in ("r", "a", "s") else ""

    @property
    def line(self) -> str:
        """Either end of the line that it runs along: `DV` does not say whether up or down."""
        return self.direction or _ANATOMICAL.get(self.axis, "")

    @property
    def unit(self) -> str:
        return "mm" if self._is_stereotaxic else next((_UNITS[w] for w in self.stem if w in _UNITS), "")

    @property
    def is_registered(self) -> bool:
        return not _REGISTERED.isdisjoint(self.stem)

    @property
    def _is_stereotaxic(self) -> bool:
        return set(self.stem) - {"mm", "coord", "coordinate"} in ({"mni"}, {"tal"})


def choose_coordinates(
    table: pd.DataFrame, given: tuple[str, ...]
) -> tuple[tuple[Coordinate, ...], list[Question]]:
    """Return the coordinates. If there is a question, they are only the first of its choices."""
    name, columns = origin(table).name, [_parse(each) for each in table]
    if given:
        return tuple(columns[_find(table, each)] for each in given), []
    sets = _complete_sets(columns)
    registered = [each for each in sets if each[0].is_registered]
    if len(sets) > 1 and len(registered) == 1:
        used = format_list(column.heading for column in registered[0])
        note(f"{name}: of its sets of coordinates, {used} were used, which are in the atlas's space.")
        sets = registered
    if len(sets) == 1:
        return sets[0], []
    headed = [column for column in columns if heading(column.heading)] or columns
    if len(headed) == 3 and not any(column.axis in ("x", "y", "z") for column in headed):
        return tuple(headed), []
    numeric = [column for column in headed if is_numeric(table[column.heading])]
    if not sets and len(numeric) < 3:
        raise InputError(
            f"{name} has fewer than three columns of numbers. Give a row of three coordinates per point."
        )
    if sets:
        choices = tuple(",".join(column.heading for column in each) for each in sets)
        found = f"{name} has several sets of coordinates: {'; '.join(choices)}."
    else:
        choices = tuple(heading(each.heading) or str(columns.index(each) + 1) for each in numeric)
        found = f"{name} has no columns x, y and z. Its columns of numbers are {format_list(choices, 20)}."
    text = Message(found, " Name the three that are in the atlas's space with ", Option("point_columns"), ".")
    return sets[0] if sets else tuple(numeric[:3]), [Question(text, "point_columns", choices)]


def _parse(name: str) -> Coordinate:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading(name)).casefold()
    text = " ".join(re.findall(r"[^\W\d_]+|\d+", spaced))
    for spelling, usual in _SPELLINGS.items():
        text = re.sub(spelling, usual, text)
    words = text.split()
    axes = [word for word in words if word in ("x", "y", "z", *_ANATOMICAL)]
    # A digit or another single letter is an axis only in `axis-0`, `centroid-0` or a bare `R`.
    if not axes and (len(words) == 1 or words[-2:-1] in (["axis"], ["centroid"])):
        axes = words[-1:]
    if len(axes) != 1:
        return Coordinate(name)
    return Coordinate(name, axes[0], tuple(word for word in words if word != axes[0]))


def _complete_sets(columns: list[Coordinate]) -> list[tuple[Coordinate, ...]]:
    """AP, ML and DV stay in the file's order, since they have no usual one."""
    stems: dict[tuple[str, ...], dict[str, Coordinate]] = defaultdict(dict)
    for column in columns:
        stems[column.stem][column.axis] = column
    return [
        tuple(found[axis] for axis in (found if "ap" in system else system) if axis in system)
        for found in stems.values()
        for system in _SYSTEMS
        if found.keys() >= set(system)
    ]


def _find(table: pd.DataFrame, wanted: str) -> int:
    """Find a column by its heading or, failing that, by its number from 1."""
    numbered = [str(number + 1) for number in range(table.shape[1])]
    for names, key in ((list(table), wanted), (list(map(column_key, table)), column_key(wanted))):
        if key in names:
            return names.index(key)
    if wanted in numbered:
        return numbered.index(wanted)
    choices = format_list((heading(name) or number for name, number in zip(table, numbered, strict=True)), 20)
    raise InputError(
        Option("point_columns"), f": {origin(table).name} has no column {wanted!r}. Choose from {choices}."
    )


_TOTAL = re.compile(r"(grand )?total|sum|mean|average", re.IGNORECASE)
_CELLFINDER_COLUMNS = ("x", "y", "z", "type")
_CELL, _REJECTED = "2", {"1", "-1"}  # cellfinder's types


class Points(NamedTuple):
    name: str
    positions: np.ndarray  # (points, 3)
    columns: tuple[Coordinate, ...]
    file_order: list[int]  # the columns as the file has them, where its x, y and z are in another order
    regions: pd.Series | None  # each point's region, if the tool that registered the points names it
    questions: list[Question]  # while any is open, the positions are only one reading


def read_points(source: Any, settings: PointSettings, name: str) -> Points:
    """Read a file, a DataFrame, a dict of columns or an array with a row for each point."""
    table, is_cellfinders = _read_table(source, settings, name)
    name = origin(table).name
    if len(table) and any(_TOTAL.fullmatch(cell) for cell in map(str, table.iloc[-1])):
        note(f"{where(table, table.index[-1])} sums up the others, and was left out.")
        table = table.iloc[:-1]
    table, questions = _of_types(table, settings.point_types, is_cellfinders)
    columns, unsettled = choose_coordinates(table, settings.point_columns)
    headings = [column.heading for column in columns]
    places = table.columns.get_indexer(headings)
    named = find_columns(table, {"region": ("structure_name", "name")}).get("region")
    return Points(
        name,
        np.nan_to_num(numbers(table[headings]), nan=np.nan, posinf=np.nan, neginf=np.nan),
        columns,
        [0, 1, 2] if settings.point_columns else np.argsort(places).tolist(),
        texts(table[named]) if named and columns[0].is_registered else None,
        [*unsettled, *questions],
    )


def _read_table(source: Any, settings: PointSettings, name: str) -> tuple[pd.DataFrame, bool]:
    """Return the table, and whether it is proved to be cellfinder's."""
    if is_path(source):
        path, name = split_selector(source)[0], short_name(source)
        if suffix_of(path) == ".xml":
            return _read_markers(read_text(path), name)
        if suffix_of(path) in (".yml", ".yaml"):
            return _read_candidates(read_text(path), name), True
        if suffix_of(path) == ".npy":
            source = _read_array(read_bytes(path), name)
    usual = settings.point_columns or ("x", "y", "z", "ap", "ml", "dv")
    table = as_table(source, name, columns={each: (each,) for each in usual})
    return table, {column_key(heading(each)) for each in table} - {"", "metadata"} == {*_CELLFINDER_COLUMNS}


def _read_array(content: bytes, name: str) -> np.ndarray:
    try:
        return np.load(io.BytesIO(content), allow_pickle=False)
    except (ValueError, EOFError, MemoryError):
        raise InputError(f"{name} is damaged or holds pickled objects. Save an array of numbers.") from None


def _read_markers(text: str, name: str) -> tuple[pd.DataFrame, bool]:
    """cellfinder writes the XML of ImageJ's Cell Counter, but names no image in it."""
    try:
        root = ElementTree.fromstring(text.strip())
    except ElementTree.ParseError as error:
        raise damaged(name, "XML file", error) from None
    if root.tag != "CellCounter_Marker_File":
        raise InputError(f"{name} is no XML file of cellfinder or Cell Counter. Give the points as a table.")
    columns = {axis: [each.text for each in root.iter(f"Marker{axis.upper()}")] for axis in "xyz"}
    columns["type"] = []
    for group in root.iter("Marker_Type"):
        columns["type"] += [group.findtext("Type")] * len(group.findall("Marker"))
    image = root.findtext("Image_Properties/Image_Filename", "").strip()
    return _candidates(columns, name), image in ("", "placeholder.tif")


def _read_candidates(text: str, name: str) -> pd.DataFrame:
    try:
        rows = yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))["candidate_cells"] or []
        return _candidates({key: [row.get(key) for row in rows] for key in _CELLFINDER_COLUMNS}, name)
    except (yaml.YAMLError, AttributeError, KeyError, TypeError) as error:
        raise damaged(name, "YAML file of cellfinder", error) from None


def _candidates(columns: dict[str, list[Any]], name: str) -> pd.DataFrame:
    if any(None in column or len(column) != len(columns["type"]) for column in columns.values()):
        raise InputError(f"{name} has a marker without X, Y, Z or a type. Give all four.")
    return as_table(pd.DataFrame(columns, dtype=object), name)


def _of_types(
    table: pd.DataFrame, wanted: tuple[str, ...], is_cellfinders: bool
) -> tuple[pd.DataFrame, list[Question]]:
    """Leave out the candidates that cellfinder rejected, or ask if the types may be something else."""
    name = origin(table).name
    column = find_columns(table, {"type": ("type",)}, ["type"] if wanted else ()).get("type")
    if column is None or table.empty:
        return table, []
    types = texts(table[column]).str.replace(r"[.,]0+$", "", regex=True)
    present = set(types.unique())
    is_classified = _CELL in present and present <= {_CELL, *_REJECTED}
    if not wanted and is_classified and is_cellfinders:
        wanted = (_CELL,)
    if wanted:
        if not present & {*wanted} and not is_cellfinders:
            listed = format_list(sorted(present))
            raise InputError(
                Option("point_types"), f": {name} has only the types {listed}. Choose from them."
            )
        is_kept = types.isin(wanted).to_numpy()
        if not is_kept.all():
            others = format_list(sorted(present - {*wanted}))
            note(f"{name}: {(~is_kept).sum():,} markers of type {others} were left out.")
        return table[is_kept], []
    if present & _REJECTED and (is_classified or is_cellfinders):
        counts = format_list(f"{count:,} of type {kind}" for kind, count in types.value_counts().items())
        text = Message(
            f"The points of {name} are {counts}. cellfinder gives type 2 to cells, and 1 to candidates that "
            "it rejected or has not classified. Choose the types to count with ",
            Option("point_types"),
            ".",
        )
        return table, [Question(text, "point_types", tuple(sorted(present | {_CELL})))]
    if len(present) > 1:
        note(
            f"{name}: all types were counted ({format_list(sorted(present))}). Or set ",
            Option("point_types"),
            ".",
        )
    return table, []
