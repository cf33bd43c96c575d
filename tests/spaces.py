"""Small synthetic networks and series for the tests of connectivity space."""

from contextlib import contextmanager

import networkx as nx
import numpy as np
from sklearn.metrics.pairwise import cosine_similarity

from napari_sdd.data.network import NetworkStack
from napari_sdd.feedback import listening
from napari_sdd.io.networks.reading import as_network
from napari_sdd.space.geometry import intrinsic_geometry
from napari_sdd.space.series import project_series
from napari_sdd.space.settings import EmbeddingSettings, SeriesSettings


@contextmanager
def heard():
    notes = []
    with listening(notes.append):
        yield notes


def sheet(count=60, seed=0):
    """Points on a rectangle, and a network that joins near ones with the weight 1 / distance."""
    places = np.random.default_rng(seed).random((count, 2)) * (2, 1)
    distances = np.linalg.norm(places[:, None] - places, axis=2) + np.diag(np.full(count, np.inf))
    return places, np.where(distances < 0.55, 1 / distances, 0)


def embedded(weights, names=None, **settings):
    with heard():
        return intrinsic_geometry(
            as_network(weights, names), EmbeddingSettings(**{"kind": "structural", **settings})
        )


def sided_names(count=60):
    """L_front_0, R_back_1 and so on."""
    return [f"{'LR'[node % 2]}_{('front', 'back', 'top')[node % 3]}_{node}" for node in range(count)]


def drifting(count=120, steps=5, seed=0):
    """Correlations among four clusters, of which the last goes over from the first to the second."""
    random = np.random.default_rng(seed)
    cluster = np.arange(count) * 4 // count
    start = np.array([(0, 0), (3, 0), (1.5, 2.5), (0.3, 0)])[cluster] + random.normal(0, 0.45, (count, 2))
    matrices = []
    for shift in np.linspace(0, 2.4, steps):
        places = start + np.outer(cluster == 3, (shift, 0))
        matrices.append(np.exp(-np.linalg.norm(places[:, None] - places, axis=2)))
    return cluster, matrices


def projected(matrices, names=None, notes=None, **settings):
    names = tuple(names or map(str, range(len(matrices[0]))))
    steps = NetworkStack(tuple(f"step {number}" for number in range(len(matrices))), names, True, matrices)
    with listening([].append if notes is None else notes.append):
        return project_series(steps, SeriesSettings(**settings))


def plain_affinity(matrix):
    top = np.where(matrix > np.quantile(matrix, 0.9, axis=1, keepdims=True), matrix, 0).clip(0)
    return np.exp(-((1 - cosine_similarity(top)) ** 2) / 3)


def noisy(count, steps=4, seed=0):
    random = np.random.default_rng(seed)
    shared = random.normal(size=(count, 4)) @ random.normal(size=(4, 80))
    return [np.corrcoef(shared + 2 * random.normal(size=shared.shape)) for _ in range(steps)]


def by_networkx(weights):
    return nx.floyd_warshall_numpy(
        nx.from_numpy_array(np.divide(1, weights, where=weights > 0, out=0 * weights))
    )
