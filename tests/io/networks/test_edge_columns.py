import networkx as nx
import numpy as np
import pandas as pd
import pytest
from brains import brain_atlas
from hypothesis import given
from hypothesis import strategies as st
from networks import hearing, paired_atlas, read_rows

from napari_sdd import InputError, flatten, load_map, read_network
from napari_sdd.data import graph_measures as measures
from napari_sdd.data.graph_measures import shortest_path


@pytest.fixture
def read(tmp_path):
    def read(text, name="edges.csv", pick="", **options):
        (tmp_path / name).write_text(text)
        graph = read_rows(f"{tmp_path / name}{pick}", **options)
        return graph, graph.notes

    return read


def rows(graph):
    edges = graph.edges
    listed = zip(edges.source, edges.target, edges.weight, edges.facts(), strict=True)
    return [(graph.names[a] + graph.names[b], weight, facts) for a, b, weight, facts in listed]


@pytest.mark.parametrize("heading", ["hemisphere", "experiment", "replicate", "genotype"])
def test_the_edges_of_several_sides_or_experiments_are_not_added_up(read, heading):
    with pytest.raises(InputError, match=f"several values of {heading}"):
        read(f"source,target,{heading},weight\na,b,ipsi,5\na,b,contra,2")


@pytest.mark.parametrize(
    "text", ["from,to,r\na,b,.5\na,c,-999", ",a,b,c\na,0,.5,-999\nb,.5,0,.2\nc,-999,.2,0"]
)
def test_a_code_for_missing_is_not_the_strongest_edge(read, text):
    with pytest.raises(InputError, match="-999, which looks like a code"):
        read(text)
    assert read(text.replace(".5", "-800"))[0].edges.weight.min() == -999


def test_a_large_code_is_refused_among_decimals_and_passes_among_counts(read):
    with pytest.raises(InputError, match="9999, which looks like a code"):
        read("from,to,weight\na,b,.5\nb,c,.2\na,c,9999")
    assert read("from,to,weight\na,b,5\nb,c,2\na,c,9999")[0].edges.weight.max() == 9999


def test_a_row_of_totals_is_no_edge(read):
    assert rows(read("source,target,weight\na,b,2\nb,c,3\nTotal,,5")[0]) == [("ab", 2, {}), ("bc", 3, {})]


def test_records_are_an_edge_list():
    assert rows(read_rows([{"source": "a", "target": "b", "weight": 2}])) == [("ab", 2, {})]


def test_strengths_in_words_are_not_all_drawn_as_one(read):
    with pytest.raises(InputError, match="line 2: strength must be a number"):
        read("source,target,strength\na,b,strong\na,c,none")


def test_further_columns_stay_with_their_edges_and_keep_their_type(read):
    graph, _ = read("from,to,weight,delay,paper,id\nb,c,2,1.5,Lee,007\na,b,3,,,1\nc,c,1,9,x,2\na,c,0,9,x,3")
    assert rows(graph) == [("ab", 3, {"id": "1"}), ("bc", 2, {"delay": 1.5, "paper": "Lee", "id": "007"})]
    assert graph.edges.type_column is None


@pytest.mark.parametrize(
    ("heading", "words"),
    [("type", "E I"), ("Transmitter", "ACh DA"), ("what it does", "excitatory Inhibits"), ("sign", "+ −")],
)
def test_edges_of_two_types_stay_apart(read, heading, words):
    first, second = words.split()
    graph, notes = read(f"source,target,weight,{heading}\na,b,3,{first}\na,b,2,{second}\na,b,1,{first}")
    assert dict(zip(graph.edges.types, graph.edges.weight, strict=True)) == {first: 4, second: 2}
    assert graph.edges.type_column == heading and "1 edges repeat" in notes[0]


@pytest.mark.parametrize("directed", [True, False])
def test_opposite_edges_do_not_cancel_even_when_regions_merge(read, directed):
    graph, notes = read("source,target,weight\na,b,3\na,b,-3\nc,b,-1", directed=directed)
    assert graph.edges.weight.tolist() == [3, -3, -1] and not notes
    assert graph.edges.between(np.array([0, 1, 0])).weight.tolist() == [3, -4]


