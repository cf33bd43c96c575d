"""Simulated annealing by swapping the items on nearby sites.

The energy is each item's distance from its anatomical place, less its affinity to its neighbours on the map.
"""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import scipy

from napari_sdd.compiling import kernel
from napari_sdd.data.edges import Edges
from napari_sdd.flatmap.place.sites import Mesh, Problem, Rim

# The affinity of two neighbours.
_CONTACT, TOUCH = 0.8, 0.3  # per unit of closeness, and for touching at all
# Shared ancestry grows with each halving of the brain that two items share: quickly down to a major
# division, which is a tenth of the brain or so, and slowly from there.
_PER_HALVING, _PER_EARLY_HALVING, _EARLY_HALVINGS = 0.2, 0.55, 3.5
_COHESIVE = 0.6  # an ancestor counts in full if this share of its members' closeness is to each other
_TABLE_WIDTH, _MOST_GROUPS = 256, 1000

# The energy of an item by itself.
_ANCHOR = 20.0  # per squared displacement, over the map's area
_ORDER = 10.0  # per squared change of its rank along each axis
_WRONG_SIDE = 20.0

# The moves.
_NEAR = 24  # sites that an item may swap with
_TILE, _SWEEPS_PER_VISIT = 700, 30

# Columns of the tables of sites and of items. Only items have the last.
_X, _Y, _X_RANK, _Y_RANK, _MIRROR, _SIDE, _STIFFNESS = range(7)


