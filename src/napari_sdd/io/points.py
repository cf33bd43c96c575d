"""Tables of coordinates: points to count, and the centres of an atlas without voxels."""

from __future__ import annotations

import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from napari_sdd.atlas.atlas import Atlas, voxel_size
from napari_sdd.atlas.orientation import Volume
from napari_sdd.atlas.regions import Hierarchy, Region
from napari_sdd.atlas.voxels import Orientation
from napari_sdd.data.headings import SUBJECT_WORDS, Coordinate, coordinate, coordinate_sets, is_called, pick
from napari_sdd.data.values.settings import PointSettings
from napari_sdd.feedback import InputError, Option, Question, ask, format_list, note, warn
from napari_sdd.io.files import (
    DamagedData,
    parsing,
    read_bytes,
    read_text,
    readable,
    short_name,
    split_selector,
    suffix_of,
    unreadable,
)
from napari_sdd.io.region_columns import described_regions, id_heading, known_header
from napari_sdd.io.region_tables import as_hierarchy, table_beside
from napari_sdd.io.table_cells import (
    cell_text,
    integers,
    is_number,
    is_numeric,
    numbers,
    origin,
    texts,
    where,
)
from napari_sdd.io.tables import (
    Header,
    Rows,
    as_table,
    column_key,
    find_columns,
    heading,
    is_path,
    without_total,
)

# Points, such as detected cells or a probe track, from tables, arrays and cellfinder's files.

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
    table, name = without_total(table), origin(table).name
    _require_one_point_per_row(table)
    table, questions = _of_types(table, settings.point_types, is_cellfinders)
    columns, unsettled = _choose_coordinates(table, settings.point_columns)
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


def _require_one_point_per_row(table: pd.DataFrame) -> None:
    """Counting the rows would add animals up, or take a row that stands for many cells as one."""
    name = origin(table).name
    for column in table:
        if is_called(column, SUBJECT_WORDS):
            if 1 < (count := texts(table[column]).nunique()) < len(table):
                raise InputError(
                    f"{name} has the points of {count} subjects, by its column {column}. "
                    "Save a file for each, or remove that column to count them together."
                )
        elif (
            column_key(column) in ("count", "counts", "ncells")
            and is_numeric(table[column])
            and (numbers(table[column]) != 1).any()
        ):
            raise InputError(
                f"{name} has the column {column}, but each row of points is counted once. Give it as ",
                Option("values"),
                " if it names regions, or remove that column to count its rows.",
            )


def _choose_coordinates(
    table: pd.DataFrame, given: tuple[str, ...]
) -> tuple[tuple[Coordinate, ...], list[Question]]:
    """Return the coordinates. If there is a question, they are only the first of its choices."""
    name = origin(table).name
    columns = {heading(each) or str(number): coordinate(each) for number, each in enumerate(table, 1)}
    if given:
        try:
            return tuple(columns[pick(name, "column", each, columns, numbered=True)] for each in given), []
        except InputError as error:
            raise InputError(Option("point_columns"), ": ", error) from None
    sets = coordinate_sets(table)
    registered = [each for each in sets if each[0].is_registered]
    if len(sets) > 1 and len(registered) == 1:
        used = format_list(column.heading for column in registered[0])
        note(f"{name}: of its sets of coordinates, {used} were used, which are in the atlas's space.")
        sets = registered
    if len(sets) == 1:
        return sets[0], []
    headed = {key: column for key, column in columns.items() if heading(column.heading)} or columns
    if len(headed) == 3 and not any(column.axis in ("x", "y", "z") for column in headed.values()):
        return tuple(headed.values()), []
    if sets:
        choices = [",".join(column.heading for column in each) for each in sets]
        found = f"{name} has several sets of coordinates: {'; '.join(choices)}."
    else:
        choices = [key for key, column in headed.items() if is_numeric(table[column.heading])]
        found = f"{name} has no columns x, y and z. Its columns of numbers are {format_list(choices, 20)}."
        sets = [tuple(columns[key] for key in choices[:3])]
    if len(sets[0]) < 3:
        raise InputError(
            f"{name} has fewer than three columns of numbers. Give a row of three coordinates per point."
        )
    text = f"{found} Name the three that are in the atlas's space with "
    return sets[0], [ask(text, "point_columns", choices)]


