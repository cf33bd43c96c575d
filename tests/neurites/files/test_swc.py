import numpy as np
import pandas as pd
import pytest
from skeletons import FORKED_SWC, write_files

from napari_sdd.feedback import AmbiguousInputError, InputError
from napari_sdd.neurites.neurites import read_circuit

LINES = FORKED_SWC.splitlines()
DISTANCES = [0, 10, 30, 14, 22, 17]
HABITS = {
    "plain": FORKED_SWC,
    "tabs": FORKED_SWC.replace(" ", "\t"),
    "some tabs": FORKED_SWC.replace(" 1 ", " \t1\t"),
    "float ids": "\n".join(" ".join(f"{float(cell):.6e}" for cell in line.split()) for line in LINES),
    "spaces at both ends": "".join(f"  {line}  \r\n" for line in LINES),
    "children first": "\n".join(reversed(LINES)),
    "comments": '# 3" thick\n\n' + FORKED_SWC.replace("\n", " # node\n", 2) + "#end",
    "a header": "n type x y z radius parent\n" + FORKED_SWC,
    "commas": FORKED_SWC.replace(" ", ", "),
    "semicolons": "id;type;x;y;z;r;parent\n" + FORKED_SWC.replace(" 10 ", " 10,0 ").replace(" ", ";"),
    "more columns": FORKED_SWC.replace("\n", " 0 1\n"),
    "0 for the root": FORKED_SWC.replace("-1", "0"),
    "no radii": FORKED_SWC.replace(" 0 1 ", " 0 NA "),
}


@pytest.mark.parametrize("habit", HABITS)
def test_swc_as_found_in_practice(tmp_path, habit):
    forest = read_circuit(write_files(tmp_path, a_swc=HABITS[habit])).forest
    assert (forest.distance.tolist(), forest.kinds.tolist()) == (DISTANCES, [1, 3, 3, 3, 3, 3])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "# x\n" + FORKED_SWC + "7 3 0 0 0 1 99",
            r"a.swc, line 8: the parent 99 of node 7 is not in the file",
        ),
        (FORKED_SWC + "7 3 0 0 0 1 0", "line 7: the parent 0"),
        (FORKED_SWC + "7 3 0 0 0 1 9\n8 3 0 0 0 1 9\n9 3 0 0 0 1 8", "line 8: node 8 .* cycle of 8, 9"),
        (FORKED_SWC.replace("-1", "3"), "line 1: node 1 .* cycle of 1, 3, 2"),
        (FORKED_SWC + "7 3 0 0 0 1 7", "line 7: node 7 is its own ancestor"),
        (FORKED_SWC + "3 3 0 0 0 1 1", "line 7: node 3 is already at line 3"),
        (FORKED_SWC + "7 3 0 0", "line 7 has 4 values"),
        (FORKED_SWC + "7.5 3 0 0 0 1 1", "line 7: id must be a whole number"),
        (FORKED_SWC + "7 3 nan 0 0 1 1", "line 7: node 7 has no usable position"),
        ("x 1 0 0 0 1 -1\n" + FORKED_SWC.partition("\n")[2], "line 1: id must be"),
        ("# nothing", "is empty"),
        ("<html></html>", "is not SWC"),
    ],
)
def test_faults_name_their_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_circuit(write_files(tmp_path, a_swc=text))


def in_units(per_micrometre, comment=""):
    nodes = np.loadtxt(LINES)
    nodes[:, 2:5] *= per_micrometre
    return f"# {comment}\n" + "".join(" ".join(f"{cell:.12g}" for cell in node) + "\n" for node in nodes)


@pytest.mark.parametrize(
    ("comment", "per_micrometre"),
    [
        ("units nm; x", 1000),
        ("Units: microns", 1),
        ("the units are in mm", 0.001),
        ('Meta: {"id": "1", "units": "1.0 micrometer"}', 1),
        ('Meta: {"units": "8 nanometer"}', 125),
        ('Meta: {"units": "0.008 micron"}', 125),
        ('Meta: {"units": "[4 4 40] nanometer"}', (250, 250, 25)),
        ('Meta: {"units": "[4.0, 4.0, 40.0] nanometer"}', (250, 250, 25)),
        ("units: 4 x 4 x 40 nm", (250, 250, 25)),
    ],
)
def test_a_stated_unit_is_converted_to_micrometres(tmp_path, comment, per_micrometre):
    files = write_files(tmp_path, a_swc=in_units(per_micrometre, comment), b_swc=in_units(1, "units um"))
    forest = read_circuit(files).forest
    assert (forest.unit, forest.distance.tolist()) == ("µm", pytest.approx(DISTANCES * 2))


