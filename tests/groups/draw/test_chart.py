"""The chart of the subjects' values, read back from its marks as a reader would: by its ticks and labels."""

import numpy as np
import pandas as pd
import pytest
from brains import brain_atlas
from command_line import napari_sdd, refusal
from scenes import assert_printable
from scipy import stats
from value_tables import asked, noted

from napari_sdd import InputError, compare, correlate, read_values
from napari_sdd.io import samples
from napari_sdd.scene.colours import to_hex
from napari_sdd.scene.marks import Page

pytestmark = pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")

ATLAS = brain_atlas(12)
NAMES = [f"N{number}" for number in range(1, 13)]
RANDOM = np.random.default_rng(2)
MICE = pd.DataFrame(
    {"animal": [f"m{row}" for row in range(16)], "group": np.repeat(["drug", "saline"], 8)}
).assign(score=RANDOM.normal(10, 2, 16).round(2))
COUNTS = pd.DataFrame(RANDOM.poisson(100, (16, 12)), columns=NAMES)
COUNTS.loc[:7, ["N11", "N2", "N6"]] += [200, 150, 90]
FAST = {"test": "student", "permutations": 0}


def table(counts=COUNTS, mice=MICE):
    """The regions come in no anatomical order."""
    return mice.join(counts.iloc[:, ::-1]).melt(list(mice), var_name="region", value_name="count")


def chart(values=None, page=Page(), **settings):  # noqa: B008
    settings = {"atlas": ATLAS, "show": "chart", **FAST} | settings
    by = {} if "predictor" in settings else {"by": "group"}
    scene = compare(values=table() if values is None else values, **by, **settings).scene(page)
    assert_printable(scene, page)
    return scene


def marks(scene, role):
    return [mark for mark in scene.marks if mark.role == role]


def said(scene, role):
    return [text for mark in marks(scene, role) for text in getattr(mark, "strings", ())]


def read_off(scene, x, log=False):
    (ticks,) = marks(scene, "ticks")
    numbers = np.array([float(text.replace(",", "").replace("−", "-")) for text in ticks.strings])
    line = np.polyfit(ticks.positions[:, 0], np.log(numbers) if log else numbers, 1)
    return np.exp(np.polyval(line, x)) if log else np.polyval(line, x)


def by_row(scene, places):
    """Return the number of the row that each place lies in."""
    return abs(places[:, 1, None] - marks(scene, "row names")[0].positions[:, 1]).argmin(axis=1)


def test_the_findings_stand_in_anatomical_order_with_dots_means_and_stars():
    scene, shown = chart(), ["N2", "N6", "N11"]
    assert said(scene, "row names") == [f"Nucleus {name[1:]} ({name})" for name in shown]
    assert said(scene, "division names") == ["Front", "Mid", "Back"]
    assert to_hex(marks(scene, "divisions")[0].fill) == ["#4daf7c", "#e8766d", "#e6cf5c"]
    (dots,), (means,), (stars,) = (marks(scene, role) for role in ("dots", "means", "stars"))
    q = pd.Series(stats.false_discovery_control(stats.ttest_ind(COUNTS[:8], COUNTS[8:]).pvalue), NAMES)
    for row, name in enumerate(shown):
        own = by_row(scene, dots.centres) == row
        np.testing.assert_allclose(read_off(scene, dots.centres[own, 0]), COUNTS[name])
        assert to_hex(dots.fill[own]) == ["#6a45a6"] * 8 + ["#e9801a"] * 8
        assert (by_row(scene, stars.centres) == row).sum() == sum(q[name] <= at for at in (0.05, 0.01, 0.001))
    right = COUNTS[shown].groupby(MICE.group).mean().to_numpy().ravel()
    np.testing.assert_allclose(read_off(scene, [line[0, 0] for line in means.lines]), right)
    assert not any("m1" in tip.split() for mark in scene.marks for tip in getattr(mark, "tips", ()))


def test_the_user_names_regions_or_divisions():
    assert [text.split()[1] for text in said(chart(select="N9,FRONT"), "row names")] == list("12349")
    with pytest.raises(InputError, match="no region 'N99'"):
        chart(select="N1,N99")


def test_without_findings_the_least_p_are_shown_and_called_so():
    scene = chart(table(COUNTS.drop(columns=["N2", "N6", "N11"])))
    assert not len(marks(scene, "stars")[0].centres)
    assert "No region survives" in said(scene, "remarks")[0]
    assert "Shown are the 9 regions with the least p" in said(scene, "remarks")