def _read_table(source: Any, settings: PointSettings, name: str) -> tuple[pd.DataFrame, bool]:
    """Return the table, and whether it is proved to be cellfinder's."""
    if is_path(source):
        path, name = split_selector(source)[0], short_name(source)
        if suffix_of(path) == ".xml":
            return _read_markers(read_text(path), name)
        if suffix_of(path) in (".yml", ".yaml"):
            return _read_candidates(read_text(path), name), True
        if suffix_of(path) == ".npy":
            with parsing(name, "array of numbers", ValueError, MemoryError):
                source = np.load(io.BytesIO(read_bytes(path)), allow_pickle=False)
    usual = settings.point_columns or ("x", "y", "z", "ap", "ml", "dv")
    table = as_table(source, name, columns={each: (each,) for each in usual})
    return table, {column_key(heading(each)) for each in table} - {"", "metadata"} == {*_CELLFINDER_COLUMNS}


def _read_markers(text: str, name: str) -> tuple[pd.DataFrame, bool]:
    """cellfinder writes the XML of ImageJ's Cell Counter, but names no image in it.

    A tree of its elements would take several times as long as searching the text.
    """

    def entries(tag: str, within: str) -> list[str]:
        return re.findall(rf"<{tag}>([^<]*)<", within)

    text = re.sub(r"(?s)<!--.*?-->", "", text)
    if "<CellCounter_Marker_File" not in text:
        raise InputError(f"{name} is no XML file of cellfinder or Cell Counter. Give the points as a table.")
    if "</CellCounter_Marker_File>" not in text:
        raise unreadable(name, "XML file", DamagedData("it lacks its end"))
    columns: dict[str, list[Any]] = {axis: entries(f"Marker{axis.upper()}", text) for axis in "xyz"}
    columns["type"] = []
    for group in text.split("<Marker_Type>")[1:]:
        kind = re.search(r"<Type>([^<]*)<", group)
        columns["type"] += [kind and kind[1]] * group.count("</Marker>")
    return _candidates(columns, name), "".join(entries("Image_Filename", text)).strip() in (
        "",
        "placeholder.tif",
    )


def _read_candidates(text: str, name: str) -> pd.DataFrame:
    import yaml

    with parsing(name, "YAML file of cellfinder", yaml.YAMLError):
        content = yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        has_cells = isinstance(content, dict) and "candidate_cells" in content
        rows = (content["candidate_cells"] or []) if has_cells else None
        if not (isinstance(rows, list) and all(isinstance(row, dict) for row in rows)):
            raise DamagedData("it has no list of candidate_cells")
        return _candidates({key: [row.get(key) for row in rows] for key in _CELLFINDER_COLUMNS}, name)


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
            warn(f"{name}: {(~is_kept).sum():,} markers of type {others} were left out.")
        return table[is_kept], []
    if present & _REJECTED and (is_classified or is_cellfinders):
        counts = format_list(f"{count:,} of type {kind}" for kind, count in types.value_counts().items())
        text = (
            f"The points of {name} are {counts}. cellfinder gives type 2 to cells, and 1 to candidates that "
            "it rejected or has not classified. Choose the types to count with "
        )
        return table, [ask(text, "point_types", sorted(present | {_CELL}))]
    if len(present) > 1:
        listed = format_list(sorted(present))
        warn(f"{name}: all types were counted ({listed}). Or set ", Option("point_types"), ".")
    return table, []


# Atlases of centres alone: Allen human samples, BrainNet `.node` files and tables of x, y and z.

