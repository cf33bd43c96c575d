"""A column of numbers as its table gives it, and how its regions lie within each other."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import permutations
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from napari_sdd.atlas.atlas import Parcellation
from napari_sdd.atlas.regions import RegionSide, Side
from napari_sdd.data.edges import blocks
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
from napari_sdd.data.values.settings import Combine, Parents
from napari_sdd.feedback import AmbiguousInputError, Question

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# How a table's regions lie within each other, and within the nodes of a map.
#
# Every voxel belongs to the innermost listed region that holds it. A number that is its region's own,
# without those of listed subregions, can therefore be added anywhere without being counted twice.


class Nesting:
    """Arrays are subjects × regions, with NaN for missing. A region without places stands apart.

    Regions with the same places are parts of one, and have equal shares of it.
    """

    def __init__(self, atlas: Parcellation, places: Sequence[tuple[RegionSide, ...]]) -> None:
        self.atlas, self.places = atlas, places
        self._rows: dict[RegionSide, list[int]] = {}
        for row, own in enumerate(places):
            for place in own:
                self._rows.setdefault(place, []).append(row)
        self.placed = np.array([bool(own) for own in places], bool)
        children = defaultdict(list)
        for row in np.flatnonzero(self.placed).tolist():
            children[self._parent(row)].append(row)
        children.pop(-1, None)
        # The deepest parents come first, so that one pass carries numbers up the tree.
        self.children = {row: children[row] for row in sorted(children, key=self._depth, reverse=True)}

    def _depth(self, row: int) -> int:
        region, side = self.places[row][0]
        return 2 * len(self.atlas.regions.path(region)) + bool(side)

    def _parent(self, row: int) -> int:
        region, side = self.places[row][0]
        for step in reversed(self.atlas.regions.path(region)):
            for place in (RegionSide(step, side), RegionSide(step, None)):
                if row not in (rows := self._rows.get(place, [row])):
                    return rows[0]
        return -1

    @cached_property
    def innermost(self) -> np.ndarray:
        return self.placed & ~np.isin(np.arange(len(self.places)), list(self.children))

    @cached_property
    def outermost(self) -> np.ndarray:
        inner = [row for rows in self.children.values() for row in rows]
        return self.placed & ~np.isin(np.arange(len(self.places)), inner)

    def own(self, inclusive: np.ndarray) -> np.ndarray:
        """Take from each parent what its listed subregions hold."""
        own, held = inclusive.copy(), inclusive.copy()
        for parent, rows in self.children.items():
            below = np.nansum(held[:, rows], axis=1)
            own[:, parent] -= below
            own[abs(own[:, parent]) <= 1e-9 * abs(below), parent] = 0
            held[:, parent] = np.where(np.isnan(held[:, parent]), below, held[:, parent])
        return own

    def inclusive(self, own: np.ndarray) -> np.ndarray:
        held = own.copy()
        for parent, rows in self.children.items():
            held[:, parent] = known_sum(held[:, [parent, *rows]], axis=1)
        return held

    def _holders(self, label: int, side: Side | None) -> list[RegionSide]:
        """Rows for the left and the right of a midline nucleus share it, wherever its voxels lie."""
        sides: tuple[Side, ...] = ("L", "R") if self.atlas.regions[label].midline else ()
        own = [RegionSide(label, each) for each in sides if (label, each) in self._rows]
        return own or self.atlas.innermost(self._rows, label, side)

    @cached_property
    def _voxels(self) -> list[tuple[int, int, Side | None, float]]:
        """The row that each label's side belongs to, with the label, the side and its volume."""
        parts = []
        for label, side, volume in self.atlas.volumes:
            holders = self._holders(label, side)
            for holder in holders:
                rows, own_side = self._rows[holder], holder.side if len(holders) > 1 else side
                parts += [(row, label, own_side, volume / len(holders) / len(rows)) for row in rows]
        return parts

    @cached_property
    def volumes(self) -> np.ndarray:
        """Each region's volume without its listed subregions."""
        rows, volumes = [each[0] for each in self._voxels], [each[3] for each in self._voxels]
        return np.bincount(np.array(rows, int), volumes, len(self.places)).astype(float)

    @cached_property
    def kinds(self) -> tuple[np.ndarray, np.ndarray]:
        """Which regions have an area on a surface, and which of them or the others have voxels."""
        flat, deep = (
            np.isin(np.arange(len(self.places)), [row for row, label, *_ in self._voxels if label in labels])
            for labels in map(set, (self.atlas.on_surface, self.atlas.in_depth))
        )
        return flat, deep

    def comparable(self, sizes: np.ndarray) -> np.ndarray:
        """Where some sizes are areas and some volumes, give each as a multiple of the mean of its kind."""
        flat, deep = self.kinds
        if not (flat.any() and (deep & ~flat).any()):
            return sizes
        area, volume = (known_mean(sizes[:, kind].ravel(), 0) for kind in (flat, deep & ~flat))
        return ratio(sizes, np.where(flat, area, volume))

    def shares(self, nodes: Sequence[RegionSide], atlas: Parcellation | None = None) -> csr_array:
        """Return regions × nodes: the share of each region's own part that each node holds.

        A region's two sides get equal shares. One without voxels of its own goes to the node round it.
        `atlas` is that of the nodes, if it has a user's groups besides the table's regions.
        """
        from scipy.sparse import csr_array

        number = {place: index for index, place in reversed(list(enumerate(nodes)))}
        by_side: dict[tuple[int, Side | None], float] = defaultdict(float)
        for row, _, side, volume in self._voxels:
            by_side[row, side] += volume
        parts = []
        for row, label, side, volume in self._voxels:
            if side and (row, "L") in by_side and (row, "R") in by_side:
                volume *= (by_side[row, "L"] + by_side[row, "R"]) / 2 / by_side[row, side]
            parts.append((row, label, side, volume / self.volumes[row]))
        for row in np.flatnonzero(self.placed & (self.volumes == 0)).tolist():
            parts += [(row, *place, 1 / len(self.places[row])) for place in self.places[row]]
        entries = []
        for row, region, side, share in parts:
            holders = (atlas or self.atlas).innermost(number, region, side)
            entries += [(share / len(holders), row, number[holder]) for holder in holders]
        shares, rows, columns = np.reshape(entries, (-1, 3)).T
        return csr_array((shares, (rows.astype(int), columns.astype(int))), (len(self.places), len(nodes)))


