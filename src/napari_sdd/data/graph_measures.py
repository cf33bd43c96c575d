"""Paths through a network, measures of its nodes, and the edges of a selection.

An edge's length is 1 / |weight|, so that strong connections are short, as in BRAINtrinsic (Conte et al.).
Paths are rows of the `Edges`. A measure has a value for each of `count` nodes, and takes absolute weights.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
import scipy
from scipy.sparse import csr_array

from napari_sdd.data.edges import Edges, cut
from napari_sdd.data.network import both_ways
from napari_sdd.feedback import InputError, progress

Direction = Literal["inputs", "outputs", "both"]
Mode = Literal["connections", "path", "tree", "unchanged"]

# Paths whose lengths differ by rounding alone are equally short.
_TIE = 1e-12
_MOST_DENSE_NODES = 3000
_MOST_LOUVAIN_EDGES = 50_000
_FEWEST_LINKS = 20
_MOST_BETWEEN = 15_000  # nodes, whose distances then take 1.8 GB


@dataclass(frozen=True, eq=False)
class PathTree:
    """The shortest paths from one root. Each array has an entry for each node."""

    distance: np.ndarray  # infinite where no path leads
    hops: np.ndarray  # -1 where no path leads
    parent: np.ndarray  # -1 there too, and at the root
    row: np.ndarray  # of the edge from the parent

    def rows(self, hops: int | None = None, fraction: float = 1.0) -> np.ndarray:
        """Return the edges to the nodes within so many hops, and this share of the greatest distance."""
        kept = self.parent >= 0
        kept &= self.distance <= fraction * self.distance[kept].max(initial=0)
        if hops is not None:
            kept &= self.hops <= hops
        return self.row[kept][np.argsort(self.distance[kept], kind="stable")]

    def path_to(self, node: int) -> np.ndarray:
        """Return the edges from the root to the node, in order; none if no path leads there."""
        rows = []
        while self.parent[node] >= 0:
            rows.append(self.row[node])
            node = self.parent[node]
        return np.array(rows[::-1], np.int64)


def lengths(edges: Edges, count: int) -> csr_array:
    edges = edges.sizes()
    ends = edges.source.astype(np.int32), edges.target.astype(np.int32)
    arcs = csr_array((1 / edges.weight.clip(min=1e-300), ends), shape=(count, count))
    return arcs if edges.directed else arcs + arcs.T


def shortest_path_tree(edges: Edges, count: int, root: int, direction: Direction = "outputs") -> PathTree:
    """Find the shortest paths from the root or, for "inputs", those that lead to it."""
    if direction == "inputs":
        edges = edges.reversed()
    distance, parent = scipy.sparse.csgraph.dijkstra(
        lengths(edges, count), indices=root, return_predecessors=True
    )
    parent = parent.clip(min=-1)
    arcs = both_ways(edges)
    used = np.flatnonzero(parent[arcs.target] == arcs.source)
    used = used[abs(arcs.weight[used]).argsort(kind="stable")]  # the strongest of a pair's edges comes last
    row = np.full(count, -1)
    row[arcs.target[used]] = used % max(len(edges), 1)
    hops = np.where(np.isfinite(distance), 0, -1)
    above = parent
    while (climbing := above >= 0).any():
        hops += climbing
        above = np.where(climbing, parent[above], -1)
    return PathTree(distance, hops, parent, row)


def shortest_path(edges: Edges, count: int, start: int, end: int) -> np.ndarray:
    """Return the edges from start to end, in order; none if no path leads there."""
    return shortest_path_tree(edges, count, start).path_to(end)


def degree(edges: Edges, count: int) -> np.ndarray:
    """The number of a node's edges, in and out."""
    return np.bincount(np.r_[edges.source, edges.target], minlength=count)


def strength(edges: Edges, count: int) -> np.ndarray:
    """The summed weight of a node's edges, in and out."""
    ends = np.r_[edges.source, edges.target]
    return np.bincount(ends, np.tile(np.abs(edges.weight), 2), count).astype(float)


