"""Edges of horizontal and vertical runs, found one after another by A* on a grid of tracks.

A run pays for its length, its bends, the discs that it passes and the tracks already taken. The
first edges given get the best courses.
"""

from __future__ import annotations

import heapq
from threading import Lock
from weakref import WeakKeyDictionary

import numpy as np

from napari_sdd.compiling import kernel
from napari_sdd.data.edges import Edges
from napari_sdd.feedback import progress
from napari_sdd.flatmap.labels.plan import MapLettering
from napari_sdd.flatmap.model import Point
from napari_sdd.flatmap.routing.obstacles import Obstacles, as_points, between_rims, obstacles_of

# Costs are in tracks, of which a usual radius has `_TRACKS`.
_TRACKS = 4
_BEND, _HIT, _NEAR_NODE_COST, _OUTSIDE, _SHARE, _REVERSE = 9.0, 40.0, 1.0, 3.0, 2.0, 200.0
_LABEL = 4.0
_HEURISTIC_WEIGHT = (
    1.3,
    6.0,
    400,
)  # the way ahead is overrated, more so as the edges so far reach this number
_PORT = 0.75  # edges leave within this share of the radius from the middle
_LEAD = 2.5  # tracks beyond a rim without a bend, where the arrowhead lies

# The last run's ends and courses. A new threshold keeps the strongest edges, and so their courses.
_last: WeakKeyDictionary[Obstacles, list[tuple[tuple[int, int], np.ndarray]]] = WeakKeyDictionary()
_lock = Lock()


def orthogonal_paths(lettering: MapLettering, edges: Edges) -> list[tuple[Point, ...]]:
    discs = obstacles_of(lettering, _TRACKS)
    pairs = list(zip(edges.source.tolist(), edges.target.tolist(), strict=True))
    corners = []
    for (source, target), course in zip(pairs, _courses(discs, pairs), strict=True):
        turns = course[np.r_[True, np.diff(course % 2) != 0]]
        down, across = np.divmod(np.append(turns, course[-1]) // 2, discs.raster.shape[1])
        points = discs.raster.origin + discs.raster.pitch * (across + 1j * down)
        corners.append(_joined(points, discs.centres[source], discs.centres[target]))
    longest = max(map(len, corners))
    paths = np.array([path[np.arange(longest).clip(max=len(path) - 1)] for path in corners])
    return as_points(between_rims(paths, discs.centres, discs.radii, edges.source, edges.target), 1e-4)


def _courses(discs: Obstacles, pairs: list[tuple[int, int]]) -> list[np.ndarray]:
    """Return each edge's states. A state is twice a pixel, plus 1 if the run through it is vertical."""
    gap = discs.dots.gap / discs.raster.pitch
    tolls = np.where(gap < 0.4, _HIT, _NEAR_NODE_COST * (gap < 1.2) + _OUTSIDE * discs.outside)
    tolls += _LABEL * (discs.labels.gap < 0)
    tolls[[0, -1]] = tolls[:, [0, -1]] = np.inf
    pixels = discs.raster.pixels(discs.centres).astype(np.int64)
    centres, radii = (
        (discs.centres - discs.raster.origin) / discs.raster.pitch,
        discs.radii / discs.raster.pitch,
    )
    taken, costs = np.zeros(2 * gap.size), np.full(2 * gap.size, np.inf)
    came_from = np.zeros(2 * gap.size, np.int64)
    with _lock:
        known, courses = _last.get(discs, []), []
    by_ends: dict[frozenset[int], np.ndarray] = {}  # edges between the same two nodes must not run together
    for number, ends in enumerate(pairs):
        if number < len(known) and known[number][0] == ends:
            course = known[number][1]
        else:
            progress("Routing edges", number, len(pairs))
            known, pair = [], list(ends)
            haste = float(np.interp(number, (0, _HEURISTIC_WEIGHT[2]), _HEURISTIC_WEIGHT[:2]))
            opposite = by_ends.get(frozenset(ends), np.empty(0, np.int64))
            taken[opposite] += _REVERSE
            states = [
                _search(
                    pixels[pair],
                    centres[pair],
                    radii[pair],
                    gap.shape[1],
                    haste,
                    tolls.ravel(),
                    taken,
                    costs,
                    came_from,
                )
            ]
            taken[opposite] -= _REVERSE
            while came_from[states[-1]] >= 0:
                states.append(came_from[states[-1]])
            course = np.array(states[::-1])
        taken[course] += _SHARE
        by_ends[frozenset(ends)] = np.union1d(by_ends.get(frozenset(ends), course), course)
        courses.append(course)
    if len(known) < len(pairs):
        with _lock:
            _last[discs] = list(zip(pairs, courses, strict=True))
    return courses


def _joined(points: np.ndarray, start: complex, end: complex) -> np.ndarray:
    """Lead from centre to centre, since a disc may be smaller than the space between tracks."""
    return np.r_[start, complex(start.real, points[0].imag), points, complex(end.real, points[-1].imag), end]


@kernel
def _search(
    pixels: np.ndarray,
    centres: np.ndarray,
    radii: np.ndarray,
    columns: int,
    haste: float,
    tolls: np.ndarray,
    taken: np.ndarray,
    costs: np.ndarray,
    came_from: np.ndarray,
) -> int:
    """Return the last state of the cheapest course between two discs; `came_from` leads back from it."""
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
            if costs[onward] < 0 or tolls[at] == np.inf:
                continue
            place = complex(at % columns, at // columns)
            ahead = centres[1] - place
            own = 0 if abs(place - centres[0]) - radii[0] < abs(ahead) - radii[1] else 1
            gap = abs(place - centres[own]) - radii[own]
            if gap < (_PORT - 1) * radii[own]:
                step = 1.0
            elif at == pixel:
                step = _BEND * (4 if gap < _LEAD else 1)
            else:
                step = 1.0 + taken[onward] + (0.0 if gap < 1.2 else tolls[at])
            if cost + step < costs[onward]:
                seen.append(onward)
                costs[onward], came_from[onward] = cost + step, state
                heapq.heappush(heap, (cost + step + haste * (abs(ahead.real) + abs(ahead.imag)), onward))
    for visited in seen:
        costs[visited] = np.inf
    return state
