"""Decide the side of every part of an atlas, and say what decided it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from napari_sdd.atlas.label_stats import (
    LabelStatistics,
    TiltedVolume,
    survey_by_mask,
    survey_by_sign,
    survey_volume,
)
from napari_sdd.atlas.midline import (
    WORDS,
    cut_ends,
    find_sides,
    measure_midline,
    midline_of_centres,
    right_shares,
)
from napari_sdd.atlas.orientation import LEFT, RIGHT, Frame, Hemispheres, OrientationConflictError, mirrored
from napari_sdd.atlas.regions import Hierarchy, Side, split_side, stated_sides
from napari_sdd.atlas.symmetry import (
    LEAST_TILT,
    RUNNER_UP,
    SYMMETRIC,
    Mirror,
    Shapes,
    degrees_off,
    find_mirror,
    find_tilt,
    lies_straight,
    mirrored_axis,
)
from napari_sdd.atlas.voxels import MAX_LABELS, MEMORY_REMEDY, ORDINALS, Orientation
from napari_sdd.feedback import InputError, Option, format_list, memory_remedy, note

# All that is known of an atlas before its sides are decided.


@dataclass(frozen=True, eq=False)
class SideInputs:
    """The fields are those of `Atlas`."""

    name: str
    volume: Any
    samples: tuple[np.ndarray, np.ndarray] | None
    orientation: Orientation
    frame: Frame
    standard_spacing: np.ndarray
    table: Hierarchy

    def stated_sides(self, labels: np.ndarray) -> list[Side | None]:
        return stated_sides([self.table.get(label) for label in np.unique(labels).tolist()])

    def contradict(self, *parts: str | Option) -> None:
        """Ask about a file's axes. The user's own, and those assumed for centres, only get a note."""
        if self.frame.source and self.samples is None:
            keep = Option("axes", self.frame.axes)
            raise OrientationConflictError(*parts, " If the file is right as it is, give ", keep, ".")
        note(*parts)


# Hold the sides that a table states against where its regions lie.


def checked_sides(atlas: SideInputs, survey: LabelStatistics) -> list[Side | None]:
    """Return the side that the table gives each label, but for a few that lie wholly on the other."""
    stated = atlas.stated_sides(survey.labels)
    if not (named := np.array([side is not None for side in stated])).any():
        return stated
    labels, label_of = np.unique(survey.labels, return_inverse=True)
    shares = right_shares(survey)
    on_own_side = np.where([side == "R" for side in stated], shares, 1 - shares)
    voxels = np.bincount(label_of, survey.voxels)
    across = survey.centres[:, 0] - survey.midline
    is_far = np.abs(np.bincount(label_of, across * survey.voxels) / voxels) > 0.15 * np.abs(across).max()
    is_far &= survey.samples is None or len(survey.samples) == len(labels)  # dissected samples scatter
    # Slivers of a cut hemisphere and regions near the midline may stray, but no other region wholly.
    is_sizeable = (voxels > 0.2 * np.median(voxels[named])) & (survey.samples is None)
    astray = named & (on_own_side < 0.6)
    wholly = named & (on_own_side < 0.05) & (is_sizeable | is_far)
    table, axes = atlas.table, atlas.frame.axes
    if not wholly.any() and voxels[astray].sum() < 0.3 * voxels[named].sum():
        return stated
    if (on_own_side[named] < 0.4).mean() > 0.8:
        atlas.contradict(
            f"{atlas.name}: with the axes {axes}, the regions that {table.source} calls left lie on the "
            f"right. If the table is correct, it has the axes {mirrored(axes)}: give ",
            Option("axes", mirrored(axes)),
            ".",
        )
    elif astray.sum() <= max(2, 0.2 * named.sum()) and (mended := _mended(atlas, stated, labels, wholly)):
        return mended
    else:
        note(
            f"{table.source} seems to belong to another volume than {atlas.name}, or the axes {axes} are "
            f"wrong: {astray.sum()} of {named.sum()} regions are not on the side that it states "
            f"({format_list((table[label].acronym for label in labels[astray].tolist()), 4)})."
        )
    return stated


def _mended(
    atlas: SideInputs, stated: Sequence[Side | None], labels: np.ndarray, wholly: np.ndarray
) -> list[Side | None] | None:
    """Move regions to the side that they lie on, unless a namesake is there: then the table is shifted."""
    sides, mistyped = list(stated), np.flatnonzero(wholly).tolist()
    for index in mistyped:
        sides[index] = "R" if stated[index] == "L" else "L"
    rows = [atlas.table.get(label) for label in labels.tolist()]
    places = [
        (split_side(row.name or row.acronym)[1], side) if row else None
        for row, side in zip(rows, sides, strict=True)
    ]
    if not mistyped or any(places.count(places[index]) > 1 for index in mistyped):
        return None
    faults = [
        f"id {row.id} ({row.acronym}) lies on the {WORDS[side]}"
        for index in mistyped
        if (row := rows[index]) and (side := sides[index])
    ]
    note(
        f"{atlas.table.source} names a wrong side: {format_list(faults, 4)}. Each such region was put on the "
        "side where it lies. Correct the table."
    )
    return sides


# Decide the side of every part of an atlas, and say what decided it.
#
# The halves are divided by the first that there is: a file of hemispheres, the sign of the labels, or the
# midline, which may be tilted. The table's names and the volume's symmetry are then held against the axes. If
# they contradict a file's axes the user is asked, and if they contradict the user's own, the user is told.


class Decision(NamedTuple):
    survey: LabelStatistics
    sides: list[Side | None]  # of the survey's parts
    table: Hierarchy  # as the labels complete it
    basis: str


class _Halves(NamedTuple):
    survey: LabelStatistics
    basis: str
    cuts_all: bool = False  # whether both sides are known to share their ids
    has_sides: bool = True


@memory_remedy(MEMORY_REMEDY)
def decide_sides(atlas: SideInputs, table_for: Callable[[list[int]], Hierarchy]) -> Decision:
    """`table_for` gives the region table once the labels are known."""
    if atlas.samples is not None:
        atlas = replace(atlas, table=table_for(np.unique(atlas.samples[0]).tolist()))
        halves = _divide_centres(atlas)
    else:
        survey = _scan(atlas, None)
        signed = _by_sign(atlas, survey)
        atlas = replace(
            atlas, table=table_for(np.unique((signed.survey if signed else survey).labels).tolist())
        )
        halves = signed or _divide_volume(atlas, survey)
    survey, stated = halves.survey, checked_sides(atlas, halves.survey)
    sides = [side if halves.has_sides else None for side in find_sides(survey, stated, halves.cuts_all)]
    source = f"from {atlas.frame.source}" if atlas.frame.source else "as given"
    named = f"; {atlas.table.source} names the sides" if any(stated) else ""
    return Decision(
        survey,
        sides,
        atlas.table,
        f"Left and right: {atlas.frame.axes}, {source}; {halves.basis}{named}.",
    )


def _divide_centres(atlas: SideInputs) -> _Halves:
    assert atlas.samples is not None
    turn, (labels, stored) = atlas.orientation, atlas.samples
    positions = stored[:, turn.stored_axis] * np.where(turn.flipped, -1.0, 1.0)
    values, index = np.unique(labels, return_inverse=True)
    of_labels = atlas.stated_sides(labels)
    stated = [of_labels[each] for each in index]
    midline = midline_of_centres(
        positions, stated, atlas.frame.affine is not None, bool((stored < 0).any()), atlas.name
    )
    parts, part = np.unique(2 * index + (positions[:, 0] > midline.position), return_inverse=True)
    no_contacts = np.empty((0, 3), np.int64)
    survey = LabelStatistics(
        midline.position, values[parts // 2], parts % 2 == 1, no_contacts, (), positions, part
    )
    return _Halves(survey, midline.basis)


def _scan(atlas: SideInputs, midline: float | None) -> LabelStatistics:
    try:
        survey = survey_volume(atlas.volume, atlas.orientation, midline)
    except InputError as error:
        raise InputError(f"{atlas.name}: ", error) from None
    if len(np.unique(survey.labels)) > MAX_LABELS:
        raise InputError(f"{atlas.name} has over {MAX_LABELS:,} labels, the limit. Merge some of them.")
    return survey


def _divide_volume(atlas: SideInputs, survey: LabelStatistics) -> _Halves:
    if atlas.frame.hemispheres:
        return _by_file(atlas, survey, atlas.frame.hemispheres)
    shapes, scan, tilt = Shapes.of(survey), partial(_scan, atlas), ""
    mirror = find_mirror(shapes, 0)
    if upright := _upright(atlas, survey, mirror):
        survey, shapes, mirror, scan, tilt = upright
    # No other axis can stand out against a good match, so the other two need not be measured.
    if mirror.match < RUNNER_UP:
        _check_symmetry(atlas, survey, shapes)
    stated = atlas.stated_sides(survey.labels)
    midline = measure_midline(survey, shapes, mirror, stated, atlas.standard_spacing, atlas.name)
    if midline.by_shape and any(stated) and (midline.by_shape == "L") != (midline.position > survey.midline):
        atlas.contradict(
            f"{atlas.name} has the shape of a {WORDS[midline.by_shape]} hemisphere, but its table says the "
            f"{WORDS[mirrored(midline.by_shape)]}. If the table is correct, give ",
            Option("axes", mirrored(atlas.frame.axes)),
            ".",
        )
    if midline.position != survey.midline:
        survey = scan(midline.position)
    return _Halves(
        survey, tilt + midline.basis, midline.is_cropped and _shares_ids(survey), midline.has_sides
    )


def _by_file(atlas: SideInputs, survey: LabelStatistics, hemispheres: Hemispheres) -> _Halves:
    across, mask = atlas.orientation.stored_axis[0], hemispheres.voxels
    past_middle = np.arange(mask.shape[across]) > survey.midline
    past_middle = np.expand_dims(past_middle[:: -1 if atlas.orientation.flipped[0] else 1], (1, 2))
    # A registered mask leaves out a rim of the labels.
    right_side = (mask == RIGHT) | ((mask != LEFT) & np.moveaxis(past_middle, 0, across))
    note(f"Left and right were taken from {hemispheres.source}, which lies beside {atlas.name}.")
    divided = survey_by_mask(atlas.volume, atlas.orientation, right_side, survey.labels)
    return _Halves(divided, f"{hemispheres.source} divides the sides", _shares_ids(divided))


def _shares_ids(survey: LabelStatistics) -> bool:
    """Whether most labels of the lesser half go on in the other."""
    on_right = right_shares(survey)
    lesser = on_right if survey.voxels @ survey.in_right_half < survey.voxels.sum() / 2 else 1 - on_right
    return bool(((lesser > 0.02) & (lesser < 0.9)).sum() > (lesser >= 0.9).sum())


def _by_sign(atlas: SideInputs, survey: LabelStatistics) -> _Halves | None:
    """The International Brain Laboratory writes -n for region n on the left."""
    if survey.labels[0] >= 0:
        return None
    labels, shapes = np.unique(survey.labels).astype(np.int64), Shapes.of(survey)
    negative = labels[labels < 0].tolist()
    place = dict(zip(labels.tolist(), shapes.centres[:, 0], strict=True))
    known = sum(-label in place or -label in atlas.table for label in negative)
    if (
        3 * len(negative) < len(labels)
        or 2 * known <= len(negative)
        or any(n in atlas.table for n in negative)
    ):
        return None
    rightwards = np.sign([place[-label] - place[label] for label in negative if -label in place] or [1])
    _check_symmetry(atlas, survey, shapes)
    if abs(rightwards.mean()) < 0.8:
        return None
    right_sign = 1 if rightwards.mean() > 0 else -1
    if right_sign < 0:
        atlas.contradict(
            f"{atlas.name}: negative ids usually mark the left side, but with the axes {atlas.frame.axes} "
            "they lie on the right. If they are the left, give ",
            Option("axes", mirrored(atlas.frame.axes)),
            ".",
        )
    basis = f"each negative id -n is region n on the {'left' if right_sign > 0 else 'right'}"
    note(f"{atlas.name}: {basis}.")
    return _Halves(survey_by_sign(survey, right_sign), basis, cuts_all=True)


def _upright(
    atlas: SideInputs, survey: LabelStatistics, mirror: Mirror
) -> tuple[LabelStatistics, Shapes, Mirror, Any, str] | None:
    """Survey a tilted brain upright. Also return how to do so for another midline, and words on the tilt."""
    turn, spacing, stated = atlas.orientation, atlas.standard_spacing, None
    if atlas.frame.affine is not None:
        directions = atlas.frame.affine[:3, list(turn.stored_axis)] * np.where(turn.flipped, -1, 1)
        left, _, right = np.linalg.svd(directions / np.linalg.norm(directions, axis=0) * [[1], [-1], [-1]])
        stated = left @ right
    by_header = 0.0 if stated is None else degrees_off(stated[0])
    may_be_tilted = by_header >= LEAST_TILT or not (mirror.is_clear and lies_straight(survey, spacing))
    if (
        may_be_tilted
        and isinstance(atlas.volume, np.ndarray)
        and (tilt := find_tilt(turn.standard_view(atlas.volume), spacing, survey.midline, stated))
    ):
        scan = partial(TiltedVolume(atlas.volume, turn, tilt.rotation, spacing).survey, survey.labels)
        shapes = Shapes.of(upright := scan(None))
        mirror = find_mirror(shapes, 0)
        # Part of a brain may mirror slantwise by chance, but then its regions do not pair up.
        if tilt.rotation is stated or mirror.is_clear or mirror.match >= SYMMETRIC:
            words = f"tilted by {tilt.degrees:.0f}°"
            source = "header" if tilt.rotation is stated else "symmetry"
            note(f"{atlas.name} lies {words} in its grid, by its {source}. The map is upright.")
            return upright, shapes, mirror, scan, f"it is {words}; "
    if by_header >= 5:
        note(
            f"{atlas.name}: its header tilts the grid by {by_header:.0f}°, but the voxels do not show a "
            "tilted brain. Left and right were divided along the grid."
        )
    return None


def _check_symmetry(atlas: SideInputs, survey: LabelStatistics, shapes: Shapes) -> None:
    # What is left of a brain that was cut along its midline may mirror best from top to bottom.
    if (axis := mirrored_axis(shapes)) and (
        cut_ends(survey).sum() != 1 or shapes.lobed[:, axis].mean() > 0.2
    ):
        said, found = (ORDINALS[atlas.orientation.stored_axis[each]] for each in (0, axis))
        atlas.contradict(
            f"{atlas.name}: the axes {atlas.frame.axes} put left and right along the {said} array axis, but "
            f"the volume is mirror-symmetric along the {found}. The header or the axes are probably wrong. "
            "Give ",
            Option("axes"),
            f" whose {found} letter is L or R.",
        )
