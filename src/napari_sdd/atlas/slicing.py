"""Where the label halves lie among the voxels. Axes and indices here are those of the stored volume."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.label_stats import SliceTable
from napari_sdd.atlas.voxels import OTHER_AXES, VIEW_AXES, as_labels
from napari_sdd.feedback import InputError, Option


def label_halves_in_slice(atlas: Atlas, axis: int, index: int) -> np.ndarray:
    """Return the label halves that a slice cuts. No voxel is read."""
    table = _table(atlas, axis)
    return table.label_half[table.position == _turned(atlas, axis, index)]


def largest_slice(atlas: Atlas, axis: int, halves: np.ndarray) -> int:
    """Return the slice in which the label halves have most voxels; of equal ones, the middle one."""
    table = _table(atlas, axis)
    rows = np.isin(table.label_half, halves)
    areas = np.bincount(table.position[rows], table.voxels[rows])
    largest = np.flatnonzero(areas == areas.max())
    return int(_turned(atlas, axis, largest[len(largest) // 2]))


def slice_mask(atlas: Atlas, axis: int, index: int, halves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the label halves' voxels in a slice, within their bounding box, and the box's first voxel."""
    table = _table(atlas, axis)
    rows = np.flatnonzero(table.position == _turned(atlas, axis, index))
    rows = rows[np.isin(table.label_half[rows], halves)]
    low, high = np.full(3, index), np.full(3, index)
    if not len(rows):
        return np.zeros((0, 0), bool), low
    stored_axis = atlas.orientation.stored_axis
    for column, standard in enumerate(OTHER_AXES[stored_axis.index(axis)]):
        ends = np.array([table.low[rows, column].min(), table.high[rows, column].max()])
        low[stored_axis[standard]], high[stored_axis[standard]] = sorted(
            _turned(atlas, stored_axis[standard], ends)
        )
    return np.isin(label_halves_in_box(atlas, tuple(map(slice, low, high + 1))), halves).squeeze(axis), low


def label_halves_at(atlas: Atlas, voxels: np.ndarray) -> np.ndarray:
    """Return the label half at each row of indices, or -1 for background and outside the volume."""
    inside = ((voxels >= 0) & (voxels < atlas.volume.shape)).all(axis=1)
    halves = np.full(len(voxels), -1)
    if inside.any():
        labels = values_at(atlas.volume, voxels[inside])
        halves[inside] = label_halves_of(atlas, labels, voxels[inside].T)
    return halves


def label_halves_of(atlas: Atlas, labels: np.ndarray, index: Any) -> np.ndarray:
    """Return the label halves of voxels, or -1, from their values and their indices along the three axes."""
    survey, labels, across = atlas.survey, as_labels(labels), atlas.orientation.stored_axis[0]
    if survey.right_sign:
        on_right, labels = np.sign(labels) == survey.right_sign, np.abs(labels.astype(np.int64))
    elif survey.right_side is None:
        on_right = _turned(atlas, across, index[across]) > survey.midline
    else:
        voxels = np.column_stack([np.broadcast_to(each, labels.shape).ravel() for each in index])
        on_right = values_at(survey.right_side, voxels).reshape(labels.shape)
    return survey.label_halves_of(labels.astype(survey.labels.dtype, copy=False), on_right)


def label_halves_in_box(atlas: Atlas, box: tuple[slice, ...]) -> np.ndarray:
    """Return the label half of each voxel in a box whose slices have a start and a stop, or -1."""
    return label_halves_of(atlas, np.asarray(atlas.volume[box]), np.ogrid[box])


def slice_label_halves(atlas: Atlas, view: str, index: int) -> np.ndarray:
    """Return an upright picture of a slice's label halves, with -1 for the background."""
    upright = atlas.orientation.upright(view)
    box = [slice(0, length) for length in atlas.volume.shape]
    box[upright.through] = slice(index, index + 1)
    return upright.picture(label_halves_in_box(atlas, tuple(box)), 0)


