import networkx
import numpy as np
import pytest
import shapely
from hypothesis import given
from skeletons import random_circuit, seeds

from napari_sdd.feedback import InputError
from napari_sdd.neurites import circuit as queries


@pytest.mark.parametrize(
    ("test", "kept"),
    [
        ("size>2", [2]),
        ("size<=2", [0, 3]),
        ("size==30", [2]),
        ("Size=1..5", [0, 3]),
        ("size!=2", [2]),
        ("kind=kc", [0, 3]),
        ("kind=PN [a]", [2]),
        ("name=N1*, M", [0, 2, 3]),
        ("kind!=KC", [1, 2]),
        ("kind=", [1]),
    ],
)
def test_conditions(four, test, kept):
    assert np.flatnonzero(queries.matching(four, *queries.split_condition(test))).tolist() == kept


@pytest.mark.parametrize(
    ("test", "message"),
    [
        ("size>big", "holds numbers"),
        ("kind>3", "holds text"),
        ("weight=1", "no attribute 'weight'"),
        ("size", "no condition"),
    ],
)
def test_bad_conditions_are_explained(four, test, message):
    with pytest.raises(InputError, match=message):
        queries.matching(four, *queries.split_condition(test))


@pytest.mark.parametrize("steps", [1, 2])
def test_partners_and_theirs_are_those_of_networkx(circuit, steps):
    graph = networkx.Graph(circuit.synapses.neurite.tolist())
    assert set(np.flatnonzero(queries.around(circuit, 0, steps))) == set(networkx.ego_graph(graph, 0, steps))


@given(seeds)
def test_a_box_finds_segments_that_only_pass_through_it(seed):
    circuit = random_circuit(seed, 6, 0)
    forest, low = circuit.forest, np.random.default_rng(seed).normal(0, 4, 2)
    segments = shapely.linestrings(np.stack([forest.xyz, forest.xyz[forest.above]], axis=1))
    found = queries.in_box(circuit, np.append(low, -np.inf), np.append(low + 0.3, np.inf))
    assert set(np.flatnonzero(found)) == set(forest.owner[shapely.box(*low, *low + 0.3).intersects(segments)])
