"""Legends and colour bars, laid out in columns. Lengths are in ems."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import ClassVar, Literal, NamedTuple, cast

import numpy as np

from napari_sdd.scene.colours import CLEAR, FAINT_INK, INK, mix, ramp, rgba
from napari_sdd.scene.marks import (
    LINE_HEIGHT,
    Bounds,
    Discs,
    Head,
    Mark,
    Paths,
    Polygons,
    Scene,
    Symbol,
    areas,
    box,
    filled_marks,
    moved_mark,
    strokes,
    texts,
)
from napari_sdd.scene.text import text_width, wrapped

_GLYPH = 2.0
_STEPS = 96
_ROW = 1.35
_INDENT = _GLYPH + 0.6
_WIDEST_TEXT = 19.0
_MOST_ENTRIES = 40


@dataclass(frozen=True, eq=False)
class Entry:
    text: str
    colour: np.ndarray  # RGBA; a patch takes several rows of it as stripes
    glyph: Literal["patch", "hatched", "line", "arrow", "dashes", "none"] | Symbol = "patch"
    size: float | None = None  # a line's width or a symbol's radius, in the scene's units
    head: Head | None = None  # of a line or of dashes


@dataclass(frozen=True)
class Section:
    title: str
    entries: Sequence[Entry]


class BarRange(NamedTuple):
    ends: tuple[float, float]
    extremes: tuple[float, float]  # of the numbers
    log: bool


@dataclass(frozen=True)
class ColourBar:
    title: str
    stops: tuple[str, ...]
    ticks: Sequence[tuple[float, str]]  # a share of the bar's length, and its text
    length: float = 11.0  # the legend sets it to the room that it has
    range: BarRange | None = None  # for a control that changes it


Block = Section | ColourBar


def _tick_places(bar: ColourBar) -> list[tuple[float, str]]:
    """Centre each tick's text on its place, but keep it under the bar. Leave out some if they crowd."""
    spans = [
        (min(max(share * bar.length - width / 2, 0), bar.length - width), width, text)
        for share, text in sorted(bar.ticks)
        for width in [text_width(text)]
    ]
    is_clipped = bool(spans) and spans[-1][2].startswith("≥")  # then the last tick must stay
    choices = [
        spans[::step]
        for step in range(1, len(spans))
        if (len(spans) - 1) % step == 0 or (2 * step < len(spans) and not is_clipped)
    ]
    clear = (some for some in choices if all(a[0] + a[1] + 0.5 < b[0] for a, b in pairwise(some)))
    return [(start, text) for start, _, text in next(clear, spans[-1:])]


def _bar_marks(bars: list[tuple[float, float, ColourBar]]) -> list[Mark]:
    steps, fills, frames, ticks = [], [np.empty((0, 4))], [], []
    for x, y, bar in bars:
        # Each step runs to the bar's end, under the later ones, so that no seam shows.
        steps += [
            box(x + bar.length * step / _STEPS, y - 0.5, x + bar.length, y + 0.5) for step in range(_STEPS)
        ]
        fills.append(ramp(np.linspace(0, 1, _STEPS), bar.stops))
        frames.append(box(x, y - 0.5, x + bar.length, y + 0.5)[[0, 1, 2, 3, 0]])
        ticks += [[(x + share * bar.length, y + down) for down in (0.5, 0.75)] for share, _ in bar.ticks]
    return [
        areas("legend colour bar", steps, np.vstack(fills)),
        strokes("legend ticks", [*frames, *ticks], FAINT_INK, 0.06),
    ]


