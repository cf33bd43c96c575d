"""All that a map needs to know about an atlas's voxels or vertices, in the standard frame (R, P, I).

The two halves of the volume meet at a plane of the grid, or else by a mask, by the labels' signs, or at the
midline of a tilted brain.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xxhash

from napari_sdd.atlas.counting import BlockCounts, count_volume, merge_counts, merge_rows
from napari_sdd.atlas.meshes import LabelledMesh
from napari_sdd.atlas.regions import Side
from napari_sdd.atlas.voxels import OTHER_AXES, Orientation, as_labels, memory_order, moved
from napari_sdd.cache import Arrays, cache_folder, disk_cached
from napari_sdd.feedback import InputError, progress

# A reader starts a dask array's name with this to promise that the name changes with the content.
NAMED_BY_CONTENT = "stored-labels-"
_SLAB_VOXELS = 2**21


class SliceTable(NamedTuple):
    """A row for each label half and each slice along one axis that cuts it, sorted by these two."""

    label_half: np.ndarray
    position: np.ndarray
    voxels: np.ndarray
    low: np.ndarray  # (rows, 2): the box within the slice, along the other two axes
    high: np.ndarray  # inclusive

    @classmethod
    def of_rows(cls, rows: np.ndarray) -> SliceTable:
        """The rows are as in `BlockCounts`."""
        return cls(rows[:, 0], rows[:, 1], rows[:, 2], rows[:, 3:5], -rows[:, 5:])

    def rows(self) -> np.ndarray:
        return np.column_stack([self.label_half, self.position, self.voxels, self.low, -self.high])

    def dividing_plane(self, in_right_half: np.ndarray) -> float:
        """Return the plane before which lie as many voxels as the left half has."""
        first = self.position.min()
        before = np.r_[0, np.bincount(self.position - first, self.voxels).cumsum()]
        apart = np.abs(before - self.voxels[~in_right_half[self.label_half]].sum())
        return float(first + np.flatnonzero(apart == apart.min()).mean() - 0.5)


@dataclass(frozen=True, eq=False)
class LabelStatistics:
    """Arrays have a row for each label half: one label's voxels in one half of the volume.

    They are sorted by label, then half. Halves are geometry alone: `Atlas.sides` says which side of the
    brain each belongs to. Positions are voxel indices. An atlas of centres has `samples` in place of
    contacts and slices.
    """

    midline: float  # along the first axis; what lies beyond it is the right half
    labels: np.ndarray
    in_right_half: np.ndarray
    contacts: np.ndarray  # rows of label half, label half, shared faces
    slices: tuple[SliceTable, ...] = ()
    samples: np.ndarray | None = None  # (samples, 3)
    sample_half: np.ndarray | None = None
    right_side: Any = None  # a mask over the stored voxels, if no plane of the grid divides them
    right_sign: int = 0  # if not 0, the right half holds labels with this sign, and the left with the other
    grid_slices: tuple[SliceTable, ...] = ()  # of a tilted brain, whose `slices` are those of an upright grid

    def label_halves_of(self, labels: np.ndarray, on_right: np.ndarray) -> np.ndarray:
        """Return the number of each label half, or -1. A label in one half is found from either."""
        first = self.labels.searchsorted(labels).clip(max=len(self.labels) - 1)
        has_second = np.append(self.labels[1:] == self.labels[:-1], False)
        return np.where(self.labels[first] == labels, first + (has_second[first] & on_right), -1)

    @cached_property
    def voxels(self) -> np.ndarray:
        """Each label half's number of voxels or of samples. For a surface, it is the room that it takes."""
        if self.sample_half is not None:
            return np.bincount(self.sample_half)
        table = self.slices[0]
        return np.bincount(table.label_half, table.voxels).astype(np.result_type(table.voxels, np.int64))

    @cached_property
    def centres(self) -> np.ndarray:
        if self.samples is not None and self.sample_half is not None:
            sums = [np.bincount(self.sample_half, axis) for axis in self.samples.T]
        else:
            sums = [np.bincount(table.label_half, table.position * table.voxels) for table in self.slices]
        return np.column_stack(sums) / self.voxels[:, None]

    @cached_property
    def label_index(self) -> np.ndarray:
        """For each label half, the number of its label among the distinct ones."""
        return np.unique(self.labels, return_inverse=True)[1]

    def per_label(self, values: Any) -> np.ndarray:
        """Add up the values of each label's halves."""
        return np.bincount(self.label_index, values)

    def label_means(self, values: np.ndarray) -> np.ndarray:
        """Average the values of each label's halves over its voxels."""
        return self.per_label(values * self.voxels) / self.per_label(self.voxels)


def survey_volume(volume: Any, orientation: Orientation, midline: float | None = None) -> LabelStatistics:
    """Like `scan_volume`, but the result is kept on disk by the content of the volume."""

    def scan() -> Arrays:
        survey = scan_volume(volume, orientation, midline)
        tables = {f"slices{axis}": table.rows() for axis, table in enumerate(survey.slices)}
        return {name: np.asarray(getattr(survey, name)) for name in names} | tables

    names = "midline", "labels", "in_right_half", "contacts"
    content = _fingerprint(volume) if cache_folder() else None
    arrays = disk_cached("atlas", (content, orientation.code, midline), scan) if content else scan()
    plane, labels, in_right_half, contacts = (arrays[name] for name in names)
    slices = tuple(SliceTable.of_rows(arrays[f"slices{axis}"]) for axis in range(3))
    return LabelStatistics(float(plane), labels, in_right_half, contacts, slices)


