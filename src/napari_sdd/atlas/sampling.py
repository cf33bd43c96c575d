"""Where an atlas's regions lie among its voxels: in slices, and under images and points."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.label_stats import SliceTable
from napari_sdd.atlas.orientation import Volume, has_allen_size, mirrored
from napari_sdd.atlas.voxels import (
    MILLIMETRES,
    OTHER_AXES,
    VIEW_AXES,
    Orientation,
    affine_of,
    as_labels,
    moved,
)
from napari_sdd.feedback import InputError, Option, progress

# Where the label halves lie among the voxels. Axes and indices here are those of the stored volume.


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
    across, down, through = VIEW_AXES[view]
    box = [slice(0, length) for length in atlas.volume.shape]
    box[atlas.orientation.stored_axis[through]] = slice(index, index + 1)
    halves = label_halves_in_box(atlas, tuple(box))
    return atlas.orientation.standard_view(halves).transpose(through, down, across)[0]


def right_half(atlas: Atlas) -> tuple[int, int, int]:
    """Return the axis from side to side, and the start and stop of the right half along it.

    Where the sides meet at no plane of the grid, this is the nearest one.
    """
    axis = atlas.orientation.stored_axis[0]
    width, left_width = atlas.volume.shape[axis], int(np.floor(_grid_midline(atlas))) + 1
    return (axis, 0, width - left_width) if atlas.orientation.flipped[0] else (axis, left_width, width)


def _grid_midline(atlas: Atlas) -> float:
    if tables := atlas.survey.grid_slices:
        return tables[0].dividing_plane(atlas.survey.in_right_half)
    return atlas.survey.midline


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
    scale, unit = (atlas.millimetres, "mm") if atlas.millimetres else (1.0, "")
    return Ruler(name, float(start * scale), float(step * scale), shape[axis], unit)


def bregma_ruler(atlas: Atlas, axis: int) -> Ruler:
    """Measure an Allen mouse from bregma, as stereotaxic atlases do: to the right, forwards and down."""
    standard = atlas.orientation.stored_axis.index(axis)
    # The box is 13.2 mm long, whatever unit the volume states.
    step = (11.4, -13.2, 8.0)[standard] / atlas.volume.shape[axis]
    way = -1 if atlas.orientation.flipped[standard] else 1
    zero = bregma(atlas)[axis] + way / 2  # as on the other ruler, a slice lies where its voxels begin
    name = f"{('ML', 'AP', 'DV')[standard]} from bregma"
    return Ruler(name, float(-zero * way * step), way * step, atlas.volume.shape[axis], "mm")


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


# Bring images and points into an atlas's voxels, and measure them per region.

VOXEL = "voxel"
# A point on the border of two voxels belongs to the later one, whatever the rounding.
_NUDGE = 1e-9
# The position that iblatlas gives, in µm along P, I and R, over the size of the Allen mouse's box.
_BREGMA_SHARE = np.array([5400 / 13200, 332 / 8000, 5739 / 11400])

_BLOCK = 96  # voxels along a side, which bounds the memory used


def parse_axes(axes: str) -> Orientation:
    try:
        return Orientation.parse(axes)
    except InputError:
        raise InputError(
            Option("point_axes"),
            f" must name the direction of each coordinate, as in RAS or PIR; got {axes!r}.",
        ) from None


def is_allen_space(atlas: Atlas) -> bool:
    """Whether the volume fills the box of the Allen mouse, at any resolution and with any axes."""
    across, along, down = atlas.orientation.stored_axis
    return has_allen_size(np.multiply(atlas.volume.shape, atlas.spacing)[[along, down, across]])


def bregma(atlas: Atlas) -> np.ndarray:
    """Return where bregma lies among the indices of an Allen mouse volume."""
    if not is_allen_space(atlas):
        raise InputError(
            f"Bregma is known only for the Allen mouse, whose box {atlas.name} does not fill. Give ",
            Option("point_origin"),
            " as three numbers.",
        )
    to_published = atlas.orientation.indices_in(Orientation.parse("PIR"), atlas.volume.shape)
    shape = np.abs(to_published[:3, :3]) @ atlas.volume.shape
    return moved(np.linalg.inv(to_published), _BREGMA_SHARE * shape - 0.5 + _NUDGE)


def exchanges_sides(atlas: Atlas, axes: str) -> bool:
    """Whether the points are BrainGlobe's and the volume the Allen Institute's, or the other way round.

    The two hold the same array, and differ only in which half they call left. Turning it over would move
    every point, since its midline is not at its centre.
    """
    own = atlas.orientation.code
    is_published = own in ("PIR", "PIL") and atlas.frame.affine is None and is_allen_space(atlas)
    return is_published and set(axes) == set(mirrored(own))


def points_to_atlas(atlas: Atlas, axes: str, unit: str) -> np.ndarray:
    """Return the matrix for coordinates that run towards `axes`.

    Lengths are in the space of the atlas's header, or without one from the volume's corner. Voxels, be they
    the atlas's or of a size such as `25um`, are numbered from that corner.
    """
    theirs = parse_axes(axes)
    to_theirs = atlas.orientation.indices_in(theirs, atlas.volume.shape)
    if unit.lower().removesuffix("s") in (VOXEL, "pixel", "index"):
        return np.linalg.inv(to_theirs)
    size, length = _length(atlas, unit)
    if size is None and atlas.frame.affine is not None:
        return np.linalg.inv(atlas.frame.affine) @ affine_of(theirs.code, [length] * 3, np.zeros(3))
    steps = length * (size or 1) / (np.abs(to_theirs[:3, :3]) @ atlas.spacing)
    to_voxels = np.diag([*steps, 1.0])
    to_voxels[:3, 3] = (steps / 2 if size else 0) - 0.5 + _NUDGE
    return np.linalg.inv(to_theirs) @ to_voxels


def _length(atlas: Atlas, unit: str) -> tuple[float | None, float]:
    """Return the size in a unit such as `25um`, and the length of its `um` in the atlas's unit."""
    parts = re.fullmatch(r"(\d*\.?\d*[1-9]\d*\.?0*)? ?(nm|[uµμ]m|mm)", unit.strip().lower())
    if not parts:
        raise InputError(
            Option("point_unit"), f" must be voxel, um, mm, or a voxel size such as 25um; got {unit!r}."
        )
    if atlas.millimetres is None:
        raise InputError(
            f"{atlas.name} states no unit, so {unit} means nothing in it. Give the points in voxels, with ",
            Option("point_unit", VOXEL),
            ".",
        )
    length = MILLIMETRES[re.sub("[uμ]", "µ", parts[2])] / atlas.millimetres
    return float(parts[1]) if parts[1] else None, length


