"""The views of a comparison that its settings ask for, and its top findings."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from napari_sdd.groups.correlations import Covariation
from napari_sdd.groups.draw.base_map import BaseMap
from napari_sdd.groups.draw.charts import quality_maps
from napari_sdd.groups.draw.maps import (
    ORANGE,
    ORANGES,
    PURPLE,
    PURPLES,
    Panel,
    difference_maps,
    edge_count,
    edge_key,
    edge_marks,
    effect_maps,
    group_maps,
    mean_maps,
    panel_grid,
    remarks,
    shades,
    strongest,
)
from napari_sdd.groups.draw.necklaces import necklaces
from napari_sdd.groups.findings import EffectTests, corrected, differences, panel_names
from napari_sdd.groups.settings import DisplaySettings, NetworkDisplay
from napari_sdd.scene.colours import INK, ramp, rgba
from napari_sdd.scene.legend import ColourBar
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
from napari_sdd.scene.scales import ColourScale
from napari_sdd.scene.text import number_text, shortened, text_width

# The top findings, as rows and as a figure.

_MOST_PRINTED = 30
_ROW, _GAP = 1.6, 1.4  # ems
_LARGEST = 8.0  # points


class Row(NamedTuple):
    edge: int  # or region
    name: str
    panel: str
    finding: int
    effect: float
    low: float
    high: float
    size: float
    t: float  # or F
    p: float
    q: float
    p_fwe: float


def top_rows(
    base: BaseMap, findings: Sequence[EffectTests], display: DisplaySettings, focus: Collection[str] = ()
) -> list[Row]:
    """Return the strongest of each finding's edges or regions, least p first."""
    rows = []
    for number, (finding, panel) in enumerate(zip(findings, panel_names(findings), strict=True)):
        tests, edges = finding.tests, differences(finding, display).edges
        edges = edges[base.touching(edges, focus)] if focus and finding.unit == "edge" else edges
        edges = edges[tests.testable[edges]][: display.most_edges]
        numbers = np.column_stack(
            [tests.effect, tests.low, tests.high, tests.size, tests.statistic, tests.p, tests.q, tests.p_fwe]
        )
        rows += [
            Row(edge, base.edge_name(edge), panel, number, *numbers[edge].tolist()) for edge in edges.tolist()
        ]
    return sorted(rows, key=lambda row: (row.p, -abs(row.t)))


