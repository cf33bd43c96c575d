"""Every subject's value of every feature, on every edge or in every region."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.matching import NameList
from napari_sdd.atlas.name_index import unique_rows
from napari_sdd.atlas.regions import RegionSide
from napari_sdd.data.edges import Edges
from napari_sdd.data.network import Network, NetworkNode, is_symmetric
from napari_sdd.data.subjects import Subjects
from napari_sdd.data.values.model import Values
from napari_sdd.data.values.nesting import Quantity
from napari_sdd.feedback import InputError, Option, format_list, note
from napari_sdd.flatmap.levels import shown_network, stem_path
from napari_sdd.flatmap.settings import MapSettings

_Places = tuple[RegionSide, ...]
_Shares = dict[int, float]  # the table's rows in a tested region: each whole, or half of it on each side


@dataclass(frozen=True, eq=False)
class Cohort:
    """The subjects' values on the nodes that are named here, or between them. Each column gets a test."""

    unit: ClassVar[str]  # what a column is called in words

    subjects: Subjects
    rows: np.ndarray  # the subjects that were read, in rising order
    names: tuple[str, ...]
    features: Mapping[str, np.ndarray]  # (rows, columns), with NaN where a value is missing

    @cached_property
    def unique_names(self) -> list[str]:
        return unique_rows(self.names)

    def title(self, feature: str) -> str:
        return feature

    def measured(self, feature: str) -> np.ndarray:
        """Mark the columns that a feature has."""
        return np.ones(self.features[feature].shape[1], bool)

    def present(self, values: np.ndarray) -> np.ndarray:
        """Mark the values that are measurements."""
        return ~np.isnan(values)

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
        is_count = (known == known.round()).all()
        step = 1.0 if is_count else 0.0 if known.all() else float(known[known > 0].min())
        return np.log(values + step), f"ln(x + {step:.3g})" if step else "ln(x)"


@dataclass(frozen=True, eq=False)
class EdgeCohort(Cohort):
    """The columns are all pairs of distinct nodes: once each, or both ways if directed."""

    unit = "edge"

    edges: Edges
    named: bool  # whether the names were given, and are not just the rows' numbers

    @classmethod
    def of(
        cls,
        subjects: Subjects,
        rows: Sequence[int],
        stacks: Mapping[str, np.ndarray],
        names: Sequence[str] | None = None,
        directed: bool = False,
    ) -> EdgeCohort:
        """Take a (rows, nodes, nodes) stack per feature."""
        count = next(iter(stacks.values())).shape[1]
        asymmetric = [
            f"{name} of subject {subjects.ids[row]}"
            for name, stack in stacks.items()
            for row, matrix in zip(rows, stack, strict=True)
            if not is_symmetric(matrix)
        ]
        if asymmetric and not directed:
            note(
                f"{asymmetric[0]} is not symmetric, "
                "so each direction (row to column) is tested as an edge of its own."
            )
        edges = all_pairs(count, directed or bool(asymmetric))
        features = {name: stack[:, edges.source, edges.target] for name, stack in stacks.items()}
        for name, values in features.items():
            if (missing := ~np.isfinite(values)).any():
                values[missing] = np.nan
                note(f"{name}: {missing.sum():,} missing or infinite values are left out of the tests.")
        labels = tuple(names or (str(number + 1) for number in range(count)))
        return cls(subjects, np.array(rows), labels, features, edges, bool(names))

    def present(self, values: np.ndarray) -> np.ndarray:
        """Zero is an edge's absence."""
        return ~np.isnan(values) & (values != 0)

    def name_list(self) -> NameList:
        present = np.any([self.present(values).any(axis=0) for values in self.features.values()], axis=0)
        filled = np.isin(np.arange(len(self.names)), self.edges.pairs[present])
        source = f"the matrix of {next(iter(self.features))}"
        return NameList(source, self.names, named=self.named, filled=filled)


@dataclass(frozen=True, eq=False)
class RegionCohort(Cohort):
    """The columns are the regions of one level of the hierarchy."""

    unit = "region"

    places: Sequence[_Places]
    sizes: Mapping[str, np.ndarray]  # for a count per size, what it was divided by
    titles: Mapping[str, str]  # the features with their units

    def title(self, feature: str) -> str:
        return self.titles[feature]

    def measured(self, feature: str) -> np.ndarray:
        """One value may have other regions than the next."""
        return ~np.isnan(self.features[feature]).all(axis=0)

    def logarithms(self, feature: str, members: np.ndarray) -> tuple[np.ndarray, str]:
        values = self.values(feature, members)
        if feature in self.sizes and not (values < 0).any():
            return np.log(values + 1 / self.sizes[feature][members]), "ln((count + 1) / size)"
        return super().logarithms(feature, members)


def all_pairs(count: int, directed: bool = False) -> Edges:
    """Return the complete graph, in the order of a matrix's rows."""
    source, target = np.nonzero(~np.eye(count, dtype=bool)) if directed else np.triu_indices(count, 1)
    return Edges(source, target, np.ones(len(source)), directed)


class _Column(NamedTuple):
    numbers: np.ndarray
    size: np.ndarray | None = None  # what they were divided by, if they are counts per size
    is_merged: bool = False


def regional_cohort(values: Values, atlas: Atlas, level: MapSettings) -> RegionCohort:
    subjects = values.subjects.without(values.settings.missing)
    if len(subjects) < 2:
        raise InputError(
            f"{values.name} holds one subject's numbers, so there is nothing to test. Give a table of all "
            "subjects, or name their column with ",
            Option("subject"),
            ".",
        )
    quantities = {name: values.quantity(name) for name in values.chosen}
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
    titles = {name: _title(quantities[name], atlas, each) for name, each in found.items()}
    return RegionCohort(subjects, np.arange(len(subjects)), names, features, places, sizes, titles)


def drawn_places(atlas: Atlas, places: _Places) -> list[RegionSide]:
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
    counts = [len(drawn_places(atlas, own)) for own, _ in columns if not own[0].side or len(own) > 1]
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
    merges = level.detail or level.level not in (None, "labels")
    if merges or level.only:
        targets = _merged_targets(quantity, atlas, level, targets)
    columns: dict[tuple[_Places, str], _Column] = {}
    for own, shares in targets.items():
        if len(listed[own]) > 1 and not merges:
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
            Option("level"),
            " or ",
            Option("detail"),
            ".",
        )
    return columns


def _merged_targets(
    quantity: Quantity, atlas: Atlas, level: MapSettings, inner: dict[_Places, _Shares]
) -> dict[_Places, _Shares]:
    """Merge as a map does. A parent's own number goes to the node that holds it, and never to its parts."""
    drawn = [(own, place) for own in inner for place in drawn_places(atlas, own)]
    network = Network(quantity.name, tuple(NetworkNode(place) for _, place in drawn), Edges())
    shown, went = shown_network(atlas, network, level)
    nodes = [node.place for node in shown.nodes]
    within: dict[RegionSide, _Shares] = defaultdict(dict)
    entries = quantity.nesting.shares(nodes, atlas.parcellation).tocoo()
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
