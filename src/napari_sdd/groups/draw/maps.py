"""Maps of a comparison's differences and groups (Shi et al., section 5.3), and a table of its findings."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_sdd.data.edges import Edges
from napari_sdd.feedback import pluralise, round_step
from napari_sdd.flatmap.draw.map_scene import MapPicture
from napari_sdd.flatmap.model import NodeValues, sharing
from napari_sdd.flatmap.panels import panel_values
from napari_sdd.flatmap.settings import PaintSettings
from napari_sdd.groups.draw.base_map import CohortMap, EdgeMap, RegionMap
from napari_sdd.groups.draw.panels import (
    ORANGE,
    PURPLE,
    Panel,
    bar_title,
    columns_for,
    difference_scales,
    edge_key,
    facts,
    in_logarithms,
    line_scale,
    listed_remarks,
    measure_name,
    paint_settings,
    panel_figure,
    remarks,
    shades_folds,
)
from napari_sdd.groups.findings import EffectTests, Findings, panel_names
from napari_sdd.groups.settings import GroupDisplay
from napari_sdd.scene.colours import INK, rgba
from napari_sdd.scene.edges import EdgeScale, EdgeStyle
from napari_sdd.scene.legend import Block, ColourBar, Section
from napari_sdd.scene.marks import (
    FULL_PAGE,
    POINTS_PER_MM,
    SMALLEST,
    Discs,
    Mark,
    Page,
    Paths,
    Polygons,
    Scene,
    Tip,
    areas,
    box,
    strokes,
    texts,
)
from napari_sdd.scene.scales import ColourScale
from napari_sdd.scene.text import number_text, shortened, text_width

_FADED = 0.1  # the opacity of edges that are out of focus
_LINE_WIDTH = 4.2  # in units of the map
_TEALS = ("#a8d5d0", "#3f9ea3", "#14607a", "#082742")  # one ramp for all groups, so that they compare
# For cells: ColorBrewer's PuOr without its darkest ends, on which a mark would be lost.
_CELL_PURPLES = ("#f7f7f7", "#d8daeb", "#b2abd2", "#8073ac", "#623d96")
_CELL_ORANGES = ("#c0620a", "#e08214", "#fdb863", "#fee0b6")
_STATISTICS = {"mean": "mean", "deviation": "standard deviation", "count": "subjects with a value"}
_PARTS = "A cell shows the mean of its parts, which were tested one by one; a mark holds for any of them"


def difference_maps(base: EdgeMap, findings: Findings, page: Page) -> Scene:
    drawn = [base.drawn(each.columns, each.strength, each.display) for each in findings]
    scales, legend = difference_scales(findings, drawn)
    panels = []
    for each, edges, scale in zip(findings, drawn, scales, strict=True):
        marks = partial(edge_marks, base, edges, each.signed, scale, each.display, partial(facts, each))
        panels.append(Panel(marks, each.title, remarks(each, len(edges))))
    return edge_figure(base, panels, columns_for(findings), legend, "Differences between the groups", page)


def group_maps(base: EdgeMap, findings: Findings, page: Page) -> Scene:
    """All groups show the same edges, the strongest in them together, on one scale per feature."""
    display = findings[0].display
    values = [_group_statistic(finding) for finding in findings]
    chosen = [base.strongest(np.nansum(abs(each), axis=0), display) for each in values]
    shown: dict[str, list[float]] = {finding.feature: [] for finding in findings}
    for finding, each, edges in zip(findings, values, chosen, strict=True):
        shown[finding.feature] += each[:, edges][~np.isnan(each[:, edges])].tolist()
    scales = {feature: line_scale(np.array(each), display, _TEALS) for feature, each in shown.items()}
    what, panels = _STATISTICS[display.statistic], []
    for finding, each, edges in zip(findings, values, chosen, strict=True):
        scale, tip = scales[finding.feature], partial(facts, finding)
        top = f"{what} on the top {pluralise(len(edges), 'edge')}"
        remark = top if len(edges) else "no edge passes the filter"
        for name, size, own in zip(finding.study.names, finding.study.sizes, each, strict=True):
            marks = partial(edge_marks, base, edges[~np.isnan(own[edges])], own, scale, display, tip)
            panels.append(Panel(marks, f"{finding.title}: {name}", [f"n = {size}; {remark}"]))
    columns = min(len(panels) // len(findings), 4)
    if len(findings) > 2 and len(panels) == 2 * len(findings):
        columns = min(len(findings), 4)
        if len(findings) <= 4:  # as in the paper: the first group above the second
            panels = panels[::2] + panels[1::2]
    bars = [scale.bar(f"{feature}, {what}") for feature, scale in scales.items() if shown[feature]]
    return edge_figure(base, panels, columns, bars, "The groups side by side", page)


def edge_figure(
    base: EdgeMap, panels: Sequence[Panel], columns: int, legend: Sequence[Block], title: str, page: Page
) -> Scene:
    return panel_figure(panels, base.ground.bounds, columns, [*legend, *base.ground.legend], title, page)


def edge_marks(
    base: EdgeMap,
    edges: np.ndarray,
    numbers: np.ndarray,
    scale: ColourScale,
    display: GroupDisplay,
    tip: Callable[[int], str],
    point: float,
) -> list[Mark]:
    """Draw the strongest edges, and those in focus, on top. `numbers` covers all edges."""
    strands = base.strands(edges[np.lexsort((abs(numbers[edges]), base.touching(edges, display)))])
    ends, lines = base.ends(strands), Edges(strands.source, strands.target, numbers[strands.edge])
    style = EdgeStyle(EdgeScale.of(lines), _LINE_WIDTH * base.ground.unit, colour_scale=scale)
    colour, width = style.lines(lines.weight)
    if focus := base.focus(display):
        colour[~np.isin(strands.source, focus) & ~np.isin(strands.target, focus), 3] = _FADED
    mark = Paths(
        "edges",
        base.paths(strands, point),
        colour,
        width,
        arrowhead=3.5 * style.usual_width if base.edges.directed else 0.0,
        keys=[edge_key(edge) for edge in strands.edge.tolist()],
        tips=[Tip(base.column_name(edge), tip(edge)) for edge in strands.edge.tolist()],
        ends=ends,
    )
    under, over = base.ground.layers(point, {key for pair in ends for key in pair})
    return [*under, mark, *over]


def _group_statistic(finding: EffectTests) -> np.ndarray:
    """Return (groups, columns) values, with NaN where a group has none."""
    if (statistic := finding.display.statistic) != "count":
        return np.array([group.mean if statistic == "mean" else group.std for group in finding.tests.groups])
    study = finding.study
    given = ~np.isnan(study.averaged(np.where(finding.present & finding.passed & finding.kept, 1.0, np.nan)))
    counts = np.array([given[study.labels == group].sum(axis=0) for group in range(len(study.sizes))])
    return np.where(counts > 0, counts, np.nan)


class _Painted(NamedTuple):
    finding: EffectTests
    values: NodeValues  # those of one `quantity` share a scale
    heading: str
    remarks: Sequence[str]
    paint: PaintSettings


def effect_maps(base: RegionMap, findings: Findings, page: Page) -> Scene:
    """The effect fills the cells, and what survives is marked."""
    painted, titles = [], [bar_title(each, findings) for each in findings]
    for finding, title in zip(findings, titles, strict=True):
        alike = [each.strength for each, other in zip(findings, titles, strict=True) if other == title]
        paint, heading = _cell_paint(finding, _bar_end(np.concatenate(alike))), finding.title
        passes = base.on_nodes(np.isin(np.arange(len(finding.strength)), finding.columns), finding.feature)
        numbers = base.on_nodes(finding.signed, finding.feature)
        if shades_folds(finding):
            numbers, heading = np.exp(numbers).tolist(), heading.removeprefix("log ")
        values = NodeValues(
            measure_name(finding),
            numbers,
            title,
            passes=[share > 0 for share in passes] if len(finding.columns) else [],
            test=finding.criterion_text.removeprefix("with "),
        )
        painted.append(_Painted(finding, values, heading, remarks(finding, len(finding.columns)), paint))
    return _region_figure(base, painted, columns_for(findings), "Effects in the regions", page)


def _cell_paint(finding: EffectTests, end: float) -> PaintSettings:
    """Return a scale that reaches the strength `end`. Fold changes get a round end near it."""
    display, both = finding.display, _CELL_ORANGES + _CELL_PURPLES
    if shades_folds(finding):
        in_logarithms(display)  # refuses limits that are no fold changes
        high = float(np.exp(end))
        high = round(high) if high > 2 else 1 + round_step(high - 1)
        return paint_settings(display, both, 1 / high, high, log=True)
    if finding.study.is_signed:
        return paint_settings(display, both, -end, end)
    return paint_settings(display, _CELL_PURPLES, 0, end)


def mean_maps(base: RegionMap, findings: Findings, page: Page) -> Scene:
    display = findings[0].display
    what, painted = _STATISTICS[display.statistic], []
    for finding in findings:
        study = finding.study
        for name, size, numbers in zip(study.names, study.sizes, _group_statistic(finding), strict=True):
            values = NodeValues(what, base.on_nodes(numbers, finding.feature), f"{finding.title}, {what}")
            heading = f"{finding.title}: {name}"
            painted.append(_Painted(finding, values, heading, [f"n = {size}"], display.paint))
    return _region_figure(base, painted, None, "The groups side by side", page)


def _bar_end(strengths: np.ndarray) -> float:
    """A few huge effects must not leave all others white, so they lie beyond the end of the bar."""
    strengths = strengths[~np.isnan(strengths)]
    greatest = strengths.max(initial=0) or 1
    usual = 1.5 * np.quantile(strengths, 0.95) if len(strengths) else 0
    return ColourScale.covering(np.array([0, usual if 0 < usual < greatest / 1.5 else greatest])).high


def _region_figure(
    base: RegionMap, painted: Sequence[_Painted], columns: int | None, title: str, page: Page
) -> Scene:
    assert base.layout
    panels = []
    blocks: dict[str, Block] = {}
    for each in painted:
        settings = replace(base.layout.settings, **each.paint.chosen())
        own = replace(base.layout, values=(each.values,), settings=settings)
        pool = [other.values for other in painted if other.values.quantity == each.values.quantity]
        said = [*each.remarks, _PARTS if base.has_parts(each.finding.feature) else ""]
        for seen in panel_values(own):  # the sagittal view has a panel for each side
            picture = MapPicture(replace(own, values=(sharing(seen, pool, panel=""),)))
            heading = ", ".join(filter(None, (each.heading, seen.panel)))
            panels.append(Panel(partial(_cell_marks, base, picture, each.finding), heading, said))
            for block in picture.legend_blocks(picture.edge_scale()):
                if isinstance(block, ColourBar):
                    blocks[block.title] = block
                else:
                    blocks |= {entry.text: Section("", [entry]) for entry in block.entries}
    legend = sorted(blocks.values(), key=lambda block: isinstance(block, Section))
    return panel_figure(
        panels, picture.bounds, columns if len(panels) == len(painted) else 2, legend, title, page
    )


def _cell_marks(base: RegionMap, picture: MapPicture, finding: EffectTests, point: float) -> list[Mark]:
    def tip(key: str, own: str) -> str:
        column = base.column_at(key, finding)
        if column is None or not isinstance(own, Tip):
            return own
        name = base.cohort.names[column]  # it may be a part of the node, or stand for both sides
        return own.saying("" if name == key else f"Tested as {name}", facts(finding, column))

    return [
        replace(mark, tips=list(map(tip, mark.keys, mark.tips)))
        if isinstance(mark, Polygons) and mark.role == "cells"
        else mark
        for mark in picture.panel(point).marks
        if mark.role not in ("neurons", "edges", "nodes", "roles")
    ]


# The top findings as rows, and as a figure.

_MOST_PRINTED = 30
_ROW, _GAP = 1.6, 1.4  # ems
_LARGEST = 8.0  # points
_NUMBERS = ("effect", "low", "high", "effect_size", "statistic", "p", "q", "p_fwe")  # fields of `Tests`


def top_rows(base: CohortMap, findings: Findings) -> pd.DataFrame:
    """Return the strongest of each finding's edges or regions, least p first."""
    tables = []
    for number, (finding, panel) in enumerate(zip(findings, panel_names(findings), strict=True)):
        columns = base.selected(finding.columns, finding.display)
        columns = columns[finding.tests.testable[columns]][: finding.display.most_edges]
        table = pd.DataFrame({name: getattr(finding.tests, name)[columns] for name in _NUMBERS})
        names = list(map(base.column_name, columns))
        tables.append(table.assign(column=columns, name=names, panel=panel, finding=number))
    rows = pd.concat(tables)
    return rows.iloc[np.lexsort((-abs(rows.statistic), rows.p))]


