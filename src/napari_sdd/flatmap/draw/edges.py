"""A map's edges: their width and colour scale, and what a map of neurons adds."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from napari_sdd.data.edges import Edges
from napari_sdd.flatmap.draw.values import ValueColours, fitted_scale, scale_settings
from napari_sdd.flatmap.labels.plan import MapLabels
from napari_sdd.flatmap.labels.wording import dot_radii, is_circuit, map_unit, usual_dot
from napari_sdd.flatmap.model import Layout
from napari_sdd.flatmap.routing import route_edges
from napari_sdd.scene import colours
from napari_sdd.scene.edges import EdgeScale, EdgeStyle
from napari_sdd.scene.legend import Entry, Section
from napari_sdd.scene.marks import Discs, Paths, Symbol
from napari_sdd.scene.scales import palette
from napari_sdd.scene.text import as_pairs, disc_boxes, overlaps

_GREYS = (colours.INK, "#b0b0b0", colours.INK)
# What neuron-level maps add: dashes between one neuron's nodes, and markers for inputs and outputs.
_DASHES = "#6a3d9a"
_SYMBOLS: dict[str, Symbol] = {"input": "triangle_down", "output": "triangle_up"}
_FILLS = {"input": colours.WHITE, "output": colours.FAINT_INK}
_CORNERS = {"input": -1 - 1j, "output": 1 - 1j}  # where a marker sits if nothing is in its way
_MARKER, _ORBIT = 0.65, 1.8  # its half-width and its distance from the node's centre, in radii


def edge_style(layout: Layout, scale: EdgeScale, painted: ValueColours | None) -> EdgeStyle:
    """Edges take the settings of the colour scale unless the numbers that are `painted` on nodes do."""
    unit, settings = map_unit(layout), layout.settings
    width = 0.64 * unit * max(usual_dot(layout) / unit, 4.0 if is_circuit(layout) else 1.2) ** 0.75
    if settings.bar_title and not painted:
        scale = replace(scale, title=settings.bar_title)
    style = EdgeStyle(scale, width, layout.connections, settings.style == "greyscale")
    if (painted and painted.is_graded) or not (len(scale.weights) and scale_settings(layout)):
        return style
    fitted = fitted_scale(scale.weights, settings)
    if "colours" not in scale_settings(layout):  # a thin line needs darker colours than a cell
        if style.greyscale:  # dashes tell the sign
            fitted = replace(fitted, stops=_GREYS[1:] if fitted.centre is None else _GREYS)
        elif fitted.centre is None:
            fitted = replace(fitted, stops=palette("lines"))
    return replace(style, colour_scale=fitted)


def casing(mark: Paths, point: float, is_dark: bool) -> Paths:
    """A pale line under each edge lets it show on dark cells, and a dark one lets pale colours show."""
    colour = colours.solid(
        colours.FAINT_INK if is_dark else colours.WHITE, len(mark.lines), 0.8 * mark.colour[:, 3]
    )
    width, dash = mark.width + (0.3 if is_dark else 0.7) * point, mark.dash if is_dark else 0
    return replace(mark, name=f"casings of {mark.name}", colour=colour, width=width, dash=dash, tips=())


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


def neuron_dashes(layout: Layout, labels: MapLabels) -> Paths:
    routing = layout.settings.edges
    links = route_edges(layout, _neuron_links(layout), "organic" if routing == "bundled" else routing, labels)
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
    layout: Layout, labels: MapLabels, marked: list[tuple[int, str]], dashes: Paths
) -> np.ndarray:
    """Put each marker on the rim where it hides no arrowhead, no label, no other dot and no other marker."""
    if not marked:
        return np.empty((0, 2))
    centres, shown = layout.positions @ (1, 1j), layout.shown
    lines = [*(np.array(edge.path) for edge in layout.edges), *dashes.lines]
    ends = [line[[0, 1, -2, -1]] for line in lines]
    taken = np.reshape(ends, (-1, 2)) @ (1, 1j)
    radii = dot_radii(layout).clip(labels.dots)
    boxes = np.reshape([each.box for each in labels.nodes.placed.values()], (-1, 3))
    turns = np.exp(2j * np.pi * np.arange(24) / 24)
    places = []
    for number, role in marked:
        radius, others = radii[number], shown & (np.arange(len(shown)) != number)
        options = centres[number] + _ORBIT * radius * turns
        to_discs = (abs(options[:, None] - centres[others]) - radii[others]).min(axis=1, initial=np.inf)
        room = np.minimum(abs(options[:, None] - taken).min(axis=1, initial=1.5 * radius), 1.5 * to_discs)
        room -= radius * overlaps(disc_boxes(options, _MARKER * radius), boxes).any(axis=1)
        places.append(options[(room / radius + 0.02 * (turns / _CORNERS[role]).real).argmax()])
        taken = np.append(taken, places[-1])
    return as_pairs(np.array(places))


def role_markers(layout: Layout, labels: MapLabels, dashes: Paths) -> Discs:
    marked = _roles(layout)
    numbers, roles = [number for number, _ in marked], [role for _, role in marked]
    radii = dot_radii(layout)[numbers]
    return Discs(
        "roles",
        _marker_places(layout, labels, marked, dashes),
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
    clear = colours.rgba([colours.CLEAR])[0]
    return Section("Neurons lie in", [Entry(layout.regions[region].name, clear, "none") for region in homes])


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