def clustering(edges: Edges, count: int) -> np.ndarray:
    """The weighted clustering coefficient (Onnela et al. 2005; with directions, Fagiolo 2007)."""
    arcs = both_ways(edges.sizes())
    weight = arcs.weight
    roots = csr_array((np.cbrt(weight / weight.max(initial=0)), (arcs.source, arcs.target)), (count, count))
    linked = (roots > 0).astype(float)
    either = (roots + roots.T).toarray() if count <= _MOST_DENSE_NODES else roots + roots.T
    triangles = ((either @ either) * either).sum(axis=1)
    total = degree(arcs, count)
    possible = 2 * (total * (total - 1) - 2 * (linked * linked.T).sum(axis=1))
    return np.divide(triangles, possible, out=np.zeros(count), where=possible > 0)


def betweenness(edges: Edges, count: int) -> np.ndarray:
    """The share of shortest paths between other nodes that pass through a node (Brandes 2001)."""
    from napari_sdd.data.paths import no_detours, only_arcs, path_lengths  # numba is slow to import

    if count > _MOST_BETWEEN:
        raise InputError(
            f"The network has {count:,} nodes, and betweenness is measured for up to {_MOST_BETWEEN:,}. "
            "Use strength or degree, or merge its nodes."
        )
    graph = lengths(edges, count)
    distances = path_lengths(graph, "Finding shortest paths")
    arcs = only_arcs(graph, no_detours(graph, distances, _TIE)).tocoo()
    tails, heads, spans = arcs.row.astype(np.intp), arcs.col.astype(np.intp), arcs.data
    totals = np.zeros(count)
    for source, distance in enumerate(distances):
        progress("Measuring betweenness", source, count)
        before, after = distance[tails], distance[heads]
        on_path = (before + spans <= after * (1 + _TIE)) & (before < after)
        totals += _dependencies(source, tails[on_path], heads[on_path], count)
    return totals / max((count - 1) * (count - 2), 1)


