"""From the cells of a base map to those of a figure's nodes, by subdivision and union."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely
from shapely import affinity

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.cortex import DEEP, HIND, SHEET
from napari_sdd.atlas.regions import RegionSide
from napari_sdd.data.network import natural_order
from napari_sdd.flatmap.cells.tiling import Tiling
from napari_sdd.flatmap.nodes import NodeSet
from napari_sdd.flatmap.place.outline import MAP_SIZE, Placement, mirrored
from napari_sdd.flatmap.place.sites import beside_offset
from napari_sdd.flatmap.place.unfolded import GAP, FlatCortex
from napari_sdd.flatmap.settings import View
from napari_sdd.flatmap.tracing import PRECISION
from napari_sdd.scene.text import text_width

# Cut a cell among its subregions, and set out in a strip what has no cell.
#
# Only names, the hierarchy and the order of centres are used, so that neither the data nor the atlas's
# resolution changes a cut.

# Layers that have no number, from the surface inwards.
_DEPTHS = (
    *("zonal", "molecular", "glomerular", "superficial", "outer", "mitral", "purkinje", "pyramidal", "inner"),
    *("granul", "optic", "polymorph", "intermediate gray", "intermediate", "deep gray", "deep"),
)
_TILTS = (0, 0.5, -0.5, 1, -1, 3, -3)  # slopes of a cut, which is tilted until no band is in pieces
_SAMPLES = (np.arange(96) + 0.5) / 96
_FAR = 1e4

# The strip. Its boxes suit the labels' size, and so the usual cell's.
_STRIP_GAP, _LEAST_HEIGHT = 45, 16  # map units
_OF_A_CELL, _EM, _WIDTHS = 0.35, 0.62, (2.8, 8)  # a box's height over a cell's side; the rest in heights


class Subregion(NamedTuple):
    acronym: str
    name: str


Lineage = tuple[Subregion, ...]  # from a cell's region down to a label; empty for the region's own voxels


def subdivide(cell: shapely.Geometry, centres: dict[Lineage, np.ndarray]) -> dict[Lineage, shapely.Geometry]:
    """Return a part of the cell for each label. `centres` are along the map's axes.

    Labels get equal areas, but a region's own voxels get as much as all its subregions together.
    """
    if len(centres) == 1:
        return dict.fromkeys(centres, cell)
    children: dict[Lineage, dict[Lineage, np.ndarray]] = defaultdict(dict)
    for lineage in sorted(centres):
        children[lineage[:1]][lineage[1:]] = centres[lineage]
    shares = {child: len(own) if child else len(centres) - 1 for child, own in children.items()}
    if 2 * sum("layer" in child[0].name.casefold() for child in children if child) > len(children):
        order = sorted(children, key=_depth)
        parts = dict(zip(order, _bands(cell, 1, tuple(shares[child] for child in order)), strict=True))
    else:
        middles = {child: np.mean(list(own.values()), axis=0) for child, own in children.items()}
        parts = _halved(cell, middles, shares)
    return {
        child + lineage: tile
        for child, own in children.items()
        for lineage, tile in subdivide(parts[child], own).items()
    }


def _depth(layer: Lineage) -> tuple[object, ...]:
    name = layer[0].name.casefold().rpartition(",")[2] if layer else ""
    rank = next((rank for rank, word in enumerate(_DEPTHS) if word in name), len(_DEPTHS))
    return not layer, rank, natural_order(layer[0].acronym if layer else "")


def _halved(
    cell: shapely.Geometry, centres: dict[Lineage, np.ndarray], shares: dict[Lineage, int]
) -> dict[Lineage, shapely.Geometry]:
    """Cut through a wide gap between the subregions' centres, near their middle, and so on in each half."""
    if len(centres) == 1:
        return dict.fromkeys(centres, cell)
    before = np.arange(1, len(centres))[:, None]
    gaps = np.diff(np.sort(list(centres.values()), axis=0), axis=0) * before * before[::-1]
    gap, axis = divmod(int(gaps.argmax()), 2)
    order = sorted(centres, key=lambda child: centres[child][axis])
    halves = order[: gap + 1], order[gap + 1 :]
    parts: dict[Lineage, shapely.Geometry] = {}
    bands = _bands(cell, axis, tuple(sum(shares[child] for child in half) for half in halves))
    for half, band in zip(halves, bands, strict=True):
        parts |= _halved(band, {child: centres[child] for child in half}, shares)
    return parts


