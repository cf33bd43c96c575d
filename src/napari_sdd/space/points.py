"""From a row per node to a point per node, and Procrustes alignment of one cloud of points to another.

scikit-learn is imported late, since only t-SNE needs it.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import eigh, orthogonal_procrustes
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, eigsh
from scipy.spatial.distance import cdist

from napari_sdd.feedback import InputError, progress
from napari_sdd.space.settings import EmbeddingSettings

FEWEST_NODES, MOST_NODES = 3, 6_000  # a few square arrays of that side fit in 4 GB of memory
FEWER_NODES = "Merge the nodes into larger regions, or keep a part such as one hemisphere."
MOST_DENSE = 500  # nodes; more are solved by iteration
_MOST_EXACT = 150  # nodes, for t-SNE
_MDS_ITERATIONS, _MDS_TOLERANCE, _TSNE_ITERATIONS = 300, 1e-6, 1000


def check_nodes(name: str, count: int) -> None:
    if count < FEWEST_NODES:
        raise InputError(
            f"{name} has {count} nodes, and an embedding needs {FEWEST_NODES}. Give a larger network."
        )
    if count > MOST_NODES:
        raise InputError(
            f"{name} has {count:,} nodes, past the limit of {MOST_NODES:,} for an embedding. " + FEWER_NODES
        )


def reduce_rows(rows: np.ndarray, settings: EmbeddingSettings) -> tuple[np.ndarray, str]:
    """Return (nodes, 3) points, centred and on their principal axes, and the method in words.

    z is 0 in 2D. The rows are used up, since large networks leave no room for a copy.
    """
    progress("Embedding")
    scale = rows.max() or 1.0  # so that squares stay in range
    rows /= scale
    distances = _distances(rows)
    dimensions = min(settings.dimensions, len(rows) - 1)
    if settings.method == "isomap":
        neighbours = connecting_neighbours(distances, settings.neighbours)
        points, summary = scale * _isomap(distances, dimensions, neighbours), f"Isomap, k = {neighbours}"
    elif settings.method == "mds":
        points, summary = scale * _mds(distances, dimensions), "MDS"
    else:
        perplexity = min(settings.perplexity, max((len(rows) - 1) / 3, 1))
        points = _tsne(distances, dimensions, perplexity, settings.seed)
        summary = f"t-SNE, perplexity {perplexity:.3g}"
    points = points - points.mean(axis=0)
    points = signed(points @ np.linalg.svd(points, full_matrices=False)[2].T)
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1]))), summary


def _distances(rows: np.ndarray) -> np.ndarray:
    """Replace each row by its Euclidean distances to all. One product is far quicker than `pdist`."""
    rows -= rows.mean(axis=0)
    products = rows @ rows.T
    np.add.outer(products.diagonal(), products.diagonal(), out=rows)
    rows -= np.multiply(products, 2, out=products)
    return np.sqrt(rows.clip(0, out=rows), out=rows)


def _neighbourhoods(distances: np.ndarray, k: int) -> csr_array:
    """Join each node to its k nearest. It is nearest to itself, which does no harm."""
    progress("Connecting the neighbourhoods")
    count = len(distances)
    nearest = np.fromiter(
        (np.argpartition(row, k)[: k + 1] for row in distances), (np.int32, (k + 1,)), count
    )
    spans = np.take_along_axis(distances, nearest, axis=1).clip(1e-300)  # 0 would be no link
    graph = csr_array((spans.ravel(), nearest.ravel(), np.arange(count + 1) * (k + 1)), distances.shape)
    return graph.maximum(graph.T)


def connecting_neighbours(distances: np.ndarray, first: int) -> int:
    """Return the least k, from `first` on, whose neighbourhood graph is connected."""

    def connects(k: int) -> bool:
        return connected_components(_neighbourhoods(distances, k), return_labels=False) == 1

    # Doubling first keeps the graphs that are tried small.
    low = high = min(first, len(distances) - 1)
    while not connects(high):
        low, high = high + 1, min(2 * high, len(distances) - 1)
    return bisect_left(range(high), True, low, key=connects)


def _isomap(distances: np.ndarray, dimensions: int, neighbours: int) -> np.ndarray:
    """Tenenbaum's method: classical scaling of the distances along the neighbourhood graph."""
    from napari_sdd.data.paths import path_lengths  # numba is slow to import

    return _classical(
        path_lengths(_neighbourhoods(distances, neighbours), "Embedding with Isomap"), dimensions
    )


