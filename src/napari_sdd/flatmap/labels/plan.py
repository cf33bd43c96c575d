"""All of a map's text for one size of page: its nodes' labels, its divisions' names, and letters."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache, partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import shapely

from napari_sdd.atlas.regions import Side, split_side
from napari_sdd.flatmap.cells.shapes import node_cells, outline_shape
from napari_sdd.flatmap.labels.nodes import NodeLabels, edge_headings, signal_ranks
from napari_sdd.flatmap.labels.wording import (
    area_name_sizes,
    capitalised,
    dot_radii,
    group_titles,
    is_circuit,
    label_texts,
    map_bounds,
    map_unit,
    printed_texts,
)
from napari_sdd.flatmap.lateral_medial import silhouettes_of
from napari_sdd.flatmap.model import Layout
from napari_sdd.flatmap.settings import View
from napari_sdd.scene.colours import FAINT_INK, solid
from napari_sdd.scene.figure import text_size
from napari_sdd.scene.labels import (
    ENDS,
    Candidates,
    CandidateSearch,
    PlacedLabel,
    Placer,
    RegionRaster,
    TextLayout,
    area_candidates,
    placed_texts,
    ways_to_set,
)
from napari_sdd.scene.marks import FULL_SIDE, Page, Paths, Texts, strokes
from napari_sdd.scene.text import (
    as_complex,
    as_pairs,
    box_shapes,
    boxes_at,
    disc_boxes,
    half_size,
    line_boxes,
    text_boxes,
    within_bounds,
)

_LARGE, _MOST_PARTS = 0.15, 4  # a share of a background region's area, and how many such parts it may have

# Placing the names of divisions.
_ACRONYM, _ON_THE_RIM = 1.6, -0.1
_MOSTLY = 0.6  # a region with this share of its area in shadows is context
_FEW_LINES, _HIDING, _MOST_WEIGHED = 60, 0.2, 100  # where lines are few, a name may hide none
_APART = 0.2 + 0.12j  # ems
_RIM_STEP = 6.0  # points

# Where the letters L and R are tried, in heights of the map from its middle.
_SLIDES = np.array([0, *(sign * share for share in np.linspace(0.04, 0.47, 12) for sign in (1, -1))])
_SNUG = 0.1 + 0.1j  # ems less room round them than round a label

# The marks where an unfolded cortex's rim meets itself.
_OFF_THE_RIM, _WIDTH = 4.5, 1.8  # thousandths of the map
_STEPS = 25
_FROM_THE_MIDDLE = np.argsort(abs(np.arange(_STEPS) - _STEPS // 2), kind="stable")


class Nesting(NamedTuple):
    """Where a node lies. Regions are given by their acronyms, without sides."""

    great: str  # the great part of the brain, such as the brain stem
    part: str  # a large part of its background region, such as the thalamus, if there is one
    area: tuple[str, str] | None  # the title and the acronym of the area that it is named with


def nesting(layout: Layout) -> list[Nesting]:
    """Return the divisions that hold each node."""
    regions, nodes, titles = layout.regions, layout.nodes, group_titles(layout)
    names = {key: split_side(region.acronym)[1] for key, region in regions.items()}
    steps = [regions.path(node.region) if node.region in regions else () for node in nodes]
    paths = [tuple(map(names.__getitem__, own)) for own in steps]
    members: dict[str, list[int]] = defaultdict(list)
    for number, node in enumerate(nodes):
        members[node.group].append(number)
    stems = {group: _shared([paths[number] for number in own]) for group, own in members.items()}
    # The great parts branch off where the background regions of the network first do.
    deep = [
        stems[group] for group, own in members.items() if layout.shown[own].any() and len(stems[group]) > 1
    ]
    depth = len(_shared(deep)) + 1 if deep else 0
    # A region that was split by place, not along the hierarchy, is still one thing to name.
    split = {stems[group] for group, own in members.items() if group not in paths[own[0]]}
    split -= {stem[:end] for stem in stems.values() for end in range(len(stem))}
    areas, found = shapely.area(node_cells(layout)), {}
    for group, own in members.items():
        stem = stems[group]
        below = len(stem)
        # A grey cell may be a part by itself.
        parts = [
            paths[number][below] if len(paths[number]) > below + layout.shown[number] else ""
            for number in own
        ]
        large = _large_parts(parts, areas[own])
        for number, part in zip(own, parts, strict=True):
            node, part = nodes[number], part if part in large else ""
            is_division = part and (len(paths[number]) > below + 1 or len(node.labels) > 1)
            name = split_side(regions[steps[number][below]].name)[1] if is_division else ""
            area: tuple[str, str] | None
            if name.isalpha():  # one word, such as thalamus or pons, says more than the name of the whole
                area = capitalised(name), part
            elif group in paths[number]:
                area = titles[group], group
            elif stem in split and below > 1:
                area = capitalised(split_side(regions[steps[number][below - 1]].name)[1]), stem[-1]
            else:  # a group that is no region has no name worth reading, so its shadows give their own
                area = (split_side(node.name)[1], node.label) if node.shadow else None
            found[number] = Nesting("/".join(stem[:depth]), part, area)
    return [found[number] for number in range(len(nodes))]


def _large_parts(parts: list[str], areas: np.ndarray) -> set[str]:
    """Given the part and the area of each of a region's cells, return the few that make up most of it."""
    shares: dict[str, float] = defaultdict(float)
    for part, share in zip(parts, areas / (areas.sum() or 1), strict=True):
        shares[part] += share
    large = {part for part, share in shares.items() if part and share >= _LARGE}
    return large if 1 < len(large) <= _MOST_PARTS and sum(map(shares.__getitem__, large)) > 0.7 else set()


