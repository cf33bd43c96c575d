"""A value that is ready for arithmetic: an amount, or an amount over a size, per subject and region."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from napari_sdd.atlas.regions import Place
from napari_sdd.data.values.nesting import Nesting, known_mean, ratio
from napari_sdd.feedback import AmbiguousInputError, Question

if TYPE_CHECKING:
    from scipy.sparse import csr_array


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
    def places(self) -> Sequence[tuple[Place, ...]]:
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

    def on(self, nodes: Sequence[Place], shares: csr_array, subjects: np.ndarray) -> np.ndarray:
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
                if (own := row.get(Place(region, side), row.get(Place(region, None)))) is not None:
                    stated = self.stated[subjects, own]
                    each[:, node] = np.where(np.isnan(stated), each[:, node], stated)
        return known_mean(each, 0)


def _carried(numbers: np.ndarray, shares: csr_array) -> np.ndarray:
    """Add the regions' numbers up in the nodes. A node that gets none is missing."""
    known = ~np.isnan(numbers)
    return np.where(known @ shares > 0, np.where(known, numbers, 0) @ shares, np.nan)
