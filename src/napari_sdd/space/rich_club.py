"""The rich club: how densely the richest nodes are joined, and where they lie in an embedding."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from napari_sdd.data.edges import Edges, strongest
from napari_sdd.data.graph_measures import degree, strength
from napari_sdd.feedback import note, progress
from napari_sdd.space.nodes import standardised
from napari_sdd.space.settings import HubSettings

RANDOM_NETWORKS = 20
_DENSEST, _KEPT = 0.5, 0.1  # shares of all pairs
_FIRST_ROUNDS, _ROUNDS = 30, 10  # of rewiring, before the first random network and each further one


@dataclass(frozen=True, eq=False)
class RichClub:
    """At each level, the curve holds the density of edges among the nodes that are richer than it."""

    measure: str
    levels: np.ndarray
    sizes: np.ndarray  # how many nodes are richer
    density: np.ndarray
    chance: np.ndarray  # (random networks, levels)
    members: np.ndarray  # a mask
    cut: float  # the richness of the poorest member
    own_density: float  # among the members
    own_chance: float

    def curve(self) -> dict[str, np.ndarray]:
        chance = self.chance.mean(axis=0)
        ratio = np.divide(self.density, chance, out=np.full(len(chance), np.nan), where=chance > 0)
        columns = {self.measure: self.levels, "nodes": self.sizes, "density": self.density}
        return columns | {"rewired": chance, "ratio": ratio}

    def summary(self, points: np.ndarray) -> str:
        radii = np.linalg.norm(standardised(points), axis=1)
        inside, outside = radii[self.members].mean(), radii[~self.members].mean()
        return (
            f"Rich club: the {self.members.sum()} nodes of highest {self.measure} have "
            f"{self.own_density:.1%} of their possible edges, against {self.own_chance:.1%} by chance. "
            f"They lie {inside / (outside or 1):.2f} times as far from the centre as the other nodes."
        )


def club_edges(edges: Edges, count: int) -> Edges:
    """Where nearly all pairs are joined, every set of nodes is a club. Then only strong edges count."""
    pairs = count * (count - 1) / 2
    if len(edges) <= _DENSEST * pairs:
        return edges
    weakest = edges.weight[strongest(edges.weight, max(round(_KEPT * pairs), 1))[-1]]
    return edges.take(edges.weight >= weakest)


def richest(edges: Edges, count: int, settings: HubSettings) -> tuple[np.ndarray, np.ndarray]:
    """Return each node's richness, and a mask of the club's members. Strength breaks ties."""
    strengths = strength(edges, count)
    richness = degree(club_edges(edges, count), count) if settings.rich_by == "degree" else strengths
    members = np.zeros(count, bool)
    members[np.lexsort((-strengths, -richness))[: min(settings.count(count), count - 1)]] = True
    return richness, members


def rich_club(edges: Edges, count: int, settings: HubSettings, seed: int = 0) -> RichClub:
    """`edges` are undirected and positive."""
    richness, members = richest(edges, count, settings)
    links = club_edges(edges, count)
    if len(links) < len(edges):
        note(f"The network is dense, so the rich club counts only its strongest {len(links):,} edges.")
    levels = np.unique(richness)
    sizes = count - np.searchsorted(np.sort(richness), levels, "right")
    levels, sizes = levels[sizes > 1], sizes[sizes > 1]

    def densities(source: np.ndarray, target: np.ndarray) -> np.ndarray:
        """At each level and, last, among the members."""
        poorer_end = np.sort(np.minimum(richness[source], richness[target]))
        within = len(source) - np.searchsorted(poorer_end, levels, "right")
        nodes = np.append(sizes, members.sum())
        return (
            2 * np.append(within, (members[source] & members[target]).sum()) / (nodes * (nodes - 1)).clip(1)
        )

    real = densities(links.source, links.target)
    chance = np.array([densities(*ends) for ends in rewired(links, count, seed)])
    cut = float(richness[members].min())
    return RichClub(
        settings.rich_by,
        levels,
        sizes,
        real[:-1],
        chance[:, :-1],
        members,
        cut,
        real[-1],
        chance[:, -1].mean(),
    )


def rewired(edges: Edges, count: int, seed: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the ends of random networks in which each node keeps its degree."""
    random = np.random.default_rng(seed)
    ends, half = np.column_stack([edges.source, edges.target]), len(edges) // 2
    joined = np.eye(count, dtype=bool)
    joined[edges.source, edges.target] = joined[edges.target, edges.source] = True
    for number in range(RANDOM_NETWORKS):
        progress("Rewiring at random", number, RANDOM_NETWORKS)
        # In a round all edges pair off, and a–b with c–d becomes a–d with c–b unless an edge would repeat.
        for _ in range(_ROUNDS if number else _FIRST_ROUNDS):
            ends = random.permuted(random.permutation(ends), axis=1)
            (a, b), (c, d) = ends[:half].T, ends[half : 2 * half].T
            swaps = np.flatnonzero(~joined[a, d] & ~joined[c, b])
            new = np.sort([np.r_[a[swaps], c[swaps]], np.r_[d[swaps], b[swaps]]], axis=0)
            _, which, repeats = np.unique(new[0] * count + new[1], return_inverse=True, return_counts=True)
            swaps = swaps[(repeats[which] == 1).reshape(2, -1).all(axis=0)]
            a, b, c, d = a[swaps], b[swaps], c[swaps], d[swaps]
            joined[a, b] = joined[b, a] = joined[c, d] = joined[d, c] = False
            joined[a, d] = joined[d, a] = joined[c, b] = joined[b, c] = True
            ends[swaps, 1], ends[half + swaps, 1] = d, b
        yield ends[:, 0], ends[:, 1]
