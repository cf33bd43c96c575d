"""The view of a comparison that its settings ask for, and its top findings as rows and as a figure."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from napari_sdd.groups.correlations import Covariation
from napari_sdd.groups.draw.base_map import BaseMap, EdgeMap, RegionMap
from napari_sdd.groups.draw.charts import quality_maps
from napari_sdd.groups.draw.maps import difference_maps, effect_maps, group_maps, mean_maps
from napari_sdd.groups.draw.necklaces import necklaces
from napari_sdd.groups.draw.panels import ORANGE, PURPLE, Panel, edge_key, panel_figure, remarks
from napari_sdd.groups.findings import EffectTests, differences, panel_names
from napari_sdd.groups.settings import DisplaySettings, NetworkDisplay
from napari_sdd.scene.colours import INK, rgba
from napari_sdd.scene.marks import (
    FULL_PAGE,
    POINTS_PER_MM,
    SMALLEST,
    Discs,
    Mark,
    Page,
    Scene,
    areas,
    box,
    strokes,
    texts,
)
from napari_sdd.scene.text import number_text, shortened, text_width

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
    base: BaseMap,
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
    if isinstance(base, RegionMap):
        return (mean_maps if display.show == "groups" else effect_maps)(base, findings, display, page)
    assert isinstance(base, EdgeMap)
    if display.show == "necklaces":
        return necklaces(base, findings, display, focus, slides or {}, page)
    return (group_maps if display.show == "groups" else difference_maps)(base, findings, display, focus, page)


def top_rows(
    base: BaseMap, findings: Sequence[EffectTests], display: DisplaySettings, focus: Collection[str] = ()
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
    base: BaseMap,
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
    lines = []
    for name, finding in zip(panel_names(findings), findings, strict=True):
        found = differences(finding, display)
        text = ". ".join(filter(None, remarks(found, display, len(found.columns))[1:]))
        lines.append(f"{name}: {text}" if len(findings) > 1 else text)
    title = findings[0].study.title if len({each.study for each in findings}) == 1 else "All comparisons"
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
    columns["Effect"] = [three(row.effect) for row in rows]
    columns["95% CI"] = [f"{three(row.low)} to {three(row.high)}" for row in rows]
    columns[" or ".join(dict.fromkeys(study.statistic_name for study in studies))] = [
        fixed(row.t) for row in rows
    ]
    columns |= {"p": p_text("p"), "q": p_text("q")} | (
        {"p FWE": p_text("p_fwe")} if findings[0].settings.permutations else {}
    )
    if all(len(study.sizes) < 3 for study in studies):
        columns[studies[0].effect_size_name] = [fixed(row.effect_size) for row in rows]
    if len(set(studies)) == 1 and len(studies[0].sizes) > 1:
        for number, name in enumerate(studies[0].contrast.names):
            means = [findings[row.finding].tests.groups[number].mean[row.column] for row in rows]
            columns[f"Mean, {shortened(name, 8, True)}"] = list(map(three, means))
    return columns
