"""The one reader under all tabular formats: a DataFrame is the table.

This module opens a file, a sheet or an object as one, and finds its header and its columns.
"""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from napari_sdd.feedback import InputError, format_list, note
from napari_sdd.io import workbooks
from napari_sdd.io.delimited import (
    MOST_TITLE_ROWS,
    TOP_ROWS,
    TextParser,
    commented_header,
    find_separator,
    trimmed,
    without_comments,
)
from napari_sdd.io.files import FilePath, decode, read_start, read_text, short_name, split_selector
from napari_sdd.io.table_cells import (
    TableOrigin,
    cell_text,
    is_number,
    is_word,
    origin,
    proven_decimal,
    texts,
    where,
)

# For each key, the headings that its column goes by, best first.
Columns = Mapping[str, Sequence[str]]
# The first rows with content, as trimmed text without their empty ends.
Rows = list[list[str]]

_TOTAL = re.compile(r"(?i:(grand ?)?totals?|mean|average)|[Ss]um")  # SUM is a nucleus
# A longer text would take too much memory as strings, so pandas reads its plain numbers as numbers.
_LONG_TEXT = 2**20
_DECLARED = re.compile(r'"?sep=(.)"?[ \t]*$', re.IGNORECASE | re.MULTILINE)
_UNIT = r"(?:[nuµμmc]m|m?s|Hz|k?g|px|pixels?|voxels?|cells|counts?|years?|days|%|a\.u\.|[1n](?=/))\^?[23²³]?"
_UNITS = re.compile(rf"[-–]?|[Uu]nits?|[(\[]?{_UNIT}(?: ?/ ?{_UNIT})*[)\]]?")


@lru_cache(maxsize=4096)
def column_key(name: str) -> str:
    """Make `Parent ID`, `parent_id` and `parentId` equal."""
    return re.sub(r"[\W_]+", "", name.casefold())


def find_columns(
    table: pd.DataFrame | Sequence[str], columns: Columns, required: Collection[str] = ()
) -> dict[str, str]:
    """Return the heading for each key that has a column. A column serves the first key that asks for it."""
    free = {column_key(name): name for name in reversed(list(table)) if name}
    found = {}
    for key, names in columns.items():
        if present := [name for name in map(column_key, names) if name in free]:
            found[key] = free.pop(present[0])
    if lacking := [key for key in required if key not in found]:
        wanted = "; ".join(f"{key} (named {format_list(columns[key], 5)})" for key in lacking)
        raise InputError(
            f"{origin(table).name} has no column for {wanted}. Its header reads: {format_list(table, 12)}. "
            "Add or rename the column."
        )
    return found


class Header(NamedTuple):
    start: int  # how many of the first rows lie above the body
    cells: Sequence[str] = ()  # none if the table has no header


def is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def heading(name: str) -> str:
    """Return "" for the name that pandas gives a column without a heading."""
    return "" if re.fullmatch(r"Unnamed: \d+", name) else name


def as_table(
    source: Any,
    name: str = "the table",
    *,
    columns: Columns | None = None,
    header: Callable[[Rows], Header] | None = None,
    separator: str | None = None,
) -> pd.DataFrame:
    """Return a file, a sheet (`FILE#SHEET`), a DataFrame, a Series, a dict or an array as a table.

    Titles, comments and empty rows are left out, and the index holds each row's line. Headings are text,
    made unique as pandas does. `columns` helps to find the header of a file, and a format with rules of its
    own passes `header`. The separator " " means any spaces and tabs. Messages call an object `name`.
    """
    if not is_path(source):
        return _from_object(source, name)
    path, selector = split_selector(source)
    header = header or partial(find_header, columns=columns)
    if workbooks.is_workbook(path):
        return _from_sheet(workbooks.read_sheet(path, selector), short_name(source), header)
    if selector:
        raise InputError(f"{path.name} is a text file and has no sheet {selector!r}. Leave out #{selector}.")
    return parse_table(read_text(path), short_name(path), header=header, separator=separator)


def without_total(table: pd.DataFrame) -> pd.DataFrame:
    """Drop a spreadsheet's last row of sums or means."""
    first = next(filter(None, map(cell_text, table.tail(1).to_numpy(object).flat)), "")
    if not _TOTAL.fullmatch(first) or table.iloc[:-1].isin([first]).any(axis=None):
        return table
    note(f"{where(table, table.index[-1])} was set aside as a total.")
    return table.iloc[:-1]


