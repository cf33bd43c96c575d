"""Every subject's value of every feature, on every edge or in every region."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.matching import NameList
from napari_sdd.atlas.name_index import Corrections, unique_rows
from napari_sdd.atlas.regions import RegionSide
from napari_sdd.data.edges import Edges
from napari_sdd.data.graph import is_symmetric
from napari_sdd.data.network import Network, NetworkNode, place_names
from napari_sdd.data.subjects import Subjects
from napari_sdd.data.values.model import Values
from napari_sdd.data.values.nesting import Quantity
from napari_sdd.feedback import InputError, Option, format_list, note
from napari_sdd.flatmap.levels import shown_network, stem_path
from napari_sdd.flatmap.model import Layout
from napari_sdd.flatmap.pipeline import lay_out
from napari_sdd.flatmap.settings import MapSettings

# Every subject's value of every feature on every edge, or in every region.


@dataclass(frozen=True, eq=False)
class Cohort:
    """Edges are all pairs of distinct nodes: once each, or both ways if directed.

    Values per region have a column for each node instead, whose source and target are that node.
    """

    subjects: Subjects
    rows: np.ndarray  # the subjects that were read, in rising order
    names: tuple[str, ...]
    named: bool
    source: np.ndarray
    target: np.ndarray
    directed: bool
    features: Mapping[str, np.ndarray]  # (rows, edges), with NaN where a value is missing
    unit: str = "edge"  # what a column is; or "region"
    places: Sequence[tuple[RegionSide, ...]] = ()  # of each node, if the values are per region
    sizes: Mapping[str, np.ndarray] = field(
        default_factory=dict
    )  # for a count per size, what it was divided by
    titles: Mapping[str, str] = field(default_factory=dict)  # of the features that have a unit

    @classmethod
    def of(
        cls,
        subjects: Subjects,
        rows: Sequence[int],
        stacks: Mapping[str, np.ndarray],
        names: Sequence[str] | None = None,
    ) -> Cohort:
        """Take a (rows, nodes, nodes) stack per feature."""
        count = next(iter(stacks.values())).shape[1]
        lopsided = [
            (name, subjects.ids[row])
            for name, stack in stacks.items()
            for row, matrix in zip(rows, stack, strict=True)
            if not is_symmetric(matrix)
        ]
        if lopsided:
            note(
                f"{lopsided[0][0]} of subject {lopsided[0][1]} is not symmetric, "
                "so each direction (row to column) is tested as an edge of its own."
            )
        source, target = np.nonzero(~np.eye(count, dtype=bool)) if lopsided else np.triu_indices(count, 1)
        features = {name: stack[:, source, target] for name, stack in stacks.items()}
        for name, values in features.items():
            if (missing := ~np.isfinite(values)).any():
                values[missing] = np.nan
                note(f"{name}: {missing.sum():,} missing or infinite values are left out of the tests.")
        labels = tuple(names or (str(number + 1) for number in range(count)))
        return cls(subjects, np.array(rows), labels, bool(names), source, target, bool(lopsided), features)

    @cached_property
    def unique_names(self) -> list[str]:
        return unique_rows(self.names)

    def in_pairs(self) -> Cohort:
        """Return the edges between a cohort's regions, without values, so that they can be drawn."""
        source, target = np.triu_indices(len(self.names), 1)
        return replace(self, source=source, target=target, features={}, unit="edge")

    def title(self, feature: str, log: bool) -> str:
        title = self.titles.get(feature, feature)
        return f"log {title}" if log else title

    def measured(self, feature: str) -> np.ndarray:
        """Mark the columns that a feature has: one value may have other regions than the next."""
        return ~np.isnan(self.features[feature]).all(axis=0) | (self.unit == "edge")

    def values(self, feature: str, members: np.ndarray) -> np.ndarray:
        """Return the values of some rows of the subject table, which must have been read."""
        return self.features[feature][np.searchsorted(self.rows, members)]

    def logarithms(self, feature: str, members: np.ndarray) -> tuple[np.ndarray, str]:
        """Return the values' logarithms, and their formula. So that zeros count, a least step is added."""
        values = self.values(feature, members)
        known = values[~np.isnan(values)]
        if (known < 0).any():
            raise InputError(
                f"{feature} has negative values, which have no logarithm. Leave out ", Option("log"), "."
            )
        if feature in self.sizes:
            return np.log(values + 1 / self.sizes[feature][members]), "ln((count + 1) / size)"
        is_count = (known == known.round()).all()
        step = 1.0 if is_count else 0.0 if known.all() else float(known[known > 0].min())
        return np.log(values + step), f"ln(x + {step:.3g})" if step else "ln(x)"

    def name_list(self) -> NameList:
        present = np.any([np.nan_to_num(values).any(axis=0) for values in self.features.values()], axis=0)
        filled = np.isin(np.arange(len(self.names)), np.r_[self.source[present], self.target[present]])
        source = f"the matrix of {next(iter(self.features))}"
        return NameList(source, self.names, named=self.named, filled=filled)


