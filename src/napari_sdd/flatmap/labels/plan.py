"""All of a map's text for one size of page: its nodes' labels, its divisions' names, and letters."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Callable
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
    Candidates,
    CandidateSearch,
    PlacedLabel,
    Placer,
    RegionRaster,
    TextLayout,
    area_candidates,
    placed_texts,
    ways_to_set,
    within_bounds,
)
from napari_sdd.scene.marks import FULL_SIDE, Page, Paths, Texts, strokes
from napari_sdd.scene.text import (
    OccupiedBoxes,
    as_complex,
    as_pairs,
    box_shapes,
    boxes_at,
    disc_boxes,
    half_size,
    line_boxes,
    mirrored,
    text_boxes,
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

# The marks where an unfolded cortex's rim meets itself.
_OFF_THE_RIM, _WIDTH = 4.5, 1.8  # thousandths of the map
_STEPS = 25
_FROM_THE_MIDDLE = np.argsort(abs(np.arange(_STEPS) - _STEPS // 2), kind="stable")


class DivisionTree(NamedTuple):
    """Where a node lies. Regions are given by their acronyms, without sides."""

    great: str  # the great part of the brain, such as the brain stem
    is_region: bool  # whether its background region is one of the hierarchy, and holds it
    part: int | None  # the id of a large part of its background region, such as the thalamus
    part_name: str
    whole: int | None  # the id of the region that its background region and others like it make up


def nesting(layout: Layout) -> list[DivisionTree]:
    regions, nodes = layout.regions, layout.nodes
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
    split = {
        stem
        for stem in split
        if len(stem) > 1 and all(other == stem or other[: len(stem)] != stem for other in stems.values())
    }
    areas, found = shapely.area(node_cells(layout)).tolist(), {}
    for group, own in members.items():
        below = len(stems[group])
        part_of = {
            number: paths[number][below]
            for number in own
            if len(paths[number]) > below + layout.shown[number]
        }
        sizes: Counter[str] = Counter()
        for number, part in part_of.items():
            sizes[part] += areas[number]
        whole = sum(areas[number] for number in own)
        large = {part for part, size in sizes.items() if size >= _LARGE * whole}
        is_divided = 1 < len(large) <= _MOST_PARTS and sum(sizes[part] for part in large) > 0.7 * whole
        for number in own:
            part = part_of[number] if is_divided and part_of.get(number) in large else ""
            great = "/".join(stems[group][:depth])
            found[number] = DivisionTree(
                great,
                group in paths[number],
                steps[number][below] if part else None,
                part,
                steps[number][below - 1] if stems[group] in split else None,
            )
    return [found[number] for number in range(len(nodes))]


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
    titles = group_titles(layout)
    members: dict[tuple[str, str, Side | None], list[int]] = defaultdict(list)
    for number, (node, place) in enumerate(zip(layout.nodes, nesting(layout), strict=True)):
        side = None if not layout.view.mirrored else node.side
        if not raster.areas[number] or layout.regions.roots == [node.region] or node.id in layout.strip:
            continue
        part = "" if place.part is None else split_side(layout.regions[place.part].name)[1]
        if part.isalpha():  # one word, such as thalamus or pons, says more than the name of the whole
            members[capitalised(part), place.part_name, side].append(number)
        # A group that is no region has no name worth reading, so its shadows give their own.
        # Nor has one that is named after the region across the midline.
        elif place.is_region:
            members[titles[node.group], node.group, side].append(number)
        elif place.whole is not None:
            whole = layout.regions[place.whole]
            members[capitalised(split_side(whole.name)[1]), split_side(whole.acronym)[1], side].append(number)
        elif node.shadow:
            members[split_side(node.name)[1], node.label, side].append(number)
    divided = {
        layout.nodes[own[0]].group
        for (_, name, _), own in members.items()
        if name != layout.nodes[own[0]].group and len(own) > 1
    }
    names = []
    for (title, acronym, side), cells in members.items():
        if acronym in divided or (side is None and (title, acronym, "L") in members):
            continue
        shadows = [cell for cell in cells if not layout.shown[cell]]
        if raster.areas[shadows].sum() > _MOSTLY * raster.areas[cells].sum():
            names.append(AreaName(title, acronym, shadows, True))
        elif len(cells) - len(shadows) > 1:
            names.append(AreaName(title, acronym, cells, False))
    names.sort(key=lambda name: -round(raster.areas[name.cells].sum()))
    # Where the data covers most of the map, the regions that it lacks are named too.
    if layout.shown.mean() > 0.5 and not is_circuit(layout) and not layout.settings.labels:
        named = {name.cells[0] for name in names if len(name.cells) == 1}
        names += [
            AreaName(text, text, [number], True)
            for number, text in enumerate(label_texts(layout))
            if text and not layout.shown[number] and raster.areas[number] and number not in named
        ]
    return names


def _place_area_names(
    layout: Layout,
    raster: RegionRaster,
    point: float,
    sizes: list[float],
    taken: OccupiedBoxes,
    lines: list[np.ndarray],
) -> list[tuple[AreaName, PlacedLabel]]:
    """Put each name in a gap between the labels, or outside along the rim. It shuns `lines`."""
    names, rim = _area_names(layout, raster), _Rim(layout, raster, point)
    crossing = shapely.STRtree([shapely.linestrings(line) for line in lines])
    placed: dict[int, tuple[AreaName, PlacedLabel]] = {}
    first: dict[str, tuple[AreaName, PlacedLabel]] = {}
    # The second round mirrors the names that found room only on the later side.
    for may_search, (number, name) in product((True, False), enumerate(names)):
        if number in placed:
            continue
        choice = _first_clear(_image(first.get(name.title), name, raster), taken, crossing)
        if choice is None and may_search and (ways := _ways(name, sizes)):
            search = CandidateSearch([ways], bold=not name.is_context)
            most_spilt, tries = (0.0, 60) if name.is_context else (0.1, 200)
            [candidates] = area_candidates(raster, [name.cells], search, most_spilt, tries)
            if not name.is_context:  # within one cell, it would read as that cell's name
                under = raster.under(candidates.boxes)
                inside = candidates.where((under == under[:, :1]).mean(axis=1) < 0.75)
                candidates = Candidates(
                    *map(np.concatenate, zip(inside, rim.candidates(name, ways), strict=True))
                )
                candidates = candidates.where(np.argsort(candidates.costs, kind="stable"))
            choice = _first_clear(candidates, taken, crossing)
        if choice:
            taken.add(choice.box)
            placed[number] = name, choice
            first.setdefault(name.title, placed[number])
    return list(placed.values())


def _ways(name: AreaName, sizes: list[float]) -> list[TextLayout]:
    """A division's name is in capitals, which tells it from a label."""
    title = name.title.upper() if not name.is_context and re.search("[a-z]{3}", name.title) else name.title
    ways = ways_to_set(title, sizes if name.is_context else sizes[-2:])
    if name.is_context and name.acronym.casefold() != name.title.casefold():
        ways += [way._replace(cost=way.cost + _ACRONYM) for way in ways_to_set(name.acronym, sizes[-2:])]
    return [way for way in ways if "-\n" not in way.text and way.text.count("\n") < 3]


