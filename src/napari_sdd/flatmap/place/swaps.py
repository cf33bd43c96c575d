"""Simulated annealing by swapping the items on nearby sites."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from napari_sdd.compiling import kernel
from napari_sdd.data.edges import Edges
from napari_sdd.flatmap.place.sites import Mesh, Problem, Rim

# What two items earn by being neighbours on the map.

_TABLE_WIDTH = 256
_MOST_FAMILIES = 1000
# Earned per unit of closeness, and for touching at all.
_CONTACT, TOUCH = 0.8, 0.3
# Kinship grows with each halving of the brain that two items share: quickly down to a major
# division, which is a tenth of the brain or so, and slowly from there.
_PER_HALVING, _PER_EARLY_HALVING, _EARLY_HALVINGS = 0.2, 0.55, 3.5
# An ancestor counts in full if this share of its members' closeness is to each other.
_ONE_BODY = 0.6


class Affinity(NamedTuple):
    """Lookups that take constant time without an n × n array.

    An item's contacts are kept in its row under the other item's number modulo the table's width.
    The few that collide give way to the stronger. Kinship is tabled per family of siblings.
    """

    others: np.ndarray
    contact: np.ndarray
    family: np.ndarray
    kinship: np.ndarray
    mirror: np.ndarray  # what an item earns on the midline

    def contact_between(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        column = second % _TABLE_WIDTH
        return self.contact[first, column] * (self.others[first, column] == second)

    def kinship_between(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return self.kinship[self.family[first], self.family[second]]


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
    return Affinity(others, contact, *_kinship(problem), mirror.astype(np.float32))


def families(
    lineages: tuple[tuple[object, ...], ...], closeness: Edges
) -> tuple[np.ndarray, np.ndarray, dict[tuple[object, ...], list[int]]]:
    """Return each item's family, the closeness between families, and those under each ancestor, top down."""
    depth = max(map(len, lineages))
    while len(distinct := dict.fromkeys(lineage[:depth] for lineage in lineages)) > _MOST_FAMILIES:
        depth -= 1
    number = {lineage: index for index, lineage in enumerate(distinct)}
    family = np.array([number[lineage[:depth]] for lineage in lineages], np.int32)
    between = np.zeros((len(number),) * 2)
    np.add.at(between, (family[closeness.source], family[closeness.target]), closeness.weight)
    between += between.T
    members = defaultdict(list)
    for lineage, index in number.items():
        for level in range(len(lineage)):
            members[lineage[: level + 1]].append(index)
    return family, between, {ancestor: members[ancestor] for ancestor in sorted(members, key=len)}


