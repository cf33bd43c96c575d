"""Settle which way a volume's axes run, from all that its files state. Where they conflict, ask."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from napari_sdd.atlas.orientation import ORDINALS, Orientation
from napari_sdd.atlas.sides.allen_mouse import allen_axes, has_allen_grid
from napari_sdd.atlas.sides.reflection import axis_symmetry, has_equal_sides
from napari_sdd.atlas.voxels import thinned
from napari_sdd.feedback import InputError, Option, note

LEFT, RIGHT = 1, 2  # in BrainGlobe's volumes of hemispheres


class Clue(NamedTuple):
    """Axes as a header, one form of it, or a file beside the volume states them."""

    source: str
    axes: str
    affine: np.ndarray | None = None  # from voxel indices to RAS positions


class Hemispheres(NamedTuple):
    source: str
    voxels: Any  # LEFT, RIGHT or 0 for each voxel of the atlas


@dataclass(frozen=True, eq=False)
class Frame:
    """How a volume lies, and what says so."""

    axes: str
    source: str = ""  # empty if the user gave the axes
    affine: np.ndarray | None = None  # only from a header that agrees with the axes
    overruled: str | None = None  # the header's axes, if they were found wrong
    hemispheres: Hemispheres | None = None
    file_axes: str | None = None  # if the volume was turned for display


class AxesInDoubt(InputError):
    """The evidence on the axes conflicts, and only the user can settle it."""


def mirrored(axes: str) -> str:
    return axes.translate(str.maketrans("LR", "RL"))


def settle_axes(
    name: str,
    levels: Sequence[Any],
    spacing: tuple[float, ...],
    clues: Sequence[Clue],
    hemispheres: Hemispheres | None = None,
    given: str | None = None,
) -> Frame | None:
    """Return the frame, or None if nothing states it. `levels` are the voxels, finest first."""
    sideways = _sideways(hemispheres) if hemispheres else None
    if given:
        return _users_frame(Orientation.parse(given).code, clues, hemispheres, sideways)
    if rival := next((clue for clue in clues if clue.axes != clues[0].axes), None):
        raise AxesInDoubt(
            f"{name}: {clues[0].source} gives the axes {clues[0].axes}, but {rival.source} gives "
            f"{rival.axes}. Find out which is right, and give it as ",
            Option("axes"),
            ".",
        )
    frame = Frame(clues[0].axes, clues[0].source, clues[0].affine) if clues else None
    if frame is None or isinstance(levels[0], np.ndarray):
        frame = _with_mouse_anatomy(name, levels, spacing, frame, sideways) or frame
    if frame and hemispheres and sideways and frame.axes[sideways[0]] != sideways[1]:
        raise AxesInDoubt(
            f"{name}: {frame.source} gives the axes {frame.axes}, but by {hemispheres.source} (1 is left, 2 "
            f"is right) the {ORDINALS[sideways[0]]} axis runs towards {sideways[1]}. Find out which is "
            "right, and give ",
            Option("axes"),
            ".",
        )
    return frame and replace(frame, hemispheres=hemispheres)


def _users_frame(
    axes: str, clues: Sequence[Clue], hemispheres: Hemispheres | None, sideways: tuple[int, str] | None
) -> Frame:
    if hemispheres and sideways and axes[sideways[0]] != sideways[1]:
        note(
            f"By {hemispheres.source}, the {ORDINALS[sideways[0]]} axis runs towards {sideways[1]}. "
            f"That file was set aside for the axes given, {axes}."
        )
        hemispheres = None
    if agreeing := next((clue for clue in clues if clue.axes == axes), None):
        return Frame(axes, "", agreeing.affine, None, hemispheres)
    return Frame(axes, "", None, clues[0].axes if clues else None, hemispheres)


def _sideways(hemispheres: Hemispheres) -> tuple[int, str] | None:
    """Return the axis along which the two hemispheres part, and the side that it runs towards."""
    sample = thinned(hemispheres.voxels)
    left, right = (np.argwhere(sample == side) for side in (LEFT, RIGHT))
    if not len(left) or not len(right):
        return None
    rightwards = (right.mean(axis=0) - left.mean(axis=0)) / sample.shape
    axis = int(np.abs(rightwards).argmax())
    return axis, "R" if rightwards[axis] > 0 else "L"


def _with_mouse_anatomy(
    name: str,
    levels: Sequence[Any],
    spacing: tuple[float, ...],
    stated: Frame | None,
    sideways: tuple[int, str] | None,
) -> Frame | None:
    """Mend the axes of a volume in the Allen mouse's space. Its anatomy shows all but left and right."""
    header = stated.axes if stated else None
    sample = thinned(levels[-1])
    is_published = header == "LPS" and has_allen_grid(levels[0].shape, spacing)
    anatomy = allen_axes(sample)
    if anatomy is None and is_published and _is_wrongly_lps(name, sample):
        anatomy = "PI?"
    if anatomy is None:
        return None
    across = anatomy.index("?")
    if stated and stated.axes[across] in "LR":
        side, why = stated.axes[across], f"as {stated.source} has them"
    elif sideways and sideways[0] == across:
        side, why = sideways[1], "as its file of hemispheres has them"
    elif is_published and anatomy == "PI?":
        side, why = "R", "as in the Allen Institute's files"
    elif has_equal_sides(levels[-1], across):
        side, why = "R", "alike in this volume, and the Allen Institute's order was taken"
    else:
        raise AxesInDoubt(
            f"{name} has the anatomy of the Allen mouse atlas, but nothing tells its left from its right"
            f"{f', since its stated axes {header} are wrong' if header else ''}. Give ",
            Option("axes", anatomy.replace("?", "R")),
            " (the Allen Institute's order) or ",
            Option("axes", anatomy.replace("?", "L")),
            " (that of BrainGlobe and brainreg).",
        )
    found = anatomy.replace("?", side)
    if found == header:
        return None
    instead = f", not as its header's {header}" if header else ""
    note(
        f"{name} lies in the space of the Allen mouse atlas. Its axes were taken as {found}{instead}. "
        f"Left and right are {why}."
    )
    return Frame(found, "the Allen mouse's anatomy", overruled=header)


def _is_wrongly_lps(name: str, sample: np.ndarray) -> bool:
    """The Allen Institute's files say LPS for PIR. Another file of their size may mean it."""
    first, third = (axis_symmetry(sample, axis) for axis in (0, 2))
    if first < 0.5 or third > first + 0.01:
        return True
    if first > third + 0.01:
        return False
    raise AxesInDoubt(
        f"{name} has the size and the header of the Allen mouse atlas, whose axes are not LPS as it says. "
        "Its symmetry does not tell whether the same holds here. Give ",
        Option("axes", "PIR"),
        " or ",
        Option("axes", "LPS"),
        ".",
    )
