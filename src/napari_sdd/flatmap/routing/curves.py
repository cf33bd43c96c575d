"""Edges as curves round other nodes: gentle arcs, bundles, and the bows of a circuit."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable
from functools import lru_cache
from threading import Lock
from typing import Literal
from weakref import WeakKeyDictionary

import numpy as np
import shapely

from napari_sdd.data.edges import Edges
from napari_sdd.feedback import progress
from napari_sdd.flatmap.cells.shapes import outline_shape
from napari_sdd.flatmap.labels.plan import MapLettering
from napari_sdd.flatmap.labels.wording import is_circuit, map_bounds, usual_dot
from napari_sdd.flatmap.model import Layout, Point
from napari_sdd.flatmap.routing.obstacles import (
    DistanceField,
    Obstacles,
    Raster,
    as_points,
    between_rims,
    lane_offsets,
    lanes,
    mirror_images,
    obstacles_of,
    unit,
)
from napari_sdd.scene.text import as_complex, as_pairs, disc_boxes

# Steer curves round other nodes, close to a guiding curve.
#
# A curve is a sideways offset from its guide at each of a row of stations. Dynamic programming over a
# lattice of offsets and slopes picks the side on which to pass each disc, for the least bending. The curve
# is then relaxed like a flexible rod that the discs push away. Curves with equally many stations are
# solved together as arrays, so there is nothing to compile. No curve depends on another.

PIXELS_PER_RADIUS = 6
MOST_STEERED = 1500  # more edges fill every gap between nodes, and become a mesh that nobody can follow

# Lengths are in usual radii.
_STATION = 0.8
_RUNG = 0.27  # between the lattice's offsets
_RUNGS = 16  # on each side of the guide
_SLOPES = 4  # the most rungs that one station may climb
_CLEARANCE = 0.3
_HIT, _NEAR_NODE_COST, _OUTSIDE, _BEND, _CLIMB, _STRAY = 60.0, 5.0, 1.5, 1.0, 0.12, 0.002
_STATION_COUNTS = np.array([6, 9, 13, 18, 24, 31, 40, 52, 68, 90, 120, 160, 220])
_BATCH = 4000  # stations solved at once
_RELAXATIONS = (4, 2)  # searches for the nearest disc, and steps after each
_SUPPLE, _STIFF = 4.0, 120.0
_LABEL, _LABEL_PUSH = 3.0, 0.6  # a label has a halo: to cross one is better than to seem to end at a dot
_SLACK = 0.6

Key = tuple[int, int, int]  # source, target and lane
# Curves pass a disc at distances of their own, or all at one, or run under it.
Manner = Literal["fanned", "together", "unsteered"]
Routes = dict[Key, tuple[Point, ...]]
Guide = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]  # sources, targets, shares -> points


def edge_keys(edges: Edges) -> list[Key]:
    return list(zip(edges.source.tolist(), edges.target.tolist(), lanes(edges).tolist(), strict=True))


def steer(obstacles: Obstacles, keys: Iterable[Key], guide: Guide, manner: Manner) -> Routes:
    """Solve each pair of nodes once. Their edges share a course and keep to their lanes.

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
    routes: Routes = {}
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
        self.discs, self.guides, self.stations = obstacles, guides, len(guides) // 2
        self.source, self.target = pairs.T
        self.length = abs(guides[-1] - guides[0])
        self.side = 1j * unit(guides[-1] - guides[0])

    def routes(self, manner: Manner, of_pairs: list[list[Key]]) -> Routes:
        # As good as random, but equal for mirror images.
        berth = 0.3 + 0.65 * (self.length.round(2) * 0.618 % 1) if manner == "fanned" else 0.9
        courses = self.guides if manner == "unsteered" else self._steered(berth)
        keys = [key for own in of_pairs for key in own]
        pair = np.repeat(np.arange(len(of_pairs)), [len(own) for own in of_pairs])
        (source, target, lane), discs = np.array(keys).T, self.discs
        courses = np.where(source == self.source[pair], courses[:, pair], courses[::-1, pair])
        from_end = (1 - abs(np.linspace(-1, 1, len(courses))[:, None])) * self.length[pair] / 2
        offsets = lane_offsets(lane, np.minimum(discs.radii[source], discs.radii[target]), from_end)
        paths = (courses + 1j * unit(np.gradient(courses, axis=0)) * offsets).T
        cut = between_rims(paths, discs.centres, discs.radii, source, target)
        return dict(zip(keys, as_points(cut, 0.008 * discs.usual), strict=True))

    def _is_other(self, nodes: np.ndarray) -> np.ndarray:
        """An edge need not go round the dots and labels of its own ends."""
        return (nodes != self.source) & (nodes != self.target)

    def _gaps(self, shapes: DistanceField, pixels: np.ndarray) -> np.ndarray:
        """Return the gap to the nearest of other nodes' shapes, in usual radii."""
        gaps = shapes.gap.take(pixels) / np.float32(self.discs.usual)
        return np.where(self._is_other(shapes.nearest.take(pixels)), gaps, np.float32(1))

    def _tolls(self, offsets: np.ndarray) -> np.ndarray:
        """Return the cost of each lattice point: (stations, rungs, pairs)."""
        discs = self.discs
        pixels = discs.raster.pixels(
            self.guides[::2, None].astype(np.complex64) + (offsets * self.side).astype(np.complex64)
        )
        gap = self._gaps(discs.dots, pixels)
        tolls = _NEAR_NODE_COST * (1 - gap / _CLEARANCE).clip(0, 1) ** 2 + _HIT * (
            (0.08 - gap) / _CLEARANCE
        ).clip(0, 1)
        tolls += np.float32(_LABEL) * (self._gaps(discs.labels, pixels) < 0.1)
        return tolls + np.float32(_OUTSIDE) * discs.outside.take(pixels)

    def _cheapest(self) -> np.ndarray:
        """Return the cheapest offsets from the guides."""
        rungs, slopes = np.arange(-_RUNGS, _RUNGS + 1), np.arange(-_SLOPES, _SLOPES + 1)
        rung = self.length / self.stations * (_RUNG / _STATION)
        tolls = self._tolls(rungs[:, None] * rung) + (_STRAY * rungs**2).astype(np.float32)[:, None]
        climbs = (_CLIMB * slopes**2).astype(np.float32)[:, None, None]
        # costs[station, slope, rung, pair] is the least cost of arriving so. The rungs are padded.
        on_guide, unpadded = _SLOPES + _RUNGS, slice(_SLOPES, -_SLOPES)
        costs = np.full((self.stations + 1, len(slopes), 2 * on_guide + 1, len(rung)), np.inf, np.float32)
        costs[0, :, on_guide] = 0
        for station in range(1, self.stations + 1):
            leaving, bent = costs[station - 1].copy(), costs[station - 1] + _BEND
            np.minimum(leaving[1:], bent[:-1], out=leaving[1:])
            np.minimum(leaving[:-1], bent[1:], out=leaving[:-1])
            leaving += climbs
            for row, origin in enumerate(_SLOPES - slopes):
                np.add(
                    leaving[row, origin : origin + len(rungs)],
                    tolls[station],
                    out=costs[station, row, unpadded],
                )
        pair = np.arange(len(rung))
        at = np.full((self.stations + 1, len(rung)), on_guide)
        slope = costs[-1, :, on_guide].argmin(axis=0)
        for station in range(self.stations - 1, 0, -1):
            at[station] = at[station + 1] - slopes[slope]
            rows = (slope + np.array([[0], [-1], [1]])).clip(0, len(slopes) - 1)
            slope = rows[
                (costs[station, rows, at[station], pair] + _BEND * (rows != slope)).argmin(axis=0), pair
            ]
        return (at - on_guide) * rung

    def _steered(self, berth: np.ndarray | float) -> np.ndarray:
        coarse, offsets = self._cheapest(), np.empty(self.guides.shape)
        offsets[::2], offsets[1::2] = coarse, (coarse[1:] + coarse[:-1]) / 2
        supple = self._relaxed(offsets, berth, _SUPPLE)
        stiff = self._relaxed(supple, berth, _STIFF, 2.0)
        # The smoother curve is taken unless it touches a dot, or runs through more labels.
        offsets = np.where(self._touched(stiff) > self._touched(supple) + _SLACK, supple, stiff)
        return self.guides + offsets * self.side

    def _touched(self, offsets: np.ndarray) -> np.ndarray:
        pixels = self.discs.raster.pixels(self.guides + offsets * self.side)
        dots, labels = (self._gaps(shapes, pixels) for shapes in (self.discs.dots, self.discs.labels))
        return 10 * (0.25 - dots).clip(0).sum(axis=0) + 0.25 * (labels < 0).sum(axis=0)

    def _relaxed(
        self, offsets: np.ndarray, berth: np.ndarray | float, stiffness: float, push: float = 1.0
    ) -> np.ndarray:
        """Push the curves out of dots and labels and smooth them, in turn.

        `berth` is the share of the way from a dot to the middle of the gap that a curve seeks.
        """
        dots, labels, usual = self.discs.dots, self.discs.labels, self.discs.usual
        for _ in range(_RELAXATIONS[0]):
            points = self.guides + offsets * self.side
            pixels = self.discs.raster.pixels(points)
            middle = (dots.gap.take(pixels) + dots.next_gap.take(pixels)) / 2
            wanted = np.minimum(middle, np.maximum(berth * middle, 0.3 * usual)).clip(0.1 * usual)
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


