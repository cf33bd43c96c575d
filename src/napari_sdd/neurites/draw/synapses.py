"""Synapses in words, colours and glyphs, and the links between them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from napari_sdd.data.edges import cell_values, is_numeric, text_column
from napari_sdd.feedback import InputError, Option, format_list, pluralise
from napari_sdd.io.tables import column_key
from napari_sdd.neurites.circuit import LENGTHS, Circuit
from napari_sdd.neurites.skeletons import COMPARTMENTS
from napari_sdd.scene.colours import (
    CLEAR,
    FAINT_INK,
    INK,
    MISSING,
    WHITE,
    categorical,
    legible_on,
    mix,
    ramp,
    rgba,
    solid,
)
from napari_sdd.scene.legend import Entry, Section
from napari_sdd.scene.marks import (
    Discs,
    Mark,
    Paths,
    Polygons,
    Scene,
    Symbol,
    Texts,
    Tip,
    box,
    boxes,
    filled_marks,
    strokes,
    texts,
)
from napari_sdd.scene.text import number_text, shortened, text_width

INPUT, OUTPUT = "#1f6cb0", "#f9b042"
DIRECTION, PARTNER = "direction", "partner"
_GRADED, _REST = ("#dbe7f3", "#24476f"), "#9aa0a8"
_MOST_NAMED = 7

Values = Callable[[np.ndarray], np.ndarray]  # of some sites

RADIUS, CLUSTER_RADIUS = 3.2, 7.0

_SYMBOLS: tuple[Symbol, ...] = ("disc", "diamond", "square")
_DIAMOND = 1.2  # a diamond looks smaller than a disc of its width
_RADII, _CLUSTER_RADII = RADIUS * np.array([1, _DIAMOND, 0.92]), CLUSTER_RADIUS * np.array([1, 1.15, 0.92])
ROOM = RADIUS * _DIAMOND + 0.3, CLUSTER_RADIUS + 0.5  # on each side of a synapse and of a cluster
SMALLEST_TEXT = 7.1  # in a figure, this is 5 pt
_COUNT_SIZE = 8.0
_LEAST_SHARE = 0.08  # of a rim, so that one synapse among hundreds still shows

LINK = "#d6186e"
_MOST_LINKS = 150

Places = Callable[[np.ndarray], np.ndarray]  # of sites; NaN for those that are not drawn

_WIDTH, _MARGIN, _STEP, _BAR, _SIZE = 280.0, 5.0, 30.0, 14.0, 9.5  # of the chart
_MOST_BARS = 12

_Segment = tuple[str, int, np.ndarray]  # of a stacked bar: its name, its count and its colour


def length_text(circuit: Circuit, length: float) -> str:
    size, unit = circuit.forest.shown_unit
    return f"{number_text(length / size)} {unit}".strip()


def value_text(circuit: Circuit, attribute: str, value: str | float) -> str:
    if isinstance(value, str):
        return value
    if value != value:
        return ""
    return length_text(circuit, value) if attribute in LENGTHS else number_text(value)


def neurite_text(circuit: Circuit, neurite: int) -> Tip:
    """Its name, and a line for each attribute."""
    facts = {name: value_text(circuit, name, column[neurite]) for name, column in circuit.attributes.items()}
    title = facts.pop("name")
    lines = (f"{name}: {text}" for name, text in facts.items() if text)
    return Tip(title, *lines, aliases=[circuit.forest.ids[neurite]])


def synapse_counts(circuit: Circuit, sites: np.ndarray | slice) -> str:
    is_output = circuit.sites.is_output[sites]
    counts = (len(is_output) - is_output.sum(), "input"), (is_output.sum(), "output")
    return ", ".join(pluralise(count, noun) for count, noun in counts if count)


def sites_text(circuit: Circuit, members: np.ndarray) -> Tip:
    """A tip for one site or a cluster."""
    sites = circuit.sites
    near, far = (length_text(circuit, each) for each in np.sort(sites.distance[members])[[0, -1]])
    where = f"{near if near == far else f'{near} to {far}'} from the root"
    partners = [circuit.names[each] for each in dict.fromkeys(sites.partner[members].tolist()) if each >= 0]
    if len(members) > 1:
        others = f"with {format_list(partners, 4)}" if partners else ""
        return Tip(synapse_counts(circuit, members), where, others, detail=True)
    direction = "Output to" if sites.is_output[members[0]] else "Input from"
    return Tip(f"{direction} {partners[0] if partners else 'a neuron outside the set'}", where, detail=True)


def site_details(circuit: Circuit, site: int) -> str:
    sites, branches = circuit.sites, circuit.forest.branches
    neurite, partner, synapse = (int(each[site]) for each in (sites.neurite, sites.partner, sites.synapse))
    branch = branches.of_node[sites.node[site]]
    island = "an island of " if branches.on_island[branch] else ""
    xyz = "  ".join(f"{value:.6g}" for value in sites.xyz[site])
    lines = [
        f"{sites_text(circuit, np.array([site]))} of {island}{circuit.names[neurite]}",
        f"branch order: {branches.order[branch]}; node: {circuit.forest.node_ids[sites.node[site]]}",
        f"x, y, z: {xyz} {circuit.forest.unit}".rstrip(),
    ]
    if partner >= 0:
        lines.append(f"between this pair: {synapse_counts(circuit, circuit.sites_between(neurite, partner))}")
    facts = {name: cell_values(column[[synapse]])[0] for name, column in circuit.synapses.attributes.items()}
    return "\n".join([*lines, *(f"{name}: {value}" for name, value in facts.items() if value != "")])


class Colouring(NamedTuple):
    title: str
    names: Sequence[str]
    palette: np.ndarray
    classes: Values  # numbers into `names` and `palette`
    # Most partners are usually outside the set. If they were drawn, they would hide those that have a class.
    linked_only: bool = False


def properties(circuit: Circuit) -> list[str]:
    """Return what the synapses themselves can be coloured by."""
    site = ["site"] if circuit.synapses.is_spinal.any() else []
    given = [name for name in circuit.synapses.attributes if name != "connector_id"]
    return list(dict.fromkeys([DIRECTION, *site, "branch order", PARTNER, "compartment", *given]))


def partner_properties(circuit: Circuit) -> dict[str, str]:
    """Return the neurites' attributes, by their names as properties of a synapse."""
    return {f"partner's {name}": name for name in circuit.attributes if name not in ("name", "id")}


