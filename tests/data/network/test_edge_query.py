import numpy as np
import pytest

from napari_sdd.data.edges import Edges
from napari_sdd.data.graph_measures import EdgeQuery

NAMES = "abcdef"
WEIGHTS = {"ab": 4, "bc": 4, "ac": 1, "cd": 2, "ea": 3, "ef": 9}
EDGES = Edges(
    *np.array([[NAMES.index(name) for name in pair] for pair in WEIGHTS]).T,
    np.array(list(WEIGHTS.values()), float),
    directed=True,
)


@pytest.mark.parametrize(
    ("query", "chosen", "pairs", "summary"),
    [
        (EdgeQuery(), "a", "ab ac ea", "Connections: 3."),
        (EdgeQuery(direction="inputs"), "ac", "ac bc ea", "Connections: 3."),
        (EdgeQuery(most=2), "a", "ab ea", "The strongest 2 of 3 connections."),
        (EdgeQuery(steps=2), "a", "ab ac bc cd ea", "Connections: 3, and 2 further on."),
        (
            EdgeQuery(direction="outputs", steps=2, most=1),
            "a",
            "ab bc",
            "The strongest 1 of 2 connections, and 1 further on.",
        ),
        (EdgeQuery("path"), "ad", "ab bc cd", "a → b → c → d"),
        (EdgeQuery("path"), "da", "", "No path leads from d to a."),
        (EdgeQuery("path"), "a", "", "Shift-click the node where the path should end."),
        (EdgeQuery("tree", hops=2), "a", "ab bc", "Shortest paths from a: 2 nodes."),
        (EdgeQuery("tree", fraction=0.6), "a", "ab bc", "Shortest paths from a: 2 nodes."),
        (EdgeQuery("tree", "inputs"), "c", "ab bc ea", "Shortest paths to c: 3 nodes."),
    ],
)
def test_the_edges_of_a_selection(query, chosen, pairs, summary):
    edges, said = query.answer(EDGES, NAMES, [NAMES.index(name) for name in chosen])
    assert (
        sorted(NAMES[a] + NAMES[b] for a, b in zip(edges.source, edges.target, strict=True)) == pairs.split()
    )
    assert said == summary


def test_without_a_selection_the_usual_edges_stay():
    assert EdgeQuery().answer(EDGES, NAMES, []).edges is None
