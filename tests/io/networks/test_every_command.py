"""Each form of a network gives the same weights in every command, and each fault is refused by all."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from networks import paired_atlas, weights_by_name

import napari_sdd as sdd
from napari_sdd.flatmap.panels import named_values

pytestmark = pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")

# R calls columns without names V1, V2 and so on, but these are visual areas.
NAMES = ["V1", "V2", "V3", "V4", "V5"]
ATLAS = paired_atlas(NAMES)
UPPER = np.triu(np.random.default_rng(0).integers(1, 999, (5, 5)) / 10, 1)
UPPER[0, 3] = 0
FRAME = pd.DataFrame(UPPER + UPPER.T, NAMES, NAMES)
SHUFFLED = FRAME.iloc[[1, 0, 4, 2, 3], [3, 4, 0, 2, 1]]
LISTED = FRAME.stack().rename_axis(["source", "target"]).reset_index(name="weight").query("weight > 0")
GRAPH = nx.from_pandas_adjacency(FRAME)


def in_layout(source, names):
    network = sdd.read_network(source, ATLAS, node_names=names) if names else source
    table = sdd.flatten(ATLAS, network, method="projection").edge_table(everything=True)
    left = table[table.source.str.startswith("L")]
    return dict(zip(zip(left.source.str[2:], left.target.str[2:], strict=True), left.weight, strict=True))


def in_read_network(source, names):
    weights = weights_by_name(sdd.read_network(source, ATLAS, node_names=names).without_atlas())
    return {(first[2:], second[2:]): weight for (first, second), weight in weights.items() if first[0] == "L"}


def in_embed(source, names):
    geometry = sdd.embed(source, node_names=names, method="mds").geometry
    names, edges = np.array(geometry.nodes.names), geometry.edges
    return dict(zip(zip(names[edges.source], names[edges.target], strict=True), edges.weight, strict=True))


def in_series(source, names):
    steps = sdd.embed_series([source, source], node_names=names, damping=0.01).series.steps
    return pd.DataFrame(steps.matrices[1], steps.names, steps.names).stack().to_dict()


def in_compare(source, names):
    subjects = pd.DataFrame({"id": list("abcd"), "group": list("xxyy")})
    options = {"by": "group", "node_names": names, "permutations": 0, "quality_filter": False}
    cohort = sdd.compare(subjects, {"w": dict.fromkeys("abcd", source)}, **options).base.cohort
    names = np.array(cohort.names)
    pairs = zip(names[cohort.edges.source], names[cohort.edges.target], strict=True)
    assert not cohort.edges.directed
    return dict(zip(pairs, cohort.features["w"][3], strict=True))


COMMANDS = [in_layout, in_read_network, in_embed, in_series, in_compare]
FILES = {
    "named.csv": FRAME.to_csv,
    "shuffled.csv": SHUFFLED.to_csv,
    "above.csv": lambda path: FRAME.to_csv(path, index=False),
    "beside.csv": lambda path: FRAME.to_csv(path, header=False),
    "right.csv": lambda path: SHUFFLED.assign(**{"": SHUFFLED.index}).to_csv(path, index=False),
    "no-corner.txt": lambda path: SHUFFLED.to_csv(path, sep=" ", index_label=False),
    "respelt.csv": SHUFFLED.rename(columns=str.lower).to_csv,
    "german.csv": lambda path: SHUFFLED.to_csv(path, sep=";", decimal=",", encoding="utf-16"),
    "triangle.csv": FRAME.where(np.tri(5, dtype=bool)).to_csv,
    "sheet.xlsx": SHUFFLED.to_excel,
    "named.npz": lambda path: np.savez(path, w=FRAME.to_numpy(), names=NAMES),
    "named.mat": lambda path: scipy.io.savemat(path, {"w": FRAME.to_numpy(), "n": np.array(NAMES, object)}),
    "edges.csv": lambda path: LISTED.to_csv(path, index=False),
    "stacked.csv": FRAME.stack().to_csv,
    "edges.txt": lambda path: nx.write_edgelist(GRAPH, path),
    "graph.graphml": lambda path: nx.write_graphml(GRAPH, path),
    "bare.csv": lambda path: np.savetxt(path, UPPER, delimiter=","),
    "bare-pandas.csv": pd.DataFrame(FRAME.to_numpy()).to_csv,
    "bare.npy": lambda path: np.save(path, FRAME.to_numpy()),
}
OBJECTS = {
    "DataFrame": SHUFFLED,
    "listed DataFrame": LISTED,
    "Series": FRAME.stack(),
    "dict of columns": LISTED.to_dict("list"),
    "dict of pairs": FRAME.stack().to_dict(),
    "dict of dicts": FRAME.to_dict(),
    "dict of networkx": nx.to_dict_of_dicts(GRAPH),
    "tuples": list(LISTED.itertuples(index=False)),
    "networkx": GRAPH,
    "bare array": FRAME.to_numpy(),
    "bare sparse": scipy.sparse.csr_array(UPPER),
}


def undirected(weights):
    return {tuple(sorted(pair)): weight for pair, weight in weights.items() if weight > 0}


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize("form", [*FILES, *OBJECTS])
def test_every_form_in_every_command(tmp_path, form, command):
    if form in FILES:
        FILES[form](tmp_path / form)
    weights = command(OBJECTS.get(form, tmp_path / form), NAMES if "bare" in form else None)
    assert undirected(weights) == pytest.approx(undirected(FRAME.stack().to_dict()))


@pytest.mark.parametrize("command", COMMANDS)
def test_true_and_false_are_one_and_zero(tmp_path, command):
    (FRAME > 0).to_csv(tmp_path / "flags.csv")
    expected = dict.fromkeys(undirected(FRAME.stack().to_dict()), 1)
    assert undirected(command(tmp_path / "flags.csv", None)) == expected


@pytest.mark.parametrize("command", COMMANDS)
def test_a_list_of_the_same_names_relabels_no_row(command):
    assert undirected(command(SHUFFLED, NAMES)) == undirected(FRAME.stack().to_dict())


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize("names", [None, NAMES])
def test_one_misspelt_name_is_refused_with_both_spellings(tmp_path, command, names):
    SHUFFLED.rename(columns={"V5": "MT"}).to_csv(tmp_path / "misspelt.csv")
    with pytest.raises(
        sdd.InputError, match=r"misspelt.csv .*only the rows have V5, and only the columns MT"
    ):
        command(tmp_path / "misspelt.csv", names)


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize(
    ("length", "level", "index"),
    [(5, 0, None), (5, 900, None), (9, 0, None), (4, 0, None), (5, 0, range(0, 10, 2)), (9, 0, range(1, 10))],
)
def test_time_series_point_to_correlate(tmp_path, command, length, level, index):
    signals = pd.DataFrame(np.random.default_rng(1).normal(level, 1, (length, 5)), index, NAMES)
    signals.to_csv(tmp_path / "bold.tsv", sep="\t", index=index is not None, index_label="time")
    with pytest.raises(sdd.InputError, match=r"time series.*correlate"):
        command(tmp_path / "bold.tsv", None)


def test_a_directed_network_that_looks_like_time_series_is_read_once_that_is_said():
    signed = pd.DataFrame(np.random.default_rng(1).normal(size=(5, 5)), columns=NAMES)
    for source, directed in ((signed, True), (signed.set_axis(NAMES), None)):
        weights = weights_by_name(sdd.read_network(source, ATLAS, directed=directed).without_atlas())
        assert weights["L V2", "L V5"] == signed.V5[1]


def test_a_nested_dict_is_read_only_if_its_direction_is_plain():
    assert in_read_network({"V1": {"V2": 3}, "V3": {"V1": 2}}, None) == {("V1", "V2"): 3, ("V3", "V1"): 2}
    with pytest.raises(sdd.InputError, match="outer keys may be the sources, or the targets"):
        sdd.read_network(pd.DataFrame(UPPER, NAMES, NAMES).to_dict(), ATLAS)


def test_the_map_and_the_embedding_find_the_same_communities():
    names = [f"{side} N{number}" for side in "RL" for number in range(15)]
    noise = np.random.default_rng(0).random((30, 30))
    frame = pd.DataFrame(noise + noise.T, names, names)
    atlas = paired_atlas([name[2:] for name in names[:15]])
    flat = sdd.flatten(atlas, frame, method="projection", colour_by="community")
    embedding = sdd.embed(frame, method="mds", colour_by="community").drawing.geometry
    found = dict(zip(names, embedding.nodes.communities().values, strict=True))
    on_map = dict(zip(flat.index, named_values(flat, "community").values, strict=True))
    assert on_map == found and len(set(found.values())) > 1
