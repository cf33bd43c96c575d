"""Test a design on every column: effects with their intervals, p, and its corrections."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from napari_sdd.stats import Test
from napari_sdd.stats.linear import Design, LinearModel, ShuffledWelch, Summary, welch
from napari_sdd.stats.permutation import Components, ComponentSearch, Shuffled, permuted, q_values, shuffles

_OUTSIDE = 0.025  # of the confidence interval, on each side


@dataclass(frozen=True, eq=False)
class Tests:
    """Two-sided tests. An untestable column has NaN."""

    groups: tuple[Summary, ...]  # of the values that count; a predictor has one group of all
    too_few: np.ndarray
    statistic: np.ndarray  # t, or F for more than two groups
    freedom: np.ndarray  # of the residuals
    effect: np.ndarray  # the first group minus the second, the slope, or for F partial η²
    low: np.ndarray  # its 95 % confidence interval
    high: np.ndarray
    size: np.ndarray  # Cohen's d, or d_z if paired; partial r for a predictor; partial η² for F
    p: np.ndarray  # by permutation if the test says so
    q: np.ndarray
    p_perm: np.ndarray  # NaN without permutations
    p_fwe: np.ndarray
    components: Components | None

    @property
    def testable(self) -> np.ndarray:
        return ~np.isnan(self.statistic)


@np.errstate(invalid="ignore", divide="ignore")
def run_tests(
    values: np.ndarray,
    design: Design,
    test: Test = "student",
    permutations: int = 0,
    seed: int = 0,
    search: ComponentSearch | None = None,
) -> Tests:
    """A column needs two values in each group, and some variance. Welch's test takes only groups."""
    values = np.where(design.informative(~np.isnan(values)), values, np.nan)
    labels = np.zeros(len(design), int) if design.groups is None else design.groups
    groups = tuple(Summary.of(values[labels == group]) for group in range(labels.max() + 1))
    linear = LinearModel(values, design)
    statistic, residual_freedom, effect, error, deviation = linear.estimates
    freedom = residual_freedom
    model: Shuffled = linear
    if test.startswith("welch"):
        statistic, freedom = welch(groups)
        error = np.sqrt(sum(group.variance / group.size for group in groups))
        model = ShuffledWelch(values, labels)
    too_few = np.any([group.size < 2 for group in groups], axis=0) | (residual_freedom < 1)
    statistic = np.where(too_few, np.nan, statistic)
    freedom, effect = (np.where(np.isnan(statistic), np.nan, each) for each in (freedom, effect))

    if design.terms == 1:
        p, margin = 2 * special.stdtr(freedom, -abs(statistic)), -special.stdtrit(freedom, _OUTSIDE) * error
        low, high = effect - margin, effect + margin
        size = effect / deviation / (1 if design.subjects is None else np.sqrt(2))
        if design.groups is None:
            size = statistic / np.sqrt(statistic**2 + freedom)
    else:
        p = special.fdtrc(design.terms, freedom, statistic)
        effect = size = design.terms * statistic / (design.terms * statistic + freedom)
        low, high = (
            _eta_squared_at(statistic, design.terms, freedom, share) for share in (1 - _OUTSIDE, _OUTSIDE)
        )

    p_perm = p_fwe = np.full(len(p), np.nan)
    components = None
    if permutations:
        batches = shuffles(len(design), permutations, seed, len(model.columns), design.subjects)
        p_perm, p_fwe, components = permuted(
            model, statistic, batches, search, residual_freedom, design.terms
        )
    p = p_perm if test.endswith("permutation") else p
    return Tests(
        groups,
        too_few,
        statistic,
        freedom,
        effect,
        low,
        high,
        size,
        p,
        q_values(p),
        p_perm,
        p_fwe,
        components,
    )


def _eta_squared_at(f: np.ndarray, terms: int, freedom: np.ndarray, share: float) -> np.ndarray:
    """Return the partial η² under which such a share of studies would find a smaller F (Steiger, 2004)."""
    shift = np.where(np.isnan(f), np.nan, 0)
    beyond = special.fdtr(terms, freedom, f) > share
    shift[beyond] = special.ncfdtrinc(terms, freedom[beyond], share, f[beyond])
    return shift / (shift + terms + freedom + 1)
