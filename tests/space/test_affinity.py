import numpy as np
import pytest
from scipy.stats import trim_mean
from spaces import noisy, plain_affinity

from napari_sdd.space.series import affinity, average, top_rows


@pytest.mark.parametrize("count", [21, 40, 101, 400])
def test_affinity_follows_the_recipe(count):
    (matrix,) = noisy(count, 1)
    matrix -= 0.3 * (1 - np.eye(count))  # so that some of the top tenth are negative
    np.testing.assert_allclose(affinity(matrix), plain_affinity(matrix), atol=1e-12)


def test_a_large_network_follows_it_in_single_precision():
    (matrix,) = noisy(603, 1)  # which ends within a band and within a tile
    np.testing.assert_allclose(affinity(matrix), plain_affinity(matrix), atol=1e-6)


def test_a_tied_top_is_kept_whole():
    blocks = np.kron(np.eye(2), np.ones((10, 10)))
    assert np.array_equal(top_rows(blocks).toarray() > 0, blocks > 0)


@pytest.mark.parametrize("steps", [5, 8, 11])
def test_averages(steps):
    stack = np.random.default_rng(steps).normal(size=(steps, 9, 9))
    for kind, expected in {
        "mean": stack.mean(0),
        "trimmed": trim_mean(stack, 0.2),
        "median": np.median(stack, 0),
    }.items():
        np.testing.assert_allclose(average(list(stack), kind), expected)


def test_a_short_series_is_trimmed_by_one():
    assert average([np.full((3, 3), value) for value in (1, 2, 4, 100)], "trimmed")[0, 0] == 3