# Values per region as a cohort, at one level of the hierarchy.

_Places = tuple[RegionSide, ...]
_Shares = dict[int, float]  # the table's rows in a tested region: each whole, or half of it on each side


class _Column(NamedTuple):
    numbers: np.ndarray
    size: np.ndarray | None = None  # what they were divided by, if they are counts per size
    is_merged: bool = False


def regional_cohort(
    values: Values, atlas: Atlas, detail: int | None = None, only: tuple[str, ...] = ()
) -> Cohort:
    subjects = values.subjects.without(values.settings.missing)
    if len(subjects) < 2:
        raise InputError(
            f"{values.name} holds one subject's numbers, so there is nothing to test. Give a table of all "
            "subjects, or name their column with ",
            Option("subject"),
            ".",
        )
    quantities = {name: values.quantity(name) for name in values.chosen}
    level = MapSettings(detail=detail, only=only)
    found = {name: _one_level(quantity, atlas, level) for name, quantity in quantities.items()}
    keys = list(dict.fromkeys(key for each in found.values() for key in each))
    blank = np.full(len(subjects), np.nan)
    features, sizes = {}, {}
    for feature, each in found.items():
        columns = [each.get(key, _Column(blank, blank)) for key in keys]
        features[feature] = np.column_stack([column.numbers for column in columns])
        divisors = [column.size for column in columns if column.size is not None]
        if len(divisors) == len(columns):
            sizes[feature] = np.column_stack(divisors)
    places, names = zip(*keys, strict=True)
    nodes = np.arange(len(keys))
    return Cohort(
        subjects,
        rows=np.arange(len(subjects)),
        names=names,
        named=True,
        source=nodes,
        target=nodes,
        directed=False,
        features=features,
        unit="region",
        places=places,
        sizes=sizes,
        titles={name: _title(quantities[name], atlas, each) for name, each in found.items()},
    )


def sided(atlas: Atlas, places: _Places) -> list[RegionSide]:
    """Return where a value is drawn: on both sides if it has none, and nowhere if it has no voxels."""
    return [
        each
        for place in places
        for each in atlas.places(place.region)
        if not (place.side and each.side) or each.side == place.side
    ]


def _title(quantity: Quantity, atlas: Atlas, columns: dict[tuple[_Places, str], _Column]) -> str:
    """Say what a painted map's bar does: how regions merged, and that a sum holds both sides."""
    remarks = []
    if any(column.is_merged for column in columns.values()):
        remarks.append("sum" if quantity.adds else "mean")
    counts = [len(sided(atlas, own)) for own, _ in columns if not own[0].side or len(own) > 1]
    if quantity.adds and len(counts) == len(columns) and max(counts) > 1:
        remarks.append("both sides")
    return f"{quantity.title} ({', '.join(remarks)})" if remarks else quantity.title


