import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree

from napari_sdd.flatmap.place.sites import voronoi_cells


@given(st.integers(0, 1000), st.integers(1, 30))
def test_each_point_lies_in_the_cell_of_its_nearest_site(seed, count):
    random = np.random.default_rng(seed)
    half = random.uniform(1, 100, (count, 2))
    sites, shape = np.vstack([half, half * [-1, 1]]), shapely.box(-100, 0, 100, 100)
    cells = voronoi_cells(sites, shape)
    probes = random.uniform([-100, 0], [100, 100], (200, 2))
    assert shapely.contains_xy(cells[KDTree(sites).query(probes)[1]], *probes.T).all()
    assert shapely.area(cells).sum() == pytest.approx(shape.area)
