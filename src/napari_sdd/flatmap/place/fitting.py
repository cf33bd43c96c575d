"""Fit items into their shape: by flow, by swaps, and by small moves."""

from __future__ import annotations

from dataclasses import astuple, dataclass, replace
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from napari_sdd.cache import disk_cached
from napari_sdd.feedback import progress
from napari_sdd.flatmap.nodes import sunflower
from napari_sdd.flatmap.place.sites import (
    Density,
    Mesh,
    Problem,
    Rim,
    push_apart,
    separations,
    sum_per_point,
    voronoi_cells,
)
from napari_sdd.flatmap.place.swaps import TOUCH, Affinity, tabulate_affinity

# Let items flow towards those they should touch, while the shape stays evenly filled.
#
# Items are soft and can pass through each other. Nothing here is random, so a small change to the
# problem makes a small change to the result. Forces are relative to an item's bonds, which sum to 1.

# In pitches, round by round. A bond pulls no harder once it is longer than this, so far pairs let go.
_REACHES = np.geomspace(1.5, 0.6, 16)
_STEPS_PER_ROUND = 4
_REPULSION = 0.2
_GATHERING = 0.095
# The number of items at which ties have their stated strength. A mirrored item counts for more.
_USUAL_COUNT, _MIRRORED_ITEM = 270, 1.35


# Only a few contacts of each item can be kept, so strong ones count more than in proportion.
_CONTACT_POWER = 1.8
_FLOW_KINSHIP = 2.7
_LEAST_TOTAL = 0.9
_TO_SHADOWS = 0.3


class Ties(NamedTuple):
    to_start: float  # to where plain transport of the start puts an item
    to_anchors: float


def flow(
    problem: Problem,
    affinity: Affinity,
    rim: Rim,
    density: Density,
    start: np.ndarray,
    shares: np.ndarray,
    ties: Ties,
) -> np.ndarray:
    count, pitch, pitches = len(problem), problem.pitch, problem.pitches
    points = goals = rim.confine(density.transport(start + 1e-3 * pitch * sunflower(count), shares, steps=30))
    bonds, strength = find_bonds(problem, affinity)
    # On a map of few cells one step aside is a long way, so the ties are stronger.
    coarseness = _USUAL_COUNT / count / (_MIRRORED_ITEM if problem.is_half else 1)
    hold, pull = coarseness * ties.to_start, coarseness * ties.to_anchors * problem.importance[:, None]
    kin_weights = affinity.kinship.astype(float) ** 3
    for done, reach in enumerate(_REACHES):
        progress("Fitting the map", done, len(_REACHES))
        near = KDTree(points).query_pairs(1.5 * min(pitches.max(), 2 * pitch), output_type="ndarray")
        room = 1.05 * pitches[near].mean(axis=1)
        kin_centres, gather = _gathering(problem, affinity.family, kin_weights, points)
        for _ in range(_STEPS_PER_ROUND):
            apart, distance = separations(points, bonds)
            stiffness = strength / np.hypot(reach, distance / pitch)
            force = push_apart(bonds, -apart * stiffness[:, None], count)
            apart, distance = separations(points, near)
            force += push_apart(
                near, apart * (_REPULSION * np.maximum(room / distance - 1, 0))[:, None], count
            )
            force += (
                gather * (kin_centres - points) + hold * (goals - points) + pull * (problem.anchors - points)
            )
            # Dividing by the total stiffness takes the longest step that cannot overshoot.
            bond_stiffness = np.bincount(bonds.ravel(), stiffness.repeat(2), count)[:, None]
            points = points + force / (bond_stiffness + hold + pull + 2.5 * _REPULSION)
        points = rim.confine(density.transport(points, shares, steps=2))
    return rim.confine(density.transport(points, shares, steps=12))


