"""Solve the base level of an atlas, and grow from it the cells of a map whose areas the user has set."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import shapely

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.cortex import SHEET
from napari_sdd.atlas.regions import RegionSide
from napari_sdd.data.network import Network
from napari_sdd.flatmap.cells import tuning
from napari_sdd.flatmap.cells.energy import AllowedZones, CellTargets, Grid, sided
from napari_sdd.flatmap.cells.growing import Seeds, grow, refine
from napari_sdd.flatmap.cells.tuning import AnnealingSchedule
from napari_sdd.flatmap.levels import (
    base_places,
    by_volume,
    divisions,
    label_places,
    place_order,
)
from napari_sdd.flatmap.nodes import NodeSet, drawn_labels, drawn_parts, side_by_side
from napari_sdd.flatmap.place.fitting import fit, place_unfitted
from napari_sdd.flatmap.place.outline import HomologuePairing, Projection, trace_outline
from napari_sdd.flatmap.place.sites import Problem, mean_per_point
from napari_sdd.flatmap.place.unfolded import FINE, FlatCortex, as_open_sheet
from napari_sdd.flatmap.place.whole_brain import (
    circuit_ratio,
    network_outline,
    network_pairing,
)
from napari_sdd.flatmap.settings import MapSettings, View

# The map of an atlas's working level, and the start that it gives to the map of any other regions.

_ZONE_PIXELS = 2500
_MOST_OF_A_CELL = 0.6

Cells = tuple[tuple[int, shapely.Geometry], ...]  # of a reference map's left side, by region


@dataclass(frozen=True, eq=False)
class WorkingMap:
    nodes: NodeSet
    pairing: HomologuePairing
    targets: CellTargets
    allowed: AllowedZones
    outline: shapely.Geometry
    pixels: Seeds
    is_of_labels: bool  # the atlas has no finer regions
    leaves: FlatCortex | None  # of the unfolded view

    @classmethod
    def solve(
        cls, atlas: Atlas, view: View, closeness: str, reference: Cells, inner: tuple[RegionSide, ...] = ()
    ) -> WorkingMap:
        """With the cells of a reference map, nothing is left to anneal.

        If `inner` lists the regions that are no cortex, the map is of those alone.
        """
        leaves = FlatCortex.of(atlas, view if inner else None) if view.unfolds else None
        places = list(inner) or (drawn_labels(atlas, view) if leaves else base_places(atlas))
        nodes = NodeSet.of_places(atlas, places, view, closeness)
        pairing = HomologuePairing.of(nodes.anatomy, nodes.partner, view)
        if leaves:
            problem = sided(leaves.problem(nodes.anatomy, nodes.first_in_place, pairing))
            allowed = AllowedZones.of_leaves(leaves, Grid.over(problem.shape, _ZONE_PIXELS, problem.is_half))
        else:
            projection = Projection.of(atlas, view)
            outline = trace_outline(projection, np.ones(len(atlas.sides), bool))
            problem = sided(pairing.problem(nodes.anatomy, projection, outline))
            grid = Grid.over(problem.shape, _ZONE_PIXELS, problem.is_half)
            allowed = AllowedZones.of(projection, grid, nodes.anatomy.owner >= 0)
        is_context = np.array([atlas.regions[places[node].region].context for node in pairing.leader])
        areas = by_volume(problem.voxels) * np.where(is_context, tuning.CONTEXT_AREA, 1)
        targets = CellTargets.of(atlas, nodes, pairing, problem, areas, allowed)
        if leaves:
            targets = on_leaves(targets)
            node = nodes.anatomy.owner[leaves.part]
            leads = np.isin(node, pairing.leader)
            points = leaves.points[leads]
            points[:, 0] = -abs(points[:, 0]) if problem.is_half else points[:, 0]
            tries = int(np.clip(tuning.LEAF_ITEMS // len(problem), 1, 24))
            pixels = grow(
                targets,
                Seeds(points, pairing.item[node[leads]]),
                tuning.FINE_CORTEX_SCHEDULE if len(problem) > FINE else tuning.CORTEX_SCHEDULE,
                tries,
            )
        elif all(cells := list(map(dict(reference).get, (places[node].region for node in pairing.leader)))):
            grid = Grid.over(problem.shape, tuning.PIXELS_PER_ITEM * len(cells), problem.is_half)
            points = np.vstack([shapely.get_coordinates(shapely.point_on_surface(cells)), grid.centres])
            item = np.r_[np.arange(len(cells)), shapely.STRtree(cells).nearest(shapely.points(grid.centres))]
            pixels = Seeds(grid.centres, grid.divide(points, item, len(cells)))
        else:
            seeds = Seeds(
                fit(replace(problem, cohesion=tuning.COHESION * problem.cohesion)), np.arange(len(problem))
            )
            pixels = grow(targets, seeds, tuning.COLD_START)
        outline = pairing.expand_shape(problem.shape)
        return cls(
            nodes, pairing, targets, allowed, outline, pixels, places == drawn_labels(atlas, view), leaves
        )

    def problem(self, atlas: Atlas, nodes: NodeSet, pairing: HomologuePairing, view: View) -> Problem:
        """State the map of other nodes: within this outline, or their own if they span little of it."""
        if self.leaves:
            problem = self.leaves.problem(nodes.anatomy, nodes.first_in_place, pairing)
        else:
            projection = Projection.of(atlas, view)
            outline = network_outline(projection, nodes.anatomy.owner >= 0, self.outline)
            problem = pairing.problem(nodes.anatomy, projection, outline)
        return replace(problem, is_shown=np.bincount(pairing.item, nodes.shown) > 0)

    def overlaps(self, atlas: Atlas, nodes: NodeSet) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return columns of: a node of this map, one of the other, and the voxels that they share."""
        own, other, count = self.nodes.anatomy.owner, nodes.anatomy.owner, len(nodes.nodes)
        both = (own >= 0) & (other >= 0)
        keys, row = np.unique(own[both] * count + other[both], return_inverse=True)
        return keys // count, keys % count, np.bincount(row, atlas.survey.voxels[both])

    def seeds(self, atlas: Atlas, nodes: NodeSet, pairing: HomologuePairing, targets: CellTargets) -> Seeds:
        """An item starts as the cells that it is most of, else within one, else beside its kin."""
        problem, count = targets.problem, len(targets.problem)
        overlaps = self.overlaps(atlas, nodes)
        own, other, voxels = (column[np.isin(overlaps[1], pairing.leader)] for column in overlaps)
        item, cell, pixels = pairing.item[other], self.pairing.item[own], self.pixels
        pixel_area = self.targets.problem.shape.area / len(pixels.item)
        if self.pairing.kind == "mirror" and pairing.kind == "none":
            cells = len(self.targets.problem)
            cell = cell + (self.pairing.signs[own] > 0) * cells
            mirror_images = pixels.points * (-1, 1)
            pixels = Seeds(np.vstack([pixels.points, mirror_images]), np.r_[pixels.item, pixels.item + cells])

        host, rising = np.full(count, -1), np.argsort(voxels, kind="stable")
        host[item[rising]] = cell[rising]
        host = host[pairing.item[nodes.first_in_place[pairing.leader]]]
        places = targets.ancestry.beside_kin(problem, _within(host, pixels, pixel_area, problem))
        places += 0.3 * self.targets.problem.pitch * side_by_side(nodes.first_in_place)[pairing.leader]

        share = voxels / self.nodes.anatomy.voxels[own]
        holder, rising = np.full(pixels.item.max() + 1, -1), np.lexsort([share, problem.is_shown[item]])
        holder[cell[rising]] = np.where(share > _MOST_OF_A_CELL, item, -1)[rising]
        holder[np.isin(holder, pairing.item[nodes.without_labels])] = -1
        held = holder[pixels.item] >= 0
        shapes = Seeds(pixels.points[held], holder[pixels.item[held]])

        # A few scattered cells are no shape for a large shadow to start from.
        is_large = ~problem.is_shown & (problem.voxels > np.median(problem.voxels))
        is_loose = is_large & (np.bincount(item, voxels, count) < 0.5 * problem.voxels)
        places[is_loose] = problem.anchors[is_loose]
        bare = np.flatnonzero(is_loose | (np.bincount(shapes.item, minlength=count) == 0))
        return shapes.replanted(bare, places[bare], problem.pitch)


