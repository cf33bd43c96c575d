"""Survey a parcellation of the cortical surface, with the deep voxels that a CIFTI file adds to it.

Sizes and contacts are measured on the meshes. Positions are taken on a grid, as a volume's are, so that
every view can be made from them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from napari_sdd.atlas.label_stats import LabelStatistics, SliceTable, slice_rows
from napari_sdd.atlas.meshes import LabelledMesh
from napari_sdd.atlas.orientation import Volume
from napari_sdd.atlas.regions import Hierarchy, Side
from napari_sdd.atlas.voxels import STANDARD_AXES, affine_of

# In mm. It only decides how much room a map gives the cortex beside deep regions, and enters no value.
_THICKNESS = 2.5
_SIDES: tuple[Side | None, ...] = ("L", None, "R")  # by sign, plus 1
_TO_STANDARD = np.array([1, -1, -1])


@dataclass(frozen=True, eq=False)
class DeepVoxels:
    """The labelled voxels of a CIFTI file."""

    indices: np.ndarray  # (voxels, 3)
    labels: np.ndarray
    signs: np.ndarray  # -1 on the left, 1 on the right, and 0 in a structure without sides
    shape: tuple[int, ...]
    affine: np.ndarray

    @property
    def positions(self) -> np.ndarray:
        return self.indices @ self.affine[:3, :3].T + self.affine[:3, 3]


class SurfaceSurvey(NamedTuple):
    survey: LabelStatistics
    sides: list[Side | None]  # this and the next two are of the survey's label halves
    areas: np.ndarray  # in mm²
    volumes: np.ndarray  # in mm³
    halves: np.ndarray  # of each vertex of the meshes in turn and then each deep voxel; -1 without a label


def grid_around(
    surfaces: Sequence[LabelledMesh], deep: DeepVoxels | None, name: str, table: Hierarchy
) -> Volume:
    """Return an empty grid whose cells are about as wide as the triangles, so that these leave no gaps."""
    mesh = surfaces[0].mesh
    lengths = np.linalg.norm(np.subtract(*mesh.vertices[mesh.edges.T]), axis=1)
    widths = np.linalg.norm(deep.affine[:3, :3], axis=0) if deep else []
    step = float(np.ceil(4 * max(lengths.mean(), *widths, 0)) / 4)
    corner = np.floor((_positions(surfaces, deep) * _TO_STANDARD).min(axis=0) / step) * step
    affine = affine_of(STANDARD_AXES, [step] * 3, corner)
    return Volume(None, STANDARD_AXES, (step,) * 3, "mm", table=table, affine=affine, name=name, source="")


def survey_surfaces(grid: Volume, surfaces: Sequence[LabelledMesh], deep: DeepVoxels | None) -> SurfaceSurvey:
    labels = [each.labels for each in surfaces]
    signs = [np.full(len(each.labels), _SIDES.index(each.mesh.side) - 1) for each in surfaces]
    areas = np.concatenate([each.mesh.vertex_areas for each in surfaces])
    volumes: np.ndarray = np.zeros(len(areas))
    if deep:
        labels, signs = [*labels, deep.labels], [*signs, deep.signs]
        areas = np.r_[areas, np.zeros(len(deep.labels))]
        volumes = np.r_[volumes, np.full(len(deep.labels), abs(np.linalg.det(deep.affine[:3, :3])))]
    labelled = np.concatenate(labels) != 0
    keys, half = np.unique((3 * np.concatenate(labels) + np.concatenate(signs) + 1)[labelled], False, True)
    halves = np.full(len(labelled), -1)
    halves[labelled] = half

    step = grid.spacing[0]
    cells = np.rint(grid.indices(_positions(surfaces, deep)[labelled])).astype(np.int64).T
    weights = (areas * _THICKNESS + volumes)[labelled] / step**3
    slices = tuple(_slices(half, cells, weights, axis) for axis in range(3))
    midline = float(grid.indices(np.array([_midline(surfaces), 0, 0]))[0])
    contacts = _contacts(surfaces, deep, halves, len(keys))
    survey = LabelStatistics(midline, keys // 3, keys % 3 == 2, contacts, slices)
    areas, volumes = (np.bincount(half, sizes[labelled]) for sizes in (areas, volumes))
    return SurfaceSurvey(survey, [_SIDES[key % 3] for key in keys], areas, volumes, halves)


def _positions(surfaces: Sequence[LabelledMesh], deep: DeepVoxels | None) -> np.ndarray:
    return np.vstack([*(each.mesh.vertices for each in surfaces), *([deep.positions] if deep else [])])


def _midline(surfaces: Sequence[LabelledMesh]) -> float:
    """The medial faces of the hemispheres lie on it."""
    meshes = [each.mesh for each in surfaces]
    return float(np.mean([np.percentile(m.vertices[:, 0], 99 if m.side == "L" else 1) for m in meshes]))


def _slices(half: np.ndarray, cells: np.ndarray, weights: np.ndarray, axis: int) -> SliceTable:
    order = np.lexsort((cells[axis], half))
    rows = slice_rows(half[order], cells[:, order], axis)
    sizes = np.add.reduceat(weights[order], np.r_[0, rows[:-1, 2].cumsum()])
    return SliceTable.of_rows(rows)._replace(voxels=sizes)


def _contacts(
    surfaces: Sequence[LabelledMesh], deep: DeepVoxels | None, halves: np.ndarray, count: int
) -> np.ndarray:
    """Return rows of label half, label half, and the mm² that they share."""
    borders = []
    *on_meshes, of_voxels = np.split(halves, np.cumsum([len(each.labels) for each in surfaces]))
    for surface, half in zip(surfaces, on_meshes, strict=True):
        # A border runs from the middle of an edge to the centres of the two triangles beside it.
        vertices, triangles = surface.mesh.vertices, surface.mesh.triangles
        triangles = triangles[np.ptp(half[triangles], axis=1) > 0]
        following, centres = np.roll(triangles, -1, axis=1), vertices[triangles].mean(axis=1, keepdims=True)
        lengths = np.linalg.norm((vertices[triangles] + vertices[following]) / 2 - centres, axis=2)
        borders.append((half[triangles].ravel(), half[following].ravel(), lengths.ravel() * _THICKNESS))
    if deep:
        box = np.full(np.add(deep.shape, 1), -1, np.int32)
        box[tuple(deep.indices.T)] = of_voxels
        widths = np.linalg.norm(deep.affine[:3, :3], axis=0)
        for width, step in zip(widths, np.eye(3, dtype=int), strict=True):
            faces = np.full(len(of_voxels), widths.prod() / width)
            borders.append((of_voxels, box[tuple((deep.indices + step).T)], faces))
    first, second, shared = map(np.concatenate, zip(*borders, strict=True))
    low, high = np.minimum(first, second), np.maximum(first, second)
    is_border = (low >= 0) & (low != high)
    pairs, pair = np.unique((low * count + high)[is_border], return_inverse=True)
    totals = np.ceil(np.bincount(pair, shared[is_border])).astype(np.int64)
    return np.column_stack([*np.divmod(pairs, count), totals])
