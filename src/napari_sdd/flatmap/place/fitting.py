"""Place items in their shape: fitted by flow, swaps and small moves, or by the paper's own forces."""

from __future__ import annotations

from dataclasses import astuple, dataclass, replace

import numpy as np
import scipy
import shapely

from napari_sdd.cache import disk_cached
from napari_sdd.feedback import progress
from napari_sdd.flatmap.nodes import NodeSet, side_by_side, sunflower
from napari_sdd.flatmap.place.outline import (
    HomologuePairing,
    Placement,
    Projection,
    padded_hull,
    trace_outline,
)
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
from napari_sdd.flatmap.place.swaps import TOUCH, Affinity, anneal, tabulate_affinity
from napari_sdd.flatmap.settings import MapSettings, View

# Fit items into their shape by flow, swaps and nudges: afresh from anatomy, or gently from a start.

# Flow. Forces are relative to an item's bonds, which sum to 1, and lengths are in pitches.
_REACHES = np.geomspace(1.5, 0.6, 16)  # per round: a longer bond pulls no harder, so far pairs let go
_STEPS_PER_ROUND = 4
_REPULSION, _GATHERING = 0.2, 0.095
_CONTACT_POWER = 1.8  # only a few contacts of an item can be kept, so strong ones count for more
_FLOW_ANCESTRY = 2.7
_LEAST_TOTAL = 0.9  # of a shown item's bonds
_TO_SHADOWS = 0.3
# Ties to where plain transport of the start puts an item, and to its anchor.
_LOOSE, _TIGHT = (0.03, 0.037), (0.16, 0.065)
_USUAL_COUNT = 270  # of items, at which ties have their stated strength
_MIRRORED_ITEM = 1.35  # what one counts for in that number
_FEW_ITEMS = 150  # with fewer, one that slips past another shifts the whole map, so the start holds harder

# Swaps.
_ROUNDS = ((0.5, 1200), (0.4, 300))  # first temperature and sweeps; a higher one strews stray cells about
_LAST_TEMPERATURE = 0.1

# Nudges. Lengths are in pitches.
_PUSH, _HOME, _CONTACT_PULL = 0.11, 0.19, 0.35
_MOST_GAIN = 1.8
_FLIP_RANGE, _CONTACT_RANGE = 0.17, 1.1  # forces fade over these distances from a flip, and from touching
_NUDGE_ANCESTRY = 0.4  # divisions are in place by now, so ancestry counts for less
_ROOM = 0.66  # between neighbours
_LEASH = 0.035  # how far a tethered item may be nudged, as a share of the map's size

# Balance.
_AREA_TOLERANCE, _MOST_STEPS = 0.04, 40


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


def _fit(problem: Problem) -> np.ndarray:
    affinity, rim = tabulate_affinity(problem), Rim(problem)
    density = Density.over(problem.shape, len(problem)).following(problem)
    sites = _flow(problem, affinity, rim, density, problem.anchors, problem.cell_parts, _LOOSE)
    sites = _relax(rim, density, sites, steps=6)
    for done, (temperature, sweeps) in enumerate(_ROUNDS):
        progress("Refining the map", done, len(_ROUNDS))
        temperatures = np.geomspace(temperature, _LAST_TEMPERATURE, sweeps)
        sites = sites[anneal(problem, affinity, rim, sites, temperatures, seed=done)]
        sites = _nudge(problem, affinity, rim, density, sites, steps=10)
    return sites


def _refit(problem: Problem, start: Start) -> np.ndarray:
    affinity, rim = tabulate_affinity(problem), Rim(problem)
    density = Density.over(problem.shape, len(problem))
    # Among many shadows a region has few contacts to keep, and can afford to lie where it belongs.
    to_anchors = _TIGHT[1] * (1 + 6 * np.mean(~problem.is_shown) ** 2)
    ties = _TIGHT[0] * max(1, _FEW_ITEMS / len(problem)), to_anchors
    sites = _flow(problem, affinity, rim, density, start.positions, start.shares, ties)
    density = density.shared_out(sites, start.shares / problem.cell_parts)
    tethered = rim.tethered(sites, np.where(start.is_tethered, _LEASH * problem.size, np.inf))
    progress("Refining the map")
    sites = _nudge(problem, affinity, tethered, density, sites, steps=36)
    if problem.is_shown.all():
        return sites
    return _balance(problem, rim, sites, start.shares[problem.is_shown].sum())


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


