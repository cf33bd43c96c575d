"""Labels and edge routing on the 422-node mouse map, or on a synthetic honeycomb without the data."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path

import numpy as np
import shapely

from benchmarks.harness import Row, timed
from benchmarks.mouse import read_mouse
from napari_sdd import flatten
from napari_sdd.atlas.regions import Hierarchy
from napari_sdd.data.edges import Edges, strongest
from napari_sdd.feedback import listening
from napari_sdd.flatmap.cells.shapes import with_voronoi_cells
from napari_sdd.flatmap.draw.map_scene import MapPicture, map_scene
from napari_sdd.flatmap.labels.plan import MapLabels
from napari_sdd.flatmap.labels.wording import dot_radii
from napari_sdd.flatmap.model import Layout, MapEdge, MapNode
from napari_sdd.flatmap.routing import route_edges
from napari_sdd.flatmap.settings import MapSettings, Routing

_nudges = count(1)


def run(data: Path | None) -> Iterator[Row]:
    layout, name = (_mouse(data), "Oh") if data else (_honeycomb(), "synthetic")
    yield Row(
        f"Organic routing, 2,000 {name} edges",
        timed(partial(_afresh, layout, 2000, "organic")),
        max_seconds=1,
    )
    organic = timed(partial(_afresh, layout, 300, "organic"))
    crossing, length = _quality(layout, organic.result)
    yield Row(
        f"Organic routing, 300 {name} edges: {crossing:.1%} cross a dot, {length:.2f} × straight",
        organic,
        failure="" if crossing < 0.05 and length < 1.25 else "needs under 5 % and under 1.25 ×",
    )
    yield Row(f"Bundled routing, 2,000 {name} edges", timed(partial(_afresh, layout, 2000, "bundled")))
    yield Row(f"Orthogonal routing, 300 {name} edges", timed(partial(_afresh, layout, 300, "orthogonal"), 2))
    yield Row(f"Labels, {layout.shown.sum()} {name} nodes", timed(lambda: MapLabels.of(_nudged(layout))))
    picture, edges = MapPicture(layout), layout.connections.take(strongest(layout.connections.weight, 500))
    picture.scene()
    grey = layout.restyle(style="greyscale")
    yield Row(f"The {name} scene in other colours", timed(lambda: map_scene(grey)), max_seconds=0.1)
    step = timed(lambda: picture.scene(edges, routing="direct"))
    yield Row(f"The {name} scene with 500 other edges, as a draft", step, max_seconds=0.03)


def _nudged(layout: Layout) -> Layout:
    """Move one node by a hair, so that nothing is remembered from earlier runs."""
    first, *rest = layout.nodes
    return replace(layout, nodes=(replace(first, x=first.x + 1e-6 * next(_nudges)), *rest))


def _afresh(layout: Layout, edges: int, routing: Routing) -> tuple[MapEdge, ...]:
    chosen = layout.connections.take(strongest(layout.connections.weight, edges))
    return route_edges(_nudged(layout), chosen, routing)


def _quality(layout: Layout, edges: tuple[MapEdge, ...]) -> tuple[float, float]:
    crossing, lengths = [], []
    for edge in edges:
        line = shapely.LineString(edge.path)
        hits = shapely.distance(line, shapely.points(layout.positions)) < dot_radii(layout)
        hits[[layout.index[edge.source], layout.index[edge.target]]] = False
        crossing.append(hits.any())
        lengths.append(line.length / np.hypot(*np.subtract(edge.path[0], edge.path[-1])))
    return float(np.mean(crossing)), float(np.mean(lengths))


def _mouse(data: Path) -> Layout:
    with listening(lambda _: None):
        return flatten(*read_mouse(data), shadow_ratio=0)


def _honeycomb() -> Layout:
    random = np.random.default_rng(0)
    places = np.array([(39 * (column + row % 2 / 2), 34 * row) for column in range(19) for row in range(22)])
    nodes = tuple(
        MapNode(
            str(number),
            f"N{number}",
            "",
            None,
            0,
            (),
            1,
            (0, 0, 0),
            False,
            x,
            y,
            13,
            ((x, y),),
            group=f"{x // 200} {y // 200}",
        )
        for number, (x, y) in enumerate(places + random.normal(0, 2, places.shape))
    )
    ends = random.integers(0, len(nodes), (2, 2100))
    edges = Edges(ends[0], ends[1], random.random(2100), True).between(np.arange(len(nodes)))
    outline = ((-40, -40), (760, -40), (760, 760), (-40, 760))
    return with_voronoi_cells(Layout(MapSettings(), (outline,), nodes, Hierarchy(), Edges(), edges))
