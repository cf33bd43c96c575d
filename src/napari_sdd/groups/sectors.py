"""Divide the subjects by one column after another, as the rings of a sunburst do."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from napari_sdd.data.subjects import Subjects
from napari_sdd.groups.contrasts import Group, value_name
from napari_sdd.quantities import round_step

MOST_VALUES = 12  # of a text column that divides subjects rather than names them
_MOST_CODES = 6  # a numeric column with more values is a measurement
_RANGES = 5


@dataclass(frozen=True)
class Sector:
    ring: int
    start: int  # in subjects, clockwise
    label: str
    group: Group  # named after the sectors inside it too


def dividing_columns(subjects: Subjects) -> list[str]:
    """Return the columns that can form groups, those of few values first."""
    counts = {name: len(subjects.values(name)) for name in subjects.columns if name != subjects.id_column}
    usable = [
        name
        for name, count in counts.items()
        if count > 1 and (name in subjects.numbers or count <= max(MOST_VALUES, len(subjects) // 3))
    ]
    return sorted(usable, key=lambda name: counts[name] > _MOST_CODES)


def round_cuts(numbers: np.ndarray) -> list[float]:
    """Return round numbers that divide the values into a few ranges."""
    low, high = np.nanquantile(numbers, [0.02, 0.98], method="nearest").tolist()
    if low == high:
        low, high = float(np.nanmin(numbers)), float(np.nanmax(numbers))
    step = round_step((high - low) / _RANGES)
    return [float(f"{n * step:.12g}") for n in range(int(low // step) + 1, int(np.ceil(high / step)))]


def classes(subjects: Subjects, column: str, cuts: Sequence[float] = ()) -> dict[str, np.ndarray]:
    """Mark the subjects of each value or range. A range starts at a cut and is named by what it holds."""
    numbers, values = subjects.numbers.get(column), subjects.values(column)
    if numbers is not None and (cuts or len(values) > _MOST_CODES):
        number = np.where(np.isnan(numbers), -1, np.digitize(numbers, sorted(cuts) or round_cuts(numbers)))
        ranges = {}
        for held in (number == each for each in np.unique(number[number >= 0])):
            ends = dict.fromkeys(f"{end:.6g}" for end in (numbers[held].min(), numbers[held].max()))
            ranges["..".join(ends)] = held
        return ranges
    return {value: subjects.having(column, value) for value in values}


def sectors(
    subjects: Subjects, columns: Sequence[str], cuts: Mapping[str, Sequence[float]] | None = None
) -> list[Sector]:
    """Return the sectors from the inner ring out. Subjects without a value leave a gap."""
    found: list[Sector] = []
    inner = [Sector(-1, 0, "", Group("", tuple(range(len(subjects)))))]
    for ring, column in enumerate(columns):
        divided, outer = classes(subjects, column, (cuts or {}).get(column, ())), []
        for parent in inner:
            start = parent.start
            for value, held in divided.items():
                if members := tuple(row for row in parent.group.members if held[row]):
                    name = ", ".join(filter(None, [parent.group.name, value_name(subjects, column, value)]))
                    label = value.replace("..", "–") if column in subjects.numbers else value
                    outer.append(Sector(ring, start, label, Group(name, members, tuple(columns[: ring + 1]))))
                    start += len(members)
        found += outer
        inner = outer
    return found


def united(groups: Sequence[Group]) -> Group:
    members = sorted({row for group in groups for row in group.members})
    columns = tuple(column for group in groups for column in group.columns)
    return Group(" + ".join(group.name for group in groups), tuple(members), columns)