def _flow(
    problem: Problem,
    affinity: Affinity,
    rim: Rim,
    density: Density,
    start: np.ndarray,
    shares: np.ndarray,
    ties: tuple[float, float],
) -> np.ndarray:
    """Let items flow towards those they should touch, while the shape stays evenly filled.

    Items are soft and can pass through each other. Nothing here is random, so a small change to the
    problem makes a small change to the result.
    """
    count, pitch, pitches = len(problem), problem.pitch, problem.pitches
    points = goals = rim.confine(density.transport(start + 1e-3 * pitch * sunflower(count), shares, steps=30))
    bonds, strength = _find_bonds(problem, affinity)
    # On a map of few cells one step aside is a long way, so the ties are stronger.
    coarseness = _USUAL_COUNT / count / (_MIRRORED_ITEM if problem.is_half else 1)
    hold, pull = coarseness * ties[0], coarseness * ties[1] * problem.importance[:, None]
    weights = affinity.ancestry.astype(float) ** 3
    for done, reach in enumerate(_REACHES):
        progress("Fitting the map", done, len(_REACHES))
        near = scipy.spatial.KDTree(points).query_pairs(
            1.5 * min(pitches.max(), 2 * pitch), output_type="ndarray"
        )
        room = 1.05 * pitches[near].mean(axis=1)
        centres, gather = _gathering(problem, affinity.group, weights, points)
        for _ in range(_STEPS_PER_ROUND):
            apart, distance = separations(points, bonds)
            stiffness = strength / np.hypot(reach, distance / pitch)
            force = push_apart(bonds, -apart * stiffness[:, None], count)
            apart, distance = separations(points, near)
            force += push_apart(
                near, apart * (_REPULSION * np.maximum(room / distance - 1, 0))[:, None], count
            )
            force += gather * (centres - points) + hold * (goals - points) + pull * (problem.anchors - points)
            # Dividing by the total stiffness takes the longest step that cannot overshoot.
            bond_stiffness = np.bincount(bonds.ravel(), stiffness.repeat(2), count)[:, None]
            points = points + force / (bond_stiffness + hold + pull + 2.5 * _REPULSION)
        points = rim.confine(density.transport(points, shares, steps=2))
    return rim.confine(density.transport(points, shares, steps=12))


