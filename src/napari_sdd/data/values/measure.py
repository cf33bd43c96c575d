"""One column of numbers as its table gives it, and what its heading and contents prove about it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import permutations
from typing import NamedTuple

import numpy as np

from napari_sdd.atlas.regions import RegionSide
from napari_sdd.data.headings import (
    UNNAMED,
    is_average,
    is_bookkeeping,
    is_count,
    is_count_of_something,
    is_density_of,
    is_extent,
    is_region_size,
    is_share,
    may_be_amount,
    names_region,
)
from napari_sdd.data.values.nesting import Nesting, known_mean, known_sum, ratio
from napari_sdd.data.values.settings import Combine, Parents

_SLACK = 0.02  # objects on a border may be counted on both sides of it
_TRIED = 20  # samples that show whether a column is made of others


class Ratio(NamedTuple):
    """A measure that equals `factor` × `amount` / `size`."""

    amount: Measure
    size: Measure
    factor: float


@dataclass(frozen=True, eq=False, repr=False)
class Measure:
    """A row of `numbers` is a sample: a subject, or one of its sections."""

    name: str
    regions: tuple[str, ...]  # as the input names them
    nesting: Nesting
    numbers: np.ndarray  # samples × regions, with NaN for missing
    source: str = ""  # the file, or empty for numbers that no user wrote
    faults: Mapping[str, str] = field(default_factory=dict)  # for each word among the numbers, the error
    parents: Parents | None = None  # where the source knows
    combine: Combine | None = None
    weights: np.ndarray | None = None  # what each number is a mean over, if not its region's volume
    absent: np.ndarray | None = None  # where a sample has no row, as against an empty cell
    classes: tuple[str, ...] = ()  # for a column of words, what its numbers stand for

    @cached_property
    def _placed(self) -> np.ndarray:
        return self.numbers[:, self.nesting.placed]

    @cached_property
    def known(self) -> np.ndarray:
        return self._placed[~np.isnan(self._placed)]

    @cached_property
    def is_whole(self) -> bool:
        return bool((self.known == self.known.round()).all())

    @cached_property
    def rule(self) -> Combine | None:
        """How regions merge, or None if this column alone does not prove it."""
        name = self.name
        if self.combine:
            return self.combine
        if self.classes or (self.known < 0).any():
            return "mean"
        if self.is_named_count or is_extent(name):
            return "sum"
        if is_average(name) or self.is_flag:
            return "mean"
        if self._parents_are_sums:
            return "sum"
        described = self.source.rpartition(".")[0] if name == UNNAMED else name
        return None if self.is_whole or may_be_amount(described) else "mean"

    @property
    def is_named_count(self) -> bool:
        return is_count(self.name) or (self.is_whole and is_count_of_something(self.name))

    @property
    def is_countable(self) -> bool:
        """Whether it is a count, given that it adds."""
        return self.is_named_count or (self.is_whole and not is_extent(self.name))

    @property
    def is_size(self) -> bool:
        return is_region_size(self.name)

    @cached_property
    def is_flag(self) -> bool:
        is_amount = self.is_named_count or is_extent(self.name)
        return not (is_amount or self.classes) and bool(((self.known == 0) | (self.known == 1)).all())

    @cached_property
    def _families(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For parents whose children hold something: their numbers, the children's sums, and the largest."""
        families = self.nesting.children
        parents = self.numbers[:, list(families)].T
        sums, largest = (
            np.reshape([reduce(self.numbers[:, rows], axis=1) for rows in families.values()], parents.shape)
            for reduce in (np.nansum, np.fmax.reduce)
        )
        telling = ~np.isnan(parents) & (sums != 0)
        return parents[telling], sums[telling], largest[telling]

    @property
    def _parents_are_sums(self) -> bool:
        """A parent equals its only child whatever they measure, so that proves nothing."""
        parents, sums, largest = self._families
        are_equal = np.isclose(parents, sums, rtol=1e-3)[sums > 1.01 * largest]
        return bool(len(are_equal) and are_equal.mean() > 0.5)

    @cached_property
    def proven_parents(self) -> Parents | None:
        """For an amount: a parent with less than its children leaves them out, and their sum holds them."""
        parents, sums, _ = self._families
        if self.parents or not len(parents):
            return self.parents or "own"
        if (abs(parents) < 0.9 * abs(sums)).mean() > 0.15:
            return "own"
        return "inclusive" if np.isclose(parents, sums, rtol=_SLACK).mean() >= 0.5 else None

    @cached_property
    def is_finding(self) -> bool:
        """Whether it varies as a result does, unlike an id, a subject's age or an atlas's volumes."""
        if self.classes or is_bookkeeping(self.name):
            return False
        if self.name in ("r", "g", "b") and self.is_whole:
            return False
        if self.faults or not len(self.known):
            return bool(self.faults)
        return _varies(self._placed, 1) and (len(self._placed) == 1 or _varies(self._placed, 0))

    def at(self, other: Measure) -> np.ndarray:
        """Return this amount at the regions of another measure, which may differ in sides."""
        if self.nesting is other.nesting:
            return self.numbers
        row = {place: row for row, own in enumerate(self.nesting.places) for place in own}
        found = np.full((len(self.numbers), len(other.regions)), np.nan)
        for column, places in enumerate(other.nesting.places):
            rows = {row[place] for place in places if place in row}
            sides = [RegionSide(region, each) for region, side in places if not side for each in ("L", "R")]
            rows = rows or {row[place] for place in sides if place in row}
            if rows:
                found[:, column] = known_sum(self.numbers[:, list(rows)], 1)
            elif places and (whole := RegionSide(places[0].region, None)) in row:
                found[:, column] = self.numbers[:, row[whole]] / 2
        return found

    def unsampled(self, others: Iterable[Measure]) -> tuple[Measure, np.ndarray] | None:
        """Find the zeros that stand where another column says that none of the region was looked at."""
        for size in others:
            if size.is_size and not self.is_size and not self.classes and (size.known == 0).any():
                sizes = size.at(self)
                empty = (sizes == 0) & self.nesting.placed
                # The area of a signal is zero just where its count is, and is no size of a region.
                says_so = names_region(size.name) or (self.numbers[sizes > 0] == 0).any()
                if says_so and not np.nan_to_num(self.numbers[empty]).any():
                    return size, empty & (self.numbers == 0)
        return None

    def as_ratio(self, others: Sequence[Measure]) -> Ratio | None:
        """Find the two columns whose ratio this is, but for its unit and its rounding."""
        amounts = [other for other in others if other is not self and other.rule != "mean"]
        sizes = [each for each in amounts if each.is_size]
        sizes += [each for each in amounts if not each.is_size and len(amounts) <= 12]
        if self.classes or self.is_flag or len(amounts) < 2 or not sizes:
            return None
        own = self.numbers[:_TRIED]
        tried = {each: each.at(self)[:_TRIED] for each in amounts}
        for size in sizes:
            for amount in amounts:
                if amount is not size and (factor := _factor(own, ratio(tried[amount], tried[size]))):
                    return Ratio(amount, size, factor)
        return None

    def implied_size(self, others: Sequence[Measure]) -> Measure | None:
        """Return the sizes that a count and its density give. Where both are 0, take the region's mean."""
        columns = [each for each in (self, *others) if each.nesting is self.nesting]
        for count, density in permutations(columns, 2):
            if count.is_named_count and is_density_of(density.name, count.name):
                sizes = ratio(count.numbers, density.numbers)
                sizes = np.where(sizes > 0, sizes, np.nan_to_num(known_mean(sizes, 0), nan=1))
                sizes[np.isnan(self.numbers)] = np.nan
                name = f"{count.name} / {density.name}"
                return replace(count, name=name, numbers=sizes, parents=count.proven_parents)
        return None

    def is_share_of_total(self, others: Sequence[Measure]) -> bool:
        """Whether it is each region's part of the brain's total, which adds although it is a percentage."""
        is_called = is_share(self.name)
        if self.classes or self.is_flag or (self.known < 0).any() or len(self.known) < 2:
            return False
        totals = np.nansum(self.numbers[:, self.nesting.outermost | ~self.nesting.placed], axis=1)
        is_whole_brain = any(np.allclose(totals, whole, rtol=0.005) for whole in (1, 100))
        if is_called and is_whole_brain:
            return True
        counts = [
            other for other in others if other is not self and other.rule == "sum" and not other.is_size
        ]
        return (is_called or is_whole_brain) and any(
            all(map(_factor, self.numbers[:_TRIED], count.at(self))) for count in counts
        )


def _factor(numbers: np.ndarray, others: np.ndarray) -> float:
    """Return what the others must be multiplied by to give the numbers as they were rounded, or 0."""
    both = (numbers > 0) & (others > 0)
    numbers, others = numbers[both], others[both]
    if len(numbers) < 2 or np.ptp(numbers) == 0:
        return 0
    step = next((10.0**-n for n in range(6) if np.allclose(numbers, numbers.round(n), 0, 1e-9)), 0)
    fitted = float(np.median((numbers / others)[numbers >= np.median(numbers)]))
    # A change of unit is mostly a power of ten. Any other factor needs more rows to prove it.
    for factor in [10.0 ** round(np.log10(fitted)), *([fitted] if len(numbers) > 2 else [])]:
        if np.isclose(numbers, factor * others, rtol=_SLACK, atol=step / 2).mean() > 0.95:
            return factor
    return 0


def _varies(numbers: np.ndarray, axis: int) -> bool:
    """One number alone, as of a single region, does not show that they are all the same."""
    spread = np.fmax.reduce(numbers, axis) - np.fmin.reduce(numbers, axis)
    return bool((spread > 0).any()) or (~np.isnan(numbers)).sum(axis).max() < 2