def table_figure(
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
        areas("edges", stripes, fills, keys=[edge_key(row.edge) for row in rows]),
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
    lines = [
        f"{name}: " * (len(findings) > 1)
        + ". ".join(filter(None, remarks(each, display, len(each.edges))[1:]))
        for name, each in zip(
            panel_names(findings), (differences(one, display) for one in findings), strict=True
        )
    ]
    title = findings[0].study.title if len({each.study for each in findings}) == 1 else "All comparisons"
    margin = max((points / _LARGEST - width) / 2, _GAP / 2)
    bounds = (-margin, -_ROW, width + margin, float(ys[-1]) + _ROW)
    return panel_grid([Panel(lambda _: marks, title, lines)], bounds, 1, [], "Top findings", page)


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
        columns[studies[0].size_name] = [fixed(row.size) for row in rows]
    if len(set(studies)) == 1 and len(studies[0].sizes) > 1:
        for number, name in enumerate(studies[0].contrast.names):
            means = [findings[row.finding].tests.groups[number].mean[row.edge] for row in rows]
            columns[f"Mean, {shortened(name, 8, True)}"] = list(map(three, means))
    return columns


# Each group's network of correlations on one scale, beside the edges in which they differ.

_REDS, _BLUES = ("#f4b6a0", "#d6604d", "#8b1020"), ("#a6cde4", "#4393c3", "#12467f")


def network_maps(
    base: BaseMap, result: Covariation, display: NetworkDisplay, focus: Collection[str], page: Page
) -> Scene:
    study, found, tip = result.study, result.found, partial(_facts, result)
    drawn = [strongest(base, abs(own), display.most_edges, focus) for own in result.weights]
    shown = np.concatenate([own[edges] for own, edges in zip(result.weights, drawn, strict=True)])
    scale, panels = ColourScale.covering(abs(shown)), []
    for name, size, own, edges in zip(study.contrast.names, study.sizes, result.weights, drawn, strict=True):
        shares, count = scale.shares(abs(own)), int(np.count_nonzero(own))
        colour = np.where(own[:, None] > 0, ramp(shares, _REDS), ramp(shares, _BLUES))
        remark = (
            edge_count(count)
            + result.threshold
            + f"; the strongest {len(edges):,} drawn" * (len(edges) < count)
        )
        marks = partial(edge_marks, base, edges, shares, colour, focus, tip)
        panels.append(Panel(marks, f"{name} (n = {size})", [result.title, remark]))
    signs = (("Positive", _REDS, shown > 0), ("Negative", _BLUES, shown < 0))
    bars = [
        ColourBar(f"{sign} correlation, |r|", stops, scale.three_ticks)
        for sign, stops, own in signs
        if own.any()
    ]
    if result.is_tested:
        differing, criterion = _differing(result, display)
        edges, gap = (
            base.drawn(differing, abs(found.statistic), display.most_edges, focus),
            np.ptp(found.r, axis=0),
        )
        scale = ColourScale.covering(gap[edges])
        marks = partial(
            edge_marks,
            base,
            edges,
            scale.shares(gap),
            shades(scale.shares(gap), found.statistic > 0),
            focus,
            tip,
        )
        said = f"{edge_count(len(differing))} {criterion}" + f"; {len(edges):,} drawn" * (
            len(edges) < len(differing)
        )
        overall = f"For the networks as wholes, p = {found.p_overall:.2g}"
        panels.append(Panel(marks, "Difference", [said, overall]))
        if len(edges):
            bars += [
                ColourBar(f"{direction}, difference in r", stops, scale.three_ticks)
                for direction, stops in zip(study.directions, (PURPLES, ORANGES), strict=False)
            ]
    return panel_grid(
        panels,
        base.bounds,
        2 if len(panels) == 4 else 3,
        [*bars, *base.ground.legend],
        "Networks of correlations",
        page,
    )


def network_rows(
    base: BaseMap, result: Covariation, display: NetworkDisplay, focus: Collection[str]
) -> list[Row]:
    """Return the edges that differ most, or the strongest if there is no test."""
    found, weights = result.found, abs(result.weights).max(axis=0)
    edges = _differing(result, display)[0] if result.is_tested else strongest(base, weights, len(weights), ())
    edges = (edges[base.touching(edges, focus)] if focus else edges)[: display.most_edges]
    effect = (
        found.r[0]
        if len(found.r) == 1
        else found.r[0] - found.r[1]
        if len(found.r) == 2
        else np.ptp(found.r, axis=0)
    )
    p = found.p if result.is_tested else found.p_of_r[0]
    return [
        Row(
            edge,
            base.edge_name(edge),
            result.title,
            0,
            effect[edge],
            np.nan,
            np.nan,
            np.nan,
            found.statistic[edge],
            p[edge],
            found.q[edge],
            found.p_fwe[edge],
        )
        for edge in edges.tolist()
    ]


def _differing(result: Covariation, display: NetworkDisplay) -> tuple[np.ndarray, str]:
    chosen, text = corrected(result.found, display.criterion, display.alpha)
    edges = np.flatnonzero(chosen)
    return edges[np.argsort(-abs(result.found.statistic[edges]), kind="stable")], text


def _facts(result: Covariation, edge: int) -> str:
    found, names = result.found, result.study.contrast.names
    lines = [
        f"r in {name}: {number_text(r[edge], 2)} (n = {n[edge]})"
        for name, r, n in zip(names, found.r, found.n, strict=True)
        if not np.isnan(r[edge])
    ]
    if not np.isnan(found.p[edge]):
        lines.append(f"Difference: p = {number_text(found.p[edge], 2)}, q = {number_text(found.q[edge], 2)}")
    return "\n".join(lines)


# The view of a comparison that its display settings ask for.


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
    findings = [findings[number] for number in panel_order(findings)]
    titles = dict(zip(base.cohort.features, display.titles, strict=False))
    findings = [
        replace(each, title=titles[each.feature]) if each.feature in titles else each for each in findings
    ]
    if display.show == "quality":
        return quality_maps(findings, display, page)
    if display.show == "necklaces":
        return necklaces(base, findings, display, focus, slides or {}, page)
    views = {"differences": difference_maps, "groups": group_maps, "table": table_figure}
    if base.cohort.unit == "region":
        views |= {"differences": effect_maps, "groups": mean_maps}
    return views[display.show](base, findings, display, focus, page)
