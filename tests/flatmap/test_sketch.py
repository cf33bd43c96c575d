"""Edges that are drawn by hand."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from brains import brain_atlas

from napari_sdd import InputError, InputWarning, flatten, flatten_together, load_map, read_network
from napari_sdd.flatmap.by_hand import with_sketch

ATLAS = brain_atlas(6)
ROWS = pd.DataFrame(
    {"source": ["L N1", "L N2", "R N3"], "target": ["L N2", "R N3", "R N1"], "weight": [1, 5, 9.0]}
)


def mapped(rows=ROWS, directed=True, **settings):
    return flatten(ATLAS, read_network(rows, ATLAS, directed=directed), **settings)


def test_it_is_drawn_whatever_the_threshold_and_goes_into_every_file(tmp_path):
    flat = mapped(top="4").add_edge("R N1", "L N1", "GABA", -0.1).add_edge("L N2", "L N1")
    listed = [(edge.source, edge.target, edge.weight, edge.type) for edge in flat.restyle(top="6").edges]
    assert listed == [("R N3", "R N1", 9, ""), ("L N2", "L N1", 9, ""), ("R N1", "L N1", -0.1, "GABA")]
    for name in ("map.json", "map.graphml", "edges.csv"):
        flat.save(tmp_path / name)
    assert load_map(tmp_path / "map.json") == flat
    [facts] = nx.read_graphml(tmp_path / "map.graphml", force_multigraph=True)["R N1"]["L N1"].values()
    assert (facts["type"], facts["drawn by hand"]) == ("GABA", "yes")
    assert pd.read_csv(tmp_path / "edges.csv")["drawn by hand"].notna().sum() == 2
    assert "flat = flat.add_edge('R N1', 'L N1', 'GABA', -0.1)" in flat.as_python()


@pytest.mark.parametrize(
    "rows", [None, ROWS, ROWS.assign(type=["a", "b", "a"])], ids=["none", "plain", "typed"]
)
def test_taking_edges_away_in_any_order_gives_the_map_without_them(rows):
    plain, random = flatten(ATLAS) if rows is None else mapped(rows), np.random.default_rng(0)
    flat, nodes = plain, [node.id for node in plain.nodes if not node.shadow]
    for kind in ("x", "y", "z"):
        flat = flat.add_edge(*random.choice(nodes, 2, replace=False).tolist(), kind)
    for count in (2, 1, 0):
        flat = with_sketch(flat, [flat.sketch[n] for n in random.permutation(count + 1)[:count]])
        assert len(flat.connections) == len(plain.connections) + count
    assert flat == plain


@pytest.mark.parametrize(
    ("edge", "complaint"),
    [
        (("L N1", "nowhere"), "no node 'nowhere'"),
        (("L N1", "L N1"), "to itself"),
        (("L N2", "L N1"), "has the edge from L N2 to L N1 already"),
        (("L N1", "R N1", "", 0), "other than 0"),
        (("L N1", "R N1", "", "much"), "other than 0"),
    ],
)
def test_an_impossible_edge_is_refused(edge, complaint):
    with pytest.raises(InputError, match=complaint):
        mapped(directed=False).add_edge(*edge)


def test_an_edge_waits_while_its_regions_are_no_nodes():
    plain = mapped()
    shadow = next(node.id for node in plain.nodes if node.shadow)
    with pytest.raises(InputError, match="only context"):
        plain.add_edge("L N1", shadow)
    sketch = plain.add_edge("R N1", "L N1").sketch
    with pytest.warns(InputWarning, match="kept, but not shown"):
        coarse = with_sketch(merged := mapped(detail=1), sketch)
    assert coarse == replace(merged, sketch=sketch)


def test_several_networks_all_get_it_and_so_does_their_difference():
    networks = [read_network(rows, ATLAS, directed=True) for rows in (ROWS, ROWS.assign(weight=2.0))]
    panels = flatten_together(ATLAS, networks).add_edge("R N1", "L N1", weight=3)
    weights = [sorted(edge.weight for edge in flat.edges) for flat in (*panels.maps, panels.difference())]
    assert weights == [[1, 3, 5, 9], [2, 2, 2, 3], [-7, -3, 1, 3]]
