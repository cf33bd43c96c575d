import pytest
from cohorts import SUBJECTS

from napari_sdd.feedback import InputError, InputWarning
from napari_sdd.groups.contrasts import choose_contrasts
from napari_sdd.groups.design import make_study
from napari_sdd.groups.settings import ModelSettings
from napari_sdd.io.subjects import read_subjects


@pytest.mark.filterwarnings("ignore:.*in no group")
@pytest.mark.parametrize(
    ("by", "groups", "where", "name", "members"),
    [
        ("code", "0,-1", [], "code 0 vs code -1", ((0, 1, 4, 6, 7), (2, 3, 5))),
        ("code", "ill=0,well=-1", ["age=..75"], "ill vs well", ((0, 1, 4), (2, 3, 5))),
        ("AGE", "60..69, 75..", [], "age 60–69 vs age ≥ 75", ((1, 2, 3), (5, 6, 7))),
        ("state", "ad+MCI,A+", [], "ad+MCI vs A+", ((0, 1, 6, 7), (2, 3))),
        ("state", "well, old,AD", [], "well, old vs AD", ((4, 5), (0, 1, 7))),
        ("state", "AD,well, old,A+", [], "AD vs well, old vs A+", ((0, 1, 7), (4, 5), (2, 3))),
    ],
)
def test_groups_are_values_ranges_or_unions(by, groups, where, name, members):
    (contrast,) = choose_contrasts(SUBJECTS, by, [groups], where)
    assert (contrast.name, tuple(group.members for group in contrast.groups)) == (name, members)


@pytest.mark.parametrize(
    ("by", "groups", "message"),
    [
        ("state", ["AD,MCI"], "MCI has only subject g"),
        ("age", ["60..70,70..80"], "share the subjects e"),
        ("age", ["0..9,70..80"], "has no subject"),
        ("state", ["AD,PD"], r"state = 'PD'.*values are A\+, AD"),
        ("state", ["1..2,3..4"], "subject a in people.csv has state = 'AD'"),
        ("age", [], r"has 8 values.*`predictor='age'`"),
        ("state", [], "MCI has only subject g"),
        ("state", ["AD"], "must name two groups"),
        ("sex", [], "no column 'sex'.*id, age"),
    ],
)
def test_impossible_groups_are_explained(by, groups, message):
    with pytest.raises(InputError, match=message):
        choose_contrasts(SUBJECTS, by, groups)


def test_a_mistyped_value_does_not_drop_its_subject_in_silence():
    subjects = read_subjects({"id": list("abcdef"), "state": ["ill", "ill", "well", "well", "Well", "il"]})
    with pytest.warns(InputWarning, match=r"e \('Well'\), f \('il'\) are in no group"):
        choose_contrasts(subjects, "state", ["ill,well"])


def test_repeated_visits_do_not_pass_for_independent_subjects():
    visits = read_subjects({"id": list("abab"), "visit": list("xxyy")})
    with pytest.raises(InputError, match="more than once: a, b"):
        make_study(visits, *choose_contrasts(visits, "visit"), ModelSettings())
