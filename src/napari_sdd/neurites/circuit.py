"""A set of neurites with their synapses and attributes, and the tables that it gives."""

from __future__ import annotations

import operator
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import translate
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from napari_sdd.atlas.name_index import side_of_word
from napari_sdd.atlas.regions import Hierarchy, Side, split_side
from napari_sdd.data.edges import Attributes, cell_values, is_numeric, text_column
from napari_sdd.feedback import InputError, Option, format_list, warn
from napari_sdd.flatmap.model import Layout, MapNode
from napari_sdd.neurites.skeletons import (
    APICAL,
    AXON,
    COMPARTMENTS,
    DENDRITE,
    SOMA,
    BranchFolding,
    Forest,
    from_root,
    mask_of,
    reroot,
)
from napari_sdd.neurites.synapses import Sites, Synapses, place_sites, snapped

LENGTHS = ("longest path", "cable")  # the attributes that are in the skeletons' unit

_REGION_HEADINGS = ("region", "regions", "roi", "neuropil", "area", "acronym")
_SIDE_HEADINGS = ("side", "hemisphere", "hemi")

Columns = dict[str, Any]


class Pairs(NamedTuple):
    source: np.ndarray
    target: np.ndarray
    synapses: np.ndarray

    def where(self, kept: np.ndarray) -> Pairs:
        return Pairs(*(column[kept] for column in self))

    def among(self, neurites: np.ndarray) -> Pairs:
        return self.where(np.isin(self.source, neurites) & np.isin(self.target, neurites))

    def multiple_hits(self) -> Pairs:
        """The pairs in which one axon meets the same target more than once, strongest first."""
        hits = self.where((self.synapses > 1) & (self.source != self.target))
        return hits.where(np.argsort(-hits.synapses, kind="stable"))


