"""Test a design on every column: effects with their intervals, p, and its corrections."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from napari_sdd.stats import Test
from napari_sdd.stats.linear import Design, LinearModel, PermutedWelch, Summary, welch
from napari_sdd.stats.permutation import (
    Components,
    ComponentSearch,
    Permutable,
    permutation_batches,
    permutation_test,
    q_values,
)

_OUTSIDE = 0.025  # of the confidence interval, on each side


@dataclass(frozen=True, eq=False)
class Tests:
    """Two-sided tests. An untestable column has NaN."""

    groups: tuple[Summary, ...]  # of the values that count; a predictor has one group of all
    too_few: np.ndarray
    statistic: np.ndarray  # t, or F for more than two groups
    df: np.ndarray  # of the residuals
    effect: np.ndarray  # the first group minus the second, the slope, or for F partial η²
    low: np.ndarray  # its 95 % confidence interval
    high: np.ndarray
    effect_size: np.ndarray  # Cohen's d, or d_z if paired; partial r for a predictor; partial η² for F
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
    statistic, residual_df, effect, error, std = linear.estimates
    df = residual_df
    model: Permutable = linear
    if test.startswith("welch"):
        statistic, df = welch(groups)
        error = np.sqrt(sum(group.variance / group.n for group in groups))
        model = PermutedWelch(values, labels)
    too_few = np.any([group.n < 2 for group in groups], axis=0) | (residual_df < 1)
    statistic = np.where(too_few, np.nan, statistic)
    df, effect = (np.where(np.isnan(statistic), np.nan, each) for each in (df, effect))

    if design.terms == 1:
        p, margin = 2 * special.stdtr(df, -abs(statistic)), -special.stdtrit(df, _OUTSIDE) * error
        low, high = effect - margin, effect + margin
        effect_size = effect / std / (1 if design.subjects is None else np.sqrt(2))
        if design.groups is None:
            effect_size = statistic / np.sqrt(statistic**2 + df)
    else:
        p = special.fdtrc(design.terms, df, statistic)
        effect = effect_size = design.terms * statistic / (design.terms * statistic + df)
        low, high = (
            _eta_squared_at(statistic, design.terms, df, share) for share in (1 - _OUTSIDE, _OUTSIDE)
        )

    p_perm = p_fwe = np.full(len(p), np.nan)
    components = None
    if permutations:
        batches = permutation_batches(len(design), permutations, seed, len(model.columns), design.subjects)
        p_perm, p_fwe, components = permutation_test(
            model, statistic, batches, search, residual_df, design.terms
        )
    p = p_perm if test.endswith("permutation") else p
    return Tests(
        groups,
        too_few,
        statistic,
        df,
        effect,
        low,
        high,
        effect_size,
        p,
        q_values(p),
        p_perm,
        p_fwe,
        components,
    )


def _eta_squared_at(f: np.ndarray, terms: int, df: np.ndarray, share: float) -> np.ndarray:
    """Return the partial η² under which such a share of studies would find a smaller F (Steiger, 2004)."""
    shift = np.where(np.isnan(f), np.nan, 0)
    beyond = special.fdtr(terms, df, f) > share
    shift[beyond] = special.ncfdtrinc(terms, df[beyond], share, f[beyond])
    return shift / (shift + terms + df + 1)