def _gathering(
    problem: Problem, family: np.ndarray, kin_weights: np.ndarray, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the centre of each item's kin and the stiffness of its pull. This keeps divisions whole."""
    shown, families = problem.is_shown[:, None], len(kin_weights)
    mass = np.einsum("ij,j", kin_weights, np.bincount(family, problem.is_shown, families))[family, None]
    sums = np.einsum("ij,jk", kin_weights, sum_per_point(family, points * shown, families))[family]
    centres = sums / np.maximum(mass, 1e-9)
    distance = np.linalg.norm(centres - points, axis=1, keepdims=True) / problem.pitch
    return centres, _GATHERING * (shown & (mass > 0)) / np.hypot(2, distance)


def find_bonds(problem: Problem, affinity: Affinity) -> tuple[np.ndarray, np.ndarray]:
    """Return pairs of items and the strength of each bond. An item's bonds sum to about 1."""
    count, close = len(problem), problem.closeness
    kin = _nearest_kin(problem, affinity)
    bonds = np.vstack([close.pairs, kin])
    contact = (close.weight * 3 * count / (close.weight.sum() or 1)) ** _CONTACT_POWER
    strength = np.r_[contact, np.zeros(len(kin))] + _FLOW_KINSHIP * affinity.kinship_between(*bonds.T)
    strength *= count / 2 / (strength.sum() or 1)
    # Tightly bound neighbours would squeeze a loosely bound item out, far from its division.
    shown = problem.is_shown[bonds].all(axis=1)
    totals = np.bincount(bonds[shown].ravel(), strength[shown].repeat(2), count)
    boost = np.maximum(_LEAST_TOTAL / np.maximum(totals, 1e-3)[bonds], 1).max(axis=1)
    # The network draws together, and leaves its shadows around it rather than within.
    return bonds, strength * np.where(shown, boost, _TO_SHADOWS)


def _nearest_kin(problem: Problem, affinity: Affinity) -> np.ndarray:
    """Tie each shown item to its two closest kin nearby, which it need not touch."""
    shown = np.flatnonzero(problem.is_shown)
    anchors = problem.anchors[shown]
    near = shown[KDTree(anchors).query(anchors, range(1, min(len(shown), 30) + 1))[1]]
    kinship = np.where(near == shown[:, None], 0, affinity.kinship_between(shown[:, None], near))
    best = np.argsort(-kinship, axis=1, kind="stable")[:, :2]
    pairs = np.column_stack([shown.repeat(best.shape[1]), np.take_along_axis(near, best, axis=1).ravel()])
    return pairs[np.take_along_axis(kinship, best, axis=1).ravel() > 0]


# Move sites a little: to round their cells, and so that cells which should touch do.
#
# Four sites around a short ridge can be joined along either diagonal. Drawing two opposite sites in
# and pushing the others out flips the ridge, so each ridge pushes towards its better diagonal.

_PUSH, _HOME = 0.11, 0.19
_MOST_GAIN = 1.8
# In pitches: forces fade over these distances from a flip, and from touching.
_FLIP_RANGE, _CONTACT_RANGE = 0.17, 1.1
_CONTACT_PULL = 0.35
# Divisions are in place by now, so kinship counts for less.
_NUDGE_KINSHIP = 0.4


# In pitches.
_ROOM = 0.66


def relax(rim: Rim, density: Density, sites: np.ndarray, steps: int) -> np.ndarray:
    """Lloyd's relaxation, overshooting to converge sooner."""
    for _ in range(steps):
        sites = rim.confine(rim.rein_in(sites + 1.5 * (density.centroids(sites) - sites)))
    return sites


def nudge(
    problem: Problem, affinity: Affinity, rim: Rim, density: Density, sites: np.ndarray, steps: int
) -> np.ndarray:
    """A spring to the middle of its cell holds each site back."""
    pitch = problem.pitch
    for step, pace in enumerate(np.linspace(1, 0.4, steps)):
        if step % 4 == 0:
            middles = density.centroids(sites)
        mesh = Mesh.of(sites, pitch * len(sites))
        pull = _flip_forces(mesh, affinity, rim, pitch) + _rim_forces(mesh, affinity, rim, pitch)
        pull += _contact_forces(problem, affinity, mesh, sites)
        # Shadows only give context, and look best round.
        moves = _PUSH * pitch * pull * problem.is_shown[:, None] + _HOME * (middles - sites)
        sites = make_room(problem, rim, mesh, rim.rein_in(sites + pace * moves))
    for _ in range(6):
        sites = make_room(problem, rim, Mesh.of(sites, pitch * len(sites)), sites)
    return sites


def _flip_forces(mesh: Mesh, affinity: Affinity, rim: Rim, pitch: float) -> np.ndarray:
    ends = mesh.vertices[mesh.ends]
    centres, lengths = ends.mean(axis=1), np.hypot(*(ends[:, 0] - ends[:, 1]).T)
    live = np.flatnonzero((mesh.tips < mesh.site_count).all(axis=1) & (lengths < pitch))
    live = live[rim.contains(centres[live])]
    pairs, tips = mesh.pairs[live], mesh.tips[live]
    urge = _urge(_worth(affinity, tips) - _worth(affinity, pairs), lengths[live] / pitch)
    return _towards(mesh, np.hstack([tips, pairs]), centres[live], urge * [1, 1, -1, -1])


def _rim_forces(mesh: Mesh, affinity: Affinity, rim: Rim, pitch: float) -> np.ndarray:
    """Where three cells meet near the rim, either the outer two touch or the middle one reaches it."""
    real = np.flatnonzero((mesh.triangles < mesh.site_count).all(axis=1))
    near, feet = rim.nearest(mesh.vertices[real], 0.7 * pitch)
    triangles, centres = mesh.triangles[real[near]], mesh.vertices[real[near]]
    corners = mesh.points[triangles]
    opposite = np.linalg.norm(np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1), axis=2)
    trio = np.take_along_axis(triangles, opposite.argsort(axis=1), axis=1)
    gain = _worth(affinity, trio[:, :2]) - affinity.mirror[trio[:, 2]] * (abs(feet[:, 0]) < 1e-9)
    return _towards(mesh, trio, centres, _urge(gain, np.hypot(*(feet - centres).T) / pitch) * [1, 1, -1])