def colouring(circuit: Circuit, by: str, neurites: Sequence[int], pivot: int | None = None) -> Colouring:
    """Choose the classes that suit the sites of these neurites. Among partners, a pivot is always one."""
    sites, forest, by = circuit.sites, circuit.forest, _property(circuit, by)
    shown = circuit.sites_on([pivot] if by == PARTNER and pivot is not None else neurites)
    if by == DIRECTION:
        return Colouring(
            by, ["inputs", "outputs"], rgba([INPUT, OUTPUT]), lambda at: sites.is_output[at].astype(int)
        )
    if by in circuit.synapses.attributes and by != PARTNER:
        return _classed(circuit, by, by, lambda at: circuit.synapses.attributes[by][sites.synapse[at]], shown)
    if by == "site":
        spinal = circuit.synapses.is_spinal
        return Colouring(
            by, ["other", "spinal"], categorical(4)[2:], lambda at: spinal[sites.synapse[at]].astype(int)
        )
    if by == "branch order":
        branches, names = forest.branches, ["trunk", "1", "2", "3", "4+"]
        palette = ramp(np.linspace(1, 0, 5), _GRADED)
        return Colouring(
            by, names, palette, lambda at: branches.order[branches.of_node[sites.node[at]]].clip(0, 4)
        )
    if by == "compartment":
        kinds = forest.kinds[sites.node]
        return _commonest(
            by, lambda at: text_column([COMPARTMENTS.get(kind, "") for kind in kinds[at]]), shown
        )
    name = partner_properties(circuit).get(by, "name")
    column = circuit.attributes[name]

    def of_partner(at: np.ndarray) -> np.ndarray:
        blank = np.nan if is_numeric(column) else ""
        return np.where(sites.partner[at] < 0, blank, column[sites.partner[at]])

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
    raise InputError(Option("colour_by"), f" must be one of {format_list(known, 30)}; got {typed!r}.")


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


