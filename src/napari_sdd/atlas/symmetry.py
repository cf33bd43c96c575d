"""Measure a volume's mirror symmetry, and find a brain that lies tilted in its grid.

Planes of the grid are judged from the survey alone. Each label is reduced to its centre and its spread along
the three axes. A plane is a mirror if it takes labels onto labels of the same place and spread: onto
themselves where both sides share ids, and onto a partner where they do not. Tilted planes are tried on a
sample of the voxels.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from napari_sdd.atlas.label_stats import LabelStatistics, SliceTable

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
