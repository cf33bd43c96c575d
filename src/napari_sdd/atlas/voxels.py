"""Label volumes: what counts as one, their axis codes, and the standard frame R, P, I."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from napari_sdd.feedback import InputError, warn

STANDARD_AXES = "RPI"
_OPPOSITE_AXES = "LAS"
BRAINGLOBE_AXES = "PIL"
ORDINALS = ("first", "second", "third")
OTHER_AXES = ((1, 2), (0, 2), (0, 1))
# Per view, the standard axis along the picture's x, along its y, and in depth.
VIEW_AXES = {"transversal": (0, 1, 2), "sagittal": (1, 2, 0), "coronal": (0, 2, 1)}

# Scaled integer files decode to values such as 0.9882 for 1.
_WHOLE_TOLERANCE = 0.05
_MAX_VOXELS = 2**38
MAX_LABELS = 1_000_000
MILLIMETRES = {"nm": 1e-6, "µm": 1e-3, "mm": 1.0, "cm": 10.0, "m": 1e3}
MEMORY_REMEDY = "Use a coarser volume, or one stored as OME-Zarr."
_SAMPLE_VOXELS = 2**19
_REMEDY = "Give a volume with one whole number per region."


def opposite(axes: str) -> str:
    """Reverse each letter. BrainGlobe names the side that an axis starts at, so its `asr` is PIL."""
    return axes.upper().translate(str.maketrans("RLAPSI", "LRPAIS"))


def moved(matrix: np.ndarray, points: np.ndarray) -> np.ndarray:
    return points @ matrix[:3, :3].T + matrix[:3, 3]


def affine_of(axes: str, steps: Any, origin: Any) -> np.ndarray:
    """Return the matrix to RAS of a grid whose coordinates rise towards `axes`."""
    affine = np.diag([0.0, 0, 0, 1])
    for axis, letter in enumerate(axes):
        row, sign = "RASLPI".index(letter) % 3, 1 if letter in "RAS" else -1
        affine[row, [axis, 3]] = sign * steps[axis], sign * origin[axis]
    return affine


class Upright(NamedTuple):
    """The stored axes that run through, down and across the upright picture of a slice."""

    through: int
    down: int
    across: int
    letters: str  # the directions at the picture's left, right, top and bottom


@dataclass(frozen=True)
class Orientation:
    """Which way a volume's axes run."""

    code: str
    stored_axis: tuple[int, ...]  # the one that holds each standard axis
    flipped: tuple[bool, ...]  # whether that one runs the other way

    @classmethod
    def parse(cls, axes: str) -> Orientation:
        """Read a code such as "PIR": the direction that each stored axis runs towards."""
        code = "".join(letter for letter in str(axes).upper() if letter.isalnum())  # also ("R", "A", "S")
        found = [
            [index for index, letter in enumerate(code) if letter in pair]
            for pair in zip(STANDARD_AXES, _OPPOSITE_AXES, strict=True)
        ]
        if len(code) != 3 or any(len(indices) != 1 for indices in found):
            raise InputError(
                "axes must be three letters, one each of L or R, A or P, and S or I, naming the direction "
                f"that each array axis runs towards (such as RAS or PIR); got {axes!r}."
            )
        stored = tuple(indices[0] for indices in found)
        return cls(code, stored, tuple(code[index] in _OPPOSITE_AXES for index in stored))

    def upright(self, view: str) -> Upright:
        """Arrange a slice as the map of that view is: left on the left, and the top or the front up."""
        across, down, through = VIEW_AXES[view]
        letters = "".join(_OPPOSITE_AXES[axis] + STANDARD_AXES[axis] for axis in (across, down))
        return Upright(self.stored_axis[through], self.stored_axis[down], self.stored_axis[across], letters)

    def indices_in(self, other: Orientation, shape: tuple[int, ...]) -> np.ndarray:
        """Return the 4 × 4 matrix from a volume's indices to those that it would have with the other axes."""
        matrix = np.diag([0.0, 0, 0, 1])
        for standard, (own, theirs) in enumerate(zip(self.stored_axis, other.stored_axis, strict=True)):
            reverses = self.flipped[standard] != other.flipped[standard]
            matrix[theirs, [own, 3]] = (-1, shape[own] - 1) if reverses else (1, 0)
        return matrix

    def standard_view(self, volume: Any) -> Any:
        """Return a numpy or dask volume in the standard frame, without copying voxels."""
        steps = tuple(slice(None, None, -1 if flip else 1) for flip in self.flipped)
        return volume.transpose(self.stored_axis)[steps]


