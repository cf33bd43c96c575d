import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import off_diagonal, paired_atlas, read_rows, weights_by_name, weights_by_place

from napari_sdd import InputError, read_network
from napari_sdd.io.networks.reading import contra_partner, looks_like_network

pytestmark = pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")

NAMES = ["NA", "POST", "PRE"]
CELLS = ["", "0", "1", "2", "0.5", "1,5", "A", "B", "NA", "L", "R", "source", "target", "ipsi", "contra", "#"]
MATRIX = np.array([[7, 1.5, 0], [2, 0, 3], [-4, 0, 0]])
PAIRED = paired_atlas(["A", "B"])
EDGES = {("NA", "POST"): 1.5, ("POST", "NA"): 2, ("POST", "PRE"): 3, ("PRE", "NA"): -4}


@pytest.fixture
def saved(tmp_path):
    def save(text, name="a.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    "text",
    [
        ",NA,POST,PRE\nNA,7,1.5,0\nPOST,2,0,3\nPRE,-4,0,0",
        ",PRE,NA,POST\nNA,,7,1.5\nPOST,3,2,\nPRE,NaN,-4,0",
        "source,target,weight\nNA,POST,1.5\nPOST,NA,2\nPOST,PRE,3\nPRE,NA,-4",
        "Edges\n\nWeight;To;From;p\n1,5;POST;NA;1\n2;NA;POST;1\n1;PRE;POST;1\n2;PRE;POST;1\n-4;NA;PRE;1",
        "NA POST 1.5\nPOST NA 2\nPOST PRE 3\nPRE NA -4",
        "one,other,fraction\nNA,POST,1.5\nPOST,NA,2\nPOST,PRE,3\nPRE,NA,-4",
    ],
)
def test_one_graph_in_many_forms(saved, text):
    graph = read_rows(saved(text))
    assert weights_by_name(graph) == EDGES and graph.edges.directed
    assert looks_like_network(saved(text))


def test_python_objects():
    frame = pd.DataFrame(MATRIX, NAMES, NAMES)
    listed = pd.DataFrame(
        [(*ends, weight) for ends, weight in EDGES.items()], columns=["source", "target", "w"]
    )
    network = nx.from_pandas_adjacency(frame, nx.DiGraph)
    for source in (
        frame,
        frame.reset_index(),
        frame.reset_index(drop=True),
        frame.iloc[::-1],
        listed,
        network,
    ):
        assert weights_by_name(read_rows(source)) == EDGES
    for source in (MATRIX, MATRIX.tolist(), scipy.sparse.csr_array(MATRIX), pd.DataFrame(MATRIX)):
        assert not read_rows(source).named
        np.testing.assert_array_equal(read_rows(source, NAMES).matrix, off_diagonal(MATRIX))
    assert MATRIX[0, 0] == 7


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({}, "dict is empty"),
        ({1, 2}, "got set"),
        (np.ones(3), "2D"),
        ([[1, 2], [3]], "equal length"),
        (nx.Graph(), "no nodes"),
    ],
)
def test_objects_that_are_no_network(source, message):
    with pytest.raises(InputError, match=message):
        read_rows(source)


@pytest.mark.parametrize(
    "text",
    [
        "L a\nL b b\nR a, c\n",
        '"L a","L b b","R a, c"',
        "L a;L b b;R a, c;\n",
        "name\nL a\nL b b\nR a, c",
        "Nodes of the study\n\nLabel\nL a\nL b b\nR a, c",
        "Unknown\nL a\nL b b\nR a, c",
        "1\tL a\n2\tL b b\n3\tR a, c",
        "1 L a\n2 L b b\n3 R a, c",
        'id,hemisphere,label\n7,left,a\n8,left,b b\n9,right,"a, c"',
        ',0\n0,L a\n1,L b b\n2,"R a, c"',
    ],
)
def test_names_in_a_second_file(saved, text):
    assert read_rows(MATRIX, saved(text)).names == ("L a", "L b b", "R a, c")


@pytest.mark.parametrize("text", ["10\n20\n30", "10 20 30", "10,20,30", "id\n10\n20\n30"])
def test_ids_in_a_second_file(saved, text):
    assert read_rows(MATRIX, saved(text)).names == ("10", "20", "30")


