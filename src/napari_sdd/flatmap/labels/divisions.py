"""The names of a map's background regions."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from itertools import product
from typing import NamedTuple

import numpy as np
import shapely

from napari_sdd.atlas.regions import Side, split_side
from napari_sdd.flatmap.cells.shapes import node_cells, outline_shape
from napari_sdd.flatmap.labels.wording import capitalised, group_titles, map_bounds
from napari_sdd.flatmap.model import Layout
from napari_sdd.scene.labels import (
    Candidates,
    CandidateSearch,
    PlacedLabel,
    RegionRaster,
    TextLayout,
    area_candidates,
    ways_to_set,
    within_bounds,
)
from napari_sdd.scene.text import OccupiedBoxes, as_complex, box_shapes, mirrored

_LARGE, _MOST_PARTS = 0.15, 4  # a share of a background region's area, and how many such parts it may have

# Placing the names.
_ACRONYM, _ON_THE_RIM = 1.6, -0.1
_MOSTLY = 0.6  # a region with this share of its area in shadows is context
_FEW_LINES, _HIDING, _MOST_WEIGHED = 60, 0.2, 100  # where lines are few, a name may hide none
_APART = 0.2 + 0.12j  # ems
_RIM_STEP = 6.0  # points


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
        if not raster.areas[number] or layout.regions.roots == [node.region]:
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
    return sorted(names, key=lambda name: -round(raster.areas[name.cells].sum()))


def place_area_names(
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