# The few edges of a circuit, bowed so that each can be followed and each head be seen.
#
# An edge is a cubic curve, given by the angles at which it leaves and arrives. Each in turn takes the curve
# that keeps best off dots, labels and the other edges. The whole network is planned, whatever the threshold.

_MOST_EDGES, _SWEEPS = 60, 3
_ANGLES = np.radians([0, *(sign * angle for angle in (10, 20, 32, 46, 62, 82) for sign in (1, -1))])
_LEAVING, _ARRIVING = (each.reshape(-1, 1) for each in np.meshgrid(_ANGLES, _ANGLES))
_SHARES = (1 - np.cos(np.linspace(0, np.pi, 72))) / 2
# Lengths are in dot radii, and tolls are for each such length.
_BERTH, _SHORTEST = 2.0, 3.2
_LENGTH, _DOT, _BOW_LABEL, _BOW_OUTSIDE, _CROWD, _SAME_PORT = 1.0, 30.0, 30.0, 4.0, 1.2, 60.0
# An even arc looks best; a straight line or an S is the next choice.
_FORM = (2.5 * (_LEAVING - _ARRIVING) ** 2 + 3 * (abs(_LEAVING + _ARRIVING) / 2 - 0.2) ** 2).ravel()
_Key = tuple[int, int, float, int]  # source, target, weight, and how many such edges came before


