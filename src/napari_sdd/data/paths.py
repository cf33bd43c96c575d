"""The lengths of the shortest paths between all nodes.

Two things make this many times quicker than Dijkstra's search from each node. A search that reaches a node
whose own row is finished takes that row, and need not go on from there. And in a dense network few edges
are shortest paths: the distances along each node's shortest edges show which of the others can be.
"""

from __future__ import annotations

from heapq import heappop, heappush
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from napari_sdd.compiling import kernel
from napari_sdd.data.edges import blocks
from napari_sdd.feedback import progress

_FIRST_EDGES, _MANY_EDGES = 6, 64  # a node with many edges starts with its first few
_STEPS_AT_ONCE = 100_000_000  # along edges, at most: about a tenth of a second


def path_lengths(graph: csr_array, stage: str) -> np.ndarray:
    """Return (nodes, nodes) distances, from the length of each arc. They are infinite where no path leads."""
    table = np.empty(graph.shape)
    is_short = np.ones(graph.nnz, bool)
    for start, end in pairwise(graph.indptr):
        if len(spans := graph.data[start:end]) > _MANY_EDGES:
            is_short[start:end] = spans <= np.partition(spans, _FIRST_EDGES)[_FIRST_EDGES]
    _fill(table, only_arcs(graph, is_short), stage)
    if ((is_useful := no_detours(graph, table)) & ~is_short).any():
        _fill(table, only_arcs(graph, is_useful), f"{stage} along all edges")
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


def _fill(table: np.ndarray, graph: csr_array, stage: str) -> None:
    count = len(table)
    # Most paths soon pass a hub, so hubs go first. Among equals, the finished rows should be spread out.
    order = np.lexsort((np.random.default_rng(0).random(count), -np.diff(graph.indptr)))
    is_finished = np.zeros(count, bool)
    arcs = graph.indptr.astype(np.int64), graph.indices.astype(np.int32, copy=False), graph.data
    for batch in blocks(count, max(_STEPS_AT_ONCE // (graph.nnz + 200 * count), 1)):
        progress(stage, batch.start, count)
        _search(table, order[batch], is_finished, *arcs)


@kernel(fastmath={"nnan", "nsz"})  # which lets it take the minimum of several numbers at once
def _search(
    table: np.ndarray,
    sources: np.ndarray,
    is_finished: np.ndarray,
    starts: np.ndarray,
    heads: np.ndarray,
    spans: np.ndarray,
) -> None:
    by_edges, by_rows = np.empty(len(table)), np.empty(len(table))
    for source in sources:
        by_edges.fill(np.inf)
        by_rows.fill(np.inf)
        by_edges[source] = 0.0
        waiting = [(0.0, source)]
        while waiting:
            here, node = heappop(waiting)
            if here > by_edges[node] or here >= by_rows[node]:  # as short a way was found since
                continue
            if is_finished[node]:
                row = table[node]
                for other in range(len(row)):
                    by_rows[other] = min(by_rows[other], here + row[other])
                continue
            for arc in range(starts[node], starts[node + 1]):
                head, there = np.int64(heads[arc]), here + spans[arc]
                if there < min(by_edges[head], by_rows[head]):
                    by_edges[head] = there
                    heappush(waiting, (there, head))
        for other in range(len(table)):
            table[source, other] = min(by_edges[other], by_rows[other])
        is_finished[source] = True