def top_rows(source: FilePath) -> Rows:
    """Return the first rows of a file, to tell its format by. Of a long text only the start is read."""
    path = split_selector(source)[0]
    if workbooks.is_workbook(path):
        return list(origin(as_table(source, header=lambda rows: Header(len(rows)))).above)
    start = read_start(path, _LONG_TEXT // 4)
    text = decode(start if len(start) < _LONG_TEXT // 4 else _whole_lines(start), short_name(path))
    return list(origin(parse_table(text, short_name(path), header=lambda rows: Header(len(rows)))).above)


def _whole_lines(start: bytes) -> bytes:
    end = max(start.rfind(b"\n"), start.rfind(b"\r"))
    return start[: end - end % 2 if b"\0" in start else end] if end > 0 else start


def find_header(rows: Rows, columns: Columns | None = None) -> Header:
    """Take the row with the most of the usual headings, or else the first that is as wide as the table."""
    usual = {column_key(name): key for key, names in (columns or {}).items() for name in names}
    known = [
        len({usual.get(column_key(cell)) for cell in row} - {None}) for row in rows[:MOST_TITLE_ROWS] if usual
    ] or [0]
    widths = Counter(map(len, rows))
    width = max(widths, key=lambda each: (widths[each], each))
    start = next(number for number, row in enumerate(rows) if len(row) >= width)
    if start and len(rows[start - 1]) == width - 1 > 1 and any(map(is_number, rows[start])):
        start -= 1  # R writes no heading above its row names
    if max(known) > 1 or (max(known) and not any(known[start : start + 1])):
        start = known.index(max(known))
    if rows[start][0] and not any(is_word(cell) and not cell.startswith("#") for cell in rows[start]):
        return Header(start)
    return Header(start + 1, rows[start])


def parse_table(
    text: str, name: str, *, header: Callable[[Rows], Header] = find_header, separator: str | None = None
) -> pd.DataFrame:
    """Like `as_table`, for text that `read_text` returned."""
    if declared := _DECLARED.match(text):
        separator, text = separator or declared[1], text[declared.end() :]
    text, comments, above_rows = without_comments(text)
    separator = find_separator(text) if separator is None else separator
    data, is_long = text.encode(), len(text) > _LONG_TEXT
    del text  # each copy of a long file counts
    parser = TextParser(data, name, separator)
    del data
    first_rows = TOP_ROWS if parser.width < 100 else MOST_TITLE_ROWS
    cells = trimmed(parser.read(dtype=object, na_filter=False, nrows=first_rows if is_long else None))
    if not is_long and b'"' in parser.data:
        breaks = np.array(["".join(row).count("\n") for row in cells.to_numpy()], int)
        cells.index += breaks.cumsum() - breaks
    rows, lines = _top(cells, name)
    if commented := commented_header(above_rows, separator, rows[0]):
        rows, lines = [commented, *rows], [lines[0], *lines]
    found = header(rows)
    body = cells.loc[lines[found.start] :]
    decimal = proven_decimal(body.to_numpy().flat)
    has_empty_headings = parser.ends_with_empty_cell(lines[found.start - 1])
    if is_long:
        body = parser.read_long(body, decimal)
    del parser
    source = TableOrigin(name, separator, rows[: found.start], comments, decimal)
    return _headed(body, found.cells, source, has_empty_headings)


def _from_sheet(sheet: pd.DataFrame, name: str, header: Callable[[Rows], Header]) -> pd.DataFrame:
    """Numbers that were typed as text may prove a decimal comma. The sheet's own are then written alike."""
    decimal = proven_decimal(cell for cell in sheet.to_numpy().flat if isinstance(cell, str))
    if decimal == ",":
        sheet = sheet.map(lambda cell: cell_text(cell).replace(".", ",") if type(cell) is float else cell)
    cells = trimmed(sheet.map(cell_text))
    rows, lines = _top(cells, name)
    found = header(rows)
    source = TableOrigin(name, None, rows[: found.start], decimal=decimal)
    return _headed(cells.loc[lines[found.start] :], found.cells, source, has_empty_headings=True)


def _top(cells: pd.DataFrame, name: str) -> tuple[Rows, list[int]]:
    """Return the first rows with content, and their lines with that of the row after them."""
    grid = cells.to_numpy()
    is_filled = grid != ""
    positions = np.flatnonzero(is_filled.any(axis=1))[:TOP_ROWS]
    if not len(positions):
        raise InputError(f"{name} is empty. Check that it is the right file.")
    ends = grid.shape[1] - is_filled[positions, ::-1].argmax(axis=1)
    rows = [row[:end] for row, end in zip(grid[positions].tolist(), ends.tolist(), strict=True)]
    lines = cells.index[positions].tolist()
    return rows, [*lines, lines[-1] + 1]


def _headed(
    body: pd.DataFrame, headings: Sequence[str], source: TableOrigin, has_empty_headings: bool
) -> pd.DataFrame:
    """Put the headings on the body. Empty rows and last columns go, as do repeated headers and units."""
    headings = list(headings)
    if set(body.dtypes) == {np.dtype(object)}:
        is_filled, firsts = body.to_numpy() != "", body.to_numpy()[:, 0]
    else:
        is_filled, firsts = (body.notna() & body.ne("")).to_numpy(bool), body.iloc[:, 0]
    is_kept = is_filled.any(axis=1)
    if 0 < len(headings) <= body.shape[1] and len(alike := np.flatnonzero(firsts == headings[0])):
        is_kept[alike] &= (body.iloc[alike, : len(headings)].to_numpy(object) != headings).any(axis=1)
    if headings and is_kept.any() and all(map(_UNITS.fullmatch, map(cell_text, body.iloc[is_kept.argmax()]))):
        is_kept[is_kept.argmax()] = False
    if not is_kept.all():
        body, is_filled = body[is_kept], is_filled[is_kept]
    body.attrs = {"origin": source}
    width = max(len(headings), np.flatnonzero(is_filled.any(axis=0)).max(initial=-1) + 1)
    if headings and has_empty_headings:
        headings += [""] * (width - len(headings))
    if headings and headings[0] and width == len(headings) + 1 and is_filled[:, width - 1].all():
        # R writes no heading above its row names. In `CP,1,5` the extra cell comes from a decimal comma.
        last = texts(body.iloc[:, width - 1]).cat.categories
        if source.separator != "," or not all(map(str.isdigit, last)):
            headings.insert(0, "")
    if headings and width > len(headings):
        row = is_filled[:, len(headings) :].any(axis=1).argmax()
        raise InputError(
            f"{where(body, body.index[row])} has {np.flatnonzero(is_filled[row])[-1] + 1} cells, but the "
            f"header has {len(headings)}. Put quotes round text that holds the separator, or add a heading."
        )
    table = body if width == body.shape[1] else body.reindex(columns=range(width), fill_value="")
    table.columns = pd.Index(_unique(headings or [""] * width), object)
    return table


def _unique(headings: Sequence[str]) -> list[str]:
    names: dict[str, None] = {}
    repeats: Counter[str] = Counter()
    for number, name in enumerate(headings):
        unique = name = name or f"Unnamed: {number}"
        while unique in names:
            repeats[name] += 1
            unique = f"{name}.{repeats[name]}"
        names[unique] = None
    return list(names)


def _from_object(source: Any, name: str) -> pd.DataFrame:
    """Give the table that the object's CSV file would, but leave its numbers as they are."""
    if isinstance(source, Mapping) and {type(each) for each in source.values()} == {pd.DataFrame}:
        source = pd.concat(source)
    if isinstance(source, Mapping):
        is_flat = all(map(pd.api.types.is_scalar, source.values()))
        source = pd.Series(source) if is_flat else _frame(dict(source), name)
    has_header = not isinstance(source, np.ndarray | list | tuple)
    if not has_header:
        source = _frame(source, name)
        has_header = not isinstance(source.columns, pd.RangeIndex)
    if isinstance(source, pd.Series):
        source = source.to_frame("" if source.name is None else source.name)
    if not isinstance(source, pd.DataFrame):
        raise InputError(
            f"{name} must be a path, a DataFrame, a dict or an array; got {type(source).__name__}."
        )
    keys = [key if isinstance(key, tuple) else (key,) for key in source.columns]
    headings = [
        " ".join(filter(None, map(heading, map(cell_text, key)))) if has_header else "" for key in keys
    ]
    index, table = source.index, source.reset_index(drop=True)
    # Unnamed whole numbers are left over from filtering, unless nothing else could name the rows.
    is_telling = len(headings) == 1 or all(map(is_number, headings))
    is_numbering = index.dtype.kind in "iu" and (index.equals(table.index) or not is_telling)
    if (any(index.names) or not is_numbering) and not {*index.names} <= {*source.columns} - {None}:
        headings = [*map(cell_text, index.names), *headings]
        table = pd.concat([pd.DataFrame(index.tolist()), table], axis=1)
    table.columns, table.index = _unique(headings), pd.RangeIndex(1, len(table) + 1)
    table.attrs = {"origin": TableOrigin(name, None, [headings] if has_header else [])}
    return table


def _frame(source: Any, name: str) -> pd.DataFrame:
    try:
        return pd.DataFrame(source)
    except ValueError as error:
        raise InputError(f"{name} is no table: {error}. Give each column as many entries.") from None
