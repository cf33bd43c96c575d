"""The subjects' values as dots: the lanes that they stand in, and the axis that they lie along."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_sdd.data.values.measure import known_mean
from napari_sdd.groups.draw.panels import ORANGE, PURPLE
from napari_sdd.groups.findings import EffectTests
from napari_sdd.scene.colours import INK, categorical, luminance, mix, to_hex
from napari_sdd.scene.scales import round_ticks
from napari_sdd.scene.text import number_text, text_width

_GOLDEN = 0.618
_WIDE = 8  # where one row's mean is so many times another's, a linear axis would hide the lesser
_MARGIN = 0.04  # of an axis, so that no dot lies on its end


def group_colours(count: int) -> list[str]:
    """A pale colour is darkened, or its dots would be lost on the rows' tints."""
    colours = categorical(count)
    darkened = mix(colours, INK, np.where(luminance(colours) > 0.6, 0.3, 0))
    return [PURPLE, ORANGE][:count] if count < 3 else to_hex(darkened)


@dataclass(frozen=True, eq=False)
class Dots:
    """Some columns of a finding, before any adjustment. A row is one of the design's."""

    finding: EffectTests
    columns: Sequence[int]
    values: np.ndarray
    is_used: np.ndarray  # false for those that are missing, or that the filter took out
    lanes: np.ndarray  # each row's group
    names: Sequence[str]  # of the lanes

    @classmethod
    def of(cls, finding: EffectTests, columns: Sequence[int]) -> Self:
        study = finding.study
        used = study.averaged(finding.usable(columns))
        values = np.where(np.isnan(used), study.averaged(finding.values[:, columns]), used)
        return cls(finding, columns, values, ~np.isnan(used), study.labels, study.names)

    @property
    def predictor(self) -> np.ndarray | None:
        return self.finding.study.scores

    @property
    def predictor_name(self) -> str:
        return self.finding.contrast.predictor or self.finding.contrast.interaction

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
        numbers = np.concatenate([each.values.ravel() for each in panels])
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
