"""A network: its edges, and its nodes' names or their places in an atlas."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import product
from typing import Any, Literal, Self

import numpy as np

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.matching import NameList, match_each, match_nodes
from napari_sdd.atlas.name_index import Corrections, MatchReport, RegionIndex
from napari_sdd.atlas.regions import RegionSide, Side, split_side
from napari_sdd.data.edges import Edges, blocks
from napari_sdd.feedback import InputError, Option, format_list, warn
from napari_sdd.origins import Sourced

# What is within these limits can be read and drawn in 4 GB of memory.
MAX_MATRIX_CELLS, MAX_STACK_CELLS, MAX_EDGES = 100_000_000, 160_000_000, 25_000_000
_ROUNDING = 1e-5  # two halves of a symmetric matrix may have been rounded apart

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
class Network(Sourced):
    """A file gives a network `names`, and placing it in an atlas gives it `nodes` in their stead.

    Every node's place has voxels, and region nodes have distinct places. Names may repeat.
    """

    name: str
    nodes: tuple[NetworkNode, ...]
    edges: Edges
    unplaced: tuple[str, ...] = ()  # rows that have no place in the atlas
    report: MatchReport = field(default_factory=MatchReport)
    names: tuple[str, ...] = ()
    named: bool = True  # False if the names only count the rows, from 1
    diagonal: np.ndarray = field(default_factory=lambda: np.empty(0))  # each row's weight to itself
    attributes: Mapping[str, Sequence[str]] = field(default_factory=dict)  # further text, by row
    # The same rows' edges to the other hemisphere. `edges` then lie within one hemisphere.
    contra: Network | None = None
    adds: bool = True  # False if the file shows that a sum of its weights means nothing

    @classmethod
    def of_names(
        cls, name: str, names: Sequence[str], edges: Edges, diagonal: np.ndarray | None = None, **facts: Any
    ) -> Self:
        diagonal = np.zeros(len(names)) if diagonal is None else diagonal
        return cls(name, (), edges, names=tuple(names), diagonal=diagonal, **facts)

    def __repr__(self) -> str:
        return f"<Network {self.name}: {len(self.nodes or self.names)} nodes, {len(self.edges)} edges>"

    @property
    def rows(self) -> NameList:
        """What the matcher needs to know of the names."""
        filled = np.zeros(len(self.names), bool)
        for edges in (self.edges, self._crossing()):
            filled[edges.source] = filled[edges.target] = True
        return NameList(self.name, self.names, None, self.attributes, self.named, filled)

    def without_atlas(self) -> Network:
        """Call the nodes by their rows' names, with a side if they need one."""
        if not self.nodes:
            return self
        rows = {
            place: f"{place.side} {match.row}" if len(match.places) > 1 else match.row
            for match in self.report.rows
            for place in match.places
        }
        names = [node.name or rows.get(node.place, str(node.place.region)) for node in self.nodes]
        return Network.of_names(self.name, names, self.edges)

    def matrix(self) -> np.ndarray:
        """Return the dense weights with their diagonal. A row is a source, and no edge is 0."""
        check_cells(self.name, (len(self.names),) * 2)
        weights = np.diag(self.diagonal)
        arcs = both_ways(self.edges)
        np.add.at(weights, (arcs.source, arcs.target), arcs.weight)
        return weights

    def with_contra(self, contra: Network) -> Network:
        """Attach the edges to the other hemisphere. Either network may lack some of the other's nodes."""
        if self.named != contra.named or (not self.named and self.names != contra.names):
            raise InputError(
                f"The rows of {self.name} ({len(self.names)}) and {contra.name} ({len(contra.names)}) "
                "cannot be paired. Give both the same rows, or name the rows of both."
            )
        if not set(self.names) & set(contra.names):
            raise InputError(f"{self.name} and {contra.name} share no names. Name their rows alike.")
        names = self.names if self.names == contra.names else unite(self.name, self.names, contra.names)
        directed = self.edges.directed or contra.edges.directed
        return replace(self._aligned(names, directed), contra=contra._aligned(names, directed))

    def _aligned(self, names: tuple[str, ...], directed: bool) -> Network:
        edges = both_ways(self.edges) if directed else self.edges
        network = replace(self, edges=edges)
        return network if names == self.names else network.over(names, positions(self.names, names))

    def over(self, names: Sequence[str], index: np.ndarray) -> Network:
        """Return it with other names, given each row's number among them."""
        diagonal = np.bincount(index, self.diagonal, len(names))
        return Network.of_names(self.name, names, self.edges.between(index), diagonal, adds=self.adds)

    def _crossing(self) -> Edges:
        """Return the edges from a node to one in the other hemisphere, its homologue included."""
        if self.contra is None:
            return Edges(directed=self.edges.directed)
        loops = np.flatnonzero(self.contra.diagonal)
        homotopic = Edges(loops, loops, self.contra.diagonal[loops])
        return replace(Edges.joined([both_ways(self.contra.edges), homotopic]), directed=self.edges.directed)

    def both_sides(self) -> Network:
        """Turn ipsi and contra into one network of the nodes `L name` and `R name`."""
        if self.contra is None:
            return self
        left = np.arange(len(self.names))
        return Network.of_names(
            self.name,
            [f"{side} {name}" for side in "LR" for name in self.names],
            self._on_sides(left, left + len(left)),
            np.tile(self.diagonal, 2),
            attributes={key: [*values, *values] for key, values in self.attributes.items()},
        )

    def placed(self, atlas: Atlas, corrections: Corrections | None = None) -> Network:
        """Match the names to regions. Rows without a side are drawn within each side."""
        network = place_names(self.rows, atlas, corrections)
        matches, sided = network.report.rows, network.report.sided
        if sided and self.contra is not None:
            cause = (
                f"{self.name} has a contralateral part, but its rows already lie on one side of {atlas.name}"
            )
            raise InputError(
                f"{cause} each. Leave out ", Option("contra"), ", or name the rows without their sides."
            )
        number = {node.place: index for index, node in enumerate(network.nodes)}
        left, right = (
            np.array([next((number[p] for p in match.places if p.side != other), -1) for match in matches])
            for other in "RL"
        )
        edges = self._merged(self.edges, np.maximum(left, right)) if sided else self._on_sides(left, right)
        if self.contra is None and any(len(match.places) == 2 for match in matches):
            warn(
                f"{self.name} does not say which side its rows are on, so it is drawn within each side. "
                "For edges between the sides, add a contralateral matrix (",
                Option("contra"),
                ") or mark rows as L and R.",
            )
        if not len(edges):
            warn(f"{self.name} has no edges between the regions that were placed.")
        return replace(network, edges=edges)

    def _on_sides(self, left: np.ndarray, right: np.ndarray) -> Edges:
        """Repeat the edges for each hemisphere, given each node's number there, or -1.

        A node on the midline has one number for both.
        """
        pieces = []
        for edges, crosses in ((self.edges, False), (self._crossing(), True)):
            pieces.append(_moved(edges, left, right if crosses else left))
            if edges.directed or not crosses:
                once = (left == right)[edges.source] & (left == right)[edges.target]
                pieces.append(_moved(edges.take(~once), right, left if crosses else right))
        return self._merged(Edges.joined(pieces), np.arange(max(left.max(), right.max()) + 1))

    def _merged(self, edges: Edges, index: np.ndarray) -> Edges:
        """Where both sides of a nucleus on the midline become one node, correlations take their mean."""
        merged = edges.between(index)
        if len(merged) == len(edges) or (self.adds and not _are_correlations(edges)):
            return merged
        _, pairs, counts = np.unique(edges.keys(index)[0], return_inverse=True, return_counts=True)
        return replace(edges, weight=edges.weight / counts[pairs]).between(index)