def on_leaves(targets: CellTargets) -> CellTargets:
    in_sheet = np.array([lineage[0] == SHEET for lineage in targets.problem.lineages])
    anchoring = np.where(
        in_sheet,
        tuning.FINE_ANCHORING if len(in_sheet) > FINE else tuning.LEAF_ANCHORING,
        tuning.DEEP_ANCHORING,
    )[:, None]
    return replace(
        targets,
        zone_penalty=tuning.LEAF_ZONE_PENALTY * targets.zone_penalty,
        anchoring=anchoring,
        roundness=tuning.LEAF_ROUNDNESS,
        contact=tuning.LEAF_CONTACT,
    )


def _within(host: np.ndarray, pixels: Seeds, pixel_area: float, problem: Problem) -> np.ndarray:
    """Set items out within their hosts' cells as they lie in the brain. Those without a host get NaN."""
    sizes, hosted = np.bincount(pixels.item), np.flatnonzero(host >= 0)
    cell, anchors = host[hosted], problem.anchors[hosted]
    offsets = anchors - mean_per_point(cell, anchors, len(sizes))[cell]
    reach = np.full(len(sizes), 1e-6)
    np.maximum.at(reach, cell, np.linalg.norm(offsets, axis=1))
    zoom = 0.7 * np.sqrt(sizes * pixel_area / np.pi) / reach
    places = np.full((len(host), 2), np.nan)
    places[hosted] = mean_per_point(pixels.item, pixels.points, len(sizes))[cell] + offsets * zoom[cell, None]
    return places


