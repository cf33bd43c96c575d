"""Whose a row is: the table proves it, or the reader asks. Each answer gives the number that it promises."""

import numpy as np
import pandas as pd
import pytest
from brains import brain_atlas
from value_tables import asked, by_place, long_table

from napari_sdd import InputError, read_values
from napari_sdd.io import samples

pytestmark = pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")

ATLAS = brain_atlas()
NUTIL = "Region name;Region pixels;Object pixels;Load\nNucleus 1;{};{};{}\nNucleus 2;200;10;0.05\n"


def sections(name, heading="Image"):
    """Three sections of each of two animals. Animal a has 111 × a cells in N1."""
    rows = [
        (name.format(a=animal, s=section), region, animal * 10 ** (section - 1) + extra)
        for animal in (1, 2)
        for section in (1, 2, 3)
        for region, extra in (("N1", 0), ("N2", 5))
    ]
    return pd.DataFrame(rows, columns=[heading, "region", "count"])


def first_region(source, **settings):
    return read_values(source, ATLAS, **settings).table().iloc[:, 0].to_dict()


@pytest.mark.parametrize(
    ("name", "animal"),
    [
        ("m{a}_s0{s}_10x.tif", "m{a}"),
        ("m{a}_s0{s}.czi - Scene #1", "m{a}"),
        ("WT_{a}_s0{s}.tif", "WT_{a}"),
        ("2024-05-01 rat{a} slice {s}.nd2", "2024-05-01 rat{a}"),
        ("Mouse{a}_03{s}.ome.tiff", "Mouse{a}"),
        ("M1{a}-slide1-scene{s}", "M1{a}"),
        ("Mouse{a}_Slide{s}_Section1.vsi", "Mouse{a}"),
        ("m{a}_slide{s}_s1.tif", "m{a}"),
        ("/home/jo/m{a}/img{s}.tif", "m{a}"),
        ("C:\\data\\m{a}\\s0{s}.tif", "m{a}"),
    ],
)
def test_a_name_that_states_animal_and_section_is_pooled(name, animal):
    assert first_region(sections(name)) == {animal.format(a=a): 111 * a for a in (1, 2)}


@pytest.mark.parametrize(
    ("name", "heading"),
    [
        ("WT{a}_{s}.czi", "Image"),
        ("WT{a}_{s}.czi", "Label"),
        ("WT{a}_{s}", "Slice"),
        ("m{a}_s0{s}", "sample"),
        ("WT{a}_{s}.tif", "file"),
    ],
)
def test_other_names_are_asked_about_and_each_answer_holds(name, heading):
    table = sections(name, heading)
    each, pattern, one = asked(read_values, table, ATLAS)["subject"]
    assert list(first_region(table, subject=each).values()) == [1, 10, 100, 2, 20, 200]
    assert list(first_region(table, subject=pattern).values()) == [111, 222]
    assert first_region(table, subject=one) == {"": 333}


@pytest.mark.parametrize(
    ("name", "heading", "pattern"),
    [
        ("s{s}_m{a}.tif", "Image", "*_{id}"),
        ("slice{s}_mouse{a}.tif", "Image", "*_{id}"),
        ("slice{s}_A{a}", "sample", "*_{id}"),
        ("A{a}_slide{s}_s1.tif", "Image", "{id}_*_*.*"),
        ("WT{a}_{s}", "id", "{id}_*"),
    ],
)
def test_a_section_before_or_within_the_animals_name_is_asked_about(name, heading, pattern):
    table = sections(name, heading)
    assert pattern in asked(read_values, table, ATLAS)["subject"]
    assert list(first_region(table, subject=pattern).values()) == [111, 222]


def test_the_sides_of_an_animal_are_not_taken_for_two_animals():
    table = sections("m{a}_{s}_s1.tif").replace({"Image": {"_1_": "_L_", "_2_": "_R_"}}, regex=True)
    table = table[~table.Image.str.contains("_3_")]
    assert "{id}_*_*.*" in asked(read_values, table, ATLAS)["subject"]
    assert first_region(table, subject="{id}_*_*.*") == {"m1": 11, "m2": 22}


@pytest.mark.parametrize("heading", ["Bregma (mm)", "FOV"])
def test_a_column_of_positions_or_fields_holds_sections(heading):
    table = sections("{s}", heading).assign(mouse=np.repeat(["m1", "m2"], 6))
    assert first_region(table) == {"m1": 111, "m2": 222}