def test_both_sides_stand_together_and_pairs_are_joined():
    mice = MICE.assign(animal=[f"m{row % 8}" for row in range(16)]).drop(columns="score")
    sides = pd.concat([table(COUNTS + more, mice).assign(side=side) for more, side in enumerate("RL")])
    scene = chart(sides, paired="animal", subject="animal", select="N6,N2")
    assert [text.split("(")[1] for text in said(scene, "row names")] == ["L N2)", "R N2)", "L N6)", "R N6)"]
    joined = {tuple(read_off(scene, line[:, 0]).round()) for line in marks(scene, "pairs")[0].lines}
    assert joined >= set(zip(COUNTS.N2[:8], COUNTS.N2[8:], strict=True))


def test_a_predictor_runs_across():
    scene = chart(predictor="score", select="N3")
    (dots,), (slopes,) = marks(scene, "dots"), marks(scene, "slopes")
    np.testing.assert_allclose(read_off(scene, dots.centres[:, 0]), MICE.score)
    assert stats.pearsonr(dots.centres[:, 1], COUNTS.N3).statistic == pytest.approx(-1)
    np.testing.assert_allclose(np.polyfit(*slopes.lines[0].T, 1), np.polyfit(*dots.centres.T, 1))


def test_logarithms_are_shown_as_counts_and_fold_changes():
    result = compare(values=table(), atlas=ATLAS, by="group", log=True, **FAST)
    folds = stats.gmean(COUNTS[:8] + 1) / stats.gmean(COUNTS[8:] + 1)
    found = result.table().set_index("region").loc[NAMES]
    interval = stats.ttest_ind(np.log1p(COUNTS[:8]), np.log1p(COUNTS[8:])).confidence_interval()
    np.testing.assert_allclose(found.fold_change, folds)
    np.testing.assert_allclose(found[["fold_ci_low", "fold_ci_high"]].T, np.exp(interval))
    scene = result.restyle(show="chart", select="N2").scene(Page())
    np.testing.assert_allclose(read_off(scene, marks(scene, "dots")[0].centres[:, 0], True), COUNTS.N2 + 1)
    assert said(scene, "effects") == [f"×{folds[1]:.3g}"]
    legend = " ".join(said(result.restyle(limits="0.25,4").scene(Page()), "legend")).replace("\n", " ")
    assert "Fold change in count (both sides), drug over saline" in legend
    assert legend.startswith("0.25 0.5 1 2 4")
    with pytest.raises(InputError, match="fold changes, which lie above 0"):
        result.restyle(limits="-2,2").scene(Page())


def test_counts_of_all_sizes_share_a_logarithmic_axis_with_a_place_for_zero():
    counts = COUNTS.assign(N1=[0, 0, 1, 2] * 4, N2=COUNTS.N2 * 100)
    scene = chart(table(counts), select="N1,N2")
    (ticks,), (dots,) = marks(scene, "ticks"), marks(scene, "dots")
    assert ticks.strings[0] == "0"
    assert np.isclose(dots.centres[:, 0], ticks.positions[0, 0]).sum() == 8


@pytest.mark.parametrize("page", [Page(), Page(89), Page(180, 90), Page(None, 400)])
@pytest.mark.parametrize("measures", [1, 2, 5])
def test_many_findings_and_measures_fit_the_page(page, measures):
    random = np.random.default_rng(measures)
    wide = pd.DataFrame(random.normal(50, 1, (16, 150)) + 3 * (np.arange(16) < 8)[:, None]).add_prefix("R")
    values = table(wide, MICE[["animal", "group"]])
    names = [f"level {letter}" for letter in "abcde"[:measures]]
    values = values.assign(**dict.fromkeys(names, values.pop("count")))
    scene, notes = noted(chart, values, page, atlas=None, value=names, most_edges=3000)
    shown = set(said(scene, "row names"))
    assert f"room for {len(shown)} of 150" in notes or len(shown) == 150
    p = pd.Series(stats.ttest_ind(wide[:8], wide[8:]).pvalue, wide.columns)
    assert shown == set(p.nsmallest(len(shown)).index)
    assert sum(len(mark.centres) for mark in marks(scene, "dots")) == 16 * len(shown) * measures


def test_edges_have_the_colours_of_both_ends_and_a_bar_of_fold_changes():
    stack = np.random.default_rng(0).lognormal(0, 0.1, (16, 3, 3))
    stack[:8, 0, 2] *= 9
    frames = [pd.DataFrame(each * each.T, *[["L N1", "L N5", "L N12"]] * 2) for each in stack]
    result = compare(MICE, {"FA": frames}, atlas=ATLAS, by="group", log=True, quality_filter=False, **FAST)
    scene = result.restyle(show="chart").scene(Page())
    assert said(scene, "row names") == ["L N1 – L N12"]
    assert to_hex(marks(scene, "divisions")[0].fill) == ["#4daf7c", "#e6cf5c"]
    legend = said(result.restyle(limits="0.1,10").scene(Page()), "legend")
    assert {"0.1", "1", "≥ 10"} <= set(legend)
    assert any(text.startswith("Fold change in FA") for text in legend)


