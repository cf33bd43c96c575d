"""Measures and paths against networkx."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_sdd.data import graph_measures as measures
from napari_sdd.data.edges import Edges
from napari_sdd.data.graph_measures import EdgeQuery, shortest_path, shortest_path_tree
from napari_sdd.feedback import Cancelled, listening

COUNT = 14


@st.composite
def graphs(draw):
    """Some have equal weights, and so many equally short paths. The last node is alone."""
    random, directed = np.random.default_rng(draw(st.integers(0, 999))), draw(st.booleans())
    linked = (random.random((COUNT - 1,) * 2) < draw(st.sampled_from([0.1, 0.3, 0.9]))) & ~np.eye(
        COUNT - 1, dtype=bool
    )
    source, target = np.nonzero(linked if directed else np.triu(linked))
    weight = (
        random.choice([1.0, 2.0], len(source)) if draw(st.booleans()) else random.normal(size=len(source))
    )
    peer = nx.empty_graph(COUNT, nx.DiGraph if directed else nx.Graph)
    for row, (start, end, value) in enumerate(
        zip(source.tolist(), target.tolist(), abs(weight), strict=True)
    ):
        peer.add_edge(start, end, weight=value, length=1 / value, row=row)
    return Edges(source, target, weight, directed), peer


@given(graphs())
def test_measures(graph):
    edges, peer = graph
    for measure, expected in [
        (measures.degree, peer.degree()),
        (measures.strength, peer.degree(weight="weight")),
        (measures.clustering, nx.clustering(peer, weight="weight")),
        (measures.betweenness, nx.betweenness_centrality(peer, weight="length")),
    ]:
        np.testing.assert_allclose(
            measure(edges, COUNT), [expected[node] for node in range(COUNT)], atol=1e-12
        )


@pytest.mark.parametrize("measure", measures.MEASURES.values())
def test_no_edges(measure):
    assert measure(Edges(), 3).tolist() == [0, 0, 0]


def test_planted_communities_are_found_and_negative_edges_join_none():
    planted = np.repeat([2, 1, 3], [6, 8, 4])
    source, target = np.triu_indices(len(planted), 1)
    edges = Edges(source, target, np.where(planted[source] == planted[target], 1.0, -5.0))
    assert measures.communities(edges, 19).tolist() == [*planted, 0]


@pytest.mark.parametrize("most", [100, 50_000])
def test_communities_do_not_follow_the_order_of_nodes_even_when_edges_are_thinned(monkeypatch, most):
    monkeypatch.setattr(measures, "_MOST_LOUVAIN_EDGES", most)
    random = np.random.default_rng(0)
    source, target = np.triu_indices(60, 1)
    noise, order = Edges(source, target, random.random(len(source))), random.permutation(60)
    assert (measures.communities(noise.between(order), 60)[order] == measures.communities(noise, 60)).all()
    planted = np.repeat([1, 2], [35, 25])
    edges = Edges(source, target, noise.weight + 2 * (planted[source] == planted[target]))
    assert (measures.communities(edges, 60) == planted).all()


@given(graphs())
def test_communities_are_repeatable(graph):
    assert (measures.communities(graph[0], COUNT) == measures.communities(graph[0], COUNT)).all()


@given(graphs(), st.integers(1, 3), st.sampled_from(["inputs", "outputs", "both"]))
def test_flow(graph, steps, direction):
    edges, peer = graph
    forward = peer.to_directed()
    ways = {"outputs": [forward], "inputs": [forward.reverse()], "both": [forward, forward.reverse()]}
    expected = {}
    for way in ways[direction]:
        for node, hops in nx.multi_source_dijkstra_path_length(way, {0, 5}, steps - 1, lambda *_: 1).items():
            for _, _, row in way.edges(node, data="row"):
                expected[row] = min(expected.get(row, steps), hops + 1)
    query = EdgeQuery(direction=direction, steps=steps, most=len(edges))
    shown = query.answer(edges, list(map(str, range(COUNT))), [0, 5]).edges
    assert shown == edges.take(np.array(sorted(expected), int)) or not len(edges)


@given(graphs())
def test_shortest_paths(graph):
    edges, peer = graph
    distances = nx.single_source_dijkstra_path_length(peer, 0, weight="length")
    tree = shortest_path_tree(edges, COUNT, 0)
    for node in range(COUNT):
        rows, at = shortest_path(edges, COUNT, 0, node), 0
        assert (1 / abs(edges.weight[rows])).sum() == pytest.approx(distances.get(node, 0))
        assert tree.hops[node] == (len(rows) if node in distances else -1)
        for row in rows:
            assert at == edges.source[row] or (not edges.directed and at == edges.target[row])
            at = edges.source[row] + edges.target[row] - at
        assert at == (node if node in distances else 0)
    near = [node for node, distance in distances.items() if 0 < distance <= 0.6 * max(distances.values())]
    assert sorted(tree.rows(fraction=0.6)) == sorted(tree.row[near])
    assert len(tree.rows()) == len(distances) - 1 and len(tree.rows(fraction=0)) == 0


def test_tree_by_hops_and_upstream():
    chain = Edges(np.array([0, 0, 1, 2]), np.array([1, 3, 2, 3]), np.array([1, 0.1, 1, 1]), directed=True)
    assert shortest_path_tree(chain, 4, 0).rows(hops=2).tolist() == [0, 2]
    assert shortest_path_tree(chain, 4, 3, "inputs").rows().tolist() == [3, 2, 0]


@pytest.mark.parametrize("peer", [nx.karate_club_graph(), nx.les_miserables_graph(), nx.grid_2d_graph(9, 9)])
def test_communities_are_as_modular_as_those_of_networkx(peer):
    peer = nx.convert_node_labels_to_integers(peer)
    source, target, weight = np.array(list(peer.edges(data="weight", default=1))).T
    found = measures.communities(Edges(source, target, weight.astype(float)), len(peer))
    ours = [set(np.flatnonzero(found == number).tolist()) for number in set(found)]
    theirs = [nx.community.louvain_communities(peer, seed=seed) for seed in range(10)]
    assert (
        nx.community.modularity(peer, ours)
        >= min(nx.community.modularity(peer, each) for each in theirs) - 1e-9
    )


@pytest.mark.parametrize("count", [400, 4000])
def test_betweenness_reports_its_first_step_and_can_be_cancelled(count):
    ring, heard = Edges(np.arange(count), np.roll(np.arange(count), 1), np.ones(count)), []

    def stop_soon(stage, done, total):
        heard.append((done, total))
        if stage == "Measuring betweenness" and done == 3:
            raise Cancelled

    with listening(print, stop_soon), pytest.raises(Cancelled):
        measures.betweenness(ring, count)
    assert heard[0] == (0, count) and heard[-1] == (3, count)
