"""A table's cells as text and as numbers, and where each came from.

A column may hold text or numbers already, so readers go through `texts` and `numbers`.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
import pandas as pd

from napari_sdd.feedback import InputError
from napari_sdd.io.files import tidy

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—", ".", "--", "<na>"})
USUALLY_MISSING = frozenset({"", "NA", "N/A", "n/a", "NaN", "nan"})

_TRUTHS = {"true": 1.0, "false": 0.0}
_PLAIN = str.maketrans("−–\uff0d\uff0e", "---.", "\xa0\u202f\u2009’'")
_SPACED = re.compile(r"[-+]?\d{1,3}( \d{3})+([.,]\d+)?")
_WITH_MARK = {
    ".": re.compile(r"[-+]?(\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?([eE][-+]?\d+)?"),
    ",": re.compile(r"[-+]?(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d+)?([eE][-+]?\d+)?"),
}
CODE = re.compile(r"0\d+|\d{16,}")  # digits that a float would change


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
    mark = source.decimal or ("" if source.separator in (";", "\t") else ".")
    if not any(dtype == "category" for dtype in dtypes):
        with suppress(TypeError, ValueError):
            text = "\n".join(["nan" if cell in USUALLY_MISSING else cell for cell in cells.to_numpy().flat])
            if re.fullmatch(rf"[-+0-9eE{mark}\n]*", text.replace("nan", "")):
                return np.fromiter(map(float, text.replace(",", ".").split("\n")), float).reshape(cells.shape)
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
