"""What all routings share: lanes, rims, and rasters of the dots, labels and outline that edges avoid.

Points are complex numbers, x + iy, and a path is a row of them.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
import shapely

from napari_sdd.data.edges import Edges
from napari_sdd.flatmap.cells.shapes import outline_shape
from napari_sdd.flatmap.labels.plan import MapLabels
from napari_sdd.flatmap.model import Point
from napari_sdd.scene.text import as_complex, as_pairs, boxes_at, disc_boxes, mirrored

_LANE = 0.45  # how far each edge of a reciprocal pair keeps to its side, in radii of the smaller dot
_DOT_REACH, _LABEL_REACH = 1.0, 0.3  # how far beyond its rim each is felt, in usual radii
_LETTERS = 0.8  # of a label's height
_MOST_PIXELS = 1200  # along the raster's longer side
_COARSE = 4  # the outline is sampled once in this many pixels
_DECIMALS = 3

Key = tuple[int, int, int]  # source, target and lane


def unit(vectors: np.ndarray) -> np.ndarray:
    return np.divide(vectors, abs(vectors), out=np.ones_like(vectors), where=vectors != 0)


def lanes(edges: Edges) -> np.ndarray:
    """Return how far to its own right each edge keeps: 0 if its nodes have one edge, 1 if two."""
    forwards = edges.source < edges.target
    pairs = edges.pairs.min(axis=1).astype(np.int64) << 32 | edges.pairs.max(axis=1)
    order = np.lexsort((~forwards, pairs))
    first, last = (pairs[order].searchsorted(pairs, side) for side in ("left", "right"))
    return (last + first - 1 - 2 * np.argsort(order)) * np.where(forwards, 1, -1)


def lane_offsets(lane: np.ndarray, radii: np.ndarray, from_end: np.ndarray | float = 0.0) -> np.ndarray:
    """Lanes start within their dots, whose lesser radius is given, and part as they leave them."""
    at_end = np.tanh(_LANE * lane * 1.1) * 0.98
    return radii * (at_end + (2 * _LANE * lane - at_end) * (1 - np.exp(-from_end / (4 * radii + 1e-9))))


def direct_paths(positions: np.ndarray, radii: np.ndarray, edges: Edges) -> np.ndarray:
    """Return each edge's first and last point. Edges between the same nodes keep to their lanes."""
    centres = as_complex(positions)
    heading = unit(centres[edges.target] - centres[edges.source])
    lane = lane_offsets(lanes(edges), np.minimum(radii[edges.source], radii[edges.target]))
    first = centres[edges.source] + heading * (np.sqrt(radii[edges.source] ** 2 - lane**2) + 1j * lane)
    last = centres[edges.target] - heading * (np.sqrt(radii[edges.target] ** 2 - lane**2) - 1j * lane)
    return np.stack([first, last], axis=1)


def between_rims(
    paths: np.ndarray, centres: np.ndarray, radii: np.ndarray, source: np.ndarray, target: np.ndarray
) -> np.ndarray:
    """Cut paths that start and end inside their discs at the rims. Points that are cut off repeat the end."""
    paths = _from_rim(paths, centres[source], radii[source])
    return _from_rim(paths[:, ::-1], centres[target], radii[target])[:, ::-1]


def _from_rim(paths: np.ndarray, centres: np.ndarray, radii: np.ndarray) -> np.ndarray:
    inside = abs(paths - centres[:, None]) < radii[:, None]
    # Where discs overlap, a path may never leave its own; it is then kept whole.
    leaves = inside.any(axis=1) & ~inside[:, -1]
    last = np.where(leaves, paths.shape[1] - 1 - inside[:, ::-1].argmax(axis=1), 0)
    rows = np.arange(len(paths))
    start = paths[rows, last]
    heading = unit(paths[rows, last + 1] - start)
    relative = (start - centres) / heading
    rim = start + heading * (np.sqrt(np.maximum(radii**2 - relative.imag**2, 0)) - relative.real)
    cut = (np.arange(paths.shape[1]) <= last[:, None]) & leaves[:, None]
    return np.where(cut, rim[:, None], paths)


def as_points(paths: np.ndarray, tolerance: float = 0.0) -> list[tuple[Point, ...]]:
    """Return paths in the layout's form, without the points that change them by less than the tolerance."""
    coordinates = as_pairs(paths)
    counts = np.full(len(paths), paths.shape[1])
    if tolerance:
        lines = shapely.simplify(shapely.linestrings(coordinates), tolerance, preserve_topology=False)
        coordinates, counts = shapely.get_coordinates(lines), shapely.get_num_coordinates(lines)
    points = list(zip(*(coordinates.reshape(-1, 2).round(_DECIMALS) + 0.0).T.tolist(), strict=True))
    return [
        tuple(points[end - count : end])
        for end, count in zip(counts.cumsum().tolist(), counts.tolist(), strict=True)
    ]


