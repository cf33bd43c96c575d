"""The quality of every value as a heatmap, with the filter's outline (Shi et al., section 5.2).

Edges run across, sorted by how many subjects qualify. Each edge's subjects are sorted by quality, best
at the middle line: the first group upwards and the second downwards.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from napari_sdd.groups.draw.grid import Panel, panel_grid
from napari_sdd.groups.draw.maps import columns_for
from napari_sdd.groups.draw.shading import ORANGE, PURPLE
from napari_sdd.groups.findings import Finding
from napari_sdd.groups.quality import has_share, qualified
from napari_sdd.groups.settings import DisplaySettings
from napari_sdd.groups.wording import filter_text
from napari_sdd.quantities import counted
from napari_sdd.scene.colours import FAINT_INK, INK, WHITE, ramp, solid
from napari_sdd.scene.figure import LEGEND_SIZE
from napari_sdd.scene.legend import Block, ColourBar, Entry, Section
from napari_sdd.scene.model import Discs, Mark, Scene
from napari_sdd.scene.page import Page
from napari_sdd.scene.plain_marks import areas, box, strokes, texts
from napari_sdd.scene.text import shortened

WIDTH, HALF = 260.0, 46.0
SLIDER_Y = HALF + 31
SLIDER = (112.0, WIDTH - 5)
_NARROWEST = 55  # mm for a heatmap
OUTLINE = "#0b7bd6"
RAMPS = (("#e4e5e8", PURPLE), ("#e4e5e8", ORANGE))
_BOUNDS = (-6, -HALF - 14, WIDTH + 6, HALF + 15)
_COLUMNS, _ROWS, _LEVELS = 65, 23, 16


class Cell(NamedTuple):
    edges: np.ndarray
    subjects: np.ndarray  # (rows, edges): which subject each of its values belongs to


class Heatmap:
    """`least` and `share` are the thresholds on show, which may be in the middle of a drag."""

    def __init__(self, finding: Finding, least: float | None = None, share: float | None = None) -> None:
        self.finding, settings = finding, finding.settings
        self.least = settings.min_quality if least is None else least
        self.share = settings.min_share if share is None else share
        self._passed = qualified(finding.quality, self.least)
        if settings.quality_filter and self.least == settings.min_quality:
            self._passed = finding.passed  # which knows of the joint filter
        counts = self._passed.sum(axis=0)
        present = np.flatnonzero(finding.quality.any(axis=0))
        self.edges = present[np.argsort(-counts[present], kind="stable")]
        is_applied = (self.least, self.share) == (settings.min_quality, settings.min_share)
        self.kept = int((finding.kept[present] if is_applied else has_share(self._passed, self.share)).sum())
        self._groups = [np.flatnonzero(finding.study.in_first), np.flatnonzero(~finding.study.in_first)]
        self._cuts = _cuts(len(self.edges), _COLUMNS)

    @cached_property
    def _ranked(self) -> list[np.ndarray]:
        """Per group, each edge's subjects from best to worst."""
        scores = self.finding.quality[:, self.edges]
        return [rows[np.argsort(-scores[rows], axis=0, kind="stable")] for rows in self._groups]

    @property
    def border(self) -> float:
        return WIDTH * self.kept / max(len(self.edges), 1)

    def share_at(self, x: float) -> float:
        """Return the threshold on the share of subjects that puts the border here."""
        if x >= WIDTH or not len(self.edges):
            return 0.0
        edge = self.edges[int(max(x, 0) / WIDTH * len(self.edges))]
        return float(np.floor(100 * self._passed[:, edge].mean()))

    def least_at(self, x: float, y: float) -> float:
        """Return the threshold on quality that puts the jagged border here."""
        cell = self.cell_at(float(np.clip(x, 0, WIDTH - 0.01)), float(np.clip(y, 0.01 - HALF, HALF - 0.01)))
        return round(float(self.finding.quality[cell.subjects, cell.edges].mean()), 2) if cell else self.least

    def cell_at(self, x: float, y: float) -> Cell | None:
        if not (0 <= x < WIDTH and abs(y) < HALF and len(self.edges)):
            return None
        ranked = self._ranked[int(y > 0)]
        rows = _span(_cuts(len(ranked), _ROWS), abs(y) / HALF)
        columns = _span(self._cuts, x / WIDTH)
        return Cell(self.edges[columns], ranked[rows, columns])

    def scene(self, handles: bool = False, size: float = 9) -> Scene:
        labels = [
            (0, sign * (HALF + 7), f"{shortened(name, 144 / size)} (n = {len(rows)})")
            for sign, name, rows in zip((-1, 1), self.finding.study.halves, self._groups, strict=True)
        ]
        marks = [*self._cells(), strokes("axis", [[(0, 0), (WIDTH, 0)]], WHITE, 0.8)]
        marks.append(texts("groups", labels, size, anchor="start"))
        count = [(WIDTH, HALF + 7, counted(len(self.edges), self.finding.unit))]
        marks.append(texts("count", count, size, FAINT_INK, anchor="end"))
        if self.finding.settings.quality_filter:
            marks.append(strokes("outline", self._outline(), OUTLINE, 1.3))
        if not handles:
            return Scene(tuple(marks), _BOUNDS)
        feature = [(WIDTH, -HALF - 7, shortened(self.finding.feature, 9))]
        marks.append(texts("feature", feature, 10, anchor="end", bold=True))
        return Scene((*marks, *self._handles()), (-7, -HALF - 15, WIDTH + 7, SLIDER_Y + 8))

    def marks(self, point: float) -> Sequence[Mark]:
        return self.scene(size=LEGEND_SIZE * point).marks

    def summary(self) -> str:
        if not self.finding.settings.quality_filter:
            return "The quality filter is off"
        jointly = ", jointly" * self.finding.settings.joint_filter
        kept = counted(self.kept, self.finding.unit)
        return f"{kept}: quality ≥ {self.least:g} in ≥ {self.share:g}% of subjects{jointly}"

    def _cells(self) -> list[Mark]:
        """Each cell is the mean quality of a few edges and subjects."""
        rings, fills = [], []
        xs = WIDTH * self._cuts / max(len(self.edges), 1)
        for sign, ranked, stops in zip((-1, 1), self._ranked, RAMPS, strict=True):
            cuts = _cuts(len(ranked), _ROWS)
            ys, levels = sign * HALF * cuts / len(ranked), np.zeros((len(cuts) - 1, 0))
            if len(self.edges):
                scores = self.finding.quality[ranked, self.edges]
                sums = np.add.reduceat(np.add.reduceat(scores, cuts[:-1]), self._cuts[:-1], axis=1)
                levels = np.round(_LEVELS * sums / np.outer(np.diff(cuts), np.diff(self._cuts))) / _LEVELS
            for row, level in enumerate(levels):
                # Each run reaches a little under the later ones, so that no seam shows.
                starts = np.flatnonzero(np.diff(level, prepend=-1))
                lefts, rights = xs[starts], np.r_[xs[starts[1:]] + 0.7, WIDTH]
                far = sign * min(abs(ys[row + 1]) + 0.7, HALF)
                rings += [box(left, ys[row], right, far) for left, right in zip(lefts, rights, strict=False)]
                fills += list(ramp(level[starts], stops))
        return [areas("cells", rings, np.array(fills))]

    def _outline(self) -> list[np.ndarray]:
        if not self.kept:
            return [np.array([(0, -HALF), (0, HALF)])]
        cuts = np.r_[self._cuts[self._cuts < self.kept], self.kept]
        xs, sides = np.repeat(WIDTH * cuts / len(self.edges), 2)[1:-1], []
        for sign, rows in zip((-1, 1), self._groups, strict=True):
            shares = self._passed[rows][:, self.edges[: self.kept]].mean(axis=0)
            ys = sign * HALF * np.add.reduceat(shares, cuts[:-1]) / np.diff(cuts)
            sides.append(np.column_stack([xs, np.repeat(ys, 2)]))
        return [np.vstack([sides[0], sides[1][::-1], sides[0][:1]])]

    def _handles(self) -> list[Mark]:
        marks: list[Mark] = [texts("summary", [(0, HALF + 19, self.summary())], 9, INK, anchor="start")]
        if self.finding.settings.quality_filter:
            knobs = np.array([(self.border, 0), (np.interp(self.least, (0, 1), SLIDER), SLIDER_Y)])
            tips = ["Drag to set the share of subjects.", "Drag to set the least quality."]
            marks += [
                texts("slider label", [(0, SLIDER_Y, "Least quality, 0 to 1")], 9, FAINT_INK, anchor="start"),
                strokes("slider", [[(x, SLIDER_Y) for x in SLIDER]], "#b9bdc4", 2.5),
                Discs("knobs", knobs, np.full(2, 4.5), solid(WHITE, 2), solid(OUTLINE, 2), 1.6, tips=tips),
            ]
        return marks


