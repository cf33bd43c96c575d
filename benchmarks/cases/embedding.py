"""A synthetic network of 4,000 nodes: its embedding beside SciPy and scikit-learn, and its betweenness."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import pdist, squareform
from sklearn.manifold import Isomap

from benchmarks.harness import Row, Timing, clock, timed
from napari_sdd import embed
from napari_sdd.data.edges import Edges
from napari_sdd.data.graph_measures import betweenness
from napari_sdd.feedback import listening

NODES, DENSITY = 4000, 0.1


def network() -> np.ndarray:
    """Weights fall with distance and are skewed, as counts of streamlines are."""
    random = np.random.default_rng(0)
    spans = pdist(random.random((NODES, 3)))
    return squareform(random.lognormal(-6 * spans) * (random.random(len(spans)) < DENSITY))


def by_libraries(weights: np.ndarray) -> np.ndarray:
    rows = dijkstra(csr_array(np.divide(1, weights, out=np.zeros_like(weights), where=weights > 0)))
    return Isomap(n_neighbors=12, n_components=3).fit_transform(rows)


def run(data: Path | None) -> Iterator[Row]:
    weights = network()
    embed(weights[:200, :200] + 1e-3, kind="structural")  # compiles
    ours = timed(lambda: embed(weights, kind="structural").geometry.points, repeats=2)
    peer = timed(lambda: by_libraries(weights), repeats=1)
    same = np.allclose(pdist(ours.result), pdist(peer.result), atol=1e-6 * np.ptp(peer.result))
    failure = "" if same else "the distances differ"
    yield Row(f"Embed {NODES:,} nodes", ours, peer, "dijkstra and Isomap", min_speedup=3, failure=failure)

    source, target = np.nonzero(np.triu(weights))
    edges, reports = Edges(source, target, weights[source, target]), [clock()]
    with listening(print, lambda *_: reports.append(clock())):
        whole = timed(lambda: betweenness(edges, NODES), repeats=1)
    yield Row(f"Betweenness of {NODES:,} nodes", whole)
    silence = Timing(float(np.diff([*reports, clock()]).max()), whole.peak_bytes)
    yield Row("The longest time in which it cannot be cancelled", silence, max_seconds=1)
