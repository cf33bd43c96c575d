"""Every subject's value of every feature, on every edge or in every region."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from napari_sdd.atlas.atlas import Atlas, Parcellation
from napari_sdd.atlas.name_index import unique_rows
from napari_sdd.atlas.regions import RegionSide
from napari_sdd.atlas.selection import find_nodes
from napari_sdd.data.edges import Edges
from napari_sdd.data.network import Network, NetworkNode
from napari_sdd.data.subjects import Subjects
from napari_sdd.data.values.measure import Quantity
from napari_sdd.data.values.model import Values
from napari_sdd.data.values.settings import MeasureInputs, PointSettings, TableSettings
from napari_sdd.feedback import InputError, Option, format_list, join_messages, note, warn
from napari_sdd.flatmap.levels import shown_network, stem_path
from napari_sdd.flatmap.settings import MapSettings
from napari_sdd.flatmap.values import read_values, value_sources
from napari_sdd.io.values.listed import listed_regions
from napari_sdd.measuring import measure

REGIONAL = ("values", "image", "points")  # the inputs that give values per region
_Places = tuple[RegionSide, ...]
_Shares = dict[int, float]  # the table's rows in a tested region: each whole, or half of it on each side


class Sample(NamedTuple):
    """One feature's values in some of the subjects."""

    title: str  # the feature with its unit, or its logarithm
    values: np.ndarray
    present: np.ndarray  # the values that are not missing, nor those of an absent edge
    transform: str = ""  # such as "ln(x + 1)"
    step: float = 0.0  # what was added before the logarithm, if all values had the same


@dataclass(frozen=True, eq=False)
class Cohort:
    """The subjects' values in the regions that are named here, or on the `edges` between them.

    Each column gets a test. The regions are those of one level of the hierarchy.
    """

    subjects: Subjects
    rows: np.ndarray  # the subjects that were read, in rising order
    names: tuple[str, ...]
    features: Mapping[str, np.ndarray]  # (rows, columns), with NaN where a value is missing
    edges: Edges | None = None
    named: bool = True  # whether the names were given, and are not just the rows' numbers
    places: Sequence[_Places] = ()  # of the regions
    sizes: Mapping[str, np.ndarray] = field(default_factory=dict)  # what counts per size were divided by
    titles: Mapping[str, str] = field(default_factory=dict)  # the features with their units

    @property
    def unit(self) -> str:
        return "edge" if self.edges else "region"

    @cached_property
    def unique_names(self) -> list[str]:
        return unique_rows(self.names)

    def column_name(self, column: int) -> str:
        return edge_name(self.edges, self.names, column) if self.edges else self.names[column]

    def measured(self, feature: str) -> np.ndarray:
        """Mark the columns that a feature has: all edges, but perhaps other regions than the next."""
        return np.ones(len(self.edges), bool) if self.edges else ~np.isnan(self.features[feature]).all(axis=0)

    def present(self, values: np.ndarray) -> np.ndarray:
        """Mark the values that are measurements. Zero is an edge's absence."""
        return ~np.isnan(values) & (values != 0) if self.edges else ~np.isnan(values)

    def sample(self, feature: str, members: np.ndarray, log: bool = False) -> Sample:
        """Take some rows of the subject table. A logarithm adds a step first, so that zeros count."""
        values = self.features[feature][np.searchsorted(self.rows, members)]
        title, present = self.titles.get(feature, feature), self.present(values)
        if not log:
            return Sample(title, values, present)
        known = values[~np.isnan(values)]
        if (known < 0).any():
            raise InputError(
                f"{feature} has negative values, which have no logarithm. Leave out ", Option("log"), "."
            )
        if feature in self.sizes:
            values += 1 / self.sizes[feature][members]
            step, transform = 0.0, "ln((count + 1) / size)"
        else:
            is_count = (known == known.round()).all()
            step = 1.0 if is_count else 0.0 if known.all() else float(known[known > 0].min())
            values += step
            transform = f"ln(x + {step:.3g})" if step else "ln(x)"
        return Sample(f"log {title}", np.log(values, out=values), present, transform, step)


def edge_name(edges: Edges, names: Sequence[str], edge: int) -> str:
    link = "→" if edges.directed else "–"
    return f"{names[edges.source[edge]]} {link} {names[edges.target[edge]]}"


def all_pairs(count: int, directed: bool = False) -> Edges:
    """Return the complete graph, in the order of a matrix's rows."""
    source, target = np.nonzero(~np.eye(count, dtype=bool)) if directed else np.triu_indices(count, 1)
    return Edges(source, target, np.ones(len(source)), directed)


class _RegionColumn(NamedTuple):
    numbers: np.ndarray
    size: np.ndarray | None = None  # what they were divided by, if they are counts per size
    is_merged: bool = False


