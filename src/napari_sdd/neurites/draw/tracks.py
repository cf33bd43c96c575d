"""Neurites as subway tracks, set on a sheet for the screen or for print."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from napari_sdd.feedback import Option, pluralise, progress, round_step, warn
from napari_sdd.neurites.circuit import Circuit
from napari_sdd.neurites.draw.synapses import (
    CLUSTER_RADIUS,
    DIRECTION,
    LINK,
    RADIUS,
    ROOM,
    Colouring,
    Glyphs,
    colouring,
    glyph_marks,
    glyph_sections,
    joined_glyphs,
    length_text,
    link_marks,
    neurite_text,
    ring_marks,
    sites_text,
    synapse_counts,
)
from napari_sdd.neurites.settings import SubwaySettings
from napari_sdd.neurites.skeletons import SOMA, BranchFolding, Subway, Window, lay_out
from napari_sdd.scene.colours import FAINT_INK, WHITE, rgba, solid
from napari_sdd.scene.legend import Entry, Section, legend_scene
from napari_sdd.scene.marks import (
    FULL_PAGE,
    Discs,
    Mark,
    Page,
    Paths,
    Scene,
    Texts,
    box,
    boxes,
    filled_marks,
    moved,
    overlaid,
    strokes,
    texts,
)
from napari_sdd.scene.text import shortened, text_width, wrapped

PITCH = 2 * CLUSTER_RADIUS + 1.5  # from row to row
OUTLINE_PITCH = 4.0  # the same, without synapses
_STUB = 0.4  # of the pitch: the length of the tick that stands for a collapsed branch
_STUB_SPACING = 4.0
_SHORTEST = 5.0  # of a branch that is drawn

HEADING, FOOTING = 17.0, 21.0  # the room above and below a track
LINE, ISLAND, STUBS, AXIS = "#3a414b", "#9a7b5f", "#8d949d", "#b9bec5"
_NAME_SIZE, _SMALL_SIZE = 10.5, 8.5
_TICK_SPACING = 62.0  # at least

MOST_IN_A_FAN = 25  # more are shown as smaller clusters, which fan out in turn
_STEP, _RISE = 2 * CLUSTER_RADIUS + 3, 24.0


@dataclass(frozen=True, eq=False)
class SubwayTrack:
    """One neurite as lines and glyphs. x runs from 0 to `width`, and y from 0 at the top of its first row."""

    neurite: int
    subway: Subway
    window: Window
    width: float
    pitch: float
    branches: np.ndarray  # those that are drawn
    lines: list[np.ndarray]
    stubs: np.ndarray  # (n, 2, 2)
    hidden: list[np.ndarray]  # the collapsed branches that each stub stands for
    glyphs: Glyphs
    soma: tuple[float, float] | None

    @property
    def height(self) -> float:
        return self.subway.rows * self.pitch


def build_track(
    circuit: Circuit,
    neurite: int,
    width: float,
    rows: int | None,
    window: Window | None = None,
    folding: BranchFolding = BranchFolding(),  # noqa: B008 (it is frozen)
    linked_only: bool = False,
    outline: bool = False,
) -> SubwayTrack:
    """An `outline` has the prominent branches alone. With `linked_only`, a synapse needs both its ends."""
    forest = circuit.forest
    low, high = window or (0.0, float(forest.reach[neurite]))
    high = high if high > low else low + 1
    scale, pitch = width / (high - low), OUTLINE_PITCH if outline else PITCH
    span = circuit.sites.of(neurite)
    if span.start == span.stop and not outline:  # without synapses, twice the branches fit the same height
        pitch, rows = PITCH / 2, rows and 2 * rows
    gap, shortest = 1.1 * pitch / scale, _SHORTEST / scale
    subway = lay_out(forest, neurite, rows, (low, high), gap=gap, shortest=shortest, folding=folding)
    y = (subway.row + 0.5) * pitch
    start, end = (subway.start - low) * scale, (subway.end - low) * scale
    drawn = np.flatnonzero(subway.shown & (end >= 0))
    has_elbow = (subway.parent[drawn] >= 0) & (start[drawn] >= 0)
    xs = np.column_stack([start[drawn], start[drawn], end[drawn]]).clip(0, width)
    corners = np.stack([xs, np.column_stack([y[subway.parent[drawn]], y[drawn], y[drawn]])], axis=-1)
    lines = [line if elbow else line[1:] for line, elbow in zip(corners, has_elbow.tolist(), strict=True)]

    def place(nodes: np.ndarray, distances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        branches = forest.branches.of_node[nodes] - forest.branches.offsets[neurite]
        return subway.carrier[branches], (distances - low) * scale

    nodes = forest.of(neurite)
    somata = nodes.start + np.flatnonzero(forest.kinds[nodes] == SOMA)
    soma = None
    if len(somata):
        carrier, x = place(somata, forest.distance[somata])
        soma = (x.min(), y[carrier[x.argmin()]]) if 0 <= x.min() <= width else None
    hidden: list[np.ndarray]
    if outline:
        stubs, hidden, glyphs = np.empty((0, 2, 2)), [], joined_glyphs([])
    else:
        stubs, hidden = _stubs(subway, start, end, y, width, pitch)
        sites = span.start + np.flatnonzero((circuit.sites.partner[span] >= 0) | (not linked_only))
        glyphs = _glyphs(sites, *place(circuit.sites.node[sites], circuit.sites.distance[sites]), y, width)
    return SubwayTrack(neurite, subway, (low, high), width, pitch, drawn, lines, stubs, hidden, glyphs, soma)


def _glyphs(sites: np.ndarray, carrier: np.ndarray, x: np.ndarray, y: np.ndarray, width: float) -> Glyphs:
    seen = np.flatnonzero((x > -1e-6) & (x < width + 1e-6))
    seen = seen[np.argsort(carrier[seen], kind="stable")]  # sites come sorted by distance
    firsts = merge_overlapping(carrier[seen], x[seen], *ROOM)
    if not len(seen):
        return joined_glyphs([])
    means = np.add.reduceat(x[seen], firsts) / np.diff(firsts, append=len(seen))
    return Glyphs(np.column_stack([means, y[carrier[seen[firsts]]]]), sites[seen], firsts)


def _stubs(
    subway: Subway, start: np.ndarray, end: np.ndarray, y: np.ndarray, width: float, pitch: float
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Tick each fork at which something is collapsed. Forks that are too close to click share a tick."""
    tops = np.flatnonzero(~subway.shown & subway.shown[subway.host] & (end >= 0) & (start <= width))
    if not len(tops):
        return np.empty((0, 2, 2)), []
    x = start[tops].clip(0)
    spot = subway.host[tops] * (int(width) + 1) + (x // _STUB_SPACING).astype(int)
    order = np.argsort(spot, kind="stable")
    firsts = np.flatnonzero(np.diff(spot[order], prepend=-1))
    longest = order[firsts]
    feet = np.column_stack([x[longest], y[tops[longest]]])
    sides = np.where(np.arange(len(firsts)) % 2, 1, -1)
    stubs = np.stack([feet, feet + np.outer(sides, (0, _STUB * pitch))], axis=1)
    return stubs, np.split(tops[order], firsts[1:])


def merge_overlapping(line: np.ndarray, x: np.ndarray, radius: float, cluster_radius: float) -> np.ndarray:
    """Return where each cluster begins, for points sorted by line and then by x.

    A cluster sits at the mean of its points, so a dense stretch becomes a row of clusters and not one.
    """
    firsts: list[int] = []
    clusters: list[tuple[int, float, int]] = []  # line, mean and count
    for first, (own_line, mean) in enumerate(zip(line.tolist(), x.tolist(), strict=True)):
        count = 1
        while clusters and clusters[-1][0] == own_line:
            _, before, others = clusters[-1]
            room = (radius if count == 1 else cluster_radius) + (radius if others == 1 else cluster_radius)
            if mean - before >= room:
                break
            mean, count = (mean * count + before * others) / (count + others), count + others
            clusters.pop()
            first = firsts.pop()
        clusters.append((own_line, mean, count))
        firsts.append(first)
    return np.array(firsts, int)


class PlacedTrack(NamedTuple):
    track: SubwayTrack
    x: float
    top: float  # of its heading
    remark: str = ""

    @property
    def origin(self) -> tuple[float, float]:
        return self.x, self.top + HEADING

    @property
    def bottom(self) -> float:
        return self.top + HEADING + self.track.height + FOOTING


class TrackSheet(NamedTuple):
    """Marks, and what each item of those that can be clicked stands for."""

    marks: tuple[Mark, ...]
    glyphs: Glyphs
    branches: dict[str, list[tuple[SubwayTrack, np.ndarray]]]  # by the name of the mark


def line_widths(orders: np.ndarray) -> np.ndarray:
    return 0.5 + 2.5 * 0.55**orders


def draw_sheet(
    circuit: Circuit,
    placed: Sequence[PlacedTrack],
    colouring: Colouring,
    pivot: int | None,
    top: float = -math.inf,
    bottom: float = math.inf,
) -> TrackSheet:
    """Draw what lies between `top` and `bottom`."""
    ids = circuit.forest.ids
    branches, lines, stubs, ticks = [], [], [], []
    for each in placed:
        track, (low, high) = each.track, np.array([top - 8, bottom + 8]) - each.origin[1]
        for branch, line in zip(track.branches.tolist(), track.lines, strict=True):
            if max(line[0, 1], line[-1, 1]) > low and min(line[0, 1], line[-1, 1]) < high:
                branches.append((track, branch))
                lines.append(line + each.origin)
        seen = np.flatnonzero((track.stubs[:, 0, 1] > low) & (track.stubs[:, 0, 1] < high))
        stubs += [(track, track.hidden[stub]) for stub in seen]
        ticks += list(track.stubs[seen] + each.origin)
    glyphs = joined_glyphs([(each.track.glyphs, each.origin) for each in placed])
    glyphs = glyphs.where((glyphs.centres[:, 1] > top - 8) & (glyphs.centres[:, 1] < bottom + 8))
    on_island = np.array([track.subway.on_island[branch] for track, branch in branches], int)
    orders = np.array([track.subway.order[branch] for track, branch in branches])
    keys = [ids[track.neurite] for track, _ in branches]
    somata = np.reshape([np.add(each.track.soma, each.origin) for each in placed if each.track.soma], (-1, 2))
    dark = solid(LINE, len(somata))
    marks = [
        *_axes(circuit, placed),
        strokes("collapsed branches", ticks, STUBS, 0.6, keys=[ids[track.neurite] for track, _ in stubs]),
        Paths("branches", lines, rgba([LINE, ISLAND])[on_island], line_widths(orders), keys=keys),
        Discs("somata", somata, np.full(len(somata), 4.0), dark, dark, 0, ["square"] * len(somata)),
        *glyph_marks(circuit, glyphs, "synapses", colouring),
        _shared_rings(circuit, glyphs, pivot),
        *_headings(circuit, placed),
    ]
    drawn = [(track, np.array([branch])) for track, branch in branches]
    return TrackSheet(filled_marks(marks), glyphs, {"branches": drawn, "collapsed branches": stubs})


def _shared_rings(circuit: Circuit, glyphs: Glyphs, pivot: int | None) -> Discs:
    """Ring each glyph that holds a synapse between the pivot and another neurite."""
    partner, neurite = circuit.sites.partner[glyphs.sites], circuit.sites.neurite[glyphs.sites]
    is_shared = (partner != neurite) & (partner >= 0) & ((partner == pivot) | (neurite == pivot))
    ringed = glyphs.where(np.logical_or.reduceat(is_shared, glyphs.firsts))
    return ring_marks(
        "shared", ringed.centres, np.where(ringed.counts > 1, CLUSTER_RADIUS, RADIUS) + 1.4, 1.3
    )


def _headings(circuit: Circuit, placed: Sequence[PlacedTrack]) -> list[Texts]:
    names, facts = [], []
    for track, x, top, remark in placed:
        name = shortened(circuit.names[track.neurite], 0.7 * track.width / _NAME_SIZE, bold=True, tail=6)
        indent = text_width(name, bold=True) * _NAME_SIZE + 7
        shown, total = len(track.branches), len(track.subway.shown)
        branches = (f"{shown:,} of " if shown < total else "") + pluralise(total, "branch", "es")
        parts = [*remark.split(" · "), synapse_counts(circuit, circuit.sites.of(track.neurite)), branches]
        lines = accumulate(filter(None, parts), "{} · {}".format)
        fitting = [line for line in lines if indent + text_width(line) * _SMALL_SIZE <= track.width + 8]
        names.append((x - 4, top + 8, name))
        facts.append((x - 4 + indent, top + 8.7, fitting[-1] if fitting else ""))
    return [
        texts("names", names, _NAME_SIZE, anchor="start", bold=True),
        texts("facts", facts, _SMALL_SIZE, FAINT_INK, anchor="start"),
    ]


def _axes(circuit: Circuit, placed: Sequence[PlacedTrack]) -> list[Mark]:
    size, unit = circuit.forest.shown_unit
    lines, labels = [], []
    for each in placed:
        track, y = each.track, each.bottom - FOOTING + 2
        low, high = (edge / size for edge in track.window)
        step = round_step((high - low) * _TICK_SPACING / track.width)
        values = np.arange(math.ceil(low / step), math.floor(high / step + 1e-9) + 1) * step
        xs = (each.x + (values - low) / (high - low) * track.width).tolist()
        comb = [point for x in xs for point in ((x, y), (x, y + 2.5), (x, y))]
        lines.append(np.array([(each.x, y), *comb, (each.x + track.width, y)]))
        decimals = max(0, -math.floor(math.log10(step)))
        for x, value in zip(xs, values.tolist(), strict=True):
            text = f"{value:,.{decimals}f}"
            whole = f"{text} {unit}".strip() if x == xs[-1] else text
            left = min(x - text_width(text) * 4, each.x + track.width + 10 - text_width(whole) * 8)
            labels.append((left, y + 8.5, whole))
    return [strokes("axes", lines, AXIS, 0.6), texts("axes labels", labels, 8, FAINT_INK, anchor="start")]


@dataclass(frozen=True, eq=False)
class Fan:
    """A cluster fanned out: its synapses in their order along the branch, on a strip beside it."""

    origin: np.ndarray
    glyphs: Glyphs
    rise: float

    def marks(self, circuit: Circuit, name: str, colouring: Colouring) -> tuple[Mark, ...]:
        (left, y), (right, _) = self.glyphs.centres[[0, -1]]
        near = y - np.sign(self.rise) * 9
        rays = [
            np.array([self.origin + np.array((0, np.sign(self.rise) * CLUSTER_RADIUS)), (x, near)])
            for x in (left - 9, right + 9)
        ]
        strip = boxes(f"{name} strip", [box(left - 9, y - 9, right + 9, y + 9)], WHITE, STUBS, [name])
        glyphs = glyph_marks(circuit, self.glyphs, name, colouring)
        return filled_marks([strokes(f"{name} rays", rays, STUBS, 0.8), strip, *glyphs])


def fan_out(sites: np.ndarray, origin: np.ndarray, width: float, downwards: bool) -> Fan:
    """The strip stays within the view's width."""
    most = int(np.clip((width - 20) // _STEP, 2, MOST_IN_A_FAN))
    each = 1 if len(sites) <= most else math.ceil(max(len(sites) / most, math.sqrt(len(sites))))
    firsts = np.arange(0, len(sites), each)
    span = (len(firsts) - 1) * _STEP
    left = max(10.0, min(origin[0] - span / 2, width - 10 - span))
    rise = _RISE if downwards else -_RISE
    centres = np.column_stack([left + _STEP * np.arange(len(firsts)), np.full(len(firsts), origin[1] + rise)])
    return Fan(origin, Glyphs(centres, sites, firsts), rise)


# Subway maps as a figure for print.

UNITS_PER_MM = 4.0  # then names are 7.5 pt, and the counts in clusters 5 pt or more
MOST_NEURITES = 120
_PAGE = 850.0  # the height that is left for tracks on a journal's page
_MARGIN = 14.0
_FEWEST_ROWS = 5
_NARROW, _NARROWEST = 240.0, 130.0  # columns: when there is a choice, and at all


class OnScreen(NamedTuple):
    """What the dock shows, for a figure that looks the same."""

    tracks: Mapping[int, tuple[Window, BranchFolding]]
    colours: Colouring
    site: int | None = None


def subway_figure(
    circuit: Circuit,
    order: np.ndarray,
    settings: SubwaySettings,
    pivot: int | None = None,
    page: Page = Page(180),  # noqa: B008
    on_screen: OnScreen | None = None,
) -> Scene:
    """Draw neurites down the columns of a page, with as many branches as there is room for.

    Text keeps its size. A narrow page has shorter tracks, and a low one fewer rows and neurites.
    """
    neurites = order[:MOST_NEURITES].tolist()
    length = None if pivot is None else circuit.pivot_length(pivot)
    length = float(circuit.forest.reach[neurites].max()) if settings.scale == "common" else length
    usual = (0.0, length) if length else None, BranchFolding()
    views, colours, site = on_screen or OnScreen({}, colouring(circuit, settings.colour_by, neurites, pivot))

    width = UNITS_PER_MM * min(page.width or FULL_PAGE[0], FULL_PAGE[0])
    height = UNITS_PER_MM * (page.height or (math.inf if page.width else FULL_PAGE[1]))
    count, room = len(neurites), min(_PAGE, height - 90)
    wanted = min(settings.columns or 1 + (count > 8), width // (_NARROWEST if settings.columns else _NARROW))
    fewest = _FEWEST_ROWS if height == math.inf else 2
    while True:
        columns = max(1, min(int(wanted), count))
        rows = max(fewest, int((room / math.ceil(count / columns) - HEADING - FOOTING) / PITCH))
        size = max(width / columns - 2 * _MARGIN, 1), settings.rows or rows
        tracks: list[SubwayTrack] = []
        for neurite in neurites[:count]:
            progress("Laying out", len(tracks), count)
            window, folding = views.get(neurite, usual)
            tracks.append(build_track(circuit, neurite, *size, window, folding, colours.linked_only))
        scene = figure_of_tracks(circuit, tracks, columns, pivot, site, settings.legend, colours)
        excess = scene.bounds[3] - scene.bounds[1] - height
        if excess <= 0 or (count == 1 and rows == fewest):
            break
        if rows > fewest:
            room -= max(excess, PITCH)
        else:
            count = max(1, min(count - 1, int(count * (height / (height + excess)) ** 0.7)))
    if count < len(order):
        shown = f"The figure shows the first {count} of {len(order):,} neurites; the tables have all. "
        warn(
            shown, "Choose others with ", Option("sort"), ", ", Option("where"), " or ", Option("around"), "."
        )
    return scene


def remark(circuit: Circuit, track: SubwayTrack, pivot: int | None) -> str:
    """Say how a track stands to the pivot, and whether it runs on beyond its window."""
    parts = []
    if pivot is not None:
        shared = len(circuit.sites_between(track.neurite, pivot))
        parts.append("pivot" if track.neurite == pivot else f"{shared:,} with the pivot")
    if circuit.forest.reach[track.neurite] > track.window[1] * (1 + 1e-9):
        parts.append(f"cut at {length_text(circuit, track.window[1])}")
    return " · ".join(parts)


def figure_of_tracks(
    circuit: Circuit,
    tracks: Sequence[SubwayTrack],
    columns: int = 1,
    pivot: int | None = None,
    site: int | None = None,
    legend: bool = True,
    colours: Colouring | None = None,
) -> Scene:
    """With a `site`, its link and those of its pair are drawn too."""
    per_column, step = math.ceil(len(tracks) / columns), tracks[0].width + 2 * _MARGIN
    placed: list[PlacedTrack] = []
    for number, track in enumerate(tracks):
        column, line = divmod(number, per_column)
        top = placed[-1].bottom if line else 6.0
        placed.append(PlacedTrack(track, column * step + _MARGIN, top, remark(circuit, track, pivot)))
    colours = colours or colouring(circuit, DIRECTION, [tracks[0].neurite])
    sheet = draw_sheet(circuit, placed, colours, pivot)
    marks = _with_tips(circuit, sheet, tracks)
    links = () if site is None else link_marks(circuit, np.array([site]), sheet.glyphs.places)
    right, bottom = columns * step, max(each.bottom for each in placed)
    unit = circuit.forest.shown_unit[1] or "units of the skeletons"
    caption = f"Path distance from the root ({unit})" + (f". {circuit.title}" if circuit.title else "")
    caption = wrapped(caption, right / 8.5 - 0.5)
    bottom += 10 * caption.count("\n")
    label = texts("caption", [(right / 2, bottom + 4 - 5 * caption.count("\n"), caption)], 8.5, FAINT_INK)
    title = circuit.title or f"Subway map of {pluralise(len(tracks), 'neurite')}"
    scene = Scene((*marks, *links, label), (0.0, 0.0, right, bottom + 14), title)
    if not legend:
        return scene
    sections = [*_line_sections(tracks), *glyph_sections(circuit, colours, sheet.glyphs.sites)]
    if any(mark.name == "shared" for mark in marks):
        sections.append(Section("Pivot", [Entry("Ring: a synapse with it", rgba([LINK])[0], "line", 1.3)]))
    if links:
        sections.append(Section("Links", [Entry("Ends of one synapse", rgba([LINK])[0], "line", 1.2)]))
    key = legend_scene((0, 0, right, 0), sections, 8.5)  # flat bounds keep it below a tall figure
    return overlaid([scene, moved(key, (0, bottom + 14))], title)


def _with_tips(circuit: Circuit, sheet: TrackSheet, tracks: Sequence[SubwayTrack]) -> list[Mark]:
    """A file needs all its tips at once. The dock words each when the pointer gets there."""
    neurites = {track.neurite: neurite_text(circuit, track.neurite) for track in tracks}
    glyphs = map(sheet.glyphs.members, range(len(sheet.glyphs.firsts)))
    changes: dict[str, dict[str, Any]] = {
        "synapses": {"tips": [sites_text(circuit, members) for members in glyphs]},
        "branches": {"tips": [neurites[track.neurite] for track, _ in sheet.branches["branches"]]},
        "names": {"keys": [circuit.forest.ids[neurite] for neurite in neurites]},
    }
    return [replace(mark, **changes.get(mark.name, {})) for mark in sheet.marks]


def _line_sections(tracks: Sequence[SubwayTrack]) -> list[Section]:
    line, island, stub = rgba([LINE, ISLAND, STUBS])
    deepest = max(track.subway.order[track.branches].max(initial=0) for track in tracks)
    titles = ["0 (trunk)", "1", "2", "3 and up, finer" if deepest > 3 else "3"][: deepest + 1]
    widths = line_widths(np.arange(4)).tolist()
    orders = [Entry(title, line, "line", width) for title, width in zip(titles, widths, strict=False)]
    others = [
        (Entry("Soma", line, "square", 4), any(track.soma for track in tracks)),
        (Entry("Island", island, "line", 2), any(track.subway.on_island.any() for track in tracks)),
        (Entry("Tick: a collapsed branch", stub, "none"), any(track.hidden for track in tracks)),
    ]
    entries = [entry for entry, is_used in others if is_used]
    return [Section("Branch order", orders), *([Section("Skeleton", entries)] if entries else [])]
