import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import balanced_accuracy_score
from sklearn.model_selection import StratifiedKFold, cross_val_predict
from sklearn.neighbors import NearestCentroid

from napari_sdd.groups.classify import balanced_accuracy, edge_blocks, fit, group_lasso, select_edges
from napari_sdd.groups.settings import ComparisonSettings

IN_FIRST = np.arange(60) < 45
SIGNS, SHARES = np.where(IN_FIRST, 1, -1), np.where(IN_FIRST, 0.5 / 45, 0.5 / 15)
SOURCE, TARGET = np.triu_indices(14, 1)


@pytest.fixture(scope="module")
def values():
    """All edges of node 3 are a little higher in the first group."""
    touching = (SOURCE == 3) | (TARGET == 3)
    return np.random.default_rng(0).normal(size=(60, len(SOURCE))) + 0.9 * np.outer(IN_FIRST, touching)


def standardised(values):
    return (values - values.mean(axis=0)) / values.std(axis=0, ddof=1)


@pytest.mark.parametrize(("model", "l1"), [("lasso", 1), ("elastic-net", 0.5), ("ridge", 0)])
def test_weights_are_those_of_scikit_learn_on_all_edges_at_once(values, model, l1):
    scores = standardised(values)
    strength = 0.2 * abs(scores.T @ (SHARES * SIGNS)).max() / 2 / (l1 or 0.01)
    peer = LogisticRegression(
        C=1 / strength / 60, l1_ratio=l1, solver="saga", class_weight="balanced", tol=1e-7, max_iter=10**5
    ).fit(scores, IN_FIRST)
    ours = fit(values, IN_FIRST, None, ComparisonSettings(model=model, penalty=0.2))
    np.testing.assert_allclose(ours.weight, peer.coef_[0], atol=2e-3)
    assert (ours.predict(values) == peer.predict(scores)).all()


@given(st.integers(0, 10**6), st.sampled_from([3, 8, 14, 80]), st.sampled_from([0.5, 0.8, 0.9]))
def test_lasso_reaches_its_minimum_also_where_it_selects_little(seed, count, penalty):
    values, in_first = np.random.default_rng(seed).normal(size=(count, 60)), np.arange(count) <= count // 3
    found = fit(values, in_first, None, ComparisonSettings(model="lasso", penalty=penalty))
    scores, signs = standardised(values), np.where(in_first, 1, -1)
    pull = signs / np.where(in_first, in_first.sum(), (~in_first).sum())
    strength = penalty * abs(scores.T @ pull).max() / 2
    pull /= 1 + np.exp(signs * (scores @ found.weight + found.intercept))
    assert abs(scores.T @ pull).max() == pytest.approx(strength, 0.005)
    assert abs(pull.sum()) < 0.005


def test_group_lasso_meets_the_conditions_for_its_minimum_and_finds_the_region(values):
    blocks = edge_blocks(SOURCE, TARGET, np.minimum(np.arange(14), 9))
    sizes, scores = np.array(list(map(len, blocks))), standardised(values)[:, np.concatenate(blocks)]
    weight, intercept = group_lasso(scores, 1.0 * SIGNS, SHARES, sizes, 0.25)
    pull = SHARES * SIGNS / (1 + np.exp(SIGNS * (scores @ weight + intercept)))
    parts = np.split(np.arange(sizes.sum()), sizes.cumsum()[:-1])
    slope = scores.T @ (SHARES * SIGNS / 2)
    strength = 0.25 * max(np.linalg.norm(slope[part]) / np.sqrt(len(part)) for part in parts)
    assert abs(pull.sum()) < 1e-4
    for part in parts:
        force, bound = scores[:, part].T @ pull, strength * np.sqrt(len(part))
        if weight[part].any():
            np.testing.assert_allclose(force, bound * weight[part] / np.linalg.norm(weight[part]), atol=1e-4)
        else:
            assert np.linalg.norm(force) <= bound + 1e-4

    settings = ComparisonSettings(model="group-region")
    found = select_edges(values, IN_FIRST, edge_blocks(SOURCE, TARGET, np.arange(14)), settings)
    assert ((found.weight > 0) == ((SOURCE == 3) | (TARGET == 3))).all()
    assert found.accuracy > 0.85 < np.nanmin(found.block_accuracy)


@pytest.mark.parametrize("model", ["lasso", "ridge", "group-region"])
def test_accuracy_on_noise_is_at_chance_although_the_model_fits_it(model):
    settings, random = ComparisonSettings(model=model, penalty=0.3), np.random.default_rng(1)
    blocks = edge_blocks(SOURCE, TARGET, np.arange(14)) if "group" in model else None
    noises = random.normal(size=(8, 60, len(SOURCE)))
    held_out = [select_edges(noise, IN_FIRST, blocks, settings).accuracy for noise in noises]
    assert np.mean(held_out) == pytest.approx(0.5, abs=0.08)
    assert balanced_accuracy(fit(noises[0], IN_FIRST, blocks, settings).predict(noises[0]), IN_FIRST) > 0.85


def test_an_edges_own_accuracy_is_scikit_learns(values):
    found = select_edges(values, IN_FIRST, None, ComparisonSettings(model="lasso"))
    edge, folds = int(abs(found.weight).argmax()), StratifiedKFold(5, shuffle=True, random_state=0)
    said = cross_val_predict(NearestCentroid(), values[:, [edge]], IN_FIRST, cv=folds)
    assert found.block_accuracy[edge] == pytest.approx(balanced_accuracy_score(IN_FIRST, said))


@pytest.mark.filterwarnings("error")
def test_gaps_constant_edges_and_groups_of_two_are_borne():
    values = np.array([[1, 1.2, 5, 5.3, 5.1], [7] * 5, [np.nan] * 5, [2, np.nan, 2, np.nan, 2]]).T
    in_first, settings = np.arange(5) < 2, ComparisonSettings(model="lasso")
    found = select_edges(values, in_first, None, settings)
    assert (found.folds, found.accuracy, np.sign(found.weight).tolist()) == (2, 1, [-1, 0, 0, 0])
    assert select_edges(values[:, 1:3], in_first, None, settings).accuracy == 0.5
