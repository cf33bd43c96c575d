import tracemalloc

import numpy as np
import pytest
from scipy import stats

from napari_sdd.feedback import Cancelled, listening
from napari_sdd.stats.inference import batches, run_tests
from napari_sdd.stats.linear import Design


def residuals(terms, y):
    return y - terms @ np.linalg.lstsq(terms, y)[0]


def plain_f(design, y, order):
    """Freedman and Lane's F in one column, with a term for each subject, and its degrees of freedom."""
    own = np.zeros(len(y), int) if design.subjects is None else design.subjects
    nuisance, given = np.column_stack([np.eye(own.max() + 1)[own], design.covariates]), ~np.isnan(y)
    left = residuals(nuisance[given], y[given])
    reduced, full = nuisance[order][given], np.column_stack([nuisance, design.tested])[order][given]
    without, within = (np.sum(residuals(terms, left) ** 2) for terms in (reduced, full))
    freedom = given.sum() - np.linalg.matrix_rank(full)
    return (without - within) / design.terms / (within / freedom), freedom


@pytest.mark.parametrize("gaps", [0, 0.1])
@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize(("groups", "rows"), [(2, 24), (3, 48)])
def test_p_and_family_wise_p_equal_a_plain_loop_over_the_same_shuffles(groups, rows, paired, gaps):
    random, row = np.random.default_rng(0), np.arange(rows)
    covariates, people = random.normal(size=(rows, 2)), row % (rows // groups) if paired else None
    design = Design.of_groups(row // (rows // groups), covariates, people)
    values = random.normal(size=(rows, 5)) + 2 * covariates[:, :1] + 0.6 * design.tested[:, :1]
    values[:, 1:][random.random((rows, 4)) < gaps] = np.nan
    ours = run_tests(values, design, "permutation", 40, seed=5)
    orders = np.vstack([row, *batches(design.orders, 40, 5)])
    assert (np.sort(orders) == row).all()
    assert not paired or (people[orders] == people).all()
    f, freedom = np.array([[plain_f(design, y, order) for y in values.T] for order in orders]).T
    np.testing.assert_allclose(ours.p, (f >= f[:, :1] - 1e-9).mean(axis=1))
    surprise = stats.f.logsf(f, groups - 1, freedom)
    np.testing.assert_allclose(ours.p_fwe, (surprise.min(axis=0) <= surprise[:, :1] + 1e-9).mean(axis=1))
    np.testing.assert_allclose(ours.q, stats.false_discovery_control(ours.p))


def test_family_wise_p_is_nilearns():
    from nilearn.mass_univariate import permuted_ols

    random = np.random.default_rng(0)
    covariates = random.normal(size=(50, 2))
    score = random.normal(size=(50, 1)) + covariates[:, :1]
    values = random.normal(size=(50, 30)) + covariates[:, :1] + score * np.linspace(0, 0.7, 30)
    ours = run_tests(values, Design(score, covariates), permutations=4000)
    peer = permuted_ols(score, values, covariates, n_perm=4000, random_state=0, verbose=0)
    np.testing.assert_allclose(ours.statistic, peer["t"][0], 1e-6)
    np.testing.assert_allclose(ours.p_fwe, 10 ** -peer["logp_max_t"][0], atol=0.03)
    assert 3 < (ours.p_fwe < 0.05).sum() < 25


@pytest.mark.parametrize("kind", ["permutation", "welch-permutation", "samples"])
def test_small_samples_with_ties_approach_scipys_exact_p(kind):
    values = np.array([[0, 0, 3, 1, 0, 7, 3, 9, 1, 30], [5, 6, 7, 8, 9, 0, 1, 2, 3, 4.0]]).T
    groups, people = np.arange(10) // 5, np.arange(10) % 5 if kind == "samples" else None
    test = kind.replace("samples", "permutation")
    ours = run_tests(values + np.eye(10)[:, 1:3] / 2, Design.of_groups(groups, subjects=people), test, 9999)
    exact = stats.permutation_test(
        np.split(values + np.eye(10)[:, 1:3] / 2, 2),
        lambda a, b, axis: abs(a.mean(axis) - b.mean(axis)),
        permutation_type="samples" if kind == "samples" else "independent",
        alternative="greater",
    )
    np.testing.assert_allclose(ours.p, exact.pvalue, rtol=0.25)


def test_a_confounded_skewed_study_with_gaps_errs_once_in_twenty():
    random, groups, errs = np.random.default_rng(0), (np.arange(30) >= 8).astype(int), []
    for seed in range(300):
        age = random.normal(size=(30, 1)) + groups[:, None]
        values = random.lognormal(size=(30, 12)) + random.lognormal(size=(30, 1)) + 3 * age
        values[random.random(values.shape) < 0.1] = np.nan
        found = run_tests(values, Design.of_groups(groups, age), "permutation", 99, seed)
        errs.append([np.nanmin(found.p_fwe) <= 0.05, np.mean(found.p <= 0.05)])
    assert np.mean(errs, axis=0) == pytest.approx([0.05, 0.05], abs=0.025)


def test_memory_does_not_grow_with_the_permutations_and_they_can_be_cancelled():
    values, design = np.random.default_rng(0).normal(size=(20, 300)), Design.of_groups(np.arange(20) % 2)
    peaks = []
    for permutations in (1000, 1000, 20_000):
        tracemalloc.start()
        run_tests(values, design, permutations=permutations)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 50_000

    def cancel(stage, done, total):
        if done:
            raise Cancelled

    with listening(print, cancel), pytest.raises(Cancelled):
        run_tests(values, design, permutations=10**9)
