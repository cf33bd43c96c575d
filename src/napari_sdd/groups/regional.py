"""Values per region as a cohort, at one level of the hierarchy."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.regions import Place
from napari_sdd.data.network.edges import Edges
from napari_sdd.data.network.model import Network, NetworkNode
from napari_sdd.data.values.model import Values
from napari_sdd.data.values.quantity import Quantity
from napari_sdd.feedback import InputError, Option, listing, note
from napari_sdd.flatmap.nodes.levels import shown_network, stem_path
from napari_sdd.flatmap.settings import MapSettings
from napari_sdd.groups.cohort import Cohort

_Places = tuple[Place, ...]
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


def sided(atlas: Atlas, places: _Places) -> list[Place]:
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
            f"{quantity.name} holds classes ({listing(quantity.classes, 4)}), and a test needs numbers. "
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
            f"{listing(parents)}. For a coarser level, set ",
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
    within: dict[Place, _Shares] = defaultdict(dict)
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
            whole = tuple(dict.fromkeys(Place(twin.region, None) for twin in pair))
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
