"""From an atlas and a network to a finished map, or to several on one layout."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.cortex import SHEET, labelled_cortex
from napari_sdd.atlas.label_stats import scan_volume
from napari_sdd.atlas.meshes import HUMAN_LENGTHS, is_human
from napari_sdd.atlas.regions import Hierarchy, RegionSide
from napari_sdd.atlas.sampling import require_depth
from napari_sdd.atlas.voxels import Orientation
from napari_sdd.data.edges import Edges
from napari_sdd.data.network import Network
from napari_sdd.feedback import InputError, Option, format_list, listening, note, progress, warn
from napari_sdd.flatmap.base import BaseMap, base_map, reference_cells
from napari_sdd.flatmap.cells.background import with_background
from napari_sdd.flatmap.cells.potts import compile_sweep
from napari_sdd.flatmap.cells.shapes import as_areas, with_seams, with_voronoi_cells
from napari_sdd.flatmap.cells.tiling import network_tiling, unfitted_tiling
from napari_sdd.flatmap.cells.uniting import unite_tiling
from napari_sdd.flatmap.levels import off_map_labels, shown_network
from napari_sdd.flatmap.model import AnyLayout, Layout, MapNode, Point, Sulcus, as_points, drawn_connections
from napari_sdd.flatmap.nodes import NodeSet, drawn_parts, node_ids, node_labels, node_sizes, shadow_places
from napari_sdd.flatmap.place.fitting import place_unfitted
from napari_sdd.flatmap.place.outline import Placement, Projection, disc_radii
from napari_sdd.flatmap.place.swaps import compile_swaps
from napari_sdd.flatmap.place.unfolded import compartments, is_sheet_like
from napari_sdd.flatmap.place.whole_brain import keep_places, rescale, whole_brain
from napari_sdd.flatmap.routing import route_edges
from napari_sdd.flatmap.saved import read_map
from napari_sdd.flatmap.settings import MapSettings, View


def lay_out(atlas: Atlas, network: Network | None, settings: MapSettings) -> Layout:
    saved = read_map(settings.base_file) if settings.base_file else None
    given, view = settings, _chosen_view(atlas, settings, saved)
    settings = replace(settings, view=view.value)  # type: ignore[arg-type]
    require_depth(atlas, view)
    shown, _ = shown_network(atlas, network, settings)
    progress("Laying out")
    _check_view(atlas, shown, settings)
    if (cause := _cause_of_new_cells(atlas, shown, settings)) and saved:
        raise InputError(
            cause, " makes new cells, so ", Option("base"), " would have no effect. Leave one out."
        )
    base = None if cause else base_map(atlas, settings, shown, saved)
    strip: list[int] = []
    if base:
        node_set, placement, strip = base.place(atlas, shown, settings)
    elif settings.cell_kind == "territories" or view.unfolds:
        node_set, placement = _grow_territories(atlas, network, shown, settings)
    else:
        node_set = NodeSet.of(atlas, shown, settings)
        placement = _place_sites(atlas, node_set, settings)
    _note_ratio(node_set, settings)
    ancestry = {step for node in node_set.nodes for step in atlas.regions.path(node.place.region)}
    nodes, captions = _map_nodes(atlas, node_set, placement, base), base.captions if base else {}
    places = {node.id: RegionSide(node.region, node.side) for node in nodes}
    layout = Layout(
        settings=given,
        outline=tuple(
            as_points(shapely.get_coordinates(piece.exterior)[:-1])
            for piece in shapely.get_parts(placement.outline)
        ),
        nodes=nodes,
        regions=Hierarchy(atlas.regions[region] for region in sorted(ancestry)),
        contacts=node_set.anatomy.closeness,
        connections=shown.edges,
        unit=atlas.unit,
        title=shown.name or atlas.name,
        captions={key: captions[place] for key, place in places.items() if place in captions},
        base=base.name if base else None,
        strip=tuple(nodes[number].id for number in strip),
        sulci=tuple(each for each in base.sulci if _lies_on(each, placement.outline)) if base else (),
        auto_view=view if given.view == "auto" else View.TRANSVERSAL,
    )
    progress("Routing edges")
    if settings.cell_kind == "voronoi":
        layout = with_voronoi_cells(layout)
    if placement.leaves and view is View.UNFOLDED:
        layout = with_seams(layout, placement.leaves, bool(base and labelled_cortex(atlas)))
    layout = with_edges(with_background(layout))
    _note_defaults(layout)
    return layout


def warm_up() -> None:
    """Compile or load the kernels ahead of the first map, off the GUI thread, while the user picks files."""
    progress("Compiling")
    scan_volume(np.arange(8).reshape(2, 2, 2), Orientation.parse("RPI"))
    for compile_kernel in (compile_swaps, compile_sweep):
        progress("Compiling")
        compile_kernel()


def _lies_on(sulcus: Sulcus, outline: shapely.Geometry) -> bool:
    return bool(outline.intersects(shapely.LineString(sulcus.line)))


def _note_defaults(layout: Layout) -> None:
    if layout.view is View.LATERAL_MEDIAL and layout.strip:
        note(f"No view shows {format_list(layout.strip)}, so they stand in boxes under the figure.")
    if layout.settings.top is None and len(layout.edges) < len(layout.connections):
        warn(
            f"The strongest {len(layout.edges):,} of {len(layout.connections):,} edges are drawn. Set ",
            Option("top"),
            " for more or fewer.",
        )
    if len(layout.connections) and not layout.edges and "%" not in (layout.settings.top or "%"):
        warn(
            "No edge is drawn with ",
            Option("top", layout.settings.top),
            ". The strongest has an absolute "
            f"weight of {np.abs(layout.connections.weight).max():.3g}; for a share of the edges, add %.",
        )


def with_edges(layout: AnyLayout) -> AnyLayout:
    """Choose and route the edges that the settings ask for."""
    return replace(layout, edges=route_edges(layout, drawn_connections(layout), layout.settings.edges))


def _chosen_view(atlas: Atlas, settings: MapSettings, base: Layout | None) -> View:
    if settings.view != "auto":
        return View(settings.view)
    if base:
        return base.view
    if settings.method != "fitted" or settings.cell_kind != "territories":
        return View.TRANSVERSAL
    if surfaces := labelled_cortex(atlas):
        is_tissue = [not atlas.regions[label].context for label in atlas.survey.labels.tolist()]
        is_mostly_cortex = np.mean(compartments(atlas)[is_tissue] == SHEET) > 0.5
        return View.UNFOLDED if is_human(surfaces[0].mesh) and is_mostly_cortex else View.TRANSVERSAL
    if not atlas.cached(is_sheet_like):
        return View.TRANSVERSAL
    slices = atlas.survey.slices
    length = np.ptp(slices[1].position) * atlas.standard_spacing[1] if slices and atlas.unit == "mm" else 0
    if HUMAN_LENGTHS[0] < length < HUMAN_LENGTHS[1]:
        return View.UNFOLDED
    note(
        f"{atlas.name} is mostly a sheet of cortex, whose top this view lays on its bottom. Try ",
        Option("view", "unfolded"),
        ".",
    )
    return View.TRANSVERSAL


def _check_view(atlas: Atlas, shown: Network, settings: MapSettings) -> None:
    view = View(settings.view)
    if view is View.LATERAL_MEDIAL:
        if not labelled_cortex(atlas):
            raise InputError(
                f"{atlas.name} is neither a surface atlas nor a whole cortex in MNI space, so it has no "
                "surface to show from the side and the midline. Set ",
                Option("view", "unfolded" if atlas.cached(is_sheet_like) else "sagittal"),
                ".",
            )
        voronoi = Option("cells", "voronoi") if settings.cells == "voronoi" else None
        if cause := _cause_of_new_cells(atlas, shown, settings) or voronoi:
            raise InputError(
                cause,
                " makes new cells, but ",
                Option("view", view.value),
                " shows the cortex as it lies. Choose another view.",
            )
    elif view.unfolds and settings.method != "fitted":
        raise InputError(
            "A cortex is unfolded only with ",
            Option("method", "fitted"),
            ". Choose that, or another ",
            Option("view"),
            ".",
        )
    elif view.unfolds and not labelled_cortex(atlas) and not atlas.cached(is_sheet_like):
        warn(
            f"{atlas.name} is a solid brain and not a sheet of cortex, so unfolding will not help. Try ",
            Option("view", "transversal"),
            ".",
        )


def _note_ratio(node_set: NodeSet, settings: MapSettings) -> None:
    if settings.shadow_ratio and node_set.shown.all():
        warn(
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


def _cause_of_new_cells(atlas: Atlas, shown: Network, settings: MapSettings) -> Option | str | None:
    """Say why the map cannot be made from a base map's cells, if it cannot."""
    places = [node.place for node in shown.nodes]
    if settings.method != "fitted":
        return Option("method", settings.method)
    if settings.cell_kind == "voronoi" and not View(settings.view).unfolds:
        return Option("cells", "voronoi")
    if len(set(places)) < len(places):
        return "A network of neurons that share a region"
    has_ratio = settings.shadow_ratio is not None
    if has_ratio and (settings.side != "both" or _leaves_gaps(atlas, places, settings)):
        return Option("shadow_ratio")
    return None


