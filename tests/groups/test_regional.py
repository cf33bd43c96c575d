"""Tests and networks of values per region."""

import numpy as np
import pandas as pd
import pytest
import shapely
from brains import brain_atlas
from command_line import napari_sdd
from matplotlib.figure import Figure
from scenes import assert_printable
from scipy import stats
from value_tables import voxels

from napari_sdd import (
    InputError,
    InputWarning,
    compare,
    correlate,
    embed,
    embed_series,
    flatten,
    read_atlas,
    read_values,
)
from napari_sdd.feedback import listening
from napari_sdd.io import samples
from napari_sdd.scene.marks import Page

pytestmark = pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")

LEAVES, GROUP = [f"N{number}" for number in range(1, 7)], np.repeat(["drug", "saline"], 10)
COUNTS = pd.DataFrame(np.random.default_rng(0).poisson(20, (20, 6)), columns=LEAVES)
COUNTS.loc[:9, "N1"] += 30
COUNTS.loc[12:14, "N2"] = 0


@pytest.fixture(scope="module")
def atlas():
    return brain_atlas(6)


def long_table(counts=COUNTS, **more):
    wide = counts.assign(animal=[f"m{row}" for row in range(20)], group=GROUP).assign(**more)
    return wide.melt(list(dict.fromkeys(["animal", "group", *more])), var_name="region", value_name="count")


def t_of(numbers):
    return stats.ttest_ind(numbers[:10], numbers[10:]).statistic


def test_zeros_count_and_a_constant_region_is_named(atlas):
    with listening((notes := []).append):
        table = compare(values=long_table(COUNTS.assign(N6=0)), atlas=atlas, by="group").table()
    assert table.region.tolist() == LEAVES
    np.testing.assert_allclose(table.t[:5], t_of(COUNTS)[:5])
    np.testing.assert_allclose(table.q[:5], stats.false_discovery_control(table.p[:5]))
    assert (table.p_fwe[0] < 0.001, table.status[5]) == (True, "untestable: no variance")
    assert any("are constant" in text and text.endswith("N6.") for text in notes)


@pytest.mark.parametrize("parents", ["own", "inclusive"])
def test_a_hierarchy_is_tested_at_one_level(atlas, parents):
    front = COUNTS.N1 + COUNTS.N2 + np.arange(20) % 4
    table = long_table(COUNTS.assign(FRONT=front if parents == "inclusive" else np.arange(20) % 4))
    options = {"values": table, "atlas": atlas, "by": "group", "parents": parents, "permutations": 0}
    with listening((notes := []).append):
        assert compare(**options).table().region.tolist() == LEAVES
    assert any("one level" in text and "FRONT" in text for text in notes)
    coarse = compare(**options, detail=3).table().set_index("region").t
    sums = {"FRONT": front, "MID": COUNTS.N3 + COUNTS.N4, "BACK": COUNTS.N5 + COUNTS.N6}
    assert coarse.to_dict() == pytest.approx({name: t_of(each) for name, each in sums.items()})
    assert compare(**options, only="MID").table().region.tolist() == ["N3", "N4"]


def test_a_sum_that_lacks_a_part_is_missing_but_a_density_is_not(atlas):
    table = long_table().drop(index=3)
    options = {"values": table, "atlas": atlas, "by": "group", "detail": 3, "permutations": 0}
    options["absent"] = "missing"
    assert compare(**options).table().set_index("region").n.to_dict() == {"FRONT": 19, "MID": 20, "BACK": 20}
    assert compare(**options, per="volume").table().n.tolist() == [20] * 3


def test_a_count_without_a_side_is_halved_only_among_rows_with_sides(atlas):
    names = ["L N1", "R N1", "N2", "N3", "N4", "L N5"]
    table = long_table(COUNTS.set_axis(names, axis=1))
    found = compare(values=table, atlas=atlas, by="group", detail=3, permutations=0).table()
    right = {"L FRONT": COUNTS.N1 + COUNTS.N3 / 2, "R FRONT": COUNTS.N2 + COUNTS.N3 / 2}
    right |= {"MID": COUNTS.N4 + COUNTS.N5, "L N5": COUNTS.N6}
    means = dict(zip(found.region, found.first_mean, strict=True))
    assert means == pytest.approx({name: each[:10].mean() for name, each in right.items()})


