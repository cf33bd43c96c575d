"""From a row per node to a point per node, and Procrustes alignment of one cloud of points to another.

scikit-learn is imported late, since a series does not need it.
"""

from __future__ import annotations

from bisect import bisect_left
from typing import NamedTuple

import numpy as np
from scipy.linalg import orthogonal_procrustes
from scipy.sparse.csgraph import connected_components

from napari_sdd.feedback import progress
from napari_sdd.space.settings import EmbeddingSettings

_MOST_EXACT = 150  # nodes, for t-SNE


class Reduction(NamedTuple):
    points: np.ndarray  # (nodes, 3), centred and on their principal axes; z is 0 in 2D
    neighbours: int | None  # Isomap's k
    summary: str


def reduce_rows(rows: np.ndarray, settings: EmbeddingSettings) -> Reduction:
    from sklearn.metrics import euclidean_distances

    progress("Embedding")
    scale = rows.max() or 1.0  # so that squares stay in range
    rows = rows / scale
    distances = euclidean_distances(rows - rows.mean(axis=0))
    distances = (distances + distances.T) / 2
    dimensions, neighbours = min(settings.dimensions, len(rows) - 1), None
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
    return Reduction(np.pad(points, ((0, 0), (0, 3 - points.shape[1]))), neighbours, summary)


def connecting_neighbours(distances: np.ndarray, first: int) -> int:
    """Return the least k, from `first` on, whose neighbourhood graph is connected."""
    from sklearn.neighbors import NearestNeighbors

    search = NearestNeighbors(metric="precomputed").fit(distances)

    def connects(k: int) -> bool:
        progress("Connecting the neighbourhoods")
        return connected_components(search.kneighbors_graph(n_neighbors=k), return_labels=False) == 1

    first = min(first, len(distances) - 1)
    return first if connects(first) else bisect_left(range(len(distances)), True, first + 1, key=connects)


def _isomap(distances: np.ndarray, dimensions: int, neighbours: int) -> np.ndarray:
    from sklearn.manifold import Isomap

    progress("Embedding with Isomap")
    isomap = Isomap(
        n_neighbors=neighbours, n_components=dimensions, metric="precomputed", eigen_solver="dense"
    )
    try:
        return isomap.fit_transform(distances)
    except ValueError:
        # It refuses geodesics that span fewer dimensions than were asked for.
        return _classical(isomap.dist_matrix_, dimensions)


def _classical(distances: np.ndarray, dimensions: int) -> np.ndarray:
    """Classical scaling: a start that needs no seed."""
    from sklearn.manifold import ClassicalMDS

    with np.errstate(invalid="ignore"):  # an axis that the distances do not span comes out as NaN
        points = ClassicalMDS(dimensions, metric="precomputed").fit_transform(distances)
    return signed(np.nan_to_num(points))


def _mds(distances: np.ndarray, dimensions: int) -> np.ndarray:
    from sklearn.manifold import smacof

    progress("Embedding with MDS")
    start = _classical(distances, dimensions)
    if not distances.any():  # all nodes are alike
        return start
    return smacof(distances, n_components=dimensions, init=start, n_init=1)[0]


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
        learning_rate=len(distances) / 48,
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


def disparity(first: np.ndarray, second: np.ndarray) -> float:
    """Return the share of one shape that the best fit of the other leaves unexplained."""
    fit = orthogonal_procrustes(standardised(first), standardised(second))[1] / len(first)
    return float(max(1 - fit**2, 0))