@dataclass(frozen=True, eq=False)
class Circuit:
    forest: Forest
    synapses: Synapses
    sites: Sites
    names: Sequence[str]
    attributes: Attributes  # the given ones and the measured ones
    title: str = ""
    given: Attributes = field(default_factory=dict)
    ranks: dict[str, np.ndarray] = field(default_factory=dict)  # kept by `sort_values`

    @classmethod
    def assemble(
        cls,
        forest: Forest,
        synapses: Synapses | None = None,
        names: Sequence[str] | None = None,
        attributes: Attributes | None = None,
        title: str = "",
    ) -> Circuit:
        """Do all the work that depends on the data alone. A given attribute replaces a measured one."""
        synapses = snapped(forest, Synapses.joined([]) if synapses is None else synapses)
        sites = place_sites(forest, synapses)
        names = names or forest.ids
        given = {"name": text_column(names), "id": text_column(forest.ids), **(attributes or {})}
        measured = _measure(forest, synapses, sites)
        given |= {name: column for name, column in measured.items() if name not in given}
        return cls(forest, synapses, sites, names, given, title, attributes or {})

    def __len__(self) -> int:
        return len(self.forest)

    def find(self, word: str) -> int:
        """Return the neurite with this id or name."""
        for words in (self.forest.ids, self.names):
            found = [number for number, each in enumerate(words) if each == str(word)]
            if len(found) > 1:
                ids = format_list(self.forest.ids[number] for number in found)
                raise InputError(f"Several neurites are called {word!r}. Use one of their ids: {ids}.")
            if found:
                return found[0]
        raise InputError(f"No neurite has the id or name {word!r}. There are {format_list(self.names)}.")

    @cached_property
    def pairs(self) -> Pairs:
        ends = self.synapses.neurite[(self.synapses.neurite >= 0).all(axis=1)]
        codes, counts = np.unique(ends[:, 0] * len(self) + ends[:, 1], return_counts=True)
        return Pairs(codes // len(self), codes % len(self), counts)

    def rerooted(self, roots: Mapping[int, int | str]) -> Circuit:
        """Measure some neurites from other roots: each from its "soma", or from the node with that id."""
        forest, parent = self.forest, self.forest.parent.copy()
        for neurite, root in roots.items():
            span = forest.of(neurite)
            if str(root).strip().lower() == "soma":
                nodes, wanted = np.flatnonzero(forest.kinds[span] == SOMA), "soma"
                nodes = nodes[np.argsort(parent[span][nodes] >= 0, kind="stable")]  # a root first
            else:
                nodes = np.flatnonzero(forest.node_ids[span].astype(str) == str(root).strip())
                wanted = f"node {root}"
            if not len(nodes):
                raise InputError(f"{self.names[neurite]} has no {wanted}. Give the id of one of its nodes.")
            reroot(parent, span.start + int(nodes[0]))
        after = replace(forest, parent=parent)
        return self.assemble(after, self.synapses.rerooted(forest, after), self.names, self.given, self.title)

    def sites_on(self, neurites: Sequence[int]) -> np.ndarray:
        return np.concatenate([np.arange(*self.sites.offsets[each : each + 2]) for each in neurites])

    def pivot_length(self, pivot: int) -> float:
        """Return the path length that holds the pivot, and its synapses' other ends as well."""
        twins = self.sites.twin[self.sites.of(pivot)]
        return float(max(self.forest.reach[pivot], self.sites.distance[twins[twins >= 0]].max(initial=0)))

    def shared_with(self, neurite: int) -> np.ndarray:
        """Count each other neurite's synapses with this one, in either direction."""
        partners = self.sites.partner[self.sites.of(neurite)]
        return np.bincount(partners[(partners >= 0) & (partners != neurite)], minlength=len(self))

    def sites_between(self, neurite: int, partner: int) -> np.ndarray:
        """Return the neurite's sites whose other end is on the partner."""
        span = self.sites.of(neurite)
        return span.start + np.flatnonzero(self.sites.partner[span] == partner)


def _measure(forest: Forest, synapses: Synapses, sites: Sites) -> Attributes:
    def total(owner: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(owner, weights, len(forest)).astype(float)

    has_axon = total(forest.owner, forest.kinds == AXON) > 0
    has_dendrite = total(forest.owner, np.isin(forest.kinds, (DENDRITE, APICAL))) > 0
    linked = (sites.partner >= 0) & (sites.partner != sites.neurite)
    couples = np.unique(sites.neurite[linked] * len(forest) + sites.partner[linked])
    compartments = text_column(["", "axon", "dendrite", "axon and dendrite"])
    columns = {
        "compartment": compartments[has_axon + 2 * has_dendrite],
        "longest path": forest.reach,
        "cable": total(forest.owner, forest.segment_length),
        "branches": np.diff(forest.branches.offsets).astype(float),
        "islands": total(forest.owner, forest.parent < 0) - 1,
        "synapses": total(sites.neurite),
        "inputs": total(sites.neurite, ~sites.is_output),
        "outputs": total(sites.neurite, sites.is_output),
        "partners": total(couples // len(forest)),
    }
    if synapses.is_spinal.any():
        spinal = total(sites.neurite, synapses.is_spinal[sites.synapse])
        columns["percent spinal"] = 100 * spinal / np.where(columns["synapses"], columns["synapses"], np.nan)
    return columns


def neurites_of_neurons(circuit: Circuit, nodes: Sequence[MapNode]) -> list[int]:
    """The neurites that the nodes of a circuit map stand for, by id or by name."""
    neurons = {node.neuron for node in nodes}
    found = [number for number, word in enumerate(circuit.forest.ids) if word in neurons]
    return found or [number for number, word in enumerate(circuit.names) if word in neurons]


def nodes_of_neurite(circuit: Circuit, neurite: int, layout: Layout) -> list[str]:
    words = circuit.forest.ids[neurite], circuit.names[neurite]
    return [node.id for node in layout.nodes if node.neuron in words]


def names_regions(circuit: Circuit) -> bool:
    return any(_column(each, _REGION_HEADINGS) for each in (circuit.attributes, circuit.synapses.attributes))


def in_named_regions(circuit: Circuit, nodes: Sequence[MapNode], regions: Hierarchy) -> np.ndarray:
    """Mark the neurites that a table puts into the nodes' regions, themselves or by a synapse.

    A row that states no side is on both.
    """
    places = {
        (word.casefold(), node.side)
        for node in nodes
        for region in regions.values()
        if node.region in regions.path(region.id)
        for name in (region.acronym, region.name)
        for word in (name, split_side(name)[1], node.label)
    }
    wanted = _rows_in(circuit.attributes, places, len(circuit))
    inside = _rows_in(circuit.synapses.attributes, places, len(circuit.synapses))
    wanted[circuit.sites.neurite[inside[circuit.sites.synapse]]] = True
    return wanted


def _column(attributes: Attributes, headings: Sequence[str]) -> list[str]:
    found = [column for name, column in attributes.items() if name.casefold() in headings]
    return list(map(str, cell_values(found[0]))) if found else []


def _rows_in(attributes: Attributes, places: set[tuple[str, Side | None]], count: int) -> np.ndarray:
    def is_in(name: str, side_word: str) -> bool:
        stated, (marked, stem) = side_of_word(side_word), split_side(name)
        return any(
            (word.casefold(), each) in places
            for word, side in ((name, stated or marked), (stem, marked))
            for each in ((side, None) if side else ("L", "R", None))
        )

    columns = [
        _column(attributes, headings) or [""] * count for headings in (_REGION_HEADINGS, _SIDE_HEADINGS)
    ]
    rows = list(zip(*columns, strict=True))
    inside = {row for row in set(rows) if any(is_in(name.strip(), row[1]) for name in row[0].split(";"))}
    return np.array([row in inside for row in rows], bool)


def pair_table(circuit: Circuit, members: np.ndarray) -> Columns:
    return _pair_columns(circuit, circuit.pairs.among(members))


def hit_table(circuit: Circuit, members: np.ndarray) -> Columns:
    hits, names = circuit.pairs.among(members).multiple_hits(), text_column(circuit.names)
    return _pair_columns(circuit, hits) | {
        "source_name": names[hits.source],
        "target_name": names[hits.target],
    }


def _pair_columns(circuit: Circuit, pairs: Pairs) -> Columns:
    ids = text_column(circuit.forest.ids)
    return {"source": ids[pairs.source], "target": ids[pairs.target], "synapses": pairs.synapses}


def site_table(circuit: Circuit, members: np.ndarray) -> Columns:
    """A synapse between two of the members has two rows with the same number."""
    forest, sites = circuit.forest, circuit.sites
    rows = np.flatnonzero(np.isin(sites.neurite, members))
    node, synapse = sites.node[rows], sites.synapse[rows]
    ids, names = text_column([*forest.ids, ""]), text_column([*circuit.names, ""])
    branch = forest.branches.of_node[node]
    after_fork = (forest.parent >= 0) & (forest.children[forest.above] > 1)
    columns: Columns = {
        "synapse": synapse + 1,
        "neuron": ids[sites.neurite[rows]],
        "name": names[sites.neurite[rows]],
        "direction": np.where(sites.is_output[rows], "output", "input"),
        "partner": ids[sites.partner[rows]],
        "partner_name": names[sites.partner[rows]],
        "node": forest.node_ids[node],
        "path_distance": sites.distance[rows],
        "branch_order": forest.branches.order[branch],
        "forks": from_root(forest.parent, after_fork.astype(int))[node],
        "on_island": forest.branches.on_island[branch].astype(int),
        "compartment": [COMPARTMENTS.get(kind, "") for kind in forest.kinds[node].tolist()],
        **dict(zip("xyz", sites.xyz[rows].T, strict=True)),
    }
    for name, column in circuit.synapses.attributes.items():
        columns[f"given_{name}" if name in columns else name] = cell_values(column[synapse])
    return columns


# Choose a working set of neurites, and sort it. A filter returns a mask over all neurites.

_TESTS = {
    "<=": operator.le,
    ">=": operator.ge,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
    "=": operator.eq,
}
_SIGN = "|".join(_TESTS)
NANOMETRES = {"nm": 1.0, "um": 1e3, "µm": 1e3, "\u03bcm": 1e3, "mm": 1e6}
_UNIT = re.compile(rf"(?:{'|'.join(NANOMETRES)})\s*$", re.IGNORECASE)

MOST_PINS = 6


def _attribute_name(circuit: Circuit, typed: str) -> str:
    if typed in circuit.attributes:
        return typed
    for name in circuit.attributes:
        if name.casefold().replace("_", " ") == typed.strip().casefold().replace("_", " "):
            return name
    raise InputError(
        f"The neurites have no attribute {typed!r}. They have {format_list(circuit.attributes, 30)}."
    )


def split_condition(text: str) -> tuple[str, str]:
    """Cut `inputs>10` into the attribute and its condition."""
    if not (found := re.fullmatch(rf"(.+?)((?:{_SIGN}).*)", text, re.DOTALL)):
        raise InputError(f"{text!r} is no condition. Write it like 'inputs>10' or 'name=A09*'.")
    return found[1].strip(), found[2]


def matching(circuit: Circuit, attribute: str, condition: str, as_shown: bool = False) -> np.ndarray:
    """Numbers take `>10`, `=3` or `5..20`. Text takes values with commas between, wildcards and `!=`.

    A length may carry a unit. Without one it is in the data's or, `as_shown`, in that of the figures.
    """
    attribute = _attribute_name(circuit, attribute)
    column = circuit.attributes[attribute]
    sign, rest = re.fullmatch(rf"\s*({_SIGN})?=?\s*(.*?)\s*", condition, re.DOTALL).groups("=")  # type: ignore[union-attr]
    if is_numeric(column):
        try:
            typed = rest.split("..", 1) if sign == "=" else [rest]
            limits = _lengths(circuit, typed, as_shown) if attribute in LENGTHS else list(map(float, typed))
            if len(limits) == 2:
                return (column >= limits[0]) & (column <= limits[1])
            return _TESTS[sign](column, limits[0]) & ~np.isnan(column)
        except InputError:
            raise
        except ValueError:
            raise InputError(
                f"{attribute} holds numbers, so write a condition like >10, =3 or 5..20; got {condition!r}."
            ) from None
    if sign not in ("=", "!="):
        raise InputError(f"{attribute} holds text, so give values such as a,b or a*; got {condition!r}.")
    words = [rest, *(word.strip() for word in rest.split(","))]
    pattern = re.compile("|".join(translate(word.replace("[", "[[]")) for word in words), re.IGNORECASE)
    cells = column.tolist()
    fitting = set(filter(pattern.match, set(cells)))
    return np.array([cell in fitting for cell in cells], bool) ^ (sign == "!=")


def _lengths(circuit: Circuit, typed: Sequence[str], as_shown: bool) -> list[float]:
    """Return lengths in the data's unit. In a range, the unit of one end serves the other too."""
    own, size = circuit.forest.unit, circuit.forest.shown_unit[0]
    units = [found[0] if (found := _UNIT.search(text)) else "" for text in typed]
    numbers = [float(_UNIT.sub("", text)) for text in typed]
    if not any(units):
        if size != 1 and not as_shown:
            text = "..".join(typed)
            warn(f"{text} was read as {own}, the data's unit. For the figure's, write {text}um.")
        return [number * (size if as_shown else 1) for number in numbers]
    if own not in NANOMETRES:
        raise InputError(
            "The skeletons do not state their unit. Leave it out of the test, or set ", Option("unit"), "."
        )
    sizes = [NANOMETRES[(unit or max(units)).strip().lower()] for unit in units]
    return [number * each / NANOMETRES[own] for number, each in zip(numbers, sizes, strict=True)]


def in_box(circuit: Circuit, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The neurites with a segment that passes through a box, whose corners may be infinite."""
    forest = circuit.forest
    tails, heads = forest.xyz, forest.xyz[forest.above]
    near = np.flatnonzero(
        ((np.maximum(tails, heads) >= low) & (np.minimum(tails, heads) <= high)).all(axis=1)
    )
    runs = heads[near] - tails[near]
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = np.sort([(low - tails[near]) / runs, (high - tails[near]) / runs], axis=0)
    enters = np.where(runs == 0, 0, shares[0]).max(axis=1, initial=0)
    leaves = np.where(runs == 0, 1, shares[1]).min(axis=1, initial=1)
    return mask_of(forest.owner[near[enters <= leaves]], len(circuit))


def around(circuit: Circuit, neurite: int, steps: int = 2) -> np.ndarray:
    """The neurite, its partners, and with two steps theirs."""
    reached = mask_of([neurite], len(circuit))
    source, target, _ = circuit.pairs
    for _ in range(steps):
        touching = reached[source] | reached[target]
        reached[source[touching]] = reached[target[touching]] = True
    return reached


def members(wanted: np.ndarray) -> np.ndarray:
    if not wanted.any():
        raise InputError("No neurite matches. Widen the condition.")
    return np.flatnonzero(wanted)


class SortKey(NamedTuple):
    attribute: str
    falling: bool = False


def sort_keys(circuit: Circuit, typed: str | Sequence[str]) -> list[SortKey]:
    """Read attributes such as `function,-inputs`."""
    words = filter(None, map(str.strip, typed.split(",") if isinstance(typed, str) else typed))
    return [SortKey(_attribute_name(circuit, word.removeprefix("-")), word[0] == "-") for word in words]


def sort_values(circuit: Circuit, attribute: str) -> np.ndarray:
    """Return numbers as they are, and for text its rank. Missing values are NaN."""
    column = circuit.attributes[attribute]
    if is_numeric(column):
        return column
    if attribute not in circuit.ranks:
        cells = column.tolist()
        distinct = [cell for cell in dict.fromkeys(cells) if cell]
        # N2 before N10. One pass over all the names is faster than a key function.
        padded = re.split(r"(\d+)", "\0".join(cell.replace("\0", "") for cell in distinct).casefold())
        padded[1::2] = [digits.zfill(20) for digits in padded[1::2]]
        keys = sorted(zip("".join(padded).split("\0"), distinct, strict=False))
        rank = {cell: place for place, (_, cell) in enumerate(keys)}
        circuit.ranks[attribute] = np.array([rank.get(cell, np.nan) for cell in cells], float)
    return circuit.ranks[attribute]


def sort_neurites(
    circuit: Circuit, members: np.ndarray, keys: Sequence[SortKey], pivot: int | None = None
) -> np.ndarray:
    """A pivot comes first, then its partners by shared synapses. Missing values come last either way."""
    columns = [sort_values(circuit, name)[members] * (-1 if falling else 1) for name, falling in keys]
    if pivot is not None:
        columns = [members != pivot, -circuit.shared_with(pivot)[members], *columns]
    return members[np.lexsort((members, *reversed(columns)))]


class Browser:
    """What the user has made of a circuit: its working set, their order, and what is pinned and chosen."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        self.order = np.arange(len(circuit))  # the working set, as listed
        self.keys: tuple[SortKey, ...] = ()
        self.pivot: int | None = None
        self.pins: list[int] = []
        self.selected = 0
        self.site: int | None = None
        self.foldings: dict[int, BranchFolding] = {}

    def sort(self, keys: Sequence[SortKey]) -> None:
        self.keys = tuple(keys)
        self._list(self.order)

    def set_pivot(self, neurite: int | None) -> None:
        self.pivot = neurite
        self._list(self.order if neurite is None else np.union1d(self.order, [neurite]))

    def toggle_pivot(self) -> None:
        self.set_pivot(None if self.pivot == self.selected else self.selected)

    def narrow(self, wanted: np.ndarray) -> None:
        """Keep those of the working set that a mask marks."""
        if wanted.any() and not wanted[self.order].any():
            raise InputError("Only neurites outside the working set match. Show all first.")
        self.work_on(wanted & mask_of(self.order, len(wanted)))

    def work_on(self, wanted: np.ndarray) -> None:
        self._list(members(wanted))
        if not wanted[self.selected] and self.selected not in self.pins:
            self.select(int(self.order[0]))

    def work_around(self, steps: int) -> None:
        self.work_on(around(self.circuit, self.selected, steps))

    def show_all(self) -> None:
        self._list(np.arange(len(self.circuit)))

    def select(self, neurite: int) -> None:
        if neurite != self.selected:
            self.selected, self.site = neurite, None

    def choose_site(self, site: int) -> None:
        self.selected, self.site = int(self.circuit.sites.neurite[site]), site

    @property
    def partner(self) -> int | None:
        """The neurite at the other end of the chosen synapse."""
        partner = -1 if self.site is None else int(self.circuit.sites.partner[self.site])
        return partner if partner >= 0 else None

    def toggle_pin(self, neurite: int) -> None:
        if neurite in self.pins:
            self.pins.remove(neurite)
        elif len(self.pins) == MOST_PINS:
            raise InputError(f"There is room for {MOST_PINS} pinned neurites. Unpin one first.")
        else:
            self.pins.append(neurite)

    def fetch(self, partner: int, beside: int) -> None:
        """List a neurite right after another until the next sort. Either may be new to the working set."""
        if partner != beside:
            self.include(beside)
            others = self.order[self.order != partner]
            self.order = np.insert(others, np.flatnonzero(others == beside)[0] + 1, partner)

    def include(self, neurite: int) -> int:
        """Return where a neurite is listed, after adding it if it was not."""
        if neurite not in self.order:
            self.order = np.append(neurite, self.order)
        return int(np.argmax(self.order == neurite))

    def folding(self, neurite: int) -> BranchFolding:
        return self.foldings.get(neurite, BranchFolding())

    def _list(self, neurites: np.ndarray) -> None:
        self.order = sort_neurites(self.circuit, neurites, self.keys, self.pivot)