def circuit_paths(lettering: MapLettering, edges: Edges) -> list[tuple[Point, ...]] | None:
    """Return None unless these are edges of a circuit."""
    if not is_circuit(lettering.layout) or not 0 < len(lettering.layout.connections) <= _MOST_EDGES:
        return None
    planned, keys = _planned(lettering), _keys(edges)
    return [planned[key] for key in keys] if planned.keys() >= set(keys) else None


def _keys(edges: Edges) -> list[_Key]:
    seen: Counter[tuple[int, int, float]] = Counter()
    keys = []
    for row in zip(edges.source.tolist(), edges.target.tolist(), edges.weight.tolist(), strict=True):
        keys.append((*row, seen[row]))
        seen[row] += 1
    return keys


@lru_cache(maxsize=4)
def _planned(lettering: MapLettering) -> dict[_Key, tuple[Point, ...]]:
    edges, choices = lettering.layout.connections, _Choices(lettering)
    ends, images = edges.pairs, _mirror_edges(lettering)
    bulk = np.array([0.5, 1.0 if edges.directed else 0.5])  # of a tail and of a head
    ports, crowd = np.zeros(ends.shape, complex), np.zeros(np.prod(choices.raster.shape))
    chosen = np.zeros(len(edges), int)
    wakes: dict[int, tuple[np.ndarray, np.ndarray]] = {}
    firsts = [edge for edge in np.argsort(-abs(edges.weight), kind="stable").tolist() if images[edge] >= edge]
    for edge in firsts * _SWEEPS:
        for each in {edge, images[edge]} & wakes.keys():
            crowd[wakes[each][0]] -= wakes[each][1]
            ports[each] = 0
        costs = choices.costs[edge] + _CROWD * (crowd[choices.pixels[edge]] * choices.steps[edge]).sum(axis=1)
        for end in (0, 1):  # edges must meet a dot at different places, and heads most of all
            others = (ends == ends[edge, end]) & (ports != 0)
            nearness = (1 - abs(choices.headings[edge][:, [end]] - ports[others]) / 1.1).clip(0)
            costs += _SAME_PORT * bulk[end] * nearness @ np.broadcast_to(bulk, ends.shape)[others]
        best = int(costs.round(6).argmin())
        image = -choices.curves[edge][best].conj()
        for each in {edge, images[edge]}:
            chosen[each] = best if each == edge else choices.likest(each, image)
            ports[each] = choices.headings[each][chosen[each]]
            wakes[each] = _wake(choices.raster, choices.curves[each][chosen[each]], _BERTH * choices.radius)
            crowd[wakes[each][0]] += wakes[each][1]
    paths = np.array([curves[choice] for curves, choice in zip(choices.curves, chosen, strict=True)])
    cut = between_rims(
        paths, as_complex(lettering.layout.positions), lettering.dots, edges.source, edges.target
    )
    return dict(zip(_keys(edges), as_points(cut, 0.01 * choices.radius), strict=True))