class Affinity(NamedTuple):
    """Lookups that take constant time without an n × n array.

    An item's contacts are kept in its row under the other item's number modulo the table's width.
    The few that collide give way to the stronger. Shared ancestry is tabled per group of siblings.
    """

    others: np.ndarray
    contact: np.ndarray
    group: np.ndarray
    ancestry: np.ndarray
    mirror: np.ndarray  # an item's affinity to its own image across the midline

    def contact_between(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        column = second % _TABLE_WIDTH
        return self.contact[first, column] * (self.others[first, column] == second)

    def ancestry_between(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return self.ancestry[self.group[first], self.group[second]]


def tabulate_affinity(problem: Problem) -> Affinity:
    count, close = len(problem), problem.closeness
    # Scaled so that an item's closeness sums to 6 on average, as it has about 6 neighbours.
    scale = 3 * count / ((close.weight.sum() + problem.mirror_closeness.sum() / 2) or 1.0)
    others = np.full((count, _TABLE_WIDTH), -1, np.int32)
    contact = np.zeros((count, _TABLE_WIDTH), np.float32)
    rising = np.argsort(close.weight, kind="stable")
    first, second = close.pairs[rising].ravel(), close.pairs[rising, ::-1].ravel()
    others[first, second % _TABLE_WIDTH] = second
    contact[first, second % _TABLE_WIDTH] = _CONTACT * scale * close.weight[rising].repeat(2) + TOUCH
    # A pair across the midline is shared between the two halves.
    mirror = (_CONTACT * scale * problem.mirror_closeness + TOUCH * (problem.mirror_closeness > 0)) / 2
    return Affinity(others, contact, *_shared_ancestry(problem), mirror.astype(np.float32))


def ancestor_groups(
    lineages: tuple[tuple[object, ...], ...], closeness: Edges
) -> tuple[np.ndarray, np.ndarray, dict[tuple[object, ...], list[int]]]:
    """Return each item's group, the closeness between groups, and those under each ancestor, top down."""
    depth = max(map(len, lineages))
    while len(distinct := dict.fromkeys(lineage[:depth] for lineage in lineages)) > _MOST_GROUPS:
        depth -= 1
    number = {lineage: index for index, lineage in enumerate(distinct)}
    group = np.array([number[lineage[:depth]] for lineage in lineages], np.int32)
    between = np.zeros((len(number),) * 2)
    np.add.at(between, (group[closeness.source], group[closeness.target]), closeness.weight)
    between += between.T
    members = defaultdict(list)
    for lineage, index in number.items():
        for level in range(len(lineage)):
            members[lineage[: level + 1]].append(index)
    return group, between, {ancestor: members[ancestor] for ancestor in sorted(members, key=len)}


def _shared_ancestry(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Two items share the more ancestry, the smaller the part of the brain that holds them both.

    An ancestor counts as far as it is cohesive. Fibre tracts, or the long columns of a nerve cord,
    touch other regions more than each other, and gathering them would tear the map.
    """
    group, between, members = ancestor_groups(problem.lineages, problem.closeness)
    sizes = np.bincount(group)
    ancestry = np.zeros(between.shape, np.float32)
    shared: dict[tuple, float] = {(): 0.0}
    for ancestor, inside in members.items():
        halvings = np.log2(len(group) / sizes[inside].sum())
        block = np.ix_(inside, inside)
        cohesion = between[block].sum() / (between[inside].sum() or 1.0)
        full = _PER_HALVING * halvings + _PER_EARLY_HALVING * min(halvings, _EARLY_HALVINGS)
        full *= problem.cohesion * min(1, cohesion / _COHESIVE) ** 2
        ancestry[block] = shared[ancestor] = max(full, shared[ancestor[:-1]])
    return group, ancestry


def anneal(
    problem: Problem, affinity: Affinity, rim: Rim, sites: np.ndarray, temperatures: np.ndarray, seed: int
) -> np.ndarray:
    """Return the site that each item moves to, after one sweep over all sites at each temperature."""
    count, pitch = len(sites), problem.pitch
    if count < 2:
        return np.arange(count)
    mesh = Mesh.of(sites, pitch * count)
    pairs = mesh.pairs[mesh.ridge_lengths(rim, pitch) > 0.1 * pitch]
    pairs = np.vstack([pairs, pairs[:, ::-1]])
    pairs = pairs[np.lexsort(pairs.T[::-1])]  # the order of a sum must not depend on the triangulation's
    first_neighbour = np.searchsorted(pairs[:, 0], np.arange(count + 1)).astype(np.uint32)
    tree = scipy.spatial.KDTree(sites)
    near = tree.query(sites, min(_NEAR + 1, count))[1][:, 1:]
    # A midline item trades places only with another.
    near = np.where(problem.on_midline[near] == problem.on_midline[:, None], near, np.arange(count)[:, None])
    at_mirror = np.zeros(count)
    if problem.is_half:
        y = np.arange(sites[:, 1].min() - pitch, sites[:, 1].max() + pitch, pitch / 8)
        axis = np.column_stack([np.full(len(y), -1e-3 * pitch), y])
        at_mirror[tree.query(axis[rim.contains(axis)])[1]] = 1
    stiffness = _ANCHOR * problem.importance / problem.size**2
    side = _WRONG_SIDE * np.clip(sites[:, 0] / pitch, -1, 1)
    site_facts = np.column_stack([sites, _ranks(problem, sites), at_mirror, side])
    item_facts = np.column_stack(
        [problem.anchors, _ranks(problem, problem.anchors), affinity.mirror, problem.signs, stiffness]
    )
    occupant = np.arange(count, dtype=np.uint32)
    exponential_draws = np.random.default_rng(seed).standard_exponential(1 << 12)
    _swap(
        occupant,
        first_neighbour,
        pairs[:, 1].astype(np.uint32),
        np.ascontiguousarray(near, np.uint32),
        site_facts,
        item_facts,
        affinity.others.view(np.uint32),
        affinity.contact,
        affinity.group.view(np.uint32),
        affinity.ancestry,
        *_visits(temperatures, count),
        exponential_draws,
        seed,
    )
    return np.argsort(occupant)


def _visits(temperatures: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each visit's temperature and first site. A tile gets many sweeps while it is in cache."""
    tiles = -(-count // _TILE)
    sweep, tile = np.divmod(np.arange(len(temperatures) * tiles), tiles)
    order = np.lexsort([sweep, tile, sweep // _SWEEPS_PER_VISIT])
    return temperatures[sweep[order]], tile[order] * _TILE


def _ranks(problem: Problem, points: np.ndarray) -> np.ndarray:
    ranks = points.argsort(axis=0, kind="stable").argsort(axis=0) / len(points)
    return np.sqrt(_ORDER) * ranks * [0.5 if problem.is_half else 1, 1]


@kernel
def _swap(
    occupant: np.ndarray,
    first_neighbour: np.ndarray,
    neighbours: np.ndarray,
    near: np.ndarray,
    site_facts: np.ndarray,
    item_facts: np.ndarray,
    others: np.ndarray,
    contact: np.ndarray,
    group: np.ndarray,
    ancestry: np.ndarray,
    temperatures: np.ndarray,
    first_sites: np.ndarray,
    exponential_draws: np.ndarray,
    seed: int,
) -> None:
    mask = np.uint32(others.shape[1] - 1)

    def alone(site: np.uint32) -> float:
        item = occupant[site]
        dx, dy = site_facts[site, _X] - item_facts[item, _X], site_facts[site, _Y] - item_facts[item, _Y]
        du = site_facts[site, _X_RANK] - item_facts[item, _X_RANK]
        dv = site_facts[site, _Y_RANK] - item_facts[item, _Y_RANK]
        score = site_facts[site, _MIRROR] * item_facts[item, _MIRROR]
        score += min(site_facts[site, _SIDE] * item_facts[item, _SIDE], 0.0)
        return score - item_facts[item, _STIFFNESS] * (dx * dx + dy * dy) - du * du - dv * dv

    def together(site: np.uint32) -> np.float32:
        item = occupant[site]
        total = np.float32(0)
        for index in range(first_neighbour[site], first_neighbour[site + 1]):
            other = occupant[neighbours[index]]
            total += contact[item, other & mask] * np.float32(others[item, other & mask] == other)
            total += ancestry[group[item], group[other]]
        return total

    # A site's negative energy is remembered until something next to it changes.
    scores = np.full(len(occupant), np.nan)
    # One step of a linear congruential generator picks both the other site and the draw of a try.
    state = np.uint64(seed)
    for visit in range(len(temperatures)):
        temperature, first_site = temperatures[visit], first_sites[visit]
        for site in range(first_site, min(first_site + _TILE, len(occupant))):
            state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
            # Squaring favours the nearest sites, where most good swaps are.
            draw = (state >> np.uint64(48)) / 65536
            other_site = near[site, int(draw * draw * near.shape[1])]
            which = (state >> np.uint64(32)) & np.uint64(len(exponential_draws) - 1)
            change = temperature * exponential_draws[which]
            for each in (np.uint32(site), other_site):
                if np.isnan(scores[each]):
                    scores[each] = alone(each) + together(each)
                change -= scores[each]
            occupant[site], occupant[other_site] = occupant[other_site], occupant[site]
            for each in (np.uint32(site), other_site):
                change += alone(each) + together(each)
            if change <= 0:
                occupant[site], occupant[other_site] = occupant[other_site], occupant[site]
                continue
            for each in (np.uint32(site), other_site):
                scores[each] = np.nan
                for index in range(first_neighbour[each], first_neighbour[each + 1]):
                    scores[neighbours[index]] = np.nan


def compile_swaps() -> None:
    """Compile the kernel ahead of its first use, by a call on empty arrays of the right types."""
    row, table = np.zeros(0, np.uint32), np.zeros((0, 1), np.uint32)
    facts, weights, numbers = table.astype(float), table.astype(np.float32), row.astype(float)
    affinity, visits = (table, weights, row, weights), (numbers, row.astype(np.int64))
    _swap(row, row, row, table, facts, facts, *affinity, *visits, numbers, 0)
