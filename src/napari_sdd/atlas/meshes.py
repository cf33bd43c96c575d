"""Triangle meshes of the cortex, and their places on FreeSurfer's fsaverage5, which ships with the package.

Matching a mesh to fsaverage5 lets all atlases share its shapes.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from importlib.resources import files
from typing import Literal

import numpy as np
import scipy

from napari_sdd.atlas.regions import Side
from napari_sdd.cache import Arrays, disk_cached

STEPS_PER_MM = 64  # of the stored coordinates
HUMAN_LENGTHS = (130, 215)  # of a hemisphere, in millimetres
# Smoothing of this strength per vertex, so many times, turns a cortex into much its inflated shape.
_STIFFNESS, _INFLATIONS = 2e-4, 6
_AFFINE_FITS, _SAMPLED = 20, 1500  # rounds of matching the whole, and the vertices that are used
_FITS, _FOLDS = 2, 1.0  # rounds of matching its parts, and how much the folds count
_BLENDING = 6  # rounds of averaging on a mesh of fsaverage5's size


@dataclass(frozen=True, eq=False)
class Mesh:
    """The surface of one hemisphere."""

    side: Side
    vertices: np.ndarray  # (vertices, 3), in millimetres towards right, anterior and superior
    triangles: np.ndarray  # (triangles, 3), indices of vertices
    name: str = "fsaverage5"  # for messages

    @cached_property
    def edges(self) -> np.ndarray:
        """Each pair of neighbouring vertices once, with the lower index first."""
        start, end = self.triangles.astype(np.int64).ravel(), np.roll(self.triangles, -1, axis=1).ravel()
        keys = np.sort(np.minimum(start, end) * len(self.vertices) + np.maximum(start, end))
        keys = keys[np.diff(keys, prepend=-1) > 0]  # many times quicker than np.unique
        return np.column_stack(np.divmod(keys, len(self.vertices)))

    @cached_property
    def across(self) -> np.ndarray:
        """The triangle beyond the side from each corner to the next, as (triangles, 3), or -1 on a rim."""
        start, end = self.triangles.astype(np.int64).ravel(), np.roll(self.triangles, -1, axis=1).ravel()
        keys = np.minimum(start, end) * len(self.vertices) + np.maximum(start, end)
        order, across = np.argsort(keys, kind="stable"), np.full(len(keys), -1)
        shared = np.flatnonzero(np.diff(keys[order]) == 0)
        across[order[shared]], across[order[shared + 1]] = order[shared + 1] // 3, order[shared] // 3
        return across.reshape(-1, 3)

    @cached_property
    def links(self) -> scipy.sparse.csr_array:
        """The adjacency matrix of the vertices."""
        return _graph(self.edges.ravel(), self.edges[:, ::-1].ravel(), len(self.vertices))

    @cached_property
    def vertex_areas(self) -> np.ndarray:
        """A third of the area of the triangles round each vertex."""
        first, second, third = self.vertices[self.triangles.T]
        areas = np.sqrt((np.cross(second - first, third - first) ** 2).sum(axis=1)) / 2
        return np.bincount(self.triangles.ravel(), areas.repeat(3) / 3, len(self.vertices))

    @cached_property
    def rim(self) -> np.ndarray:
        """The vertices of an open mesh's longest rim, in their order."""
        ends = self.triangles[self.across < 0], np.roll(self.triangles, -1, axis=1)[self.across < 0]
        links = _graph(*ends, len(self.vertices))
        loop = _pieces(links)
        return scipy.sparse.csgraph.depth_first_order(
            links, int(np.argmax(loop == np.bincount(loop).argmax()))
        )[0]

    def largest_piece(self) -> Mesh:
        """Keep the most triangles that hang together by their sides. The vertices keep their numbers."""
        own, side = np.nonzero(self.across >= 0)
        piece = _pieces(_graph(own, self.across[own, side], len(self.across)))
        return Mesh(self.side, self.vertices, self.triangles[piece == np.bincount(piece).argmax()])

    def patches(self, labels: np.ndarray) -> np.ndarray:
        """Number the connected pieces of vertices with one label."""
        within = self.edges[labels[self.edges[:, 0]] == labels[self.edges[:, 1]]]
        return _pieces(_graph(within[:, 0], within[:, 1], len(labels)))


def _graph(starts: np.ndarray, ends: np.ndarray, count: int) -> scipy.sparse.csr_array:
    return scipy.sparse.csr_array((np.ones(len(starts)), (starts, ends)), (count, count))


def _pieces(graph: scipy.sparse.csr_array) -> np.ndarray:
    return scipy.sparse.csgraph.connected_components(graph, directed=False)[1]


@dataclass(frozen=True, eq=False)
class LabelledMesh:
    mesh: Mesh
    labels: np.ndarray  # the atlas's label at each vertex, and 0 on the medial wall


def solver(system: scipy.sparse.sparray) -> Callable[[np.ndarray], np.ndarray]:
    """Factorise a system over a mesh's vertices. Its diagonal dominates, so no pivot has to be sought."""
    # In the order of a subdivided mesh, such as fsaverage, SuperLU takes minutes to find an order of its own.
    rows = scipy.sparse.csr_array(system)
    order = scipy.sparse.csgraph.reverse_cuthill_mckee(rows, symmetric_mode=True)
    ordered, back = rows[order][:, order].tocsc(), np.argsort(order)
    factors = scipy.sparse.linalg.splu(
        ordered, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
    )
    return lambda values: factors.solve(values[order])[back]


@cache
def fsaverage5(side: Side, shape: Literal["midthickness", "inflated"] = "midthickness") -> Mesh:
    """Return a hemisphere of 10,242 vertices. The inflated one is centred on the origin."""
    vertices = fsaverage5_array(f"{shape}_{side}") / STEPS_PER_MM
    return Mesh(side, vertices, fsaverage5_array("triangles").astype(np.int64))


@cache
def fsaverage5_array(name: str) -> np.ndarray:
    """Read one of the arrays that scripts/make_fsaverage5.py stores."""
    with (files("napari_sdd.atlas") / "fsaverage5/fsaverage5.npz").open("rb") as file:
        array = np.load(file)[name]
    array.flags.writeable = False
    return array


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
    template = fsaverage5(mesh.side)
    smooth, smooth_template = _smoother(mesh), _smoother(template)
    goal, own = smooth_template(template.vertices, _INFLATIONS), smooth(mesh.vertices, _INFLATIONS)
    # The axes of a subject's scan may be tilted, so the two are first brought to the same moments.
    stretch = np.linalg.solve(_spread(own), _spread(goal))
    folds = _FOLDS * (smooth(mesh.vertices, 1) - own) @ stretch
    tree = scipy.spatial.KDTree(np.hstack([goal, _FOLDS * (smooth_template(template.vertices, 1) - goal)]))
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


def _smoother(mesh: Mesh) -> Callable[[np.ndarray, int], np.ndarray]:
    """Implicit Laplacian smoothing, which reaches equally far on a coarse and on a fine mesh."""
    count = len(mesh.vertices)
    solve = solver(
        scipy.sparse.eye_array(count) + _STIFFNESS * count * scipy.sparse.csgraph.laplacian(mesh.links)
    )

    def smooth(values: np.ndarray, rounds: int) -> np.ndarray:
        for _ in range(rounds):
            values = solve(values)
        return values

    return smooth
