"""A network as its file gives it: named nodes and edges, without an atlas."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from napari_sdd.data.columns import is_numeric
from napari_sdd.data.network.edges import Edges, blocks
from napari_sdd.feedback import InputError, listing, note, progress

MAX_MATRIX_CELLS = 200_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """Names may repeat. Nodes that the file leaves unnamed are called 1, 2, 3 and so on."""

    name: str
    names: tuple[str, ...]
    edges: Edges
    diagonal: np.ndarray  # each node's weight to itself
    named: bool = True
    attributes: Mapping[str, Sequence[str]] = field(default_factory=dict)  # further text, by node
    # The same nodes' edges to the other hemisphere. `edges` then lie within one hemisphere.
    contra: Graph | None = None

    def __repr__(self) -> str:
        return f"<Graph {self.name}: {len(self.names)} nodes, {len(self.edges)} edges>"

    def matrix(self) -> np.ndarray:
        """Return the dense weights with their diagonal. A row is a source, and no edge is 0."""
        check_cells(self.name, (len(self.names),) * 2)
        weights = np.diag(self.diagonal)
        arcs = both_ways(self.edges)
        np.add.at(weights, (arcs.source, arcs.target), arcs.weight)
        return weights

    def with_contra(self, contra: Graph) -> Graph:
        """Attach the edges to the other hemisphere. Either graph may lack some of the other's nodes."""
        if self.named != contra.named or (not self.named and self.names != contra.names):
            raise InputError(
                f"The rows of {self.name} ({len(self.names)}) and {contra.name} ({len(contra.names)}) "
                "cannot be paired. Give both the same rows, or name the rows of both."
            )
        if not set(self.names) & set(contra.names):
            raise InputError(f"{self.name} and {contra.name} share no names. Name their rows alike.")
        names = self.names if self.names == contra.names else unite(self.name, self.names, contra.names)
        directed = self.edges.directed or contra.edges.directed
        return replace(self._over(names, directed), contra=contra._over(names, directed))

    def _over(self, names: tuple[str, ...], directed: bool) -> Graph:
        edges = both_ways(self.edges) if directed else self.edges
        if names == self.names:
            return replace(self, edges=edges)
        index = positions(self.names, names)
        diagonal = np.bincount(index, self.diagonal, len(names))
        return Graph(self.name, names, edges.between(index), diagonal)

    def crossing(self) -> Edges:
        """Return the edges from a node to one in the other hemisphere, its homologue included."""
        if self.contra is None:
            return Edges(directed=self.edges.directed)
        loops = np.flatnonzero(self.contra.diagonal)
        homotopic = Edges(loops, loops, self.contra.diagonal[loops])
        return replace(Edges.joined([both_ways(self.contra.edges), homotopic]), directed=self.edges.directed)

    def both_sides(self) -> Graph:
        """Turn ipsi and contra into one graph of the nodes `L name` and `R name`."""
        if self.contra is None:
            return self
        count = len(self.names)
        left, right = np.arange(count), np.arange(count) + count
        return Graph(
            self.name,
            tuple(f"{side} {name}" for side in "LR" for name in self.names),
            self.edges_on_sides(left, right),
            np.tile(self.diagonal, 2),
            attributes={key: [*values, *values] for key, values in self.attributes.items()},
        )

    def edges_on_sides(self, left: np.ndarray, right: np.ndarray) -> Edges:
        """Repeat the edges for each hemisphere, given each node's number there, or -1.

        A node on the midline has one number for both.
        """
        pieces = []
        for edges, crosses in ((self.edges, False), (self.crossing(), True)):
            pieces.append(_moved(edges, left, right if crosses else left))
            if edges.directed or not crosses:
                once = (left == right)[edges.source] & (left == right)[edges.target]
                pieces.append(_moved(edges.take(~once), right, left if crosses else right))
        everything = Edges.joined(pieces)
        return everything.between(np.arange(max(left.max(), right.max()) + 1))


def _moved(edges: Edges, sources: np.ndarray, targets: np.ndarray) -> Edges:
    moved = replace(edges, source=sources[edges.source], target=targets[edges.target])
    return moved.take((moved.source >= 0) & (moved.target >= 0))


def both_ways(edges: Edges) -> Edges:
    """Return directed edges. Row r of undirected ones becomes the rows r and r + len(edges)."""
    if edges.directed:
        return edges
    return replace(Edges.joined([edges, edges.reversed()]), directed=True)


