"""Sites within a shape: the problem that the fitted method solves, and its geometry."""

from __future__ import annotations

import copy
from dataclasses import astuple, dataclass, fields
from functools import cached_property

import numpy as np
import scipy
import shapely
from shapely import affinity

from napari_sdd.data.edges import Edges
from napari_sdd.flatmap.nodes import sunflower

_MARGIN = 0.33  # pitches that sites keep from the edge, which leaves room for a disc
_PIXELS_PER_ITEM, _FEWEST_PIXELS = 16, 2000
_MOST_DENSITY_POINTS = 3000  # more would cost time, and the blur hides them
_DENSITY_POWER, _DENSITY_RANGE = 0.8, (0.2, 1.6)
# The slices of transport are askew to the rows of any grid, along which pixels would tie.
_ANGLES = np.pi * (np.arange(16) + 0.5) / 16
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_RESOLUTION = 2.0**-10  # in map units; with a power of two, squared distances are exact


def snapped(points: np.ndarray) -> np.ndarray:
    """Round away the last bits, which differ between processors and must not decide a tie."""
    return np.rint(points / _RESOLUTION) * _RESOLUTION + 0.0


def snapped_shape(shape: shapely.Geometry) -> shapely.Geometry:
    """Snap a shape's corners and keep it valid. What is later cut from it is not snapped."""
    return shapely.set_precision(shapely.set_precision(shape, _RESOLUTION), 0)


