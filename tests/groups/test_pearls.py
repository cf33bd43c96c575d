from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_sdd.groups.draw.necklaces import cheapest_places, fanned, place_pearls


@given(st.lists(st.booleans(), min_size=4, max_size=10), st.integers(1, 4), st.floats(0.01, 0.99))
def test_no_placement_costs_less(overlaps, count, alpha):
    overlaps = np.array(overlaps)

    def cost(places):
        return (1 - alpha) * overlaps[list(places)].sum() + alpha * (np.diff([-1, *places]) - 1).sum()

    ours = cheapest_places(overlaps, count, alpha)
    assert len(ours) == count
    assert (np.diff(ours) > 0).all()
    assert cost(ours) == pytest.approx(min(map(cost, combinations(range(len(overlaps)), count))))


def test_pearls_avoid_crossings_and_nodes_and_spread_evenly_on_a_short_edge():
    paths = [np.array(path, float) for path in ([(0, 0), (40, 0)], [(3, -30), (3, 30)], [(50, 0), (53, 0)])]
    distances, cramped = place_pearls(paths, 3, 1.0, np.array([(7.5, 0)]), np.array([1.0]))
    assert cramped.tolist() == [False, False, True]
    assert abs(distances[0] - 3).min() > 1
    assert abs(distances[0] - 7.5).min() > 1.9
    np.testing.assert_allclose(distances[2], [0.5, 1.5, 2.5])


def test_a_fan_parts_edges_across_the_wrap_and_keeps_their_ends():
    ends = [(-100, 2), (-100, -2), (-100, 0), (100, 0)]
    curves = fanned([np.array([(0, 0), end], float) for end in ends], np.zeros(2), 5)
    np.testing.assert_allclose([curve[-1] for curve in curves], ends, atol=1e-9)
    angles = np.angle([complex(*curve[0]) for curve in curves]) % (2 * np.pi)
    np.testing.assert_allclose(angles[:3], np.pi + np.array([-0.4, 0.4, 0]), atol=1e-6)
