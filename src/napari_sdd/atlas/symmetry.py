"""Measure a volume's mirror symmetry, and find a brain that lies tilted in its grid.

Planes of the grid are judged from the survey alone. Each label is reduced to its centre and its spread
along the three axes. A plane is a mirror if it takes labels onto labels of the same place and spread: onto
themselves where both sides share ids, and onto a partner where they do not. Tilted planes are tried on a
sample of the voxels.
"""

from __future__ import annotations

import itertools
import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from napari_sdd.atlas.label_stats import LabelStatistics, SliceTable, scan_volume
from napari_sdd.atlas.voxels import STANDARD_AXES, Orientation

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
_ACROSS = np.eye(3)[0]


class Mirror(NamedTuple):
    """The best mirror plane across one axis."""

    position: float
    match: float  # 1 if every label has its exact mirror image, 0 if none has any
    is_clear: bool  # whether pairs of regions single this plane out


class Shapes:
    """The size, centre and spread of each label of a survey, in voxels."""

    def __init__(self, survey: LabelStatistics) -> None:
        self.survey = survey
        self.voxels = survey.per_label(survey.voxels)
        self.extent = np.array([np.ptp(table.position) + 1 for table in survey.slices])
        profiles = zip(*map(self._profile, survey.slices), strict=True)
        self.centres, self.spreads, self.lobed = map(np.column_stack, profiles)

    def _profile(self, table: SliceTable) -> tuple[np.ndarray, ...]:
        """Return each label's mean, its standard deviation, and whether it has two lobes far apart."""
        label = self.survey.label_index[table.label_half]
        centres = np.bincount(label, table.voxels * table.position) / self.voxels
        offsets = table.position - centres[label]
        spreads = np.sqrt(np.bincount(label, table.voxels * offsets**2) / self.voxels)
        is_central = np.abs(offsets) <= np.maximum(spreads[label] / 4, 0.5)
        return centres, spreads, np.bincount(label, table.voxels * is_central) < 0.05 * self.voxels

    @cached_property
    def mirror(self) -> Mirror:
        """The best mirror between left and right."""
        return self.find_mirror(0)

    def mirrored_axis(self) -> int | None:
        """Return the axis that mirrors the labels far better than the others do, if one does."""
        mirrors = [self.mirror, self.find_mirror(1), self.find_mirror(2)]
        best, second, _ = sorted(mirrors, key=lambda mirror: -mirror.match)
        stands_out = best.is_clear and best.match >= SYMMETRIC and second.match < RUNNER_UP * best.match
        return mirrors.index(best) if stands_out else None

    def find_mirror(self, axis: int) -> Mirror:
        """Try planes on the largest labels, each with those that are most like it but for this axis."""
        # Ties are broken by place, so that the labels' numbers play no part.
        probes = np.lexsort([*self.centres.T, -self.voxels])[:_MOST_PROBES]
        along = self.centres[:, axis]
        kept = np.column_stack([np.delete(self.centres, axis, axis=1), 2 * self.spreads])
        partners = np.empty((len(probes), min(_PARTNERS, len(along))), int)
        for row, probe in enumerate(probes):
            squared = ((kept - kept[probe]) ** 2).sum(axis=1)
            partners[row] = np.argpartition(squared, partners.shape[1] - 1)[: partners.shape[1]]
        apart = ((kept[partners] - kept[probes, None]) ** 2).sum(axis=2)
        middles = (along[partners] + along[probes, None]) / 2
        reach = 0.5 * np.cbrt(self.voxels[probes])[:, None]
        # Any lump mirrors itself about its own centre, which is no evidence of two sides.
        is_lump = (partners == probes[:, None]) & ~self.lobed[probes, axis, None]

        def matches(planes: np.ndarray, ignored: np.ndarray | bool) -> np.ndarray:
            squared = (apart + 4 * (middles - planes[:, None, None]) ** 2) / reach**2
            return np.exp(-np.where(ignored, np.inf, squared).min(axis=2)).mean(axis=1)

        low, high = np.floor(along.min()), np.ceil(along.max())
        step = np.ceil(2 * (high - low + 1) / _MOST_PLANES) / 2
        planes = np.arange(low, high + step, step)
        evidence = matches(planes, is_lump)
        is_far = np.abs(planes - planes[evidence.argmax()]) > self.extent[axis] / 10
        least = max(0.15, 2.2 * evidence[is_far].max(initial=0), min(0.6, 4 / len(probes)))
        is_clear = bool(evidence.max() >= least)

        scores = evidence if is_clear else matches(planes, False)
        planes = planes[scores.argmax()] + np.arange(0.5 - step, step, 0.5)
        best = planes[[matches(planes, is_lump & is_clear).argmax()]]
        return Mirror(float(best[0]), float(matches(best, False)[0]), is_clear)

    @cached_property
    def cut_ends(self) -> np.ndarray:
        """Whether the brain ends in a flat face on its left, and on its right."""
        table = self.survey.slices[0]
        areas = np.bincount(table.position - table.position.min(), table.voxels)
        outermost = areas[[0, -1]] / areas.max()
        next_in = areas.take([1, len(areas) - 2], mode="clip") / areas.max()
        # A face that is slightly tilted reaches its full area in the second plane.
        return (outermost > 0.4) | (next_in > 0.6)

    def lies_straight(self, spacing: np.ndarray) -> bool:
        """Without reading a voxel: whether the label halves shift sideways along neither other axis."""
        if len(self.survey.labels) < 16 or not self.mirror.is_clear:
            return False
        spread = np.cov((self.survey.centres * spacing).T, aweights=self.survey.voxels)
        return bool((np.abs(spread[0, 1:]) <= 0.01 * np.sqrt(spread[0, 0] * spread.diagonal()[1:])).all())


