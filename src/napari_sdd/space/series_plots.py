"""A series as small multiples on common axes, or one step of it (Ganglberger et al. 2021, section 3)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import shapely

from napari_sdd.feedback import InputError, format_list
from napari_sdd.scene import colours
from napari_sdd.scene.figure import compose, text_size
from napari_sdd.scene.legend import Block, Entry, Section
from napari_sdd.scene.marks import (
    Discs,
    Mark,
    Page,
    Paths,
    Polygons,
    Scene,
    areas,
    box,
    strokes,
    texts,
)
from napari_sdd.space.nodes import NO_GROUP, Grouping
from napari_sdd.space.plots import node_labels, node_tips
from napari_sdd.space.series import Series, node_chance, track_chance
from napari_sdd.space.settings import SeriesPicture

_SIDE = 1000.0
_FRAME, _BOUNDS = (0.0, 0.0, _SIDE, _SIDE), (-8.0, -8.0, _SIDE + 8, _SIDE + 8)
_MARGIN = 0.2  # of the points' range, on each side
_MOST_TRACED, _LARGEST = 8, 5  # all groups are traced at first, or else the largest few
_MOST_NAMED = 6  # a larger selection gets a cloud in place of names
_DOT = "#7d838b"

# A group's density.
_LEVELS = np.linspace(0.1, 0.9, 9)  # shares of its greatest value
_VEIL = 0.13  # the opacity of each level
_LEAST_BANDWIDTH = 24.0
_GRID = 48
_REACH = 2.5  # bandwidths beyond the outermost point


class Traced(NamedTuple):
    name: str
    members: np.ndarray
    colour: np.ndarray
    has_cloud: bool = True


def usual_groups(grouping: Grouping) -> list[str]:
    """Return the groups to trace at first, in the legend's order."""
    names = [name for name in grouping.members if name != NO_GROUP]
    largest = sorted(names, key=lambda name: -len(grouping.members[name]))[:_LARGEST]
    return [name for name in names if name in largest or len(names) <= _MOST_TRACED]


