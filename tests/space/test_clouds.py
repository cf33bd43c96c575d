import numpy as np
import pytest
import shapely
from scipy.spatial import ConvexHull
from scipy.stats import multivariate_normal
from sklearn.covariance import EmpiricalCovariance

from napari_sdd.space.series_plots import density, density_contours, hull, inside

POINTS = np.random.default_rng(0).normal(size=(80, 2)) @ [(5, 4), (0, 0.5)]


def test_density_is_a_mean_of_gaussians():
    xs, ys, widths = np.array([-1.0, 0, 3]), np.array([0.5, 2]), np.array([1.5, 0.7])
    expected = [[multivariate_normal((x, y), widths**2).pdf(POINTS).mean() for x in xs] for y in ys]
    np.testing.assert_allclose(density(POINTS, widths, xs, ys), expected)


def test_the_contour_of_one_point_is_a_circle_of_the_gaussians_radius():
    ((area,),) = density_contours(np.array([(3.0, 4.0)]), 2, [np.exp(-0.5)])
    assert area.area == pytest.approx(np.pi * 2**2, rel=0.02)
    assert area.centroid.distance(shapely.Point(3, 4)) < 0.01


def test_a_hull_holds_the_nearest_by_mahalanobis_distance():
    nearest = POINTS[np.argsort(EmpiricalCovariance().fit(POINTS).mahalanobis(POINTS))[:40]]
    assert set(map(tuple, hull(POINTS, 0.5))) == set(map(tuple, nearest[ConvexHull(nearest).vertices]))


def test_points_on_a_line_have_a_line_for_a_hull():
    assert hull(np.outer(np.arange(5.0), (1, 2)), 1).tolist() == [[0, 0], [4, 8]]


def test_a_lasso_may_cross_itself():
    bow = np.array([(0, 0), (4, 2), (4, 0), (0, 2)])
    assert inside(np.array([(0.5, 1), (2, 1.8), (3.5, 1)]), bow).tolist() == [0, 2]
    assert not len(inside(POINTS, bow[:2]))
