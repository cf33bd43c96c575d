"""Graph measures, with a value for each of `count` nodes. Weights count by their absolute value."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np
from scipy.sparse import csr_array

from napari_sdd.data.network.edges import Edges
from napari_sdd.data.network.graph import both_ways
from napari_sdd.data.network.paths import distances_from, lengths
from napari_sdd.feedback import progress

# Paths whose lengths differ by rounding alone are equally short.
_TIE = 1e-12
_MOST_DENSE_NODES = 3000
_MOST_LOUVAIN_EDGES = 50_000
_FEWEST_LINKS = 20


def degree(edges: Edges, count: int) -> np.ndarray:
    """The number of a node's edges, in and out."""
    return np.bincount(np.r_[edges.source, edges.target], minlength=count)


def strength(edges: Edges, count: int) -> np.ndarray:
    """The summed weight of a node's edges, in and out."""
    return np.bincount(np.r_[edges.source, edges.target], np.tile(np.abs(edges.weight), 2), count).astype(
        float
    )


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
    graph = lengths(edges, count)
    distances: Iterable[np.ndarray] = distances_from(graph, "Measuring betweenness")
    arcs = graph.tocoo()
    tails, heads, spans = arcs.row, arcs.col, arcs.data
    if count <= _MOST_DENSE_NODES and len(edges):  # in a dense network, few edges are shortest paths
        distances = table = np.array(list(distances_from(graph, "Finding shortest paths")))
        useful = spans <= table[tails, heads] * (1 + _TIE)
        tails, heads, spans = tails[useful], heads[useful], spans[useful]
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
    kept = max(_MOST_LOUVAIN_EDGES // np.count_nonzero(np.diff(links.indptr)), _FEWEST_LINKS)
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
