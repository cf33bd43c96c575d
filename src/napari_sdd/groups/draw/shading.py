"""The groups' colours, and how a difference becomes a shade, a key and a tip."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from napari_sdd.groups.differences import Differences
from napari_sdd.groups.findings import Finding
from napari_sdd.groups.selection import CHANCE
from napari_sdd.quantities import counted
from napari_sdd.scene.colours import ramp
from napari_sdd.scene.legend import ColourBar
from napari_sdd.scene.scales import ColourScale
from napari_sdd.scene.text import number_text

# From ColorBrewer's PuOr and its single-hue neighbours, pale to deep.
PURPLES = ("#b9b0dc", "#8270bd", "#542788", "#2d004b")
ORANGES = ("#fdc586", "#f79a2e", "#d9660a", "#933806")
PURPLE, ORANGE = "#6a45a6", "#e9801a"


def shades(shares: np.ndarray, in_first: np.ndarray) -> np.ndarray:
    return np.where(in_first[:, None], ramp(shares, PURPLES), ramp(shares, ORANGES))


def edge_key(edge: int) -> str:
    return f"edge {edge}"


def keyed_edge(key: str) -> int | None:
    number = key.removeprefix("edge ")
    return int(number) if number != key and number.isdigit() else None


def edge_count(count: int, unit: str = "edge") -> str:
    return counted(count, unit) if count else f"No {unit}"


def strength_scale(panels: Sequence[Differences], drawn: Sequence[np.ndarray]) -> ColourScale:
    if panels[0].shade == "accuracy":
        return ColourScale(CHANCE, 1.0)
    return ColourScale.covering(
        np.concatenate([panel.strength[edges] for panel, edges in zip(panels, drawn, strict=True)])
    )


def strength_bars(panels: Sequence[Differences], scale: ColourScale) -> list[ColourBar]:
    ticks = (
        [(0.0, "chance"), (0.5, "75%"), (1.0, "100%")] if panels[0].shade == "accuracy" else scale.three_ticks
    )
    measure = " or ".join(dict.fromkeys(panel.measure for panel in panels))
    return [
        ColourBar(f"{name}, {measure}", stops, ticks)
        for name, stops in zip(directions(panels), (PURPLES, ORANGES), strict=False)
    ]


def directions(panels: Sequence[Differences]) -> list[str]:
    """Say what purple and orange mean in all panels."""
    said = [{text for panel in panels for text in panel.finding.study.directions[n : n + 1]} for n in (0, 1)]
    return [
        texts.pop() if len(texts) == 1 else f"Greater in the {which} group"
        for which, texts in zip(("first", "second"), said, strict=True)
        if texts
    ]


def outcome(finding: Finding, column: int) -> str:
    tests = finding.tests
    if not tests.testable[column]:
        return f"{finding.feature} is {finding.status[column]}"
    numbers = {
        finding.study.statistic_name: tests.statistic,
        "p": tests.p,
        "q": tests.q,
        "p FWE": tests.p_fwe,
    }
    return ", ".join(
        f"{name} = {number_text(own[column], 3 if own is tests.statistic else 2)}"
        for name, own in numbers.items()
        if not np.isnan(own[column])
    )


def facts(finding: Finding, column: int) -> str:
    """Return the lines of an edge's or a region's tip."""
    tests, lines = finding.tests, []
    for name, summary in zip(finding.contrast.names, tests.groups, strict=True):
        if size := summary.size[column]:
            spread = f" ± {number_text(np.sqrt(summary.variance[column]))}" if size > 1 else ""
            lines.append(
                f"{finding.title} in {name}: {number_text(summary.mean[column])}{spread} (n = {size})"
            )
    if tests.testable[column]:
        effect, low, high = (number_text(each[column]) for each in (tests.effect, tests.low, tests.high))
        lines.append(f"Effect {effect} (95% CI {low} to {high})")
    lines.append(outcome(finding, column))
    if (found := tests.components) and (number := found.of_edge[column]):
        lines.append(f"NBS component {number}, p = {number_text(found.p[number - 1], 2)}")
    if (model := finding.selection) and model.weight[column]:
        lines.append(
            f"weight {number_text(model.weight[column])}, block's accuracy {model.block_accuracy[column]:.0%}"
        )
    return "\n".join(lines)
