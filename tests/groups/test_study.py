"""From tables of subjects to designs, through the public function."""

import numpy as np
import pandas as pd
import pytest
from cohorts import symmetric
from matplotlib.figure import Figure
from scipy import stats
from statsmodels.formula.api import ols

from napari_sdd import InputError, compare
from napari_sdd.feedback import listening
from napari_sdd.scene.marks import Page

RANDOM, ROW = np.random.default_rng(0), np.arange(24)
PEOPLE = pd.DataFrame(
    {
        "id": [f"s{row}" for row in ROW],
        "state": np.repeat(["ill", "well"], 12),
        "age": RANDOM.normal(50, 9, 24).round(1),
        "site": ROW % 3 + 1,
        "person": [f"p{row // 2}" for row in ROW],
        "visit": np.tile(["pre", "post"], 12),
    }
)
STACK = symmetric(RANDOM.normal(10, 1, (24, 3, 3)))
EDGE = STACK[:, 0, 1]


def run(people=PEOPLE, stack=STACK, **options):
    """Return the first edge's row, the notes and the result."""
    notes = []
    with listening(notes.append):
        result = compare(people, stack, **{"test": "student", "permutations": 19} | options)
    return result.table().iloc[0], " ".join(notes), result


def test_subjects_without_a_covariate_are_named_and_left_out():
    people = PEOPLE.assign(age=PEOPLE.age.mask(ROW % 10 == 3))
    row, notes, result = run(people, by="state", covariates="age", categorical="site")
    peer = ols("y ~ I(1 * (state == 'ill')) + age + C(site)", people.assign(y=EDGE)).fit()
    assert (row.t, row.df, row.n) == (pytest.approx(peer.tvalues.filter(like="ill").item()), 16, 21)
    assert "no age: s3, s13, s23" in notes
    assert "ill (n = 11) and well (n = 10)" in result.methods
    assert "3 subjects with incomplete entries were excluded" in result.methods


def test_visits_are_paired_in_any_order_of_rows_and_a_lone_visit_is_named():
    order = np.random.default_rng(1).permutation(23)
    options = {"by": "visit", "groups": ("post", "pre"), "paired": "person", "covariates": "state"}
    row, notes, result = run(PEOPLE.iloc[order], STACK[order], **options)
    peer = stats.ttest_rel(EDGE[1:22:2], EDGE[:22:2])
    assert [row.t, row.df, row.ci_low, row.ci_high] == pytest.approx(
        [peer[0], 10, *peer.confidence_interval()]
    )
    assert "no second row to be compared with: p11" in notes
    assert "state: not entered" in notes
    assert "within subjects" in result.methods


def test_two_scans_of_each_person_count_once_between_groups():
    row, notes, _ = run(by="state", paired="person")
    means = EDGE.reshape(12, 2).mean(axis=1)
    assert (row.t, row.df) == (pytest.approx(stats.ttest_ind(means[:6], means[6:])[0]), 10)
    assert "were averaged" in notes


def test_three_groups_get_one_f_and_pairs_of_them_a_t_each():
    row, _, _ = run(by="site")
    assert [row.F, row.p] == pytest.approx(list(stats.f_oneway(*EDGE.reshape(8, 3).T)))
    assert (row.df_groups, row.df, row.group3_n) == (2, 21, 8)
    *_, result = run(by="site", groups=[(1, 2), (1, 3)], where={"state": "ill"})
    assert result.table().comparison.unique().tolist() == ["site 1 vs site 2", "site 1 vs site 3"]
    assert "No correction was made for the 2 comparisons" in result.methods


