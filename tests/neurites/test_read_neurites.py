import io
from collections import Counter

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from networks import hearing
from scenes import assert_printable
from skeletons import FORKED_SWC, random_circuit, write_files

from napari_sdd import InputError, read_neurites
from napari_sdd.neurites.draw.synapses import chart_scene
from napari_sdd.neurites.draw.tracks import subway_figure
from napari_sdd.neurites.neurites import Neurites
from napari_sdd.neurites.settings import SubwaySettings
from napari_sdd.scene.marks import Page

NODES = np.loadtxt(io.StringIO(FORKED_SWC))
LONG = NODES * (1, 1, 10, 10, 10, 1, 1)
SYNAPSES = pd.DataFrame(
    {
        "pre_id": ["a", "b", "c", None],
        "pre_node": [3, 3, 5, None],
        "post_id": list("baaa"),
        "post_node": [5, 2, 6, 4],
    }
).assign(size=[1, 1, 9, 4])
NAMES = pd.DataFrame({"id": list("abc"), "name": list("ABC"), "kind": ["PN", "KC", "LN"]})


def three(**options):
    return read_neurites({"a": NODES, "b": LONG, "c": NODES}, SYNAPSES, NAMES, **options)


def figure(result, page=Page(180)):  # noqa: B008
    return subway_figure(result.circuit, result.order, result.settings, result.pivot, page)


def test_files_arrays_and_dataframes_give_the_same(tmp_path):
    frame = pd.DataFrame(NODES, columns=["node_id", "label", "x", "y", "z", "radius", "parent_id"]).assign(
        type="slab"
    )
    files = write_files(tmp_path, a_swc=FORKED_SWC, b_swc=FORKED_SWC, c_swc=FORKED_SWC)
    stacked = pd.concat([frame.assign(skeleton_id=name) for name in "abc"])
    first, *others = (
        read_neurites(skeletons, SYNAPSES).tables
        for skeletons in (files, dict.fromkeys("abc", NODES), stacked)
    )
    assert first["pairs"].to_numpy().tolist() == [["a", "b", 1], ["b", "a", 1], ["c", "a", 1]]
    assert all(first[name].equals(other[name]) for other in others for name in ("pairs", "distances", "hits"))
    with pytest.raises(InputError, match="must be a DataFrame, or an array of the columns"):
        read_neurites(NODES[:, :5])


def test_a_result_is_chosen_from_restyled_and_shown(tmp_path):
    result = three().choose(where="kind=PN,KC", sort="-name").restyle(rows=1)
    assert repr(result) == "<Neurites: 2 neurites, with 2 synapses on 2 pairs among them>"
    assert figure(result)["names"].strings == ["B", "A"] and result._repr_png_()[0][1:4] == b"PNG"
    result.save(tmp_path / "d.csv", "distances")
    assert len(pd.read_csv(tmp_path / "d.csv")) == 6
    with pytest.raises(InputError, match="one of pairs, distances, hits"):
        result.table("edges")


def test_a_pivots_figure_holds_and_rings_every_shared_synapse():
    scene = figure(three(pivot="A"))
    assert Counter(scene["synapses"].keys)["b"] == 2  # at 220 and 300, on a pivot of 30
    on_b = scene["synapses"].centres[np.equal(scene["synapses"].keys, "b")]
    assert set(map(tuple, on_b)) < set(map(tuple, scene["shared"].centres))


@pytest.mark.parametrize(
    ("test", "kept"),
    [
        ("longest path>100", "B"),
        ("longest path>0.1um", "B"),
        ("cable=0.04..0.05 µm", "AC"),
        ("cable<1e-4mm", "AC"),
        ("cable<50nm", "AC"),
    ],
)
def test_a_length_may_carry_its_unit_and_a_bare_one_keeps_the_datas(test, kept):
    with hearing() as notes:
        result = three(unit="nm", where=test)
    assert [result.circuit.names[each] for each in result.order] == list(kept)
    assert (
        notes == ["100 was read as nm, the data's unit. For the figure's, write 100um."] * test[-1].isdigit()
    )


def test_a_unit_is_refused_where_it_cannot_apply():
    with pytest.raises(InputError, match="do not state their unit"):
        three(where="cable>5um")
    with pytest.raises(InputError, match="holds numbers"):
        three(unit="nm", where="inputs>5um")