@pytest.mark.parametrize(
    ("comment", "unit", "cable"),
    [("units nm; x", "nm", 45), ("Units: microns", "µm", 45), ('"units": "8 nanometer"', "µm", 0.36)],
)
def test_a_shared_unit_is_kept_unless_it_is_a_multiple(tmp_path, comment, unit, cable):
    circuit = read_circuit(write_files(tmp_path, a_swc=in_units(1, comment)))
    assert (circuit.forest.unit, circuit.attributes["cable"][0]) == (unit, pytest.approx(cable))


@pytest.mark.parametrize("comment", ['"units": "1 dimensionless"', "units: 0 nm", "unit 7, 40 um thick"])
def test_other_remarks_state_no_unit(tmp_path, comment):
    assert read_circuit(write_files(tmp_path, a_swc=in_units(1, comment))).forest.unit == ""


def test_a_unit_that_only_some_state_is_asked_for(tmp_path):
    files = write_files(tmp_path, a_swc=in_units(1000, "units nm"), b_swc=in_units(125))
    with pytest.raises(
        AmbiguousInputError, match="No unit is stated for b, but the other skeletons are in nm"
    ):
        read_circuit(files)
    assert read_circuit(files, unit="8 nm").forest.distance.tolist() == DISTANCES * 2
    with pytest.raises(InputError, match="must be a length"):
        read_circuit(files, unit="voxels")


def test_the_user_may_overrule_a_unit_that_all_state(tmp_path):
    with pytest.warns(UserWarning, match="state um, but"):
        forest = read_circuit(write_files(tmp_path, a_swc=in_units(1000, "units um")), unit="nm").forest
    assert (forest.unit, forest.distance.tolist()) == ("nm", [1000 * each for each in DISTANCES])


@pytest.mark.parametrize(("on_a", "on_b"), [(1000, 1), (1000, 1000), (1, 1)], ids=["own", "nm", "um"])
def test_synapses_stay_in_place_whichever_unit_their_table_has(tmp_path, on_a, on_b):
    files = write_files(tmp_path, a_swc=in_units(1000, "units nm"), b_swc=in_units(1, "units um"))
    ends = {
        "neuron": ["a", "b"],
        "type": ["pre", "post"],
        "x": [25 * on_a, 12 * on_b],
        "y": [0, 0],
        "z": [0, 0],
    }
    pair = {"pre": ["a"], "post": ["b"], "x": [20 * on_a], "y": [0], "z": [0]}
    with pytest.warns(UserWarning, match="nearest skeleton segment"):
        sites = read_circuit(files, [ends, pair]).sites
    assert sites.distance.tolist() == sites.xyz[:, 0].tolist() == pytest.approx([20, 25, 12, 20])


def test_a_table_of_nodes_is_the_same_as_a_file_a_dataframe_a_dict_or_rows(tmp_path):
    big = 720575940612345678
    frame = pd.DataFrame(np.loadtxt(LINES, int), columns=["node_id", "label", *"xyz", "radius", "parent_id"])
    frame = frame.assign(
        node_id=frame.node_id + big,
        parent_id=frame.parent_id.where(frame.parent_id < 0, frame.parent_id + big),
    )
    frame = pd.concat([frame.assign(root_id=big + number) for number in (1, 2)]).iloc[:, ::-1]
    frame.to_csv(tmp_path / "nodes.csv")
    for source in (tmp_path / "nodes.csv", frame, frame.to_dict("list"), frame.to_dict("records")):
        forest = read_circuit(source).forest
        assert (forest.ids, forest.distance.tolist()) == ([str(big + 1), str(big + 2)], DISTANCES * 2)
        assert forest.node_ids[:6].tolist() == list(range(big + 1, big + 7))
