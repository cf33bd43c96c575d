"""The paper's own methods, for comparison: forces, or plain projection, inside a padded hull."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from napari_sdd.flatmap.nodes import NodeSet, side_by_side, sunflower
from napari_sdd.flatmap.place.outline import (
    HomologuePairing,
    Placement,
    Projection,
    padded_hull,
    trace_outline,
)
from napari_sdd.flatmap.place.sites import Mesh, Problem, push_apart, separations
from napari_sdd.flatmap.settings import MapSettings
from napari_sdd.flatmap.views import View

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
    points = _relax(problem, points, pairs, settings.elasticity * stiffness, settings)
    if settings.triangulate:
        pairs = Mesh.of(points, np.ptp(points) + 1).short_pairs()
        points = _relax(problem, points, pairs, np.full(len(pairs), 0.2), settings)
    return points * problem.pitch


def _relax(
    problem: Problem, start: np.ndarray, springs: np.ndarray, stiffness: np.ndarray, settings: MapSettings
) -> np.ndarray:
    """A weak pull to the start keeps the view upright and holds on to regions that touch nothing."""
    points, count = start.copy(), len(start)
    damping = 1 + np.bincount(springs.ravel(), stiffness.repeat(2), count)[:, None] + settings.repulsion
    for longest_step in np.geomspace(0.6, 0.03, _STEPS):
        near = KDTree(points).query_pairs(_REACH, output_type="ndarray")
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