def table_figure(base: CohortMap, findings: Findings, page: Page) -> Scene:
    """Lengths are in ems. A narrow page gets fewer columns, and a low one fewer rows."""
    rows = top_rows(base, findings).head(min(findings[0].display.most_edges, _MOST_PRINTED))
    if page.height:
        rows = rows.head(max(int(page.height * POINTS_PER_MM / SMALLEST / _ROW) - 5 - 2 * len(findings), 1))
    columns, points = _columns(findings, rows), (page.width or FULL_PAGE[0]) * POINTS_PER_MM
    widths = {
        name: max(text_width(text, True) for text in (name, *cells)) + _GAP for name, cells in columns.items()
    }
    for name in list(columns)[:0:-1]:
        if sum(widths.values()) + 2 * _GAP > points / SMALLEST and name not in ("Feature", "q"):
            del columns[name], widths[name]
    ordered = sorted(columns, key=lambda name: name in ("p", "q", "p FWE"))
    lefts = _GAP + np.cumsum([0, *(widths[name] for name in ordered)])
    ys, width = _ROW * np.arange(len(rows) + 1), float(lefts[-1])
    stripes = [box(0, y - _ROW / 2, width, y + _ROW / 2) for y in ys[1:]]
    fills = rgba("#f3f4f6" if number % 2 else "#ffffff" for number in range(len(rows)))
    dots = rgba(PURPLE if statistic > 0 else ORANGE for statistic in rows.statistic)
    marks: list[Mark] = [
        areas("edges", stripes, fills, keys=list(map(edge_key, rows.column))),
        strokes(
            "outline", [[(0, y), (width, y)] for y in (-_ROW / 2, _ROW / 2, ys[-1] + _ROW / 2)], INK, 0.06
        ),
        Discs(
            "nodes", np.column_stack([np.full(len(rows), 0.6), ys[1:]]), np.full(len(rows), 0.32), dots, dots
        ),
    ]
    for number, name in enumerate(ordered):
        is_text = number == 0 or name == "Feature"
        x, anchor = (lefts[number], "start") if is_text else (lefts[number + 1] - 0.4, "end")
        body = [(x, y, cell) for y, cell in zip(ys[1:], columns[name], strict=True)]
        marks.append(texts(f"header {number}", [(x, 0, name)], 1, anchor=anchor, bold=True, role="header"))
        marks.append(texts(f"body {number}", body, 1, anchor=anchor, role="body"))
    title, lines = listed_remarks(findings)
    margin = max((points / _LARGEST - width) / 2, _GAP / 2)
    bounds = (-margin, -_ROW, width + margin, float(ys[-1]) + _ROW)
    return panel_figure([Panel(lambda _: marks, title, lines)], bounds, 1, [], "Top findings", page)