def test_a_list_of_correlations_merges_as_its_matrix_does(read):
    graph, _ = read("node1,node2,r\na,b,0.5\nc,b,-0.25")
    assert graph.edges.between(np.array([0, 1, 0])).weight.tolist() == [0.25]


def test_gephis_type_is_a_direction_and_a_way_back_needs_the_same_type(read):
    graph, _ = read("Source,Target,Type\na,b,Undirected")
    assert not graph.edges.directed and not graph.edges.columns
    assert read("source,target,type\na,b,gaba\nb,a,glutamate")[0].edges.directed
    graph, _ = read("source,target,type\na,b,gap\nb,a,gap")
    assert not graph.edges.directed and rows(graph) == [("ab", 1, {"type": "gap"})]


def test_repeats_list_their_texts_and_never_invent_a_number(read):
    graph, notes = read("pre,post,weight,roi,delay,n\na,b,1,MB,1,7\na,b,2,AL,2,7\na,b,4,MB,2,7")
    assert rows(graph) == [("ab", 7, {"roi": "AL; MB", "n": 7})] and "delay" in notes[-1]


def test_measures_and_paths_take_a_pairs_edges_together(read):
    edges = read("source,target,weight\na,b,1\na,b,-3\nb,c,4\na,c,1.9")[0].edges
    assert edges.weight[shortest_path(edges, 3, 0, 2)].tolist() == [-3, 4]
    assert measures.betweenness(edges, 3).tolist() == [0, 0.5, 0]
    assert measures.strength(edges, 3)[1] == 8


def test_a_multigraph_and_a_contralateral_list_keep_their_types():
    graph = nx.MultiDiGraph([("a", "b", {"type": "E", "weight": 2}), ("a", "b", {"type": "I", "weight": 2})])
    contra = pd.DataFrame({"source": ["a"], "target": ["b"], "weight": [1], "delay": [4]})
    both = read_network(graph, paired_atlas(["a", "b"]), contra).without_atlas()
    assert rows(both)[:3] == [
        ("L aL b", 2, {"type": "E"}),
        ("L aL b", 2, {"type": "I"}),
        ("L aR b", 1, {"delay": 4}),
    ]


@given(st.integers(0, 1000))
def test_a_list_is_summed_as_pandas_groups_it_in_any_order_of_rows(seed):
    random = np.random.default_rng(seed)
    ends = {end: random.choice(list(names), 60) for end, names in (("source", "abc"), ("target", "defg"))}
    frame = pd.DataFrame({**ends, "weight": random.normal(size=60), "type": random.choice(["E", "I"], 60)})
    with hearing():
        graph, shuffled = read_rows(frame), read_rows(frame.sample(frac=1, random_state=seed))
    sums = frame.groupby(["source", "target", "type", frame.weight < 0]).weight.sum()
    assert graph.edges == shuffled.edges and graph.edges.weight == pytest.approx(sums.to_numpy())


@pytest.mark.parametrize("heading", ["p", "P-value", "pval", "q", "p_fwe", "padj", "FDR", "adj.P.Val"])
def test_p_values_are_weights_only_when_picked(read, heading):
    text = f"source,target,{heading}\na,b,0.001\nb,c,0.9"
    with pytest.raises(InputError, match=f"looks like p-values.*FILE#{heading}"):
        read(text)
    graph, (told,) = read(text, pick=f"#{heading}")
    assert graph.edges.weight.tolist() == [0.001, 0.9]
    assert f"weights are {heading}," in told and "largest values are drawn as the strongest" in told


def test_p_values_are_known_by_a_matrixs_name_and_are_not_chosen_over_an_effect(read):
    matrix = ",a,b\na,0,0.5\nb,0.5,0"
    assert "p-values" in read(matrix, "fa_pvalues.csv")[1][0]
    assert not read(matrix, "p_01.csv")[1] and not read("source,target,p\na,b,12")[1]
    graph, notes = read("source,target,t,p\na,b,4,0.001")
    assert rows(graph) == [("ab", 4, {"p": 0.001})] and "the weight is t" in notes[0]
    assert "p-values" in read("source,target,t,p\na,b,4,0.001", pick="#p")[1][0]


