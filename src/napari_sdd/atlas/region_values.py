"""Sum an image, count points, or follow a line, within the surveyed parts of an atlas."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.slicing import parts_at, parts_of, values_at
from napari_sdd.feedback import progress

_BLOCK = 96  # voxels along a side, which bounds the memory used


class ImageSums(NamedTuple):
    """Each array has a number per part."""

    sums: np.ndarray
    samples: np.ndarray  # how many voxels the sum is over
    zeros: np.ndarray  # how many of these are 0
    coverage: np.ndarray  # the share of the part that they fill


def parts_near(atlas: Atlas, points: np.ndarray, exchanged: bool = False) -> np.ndarray:
    """Return the part at each point, or -1. Points are in the indices of the stored volume.

    With `exchanged`, a point keeps the label of its voxel, and takes the side of its mirror image.
    """
    voxels = np.floor(np.nan_to_num(points, nan=-1).clip(-1, 2**31) + 0.5).astype(np.int64)
    parts = parts_at(atlas, voxels)
    if exchanged and (found := parts >= 0).any():
        voxels, across = voxels[found], atlas.orientation.stored_axis[0]
        labels, last = values_at(atlas.volume, voxels), atlas.volume.shape[across] - 1
        midline = last - atlas.survey.midline if atlas.orientation.flipped[0] else atlas.survey.midline
        voxels[:, across] = (round(2 * midline) - voxels[:, across]).clip(0, last)
        opposite = parts_of(atlas, labels, voxels.T)
        parts[found] = np.where(opposite >= 0, opposite, parts[found])  # a midline nucleus has one part
    return parts


def count_points(atlas: Atlas, points: np.ndarray, exchanged: bool = False) -> np.ndarray:
    """Return the number of points in each part. The arguments are those of `parts_near`."""
    parts = parts_near(atlas, points, exchanged)
    return np.bincount(parts[parts >= 0], minlength=len(atlas.survey.labels))


def sum_image(atlas: Atlas, image: Any, to_image: np.ndarray, missing: Sequence[float] = ()) -> ImageSums:
    """Sum the image in each part, leaving out NaN and the codes for `missing`.

    `to_image` is the 4 × 4 matrix from the atlas's indices to the image's. Each voxel of the finer of the
    two grids is a sample, and is paired with the nearest voxel of the other.
    """
    count, image_is_finer = len(atlas.survey.labels), abs(np.linalg.det(to_image)) > 1.001
    sums, samples, zeros, paired = np.zeros((4, count))
    for parts, values in _pairs(atlas, image, to_image, image_is_finer):
        paired += np.bincount(parts, minlength=count)
        measured = np.isfinite(values)
        for code in missing:
            measured &= values != code
        if not measured.all():
            parts, values = parts[measured], values[measured]
        sums += np.bincount(parts, values.astype(float), count)
        samples += np.bincount(parts, minlength=count)
        zeros += np.bincount(parts[values == 0], minlength=count)
    in_box = paired
    if image_is_finer:  # the share of a part within the image's box is counted in the atlas's own voxels
        in_box = np.zeros(count)
        for parts, _ in _pairs(atlas, np.broadcast_to(True, image.shape), to_image, False):
            in_box += np.bincount(parts, minlength=count)
    return ImageSums(sums, samples, zeros, samples / np.maximum(paired, 1) * in_box / atlas.survey.voxels)


def _pairs(
    atlas: Atlas, image: Any, to_image: np.ndarray, on_image: bool
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the parts and the image's values, block by block, at the voxels of the image or of the atlas."""
    grid, other = (image, atlas.volume) if on_image else (atlas.volume, image)
    to_other = np.linalg.inv(to_image) if on_image else to_image
    corners = list(itertools.product(*(range(0, length, _BLOCK) for length in grid.shape)))
    for done, corner in enumerate(corners):
        progress("Averaging the image", done, len(corners))
        block = np.asarray(grid[tuple(slice(start, start + _BLOCK) for start in corner)])
        local = np.indices(block.shape).reshape(3, -1) if on_image else np.array(np.nonzero(block))
        here = local + np.array(corner)[:, None]
        there = np.floor(to_other[:3, :3] @ here + to_other[:3, 3:] + 0.5).astype(np.int64)
        inside = ((there >= 0) & (there < np.array(other.shape)[:, None])).all(axis=0)
        if not inside.any():
            continue
        own, here, there = (
            (block.ravel() if on_image else block[tuple(local)])[inside],
            here[:, inside],
            there[:, inside],
        )
        low = there.min(axis=1)
        near = np.asarray(other[tuple(map(slice, low, there.max(axis=1) + 1))])[tuple(there - low[:, None])]
        values, labels, at = (own, near, there) if on_image else (near, own, here)
        parts = parts_of(atlas, labels, at)
        in_brain = parts >= 0
        yield parts[in_brain], values[in_brain]


def cross_parts(atlas: Atlas, line: np.ndarray, exchanged: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Return the parts that a line of indices passes in turn (-1 for none), and the distances between them.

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
    parts = parts_near(atlas, np.column_stack(middles), exchanged)
    # The two halves of a region without sides are one stretch.
    places = list(zip(atlas.survey.labels.tolist(), atlas.sides, strict=True))
    parts = np.array([*(places.index(place, max(n - 1, 0)) for n, place in enumerate(places)), -1])[parts]
    starts = np.flatnonzero(np.diff(parts, prepend=-2))
    return parts[starts], np.r_[bounds[starts], bounds[-1]]