@dataclass(frozen=True, eq=False)
class Glyphs:
    """Each stands for one site or a cluster of them."""

    centres: np.ndarray
    sites: np.ndarray
    firsts: np.ndarray  # where each glyph's sites begin

    @cached_property
    def counts(self) -> np.ndarray:
        return np.diff(self.firsts, append=len(self.sites))

    def members(self, glyph: int) -> np.ndarray:
        return self.sites[self.firsts[glyph] : self.firsts[glyph] + self.counts[glyph]]

    def places(self, sites: np.ndarray) -> np.ndarray:
        """Return the centre of the glyph that holds each site, or NaN."""
        if not len(self.sites):
            return np.full((len(sites), 2), np.nan)
        order = np.argsort(self.sites)
        at = order[np.minimum(self.sites.searchsorted(sites, sorter=order), len(order) - 1)]
        centres = self.centres[self.firsts.searchsorted(at, "right") - 1]
        return np.where((self.sites[at] == sites)[:, None], centres, np.nan)

    def where(self, kept: np.ndarray) -> Glyphs:
        counts = self.counts[kept]
        return Glyphs(self.centres[kept], self.sites[np.repeat(kept, self.counts)], counts.cumsum() - counts)


def joined_glyphs(parts: list[tuple[Glyphs, tuple[float, float]]]) -> Glyphs:
    """Shift each part by its offset."""
    counts = np.concatenate([np.empty(0, int), *(part.counts for part, _ in parts)])
    return Glyphs(
        np.concatenate([np.empty((0, 2)), *(part.centres + offset for part, offset in parts)]),
        np.concatenate([np.empty(0, int), *(part.sites for part, _ in parts)]),
        counts.cumsum() - counts,
    )


def glyph_marks(
    circuit: Circuit, glyphs: Glyphs, name: str, colouring: Colouring
) -> tuple[Discs, Paths, Texts]:
    """Where colour does not tell outputs from inputs, outputs are squares."""
    sites, counts = circuit.sites, glyphs.counts
    glyph, merged = np.repeat(np.arange(len(counts)), counts), counts > 1
    shares = np.zeros((len(counts), len(colouring.names)))
    np.add.at(shares, (glyph, colouring.classes(glyphs.sites)), 1)
    is_mixed = shares.max(axis=1, initial=0) < counts
    fill = np.where(is_mixed[:, None], rgba([WHITE]), colouring.palette[shares.argmax(axis=1)])
    is_spinal, is_output = (
        np.bincount(glyph, flags, len(counts)) == counts
        for flags in (circuit.synapses.is_spinal[sites.synapse[glyphs.sites]], sites.is_output[glyphs.sites])
    )
    shape = np.where(is_output & (colouring.title != DIRECTION), 2, is_spinal)
    radii = np.where(merged, _CLUSTER_RADII[shape], _RADII[shape])
    symbols = [_SYMBOLS[each] for each in shape.tolist()]
    keys = [circuit.forest.ids[neurite] for neurite in sites.neurite[glyphs.sites[glyphs.firsts]].tolist()]
    strings = [str(count) if count < 1000 else f"{count / 1000:.0f}k" for count in counts[merged].tolist()]
    sizes = np.where((counts[merged] > 99) | (shape[merged] == 1), SMALLEST_TEXT, _COUNT_SIZE)
    rims = (each[is_mixed] for each in (glyphs.centres, radii, shares, shape))
    return (
        Discs(name, glyphs.centres, radii, fill, mix(fill, INK, 0.5), 0.5, symbols, keys),
        _share_rims(f"{name} shares", colouring.palette, *rims),
        Texts(f"{name} counts", glyphs.centres[merged], strings, sizes, legible_on(fill[merged])),
    )


