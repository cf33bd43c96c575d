"""Charts of subjects and of the quality of their values."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from napari_sdd.feedback import pluralise
from napari_sdd.groups.contrasts import Group, Sector
from napari_sdd.groups.draw.dots import Dots
from napari_sdd.groups.draw.panels import ORANGE, PURPLE, Panel, columns_for, outcome, panel_figure
from napari_sdd.groups.findings import EffectTests, Findings, has_share, qualified
from napari_sdd.groups.report import filter_text
from napari_sdd.scene import colours
from napari_sdd.scene.colours import FAINT_INK, INK, WHITE, ramp, solid
from napari_sdd.scene.figure import LEGEND_SIZE
from napari_sdd.scene.legend import Block, ColourBar, Entry, Section
from napari_sdd.scene.marks import Discs, Mark, Page, Polygons, Scene, Texts, areas, box, strokes, texts
from napari_sdd.scene.text import shortened, text_width

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The heatmap of quality.
WIDTH, HALF = 260.0, 46.0
SLIDER_Y = HALF + 31
SLIDER = (112.0, WIDTH - 5)
_NARROWEST = 55  # mm for a heatmap
_OUTLINE = "#0b7bd6"
_RAMPS = (("#e4e5e8", PURPLE), ("#e4e5e8", ORANGE))
_BOUNDS = (-6, -HALF - 14, WIDTH + 6, HALF + 15)
_COLUMNS, _ROWS, _LEVELS = 65, 23, 16
_BINS, _GREEN = 16, "#4aa564"  # of the histogram of one of its cells
# The sunburst of the subjects.
_HOLE, _RADIUS, _TEXT = 17.0, 100.0, 9.5
_GREYS = ("#c9d1db", "#dbe0e7", "#e9ecf0")


class HeatmapCell(NamedTuple):
    edges: np.ndarray
    subjects: np.ndarray  # (rows, edges): which subject each of its values belongs to


class Heatmap:
    """The quality of every value, with the filter's outline (Shi et al., section 5.2).

    Edges run across, sorted by how many subjects qualify. Each edge's subjects are sorted by quality, best at
    the middle line: the first group upwards and the second downwards. `least` and `share` are the thresholds
    on show, which may be in the middle of a drag.
    """

    def __init__(self, finding: EffectTests, least: float | None = None, share: float | None = None) -> None:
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

    def cell_at(self, x: float, y: float) -> HeatmapCell | None:
        if not (0 <= x < WIDTH and abs(y) < HALF and len(self.edges)):
            return None
        ranked = self._ranked[int(y > 0)]
        rows = _span(_cuts(len(ranked), _ROWS), abs(y) / HALF)
        columns = _span(self._cuts, x / WIDTH)
        return HeatmapCell(self.edges[columns], ranked[rows, columns])

    def scene(self, handles: bool = False, size: float = 9) -> Scene:
        labels = [
            (0, sign * (HALF + 7), f"{shortened(name, 144 / size)} (n = {len(rows)})")
            for sign, name, rows in zip((-1, 1), self.finding.study.halves, self._groups, strict=True)
        ]
        marks = [*self._cells(), strokes("axis", [[(0, 0), (WIDTH, 0)]], WHITE, 0.8)]
        marks.append(texts("groups", labels, size, anchor="start"))
        count = [(WIDTH, HALF + 7, pluralise(len(self.edges), self.finding.unit))]
        marks.append(texts("count", count, size, FAINT_INK, anchor="end"))
        if self.finding.settings.quality_filter:
            marks.append(strokes("outline", self._outline(), _OUTLINE, 1.3))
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
        jointly = ", jointly" if self.finding.settings.joint_filter else ""
        kept = pluralise(self.kept, self.finding.unit)
        return f"{kept}: quality ≥ {self.least:g} in ≥ {self.share:g}% of subjects{jointly}"

    def _cells(self) -> list[Mark]:
        """Each cell is the mean quality of a few edges and subjects."""
        rings, fills = [], []
        xs = WIDTH * self._cuts / max(len(self.edges), 1)
        for sign, ranked, stops in zip((-1, 1), self._ranked, _RAMPS, strict=True):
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
                Discs("knobs", knobs, np.full(2, 4.5), solid(WHITE, 2), solid(_OUTLINE, 2), 1.6, tips=tips),
            ]
        return marks


def _cuts(count: int, most: int) -> np.ndarray:
    return np.unique(np.linspace(0, count, most + 1).round().astype(int))


def _span(cuts: np.ndarray, share: float) -> slice:
    end = int(np.searchsorted(cuts, share * cuts[-1], "right"))
    return slice(cuts[end - 1], cuts[end])


def quality_maps(findings: Findings, page: Page) -> Scene:
    panels = [
        Panel(each.marks, each.finding.title, [each.summary(), filter_text(each.finding, brief=True)])
        for each in map(Heatmap, findings)
    ]
    ticks = [(0, "0"), (0.5, "0.5"), (1, "1")]
    blocks: list[Block] = [
        ColourBar(f"Quality, {which} group", stops, ticks)
        for which, stops in zip(("first", "second"), _RAMPS, strict=True)
    ]
    if findings[0].settings.quality_filter:
        blocks.append(Section("Filter", [Entry("What is kept", solid(_OUTLINE, 1)[0], "line", 1.3)]))
    several = len({finding.contrast for finding in findings}) > 1
    columns = columns_for(findings) if several else 2
    return panel_figure(panels, _BOUNDS, columns, blocks, "Quality", page, _NARROWEST)


def plot_distribution(ax: Axes, finding: EffectTests, cell: HeatmapCell) -> None:
    """Bars are a heatmap cell's values. Lines are the groups' usable values, and bands 75 % of the edges."""
    columns, own = finding.values[:, cell.edges], finding.values[cell.subjects, cell.edges].ravel()
    cuts = np.histogram_bin_edges(columns[~np.isnan(columns)], _BINS)
    middles = (cuts[1:] + cuts[:-1]) / 2

    def shares(values: np.ndarray) -> np.ndarray:
        counts = np.histogram(values[~np.isnan(values)], cuts)[0]
        return counts / max(counts.sum(), 1)

    ax.bar(middles, shares(own), 0.9 * np.diff(cuts), color=_GREEN, alpha=0.75)
    usable = np.where(finding.quality[:, cell.edges] > 0, columns, np.nan)
    for rows, colour in ((finding.study.in_first, PURPLE), (~finding.study.in_first, ORANGE)):
        if curves := [shares(edge) for edge in usable[rows].T if not np.isnan(edge).all()]:
            ax.fill_between(middles, *np.quantile(curves, [0.125, 0.875], axis=0), color=colour, alpha=0.18)
            ax.plot(middles, np.mean(curves, axis=0), color=colour)
    quality = finding.quality[cell.subjects, cell.edges].mean()
    ax.set_title(f"{pluralise(len(own), 'value')} (green) of mean quality {quality:.2f}", size=8)
    ax.set_yticks([])
    ax.spines[["left", "top", "right"]].set_visible(False)


def plot_subjects(ax: Axes, finding: EffectTests, column: int, name: str) -> None:
    """Dots are the values before any adjustment; hollow ones were filtered out. Bars are means."""
    dots = Dots(finding, [column])
    values, places = dots.values[:, 0], np.arange(len(dots.names))
    colour = np.array(dots.colours)[dots.lanes]
    if (x := dots.predictor) is not None:
        ax.set_xlabel(dots.predictor_name, parse_math=False)
        for line, own in zip(dots.slopes(0), dots.colours, strict=False):
            ax.plot(*line, color=own if len(places) > 1 else INK)
    else:
        x = dots.across
        ax.hlines(dots.means[:, 0], places - 0.3, places + 0.3, color=INK)
        lines = (text.rsplit(", ", 1) if finding.study.levels else [text] for text in dots.names)
        ticks = ["\n".join(shortened(line, 20 / len(places)) for line in own) for own in lines]
        ax.set_xticks(places, ticks, parse_math=False)
        ax.set_xlim(-0.6, len(places) - 0.4)
    for rows in dots.pairs:
        ax.plot(x[rows], values[rows], color="#b9bdc4", linewidth=0.6, zorder=0)
    scatter_subjects(ax, x, values, finding.study.ids, colour, np.where(dots.is_used[:, 0], colour, "none"))
    ax.set_ylabel(finding.title, parse_math=False)
    facts = outcome(finding, column)
    title = name, ", ".join(facts[:2]), ", ".join(facts[2:])
    ax.set_title("\n".join(filter(None, title)), size=8, parse_math=False)


def scatter_subjects(
    ax: Axes, x: np.ndarray, y: np.ndarray, subjects: Sequence[str], edge: Any, face: Any
) -> Any:
    """The dots know their subjects, for the dock's tooltip."""
    ax.spines[["top", "right"]].set_visible(False)
    dots = ax.scatter(
        x, y, 14 if len(x) < 100 else 6, edgecolors=edge, facecolors=face, linewidths=0.7, alpha=0.8
    )
    dots.subjects = subjects  # type: ignore[attr-defined]
    return dots


