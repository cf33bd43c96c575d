"""Edges as curves that are steered round other nodes, close to a guide: a gentle arc or a bundle.

A curve is a sideways offset from its guide at each of a row of stations. Dynamic programming over a
lattice of offsets and slopes picks the side on which to pass each disc, for the least bending. The curve
is then relaxed like a flexible rod that the discs push away. Curves with equally many stations are
solved together as arrays, so there is nothing to compile. No curve depends on another.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from functools import lru_cache
from typing import Literal

import numpy as np

from napari_sdd.data.edges import Edges
from napari_sdd.feedback import progress
from napari_sdd.flatmap.labels.plan import MapLabels
from napari_sdd.flatmap.model import Layout, Point
from napari_sdd.flatmap.routing.circuits import circuit_paths
from napari_sdd.flatmap.routing.obstacles import (
    DistanceField,
    Key,
    Obstacles,
    as_points,
    between_rims,
    lane_offsets,
    lanes,
    obstacles_of,
    unit,
)

MOST_STEERED = 1500  # more edges fill every gap between nodes, and become a mesh that nobody can follow

# Steering. Lengths are in usual radii.
_PIXELS_PER_RADIUS = 6
_STATION = 0.8  # from one to the next
_STATION_COUNTS = np.array([6, 9, 13, 18, 24, 31, 40, 52, 68, 90, 120, 160, 220])
_BATCH = 4000  # stations solved at once
_RUNG = 0.27  # between the lattice's offsets
_RUNGS = 16  # on each side of the guide
_SLOPES = 4  # the most rungs that one station may climb
_CLEARANCE = 0.3
_NODE_COST, _NEAR_NODE_COST, _OUTSIDE_COST = 60.0, 5.0, 1.5
_BEND_COST, _SLOPE_COST, _OFFSET_COST = 1.0, 0.12, 0.002
_LABEL_COST, _LABEL_PUSH = 3.0, 0.6  # a label has a halo: to cross one beats seeming to end at a dot
_RELAXATIONS = (4, 2)  # searches for the nearest disc, and steps after each
_SUPPLE, _STIFF = 4.0, 120.0
_SLACK = 0.6  # how much more the stiff curve may touch, and still be taken

# The guides.
_BOW = 0.07  # the height of the arc that an edge takes in the open, over its length
_TIGHTNESS = 0.95  # of bundles: 0 is straight; 1 follows the hierarchy exactly
_LEVELS = 2  # of the hierarchy, per end; more make the curves wander
_DETOUR = 1.3  # the longest bundled path, over the straight distance

# Curves pass a disc at distances of their own, or all at one, or run under it.
_Manner = Literal["fanned", "together", "unsteered"]
_Routes = dict[Key, tuple[Point, ...]]
_Guide = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]  # sources, targets, shares -> points


def _edge_keys(edges: Edges) -> list[Key]:
    return list(zip(edges.source.tolist(), edges.target.tolist(), lanes(edges).tolist(), strict=True))


def _steer(obstacles: Obstacles, keys: Iterable[Key], guide: _Guide, manner: _Manner) -> _Routes:
    """Solve each pair of nodes once. Their edges share a path and keep to their lanes.

    `guide` returns a row per share of the way and a column per pair.
    """
    of_pair: dict[tuple[int, ...], list[Key]] = {}
    for key in keys:
        of_pair.setdefault(tuple(sorted(key[:2])), []).append(key)
    pairs = np.array(sorted(of_pair))
    # From the top down, so that mirror images are solved alike.
    upwards = obstacles.centres[pairs[:, 0]].imag > obstacles.centres[pairs[:, 1]].imag
    pairs[upwards] = pairs[upwards, ::-1]
    lengths = abs(obstacles.centres[pairs[:, 1]] - obstacles.centres[pairs[:, 0]])
    classes = np.searchsorted(_STATION_COUNTS[:-1], 0.9 * lengths / (_STATION * obstacles.usual))
    routes: _Routes = {}
    done = 0
    for count_class in np.unique(classes):
        stations, members = int(_STATION_COUNTS[count_class]), pairs[classes == count_class]
        for batch in np.array_split(members, 1 + len(members) * stations // _BATCH):
            progress("Routing edges", done, len(pairs))
            guides = guide(batch[:, 0], batch[:, 1], np.linspace(0, 1, 2 * stations + 1)[:, None])
            routes |= _Batch(obstacles, batch, guides).routes(
                manner, [of_pair[tuple(sorted(pair))] for pair in batch.tolist()]
            )
            done += len(batch)
    return routes


class _Batch:
    """Arrays have a row per station and a column per pair. Guides have a row per half station."""

    def __init__(self, obstacles: Obstacles, pairs: np.ndarray, guides: np.ndarray) -> None:
        self.obstacles, self.guides, self.stations = obstacles, guides, len(guides) // 2
        self.source, self.target = pairs.T
        self.length = abs(guides[-1] - guides[0])
        self.side = 1j * unit(guides[-1] - guides[0])

    def routes(self, manner: _Manner, of_pairs: list[list[Key]]) -> _Routes:
        # As good as random, but equal for mirror images.
        clearance = 0.3 + 0.65 * (self.length.round(2) * 0.618 % 1) if manner == "fanned" else 0.9
        paths = self.guides if manner == "unsteered" else self._steered(clearance)
        keys = [key for own in of_pairs for key in own]
        pair = np.repeat(np.arange(len(of_pairs)), [len(own) for own in of_pairs])
        (source, target, lane), obstacles = np.array(keys).T, self.obstacles
        paths = np.where(source == self.source[pair], paths[:, pair], paths[::-1, pair])
        from_end = (1 - abs(np.linspace(-1, 1, len(paths))[:, None])) * self.length[pair] / 2
        offsets = lane_offsets(lane, np.minimum(obstacles.radii[source], obstacles.radii[target]), from_end)
        paths = (paths + 1j * unit(np.gradient(paths, axis=0)) * offsets).T
        cut = between_rims(paths, obstacles.centres, obstacles.radii, source, target)
        return dict(zip(keys, as_points(cut, 0.008 * obstacles.usual), strict=True))

    def _is_other(self, nodes: np.ndarray) -> np.ndarray:
        """An edge need not go round the dots and labels of its own ends."""
        return (nodes != self.source) & (nodes != self.target)

    def _gaps(self, shapes: DistanceField, pixels: np.ndarray) -> np.ndarray:
        """Return the gap to the nearest of other nodes' shapes, in usual radii."""
        gaps = shapes.gap.take(pixels) / np.float32(self.obstacles.usual)
        return np.where(self._is_other(shapes.nearest.take(pixels)), gaps, np.float32(1))

    def _penalties(self, offsets: np.ndarray) -> np.ndarray:
        """Return the cost of each lattice point: (stations, rungs, pairs)."""
        obstacles = self.obstacles
        pixels = obstacles.raster.pixels(
            self.guides[::2, None].astype(np.complex64) + (offsets * self.side).astype(np.complex64)
        )
        gap = self._gaps(obstacles.dots, pixels)
        penalty = _NEAR_NODE_COST * (1 - gap / _CLEARANCE).clip(0, 1) ** 2
        penalty += _NODE_COST * ((0.08 - gap) / _CLEARANCE).clip(0, 1)
        penalty += np.float32(_LABEL_COST) * (self._gaps(obstacles.labels, pixels) < 0.1)
        return penalty + np.float32(_OUTSIDE_COST) * obstacles.outside.take(pixels)

    def _cheapest(self) -> np.ndarray:
        """Return the cheapest offsets from the guides."""
        rungs, slopes = np.arange(-_RUNGS, _RUNGS + 1), np.arange(-_SLOPES, _SLOPES + 1)
        rung = self.length / self.stations * (_RUNG / _STATION)
        penalty = (
            self._penalties(rungs[:, None] * rung) + (_OFFSET_COST * rungs**2).astype(np.float32)[:, None]
        )
        climbs = (_SLOPE_COST * slopes**2).astype(np.float32)[:, None, None]
        # costs[station, slope, rung, pair] is the least cost of arriving so. The rungs are padded.
        on_guide, unpadded = _SLOPES + _RUNGS, slice(_SLOPES, -_SLOPES)
        costs = np.full((self.stations + 1, len(slopes), 2 * on_guide + 1, len(rung)), np.inf, np.float32)
        costs[0, :, on_guide] = 0
        for station in range(1, self.stations + 1):
            leaving, bent = costs[station - 1].copy(), costs[station - 1] + _BEND_COST
            np.minimum(leaving[1:], bent[:-1], out=leaving[1:])
            np.minimum(leaving[:-1], bent[1:], out=leaving[:-1])
            leaving += climbs
            for row, origin in enumerate(_SLOPES - slopes):
                arriving = leaving[row, origin : origin + len(rungs)]
                np.add(arriving, penalty[station], out=costs[station, row, unpadded])
        pair = np.arange(len(rung))
        at = np.full((self.stations + 1, len(rung)), on_guide)
        slope = costs[-1, :, on_guide].argmin(axis=0)
        for station in range(self.stations - 1, 0, -1):
            at[station] = at[station + 1] - slopes[slope]
            rows = (slope + np.array([[0], [-1], [1]])).clip(0, len(slopes) - 1)
            onward = costs[station, rows, at[station], pair] + _BEND_COST * (rows != slope)
            slope = rows[onward.argmin(axis=0), pair]
        return (at - on_guide) * rung

    def _steered(self, clearance: np.ndarray | float) -> np.ndarray:
        coarse, offsets = self._cheapest(), np.empty(self.guides.shape)
        offsets[::2], offsets[1::2] = coarse, (coarse[1:] + coarse[:-1]) / 2
        supple = self._relaxed(offsets, clearance, _SUPPLE)
        stiff = self._relaxed(supple, clearance, _STIFF, 2.0)
        # The smoother curve is taken unless it touches a dot, or runs through more labels.
        offsets = np.where(self._touched(stiff) > self._touched(supple) + _SLACK, supple, stiff)
        return self.guides + offsets * self.side

    def _touched(self, offsets: np.ndarray) -> np.ndarray:
        pixels = self.obstacles.raster.pixels(self.guides + offsets * self.side)
        dots, labels = (self._gaps(shapes, pixels) for shapes in (self.obstacles.dots, self.obstacles.labels))
        return 10 * (0.25 - dots).clip(0).sum(axis=0) + 0.25 * (labels < 0).sum(axis=0)

    def _relaxed(
        self, offsets: np.ndarray, clearance: np.ndarray | float, stiffness: float, push: float = 1.0
    ) -> np.ndarray:
        """Push the curves out of dots and labels and smooth them, in turn.

        `clearance` is the share of the way from a dot to the middle of the gap that a curve seeks.
        """
        dots, labels, usual = self.obstacles.dots, self.obstacles.labels, self.obstacles.usual
        for _ in range(_RELAXATIONS[0]):
            points = self.guides + offsets * self.side
            pixels = self.obstacles.raster.pixels(points)
            middle = (dots.gap.take(pixels) + dots.next_gap.take(pixels)) / 2
            wanted = np.minimum(middle, np.maximum(clearance * middle, 0.3 * usual)).clip(0.1 * usual)
            pushes = []
            for shapes, gap, force in ((dots, wanted, push), (labels, 0.1 * usual, _LABEL_PUSH * push)):
                nearest = shapes.nearest.take(pixels)
                seen = (shapes.closest(nearest, points) - self.guides) * self.side.conj()  # aside, and along
                pushes.append((seen, (gap + shapes.radii[nearest]) * self._is_other(nearest), force))
            for _ in range(_RELAXATIONS[1]):
                pushed = offsets.copy()
                for seen, reach, force in pushes:
                    away = offsets - seen.real
                    pushed += (
                        force * away * np.maximum(reach / (np.sqrt(away**2 + seen.imag**2) + 1e-9) - 1, 0)
                    )
                offsets = _smoother(len(offsets), stiffness) @ pushed
        return offsets