def _dependencies(source: int, tails: np.ndarray, heads: np.ndarray, count: int) -> np.ndarray:
    # Shortest paths form no cycle, so counts that are passed along their edges die out. Passed forwards
    # they give each node's number of paths; passed back, the shares of the paths that go on from it.
    def passed_on(wave: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        total = np.zeros(count)
        while (wave := np.bincount(ends, wave[starts], count)).any():
            total += wave
        return total

    paths = passed_on(np.arange(count) == source, tails, heads)
    shares = np.divide(1, paths, out=np.zeros(count), where=paths > 0)
    return paths * passed_on(shares, heads, tails)


def communities(edges: Edges, count: int) -> np.ndarray:
    """Louvain communities (Blondel et al. 2008), numbered from 1 by falling size; 0 for a lone node.

    Directions are ignored. Negative edges are left out, unless there are no others.
    """
    import networkx as nx

    progress("Finding communities")
    if (edges.weight > 0).any():
        edges = edges.take(edges.weight > 0)
    weight = np.abs(edges.weight)
    links = csr_array((weight / weight.max(initial=0), (edges.source, edges.target)), (count, count))
    links = _strongest_links(links + links.T)
    # Louvain's result depends on the order of the nodes, and that of a file's rows must not count.
    strengths = links.sum(axis=1)
    linked = np.flatnonzero(strengths)
    order = linked[strengths[linked].round(9).argsort(kind="stable")]
    numbers = np.zeros(count, np.int64)
    if len(order):
        graph = nx.from_scipy_sparse_array(links[order][:, order].sorted_indices())
        found = nx.community.louvain_communities(graph, seed=0)
        for number, members in enumerate(sorted(found, key=lambda each: (-len(each), min(each))), 1):
            numbers[order[list(members)]] = number
    return numbers


def _strongest_links(links: csr_array) -> csr_array:
    """Thin a large network to each node's strongest links, since networkx would take minutes."""
    if links.nnz <= 2 * _MOST_LOUVAIN_EDGES:
        return links
    kept = max(_MOST_LOUVAIN_EDGES // int(np.count_nonzero(np.diff(links.indptr))), _FEWEST_LINKS)
    for row in np.split(links.data, links.indptr[1:-1]):
        if len(row) > kept:
            row[row < np.partition(row, -kept)[-kept]] = 0  # a tie stays whole
    links.eliminate_zeros()
    return links.maximum(links.T)


MEASURES: dict[str, Callable[[Edges, int], np.ndarray]] = {
    "strength": strength,
    "degree": degree,
    "clustering": clustering,
    "betweenness": betweenness,
    "community": communities,
}


class EdgeSelection(NamedTuple):
    edges: Edges | None  # None: show what the view shows without a selection
    summary: str = ""


@dataclass(frozen=True)
class EdgeQuery:
    mode: Mode = "connections"
    direction: Direction = "both"
    steps: int = 1
    most: int = 30  # edges per selected node and step
    hops: int | None = None
    fraction: float = 1.0

    def answer(self, edges: Edges, names: Sequence[str], chosen: Sequence[int]) -> EdgeSelection:
        """`names` has one entry for each node, and `chosen` are the selected ones, oldest first."""
        if not chosen or not len(edges) or self.mode == "unchanged":
            return EdgeSelection(None)
        if self.mode == "path":
            return self._path(edges, names, chosen)
        if self.mode == "tree":
            tree = shortest_path_tree(edges, len(names), chosen[-1], self.direction)
            shown = edges.take(tree.rows(self.hops, self.fraction))
            way = "to" if self.direction == "inputs" and edges.directed else "from"
            return EdgeSelection(shown, f"Shortest paths {way} {names[chosen[-1]]}: {len(shown):,} nodes.")
        return self._connections(edges, chosen)

    def _path(self, edges: Edges, names: Sequence[str], chosen: Sequence[int]) -> EdgeSelection:
        nothing = Edges(directed=edges.directed)
        if len(chosen) < 2:
            return EdgeSelection(nothing, "Shift-click the node where the path should end.")
        rows: list[int] = []
        stops = [chosen[0]]
        for start, end in pairwise(chosen):
            leg = shortest_path(edges, len(names), start, end).tolist()
            if not leg:
                return EdgeSelection(nothing, f"No path leads from {names[start]} to {names[end]}.")
            rows += leg
            for row in leg:
                stops.append(int(edges.source[row] + edges.target[row]) - stops[-1])
        link = " → " if edges.directed else " – "
        return EdgeSelection(edges.take(np.unique(rows)), link.join(names[stop] for stop in stops))

    def _connections(self, edges: Edges, chosen: Sequence[int]) -> EdgeSelection:
        """Follow only the edges that are shown, or a dense network would be reached whole in two steps."""
        shown, tie = np.zeros(len(edges), bool), ""
        ways: list[Direction] = ["inputs", "outputs"] if self.direction == "both" else [self.direction]
        ways = ways if edges.directed else ["outputs"]
        for node in chosen:
            reached = {way: {node} for way in ways}
            followed = np.zeros(len(edges), bool)
            for _ in range(self.steps):
                onward = {way: _touching(edges, reached[way], way) for way in ways}
                rows = np.flatnonzero(np.any(list(onward.values()), axis=0) & ~followed)
                kept, remark = cut(edges.take(rows), self.most, room=0)
                rows, tie = rows[kept], remark or tie
                followed[rows] = True
                for way in ways:
                    taken = rows[onward[way][rows]]
                    reached[way] |= {*edges.source[taken].tolist(), *edges.target[taken].tolist()}
            shown |= followed
        direct = _touching(edges, chosen, self.direction)
        count, further = int((shown & direct).sum()), int((shown & ~direct).sum())
        summary = (
            f"Connections: {count:,}"
            if count == direct.sum()
            else f"The strongest {count:,} of {direct.sum():,} connections"
        )
        summary += f", and {further:,} further on." if further else "."
        return EdgeSelection(edges.take(shown), f"{summary} {tie}".strip())


def _touching(edges: Edges, nodes: Collection[int], direction: Direction) -> np.ndarray:
    """Mark the edges that leave the nodes, enter them, or either."""
    leaving, entering = (np.isin(ends, list(nodes)) for ends in (edges.source, edges.target))
    if not edges.directed or direction == "both":
        return leaving | entering
    return leaving if direction == "outputs" else entering
