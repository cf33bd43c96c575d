"""A volume's mirror symmetry, its midline, and the side of each part of a label."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from napari_sdd.atlas.label_stats import LabelStatistics, SliceTable
from napari_sdd.atlas.regions import Side
from napari_sdd.feedback import warn

# Measure a volume's mirror symmetry, and find a brain that lies tilted in its grid.
#
# Planes of the grid are judged from the survey alone. Each label is reduced to its centre and its spread
# along the three axes. A plane is a mirror if it takes labels onto labels of the same place and spread: onto
# themselves where both sides share ids, and onto a partner where they do not. Tilted planes are tried on a
# sample of the voxels.

_MOST_PROBES = 200
_PARTNERS = 8
_MOST_PLANES = 256
# Brains match by 0.5 to 1 from left to right, and by 0.1 to 0.4 along the other axes.
SYMMETRIC = 0.45
# An axis stands out if the next best has less than this share of its match.
RUNNER_UP = 0.8

_PROBES = 3000
_LOOKED_AT = 2**16
LEAST_TILT = 2.0  # degrees; less moves the midline by a voxel or two
# Brains score 0.55 to 1 at their midline, or 0.3 if their parcels have no homologues.
_FAINTEST = 0.25
_PEAK = 1.45  # times the score of planes 14° away


class Mirror(NamedTuple):
    """The best mirror plane across one axis."""

    position: float
    match: float  # 1 if every label has its exact mirror image, 0 if none has any
    is_clear: bool  # whether pairs of regions single this plane out


@dataclass(frozen=True)
class Shapes:
    """A row for each label, in voxels."""

    voxels: np.ndarray
    centres: np.ndarray
    spreads: np.ndarray  # standard deviations
    lobed: np.ndarray  # along each axis: whether the label is two lobes, with little at its centre
    extent: np.ndarray  # of all labels together

    @classmethod
    def of(cls, survey: LabelStatistics) -> Shapes:
        label_of, voxels = survey.label_index, survey.per_label(survey.voxels)
        columns = zip(
            *(_profile(table, label_of[table.label_half], voxels) for table in survey.slices), strict=True
        )
        centres, spreads, lobed = map(np.column_stack, columns)
        extent = np.array([np.ptp(table.position) + 1 for table in survey.slices])
        return cls(voxels, centres, spreads, lobed, extent)


def _profile(table: SliceTable, label: np.ndarray, voxels: np.ndarray) -> tuple[np.ndarray, ...]:
    centres = np.bincount(label, table.voxels * table.position) / voxels
    offsets = table.position - centres[label]
    spreads = np.sqrt(np.bincount(label, table.voxels * offsets**2) / voxels)
    central = np.bincount(label, table.voxels * (np.abs(offsets) <= np.maximum(spreads[label] / 4, 0.5)))
    return centres, spreads, central < 0.05 * voxels


def find_mirror(shapes: Shapes, axis: int) -> Mirror:
    # Ties are broken by place, so that the labels' numbers play no part.
    probes = np.lexsort([*shapes.centres.T, -shapes.voxels])[:_MOST_PROBES]
    along = shapes.centres[:, axis]
    kept = np.column_stack([np.delete(shapes.centres, axis, axis=1), 2 * shapes.spreads])
    partners = np.empty((len(probes), min(_PARTNERS, len(along))), int)
    for row, probe in enumerate(probes):
        squared = ((kept - kept[probe]) ** 2).sum(axis=1)
        partners[row] = np.argpartition(squared, partners.shape[1] - 1)[: partners.shape[1]]
    apart = ((kept[partners] - kept[probes, None]) ** 2).sum(axis=2)
    middles = (along[partners] + along[probes, None]) / 2
    reach = 0.5 * np.cbrt(shapes.voxels[probes])[:, None]
    # Any lump mirrors itself about its own centre, which is no evidence of two sides.
    is_lump = (partners == probes[:, None]) & ~shapes.lobed[probes, axis, None]

    def matches(planes: np.ndarray, ignored: np.ndarray | bool) -> np.ndarray:
        squared = (apart + 4 * (middles - planes[:, None, None]) ** 2) / reach**2
        return np.exp(-np.where(ignored, np.inf, squared).min(axis=2)).mean(axis=1)

    low, high = np.floor(along.min()), np.ceil(along.max())
    step = np.ceil(2 * (high - low + 1) / _MOST_PLANES) / 2
    planes = np.arange(low, high + step, step)
    evidence = matches(planes, is_lump)
    alternative = evidence[np.abs(planes - planes[evidence.argmax()]) > shapes.extent[axis] / 10].max(
        initial=0
    )
    is_clear = bool(evidence.max() >= max(0.15, 2.2 * alternative, min(0.6, 4 / len(probes))))

    ignored = is_lump & is_clear
    planes = planes[matches(planes, ignored).argmax()] + np.arange(0.5 - step, step, 0.5)
    best = planes[[matches(planes, ignored).argmax()]]
    return Mirror(float(best[0]), float(matches(best, False)[0]), is_clear)


def mirrored_axis(shapes: Shapes) -> int | None:
    """Return the axis that mirrors the labels far better than the others do, if one does."""
    mirrors = [find_mirror(shapes, axis) for axis in range(3)]
    best, second, _ = sorted(mirrors, key=lambda mirror: -mirror.match)
    stands_out = best.is_clear and best.match >= SYMMETRIC and second.match < RUNNER_UP * best.match
    return mirrors.index(best) if stands_out else None


def lean(survey: LabelStatistics) -> float:
    """Compare the outline's cross-sections at its right and left: from -1 to 1, and 0 if they are alike.

    A hemisphere is wide at its cut and narrow at its other end, so it leans towards the cut.
    """
    table = survey.slices[0]
    position = table.position - table.position.min()
    length = int(position.max()) + 1
    low, high = np.full((length, 2), table.high.max() + 1), np.full((length, 2), -1)
    np.minimum.at(low, position, table.low)
    np.maximum.at(high, position, table.high)
    areas = np.maximum(high - low + 1, 0).prod(axis=1).astype(float)
    end = max(1, length // 4)
    left, right = areas[:end].sum(), areas[-end:].sum()
    return float((right - left) / (right + left))


class Tilt(NamedTuple):
    rotation: np.ndarray  # turns positions along the standard axes upright
    degrees: float  # between the midline and the grid's planes


class _Probes:
    """Labelled voxels from all over a volume."""

    def __init__(self, volume: np.ndarray, spacing: np.ndarray) -> None:
        step = math.ceil((volume.size / _LOOKED_AT) ** (1 / 3))
        self.all = np.argwhere(volume[::step, ::step, ::step]) * step * spacing
        self.points = self.all[np.random.default_rng(0).permutation(len(self.all))[:_PROBES]]
        self.volume, self.spacing = volume, spacing
        self.centre = self.all.sum(axis=0) / max(len(self.all), 1)
        self.radius = np.abs(self.points - self.centre).sum() / max(self.points.size, 1)
        self.labels = self._labels_at(self.points)
        _, self.kind, self.counts = np.unique(self.labels, return_inverse=True, return_counts=True)

    def _labels_at(self, points: np.ndarray) -> np.ndarray:
        index = np.rint(points / self.spacing).astype(np.int64)
        held = index.clip(0, np.array(self.volume.shape) - 1)
        return self.volume[tuple(held.T)] * (held == index).all(axis=1)

    def reflected(self, normal: np.ndarray, offset: float) -> np.ndarray:
        return self._labels_at(self.points - 2 * np.outer(self.points @ normal - offset, normal))

    def score(self, normal: np.ndarray, offset: float) -> float:
        """Return the chance that two voxels of one label land on one label, be it their own or a partner."""
        landed = self.reflected(normal, offset)
        hit = landed != 0
        keys = np.unique(landed[hit], return_inverse=True)[1] * len(self.counts) + self.kind[hit]
        pairs, together = np.unique(keys, return_counts=True)
        others = np.maximum(self.counts[pairs % len(self.counts)] - 1, 1)
        return float((together * (together - 1) / others).sum() / max(self.counts[self.counts > 1].sum(), 1))

    def middle(self, normal: np.ndarray) -> float:
        return float(self.centre @ normal)


def axis_symmetry(sample: np.ndarray, axis: int) -> float:
    """Return from 0 to 1 how well the labels, or an image's foreground, mirror about their middle."""
    if sample.dtype.kind == "f" or len(np.unique(sample)) > 0.002 * sample.size + 256:
        sample = (sample > 0.01 * np.nanmean(sample)).view(np.uint8)
    probes, normal = _Probes(sample, np.ones(3)), np.eye(3)[axis]
    if not len(probes.points):
        return 0.0
    filled = np.flatnonzero(np.moveaxis(sample, axis, 0).any(axis=(1, 2)))
    middle = (filled[0] + filled[-1]) / 2
    # Stripes mirror onto each other along any axis. Labels that mirror onto themselves break the tie.
    return 0.8 * probes.score(normal, middle) + 0.2 * float(
        (probes.reflected(normal, middle) == probes.labels).mean()
    )