def _image(
    twin: tuple[AreaName, PlacedLabel] | None, name: AreaName, raster: RegionRaster
) -> Candidates | None:
    """Return the mirror image of the other side's name, if the two areas are mirror images."""
    if twin is None or abs(raster.areas[twin[0].cells].sum() / raster.areas[name.cells].sum() - 1) > 1e-3:
        return None
    return Candidates(mirrored(twin[1].box[None]), np.zeros(1), np.fromiter([twin[1].way], object))


def _first_clear(
    candidates: Candidates | None, taken: OccupiedBoxes, lines: shapely.STRtree
) -> PlacedLabel | None:
    """Of the candidates that stand well apart from all labels, take the best that hides few lines."""
    if candidates is None or not len(candidates.boxes):
        return None
    roomy = candidates.boxes + np.outer([way.size for way in candidates.ways], (0, 0, _APART))
    free = candidates.where(taken.free(roomy)[:_MOST_WEIGHED])
    hidden = np.bincount(lines.query(box_shapes(free.boxes), "intersects")[0], minlength=len(free.boxes))
    costs = free.costs + np.where(
        (hidden > 0) & (len(lines.geometries) <= _FEW_LINES), np.inf, _HIDING * hidden
    )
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
    """Where the margin is too narrow, letters at the sides slide to where the outline leaves room."""
    left, top, right, bottom = bounds = map_bounds(layout)
    size, outline = text_size(8, bounds, point), outline_shape(layout)
    middle = complex(left + right, top + bottom) / 2
    if layout.view is View.LATERAL_MEDIAL:
        return _view_titles(layout, point)
    placed = []
    for word, outwards in zip(_words(layout), (-1, -1j, 1, 1j), strict=True):
        is_word = len(word) > 1
        way = TextLayout(
            word, text_size(6, bounds, point) if is_word else size, -1j if is_word and outwards.real else 1, 0
        )
        half = way.size * (half_size(word, bold=True) - (0.1 + 0.1j))
        reach = (right - left if outwards.real else bottom - top) / 2 - (
            half.real if outwards.real and not is_word else half.imag
        )
        slides = 1j * (bottom - top) * _SLIDES if outwards.real else np.zeros(1)
        boxes = boxes_at(middle + outwards * 0.9999 * reach + slides, way.along, half)
        clear = within_bounds(boxes, bounds) & ~shapely.intersects(outline, box_shapes(boxes))
        if clear.any() or outwards.real:
            placed.append(PlacedLabel(boxes[clear.argmax()], way))
    return placed_texts("orientation", placed, solid(FAINT_INK, len(placed)), bold=True)


