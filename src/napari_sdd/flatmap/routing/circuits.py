"""The few edges of a circuit, bowed so that each can be followed and each head be seen.

An edge is a cubic curve, given by the angles at which it leaves and arrives. Each in turn takes the curve
that keeps best off dots, labels and the other edges. The whole network is planned, whatever the threshold.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from functools import lru_cache

import numpy as np
import shapely

from napari_sdd.data.edges import Edges
from napari_sdd.flatmap.cells.shapes import outline_shape
from napari_sdd.flatmap.labels.plan import MapLabels
from napari_sdd.flatmap.labels.wording import is_circuit, map_bounds, usual_dot
from napari_sdd.flatmap.model import Point
from napari_sdd.flatmap.routing.obstacles import (
    DistanceField,
    Raster,
    as_points,
    between_rims,
    mirror_images,
    unit,
)
from napari_sdd.scene.text import as_complex, as_pairs, disc_boxes

_MOST_EDGES, _SWEEPS = 60, 3
# Lengths are in dot radii, and costs are for each such length.
_CLEARANCE, _SHORTEST = 2.0, 3.2
_LENGTH_COST, _NODE_COST, _LABEL_COST, _OUTSIDE_COST = 1.0, 30.0, 30.0, 4.0
_CROWDING_COST, _SAME_PORT_COST = 1.2, 60.0

_ANGLES = np.radians([0, *(sign * angle for angle in (10, 20, 32, 46, 62, 82) for sign in (1, -1))])
_LEAVING, _ARRIVING = (each.reshape(-1, 1) for each in np.meshgrid(_ANGLES, _ANGLES))
_SHARES = (1 - np.cos(np.linspace(0, np.pi, 72))) / 2
# An even arc looks best; a straight line or an S is the next choice.
_SHAPE_COST = (2.5 * (_LEAVING - _ARRIVING) ** 2 + 3 * (abs(_LEAVING + _ARRIVING) / 2 - 0.2) ** 2).ravel()

_Key = tuple[int, int, float, int]  # source, target, weight, and how many such edges came before


def circuit_paths(labels: MapLabels, edges: Edges) -> list[tuple[Point, ...]] | None:
    """Return None unless these are edges of a circuit."""
    if not is_circuit(labels.layout) or not 0 < len(labels.layout.connections) <= _MOST_EDGES:
        return None
    planned, keys = _planned(labels), _keys(edges)
    return [planned[key] for key in keys] if planned.keys() >= set(keys) else None


def _keys(edges: Edges) -> list[_Key]:
    seen: Counter[tuple[int, int, float]] = Counter()
    keys = []
    for row in zip(edges.source.tolist(), edges.target.tolist(), edges.weight.tolist(), strict=True):
        keys.append((*row, seen[row]))
        seen[row] += 1
    return keys


@lru_cache(maxsize=4)
def _planned(labels: MapLabels) -> dict[_Key, tuple[Point, ...]]:
    edges, choices = labels.layout.connections, _CurveChoices(labels)
    ends, images = edges.pairs, _mirror_edges(labels)
    bulk = np.array([0.5, 1.0 if edges.directed else 0.5])  # of a tail and of a head
    ports, crowd = np.zeros(ends.shape, complex), np.zeros(np.prod(choices.raster.shape))
    chosen = np.zeros(len(edges), int)
    footprints: dict[int, tuple[np.ndarray, np.ndarray]] = {}
    firsts = [edge for edge in np.argsort(-abs(edges.weight), kind="stable").tolist() if images[edge] >= edge]
    for edge in firsts * _SWEEPS:
        for each in {edge, images[edge]} & footprints.keys():
            crowd[footprints[each][0]] -= footprints[each][1]
            ports[each] = 0
        costs = choices.costs[edge] + _CROWDING_COST * (
            crowd[choices.pixels[edge]] * choices.steps[edge]
        ).sum(axis=1)
        for end in (0, 1):  # edges must meet a dot at different places, and heads most of all
            others = (ends == ends[edge, end]) & (ports != 0)
            nearness = (1 - abs(choices.headings[edge][:, [end]] - ports[others]) / 1.1).clip(0)
            costs += _SAME_PORT_COST * bulk[end] * nearness @ np.broadcast_to(bulk, ends.shape)[others]
        best = int(costs.round(6).argmin())
        image = -choices.curves[edge][best].conj()
        for each in {edge, images[edge]}:
            chosen[each] = best if each == edge else choices.closest_to(each, image)
            ports[each] = choices.headings[each][chosen[each]]
            footprints[each] = _footprint(
                choices.raster, choices.curves[each][chosen[each]], _CLEARANCE * choices.radius
            )
            crowd[footprints[each][0]] += footprints[each][1]
    paths = np.array([curves[choice] for curves, choice in zip(choices.curves, chosen, strict=True)])
    cut = between_rims(paths, as_complex(labels.layout.positions), labels.dots, edges.source, edges.target)
    return dict(zip(_keys(edges), as_points(cut, 0.01 * choices.radius), strict=True))


def _mirror_edges(labels: MapLabels) -> list[int]:
    """Return each edge's image between the homologues of its ends, or else the edge itself."""
    edges = labels.layout.connections
    mirror = mirror_images(as_complex(labels.layout.positions), labels.dots)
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


