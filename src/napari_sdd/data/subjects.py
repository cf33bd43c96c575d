"""The table of subjects, and the codes that stand for missing numbers."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from napari_sdd.data.headings import find_name, plain_word
from napari_sdd.data.network import natural_order
from napari_sdd.feedback import AmbiguousInputError, InputError, Option, Question, ask, format_list

# Numbers that stand for "missing", such as -999 among ages. They are found, and then asked about.

NO_OTHER = "none"  # among the codes, it says that every other number is real
_LARGE = (99, 99.9, 99.99, 777, 888, 997, 998, 999, 999.9, 999.99, 7777, 8888, 9998, 9999, 99999, 999999)
_CODES = (-1, -7, -8, -9, -77, -88, *_LARGE, *(-code for code in _LARGE))


def suspect_codes(numbers: np.ndarray) -> list[float]:
    """Return the usual codes for missing that lie far from all the other numbers."""
    distinct = np.unique(numbers[np.isfinite(numbers)])
    # Short codes are also ordinary numbers, so they count among the others for the long ones.
    codes = distinct[np.isin(distinct, _CODES)].tolist()
    suspects: list[float] = []
    for code in sorted(codes, key=abs, reverse=True):
        alike = [each for each in codes if each * code > 0 and abs(each) > 0.7 * abs(code)]
        others = distinct[~np.isin(distinct, [*suspects, *alike])]
        if len(others) and _is_apart(code, others):
            suspects.append(code)
    if _is_zero_apart(numbers[np.isfinite(numbers) & ~np.isin(numbers, suspects)]):
        suspects.append(0)
    return suspects


def _is_apart(code: float, others: np.ndarray) -> bool:
    low, high = others[0], others[-1]
    if code == -1:  # a correlation, a contrast or a score may reach it
        return bool(low >= 0 and len(others) >= 3 and (low > 1 or high > 10))
    if code < 0:
        return bool(low >= 0 or code < 3 * min(low, -high)) and (code < -9 or len(others) >= 3)
    return bool(len(others) >= (2 if code > 100 else 5) and code > 3 * max(high, -low))


def _is_zero_apart(numbers: np.ndarray) -> bool:
    """Whether a few zeros lie far below positive numbers that keep close together, as thicknesses do."""
    others = numbers[numbers != 0]
    if not 0 < len(numbers) - len(others) <= len(numbers) / 3 or len(np.unique(others)) < 5:
        return False
    step = 5 if (others == others.round()).all() else 0  # a scale of whole points may well begin at 0
    return bool(others.mean() > 3 * others.std() and others.min() > max(others.mean() / 5, step))


def numeric_codes(missing: Sequence[str]) -> list[float]:
    """Return the numbers among the user's codes, which may also be words such as `n.d.`."""
    codes = []
    for text in missing:
        try:
            codes.append(float(text))
        except ValueError:
            continue
    return codes


def without_codes(numbers: np.ndarray, missing: Sequence[str], is_value: bool = False) -> np.ndarray:
    """Return the numbers with NaN for the user's codes.

    The code 0 is meant for the values. In another column, such as a sex of 0 and 1, it counts only where it
    looks like a code.
    """
    codes = numeric_codes(missing)
    if 0 in codes and not is_value and 0 not in suspect_codes(numbers):
        codes = [code for code in codes if code != 0]
    return np.where(np.isin(numbers, codes), np.nan, numbers) if codes else numbers


def open_codes(numbers: np.ndarray, missing: Sequence[str]) -> list[float]:
    """Return the suspect codes that the user has not spoken of."""
    return [] if NO_OTHER in missing else suspect_codes(without_codes(numbers, missing))


def weight_codes(weights: np.ndarray, missing: Sequence[str] = ()) -> list[float]:
    """Return the open codes among the weights of edges.

    Zero is an absent edge, and 99 is a code of questionnaires that no program writes into a matrix.
    """
    if not np.isin([np.nanmin(weights, initial=0), np.nanmax(weights, initial=0)], _CODES).any():
        return []  # a code lies beyond all real numbers, and sorting millions of them takes long
    return [code for code in open_codes(weights, missing) if not 0 <= code < 100]


