"""Named levels and a user's own, in maps and in tests. Merged numbers are checked against pandas."""

import json

import numpy as np
import pandas as pd
import pytest
from brains import brain_atlas, brain_labels, brain_network
from command_line import napari_sdd
from scipy import stats

from napari_sdd import compare, correlate, flatten, load_map, read_atlas
from napari_sdd.feedback import InputError
from napari_sdd.flatmap.levels import shown_network, summary_regions
from napari_sdd.flatmap.settings import MapSettings

pytestmark = pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")

# One group spans two divisions and has a comma in its name, and one holds a whole division.
LEVEL = pd.DataFrame(
    {"region": ["N1", "N9", "N10", "BACK", "N2", "N3"], "group": [*["Ends, both"] * 3, "Rear", "Rear", ""]}
)
GROUP_OF = dict.fromkeys(["N1", "N9", "N10"], "Ends, both") | {"N2": "Rear", "N3": "N3"}
GROUP_OF |= {f"N{label}": "Rear" for label in range(17, 25)}


@pytest.fixture(scope="module")
def atlas():
    return brain_atlas()


@pytest.fixture(scope="module")
def table():
    rows = pd.MultiIndex.from_product([range(8), ["L", "R"], range(1, 25)], names=["animal", "side", "label"])
    table = rows.to_frame(index=False)
    table["region"], table["arm"] = "N" + table.label.astype(str), np.where(table.animal < 4, "a", "b")
    table["count"] = np.random.default_rng(0).integers(1, 90, len(table))
    table["rate"] = np.random.default_rng(1).uniform(1, 5, len(table))
    table["animal"] = "m" + table.animal.astype(str)
    return table.drop(columns="label")


def merged(table, value):
    """Return animals × (side, group): counts add, and rates take a mean by volume."""
    rows = table.assign(group=table.region.map(GROUP_OF))
    rows["size"] = np.bincount(brain_labels().ravel())[rows.region.str[1:].astype(int)]
    sums = rows.assign(rate=rows.rate * rows["size"]).groupby(["animal", "side", "group"]).sum()
    numbers = (sums["count"] if value == "count" else sums.rate / sums["size"]).unstack(["side", "group"])
    return numbers.set_axis(numbers.columns.map(" ".join), axis=1)


def shown(flat):
    return {node.id for node in flat.nodes if not node.shadow}


def stems(atlas, **settings):
    nodes = shown_network(atlas, None, MapSettings(**settings))[0].nodes
    return {atlas.stem(node.place.region) for node in nodes}


@pytest.mark.parametrize("value", ["count", "rate"])
def test_groups_are_painted_with_their_merged_numbers(atlas, table, value, tmp_path):
    flat = flatten(atlas, values=table, subject="animal", value=value, level=LEVEL)
    wanted = merged(table, value).mean()
    assert shown(flat) == set(wanted.index)
    flat.save(tmp_path / "map.json")
    assert load_map(tmp_path / "map.json") == flat
    for each in (flat, load_map(tmp_path / "map.json").paint(table, subject="animal", value=value)):
        np.testing.assert_allclose(each.node_table()[value][wanted.index].astype(float), wanted)


@pytest.mark.parametrize("value", ["count", "rate"])
def test_groups_are_tested_and_correlated_by_their_merged_numbers(atlas, table, value):
    options = {"subject": "animal", "value": value, "level": LEVEL, "permutations": 0}
    wanted = merged(table, value)
    tests = compare(values=table, atlas=atlas, by="arm", groups=("a", "b"), test="student", **options).table()
    tests = tests.set_index("region")
    assert set(tests.index) == set(wanted)
    np.testing.assert_allclose(tests.t[wanted.columns], stats.ttest_ind(wanted[:4], wanted[4:]).statistic)
    edges = correlate(table, atlas, **options).table()
    np.testing.assert_allclose(
        sorted(edges.filter(regex="^r\\b").iloc[:, 0]),
        sorted(wanted.corr().to_numpy()[np.triu_indices(6, 1)]),
    )


def test_a_parents_count_is_not_shared_out_to_a_group_that_takes_part_of_it(atlas):
    flat = flatten(atlas, values={"L FRONT": 80, "L N9": 5}, combine="sum", level={"Pair": ["N1", "N9"]})
    assert flat.values[0].values[flat.index["L Pair"]] == 5


def test_groups_sum_their_edges(atlas):
    network = brain_network(atlas, density=0.6)
    fine, flat = flatten(atlas, network), flatten(atlas, network, level=LEVEL)
    edges = fine.edge_table(everything=True)
    ends = [edges[end].str[:2] + edges[end].str[2:].map(GROUP_OF) for end in ("source", "target")]
    wanted = edges.weight[ends[0] != ends[1]].groupby(ends).sum()
    found = flat.edge_table(everything=True).set_index(["source", "target"]).weight
    assert found.to_dict() == pytest.approx(wanted.to_dict())