@lru_cache(maxsize=2048)  # every figure of a level cuts the same cells
def _bands(cell: shapely.Geometry, axis: int, shares: tuple[int, ...]) -> np.ndarray:
    """Cut the cell by parallel lines into bands that follow each other along the axis."""
    if cell.is_empty:
        return np.full(len(shares), cell)
    axes = [1 - axis, axis]
    low, high = np.reshape(cell.bounds, (2, 2))
    samples = low + (high - low) * np.stack(np.meshgrid(_SAMPLES, _SAMPLES), axis=-1).reshape(-1, 2)
    samples = np.vstack([samples, shapely.get_coordinates(cell.point_on_surface())])
    across, along = samples[shapely.contains_xy(cell, *samples.T)][:, axes].T
    tries = []
    for tilt in _TILTS:
        cuts = np.quantile(along - tilt * across, np.cumsum(shares)[:-1] / sum(shares)).round(2)
        levels = np.r_[-_FAR, cuts, _FAR]
        lines = np.array([[(x, level + tilt * x) for x in (-_FAR, _FAR)] for level in levels])[..., axes]
        bands = shapely.intersection(cell, shapely.polygons(np.hstack([lines[:-1], lines[1:, ::-1]])))
        tries.append(bands)
        if shapely.get_num_geometries(bands).max() == 1:
            break
    return shapely.buffer(min(tries, key=lambda bands: shapely.get_num_geometries(bands).sum()), 0)


def sharing_corners(tiles: np.ndarray) -> np.ndarray:
    """Return the tiles with a corner wherever a neighbour has one, which is how borders are found."""
    net = shapely.union_all(shapely.boundary(tiles), grid_size=PRECISION)
    faces = shapely.set_precision(shapely.get_parts(shapely.polygonize(shapely.get_parts(net))), 0)
    tile, face = shapely.STRtree(shapely.point_on_surface(faces)).query(tiles, "contains")
    result = np.full(len(tiles), shapely.Polygon())
    for number, piece in zip(tile, faces[face], strict=True):
        result[number] = piece if result[number].is_empty else result[number] | piece
    return result


