"""Decide the side of every label half of an atlas, and say what decided it.

The halves are divided by the first that there is: the sign of the labels, a file of hemispheres, or the
midline, which may be tilted. The table's names and the volume's symmetry are then held against the axes. If
they contradict a file's axes the user is asked, and if they contradict the user's own, the user is told.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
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
from napari_sdd.atlas.orientation import LEFT, RIGHT, Hemispheres, OrientationConflictError, Volume, mirrored
from napari_sdd.atlas.regions import Hierarchy, Side, split_side, stated_sides
from napari_sdd.atlas.symmetry import (
    LEAST_TILT,
    RUNNER_UP,
    SYMMETRIC,
    WORDS,
    Mirror,
    Shapes,
    cut_ends,
    degrees_off,
    find_mirror,
    find_sides,
    find_tilt,
    lies_straight,
    measure_midline,
    midline_of_centres,
    mirrored_axis,
    right_shares,
)
from napari_sdd.atlas.voxels import MAX_LABELS, MEMORY_REMEDY, ORDINALS
from napari_sdd.feedback import InputError, Option, format_list, memory_remedy, note, warn


class Sides(NamedTuple):
    survey: LabelStatistics
    sides: list[Side | None]  # of the survey's label halves
    table: Hierarchy  # as the labels complete it
    basis: str


class _Halves(NamedTuple):
    survey: LabelStatistics
    basis: str
    cuts_all: bool = False  # whether both sides are known to share their ids
    has_sides: bool = True


@memory_remedy(MEMORY_REMEDY)
def decide_sides(
    atlas: Volume, samples: tuple[np.ndarray, np.ndarray] | None, table_for: Callable[[list[int]], Hierarchy]
) -> Sides:
    """`samples` are those of an atlas of centres. `table_for` gives the region table for the labels found."""
    if samples is not None:
        table = table_for(np.unique(samples[0]).tolist())
        halves = _divide_centres(atlas, table, *samples)
    else:
        survey = _scan(atlas, None)
        signed = _by_sign(atlas, survey)
        table = table_for(np.unique((signed.survey if signed else survey).labels).tolist())
        halves = signed or _divide_volume(atlas, table, survey)
    survey, stated = halves.survey, _check_sides(atlas, table, halves.survey)
    sides = [side if halves.has_sides else None for side in find_sides(survey, stated, halves.cuts_all)]
    source = f"from {atlas.source}" if atlas.source else "as given"
    named = f"; {table.source} names the sides" if any(stated) else ""
    return Sides(survey, sides, table, f"Left and right: {atlas.axes}, {source}; {halves.basis}{named}.")


def _divide_centres(atlas: Volume, table: Hierarchy, labels: np.ndarray, stored: np.ndarray) -> _Halves:
    turn = atlas.orientation
    positions = stored[:, turn.stored_axis] * np.where(turn.flipped, -1.0, 1.0)
    values, index = np.unique(labels, return_inverse=True)
    of_labels = _stated_sides(table, labels)
    stated = [of_labels[each] for each in index]
    midline = midline_of_centres(
        positions, stated, atlas.affine is not None, bool((stored < 0).any()), atlas.name
    )
    parts, part = np.unique(2 * index + (positions[:, 0] > midline.position), return_inverse=True)
    no_contacts = np.empty((0, 3), np.int64)
    survey = LabelStatistics(
        midline.position, values[parts // 2], parts % 2 == 1, no_contacts, (), positions, part
    )
    return _Halves(survey, midline.basis)


def _scan(atlas: Volume, midline: float | None) -> LabelStatistics:
    try:
        survey = survey_volume(atlas.voxels, atlas.orientation, midline)
    except InputError as error:
        raise InputError(f"{atlas.name}: ", error) from None
    if len(np.unique(survey.labels)) > MAX_LABELS:
        raise InputError(f"{atlas.name} has over {MAX_LABELS:,} labels, the limit. Merge some of them.")
    return survey


def _divide_volume(atlas: Volume, table: Hierarchy, survey: LabelStatistics) -> _Halves:
    if atlas.hemispheres:
        return _by_file(atlas, survey, atlas.hemispheres)
    shapes, scan, tilt = Shapes.of(survey), partial(_scan, atlas), ""
    mirror = find_mirror(shapes, 0)
    if upright := _upright(atlas, survey, mirror):
        survey, shapes, mirror, scan, tilt = upright
    # No other axis can stand out against a good match, so the other two need not be measured.
    if mirror.match < RUNNER_UP:
        _check_symmetry(atlas, survey, shapes)
    stated = _stated_sides(table, survey.labels)
    midline = measure_midline(survey, shapes, mirror, stated, atlas.standard_spacing, atlas.name)
    if midline.by_shape and any(stated) and (midline.by_shape == "L") != (midline.position > survey.midline):
        _contradict(
            atlas,
            f"{atlas.name} has the shape of a {WORDS[midline.by_shape]} hemisphere, but its table says the "
            f"{WORDS[mirrored(midline.by_shape)]}. If the table is correct, give ",
            Option("axes", mirrored(atlas.orientation.code)),
            ".",
        )
    if midline.position != survey.midline:
        survey = scan(midline.position)
    return _Halves(
        survey, tilt + midline.basis, midline.is_cropped and _shares_ids(survey), midline.has_sides
    )


def _by_file(atlas: Volume, survey: LabelStatistics, hemispheres: Hemispheres) -> _Halves:
    across, mask = atlas.orientation.stored_axis[0], hemispheres.voxels
    past_middle = np.arange(mask.shape[across]) > survey.midline
    past_middle = np.expand_dims(past_middle[:: -1 if atlas.orientation.flipped[0] else 1], (1, 2))
    # A registered mask leaves out a rim of the labels.
    right_side = (mask == RIGHT) | ((mask != LEFT) & np.moveaxis(past_middle, 0, across))
    note(f"Left and right were taken from {hemispheres.source}, which lies beside {atlas.name}.")
    divided = survey_by_mask(atlas.voxels, atlas.orientation, right_side, survey.labels)
    return _Halves(divided, f"{hemispheres.source} divides the sides", _shares_ids(divided))


def _shares_ids(survey: LabelStatistics) -> bool:
    """Whether most labels of the lesser half go on in the other."""
    on_right = right_shares(survey)
    lesser = on_right if survey.voxels @ survey.in_right_half < survey.voxels.sum() / 2 else 1 - on_right
    return bool(((lesser > 0.02) & (lesser < 0.9)).sum() > (lesser >= 0.9).sum())


def _by_sign(atlas: Volume, survey: LabelStatistics) -> _Halves | None:
    """The International Brain Laboratory writes -n for region n on the left."""
    if survey.labels[0] >= 0:
        return None
    labels, shapes = np.unique(survey.labels).astype(np.int64), Shapes.of(survey)
    negative, table = labels[labels < 0].tolist(), atlas.table or Hierarchy()
    place = dict(zip(labels.tolist(), shapes.centres[:, 0], strict=True))
    known = sum(-label in place or -label in table for label in negative)
    if 3 * len(negative) < len(labels) or 2 * known <= len(negative) or any(n in table for n in negative):
        return None
    rightwards = np.sign([place[-label] - place[label] for label in negative if -label in place] or [1])
    _check_symmetry(atlas, survey, shapes)
    if abs(rightwards.mean()) < 0.8:
        return None
    right_sign = 1 if rightwards.mean() > 0 else -1
    if right_sign < 0:
        _contradict(
            atlas,
            f"{atlas.name}: negative ids usually mark the left side, but with the axes {atlas.axes} "
            "they lie on the right. If they are the left, give ",
            Option("axes", mirrored(atlas.orientation.code)),
            ".",
        )
    basis = f"each negative id -n is region n on the {'left' if right_sign > 0 else 'right'}"
    note(f"{atlas.name}: {basis}.")
    return _Halves(survey_by_sign(survey, right_sign), basis, cuts_all=True)


def _upright(
    atlas: Volume, survey: LabelStatistics, mirror: Mirror
) -> tuple[LabelStatistics, Shapes, Mirror, Any, str] | None:
    """Survey a tilted brain upright. Also return how to do so for another midline, and words on the tilt."""
    turn, spacing, stated = atlas.orientation, atlas.standard_spacing, None
    if atlas.affine is not None:
        directions = atlas.affine[:3, list(turn.stored_axis)] * np.where(turn.flipped, -1, 1)
        left, _, right = np.linalg.svd(directions / np.linalg.norm(directions, axis=0) * [[1], [-1], [-1]])
        stated = left @ right
    by_header = 0.0 if stated is None else degrees_off(stated[0])
    may_be_tilted = by_header >= LEAST_TILT or not (mirror.is_clear and lies_straight(survey, spacing))
    if (
        may_be_tilted
        and isinstance(atlas.voxels, np.ndarray)
        and (tilt := find_tilt(turn.standard_view(atlas.voxels), spacing, survey.midline, stated))
    ):
        scan = partial(TiltedVolume(atlas.voxels, turn, tilt.rotation, spacing).survey, survey.labels)
        shapes = Shapes.of(upright := scan(None))
        mirror = find_mirror(shapes, 0)
        # Part of a brain may mirror slantwise by chance, but then its regions do not pair up.
        if tilt.rotation is stated or mirror.is_clear or mirror.match >= SYMMETRIC:
            words = f"tilted by {tilt.degrees:.0f}°"
            source = "header" if tilt.rotation is stated else "symmetry"
            note(f"{atlas.name} lies {words} in its grid, by its {source}. The map is upright.")
            return upright, shapes, mirror, scan, f"it is {words}; "
    if by_header >= 5:
        warn(
            f"{atlas.name}: its header tilts the grid by {by_header:.0f}°, but the voxels do not show a "
            "tilted brain. Left and right were divided along the grid."
        )
    return None


def _check_symmetry(atlas: Volume, survey: LabelStatistics, shapes: Shapes) -> None:
    # What is left of a brain that was cut along its midline may mirror best from top to bottom.
    if (axis := mirrored_axis(shapes)) and (
        cut_ends(survey).sum() != 1 or shapes.lobed[:, axis].mean() > 0.2
    ):
        said, found = (ORDINALS[atlas.orientation.stored_axis[each]] for each in (0, axis))
        _contradict(
            atlas,
            f"{atlas.name}: the axes {atlas.axes} put left and right along the {said} array axis, but "
            f"the volume is mirror-symmetric along the {found}. The header or the axes are probably wrong. "
            "Give ",
            Option("axes"),
            f" whose {found} letter is L or R.",
        )


def _check_sides(atlas: Volume, table: Hierarchy, survey: LabelStatistics) -> list[Side | None]:
    """Return the side that the table gives each label, but for a few that lie wholly on the other."""
    stated = _stated_sides(table, survey.labels)
    if not (named := np.array([side is not None for side in stated])).any():
        return stated
    labels = np.unique(survey.labels)
    shares = right_shares(survey)
    on_own_side = np.where([side == "R" for side in stated], shares, 1 - shares)
    voxels = survey.per_label(survey.voxels)
    across = survey.centres[:, 0] - survey.midline
    is_far = np.abs(survey.per_label(across * survey.voxels) / voxels) > 0.15 * np.abs(across).max()
    is_far &= survey.samples is None or len(survey.samples) == len(labels)  # dissected samples scatter
    # Slivers of a cut hemisphere and regions near the midline may stray, but no other region wholly.
    is_sizeable = (voxels > 0.2 * np.median(voxels[named])) & (survey.samples is None)
    astray = named & (on_own_side < 0.6)
    wholly = named & (on_own_side < 0.05) & (is_sizeable | is_far)
    axes = atlas.orientation.code
    if not wholly.any() and voxels[astray].sum() < 0.3 * voxels[named].sum():
        return stated
    if (on_own_side[named] < 0.4).mean() > 0.8:
        _contradict(
            atlas,
            f"{atlas.name}: with the axes {axes}, the regions that {table.source} calls left lie on the "
            f"right. If the table is correct, it has the axes {mirrored(axes)}: give ",
            Option("axes", mirrored(axes)),
            ".",
        )
    elif astray.sum() <= max(2, 0.2 * named.sum()) and (mended := _mend_sides(table, stated, labels, wholly)):
        return mended
    else:
        warn(
            f"{table.source} seems to belong to another volume than {atlas.name}, or the axes {axes} are "
            f"wrong: {astray.sum()} of {named.sum()} regions are not on the side that it states "
            f"({format_list((table[label].acronym for label in labels[astray].tolist()), 4)})."
        )
    return stated


def _mend_sides(
    table: Hierarchy, stated: Sequence[Side | None], labels: np.ndarray, wholly: np.ndarray
) -> list[Side | None] | None:
    """Move regions to the side that they lie on, unless a namesake is there: then the table is shifted."""
    sides, mistyped = list(stated), np.flatnonzero(wholly).tolist()
    for index in mistyped:
        sides[index] = "R" if stated[index] == "L" else "L"
    rows = [table.get(label) for label in labels.tolist()]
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
    warn(
        f"{table.source} names a wrong side: {format_list(faults, 4)}. Each such region was put on the "
        "side where it lies. Correct the table."
    )
    return sides


def _contradict(atlas: Volume, *parts: str | Option) -> None:
    """Ask about a file's axes. The user's own, and those assumed for centres, only get a note."""
    if atlas.source and atlas.voxels is not None:
        keep = Option("axes", atlas.axes)
        raise OrientationConflictError(*parts, " If the file is right as it is, give ", keep, ".")
    warn(*parts)


def _stated_sides(table: Hierarchy, labels: np.ndarray) -> list[Side | None]:
    return stated_sides([table.get(label) for label in np.unique(labels).tolist()])