def separations(points: np.ndarray, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the vector to each pair's first point from its second, and its length, which is never 0."""
    apart = points.take(pairs[:, 0], axis=0) - points.take(pairs[:, 1], axis=0)
    return apart, np.sqrt(apart[:, 0] ** 2 + apart[:, 1] ** 2) + 1e-12


def sum_per_point(points: np.ndarray, vectors: np.ndarray, count: int) -> np.ndarray:
    sums = [np.bincount(points.ravel(), axis, count) for axis in vectors.reshape(-1, 2).T]
    return np.array(sums, float).T


def mean_per_point(index: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """Return 0 for a point that has no values."""
    return sum_per_point(index, values, count) / np.maximum(np.bincount(index, minlength=count), 1)[:, None]


def push_apart(pairs: np.ndarray, push: np.ndarray, count: int) -> np.ndarray:
    """Sum pushes that act on each pair's first point, and in reverse on its second."""
    return sum_per_point(pairs, np.hstack([push, -push]), count)


@dataclass(frozen=True, eq=False)
class Problem:
    """Find a position in `shape` for each item. An item is a node, or a pair of homologues."""

    shape: shapely.Geometry
    is_half: bool  # the shape ends at x = 0, where each item meets its mirror image
    has_pairs: bool  # items are drawn as two discs side by side
    anchors: np.ndarray  # where anatomy has the items
    voxels: np.ndarray
    closeness: Edges
    mirror_closeness: np.ndarray  # of each item to its own mirror image
    lineages: tuple[tuple[object, ...], ...]
    on_midline: np.ndarray  # items that stay at x = 0
    signs: np.ndarray  # -1 for items that keep left of x = 0, 1 for right, 0 for either
    is_shown: np.ndarray
    class_areas: np.ndarray  # the mean area due to each item's class, shown or shadow, over that of all
    cohesion: float = 1.0  # how much shared ancestry counts, against contact

    def __len__(self) -> int:
        return len(self.anchors)

    def as_key(self) -> tuple[object, ...]:
        """Return all content as plain values and arrays."""
        plain = {
            "shape": self.shape.wkb,
            "closeness": astuple(self.closeness),
            "lineages": repr(self.lineages),
        }
        return tuple(plain.get(field.name, getattr(self, field.name)) for field in fields(self))

    @cached_property
    def cell_parts(self) -> np.ndarray:
        """How much of each item's cell lies within the shape."""
        return np.where(self.on_midline, 0.5, 1.0)

    @cached_property
    def size(self) -> float:
        """The root of the whole map's area."""
        return float(np.sqrt(self.shape.area * (1 + self.is_half)))

    @cached_property
    def left_share(self) -> float:
        """How much of the shape lies left of x = 0."""
        far = 2 * np.abs(self.shape.bounds).max()
        return float((self.shape & shapely.box(-far, -far, 0, far)).area / self.shape.area)

    @cached_property
    def pitch(self) -> float:
        """The distance between neighbours if all were evenly spaced."""
        return float(np.sqrt(self.shape.area / self.cell_parts.sum() / (np.sqrt(3) / 2)))

    @cached_property
    def pitches(self) -> np.ndarray:
        return self.pitch * np.sqrt(self.class_areas)

    @cached_property
    def importance(self) -> np.ndarray:
        """How much an item's displacement matters. Readers find their way by large regions."""
        weight = np.clip(np.sqrt(self.voxels / self.voxels[self.is_shown].mean()), 0.3, 10)
        return np.where(self.is_shown, weight / weight[self.is_shown].mean(), 0.3)

    @cached_property
    def beside(self) -> np.ndarray:
        """The offset from an item's first disc to its second."""
        return beside_offset(self.pitches[self.is_shown].mean()) * self.has_pairs


def beside_offset(pitch: float) -> np.ndarray:
    """Up and to the right, like a glimpse of the far side; two discs then fill a cell."""
    return min(0.46 * pitch, 90.0) * np.array([0.8, -0.6])


class Rim:
    """The edge of the shape, which keeps sites within it."""

    def __init__(self, problem: Problem) -> None:
        self._shape = problem.shape
        self._pinned = problem.on_midline
        self._signs = problem.signs
        self._tether: tuple[np.ndarray, np.ndarray] | None = None
        margin = _MARGIN * min(problem.pitch, problem.pitches.min())
        while (core := self._shape.buffer(-margin, quad_segs=4)).area < 0.4 * self._shape.area:
            margin *= 0.7
        if problem.has_pairs:
            inner = self._shape.buffer(-0.6 * margin, quad_segs=4)
            both = (
                core
                & affinity.translate(inner, *problem.beside / 2)
                & affinity.translate(inner, *-problem.beside / 2)
            )
            core = both if both.area > 0.3 * core.area else core
        self._core, self._margin = core, margin
        shapely.prepare([self._shape, core])
        self._core_edge, self._edge = (
            scipy.spatial.KDTree(shapely.get_coordinates(shapely.segmentize(shape.boundary, margin / 4)))
            for shape in (core, self._shape)
        )
        if self._pinned.any():
            axis = self._edge.data[np.abs(self._edge.data[:, 0]) < 1e-9]
            clear = np.all(
                [self.contains(axis + np.array([-margin / 8, way])) for way in (-margin, margin)], axis=0
            )
            self._axis = scipy.spatial.KDTree(axis[clear] if clear.any() else axis)
        # Sites that are brought to one spot must not coincide.
        self._jitter = 1e-2 * margin * sunflower(len(problem))
        self._jitter[self._pinned, 0] = 0

    def tethered(self, posts: np.ndarray, leashes: np.ndarray) -> Rim:
        """Return a rim that also keeps each site within its leash of its post."""
        rim = copy.copy(self)
        rim._tether = posts, leashes
        return rim

    def contains(self, points: np.ndarray) -> np.ndarray:
        return shapely.contains_xy(self._shape, *points.T)

    def nearest(self, points: np.ndarray, within: float) -> tuple[np.ndarray, np.ndarray]:
        """Return which points are within a distance of the edge, and their nearest point on it."""
        distance, index = self._edge.query(points, distance_upper_bound=within)
        near = np.flatnonzero(np.isfinite(distance))
        return near, self._edge.data[index[near]]

    def rein_in(self, sites: np.ndarray) -> np.ndarray:
        if self._tether is None:
            return sites
        posts, leashes = self._tether
        away = sites - posts
        return posts + away * np.minimum(1, leashes / (np.hypot(*away.T) + 1e-9))[:, None]

    def confine(self, sites: np.ndarray) -> np.ndarray:
        """Bring sites back inside and to their own side, and midline items back onto the midline."""
        sites = sites.copy()
        astray = (self._signs != 0) & (self._signs * sites[:, 0] < self._margin)
        sites[astray, 0] = self._signs[astray] * self._margin + self._jitter[astray, 0]
        outside = ~shapely.contains_xy(self._core, *sites.T) & ~self._pinned
        sites[outside] = (
            self._core_edge.data[self._core_edge.query(sites[outside])[1]] + self._jitter[outside]
        )
        if self._pinned.any():
            sites[self._pinned] = (
                self._axis.data[self._axis.query(sites[self._pinned])[1]] + self._jitter[self._pinned]
            )
        return sites


@dataclass(frozen=True, eq=False)
class Mesh:
    """Which sites are neighbours: their Delaunay triangles, and the Voronoi ridges between them.

    Indices from the number of sites on are far corners, which close the outer cells.
    """

    points: np.ndarray
    triangles: np.ndarray
    vertices: np.ndarray  # of the Voronoi diagram: each triangle's circumcentre
    pairs: np.ndarray  # (ridges, 2) the sites that a ridge parts
    tips: np.ndarray  # (ridges, 2) the sites that would become neighbours if it shrank away
    ends: np.ndarray  # (ridges, 2) indices into `vertices`

    @classmethod
    def of(cls, sites: np.ndarray, size: float) -> Mesh:
        corners = sites.mean(axis=0) + 20 * size * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
        points = np.vstack([sites, corners])
        delaunay = scipy.spatial.Delaunay(points)
        triangles, beside = delaunay.simplices, delaunay.neighbors
        first, corner = np.nonzero(beside > np.arange(len(triangles))[:, None])
        second = beside[first, corner]
        pairs = np.column_stack([triangles[first, (corner + 1) % 3], triangles[first, (corner + 2) % 3]])
        tips = np.column_stack([triangles[first, corner], triangles[second].sum(axis=1) - pairs.sum(axis=1)])
        real = (pairs < len(sites)).all(axis=1)
        ends = np.column_stack([first, second])
        return cls(points, triangles, _circumcentres(points, triangles), pairs[real], tips[real], ends[real])

    @property
    def site_count(self) -> int:
        return len(self.points) - 4

    def joins(self, pairs: np.ndarray) -> np.ndarray:
        """Tell for each pair of sites, the lower first, whether they are neighbours."""
        own = np.sort(self.pairs.min(axis=1).astype(np.int64) << 32 | self.pairs.max(axis=1))
        asked = pairs[:, 0] << 32 | pairs[:, 1]
        return np.append(own, -1)[np.searchsorted(own, asked)] == asked

    def short_pairs(self) -> np.ndarray:
        """Return the pairs without the long ones that span bays in the outline."""
        lengths = np.linalg.norm(self.points[self.pairs[:, 0]] - self.points[self.pairs[:, 1]], axis=1)
        return self.pairs[lengths <= 2.2 * np.median(lengths)] if len(lengths) else self.pairs

    def ridge_lengths(self, rim: Rim, pitch: float) -> np.ndarray:
        """Return the length of each ridge within the shape, to about a twentieth of the pitch."""
        start, stop = self.vertices[self.ends[:, 0]], self.vertices[self.ends[:, 1]]
        lengths = np.linalg.norm(stop - start, axis=1)
        crossing = np.flatnonzero(~rim.contains(self.vertices)[self.ends].all(axis=1))
        # A crossing ridge may be very long; what lies inside is near the two sites.
        heading = (stop - start)[crossing] / np.maximum(lengths[crossing], 1e-12)[:, None]
        middle = ((self.points[self.pairs[crossing, 0]] - start[crossing]) * heading).sum(axis=1)
        low, high = (np.clip(middle + reach, 0, lengths[crossing]) for reach in (-2 * pitch, 2 * pitch))
        along = np.linspace(low, high, 33)[1::2, :, None]
        inside = rim.contains((start[crossing] + along * heading).reshape(-1, 2)).reshape(len(along), -1)
        lengths[crossing] = inside.mean(axis=0) * (high - low)
        return lengths


def _circumcentres(points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    corner, second, third = (points[:, 0] + 1j * points[:, 1])[triangles.T]
    b, c = second - corner, third - corner
    twice_area = (b.conj() * c).imag
    centre = corner + 1j * (b * abs(c) ** 2 - c * abs(b) ** 2) / (
        2 * np.where(twice_area == 0, 1e-12, twice_area)
    )
    return np.column_stack([centre.real, centre.imag])


def voronoi_cells(sites: np.ndarray, shape: shapely.Geometry) -> np.ndarray:
    """Return a geometry per site. GEOS's own diagram fails on mirrored sites, so Qhull's is used."""
    size = np.ptp(np.vstack([sites, np.reshape(shape.bounds, (2, 2))]), axis=0).max()
    if len(np.unique(sites.round(4), axis=0)) < len(sites):
        sites = sites + 1e-3 * size * sunflower(len(sites))
    mesh = Mesh.of(sites, size)
    site = mesh.triangles.ravel()
    order = np.argsort(site, kind="stable")[: np.count_nonzero(site < len(sites))]
    # Rounding joins the corners that four cells share, so that neighbours fit without slivers.
    corners = mesh.vertices.round(6)[order // 3] + 0.0
    cells = shapely.convex_hull(shapely.multipoints(corners, indices=site[order]))
    shapely.prepare(shape)
    on_rim = ~shapely.contains_properly(shape, cells)
    cells[on_rim] = shapely.intersection(cells[on_rim], shape)
    return cells


@dataclass(frozen=True, eq=False)
class Density:
    """The shape as pixels, each with the density of sites that is wanted there."""

    pixels: np.ndarray
    density: np.ndarray

    @classmethod
    def over(cls, shape: shapely.Geometry, items: int) -> Density:
        step = np.sqrt(shape.area / max(_PIXELS_PER_ITEM * items, _FEWEST_PIXELS))
        left, top, right, bottom = shape.bounds
        x, y = np.meshgrid(np.arange(right - step / 2, left, -step), np.arange(top + step / 2, bottom, step))
        inside = shapely.contains_xy(shape, x, y)
        return cls(np.column_stack([x[inside], y[inside]]), np.ones(inside.sum()))

    def following(self, problem: Problem) -> Density:
        """Follow the anchors' density part of the way. Equal cells would push cortex into the bulbs."""
        points = (
            np.vstack([problem.anchors, problem.anchors * [-1, 1]]) if problem.is_half else problem.anchors
        )
        points = points[:: 1 + len(points) // _MOST_DENSITY_POINTS]
        blur = np.ptp(self.pixels, axis=0).max() * max(0.05, 0.7 / np.sqrt(len(points)))
        (xs, column), (ys, row) = (np.unique(axis, return_inverse=True) for axis in self.pixels.T)
        across = np.exp(-0.5 * ((xs[:, None] - points[:, 0]) / blur) ** 2)
        down = np.exp(-0.5 * ((ys[:, None] - points[:, 1]) / blur) ** 2)
        # Rounded, because the last digits of a matrix product depend on the number of threads.
        density = ((across @ down.T)[column, row].round(6) + 1e-6) ** _DENSITY_POWER
        return Density(self.pixels, np.clip(density / density.mean(), *_DENSITY_RANGE))

    def shared_out(self, points: np.ndarray, shares: np.ndarray) -> Density:
        """Be as dense around each point as its share of the area asks."""
        return Density(self.pixels, 1 / shares[scipy.spatial.KDTree(points).query(self.pixels)[1]])

    def centroids(self, sites: np.ndarray) -> np.ndarray:
        """One step of Lloyd's relaxation. Squaring makes the density of sites come out as wanted."""
        owner = scipy.spatial.KDTree(sites).query(self.pixels)[1]
        weight = (self.density / self.density.mean()) ** 2
        mass = np.bincount(owner, weight, len(sites))[:, None]
        sums = sum_per_point(owner, weight[:, None] * self.pixels, len(sites))
        return np.where(mass > 0, sums / np.maximum(mass, 1e-12), sites)

    def transport(self, points: np.ndarray, shares: np.ndarray, steps: int) -> np.ndarray:
        """Move points as little as will give each its share of the density (sliced optimal transport).

        Along each of many directions, every point heads for the quantile of the density that matches
        its own rank. The result changes smoothly with the input, which keeps similar maps similar.
        """
        levels, quantiles = self._quantiles
        rows = np.arange(len(_DIRECTIONS))[:, None]
        points = snapped(points)
        for _ in range(steps):
            here = _project(points)
            order, goals = _order(here), np.empty_like(here)
            goals[rows, order] = np.interp(_midpoints(shares[order]) + 2 * rows, levels, quantiles)
            moves = [((goals - here) * axis[:, None]).mean(axis=0) for axis in _DIRECTIONS.T]
            points = points + 2 * np.column_stack(moves)
        return snapped(points)

    @cached_property
    def _quantiles(self) -> tuple[np.ndarray, np.ndarray]:
        """All directions in one table: direction k has the levels from 2k to 2k + 1."""
        along = _project(self.pixels)
        order = _order(along)
        levels = np.linspace(0, 1, 257)
        rows = zip(_midpoints(self.density[order]), np.take_along_axis(along, order, axis=1), strict=True)
        quantiles = [np.interp(levels, *row) for row in rows]
        return (levels + 2 * np.arange(len(along))[:, None]).ravel(), np.concatenate(quantiles)


def _project(points: np.ndarray) -> np.ndarray:
    return _DIRECTIONS[:, :1] * points[:, 0] + _DIRECTIONS[:, 1:] * points[:, 1]


def _order(rows: np.ndarray) -> np.ndarray:
    """Return a stable argsort of each row. Integers that end in their index sort several times as fast."""
    index_bits, whole_bits = rows.shape[1].bit_length(), int(abs(rows).max(initial=0)).bit_length()
    keys = (rows * 2.0 ** (62 - index_bits - whole_bits)).astype(np.int64) << index_bits
    return np.sort(keys | np.arange(rows.shape[1])) & ((1 << index_bits) - 1)


def _midpoints(weights: np.ndarray) -> np.ndarray:
    total = weights.cumsum(axis=1)
    return (total - weights / 2) / total[:, -1:]
