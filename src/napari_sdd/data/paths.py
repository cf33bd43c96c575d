"""The lengths of the shortest paths between all nodes.

Two things make this many times quicker than Dijkstra's search from each node. The method of Bellman, Ford and
Moore needs no order of the nodes, so it can search from many sources with each instruction. And in a dense
network few edges are shortest paths: the distances along each node's shortest edges show which others can be.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from napari_sdd.compiling import in_threads, kernel

_FIRST_EDGES, _MANY_EDGES = 6, 64  # a node with many edges starts with its first few
_SOURCES = 64  # that are searched from together; their distances fit the processor's cache


def path_lengths(graph: csr_array, stage: str) -> np.ndarray:
    """Return (nodes, nodes) distances, from the length of each arc. They are infinite where no path leads."""
    table = np.empty(graph.shape)
    is_short = np.ones(graph.nnz, bool)
    for start, end in pairwise(graph.indptr):
        if len(spans := graph.data[start:end]) > _MANY_EDGES:
            is_short[start:end] = spans <= np.partition(spans, _FIRST_EDGES)[_FIRST_EDGES]
    short = only_arcs(graph, is_short)
    order = reverse_cuthill_mckee(short)  # in which neighbours are near, so that one sweep goes a long way
    _fill(table, short, order, stage)
    if ((is_useful := no_detours(graph, table)) & ~is_short).any():
        _fill(table, only_arcs(graph, is_useful), order, f"{stage} along all edges")
    return table


def no_detours(graph: csr_array, table: np.ndarray, tolerance: float = 0.0) -> np.ndarray:
    """Mark the arcs that are no longer than the table's distance between their ends."""
    rows = zip(table, pairwise(graph.indptr), strict=True)
    return np.concatenate(
        [graph.data[a:b] <= row[graph.indices[a:b]] * (1 + tolerance) for row, (a, b) in rows]
    )


def only_arcs(graph: csr_array, is_kept: np.ndarray) -> csr_array:
    starts = np.cumsum([0, *(np.count_nonzero(is_kept[a:b]) for a, b in pairwise(graph.indptr))])
    return csr_array((graph.data[is_kept], graph.indices[is_kept], starts.astype(np.int32)), graph.shape)


def _fill(table: np.ndarray, graph: csr_array, order: np.ndarray, stage: str) -> None:
    arcs = graph.indptr.astype(np.int64), graph.indices.astype(np.int32, copy=False), graph.data
    order = np.ascontiguousarray(order, np.int64)

    def fill(rows: slice) -> None:
        table[order[rows]] = _search(order[rows], order, *arcs).T

    in_threads(fill, len(table), _SOURCES, stage)


@kernel(fastmath={"nnan", "nsz"})  # which lets it take the minimum of several numbers at once
def _search(
    sources: np.ndarray, order: np.ndarray, starts: np.ndarray, heads: np.ndarray, spans: np.ndarray
) -> np.ndarray:
    """Return (nodes, sources) distances. Sweeping to and fro, each node passes on those that have fallen."""
    count, width = len(order), len(sources)
    distances, here = np.full((count, width), np.inf), np.empty(width)
    has_fallen = np.zeros(count, np.bool_)
    for column in range(width):
        distances[sources[column], column], has_fallen[sources[column]] = 0.0, True
    sweeps, is_settled = 0, False
    while not is_settled:
        sweeps, is_settled = sweeps + 1, True
        for step in range(count):
            node = order[step if sweeps % 2 else count - 1 - step]
            if has_fallen[node]:
                has_fallen[node] = is_settled = False
                for column in range(width):
                    here[column] = distances[node, column]
                for arc in range(starts[node], starts[node + 1]):
                    head, span, falls = heads[arc], spans[arc], 0
                    for column in range(width):
                        old, new = distances[head, column], here[column] + span
                        falls += new < old
                        distances[head, column] = min(old, new)
                    has_fallen[head] |= falls > 0
    return distances