@pytest.mark.parametrize(("by", "classes"), [("partner", "BC"), ("kind", ["KC", "LN"]), ("Size", "19")])
def test_synapses_take_the_colours_that_the_legend_gives_their_classes(by, classes):
    scene = figure(three(colour_by=by, where="name=A"))
    key = {}
    discs, texts, symbols = scene["synapses"], scene["legend text"], scene["legend symbols"]
    for name in classes:
        place = texts.positions[texts.strings.index(name, 4)]
        beside = np.flatnonzero(
            (abs(symbols.centres[:, 1] - place[1]) < 1) & (symbols.centres[:, 0] < place[0])
        )
        key[name] = symbols.fill[beside[symbols.centres[beside, 0].argmax()]]
    order = np.argsort(discs.centres[:, 0])  # from b at 10, from c at 17, and to b at 30
    order = order[[0, -2, -1]]
    np.testing.assert_array_equal(discs.fill[order], [key[classes[each]] for each in (0, 1, 0)])
    assert [discs.symbols[each] for each in order] == ["disc", "disc", "square"]
    with pytest.raises(InputError, match="direction, branch order, partner"):
        figure(three(colour_by="mood"))


def test_rerooting_measures_as_networkx_does():
    circuit = random_circuit(3)
    forest, node = circuit.forest, circuit.forest.offsets[1] + 7
    graph = nx.Graph()
    graph.add_weighted_edges_from(
        zip(range(len(forest.parent)), forest.above, forest.segment_length, strict=True)
    )
    reached = nx.single_source_dijkstra_path_length(graph, node)
    expected = [reached.get(each, forest.distance[each]) for each in range(len(forest.parent))]
    rerooted = circuit.rerooted({1: forest.node_ids[node]})
    assert len(reached) > 20 and rerooted.forest.distance == pytest.approx(expected)
    assert rerooted.sites.distance == pytest.approx(np.take(expected, rerooted.sites.node))


def test_a_synapse_between_nodes_keeps_its_place_under_another_root():
    ends = {"type": ["pre"] * 3, "x": [25, 4, 10], "y": [0, 0, 7], "z": [0, 0, 0]}
    with hearing():
        circuit = read_neurites(NODES, ends).circuit
    rerooted = circuit.rerooted({0: 3})
    assert rerooted.sites.distance == pytest.approx([5, 26, 27])
    assert rerooted.forest.node_ids[rerooted.sites.node].tolist() == [2, 1, 5]
    assert rerooted.rerooted({0: 1}).sites.distance == pytest.approx(circuit.sites.distance)


def test_a_root_is_given_by_its_id_and_lengths_and_filters_follow():
    result = three(root="A:3", where="longest path=32")
    assert result.table("distances").path_distance.tolist() == [0, 20, 24, 27]
    assert result.circuit.rerooted({0: "soma"}).attributes["longest path"][0] == 30
    for root, cause in (({"A": 99}, "A has no node 99"), ("3", "as in A02n:4711")):
        with pytest.raises(InputError, match=cause):
            three(root=root)


@pytest.fixture(scope="module")
def crowded():
    """Its clusters hold from two to thousands of synapses."""
    return read_neurites(synthetic=4), Neurites(random_circuit(0, 2, 30_000), np.arange(2))


@pytest.mark.parametrize("page", [Page(180), Page(85), Page(50), Page(180, 100), Page(None, 120), Page(500)])
@pytest.mark.parametrize("settings", [{}, {"colour_by": "partner", "columns": 4, "scale": "common"}])
def test_it_can_be_printed(crowded, page, settings):
    for result in crowded:
        with hearing():
            assert_printable(
                subway_figure(result.circuit, result.order, SubwaySettings(**settings), 0, page), page
            )


@pytest.mark.parametrize("page", [Page(180), Page(85), Page(60), Page(), Page(500)])
def test_its_chart_can_be_printed(crowded, page):
    for result in crowded:
        assert_printable(chart_scene(result.circuit, 0), page)


def test_the_larval_neurons_can_be_printed(data):
    folder = data / "fly" / "larva_neurons" / "L1v"
    result = read_neurites(folder, folder / "synapses.csv", folder / "neurons.csv", pivot="v'ada a1l")
    for page in (Page(180), Page(85)):
        assert_printable(figure(result, page), page)
