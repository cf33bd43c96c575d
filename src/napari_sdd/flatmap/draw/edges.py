"""A map's edges: by weight, sign and type, and between the nodes of one neuron."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from napari_sdd.data.edges import Edges
from napari_sdd.flatmap.labels.plan import MapLettering
from napari_sdd.flatmap.labels.wording import dot_radii, is_circuit, map_unit, usual_dot
from napari_sdd.flatmap.model import Layout, MapEdge
from napari_sdd.flatmap.routing import route_edges
from napari_sdd.scene import colours
from napari_sdd.scene.legend import Entry, Section
from napari_sdd.scene.marks import Discs, Head, Paths, Symbol
from napari_sdd.scene.text import disc_boxes, number_text, overlaps

# The colour, dash and head of each type of edge, after the conventions of circuit diagrams.

_INHIBITORY = re.compile(r"(?<![a-z])(inh|gaba|glycin|gly$|ipsp)|^(i|-|−|-1|negative)$", re.IGNORECASE)
_EXCITATORY = re.compile(r"(?<![a-z])(exc|glu|epsp)|^(e|\+|\+?1|positive)$", re.IGNORECASE)
_MODULATORY = re.compile(
    r"modul|dopam|seroton|5-?ht|adrenerg|adrenalin|epineph|octopam|tyram|histam|peptid|orexin|oxytoc|^(da|ne|na|oa)$",
    re.IGNORECASE,
)
# Dark enough for thin lines, and unlike the red and blue of excitation and inhibition.
_OTHERS = ("#00845c", "#c77700", "#7b3fa0", "#0097b2", "#7a4a1e", "#d0459b", "#6b7a00", "#332288")
_GREYS = (colours.INK, "#7d7d7d", "#b0b0b0")


class EdgeStyle(NamedTuple):
    name: str  # for the legend
    colour: str
    dashed: bool = False
    head: Head = "arrow"


def type_styles(
    kinds: Sequence[tuple[str, bool]], network: Edges, grey: bool
) -> dict[tuple[str, bool], EdgeStyle]:
    """Style each type and sign. All the network's types take a turn, so a threshold changes none."""
    present = set(zip(network.types.tolist(), (network.weight < 0).tolist(), strict=True)) | set(kinds)
    styles: dict[tuple[str, bool], EdgeStyle] = {}
    for kind in sorted(present, key=lambda kind: (_rank(kind[0]), kind[0].casefold(), kind)):
        name, negative = kind
        rank = _rank(name)
        head: Head = "bar" if rank == 1 else "arrow"
        usual = {0: [colours.POSITIVE], 1: [colours.NEGATIVE], 4: [colours.INK]}.get(rank, [])
        palette = _GREYS if grey else (*usual, *_OTHERS)
        # Where heads are not drawn or colours not seen, lines must differ by themselves.
        used = {
            (style.colour, style.dashed)
            for style in styles.values()
            if not (grey and network.directed) or style.head == head
        }
        lines = [(colour, dashed) for dashed in (rank == 2, rank != 2) for colour in palette]
        inks = {style.colour for style in styles.values()}
        lines.sort(key=lambda line: palette.index(line[0]) if grey else line[0] in inks)
        colour, dashed = next((line for line in lines if line not in used), lines[len(styles) % len(lines)])
        both_signs = (name, not negative) in present
        styles[kind] = EdgeStyle(
            (name or "No type") + ", negative" * (negative and both_signs), colour, dashed, head
        )
    return {kind: style for kind, style in styles.items() if kind in kinds}


def _rank(name: str) -> int:
    """Excitatory, inhibitory, modulatory, another type, or none. A name that says two things is another."""
    found = [
        rank
        for rank, words in enumerate((_EXCITATORY, _INHIBITORY, _MODULATORY))
        if words.search(name.strip())
    ]
    return found[0] if len(found) == 1 else 3 if name else 4


# Edges: ink by weight, arrowheads if directed, two colours if signed, and a style for each type.

_DASH = 3.0  # in line widths


