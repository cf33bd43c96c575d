"""The real networks, each against its atlas."""

import numpy as np
import pandas as pd
import pytest
from networks import hearing, paired_atlas, weights_by_place

from napari_sdd import InputError, read_atlas, read_network
from napari_sdd.io import samples
from napari_sdd.io.networks.reading import contra_partner, network_parts

pytestmark = pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")


@pytest.fixture(scope="module")
def mouse(data):
    return read_atlas(data / "mouse/annotation_50.nrrd", data / "mouse/structure_graph_1.json")


@pytest.fixture(scope="module")
def desikan(data):
    return read_atlas(data / "human/desikan/atlas-desikankilliany.nii.gz")


def test_oh(data, mouse):
    path = data / "mouse/nature13186-s4.xlsx"
    assert len(network_parts(path)) == 4
    with hearing() as notes:
        network = read_network(f"{path}#W_ipsi", mouse, contra_partner(path))
    assert (len(network.nodes), network.unplaced) == (422, ("SUBd", "SUBv"))
    assert "no voxels in annotation_50.nrrd: SUBd, SUBv" in notes[-1]
    weights = weights_by_place(network, mouse)
    sheets = pd.read_excel(path, ["W_ipsi", "W_contra"], index_col=0, engine="calamine")
    for sheet, side in (("W_ipsi", "R"), ("W_contra", "L")):
        row = sheets[sheet].loc["MOp"].drop(["SUBd", "SUBv", "MOp"])
        assert [weights.get(("R MOp", f"{side} {name}"), 0) for name in row.index] == row.tolist()


def test_knox(data, mouse):
    apart = read_network(
        data / "mouse/knox_conn_ipsi_old.csv", mouse, data / "mouse/knox_conn_contra_old.csv"
    )
    together = read_network(data / "mouse/knox2018_homogeneous-standard-model.csv", mouse)
    assert apart.nodes == together.nodes
    assert apart.report.summary() == "291 of 291 rows matched: 291 by id."
    assert weights_by_place(apart, mouse)["L FRP", "R MOp"] == 1.09801823109977


def test_enigma_rows_are_not_in_id_order(data, desikan):
    folder = data / "human/desikan/enigma_hcp"
    network = read_network(
        folder / "strucMatrix_with_sctx.csv", desikan, node_names=folder / "strucLabels_with_sctx.csv"
    )
    subcortex = [39, 41, 36, 40, 38, 37, 35]
    expected = [*range(1, 35), *range(42, 76), *subcortex, *(label + 41 for label in subcortex)]
    assert [row.places[0].region for row in network.report.rows] == expected
    with pytest.raises(InputError, match="82 rows are not the 83 labels"):
        read_network(folder / "strucMatrix_with_sctx.csv", desikan)
    names = {"node_names": folder / "funcLabels_sctx.csv", "column_names": folder / "funcLabels_ctx.csv"}
    assert len(read_network(folder / "funcMatrix_sctx.csv", desikan, **names).nodes) == 82


def test_other_spellings_of_desikan(data, desikan):
    network = read_network(np.ones((76, 76)), desikan, node_names=data / "human/cohort_ms/nodes.csv")
    assert len(network.nodes) == 76


def test_graphml_goes_by_names_and_not_by_its_own_numbers(data, desikan):
    network = read_network(data / "human/multifeature_single_subject/network_res83.graphml", desikan)
    assert network.unplaced == ("Left-Subthalamus", "Right-Subthalamus")
    assert (network.report.rows[0].side, network.report.rows[0].region) == ("L", "L supramarginal")


def test_schaefer_under_older_names(data):
    folder = data / "human/schaefer"
    volume = folder / "atlas-Schaefer4007_space-MNI152NLin6Asym_res-2_dseg.nii.gz"
    atlas = read_atlas(volume, folder / "atlas-Schaefer4007_dseg.tsv")
    matrix = folder / "strucMatrix_ctx_schaefer_400.csv"
    named = read_network(matrix, atlas, node_names=folder / "strucLabels_ctx_schaefer_400.csv")
    assert len(named.nodes) == 400 and named.edges == read_network(matrix, atlas).edges