def _shared(paths: list[tuple[str, ...]]) -> tuple[str, ...]:
    first, last = min(paths), max(paths)
    return first[: next((at for at, step in enumerate(first) if step != last[at]), len(first))]


class AreaName(NamedTuple):
    title: str
    acronym: str
    cells: list[int]
    is_context: bool


def _area_names(layout: Layout, raster: RegionRaster) -> list[AreaName]:
    """Return what could be named on each side, the largest first."""
    members: dict[tuple[str, str, Side | None], list[int]] = defaultdict(list)
    for number, (node, place) in enumerate(zip(layout.nodes, nesting(layout), strict=True)):
        is_apart = layout.regions.roots == [node.region] or node.id in layout.strip
        if place.area and raster.areas[number] and not is_apart:
            members[*place.area, node.side if layout.view.mirrored else None].append(number)
    divided = {
        layout.nodes[own[0]].group
        for (_, name, _), own in members.items()
        if name != layout.nodes[own[0]].group and len(own) > 1
    }
    # Where the data covers most of the map, the regions that it lacks are named too.
    names_all = layout.shown.mean() > 0.5 and not is_circuit(layout) and not layout.settings.labels
    names = []
    for (title, acronym, side), cells in members.items():
        if acronym in divided or (side is None and (title, acronym, "L") in members):
            continue
        shadows = [cell for cell in cells if not layout.shown[cell]]
        is_grey = raster.areas[shadows].sum() > _MOSTLY * raster.areas[cells].sum()
        if is_grey and not (names_all and len(shadows) > 1):  # or else it would pass for one of their names
            names.append(AreaName(title, acronym, shadows, True))
        elif is_grey or len(cells) - len(shadows) > 1:
            names.append(AreaName(title, acronym, cells, False))
    names.sort(key=lambda name: -round(raster.areas[name.cells].sum()))
    if names_all:
        named = {name.cells[0] for name in names if len(name.cells) == 1}
        names += [
            AreaName(text, text, [number], True)
            for number, text in enumerate(label_texts(layout))
            if text and not layout.shown[number] and raster.areas[number] and number not in named
        ]
    return names


def _place_area_names(
    layout: Layout, raster: RegionRaster, point: float, side: float, placer: Placer, lines: list[np.ndarray]
) -> list[tuple[AreaName, PlacedLabel]]:
    """Put each name in a gap between the labels, or outside along the rim. It shuns `lines`."""
    names, rim = _area_names(layout, raster), _Rim(layout, raster, point)
    sizes = [point * size for size in area_name_sizes(layout, side)]
    crossing = shapely.STRtree([shapely.linestrings(line) for line in lines])
    placed: dict[int, tuple[AreaName, PlacedLabel]] = {}
    first: dict[str, tuple[float, PlacedLabel]] = {}  # by title, its area and its label on the first side
    # The second round mirrors the names that found room only on the later side.
    for may_search, (number, name) in product((True, False), enumerate(names)):
        if number in placed:
            continue
        area, choice = raster.areas[name.cells].sum(), None
        if name.title in first and abs(first[name.title][0] / area - 1) <= 1e-3:
            choice = _first_clear(first[name.title][1].image(), placer, crossing)
        if not choice and may_search and (ways := _ways(name, sizes)):
            choice = _first_clear(_places(name, ways, raster, rim), placer, crossing)
        if choice:
            placer.block(choice.box)
            placed[number] = name, choice
            first.setdefault(name.title, (area, choice))
    return list(placed.values())