@dataclass(frozen=True, eq=False)
class NetworkStack:
    """Square matrices of the same nodes, one for each step or subject. Unnamed nodes are called 1, 2, 3."""

    titles: tuple[str, ...]
    names: tuple[str, ...]
    named: bool
    matrices: Sequence[np.ndarray]

    @property
    def rows(self) -> NameList:
        return NameList(self.titles[0], self.names, named=self.named, filled=np.zeros(len(self.names), bool))


def place_names(names: NameList, atlas: Atlas, corrections: Corrections | None = None) -> Network:
    """Make a network without edges. Nodes are sorted by region and side, whatever the order of rows."""
    report = match_nodes(names, atlas, corrections)
    places = sorted({place for match in report.rows for place in match.places}, key=place_order)
    unplaced = tuple(sorted(match.row for match in report.leftovers))
    return Network(names.source, tuple(map(NetworkNode, places)), Edges(), unplaced, report)


def place_order(place: RegionSide) -> tuple[int, str]:
    return place.region, place.side or "~"


def _are_correlations(edges: Edges) -> bool:
    """Undirected weights without types are no amounts if they have both signs, or are fractions of 1."""
    if edges.directed or edges.apart:
        return False
    return edges.signed or 0 < edges.weight.min(initial=1) < 1 >= edges.weight.max(initial=0)