def _kinship(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Two items are the closer kin, the smaller the part of the brain that holds them both.

    An ancestor counts as far as it is one body. Fibre tracts, or the long columns of a nerve cord,
    touch strangers more than each other, and gathering them would tear the map.
    """
    family, between, members = families(problem.lineages, problem.closeness)
    sizes = np.bincount(family)
    kinship = np.zeros(between.shape, np.float32)
    worth: dict[tuple, float] = {(): 0.0}
    for ancestor, inside in members.items():
        halvings = np.log2(len(family) / sizes[inside].sum())
        block = np.ix_(inside, inside)
        cohesion = between[block].sum() / (between[inside].sum() or 1.0)
        full = _PER_HALVING * halvings + _PER_EARLY_HALVING * min(halvings, _EARLY_HALVINGS)
        full *= problem.cohesion * min(1, cohesion / _ONE_BODY) ** 2
        kinship[block] = worth[ancestor] = max(full, worth[ancestor[:-1]])
    return family, kinship


# Simulated annealing by swapping the items on nearby sites.

_NEAR = 24
_TILE, _SWEEPS_PER_VISIT = 700, 30
# What an item pays per squared displacement over the map's area, per squared change of its rank
# along each axis, and for standing on the wrong side.
_ANCHOR, _ORDER, _WRONG_SIDE = 20.0, 10.0, 20.0
# Columns of the tables of sites and of items. Only items have the last.
_X, _Y, _X_RANK, _Y_RANK, _MIRROR, _SIDE, _STIFFNESS = range(7)


def anneal(
    problem: Problem,
    affinity: Affinity,
    rim: Rim,
    sites: np.ndarray,
    heats: np.ndarray,
    seed: int,
) -> np.ndarray:
    """Return the site that each item moves to, after one sweep over all sites at each heat."""
    count, pitch = len(sites), problem.pitch
    if count < 2:
        return np.arange(count)
    mesh = Mesh.of(sites, pitch * count)
    pairs = mesh.pairs[mesh.ridge_lengths(rim, pitch) > 0.1 * pitch]
    pairs = np.vstack([pairs, pairs[:, ::-1]])
    pairs = pairs[np.argsort(pairs[:, 0], kind="stable")]
    first_neighbour = np.searchsorted(pairs[:, 0], np.arange(count + 1)).astype(np.uint32)
    tree = KDTree(sites)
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
    luck = np.random.default_rng(seed).standard_exponential(1 << 12)
    _swap(
        occupant,
        first_neighbour,
        pairs[:, 1].astype(np.uint32),
        np.ascontiguousarray(near, np.uint32),
        site_facts,
        item_facts,
        affinity.others.view(np.uint32),
        affinity.contact,
        affinity.family.view(np.uint32),
        affinity.kinship,
        *_visits(heats, count),
        luck,
        seed,
    )
    return np.argsort(occupant)


def _visits(heats: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each visit's heat and first site. A tile gets many sweeps while its tables are in cache."""
    tiles = -(-count // _TILE)
    sweep, tile = np.divmod(np.arange(len(heats) * tiles), tiles)
    order = np.lexsort([sweep, tile, sweep // _SWEEPS_PER_VISIT])
    return heats[sweep[order]], tile[order] * _TILE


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
    family: np.ndarray,
    kinship: np.ndarray,
    heats: np.ndarray,
    first_sites: np.ndarray,
    luck: np.ndarray,
    seed: int,
) -> None:
    mask = np.uint32(others.shape[1] - 1)

    def alone(site: np.uint32) -> float:
        item = occupant[site]
        dx, dy = site_facts[site, _X] - item_facts[item, _X], site_facts[site, _Y] - item_facts[item, _Y]
        du = site_facts[site, _X_RANK] - item_facts[item, _X_RANK]
        dv = site_facts[site, _Y_RANK] - item_facts[item, _Y_RANK]
        earned = site_facts[site, _MIRROR] * item_facts[item, _MIRROR]
        earned += min(site_facts[site, _SIDE] * item_facts[item, _SIDE], 0.0)
        return earned - item_facts[item, _STIFFNESS] * (dx * dx + dy * dy) - du * du - dv * dv

    def together(site: np.uint32) -> np.float32:
        item = occupant[site]
        total = np.float32(0)
        for index in range(first_neighbour[site], first_neighbour[site + 1]):
            other = occupant[neighbours[index]]
            total += contact[item, other & mask] * np.float32(others[item, other & mask] == other)
            total += kinship[family[item], family[other]]
        return total

    # A site's worth is remembered until something next to it changes.
    worth = np.full(len(occupant), np.nan)
    # One step of a linear congruential generator picks both the rival and the luck of a try.
    state = np.uint64(seed)
    for visit in range(len(heats)):
        heat, first_site = heats[visit], first_sites[visit]
        for site in range(first_site, min(first_site + _TILE, len(occupant))):
            state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
            # Squaring favours the nearest sites, where most good swaps are.
            draw = (state >> np.uint64(48)) / 65536
            rival = near[site, int(draw * draw * near.shape[1])]
            change = heat * luck[(state >> np.uint64(32)) & np.uint64(len(luck) - 1)]
            for each in (np.uint32(site), rival):
                if np.isnan(worth[each]):
                    worth[each] = alone(each) + together(each)
                change -= worth[each]
            occupant[site], occupant[rival] = occupant[rival], occupant[site]
            for each in (np.uint32(site), rival):
                change += alone(each) + together(each)
            if change <= 0:
                occupant[site], occupant[rival] = occupant[rival], occupant[site]
                continue
            for each in (np.uint32(site), rival):
                worth[each] = np.nan
                for index in range(first_neighbour[each], first_neighbour[each + 1]):
                    worth[neighbours[index]] = np.nan


def compile_swaps() -> None:
    row, table = np.zeros(0, np.uint32), np.zeros((0, 1), np.uint32)
    facts, weights, numbers = table.astype(float), table.astype(np.float32), row.astype(float)
    _swap(
        row,
        row,
        row,
        table,
        facts,
        facts,
        table,
        weights,
        row,
        weights,
        numbers,
        row.astype(np.int64),
        numbers,
        0,
    )
