"""A network whose nodes, regions or neurons, have their places in an atlas."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import product
from typing import Literal

import numpy as np

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.matching import NameList, match_each, match_nodes
from napari_sdd.atlas.name_index import Corrections, MatchReport, RegionIndex
from napari_sdd.atlas.regions import RegionSide, Side, split_side
from napari_sdd.data.edges import Edges
from napari_sdd.data.graph import Graph, natural_order
from napari_sdd.feedback import InputError, Option, format_list, note

# A network whose nodes have found their places in an atlas.

Role = Literal["input", "output", "both"]


@dataclass(frozen=True)
class NetworkNode:
    """A region on one side, or one neuron's presence in such a place."""

    place: RegionSide
    neuron: str | None = None  # the id that a neuron's nodes share; None for a region
    name: str = ""  # the neuron's label
    kind: str = ""  # the neuron's class; like sits beside like
    role: Role | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # the node table's further columns


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """Every node's place has voxels. Region nodes have distinct places."""

    name: str
    nodes: tuple[NetworkNode, ...]
    edges: Edges
    unplaced: tuple[str, ...] = ()  # rows that have no place in the atlas
    report: MatchReport = field(default_factory=MatchReport)

    def graph(self) -> Graph:
        """Return it without its atlas. Nodes go by their rows' names, with a side if they need one."""
        rows = {
            place: f"{place.side} {match.row}" if len(match.places) > 1 else match.row
            for match in self.report.rows
            for place in match.places
        }
        names = tuple(node.name or rows.get(node.place, str(node.place.region)) for node in self.nodes)
        return Graph(self.name, names, self.edges, np.zeros(len(names)))

    def __repr__(self) -> str:
        return f"<Network {self.name}: {len(self.nodes)} nodes, {len(self.edges)} edges>"


# Turn a graph's rows into nodes with places in an atlas.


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


def place_order(place: RegionSide) -> tuple[int, str]:
    return place.region, place.side or "~"


# Networks of neurons: several nodes in one region, and one neuron in several regions.

# The attribute of a graph's node that says in which region its neuron has these edges.
SYNAPSE_REGION = "synapse region"


@dataclass(frozen=True)
class Presence:
    """A neuron in one region, as the node table names it."""

    neuron: str
    region: str
    side: Side | None = None
    name: str = ""
    kind: str = ""
    role: Role | None = None
    columns: Mapping[str, str] = field(default_factory=dict)

    @property
    def row(self) -> str:
        return f"{self.side} {self.region}" if self.side and not split_side(self.region)[0] else self.region


def place_circuit(
    graph: Graph | None,
    presences: Sequence[Presence],
    table: str,
    atlas: Atlas,
    corrections: Corrections | None = None,
) -> Network:
    """Give each neuron a node in each of its regions. The report has a row for each region and side."""
    rows = dict(sorted({each.row: (each.region, each.side) for each in presences}.items()))
    report = match_each(table, rows, atlas, corrections)
    matches = {match.row: match for match in report.rows}

    found: dict[tuple, NetworkNode] = {}
    for each in sorted(presences, key=repr):
        for place in matches[each.row].places:
            node = NetworkNode(
                place, each.neuron, each.name or each.neuron, each.kind, each.role, each.columns
            )
            earlier = found.setdefault((place, each.neuron), node)
            if each.role not in (None, earlier.role):
                found[place, each.neuron] = replace(earlier, role="both" if earlier.role else each.role)
    nodes = sorted(
        found.values(),
        key=lambda node: (place_order(node.place), node.kind, natural_order(node.neuron or "")),
    )
    unplaced = {each.neuron for each in presences} - {node.neuron for node in nodes}
    if graph is None:
        return Network(table, tuple(nodes), Edges(), tuple(sorted(unplaced)), report)
    neurons = _neurons_of(graph, presences, table)
    if strangers := sorted(set(neurons) - {each.neuron for each in presences}, key=natural_order):
        note(f"{graph.name}: not listed in {table} and left out: {format_list(strangers)}.")
    edges = _edges(graph, neurons, nodes, RegionIndex(atlas))
    return Network(graph.name, tuple(nodes), edges, tuple(sorted({*unplaced, *strangers})), report)


def _neurons_of(graph: Graph, presences: Sequence[Presence], table: str) -> Sequence[str]:
    """Return the neuron that each node of the graph is, going by ids, then names, then order."""
    ids = list(dict.fromkeys(each.neuron for each in presences))
    if graph.contra is not None:
        raise InputError(
            "A node table (",
            Option("nodes"),
            ") gives each neuron its side. Leave out ",
            Option("contra"),
            ".",
        )
    if not graph.named:
        if len(ids) != len(graph.names):
            raise InputError(
                f"{graph.name} has {len(graph.names)} unnamed rows, but {table} lists {len(ids)} neurons. "
                "Give the rows' ids in a second file (",
                Option("node_names"),
                ").",
            )
        note(f"{graph.name} names no neurons, so its rows were taken in the order of {table}.")
        return ids
    by_name = defaultdict(set)
    for each in presences:
        by_name[each.name].add(each.neuron)
    names = set(graph.names)
    if len(names & by_name.keys()) > len(names.intersection(ids)):
        if shared := sorted(name for name in names if len(by_name.get(name, ())) > 1):
            raise InputError(
                f"{table}: several neurons are called {format_list(shared)}. Use ids in {graph.name}."
            )
        return [min(by_name.get(name, {name})) for name in graph.names]
    if names.isdisjoint(ids):
        raise InputError(
            f"{graph.name} connects {format_list(graph.names, 3)}, but {table} lists {format_list(ids, 3)}. "
            "Use the same ids in both."
        )
    return graph.names


def _edges(graph: Graph, neurons: Sequence[str], nodes: Sequence[NetworkNode], index: RegionIndex) -> Edges:
    """Draw each edge once, between the two nodes where its synapses most likely are."""
    own = defaultdict(list)
    for number, node in enumerate(nodes):
        own[node.neuron].append(number)
    choices = [own[neuron] for neuron in neurons]
    find, astray = cache(index.find), set()
    for row, region in enumerate(graph.attributes.get(SYNAPSE_REGION, ())):
        if region and choices[row]:
            hit = find(region)
            there = [
                number
                for number in choices[row]
                if nodes[number].place.region in hit.regions and hit.side in (None, nodes[number].place.side)
            ]
            choices[row] = there or choices[row]
            if not there:
                astray.add(f"{neurons[row]} in {region}")
    if astray:
        note(
            f"{graph.name}: the node table lacks {format_list(sorted(astray))}. "
            "These edges end at another node."
        )

    def fit(pair: tuple[int, int]) -> tuple[int, bool, bool]:
        start, end = nodes[pair[0]], nodes[pair[1]]
        roles = (start.role != "input") + (end.role != "output") if graph.edges.directed else 0
        return roles, start.place == end.place, start.place.side == end.place.side

    edges, is_split = graph.edges, np.array([len(each) > 1 for each in choices])
    ends = np.array([each[0] if each else -1 for each in choices])[edges.pairs]
    for edge in np.flatnonzero((is_split[edges.source] | is_split[edges.target]) & (ends >= 0).all(axis=1)):
        source, target = edges.source[edge], edges.target[edge]
        if not edges.directed and neurons[source] > neurons[target]:
            source, target = target, source
        ends[edge] = max(product(choices[source], choices[target]), key=fit)
    edges = replace(graph.edges, source=ends[:, 0], target=ends[:, 1])
    return edges.take((ends >= 0).all(axis=1)).between(np.arange(len(nodes)))