def image_to_atlas(atlas: Atlas, image: Volume) -> np.ndarray:
    """Go by both headers if they place their volumes. Otherwise the two must fill the same box."""
    own, shape = MILLIMETRES.get(image.unit), image.voxels.shape
    scale = own / atlas.millimetres if own and atlas.millimetres else 1.0
    if image.affine is not None and atlas.frame.affine is not None:
        return np.linalg.inv(atlas.frame.affine) @ np.diag([scale, scale, scale, 1]) @ image.affine
    turn = image.orientation.indices_in(atlas.orientation, shape)
    turned, sizes = (np.abs(turn[:3, :3]) @ each for each in (shape, image.spacing))
    ratios = atlas.volume.shape / turned
    box, atlas_box = turned * sizes * scale, np.multiply(atlas.volume.shape, atlas.spacing)
    states_size = own or (sizes != 1).any()
    if states_size and (np.abs(box - atlas_box) <= np.maximum(sizes * scale, atlas.spacing)).all():
        ratios = sizes * scale / atlas.spacing
    elif (own and atlas.millimetres) or np.ptp(ratios) > 0.03 * ratios.mean():
        raise InputError(
            f"{image.name} does not fill the same box as {atlas.name}: it has the shape {tuple(shape)}, "
            f"and the atlas {atlas.volume.shape}. Give an image that was registered to the atlas, with the "
            "same order of axes or with a header that states its own."
        )
    stretch = np.diag([*ratios, 1.0])
    stretch[:3, 3] = (ratios - 1) / 2
    return stretch @ turn


class ImageSums(NamedTuple):
    """Each array has a number per label half."""

    sums: np.ndarray
    samples: np.ndarray  # how many voxels the sum is over
    zeros: np.ndarray  # how many of these are 0
    coverage: np.ndarray  # the share of the label half that they fill


def label_halves_near(atlas: Atlas, points: np.ndarray, exchanged: bool = False) -> np.ndarray:
    """Return the label half at each point, or -1. Points are in the indices of the stored volume.

    With `exchanged`, a point keeps the label of its voxel, and takes the side of its mirror image.
    """
    voxels = np.floor(np.nan_to_num(points, nan=-1).clip(-1, 2**31) + 0.5).astype(np.int64)
    halves = label_halves_at(atlas, voxels)
    if exchanged and (found := halves >= 0).any():
        voxels, across = voxels[found], atlas.orientation.stored_axis[0]
        labels = values_at(atlas.volume, voxels)
        mirror_images = round(2 * _turned(atlas, across, atlas.survey.midline)) - voxels[:, across]
        voxels[:, across] = mirror_images.clip(0, atlas.volume.shape[across] - 1)
        halves[found] = label_halves_of(atlas, labels, voxels.T)
    return halves


def count_points(atlas: Atlas, points: np.ndarray, exchanged: bool = False) -> np.ndarray:
    """Return the number of points in each label half. The arguments are those of `label_halves_near`."""
    halves = label_halves_near(atlas, points, exchanged)
    return np.bincount(halves[halves >= 0], minlength=len(atlas.survey.labels))


