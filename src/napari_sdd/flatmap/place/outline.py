"""Project the brain onto the map's plane, pair its homologues, and record where nodes stand."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
import shapely
from shapely import affinity

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.flatmap.levels import Anatomy
from napari_sdd.flatmap.place.sites import Problem, snapped, snapped_shape
from napari_sdd.flatmap.settings import View

MAP_SIZE = 1000.0

# The silhouette.
_GAP, _SMOOTHING = 0.02, 0.006  # gaps that are closed and stairs that are smoothed, over its longer side
_SPECK = 0.02  # pieces smaller than this share of the largest hold no node
_CLOUD_BAY = 0.6  # for centres alone: the radius of the tightest bay, over the longer side
_CLOUD_BLUR = 0.03  # over the perimeter
_STATIONS = np.arange(256) / 256

_SYMMETRIC = 0.9  # a map is mirrored if this share of its sided nodes have a homologue

# A disc's greatest radius.
_OF_NEAREST, _OF_USUAL = 0.43, 0.38  # of the distance to the nearest disc, and of the usual one nearby
_OF_MAP = 0.036  # of the map's longer side


@dataclass(frozen=True)
class Projection:
    """From the atlas's unit, with 0 at the midline, to map coordinates."""

    atlas: Atlas
    view: View
    origin: np.ndarray
    zoom: float

    @classmethod
    def of(cls, atlas: Atlas, view: View) -> Projection:
        survey, plane = atlas.survey, list(view.axes[:2])
        if survey.samples is not None:
            ends = np.array([survey.samples.min(axis=0), survey.samples.max(axis=0)])
        else:
            ends = np.array(
                [(axis.position.min() - 0.5, axis.position.max() + 0.5) for axis in survey.slices]
            ).T
        low, high = ((ends - [survey.midline, 0, 0]) * atlas.standard_spacing)[:, plane]
        origin = np.where(np.array(plane) == 0, 0.0, low)
        return cls(atlas, view, origin, MAP_SIZE / ((high - low).max() or 1.0))

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return (points[:, self.view.axes[:2]] - self.origin) * self.zoom

    def from_indices(self, indices: np.ndarray) -> np.ndarray:
        """Convert voxel indices along the map's two axes."""
        plane = list(self.view.axes[:2])
        shift = np.array([self.atlas.survey.midline, 0, 0])[plane]
        return ((indices - shift) * self.atlas.standard_spacing[plane] - self.origin) * self.zoom


def trace_outline(projection: Projection, parts: np.ndarray) -> shapely.Geometry:
    """Return the smoothed silhouette of the parts that the mask picks."""
    survey = projection.atlas.survey
    if survey.samples is not None:
        points = survey.samples[parts[survey.sample_half]][:, projection.view.axes[:2]]
        return smoothed(_cloud_shape(projection.from_indices(points)))
    return smoothed(shapely.transform(_pixel_shape(_silhouette(projection, parts)), projection.from_indices))


def covered_area(projection: Projection, parts: np.ndarray) -> float:
    """Return quickly the least area that the parts' outline can have."""
    if projection.atlas.survey.samples is not None:
        return 0.0
    pixel = np.ptp(projection.from_indices(np.array([[0, 0], [1, 1]])), axis=0).prod()
    return float(_silhouette(projection, parts).sum() * pixel)


def lie_under(projection: Projection, group: np.ndarray, count: int, points: np.ndarray) -> np.ndarray:
    """Return (points, groups): whether the group lies under the point. `group` is per part, or -1."""
    first, next_one = projection.from_indices(np.array([[0, 0], [1, 1]]))
    indices = ((points - first) / (next_one - first)).round().astype(int)
    under = []
    for number in range(count):
        silhouette = _silhouette(projection, group == number)
        under.append(silhouette[tuple(indices.clip(0, np.subtract(silhouette.shape, 1)).T)])
    return np.column_stack(under)