def regional_values(
    values: Any, atlas: Atlas | None, subjects: Any, settings: Mapping[str, Any], facts: Sequence[str] = ()
) -> Values:
    """Read the tables of `values`, or measure the `image` or `points` of each subject.

    `facts` are columns that describe the subjects, and so are no regions.
    """
    table, files = TableSettings.given(settings), {"matches": settings.get("matches"), "subjects": subjects}
    measured = MeasureInputs.among(settings).chosen()
    if len(measured) + (values is not None) != 1:
        raise InputError("Give one of ", join_messages(map(Option, REGIONAL)), ".")
    if measured:
        if atlas is None:
            raise InputError("Images and points are looked up in an atlas. Give ", Option("atlas"), ".")
        return measure(
            atlas, **measured, **PointSettings.among(settings).chosen(), **table, subjects=subjects
        )
    if isinstance(values, Values):
        if given := [name for name, source in files.items() if source is not None]:
            raise InputError(
                "These values have been read already. Give ", Option(given[0]), " to read_values instead."
            )
        return values.choose(**table)
    regions = atlas or listed_regions(value_sources(values), TableSettings(**table), facts)
    read = read_values(values, regions, **files, **table)
    if len(read.subjects) < 2 and settings.get("by"):
        # That there are groups shows that headings such as `KET1 count` are subjects.
        with suppress(InputError):
            return read_values(values, regions, **files, **table, by=settings["by"]).choose(by=None)
    return read


def regional_cohort(values: Values, atlas: Atlas | None, level: MapSettings) -> Cohort:
    """Without an atlas no regions merge, and `only` chooses among their names."""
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
    if level.only and not atlas:
        called = [[name, without_measure(name, found)] for _, name in keys]
        keys = [keys[number] for number in sorted(find_nodes(level.only, called))]
    blank = np.full(len(subjects), np.nan)
    features, sizes = {}, {}
    for feature, each in found.items():
        columns = [each.get(key, _RegionColumn(blank, blank)) for key in keys]
        features[feature] = np.column_stack([column.numbers for column in columns])
        divisors = [column.size for column in columns if column.size is not None]
        if len(divisors) == len(columns):
            sizes[feature] = np.column_stack(divisors)
    places, names = zip(*keys, strict=True)
    titles = {name: _title(quantities[name], atlas or values.atlas, each) for name, each in found.items()}
    return Cohort(
        subjects, np.arange(len(subjects)), names, features, places=places, sizes=sizes, titles=titles
    )


def without_measure(name: str, features: Iterable[str]) -> str:
    """Shorten a heading such as `lh_cuneus_thickness`, where no atlas has a name for it."""
    start, _, end = name.rpartition("_")
    return start if start and end in features else name


def drawn_places(atlas: Atlas | Parcellation, places: _Places) -> list[RegionSide]:
    """Return where a value is drawn: on both sides if it has none, and nowhere if it has no voxels."""
    return [
        each
        for place in places
        for each in atlas.places(place.region)
        if not (place.side and each.side) or each.side == place.side
    ]


def _title(
    quantity: Quantity, atlas: Atlas | Parcellation, columns: dict[tuple[_Places, str], _RegionColumn]
) -> str:
    """Say what a painted map's bar does: how regions merged, and that a sum holds both sides."""
    remarks = []
    if any(column.is_merged for column in columns.values()):
        remarks.append("sum" if quantity.adds else "mean")
    counts = [len(drawn_places(atlas, own)) for own, _ in columns if not own[0].side or len(own) > 1]
    if quantity.adds and len(counts) == len(columns) and max(counts) > 1:
        remarks.append("both sides")
    return f"{quantity.title} ({', '.join(remarks)})" if remarks else quantity.title


def _one_level(
    quantity: Quantity, atlas: Atlas | None, level: MapSettings
) -> dict[tuple[_Places, str], _RegionColumn]:
    """Take the innermost regions, or the nodes into which a map merges them. None of these holds another."""
    if quantity.classes:
        raise InputError(
            f"{quantity.name} holds classes ({format_list(quantity.classes, 4)}), and a test needs numbers. "
            "Choose a column of numbers with ",
            Option("value"),
            ".",
        )
    known = atlas or quantity.nesting.atlas
    listed = defaultdict(list)  # several rows are numbered parts of one region
    for row, own in enumerate(quantity.places):
        listed[own].append(row)
    targets: dict[_Places, _Shares] = {}
    for row in np.flatnonzero(quantity.innermost).tolist():
        # The rows for the two sides of a midline nucleus merge into one.
        whole = tuple(known.regions.place(*place) for place in quantity.places[row])
        targets.setdefault(whole, {})[row] = 1.0
    merges = level.detail or level.level not in (None, "labels")
    if atlas and (merges or level.only):
        targets = _merged_targets(quantity, atlas, level, targets)
    columns: dict[tuple[_Places, str], _RegionColumn] = {}
    for own, shares in targets.items():
        if len(listed[own]) > 1 and not merges:
            columns |= {
                (own, quantity.regions[row]): _RegionColumn(quantity.numbers[:, row]) for row in shares
            }
        elif len(listed[own]) == 1:
            columns[own, quantity.regions[listed[own][0]]] = _column(quantity, shares, listed[own][0])
        else:
            side = own[0].side if len(own) == 1 else None
            columns[own, f"{side or ''} {known.stem(own[0].region)}".strip()] = _column(quantity, shares)
    covered = {row for shares in targets.values() for row in shares}
    if parents := [
        quantity.regions[row] for row in reversed(quantity.nesting.children) if row not in covered
    ]:
        (note if merges else warn)(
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


def _column(quantity: Quantity, shares: _Shares, listed: int | None = None) -> _RegionColumn:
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
    if quantity.divisors is not None:
        return _RegionColumn(numbers, np.where(quantity.divisors > 0, quantity.divisors, np.nan), is_merged)
    is_count = quantity.stated is None and not np.nansum(quantity.amounts[:, rows] % 1)
    return _RegionColumn(numbers, size if is_count else None, is_merged)