def _moved(edges: Edges, sources: np.ndarray, targets: np.ndarray) -> Edges:
    moved = replace(edges, source=sources[edges.source], target=targets[edges.target])
    return moved.take((moved.source >= 0) & (moved.target >= 0))


def both_ways(edges: Edges) -> Edges:
    """Return directed edges. Row r of undirected ones becomes the rows r and r + len(edges)."""
    if edges.directed:
        return edges
    return replace(Edges.joined([edges, edges.reversed()]), directed=True)


def unite(source: str, first: Sequence[str], second: Sequence[str]) -> tuple[str, ...]:
    """Return the names of both lists, which can be paired only if neither repeats a name."""
    for names in (first, second):
        if len(set(names)) < len(names):
            repeated = next(name for name in names if names.count(name) > 1)
            cause = f"are called {repeated!r}" if repeated else "have no name"
            raise InputError(
                f"{source}: several rows or columns {cause}, so they cannot be paired. "
                "Give each its own name."
            )
    return tuple(dict.fromkeys([*first, *second]))


def positions(names: Sequence[str], among: Sequence[str]) -> np.ndarray:
    index = {name: number for number, name in enumerate(among)}
    return np.array([index[name] for name in names], np.int64)


def natural_order(name: str) -> str:
    """A sort key that puts N2 before N10."""
    parts = (part.zfill(24) if part.isdigit() else part for part in re.split(r"(\d+)", name))
    return "\1".join(parts) + "\0" + name


def check_cells(source: str, shape: Sequence[int]) -> None:
    is_stack = len(shape) > 2
    if np.prod(shape, dtype=float) > (limit := MAX_STACK_CELLS if is_stack else MAX_MATRIX_CELLS):
        remedy = (
            "Give fewer matrices, or merge their nodes"
            if is_stack
            else "Save a part of it, or list its edges"
        )
        raise InputError(
            f"{source} has {' × '.join(map(str, shape))} values, past the limit of {limit:,}. {remedy}."
        )


def is_symmetric(weights: np.ndarray) -> bool:
    if np.array_equal(weights, weights.T):
        return True
    largest = max(
        abs(np.nan_to_num(weights[rows], posinf=0, neginf=0)).max() for rows in blocks(len(weights), 256)
    )

    def is_mirrored(rows: slice) -> bool:
        own, mirror = (np.nan_to_num(each[rows], posinf=0, neginf=0) for each in (weights, weights.T))
        return np.allclose(own, mirror, _ROUNDING, 1e-12 * largest)

    return all(map(is_mirrored, blocks(len(weights), 256)))


# Networks of neurons: several nodes in one region, and one neuron in several regions.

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
        warn(f"{wiring.name}: not listed in {table} and left out: {format_list(strangers)}.")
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
        warn(f"{wiring.name} names no neurons, so its rows were taken in the order of {table}.")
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
        warn(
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