def _silhouette(projection: Projection, parts: np.ndarray) -> np.ndarray:
    """A pixel is covered if it lies within some part's span in its row, and in its column."""
    slices = projection.atlas.survey.slices
    x, y, _ = projection.view.axes
    covers = []
    for axis, other in ((x, y), (y, x)):
        table = slices[axis]
        rows, column = np.flatnonzero(parts[table.label_half]), other - (other > axis)
        size = table.position.max() + 1, slices[other].position.max() + 2
        line = table.position[rows].astype(np.intp) * size[1]
        starts, stops = (
            np.bincount(line + ends, minlength=size[0] * size[1])
            for ends in (table.low[rows, column], table.high[rows, column] + 1)
        )
        steps = (starts - stops).reshape(size)
        covers.append(steps.cumsum(axis=1)[:, :-1] > 0)
    return covers[0] & covers[1].T


def _pixel_shape(mask: np.ndarray) -> shapely.Geometry:
    steps = np.diff(mask.astype(np.int8), axis=1, prepend=0, append=0)
    (row, start), (_, stop) = np.nonzero(steps > 0), np.nonzero(steps < 0)
    shape = shapely.union_all(shapely.box(row - 0.5, start - 0.5, row + 0.5, stop - 0.5))
    return shape.simplify(0)


def _cloud_shape(points: np.ndarray) -> shapely.Geometry:
    """Centres lie deep in their regions and far apart, so only the cloud's broad curves are the brain's."""
    hull = shapely.concave_hull(shapely.multipoints(points), ratio=0.35)
    margin = max(0.5 * np.sqrt(hull.area / len(points)), 0.03 * MAP_SIZE, 0.25 * hull.length / len(points))
    bay = _CLOUD_BAY * longer_side(hull)
    closed = hull.buffer(margin + bay).buffer(-bay)
    ring = shapely.get_coordinates(
        shapely.line_interpolate_point(closed.exterior, _STATIONS, normalized=True)
    )
    rounded = _blurred(ring[:, 0] + 1j * ring[:, 1], _CLOUD_BLUR * len(ring))
    # Blurring cuts corners, where a centre must still have room around it.
    depths = shapely.distance(rounded.boundary, shapely.points(points)) * np.where(
        shapely.contains_xy(rounded, *points.T), 1, -1
    )
    return snapped_shape(rounded.buffer(max(margin / 2 - depths.min(), 0)))


def longer_side(shape: shapely.Geometry) -> float:
    left, top, right, bottom = shape.bounds
    return max(right - left, bottom - top)


def smoothed(shape: shapely.Geometry) -> shapely.Polygon:
    """Drop specks, round off the stairs that voxels leave, close gaps and fill holes.

    Ever wider gaps are closed until one piece is left: sites cannot move between islands.
    """
    size, pieces = longer_side(shape), shapely.get_parts(shape)
    areas = shapely.area(pieces)
    shape = shapely.union_all(
        [_round_ring(piece.exterior, size) for piece in pieces[areas >= _SPECK * areas.max()]]
    )
    for gap in _GAP * size * 2.0 ** np.arange(5):
        closed = shape.buffer(gap, quad_segs=6).buffer(-gap, quad_segs=6)
        if closed.geom_type == "Polygon" and not closed.is_empty:
            return snapped_shape(shapely.Polygon(closed.exterior)).simplify(size / 4000)
    return snapped_shape(shape).convex_hull


def _round_ring(ring: shapely.LinearRing, size: float) -> shapely.Geometry:
    """Blur the ring along its length."""
    corners = shapely.get_coordinates(ring)
    along = np.r_[0, np.linalg.norm(np.diff(corners, axis=0), axis=1).cumsum()]
    count = max(32, round(3 * along[-1] / (_SMOOTHING * size)))
    stations = np.linspace(0, along[-1], count, endpoint=False)
    points = np.interp(stations, along, corners[:, 0]) + 1j * np.interp(stations, along, corners[:, 1])
    return _blurred(points, min(4.5, count / 24))


