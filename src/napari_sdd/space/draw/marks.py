"""The marks of a cloud of nodes: colours, glyphs, sizes, edges and names."""

from __future__ import annotations

from collections.abc import Sequence
from typing import get_args

import numpy as np

from napari_sdd.data.edges import Edges
from napari_sdd.feedback import InputError, format_list
from napari_sdd.flatmap.draw.edges import EdgeScale
from napari_sdd.flatmap.draw.values import SMALLEST
from napari_sdd.scene import colours
from napari_sdd.scene.legend import Block, ColourBar, Entry, Section
from napari_sdd.scene.marks import Bounds, Mark, Paths, Symbol, Texts
from napari_sdd.scene.scales import palette
from napari_sdd.scene.text import (
    as_pairs,
    corners,
    mark_boxes,
    number_text,
    shared_prefix,
    shortened,
    text_width,
)
from napari_sdd.space.geometry import Geometry
from napari_sdd.space.nodes import NO_GROUP, Grouping, Nodes
from napari_sdd.space.settings import SpacePicture

# The marks of a cloud of nodes: straight edges, names that do not collide, and a compass.

_LONGEST_NAME = 12.0  # ems
_SIDES = np.array([(1, 0), (-1, 0), (0, -1), (0, 1), (0.9, -0.8), (-0.9, -0.8), (0.9, 0.8), (-0.9, 0.8)])


class EdgeInk:
    """Opacity and width by weight, on the scale that the flat map uses."""

    def __init__(self, weights: np.ndarray, radius: float) -> None:
        self._scale = EdgeScale.of(Edges(weight=weights))
        self._width = min(0.31 * radius, 3.0) * (1 - 0.5 * self._scale.crowding)

    def __call__(self, weights: np.ndarray, plain: str = colours.INK) -> tuple[np.ndarray, np.ndarray]:
        scale = self._scale
        strength = scale.strengths(weights)
        signed = (colours.POSITIVE, colours.NEGATIVE) if -1 in scale.signs else (plain,) * 2
        colour = colours.rgba(signed)[(weights < 0).astype(int)]
        colour[:, 3] = (0.45 + 0.5 * strength) * (1 - 0.75 * scale.crowding)
        return colour, self._width * (0.65 + 0.6 * strength)

    def mark(self, edges: Edges, nodes: Nodes, places: np.ndarray, radii: np.ndarray) -> Paths:
        edges = edges.take(np.argsort(abs(edges.weight), kind="stable"))
        starts, ends = places[edges.source], places[edges.target]
        if edges.directed:  # the head stops at the rim
            lengths = np.hypot(*(ends - starts).T).clip(1e-9)
            ends = ends - (ends - starts) * np.minimum(radii[edges.target] / lengths, 0.5)[:, None]
        pairs = list(zip(edges.source.tolist(), edges.target.tolist(), strict=True))
        link = "→" if edges.directed else "–"
        return Paths(
            "edges",
            list(np.stack([starts, ends], axis=1)),
            *self(edges.weight),
            arrowhead=4.2 * self._width * edges.directed,
            tips=[
                f"{nodes.names[source]} {link} {nodes.names[target]}: {number_text(weight)}"
                for (source, target), weight in zip(pairs, edges.weight, strict=True)
            ],
            ends=[(nodes.keys[source][0], nodes.keys[target][0]) for source, target in pairs],
        )

    def legend(self) -> list[Block]:
        ends = np.unique(abs(self._scale.weights))[[-1, 0]] if self._scale.signs else np.ones(2)
        weights = {number_text(sign * at): sign * at for sign in self._scale.signs for at in ends[::sign]}
        inks = zip(weights, *self(np.array(list(weights.values()))), strict=True)
        entries = [Entry(text, colour, "line", width) for text, colour, width in inks]
        return [Section(self._scale.title, entries)] if entries else []


