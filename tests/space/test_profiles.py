import numpy as np
from spaces import by_networkx, heard, sheet

from napari_sdd.io.networks.reading import as_network
from napari_sdd.space.geometry import couplings, guess_kind, profiles

PLACES, WEIGHTS = sheet()


def rows_of(weights, kind):
    with heard() as notes:
        graph = as_network(np.array(weights, float))
        return profiles(couplings(graph, kind), len(graph.names), kind, "it"), " ".join(notes)


def test_structural_rows_are_shortest_paths_over_reciprocal_weights():
    rows, notes = rows_of(WEIGHTS, "structural")
    np.testing.assert_allclose(rows, by_networkx(WEIGHTS))
    assert not notes


def test_functional_rows_are_the_logarithm_of_one_over_r():
    r = np.corrcoef(np.random.default_rng(0).normal(size=(12, 30)))
    np.testing.assert_allclose(rows_of(r, "functional")[0], np.log(1 / abs(r)), atol=1e-12)


def test_negative_structural_weights_and_islands_get_their_stated_treatment():
    rows, notes = rows_of([[0, 1, 0, 0], [1, 0, 0.5, 0], [0, 0.5, 0, -9], [0, 0, -9, 0]], "structural")
    assert rows[0].tolist() == [0, 1, 3, 4.5]
    assert "1 negative weights" in notes and "2 disconnected parts" in notes


def test_zero_correlations_get_half_the_weakest():
    rows, notes = rows_of([[1, -0.4, 0], [-0.4, 1, 0.8], [0, 0.8, 1]], "functional")
    np.testing.assert_allclose(np.exp(-rows[0]), [1, 0.4, 0.2])
    assert "1 pairs have r = 0" in notes


def test_values_beyond_one_are_scaled_and_directions_averaged():
    rows, notes = rows_of([[0, 3, 1], [1, 0, 1], [1, 1, 0]], "functional")
    np.testing.assert_allclose(np.exp(-rows[0]), [1, 1, 0.5])
    assert "is directed" in notes and "divided" in notes


def test_the_kind_is_guessed_aloud():
    with heard() as notes:
        assert guess_kind(as_network(WEIGHTS)) == "structural"
        assert guess_kind(as_network(np.corrcoef(WEIGHTS))) == "functional"
    assert len(notes) == 2
