"""Correlations between columns within each group, and a test by random draws of how the groups' differ.

Shuffling the subjects as they are turns a difference in the groups' means into a correlation, so each group's
median is taken away first. Shuffled groups are all alike, however, and a small group with many zeros reaches
a great r by chance more often than they do. So each column is also shuffled on its own within each group, and
the greater p counts.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special
from scipy.linalg import blas

from napari_sdd.stats.inference import batches, compare_with_draws, q_values
from napari_sdd.stats.linear import Design, Draw

_NEARLY_ONE = 0.9999
_TIE = 0.999  # draws have single precision, and one that equals the truth but for that is as extreme
_TIED = 0.25  # the share of values at their group's median, from which groups are aligned on their least too
_SAFEGUARD = 500  # draws of the later kinds, which only keep a p from being too small
_CELLS = 2**17  # of the matrices that are worked on at once and fit the cache


@dataclass(frozen=True, eq=False)
class Correlations:
    """Columns are the pairs of the upper triangle, row by row. Each uses the subjects with both values."""

    r: np.ndarray  # (groups, pairs)
    n: np.ndarray
    p_of_r: np.ndarray  # two-sided, from the t distribution
    statistic: np.ndarray  # of Fisher's z: z for the first group minus the second, or χ² for more groups
    p: np.ndarray  # among the draws of all pairs
    q: np.ndarray
    p_fwe: np.ndarray
    p_overall: float  # of the mean square of z over all pairs
    draws: dict[str, int]  # how many of each kind were made


@np.errstate(invalid="ignore", divide="ignore")
def correlations(
    values: np.ndarray,
    groups: np.ndarray,
    covariates: np.ndarray,
    ranks: bool = False,
    permutations: int = 0,
    seed: int = 0,
) -> Correlations:
    pairs = _Pairs([np.flatnonzero(groups == group) for group in range(groups.max() + 1)], values.shape[1])
    scores, lost = np.empty(values.shape), np.zeros((len(pairs.members), 1), int)
    for group, rows in enumerate(pairs.members):
        scores[rows], lost[group] = _residuals(values[rows], covariates[rows], ranks)
    r, n = (each[:, 0] for each in pairs.correlated(_scaled(scores)[None]))
    n = n.astype(int)
    df = n - 2 - lost
    r = np.where(df < 1, np.nan, r.clip(-1, 1))
    p_of_r = 2 * special.stdtr(df, -abs(r) * np.sqrt(df / (1 - r**2)))
    statistic = _difference(r.copy(), n - 3 - lost)
    p = p_fwe = np.full(len(statistic), np.nan)
    overall, found = np.nan, []
    draws: dict[str, int] = {}
    if permutations and not np.isnan(statistic).all():
        for name, draw in _nulls(pairs, scores, Design.of_groups(groups).orders):
            draws[name] = min(permutations, max(permutations // 10, _SAFEGUARD)) if draws else permutations
            drawn = batches(draw, draws[name], seed, max(len(statistic), values.size), name)
            found.append(pairs.tested(statistic, drawn))
        p, p_fwe, overall = (np.max(own, axis=0) for own in zip(*found, strict=True))
    n = np.broadcast_to(n, r.shape)
    return Correlations(r, n, p_of_r, statistic, p, q_values(p), np.maximum(p_fwe, p), float(overall), draws)


def _residuals(values: np.ndarray, covariates: np.ndarray, ranks: bool) -> tuple[np.ndarray, int]:
    """Return what the covariates leave of each column about its median, and the terms that this cost.

    A column of which nothing is left is NaN.
    """
    if ranks:
        from scipy.stats import rankdata

        values, covariates = (
            rankdata(own, axis=0, nan_policy="omit") / len(own) for own in (values, covariates)
        )
    terms = np.column_stack([np.ones(len(values)), covariates - covariates.mean(axis=0)])
    scores = np.full(values.shape, np.nan)
    patterns, pattern_of = np.unique(~np.isnan(values.T), axis=0, return_inverse=True)
    for number, given in enumerate(patterns):
        if given.any():
            cells = np.ix_(given, pattern_of.ravel() == number)
            left = values[cells] - terms[given] @ np.linalg.lstsq(terms[given], values[cells])[0]
            varies = left.std(axis=0) > 1e-10 * abs(values[cells]).max(axis=0)
            scores[cells] = np.where(varies, left - np.median(left, axis=0), np.nan)
    return scores, int(np.linalg.matrix_rank(terms)) - 1


def _scaled(scores: np.ndarray) -> np.ndarray:
    return scores / np.sqrt(np.nansum(scores**2, axis=0) / (scores == scores).sum(axis=0))


def _nulls(pairs: _Pairs, scores: np.ndarray, orders: Draw) -> Iterator[tuple[str, Draw]]:
    """Yield the ways to draw. `scores` lie about each group's median."""
    scores = _scaled(scores).astype(np.float32)
    yield "permutations", lambda random, count: scores[orders(random, count)]
    yield "shuffles within groups", partial(pairs.shuffled_apart, scores)
    if np.mean(abs(scores) < 1e-9) > _TIED:  # medians that differ by chance have parted the groups' zeros
        raised = scores.copy()
        for rows in pairs.members:
            raised[rows] -= np.fmin.reduce(raised[rows])
        yield "permutations of ties", lambda random, count: raised[orders(random, count)]


