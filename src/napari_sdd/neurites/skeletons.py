"""The skeletons of all neurites in one set of arrays, and the rows of their branches on a subway map.

A tree is an array of parents, with -1 for a root. Real trees are tens of thousands of nodes deep, so sums
along them neither recurse nor walk node by node. They use pointer jumping, in log2 of the depth rounds.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

SOMA, AXON, DENDRITE, APICAL = 1, 2, 3, 4  # SWC's types
COMPARTMENTS = {SOMA: "soma", AXON: "axon", DENDRITE: "dendrite", APICAL: "apical dendrite"}


def mask_of(numbers: np.ndarray | list[int], count: int) -> np.ndarray:
    """Return `count` truth values, of which those with these numbers are true."""
    mask = np.zeros(count, bool)
    mask[numbers] = True
    return mask


def _rounds(parent: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the nodes that have an ancestor 1, 2, 4... steps up, and those ancestors."""
    above = parent.copy()
    nodes = np.flatnonzero(above >= 0)
    for _ in range(len(parent).bit_length() + 1):
        if not len(nodes):
            return
        ancestors = above[nodes]
        yield nodes, ancestors
        above[nodes] = further = above[ancestors]
        nodes = nodes[further >= 0]


def from_root(parent: np.ndarray, values: np.ndarray, combine: np.ufunc = np.add) -> np.ndarray:
    """Combine each node's value with those of all its ancestors."""
    values = values.copy()
    for nodes, ancestors in _rounds(parent):
        values[nodes] = combine(values[nodes], values[ancestors])
    return values


