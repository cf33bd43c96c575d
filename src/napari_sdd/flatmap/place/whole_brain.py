"""The whole-brain map, with a Voronoi site for every label, and the maps that derive from it.

Annealing is chaotic: one node more gives another map. Solving once per atlas and view is what keeps
the maps of different networks comparable.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy
import shapely

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.data.edges import Edges
from napari_sdd.flatmap.levels import Anatomy, label_places, measure_anatomy
from napari_sdd.flatmap.nodes import NodeSet, find_partners, side_by_side
from napari_sdd.flatmap.place.fitting import Start, fit, refit
from napari_sdd.flatmap.place.outline import (
    HomologuePairing,
    Placement,
    Projection,
    covered_area,
    disc_radii,
    trace_outline,
)
from napari_sdd.flatmap.place.sites import Problem, beside_offset, voronoi_cells
from napari_sdd.flatmap.settings import MapSettings, View

# Nodes that keep their places.
_MANY_LABELS = 18  # a region of this many labels has an interior
_INLAND = 0.8  # its node keeps this share of the best distance from other regions

# Area that is shared out anew.
_MOSTLY_PAIRED = 0.7  # homologues stay mirrored if this share of the shown nodes have theirs shown too
_SPANS_THE_BRAIN = 0.8  # a network with this share of the brain's silhouette takes the brain's outline
_SHARE_RANGE = (0.62, 3.5)  # of a region's cell, over the mean
_CIRCUIT_RATIOS = (2.0, 6.0)
_UNAIDED, _PER_SITE = 2.0, 1.5  # mean cells that a shadow may hold without fillers, and that a filler gets
_MOST_FILLERS = 2000


@dataclass(frozen=True, eq=False)
class WholeBrain:
    anatomy: Anatomy
    pairing: HomologuePairing
    problem: Problem
    outline: shapely.Geometry
    sites: np.ndarray  # per label and side; in the sagittal view, partners coincide
    areas: np.ndarray  # of those sites' cells

    def owners(self, anatomy: Anatomy) -> np.ndarray:
        """Return the node of another map that covers each site, or -1."""
        owner = np.full(len(self.sites), -1)
        owner[self.anatomy.owner] = anatomy.owner
        return owner

    def centres(self, anatomy: Anatomy) -> np.ndarray:
        """Return the middle of each node's cells, or its most central site if another's is nearer."""
        owner, count = self.owners(anatomy), len(anatomy.places)
        covered = np.flatnonzero(owner >= 0)
        node, sites, areas = owner[covered], self.sites[covered], self.areas[covered]
        total = np.maximum(np.bincount(node, areas, count), 1e-12)
        middles = np.column_stack([np.bincount(node, areas * axis, count) / total for axis in sites.T])
        distance = np.linalg.norm(sites - middles[node], axis=1)
        by_distance = np.lexsort([distance, node])
        owning, first = np.unique(node[by_distance], return_index=True)
        central = by_distance[first]
        is_own = distance[central] <= scipy.spatial.KDTree(self.sites).query(middles[owning])[0] + 1e-9
        is_own &= shapely.contains_xy(self.outline, *middles[owning].T)
        middles[owning[~is_own]] = sites[central[~is_own]]
        return middles


def whole_brain(atlas: Atlas, settings: MapSettings) -> WholeBrain:
    return atlas.cached(_solve, View(settings.view), settings.closeness)


def _solve(atlas: Atlas, view: View, closeness: str) -> WholeBrain:
    anatomy = measure_anatomy(atlas, label_places(atlas), closeness)
    pairing = HomologuePairing.of(anatomy, find_partners(atlas, anatomy), view)
    projection = Projection.of(atlas, view)
    problem = pairing.problem(anatomy, projection, trace_outline(projection, anatomy.owner >= 0))
    items = fit(problem)
    areas = shapely.area(voronoi_cells(items, problem.shape))
    outline = pairing.expand_shape(problem.shape)
    return WholeBrain(anatomy, pairing, problem, outline, pairing.expand(items), areas[pairing.item])


def keep_places(whole: WholeBrain, node_set: NodeSet, detail: int | None) -> Placement:
    """Give each node the cells of its labels, so that nothing moves when others come and go."""
    owner, positions, pairing = whole.owners(node_set.anatomy), whole.centres(node_set.anatomy), whole.pairing
    positions = _inland(whole, owner, positions)
    follows = (node_set.anatomy.signs > 0) & (node_set.partner >= 0)
    if pairing.kind == "mirror":
        positions[follows] = positions[node_set.partner[follows]] * [-1, 1]
    if pairing.kind != "beside":
        outline = whole.outline
        if (owner < 0).any():  # the map is of one side
            outline = shapely.union_all(voronoi_cells(whole.sites, outline)[owner >= 0], grid_size=1e-4)
        return Placement(outline, positions, whole.sites[owner >= 0], owner[owner >= 0])

    # Cells are the left side's, but a shown right node without a partner takes those of shadows.
    cell_owner = np.where((owner >= 0) & follows[owner], node_set.partner[owner], owner)
    rank = np.where(cell_owner >= 0, node_set.shown[cell_owner], -1)
    item_owner = cell_owner[pairing.leader]
    takes = rank > rank[pairing.leader][pairing.item]
    item_owner[pairing.item[takes]] = cell_owner[takes]
    positions[follows] = positions[node_set.partner[follows]]
    stands_beside = (node_set.anatomy.signs > 0) & ~np.isin(np.arange(len(positions)), item_owner)
    positions -= whole.problem.beside / 2
    beside = _offset(whole, positions[node_set.shown], stands_beside[node_set.shown], detail)
    positions += np.outer(stands_beside, beside)
    return Placement(
        whole.outline, positions, whole.sites[pairing.leader][item_owner >= 0], item_owner[item_owner >= 0]
    )


def _inland(whole: WholeBrain, owner: np.ndarray, middles: np.ndarray) -> np.ndarray:
    """The middle of a large, bent region lies at its border, where a neighbour would shrink its disc."""
    positions = middles.copy()
    for node in np.flatnonzero(np.bincount(owner[owner >= 0]) >= _MANY_LABELS):
        places = np.vstack([middles[node], whole.sites[owner == node]])
        others = owner != node
        if whole.pairing.kind == "beside":
            others = ~np.isin(whole.pairing.item, whole.pairing.item[owner == node])
        depths = shapely.distance(whole.outline.boundary, shapely.points(places))
        if others.any():
            depths = np.minimum(depths, scipy.spatial.KDTree(whole.sites[others]).query(places)[0])
        deep = places[depths >= _INLAND * depths.max()]
        positions[node] = deep[np.linalg.norm(deep - middles[node], axis=1).argmin()]
    return positions


def _offset(whole: WholeBrain, points: np.ndarray, moves: np.ndarray, detail: int | None) -> np.ndarray:
    """Merged regions leave room for a wider offset, and so for larger discs, if these stay inside."""
    items, pitch = len(whole.problem), whole.problem.pitch
    if detail is None or not moves.any():
        return beside_offset(pitch)
    # Without a hierarchy to merge by, there are more regions than the detail asks for.
    regions = min(max(detail, int(moves.sum())), items)
    offsets = [beside_offset(pitch * scale) for scale in np.geomspace(np.sqrt(items / regions), 1, 12)]

    def disc_size(offset: np.ndarray) -> float:
        moved = points + np.outer(moves, offset)
        if not shapely.contains_xy(whole.outline, *moved.T).all():
            return -np.inf
        return float(np.log(disc_radii(moved, np.ones(len(moved), bool), whole.outline) + 1e-9).mean())

    return max(reversed(offsets), key=disc_size)


def _with_fillers(problem: Problem, start: Start) -> tuple[Problem, Start, np.ndarray]:
    """Append items that share their shadow's area. Also return the item that each of all belongs to.

    A Voronoi cell ends halfway to its neighbours, so one site cannot hold many times their area: it would
    drive them to the rim, and still fall short.
    """
    shown, own = problem.is_shown, np.arange(len(problem))
    cells = start.shares / start.shares[shown].mean() * ~shown
    if cells.sum() <= _UNAIDED * np.count_nonzero(~shown):
        return problem, start, own
    counts = np.maximum(cells / max(_PER_SITE, cells.sum() / _MOST_FILLERS), 1).round().astype(int)
    item = np.r_[own, own.repeat(counts - 1)]
    is_filler, shares = np.arange(len(item)) >= len(own), (start.shares / counts)[item]
    spread = 0.3 * problem.pitch * side_by_side(item)
    class_shares = np.where(shown[item], shares[shown[item]].mean(), shares[~shown[item]].mean())
    filled = replace(
        problem,
        anchors=problem.anchors[item],
        voxels=(problem.voxels / counts)[item],
        mirror_closeness=problem.mirror_closeness[item] * ~is_filler,
        lineages=tuple(problem.lineages[each] for each in item),
        on_midline=problem.on_midline[item] & ~is_filler,
        signs=problem.signs[item],
        is_shown=shown[item],
        class_areas=class_shares * len(item),
    )
    return filled, Start(start.positions[item] + spread, shares, start.is_tethered[item]), item


def _with_filler_sites(
    placement: Placement, pairing: HomologuePairing, points: np.ndarray, item: np.ndarray
) -> Placement:
    """Give each filler's site to the nodes of its item, and its mirror image too on a mirrored map."""
    sites, owners = [placement.sites], [placement.owners]
    for node in np.flatnonzero(pairing.has_cell & np.isin(pairing.item, item)):
        own, sign = points[item == pairing.item[node]], pairing.signs[node]
        if pairing.kind == "mirror":
            own = np.vstack([own * [-side, 1] for side in ([sign] if sign else [-1, 1])])
        sites.append(own)
        owners.append(np.full(len(own), node))
    return replace(placement, sites=np.vstack(sites), owners=np.concatenate(owners))


