import numpy as np
import pytest
from spaces import noisy

from napari_sdd.space.series import _by_iteration, affinity, eigenmap, projections_onto


@pytest.mark.parametrize("count", [50, 520])
def test_damping_is_ridge_regression(count):
    x = affinity(noisy(count)[0])
    y, ridge = eigenmap(x), 1e-3 * x.sum(axis=1).mean()
    expected = np.linalg.solve(x @ x + ridge**2 * np.eye(count), x @ y)
    np.testing.assert_allclose(projections_onto(x, y, [1e-3]), expected, atol=1e-3 * abs(expected).max())


def test_the_iteration_for_large_networks_gives_the_ridge_solutions():
    random = np.random.default_rng(0)
    x = affinity(np.corrcoef(random.normal(size=(800, 4)) @ random.normal(size=(4, 60))))
    y, shifts = eigenmap(x), np.array([1e-3, 1e-2]) * x.sum(axis=1).mean()
    for found, shift in zip(_by_iteration(x, y, shifts), shifts, strict=True):
        expected = np.linalg.solve(x @ x + shift**2 * np.eye(800), x @ y)
        np.testing.assert_allclose(found, expected, atol=1e-3 * abs(expected).max())
