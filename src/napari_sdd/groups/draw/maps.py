"""Maps of a comparison's differences and groups (Shi et al., section 5.3), and of correlations."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from napari_sdd.data.edges import Edges
from napari_sdd.feedback import pluralise
from napari_sdd.flatmap.draw.map_scene import MapPicture
from napari_sdd.flatmap.model import NodeValues, sharing
from napari_sdd.flatmap.panels import panel_values
from napari_sdd.flatmap.settings import PaintSettings
from napari_sdd.groups.correlations import Covariation
from napari_sdd.groups.draw.base_map import CohortMap, EdgeMap, RegionMap
from napari_sdd.groups.draw.charts import quality_maps
from napari_sdd.groups.draw.dot_chart import dot_chart
from napari_sdd.groups.draw.necklaces import necklaces
from napari_sdd.groups.draw.panels import (
    ORANGE,
    ORANGES,
    PURPLE,
    PURPLES,
    Panel,
    bar_title,
    columns_for,
    count_text,
    difference_scales,
    direction_key,
    edge_key,
    facts,
    fold_paint,
    is_in_folds,
    line_scale,
    listed_remarks,
    paint_settings,
    panel_figure,
    remarks,
    shows_folds,
)
from napari_sdd.groups.findings import EffectTests, differences, panel_names
from napari_sdd.groups.settings import DisplaySettings, NetworkDisplay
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
_REDS, _BLUES = ("#f4b6a0", "#d6604d", "#8b1020"), ("#a6cde4", "#4393c3", "#12467f")
# For cells: ColorBrewer's PuOr without its darkest ends, on which a mark would be lost.
_CELL_PURPLES = ("#f7f7f7", "#d8daeb", "#b2abd2", "#8073ac", "#623d96")
_CELL_ORANGES = ("#c0620a", "#e08214", "#fdb863", "#fee0b6")
_STATISTICS = {"mean": "mean", "deviation": "standard deviation", "count": "subjects with a value"}
_PARTS = "A cell shows the mean of its parts, which were tested one by one; a mark holds for any of them"


def difference_maps(
    base: EdgeMap,
    findings: Sequence[EffectTests],
    display: DisplaySettings,
    focus: Collection[str],
    page: Page,
) -> Scene:
    found = [differences(finding, display) for finding in findings]
    drawn = [base.drawn(each.columns, each.strength, display.most_edges, focus) for each in found]
    scales, legend = difference_scales(found, drawn, display)
    panels = []
    for each, edges, scale in zip(found, drawn, scales, strict=True):
        marks = partial(_edge_marks, base, edges, each.signed, scale, focus, partial(facts, each.finding))
        panels.append(Panel(marks, each.finding.title, remarks(each, display, len(edges))))
    return _edge_figure(base, panels, columns_for(findings), legend, "Differences between the groups", page)


def group_maps(
    base: EdgeMap,
    findings: Sequence[EffectTests],
    display: DisplaySettings,
    focus: Collection[str],
    page: Page,
) -> Scene:
    """All groups show the same edges, the strongest in them together, on one scale per feature."""
    values = [_group_statistic(finding, display.statistic) for finding in findings]
    chosen = [base.strongest(np.nansum(abs(each), axis=0), display.most_edges, focus) for each in values]
    shown: dict[str, list[float]] = {finding.feature: [] for finding in findings}
    for finding, each, edges in zip(findings, values, chosen, strict=True):
        shown[finding.feature] += each[:, edges][~np.isnan(each[:, edges])].tolist()
    scales = {feature: line_scale(np.array(each), display, _TEALS) for feature, each in shown.items()}
    what, panels = _STATISTICS[display.statistic], []
    for finding, each, edges in zip(findings, values, chosen, strict=True):
        scale, tip = scales[finding.feature], partial(facts, finding)
        remark = (
            f"{what} on the top {pluralise(len(edges), 'edge')}"
            if len(edges)
            else "no edge passes the filter"
        )
        for name, size, own in zip(finding.study.names, finding.study.sizes, each, strict=True):
            marks = partial(_edge_marks, base, edges[~np.isnan(own[edges])], own, scale, focus, tip)
            panels.append(Panel(marks, f"{finding.title}: {name}", [f"n = {size}; {remark}"]))
    columns = min(len(panels) // len(findings), 4)
    if len(findings) > 2 and len(panels) == 2 * len(findings):
        columns = min(len(findings), 4)
        if len(findings) <= 4:  # as in the paper: the first group above the second
            panels = panels[::2] + panels[1::2]
    bars = [scale.bar(f"{feature}, {what}") for feature, scale in scales.items() if shown[feature]]
    return _edge_figure(base, panels, columns, bars, "The groups side by side", page)


def network_maps(
    base: EdgeMap, result: Covariation, display: NetworkDisplay, focus: Collection[str], page: Page
) -> Scene:
    """Draw each group's correlations on one scale, beside the edges in which they differ."""
    study, found = result.study, result.found
    drawn = [base.strongest(abs(own), display.most_edges, focus) for own in result.weights]
    shown = np.concatenate([own[edges] for own, edges in zip(result.weights, drawn, strict=True)])
    scale, panels = line_scale(shown, display, _REDS, _BLUES), []
    legend: list[Block] = [scale.bar("Correlation, r")] if len(shown) else []
    for heading, own, edges in zip(result.headings, result.weights, drawn, strict=True):
        remark = count_text(int(np.count_nonzero(own)), result.threshold, len(edges))
        marks = partial(_edge_marks, base, edges, own, scale, focus, result.facts)
        panels.append(Panel(marks, heading, [result.title, remark]))
    if result.is_tested:
        differing, criterion = result.differing(display)
        edges = base.drawn(differing, abs(found.statistic), display.most_edges, focus)
        # A difference is in another unit than r, whose scale the user has set.
        is_signed = len(study.sizes) == 2
        scale = line_scale(result.effect[edges], NetworkDisplay(), PURPLES, ORANGES if is_signed else ())
        marks = partial(_edge_marks, base, edges, result.effect, scale, focus, result.facts)
        overall = f"For the networks as wholes, p = {found.p_overall:.2g}"
        panels.append(
            Panel(marks, "Difference", [count_text(len(differing), criterion, len(edges)), overall])
        )
        if len(edges):
            legend += [scale.bar("Difference in r"), direction_key(study.directions, scale)]
    return _edge_figure(base, panels, 2 if len(panels) == 4 else 3, legend, "Networks of correlations", page)


