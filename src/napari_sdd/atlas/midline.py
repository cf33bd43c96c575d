"""Where the midline lies, and on which side of it each label half is."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_sdd.atlas.label_stats import LabelStatistics, SliceTable
from napari_sdd.atlas.regions import Side
from napari_sdd.atlas.symmetry import SYMMETRIC, Mirror, Shapes, find_mirror, lean, mirrored_axis
from napari_sdd.feedback import note

# Hemispheres lean by 0.5 to 0.8, and whole brains by less than 0.15.
_HEMISPHERE_LEAN = 0.35
_FEWEST_LABELS = 3
# A hemisphere is often cut a little past the midline: by up to this share of its width.
_MARGIN = 1 / 6
# Slabs that are narrower than this share of their length and height are sagittal sections.
_SLAB = 0.2
_MOST_LABELS = 1024
WORDS = {"L": "left", "R": "right"}

# A label with this share of its voxels in one half lies on that side.
_ONE_SIDED = 0.75
# Faces across the midline over voxels^(2/3). A ball cut in two has 1.2.
_ONE_BODY = 0.4
# A midline nucleus lies on average within this share of the brain's width of the midline: 20 µm in a mouse.
_THIN = 0.002


class Midline(NamedTuple):
    position: float
    basis: str  # for the user
    is_cropped: bool = False  # one side is only partly there
    by_shape: Side | None = None  # the hemisphere that the volume has the shape of
    has_sides: bool = True


def measure_midline(
    survey: LabelStatistics,
    shapes: Shapes,
    mirror: Mirror,
    stated: Sequence[Side | None],
    spacing: np.ndarray,
    name: str,
) -> Midline:
    """`survey` is cut at the middle of its extent. `stated` is each label's side by the table."""
    width, *others = shapes.extent * spacing
    if (shapes.extent[0] == 1 or width < _SLAB * min(others)) and not mirror.is_clear and not any(stated):
        note(f"{name} is a sagittal slab that does not show its side, so its regions have none.")
        return Midline(survey.midline, "a sagittal slab has no sides", has_sides=False)
    if found := _in_cropped(survey, shapes, stated, name):
        return found
    is_convincing = mirror.is_clear and mirror.match >= SYMMETRIC
    if not is_convincing and (found := _in_hemisphere(survey, shapes, stated, name)):
        return found
    # Nothing is gained by reading the voxels again for a shift that ragged edges can explain.
    if mirror.is_clear and abs(mirror.position - survey.midline) > max(1.5, 0.02 * shapes.extent[0]):
        return Midline(mirror.position, "the midline is the measured mirror plane")
    is_lopsided = mirror.match < SYMMETRIC or cut_ends(survey).sum() == 1
    if is_lopsided and not mirror.is_clear and not any(stated):
        note(
            f"{name} is not mirror-symmetric and no table names its sides, so left and right were divided "
            "at the middle of its width. To be sure of them, give the table a column of sides."
        )
    return Midline(survey.midline, "the midline is the middle of the brain's width")


def _in_hemisphere(
    survey: LabelStatistics, shapes: Shapes, stated: Sequence[Side | None], name: str
) -> Midline | None:
    by_shape = _side_by_shape(survey, shapes)
    if not any(stated):
        return _unnamed_hemisphere(survey, by_shape, name) if by_shape else None
    left, right = (shapes.voxels[[side == each for side in stated]].sum() for each in "LR")
    # A cut hemisphere keeps slivers of the other side's regions.
    if min(left, right) > 0.05 * max(left, right) or (
        left + right < shapes.voxels.sum() / 2 and not by_shape
    ):
        return None
    side: Side = "L" if left > right else "R"
    return Midline(
        _medial_edge(survey, side), f"its table names the {WORDS[side]} side only", False, by_shape
    )


def _unnamed_hemisphere(survey: LabelStatistics, side: Side, name: str, margin: int = 0) -> Midline:
    with_margin = f", with the {margin} planes that lie past its midline" if margin > 1 else ""
    note(
        f"{name} has the shape of one hemisphere, and was taken as the {WORDS[side]} one{with_margin}. "
        "If it is not, check its axes."
    )
    return Midline(_medial_edge(survey, side), f"it has the shape of a {WORDS[side]} hemisphere", False, side)


def _medial_edge(survey: LabelStatistics, side: Side) -> float:
    positions = survey.slices[0].position
    return float(positions.max() + 0.5 if side == "L" else positions.min() - 0.5)


