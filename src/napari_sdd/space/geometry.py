"""A network's intrinsic geometry, whole and after some of its nodes are removed.

Each node is first a point with one dimension per node (Conte et al., BRAINtrinsic, section 2.2).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from napari_sdd.data.edges import Edges
from napari_sdd.data.graph_measures import clustering, lengths, strength
from napari_sdd.data.network import Network
from napari_sdd.feedback import InputError, Option, memory_remedy, progress, warn
from napari_sdd.space.nodes import Nodes
from napari_sdd.space.points import (
    FEWER_NODES,
    FEWEST_NODES,
    aligned_to,
    check_nodes,
    disparity,
    reduce_rows,
    turned_to,
)
from napari_sdd.space.rich_club import RichClub, rich_club, richest
from napari_sdd.space.settings import EmbeddingSettings, HubSettings, Kind

_UNREACHABLE = 1.5  # times the longest path
_WEAKEST_CORRELATION = 1e-6
_FAR_OUT = 8  # times the median distance from the middle
_TITLES = {
    "strength": "Removed by strength",
    "clustering": "Removed by clustering",
    "path-length": "Removed by path length",
    "rich-club": "Rich club removed",
    "chance": "Removed at random",
}


def guess_kind(graph: Network) -> Kind:
    weights = graph.edges.weight
    has_signs_of_r = graph.edges.signed or np.allclose(graph.diagonal, 1)
    if has_signs_of_r and abs(weights).max(initial=0) <= 1 + 1e-6:
        warn(
            f"{graph.name} looks like correlations and is taken as functional. If not, set its kind (",
            Option("kind"),
            ").",
        )
        return "functional"
    warn(
        f"{graph.name} is taken as structural. If it holds correlations, set its kind (", Option("kind"), ")."
    )
    return "structural"


def couplings(graph: Network, kind: Kind) -> Edges:
    """Return the undirected, positive edges that the embedding and its measures rest on."""
    edges = graph.edges
    if kind == "structural" and edges.signed:
        warn(f"{graph.name}: {(edges.weight < 0).sum():,} negative weights were taken as no connection.")
        edges = edges.take(edges.weight > 0)
    edges = edges.sizes()
    if edges.directed:
        warn(f"{graph.name} is directed. Each pair of nodes is placed by the mean of its two directions.")
        edges = Edges(edges.source, edges.target, edges.weight / 2).between(np.arange(len(graph.names)))
    if not len(edges):
        raise InputError(f"{graph.name} has no connections to embed. Check that it is the right file.")
    if kind == "functional" and (largest := edges.weight.max()) > 1:
        if largest > 1 + 1e-6:
            warn(
                f"{graph.name} reaches {largest:.3g}, which no correlation does, and was divided by that. "
                "If it holds Fisher's z, convert it to r first."
            )
        edges = replace(edges, weight=edges.weight / largest)
    return edges


def profiles(edges: Edges, count: int, kind: Kind, name: str, ranked: bool = False) -> np.ndarray:
    """Return a finite row per node, from the edges that `couplings` gives."""
    if kind == "functional":
        return _decoupling(edges, count, name)
    if ranked:
        _, which, ties = np.unique(edges.weight, return_inverse=True, return_counts=True)
        edges = replace(edges, weight=(ties.cumsum() - (ties - 1) / 2)[which] / len(edges))
    if (parts := edges.components(count).max() + 1) > 1:
        warn(
            f"{name} falls into {parts:,} disconnected parts. Nodes that no path joins are set "
            f"{_UNREACHABLE} times as far apart as the longest path."
        )
    return _path_lengths(edges, count)


def _path_lengths(edges: Edges, count: int) -> np.ndarray:
    from napari_sdd.data.paths import path_lengths  # numba is slow to import

    rows = path_lengths(lengths(edges, count), "Finding shortest paths")
    joined = np.isfinite(rows)
    rows[~joined] = _UNREACHABLE * rows.max(where=joined, initial=0) or 1.0
    return rows


def _decoupling(edges: Edges, count: int, name: str) -> np.ndarray:
    # A fixed floor would set a thresholded matrix's zeros so far out that nothing else counts.
    floor = max(edges.weight.min(initial=1) / 2, _WEAKEST_CORRELATION)
    if zeros := count * (count - 1) // 2 - len(edges):
        warn(
            f"{name}: {zeros:,} pairs have r = 0, which has no logarithm. They were given |r| = {floor:.2g}."
        )
    rows = np.full((count, count), -np.log(floor))
    rows[edges.source, edges.target] = rows[edges.target, edges.source] = -np.log(edges.weight.clip(floor))
    np.fill_diagonal(rows, 0)
    return rows


@dataclass(frozen=True, eq=False)
class Removal:
    criterion: str
    title: str
    kept: np.ndarray  # the remaining nodes' numbers
    points: np.ndarray  # of those nodes, aligned to their places in the whole network
    disparity: float
    summary: str


@dataclass(frozen=True, eq=False)
class Geometry:
    name: str
    nodes: Nodes
    edges: Edges  # to draw and follow: with their signs and directions
    couplings: Edges  # undirected and positive
    kind: Kind
    settings: EmbeddingSettings
    points: np.ndarray
    method: str  # in words, with its parameter
    club: RichClub | None = None
    removals: tuple[Removal, ...] = ()

    @cached_property
    def strengths(self) -> np.ndarray:
        return strength(self.edges, len(self.nodes))

    @property
    def summary(self) -> list[str]:
        what = f"{len(self.nodes):,} nodes, {self.kind}, in {self.settings.dimensions}D"
        club = [self.club.summary(self.points)] if self.club else []
        return [f"{what}: {self.method}", *club, *(removal.summary for removal in self.removals)]


@memory_remedy(FEWER_NODES)
def intrinsic_geometry(graph: Network, settings: EmbeddingSettings, nodes: Nodes | None = None) -> Geometry:
    count = len(graph.names)
    check_nodes(graph.name, count)
    kind = settings.kind or guess_kind(graph)
    links = couplings(graph, kind)
    points, method = reduce_rows(profiles(links, count, kind, graph.name, settings.rank_weights), settings)
    radii = np.hypot.reduce(points - np.median(points, axis=0), axis=1)
    if kind == "structural" and not settings.rank_weights and radii.max() > _FAR_OUT * np.median(radii):
        warn(
            f"Weakly connected nodes such as {graph.names[radii.argmax()]} lie far out and crowd the others. "
            "Rank the weights (",
            Option("rank_weights", True),
            "), or use t-SNE.",
        )
    edges = graph.edges if kind == "functional" else graph.edges.take(graph.edges.weight > 0)
    nodes = (nodes or Nodes.of(graph.rows)).with_communities(lambda: edges)
    return with_nodes(Geometry(graph.name, nodes, edges, links, kind, settings, points, method), nodes)


def with_nodes(geometry: Geometry, nodes: Nodes) -> Geometry:
    """Turn the embedding to fit the nodes' anatomy, where they have one."""
    if nodes.centres is None:
        return replace(geometry, nodes=nodes)
    dimensions = geometry.settings.dimensions
    points = turned_to(geometry.points, nodes.centres, dimensions)
    removals = tuple(
        replace(removal, points=aligned_to(removal.points, points[removal.kept], dimensions))
        for removal in geometry.removals
    )
    return replace(geometry, nodes=nodes, points=points, removals=removals)


