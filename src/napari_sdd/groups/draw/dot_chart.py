"""The chart beside the map: a row per region or edge, with each subject's dot, the means and the stars.

Lengths are in points. A block is the rows' labels with some panels beside them, one for each feature and
comparison. Many rows flow into several blocks across the page, and many panels into several down it.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, product

import numpy as np

from napari_sdd.feedback import Option, pluralise, warn
from napari_sdd.groups.draw.base_map import CohortMap
from napari_sdd.groups.draw.dots import Axis, ChartRow, Dots, chart_rows, group_colours, wanted_columns
from napari_sdd.groups.draw.panels import Panel, edge_key, facts, listed_remarks, panel_figure
from napari_sdd.groups.findings import EffectTests, Findings
from napari_sdd.scene.colours import CLEAR, FAINT_INK, INK, WHITE, mix, rgba, solid
from napari_sdd.scene.legend import Block, Entry, Section
from napari_sdd.scene.marks import (
    FULL_PAGE,
    POINTS_PER_MM,
    Discs,
    Mark,
    Page,
    Scene,
    Tip,
    areas,
    box,
    moved_mark,
    strokes,
    texts,
)
from napari_sdd.scene.text import number_text, shortened, text_width, wrapped

_TEXT, _SMALL = 6.5, 5.5
_GAP, _STRIP, _STAR = 5.0, 4.0, 2.2  # between parts; the width of a division's colour; a star's radius
_EFFECT, _STARS = 27.0, 19.0  # the widths of these two columns
_HEAD, _FOOT = 20.0, 27.0  # above a block's rows, and below them
_NARROWEST, _ROOMY = 55.0, 85.0  # plots
_LONG = 380.0  # a list that is longer flows into another block
_SLOPE_ROW = 36.0
_STAR_LEVELS = (0.01, 0.001)
_PAIR_LINE = "#8a909980"


@dataclass(frozen=True)
class _Grid:
    """How the page is shared out."""

    width: float
    row: float  # its height
    panels: int  # side by side in a block
    bands: int  # blocks down the page
    flows: int  # blocks across it
    most_rows: int

    @classmethod
    def fitted(cls, rows: Sequence[ChartRow], dots: Sequence[Dots], page: Page, lines: int) -> _Grid:
        """`lines` are those of the caption."""
        width = (page.width or FULL_PAGE[0]) * POINTS_PER_MM
        gutter, beside = sum(_label_widths(rows, width, False)), _EFFECT + _STARS + _GAP
        fitting = max(int((width - gutter) // (_NARROWEST + beside)), 1)
        bands = math.ceil(len(dots) / fitting)
        panels = math.ceil(len(dots) / bands)
        row, has_slope = max(map(_row_height, dots)), dots[0].predictor is not None
        # The caption and the legend take more lines on a narrow page.
        text = 20 + (8 * lines + 30) * max(400 / width, 1)
        room = ((page.height or FULL_PAGE[1]) * POINTS_PER_MM - text) / bands - _HEAD - _FOOT
        wanted = len(rows) if has_slope else math.ceil(len(rows) * row / max(min(room, _LONG), row))
        flows = max(min(int(width // (gutter + panels * (_ROOMY + beside))), wanted), 1)
        # Few rows are given more height.
        row *= float(np.clip(min(room, _LONG / 1.5) / (row * math.ceil(max(len(rows), 1) / flows)), 1, 1.6))
        return cls(width, row, panels, bands, flows, flows * max(int(room / row + 1e-6), 1))


def _row_height(dots: Dots) -> float:
    if dots.predictor is not None:
        return _SLOPE_ROW
    is_crowded = bool(dots.pairs) or np.bincount(dots.lanes).max() > 40
    lane = 8.0 if is_crowded else 4.5 if len(dots.names) < 4 else 3.6
    return max(lane * len(dots.names), 8) + 2


def _label_widths(rows: Sequence[ChartRow], page: float, in_full: bool) -> tuple[float, float]:
    """Return the room for the divisions' names, and for the rows' own with their colours."""
    divisions = [row.division.name if in_full else row.division.acronym for row in rows]
    labels = [row.full_label if in_full else row.label for row in rows]
    first = max((text_width(text, True) * _SMALL + 1.5 * _GAP for text in divisions if text), default=_GAP)
    second = max(map(text_width, labels), default=0) * _TEXT + 0.1
    return min(first, 0.17 * page), min(second, 0.33 * page) + _STRIP + 2 * _GAP


def dot_chart(base: CohortMap, findings: Findings, page: Page) -> Scene:
    columns, kind = wanted_columns(base, findings)
    rows = chart_rows(base, columns if kind == "selected" else columns[: findings[0].display.most_edges])
    title, lines = listed_remarks(findings)
    grid = _Grid.fitted(rows, [Dots(finding, []) for finding in findings], page, len(lines) + 2)
    if len(rows) > grid.most_rows:
        warn(
            f"The chart has room for {grid.most_rows:,} of {pluralise(len(columns), findings[0].unit)}, and "
            "shows those with the least p. Name others with ",
            Option("select"),
            ", or give a greater ",
            Option("height"),
            ".",
        )
    rows = sorted(rows[: grid.most_rows], key=lambda row: row.rank)
    if rows and (kind == "misses" or len(rows) < len(columns)):
        lines.append(f"Shown are the {pluralise(len(rows), findings[0].unit)} with the least p")
    dots = [Dots(finding, [row.column for row in rows]) for finding in findings]
    names = list(dict.fromkeys(name for each in dots for name in each.names))
    colours = dict(
        zip(names, dots[0].colours if names == dots[0].names else group_colours(len(names)), strict=True)
    )
    marks, height = _blocks(rows, dots, colours, grid) if rows else ([], _HEAD)
    panel = Panel(lambda _: marks, title, [*lines, _key_to_dots(dots) if rows else ""])
    legend = _legend(rows, dots, colours)
    return panel_figure([panel], (0, 0, grid.width, height), 1, legend, "The subjects' values", page)


def _star_levels(finding: EffectTests) -> list[float]:
    """The p of a component, and a model's choice, say nothing more about one edge."""
    is_graded = finding.criterion not in ("nbs", "model")
    return [level for level in _STAR_LEVELS if is_graded and level < finding.display.alpha]


