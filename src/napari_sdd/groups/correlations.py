"""Networks from values: regions that vary together across the subjects of each group."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from napari_sdd.feedback import InputError, Option, format_list, pluralise, warn
from napari_sdd.groups.cohort import Cohort
from napari_sdd.groups.design import StudyDesign
from napari_sdd.groups.findings import corrected
from napari_sdd.groups.report import covariates_text, exclusions, in_words, participants, significant_counts
from napari_sdd.groups.settings import CorrelationSettings, NetworkDisplay
from napari_sdd.scene.text import number_text
from napari_sdd.stats.correlation import Correlations, correlations

_FEW = 10
MOST_CORRELATIONS = 5_000_000  # over all groups
_DRAWS = {
    "permutations": "permutations of the subjects about their groups' medians",
    "shuffles within groups": "shuffles of each region within each group",
    "permutations of ties": "permutations about the groups' least values",
}


@dataclass(frozen=True, eq=False)
class Covariation:
    """One value's networks. Pairs of regions are in the order of the upper triangle."""

    study: StudyDesign
    settings: CorrelationSettings
    title: str  # the value, with its unit
    transform: str
    values: np.ndarray  # rows of the design × regions
    found: Correlations
    is_series: bool  # the rows are time points

    @cached_property
    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        return np.triu_indices(self.values.shape[1], 1)

    @property
    def headings(self) -> list[str]:
        """Each group with its size."""
        return [
            f"{size:,} time points" if self.is_series else f"{name} (n = {size})"
            for name, size in zip(self.study.contrast.names, self.study.sizes, strict=True)
        ]

    @property
    def is_tested(self) -> bool:
        return not np.isnan(self.found.p_overall)

    @cached_property
    def weights(self) -> np.ndarray:
        """(groups, pairs): r where it passes the thresholds, and otherwise 0."""
        found, settings = self.found, self.settings
        return np.where((abs(found.r) >= settings.min_r) & (found.p_of_r <= settings.max_p), found.r, 0)

    @property
    def threshold(self) -> str:
        least, most = self.settings.min_r, self.settings.max_p
        rules = {f"|r| ≥ {least:g}": least > 0, f"p ≤ {most:g}": most < 1}
        text = " and ".join(rule for rule, applies in rules.items() if applies)
        return f"with {text}" if text else ""

    @cached_property
    def effect(self) -> np.ndarray:
        """The r of one group, the first's minus the second's, or the range of more."""
        r = self.found.r
        if len(r) > 2:
            return np.ptp(r, axis=0)
        return r[0] - r[1] if len(r) == 2 else r[0]

    def differing(self, display: NetworkDisplay) -> tuple[np.ndarray, str]:
        """Return the pairs that meet the criterion, strongest first, and word it."""
        chosen, text = corrected(self.found, display.criterion, display.alpha)
        pairs = np.flatnonzero(chosen)
        return pairs[np.argsort(-abs(self.found.statistic[pairs]), kind="stable")], text

    def facts(self, pair: int) -> str:
        """Return the lines of an edge's tip."""
        found = self.found
        lines = [
            f"r in {name}: {number_text(r[pair], 2)} (n = {n[pair]})"
            for name, r, n in zip(self.study.contrast.names, found.r, found.n, strict=True)
            if not np.isnan(r[pair])
        ]
        if not np.isnan(found.p[pair]):
            lines.append(
                f"Difference: p = {number_text(found.p[pair], 2)}, q = {number_text(found.q[pair], 2)}"
            )
        return "\n".join(lines)

    def matrix(self, group: int) -> np.ndarray:
        half = np.zeros((self.values.shape[1],) * 2)
        half[self.pairs] = self.weights[group]
        return half + half.T

    def table(self, names: list[str]) -> dict[str, Any]:
        found, groups = self.found, self.study.contrast.names
        columns: dict[str, Any] = dict(
            zip(("source", "target"), np.array(names, object)[np.array(self.pairs)], strict=True)
        )
        for name, *own in zip(groups, found.r, found.n, found.p_of_r, strict=True):
            suffix = f": {name}" if len(groups) > 1 else ""
            columns |= {fact + suffix: each for fact, each in zip("rnp", own, strict=True)}
        if self.is_tested:
            columns |= {"z" if len(groups) == 2 else "chi2": found.statistic}
            columns |= {"p": found.p, "q": found.q, "p_fwe": found.p_fwe}
        return columns | {"directed": np.zeros(len(found.p), bool)}

    def summary(self, alpha: float) -> str:
        found, study = self.found, self.study
        rule = f" {self.threshold}".rstrip()
        lines = [
            f"{self.title}, {heading}: {pluralise((own != 0).sum(), 'edge')}{rule}."
            for heading, own in zip(self.headings, self.weights, strict=True)
        ]
        if self.is_tested:
            kinds = {"p": found.p, "q": found.q, "family-wise p": found.p_fwe}
            counts = significant_counts(kinds, alpha)
            lines.append(
                f"{study.contrast.name}: {(~np.isnan(found.p)).sum():,} edges tested for a difference; "
                f"{counts}. For the networks as wholes, p = {found.p_overall:.2g}."
            )
        return "\n".join(lines)

    def methods(self) -> str:
        study, settings = self.study, self.settings
        adjusted = f", adjusted for {covariates_text(study)}" if study.covariates else ""
        what = f"{self.title}, as {self.transform}," if self.transform else self.title
        separately = " separately" if len(study.sizes) > 1 else ""
        # A table that names none of its rows may be a time series.
        rows = "rows (subjects or time points)" if study.ids[0].startswith("row ") else "subjects"
        across = f"the {rows} of {participants(study)}{separately}"
        if self.is_series:
            rows, across = "time points", self.headings[0]
        sentences = [
            f"We correlated {what} between each two of {self.values.shape[1]:,} regions across {across} "
            f"({settings.method.capitalize()}'s correlation{adjusted}).",
            *exclusions(study),
        ]
        if np.isnan(self.values).any():
            sentences.append(f"Each pair used the {rows} that had both values.")
        if self.is_series:
            sentences.append("The p values take time points as independent, and ignore autocorrelation.")
        if self.threshold:
            sentences.append(f"The networks kept the edges {self.threshold}.")
        if self.is_tested:
            draws = in_words([f"{count:,} {_DRAWS[name]}" for name, count in self.found.draws.items()])
            sentences.append(
                f"We compared Fisher's z of all edges between the groups by {draws}, pooled each kind of "
                "draw over the edges, and took the greatest p. We controlled the false discovery rate "
                "(Benjamini and Hochberg, 1995), and the family-wise error by the maximum statistic. The "
                "networks as wholes were compared by the mean squared difference."
            )
        sentences.append(_uncertainty(study, "time points" if self.is_series else "subjects"))
        return " ".join(filter(None, sentences))