def _fingerprint(volume: Any) -> str | None:
    """Hashing a lazy volume would cost as much as surveying it, so only a vouched-for name will do."""
    if not isinstance(volume, np.ndarray):
        return volume.name if volume.name.startswith(NAMED_BY_CONTENT) else None
    order = memory_order(volume)
    digest = xxhash.xxh3_128(f"{volume.dtype.str}{volume.shape}{order}".encode())
    for plane in volume.transpose(order):
        digest.update(np.ascontiguousarray(plane).data)
    return digest.hexdigest()


def scan_volume(volume: Any, orientation: Orientation, midline: float | None = None) -> LabelStatistics:
    """Survey the voxels in one pass. By default the midline halves the labelled extent from left to right."""
    order = memory_order(volume)
    volume = volume.transpose(order)
    stored, flipped = [order.index(axis) for axis in orientation.stored_axis], orientation.flipped
    last = [volume.shape[axis] - 1 for axis in stored]
    if midline is None:
        centre = _middle_of_labels(volume, stored[0])
        midline = last[0] - centre if flipped[0] else centre
    is_right = np.arange(last[0] + 1) > midline
    counts = count_volume(volume, stored[0], is_right[::-1] if flipped[0] else is_right, with_slices=True)
    slices = []
    for axis, others in enumerate(OTHER_AXES):
        table = SliceTable.of_rows(counts.slices[stored[axis]])
        columns = [OTHER_AXES[stored[axis]].index(stored[other]) for other in others]
        low, high = table.low[:, columns], table.high[:, columns]
        for column, other in enumerate(others):
            if flipped[other]:
                low[:, column], high[:, column] = last[other] - high[:, column], last[other] - low[:, column]
        position = last[axis] - table.position if flipped[axis] else table.position
        rows = table._replace(position=position, low=low, high=high).rows()
        slices.append(SliceTable.of_rows(merge_rows([rows])))
    return LabelStatistics(midline, counts.labels, counts.in_right_half, counts.contacts, tuple(slices))


def contact_table(volume: Any) -> pd.DataFrame:
    """Return the number of voxel faces between each two labels."""
    volume = volume.transpose(memory_order(volume))
    counts = count_volume(volume, 0, np.zeros(len(volume), bool), with_slices=False)
    first, second, faces = counts.contacts.T
    return pd.DataFrame({"a": counts.labels[first], "b": counts.labels[second], "faces": faces})


def _middle_of_labels(volume: Any, axis: int) -> float:
    """Work inwards from both ends, so that little more than the empty margins is read."""
    length = volume.shape[axis]
    step = 16 if isinstance(volume, np.ndarray) else volume.chunksize[axis]
    others = OTHER_AXES[axis]

    def filled(start: int) -> np.ndarray:
        progress("Finding the midline")
        slab = volume[(slice(None),) * axis + (slice(start, start + step),)]
        if slab.dtype.kind == "f":
            slab = as_labels(slab) if isinstance(slab, np.ndarray) else slab.map_blocks(as_labels)
        return start + np.flatnonzero(np.asarray(slab.any(axis=others)))

    starts = range(0, length, step)
    first = next((found[0] for found in map(filled, starts) if len(found)), None)
    if first is None:
        raise InputError("The volume is empty: every voxel is 0. Give a volume with labelled regions.")
    last = next(found[-1] for found in map(filled, reversed(starts)) if len(found))
    return float(first + last) / 2


def survey_by_sign(survey: LabelStatistics, right_sign: int) -> LabelStatistics:
    """Join the labels -n and n into the two halves of n."""
    labels = survey.labels.astype(np.int64)
    joined = _regrouped(survey, np.abs(labels), np.sign(labels) == right_sign)
    return replace(joined, right_sign=right_sign)


def survey_by_mask(
    volume: Any, orientation: Orientation, right_side: Any, labels: np.ndarray
) -> LabelStatistics:
    """Survey a volume with the side written into each label's lowest bit. `labels` are all that it holds."""
    low, high = int(labels.min()), int(labels.max())
    if max(-low, high) >= 2**62:
        raise InputError("Labels of 2^62 and above cannot be divided by a mask or a tilted plane.")
    dtype = np.min_scalar_type(2 * high + 1) if low > 0 else np.dtype(np.int64)
    marked = volume.astype(dtype) * 2 + (right_side & (volume != 0))
    survey = survey_volume(marked, orientation, -0.5)
    divided = _regrouped(survey, (survey.labels >> 1).astype(labels.dtype), survey.labels & 1 == 1)
    return replace(divided, right_side=right_side)