def _gathering(
    problem: Problem, group: np.ndarray, weights: np.ndarray, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the centre of each item's relatives and the stiffness of their pull, to keep divisions whole."""
    shown, groups = problem.is_shown[:, None], len(weights)
    mass = np.einsum("ij,j", weights, np.bincount(group, problem.is_shown, groups))[group, None]
    sums = np.einsum("ij,jk", weights, sum_per_point(group, points * shown, groups))[group]
    centres = sums / np.maximum(mass, 1e-9)
    distance = np.linalg.norm(centres - points, axis=1, keepdims=True) / problem.pitch
    return centres, _GATHERING * (shown & (mass > 0)) / np.hypot(2, distance)


def _find_bonds(problem: Problem, affinity: Affinity) -> tuple[np.ndarray, np.ndarray]:
    """Return pairs of items and the strength of each bond. An item's bonds sum to about 1."""
    count, close = len(problem), problem.closeness
    relatives = _nearest_relatives(problem, affinity)
    bonds = np.vstack([close.pairs, relatives])
    contact = (close.weight * 3 * count / (close.weight.sum() or 1)) ** _CONTACT_POWER
    strength = np.r_[contact, np.zeros(len(relatives))] + _FLOW_ANCESTRY * affinity.ancestry_between(*bonds.T)
    strength *= count / 2 / (strength.sum() or 1)
    # Tightly bound neighbours would squeeze a loosely bound item out, far from its division.
    shown = problem.is_shown[bonds].all(axis=1)
    totals = np.bincount(bonds[shown].ravel(), strength[shown].repeat(2), count)
    boost = np.maximum(_LEAST_TOTAL / np.maximum(totals, 1e-3)[bonds], 1).max(axis=1)
    # The network draws together, and leaves its shadows around it rather than within.
    return bonds, strength * np.where(shown, boost, _TO_SHADOWS)


def _nearest_relatives(problem: Problem, affinity: Affinity) -> np.ndarray:
    """Tie each shown item to its two closest relatives nearby, which it need not touch."""
    shown = np.flatnonzero(problem.is_shown)
    anchors = problem.anchors[shown]
    near = shown[scipy.spatial.KDTree(anchors).query(anchors, range(1, min(len(shown), 30) + 1))[1]]
    ancestry = np.where(near == shown[:, None], 0, affinity.ancestry_between(shown[:, None], near))
    best = np.argsort(-ancestry, axis=1, kind="stable")[:, :2]
    pairs = np.column_stack([shown.repeat(best.shape[1]), np.take_along_axis(near, best, axis=1).ravel()])
    return pairs[np.take_along_axis(ancestry, best, axis=1).ravel() > 0]


def _relax(rim: Rim, density: Density, sites: np.ndarray, steps: int) -> np.ndarray:
    """Lloyd's relaxation, overshooting to converge sooner."""
    for _ in range(steps):
        sites = rim.confine(rim.rein_in(sites + 1.5 * (density.centroids(sites) - sites)))
    return sites


def _nudge(
    problem: Problem, affinity: Affinity, rim: Rim, density: Density, sites: np.ndarray, steps: int
) -> np.ndarray:
    """Move sites a little, so that cells which should touch do. A spring holds each to its cell's middle.

    Four sites around a short ridge can be joined along either diagonal. Drawing two opposite sites in
    and pushing the others out flips the ridge, so each ridge pushes towards its better diagonal.
    """
    pitch = problem.pitch
    for step, pace in enumerate(np.linspace(1, 0.4, steps)):
        if step % 4 == 0:
            middles = density.centroids(sites)
        mesh = Mesh.of(sites, pitch * len(sites))
        pull = _flip_forces(mesh, affinity, rim, pitch) + _rim_forces(mesh, affinity, rim, pitch)
        pull += _contact_forces(problem, affinity, mesh, sites)
        # Shadows only give context, and look best round.
        moves = _PUSH * pitch * pull * problem.is_shown[:, None] + _HOME * (middles - sites)
        sites = _make_room(problem, rim, mesh, rim.rein_in(sites + pace * moves))
    for _ in range(6):
        sites = _make_room(problem, rim, Mesh.of(sites, pitch * len(sites)), sites)
    return sites


def _flip_forces(mesh: Mesh, affinity: Affinity, rim: Rim, pitch: float) -> np.ndarray:
    ends = mesh.vertices[mesh.ends]
    centres, lengths = ends.mean(axis=1), np.hypot(*(ends[:, 0] - ends[:, 1]).T)
    live = np.flatnonzero((mesh.tips < mesh.site_count).all(axis=1) & (lengths < pitch))
    live = live[rim.contains(centres[live])]
    pairs, tips = mesh.pairs[live], mesh.tips[live]
    strength = _flip_strength(
        _pair_affinity(affinity, tips) - _pair_affinity(affinity, pairs), lengths[live] / pitch
    )
    return _towards(mesh, np.hstack([tips, pairs]), centres[live], strength * [1, 1, -1, -1])


def _rim_forces(mesh: Mesh, affinity: Affinity, rim: Rim, pitch: float) -> np.ndarray:
    """Where three cells meet near the rim, either the outer two touch or the middle one reaches it."""
    real = np.flatnonzero((mesh.triangles < mesh.site_count).all(axis=1))
    near, feet = rim.nearest(mesh.vertices[real], 0.7 * pitch)
    triangles, centres = mesh.triangles[real[near]], mesh.vertices[real[near]]
    corners = mesh.points[triangles]
    opposite = np.linalg.norm(np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1), axis=2)
    trio = np.take_along_axis(triangles, opposite.argsort(axis=1, kind="stable"), axis=1)
    gain = _pair_affinity(affinity, trio[:, :2]) - affinity.mirror[trio[:, 2]] * (abs(feet[:, 0]) < 1e-9)
    return _towards(
        mesh, trio, centres, _flip_strength(gain, np.hypot(*(feet - centres).T) / pitch) * [1, 1, -1]
    )