def _columns(findings: Findings, rows: pd.DataFrame) -> dict[str, list[str]]:
    """The most needed come first."""
    studies = [finding.study for finding in findings]

    def fixed(value: float) -> str:
        return f"{value:.2f}".replace("-", "−")

    def three(value: float) -> str:
        return f"{value:#.3g}".replace("-", "−") if 1e-3 < abs(value) < 99.9 else number_text(value)

    columns = {findings[0].unit.capitalize(): [shortened(name, 22, tail=9) for name in rows.name]}
    if len(findings) > 1:
        columns["Feature"] = [shortened(panel, 14, tail=6) for panel in rows.panel]
    in_folds = all(finding.in_folds for finding in findings)
    effects = rows[["effect", "low", "high"]].to_numpy()
    effects = np.exp(effects) if in_folds else effects
    columns["Fold change" if in_folds else "Effect"] = [three(effect) for effect, _, _ in effects]
    columns["95% CI"] = [f"{three(low)} to {three(high)}" for _, low, high in effects]
    statistics = dict.fromkeys(study.statistic_name for study in studies)
    columns[" or ".join(statistics)] = list(map(fixed, rows.statistic))
    kinds = {"p": rows.p, "q": rows.q} | ({"p FWE": rows.p_fwe} if findings[0].settings.permutations else {})
    columns |= {name: [number_text(p, 2) for p in own] for name, own in kinds.items()}
    if all(study.is_signed for study in studies):
        columns[studies[0].effect_size_name] = list(map(fixed, rows.effect_size))
    if len(set(studies)) == 1 and len(studies[0].sizes) > 1:
        for number, name in enumerate(studies[0].names):
            means = [findings[row.finding].tests.groups[number].mean[row.column] for row in rows.itertuples()]
            columns[f"Mean, {shortened(name, 8, True, tail=4)}"] = list(map(three, means))
    return columns
