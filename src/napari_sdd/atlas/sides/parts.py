"""Which side of the brain each surveyed part belongs to."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from napari_sdd.atlas.regions import Side
from napari_sdd.atlas.sides.symmetry import SYMMETRIC, Shapes, find_mirror
from napari_sdd.atlas.survey.model import Survey

# A label with this share of its voxels in one half lies on that side.
_ONE_SIDED = 0.75
# Faces across the midline over voxels^(2/3). A ball cut in two has 1.2.
_ONE_BODY = 0.4
# A midline nucleus lies on average within this share of the brain's width of the midline: 20 µm in a mouse.
_THIN = 0.002


def right_shares(survey: Survey) -> np.ndarray:
    """Return the share of each label's voxels that lies in the right half."""
    label = np.unique(survey.labels, return_inverse=True)[1]
    return np.bincount(label, survey.voxels * survey.in_right_half) / np.bincount(label, survey.voxels)


def find_sides(survey: Survey, stated: Sequence[Side | None], cuts_all: bool = False) -> list[Side | None]:
    """Return each part's side, given what the table states for each label.

    None is for a single structure on the midline, like the vermis.
    """
    label_of = np.unique(survey.labels, return_inverse=True)[1]
    share = right_shares(survey)
    lateral = np.maximum(share, 1 - share) >= _ONE_SIDED
    if cuts_all or lateral.mean() < 0.5:  # both sides share ids
        paired = np.ones(len(share), bool)
    elif survey.samples is None:
        paired = ~lateral & _are_paired(survey, label_of, ~lateral)
    else:
        paired = ~lateral & (_gaps(survey, label_of) > 0.2 * np.ptp(survey.samples[:, 0]))
        lateral &= ~_are_near_midline(survey, label_of, 0.04 if any(stated) else 0.005)

    sides: list[Side | None] = []
    for label, in_right_half in zip(label_of.tolist(), survey.in_right_half.tolist(), strict=True):
        if stated[label]:
            sides.append(stated[label])
        elif paired[label]:
            sides.append("R" if in_right_half else "L")
        else:
            sides.append(("R" if share[label] > 0.5 else "L") if lateral[label] else None)
    return sides


def midline_labels(survey: Survey, sides: Sequence[Side | None]) -> set[int]:
    """Return the labels that are too thin to be divided, in a volume whose sides share their ids.

    On a coarse grid such a label is one plane thick, and the half that it falls into is chance.
    """
    labels, label_of = np.unique(survey.labels, return_inverse=True)
    left, right = (np.bincount(label_of, [side == each for side in sides]) > 0 for each in "LR")
    if not survey.slices or (left & right).mean() < 0.5:
        return set()
    table = survey.slices[0]
    label = label_of[table.part]
    # A voxel that the midline cuts in two lies a quarter of its width from it, on average.
    distance = np.maximum(np.abs(table.position - survey.midline), 0.25)
    mean = np.bincount(label, distance * table.voxels) / np.bincount(label, table.voxels)
    is_one_plane = (left != right) & (mean < 1)
    return set(labels[is_one_plane | (mean <= _THIN * np.ptp(table.position))].tolist())


def _are_paired(survey: Survey, label_of: np.ndarray, straddling: np.ndarray) -> np.ndarray:
    """Whether a label that lies in both halves is two structures, in an atlas with an id for each side."""
    if not straddling.any():
        return straddling
    shapes = Shapes.of(survey)
    first, second, faces = survey.contacts.T
    own = label_of[first] == label_of[second]
    across = np.bincount(label_of[first[own]], faces[own], len(straddling))
    if find_mirror(shapes, 0).match >= SYMMETRIC:
        return across < _ONE_BODY * shapes.voxels ** (2 / 3)
    # A partial brain names its midline structures once, even if they are thin at the centre.
    return (across == 0) & (_gaps(survey, label_of) > 0.15 * shapes.extent[0])


def _gaps(survey: Survey, label_of: np.ndarray) -> np.ndarray:
    """Return how far apart the two halves of each label lie."""
    return np.bincount(label_of, np.abs(survey.centres[:, 0] - survey.midline))


def _are_near_midline(survey: Survey, label_of: np.ndarray, share_of_width: float) -> np.ndarray:
    across = survey.centres[:, 0] - survey.midline
    centres = np.bincount(label_of, across * survey.voxels) / np.bincount(label_of, survey.voxels)
    return np.abs(centres) <= share_of_width * 2 * np.abs(across).max()