def test_too_few_names(saved):
    with pytest.raises(InputError, match=r"a.csv has 2 names \(A, B\) for the 3 rows of the array"):
        read_rows(MATRIX, saved("A\nB"))


def test_symmetry_and_triangles():
    full = np.array([[1, 2, 3], [2, 1, 0], [3, 0, 1.0]])
    expected = read_rows(full).edges
    assert not expected.directed and expected.weight.tolist() == [2, 3]
    for half in (np.triu(full), np.tril(full), np.where(np.tri(3), np.nan, full)):
        graph = read_rows(half)
        assert graph.edges == expected and len(graph.notes) == 1 and "one triangle" in graph.notes[0]
    assert read_rows(np.triu(full), directed=True).edges.directed
    assert read_rows(MATRIX, directed=False).matrix[0].tolist() == [0, 1.75, -2]


def test_odd_weights():
    graph = read_rows([[np.inf, np.nan, -1], [np.nan, np.inf, -1], [-1, -1, np.inf]])
    assert graph.edges.weight.tolist() == [-1, -1]
    assert graph.notes == ["the array: 2 missing or infinite values were taken as no connection."]
    assert len(read_rows(np.full((3, 3), np.nan)).edges) == 0


def test_rectangular(saved):
    assert weights_by_name(read_rows(saved(",A,B,C\nB,1,0,2\nA,0,5,0"))) == {
        ("B", "A"): 1,
        ("B", "C"): 2,
        ("A", "B"): 5,
    }
    assert weights_by_name(read_rows([[1, 2]], ["A"], column_names=["B", "C"])) == {
        ("A", "B"): 1,
        ("A", "C"): 2,
    }
    with pytest.raises(InputError, match=r"1 rows and 2 columns.*`column_names`"):
        read_rows([[1, 2]], ["A"])


def test_headings_that_r_made_up_or_respelt(saved):
    assert read_rows(saved('"","X184","SSp.m"\n"184",0,1\n"SSp-m",2,0')).names == ("184", "SSp-m")
    assert not read_rows(saved('"","V1","V2"\n"1",0,1\n"2",2,0')).named
    assert read_rows(saved(",V1,V2\nV1,0,1\nV2,2,0")).names == ("V1", "V2")


def test_ipsi_and_contra(saved):
    ipsi, contra = saved(",A,B\nA,0,1\nB,2,0", "w_ipsi.csv"), saved(",B\nA,3\nB,4", "w_contra.csv")
    one_side = {("L A", "L B"): 1, ("L B", "L A"): 2, ("L A", "R B"): 3, ("L B", "R B"): 4}
    swap = str.maketrans("LR", "RL")
    expected = one_side | {
        (a.translate(swap), b.translate(swap)): weight for (a, b), weight in one_side.items()
    }
    assert contra_partner(ipsi) == str(contra)
    assert weights_by_place(read_network(ipsi, PAIRED, contra), PAIRED) == expected
    together = read_network(saved(",A_ipsi,B_ipsi,B_contra\nA,0,1,3\nB,2,0,4"), PAIRED)
    assert weights_by_place(together, PAIRED) == expected


def test_symmetric_ipsi_and_contra_equal_the_block_matrix():
    ipsi, contra = np.array([[0, 1], [1, 0]]), np.array([[2, 3], [3, 4]])
    graph = read_network(ipsi, PAIRED, contra, ["A", "B"]).without_atlas()
    assert not graph.edges.directed
    np.testing.assert_array_equal(graph.matrix(), np.block([[ipsi, contra], [contra, ipsi]]))
    with pytest.raises(InputError, match="cannot be paired"):
        read_network(ipsi, PAIRED, MATRIX)


@pytest.mark.parametrize(
    ("text", "directed", "weights"),
    [
        ("source,target\nA,B\nB,C", True, [1, 1]),
        ("node1,node2,r\nA,B,2\nC,B,3", False, [2, 3]),
        ("source,target,weight\nA,B,2\nB,A,2", False, [2]),
        ("Source,Target,Type,Id,Weight\nA,B,Undirected,7,2\nB,A,Undirected,8,2", False, [2]),
        ("1 2 .5\n2 3 .5\n3 4 .5\n4 1 2", False, [0.5, 2, 0.5, 0.5]),
        ("pre_id,post_id,x,y,z\n1,2,0,0,0\n1,2,5,5,5\n,2,1,1,1", True, [2]),
    ],
)
def test_direction_of_edge_lists(saved, text, directed, weights):
    edges = read_rows(saved(text)).edges
    assert (edges.directed, edges.weight.tolist()) == (directed, weights)


