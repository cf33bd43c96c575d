"""A volume, and which way its axes run by all that its files and its content say."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy

from napari_sdd.atlas.regions import Hierarchy
from napari_sdd.atlas.symmetry import SYMMETRIC, array_shapes, has_equal_sides
from napari_sdd.atlas.voxels import (
    ORDINALS,
    NotLabels,
    Orientation,
    distinct_values,
    moved,
    require_regions,
    thinned,
    whole_labels,
)
from napari_sdd.feedback import InputError, Option, note, warn

# The Allen mouse's published header names the wrong axes. It is recognised by these large structures.
_FRONT = (507, 961, 672)  # olfactory bulb, piriform area, caudoputamen
_BACK = (728, 1007, 1056, 354)  # arbor vitae, two cerebellar lobules, medulla
_TOP = (382, 1007)  # field CA1, simple lobule
_BOTTOM = (961, 354)
_PUBLISHED_SIZE = np.array([13200.0, 8000.0, 11400.0])  # µm, along P, I and R


LEFT, RIGHT = 1, 2  # in BrainGlobe's volumes of hemispheres


class OrientationSource(NamedTuple):
    """Axes as a header, one form of it, or a file beside the volume states them."""

    source: str
    axes: str
    affine: np.ndarray | None = None  # from voxel indices to RAS positions


class Hemispheres(NamedTuple):
    source: str
    voxels: Any  # LEFT, RIGHT or 0 for each voxel of the atlas


@dataclass(frozen=True, eq=False)
class Volume:
    """A 3D array with all that its source says of it."""

    voxels: Any  # numpy or dask, with its axes in the file's order; None for an atlas of centres
    axes: str | None = None  # None if the file does not say
    spacing: tuple[float, ...] = (1.0, 1.0, 1.0)
    unit: str = ""
    coarser: tuple[Any, ...] = ()  # the further levels of a multiscale file
    table: Hierarchy | None = None  # if the file carries one
    affine: np.ndarray | None = None  # from voxel indices to RAS positions
    name: str = ""  # for messages
    file: Path | None = None  # beside which a region table may lie
    origin: tuple[float, ...] = (0.0, 0.0, 0.0)  # of the first voxel along the file's axes, without an affine
    source: str = "its header"  # of the axes; empty for the user
    alternatives: tuple[OrientationSource, ...] = ()  # further statements of the axes
    overruled: str | None = None  # axes that were stated, and found wrong
    hemispheres: Hemispheres | None = None
    space: str = "RAS"  # the directions of the coordinates that its header gives
    stack: str = ""  # what the file calls its planes, if not slices: "time points" or "channels"

    @cached_property
    def orientation(self) -> Orientation:
        return Orientation.parse(self.axes or "")

    @property
    def standard_spacing(self) -> np.ndarray:
        """The voxel size along the standard axes."""
        return np.array(self.spacing)[list(self.orientation.stored_axis)]

    @property
    def rotation(self) -> np.ndarray:
        """How the header turns the grid, in the standard frame."""
        if self.affine is None:
            return np.eye(3)
        directions = self.affine[:3, self.orientation.stored_axis] * np.where(self.orientation.flipped, -1, 1)
        left, _, right = np.linalg.svd(directions / np.linalg.norm(directions, axis=0) * [[1], [-1], [-1]])
        return left @ right

    def contradict(self, *parts: str | Option) -> None:
        """Ask about a file's axes. The user's own, and those assumed for centres, only get a warning."""
        if self.source and self.voxels is not None:
            keep = Option("axes", self.axes)
            raise OrientationConflictError(*parts, " If the file is right as it is, give ", keep, ".")
        warn(*parts)

    def indices(self, points: np.ndarray) -> np.ndarray:
        """Return the fractional voxel indices of RAS positions."""
        assert self.affine is not None
        return moved(np.linalg.inv(self.affine), points)

    def positions(self, indices: np.ndarray) -> np.ndarray:
        """Return the RAS positions of voxel indices."""
        assert self.affine is not None
        return moved(self.affine, indices)

    def holds(self, indices: np.ndarray) -> np.ndarray:
        return ((indices >= -0.5) & (indices < np.array(self.voxels.shape) - 0.5)).all(axis=-1)

    def sample(self, points: np.ndarray) -> np.ndarray:
        """Interpolate trilinearly at RAS positions; NaN outside the volume."""
        indices = self.indices(points)
        values = scipy.ndimage.map_coordinates(self.voxels, indices.T, float, order=1, mode="nearest")
        return np.where(self.holds(indices), values, np.nan)

    @property
    def extent(self) -> str:
        corners = np.array(list(np.ndindex(2, 2, 2))) * self.voxels.shape - 0.5
        return extent_text(self.positions(corners))


def extent_text(points: np.ndarray) -> str:
    ends = zip("xyz", points.min(axis=0), points.max(axis=0), strict=True)
    return ", ".join(f"{axis} {low:.0f} to {high:.0f}" for axis, low, high in ends)


class OrientationConflictError(InputError):
    """The evidence on the axes conflicts, and only the user can settle it."""


def mirrored(axes: str) -> str:
    return axes.translate(str.maketrans("LR", "RL"))


def with_true_axes(volume: Volume, name: str, given: str | None = None) -> Volume:
    """Apply the axes that the user gives, or else weigh what the files and the anatomy say.

    Raises `OrientationConflictError` if these conflict. If nothing states the axes, they stay None.
    """
    if not volume.unit and has_allen_size(np.multiply(volume.voxels.shape, volume.spacing)):
        volume = replace(volume, unit="µm" if volume.spacing[0] > 1 else "mm")
    own = [OrientationSource(volume.source, volume.axes, volume.affine)] if volume.axes else []
    stated, hemispheres = [*own, *volume.alternatives], volume.hemispheres
    sideways = _sideways(hemispheres) if hemispheres else None
    volume = replace(volume, alternatives=())
    if given:
        axes = Orientation.parse(given).code
        if hemispheres and sideways and axes[sideways[0]] != sideways[1]:
            warn(
                f"By {hemispheres.source}, the {ORDINALS[sideways[0]]} axis runs towards {sideways[1]}. "
                f"That file was set aside for the axes given, {axes}."
            )
            hemispheres = None
        agreeing = next((each for each in stated if each.axes == axes), None)
        return replace(
            volume,
            axes=axes,
            source="",
            affine=agreeing.affine if agreeing else None,
            overruled=volume.overruled if agreeing else volume.axes or volume.overruled,
            hemispheres=hemispheres,
        )
    if other := next((each for each in stated if each.axes != volume.axes), None):
        raise OrientationConflictError(
            f"{name}: {volume.source} gives the axes {volume.axes}, but {other.source} gives "
            f"{other.axes}. Find out which is right, and give it as ",
            Option("axes"),
            ".",
        )
    if volume.axes is None or isinstance(volume.voxels, np.ndarray):
        volume = _with_mouse_anatomy(volume, name, sideways)
    if volume.axes and hemispheres and sideways and volume.axes[sideways[0]] != sideways[1]:
        raise OrientationConflictError(
            f"{name}: {volume.source} gives the axes {volume.axes}, but by {hemispheres.source} (1 is left, "
            f"2 is right) the {ORDINALS[sideways[0]]} axis runs towards {sideways[1]}. Find out which is "
            "right, and give ",
            Option("axes"),
            ".",
        )
    return volume


def _sideways(hemispheres: Hemispheres) -> tuple[int, str] | None:
    """Return the axis along which the two hemispheres part, and the side that it runs towards."""
    sample = thinned(hemispheres.voxels)
    left, right = (np.argwhere(sample == side) for side in (LEFT, RIGHT))
    if not len(left) or not len(right):
        return None
    rightwards = (right.mean(axis=0) - left.mean(axis=0)) / sample.shape
    axis = int(np.abs(rightwards).argmax())
    return axis, "R" if rightwards[axis] > 0 else "L"


def _with_mouse_anatomy(volume: Volume, name: str, sideways: tuple[int, str] | None) -> Volume:
    """Mend the axes of a volume in the Allen mouse's space. Its anatomy shows all but left and right."""
    header, coarsest = volume.axes, (volume.voxels, *volume.coarser)[-1]
    sample = thinned(coarsest)
    is_published = header == "LPS" and has_allen_size(np.multiply(volume.voxels.shape, volume.spacing))
    anatomy = _allen_axes(sample)
    if anatomy is None and is_published and _is_wrongly_lps(name, sample):
        anatomy = "PI?"
    if anatomy is None:
        return volume
    across = anatomy.index("?")
    if header and header[across] in "LR":
        side, why = header[across], f"as {volume.source} has them"
    elif sideways and sideways[0] == across:
        side, why = sideways[1], "as its file of hemispheres has them"
    elif is_published and anatomy == "PI?":
        side, why = "R", "as in the Allen Institute's files"
    elif has_equal_sides(coarsest, across):
        side, why = "R", "alike in this volume, and the Allen Institute's order was taken"
    else:
        raise OrientationConflictError(
            f"{name} has the anatomy of the Allen mouse atlas, but nothing tells its left from its right"
            f"{f', since its stated axes {header} are wrong' if header else ''}. Give ",
            Option("axes", anatomy.replace("?", "R")),
            " (the Allen Institute's order) or ",
            Option("axes", anatomy.replace("?", "L")),
            " (that of BrainGlobe and brainreg).",
        )
    found = anatomy.replace("?", side)
    if found == header:
        return volume
    instead = f", not as its header's {header}" if header else ""
    note(
        f"{name} lies in the space of the Allen mouse atlas. Its axes were taken as {found}{instead}. "
        f"Left and right are {why}."
    )
    source = "the Allen mouse's anatomy"
    return replace(volume, axes=found, source=source, affine=None, overruled=header or volume.overruled)