def _places(name: AreaName, ways: list[TextLayout], raster: RegionRaster, rim: _Rim) -> Candidates:
    """A grey name lies wholly on its grey cells. A division's may stand outside, along the rim."""
    if name.is_context:
        return area_candidates(raster, [name.cells], CandidateSearch([ways]), 0.0)[0]
    [inside] = area_candidates(raster, [name.cells], CandidateSearch([ways], bold=True), 0.1, 200)
    # Within one cell it would read as that cell's name, and from rim to rim it would cut its division in two.
    under = raster.under(inside.boxes)
    in_one_cell = (under == under[:, :1]).mean(axis=1) >= 0.75
    inside = inside.where(~in_one_cell & np.isin(under[:, ENDS], name.cells).any(axis=1))
    both = Candidates(*map(np.concatenate, zip(inside, rim.candidates(name, ways), strict=True)))
    return both.where(np.argsort(both.costs, kind="stable"))


def _ways(name: AreaName, sizes: list[float]) -> list[TextLayout]:
    """A division's name is in capitals, which tells it from a label."""
    title = name.title.upper() if not name.is_context and re.search("[a-z]{3}", name.title) else name.title
    ways = ways_to_set(title, sizes if name.is_context else sizes[-2:])
    if name.is_context and name.acronym.casefold() != name.title.casefold():
        ways += [way._replace(cost=way.cost + _ACRONYM) for way in ways_to_set(name.acronym, sizes[-2:])]
    return [way for way in ways if "-\n" not in way.text and way.text.count("\n") < 3]


def _first_clear(candidates: Candidates, placer: Placer, lines: shapely.STRtree) -> PlacedLabel | None:
    """Of the candidates that stand well apart from all labels, take the best that hides few lines."""
    roomy = candidates.boxes + np.outer([way.size for way in candidates.ways], (0, 0, _APART))
    free = candidates.where(placer.free(roomy)[:_MOST_WEIGHED])
    hidden = np.bincount(lines.query(box_shapes(free.boxes), "intersects")[0], minlength=len(free.boxes))
    costs = free.costs + _HIDING * hidden
    if len(lines.geometries) <= _FEW_LINES:
        costs[hidden > 0] = np.inf
    return free.label(int(costs.argmin())) if np.isfinite(costs).any() else None


class _Rim:
    """Even steps along the outline, each with the way along it, the way out, and the cell within."""

    def __init__(self, layout: Layout, raster: RegionRaster, point: float) -> None:
        self._bounds = map_bounds(layout)
        self._outline = outline_shape(layout).buffer(0.7 * point, quad_segs=2)
        shapely.prepare(self._outline)
        points, along = [], []
        for ring in map(shapely.LinearRing, layout.outline):
            step = max(_RIM_STEP * point, ring.length / 400)
            steps = shapely.line_interpolate_point(ring, np.arange(0, ring.length, step))
            points.append(as_complex(shapely.get_coordinates(steps)))
            tangents = np.exp(1j * np.angle(np.roll(points[-1], -3) - np.roll(points[-1], 3)))
            along.append(tangents if ring.is_ccw else -tangents)
        self._points, ahead = np.concatenate(points), np.concatenate(along)
        self._out, self._along = -1j * ahead, np.where(ahead.real < 0, -ahead, ahead)
        self._cells = raster.at(self._points - 2 * point * self._out)

    def candidates(self, name: AreaName, ways: list[TextLayout]) -> Candidates:
        """A name must lie along its own division for all its length."""
        own = np.isin(self._cells, name.cells)
        search = CandidateSearch([[way for way in ways if "\n" not in way.text]], bold=True)
        points, others = self._points[own], self._points[~own]
        run = abs(points[:, None] - others).min(axis=1, initial=1e6)
        boxes = np.concatenate(
            [search.boxes(points + self._out[own] * gap * search.half.imag) for gap in (1.45, 1.9, 2.5)],
            axis=1,
        )
        boxes[..., 1], run = np.tile(self._along[own], 3), np.tile(run, 3)
        fits = within_bounds(boxes, self._bounds) & (run > 0.7 * search.half.real)
        fits[fits] = ~shapely.intersects(self._outline, box_shapes(boxes[fits]))
        costs = _ON_THE_RIM + 0.3 * (1 - run / run.max(initial=1e-9)) + np.repeat([0, 0.1, 0.3], own.sum())
        return search.ranked(boxes, np.where(fits, costs, np.inf))[0]