def test_the_method_does_not_call_unnamed_rows_subjects(atlas):
    series = COUNTS.reset_index(drop=True) + 1.5
    assert "across the rows (subjects or time points)" in correlate(series, atlas).methods
    assert "across the subjects" in correlate(long_table(), atlas).methods


def test_regions_merge_for_a_test_as_they_do_on_a_map(atlas):
    options = {"atlas": atlas, "by": "group", "permutations": 0}
    counts = compare(values=long_table(), detail=3, **options)
    assert "count (sum, both sides)" in counts.methods
    assert counts.table().first_mean[0] == pytest.approx((COUNTS.N1 + COUNTS.N2)[:10].mean())
    flow = long_table(COUNTS + 1).rename(columns={"count": "flow"})
    np.testing.assert_allclose(compare(values=flow, **options).table().t, t_of(COUNTS))
    with pytest.raises(InputError, match="`combine"):
        compare(values=flow, detail=3, **options)
    means = compare(values=flow, detail=3, combine="mean", **options)
    assert "flow (mean)" in means.methods
    sizes = [voxels(atlas, region) for region in (1, 2)]
    np.testing.assert_allclose(means.table().t[0], t_of(np.average(COUNTS[["N1", "N2"]], 1, sizes)))


def test_a_region_with_rows_in_one_group_only_is_tested_if_absent_rows_are_zero(atlas):
    table = long_table().query("region != 'N3' or group == 'drug'")
    options = {"values": table, "atlas": atlas, "by": "group", "permutations": 0}
    with pytest.raises(InputError, match=r"N3.*`absent='zero'`"):
        compare(**options)
    with pytest.warns(InputWarning, match="too few subjects have a value: N3.*`absent='zero'`"):
        compare(**options, absent="missing")
    found = compare(**options, absent="zero").table().set_index("region")
    assert found.t["N3"] == pytest.approx(t_of(COUNTS.N3.where(GROUP == "drug", 0)))


def test_classes_are_not_tested(atlas):
    table = long_table(COUNTS.map(lambda count: "early" if count % 2 else "late"))
    with pytest.raises(InputError, match="holds classes"):
        compare(values=table.rename(columns={"count": "onset"}), value="onset", atlas=atlas, by="group")


def test_the_logarithm_of_a_density_adds_one_cell(atlas):
    result = compare(values=long_table(), atlas=atlas, by="group", per="volume", log=True, permutations=0)
    np.testing.assert_allclose(result.table().t, t_of(np.log1p(COUNTS)))


def test_one_animals_two_sessions_are_paired(atlas):
    values = long_table(animal=[f"m{row % 10}" for row in range(20)])
    result = compare(values=values, atlas=atlas, subject="animal", by="group", paired="animal")
    np.testing.assert_allclose(result.table().t, stats.ttest_rel(COUNTS[:10], COUNTS[10:]).statistic)
    assert len(result.plot_subjects("N1", ax=Figure().add_subplot()).lines) == 10