def _leaves_gaps(atlas: Atlas, places: list[RegionSide], settings: MapSettings) -> bool:
    free = atlas.survey.labels[(atlas.assign(places) < 0) & drawn_parts(atlas, settings)]
    return not off_map_labels(atlas).issuperset(free.tolist())


def _grow_territories(
    atlas: Atlas, network: Network | None, shown: Network, settings: MapSettings
) -> tuple[NodeSet, Placement]:
    """`shown` is what the settings leave of the network. It is grown at full detail, so that levels nest."""
    view = View(settings.view)
    if settings.method != "fitted":
        nodes = NodeSet.of(atlas, shown, settings)
        return nodes, unite_tiling(atlas, unfitted_tiling(atlas, nodes, settings), nodes, view)
    finest = replace(settings, detail=None, collapse=(), expand=())
    with listening(lambda _: None):
        full = shown if finest == settings else shown_network(atlas, network, finest)[0]
    tiling = network_tiling(atlas, full, finest, reference_cells(atlas, settings))
    nodes = tiled = tiling.nodes
    if tiled.nodes[: tiled.shown.sum()] != shown.nodes:
        nodes = NodeSet.of(atlas, shown, settings, shadow_places(atlas, shown, settings, tiled))
    return nodes, unite_tiling(atlas, tiling, nodes, view)


