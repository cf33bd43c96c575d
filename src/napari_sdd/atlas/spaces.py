"""Bring points and images into an atlas's voxel indices."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.orientation import Orientation, affine_of
from napari_sdd.atlas.sides.allen_mouse import has_allen_grid
from napari_sdd.atlas.sides.axes import Frame, mirrored
from napari_sdd.atlas.voxels import MILLIMETRES
from napari_sdd.feedback import InputError, Option

VOXEL = "voxel"
# A point on the border of two voxels belongs to the later one, whatever the rounding.
_NUDGE = 1e-9
# The position that iblatlas gives, in µm along P, I and R, over the size of the Allen mouse's box.
_BREGMA_SHARE = np.array([5400 / 13200, 332 / 8000, 5739 / 11400])


def moved(matrix: np.ndarray, points: np.ndarray) -> np.ndarray:
    return points @ matrix[:3, :3].T + matrix[:3, 3]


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
    shape = tuple(atlas.volume.shape[axis] for axis in (along, down, across))
    return has_allen_grid(shape, tuple(atlas.spacing[axis] for axis in (along, down, across)))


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
    own = atlas.frame.file_axes or atlas.orientation.code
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
    return float(parts[1]) if parts[1] else None, MILLIMETRES[
        re.sub("[uμ]", "µ", parts[2])
    ] / atlas.millimetres


def image_to_atlas(atlas: Atlas, name: str, shape: Any, frame: Frame, spacing: Any, unit: str) -> np.ndarray:
    """Go by both headers if they place their volumes. Otherwise the two must fill the same box."""
    own = MILLIMETRES.get(unit)
    scale = own / atlas.millimetres if own and atlas.millimetres else 1.0
    if frame.affine is not None and atlas.frame.affine is not None:
        return np.linalg.inv(atlas.frame.affine) @ np.diag([scale, scale, scale, 1]) @ frame.affine
    turn = Orientation.parse(frame.axes).indices_in(atlas.orientation, shape)
    turned, sizes = (np.abs(turn[:3, :3]) @ each for each in (shape, spacing))
    ratios = atlas.volume.shape / turned
    box, atlas_box = turned * sizes * scale, np.multiply(atlas.volume.shape, atlas.spacing)
    if (np.abs(box - atlas_box) <= np.maximum(sizes * scale, atlas.spacing)).all() and (
        own or (sizes != 1).any()
    ):
        ratios = sizes * scale / atlas.spacing
    elif (own and atlas.millimetres) or np.ptp(ratios) > 0.03 * ratios.mean():
        raise InputError(
            f"{name} does not fill the same box as {atlas.name}: it has the shape {tuple(shape)}, and the "
            f"atlas {atlas.volume.shape}. Give an image that was registered to the atlas, with the same "
            "order of axes or with a header that states its own."
        )
    stretch = np.diag([*ratios, 1.0])
    stretch[:3, 3] = (ratios - 1) / 2
    return stretch @ turn