def _is_wrongly_lps(name: str, sample: np.ndarray) -> bool:
    """The Allen Institute's files say LPS for PIR. Another file of their size may prove to mean it."""
    try:
        require_regions(labels := whole_labels(sample))
    except NotLabels:
        return True
    if len(distinct_values(labels)) < 4:  # a mask mirrors along any axis
        return True
    shapes = array_shapes(labels)
    first, third = shapes.mirror.match, shapes.find_mirror(2).match
    if first < SYMMETRIC or abs(first - third) > 0.05:
        return first < max(SYMMETRIC, third)
    raise OrientationConflictError(
        f"{name} has the size and the header of the Allen mouse atlas, whose axes are not LPS as it says. "
        "Its symmetry does not tell whether the same holds here. Give ",
        Option("axes", "PIR"),
        " or ",
        Option("axes", "LPS"),
        ".",
    )


def _allen_axes(sample: np.ndarray) -> str | None:
    """Return the axes that the anatomy shows, or None for any atlas but the Allen mouse.

    The atlas is symmetric, so its voxels cannot tell left from right: ? stands for that axis.
    """
    # NumPy 2.0 to 2.2.0 crash on comparing a strided array of bytes with an id above 255.
    sample = sample.astype(np.int64)
    filled = np.count_nonzero(sample)
    centres = {}
    for label in {*_FRONT, *_BACK, *_TOP, *_BOTTOM}:
        voxels = np.argwhere(sample == label)
        # An even parcellation into a thousand regions has these ids too, but none so large.
        if len(voxels) <= filled * (0.025 if label == 672 else 0.003):
            return None
        centres[label] = voxels.mean(axis=0) / sample.shape

    def towards(start: tuple[int, ...], end: tuple[int, ...]) -> np.ndarray:
        return np.mean([centres[key] for key in end], 0) - np.mean([centres[key] for key in start], 0)

    backwards, downwards = towards(_FRONT, _BACK), towards(_TOP, _BOTTOM)
    long, high = int(np.abs(backwards).argmax()), int(np.abs(downwards).argmax())
    if long == high:
        return None
    letters = ["?"] * 3
    letters[long] = "P" if backwards[long] > 0 else "A"
    letters[high] = "I" if downwards[high] > 0 else "S"
    return "".join(letters)


def has_allen_size(box: np.ndarray) -> bool:
    """Whether this is the box of the published files, in µm or mm. Renumbered and older volumes share it."""
    return any(np.allclose(box * scale, _PUBLISHED_SIZE, rtol=1e-3) for scale in (1, 1000))
