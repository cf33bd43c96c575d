import numpy as np
import pytest
from spaces import noisy

from napari_sdd.space.series import affinity, eigenmap, projection_onto


@pytest.mark.parametrize("count", [50, 520])
def test_damping_is_ridge_regression(count):
    x = affinity(noisy(count)[0])
    y, ridge = eigenmap(x), 1e-3 * x.sum(axis=1).mean()
    expected = np.linalg.solve(x @ x + ridge**2 * np.eye(count), x @ y)
    np.testing.assert_allclose(projection_onto(x, y, 1e-3), expected, atol=1e-3 * abs(expected).max())
