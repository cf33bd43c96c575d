import networkx as nx
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.spatial import procrustes
from scipy.spatial.distance import squareform
from scipy.stats import rankdata
from spaces import by_networkx, embedded, heard, sheet

from napari_sdd.feedback import InputError
from napari_sdd.io.networks.reading import as_network
from napari_sdd.space.geometry import intrinsic_geometry, removed_nodes, with_hubs
from napari_sdd.space.settings import CRITERIA, EmbeddingSettings, HubSettings

PLACES, WEIGHTS = sheet()
METHODS = ("isomap", "mds", "tsne")


@pytest.mark.parametrize("method", ["isomap", "mds"])
@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_neither_the_order_of_rows_nor_the_unit_matters(method, unit):
    order = np.random.default_rng(1).permutation(len(WEIGHTS))
    shuffled = embedded(unit * WEIGHTS[np.ix_(order, order)], method=method).points
    np.testing.assert_allclose(unit * shuffled, embedded(WEIGHTS, method=method).points[order], atol=1e-5)


def test_ranks_undo_weights_that_span_orders_of_magnitude():
    skewed = (WEIGHTS / 10) ** 12
    with heard() as notes:
        intrinsic_geometry(as_network(skewed), EmbeddingSettings(kind="structural"))
    assert "rank_weights" in notes[-1].options
    ranks = squareform(WEIGHTS)
    ranks[ranks > 0] = rankdata(ranks[ranks > 0]) / np.count_nonzero(ranks)
    np.testing.assert_allclose(
        embedded(skewed, rank_weights=True).points, embedded(squareform(ranks)).points, atol=1e-8
    )


@pytest.mark.filterwarnings("error::RuntimeWarning")
@given(
    st.integers(3, 8).flatmap(
        lambda count: arrays(float, (count, count), elements=st.sampled_from([0, 0, 1, -1, 0.3, 1e-12, 7e8]))
    ),
    st.sampled_from(["structural", "functional"]),
    st.sampled_from(METHODS),
)
@example(np.ones((3, 3)), "functional", "mds")
@example(np.ones((3, 3)), "functional", "tsne")
def test_no_matrix_yields_nan(weights, kind, method):
    weights[0, 1] = 1
    assert np.isfinite(embedded(weights, kind=kind, method=method, neighbours=1).points).all()


@pytest.mark.parametrize(("weights", "cause"), [(np.eye(5), "no connections"), (np.ones((2, 2)), "needs 3")])
def test_what_cannot_be_embedded_is_refused(weights, cause):
    with pytest.raises(InputError, match=cause):
        embedded(weights)


def test_each_criterion_removes_what_networkx_ranks_first():
    graph, edges = nx.from_numpy_array(WEIGHTS), as_network(WEIGHTS).edges
    strength = dict(graph.degree(weight="weight"))
    ranks = {
        "strength": lambda node: -strength[node],
        "clustering": nx.clustering(graph, weight="weight").get,
        "path-length": by_networkx(WEIGHTS).mean(axis=1).item,
        "rich-club": lambda node: (-graph.degree[node], -strength[node]),
    }
    for criterion, rank in ranks.items():
        assert set(removed_nodes(edges, 60, criterion, HubSettings(), 0)) == set(sorted(graph, key=rank)[:12])
    first, again, other = (set(removed_nodes(edges, 60, "chance", HubSettings(), seed)) for seed in (0, 0, 1))
    assert first == again != other and len(first) == 12


def test_a_removal_is_the_embedding_of_the_rest_aligned_to_the_whole():
    whole = with_hubs(embedded(WEIGHTS), HubSettings(remove="all", share=10))
    assert tuple(removal.criterion for removal in whole.removals) == CRITERIA
    for removal in whole.removals:
        points, before = removal.points, whole.points[removal.kept]
        assert len(points) == 54
        assert procrustes(embedded(WEIGHTS[np.ix_(removal.kept, removal.kept)]).points, points)[2] < 1e-9
        _, best, disparity = procrustes(before, points)
        assert removal.disparity == pytest.approx(disparity)
        assert np.corrcoef(best.ravel(), (points - points.mean(axis=0)).ravel())[0, 1] == pytest.approx(1)
        assert points.var(axis=0).sum() == pytest.approx(before.var(axis=0).sum())


def test_removing_the_hub_of_a_star_leaves_finite_points():
    star = embedded(nx.to_numpy_array(nx.star_graph(9)))
    with heard() as notes:
        (removal,) = with_hubs(star, HubSettings(remove="strength", share=10)).removals
    assert np.isfinite(removal.points).all() and "9 disconnected parts" in notes[0]
    with pytest.raises(InputError, match="too few"):
        with_hubs(star, HubSettings(remove="chance", share=90))
