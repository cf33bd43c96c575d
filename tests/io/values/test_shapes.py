"""One set of numbers, written as different tools would write it, reads the same."""

import numpy as np
import pandas as pd
import pytest
from brains import brain_atlas
from value_tables import by_place, long_table, noted

from napari_sdd import InputError, flatten, read_atlas, read_values
from napari_sdd.atlas.name_index import MatchError
from napari_sdd.data.values.settings import TableSettings
from napari_sdd.feedback import AmbiguousInputError
from napari_sdd.flatmap.values import holds_values
from napari_sdd.io import samples
from napari_sdd.io.values import columns, reading
from napari_sdd.io.values.listed import listed_regions

pytestmark = pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")

LONG = long_table()
TRUTH = {(row.animal, row.region, row.side): row.count for row in LONG.itertuples()}
WORDS = {"L": "Left", "R": "Right"}


@pytest.fixture(scope="module")
def atlas():
    return brain_atlas()


@pytest.fixture(scope="module")
def human():
    return read_atlas(samples.VOLUME, samples.REGIONS)


@pytest.fixture
def read(atlas, tmp_path):
    def read(text, name="table.csv", on=None, **settings):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return read_values(tmp_path / name, on or atlas, **settings)

    return read


def wide(heading):
    named = LONG.assign(heading=[heading(row) for row in LONG.itertuples()])
    return named.pivot(index="animal", columns="heading", values="count").reset_index()


def paired(left, right):
    table = LONG.pivot(index=["animal", "region"], columns="side", values="count")
    return table.set_axis([left, right], axis=1).reset_index()


