"""The table of subjects."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from napari_sdd.data.network.graph import natural_order
from napari_sdd.feedback import InputError, listing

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
        alike = [heading for heading in self.columns if heading.casefold() == name.strip().casefold()]
        if name not in self.columns and len(alike) != 1:
            raise InputError(
                f"{self.source} has no column {name!r}. Its columns are {listing(self.columns, 20)}."
            )
        return name if name in self.columns else alike[0]

    def values(self, column: str) -> list[str]:
        """Return a column's distinct values, in rising order."""
        cells = self.columns[column]
        if column in self.numbers:
            by_number = {
                n: cell for n, cell in zip(self.numbers[column].tolist(), cells, strict=True) if cell
            }
            return [by_number[number] for number in sorted(by_number)]
        return sorted(set(cells) - {""}, key=natural_order)

    def refuse_stray_text(self, column: str, needs_numbers: str = "") -> None:
        """A column of numbers with a slip in it must not pass for categories."""
        cells = self.columns[column]
        words = [row for row, cell in enumerate(cells) if cell and not _IS_NUMBER(cell.replace(",", "."))]
        if column not in self.numbers and words and (needs_numbers or 4 * len(words) < sum(map(bool, cells))):
            raise InputError(
                f"{needs_numbers or f'{column} holds'} numbers, but subject {self.ids[words[0]]} in "
                f"{self.source} has {column} = {cells[words[0]]!r}. Correct the cell, or leave it empty."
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
            f"The values are {listing(values, 12) or 'all missing'}.{ranges}"
        )
