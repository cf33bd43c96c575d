"""What each item asks of the map, and what territories earn and pay for it."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache

import numpy as np
import scipy
import shapely
from scipy import sparse

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.data.edges import Edges
from napari_sdd.flatmap.cells import tuning
from napari_sdd.flatmap.levels import divisions
from napari_sdd.flatmap.nodes import NodeSet, node_labels
from napari_sdd.flatmap.place.outline import HomologuePairing, Projection, lie_under
from napari_sdd.flatmap.place.sites import Density, Problem, snapped
from napari_sdd.flatmap.place.swaps import ancestor_groups
from napari_sdd.flatmap.place.unfolded import FlatCortex
from napari_sdd.scene.text import text_width

# A shape as hexagonal pixels. Three meet at each corner, so whether two areas touch is never in doubt.

# Steps in (column, row) to the six neighbours, in turn around a pixel. Each column is half a row lower.
STEPS = np.array([(0, 1), (1, 0), (1, -1), (0, -1), (-1, 0), (-1, 1)])
THREADS = 2  # for finding the nearest pixel; more do not pay on so few
MARGIN = 3  # pixels that borders run on beyond the shape, so that they cross its rim
_COLUMN_WIDTH = np.sqrt(3) / 2


def _lattice(shape: shapely.Geometry, step: float) -> np.ndarray:
    """Return the centres, as (columns, rows, 2), of pixels over the shape. x = 0 lies between two columns."""
    left, top, right, bottom = np.array(shape.bounds) / step + (MARGIN + 1) * np.array([-1, -1, 1, 1])
    columns = np.arange(np.floor(left / _COLUMN_WIDTH) - 1, right / _COLUMN_WIDTH + 1)[:, None]
    rows = np.arange(np.floor(top - columns.max() / 2), bottom - columns.min() / 2 + 1)
    x, y = np.broadcast_arrays((columns + 0.5) * _COLUMN_WIDTH, rows + columns / 2)
    return snapped(step * np.stack([x, y], axis=-1))


@dataclass(frozen=True, eq=False)
class Grid:
    step: float
    lattice: np.ndarray  # (columns, rows, 2): the centres of pixels within the shape and around it
    inside: np.ndarray  # which of those are the grid's
    is_half: bool

    @classmethod
    def over(cls, shape: shapely.Geometry, count: float, is_half: bool) -> Grid:
        """Cover the shape with about `count` pixels, in one piece."""
        step = float(np.sqrt(shape.area / count / _COLUMN_WIDTH))
        shapely.prepare(shape)
        while True:
            lattice = _lattice(shape, step)
            inside = shapely.contains_xy(shape, lattice[..., 0], lattice[..., 1])
            grid = cls(step, lattice, inside.copy(), is_half)
            if len(grid):
                piece = grid.pieces(np.zeros(len(grid), int))
                inside[inside] = is_main = piece == np.bincount(piece).argmax()
                if is_main.sum() > 0.6 * count:
                    return grid if is_main.all() else replace(grid, inside=inside)
            step *= 0.8  # a neck of the shape is narrower than a pixel

    @cached_property
    def centres(self) -> np.ndarray:
        return self.lattice[self.inside]

    @cached_property
    def neighbours(self) -> np.ndarray:
        """(pixels, 6), where len(self) stands for the outside, and one more for the midline."""
        number = len(self) + (self.is_half & (self.lattice[..., 0] > 0))
        number[self.inside] = np.arange(len(self))
        column, row = np.nonzero(self.inside)
        return number[column[:, None] + STEPS[:, 0], row[:, None] + STEPS[:, 1]]

    def __len__(self) -> int:
        return len(self.centres)

    @cached_property
    def density(self) -> Density:
        return Density(self.centres, np.ones(len(self)))

    def around(self, values: np.ndarray, outside: int = -1) -> np.ndarray:
        return np.append(values, [outside, outside])[self.neighbours]

    def pieces(self, owner: np.ndarray) -> np.ndarray:
        """Number the connected areas of one owner."""
        pixel, side = np.nonzero(self.around(owner)[:, :3] == owner[:, None])
        links = sparse.coo_array(
            (np.ones(len(pixel)), (pixel, self.neighbours[pixel, side])), (len(self),) * 2
        )
        return sparse.csgraph.connected_components(links, directed=False)[1]

    def divide(self, points: np.ndarray, item: np.ndarray, count: int) -> np.ndarray:
        """Give each pixel to the item of the nearest point, such that every item has exactly one piece."""
        owner = item[scipy.spatial.KDTree(points).query(self.centres, workers=THREADS)[1]]
        while len(absent := np.flatnonzero(np.bincount(owner, minlength=count) == 0)):
            for each in absent:
                can_spare = np.bincount(owner, minlength=count)[owner] > 1
                distance = ((self.centres - points[item == each][0]) ** 2).sum(axis=1)
                owner[np.where(can_spare, distance, np.inf).argmin()] = each
        piece = self.pieces(owner)
        by_size = np.argsort(np.bincount(piece)[piece], kind="stable")
        largest = np.zeros(count, int)
        largest[owner[by_size]] = piece[by_size]
        owner[piece != largest[owner]] = -1
        while len(free := np.flatnonzero(owner < 0)):
            owner[free] = np.append(owner, [-1, -1])[self.neighbours[free]].max(axis=1)
        return self._without_rings(owner)

    def _without_rings(self, owner: np.ndarray) -> np.ndarray:
        """An item that lies wholly within another gets a way out. Annealing never cuts a ring."""
        around = self.around(owner)
        pixel, side = np.nonzero(around != owner[:, None])
        item, neighbour = np.divmod(
            np.unique(owner[pixel] * (len(self) + 1) + around[pixel, side] + 1), len(self) + 1
        )
        neighbour -= 1
        for inner, ring in np.column_stack([item, neighbour])[
            (np.bincount(item)[item] == 1) & (neighbour >= 0)
        ]:
            beyond = self.centres[(owner == ring) & ~np.isin(around, (inner, ring)).all(axis=1)]
            distance, nearest = scipy.spatial.KDTree(beyond).query(self.centres[owner == inner])
            at, goal = np.flatnonzero(owner == inner)[distance.argmin()], beyond[nearest[distance.argmin()]]
            for _ in range(int(2 * distance.min() / self.step) + 1):
                ways = self.neighbours[at][self.neighbours[at] < len(self)]
                at = ways[np.linalg.norm(self.centres[ways] - goal, axis=1).argmin()]
                owner[at] = inner if owner[at] == ring else owner[at]
                if (self.centres[at] == goal).all():
                    break
        return owner

    def solidity(self, owner: np.ndarray) -> np.ndarray:
        """Return each owner's pixels over those within its convex hull, which Pick's theorem counts."""
        order = np.argsort(owner, kind="stable")
        hulls = shapely.convex_hull(
            shapely.multipoints(self.centres[order] / self.step, indices=owner[order])
        )
        return np.bincount(owner) / (shapely.area(hulls) / _COLUMN_WIDTH + shapely.length(hulls) / 2 + 1)

    def middles(self, owner: np.ndarray) -> np.ndarray:
        return np.column_stack([np.bincount(owner, axis) / np.bincount(owner) for axis in self.centres.T])


# Which parts of the hierarchy hold together on the map.

Lineage = tuple[object, ...]

_NEARBY = 20


@dataclass(frozen=True, eq=False)
class SharedAncestry:
    """Items with one lineage form a family. A body is an ancestor that is one piece of the brain."""

    family: np.ndarray  # per item
    shared: np.ndarray  # per two families, their common ancestors
    connected_groups: list[np.ndarray]  # the families within each, the outermost bodies first

    @classmethod
    def of(cls, lineages: tuple[Lineage, ...], closeness: Edges) -> SharedAncestry:
        family, between, members = ancestor_groups(lineages, closeness)
        sizes = np.bincount(family)
        shared, connected_groups = np.zeros(between.shape, int), {}
        for inside in map(np.array, members.values()):
            block, count = np.ix_(inside, inside), sizes[inside].sum()
            shared[block] += 1
            compact = (1 - count ** (-1 / 3)) * between[inside].sum()
            # What holds nearly all items has nearly all contact, whatever its form.
            if 1 < count < 0.95 * len(family) and between[block].sum() > tuning.ONE_BODY * compact:
                connected_groups[inside.tobytes()] = inside
        return cls(family, shared, list(connected_groups.values()))

    def beside_kin(self, problem: Problem, places: np.ndarray) -> np.ndarray:
        """Fill in the places that are NaN: beside the closest contact, and kin before strangers."""
        places, close, anchors = places.copy(), problem.closeness, problem.anchors
        # A region may touch none of its kin, so those nearby count a little too.
        near = scipy.spatial.KDTree(anchors).query(anchors, range(1, min(len(anchors), _NEARBY) + 1))[1]
        little = 0.05 * (close.weight.mean() if len(close) else 1) / np.arange(1, near.shape[1] + 1)
        here = np.r_[close.pairs.ravel(), np.arange(len(near)).repeat(near.shape[1])]
        there = np.r_[close.pairs[:, ::-1].ravel(), near.ravel()]
        weight = np.r_[close.weight.repeat(2), np.tile(little, len(near))]
        rising = np.argsort(weight * 5.0 ** self.shared[self.family[here], self.family[there]], kind="stable")
        for _ in range(3):
            links = rising[np.isnan(places[here[rising], 0]) & np.isfinite(places[there[rising], 0])]
            aside = anchors[here[links]] - anchors[there[links]]
            aside *= 0.3 * problem.pitch / (np.linalg.norm(aside, axis=1, keepdims=True) + 1e-9)
            places[here[links]] = places[there[links]] + aside
        return np.where(np.isfinite(places), places, anchors)


# Where on the map a division may lie: the olfactory bulbs are for the olfactory areas alone.

_MOST_DIVISIONS = 100  # a flat table of more regions has no part that one of them fills alone


@dataclass(frozen=True, eq=False)
class AllowedZones:
    points: np.ndarray  # on the map
    under: np.ndarray  # (points, divisions): whether the division lies there, at any depth
    division: np.ndarray  # per surveyed part
    alone: tuple[tuple[int, np.ndarray], ...] = ()  # each patch with only one division: that, and its points

    @classmethod
    def none(cls, atlas: Atlas) -> AllowedZones:
        return cls(np.zeros((1, 2)), np.ones((1, 1), bool), np.zeros(len(atlas.sides), int))

    @classmethod
    def of(cls, projection: Projection, grid: Grid, counted: np.ndarray) -> AllowedZones:
        """Only the `counted` parts claim a place."""
        atlas = projection.atlas
        division = divisions(atlas)[0]
        if atlas.survey.samples is not None or division.max() >= _MOST_DIVISIONS:
            return cls.none(atlas)
        under = lie_under(projection, np.where(counted, division, -1), division.max() + 1, grid.centres)
        only = np.where(under.sum(axis=1) == 1, under.argmax(axis=1), -1)
        patch = grid.pieces(only + 1)
        patches = [patch == each for each in np.unique(patch[only >= 0])]
        alone = tuple((int(only[own][0]), grid.centres[own]) for own in patches if own.mean() > 0.01)
        return cls(grid.centres, under, division, alone)

    @classmethod
    def of_leaves(cls, leaves: FlatCortex, grid: Grid) -> AllowedZones:
        areas = np.array(leaves.areas)
        is_within = np.column_stack([shapely.intersects_xy(area, grid.centres) for area in areas])
        nearest, is_outside = is_within.argmax(axis=1), ~is_within.any(axis=1)
        distances = shapely.distance(shapely.points(grid.centres[is_outside])[:, None], areas)
        nearest[is_outside] = np.nan_to_num(distances, nan=np.inf).argmin(axis=1)
        return cls(grid.centres, nearest[:, None] == np.arange(len(leaves.areas)), leaves.compartment)

    def on_both_sides(self) -> AllowedZones:
        """Return the zones of a whole map from those of its left half."""
        points = np.vstack([self.points, self.points * (-1, 1)])
        alone = (*self.alone, *((division, patch * (-1, 1)) for division, patch in self.alone))
        return AllowedZones(points, np.tile(self.under, (2, 1)), self.division, alone)

    def of_items(self, owner: np.ndarray, voxels: np.ndarray, count: int) -> np.ndarray:
        """Return (items, divisions): the voxels that they share. `owner` is per part."""
        held = np.zeros((count + 1, self.under.shape[1]))
        np.add.at(held, (owner, self.division), voxels)
        return held[:-1]


# What each item asks of the map: an area, room for its name, and a place.

_EM = 8.2  # map units in the font size of the smallest print, on a full page


@dataclass(frozen=True, eq=False)
class CellTargets:
    problem: Problem
    shares: np.ndarray  # of the shape's area
    stretch: np.ndarray  # the width over the height at which a cell holds its name best
    points: np.ndarray  # on the map; a pixel is in the zone of the nearest
    zone: np.ndarray  # per point
    zone_penalty: np.ndarray  # (zones, items): from 0 where the item belongs to 1 where only others do
    anchoring: np.ndarray | float = 1.0  # how much the anchors count
    roundness: np.ndarray | float = 2.0  # the cost of a cell being long
    contact: float = 1.0  # how much borders earn
    sheet: tuple[int, ...] = ()  # items whose contacts are planar, so that every one of them can be kept
    # Columns of a coordinate, one that should be greater, and a weight. Item i has x at 2i and y at 2i + 1.
    order: tuple[np.ndarray, ...] = ()

    @classmethod
    def of(
        cls,
        atlas: Atlas,
        nodes: NodeSet,
        pairing: HomologuePairing,
        problem: Problem,
        areas: np.ndarray,
        allowed: AllowedZones,
        ratio: float | None = None,
    ) -> CellTargets:
        """`areas` are per item, on any scale. A `ratio` sets the shadows' area over that of the rest."""
        shown = problem.is_shown
        labels = node_labels(atlas, [nodes.nodes[node] for node in pairing.leader])
        widths = _EM * (np.array([text_width(label) for label in labels]) + 0.7)
        shares = _shared_out(areas * problem.cell_parts, problem, ratio)
        for_name = np.minimum(
            2.3 * _EM * widths / problem.shape.area, tuning.MOST_FOR_A_NAME * np.median(shares[shown])
        )
        # Not all of it, so that of two cells with long names the larger region's stays the larger.
        shares *= np.maximum(for_name * shown * problem.cell_parts / shares, 1) ** tuning.FOR_A_NAME

        owner = np.append(pairing.item, -1)[nodes.anatomy.owner]
        held = allowed.of_items(owner, atlas.survey.voxels, len(problem))
        within = (held >= 0.2 * held.max(axis=1, keepdims=True))[
            pairing.item[nodes.first_in_place[pairing.leader]]
        ]
        under = allowed.under & within.any(axis=0)
        packed = np.ascontiguousarray(np.packbits(under, axis=1))
        _, first, zone = np.unique(packed.view(f"S{packed.shape[1]}"), return_index=True, return_inverse=True)
        patterns = under[first]
        depth = patterns.sum(axis=1, keepdims=True)
        zone_penalty = (patterns @ within.T == 0) * (depth > 0) / np.maximum(depth, 1) ** 2
        shares = _shared_out(shares, problem, ratio)
        for _ in range(3 if ratio else 1):  # with a ratio, the other shadows give way
            shares = _shared_out(_filling(shares, problem, allowed, held, ratio), problem, ratio)
        stretch = np.clip(widths**2 / (0.8 * shares * problem.shape.area), 1, 2.2) ** shown
        return cls(problem, shares, stretch * problem.cell_parts, allowed.points, zone.ravel(), zone_penalty)

    def with_sheet(self, members: np.ndarray) -> CellTargets:
        """Let contact place these items, more than their anchors do. Their cells may be long."""
        return replace(
            self,
            sheet=tuple(np.flatnonzero(members).tolist()),
            anchoring=np.where(members[:, None], tuning.SHEET_ANCHORING, self.anchoring),
            roundness=np.where(members, tuning.SHEET_ROUNDNESS, self.roundness),
        )

    def as_key(self) -> tuple[object, ...]:
        """Return all content as plain values and arrays."""
        return self.problem.as_key(), *(getattr(self, field.name) for field in fields(self)[1:])

    @cached_property
    def ancestry(self) -> SharedAncestry:
        problem = self.problem
        return SharedAncestry.of(
            tuple(
                (sign, *lineage)
                for sign, lineage in zip(problem.signs.tolist(), problem.lineages, strict=True)
            ),
            problem.closeness,
        )


