"""The one reader under all tabular formats: a DataFrame is the table.

pandas parses, and this module finds the separator, the header and the columns. A column may hold text or
numbers already, so readers go through `texts` and `numbers`.
"""

from __future__ import annotations

import io
import math
import os
import re
import warnings
from bisect import bisect
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import islice
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from napari_sdd.feedback import InputError, format_list, note, progress
from napari_sdd.io import workbooks
from napari_sdd.io.files import FilePath, decode, read_start, read_text, short_name, split_selector, tidy

# For each key, the headings that its column goes by, best first.
Columns = Mapping[str, Sequence[str]]

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—", ".", "--", "<na>"})

_TRUTHS = {"true": 1.0, "false": 0.0}
_PLAIN = str.maketrans("−–\uff0d\uff0e", "---.", "\xa0\u202f\u2009’'")
_SPACED = re.compile(r"[-+]?\d{1,3}( \d{3})+([.,]\d+)?")
_WITH_MARK = {
    ".": re.compile(r"[-+]?(\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?([eE][-+]?\d+)?"),
    ",": re.compile(r"[-+]?(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d+)?([eE][-+]?\d+)?"),
}
_PLAIN_NUMBERS = re.compile(r"[-+.0-9eE]*")
CODE = re.compile(r"0\d+|\d{16,}")  # digits that a float would change
_TOTAL = re.compile(r"(?i:(grand ?)?totals?|mean|average)|[Ss]um")  # SUM is a nucleus

# The first rows with content, as trimmed text without their empty ends.
Rows = list[list[str]]

MAX_LINES = 20_000_000
MAX_CELLS = 200_000_000
_TOP_ROWS = 100
_MOST_TITLE_ROWS = 30
# A longer text would take too much memory as strings, so pandas reads its plain numbers as numbers.
_LONG_TEXT = 2**20

_QUOTED_CELL = re.compile(r'"(?<![^,;\t|\n ]")(?:[^"]|"")*+"')
# A row may begin with a colour or with a spreadsheet's error value.
_COMMENT = r"^(?:[ \t]*#(?![0-9a-fA-F]{6}\s*[,;\t]|N/A|(?:DIV/0|VALUE|NUM|REF|NULL)!|NAME\?)|```).*"
_COMMENT_OR_QUOTED = re.compile(f"({_COMMENT})|({_QUOTED_CELL.pattern})", re.MULTILINE)
_DECLARED = re.compile(r'"?sep=(.)"?[ \t]*$', re.IGNORECASE | re.MULTILINE)
_GUARD = re.compile(r"^'(?='*[=+\-@])")  # keeps spreadsheets from reading text as a formula
_COMMA_NUMBER = re.compile(r"[-+]?[\d.]+,\d+([eE][-+]?\d+)?")
_UNIT = r"(?:[nuµμmc]m|m?s|Hz|k?g|px|pixels?|voxels?|cells|counts?|years?|days|%|a\.u\.|[1n](?=/))\^?[23²³]?"
_UNITS = re.compile(rf"[-–]?|[Uu]nits?|[(\[]?{_UNIT}(?: ?/ ?{_UNIT})*[)\]]?")
_USUALLY_MISSING = ["", "NA", "N/A", "n/a", "NaN", "nan"]


@dataclass(frozen=True, eq=False)
class TableOrigin:
    """Where a table came from. It travels in `attrs`, and so with each column."""

    name: str = "the table"  # for messages
    separator: str | None = None  # None for a sheet or a DataFrame
    above: Sequence[list[str]] = ()  # the titles and the header, as written
    comments: Sequence[str] = ()
    decimal: str = ""  # the decimal mark, if any cell proves it

    def __deepcopy__(self, memo: object) -> Self:
        return self  # pandas would copy it at every step


def origin(table: pd.DataFrame | pd.Series) -> TableOrigin:
    return table.attrs.get("origin", TableOrigin())


