"""A map's cells, their colours in each style, and the borders between divisions."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import chain, compress
from typing import NamedTuple

import numpy as np
import shapely

from napari_sdd.atlas.regions import split_side
from napari_sdd.data.edges import Edges
from napari_sdd.flatmap.cells.shapes import as_shapes, node_cells, outline_shape
from napari_sdd.flatmap.labels.plan import nesting
from napari_sdd.flatmap.labels.wording import (
    capitalised,
    group_titles,
    has_network,
    is_circuit,
    label_texts,
    map_unit,
)
from napari_sdd.flatmap.model import Area, Layout, partners_of
from napari_sdd.scene import colours
from napari_sdd.scene.legend import Entry, Section
from napari_sdd.scene.marks import Mark, Paths, Polygons, areas, strokes
from napari_sdd.scene.text import as_complex, as_pairs, shared_prefix

_Ranks = tuple[tuple[int, ...], ...]

# Borders and the outline.
# By rank: between the great parts of the brain, between background regions, and within one.
_WIDTHS = np.array([1.7, 1.15, 0.6])
_OUTLINE, _AMONG_SHADOWS = "#2f343b", "#c3c6cb"
_SCRAP = 75.0
_GROUND = "#dfe1e5"
_SULCUS, _SULCUS_WIDTH = np.array([0.1, 0.12, 0.16, 0.22]), 5.0  # a soft band passes for no border or edge

# The colours of cells.
REGIONS = "Regions"
SHADOW = "#eeeff1"
# Of the way to white, for the darkest and the lightest colours.
_MUTED, _UNDER_EDGES = (0.52, 0.3), (0.62, 0.42)
_UNMUTED = 0.12  # so that a dot still shows against its own cell
_GREYS = ("#c4c4c4", "#6f6f6f", "#ffffff", "#989898", "#454545")


def _ranks(layout: Layout) -> _Ranks:
    """Return per node its side, great part of the brain, background region, part, and whether it is shown.

    A border has the rank of the first of these in which its two cells differ. Sides have the midline.
    """
    sided = layout.view.mirrored
    rows = [
        (
            (sided and node.side) or "",
            place.great,
            node.group,
            place.part,
            "" if node.shadow else "shown",
        )
        for node, place in zip(layout.nodes, nesting(layout), strict=True)
    ]
    numbers = {name: number for number, name in enumerate(dict.fromkeys(["", *chain(*rows)]))}
    return tuple(tuple(numbers[name] for name in row) for row in rows)


class _Borders(NamedTuple):
    lines: list[np.ndarray]  # from the lowest rank to the highest
    ranks: np.ndarray
    is_lit: np.ndarray  # whether it runs along shown nodes, and not among shadows
    beside: list[np.ndarray]  # the nodes along each line
    midline: list[np.ndarray]


@lru_cache(maxsize=8)
def _borders(cells: tuple[Area, ...], ranks: _Ranks, is_data: bool) -> _Borders:
    first, second, sides = _sides(cells)
    mine, theirs = np.array(ranks)[first], np.array(ranks)[second]
    differs = mine != theirs
    differs[:, [0, 3]] &= (mine[:, [0, 3]] > 0) & (theirs[:, [0, 3]] > 0)
    rank = np.where(differs[:, 1:4].any(axis=1) & ~differs[:, 0], differs[:, 1:4].argmax(axis=1), -1)
    # A line runs on while its rank and its two background regions stay, and whether it borders on data.
    # Among values it needs data on both sides: a dark line on part of one cell's rim would pass for a mark.
    is_lit = (np.minimum if is_data else np.maximum)(mine[:, 4], theirs[:, 4])
    kinds = np.column_stack([rank, is_lit, np.sort([mine[:, 2], theirs[:, 2]], 0).T])
    of_kind: dict[tuple[int, ...], list[int]] = defaultdict(list)
    for row in np.flatnonzero(rank >= 0).tolist():
        of_kind[tuple(kinds[row].tolist())].append(row)
    lines, of_lines, beside = [], [], []
    for kind, rows in sorted(of_kind.items(), reverse=True):
        for line in _merged(sides[rows]):
            lines.append(line)
            of_lines.append(kind[:2])
            beside.append(np.union1d(first[rows], second[rows]))
    # Halves that were divided each by itself share the line x = 0, but not their corners on it.
    hemispheres = sorted(set(mine[:, 0].tolist()) - {0})
    unshared = (first == second) & ~sides[..., 0].any(axis=1) & np.isin(mine[:, 0], hemispheres[1:])
    line_ranks, are_lit = np.array(of_lines, int).reshape(-1, 2).T
    return _Borders(lines, line_ranks, are_lit > 0, beside, _merged(sides[differs[:, 0] | unshared]))


def _merged(sides: np.ndarray) -> list[np.ndarray]:
    lines = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(sides))) if len(sides) else ()
    return [shapely.get_coordinates(line) for line in lines]


def _sides(cells: tuple[Area, ...]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the two cells at each straight side, and its ends. A side of one cell alone has that twice."""
    rings = [(owner, ring) for owner, cell in enumerate(cells) for piece in cell for ring in piece]
    counts = np.array([len(ring) for _, ring in rings])
    owners = np.repeat([owner for owner, _ in rings], counts)
    numbers = np.fromiter((number for _, ring in rings for point in ring for number in point), float)
    points = as_complex(numbers.reshape(-1, 2).round(2))
    corners, starts = np.unique(points, return_inverse=True)
    ends = np.roll(starts, -1)
    ends[counts.cumsum() - 1] = starts[counts.cumsum() - counts]
    keys = np.minimum(starts, ends) * len(corners) + np.maximum(starts, ends)
    one, other = (np.unique(keys[::way], return_index=True)[1] for way in (1, -1))
    one, other = one[starts[one] != ends[one]], len(keys) - 1 - other[starts[one] != ends[one]]
    return owners[one], owners[other], as_pairs(np.stack([corners[starts[one]], corners[ends[one]]], axis=1))


