"""Triangle meshes of the cortex, and FreeSurfer's fsaverage5, which ships with the package."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.resources import files
from typing import Literal

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, depth_first_order, reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from napari_sdd.atlas.regions import Side

STEPS_PER_MM = 64  # of the stored coordinates


@dataclass(frozen=True, eq=False)
class Mesh:
    """The surface of one hemisphere."""

    side: Side
    vertices: np.ndarray  # (vertices, 3), in millimetres towards right, anterior and superior
    triangles: np.ndarray  # (triangles, 3), indices of vertices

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
    def links(self) -> sparse.csr_array:
        """The adjacency matrix of the vertices."""
        ends = self.edges.ravel(), self.edges[:, ::-1].ravel()
        return sparse.csr_array((np.ones(self.edges.size), ends), (len(self.vertices),) * 2)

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
        links = sparse.csr_array((np.ones(len(ends[0])), ends), (len(self.vertices),) * 2)
        loop = connected_components(links, directed=False)[1]
        return depth_first_order(links, int(np.argmax(loop == np.bincount(loop).argmax())))[0]

    def largest_piece(self) -> Mesh:
        """Keep the most triangles that hang together by their sides. The vertices keep their numbers."""
        own, side = np.nonzero(self.across >= 0)
        links = sparse.coo_array((np.ones(len(own)), (own, self.across[own, side])), (len(self.across),) * 2)
        piece = connected_components(links, directed=False)[1]
        return Mesh(self.side, self.vertices, self.triangles[piece == np.bincount(piece).argmax()])

    def patches(self, labels: np.ndarray) -> np.ndarray:
        """Number the connected pieces of vertices with one label."""
        within = self.edges[labels[self.edges[:, 0]] == labels[self.edges[:, 1]]]
        links = sparse.coo_array((np.ones(len(within)), tuple(within.T)), (len(labels),) * 2)
        return connected_components(links, directed=False)[1]


@dataclass(frozen=True, eq=False)
class LabelledMesh:
    mesh: Mesh
    labels: np.ndarray  # the atlas's label at each vertex, and 0 on the medial wall


def solver(system: sparse.sparray) -> Callable[[np.ndarray], np.ndarray]:
    """Factorise a system over a mesh's vertices. Its diagonal dominates, so no pivot has to be sought."""
    # In the order of a subdivided mesh, such as fsaverage, SuperLU takes minutes to find an order of its own.
    order = reverse_cuthill_mckee(sparse.csr_array(system), symmetric_mode=True)
    ordered, back = sparse.csr_array(system)[order][:, order].tocsc(), np.argsort(order)
    factors = splu(ordered, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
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