def _stars(dots: Dots) -> np.ndarray:
    """Count the stars of each row: one for a finding, and one more for each level that its p meets."""
    finding = dots.finding
    p = finding.judged(finding.tests, finding.criterion)[0][dots.columns]
    more = sum(p <= level for level in _star_levels(finding))
    return np.where(np.isin(dots.columns, finding.columns), 1 + more, 0)


def _key_to_dots(dots: Sequence[Dots]) -> str:
    first = dots[0]
    mean = "geometric means" if first.finding.transform else "means"
    text = f"Dots are subjects, and {f'bars their {mean}' if first.predictor is None else 'lines are slopes'}"
    if first.finding.against is not None:
        text += f"; the line is at {first.finding.contrast.against:g}"
    if first.pairs:
        text += "; thin lines join each subject's dots"
    if any((~each.is_used & ~np.isnan(each.values)).any() for each in dots):
        text += "; hollow dots were filtered out"
    if first.finding.study.covariates:
        text += ". The effects are adjusted, and the dots are not"
    return text


def _legend(rows: Sequence[ChartRow], dots: Sequence[Dots], colours: Mapping[str, str]) -> list[Block]:
    blocks: list[Block] = []
    if len(colours) > 1:
        blocks.append(Section("", [Entry(name, rgba([own])[0], "disc") for name, own in colours.items()]))
    if most := max(_stars(each).max(initial=0) for each in dots):
        first = dots[0].finding
        levels = zip(("two stars", "three stars"), _star_levels(first)[: most - 1], strict=False)
        text = "; ".join([first.criterion_text.removeprefix("with "), *(f"{n} ≤ {at:g}" for n, at in levels)])
        blocks.append(Section("", [Entry(text, rgba([INK])[0], "star")]))
    # An edge lies in two divisions, whose names have no room beside it.
    ends = sorted(
        (site for row in rows if len(row.sites) > 1 for site in row.sites), key=lambda end: end.rank
    )
    if named := {end.division.name: end.division.colour or CLEAR for end in ends if end.division.name}:
        blocks.append(Section("The edges' ends", list(map(Entry, named, rgba(named.values())))))
    return blocks


