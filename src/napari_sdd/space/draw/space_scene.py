"""An intrinsic geometry as a Scene, with its removals and its rich club."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from napari_sdd.data.edges import Edges, Threshold, strongest_edges
from napari_sdd.feedback import InputError, Option
from napari_sdd.scene import colours
from napari_sdd.scene.figure import compose, text_size
from napari_sdd.scene.legend import Block, Entry, Section
from napari_sdd.scene.marks import Bounds, Discs, Mark, Page, Scene, Texts, areas, box, strokes, texts
from napari_sdd.scene.scales import round_ticks
from napari_sdd.scene.text import number_text, text_width, wrapped
from napari_sdd.space.draw.marks import EdgeInk, NodeStyle, compass_marks, name_marks
from napari_sdd.space.geometry import Geometry
from napari_sdd.space.nodes import morph_stops, morphed, spread
from napari_sdd.space.rich_club import RichClub
from napari_sdd.space.settings import ANATOMY, EMBEDDING, FLAT_MAP, SpacePicture

# The rich-club curve, over the range of random networks with the same degrees.

_BAND = "#d9dce1"


def club_section() -> Section:
    ink, red, band = colours.rgba([colours.INK, colours.POSITIVE, _BAND])
    entries = [
        Entry("Dark ring: a member", ink, "none"),
        Entry("This network", red, "line"),
        Entry("Rewired at random", band),
        Entry("Poorest member", ink, "dashes"),
    ]
    return Section("Rich club", entries)


def club_chart(club: RichClub, bounds: Bounds, size: float) -> Scene:
    left, top, right, bottom = bounds
    if not len(club.levels):
        text = wrapped("No two nodes are richer than others", (right - left) / size)
        return Scene((texts("note", [((left + right) / 2, (top + bottom) / 2, text)], size),), bounds)
    first, last = club.levels[0], max(club.levels[-1], club.cut)
    margin = 0.04 * (last - first) or 0.1 * last or 1.0
    low = np.array([first - margin, 0])
    high = np.array([last + margin, 1.1 * max(club.density.max(), club.chance.max()) or 1.0])
    top, bottom = top + 0.6 * size, min(bottom, top + right - left) - 2.8 * size
    ys = round_ticks(0, high[1], np.clip((bottom - top) / size / 2, 1, 5))
    number_width = size * max(text_width(number_text(value)) for value in ys)
    left += number_width + 1.9 * size
    tick_width = size * (1 + max(text_width(number_text(value)) for value in round_ticks(low[0], high[0])))
    right -= tick_width / 2
    xs = round_ticks(low[0], high[0], np.clip((right - left) / tick_width, 1, 5))

    def placed(across: np.ndarray | float, up: np.ndarray | float) -> np.ndarray:
        shares = (np.column_stack(np.broadcast_arrays(across, up)) - low) / (high - low)
        return shares * (right - left, top - bottom) + (left, bottom)

    real, mean, least, most = (
        placed(club.levels, values)
        for values in (
            club.density,
            club.chance.mean(axis=0),
            club.chance.min(axis=0),
            club.chance.max(axis=0),
        )
    )
    thickness = np.array([0, 0.02 * size])  # a band of no height cannot be triangulated
    red = colours.solid(colours.POSITIVE, len(real))
    tips = [
        f"{nodes} nodes of {club.measure} over {number_text(level)}\n"
        f"φ = {density:.3f}; by chance {chance:.3f}"
        for nodes, level, density, chance in zip(
            club.sizes, club.levels, club.density, club.chance.mean(axis=0), strict=True
        )
    ]
    at_x, at_y = placed(xs, 0)[:, 0], placed(0, ys)[:, 1]
    frame = [box(left, top, right, bottom)[[0, 1, 2, 3, 0]].tolist()]
    frame += [[(x, bottom), (x, bottom + 0.3 * size)] for x in at_x]
    frame += [[(left, y), (left - 0.3 * size, y)] for y in at_y]
    below = [(x, bottom + size, number_text(value)) for x, value in zip(at_x, xs, strict=True)]
    beside = [(left - 0.5 * size, y, number_text(value)) for y, value in zip(at_y, ys, strict=True)]
    names = [
        ((left + right) / 2, bottom + 2.15 * size, f"{club.measure.capitalize()} k"),
        (left - number_width - 1.25 * size, (top + bottom) / 2, "Density φ"),
    ]
    marks = (
        areas("chance", [np.vstack([least + thickness, most[::-1] - thickness])], colours.solid(_BAND, 1)),
        strokes("rewired", [mean], colours.FAINT_INK, 0.08 * size),
        strokes("curve", [real], colours.POSITIVE, 0.14 * size),
        Discs("levels", real, np.full(len(real), 0.12 * size), red, red, tips=tips),
        strokes(
            "cut", [placed(club.cut, np.array([0, high[1]]))], colours.INK, 0.06 * size, dash=0.35 * size
        ),
        strokes("frame", frame, colours.FAINT_INK, 0.06 * size),
        texts("frame x", below, size, colours.FAINT_INK),
        texts("frame y", beside, size, colours.FAINT_INK, anchor="end"),
        texts("axes", names, size, angles=np.array([0, -90])),
    )
    return Scene(marks, bounds, "Rich-club curve")


# An intrinsic geometry as a Scene: alone, beside its removals and its rich-club curve, or in stereo.
#
# x runs right, y down and z away.

REACH = 450.0  # from a panel's centre to the farthest node
_MARGIN = 50.0
_MOST_NAMED = 12  # of the selected nodes, or of those on a path
_MOST_TRIED = 400  # names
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
        weights = self.edges.weight
        if len(weights) and not self.focus.rescale:
            everything = np.sort(geometry.edges.weight)
            weights = everything[np.linspace(0, len(everything) - 1, max(len(weights), 30)).astype(int)]
        self.ink = EdgeInk(weights, self.radius)

    def _clouds(self) -> list[Cloud]:
        geometry, morph = self.geometry, self.picture.morph
        stops = morph_stops(geometry.nodes, geometry.points)
        titles = {ANATOMY: "Anatomy", FLAT_MAP: "Flat map", EMBEDDING: geometry.reduction.summary}
        between = "Between anatomy and flat map" if morph < FLAT_MAP else "Between flat map and embedding"
        found = [(titles.get(morph, between), stops, self.style.shown)]
        for removal in geometry.removals:
            own = stops.copy()
            own[-1, removal.kept] = removal.reduction.points / spread(geometry.points)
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
        views = [(cloud, eye) for cloud in self.clouds for eye in eyes(self.picture)]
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
        edges = self.edges_in(cloud)
        axes = np.eye(3)[: self.geometry.settings.dimensions] if nodes.compass is None else nodes.compass
        corner = np.array([bounds[0] + 3 * size, bounds[3] - 3 * size])
        letters = "xyz" if nodes.compass is None else "RAS"
        compass = compass_marks(axes @ eye, letters, corner, size) if cloud is self.clouds[0] else ()
        marks = (
            *compass,
            self.ink.mark(edges, nodes, places, radii),
            self._discs(cloud, places, depth, radii),
            self.names(cloud, places, 1.25 * radii, size, bounds, compass),
        )
        return Scene(marks, bounds)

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
        haze = depth.clip(0) * (0.0 if style.is_graded else 0.35)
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
            [style.glyphs[number] for number in node],
            [self.geometry.nodes.keys[number][0] for number in node],
            [style.tips[number] for number in node],
        )

    def names(
        self,
        cloud: Cloud,
        places: np.ndarray,
        radii: np.ndarray,
        size: float,
        bounds: Bounds,
        others: Sequence[Mark] = (),
    ) -> Texts:
        lit, chosen = self.lit(), list(self.focus.nodes)
        order = chosen[:] if len(chosen) <= _MOST_NAMED else []
        if self.picture.labels or (not lit.all() and lit.sum() <= _MOST_NAMED):
            by_strength = np.argsort(-self.geometry.strengths, kind="stable")
            order += by_strength[lit[by_strength]].tolist()
        named = [node for node in dict.fromkeys(order) if cloud.shown[node]][:_MOST_TRIED]
        insisting, avoided = named if len(named) <= _MOST_NAMED else chosen, cloud.shown & lit
        return name_marks(self.geometry.nodes, named, places, radii, size, bounds, avoided, insisting, others)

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
        return [*blocks, *self.ink.legend()]


def rotation(picture: SpacePicture) -> np.ndarray:
    """Return the matrix that takes rows of points to the screen."""
    angles = -picture.turn, picture.tilt, picture.roll
    return Rotation.from_euler("yxz", angles, degrees=True).as_matrix().T


def view_angles(matrix: np.ndarray) -> dict[str, float]:
    """Return the settings whose `rotation` is this one."""
    with warnings.catch_warnings(action="ignore"):  # seen from a pole, turn and roll are one
        turn, tilt, roll = Rotation.from_matrix(matrix.T).as_euler("yxz", degrees=True).tolist()
    return {"turn": -turn, "tilt": tilt, "roll": roll}


def eyes(picture: SpacePicture) -> list[np.ndarray]:
    """Return such a matrix for each picture, from left to right. A shear keeps both at the same height."""
    shifts = {None: [0], "parallel": [-1, 1], "cross-eyed": [1, -1]}[picture.stereo]
    return [rotation(picture) @ [(1, 0, 0), (0, 1, 0), (shift * _PARALLAX, 0, 1)] for shift in shifts]