def name_marks(
    nodes: Nodes,
    order: Sequence[int],
    places: np.ndarray,
    radii: np.ndarray,
    size: float,
    bounds: Bounds,
    avoided: np.ndarray,
    insisting: Sequence[int],
    others: Sequence[Mark] = (),
) -> Texts:
    """Name the nodes in this order, clear of earlier names, of the `others`' text, and of `avoided` nodes.

    Only the `insisting` ones may cover a node, if they must.
    """
    prefix = shared_prefix(nodes.names) if len(order) else ""
    fixed = as_pairs(corners(mark_boxes([mark for mark in others if isinstance(mark, Texts)])))
    boxes, strings, keys = np.hstack([fixed.min(axis=1), fixed.max(axis=1)]), [], []
    discs = np.hstack([places - 0.75 * radii[:, None], places + 0.75 * radii[:, None]])[avoided]
    for node in order:
        text = shortened(nodes.names[node].removeprefix(prefix), _LONGEST_NAME, tail=5)
        half = np.array([text_width(text) + 0.3, 1.15]) * size / 2
        centres = places[node] + (half + radii[node]) * _SIDES
        options = np.hstack([centres - half, centres + half])
        within = (options[:, :2] >= bounds[:2]).all(axis=1) & (options[:, 2:] <= bounds[2:]).all(axis=1)
        covered = np.where(within & (_overlaps(options, boxes) == 0), _overlaps(options, discs), np.inf)
        if covered.min() < (np.inf if node in insisting else 1):
            boxes = np.vstack([boxes, options[covered.argmin()]])
            strings.append(text)
            keys.append(nodes.keys[node][0])
    count, centres = len(strings), (boxes[:, :2] + boxes[:, 2:])[len(fixed) :] / 2
    return Texts(
        "labels",
        centres,
        strings,
        np.full(count, size),
        colours.solid(colours.INK, count),
        keys=keys,
        halo=colours.solid(colours.WHITE, count, 0.8),
    )


