import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.formula.api import ols
from statsmodels.stats.anova import AnovaRM
from statsmodels.stats.oneway import anova_oneway, confint_noncentrality

from napari_sdd.stats.inference import q_values, run_tests
from napari_sdd.stats.linear import Design


def t_tests(values, in_first, test="student"):
    return run_tests(values, Design.of_groups(1 - in_first), test)


@given(st.integers(0, 10**6), st.sampled_from(["student", "welch"]), st.sampled_from([1e-9, 1.0, 1e9]))
def test_t_p_and_q_are_scipys_with_missing_values_at_any_scale(seed, test, scale):
    random = np.random.default_rng(seed)
    values = scale * random.normal(100, random.uniform(0.5, 2, (20, 1)), (20, 6))
    values[4:16][random.random((12, 6)) < 0.3] = np.nan
    in_first = np.arange(20) < 7
    ours = t_tests(values, in_first, test)
    peer = stats.ttest_ind(values[:7], values[7:], equal_var=test == "student", nan_policy="omit")
    np.testing.assert_allclose(
        [ours.statistic, ours.p, ours.df], [peer.statistic, peer.pvalue, peer.df], 1e-7
    )
    np.testing.assert_allclose([ours.low, ours.high], peer.confidence_interval(), 1e-6)
    np.testing.assert_allclose(ours.q, stats.false_discovery_control(peer.pvalue), 1e-7)
    np.testing.assert_allclose(ours.groups[1].std, np.nanstd(values[7:], axis=0, ddof=1))


def test_cohens_d_is_the_difference_in_pooled_deviations():
    tests = t_tests(np.array([[3.0, 5, 7, 0, 2, 4]]).T, np.arange(6) < 3)
    assert tests.effect_size == pytest.approx([1.5])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("test", ["student", "welch"])
def test_edges_without_variance_or_values_are_untestable_and_cost_no_fdr(test):
    nan = np.nan
    columns = [[0.1] * 6, [0] * 6, [1, 1, 1, 2, 2, 2], [1, nan, nan, 2, 3, 4], [nan] * 6, [1, 1, 1, 2, 3, 4]]
    tests = t_tests(np.array(columns).T, np.arange(6) < 3, test)
    assert tests.testable.tolist() == [False] * 5 + [True]
    assert np.isnan([tests.p[:5], tests.q[:5], tests.effect[:5], tests.effect_size[:5]]).all()
    assert tests.q[5] == tests.p[5]


def test_q_keeps_ties_together():
    p = np.array([0.01, 0.04, 0.01, 1.0, 0.04])
    np.testing.assert_allclose(q_values(p), stats.false_discovery_control(p))


def study(seed, rows=36):
    """Twelve people, each seen three times. Column 0 is whole, and column 1 lacks all of site 2."""
    random, row = np.random.default_rng(seed), np.arange(rows)
    table = pd.DataFrame({"person": row // 3, "three": row % 3, "two": random.permutation(row % 2)})
    table = table.assign(age=random.normal(1990, 9, rows), dose=random.gamma(2, size=rows))
    table = table.assign(site=random.permutation(row % 3))
    values = random.normal(500, 1, (rows, 5)) + (0.1 * table.age + 0.8 * table.three).to_numpy()[:, None]
    values[:, 2:][random.random((rows, 3)) < 0.2] = np.nan
    values[table.site == 2, 1] = np.nan
    return table, values, np.column_stack([table.age, table.site == 1, table.site == 2])


@pytest.mark.filterwarnings("ignore:.*rank")
@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("tested", ["two", "three", "dose"])
def test_every_design_gives_what_statsmodels_does_on_each_columns_own_rows(tested, paired):
    table, values, covariates = study(1)
    people = table.person.to_numpy() if paired else None
    design = Design(table[["dose"]].to_numpy(), covariates, None, people)
    if tested != "dose":
        design = Design.of_groups(table[tested].to_numpy(), covariates, people)
    ours = run_tests(values, design)
    term = {"two": "I(1 - two)", "three": "C(three)", "dose": "dose"}[tested]
    rest = "age + C(site)" + " + C(person)" * paired
    for column, y in enumerate(values.T):
        own = table.assign(y=y).dropna()
        peer = ols(f"y ~ {term} + {rest}", own).fit()
        assert ours.df[column] == peer.df_resid
        if tested == "three":
            reduced = ols(f"y ~ {rest}", own).fit()
            f, p, _ = peer.compare_f_test(reduced)
            shifts = np.nan_to_num(confint_noncentrality(f, (2, peer.df_resid)))
            expected = f, p, 1 - peer.ssr / reduced.ssr, *(shifts / (shifts + peer.df_resid + 3))
        else:
            expected = peer.tvalues[term], peer.pvalues[term], peer.params[term], *peer.conf_int().loc[term]
        found = [each[column] for each in (ours.statistic, ours.p, ours.effect, ours.low, ours.high)]
        np.testing.assert_allclose(found, expected, 1e-6, 1e-12)


def test_two_visits_give_the_paired_t_test_on_whole_pairs():
    values = np.random.default_rng(0).normal(size=(20, 2)) + np.arange(20)[:, None] % 10
    values[3, 1] = np.nan
    ours = run_tests(values, Design.of_groups(np.arange(20) // 10, subjects=np.arange(20) % 10))
    peer, change = stats.ttest_rel(values[:10], values[10:], nan_policy="omit"), values[:10] - values[10:]
    np.testing.assert_allclose([ours.statistic, ours.p, ours.df], [peer.statistic, peer.pvalue, [9, 8]])
    np.testing.assert_allclose(ours.effect_size, np.nanmean(change, 0) / np.nanstd(change, 0, ddof=1))
    np.testing.assert_allclose(ours.groups[0].mean - ours.groups[1].mean, ours.effect)


def test_three_groups_give_welchs_and_the_repeated_analysis_of_variance():
    table, values, _ = study(2)
    groups, people = table.three.to_numpy(), table.person.to_numpy()
    ours = run_tests(values, Design.of_groups(groups), "welch")
    own = table.assign(y=values[:, 3]).dropna()
    peer = anova_oneway(own.y.to_numpy(), own.three.to_numpy())
    assert [ours.statistic[3], ours.p[3], ours.df[3]] == pytest.approx([*peer[:2], peer.df_denom])
    repeated = AnovaRM(table.assign(y=values[:, 0]), "y", "person", ["three"]).fit().anova_table
    ours = run_tests(values, Design.of_groups(groups, subjects=people))
    assert [ours.statistic[0], 2, ours.df[0], ours.p[0]] == pytest.approx(repeated.iloc[0].tolist())


def test_a_predictors_size_is_its_correlation():
    table, values, _ = study(3)
    ours = run_tests(values[:, :1], Design(table[["age"]].to_numpy(), np.empty((36, 0))))
    assert ours.effect_size[0] == pytest.approx(stats.pearsonr(table.age, values[:, 0]).statistic)


@pytest.mark.filterwarnings("error")
def test_what_a_covariate_explains_whole_or_gaps_confound_is_untestable():
    groups, site = np.arange(12) // 6, np.array([0, 0, 0, 0, 1, 1, 0, 0, 1, 1, 1, 1.0])
    noise = np.random.default_rng(0).normal(size=12)
    values = np.column_stack([0.1 + 3 * site, np.where(site == groups, noise, np.nan), noise])
    ours = run_tests(values, Design.of_groups(groups, site[:, None]), permutations=19)
    assert ours.testable.tolist() == (~np.isnan(ours.p_fwe)).tolist() == [False, False, True]