def test_choosing_the_weight(saved):
    path = saved("source,target,fa,length\nA,B,0.5,30")
    with pytest.raises(InputError, match="several numbers for each edge: fa, length"):
        read_rows(path)
    assert read_rows(f"{path}#length").edges.weight.tolist() == [30]
    with pytest.raises(InputError, match="line 3: weight must be a number; got 'strong'"):
        read_rows(saved("source,target,weight\nA,B,1\nB,C,strong"))


def test_numbered_edge_list_with_names(saved):
    for text in ("source,target\n0,1", "source,target\n1,2\n3,3"):
        assert weights_by_name(read_rows(saved(text), NAMES)) == {("NA", "POST"): 1}
    with pytest.raises(InputError, match="may count from 0 or from 1"):
        read_rows(saved("source,target\n1,2"), NAMES)


def test_graphml(tmp_path):
    network = nx.DiGraph([(*ends, {"weight": float(weight), "fa": 0.5}) for ends, weight in EDGES.items()])
    nx.write_graphml(network, path := tmp_path / "a.graphml")
    assert weights_by_name(read_rows(path)) == EDGES
    assert set(read_rows(f"{path}#fa").edges.weight) == {0.5}
    path.write_bytes(path.read_text().encode("utf-16"))
    assert weights_by_name(read_rows(path)) == EDGES
    path.write_bytes(path.read_bytes()[:600])
    with pytest.raises(InputError, match="cut short"):
        read_rows(path)


@pytest.mark.parametrize(("name", "message"), [("a.node", "as the atlas"), ("a.pkl", "never read")])
def test_other_kinds_of_file(saved, name, message):
    with pytest.raises(InputError, match=message):
        read_rows(saved("1 2 3", name))


@pytest.mark.parametrize(
    "text",
    [
        "id,name\n1,a\n2,b",
        "1 Precentral_L 2001\n2 Precentral_R 2002",
        "",
        "index,axis-0,axis-1\n0,1.5,2\n1,3,4",
        "x,y,z\n" + "1,2,3\n" * 9,
    ],
)
def test_other_tables_do_not_look_like_networks(saved, text):
    assert not looks_like_network(saved(text))


def test_a_matrix_that_ends_early(saved):
    assert "may be cut short" in read_rows(saved(",A,B,C\nA,0,1,2\nB,3,0,4")).notes[0]


@given(st.lists(st.lists(st.sampled_from(CELLS), max_size=5), max_size=6), st.sampled_from(",;\t "))
@settings(max_examples=300)
def test_any_table_is_read_or_refused(tmp_path_factory, rows, separator):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("\n".join(map(separator.join, rows)))
    looks_like_network(path)
    try:
        edges = read_rows(path).edges
    except InputError as error:
        assert "any.csv" in str(error)
    else:
        assert np.isfinite(edges.weight).all() and edges.weight.all() and (edges.source != edges.target).all()


def test_what_networkx_and_pandas_write_by_default(tmp_path):
    frame, path = pd.DataFrame(MATRIX, NAMES, NAMES), tmp_path / "a.csv"
    graph = nx.DiGraph([(*pair, {"weight": np.float64(w), "kind": "a, b"}) for pair, w in EDGES.items()])
    nx.write_edgelist(graph, path)
    assert weights_by_name(read_rows(path)) == EDGES
    frame.stack().reset_index().to_csv(path)
    assert weights_by_name(read_rows(path)) == EDGES
    (frame != 0).to_csv(path)
    assert weights_by_name(read_rows(path)) == dict.fromkeys(EDGES, 1)


def test_attributes_of_an_edge_are_never_run(saved):
    with pytest.raises(InputError, match="line 2: the edge's attributes are not plain values"):
        read_rows(saved("A B {}\nB C {'weight': len('a')}"))


def test_the_places_in_a_node_file_are_never_taken_for_ids(saved):
    path = saved("-25 -98 -12 1 1 7\n27 -97 -13 1 1 8\n24 32 -18 1 1 9", "a.node")
    assert read_rows(MATRIX, path).names == ("7", "8", "9")