def _overlaps(boxes: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Count for each box the others that it overlaps."""
    return (
        ((boxes[:, None, :2] < others[:, 2:]) & (boxes[:, None, 2:] > others[:, :2])).all(axis=2).sum(axis=1)
    )


def compass_marks(directions: np.ndarray, letters: str, centre: np.ndarray, size: float) -> tuple[Mark, ...]:
    """Show on the screen where each axis points, unless that is nearly along the line of sight."""
    lengths = np.hypot(*directions[:, :2].T)
    seen = np.flatnonzero(lengths > 0.25)
    tips, ink = 1.6 * size * directions[seen, :2], colours.solid(colours.FAINT_INK, len(seen))
    beyond = centre + tips + 0.7 * size * directions[seen, :2] / lengths[seen, None]
    # Of two axes that point one way, the one that shows longer gets the letter.
    is_near = (abs(beyond[:, None] - beyond) < 1.1 * size).all(axis=2)
    is_clear = ~(is_near & (lengths[seen] + 1e-9 * seen > (lengths[seen] + 1e-9 * seen)[:, None])).any(axis=1)
    lines = [np.array([centre, centre + tip]) for tip in tips]
    return (
        Paths("compass", lines, ink, np.full(len(seen), 0.08 * size)),
        Texts(
            "compass letters", beyond, [letters[axis] for axis in seen], np.full(len(seen), size), ink
        ).only(is_clear),
    )


# The colour, glyph and size of each node of an embedding, and the legend that explains them.

STRENGTH = "strength"
GLYPHS: tuple[Symbol, ...] = get_args(Symbol)
_PLAIN = "#8fb4d9"


def group_colours(grouping: Grouping) -> dict[str, np.ndarray]:
    names = list(grouping.members)
    palette = dict(zip(names, colours.categorical(len(names)), strict=True))
    given = {NO_GROUP: colours.MISSING, **grouping.colours}
    return palette | {name: colours.rgba([given[name]])[0] for name in names if name in given}


def node_tips(nodes: Nodes, groupings: list[Grouping]) -> list[str]:
    return [
        "\n".join(
            [
                *dict.fromkeys(filter(None, (name, nodes.titles[node]))),
                *(f"{each.title}: {each.values[node]}" for each in groupings if each.values[node]),
            ]
        )
        for node, name in enumerate(nodes.names)
    ]


class NodeStyle:
    """One entry per node. `sizes` are shares of the usual radius."""

    def __init__(self, geometry: Geometry, picture: SpacePicture) -> None:
        nodes, count = geometry.nodes, len(geometry.nodes)
        self.is_graded = picture.colour_by == STRENGTH and STRENGTH not in nodes.groupings
        self.by_colour = None if self.is_graded else nodes.grouping(picture.colour_by)
        self.by_glyph = nodes.grouping(picture.glyph_by) if picture.glyph_by else None
        self.groupings = [each for each in dict.fromkeys((self.by_colour, self.by_glyph)) if each]
        self._picture, self._strengths = picture, geometry.strengths
        shares = (self._strengths - self._strengths.min()) / (np.ptp(self._strengths) or 1.0)

        self._palette = group_colours(self.by_colour) if self.by_colour else {}
        self.colours = (
            colours.ramp(shares, palette("sequential")) if self.is_graded else colours.solid(_PLAIN, count)
        )
        for name, members in self.by_colour.members.items() if self.by_colour else ():
            self.colours[members] = self._palette[name]
        self._glyphs = self._glyph_table()
        values = self.by_glyph.values if self.by_glyph else [""] * count
        self.glyphs = [self._glyphs.get(value or NO_GROUP, "disc") for value in values]
        self.sizes = _sizes(shares) if picture.size_by else np.ones(count)
        self.shown = self._shown(count)
        self.tips = [
            f"{tip}\nStrength: {number_text(strength)}"
            for tip, strength in zip(node_tips(nodes, self.groupings), self._strengths, strict=True)
        ]

    def _glyph_table(self) -> dict[str, Symbol]:
        names = list(self.by_glyph.members) if self.by_glyph else []
        return {name: GLYPHS[number % len(GLYPHS)] for number, name in enumerate(names)}

    def _shown(self, count: int) -> np.ndarray:
        known = [name for grouping in self.groupings for name in grouping.members]
        if unknown := [name for name in self._picture.hide if name not in known]:
            raise InputError(
                f"Cannot hide {format_list(unknown)}. The groups of the colours and glyphs are: "
                f"{format_list(known, 20) or 'none'}."
            )
        shown = np.ones(count, bool)
        for grouping in self.groupings:
            for name in grouping.members.keys() & self._picture.hide:
                shown[grouping.members[name]] = False
        return shown

    def legend(self, radius: float) -> list[Block]:
        white = colours.rgba([colours.WHITE])[0]
        ends = (self._strengths.min(), self._strengths.max())
        blocks: list[Block] = []
        if self.is_graded:
            ticks = [(0.0, number_text(ends[0])), (1.0, number_text(ends[1]))]
            blocks.append(ColourBar("Strength", palette("sequential"), ticks))
        for grouping in self.groupings:
            entries = [
                Entry(
                    name,
                    self._palette[name] if grouping is self.by_colour else white,
                    self._glyphs[name] if grouping is self.by_glyph else "disc",
                )
                for name, members in grouping.members.items()
                if self.shown[members].any()
            ]
            blocks += [Section(grouping.title, entries)] if entries else []
        if self._picture.size_by:
            radii = radius * _sizes(np.array([0, 1]))
            samples = [Entry(number_text(ends[end]), white, "disc", radii[end]) for end in (1, 0)]
            blocks.append(Section("Strength", samples))
        return blocks


def _sizes(shares: np.ndarray) -> np.ndarray:
    return 1.35 * np.sqrt(SMALLEST**2 + (1 - SMALLEST**2) * shares)