def _place_sites(atlas: Atlas, node_set: NodeSet, settings: MapSettings) -> Placement:
    projection = Projection.of(atlas, View(settings.view))
    if settings.method != "fitted":
        return place_unfitted(projection, node_set, settings)
    whole = whole_brain(atlas, settings)
    is_whole_brain = node_set.shown.all() and node_set.anatomy.places == whole.anatomy.places
    if is_whole_brain or (settings.shadow_ratio is None and not node_set.without_labels.any()):
        return keep_places(whole, node_set, settings.detail)
    return rescale(whole, projection, node_set, settings.shadow_ratio)


def _map_nodes(
    atlas: Atlas, node_set: NodeSet, placement: Placement, base: BaseMap | None
) -> tuple[MapNode, ...]:
    anatomy = node_set.anatomy
    ids, labels = node_ids(atlas, node_set.nodes), node_labels(atlas, node_set.nodes)
    positions = as_points(placement.positions)
    radii = disc_radii(np.array(positions), node_set.shown, placement.outline)
    sites: list[list[Point]] = [[] for _ in ids]
    for owner, site in zip(placement.owners.tolist(), as_points(placement.sites), strict=True):
        sites[owner].append(site)
    sizes, on_surface = node_sizes(atlas, anatomy.owner, np.asarray(node_set.first_in_place))
    convert = base.as_areas if base else as_areas
    cells = [()] * len(ids) if placement.cells is None else convert(placement.cells)
    values: dict[int, set[int]] = {}
    for owner, value in zip(anatomy.owner.tolist(), atlas.voxel_values.tolist(), strict=True):
        values.setdefault(owner, set()).add(value)
    numbers = (node_set.first_in_place, node_set.partner, node_set.shown, anatomy.centres, radii, sizes)
    rows = zip(node_set.nodes, *(column.tolist() for column in numbers), strict=True)
    return tuple(
        MapNode(
            id=ids[index],
            label=labels[index],
            name=node.name or atlas.regions[node.place.region].name,
            side=node.place.side,
            region=node.place.region,
            labels=tuple(sorted(values.get(first, ()))),
            volume=size,
            on_surface=bool(on_surface[index]),
            centre=tuple(centre),
            shadow=not is_shown,
            x=positions[index][0],
            y=positions[index][1],
            radius=radius,
            sites=tuple(sites[index]),
            partner=ids[partner] if partner >= 0 else None,
            neuron=node.neuron,
            role=node.role,
            cell=cells[index],
            columns=dict(node.columns),
        )
        for index, (node, first, partner, is_shown, centre, radius, size) in enumerate(rows)
    )