def _blocks(
    rows: Sequence[ChartRow], dots: Sequence[Dots], colours: Mapping[str, str], grid: _Grid
) -> tuple[list[Mark], float]:
    """Return all marks, and the height that they take. The panels of one feature share their axis."""
    step, length = grid.width / grid.flows, math.ceil(len(rows) / grid.flows)
    beside = _EFFECT + _STARS + _GAP
    in_full = step - sum(_label_widths(rows, step, True)) > grid.panels * (1.3 * _ROOMY + beside)
    widths = _label_widths(rows, step if in_full else grid.width, in_full)
    pitch, tall = (step - sum(widths)) / grid.panels, _HEAD + length * grid.row + _FOOT
    has_comparisons = len({each.finding.contrast for each in dots}) > 1
    marks: list[Mark] = []
    for band, start in product(range(grid.bands), range(0, len(rows), length)):
        own, left, top = rows[start : start + length], step * start / length, band * tall + _HEAD
        labels = _labels(own, grid.row, widths, in_full)
        marks += [moved_mark(mark, (left, top), prefix=f"block {band} {start} ") for mark in labels]
        for place, number in enumerate(range(len(dots))[band * grid.panels :][: grid.panels]):
            finding = dots[number].finding
            alike = [each for each in dots if each.finding.feature == finding.feature]
            axis = Axis.of(alike, finding.title.removeprefix("log ") if finding.transform else finding.title)
            part = Dots(finding, [row.column for row in own])
            plot = _Plot(part, own, axis, max(pitch - beside, _GAP), grid.row, colours)
            panel = plot.marks(finding.contrast.name if has_comparisons else "")
            corner = left + sum(widths) + place * pitch, top
            marks += [moved_mark(mark, corner, prefix=f"panel {number + 1} {start} ") for mark in panel]
    return marks, grid.bands * tall


def _labels(
    rows: Sequence[ChartRow], height: float, widths: tuple[float, float], in_full: bool
) -> list[Mark]:
    """Each run of a division's rows has its name at the top, beside a strip of its colour."""
    strips, fills, divisions, names = [], [], [], []
    for number, row in enumerate(rows):
        edges = widths[0] + np.linspace(0, _STRIP, len(row.sites) + 1)
        for site, left, right in zip(row.sites, edges, edges[1:], strict=False):
            strips.append(box(left, number * height, right, (number + 1) * height))
            fills.append(site.division.colour or CLEAR)
        room = (widths[1] - _STRIP - 2 * _GAP) / _TEXT
        text = shortened(
            row.full_label if in_full else row.label, room, tail=len(row.label) + 3 if in_full else 5
        )
        names.append((widths[0] + _STRIP + _GAP, (number + 0.5) * height, text))
    for name, run in groupby(enumerate(rows), lambda each: each[1].division.name):
        number, row = next(run)
        text = shortened(name if in_full else row.division.acronym, (widths[0] - _GAP) / _SMALL + 0.01, True)
        divisions += [(widths[0] - _GAP / 2, (number + 0.5) * height, text)] if name else []
    return [
        areas("divisions", strips, rgba(fills)),
        texts("division names", divisions, _SMALL, FAINT_INK, anchor="end", bold=True),
        texts("row names", names, _TEXT, anchor="start"),
    ]


