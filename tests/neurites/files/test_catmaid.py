import json

import numpy as np
import pytest
from skeletons import FORKED_SWC, write_files

from napari_sdd.feedback import InputError
from napari_sdd.neurites.neurites import read_circuit


def compact(first, *links):
    nodes = [[first + 1, first, 1, 10.0, 0, 0, -1, 5], [first, None, 1, 0.0, 0, 0, -1, 5]]
    return [nodes, [[first + 1, link, relation, 10.0, 1, 0] for link, relation in links], {"soma": [first]}]


def test_catmaid_skeletons_connect_by_their_connectors(tmp_path):
    skeletons = {
        "1": compact(10, (9001, 0), (9002, 2)),
        "2": compact(20, (9001, 1)),
        "3": compact(30, (9001, 1), (9003, 1)),
    }
    with pytest.warns(UserWarning, match="1 gap junctions"):
        circuit = read_circuit(write_files(tmp_path, all_json=json.dumps({"skeletons": skeletons})))
    assert circuit.synapses.neurite.tolist() == [[0, 1], [0, 2], [-1, 2]]
    assert circuit.sites.distance.tolist() == [10] * 5
    assert (circuit.forest.kinds.tolist(), circuit.forest.unit) == ([1, 0] * 3, "nm")


def test_connectors_follow_their_skeleton_into_micrometres(tmp_path):
    files = write_files(
        tmp_path, a_json=json.dumps(compact(10, (9001, 0))), b_swc="# units um\n" + FORKED_SWC
    )
    sites = read_circuit(files).sites
    assert (sites.distance.tolist(), sites.xyz.tolist()) == ([0.01], [[0.01, 0.001, 0]])


@pytest.mark.parametrize(
    "text", ["[[[1, null", "{}", "[1, 2]", "[[[1, null, 0]]]", '"text"', "[[]]", "3", "[]"]
)
def test_other_json_is_refused(tmp_path, text):
    with pytest.raises(InputError, match=r"a\.json"):
        read_circuit(write_files(tmp_path, a_json=text))


def test_a_real_catmaid_export(data):
    circuit = read_circuit([data / "fly" / "swc" / "catmaid-compact-skeleton.json"])
    assert len(circuit.forest.parent) == 6074
    assert np.bincount(circuit.sites.is_output).tolist() == [370, 82]


def test_a_users_id_may_follow_a_connector_but_an_arbor_is_refused(tmp_path):
    skeletons = {"1": compact(10, (9001, 0)), "2": compact(20, (9001, 1))}
    for _, (link,), _ in skeletons.values():
        link.append(3)
    circuit = read_circuit(write_files(tmp_path, a_json=json.dumps({"skeletons": skeletons})))
    assert circuit.synapses.neurite.tolist() == [[0, 1]]
    arbor = [compact(10)[0], [[11, 5, 9001, 5, 21, 2, 0, 1]], {}]
    with pytest.raises(InputError, match="compact-detail"):
        read_circuit(write_files(tmp_path, a_json=json.dumps(arbor)))
