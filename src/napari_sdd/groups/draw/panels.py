"""What the views of a comparison share: the groups' colours, colour scales, captions and tips."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from napari_sdd.feedback import InputError, Option, pluralise
from napari_sdd.flatmap.settings import PaintSettings
from napari_sdd.groups.classify import CHANCE
from napari_sdd.groups.findings import EffectTests, Findings, panel_names
from napari_sdd.groups.report import accuracy_text, filter_text, too_few_text
from napari_sdd.groups.settings import GroupDisplay
from napari_sdd.scene.colours import ramp, to_hex
from napari_sdd.scene.figure import compose
from napari_sdd.scene.legend import Block, Entry, Section
from napari_sdd.scene.marks import Bounds, Mark, Page, Scene
from napari_sdd.scene.scales import ColourScale, Stops
from napari_sdd.scene.text import number_text

# From ColorBrewer's PuOr and its single-hue neighbours, pale to deep.
PURPLES = ("#b9b0dc", "#8270bd", "#542788", "#2d004b")
ORANGES = ("#fdc586", "#f79a2e", "#d9660a", "#933806")
PURPLE, ORANGE = "#6a45a6", "#e9801a"
_TEST_REMARKS = {
    "robust": "",
    "student": "; Student's test",
    "welch": "; Welch's test",
    "permutation": "; p by permutation",
    "welch-permutation": "; Welch's test, p by permutation",
}


class Panel(NamedTuple):
    marks: Callable[[float], Sequence[Mark]]  # given the length of a point
    heading: str
    remarks: Sequence[str] = ()


def panel_figure(
    panels: Sequence[Panel],
    bounds: Bounds,
    columns: int | None,
    legend: Sequence[Block],
    title: str,
    page: Page,
    narrowest: float = 42,
) -> Scene:
    """Hand the panels to `compose`, which gives none less than `narrowest` mm."""
    scenes = [lambda point, each=each: Scene(tuple(each.marks(point)), bounds) for each in panels]
    headings, said = [each.heading for each in panels], [each.remarks for each in panels]
    return compose(scenes, bounds, page, headings, legend, columns, title, said, narrowest)


def columns_for(findings: Findings) -> int:
    """Comparisons run across and features down. A single comparison's features run across."""
    contrasts = len({finding.contrast for finding in findings})
    if 1 < contrasts < len(findings):
        return contrasts
    return 2 if len(findings) == 4 else min(len(findings), 3)


def paint_settings(
    display: GroupDisplay, stops: Stops, low: float, high: float, log: bool = False
) -> PaintSettings:
    """Take the colours, limits and centre that the user chose, and a view's own for the rest.

    Colours diverge from 0 if the own limits lie equally far from it, and on a log scale from 1.
    """
    centre = display.centre
    if centre is None and not (display.colours and display.limits):
        centre = 1 if log else 0 if low == -high else None
    limits = display.limits or ((str(low), str(high)) if display.centre is None else ())
    return PaintSettings(colours=display.colours or ",".join(stops), limits=limits, centre=centre, log=log)


def line_scale(
    numbers: np.ndarray, display: GroupDisplay, rising: Stops, falling: Stops = (), least: float | None = None
) -> ColourScale:
    """Return the scale for the numbers on some edges. With `falling` colours, they are signed.

    A line must not fade into the map, so its colours meet at 0 without passing through white. They start to
    deepen at the `least` magnitude; by default at the least that is drawn.
    """
    span, stops = ColourScale.covering(abs(numbers) if falling else numbers), rising
    if falling:
        if display.limits or display.centre is not None:
            least = 0
        at = np.linspace(-span.high, span.high, 256)
        shares = replace(span, low=span.low if least is None else min(least, span.low)).shares(abs(at))
        stops = tuple(to_hex(np.where(at[:, None] > 0, ramp(shares, rising), ramp(shares, falling))))
    if not len(numbers):
        return span
    paint = paint_settings(display, stops, -span.high if falling else span.low, span.high)
    if not np.ptp(numbers):  # a bar needs two ends
        numbers = np.r_[numbers, span.low, span.high]
    return ColourScale.fitted(
        numbers, paint.colours, paint.ends if paint.limits else None, paint.centre, False
    )


