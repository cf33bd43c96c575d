"""The browser's three tiers: a list, outlines, and whole neurites with their synapses."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from napari_sdd.data.edges import is_numeric
from napari_sdd.feedback import pluralise
from napari_sdd.neurites.circuit import Browser, SortKey, sort_values
from napari_sdd.neurites.draw.synapses import (
    DIRECTION,
    Colouring,
    Glyphs,
    colouring,
    link_marks,
    signpost_marks,
    sites_text,
    value_text,
)
from napari_sdd.neurites.draw.tracks import (
    FOOTING,
    HEADING,
    LINE,
    PITCH,
    STUBS,
    Fan,
    OnScreen,
    PlacedTrack,
    SubwayTrack,
    build_track,
    draw_sheet,
    fan_out,
    line_widths,
    remark,
    subway_figure,
)
from napari_sdd.neurites.settings import SubwaySettings
from napari_sdd.neurites.skeletons import from_root, mask_of
from napari_sdd.scene import scales
from napari_sdd.scene.colours import CLEAR, FAINT_INK, MISSING, WHITE, categorical, ramp, rgba, solid
from napari_sdd.scene.legend import Block, ColourBar, Entry, Section
from napari_sdd.scene.marks import (
    Mark,
    Page,
    Paths,
    Polygons,
    Scene,
    areas,
    box,
    boxes,
    filled_marks,
    moved_mark,
    strokes,
    texts,
)
from napari_sdd.scene.text import shortened

COLUMN, FUNNEL, TOP = 13.0, 14.0, 14.0  # the width of a column and of the way to the next tier; the heading
_MOST_CATEGORIES = 12

OVERVIEW_WIDTH, ROW, OUTLINE_ROWS = 132.0, 36.0, 5
OUTLINE_WIDTH = OVERVIEW_WIDTH - FUNNEL - 12
SELECTED = "#fff3d6"
_WINDOW = "#3d6fa8"

MARGIN = 14.0
MOST_ZOOM = 1024.0
_PINNED_SHARE = 0.55  # of the workspace's height

_PINNED = "pinned "


class Heat(NamedTuple):
    tag: str  # above the column
    values: np.ndarray  # in the order of the list: shares of the ramp, or numbers of categories
    palette: np.ndarray | None  # for categories; the last colour is for missing values
    legend: Block


def heat_columns(browser: Browser) -> list[Heat]:
    circuit, order = browser.circuit, browser.order
    columns = []
    if browser.pivot is not None:
        shared = circuit.shared_with(browser.pivot)[order].astype(float)
        shared[order == browser.pivot] = np.nan
        columns.append(_graded(browser, "P", "synapses with the pivot", shared, shared))
    for number, (name, _) in enumerate(browser.keys or [SortKey("synapses")], 1):
        tag = str(number) if browser.keys else ""
        column, values = circuit.attributes[name][order], sort_values(circuit, name)[order]
        distinct, firsts = np.unique(values, return_index=True)
        firsts = firsts[~np.isnan(distinct)]
        if is_numeric(column) or len(firsts) > _MOST_CATEGORIES:
            columns.append(_graded(browser, tag, name, values, column))
        else:
            palette = np.vstack([categorical(len(firsts)), rgba([MISSING])])
            entries = [Entry(text, colour) for text, colour in zip(column[firsts], palette, strict=False)]
            legend = Section(f"{tag}  {name}".strip(), entries)
            columns.append(Heat(tag, values[firsts].searchsorted(values), palette, legend))
    return columns


def _graded(browser: Browser, tag: str, name: str, values: np.ndarray, shown: np.ndarray) -> Heat:
    title = f"{tag}  {name}".strip()
    if np.isnan(values).all():
        return Heat(tag, values, None, ColourBar(title, (MISSING, MISSING), []))
    low, high = np.nanargmin(values), np.nanargmax(values)
    texts = [shortened(value_text(browser.circuit, name, shown[end]), 5.2) for end in (low, high)]
    shares = (values - values[low]) / (values[high] - values[low] or 1)
    return Heat(
        tag, shares, None, ColourBar(title, scales.palette("sequential"), [(0, texts[0]), (1, texts[1])])
    )


def navigation_width(columns: list[Heat]) -> float:
    return 3 + COLUMN * len(columns) + FUNNEL


def navigation_scene(columns: list[Heat], height: float) -> Scene:
    """Where neurites outnumber pixels, a line shows their mean, or the middle one's category."""
    count = len(columns[0].values)
    edges = np.linspace(0, count, max(1, min(count, int(height - TOP))) + 1).astype(int)
    ys = TOP + edges * (height - TOP) / count
    rings, fills = [], []
    for number, heat in enumerate(columns):
        if heat.palette is None:
            sums = np.add.reduceat(np.nan_to_num(heat.values), edges[:-1])
            counts = np.add.reduceat(~np.isnan(heat.values), edges[:-1], dtype=float)
            means = sums / np.where(counts, counts, np.nan)
            colours = ramp((means * 64).round() / 64, scales.palette("sequential"))
        else:
            colours = heat.palette[heat.values[(edges[:-1] + edges[1:]) // 2]]
        runs = np.flatnonzero(np.diff(colours, axis=0, prepend=-1).any(axis=1))
        left = 3 + number * COLUMN
        # Each run reaches under the next, so that no seam shows.
        ends = np.append(ys[runs[1:]] + 1, height)
        rings += [box(left, top, left + COLUMN - 1, end) for top, end in zip(ys[runs], ends, strict=True)]
        fills.append(colours[runs])
    tags = [(6.3 + number * COLUMN, 7.0, heat.tag) for number, heat in enumerate(columns)]
    marks = (
        areas("heat", rings, np.vstack(fills)),
        texts("heat tags", tags, 9.5, FAINT_INK, anchor="start"),
    )
    return Scene(marks, (0, 0, navigation_width(columns), height))


def outlines_scene(browser: Browser, tracks: Sequence[SubwayTrack], height: float) -> Scene:
    lines, orders, names, chosen = [], [np.empty(0)], [], []
    for number, track in enumerate(tracks):
        top = number * ROW
        lines += [line + np.array((6, top + 24.5 - track.height / 2)) for line in track.lines]
        orders.append(track.subway.order[track.branches])
        names.append(
            (5.0, top + 8, shortened(browser.circuit.names[track.neurite], OUTLINE_WIDTH / 10, tail=5))
        )
        if track.neurite == browser.selected:
            chosen.append(box(0, top, OVERVIEW_WIDTH - FUNNEL, top + ROW))
    marks: list[Mark] = [
        boxes("selected", chosen, SELECTED),
        Paths("outlines", lines, solid(LINE, len(lines)), 0.65 * line_widths(np.concatenate(orders))),
        texts("names", names, 10, anchor="start"),
    ]
    return Scene(filled_marks(marks), (0, 0, OVERVIEW_WIDTH, height))


def window_marks(width: float, top: float, bottom: float, opening: tuple[float, float]) -> tuple[Mark, ...]:
    """Frame the stretch of a tier that the next one shows, and widen it to that tier's `opening`."""
    right = width - FUNNEL
    bottom = max(bottom, top + 6)
    frame = box(1, top + 1, right, bottom - 1)
    funnel = np.array([(right, top), (width, opening[0]), (width, opening[1]), (right, bottom)])
    return (
        boxes("funnel", [funnel], _WINDOW + "40"),
        Polygons("window halo", [frame], solid(_WINDOW, 1, 0.07), solid(WHITE, 1), 3.5),
        Polygons("window", [frame], solid(CLEAR, 1), solid(_WINDOW, 1), 1.5),
    )


class Tiers:
    """Where the three tiers stand in the list, and the few tracks that they need. Sizes are pixels.

    Nothing is known of the heights of tracks out of view, so a position is a place and an offset.
    """

    def __init__(self, browser: Browser, width: float = 600, height: float = 400) -> None:
        self.browser = browser
        self.width, self.height = width, height  # of the workspace
        self.rows, self.colour_by = 7, DIRECTION
        self.zoom, self.left = 1.0, 0.0  # `left` is a share of each neurite's length, or of the pivot's
        self.first, self.offset = 0, 0.0
        self.overview_first = 0
        self._colouring = lru_cache(maxsize=1)(partial(colouring, browser.circuit))
        self._track = lru_cache(maxsize=400)(partial(build_track, browser.circuit))

    def track(self, neurite: int, rows: int | None = None) -> SubwayTrack:
        browser, pivot = self.browser, self.browser.pivot
        circuit = browser.circuit
        length = float(circuit.forest.reach[neurite]) if pivot is None else circuit.pivot_length(pivot)
        window = self.left * length, (self.left + 1 / self.zoom) * length
        width = max(self.width - 2 * MARGIN, 40)
        return self._track(
            neurite, width, rows or self.rows, window, browser.folding(neurite), self.colouring.linked_only
        )

    @property
    def colouring(self) -> Colouring:
        """Its classes suit the selected and the pinned neurites, so that they stay while the list scrolls."""
        browser = self.browser
        return self._colouring(self.colour_by, (browser.selected, *browser.pins), browser.pivot)

    def pinned(self) -> list[PlacedTrack]:
        pins = self.browser.pins
        room = _PINNED_SHARE * self.height / max(len(pins), 1) - HEADING - FOOTING
        placed: list[PlacedTrack] = []
        for neurite in pins:
            track = self.track(neurite, int(np.clip(room / PITCH, 1, self.rows)))
            placed.append(self._placed(track, placed[-1].bottom if placed else 0, "pinned"))
        return placed

    @property
    def ceiling(self) -> float:
        """Where the pinned tracks end and the scrolling ones begin."""
        return max((each.bottom for each in self.pinned()), default=0.0)

    def scrolling(self) -> tuple[list[PlacedTrack], int]:
        """Return the tracks in view, and the place in the list after the last of them."""
        order, pins = self.browser.order, self.browser.pins
        placed, place, top = [], self.first, self.ceiling - self.offset
        while place < len(order) and top < self.height:
            if order[place] not in pins:
                placed.append(self._placed(self.track(int(order[place])), top))
                top = placed[-1].bottom
            place += 1
        return placed, place

    def _placed(self, track: SubwayTrack, top: float, state: str = "") -> PlacedTrack:
        remarks = state, remark(self.browser.circuit, track, self.browser.pivot)
        return PlacedTrack(track, MARGIN, top, " · ".join(filter(None, remarks)))

    def _height_at(self, place: int) -> float:
        neurite = int(self.browser.order[place])
        return 0.0 if neurite in self.browser.pins else HEADING + self.track(neurite).height + FOOTING

    def scroll(self, pixels: float = 0.0) -> None:
        """Scroll the workspace; the overview follows when its window would leave it."""
        last = len(self.browser.order) - 1
        self.first = min(self.first, last)
        self.offset += pixels
        while self.offset < 0 and self.first > 0:
            self.first -= 1
            self.offset += self._height_at(self.first)
        while self.first < last and self.offset >= self._height_at(self.first):
            self.offset -= self._height_at(self.first)
            self.first += 1
        if self.first == last:
            self.offset = min(self.offset, self._height_at(last) - (self.height - self.ceiling))
        self.offset = max(self.offset, 0.0)
        lowest = min(self.scrolling()[1] - self._overview_rows, self.first)
        self.overview_first = int(np.clip(self.overview_first, lowest, self.first))
        self.overview_first = max(0, min(self.overview_first, last + 1 - self._overview_rows))

    def go_to(self, place: int, move_overview: bool = False) -> None:
        """Put a place of the list at the top of the workspace."""
        place = int(np.clip(place, 0, len(self.browser.order) - 1))
        if move_overview:
            self.overview_first += place - self.first
        self.first, self.offset = place, 0.0
        self.scroll()

    def reveal(self, neurite: int) -> None:
        """Scroll to a neurite, unless all of it is in view."""
        whole = [
            each for each in self.scrolling()[0] if each.top >= self.ceiling and each.bottom <= self.height
        ]
        if neurite not in [*self.browser.pins, *(each.track.neurite for each in whole)]:
            self.go_to(self.browser.include(neurite))

    def zoom_at(self, factor: float, x: float) -> None:
        share = float(np.clip((x - MARGIN) / max(self.width - 2 * MARGIN, 1), 0, 1))
        under_pointer = self.left + share / self.zoom
        self.zoom = float(np.clip(self.zoom * factor, 1 / self._farthest, MOST_ZOOM))
        self.left = under_pointer - share / self.zoom
        self.pan(0)

    def pan(self, pixels: float) -> None:
        self.zoom = max(self.zoom, 1 / self._farthest)
        left = self.left + pixels / max(self.width - 2 * MARGIN, 1) / self.zoom
        self.left = max(0.0, min(left, self._farthest - 1 / self.zoom))

    @property
    def _farthest(self) -> float:
        """The longest neurite, in lengths of the pivot."""
        circuit, pivot = self.browser.circuit, self.browser.pivot
        length = 0 if pivot is None else circuit.pivot_length(pivot)
        return float(circuit.forest.reach.max() / length) if length else 1.0

    @property
    def _overview_rows(self) -> int:
        return max(1, int(self.height // ROW))

    def overview_scene(self) -> Scene:
        neurites = self.browser.order[self.overview_first : self.overview_first + self._overview_rows + 1]
        tracks = [
            self._track(neurite, OUTLINE_WIDTH, OUTLINE_ROWS, outline=True) for neurite in neurites.tolist()
        ]
        return outlines_scene(self.browser, tracks, self.height)

    def overview_window(self) -> tuple[Mark, ...]:
        placed, after = self.scrolling()
        above = self.offset / (self._height_at(self.first) or 1)
        below = (
            max(0, placed[-1].bottom - self.height) / (placed[-1].bottom - placed[-1].top) if placed else 0
        )
        top, bottom = ((place - self.overview_first) * ROW for place in (self.first + above, after - below))
        return window_marks(OVERVIEW_WIDTH, top, bottom, (self.ceiling, self.height))

    def navigation_window(self, width: float) -> tuple[Mark, ...]:
        count = len(self.browser.order)
        places = self.overview_first, min(count, self.overview_first + self.height / ROW)
        top, bottom = (TOP + place / count * (self.height - TOP) for place in places)
        return window_marks(width, top, bottom, (0, self.height))

    def place_in_navigation(self, y: float) -> int:
        count = len(self.browser.order)
        return int(np.clip((y - TOP) / max(self.height - TOP, 1) * count, 0, count - 1))

    def place_in_overview(self, y: float) -> int:
        return int(np.clip(self.overview_first + y // ROW, 0, len(self.browser.order) - 1))


class WorkspaceTier:
    """One frame of the third tier. Given a mark's name and item, it says what that stands for."""

    def __init__(self, tiers: Tiers) -> None:
        self._tiers = tiers
        self._circuit = circuit = tiers.browser.circuit
        pinned, scrolling = tiers.pinned(), tiers.scrolling()[0]
        self.placed = [*pinned, *scrolling]
        self.fans: list[Fan] = []
        self._ceiling = ceiling = tiers.ceiling
        self.colouring, pivot = tiers.colouring, tiers.browser.pivot
        self._sheets = {"": draw_sheet(circuit, scrolling, self.colouring, pivot, ceiling, tiers.height)}
        marks = [*self._selection(scrolling, ""), *self._sheets[""].marks]
        if pinned:
            self._sheets[_PINNED] = sheet = draw_sheet(
                circuit, pinned, self.colouring, pivot, 0, tiers.height
            )
            marks += [
                boxes("pinned paper", [box(0, 0, tiers.width, ceiling)], WHITE, keys=["paper"]),
                *self._selection(pinned, _PINNED),
                *(moved_mark(mark, (0, 0), prefix=_PINNED) for mark in sheet.marks),
                strokes("pinned edge", [np.array([(0, ceiling - 1), (tiers.width, ceiling - 1)])], STUBS, 2),
            ]
        self.scene = Scene(tuple(marks), (0, 0, tiers.width, tiers.height))

    def _selection(self, placed: list[PlacedTrack], prefix: str) -> tuple[Mark, ...]:
        tops = [each.top for each in placed if each.track.neurite == self._tiers.browser.selected]
        rings = [box(0, top, self._tiers.width, top + HEADING - 1) for top in tops]
        return filled_marks([boxes(f"{prefix}selected", rings, SELECTED)])

    def fan_marks(self) -> tuple[Mark, ...]:
        return tuple(
            mark
            for level, fan in enumerate(self.fans)
            for mark in fan.marks(self._circuit, f"fan {level}", self.colouring)
        )

    def link_marks(self, sites: np.ndarray) -> tuple[Mark, ...]:
        return *link_marks(self._circuit, sites, self.places), *self._signpost(sites)

    def _signpost(self, sites: np.ndarray) -> tuple[Mark, ...]:
        """Point the way to a lone synapse's partner when its end is out of view."""
        tiers, partner = self._tiers, int(self._circuit.sites.partner[sites[0]])
        own, other = self.places(np.array([sites[0], self._circuit.sites.twin[sites[0]]]))
        if len(sites) > 1 or partner < 0 or np.isnan(own[0]) or not np.isnan(other[0]):
            return ()
        passed = tiers.browser.order[: tiers.first + (tiers.offset > 0)]
        is_above = partner in passed or partner in tiers.browser.pins
        end = np.array([own[0], 8 if is_above else tiers.height - 8])
        return signpost_marks(own, end, self._circuit.names[partner], tiers.width)

    def places(self, sites: np.ndarray) -> np.ndarray:
        """Return where each site is drawn, or NaN."""
        places = self._sheets[""].glyphs.places(sites)
        places[places[:, 1] < self._ceiling] = np.nan
        for name, glyphs in self._glyphs().items():
            if name != "synapses":
                found = glyphs.places(sites)
                places = np.where(np.isnan(found), places, found)
        return places

    def _glyphs(self) -> dict[str, Glyphs]:
        on_sheets = {f"{prefix}synapses": sheet.glyphs for prefix, sheet in self._sheets.items()}
        return on_sheets | {f"fan {level}": fan.glyphs for level, fan in enumerate(self.fans)}

    def sites_of(self, mark: str, item: int) -> np.ndarray | None:
        glyphs = self._glyphs().get(mark)
        return None if glyphs is None else glyphs.members(item)

    def _branches_of(self, mark: str, item: int) -> tuple[SubwayTrack, np.ndarray] | None:
        """Return the branch that a line stands for, or the collapsed ones of a tick."""
        sheet = self._sheets[_PINNED if mark.startswith(_PINNED) else ""]
        items = sheet.branches.get(mark.removeprefix(_PINNED))
        return items[item] if items else None

    def tip(self, mark: str, item: int) -> str:
        """Say what an item is, and what a click on it does."""
        if (sites := self.sites_of(mark, item)) is not None:
            can_fetch = self._circuit.sites.partner[sites[0]] >= 0
            hint = "Click to fan out." if len(sites) > 1 else "Double-click to fetch it." if can_fetch else ""
            return f"{sites_text(self._circuit, sites)}\n{hint}".strip()
        if (found := self._branches_of(mark, item)) is None:
            return ""
        track, branches = found
        if not track.subway.shown[branches[0]]:
            return f"Click to expand {pluralise(len(branches), 'branch', 'es')}; with Shift, in full."
        if order := track.subway.order[branches[0]]:
            return f"A branch of order {order}. Click to collapse it."
        return "Shift-click to expand it all."

    def fold(self, mark: str, item: int, in_full: bool) -> None:
        """Collapse a branch or expand a tick. `in_full`, expand either with all that lies beyond it."""
        if (found := self._branches_of(mark, item)) is None:
            return
        (track, branches), browser = found, self._tiers.browser
        folding, host = browser.folding(track.neurite), track.subway.host
        if in_full:
            branches = np.flatnonzero(from_root(host, mask_of(branches, len(host)), np.maximum))
        if in_full or not track.subway.shown[branches[0]]:
            folding = folding.expanding(frozenset(branches.tolist()))
        elif host[branches[0]] >= 0:
            folding = folding.collapsing(int(branches[0]))
        browser.foldings[track.neurite] = folding

    def neurite_at(self, y: float) -> int | None:
        return next((each.track.neurite for each in self.placed if each.top <= y < each.bottom), None)

    def toggle_fan(self, mark: str, item: int) -> None:
        """Fan a cluster out in place of those that are open, but not of the one that it is in."""
        glyphs = self._glyphs()[mark]
        level = int(mark.split()[1]) + 1 if mark.startswith("fan") else 0
        was_open = level < len(self.fans) and np.array_equal(
            self.fans[level].glyphs.sites, glyphs.members(item)
        )
        del self.fans[level:]
        if not was_open:
            # A fan within a fan opens the same way, so as not to cover the cluster.
            origin = glyphs.centres[item]
            downwards = self.fans[0].rise > 0 if self.fans else origin[1] < self._tiers.height / 2
            self.fans.append(fan_out(glyphs.members(item), origin, self._tiers.width, downwards))

    def figure(self) -> Callable[[Page], Scene]:
        """Return what draws the tracks in view for a page: the same stretches, each at its full height."""
        browser, tracks = self._tiers.browser, [each.track for each in self.placed]
        views = {track.neurite: (track.window, browser.folding(track.neurite)) for track in tracks}
        settings = SubwaySettings(rows=self._tiers.rows, columns=1)
        draw = partial(subway_figure, self._circuit, np.array(list(views)), settings, browser.pivot)
        return partial(draw, on_screen=OnScreen(views, self.colouring, browser.site))
