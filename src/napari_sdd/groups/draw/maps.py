"""Maps of a comparison's edges and regions, in a grid of panels."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from napari_sdd.feedback import listening
from napari_sdd.flatmap.draw.map_scene import MapPicture
from napari_sdd.flatmap.model import NodeValues, sharing
from napari_sdd.flatmap.values.panels import panel_values
from napari_sdd.groups.classify import CHANCE
from napari_sdd.groups.draw.base_map import BaseMap
from napari_sdd.groups.findings import Differences, EffectTests, differences
from napari_sdd.groups.report import accuracy_text, filter_text
from napari_sdd.groups.settings import DisplaySettings
from napari_sdd.quantities import pluralise
from napari_sdd.scene.colours import FAINT_INK, ramp
from napari_sdd.scene.figure import LEGEND_SIZE, TITLE_SIZE, compose, text_size
from napari_sdd.scene.legend import Block, ColourBar, Section
from napari_sdd.scene.marks import FULL_PAGE, POINTS_PER_MM, Bounds, Mark, Page, Paths, Polygons, Scene, texts
from napari_sdd.scene.panels import moved_mark
from napari_sdd.scene.scales import ColourScale
from napari_sdd.scene.text import number_text, shortened, text_width
from napari_sdd.stats.linear import Summary

# Panels in a grid on a page, each under a heading and a few lines of explanation.

_LINE = 1.3  # ems
_MARGIN = 2.0  # points


class Panel(NamedTuple):
    marks: Callable[[float], Sequence[Mark]]  # given the length of a point
    heading: str
    remarks: Sequence[str] = ()


def panel_grid(
    panels: Sequence[Panel],
    bounds: Bounds,
    columns: int | None,
    blocks: Sequence[Block],
    title: str,
    page: Page,
    narrowest: float = 42,
) -> Scene:
    """On a narrow page there are fewer columns, so that no panel is under `narrowest` mm."""
    left, top, right, bottom = bounds
    if columns and page.width and not page.height:
        columns = min(columns, max(int(page.width // narrowest), 1))

    def caption(panel: Panel, point: float) -> tuple[float, list[Mark]]:
        """Return its height, and its marks from a top of 0."""
        whole = (0, 0, (page.width or FULL_PAGE[0]) * POINTS_PER_MM * point, 0)
        large, small = (text_size(points, whole, point) for points in (TITLE_SIZE, LEGEND_SIZE))
        heading = _lines(panel.heading, (right - left) / large / 1.1)
        remarks = [line for text in panel.remarks for line in _lines(text, (right - left) / small - 1.5)]
        x, start = (left + right) / 2, _LINE * large * len(heading)
        marks: list[Mark] = [
            texts(
                "heading",
                [(x, _LINE * large * (n + 0.5), line) for n, line in enumerate(heading)],
                large,
                bold=True,
            ),
            texts(
                "remarks",
                [(x, start + _LINE * small * (n + 0.5), line) for n, line in enumerate(remarks)],
                small,
                FAINT_INK,
            ),
        ]
        return start + _LINE * small * len(remarks) + 2 * _MARGIN * point, marks

    # The captions' room changes the size of a point, and that their room: try without drawing until it holds.
    room, points = 0.0, []

    def measure(point: float) -> Scene:
        points.append(point)
        return Scene((), bounds)

    for _ in range(8):
        with listening(lambda _: None):
            compose([measure] * len(panels), (left, top - room, right, bottom), page, (), blocks, columns)
        needed = max(caption(panel, points[-1])[0] for panel in panels)
        if needed <= room or room > 2 * (bottom - top):
            break
        room = 1.02 * needed

    def draw(panel: Panel, point: float) -> Scene:
        above = [moved_mark(mark, (0, top - room + _MARGIN * point)) for mark in caption(panel, point)[1]]
        return Scene((*panel.marks(point), *above), (left, top - room, right, bottom))

    return compose(
        [partial(draw, panel) for panel in panels],
        (left, top - room, right, bottom),
        page,
        (),
        blocks,
        columns,
        title,
    )


def _lines(text: str, ems: float) -> list[str]:
    lines: list[str] = []
    for word in (
        text.replace("(n = ", "(n\0=\0").replace(" ≤ ", "\0≤\0").replace("p = ", "p\0=\0").split()
    ):  # these stay on one line
        word = word.replace("\0", " ")
        if lines and text_width(f"{lines[-1]} {word}") <= ems - 1:
            lines[-1] += f" {word}"
        else:
            lines.append(shortened(word, ems - 1))
    return lines


# The groups' colours, and how a difference becomes a shade, a key and a tip.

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
    return pluralise(count, unit) if count else f"No {unit}"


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


def outcome(finding: EffectTests, column: int) -> str:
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


def facts(finding: EffectTests, column: int) -> str:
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


# A map of edges per feature and comparison: the differences, or each group (Shi et al., section 5.3).

FADED = 0.1
TEALS = ("#a8d5d0", "#3f9ea3", "#14607a", "#082742")  # one ramp for all groups, so that they compare
_TESTS = {
    "student": "",
    "welch": "; Welch's test",
    "permutation": "; p by permutation",
    "welch-permutation": "; Welch's test, p by permutation",
}
STATISTICS = {"mean": "mean", "deviation": "standard deviation", "count": "subjects with a value"}


def columns_for(findings: Sequence[EffectTests]) -> int:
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
    base: BaseMap,
    findings: Sequence[EffectTests],
    display: DisplaySettings,
    focus: Collection[str],
    page: Page,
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
    base: BaseMap,
    findings: Sequence[EffectTests],
    display: DisplaySettings,
    focus: Collection[str],
    page: Page,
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


def group_statistic(finding: EffectTests, statistic: str) -> np.ndarray:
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


# Tests of values per region on the flat map: the effect fills the cells, and what survives is marked.

# ColorBrewer's PuOr without its darkest ends, on which a mark would be lost.
_PURPLES = "#f7f7f7,#d8daeb,#b2abd2,#8073ac,#623d96"
_ORANGES_TO_PURPLES = f"#c0620a,#e08214,#fdb863,#fee0b6,{_PURPLES}"
_PARTS = "A cell shows the mean of its parts, which were tested one by one; a mark holds for any of them"


class _Painted(NamedTuple):
    finding: EffectTests
    values: NodeValues  # those of one `quantity` share a scale
    heading: str
    remarks: Sequence[str]
    look: dict[str, object]


def effect_maps(
    base: BaseMap,
    findings: Sequence[EffectTests],
    display: DisplaySettings,
    focus: Collection[str],
    page: Page,
) -> Scene:
    found, painted = [differences(finding, display) for finding in findings], []
    for each in found:
        finding, is_signed = each.finding, each.finding.study.design.terms == 1
        passes = np.isin(np.arange(len(each.strength)), each.edges)
        values = NodeValues(
            each.measure,
            base.on_nodes(np.where(each.in_first, each.strength, -each.strength), finding.feature),
            _bar_title(each, found),
            passes=[share > 0 for share in base.on_nodes(passes, finding.feature)] * bool(passes.any()),
            test=each.criterion.removeprefix("with "),
        )
        alike = np.concatenate(
            [other.strength for other in found if _bar_title(other, found) == _bar_title(each, found)]
        )
        look = _look(alike[~np.isnan(alike)], is_signed)
        painted.append(
            _Painted(finding, values, finding.title, remarks(each, display, len(each.edges)), look)
        )
    return _figure(base, painted, columns_for(findings), "Effects in the regions", page)


def _look(strengths: np.ndarray, is_signed: bool) -> dict[str, object]:
    """A few huge effects must not leave all others white, so they lie beyond the end of the bar."""
    greatest = strengths.max(initial=0) or 1
    usual = 1.5 * np.quantile(strengths, 0.95) if len(strengths) else 0
    end = ColourScale.covering(np.array([0, usual if 0 < usual < greatest / 1.5 else greatest])).high
    if is_signed:
        return {"colours": _ORANGES_TO_PURPLES, "centre": 0, "log": False, "limits": (-end, end)}
    return {"colours": _PURPLES, "log": False, "limits": (0, end)}


def _bar_title(own: Differences, found: Sequence[Differences]) -> str:
    """Say what is subtracted from what, or what the slope is on."""
    contrast, title = own.finding.contrast, own.measure
    title += f" in {own.finding.title}" * (own.shade == "effect")
    title = (
        f"Signed {title}" if own.shade in ("p", "weight", "accuracy") and len(contrast.groups) < 3 else title
    )
    title = title[0].upper() + title[1:] if len(title) > 1 else title
    if contrast.predictor:
        return f"{title}, by {contrast.predictor}"
    if len(contrast.groups) > 2:
        return title
    pairs = {each.finding.contrast for each in found if len(each.finding.contrast.groups) == 2}
    return f"{title}, {' − '.join(contrast.names) if len(pairs) == 1 else 'first − second group'}"


def mean_maps(
    base: BaseMap,
    findings: Sequence[EffectTests],
    display: DisplaySettings,
    focus: Collection[str],
    page: Page,
) -> Scene:
    what, painted = STATISTICS[display.statistic], []
    for finding in findings:
        groups = finding.contrast.names, finding.study.sizes, group_statistic(finding, display.statistic)
        for name, size, numbers in zip(*groups, strict=True):
            values = NodeValues(what, base.on_nodes(numbers, finding.feature), f"{finding.title}, {what}")
            painted.append(_Painted(finding, values, f"{finding.title}: {name}", [f"n = {size}"], {}))
    return _figure(base, painted, None, "The groups side by side", page)


def _figure(base: BaseMap, painted: Sequence[_Painted], columns: int | None, title: str, page: Page) -> Scene:
    assert base.on_atlas
    layout, panels = base.on_atlas.layout, []
    blocks: dict[str, Block] = {}
    for each in painted:
        own = replace(
            layout,
            values=(each.values,),
            settings=layout.settings.from_dict(layout.settings.to_dict() | each.look),
        )
        pool = [other.values for other in painted if other.values.quantity == each.values.quantity]
        said = [*each.remarks, _PARTS * base.has_parts(each.finding.feature)]
        for seen in panel_values(own):  # the sagittal view has a panel for each side
            picture = MapPicture(replace(own, values=(sharing(seen, pool, panel=""),)))
            heading = ", ".join(filter(None, (each.heading, seen.panel)))
            panels.append(Panel(partial(_marks, base, picture, each.finding), heading, said))
            for block in picture.legend_blocks(picture.edge_scale()):
                if isinstance(block, ColourBar):
                    blocks[block.title] = block
                else:
                    blocks |= {entry.text: Section("", [entry]) for entry in block.entries}
    legend = sorted(blocks.values(), key=lambda block: isinstance(block, Section))
    return panel_grid(panels, base.bounds, columns if len(panels) == len(painted) else 2, legend, title, page)


def _marks(base: BaseMap, picture: MapPicture, finding: EffectTests, point: float) -> list[Mark]:
    def tip(key: str, own: str) -> str:
        column = base.column_at(key, finding)
        return own if column is None else f"{base.cohort.names[column]}\n{facts(finding, column)}"

    return [
        replace(mark, tips=list(map(tip, mark.keys, mark.tips)))
        if isinstance(mark, Polygons) and mark.role == "cells"
        else mark
        for mark in picture.panel(point).marks
        if mark.role not in ("neurons", "edges", "nodes", "roles")
    ]
