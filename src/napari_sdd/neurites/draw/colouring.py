"""Sort synapses into a few coloured classes by one of their properties, for glyphs and for stacked bars."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from napari_sdd.data.columns import is_numeric, text_column
from napari_sdd.feedback import InputError, Option, listing
from napari_sdd.io.tables import column_key
from napari_sdd.neurites.circuit import Circuit
from napari_sdd.neurites.draw.wording import value_text
from napari_sdd.neurites.forest import COMPARTMENTS
from napari_sdd.scene.colours import MISSING, categorical, ramp, rgba

INPUT, OUTPUT = "#1f6cb0", "#f9b042"
DIRECTION, PARTNER = "direction", "partner"
_GRADED, _REST = ("#dbe7f3", "#24476f"), "#9aa0a8"
_MOST_NAMED = 7

Values = Callable[[np.ndarray], np.ndarray]  # of some sites


class Colouring(NamedTuple):
    title: str
    names: Sequence[str]
    palette: np.ndarray
    classes: Values  # numbers into `names` and `palette`
    # Most partners are usually outside the set. If they were drawn, they would hide those that have a class.
    linked_only: bool = False


def properties(circuit: Circuit) -> list[str]:
    """Return what the synapses themselves can be coloured by."""
    built_in = [
        DIRECTION,
        *["site"] * bool(circuit.synapses.is_spinal.any()),
        "branch order",
        PARTNER,
        "compartment",
    ]
    return list(
        dict.fromkeys([*built_in, *(name for name in circuit.synapses.attributes if name != "connector_id")])
    )


def partner_properties(circuit: Circuit) -> dict[str, str]:
    """Return the neurites' attributes, by their names as properties of a synapse."""
    return {f"partner's {name}": name for name in circuit.attributes if name not in ("name", "id")}


def colouring(circuit: Circuit, by: str, neurites: Sequence[int], pivot: int | None = None) -> Colouring:
    """Choose the classes that suit the sites of these neurites. Among partners, a pivot is always one."""
    sites, forest, by = circuit.sites, circuit.forest, _property(circuit, by)
    shown = circuit.sites_on([pivot] if by == PARTNER and pivot is not None else neurites)
    if by == DIRECTION:
        return Colouring(by, ["inputs", "outputs"], rgba([INPUT, OUTPUT]), lambda at: sites.is_output[at] * 1)
    if by in circuit.synapses.attributes and by != PARTNER:
        return _classed(circuit, by, by, lambda at: circuit.synapses.attributes[by][sites.synapse[at]], shown)
    if by == "site":
        spinal = circuit.synapses.is_spinal
        return Colouring(
            by, ["other", "spinal"], categorical(4)[2:], lambda at: spinal[sites.synapse[at]] * 1
        )
    if by == "branch order":
        branches, names = forest.branches, ["trunk", "1", "2", "3", "4+"]
        palette = ramp(np.linspace(1, 0, 5), _GRADED)
        return Colouring(
            by, names, palette, lambda at: branches.order[branches.of_node[sites.node[at]]].clip(0, 4)
        )
    if by == "compartment":
        return _commonest(
            by,
            lambda at: text_column([COMPARTMENTS.get(kind, "") for kind in forest.kinds[sites.node[at]]]),
            shown,
        )
    name = partner_properties(circuit).get(by, "name")
    column = circuit.attributes[name]

    def of_partner(at: np.ndarray) -> np.ndarray:
        return np.where(
            sites.partner[at] < 0, np.nan if is_numeric(column) else "", column[sites.partner[at]]
        )

    if by == PARTNER:
        found = _commonest(by, of_partner, shown, "outside the set", [] if pivot is None else [column[pivot]])
    else:
        found = _classed(circuit, by, name, of_partner, shown)
    return found._replace(linked_only=bool(len(circuit.pairs.source)))


def _property(circuit: Circuit, typed: str) -> str:
    """A bare attribute of the neurites stands for the partner's."""
    known = [*properties(circuit), *partner_properties(circuit)]
    for wanted in (typed, f"partner's {typed}"):
        if found := [name for name in known if column_key(name) == column_key(wanted)]:
            return typed if typed in found else found[0]
    raise InputError(Option("colour_by"), f" must be one of {listing(known, 30)}; got {typed!r}.")


def _classed(circuit: Circuit, title: str, attribute: str, values: Values, shown: np.ndarray) -> Colouring:
    """Numbers fall into four equal ranges, or stand for themselves if they are few."""
    sample = values(shown)
    if not is_numeric(sample):
        return _commonest(title, values, shown)
    edges = np.unique(sample[~np.isnan(sample)])
    names, cuts = [value_text(circuit, attribute, edge) for edge in edges[:6]], edges[1:]
    if len(edges) > 5:
        edges = np.linspace(edges[0], edges[-1], 5)
        names = list(map("–".join, pairwise(value_text(circuit, attribute, edge) for edge in edges)))
        cuts = edges[1:-1]

    def classes(at: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(own := values(at)), len(names), cuts.searchsorted(own, "right"))

    palette = np.vstack([ramp(np.linspace(0, 1, len(names)), _GRADED), rgba([MISSING])])
    return Colouring(title, [*names, "not given"], palette, classes)


def _commonest(
    title: str, values: Values, shown: np.ndarray, blank: str = "not given", first: Sequence[str] = ()
) -> Colouring:
    ranked = [name for name, _ in Counter(filter(None, values(shown))).most_common()]
    names = list(dict.fromkeys([*first, *ranked]))[:_MOST_NAMED]
    number = {name: at for at, name in enumerate(names)} | {"": len(names) + 1}
    # By name, so that a value keeps its colour from one neurite to the next where it can.
    palette = categorical(len(names))[[sorted(names).index(name) for name in names]]
    return Colouring(
        title,
        [*names, "others", blank],
        np.vstack([palette, rgba([_REST, MISSING])]),
        lambda at: np.array([number.get(value, len(names)) for value in values(at)], int),
    )