@lru_cache(maxsize=2 * len(_STATION_COUNTS))
def _smoother(count: int, stiffness: float) -> np.ndarray:
    """Return the matrix that trades closeness to given offsets against bending, with both ends held at 0."""
    bending = np.diff(np.eye(count), 2, axis=0)[:, 1:-1]
    return np.pad(np.linalg.inv(np.eye(count - 2) + stiffness * bending.T @ bending), 1)


def organic_paths(labels: MapLabels, edges: Edges) -> list[tuple[Point, ...]]:
    """Return gentle arcs. A path depends on no other edge, so it stays put when the threshold changes."""
    if planned := circuit_paths(labels, edges):
        return planned
    obstacles = obstacles_of(labels, _PIXELS_PER_RADIUS)

    def arcs(source: np.ndarray, target: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """Bow away from the map's middle, which keeps it symmetric and its centre clear."""
        start, chord = obstacles.centres[source], obstacles.centres[target] - obstacles.centres[source]
        outwards = np.where(((start - obstacles.raster.middle) * chord.conj()).imag < 0, -1j, 1j)
        return start + chord * shares * (1 + 4 * _BOW * outwards * (1 - shares))

    keys, known = _edge_keys(edges), obstacles.arcs
    originals = {key: _original(key, obstacles.mirror) for key in keys if key not in known}
    if unsolved := [key for key in originals.values() if key not in known]:
        known.update(_steer(obstacles, unsolved, arcs, "fanned"))
    for key, original in originals.items():
        if original != key:
            known[key] = tuple([(0.0 - x, y) for x, y in known[original]])
    return [known[key] for key in keys]


def _original(key: Key, mirror: list[int]) -> Key:
    """On a symmetric map, only one of an edge and its mirror image is solved."""
    source, target, lane = key
    if [0] <= sorted((mirror[source], mirror[target])) < sorted((source, target)):
        return mirror[source], mirror[target], -lane
    return key


def bundled_paths(labels: MapLabels, edges: Edges) -> list[tuple[Point, ...]]:
    """Bundle edges along the hierarchy (Holten 2006).

    An edge is a spline through the centres of the regions that contain its ends, so edges between the same
    two divisions run together and part only near their nodes. On a sparse map it is then steered.
    """
    obstacles = obstacles_of(labels, _PIXELS_PER_RADIUS)
    centres = obstacles.centres
    chains, hubs = _hubs(labels.layout, centres)

    def splines(sources: np.ndarray, targets: np.ndarray, shares: np.ndarray) -> np.ndarray:
        controls = [
            _control_points(centres[a], centres[b], chains[a], chains[b], hubs)
            for a, b in zip(sources, targets, strict=True)
        ]
        counts = np.array([len(own) for own in controls])
        guides = np.empty((len(shares), len(controls)), complex)
        for count in np.unique(counts):
            columns = np.flatnonzero(counts == count)
            curves = _spline(np.array([controls[column] for column in columns]))
            for column, curve, along in zip(columns, curves, _shares_along(curves), strict=True):
                guides[:, column] = np.interp(shares[:, 0], along, curve)
        return guides

    keys = _edge_keys(edges)
    routes = _steer(obstacles, keys, splines, "together" if len(keys) <= MOST_STEERED else "unsteered")
    return [routes[key] for key in keys]


def _hubs(layout: Layout, centres: np.ndarray) -> tuple[list[list[Hashable]], dict[Hashable, complex]]:
    """Return, per node, its background region and the regions below that hold it; and their centres."""
    members: dict[Hashable, list[int]] = {}
    chains: list[list[Hashable]] = []
    for number, node in enumerate(layout.nodes):
        path = layout.regions.path(node.region) if node.region in layout.regions else ()
        chains.append([(node.side, node.group, region) for region in (None, *path)])
        for hub in [] if node.shadow else chains[-1]:
            members.setdefault(hub, []).append(number)
    for chain in chains:
        # A level counts only if it narrows the one above markedly and still gathers several nodes.
        kept: list[Hashable] = []
        for hub in chain:
            size = len(members.get(hub, ()))
            if size > 1 and (not kept or size <= 0.7 * len(members[kept[-1]])):
                kept.append(hub)
        chain[:] = kept
    return chains, {hub: centres[numbers].mean() for hub, numbers in members.items()}


def _control_points(
    start: complex, end: complex, up: list[Hashable], down: list[Hashable], hubs: dict[Hashable, complex]
) -> list[complex]:
    """Return the control points: the regions that hold just one end, or else the least that holds both."""
    shared = sum(a == b for a, b in zip(up, down, strict=False))
    rising, falling = ([hubs[hub] for hub in chain[shared : shared + _LEVELS]] for chain in (up, down))
    if rising and falling:
        # Points on the trunk hold the bundle together even where a hub is passed over as a detour.
        trunk = [rising[0] + share * (falling[0] - rising[0]) for share in (0.3, 0.7)]
    else:
        trunk = [] if rising or falling else [hubs[hub] for hub in up[shared - 1 : shared]]
    points = [start, *rising[::-1], *trunk, *falling, end]

    def detour(at: int) -> float:
        before, here, after = points[at - 1 : at + 2]
        return abs(here - before) + abs(after - here) - abs(after - before)

    def wanders() -> bool:
        steps = np.diff(points) / (end - start or 1)
        return bool(abs(steps).sum() > _DETOUR or (steps.real < 0.3 * abs(steps)).any())

    while len(points) > 2 and wanders():
        del points[max(range(1, len(points) - 1), key=detour)]
    return points


def _shares_along(curves: np.ndarray) -> np.ndarray:
    along = np.abs(np.diff(curves, prepend=curves[:, :1])).cumsum(axis=1)
    return along / np.maximum(along[:, -1:], 1e-9)


def _spline(controls: np.ndarray) -> np.ndarray:
    """Loosen the control points towards the chord, then cut corners into a quadratic B-spline."""
    chord = controls[:, :1] + _shares_along(controls) * (controls[:, -1:] - controls[:, :1])
    points = chord + _TIGHTNESS * (controls - chord)
    for _ in range(5):
        before, after = points[:, :-1], points[:, 1:]
        cuts = np.stack([0.75 * before + 0.25 * after, 0.25 * before + 0.75 * after], axis=-1)
        points = np.hstack([points[:, :1], cuts.reshape(len(points), -1)[:, 1:-1], points[:, -1:]])
    return points
