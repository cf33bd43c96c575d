import pytest

from napari_sdd.feedback import InputError, InputWarning
from napari_sdd.groups.matrices import named_sources, subject_files
from napari_sdd.io.subjects import read_subjects


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "people.csv").write_text(text, encoding)
    return read_subjects(tmp_path / "people.csv")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (",id,drug,age\n0,007,none,61.5\n1,010,A,NA\n", "utf-8"),
        ("Our study\n\nSubject ID;drug;age\n007;none;61,5\n010;A;\n", "utf-16"),
        ("participant_id\tdrug\tage\n007\tnone\t61.5\n010\tA\tn/a\n", "utf-8-sig"),
    ],
)
def test_ids_keep_their_zeros_and_numbers_their_gaps(tmp_path, text, encoding):
    subjects = read(tmp_path, text, encoding)
    assert subjects.ids == ("007", "010")
    assert subjects.columns["drug"] == ["none", "A"]
    assert (subjects.numbers["age"][0], subjects.columns["age"][1]) == (61.5, "")


def test_a_table_needs_no_ids_and_a_design_matrix_no_header(tmp_path):
    assert read(tmp_path, "group\nill\nwell\n").ids == ("in row 1", "in row 2")
    with pytest.warns(InputWarning, match="columns are called 1 to 2"):
        assert read(tmp_path, "1 0\n1 0\n0 1\n").columns["2"] == ["0", "0", "1"]


@pytest.mark.parametrize(
    ("text", "message"), [("id,a\n", "no subjects"), ("id,a,a\n1,2,3\n", "columns named a")]
)
def test_unusable_tables_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_patterns_take_any_column_and_are_found_beside_the_table(tmp_path):
    subjects = read(tmp_path, "subject,site\n01,x\n02,x\n")
    for name in ("x-01.csv", "x-02.csv", "x.csv"):
        (tmp_path / name).touch()
    assert subject_files("FA", "{site}-{id}.csv", subjects, [1]) == [str(tmp_path / "x-02.csv")]
    with pytest.raises(InputError, match=r"subjects 01 and 02 .* same FA file"):
        subject_files("FA", "{site}.csv", subjects, [0, 1])
    with pytest.raises(InputError, match="no column 'visit'"):
        subject_files("FA", "{visit}.csv", subjects, [0])


@pytest.mark.parametrize("texts", [["FA"], ["=a.csv"], ["FA=a", "fa=b"]])
def test_sources_need_a_name_each(texts):
    with pytest.raises(InputError, match="--feature"):
        named_sources(texts, "--feature", "FA=fa.csv")