# The shadows of a map that is grown for one network.


def gap_places(atlas: Atlas, working: WorkingMap, free: np.ndarray) -> list[RegionSide]:
    """What a network leaves of a division is one shadow. So are all small ones, or they would be specks."""
    division, regions = divisions(atlas)
    is_large = np.bincount(division, _room(atlas, working, free))[division] > 2 * tuning.LEAST_GAP
    gaps = {
        RegionSide(
            regions[part] if is_large[part] else atlas.regions.path(regions[part])[0], atlas.sides[part]
        )
        for part in np.flatnonzero(free)
    }
    return sorted(gaps, key=place_order)


def magnified_areas(
    atlas: Atlas, working: WorkingMap, nodes: NodeSet, shadows: np.ndarray, total: float
) -> np.ndarray:
    """Share an area out among the shadows of a list. What they must grow goes to those among other shadows.

    A lone gap in the network then stays small, and moves little when another file fills it.
    """
    own, other, voxels = working.overlaps(atlas, nodes)
    per_voxel = _areas(working) / working.nodes.anatomy.voxels
    natural = np.bincount(other, voxels * per_voxel[own], len(nodes.nodes))[shadows]
    growth = _room_of_nodes(atlas, working, nodes)[shadows] + (natural == 0) + 1e-3 * natural
    natural = np.maximum(natural, max(tuning.LEAST_SHADOW, 0.3 * natural.mean()))
    base = natural * min(1, total / natural.sum())
    return base + growth * (total - base.sum()) / growth.sum()


def _room_of_nodes(atlas: Atlas, working: WorkingMap, nodes: NodeSet) -> np.ndarray:
    owner = nodes.anatomy.owner
    return np.bincount(
        owner.clip(0), _room(atlas, working, (owner >= 0) & ~nodes.shown[owner]), len(nodes.nodes)
    )


