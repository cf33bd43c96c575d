from dataclasses import replace
from xml.etree import ElementTree

import networkx as nx
import pandas as pd
import pytest
from brains import brain_atlas
from maps import FORMULA, LARGE_ID, MARKUP, tiny_map

from napari_sdd import flatten
from napari_sdd.feedback import InputWarning
from napari_sdd.io.networks.reading import as_network

LEFT, RIGHT = f"L {MARKUP}", f"R {MARKUP}"
DRAWN = {(FORMULA, LEFT): -2.0, (LEFT, RIGHT): 2 / 3}


def test_the_node_table(tmp_path):
    tiny_map().save(tmp_path / "nodes.csv")
    table = pd.read_csv(tmp_path / "nodes.csv", keep_default_na=False).to_dict("list")
    assert table["id"] == [LEFT, RIGHT, f"'{FORMULA}", "rest"]
    assert table["labels"] == [1, 1, LARGE_ID, 3]
    assert table["side"] == ["L", "R", "", ""]
    assert (table["x"], table["table_x"]) == ([-200, 200, 0, 0], ["7", "", "", ""])
    assert table["'@kind"][0] == "'-a"
    assert (table["degree"], table["strength"]) == ([2, 2, 2, 0], pytest.approx([8 / 3, 2 / 3, 2, 0]))


@pytest.mark.parametrize(
    ("name", "first_column"),
    [("edges", "source"), ("myEdgeList", "source"), ("nodes_edges", "source"), ("knowledge-nodes", "id")],
)
def test_the_name_picks_the_table(tmp_path, name, first_column):
    tiny_map().save(tmp_path / f"{name}.tsv")
    assert pd.read_csv(tmp_path / f"{name}.tsv", sep="\t").columns[0] == first_column


def test_a_name_that_picks_neither_gets_the_nodes_and_a_note(tmp_path):
    with pytest.warns(InputWarning, match=r"lists the nodes.*knowledge-edges\.csv"):
        tiny_map().save(tmp_path / "knowledge.csv")
    assert len(pd.read_csv(tmp_path / "knowledge.csv")) == 4


@pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")
@pytest.mark.parametrize("name", ["edges.csv", "edges.tsv", "map.graphml"])
def test_the_edges_read_back_as_a_network_with_their_names(tmp_path, name):
    tiny_map().save(tmp_path / name)
    graph = as_network(tmp_path / name)
    edges = graph.edges
    ends = [(graph.names[a], graph.names[b]) for a, b in zip(edges.source, edges.target, strict=True)]
    assert (dict(zip(ends, edges.weight, strict=True)), edges.directed) == (DRAWN, True)


@pytest.mark.parametrize("directed", [True, False])
def test_graphml_has_positions_and_weights(tmp_path, directed):
    layout = replace(
        tiny_map(), connections=replace(tiny_map().connections, directed=directed), title="a\x00"
    )
    layout.save(tmp_path / "map.graphml")
    graph = nx.read_graphml(tmp_path / "map.graphml")
    assert graph.is_directed() == directed
    assert {key: (facts["x"], facts["y"]) for key, facts in graph.nodes.items()} == {
        node.id: (node.x, node.y) for node in layout.nodes
    }
    assert {ends: graph.edges[ends]["weight"] for ends in DRAWN} == DRAWN
    assert graph.number_of_edges() == 2


def test_awkward_names_are_text_in_a_maps_svg(tmp_path):
    tiny_map().save(tmp_path / "map.svg")
    labels = ElementTree.parse(tmp_path / "map.svg").find("*[@id='labels']")
    assert ["".join(label.itertext()) for label in labels] == [MARKUP, MARKUP, FORMULA]


def test_the_node_table_has_the_measures_that_the_figure_shows():
    pairs = [(1, 2), (2, 3), (1, 3), (3, 4), (4, 5), (5, 6), (4, 6)]  # two triangles and a bridge
    graph = nx.Graph((f"L N{first}", f"L N{second}") for first, second in pairs)
    flat = flatten(brain_atlas(), graph, method="projection")
    assert not {"community", "betweenness"} & set(flat.node_table())
    table = flat.restyle(colour_by="community", size_by="Betweenness").node_table().loc[list(graph)]
    assert {tuple(group.label) for _, group in table.groupby("community")} == {
        ("N1", "N2", "N3"),
        ("N4", "N5", "N6"),
    }
    expected = pd.Series(nx.betweenness_centrality(graph))
    assert list(table.betweenness / table.betweenness.max()) == pytest.approx(list(expected / expected.max()))


def test_the_node_table_has_the_column_of_the_region_table_that_colours_it():
    flat = tiny_map()
    assert "lobe" not in flat.node_table()
    assert flat.restyle(colour_by="Lobe").node_table().lobe.fillna("").tolist() == ["front", "front", "", ""]