def rescale(whole: WholeBrain, projection: Projection, node_set: NodeSet, ratio: float | None) -> Placement:
    """Give each node one cell, with `ratio` times as much area for the shadows as for the rest.

    Without a ratio, which is for circuits, a neuron gets about as much room as a label.
    """
    anatomy, shown = node_set.anatomy, node_set.shown
    owner = whole.owners(anatomy)
    if ratio is None:
        ratio = circuit_ratio(int(np.count_nonzero(~shown[owner])), shown.sum())
    pairing = network_pairing(node_set, projection.view, whole.pairing.kind == "mirror")
    outline = network_outline(projection, anatomy.owner >= 0, whole.outline)
    problem = pairing.problem(anatomy, projection, outline)

    is_shown = np.bincount(pairing.item, shown) > 0
    has_sites = np.isin(np.arange(len(shown)), owner)[:, None]
    positions = np.where(has_sites, whole.centres(anatomy), projection(anatomy.centres))[
        node_set.first_in_place
    ]
    if pairing.kind == "beside":
        # Both sides' neurons start on one spot in this view, and would mingle.
        positions += np.outer(anatomy.signs * node_set.without_labels, beside_offset(whole.problem.pitch))
    positions = pairing.contract(
        positions + 0.3 * whole.problem.pitch * side_by_side(node_set.first_in_place)
    )
    is_tethered = is_shown & ~node_set.without_labels[pairing.leader]

    sites = np.bincount(owner[owner >= 0], minlength=len(shown))[pairing.leader]
    areas = np.bincount(owner[owner >= 0], whole.areas[owner >= 0], len(shown))[pairing.leader]
    shares = np.where(is_shown, 1.0, np.sqrt(areas)) * problem.cell_parts
    if is_tethered.any():
        shares[is_tethered] *= _region_shares(positions[is_tethered], areas[is_tethered], sites[is_tethered])
    shares[is_shown] /= shares[is_shown].sum()
    shares[~is_shown] *= ratio / (shares[~is_shown].sum() or 1)
    if not is_shown.all():
        shares[~is_shown] = _spare_the_gaps(problem.closeness, shares, is_shown)
    shares /= shares.sum()

    class_share = np.bincount(is_shown, shares)[is_shown * 1] / np.bincount(is_shown)[is_shown * 1]
    # Sides are not enforced, because a magnified side pushes the midline over.
    problem = replace(
        problem, signs=0 * problem.signs, is_shown=is_shown, class_areas=class_share * len(problem)
    )
    count = len(problem)
    problem, start, item = _with_fillers(problem, Start(positions, shares, is_tethered))
    items = refit(problem, start)
    placement = Placement.expanded(
        pairing, pairing.expand_shape(problem.shape), items[:count], problem.beside
    )
    return _with_filler_sites(placement, pairing, items[count:], item[count:])


