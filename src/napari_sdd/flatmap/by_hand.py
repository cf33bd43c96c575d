"""What the author of a map does by hand: move its nodes, and draw edges."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import shapely
from shapely.ops import nearest_points

from napari_sdd.data.edges import Edges, is_numeric, text_column
from napari_sdd.feedback import InputError, Option, format_list, warn
from napari_sdd.flatmap.cells.growing import moved_territory
from napari_sdd.flatmap.cells.shapes import as_areas, node_cells, outline_shape, with_voronoi_cells
from napari_sdd.flatmap.model import BY_HAND, AnyLayout, HandEdge, Layout, Point, as_points, is_by_hand
from napari_sdd.flatmap.pipeline import with_edges
from napari_sdd.flatmap.place.outline import disc_radii, longer_side


def move_nodes(maps: Sequence[AnyLayout], moves: Mapping[str, Point]) -> tuple[AnyLayout, ...]:
    """Put nodes at these points in every map. Unknown ids and moves already made are passed over."""
    bare: Layout = replace(maps[0], connections=Edges())  # so that edges are routed once, not per move
    if not (due := [key for key in moves if key in bare.index and bare.moves.get(key) != moves[key]]):
        return tuple(maps)
    for key in due:
        bare = move_node(bare, key, *moves[key])
    placed = {key: to for key, to in bare.moves.items() if key not in due}
    placed |= {key: (float(moves[key][0]), float(moves[key][1])) for key in due}
    return tuple(with_edges(replace(layout, nodes=bare.nodes, moves=placed)) for layout in maps)


def move_node(layout: Layout, node_id: str, x: float, y: float) -> Layout:
    """Put a node at a point, or as near as the outline allows. Its cell and edges follow.

    In the sagittal view, partners keep their offset and so move together.
    """
    shape, nodes = outline_shape(layout), list(layout.nodes)
    size, index = longer_side(shape), layout.index[node_id]
    target = nearest_points(shape.buffer(-size / 500), shapely.Point(x, y))[0]
    shift = np.array(target.coords[0]) - layout.positions[index]
    partner = nodes[index].partner if not layout.view.mirrored else None
    moving = [index] if partner is None else [index, layout.index[partner]]
    positions = layout.positions.copy()
    positions[moving] += shift
    radii = disc_radii(positions, layout.shown, shape)
    for each in moving:
        [(new_x, new_y)] = as_points(positions[[each]])
        sites = np.reshape(nodes[each].sites, (-1, 2)) + shift
        inside = as_points(sites[shapely.contains_xy(shape, *sites.T)])
        nodes[each] = replace(nodes[each], x=new_x, y=new_y, sites=inside or as_points(sites[:1]))
    nodes = [replace(node, radius=radius) for node, radius in zip(nodes, radii.tolist(), strict=True)]
    if layout.settings.cell_kind == "voronoi":
        return with_edges(with_voronoi_cells(replace(layout, nodes=tuple(nodes))))
    cells = np.array(node_cells(layout))
    for each in moving:
        cells = moved_territory(cells, positions, each)
    nodes = [replace(node, cell=cell) for node, cell in zip(nodes, as_areas(cells), strict=True)]
    return with_edges(replace(layout, nodes=tuple(nodes)))


# Edges that are drawn by hand. They join the map's network, with a column that says where they are from.

_TYPE = "type"  # the column for a network that has no types


def hand_edge(layout: Layout, source: str, target: str, kind: str, weight: float | None) -> HandEdge:
    """Return an edge that the map can take. Without a weight, it is as strong as the strongest."""
    for key in (source, target):
        if key not in layout.index:
            raise InputError(f"The map has no node {key!r}. Its ids are {format_list(layout.index)}.")
        if not layout.shown[layout.index[key]]:
            raise InputError(
                f"{key} is only context on this map, so no edge can end there. To make it a node, add it to "
                "the network or the values, or make the map without them and without ",
                Option("only"),
                ".",
            )
    if source == target:
        raise InputError(f"An edge cannot join {source} to itself. Choose two regions.")
    if weight is None:
        weight = max((abs(edge.weight) for edge in layout.edges), default=1.0)
    if not isinstance(weight, int | float | np.number) or not weight or not math.isfinite(weight):
        raise InputError(f"An edge's weight must be a number other than 0; got {weight!r}.")
    edge = HandEdge(source, target, str(kind).strip(), float(weight))
    if _rows_of(layout, edge).any():
        raise InputError(
            f"The map has {_name(edge)} already. Give the new one another type. If that one is not drawn, "
            "show more with ",
            Option("top"),
            ".",
        )
    return edge


def is_same_edge(layout: Layout, first: HandEdge, second: HandEdge) -> bool:
    """Say whether two edges have the same ends and type."""
    ends = tuple if layout.connections.directed else set
    return (ends((first.source, first.target)), first.type) == (
        ends((second.source, second.target)),
        second.type,
    )


def with_sketch(layout: AnyLayout, sketch: Sequence[HandEdge]) -> AnyLayout:
    """Return the map with these edges in place of those that were drawn by hand before.

    One whose regions are no nodes, as at another level of detail, is kept for when they are.
    """
    if tuple(sketch) == layout.sketch:
        return layout
    nodes = {node.id for node in layout.nodes if not node.shadow}
    shown = [edge for edge in sketch if {edge.source, edge.target} <= nodes]
    if hidden := [_name(edge) for edge in sketch if edge not in shown]:
        warn(f"This map lacks a node for {format_list(hidden, 3)}, drawn by hand. It is kept, but not shown.")
    network = _without_sketch(layout)
    if shown:
        kinds = network.type_column or (_TYPE if any(edge.type for edge in shown) else None)
        columns = {kinds: text_column([edge.type for edge in shown])} if kinds else {}
        columns[BY_HAND] = text_column(["yes"] * len(shown))
        source, target = np.array(
            [(layout.index[edge.source], layout.index[edge.target]) for edge in shown]
        ).T
        weights = np.array([edge.weight for edge in shown])
        added = Edges(source, target, weights, True, columns, kinds, apart=True)
        network = Edges.joined([network, added]) if len(network) else added
    return with_edges(replace(layout, connections=network, sketch=tuple(sketch)))


def _without_sketch(layout: Layout) -> Edges:
    edges = layout.connections
    is_sketched = np.any([_rows_of(layout, edge) for edge in layout.sketch], axis=0) & is_by_hand(edges)
    if not is_sketched.any():
        return edges
    edges = edges.take(~is_sketched)
    columns = {
        name: column
        for name, column in edges.columns.items()
        if name not in (_TYPE, BY_HAND) or is_numeric(column) or column.any()
    }
    kinds = edges.type_column if edges.type_column in columns else None
    return replace(edges, columns=columns, type_column=kinds) if len(edges) else Edges()


def _rows_of(layout: Layout, edge: HandEdge) -> np.ndarray:
    """Say which of the network's edges have the ends and the type of this one."""
    edges, ends = layout.connections, [layout.index.get(key, -1) for key in (edge.source, edge.target)]
    joins = (edges.pairs == ends).all(axis=1)
    if not edges.directed:
        joins |= (edges.pairs == ends[::-1]).all(axis=1)
    return joins & (edges.types == edge.type)


def _name(edge: HandEdge) -> str:
    return " ".join(filter(None, ("the", edge.type, f"edge from {edge.source} to {edge.target}")))