def sector_centre(sector: Sector, rings: int, total: int) -> np.ndarray:
    radius = _HOLE + (_RADIUS - _HOLE) * (sector.ring + 0.5) / rings
    return _points(radius, np.array([(sector.start + len(sector.group) / 2) / total]))[0]


def sunburst(sectors: Sequence[Sector], total: int, first: Group | None, second: Group | None) -> Scene:
    """Draw a ring per column. A sector's key is its number. Those within a chosen group take its colour."""
    rings = max((sector.ring for sector in sectors), default=0) + 1
    depth = (_RADIUS - _HOLE) / rings
    shapes, fills, labels, sizes = [], [], [], []
    for sector in sectors:
        share, inner = len(sector.group) / total, _HOLE + depth * sector.ring
        turns = sector.start / total + np.linspace(0, share, int(share * 120) + 2)
        shapes.append(np.vstack([_points(inner + depth, turns), _points(inner, turns[::-1])]))
        fill = _GREYS[sector.ring % len(_GREYS)]
        for group, colour in ((first, PURPLE), (second, ORANGE)):
            fill = colour if group and set(sector.group.members) <= set(group.members) else fill
        fills.append(fill)
        # Level text has the ring's depth at the sides, and the arc's length at the top and bottom.
        arc, middle = 2 * np.pi * share * (inner + depth / 2), 2 * np.pi * turns.mean()
        room = min(depth / max(abs(np.sin(middle)), 0.6), arc / max(abs(np.cos(middle)), 0.3)) - 3
        size = float(np.clip(room / max(text_width(sector.label), 0.1), 7, _TEXT))
        label = shortened(sector.label, room / size + 0.01)
        is_legible = label == sector.label or (len(label) > 3 and sector.label[0].isalpha())
        labels.append(label if is_legible and arc > size else "")
        sizes.append(size)
    shade = colours.rgba(fills)
    keys = [str(number) for number in range(len(sectors))]
    tips = [f"{sector.group.name}: {pluralise(len(sector.group), 'subject')}" for sector in sectors]
    places = np.array([sector_centre(sector, rings, total) for sector in sectors]).reshape(-1, 2)
    marks = (
        Polygons("sectors", shapes, shade, colours.solid(colours.WHITE, len(shapes)), 1.0, keys, tips),
        Texts("labels", places, labels, np.array(sizes), colours.legible_on(shade)),
        texts("total", [(0, 0, f"{total:,}")], _TEXT, bold=True),
    )
    return Scene(marks, (-_RADIUS - 3, -_RADIUS - 3, _RADIUS + 3, _RADIUS + 3), "Subjects")


def _points(radius: float, turns: np.ndarray) -> np.ndarray:
    return radius * np.column_stack([np.sin(2 * np.pi * turns), -np.cos(2 * np.pi * turns)])
