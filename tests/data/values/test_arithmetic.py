"""Numbers on the nodes, against sums over the table and over the voxels."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from brains import DIVISIONS, brain_atlas, brain_network
from hypothesis import given
from hypothesis import strategies as st
from value_tables import long_table, noted, voxels

from napari_sdd import InputError, flatten, read_values
from napari_sdd.atlas.regions import Hierarchy
from napari_sdd.data.values.model import Values

pytestmark = pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")

ATLAS = brain_atlas()
LEVELS = {
    "full": {},
    "mixed": {"collapse": ["FRONT", "L MID"]},
    "divisions": {"detail": 3},
    "root": {"detail": 1},
}


@pytest.fixture(scope="module")
def maps():
    return {name: flatten(ATLAS, method="projection", **each) for name, each in LEVELS.items()}


def column(flat, source, heading="n", **settings):
    return flat.paint(source, **settings).node_table()[heading]


def below(region):
    return [label for label in range(1, 25) if region in ATLAS.regions.path(label)]


@given(seed=st.integers(0, 10**6), sided=st.booleans(), inclusive=st.booleans(), subjects=st.integers(1, 3))
def test_the_total_is_the_same_at_every_level_but_for_divided_parents(maps, seed, sided, inclusive, subjects):
    random = np.random.default_rng(seed)
    listed = [region for region in ATLAS.regions if random.random() < 0.6] or [1]
    rows, own_counts = [], []
    for subject in range(subjects):
        for side in ("L", "R") if sided else ("both",):
            own = {region: int(random.integers(1000)) for region in listed}
            # A parent that its listed subregions fill has no place for a count of its own.
            for region in set(listed) - set(range(1, 25)):
                inner = set(listed) - {region} - set(ATLAS.regions.path(region))
                own[region] *= any(inner.isdisjoint(ATLAS.regions.path(n)) for n in below(region))
            sides = [side] if sided else ["L", "R"]
            own_counts += [(region, each, n / len(sides)) for region, n in own.items() for each in sides]
            for region in listed:
                held = sum(n for each, n in own.items() if region in ATLAS.regions.path(each))
                rows.append(
                    (f"m{subject}", ATLAS.regions[region].acronym, side, held if inclusive else own[region])
                )
    table = pd.DataFrame(rows, columns=["animal", "region", "side", "n"])
    values = read_values(table, ATLAS, value="n", parents="inclusive" if inclusive else "own")
    for flat in maps.values():
        nodes = {(node.region, node.side) for node in flat.nodes}
        whole = [
            n for region, side, n in own_counts if nodes & {(r, side) for r in ATLAS.regions.path(region)}
        ]
        assert column(flat, values).sum() == pytest.approx(sum(whole) / subjects)
    assert column(maps["root"], values).sum() == pytest.approx(sum(n for *_, n in own_counts) / subjects)


@pytest.mark.parametrize("level", LEVELS.values())
def test_the_regions_of_a_table_become_the_nodes_and_merge(level):
    table = long_table(12)
    flat = flatten(ATLAS, values=table, by="group", method="projection", **level)
    nodes = flat.node_table()
    assert nodes["count: drug"].sum() == table.query("group == 'drug'")["count"].sum() / 2
    assert nodes["count: drug"].isna().equals(nodes.shadow)
    assert level or set(nodes.region[~nodes.shadow]) == set(table.region)


def test_a_count_without_a_side_shows_whole_and_adds_up_once(maps):
    flat = maps["full"].paint({"N1": 10, "N2": 30}, combine="sum")
    nodes = flat.node_table()
    assert nodes.loc[["L N1", "R N1"], "value"].tolist() == [5, 5]
    assert nodes.loc[["L N1", "R N1"], "value (as painted)"].tolist() == [10, 10]
    assert flat.values[0].quantity == "value, both sides"


def test_other_measures_take_a_mean_weighted_by_volume(maps):
    thickness = {f"L N{n}": 2 + n / 10 for n in range(1, 6)}
    expected = np.average(list(thickness.values()), weights=[voxels(ATLAS, n, "L") for n in range(1, 6)])
    nodes = column(maps["divisions"], thickness, "value")
    assert nodes["L FRONT"] == pytest.approx(expected)
    assert nodes.drop("L FRONT").isna().all()
    assert column(maps["full"], thickness, "value")["L N3"] == 2.3
    assert column(maps["divisions"], thickness, "value", combine="sum")["L FRONT"] == pytest.approx(11.5)


def test_densities_come_from_summed_counts_over_summed_volumes(maps):
    table = pd.DataFrame({"region": ["N1", "N2", "N3"], "n": [10, 50, 7], "area": [1.0, 20.0, 3.5]})
    table["load"] = table.n / table.area
    front = maps["divisions"]
    assert column(front, table, value="n", per="area")["L FRONT"] == pytest.approx(67 / 24.5)
    assert column(front, table, "load", value="load")["R FRONT"] == pytest.approx(67 / 24.5)
    volume = sum(voxels(ATLAS, n) for n in (1, 2, 3))
    assert column(front, table, value="n", per="volume")["L FRONT"] == pytest.approx(67 / volume)


def test_each_subject_may_have_its_own_divisor(maps):
    table = pd.DataFrame({"id": ["a", "b"], "ICV": [10, 20], "N1_n": [5, 4], "N2_n": [1, 8]})
    assert read_values(table, ATLAS, per="icv").table().to_numpy().tolist() == [[0.5, 0.1], [0.2, 0.4]]


def test_one_table_may_have_both_kinds_of_parent(maps):
    leaves = {f"N{n}": 10 * n for n in range(1, 9)}
    table = pd.DataFrame({"own count": {"FRONT": 0, **leaves}, "all": {"FRONT": 360, **leaves}})
    for name, verb in (("own count", "leave out"), ("all", "hold")):
        nodes, notes = noted(column, maps["divisions"], table, name, value=name)
        assert nodes.sum() == 360
        assert f"parents in {name} {verb} their children" in notes


def test_a_parents_mean_holds_for_the_whole_and_for_what_its_children_leave(maps):
    means = {"FRONT": 0.5, "N1": -0.9}
    assert column(maps["divisions"], means, "value")["L FRONT"] == 0.5
    assert column(flatten(ATLAS, values=means), means, "value")[["L FRONT", "L N1"]].tolist() == [0.5, -0.9]
    rest = voxels(ATLAS, 1001) - voxels(ATLAS, 1)
    assert column(maps["divisions"], means, "value", parents="own")["L FRONT"] == pytest.approx(
        np.average([0.5, -0.9], weights=[rest, voxels(ATLAS, 1)])
    )


def test_missing_is_not_zero(maps):
    table = pd.DataFrame(
        {"animal": ["a", "a", "b", "b"], "region": ["L N1", "L N2"] * 2, "n": [0, None, 0, 8]}
    )
    assert column(maps["full"], table)[["L N1", "L N2", "L N3"]].fillna(-1).tolist() == [0, 8, -1]
    uncut = pd.DataFrame({"Region area": [0, 5, 6], "n": [0, 0, 3]}, ["L N1", "L N2", "L N3"])
    assert column(maps["full"], uncut)[["L N1", "L N2", "L N3"]].fillna(-1).tolist() == [-1, 0, 3]


def test_a_note_says_how_much_is_on_the_map_and_where_the_rest_went():
    counts = {"N1": 50, "N2": 20, "N20": 20, "background": 10, "Total": 100}
    notes = noted(flatten, ATLAS, values=counts, combine="sum", only=["FRONT"])[1]
    assert "70 of 100 in value are on the map (70 %)" in notes
    assert "10 in no region of the atlas (background); 20 outside the regions shown (N20)" in notes


def test_a_merged_node_is_marked_only_if_all_its_regions_pass(maps):
    table = pd.DataFrame({"d": [0.1, 0.2, 0.3], "fdr_p": [0.01, 0.2, 0.04]}, ["N1", "N2", "N9"])
    assert column(maps["full"], table, "fdr_p < 0.05", mark="fdr_p").sum() == 4
    marked, notes = noted(column, maps["divisions"], table, "fdr_p <= 0.04", mask="fdr_p<=.04")
    assert marked.index[marked].tolist() == ["L MID", "R MID"]
    assert "2 nodes merge" in notes
    with pytest.raises(InputError, match="neither 0 and 1 nor p-values"):
        column(maps["full"], table, value="fdr_p", mark="d")


def test_a_network_keeps_its_nodes_and_the_table_adds_its_own():
    network = brain_network(ATLAS, [1001, 9], density=0.5)
    flat = flatten(ATLAS, network, {"N1": 2, "N2": 4, "N20": 8}, combine="sum")
    shown = flat.node_table().query("side == 'L' and not shadow")["value (as painted)"]
    assert shown.fillna(-1).to_dict() == {"L N9": -1, "L N20": 8, "L FRONT": 6}
    assert len(flat.connections) == len(network.edges)


def test_sums_per_part_are_values_like_any_other(maps):
    sizes, labels = ATLAS.survey.voxels, ATLAS.survey.labels
    mean = Values.of_parts(ATLAS, "n", sizes * labels, sizes)
    inside = ATLAS.volume[np.isin(ATLAS.volume, below(1002))]
    assert column(maps["divisions"], mean)["L MID"] == pytest.approx(inside.mean())
    density = column(maps["divisions"], Values.of_parts(ATLAS, "n", 2 * sizes), per="volume")
    assert density.tolist() == pytest.approx([2] * 2 * len(DIVISIONS))


def test_values_of_another_atlas_are_refused(maps):
    with pytest.raises(InputError, match="Read it again"):
        maps["full"].paint(read_values({"N1": 2}, brain_atlas(6)))


def test_subregions_that_hold_more_than_their_parent_leave_no_negative_colour():
    counts = {"L FRONT": 98, "L N1": 60, "L N2": 40}
    flat, notes = noted(flatten, ATLAS, values=counts, combine="sum", method="projection")
    assert flat.node_table().value.sum() == 98
    assert flat.values[0].values[flat.index["L FRONT"]] == 0
    assert "hold 2 more" in notes


def test_what_was_not_looked_at_of_a_parent_has_no_value():
    table = pd.DataFrame({"n": [10, 6, 4], "Area": [300.1, 100, 200]}, ["L FRONT", "L N1", "L N2"])
    for per in (None, "area"):
        numbers = flatten(ATLAS, values=table, per=per, method="projection").node_table().n
        assert numbers.dropna().index.tolist() == ["L N1", "L N2"]


def test_one_side_alone_shows_the_count_of_both():
    flat = flatten(ATLAS, values={"N1": 10, "N2": 30}, side="L", method="projection")
    assert flat.values[0].values[flat.index["L N1"]] == 10


def test_numbers_of_the_region_table_that_no_node_shows_are_named():
    rows = [replace(region, columns={"n": f"{region.id}.5"}) for region in ATLAS.regions.values()]
    atlas = ATLAS.with_table(Hierarchy(rows))
    assert (
        "25 of the 28 numbers in n are not shown"
        in noted(flatten, atlas, colour_by="n", detail=3, method="projection")[1]
    )


def test_names_of_values_may_be_set_apart_by_commas_and_hold_them():
    values = read_values(pd.DataFrame({"a": [1, 2], "b": [3, 5], "c, d": [2, 9]}, ["N1", "N2"]), ATLAS)
    assert [values.choose(value=each).chosen for each in (["a,b"], "a, b", "c, d")] == [
        ("a", "b"),
        ("a", "b"),
        ("c, d",),
    ]


def test_each_value_may_have_its_own_test(maps):
    table = pd.DataFrame({"a": [0.1, 0.2], "b": [0.3, 0.5], "a_sig": [1, 0], "b_sig": [0, 1]}, ["N1", "N2"])
    nodes = maps["full"].paint(table, value="a,b", mark="*_sig").node_table()
    assert nodes.loc[["L N1", "L N2"], ["a_sig", "b_sig"]].to_numpy().tolist() == [
        [True, False],
        [False, True],
    ]