def _contact_forces(problem: Problem, affinity: Affinity, mesh: Mesh, sites: np.ndarray) -> np.ndarray:
    """Draw together the items in contact whose cells do not touch, if they are near enough to succeed."""
    pairs = problem.closeness.pairs
    pairs = pairs[~mesh.joins(pairs)]
    apart, distance = separations(sites, pairs)
    gap = np.maximum(distance / problem.pitch - 1.3, 0)
    gain = np.clip(affinity.contact_between(*pairs.T) - TOUCH, 0, 2 * _MOST_GAIN)
    pull = _CONTACT_PULL * gain * np.exp(-gap / _CONTACT_RANGE)
    return push_apart(pairs, -apart * (pull / distance)[:, None], len(sites))


def _worth(affinity: Affinity, pairs: np.ndarray) -> np.ndarray:
    return affinity.contact_between(*pairs.T) + _NUDGE_KINSHIP * affinity.kinship_between(*pairs.T)


def _urge(gain: np.ndarray, distance_from_flip: np.ndarray) -> np.ndarray:
    return (np.clip(gain, -_MOST_GAIN, _MOST_GAIN) * np.exp(-distance_from_flip / _FLIP_RANGE))[:, None]


def _towards(mesh: Mesh, sites: np.ndarray, centres: np.ndarray, strength: np.ndarray) -> np.ndarray:
    heading = centres[:, None] - mesh.points[sites]
    heading *= (strength / (np.linalg.norm(heading, axis=2) + 1e-12))[..., None]
    return sum_per_point(sites, heading, mesh.site_count)


def make_room(problem: Problem, rim: Rim, mesh: Mesh, sites: np.ndarray) -> np.ndarray:
    """Part the neighbours that are too near, or whose second discs are."""
    apart, _ = separations(sites, mesh.pairs)
    shove = _shove(apart, _ROOM * problem.pitches[mesh.pairs].mean(axis=1))
    if problem.has_pairs:
        beside = problem.beside
        room = np.hypot(*beside) * problem.is_shown[mesh.pairs].all(axis=1)
        shove += 0.7 * (_shove(apart + beside, room) + _shove(apart - beside, room))
    return rim.confine(sites + push_apart(mesh.pairs, shove, len(sites)))


def _shove(apart: np.ndarray, room: np.ndarray) -> np.ndarray:
    distance = np.hypot(*apart.T) + 1e-12
    return apart * (np.maximum(room - distance, 0) / distance / 2)[:, None]


# Move the border between a network and its shadows until the areas are as asked.

_TOLERANCE = 0.04
_MOST_STEPS = 40


def balance(problem: Problem, rim: Rim, sites: np.ndarray, shown_share: float) -> np.ndarray:
    shown, pitch = problem.is_shown, problem.pitch
    # Shadows have no discs, so they may crowd together and come close to the rim.
    packed = replace(problem, class_areas=problem.class_areas * np.where(shown, 1, 0.1))
    packed_rim = Rim(packed)
    wanted = shown_share * problem.shape.area
    for _ in range(_MOST_STEPS):
        lacking = wanted - shapely.area(voronoi_cells(sites, problem.shape))[shown].sum()
        if abs(lacking) <= _TOLERANCE * wanted * (1 - shown_share):
            break
        mesh = Mesh.of(sites, pitch * len(sites))
        lengths = mesh.ridge_lengths(rim, problem.pitches.max())
        border = (shown[mesh.pairs[:, 0]] != shown[mesh.pairs[:, 1]]) & (lengths > 0)
        pairs, lengths = mesh.pairs[border], lengths[border]
        outward = (sites[pairs[:, 1]] - sites[pairs[:, 0]]) * np.where(shown[pairs[:, :1]], 1, -1)
        outward *= (lengths / np.linalg.norm(outward, axis=1))[:, None]
        # A ridge moves by the mean of its two sites' moves.
        heading = sum_per_point(pairs, np.stack([outward, outward], axis=1), len(sites))
        heading /= np.maximum(np.bincount(pairs.ravel(), lengths.repeat(2), len(sites)), 1e-12)[:, None]
        reach = 0.3 * problem.pitches
        sites = sites + heading * np.clip(lacking / (lengths.sum() or 1), -reach, reach)[:, None]
        sites = make_room(packed, packed_rim, mesh, sites)
        sites[shown] = rim.confine(sites)[shown]
    return sites


