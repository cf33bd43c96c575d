"""Edges that tell the groups apart together: penalised logistic regression and its honest accuracy."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from napari_sdd.feedback import progress
from napari_sdd.groups.settings import ComparisonSettings
from napari_sdd.stats.linear import Summary

CHANCE = 0.5  # of balanced accuracy, whatever the sizes of the groups
_L1_SHARES = {"lasso": 1.0, "elastic-net": 0.5, "ridge": 0.0}
_ATTEMPTS, _MOST_STEPS = 30, 20_000
_RIDGE_SCALE = 0.01  # ridge never selects nothing, so its penalty is scaled as for this share of lasso


@dataclass(frozen=True, eq=False)
class ModelEdges:
    """Accuracies are balanced: the mean of the shares of each group that are recognised."""

    weight: np.ndarray  # per standard deviation, towards the first group; 0 for an edge that is not selected
    block_accuracy: np.ndarray  # per selected edge, of its best selected block alone; otherwise NaN
    accuracy: float  # on the test folds
    folds: int


@dataclass(frozen=True, eq=False)
class Fit:
    centre: np.ndarray
    scale: np.ndarray
    weight: np.ndarray
    intercept: float
    selected: np.ndarray  # for each block

    def predict(self, values: np.ndarray) -> np.ndarray:
        return _standardised(values, self.centre, self.scale) @ self.weight + self.intercept > 0


def edge_blocks(source: np.ndarray, target: np.ndarray, cluster: np.ndarray) -> list[np.ndarray]:
    """Return the edges of each cluster of nodes. An edge between two clusters is in both."""
    return [np.flatnonzero((cluster[source] == n) | (cluster[target] == n)) for n in np.unique(cluster)]


def select_edges(
    values: np.ndarray,
    in_first: np.ndarray,
    blocks: Sequence[np.ndarray] | None,
    settings: ComparisonSettings,
) -> ModelEdges:
    """Fit all (subjects, edges) values, and measure the accuracy of the same procedure on held-out folds.

    Scaling, filling of gaps, the penalty and the selection are all found anew inside each fold.
    """
    from sklearn.model_selection import StratifiedKFold

    count = int(min(settings.folds, in_first.sum(), (~in_first).sum()))
    folds = StratifiedKFold(count, shuffle=True, random_state=settings.seed).split(values, in_first)
    y_pred = np.zeros(len(values), bool)
    evidence = np.zeros(values.shape)
    for number, (train, test) in enumerate(folds):
        progress("Fitting the model", number, count + 1)
        trained = fit(values[train], in_first[train], blocks, settings)
        y_pred[test] = trained.predict(values[test])
        scores = _standardised(values, trained.centre, trained.scale)
        first, second = (
            scores[train][in_first[train]].mean(axis=0),
            scores[train][~in_first[train]].mean(axis=0),
        )
        # How much nearer each value is to the first group's mean than to the second's.
        evidence[test] = (scores[test] - (first + second) / 2) * (first - second)
    progress("Fitting the model", count, count + 1)
    whole = fit(values, in_first, blocks, settings)
    if blocks is None:
        accuracy = balanced_accuracy(evidence > 0, in_first)
    else:
        accuracy = np.zeros(values.shape[1])
        for block in (block for block, chosen in zip(blocks, whole.selected, strict=True) if chosen):
            own = balanced_accuracy(evidence[:, block].sum(axis=1) > 0, in_first)
            accuracy[block] = np.maximum(accuracy[block], own)
    overall = float(balanced_accuracy(y_pred, in_first))
    return ModelEdges(whole.weight, np.where(whole.weight != 0, accuracy, np.nan), overall, count)


def balanced_accuracy(y_pred: np.ndarray, in_first: np.ndarray) -> np.ndarray:
    return (y_pred[in_first].mean(axis=0) + (~y_pred[~in_first]).mean(axis=0)) / 2


def fit(
    values: np.ndarray,
    in_first: np.ndarray,
    blocks: Sequence[np.ndarray] | None,
    settings: ComparisonSettings,
) -> Fit:
    """Both groups weigh the same. A missing value stands at its edge's mean, where it says nothing."""
    summary = Summary.of(values)
    varying = summary.variance > 0
    centre, scale = np.nan_to_num(summary.mean), np.where(varying, summary.std, np.inf)
    scores = _standardised(values, centre, scale)
    signs = np.where(in_first, 1.0, -1.0)
    shares = 0.5 / np.where(in_first, in_first.sum(), (~in_first).sum())
    weight, intercept, selected = np.zeros(len(scale)), 0.0, np.zeros(len(blocks or ()), bool)
    if abs(scores.T @ (shares * signs)).max(initial=0) < 1e-12:
        return Fit(centre, scale, weight, intercept, selected)
    if blocks is None:
        weight[varying], intercept = _elastic_net(scores[:, varying], signs, shares, settings)
        return Fit(centre, scale, weight, intercept, selected)
    blocks = [block[varying[block]] for block in blocks]
    sizes, copies = np.array([len(block) for block in blocks]), np.concatenate(blocks)
    found, intercept = group_lasso(scores[:, copies], signs, shares, sizes[sizes > 0], settings.penalty)
    selected[np.repeat(np.arange(len(blocks)), sizes)[found != 0]] = True
    return Fit(centre, scale, np.bincount(copies, found, len(scale)), intercept, selected)


