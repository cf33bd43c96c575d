"""Each group's network of correlations on one scale, beside the edges in which they differ."""

from __future__ import annotations

from collections.abc import Collection
from functools import partial

import numpy as np

from napari_sdd.groups.correlations import Covariation
from napari_sdd.groups.differences import corrected
from napari_sdd.groups.draw.base_map import BaseMap
from napari_sdd.groups.draw.grid import Panel, panel_grid
from napari_sdd.groups.draw.maps import edge_marks, strongest
from napari_sdd.groups.draw.shading import ORANGES, PURPLES, edge_count, shades
from napari_sdd.groups.draw.top_table import Row
from napari_sdd.groups.settings import NetworkDisplay
from napari_sdd.scene.colours import ramp
from napari_sdd.scene.legend import ColourBar
from napari_sdd.scene.model import Scene
from napari_sdd.scene.page import Page
from napari_sdd.scene.scales import ColourScale
from napari_sdd.scene.text import number_text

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
