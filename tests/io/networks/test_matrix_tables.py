import itertools

import numpy as np
import pandas as pd
import pytest
from networks import hearing, off_diagonal, paired_atlas, read_rows, weights_by_place

from napari_sdd import InputError, read_network
from napari_sdd.io.networks.reading import as_network

VALUES = np.random.default_rng(0).integers(1, 999, (5, 5)) / 100
NAMINGS = {
    "acronyms": ["MOp", "NA", "None", "SSp-m", "ACB"],
    "ids": ["184", "985", "7", "182305689", "12"],
    "mixed": ["1", "2", "3a", "17", "46"],
}


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "m.csv").write_text(text)
        return read_rows(tmp_path / "m.csv")

    return read


def written(rows, separator, decimal="."):
    return "\n".join(separator.join(str(cell).replace(".", decimal) for cell in row) for row in rows)


@pytest.mark.parametrize("naming", NAMINGS)
@pytest.mark.parametrize("corner", ["", "region", None])
@pytest.mark.parametrize(
    ("separator", "decimal"), [(",", "."), (";", ","), ("\t", "."), (" ", "."), (" ", ",")]
)
def test_labelled_matrix_in_any_dress(tmp_path, naming, corner, separator, decimal):
    names = NAMINGS[naming]
    rows = [
        [corner, *names][corner is None :],
        *([name, *row] for name, row in zip(names, VALUES, strict=True)),
    ]
    titles = ["", "Connectivity\n\n", "Table 2: mean strength, all mice\n", "Export\nMade on 3 May\n"]
    for title, ending in itertools.product(titles, ["", "\n\n", "\nSource: our own tracing\n"]):
        (tmp_path / "m.csv").write_text(title + written(rows, separator, decimal) + ending)
        with hearing():
            network = as_network(tmp_path / "m.csv")
        assert network.names == tuple(names), (title, ending)
        np.testing.assert_array_equal(network.matrix(), VALUES)


@pytest.mark.parametrize("separator", [",", ";", "\t", " ", "  "])
@pytest.mark.parametrize("title", ["", "#AAL 5\n", "Mean of all controls\n", "Subject 12\n"])
@pytest.mark.parametrize("ending", ["", "trailing"])
def test_bare_numbers(read, separator, title, ending):
    matrix = read(title + written([[*row, *([""] if ending else [])] for row in VALUES], separator))
    assert not matrix.named
    np.testing.assert_array_equal(matrix.matrix, off_diagonal(VALUES))


@pytest.mark.parametrize("names", NAMINGS.values())
def test_names_on_one_edge_only(read, names):
    above = read(written([names, *VALUES], ","))
    beside = read(written([[name, *row] for name, row in zip(names, VALUES, strict=True)], ","))
    assert above.names == beside.names == tuple(names)
    np.testing.assert_array_equal(above.matrix, off_diagonal(VALUES))
    np.testing.assert_array_equal(beside.matrix, off_diagonal(VALUES))


@pytest.mark.parametrize(
    "text",
    [
        ",A,B,C,D\nA,,,,\nB,1,,,\nC,2,3,,\nD,4,5,6,",
        ",A,B,C,D\nA\nB,1\nC,2,3\nD,4,5,6",
        ",A,B,C,D\nA,,1,2,4\nB,,,3,5\nC,,,,6\nD,,,,",
        "0\n1 0\n2 3 0\n4 5 6 0",
        ",,,\n1,,,\n2,3,,\n4,5,6,",
        ",1,2,4\n,,3,5\n,,,6\n,,,",
    ],
)
def test_one_triangle(read, text):
    assert read(text).matrix.tolist() == [[0, 1, 2, 4], [1, 0, 3, 5], [2, 3, 0, 6], [4, 5, 6, 0]]


@pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")
@pytest.mark.parametrize("text", ["1\n2 3\n4 5 6", "1,,\n2,3,\n4,5,6", "1,2,4\n,3,5\n,,6"])
def test_names_or_the_atlas_show_whether_a_bare_triangle_has_its_diagonal(tmp_path, text):
    (path := tmp_path / "half.csv").write_text(text)
    whole = [[0, 1, 2, 4], [1, 0, 3, 5], [2, 3, 0, 6], [4, 5, 6, 0]]
    assert read_rows(path, list("ABCD")).matrix.tolist() == whole
    assert sorted(read_rows(path, list("ABC")).edges.weight) == [2, 4, 5]
    for midline, weights in (("AB", [1, 2, 3, 4, 5, 6]), ("A", [2, 4, 5])):
        assert sorted(read_network(path, paired_atlas(["C"], midline=midline)).edges.weight) == weights
    with pytest.raises(InputError, match=r"3 nodes if .* and 4 if .*`node_names`"):
        read_rows(path)


