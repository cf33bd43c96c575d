"""The skeletons of all neurites in one set of arrays, and sums along their trees.

A tree is an array of parents, with -1 for a root. Real trees are tens of thousands of nodes deep, so the
sums neither recurse nor walk node by node. They use pointer jumping, which takes log2 of the depth rounds.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

SOMA, AXON, DENDRITE, APICAL = 1, 2, 3, 4  # SWC's types
COMPARTMENTS = {SOMA: "soma", AXON: "axon", DENDRITE: "dendrite", APICAL: "apical dendrite"}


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
        has_soma = np.zeros(len(tips), bool)
        has_soma[piece[of_node[self.kinds == SOMA]]] = True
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
    marked = np.zeros(len(owner), bool)
    marked[candidates[np.unique(owner[candidates], return_index=True)[1]]] = True
    return marked