def right_half(atlas: Atlas) -> tuple[int, int, int]:
    """Return the axis from side to side, and the start and stop of the right half along it.

    Where the sides meet at no plane of the grid, this is the nearest one.
    """
    axis = atlas.orientation.stored_axis[0]
    width, left_width = atlas.volume.shape[axis], int(np.floor(_grid_midline(atlas))) + 1
    return (axis, 0, width - left_width) if atlas.orientation.flipped[0] else (axis, left_width, width)


def _grid_midline(atlas: Atlas) -> float:
    survey = atlas.survey
    return (
        survey.grid_slices[0].dividing_plane(survey.in_right_half) if survey.grid_slices else survey.midline
    )


@dataclass(frozen=True)
class Ruler:
    """Where the slices along one axis lie."""

    name: str
    start: float
    step: float
    count: int
    unit: str  # "mm", or empty if the atlas states none

    def position(self, index: float) -> float:
        return self.start + self.step * index

    def index(self, position: float) -> int:
        """Return the nearest slice."""
        index = np.floor((position - self.start) / self.step + 0.5)
        if not 0 <= index < self.count:
            low, high = sorted(map(self.position, (0, self.count - 1)))
            raise InputError(
                f"No slice lies at {self.name} = {position:g}. Give a position from {low:g} to "
                f"{f'{high:g} {self.unit}'.strip()}."
            )
        return int(index)

    def text(self, index: float) -> str:
        digits = int(np.clip(np.ceil(-np.log10(abs(self.step)) + 0.5), 1, 6))
        number = f"{self.position(index):z.{digits}f}".replace("-", "\N{MINUS SIGN}")
        return f"{self.name} = {number} {self.unit}".strip()


def ruler(atlas: Atlas, axis: int) -> Ruler:
    """Measure in the header's x, y and z. Without them: from the midline, the front edge and the top edge."""
    standard, shape = atlas.orientation.stored_axis.index(axis), atlas.volume.shape
    if (affine := atlas.frame.affine) is not None:
        first = (np.array(shape) - 1) / 2  # a tilted slice is placed by its centre
        first[axis] = 0
        name, start, step = "xyz"[standard], (affine @ [*first, 1])[standard], affine[standard, axis]
    else:
        zero, size = _grid_midline(atlas) if standard == 0 else 0, atlas.spacing[axis]
        name, start = ("ML", "AP", "DV")[standard], (_turned(atlas, axis, 0) - zero) * size
        step = -size if atlas.orientation.flipped[standard] else size
    scale = atlas.millimetres or 1.0
    return Ruler(
        name, float(start * scale), float(step * scale), shape[axis], "mm" if atlas.millimetres else ""
    )


def require_depth(atlas: Atlas, view: str) -> None:
    """Refuse to look at a single slice from its edge."""
    flat = [axis for axis, table in enumerate(atlas.survey.slices) if not np.ptp(table.position)]
    if len(flat) == 1 and flat[0] != VIEW_AXES.get(view, VIEW_AXES["transversal"])[2]:
        facing = next(name for name, axes in VIEW_AXES.items() if axes[2] == flat[0])
        raise InputError(
            f"{atlas.name} is a single {facing} slice, and the {view} view would show its edge. Give ",
            Option("view", facing),
            ".",
        )


def values_at(volume: Any, voxels: np.ndarray) -> np.ndarray:
    """Read single voxels of a numpy or dask volume."""
    indices = tuple(voxels.T)
    return volume[indices] if isinstance(volume, np.ndarray) else np.asarray(volume.vindex[indices])


def _table(atlas: Atlas, axis: int) -> SliceTable:
    return (atlas.survey.grid_slices or atlas.survey.slices)[atlas.orientation.stored_axis.index(axis)]


def _turned(atlas: Atlas, axis: int, index: Any) -> Any:
    """Convert between stored and standard indices along a stored axis, either way."""
    flipped = atlas.orientation.flipped[atlas.orientation.stored_axis.index(axis)]
    return atlas.volume.shape[axis] - 1 - index if flipped else index
