"""Open sheets are laid flat, and springs put items back in their order."""

from types import SimpleNamespace

import numpy as np
import pytest
import shapely
from scipy.spatial import KDTree

from napari_sdd.data.edges import Edges
from napari_sdd.flatmap.cells.energy import order_springs
from napari_sdd.flatmap.place.sites import Problem
from napari_sdd.flatmap.place.unfolded import as_open_sheet


def neighbours(points):
    pairs = KDTree(points).query_pairs(1.01, output_type="ndarray")
    return Edges(pairs[:, 0], pairs[:, 1], np.ones(len(pairs)))


def laid_flat(centres, contacts, is_half=False):
    count = len(centres)
    zeros, ones = np.zeros(count), np.ones(count)
    problem = Problem(
        shapely.box(-1, -1, 1, 1),
        is_half,
        False,
        centres[:, :2],
        ones,
        contacts,
        zeros,
        ((),) * count,
        zeros > 0,
        zeros,
        ones > 0,
        ones,
    )
    return as_open_sheet(problem, centres)


@pytest.mark.parametrize("is_half", [False, True])
def test_a_rolled_sheet_is_opened_although_its_edges_hide_under_it(is_half):
    column, row = np.divmod(np.arange(144), 12)
    flat = np.column_stack([column * np.sqrt(3) / 2, row + column % 2 / 2])
    turn = (flat[:, 0] - flat[:, 0].mean()) / 2  # three quarters of a tube
    centres = np.column_stack([2 * np.sin(turn), flat[:, 1], 2 * np.cos(turn)])
    sheet = laid_flat(centres, neighbours(flat), is_half)
    assert min(np.corrcoef(sheet.anchors[:, axis], flat[:, axis])[0, 1] for axis in (0, 1)) > 0.99
    assert shapely.contains_xy(sheet.shape, *sheet.anchors.T).mean() > 0.85
    assert (sheet.shape.bounds[2] == 0) == is_half


def test_a_solid_and_a_sheet_in_pieces_are_no_open_sheet():
    solid = np.argwhere(np.ones((7, 7, 7))).astype(float)
    assert laid_flat(solid, neighbours(solid)) is None
    column, row = np.divmod(np.arange(400), 20)
    apart = np.column_stack([column * np.sqrt(3) / 2 + 5 * (column > 9), row + column % 2 / 2, 0 * row])
    assert laid_flat(apart, neighbours(apart)) is None


def test_only_items_in_the_wrong_order_are_pulled_and_the_pull_is_bounded():
    # Along y, item 0 should come before item 1, and item 2 before item 3.
    order = np.array([1, 5]), np.array([3, 7]), np.array([2.0, 2.0])
    claims = SimpleNamespace(order=order, problem=SimpleNamespace(pitch=10.0))
    for wrong_by in (20.0, 500.0):
        middles = np.array([(0, wrong_by), (1, 0), (2, 0), (3, 50)])
        stiffness, pull = order_springs(claims, middles)
        assert pull - stiffness * middles == pytest.approx(np.array([(0, -0.1), (0, 0.1), (0, 0), (0, 0)]))
