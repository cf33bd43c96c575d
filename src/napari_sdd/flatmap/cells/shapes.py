"""The shapes of a map's cells, and the seams of an unfolded cortex."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import chain, islice

import numpy as np
import shapely

from napari_sdd.flatmap.levels import SIDE_SIGN
from napari_sdd.flatmap.model import Area, Layout, Point, Ring, Seam, as_points
from napari_sdd.flatmap.place.sites import voronoi_cells

# The shapes of a map's background.


def outline_shape(layout: Layout) -> shapely.Geometry:
    return _shape(layout.outline)


def node_cells(layout: Layout) -> list[shapely.Geometry]:
    """Return each node's cell: possibly in parts or with holes, and empty for a node without one."""
    return list(_cell_shapes(tuple(node.cell for node in layout.nodes)))


@lru_cache(maxsize=8)
def _shape(outline: tuple[Ring, ...]) -> shapely.Geometry:
    return shapely.union_all([shapely.Polygon(ring).buffer(0) for ring in outline])


# Restyling makes a new map with the same cells, and must not pay for them again.
@lru_cache(maxsize=8)
def _cell_shapes(cells: tuple[Area, ...]) -> tuple[shapely.Geometry, ...]:
    return tuple(as_shapes(cells))


def as_shapes(areas: Sequence[Area]) -> np.ndarray:
    """Return a polygon for each area, or a multipolygon for one that is not in one piece."""
    pieces = list(chain.from_iterable(areas))
    rings = list(chain.from_iterable(pieces))
    numbers = np.fromiter(chain.from_iterable(chain.from_iterable(rings)), float)
    ring_of, piece_of, area_of = (
        np.repeat(np.arange(len(wholes)), list(map(len, wholes))) for wholes in (rings, pieces, areas)
    )
    shapes = np.full(len(areas), shapely.MultiPolygon())
    if pieces:
        rims = shapely.linearrings(numbers.reshape(-1, 2), indices=ring_of)
        shapely.multipolygons(shapely.polygons(rims, indices=piece_of), indices=area_of, out=shapes)
    return np.where(shapely.get_num_geometries(shapes) == 1, shapely.get_geometry(shapes, 0), shapes)


def as_areas(shapes: Sequence[shapely.Geometry] | np.ndarray) -> list[Area]:
    """Return shapes in the form in which a map keeps them."""
    pieces, shape_of = shapely.get_parts(shapes, return_index=True)
    rings, piece_of = shapely.get_rings(pieces, return_index=True)
    points = zip(*shapely.get_coordinates(rings).T.tolist(), strict=True)
    of_pieces: list[list[Ring]] = [[] for _ in pieces]
    for piece, count in zip(piece_of.tolist(), shapely.get_num_coordinates(rings).tolist(), strict=True):
        of_pieces[piece].append(tuple(islice(points, count))[:-1])
    areas: list[Area] = [() for _ in shapes]
    for shape, own in zip(shape_of.tolist(), of_pieces, strict=True):
        areas[shape] += (tuple(own),) if own else ()
    return areas


def joined(cells: list[shapely.Geometry]) -> shapely.Geometry:
    """Return the union as polygons alone; clipping can leave stray lines and points."""
    joined = cells[0] if len(cells) == 1 else shapely.union_all(cells)
    return joined if joined.geom_type.endswith("Polygon") else joined.buffer(0)


# The cut that opens each cortex, and which stretches of the rim meet in the brain.

_NAMES = "abc"
_NEAR = 0.1  # map units
_SHORTEST = 12.0
_WEAKEST = 0.4  # of the median contact that the map keeps


