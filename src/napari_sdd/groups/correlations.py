"""Networks from values: regions that vary together across the subjects of each group."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from napari_sdd.data.graph import check_cells
from napari_sdd.feedback import InputError, Option, format_list, note
from napari_sdd.groups.cohort import Cohort
from napari_sdd.groups.design import StudyDesign
from napari_sdd.groups.report import covariates_text, exclusions, participants
from napari_sdd.groups.settings import CorrelationSettings
from napari_sdd.quantities import pluralise
from napari_sdd.stats.correlation import Correlations, correlations

_FEW = 10


@dataclass(frozen=True, eq=False)
class Covariation:
    """One value's networks. Pairs of regions are in the order of the upper triangle."""

    study: StudyDesign
    settings: CorrelationSettings
    title: str  # the value, with its unit
    transform: str
    values: np.ndarray  # rows of the design × regions
    found: Correlations

    @cached_property
    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        return np.triu_indices(self.values.shape[1], 1)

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
        rules = [f"|r| ≥ {least:g}"] * (least > 0) + [f"p ≤ {most:g}"] * (most < 1)
        return f" with {' and '.join(rules)}" * bool(rules)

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
            columns |= {
                fact + f": {name}" * (len(groups) > 1): each for fact, each in zip("rnp", own, strict=True)
            }
        if self.is_tested:
            columns |= {"z" if len(groups) == 2 else "chi2": found.statistic}
            columns |= {"p": found.p, "q": found.q, "p_fwe": found.p_fwe}
        return columns | {"directed": np.zeros(len(found.p), bool)}

    def summary(self, alpha: float) -> str:
        found, study = self.found, self.study
        lines = [
            f"{self.title}, {name} (n = {size}): {pluralise((own != 0).sum(), 'edge')}{self.threshold}."
            for name, size, own in zip(study.contrast.names, study.sizes, self.weights, strict=True)
        ]
        if self.is_tested:
            kinds = {"p": found.p, "q": found.q, "family-wise p": found.p_fwe}
            counts = ", ".join(f"{(p <= alpha).sum():,} with {name} ≤ {alpha:g}" for name, p in kinds.items())
            lines.append(
                f"{study.contrast.name}: {(~np.isnan(found.p)).sum():,} edges tested for a difference; "
                f"{counts}. For the networks as wholes, p = {found.p_overall:.2g}."
            )
        return "\n".join(lines)

    def methods(self) -> str:
        study, settings = self.study, self.settings
        adjusted = f", adjusted for {covariates_text(study)}" * bool(study.covariates)
        sentences = [
            f"We correlated {self.title}{f', as {self.transform},' * bool(self.transform)} between each two "
            f"of {self.values.shape[1]:,} regions across the subjects of {participants(study)}"
            f"{' separately' * (len(study.sizes) > 1)} ({settings.method.capitalize()}'s "
            f"correlation{adjusted}).",
            *exclusions(study),
            *["Each pair used the subjects who had both values."] * bool(np.isnan(self.values).any()),
            *[f"The networks kept the edges{self.threshold}."] * bool(self.threshold),
        ]
        if self.is_tested:
            sentences.append(
                f"We compared Fisher's z of all edges between the groups by {settings.permutations:,} random "
                "permutations of the subjects, once with and once without standardising each region within "
                "each group, and took the greater p. We controlled the false discovery rate (Benjamini and "
                "Hochberg, 1995), and the family-wise error by the maximum statistic. The networks as wholes "
                "were compared by the mean squared difference."
            )
        return " ".join(sentences)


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
    if len(cohort.names) < 2:
        raise InputError(f"{feature} has one region, and so no edges. Choose more regions.")
    check_cells(f"The correlations of {feature}", (len(cohort.names),) * 2)
    if (least := min(study.sizes)) < (needed := 4 + design.covariates.shape[1]):
        raise InputError(
            f"Too few subjects: {names[study.sizes.index(least)]} has {least}, but these correlations need "
            f"at least {needed}. Choose a wider group, or fewer covariates."
        )
    if least < _FEW:
        chance = np.tanh(1.96 / np.sqrt(least - 3))
        doubt = " With many zeros or ties, the test of the difference can find too much." * (len(names) > 1)
        note(f"With {least} subjects, r is very uncertain: chance alone reaches {chance:.1f}.{doubt}")
    values, transform = cohort.values(feature, study.members), ""
    if settings.log:
        values, transform = cohort.logarithms(feature, study.members)
    values, groups = study.averaged(values), study.labels
    how = settings.method == "spearman", settings.permutations, settings.seed
    found = correlations(values, groups, design.covariates, *how)
    result = Covariation(study, settings, cohort.title(feature, settings.log), transform, values, found)
    for name, r in zip(names, found.r, strict=True):
        joined = {*np.array(result.pairs)[:, ~np.isnan(r)].ravel().tolist()}
        if lone := [region for node, region in enumerate(cohort.names) if node not in joined]:
            note(
                f"In {name}, these regions are constant or have too few values, and so no edges: "
                f"{format_list(lone)}."
            )
    return result