def has_equal_sides(volume: Any, axis: int) -> bool:
    """Whether a mirror image of the volume would give the same map."""
    step = math.ceil((volume.size / 2**21) ** 0.5)
    sample = np.asarray(np.moveaxis(volume, axis, 0)[:, ::step, ::step])
    filled = np.flatnonzero(sample.any(axis=(1, 2)))
    sample = sample[filled[0] : filled[-1] + 1]
    labelled = sample != 0
    if (sample == sample[::-1])[labelled].mean() < 0.9:
        return False
    kind = np.unique(sample[labelled], return_inverse=True)[1]
    side = np.sign(2 * np.nonzero(labelled)[0] - (len(sample) - 1))
    voxels = np.bincount(kind)
    return bool((np.abs(np.bincount(kind, side)) <= 0.5 * voxels + labelled.sum() / 20_000).all())


def lies_straight(survey: LabelStatistics, spacing: np.ndarray) -> bool:
    """Without reading a voxel: whether the label halves shift sideways along neither other axis."""
    if len(survey.labels) < 16:
        return False
    spread = np.cov((survey.centres * spacing).T, aweights=survey.voxels)
    return bool((np.abs(spread[0, 1:]) <= 0.01 * np.sqrt(spread[0, 0] * spread.diagonal()[1:])).all())