def _areas(working: WorkingMap) -> np.ndarray:
    return (working.targets.shares / np.median(working.targets.shares))[working.pairing.item]


def _room(atlas: Atlas, working: WorkingMap, free: np.ndarray) -> np.ndarray:
    """Return each free part's area on the working map, less as far as it lies among the network."""
    anatomy, voxels = working.nodes.anatomy, atlas.survey.voxels
    own = np.flatnonzero(anatomy.owner >= 0)
    node = anatomy.owner[own]
    is_free = np.bincount(node, (voxels * free)[own], len(anatomy.voxels)) > anatomy.voxels / 2
    pairs, weights = anatomy.closeness.pairs, anatomy.closeness.weight.repeat(2)
    to_free = np.bincount(pairs.ravel(), weights * is_free[pairs[:, ::-1].ravel()], len(is_free))
    company = to_free / np.maximum(np.bincount(pairs.ravel(), weights, len(is_free)), 1e-12)
    areas = _areas(working) * np.minimum(1.3 * company, 1) ** 3 * is_free
    room = np.zeros(len(voxels))
    room[own] = (areas / anatomy.voxels)[node] * voxels[own]
    return room * free


# The tiles of the base map, and of maps that are grown anew.


@dataclass(frozen=True, eq=False)
class Tiling:
    nodes: NodeSet
    pairing: HomologuePairing
    tiles: np.ndarray  # a polygon per item
    leaves: FlatCortex | None = None


def base_tiling(atlas: Atlas, view: View, closeness: str, inner: tuple[RegionSide, ...] = ()) -> Tiling:
    working = atlas.cached(WorkingMap.solve, view, closeness, (), inner)
    tiles = refine(working.targets, working.pixels)
    return Tiling(working.nodes, working.pairing, tiles, None if inner else working.leaves)


def network_tiling(atlas: Atlas, network: Network, settings: MapSettings, reference: Cells) -> Tiling:
    """Grow a tile for each node, with the shadows' area by their ratio. Neurons have a ratio by default."""
    working = atlas.cached(WorkingMap.solve, View(settings.view), settings.closeness, reference, ())
    ratio, places = settings.shadow_ratio, [node.place for node in network.nodes]
    owner = atlas.assign(places)
    is_sparse = len(np.unique(working.nodes.anatomy.owner[owner >= 0])) < len(working.nodes.nodes) / 2
    if ratio is None:
        ratio = circuit_ratio(len(label_places(atlas)), len(places))
    # Many small shadows spread a large ratio evenly, so that it matters little which regions a network lacks.
    by_division = not working.is_of_labels and ratio > 0 and is_sparse
    shadows = gap_places(atlas, working, (owner < 0) & drawn_parts(atlas, settings)) if by_division else None
    nodes = NodeSet.of(atlas, network, settings, shadows)
    pairing = network_pairing(nodes, View(settings.view), working.pairing.kind == "mirror")
    problem = working.problem(atlas, nodes, pairing, View(settings.view))
    is_cut_out = ratio == 0 and not working.leaves and len(set(places)) == len(places) and (owner < 0).any()
    if is_cut_out and (sheet := as_open_sheet(sided(problem), nodes.anatomy.centres[pairing.leader])):
        targets = CellTargets.of(
            atlas, nodes, pairing, sheet, by_volume(sheet.voxels), AllowedZones.none(atlas)
        )
        targets = targets.with_sheet(sheet.is_shown)
        pixels = grow(
            targets, Seeds(sheet.anchors, np.arange(len(sheet))), tuning.SHEET_SCHEDULE, tuning.SHEET_TRIES
        )
        return Tiling(nodes, pairing, refine(targets, pixels))
    shown = problem.is_shown
    areas = np.zeros(len(problem))
    areas[shown] = by_volume(problem.voxels[shown])
    if ratio and not shown.all():
        areas[~shown] = magnified_areas(atlas, working, nodes, pairing.leader[~shown], ratio * areas.sum())
        # A magnified side may push the midline over, but stays on its leaf.
        problem = sided(problem) if working.leaves else replace(problem, signs=0 * problem.signs)
    else:
        problem, ratio = sided(problem), None
    targets = _targets(atlas, working, nodes, pairing, problem, areas, ratio)
    schedules = tuning.NETWORK_SCHEDULE
    if ratio:
        # Among much context, where a region lies tells the reader more than which few others it touches.
        zone_penalty = targets.zone_penalty * (1 if working.leaves else tuning.CONTEXT_ZONE_PENALTY)
        targets, schedules = (
            replace(targets, zone_penalty=zone_penalty, contact=tuning.SPARSE_CONTACT if is_sparse else 1),
            tuning.CONTEXT_SCHEDULE,
        )
    if len(set(places)) < len(places):
        targets, schedules = replace(targets, contact=1), tuning.CIRCUIT_SCHEDULE
    tiles = _grown(atlas, working, nodes, pairing, targets, schedules)
    return Tiling(nodes, pairing, tiles, working.leaves)