def with_seams(layout: Layout, leaves: Sequence[shapely.Geometry], is_from_mesh: bool) -> Layout:
    """Mark each leaf's rim, and the closest contacts that the cut has parted. A mesh loses no border."""
    seams = [Seam("", (as_points(shapely.get_coordinates(leaf.exterior)),)) for leaf in leaves]
    if is_from_mesh:
        return replace(layout, seams=tuple(seams))
    cells, close = np.array(node_cells(layout)), layout.contacts
    rims = shapely.multilinestrings([shapely.LinearRing(ring) for ring in layout.outline]).buffer(_NEAR)
    is_parted = ~shapely.dwithin(*cells[close.pairs].T, _NEAR)
    strong = (
        close.weight > _WEAKEST * np.median(close.weight[~is_parted]) if not is_parted.all() else is_parted
    )
    in_leaf = shapely.contains_xy(shapely.union_all(leaves), *layout.positions.T)
    partner = np.array([layout.index.get(node.partner or "", -1) for node in layout.nodes])
    sides = np.array([node.side for node in layout.nodes])
    names = {side: list(_NAMES) for side in "LR"}
    used: set[int] = set()
    is_parted &= ~np.isin(close.pairs, [layout.index[key] for key in layout.strip]).any(axis=1)
    rows = np.flatnonzero(is_parted & strong & in_leaf[close.pairs].any(axis=1))
    for pair in close.pairs[rows[np.argsort(-close.weight[rows], kind="stable")]]:
        # The same two regions on the other side get the same letter.
        twins = partner[pair]
        for each in (
            [pair, twins] if min(twins) >= 0 and not shapely.dwithin(*cells[twins], _NEAR) else [pair]
        ):
            side, other = sides[each]
            if side == other and names.get(side) and used.isdisjoint(each):
                lines = tuple(_on_rim(cell, rims) for cell in cells[each])
                if all(lines):
                    seams.append(Seam(names[side].pop(0), lines))
                    used.update(each)
    return replace(layout, seams=tuple(seams))


def _on_rim(cell: shapely.Geometry, rims: shapely.Geometry) -> tuple[Point, ...]:
    """Return the longest stretch of the cell's border along a rim, or nothing."""
    lines = shapely.get_parts(shapely.line_merge(shapely.boundary(cell) & rims)) if not cell.is_empty else []
    longest = max(lines, key=shapely.length, default=shapely.LineString())
    return as_points(shapely.get_coordinates(longest)) if longest.length > _SHORTEST else ()


# The paper's cells: each point of the map belongs to the node with the nearest site.


def with_voronoi_cells(layout: Layout) -> Layout:
    (points, owners), shape = layout.sites, outline_shape(layout)
    sides = np.array([SIDE_SIGN[node.side] * (layout.view.mirrored) for node in layout.nodes])[owners]
    halves = [(np.ones(len(points), bool), shape)]
    # Where every site is on its own side, each half is divided by itself, and the midline is straight.
    if {-1, 1} <= set(sides) and shape.bounds[0] < 0 < shape.bounds[2] and (sides * points[:, 0] >= 0).all():
        far = 2 * np.abs(shape.bounds).max()
        halves = [(sides != -sign, shape & shapely.box(0, -far, sign * far, far)) for sign in (-1, 1)]
    if layout.view.unfolds:  # no cell crosses the cut
        islands = [shapely.Polygon(ring).buffer(0) for ring in layout.outline]
        halves = [
            (taking_part & shapely.contains_xy(island, *points.T), half & island)
            for taking_part, half in halves
            for island in islands
        ]
        halves = [(taking_part, half) for taking_part, half in halves if taking_part.any() and half.area]
    pieces: list[list[shapely.Geometry]] = [[] for _ in layout.nodes]
    for taking_part, half in halves:
        for owner, cell in zip(
            owners[taking_part], voronoi_cells(points[taking_part], joined([half])), strict=True
        ):
            pieces[owner].append(cell)
    cells = as_areas([joined(own) for own in pieces])
    nodes = (replace(node, cell=cell) for node, cell in zip(layout.nodes, cells, strict=True))
    return replace(layout, nodes=tuple(nodes))