class DistanceField:
    """Per pixel: the node whose shape is `nearest`, the `gap` to its rim, and the `next_gap` to another.

    A shape is a box with round ends, and so may be a disc. One more node, far away, stands for none.
    """

    def __init__(self, boxes: np.ndarray, raster: Raster, reach: float) -> None:
        origin, pitch, shape = raster.origin, raster.pitch, raster.shape
        self.centres, self._along, half = np.vstack([boxes, (1e7, 1, 0)]).T
        self.radii, self._lengths = half.imag, (half.real - half.imag).clip(0)
        self.nearest = np.full(shape, len(boxes), np.int32)
        self.gap = np.full(shape, reach, np.float32)
        self.next_gap = self.gap.copy()
        across, down = (pitch * np.arange(count, dtype=np.float32) for count in shape[::-1])
        centres = self.centres - origin
        spans = self.radii + reach + self._lengths * abs(np.array([self._along.imag, self._along.real]))
        middles = np.array([centres.imag, centres.real])
        windows = (
            (np.vstack([middles - spans, middles + spans + pitch]) / pitch).astype(int).clip(0).T.tolist()
        )
        for node in np.flatnonzero(self.radii > 0).tolist():
            top, left, bottom, right = windows[node]
            x = across[left:right] - float(centres[node].real)
            y = down[top:bottom, None] - float(centres[node].imag)
            if length := float(self._lengths[node]):
                seen = (x + 1j * y) * complex(self._along[node]).conjugate()
                x, y = np.maximum(abs(seen.real) - length, 0), seen.imag
            gap = np.hypot(x, y) - float(self.radii[node])
            least, second = self.gap[top:bottom, left:right], self.next_gap[top:bottom, left:right]
            np.minimum(second, np.maximum(gap, least), out=second)
            self.nearest[top:bottom, left:right][gap < least] = node
            np.minimum(least, gap, out=least)

    def closest(self, nodes: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Return the point on the middle line of each node's shape that is closest to the point given."""
        centres, along, lengths = self.centres[nodes], self._along[nodes], self._lengths[nodes]
        return centres + along * ((points - centres) * along.conj()).real.clip(-lengths, lengths)


class Raster:
    """Pixels over an area. A column runs through its middle, so that mirror images meet equal pixels."""

    def __init__(self, middle: complex, extent: complex, pitch: float) -> None:
        self.middle, self.pitch = middle, pitch
        rows, columns = (2 * math.ceil(side / pitch / 2) + 1 for side in (extent.imag, extent.real))
        self.shape, self.origin = (rows, columns), middle - pitch * complex(columns // 2, rows // 2)

    def pixels(self, points: np.ndarray) -> np.ndarray:
        """Return each point's index in a flattened raster. Points beyond it go to its border."""
        rows, columns = self.shape
        scaled = (points - self.origin) * (1 / self.pitch) + (0.5 + 0.5j)
        down = scaled.imag.astype(np.int32).clip(0, rows - 1)
        return (down * columns + scaled.real.astype(np.int32).clip(0, columns - 1)).astype(np.intp)

    def labels(self, labels: MapLabels, reach: float) -> DistanceField:
        boxes = boxes_at(as_complex(labels.layout.positions), 1, 0)
        for node, label in labels.nodes.placed.items():
            boxes[node] = label.box
        boxes[:, 2] -= (1 - _LETTERS) * (1 + 1j) * boxes[:, 2].imag
        return DistanceField(boxes, self, reach)

    def outside(self, outline: shapely.Geometry) -> np.ndarray:
        (down, row), (across, column) = (
            np.unique(np.round((np.arange(count) - count // 2) / _COARSE), return_inverse=True)
            for count in self.shape
        )
        points = self.middle + _COARSE * self.pitch * (across + 1j * down[:, None])
        return ~shapely.contains_xy(outline, points.real, points.imag)[row][:, column]


class Obstacles:
    """`dots` and `labels` on one raster, and what is `outside` the brain.

    It also holds the paths found so far, so that a new threshold solves only the edges that it adds.
    """

    def __init__(self, labels: MapLabels, pixels_per_radius: float) -> None:
        layout = labels.layout
        rooms = layout.radii[layout.radii > 0]
        low, high = as_complex(np.quantile(layout.positions, (0, 1), axis=0)).tolist()
        self.usual = float(np.quantile(rooms, 0.3)) if len(rooms) else 1.0  # the room of a usual node
        extent = high - low + (2 + 2j) * (float(labels.dots.max()) + 4 * self.usual)
        pitch = max(self.usual / pixels_per_radius, max(extent.real, extent.imag) / _MOST_PIXELS)
        self.raster = raster = Raster((low + high) / 2, extent, pitch)
        dots = disc_boxes(as_complex(layout.positions), labels.dots)
        self.mirror = mirror_images(dots[:, 0], labels.dots)
        # An edge is also used as its mirror image, and so must miss the image of a dot that has no twin.
        lone = np.less(self.mirror, 0) & (max(self.mirror) >= 0) & (abs(dots[:, 0].real) > 2 * labels.dots)
        self.dots = DistanceField(np.vstack([dots, mirrored(dots[lone])]), raster, _DOT_REACH * self.usual)
        self.labels = raster.labels(labels, _LABEL_REACH * self.usual)
        self.outside = raster.outside(outline_shape(layout))
        self.centres, self.radii = self.dots.centres, self.dots.radii
        self.arcs: dict[Key, tuple[Point, ...]] = {}
        self.runs: list[tuple[tuple[int, int], np.ndarray]] = []  # each orthogonal edge's ends and states


def mirror_images(centres: np.ndarray, radii: np.ndarray) -> list[int]:
    """Return each dot's image across x = 0, or -1. If more than a few lack one, all do."""
    dots = list(map(tuple, np.column_stack([centres.real, centres.imag, radii]).round(2).tolist()))
    numbers = {dot: number for number, dot in enumerate(dots)}
    images = [
        numbers.get((-x, y, radius), -1) if radius else number for number, (x, y, radius) in enumerate(dots)
    ]
    return images if len(numbers) == len(dots) and images.count(-1) <= 0.02 * len(dots) else [-1] * len(dots)


@lru_cache(maxsize=4)
def obstacles_of(labels: MapLabels, pixels_per_radius: float) -> Obstacles:
    """Return the same object, with the paths that it holds, for as long as the labels stay the same."""
    return Obstacles(labels, pixels_per_radius)
