"""Triangle meshes of the cortex, and FreeSurfer's fsaverage5, which ships with the package."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property
from importlib.resources import files
from typing import Literal

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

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
        keys = np.unique(np.minimum(start, end) * len(self.vertices) + np.maximum(start, end))
        return np.column_stack(np.divmod(keys, len(self.vertices)))

    @cached_property
    def vertex_areas(self) -> np.ndarray:
        """A third of the area of the triangles round each vertex."""
        first, second, third = self.vertices[self.triangles.T]
        areas = np.sqrt((np.cross(second - first, third - first) ** 2).sum(axis=1)) / 2
        return np.bincount(self.triangles.ravel(), areas.repeat(3) / 3, len(self.vertices))

    def patches(self, labels: np.ndarray) -> np.ndarray:
        """Number the connected pieces of vertices with one label."""
        within = self.edges[labels[self.edges[:, 0]] == labels[self.edges[:, 1]]]
        links = sparse.coo_array((np.ones(len(within)), tuple(within.T)), (len(labels),) * 2)
        return connected_components(links, directed=False)[1]


@dataclass(frozen=True, eq=False)
class LabelledMesh:
    mesh: Mesh
    labels: np.ndarray  # the atlas's label at each vertex, and 0 on the medial wall


@cache
def fsaverage5(side: Side, shape: Literal["midthickness", "inflated"] = "midthickness") -> Mesh:
    """Return a hemisphere of 10,242 vertices. The inflated one is centred on the origin."""
    vertices = fsaverage5_array(f"{shape}_{side}") / STEPS_PER_MM
    return Mesh(side, vertices, fsaverage5_array("triangles").astype(np.int64))


def fsaverage5_array(name: str) -> np.ndarray:
    """Read one of the arrays that scripts/make_fsaverage5.py stores."""
    with (files("napari_sdd.atlas") / "fsaverage5/fsaverage5.npz").open("rb") as file:
        return np.load(file)[name]
