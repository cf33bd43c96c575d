"""Turn a table's values into a map's: one value per node, for each column and group."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from napari_sdd.atlas.parcellation import Parcellation
from napari_sdd.atlas.regions import Place
from napari_sdd.data.network.edges import Edges
from napari_sdd.data.network.model import Network, NetworkNode
from napari_sdd.data.values.model import Values
from napari_sdd.data.values.quantity import Quantity
from napari_sdd.feedback import AmbiguousInputError, InputError, Option, listing, note
from napari_sdd.flatmap.model import FlatMap
from napari_sdd.flatmap.values.accounting import account, note_means
from napari_sdd.flatmap.values.carrying import Carrier
from napari_sdd.flatmap.values.model import NodeValues, Rule
from napari_sdd.quantities import counted

MOST_PANELS = 100
MIXED = "mixed classes"


def parcellation_of(layout: FlatMap) -> Parcellation:
    """A map that was saved without one knows only its nodes."""
    if layout.parcellation:
        return layout.parcellation
    name = f"the map of {layout.title}, which was saved with only its own regions"
    volumes = {Place(node.region, node.side): node.volume for node in layout.nodes if node.volume}
    return Parcellation.measured(name, layout.regions.values(), volumes, layout.unit)


def with_value_nodes(networks: Sequence[Network], values: Values) -> list[Network]:
    """The table's regions become nodes, but for those within the nodes of a network."""
    taken = {node.place for network in networks for node in network.nodes}
    listed = [place for name in values.chosen for own in values.quantity(name).places for place in own]
    drawn = values.atlas.drawable([*taken, *(p for p in listed if not values.atlas.innermost(taken, *p))])
    added = [NetworkNode(place) for place in drawn if not values.atlas.innermost(taken, *place)]
    # A map without a network takes the atlas's name, since a table's may be that of a subject.
    networks = networks or [Network(values.atlas.name, (), Edges())]
    return [replace(each, nodes=(*each.nodes, *added)) for each in networks]


def read_as_classes(values: Values) -> Values:
    """Return the values with each region's number as the table states it, as codes of classes need."""
    return values.choose(combine="mean", parents="inclusive")


def node_values(layout: FlatMap, values: Values, as_classes: bool = False) -> tuple[NodeValues, ...]:
    """Return one for each chosen value and each group. With `as_classes`, numbers are codes."""
    groups, names = values.groups(), values.chosen
    if len(groups) * len(names) > MOST_PANELS:
        raise InputError(
            f"{values.name} would make {len(groups) * len(names):,} panels, and the limit is {MOST_PANELS}. "
            "Choose fewer values, or a column of groups for ",
            Option("by"),
            ".",
        )
    quantities = [values.quantity(name) for name in names]
    carriers = [Carrier.of(layout, quantity) for quantity in quantities]
    if questions := [each.quantity.question for each in carriers if each.quantity.question and each.merges]:
        raise AmbiguousInputError(*questions)
    note_means(values, groups)
    return tuple(
        each for carrier in carriers for each in _panels(layout, values, carrier, groups, as_classes)
    )


def _panels(
    layout: FlatMap, values: Values, carrier: Carrier, groups: dict[str, np.ndarray], as_classes: bool
) -> Iterator[NodeValues]:
    quantity, name = carrier.quantity, carrier.quantity.name
    test, coverage = values.test(name), values.coverage()
    tested, covered = (each and Carrier.of(layout, each) for each in (test, coverage))
    as_classes = as_classes or bool(quantity.classes)
    rule: Rule = "class" if as_classes else "sum" if quantity.adds else "mean"
    account(values, carrier, rule)
    sided = _is_sided(quantity)
    people = values.subjects.columns.get(values.subjects.id_column or "", values.subjects.ids)
    for group, subjects in groups.items():
        shown: Any = _classes(layout, carrier, subjects) if as_classes else carrier.shown(subjects)
        measured: Any = [None if of else each for of, each in zip(carrier.parents, shown, strict=True)]
        if quantity.adds and quantity.is_count:
            measured = carrier.counted(subjects)
        if quantity.is_overdrawn:
            shown = np.maximum(shown, 0)
        is_as_shown = not (any(carrier.parents) or quantity.is_overdrawn or carrier.halves)
        yield NodeValues(
            f"{name}: {group}" if values.settings.by else name,
            shown,
            quantity=f"{quantity.title}, both sides" if quantity.adds and not sided else quantity.title,
            panel=group,
            subjects=len(subjects),
            sided=sided,
            shares=() if is_as_shown else measured,
            passes=_passes(layout, tested, subjects, shown) if tested else (),
            test=test.title if test else "",
            masks=bool(values.settings.mask),
            merged=rule if carrier.merges else None,
            parents=carrier.parents if any(carrier.parents) else (),
            coverage=covered.shown(subjects).tolist() if covered else (),
            personal=len({people[subject] for subject in subjects}) == 1,
        )


def _classes(layout: FlatMap, carrier: Carrier, subjects: np.ndarray) -> list[Any]:
    """A node has the class that all its regions and subjects have. Codes that all agree stay numbers."""
    found, words = carrier.distinct(subjects), carrier.quantity.classes
    mixed = [node.id for node, codes in zip(layout.nodes, found, strict=True) if len(codes) > 1]
    if mixed:
        note(f"{carrier.quantity.name} differs within {listing(mixed)}, so the class there is {MIXED!r}.")

    def named(code: float) -> str | float:
        return words[round(code)] if words else f"{code:.15g}" if mixed else code

    return [MIXED if len(codes) > 1 else named(codes[0]) if codes else None for codes in found]


def _is_sided(quantity: Quantity) -> bool:
    """Whether a row states its side, or none covers both, as where left and right have ids of their own."""
    sides = quantity.nesting.atlas.region_sides
    covered = [{side for place in own for side in sides.get(place.region, ())} for own in quantity.places]
    return any(place.side for own in quantity.places for place in own) or not any(
        {"L", "R"} <= each for each in covered
    )


def _passes(
    layout: FlatMap, tested: Carrier, subjects: np.ndarray, shown: Sequence[Any]
) -> list[bool | None]:
    """A node passes only if all of it does."""
    test, passing = tested.quantity, tested.shown(subjects).round(9)
    if mixed := ((passing > 0) & (passing < 1)).sum():
        note(
            f"{counted(mixed, 'node')} merge regions or subjects of which only some pass {test.title}. "
            "They count as failing."
        )
    if (untested := np.isnan(passing) & pd.notna(shown)).any():
        names = listing(node.id for node in compress(layout.nodes, untested))
        note(
            f"{test.title} is unknown for {counted(untested.sum(), 'node')}, since the table has no result: "
            f"{names}."
        )
    return [None if unknown else bool(share >= 1) for unknown, share in zip(untested, passing, strict=True)]
