"""Find the midline of a label volume, which may be tilted, cropped or one hemisphere, or of centres."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy

from napari_sdd.atlas.label_stats import LabelStatistics, SliceTable, TiltedVolume, survey_volume
from napari_sdd.atlas.orientation import Volume, mirrored
from napari_sdd.atlas.regions import WORDS, Side
from napari_sdd.atlas.symmetry import LEAST_TILT, RUNNER_UP, SYMMETRIC, Shapes, degrees_off, find_tilt
from napari_sdd.atlas.voxels import ORDINALS
from napari_sdd.feedback import Option, note, warn

# Hemispheres lean by 0.5 to 0.8, and whole brains by less than 0.15.
_HEMISPHERE_LEAN = 0.35
_FEWEST_LABELS = 3
# A hemisphere is often cut a little past the midline: by up to this share of its width.
_MARGIN = 1 / 6
# Slabs that are narrower than this share of their length and height are sagittal sections.
_SLAB = 0.2
_MOST_LABELS = 1024


class Midline:
    """Measures a volume's midline, and has the `survey` that is cut there and the `basis` for the user."""

    is_cropped = False  # whether one side is only partly there
    has_sides = True

    def __init__(self, volume: Volume, survey: LabelStatistics, stated: Sequence[Side | None]) -> None:
        """`survey` is cut at the middle of its extent. `stated` is each label's side by the table."""
        self._volume, self._stated, self._shapes = volume, stated, Shapes(survey)
        self.basis = ""
        tilted = self._turn_upright()
        check_symmetry(volume, self._shapes)
        self.survey = self._shapes.survey
        position, basis = self._measure()
        self.basis += basis
        if position != self.survey.midline:
            self.survey = (
                tilted.survey(position)
                if tilted
                else survey_volume(volume.voxels, volume.orientation, position)
            )

    def _turn_upright(self) -> TiltedVolume | None:
        """Take the shapes of a tilted brain on an upright grid."""
        volume, survey = self._volume, self._shapes.survey
        spacing, stated = volume.standard_spacing, volume.rotation
        by_header, rotation = degrees_off(stated[0]), None
        may_be_tilted = by_header >= LEAST_TILT or not self._shapes.lies_straight(spacing)
        if may_be_tilted and isinstance(volume.voxels, np.ndarray):
            standard = volume.orientation.standard_view(volume.voxels)
            rotation = find_tilt(standard, spacing, survey.midline, stated)
        if rotation is not None:
            tilted = TiltedVolume(volume.voxels, volume.orientation, rotation, spacing, survey.labels)
            shapes = Shapes(tilted.survey(None))
            # Part of a brain may mirror slantwise by chance, but then its regions do not pair up.
            if rotation is stated or shapes.mirror.is_clear or shapes.mirror.match >= SYMMETRIC:
                words = f"tilted by {degrees_off(rotation[0]):.0f}°"
                source = "header" if rotation is stated else "symmetry"
                note(f"{volume.name} lies {words} in its grid, by its {source}. The map is upright.")
                self._shapes, self.basis = shapes, f"it is {words}; "
                return tilted
        if by_header >= 5:
            warn(
                f"{volume.name}: its header tilts the grid by {by_header:.0f}°, but the voxels do not show a "
                "tilted brain. Left and right were divided along the grid."
            )
        return None

    def _measure(self) -> tuple[float, str]:
        """Return the midline's position, and what shows it."""
        shapes, name, middle = self._shapes, self._volume.name, self.survey.midline
        mirror = shapes.mirror
        is_in_doubt = not mirror.is_clear and not any(self._stated)
        width, *others = shapes.extent * self._volume.standard_spacing
        if is_in_doubt and (shapes.extent[0] == 1 or width < _SLAB * min(others)):
            warn(f"{name} is a sagittal slab that does not show its side, so its regions have none.")
            self.has_sides = False
            return middle, "a sagittal slab has no sides"
        if shapes.cut_ends.any() and (found := self._in_cropped()):
            return found
        if not (mirror.is_clear and mirror.match >= SYMMETRIC) and (found := self._in_hemisphere()):
            return found
        # Nothing is gained by reading the voxels again for a shift that ragged edges can explain.
        if mirror.is_clear and abs(mirror.position - middle) > max(1.5, 0.02 * shapes.extent[0]):
            return mirror.position, "the midline is the measured mirror plane"
        if is_in_doubt and (mirror.match < SYMMETRIC or shapes.cut_ends.sum() == 1):
            warn(
                f"{name} is not mirror-symmetric and no table names its sides, so left and right were "
                "divided at the middle of its width. To be sure of them, give the table a column of sides."
            )
        return middle, "the midline is the middle of the brain's width"

    def _in_cropped(self) -> tuple[float, str] | None:
        """Look for the midline of a brain that was cut off to one side of it."""
        table, width = self.survey.slices[0], self._shapes.extent[0]
        label = self.survey.label_index[table.label_half]
        if {"L", "R"} <= set(self._stated):
            signs = np.array([{"L": -1, "R": 1, None: 0}[side] for side in self._stated])
            position = _between_named_sides(table, signs[label])
        else:
            position = _local_mirror(table, label, max(2, 0.15 * width) if self._shapes.cut_ends.all() else 2)
        if position is None or abs(position - self.survey.midline) <= 1:
            return None
        side: Side = "L" if position > self.survey.midline else "R"
        margin = abs(self._medial_edge(side) - position)
        is_past = (table.position > position) == (side == "L")
        share = np.bincount(label, table.voxels * is_past) / self._shapes.voxels
        has_own_ids = (share > 0.9).sum() > 0.5 * (share > 0).sum()
        if margin > _MARGIN * width + 0.5 or has_own_ids:
            self.is_cropped = True
            return position, "the midline was measured where both sides are present"
        return None if any(self._stated) else self._unnamed_hemisphere(side, int(margin))

    def _in_hemisphere(self) -> tuple[float, str] | None:
        """Know a single hemisphere by its table, or else by its shape."""
        by_shape, voxels = _side_by_shape(self._shapes), self._shapes.voxels
        if not any(self._stated):
            return self._unnamed_hemisphere(by_shape) if by_shape else None
        left, right = (voxels[np.array(self._stated) == side].sum() for side in "LR")
        # A cut hemisphere keeps slivers of the other side's regions.
        has_both = min(left, right) > 0.05 * max(left, right)
        if has_both or (left + right < voxels.sum() / 2 and not by_shape):
            return None
        side: Side = "L" if left > right else "R"
        if by_shape and by_shape != side:
            self._volume.contradict(
                f"{self._volume.name} has the shape of a {WORDS[by_shape]} hemisphere, but its table says "
                f"the {WORDS[side]}. If the table is correct, give ",
                Option("axes", mirrored(self._volume.orientation.code)),
                ".",
            )
        return self._medial_edge(side), f"its table names the {WORDS[side]} side only"

    def _unnamed_hemisphere(self, side: Side, margin: int = 0) -> tuple[float, str]:
        with_margin = f", with the {margin} planes that lie past its midline" if margin > 1 else ""
        warn(
            f"{self._volume.name} has the shape of one hemisphere, and was taken as the {WORDS[side]} "
            f"one{with_margin}. If it is not, check its axes."
        )
        return self._medial_edge(side), f"it has the shape of a {WORDS[side]} hemisphere"

    def _medial_edge(self, side: Side) -> float:
        positions = self.survey.slices[0].position
        return float(positions.max() + 0.5 if side == "L" else positions.min() - 0.5)


