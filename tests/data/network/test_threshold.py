import numpy as np
import pytest

from napari_sdd import InputError
from napari_sdd.data.edges import Edges, Threshold, cut, strongest, strongest_edges
from napari_sdd.data.graph_measures import EdgeQuery

WEIGHTS = np.array([0.1, -0.9, 0.3, 0.5, 0.3])


@pytest.mark.parametrize(
    ("top", "rows"),
    [
        ("40%", [1, 3]),
        (" 1 % ", [1]),
        ("0%", []),
        (0.3, [1, 3, 2, 4]),
        ("0.6", [1]),
        ("100%", [1, 3, 2, 4, 0]),
    ],
)
def test_thresholds_go_by_absolute_weight(top, rows):
    assert strongest(WEIGHTS, Threshold.parse(top).count(WEIGHTS)).tolist() == rows


@pytest.mark.parametrize("top", ["many", "-1", "101%", "nan", ""])
def test_bad_thresholds_are_refused(top):
    with pytest.raises(InputError, match="such as 2%"):
        Threshold.parse(top)


def mirrored_cliques(size):
    """Each side joins all its nodes with the weight 1. Node n's partner is n + size."""
    source, target = np.nonzero(np.triu(np.kron(np.eye(2), np.ones((size, size))), 1))
    return Edges(source, target, np.ones(len(source))), np.roll(np.arange(2 * size), size)


def test_a_tie_stays_whole():
    edges, partners = mirrored_cliques(15)
    rows, remark = cut(edges, 100, partners)
    assert len(rows) == 210 and "all of them are drawn" in remark
    few = Edges(np.zeros(5, int), np.arange(1, 6), np.array([0.1 + 0.2, -0.9, 0.3, 0.5, 0.2]))
    assert cut(few, 3).rows.tolist() == [1, 3, 0, 2] and not cut(few, 3).remark


@pytest.mark.parametrize("knows_sides", [True, False])
def test_a_tie_too_large_to_draw_is_thinned_evenly_whatever_the_order_of_rows(knows_sides):
    edges, partners = mirrored_cliques(60)
    edges.weight[-1] = 2
    shuffled = edges.take(np.random.default_rng(0).permutation(len(edges)))
    with pytest.warns(UserWarning, match="3,539 edges tie at the weight 1, too many"):
        drawn, again = (
            strongest_edges(each, 600, partners if knows_sides else None) for each in (edges, shuffled)
        )
    assert drawn.weight[0] == 2 and 600 <= len(drawn) <= 601
    assert set(map(tuple, drawn.pairs)) == set(map(tuple, again.pairs))
    degrees = np.bincount(drawn.pairs.ravel(), minlength=120)
    assert degrees.min() >= 3 and degrees.max() <= 18 and abs(degrees[:60].sum() - 600) <= 6
    assert not knows_sides or (degrees != degrees[partners]).sum() <= 4  # the strong edge has no mirror image


def test_the_edges_of_a_selected_node_keep_a_tie_too():
    edges, _ = mirrored_cliques(40)
    answer = EdgeQuery(most=30).answer(edges, list(map(str, range(80))), [0])
    assert len(answer.edges) == 39
    assert "even sample of 5" in EdgeQuery(most=5).answer(edges, list(map(str, range(80))), [0]).summary
