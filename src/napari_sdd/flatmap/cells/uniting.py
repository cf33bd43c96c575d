"""From the tiles of a map to the cells and places of its nodes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely
from shapely import affinity

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.regions import RegionSide
from napari_sdd.flatmap.cells.tiling import Tiling
from napari_sdd.flatmap.nodes import NodeSet
from napari_sdd.flatmap.place.outline import MAP_SIZE, Placement, mirrored
from napari_sdd.flatmap.place.sites import beside_offset
from napari_sdd.flatmap.place.unfolded import DEEP, GAP, HIND, SHEET, FlatCortex
from napari_sdd.flatmap.views import View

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
    positions = middles(homes)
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


def middles(cells: np.ndarray) -> np.ndarray:
    """Return each cell's centroid, or its deepest point if the centroid lies near its rim or outside."""
    points, areas = shapely.centroid(cells), shapely.area(cells)
    depth = shapely.distance(shapely.boundary(cells), points) * shapely.contains(cells, points)
    for bent in np.flatnonzero((depth < _DEEP * np.sqrt(areas / np.pi)) & (areas > 0)):
        circle = shapely.maximum_inscribed_circle(cells[bent], 0.02 * np.sqrt(areas[bent]))
        if depth[bent] < 0.8 * circle.length:
            points[bent] = shapely.get_point(circle, 0)
    positions = np.zeros((len(cells), 2))
    positions[areas > 0] = shapely.get_coordinates(points[areas > 0])
    return positions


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
            cells[node] = own[0] if len(own) == 1 else shapely.union_all(own)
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
    """Let the outline have a piece for each part of the sheet, and for what lies between them."""
    sheet &= placement.outline
    pieces, between = (shapely.get_parts(shape.buffer(0)) for shape in (sheet, placement.outline - sheet))
    outline = shapely.multipolygons([piece for piece in (*pieces, *between) if piece.area > 1])
    return replace(
        placement, outline=outline, leaves=tuple(piece for piece in pieces if piece.area > 0.05 * sheet.area)
    )
