from dataclasses import replace

import numpy as np
import pytest
from brains import brain_atlas, brain_network

from napari_sdd import InputError, InputWarning, flatten_together
from napari_sdd.flatmap.draw.map_scene import MapPicture, map_scene
from napari_sdd.flatmap.figure import MapFigure, edge_scales
from napari_sdd.flatmap.maps import make_maps
from napari_sdd.flatmap.model import NodeValues
from napari_sdd.flatmap.settings import MapSettings

SETTINGS = MapSettings(top="100%", edges="direct")


@pytest.fixture(scope="module")
def atlas():
    return brain_atlas()


def matrix(layout, edges, keys):
    """Weights between places; an undirected edge counts both ways."""
    dense = np.zeros((len(layout.nodes),) * 2)
    np.add.at(dense, (keys[edges.source], keys[edges.target]), edges.weight)
    return dense if edges.directed else dense + dense.T


def given(layout, network):
    numbers = {(node.region, node.side): number for number, node in enumerate(layout.nodes)}
    return matrix(layout, network.edges, np.array([numbers[node.place] for node in network.nodes]))


def shown(layout):
    return matrix(layout, layout.connections, np.arange(len(layout.nodes)))


def test_networks_in_any_order_share_nodes_and_keep_their_own_edges(atlas):
    networks = [brain_network(atlas, [1, 2, 3, 9]), brain_network(atlas, [20, 9, 3, 2], seed=1)]
    first, second = maps = make_maps(atlas, networks, SETTINGS).maps
    assert first.nodes == second.nodes
    assert {node.region for node in first.nodes if not node.shadow} == {1, 2, 3, 9, 20}
    for layout, network in zip(maps, networks, strict=True):
        assert np.array_equal(shown(layout), given(layout, network))
        assert len(layout.edges) == len(network.edges)
    assert [layout.title for layout in maps] == ["synthetic (1)", "synthetic (2)"]


@pytest.mark.parametrize("directed", [True, False])
def test_the_difference_is_the_second_minus_the_first(atlas, directed):
    before, after = brain_network(atlas, directed=False), brain_network(atlas, directed=directed, seed=1)
    layout = make_maps(atlas, [before, after], SETTINGS).difference()
    assert shown(layout) == pytest.approx(given(layout, after) - given(layout, before))


def test_a_node_that_one_network_lacks_has_no_difference(atlas):
    networks = [brain_network(atlas, [1, 2], density=1), brain_network(atlas, [1, 2, 3], density=1, seed=1)]
    with pytest.warns(InputWarning, match="Only one of .* has L N3, R N3"):
        layout = make_maps(atlas, networks, SETTINGS).difference()
    assert {edge.source for edge in layout.edges} == {"L N1", "R N1", "L N2", "R N2"}


def test_equal_networks_do_not_differ_when_regions_are_merged(atlas):
    comparison = make_maps(atlas, [brain_network(atlas)] * 2, replace(SETTINGS, detail=3))
    assert len(comparison.maps[0].edges) > 0
    assert comparison.difference().edges == ()
    assert map_scene(comparison.difference())["edges"].lines == []


def test_a_background_that_follows_edges_is_shared(atlas):
    comparison = make_maps(atlas, [brain_network(atlas, seed=seed) for seed in (0, 1)], SETTINGS)
    first, second = comparison.restyled(
        replace(SETTINGS, background_by="edges", background_regions=7, top="3%")
    ).maps
    assert first.nodes == second.nodes
    assert len(first.edges) < len(comparison.maps[0].edges)


def test_too_few_networks_are_refused(atlas):
    with pytest.raises(InputError, match="at least two"):
        flatten_together(atlas, [brain_network(atlas)])
    with pytest.raises(InputError, match="two of the 2 networks"):
        make_maps(atlas, [brain_network(atlas)] * 2, SETTINGS).difference(0, 2)


def scaled_pair(atlas, factor):
    young = replace(brain_network(atlas, [1, 9, 20], density=0.5), name="young.csv")
    old = replace(young, name="old.csv", edges=replace(young.edges, weight=young.edges.weight * factor))
    return make_maps(atlas, [young, old], SETTINGS)


def test_small_multiples_show_that_one_network_is_stronger(atlas):
    scene = MapFigure(scaled_pair(atlas, 2).maps).scene
    assert [scene[f"panel {number} title"].strings for number in (1, 2)] == [["young"], ["old"]]
    assert (scene["panel 2 edges"].colour[:, 3] > scene["panel 1 edges"].colour[:, 3]).all()
    assert list(scene["legend titles"].strings) == ["Regions", "Edge weight"]


def test_networks_in_other_units_get_scales_of_their_own(atlas):
    maps = scaled_pair(atlas, 1000).maps
    assert [scale.title for scale in edge_scales(maps)] == ["young", "old"]
    scene = MapFigure(maps).scene
    assert scene["panel 2 edges"].colour == pytest.approx(scene["panel 1 edges"].colour)


def test_the_legend_of_a_difference_says_which_is_stronger(atlas):
    scene = map_scene(scaled_pair(atlas, 2).difference())
    assert any(text.endswith("(more in old)") for text in scene["legend text"].strings)
    assert (scene["edges"].colour[:, 0] > scene["edges"].colour[:, 2]).all()


def test_panels_with_different_data_get_a_colour_bar_each(atlas):
    maps = scaled_pair(atlas, 2).maps

    def titles(*offsets):
        values = [NodeValues("Strength", np.arange(len(maps[0].nodes)) + offset) for offset in offsets]
        figure = MapFigure(maps)
        figure.pictures = list(map(MapPicture, maps, values))
        return figure.scene["legend titles"].strings

    assert titles(0, 0) == ["Strength", "Edge weight"]
    assert titles(0, 5) == ["Strength: young", "Strength: old", "Edge weight"]
