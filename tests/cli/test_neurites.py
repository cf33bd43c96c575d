import csv
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from command_line import napari_sdd, refusal
from skeletons import FORKED_SWC, write_files

from napari_sdd import load_map
from napari_sdd.io import samples
from napari_sdd.io.networks.reading import as_network

SYNAPSES = "pre_id,pre_node,post_id,post_node\n1,3,2,5\n1,3,2,6\n2,3,1,4\n3,3,1,4\n,,1,6\n"
NAMES = "id,name,region\n1,<b>$a$,L PrCG\n2,second,L PoCG\n3,third,R PrCG\n"


@pytest.fixture
def arguments(tmp_path):
    swc = {f"{name}_swc": FORKED_SWC for name in "123"}
    synapses, names, *skeletons = write_files(tmp_path, given_csv=SYNAPSES, names_csv=NAMES, **swc)
    return "neurites", *skeletons, "--synapses", synapses, "--names", names


def texts(path):
    return ["".join(element.itertext()) for element in ElementTree.parse(path).iterfind(".//{*}text")]


def test_the_figure_and_the_three_tables(arguments, tmp_path):
    names = "map.svg", "pairs.csv", "map.pdf", "map.html"
    tables = "--distances", tmp_path / "distances.csv", "--hits", tmp_path / "hits.csv"
    outcome = napari_sdd(*arguments, *tables, *(f"--output={tmp_path / name}" for name in names))
    assert outcome.status == 0
    assert "4 synapses on 3 pairs" in outcome.out
    assert {"<b>$a$", "second", "Input"} <= set(texts(tmp_path / "map.svg"))
    with (tmp_path / "pairs.csv").open() as file:
        assert list(map(",".join, csv.reader(file))) == ["source,target,synapses", "1,2,2", "2,1,1", "3,1,1"]
    sites = pd.read_csv(tmp_path / "distances.csv").query("neuron == 2")
    assert sites[["path_distance", "branch_order"]].to_numpy().tolist() == [[17, 2], [22, 1], [30, 0]]
    assert pd.read_csv(tmp_path / "hits.csv").target_name.tolist() == ["second"]


def test_a_table_lists_the_pairs_whatever_its_name(arguments, tmp_path):
    table = tmp_path / "synapses_per_partner.csv"
    napari_sdd(*arguments, "-o", table)
    assert list(pd.read_csv(table)) == ["source", "target", "synapses"]
    assert "also uses it" in refusal(*arguments, "-o", table, "--hits", table)


def test_the_pairs_become_a_flat_map(arguments, tmp_path):
    pairs, saved = tmp_path / "pairs.csv", tmp_path / "map.json"
    napari_sdd(*arguments, "-o", pairs)
    atlas = samples.VOLUME, "--regions", samples.REGIONS, "--method", "projection", "--top", "100%"
    assert napari_sdd("layout", *atlas, "--network", pairs, "--nodes", arguments[-1], "-o", saved).status == 0
    layout = load_map(saved)
    neuron = {node.id: node.neuron for node in layout.nodes}
    edges = {(neuron[edge.source], neuron[edge.target], edge.weight) for edge in layout.edges}
    assert edges == {("1", "2", 2), ("2", "1", 1), ("3", "1", 1)}


@pytest.mark.parametrize(
    ("options", "order"),
    [
        (["--sort", "-outputs,-name"], ["<b>$a$", "third", "second"]),
        (["--pivot", "third"], ["third", "<b>$a$", "second"]),
        (["--where", "inputs>0", "--where", "region=L*", "--around", "3"], ["<b>$a$", "second"]),
    ],
)
def test_sorting_pivoting_and_filtering(arguments, tmp_path, options, order):
    napari_sdd(*arguments, *options, "-o", tmp_path / "map.svg")
    assert [text for text in texts(tmp_path / "map.svg") if text in ("<b>$a$", "second", "third")] == order


def test_a_lone_point_without_synapses_can_be_drawn(tmp_path):
    outputs = "-o", tmp_path / "map.png", "-o", tmp_path / "pairs.csv", "--distances", tmp_path / "d.csv"
    outcome = napari_sdd("neurites", *write_files(tmp_path, a_swc="1 1 0 0 0 1 -1"), *outputs, "--dpi", 30)
    assert (outcome.status, (tmp_path / "pairs.csv").read_text()) == (0, "source,target,synapses\n")


def test_refusals(arguments, tmp_path):
    figure = "-o", tmp_path / "map.svg"
    assert "Name the SWC" in refusal("neurites", *figure)
    assert "no such file" in refusal("neurites", tmp_path / "absent.swc", *figure)
    assert "line 1: node 1" in refusal("neurites", *write_files(tmp_path, a_swc="1 1 0 0 0 1 1"), *figure)
    assert "No neurite has the id or name" in refusal(*arguments, "--pivot", "x", *figure)
    assert "also uses it" in refusal(*arguments, "-o", arguments[-1])
    assert not figure[1].exists()


def test_a_table_in_a_folder_of_inputs_is_not_overwritten(tmp_path):
    *_, table = write_files(tmp_path, a_swc=FORKED_SWC, a_csv="node_id,type\n2,pre\n")
    assert "read as an input" in refusal("neurites", tmp_path, "--synapses", tmp_path, "-o", table)


@pytest.mark.parametrize(("stage", "synapses", "count"), [("L1v", 394, 78), ("L3v", 1812, 124)])
def test_the_larval_neurons(data, tmp_path, stage, synapses, count):
    folder, pairs = data / "fly" / "larva_neurons" / stage, tmp_path / "pairs.csv"
    tables = "--synapses", folder / "synapses.csv", "--names", folder / "neurons.csv"
    outcome = napari_sdd("neurites", *folder.glob("*.swc"), *tables, "-o", tmp_path / "map.svg", "-o", pairs)
    assert outcome.status == 0
    assert set(pd.read_csv(folder / "neurons.csv").name) <= set(texts(tmp_path / "map.svg"))
    edges = as_network(pairs).edges
    assert (np.sum(edges.weight), len(edges), edges.directed) == (synapses, count, True)
