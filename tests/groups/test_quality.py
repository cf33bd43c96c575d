import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from napari_sdd.groups.findings import grubbs_limit, has_share, qualified, quality


def limit(n, alpha):
    t = stats.t.isf(alpha / (2 * n), n - 2)
    return (n - 1) / np.sqrt(n) * np.sqrt(t**2 / (n - 2 + t**2))


def one_by_one(column):
    """The paper's equations 1 to 3, with the inverse found by search."""
    rest = [row for row, value in enumerate(column) if value and not np.isnan(value)]
    while (g := abs(stats.zscore(column[rest], ddof=1))).max() > limit(len(rest), 0.05):
        del rest[g.argmax()]
    scores = np.zeros(len(column))
    scores[rest] = 1
    for row in np.flatnonzero(g > limit(len(rest), 1)):
        alpha = optimize.brentq(lambda a, row=row: limit(len(rest), a) - g[row], 0.04, 1)
        scores[rest[row]] = 1 - np.log(alpha) / np.log(0.05)
    return scores


def test_the_limits_are_those_in_the_tables():
    np.testing.assert_allclose(
        grubbs_limit(np.array([3, 10, 20, 100])), [1.155, 2.290, 2.709, 3.384], atol=1e-3
    )


def test_the_outlier_among_tietjen_and_moores_isotope_measurements_is_found():
    values = np.array([[199.31, 199.53, 200.19, 200.82, 201.92, 201.95, 202.18, 245.57]]).T
    assert (quality(values)[:, 0] > 0).tolist() == [True] * 7 + [False]


@given(st.integers(0, 10**6))
def test_scores_follow_the_paper(seed):
    random = np.random.default_rng(seed)
    values = 5 + random.standard_t(2, (30, 3))
    values[random.random(values.shape) < 0.1] = 0
    values[random.random(values.shape) < 0.1] = np.nan
    np.testing.assert_allclose(quality(values).T, [one_by_one(column) for column in values.T], atol=1e-8)


@pytest.mark.filterwarnings("error")
def test_constant_and_tiny_samples_are_kept_and_absent_edges_score_zero():
    values = np.array([[0.1] * 5, [0] * 5, [0, 0, 0, 1, 90], [0, 0, 0, 0, 3], [2, 2, 2, 2, 3]]).T
    assert quality(values).T.tolist() == [[1] * 5, [0] * 5, [0, 0, 0, 1, 1], [0, 0, 0, 0, 1], [1, 1, 1, 1, 0]]


def test_thresholds_include_their_bound_but_never_quality_zero():
    scores = np.array([[0.5, 0.49, 0], [0, 0, 0]])
    assert has_share(qualified(scores, 0.5), 50).tolist() == [True, False, False]
    assert has_share(qualified(scores, 0), 0).tolist() == [True, True, False]
