"""Test a design on every feature, and choose the differences that are shown."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from napari_sdd.feedback import InputError, Option, progress
from napari_sdd.groups.classify import ModelEdges, edge_blocks, select_edges
from napari_sdd.groups.cohort import Cohort, Sample
from napari_sdd.groups.contrasts import Contrast
from napari_sdd.groups.design import StudyDesign
from napari_sdd.groups.settings import ComparisonSettings, DisplaySettings, Shade
from napari_sdd.stats.correlation import Correlations
from napari_sdd.stats.inference import ComponentSearch, Tests, least_p, run_tests
from napari_sdd.stats.linear import Design, in_blocks

_GRUBBS_ALPHA = 0.05
_SMALLEST_P = 1e-300
_TELLING = 2000
# Over all features and comparisons. The filter, classifiers, Welch's test and pairing need more copies.
MOST_TESTS, MOST_VALUES, MOST_COPIED = 1_500_000, 100_000_000, 40_000_000


def grubbs_limit(count: np.ndarray, alpha: float = _GRUBBS_ALPHA) -> np.ndarray:
    """Return the two-sided critical value of G for samples of these sizes; infinite below three."""
    n = np.maximum(count, 3).astype(float)
    t = special.stdtrit(n - 2, alpha / (2 * n))
    return np.where(count < 3, np.inf, (n - 1) / np.sqrt(n) * np.sqrt(t**2 / (n - 2 + t**2)))


def _grubbs_level(g: np.ndarray, n: np.ndarray) -> np.ndarray:
    """Invert `grubbs_limit`: return the level at which G would just be significant."""
    with np.errstate(divide="ignore"):
        t = np.sqrt(n * (n - 2) * g**2 / np.maximum((n - 1) ** 2 - n * g**2, 0))
    return 2 * n * special.stdtr(n - 2, -t)


def quality(values: np.ndarray, present: np.ndarray | None = None) -> np.ndarray:
    """Score (subjects, edges) values from 0 to 1. Outliers score 0, as do those not `present`: 0 and NaN.

    This is the iterated Grubbs' test (Shi et al., section 4.2). It never sees who is in which group: a filter
    that did would make the groups look more different than they are, and permuting would not undo it.
    """
    present = np.isfinite(values) & (values != 0) if present is None else present
    scores = np.empty(values.shape)
    for columns in in_blocks(np.arange(values.shape[1]), len(values)):
        scores[:, columns] = _quality(values[:, columns], present[:, columns])
    return scores


def _quality(values: np.ndarray, kept: np.ndarray) -> np.ndarray:
    sizes = np.arange(len(values) + 1)
    limits = grubbs_limit(sizes)
    scores = np.zeros(values.shape)
    # Each round takes one outlier from every edge that still has one.
    active = np.flatnonzero(kept.any(axis=0))
    while len(active):
        scores[:, active] = g = _deviations(values[:, active], kept[:, active])
        outlying = g.max(axis=0) > limits[kept[:, active].sum(axis=0)]
        active = active[outlying]
        kept[g.argmax(axis=0)[outlying], active] = False

    counts = kept.sum(axis=0)
    result = kept.astype(float)
    # Up to the limit at level 1, the formula gives 1 or more.
    rows, columns = np.nonzero(scores > grubbs_limit(sizes, 1.0)[counts])
    level = _grubbs_level(scores[rows, columns], counts[columns].astype(float))
    result[rows, columns] = np.clip(1 - np.log(level) / np.log(_GRUBBS_ALPHA), 0, 1)
    return result


def _deviations(values: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Return each kept value's distance from its column's mean, in standard deviations."""
    count = kept.sum(axis=0)
    # Measuring from one of the values makes a constant column exactly 0.
    shifted = np.where(kept, values - values[kept.argmax(axis=0), np.arange(len(count))], 0)
    distance = abs(shifted - shifted.sum(axis=0) / count) * kept
    std = np.sqrt((distance**2).sum(axis=0) / np.maximum(count - 1, 1))
    return distance / np.where(std > 0, std, np.inf)


def qualified(scores: np.ndarray, least: float) -> np.ndarray:
    """A value of quality 0 never qualifies."""
    return (scores >= least) & (scores > 0)