def _orientation_mark(layout: Layout, point: float) -> Texts:
    """Each letter or title takes the first of its places that the outline leaves free."""
    bounds, outline, placed = map_bounds(layout), outline_shape(layout), []
    wishes = _view_titles if layout.view is View.LATERAL_MEDIAL else _directions
    for way, boxes in wishes(layout, point):
        clear = within_bounds(boxes, bounds) & ~shapely.intersects(outline, box_shapes(boxes))
        if clear.any() or len(boxes) > 1:  # the letters at the top and the bottom can be spared
            placed.append(PlacedLabel(boxes[clear.argmax()], way))
    return placed_texts("orientation", placed, solid(FAINT_INK, len(placed)), bold=True)


def _directions(layout: Layout, point: float) -> Iterator[tuple[TextLayout, np.ndarray]]:
    """Where the margin is too narrow, letters at the sides slide to where the outline leaves room."""
    left, top, right, bottom = bounds = map_bounds(layout)
    middle, words = complex(left + right, top + bottom) / 2, list(layout.view.letters)
    if layout.settings.side != "both" and layout.view.mirrored:
        words[2 if layout.settings.side == "L" else 0] = "medial"
    for word, outwards in zip(words, (-1, -1j, 1, 1j), strict=True):
        points, along = (6, -1j) if word == "medial" else (8, 1)
        way = TextLayout(word, text_size(points, bounds, point), along, 0)
        half = way.size * (half_size(word, bold=True) - _SNUG)
        if outwards.real:
            reach = (right - left) / 2 - (half.real if along == 1 else half.imag)
            slides = 1j * (bottom - top) * _SLIDES
        else:
            reach, slides = (bottom - top) / 2 - half.imag, np.zeros(1)
        yield way, boxes_at(middle + outwards * 0.9999 * reach + slides, along, half)


def _view_titles(layout: Layout, point: float) -> Iterator[tuple[TextLayout, np.ndarray]]:
    """Each title stands in a corner of its view, if it can at the outer top."""
    for title, ring in silhouettes_of(layout.outline).items():
        way = TextLayout(title, text_size(7, map_bounds(layout), point), 1, 0)
        half = way.size * (half_size(title, bold=True) - _SNUG)
        (left, top), (right, bottom) = np.min(ring, axis=0), np.max(ring, axis=0)
        across = [left + half.real, right - half.real][:: 1 if left < 0 else -1]
        down = top + half.imag, top - half.imag / 2, bottom - half.imag, bottom + half.imag / 2
        yield way, boxes_at(np.array([complex(x, y) for x in across for y in down]), 1, half)


