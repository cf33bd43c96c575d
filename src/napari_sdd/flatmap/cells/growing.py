"""Anneal territories on a coarse grid, refine them on a fine one, and trace their borders."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
import scipy
import shapely

from napari_sdd.cache import Arrays, disk_cached
from napari_sdd.data.edges import Edges
from napari_sdd.feedback import progress
from napari_sdd.flatmap.cells import energy, potts, tuning
from napari_sdd.flatmap.cells.energy import MARGIN, THREADS, CellTargets, Grid
from napari_sdd.flatmap.cells.tuning import AnnealingSchedule
from napari_sdd.flatmap.nodes import sunflower
from napari_sdd.flatmap.place.sites import push_apart, voronoi_cells
from napari_sdd.flatmap.tracing import PRECISION, Borders, smooth_cells

# Anneal a map's pixels: state its energy in the tables that the compiled sweep reads.

_SWEEPS_PER_ROUND = 20
_TILE = 4096  # pixels that are visited together, while their tables are in cache


def anneal(
    targets: CellTargets, grid: Grid, owner: np.ndarray, schedule: AnnealingSchedule, seed: int = 0
) -> np.ndarray:
    """Return each pixel's owner. Costs are scaled so that a finer grid seeks the same map."""
    problem, count, random = targets.problem, len(targets.problem), np.random.default_rng(seed)
    fineness = len(grid) / count / tuning.PIXELS_PER_ITEM
    side = np.sqrt(fineness)
    state = np.r_[owner, count, count + 1].astype(np.uint32)
    items = _items(targets, grid, owner, schedule, fineness)
    wanted = items[:, potts.TARGET].copy()
    stiffness, pull = energy.springs(targets, grid)
    hold = schedule.tether / problem.pitch**2
    springs = np.array([stiffness + hold, pull + hold * grid.middles(owner)])

    pairs, reward, table, lengths = _pair_tables(*energy.rewards(targets), grid, state)
    gains = (
        np.minimum(np.arange(np.ceil(tuning.FULL_BORDER * side) + 1) / (tuning.FULL_BORDER * side), 1) ** 0.7
    )
    bound, boundary_cost = energy.boundary_costs(targets.ancestry)
    family = np.r_[targets.ancestry.family, [len(boundary_cost) - 1] * 2].astype(np.uint32)
    zone, zone_penalty = _zones(targets, grid)
    order = random.permutation(len(grid)).astype(np.uint32)
    order = order[np.argsort(order // _TILE, kind="stable")]
    pixels = grid.neighbours.astype(np.uint32), grid.centres / grid.step, zone, zone_penalty / fineness
    kin = family, bound * schedule.binds, boundary_cost * np.float32(schedule.firmness / side)
    borders = table, pairs.sum(axis=1), reward, lengths, gains, tuning.NO_CONTACT_COST / side
    exponential_draws, temperatures = random.standard_exponential(1 << 12), np.geomspace(*schedule[:3])
    per_round = min(_SWEEPS_PER_ROUND, len(temperatures) // 6)
    for done in range(0, len(temperatures), per_round):
        progress("Growing territories", done, len(temperatures))
        middles = items[:, [potts.SUM_X, potts.SUM_Y]] / items[:, [potts.SIZE]] * grid.step
        apart = (lengths == 0) & (pairs[:, 1] < count) & (reward > 1)
        stiffness, pull = springs + energy.order_springs(targets, middles)
        drawn = pull + _attraction(middles, pairs[apart], reward[apart], problem.pitch)
        items[:, [potts.PULL_X, potts.PULL_Y]] = 2 * stiffness * grid.step**2
        items[:, [potts.GOAL_X, potts.GOAL_Y]] = drawn / stiffness / grid.step
        sweeps = temperatures[done:][:per_round], order, exponential_draws, done
        potts.sweep(state, *pixels, items, *kin, *borders, *sweeps)
        # Penalties and rewards can outweigh the pressure. The network must still get its share.
        due, held = (np.bincount(problem.is_shown, size, 2) for size in (wanted, items[:, potts.SIZE]))
        items[:, potts.TARGET] += wanted * ((due - held) / np.maximum(due, 1e-9))[problem.is_shown * 1]
    return state[:-2].astype(int)


def potts_energy(targets: CellTargets, grid: Grid, owner: np.ndarray) -> float:
    """Return the energy of a map: its boundaries, springs, hollow cells and zones, less its contacts."""
    count = len(targets.shares)
    _, reward, _, lengths = _pair_tables(*energy.rewards(targets), grid, np.r_[owner, count, count + 1])
    zone, zone_penalty = _zones(targets, grid)
    side, family = np.sqrt(len(grid) / count / tuning.PIXELS_PER_ITEM), targets.ancestry.family[owner]
    boundary_cost = energy.boundary_costs(targets.ancestry)[1][family[:, None], grid.around(family)]
    border = boundary_cost[grid.around(owner) != owner[:, None]].sum() / 2 / side
    stiffness, pull = energy.springs(targets, grid)
    strain = (stiffness * (grid.middles(owner) - pull / stiffness) ** 2).sum()
    hollows = tuning.HOLLOWS * np.maximum(tuning.SOLID - grid.solidity(owner), 0).sum()
    misplaced = zone_penalty[zone, owner].sum() / side**2
    return float(border + strain + hollows + misplaced - reward[lengths > 1].sum())


def _items(
    targets: CellTargets, grid: Grid, owner: np.ndarray, schedule: AnnealingSchedule, fineness: float
) -> np.ndarray:
    items, wanted = np.zeros((len(targets.shares), potts.COLUMNS)), targets.shares * len(grid)
    items[:, potts.SIZE] = np.bincount(owner)
    items[:, [potts.SUM_X, potts.SUM_Y]] = grid.middles(owner) / grid.step * items[:, [potts.SIZE]]
    items[:, potts.TARGET] = wanted
    items[:, potts.PRESSURE] = tuning.PRESSURE * schedule.firmness**2 / wanted / fineness
    roundness = targets.roundness * schedule.firmness / wanted / fineness
    items[:, potts.ROUND_X], items[:, potts.ROUND_Y] = (
        roundness / targets.stretch,
        roundness * targets.stretch,
    )
    return items


def _pair_tables(
    pairs: np.ndarray, reward: np.ndarray, grid: Grid, state: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Return the pairs and rewards after a pair 0 for strangers, their lookup table and their borders."""
    rising = np.argsort(reward, kind="stable")  # of pairs that collide in the table, the strongest stays
    pairs, reward = np.vstack([(-1, -1), pairs[rising]]), np.r_[0, reward[rising]]
    table = np.zeros((state[-1] + 1, potts.TABLE_WIDTH), np.uint32)
    table[pairs[1:, 0], pairs[1:, 1] % potts.TABLE_WIDTH] = np.arange(1, len(pairs))
    first, second = state[:-2].repeat(6), state[grid.neighbours].ravel()
    first, second = first[first < second], second[first < second]
    pair = table[first, second % potts.TABLE_WIDTH]
    return pairs, reward, table, np.bincount(pair[pairs[pair, 1] == second], minlength=len(pairs))


@lru_cache(maxsize=1)
def _zones(targets: CellTargets, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Return each pixel's zone, and what each item pays for a pixel there. Each half has zones of its own."""
    zone = targets.zone[scipy.spatial.KDTree(targets.points).query(grid.centres, workers=THREADS)[1]]
    wrong_side = targets.problem.signs * np.array([-1, 1])[:, None, None] < 0
    zone_penalty = np.vstack(tuning.ZONE_PENALTY * targets.zone_penalty + tuning.WRONG_SIDE * wrong_side)
    return (zone + (grid.centres[:, 0] > 0) * len(targets.zone_penalty)).astype(np.uint32), zone_penalty


def _attraction(middles: np.ndarray, pairs: np.ndarray, reward: np.ndarray, pitch: float) -> np.ndarray:
    """A border earns nothing until it exists, so regions that should touch and are near draw together."""
    gap = middles[pairs[:, 1]] - middles[pairs[:, 0]]
    far = np.linalg.norm(gap, axis=1, keepdims=True) / pitch + 1e-9
    return push_apart(
        pairs, tuning.ATTRACTION * reward[:, None] * gap / far / (1 + far**2 / 4) / pitch**2, len(middles)
    )


# From pixels to polygons with flowing borders.

_BLUR, _MOST_BLUR = 0.45, 90.0  # rounds of smoothing per pixel of a cell, and in all


def trace(grid: Grid, owner: np.ndarray, targets: CellTargets, item: np.ndarray) -> np.ndarray:
    """Return a polygon per owner, each of which stands for an item. They cover the shape exactly."""
    shape, ancestry, sizes = targets.problem.shape, targets.ancestry, np.bincount(owner)
    corners, steps, sides = _borders(grid, owner)
    midline = steps[targets.problem.signs[item[sides]].prod(axis=1) < 0].ravel()
    midline = midline[abs(corners[midline, 0]) < grid.step / 2]
    rank = ancestry.shared[tuple(ancestry.family[item[sides]].T)]
    borders = Borders(corners, steps, sides, rank, midline)
    return smooth_cells(borders, shape, sizes / len(grid) * shape.area, np.minimum(_BLUR * sizes, _MOST_BLUR))


def _borders(grid: Grid, owner: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return pixel corners, the steps between them that part two owners, and the owners left and right."""
    centres, owners = grid.lattice, np.full(grid.inside.shape, -1)
    owners[grid.inside] = owner
    nearest = scipy.spatial.KDTree(grid.centres).query(
        centres[~grid.inside], distance_upper_bound=MARGIN * grid.step, workers=THREADS
    )[1]
    owners[~grid.inside] = np.append(owner, -1)[nearest]
    # Each rhombus of four pixels holds two corners: the first among a, b and c, the second among b, c and d.
    a, b, c, d = (np.s_[:-1, :-1], np.s_[1:, :-1], np.s_[:-1, 1:], np.s_[1:, 1:])
    corners = np.stack([centres[a] + centres[b] + centres[c], centres[b] + centres[c] + centres[d]]) / 3
    first, second = np.arange(corners[..., 0].size).reshape(corners.shape[:-1])
    kinds = [
        (first, second, owners[b], owners[c]),
        (first[:, 1:], second[:, :-1], owners[a][:, 1:], owners[b][:, 1:]),
        (first[1:], second[:-1], owners[c][1:], owners[a][1:]),
    ]
    rows = np.vstack(
        [np.stack(kind, axis=-1)[(kind[2] != kind[3]) & (np.minimum(*kind[2:]) >= 0)] for kind in kinds]
    )
    used, steps = np.unique(rows[:, :2], return_inverse=True)
    return corners.reshape(-1, 2)[used], steps.reshape(-1, 2), rows[:, 2:]


# Grow territories on a coarse grid, and refine them on a fine one.

_FEWEST_PIXELS, _MOST_PIXELS_PER_ITEM = 700, 60
_SEEDS = 5  # for an item that has no shape yet
_DIVISION = 0.03  # a body with this share of the items


@dataclass(frozen=True, eq=False)
class Seeds:
    """Points from which items grow. Many, such as the pixels of a map, give an item a shape to start with."""

    points: np.ndarray
    item: np.ndarray

    def replanted(self, items: np.ndarray, places: np.ndarray, pitch: float) -> Seeds:
        """Let these items start at these places. Half of the others' points do, which is quicker."""
        stays = np.arange(len(self.item)) % 2 == 0
        stays[np.unique(self.item, return_index=True)[1]] = True
        stays &= ~np.isin(self.item, items)
        points = places.repeat(_SEEDS, axis=0) + 0.05 * pitch * sunflower(_SEEDS * len(items))
        return Seeds(np.vstack([self.points[stays], points]), np.r_[self.item[stays], items.repeat(_SEEDS)])


def grow(
    targets: CellTargets, seeds: Seeds, schedules: tuple[AnnealingSchedule, ...], tries: int = 1
) -> Seeds:
    """Return the pixels of a coarse map: of several tries, the one of least energy."""
    count = len(targets.shares)
    pixels = np.clip(3 / targets.shares.min(), tuning.PIXELS_PER_ITEM * count, _MOST_PIXELS_PER_ITEM * count)
    grid = Grid.over(targets.problem.shape, max(pixels, _FEWEST_PIXELS), targets.problem.is_half)

    def solve() -> Arrays:
        start = _spread(targets, grid, seeds)
        best = _annealed(targets, grid, start, schedules)
        for attempt in range(1, tries):  # the later ones go on from the best so far
            rival = _annealed(targets, grid, start if 2 * attempt < tries else best, schedules, attempt)
            best = min(best, rival, key=partial(potts_energy, targets, grid))
        return {"owner": best}

    key = (targets.as_key(), seeds.points, seeds.item, schedules, tries)
    return Seeds(grid.centres, disk_cached("flatmap", key, solve)["owner"])


def refine(targets: CellTargets, coarse: Seeds) -> np.ndarray:
    """Return each item's polygon, after a short anneal on a grid that is twice as fine."""
    problem = targets.problem
    grid = Grid.over(problem.shape, 4 * len(coarse.item), problem.is_half)

    def solve() -> Arrays:
        return {
            "owner": _annealed(
                targets, grid, grid.divide(coarse.points, coarse.item, len(problem)), (tuning.FINISH,)
            )
        }

    owner = disk_cached("flatmap", (targets.as_key(), coarse.points, coarse.item), solve)["owner"]
    return trace(grid, owner, targets, np.arange(len(problem)))


def _annealed(
    targets: CellTargets,
    grid: Grid,
    owner: np.ndarray,
    schedules: tuple[AnnealingSchedule, ...],
    attempt: int = 0,
) -> np.ndarray:
    for schedule in schedules:
        owner = _without_strays(targets, grid, owner, schedule.gathers) if schedule.gathers else owner
        owner = anneal(targets, grid, owner, schedule, attempt)
    return owner


def _spread(targets: CellTargets, grid: Grid, seeds: Seeds) -> np.ndarray:
    """Move the seeds as little as will give each item its share, and return the pixels' owners."""
    weights = (targets.shares / np.bincount(seeds.item))[seeds.item]
    points = grid.density.transport(seeds.points, weights, steps=10)
    return grid.divide(points, seeds.item, len(targets.shares))


def _without_strays(targets: CellTargets, grid: Grid, owner: np.ndarray, share: float) -> np.ndarray:
    """Set cells that have come off their division beside their closest kin. No change of a pixel can."""
    ancestry, problem = targets.ancestry, targets.problem
    stray = np.zeros(len(problem), bool)
    around = grid.around(owner)[:, :3]
    pixel, side = np.nonzero((around != owner[:, None]) & (around >= 0))
    borders = Edges(owner[pixel], around[pixel, side], np.ones(len(pixel))).between(np.arange(len(problem)))
    sizes_of_families = np.bincount(ancestry.family)
    for body in ancestry.connected_groups:
        # Where even half a body is brought home, so is the smallest.
        if sizes_of_families[body].sum() / len(problem) > _DIVISION or share > 0.5:
            members = np.isin(ancestry.family, body)
            piece = borders.take(members[borders.source] & members[borders.target]).components(len(problem))
            sizes = np.bincount(piece, members * targets.shares)
            stray |= members & (piece != sizes.argmax()) & (sizes[piece] < share * sizes.sum())
    if not stray.any() or stray.all():
        return owner
    places = ancestry.beside_kin(problem, np.where(stray[:, None], np.nan, grid.middles(owner)))
    seeds = Seeds(grid.centres, owner).replanted(np.flatnonzero(stray), places[stray], problem.pitch)
    return _spread(targets, grid, seeds)


# Move one territory by hand, and leave the rest of the map as it is.


def moved_territory(cells: np.ndarray, positions: np.ndarray, index: int) -> np.ndarray:
    """Return the cells once a node stands at its new position. Within its own cell, nothing changes.

    Its neighbours share its old cell out. The new one is a disc of about the same area, cut back so that
    every other node keeps the ground that is nearest to it.
    """
    old, target = cells[index], shapely.Point(positions[index])
    others = np.flatnonzero(~shapely.is_empty(cells) & (np.arange(len(cells)) != index))
    if old.is_empty or old.contains(target) or not len(others):
        return cells
    disc = target.buffer(1.1 * np.sqrt(old.area / np.pi))
    free = voronoi_cells(positions[np.r_[index, others]], disc)[0]
    radius = 0.5 * np.sqrt(free.area / np.pi)
    new = free.buffer(-radius).buffer(radius)
    new = new if new.contains(target) else free
    near = others[shapely.dwithin(cells[others], new | old, PRECISION)]
    if not len(near):
        return cells
    shared = shapely.intersection(cells[near], old)
    heirs = shapely.length(shared) > 0
    middles = shapely.get_coordinates(shapely.centroid(shared[heirs]))
    wedges = voronoi_cells(middles, old) if heirs.any() else np.array([])

    # All are cut along each other's borders, so that neighbours keep sharing their corners.
    lines = shapely.union_all(shapely.boundary([*cells[near], old, new, *wedges]), grid_size=PRECISION)
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(lines)))
    points, owner = shapely.point_on_surface(faces), np.full(len(faces), -1)
    face, cell = shapely.STRtree(cells[np.r_[near, index]]).query(points, "within")
    owner[face] = np.r_[near, index][cell]
    if heirs.any():
        vacant = owner == index
        owner[vacant] = near[heirs][
            scipy.spatial.KDTree(middles).query(shapely.get_coordinates(points[vacant]))[1]
        ]
    owner[(owner >= 0) & shapely.contains(new, points)] = index
    cells = cells.copy()
    for each in np.r_[near, index]:
        cells[each] = shapely.union_all([shapely.Polygon(), *faces[owner == each]])
    return _without_crumbs(cells, near, positions)


def _without_crumbs(cells: np.ndarray, changed: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """A small piece that is cut off from its cell goes to its greatest neighbour."""
    for each in changed:
        pieces = shapely.get_parts(cells[each])
        is_crumb = (shapely.area(pieces) < 0.3 * cells[each].area) & ~shapely.contains_xy(
            pieces, *positions[each]
        )
        for crumb in pieces[is_crumb] if not is_crumb.all() else ():
            near = np.setdiff1d(shapely.STRtree(cells).query(crumb, "intersects"), each)
            if len(near):
                host = near[shapely.length(shapely.intersection(cells[near], crumb)).argmax()]
                cells[each], cells[host] = cells[each] - crumb, cells[host] | crumb
    return cells