def check_symmetry(volume: Volume, shapes: Shapes) -> None:
    """Contradict axes by which the brain would mirror along its length or its height."""
    # No other axis can stand out against a good match, so the other two need not be measured.
    if shapes.mirror.match >= RUNNER_UP or not (axis := shapes.mirrored_axis()):
        return
    # What is left of a brain that was cut along its midline may mirror best from top to bottom.
    if shapes.cut_ends.sum() != 1 or shapes.lobed[:, axis].mean() > 0.2:
        said, found = (ORDINALS[volume.orientation.stored_axis[each]] for each in (0, axis))
        volume.contradict(
            f"{volume.name}: the axes {volume.axes} put left and right along the {said} array axis, but "
            f"the volume is mirror-symmetric along the {found}. The header or the axes are probably wrong. "
            "Give ",
            Option("axes"),
            f" whose {found} letter is L or R.",
        )


def _side_by_shape(shapes: Shapes) -> Side | None:
    """A hemisphere is wide at its cut and narrow at its other end, so it leans towards the cut."""
    table, width = shapes.survey.slices[0], shapes.extent[0]
    position = table.position - table.position.min()
    low, high = np.full((width, 2), table.high.max() + 1), np.full((width, 2), -1)
    np.minimum.at(low, position, table.low)
    np.maximum.at(high, position, table.high)
    areas, end = np.maximum(high - low + 1, 0).prod(axis=1), max(1, width // 4)
    left, right = areas[:end].sum(), areas[-end:].sum()
    if len(shapes.voxels) < _FEWEST_LABELS or abs(right - left) < _HEMISPHERE_LEAN * (right + left):
        return None
    # A whole brain leans too if it has the wrong axes, but it has no cut face, and regions in two lobes.
    is_cut = shapes.cut_ends[int(right > left)]
    if not is_cut and (shapes.lobed[:, 0].mean() >= 0.08 or shapes.mirrored_axis()):
        return None
    return "L" if right > left else "R"


def _between_named_sides(table: SliceTable, signs: np.ndarray) -> float | None:
    """Return the plane that best parts the voxels called left from those called right, if one does."""
    balance = np.cumsum(np.bincount(table.position, table.voxels * signs))
    parted = np.abs(balance[-1] - 2 * balance)
    best = np.flatnonzero(parted == parted.max())
    named = (table.voxels * np.abs(signs)).sum()
    return float(best[len(best) // 2]) + 0.5 if parted.max() > 0.9 * named else None


def _local_mirror(table: SliceTable, label: np.ndarray, least_overlap: float) -> float | None:
    """Return the plane about which the slices repeat in reverse, as far as they reach on both sides.

    Where the sides share ids, each label's area repeats. Where they do not, hardly a label crosses the plane,
    and the areas repeat once they are sorted.
    """
    first = table.position.min()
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


def midline_of_centres(frame: Volume, positions: np.ndarray, stated: np.ndarray) -> tuple[float, str]:
    """Return the midline and what shows it. `stated` is each position's side by the table."""
    across = positions[:, 0]
    middle, width = float(across.min() + across.max()) / 2, float(np.ptp(across))
    at_origin = 0.0, "the midline is x = 0"
    if frame.affine is not None or abs(middle) < 0.4 * width:
        return at_origin
    left, right = across[stated == "L"], across[stated == "R"]
    if len(left) and len(right):
        return float(np.median(left) + np.median(right)) / 2, "the midline parts the named sides"
    if _are_mirrored(positions, middle):
        return middle, "the midline is the centres' mirror plane"
    # Coordinates that were stored with both signs have their origin in the brain.
    if not width or (np.where(frame.orientation.flipped, -positions, positions) < 0).any():
        return at_origin
    if len(left) + len(right) > len(across) / 2:
        return middle + (0.6 if len(left) else -0.6) * width, "its table names one side only"
    warn(
        f"{frame.name}: the centres have no origin on the midline and no mirror pairs, so left and right "
        "were divided at the middle of their width. To be sure of them, add a column of sides."
    )
    return middle, "the midline is the middle of the centres' width"


def _are_mirrored(positions: np.ndarray, plane: float) -> bool:
    """Whether the centres' mirror images lie much nearer to other centres than their neighbours do."""
    tree = scipy.spatial.KDTree(positions)
    apart, nearest = tree.query(positions * [-1, 1, 1] + [2 * plane, 0, 0])
    paired = (nearest != np.arange(len(positions))) & (apart < 0.4 * tree.query(positions, 2)[0][:, 1])
    return bool(paired.mean() >= 0.4)