def unite(source: str, first: Sequence[str], second: Sequence[str]) -> tuple[str, ...]:
    """Return the names of both lists, which can be paired only if neither repeats a name."""
    for names in (first, second):
        if len(set(names)) < len(names):
            repeated = next(name for name in names if names.count(name) > 1)
            cause = f"are called {repeated!r}" if repeated else "have no name"
            raise InputError(
                f"{source}: several rows or columns {cause}, so they cannot be paired. "
                "Give each its own name."
            )
    return tuple(dict.fromkeys([*first, *second]))


def positions(names: Sequence[str], among: Sequence[str]) -> np.ndarray:
    index = {name: number for number, name in enumerate(among)}
    return np.array([index[name] for name in names], np.int64)


def natural_order(name: str) -> str:
    """A sort key that puts N2 before N10."""
    parts = (part.zfill(24) if part.isdigit() else part for part in re.split(r"(\d+)", name))
    return "\1".join(parts) + "\0" + name


def check_cells(source: str, shape: Sequence[int]) -> None:
    if np.prod(shape, dtype=float) > MAX_MATRIX_CELLS:
        raise InputError(
            f"{source} has {' × '.join(map(str, shape))} values, past the limit of {MAX_MATRIX_CELLS:,}. "
            "Save a part of it, or a list of its edges."
        )


def graph_from_list(name: str, names: Sequence[str], listed: Edges, cannot_add: str | None = None) -> Graph:
    """Make a graph from edges as they were listed, with loops, zeros, gaps and repeats.

    Repeats add up, except an undirected edge's equal way back, and those that differ in type or sign.
    They are refused if `cannot_add` names the weights.
    """
    progress("Joining repeated edges")
    directed, everyone = listed.directed, np.arange(len(names))
    is_known, is_loop = np.isfinite(listed.weight), listed.source == listed.target
    if missing := len(listed) - int(is_known.sum()):
        note(f"{name}: {missing} edges have a missing or infinite weight and are left out.")
    loops = listed.take(np.flatnonzero(is_loop & is_known))
    loops = loops.take(loops.weight.argsort())
    diagonal = np.bincount(loops.source, loops.weight, len(names)).astype(float)
    if len(loops):
        note(f"{name}: {len(loops)} edges from a node to itself are not drawn.")
    is_edge = is_known & ~is_loop & (listed.weight != 0)
    # `between` drops loops, so making loops of the rest spares a copy of all.
    edges = replace(listed, target=np.where(is_edge, listed.target, listed.source), directed=True)
    edges = replace(edges, apart=bool(edges.type_column) or edges.signed).between(everyone)
    repeats = int(is_edge.sum()) - len(edges)
    if not directed:
        if (is_return := has_equal_reverse(edges) & (edges.source > edges.target)).any():
            edges = edges.take(~is_return)
        repeats += len(edges)
        edges = replace(edges, directed=False).between(everyone)
        repeats -= len(edges)
    if cannot_add and (repeats or (not edges.type_column and _repeats_a_pair(edges))):
        ends = np.sort(listed.pairs[is_edge], axis=1) if not directed else listed.pairs[is_edge]
        pairs, counts = np.unique(ends, axis=0, return_counts=True)
        first, second = (names[end].partition("\0")[0] for end in pairs[counts.argmax()])
        raise InputError(
            f"{name} lists {first} to {second} {counts.max()} times, and a sum of {cannot_add} may mean "
            f"nothing. Keep one row for each pair, or call the column weight to have them added up."
        )
    if repeats:
        numeric = [key for key, values in edges.columns.items() if is_numeric(values)]
        note(
            f"{name}: {repeats} edges repeat an earlier pair of nodes. Their weights were added up."
            + (f" Where their {listing(numeric)} differ, that is left empty." if numeric else "")
        )
    return Graph(name, tuple(names), with_signs_settled(edges), diagonal)


def with_signs_settled(edges: Edges) -> Edges:
    """Undirected weights of both signs are correlations, which add up as a matrix's do when regions merge.

    They stay apart only if they have types, or if a pair is listed with both signs.
    """
    if edges.directed or edges.type_column or not edges.apart:
        return edges
    return replace(edges, apart=_repeats_a_pair(edges))


def _repeats_a_pair(edges: Edges) -> bool:
    return bool(((edges.source[1:] == edges.source[:-1]) & (edges.target[1:] == edges.target[:-1])).any())


def has_equal_reverse(edges: Edges) -> np.ndarray:
    """Tell for each of the sorted, directed edges whether it comes back with the same weight and type."""
    keys, count, kinds = edges.keys()
    found = np.empty(len(edges), bool)
    for rows in blocks(len(edges)):
        reverse = (edges.target[rows] * count + edges.source[rows]) * kinds + keys[rows] % kinds
        row = keys.searchsorted(reverse).clip(max=len(keys) - 1)
        found[rows] = (keys[row] == reverse) & (edges.weight[row] == edges.weight[rows])
    return found