@pytest.mark.parametrize("name", ["Mean ctl", "s.e.m.", "n", "CV", "max", "p-value", "fold change"])
def test_a_statistic_among_numbered_subjects_is_no_subject(name):
    table = pd.DataFrame({"N1": [10, 20, 7], "N2": [1, 2, 3]}, pd.Index(["m1", "m2", name], name="mouse"))
    assert first_region(table) == {"m1": 10, "m2": 20}
    assert first_region(table.T, subject="columns") == {"m1": 10, "m2": 20}


def test_monkeys_may_be_called_n_and_max():
    table = {"monkey": ["N", "Max", "Bo"], "N1": [10, 20, 7], "N2": [1, 2, 3]}
    assert first_region(table) == {"N": 10, "Max": 20, "Bo": 7}


@pytest.mark.parametrize("empty", ["count", "area"])
def test_a_density_is_taken_over_the_sections_that_have_both_numbers(empty):
    table = pd.DataFrame(
        {"section": [1, 2, 1, 2], "region": ["N1", "N1", "N2", "N2"], "count": [10.0, 60, 5, 6]}
    ).assign(area=[1.0, 3, 1, 2])
    table.loc[1, empty] = np.nan
    assert read_values(table, ATLAS, value="count", per="area").table().iloc[0].tolist() == [10, 11 / 3]


def test_replicates_under_one_heading_are_all_read(tmp_path):
    (path := tmp_path / "prism.csv").write_text("region,ctl,,,ko,,\nN1,1,2,3,4,5,6\nN2,2,3,4,5,6,7\n")
    assert sorted(first_region(path, subject="columns").values()) == [1, 2, 3, 4, 5, 6]


def test_a_dict_of_tables_has_a_subject_in_each():
    tables = {name: pd.DataFrame({"region": ["N1", "N2"], "count": [n, 9]}) for n, name in enumerate("ab", 4)}
    assert first_region(tables) == {"a": 4, "b": 5}


def test_a_table_of_subjects_proves_the_animals_of_images():
    assert first_region(sections("WT{a}_{s}.czi"), subjects={"id": ["WT1", "WT2"], "age": [8, 9]}) == {
        "WT1": 111,
        "WT2": 222,
    }


def test_a_pattern_that_does_not_fit_names_the_name():
    with pytest.raises(InputError, match=r"does not fit 'WT1_1\.czi'"):
        first_region(sections("WT{a}_{s}.czi"), subject="{id}+*")


@pytest.mark.parametrize("name", ["{s}", "s{s}", "section_{s}"])
def test_numbered_sections_are_of_one_brain(name):
    assert first_region(sections(name, "section")[:6]) == {"": 111}


def test_wide_rows_that_are_sections_are_not_tested_as_animals():
    wide = sections("m{a}_s0{s}", "id").pivot(index="id", columns="region", values="count").reset_index()
    assert "subject" in asked(read_values, wide, ATLAS)
    assert first_region(wide, subject="{id}_*", value="count") == {"m1": 111, "m2": 222}


def test_reports_that_quint_numbers_are_sections_and_other_files_are_asked_about(tmp_path):
    paths = [tmp_path / f"RefAtlasRegions__s00{n}.csv" for n in (1, 2)]
    paths[0].write_text(NUTIL.format(1000, 500, 0.5))
    paths[1].write_text(NUTIL.format(9000, 90, 0.01))
    assert list(first_region(paths, value="Load").values()) == [pytest.approx(0.059)]
    for path, count in zip(paths, (3, 5), strict=True):
        path.write_text(f"region,count\nN1,{count}\nN2,7\n")
    assert asked(read_values, paths, ATLAS)["subject"] == ("file", "none")
    assert list(first_region(paths, subject="file").values()) == [3, 5]
    assert first_region(paths, subject="none") == {"": 8}


