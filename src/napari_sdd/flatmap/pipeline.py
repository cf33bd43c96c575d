"""From an atlas and a network to a finished map, and changes to that map."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import shapely
from shapely.ops import nearest_points

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.regions import Hierarchy
from napari_sdd.atlas.slicing import require_depth
from napari_sdd.data.network import Network
from napari_sdd.feedback import InputError, Option, note, progress
from napari_sdd.flatmap.cells.background import with_background
from napari_sdd.flatmap.cells.growing import moved_territory
from napari_sdd.flatmap.cells.shapes import (
    as_areas,
    node_cells,
    outline_shape,
    with_seams,
    with_voronoi_cells,
)
from napari_sdd.flatmap.cells.uniting import place_territories
from napari_sdd.flatmap.levels import shown_network
from napari_sdd.flatmap.model import Layout, MapNode, as_points, drawn_connections
from napari_sdd.flatmap.nodes import NodeSet, node_ids, node_labels
from napari_sdd.flatmap.place.forces import place_unfitted
from napari_sdd.flatmap.place.outline import Placement, Projection, disc_radii, longer_side
from napari_sdd.flatmap.place.unfolded import is_sheet_like
from napari_sdd.flatmap.place.whole_brain import cached_on_atlas, keep_places, rescale, whole_brain
from napari_sdd.flatmap.routing import route_edges
from napari_sdd.flatmap.settings import APPEARANCE, MapSettings
from napari_sdd.flatmap.views import View

# From an atlas and a network to a finished map.


def lay_out(atlas: Atlas, network: Network | None, settings: MapSettings) -> Layout:
    require_depth(atlas, View(settings.view))
    shown, _ = shown_network(atlas, network, settings)
    progress("Laying out")
    _check_view(atlas, settings)
    if settings.cell_kind == "territories" or View(settings.view).unfolds:
        node_set, placement = place_territories(atlas, network, shown, settings)
    else:
        node_set = NodeSet.of(atlas, shown, settings)
        placement = _place_sites(atlas, node_set, settings)
    _note_ratio(node_set, settings)
    ancestry = {step for node in node_set.nodes for step in atlas.regions.path(node.place.region)}
    layout = Layout(
        settings=settings,
        outline=tuple(
            as_points(shapely.get_coordinates(piece.exterior)[:-1])
            for piece in shapely.get_parts(placement.outline)
        ),
        nodes=_map_nodes(atlas, node_set, placement),
        regions=Hierarchy(atlas.regions[region] for region in sorted(ancestry)),
        contacts=node_set.anatomy.closeness,
        connections=shown.edges,
        unit=atlas.unit,
        title=shown.name or atlas.name,
    )
    progress("Routing edges")
    if settings.cell_kind == "voronoi":
        layout = with_voronoi_cells(layout)
    if placement.leaves:
        layout = with_seams(layout, placement.leaves)
    layout = with_edges(with_background(layout))
    _note_defaults(layout)
    return layout


def _note_defaults(layout: Layout) -> None:
    if layout.settings.top is None and len(layout.edges) < len(layout.connections):
        note(
            f"The strongest {len(layout.edges):,} of {len(layout.connections):,} edges are drawn. Set ",
            Option("top"),
            " for more or fewer.",
        )
    if len(layout.connections) and not layout.edges and "%" not in (layout.settings.top or "%"):
        note(
            "No edge is drawn with ",
            Option("top", layout.settings.top),
            ". The strongest has an absolute "
            f"weight of {np.abs(layout.connections.weight).max():.3g}; for a share of the edges, add %.",
        )


def restyle(layout: Layout, settings: MapSettings) -> Layout:
    """Apply the settings that move no node."""
    changes = {
        name: getattr(settings, name)
        for name in APPEARANCE
        if getattr(settings, name) != getattr(layout.settings, name)
    }
    layout = replace(layout, settings=replace(layout.settings, **changes))
    regroup = {"background_regions", "background_by"} | (
        {"top"} if settings.background_by == "edges" else set()
    )
    reroute = {"top", "edges", "labels", "label_text", "label_size"} | (
        regroup if settings.edges == "bundled" else set()
    )
    layout = with_background(layout) if changes.keys() & regroup else layout
    return with_edges(layout) if changes.keys() & reroute else layout


def with_edges(layout: Layout) -> Layout:
    """Choose and route the edges that the settings ask for."""
    return replace(layout, edges=route_edges(layout, drawn_connections(layout), layout.settings.edges))


def _check_view(atlas: Atlas, settings: MapSettings) -> None:
    is_unfolded, is_sheet = View(settings.view).unfolds, cached_on_atlas(atlas, is_sheet_like)
    if is_unfolded and settings.method != "fitted":
        raise InputError(
            "A cortex is unfolded only with ",
            Option("method", "fitted"),
            ". Choose that, or another ",
            Option("view"),
            ".",
        )
    if is_unfolded and not is_sheet:
        note(
            f"{atlas.name} is a solid brain and not a sheet of cortex, so unfolding will not help. Try ",
            Option("view", "transversal"),
            ".",
        )
    elif is_sheet and not is_unfolded:
        note(
            f"{atlas.name} is mostly a sheet of cortex, whose top this view lays on its bottom. Try ",
            Option("view", "unfolded"),
            ".",
        )


def _note_ratio(node_set: NodeSet, settings: MapSettings) -> None:
    if settings.shadow_ratio and node_set.shown.all():
        note(
            "The network covers the whole atlas, so there are no shadows for ",
            Option("shadow_ratio"),
            " to make room for.",
        )
    elif settings.shadow_ratio and settings.method != "fitted":
        note(
            "With ",
            Option("method", settings.method),
            ", ",
            Option("shadow_ratio"),
            " sets the number of shadows, and not their area.",
        )


def _place_sites(atlas: Atlas, node_set: NodeSet, settings: MapSettings) -> Placement:
    projection = Projection.of(atlas, View(settings.view))
    if settings.method != "fitted":
        return place_unfitted(projection, node_set, settings)
    whole = whole_brain(atlas, settings)
    is_whole_brain = node_set.shown.all() and node_set.anatomy.places == whole.anatomy.places
    if is_whole_brain or (settings.shadow_ratio is None and not node_set.without_labels.any()):
        return keep_places(whole, node_set, settings.detail)
    return rescale(whole, projection, node_set, settings.shadow_ratio)


def _map_nodes(atlas: Atlas, node_set: NodeSet, placement: Placement) -> tuple[MapNode, ...]:
    anatomy = node_set.anatomy
    ids, labels = node_ids(atlas, node_set.nodes), node_labels(atlas, node_set.nodes)
    positions = as_points(placement.positions)
    radii = disc_radii(np.array(positions), node_set.shown, placement.outline)
    sites, voxel_volume = placement.sites_by_node(), atlas.standard_spacing.prod()
    cells = [()] * len(ids) if placement.cells is None else as_areas(placement.cells)
    values: dict[int, set[int]] = {}
    for owner, value in zip(anatomy.owner.tolist(), atlas.voxel_values.tolist(), strict=True):
        values.setdefault(owner, set()).add(value)
    return tuple(
        MapNode(
            id=ids[index],
            label=labels[index],
            name=node.name or atlas.regions[node.place.region].name,
            side=node.place.side,
            region=node.place.region,
            labels=tuple(sorted(values.get(node_set.first_in_place[index], ()))),
            volume=float(anatomy.voxels[index] * voxel_volume),
            centre=tuple(anatomy.centres[index].tolist()),
            shadow=not node_set.shown[index],
            x=positions[index][0],
            y=positions[index][1],
            radius=float(radii[index]),
            sites=as_points(sites[index]),
            partner=ids[node_set.partner[index]] if node_set.partner[index] >= 0 else None,
            neuron=node.neuron,
            role=node.role,
            cell=cells[index],
            columns=dict(node.columns),
        )
        for index, node in enumerate(node_set.nodes)
    )


# Move a node by hand.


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