def _regrouped(survey: LabelStatistics, labels: np.ndarray, in_right_half: np.ndarray) -> LabelStatistics:
    """Give each label half a new label and half, and merge the label halves that then agree."""
    rows = tuple(table.rows() for table in survey.slices)
    labels, on_right, contacts, rows = merge_counts(
        [BlockCounts(labels, in_right_half, survey.contacts, rows)]
    )
    slices = tuple(map(SliceTable.of_rows, rows))
    return LabelStatistics(slices[0].dividing_plane(on_right), labels, on_right, contacts, slices)


class TiltedVolume:
    """Sizes and contacts are counted on the stored voxels, and positions are taken on an upright grid."""

    def __init__(
        self,
        volume: np.ndarray,
        turn: Orientation,
        rotation: np.ndarray,
        spacing: np.ndarray,
        labels: np.ndarray,
    ) -> None:
        self.volume, self.orientation, self.labels = volume, turn, labels
        self.standard = turn.standard_view(volume)
        self.linear = rotation * spacing / spacing[:, None]
        self.shift = -(np.minimum(self.linear, 0) * self.standard.shape).sum(axis=1)

    def _labelled(self) -> Iterator[tuple[tuple[np.ndarray, ...], np.ndarray]]:
        """Yield slab by slab the labelled voxels' indices and their upright positions."""
        step = max(1, _SLAB_VOXELS // self.standard[0].size)
        for start in range(0, len(self.standard), step):
            progress("Turning the brain upright", start, len(self.standard))
            i, j, k = np.nonzero(self.standard[start : start + step])
            if len(i):
                yield (i + start, j, k), self.linear @ np.array([i + start, j, k]) + self.shift[:, None]

    def survey(self, midline: float | None) -> LabelStatistics:
        if midline is None:
            ends = [(upright[0].min(), upright[0].max()) for _, upright in self._labelled()]
            midline = float(np.min(ends) + np.max(ends)) / 2
        right_side = np.zeros_like(self.volume, bool)
        on_right = self.orientation.standard_view(right_side)
        for index, upright in self._labelled():
            on_right[index] = upright[0] > midline
        survey = survey_by_mask(self.volume, self.orientation, right_side, self.labels)
        tables: list[list[np.ndarray]] = [[], [], []]
        for index, upright in self._labelled():
            half, position = survey.label_halves_of(self.standard[index], on_right[index]), np.rint(upright)
            for axis, rows in enumerate(tables):
                rows.append(slice_rows(half, position.astype(np.int64), axis))
        slices = tuple(SliceTable.of_rows(merge_rows(rows)) for rows in tables)
        return replace(survey, midline=midline, slices=slices, grid_slices=survey.slices)


def slice_rows(half: np.ndarray, position: np.ndarray, axis: int) -> np.ndarray:
    row, keys = pd.factorize((half << 32) | position[axis])
    across = position[list(OTHER_AXES[axis])]
    bounds = np.full((4, len(keys)), np.iinfo(np.int64).max)
    for bound, values in zip(bounds, [*across, *-across], strict=True):
        np.minimum.at(bound, row, values)
    return np.column_stack([keys >> 32, keys & 0xFFFFFFFF, np.bincount(row), *bounds])


# Survey a parcellation of the cortical surface, with the deep voxels that a CIFTI file adds to it.
#
# Sizes and contacts are measured on the meshes. Positions are taken on a grid, as a volume's are, so that
# every view can be made from them.

# In mm. It only decides how much room a map gives the cortex beside deep regions, and enters no value.
_THICKNESS = 2.5
_SIDES: tuple[Side | None, ...] = ("L", None, "R")  # by sign, plus 1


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
        return moved(self.affine, self.indices)


class SurfaceSurvey(NamedTuple):
    survey: LabelStatistics
    sides: list[Side | None]  # this and the next two are of the survey's label halves
    areas: np.ndarray  # in mm²
    volumes: np.ndarray  # in mm³
    halves: np.ndarray  # of each vertex of the meshes in turn and then each deep voxel; -1 without a label


def survey_surfaces(grid: Any, surfaces: Sequence[LabelledMesh], deep: DeepVoxels | None) -> SurfaceSurvey:
    """`grid` is the matrix from the indices of cubic cells, along the standard axes, to RAS."""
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

    step, to_cells = grid[0, 0], np.linalg.inv(grid)
    cells = np.rint(moved(to_cells, all_positions(surfaces, deep)[labelled])).astype(np.int64).T
    weights = (areas * _THICKNESS + volumes)[labelled] / step**3
    slices = tuple(_slices(half, cells, weights, axis) for axis in range(3))
    midline = float(moved(to_cells, np.array([_midline(surfaces), 0, 0]))[0])
    contacts = _contacts(surfaces, deep, halves, len(keys))
    survey = LabelStatistics(midline, keys // 3, keys % 3 == 2, contacts, slices)
    areas, volumes = (np.bincount(half, sizes[labelled]) for sizes in (areas, volumes))
    return SurfaceSurvey(survey, [_SIDES[key % 3] for key in keys], areas, volumes, halves)


def all_positions(surfaces: Sequence[LabelledMesh], deep: DeepVoxels | None) -> np.ndarray:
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
