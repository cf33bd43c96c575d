"""Test a design on every column: effects, intervals, and p values by formula or by permutation."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy import sparse, special
from scipy.sparse.csgraph import connected_components

from napari_sdd.feedback import progress
from napari_sdd.stats import Tail, Test
from napari_sdd.stats.linear import Design, LinearModel, PermutedWelch, Summary, welch

# p values by permutation: of each test, family-wise by the maximum statistic, and of the NBS.
#
# All come from the same permutations, a batch at a time. Only counts are kept, so memory does not grow.
# The true order counts as one of the permutations, so that no p is 0.

_BATCH_CELLS, _FEWEST_IN_BATCH, _MOST_IN_BATCH = 2**16, 24, 500
_TIE = 1 - 1e-6  # a permutation that equals the truth but for rounding is as extreme


@dataclass(frozen=True, eq=False)
class Components:
    """Connected sets of edges that differ in one direction, largest first."""

    of_edge: np.ndarray  # counted from 1; 0 for an edge below the threshold
    sizes: np.ndarray  # in edges
    p: np.ndarray  # corrected for the family-wise error
    null: np.ndarray  # for each size from 0, the permutations whose largest component has it

    @property
    def edge_p(self) -> np.ndarray:
        return np.r_[np.nan, self.p][self.of_edge]


@dataclass(frozen=True, eq=False)
class ComponentSearch:
    """The network-based statistic (Zalesky, Fornito and Bullmore, 2010).

    The graphs of many permutations are searched for components side by side, as one large graph.
    """

    source: np.ndarray
    target: np.ndarray
    threshold: float
    tail: Tail = "both"

    def among(self, edges: np.ndarray) -> ComponentSearch:
        return replace(self, source=self.source[edges], target=self.target[edges])

    def largest(self, statistics: np.ndarray) -> np.ndarray:
        """Return the size of the largest component in each row of (permutations, edges)."""
        rows, _, labels = self._label(statistics)
        sizes = np.zeros(len(statistics), int)
        np.maximum.at(sizes, rows, np.bincount(labels)[labels])
        return sizes

    def components(self, observed: np.ndarray, null: np.ndarray) -> Components:
        _, edges, labels = self._label(observed[None])
        _, numbers, sizes = np.unique(labels, return_inverse=True, return_counts=True)
        order = np.argsort(-sizes, kind="stable")
        of_edge = np.zeros(len(observed), int)
        of_edge[edges] = np.argsort(order)[numbers] + 1
        as_large = null[::-1].cumsum()[::-1][sizes[order]]
        return Components(of_edge, sizes[order], (1 + as_large) / (1 + null.sum()), null)

    def _label(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the row, the edge and the component of each statistic beyond the threshold."""
        sought = abs(t) if self.tail == "both" else t if self.tail == "first" else -t
        rows, edges = np.nonzero(sought > self.threshold)
        if not len(rows):
            return rows, edges, edges
        nodes = int(max(self.source.max(), self.target.max())) + 1
        offset = (2 * rows + (t[rows, edges] < 0)) * nodes
        ends = offset + self.source[edges], offset + self.target[edges]
        graph = sparse.coo_array((np.ones(len(rows), bool), ends), shape=(2 * len(t) * nodes,) * 2)
        return rows, edges, connected_components(graph, directed=False)[1][ends[0]]


class Permutable(Protocol):
    columns: np.ndarray  # those that vary

    def statistics(self, orders: np.ndarray) -> np.ndarray: ...


def permutation_batches(
    rows: int, permutations: int, seed: int, columns: int = 1, subjects: np.ndarray | None = None
) -> Iterator[np.ndarray]:
    """Yield batches of orders of the rows. With `subjects`, a row moves only among its subject's."""
    random = np.random.default_rng(seed)
    step = int(np.clip(_BATCH_CELLS // max(columns, 1), _FEWEST_IN_BATCH, _MOST_IN_BATCH))
    for start in range(0, permutations, step):
        progress("Shuffling the subjects", start, permutations)
        orders = np.tile(np.arange(rows), (min(step, permutations - start), 1))
        if subjects is None:
            yield random.permuted(orders, axis=1)
        else:
            orders[:, np.argsort(subjects)] = np.argsort(subjects + random.random(orders.shape), axis=1)
            yield orders


def permutation_test(
    model: Permutable,
    observed: np.ndarray,
    batches: Iterator[np.ndarray],
    search: ComponentSearch | None = None,
    df: np.ndarray | None = None,
    terms: int = 1,
) -> tuple[np.ndarray, np.ndarray, Components | None]:
    """Return each observed statistic's p, its family-wise p, and the components of the `search`.

    Tests with few values have wild statistics, which would rule the maximum. So if their `df` differs,
    t or F (of so many `terms`) is put on the scale of χ² first. That leaves each test's own order as it is.
    """
    columns = model.columns
    own_df = np.empty(0) if df is None else np.nan_to_num(df[columns], nan=1).clip(1)
    is_uneven = len(np.unique(own_df)) > 1

    def on_one_scale(sizes: np.ndarray) -> np.ndarray:
        if not is_uneven:
            return sizes
        f = sizes**2 if terms == 1 else sizes
        return (own_df + terms / 2 - 1) * np.log1p(f * (terms / own_df))

    least = _TIE * abs(observed[columns])
    least_of_all = on_one_scale(least)
    n_exceeding, n_defined, n_max_exceeding = np.zeros((3, len(columns)), int)
    null, done, among = np.zeros(len(observed) + 1, int), 0, search and search.among(columns)
    for orders in batches if len(columns) else ():
        statistics = model.statistics(orders)
        if among:
            np.add.at(null, among.largest(statistics), 1)
        sizes = np.abs(statistics, out=statistics)
        n_exceeding += (sizes >= least.astype(sizes.dtype)).sum(axis=0, dtype=np.int16)
        n_defined += (sizes == sizes).sum(axis=0, dtype=np.int16)
        maxima = np.sort(np.fmax.reduce(on_one_scale(sizes), axis=1, initial=0))
        n_max_exceeding += len(orders) - np.searchsorted(maxima, least_of_all)
        done += len(orders)
    p, p_fwe = np.full((2, len(observed)), np.nan)
    p[columns] = (1 + n_exceeding) / (1 + n_defined)
    p_fwe[columns] = np.maximum((1 + n_max_exceeding) / (1 + done), p[columns])
    p[np.isnan(observed)] = p_fwe[np.isnan(observed)] = np.nan
    return p, p_fwe, search.components(observed, null) if search else None


def q_values(p: np.ndarray) -> np.ndarray:
    """Benjamini and Hochberg's adjusted p, over the tests that were made."""
    from scipy.stats import false_discovery_control

    q, tested = p.copy(), ~np.isnan(p)
    q[tested] = false_discovery_control(p[tested])
    return q


# Test a design on every column: effects with their intervals, p, and its corrections.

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
        if design.groups is None or design.is_interaction:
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