def sided(problem: Problem) -> Problem:
    """Sides keep to their halves, unless the atlas has little of one."""
    if (
        problem.signs.any()
        and max(abs(np.mean(problem.signs < 0) - 0.5), abs(problem.left_share - 0.5)) < 0.25
    ):
        return problem
    return replace(problem, signs=0 * problem.signs)


def _shared_out(areas: np.ndarray, problem: Problem, ratio: float | None) -> np.ndarray:
    shares, shown, signs = areas.copy(), problem.is_shown, problem.signs
    if ratio and not shown.all():
        shares[~shown] *= ratio * shares[shown].sum() / shares[~shown].sum()
    if signs.any():
        left = problem.left_share
        for sign, room in ((-1, left), (1, 1 - left)):
            shares[signs == sign] *= room * areas[signs != 0].sum() / areas[signs == sign].sum()
    return shares / shares.sum()


def _filling(
    shares: np.ndarray, problem: Problem, allowed: AllowedZones, held: np.ndarray, ratio: float | None
) -> np.ndarray:
    """Enlarge the items that lie where only their division does, until they can fill that part."""
    shares, home = shares.copy(), held.argmax(axis=1)
    for division, points in allowed.alone:
        near = (home == division) & (held[:, division] > 0.7 * held[:, division].sum())
        is_all = near.any()  # one item is most of the division
        if not is_all:
            near = (home == division) & (
                scipy.spatial.KDTree(points).query(problem.anchors)[0] < 0.1 * problem.size
            )
        lack = 1.1 * len(points) / len(allowed.points) / (shares[near].sum() or 1)
        if is_all and not (ratio and problem.is_shown[near].all()):
            shares[near] *= np.clip(lack, 1, 3)
        elif lack > 1.5 and not ratio:  # the division's other members make up for less
            shares[near] *= min(lack, 3)
    return shares