@pytest.mark.parametrize("name", ["m{}_s{:02}_10x.tif", "m{}_s{:02}.czi - Scene #1"])
def test_sections_are_not_tested_as_animals(atlas, name):
    sections = long_table(animal=[name.format(row // 2, row % 2 + 1) for row in range(20)])
    table = compare(values=sections.rename(columns={"animal": "Image"}), atlas=atlas, by="group").table()
    mice = COUNTS.groupby(np.arange(20) // 2).sum()
    np.testing.assert_allclose(table.t, stats.ttest_ind(mice[:5], mice[5:]).statistic)


def test_freesurfers_longitudinal_scans_are_paired_by_their_base(atlas):
    bases = [f"sub-{row % 10:02}" for row in range(20)]
    scans = [f"{base}_{session}" for base, session in zip(bases, GROUP, strict=True)]
    values = (COUNTS + 1).set_axis(pd.Index(map("{}.long.{}".format, scans, bases), name="lh.aparc.volume"))
    qdec = pd.DataFrame({"fsid": scans, "fsid-base": bases, "session": GROUP})[::-1]
    options = {"values": values, "atlas": atlas, "permutations": 0}
    result = compare(qdec, by="session", paired="fsid-base", **options)
    np.testing.assert_allclose(result.table().t, stats.ttest_rel(COUNTS[:10], COUNTS[10:]).statistic)
    with pytest.raises(InputError, match=r"more than once.*`paired='id'`"):
        compare({"id": range(10), "dx": list("ab") * 5}, by="dx", **options)


def test_a_subjects_sessions_do_not_pass_for_independent_in_silence(atlas):
    options = {"atlas": atlas, "subject": "animal", "value": "count", "by": "group", "permutations": 0}
    recurring = long_table(animal=[f"m{row % 10}" for row in range(20)])
    with pytest.raises(InputError, match=r"`paired='animal'`.*different subjects.*`paired='none'`"):
        compare(values=recurring, **options)
    assert compare(values=recurring, paired="none", **options).table().df[0] == pytest.approx(18)
    twice = long_table(animal=[f"m{row // 2}" for row in range(20)], visit=["pre", "post"] * 10)
    with pytest.raises(InputError, match="more than once: m0, m1"):
        compare(values=twice, **options)
    assert compare(values=twice, paired="animal", **options).table().df[0] == pytest.approx(8)


def test_the_figure_shows_the_effect_marks_what_survives_and_says_when_nothing_does(atlas):
    result = compare(values=read_values(long_table(), atlas), atlas=atlas, by="group", permutations=0)
    scene, table = result.restyle(alpha=1e-4).scene(Page()), result.table().set_index("region")
    cells = scene["cells"]
    blueness = {key: fill[2] - fill[0] for key, fill in zip(cells.keys, cells.fill, strict=True)}
    assert max(blueness, key=blueness.get)[2:] == "N1"
    assert all(blueness[f"L {name}"] < 0 for name in table.index[table.t < -1])
    rings = dict(zip(cells.keys, map(shapely.Polygon, cells.rings), strict=True))
    stars = shapely.points(scene["marked"].centres)
    assert {key for key, ring in rings.items() if ring.contains(stars).any()} == {"L N1", "R N1"}
    assert "95% CI" in cells.tips[cells.keys.index("R N1")]
    scene = result.restyle(alpha=1e-30).scene(Page())
    assert "No region survives correction" in " ".join(scene["remarks"].strings)
    assert not any(len(mark.centres) for mark in scene.marks if mark.role == "marked")
    with pytest.raises(InputError, match="Necklaces lie on edges"):
        result.restyle(show="necklaces")


@pytest.mark.parametrize("page", [Page(), Page(88)])
def test_the_figures_of_regions_and_networks_can_be_printed(atlas, page):
    values = long_table(dose=np.arange(20) % 3)
    for model in ({"by": "group"}, {"by": "dose"}, {"predictor": "dose", "view": "sagittal"}):
        result = compare(values=values, value="count", atlas=atlas, permutations=19, **model)
        for show in ("differences", "groups", "table", "quality"):
            assert_printable(result.restyle(show=show, criterion="p", alpha=0.5).scene(page), page)
    networks = correlate(values, atlas, value="count", by="dose", permutations=19, criterion="p", alpha=0.5)
    assert_printable(networks.scene(page), page)


def test_networks_are_thresholded_and_serve_the_map_and_connectivity_space(atlas):
    counts = COUNTS.assign(N4=np.where(GROUP == "drug", 3 * COUNTS.N3 + COUNTS.N4 // 3, COUNTS.N4))
    result = correlate(long_table(counts), atlas, by="group", max_p=0.01, permutations=999)
    r, p = stats.pearsonr(counts.N3[:10], counts.N4[:10])
    edges = result.table().set_index(["source", "target"])
    assert edges.loc[("N3", "N4"), ["r: drug", "p: drug"]].tolist() == pytest.approx([r, p])
    assert edges.z.abs().idxmax() == ("N3", "N4")
    assert np.count_nonzero(result.matrices["drug"]) == 2 * (edges["p: drug"] <= 0.01).sum() < 30
    drawn = flatten(atlas, result.networks["drug"]).edge_table().set_index(["source", "target"])
    assert drawn.weight["L N3", "L N4"] == pytest.approx(r)
    assert ("L N3", "L N4") in result.scene(Page())["panel 1 edges"].ends
    whole = correlate(long_table(counts), atlas, by="group", min_r=0.1, permutations=0).matrices
    assert whole["saline"].abs().stack().loc[lambda each: each > 0].min() >= 0.1
    assert len(embed(whole["drug"].abs()).table()) == 6
    assert len(embed_series([each.abs() for each in whole.values()]).table()) == 12


def test_numbered_parts_of_a_region_are_tested_one_by_one_and_drawn_as_their_mean():
    names = ["lh_cuneus_part1", "lh_cuneus_part2", "rh_cuneus_part1", "lh_insula_part1", "rh_insula_part1"]
    values = long_table(COUNTS.iloc[:, :5].set_axis(names, axis=1))
    result = compare(values=values, atlas=samples.VOLUME, by="group", permutations=0, colour_by="t")
    assert result.table().region.tolist() == names
    np.testing.assert_allclose(result.table().t, t_of(COUNTS)[:5])
    on_map = result.base.on_nodes(t_of(COUNTS)[:5], "count")[result.base.ids.index("L CUN")]
    assert on_map == pytest.approx(t_of(COUNTS)[:2].mean())
    assert "mean of its parts" in " ".join(result.scene(Page())["remarks"].strings)


def test_the_command_writes_networks_that_layout_reads(tmp_path):
    outcome = napari_sdd(
        *("correlate", "--values", samples.FOLDER / "synthetic-thickness.csv", "--atlas", samples.VOLUME),
        *("--subjects", samples.FOLDER / "synthetic-subjects.csv", "--by", "stage", "--groups=late,control"),
        *("--permutations", 99, "--networks", tmp_path / "new", "-o", tmp_path / "method.txt"),
    )
    assert outcome.status == 0, outcome
    assert "late (n = 14) and control (n = 20)" in (tmp_path / "method.txt").read_text("utf-8")
    network = tmp_path / "new/late.csv"
    assert napari_sdd("layout", samples.VOLUME, "--network", network, "-o", tmp_path / "e.csv").status == 0


def reference(tmp_path, *arguments):
    outcome = napari_sdd("compare", *arguments, "--permutations", 200, "-o", tmp_path / "regions.csv")
    assert outcome.status == 0, outcome
    table = pd.read_csv(tmp_path / "regions.csv", index_col="region")
    assert (table.p_fwe >= table.p_perm).all()
    return table, (len(table), (table.p < 0.05).sum(), (table.q < 0.05).sum())


def test_the_reference_for_ketamine(data, tmp_path):
    table, counts = reference(
        *(tmp_path, "--values", data / "values/cfos/cfos_counts.csv", "--value", "count", "--per", "volume"),
        *("--subject", "animal", "--by", "group", "--groups=Ket,Saline", "--test", "welch"),
        *("--atlas", data / "mouse/annotation_100.nrrd", "--regions", data / "mouse/structure_graph_1.json"),
    )
    known = [[2.301772, 5.059275, 0.069006], [3.466116, 5.009625, 0.017868], [3.643352, 5.005083, 0.014825]]
    np.testing.assert_allclose(table.loc[["PA", "PIR", "ENT"], ["t", "df", "p"]], known, atol=1e-6)
    assert counts == (201, 39, 0)


def test_the_reference_for_epilepsy(data, tmp_path):
    folder = data / "values/enigma"
    table, counts = reference(
        *(tmp_path, "--values", folder / "metr2_CortThick.csv", "--subjects", folder / "cov.csv"),
        *("--by", "Dx", "--groups=1,0", "--covariates", "Age,Sex", "--atlas", samples.VOLUME),
        *("--test", "student"),
    )
    names = [f"{name}_thickavg" for name in ("L_bankssts", "R_fusiform", "L_precentral")]
    known = [[2.875607, 16, 0.010983], [0.059252, 16, 0.953485], [0.845263, 16, 0.410427]]
    np.testing.assert_allclose(table.loc[names, ["t", "df", "p"]], known, atol=1e-6)
    assert counts == (68, 1, 0)


def test_the_reference_for_adolescence_and_its_authors_network(data, tmp_path):
    folder = data / "human/development_nspn"
    values, centres = folder / "PARC_500aparc_thickness_behavmerge.csv", tmp_path / "centres.csv"
    places = pd.DataFrame(np.loadtxt(folder / "500.centroids.txt"), columns=list("xyz"))
    places.assign(name=(folder / "500.names.txt").read_text().split())[41:].to_csv(centres, index=False)
    table, counts = reference(
        tmp_path,
        "--values",
        values,
        "--predictor",
        "age_scan",
        "--covariates",
        "sex",
        "--atlas",
        centres,
        "--test",
        "student",
    )
    names = [f"lh_{name}_part1_thickness" for name in ("bankssts", "parstriangularis")]
    known = [[-4.426507, 294, 1.3513e-05], [-7.301807, 294, 2.6732e-12]]
    np.testing.assert_allclose(table.loc[names, ["t", "df", "p"]], known, 1e-4)
    assert counts == (308, 283, 281)
    assert (table.t[table.q < 0.05] < 0).all()
    (ours,) = correlate(values, read_atlas(centres)).matrices.values()
    np.testing.assert_allclose(ours + np.eye(308), np.loadtxt(folder / "Mat_CT_Corr_ALL.txt"), atol=1e-5)


def test_the_reference_for_autism_from_the_files_as_published(data):
    folder = data / "values/abide"
    tables = [folder / f"{side}.aparc_table_thickness.tsv" for side in ("lh", "rh")]
    options = {"subjects": folder / "Phenotypic_V1_0b_preprocessed1.csv", "values": tables}
    options |= {"atlas": read_atlas(samples.VOLUME), "by": "DX_GROUP", "test": "student", "permutations": 0}
    table = compare(**options, covariates="AGE_AT_SCAN,SEX,SITE_ID", missing="none").table()
    assert (table.region[0], table.n[0], table.df[0]) == ("lh_bankssts_thickness", 1035, 1012)
    assert table.t[0] == pytest.approx(0.201398, abs=1e-6)
    assert ((table.p <= 0.05).sum(), (table.q <= 0.05).sum()) == (16, 8)
    with pytest.raises(InputError, match=r"FIQ of \w+ is -9999"):
        compare(**options, covariates="FIQ", missing=0)


@pytest.mark.filterwarnings("ignore:The default load_merged_cells")
def test_the_references_for_counts_with_a_column_per_mouse(data):
    folder = data / "values/kwan"
    atlas = read_atlas(data / "mouse/annotation_100.nrrd", data / "mouse/structure_graph_1.json")
    options = {"atlas": atlas, "by": "drug", "subject": "columns", "permutations": 0}
    counts = pd.read_csv(folder / "suppTable2.csv", index_col=0).loc["FRP"]
    right = stats.ttest_ind(*(counts.filter(regex=f"^{drug}").astype(float) for drug in ("KET", "SAL")))
    result = compare(
        folder / "suppTable2_subjects.csv", values=folder / "suppTable2.csv", groups=("KET", "SAL"), **options
    )
    assert result.table().t[0] == pytest.approx(right.statistic)

    mice = pd.read_csv(folder / "fezf2_subjects.csv", index_col="id")
    sheet = pd.read_excel(folder / "fezf2_488.xlsx", "All Samples", index_col="name", engine="calamine")
    shares = sheet.rename(str.strip).loc["right Claustrum", mice.index].astype(float) / mice.total
    right = stats.ttest_ind(shares[mice.drug == "psi"], shares[mice.drug == "sal"])
    options |= {"values": f"{folder / 'fezf2_488.xlsx'}#All Samples", "value": "count", "per": "total"}
    table = compare(folder / "fezf2_subjects.csv", groups=("psi", "sal"), **options).table()
    assert table.set_index("region").t["right Claustrum"] == pytest.approx(right.statistic)


def test_a_midline_nucleus_gives_no_side_to_a_network_without_sides(data):
    atlas = read_atlas(data / "mouse/annotation_100.nrrd", data / "mouse/structure_graph_1.json")
    names = ["RO", "RPA", "CP", "ACB", "MOp", "MOs"]
    table = long_table(COUNTS.set_axis(names, axis=1))
    assert correlate(table, atlas).matrices["all"].index.tolist() == names
    assert correlate(table, atlas, detail=3).matrices["all"].index.tolist() == ["MY-sat", "STR", "MO"]
    sides = long_table(COUNTS.set_axis(["L RO", "R RO", "L CP", "R CP", "L MOp", "R MOp"], axis=1))
    found = compare(values=sides, atlas=atlas, by="group", permutations=0).table().set_index("region").t
    assert found.index.tolist() == ["RO", "L CP", "R CP", "L MOp", "R MOp"]
    assert found["RO"] == pytest.approx(t_of(COUNTS.N1 + COUNTS.N2))