def _blurred(points: np.ndarray, width: float) -> shapely.Geometry:
    """Return the shape within a ring of complex points, after a Gaussian blur over `width` of them."""
    points = np.fft.ifft(np.fft.fft(points) * np.exp(-2 * (np.pi * width * np.fft.fftfreq(len(points))) ** 2))
    return shapely.Polygon(snapped(np.column_stack([points.real, points.imag]))).buffer(0)


def left_half(shape: shapely.Geometry) -> shapely.Geometry:
    """Return the left half of a shape that has been made symmetric about x = 0."""
    both = shape | mirrored(shape)
    both = shapely.Polygon(both.exterior) if both.geom_type == "Polygon" else both.convex_hull
    left, top, _, bottom = both.bounds
    return both & shapely.box(left - 1, top - 1, 0, bottom + 1)


def mirrored(shape: shapely.Geometry) -> shapely.Geometry:
    return affinity.scale(shape, -1, 1, origin=(0, 0))


def padded_hull(points: np.ndarray) -> shapely.Geometry:
    """The paper's outline: the convex hull, padded by about half the spacing of the nodes."""
    hull = shapely.multipoints(points).convex_hull
    spacing = max(np.sqrt(hull.area / len(points)), hull.length / 2 / len(points))
    return snapped_shape(hull.buffer(0.6 * spacing or 0.25 * MAP_SIZE))


@dataclass(frozen=True, eq=False)
class HomologuePairing:
    """Homologues are laid out once: mirrored across the midline, or side by side in the sagittal view.

    Nodes become items. Homologues share one, which the left node leads.
    """

    kind: Literal["mirror", "beside", "none"]
    item: np.ndarray  # per node
    leader: np.ndarray  # per item
    signs: np.ndarray  # per node

    @classmethod
    def of(
        cls, anatomy: Anatomy, partner: np.ndarray, view: View, mirror: bool | None = None
    ) -> HomologuePairing:
        signs = anatomy.signs
        if mirror is None:
            mirror = (partner >= 0).sum() >= max(_SYMMETRIC * np.count_nonzero(signs), 1)
        kind: Literal["mirror", "beside", "none"] = (
            "beside" if not view.mirrored else "mirror" if mirror else "none"
        )
        follows = (signs > 0) & (partner >= 0) & (kind != "none")
        leader, item = np.unique(np.where(follows, partner, np.arange(len(signs))), return_inverse=True)
        # Items are ordered by where they lie, so that the map does not depend on the labels' ids.
        x, y, z = anatomy.centres[leader].round(9).T
        order = np.lexsort([anatomy.voxels[leader], x, z, y])
        return cls(kind, np.argsort(order)[item], leader[order], signs)

    @property
    def has_cell(self) -> np.ndarray:
        return (self.leader[self.item] == np.arange(len(self.item))) | (self.kind != "beside")

    def _reflected(self, points: np.ndarray) -> np.ndarray:
        if self.kind != "mirror":
            return points
        return np.column_stack([-self.signs * points[:, 0], points[:, 1]]) + 0.0

    def contract(self, points: np.ndarray) -> np.ndarray:
        """Return each item's position, from its nodes' positions."""
        weight = self.has_cell.astype(float)
        sums = [np.bincount(self.item, weight * axis) for axis in self._reflected(points).T]
        return np.column_stack(sums) / np.bincount(self.item, weight)[:, None]

    def expand(self, points: np.ndarray) -> np.ndarray:
        """Return each node's position. In the sagittal view, partners still coincide."""
        return self._reflected(points[self.item])

    def contract_shape(self, shape: shapely.Geometry) -> shapely.Geometry:
        return left_half(shape) if self.kind == "mirror" else shape

    def expand_shape(self, shape: shapely.Geometry) -> shapely.Geometry:
        return (shape | mirrored(shape)).simplify(0) if self.kind == "mirror" else shape

    def problem(self, anatomy: Anatomy, projection: Projection, outline: shapely.Geometry) -> Problem:
        """State the layout of the anatomy in terms of items."""
        close, signs, is_half = anatomy.closeness, self.signs, self.kind == "mirror"
        across = signs[close.source] * signs[close.target] < 0
        own = (self.item[close.source] == self.item[close.target]) & is_half
        with_cells = self.has_cell[close.source] & self.has_cell[close.target]
        within = close.take(with_cells & ~(across & is_half))
        keeps_sides = self.kind == "none" and {-1, 1} <= set(signs)
        to_image = np.bincount(self.item[close.source[own]], close.weight[own], len(self.leader))
        return Problem(
            shape=self.contract_shape(outline),
            is_half=is_half,
            anchors=snapped(self.contract(projection(anatomy.centres))),
            voxels=anatomy.voxels[self.leader],
            closeness=within.between(self.item),
            # Pairing adds the closeness within both sides up, so this one is doubled to match.
            mirror_closeness=2 * to_image,
            lineages=tuple(anatomy.lineages[node] for node in self.leader),
            on_midline=(signs[self.leader] == 0) & is_half,
            signs=signs[self.leader] if keeps_sides else np.zeros_like(signs[self.leader]),
            has_pairs=not self.has_cell.all(),
            class_areas=np.ones(len(self.leader)),
            is_shown=np.ones(len(self.leader), bool),
            cohesion=anatomy.cohesion,
        )