def _contact_forces(problem: Problem, affinity: Affinity, mesh: Mesh, sites: np.ndarray) -> np.ndarray:
    """Draw together the items in contact whose cells do not touch, if they are near enough to succeed."""
    pairs = problem.closeness.pairs
    pairs = pairs[~mesh.joins(pairs)]
    apart, distance = separations(sites, pairs)
    gap = np.maximum(distance / problem.pitch - 1.3, 0)
    gain = np.clip(affinity.contact_between(*pairs.T) - TOUCH, 0, 2 * _MOST_GAIN)
    pull = _CONTACT_PULL * gain * np.exp(-gap / _CONTACT_RANGE)
    return push_apart(pairs, -apart * (pull / distance)[:, None], len(sites))


def _pair_affinity(affinity: Affinity, pairs: np.ndarray) -> np.ndarray:
    return affinity.contact_between(*pairs.T) + _NUDGE_ANCESTRY * affinity.ancestry_between(*pairs.T)


def _flip_strength(gain: np.ndarray, distance_from_flip: np.ndarray) -> np.ndarray:
    return (np.clip(gain, -_MOST_GAIN, _MOST_GAIN) * np.exp(-distance_from_flip / _FLIP_RANGE))[:, None]


def _towards(mesh: Mesh, sites: np.ndarray, centres: np.ndarray, strength: np.ndarray) -> np.ndarray:
    heading = centres[:, None] - mesh.points[sites]
    heading *= (strength / (np.linalg.norm(heading, axis=2) + 1e-12))[..., None]
    return sum_per_point(sites, heading, mesh.site_count)


def _make_room(problem: Problem, rim: Rim, mesh: Mesh, sites: np.ndarray) -> np.ndarray:
    """Part the neighbours that are too near, or whose second discs are."""
    apart, _ = separations(sites, mesh.pairs)
    push = _overlap_push(apart, _ROOM * problem.pitches[mesh.pairs].mean(axis=1))
    if problem.has_pairs:
        beside = problem.beside
        room = np.hypot(*beside) * problem.is_shown[mesh.pairs].all(axis=1)
        push += 0.7 * (_overlap_push(apart + beside, room) + _overlap_push(apart - beside, room))
    return rim.confine(sites + push_apart(mesh.pairs, push, len(sites)))


def _overlap_push(apart: np.ndarray, room: np.ndarray) -> np.ndarray:
    distance = np.hypot(*apart.T) + 1e-12
    return apart * (np.maximum(room - distance, 0) / distance / 2)[:, None]


def _balance(problem: Problem, rim: Rim, sites: np.ndarray, shown_share: float) -> np.ndarray:
    """Move the border between a network and its shadows until the areas are as asked."""
    shown, pitch = problem.is_shown, problem.pitch
    # Shadows have no discs, so they may crowd together and come close to the rim.
    packed = replace(problem, class_areas=problem.class_areas * np.where(shown, 1, 0.1))
    packed_rim = Rim(packed)
    wanted = shown_share * problem.shape.area
    for _ in range(_MOST_STEPS):
        lacking = wanted - shapely.area(voronoi_cells(sites, problem.shape))[shown].sum()
        if abs(lacking) <= _AREA_TOLERANCE * wanted * (1 - shown_share):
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
        sites = _make_room(packed, packed_rim, mesh, sites)
        sites[shown] = rim.confine(sites)[shown]
    return sites


