import pandas as pd
import pytest
from skeletons import FORKED_SWC, write_files

from napari_sdd.feedback import InputError, listening
from napari_sdd.neurites.circuit import hit_table, site_table
from napari_sdd.neurites.neurites import read_circuit

BIG = "720575940612345678"


@pytest.fixture
def read(tmp_path):
    """Reads tables for the neurons 1, 2 and BIG, and keeps the notes."""
    skeletons = write_files(tmp_path, **{f"{name}_swc": FORKED_SWC for name in ("1", "2", BIG)})

    def read(names=None, **tables):
        with listening(read.notes.append):
            names = names and write_files(tmp_path, names_csv=names)[0]
            return read_circuit(skeletons, write_files(tmp_path, **tables), names)

    read.notes = []
    return read


def test_float_ids_long_ids_and_partners_outside_the_set(read):
    circuit = read(
        s_csv=f"pre_id,pre_node,post_id,post_node\n1.0,3.0,{BIG},6\n,,2,5\n1,3,{BIG[:-1]}9,4\n8,1,9,1"
    )
    assert circuit.synapses.neurite.tolist() == [[0, 2], [-1, 1], [0, -1]]
    assert circuit.synapses.attributes["outside partner"].tolist() == ["", "", BIG[:-1] + "9"]
    assert read.notes == ["s.csv: 1 of 4 rows are on other neurons; left out."]


def test_files_dataframes_and_dicts_give_the_same(tmp_path):
    skeletons = write_files(tmp_path, **{f"{name}_swc": FORKED_SWC for name in ("100000", BIG)})
    synapses = {
        "pre_id": [int(BIG)] * 2,
        "post_id": [100000, None],
        "pre_node": [3, 5],
        "post_node": [6, None],
    }
    names = {"id": [int(BIG), 100000], "name": ["KC", "PN"]}
    frames = pd.DataFrame(synapses), pd.DataFrame(names)
    files = write_files(
        tmp_path, s_csv=frames[0].to_csv().replace("100000.0", "1e+05"), n_csv=frames[1].to_csv()
    )
    by_id = frames[1].set_index("id")["name"]
    for given in (
        files,
        frames,
        (synapses, names),
        (frames[0].to_dict("records"), by_id),
        (synapses, by_id.to_dict()),
    ):
        circuit = read_circuit(skeletons, *given)
        assert (circuit.names, circuit.synapses.neurite.tolist()) == (["PN", "KC"], [[1, 0], [1, -1]])
        assert (circuit.sites.distance.tolist(), circuit.given, circuit.synapses.attributes) == (
            [17, 22, 30],
            {},
            {},
        )
    for rounded in (
        frames[0].astype(float),
        write_files(tmp_path, s_csv=frames[0].to_csv().replace(BIG, "7.20576E+17")),
    ):
        with pytest.raises(InputError, match=r"the id 7\.2057.* has lost digits"):
            read_circuit(skeletons, rounded)


def test_a_synapse_without_a_node_goes_to_the_nearest_segment(read):
    circuit = read(s_csv="pre,post,x,y,z,vesicles,on spine\n1,2,21.5,1,0,40,yes\n1,2,9,7,0,,no")
    table = site_table(circuit, [1])
    assert table["path_distance"].tolist() == [17, 21.5]
    assert (table["branch_order"].tolist(), table["forks"].tolist()) == ([1, 0], [2, 1])
    assert (table["vesicles"], circuit.synapses.is_spinal.tolist()) == (["", 40], [True, False])
    assert hit_table(circuit, [0, 1])["synapses"].tolist() == [2]


def test_each_end_may_have_its_own_position(read):
    circuit = read(s_csv="bodyId_pre,bodyId_post,x_pre,y_pre,z_pre,x_post,y_post,z_post\n1,2,3,0,0,5,0,0")
    assert circuit.sites.distance.tolist() == [3, 5]


def test_unknown_nodes_and_other_units_are_reported(read):
    read(s_csv="pre_id,post_id,post_node,x,y,z\n,2,77,9000,0,0")
    assert "line 2: node 77 is not in its skeleton" in read.notes[0]
    assert "same unit" in read.notes[-1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("pre_id,post_id,pre_node,post_node\n1,2,3,77", "line 2: 2 has no node 77"),
        ("pre_id,post_id\n1,2", "line 2: the synapse has no node on 1"),
        ("pre_id,post_id,x,y,z\n5,6,0,0,0", "names none of the given neurons"),
        ("a,b\n1,2", "needs the columns pre_id and post_id"),
        ("neuron_id,node_id,type\n1,2,pre\n1,2,gap", "line 3: type must be pre or post"),
        ("node_id,type\n2,pre", "does not say which of the given neurons"),
    ],
)
def test_faults(read, text, message):
    with pytest.raises(InputError, match=message):
        read(s_csv=text)


def ends(*rows):
    return "connector_id,node_id,type\n" + "".join(f"{row}\n" for row in rows)


@pytest.mark.parametrize(("first", "second"), [(0, 1), (1, 2), (3, 17)], ids=["from 0", "from 1", "filtered"])
def test_row_numbers_connect_nothing(read, first, second):
    tables = {
        "1_csv": ends(f"{first},3,pre", f"{second},3,pre"),
        "2_csv": ends(f"{second},5,post", f"{first},1,post"),
    }
    circuit = read(**tables)
    assert (len(circuit.pairs.source), len(circuit.synapses)) == (0, 4)
    assert "only number the rows" in read.notes[0]


def test_row_numbers_connect_nothing_in_one_joined_table_either(read):
    circuit = read(s_csv="neuron,connector_id,node_id,type\n1,0,3,pre\n1,1,3,post\n2,0,5,post\n2,1,5,pre")
    assert len(circuit.pairs.source) == 0


@pytest.mark.parametrize(("connector", "node"), [(3697520, 5), (1, 3)], ids=["a real id", "the same place"])
def test_shared_connectors_connect(read, connector, node):
    circuit = read(
        **{"1_csv": ends(f"{connector},3,pre"), "2_synapses_csv": ends(f"{connector},{node},post")}
    )
    assert (circuit.synapses.neurite.tolist(), read.notes) == ([[0, 1]], [])


def test_names_bring_attributes_and_may_stand_for_ids(read):
    circuit = read(
        "id,name,size,code\n2,PN,1.5,007\n1.0,KC,,8\n9,other,3,9", s_csv="pre,post,x,y,z\nKC,PN,0,0,0"
    )
    assert circuit.names == ["KC", "PN", BIG]
    assert circuit.attributes["code"].tolist() == ["8", "007", ""]
    assert circuit.attributes["size"][1] == 1.5
    assert circuit.synapses.neurite.tolist() == [[0, 1]]


def test_a_stray_word_among_numbers_is_reported(read):
    read("id,size\n1,1\n2,big\n" + "".join(f"{BIG[: 18 - cut]},3\n" for cut in range(5)))
    assert read.notes == ["names.csv, line 3: 'big' is no number, so size was read as text."]


def test_a_shared_name_is_not_guessed(read):
    with pytest.raises(InputError, match="line 2: several neurons are called 'KC'"):
        read("1,KC\n2,KC", s_csv="pre,post,x,y,z\nKC,,0,0,0")


def test_the_hemibrain_tables_invent_no_connections(data):
    folder = data / "fly" / "swc"
    with pytest.warns(UserWarning):
        circuit = read_circuit(sorted(folder.glob("7*.swc")), [folder])
    assert (len(circuit.pairs.source), circuit.attributes["synapses"].tolist()) == (0, [3136, 2943])