def _difference(r: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Fisher's z has the variance 1 / (n − 3), less one subject for each covariate. It overwrites `r`."""
    r.clip(-_NEARLY_ONE, _NEARLY_ONE, out=r)
    z = np.log((1 + r) / (1 - r), out=r)  # without AVX-512, NumPy's arctanh is ten times as slow
    z /= 2
    weights = np.where(weights > 0, weights, np.nan).astype(z.dtype)
    if len(z) == 1:
        return np.full(z.shape[1:], np.nan)
    if len(z) == 2:
        return (z[0] - z[1]) * (1 / weights[0] + 1 / weights[1]) ** -0.5
    return (weights * (z - (weights * z).sum(axis=0) / weights.sum(axis=0)) ** 2).sum(axis=0)


class _Pairs:
    """All pairs of columns in each group. Scores are (draws, rows, columns), with a size of about 1."""

    def __init__(self, members: Sequence[np.ndarray], columns: int) -> None:
        self.members, self._upper = members, np.flatnonzero(~np.tri(columns, dtype=bool))

    def shuffled_apart(self, scores: np.ndarray, random: np.random.Generator, count: int) -> np.ndarray:
        drawn = np.empty((count, *scores.shape), scores.dtype)
        for rows in self.members:
            drawn[:, rows] = random.permuted(np.tile(scores[rows], (count, 1, 1)), axis=1)
        return drawn

    def correlated(self, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return r and n as (groups, draws, pairs). Without gaps, each group has a single n."""
        given = ~np.isnan(scores)
        is_complete = all((given[:, rows] == given[:, rows[:1]]).all() for rows in self.members)
        found = np.empty((len(self.members), len(scores), len(self._upper)), scores.dtype)
        counts = np.empty((len(self.members), 1, 1) if is_complete else found.shape, scores.dtype)
        for group, rows in enumerate(self.members):
            if is_complete:
                counts[group] = len(rows)
                self._of_whole(scores[:, rows], found[group])
            else:
                found[group], counts[group] = self._of_gapped(scores[:, rows])
        return found, counts

    def _of_whole(self, scores: np.ndarray, out: np.ndarray) -> None:
        scores -= scores.mean(axis=1, keepdims=True)
        lengths = np.sqrt(np.einsum("drc,drc->dc", scores, scores))[:, None]
        scores /= np.where(lengths > 500 * np.finfo(scores.dtype).eps, lengths, np.nan)
        triangle = blas.get_blas_funcs("syrk", dtype=scores.dtype)  # half the work of a whole product
        for own, r in zip(scores, out, strict=True):
            triangle(1, own.T, lower=True).T.take(self._upper, out=r, mode="clip")

    def _of_gapped(self, scores: np.ndarray) -> list[np.ndarray]:
        given, scores = (~np.isnan(scores)).astype(scores.dtype), np.nan_to_num(scores)
        n, sums, whole = given.mT @ given, scores.mT @ given, (scores**2).mT @ given
        squares = whole - sums**2 / n
        squares[squares <= 100 * np.finfo(scores.dtype).eps * whole] = np.nan
        r = (scores.mT @ scores - sums * sums.mT / n) / np.sqrt(squares * squares.mT)
        return [each.reshape(len(r), -1).take(self._upper, axis=1) for each in (r, n)]

    def tested(
        self, observed: np.ndarray, drawn: Iterator[np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """Return each pair's p, its family-wise p, and the overall p."""
        means, step = [*self._overall(observed[None])], max(_CELLS // (2 * len(observed)), 1)

        def statistics(scores: np.ndarray) -> np.ndarray:
            found = np.empty((len(scores), len(observed)), scores.dtype)
            for own in (slice(start, start + step) for start in range(0, len(scores), step)):
                r, n = self.correlated(scores[own])
                found[own] = _difference(r, n - 3)
                means.extend(self._overall(found[own]))
            return found

        _, p, p_fwe, _ = compare_with_draws(_TIE * observed, np.arange(len(observed)), map(statistics, drawn))
        return p, p_fwe, float(np.mean(np.array(means) >= _TIE * means[0]))

    def _overall(self, statistics: np.ndarray) -> np.ndarray:
        """Return the mean χ² of each draw."""
        sizes = statistics**2 if len(self.members) == 2 else statistics
        if not np.isnan(means := sizes.mean(axis=1)).any():
            return means
        return np.nansum(sizes, axis=1) / (sizes == sizes).sum(axis=1)
