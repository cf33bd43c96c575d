"""An intrinsic geometry as a Scene: alone, beside its removals and its rich-club curve, or in stereo.

x runs right, y down and z away.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, get_args

import numpy as np
from scipy.spatial.transform import Rotation

from napari_sdd.data.edges import Edges, Threshold, strongest_edges
from napari_sdd.feedback import InputError, Option, format_list
from napari_sdd.scene import colours
from napari_sdd.scene.edges import EdgeScale, EdgeStyle
from napari_sdd.scene.figure import compose, text_size
from napari_sdd.scene.labels import label_points
from napari_sdd.scene.legend import Block, Entry, Section
from napari_sdd.scene.marks import (
    Bounds,
    Discs,
    Mark,
    Page,
    Paths,
    Scene,
    Symbol,
    Texts,
    Tip,
)
from napari_sdd.scene.scales import ColourScale
from napari_sdd.scene.text import number_text, shared_prefix, shortened
from napari_sdd.space.geometry import Geometry
from napari_sdd.space.nodes import NO_GROUP, Grouping, Nodes, morph_stops, morphed
from napari_sdd.space.points import spread
from napari_sdd.space.rich_club import club_chart, club_section
from napari_sdd.space.settings import ANATOMY, EMBEDDING, FLAT_MAP, STRENGTH, SpacePicture

REACH = 450.0  # from a panel's centre to the farthest node
GLYPHS: tuple[Symbol, ...] = get_args(Symbol)
_MARGIN = 50.0
_SMALLEST = 0.45  # the weakest node's radius, over the strongest's
_MOST_NAMED = 12  # of the selected nodes, or of those on a path
_MOST_TRIED = 400  # names
_LONGEST_NAME = 12.0  # ems
_PARALLAX = 0.05  # each eye's shift per unit of depth: about 3 degrees


@dataclass(frozen=True)
class Focus:
    """The selected nodes and their edges on demand. With no edges, the usual ones are drawn."""

    nodes: Sequence[int] = ()
    edges: Edges | None = None
    rescale: bool = True  # opacity spans these edges, and not the whole network's
    summary: str = ""


class Cloud(NamedTuple):
    title: str
    points: np.ndarray  # of all nodes
    shown: np.ndarray  # a mask


class SpaceDrawing:
    """`clouds` holds the whole network and then each removal, all at one scale."""

    def __init__(self, geometry: Geometry, picture: SpacePicture, focus: Focus | None = None) -> None:
        if picture.morph != EMBEDDING and geometry.nodes.centres is None:
            raise InputError(
                "To morph towards anatomy or the flat map, give an atlas (", Option("atlas"), ")."
            )
        self.geometry, self.picture, self.focus = geometry, picture, focus or Focus()
        self.style = NodeStyle(geometry, picture)
        self.radius = float(np.clip(130 / np.sqrt(len(geometry.nodes)), 3.5, 10))
        self.clouds = self._clouds()
        self.edges = self._usual_edges() if self.focus.edges is None else self.focus.edges
        self.edge_style = self._edge_style()

    def _edge_style(self) -> EdgeStyle:
        weights, everything = self.edges.weight, self.geometry.edges.weight
        if len(weights) and not self.focus.rescale:
            weights = np.quantile(everything, np.linspace(0, 1, max(len(weights), 30)), method="lower")
        is_coloured = len(weights) and self.picture.paint.chosen() and not self.style.scale
        scale = _colour_scale(weights, self.picture) if is_coloured else None
        width = min(0.31 * self.radius, 3.0)
        return EdgeStyle(EdgeScale.of(Edges(weight=weights)), width, self.edges, colour_scale=scale)

    def _clouds(self) -> list[Cloud]:
        geometry, morph = self.geometry, self.picture.morph
        stops = morph_stops(geometry.nodes, geometry.points)
        titles = {ANATOMY: "Anatomy", FLAT_MAP: "Flat map", EMBEDDING: geometry.method}
        between = "Between anatomy and flat map" if morph < FLAT_MAP else "Between flat map and embedding"
        found = [(titles.get(morph, between), stops, self.style.shown)]
        for removal in geometry.removals:
            own = stops.copy()
            own[-1, removal.kept] = removal.points / spread(geometry.points)
            found.append((removal.title, own, self.style.shown & np.isin(range(len(own[-1])), removal.kept)))
        farthest = np.linalg.norm([own for _, own, _ in found], axis=3).max(axis=(0, 2))
        scales = REACH / farthest.clip(1e-9)[:, None, None]
        return [Cloud(title, morphed(scales * own, morph), shown) for title, own, shown in found]

    def _usual_edges(self) -> Edges:
        edges, top = self.geometry.edges, self.picture.top
        if top is None:
            return Edges(directed=edges.directed)
        return strongest_edges(edges, Threshold.parse(top).count(edges.weight))

    def edges_in(self, cloud: Cloud) -> Edges:
        return self.edges.take(cloud.shown[self.edges.source] & cloud.shown[self.edges.target])

    def scene(self, page: Page = Page(), steady: bool = False) -> Scene:  # noqa: B008 (it is frozen)
        """A `steady` scene keeps its bounds at every turn and morph, and leaves out the rich-club curve."""
        views = [(cloud, eye) for cloud in self.clouds for eye in _eyes(self.picture)]
        club = None if steady or self.picture.stereo else self.geometry.club
        middle, half = np.zeros(2), np.full(2, REACH)
        if not steady:
            places = np.vstack([(cloud.points @ eye)[:, :2] for cloud, eye in views])
            middle = (places.min(axis=0) + places.max(axis=0)) / 2
            half = np.maximum(np.ptp(places, axis=0) / 2, 0.6 * REACH)
        left, top, right, bottom = np.append(middle - half - _MARGIN, middle + half + _MARGIN).tolist()
        bounds = left, top, right, bottom
        panels: list[Callable[[float], Scene]] = [partial(self._panel, *view, bounds) for view in views]
        titles = [cloud.title for cloud, _ in views]
        if club:
            panels.append(lambda point: club_chart(club, bounds, text_size(6, bounds, point)))
            titles.append("Rich-club curve")
        columns = 2 if self.picture.stereo else None
        return compose(panels, bounds, page, titles, self.legend(bool(club)), columns, self.geometry.name)

    def _panel(self, cloud: Cloud, eye: np.ndarray, bounds: Bounds, point: float) -> Scene:
        size = text_size(6, bounds, point)
        nodes, seen = self.geometry.nodes, cloud.points @ eye
        places, depth = seen[:, :2], seen[:, 2] / REACH
        radii = self.radius * self.style.sizes * (1 if self.picture.size_by else 1 - 0.3 * depth)
        axes = np.eye(3)[: self.geometry.settings.dimensions] if nodes.compass is None else nodes.compass
        corner = np.array([bounds[0] + 3 * size, bounds[3] - 3 * size])
        letters = "xyz" if nodes.compass is None else "RAS"
        compass = _compass(axes @ eye, letters, corner, size) if cloud is self.clouds[0] else ()
        marks = (
            *compass,
            *self._edge_marks(self.edges_in(cloud), places, radii),
            self._discs(cloud, places, depth, radii),
            self.labels(cloud, places, 1.25 * radii, size, within=bounds, avoid=compass),
        )
        return Scene(marks, bounds)

    def _edge_marks(self, edges: Edges, places: np.ndarray, radii: np.ndarray) -> tuple[Paths, ...]:
        nodes, starts, ends = self.geometry.nodes, places[edges.source], places[edges.target]
        if edges.directed:  # the head stops at the rim
            lengths = np.hypot(*(ends - starts).T).clip(1e-9)
            ends = ends - (ends - starts) * np.minimum(radii[edges.target] / lengths, 0.5)[:, None]
        pairs = edges.pairs.tolist()
        keys = [(nodes.keys[source][0], nodes.keys[target][0]) for source, target in pairs]
        names = [(nodes.names[source], nodes.names[target]) for source, target in pairs]
        return self.edge_style.marks(list(np.stack([starts, ends], axis=1)), edges.weight, keys, names=names)

    def lit(self) -> np.ndarray:
        """Return a mask of the nodes that stay bright: with edges on demand, only their ends."""
        everyone = np.arange(len(self.geometry.nodes))
        if not self.focus.edges:
            return everyone >= 0
        return np.isin(everyone, np.r_[self.edges.source, self.edges.target, self.focus.nodes])

    def opacities(self) -> np.ndarray:
        return np.where(self.lit(), 1.0, 0.16)

    def rings(self) -> list[tuple[np.ndarray, float, str]]:
        """Return each kind of ring, outermost first: a mask of its nodes, its size and its colour."""
        chosen = np.isin(np.arange(len(self.geometry.nodes)), self.focus.nodes)
        club = [(self.geometry.club.members & self.lit(), 1.3, colours.INK)] if self.geometry.club else []
        return [(chosen, 1.7, colours.HIGHLIGHT), *club]

    def _discs(self, cloud: Cloud, places: np.ndarray, depth: np.ndarray, radii: np.ndarray) -> Discs:
        """A ring is a larger glyph right behind its node, so that nearer nodes hide it too."""
        style = self.style
        haze = depth.clip(0) * (0.0 if style.scale else 0.35)
        layers = [(mask, scale, colours.solid(colour, len(radii))) for mask, scale, colour in self.rings()]
        layers.append((cloud.shown, 1.0, style.colours))
        layer, node = np.nonzero([mask & cloud.shown for mask, _, _ in layers])
        order = np.lexsort((layer, node, -depth[node]))
        layer, node = layer[order], node[order]
        fill = np.array([colour for _, _, colour in layers])[layer, node]
        fill[:, 3] = self.opacities()[node]
        is_ring = layer < len(layers) - 1
        stroke = colours.mix(fill, colours.INK, np.where(is_ring, 0, 0.55))
        return Discs(
            "nodes",
            places[node],
            radii[node] * np.array([scale for _, scale, _ in layers])[layer],
            colours.mix(fill, colours.WHITE, haze[node]),
            colours.mix(stroke, colours.WHITE, haze[node]),
            0.08 * self.radius,
            style.glyphs[node].tolist(),
            [self.geometry.nodes.keys[number][0] for number in node],
            [style.tips[number] for number in node],
        )

    def labels(
        self, cloud: Cloud, places: np.ndarray, radii: np.ndarray, size: float, **placing: Any
    ) -> Texts:
        """Name a small selection, the ends of a few edges on demand, or all nodes that have room."""
        lit, chosen = self.lit(), list(self.focus.nodes)
        order = chosen[:] if len(chosen) <= _MOST_NAMED else []
        if self.picture.labels or (not lit.all() and lit.sum() <= _MOST_NAMED):
            by_strength = np.argsort(-self.geometry.strengths, kind="stable")
            order += by_strength[lit[by_strength]].tolist()
        named = [node for node in dict.fromkeys(order) if cloud.shown[node]][:_MOST_TRIED]
        insisting = [item for item, node in enumerate(named) if len(named) <= _MOST_NAMED or node in chosen]
        dots = places[cloud.shown & lit], 0.75 * radii[cloud.shown & lit]
        nodes = self.geometry.nodes
        return node_labels(nodes, named, places, radii, size, dots=dots, insisting=insisting, **placing)

    def legend(self, with_curve: bool = False) -> list[Block]:
        blocks = self.style.legend(self.radius)
        if self.geometry.removals:
            count = len(self.geometry.nodes)
            removed = count - len(self.geometry.removals[0].kept)
            text = f"{removed:,} of {count:,} nodes ({removed / count:.0%})"
            blocks.append(Section("Removed", [Entry(text, colours.rgba([colours.INK])[0], "none")]))
        if self.geometry.club:
            section = club_section()
            blocks.append(section if with_curve else replace(section, entries=section.entries[:1]))
        return [*blocks, *self.edge_style.legend()]


def rotation(picture: SpacePicture) -> np.ndarray:
    """Return the matrix that takes rows of points to the screen."""
    angles = -picture.turn, picture.tilt, picture.roll
    return Rotation.from_euler("yxz", angles, degrees=True).as_matrix().T


def view_angles(matrix: np.ndarray) -> dict[str, float]:
    """Return the settings whose `rotation` is this one."""
    with warnings.catch_warnings(action="ignore"):  # seen from a pole, turn and roll are one
        turn, tilt, roll = Rotation.from_matrix(matrix.T).as_euler("yxz", degrees=True).tolist()
    return {"turn": -turn, "tilt": tilt, "roll": roll}


def _eyes(picture: SpacePicture) -> list[np.ndarray]:
    """Return such a matrix for each picture, from left to right. A shear keeps both at the same height."""
    shifts = {None: [0], "parallel": [-1, 1], "cross-eyed": [1, -1]}[picture.stereo]
    return [rotation(picture) @ [(1, 0, 0), (0, 1, 0), (shift * _PARALLAX, 0, 1)] for shift in shifts]


class NodeStyle:
    """The colour, glyph and size of each node, and their legend. `sizes` are shares of the usual radius."""

    def __init__(self, geometry: Geometry, picture: SpacePicture) -> None:
        nodes, count, strengths = geometry.nodes, len(geometry.nodes), geometry.strengths
        is_graded = picture.colour_by == STRENGTH and STRENGTH not in nodes.groupings
        self.scale = _colour_scale(strengths, picture) if is_graded else None
        self.by_colour = None if is_graded else nodes.grouping(picture.colour_by)
        self.by_glyph = nodes.grouping(picture.glyph_by) if picture.glyph_by else None
        self.groupings = [each for each in dict.fromkeys((self.by_colour, self.by_glyph)) if each]
        self.colours = self.scale.colours(strengths) if self.scale else np.empty((count, 4))
        if self.by_colour:
            for (name, members), usual in zip(
                self.by_colour.members.items(), colours.categorical(len(self.by_colour.members)), strict=True
            ):
                own = self.by_colour.colours.get(name, colours.MISSING if name == NO_GROUP else None)
                self.colours[members] = colours.rgba([own]) if own else usual
        self.glyphs = np.full(count, "disc", object)
        if self.by_glyph:
            for number, members in enumerate(self.by_glyph.members.values()):
                self.glyphs[members] = GLYPHS[number % len(GLYPHS)]
        self._sized = strengths if picture.size_by else None
        self.sizes = _sizes(strengths) if picture.size_by else np.ones(count)
        self.shown = self._shown(picture.hide, count)
        self.tips = [
            tip.saying(*tip.facts, f"Strength: {number_text(strength)}")
            for tip, strength in zip(node_tips(nodes, self.groupings), strengths, strict=True)
        ]

    def _shown(self, hidden: Sequence[str], count: int) -> np.ndarray:
        known = [name for grouping in self.groupings for name in grouping.members]
        if unknown := [name for name in hidden if name not in known]:
            raise InputError(
                f"Cannot hide {format_list(unknown)}. The groups of the colours and glyphs are: "
                f"{format_list(known, 20) or 'none'}."
            )
        shown = np.ones(count, bool)
        for grouping in self.groupings:
            for name in grouping.members.keys() & hidden:
                shown[grouping.members[name]] = False
        return shown

    def legend(self, radius: float) -> list[Block]:
        white = colours.rgba([colours.WHITE])[0]
        blocks: list[Block] = [self.scale.bar("Strength")] if self.scale else []
        for grouping in self.groupings:
            entries = [
                Entry(
                    name,
                    self.colours[members[0]] if grouping is self.by_colour else white,
                    self.glyphs[members[0]] if grouping is self.by_glyph else "disc",
                )
                for name, members in grouping.members.items()
                if self.shown[members].any()
            ]
            if entries:
                blocks.append(Section(grouping.title, entries))
        if self._sized is not None:
            samples = [
                Entry(number_text(self._sized[node]), white, "disc", radius * self.sizes[node])
                for node in (self._sized.argmax(), self._sized.argmin())
            ]
            blocks.append(Section("Strength", samples))
        return blocks


def _sizes(strengths: np.ndarray) -> np.ndarray:
    """A glyph's area rises evenly with the node's strength."""
    shares = (strengths - strengths.min()) / (np.ptp(strengths) or 1.0)
    return 1.35 * np.sqrt(_SMALLEST**2 + (1 - _SMALLEST**2) * shares)


def _colour_scale(numbers: np.ndarray, picture: SpacePicture) -> ColourScale:
    return ColourScale.fitted(numbers, picture.colours, picture.paint.ends, picture.centre, picture.log)


def node_labels(
    nodes: Nodes, named: list[int], places: np.ndarray, radii: np.ndarray, size: float, **placing: Any
) -> Texts:
    """Label these nodes in turn, without the start that all names share. `placing` is for `label_points`."""
    prefix = shared_prefix(nodes.names) if named else ""
    strings = [shortened(nodes.names[node].removeprefix(prefix), _LONGEST_NAME, tail=5) for node in named]
    keys = [nodes.keys[node][0] for node in named]
    return label_points("labels", places[named], radii[named], strings, size, keys=keys, **placing)


def node_tips(nodes: Nodes, groupings: list[Grouping]) -> list[Tip]:
    return [
        Tip(
            name,
            *(f"{each.title}: {each.values[node]}" for each in groupings if each.values[node]),
            full_name=nodes.titles[node],
            aliases=nodes.keys[node],
            within=(each.values[node] for each in nodes.groupings.values()),
        )
        for node, name in enumerate(nodes.names)
    ]


def _compass(directions: np.ndarray, letters: str, centre: np.ndarray, size: float) -> tuple[Mark, ...]:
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
