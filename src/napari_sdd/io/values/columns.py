"""Open a table of values: find its header, and tell its columns of numbers from those of text."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from napari_sdd.atlas.name_index import is_side_word, side_of_word
from napari_sdd.data.headings import find_name, is_p_value, plain_word, words
from napari_sdd.feedback import InputError, Message, Option
from napari_sdd.io import table_cells, tables
from napari_sdd.io.files import read_bytes, split_selector
from napari_sdd.io.table_cells import MISSING, cell_text, is_number, is_word, plain_numbers, relabelled, where
from napari_sdd.io.tables import Header, Rows
from napari_sdd.io.workbooks import is_workbook

MOST_BYTES = 256 * 2**20
MOST_SUBJECTS = 500_000
_SLOW_BYTES = 32 * 2**20
_TRUTHS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
# Such as <0.001, (0.35), 0.4**, 2.5 ± 0.1 or 2.5 (0.1)
_MARKED_NUMBER = re.compile(r"[(<>≤≥~]? ?[-+]?[\d.,]+([eE]-?\d+)? ?((±|\+/?-|\() ?[\d.,]+)?[%)*-]*")
_UNIT = re.compile(
    r"(?i)[(\[].*[)\]]|.*(/|per ).+|%|[mcuµμn]?[msl]\^?-?[23²³]?|a\.?u\.?|hz|px|pixels|voxels|years|units?"
)
_RATE = re.compile(r"/|per |%|-[23]")


class ValueTable:
    """A table with the numbers of its numeric columns. A word among them is an error only once it is used."""

    def __init__(self, source: Any, name: str, is_region: Callable[[str], bool]) -> None:
        path = split_selector(source)[0] if tables.is_path(source) else None
        if path and path.is_file():
            _check_size(path, is_region)
        self.cells = tables.as_table(source, name, header=partial(_find_header, is_region=is_region))
        origin = table_cells.origin(self.cells)
        self.source, self.columns = origin.name, list(self.cells.columns)
        if not len(self.cells):
            raise InputError(f"{self.source} has a header but no rows. Check that it is the right file.")
        # FreeSurfer states side and subject in comments such as "# hemi lh".
        self.stated = {said[0].lower(): said[1] for text in origin.comments if len(said := text.split()) == 2}
        self.numbers: dict[str, np.ndarray] = {}
        self.faults: dict[str, dict[str, str]] = {}
        self._labels: dict[str, pd.Categorical] = {}
        for column in self.columns:
            self._parse(column)

    def __len__(self) -> int:
        return len(self.cells)

    def labels(self, column: str) -> pd.Categorical:
        if column not in self._labels:
            self._labels[column] = table_cells.texts(self.cells[column]).array
        return self._labels[column]

    def words(self, column: str) -> pd.Categorical:
        """Return the labels with a rarer spelling, such as `M1` among `m1`, replaced by the usual one."""
        labels = self.labels(column)
        plain = list(map(plain_word, labels.categories))
        if len(set(plain)) == len(plain):
            return labels
        counts = pd.Series(np.bincount(labels.codes), labels.categories)
        usual = counts.groupby(plain).transform("idxmax")
        is_rarer = counts.to_numpy() < counts[usual].to_numpy()
        return relabelled(labels.codes, list(usual.where(is_rarer, counts.index)))

    def texts(self, column: str) -> list[str]:
        """Return a column's distinct cells."""
        return self.labels(column).categories.tolist()

    def written(self, column: str, rows: np.ndarray) -> list[str]:
        """Return some cells as text. A number with a comma gets a decimal point, as it was read."""
        cells = table_cells.texts(self.cells[column].iloc[rows]).tolist()
        if column not in self.numbers:
            return cells
        numbers = self.numbers[column][rows].tolist()
        return [cell_text(n) if "," in cell else cell for cell, n in zip(cells, numbers, strict=True)]

    def is_whole(self, column: str) -> bool:
        numbers = self.numbers.get(column, np.empty(0))
        known = numbers[~np.isnan(numbers)]
        return len(known) > 0 and bool((known == known.round()).all())

    def find(self, name: str | None) -> str | None:
        """Return the column that the user means by a heading, or by its number from 1."""
        return find_name(self.columns, name, numbered=True) if name else None

    def name(self, column: str) -> str:
        return tables.heading(column) or f"column {self.columns.index(column) + 1}"

    def where(self, row: int) -> str:
        return where(self.cells, self.cells.index[row])

    def _parse(self, column: str) -> None:
        cells = self.cells[column]
        if (numbers := plain_numbers(cells)) is not None:
            self.numbers[column] = numbers
            return
        texts, codes = self.texts(column), self.labels(column).codes
        filled = [text for text in texts if text.lower() not in MISSING]
        if all(text.lower() in _TRUTHS for text in filled):
            self.numbers[column] = np.array([_TRUTHS.get(text.lower(), np.nan) for text in texts])[codes]
            return
        tried = filled[:200]
        if 2 * sum(bool(_MARKED_NUMBER.fullmatch(text) or is_number(text)) for text in tried) < len(tried):
            return
        marks = "<>≤≥ " if is_p_value(column) else "% " if all(text[-1] == "%" for text in filled) else ""
        plain = pd.Series(np.array([text.strip(marks) for text in texts], object), name=column)
        first = first_rows(codes)
        plain.index, plain.attrs = cells.index[first], cells.attrs
        try:
            numbers = table_cells.numbers(plain, lenient=True)
        except InputError as error:
            self.numbers[column], self.faults[column] = np.full(len(codes), np.nan), {"": error.message}
            return
        for code in np.flatnonzero(np.isnan(numbers)):
            if is_word(text := texts[code]):
                self.faults.setdefault(column, {})[text] = Message(
                    f"{self.where(first[code])}: {tables.heading(column) or 'the value'} must be a number; "
                    f"got {text!r}. Correct it or, if it means that there is none, set ",
                    Option("missing", text),
                    ".",
                )
        # A p that is written <0.001 lies just below that bound, so that it passes a test at the bound.
        for mark, toward in (("<", 0), (">", 1)) if is_p_value(column) else ():
            is_bound = np.array([text.startswith(mark) for text in texts])
            numbers[is_bound] = np.nextafter(numbers[is_bound], toward)
        self.numbers[column] = numbers[codes]


