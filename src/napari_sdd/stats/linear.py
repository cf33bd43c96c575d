"""One linear model, fitted to every column, and Welch's tests, which allow each group its own variance.

The model is fitted by least squares on the rows that have a value in a column. Columns with gaps each have
normal equations of their own, which are eliminated side by side. A term for each subject would make those
large, so repeated measures are fitted as the differences between every two rows of a subject, weighted by one
over the subject's rows. That gives the same estimates and residuals.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

COLLINEAR = 1e-10  # what is left of a term's square, which starts at 1, after those before it
Draw = Callable[[np.random.Generator, int], np.ndarray]  # so many orders or signs of the rows
Statistics = Callable[[np.ndarray], np.ndarray]  # turns them into (draws, columns)


def draw_type(subjects: int) -> type[np.floating]:
    """With few subjects draws repeat, and their ties must not be broken by rounding."""
    return np.float32 if subjects >= 40 else np.float64


def in_blocks(columns: np.ndarray, rows: int, cells: int = 2**20) -> list[np.ndarray]:
    """Split the columns, so that the copies which are made on the way stay small."""
    step = max(cells // rows, 1)
    return [columns[start : start + step] for start in range(0, len(columns), step)]


class Null(NamedTuple):
    """One way to draw what the statistics could have been without an effect."""

    name: str
    draw: Draw
    statistics: Statistics
    is_lopsided: bool = False  # whether t may have one long tail, which says nothing about the other


class Summary(NamedTuple):
    """One group on each column."""

    n: np.ndarray
    mean: np.ndarray
    variance: np.ndarray  # of the sample

    @classmethod
    def of(cls, values: np.ndarray, rows: np.ndarray | slice = slice(None)) -> Summary:
        blocks = np.array_split(values, values.size // 2**18 + 1, axis=1)
        return cls(*map(np.concatenate, zip(*(cls._of_block(block[rows]) for block in blocks), strict=True)))

    @classmethod
    def _of_block(cls, values: np.ndarray) -> Summary:
        given = ~np.isnan(values)
        n = given.sum(axis=0)
        # Measuring from one of the values makes a constant column's variance exactly 0.
        origin = values[given.argmax(axis=0), np.arange(values.shape[1])]
        shifted = np.where(given, values - origin, 0)
        with np.errstate(invalid="ignore", divide="ignore"):
            mean = shifted.sum(axis=0) / n
            squares = (((shifted - mean) * given) ** 2).sum(axis=0)
            return cls(n, origin + mean, np.where(n > 1, squares / (n - 1), np.nan))

    @property
    def std(self) -> np.ndarray:
        return np.sqrt(self.variance)


@np.errstate(invalid="ignore", divide="ignore")
def welch(groups: Sequence[Summary], noise: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """Return t for two groups or F for more, and the degrees of freedom of its denominator."""
    errors = [group.variance / group.n for group in groups]
    if len(groups) == 2:
        error = np.where(errors[0] + errors[1] > noise, errors[0] + errors[1], np.nan)
        shares = sum((own / error) ** 2 / (group.n - 1) for own, group in zip(errors, groups, strict=True))
        return (groups[0].mean - groups[1].mean) / np.sqrt(error), np.divide(1, shares)
    weights = 1 / np.where(np.array(errors) > noise, errors, np.nan)
    means, counts, k = np.array([g.mean for g in groups]), [g.n for g in groups], len(groups)
    total = weights.sum(axis=0)
    between = (weights * (means - (weights * means).sum(axis=0) / total) ** 2).sum(axis=0) / (k - 1)
    uneven = sum((1 - own / total) ** 2 / (n - 1) for own, n in zip(weights, counts, strict=True))
    return between / (1 + 2 * (k - 2) / (k**2 - 1) * uneven), np.divide(k**2 - 1, 3 * uneven)


class PermutedWelch:
    """The group sums of many permutations are one matrix product."""

    def __init__(self, values: np.ndarray, groups: np.ndarray) -> None:
        whole = Summary.of(values)
        self.columns = np.flatnonzero(whole.variance > 0)
        scores = (values - whole.mean)[:, self.columns] / whole.std[self.columns]
        self._groups, self._given = groups, (~np.isnan(scores)).astype(float)
        if self._given.all():
            self._given = self._given[:, :1]
        self._scores = np.nan_to_num(scores)
        self._squares = self._scores**2

    @np.errstate(invalid="ignore", divide="ignore")
    def statistics(self, orders: np.ndarray) -> np.ndarray:
        terms = self._given, self._scores, self._squares
        chosen = [(self._groups[orders] == group).astype(float) for group in range(self._groups.max())]
        sums = [[rows @ term for term in terms] for rows in chosen]
        sums.append([term.sum(axis=0) - sum(each[n] for each in sums) for n, term in enumerate(terms)])
        summaries = [
            Summary(n, total / n, (squares - total**2 / n) / np.where(n > 1, n - 1, np.nan))
            for n, total, squares in sums
        ]
        return welch(summaries, 1e-13)[0]


@dataclass(frozen=True, eq=False)
class Design:
    """The terms must not be collinear. An intercept, or one for each subject, is implied unless tested."""

    tested: np.ndarray  # (rows, terms): one gives t, and more give F
    covariates: np.ndarray  # (rows, terms)
    groups: np.ndarray | None = None  # each row's, from 0; None for a predictor
    subjects: np.ndarray | None = None  # each row's, from 0, if measures are repeated
    against: float | None = None  # the number that one sample's mean is compared with
    is_interaction: bool = False  # the main effects are then among the covariates

    @classmethod
    def of_groups(
        cls, groups: np.ndarray, covariates: np.ndarray | None = None, subjects: np.ndarray | None = None
    ) -> Design:
        """The effect of two groups is the first minus the second."""
        tested = (groups[:, None] == np.arange(groups.max())).astype(float)
        return cls(tested, np.empty((len(groups), 0)) if covariates is None else covariates, groups, subjects)

    @classmethod
    def of_one_sample(cls, rows: int, against: float, covariates: np.ndarray | None = None) -> Design:
        """The effect is the mean, at the mean of the covariates, minus `against`."""
        centred = np.empty((rows, 0)) if covariates is None else covariates - covariates.mean(axis=0)
        return cls(np.ones((rows, 1)), centred, np.zeros(rows, int), against=against)

    def __len__(self) -> int:
        return len(self.tested)

    @property
    def terms(self) -> int:
        """The degrees of freedom of what is tested."""
        return self.tested.shape[1]

    @property
    def labels(self) -> np.ndarray:
        """Each row's group. A predictor has one group of all."""
        return np.zeros(len(self), int) if self.groups is None else self.groups

    @property
    def has_intercept(self) -> bool:
        """Whether one intercept for all rows is among the terms that are not tested."""
        return self.subjects is None and self.against is None

    def centred(self, values: np.ndarray) -> np.ndarray:
        """Take away the mean, or each subject's."""
        subjects = np.zeros(len(self), int) if self.subjects is None else self.subjects
        sums = np.zeros((subjects.max() + 1, values.shape[1]))
        np.add.at(sums, subjects, values)
        return values - (sums / np.bincount(subjects)[:, None])[subjects]

    def orders(self, random: np.random.Generator, count: int) -> np.ndarray:
        """Return (draws, rows) of permutations. A row moves only among its subject's."""
        orders = np.tile(np.arange(len(self)), (count, 1))
        if self.subjects is None:
            return random.permuted(orders, axis=1)
        orders[:, np.argsort(self.subjects)] = np.argsort(self.subjects + random.random(orders.shape), axis=1)
        return orders

    def signs(self, random: np.random.Generator, count: int) -> np.ndarray:
        """Return (draws, rows) of −1 and 1. A subject's rows share theirs."""
        subjects = np.arange(len(self)) if self.subjects is None else self.subjects
        return np.where(random.random((count, subjects.max() + 1)) < 0.5, -1, 1)[:, subjects]

    def per_subject(self, given: np.ndarray) -> np.ndarray:
        """Count for each value those that its subject has in that column."""
        assert self.subjects is not None
        counts = np.zeros((self.subjects.max() + 1, given.shape[1]), np.int32)
        np.add.at(counts, self.subjects, given)
        return counts[self.subjects]

    @cached_property
    def pairs(self) -> np.ndarray:
        assert self.subjects is not None
        rows = (np.flatnonzero(self.subjects == subject) for subject in range(self.subjects.max() + 1))
        return np.array([pair for own in rows for pair in combinations(own, 2)]).T

    @cached_property
    def basis(self) -> tuple[np.ndarray, float]:
        """Orthonormal terms, the tested ones last; and the last one's length before it was scaled."""
        terms = np.column_stack([self.covariates, self.tested])
        basis, lengths = np.linalg.qr(self.centred(terms) if self.against is None else terms)
        basis = basis * np.sign(np.diag(lengths))
        if self.has_intercept:
            basis = np.column_stack([np.full(len(self), len(self) ** -0.5), basis])
        return basis, float(abs(lengths[-1, -1]))

    def as_fitted(self, values: np.ndarray) -> np.ndarray:
        """Turn (..., rows, columns) into the rows of the least squares."""
        if self.subjects is None:
            return values
        return values[..., self.pairs[0], :] - values[..., self.pairs[1], :]