def _one_level(quantity: Quantity, atlas: Atlas, level: MapSettings) -> dict[tuple[_Places, str], _Column]:
    """Take the innermost regions, or the nodes into which a map merges them. None of these holds another."""
    if quantity.classes:
        raise InputError(
            f"{quantity.name} holds classes ({format_list(quantity.classes, 4)}), and a test needs numbers. "
            "Choose a column of numbers with ",
            Option("value"),
            ".",
        )
    listed = defaultdict(list)  # several rows are numbered parts of one region
    for row, own in enumerate(quantity.places):
        listed[own].append(row)
    targets: dict[_Places, _Shares] = {}
    for row in np.flatnonzero(quantity.innermost).tolist():
        # The rows for the two sides of a midline nucleus merge into one.
        whole = tuple(atlas.regions.place(*place) for place in quantity.places[row])
        targets.setdefault(whole, {})[row] = 1.0
    if level.detail or level.only:
        targets = _merged_targets(quantity, atlas, level, targets)
    columns: dict[tuple[_Places, str], _Column] = {}
    for own, shares in targets.items():
        if len(listed[own]) > 1 and not level.detail:
            columns |= {(own, quantity.regions[row]): _Column(quantity.numbers[:, row]) for row in shares}
        elif len(listed[own]) == 1:
            columns[own, quantity.regions[listed[own][0]]] = _column(quantity, shares, listed[own][0])
        else:
            side = own[0].side if len(own) == 1 else None
            columns[own, f"{side or ''} {atlas.stem(own[0].region)}".strip()] = _column(quantity, shares)
    covered = {row for shares in targets.values() for row in shares}
    if parents := [
        quantity.regions[row] for row in reversed(quantity.nesting.children) if row not in covered
    ]:
        note(
            f"{quantity.name} is tested at one level, so these regions that hold others are not: "
            f"{format_list(parents)}. For a coarser level, set ",
            Option("detail"),
            ".",
        )
    return columns


def _merged_targets(
    quantity: Quantity, atlas: Atlas, level: MapSettings, inner: dict[_Places, _Shares]
) -> dict[_Places, _Shares]:
    """Merge as a map does. A parent's own number goes to the node that holds it, and never to its parts."""
    drawn = [(own, place) for own in inner for place in sided(atlas, own)]
    network = Network(quantity.name, tuple(NetworkNode(place) for _, place in drawn), Edges())
    shown, went = shown_network(atlas, network, level)
    nodes = [node.place for node in shown.nodes]
    within: dict[RegionSide, _Shares] = defaultdict(dict)
    entries = quantity.nesting.shares(nodes).tocoo()
    for row, node, share in zip(entries.row.tolist(), entries.col.tolist(), entries.data, strict=True):
        if any(nodes[node].region in atlas.regions.path(place.region) for place in quantity.places[row]):
            within[nodes[node]][row] = round(share, 9)
    twins = defaultdict(list)
    for place in nodes:
        twins[stem_path(atlas, place.region)].append(place)
    stated = [len(own) == 1 and bool(own[0].side) for own in quantity.places]
    midline = [any(atlas.regions[place.region].midline for place in own) for own in quantity.places]
    targets = {}
    for (own, place), node in zip(drawn, went.tolist(), strict=True):
        if node < 0:
            continue
        merged = nodes[node]
        pair = twins[stem_path(atlas, merged.region)]
        rows = {row: share for twin in pair for row, share in within[twin].items()}
        if merged.region == place.region and within[merged].keys() <= inner[own].keys():
            targets[own] = inner[own]
        elif not any(stated[row] for row in rows) and any(rows[row] < 1 or midline[row] for row in rows):
            # No row tells the sides apart, so there is one test for both.
            whole = tuple(dict.fromkeys(RegionSide(twin.region, None) for twin in pair))
            targets[whole] = dict.fromkeys(rows, 1.0)
        else:
            targets[(merged,)] = within[merged]
    return targets


