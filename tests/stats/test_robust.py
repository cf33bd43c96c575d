"""The robust statistic against statsmodels and SciPy, and its draws against a plain loop."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.stats.oneway import anova_oneway

from benchmarks.studies import STUDIES, normal
from napari_sdd.stats.inference import least_p, run_tests
from napari_sdd.stats.linear import Design
from napari_sdd.stats.robust import RobustModel

pytestmark = pytest.mark.filterwarnings("error")


def gapped(name, seed=0):
    """The first three columns are whole."""
    random, study = np.random.default_rng(seed), replace(STUDIES[name], missing=0, columns=6)
    values = study.values(random, normal, 3) + 500
    for column in (3, 4, 5):
        values[random.choice(len(values), column - 2, replace=False), column] = np.nan
    return study.design, values


@pytest.mark.parametrize(
    "name", ["6 v 24", "8 v 24, two covariates", "Predictor, 30, two covariates", "Group × sex, 10 v 22"]
)
def test_t_and_its_interval_have_the_hc2_error_of_statsmodels(name):
    design, values = gapped(name)
    ours = run_tests(values, design, "robust")
    terms = np.column_stack([np.ones(len(design)), design.covariates, design.tested])
    for column, y in enumerate(values.T):
        peer = sm.OLS(y, terms, missing="drop").fit(cov_type="HC2")
        margin = stats.t.ppf(0.975, ours.df[column]) * peer.bse[-1]
        found = [each[column] for each in (ours.statistic, ours.effect, ours.high)]
        np.testing.assert_allclose(found, [peer.tvalues[-1], peer.params[-1], peer.params[-1] + margin], 1e-7)


def test_pairs_and_one_sample_give_the_usual_t_test():
    design, values = gapped("10 pairs")
    ours, peer = run_tests(values, design, "robust"), stats.ttest_rel(values[::2], values[1::2], 0, "omit")
    np.testing.assert_allclose([ours.statistic, ours.df, ours.p], [peer.statistic, peer.df, peer.pvalue])
    peer = stats.ttest_1samp(values, 499.5, nan_policy="omit")
    for test in ("robust", "student"):
        ours = run_tests(values, Design.of_one_sample(20, 499.5), test)
        np.testing.assert_allclose([ours.statistic, ours.df, ours.p], [peer.statistic, peer.df, peer.pvalue])


def test_group_by_time_is_welchs_t_of_the_changes():
    design, values = gapped("Group × time, 6 v 10")
    change = values[1::2] - values[::2]
    peer = stats.ttest_ind(change[:6], change[6:], equal_var=False, nan_policy="omit")
    np.testing.assert_allclose(run_tests(values, design, "robust").statistic, peer.statistic)


def test_f_is_brown_and_forsythes():
    design, values = gapped("Groups of 5, 8 and 18")
    ours = run_tests(values, design, "robust")
    for y, f in zip(values.T, ours.statistic, strict=True):
        assert f == pytest.approx(anova_oneway(y[y == y], design.groups[y == y], "bf").statistic)


@pytest.mark.parametrize("name", ["8 v 24, two covariates", "Six groups of 5"])
def test_the_draws_equal_refitting_the_shuffled_and_the_signed_residuals(name):
    design, random = STUDIES[name].design, np.random.default_rng(1)
    values = random.normal(size=(len(design), 200))
    nuisance = np.column_stack([np.ones(len(design)), design.covariates])
    hat = nuisance @ np.linalg.pinv(nuisance)
    left, model = values - hat @ values, RobustModel(values, design)
    order, (signs, permutations) = model._rows.order, model.nulls()
    for null in (signs, permutations):
        draw, drawn = null.draw(random, 1), np.empty(values.shape)
        wild = (left / np.sqrt(1 - np.diag(hat))[:, None])[order] * draw.T
        drawn[order] = wild if null is signs else left[order][draw[0]]
        refitted = run_tests(drawn, design, "robust").statistic
        np.testing.assert_allclose(null.statistics(draw)[0], refitted, 1e-6)


@pytest.mark.parametrize("name", STUDIES)
def test_the_unit_and_the_order_of_the_subjects_change_no_statistic(name):
    design, values = gapped(name)
    order = np.random.default_rng(0).permutation(len(design))
    rows = {key: own[order] for key, own in vars(design).items() if isinstance(own, np.ndarray)}
    ours, moved = run_tests(values, design, "robust"), replace(design, **rows)
    other = run_tests(1e-9 * values[order], moved, "robust", 19)
    np.testing.assert_allclose([other.statistic, other.df], [ours.statistic, ours.df], 1e-6)
    assert (other.p_fwe >= other.p).all()


def test_columns_without_variance_or_values_are_untestable():
    nan = np.nan
    columns = [[0.1] * 6, [0] * 6, [1, 1, 1, 2, 2, 2], [1, nan, nan, 2, 3, 4], [nan] * 6, [1, 1, 1, 2, 3, 4]]
    for count in (6, 2):
        tests = run_tests(np.array(columns[:count]).T, Design.of_groups(np.arange(6) // 3), "robust", 19)
        assert (~np.isnan(tests.q)).tolist() == tests.testable.tolist() == [*[False] * 5, True][:count]


@pytest.mark.parametrize(
    ("design", "least"),
    [
        (Design.of_groups(np.arange(6) // 3), 2 / 20),
        (Design.of_groups(np.arange(8) // 4), 2 / 70),
        (Design.of_groups(np.arange(10) // 5, subjects=np.arange(10) % 5), 2 / 2**5),
    ],
)
def test_the_least_p_is_the_share_of_the_draws_that_repeat_the_truth(design, least):
    assert least_p(design, "robust", 5000, 0) == pytest.approx(least, rel=0.2)