def sections():
    halves = [LONG["count"] // 2, LONG["count"] - LONG["count"] // 2]
    return pd.concat(
        LONG.assign(count=half, Image=LONG.animal + f"_00{n}.ome.tiff") for n, half in enumerate(halves)
    ).drop(columns="animal")


SHAPES = {
    "long": LONG,
    "columns in another order, with unknown headings": LONG.iloc[:, ::-1]
    .set_axis(list("vwxyz"), axis=1)
    .rename(columns={"v": "cells"}),
    "full names": LONG.assign(region=LONG.region.str.replace("N", "Nucleus ")),
    "ids": LONG.assign(structure_id=LONG.region.str[1:] + ".0").drop(columns="region"),
    "a column of parents": LONG.assign(division="FRONT"),
    "side as a prefix": LONG.assign(kind=LONG.side.map(WORDS) + ": " + LONG.region, side=0),
    "paired columns": paired("left_cell_count", "right_cell_count"),
    "paired columns and their total": paired("n (L)", "n (R)").assign(n=lambda t: t["n (L)"] + t["n (R)"]),
    "columns called left and right": paired("Left", "Right"),
    "rows for both sides too": pd.concat(
        [LONG, LONG.groupby(["animal", "region", "group"], as_index=False)["count"].sum().assign(side="both")]
    ),
    "wide": wide(lambda row: f"{row.side}_{row.region}"),
    "wide with suffixes": wide(lambda row: f"{row.side.lower()}h_{row.region}_ROI_count"),
    "wide with prefixes": wide(lambda row: f"Cells in {row.region} ({row.side})"),
    "wide with the side after the measure": wide(lambda row: f"{row.region}.count.{WORDS[row.side]}"),
    "wide with a row per side": LONG.pivot(
        index=["animal", "side"], columns="region", values="count"
    ).reset_index(),
    "a column per animal": LONG.pivot(
        index=["region", "side"], columns="animal", values="count"
    ).reset_index(),
    "transposed with suffixes": wide(lambda row: f"{row.side}_{row.region}_count")
    .set_index("animal")
    .T.reset_index(),
    "sections": sections(),
    "ids as headings": LONG.assign(region=LONG.region.str[1:])
    .pivot(index=["animal", "side"], columns="region", values="count")
    .reset_index(),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_gives_the_same_numbers(shape, read, atlas):
    assert by_place(read(SHAPES[shape].to_csv(index=False))) == TRUTH
    assert by_place(read_values(SHAPES[shape].reset_index(drop=True), atlas)) == TRUTH


def test_rows_may_come_in_any_order_and_the_subjects_keep_their_columns(read):
    values = read(LONG.sample(frac=1, random_state=1).to_csv(sep="\t"))
    assert by_place(values) == TRUTH
    assert dict(zip(values.subjects.ids, values.subjects.columns["group"], strict=True))["m3"] == "drug"


def test_a_label_that_is_merged_over_rows_holds_for_each(atlas, tmp_path):
    table, path = long_table(), tmp_path / "merged.xlsx"
    table.set_index(["group", "animal", "region", "side"]).to_excel(path, merge_cells=True)
    values = read_values(path, atlas, by="group")
    assert by_place(values) == table.set_index(["animal", "region", "side"])["count"].to_dict()
    assert {name: len(rows) for name, rows in values.groups().items()} == {"saline": 2, "drug": 2}


def test_records_and_pairs_are_one_table(atlas):
    table = long_table()
    assert by_place(read_values(table.to_dict("records"), atlas)) == by_place(read_values(table, atlas))
    assert read_values([("N1", 1.5), ("N2", 2.5)], atlas).table().to_numpy().tolist() == [[1.5, 2.5]]


def test_sides_may_be_called_hemispheres(atlas):
    table = long_table()
    worded = table.replace({"L": "Left Hemisphere", "R": "Right Hemisphere"})
    assert by_place(read_values(worded, atlas)) == by_place(read_values(table, atlas))


@pytest.mark.parametrize("cell", ["{} ± 1.2", "{} (1.2)", "{}+/-1.2"])
def test_a_mean_with_its_error_is_no_class(cell, atlas):
    table = {"region": ["N1", "N2"], "density": [cell.format(12.5), cell.format(3.1)]}
    with pytest.raises(InputError, match="row 1: density must be a number"):
        read_values(table, atlas).table()


def test_headings_over_two_rows(read):
    table = LONG.query("animal == 'm1'").pivot(index="region", columns="side", values="count")
    text = "Counts of 3 May\n\n,count,\nregion,left,right\n" + table.to_csv(header=False)
    assert by_place(read(text), "count") == {("", *key[1:]): n for key, n in TRUTH.items() if key[0] == "m1"}


@pytest.mark.parametrize(
    "name", ["{animal}_{side}.csv", "{animal}/{side}.csv", "{animal}_hemi-{side}_counts.tsv"]
)
def test_a_file_for_each_animal_and_side(atlas, tmp_path, name):
    paths = []
    for (animal, side), rows in LONG.groupby(["animal", "side"]):
        paths.append(tmp_path / name.format(animal=animal, side=WORDS[side].lower()))
        paths[-1].parent.mkdir(exist_ok=True)
        rows[["region", "count"]].to_csv(paths[-1], index=False)
    assert by_place(read_values(paths, atlas)) == TRUTH
    with pytest.raises(InputError, match="given twice"):
        read_values([*paths, paths[0]], atlas)


@pytest.mark.parametrize(
    "source",
    [
        {"N1": 2.5, "N2": 4, "N3": None},
        {1: 2.5, 2: 4},
        pd.Series({"Nucleus 1": 2.5, "Nucleus 2": 4}, name="d"),
        pd.DataFrame({"d": [2.5, 4]}, ["N1", "N2"]),
        {"region": ["N1", "N2"], "d": [2.5, 4]},
    ],
)
def test_python_objects(atlas, source):
    assert by_place(read_values(source, atlas)) == {("", "N1", None): 2.5, ("", "N2", None): 4}


@pytest.mark.parametrize(
    "text", ["N1,2.5\nN2,4\n", ",0\nN1,2.5\nN2,4\n", "1 2.5\n2 4\n", "# id d\n1 2.5\n2 4\n"]
)
def test_tables_without_headings(read, text):
    assert by_place(read(text)) == {("", "N1", None): 2.5, ("", "N2", None): 4}


def test_freesurfer_stats_say_their_side_and_subject_in_comments(read, human):
    text = "# subjectname ann\n# hemi rh\n# ColHeaders Name NumVert ThickAvg\ncuneus   10  2.5\ninsula 20 3\n"
    values = read(text, "aparc.stats", human, value="thickavg")
    assert by_place(values) == {("ann", "CUN", "R"): 2.5, ("ann", "INS", "R"): 3}


def test_several_measures_are_told_apart_by_suffix_or_by_a_column(read):
    both = wide(lambda row: f"{row.side}_{row.region}_count").merge(
        wide(lambda row: f"{row.side}_{row.region}_density").set_index("animal").div(10).reset_index()
    )
    tidy = pd.concat([LONG.assign(marker="count"), LONG.assign(marker="density", count=LONG["count"] / 10)])
    for table in (both, tidy):
        values = read(table.to_csv(index=False))
        assert by_place(values, "count") == TRUTH
        assert by_place(values, "density") == {key: count / 10 for key, count in TRUTH.items()}


def test_visits_are_rows_of_their_own(read):
    table = pd.concat([LONG.assign(visit=1), LONG.assign(visit=2, count=LONG["count"] + 1)])
    values = read(table.to_csv(index=False))
    assert values.subjects.columns["animal"][::4] == ["m1", "m1"]
    assert by_place(values)["m1 2", "N1", "L"] == TRUTH["m1", "N1", "L"] + 1


def test_handedness_and_a_correlation_are_no_sides(read):
    assert by_place(read("subject,handedness,N1,N2,N3\na,left,1,2,3\nb,right,4,5,6\n"))["b", "N1", None] == 4
    assert by_place(read("region,pearson_r\nN1,0.2\nN2,0.4\n"))["", "N1", None] == 0.2


def test_what_is_no_region_is_set_aside_and_named(read):
    values, notes = noted(
        read, "id,age,N1_vol,N2_vol,N3_vol,Total_vol,ICV\na,50,1,2,3,6,9\nb,60,2,3,4,9,12\n"
    )
    assert values.table().columns.tolist() == ["N1_vol", "N2_vol", "N3_vol"]
    assert all(name in notes for name in ("age", "Total_vol", "ICV"))
    assert values.subjects.numbers["ICV"].tolist() == [9, 12]
    assert {row.row for row in values.report.rows if not row.places} == {"age", "Total_vol", "ICV"}


def test_an_id_stands_in_for_a_name_that_has_changed(read):
    rows = "".join(f"{n},Nucleus {n},{n}0\n" for n in range(1, 9))
    assert by_place(read("id,name,count\n" + rows + "9,Old name,90\n"))["", "N9", None] == 90


def test_corrections_place_a_name(read):
    values = read("region,count\nN1,5\nN2,6\nodd,7\n", matches={"odd": "N3"})
    assert by_place(values)["", "N3", None] == 7


def test_subjects_are_joined_by_name_in_any_order(read, tmp_path):
    (tmp_path / "mice.csv").write_text("cage,code,age\nA,M-04,9\nA,M-01,7\nB,M-02,8\nB,M-09,1\n")
    values, notes = noted(read, LONG.to_csv(index=False), subjects=tmp_path / "mice.csv")
    np.testing.assert_equal(values.subjects.numbers["age"], [7, 8, np.nan, 9])
    assert "no row for m3" in notes
    assert "no values for M-09" in notes
    with pytest.raises(InputError, match="No subject of"):
        read(LONG.to_csv(index=False), subjects=samples.SUBJECTS)


@pytest.mark.parametrize(
    ("text", "option", "choices", "answer"),
    [
        ("region,mean,max\nN1,1.5,2\nN2,2.5,4\n", "value", ("mean", "max"), "mean"),
        ("a,b,n\nN1,N9,5\nN2,N10,6\nN3,N11,7\n", "region_column", ("a", "b"), "b"),
        ("id,n\n1,5\n2,6\n500,7\n", "region_column", ("id",), "id"),
        ("id,name,n\n1,Cortex,5\n2,Thalamus,6\n", "region_column", ("id",), "id"),
        ("region,n\nN1,5\nN2,6\nN1,7\n", "combine", ("sum", "mean"), "sum"),
        ("region,n\nFRONT,100\nN1,5\nN2,6\n", "parents", ("own", "inclusive"), "own"),
        ("region,side,n\nN1,0,5\nN1,255,6\nN2,0,7\nN2,255,8\n", "side_codes", ("0,255", "255,0"), "0,255"),
        ("SegId,n\n10,5\n11,6\n", "region_column", ("SegId",), "SegId"),
        ("id,n\n" + "".join(f"{n},{n + 5}\n" for n in range(24)), "region_column", ("id",), "id"),
    ],
)
def test_what_the_table_leaves_open_is_asked(read, text, option, choices, answer):
    with pytest.raises(AmbiguousInputError) as asked:
        read(text).quantity()
    assert [(each.option, each.choices) for each in asked.value.questions] == [(option, choices)]
    assert option in asked.value.message.options
    assert by_place(read(text, **{option: answer}))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("region,n\nN1,5\nN2,six\nN3,7\n", "line 3: n must be a number; got 'six'"),
        ("region,n\nN1,5\nNucleus 1,6\n", "N1, Nucleus 1 are the same region"),
        ("region,side,n\nL N1,R,5\nL N2,L,5\n", "against its name"),
        ("region,n\n", "no rows"),
        ("region,n\nN1,\nN2,NA\n", "no number for any region"),
        ("1.5\n2.5\n3.5\n", "names no region"),
        ("mouse,region,side,n\na,N1,L,1\na,N1,R,2\nb,N1,both,3\n", "left and right for some subjects"),
        (pd.DataFrame(np.eye(5), *[[f"N{n}" for n in range(1, 6)]] * 2).to_csv(), "is a matrix"),
    ],
)
def test_a_faulty_table_is_refused_with_its_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text).quantity()


