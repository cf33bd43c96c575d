"""Networks of neurons: several nodes in one region, and one neuron in several regions."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import product

import numpy as np

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.matching import match_each
from napari_sdd.atlas.name_index import Corrections, RegionIndex
from napari_sdd.atlas.regions import Side, split_side
from napari_sdd.data.edges import Edges
from napari_sdd.data.network import Network, NetworkNode, Role, natural_order, place_order
from napari_sdd.feedback import InputError, Option, format_list, note

# The attribute of a network's row that says in which region its neuron has these edges.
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
    wiring: Network | None,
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
    if wiring is None:
        return Network(table, tuple(nodes), Edges(), tuple(sorted(unplaced)), report)
    neurons = _neurons_of(wiring, presences, table)
    if strangers := sorted(set(neurons) - {each.neuron for each in presences}, key=natural_order):
        note(f"{wiring.name}: not listed in {table} and left out: {format_list(strangers)}.")
    edges = _edges(wiring, neurons, nodes, RegionIndex(atlas))
    return Network(wiring.name, tuple(nodes), edges, tuple(sorted({*unplaced, *strangers})), report)


def _neurons_of(wiring: Network, presences: Sequence[Presence], table: str) -> Sequence[str]:
    """Return the neuron that each node of the wiring is, going by ids, then names, then order."""
    ids = list(dict.fromkeys(each.neuron for each in presences))
    if wiring.contra is not None:
        raise InputError(
            "A node table (",
            Option("nodes"),
            ") gives each neuron its side. Leave out ",
            Option("contra"),
            ".",
        )
    if not wiring.named:
        if len(ids) != len(wiring.names):
            raise InputError(
                f"{wiring.name} has {len(wiring.names)} unnamed rows, but {table} lists {len(ids)} neurons. "
                "Give the rows' ids in a second file (",
                Option("node_names"),
                ").",
            )
        note(f"{wiring.name} names no neurons, so its rows were taken in the order of {table}.")
        return ids
    by_name = defaultdict(set)
    for each in presences:
        by_name[each.name].add(each.neuron)
    names = set(wiring.names)
    if len(names & by_name.keys()) > len(names.intersection(ids)):
        if shared := sorted(name for name in names if len(by_name.get(name, ())) > 1):
            raise InputError(
                f"{table}: several neurons are called {format_list(shared)}. Use ids in {wiring.name}."
            )
        return [min(by_name.get(name, {name})) for name in wiring.names]
    if names.isdisjoint(ids):
        raise InputError(
            f"{wiring.name} connects {format_list(wiring.names, 3)}, but {table} lists "
            f"{format_list(ids, 3)}. Use the same ids in both."
        )
    return wiring.names


def _edges(
    wiring: Network, neurons: Sequence[str], nodes: Sequence[NetworkNode], index: RegionIndex
) -> Edges:
    """Draw each edge once, between the two nodes where its synapses most likely are."""
    own = defaultdict(list)
    for number, node in enumerate(nodes):
        own[node.neuron].append(number)
    choices = [own[neuron] for neuron in neurons]
    find, astray = cache(index.find), set()
    for row, region in enumerate(wiring.attributes.get(SYNAPSE_REGION, ())):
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
            f"{wiring.name}: the node table lacks {format_list(sorted(astray))}. "
            "These edges end at another node."
        )

    def fit(pair: tuple[int, int]) -> tuple[int, bool, bool]:
        start, end = nodes[pair[0]], nodes[pair[1]]
        roles = (start.role != "input") + (end.role != "output") if wiring.edges.directed else 0
        return roles, start.place == end.place, start.place.side == end.place.side

    edges, is_split = wiring.edges, np.array([len(each) > 1 for each in choices])
    ends = np.array([each[0] if each else -1 for each in choices])[edges.pairs]
    for edge in np.flatnonzero((is_split[edges.source] | is_split[edges.target]) & (ends >= 0).all(axis=1)):
        source, target = edges.source[edge], edges.target[edge]
        if not edges.directed and neurons[source] > neurons[target]:
            source, target = target, source
        ends[edge] = max(product(choices[source], choices[target]), key=fit)
    edges = replace(wiring.edges, source=ends[:, 0], target=ends[:, 1])
    return edges.take((ends >= 0).all(axis=1)).between(np.arange(len(nodes)))