def strip_boxes(
    labels: Sequence[str], signs: Sequence[int], cells: np.ndarray, has_midline: bool
) -> list[shapely.Polygon]:
    """Return boxes in rows under the map. With a midline, each side's rows run outwards from it."""
    left, _, right, bottom = shapely.total_bounds(cells).tolist()
    height = max(round(_OF_A_CELL * np.sqrt(np.median(shapely.area(cells)))), _LEAST_HEIGHT)
    width = round(height * np.clip(_EM * (max(map(text_width, labels)) + 0.8), *_WIDTHS))
    columns = max(int((max(-left, right) if has_midline else right - left) // width), 1)
    start = 0 if has_midline else round((left + right - width * min(columns, len(labels))) / 2)
    boxes, filled = [], {-1: 0, 1: 0}
    for sign in signs:
        way = sign if has_midline else 1
        row, column = divmod(filled[way], columns)
        filled[way] += 1
        x, y = start + way * column * width, round(bottom) + _STRIP_GAP + row * height
        boxes.append(shapely.box(min(x, x + way * width), y, max(x, x + way * width), y + height))
    return boxes


# From the tiles of a map to the cells and places of its nodes.

_DEEP = 0.62  # a centroid this far from the rim, over the radius of a disc of the cell's area, is deep enough


def unite(
    tiles: np.ndarray,
    claimants: Sequence[set[int]],
    nodes: NodeSet,
    view: View,
    side: str | None,
    usual_areas: np.ndarray,
) -> Placement:
    """Give each tile to one of the nodes that lie in it. Seen from the side, homologues share a cell.

    They then stand apart by an offset that suits the `usual_areas` of cells.
    """
    count, signs, partner = len(nodes.nodes), nodes.anatomy.signs, nodes.partner
    follows = (signs > 0) & (partner >= 0)
    leader = np.where(follows & (not view.mirrored), partner, np.arange(count))
    # Of two sides on one tile, it is the left one's, unless only the right one is shown.
    rank = (3 * nodes.shown[leader] - signs).tolist()
    owner = np.array([leader[max(sorted(own), key=rank.__getitem__)] if own else -1 for own in claimants])
    kept = _on_side(tiles, owner, side) if side and view.mirrored else ~shapely.is_empty(tiles)
    covering, owner = _without_gaps(tiles[kept], owner[kept], nodes.shown)
    cells = _unions(covering, owner, count)
    has_cell = ~shapely.is_empty(cells)
    homes = cells.copy()
    for bare in np.flatnonzero(~has_cell & (leader == np.arange(count))).tolist():
        homes[bare] = shapely.union_all(tiles[[bare in own for own in claimants]])
    positions = middles(homes, view.unfolds)
    if view.mirrored:
        is_image = follows & np.isclose(shapely.area(cells), shapely.area(cells[partner]))
        positions[is_image] = positions[partner[is_image]] * (-1, 1)
    else:
        positions = positions[leader]
        if not has_cell[nodes.shown].all():
            beside = beside_offset(np.sqrt(np.quantile(usual_areas, 0.1)))
            positions += np.outer(np.where(has_cell, -0.5, 0.5), beside)
    outline = shapely.coverage_union_all(covering)
    return Placement(outline, positions, positions[has_cell], np.flatnonzero(has_cell), cells)


def unite_tiling(atlas: Atlas, tiling: Tiling, nodes: NodeSet, view: View) -> Placement:
    """Unite tiles that were grown for these nodes, or for finer ones."""
    pairing, tiles = tiling.pairing, tiling.tiles
    is_mirrored = pairing.kind == "mirror"
    if is_mirrored:
        tiles = np.r_[tiles, shapely.transform(tiles, lambda xy: xy * (-1, 1) + 0.0)]
    claimants: list[set[int]] = [set() for _ in tiles]
    node_of = _nodes_of_tiles(atlas, tiling.nodes, nodes).tolist()
    for node, item, sign in zip(node_of, pairing.item, pairing.signs, strict=True):
        if node >= 0 and (sign <= 0 or not is_mirrored):
            claimants[item].add(node)
        if node >= 0 and sign >= 0 and is_mirrored:
            claimants[item + len(tiling.tiles)].add(node)
    placement = unite(tiles, claimants, nodes, view, None, shapely.area(tiling.tiles))
    return _on_leaves(placement, tiling, tiling.leaves) if tiling.leaves else placement


def middles(cells: np.ndarray, are_gyri: bool = False) -> np.ndarray:
    """Return each cell's centroid, or its deepest point if the centroid lies near its rim or outside.

    A gyrus may be deepest at one end, so it takes the point nearest to its centroid that is deep enough.
    """
    points, areas = shapely.centroid(cells), shapely.area(cells)
    depth = shapely.distance(shapely.boundary(cells), points) * shapely.contains(cells, points)
    for bent in np.flatnonzero((depth < _DEEP * np.sqrt(areas / np.pi)) & (areas > 0)):
        circle = _inscribed_circle(cells[bent])
        if are_gyri and not (core := cells[bent].buffer(-0.7 * circle.length, quad_segs=2)).is_empty:
            points[bent] = shapely.get_point(shapely.shortest_line(core, points[bent]), 0)
        elif depth[bent] < 0.8 * circle.length:
            points[bent] = shapely.get_point(circle, 0)
    positions = np.zeros((len(cells), 2))
    positions[areas > 0] = shapely.get_coordinates(points[areas > 0])
    return positions


@lru_cache(maxsize=2048)  # most cells are the base map's, in every figure
def _inscribed_circle(cell: shapely.Geometry) -> shapely.LineString:
    return shapely.maximum_inscribed_circle(cell, 0.02 * np.sqrt(cell.area))


def _nodes_of_tiles(atlas: Atlas, tiled: NodeSet, nodes: NodeSet) -> np.ndarray:
    """Return the node that holds each of the tiling's nodes, or -1."""
    if nodes is tiled:
        return np.arange(len(nodes.nodes))
    index = {(node.place, node.neuron): number for number, node in enumerate(nodes.nodes)}
    node_of = np.full(len(tiled.nodes), -1)
    for number, node in enumerate(tiled.nodes):
        region, side = node.place
        keys = [
            (RegionSide(step, each), None)
            for step in atlas.regions.path(region)[::-1]
            for each in (side, None)
        ]
        node_of[number] = next((index[key] for key in [(node.place, node.neuron), *keys] if key in index), -1)
    # A gap between regions is gone once they are merged into their parents.
    owner, merged, voxels = tiled.anatomy.owner, nodes.anatomy.owner, atlas.survey.voxels
    for gap in np.flatnonzero(~tiled.shown):
        parts = (owner == gap) & (merged >= 0)
        if parts.any() and nodes.shown[merged[parts]].all():
            node_of[gap] = np.bincount(merged[parts], voxels[parts]).argmax()
    return node_of


def _on_side(tiles: np.ndarray, owner: np.ndarray, side: str) -> np.ndarray:
    is_across = (shapely.bounds(tiles)[:, ::2].sum(axis=1) > 0) == (side == "L")
    return ~shapely.is_empty(tiles) & (~is_across | ((owner >= 0) & ~np.isin(owner, owner[~is_across])))


def _without_gaps(tiles: np.ndarray, owner: np.ndarray, shown: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A tile without a node, such as the mirror image of a one-sided region, goes to a neighbour."""
    tree = shapely.STRtree(tiles)
    while True:
        before = owner.copy()
        for gap in np.flatnonzero(owner < 0):
            near = tree.query(tiles[gap], "intersects")
            near = near[before[near] >= 0]
            shared = shapely.intersection(tiles[near], tiles[gap])
            lengths = shapely.length(shared) * np.where(
                abs(shapely.bounds(shared)[:, ::2]).max(axis=1) > 0, 1, 1e-6
            )
            lengths *= np.where(
                shown[before[near]], 1e-3, 1
            )  # a shadow if it can, so that nodes stay as they are
            if lengths.any():
                owner[gap] = before[near[lengths.argmax()]]
        if (owner == before).all():
            return tiles[owner >= 0], owner[owner >= 0]


def _unions(tiles: np.ndarray, owner: np.ndarray, count: int) -> np.ndarray:
    members = defaultdict(list)
    for tile, node in zip(tiles, owner.tolist(), strict=True):
        members[node].append(tile)
    cells = np.full(count, shapely.Polygon())
    for node, own in members.items():
        if node >= 0:
            cells[node] = own[0] if len(own) == 1 else shapely.coverage_union_all(own)
    return cells


def _on_leaves(placement: Placement, tiling: Tiling, leaves: FlatCortex) -> Placement:
    """Give each cortex an outline of its own, and part the two if nothing lies between them."""
    in_sheet = leaves.kinds(tiling.nodes.anatomy)[tiling.nodes.first_in_place[tiling.pairing.leader]] == SHEET
    sheet = shapely.union_all(tiling.tiles[in_sheet])
    sheet = sheet | mirrored(sheet) if tiling.pairing.kind == "mirror" else sheet
    if (
        placement.cells is not None
        and leaves.areas[DEEP].is_empty
        and leaves.areas[HIND].is_empty
        and in_sheet.all()
    ):
        shifts = GAP * MAP_SIZE * np.sign(placement.positions * (1, 0))
        cells = np.array(
            [affinity.translate(cell, *shift) for cell, shift in zip(placement.cells, shifts, strict=True)]
        )
        positions, sheet = placement.positions + shifts, shapely.union_all(cells)
        placement = Placement(sheet, positions, positions[placement.owners], placement.owners, cells)
    return with_leaves(placement, sheet)


def with_leaves(placement: Placement, sheet: shapely.Geometry) -> Placement:
    """Let the outline have each part of the sheet that holds cells, whole, and what lies between them."""
    pieces, between = (shapely.get_parts(shape.buffer(0)) for shape in (sheet, placement.outline - sheet))
    pieces = pieces[shapely.area(shapely.intersection(pieces, placement.outline)) > 1]
    outline = shapely.multipolygons([*pieces, *between[shapely.area(shapely.buffer(between, -0.05)) > 1]])
    leaves = pieces[shapely.area(pieces) > 0.05 * shapely.area(pieces).sum()]
    return replace(placement, outline=outline, leaves=tuple(leaves))