def known_sum(numbers: np.ndarray, axis: int) -> np.ndarray:
    """Add what is known. Where nothing is, the sum is missing and not zero."""
    return np.where(np.isnan(numbers).all(axis), np.nan, np.nansum(numbers, axis))


def ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return above / np.where(below > 0, below, np.nan)


def known_mean(numbers: np.ndarray, axis: int) -> np.ndarray:
    return ratio(np.nansum(numbers, axis), (~np.isnan(numbers)).sum(axis))


@dataclass(frozen=True, eq=False, repr=False)
class Quantity:
    """Amounts and sizes are each region's own, without its listed subregions, so both simply add.

    A density is a count over a volume, and a mean is its number times its weight over that weight.
    """

    name: str
    title: str  # with the unit, such as "count per mm³"
    regions: tuple[str, ...]  # as the input names them
    nesting: Nesting
    amounts: np.ndarray  # subjects × regions, with NaN for missing
    sizes: np.ndarray | None = None
    stated: np.ndarray | None = None  # means as the table gives them, where they hold for whole regions
    is_inclusive: bool = False  # whether the table's parents hold their children
    slivers: np.ndarray | None = None  # sizes so small that subregions leave them only by rounding
    notes: Sequence[str] = ()  # what was assumed
    question: Question | None = None  # open while nothing says whether it adds; until then it is a mean
    classes: tuple[str, ...] = ()  # for a column of words, what its numbers 0, 1, 2, ... stand for
    is_count: bool = False  # or a count's share of the total; unlike a volume, which adds too
    divisors: np.ndarray | None = None  # for each subject, what all its counts were divided by

    def require_rule(self) -> None:
        """Call this before regions are merged."""
        if self.question:
            raise AmbiguousInputError(self.question)

    @property
    def adds(self) -> bool:
        return self.sizes is None

    @property
    def is_overdrawn(self) -> bool:
        """Whether subregions hold more than their parent, as where an object on a border counts in both."""
        below = self.amounts < 0
        only_parents = below.any() and not below[:, self.innermost].any()
        return bool(only_parents and self.is_inclusive and self.stated is None)

    @property
    def places(self) -> Sequence[tuple[RegionSide, ...]]:
        """What each region stands for: nothing if it was not matched, and no side if it is for both."""
        return self.nesting.places

    @property
    def innermost(self) -> np.ndarray:
        return self.nesting.innermost

    @cached_property
    def numbers(self) -> np.ndarray:
        """Subjects × regions, with each parent holding its children."""
        numbers = self.nesting.inclusive(self.amounts)
        if self.sizes is not None:
            numbers = ratio(numbers, self.nesting.inclusive(self.sizes))
        return numbers if self.stated is None else np.where(np.isnan(self.stated), numbers, self.stated)

    def on(self, nodes: Sequence[RegionSide], shares: csr_array, subjects: np.ndarray) -> np.ndarray:
        """Return the mean of some subjects at each node. `shares` says what of each region a node holds."""
        if self.sizes is None:
            # Averaging first keeps the total the same at every level, though subjects lack regions.
            return _carried(known_mean(self.amounts[subjects], 0)[None], shares)[0]
        # A biobank's subjects at all nodes at once would take gigabytes.
        total, count = np.zeros((2, len(nodes)))
        for part in blocks(len(subjects), _SUBJECTS_AT_ONCE):
            each = self._means_on(nodes, shares, subjects[part])
            total += np.nansum(each, axis=0)
            count += (~np.isnan(each)).sum(axis=0)
        return ratio(total, count)

    def _means_on(self, nodes: Sequence[RegionSide], shares: csr_array, subjects: np.ndarray) -> np.ndarray:
        assert self.sizes is not None
        sizes = _carried(self.sizes[subjects], shares)
        each = ratio(_carried(self.amounts[subjects], shares), sizes)
        if self.slivers is not None:
            each[sizes < _carried(self.slivers[subjects], shares)] = np.nan
        if self.stated is not None and self.is_inclusive:
            # What a parent's subregions leave of it shows the parent's mean, and not a difference of means.
            row = {place: row for row in self.nesting.children for place in self.places[row]}
            for node, (region, side) in enumerate(nodes):
                if (own := row.get(RegionSide(region, side), row.get(RegionSide(region, None)))) is not None:
                    stated = self.stated[subjects, own]
                    each[:, node] = np.where(np.isnan(stated), each[:, node], stated)
        return each