def difference_scales(
    findings: Findings, drawn: Sequence[np.ndarray]
) -> tuple[list[ColourScale], list[Block]]:
    """Return a scale for each finding's drawn edges, and the legend. Those in one unit share a scale."""
    titles, display = [bar_title(each, findings) for each in findings], findings[0].display
    scales: dict[str, ColourScale] = {}
    legend: list[Block] = []
    for title in dict.fromkeys(titles):
        own = [number for number, each in enumerate(titles) if each == title]
        numbers, first = np.concatenate([findings[n].signed[drawn[n]] for n in own]), findings[own[0]]
        falling = ORANGES if first.study.is_signed else ()
        least = CHANCE if first.shade == "accuracy" else None
        in_folds = shades_folds(first)
        scale = line_scale(numbers, in_logarithms(display) if in_folds else display, PURPLES, falling, least)
        scales[title] = scale
        if len(numbers):
            legend.append((_in_folds(scale) if in_folds else scale).bar(title))
    shown = [scales[title] for title, edges in zip(titles, drawn, strict=True) if len(edges)]
    if shown and not display.centre and (meanings := _directions(findings)):
        legend.append(direction_key(meanings, shown[0]))
    return [scales[title] for title in titles], legend


def shades_folds(finding: EffectTests) -> bool:
    return finding.shade == "effect" and finding.in_folds


def in_logarithms(display: GroupDisplay) -> GroupDisplay:
    """The user gives limits and centre as the bar shows them, in fold changes."""
    ends = display.paint.ends if display.limits else ()
    if any(number is not None and number <= 0 for number in (*ends, display.centre)):
        raise InputError(
            "The bar shows fold changes, which lie above 0. Give ",
            Option("limits"),
            " such as 0.25,4, or set ",
            Option("colour_by", "size"),
            ".",
        )
    limits = tuple("auto" if end is None else str(np.log(end)) for end in ends)
    return replace(display, limits=limits, centre=display.centre and float(np.log(display.centre)))


def _in_folds(scale: ColourScale) -> ColourScale:
    """Return the same colours by the numbers whose logarithms the scale has."""
    low, high, least, greatest = np.exp([scale.low, scale.high, *(scale.extremes or (0, 0))]).tolist()
    centre = None if scale.centre is None else float(np.exp(scale.centre))
    return replace(scale, low=low, high=high, log=True, centre=centre, extremes=(least, greatest))


def direction_key(meanings: Sequence[str], scale: ColourScale) -> Section:
    """Say what a positive and a negative number mean, in the colours that they have."""
    size = 0.7 * max(map(abs, scale.extremes or (scale.low, scale.high)))
    return Section("", list(map(Entry, meanings, scale.colours(np.array([size, -size])))))


def _directions(findings: Findings) -> list[str]:
    signed = {each.study.directions for each in findings if each.study.is_signed}
    if len(signed) > 1:
        if findings[0].contrast.interaction:
            return ["Positive interaction", "Negative interaction"]
        return [f"Greater in the {which} group" for which in ("first", "second")]
    return list(*signed)


def measure_name(finding: EffectTests) -> str:
    """Say what the finding is shaded by."""
    study = finding.study
    names = {"size": study.effect_size_name, "effect": study.effect_name, "t": study.statistic_name}
    return "−log10 p" if finding.shade == "p" else names.get(finding.shade, finding.shade)


def bar_title(own: EffectTests, findings: Findings) -> str:
    """Say what is subtracted from what, or what the slope is on."""
    study, contrast, title = own.study, own.contrast, measure_name(own)
    signed = {each.contrast for each in findings if each.study.is_signed}
    names = () if len(signed) == 1 else ("first", "second group") if contrast.against is None else ("mean",)
    if shades_folds(own):
        title = f"Fold change in {own.title.removeprefix('log ')}"
        if contrast.predictor:
            return f"{title} for each unit of {contrast.predictor}"
        return f"{title}, {study.effect_text('over', names)}"
    if own.shade == "effect":
        title += f" in {own.title}"
    if own.shade in ("p", "weight", "accuracy") and study.is_signed:
        title = f"Signed {title}"
    title = title[0].upper() + title[1:] if len(title) > 1 else title
    if contrast.predictor:
        return f"{title}, by {contrast.predictor}"
    return f"{title}, {study.effect_text('−', names)}" if study.is_signed else title