def test_files_with_sections_of_their_own_are_animals(tmp_path):
    for name, planes in (("ann", (1, 2)), ("bob", (3, 4))):
        rows = "".join(f"{plane},N{n},{plane}\n" for plane in planes for n in (1, 2))
        (tmp_path / f"{name}.csv").write_text("section,region,count\n" + rows)
    assert first_region(sorted(tmp_path.iterdir())) == {"ann": 3, "bob": 7}
    for name in ("ann", "bob"):
        sections(name + "-{a}-{s}.tif").to_csv(tmp_path / f"{name}.csv", index=False)
    assert first_region(sorted(tmp_path.iterdir()), subject="file") == {"ann": 333, "bob": 333}


@pytest.mark.parametrize(
    ("heading", "average", "settings"),
    [
        ("m{n} {measure}", "AVERAGE {measure}", {}),
        ("{measure}_mouse{n}", "{measure}_mean", {}),
        ("6-F-DET{n} {measure}", "AVERAGE {measure} All Samples", {}),
        ("Lab_0428_0{n}.{measure}", "SEM.{measure}", {"subject": "columns", "value": "* count"}),
        ("{name} {measure}", "mean {measure}", {"subject": "columns"}),
        ("{name}_{measure}", "Total_{measure}", {"subjects": {"id": ["Ann", "Bob", "Cy"]}}),
    ],
)
def test_headings_of_subject_and_measure_are_split_and_an_average_is_no_subject(heading, average, settings):
    counts, volumes = np.array([[66, 145, 87], [185, 159, 32]]), np.array([2.0, 0.5])
    table = pd.DataFrame({"acronym": ["N1", "N2"], "volume (mm^3)": volumes})
    for measure, numbers in (("count", counts), ("density (cells/mm^3)", counts / volumes[:, None])):
        for n, name in enumerate(["Ann", "Bob", "Cy"]):
            table[heading.format(n=n + 1, name=name, measure=measure)] = numbers[:, n]
        table[average.format(measure=measure)] = numbers.mean(axis=1)
    values = read_values(table, ATLAS, **{"value": "count", **settings})
    assert values.chosen == ("count",)
    assert values.table().to_numpy().T.tolist() == counts.tolist()
    assert values.table("density").iloc[:, 0].tolist() == [33, 72.5, 43.5]
    assert values.choose(per="volume").table().iloc[:, 1].tolist() == [370, 318, 64]


def test_a_heading_that_repeats_gives_a_subject_each_time(tmp_path):
    (tmp_path / "t.csv").write_text("region,WT,WT,KO,KO,WT mean\nN1,1,3,5,9,2\nN2,2,4,6,8,3\n")
    values = read_values(tmp_path / "t.csv", ATLAS, by="group")
    assert {name: rows.tolist() for name, rows in values.groups().items()} == {"WT": [0, 1], "KO": [2, 3]}


def test_merged_cells_and_a_slip_of_case_name_the_same_animal():
    table = long_table()
    merged = table.assign(animal=table.animal.mask(table.animal.duplicated(), ""))
    slipped = table.assign(animal=["M1", *table.animal[1:]])
    for each in (merged, slipped):
        assert by_place(read_values(each, ATLAS)) == by_place(read_values(table, ATLAS))


def test_a_row_per_cell_is_counted():
    cells = pd.DataFrame({"name": ["N1"] * 6 + ["Nucleus 1", "N2", "N2"], "animal": list("aaaaabbaa")})
    right = [[5, 2], [2, 0]]
    placed = cells.assign(x=range(9), y=range(9), z=range(9), size=[2.0] * 5 + [3, 5, 7, 9])
    for table in (cells, placed):
        assert read_values(table, ATLAS).table().to_numpy().tolist() == right
    assert read_values(placed, ATLAS, value="size").table().loc["b"].iloc[0] == 4
    unplaced = cells.assign(cell=range(9), intensity=np.linspace(1, 2, 9)).replace("Nucleus 1", "N1")
    assert "combine" in asked(read_values, unplaced, ATLAS)
    assert read_values(unplaced, ATLAS, value="count").table().to_numpy().tolist() == right


@pytest.mark.parametrize("headings", ["x,y,z", "AP,DV,ML", "axis-0,axis-1,axis-2"])
def test_coordinates_are_sent_to_points(tmp_path, headings):
    (tmp_path / "t.csv").write_text(f"{headings}\n1,2,3\n4,5,6\n7,8,9\n")
    with pytest.raises(InputError, match="give it as `points`"):
        read_values(tmp_path / "t.csv", ATLAS)