def background_marks(
    layout: Layout, fills: np.ndarray, tips: Sequence[str], is_data: bool
) -> tuple[Mark, ...]:
    """Return "cells", "groups" (the borders), "midline", "outline", and what an unfolded cortex adds."""
    cells, unit = tuple(node.cell for node in layout.nodes), map_unit(layout)
    (rings, holes, owners), found = _pieces(cells), _borders(cells, _ranks(layout), is_data)
    fine = unit * float(np.clip((400 / len(layout.nodes)) ** 0.3, 0.5, 1.25))  # finer maps get finer lines
    # Over a network, dark lines would pass for edges.
    quiet = has_network(layout)
    rims = [np.array([*ring, ring[0]]) for ring in layout.outline]
    cuts = [np.array(line) for seam in layout.seams if not seam.name for line in seam.lines]
    if cuts:
        uncut = shapely.MultiLineString(rims) - shapely.MultiLineString(cuts).buffer(unit)
        lines = shapely.get_parts(shapely.line_merge(uncut))
        rims = [shapely.get_coordinates(line) for line in lines if line.length > 3 * unit]
    keys, own_tips = [layout.nodes[owner].id for owner in owners], [tips[owner] for owner in owners]
    hairlines = _hairlines(layout, fills, is_data)[owners]
    outline = [strokes("outline", rims, "#737a84" if is_circuit(layout) else _OUTLINE, 1.9 * unit)]
    if cuts:
        outline.append(strokes("cut", cuts, _OUTLINE, 1.4 * unit, dash=5 * unit, role="outline"))
    if cuts and shapely.get_num_geometries(outline_shape(layout)) < len(layout.outline):
        # A white gap under the dashes parts the cortex from the structures that lie against it.
        outline.insert(0, strokes("gap", cuts, colours.WHITE, 3.6 * unit, role="outline"))
    ground = []
    if layout.view.unfolds and layout.settings.style != "no-background":  # it shows where no region lies
        grey = colours.solid(_GROUND, len(layout.outline))
        blank = shapely.area(node_cells(layout)).sum() < 0.9995 * outline_shape(layout).area
        ground = [areas("ground", list(map(np.array, layout.outline)), grey, role="cells")] if blank else []
    sulci = strokes("sulci", [each.line for each in layout.sulci], _OUTLINE, _SULCUS_WIDTH * unit)
    return (
        *ground,
        Polygons("cells", rings, fills[owners], hairlines, 0.7 * fine, keys, own_tips, holes),
        _border_mark(layout, found, fills, fine, quiet),
        *([replace(sulci, colour=np.tile(_SULCUS, (len(sulci.lines), 1)))] if layout.sulci else ()),
        strokes("midline", found.midline, "#8a9099" if quiet else _OUTLINE, (1.0 if quiet else 1.2) * unit),
        *outline,
    )


