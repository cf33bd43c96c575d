"""Brain necklaces: on each edge a pearl per feature or comparison (Shi et al., section 5.4)."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import shapely
from scipy.optimize import isotonic_regression

from napari_sdd.groups.draw.base_map import EdgeMap, Strands, bowed
from napari_sdd.groups.draw.panels import Panel, count_text, difference_scales, edge_key, facts, panel_figure
from napari_sdd.groups.findings import Findings, panel_names, shared_edges
from napari_sdd.groups.report import filter_text
from napari_sdd.scene import colours
from napari_sdd.scene.labels import label_points
from napari_sdd.scene.legend import Block, Entry, Section
from napari_sdd.scene.marks import SMALLEST, Discs, Mark, Page, Scene, Texts, Tip, areas, dimmed
from napari_sdd.scene.scales import ColourScale
from napari_sdd.scene.text import box_shapes, text_boxes

Slides = Mapping[int, Sequence[float]]

_STRING, _FADED_STRING, _NO_DIFFERENCE = "#7d848e", "#7d848e22", "#cfd2d6"
_SMALLEST = 0.62  # of the largest pearl's radius
_STEP = 2.1  # radii from one place to the next
_SPACING_WEIGHT = 0.15  # the paper's alpha: a string grows by five places to spare one pearl an overlap


@dataclass(frozen=True, eq=False)
class _Strings:
    strands: Strands
    paths: list[np.ndarray]
    lit: np.ndarray  # those that carry pearls


def necklaces(base: EdgeMap, findings: Findings, page: Page, slides: Slides) -> Scene:
    """`slides` says how far the pearls of some edges were dragged, as (x, y). They stay on their string."""
    display = findings[0].display
    focus = [base.ids[node] for node in base.focus(display)]
    shared, least, sizes = shared_edges(findings, display.shared_by)
    edges = base.drawn(shared, sizes, display)
    strings = _strings(base, edges, focus)
    scales, bars = difference_scales(findings, [np.intersect1d(each.columns, edges) for each in findings])
    radius = base.ground.unit * float(
        np.interp(strings.lit.sum() * len(findings), (40, 150, 600), (10.0, 8.5, 5.0))
    )
    room, near = base.ground.radii, set()
    if focus:  # its strings run over the other nodes, so that it is plain where each one ends
        near = {key for ends in base.ends(strings.strands) if set(ends) & set(focus) for key in ends}
        room = room * np.array([key in near for key in base.ids])
    below = _tapers("edges", base, strings, ~strings.lit if focus else strings.lit, radius)
    above = [_tapers("strings", base, strings, strings.lit, radius)] if focus else []

    def marks(point: float) -> list[Mark]:
        under, over = base.ground.layers(point, {key for ends in base.ends(strings.strands) for key in ends})
        over = [dimmed(mark, {*near, *focus}, 0.7) for mark in over] if focus else over
        boxes = np.vstack(
            [text_boxes(mark) for mark in over if isinstance(mark, Texts) and mark.role == "labels"]
        )
        centres, along, half = boxes.T[..., None]
        spots = (centres + along * np.maximum(half.real - half.imag, 0) * np.linspace(-1, 1, 3)).ravel()
        obstacles = np.vstack([base.ground.positions, np.column_stack([spots.real, spots.imag])])
        reach = np.r_[room, np.repeat(half.imag, 3)]
        pearls, digits = _pearls(base, strings, findings, scales, radius, (obstacles, reach), slides)
        # A pearl too small for its number is known by its place on the string, and none hides a name.
        numbers = digits.only((digits.sizes >= SMALLEST * point) & (len(findings) > 1))
        names = _clear_of([mark for mark in over if isinstance(mark, Texts)], pearls, base)
        dots = [mark for mark in over if not isinstance(mark, Texts)]
        return [*under, below, *dots, *above, *names, pearls, numbers]

    criteria = " or ".join(dict.fromkeys(each.criterion_text for each in findings))
    among = f"all {least}" if least == len(findings) else f"at least {least} of {len(findings)}"
    count = count_text(len(shared), f"{criteria}, in {among}" if len(findings) > 1 else criteria, len(edges))
    is_single = len({finding.contrast for finding in findings}) == 1
    heading = findings[0].study.title if is_single else "Differences along the comparisons"
    heading += f", at {', '.join(focus)}" if focus else ""
    filtered = [
        f"{name}: {text}"
        for name, finding in zip(panel_names(findings), findings, strict=True)
        if (text := filter_text(finding, brief=True))
    ]
    clear, grey, white = colours.rgba([colours.CLEAR, _NO_DIFFERENCE, colours.WHITE])
    entries = [Entry(f"{n}  {name}", clear, "none") for n, name in enumerate(panel_names(findings), 1)]
    if least < len(findings):
        entries.append(Entry("No difference", grey, "disc", 0.5 * radius))
    if any(_is_cramped(path, len(findings), radius) for path in compress(strings.paths, strings.lit)):
        entries.append(Entry("Hollow: no room for its size", white, "disc", 0.5 * radius))
    blocks: list[Block] = [Section("Pearls, from the thick end", entries)]
    blocks += [*bars, *base.ground.legend]
    return panel_figure(
        [Panel(marks, heading, [count, *filtered])], base.ground.bounds, 1, blocks, "Brain necklaces", page
    )


def _clear_of(names: Sequence[Texts], pearls: Discs, base: EdgeMap) -> list[Texts]:
    """Move the labels that lie under a pearl to the nearest free place, and leave out other names there."""
    discs = shapely.union_all(shapely.buffer(shapely.points(pearls.centres), pearls.radii, quad_segs=2))
    clear = [
        replace(mark.only(~shapely.intersects(box_shapes(text_boxes(mark)), discs)), for_screen=None)
        for mark in names
    ]
    sizes = np.concatenate([mark.sizes for mark in names])
    for gap in (0.5, 1.5, 2.5):
        named = {key for mark in clear for key in mark.keys}
        if lost := {
            key: text
            for mark in names
            for key, text in zip(mark.keys, mark.strings, strict=False)
            if key not in named
        }:
            centres, size = base.ground.positions[[base.ids.index(key) for key in lost]], float(sizes.min())
            moved = label_points(
                f"labels {gap}",
                centres,
                gap * size,
                list(lost.values()),
                size,
                keys=list(lost),
                avoid=[*clear, pearls],
            )
            clear.append(replace(moved, role="labels"))
    return clear


def _strings(base: EdgeMap, edges: np.ndarray, focus: Collection[str]) -> _Strings:
    """A string runs from the node with more edges to that with fewer, or away from the node in focus."""
    strands = base.strands(edges)
    in_focus = np.array([key in focus for key in base.ids])
    rank = np.bincount(np.r_[strands.source, strands.target], minlength=len(base.ids)) + 1e9 * in_focus
    if not base.edges.directed:
        turned = rank[strands.target] > rank[strands.source]
        source, target = np.where(turned, strands[:0:-1], strands[1:])
        strands = Strands(strands.edge, source, target)
    paths = base.paths(strands)
    for node in np.flatnonzero(in_focus):
        if len(own := np.flatnonzero(strands.source == node)) > 1 and base.layout:
            spread = fanned([paths[row] for row in own], base.ground.positions[node], base.ground.radii[node])
            for row, path in zip(own, spread, strict=True):
                paths[row] = path
    lit = in_focus[strands.source] | in_focus[strands.target] if focus else np.ones(len(paths), bool)
    return _Strings(strands, paths, lit)


def _tapers(name: str, base: EdgeMap, strings: _Strings, chosen: np.ndarray, radius: float) -> Mark:
    rings = []
    for row in np.flatnonzero(chosen):
        points = strings.paths[row] @ (1, 1j)
        points = points[np.r_[True, np.diff(points) != 0]]
        along = np.r_[0, abs(np.diff(points)).cumsum()]
        heading = np.gradient(points)
        side = 1j * heading / abs(heading).clip(1e-9) * radius * (0.36 - 0.3 * along / along[-1])
        outline = np.r_[points + side, (points - side)[::-1]]
        rings.append(np.column_stack([outline.real, outline.imag]))
    edges = strings.strands.edge[chosen].tolist()
    fill = colours.rgba(_STRING + "b0" if lit else _FADED_STRING for lit in strings.lit[chosen])
    return areas(
        name, rings, fill, keys=list(map(edge_key, edges)), tips=[Tip(base.column_name(e)) for e in edges]
    )


def _pearls(
    base: EdgeMap,
    strings: _Strings,
    findings: Findings,
    scales: Sequence[ColourScale],
    radius: float,
    obstacles: tuple[np.ndarray, np.ndarray],
    slides: Slides,
) -> tuple[Discs, Texts]:
    paths = list(compress(strings.paths, strings.lit))
    edges, count = strings.strands.edge[strings.lit], len(findings)
    distances, cramped = place_pearls(paths, count, radius, *obstacles)
    centres = np.zeros((len(paths), count, 2))
    for row, (path, edge) in enumerate(zip(paths, edges.tolist(), strict=True)):
        line, along = shapely.LineString(path), distances[row]
        if edge in slides:
            middle = shapely.get_coordinates(line.interpolate(along.mean()))[0]
            shift = line.project(shapely.Point(middle + slides[edge])) - along.mean()
            along = along + np.clip(shift, -along[0], line.length - along[-1])
        centres[row] = shapely.get_coordinates(shapely.line_interpolate_point(line, along))

    differs = np.column_stack([np.isin(edges, each.columns) for each in findings]).ravel()
    scaled = [
        (scale, np.nan_to_num(each.signed[edges])) for scale, each in zip(scales, findings, strict=True)
    ]
    shares = np.column_stack([scale.strengths(numbers) for scale, numbers in scaled]).ravel()
    shade = np.stack([scale.colours(numbers) for scale, numbers in scaled], axis=1).reshape(-1, 4)
    shade[~differs] = colours.rgba([_NO_DIFFERENCE])
    hollow = np.repeat(cramped, count)
    sized = differs & ~hollow
    radii = radius * np.where(sized, _SMALLEST + (1 - _SMALLEST) * shares, 0.42)
    discs = Discs(
        "pearls",
        centres.reshape(-1, 2),
        radii,
        np.where(hollow[:, None], colours.rgba([colours.WHITE]), shade),
        np.where(hollow[:, None], shade, colours.mix(shade, colours.INK, 0.45)),
        0.16 * radius,
        keys=[edge_key(edge) for edge in edges.tolist() for _ in findings],
        tips=[Tip(base.column_name(e), facts(each, e)) for e in edges.tolist() for each in findings],
    )
    numbers = [str(row % count + 1) for row in np.flatnonzero(sized)]
    ink = colours.legible_on(shade[sized])
    digits = Texts("digits", discs.centres[sized], numbers, 1.4 * radii[sized], ink, bold=True)
    return discs, digits


def cheapest_places(overlaps: np.ndarray, count: int, alpha: float = _SPACING_WEIGHT) -> np.ndarray:
    """Choose `count` of an edge's evenly spaced places, given which of them overlap something.

    The spacing cost depends on the last pearl alone, and the others take the free places before it.
    """
    last = np.arange(count - 1, len(overlaps))
    free_before = np.r_[0, np.cumsum(~overlaps)][last]
    covered = overlaps[last] + np.maximum(count - 1 - free_before, 0)
    end = last[np.argmin((1 - alpha) * covered + alpha * (last - (count - 1)))]
    # Of equally cheap places, those next to the last pearl keep the string together.
    before = np.lexsort((-np.arange(end), overlaps[:end]))[: count - 1]
    return np.r_[np.sort(before), end]


def _is_cramped(path: np.ndarray, count: int, radius: float) -> bool:
    return bool(shapely.LineString(path).length // (_STEP * radius) < count)


def place_pearls(
    paths: Sequence[np.ndarray], count: int, radius: float, obstacles: np.ndarray, reach: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each pearl's distance along its path, and which paths are too short for pearls of full size.

    A place overlaps if a pearl there would touch another path, a pearl placed earlier, or one of the discs
    that `obstacles` and `reach` describe. The latter two hide a value, so they are avoided first.
    """
    lines = np.array([shapely.LineString(path) for path in paths], object)
    tree, step = shapely.STRtree(lines), _STEP * radius
    lengths = shapely.length(lines)
    cramped = np.array([_is_cramped(path, count, radius) for path in paths], bool)
    distances = lengths[:, None] * (np.arange(count) + 0.5) / count
    taken, room = obstacles @ (1, 1j), reach + 0.9 * radius
    for number in np.argsort(lengths, kind="stable"):  # short paths have the least choice
        if not cramped[number]:
            along = (np.arange(lengths[number] // step) + 0.5) * step
            points = shapely.line_interpolate_point(lines[number], along)
            place, near = tree.query(points, "dwithin", radius)
            hidden = (abs((shapely.get_coordinates(points) @ (1, 1j))[:, None] - taken) < room).any(axis=1)
            overlaps = hidden.copy()
            overlaps[place[near != number]] = True
            chosen = cheapest_places(overlaps, count)
            if hidden[chosen].any():
                chosen = cheapest_places(hidden, count, _SPACING_WEIGHT / 5)
            distances[number] = along[chosen]
        pearls = shapely.get_coordinates(shapely.line_interpolate_point(lines[number], distances[number]))
        taken, room = np.r_[taken, pearls @ (1, 1j)], np.r_[room, np.full(count, 1.9 * radius)]
    return distances, cramped


def fanned(
    paths: Sequence[np.ndarray], centre: np.ndarray, radius: float, gap: float = 0.4
) -> list[np.ndarray]:
    """Bend the paths that leave one node, so that they start at least `gap` radians apart if they can."""
    origin = complex(*centre)
    ends = np.array([complex(*path[-1]) for path in paths])
    angles = np.angle(ends - origin)
    order = np.argsort(angles)
    # Cut the circle at its widest gap, and move the angles as little as the spacing allows.
    order = np.roll(order, -1 - int(np.diff(angles[order], append=angles[order[0]] + 2 * np.pi).argmax()))
    rising = angles[order[0]] + (angles[order] - angles[order[0]]) % (2 * np.pi)
    steps = np.arange(len(paths)) * min(gap, 1.7 * np.pi / len(paths))
    angles[order] = isotonic_regression(rising - steps).x + steps
    heading = np.exp(1j * angles)
    starts = origin + radius * heading
    handles = starts + 0.55 * abs(ends - starts) * heading
    return bowed(starts, handles, ends, 24)