def _share_rims(
    name: str,
    palette: np.ndarray,
    centres: np.ndarray,
    radii: np.ndarray,
    counts: np.ndarray,
    shape: np.ndarray,
) -> Paths:
    """Rim each mixed cluster in the colours of its classes, by their shares, anticlockwise from the top."""
    shares = np.maximum(counts / counts.sum(axis=1, keepdims=True), _LEAST_SHARE) * (counts > 0)
    shares /= shares.sum(axis=1, keepdims=True)
    glyph, kind = np.nonzero(counts)
    steps = shares.cumsum(axis=1)[glyph, kind, None] - shares[glyph, kind, None] * np.linspace(0, 1, 17)
    turns = np.exp(-2j * np.pi * (steps + 0.25))
    across, down = abs(turns.real), abs(turns.imag)
    turns /= np.choose(shape[glyph, None], [1, across + down, np.maximum(across, down)])
    rims = (centres[glyph] @ (1, 1j))[:, None] + (radii[glyph, None] - 0.4) * turns
    return Paths(
        name, list(np.stack([rims.real, rims.imag], axis=-1)), palette[kind], np.full(len(kind), 1.6)
    )


def glyph_sections(circuit: Circuit, colouring: Colouring, sites: np.ndarray) -> list[Section]:
    """Explain the glyphs of these sites."""
    if not len(sites):
        return []
    white, by_direction = rgba([WHITE])[0], colouring.title == DIRECTION
    names = ["Input", "Output"] if by_direction else colouring.names
    used = np.unique(colouring.classes(sites)).tolist()
    classes = [Entry(names[kind], colouring.palette[kind], "disc", 4) for kind in used]
    shapes = [
        (Entry("Output", white, "square", RADIUS), not by_direction),
        (Entry("On a spine", white, "diamond", RADIUS * _DIAMOND), circuit.synapses.is_spinal.any()),
        (Entry("Several, with their number; a rim shows their shares", white, "disc", 6), True),
    ]
    if colouring.linked_only and (circuit.synapses.neurite < 0).any():
        classes.append(Entry("Those with neurons outside the set are not drawn", white, "none"))
    title = "Synapses" if by_direction else f"Synapses by {colouring.title}"
    return [Section(title, classes), Section("Shape", [entry for entry, is_used in shapes if is_used])]


def link_marks(circuit: Circuit, chosen: np.ndarray, places: Places) -> tuple[Mark, ...]:
    """The links of a lone site are joined by fainter ones for its pair. A cluster shows only its own."""
    sites = circuit.sites
    others = np.empty(0, int)
    if len(chosen) == 1 and sites.partner[chosen[0]] >= 0:
        others = circuit.sites_between(int(sites.neurite[chosen[0]]), int(sites.partner[chosen[0]]))
    marks: list[Mark] = []
    for name, ends, colour, width in (("pair", others, LINK + "77", 0.8), ("chosen", chosen, LINK, 1.6)):
        links = np.stack([places(ends), places(sites.twin[ends])], axis=1)
        whole = np.unique(links[~np.isnan(links).any(axis=(1, 2))], axis=0)[:_MOST_LINKS]
        spots = links.reshape(-1, 2)
        spots = np.unique(spots[~np.isnan(spots[:, 0])], axis=0)
        marks += [
            strokes(f"links {name}", [_between_rings(link) for link in whole], colour, width),
            ring_marks(f"rings {name}", spots, np.full(len(spots), CLUSTER_RADIUS + 1), width * 1.2),
        ]
    return filled_marks(marks)