_SUFFIXES = (".node", ".csv", ".tsv", ".txt", ".xlsx", ".1d")
_SYSTEMS = (("x", "y", "z"), ("r", "a", "s"), ("x", "y"))


class _Centres(NamedTuple):
    regions: list[Region]  # one for each row, and then the groups that they belong to
    positions: np.ndarray
    has_ids: bool = False
    is_ras: bool = False
    is_stereotaxic: bool = False  # whether x = 0 is known to be the midline


def centre_files(path: Path) -> list[Path]:
    """Return the file if it may hold centres, or the Allen donors' sample files in a folder."""
    if not path.is_dir():
        return [path] if suffix_of(path) in _SUFFIXES else []
    return sorted([*path.glob("*SampleAnnot*.csv"), *path.glob("*/*SampleAnnot*.csv")])


def read_centres(
    sources: Sequence[Any],
    sheet: str | None = None,
    table: Hierarchy | None = None,
    axes: str | None = None,
    spacing: float | Sequence[float] | None = None,
) -> Atlas:
    """Read labelled points from files, a DataFrame or a dict. Rows that share an id are one region."""
    file = Path(sources[0]) if is_path(sources[0]) else None
    name = readable(file.name if len(sources) == 1 else file.parent.name) if file else "the table of centres"
    read = [_read(source, sheet, name) for source in sources]
    first = read[0]
    labels = np.array([region.id for each in read for region in each.regions[: len(each.positions)]])
    positions = np.concatenate([each.positions for each in read])
    placed = np.isfinite(positions).all(axis=1)
    if not placed.any():
        raise InputError(f"{name} has no row with all three coordinates. Fill them in.")
    if not placed.all():
        warn(f"{name}: rows without coordinates were left out (ids {format_list(labels[~placed])}).")
    if not axes and not first.is_ras:
        taken = f"{name}: x, y and z were taken to run right, anterior and superior."
        warn(f"{taken} If not, give ", Option("axes"), ".")

    own = as_hierarchy(_merged([region for each in read for region in each.regions], name), name)
    if file and table is None and first.has_ids and len(own.roots) == len(own):
        table = table_beside(file, set(labels.tolist()), (".obo", ".json"))
    table = _paired(own, table, first.has_ids) if table else own
    orientation = Orientation.parse(axes or "RAS")
    basis = "" if axes else "its headings" if first.is_ras else "the usual order"
    scale, unit = voxel_size(1 if spacing is None else spacing), "mm" if first.is_ras else ""
    affine = np.eye(4) if first.is_stereotaxic else None
    frame = Volume(None, orientation.code, scale, unit, table=table, affine=affine, name=name, source=basis)
    return Atlas(frame, (labels[placed], positions[placed]))


def _merged(regions: list[Region], name: str) -> list[Region]:
    """Keep one row for each id. Further columns describe samples, so they go if an id has several."""
    merged: dict[int, Region] = {}
    for region in regions:
        if first := merged.get(region.id):
            if first.acronym.casefold() != region.acronym.casefold():
                raise InputError(
                    f"{name}: id {region.id} stands for both {first.acronym} and {region.acronym}. "
                    "Give each its own id."
                )
            region = replace(first, columns={}, side=first.side if first.side == region.side else None)
        merged[region.id] = region
    return list(merged.values())


def _paired(own: Hierarchy, table: Hierarchy, has_ids: bool) -> Hierarchy:
    """Return the region table, with those of the centres that it lacks."""
    leaves = sum(not table.children(region) for region in table)
    if not has_ids and leaves != len(own):
        raise InputError(
            f"{own.source} has {len(own)} rows without ids, but {table.source} lists {leaves} regions, so "
            "they cannot be paired in order. Give the table that belongs to these centres."
        )
    if unlisted := [replace(region, parent=None) for region in own.values() if region.id not in table]:
        warn(
            f"{table.source} lacks {format_list(each.acronym for each in unlisted)}. "
            "They keep their own names."
        )
        return Hierarchy([*table.values(), *unlisted], table.source)
    return table