def _carried(numbers: np.ndarray, shares: csr_array) -> np.ndarray:
    """Add the regions' numbers up in the nodes. A node that gets none is missing."""
    known = ~np.isnan(numbers)
    return np.where(known @ shares > 0, np.where(known, numbers, 0) @ shares, np.nan)


# One column of numbers as its table gives it, and what its heading and contents prove about it.

_SLACK = 0.02  # objects on a border may be counted on both sides of it
_SUBJECTS_AT_ONCE = 2_000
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
    def placed(self) -> np.ndarray:
        return self.numbers[:, self.nesting.placed]

    @cached_property
    def known(self) -> np.ndarray:
        return self.placed[~np.isnan(self.placed)]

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
        return _varies(self.placed, 1) and (len(self.placed) == 1 or _varies(self.placed, 0))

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
        amounts = [other for other in others if other.rule != "mean"]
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
        counts = [other for other in others if other.rule == "sum" and not other.is_size]
        return (is_called or is_whole_brain) and any(
            all(map(_factor, self.numbers[:_TRIED], count.at(self))) for count in counts
        )


def rounding_step(numbers: np.ndarray) -> float:
    """Return the last decimal place that the numbers use, or 0 if they were not rounded."""
    return next((10.0**-n for n in range(6) if np.allclose(numbers, numbers.round(n), 0, 1e-9)), 0)


def _factor(numbers: np.ndarray, others: np.ndarray) -> float:
    """Return what the others must be multiplied by to give the numbers as they were rounded, or 0."""
    both = (numbers > 0) & (others > 0)
    numbers, others = numbers[both], others[both]
    if len(numbers) < 2 or np.ptp(numbers) == 0:
        return 0
    step = rounding_step(numbers)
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
