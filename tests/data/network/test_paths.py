import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from napari_sdd.data.edges import Edges
from napari_sdd.data.graph_measures import betweenness
from napari_sdd.data.paths import path_lengths
from napari_sdd.feedback import Cancelled, InputError, listening


@pytest.mark.parametrize("density", [0, 0.008, 0.1, 0.9])
@pytest.mark.parametrize("kind", ["skewed", "ties", "alike"])
@pytest.mark.parametrize("directed", [False, True])
def test_all_lengths_are_dijkstras(density, kind, directed):
    random, shape = np.random.default_rng(1), (150, 150)
    spans = {"skewed": random.lognormal(0, 2, shape), "ties": random.integers(1, 9, shape), "alike": 1.0}[
        kind
    ]
    spans = spans * (random.random(shape) < density) * (1 - np.eye(150))
    spans[:75, 75:] *= 50  # no node's few shortest edges leave its half
    spans[7] = spans[:, 9] = 0
    graph = csr_array(spans if directed else np.triu(spans) + np.triu(spans).T)
    np.testing.assert_allclose(path_lengths(graph, ""), dijkstra(graph), rtol=1e-13)


def test_lengths_along_a_long_thin_network_whose_nodes_come_in_any_order():
    places = np.random.default_rng(2).random((300, 2)) * (50, 1)
    spans = np.linalg.norm(places[:, None] - places, axis=2)
    graph = csr_array(spans**2 * (spans < 1.5))
    np.testing.assert_allclose(path_lengths(graph, ""), dijkstra(graph), rtol=1e-13)


def test_betweenness_reports_progress_and_stops_when_it_is_cancelled():
    chain, seen = Edges(np.arange(99), np.arange(1, 100), np.ones(99)), []

    def cancel_halfway(stage, done, total):
        seen.append(stage)
        if stage == "Measuring betweenness" and done >= total / 2:
            raise Cancelled

    with listening(print, cancel_halfway), pytest.raises(Cancelled):
        betweenness(chain, 100)
    assert "Finding shortest paths" in seen and seen.count("Measuring betweenness") == 51
    with pytest.raises(InputError, match=r"20,000 nodes.*up to 15,000.*strength"):
        betweenness(chain, 20_000)