def ring_marks(name: str, centres: np.ndarray, radii: np.ndarray, width: float) -> Discs:
    return Discs(name, centres, radii, solid(CLEAR, len(radii)), solid(LINK, len(radii)), width)


def signpost_marks(start: np.ndarray, end: np.ndarray, name: str, width: float) -> tuple[Mark, ...]:
    """A link that ends at a neurite's name."""
    name = shortened(name, 18, tail=6)
    length = 10 * text_width(name) + 10
    left, y = max(0, min(end[0] - length / 2, width - length)), end[1]
    return (
        strokes("signpost link", [_between_rings(np.array([start, end]))], LINK, 1.6),
        boxes("signpost", [box(left, y - 8, left + length, y + 8)], LINK),
        texts("signpost name", [(left + 5, y, name)], 10, WHITE, anchor="start"),
    )


def _between_rings(link: np.ndarray) -> np.ndarray:
    run = link[1] - link[0]
    inset = run * min(0.5, (CLUSTER_RADIUS + 1) / (np.hypot(*run) or 1.0))
    return link + np.array([inset, -inset])


def stacks(circuit: Circuit, neurite: int) -> Iterator[tuple[str, list[_Segment]]]:
    """Yield each property with its parts, whose counts add up to the neurite's synapses."""
    sites = circuit.sites_on([neurite])
    for title in properties(circuit):
        _, names, palette, classes, _ = colouring(circuit, title, [neurite])
        counts = np.bincount(classes(sites), minlength=len(names)).tolist()
        used = {name for name, count in zip(names, counts, strict=True) if count}
        is_dull = used <= {"not given", "outside the set"} or (title == "compartment" and len(used) < 2)
        if not is_dull and not used <= {"spine", "shaft"}:  # which is the same as "site"
            yield title, list(zip(names, counts, palette, strict=True))


def chart_scene(circuit: Circuit, neurite: int) -> Scene | None:
    """Stack a bar for each property of the synapses, if there are any (Al-Awami et al. 2014, 7.1)."""
    span = circuit.sites.of(neurite)
    total = span.stop - span.start
    if not total:
        return None
    rings, fills, tips, labels, behind, titles = [], [], [], [], [], []
    y = 20.0
    for title, parts in list(stacks(circuit, neurite))[:_MOST_BARS]:
        titles.append((_MARGIN, y + 6, shortened(title, 25)))
        x = _MARGIN
        for name, count, colour in (part for part in parts if part[1]):
            width = (_WIDTH - 2 * _MARGIN) * count / total
            rings.append(box(x, y + 12, x + width, y + 12 + _BAR))
            fills.append(colour)
            tips.append(f"{title}: {name}\n{count:,} of {total:,} ({count / total:.0%})")
            room = (width - 5) / _SIZE
            whole = f"{name} ({count / total:.0%})"
            if room > 2.5 or text_width(name) <= room:
                text = whole if text_width(whole) <= room else shortened(name, room)
                labels.append((x + 3, y + 12 + _BAR / 2, text))
                behind.append(colour)
            x += width
        y += _STEP
    heading = f"{shortened(circuit.names[neurite], 13, bold=True, tail=5)}: {synapse_counts(circuit, span)}"
    marks: list[Mark] = [
        Polygons("bars", rings, np.array(fills), solid(WHITE, len(rings)), 0.6, tips=tips),
        replace(
            texts("bar labels", labels, _SIZE, anchor="start"), colour=legible_on(np.reshape(behind, (-1, 4)))
        ),
        texts("titles", titles, _SIZE, FAINT_INK, anchor="start"),
        texts("heading", [(_MARGIN, 10.0, heading)], 10, anchor="start", bold=True),
    ]
    return Scene(filled_marks(marks), (0, 0, _WIDTH, y + 2), f"Synapses of {circuit.names[neurite]}")
