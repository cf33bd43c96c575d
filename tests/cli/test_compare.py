import runpy
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from brains import brain_atlas
from cohorts import NAMES, findings_of, write_cohort
from command_line import napari_sdd, refusal
from scipy import stats

from napari_sdd import InputWarning, compare, read_network
from napari_sdd.groups.contrasts import Contrast, Group
from napari_sdd.groups.matrices import read_cohort
from napari_sdd.io import samples
from napari_sdd.io.subjects import read_subjects

BASE = ["compare", "--subjects", "subjects.csv", "--by", "state", "--feature", "A=A/{id}.csv"]


@pytest.fixture
def features(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_cohort(tmp_path)


@pytest.mark.parametrize("test", ["student", "welch"])
def test_the_table_has_scipys_tests_for_every_edge_and_feature(features, test):
    Path("names.txt").write_text("\n".join(NAMES))
    more = ["--feature", "B=B/{id}.csv", "--test", test, "--no-quality-filter", "--node-names", "names.txt"]
    outcome = napari_sdd(*BASE, "--groups=well,ill", *more, "-o", "edges.csv", "-o", "figure.svg")
    assert outcome.status == 0, outcome
    table = pd.read_csv("edges.csv")
    assert list(table)[:6] == ["feature", "source", "target", "t", "p", "q"]
    assert len(table) == 2 * 66
    for name, rows in table.groupby("feature"):
        values = features[name][:, rows.source.map(NAMES.index), rows.target.map(NAMES.index)]
        t, p = stats.ttest_ind(values[12:], values[:12], equal_var=test == "student")
        np.testing.assert_allclose(rows[["t", "p", "q"]].T, [t, p, stats.false_discovery_control(p)])
    assert "Greater in well" in Path("figure.svg").read_text("utf-8")


def test_column_names_pair_shuffled_columns_with_their_rows(features):
    Path("rows.txt").write_text("\n".join(NAMES))
    Path("columns.txt").write_text("\n".join(NAMES[::-1]))
    np.save("A.npy", features["A"][:, :, ::-1])
    more = "--groups=well,ill", "--no-quality-filter", "--node-names", "rows.txt", "--test", "student"
    outcome = napari_sdd(*BASE[:-1], "A=A.npy", *more, "--column-names", "columns.txt", "-o", "edges.csv")
    assert outcome.status == 0, outcome
    table = pd.read_csv("edges.csv")
    values = features["A"][:, table.source.map(NAMES.index), table.target.map(NAMES.index)]
    assert len(table) == 66
    np.testing.assert_allclose(table.t, stats.ttest_ind(values[12:], values[:12]).statistic)


def test_the_largest_component_is_reported_even_if_not_significant(features):
    nbs = "--groups=well,ill", "--nbs", 2, "--permutations", 19, "--alpha", 0.01
    outcome = napari_sdd(*BASE, *nbs, "-o", "edges.csv")
    size = (pd.read_csv("edges.csv").nbs_component == 1).sum()
    assert size > 1 and f"none significant, the largest has {size} edges (p = " in outcome.out


def test_several_nodes_can_be_selected(features):
    outcome = napari_sdd(*BASE, "--show", "necklaces", "--select", "1,2", "--select", "5", "-o", "figure.svg")
    assert outcome.status == 0 and "at 1, 2, 5" in Path("figure.svg").read_text("utf-8")


def test_several_comparisons_with_nbs_and_a_model(features):
    groups = ["--by", "age", "--groups=50..55,56..61", "--groups=56..61,62..", "--where", "age=..69"]
    outcome = napari_sdd(*BASE, *groups, "--nbs", 4, "--permutations", 199, "--model", "lasso", "-o", "e.tsv")
    assert "age 56–61 (n = 6) vs age ≥ 62 (n = 8)" in outcome.out
    assert "(chance 50%)" in outcome.out
    table = pd.read_csv("e.tsv", sep="\t")
    found = table[table.nbs_p <= 0.05]
    assert (set(found.first_group), set(found.source)) == ({"age 56–61"}, {1})
    assert found.model_accuracy.min() > 0.9


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (["--by", "age", "--groups=50,60.."], "only subject 000"),
        (["--feature", "C=C/{id}.csv"], "C file of subject 000, 001"),
        (["--tail", "first"], "Give --nbs"),
        (["--nbs", 3, "--permutations", 0], "--nbs needs at least 19 --permutations"),
        (["--regions", "regions.csv"], "Give --atlas"),
        (["--colour-by", "weight"], "--model"),
        (["--select", "nowhere", "-o", "figure.svg"], "Cannot select nowhere"),
        (["-o", "A/003.csv"], "003.csv"),
        (["-o", "subjects.csv"], "also uses it"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(features, more, message):
    assert message in refusal(*BASE, "-o", "edges.csv", *more)
    assert not Path("edges.csv").exists()


def test_the_sample_shows_its_planted_edges_on_the_atlas(tmp_path):
    outcome = napari_sdd(
        *("compare", "--subjects", samples.FOLDER / "synthetic-subjects.csv", "--by", "stage"),
        *("--groups=control,late", "--feature", "FA=synthetic-cohort.npz#FA", "--atlas", samples.VOLUME),
        *("--select", "HIP", "-o", tmp_path / "edges.csv", "-o", tmp_path / "figure.html"),
    )
    assert outcome.status == 0, outcome
    found = pd.read_csv(tmp_path / "edges.csv").query("q < 0.005")
    assert len(found) > 20
    assert found[["source_region", "target_region"]].isin(["L HIP", "R HIP", "L PCUN"]).any(axis=1).all()


@pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")
def test_the_script_makes_the_bundled_cohort(tmp_path):
    runpy.run_path(str(Path(__file__).parents[2] / "scripts/make_cohort_sample.py"))["main"](tmp_path)
    made, bundled = (np.load(folder / "synthetic-cohort.npz") for folder in (tmp_path, samples.FOLDER))
    np.testing.assert_allclose(made["FA"], bundled["FA"], atol=2e-3)


@pytest.fixture(scope="module")
def sclerosis(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("sclerosis")
    with tarfile.open(data / "human/cohort_ms/all_143_subjects.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return data / "human/cohort_ms/demographics.csv", folder / "data"


def test_the_known_edges_in_multiple_sclerosis(sclerosis, tmp_path, monkeypatch):
    monkeypatch.chdir(sclerosis[1])
    features = [word for name in ("FA", "RS", "GM") for word in ("--feature", f"{name}={name}/{{id}}.csv")]
    outcome = napari_sdd(
        *("compare", "--subjects", sclerosis[0], "--by", "mstype", "--groups=0,-1", *features),
        *("--test", "student", "--permutations", 0, "-o", tmp_path / "edges.csv"),
    )
    assert outcome.status == 0, outcome
    table = pd.read_csv(tmp_path / "edges.csv")
    assert (table.p < 0.001).groupby(table.feature).sum().to_dict() == {"FA": 224, "RS": 24, "GM": 0}
    assert table.status.value_counts().to_dict() == {
        "tested": 3 * 2850 - 1051,
        "untestable: no variance": 1051,
    }


def test_shuffled_patients_give_chance_and_next_to_no_discoveries(sclerosis):
    cohort = read_cohort(read_subjects(sclerosis[0]), {"FA": f"{sclerosis[1]}/FA/{{id}}.csv"}, range(143))
    random, findings = np.random.default_rng(0), []
    for _ in range(10):
        rows = tuple(random.permutation(143).tolist())
        contrast = Contrast((Group("a", rows[:125]), Group("b", rows[125:])))
        findings += findings_of(cohort, contrast, model="lasso", permutations=0)
    assert np.mean([each.selection.accuracy for each in findings]) == pytest.approx(0.5, abs=0.06)
    assert sum((each.tests.q <= 0.05).sum() for each in findings) <= 3


def test_the_known_component_in_schizophrenia(data, tmp_path):
    folder = data / "human/cohort_nbs_schizophrenia"
    outcome = napari_sdd(
        *(
            "compare",
            "--subjects",
            folder / "designMatrix.txt",
            "--by",
            "1",
            "--groups=controls=0,patients=1",
        ),
        *("--feature", "r=matrices.mat", "--node-names", folder / "nodeLabels.txt", "--test", "student"),
        *("--nbs", 3.1, "--tail", "first", "-o", tmp_path / "edges.csv", "-o", tmp_path / "figure.svg"),
    )
    assert outcome.status == 0, outcome
    found = pd.read_csv(tmp_path / "edges.csv").query("nbs_p <= 0.05")
    assert (len(found), set(found.nbs_component), set(found.first_n)) == (40, {1}, {15})


def test_the_filter_says_that_it_grows_the_known_component(data):
    folder = data / "human/cohort_nbs_schizophrenia"
    options = {"by": "1", "groups": "controls=0,patients=1", "nbs": 3.1, "tail": "first", "permutations": 500}
    options |= {"test": "student", "quality_filter": True}
    with pytest.warns(InputWarning):
        result = compare(folder / "designMatrix.txt", {"r": "matrices.mat"}, **options)
    assert "without it, 40 edges in NBS components (t > 3.1, p ≤ 0.05), against 46 with it" in result.summary


def test_edges_take_covariates_and_a_predictor_and_write_their_method(features):
    from statsmodels.formula.api import ols

    model = "--predictor", "age", "--covariates", "state,sex", "--test", "student"
    outcome = napari_sdd(*BASE[:3], *BASE[5:], *model, "-o", "edges.csv", "-o", "method.txt")
    assert outcome.status == 0, outcome
    peer = ols("y ~ age + state + sex", pd.read_csv("subjects.csv").assign(y=features["A"][:, 0, 2])).fit()
    row = pd.read_csv("edges.csv").iloc[1]
    expected = [peer.tvalues.age, peer.df_resid, peer.params.age, *peer.conf_int().loc["age"]]
    assert row[["t", "df", "effect", "ci_low", "ci_high"]].tolist() == pytest.approx(expected)
    method = Path("method.txt").read_text("utf-8")
    for fact in (
        "age (n = 24)",
        "state (categorical) and sex (categorical)",
        "20 degrees",
        "5,000",
        "Freedman",
    ):
        assert fact in method


def test_the_table_of_symmetric_matrices_is_read_back_as_an_undirected_network(features):
    Path("names.txt").write_text("\n".join(NAMES))
    assert napari_sdd(*BASE, "--node-names", "names.txt", "-o", "tests.csv").status == 0
    edges = read_network("tests.csv#t", brain_atlas(6)).edges
    assert (len(edges), edges.directed) == (66, False)