def _classical(distances: np.ndarray, dimensions: int) -> np.ndarray:
    """Classical scaling, which needs no seed. An axis that the distances do not span is 0."""
    products = np.square(distances)
    products -= products.mean(axis=0)
    products -= products.mean(axis=1, keepdims=True)
    products *= -0.5
    if not products.any():
        return np.zeros((len(products), dimensions))
    sizes, axes = leading_eigenvectors(products.__matmul__, len(products), dimensions)
    return signed(axes * np.sqrt(np.where(sizes > 1e-12 * sizes[0], sizes, 0)))


def leading_eigenvectors(
    multiply: Callable[[np.ndarray], np.ndarray], size: int, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return a symmetric matrix's greatest eigenvalues, in falling order, and their vectors."""
    if size <= MOST_DENSE:
        values, vectors = eigh(multiply(np.eye(size)), driver="evd")
    else:
        start = np.random.default_rng(0).normal(size=size)
        values, vectors = eigsh(
            LinearOperator((size, size), multiply, dtype=float), count, which="LA", v0=start
        )
    return values[::-1][:count], vectors[:, ::-1][:, :count]


def _mds(distances: np.ndarray, dimensions: int) -> np.ndarray:
    """SMACOF, from the classical solution. It stops where scikit-learn's does, which shows no progress."""
    points, stress = _classical(distances, dimensions), np.inf
    apart = cdist(points, points)
    for iteration in range(_MDS_ITERATIONS):
        progress("Embedding with MDS", iteration, _MDS_ITERATIONS)
        apart[apart == 0] = np.inf  # points in one place do not push each other
        ratios = np.divide(distances, apart, out=apart)
        points = (ratios.sum(axis=1, keepdims=True) * points - ratios @ points) / len(points)
        cdist(points, points, out=apart)
        squares = np.vdot(apart, apart)
        before, stress = stress, squares - 2 * np.vdot(apart, distances)  # but for a constant
        if before - stress <= _MDS_TOLERANCE * squares:
            break
    return points


class _ReportingRate(float):
    """scikit-learn's t-SNE has no callback, but it multiplies by its learning rate once in each iteration."""

    iterations = 0

    def __mul__(self, gradient: Any) -> Any:
        self.iterations += 1
        progress("Embedding with t-SNE", self.iterations, _TSNE_ITERATIONS)
        return float(self) * gradient


def _tsne(distances: np.ndarray, dimensions: int, perplexity: float, seed: int) -> np.ndarray:
    from sklearn.manifold import TSNE

    progress("Embedding with t-SNE")
    start = _classical(distances, dimensions)
    start = 1e-4 * start / (start.std() or 1.0) + np.random.default_rng(seed).normal(0, 1e-6, start.shape)
    tsne = TSNE(
        dimensions,
        perplexity=perplexity,
        metric="precomputed",
        init=start,
        # The usual least rate of 50 flings the nodes of a small network apart.
        learning_rate=_ReportingRate(len(distances) / 48),
        max_iter=_TSNE_ITERATIONS,
        method="exact" if len(distances) <= _MOST_EXACT else "barnes_hut",
        random_state=seed,
    )
    return tsne.fit_transform(distances).astype(float)


def signed(points: np.ndarray) -> np.ndarray:
    """Flip each axis so that its longer tail is positive. An eigenvector's own sign is chance."""
    return points * np.where(((points / (abs(points).max() or 1.0)) ** 3).sum(axis=0) < 0, -1, 1)


def spread(points: np.ndarray) -> float:
    """Return the root mean square distance from the centre, or 1 if all points are one."""
    largest = abs(points).max() or 1.0
    return float(largest * np.sqrt((points / largest).var(axis=0).sum())) or 1.0


def standardised(points: np.ndarray) -> np.ndarray:
    return (points - points.mean(axis=0)) / spread(points)


def turned_to(points: np.ndarray, target: np.ndarray, dimensions: int = 3) -> np.ndarray:
    """Turn or mirror the first axes to fit the target, and keep all distances. NaN targets do not count."""
    known = ~np.isnan(target).any(axis=1)
    own, other = (standardised(each[known, :dimensions]) for each in (points, target))
    turned = points.copy()
    turned[:, :dimensions] = points[:, :dimensions] @ orthogonal_procrustes(own, other)[0]
    return turned


def fitted_to(points: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Give the points the target's centre and spread. A least-squares scale would shrink a poor fit."""
    return standardised(points) * spread(target) + target.mean(axis=0)


def aligned_to(points: np.ndarray, target: np.ndarray, dimensions: int) -> np.ndarray:
    return fitted_to(turned_to(points, target, dimensions), target)


def disparity(first: np.ndarray, second: np.ndarray) -> float:
    """Return the share of one shape that the best fit of the other leaves unexplained."""
    fit = orthogonal_procrustes(standardised(first), standardised(second))[1] / len(first)
    return float(max(1 - fit**2, 0))
