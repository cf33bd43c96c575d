"""A statistic that lets each subject have a variance of its own, and the ways in which its null is drawn.

t has the HC2 standard error, which for two groups is Welch's. F divides the tested terms' squares by the sum
of such variances, which for groups alone is Brown and Forsythe's. A subject's repeated measures count as one
cluster.

Permuting the residuals keeps their skew and loses who varies more. Giving them random signs does the
opposite. So both are done, and a third kind of draw is added where the columns show that neither is enough.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from napari_sdd.stats.linear import COLLINEAR, Design, Draw, Estimates, Null, Statistics, draw_type, in_blocks

_TILE, _GAPPED_CELLS = 512, 2**18  # columns, and values, that are worked on at once and fit the cache
_TELLING = 2000  # so many columns tell the rows' spread and skew
_MOST_VISITS = 6  # of a subject, beyond which their products cost more than a shared model saves
_FEW_COLUMNS = 20
_UNEVEN = 1.25  # the widest rows' deviation over the narrowest's, from which it is kept in a third draw
_SKEWED = 0.25  # the mean skewness of the subjects' changes, from which they are resampled too


class _Rows:
    """A design whose rows are sorted by subject. Without repeated measures each row is a subject."""

    def __init__(self, design: Design) -> None:
        subjects = np.arange(len(design)) if design.subjects is None else design.subjects
        # Sorting by what changes puts every subject's visits in the same order.
        changing = design.covariates if design.is_interaction else design.tested
        self.order = np.lexsort([*changing.T[::-1], subjects])
        self.design, self.subjects, self.basis = design, subjects[self.order], design.basis[0][self.order]
        self.sizes = np.bincount(subjects)
        self.starts = self.sizes.cumsum() - self.sizes
        self.is_paired = design.subjects is not None

    def totals(self, values: np.ndarray, axis: int = 1) -> np.ndarray:
        return np.add.reduceat(values, self.starts, axis) if self.is_paired else values

    def centred(self, values: np.ndarray, given: np.ndarray, axis: int = 1) -> np.ndarray:
        """Take away each subject's mean if measures are repeated. What is not given becomes 0."""
        values = values * given
        if self.is_paired:
            means = self.totals(values, axis) / np.maximum(self.totals(given, axis), 1)
            values -= means.take(self.subjects, axis) * given
        return values

    @cached_property
    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """Each row with each row of its subject, itself included."""
        own = sparse.csr_array((np.ones(len(self.order)), (np.arange(len(self.order)), self.subjects)))
        return (own @ own.T).sorted_indices().nonzero()

    def pair_numbers(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        counts = self.sizes[self.subjects]
        return (counts.cumsum() - counts)[first] + second - self.starts[self.subjects[second]]

    @cached_property
    def compares_subjects(self) -> bool:
        """Whether what is tested lies between subjects, as groups do, or group × time."""
        if not (self.is_paired and self.design.is_interaction):
            return self.design.has_intercept
        usual = self.sizes[self.subjects] == (size := np.bincount(self.sizes).argmax())
        tested = self.design.centred(self.design.tested)[self.order][usual]
        own = np.sort(tested.reshape(-1, size, self.design.terms), axis=1)
        return not np.allclose(own, own[0])

    def orders(self, random: np.random.Generator, count: int) -> np.ndarray:
        """Return (draws, rows): the row from which each gets its residual, among those of its subject."""
        return np.argsort(self.order)[self.design.orders(random, count)[:, self.order]]

    def exchanges(self, random: np.random.Generator, count: int, repeats: bool = False) -> np.ndarray:
        """Return such rows too. Each subject gets those of one that has as many."""
        partners = np.empty((count, len(self.sizes)), int)
        for size in np.unique(self.sizes):
            alike = np.flatnonzero(self.sizes == size)
            keys = random.random((count, len(alike)))
            partners[:, alike] = alike[(keys * len(alike)).astype(int) if repeats else keys.argsort()]
        return (self.starts[partners] - self.starts)[:, self.subjects] + np.arange(len(self.order))

    def resamples(self, random: np.random.Generator, count: int) -> np.ndarray:
        return self.exchanges(random, count, repeats=True)

    def spread(self, errors: np.ndarray) -> np.ndarray:
        """Return how widely each row varies by its group and what is tested, over all (columns, rows)."""
        design, sizes = self.design, abs(errors)
        sizes /= np.nanmean(sizes, axis=1, keepdims=True) + 1e-6
        sizes = np.nansum(sizes, axis=0) / (sizes >= 0).sum(axis=0)
        terms = np.column_stack([np.eye(design.labels.max() + 1)[design.labels], design.tested])[self.order]
        known = sizes > 1e-6
        fitted = terms @ np.linalg.lstsq(terms[known], np.log(sizes[known]))[0]
        return np.exp(self.totals(fitted, 0) / self.sizes)[self.subjects]

    def is_skewed(self, errors: np.ndarray, spread: np.ndarray) -> bool:
        """Judge (columns, rows) by the subjects' values or changes; the widest count alone too.

        One sample has no permutations to fall back on, so many columns must show no skew either way.
        """
        count = self.design.terms
        terms = self.basis[:, :-count] if self.compares_subjects else self.basis[:, -count:]
        own = self.totals(np.nan_to_num(errors)[..., None] * (terms if self.is_paired else 1))
        own /= np.sqrt((own**2).mean(axis=1, keepdims=True)).clip(1e-9)
        skews, n = (own * own * own).mean(axis=1), len(self.sizes)
        if self.design.against is not None:
            by_chance = 6 * (n - 2) / (n + 1) / (n + 3) * (1 + 3 / np.sqrt(len(errors)))
            if len(errors) < _FEW_COLUMNS or (skews**2).mean() > by_chance:
                return True
        widest = own[:, spread[self.starts] >= 0.999 * np.sqrt(spread.max() * spread.min())]
        means = skews.mean(axis=0), (widest * widest * widest).mean(axis=(0, 1))
        return bool((np.abs(means) > _SKEWED).any())

    def signs(self, random: np.random.Generator, count: int) -> np.ndarray:
        return self.design.signs(random, count)[:, self.order]


def _whitening(terms: np.ndarray) -> np.ndarray:
    """Return the matrices that make (columns, rows, terms) orthonormal. A term that is lost becomes 0."""
    squares, axes = np.linalg.eigh(terms.mT @ terms)
    return axes / np.sqrt(np.where(squares > COLLINEAR, squares, np.inf))[:, None]


class _Fit:
    """The model of some columns. Arrays are (columns, rows, ...), with one entry if all share their rows."""

    def __init__(self, values: np.ndarray, given: np.ndarray, rows: _Rows) -> None:
        design, count = rows.design, rows.design.terms
        self._rows, self._given = rows, given
        terms = rows.centred(rows.basis, given[..., None])
        nuisance = terms[..., :-count] @ _whitening(terms[..., :-count])
        tested = terms[..., -count:] - nuisance @ (nuisance.mT @ terms[..., -count:])
        scale = _whitening(tested)
        tested = tested @ scale
        basis = np.concatenate([nuisance, tested], axis=2)

        # A subject's squared residuals are too small by its leverage. One of 1 tells nothing of its variance.
        shares = rows.totals((tested**2).sum(axis=2))
        overlaps = rows.totals(tested[..., None] * basis[:, :, None])
        free = shares - (overlaps**2).sum(axis=(2, 3))
        gain = np.sqrt(np.where(free > 1e-8 * shares + 1e-20, shares / free / count, 0))
        weights = tested * gain[:, rows.subjects, None]
        is_whole = (shares * (gain > 0)).sum(axis=1) > count - 1e-6
        self.df = np.where(is_whole, _freedom(rows, weights, overlaps * gain[..., None, None]), np.nan)

        left = rows.centred(values, given)
        left -= _projected(left, nuisance)
        squares = (left**2).sum(axis=1)
        self.varying = (squares > 1e-20 * (given * values**2).sum(axis=1)) & is_whole
        self._length = np.sqrt(np.where(self.varying, squares, np.nan))
        self._effect_scale = self._length * abs(scale[:, -1, -1]) / design.basis[1]
        self._left, self._basis, self._weights = left / self._length[:, None], basis, weights
        self._counts = np.maximum(rows.totals(given) - rows.is_paired, 0)  # of each subject's free values
        self._residual_df = self._counts.sum(axis=1) - (basis**2).sum(axis=(1, 2)).round()

    def estimates(self) -> Estimates:
        shape = (1, *self._left.shape) if len(self._given) == 1 else (len(self._left), 1, -1)
        scores, variance = self._solve(self._left.reshape(shape), self._basis, self._weights)
        tested = scores[-self._rows.design.terms :]
        pooled = (1 - (scores**2).sum(axis=0)) / self._residual_df.reshape(-1, 1)
        statistic, plain = (_statistic(tested, each).ravel() for each in (variance, pooled))
        error, std = np.sqrt(variance.ravel()) * self._effect_scale, np.sqrt(pooled.ravel()) * self._length
        return Estimates(statistic, self.df, statistic * error, error, std, self._residual_df, plain)

    def _solve(self, left: np.ndarray, basis: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, ...]:
        """Fit (columns, draws, rows). Return the scores of all terms, and a tested one's mean variance."""
        scores = left @ basis
        errors = left - scores @ basis.mT
        if self._rows.is_paired:
            own = (self._rows.totals(errors * each[:, None], 2) for each in np.moveaxis(weights, 2, 0))
            variance = np.sum([(each**2).sum(axis=2) for each in own], axis=0)
        else:
            variance = (np.square(errors, out=errors) @ (weights**2).sum(axis=2, keepdims=True))[..., 0]
        return np.moveaxis(scores, 2, 0), variance

    def prepare_draws(self) -> None:
        """Keep only the columns that vary."""
        own = self.varying if len(self._given) > 1 else slice(None)
        dtype = draw_type(len(self._rows.sizes))
        self._left = self._left[self.varying].astype(dtype)
        self._given, self._basis, self._weights, self._counts = (
            each[own].astype(dtype) for each in (self._given, self._basis, self._weights, self._counts)
        )

    def errors(self, every: int) -> np.ndarray:
        """Return some columns' residuals, with what their leverage took from them, and NaN in gaps."""
        left, given, basis = (each[::every] for each in (self._left, self._given, self._basis))
        leverage = (basis**2).sum(axis=2)
        kept = np.where((given > 0) & (leverage < 0.999), 1 - leverage, np.nan)
        return (left - _projected(left, basis)) / np.sqrt(kept)

    def permuting(self) -> Statistics:
        return self._moving(self._left)

    def resampling(self, spread: np.ndarray | int = 1) -> Statistics:
        """Draw from the full model's residuals, repeated to fill gaps. Each takes its new row's spread."""
        spread = np.asarray(spread, self._left.dtype)
        left = (self._left - _projected(self._left, self._basis)) / spread
        for own, given in zip(left, self._given > 0, strict=False):
            own[~given] = np.resize(own[given], (~given).sum())
        return self._moving(left - _projected(left, self._rows.basis[None].astype(left.dtype)), spread, True)

    def _moving(self, left: np.ndarray, spread: np.ndarray | int = 1, is_whole: bool = False) -> Statistics:
        def draw(orders: np.ndarray, own: slice) -> np.ndarray:
            moved, given = left[own].take(orders, axis=1), self._given[own, None]
            if not is_whole:  # values that land on missing rows fill the holes that the missing ones leave
                has, needs = (self._given[own] > 0).take(orders, axis=1), given > 0
                moved[needs > has] = moved[has > needs]
            return self._rows.centred(moved, given, 2) * spread

        return partial(self._drawn, draw)

    def signing(self, spread: np.ndarray) -> Statistics:
        """The fit is weighted, or the noise of the widest rows would pass into the others' residuals."""
        nuisance = self._basis[..., : -self._rows.design.terms] / spread[:, None]
        nuisance = nuisance @ _whitening(nuisance)
        leverage = self._rows.totals((nuisance**2).sum(axis=2)) / np.maximum(self._counts, 1)
        gain = spread / np.sqrt(np.maximum(1 - leverage, 1e-4))[:, self._rows.subjects]
        left = self._left / spread
        return self._signing(((left - _projected(left, nuisance)) * gain).astype(self._left.dtype))

    def _signing(self, wild: np.ndarray) -> Statistics:
        return partial(self._drawn, lambda signs, own: wild[own, None] * signs.astype(wild.dtype))

    def _drawn(self, draw: Callable[[np.ndarray, slice], np.ndarray], draws: np.ndarray) -> np.ndarray:
        found, step = [], max(_GAPPED_CELLS // draws.size, 1)
        for start in range(0, len(self._left), step):
            own = slice(start, start + step)
            scores, variance = self._solve(draw(draws, own), self._basis[own], self._weights[own])
            found.append(_statistic(scores[-self._rows.design.terms :], variance))
        return np.vstack(found).T


class _SharedFit(_Fit):
    """Columns without gaps share their model, so the draws are applied to the model, once for all of them.

    With residuals e = y − Bu and scores u = Bᵀy, the variance eᵀCe is yᵀCy − u·(2CB − BBᵀCB)ᵀy. That leaves
    one matrix product with y, and one with the products of y within each subject.
    """

    def prepare_draws(self) -> None:
        super().prepare_draws()
        (first, second), basis = self._rows.pairs, self._basis[0]
        if self._rows.design.has_intercept:  # the same terms, but with the intercept first
            basis = self._rows.basis.astype(basis.dtype)
            basis[:, -self._rows.design.terms :] = self._basis[0, :, -self._rows.design.terms :]
        self._variance = (self._weights[0, first] * self._weights[0, second]).sum(axis=1)
        weighted = sparse.csr_array((self._variance, (first, second))) @ basis
        self._forms = np.hstack([basis, 2 * weighted - basis @ (basis.T @ weighted)])

    def _moving(self, left: np.ndarray, spread: np.ndarray | int = 1, is_whole: bool = False) -> Statistics:
        rows, (first, second) = self._rows, self._rows.pairs
        spread = np.ones(left.shape[1], left.dtype) * spread
        forms, variance = self._forms * spread[:, None], self._variance * spread[first] ** 2
        if rows.design.has_intercept and not is_whole:  # permuted residuals keep their mean of 0
            forms = np.delete(forms, [0, forms.shape[1] // 2], axis=1)
        products = left[:, first] * left[:, second]

        def statistics(orders: np.ndarray) -> np.ndarray:
            pairs = rows.pair_numbers(orders[:, first], orders[:, second])
            squares = _gathered(variance[:, None], pairs)[0] @ products.T
            return self._statistics(_gathered(forms, orders), left, squares)

        return statistics

    def _signing(self, wild: np.ndarray) -> Statistics:
        first, second = self._rows.pairs
        squares = ((wild[:, first] * wild[:, second]) @ self._variance)[None]
        return lambda signs: self._statistics(
            self._forms.T[:, None] * signs.astype(wild.dtype), wild, squares
        )

    def _statistics(self, forms: np.ndarray, left: np.ndarray, squares: np.ndarray) -> np.ndarray:
        draws, stacked = forms.shape[1], forms.reshape(-1, left.shape[1])
        found = np.empty((draws, len(left)), left.dtype)
        for start in range(0, len(left), _TILE):
            own = slice(start, start + _TILE)
            scores, others = (stacked @ left[own].T).reshape(2, len(forms) // 2, draws, -1)
            variance = squares[:, own] - np.einsum("tdc,tdc->dc", scores, others)
            found[:, own] = _statistic(scores[-self._rows.design.terms :], variance, 1 / left.shape[1])
        return found


def _gathered(forms: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """Turn (rows, forms) of the drawn values into (forms, draws, rows) of the values that they came from."""
    draws, rows = sources.shape
    places = (sources + rows * np.arange(draws)[:, None]).ravel()
    sums = [np.bincount(places, np.tile(form, draws), sources.size) for form in forms.T]
    return np.array(sums, forms.dtype).reshape(-1, draws, rows)


def _projected(values: np.ndarray, basis: np.ndarray) -> np.ndarray:
    stacked = values.reshape(len(basis), -1, values.shape[1])
    return (stacked @ basis @ basis.mT).reshape(values.shape)


def _statistic(scores: np.ndarray, variance: np.ndarray, usual: float = 1e-4) -> np.ndarray:
    """Return t or F, and NaN where the variance is lost in the rounding of its usual size."""
    variance[variance < 50 * np.finfo(variance.dtype).eps * usual] = np.nan
    return scores[0] / np.sqrt(variance) if len(scores) == 1 else (scores**2).mean(axis=0) / variance


def _freedom(rows: _Rows, weights: np.ndarray, overlaps: np.ndarray) -> np.ndarray:
    """Return the variance's degrees of freedom, by Satterthwaite's rule as Bell and McCaffrey apply it."""
    own = rows.totals(weights[..., None] * weights[:, :, None])
    stacked = overlaps.reshape(len(overlaps), -1, overlaps.shape[3])
    squares = (own * (own - 2 * overlaps @ overlaps.mT)).sum(axis=(1, 2, 3))
    return 1 / (squares + ((stacked.mT @ stacked) ** 2).sum(axis=(1, 2)))


class RobustModel:
    """Columns are fitted a block at a time. Those with gaps each have a model of their own."""

    def __init__(self, values: np.ndarray, design: Design) -> None:
        self._rows = rows = _Rows(design)
        counts = (~np.isnan(values)).sum(axis=0)
        is_shared = (counts == len(design)) & (rows.sizes.max() <= _MOST_VISITS)
        whole, gapped = np.flatnonzero(is_shared), np.flatnonzero((counts > 1) & ~is_shared)
        blocks = in_blocks(whole, len(design)) + in_blocks(gapped, rows.basis.size * design.terms)
        found = np.full((len(Estimates._fields), len(counts)), np.nan)
        varying, self._parts = [whole[:0]], []
        for columns in blocks:
            own = values.take(columns, axis=1)[rows.order]
            own -= np.fmin.reduce(own) if design.against is None else design.against
            if is_shared[columns[0]]:
                part: _Fit = _SharedFit(own.T.copy(), np.ones((1, len(design))), rows)
            else:
                part = _Fit(np.nan_to_num(own.T.copy()), 1.0 - np.isnan(own.T.copy()), rows)
            found[:, columns] = np.broadcast_arrays(*part.estimates())
            varying.append(columns[part.varying])
            if part.varying.any():
                part.prepare_draws()
                self._parts.append(part)
        self.estimates, self.columns = Estimates(*found), np.concatenate(varying)

    def nulls(self) -> Iterator[Null]:
        """Yield each kind of draw that these values need."""
        rows = self._rows

        def null(name: str, draw: Draw, prepare: Callable[[_Fit], Statistics]) -> Null:
            parts = [prepare(part) for part in self._parts]
            return Null(name, draw, lambda draws: np.hstack([part(draws) for part in parts]))

        every = len(self.columns) // _TELLING + 1
        errors = np.vstack([np.empty((0, len(rows.order))), *(part.errors(every) for part in self._parts)])
        spread = rows.spread(errors) if rows.compares_subjects and len(errors) else np.ones(len(rows.order))
        is_uneven = spread.max() > _UNEVEN * spread.min()
        yield null("signs", rows.signs, lambda part: part.signing(spread if is_uneven else spread**0))
        if rows.design.against is None:
            yield null(
                "permutations", rows.exchanges if rows.compares_subjects else rows.orders, _Fit.permuting
            )
        if (
            (is_uneven or not rows.compares_subjects)
            and len(errors)
            and rows.is_skewed(errors / spread, spread)
        ):
            # Few skewed values understate their spread, so its square is taken.
            resampling = partial(_Fit.resampling, spread=spread**2)
            resamples = null("resamples", rows.resamples, resampling)
            yield resamples._replace(is_lopsided=rows.design.terms == 1)
        elif is_uneven and rows.design.terms > 1:
            # One small, wide group then rules F, and its subjects have too few patterns of signs.
            yield null("resamples", rows.resamples, partial(_Fit.resampling, spread=spread))