def edge_key(edge: int) -> str:
    return f"edge {edge}"


def keyed_edge(key: str) -> int | None:
    number = key.removeprefix("edge ")
    return int(number) if number != key and number.isdigit() else None


def count_text(count: int, what: str, drawn: int, unit: str = "edge") -> str:
    """Return a phrase such as "40 edges with q ≤ 0.05; 20 drawn"."""
    text = f"{pluralise(count, unit) if count else f'No {unit}'} {what}".strip()
    return f"{text}; {drawn:,} drawn" if drawn < count else text


def remarks(finding: EffectTests, drawn: int) -> list[str]:
    """Say who was compared, what survives, and what the filter changed."""
    count = len(finding.columns)
    text = count_text(count, finding.criterion_text, drawn, finding.unit)
    if not count and finding.criterion != "p" and not finding.selection:
        text = f"No {finding.unit} survives correction: none {finding.criterion_text}"
        text = ". ".join(filter(None, [text, too_few_text(finding).removesuffix(".")]))
    return [
        finding.study.title + _TEST_REMARKS[finding.settings.test],
        text,
        accuracy_text(finding).capitalize(),
        filter_text(finding, brief=True),
    ]


def listed_remarks(findings: Findings) -> tuple[str, list[str]]:
    """Return a title and a line for each finding, for a figure that lists them all together."""
    lines, is_one_study = [], len({each.study for each in findings}) == 1
    for name, finding in zip(panel_names(findings), findings, strict=True):
        title, *said = remarks(finding, len(finding.columns))
        text = ". ".join(filter(None, said))
        name = name if is_one_study else f"{finding.feature}, {title}"
        lines.append(f"{name}: {text}" if len(findings) > 1 else text)
    return title if is_one_study else "All comparisons", lines


def outcome(finding: EffectTests, column: int) -> list[str]:
    """Give the statistic and the p values, or say why there are none."""
    tests = finding.tests
    if not tests.testable[column]:
        return [f"{finding.feature} is {finding.status[column]}"]
    kinds = {"p": tests.p[column], "q": tests.q[column], "p FWE": tests.p_fwe[column]}
    texts = [f"{name} = {number_text(p, 2)}" for name, p in kinds.items() if not np.isnan(p)]
    return [f"{finding.study.statistic_name} = {number_text(tests.statistic[column])}", *texts]


def facts(finding: EffectTests, column: int) -> str:
    """Return the lines of an edge's or a region's tip."""
    tests, lines = finding.tests, []
    for name, summary in zip(finding.study.names, tests.groups, strict=True):
        if size := summary.n[column]:
            spread = f" ± {number_text(summary.std[column])}" if size > 1 else ""
            lines.append(
                f"{finding.title} in {name}: {number_text(summary.mean[column])}{spread} (n = {size})"
            )
    if tests.testable[column]:
        numbers = [each[column] for each in (tests.effect, tests.low, tests.high)]
        effect, low, high = map(number_text, np.exp(numbers) if finding.in_folds else numbers)
        lines.append(f"{'Fold change' if finding.in_folds else 'Effect'} {effect} (95% CI {low} to {high})")
        lines.append(f"{finding.study.effect_size_name} = {number_text(tests.effect_size[column])}")
    lines.append(", ".join(outcome(finding, column)))
    if (found := tests.components) and (number := found.of_edge[column]):
        lines.append(f"NBS component {number}, p = {number_text(found.p[number - 1], 2)}")
    if (model := finding.selection) and model.weight[column]:
        lines.append(
            f"weight {number_text(model.weight[column])}, block's accuracy {model.block_accuracy[column]:.0%}"
        )
    return "\n".join(lines)
