"""Which nodes a map shows: the network or every label, at the chosen level, within the chosen regions."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.match.selection import lies_within, named_places
from napari_sdd.atlas.regions import Place
from napari_sdd.data.network.edges import Edges
from napari_sdd.data.network.model import Network, NetworkNode
from napari_sdd.feedback import InputError, Option, listing, note
from napari_sdd.flatmap.nodes.anatomy import SIDE_SIGN
from napari_sdd.flatmap.nodes.tree_cut import Branch, Tree
from napari_sdd.flatmap.settings import MapSettings


def label_places(atlas: Atlas) -> list[Place]:
    """Every label, once per side."""
    return sorted(set(map(Place, atlas.survey.labels.tolist(), atlas.sides)), key=place_order)


def place_order(place: Place) -> tuple[int, int]:
    return place.region, SIDE_SIGN[place.side]


def stem_path(atlas: Atlas, region: int) -> tuple[str, ...]:
    """A path that left and right twins share, so that both are divided alike."""
    return tuple(atlas.stem(step) for step in atlas.regions.path(region))


def shown_network(atlas: Atlas, network: Network | None, settings: MapSettings) -> tuple[Network, np.ndarray]:
    """Apply `only`, `detail`, `expand` and `collapse`. Edges of merged nodes are summed.

    Also returns where each of the given nodes went, or -1. A map's nodes begin with the shown ones.
    """
    only = named_places(atlas, settings.only, "only")
    unasked: set[Place] = set()
    if network is None:
        network = Network("", tuple(map(NetworkNode, label_places(atlas))), Edges())
        unasked = _context(atlas, only)
    if not network.nodes:
        raise InputError(f"{network.name} has no node in {atlas.name}. Check that the two belong together.")
    nodes = [
        merged if node.place not in unasked and (not only or lies_within(atlas, node.place, only)) else None
        for node, merged in zip(network.nodes, _merged_nodes(atlas, network, settings), strict=True)
    ]
    if settings.side != "both":
        nodes = [node if node and node.place.side in (settings.side, None) else None for node in nodes]
        if not any(nodes):
            raise InputError(
                f"No node of {network.name or atlas.name} is left on side {settings.side}. Choose another ",
                Option("side"),
                ".",
            )
    distinct = {_identity(node): node for node in nodes if node}
    if not distinct:
        raise InputError(
            f"No node of {network.name or atlas.name} lies within {listing(settings.only)}. "
            "Name a region that holds some (",
            Option("only"),
            ").",
        )
    number = {identity: index for index, identity in enumerate(sorted(distinct))}
    new_index = np.array([number[_identity(node)] if node else -1 for node in nodes])
    return replace(
        network, nodes=tuple(distinct[key] for key in number), edges=network.edges.between(new_index)
    ), new_index


def _context(atlas: Atlas, only: set[Place]) -> set[Place]:
    """Return the white matter, fluid and unassigned tissue that `only` does not ask for by name."""
    asked = {place for place in only if atlas.regions[place.region].context}
    places = [
        place
        for place in label_places(atlas)
        if atlas.regions[place.region].context and not lies_within(atlas, place, asked)
    ]
    if left_out := [place for place in places if not only or lies_within(atlas, place, only)]:
        names = dict.fromkeys(atlas.stem(place.region) for place in left_out)
        note(
            f"White matter, fluid and unknown tissue are context, not nodes: {listing(names, 30)}. "
            "To show them too, set ",
            Option("only", "all"),
            ".",
        )
    return set(places)


def _identity(node: NetworkNode) -> tuple[int, int, str, str]:
    return *place_order(node.place), node.kind, node.neuron or ""


def _merged_nodes(atlas: Atlas, network: Network, settings: MapSettings) -> list[NetworkNode]:
    places = [node.place for node in network.nodes]
    depths: list[int | None] = [None] * len(places)
    if settings.detail is not None:
        expanded = {place.region for place in named_places(atlas, settings.expand, "expand")}
        depths = _depths_at_detail(atlas, places, settings.detail, expanded)
    collapsed = named_places(atlas, settings.collapse, "collapse")
    merged = []
    for node, depth in zip(network.nodes, depths, strict=True):
        path, side = atlas.regions.path(node.place.region)[:depth], node.place.side
        region = next((step for step in path if {Place(step, side), Place(step, None)} & collapsed), None)
        if region is None and path[-1] == node.place.region:
            merged.append(replace(node, place=atlas.regions.place(*node.place)))
        else:
            if side is None and atlas.regions[node.place.region].midline:
                side = atlas.sides[atlas.survey.labels.searchsorted(node.place.region)]
            merged.append(NetworkNode(atlas.regions.place(path[-1] if region is None else region, side)))
    return merged


def _depths_at_detail(atlas: Atlas, places: list[Place], detail: int, expanded: set[int]) -> list[int | None]:
    owner = atlas.assign(places)
    voxels = np.bincount(owner[owner >= 0], atlas.survey.voxels[owner >= 0], len(places))
    tree = Tree([stem_path(atlas, place.region) for place in places], voxels)
    branches = tree.cut(detail, keep_roots=True)
    if len(branches) > detail:
        note(f"The hierarchy has {len(branches)} regions at its top, so detail {detail} shows that many.")
    opened = {step for region in expanded for step in atlas.regions.path(region)}

    def is_open(branch: Branch) -> bool:
        return any(
            atlas.regions.path(places[item].region)[branch.depth - 1] in opened for item in branch.items
        )

    depths: list[int | None] = [None] * len(places)
    while branches:
        branch = branches.pop()
        if children := is_open(branch) and tree.children(branch):
            branches += children
        else:
            for item in branch.items:
                depths[item] = branch.depth
    return depths
