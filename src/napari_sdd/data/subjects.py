"""The table of subjects."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from napari_sdd.data.headings import find_name
from napari_sdd.data.missing import NO_OTHER, code_question, open_codes, without_codes
from napari_sdd.data.network import natural_order
from napari_sdd.feedback import AmbiguousInputError, InputError, Option, format_list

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
