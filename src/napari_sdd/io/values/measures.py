"""Give the long rows their places in the atlas, and turn each measure's into samples × regions."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_sdd.atlas.atlas import Parcellation
from napari_sdd.atlas.matching import NameList, match_names
from napari_sdd.atlas.name_index import Corrections, MatchError, RowMatch
from napari_sdd.atlas.regions import RegionSide, Side
from napari_sdd.data.values.measure import Measure
from napari_sdd.data.values.nesting import Nesting
from napari_sdd.feedback import InputError, Option, format_list, note
from napari_sdd.io.values.columns import distinct_rows, first_rows
from napari_sdd.io.values.samples import COUNT
from napari_sdd.io.values.shapes import LongTable
from napari_sdd.quantities import pluralise

MOST_NUMBERS = 50_000_000
_ENDLESS = 1e100  # beyond this, sums and products would overflow
_SIDES = {"L": "left", "R": "right"}


class _Target(NamedTuple):
    """What a name stands for on one side. Names with the same target are one column of a measure."""

    places: tuple[RegionSide, ...]
    text: str = ""  # only for a numbered part of a region, or for a name without places
    side: str = ""


class Pivot:
    """Each name is matched once, however many files, sides and measures have it."""

    def __init__(self, source: str, long: LongTable, atlas: Parcellation, corrections: Corrections) -> None:
        self.source, self.long, self.atlas = source, long, atlas
        texts = {written: name.text for written, name in long.names.items() if written}
        report = match_names(NameList(source, list(texts.values()), rows=list(texts)), atlas, corrections)
        self._meant = {row: match.meant for row, match in zip(texts, report.rows, strict=True)}
        others = [RowMatch(column, "background") for column in long.no_regions]
        self.report = replace(report, rows=(*report.rows, *others))
        if aside := [match.row for match in self.report.rows if match.how == "background"]:
            note(f"{source}: set aside, since they are no regions of {atlas.name}: {format_list(aside, 12)}.")
        self._nesting = cache(partial(Nesting, atlas))
        self._targets: list[_Target] = []
        self._repeating: dict[str, None] = {}
        self._size = 0

    def place(self, rows: pd.DataFrame, files: Sequence[tuple[str, Side | None]]) -> np.ndarray:
        """Return the number of each row's target. A file's side holds if its rows state none."""
        named, codes = distinct_rows(rows, ["file", "region", "side"])
        for number, own in named.groupby("file"):
            name, side = files[number]
            places = (place for written in own["region"] for place in self._meant.get(written, ()))
            if side and not any(own["side"]) and not any(place.side for place in places):
                note(f"{name} was taken as the {_SIDES[side]} side, as its name or header says.")
                named.loc[own.index, "side"] = side
        targets = [self._target(files[number][0], *key) for number, *key in named.itertuples(index=False)]
        numbers = {target: number for number, target in enumerate(dict.fromkeys(targets))}
        self._targets = list(numbers)
        return np.array([numbers[target] for target in targets], np.min_scalar_type(-len(numbers)))[codes]

    @property
    def is_placed(self) -> np.ndarray:
        return np.array([bool(target.places) for target in self._targets])

    def _target(self, source: str, written: str, side: Side) -> _Target:
        places = self._meant.get(written, ())
        if side and (stated := {place.side for place in places} - {None}) and side not in stated:
            raise InputError(
                f"{source} puts {written} on the {_SIDES[side]}, against its name. Correct one of the two."
            )
        if side:
            twins = [place for place in places if side in self.atlas.region_sides.get(place.region, ())]
            places = tuple(RegionSide(place.region, side) for place in twins or places[:1])
        is_whole = places and not self.long.names[written].is_part
        return _Target(places) if is_whole else _Target(places, written, side)

    def measures(self, rows: pd.DataFrame, samples: int) -> tuple[dict[str, Measure], dict[str, Measure]]:
        """Return the measures, and the single columns of those that have several, both by their names."""
        measures, singles = {}, {}
        for name, own in _by_measure(rows):
            if name in self.long.classes and len(
                own.drop_duplicates(["subject", "condition", "target"])
            ) < len(own):
                continue  # the classes of several sections have no mean
            if self.long.is_per_cell:
                totals = own.groupby(["sample", "target"])["value"].transform(
                    "sum" if name.endswith(COUNT) else "mean"
                )
                own = own.assign(value=totals).drop_duplicates(["sample", "target"])
            measures[name] = self._measure(name, own, samples)
            for column, (side, measure) in self.long.aliases.items():
                if measure == name and len(part := own[own["side"] == side]):
                    singles[column] = replace(self._measure(name, part, samples), name=column)
        if self._repeating:
            note(
                f"{self.source}: where left and right are given, the numbers for both sides together were "
                f"set aside ({format_list(self._repeating, 3)})."
            )
        return _of_cells(measures) if self.long.is_per_cell else measures, singles

    def _measure(self, name: str, rows: pd.DataFrame, count: int) -> Measure:
        columns, numbered = pd.factorize(rows["target"].to_numpy(), size_hint=1024)
        targets, shape = [self._targets[each] for each in numbered], (count, len(numbered))
        self._size += count * len(targets)
        if self._size > MOST_NUMBERS:
            raise InputError(
                f"{self.source} makes {count:,} subjects or sections × {self._size // count:,} regions and "
                f"columns, and the limit is {MOST_NUMBERS:,} numbers. Keep only those that you need."
            )
        samples, values = rows["sample"].to_numpy(), rows["value"].to_numpy()
        numbers, absent = np.full(shape, np.nan), np.ones(shape, bool)
        numbers[samples, columns], absent[samples, columns] = values, False
        if absent.size - absent.sum() < len(rows):
            known = ~np.isnan(values)
            self._require_distinct(rows[known])
            numbers[samples[known], columns[known]] = values[known]
        if (endless := (numbers > _ENDLESS) | (numbers < -_ENDLESS)).any():
            places = pluralise(endless.sum(), "place")
            note(f"{self.source}: {name} is infinite in {places}, which count as missing.")
            numbers[endless] = np.nan
        if not (kept := self._without_totals(targets, numbers)).all():
            if not np.isnan(numbers[:, ~kept]).all():
                self._repeating[name] = None
            numbers, absent = numbers[:, kept], absent[:, kept]
        regions = tuple(
            f"{'' if self.long.names[written].measure else side} {written or '(no name)'}".strip()
            for written, side in rows[["region", "side"]].iloc[first_rows(columns)[kept]].to_numpy()
        )
        nesting = self._nesting(tuple(target.places for target in compress(targets, kept)))
        measure = Measure(name, regions, nesting, numbers, self.source, self.long.faults.get(name, {}))
        classes = tuple(self.long.classes.get(name, ()))
        return replace(measure, absent=absent if absent.any() else None, classes=classes)

    def _require_distinct(self, rows: pd.DataFrame) -> None:
        twice = rows[self.is_placed[rows["target"]] & rows.duplicated(["sample", "target"], keep=False)]
        for _, alike in twice.groupby(["sample", "target"]):
            raise MatchError(
                f"{self.source}: {format_list(alike['region'])} are the same region of {self.atlas.name}. "
                "Delete one, or give a table of rows and their regions (",
                Option("matches"),
                ").",
                report=self.report,
            )

    def _without_totals(self, targets: Sequence[_Target], numbers: np.ndarray) -> np.ndarray:
        """A number for both sides of a region repeats those of its left and right, where it has them."""
        keys = [[(target.text, target.side)] if target.text else target.places for target in targets]
        known, kept = ~np.isnan(numbers), np.ones(len(targets), bool)
        sided: dict[int | str, list[int]] = {}
        for column, key in enumerate(keys):
            for region in (region for region, side in key if side):
                sided.setdefault(region, []).append(column)
        for column, key in enumerate(keys):
            if halves := [half for region, side in key if not side for half in sided.get(region, ())]:
                has_sides = known[:, halves].any(axis=1)
                if has_sides.any() and (known[:, column] & ~has_sides).any() and not targets[column].text:
                    raise InputError(
                        f"{self.source} has left and right for some subjects, and only both sides together "
                        "for others. Give all of them alike."
                    )
                kept[column if has_sides.any() else halves] = False
        return kept


def _by_measure(rows: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Unlike `groupby`, this copies no row where the measures lie one after the other already."""
    if not rows["measure"].cat.codes.is_monotonic_increasing:
        rows = rows.sort_values("measure", kind="stable")
    for start, end in pairwise([0, *(np.flatnonzero(np.diff(rows["measure"].array.codes)) + 1), len(rows)]):
        yield rows["measure"].iloc[start], rows.iloc[start:end]


def _of_cells(measures: dict[str, Measure]) -> dict[str, Measure]:
    """A list of cells has none where it has no row, and its other numbers are means over the cells."""
    made = {}
    for name, measure in measures.items():
        measure = replace(measure, parents="own", absent=None)
        if name.endswith(COUNT):
            made[name] = replace(measure, numbers=np.nan_to_num(measure.numbers), combine="sum")
        else:
            made[name] = replace(
                measure, combine="mean", weights=made[COUNT].numbers if COUNT in made else None
            )
    return made