def code_question(place: str, codes: Sequence[float], missing: Sequence[str]) -> Question:
    """`place` says where the first code stands, as in "ages.csv: age of sub-04"."""
    written = [f"{code:g}" for code in codes]
    also = f" So does {' and '.join(written[1:])}." if written[1:] else ""
    as_missing, as_real = ",".join([*missing, *written]), ",".join([*missing, NO_OTHER])
    text = f"{place} is {written[0]}, which looks like a code for missing.{also}"
    return ask(text, "missing", {as_missing: "If it is one", as_real: "If it is a real number"})


# The table of subjects.

TIME_POINT = "time point"  # with its number, the id of a row of a time series
TIME_SERIES = re.compile(r"(?i)_bold\.|time[ _-]?(series|courses?)")  # in a file's name, as BIDS has it
ONE_SERIES = "Give one time series at a time. To test their networks, save each one's matrix and use compare."
_NUMBER = r"[-+]?(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d+)?"
_IS_NUMBER = re.compile(_NUMBER).fullmatch
_RANGE = re.compile(rf"({_NUMBER})?\.\.({_NUMBER})?")


@dataclass(frozen=True, eq=False)
class Subjects:
    """A DataFrame of subjects with its name, and the lookups that groups and models are made with.

    The index holds the ids. Cells are text, so that `007` keeps its zeros; a missing one is empty, and
    numbers have a decimal point.
    """

    source: str  # names the table in messages
    table: pd.DataFrame
    id_column: str | None = None
    folder: Path | None = None  # where the subjects' files are looked for
    missing: tuple[str, ...] = ()  # what the user has said about codes for missing

    @classmethod
    def named(cls, source: str, ids: Sequence[str]) -> Subjects:
        """Return subjects of whom nothing is known but their names."""
        return cls(source, pd.DataFrame({"subject": list(ids)}, list(ids), dtype=object), "subject")

    def __len__(self) -> int:
        return len(self.table)

    @cached_property
    def ids(self) -> tuple[str, ...]:
        return tuple(self.table.index.tolist())

    @property
    def are_time_points(self) -> bool:
        return all(name.startswith(f"{TIME_POINT} ") for name in self.ids)

    @cached_property
    def columns(self) -> dict[str, list[str]]:
        return {heading: cells.tolist() for heading, cells in self.table.items()}

    @cached_property
    def numbers(self) -> dict[str, np.ndarray]:
        """The columns that hold only numbers, with NaN where one is missing."""
        return {
            heading: np.array([cell or "nan" for cell in cells], float)
            for heading, cells in self.columns.items()
            if any(cells) and all(map(_IS_NUMBER, filter(None, cells)))
        }

    def column(self, name: str) -> str:
        """Return the heading that a name stands for, whatever its case."""
        if (found := find_name(self.columns, name)) is None:
            raise InputError(
                f"{self.source} has no column {name!r}. Its columns are {format_list(self.columns, 20)}."
            )
        return found

    def values(self, column: str) -> list[str]:
        """Return a column's distinct values, in rising order."""
        cells = self.columns[column]
        if column in self.numbers:
            by_number = {
                n: cell for n, cell in zip(self.numbers[column].tolist(), cells, strict=True) if cell
            }
            return [by_number[number] for number in sorted(by_number)]
        return sorted(set(cells) - {""}, key=natural_order)

    def without(self, missing: Sequence[str]) -> Subjects:
        """Return the subjects with the user's codes for missing taken out of every column but the ids."""
        if not missing:
            return self
        table = self.table.copy()
        for heading in table.columns.drop(self.id_column, errors="ignore"):
            numbers = pd.to_numeric(table[heading], errors="coerce").to_numpy(float)
            is_code = ~np.isnan(numbers) & np.isnan(without_codes(numbers, missing))
            is_word = np.isnan(numbers) & table[heading].isin(set(missing) - {NO_OTHER}).to_numpy()
            table.loc[is_code | is_word, heading] = ""
        return replace(self, table=table, missing=tuple(missing))

    def spellings(self, column: str) -> list[list[str]]:
        """Return the values that differ only in typing, such as WT and wt. The commonest of each is first."""
        alike = defaultdict(list)
        for cell, _ in Counter(self.columns[column]).most_common():
            alike[plain_word(cell)].append(cell)
        return [own for own in alike.values() if len(own) > 1]

    def in_one_spelling(self, columns: Iterable[str]) -> Subjects:
        """Return the subjects with the commonest spelling for all values that differ only in typing."""
        usual = {
            column: {cell: own[0] for own in self.spellings(column) for cell in own[1:]} for column in columns
        }
        return replace(self, table=self.table.replace(usual))

    def refuse_codes(self, columns: Iterable[str], rows: np.ndarray | None = None) -> None:
        """Ask about numbers that look like codes for missing, in these columns and for these subjects."""
        rows = np.arange(len(self)) if rows is None else np.sort(rows)
        places, codes = [], []
        for heading in dict.fromkeys(columns):
            cells = self.table[heading].mask(self.table[heading] == "")
            # Categories count as 1, 2, 3, so that -999 stands out among them too.
            numbers = pd.to_numeric(cells, errors="coerce").to_numpy(float)
            words = pd.factorize(cells.where(np.isnan(numbers)))[0]
            for code in open_codes(np.where(words < 0, numbers, words + 1), self.missing):
                if len(found := rows[numbers[rows] == code]):
                    places.append(f"{self.source}: {heading} of {self.ids[found[0]]}")
                    codes.append(code)
        if codes:
            raise AmbiguousInputError(code_question(places[0], list(dict.fromkeys(codes)), self.missing))

    def refuse_stray_text(self, column: str, needs_numbers: str = "") -> None:
        """A column of numbers with a slip in it must not pass for categories."""
        cells = self.columns[column]
        words = [row for row, cell in enumerate(cells) if cell and not _IS_NUMBER(cell.replace(",", "."))]
        are_few = 4 * len(words) < sum(map(bool, cells))
        are_alike = 4 * len({cells[row] for row in words}) < len(set(cells))  # as "unknown" among many ages
        if words and (needs_numbers or are_few or are_alike):
            raise InputError(
                f"{needs_numbers or f'{column} holds'} numbers, but subject {self.ids[words[0]]} in "
                f"{self.source} has {column} = {cells[words[0]]!r}. Correct the cell, or set ",
                Option("missing", ",".join([*self.missing, cells[words[0]]])),
                ".",
            )

    def having(self, column: str, wanted: str) -> np.ndarray:
        """Mark the subjects with a value, in a range (`60..69`, both included), or with any of `A+B`."""
        wanted = wanted.strip()
        cells = np.array(self.columns[column])
        if column in self.numbers:
            numbers = self.numbers[column]
            if _IS_NUMBER(wanted) and (numbers == float(wanted)).any():
                return numbers == float(wanted)
            if ends := _RANGE.fullmatch(wanted):
                return (numbers >= float(ends[1] or "-inf")) & (numbers <= float(ends[2] or "inf"))
        if wanted and wanted in cells:
            return cells == wanted
        values = self.values(column)
        alike = [value for value in values if value.casefold() == wanted.casefold()]
        if len(alike) == 1:
            return cells == alike[0]
        if len(parts := re.split(r"(?<=[^+])\+(?=[^+])", wanted)) > 1:
            return np.any([self.having(column, part) for part in parts], axis=0)
        if _RANGE.fullmatch(wanted):
            self.refuse_stray_text(column, "A range needs")
        ranges = " A range is written 60..69." if column in self.numbers and len(values) > 8 else ""
        raise InputError(
            f"No subject in {self.source} has {column} = {wanted!r}. "
            f"The values are {format_list(values, 12) or 'all missing'}.{ranges}"
        )