def _uncertainty(study: StudyDesign, rows: str) -> str:
    if (least := min(study.sizes)) >= _FEW:
        return ""
    chance = np.tanh(1.96 / np.sqrt(least - 3))
    return f"With {least} {rows}, r is very uncertain: chance alone reaches {chance:.1f}."


def covariation(cohort: Cohort, study: StudyDesign, settings: CorrelationSettings) -> Covariation:
    (feature, *others), names, design = cohort.features, study.contrast.names, study.design
    if others:
        raise InputError(
            f"A network is made of one value; got {format_list(cohort.features)}. Choose with ",
            Option("value"),
            ".",
        )
    if study.is_paired:
        raise InputError(
            "Correlations are compared between independent groups. Make each condition's network on its "
            "own, with ",
            Option("where"),
            ".",
        )
    is_series = cohort.subjects.are_time_points
    rows = "time points" if is_series else "subjects"
    if is_series and names[1:]:
        raise InputError(
            "Time points are not independent, so their groups cannot be tested. Make each one's network on "
            "its own, with ",
            Option("where"),
            ".",
        )
    if is_series and settings.max_p < 1:
        warn("Time points are not independent, so p values are too small. Prefer ", Option("min_r"), ".")
    if len(cohort.names) < 2:
        raise InputError(f"{feature} has one region, and so no edges. Choose more regions.")
    if (count := len(names) * math.comb(len(cohort.names), 2)) > MOST_CORRELATIONS:
        raise InputError(
            f"The {len(cohort.names):,} regions of {feature} make {count:,} correlations in "
            f"{pluralise(len(names), 'group')}, past the limit of {MOST_CORRELATIONS:,}. Merge regions with ",
            Option("level"),
            ", or choose some with ",
            Option("only"),
            ".",
        )
    if (least := min(study.sizes)) < (needed := 4 + design.covariates.shape[1]):
        raise InputError(
            f"Too few {rows}: {names[study.sizes.index(least)]} has {least}, but these correlations need "
            f"at least {needed}. Choose a wider group, or fewer covariates."
        )
    if text := _uncertainty(study, rows):
        warn(text)
    values, transform = cohort.values(feature, study.members), ""
    if settings.log:
        step, transform = cohort.log_step(feature, study.members)
        values = np.log(values + step)
    values, groups = study.averaged(values), study.labels
    how = settings.method == "spearman", settings.permutations, settings.seed
    found = correlations(values, groups, design.covariates, *how)
    title = f"log {cohort.title(feature)}" if settings.log else cohort.title(feature)
    result = Covariation(study, settings, title, transform, values, found, is_series)
    for name, r in zip(names, found.r, strict=True):
        joined = sum(np.bincount(ends, ~np.isnan(r), len(cohort.names)) for ends in result.pairs)
        if lone := [cohort.names[node] for node in np.flatnonzero(joined == 0)]:
            warn(
                f"In {name}, these regions are constant or have too few values, and so no edges: "
                f"{format_list(lone)}."
            )
    return result
