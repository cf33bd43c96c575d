"""What the chart plots: its rows in anatomical order, the subjects' dots in them, and their axis."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.regions import Region, split_side
from napari_sdd.atlas.schemes.catalogue import allen_ontology, is_allen
from napari_sdd.data.values.measure import known_mean
from napari_sdd.flatmap.levels import level_regions, part_centres, stem_path
from napari_sdd.groups.draw.base_map import CohortMap, EdgeMap, RegionMap
from napari_sdd.groups.draw.panels import ORANGE, PURPLE
from napari_sdd.groups.findings import EffectTests, Findings
from napari_sdd.scene.colours import INK, MISSING, WHITE, categorical, luminance, mix, rgba, to_hex
from napari_sdd.scene.scales import round_ticks
from napari_sdd.scene.text import number_text, text_width

_WITHOUT_FINDINGS = 10  # rows
_NO_DIVISION = Region(0, "", "", colour=MISSING)
_GOLDEN = 0.618
_WIDE = 8  # where one row's mean is so many times another's, a linear axis would hide the lesser
_MARGIN = 0.04  # of an axis, so that no dot lies on its end


class Site(NamedTuple):
    """One of the cohort's names in the atlas."""

    rank: tuple[object, ...]  # sorts into anatomical order
    name: str  # in full, if the atlas has one
    division: Region


class ChartRow(NamedTuple):
    column: int
    label: str
    sites: tuple[Site, ...]  # a region, or an edge's two ends

    @property
    def rank(self) -> tuple[object, ...]:
        """Sorts into anatomical order."""
        return sorted(site.rank for site in self.sites), self.column

    @property
    def full_label(self) -> str:
        name = self.sites[0].name
        return f"{name} ({self.label})" if name and len(self.sites) == 1 else self.label

    @property
    def division(self) -> Region:
        return self.sites[0].division if len(self.sites) == 1 else _NO_DIVISION


def wanted_columns(base: CohortMap, findings: Findings) -> tuple[np.ndarray, str]:
    """Return the columns that the user names, or the findings, or else the nearest misses; and say which.

    Those with the least p in any panel come first.
    """
    display = findings[0].display
    p = np.fmin.reduce([each.tests.p for each in findings])
    size = np.fmax.reduce([abs(each.tests.statistic) for each in findings])
    ranked = base.selected(np.lexsort((-size, p)), display)
    if isinstance(base, RegionMap) and display.select:
        return ranked, "selected"
    ranked = ranked[~np.isnan(p[ranked])]
    found = ranked[np.isin(ranked, np.concatenate([each.columns for each in findings]))]
    return (found, "findings") if len(found) else (ranked[:_WITHOUT_FINDINGS], "misses")


def chart_rows(base: CohortMap, columns: np.ndarray) -> list[ChartRow]:
    sites = _sites(base)
    ends = base.edges.pairs[columns] if isinstance(base, EdgeMap) else columns[:, None]
    return [
        ChartRow(column, base.column_name(column), tuple(sites[end] for end in own))
        for column, own in zip(columns.tolist(), ends, strict=True)
    ]


def _sites(base: CohortMap) -> list[Site]:
    """A region's two sides stand together. Without an atlas, regions keep the order of their table."""
    sides, stems = zip(*map(split_side, base.names), strict=True)
    first = {stem: row for row, stem in reversed(list(enumerate(stems)))}
    sites = [
        Site(((np.inf,), first[stem], side or ""), "", _NO_DIVISION)
        for side, stem in zip(sides, stems, strict=True)
    ]
    if not (atlas := base.atlas):
        return sites
    regions, ranks = atlas.regions, _ranks(atlas)
    has_hierarchy = len(regions.roots) < len(regions)
    divisions = level_regions(atlas, "divisions") or () if has_hierarchy else ()
    for row, places in enumerate(base.places):
        if not places:
            continue
        region, side = places[0]
        path, name = regions.path(region), split_side(regions[region].name)[1]
        number = int(base.nodes[row].max())
        node = base.layout.nodes[number] if base.layout and number >= 0 else None
        division, rank = _NO_DIVISION, ranks[region]
        if (own := next((step for step in path if step in divisions), None)) is not None:
            division, path = regions[own], regions.path(own)
        elif base.layout and node and not has_hierarchy:  # the map has gathered regions by where they lie
            division = Region(0, node.group, node.group)
            rank = (sorted({each.group for each in base.layout.nodes}).index(node.group), *rank)
        given = (regions[step].colour for step in reversed(path))
        colour = next(filter(None, given), node.colour if node else MISSING)
        division = Region(0, split_side(division.acronym)[1], split_side(division.name)[1], colour=colour)
        is_telling = name.casefold() not in (stems[row].casefold(), f"label {region}")
        sites[row] = Site((rank, 0, side or ""), name if is_telling else "", division)
    return sites