def test_counts_with_an_empty_diagonal_are_not_ids(read):
    matrix = read(",9,4,7\n9,,3,5\n4,3,,6\n7,5,6,")
    assert not matrix.named and matrix.matrix.shape == (4, 4)


def test_a_table_away_from_the_corner_of_its_sheet(read):
    matrix = read("Results,,,,\n,,,,\n,,,A,B\n,,A,0,1\n,,B,2,0")
    assert matrix.names == ("A", "B")
    assert matrix.matrix.tolist() == [[0, 1], [2, 0]]


def test_second_header_of_hemispheres(tmp_path):
    (tmp_path / "m.csv").write_text(",ipsi,ipsi,contra,contra\n,A,B,A,B\nA,0,1,2,3\nB,4,0,5,6")
    atlas = paired_atlas(["A", "B"])
    weights = weights_by_place(read_network(tmp_path / "m.csv", atlas), atlas)
    assert [weights.get(("L A", end), 0) for end in ("L A", "L B", "R A", "R B")] == [0, 1, 2, 3]
    assert [weights.get(("R B", end), 0) for end in ("R A", "R B", "L A", "L B")] == [4, 0, 5, 6]


def test_second_header_of_sides(read):
    merged = read(",,Left,,Right,\n,,A,B,A,B\nLeft,A,0,1,2,3\n,B,1,0,1,1\nRight,A,2,1,0,1\n,B,3,1,1,0")
    assert merged.names == ("L A", "L B", "R A", "R B")


def test_further_columns_of_names(read):
    matrix = read("name,acronym,A,B\nFirst area,A,0,1\nSecond area,B,2,0")
    assert matrix.names == ("A", "B")


@pytest.mark.parametrize("text", ["A,B,region\n0,1,A\n2,0,B", ",A,B,note\nA,0,1,seen\nB,2,0,seen"])
def test_text_in_the_last_column(read, text):
    matrix = read(text)
    assert (matrix.names, matrix.matrix.tolist()) == (("A", "B"), [[0, 1], [2, 0]])


def test_header_that_numpy_wrote_as_a_comment(read):
    assert read("# A,B,C\n0,1,2\n1,0,3\n2,3,0").names == ("A", "B", "C")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",A,B,C\nA,0,1,2\nB,1,0,x\nC,2,3,0", r"line 3: column 4 must be a number; got 'x'"),
        ("0,1,2,3\n1,0,3,3\n2,3,0,3\n1,1", r"line 4 has 2 values where 4 are expected.*cut short"),
        ("0,oops,2,3\n1,0,3,3\n2,3,0,3\n1,1,1,0", r"line 1: column 2 must be a number; got 'oops'"),
        ("oops,1,2,3\n1,0,3,3\n1,3,0,3\n1,1,1,0", r"line 1: column 1 must be a number; got 'oops'"),
        ("#DIV/0!,1.5,2\n1,0,3\n2,3,0", r"line 1: column 1 must be a number; got '#DIV/0!'"),
        (",A,B\nA,0,1\nB,1,0,5", r"line 3 has 3 values, but the header names 2"),
        ("0 1 2 4\n0 3 5\n0 6\n0", r"line 2 has 3 values where 4 are expected"),
        ("MOp\nMOs\nACB", r"no rows of numbers"),
        ("MOp,MOs,ACB", r"no rows of numbers"),
    ],
)
def test_faults_are_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_totals_are_no_node(read):
    matrix = read(",A,SUM,Total\nA,0,1,1\nSUM,2,0,2\nTotal,2,1,3")
    assert matrix.matrix.tolist() == [[0, 1], [2, 0]] and "totals" in matrix.notes[0]


def test_a_first_row_that_ends_in_empty_cells_is_no_title(read):
    weights = np.triu(np.arange(1.0, 101).reshape(10, 10), 1)
    weights[0, 7:] = 0
    weights += weights.T
    frame = pd.DataFrame(weights, list("ABCDEFGHIJ")).replace(0, np.nan)
    np.testing.assert_array_equal(read(frame.to_csv(header=False)).matrix, weights)


def test_three_by_three_counts_in_a_dataframe_are_no_edge_list():
    counts = [[0, 22, 41], [22, 0, 7], [41, 7, 0]]
    assert read_rows(pd.DataFrame(counts)).matrix.tolist() == counts