def find_tilt(
    volume: np.ndarray, spacing: np.ndarray, midline: float, stated: np.ndarray | None
) -> Tilt | None:
    """Return how the brain is turned against its grid, or None if the grid's planes mirror it as well.

    All is in the standard frame. `stated` is the header's rotation. A scan is often planned along the head,
    and then the header tells how the head lay in the scanner: so the voxels must bear it out.
    """
    probes = _Probes(volume, spacing)
    if len(probes.points) < 50 or min(volume.shape) < 4:
        return None
    grid = np.eye(3)[0]
    upright = max(probes.score(grid, offset) for offset in (midline * spacing[0], probes.middle(grid)))
    header = stated[0] if stated is not None and degrees_off(stated[0]) >= LEAST_TILT else None
    axes = np.linalg.eigh(np.cov(probes.all.T))[1]
    principal = axes[:, np.abs(axes[0]).argmax()]
    starts = [] if header is None else [header]
    if upright < 0.95 and degrees_off(principal) >= LEAST_TILT:
        starts.append(principal * np.sign(principal[0]))
    climbed = (_climb(probes, start, upright) for start in starts)
    best, normal = max(climbed, key=lambda found: found[0], default=(0.0, grid))
    is_measured = best > 1.1 * upright and degrees_off(normal) >= LEAST_TILT
    if header is not None and stated is not None:
        agrees = np.degrees(np.arccos(min(header @ normal, 1))) < 2 * LEAST_TILT
        if agrees if is_measured else not _stands_out(probes, grid, upright):
            return Tilt(stated, degrees_off(header))
    return Tilt(_turning_upright(normal), degrees_off(normal)) if is_measured else None


def _stands_out(probes: _Probes, normal: np.ndarray, score: float) -> bool:
    """Large regions mirror fairly well at any plane. Only a midline is much better than planes near it."""
    nearby = [normal + 0.25 * sign * np.eye(3)[axis] for axis in (1, 2) for sign in (-1, 1)]
    units = [each / np.linalg.norm(each) for each in nearby]
    usual = np.mean([probes.score(unit, probes.middle(unit)) for unit in units])
    return bool(score > 0.9 or score > max(_FAINTEST, _PEAK * usual))


def _climb(probes: _Probes, normal: np.ndarray, to_beat: float) -> tuple[float, np.ndarray]:
    """Nudge a plane while its score rises. Return 0 for one that starts too low or ends on no peak."""

    def score(plane: np.ndarray) -> float:
        unit = plane[:3] / np.linalg.norm(plane[:3])
        return probes.score(unit, probes.middle(unit) + plane[3] * probes.radius)

    plane = np.append(normal, 0.0)
    if (best := score(plane)) < max(0.9 * to_beat, _FAINTEST / 2):
        return 0.0, normal
    for step in (0.08, 0.04, 0.02, 0.01):
        for _ in range(8):
            tries = [plane + sign * step * np.eye(4)[k] for k, sign in itertools.product((1, 2, 3), (-1, 1))]
            scores = [score(each) for each in tries]
            if max(scores) <= best:
                break
            best, plane = max(scores), tries[int(np.argmax(scores))]
    normal = plane[:3] / np.linalg.norm(plane[:3])
    is_peak = best > max(0.7, 1.5 * to_beat) or _stands_out(probes, normal, best)
    return (best if is_peak else 0.0), normal


def degrees_off(normal: np.ndarray) -> float:
    return math.degrees(math.acos(min(abs(normal[0]), 1.0)))


def _turning_upright(normal: np.ndarray) -> np.ndarray:
    """Return the least rotation that takes the normal onto the first axis."""
    first = np.eye(3)[0]
    turn = np.outer(first, normal) - np.outer(normal, first)
    return np.eye(3) + turn + turn @ turn / (1 + normal[0])


# Where the midline lies, and on which side of it each label half is.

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
        warn(f"{name} is a sagittal slab that does not show its side, so its regions have none.")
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
        warn(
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
    warn(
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
    warn(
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
