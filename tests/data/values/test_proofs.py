"""Sum or mean, codes for missing and absent rows: the table proves the rule, or the run asks for it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from brains import brain_atlas
from value_tables import asked, noted, voxels

from napari_sdd import flatten, read_values
from napari_sdd.atlas.regions import RegionSide
from napari_sdd.data.subjects import suspect_codes, without_codes

pytestmark = pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")

ATLAS = brain_atlas()
REGIONS = ["L N1", "L N2", "L N3"]
WHOLE, DECIMAL = [40, 42, 38], [40.5, 42.25, 38.0]
VOLUMES = [voxels(ATLAS, n, "L") for n in (1, 2, 3)]


def merged(table, **settings):
    """Return the number of the left FRONT, which holds the regions."""
    quantity, nodes = read_values(table, ATLAS, **settings).quantity(), [RegionSide(1001, "L")]
    quantity.require_rule()
    return quantity.on(nodes, quantity.nesting.shares(nodes), np.arange(len(quantity.amounts)))[0]


def column(heading, numbers):
    return {"region": REGIONS, heading: numbers}


@pytest.mark.parametrize(
    ("heading", "numbers"),
    [
        *((each, WHOLE) for each in ("count", "n", "total_cells", "cFos count", "Num PV+", "NumVert")),
        *((each, DECIMAL) for each in ("cell_count", "Volume_mm3", "GrayVol", "Area µm^2", "volume (mm³)")),
    ],
)
def test_a_heading_that_is_wholly_a_count_volume_or_area_adds(heading, numbers):
    assert merged(column(heading, numbers)) == pytest.approx(sum(numbers))


@pytest.mark.parametrize(
    ("heading", "numbers"),
    [
        *((each, DECIMAL) for each in ("effect_size", "soma_size", "volume_beta", "total_effect", "CBF")),
        *((each, DECIMAL) for each in ("area_under_curve", "count_zscore", "latency_ms")),
        *((each, WHOLE) for each in ("cells_mm3", "cells.mm2", "n_per_mm2", "cells/mm²", "mean count")),
    ],
)
def test_a_heading_that_only_contains_such_a_word_takes_a_mean(heading, numbers):
    assert merged(column(heading, numbers)) == pytest.approx(np.average(numbers, weights=VOLUMES))


@pytest.mark.parametrize(
    ("heading", "numbers"),
    [
        *((each, WHOLE) for each in ("CBF", "latency_ms", "network", "n_patients", "value", "soma_size")),
        *((each, DECIMAL) for each in ("path_length", "soma_area", "lesion volume (mm3)")),
    ],
)
def test_otherwise_merging_asks_and_nothing_else_does(heading, numbers):
    table = column(heading, numbers)
    assert read_values(table, ATLAS).table().to_numpy().tolist() == [numbers]
    assert asked(merged, table) == {"combine": ("sum", "mean")}
    assert merged(table, combine="sum") == pytest.approx(sum(numbers))
    assert merged(table, combine="mean") == pytest.approx(np.average(numbers, weights=VOLUMES))


def test_only_a_count_may_be_halved():
    headings = {"count": True, "area": False, "CBF": False, "effect_size": False}
    assert {
        each: read_values(column(each, WHOLE), ATLAS).quantity().is_count for each in headings
    } == headings


def test_parents_that_are_their_childrens_sum_prove_both_rules():
    assert merged({"L FRONT": 10.5, "L N1": 4.25, "L N2": 6.25}) == 10.5
    assert list(asked(merged, {"L FRONT": 30, "L N1": 4, "L N2": 6})) == ["combine", "parents"]


def test_a_share_of_the_total_adds():
    counts = np.array([100, 200, 600, 100])
    table = pd.DataFrame({"count": counts, "percent": counts / 10}, [*REGIONS, "L N20"])
    assert merged(table, value="percent") == pytest.approx(90)
    assert merged(table[:3], value="percent") == pytest.approx(90)
    assert merged(table[["percent"]].rename(columns={"percent": "fraction"}) / 100) == pytest.approx(0.9)
    assert merged(table[["percent"]][:3]) == pytest.approx(np.average([10, 20, 60], weights=VOLUMES))


def test_a_fraction_of_two_counts_merges_by_them():
    table = pd.DataFrame({"positive": [1, 30, 8], "cells": [10, 40, 50], "percent": [10, 75, 16]}, REGIONS)
    assert merged(table, value="percent") == pytest.approx(39)


SECTIONS = pd.DataFrame(
    {
        "animal": "m1",
        "section": [1, 2] * 3,
        "region": np.repeat(REGIONS, 2),
        "area_mm2": [0.31, 2.9, 0.21, 0.13, 0.7, 1.3],
        "count": [50, 10, 5, 20, 9, 11],
        "Mean intensity": [500, 10, 5, 20, 7, 9],
    }
)


def test_a_mean_over_sections_is_weighted_by_their_areas():
    values = read_values(SECTIONS, ATLAS, value="Mean intensity")
    assert values.table().iloc[0, 0] == pytest.approx(np.average([500, 10], weights=[0.31, 2.9]))
    plain, notes = noted(
        lambda: read_values(SECTIONS.drop(columns="area_mm2"), ATLAS).table("Mean intensity")
    )
    assert plain.iloc[0, 0] == 255
    assert "no column gives their areas" in notes


def test_a_region_in_more_sections_is_no_larger():
    table = SECTIONS[["section", "region", "Mean intensity"]][:3]
    assert merged(table) == pytest.approx(np.average([255, 5], weights=VOLUMES[:2]))


@pytest.mark.parametrize("decimals", [0, 1, 6])
def test_a_rounded_density_is_still_the_ratio_of_its_columns(decimals):
    table = SECTIONS.assign(cFos=(SECTIONS["count"] / SECTIONS.area_mm2).round(decimals))
    assert read_values(table, ATLAS, value="cFos").table().iloc[0, 0] == pytest.approx(60 / 3.21)


def test_sections_merge_so_they_need_the_rule():
    table = SECTIONS[["animal", "section", "region", "count"]].rename(columns={"count": "cFos"})
    assert list(asked(read_values(table, ATLAS).table)) == ["combine"]
    assert read_values(table, ATLAS, combine="sum").table().iloc[0, 0] == 60


def test_per_volume_takes_the_tables_own():
    table = pd.DataFrame({"count": [100, 200, 50], "volume (mm^3)": [0.1, 2, 0.05]}, REGIONS)
    values = read_values(table, ATLAS, per="volume")
    assert (values.quantity().title, values.table().iloc[0].tolist()) == ("count per mm³", [1000, 100, 1000])
    assert values.choose(per="atlas-volume").table().iloc[0, 0] == pytest.approx(100 / VOLUMES[0])
    table = table.rename(columns={"volume (mm^3)": "volume_mm3"}).assign(**{"ROI volume mm3": [1, 2, 3]})
    assert "ROI volume mm3" in asked(read_values(table, ATLAS, per="volume").table)["per"]


def thicknesses(code, measure="thickness", scale=1):
    numbers = (np.random.default_rng(0).normal(2.5, 0.1, (10, 3)) * scale).round(3)
    numbers[3, 0] = code
    return pd.DataFrame(numbers, [f"p{n}" for n in range(10)], [f"N{n}_{measure}" for n in (1, 2, 3)])


@pytest.mark.parametrize(
    ("code", "measure", "scale"),
    [
        *((code, "thickness", 1) for code in (-999, -9999, 999, 99, -1, -9, 0)),
        (0, "FA", 0.2),
        (0, "volume", [100, 1000, 10_000]),
        (-999, "count", 1000),
    ],
)
def test_a_code_for_missing_stops_the_run_until_it_is_named(code, measure, scale):
    table = thicknesses(code, measure, np.array(scale))
    values = read_values(table, ATLAS)
    assert asked(values.table) == {"missing": (str(code), "none")}
    with pytest.raises(ValueError, match=f"N1_{measure} in p3 is {code}"):
        values.table()
    np.testing.assert_allclose(values.choose(missing=str(code)).table(), table.replace(code, np.nan))
    np.testing.assert_allclose(values.choose(missing="none").table(), table)


def test_each_code_needs_an_answer_of_its_own():
    table = thicknesses(-999)
    table.iloc[5, 1] = 0
    assert asked(read_values(table, ATLAS, missing="-999").table) == {"missing": ("-999,0", "-999,none")}
    assert read_values(table, ATLAS, missing="-999,none").table().iloc[5, 1] == 0


@pytest.mark.parametrize("seed", range(20))
def test_ordinary_numbers_are_no_codes(seed):
    random = np.random.default_rng(seed)
    for numbers in (
        random.poisson(3, 200),
        random.integers(0, 5, 50),
        random.integers(18, 100, 60),
        random.normal(0, 4, 50).round(),
        random.uniform(-1, 1, 300).round(1),
        random.lognormal(4, 2, 500).round(),
    ):
        assert suspect_codes(numbers.astype(float)) == []


def test_the_code_0_leaves_flags_and_counts_of_zero_alone():
    assert without_codes(np.array([0.0, 1, 1, 0]), ["0"]).tolist() == [0, 1, 1, 0]
    assert read_values(thicknesses(0, "count", 100).round(), ATLAS).table().iloc[3, 0] == 0
    table = pd.DataFrame({"thickness": [2.5, 0, 2.4], "sig": [0, 1, 1]}, REGIONS)
    assert read_values(table, ATLAS, missing="0", mark="sig").test("thickness").numbers.tolist() == [
        [0, 1, 1]
    ]


def test_a_code_in_the_divisor_is_asked_about_too():
    table = thicknesses(2.5, "volume").assign(ICV=[1500, 1600, -999, *range(1400, 1407)])
    assert list(asked(read_values(table, ATLAS, per="ICV").table)) == ["missing"]
    assert read_values(table, ATLAS, per="ICV", missing="-999").table().loc["p2"].isna().all()


FOUND = pd.DataFrame(
    {"animal": list("aabc"), "region": ["L N1", "L N2", "L N1", "L N1"], "count": [9, 6, 8, 7]}
)


def test_absent_rows_of_counts_are_asked_about():
    assert asked(merged, FOUND) == {"absent": ("zero", "missing")}
    assert merged(FOUND, absent="zero") == 8 + 2
    assert merged(FOUND, absent="missing") == 8 + 6
    sized = FOUND.assign(volume=[1.0, 3, 1, 1], density=[9, 2, 8, 7])
    assert merged(sized, value="count", per="volume", absent="zero") == pytest.approx(10 / 4)
    assert merged(sized, value="density", absent="zero") == pytest.approx(10 / 4)


def test_an_empty_cell_a_written_zero_or_a_thickness_needs_no_such_question():
    empty = pd.concat([FOUND, pd.DataFrame({"animal": ["b", "c"], "region": "L N2"})])
    assert merged(empty) == merged(empty, absent="zero") == 8 + 6
    assert merged(FOUND.assign(count=[9, 6, 0, 0])) == 3 + 6
    assert read_values(FOUND.rename(columns={"count": "thickness"}), ATLAS).table().isna().sum().tolist() == [
        0,
        2,
    ]


def test_all_open_questions_come_in_one_message():
    rows = [
        ("WT_1.czi", "FRONT", 90),
        ("WT_1.czi", "N1", 20),
        ("WT_1.czi", "N2", -999),
        ("WT_1.czi", "N3", 25),
    ]
    rows += [("WT_2.czi", "FRONT", 80), ("WT_2.czi", "N1", 30), ("WT_2.czi", "N2", 10)]
    table = pd.DataFrame(rows, columns=["Image", "region", "cFos"])
    assert set(asked(merged, table)) == {"subject", "missing", "combine", "parents", "absent"}
    answers = {
        "subject": "Image",
        "missing": "-999",
        "combine": "sum",
        "parents": "inclusive",
        "absent": "zero",
    }
    assert read_values(table, ATLAS, **answers).table()["FRONT"].tolist() == [90, 80]


def test_a_bound_on_p_passes_a_test_at_that_bound(tmp_path):
    (tmp_path / "t.csv").write_text("region,d,p\nN1,0.8,<0.001\nN2,0.3,0.04\nN3,0.1,> .05\n")
    for mark, passes in (("p", [1, 1, 0]), ("p<0.001", [1, 0, 0])):
        assert read_values(tmp_path / "t.csv", ATLAS, mark=mark).test("d").numbers.tolist() == [passes]


def test_the_only_column_may_be_painted_and_marked():
    assert read_values(column("p", [0.001, 0.08, 0.5]), ATLAS, mark="p").chosen == ("p",)


def test_a_midline_nucleus_takes_rows_of_either_side():
    volume, half = ATLAS.volume.copy(), len(ATLAS.volume) // 2
    volume[volume == 1] = 2
    volume[half - 1][volume[half - 1] == 2] = 1
    atlas = replace(ATLAS, frame=replace(ATLAS.frame, voxels=volume))
    assert atlas.regions[1].midline
    table = {"L FRONT": 17, "R FRONT": 25, "L N1": 7, "R N1": 5, "L N2": 10, "R N2": 20}
    flat, notes = noted(flatten, atlas, values=table, value="count", method="projection")
    assert flat.node_table()["count"]["N1"] == 12
    assert "no voxels" not in notes
    nodes = flatten(atlas, values=table, value="count", collapse="FRONT", method="projection").node_table()
    assert nodes["count"][["L FRONT", "R FRONT"]].tolist() == [17, 25]