@dataclass(frozen=True, eq=False)
class Placement:
    """Where the nodes stand. Without `cells`, a node's cell joins the Voronoi cells of its sites."""

    outline: shapely.Geometry
    positions: np.ndarray
    sites: np.ndarray
    owners: np.ndarray
    cells: np.ndarray | None = None  # a shape per node, where they are territories
    leaves: tuple[shapely.Geometry, ...] = ()  # the pieces of the outline that are an unfolded cortex

    @classmethod
    def expanded(
        cls, pairing: HomologuePairing, outline: shapely.Geometry, items: np.ndarray, beside: np.ndarray
    ) -> Placement:
        """One site per node, but in the sagittal view one per pair, halfway between the two."""
        points, has_cell = pairing.expand(items), pairing.has_cell
        positions = points + np.outer(np.where(has_cell, -0.5, 0.5), beside)
        return cls(outline, positions, points[has_cell], np.flatnonzero(has_cell))


def disc_radii(positions: np.ndarray, shown: np.ndarray, outline: shapely.Geometry) -> np.ndarray:
    """Return radii at which no two shown discs overlap and neighbours are alike. Shadows get 0."""
    points = positions[shown]
    gaps, near = _nearest(points, 10)
    usual = gaps[near].mean(axis=1)
    wanted = np.minimum(np.minimum(_OF_NEAREST * gaps, _OF_USUAL * usual), _OF_MAP * longer_side(outline))
    rim, dots, to_rim = outline.boundary, shapely.points(points), np.full(len(points), np.inf)
    shapely.prepare(rim)
    shapely.distance(rim, dots, out=to_rim, where=shapely.dwithin(rim, dots, wanted / 0.9))
    radii = np.zeros(len(positions))
    # Shrink to stay within the outline, but not so far that the label is lost.
    radii[shown] = np.clip(0.95 * to_rim, 0.7 * wanted, wanted)
    return radii


def _nearest(points: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each point's distance from the next, and the `count` points nearest to it, itself included.

    This tries all pairs, which for a map of usual size is quicker than importing SciPy's tree.
    """
    count, (x, y) = min(count, len(points)), points.T
    gaps, near = np.empty(len(points)), np.empty((len(points), count), int)
    for rows in np.array_split(np.arange(len(points)), len(points) // 64 + 1):
        squares = (x[rows, None] - x) ** 2 + (y[rows, None] - y) ** 2
        near[rows] = squares.argpartition(count - 1)[:, :count]
        squares[np.arange(len(rows)), rows] = np.inf
        gaps[rows] = np.sqrt(squares.min(axis=1, initial=np.inf))
    return gaps, near
