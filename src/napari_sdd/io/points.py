"""Points, such as detected cells or a probe track, from tables, arrays and cellfinder's files."""

from __future__ import annotations

import io
import re
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import yaml

from napari_sdd.data.point_settings import PointSettings
from napari_sdd.feedback import InputError, Message, Option, Question, listing, note
from napari_sdd.io.coordinates import Coordinate, choose_coordinates
from napari_sdd.io.tables import (
    as_table,
    column_key,
    find_columns,
    heading,
    is_path,
    numbers,
    origin,
    texts,
    where,
)
from napari_sdd.io.text import damaged, read_bytes, read_text, short_name, split_selector, suffix_of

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
            listed = listing(sorted(present))
            raise InputError(
                Option("point_types"), f": {name} has only the types {listed}. Choose from them."
            )
        is_kept = types.isin(wanted).to_numpy()
        if not is_kept.all():
            others = listing(sorted(present - {*wanted}))
            note(f"{name}: {(~is_kept).sum():,} markers of type {others} were left out.")
        return table[is_kept], []
    if present & _REJECTED and (is_classified or is_cellfinders):
        counts = listing(f"{count:,} of type {kind}" for kind, count in types.value_counts().items())
        text = Message(
            f"The points of {name} are {counts}. cellfinder gives type 2 to cells, and 1 to candidates that "
            "it rejected or has not classified. Choose the types to count with ",
            Option("point_types"),
            ".",
        )
        return table, [Question(text, "point_types", tuple(sorted(present | {_CELL})))]
    if len(present) > 1:
        note(
            f"{name}: all types were counted ({listing(sorted(present))}). Or set ",
            Option("point_types"),
            ".",
        )
    return table, []
