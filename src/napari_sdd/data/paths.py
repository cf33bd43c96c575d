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

_FIRST_EDGES, _GROWTH = 6, 4  # a node starts with its first few edges, and takes more in each round
_SOURCES = 64  # that are searched from together; their distances fit the processor's cache


def path_lengths(graph: csr_array, stage: str) -> np.ndarray:
    """Return (nodes, nodes) distances, from the length of each arc. They are infinite where no path leads."""
    table = np.full(graph.shape, np.inf)
    np.fill_diagonal(table, 0)
    is_open, count = np.ones(graph.nnz, bool), _FIRST_EDGES  # the arcs that may yet shorten a path
    is_taken = _shortest(graph, is_open, count)
    # In this order neighbours are near each other, so that one sweep goes a long way.
    order = reverse_cuthill_mckee(only_arcs(graph, is_taken)).astype(np.int64)
    while True:
        _shorten(table, only_arcs(graph, is_taken), order, stage)
        is_useful = no_detours(graph, table)
        if not (is_open := is_useful & ~is_taken).any():
            return table
        count *= _GROWTH
        is_taken = (is_taken & is_useful) | _shortest(graph, is_open, count)


def _shortest(graph: csr_array, among: np.ndarray, count: int) -> np.ndarray:
    """Mark so many of each node's shortest arcs, or all if there are not many more."""
    marks = among.copy()
    for start, end in pairwise(graph.indptr):
        spans, own = graph.data[start:end], marks[start:end]
        if np.count_nonzero(own) > _GROWTH * count:
            own &= spans <= np.partition(spans[own], count)[count]
    return marks


def no_detours(graph: csr_array, table: np.ndarray, tolerance: float = 0.0) -> np.ndarray:
    """Mark the arcs that are no longer than the table's distance between their ends."""
    rows = zip(table, pairwise(graph.indptr), strict=True)
    return np.concatenate(
        [graph.data[a:b] <= row[graph.indices[a:b]] * (1 + tolerance) for row, (a, b) in rows]
    )


def only_arcs(graph: csr_array, is_kept: np.ndarray) -> csr_array:
    starts = np.cumsum([0, *(np.count_nonzero(is_kept[a:b]) for a, b in pairwise(graph.indptr))])
    return csr_array((graph.data[is_kept], graph.indices[is_kept], starts.astype(np.int32)), graph.shape)


def _shorten(table: np.ndarray, graph: csr_array, order: np.ndarray, stage: str) -> None:
    arcs = graph.indptr.astype(np.int64), graph.indices.astype(np.int32, copy=False), graph.data

    def search(rows: slice) -> None:
        distances = table[order[rows]].T.copy()
        _search(distances, np.isfinite(distances).any(axis=1), order, *arcs)
        table[order[rows]] = distances.T

    in_threads(search, len(table), _SOURCES, stage)


@kernel(fastmath={"nnan", "nsz"})  # which lets it take the minimum of several numbers at once
def _search(
    distances: np.ndarray,
    has_fallen: np.ndarray,
    order: np.ndarray,
    starts: np.ndarray,
    heads: np.ndarray,
    spans: np.ndarray,
) -> None:
    """Shorten (nodes, sources) distances. Sweeping to and fro, each node passes on those that have fallen."""
    count, width = distances.shape
    here = np.empty(width)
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