def _column(quantity: Quantity, shares: _Shares, listed: int | None = None) -> _Column:
    """`listed` is the row of the tested region itself, if the table has one."""
    rows, weights = list(shares), np.array(list(shares.values()))
    is_merged = len(rows) > 1 and not (listed is not None and quantity.is_inclusive)
    if is_merged:
        quantity.require_rule()
    parts, size = quantity.amounts[:, rows] * weights, None
    if quantity.sizes is not None:
        size = np.nansum(quantity.sizes[:, rows] * weights, axis=1)
        size = np.where(size > 0, size, np.nan)
    if listed is not None and (quantity.is_inclusive or (weights == 1).all()):
        numbers = quantity.numbers[:, listed]
    else:
        # A sum that lacks a part which others have would pass for a low one.
        complete = parts[:, ~np.isnan(parts).all(axis=0)].sum(axis=1)
        numbers = complete if size is None else np.nansum(parts, axis=1) / size
        numbers[np.isnan(parts).all(axis=1)] = np.nan
    is_count = quantity.stated is None and not np.nansum(quantity.amounts[:, rows] % 1)
    return _Column(numbers, size if is_count else None, is_merged)


# A cohort's nodes on the flat map.

_MOST_LOBES = 12


@dataclass(frozen=True, eq=False)
class CohortMap:
    layout: Layout
    # (rows, 2): a row's node on the left and on the right. They differ only for a row that names
    # no side, which is drawn on both. A row without a place has -1.
    nodes: np.ndarray

    @property
    def regions(self) -> list[str]:
        ids = [node.id for node in self.layout.nodes]
        return [
            ", ".join(ids[node] for node in dict.fromkeys(pair) if node >= 0) for pair in self.nodes.tolist()
        ]

    @property
    def lobes(self) -> np.ndarray:
        """Number each row's lobe and side: its parent region if those are few, else its background region."""
        layout = self.layout
        nodes = [layout.nodes[node] if node >= 0 else None for node in self.nodes.max(axis=1).tolist()]
        parents = [node and (layout.regions[node.region].parent, node.side) for node in nodes]
        per_side = len({key for key in parents if key and key[1] != "R"})
        is_shallow = per_side <= _MOST_LOBES and len({key[0] for key in parents if key}) > 2
        keys = parents if is_shallow else [node and (node.group, node.side) for node in nodes]
        return np.unique([str(key) for key in keys], return_inverse=True)[1]


def place_cohort(
    cohort: Cohort,
    atlas: Atlas,
    look: Mapping[str, Any] | None = None,
    corrections: Corrections | None = None,
) -> CohortMap:
    """`look` has settings of the map, such as its view."""
    if cohort.places:
        places = [sided(atlas, own) for own in cohort.places]
        network = Network(
            "", tuple(map(NetworkNode, dict.fromkeys(place for own in places for place in own))), Edges()
        )
    else:
        network = place_names(cohort.name_list(), atlas, corrections)
        places = [list(match.places) for match in network.report.rows]
        note(
            network.report.summary(),
            " Their edges are tested, but not drawn." * bool(network.report.leftovers),
        )
    network = replace(network, edges=Edges(directed=cohort.directed))
    settings = MapSettings(**look or {}, background_regions=_MOST_LOBES)
    shown = shown_network(atlas, network, settings)[1].tolist()
    number = {node.place: shown[row] for row, node in enumerate(network.nodes)}
    places = [[place for place in own if number[place] >= 0] for own in places]
    nodes = [
        [
            next((number[place] for place in own if place.side == side), number[own[0]] if own else -1)
            for side in "LR"
        ]
        for own in places
    ]
    layout = replace(lay_out(atlas, network, settings), parcellation=atlas.parcellation)
    return CohortMap(layout, np.array(nodes))
