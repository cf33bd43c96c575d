"""Decide the side of every label half of an atlas, and say what decided it.

The halves are divided by the first that there is: the sign of the labels, a file of hemispheres, or the
midline, which may be tilted. The table's names and the volume's symmetry are then held against the axes. If
they contradict a file's axes the user is asked, and if they contradict the user's own, the user is told.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from napari_sdd.atlas.label_stats import LabelStatistics, survey_by_mask, survey_by_sign, survey_volume
from napari_sdd.atlas.midline import Midline, check_symmetry, midline_of_centres
from napari_sdd.atlas.orientation import LEFT, RIGHT, Hemispheres, Volume, mirrored
from napari_sdd.atlas.regions import WORDS, Hierarchy, Side, split_side, stated_sides
from napari_sdd.atlas.symmetry import SYMMETRIC, Shapes
from napari_sdd.atlas.voxels import MAX_LABELS, MEMORY_REMEDY
from napari_sdd.feedback import InputError, Option, format_list, memory_remedy, note, warn

# A label with this share of its voxels in one half lies on that side.
_ONE_SIDED = 0.75
# Faces across the midline over voxels^(2/3). A ball cut in two has 1.2.
_ONE_BODY = 0.4
# A midline nucleus lies on average within this share of the brain's width of the midline: 20 µm in a mouse.
_THIN = 0.002


class Sides(NamedTuple):
    survey: LabelStatistics
    sides: list[Side | None]  # of the survey's label halves
    table: Hierarchy  # as the labels complete it
    basis: str


@memory_remedy(MEMORY_REMEDY)
def decide_sides(
    atlas: Volume, samples: tuple[np.ndarray, np.ndarray] | None, table_for: Callable[[list[int]], Hierarchy]
) -> Sides:
    """`samples` are those of an atlas of centres. `table_for` gives the region table for the labels found."""
    if samples is None:
        survey = _by_sign(atlas, _scan(atlas))
    labels = np.unique(survey.labels if samples is None else samples[0]).tolist()
    table = table_for(labels)
    stated = stated_sides([table.get(label) for label in labels])
    shares_ids, has_sides = False, True
    if samples is not None:
        survey, basis = _divide_centres(atlas, stated, *samples)
    elif survey.right_sign:
        basis = f"each negative id -n is region n on the {'left' if survey.right_sign > 0 else 'right'}"
        shares_ids = True
        note(f"{atlas.name}: {basis}.")
    elif atlas.hemispheres:
        survey = _by_file(atlas, survey, atlas.hemispheres)
        basis, shares_ids = f"{atlas.hemispheres.source} divides the sides", _shares_ids(survey)
    else:
        midline = Midline(atlas, survey, stated)
        survey, basis, has_sides = midline.survey, midline.basis, midline.has_sides
        shares_ids = midline.is_cropped and _shares_ids(survey)
    if any(stated):
        stated = _check_sides(atlas, table, survey, stated)
        basis += f"; {table.source} names the sides"
    sides = [side if has_sides else None for side in _find_sides(survey, stated, shares_ids)]
    source = f"from {atlas.source}" if atlas.source else "as given"
    return Sides(survey, sides, table, f"Left and right: {atlas.axes}, {source}; {basis}.")


def _divide_centres(
    atlas: Volume, stated: Sequence[Side | None], labels: np.ndarray, stored: np.ndarray
) -> tuple[LabelStatistics, str]:
    """Return the survey of an atlas of centres, and what shows its midline."""
    turn = atlas.orientation
    positions = stored[:, turn.stored_axis] * np.where(turn.flipped, -1.0, 1.0)
    values, index = np.unique(labels, return_inverse=True)
    midline, basis = midline_of_centres(atlas, positions, np.array(stated)[index])
    halves, half = np.unique(2 * index + (positions[:, 0] > midline), return_inverse=True)
    no_contacts = np.empty((0, 3), np.int64)
    return LabelStatistics(
        midline, values[halves // 2], halves % 2 == 1, no_contacts, (), positions, half
    ), basis


def _scan(atlas: Volume) -> LabelStatistics:
    try:
        survey = survey_volume(atlas.voxels, atlas.orientation)
    except InputError as error:
        raise InputError(f"{atlas.name}: ", error) from None
    if len(np.unique(survey.labels)) > MAX_LABELS:
        raise InputError(f"{atlas.name} has over {MAX_LABELS:,} labels, the limit. Merge some of them.")
    return survey


def _by_file(atlas: Volume, survey: LabelStatistics, hemispheres: Hemispheres) -> LabelStatistics:
    """Divide the voxels by a mask. The midline serves for the rim that a registered mask leaves out."""
    across, mask = atlas.orientation.stored_axis[0], hemispheres.voxels
    past_middle = np.arange(mask.shape[across]) > survey.midline
    past_middle = np.expand_dims(past_middle[:: -1 if atlas.orientation.flipped[0] else 1], (1, 2))
    right_side = (mask == RIGHT) | ((mask != LEFT) & np.moveaxis(past_middle, 0, across))
    note(f"Left and right were taken from {hemispheres.source}, which lies beside {atlas.name}.")
    return survey_by_mask(atlas.voxels, atlas.orientation, right_side, survey.labels)


def _shares_ids(survey: LabelStatistics) -> bool:
    """Whether most labels of the lesser half go on in the other."""
    on_right = survey.label_means(survey.in_right_half)
    lesser = on_right if survey.voxels @ survey.in_right_half < survey.voxels.sum() / 2 else 1 - on_right
    return bool(((lesser > 0.02) & (lesser < 0.9)).sum() > (lesser >= 0.9).sum())


def _by_sign(atlas: Volume, survey: LabelStatistics) -> LabelStatistics:
    """Join -n and n, where -n is region n on the left, as the International Brain Laboratory writes it."""
    if survey.labels[0] >= 0:
        return survey
    labels, shapes = np.unique(survey.labels).astype(np.int64), Shapes(survey)
    negative, table = labels[labels < 0].tolist(), atlas.table or Hierarchy()
    place = dict(zip(labels.tolist(), shapes.centres[:, 0], strict=True))
    known = sum(-label in place or -label in table for label in negative)
    if 3 * len(negative) < len(labels) or 2 * known <= len(negative) or any(n in table for n in negative):
        return survey
    rightwards = np.sign([place[-label] - place[label] for label in negative if -label in place] or [1])
    check_symmetry(atlas, shapes)
    if abs(rightwards.mean()) < 0.8:
        return survey
    if rightwards.mean() < 0:
        atlas.contradict(
            f"{atlas.name}: negative ids usually mark the left side, but with the axes {atlas.axes} "
            "they lie on the right. If they are the left, give ",
            Option("axes", mirrored(atlas.orientation.code)),
            ".",
        )
    return survey_by_sign(survey, 1 if rightwards.mean() > 0 else -1)


def _check_sides(
    atlas: Volume, table: Hierarchy, survey: LabelStatistics, stated: list[Side | None]
) -> list[Side | None]:
    """Return the side that the table gives each label, but for a few that lie wholly on the other."""
    named, labels = np.array(stated, bool), np.unique(survey.labels)
    shares = survey.label_means(survey.in_right_half)
    on_own_side = np.where(np.array(stated) == "R", shares, 1 - shares)
    voxels = survey.per_label(survey.voxels)
    is_far = _offsets(survey) > 0.15
    is_far &= survey.samples is None or len(survey.samples) == len(labels)  # dissected samples scatter
    # Slivers of a cut hemisphere and regions near the midline may stray, but no other region wholly.
    is_sizeable = (voxels > 0.2 * np.median(voxels[named])) & (survey.samples is None)
    astray = named & (on_own_side < 0.6)
    wholly = named & (on_own_side < 0.05) & (is_sizeable | is_far)
    axes = atlas.orientation.code
    if not wholly.any() and voxels[astray].sum() < 0.3 * voxels[named].sum():
        return stated
    if (on_own_side[named] < 0.4).mean() > 0.8:
        atlas.contradict(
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
    sides = dict(zip(labels.tolist(), stated, strict=True))
    moved: dict[int, Side] = {key: "R" if sides[key] == "L" else "L" for key in labels[wholly].tolist()}
    sides |= moved
    places = {
        key: (split_side(table[key].name or table[key].acronym)[1], side)
        for key, side in sides.items()
        if side
    }
    uses = Counter(places.values())
    if not moved or any(uses[places[key]] > 1 for key in moved):
        return None
    faults = [f"id {key} ({table[key].acronym}) lies on the {WORDS[side]}" for key, side in moved.items()]
    warn(
        f"{table.source} names a wrong side: {format_list(faults, 4)}. Each such region was put on the "
        "side where it lies. Correct the table."
    )
    return list(sides.values())


def _find_sides(
    survey: LabelStatistics, stated: Sequence[Side | None], shares_ids: bool
) -> list[Side | None]:
    """Return each label half's side, given what the table states for each label.

    None is for a single structure on the midline, like the vermis.
    """
    share = survey.label_means(survey.in_right_half)
    lateral = np.maximum(share, 1 - share) >= _ONE_SIDED
    if shares_ids or lateral.mean() < 0.5:
        paired = np.ones(len(share), bool)
    else:
        paired = ~lateral if lateral.all() else ~lateral & _are_two_bodies(survey)
    if survey.samples is not None:
        lateral &= _offsets(survey) > (0.08 if any(stated) else 0.01)

    sides: list[Side | None] = []
    for label, in_right_half in zip(survey.label_index.tolist(), survey.in_right_half.tolist(), strict=True):
        if stated[label]:
            sides.append(stated[label])
        elif paired[label]:
            sides.append("R" if in_right_half else "L")
        else:
            sides.append(("R" if share[label] > 0.5 else "L") if lateral[label] else None)
    return sides


def _are_two_bodies(survey: LabelStatistics) -> np.ndarray:
    """Whether a label that lies in both halves is two structures, in an atlas with an id for each side."""
    gaps = survey.per_label(np.abs(survey.centres[:, 0] - survey.midline))
    if survey.samples is not None:
        return gaps > 0.2 * np.ptp(survey.samples[:, 0])
    shapes = Shapes(survey)
    first, second, faces = survey.contacts.T
    own = survey.labels[first] == survey.labels[second]
    across = np.bincount(survey.label_index[first[own]], faces[own], len(gaps))
    if shapes.mirror.match >= SYMMETRIC:
        return across < _ONE_BODY * shapes.voxels ** (2 / 3)
    # A partial brain names its midline structures once, even if they are thin at the centre.
    return (across == 0) & (gaps > 0.15 * shapes.extent[0])


def _offsets(survey: LabelStatistics) -> np.ndarray:
    """Return how far each label's centre lies from the midline, as a share of the greatest distance."""
    across = survey.centres[:, 0] - survey.midline
    return np.abs(survey.label_means(across)) / (np.abs(across).max() or 1)


def midline_labels(survey: LabelStatistics, sides: Sequence[Side | None]) -> set[int]:
    """Return the labels that are too thin to be divided, in a volume whose sides share their ids.

    On a coarse grid such a label is one plane thick, and the half that it falls into is chance.
    """
    left, right = (survey.per_label([side == each for side in sides]) > 0 for each in "LR")
    if not survey.slices or (left & right).mean() < 0.5:
        return set()
    table = survey.slices[0]
    label = survey.label_index[table.label_half]
    # A voxel that the midline cuts in two lies a quarter of its width from it, on average.
    distance = np.maximum(np.abs(table.position - survey.midline), 0.25)
    mean = np.bincount(label, distance * table.voxels) / np.bincount(label, table.voxels)
    is_one_plane = (left != right) & (mean < 1)
    return set(np.unique(survey.labels)[is_one_plane | (mean <= _THIN * np.ptp(table.position))].tolist())
