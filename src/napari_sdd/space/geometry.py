"""A network's intrinsic geometry, whole and after some of its nodes are removed."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from napari_sdd.data.network.edges import Edges
from napari_sdd.data.network.graph import Graph, check_cells
from napari_sdd.data.network.measures import clustering, strength
from napari_sdd.data.network.placing import graph_names
from napari_sdd.feedback import InputError, Option, note, progress
from napari_sdd.space.alignment import disparity, fitted_to, turned_to
from napari_sdd.space.groupings import community_grouping
from napari_sdd.space.nodes import Nodes
from napari_sdd.space.profiles import couplings, guess_kind, path_lengths, profiles
from napari_sdd.space.reduction import FEWEST_NODES, Reduction, reduce_rows
from napari_sdd.space.rich_club import RichClub, rich_club, richest
from napari_sdd.space.settings import EmbeddingSettings, HubSettings, Kind

_FAR_OUT = 8  # times the median distance from the middle
_TITLES = {
    "strength": "Removed by strength",
    "clustering": "Removed by clustering",
    "path-length": "Removed by path length",
    "rich-club": "Rich club removed",
    "chance": "Removed at random",
}


@dataclass(frozen=True, eq=False)
class Removal:
    criterion: str
    title: str
    kept: np.ndarray  # the remaining nodes' numbers
    reduction: Reduction  # of those nodes, aligned to their places in the whole network
    disparity: float

    @property
    def summary(self) -> str:
        return (
            f"{self.title}: {len(self.kept):,} nodes left; {self.reduction.summary}; "
            f"disparity {self.disparity:.3f}."
        )


@dataclass(frozen=True, eq=False)
class Geometry:
    name: str
    nodes: Nodes
    edges: Edges  # to draw and follow: with their signs and directions
    couplings: Edges  # undirected and positive
    kind: Kind
    settings: EmbeddingSettings
    reduction: Reduction
    club: RichClub | None = None
    removals: tuple[Removal, ...] = ()

    @property
    def points(self) -> np.ndarray:
        return self.reduction.points

    @cached_property
    def strengths(self) -> np.ndarray:
        return strength(self.edges, len(self.nodes))

    @property
    def summary(self) -> list[str]:
        what = f"{len(self.nodes):,} nodes, {self.kind}, in {self.settings.dimensions}D"
        return [
            f"{what}: {self.reduction.summary}",
            *([self.club.summary(self.points)] if self.club else []),
            *(removal.summary for removal in self.removals),
        ]


def intrinsic_geometry(graph: Graph, settings: EmbeddingSettings, nodes: Nodes | None = None) -> Geometry:
    count = len(graph.names)
    if count < FEWEST_NODES:
        raise InputError(
            f"{graph.name} has {count} nodes, and an embedding needs {FEWEST_NODES}. Give a larger network."
        )
    check_cells(graph.name, (count, count))
    kind = settings.kind or guess_kind(graph)
    links = couplings(graph, kind)
    reduction = reduce_rows(profiles(links, count, kind, graph.name, settings.rank_weights), settings)
    radii = np.hypot.reduce(reduction.points - np.median(reduction.points, axis=0), axis=1)
    if kind == "structural" and not settings.rank_weights and radii.max() > _FAR_OUT * np.median(radii):
        note(
            f"Weakly connected nodes such as {graph.names[radii.argmax()]} lie far out and crowd the others. "
            "Rank the weights (",
            Option("rank_weights", True),
            "), or use t-SNE.",
        )
    edges = graph.edges if kind == "functional" else graph.edges.take(graph.edges.weight > 0)
    nodes = nodes or Nodes.of(graph_names(graph))
    return with_nodes(Geometry(graph.name, nodes, edges, links, kind, settings, reduction), nodes)


def with_nodes(geometry: Geometry, nodes: Nodes) -> Geometry:
    """Turn the embedding to fit the nodes' anatomy, where they have one."""
    if nodes.centres is None:
        return replace(geometry, nodes=nodes)
    points = turned_to(geometry.points, nodes.centres, geometry.settings.dimensions)
    removals = tuple(
        replace(removal, reduction=_aligned(removal.reduction, points[removal.kept], geometry.settings))
        for removal in geometry.removals
    )
    return replace(
        geometry, nodes=nodes, reduction=geometry.reduction._replace(points=points), removals=removals
    )


def with_communities(geometry: Geometry) -> Geometry:
    if "community" in geometry.nodes.groupings:
        return geometry
    found = community_grouping(geometry.edges, len(geometry.nodes))
    return replace(geometry, nodes=geometry.nodes.with_groupings({"community": found}))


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
            rank = path_lengths(edges, count).sum(axis=1)
        case "rich-club":
            rank = ~richest(edges, count, settings)[1]
        case _:
            rank = np.random.default_rng(seed).random(count)
    return np.argsort(rank, kind="stable")[: settings.count(count)]


def _remove(geometry: Geometry, criterion: str, settings: HubSettings) -> Removal:
    count, edges = len(geometry.nodes), geometry.couplings
    progress(f"Removing nodes by {criterion}")
    kept = np.setdiff1d(
        np.arange(count), removed_nodes(edges, count, criterion, settings, geometry.settings.seed)
    )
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
    rows = profiles(
        edges.between(new_index),
        len(kept),
        geometry.kind,
        f"{geometry.name} ({title.lower()})",
        geometry.settings.rank_weights,
    )
    before = geometry.points[kept]
    reduction = _aligned(reduce_rows(rows, geometry.settings), before, geometry.settings)
    return Removal(criterion, title, kept, reduction, disparity(reduction.points, before))


def _aligned(reduction: Reduction, target: np.ndarray, settings: EmbeddingSettings) -> Reduction:
    points = fitted_to(turned_to(reduction.points, target, settings.dimensions), target)
    return reduction._replace(points=points)