def _cuts(count: int, most: int) -> np.ndarray:
    return np.unique(np.linspace(0, count, most + 1).round().astype(int))


def _span(cuts: np.ndarray, share: float) -> slice:
    end = int(np.searchsorted(cuts, share * cuts[-1], "right"))
    return slice(cuts[end - 1], cuts[end])


def quality_maps(findings: Sequence[Finding], display: DisplaySettings, page: Page) -> Scene:
    maps = [Heatmap(finding) for finding in findings]
    panels = [
        Panel(
            each.marks,
            each.finding.title,
            [each.summary(), filter_text(each.finding, display, brief=True)],
        )
        for each in maps
    ]
    ticks = [(0, "0"), (0.5, "0.5"), (1, "1")]
    blocks: list[Block] = [
        ColourBar(f"Quality, {which} group", stops, ticks)
        for which, stops in zip(("first", "second"), RAMPS, strict=True)
    ]
    if findings[0].settings.quality_filter:
        blocks.append(Section("Filter", [Entry("What is kept", solid(OUTLINE, 1)[0], "line", 1.3)]))
    several = len({finding.contrast for finding in findings}) > 1
    columns = columns_for(findings) if several else 2
    return panel_grid(panels, _BOUNDS, columns, blocks, "Quality", page, _NARROWEST)