@dataclass(frozen=True, eq=False)
class EdgeScale:
    """How weight becomes ink. Maps that are compared share one."""

    magnitudes: np.ndarray  # sorted and distinct
    strengths: np.ndarray  # from 0 to 1, for each magnitude
    median: float
    signs: tuple[int, ...]
    crowding: float  # 0 for a few edges, 1 for thousands
    title: str = "Edge weight"
    sign_names: tuple[str, str] = ("Positive", "Negative")
    kinds: tuple[tuple[str, bool], ...] = ()  # if any edge has a type: each type, and whether it is negative

    @classmethod
    def of(cls, *shown: Sequence[MapEdge] | Edges) -> EdgeScale:
        """Fit a scale to the edges of one or more maps.

        Strength is the mean of a weight's rank and of its place between the least and the greatest.
        The rank keeps a few huge weights from fading all others; the place keeps them on top.
        """
        weights = np.concatenate(
            [own.weight if isinstance(own, Edges) else [edge.weight for edge in own] for own in shown]
        )
        if not len(weights):
            return cls(np.ones(1), np.ones(1), 1.0, (), 0.0)
        magnitudes, counts = np.unique(abs(weights), return_counts=True)
        strengths = np.ones(1)
        if len(magnitudes) > 1:
            strengths = (_stretched(counts.cumsum() - counts / 2) + _stretched(np.sqrt(magnitudes))) / 2
        median = float(magnitudes[np.searchsorted(counts.cumsum(), len(weights) / 2)])
        signs = tuple(sign for sign in (1, -1) if (np.sign(weights) == sign).any())
        crowding = float(np.clip(np.log(max(map(len, shown)) / 30) / np.log(200), 0, 1))
        types = [
            name
            for own in shown
            for name in (own.types if isinstance(own, Edges) else [edge.type for edge in own])
        ]
        kinds = tuple(sorted(set(zip(types, (weights < 0).tolist(), strict=True)))) if any(types) else ()
        return cls(magnitudes, strengths, median, signs, crowding, kinds=kinds)

    def ink(self, layout: Layout, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return an opacity and a width for each weight. Few edges differ more in width, many in opacity."""
        strength = np.interp(abs(weights), self.magnitudes, self.strengths)
        if len(self.magnitudes) == 1:
            strength *= 1 - 0.6 * self.crowding
        faintest = float(
            np.interp(self.crowding, (0, 0.25, 0.5, 1), (0.8 if self.kinds else 0.55, 0.4, 0.28, 0.07))
        )
        opacity = faintest + (0.98 - 0.28 * self.crowding - faintest) * strength ** (1 + self.crowding)
        return opacity, self.width(layout) * (0.55 + 0.8 * strength)

    def width(self, layout: Layout) -> float:
        unit = map_unit(layout)
        return (
            0.64
            * unit
            * max(usual_dot(layout) / unit, 4.0 if is_circuit(layout) else 1.2) ** 0.75
            * (1 - 0.5 * self.crowding)
        )

    def styles(self, layout: Layout) -> dict[tuple[str, bool], EdgeStyle]:
        """Return the style of each type and sign. Without types, colour or dashes tell the sign."""
        grey = layout.settings.style == "greyscale"
        if self.kinds:
            return type_styles(self.kinds, layout.connections, grey)
        coloured = not grey and (-1 in self.signs or self.sign_names[0] != "Positive")
        return {
            ("", False): EdgeStyle("", colours.POSITIVE if coloured else colours.INK),
            ("", True): EdgeStyle("", colours.NEGATIVE if coloured else colours.INK, dashed=grey),
        }


def _stretched(values: np.ndarray) -> np.ndarray:
    return (values - values[0]) / max(values[-1] - values[0], 1e-300)


def edge_marks(layout: Layout, edges: Sequence[MapEdge], scale: EdgeScale) -> tuple[Paths, ...]:
    """Return a mark for each kind of line, such as "dashed edges", with the strongest edges on top."""
    styles = scale.styles(layout)
    plain = EdgeStyle("", colours.INK)
    by_line: dict[tuple[bool, str], list[tuple[MapEdge, EdgeStyle]]] = defaultdict(
        list, {(False, "arrow"): []}
    )
    for edge in sorted(edges, key=lambda edge: abs(edge.weight)):
        style = styles.get((edge.type, edge.weight < 0), plain)
        by_line[style.dashed, style.head].append((edge, style))
    link, usual = "→" if layout.connections.directed else "–", scale.width(layout)
    marks = []
    for (dashed, head), own in sorted(by_line.items(), reverse=True):
        opacity, width = scale.ink(layout, np.array([edge.weight for edge, _ in own]))
        colour = colours.rgba(style.colour for _, style in own)
        colour[:, 3] = opacity
        marks.append(
            Paths(
                "dashed " * dashed + "edges" + f" with {head}s" * (head != "arrow"),
                [np.array(edge.path) for edge, _ in own],
                colour,
                width,
                _DASH * usual * dashed,
                (4.4 * usual + 1.2 * map_unit(layout)) * layout.connections.directed,
                tips=[
                    f"{edge.source} {link} {edge.target}: {number_text(edge.weight)}"
                    + f" ({edge.type})" * bool(edge.type)
                    for edge, _ in own
                ],
                ends=[(edge.source, edge.target) for edge, _ in own],
                head=own[0][1].head if own else "arrow",
                role="edges",
            )
        )
    return tuple(marks)


def casing(mark: Paths, point: float) -> Paths:
    """A pale line under each edge lets it show on dark cells."""
    white = colours.solid(colours.WHITE, len(mark.lines), 0.8 * mark.colour[:, 3])
    return replace(
        mark, name=f"casings of {mark.name}", colour=white, width=mark.width + 0.7 * point, dash=0, tips=()
    )


def edge_sections(layout: Layout, scale: EdgeScale) -> list[Section]:
    """Show each type, and the strongest, the median and the weakest edge as they are drawn."""
    if not scale.signs:
        return []
    styles, directed = scale.styles(layout), layout.connections.directed

    def entry(text: str, style: EdgeStyle, opacity: float, width: float) -> Entry:
        colour = colours.solid(style.colour, 1, opacity)[0]
        return Entry(
            text, colour, "dashes" if style.dashed else "line", width, style.head if directed else None
        )

    least, greatest = scale.magnitudes[[0, -1]].tolist()
    signs = (1,) if scale.kinds else scale.signs
    samples = [greatest, least] if len(signs) == 2 else [greatest, scale.median, least]
    texts = {number_text(sign * at): sign * at for sign in signs for at in samples[::sign]}
    entries = []
    for text, weight, *ink in zip(
        texts, texts.values(), *scale.ink(layout, np.array(list(texts.values()))), strict=True
    ):
        if abs(weight) == greatest and scale.sign_names[0] != "Positive":
            text += f" ({scale.sign_names[weight < 0]})"
        entries.append(
            entry(text, EdgeStyle("", colours.INK) if scale.kinds else styles["", weight < 0], *ink)
        )
    if not scale.kinds:
        return [Section(scale.title, entries)]
    types = [
        entry(style.name, style, 1, 0.8 * scale.width(layout)) for style in dict.fromkeys(styles.values())
    ]
    heading = layout.connections.type_column or "Type"
    return [
        Section(heading[:1].upper() + heading[1:], types),
        Section(scale.title, entries if least < greatest else []),
    ]


# What neuron-level maps add: dashes between one neuron's nodes, and markers for inputs and outputs.

_DASHES = "#6a3d9a"
_SYMBOLS: dict[str, Symbol] = {"input": "triangle_down", "output": "triangle_up"}
_FILLS = {"input": colours.WHITE, "output": colours.FAINT_INK}
_CORNERS = {"input": -1 - 1j, "output": 1 - 1j}  # where a marker sits if nothing is in its way
_MARKER, _ORBIT = 0.65, 1.8  # its half-width and its distance from the node's centre, in radii


def _dash_colour(layout: Layout) -> str:
    return colours.FAINT_INK if layout.settings.style == "greyscale" else _DASHES


def _neuron_links(layout: Layout) -> Edges:
    """Join each neuron's nodes by the shortest tree."""
    members: dict[str, list[int]] = {}
    for number, node in enumerate(layout.nodes):
        if node.neuron is not None and not node.shadow:
            members.setdefault(node.neuron, []).append(number)
    places = layout.positions @ (1, 1j)
    links = []
    for first, *waiting in members.values():
        joined = [first]
        while waiting:
            distances = abs(places[joined][:, None] - places[waiting])
            near, far = divmod(int(distances.argmin()), len(waiting))
            links.append((joined[near], waiting[far]))
            joined.append(waiting.pop(far))
    source, target = np.array(links, np.int64).reshape(-1, 2).T
    return Edges(source, target, np.ones(len(links)))


def neuron_dashes(layout: Layout, lettering: MapLettering) -> Paths:
    routing = layout.settings.edges
    links = route_edges(
        layout, _neuron_links(layout), "organic" if routing == "bundled" else routing, lettering
    )
    radius = usual_dot(layout)
    return Paths(
        "neurons",
        [np.array(link.path) for link in links],
        colours.solid(_dash_colour(layout), len(links)),
        np.full(len(links), 0.35 * radius),
        dash=0.9 * radius,
        tips=[f"One neuron: {link.source} and {link.target}" for link in links],
        ends=[(link.source, link.target) for link in links],
    )


def _roles(layout: Layout) -> list[tuple[int, str]]:
    return [
        (number, role)
        for number, node in enumerate(layout.nodes)
        for role in _SYMBOLS
        if node.role in (role, "both") and not node.shadow
    ]


def _marker_places(
    layout: Layout, lettering: MapLettering, marked: list[tuple[int, str]], dashes: Paths
) -> np.ndarray:
    """Put each marker on the rim where it hides no arrowhead, no label, no other dot and no other marker."""
    if not marked:
        return np.empty((0, 2))
    centres, shown = layout.positions @ (1, 1j), layout.shown
    lines = [*(np.array(edge.path) for edge in layout.edges), *dashes.lines]
    ends = [line[[0, 1, -2, -1]] for line in lines]
    taken = np.reshape(ends, (-1, 2)) @ (1, 1j)
    radii, labels = (
        dot_radii(layout).clip(lettering.dots),
        np.reshape([each.box for each in lettering.nodes.placed.values()], (-1, 3)),
    )
    turns = np.exp(2j * np.pi * np.arange(24) / 24)
    places = []
    for number, role in marked:
        radius, others = radii[number], shown & (np.arange(len(shown)) != number)
        options = centres[number] + _ORBIT * radius * turns
        to_discs = (abs(options[:, None] - centres[others]) - radii[others]).min(axis=1, initial=np.inf)
        room = np.minimum(abs(options[:, None] - taken).min(axis=1, initial=1.5 * radius), 1.5 * to_discs)
        room -= radius * overlaps(disc_boxes(options, _MARKER * radius), labels).any(axis=1)
        places.append(options[(room / radius + 0.02 * (turns / _CORNERS[role]).real).argmax()])
        taken = np.append(taken, places[-1])
    return np.column_stack([np.real(places), np.imag(places)])


def role_markers(layout: Layout, lettering: MapLettering, dashes: Paths) -> Discs:
    marked = _roles(layout)
    numbers, roles = [number for number, _ in marked], [role for _, role in marked]
    radii = dot_radii(layout)[numbers]
    return Discs(
        "roles",
        _marker_places(layout, lettering, marked, dashes),
        _MARKER * radii,
        colours.rgba(_FILLS[role] for role in roles),
        colours.solid(colours.INK, len(roles)),
        0.15 * usual_dot(layout),
        [_SYMBOLS[role] for role in roles],
        [layout.nodes[number].id for number in numbers],
        [f"{layout.nodes[number].id}: {role}" for number, role in marked],
    )


def homes_section(layout: Layout) -> Section:
    """Name the regions that hold the neurons, for maps whose colours show something else."""
    homes = dict.fromkeys(node.region for node in layout.nodes if node.neuron is not None and not node.shadow)
    entries = [
        Entry(layout.regions[region].name, colours.rgba([colours.CLEAR])[0], "none") for region in homes
    ]
    return Section("Neurons lie in", entries)


def circuit_section(layout: Layout) -> Section:
    present = {role for _, role in _roles(layout)}
    entries = [
        Entry(role.capitalize(), colours.rgba([_FILLS[role]])[0], symbol)
        for role, symbol in _SYMBOLS.items()
        if role in present
    ]
    if len(_neuron_links(layout)):
        entries.append(Entry("Same neuron", colours.rgba([_dash_colour(layout)])[0], "dashes"))
    return Section("Circuit", entries)
