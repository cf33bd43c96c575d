"""A map of edges per feature and comparison: the differences, or each group (Shi et al., section 5.3)."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from functools import partial

import numpy as np

from napari_sdd.groups.differences import Differences, differences
from napari_sdd.groups.draw.base_map import BaseMap
from napari_sdd.groups.draw.grid import Panel, panel_grid
from napari_sdd.groups.draw.shading import (
    edge_count,
    edge_key,
    facts,
    shades,
    strength_bars,
    strength_scale,
)
from napari_sdd.groups.findings import Finding
from napari_sdd.groups.settings import DisplaySettings
from napari_sdd.groups.wording import accuracy_text, filter_text
from napari_sdd.scene.colours import ramp
from napari_sdd.scene.legend import ColourBar
from napari_sdd.scene.model import Mark, Paths, Scene
from napari_sdd.scene.page import Page
from napari_sdd.scene.scales import ColourScale
from napari_sdd.stats.welch import Summary

FADED = 0.1
TEALS = ("#a8d5d0", "#3f9ea3", "#14607a", "#082742")  # one ramp for all groups, so that they compare
_TESTS = {
    "student": "",
    "welch": "; Welch's test",
    "permutation": "; p by permutation",
    "welch-permutation": "; Welch's test, p by permutation",
}
STATISTICS = {"mean": "mean", "deviation": "standard deviation", "count": "subjects with a value"}


def columns_for(findings: Sequence[Finding]) -> int:
    """Comparisons run across and features down. A single comparison's features run across."""
    contrasts = len({finding.contrast for finding in findings})
    if 1 < contrasts < len(findings):
        return contrasts
    return 2 if len(findings) == 4 else min(len(findings), 3)


def remarks(found: Differences, display: DisplaySettings, drawn: int) -> list[str]:
    """Say who was compared, what survives, and what the filter changed."""
    finding, count = found.finding, len(found.edges)
    text = f"{edge_count(count, finding.unit)} {found.criterion}" + f"; {drawn:,} drawn" * (drawn < count)
    if not count and display.criterion != "p" and not finding.selection:
        text = f"No {finding.unit} survives correction: none {found.criterion}"
    return [
        finding.study.title + _TESTS[finding.settings.test],
        text,
        accuracy_text(finding).capitalize(),
        filter_text(finding, display, brief=True),
    ]


def difference_maps(
    base: BaseMap, findings: Sequence[Finding], display: DisplaySettings, focus: Collection[str], page: Page
) -> Scene:
    found = [differences(finding, display) for finding in findings]
    drawn = [base.drawn(each.edges, each.strength, display.most_edges, focus) for each in found]
    scale = strength_scale(found, drawn)
    panels = []
    for each, edges in zip(found, drawn, strict=True):
        shares = scale.shares(each.strength)
        marks = partial(
            edge_marks,
            base,
            edges,
            shares,
            shades(shares, each.in_first),
            focus,
            partial(facts, each.finding),
        )
        panels.append(Panel(marks, each.finding.title, remarks(each, display, len(edges))))
    bars = strength_bars(found, scale) if any(len(each.edges) for each in found) else []
    return panel_grid(
        panels,
        base.bounds,
        columns_for(findings),
        [*bars, *base.ground.legend],
        "Differences between the groups",
        page,
    )


def group_maps(
    base: BaseMap, findings: Sequence[Finding], display: DisplaySettings, focus: Collection[str], page: Page
) -> Scene:
    """All groups show the same edges, the strongest in them together, on one scale per feature."""
    values = [group_statistic(finding, display.statistic) for finding in findings]
    chosen = [
        strongest(base, np.nan_to_num(abs(each)).sum(axis=0), display.most_edges, focus) for each in values
    ]
    shown: dict[str, list[float]] = {finding.feature: [] for finding in findings}
    for finding, each, edges in zip(findings, values, chosen, strict=True):
        shown[finding.feature] += each[:, edges][~np.isnan(each[:, edges])].tolist()
    scales = {feature: ColourScale.covering(np.array(each)) for feature, each in shown.items()}
    what, panels = STATISTICS[display.statistic], []
    for finding, each, edges in zip(findings, values, chosen, strict=True):
        for name, size, own in zip(finding.contrast.names, finding.study.sizes, each, strict=True):
            shares = scales[finding.feature].shares(own)
            marks = partial(
                edge_marks,
                base,
                edges[~np.isnan(own[edges])],
                shares,
                ramp(shares, TEALS),
                focus,
                partial(facts, finding),
            )
            remark = (
                f"{what} on the top {edge_count(len(edges)).lower()}"
                if len(edges)
                else "no edge passes the filter"
            )
            panels.append(Panel(marks, f"{finding.title}: {name}", [f"n = {size}; {remark}"]))
    columns = min(len(panels) // len(findings), 4)
    if len(findings) > 2 and len(panels) == 2 * len(
        findings
    ):  # as in the paper: the first group above the second
        columns = len(findings) if len(findings) <= 4 else 2 * min(columns_for(findings), 2)
        panels = panels[::2] + panels[1::2] if len(findings) <= 4 else panels
    bars = [ColourBar(f"{feature}, {what}", TEALS, scale.three_ticks) for feature, scale in scales.items()]
    return panel_grid(
        panels, base.bounds, columns, [*bars, *base.ground.legend], "The groups side by side", page
    )


def group_statistic(finding: Finding, statistic: str) -> np.ndarray:
    """Return (groups, columns) values, with NaN where a group has none."""
    if statistic != "count":
        return np.array([getattr(summary, statistic) for summary in finding.tests.groups])
    study = finding.study
    values = study.averaged(np.where(finding.passed & finding.kept & finding.present, finding.values, np.nan))
    counts = np.array([Summary.of(values[study.labels == group]).size for group in range(len(study.sizes))])
    return np.where(counts > 0, counts, np.nan)


def strongest(base: BaseMap, sizes: np.ndarray, most: int, focus: Collection[str]) -> np.ndarray:
    return base.drawn(np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)], sizes, most, focus)


def edge_marks(
    base: BaseMap,
    edges: np.ndarray,
    shares: np.ndarray,
    colour: np.ndarray,
    focus: Collection[str],
    tip: Callable[[int], str],
    point: float,
) -> list[Mark]:
    """Draw the strongest edges, and those in focus, on top. `shares` and `colour` cover all edges."""
    strands = base.strands(edges[np.lexsort((shares[edges], base.touching(edges, focus)))])
    ends, colour = base.ends(strands), colour[strands.edge]
    colour[:, 3] = 0.75 + 0.25 * shares[strands.edge]
    if focus:
        colour[[a not in focus and b not in focus for a, b in ends], 3] = FADED
    width = base.ground.unit * float(np.interp(len(ends), (20, 100, 600), (5.0, 3.6, 1.8)))
    mark = Paths(
        "edges",
        base.paths(strands, point),
        colour,
        width * (0.6 + 0.8 * shares[strands.edge]),
        arrowhead=3.5 * width if base.cohort.directed else 0.0,
        keys=[edge_key(edge) for edge in strands.edge.tolist()],
        tips=[f"{base.edge_name(edge)}\n{tip(edge)}" for edge in strands.edge.tolist()],
        ends=ends,
    )
    under, over = base.ground.layers(point, {key for pair in ends for key in pair})
    return [*under, mark, *over]