def _glyph_marks(glyphs: list[tuple[float, float, Entry]], size: float) -> list[Mark]:
    stripes, shades, hatches, symbols, half = [], [], [], [], _GLYPH / 2
    lines: dict[tuple[bool, Head | None], list[tuple[float, float, Entry]]] = {}
    for x, y, entry in glyphs:
        if entry.glyph in ("patch", "hatched"):
            own = np.atleast_2d(entry.colour)
            stripes += [
                box(x + _GLYPH * (row / len(own) - 0.5), y - 0.5, x + half, y + 0.5)
                for row in range(len(own))
            ]
            shades += list(own)
        elif entry.glyph in ("line", "arrow", "dashes"):
            head = "arrow" if entry.glyph == "arrow" else entry.head
            lines.setdefault((entry.glyph == "dashes", head), []).append((x, y, entry))
        elif entry.glyph != "none":
            symbols.append((x, y, entry))
        if entry.glyph == "hatched":
            hatches += [[(at, y + 0.5), (at + 0.6, y - 0.5)] for at in x + np.linspace(-half, half - 0.6, 4)]

    def arrays(chosen: list[tuple[float, float, Entry]], usual: float) -> tuple[np.ndarray, ...]:
        """Return the entries' places, colours and sizes."""
        sizes = [usual if entry.size is None else entry.size / size for *_, entry in chosen]
        colours = np.reshape([entry.colour for *_, entry in chosen], (-1, 4))
        return np.reshape([item[:2] for item in chosen], (-1, 2)), colours, np.array(sizes)

    fill = np.reshape(shades, (-1, 4))
    marks: list[Mark] = [
        Polygons("legend patches", stripes, fill, mix(fill, INK, 0.3), 0.04),
        strokes("legend hatching", hatches, FAINT_INK, 0.06),
    ]
    for (dashed, head), chosen in lines.items():
        places, colours, widths = arrays(chosen, 0.14)
        name = ("legend dashes" if dashed else "legend lines") + (f" with {head}s" if head else "")
        paths = list(places[:, None] + [(-half, 0), (half, 0)])
        marks.append(
            Paths(
                name, paths, colours, widths, 0.4 if dashed else 0, 0.7 if head else 0, head=head or "arrow"
            )
        )
    places, colours, radii = arrays(symbols, 0.45)
    shapes = [cast(Symbol, entry.glyph) for *_, entry in symbols]
    return [*marks, Discs("legend symbols", places, radii, colours, mix(colours, INK, 0.55), 0.06, shapes)]


_Row = tuple[str | Entry | ColourBar | None, float]  # a title, an item or a gap, and its height


@dataclass(frozen=True)
class Column:
    rows: Sequence[_Row]
    GAP: ClassVar[float] = 1.5

    @classmethod
    def of(cls, block: Block, size: float, widest_text: float = _WIDEST_TEXT) -> Column:
        """`size` is an em in the scene's units."""
        title = wrapped(block.title, widest_text + _INDENT, bold=True)
        rows: list[_Row] = [(title, _ROW + LINE_HEIGHT * title.count("\n"))] if title else []
        if isinstance(block, ColourBar):
            return cls([*rows, (replace(block, length=widest_text + _INDENT), 2 * _ROW)])
        entries = list(block.entries)
        if len(entries) > _MOST_ENTRIES:
            rest = Entry(f"and {len(entries) - _MOST_ENTRIES + 1} more", rgba([CLEAR])[0], "none")
            entries[_MOST_ENTRIES - 1 :] = [rest]
        for entry in entries:
            text = wrapped(entry.text, widest_text)
            height = max(_ROW + LINE_HEIGHT * text.count("\n"), 2 * (entry.size or 0) / size + 0.3)
            rows.append((replace(entry, text=text), height))
        return cls(rows)

    @cached_property
    def height(self) -> float:
        return sum(height for _, height in self.rows)

    @cached_property
    def width(self) -> float:
        return float(self.row_bounds()[:, 2].max(initial=0))

    @cached_property
    def indent(self) -> float:
        return max(
            [_INDENT, *(height + 0.3 for item, height in self.rows if isinstance(item, Entry) and item.size)]
        )

    def row_bounds(self) -> np.ndarray:
        bounds, y = [], 0.0
        for item, height in self.rows:
            if isinstance(item, Entry):
                width = (0 if item.glyph == "none" else self.indent) + text_width(item.text)
            else:
                width = item.length if isinstance(item, ColourBar) else text_width(item or "", bold=True)
            bounds.append((0, y, width, y := y + height))
        return np.reshape(bounds, (-1, 4))


