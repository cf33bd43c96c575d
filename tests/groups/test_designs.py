"""Interactions and one sample against statsmodels, and the questions about a design."""

import numpy as np
import pandas as pd
import pytest
from command_line import napari_sdd
from matplotlib.figure import Figure
from scenes import assert_printable
from scipy import stats
from statsmodels.formula.api import ols
from statsmodels.stats.anova import AnovaRM

from napari_sdd import AmbiguousInputError, InputError, compare
from napari_sdd.feedback import listening
from napari_sdd.scene.marks import Page

RANDOM, ROW = np.random.default_rng(0), np.arange(36)
PEOPLE = pd.DataFrame(
    {
        "id": [f"s{row}" for row in ROW],
        "dx": np.where(ROW < 12, "ill", "well"),
        "sex": np.where(ROW % 3, "F", "M"),
        "age": RANDOM.integers(60, 68, 36),
        "site": ROW % 4 * 100 + 1,
        "pair": [f"p{row // 2}" for row in ROW],
        "time": np.tile(["pre", "post"], 18),
        "trio": [f"t{row // 3}" for row in ROW],
        "week": np.tile([0, 2, 6], 12),
    }
)
Y = RANDOM.lognormal(2, 0.3, (36, 3))
DATA = PEOPLE.assign(y=Y[:, 0], ill=1 * (ROW < 12))


def run(people=PEOPLE, **options):
    values = pd.DataFrame(Y, columns=["one", "two", "three"]).assign(id=people.id)
    with listening(lambda _: None):
        return compare(people, values=values, **{"permutations": 99} | options)


@pytest.mark.parametrize(("column", "term"), [("sex", "ill:sex[T.M]"), ("age", "ill:age")])
@pytest.mark.parametrize(("test", "errors"), [("robust", "HC2"), ("student", "nonrobust")])
def test_an_interaction_is_that_of_statsmodels(column, term, test, errors):
    row = run(by="dx", interaction=column, categorical="site", test=test).table().iloc[0]
    peer = ols(f"y ~ ill * {column} + C(site)", DATA).fit(cov_type=errors)
    assert [row.effect, row.t] == pytest.approx([peer.params[term], peer.tvalues[term]])
    assert row.comparison == f"ill vs well × {column}"


def test_group_by_time_compares_the_changes_in_the_order_of_the_table():
    result = run(by="dx", interaction="time", paired="pair")
    row, change = result.table().iloc[0], Y[1::2, 0] - Y[::2, 0]
    assert row.t == pytest.approx(stats.ttest_ind(change[:6], change[6:], equal_var=False).statistic)
    assert row.effect == pytest.approx(change[:6].mean() - change[6:].mean())
    assert (row.second_group, row.second_mean) == ("ill, post", pytest.approx(Y[1:12:2, 0].mean()))
    assert "ill vs well × time (n = 18), within subjects" in result.summary
    assert "interaction of group and time among ill, pre (n = 6)" in result.methods


def test_more_visits_are_categories_or_a_slope_as_the_user_says():
    options = {"by": "dx", "interaction": "week", "paired": "trio", "test": "student"}
    with pytest.raises(AmbiguousInputError, match="whole numbers in week"):
        run(**options)
    full, reduced = (
        ols(f"y ~ C(trio) + C(week){more}", DATA).fit()
        for more in (" + ill:I(1 * (week == 2)) + ill:I(1 * (week == 6))", "")
    )
    assert run(**options, categorical="week").table().F[0] == pytest.approx(full.compare_f_test(reduced)[0])
    slopes = ols("y ~ C(trio) + week + ill:week", DATA).fit()
    assert run(**options, continuous="week").table().t[0] == pytest.approx(slopes.tvalues["ill:week"])