def heading_words(column: str) -> set[str]:
    return set(words(tables.heading(column)))


def _check_size(path: Path, is_region: Callable[[str], bool]) -> None:
    """Refuse at once what would take long to read first."""
    if (size := path.stat().st_size) > MOST_BYTES:
        raise InputError(
            f"{path.name} has {size / 2**20:,.0f} MB, and a table of values may have "
            f"{MOST_BYTES // 2**20} MB. Keep only the columns and subjects that you need."
        )
    if size > _SLOW_BYTES and not is_workbook(path):
        headings = _find_header(tables.top_rows(path), is_region).cells
        if 2 * sum(map(is_region, headings)) > max(len(headings), 6):  # then each row is a subject
            check_subjects(path.name, read_bytes(path).rstrip().count(b"\n"))


def check_subjects(source: str, count: int) -> None:
    if count > MOST_SUBJECTS:
        raise InputError(
            f"{source} has {count:,} subjects, and the limit is {MOST_SUBJECTS:,}. "
            "Keep only those that you need, or give the mean of each group."
        )


def joined_codes(*codes: np.ndarray) -> np.ndarray:
    """Number the combinations in the order in which they first appear."""
    joined, size = np.zeros(len(codes[0]), np.int64), 1
    for each in codes:
        count = int(each.max()) + 1
        if size * count > 2**62:
            joined, size = pd.factorize(joined)[0], len(joined)
        joined *= count
        joined += each
        size *= count
    return pd.factorize(joined, size_hint=1024)[0].astype(np.int32)


def first_rows(codes: np.ndarray) -> np.ndarray:
    first = np.empty(int(codes.max()) + 1, np.int32)
    first[codes[::-1]] = np.arange(len(codes), dtype=np.int32)[::-1]
    return first


def distinct_rows(rows: pd.DataFrame, keys: list[str]) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the combinations of some keys that occur, as plain columns, and each row's number among them."""
    codes = joined_codes(*(rows[key].array.codes for key in keys))
    return rows[keys].iloc[first_rows(codes)].astype(object).reset_index(drop=True), codes