# Fit items into their shape: afresh from anatomy, or gently from the whole-brain map.

_LOOSE = Ties(to_start=0.03, to_anchors=0.037)
_TIGHT = Ties(to_start=0.16, to_anchors=0.065)
# The first heat and the number of sweeps of each round. More heat strews stray cells about.
_ROUNDS = ((0.5, 1200), (0.4, 300))
_LAST_HEAT = 0.1
# How far a tethered item may be nudged, as a share of the map's size.
_LEASH = 0.035
# With fewer items than this, one that slips past another shifts the whole map, so the start holds harder.
_FEW_ITEMS = 150


@dataclass(frozen=True, eq=False)
class Start:
    positions: np.ndarray
    shares: np.ndarray  # of the shape's area
    is_tethered: np.ndarray


def fit(problem: Problem) -> np.ndarray:
    """Return the best positions that can be found, whatever the maps of similar problems look like."""
    return disk_cached("flatmap/place", problem.as_key(), lambda: {"sites": _fit(_evened(problem))})["sites"]


def refit(problem: Problem, start: Start) -> np.ndarray:
    """Return good positions that change little when the problem does: no swaps, and short moves."""
    key = (problem.as_key(), astuple(start))
    return disk_cached("flatmap/place", key, lambda: {"sites": _refit(problem, start)})["sites"]


def _fit(problem: Problem, seed: int = 0) -> np.ndarray:
    from napari_sdd.flatmap.place.swaps import anneal

    affinity, rim, density = (
        tabulate_affinity(problem),
        Rim(problem),
        Density.over(problem.shape, len(problem)).following(problem),
    )
    sites = flow(problem, affinity, rim, density, problem.anchors, problem.cell_parts, _LOOSE)
    sites = relax(rim, density, sites, steps=6)
    for done, (heat, sweeps) in enumerate(_ROUNDS):
        progress("Refining the map", done, len(_ROUNDS))
        heats = np.geomspace(heat, _LAST_HEAT, sweeps)
        sites = sites[anneal(problem, affinity, rim, sites, heats, seed + done)]
        sites = nudge(problem, affinity, rim, density, sites, steps=10)
    return sites


def _refit(problem: Problem, start: Start) -> np.ndarray:
    affinity, rim, density = (
        tabulate_affinity(problem),
        Rim(problem),
        Density.over(problem.shape, len(problem)),
    )
    # Among many shadows a region has few contacts to keep, and can afford to lie where it belongs.
    to_anchors = _TIGHT.to_anchors * (1 + 6 * np.mean(~problem.is_shown) ** 2)
    ties = Ties(_TIGHT.to_start * max(1, _FEW_ITEMS / len(problem)), to_anchors)
    sites = flow(problem, affinity, rim, density, start.positions, start.shares, ties)
    density = density.shared_out(sites, start.shares / problem.cell_parts)
    tethered = rim.tethered(sites, np.where(start.is_tethered, _LEASH * problem.size, np.inf))
    progress("Refining the map")
    sites = nudge(problem, affinity, tethered, density, sites, steps=36)
    if problem.is_shown.all():
        return sites
    return balance(problem, rim, sites, start.shares[problem.is_shown].sum())


def _evened(problem: Problem) -> Problem:
    """Damp items with much contact. Thin cortical layers would take all the care from the nuclei."""
    close = problem.closeness
    totals = np.bincount(np.r_[close.source, close.target], np.tile(close.weight, 2), len(problem))
    totals = totals + problem.mirror_closeness / 2
    factor = np.maximum(totals / (totals.mean() or 1), 0.2) ** -0.7
    return replace(
        problem,
        closeness=replace(close, weight=close.weight * np.sqrt(factor[close.source] * factor[close.target])),
        mirror_closeness=problem.mirror_closeness * factor,
    )