def test_regions_are_tested_without_an_atlas():
    right = pd.Series(stats.ttest_ind(COUNTS[:8], COUNTS[8:]).statistic, NAMES)
    wide = MICE.join(COUNTS).assign(total=COUNTS.sum(axis=1), age=range(16))
    for values in (table(), wide):
        result = compare(values=values, by="group", where="score=0..", **FAST)
        assert result.table().set_index("region").t.to_dict() == pytest.approx(right.to_dict())
        assert set(said(result.scene(Page()), "row names")) == {"N2", "N6", "N11"}
    assert list(compare(values=wide, by="group", only="N3,N1", **FAST).table().region) == ["N1", "N3"]
    unnamed = table().rename(columns={"region": "Gebiet"})
    assert "Gebiet" in asked(compare, values=unnamed, by="group")["region_column"]
    assert len(compare(values=unnamed, by="group", region_column="Gebiet", **FAST).table()) == 12
    for lacking in ({"level": "divisions"}, {"show": "groups"}, {"per": "volume"}):
        with pytest.raises(InputError, match="atlas"):
            compare(values=table(), by="group", **lacking, **FAST)


def test_the_share_of_the_total_counts_no_parent_or_side_twice():
    shares = COUNTS.div(COUNTS.sum(axis=1), axis=0)
    parents = COUNTS.assign(FRONT=COUNTS[NAMES[:4]].sum(axis=1), root=COUNTS.sum(axis=1), background=500)
    halves = {"L": parents // 3, "R": parents - parents // 3, "both": parents}
    for own in list(halves.values())[:2]:
        own["FRONT"], own["root"] = own[NAMES[:4]].sum(axis=1), own[NAMES].sum(axis=1)
    sided = pd.concat([table(own).assign(side=side) for side, own in halves.items()])
    found = read_values(sided, ATLAS, per="total").table()
    np.testing.assert_allclose(found["L N3"], halves["L"].N3 / COUNTS.sum(axis=1))
    options = {"values": table(parents), "atlas": ATLAS, "per": "total", "permutations": 0}
    for log, numbers in ((False, shares), (True, np.log((COUNTS + 1).div(COUNTS.sum(axis=1), axis=0)))):
        t = compare(**options, by="group", test="student", log=log).table().set_index("region").t
        np.testing.assert_allclose(t[NAMES], stats.ttest_ind(numbers[:8], numbers[8:]).statistic)
    np.testing.assert_allclose(
        correlate(**options).matrices["all"].loc["N1", "N2"], shares.N1.corr(shares.N2)
    )
    assert asked(compare, values=table(), by="group", per="total") == {"parents": ("own",)}
    with pytest.raises(InputError, match="does not add up"):
        read_values(table().rename(columns={"count": "thickness"}), ATLAS, per="total").table()


def test_one_command_counts_each_animals_points_and_draws_the_chart(tmp_path):
    places = {"L": [-25, -20, -15], "R": [25, -20, -15]}  # in the hippocampi
    for animal, left, right in zip(MICE.animal, COUNTS.N2, COUNTS.N3, strict=True):
        cells = pd.DataFrame(
            [places["L"]] * left + [places["R"]] * right, columns=["mni_x", "mni_y", "mni_z"]
        )
        cells.to_csv(tmp_path / f"{animal}_cells.csv", index=False)
    MICE.to_csv(tmp_path / "mice.csv", index=False)
    line = ["compare", "--points", *tmp_path.glob("*_cells.csv"), "--subjects", tmp_path / "mice.csv"]
    line += ["--by", "group", "--test", "student", "--permutations", 0, "-o", tmp_path / "t.csv"]
    assert "--atlas" in refusal(*line)
    line += ["--atlas", samples.VOLUME, "--select", "HIP"]
    assert "--chart" in refusal(*line)
    assert napari_sdd(*line, "--chart", tmp_path / "chart.svg").status == 0
    t = pd.read_csv(tmp_path / "t.csv").set_index("atlas_region").t
    assert t["L HIP"] == pytest.approx(stats.ttest_ind(COUNTS.N2[:8], COUNTS.N2[8:]).statistic)
    assert "(R HIP)" in (tmp_path / "chart.svg").read_text()


def test_an_image_for_each_subject_is_compared():
    images = [np.where(ATLAS.volume == 2, float(count), 1.5) for count in COUNTS.N2]
    subjects = MICE.assign(animal=range(1, 17))
    found = compare(subjects, image=images, atlas=ATLAS, by="group", **FAST).table().set_index("region").t
    assert found["L N2"] == pytest.approx(stats.ttest_ind(COUNTS.N2[:8], COUNTS.N2[8:]).statistic)
