"""Test a design on every column: effects, intervals, and p values by formula or by permutation."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse, special
from scipy.sparse.csgraph import connected_components

from napari_sdd.feedback import progress
from napari_sdd.stats import Tail, Test
from napari_sdd.stats.linear import Design, Draw, Estimates, LinearModel, Null, PermutedWelch, Summary, welch
from napari_sdd.stats.robust import RobustModel

# p values by random draws: of each test, family-wise by the maximum statistic, and of the NBS.
#
# All come from the same draws, a batch at a time. Only counts are kept, so memory does not grow.
# The truth counts as one of the draws, so that no p is 0.

_BATCH_CELLS, _FEWEST_IN_BATCH, _MOST_IN_BATCH = 2**21, 8, 500
_FIRST_BIN, _BINS = (127 - 10) << 10, 32 << 10  # of the pooled draws: 32 doublings from 2⁻¹⁰ on
_TIE = 1 - 1e-5  # a draw that equals the truth but for rounding is as extreme


@dataclass(frozen=True, eq=False)
class Components:
    """Connected sets of edges that differ in one direction, largest first."""

    of_edge: np.ndarray  # counted from 1; 0 for an edge below the threshold
    sizes: np.ndarray  # in edges
    p: np.ndarray  # corrected for the family-wise error
    null: np.ndarray  # for each size from 0, the draws whose largest component has it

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

    def components(self, observed: np.ndarray, as_large: np.ndarray) -> Components:
        """`as_large` counts the draws that reached each size from 0: in a row for each sign, + and −."""
        _, edges, labels = self._label(observed[None])
        _, firsts, numbers, sizes = np.unique(labels, True, True, True)
        order = np.argsort(-sizes, kind="stable")
        of_edge = np.zeros(len(observed), int)
        of_edge[edges] = np.argsort(order)[numbers] + 1
        p = (1 + as_large[1 * (observed[edges[firsts]] < 0), sizes]) / (1 + as_large[0, 0])
        return Components(of_edge, sizes[order], p[order], -np.diff(as_large[0], append=0))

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


class Drawn(NamedTuple):
    p: np.ndarray  # among the column's own draws
    pooled: np.ndarray  # among the draws of all columns, which gives fine p values from few draws
    p_fwe: np.ndarray
    as_large: (
        np.ndarray
    )  # for each sign and size from 0, the draws with a component of at least so many edges

    @classmethod
    def greatest(cls, kinds: Iterable[Drawn]) -> Drawn:
        return cls(*(np.max(own, axis=0) for own in zip(*kinds, strict=True)))


def batches(
    draw: Draw, count: int, seed: int, width: int = 1, name: str = "permutations"
) -> Iterator[np.ndarray]:
    """Yield the draws a few at a time, by how many numbers each gives."""
    random = np.random.default_rng(seed)
    step = int(np.clip(_BATCH_CELLS // max(width, 1), _FEWEST_IN_BATCH, _MOST_IN_BATCH))
    for start in range(0, count, step):
        progress(f"Drawing random {name}", start, count)
        yield draw(random, min(step, count - start))


def compare_with_draws(
    observed: np.ndarray,
    columns: np.ndarray,
    drawn: Iterator[np.ndarray],
    search: ComponentSearch | None = None,
    df: np.ndarray | None = None,
    terms: int = 1,
) -> Drawn:
    """`drawn` yields batches of the statistics of the `columns`.

    Tests with few values have wild statistics, which would rule the maximum. So if their `df` differs,
    t or F (of so many `terms`) is put on the scale of χ² first. That leaves each test's own order as it is.
    """
    own_df = np.empty(0) if df is None else np.nan_to_num(df[columns], nan=1).clip(1)
    is_uneven = len(np.unique(own_df)) > 1

    def on_one_scale(sizes: np.ndarray) -> np.ndarray:
        if not is_uneven:
            return sizes
        f = sizes**2 if terms == 1 else sizes
        df = own_df.astype(sizes.dtype)
        return (df + terms / 2 - 1) * np.log1p(f * (terms / df))

    least = _TIE * abs(observed[columns])
    n_own, n_undefined = np.ones(len(columns), int), np.zeros(len(columns), int)
    steps, places = np.unique(on_one_scale(least), return_inverse=True)
    own_bins = _bins(steps[places])
    pool, n_maxima = np.bincount(own_bins, minlength=_BINS), np.ones(len(steps), int)
    null, done, among = np.zeros(len(observed) + 1, int), 1, search and search.among(columns)
    for statistics in drawn if len(columns) else ():
        if among:
            np.add.at(null, among.largest(statistics), 1)
        sizes = np.abs(statistics, out=statistics)
        n_own += (sizes >= least.astype(sizes.dtype)).sum(axis=0, dtype=np.int16)
        if np.isnan(sizes.max()):
            n_undefined += np.isnan(sizes).sum(axis=0, dtype=np.int16)
        sizes = on_one_scale(sizes)
        pool += np.bincount(_bins(sizes), minlength=_BINS)
        greatest = np.sort(np.fmax.reduce(sizes, axis=1, initial=0))
        n_maxima += len(sizes) - greatest.searchsorted(steps)
        done += len(sizes)
    found = np.full((3, len(observed)), np.nan)
    p = n_own / (done - n_undefined)
    pool[-1] -= n_undefined.sum() + np.isnan(least).sum()
    pooled = pool[::-1].cumsum()[::-1][own_bins] / max(pool.sum(), 1)
    found[:, columns] = p, pooled, np.maximum(n_maxima[places] / done, p)
    found[:, np.isnan(observed)] = np.nan
    return Drawn(found[0], found[1], found[2], np.tile(null[::-1].cumsum()[::-1], (2, 1)))


def _by_tail(
    compare: Callable[[np.ndarray, Iterator[np.ndarray]], Drawn],
    observed: np.ndarray,
    drawn: Callable[[], Iterator[np.ndarray]],
    search: ComponentSearch | None,
) -> Drawn:
    """Compare each t with the draws of its own sign, and double the p."""
    above = compare(observed.clip(0), (each.clip(0) for each in drawn()))
    below = compare(observed.clip(max=0), (each.clip(max=0) for each in drawn()))
    p, pooled, p_fwe = (2 * np.where(observed > 0, above[:3], below[:3])).clip(max=1)
    as_large = np.array([above.as_large[0], below.as_large[0]])
    if search and search.tail == "both":
        as_large = np.minimum(2 * as_large + 1, as_large[0, 0])
    return Drawn(p, pooled, p_fwe, as_large)


def _bins(sizes: np.ndarray) -> np.ndarray:
    """Number bins that are a thousandth of their size wide. NaN is in the last, with all that is huge.

    The leading bits of a positive float rise with it, and counting by them is ten times as fast as sorting.
    """
    bins = (sizes.astype(np.float32, copy=False).ravel("K").view(np.uint32) >> 13).view(np.int32)
    bins -= _FIRST_BIN
    return bins.clip(0, _BINS - 1, out=bins)


def q_values(p: np.ndarray) -> np.ndarray:
    """Benjamini and Hochberg's adjusted p, over the tests that were made."""
    from scipy.stats import false_discovery_control

    q, tested = p.copy(), ~np.isnan(p)
    q[tested] = false_discovery_control(p[tested])
    return q