@dataclass(frozen=True, eq=False)
class _Plot:
    """One panel of a block, from its top left corner.

    Values run across. With a predictor that does, and each row's values run up on a scale of their own.
    """

    dots: Dots
    rows: Sequence[ChartRow]
    axis: Axis  # of the values
    width: float
    row: float
    colours: Mapping[str, str]

    def marks(self, heading: str) -> list[Mark]:
        dots, tops = self.dots, self.row * np.arange(len(self.rows))
        if (predictor := dots.predictor) is None:
            axis, start = self.axis, 0.0
            x, y, summaries = self._in_lanes(tops)
        else:
            axis = Axis.covering(dots.predictor_name, predictor)
            start, x, y, summaries = self._along(axis.shares(predictor), axis, tops)
            heading = self.axis.title if dots.finding.transform else dots.finding.title
        known = ~np.isnan(dots.values)
        lines = [
            np.column_stack([x[own, number], y[own, number]])[known[own, number]]
            for own, number in product(dots.pairs, range(len(tops)))
            if known[own, number].sum() > 1
        ]
        title = shortened(heading, (self.width + _EFFECT + _STARS) / _TEXT, True)
        return [
            self._backgrounds(tops),
            *self._axis(axis, start),
            strokes("pairs", lines, _PAIR_LINE, 0.3),
            self._discs(np.column_stack([x[known], y[known]]), known),
            *summaries,
            *self._outcomes(tops + self.row / 2),
            texts(
                "panel heading", [(0, 7 - _HEAD, title)] if title else [], _TEXT, anchor="start", bold=True
            ),
        ]

    def _in_lanes(self, tops: np.ndarray) -> tuple[np.ndarray, np.ndarray, list[Mark]]:
        """Return the dots' x and y, and the bars at the means."""
        dots, lane = self.dots, (self.row - 2) / len(self.dots.names)
        means = self.width * self.axis.shares(dots.means)
        bars = [
            [(means[own, number], tops[number] + 1 + lane * (own + end)) for end in (0.04, 0.96)]
            for own, number in np.argwhere(~np.isnan(means))
        ]
        y = tops + 1 + lane * (dots.across[:, None] + 0.5)
        marks: list[Mark] = [strokes("means", bars, INK, 0.8)]
        if (number := dots.finding.against) is not None:
            x = self.width * float(self.axis.shares(np.array([number]))[0])
            marks.append(strokes("against", [[(x, 0), (x, tops[-1] + self.row)]], FAINT_INK, 0.5))
        return self.width * self.axis.shares(dots.values), y, marks

    def _along(
        self, shares: np.ndarray, axis: Axis, tops: np.ndarray
    ) -> tuple[float, np.ndarray, np.ndarray, list[Mark]]:
        """Return where the axis starts, the dots' x and y, and the slopes with each row's least and most."""
        dots, start = self.dots, 4 * _SMALL
        y, slopes, ends = np.zeros(dots.values.shape), [], []
        for number, own in enumerate(dots.values.T):
            if np.isnan(own).all():
                continue
            fitted = dots.slopes(number)
            spanned = np.concatenate([own, *(line for _, line in fitted)])
            span = np.nanmin(spanned), np.nanmax(spanned)
            heights = tops[number] + np.array([self.row - 4, 4])
            y[:, number] = np.interp(own, span, heights)
            slopes += [
                np.column_stack(
                    [start + (self.width - start) * axis.shares(at), np.interp(line, span, heights)]
                )
                for at, line in fitted
            ]
            shown = np.exp(span) if dots.finding.transform else span
            ends += [(start - 2, at, number_text(end)) for at, end in zip(heights, shown, strict=True)]
        x = np.broadcast_to(start + (self.width - start) * shares[:, None], y.shape)
        colours = [self.colours[name] for name in dots.names] if dots.names[1:] else [INK]
        lines = replace(
            strokes("slopes", slopes, INK, 0.8), colour=np.resize(rgba(colours), (len(slopes), 4))
        )
        return start, x, y, [lines, texts("ranges", ends, 5.2, FAINT_INK, anchor="end")]

    def _backgrounds(self, tops: np.ndarray) -> Mark:
        """Each row is tinted with its division's colour, and is what a click or the pointer finds."""
        rings = [box(0, top + 0.4, self.width, top + self.row - 0.4) for top in tops]
        paleness = np.where(np.arange(len(tops)) % 2, 0.93, 0.85)
        tints = mix(rgba(row.division.colour or CLEAR for row in self.rows), WHITE, paleness)
        tips = [
            Tip(
                row.full_label,
                facts(self.dots.finding, row.column),
                aliases=[row.label],
                within=(row.division.acronym, row.division.name),
            )
            for row in self.rows
        ]
        return areas("rows", rings, tints, keys=[edge_key(row.column) for row in self.rows], tips=tips)

    def _axis(self, axis: Axis, start: float) -> list[Mark]:
        """A long list has the numbers above it too."""
        length, bottom = self.width - start, len(self.rows) * self.row
        ticks = [(start + length * share, text) for share, text in axis.ticks(length / _SMALL)]
        heights = [bottom + 6.5, *([-4] if bottom > _LONG / 1.5 else [])]
        title = re.sub(r"^[a-z]+\b", lambda word: word[0].capitalize(), axis.title)  # but not cFos
        title = wrapped(title, (self.width + _GAP) / _TEXT)
        frame = [[(start, bottom), (self.width, bottom)], *([(x, bottom), (x, bottom + 2)] for x, _ in ticks)]
        return [
            strokes("grid", [[(x, 0), (x, bottom)] for x, _ in ticks], "#0000001c", 0.4),
            strokes("frame", frame, INK, 0.5),
            texts("ticks", [(x, y, text) for y in heights for x, text in ticks], _SMALL),
            texts("axis title", [(start + length / 2, bottom + 15 + 3 * title.count("\n"), title)], _TEXT),
        ]

    def _discs(self, centres: np.ndarray, known: np.ndarray) -> Mark:
        """A crowd's dots are small and faint, so that its shape shows."""
        dots = self.dots
        crowd = float(np.bincount(dots.lanes).max())
        radius, alpha = (
            float(np.interp(math.log10(crowd), (1, 2.7), ends)) for ends in ((1.3, 0.6), (0.8, 0.35))
        )
        radius *= min(max(self.row / len(dots.names) / 5.5, 0.85), 1.25)
        colour = rgba(self.colours[name] for name in dots.names)[dots.lanes[np.nonzero(known)[0]]]
        fill, stroke = colour.copy(), colour.copy()
        fill[:, 3], stroke[:, 3] = alpha * dots.is_used[known], ~dots.is_used[known]
        return Discs("dots", centres, np.full(len(centres), radius), fill, stroke, 0.35)

    def _outcomes(self, middles: np.ndarray) -> list[Mark]:
        """Give the effect that was tested, and its stars."""
        finding, right = self.dots.finding, self.width + _EFFECT
        effects, name = finding.tests.effect[self.dots.columns], finding.study.effect_name.capitalize()
        written = [number_text(effect, 2) for effect in effects]
        if finding.in_folds:
            name, written = "Fold change", [f"×{number_text(fold)}" for fold in np.exp(effects)]
        cells = [
            (right, y, text if is_tested else "no test")
            for y, text, is_tested in zip(
                middles, written, finding.tests.testable[self.dots.columns], strict=True
            )
        ]
        places = [
            (right + _GAP + 2.2 * _STAR * star, y)
            for y, count in zip(middles, _stars(self.dots), strict=True)
            for star in range(count)
        ]
        ink, radii = solid(INK, len(places)), np.full(len(places), _STAR)
        return [
            texts("effects", cells, _SMALL, anchor="end"),
            texts("effect heading", [(right + _STARS - _GAP, -4, name)], _SMALL, FAINT_INK, anchor="end"),
            Discs("stars", np.reshape(places, (-1, 2)), radii, ink, ink, 0, ["star"] * len(places)),
        ]
