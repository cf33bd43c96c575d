"""Give the branches of a neurite rows, so that none crosses another (Al-Awami et al. 2014, 5.2).

A branch runs horizontally over its span of path distance, and joins its parent by a vertical line at
its start. A collapsed branch lies flat on its nearest shown ancestor, whose span holds its own, so
its synapses keep their exact horizontal places.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_sdd.neurites.skeletons import Forest, from_root, nearest_marked, subtree_maximum

Window = tuple[float, float]  # of path distance

_BINS = 256  # across the window; a branch claims every bin that it touches


@dataclass(frozen=True)
class BranchFolding:
    """The branches that the user has expanded and collapsed, numbered within their neurite."""

    opened: frozenset[int] = frozenset()
    closed: frozenset[int] = frozenset()

    def expanding(self, branches: frozenset[int]) -> BranchFolding:
        return BranchFolding(self.opened | branches, self.closed - branches)

    def collapsing(self, branch: int) -> BranchFolding:
        return BranchFolding(self.opened - {branch}, self.closed | {branch})


@dataclass(frozen=True, eq=False)
class Subway:
    """One entry per branch of the neurite, in the order of `Branches`."""

    parent: np.ndarray
    start: np.ndarray
    end: np.ndarray
    order: np.ndarray
    on_island: np.ndarray
    shown: np.ndarray
    carrier: np.ndarray  # the shown branch that it lies on: itself, if it is shown
    row: np.ndarray  # the carrier's, from 0 at the top
    host: np.ndarray  # what it would collapse onto: its parent, or for an island the longest island

    @property
    def rows(self) -> int:
        return int(self.row.max()) + 1


def lay_out(
    forest: Forest,
    neurite: int,
    most_rows: int | None = None,
    window: Window | None = None,
    *,
    gap: float = 0.0,
    shortest: float = 0.0,
    folding: BranchFolding = BranchFolding(),
) -> Subway:
    """Show the longest branches in the window that fit into `most_rows`, and then apply `folding`.

    Branches in one row stay `gap` apart, and those under `shortest` collapse; both are path distances.
    """
    branches = forest.branches
    span = branches.of(neurite)
    parent = np.maximum(branches.parent[span] - span.start, -1)
    start, end, order = branches.start[span], branches.end[span], branches.order[span]
    low, high = window or (0.0, float(forest.reach[neurite]))
    per_bin = (high - low) / _BINS or 1.0
    bins = np.clip((np.array([start, end + gap]) - low) / per_bin, 0, _BINS).astype(int)
    stacker = _Stacker(parent, bins[0], bins[1] + 1, np.lexsort((end, -start, -order)))

    always = 2 if len(parent) > 1 and parent[1] < 0 else 1
    host = np.where(parent < 0, 1, parent)
    host[:always] = -1
    in_window = (end >= low) & (start <= high)
    wanted = in_window & (end - start >= shortest)
    wanted[:always] = True
    candidates = np.flatnonzero(wanted)
    count = len(candidates) if most_rows is None else stacker.most_that_fit(candidates, always, most_rows)
    shown = np.zeros(len(parent), bool)
    shown[candidates[:count]] = True
    if folding.opened:
        shown |= subtree_maximum(host, _marks(folding.opened, len(parent))) & in_window
    if folding.closed:
        shown &= ~from_root(parent, _marks(folding.closed, len(parent)), np.maximum)
        shown[:always] = True
    carrier = nearest_marked(host, shown)
    row = stacker.rows(shown)[carrier]
    return Subway(parent, start, end, order, branches.on_island[span], shown, carrier, row, host)


def _marks(numbers: frozenset[int], count: int) -> np.ndarray:
    marked = np.zeros(count, bool)
    marked[list(numbers)] = True
    return marked


class _Stacker:
    """Stacks subtrees from the finest inwards, and siblings from right to left.

    Each branch keeps two skylines: how many rows its subtree takes above and below it in each bin. A
    child goes just outside its parent's skyline. Its vertical line can cross nothing, because all that
    was placed before it starts no further left.
    """

    def __init__(self, parent: np.ndarray, first: np.ndarray, last: np.ndarray, sequence: np.ndarray) -> None:
        self._parent, self._first, self._last, self._sequence = parent, first, last, sequence

    def most_that_fit(self, candidates: np.ndarray, at_least: int, most_rows: int) -> int:
        fitting, too_many = at_least, len(candidates) + 1
        while too_many - fitting > 1 + fitting // 16:
            count = min(max(3 * fitting, 2 * most_rows), len(candidates))
            if count >= too_many:
                count = (fitting + too_many) // 2
            shown = np.zeros(len(self._parent), bool)
            shown[candidates[:count]] = True
            fitting, too_many = (count, too_many) if self.rows(shown).max() < most_rows else (fitting, count)
        is_untried = too_many > len(candidates) > fitting
        if (
            is_untried
            and self.rows(_marks(frozenset(candidates.tolist()), len(self._parent))).max() < most_rows
        ):
            return len(candidates)
        return fitting

    def rows(self, shown: np.ndarray) -> np.ndarray:
        """Return the row of each shown branch."""
        sequence = self._sequence[shown[self._sequence]]
        numbers, parents = sequence.tolist(), self._parent[sequence].tolist()
        bins = zip(self._first[sequence].tolist(), self._last[sequence].tolist(), strict=True)
        spans = dict(zip(numbers, bins, strict=True))
        skylines: dict[int, np.ndarray] = {}  # [above, below] by bin
        next_side: dict[int, int] = {}
        row: dict[int, int] = {}
        for branch, parent in zip(numbers, parents, strict=True):
            if parent < 0:
                continue
            if parent not in skylines:
                skylines[parent] = np.zeros((2, _BINS + 1), int)
            side = next_side.get(parent, 0)
            next_side[parent] = 1 - side
            step = _stack(skylines[parent][side], skylines.pop(branch, None), side, *spans[branch])
            row[branch] = step if side else -step
        floor = skylines[0][1] if 0 in skylines else np.zeros(_BINS + 1, int)
        row[0] = 0
        for island in np.flatnonzero(shown & (self._parent < 0))[1:].tolist():
            row[island] = _stack(floor, skylines.get(island), 1, *spans[island])
        for branch, parent in zip(reversed(numbers), reversed(parents), strict=True):
            if parent >= 0:
                row[branch] += row[parent]
        rows = np.zeros(len(shown), int)
        rows[list(row)] = list(row.values())
        return rows - rows.min()


def _stack(skyline: np.ndarray, own: np.ndarray | None, side: int, first: int, last: int) -> int:
    """Raise a skyline by a subtree, and return how many rows out the subtree's own branch lies."""
    covered = skyline[first:last]
    if own is None:
        covered[:] = step = int(covered.max()) + 1
    else:
        step = int((covered + own[1 - side, first:last]).max()) + 1
        covered[:] = own[side, first:last] + step
    return step