def test_bare_numbers_are_in_the_order_of_the_labels(tmp_path):
    vector = np.arange(24) + 0.5
    np.savetxt(tmp_path / "column.txt", vector)
    np.savetxt(tmp_path / "row.csv", vector[None], delimiter=",")
    for source in (vector, list(vector), pd.Series(vector), *tmp_path.iterdir()):
        assert by_place(read_values(source, ATLAS)) == {("", f"N{n + 1}", None): n + 0.5 for n in range(24)}
    assert read_values(np.array([vector, vector + 1]), ATLAS).table()["N3"].tolist() == [2.5, 3.5]
    with pytest.raises(InputError, match="each of the 24 labels, and it has 23 rows"):
        read_values(vector[1:], ATLAS)


def test_the_atlas_may_be_a_path():
    assert read_values({"L CUN": 0.5, "R CUN": 0.25}, samples.VOLUME).table().to_numpy().tolist() == [
        [0.5, 0.25]
    ]


@pytest.mark.parametrize("names", [{}, {"acronym": ["N11", "N11", "N12", "N13"]}])
def test_a_negative_id_is_the_left_side(names):
    table = {"atlas_id": [-11, 11, -12, 13], **names, "rate": [1.5, 2.5, 3.5, 4.5]}
    right = {("", "N11", "L"): 1.5, ("", "N11", "R"): 2.5, ("", "N12", "L"): 3.5, ("", "N13", "R"): 4.5}
    assert by_place(read_values(table, ATLAS)) == right


@pytest.mark.parametrize("word", ["#DIV/0!", "n.d."])
@pytest.mark.parametrize("first", ["N1", "no such region"])
def test_a_word_in_the_first_row_is_no_heading(tmp_path, word, first):
    (tmp_path / "t.csv").write_text(
        f"animal,region,density\nm1,{first},{word}\nm1,N2,2.5\nm1,N3,3.5\nm1,N4,4\n"
    )
    with pytest.raises(InputError, match="line 2: density must be a number"):
        read_values(tmp_path / "t.csv", ATLAS).table()
    assert read_values(tmp_path / "t.csv", ATLAS, missing=word).table()["N2"].to_dict() == {"m1": 2.5}


@pytest.mark.parametrize("units", [",-,-,-", ",mm,mm,mm", "unit,[mm],[mm],[mm]"])
def test_a_row_of_units_is_no_subject(tmp_path, units):
    (tmp_path / "t.csv").write_text(f"id,N1,N2,N3\n{units}\na,1.5,2,3\nb,2.5,3,4\n")
    assert first_region(tmp_path / "t.csv") == {"a": 1.5, "b": 2.5}


def test_a_unit_below_a_heading_may_prove_a_density(tmp_path):
    (tmp_path / "t.csv").write_text("region,cells\n,cells/mm2\nN1,100\nN2,200\n")
    assert not read_values(tmp_path / "t.csv", ATLAS, value="cells").quantity().adds


def test_classes_are_words_that_all_files_number_alike():
    left, right = {"L N1": "early", "L N2": "late"}, {"R N1": "spared", "R N2": "early"}
    assert read_values([left, right], ATLAS).table().iloc[0].to_dict() == left | right
    both = {"region": ["N1", "N2"], "d": [0.1, 0.2], "cluster": ["a", "b"]}
    assert read_values(both, ATLAS).chosen == ("d",)
    assert read_values(both, ATLAS, value="cluster").quantity().classes == ("a", "b")


def layered(heading, cells=("upper", "lower")):
    rows = [(cell, region, 10**number) for number, cell in enumerate(cells, 1) for region in ("N1", "N2")]
    return pd.DataFrame(rows, columns=[heading, "region", "count"])


@pytest.mark.parametrize(
    ("heading", "cells"),
    [("layer", ("L2", "L5")), ("layer", (2, 5)), ("cell type", ("PV", "SST")), ("group", "ab")],
)
def test_a_column_that_says_nothing_of_subjects_is_asked_about(heading, cells):
    table = layered(heading, cells)
    assert asked(read_values, table, ATLAS)["subject"] == (heading, "none")
    assert list(first_region(table, subject=heading).values()) == [10, 100]
    assert first_region(table, subject="none") == {"": 110}
    assert list(read_values(table, ATLAS, by=heading).groups()) == list(map(str, cells))