class Estimates(NamedTuple):
    statistic: np.ndarray  # t or F; NaN where it cannot be found
    df: np.ndarray  # of its denominator
    effect: np.ndarray  # if one term is tested
    error: np.ndarray  # its standard error
    std: np.ndarray  # of the residuals
    residual_df: np.ndarray
    plain: np.ndarray  # the statistic if all rows vary alike


class _Residuals:
    """What the covariates leave of some columns, scaled to length 1.

    Fitting them to permuted rows of the design is the method of Freedman and Lane (1983). A missing value
    stays with its row, so the columns keep their dependence.
    """

    @np.errstate(invalid="ignore", divide="ignore")
    def __init__(self, values: np.ndarray, design: Design) -> None:
        self._design, given = design, ~np.isnan(values)
        self._is_complete = bool(given.all())
        given = given[:, :1] if self._is_complete else given
        if design.subjects is None:
            weights, self._count = given.astype(float), given.sum(axis=0)
            values = values - (Summary.of(values).mean if design.against is None else design.against)
        else:
            shares = np.where(given, 1 / design.per_subject(given), 0)
            weights = shares[design.pairs[0]] * given[design.pairs[1]]
            self._count = given.sum(axis=0) - shares.sum(axis=0).round()
        values = np.nan_to_num(design.as_fitted(values))
        nuisance = design.as_fitted(design.basis[0])[:, : -design.terms]
        slopes = nuisance.T @ (weights * values)
        if not self._is_complete:
            gram = np.tensordot(weights, nuisance[:, :, None] * nuisance[:, None, :], (0, 0))
            slopes = np.einsum("cij,jc->ic", np.linalg.pinv(gram, COLLINEAR, hermitian=True), slopes)
        left = values - nuisance @ slopes
        squares = (weights * left**2).sum(axis=0)
        self.varying = squares > 1e-20 * (weights * values**2).sum(axis=0)
        self._length = np.sqrt(np.where(self.varying, squares, np.nan))
        self._weights, self._weighted = weights, weights * left / self._length

    @np.errstate(invalid="ignore", divide="ignore")
    def estimates(self) -> Estimates:
        statistic, df, scale, variance = self._solve(self._design.basis[0][None])
        std = self._length * np.sqrt(variance)
        error = std * scale / self._design.basis[1]
        parts = np.broadcast_arrays(statistic, df, statistic * error, error, std, df, statistic)
        return Estimates(*(part[0] for part in parts))

    def prepare_permutations(self) -> np.ndarray:
        """Keep only the columns that vary, and return their numbers."""
        self._weighted = np.ascontiguousarray(self._weighted[:, self.varying])
        if not self._is_complete:
            self._weights, self._count = self._weights[:, self.varying], self._count[self.varying]
        else:
            self._weighted = self._weighted.astype(draw_type(len(self._design)))
        return np.flatnonzero(self.varying)

    @np.errstate(invalid="ignore", divide="ignore")
    def statistics(self, draws: np.ndarray) -> np.ndarray:
        """Return t or F for each of the (draws, rows): orders of the design's rows, or one sample's signs."""
        basis = self._design.basis[0]
        return self._solve(basis[draws] if self._design.against is None else basis * draws[..., None])[0]

    def _solve(self, bases: np.ndarray) -> tuple[np.ndarray, ...]:
        design, dtype = self._design, self._weighted.dtype
        terms = np.moveaxis(design.as_fitted(bases), -1, 0)
        fixed = int(design.has_intercept)  # no permutation moves the intercept, and residuals have none
        stacked = terms[fixed:].reshape(-1, terms.shape[-1]).astype(dtype)
        scores = (stacked @ self._weighted).reshape(len(terms) - fixed, len(bases), -1)
        if self._is_complete:
            df, scale = np.array(self._count - len(terms), dtype), np.ones(1, dtype)
        else:
            rank, scale = self._orthogonalise(terms, scores, fixed)
            df = self._count - rank
        error = 1 - np.einsum("tsc,tsc->sc", scores, scores)
        error[(error < 50 * np.finfo(dtype).eps) | (df < 1)] = np.nan
        error /= df
        if design.terms == 1:
            statistic = scores[-1] / np.sqrt(error)
        else:
            statistic = (scores[-design.terms :] ** 2).mean(axis=0) / error
        return statistic, df, scale, error

    def _orthogonalise(self, terms: np.ndarray, scores: np.ndarray, fixed: int) -> tuple[np.ndarray, ...]:
        """Cholesky's elimination in every column: make the scores those of terms that are orthonormal there.

        A covariate may be lost with the missing rows, such as a site that none of the rest is from.
        Return the rank, and one over the last term's length.
        """
        count, rank = len(terms), np.zeros((1, 1), int)
        gram = {
            (i, j): (terms[i] * terms[j])[: 1 if i < fixed else None] @ self._weights
            for i in range(count)
            for j in range(i + 1)
        }
        for j in range(count):
            stands = gram[j, j] > COLLINEAR
            scale = np.where(stands, 1 / np.sqrt(gram[j, j]), 0 if j < count - self._design.terms else np.nan)
            rank = rank + stands
            if j >= fixed:
                scores[j - fixed] *= scale
            for i in range(j + 1, count):
                gram[i, j] *= scale
                if j >= fixed:
                    scores[i - fixed] -= gram[i, j] * scores[j - fixed]
                for k in range(j + 1, i + 1):
                    gram[i, k] -= gram[i, j] * gram[k, j]
        return rank, scale


class LinearModel:
    """Columns without gaps share their normal equations, so they are fitted apart, and much faster."""

    def __init__(self, values: np.ndarray, design: Design) -> None:
        given = (~np.isnan(values)).sum(axis=0)
        kinds = np.flatnonzero(given == len(values)), np.flatnonzero((given > 1) & (given < len(values)))
        found = np.full((len(Estimates._fields), values.shape[1]), np.nan)
        varying, self._parts = [kinds[0][:0]], []
        for columns in (block for kind in kinds for block in in_blocks(kind, len(values), 2**22)):
            part = _Residuals(values[:, columns], design)
            found[:, columns] = part.estimates()
            # Which columns are permuted must not depend on what is tested.
            varying.append(columns[part.prepare_permutations()])
            self._parts += [part] if part.varying.any() else []
        self.estimates, self.columns = Estimates(*found), np.concatenate(varying)

    def statistics(self, draws: np.ndarray) -> np.ndarray:
        found = [part.statistics(draws) for part in self._parts]
        return found[0] if len(found) == 1 else np.hstack(found)