# Several networks on one layout.


def layout_together(
    atlas: Atlas, networks: Sequence[Network], settings: MapSettings
) -> tuple[tuple[Layout, ...], np.ndarray]:
    """Lay out all the networks' nodes once, and give each network its own edges.

    Return a map for each, and as maps × nodes whether the network has the node.
    """
    nodes = {(node.place, node.neuron): node for network in reversed(networks) for node in network.nodes}
    numbers = {key: number for number, key in enumerate(nodes)}
    union = Network(" and ".join(network.name for network in networks), tuple(nodes.values()), Edges())
    shared = lay_out(atlas, union, settings)
    with listening(lambda _: None):  # `lay_out` has given these notes
        shown_as = shown_network(atlas, union, settings)[1]
    maps = []
    covered = np.zeros((len(networks), len(shared.nodes)), bool)
    for row, (network, title) in enumerate(zip(networks, _titles(networks), strict=True)):
        progress("Comparing networks", row, len(networks))
        own = shown_as[[numbers[node.place, node.neuron] for node in network.nodes]]
        covered[row, own[own >= 0]] = True
        maps.append(with_edges(replace(shared, connections=network.edges.between(own), title=title)))
    if cut := [
        layout.title
        for layout in maps
        if settings.top is None and len(layout.edges) < len(layout.connections)
    ]:
        warn(
            f"Only the strongest edges of {format_list(cut)} are drawn. Set ",
            Option("top"),
            " for more or fewer.",
        )
    return _on_one_background(maps), covered


def _titles(networks: Sequence[Network]) -> list[str]:
    """Return the names without files' suffixes, unless only those tell them apart; namesakes are numbered."""
    names = [network.name or "Network" for network in networks]
    bare = [re.sub(r"\.[A-Za-z]\w{1,6}(\.gz)?(?=#|$)", "", name).replace("#", " ") for name in names]
    names = bare if len(set(bare)) == len(set(names)) else names
    counts = Counter(names)
    return [name if counts[name] == 1 else f"{name} ({number})" for number, name in enumerate(names, 1)]


def _on_one_background(maps: list[AnyLayout]) -> tuple[AnyLayout, ...]:
    """Where the background follows the edges, let it follow those of all networks."""
    if len(maps) == 1 or maps[0].settings.background_by != "edges":
        return tuple(maps)
    drawn = Edges.joined([drawn_connections(layout) for layout in maps])
    pooled = with_background(
        replace(maps[0], connections=drawn, settings=replace(maps[0].settings, top="100%"))
    )
    return tuple(with_edges(replace(layout, nodes=pooled.nodes)) for layout in maps)


def difference(before: AnyLayout, after: Layout, shared: np.ndarray) -> AnyLayout:
    """Return the map of the later weights minus the earlier ones, between the nodes that are `shared`."""
    if before.connections.type_column or after.connections.type_column:
        note("The difference is that of each pair's summed weight, whatever the types of its edges.")
    directed = before.connections.directed or after.connections.directed
    old, new = (_both_ways(each.connections) if directed else each.connections for each in (before, after))
    change = Edges(
        np.r_[old.source, new.source], np.r_[old.target, new.target], np.r_[-old.weight, new.weight], directed
    ).between(np.where(shared, np.arange(len(shared)), -1))
    # What summing in another order leaves of equal weights is no difference.
    change = change.take(abs(change.weight) > 1e-13 * abs(old.weight).max(initial=0))
    change = replace(change, subjects=max(before.connections.subjects, after.connections.subjects))
    titles, title = (before.title, after.title), f"{after.title} − {before.title}"
    return with_edges(replace(before, connections=change, title=title, difference=titles))


def _both_ways(edges: Edges) -> Edges:
    if edges.directed:
        return edges
    return Edges(
        np.r_[edges.source, edges.target], np.r_[edges.target, edges.source], np.tile(edges.weight, 2), True
    )


def restyle(maps: Sequence[AnyLayout], settings: MapSettings) -> tuple[AnyLayout, ...]:
    """Apply settings that move no node, and remake what their declarations say that they change."""
    stale = settings.invalidates(maps[0].settings)
    changed: list[Any] = [replace(layout, settings=settings) for layout in maps]
    if "background" in stale:
        changed = [with_background(layout) for layout in changed]
    if "edges" in stale:
        changed = [with_edges(layout) for layout in changed]
    return _on_one_background(changed) if "background" in stale else tuple(changed)
