"""From the tiles of a map to the cells and places of its nodes."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

import numpy as np
import shapely
from shapely import affinity

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.regions import RegionSide
from napari_sdd.data.network import Network
from napari_sdd.feedback import listening
from napari_sdd.flatmap.cells.growing import merged
from napari_sdd.flatmap.cells.tiling import Tiling, WorkingMap, label_tiling, network_tiling, unfitted_tiling
from napari_sdd.flatmap.levels import shown_network
from napari_sdd.flatmap.nodes import NodeSet, shadow_places
from napari_sdd.flatmap.place.outline import MAP_SIZE, Placement, mirrored
from napari_sdd.flatmap.place.sites import beside_offset
from napari_sdd.flatmap.place.unfolded import DEEP, GAP, HIND, SHEET, Leaves
from napari_sdd.flatmap.settings import MapSettings
from napari_sdd.flatmap.views import View

# From the tiles of a map to the cells and places of its nodes.

_DEEP = 0.62  # a centroid this far from the rim, over the radius of a disc of the cell's area, is deep enough


def unite(atlas: Atlas, tiling: Tiling, nodes: NodeSet, side: str | None) -> Placement:
    pairing, count = tiling.pairing, len(nodes.nodes)
    node_of = _nodes_of_tiles(atlas, tiling.nodes, nodes)
    follows = (nodes.anatomy.signs > 0) & (nodes.partner >= 0)
    tiles, owner = tiling.tiles, _owners(tiling, node_of, nodes, follows)
    if tiling.fine and (group := np.unique(owner, axis=1, return_inverse=True)[1].ravel()).max() + 1 < len(
        tiles
    ):
        tiles, example = merged(*tiling.fine, group)
        owner = owner[:, example]
    if pairing.kind == "mirror":
        tiles = np.r_[tiles, shapely.transform(tiles, lambda xy: xy * (-1, 1) + 0.0)]
    owner = owner.ravel()
    if side and pairing.kind != "beside":
        tiles, owner = _one_side(tiles, owner, side)
    tiles, owner = _without_gaps(tiles, owner, nodes.shown)
    cells = _unions(tiles, owner, count)
    has_cell = ~shapely.is_empty(cells)
    bare = np.flatnonzero(~has_cell)
    homes = cells.copy()
    homes[bare] = _unions(tiling.tiles[pairing.item], np.where(np.isin(node_of, bare), node_of, -1), count)[
        bare
    ]
    positions = middles(homes)
    if pairing.kind == "mirror":
        is_image = follows & np.isclose(shapely.area(cells), shapely.area(cells[nodes.partner]))
        positions[is_image] = positions[nodes.partner[is_image]] * (-1, 1)
    elif pairing.kind == "beside" and not has_cell[nodes.shown].all():
        positions[follows] = positions[nodes.partner[follows]]
        beside = beside_offset(np.sqrt(np.quantile(shapely.area(tiling.tiles), 0.1)))
        positions += np.outer(np.where(has_cell, -0.5, 0.5), beside)
    outline = shapely.coverage_union_all(tiles)
    return Placement(outline, positions, positions[has_cell], np.flatnonzero(has_cell), cells)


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


def _owners(tiling: Tiling, node_of: np.ndarray, nodes: NodeSet, follows: np.ndarray) -> np.ndarray:
    """Return the node of each tile or -1; on a mirrored map, a second row is for their mirror images."""
    pairing = tiling.pairing
    owner = np.full((1 + (pairing.kind == "mirror"), len(tiling.tiles)), -1)
    if pairing.kind == "mirror":
        for row, sign in enumerate((-1, 1)):
            here = pairing.signs != -sign
            owner[row, pairing.item[here]] = node_of[here]
        return owner
    if pairing.kind == "beside":
        node_of = np.where((node_of >= 0) & follows[node_of], nodes.partner[node_of], node_of)
    # Of two sides on one tile, it is the left one's, unless only the right one is shown.
    rising = np.lexsort([-pairing.signs, nodes.shown[node_of], node_of >= 0])
    owner[0, pairing.item[rising]] = node_of[rising]
    return owner


def _one_side(tiles: np.ndarray, owner: np.ndarray, side: str) -> tuple[np.ndarray, np.ndarray]:
    is_across = (shapely.get_x(shapely.centroid(tiles)) > 0) == (side == "L")
    kept = ~is_across | ((owner >= 0) & ~np.isin(owner, owner[~is_across]))
    return tiles[kept], owner[kept]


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


# Place a map's nodes by growing their territories.


def place_territories(
    atlas: Atlas, network: Network | None, shown: Network, settings: MapSettings
) -> tuple[NodeSet, Placement]:
    """`shown` is what the settings leave of the network. The tiles are those of all of it, at full detail."""
    side = None if settings.side == "both" else settings.side
    if settings.method != "fitted":
        nodes = NodeSet.of(atlas, shown, settings)
        return nodes, unite(atlas, unfitted_tiling(atlas, nodes, settings), nodes, None)
    finest = replace(settings, detail=None, collapse=(), expand=())
    # The unfolded whole-brain map has no tiles for white matter, so asking for it takes a map of its own.
    has_tiles = not View(settings.view).unfolds or not any(
        atlas.regions[node.place.region].context for node in shown.nodes
    )
    if settings.shadow_ratio is None:
        finest = replace(finest, only=() if has_tiles else settings.only, side="both")
    with listening(lambda _: None):
        full = shown if finest == settings else shown_network(atlas, network, finest)[0]
    keeps_labels = has_tiles and network is None and settings.shadow_ratio is None
    tiling = None if keeps_labels else network_tiling(atlas, full, finest)
    tiling = tiling or atlas.cached(label_tiling, View(settings.view), settings.closeness)
    nodes = tiled = tiling.nodes
    if tiled.nodes[: tiled.shown.sum()] != shown.nodes or settings.side != finest.side:
        nodes = NodeSet.of(atlas, shown, settings, shadow_places(atlas, shown, settings, tiled))
    placement = unite(atlas, tiling, nodes, side if settings.shadow_ratio is None else None)
    leaves = atlas.cached(WorkingMap.solve, View(settings.view), settings.closeness).leaves
    return nodes, _on_leaves(placement, tiling, leaves) if leaves else placement


def _on_leaves(placement: Placement, tiling: Tiling, leaves: Leaves) -> Placement:
    """Give each cortex an outline of its own, and part the two if nothing lies between them."""
    in_sheet = leaves.kinds(tiling.nodes.anatomy)[tiling.nodes.first_in_place[tiling.pairing.leader]] == SHEET
    sheet = shapely.union_all(tiling.tiles[in_sheet])
    sheet = (sheet | mirrored(sheet) if tiling.pairing.kind == "mirror" else sheet) & placement.outline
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
    pieces, between = (shapely.get_parts(shape.buffer(0)) for shape in (sheet, placement.outline - sheet))
    outline = shapely.multipolygons([piece for piece in (*pieces, *between) if piece.area > 1])
    return replace(
        placement, outline=outline, leaves=tuple(piece for piece in pieces if piece.area > 0.05 * sheet.area)
    )