# The terms of the energy.


@lru_cache(maxsize=1)  # every stage of annealing asks for these terms
def boundary_costs(ancestry: SharedAncestry) -> tuple[np.ndarray, np.ndarray]:
    """Per two families, the number of bodies that hold both and the cost of a step of border.

    The last family is the outside.
    """
    sizes = np.bincount(ancestry.family)
    bound = np.zeros((len(sizes) + 1,) * 2, np.int8)
    worth = np.zeros(bound.shape, np.float32)
    for body in ancestry.connected_groups:
        block, halvings = np.ix_(body, body), np.log2(sizes.sum() / sizes[body].sum())
        worth[block] = (
            tuning.DIVISION_COST * min(halvings / tuning.DIVISION_HALVINGS, 1) + tuning.PER_HALVING * halvings
        )
        bound[block] += 1
    own = worth.diagonal()
    costs = tuning.BOUNDARY_COST + tuning.NO_CONTACT_COST + (own[:, None] + own) / 2 - worth
    costs[-1] = costs[:, -1] = (tuning.BOUNDARY_COST + own) / 2
    return bound, costs


@lru_cache(maxsize=1)
def rewards(targets: CellTargets) -> tuple[np.ndarray, np.ndarray]:
    """Return pairs of items, and what each earns by a border. len(problem) + 1 is an item's mirror image."""
    problem = targets.problem
    close, count = problem.closeness, len(problem)
    mirrored = np.flatnonzero((problem.mirror_closeness > 0) | problem.on_midline)
    pairs = np.vstack([close.pairs, np.column_stack([mirrored, np.full(len(mirrored), count + 1)])])
    ends = np.where(pairs > count, pairs[:, :1], pairs)
    shown = problem.is_shown[ends].all(axis=1)
    closeness = np.r_[close.weight, problem.mirror_closeness[mirrored]] * np.where(
        shown, 1, tuning.WITH_SHADOWS
    )
    faces = (closeness * problem.voxels[ends].sum(axis=1))[:, None]
    closeness[len(close) :] /= 2  # the two halves share a pair across the midline
    greatest, total = np.zeros(count + 2), np.bincount(pairs.ravel(), faces.repeat(2), count + 2)
    np.maximum.at(greatest, pairs.ravel(), faces.repeat(2))
    of_ends = tuning.BY_FACES * faces / np.maximum(total[pairs], 1e-12) + tuning.GREATEST * (
        faces >= greatest[pairs]
    )
    reward = (of_ends * (pairs < count)).sum(axis=1) * shown
    reward += tuning.BY_CLOSENESS * closeness * problem.is_shown.sum() / (closeness.sum() or 1)
    within = np.isin(ends, targets.sheet).all(axis=1)
    reward[within] = tuning.SHEET_FACTOR * reward[within] + tuning.SHEET_BORDER * np.minimum(
        reward[within] / tuning.CORNER, 1
    )
    reward *= targets.contact
    reward[len(close) :] += tuning.ON_MIDLINE * problem.on_midline[mirrored]
    return pairs, reward