def array_shapes(labels: np.ndarray) -> Shapes:
    """Return the shapes along an array's own axes, whichever way these run."""
    return Shapes(scan_volume(labels, Orientation.parse(STANDARD_AXES)))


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


class _Probes:
    """Labelled voxels from all over a volume, on which planes are tried as mirrors."""

    def __init__(self, volume: np.ndarray, spacing: np.ndarray) -> None:
        step = math.ceil((volume.size / _LOOKED_AT) ** (1 / 3))
        self.all = np.argwhere(volume[::step, ::step, ::step]) * step * spacing
        self.points = self.all[np.random.default_rng(0).permutation(len(self.all))[:_PROBES]]
        self.volume, self.spacing = volume, spacing
        self.centre = self.all.sum(axis=0) / max(len(self.all), 1)
        labels = self._labels_at(self.points)
        _, self.kind, self.counts = np.unique(labels, return_inverse=True, return_counts=True)

    def _labels_at(self, points: np.ndarray) -> np.ndarray:
        index = np.rint(points / self.spacing).astype(np.int64)
        held = index.clip(0, np.array(self.volume.shape) - 1)
        return self.volume[tuple(held.T)] * (held == index).all(axis=1)

    def score(self, direction: np.ndarray, shift: float = 0.0) -> float:
        """Return the chance that two voxels of one label land on one label, be it their own or a partner.

        The mirror faces in this direction, and lies at a distance of `shift` from the centre.
        """
        normal = direction / np.linalg.norm(direction)
        heights = (self.points - self.centre) @ normal - shift
        landed = self._labels_at(self.points - 2 * np.outer(heights, normal))
        hit = landed != 0
        keys = np.unique(landed[hit], return_inverse=True)[1] * len(self.counts) + self.kind[hit]
        pairs, together = np.unique(keys, return_counts=True)
        others = np.maximum(self.counts[pairs % len(self.counts)] - 1, 1)
        return float((together * (together - 1) / others).sum() / max(self.counts[self.counts > 1].sum(), 1))

    def stands_out(self, normal: np.ndarray, score: float) -> bool:
        """Large regions mirror fairly well at any plane. Only a midline is much better than those near it."""
        nearby = [normal + turn * np.eye(3)[axis] for axis in (1, 2) for turn in (-0.25, 0.25)]
        usual = np.mean([self.score(each) for each in nearby])
        return bool(score > 0.9 or score > max(_FAINTEST, _PEAK * usual))

    def climb(self, normal: np.ndarray, to_beat: float) -> tuple[float, np.ndarray]:
        """Nudge a plane while its score rises. Return 0 for one that starts too low or ends on no peak."""
        if (best := self.score(normal)) < max(0.9 * to_beat, _FAINTEST / 2):
            return 0.0, normal
        plane = np.append(normal, 0.0)  # its direction and its shift
        nudges = np.diag([0, 1, 1, np.abs(self.points - self.centre).mean()])[1:]
        for step in (0.08, 0.04, 0.02, 0.01):
            for _ in range(8):
                tries = [plane + size * nudge for nudge, size in itertools.product(nudges, (-step, step))]
                scores = [self.score(each[:3], each[3]) for each in tries]
                if max(scores) <= best:
                    break
                best, plane = max(scores), tries[int(np.argmax(scores))]
        normal = plane[:3] / np.linalg.norm(plane[:3])
        is_peak = best > max(0.7, 1.5 * to_beat) or self.stands_out(normal, best)
        return (best if is_peak else 0.0), normal


def find_tilt(
    volume: np.ndarray, spacing: np.ndarray, midline: float, stated: np.ndarray
) -> np.ndarray | None:
    """Return the rotation that turns the brain upright, or None if the grid's planes mirror it as well.

    All is in the standard frame. `stated` is the header's rotation. A scan is often planned along the head,
    and then the header tells how the head lay in the scanner: so the voxels must bear it out.
    """
    probes = _Probes(volume, spacing)
    if len(probes.points) < 50 or min(volume.shape) < 4:
        return None
    upright = max(probes.score(_ACROSS), probes.score(_ACROSS, midline * spacing[0] - probes.centre[0]))
    header_tilts = degrees_off(stated[0]) >= LEAST_TILT
    axes = np.linalg.eigh(np.cov(probes.all.T))[1]
    principal = axes[:, np.abs(axes[0]).argmax()]
    starts = [stated[0]] if header_tilts else []
    if upright < 0.95 and degrees_off(principal) >= LEAST_TILT:
        starts.append(principal * np.sign(principal[0]))
    climbed = (probes.climb(start, upright) for start in starts)
    best, normal = max(climbed, key=lambda found: found[0], default=(0.0, _ACROSS))
    if best <= 1.1 * upright or degrees_off(normal) < LEAST_TILT:
        return stated if header_tilts and not probes.stands_out(_ACROSS, upright) else None
    if header_tilts and stated[0] @ normal > math.cos(math.radians(2 * LEAST_TILT)):
        return stated
    # This is the least rotation that takes the normal onto the first axis.
    turn = np.outer(_ACROSS, normal) - np.outer(normal, _ACROSS)
    return np.eye(3) + turn + turn @ turn / (1 + normal[0])


def degrees_off(normal: np.ndarray) -> float:
    """Return the angle between a plane and the grid's sagittal ones."""
    return math.degrees(math.acos(min(abs(normal[0]), 1.0)))
