import numpy as np
import pytest
from brains import brain_atlas
from scipy.spatial import procrustes
from scipy.spatial.distance import pdist, squareform
from spaces import embedded, heard

from napari_sdd.atlas.matching import NameList
from napari_sdd.flatmap.pipeline import lay_out
from napari_sdd.flatmap.settings import MapSettings
from napari_sdd.io.networks.reading import as_network, read_network
from napari_sdd.space.geometry import with_nodes
from napari_sdd.space.nodes import (
    community_grouping,
    map_graph,
    morph_stops,
    morphed,
    name_groupings,
    placed_nodes,
)

NAMES = [f"N{label}_{side}" for label in range(24, 0, -1) for side in "RL"]


@pytest.fixture(scope="module")
def atlas():
    return brain_atlas()


def flat(atlas, view="transversal", network=None, **settings):
    return lay_out(atlas, network, MapSettings(view=view, method="projection", **settings))


def nodes_of(names, atlas, layout):
    with heard() as notes:
        return placed_nodes(NameList("rows.csv", names), atlas, layout), notes


@pytest.mark.parametrize("view", ["transversal", "coronal", "sagittal"])
def test_rows_keep_their_order_and_anatomy_faces_as_the_map_does(atlas, view):
    layout = flat(atlas, view)
    nodes, notes = nodes_of(NAMES, atlas, layout)
    assert nodes.keys[:2] == (("R N24",), ("L N24",)) and not notes
    assert nodes.flat[1, :2].tolist() == layout.positions[layout.index["L N24"]].tolist()
    assert all(np.corrcoef(nodes.centres[:, axis], nodes.flat[:, axis])[0, 1] > 0.9 for axis in range(2))
    assert np.linalg.det(nodes.compass) == pytest.approx(1)  # no mirror image
    assert (nodes.centres[0] - nodes.centres[1]) @ nodes.compass[0] > 0


def test_the_embedding_is_turned_to_fit_anatomy_and_keeps_its_distances(atlas):
    nodes, _ = nodes_of(NAMES, atlas, flat(atlas))
    free = embedded(squareform(1 / pdist(nodes.centres)), NAMES)
    turned = with_nodes(free, nodes).points
    np.testing.assert_allclose(pdist(turned), pdist(free.points))
    assert np.corrcoef(procrustes(nodes.centres, free.points)[1].ravel(), turned.ravel())[
        0, 1
    ] == pytest.approx(1)

    stops = morph_stops(nodes, turned)
    for at, places in enumerate((nodes.centres, nodes.flat, turned)):
        expected = places - places.mean(axis=0)
        assert np.corrcoef(morphed(stops, at).ravel(), expected.ravel())[0, 1] == pytest.approx(1)
    np.testing.assert_allclose(morphed(stops, 1.5), stops[1:].mean(axis=0))


def test_a_row_without_a_side_selects_both_and_an_unknown_row_stays_embedded(atlas):
    names = [f"N{label}" for label in range(1, 9)] + ["stranger"]
    nodes, notes = nodes_of(names, atlas, flat(atlas))
    assert nodes.numbers(["R N2", "L N2", "stranger", "nobody"]) == [1, 8]
    assert len(notes) == 1 and "stranger" in notes[0]
    stops = morph_stops(nodes, with_nodes(embedded(np.random.default_rng(0).random((9, 9))), nodes).points)
    assert np.isfinite(stops).all() and np.array_equal(stops[0, 8], stops[2, 8])


def test_a_maps_network_comes_without_its_shadows(atlas):
    weights = np.array([(0, 1, 2), (1, 0, 3), (2, 3, 0)])
    graph = map_graph(flat(atlas, network=read_network(weights, atlas, node_names=["L N1", "L N2", "R N9"])))
    assert graph.names == ("L N1", "L N2", "R N9") and np.array_equal(graph.matrix(), weights)


def test_groups_are_read_out_of_names_and_out_of_connections():
    names = [
        f"7Networks_{side}_{net}_{n}" for side in ("LH", "RH") for net in ("Vis", "Cont") for n in (1, 2)
    ]
    groupings = name_groupings(names)
    assert groupings["name"].members["Vis"].tolist() == [0, 1, 4, 5]
    assert groupings["side"].members["right"].tolist() == [4, 5, 6, 7]
    assert not name_groupings(["1", "2", "3", "4"])
    assert communities_of(np.kron(np.eye(2), np.ones((3, 3))) - 0.5) == list("111222")


def communities_of(weights):
    return community_grouping(as_network(weights).edges, len(weights)).values


def test_communities_of_tied_weights_do_not_follow_the_order_of_rows():
    planted = np.random.default_rng(0).permutation(np.arange(150) % 2)
    weights = np.random.default_rng(1).random((150, 150)) < np.where(planted[:, None] == planted, 0.9, 0.3)
    found = np.array(communities_of(np.maximum(weights, weights.T) * 1.0))
    assert np.array_equal(found == found[0], planted == planted[0])