class NotLabels(InputError):
    """The data is sound, but it is an image or a probability map."""


class NotAVolume(NotLabels):
    """The data is a picture, a time-lapse or a stack, which nobody would take for an atlas."""


def volume_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Return the three axes of a shape, without outer axes of length 1."""
    kept = tuple(int(length) for length in shape)
    while len(kept) > 3 and 1 in (kept[0], kept[-1]):
        kept = kept[:-1] if kept[-1] == 1 else kept[1:]
    if len(kept) != 3 or min(kept) < 1:
        stack = " A stack of probability maps, masks or time points is no atlas." if len(kept) > 3 else ""
        raise NotAVolume(
            f"A label volume has three axes; this one has shape {tuple(map(int, shape))}.{stack} "
            "Give one 3D volume with one whole number per region."
        )
    if math.prod(kept) > _MAX_VOXELS:
        raise InputError(
            f"The shape {kept} is over the limit of {_MAX_VOXELS:,} voxels. Give a coarser volume."
        )
    return kept


def as_volume(array: Any) -> Any:
    """Return a 3D numpy array, or a dask array if the input is lazy. No voxel is read."""
    if isinstance(array, str | os.PathLike) or (hasattr(array, "shape") and not hasattr(array, "dtype")):
        raise InputError(
            f"A label volume must be an array; got {type(array).__name__}. For a file, use read_atlas."
        )
    if not hasattr(array, "shape"):
        array = np.asarray(array)
    volume_shape(array.shape)
    if isinstance(array, np.ma.MaskedArray):
        array = array.filled(0)
    if not isinstance(array, np.ndarray):
        import dask.array

        array = dask.array.asarray(array)
    while array.ndim > 3:
        array = array[..., 0] if array.shape[-1] == 1 else array[0]
    if array.dtype.kind not in "biuf":
        raise NotLabels(f"A label volume holds whole numbers; this one holds {array.dtype}. {_REMEDY}")
    return array


def as_labels(block: np.ndarray, tolerance: float = _WHOLE_TOLERANCE) -> np.ndarray:
    """Return voxels as integers in this machine's byte order. NaN is background."""
    if block.dtype.kind == "b":
        return block.view(np.uint8)
    if block.dtype.kind != "f":
        return block.astype(block.dtype.newbyteorder("="), copy=False)
    block = np.nan_to_num(block, nan=0.0, posinf=0.5, neginf=0.5)
    whole = np.rint(block)
    broken = np.abs(block - whole) > tolerance
    if broken.any():
        raise _fractions(block[broken])
    top = float(np.abs(whole).max(initial=0))
    if top >= 2**63:
        raise NotLabels(f"The volume holds {top:.4g}, which is too large for a label. {_REMEDY}")
    return whole.astype(np.int32 if top < 2**31 else np.int64)


def _fractions(values: np.ndarray) -> NotLabels:
    return NotLabels(
        f"The volume holds fractions such as {values[len(values) // 2]:.4g}, so it is an image or a "
        f"probability map, not an atlas: its values are amounts, and name no regions. {_REMEDY}"
    )