def circuit_ratio(labels: int, neurons: int) -> float:
    return float(np.clip(labels / neurons, *_CIRCUIT_RATIOS))


def network_pairing(node_set: NodeSet, view: View, may_mirror: bool) -> HomologuePairing:
    shown, counterpart = node_set.shown, node_set.counterpart
    sided = shown & (node_set.anatomy.signs != 0)
    paired = sided & (counterpart >= 0) & shown[counterpart]
    return HomologuePairing.of(
        node_set.anatomy, counterpart, view, may_mirror and paired.sum() >= _MOSTLY_PAIRED * sided.sum()
    )


def network_outline(projection: Projection, parts: np.ndarray, brain: shapely.Geometry) -> shapely.Geometry:
    least_area = _SPANS_THE_BRAIN * brain.area
    if parts.all() or covered_area(projection, parts) >= least_area:
        return brain
    own = trace_outline(projection, parts)
    return own if own.area < least_area else brain


def _region_shares(positions: np.ndarray, areas: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """Return cell sizes around 1, within bounds since every region needs room for a disc.

    Regions of many labels get more, but far from in proportion. So do those with free room around
    them: the neighbours of a region that a network lacks then fill in, and the rest stay put.
    """
    own = areas / sites * sites**0.5
    distances = scipy.spatial.KDTree(positions).query(positions, range(1, min(7, len(positions)) + 1))[0]
    shares = own**0.4 * ((distances**2).mean(axis=1) + 1e-9) ** 0.6
    return np.clip(shares / shares.mean(), *_SHARE_RANGE)


def _spare_the_gaps(closeness: Edges, shares: np.ndarray, is_shown: np.ndarray) -> np.ndarray:
    """Give what shadows must grow beyond the network's cell size to those that lie among other shadows.

    A lone gap in the network then stays small, and moves little when another file fills it.
    """
    ends, weights = closeness.pairs.ravel(), closeness.weight.repeat(2)
    to_shadows = np.bincount(ends, weights * ~is_shown[closeness.pairs[:, ::-1].ravel()], len(shares))
    company = (to_shadows / np.maximum(np.bincount(ends, weights, len(shares)), 1e-12))[~is_shown]
    own = shares[~is_shown]
    base = own * min(1, shares[is_shown].mean() / own.mean())
    # Where shadows are many, a gap or two matters little, and even growth is the steadier.
    growth = own * (company**4 + 8 * np.mean(~is_shown) ** 5)
    return base + growth * (own.sum() - base.sum()) / growth.sum()