class _CurveChoices:
    """For each edge, its curves, and what each costs before other edges are counted."""

    def __init__(self, labels: MapLabels) -> None:
        layout = labels.layout
        places, radius = as_complex(layout.positions), max(usual_dot(layout), 1e-3)
        left, top, right, bottom = bounds = map_bounds(layout)
        pitch = max(radius / 3, max(right - left, bottom - top) / 600)
        raster = Raster(complex(left + right, top + bottom) / 2, complex(right - left, bottom - top), pitch)
        dots = DistanceField(disc_boxes(places, labels.dots), raster, _CLEARANCE * radius)
        on_dots = _NODE_COST * (1 - dots.gap / (_CLEARANCE * radius)) ** 2
        others = _LABEL_COST * (1 - raster.labels(labels, 0.6 * radius).gap / (0.6 * radius)).clip(0, 1)
        others += _OUTSIDE_COST * raster.outside(outline_shape(layout))
        self.raster, self.radius = raster, radius
        self.curves = [_curves(*places[pair]) for pair in layout.connections.pairs]
        self.pixels = [raster.pixels(curves) for curves in self.curves]
        self.headings = [unit(curves[:, [1, -2]] - curves[:, [0, -1]]) for curves in self.curves]
        self.steps, self.costs = [], []
        for pair, curves, at in zip(layout.connections.pairs, self.curves, self.pixels, strict=True):
            shows = (abs(curves[..., None] - places[pair]) > labels.dots[pair]).all(axis=-1)
            steps = shows * abs(np.gradient(curves, axis=1)) / radius
            penalty = (
                _LENGTH_COST + others.take(at) + on_dots.take(at) * ~np.isin(dots.nearest.take(at), pair)
            )
            length, points = steps.sum(axis=1), as_pairs(curves)
            off_the_page = ((points < bounds[:2]) | (points > bounds[2:])).any(axis=(1, 2))
            too_short = 8 * (_SHORTEST - length).clip(0)
            self.steps.append(steps)
            self.costs.append(
                (penalty * steps).sum(axis=1)
                + _SHAPE_COST * (2 + length / 10)
                + too_short
                + 1e6 * off_the_page
            )

    def closest_to(self, edge: int, curve: np.ndarray) -> int:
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


def _footprint(raster: Raster, curve: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the pixels near a curve, and how near each is: 1 on it, 0 at `reach`."""
    line = shapely.segmentize(shapely.linestrings(curve.real, curve.imag), raster.pitch)
    steps = np.arange(-int(reach / raster.pitch), int(reach / raster.pitch) + 1) * raster.pitch
    offsets = (steps + 1j * steps[:, None]).ravel()
    offsets = offsets[np.argsort(abs(offsets), kind="stable")]
    points = as_complex(shapely.get_coordinates(line))
    pixels, first = np.unique(raster.pixels(offsets[:, None] + points), return_index=True)
    return pixels, (1 - abs(offsets[first // len(points)]) / reach).clip(0)