def _seam_marks(layout: Layout, raster: RegionRaster, point: float, placer: Placer) -> tuple[Paths, Texts]:
    """Return "seams" and "seam letters", and take their room."""
    unit, bounds = map_unit(layout), map_bounds(layout)
    cuts = [line for seam in layout.seams if not seam.name for line in seam.lines]
    leaves = shapely.MultiPolygon(list(map(shapely.Polygon, cuts)))
    size, lines, letters = text_size(7, bounds, point), [], []
    for name, stretch in [(seam.name, line) for seam in layout.seams if seam.name for line in seam.lines]:
        steps = shapely.LineString(stretch).interpolate(np.linspace(0.03, 0.97, _STEPS), normalized=True)
        points = as_complex(shapely.get_coordinates(steps))
        out = 1j * np.exp(1j * np.angle(np.gradient(points)))
        # Where a leaf lies against other structures, the mark goes into the one cell whose border this is.
        claims = []
        for beside in (points + way * _OFF_THE_RIM * unit * out for way in (1, -1)):
            cells, on_leaf = raster.at(beside), shapely.contains_xy(leaves, as_pairs(beside)).mean()
            claims.append(
                ((cells == raster.blank).mean() > 0.5, np.bincount(cells).max() > 0.8 * _STEPS, -on_leaf)
            )
        out *= 1 if claims[0] >= claims[1] else -1
        lines.append(points + _OFF_THE_RIM * unit * out)
        half = size * (half_size(name, bold=True) - 0.15)
        boxes = boxes_at(lines[-1] + 0.75 * size * out, 1, half)[_FROM_THE_MIDDLE]
        under = raster.under(boxes)
        boxes = boxes[within_bounds(boxes, bounds) & (under == under[:, :1]).all(axis=1)]
        for box in boxes[placer.free(boxes)[:1]]:
            letters.append(PlacedLabel(box, TextLayout(name, size, 1, 0)))
            placer.block(box)
    for line in lines:
        placer.block(line_boxes(line[:-2:2], line[2::2], _WIDTH * unit / 2))
    grey = solid(FAINT_INK, len(letters))
    return (
        strokes("seams", list(map(as_pairs, lines)), FAINT_INK, _WIDTH * unit),
        placed_texts("seam letters", letters, grey, bold=True),
    )


class MapLabels:
    """`point` is the length of a point in the map's units. `dots` has each node's radius as drawn."""

    def __init__(self, layout: Layout, point: float, dots: np.ndarray, printed: bool) -> None:
        self.layout, self.point, self.dots = layout, point, dots
        self.raster = _raster(tuple(node_cells(layout)))
        self.orientation = _orientation_mark(layout, point)
        # Text grows with a poster, but not as a screen is zoomed.
        self._side = min(1000 * map_unit(layout) / point, np.inf if printed else FULL_SIDE)
        discs = disc_boxes(as_complex(layout.positions), dots)[dots > 0]
        placer = Placer(np.vstack([discs, text_boxes(self.orientation)]))
        self.nodes = NodeLabels(layout, self.raster, dots, point, self._side, placer)
        self.nodes.place(printed)
        self.seams = _seam_marks(layout, self.raster, point, placer) if layout.seams else ()
        self._taken = placer.boxes

    @staticmethod
    def of(
        layout: Layout, point: float | None = None, dots: np.ndarray | None = None, printed: bool = True
    ) -> MapLabels:
        """By default, for a full page and plain dots. Only in print do labels leave their cells."""
        point = float(f"{point or Page().point(map_bounds(layout)):.9g}")
        dots = dot_radii(layout) if dots is None else dots
        key = (
            point,
            printed,
            layout.view,
            layout.settings.side,
            layout.settings.label_size,
            layout.seams,
            layout.outline,
            tuple(
                (node.cell, node.x, node.y, node.radius, node.shadow, node.region, node.partner)
                for node in layout.nodes
            ),
            tuple(printed_texts(layout)),
            tuple((key, caption.at) for key, caption in layout.captions.items()),
            bool(layout.values),
            is_circuit(layout) and (layout.connections.pairs.tobytes(), layout.connections.weight.tobytes()),
            dots.tobytes(),
            signal_ranks(layout).tobytes(),
            edge_headings(layout).tobytes(),
        )
        return _remembered(_Job(key, partial(MapLabels, layout, point, dots, printed)))

    def area_names(self, layout: Layout, lines: list[np.ndarray]) -> list[tuple[AreaName, PlacedLabel]]:
        """Return the names of this layout's background regions, in the room that labels and `lines` leave."""
        key = (
            self,
            tuple((node.group, node.label, node.name) for node in layout.nodes),
            layout.strip,
            layout.settings.labels,
            tuple(group_titles(layout).values()),
            b"".join(line.tobytes() for line in lines),
        )
        place = partial(
            _place_area_names, layout, self.raster, self.point, self._side, Placer(self._taken), lines
        )
        return _remembered(_Job(key, place))


@dataclass(frozen=True)
class _Job:
    """Lets `lru_cache` remember a result by all that it depends on, and by nothing else."""

    key: object
    run: Callable[[], Any] = field(compare=False)


@lru_cache(maxsize=32)
def _remembered(job: _Job) -> Any:
    return job.run()


_raster = lru_cache(maxsize=4)(RegionRaster)