def _edge_figure(
    base: EdgeMap, panels: Sequence[Panel], columns: int, legend: Sequence[Block], title: str, page: Page
) -> Scene:
    return panel_figure(panels, base.ground.bounds, columns, [*legend, *base.ground.legend], title, page)


def _edge_marks(
    base: EdgeMap,
    edges: np.ndarray,
    numbers: np.ndarray,
    scale: ColourScale,
    focus: Collection[str],
    tip: Callable[[int], str],
    point: float,
) -> list[Mark]:
    """Draw the strongest edges, and those in focus, on top. `numbers` covers all edges."""
    strands = base.strands(edges[np.lexsort((abs(numbers[edges]), base.touching(edges, focus)))])
    ends, lines = base.ends(strands), Edges(strands.source, strands.target, numbers[strands.edge])
    style = EdgeStyle(EdgeScale.of(lines), _LINE_WIDTH * base.ground.unit, colour_scale=scale)
    colour, width = style.lines(lines.weight)
    if focus:
        colour[[a not in focus and b not in focus for a, b in ends], 3] = _FADED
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


def _group_statistic(finding: EffectTests, statistic: str) -> np.ndarray:
    """Return (groups, columns) values, with NaN where a group has none."""
    if statistic != "count":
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


def effect_maps(
    base: RegionMap, findings: Sequence[EffectTests], display: DisplaySettings, page: Page
) -> Scene:
    """The effect fills the cells, and what survives is marked."""
    found, painted = [differences(finding, display) for finding in findings], []
    for each in found:
        finding, title = each.finding, bar_title(each, found)
        passes = base.on_nodes(np.isin(np.arange(len(each.strength)), each.columns), finding.feature)
        numbers = base.on_nodes(each.signed, finding.feature)
        values = NodeValues(
            each.measure,
            np.exp(numbers).tolist() if is_in_folds(each) else numbers,
            title,
            passes=[share > 0 for share in passes] if len(each.columns) else [],
            test=each.criterion.removeprefix("with "),
        )
        end = _bar_end(
            np.concatenate([other.strength for other in found if bar_title(other, found) == title])
        )
        paint = paint_settings(display, _CELL_PURPLES, 0, end)
        if is_in_folds(each):
            paint = fold_paint(display, _CELL_ORANGES + _CELL_PURPLES, end)
        elif finding.study.design.terms == 1:
            paint = paint_settings(display, _CELL_ORANGES + _CELL_PURPLES, -end, end)
        heading = finding.title.removeprefix("log ") if is_in_folds(each) else finding.title
        painted.append(_Painted(finding, values, heading, remarks(each, display, len(each.columns)), paint))
    return _region_figure(base, painted, columns_for(findings), "Effects in the regions", page)