def whole_labels(volume: Any) -> Any:
    """Return a volume of integers in this machine's byte order. A lazy volume stays lazy."""
    if volume.dtype.kind in "iu" and volume.dtype.isnative:
        return volume
    if not isinstance(volume, np.ndarray):
        dtype = np.dtype(np.int64) if volume.dtype.kind == "f" else as_labels(np.zeros(1, volume.dtype)).dtype
        name = f"{volume.name}-labels"  # surveys are cached under it
        return volume.map_blocks(lambda block: as_labels(block).astype(dtype), dtype=dtype, name=name)
    if volume.dtype.kind != "f":
        return as_labels(volume)
    _whole_values(distinct_values(thinned(volume)), tolerance=0.45)  # refuses most images at a glance
    values = distinct_values(volume)
    # Labels that were scaled into one byte are off by up to half a step.
    step = float(np.ptp(values[np.isfinite(values)])) / 250 if np.isfinite(values).any() else 0.0
    tolerance = min(max(_WHOLE_TOLERANCE, step / 2), 0.45)
    whole = _whole_values(values, tolerance)
    if volume.dtype.itemsize == 4 and whole.max() > 2**24:
        warn(
            f"The volume holds ids up to {whole.max()} as 32-bit floats, which round ids above {2**24}. "
            "Regions may have been merged or renumbered; use a volume of integers if you have one."
        )
    labels = np.empty_like(volume, dtype=whole.dtype, subok=False)
    order = memory_order(volume)
    for source, target in zip(volume.transpose(order), labels.transpose(order), strict=True):
        target[...] = as_labels(source, tolerance)
    return labels


def _whole_values(values: np.ndarray, tolerance: float) -> np.ndarray:
    """Round distinct values. Those far from whole must not fall together, as amounts would."""
    whole = as_labels(values, tolerance)
    error = np.abs(np.nan_to_num(values) - whole)
    merged = len(np.unique(whole)) < np.isfinite(values).sum()
    if merged and (error.max() > _WHOLE_TOLERANCE or not whole.any()):
        raise _fractions(values[error > error.max() / 2])
    return whole


def distinct_values(volume: np.ndarray) -> np.ndarray:
    """Return the sorted values. Only the first voxel of each run is sorted, which is much faster."""
    found = []
    for plane in volume.transpose(memory_order(volume)):
        flat = plane.ravel()
        found += [flat[:1], np.unique(flat[1:][flat[1:] != flat[:-1]])]
    return np.unique(np.concatenate(found))


def thinned(volume: Any, most: int = _SAMPLE_VOXELS) -> np.ndarray:
    """Return every n-th voxel along each axis, about `most` in all."""
    step = math.ceil((math.prod(volume.shape) / most) ** (1 / 3))
    return np.asarray(volume[::step, ::step, ::step])


def require_regions(volume: Any) -> None:
    """Refuse an image of whole numbers: its neighbouring voxels differ, or climb in small steps."""
    if not isinstance(volume, np.ndarray):  # one chunk has to tell
        volume = np.asarray(volume.blocks[tuple(count // 2 for count in volume.numblocks)])
    planes = volume.transpose(memory_order(volume))
    rows = planes[:: max(1, len(planes) // 16), :: max(1, planes.shape[1] // 64)].astype(np.int64)
    inside = (rows[..., 1:] != 0) & (rows[..., :-1] != 0)
    steps = np.abs(np.diff(rows)) * inside
    if inside.sum() < 5000 or len(np.unique(rows)) <= 64:
        return
    changes = steps[steps > 0]
    share = len(changes) / inside.sum()
    in_a_row = np.count_nonzero((steps[..., 1:] > 0) & (steps[..., :-1] > 0))
    if share > 0.2 and (in_a_row > 0.8 * len(changes) or (share > 0.4 and (changes <= 3).mean() > 0.8)):
        raise NotLabels(
            f"{share:.0%} of neighbouring voxels differ, so the volume is an image, not an atlas. {_REMEDY}"
        )


def memory_order(volume: Any) -> tuple[int, ...]:
    """Return the axes from slowest to fastest in memory."""
    if not isinstance(volume, np.ndarray):
        return (0, 1, 2)
    return tuple(sorted(range(3), key=lambda axis: -abs(volume.strides[axis])))