def test_rows_that_share_a_name(data):
    folder = data / "human/cohort_nbs_schizophrenia"
    atlas = read_atlas(data / "human/aal/aal.nii.gz", data / "human/aal/aal.nii.txt")
    network = read_network(
        folder / "subject18.txt",
        atlas,
        node_names=folder / "nodeLabels.txt",
        matches={"Subcortical (row 61)": "Caudate_L"},
    )
    assert (len(network.nodes), len(network.unplaced)) == (67, 7)


def test_brainnet(data):
    atlas = read_atlas(data / "human/brainnet/Node_AAL90.node")
    network = read_network(data / "human/brainnet/Edge_AAL90_Weighted.edge", atlas)
    assert len(network.nodes) == 90
    assert weights_by_place(network, atlas)["L PreCG", "R PreCG"] == 0.597354597134795


def test_hemibrain(data, mouse):
    folder = data / "fly/hemibrain_regions"
    atlas = read_atlas(folder / "hemiFlyem52atlasCal.nii.gz", folder / "hemibrain52_labels.csv", "LIP")
    network = read_network(folder / "hemibrain52_synapse_counts.csv", atlas)
    assert len(network.nodes) == 52 and weights_by_place(network, atlas)["R SCL", "L ICL"] == 12421
    with pytest.raises(InputError, match="Check that it belongs to this atlas"):
        read_network(folder / "hemibrain52_synapse_counts.csv", mouse)


def test_mushroom_body(data):
    atlas = read_atlas(data / "fly/larva_atlas/larva_L3_labels.nrrd", axes="RPI")
    folder = data / "fly/larva_connectome"
    network = read_network(folder / "edges.csv", atlas, nodes=folder / "neurons.csv")
    edges = pd.read_csv(folder / "edges.csv").query("source != target")
    assert len(network.nodes) == 300 and network.edges.weight.sum() == edges.weight.sum()
    assert sum(node.kind == "KC" and node.place.side == "L" for node in network.nodes) == 109


def test_further_names_in_the_region_table():
    atlas = read_atlas(samples.VOLUME, samples.REGIONS)
    network = read_network(np.ones((3, 3)), atlas, node_names=["ctx-lh-bankssts", "Lhippo", "Rhippo"])
    assert [node.place for node in network.nodes] == [(1, "L"), (40, "L"), (81, "R")]


def test_a_side_on_a_midline_nucleus_leaves_the_network_within_each_side(mouse):
    names = ["MOs", "MOp", "L RO"]
    frame = pd.DataFrame([[0, 1, 2], [1, 0, 3], [2, 3, 0]], names, names)
    weights = weights_by_place(read_network(frame, mouse), mouse)
    expected = {("MOp", "MOs"): 1, ("MOs", "RO"): 2, ("MOp", "RO"): 3}
    assert {frozenset(pair): weight for pair, weight in weights.items()} == {
        frozenset(name if name == "RO" else f"{side} {name}" for name in pair): weight
        for side in "LR"
        for pair, weight in expected.items()
    }


@pytest.mark.parametrize(
    ("left", "right", "heading", "expected"),
    [
        (0.6, -0.2, None, 0.2),
        (0.6, 0.8, None, 0.7),
        (1.4, -0.2, None, 0.6),
        (30, 10, None, 40),
        (2.5, 1.5, None, 4),
        (2.5, 1.5, "latency", 2),
    ],
)
def test_both_sides_of_a_midline_nucleus_add_only_amounts(left, right, heading, expected):
    atlas, names = paired_atlas(["A"], midline=["RO"]), ["L A", "R A", "L RO", "R RO"]
    half = np.zeros((4, 4))
    half[0, 1:] = left, left, right
    source = pd.DataFrame(half + half.T, names, names)
    if heading:
        source = pd.DataFrame({"source": "L A", "target": names[1:], heading: half[0, 1:]})
    weights = weights_by_place(read_network(source, atlas), atlas)
    assert weights == pytest.approx({("L A", "R A"): left, ("L A", "RO"): expected})