class SeriesDrawing:
    """`chosen` are the selected nodes, traced as one more group. `trace` overrides the picture's."""

    def __init__(
        self,
        series: Series,
        picture: SeriesPicture,
        chosen: Sequence[int] = (),
        trace: Sequence[str] | None = None,
    ) -> None:
        self.series, self.picture, self.chosen = series, picture, list(chosen)
        self.grouping = series.nodes.grouping(picture.colour_by)
        self.traced = self._traced(picture.trace or None if trace is None else trace)
        if chosen:
            grey = colours.rgba([colours.FAINT_INK])[0]
            self.traced.append(Traced("Selection", np.array(chosen), grey, len(chosen) > _MOST_NAMED))
        low, high = series.points.min(axis=(0, 1)), series.points.max(axis=(0, 1))
        # Both axes have one scale, so that distances can be read off.
        half = (0.5 + _MARGIN) * (high - low).max() or 1.0
        self.places = _SIDE / 2 * (1 + (series.points - (low + high) / 2) / half * (1, -1))
        self._tips = node_tips(series.nodes, [self.grouping])

    def _traced(self, names: Sequence[str] | None) -> list[Traced]:
        members = self.grouping.members
        if unknown := [name for name in names or () if name not in members]:
            raise InputError(
                f"Cannot trace {format_list(unknown)}. The groups are: {format_list(members, 20)}."
            )
        names = usual_groups(self.grouping) if names is None else list(dict.fromkeys(names))
        # An atlas's own shades are too alike to blend. While colours last, each group keeps its own.
        coloured = list(members) if len(members) <= len(colours.COLOURBLIND) else names
        palette = dict(zip(coloured, colours.categorical(len(coloured)), strict=True))
        return [Traced(name, members[name], palette[name]) for name in names]

    def scene(self, page: Page = Page(), step: int | None = None) -> Scene:  # noqa: B008 (it is frozen)
        """Draw one step, or all."""
        steps = list(range(len(self.places))) if step is None else [step]
        titles = [self.series.titles[each] for each in steps]
        panels = [partial(self._panel, each, each == steps[0]) for each in steps]
        return compose(
            panels, _BOUNDS, page, titles, self._legend(), self.picture.columns, format_list(titles)
        )

    def _panel(self, step: int, is_first: bool, point: float) -> Scene:
        nodes, places, count = self.series.nodes, self.places[step], len(self.series.nodes)
        size = text_size(6, _BOUNDS, point)
        radii = np.full(count, np.clip(75 / np.sqrt(count), 1.8, 8) * (size / 20) ** 0.4)
        fill = colours.solid(_DOT, count, 0.85)
        chosen, orange = self.chosen, colours.solid(colours.HIGHLIGHT, len(self.chosen))
        keys = [keys[0] for keys in nodes.keys]
        named = self.chosen if len(self.chosen) <= _MOST_NAMED else []
        guides = self._guides(size) if is_first else ()
        clear = {"dots": (places, 1.2 * radii), "insisting": range(len(named))}
        rim = colours.mix(orange, colours.INK, 0.6)
        marks = (
            strokes("frame", [box(*_FRAME)[[0, 1, 2, 3, 0]]], colours.FAINT_INK, 0.06 * size),
            Discs("nodes", places, radii, fill, fill, keys=keys, tips=self._tips),
            self._clouds(places),
            Discs("selected", places[chosen], 1.4 * radii[chosen], orange, rim, 0.3 * radii[0]),
            self._hulls(places, size),
            *self._arrows(step, size),
            *guides,
            node_labels(nodes, named, places, 1.6 * radii, size, within=_BOUNDS, avoid=guides, **clear),
        )
        return Scene(marks, _BOUNDS)

    def _guides(self, size: float) -> tuple[Mark, ...]:
        """Name the axes, which have no unit, and give a node's move by chance as a scale bar."""
        inset = 0.8 * size
        names = [(_SIDE - inset / 2, _SIDE - inset, "LPP 1"), (inset, inset / 2, "LPP 2")]
        marks: list[Mark] = [
            texts("axes", names, size, colours.FAINT_INK, anchor="end", angles=np.array([0, -90]))
        ]
        if self._shows_chance:
            end = min(inset + node_chance(self.places), _SIDE)
            bar = [(x, _SIDE - inset + rise * size) for x in (inset, end) for rise in (0, -0.25, 0.25, 0)]
            is_crowded = end > _SIDE - 3.5 * size  # the bar would strike through the axis's name
            line = np.subtract(bar, (0, 1.2 * size if is_crowded else 0))
            marks.append(strokes("chance", [line], colours.INK, 0.1 * size, role="outlines"))
        return tuple(marks)

    @property
    def _shows_chance(self) -> bool:
        return self.picture.chance and len(self.places) > 2

    def _clouds(self, places: np.ndarray) -> Polygons:
        """Each level is a thin veil. Groups take turns level by level, so that none covers another."""
        traced = [group for group in self.traced if self.picture.clouds and group.has_cloud]
        contours = [density_contours(places[group.members], _LEAST_BANDWIDTH, _LEVELS) for group in traced]
        found = [
            (part, group)
            for level in range(len(_LEVELS))
            for group, levels in zip(traced, contours, strict=True)
            for area in levels[level]
            for part in shapely.get_parts(shapely.clip_by_rect(area.simplify(0.4), *_FRAME))
            if part.area >= 1
        ]
        rings = [
            [shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(part)] for part, _ in found
        ]
        fill = np.array([(*group.colour[:3], _VEIL) for _, group in found])
        return areas("clouds", [own[0] for own in rings], fill, holes=[own[1:] for own in rings])

    def _hulls(self, places: np.ndarray, size: float) -> Paths:
        traced = [group for group in self.traced if self.picture.hulls and len(group.members) > 1]
        rings = [hull(places[group.members], self.picture.hull_share / 100) for group in traced]
        lines = [np.vstack([ring, ring[:1]]) for ring in rings]
        widths, names = np.full(len(lines), 0.09 * size), [group.name for group in traced]
        return Paths("outlines", lines, _darker(traced), widths, tips=names)

    def _arrows(self, step: int, size: float) -> tuple[Mark, ...]:
        """A trail leads from the first step. A dashed ring round its start is as far as chance would lead."""
        traced = self.traced if self.picture.arrows else []
        tracks = np.reshape(
            [self.places[:, group.members].mean(axis=1) for group in traced], (-1, len(self.places), 2)
        )
        moves = tracks[:, [max(step - 1, 0), step]]
        ink, moved = _darker(traced), np.hypot(*(moves[:, 1] - moves[:, 0]).T) > 0.2 * size
        white, names = colours.solid(colours.WHITE, len(traced)), [group.name for group in traced]
        reach = track_chance(tracks.transpose(1, 0, 2)) if self._shows_chance and step else ()
        circles = (
            shapely.Point(start).buffer(radius).exterior
            for start, radius in zip(tracks[:, 0], reach, strict=False)
        )
        rings = [
            (shapely.get_coordinates(arc), colour)
            for circle, colour in zip(circles, ink, strict=False)
            for arc in shapely.get_parts(circle.intersection(shapely.box(*_FRAME)))
            if arc.length
        ]
        lines, colour = [ring for ring, _ in rings], np.reshape([colour for _, colour in rings], (-1, 4))
        trails = list(tracks[:, :step]) if step > 1 else []
        starts, widths = np.full(len(traced), 0.2 * size), np.full(moved.sum(), 0.14 * size)
        marks = (
            Paths("outlines chance", lines, colour, np.full(len(lines), 0.07 * size), 0.25 * size),
            Discs("outlines starts", tracks[:, 0], starts, ink, white, 0.05 * size, tips=names),
            Paths("outlines trails", trails, ink[: len(trails)], np.full(len(trails), 0.07 * size)),
            Paths("outlines arrows", list(moves[moved]), ink[moved], widths, 0, 0.65 * size),
        )
        return tuple(replace(mark, role="outlines") for mark in marks)

    def _legend(self) -> list[Block]:
        ink, dark, dot, orange = colours.rgba([colours.FAINT_INK, colours.INK, _DOT, colours.HIGHLIGHT])
        groups = [
            Entry(group.name, colours.mix(group.colour[None], colours.WHITE, 0.25)[0])
            for group in self.traced
            if group.has_cloud
        ]
        picture = self.picture
        signs = [
            (Entry("Node", dot, "disc"), True),
            (Entry("Selected node", orange, "disc"), bool(self.chosen)),
            (Entry(f"Hull of the central {picture.hull_share} %", ink, "line"), picture.hulls),
            (Entry("Centre, from the step before", ink, "arrow"), picture.arrows),
        ]
        chance = [
            (Entry("A node: the bar's length", dark, "line"), self._shows_chance),
            (Entry("A centre, since the first step", ink, "dashes"), self._shows_chance and picture.arrows),
        ]
        sections = {
            self.grouping.title: groups,
            " ": [entry for entry, is_used in signs if is_used],
            "Move by chance (95 %)": [entry for entry, is_used in chance if is_used],
        }
        return [Section(title.strip(), entries) for title, entries in sections.items() if entries]