def test_two_factors_within_subjects_give_the_repeated_analysis_of_variance():
    people = PEOPLE.assign(animal=ROW // 4, drug=np.where(ROW % 4 < 2, "on", "off"))
    peer = AnovaRM(people.assign(y=Y[:, 0]), "y", "animal", ["drug", "time"]).fit().anova_table
    row = run(people, by="drug", interaction="time", paired="animal").table().iloc[0]
    assert [row.t**2, row.df] == pytest.approx(peer.loc["drug:time", ["F Value", "Den DF"]].tolist())


def test_one_sample_is_everyone_or_each_group_and_its_number_is_in_the_values_unit():
    peer = stats.ttest_1samp(Y, 7)
    table = run(against=7).table()
    np.testing.assert_allclose([table.t, table.ci_low + 7], [peer.statistic, peer.confidence_interval().low])
    table = run(by="dx", against=0, where="sex=F").table()
    assert table.comparison.unique().tolist() == ["ill against 0", "well against 0"]
    assert table.t[0] == pytest.approx(stats.ttest_1samp(Y[(ROW < 12) & (ROW % 3 > 0), 0], 0).statistic)
    table = run(by="dx", groups="ill", against=7, log=True).table()
    np.testing.assert_allclose(table.fold_change, stats.gmean(Y[:12]) / 7)


@pytest.mark.parametrize(
    "options",
    [
        {"against": 7},
        {"by": "dx", "interaction": "age"},
        {"by": "dx", "interaction": "time", "paired": "pair", "log": True},
        {"by": "dx", "interaction": "week", "paired": "trio", "categorical": "week"},
    ],
)
def test_every_design_has_its_figures(options):
    result = run(**options)
    for show in ("chart", "table", "quality"):
        assert_printable(result.restyle(show=show).scene(Page()), Page())
    assert len(result.plot_subjects("one", ax=Figure().add_subplot()).collections[-1].get_offsets()) == 36


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"predictor": "age", "interaction": "sex"}, "compares the groups of `by`"),
        ({"predictor": "age", "against": 1}, "Give either"),
        ({"by": "dx", "interaction": "dx"}, "ill, well has 0 subjects"),
        ({"by": "dx", "interaction": "sex", "where": "sex=F"}, "the same sex"),
        ({"by": "dx", "interaction": "sex", "test": "welch"}, "independent groups"),
        ({"against": 0, "log": True}, "has no logarithm"),
        ({"by": "dx", "continuous": "sex"}, "needs numbers"),
        ({"by": "dx", "continuous": "site", "categorical": "site"}, "Choose one"),
        ({"by": "dx", "quality_filter": False, "min_share": 80}, "would have no effect"),
    ],
)
def test_a_design_that_makes_no_sense_is_explained(options, message):
    with pytest.raises(InputError, match=message):
        run(**options)


def test_few_whole_numbers_are_asked_about_unless_they_are_ages_or_two():
    with pytest.raises(AmbiguousInputError, match=r"`categorical='site'`.*`continuous='site'`"):
        run(by="dx", covariates="age,site")
    as_codes, as_amounts = (
        run(by="dx", test="student", **{kind: "site"}) for kind in ("categorical", "continuous")
    )
    assert (as_codes.table().df[0], as_amounts.table().df[0]) == (31, 33)
    assert "site (linear)" in as_amounts.methods
    assert run(PEOPLE.assign(sex=ROW % 2), by="dx", covariates="age,sex", test="student").table().df[0] == 32


def test_names_that_differ_only_in_case_are_asked_about_with_all_else():
    people = PEOPLE.assign(dx=PEOPLE.dx.mask(ROW < 3, "Ill"))
    for groups in ((), "ill,well"):
        with pytest.raises(AmbiguousInputError, match="ill and Ill") as asked:
            run(people, by="dx", groups=groups, covariates="site")
        assert [question.option for question in asked.value.questions] == ["spellings", "categorical"]
    for answer in ({"spellings": "same"}, {"groups": "ill+Ill,well"}):
        assert run(people, by="dx", **answer).table().t.tolist() == run(by="dx").table().t.tolist()
    assert run(people, by="dx", spellings="different").table().df_groups[0] == 2
    with pytest.raises(AmbiguousInputError, match="F and f"):
        run(PEOPLE.assign(sex=PEOPLE.sex.mask(ROW == 1, "f")), by="dx", covariates="sex")


def test_the_filter_is_off_unless_it_or_a_threshold_is_asked_for():
    result = run(by="dx")
    assert "p_unfiltered" not in result.table()
    for filtered in (
        run(by="dx", min_share=80),
        result.retest(min_quality=0.8),
        result.retest({"value": (0.5, 80)}),
    ):
        assert "p_unfiltered" in filtered.table()


def test_the_command_takes_an_interaction_and_one_sample(tmp_path):
    source, table = tmp_path / "values.csv", tmp_path / "tests.csv"
    PEOPLE[["id", "dx", "sex"]].assign(one=Y[:, 0], two=Y[:, 1]).to_csv(source, index=False)
    for options in ({"by": "dx", "interaction": "sex"}, {"against": 0}):
        flags = [f"--{name}={value}" for name, value in options.items()]
        assert napari_sdd("compare", "--values", source, *flags, "-o", table).status == 0
        np.testing.assert_allclose(pd.read_csv(table).t, run(**options).table().t[:2], 1e-5)


def test_too_much_is_refused_once_the_first_matrix_shows_it(tmp_path):
    people = {"id": [f"s{row}" for row in range(90)], "dx": ["ill", "well"] * 45}
    for name in people["id"]:
        (tmp_path / f"{name}.npy").write_text("never read")
    cases = [
        (1800, {}, "1,619,100 tests"),
        (1500, {}, "101,182,500 values"),
        (1000, {"model": "lasso"}, "with `model`"),
    ]
    for nodes, options, message in cases:
        np.save(tmp_path / "s0.npy", np.ones((nodes, nodes), np.int8))
        with pytest.raises(InputError, match=f"{message}.*fewer regions"):
            compare(people, tmp_path / "{id}.npy", by="dx", **options)