# Test a design on every column: effects with their intervals, p, and its corrections.

_OUTSIDE = 0.025  # of the confidence interval, on each side
_PLENTY = 200  # rows, among whose draws the truth does not recur
_ROUNDING = 1e-14  # values that differ by less than this share of themselves are one


@dataclass(frozen=True, eq=False)
class Tests:
    """Two-sided tests. An untestable column has NaN."""

    groups: tuple[Summary, ...]  # of the values that count; a predictor has one group of all
    too_few: np.ndarray
    statistic: np.ndarray  # t, or F for more than two groups
    df: np.ndarray  # of its denominator
    effect: np.ndarray  # the first group minus the second, the slope, or for F partial η²
    low: np.ndarray  # its 95 % confidence interval
    high: np.ndarray
    effect_size: np.ndarray  # Cohen's d, or d_z if paired; partial r for other t; partial η² for F
    p: np.ndarray  # by draws if the test says so
    q: np.ndarray
    p_perm: np.ndarray  # among the column's own draws; NaN without any
    p_fwe: np.ndarray
    components: Components | None
    draws: tuple[str, ...]  # the kinds that were made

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
    if (
        design.subjects is not None and (gaps := np.isnan(values)).any()
    ):  # a subject's only value tells nothing
        values = np.where(design.per_subject(~gaps) > 1, values, np.nan)
    least, most = np.fmin.reduce(values), np.fmax.reduce(values)
    if (is_flat := (least < most) & (most - least < _ROUNDING * abs(most))).any():
        values = np.minimum(values, np.where(is_flat, least, np.inf))
    groups = tuple(Summary.of(values, design.labels == group) for group in range(design.labels.max() + 1))
    estimates, columns, nulls = _fitted(values, design, test)
    statistic, df, effect, error, std, residual_df, plain = estimates
    if test.startswith("welch"):
        statistic, df = plain, residual_df = welch(groups)
        error = np.sqrt(sum(group.variance / group.n for group in groups))
    has_freedom = (estimates.df > 0) & (estimates.residual_df > 0)
    too_few = np.any([group.n < 2 for group in groups], axis=0) | ~has_freedom
    statistic = np.where(too_few, np.nan, statistic)
    df, effect, plain = (np.where(np.isnan(statistic), np.nan, each) for each in (df, effect, plain))

    if design.terms == 1:
        p, margin = 2 * special.stdtr(df, -abs(statistic)), -special.stdtrit(df, _OUTSIDE) * error
        low, high = effect - margin, effect + margin
        effect_size = effect / std / (1 if design.subjects is None else np.sqrt(2))
        if design.groups is None or design.is_interaction:
            effect_size = plain / np.sqrt(plain**2 + residual_df)
    else:
        p = special.fdtrc(design.terms, df, statistic)
        effect = effect_size = design.terms * plain / (design.terms * plain + residual_df)
        shifts = (_shift_at(statistic, design.terms, df, share) for share in (1 - _OUTSIDE, _OUTSIDE))
        shifts = (shift * np.where(statistic > 0, plain / statistic, 1) for shift in shifts)
        low, high = (shift / (shift + design.terms + residual_df + 1) for shift in shifts)

    p_perm = p_fwe = np.full(len(p), np.nan)
    components, kinds = None, {}
    if permutations:
        width = max(len(columns), len(design))

        def compare(observed: np.ndarray, drawn: Iterator[np.ndarray]) -> Drawn:
            return compare_with_draws(observed, columns, drawn, search, estimates.df, design.terms)

        def drawn(null: Null) -> Iterator[np.ndarray]:
            return map(null.statistics, batches(null.draw, permutations, seed, width, null.name))

        for null in nulls:
            if null.is_lopsided:
                kinds[null.name] = _by_tail(compare, statistic, partial(drawn, null), search)
            else:
                kinds[null.name] = compare(statistic, drawn(null))
        p_perm, pooled, p_fwe, as_large = Drawn.greatest(kinds.values())
        components = search.components(statistic, as_large) if search else None
        if test == "robust":
            # Columns that can hardly vary thin the pool, so the formula's p is a floor.
            p = np.maximum(p, pooled)
            p_fwe = np.maximum(p_fwe, p)
    p = p_perm if test.endswith("permutation") else p
    described = groups, too_few, statistic, df, effect, low, high, effect_size
    return Tests(*described, p, q_values(p), p_perm, p_fwe, components, tuple(kinds))