def _side_by_shape(survey: LabelStatistics, shapes: Shapes) -> Side | None:
    towards_right = lean(survey)
    if len(shapes.voxels) < _FEWEST_LABELS or abs(towards_right) < _HEMISPHERE_LEAN:
        return None
    # A whole brain leans too if it has the wrong axes, but it has no cut face, and regions in two lobes.
    is_cut = cut_ends(survey)[int(towards_right > 0)]
    if not is_cut and (shapes.lobed[:, 0].mean() >= 0.08 or mirrored_axis(shapes)):
        return None
    return "L" if towards_right > 0 else "R"


def cut_ends(survey: LabelStatistics) -> np.ndarray:
    """Whether the brain ends in a flat face on its left, and on its right."""
    table = survey.slices[0]
    areas = np.bincount(table.position - table.position.min(), table.voxels)
    outermost = areas[[0, -1]] / areas.max()
    next_in = areas[np.clip([1, len(areas) - 2], 0, len(areas) - 1)] / areas.max()
    # A face that is slightly tilted reaches its full area in the second plane.
    return (outermost > 0.4) | (next_in > 0.6)


def _in_cropped(
    survey: LabelStatistics, shapes: Shapes, stated: Sequence[Side | None], name: str
) -> Midline | None:
    """Look for the midline of a brain that was cut off to one side of it."""
    if not (cut := cut_ends(survey)).any():
        return None
    table = survey.slices[0]
    label_of = survey.label_index
    if {"L", "R"} <= set(stated):
        position = _between_named_sides(
            table, np.array([{"L": -1, "R": 1}.get(s or "", 0) for s in stated])[label_of]
        )
    else:
        position = _local_mirror(table, label_of, max(2, 0.15 * shapes.extent[0]) if cut.all() else 2)
    if position is None or abs(position - survey.midline) <= 1:
        return None
    side: Side = "L" if position > survey.midline else "R"
    margin = abs(_medial_edge(survey, side) - position)
    past = (table.position > position) == (side == "L")
    share = np.bincount(label_of[table.label_half], table.voxels * past) / shapes.voxels
    has_own_ids = (share > 0.9).sum() > 0.5 * (share > 0).sum()
    if margin > _MARGIN * shapes.extent[0] + 0.5 or has_own_ids:
        return Midline(position, "the midline was measured where both sides are present", True)
    return None if any(stated) else _unnamed_hemisphere(survey, side, name, int(margin))