def test_a_level_is_the_same_from_a_file_a_list_or_a_dict_and_its_file_stays_private(atlas, tmp_path):
    (tmp_path / "bare.txt").write_text("N1\nMID\n")
    (tmp_path / "own.csv").write_text("Acronym;Note\nN1;first\nMID;\n")
    for level in (tmp_path / "bare.txt", str(tmp_path / "own.csv"), ["N1", "MID"], "N1, MID", [1, 1002]):
        assert stems(atlas, level=level) == {"N1", "MID"}
    flat = flatten(atlas, level=tmp_path / "own.csv")
    flat.save(tmp_path / "map.json")
    assert json.loads((tmp_path / "map.json").read_text())["settings"]["level"] == "N1,MID"
    with pytest.raises(InputError, match=r"own\.csv"):
        flat.save(tmp_path / "own.csv")


def test_named_levels_of_any_atlas(atlas):
    labels = {f"N{label}" for label in range(1, 25)}
    assert stems(atlas) == stems(atlas, level="summary") == stems(atlas, level="labels") == labels
    assert stems(atlas, level="divisions") == {"FRONT", "MID", "BACK"}
    assert summary_regions(atlas) is None


@pytest.mark.parametrize(
    ("level", "message"),
    [
        ("sumary", "must be summary, divisions, labels"),
        ("absent.csv", "absent.csv"),
        ("N1,N99", "no region 'N99'"),
        ("A=N1,B=N1", "N1 is listed twice"),
        ("L N1,N2", "one side"),
        ([], "lists no regions"),
        (pd.DataFrame({"a": ["N1"], "b": [1]}), "no column for region"),
    ],
)
def test_a_wrong_level_is_refused(atlas, level, message):
    with pytest.raises(InputError, match=message):
        flatten(atlas, level=level)


@pytest.fixture(scope="module")
def mouse(data):
    return read_atlas(data / "mouse/annotation_100.nrrd", data / "mouse/structure_graph_1.json")


@pytest.fixture(scope="module")
def summary(data):
    return set(pd.read_csv(data.parent / "cases/mouse/summary-regions.csv").acronym)


@pytest.mark.parametrize(
    "name",
    [
        "structure_tree_safe_2017.csv",
        "AllenMouseBrain_Atlas_CCF_2017.label",
        "allen_mouse_100um_v1.2/structures.json",
    ],
)
def test_the_summary_structures_are_the_default_with_any_of_allens_tables(data, summary, name):
    assert stems(read_atlas(data / "mouse/annotation_100.nrrd", data / "mouse" / name)) == summary


def test_the_levels_of_the_mouse(mouse, summary):
    assert stems(mouse) == stems(mouse, detail=316) == summary
    assert len(stems(mouse, level="divisions")) == 12
    assert len(stems(mouse, level="labels")) == 669
    assert stems(mouse, expand="MOp") - summary == {"MOp1", "MOp2/3", "MOp5", "MOp6a", "MOp6b"}
    assert stems(mouse, only="MO") == {"MOp", "MOs"}
    assert {"fa", "ccg", "MOp5"} < stems(mouse, only="fiber tracts,MOp5")


def test_a_group_of_midline_nuclei_has_no_sides(mouse):
    flat = flatten(mouse, values={"RO": 3, "RM": 4}, combine="sum", level={"Raphe": ["RO", "RM"]})
    assert shown(flat) == {"Raphe"}
    assert flat.values[0].values[flat.index["Raphe"]] == 7


@pytest.mark.parametrize("level", [None, "labels"])
@pytest.mark.parametrize("detail", [100, 250, 313, 350, 500])
def test_no_area_is_split_into_layers_while_nuclei_are_merged(mouse, detail, level):
    found = stems(mouse, detail=detail, level=level)
    assert len(found) <= detail
    assert {"MD", "PVT", "LC"} <= found or not {"MOp5", "MOs5", "VISp5", "SSs5", "ENTl2"} & found
    assert "MOs5" in found or detail < 350


def test_c_fos_is_tested_by_division_in_the_shell(data, tmp_path):
    [file], folder = (data / "values/cfos").glob("*.csv"), data / "mouse"
    napari_sdd(
        *(
            "compare",
            "--atlas",
            folder / "annotation_100.nrrd",
            "--regions",
            folder / "structure_graph_1.json",
        ),
        *("--values", file, "--subject", "animal", "--value", "count", "--by", "group", "--test", "student"),
        *(
            "--groups",
            "Ket,Saline",
            "--level",
            "divisions",
            "--permutations",
            0,
            "-o",
            tmp_path / "tests.csv",
        ),
    )
    paths = pd.read_csv(folder / "structure_tree_safe_2017.csv", index_col="acronym").structure_id_path
    counts = pd.read_csv(file)
    thalamus = counts[counts.acronym.map(paths).str.contains("/549/")].groupby(["group", "animal"])["count"]
    wanted = stats.ttest_ind(thalamus.sum()["Ket"], thalamus.sum()["Saline"]).statistic
    assert pd.read_csv(tmp_path / "tests.csv", index_col="region").t["TH"] == pytest.approx(wanted, rel=1e-5)