def _read(source: Any, sheet: str | None, name: str) -> _Centres:
    if is_path(source) and suffix_of(Path(source)) == ".node":
        return _from_brainnet(as_table(source, header=_below_titles, separator=" "))
    if isinstance(source, Mapping) and not _coordinates(list(map(str, source))):  # a position for each name
        source = pd.DataFrame.from_dict(dict(source), "index").rename(columns=dict(enumerate("xyz")))
        source = source.rename_axis("id" if source.index.dtype.kind in "iu" else "name")
    table = without_total(as_table(f"{source}#{sheet}" if sheet else source, name, header=known_header))
    return _from_columns(table) if any(map(heading, table.columns)) else _from_bare_rows(table)


def _below_titles(rows: Rows) -> Header:
    return Header(next((number for number, row in enumerate(rows[:3]) if is_number(row[0])), 0))


def _from_brainnet(table: pd.DataFrame) -> _Centres:
    """Each line holds x, y, z, a module, a size and a label, which is `-` if there is none."""
    regions = []
    for label, (line, cells) in enumerate(zip(table.index, table.to_numpy(object), strict=True), 1):
        row = list(filter(None, map(cell_text, cells)))
        if len(row) < 3:
            raise InputError(f"{where(table, line)} lacks a coordinate. Give x, y and z.")
        name = " ".join(row[5:]).strip("-") or str(label)
        columns = dict(zip(("module", "size"), row[3:5], strict=False))
        regions.append(Region(label, name, name, columns=columns))
    return _Centres(regions, numbers(table.iloc[:, :3]), is_ras=True)


def _coordinates(headings: Sequence[str]) -> tuple[Coordinate, ...]:
    """Return x, y and z, or x and y alone. Of several sets, the one whose headings state most comes first."""

    def merit(axes: tuple[Coordinate, ...]) -> tuple[int, ...]:
        first = axes[0]
        return len(axes), first.is_stereotaxic, "nlin" in first.stem, bool(first.direction), -len(first.stem)

    sets = [each for each in coordinate_sets(headings, _SYSTEMS) if each[0].is_position or each[0].direction]
    return max(sets, key=merit, default=())


def _from_columns(table: pd.DataFrame) -> _Centres:
    axes = _coordinates(list(table.columns))
    if not axes or not len(table):
        raise InputError(
            f"{origin(table).name} is no atlas: it has no rows with x, y and z. Its header reads: "
            f"{format_list(table.columns, 12)}. If it is a region table, give its volume as the atlas."
        )
    positions = np.zeros((len(table), 3))
    positions[:, : len(axes)] = numbers(table[[axis.heading for axis in axes]])
    id_column = id_heading(table)
    ids = integers(table[id_column]).tolist() if id_column else list(range(1, len(table) + 1))
    regions = described_regions(table, ids, id_column)
    return _Centres(
        regions, positions, id_column is not None, bool(axes[0].direction), axes[0].is_stereotaxic
    )


def _from_bare_rows(table: pd.DataFrame) -> _Centres:
    """Three numbers on each line, with a name before or after them or without one."""
    first = list(map(cell_text, table.iloc[0])) if len(table) else []
    numeric = list(map(is_number, first))
    if numeric not in ([True] * 3, [False, True, True, True], [True, True, True, False]):
        raise InputError(
            f"{origin(table).name} is no atlas: it begins with {format_list(filter(None, first), 6)}. Give a "
            "label volume, or a table of centres with the columns name, x, y and z."
        )
    written = table.iloc[:, numeric.index(False)] if False in numeric else [""] * len(table)
    names = [cell_text(cell) or str(label) for label, cell in enumerate(written, 1)]
    regions = [Region(label, name, name) for label, name in enumerate(names, 1)]
    return _Centres(regions, numbers(table.loc[:, numeric]))