def _between_named_sides(table: SliceTable, signs: np.ndarray) -> float | None:
    """Return the plane that best parts the voxels called left from those called right, if one does."""
    balance = np.cumsum(np.bincount(table.position, table.voxels * signs[table.label_half]))
    parted = np.abs(balance[-1] - 2 * balance)
    best = np.flatnonzero(parted == parted.max())
    named = (table.voxels * np.abs(signs[table.label_half])).sum()
    return float(best[len(best) // 2]) + 0.5 if parted.max() > 0.9 * named else None


def _local_mirror(table: SliceTable, label_of: np.ndarray, least_overlap: float) -> float | None:
    """Return the plane about which the slices repeat in reverse, as far as they reach on both sides.

    Where the sides share ids, each label's area repeats. Where they do not, hardly a label crosses the plane,
    and the areas repeat once they are sorted.
    """
    first, label = table.position.min(), label_of[table.label_half]
    column = np.argsort(np.argsort(-np.bincount(label, table.voxels)))[label]
    kept = column < _MOST_LABELS
    areas = np.zeros((table.position.max() - first + 1, column[kept].max() + 1))
    np.add.at(areas, (table.position[kept] - first, column[kept]), table.voxels[kept])
    ranked = np.sort(areas)
    best, least = None, 0.5
    for twice in range(2 * len(areas) - 1):
        start, stop = (twice + 1) // 2, twice // 2 + 1
        if (reach := min(start, len(areas) - stop)) < least_overlap:
            continue
        near = areas[start - 2 : start].sum(axis=0), areas[stop : stop + 2].sum(axis=0)
        compared = ranked if 2 * np.minimum(*near).sum() < 0.3 * np.sum(near) else areas
        before, after = compared[start - reach : start][::-1], compared[stop : stop + reach]
        change = np.abs(before - before[0]).sum() + np.abs(after - after[0]).sum()
        if change and (unlike := np.abs(before - after).sum() / change + 0.5 / reach) < least:
            best, least = first + twice / 2, unlike
    return best


def midline_of_centres(
    positions: np.ndarray, stated: Sequence[Side | None], is_stereotaxic: bool, is_signed: bool, name: str
) -> Midline:
    """`stated` is each position's side by the table. Signed coordinates have their origin in the brain."""
    across = positions[:, 0]
    low, high = positions.min(axis=0), positions.max(axis=0)
    middle = float(low[0] + high[0]) / 2
    at_origin = Midline(0.0, "the midline is x = 0")
    if is_stereotaxic or (low[0] < 0 < high[0] and abs(middle) < 0.4 * (high[0] - low[0])):
        return at_origin
    left, right = (across[[side == each for side in stated]] for each in "LR")
    if len(left) and len(right):
        return Midline(float(np.median(left) + np.median(right)) / 2, "the midline parts the named sides")
    if _are_mirrored(positions, middle):
        return Midline(middle, "the midline is the centres' mirror plane")
    if is_signed or low[0] == high[0]:
        return at_origin
    if len(left) + len(right) > len(across) / 2:
        edge = high[0] + 0.1 * np.ptp(across) if len(left) else low[0] - 0.1 * np.ptp(across) - 1e-9
        return Midline(float(edge), "its table names one side only")
    note(
        f"{name}: the centres have no origin on the midline and no mirror pairs, so left and right were "
        "divided at the middle of their width. To be sure of them, add a column of sides."
    )
    return Midline(middle, "the midline is the middle of the centres' width")


def _are_mirrored(positions: np.ndarray, plane: float) -> bool:
    """Whether the centres' mirror images lie much nearer to other centres than their neighbours do."""
    from scipy.spatial import KDTree  # slow to import, and seldom needed

    if len(positions) < 2:
        return False
    tree = KDTree(positions)
    apart, nearest = tree.query(positions * [-1, 1, 1] + [2 * plane, 0, 0])
    paired = (nearest != np.arange(len(positions))) & (apart < 0.4 * tree.query(positions, 2)[0][:, 1])
    return bool(paired.mean() >= 0.4)


def right_shares(survey: LabelStatistics) -> np.ndarray:
    """Return the share of each label's voxels that lies in the right half."""
    return survey.per_label(survey.voxels * survey.in_right_half) / survey.per_label(survey.voxels)


def find_sides(
    survey: LabelStatistics, stated: Sequence[Side | None], cuts_all: bool = False
) -> list[Side | None]:
    """Return each label half's side, given what the table states for each label.

    None is for a single structure on the midline, like the vermis.
    """
    share = right_shares(survey)
    lateral = np.maximum(share, 1 - share) >= _ONE_SIDED
    if cuts_all or lateral.mean() < 0.5:  # both sides share ids
        paired = np.ones(len(share), bool)
    elif survey.samples is None:
        paired = ~lateral & _are_paired(survey, ~lateral)
    else:
        paired = ~lateral & (_gaps(survey) > 0.2 * np.ptp(survey.samples[:, 0]))
        lateral &= ~_are_near_midline(survey, 0.04 if any(stated) else 0.005)

    sides: list[Side | None] = []
    for label, in_right_half in zip(survey.label_index.tolist(), survey.in_right_half.tolist(), strict=True):
        if stated[label]:
            sides.append(stated[label])
        elif paired[label]:
            sides.append("R" if in_right_half else "L")
        else:
            sides.append(("R" if share[label] > 0.5 else "L") if lateral[label] else None)
    return sides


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


def _are_paired(survey: LabelStatistics, straddling: np.ndarray) -> np.ndarray:
    """Whether a label that lies in both halves is two structures, in an atlas with an id for each side."""
    if not straddling.any():
        return straddling
    shapes = Shapes.of(survey)
    first, second, faces = survey.contacts.T
    own = survey.labels[first] == survey.labels[second]
    across = np.bincount(survey.label_index[first[own]], faces[own], len(straddling))
    if find_mirror(shapes, 0).match >= SYMMETRIC:
        return across < _ONE_BODY * shapes.voxels ** (2 / 3)
    # A partial brain names its midline structures once, even if they are thin at the centre.
    return (across == 0) & (_gaps(survey) > 0.15 * shapes.extent[0])


def _gaps(survey: LabelStatistics) -> np.ndarray:
    """Return how far apart the two halves of each label lie."""
    return survey.per_label(np.abs(survey.centres[:, 0] - survey.midline))


def _are_near_midline(survey: LabelStatistics, share_of_width: float) -> np.ndarray:
    across = survey.centres[:, 0] - survey.midline
    centres = survey.per_label(across * survey.voxels) / survey.per_label(survey.voxels)
    return np.abs(centres) <= share_of_width * 2 * np.abs(across).max()