def _darker(traced: Sequence[Traced]) -> np.ndarray:
    return colours.mix(np.array([group.colour for group in traced]).reshape(-1, 4), colours.INK, 0.35)


def _bandwidths(points: np.ndarray, least: float) -> np.ndarray:
    """Silverman's rule for each axis, as R's kde2d has it."""
    quartiles = np.quantile(points, (0.25, 0.75), axis=0)
    scatter = np.minimum(points.std(axis=0, ddof=min(1, len(points) - 1)), np.ptp(quartiles, axis=0) / 1.34)
    return np.maximum(1.06 * scatter * len(points) ** -0.2, least)


def density(points: np.ndarray, widths: np.ndarray, xs: np.ndarray, ys: np.ndarray) -> np.ndarray:
    """Return the Gaussian kernel density on a grid, with a row for each y."""
    across, down = (
        np.exp(-0.5 * ((axis[:, None] - values) / width) ** 2) / (width * math.sqrt(2 * math.pi))
        for axis, values, width in zip((xs, ys), points.T, widths, strict=True)
    )
    return down @ across.T / len(points)


def density_contours(points: np.ndarray, least: float, shares: np.ndarray) -> list[list[shapely.Polygon]]:
    """Return for each share of the greatest density the areas that exceed it."""
    from contourpy import contour_generator

    widths = _bandwidths(points, least)
    lows, highs = points.min(axis=0) - _REACH * widths, points.max(axis=0) + _REACH * widths
    xs, ys = (
        np.linspace(low, high, int(np.clip(4 * (high - low) / width, _GRID, 6 * _GRID)))
        for low, high, width in zip(lows, highs, widths, strict=True)
    )
    values = density(points, widths, xs, ys)
    contours = contour_generator(xs, ys, values / values.max(), fill_type="OuterOffset")
    areas = []
    for share in shares:
        pieces = [
            np.split(corners, ends[1:-1]) for corners, ends in zip(*contours.filled(share, 2), strict=True)
        ]
        areas.append([shapely.Polygon(rings[0], rings[1:]) for rings in pieces])
    return areas


def _central(points: np.ndarray, share: float) -> np.ndarray:
    """Return the share of the points that are nearest to their centre by Mahalanobis distance."""
    offsets = points - points.mean(axis=0)
    distances = (offsets @ np.linalg.pinv(offsets.T @ offsets) * offsets).sum(axis=1)
    return points[np.argsort(distances, kind="stable")[: max(math.ceil(share * len(points) - 1e-9), 3)]]


def hull(points: np.ndarray, share: float) -> np.ndarray:
    """Return the corners of the central points' convex hull; fewer than three if they lie on a line."""
    corners = shapely.get_coordinates(shapely.multipoints(_central(points, share)).convex_hull)
    return corners[:-1] if len(corners) > 2 else corners


def inside(points: np.ndarray, loop: np.ndarray) -> np.ndarray:
    """Return the numbers of the points within a lasso, which may cross itself."""
    if len(loop) < 3:
        return np.empty(0, int)
    area = shapely.make_valid(shapely.Polygon(loop), method="structure")
    return np.flatnonzero(shapely.intersects_xy(area, *points.T))
