"""Reading a table of subjects, and joining it to values."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from value_tables import noted

from napari_sdd.feedback import AmbiguousInputError, InputError
from napari_sdd.io.subjects import join_subjects, read_subjects

pytestmark = pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")


def join(names, table, **options):
    own = pd.DataFrame(names if isinstance(names, dict) else {"name": names})
    return join_subjects(own.set_axis(own.agg(" ".join, axis=1)), "values.csv", table, **options)


def rows_of(names, ids, **options):
    """Return the row that each name was given, or an empty text."""
    return join(names, {"id": ids, "row": list("abcd"[: len(ids)])}, **options).columns["row"]


def test_a_file_a_frame_and_a_dict_give_the_same_subjects(tmp_path):
    columns = {"id": ["007", "NA", "x"], "drug": ["none", "A", None], "age": [61.5, np.nan, 7]}
    (tmp_path / "r.csv").write_text('"drug";"age"\n"007";"none";61,5\n"NA";"A";NA\n"x";NA;7\n')
    frame = pd.DataFrame(columns)
    for source in (columns, frame, frame.set_index("id"), frame.set_index("id").rename_axis(None)):
        assert read_subjects(source).columns == read_subjects(tmp_path / "r.csv").columns
    subjects = read_subjects(columns)
    assert (subjects.ids, subjects.columns["drug"]) == (("007", "NA", "x"), ["none", "A", ""])
    np.testing.assert_equal(subjects.numbers, {"age": np.array([61.5, np.nan, 7])})


@pytest.mark.parametrize(
    ("names", "ids", "rows"),
    [
        (["sub-02", "sub-01"], ["01", "02"], ["b", "a"]),
        (["2", "1"], ["sub-001", "Sub_02"], ["b", "a"]),
        (["sub-02", "sub-01"], [1.0, 2.0], ["b", "a"]),
        (["sub-CON1", "sub-PAT1"], ["pat01", "con01"], ["b", "a"]),
        (["x_post.long.x", "x_pre.long.x"], ["x_pre", "x_post", "x"], ["b", "a"]),
        (["m2", "m1"], ["m1 count", "m2 count"], ["b", "a"]),
        (["01", "1", "sub-1"], ["1", "sub-1", "01"], ["c", "a", "b"]),
        (["1-11", "m1", "m10"], ["11-1", "111", "m1"], ["", "c", ""]),
        (["Cre+1", "wt1"], ["Cre-1", "wt1"], ["", "b"]),
        (["1.10", "2"], ["1.1", "2"], ["", "b"]),
    ],
)
def test_ids_match_but_for_their_spelling(names, ids, rows):
    assert rows_of(names, ids) == rows


def test_a_files_name_may_hold_more_than_the_id():
    names = ["sub-02_run-01", "x_sub-01_counts", "sub-03b_counts", "run_04"]
    assert rows_of(names, ["01", "02", "03", "04"], are_files=True) == ["b", "a", "", ""]


@pytest.mark.parametrize(
    ("names", "ids", "cause"),
    [
        (["m1", "m01"], ["m1", "m2"], "both m1 and m01"),
        (["sub-01", "01"], ["1", "2"], "both sub-01 and 01"),
        (["a", "a.long.base"], ["a", "b"], "both a and a.long.base"),
        (["sub-1", "sub-2"], ["01", "001", "2"], r"several rows for sub-1 \(01, 001\)"),
        (["m1_vs_m2", "m3"], ["m1", "m2", "m3"], "several rows for m1_vs_m2"),
    ],
)
def test_two_subjects_never_become_one(names, ids, cause):
    with pytest.raises(InputError, match=cause):
        rows_of(names, ids, are_files=True)


def test_one_subjects_scans_keep_its_id():
    subjects = join(["a1.long.a", "a2.long.a", "b1.long.b"], {"person": ["b", "a"], "dx": ["x", "y"]})
    assert subjects.columns[subjects.id_column] == ["a", "a", "b"]
    assert subjects.columns["dx"] == ["y", "y", "x"]


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.data())
def test_a_subject_gets_its_own_row_in_any_order_and_spelling(data):
    numbers = data.draw(st.lists(st.integers(0, 120), min_size=2, max_size=12, unique=True))
    listed = data.draw(st.permutations(numbers[:-1]))
    spellings = st.sampled_from(["{}", "{:03}", "sub-{:02}", "Sub_{}"])
    names, ids = ([data.draw(spellings).format(n) for n in each] for each in (numbers, listed))
    subjects = join(names, {"id": ids, "truth": listed})
    np.testing.assert_equal(subjects.numbers["truth"], [*numbers[:-1], np.nan])


def test_placeholders_may_repeat_in_the_column_of_ids():
    table = {"id": [1, 2, 3, 4], "scan": ["no_file", "s2", "no_file", "s1"], "age": [10, 20, 30, 40]}
    for options in ({}, {"subject": "scan"}):
        subjects, notes = noted(join, ["s1", "s2"], table, **options)
        assert subjects.columns["age"] == ["40", "20"]
        assert "no values for no_file of" in notes


def test_the_column_of_ids_is_asked_for_rather_than_guessed():
    table = {"id": [1, 2], "scan": ["sub-02", "sub-01"], "age": [10, 20]}
    with pytest.raises(AmbiguousInputError) as asked:
        join(["sub-01", "sub-02"], table)
    assert [(each.option, each.choices) for each in asked.value.questions] == [("subject", ("id", "scan"))]
    assert join(["sub-01", "sub-02"], table, subject="scan").columns["age"] == ["20", "10"]
    cages = {"id": ["x", "y"], "cage": [2, 1]}
    with pytest.raises(AmbiguousInputError, match="No subject of"):
        join(["1", "2"], cages)
    assert join(["1", "2"], cages, subject="cage").columns["id"] == ["y", "x"]


def test_visits_are_joined_to_their_own_rows():
    own = {"name": ["a", "a", "b", "b"], "visit": ["1", "2", "1", "2"]}
    subjects = join(own, {"id": ["b", "a", "a"], "visit": ["01", "02", "01"], "score": [5, 6, 7]})
    assert (subjects.columns["score"], subjects.columns["visit"]) == (["7", "6", "5", ""], own["visit"])


def test_a_row_of_totals_is_no_subject_and_a_slip_of_typing_no_group():
    table = {"id": ["a", "b", "c", "Total"], "dx": ["ctl", "ctl", "Ctl.", ""], "age": [6, 7, 8, 21]}
    assert read_subjects(table).in_one_spelling(["dx"]).columns["dx"] == ["ctl"] * 3