def _standardised(values: np.ndarray, centre: np.ndarray, scale: np.ndarray) -> np.ndarray:
    return np.nan_to_num((values - centre) / scale)


def group_lasso(
    scores: np.ndarray, signs: np.ndarray, shares: np.ndarray, sizes: np.ndarray, penalty: float
) -> tuple[np.ndarray, float]:
    """Return the weights and the intercept. Columns come in blocks of the given sizes.

    A block's penalty grows with the root of its size, or large blocks would win by chance alone.
    Few blocks get a weight. So those that most want one are fitted, until none outside does.
    """
    wants = _lengths(scores.T @ (shares * signs / 2), sizes)
    strength, working = penalty * wants.max(), np.zeros(len(sizes), bool)
    weight = np.zeros(scores.shape[1] + 1)  # the last is the intercept
    while len(wanting := np.flatnonzero((wants > strength) & ~working)):
        working[wanting[np.argsort(-wants[wanting])][: max(10, working.sum() // 2)]] = True
        own = np.append(np.repeat(working, sizes), True)
        terms = np.column_stack([scores[:, own[:-1]], np.ones(len(scores))]) * signs[:, None]
        weight[own] = _descend(terms, shares, sizes[working], strength, weight[own])
        wants = _lengths(scores.T @ (shares * signs * expit(-(terms @ weight[own]))), sizes)
    return weight[:-1], float(weight[-1])


def _lengths(weights: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    return np.sqrt(np.add.reduceat(weights**2, sizes.cumsum() - sizes) / sizes)


def _descend(
    terms: np.ndarray, shares: np.ndarray, sizes: np.ndarray, strength: float, start: np.ndarray
) -> np.ndarray:
    """Accelerated proximal descent (Beck and Teboulle, 2009), restarted whenever it overshoots."""
    step = 4 / np.linalg.eigvalsh((terms @ terms.T) * np.sqrt(np.outer(shares, shares)))[-1]
    best, ahead, run = start, start, 0
    for _ in range(_MOST_STEPS):
        new = ahead + step * ((shares * expit(-(terms @ ahead))) @ terms)
        lengths = np.maximum(_lengths(new[:-1], sizes), step * strength)
        new[:-1] *= np.repeat(1 - step * strength / lengths, sizes)
        if np.linalg.norm(new - ahead) < 1e-6 * step:
            break
        run = run + 1 if (new - ahead) @ (new - best) > 0 else 0
        best, ahead = new, new + run / (run + 3) * (new - best)
    return new


def _elastic_net(
    scores: np.ndarray, signs: np.ndarray, shares: np.ndarray, settings: ComparisonSettings
) -> tuple[np.ndarray, float]:
    l1 = _L1_SHARES[settings.model or "lasso"]
    slopes = scores.T @ (shares * signs / 2)
    strength = settings.penalty * abs(slopes).max() / (l1 or _RIDGE_SCALE)
    weight, working = np.zeros(len(slopes)), np.zeros(len(slopes), bool)
    # Few edges get a weight, and the solver is slow on many. So it is given those that most want one,
    # until none outside does; that is the solution for all.
    while len(wanting := np.flatnonzero((abs(slopes) > l1 * strength) & ~working)):
        working[wanting[np.argsort(-abs(slopes[wanting]))][: max(40, working.sum()) if l1 else None]] = True
        weight[working], intercept = _solve(scores[:, working], signs, shares, strength, l1)
        slopes = scores.T @ (shares * signs / (1 + np.exp(signs * (scores @ weight + intercept))))
    return weight, intercept


def _solve(
    scores: np.ndarray, signs: np.ndarray, shares: np.ndarray, strength: float, l1: float
) -> tuple[np.ndarray, float]:
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import LogisticRegression

    model = LogisticRegression(
        l1_ratio=l1,
        solver="saga" if l1 else "lbfgs",
        tol=1e-5 if l1 else 1e-7,
        max_iter=max(3000, 60_000 // len(signs)),  # a pass over few subjects is a small step
        warm_start=True,
    )
    total = strength * len(signs)
    # scikit-learn 1.10 replaces C by its inverse.
    model.set_params(**({"alpha": total} if "alpha" in model.get_params() else {"C": 1 / total}))
    # SAGA takes a pass that leaves all weights at 0 for convergence, though our penalty always selects
    # something. It is started away from 0, and again if it falls into that trap.
    for attempt in range(_ATTEMPTS):
        model.coef_, model.intercept_ = (scores.T @ (shares * signs))[None] * (1 + attempt), np.zeros(1)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # by then, only the last digits move
            model.set_params(random_state=attempt).fit(scores, signs, sample_weight=shares * len(signs))
        if model.coef_.any():
            break
    return model.coef_[0], float(model.intercept_[0])
