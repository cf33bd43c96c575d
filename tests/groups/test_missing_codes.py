"""Codes for missing among the subjects and in matrices, and what the outputs of a test give away."""

import numpy as np
import pandas as pd
import pytest
from brains import brain_atlas
from cohorts import symmetric
from command_line import napari_sdd
from scipy import stats
from value_tables import noted

from napari_sdd import compare, correlate
from napari_sdd.feedback import AmbiguousInputError

pytestmark = pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")

RANDOM = np.random.default_rng(0)
IDS = [f"patient{number:02}" for number in range(16)]
PEOPLE = pd.DataFrame(
    {
        "id": IDS,
        "dx": [0, 1] * 8,
        "hand": list("LRRR") * 4,
        "age": RANDOM.integers(40, 70, 16),
        "unused": [-999, *range(15)],
    }
)
THICKNESS = pd.DataFrame(RANDOM.normal(2.5, 0.2, (16, 4)), pd.Index(IDS, name="id"), ["N1", "N2", "N3", "N4"])
STACK = symmetric(RANDOM.normal(10, 1, (16, 4, 4)))


@pytest.fixture(scope="module")
def atlas():
    return brain_atlas(6)


def coded(column, code=-999):
    return PEOPLE.assign(**{column: [code if row == 3 else cell for row, cell in enumerate(PEOPLE[column])]})


@pytest.mark.parametrize("kind", ["regions", "edges", "correlations"])
@pytest.mark.parametrize(
    ("column", "model"),
    [
        ("age", {"by": "dx", "covariates": "age"}),
        ("hand", {"by": "dx", "covariates": "hand"}),
        ("dx", {"by": "dx"}),
        ("age", {"by": "age", "groups": ("..54", "55..")}),
        ("age", {"by": "dx", "where": "age=..80"}),
    ],
)
def test_a_code_stops_the_run_until_it_is_declared(atlas, kind, column, model):
    def run(people, rows=slice(None), **more):
        options = {"subjects": people, "permutations": 0, **model, **more}
        if kind == "edges":
            return compare(features=STACK[rows], quality_filter=False, **options).table()
        job = compare if kind == "regions" else correlate
        return job(values=THICKNESS.iloc[rows], atlas=atlas, **options).table()

    with pytest.raises(AmbiguousInputError, match=f"{column} of patient03 is -999") as asked:
        run(coded(column))
    assert [question.option for question in asked.value.questions] == ["missing"]
    others = np.delete(np.arange(16), 3)
    pd.testing.assert_frame_equal(run(coded(column), missing=[-999]), run(PEOPLE.iloc[others], others))


def test_a_predictor_is_asked_about_and_may_be_real(atlas):
    options = {"values": THICKNESS, "atlas": atlas, "predictor": "age", "permutations": 0}
    people = coded("age", 999)
    with pytest.raises(AmbiguousInputError, match="age of patient03 is 999"):
        compare(people, **options)
    slope = stats.linregress(people.age, THICKNESS.N1).slope
    assert compare(people, **options, missing="none").table().effect[0] == pytest.approx(slope)
    assert compare(coded("age", "n.d."), **options, missing="n.d.").table().n[0] == 15
    assert compare(people, **options, where="dx=0").table().n[0] == 8


def test_a_divisor_is_asked_about(atlas):
    options = {"values": THICKNESS, "atlas": atlas, "by": "dx", "per": "age", "permutations": 0}
    options |= {"test": "student"}
    with pytest.raises(AmbiguousInputError, match="age of patient03 is -999"):
        compare(coded("age"), **options)
    ratios = (THICKNESS.N1.to_numpy() / PEOPLE.age).drop(3)
    right = stats.ttest_ind(ratios[PEOPLE.dx == 0], ratios[PEOPLE.dx == 1]).statistic
    assert compare(coded("age"), **options, missing="-999").table().t[0] == pytest.approx(right)


def test_the_codes_of_values_and_subjects_are_asked_together_and_zero_spares_a_group(atlas):
    values = THICKNESS.copy()
    values.loc["patient05", "N1"] = 0
    options = {"values": values, "atlas": atlas, "by": "dx", "covariates": "age", "permutations": 0}
    with pytest.raises(AmbiguousInputError, match=r"(?s)patient05.*patient03"):
        compare(coded("age"), **options)
    table = compare(coded("age"), **options, missing="0,-999").table()
    assert (table.first_n.tolist(), table.second_n.tolist()) == ([8] * 4, [6, 7, 7, 7])


def test_codes_zeros_and_gaps_in_matrices():
    def first_edge(entry, **more):
        stack = STACK.copy()
        stack[2, 0, 1] = stack[2, 1, 0] = entry
        return compare(PEOPLE, stack, by="dx", test="student", permutations=0, **more).table().t[0]

    with pytest.raises(AmbiguousInputError, match="patient02 on the edge 1 – 2 is -999"):
        first_edge(-999)
    first, second = np.delete(STACK[::2, 0, 1], 1), STACK[1::2, 0, 1]
    without, with_zero = (stats.ttest_ind(each, second).statistic for each in (first, [*first, 0]))
    assert [first_edge(-999, missing=-999), first_edge(0, absent="missing")] == pytest.approx([without] * 2)
    assert [first_edge(0), first_edge(np.nan, absent="zero")] == pytest.approx([with_zero] * 2)


def test_the_command_takes_codes_and_the_column_of_ids_for_edges(tmp_path):
    coded("age").rename(columns={"id": "scan"}).assign(id=range(16)).to_csv(tmp_path / "s.csv", index=False)
    for name, matrix in zip(IDS, STACK, strict=True):
        np.savetxt(tmp_path / f"{name}.txt", matrix)
    command = ["compare", "--subjects", tmp_path / "s.csv", "--feature", "w={id}.txt", "--subject", "scan"]
    command += ["--predictor", "age", "--no-quality-filter", "--permutations", 0, "-o", tmp_path / "t.csv"]
    assert napari_sdd(*command).status == 2
    assert napari_sdd(*command, "--missing", "-999").status == 0
    slope = stats.linregress(PEOPLE.age.drop(3), np.delete(STACK[:, 0, 1], 3)).slope
    assert pd.read_csv(tmp_path / "t.csv").effect[0] == pytest.approx(slope)


def test_the_method_and_the_figures_name_no_subject_and_no_folder(atlas, tmp_path):
    values = THICKNESS.copy()
    values.iloc[5] += 9
    values.to_csv(tmp_path / "values.csv")
    coded("age", "").drop(7).to_csv(tmp_path / "people.csv", index=False)
    options = {"values": tmp_path / "values.csv", "atlas": atlas, "subjects": tmp_path / "people.csv"}
    options |= {"by": "dx", "covariates": "age", "permutations": 19}
    result, notes = noted(compare, **options, quality_filter=True)
    views = [result.restyle(show=show) for show in ("differences", "groups", "table", "quality")]
    assert "patient03" in notes
    assert "patient05" in views[-1].summary
    for view in [*views, correlate(**options)]:
        for suffix in ("txt", "svg", "html"):
            view.save(path := tmp_path / f"out.{suffix}")
            assert "patient0" not in path.read_text("utf-8")
            assert tmp_path.name not in path.read_text("utf-8")