def _view_titles(layout: Layout, point: float) -> Texts:
    """Each title stands in a free corner of its view, if it can at the outer top."""
    bounds, outline, placed = map_bounds(layout), outline_shape(layout), []
    for title, ring in silhouettes_of(layout.outline).items():
        way = TextLayout(title, text_size(7, bounds, point), 1, 0)
        half = way.size * (half_size(title, bold=True) - (0.1 + 0.1j))
        (left, top), (right, bottom) = np.min(ring, axis=0), np.max(ring, axis=0)
        across = [left + half.real, right - half.real][:: 1 if left < 0 else -1]
        down = top + half.imag, top - half.imag / 2, bottom - half.imag, bottom + half.imag / 2
        boxes = boxes_at(np.array([complex(x, y) for x in across for y in down]), 1, half)
        clear = within_bounds(boxes, bounds) & ~shapely.intersects(outline, box_shapes(boxes))
        placed.append(PlacedLabel(boxes[clear.argmax()], way))
    return placed_texts("orientation", placed, solid(FAINT_INK, len(placed)), bold=True)


def _words(layout: Layout) -> list[str]:
    words = list(layout.view.letters)
    if (side := layout.settings.side) != "both" and layout.view.mirrored:
        words[2 if side == "L" else 0] = "medial"
    return words


def _seam_marks(
    layout: Layout, raster: RegionRaster, point: float, taken: OccupiedBoxes
) -> tuple[Paths, Texts]:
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
        if (choice := taken.first_free(boxes)) is not None:
            letters.append(PlacedLabel(boxes[choice], TextLayout(name, size, 1, 0)))
            taken.add(boxes[choice])
    for line in lines:
        for box in line_boxes(line[:-2:2], line[2::2], _WIDTH * unit / 2):
            taken.add(box)
    grey = solid(FAINT_INK, len(letters))
    return (
        strokes("seams", list(map(as_pairs, lines)), FAINT_INK, _WIDTH * unit),
        placed_texts("seam letters", letters, grey, bold=True),
    )


