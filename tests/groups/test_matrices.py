import numpy as np
import pandas as pd
import pytest
from cohorts import stacks, write_cohort
from scipy.io import savemat

from napari_sdd import InputError, InputWarning, compare

pytestmark = pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")

STACK = stacks(6, 5)["A"]
EDGES = STACK[:, *np.triu_indices(5, 1)]
NAMES = list("vwxyz")


@pytest.fixture
def read(tmp_path):
    write_cohort(tmp_path, {"A": STACK})

    def read(*sources, rows=range(6), **more):
        features = dict(zip("AB", sources or ["A/{id}.csv"], strict=False))
        where = {"age": [50 + row for row in rows]}
        options = {"where": where, "permutations": 0, "quality_filter": False}
        return compare(tmp_path / "subjects.csv", features, predictor="age", **options, **more).base.cohort

    return read


def test_files_and_stacks_along_either_axis_give_the_same(read, tmp_path):
    np.save(tmp_path / "a.npy", STACK)
    savemat(tmp_path / "a.mat", {"Mat": STACK.transpose(1, 2, 0)})
    for source in ("A/{id}.csv", "a.npy", "a.mat", "a.mat#Mat"):
        np.testing.assert_allclose(
            read(source, rows=[4, 1, 2, 0]).sample("A", np.array([4, 1])).values, EDGES[[4, 1]]
        )


def test_a_stack_that_lists_its_subjects_is_paired_by_id(read, tmp_path):
    np.savez(tmp_path / "a.npz", a=STACK[::-1], ids=[f"{row:03}" for row in range(6)][::-1], names=NAMES)
    cohort = read("a.npz")
    np.testing.assert_allclose(cohort.features["A"], EDGES)
    assert cohort.names == tuple(NAMES)


def test_a_cube_is_told_apart_by_symmetry(read, tmp_path):
    cube = stacks(6, 6)["A"]
    np.save(tmp_path / "cube.npy", cube.transpose(1, 2, 0))
    np.testing.assert_allclose(read("cube.npy").features["A"], cube[:, *np.triu_indices(6, 1)])
    np.save(tmp_path / "cube.npy", np.random.default_rng(0).random((6, 6, 6)))
    with pytest.raises(InputError, match="which axis"):
        read("cube.npy")


def test_named_rows_are_paired_by_name(read, tmp_path):
    random = np.random.default_rng(0)
    for row, matrix in enumerate(STACK):
        frame = pd.DataFrame(matrix, NAMES, NAMES)
        frame = frame.iloc[random.permutation(5), random.permutation(5)] if row else frame
        frame.to_csv(tmp_path / f"A/{row:03}.csv")
    cohort = read(node_names=NAMES[::-1])
    np.testing.assert_allclose(cohort.features["A"], EDGES)
    assert cohort.names == tuple(NAMES)
    pd.DataFrame(STACK[0], list("uwxyz"), list("uwxyz")).to_csv(tmp_path / "A/002.csv")
    with pytest.raises(InputError, match=r"subject 002 name other regions.*u, v"):
        read()


def test_triangles_are_undirected_and_lopsided_matrices_directed(read, tmp_path):
    np.save(
        tmp_path / "a.npy", [np.tril(each) if row % 2 else np.triu(each) for row, each in enumerate(STACK)]
    )
    with pytest.warns(InputWarning, match="one triangle"):
        np.testing.assert_allclose(read("a.npy").features["A"], EDGES)
    np.savetxt(tmp_path / "A/004.csv", STACK[4] + np.triu(STACK[4]), delimiter=",")
    with pytest.warns(InputWarning, match="subject 004 is not symmetric"):
        assert read().features["A"].shape == (6, 20)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, r"A file of subject 000 is missing: there is no .*000\.csv"),
        ("0,1\n1,0\n", "subject 001 has 5 nodes and A of subject 000 has 2"),
        ("", "subject 000.*empty"),
    ],
)
def test_a_bad_file_names_its_subject_even_the_first(read, tmp_path, content, message):
    path = tmp_path / "A/000.csv"
    path.unlink() if content is None else path.write_text(content)
    with pytest.raises(InputError, match=message):
        read()
    assert len(read(rows=range(1, 6)).rows) == 5


def test_features_that_do_not_fit_are_refused(read, tmp_path):
    np.save(tmp_path / "few.npy", STACK[:4])
    np.save(tmp_path / "small.npy", STACK[:, :3, :3])
    for sources, message in [
        (["few.npy"], "4 × 5 × 5, but subjects.csv lists 6"),
        (["A/{id}.csv", "small.npy"], "B have 3 rows, but those of A have 5"),
        (["A/000.csv"], r"Write \{id\}"),
    ]:
        with pytest.raises(InputError, match=message):
            read(*sources)