def test_half_a_symmetric_matrix_under_a_directed_header_is_pointed_out(read):
    half = "".join(f"{a},{b}\n" for a in "abcd" for b in "abcd" if a < b)
    graph, (told,) = read(f"source,target\n{half}")
    assert graph.edges.directed and told.options == {"directed"}


def test_types_and_columns_reach_the_map_its_tables_and_its_files(tmp_path):
    frame = pd.DataFrame(
        [
            ("L N1", "L N2", 3, "excitatory", 1.5),
            ("L N1", "L N2", -3, "inhibitory", None),
            ("L N2", "R N9", 2, "", 4),
        ],
        columns=["source", "target", "weight", "type", "delay"],
    )
    atlas = brain_atlas()
    flat = flatten(atlas, read_network(frame, atlas), method="projection")
    for name in ("map.json", "edges.csv", "map.graphml"):
        flat.save(tmp_path / name)
    reopened = load_map(tmp_path / "map.json")
    assert reopened == flat
    for table in (reopened.restyle(edges="direct").edge_table(), reopened.edge_table(everything=True)):
        pd.testing.assert_frame_equal(table.drop(columns="directed"), frame, check_dtype=False)
    with hearing():
        assert all(
            rows(read_rows(tmp_path / name)) == rows(read_rows(frame))
            for name in ("edges.csv", "map.graphml")
        )


def test_a_map_draws_a_tie_alike_on_both_sides():
    atlas, names = brain_atlas(), [f"{side} N{number}" for side in "RL" for number in range(1, 16)]
    network = read_network(np.kron(np.eye(2), np.ones((15, 15))), atlas, node_names=names)
    with hearing():
        sides = flatten(atlas, network, method="projection").edge_table().source.str[0]
    assert sides.value_counts().tolist() == [105, 105]


@pytest.mark.parametrize("subject", ["subject", "Participant_ID", "mouse"])
@pytest.mark.parametrize("weight", ["r", "weight"])
def test_subjects_that_list_the_same_edges_give_their_mean(read, subject, weight):
    listed = "1,a,b,0.6\n1,a,c,0.5\n2,a,b,0.7\n2,a,c,-0.25\n3,a,b,0.8\n3,a,c,0.5"
    graph, notes = read(f"{subject},source,target,{weight}\n{listed}")
    assert (
        graph.edges.weight == pytest.approx([0.7, 0.25]) and f"3 subjects in the column {subject}" in notes[0]
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("subject,source,target,r\nx,a,b,0.6\ny,a,b,0.7\ny,a,c,0.1", "several values of subject"),
        ("subject,source,target,r\nx,a,b,0.6\ny,b,a,0.7", "several values of subject"),
        ("band,source,target,weight\nalpha,a,b,0.6\nbeta,a,b,0.7", "several values of band"),
        ("who,source,target,r\nx,a,b,0.6\ny,a,b,0.7", "lists a to b 2 times, and a sum of r"),
        ("who,source,target,r\nx,a,b,0.6\ny,a,b,-0.7", "lists a to b 2 times, and a sum of r"),
        ("source,target,fa\nc,a,0.4\na,b,0.5\na,b,0.5", "lists a to b 2 times, and a sum of fa"),
    ],
)
def test_networks_and_correlations_are_never_added_up(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_subjects_number_is_neither_a_weight_nor_kept(read):
    graph, _ = read("animal,source,target\n7,a,b\n8,b,c")
    assert rows(graph) == [("ab", 1, {}), ("bc", 1, {})]


def test_an_arrays_p_values_must_be_picked_too(tmp_path):
    np.savez(tmp_path / "a.npz", pvals=[[0, 0.5], [0.5, 0]])
    with pytest.raises(InputError, match="looks like p-values"):
        read_rows(tmp_path / "a.npz")
    assert read_rows(f"{tmp_path}/a.npz#pvals").edges.weight.tolist() == [0.5]


def test_long_ids_keep_every_digit_in_a_long_file(tmp_path):
    ids = 720575940600000001 + np.arange(3)
    pd.DataFrame({"pre": np.tile(ids[:2], 20_000), "post": ids[2]}).to_csv(tmp_path / "a.csv", index=False)
    graph = read_rows(tmp_path / "a.csv")
    assert graph.names == tuple(map(str, ids)) and graph.edges.weight.tolist() == [20_000, 20_000]