def springs(targets: CellTargets, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Return each item's stiffness along x and y, and that times the point to which it is pulled.

    One spring keeps anatomy's order along each axis. The other keeps large regions in their place, since
    readers find their way by them.
    """
    problem = targets.problem
    order = problem.anchors.argsort(axis=0, kind="stable")
    levels = np.empty_like(problem.anchors)
    np.put_along_axis(levels, order, targets.shares[order].cumsum(axis=0) - targets.shares[order] / 2, axis=0)
    in_order = np.take_along_axis(np.sort(grid.centres, axis=0), (levels * len(grid)).astype(int), axis=0)
    spread = np.maximum(grid.centres.std(axis=0), grid.step) * (2 if problem.is_half else 1, 1)
    to_order = tuning.TO_ORDER / (12 * spread**2)
    importance = np.clip((problem.voxels / problem.voxels.mean()) ** 0.8, 0.2, 30)[:, None]
    to_place = tuning.TO_PLACE * importance / problem.size**2
    stiffness, pull = to_order + to_place, to_order * in_order + to_place * problem.anchors
    return targets.anchoring * stiffness, targets.anchoring * pull


def order_springs(targets: CellTargets, middles: np.ndarray) -> np.ndarray:
    """Return springs as `springs` does, which draw items past those that they are on the wrong side of.

    The force stops growing at one pitch, so that a pair that cannot be mended does not tear the map.
    """
    if not targets.order:
        return np.zeros((2, *middles.shape))
    (first, second, weight), pitch, places = targets.order, targets.problem.pitch, middles.ravel()
    excess = places[first] - places[second] + tuning.CLEAR * pitch
    first, second, weight, excess = (column[excess > 0] for column in (first, second, weight, excess))
    ends, goals = np.r_[first, second], np.r_[places[first] - excess / 2, places[second] + excess / 2]
    stiffness = np.tile(weight / pitch / np.maximum(excess, pitch), 2)
    sums = [np.bincount(ends, each, len(places)) for each in (stiffness, stiffness * goals)]
    return np.reshape(sums, (2, -1, 2))