def _find_header(rows: Rows, is_region: Callable[[str], bool]) -> Header:
    """Skip titles, and find the header: in one row, in several, above a row of units, or nowhere."""
    width = max(map(len, rows))
    counts = [sum(map(bool, row)) for row in rows]
    start = next(
        number
        for number, row in enumerate(rows)
        # pandas writes a Series under an empty cell and its name.
        if 2 * len(row) > width and (counts[number] >= min(2, max(counts)) or not row[0])
    )
    padded = [row + [""] * (width - len(row)) for row in rows]
    numeric = [n for n in range(width) if any(is_number(row[n]) for row in padded[start + 1 :])]
    if _is_data(rows[start], is_region, bool(numeric), is_last=start == len(rows) - 1):
        return Header(start)
    end = start + 1
    while end < min(len(rows) - 1, start + 3):
        above = padded[end - 1]
        if len({above[n] for n in numeric} - {""}) == len(numeric) and _is_units(padded[end], numeric):
            # Of a unit, only a rate says how the numbers merge.
            units = [
                f" ({unit.strip('()[]')})" if _RATE.search(unit) and is_word(unit) else ""
                for unit in padded[end]
            ]
            return Header(end + 1, [*map(str.__add__, _stacked(padded[start:end], is_region), units)])
        if not _is_heading_too(padded[end], padded[end + 1 :], is_region):
            break
        end += 1
    if end == start + 1:
        return Header(end, rows[start])
    header = _stacked(padded[start:end], is_region)
    if len(rows[end]) == 1 and not is_region(rows[end][0]):
        header[0], end = rows[end][0], end + 1  # pandas gives the name of its index a row of its own
    return Header(end, header)


def _is_data(row: list[str], is_region: Callable[[str], bool], above_numbers: bool, is_last: bool) -> bool:
    """A header has no numbers, unless they are regions' ids or the names that pandas gives columns."""
    numbers = [cell for cell in row if is_number(cell)]
    if not numbers:
        return is_region(row[0]) and not above_numbers
    if not row[0] and numbers == [str(n) for n in range(len(numbers))]:
        return False
    if is_last or any(map(is_region, filter(is_word, row))) or not all(cell.isdigit() for cell in numbers):
        return True
    return len(row) < 3 and bool(row[0])


def _is_units(row: list[str], numeric: list[int]) -> bool:
    others = [cell for n, cell in enumerate(row) if n not in numeric]
    is_unnamed = all(cell.lower() in MISSING or _UNIT.fullmatch(cell) for cell in others)
    units = [row[n] for n in numeric if row[n].lower() not in MISSING and not row[n].startswith("#")]
    if not numeric or any(map(is_number, row)) or not is_unnamed:
        return False
    return any(map(_UNIT.fullmatch, units)) or not units


def _is_heading_too(row: list[str], below: Rows, is_region: Callable[[str], bool]) -> bool:
    """Whether it has words above all the columns of numbers, and is no row of data with errors in them."""
    numeric = [n for n in range(len(row)) if any(is_number(each[n]) for each in below)]
    labels = [(n, cell) for n, cell in enumerate(row) if cell and n not in numeric]
    if any(map(is_number, row)) or any(is_region(cell) or cell == below[0][n] for n, cell in labels):
        return False
    return bool(numeric) and all(is_word(row[n]) and not re.fullmatch(r"#\S+[!?]", row[n]) for n in numeric)


def _stacked(rows: Rows, is_region: Callable[[str], bool]) -> list[str]:
    """Join headings that need those above them. A merged cell holds for the empty ones after it."""
    last = rows[-1]
    is_numbered = sum(cell[-1:].isdigit() for cell in last) > 1  # animals, under their groups
    tells = any(is_side_word(cell) or is_region(cell) for row in rows[:-1] for cell in row if cell)
    if len(set(last)) == len(last) and not (is_numbered or tells or any(map(side_of_word, last))):
        return last
    for upper in rows[:-1]:
        for column in range(2, len(last)):
            if not upper[column] and last[column]:
                upper[column] = upper[column - 1]
    return [" ".join(filter(None, dict.fromkeys(cells))) for cells in zip(*rows, strict=True)]