def seam_section(layout: Layout) -> Section:
    dark, grey = colours.rgba([_OUTLINE, colours.FAINT_INK])
    kinds = {
        False: Entry("Cut along the medial wall", dark, "dashes"),
        True: Entry("Like letters meet in the brain", grey, "line"),
    }
    entries = [kinds[named] for named in sorted({bool(seam.name) for seam in layout.seams})]
    if layout.sulci:
        entries.append(Entry("Central and lateral sulci", _SULCUS, "line", _SULCUS_WIDTH * map_unit(layout)))
    return Section("Unfolding", entries)


def _border_mark(layout: Layout, found: _Borders, fills: np.ndarray, fine: float, quiet: bool) -> Paths:
    """A border is a darker shade of the cells beside it, and faint among shadows."""
    if layout.settings.style == "no-background":
        return strokes("groups", [], colours.INK, 0)
    lines, ranks, is_lit, beside, _ = found
    shade = np.reshape([fills[nodes].mean(axis=0) for nodes in beside], (-1, 4))
    is_lit = is_lit & (not is_circuit(layout))
    colour = colours.deepened(shade, np.array([0.55, 0.6, 0.7] if quiet else [0.22, 0.28, 0.5])[ranks])
    colour[~is_lit] = colours.rgba([_AMONG_SHADOWS])
    # A stray scrap gets the thinnest line, and none if it is only context.
    is_scrap = [(line[0] == line[-1]).all() and np.ptp(line, axis=0).max() < _SCRAP * fine for line in lines]
    kept = is_lit | ~np.array(is_scrap, bool)
    ranks = np.where(is_scrap, 2, ranks).astype(int)
    widths = fine * _WIDTHS[ranks] * np.where(is_lit, 1, 0.75)
    return Paths("groups", list(compress(lines, kept)), colour[kept], widths[kept])


def _hairlines(layout: Layout, fills: np.ndarray, is_data: bool) -> np.ndarray:
    """White, unless a cell is too pale for that. Data runs from pale to dark, and grey shows on both."""
    if is_data:
        return colours.solid("#808080", len(fills), np.where(layout.shown, 0.4, 0.25))
    is_pale = (colours.luminance(fills) > 0.82) & layout.shown & (layout.settings.style != "no-background")
    white = colours.solid(colours.WHITE, len(fills), np.where(layout.shown, 0.9, 0.6))
    return np.where(is_pale[:, None], colours.deepened(fills, 0.84), white)


@lru_cache(maxsize=8)
def _pieces(cells: tuple[Area, ...]) -> tuple[list[np.ndarray], list[list[np.ndarray]], list[int]]:
    """Return each piece's rim, holes and node. The largest come first, for a renderer without holes."""
    found = [(owner, list(map(np.array, piece))) for owner, cell in enumerate(cells) for piece in cell]
    areas = shapely.area(as_shapes([(piece[:1],) for cell in cells for piece in cell]))
    found = [found[index] for index in np.argsort(-areas, kind="stable") if areas[index] > 0]
    return [rings[0] for _, rings in found], [rings[1:] for _, rings in found], [owner for owner, _ in found]


def _group_members(layout: Layout) -> dict[str, list[int]]:
    """Return the nodes in each background region, without shadows. Related regions follow each other."""
    members: dict[str, list[int]] = {}
    for number in np.argsort(layout.positions[:, 1], kind="stable").tolist():
        if not layout.nodes[number].shadow:
            members.setdefault(layout.nodes[number].group, []).append(number)
    # Each branch of the hierarchy ranks where it first appears, from the top of the map down.
    rank: dict[int, int] = {}
    paths = {}
    for group, numbers in members.items():
        region = layout.nodes[numbers[0]].region
        path = layout.regions.path(region) if region in layout.regions else (region,)
        paths[group] = [rank.setdefault(step, len(rank)) for step in path]
    return {group: members[group] for group in sorted(members, key=paths.__getitem__)}


