import numpy as np
import pytest
from scipy.spatial import KDTree

from napari_sdd.flatmap.place.outline import _nearest


@pytest.mark.parametrize("count", [1, 2, 9, 64, 300])
def test_the_nearest_dots_are_those_that_scipy_finds(count):
    points = np.random.default_rng(count).random((count, 2))
    distances, near = KDTree(points).query(points, range(1, 11))
    gaps, found = _nearest(points, 10)
    np.testing.assert_allclose(gaps, distances[:, 1])
    assert np.array_equal(np.sort(found), np.sort(near[:, :count]))