@memory_remedy(FEWER_NODES)
def with_hubs(geometry: Geometry, settings: HubSettings) -> Geometry:
    """Add the rich club and the removals that the settings ask for."""
    count, seed = len(geometry.nodes), geometry.settings.seed
    club = rich_club(geometry.couplings, count, settings, seed) if settings.rich_club else None
    removals = tuple(_remove(geometry, criterion, settings) for criterion in settings.remove)
    return replace(geometry, club=club, removals=removals)


def removed_nodes(edges: Edges, count: int, criterion: str, settings: HubSettings, seed: int) -> np.ndarray:
    """Return the nodes that go first, by the criteria of the paper's figure 3."""
    match criterion:
        case "strength":
            rank = -strength(edges, count)
        case "clustering":
            rank = clustering(edges, count)
        case "path-length":
            rank = _path_lengths(edges, count).sum(axis=1)
        case "rich-club":
            rank = ~richest(edges, count, settings)[1]
        case _:
            rank = np.random.default_rng(seed).random(count)
    return np.argsort(rank, kind="stable")[: settings.count(count)]


def _remove(geometry: Geometry, criterion: str, settings: HubSettings) -> Removal:
    count, edges, embedding = len(geometry.nodes), geometry.couplings, geometry.settings
    progress(f"Removing nodes by {criterion}")
    kept = np.setdiff1d(np.arange(count), removed_nodes(edges, count, criterion, settings, embedding.seed))
    if len(kept) < FEWEST_NODES:
        raise InputError(
            f"Removing {settings.share} % of {geometry.name} leaves {len(kept)} nodes, too few to embed. "
            "Lower the share (",
            Option("share"),
            ").",
        )
    new_index = np.full(count, -1)
    new_index[kept] = np.arange(len(kept))
    title = _TITLES[criterion]
    name = f"{geometry.name} ({title.lower()})"
    rows = profiles(edges.between(new_index), len(kept), geometry.kind, name, embedding.rank_weights)
    points, method = reduce_rows(rows, embedding)
    points = aligned_to(points, geometry.points[kept], embedding.dimensions)
    change = disparity(points, geometry.points[kept])
    summary = f"{title}: {len(kept):,} nodes left; {method}; disparity {change:.3f}."
    return Removal(criterion, title, kept, points, change, summary)