@dataclass(frozen=True)
class _Keyed:
    """Lets `lru_cache` remember a result by all that it depends on, and by nothing else."""

    key: object
    make: Callable[[], Any] = field(compare=False)


_raster_of = lru_cache(maxsize=4)(lambda keyed: keyed.make())
_labels_of = lru_cache(maxsize=16)(lambda keyed: keyed.make())


class MapLabels:
    """`point` is the length of a point in the map's units. `dots` has each node's radius as drawn."""

    def __init__(
        self,
        layout: Layout,
        point: float,
        dots: np.ndarray,
        printed: bool,
        texts: list[str],
        headings: np.ndarray,
    ) -> None:
        self.layout, self.point, self.dots = layout, point, dots
        cells = tuple(node.cell for node in layout.nodes)
        self.raster: RegionRaster = _raster_of(_Keyed(cells, lambda: RegionRaster(node_cells(layout))))
        self.orientation = _orientation_mark(layout, self.point)
        # Text grows with a poster, but not as a screen is zoomed.
        self._side = min(1000 * map_unit(layout) / self.point, np.inf if printed else FULL_SIDE)
        drawn = self.dots > 0
        discs = disc_boxes(as_complex(layout.positions)[drawn], dots[drawn])
        placer = Placer(np.vstack([discs, text_boxes(self.orientation)]))
        self.nodes = NodeLabels(
            layout, texts, self.raster, self.dots, headings, self.point, self._side, placer
        )
        self.nodes.place(printed)
        self.seams = _seam_marks(layout, self.raster, self.point, placer.taken) if layout.seams else ()
        self._taken = placer.taken.boxes
        self._areas: dict[object, list[tuple[AreaName, PlacedLabel]]] = {}

    @staticmethod
    def of(
        layout: Layout, point: float | None = None, dots: np.ndarray | None = None, printed: bool = True
    ) -> MapLabels:
        """By default, for a full page and plain dots. Only in print do labels leave their cells."""
        point = float(f"{point or Page().point(map_bounds(layout)):.9g}")
        dots = dot_radii(layout) if dots is None else dots
        texts, headings = printed_texts(layout), edge_headings(layout)
        key = (
            point,
            printed,
            layout.view,
            layout.settings.side,
            layout.seams,
            bool(layout.values),
            signal_ranks(layout).tobytes(),
            layout.outline,
            tuple(
                (node.cell, node.x, node.y, node.radius, node.shadow, node.region, node.partner)
                for node in layout.nodes
            ),
            tuple(texts),
            tuple((key, caption.at) for key, caption in layout.captions.items()),
            layout.settings.label_size,
            is_circuit(layout) and (layout.connections.pairs.tobytes(), layout.connections.weight.tobytes()),
            dots.tobytes(),
            headings.tobytes(),
        )
        return _labels_of(_Keyed(key, partial(MapLabels, layout, point, dots, printed, texts, headings)))

    def area_names(self, layout: Layout, lines: list[np.ndarray]) -> list[tuple[AreaName, PlacedLabel]]:
        """Return the names of this layout's background regions, in the room that labels and `lines` leave."""
        groups = tuple((node.group, node.label, node.name) for node in layout.nodes)
        key = (
            groups,
            layout.strip,
            layout.settings.labels,
            tuple(group_titles(layout).values()),
            b"".join(line.tobytes() for line in lines),
        )
        found = self._areas.get(key)
        if found is None:
            sizes = [self.point * size for size in area_name_sizes(layout, self._side)]
            found = _place_area_names(
                layout, self.raster, self.point, sizes, OccupiedBoxes(self._taken), lines
            )
            self._areas = {key: found}
        return found