def where(table: pd.DataFrame | pd.Series, line: object) -> str:
    """Begin a message with the file and a line, which is a label of the table's index."""
    source = origin(table)
    return f"{source.name}, {'row' if source.separator is None else 'line'} {line}"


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


def cell_text(value: object) -> str:
    """Write a cell as a file would hold it. A whole number has no decimal point."""
    if isinstance(value, float | np.floating):
        return "" if math.isnan(value) else str(value).removesuffix(".0")
    return "" if value is None else tidy(str(value)).strip()


def relabelled(codes: np.ndarray, cells: Sequence[str]) -> pd.Categorical:
    """Return `cells[codes]` as a categorical, without ever making a string per row."""
    merged, distinct = pd.factorize(np.array(cells, object))
    small = merged.astype(np.min_scalar_type(-len(distinct) - 1))
    return pd.Categorical.from_codes(small[codes], pd.Index(distinct, dtype=object), validate=False)


def combined(
    first: pd.Categorical, second: pd.Categorical, join: Callable[[str, str], str]
) -> pd.Categorical:
    """Join two columns' texts row by row."""
    count = len(second.categories)
    codes, keys = pd.factorize(first.codes.astype(np.int64) * count + second.codes, size_hint=1024)
    return relabelled(
        codes, list(map(join, first.categories[keys // count], second.categories[keys % count]))
    )


def texts(column: pd.Series) -> pd.Series:
    """Return a column as categorical text, in the order of first use. An empty cell is "", and `NA` stays."""
    codes, distinct = pd.factorize(column)
    cells = [cell_text(value) for value in distinct]
    if (codes < 0).any():
        cells.append("")
    result = pd.Series(relabelled(codes, cells), column.index, name=column.name)
    result.attrs = column.attrs
    return result


def parse_number(cell: str, decimal: str = ".") -> float | None:
    """Return the cell's value: NaN if it is missing, None if it is no number."""
    if cell.lower() in MISSING:
        return math.nan
    if not cell.isascii() or "'" in cell:
        cell = cell.translate(_PLAIN)
    if " " in cell and _SPACED.fullmatch(cell):
        cell = cell.replace(" ", "")
    if _WITH_MARK[decimal].fullmatch(cell):
        cell = cell.replace("," if decimal == "." else ".", "").replace(",", ".")
    elif cell.lower().lstrip("+-") not in ("inf", "infinity", "nan"):
        return None
    try:
        return float(cell)
    except ValueError:
        return None


@lru_cache(maxsize=4096)
def is_number(cell: str) -> bool:
    """Tell whether a cell is a number under either decimal mark. A missing value is not."""
    return cell.lower() not in MISSING and any(parse_number(cell, mark) is not None for mark in ".,")


def is_word(cell: str) -> bool:
    return cell.lower() not in MISSING and not is_number(cell)


def proven_decimal(cells: Iterable[str]) -> str:
    """Return the decimal mark of the first cell that is a number under one mark only, such as `0,5`."""
    for cell in cells:
        if "," in cell or "." in cell:
            marks = [mark for mark in ".," if parse_number(cell, mark) is not None]
            if len(marks) == 1:
                return marks[0]
    return ""


def is_numeric(column: pd.Series) -> bool:
    """Tell whether a column holds a number, and nothing but numbers and missing values."""
    if column.dtype.kind in "iuf":
        return bool(column.notna().any())
    cells = [cell_text(value) for value in column.dropna().unique()]
    return not any(map(is_word, cells)) and any(map(is_number, cells))


def plain_numbers(cells: pd.Series | pd.DataFrame) -> np.ndarray | None:
    """Return floats if no cell needs a closer look. That holds for most files, and is many times faster."""
    source, dtypes = origin(cells), {cells.dtype} if isinstance(cells, pd.Series) else set(cells.dtypes)
    if all(dtype.kind in "iufb" for dtype in dtypes):
        return cells.to_numpy(float, na_value=np.nan, copy=True)
    has_points = source.decimal == "." or (not source.decimal and source.separator not in (";", "\t"))
    if not any(dtype == "category" for dtype in dtypes):
        with suppress(TypeError, ValueError):
            text = "".join(cells.to_numpy().ravel().tolist())
            if _PLAIN_NUMBERS.fullmatch(text) and (has_points or "." not in text):
                return cells.to_numpy().astype(float)
    return None


def numbers(cells: pd.Series | pd.DataFrame, *, lenient: bool = False) -> np.ndarray:
    """Return a column, or a block of columns, as floats. Missing values are NaN, and `True` is 1.

    A word is an error that names its line, or with `lenient` a missing value.
    """
    if (plain := plain_numbers(cells)) is not None:
        return plain
    block, source = cells.to_frame() if isinstance(cells, pd.Series) else cells, origin(cells)
    is_text = np.array([dtype.kind not in "iufb" for dtype in block.dtypes], bool)
    result = np.empty(block.shape)
    result[:, ~is_text] = block.loc[:, ~is_text].to_numpy(float, na_value=np.nan)
    worded = block.loc[:, is_text]
    flat = texts(cells if isinstance(cells, pd.Series) else pd.Series(worded.to_numpy(object).ravel()))
    codes, distinct = flat.cat.codes.to_numpy().reshape(worded.shape), flat.cat.categories.tolist()

    def place(code: int) -> str:
        row, column = np.argwhere(codes == code)[0]
        name = re.sub(r"^Unnamed: (\d+)$", lambda n: f"column {int(n[1]) + 1}", str(worded.columns[column]))
        return f"{where(cells, block.index[row])}: {name}"

    decimal = proven_decimal(distinct) or source.decimal or _usual_decimal(distinct, source.separator)
    if not decimal:
        code = next(code for code, cell in enumerate(distinct) if is_number(cell) and re.search("[.,]", cell))
        kind = "comma" if "," in distinct[code] else "point"
        raise InputError(
            f"{place(code)} {distinct[code]!r} may have a decimal {kind} or a thousands mark. Save the table "
            "with commas between cells, decimal points and no thousands marks."
        )
    values = [_TRUTHS.get(cell.lower(), parse_number(cell, decimal)) for cell in distinct]
    if None in values and not lenient:
        code = values.index(None)
        raise InputError(
            f"{place(code)} must be a number; got {distinct[code]!r}. Correct it, or leave the cell empty."
        )
    result[:, is_text] = np.array(values, float)[codes]
    return result.reshape(cells.shape)


def _usual_decimal(cells: Sequence[str], separator: str | None) -> str:
    """Settle numbers that are all like `1.234` by the separator, or return "" if they stay in doubt.

    Semicolons go with decimal commas. Beside bare numbers such as 950, a mark may well part thousands.
    """
    marks = {mark for cell in cells for mark in ".," if mark in cell and is_number(cell)}
    if not marks or (marks == {"."} and separator not in (";", "\t")):
        return "."
    usual = "," if separator == ";" else "."
    has_bare = any(re.fullmatch(r"-?[1-9]\d{0,2}", cell) for cell in cells)
    return usual if marks == {usual} and not has_bare else ""


def integers(column: pd.Series, *, optional: bool = False) -> pd.Series:
    """Return whole numbers as `Int64`, with all their digits. Only an `optional` column may lack some."""
    if column.dtype.kind in "iu" and (optional or column.notna().all()):
        return column.astype("Int64")
    values = numbers(column)
    is_missing, is_long = np.isnan(values), np.abs(values) >= 2**53
    long = texts(column[is_long]).astype(object)
    is_cut = is_long.copy()
    is_cut[is_long] = ~long.str.fullmatch(r"[-+]?\d+(\.0*)?").to_numpy(bool) | (abs(values[is_long]) >= 2**63)
    is_fraction = ~is_missing & (values != np.round(values))
    for is_wrong, wanted in (
        (is_fraction if optional else is_fraction | is_missing, "a whole number"),
        (is_cut, "a whole number with all its digits"),
    ):
        if is_wrong.any():
            row = is_wrong.argmax()
            raise InputError(
                f"{where(column, column.index[row])}: {column.name} must be {wanted}; "
                f"got {cell_text(column.iloc[row])!r}."
            )
    whole = np.where(is_missing | is_long, 0, values).astype(np.int64)
    whole[is_long] = [int(cell.partition(".")[0]) for cell in long]
    return pd.Series(pd.arrays.IntegerArray(whole, is_missing), column.index, name=column.name)


def typed(column: pd.Series) -> np.ndarray:
    """Return floats if the column holds numbers that a float keeps whole, and otherwise its texts."""
    if column.dtype.kind not in "iuf" or (column.abs() >= 2**53).any():
        column = texts(column)
        if any(is_word(cell) or CODE.fullmatch(cell) for cell in column.cat.categories):
            return column.to_numpy(object)
    values = numbers(column)
    return np.where(np.isinf(values), np.nan, values)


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
        len({usual.get(column_key(cell)) for cell in row} - {None})
        for row in rows[:_MOST_TITLE_ROWS]
        if usual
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
    text, comments, above_rows = _without_comments(text)
    separator = _find_separator(text) if separator is None else separator
    data, is_long = text.encode(), len(text) > _LONG_TEXT
    del text  # each copy of a long file counts
    parser = _Parser(data, name, separator)
    del data
    first_rows = _TOP_ROWS if parser.width < 100 else _MOST_TITLE_ROWS
    cells = _trimmed(parser.read(dtype=object, na_filter=False, nrows=first_rows if is_long else None))
    if not is_long and b'"' in parser.data:
        breaks = np.array(["".join(row).count("\n") for row in cells.to_numpy()], int)
        cells.index += breaks.cumsum() - breaks
    rows, lines = _top(cells, name)
    if commented := _commented_header(above_rows, separator, rows[0]):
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
    cells = _trimmed(sheet.map(cell_text))
    rows, lines = _top(cells, name)
    found = header(rows)
    source = TableOrigin(name, None, rows[: found.start], decimal=decimal)
    return _headed(cells.loc[lines[found.start] :], found.cells, source, has_empty_headings=True)


def _without_comments(text: str) -> tuple[str, list[str], str]:
    """Empty the lines that are comments. Also return them all, and the last one above the first row."""
    if "#" not in text and "`" not in text:
        return text, [], ""
    found = [match for match in _COMMENT_OR_QUOTED.finditer(text) if match[1]]
    comments = [match[1].strip().lstrip("#").strip() for match in found]
    starts, ends = [0, *(match.end() for match in found)], [*(match.start() for match in found), len(text)]
    pieces = [text[start:end] for start, end in zip(starts, ends, strict=True)]
    above = next((number for number, piece in enumerate(pieces) if piece.strip()), 0)
    return "".join(pieces), comments, comments[above - 1] if above else ""


class _Parser:
    """pandas' parser on one text. Rows may differ in length, and each is labelled with its line."""

    def __init__(self, data: bytes, name: str, separator: str) -> None:
        self.name, self.separator = name, separator or "\x1f"
        body = data.lstrip(b"\n")
        self.first_line = 1 + len(data) - len(body)
        self.width, lines = _extent(body, self.separator)
        if lines > MAX_LINES + 1 or self.width * (lines - _MOST_TITLE_ROWS) > MAX_CELLS:
            raise InputError(
                f"{name} has {lines:,} lines of up to {self.width:,} cells, past the limit of "
                f"{MAX_LINES:,} lines and {MAX_CELLS:,} cells. Save the part that you need as a file."
            )
        # A first line of the full width keeps pandas from taking the width from a title.
        self.data = self.separator.join("x" * self.width).encode() + b"\n" + body

    def read(self, skiprows: int = 0, **options: Any) -> pd.DataFrame:
        try:
            cells = pd.read_csv(
                io.BytesIO(self.data),
                sep=r"\s+" if self.separator == " " else self.separator,
                header=0,
                names=range(self.width),
                skiprows=range(1, 1 + skiprows),
                skip_blank_lines=False,
                skipinitialspace=True,
                keep_default_na=False,
                **options,
            )
            if not isinstance(cells, pd.DataFrame):
                cells = pd.concat(map(_narrowed, cells), ignore_index=True)
        except pd.errors.ParserError as error:
            if row := re.search(r"EOF inside string starting at row (\d+)", str(error)):
                line = self.first_line + int(row[1]) - 1
                raise InputError(
                    f'{self.name}, line {line}: a quote (") is never closed. Close it.'
                ) from None
            raise InputError(f"{self.name} is no table ({error}). Save it again as CSV.") from None
        cells.index = pd.RangeIndex(len(cells)) + self.first_line + skiprows
        return cells

    def ends_with_empty_cell(self, line: int) -> bool:
        text = next(islice(io.BytesIO(self.data), line - self.first_line + 1, None), b"")
        return text.rstrip(b' "\n').endswith(self.separator.encode())

    def read_long(self, top: pd.DataFrame, decimal: str) -> pd.DataFrame:
        """Read all rows from `top` on: as numbers where `top` has plain ones, and otherwise as categories."""
        progress(f"Reading {self.name}")
        if not decimal and self.separator not in ";\t":
            decimal = "."
        plain = re.compile(rf"-?\d*([{decimal}]\d+)?([eE][-+]?\d+)?" if decimal else r"-?\d*")
        numeric = [
            column
            for column, cells in zip(top, top.to_numpy().T, strict=True)
            if all(
                plain.fullmatch(cell) and not re.match(r"0\d", cell)
                for cell in {*cells} - {*_USUALLY_MISSING}
            )
        ]
        # pandas would turn the categories of a column without words into numbers, and `007` into 7.
        kinds = {
            column: "category"
            if any(is_word(cell) and cell.lower() not in ("true", "false") for cell in top[column])
            else object
            for column in top.columns.difference(numeric)
        }
        skipped = int(top.index[0]) - self.first_line if len(top) else 0
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            cells = self.read(
                skipped,
                dtype=kinds,
                na_values=dict.fromkeys(numeric, _USUALLY_MISSING),
                decimal=decimal or ".",
                chunksize=None if kinds or self.width > 10 else 2**16,
            )
        # Further down a column may hold a word, an id too long for a float, or a mark that is in doubt.
        if again := [column for column in numeric if not _is_exact(cells[column], decimal)]:
            cells[again] = self.read(skipped, usecols=again, dtype=object, na_filter=False)
        for column in [*kinds, *again]:
            cells[column] = texts(cells[column])
            if any(cell.startswith("'") for cell in cells[column].cat.categories):
                cells[column] = texts(cells[column].map(partial(_GUARD.sub, "")))
        return cells


def _extent(data: bytes, separator: str) -> tuple[int, int]:
    """Count the cells of the longest row, and the lines."""
    if separator == " ":
        return max(map(len, map(bytes.split, io.BytesIO(data))), default=1), data.count(b"\n")
    marks = data.translate(None, bytes({*range(256)} - {*b'"\n', *separator.encode()})).replace(b'""', b"")
    if b'"' in marks:  # a quoted cell holds a separator or a line end
        return _extent(_QUOTED_CELL.sub("q", data.decode()).replace('"', "").encode(), separator)
    widths = range(1, next(4**power for power in range(1, 17) if separator.encode() * 4**power not in marks))
    longest = bisect(widths, False, key=lambda width: separator.encode() * width not in marks)
    return longest + 1, marks.count(b"\n")


def _narrowed(chunk: pd.DataFrame) -> pd.DataFrame:
    """A short row of ids would take more memory as 64-bit integers than as text."""
    for column, cells in chunk.items():
        if cells.dtype.kind == "i":
            chunk[column] = pd.to_numeric(cells, downcast="integer")
    return chunk


def _is_exact(column: pd.Series, decimal: str) -> bool:
    if column.dtype.kind != "f":
        return column.dtype.kind in "iu"
    values = column.to_numpy()
    return not (np.abs(values) >= 2**53).any() and (bool(decimal) or bool(np.isnan(values).all()))


def _find_separator(text: str) -> str:
    """Choose what parts the cells of most lines, so that titles are outvoted. "" is a single column."""
    first = "\n".join(line[0] for line in islice(re.finditer(r".*\S.*", text), 3 * _TOP_ROWS))
    lines = [line[:20_000] for line in _QUOTED_CELL.sub("q", first).split("\n")[:_TOP_ROWS]]
    words = [line.split() for line in lines]
    is_plain_csv = len({line.count(",") for line in lines}) == 1 and re.search(r",\S", lines[0])
    for separator in "\t;,|":
        if 2 * sum(separator in line for line in lines) < len(lines):
            continue
        if separator == "\t" and _mixes_tabs_and_spaces(lines, words):
            return " "
        if separator not in lines[0] and is_plain_csv:
            continue  # it parts a list within a cell
        if separator == "," and _are_spaced_decimal_commas(words):
            return " "
        return separator
    width, count = Counter(map(len, words)).most_common(1)[0]
    numbered = sum(len(row) > 1 and (is_number(row[0]) or is_number(row[-1])) for row in words)
    return " " if (width > 1 and count >= 0.8 * len(words)) or 2 * numbered > len(words) else ""


def _mixes_tabs_and_spaces(lines: list[str], words: Rows) -> bool:
    if len({line.count("\t") for line in lines}) == 1 and not any(map(is_number, words[0])):
        return False  # tabs give the header's cells on every line, so a cell such as `255 0 0` is one
    if len(set(map(len, words))) == 1 and not all("\t" in line for line in lines):
        return True
    spaced = (cell.strip() for line in lines[1:] for cell in line.split("\t") if " " in cell.strip())
    return any(not is_number(cell) and all(map(is_number, cell.split())) for cell in spaced)


def _are_spaced_decimal_commas(words: Rows) -> bool:
    """Tell `A 0,5 0,25` from `Left A,5,25`."""
    with_commas = [row for row in words if any("," in word for word in row)]
    spaced = sum(
        len(row) > 1 and all(_COMMA_NUMBER.fullmatch(word) for word in row if "," in word)
        for row in with_commas
    )
    return spaced > 0.8 * len(with_commas) or spaced >= max(len(with_commas) - 1, 2)


def _trimmed(cells: pd.DataFrame) -> pd.DataFrame:
    """Take off spaces, and the apostrophes that guard text."""
    clean = list(map(str.strip, cells.to_numpy(object).ravel().tolist()))
    if "'" in "".join(clean):
        clean = [_GUARD.sub("", cell) for cell in clean]
    return pd.DataFrame(np.array(clean, object).reshape(cells.shape), cells.index, dtype=object)


def _top(cells: pd.DataFrame, name: str) -> tuple[Rows, list[int]]:
    """Return the first rows with content, and their lines with that of the row after them."""
    grid = cells.to_numpy()
    is_filled = grid != ""
    positions = np.flatnonzero(is_filled.any(axis=1))[:_TOP_ROWS]
    if not len(positions):
        raise InputError(f"{name} is empty. Check that it is the right file.")
    ends = grid.shape[1] - is_filled[positions, ::-1].argmax(axis=1)
    rows = [row[:end] for row, end in zip(grid[positions].tolist(), ends.tolist(), strict=True)]
    lines = cells.index[positions].tolist()
    return rows, [*lines, lines[-1] + 1]


def _commented_header(comment: str, separator: str, first_row: list[str]) -> list[str]:
    """NumPy and FreeSurfer write their header as a comment."""
    cells = comment.removeprefix("ColHeaders").split(separator.strip(" ") or None)
    fits = len(cells) == len(first_row) > 1 and any(map(is_number, first_row))
    return [cell.strip(' "') for cell in cells] if fits and not any(map(is_number, cells)) else []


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