def sum_image(atlas: Atlas, image: Any, to_image: np.ndarray, missing: Sequence[float] = ()) -> ImageSums:
    """Sum the image in each label half, leaving out NaN and the codes for `missing`.

    `to_image` is the 4 × 4 matrix from the atlas's indices to the image's. Each voxel of the finer of the
    two grids is a sample, and is paired with the nearest voxel of the other.
    """
    count, image_is_finer = len(atlas.survey.labels), abs(np.linalg.det(to_image)) > 1.001
    sums, samples, zeros, paired = np.zeros((4, count))
    for halves, values in _pairs(atlas, image, to_image, image_is_finer):
        paired += np.bincount(halves, minlength=count)
        measured = np.isfinite(values)
        for code in missing:
            measured &= values != code
        if not measured.all():
            halves, values = halves[measured], values[measured]
        sums += np.bincount(halves, values.astype(float), count)
        samples += np.bincount(halves, minlength=count)
        zeros += np.bincount(halves[values == 0], minlength=count)
    in_box = paired
    if image_is_finer:  # the share within the image's box is counted in the atlas's own voxels
        in_box = np.zeros(count)
        for halves, _ in _pairs(atlas, np.broadcast_to(True, image.shape), to_image, False):
            in_box += np.bincount(halves, minlength=count)
    return ImageSums(sums, samples, zeros, samples / np.maximum(paired, 1) * in_box / atlas.survey.voxels)


def _pairs(
    atlas: Atlas, image: Any, to_image: np.ndarray, on_image: bool
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield label halves and the image's values by blocks, at the voxels of the image or of the atlas."""
    grid, other = (image, atlas.volume) if on_image else (atlas.volume, image)
    to_other = np.linalg.inv(to_image) if on_image else to_image
    corners = list(itertools.product(*(range(0, length, _BLOCK) for length in grid.shape)))
    for done, corner in enumerate(corners):
        progress("Averaging the image", done, len(corners))
        box = tuple(map(slice, corner, np.minimum(np.add(corner, _BLOCK), grid.shape)))
        block, here = np.asarray(grid[box]), np.ogrid[box]
        inside, there = np.ones(block.shape, bool), []
        for row, length in zip(to_other[:3], other.shape, strict=True):
            # Without the terms that are 0, grids with parallel axes need only a line of indices for each.
            position = sum(step * index for step, index in zip(row[:3], here, strict=True) if step) + row[3]
            nearest = np.floor(position + 0.5).astype(np.int64)
            inside &= (nearest >= 0) & (nearest < length)
            there.append(nearest.clip(0, length - 1))
        if not inside.any():
            continue
        around = np.asarray(other[tuple(slice(index.min(), index.max() + 1) for index in there)])
        near = around[tuple(index - index.min() for index in there)]
        values, labels, at = (block, near, there) if on_image else (near, block, here)
        halves = label_halves_of(atlas, labels, at)
        inside &= halves >= 0
        yield halves[inside], values[inside]


def cross_label_halves(
    atlas: Atlas, line: np.ndarray, exchanged: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Return the label halves that a line of indices passes (-1 for none), and the distances between.

    The line is cut wherever it crosses a voxel's face, so no corner of a region is missed.
    """
    along = np.r_[0, np.linalg.norm(np.diff(line, axis=0) * atlas.spacing, axis=1).cumsum()]
    cuts = [along]
    for axis, length in enumerate(atlas.volume.shape):
        ends = np.sort(np.column_stack([line[:-1, axis], line[1:, axis]]))
        first, stop = np.ceil(ends.clip(-1, length) - 0.5).astype(int).T
        segment = np.repeat(np.arange(len(ends)), stop - first)
        faces = np.arange(len(segment)) - segment.searchsorted(segment) + first[segment] + 0.5
        share = (faces - line[segment, axis]) / np.diff(line[:, axis])[segment]
        cuts.append(along[segment] + share * np.diff(along)[segment])
    bounds = np.unique(np.concatenate(cuts))
    bounds = bounds[np.r_[True, np.diff(bounds) > 1e-5 * min(atlas.spacing)]]
    middles = [np.interp((bounds[:-1] + bounds[1:]) / 2, along, column) for column in line.T]
    halves = label_halves_near(atlas, np.column_stack(middles), exchanged)
    # The two halves of a region without sides are one stretch.
    places = list(zip(atlas.survey.labels.tolist(), atlas.sides, strict=True))
    halves = np.array([*(places.index(place, max(n - 1, 0)) for n, place in enumerate(places)), -1])[halves]
    starts = np.flatnonzero(np.diff(halves, prepend=-2))
    return halves[starts], np.r_[bounds[starts], bounds[-1]]