def test_names_of_another_atlas_come_with_a_report(read):
    with pytest.raises(MatchError) as refused:
        read("region,n\ncuneus,5\ninsula,6\n")
    assert [row.row for row in refused.value.report.leftovers] == ["cuneus", "insula"]


def test_past_the_limits_it_refuses_before_it_allocates(read, monkeypatch):
    monkeypatch.setattr(reading, "MOST_NUMBERS", 63)
    with pytest.raises(InputError, match="the limit is 63 numbers"):
        read(LONG.to_csv(index=False))
    monkeypatch.setattr(columns, "MOST_BYTES", 100)
    monkeypatch.setattr(columns.tables, "as_table", None)
    with pytest.raises(InputError, match="a table of values may have"):
        read(LONG.to_csv(index=False))


def test_only_tables_of_values_offer_themselves(human):
    offered = {path.name for path in samples.FOLDER.glob("synthetic-*.csv") if holds_values(path, human)}
    assert offered == {samples.THICKNESS.name, samples.EFFECTS.name}


def test_a_row_that_sums_up_the_subjects_is_no_subject(read):
    values, notes = noted(read, "id,N1,N2,N3\na,1,2,3\nb,3,4,5\nTotal,4,6,8\nMean,2,3,4\n")
    assert values.subjects.ids == ("a", "b")
    assert "Total, Mean" in notes


