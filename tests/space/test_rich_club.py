import networkx as nx
import numpy as np
import pytest
from scipy.stats import mannwhitneyu
from spaces import embedded, heard, sheet

from napari_sdd.io.networks.reading import as_network
from napari_sdd.space.geometry import with_hubs
from napari_sdd.space.rich_club import rewired, rich_club
from napari_sdd.space.settings import HubSettings

GRAPH = nx.barabasi_albert_graph(80, 3, seed=1)


def club_of(weights, **settings):
    return rich_club(as_network(weights).edges, len(weights), HubSettings(**settings))


def test_the_curve_is_networkxs():
    club, expected = club_of(nx.to_numpy_array(GRAPH)), nx.rich_club_coefficient(GRAPH, normalized=False)
    assert len(club.levels) > 8
    np.testing.assert_allclose(club.density, [expected[level] for level in club.levels])
    assert club.own_density == pytest.approx(nx.density(GRAPH.subgraph(np.flatnonzero(club.members))))


def test_the_curve_by_strength_is_the_papers_equation():
    weights = sheet()[1]
    club, strengths = club_of(weights, rich_by="strength"), weights.sum(axis=1)
    for level, density in zip(club.levels, club.density, strict=True):
        rich = strengths > level * (1 + 1e-12)
        assert density == pytest.approx(
            (weights[np.ix_(rich, rich)] > 0).sum() / (rich.sum() * (rich.sum() - 1))
        )


def test_rewiring_keeps_degrees_and_mixes_as_networkx_does():
    weights, shared = nx.to_numpy_array(GRAPH), []
    for source, target in rewired(as_network(weights).edges, 80, seed=0):
        mixed = nx.Graph(zip(source.tolist(), target.tolist(), strict=True))
        assert dict(mixed.degree) == dict(GRAPH.degree) and not nx.number_of_selfloops(mixed)
        shared.append(weights[source, target].mean())
    peers = [nx.double_edge_swap(GRAPH.copy(), 1500, 10**5, seed) for seed in range(8)]
    expected = np.mean([[GRAPH.has_edge(*edge) for edge in peer.edges] for peer in peers])
    assert np.mean(shared) == pytest.approx(expected, abs=0.03)


def test_a_planted_club_is_found_and_beats_chance():
    graph = nx.gnp_random_graph(100, 0.05, seed=0)
    graph.add_edges_from(nx.complete_graph(15).edges)
    club = club_of(nx.to_numpy_array(graph), share=15)
    assert np.flatnonzero(club.members).tolist() == list(range(15))
    assert club.own_density == 1 > 1.5 * club.own_chance


def test_a_full_matrix_counts_its_strongest_tenth():
    with heard() as notes:
        club = club_of(abs(np.corrcoef(sheet()[1])))
    assert "strongest 177 edges" in notes[0] and club.density.min() < 0.2


def test_on_hcp_the_club_lies_nearer_the_centre_of_the_structural_embedding(data):
    whole = embedded(data / "human/schaefer/strucMatrix_ctx_schaefer_400.csv")
    whole = with_hubs(whole, HubSettings(rich_club=True, remove="rich-club,chance"))
    radii, members = np.linalg.norm(whole.points, axis=1), whole.club.members
    assert mannwhitneyu(radii[members], radii[~members], alternative="less").pvalue < 1e-6
    assert radii[members].mean() / radii[~members].mean() == pytest.approx(0.76, abs=0.01)
    assert whole.removals[0].disparity > 3 * whole.removals[1].disparity