def mean_maps(
    base: RegionMap, findings: Sequence[EffectTests], display: DisplaySettings, page: Page
) -> Scene:
    what, painted = _STATISTICS[display.statistic], []
    for finding in findings:
        groups = finding.study.names, finding.study.sizes, _group_statistic(finding, display.statistic)
        for name, size, numbers in zip(*groups, strict=True):
            values = NodeValues(what, base.on_nodes(numbers, finding.feature), f"{finding.title}, {what}")
            painted.append(
                _Painted(finding, values, f"{finding.title}: {name}", [f"n = {size}"], display.paint)
            )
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


# The view of a comparison that its settings ask for, and its top findings as rows and as a figure.

_MOST_PRINTED = 30
_ROW, _GAP = 1.6, 1.4  # ems
_LARGEST = 8.0  # points


class Row(NamedTuple):
    column: int
    name: str
    panel: str
    finding: int
    effect: float
    low: float
    high: float
    effect_size: float
    t: float  # or F
    p: float
    q: float
    p_fwe: float


def panel_order(findings: Sequence[EffectTests]) -> list[int]:
    """Findings come comparison by comparison. They are drawn feature by feature, to show a progression."""
    features = [finding.feature for finding in findings]
    return sorted(range(len(findings)), key=lambda number: features.index(features[number]))


def comparison_scene(
    base: CohortMap,
    findings: Sequence[EffectTests],
    display: DisplaySettings,
    focus: Collection[str],
    slides: Mapping[int, Sequence[float]] | None,
    page: Page,
) -> Scene:
    titles = dict(zip(base.cohort.features, display.titles, strict=False))
    ordered = (findings[number] for number in panel_order(findings))
    findings = [replace(each, title=titles.get(each.feature, each.title)) for each in ordered]
    if display.show == "quality":
        return quality_maps(findings, display, page)
    if display.show == "table":
        return _table_figure(base, findings, display, focus, page)
    if display.show == "chart" or (isinstance(base, RegionMap) and not base.atlas):
        return dot_chart(base, findings, display, focus, page)
    if all(map(shows_folds, findings)):
        display = replace(display, colour_by=display.colour_by or "effect")
    if isinstance(base, RegionMap):
        return (mean_maps if display.show == "groups" else effect_maps)(base, findings, display, page)
    assert isinstance(base, EdgeMap)
    if display.show == "necklaces":
        return necklaces(base, findings, display, focus, slides or {}, page)
    return (group_maps if display.show == "groups" else difference_maps)(base, findings, display, focus, page)


def top_rows(
    base: CohortMap, findings: Sequence[EffectTests], display: DisplaySettings, focus: Collection[str] = ()
) -> list[Row]:
    """Return the strongest of each finding's edges or regions, least p first."""
    rows = []
    for number, (finding, panel) in enumerate(zip(findings, panel_names(findings), strict=True)):
        tests, columns = finding.tests, base.in_focus(differences(finding, display).columns, focus)
        effects = tests.effect, tests.low, tests.high, tests.effect_size
        numbers = np.column_stack([*effects, tests.statistic, tests.p, tests.q, tests.p_fwe])
        for column in columns[tests.testable[columns]][: display.most_edges].tolist():
            rows.append(Row(column, base.column_name(column), panel, number, *numbers[column].tolist()))
    return sorted(rows, key=lambda row: (row.p, -abs(row.t)))


