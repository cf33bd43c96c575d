"""Find for any cortical mesh the same places on fsaverage5, so that all atlases can share its shapes."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import laplacian
from scipy.spatial import KDTree

from napari_sdd.atlas.meshes import Mesh, fsaverage5, solver
from napari_sdd.cache import Arrays, disk_cached

HUMAN_LENGTHS = (130, 215)  # of a hemisphere, in millimetres
# Smoothing of this strength per vertex, so many times, turns a cortex into much its inflated shape.
_STIFFNESS, _INFLATIONS = 2e-4, 6
_AFFINE_FITS, _SAMPLED = 20, 1500  # rounds of matching the whole, and the vertices that are used
_FITS, _FOLDS = 2, 1.0  # rounds of matching its parts, and how much the folds count
_BLENDING = 6  # rounds of averaging on a mesh of fsaverage5's size


def is_human(mesh: Mesh) -> bool:
    return bool(HUMAN_LENGTHS[0] < np.ptp(mesh.vertices[:, 1]) < HUMAN_LENGTHS[1])


def inflated(mesh: Mesh) -> np.ndarray:
    """Return the vertices with the folds smoothed out. Every human cortex takes fsaverage5's shape."""
    if is_human(mesh):
        return from_template(mesh, fsaverage5(mesh.side, "inflated").vertices, mesh)
    return _smoother(mesh)(mesh.vertices, _INFLATIONS)


def from_template(mesh: Mesh, values: np.ndarray, within: Mesh) -> np.ndarray:
    """Carry values from fsaverage5's vertices to the mesh's, and blend them along the edges `within`."""
    values, neighbours = values[nearest_on_template(mesh)], within.links.sum(axis=1)[:, None]
    for _ in range(0 if _is_template(mesh) else _BLENDING * len(values) // len(fsaverage5("L").vertices)):
        values = (within.links @ values + values) / (neighbours + 1)
    return values


@lru_cache(maxsize=2)
def nearest_on_template(mesh: Mesh) -> np.ndarray:
    """Return for each vertex that of fsaverage5 which lies in the same place of the cortex."""
    if _is_template(mesh):
        return np.arange(len(mesh.vertices))
    return disk_cached("atlas", (mesh.side, mesh.vertices, mesh.triangles), lambda: _matched(mesh))["nearest"]


def _is_template(mesh: Mesh) -> bool:
    return np.array_equal(mesh.triangles, fsaverage5(mesh.side).triangles)


def _matched(mesh: Mesh) -> Arrays:
    """Draw the smoothed mesh onto the smoothed template, matching points by their place and their folds."""
    template, smooth = fsaverage5(mesh.side), _smoother(mesh)
    goal, own = _smoother(template)(template.vertices, _INFLATIONS), smooth(mesh.vertices, _INFLATIONS)
    # The axes of a subject's scan may be tilted, so the two are first brought to the same moments.
    stretch = np.linalg.solve(_spread(own), _spread(goal))
    folds = _FOLDS * (smooth(mesh.vertices, 1) - own) @ stretch
    tree = KDTree(np.hstack([goal, _FOLDS * (_smoother(template)(template.vertices, 1) - goal)]))
    own = (own - own.mean(axis=0)) @ stretch + goal.mean(axis=0)
    some = slice(None, None, len(own) // _SAMPLED + 1)
    for _ in range(_AFFINE_FITS):
        terms = np.column_stack([own, np.ones(len(own))])
        own = terms @ np.linalg.lstsq(terms[some], goal[tree.query(np.hstack([own, folds])[some])[1]])[0]
    for _ in range(_FITS):
        own = own + smooth(goal[tree.query(np.hstack([own, folds]))[1]] - own, _INFLATIONS)
    return {"nearest": tree.query(np.hstack([own, folds]))[1]}


def _spread(points: np.ndarray) -> np.ndarray:
    """Return the square root of the covariance."""
    variances, axes = np.linalg.eigh(np.cov(points.T))
    return axes * np.sqrt(variances) @ axes.T


@lru_cache(maxsize=2)
def _smoother(mesh: Mesh) -> Callable[[np.ndarray, int], np.ndarray]:
    """Implicit Laplacian smoothing, which reaches equally far on a coarse and on a fine mesh."""
    count = len(mesh.vertices)
    solve = solver(sparse.eye_array(count) + _STIFFNESS * count * laplacian(mesh.links))

    def smooth(values: np.ndarray, rounds: int) -> np.ndarray:
        for _ in range(rounds):
            values = solve(values)
        return values

    return smooth