def _mirror_edges(lettering: MapLettering) -> list[int]:
    """Return each edge's image between the homologues of its ends, or else the edge itself."""
    edges = lettering.layout.connections
    mirror = mirror_images(as_complex(lettering.layout.positions), lettering.dots)
    between: dict[tuple[int, ...], list[int]] = defaultdict(list)
    for edge, pair in enumerate(edges.pairs.tolist()):
        between[tuple(pair if edges.directed else sorted(pair))].append(edge)
    images = list(range(len(edges)))
    for pair, own in between.items():
        image = [mirror[end] for end in pair]
        if set(image) != set(pair):
            for edge, other in zip(
                own, between.get(tuple(image if edges.directed else sorted(image)), ()), strict=False
            ):
                images[edge] = other
    return images


class _Choices:
    """For each edge, its curves, and what each costs before other edges are counted."""

    def __init__(self, lettering: MapLettering) -> None:
        layout = lettering.layout
        places, radius = as_complex(layout.positions), max(usual_dot(layout), 1e-3)
        left, top, right, bottom = bounds = map_bounds(layout)
        pitch = max(radius / 3, max(right - left, bottom - top) / 600)
        raster = Raster(complex(left + right, top + bottom) / 2, complex(right - left, bottom - top), pitch)
        dots = DistanceField(disc_boxes(places, lettering.dots), raster, _BERTH * radius)
        on_dots = _DOT * (1 - dots.gap / (_BERTH * radius)) ** 2
        others = _BOW_LABEL * (1 - raster.labels(lettering, 0.6 * radius).gap / (0.6 * radius)).clip(0, 1)
        others += _BOW_OUTSIDE * raster.outside(outline_shape(layout))
        self.raster, self.radius = raster, radius
        self.curves = [_curves(*places[pair]) for pair in layout.connections.pairs]
        self.pixels = [raster.pixels(curves) for curves in self.curves]
        self.headings = [unit(curves[:, [1, -2]] - curves[:, [0, -1]]) for curves in self.curves]
        self.steps, self.costs = [], []
        for pair, curves, at in zip(layout.connections.pairs, self.curves, self.pixels, strict=True):
            shows = (abs(curves[..., None] - places[pair]) > lettering.dots[pair]).all(axis=-1)
            steps = shows * abs(np.gradient(curves, axis=1)) / radius
            tolls = _LENGTH + others.take(at) + on_dots.take(at) * ~np.isin(dots.nearest.take(at), pair)
            length, points = steps.sum(axis=1), as_pairs(curves)
            off_the_page = ((points < bounds[:2]) | (points > bounds[2:])).any(axis=(1, 2))
            too_short = 8 * (_SHORTEST - length).clip(0)
            self.steps.append(steps)
            self.costs.append(
                (tolls * steps).sum(axis=1) + _FORM * (2 + length / 10) + too_short + 1e6 * off_the_page
            )

    def likest(self, edge: int, curve: np.ndarray) -> int:
        """An undirected edge may run the other way."""
        misfits = [abs(self.curves[edge] - way).sum(axis=1) for way in (curve, curve[::-1])]
        return int(np.minimum(*misfits).argmin())


def _curves(start: complex, end: complex) -> np.ndarray:
    chord, share = end - start, _SHARES
    first = start + chord * np.exp(1j * _LEAVING) / (3 * np.cos(_LEAVING / 2) ** 2)
    second = end - chord * np.exp(-1j * _ARRIVING) / (3 * np.cos(_ARRIVING / 2) ** 2)
    return (
        (1 - share) ** 3 * start
        + 3 * share * (1 - share) * ((1 - share) * first + share * second)
        + share**3 * end
    )