def network_rows(
    base: EdgeMap, result: Covariation, display: NetworkDisplay, focus: Collection[str]
) -> list[Row]:
    """Return the edges that differ most, or the strongest if there is no test."""
    found, weights = result.found, abs(result.weights).max(axis=0)
    edges = result.differing(display)[0] if result.is_tested else base.strongest(weights, len(weights), ())
    p, blank = found.p if result.is_tested else found.p_of_r[0], np.full((len(weights), 3), np.nan)
    numbers = np.column_stack([result.effect, blank, found.statistic, p, found.q, found.p_fwe])
    return [
        Row(edge, base.column_name(edge), result.title, 0, *numbers[edge].tolist())
        for edge in base.in_focus(edges, focus)[: display.most_edges].tolist()
    ]


def _table_figure(
    base: CohortMap,
    findings: Sequence[EffectTests],
    display: DisplaySettings,
    focus: Collection[str],
    page: Page,
) -> Scene:
    """Lengths are in ems. A narrow page gets fewer columns, and a low one fewer rows."""
    rows = top_rows(base, findings, display, focus)[: min(display.most_edges, _MOST_PRINTED)]
    if page.height:
        rows = rows[: max(int(page.height * POINTS_PER_MM / SMALLEST / _ROW) - 5 - 2 * len(findings), 1)]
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
    dots = rgba(PURPLE if row.t > 0 else ORANGE for row in rows)
    marks: list[Mark] = [
        areas("edges", stripes, fills, keys=[edge_key(row.column) for row in rows]),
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
    title, lines = listed_remarks(findings, display)
    margin = max((points / _LARGEST - width) / 2, _GAP / 2)
    bounds = (-margin, -_ROW, width + margin, float(ys[-1]) + _ROW)
    return panel_figure([Panel(lambda _: marks, title, lines)], bounds, 1, [], "Top findings", page)


def _columns(findings: Sequence[EffectTests], rows: Sequence[Row]) -> dict[str, list[str]]:
    """The most needed come first."""
    studies = [finding.study for finding in findings]

    def fixed(value: float) -> str:
        return f"{value:.2f}".replace("-", "−")

    def three(value: float) -> str:
        return f"{value:#.3g}".replace("-", "−") if 1e-3 < abs(value) < 99.9 else number_text(value)

    def p_text(field: str) -> list[str]:
        return [number_text(getattr(row, field), 2) for row in rows]

    columns = {findings[0].unit.capitalize(): [shortened(row.name, 22, tail=9) for row in rows]}
    if len(findings) > 1:
        columns["Feature"] = [shortened(row.panel, 14, tail=6) for row in rows]
    in_folds = all(map(shows_folds, findings))
    effects = np.reshape([(row.effect, row.low, row.high) for row in rows], (-1, 3))
    effects = np.exp(effects) if in_folds else effects
    columns["Fold change" if in_folds else "Effect"] = [three(effect) for effect, _, _ in effects]
    columns["95% CI"] = [f"{three(low)} to {three(high)}" for _, low, high in effects]
    columns[" or ".join(dict.fromkeys(study.statistic_name for study in studies))] = [
        fixed(row.t) for row in rows
    ]
    columns |= {"p": p_text("p"), "q": p_text("q")} | (
        {"p FWE": p_text("p_fwe")} if findings[0].settings.permutations else {}
    )
    if all(study.design.terms == 1 for study in studies):
        columns[studies[0].effect_size_name] = [fixed(row.effect_size) for row in rows]
    if len(set(studies)) == 1 and len(studies[0].sizes) > 1:
        for number, name in enumerate(studies[0].names):
            means = [findings[row.finding].tests.groups[number].mean[row.column] for row in rows]
            columns[f"Mean, {shortened(name, 8, True, tail=4)}"] = list(map(three, means))
    return columns
