"""The human cortex of an atlas as labelled meshes: its own, or fsaverage5 if it is a volume in MNI space."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import scipy

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.meshes import LabelledMesh, Mesh, fsaverage5, fsaverage5_array
from napari_sdd.atlas.regions import RegionSide, Side
from napari_sdd.atlas.sampling import label_halves_of
from napari_sdd.cache import disk_cached

SHEET, DEEP, HIND = range(3)  # the cortex; the nuclei within it; brainstem and cerebellum
SIDES: tuple[Side, Side] = ("L", "R")

# A volume lies in MNI space if its tissue ends where fsaverage5 does, and lies all along it. In millimetres.
_REACH, _LEAST_REACHED = 4.0, 0.92
_MOST_BEYOND, _MOST_SHORT = 9.0, 3.0
_LENGTHS = (160, 195)
_SAMPLING = 3.0
_AT_THE_CORTEX = 12.0
_VOTES = 3
_FEWEST_VERTICES = 7
_STRAY, _LARGEST_STRAY = 0.5, 0.006  # a stray patch's share of its label's largest, and of the hemisphere


class _Cortex(NamedTuple):
    surfaces: tuple[LabelledMesh, ...]
    compartment: np.ndarray  # per label half


def labelled_cortex(atlas: Atlas) -> tuple[LabelledMesh, ...]:
    """Return each hemisphere of a surface atlas, or of a volume that lies in MNI space, and else nothing."""
    if atlas.surfaces:
        return atlas.surfaces
    return cortex.surfaces if (cortex := atlas.cached(_from_volume)) else ()


def known_compartments(atlas: Atlas) -> np.ndarray | None:
    """Return SHEET, DEEP or HIND for each label half, if there is a `labelled_cortex`. Context is DEEP."""
    if not atlas.surfaces:
        return cortex.compartment if (cortex := atlas.cached(_from_volume)) else None
    _, sides, areas, _, halves = atlas.surface_survey
    compartment = np.full(len(sides), DEEP)
    if atlas.deep:  # a CIFTI file's voxels lie in MNI space
        half = halves[-len(atlas.deep.labels) :]
        votes = _votes(atlas.deep.positions[half >= 0], half[half >= 0], len(sides), [DEEP, HIND])
        compartment = np.where(votes[:, HIND] > votes[:, DEEP], HIND, DEEP)
    return np.where(areas > 0, SHEET, compartment)


def cortex_vertices(side: Side) -> np.ndarray:
    """Say which vertices of fsaverage5 lie outside the medial wall."""
    return fsaverage5_array(f"wall_depth_{side}") <= 0


def _from_volume(atlas: Atlas) -> _Cortex | None:
    frame, survey = atlas.frame, atlas.survey
    if frame.affine is None or not survey.slices:
        return None
    voxel = np.sqrt((frame.affine[:3, :3] ** 2).sum(axis=0))
    length = np.ptp(survey.slices[1].position) * voxel[frame.orientation.stored_axis[1]]
    if not _LENGTHS[0] < length < _LENGTHS[1]:
        return None
    is_tissue = np.array([not atlas.regions[label].context for label in survey.labels.tolist()])
    voxels, step = np.asarray(frame.voxels), np.maximum(_SAMPLING // voxel, 1).astype(int)
    indices = np.argwhere(voxels[:: step[0], :: step[1], :: step[2]]) * step
    # A label that spills over the midline has two halves on one side, and the first stands for both.
    first = atlas.assign(list(map(RegionSide, survey.labels.tolist(), atlas.sides)))
    half = first[label_halves_of(atlas, voxels[tuple(indices.T)], indices.T)]
    if len(missed := np.setdiff1d(first[is_tissue], half)):  # too small for the sample
        small = np.argwhere(np.isin(voxels, atlas.voxel_values[missed]))
        indices = np.vstack([indices, small])
        half = np.r_[half, first[label_halves_of(atlas, voxels[tuple(small.T)], small.T)]]
    points, half = frame.positions(indices)[is_tissue[half]], half[is_tissue[half]]
    sides = [side for side in SIDES if _spans(points, side)]
    if not sides:
        return None
    compartment = disk_cached(
        "atlas", (points, half, len(first)), lambda: {"compartment": _compartments(points, half, len(first))}
    )["compartment"][first]
    surfaces = []
    for side in SIDES:
        own = (compartment == SHEET) & np.array([each in (side, None) for each in atlas.sides])
        if not (compartment[np.array(atlas.sides) == side] == SHEET).any():
            continue
        mesh, is_cortex = fsaverage5(side), cortex_vertices(side)
        labels = np.zeros(len(is_cortex), np.int64)
        labels[is_cortex] = _nearest_labels(atlas, voxels, mesh.vertices[is_cortex], own, voxel)
        if side not in sides or np.mean(labels[is_cortex] != 0) < _LEAST_REACHED:
            return None
        for _ in range(_VOTES):
            labels = _commonest(mesh.links + scipy.sparse.eye_array(len(labels)), labels) * is_cortex
        labels = without_strays(mesh, labels, _LARGEST_STRAY) * is_cortex
        homes = {int(survey.labels[each]): points[half == each] for each in np.unique(first[own])}
        surfaces.append(LabelledMesh(mesh, planted(mesh, labels, is_cortex, homes)))
    return _Cortex(tuple(surfaces), compartment) if surfaces else None


def _spans(points: np.ndarray, side: Side) -> bool:
    """Whether the points end where a hemisphere of fsaverage5 does: at its side, front, back and top."""
    ways = np.array([(-1 if side == "L" else 1, 0, 0), (0, 1, 0), (0, -1, 0), (0, 0, 1)]).T
    beyond = (points @ ways).max(axis=0, initial=-np.inf) - (fsaverage5(side).vertices @ ways).max(axis=0)
    return bool(((beyond > -_MOST_SHORT) & (beyond < _MOST_BEYOND)).all())


def _compartments(points: np.ndarray, half: np.ndarray, count: int) -> np.ndarray:
    """Each label half goes with the tissue of the template that is nearest to most of its voxels."""
    votes = _votes(points, half, count, [SHEET, DEEP, HIND])
    compartment = np.where(votes.any(axis=1), votes.argmax(axis=1), DEEP)
    # In an atlas of the cortex alone, the hippocampus is its rim, as it is on that atlas's own mesh.
    inner = points[compartment[half] != SHEET]
    if len(inner) and np.quantile(scipy.spatial.KDTree(_tissue(SHEET)).query(inner)[0], 0.9) < _AT_THE_CORTEX:
        compartment[votes.any(axis=1)] = SHEET
    return compartment


def _votes(points: np.ndarray, half: np.ndarray, count: int, kinds: list[int]) -> np.ndarray:
    """Count for each label half the points that are nearest to each compartment, of those that are listed."""
    tissues = list(map(_tissue, kinds))
    nearest = scipy.spatial.KDTree(np.vstack(tissues), balanced_tree=False).query(points)[1]
    kind = np.repeat(kinds, list(map(len, tissues)))[nearest]
    return np.bincount(3 * half + kind, minlength=3 * count).reshape(-1, 3)


def _tissue(kind: int) -> np.ndarray:
    if kind == SHEET:
        return np.vstack([fsaverage5(side).vertices[cortex_vertices(side)] for side in SIDES])
    return fsaverage5_array("deep" if kind == DEEP else "hind")


def _nearest_labels(
    atlas: Atlas, voxels: np.ndarray, points: np.ndarray, wanted: np.ndarray, voxel: np.ndarray
) -> np.ndarray:
    """Return the nearest label of the `wanted` halves that is within reach of each point, or 0."""
    step = np.maximum(1 // voxel, 1).astype(int)
    reach = np.ceil(_REACH / (voxel * step)).astype(int)
    offsets = (np.argwhere(np.ones(2 * reach + 1)) - reach) * step
    squares = ((offsets * voxel) ** 2).sum(axis=1).round(3)
    start, labels = np.rint(atlas.frame.indices(points).round(6)).astype(int), np.zeros(len(points), np.int64)
    values, bare = np.unique(atlas.voxel_values[wanted]), np.arange(len(points))
    for offset in offsets[np.argsort(squares, kind="stable")[: np.count_nonzero(squares <= _REACH**2)]]:
        found = voxels[tuple((start[bare] + offset).clip(0, np.subtract(voxels.shape, 1)).T)]
        is_wanted = np.isin(found, values)
        labels[bare[is_wanted]], bare = found[is_wanted], bare[~is_wanted]
    return abs(labels) if atlas.survey.right_sign else labels


def _commonest(voters: scipy.sparse.csr_array, labels: np.ndarray) -> np.ndarray:
    """Return for each row the label with the most votes, and of equals the lowest."""
    values, number = np.unique(labels, return_inverse=True)
    votes = (
        voters @ scipy.sparse.csr_array((np.ones(len(number)), (np.arange(len(number)), number)))
    ).tocoo()
    order, winner = np.lexsort([-votes.col, votes.data]), np.zeros(voters.shape[0], int)
    winner[votes.row[order]] = votes.col[order]
    return values[winner]


def without_strays(mesh: Mesh, labels: np.ndarray, largest: float) -> np.ndarray:
    """Let its neighbours take over each small patch that lies apart from the body of its label.

    A volume leaves these on the far bank of a sulcus. `largest` is a share of the mesh's vertices.
    """
    patch, number = mesh.patches(labels), np.unique(labels, return_inverse=True)[1]
    size, body = np.bincount(patch)[patch], np.zeros(number.max() + 1)
    np.maximum.at(body, number, size)
    is_stray, labels = (size < _STRAY * body[number]) & (size < largest * len(labels)), labels.copy()
    while len(edge := np.flatnonzero(is_stray & (mesh.links @ ~is_stray > 0))):
        labels[edge], is_stray[edge] = _commonest(mesh.links[edge][:, ~is_stray], labels[~is_stray]), False
    return labels


def planted(
    mesh: Mesh, labels: np.ndarray, allowed: np.ndarray, homes: Mapping[int, np.ndarray]
) -> np.ndarray:
    """Give each label that has next to no vertices a patch at those that are nearest to its points."""
    labels, fewest = labels.copy(), max(_FEWEST_VERTICES * len(labels) // 10242, 1)
    for label, home in homes.items():
        while (own := (labels == label) & allowed).sum() < fewest and len(home):
            _, number, sizes = np.unique(labels * allowed, return_inverse=True, return_counts=True)
            is_free = allowed & ~own & (sizes[number] > fewest)
            if not len(free := np.flatnonzero(is_free & (mesh.links @ own > 0) if own.any() else is_free)):
                break
            squares = ((mesh.vertices[free] - home.mean(axis=0)) ** 2).sum(axis=1)
            labels[free[squares.round(6).argmin()]] = label
    return labels
