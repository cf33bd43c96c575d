"""Edges of horizontal and vertical runs, found one after another by A* on a grid of tracks.

A run pays for its length, its bends, the discs that it passes and the tracks already taken. The
first edges given get the best paths.
"""

from __future__ import annotations

import heapq

import numpy as np

from napari_sdd.compiling import kernel
from napari_sdd.data.edges import Edges
from napari_sdd.feedback import progress
from napari_sdd.flatmap.labels.plan import MapLabels
from napari_sdd.flatmap.model import Point
from napari_sdd.flatmap.routing.obstacles import Obstacles, as_points, between_rims, obstacles_of

# Lengths and costs are in tracks.
_TRACKS = 4  # per usual radius
_BEND_COST = 9.0
_NODE_COST, _NEAR_NODE_COST, _LABEL_COST, _OUTSIDE_COST = 40.0, 1.0, 4.0, 3.0
_SHARED_COST, _REVERSE_COST = 2.0, 200.0  # of a track that another edge has taken, or one with the same ends
_HEURISTIC_WEIGHT = (1.3, 6.0)  # how much the way ahead is overrated: for the first edge, and for many
_MANY_EDGES = 400
_PORT = 0.75  # edges leave within this share of the radius from the middle
_LEAD = 2.5  # tracks beyond a rim without a bend, where the arrowhead lies


def orthogonal_paths(labels: MapLabels, edges: Edges) -> list[tuple[Point, ...]]:
    obstacles = obstacles_of(labels, _TRACKS)
    pairs = list(zip(edges.source.tolist(), edges.target.tolist(), strict=True))
    corners = []
    for (source, target), states in zip(pairs, _states(obstacles, pairs), strict=True):
        turns = states[np.r_[True, np.diff(states % 2) != 0]]
        down, across = np.divmod(np.append(turns, states[-1]) // 2, obstacles.raster.shape[1])
        points = obstacles.raster.origin + obstacles.raster.pitch * (across + 1j * down)
        corners.append(_between_centres(points, obstacles.centres[source], obstacles.centres[target]))
    longest = max(map(len, corners))
    paths = np.array([path[np.arange(longest).clip(max=len(path) - 1)] for path in corners])
    cut = between_rims(paths, obstacles.centres, obstacles.radii, edges.source, edges.target)
    return as_points(cut, 1e-4)


def _states(obstacles: Obstacles, pairs: list[tuple[int, int]]) -> list[np.ndarray]:
    """Return each edge's states. A state is twice a pixel, plus 1 if the run through it is vertical."""
    raster = obstacles.raster
    gap = obstacles.dots.gap / raster.pitch
    penalty = np.where(
        gap < 0.4, _NODE_COST, _NEAR_NODE_COST * (gap < 1.2) + _OUTSIDE_COST * obstacles.outside
    )
    penalty += _LABEL_COST * (obstacles.labels.gap < 0)
    penalty[[0, -1]] = penalty[:, [0, -1]] = np.inf
    pixels = raster.pixels(obstacles.centres).astype(np.int64)
    centres, radii = (obstacles.centres - raster.origin) / raster.pitch, obstacles.radii / raster.pitch
    taken, costs = np.zeros(2 * gap.size), np.full(2 * gap.size, np.inf)
    came_from = np.zeros(2 * gap.size, np.int64)
    grid = gap.shape[1], penalty.ravel(), taken, costs, came_from
    # A new threshold keeps the strongest edges, and so their paths.
    known, paths = obstacles.runs, []
    by_ends: dict[frozenset[int], np.ndarray] = {}  # edges between the same two nodes must not run together
    for number, ends in enumerate(pairs):
        opposite = by_ends.get(frozenset(ends), np.empty(0, np.int64))
        if number < len(known) and known[number][0] == ends:
            path = known[number][1]
        else:
            progress("Routing edges", number, len(pairs))
            known, pair = [], list(ends)
            weight = float(np.interp(number, (0, _MANY_EDGES), _HEURISTIC_WEIGHT))
            taken[opposite] += _REVERSE_COST
            states = [_search(pixels[pair], centres[pair], radii[pair], weight, *grid)]
            taken[opposite] -= _REVERSE_COST
            while came_from[states[-1]] >= 0:
                states.append(came_from[states[-1]])
            path = np.array(states[::-1])
        taken[path] += _SHARED_COST
        by_ends[frozenset(ends)] = np.union1d(opposite, path)
        paths.append(path)
    if len(known) < len(pairs):
        obstacles.runs = list(zip(pairs, paths, strict=True))
    return paths


def _between_centres(points: np.ndarray, start: complex, end: complex) -> np.ndarray:
    """Lead from centre to centre, since a disc may be smaller than the space between tracks."""
    return np.r_[start, complex(start.real, points[0].imag), points, complex(end.real, points[-1].imag), end]


@kernel
def _search(
    pixels: np.ndarray,
    centres: np.ndarray,
    radii: np.ndarray,
    heuristic_weight: float,
    columns: int,
    penalty: np.ndarray,
    taken: np.ndarray,
    costs: np.ndarray,
    came_from: np.ndarray,
) -> int:
    """Return the last state of the cheapest path between two discs; `came_from` leads back from it."""
    heap = [(0.0, 2 * pixels[0]), (0.0, 2 * pixels[0] + 1)]
    seen = [2 * pixels[0], 2 * pixels[0] + 1]
    for state in seen:
        costs[state], came_from[state] = 0.0, -1
    while True:
        state = heapq.heappop(heap)[1]
        pixel, cost = state >> 1, costs[state]
        if pixel == pixels[1]:
            break
        if cost < 0:
            continue
        costs[state] = -1.0  # settled
        stride = columns if state & 1 else 1
        for onward in (state + 2 * stride, state - 2 * stride, state ^ 1):
            at = onward >> 1
            if costs[onward] < 0 or penalty[at] == np.inf:
                continue
            place = complex(at % columns, at // columns)
            ahead = centres[1] - place
            own = 0 if abs(place - centres[0]) - radii[0] < abs(ahead) - radii[1] else 1
            gap = abs(place - centres[own]) - radii[own]
            if gap < (_PORT - 1) * radii[own]:
                step = 1.0
            elif at == pixel:
                step = _BEND_COST * (4 if gap < _LEAD else 1)
            else:
                step = 1.0 + taken[onward] + (0.0 if gap < 1.2 else penalty[at])
            if cost + step < costs[onward]:
                seen.append(onward)
                costs[onward], came_from[onward] = cost + step, state
                estimate = heuristic_weight * (abs(ahead.real) + abs(ahead.imag))
                heapq.heappush(heap, (cost + step + estimate, onward))
    for visited in seen:
        costs[visited] = np.inf
    return state