def columns_width(columns: Sequence[Column]) -> float:
    return sum(column.width + Column.GAP for column in columns) - Column.GAP


def legend_columns(
    blocks: Sequence[Block], size: float, *, tallest: float = 3 * _ROW, widest: float = math.inf
) -> list[Column]:
    """Fill columns of the given height, or as much taller as it takes to stay within the width."""
    whole = [Column.of(block, size, max(4, min(_WIDEST_TEXT, widest - _INDENT))) for block in blocks]
    columns = _flow(whole, tallest)
    while len(columns) > 1 and columns_width(columns) > widest:
        tallest += _ROW
        columns = _flow(whole, tallest)
    return columns


def _flow(blocks: Sequence[Column], tallest: float) -> list[Column]:
    """Fill columns from the top. Only a block that is taller than a column is split."""
    columns: list[Column] = []
    for block in blocks:
        rows = block.rows
        if columns and columns[-1].height + _ROW / 2 + block.height <= tallest + 1e-9:
            columns[-1] = Column([*columns[-1].rows, (None, _ROW / 2), *rows])
            continue
        parts = math.ceil((block.height - _ROW) / (tallest - _ROW) - 1e-9) if len(rows) > 4 else 1
        step = math.ceil((len(rows) - 1) / parts) or 1
        columns.append(Column(rows[: step + 1]))
        columns += [
            Column([(None, rows[0][1]), *rows[start : start + step]])
            for start in range(step + 1, len(rows), step)
        ]
    return columns


def drawn_legend(columns: Sequence[tuple[complex, Column]], size: float) -> tuple[Mark, ...]:
    """Draw columns, each from its top left corner in the scene."""
    titles: list[tuple[float, float, str]] = []
    entries: list[tuple[float, float, str]] = []
    bars: list[tuple[float, float, ColourBar]] = []
    glyphs: list[tuple[float, float, Entry]] = []
    for corner, column in columns:
        x, y = corner.real / size, corner.imag / size
        for item, height in column.rows:
            if isinstance(item, str):
                titles.append((x, y + height / 2, item))
            elif isinstance(item, ColourBar):
                bars.append((x, y + _ROW / 2, item))
                entries += [(x + start, y + 1.5 * _ROW, text) for start, text in _tick_places(item)]
            elif item:
                glyphs.append((x + (column.indent - 0.6) / 2, y + height / 2, item))
                entries.append((x if item.glyph == "none" else x + column.indent, y + height / 2, item.text))
            y += height
    marks = [
        *_bar_marks(bars),
        *_glyph_marks(glyphs, size),
        texts("legend text", entries, 1.0, anchor="start"),
        texts("legend titles", titles, 1.0, anchor="start", bold=True),
    ]
    return tuple(replace(moved_mark(mark, (0, 0), size), role="legend") for mark in filled_marks(marks))


def legend_scene(under: Bounds, blocks: Sequence[Block], size: float) -> Scene:
    """Return a legend alone, below the given bounds, for a picture that needs no page."""
    left, _, right, top = under
    columns = legend_columns(blocks, size, tallest=5 * _ROW, widest=(right - left) / size - 1)
    starts = size * np.cumsum([0.5, *(column.width + Column.GAP for column in columns)])
    across, down = float(starts[-1]) - size, size * (max(column.height for column in columns) + 1.5)
    left = max(left, (left + right - across) / 2)
    placed = zip((left + starts + 1j * (top + size / 2)).tolist(), columns, strict=False)
    return Scene(drawn_legend(list(placed), size), (left, top, left + across, top + down))