def node_colours(layout: Layout) -> np.ndarray:
    """Return each node's colour: the user's own, or else that of the map's style."""
    own = {key: caption.colour for key, caption in layout.captions.items() if caption.colour}
    style = layout.settings.style
    if style in ("atlas", "no-background"):
        return colours.rgba(own.get(node.id, node.colour) for node in layout.nodes)
    palette = colours.COLOURBLIND if style == "colourblind" else _GREYS
    chosen = _spread(layout, list(_group_members(layout)), palette)
    return colours.rgba(own.get(node.id) or chosen.get(node.group, SHADOW) for node in layout.nodes)


def _spread(layout: Layout, groups: list[str], palette: tuple[str, ...]) -> dict[str, str]:
    """Give each group a colour of its own. If there are too few, repeat them far apart."""
    if len(groups) <= len(palette):
        return dict(zip(groups, palette, strict=False))
    of_node = np.array([node.group for node in layout.nodes])
    places = {group: layout.positions[of_node == group] @ (1, 1j) for group in groups}
    places = {group: points[:: 1 + len(points) // 100] for group, points in places.items()}
    users: dict[str, np.ndarray] = {colour: np.array([1e9]) for colour in palette}
    chosen = {}
    for group in sorted(groups, key=lambda group: -len(places[group])):
        nearness = [(abs(places[group][:, None] - users[colour]).clip(1) ** -4.0).sum() for colour in palette]
        chosen[group] = colour = palette[int(np.argmin(nearness))]
        users[colour] = np.append(users[colour], places[group])
    return chosen


def cell_colours(layout: Layout, of_nodes: np.ndarray, in_full: bool = False) -> np.ndarray:
    """Return the fill of each node's cell, given the nodes' colours, which are paler under a network."""
    if layout.settings.style == "no-background" and not in_full:
        return colours.solid(colours.WHITE, len(of_nodes))
    muted = _UNDER_EDGES if has_network(layout) and not is_circuit(layout) else _MUTED
    paling = np.interp(colours.luminance(of_nodes), (0.1, 0.6), muted) if layout.settings.muted else _UNMUTED
    fill = colours.mix(of_nodes, colours.WHITE, 0.0 if in_full else paling)
    fill[~layout.shown] = colours.rgba([_shadow(layout)])
    return fill


def _shadow(layout: Layout) -> str:
    return "#f4f4f4" if layout.settings.style == "greyscale" else SHADOW


def region_section(layout: Layout, of_nodes: np.ndarray) -> Section:
    """Name the background regions, each beside its colours."""
    if is_circuit(layout) and (key := _key(layout, of_nodes)):
        return Section(REGIONS, key)
    titles = group_titles(layout)
    entries = []
    for group, numbers in _group_members(layout).items():
        title, regions = titles[group], {layout.nodes[number].region for number in numbers}
        if len(regions) == 1 and layout.nodes[numbers[0]].neuron is not None:
            home = layout.regions[regions.pop()]  # neurons' labels do not say where they are
            group, title = home.acronym, home.name
        if len(group) <= 8 and group.replace("_", " ").lower() not in (title.lower(), *title.lower().split()):
            title += f" ({group})"
        if group:
            entries.append(Entry(title, _typical(of_nodes[numbers])))
    if sum(len(entry.colour) > 2 for entry in entries) > len(entries) / 2:
        entries = _families(layout, of_nodes)  # swatches of many colours would tell no region from another
    if any(node.shadow for node in layout.nodes) and layout.settings.style != "no-background":
        text = "Outside the network" if len(layout.connections) else "Rest of the brain"
        entries.append(Entry(text, colours.rgba([_shadow(layout)])[0]))
    return Section(REGIONS, entries)


def _key(layout: Layout, of_nodes: np.ndarray) -> list[Entry]:
    """A circuit's few labels are spelt out, if they need it."""
    entries = {}
    for number, (node, text) in enumerate(zip(layout.nodes, label_texts(layout), strict=True)):
        name = capitalised(split_side(node.name)[1])
        if not node.shadow and node.neuron is None and name.casefold() not in ("", text.casefold()):
            entries[text] = Entry(f"{text}: {name}", of_nodes[number])
    return [entries[text] for text in sorted(entries, key=str.casefold)]


def _families(layout: Layout, of_nodes: np.ndarray) -> list[Entry]:
    """Explain the colours by the labels' first words, such as Schaefer's "Vis", if they follow those."""
    shown = [number for number, node in enumerate(layout.nodes) if not node.shadow]
    prefix = shared_prefix([layout.nodes[number].label for number in shown])
    families: dict[str, list[int]] = {}
    for number in shown:
        first_word = re.split(r"[ _]", layout.nodes[number].label.removeprefix(prefix))[0]
        families.setdefault(first_word, []).append(number)
    entries = [Entry(name, _typical(of_nodes[numbers])) for name, numbers in sorted(families.items())]
    explained = len(entries) <= min(24, len(shown) / 4) and all(len(entry.colour) == 1 for entry in entries)
    return entries if explained else []


def _typical(of_members: np.ndarray) -> np.ndarray:
    """Return the commonest colours that differ visibly, four at most."""
    shades: list[np.ndarray] = []
    for shade, _ in Counter(map(tuple, of_members.tolist())).most_common():
        if all(abs(other - shade).sum() > 0.14 for other in shades):
            shades.append(np.array(shade))
        if len(shades) == 4:
            break
    return np.array(shades)


def sides_share_cells(layout: Layout) -> bool:
    return not layout.view.mirrored and {"L", "R"} <= {node.side for node in layout.nodes if not node.shadow}


def drawn_once(layout: Layout) -> Layout:
    """Hide the right side of a circuit whose sides are alike, or each projection would look like two."""
    if not sides_share_cells(layout) or layout.values:
        return layout
    hidden = np.array([node.side == "R" and not node.cell for node in layout.nodes])
    rooms = np.maximum(layout.radii, 0.3 * np.sqrt(shapely.area(node_cells(layout)))).tolist()
    nodes = tuple(
        replace(node, shadow=node.shadow or hide, radius=room)
        for node, hide, room in zip(layout.nodes, hidden.tolist(), rooms, strict=True)
    )
    half = replace(layout, nodes=nodes)
    edges, kept = layout.connections, among_shown(half, layout.connections)
    images = edges.take(hidden[edges.pairs].all(axis=1))
    half = replace(half, connections=kept)
    is_half = is_circuit(half) and 2 * len(kept) == len(edges)
    if not is_half or _listed(images, partners_of(layout)) != _listed(kept, np.arange(len(nodes))):
        return layout
    return replace(half, edges=tuple(edge for edge in layout.edges if not hidden[layout.index[edge.source]]))


def among_shown(layout: Layout, edges: Edges) -> Edges:
    return edges.take(layout.shown[edges.source] & layout.shown[edges.target])


def _listed(edges: Edges, numbers: np.ndarray) -> Counter[tuple[object, ...]]:
    pairs = numbers[edges.pairs] if edges.directed else np.sort(numbers[edges.pairs])
    return Counter(zip(*pairs.T.tolist(), edges.weight.tolist(), edges.types, strict=True))


def side_section(layout: Layout, is_halved: bool, has_dots: bool) -> Section:
    """Nothing else on a map seen from the side says which hemisphere it shows."""
    white, sides = colours.rgba([colours.WHITE])[0], {node.side for node in layout.nodes if not node.shadow}
    if layout.view.mirrored or sides == {None}:
        return Section("Side", [])
    if sides_share_cells(layout):
        dots = [Entry("Left", white, "disc"), Entry("Right", white, "diamond")]
        return Section("Side", dots if has_dots else [])
    text = "Left and right alike" if is_halved else "Left" if "L" in sides else "Right"
    return Section("Side", [Entry(text, white, "none")])