def _wake(raster: Raster, curve: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the pixels near a curve, and how near each is: 1 on it, 0 at `reach`."""
    line = shapely.segmentize(shapely.linestrings(curve.real, curve.imag), raster.pitch)
    steps = np.arange(-int(reach / raster.pitch), int(reach / raster.pitch) + 1) * raster.pitch
    offsets = (steps + 1j * steps[:, None]).ravel()
    offsets = offsets[np.argsort(abs(offsets), kind="stable")]
    points = as_complex(shapely.get_coordinates(line))
    pixels, first = np.unique(raster.pixels(offsets[:, None] + points), return_index=True)
    return pixels, (1 - abs(offsets[first // len(points)]) / reach).clip(0)


# Gentle arcs that go round other nodes and their labels.

_BOW = 0.07  # the height of the arc that an edge takes in the open, over its length
_MOST_REMEMBERED = 20_000

# A path depends on no other edge, so it stays put when the threshold changes and is solved only once.
_known: WeakKeyDictionary[Obstacles, Routes] = WeakKeyDictionary()
_lock = Lock()


def organic_paths(lettering: MapLettering, edges: Edges) -> list[tuple[Point, ...]]:
    if planned := circuit_paths(lettering, edges):
        return planned
    obstacles = obstacles_of(lettering, PIXELS_PER_RADIUS)

    def arcs(source: np.ndarray, target: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """Bow away from the map's middle, which keeps it symmetric and its centre clear."""
        start, chord = obstacles.centres[source], obstacles.centres[target] - obstacles.centres[source]
        outwards = np.where(((start - obstacles.raster.middle) * chord.conj()).imag < 0, -1j, 1j)
        return start + chord * shares * (1 + 4 * _BOW * outwards * (1 - shares))

    keys = edge_keys(edges)
    with _lock:
        known = dict(_known.get(obstacles, ()))
    originals = {key: _original(key, obstacles.mirror) for key in keys if key not in known}
    if unsolved := [key for key in originals.values() if key not in known]:
        known.update(steer(obstacles, unsolved, arcs, "fanned"))
    for key, original in originals.items():
        if original != key:
            known[key] = tuple([(0.0 - x, y) for x, y in known[original]])
    with _lock:
        _known[obstacles] = known if len(known) <= _MOST_REMEMBERED else {}
    return [known[key] for key in keys]


def _original(key: Key, mirror: list[int]) -> Key:
    """On a symmetric map, only one of an edge and its mirror image is solved."""
    source, target, lane = key
    if [0] <= sorted((mirror[source], mirror[target])) < sorted((source, target)):
        return mirror[source], mirror[target], -lane
    return key


# Edges bundled along the hierarchy (Holten 2006).
#
# An edge is a spline through the centres of the regions that contain its ends, so edges between the
# same two divisions run together and part only near their nodes. On a sparse map
# it is then steered round other nodes.

_TIGHTNESS = 0.95  # 0 is straight; 1 follows the hierarchy exactly
_LEVELS = 2  # per end; more make the curves wander
_DETOUR = 1.3  # the longest course, over the straight distance


def bundled_paths(layout: Layout, lettering: MapLettering, edges: Edges) -> list[tuple[Point, ...]]:
    obstacles = obstacles_of(lettering, PIXELS_PER_RADIUS)
    centres = obstacles.centres
    chains, hubs = _hubs(layout, centres)

    def splines(sources: np.ndarray, targets: np.ndarray, shares: np.ndarray) -> np.ndarray:
        courses = [
            _course(centres[a], centres[b], chains[a], chains[b], hubs)
            for a, b in zip(sources, targets, strict=True)
        ]
        counts = np.array([len(course) for course in courses])
        guides = np.empty((len(shares), len(courses)), complex)
        for count in np.unique(counts):
            columns = np.flatnonzero(counts == count)
            curves = _spline(np.array([courses[column] for column in columns]))
            for column, curve, along in zip(columns, curves, _shares_along(curves), strict=True):
                guides[:, column] = np.interp(shares[:, 0], along, curve)
        return guides

    keys = edge_keys(edges)
    routes = steer(obstacles, keys, splines, "together" if len(keys) <= MOST_STEERED else "unsteered")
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


def _course(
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