def unfitted_tiling(atlas: Atlas, nodes: NodeSet, settings: MapSettings) -> Tiling:
    """Grow territories round the places that forces or projection give."""
    projection = Projection.of(atlas, View(settings.view))
    placement = place_unfitted(projection, nodes, settings)
    mirror = None if settings.method == "forces" else False
    pairing = HomologuePairing.of(nodes.anatomy, nodes.counterpart, View(settings.view), mirror)
    problem = pairing.problem(nodes.anatomy, projection, placement.outline)
    problem = sided(replace(problem, anchors=pairing.contract(placement.positions)))
    targets = CellTargets.of(
        atlas, nodes, pairing, problem, by_volume(problem.voxels), AllowedZones.none(atlas)
    )
    seeds = Seeds(problem.anchors, np.arange(len(problem)))
    return Tiling(nodes, pairing, refine(targets, grow(targets, seeds, tuning.CONTEXT_SCHEDULE)))


def _targets(
    atlas: Atlas,
    working: WorkingMap,
    nodes: NodeSet,
    pairing: HomologuePairing,
    problem: Problem,
    areas: np.ndarray,
    ratio: float | None = None,
) -> CellTargets:
    loses_mirror = working.pairing.kind == "mirror" and pairing.kind == "none"
    allowed = working.allowed.on_both_sides() if loses_mirror else working.allowed
    targets = CellTargets.of(atlas, nodes, pairing, problem, areas, allowed, ratio)
    return on_leaves(targets) if working.leaves else targets


def _grown(
    atlas: Atlas,
    working: WorkingMap,
    nodes: NodeSet,
    pairing: HomologuePairing,
    targets: CellTargets,
    schedules: tuple[AnnealingSchedule, ...],
) -> np.ndarray:
    # On a map of few cells one step aside is a long way, so the tether holds harder.
    harder = max(1, tuning.FEW_ITEMS / len(targets.shares)) ** 2
    schedules = tuple(schedule._replace(tether=harder * schedule.tether) for schedule in schedules)
    seeds, problem = working.seeds(atlas, nodes, pairing, targets), targets.problem
    if harder > 1 and problem.is_shown.all() and problem.shape.equals(working.targets.problem.shape):
        # The neighbours of a region that the network lacks take much of its room, so that the rest stay put.
        grid = Grid.over(problem.shape, len(working.pixels.item), problem.is_half)
        shares = np.bincount(
            grid.divide(seeds.points, seeds.item, len(problem))
        ) ** tuning.INHERITED * targets.shares ** (1 - tuning.INHERITED)
        targets = replace(targets, shares=shares / shares.sum())
    return refine(targets, grow(targets, seeds, schedules))
