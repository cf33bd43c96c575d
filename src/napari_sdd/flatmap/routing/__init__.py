"""The paths along which edges run, from one node's dot to another's."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from napari_sdd.data.edges import Edges
from napari_sdd.flatmap.labels.plan import MapLabels
from napari_sdd.flatmap.labels.wording import dot_radii
from napari_sdd.flatmap.model import Layout, MapEdge, Point
from napari_sdd.flatmap.routing.curves import MOST_STEERED, bundled_paths, organic_paths
from napari_sdd.flatmap.routing.obstacles import as_points, direct_paths
from napari_sdd.flatmap.settings import Routing


def route_edges(
    layout: Layout, edges: Edges, routing: Routing, labels: MapLabels | None = None
) -> tuple[MapEdge, ...]:
    """Return a path for each edge, in the order given, clear of the dots and labels of a full page."""
    ids, paths = [node.id for node in layout.nodes], _paths(layout, edges, routing, labels)
    details = zip(edges.weight.tolist(), paths, edges.types, edges.facts(), strict=True)
    rows = zip(edges.pairs.tolist(), details, strict=True)
    return tuple(MapEdge(ids[source], ids[target], *rest) for (source, target), rest in rows)


def rerouted(
    layout: Layout, edges: Sequence[MapEdge], routing: Routing, labels: MapLabels
) -> tuple[MapEdge, ...]:
    paths = _paths(layout, numbered(layout, edges), routing, labels)
    return tuple(
        edge if edge.path == path else replace(edge, path=path)
        for edge, path in zip(edges, paths, strict=True)
    )


def is_organic(routing: Routing, count: int) -> bool:
    return routing == "organic" or (routing == "auto" and count <= MOST_STEERED)


def _paths(
    layout: Layout, edges: Edges, routing: Routing, labels: MapLabels | None
) -> Sequence[tuple[Point, ...]]:
    if not len(edges):
        return ()
    if routing in ("auto", "direct") and not is_organic(routing, len(edges)):
        return as_points(direct_paths(layout.positions, labels.dots if labels else dot_radii(layout), edges))
    labels = labels or MapLabels.of(layout)
    if routing == "orthogonal":
        from napari_sdd.flatmap.routing.orthogonal import orthogonal_paths  # it loads numba

        return orthogonal_paths(labels, edges)
    return bundled_paths(labels, edges) if routing == "bundled" else organic_paths(labels, edges)


def numbered(layout: Layout, edges: Sequence[MapEdge]) -> Edges:
    """Return drawn edges as edges between node numbers, to be routed anew."""
    ends = np.array([(layout.index[edge.source], layout.index[edge.target]) for edge in edges], np.int64)
    source, target = ends.reshape(-1, 2).T
    return Edges(source, target, np.array([edge.weight for edge in edges]), layout.connections.directed)