def subtree_maximum(parent: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the largest value among each node and its descendants."""
    values = values.copy()
    for nodes, ancestors in _rounds(parent):
        np.maximum.at(values, ancestors, values[nodes])
    return values


def nearest_marked(parent: np.ndarray, marked: np.ndarray) -> np.ndarray:
    """Return each node itself if it is marked, else its nearest marked ancestor, else its root."""
    target = np.where(marked | (parent < 0), np.arange(len(parent)), parent)
    for _ in range(len(parent).bit_length() + 1):
        target, before = target[target], target
        if np.array_equal(target, before):
            break
    return target


def find_cycle(parent: np.ndarray) -> list[int]:
    """Return the nodes of one cycle, from its first on, or nothing."""
    ends = nearest_marked(parent, np.zeros(len(parent), bool))
    circling = ends[parent[ends] >= 0]
    if not len(circling):
        return []
    cycle = [int(circling.min())]
    while parent[cycle[-1]] != cycle[0]:
        cycle.append(int(parent[cycle[-1]]))
    return cycle


def reroot(parent: np.ndarray, root: int) -> None:
    """Make a node the root of its tree, in place."""
    path = [root]
    while parent[path[-1]] >= 0:
        path.append(int(parent[path[-1]]))
    parent[path] = [-1, *path[:-1]]


@dataclass(frozen=True, eq=False)
class Skeleton:
    """One neurite, or one whole neuron. Its nodes are in the order of their ids."""

    id: str
    node_ids: np.ndarray
    parent: np.ndarray  # indices; -1 for each root
    xyz: np.ndarray
    kinds: np.ndarray  # SWC types
    unit: str = ""  # as its file states it
    connectors: pd.DataFrame | None = None  # the ends of its synapses, if its file has them


@dataclass(frozen=True, eq=False)
class Branches:
    """The trunk is the longest path from the root, and a branch the longest path from its fork.

    So a branch's span of path distance holds those of all its sub-branches. Within a neurite the trunk
    comes first, then the longest island, then the others by falling length; parents precede children.
    """

    offsets: np.ndarray  # where each neurite's branches begin, and the last one's end
    of_node: np.ndarray
    parent: np.ndarray  # -1 for the trunk and for islands
    start: np.ndarray  # path distances from the root
    end: np.ndarray
    order: np.ndarray  # 0 for a trunk, 1 for a branch off it, and so on
    on_island: np.ndarray  # whether it is cut off from the trunk

    def of(self, neurite: int) -> slice:
        return slice(*self.offsets[neurite : neurite + 2].tolist())


@dataclass(frozen=True, eq=False)
class Forest:
    """A neurite is a number into `ids`, and a node a number into the arrays. None has no nodes."""

    ids: Sequence[str]
    offsets: np.ndarray  # where each neurite's nodes begin, and the last one's end
    node_ids: np.ndarray
    parent: np.ndarray
    xyz: np.ndarray
    kinds: np.ndarray
    unit: str = ""
    # How many of its file's units make one `unit`, along x, y and z: a row for each neurite, or one for all.
    file_scales: np.ndarray = field(default_factory=lambda: np.ones((1, 3)))

    @classmethod
    def of_skeletons(cls, skeletons: Sequence[Skeleton], unit: str = "") -> Forest:
        offsets = np.cumsum([0, *(len(skeleton.parent) for skeleton in skeletons)])
        parents = [
            np.where(skeleton.parent < 0, -1, skeleton.parent + offset)
            for skeleton, offset in zip(skeletons, offsets, strict=False)
        ]
        return cls(
            [skeleton.id for skeleton in skeletons],
            offsets,
            np.concatenate([skeleton.node_ids for skeleton in skeletons]),
            np.concatenate(parents),
            np.concatenate([skeleton.xyz for skeleton in skeletons]),
            np.concatenate([skeleton.kinds for skeleton in skeletons]),
            unit,
        )

    def __len__(self) -> int:
        return len(self.ids)

    def of(self, neurite: int) -> slice:
        return slice(*self.offsets[neurite : neurite + 2].tolist())

    @property
    def shown_unit(self) -> tuple[float, str]:
        """How many of the data's units make the one that is shown, and its name."""
        return (1000.0, "µm") if self.unit == "nm" else (1.0, self.unit)

    @property
    def stray_somata(self) -> list[int]:
        """The neurites that have a soma, but not at a root."""
        is_soma = self.kinds == SOMA
        return np.setdiff1d(self.owner[is_soma], self.owner[is_soma & (self.parent < 0)]).tolist()

    def find_nodes(self, neurite: int, node_ids: np.ndarray) -> np.ndarray:
        """Return the neurite's nodes that have these ids, and -1 where it has none."""
        span = self.of(neurite)
        nodes = np.minimum(span.start + self.node_ids[span].searchsorted(node_ids), span.stop - 1)
        return np.where(self.node_ids[nodes] == node_ids, nodes, -1)

    @cached_property
    def owner(self) -> np.ndarray:
        return np.repeat(np.arange(len(self)), np.diff(self.offsets))

    @cached_property
    def above(self) -> np.ndarray:
        """Each node's parent, or itself for a root: the other end of its segment."""
        return np.where(self.parent < 0, np.arange(len(self.parent)), self.parent)

    @cached_property
    def segment_length(self) -> np.ndarray:
        return np.linalg.norm(self.xyz - self.xyz[self.above], axis=1)

    @cached_property
    def distance(self) -> np.ndarray:
        """Each node's path length from its root."""
        sums = from_root(self.parent, self.segment_length)
        # Rounding may leave a node just short of a parent in the same place.
        return from_root(self.parent, sums, np.maximum) if (sums < sums[self.above]).any() else sums

    @cached_property
    def children(self) -> np.ndarray:
        return np.bincount(self.parent[self.parent >= 0], minlength=len(self.parent))

    @cached_property
    def reach(self) -> np.ndarray:
        """Each neurite's longest path."""
        return np.maximum.reduceat(self.distance, self.offsets[:-1])

    @cached_property
    def branches(self) -> Branches:
        # Each node belongs to the branch of the farthest tip below it.
        tips = np.flatnonzero(self.children == 0)
        tips = tips[np.argsort(self.distance[tips], kind="stable")]
        ranks = np.full(len(self.parent), -1)
        ranks[tips] = np.arange(len(tips))
        of_node = subtree_maximum(self.parent, ranks)
        firsts = np.flatnonzero((self.parent < 0) | (of_node != of_node[self.above]))
        forks = np.empty(len(tips), int)
        forks[of_node[firsts]] = self.parent[firsts]
        parent = np.where(forks < 0, -1, of_node[forks])
        start, end = np.where(forks < 0, 0.0, self.distance[forks]), self.distance[tips]
        order = from_root(parent, (parent >= 0).astype(int))

        owner = self.owner[tips]
        piece = nearest_marked(parent, parent < 0)
        has_soma = mask_of(piece[of_node[self.kinds == SOMA]], len(tips))
        is_trunk = _first_of_each(owner, parent < 0, -end, ~has_soma)
        is_second = _first_of_each(owner, (parent < 0) & ~is_trunk, -end)
        ranked = np.lexsort((order, start - end, ~is_second, ~is_trunk, owner))
        place = np.argsort(ranked)
        return Branches(
            np.searchsorted(owner[ranked], np.arange(len(self) + 1)),
            place[of_node],
            np.where(parent < 0, -1, place[parent])[ranked],
            start[ranked],
            end[ranked],
            order[ranked],
            ~is_trunk[piece][ranked],
        )


def _first_of_each(owner: np.ndarray, among: np.ndarray, *keys: np.ndarray) -> np.ndarray:
    """Mark for each owner the candidate that sorts first. The last key counts most."""
    candidates = np.flatnonzero(among)
    candidates = candidates[np.lexsort([key[candidates] for key in keys])]
    return mask_of(candidates[np.unique(owner[candidates], return_index=True)[1]], len(owner))


# Give the branches of a neurite rows, so that none crosses another (Al-Awami et al. 2014, 5.2).
#
# A branch runs horizontally over its span of path distance, and joins its parent by a vertical line at
# its start. A collapsed branch lies flat on its nearest shown ancestor, whose span holds its own, so
# its synapses keep their exact horizontal places.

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
    shown = mask_of(candidates[:count], len(parent))
    if folding.opened:
        shown |= subtree_maximum(host, mask_of(list(folding.opened), len(parent))) & in_window
    if folding.closed:
        shown &= ~from_root(parent, mask_of(list(folding.closed), len(parent)), np.maximum)
        shown[:always] = True
    carrier = nearest_marked(host, shown)
    row = stacker.rows(shown)[carrier]
    return Subway(parent, start, end, order, branches.on_island[span], shown, carrier, row, host)


@dataclass(frozen=True, eq=False)
class _Stacker:
    """Stacks subtrees from the finest inwards, and siblings from right to left.

    Each branch keeps two skylines: how many rows its subtree takes above and below it in each bin. A
    child goes just outside its parent's skyline. Its vertical line can cross nothing, because all that
    was placed before it starts no further left.
    """

    parent: np.ndarray
    first: np.ndarray  # the bins that each branch claims
    last: np.ndarray
    sequence: np.ndarray  # the branches in the order of stacking

    def most_that_fit(self, candidates: np.ndarray, at_least: int, most_rows: int) -> int:
        def fits(count: int) -> bool:
            return self.rows(mask_of(candidates[:count], len(self.parent))).max() < most_rows

        fitting, too_many = at_least, len(candidates) + 1
        while too_many - fitting > 1 + fitting // 16:
            count = min(max(3 * fitting, 2 * most_rows), len(candidates))
            if count >= too_many:
                count = (fitting + too_many) // 2
            fitting, too_many = (count, too_many) if fits(count) else (fitting, count)
        is_untried = too_many > len(candidates) > fitting
        return len(candidates) if is_untried and fits(len(candidates)) else fitting

    def rows(self, shown: np.ndarray) -> np.ndarray:
        """Return the row of each shown branch."""
        sequence = self.sequence[shown[self.sequence]]
        numbers, parents = sequence.tolist(), self.parent[sequence].tolist()
        bins = zip(self.first[sequence].tolist(), self.last[sequence].tolist(), strict=True)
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
        for island in np.flatnonzero(shown & (self.parent < 0))[1:].tolist():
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