def _ranks(atlas: Atlas) -> dict[int, tuple[float, ...]]:
    """Allen's ontology has an order of its own, whatever that of the user's table.

    Elsewhere, the regions that hold others keep the table's order, and the innermost run from front to back.
    """
    regions = atlas.regions
    if is_allen(regions):
        order = {region: number for number, region in enumerate(allen_ontology())}
        return {key: tuple(order.get(step, len(order)) for step in regions.path(key)) for key in regions}
    paths = {key: stem_path(atlas, key) for key in regions}
    depths = defaultdict(list)
    for label, depth in zip(atlas.survey.labels.tolist(), part_centres(atlas)[:, 1], strict=True):
        depths[paths[label]].append(depth)
    holders = [paths[key] for key in regions if regions.children(key)]
    ordered = dict.fromkeys([*holders, *sorted(depths, key=lambda path: float(np.mean(depths[path])))])
    rank = {path: number for number, path in enumerate(ordered)}
    return {
        key: tuple(rank.get(path[: depth + 1], np.inf) for depth in range(len(path)))
        for key, path in paths.items()
    }


def group_colours(count: int, levels: int = 1) -> list[str]:
    """Give each group a colour, which deepens over its levels. None is so pale that it is lost on a tint."""
    if levels > 1:
        hues = rgba(group_colours(count // levels)).repeat(levels, axis=0)
        return to_hex(mix(hues, WHITE, np.resize(np.linspace(0.5, 0, levels), count)))
    colours = categorical(count)
    darkened = mix(colours, INK, np.where(luminance(colours) > 0.6, 0.3, 0))
    return [PURPLE, ORANGE][:count] if count < 3 else to_hex(darkened)


class Dots:
    """Some columns of a finding, before any adjustment. Rows are the design's, with a lane for each group."""

    def __init__(self, finding: EffectTests, columns: Sequence[int]) -> None:
        study = finding.study
        self.finding, self.columns = finding, columns
        self.lanes, self.names, self.predictor = study.labels, study.names, study.scores
        self.predictor_name = study.contrast.predictor or study.contrast.interaction
        self.colours = group_colours(len(self.names), len(study.levels))
        used = study.averaged(finding.usable(columns))
        self.is_used = ~np.isnan(used)  # false for those that are missing, or that the filter took out
        self.values = np.where(self.is_used, used, study.averaged(finding.values[:, columns]))

    @property
    def means(self) -> np.ndarray:
        """Lanes × columns."""
        used = np.where(self.is_used, self.values, np.nan)
        return np.array([known_mean(used[self.lanes == lane], 0) for lane in range(len(self.names))])

    @property
    def across(self) -> np.ndarray:
        """Each row's place across the lanes, which are 1 apart. A subject has the same in each of its own."""
        subjects = self.finding.study.design.subjects
        turn = np.arange(len(self.values)) if subjects is None else subjects
        return self.lanes + 0.5 * ((0.5 + turn * _GOLDEN) % 1 - 0.5)

    @property
    def pairs(self) -> list[np.ndarray]:
        """The rows of each subject that has several, in the order in which a line joins them."""
        if (subjects := self.finding.study.design.subjects) is None:
            return []
        order = np.argsort(self.lanes if self.predictor is None else self.predictor, kind="stable")
        return [order[subjects[order] == subject] for subject in np.unique(subjects)]

    def slopes(self, number: int) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return the x and the y of the ends of the tested slope in one column, or of each group's own."""
        x, y, tests, column = self.predictor, self.values[:, number], self.finding.tests, self.columns[number]
        if x is None or not tests.testable[column]:
            return []
        lines = []
        for lane in range(len(self.names)):
            used = self.is_used[:, number] & (self.lanes == lane)
            ends = np.array([x[used].min(), x[used].max()])
            slope = np.polyfit(x[used], y[used], 1)[0] if self.names[1:] else tests.effect[column]
            lines.append((ends, y[used].mean() + slope * (ends - x[used].mean())))
        return lines


@dataclass(frozen=True)
class Axis:
    """`low` and `high` are logarithms if the axis is logarithmic."""

    title: str
    low: float
    high: float
    is_log: bool = False
    floor: float | None = None  # where the values are no logarithms yet: the number that stands for 0
    has_zeros: bool = False

    @classmethod
    def covering(cls, title: str, numbers: np.ndarray, is_log: bool = False) -> Self:
        known = numbers[~np.isnan(numbers)]
        low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 1.0)
        margin = _MARGIN * (high - low) or 0.1 * abs(high) or 1
        return cls(title, low - margin, high + margin, is_log)

    @classmethod
    def of(cls, panels: Sequence[Dots], title: str) -> Self:
        """Fit one axis to the panels of a feature. It is in the values' own unit, even for logarithms."""
        lines = [each.finding.against for each in panels if each.finding.against is not None]
        numbers = np.concatenate([lines, *(each.values.ravel() for each in panels)])
        if transform := panels[0].finding.transform:
            added = transform.removeprefix("ln(x").removesuffix(")")
            title += added if transform.startswith("ln(x") else ", from count + 1"
            return cls.covering(f"{title}, on a log scale", numbers, True)
        means = np.concatenate([known_mean(each.values, 0) for each in panels])
        means = means[means > 0]
        if (numbers < 0).any() or not len(means) or means.max() < _WIDE * means.min():
            return cls.covering(title, numbers)
        logs, has_zeros = np.log(numbers[numbers > 0]), bool((numbers == 0).any())
        floor = logs.min() - 0.12 * np.ptp(logs) * has_zeros
        plain = cls.covering(title, np.r_[floor, logs])
        return cls(f"{title}, on a log scale", plain.low, plain.high, True, math.exp(floor), has_zeros)

    def shares(self, numbers: np.ndarray) -> np.ndarray:
        """Return how far along the axis the numbers lie, from 0 to 1."""
        if self.floor:
            numbers = np.log(np.maximum(numbers, self.floor))
        return (numbers - self.low) / (self.high - self.low)

    def ticks(self, ems: float) -> list[tuple[float, str]]:
        """Return the places and texts of the finest round ticks that have room on an axis so long."""
        for numbers in self._round_numbers():
            places = ((np.log(numbers) if self.is_log else numbers) - self.low) / (self.high - self.low)
            ticks = [
                (at, number_text(each, 6)) for at, each in zip(places, numbers, strict=True) if 0 <= at <= 1
            ]
            if self.has_zeros:  # they stand apart, before all other numbers
                zero = float(self.shares(np.zeros(1))[0])
                ticks = [(zero, "0"), *(tick for tick in ticks if tick[0] > zero + 0.08)]
            widths = np.array([text_width(text) + 0.8 for _, text in ticks])
            if (np.diff([at for at, _ in ticks]) * ems >= (widths[1:] + widths[:-1]) / 2).all():
                return ticks
        return ticks[:1]

    def _round_numbers(self) -> list[np.ndarray]:
        low, high = np.exp([self.low, self.high]) if self.is_log else (self.low, self.high)
        if not self.is_log or high < 5 * low:
            return [round_ticks(low, high, most) for most in (8, 5, 3, 2)]
        powers = 10.0 ** np.arange(math.floor(math.log10(low)), math.log10(high))
        sparse = [powers[1::step] for step in (2, 3, 5)]
        fine = [np.outer(powers, each).ravel() for each in ((1, 2, 5), (1, 3)) if len(powers) < 5]
        return [*fine, powers, *sparse]