# The paper's own methods, for comparison: forces, or plain projection, inside a padded hull.

# Lengths are in pitches, so one set of defaults serves maps of any size.
_REACH = 2.2
_STEPS = 80
_ANCHOR = 0.01


def place_unfitted(projection: Projection, node_set: NodeSet, settings: MapSettings) -> Placement:
    by_forces = settings.method == "forces"
    pairing = HomologuePairing.of(
        node_set.anatomy, node_set.counterpart, View(settings.view), mirror=None if by_forces else False
    )
    problem = pairing.problem(
        node_set.anatomy, projection, trace_outline(projection, node_set.anatomy.owner >= 0)
    )
    items = problem.anchors + 0.5 * problem.pitch * side_by_side(node_set.first_in_place)[pairing.leader]
    if by_forces:
        items = spread_by_forces(replace(problem, anchors=items), settings)
    else:
        items = _parted(items, problem.pitch)
    placement = Placement.expanded(pairing, problem.shape, items, problem.beside)
    return replace(placement, outline=padded_hull(placement.positions))


def _parted(points: np.ndarray, pitch: float) -> np.ndarray:
    """Set nodes with one centre a little apart, so that each has a cell and a disc."""
    spot = np.unique((points / pitch).round(3), axis=0, return_inverse=True)[1]
    return points + 0.2 * pitch * side_by_side(spot)


def spread_by_forces(problem: Problem, settings: MapSettings) -> np.ndarray:
    close = problem.closeness
    pairs = close.pairs
    # An item's springs add up to 1 on average, whatever the measure of closeness.
    stiffness = close.weight * len(problem) / (2 * close.weight.sum() or 1)
    points = problem.anchors / problem.pitch + 0.05 * sunflower(len(problem))
    points = _relax_forces(problem, points, pairs, settings.elasticity * stiffness, settings)
    if settings.triangulate:
        pairs = Mesh.of(points, np.ptp(points) + 1).short_pairs()
        points = _relax_forces(problem, points, pairs, np.full(len(pairs), 0.2), settings)
    return points * problem.pitch


def _relax_forces(
    problem: Problem, start: np.ndarray, springs: np.ndarray, stiffness: np.ndarray, settings: MapSettings
) -> np.ndarray:
    """A weak pull to the start keeps the view upright and holds on to regions that touch nothing."""
    points, count = start.copy(), len(start)
    damping = 1 + np.bincount(springs.ravel(), stiffness.repeat(2), count)[:, None] + settings.repulsion
    for longest_step in np.geomspace(0.6, 0.03, _STEPS):
        near = scipy.spatial.KDTree(points).query_pairs(_REACH, output_type="ndarray")
        apart, distance = separations(points, near)
        force = push_apart(
            near, apart * (settings.repulsion * _repulsion(distance) / distance)[:, None], count
        )
        apart, distance = separations(points, springs)
        force += push_apart(
            springs, apart * (stiffness * (settings.edge_length / distance - 1))[:, None], count
        )
        force += _ANCHOR * (start - points)
        if problem.is_half:
            across = np.maximum(-2 * points[:, 0], 0.1)
            force[:, 0] -= settings.repulsion * _repulsion(np.minimum(across, _REACH))
        move = force / damping
        points += (
            move * np.minimum(1, longest_step / np.maximum(np.linalg.norm(move, axis=1), 1e-12))[:, None]
        )
        if problem.is_half:
            points[:, 0] = np.where(problem.on_midline, 0, np.minimum(points[:, 0], -0.3))
    return points


def _repulsion(distance: np.ndarray) -> np.ndarray:
    return 0.2 * (1 / distance**2 - 1 / _REACH**2)