def _fitted(values: np.ndarray, design: Design, test: Test) -> tuple[Estimates, np.ndarray, Iterable[Null]]:
    """Return the estimates, the columns that vary, and each way in which their null is drawn."""
    if test == "robust":
        robust = RobustModel(values, design)
        return robust.estimates, robust.columns, robust.nulls()
    linear = LinearModel(values, design)
    model = PermutedWelch(values, design.labels) if test.startswith("welch") else linear
    name, draw = ("permutations", design.orders) if design.against is None else ("signs", design.signs)
    return linear.estimates, model.columns, [Null(name, draw, model.statistics)]


def least_p(design: Design, test: Test, permutations: int, seed: int) -> float:
    """Return the p that the draws give an overwhelming effect. Few subjects allow few different draws."""
    if len(design) > _PLENTY:
        return 1 / (1 + permutations)
    noise = np.random.default_rng(0).normal(0, 1e-3, (len(design), 1))
    values = design.basis[0][:, -design.terms :] @ np.sqrt(np.arange(design.terms)[:, None] + 1.0) + noise
    tests = run_tests(values + (design.against or 0), design, test, permutations, seed)
    return float(tests.p_perm[0]) if tests.testable[0] else 1


def _shift_at(f: np.ndarray, terms: int, df: np.ndarray, share: float) -> np.ndarray:
    """Return the noncentrality under which such a share of studies would find a smaller F (Steiger, 2004)."""
    shift = np.where(np.isnan(f), np.nan, 0)
    beyond = special.fdtr(terms, df, f) > share
    shift[beyond] = special.ncfdtrinc(terms, df[beyond], share, f[beyond])
    return shift
