"""Turn a graph's rows into nodes with places in an atlas."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.match.finding import NameList
from napari_sdd.atlas.match.report import Corrections
from napari_sdd.atlas.match.rows import match_nodes
from napari_sdd.atlas.regions import Place
from napari_sdd.data.network.edges import Edges
from napari_sdd.data.network.graph import Graph
from napari_sdd.data.network.model import Network, NetworkNode
from napari_sdd.feedback import InputError, Option, note


def place_names(names: NameList, atlas: Atlas, corrections: Corrections | None = None) -> Network:
    """Make a network without edges. Nodes are sorted by region and side, whatever the order of rows."""
    report = match_nodes(names, atlas, corrections)
    places = sorted({place for match in report.rows for place in match.places}, key=place_order)
    unplaced = tuple(sorted(match.row for match in report.leftovers))
    return Network(names.source, tuple(map(NetworkNode, places)), Edges(), unplaced, report)


def graph_names(graph: Graph) -> NameList:
    filled = np.zeros(len(graph.names), bool)
    for edges in (graph.edges, graph.crossing()):
        filled[edges.source] = filled[edges.target] = True
    return NameList(graph.name, graph.names, None, graph.attributes, graph.named, filled)


def place_graph(graph: Graph, atlas: Atlas, corrections: Corrections | None = None) -> Network:
    network = place_names(graph_names(graph), atlas, corrections)
    matches, sided = network.report.rows, network.report.sided
    if sided and graph.contra is not None:
        raise InputError(
            f"{graph.name} has a contralateral part, but its rows already lie on one side of {atlas.name} "
            "each. Leave out ",
            Option("contra"),
            ", or name the rows without their sides.",
        )
    number = {node.place: index for index, node in enumerate(network.nodes)}
    left, right = (
        np.array([next((number[p] for p in match.places if p.side != other), -1) for match in matches])
        for other in "RL"
    )
    edges = graph.edges_on_sides(left, right) if not sided else graph.edges.between(np.maximum(left, right))
    if graph.contra is None and any(len(match.places) == 2 for match in matches):
        note(
            f"{graph.name} does not say which side its rows are on, so it is drawn within each side. "
            "For edges between the sides, add a contralateral matrix (",
            Option("contra"),
            ") or mark rows as L and R.",
        )
    if not len(edges):
        note(f"{graph.name} has no edges between the regions that were placed.")
    return replace(network, edges=edges)


def place_order(place: Place) -> tuple[int, str]:
    return place.region, place.side or "~"
