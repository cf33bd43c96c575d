"""What nodes show, and what their table holds, where the map's regions are not the table's."""

import numpy as np
import pandas as pd
import pytest
from brains import brain_atlas, brain_network

from napari_sdd import InputError, flatten, load_map
from napari_sdd.flatmap.draw.map_scene import map_scene
from napari_sdd.flatmap.panels import readout

pytestmark = pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")

ATLAS = brain_atlas()  # FRONT holds N1 to N8, and MID the next eight


@pytest.fixture(scope="module")
def fine():
    return flatten(ATLAS, method="projection")


@pytest.fixture(scope="module")
def coarse():
    return flatten(ATLAS, method="projection", detail=3)


def table(heading, **numbers):
    return pd.DataFrame({"region": list(numbers), heading: list(numbers.values())})


def legend(flat):
    scene = map_scene(flat)
    return " ".join([*scene["legend titles"].strings, *scene["legend text"].strings]).replace("\n", " ")


@pytest.mark.parametrize(
    ("heading", "rule", "other"), [("count", "sum", "mean"), ("thickness", "mean", "sum")]
)
def test_the_bar_says_how_regions_merged_only_if_they_did(fine, coarse, heading, rule, other, tmp_path):
    numbers = table(heading, N1=2.5, N2=3.5, N9=1.5)
    coarse.paint(numbers).save(tmp_path / "map.json")
    said = legend(load_map(tmp_path / "map.json"))
    assert f"({rule} over regions)" in said and other not in said
    assert "over regions" not in legend(fine.paint(numbers))


@pytest.mark.parametrize(("heading", "own"), [("count", 30), ("thickness", 60.5)])
def test_a_parents_number_is_not_its_childrens(heading, own, tmp_path):
    numbers = table(heading, FRONT=1000 + own % 1, N9=60 + own % 1)
    flat = flatten(ATLAS, brain_network(ATLAS, [1, 2, 9], density=1), numbers, method="projection")
    nodes = flat.node_table()
    assert nodes.loc[["L N1", "R N2"], heading].isna().all()
    assert nodes.loc["L N1", f"{heading} (as painted)"] == numbers[heading][0]
    assert nodes.loc["L N1", f"{heading} (painted for)"] == "FRONT"
    assert nodes.loc["L N9", heading] == own
    assert nodes.loc["L FRONT", heading] == (500 if heading == "count" else 1000.5)
    assert readout(flat, flat.index["L N1"])[0].endswith(" of FRONT")
    assert "Cells within FRONT show their parent's value" in legend(flat)
    [tip] = [tip for tip in map_scene(flat)["nodes"].tips if tip.startswith("L N1\n")]
    assert all(line.endswith("of FRONT") for line in tip.splitlines() if "1,000" in line or "1000" in line)
    flat.save(tmp_path / "map.json")
    assert load_map(tmp_path / "map.json") == flat


def test_a_parent_that_is_divided_on_one_side_counts_on_the_other():
    flat = flatten(ATLAS, method="projection", collapse=["R FRONT"]).paint(table("count", FRONT=100, N9=8))
    counts = flat.node_table()["count"].dropna()
    assert counts.to_dict() == {"R FRONT": 50, "L N9": 4, "R N9": 4}
    assert any("50 in parents that the map divides (FRONT)" in text for text in flat.notes)


def test_what_listed_children_leave_is_not_given_to_the_others(fine):
    flat = fine.paint(table("count", FRONT=100, N1=40), parents="inclusive")
    assert flat.node_table()["count"].dropna().to_dict() == {"L N1": 20, "R N1": 20}
    assert readout(flat, flat.index["L N2"]) == ["count, both sides: 60 of the rest of FRONT"]


@pytest.mark.parametrize(("heading", "half"), [("count", 4), ("volume", 8), ("thickness", 8)])
def test_only_counts_are_halved_between_sides(fine, heading, half):
    nodes = fine.paint(table(heading, N1=8, N2=6)).node_table()
    assert nodes.loc[["L N1", "R N1"], heading].tolist() == [half, half]


@pytest.mark.parametrize("heading", ["network", "count"])
def test_codes_are_never_added_or_halved(fine, coarse, heading):
    codes = table(heading, N1=1, N2=1, N3=1, N9=3)
    nodes = coarse.paint(codes, colours="categories").node_table()
    assert nodes[heading].dropna().to_dict() == {"L FRONT": 1, "R FRONT": 1, "L MID": 3, "R MID": 3}
    assert fine.paint(codes, colours="categories").node_table()[heading]["L N9"] == 3
    with pytest.raises(InputError, match="which is no class"):
        coarse.paint(codes, combine="sum").restyle(colours="categories")


def test_codes_that_differ_within_a_node_make_no_third_class(coarse):
    flat = coarse.paint(table("network", N1=1, N2=3, N9=3), colours="categories")
    assert flat.node_table()["network"][["L FRONT", "L MID"]].tolist() == ["mixed classes", "3"]
    assert "2" not in legend(flat)


def test_classes_keep_their_words_in_legend_readout_and_table(coarse):
    flat = coarse.paint(table("stage", N1="early", N2="early", N9="late", N17="early", N18="spared"))
    nodes = flat.node_table().stage
    assert nodes[["L FRONT", "R MID", "L BACK"]].tolist() == ["early", "late", "mixed classes"]
    assert legend(flat) == "stage early late mixed classes"
    assert readout(flat, flat.index["L MID"]) == ["stage: late"]


def test_sum_or_mean_is_asked_only_where_regions_merge(fine, coarse):
    assert fine.paint(table("flow", N1=50, N2=59)).node_table().flow["L N2"] == 59
    assert coarse.paint(table("flow", N1=50, N9=59)).node_table().flow["L MID"] == 59
    with pytest.raises(InputError, match="combine"):
        coarse.paint(table("flow", N1=50, N2=59))


@pytest.mark.parametrize("seed", range(5))
def test_every_count_in_the_table_is_a_sum_of_counts_that_were_made(fine, coarse, seed):
    random = np.random.default_rng(seed)
    listed = [region for region in ATLAS.regions if random.random() < 0.5]
    # Powers of two show which rows a sum has.
    counts = pd.Series(2.0 ** np.arange(len(listed)), [f"L {ATLAS.regions[each].acronym}" for each in listed])
    for flat in (fine, coarse):
        nodes = flat.paint(counts.rename("count"), parents="own").node_table().query("side == 'L'")
        for node, count in zip(nodes.region_id, nodes["count"].fillna(0), strict=True):
            assert count == counts[[node in ATLAS.regions.path(each) for each in listed]].sum()
