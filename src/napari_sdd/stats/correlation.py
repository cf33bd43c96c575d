"""Correlations between columns within each group, and a permutation test of how the groups' differ.

Shuffling the subjects as they are is exact if the groups differ in nothing, but turns a difference in their
means into a correlation. Standardising each group first mends that, but finds too much in small groups.
So both are done, and the greater p counts.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from napari_sdd.stats.inference import batches, compare_with_draws, q_values
from napari_sdd.stats.linear import Design

_NEARLY_ONE = 1 - 1e-7


@dataclass(frozen=True, eq=False)
class Correlations:
    """Columns are the pairs of the upper triangle, row by row. Each uses the subjects with both values."""

    r: np.ndarray  # (groups, pairs)
    n: np.ndarray
    p_of_r: np.ndarray  # two-sided, from the t distribution
    statistic: np.ndarray  # of Fisher's z: z for the first group minus the second, or χ² for more groups
    p: np.ndarray  # by permutation
    q: np.ndarray
    p_fwe: np.ndarray
    p_overall: float  # of the mean square of z over all pairs


@np.errstate(invalid="ignore", divide="ignore")
def correlations(
    values: np.ndarray,
    groups: np.ndarray,
    covariates: np.ndarray,
    ranks: bool = False,
    permutations: int = 0,
    seed: int = 0,
) -> Correlations:
    scores, lost = np.empty(values.shape), []
    members = [np.flatnonzero(groups == group) for group in range(groups.max() + 1)]
    for rows in members:
        scores[rows], terms = _standardised(values[rows], covariates[rows], ranks)
        lost.append(terms)
    model = _PermutedCorrelations(scores, members, lost)
    r, n = model.pairs(np.arange(len(values)))
    df = n - 2 - np.array(lost)[:, None]
    r[df < 1] = np.nan
    p_of_r = 2 * special.stdtr(df, -abs(r) * np.sqrt(df / (1 - r**2)))
    statistic = model.observed
    p = p_fwe = np.full(len(statistic), np.nan)
    overall = np.nan
    if permutations and not np.isnan(statistic).all():
        plain = _PermutedCorrelations(_standardised(values, covariates, ranks)[0], members, [0] * len(lost))
        found = [each.tested(permutations, seed) for each in (model, plain)]
        p, p_fwe, overall = (np.max(own, axis=0) for own in zip(*found, strict=True))
    return Correlations(r, n, p_of_r, statistic, p, q_values(p), p_fwe, float(overall))


def _standardised(values: np.ndarray, covariates: np.ndarray, ranks: bool) -> tuple[np.ndarray, int]:
    """Return what the covariates leave of each column, NaN if nothing, and the terms that this cost."""
    if ranks:
        from scipy.stats import rankdata

        values, covariates = (rankdata(each, axis=0, nan_policy="omit") for each in (values, covariates))
    terms = np.column_stack([np.ones(len(values)), covariates - covariates.mean(axis=0)])
    scores = np.full(values.shape, np.nan)
    patterns, pattern_of = np.unique(~np.isnan(values.T), axis=0, return_inverse=True)
    for number, given in enumerate(patterns):
        if given.any():
            cells = np.ix_(given, pattern_of.ravel() == number)
            left = values[cells] - terms[given] @ np.linalg.lstsq(terms[given], values[cells])[0]
            spread = left.std(axis=0)
            scores[cells] = left / np.where(spread > 1e-10 * abs(values[cells]).max(axis=0), spread, np.nan)
    return scores, int(np.linalg.matrix_rank(terms)) - 1


def _difference(r: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Fisher's z has the variance 1 / (n − 3), with one subject less for each covariate."""
    z, weights = np.arctanh(r.clip(-_NEARLY_ONE, _NEARLY_ONE)), np.where(weights > 0, weights, np.nan)
    if len(r) == 1:
        return np.full(r.shape[1], np.nan)
    if len(r) == 2:
        return (z[0] - z[1]) / np.sqrt(1 / weights[0] + 1 / weights[1])
    return (weights * (z - (weights * z).sum(axis=0) / weights.sum(axis=0)) ** 2).sum(axis=0)


class _PermutedCorrelations:
    """`lost` counts the terms that were taken out of each group. A permuted group has lost none."""

    def __init__(self, scores: np.ndarray, members: Sequence[np.ndarray], lost: Sequence[int]) -> None:
        self._given, self._scores = (~np.isnan(scores)).astype(float), np.nan_to_num(scores)
        self._members, self._upper = members, np.flatnonzero(~np.tri(scores.shape[1], dtype=bool))
        self._is_complete = bool((self._given == self._given[0]).all())
        self.columns = np.arange(len(self._upper))
        r, n = self.pairs(np.arange(len(scores)))
        self.observed = _difference(r, n - 3 - np.array(lost)[:, None])
        self._n_exceeding = 0  # the permutations that reached the overall statistic

    def tested(self, permutations: int, seed: int) -> tuple[np.ndarray, np.ndarray, float]:
        """Return each pair's p, its family-wise p, and the overall p."""
        orders = Design.of_groups(np.zeros(len(self._scores), int)).orders
        drawn = map(self.statistics, batches(orders, permutations, seed, len(self.columns)))
        p, _, p_fwe, _ = compare_with_draws(self.observed, self.columns, drawn)
        return p, p_fwe, (1 + self._n_exceeding) / (1 + permutations)

    def pairs(self, order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        found = [self._pairs(order[rows]) for rows in self._members]
        return np.array([r for r, _ in found]), np.array([n for _, n in found])

    def _pairs(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        scores, given, cells = self._scores[rows], self._given[rows], self._upper
        if self._is_complete:
            scores -= scores.mean(axis=0)
            lengths = np.linalg.norm(scores, axis=0)
            scores /= np.where(lengths > 1e-5, lengths, np.nan)
            return (scores.T @ scores).take(cells).clip(-1, 1), np.full(len(cells), len(rows))
        n, sums = given.T @ given, scores.T @ given
        squares = (scores**2).T @ given - sums**2 / n
        squares[squares < 1e-10] = np.nan
        r = (scores.T @ scores - sums * sums.T / n) / np.sqrt(squares * squares.T)
        return r.take(cells).clip(-1, 1), n.take(cells).astype(int)

    def _overall(self, statistics: np.ndarray) -> np.ndarray:
        sizes = statistics**2 if len(self._members) == 2 else statistics
        return np.nansum(sizes, axis=-1) / (~np.isnan(sizes)).sum(axis=-1)

    def statistics(self, orders: np.ndarray) -> np.ndarray:
        found = np.array([_difference(r, n - 3) for r, n in map(self.pairs, orders)])
        self._n_exceeding += int((self._overall(found) >= self._overall(self.observed) * (1 - 1e-9)).sum())
        return found
