"""Subway maps as a figure for print."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from napari_sdd.feedback import Option, note, progress
from napari_sdd.neurites.circuit import Circuit
from napari_sdd.neurites.draw.synapses import (
    DIRECTION,
    LINK,
    Colouring,
    colouring,
    glyph_sections,
    length_text,
    link_marks,
    sites_text,
)
from napari_sdd.neurites.draw.tracks import (
    FOOTING,
    HEADING,
    ISLAND,
    LINE,
    PITCH,
    STUBS,
    PlacedTrack,
    SubwayTrack,
    build_track,
    draw_sheet,
    line_widths,
)
from napari_sdd.neurites.settings import SubwaySettings
from napari_sdd.quantities import pluralise
from napari_sdd.scene.colours import FAINT_INK, rgba
from napari_sdd.scene.legend import Entry, Section, legend_scene
from napari_sdd.scene.marks import FULL_PAGE, Discs, Page, Scene, texts
from napari_sdd.scene.panels import moved, overlaid
from napari_sdd.scene.text import wrapped

UNITS_PER_MM = 4.0  # then names are 7.5 pt, and the counts in clusters 5 pt or more
MOST_NEURITES = 120
_PAGE = 850.0  # the height that is left for tracks on a journal's page
_MARGIN = 14.0
_FEWEST_ROWS = 5
_NARROW, _NARROWEST = 240.0, 130.0  # columns: when there is a choice, and at all

TrackMaker = Callable[[int, float, int], SubwayTrack]  # for a neurite, a width and the rows that would fit


def subway_figure(
    circuit: Circuit,
    order: np.ndarray,
    settings: SubwaySettings,
    pivot: int | None = None,
    page: Page = Page(180),  # noqa: B008
) -> Scene:
    """Draw neurites down the columns of a page, with as many branches as there is room for."""
    neurites = order[:MOST_NEURITES].tolist()
    length = None if pivot is None else circuit.pivot_length(pivot)
    length = float(circuit.forest.reach[neurites].max()) if settings.scale == "common" else length
    window = (0.0, length) if length else None
    colours = colouring(circuit, settings.colour_by, neurites, pivot)

    def track(neurite: int, width: float, rows: int) -> SubwayTrack:
        return build_track(
            circuit, neurite, width, settings.rows or rows, window, linked_only=colours.linked_only
        )

    draw = partial(figure_of_tracks, circuit, pivot=pivot, legend=settings.legend, colours=colours)
    return fitted_figure(order, track, draw, settings.columns, page)


def fitted_figure(
    order: np.ndarray,
    track: TrackMaker,
    draw: Callable[[list[SubwayTrack], int], Scene],
    columns: int | None,
    page: Page,
) -> Scene:
    """Text keeps its size. A narrow page has shorter tracks, and a low one fewer rows and neurites."""
    scale = UNITS_PER_MM * min(1, FULL_PAGE[0] / (page.width or FULL_PAGE[0]))
    width = scale * (page.width or FULL_PAGE[0])
    height = UNITS_PER_MM * (page.height or (math.inf if page.width else FULL_PAGE[1]))
    count, room = min(len(order), MOST_NEURITES), min(_PAGE, height - 90)
    wanted = min(columns, width // _NARROWEST) if columns else min(1 + (count > 8), width // _NARROW)
    fewest = _FEWEST_ROWS if height == math.inf else 2
    while True:
        columns = max(1, min(int(wanted), count))
        rows = max(fewest, int((room / math.ceil(count / columns) - HEADING - FOOTING) / PITCH))
        tracks: list[SubwayTrack] = []
        for neurite in order[:count].tolist():
            progress("Laying out", len(tracks), count)
            tracks.append(track(neurite, max(width / columns - 2 * _MARGIN, 1), rows))
        scene = draw(tracks, columns)
        excess = scene.bounds[3] - scene.bounds[1] - height
        if excess <= 0 or (count == 1 and rows == fewest):
            break
        if rows > fewest:
            room -= max(excess, PITCH)
        else:
            count = max(1, min(count - 1, int(count * (height / (height + excess)) ** 0.7)))
    if count < len(order):
        shown = f"The figure shows the first {count} of {len(order):,} neurites; the tables have all. "
        note(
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
    tips = [sites_text(circuit, sheet.glyphs.members(glyph)) for glyph in range(len(sheet.glyphs.firsts))]
    marks = [
        replace(mark, tips=tips) if isinstance(mark, Discs) and mark.name == "synapses" else mark
        for mark in sheet.marks
    ]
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