def test_names_or_a_table_of_subjects_prove_such_a_column():
    assert first_region(layered("who", ("m1", "m2"))) == {"m1": 10, "m2": 100}
    assert first_region(layered("who", ("drug1", "saline1"))) == {"drug1": 10, "saline1": 100}
    assert first_region(layered("who", ("Ann", "Bo")), subjects={"id": ["Ann", "Bo"]}) == {
        "Ann": 10,
        "Bo": 100,
    }


def test_markers_are_no_subjects_in_any_shape():
    both = pd.concat([layered("marker").assign(channel=name) for name in ("red", "green")])
    wide = pd.DataFrame({"marker": ["PV", "SST"], "N1": [1, 2], "N2": [3, 4], "N3": [5, 6]})
    for table in (both, wide):
        assert "subject" in asked(read_values, table, ATLAS)


def test_the_layers_of_a_subject_are_not_averaged_unasked():
    table = pd.concat([layered("layer").assign(animal=name) for name in ("m1", "m2")])
    assert asked(read_values(table, ATLAS).groups) == {"by": ("layer",)}
    assert list(read_values(table, ATLAS, by="layer").groups()) == ["upper", "lower"]
    assert len(read_values(table, ATLAS, subject="layer").groups()[""]) == 4


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"n_pixels": [1000, 9000]}, 59),
        ({"voxel count": [1000, 9000]}, 59),
        ({"cFos count": [40, 90], "cFos density": [20.0, 5.0]}, 59),
        ({"cFos count": [40, 90], "PV density": [20.0, 5.0]}, 255),
    ],
)
def test_sections_are_weighted_by_any_size_that_the_table_gives(columns, expected):
    table = pd.DataFrame({"section": [1, 2], "region": "N1", "mean intensity": [500.0, 10.0], **columns})
    assert first_region(table, value="mean intensity") == {"": pytest.approx(expected)}
    if "cFos density" in columns:
        assert first_region(table, value="cFos density") == {"": pytest.approx(130 / 20)}


def by_column(names, seed=0):
    counts = np.random.default_rng(seed).integers(20, 900, (6, len(names)))
    return pd.DataFrame(counts, pd.Index([f"N{n}" for n in range(1, 7)], name="region"), names)


@pytest.mark.parametrize("names", ["A1 A2 A3 B1 B2 B3", "Anna Bert Carl Dora Emil Fritz"])
def test_statistics_of_the_subjects_are_known_by_their_numbers(names):
    mice = by_column(names.split())
    first, last = mice.iloc[:, :3], mice.iloc[:, 3:]
    sheets = [
        mice.assign(Mittelwert=mice.mean(axis=1).round(1), Streuung=mice.std(axis=1), Summe=mice.sum(axis=1)),
        pd.concat([mice.median(axis=1).rename("中央値"), mice], axis=1),
        first.assign(moyenne=first.mean(axis=1)).join(last.assign(**{"moy 2": last.mean(axis=1).round()})),
    ]
    for sheet in sheets:
        for table, subject in ((sheet, "columns"), (sheet.T.rename_axis("animal"), None)):
            found = read_values(table, ATLAS, subject=subject, combine="sum").table()
            assert found.T.to_dict() == mice.to_dict()


def test_a_column_that_is_unlike_the_subjects_is_asked_about():
    mice = by_column(["A1", "A2", "A3", "Gewicht"])
    assert "subjects" in asked(read_values, mice, ATLAS, subject="columns")
    for ids in (list(mice), list(mice)[:3]):
        assert list(read_values(mice, ATLAS, subjects={"id": ids}, combine="sum").table().index) == ids


def test_a_heading_that_repeats_is_no_further_animal():
    twice = by_column(["A1", "A2", "A3", "A1"])
    for said in ({"subject": "columns"}, {"subjects": {"id": ["A1", "A2", "A3"]}}):
        for table in (twice, twice.iloc[:, [0, 1, 2, 0]]):
            with pytest.raises(InputError, match="several columns for A1"):
                read_values(table, ATLAS, combine="sum", **said)
    assert len(first_region(twice, subjects={"id": ["A1", "A2", "A3", "A1.1"]})) == 4
    assert len(first_region(by_column(["WT", "WT", "KO", "KO"]), subject="columns")) == 4
