"""Points, such as detected cells or a probe track, from tables, arrays and cellfinder's files."""

from __future__ import annotations

import io
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import yaml

from napari_sdd.data.headings import SUBJECT_WORDS, Coordinate, coordinate, coordinate_sets, pick, words
from napari_sdd.data.values.settings import PointSettings
from napari_sdd.feedback import InputError, Option, Question, ask, format_list, note
from napari_sdd.io.files import damaged, parsing, read_bytes, read_text, short_name, split_selector, suffix_of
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
    without_total,
)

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
        if set(words(column)) - {"id", "name"} in ({word} for word in SUBJECT_WORDS):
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
        raise damaged(name, "XML file", "it lacks its end")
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
    with parsing(name, "YAML file of cellfinder", yaml.YAMLError, AttributeError, KeyError, TypeError):
        rows = yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))["candidate_cells"] or []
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
            note(f"{name}: {(~is_kept).sum():,} markers of type {others} were left out.")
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
        note(f"{name}: all types were counted ({listed}). Or set ", Option("point_types"), ".")
    return table, []
