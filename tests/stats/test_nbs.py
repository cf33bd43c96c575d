import networkx as nx
import numpy as np
import pytest
from scipy import stats

from napari_sdd.stats.inference import ComponentSearch, run_tests
from napari_sdd.stats.linear import Design

SOURCE, TARGET = np.triu_indices(9, 1)
IN_FIRST = np.arange(16) < 7


def nbs(values, tail="both", **settings):
    search = ComponentSearch(SOURCE, TARGET, 1.5, tail)
    return run_tests(values, Design.of_groups(1 - IN_FIRST), search=search, **settings).components


def sizes_by_networkx(values, in_first, test, signs):
    first, second = (np.ma.masked_invalid(values[rows]) for rows in (in_first, ~in_first))
    summaries = [each for g in (first, second) for each in (g.mean(0), g.std(0, ddof=1), g.count(0))]
    t = stats.ttest_ind_from_stats(*map(np.asarray, summaries), equal_var=test == "student").statistic
    graphs = [nx.Graph(zip(SOURCE[s * t > 1.5], TARGET[s * t > 1.5], strict=True)) for s in signs]
    return sorted(
        (g.subgraph(nodes).size() for g in graphs for nodes in nx.connected_components(g)), reverse=True
    )


@pytest.mark.parametrize(("tail", "signs"), [("both", (1, -1)), ("first", (1,)), ("second", (-1,))])
@pytest.mark.parametrize(("test", "gaps"), [("student", 0), ("welch", 0.08), ("student", 0.08)])
def test_components_and_every_permutation_equal_a_plain_search(tail, signs, test, gaps):
    random = np.random.default_rng(1)
    values = random.normal(1000, 1, (16, 36))
    values[random.random(values.shape) < gaps] = np.nan
    found = nbs(values, tail=tail, test=test, permutations=25, seed=3)
    shuffles = np.random.default_rng(3).permuted(np.tile(IN_FIRST, (25, 1)), axis=1)
    null = np.array([max(sizes_by_networkx(values, each, test, signs), default=0) for each in shuffles])
    assert found.null.tolist() == np.bincount(null, minlength=37).tolist()
    assert found.sizes.tolist() == sizes_by_networkx(values, IN_FIRST, test, signs)
    assert np.bincount(found.of_edge)[1:].tolist() == found.sizes.tolist()
    assert found.p[0] == (1 + (null >= found.sizes[0]).sum()) / 26


def test_the_seed_decides_the_permutations():
    values = np.random.default_rng(0).normal(size=(16, 36))
    nulls = [nbs(values, permutations=50, seed=seed).null.tolist() for seed in (1, 1, 2)]
    assert nulls[0] == nulls[1] != nulls[2]


def test_noise_gives_a_significant_component_in_at_most_about_one_study_of_twenty():
    random = np.random.default_rng(0)
    least = [nbs(random.normal(size=(16, 36)), permutations=99).p.min(initial=1) for _ in range(200)]
    assert 0 < np.mean(np.array(least) <= 0.05) <= 0.07


@pytest.mark.filterwarnings("error")
def test_constant_data_has_no_component():
    found = nbs(np.ones((16, 36)), permutations=19)
    assert not len(found.sizes)
    assert np.isnan(found.edge_p).all()