def has_share(passed: np.ndarray, percent: float) -> np.ndarray:
    """Mark the edges on which at least so many percent of the subjects qualify, and at least one."""
    count = passed.sum(axis=0)
    return (100 * count >= percent * len(passed) - 1e-9) & (count > 0)


@dataclass(frozen=True, eq=False)
class EffectTests:
    """One study on one feature, and the differences that `display` chooses from it.

    Columns are edges or regions, and rows follow `study.members`.
    """

    cohort: Cohort
    study: StudyDesign
    feature: str
    settings: ComparisonSettings
    display: DisplaySettings
    title: str  # the feature with its unit, or its logarithm
    transform: str  # such as "ln(x + 1)", if any
    values: np.ndarray  # unfiltered
    present: np.ndarray  # the values that are not missing, nor those of an absent edge
    passed: np.ndarray  # the values that are good enough
    kept: np.ndarray  # the columns that have enough of them
    tests: Tests
    unfiltered: Tests | None  # the same tests without the quality filter, if it is on
    selection: ModelEdges | None
    against: float | None  # one sample's number, or its logarithm
    least_p: float  # that the draws can give, which few subjects keep high; 0 without draws

    @property
    def contrast(self) -> Contrast:
        return self.study.contrast

    @property
    def unit(self) -> str:
        return self.cohort.unit

    @cached_property
    def quality(self) -> np.ndarray:
        return quality(self.values, self.present)

    def usable(self, columns: Sequence[int] | slice = slice(None)) -> np.ndarray:
        """Return the values that are tested, and NaN for the others."""
        return np.where(self.passed[:, columns] & self.kept[columns], self.values[:, columns], np.nan)

    @property
    def some_tested(self) -> np.ndarray:
        """Enough of the tested columns to tell what the values are like."""
        columns = np.flatnonzero(self.tests.testable)
        return columns[:: len(columns) // _TELLING + 1]

    @cached_property
    def status(self) -> np.ndarray:
        causes = {
            "filtered: low quality": ~self.kept & (self.values != self.values[0]).any(axis=0),
            "untestable: too few values": self.tests.too_few & self.kept,
            "untestable: no variance": ~self.tests.testable,
        }
        return np.array([*causes, "tested"], object)[np.select(list(causes.values()), range(3), 3)]

    @property
    def poor_shares(self) -> np.ndarray:
        """For each member, the share of the tested columns in which its value is absent or of low quality."""
        good = qualified(self.quality, self.settings.min_quality)[:, self.tests.testable]
        return (~good).sum(axis=1) / max(good.shape[1], 1)

    @property
    def criterion(self) -> str:
        return self.display.criterion or ("model" if self.selection else "nbs" if self.settings.nbs else "q")

    def judged(self, tests: Tests, criterion: str) -> tuple[np.ndarray, str]:
        """Return the p values that a criterion goes by, and word it. What a model selects has the p 0."""
        alpha = self.display.alpha
        if criterion == "model" and self.selection:
            return np.where(self.selection.weight, 0, np.nan), f"selected by {self.settings.model}"
        if criterion == "nbs" and tests.components:
            threshold = f"{self.study.statistic_name} > {self.settings.nbs:g}"
            return tests.components.edge_p, f"in NBS components ({threshold}, p ≤ {alpha:g})"
        return corrected(tests, criterion, alpha)

    @property
    def criterion_text(self) -> str:
        text = self.judged(self.tests, self.criterion)[1]
        if self.display.greater_in == "both":
            return text
        direction = self.study.directions[self.display.greater_in == "second"]
        return f"{text}, {direction[0].lower()}{direction[1:]}"

    @property
    def shade(self) -> Shade:
        return self.display.colour_by or ("p" if self.cohort.edges else "size")

    @property
    def in_folds(self) -> bool:
        """Whether the effect is given as a fold change. A difference of logarithms is that of a ratio."""
        return self.settings.log and self.study.is_signed

    @cached_property
    def strength(self) -> np.ndarray:
        """Of every column, by `shade`, and never negative."""
        tests = self.tests
        numbers = {"size": tests.effect_size, "effect": tests.effect, "t": tests.statistic}
        numbers["p"] = np.log10(np.maximum(tests.p, _SMALLEST_P))
        if self.selection:
            numbers |= {"weight": self.selection.weight, "accuracy": self.selection.block_accuracy}
        return abs(numbers[self.shade])

    @property
    def is_positive(self) -> np.ndarray:
        if self.selection:  # it may select a column that has no test
            return self.tests.groups[0].mean > self.tests.groups[1].mean
        return self.tests.statistic > 0

    @property
    def signed(self) -> np.ndarray:
        return np.where(self.is_positive, self.strength, -self.strength)

    @cached_property
    def columns(self) -> np.ndarray:
        """Those that meet the criterion, strongest first."""
        chosen = self.judged(self.tests, self.criterion)[0] <= self.display.alpha
        if self.display.greater_in != "both":
            chosen &= self.is_positive == (self.display.greater_in == "first")
        columns = np.flatnonzero(chosen & ~np.isnan(self.strength))
        rank = abs(self.selection.weight if self.selection else self.tests.statistic)
        return columns[np.lexsort((-rank[columns], -self.strength[columns]))]


Findings = Sequence[EffectTests]


def corrected(tests: Tests | Correlations, criterion: str, alpha: float) -> tuple[np.ndarray, str]:
    if criterion == "p":
        return tests.p, f"with p ≤ {alpha:g}, uncorrected"
    if criterion == "fwe":
        return tests.p_fwe, f"with family-wise p ≤ {alpha:g}"
    return tests.q, f"with FDR q ≤ {alpha:g}"


def check_size(studies: Sequence[StudyDesign], settings: ComparisonSettings, columns: int) -> None:
    """Refuse what would not fit in 4 GB. `columns` are the regions or edges of all features together."""
    values, tests = columns * sum(len(study.members) for study in studies), columns * len(studies)
    fewer = "Test one feature and one comparison at a time, or use an atlas with fewer regions."
    if tests > MOST_TESTS:
        raise InputError(f"These are {tests:,} tests, past the limit of {MOST_TESTS:,}. {fewer}")
    if values > MOST_VALUES:
        raise InputError(f"The subjects have {values:,} values, past the limit of {MOST_VALUES:,}. {fewer}")
    copying = {
        Option("quality_filter"): settings.quality_filter,
        Option("model"): settings.model,
        Option("test", settings.test): settings.test.startswith("welch"),
        Option("paired"): any(study.paired for study in studies),
    }
    if values > MOST_COPIED and (option := next(filter(copying.get, copying), None)):
        raise InputError(
            f"The subjects have {values:,} values, past the limit of {MOST_COPIED:,} with ",
            option,
            f". {fewer}",
        )


def find_effects(
    cohort: Cohort,
    study: StudyDesign,
    settings: ComparisonSettings,
    display: DisplaySettings,
    lobes: Sequence[int] | None = None,
    thresholds: Mapping[str, tuple[float, float]] | None = None,
) -> list[EffectTests]:
    """Return a finding per feature.

    `lobes` numbers each node's lobe. `thresholds` gives some features a least quality and share of their own.
    """
    _check(study, settings)
    blocks, search = _blocks(cohort, settings.model, lobes), None
    if cohort.edges and settings.nbs:
        search = ComponentSearch(cohort.edges.source, cohort.edges.target, settings.nbs, settings.tail)
    own = dict.fromkeys(cohort.features, settings)
    for name, (least, share) in (thresholds or {}).items():
        own[name] = replace(settings, min_quality=least, min_share=share)
    samples = {name: cohort.sample(name, study.members, settings.log) for name in cohort.features}
    how = settings.test, settings.permutations, settings.seed
    least = least_p(study.design, *how) if settings.permutations else 0
    findings = []
    for name, passed, kept in _filtered(samples, own):
        progress(f"Testing {name}")
        title, values, present, transform, step = samples[name]
        design = _for_logarithms(study.design, step) if settings.log else study.design
        usable, unfiltered = study.averaged(values), None
        if settings.quality_filter:
            unfiltered = run_tests(usable, design, *how, search)
            usable = study.averaged(np.where(passed & kept, values, np.nan))
        tests = run_tests(usable, design, *how, search)
        selection = select_edges(usable, study.labels == 0, blocks, settings) if settings.model else None
        what = cohort, study, name, own[name], display, title, transform
        judged = values, present, passed, kept
        findings.append(EffectTests(*what, *judged, tests, unfiltered, selection, design.against, least))
    return findings


def _filtered(
    samples: Mapping[str, Sample], settings: Mapping[str, ComparisonSettings]
) -> list[tuple[str, np.ndarray, np.ndarray]]:
    """Return each feature with the values that are good enough, and the columns that have enough of them."""
    shared = next(iter(settings.values()))
    if not shared.quality_filter:
        return [
            (name, ~np.isnan(each.values), np.ones(each.values.shape[1], bool))
            for name, each in samples.items()
        ]
    progress("Judging the quality")
    passed = [
        qualified(quality(each.values, each.present), settings[name].min_quality)
        for name, each in samples.items()
    ]
    if shared.joint_filter:
        passed = [np.all(passed, axis=0)] * len(samples)
    kept = [has_share(own, settings[name].min_share) for name, own in zip(samples, passed, strict=True)]
    if shared.joint_filter:
        kept = [np.all(kept, axis=0)] * len(samples)
    return list(zip(samples, passed, kept, strict=True))


def _for_logarithms(design: Design, step: float) -> Design:
    """One sample's number is in the values' unit, so it gets their step too."""
    if design.against is None:
        return design
    if design.against + step <= 0:
        raise InputError(
            Option("against", design.against), " has no logarithm. Leave out ", Option("log"), "."
        )
    return replace(design, against=float(np.log(design.against + step)))


def _check(study: StudyDesign, settings: ComparisonSettings) -> None:
    is_plain = len(study.names) > 1 and not (study.design.covariates.size or study.is_paired)
    if settings.test.startswith("welch") and not is_plain:
        raise InputError(
            "Welch's test compares independent groups, without covariates. For this model, set ",
            Option("test", "robust"),
            " or ",
            Option("test", "student"),
            ".",
        )
    if settings.model and not (is_plain and study.is_signed):
        raise InputError(
            Option("model"), " tells two independent groups apart, without covariates. Leave it out."
        )
    if settings.tail != "both" and not study.is_signed:
        raise InputError("The F of several groups has no direction. Leave out ", Option("tail"), ".")


def _blocks(cohort: Cohort, model: str | None, lobes: Sequence[int] | None) -> Sequence[np.ndarray] | None:
    """Return the sets of edges that a group lasso selects as wholes."""
    if model not in ("group-region", "group-lobe"):
        return None
    if cohort.edges is None:
        raise InputError(
            Option("model", model), " joins edges, and values per region have none. Leave it out."
        )
    if model == "group-lobe" and lobes is None:
        raise InputError("The model group-lobe takes its lobes from an atlas. Give one, or use group-region.")
    clusters = lobes if model == "group-lobe" else range(len(cohort.names))
    return edge_blocks(cohort.edges.source, cohort.edges.target, np.array(clusters))


def check_display(display: DisplaySettings, settings: ComparisonSettings) -> None:
    """Refuse to show what was not computed."""
    if display.criterion == "nbs" and settings.nbs is None:
        raise InputError(
            "Selecting edges by NBS needs its threshold of t. Give one, such as ", Option("nbs", 3.1), "."
        )
    if display.criterion == "fwe" and not settings.permutations:
        raise InputError("The family-wise p needs permutations. Set ", Option("permutations", 5000), ".")
    if not settings.model and (display.criterion == "model" or display.colour_by in ("weight", "accuracy")):
        raise InputError(
            "A model's edges, weights and accuracy need a model. Choose one with ", Option("model"), "."
        )


def shared_edges(panels: Findings, least: int | None) -> tuple[np.ndarray, int, np.ndarray]:
    """Return the edges that differ in at least so many panels, most shared and strongest first.

    Also return that number of panels, and for every edge a size that gives this order.
    """
    votes, total = np.zeros((2, len(panels[0].strength)))
    for panel in panels:
        votes[panel.columns] += 1
        total[panel.columns] += panel.strength[panel.columns]
    least = min(least, len(panels)) if least else max(int(votes.max()), 1)
    edges = np.flatnonzero(votes >= least)
    sizes = votes + total / (1 + total.max())
    return edges[np.argsort(-sizes[edges], kind="stable")], least, sizes


def panel_names(findings: Findings) -> list[str]:
    """Name each finding by what sets it apart from the others."""
    if len({finding.contrast for finding in findings}) == 1:
        return [finding.feature for finding in findings]
    return [f"{finding.feature}: {finding.contrast.name}" for finding in findings]
