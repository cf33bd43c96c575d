"""The colour, glyph and size of each node of an embedding, and the legend that explains them."""

from __future__ import annotations

from typing import get_args

import numpy as np

from napari_sdd.feedback import InputError, listing
from napari_sdd.flatmap.draw.values import SMALLEST
from napari_sdd.scene import colours
from napari_sdd.scene.legend import Block, ColourBar, Entry, Section
from napari_sdd.scene.model import Symbol
from napari_sdd.scene.scales import palette
from napari_sdd.scene.text import number_text
from napari_sdd.space.geometry import Geometry
from napari_sdd.space.groupings import NO_GROUP, Grouping
from napari_sdd.space.nodes import Nodes
from napari_sdd.space.settings import SpacePicture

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
                f"Cannot hide {listing(unknown)}. The groups of the colours and glyphs are: "
                f"{listing(known, 20) or 'none'}."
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
