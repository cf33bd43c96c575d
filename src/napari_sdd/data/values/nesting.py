"""How a table's regions lie within each other, and within the nodes of a map.

Every voxel belongs to the innermost listed region that holds it. A number that is its region's own,
without those of listed subregions, can therefore be added anywhere without being counted twice.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from napari_sdd.atlas.atlas import Parcellation
from napari_sdd.atlas.regions import RegionSide, Side
from napari_sdd.feedback import AmbiguousInputError, Question

if TYPE_CHECKING:
    from scipy.sparse import csr_array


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
        return [
            (
                row,
                label,
                holder.side if len(holders) > 1 else side,
                volume / len(holders) / len(self._rows[holder]),
            )
            for label, side, volume in self.atlas.volumes
            for holders in [self._holders(label, side)]
            for holder in holders
            for row in self._rows[holder]
        ]

    @cached_property
    def volumes(self) -> np.ndarray:
        """Each region's volume without its listed subregions."""
        rows, volumes = [each[0] for each in self._voxels], [each[3] for each in self._voxels]
        return np.bincount(np.array(rows, int), volumes, len(self.places)).astype(float)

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
        entries = [
            (share / len(holders), row, number[holder])
            for row, region, side, share in parts
            for holders in [(atlas or self.atlas).innermost(number, region, side)]
            for holder in holders
        ]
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
    is_count: bool = False  # unlike a volume or a share, which add too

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
    def outermost(self) -> np.ndarray:
        return self.nesting.outermost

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
        return known_mean(each, 0)


def _carried(numbers: np.ndarray, shares: csr_array) -> np.ndarray:
    """Add the regions' numbers up in the nodes. A node that gets none is missing."""
    known = ~np.isnan(numbers)
    return np.where(known @ shares > 0, np.where(known, numbers, 0) @ shares, np.nan)