def test_numbers_with_marks_do_not_leave_the_choice_to_another_column(read):
    with pytest.raises(AmbiguousInputError):
        read("region,d,p\nN1,(0.35),0.1\nN2,(0.2),0.2\n").quantity()
    values, notes = noted(read, "Results,\nregion,share,ratio\nN1,12.5%,inf\nN2,3 %,2\n", value="share")
    assert values.table().to_numpy().tolist() == [[12.5, 3]]
    assert "ratio is infinite in 1 place" in notes


def test_coded_sides_are_read_as_the_user_says(read):
    text = "region,hemisphere_id,n\nN1,1,5\nN1,2,6\nN1,3,11\nN2,3,4\n"
    assert by_place(read(text, side_codes="2,1")) == {
        ("", "N1", "R"): 5,
        ("", "N1", "L"): 6,
        ("", "N2", None): 4,
    }


def test_results_are_not_subjects_and_numbered_animals_are(read):
    assert read("region,control,patient\nN1,5,7\nN2,6,9\n").findings == ["control", "patient"]
    table = LONG.drop(columns="group").assign(animal=LONG.animal.str[1:]).rename(columns={"animal": "Tier"})
    assert read(table.to_csv(index=False), subject="Tier").subjects.ids == ("1", "2", "3", "4")
    with pytest.raises(InputError, match="rows for each Tier"):
        read(table.to_csv(index=False))


def test_animals_under_their_groups_as_pandas_writes_them(read):
    table = LONG.query("side == 'L'").pivot(index="region", columns=["group", "animal"], values="count")
    values = read(table.rename_axis(columns=[None, None]).to_csv(), by="group")
    assert {name: len(rows) for name, rows in values.groups().items()} == {"saline": 2, "drug": 2}
    assert not values.report.leftovers


def test_numbered_parts_of_a_region_stay_apart_and_merge_on_the_map(read, human):
    parts = "lh_cuneus_part1_mm,lh_cuneus_part2_mm,lh_insula_part1_mm,rh_insula_part1_mm"
    values = read(f"id,{parts}\na,1.5,2.5,3.5,4.5\n", on=human)
    assert values.table().loc["a"].to_dict() == dict(zip(parts.split(","), [1.5, 2.5, 3.5, 4.5], strict=True))
    assert flatten(human, values=values, method="projection").node_table().mm["L CUN"] == 2


def test_headings_of_another_atlas_are_not_mistaken_for_ids(read):
    headings = ",".join(f"lh_parcel{n}" for n in range(50))
    with pytest.raises(MatchError, match="lh_parcel0"):
        read(f",{headings}\n" + "".join(f"{row},{'2.5,' * 49}3\n" for row in (1, 2)))


def test_without_an_atlas_a_region_may_have_only_two_values():
    table = {"id": list("abcdef"), "dx": [0, 1] * 3, "LC": [0, 3] * 3, "L RO": [0, 1] * 3, "CP": range(6)}
    listed = listed_regions([table], TableSettings(), ())
    assert {region.name for region in listed.regions.values()} == {"LC", "RO", "CP"}