@pytest.mark.parametrize(("stack", "logged"), [(STACK, np.log), ((STACK - 9).clip(0).round(), np.log1p)])
def test_the_logarithm_adds_one_to_counts_only(stack, logged):
    row, _, result = run(stack=stack, by="state", log=True)
    assert row.t == pytest.approx(stats.ttest_ind(*logged(stack[:, 0, 1]).reshape(2, 12))[0])
    assert ("as ln(x + 1)" in result.methods) == (logged is np.log1p)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (
            {"months": 12 * PEOPLE.age},
            {"covariates": "age,site,months", "continuous": "site"},
            "months cannot be told apart from age\\.",
        ),
        ({"ward": ROW // 6}, {"categorical": "ward"}, "ward cannot be told apart from the groups"),
        ({"scanner": 3}, {"covariates": "scanner"}, "the same scanner"),
        ({}, {"covariates": "id"}, "Too few subjects.*id alone has 24 categories"),
        ({"onset": np.where(ROW < 13, ROW, np.nan)}, {"covariates": "onset"}, "well has 1 subject.*s13"),
        ({"age": ["41y", *PEOPLE.age[1:]]}, {"covariates": "age"}, "subject s0 .* has age = '41y'"),
        ({}, {"by": None, "predictor": "state"}, "holds no numbers"),
        ({}, {"predictor": "age"}, "either `by`"),
        ({}, {"paired": "id"}, "nothing is paired"),
        ({}, {"covariates": "age", "test": "welch"}, "without covariates"),
        ({}, {"covariates": "age", "model": "lasso"}, "without covariates"),
        ({}, {"by": "site", "nbs": 3, "tail": "first"}, "no direction"),
        ({}, {"stack": STACK - 10, "log": True}, "negative values"),
        ({}, {"stack": STACK[1:]}, "lists 24 subjects"),
        ({}, {"stack": list(STACK[1:])}, "23 matrices"),
        ({}, {"per": "volume"}, "Give `values` or `image` or `points` as well"),
    ],
)
def test_a_model_that_cannot_be_fitted_is_explained(change, options, message):
    with pytest.raises(InputError, match=message):
        run(PEOPLE.assign(**change), **{"by": "state"} | options)


@pytest.mark.parametrize(
    ("options", "caution"),
    [
        ({}, ""),
        ({"where": "site=1"}, "the groups are small"),
        ({"by": "site", "groups": "1,2+3"}, "unequal (8 against 16)"),
        ({"stack": np.exp(3 * STACK - 30) * (STACK > 0), "test": "welch"}, "are skewed"),
        ({"stack": STACK * (1 + (ROW < 12))[:, None, None]}, "variances differ"),
        ({"where": "site=1", "test": "robust", "permutations": 0}, "the groups are small"),
        ({"where": "site=1", "test": "robust", "permutations": 999}, ""),
        ({"where": "id=s0+s1+s2+s12+s13+s14", "test": "robust", "permutations": 999}, "too few subjects"),
        ({"test": "robust", "permutations": 9}, "too few draws"),
        ({"test": "permutation"}, "no p is small enough"),
    ],
)
def test_a_caveat_is_given_with_its_remedy_where_it_holds_and_stands_in_the_method(options, caution):
    _, notes, result = run(**{"by": "state"} | options)
    assert caution in notes if caution else not notes
    assert caution in result.methods
    assert ("`test=" in notes or "`permutations" in notes) == bool(caution)
    assert ("for any finding" in result.summary) == caution.startswith("too few")


def test_matrices_come_as_frames_by_id_and_subjects_with_an_index():
    names = ["a", "b", "c"]
    frames = {key: pd.DataFrame(matrix, names, names) for key, matrix in zip(PEOPLE.id, STACK, strict=True)}
    frames["s3"] = frames["s3"].iloc[::-1, [1, 0, 2]]
    row, _, result = run(PEOPLE.set_index("id").iloc[::-1], {"FA": frames}, by="state")
    assert (row.source, row.target, row.t) == (
        "a",
        "b",
        pytest.approx(stats.ttest_ind(*EDGE.reshape(2, 12))[0]),
    )
    dots = result.plot_subjects("b", "a", ax=Figure().add_subplot()).collections[-1]
    assert dict(zip(dots.subjects, dots.get_offsets()[:, 1], strict=True)) == dict(
        zip(PEOPLE.id, EDGE, strict=True)
    )


def test_the_filter_tells_what_it_removed_what_it_changed_and_who_is_worst():
    stack = STACK + 3 * (ROW < 12)[:, None, None] * (STACK > 0)
    stack[20, 0, 1:] = stack[20, 1:, 0] = 99
    stack[5, 1, 2] = stack[5, 2, 1] = 0
    row, notes, result = run(stack=stack, by="state", quality_filter=True)
    assert "filter makes 3 findings: 1 – 2, 1 – 3, 2 – 3." in notes
    assert "filter makes 3 findings: 1 – 2, 1 – 3, 2 – 3." in result.methods
    without = run(stack=stack, by="state")[2].table()
    assert row.q_unfiltered == without.q[0] > 0.05 > row.q
    assert (
        f"removed 3 of 72 values (1 zero, 2 outlying); without it, {(without.q <= 0.05).sum()} edge"
    ) in result.summary
    assert result.table("subjects").set_index("subject").removed.nlargest(2).to_dict() == {"s20": 2, "s5": 1}
    for show in ("differences", "quality"):
        remarks = " ".join(result.restyle(show=show).scene(Page())["remarks"].strings)
        assert "removed 3 of 72 values; without it" in remarks
    assert "s20 (67%), s5 (33%)" in result.restyle(show="quality").summary
