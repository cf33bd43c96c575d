from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import shapely
from brains import brain_atlas, brain_labels, brain_network, brain_regions
from scipy.spatial.distance import pdist

import napari_sdd
from napari_sdd import Atlas, InputError, read_atlas
from napari_sdd.atlas.regions import RegionSide
from napari_sdd.data.edges import Edges
from napari_sdd.data.network import Network, NetworkNode
from napari_sdd.feedback import InputWarning
from napari_sdd.flatmap.cells.shapes import node_cells, outline_shape
from napari_sdd.flatmap.nodes import node_of_parts
from napari_sdd.flatmap.pipeline import restyle

pytestmark = pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")

VIEWS = ["transversal", "sagittal", "coronal"]
METHODS = ["fitted", "forces", "projection"]


@pytest.fixture(scope="module")
def atlas():
    return brain_atlas(48)


@pytest.fixture(scope="module")
def network(atlas):
    return brain_network(atlas)


@pytest.fixture(params=["territories", "voronoi"])
def flatten(request):
    return partial(napari_sdd.flatten, cells=request.param)


def places(flat):
    return {node.id: (node.x, node.y) for node in flat.nodes if not node.shadow}


def assert_sound(flat):
    """Nodes are inside, discs apart, and the cells tile the outline."""
    shown = flat.radii > 0
    assert shown.tolist() == [not node.shadow for node in flat.nodes]
    assert len(flat.index) == len(flat.nodes)
    shape, points, radii = outline_shape(flat), flat.positions[shown], flat.radii[shown]
    assert shapely.contains_xy(shape, *points.T).all()
    assert (pdist(points) > (radii[:, None] + radii)[np.triu_indices(len(radii), 1)]).all()
    cells = node_cells(flat)
    assert shapely.area(cells).sum() == pytest.approx(shape.area, rel=1e-4)
    assert shapely.union_all(cells).area == pytest.approx(shape.area, rel=1e-4)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("view", VIEWS)
def test_maps_are_sound_and_face_the_right_way(flatten, atlas, network, view, method):
    flat = flatten(atlas, network, view=view, method=method)
    assert_sound(flat)
    centres = np.array([node.centre for node in flat.nodes])
    for screen, axis in enumerate({"transversal": (0, 1), "sagittal": (1, 2), "coronal": (0, 2)}[view]):
        assert np.corrcoef(flat.positions[:, screen], centres[:, axis])[0, 1] > 0.8


@pytest.mark.parametrize(
    "settings", [{}, {"shadow_ratio": 1, "only": "MID"}, {"method": "forces"}, {"detail": 3}]
)
def test_homologues_are_mirrored_exactly(flatten, atlas, settings):
    flat = flatten(atlas, **settings)
    at = places(flat)
    for name, (x, y) in at.items():
        if name.startswith("L"):
            assert x < 0 and at["R" + name[1:]] == (-x, y)
    cells, sides = np.array(node_cells(flat)), np.array([node.side for node in flat.nodes])
    midline = shapely.intersection(
        *(shapely.union_all(cells[sides == side]) for side in "LR"), grid_size=1e-4
    )
    assert midline.length > 0 and (shapely.get_coordinates(midline)[:, 0] == 0).all()


@pytest.mark.parametrize("settings", [{}, {"shadow_ratio": 2, "only": "MID"}, {"method": "projection"}])
def test_in_the_sagittal_view_right_nodes_sit_at_one_offset(flatten, atlas, settings):
    flat = flatten(atlas, view="sagittal", **settings)
    at = places(flat)
    offsets = np.array([np.subtract(at["R" + name[1:]], at[name]) for name in at if name[0] == "L"])
    assert np.ptp(offsets, axis=0).max() < 1e-3 and np.abs(offsets).min() > 1
    assert all(bool(node.sites) == (node.side == "L") for node in flat.nodes)


@pytest.mark.parametrize("ratio", [None, 1])
def test_a_right_node_without_a_partner_gets_a_cell_in_the_sagittal_view(flatten, atlas, ratio):
    lone = Network("lone", (NetworkNode(RegionSide(5, "R")), NetworkNode(RegionSide(30, "L"))), Edges())
    flat = flatten(atlas, lone, view="sagittal", shadow_ratio=ratio)
    node = flat.index["R N5"]
    assert node_cells(flat)[node].contains(shapely.Point(flat.positions[node]))


def test_the_same_input_gives_the_same_map(flatten, monkeypatch):
    monkeypatch.setenv("NAPARI_SDD_CACHE", "off")
    assert flatten(brain_atlas()) == flatten(brain_atlas())


@pytest.mark.parametrize("view", VIEWS)
def test_a_sub_network_stays_where_it_is_on_the_whole_brain_map(flatten, atlas, view):
    whole = flatten(atlas, view=view)
    for part in (
        flatten(atlas, view=view, only="BACK"),
        flatten(atlas, brain_network(atlas, [3, 20, 41]), view=view),
    ):
        assert places(part).items() < places(whole).items()
        assert part.outline == whole.outline
        assert_sound(part)
        assert (node_of_parts(part, atlas) >= 0).all()


@pytest.mark.parametrize("view", ["transversal", "sagittal"])
@pytest.mark.parametrize("ratio", [0.3, 1, 4])
@pytest.mark.parametrize("only", ["MID", "N3,N20,N41", "L FRONT"])
def test_the_shadow_ratio_is_a_ratio_of_areas(flatten, atlas, only, ratio, view):
    flat = flatten(atlas, only=only, shadow_ratio=ratio, view=view)
    areas, shadow = shapely.area(node_cells(flat)), flat.radii == 0
    assert areas[shadow].sum() / areas[~shadow].sum() == pytest.approx(ratio, rel=0.15)
    assert_sound(flat)


def test_ratio_zero_leaves_the_network_alone(flatten, atlas):
    flat = flatten(atlas, only="FRONT", shadow_ratio=0)
    assert not any(node.shadow for node in flat.nodes)
    assert outline_shape(flat).area < 0.6 * outline_shape(flatten(atlas)).area


@pytest.mark.parametrize("ratio", [None, 0, 1])
def test_weights_threshold_and_background_move_no_node(flatten, atlas, ratio):
    first, second = (brain_network(atlas, range(1, 30), seed=seed) for seed in (0, 1))
    one = flatten(atlas, first, shadow_ratio=ratio)
    other = flatten(atlas, second, shadow_ratio=ratio, top="3%", background_regions=5, background_by="edges")
    assert places(one) == places(other)


@pytest.mark.parametrize(
    "change",
    [{"top": "5%"}, {"background_regions": 3}, {"edges": "bundled"}, {"background_by": "edges", "top": "1%"}],
)
def test_restyling_equals_a_new_layout(flatten, atlas, network, change):
    flat = flatten(atlas, network)
    assert restyle([flat], replace(flat.settings, **change))[0] == flatten(atlas, network, **change)


def test_the_strongest_edges_are_drawn(atlas, network):
    flat = napari_sdd.flatten(atlas, network, top="10%")
    weights = np.sort(network.edges.weight)[::-1]
    assert [edge.weight for edge in flat.edges] == weights[: int(np.ceil(len(weights) / 10))].tolist()


def test_collapsing_sums_edges_and_leaves_the_rest_put(flatten, atlas, network):
    before, after = flatten(atlas, network), flatten(atlas, network, collapse="MID")
    assert places(after).keys() - places(before).keys() == {"L MID", "R MID"}
    assert all(places(after)[name] == at for name, at in places(before).items() if name in after.index)
    inside = np.array([node.side == "L" and 17 <= node.region <= 32 for node in before.nodes])
    old, new = before.connections, after.connections
    leaving = old.weight[inside[old.source] & ~inside[old.target]].sum()
    assert new.weight[new.source == after.index["L MID"]].sum() == pytest.approx(leaving)


def test_detail_and_expand_choose_the_level(atlas):
    assert set(places(napari_sdd.flatten(atlas, detail=3))) == {
        f"{s} {d}" for s in "LR" for d in ("FRONT", "MID", "BACK")
    }
    assert len(napari_sdd.flatten(atlas, detail=3, expand="BACK").nodes) == 2 * (2 + 16)
    assert len(napari_sdd.flatten(atlas, detail=1).nodes) == 2


def test_an_unknown_region_gets_a_suggestion(atlas):
    with pytest.raises(InputError, match=r"no region 'FRONZ'\. Did you mean FRONT"):
        napari_sdd.flatten(atlas, only="FRONZ")


def test_only_must_hold_a_node(atlas):
    with pytest.raises(InputError, match="No node of synthetic lies within BACK"):
        napari_sdd.flatten(atlas, brain_network(atlas, [1, 2]), only="BACK")


@pytest.mark.parametrize("view", ["transversal", "sagittal"])
def test_neurons_of_one_region_stand_side_by_side(flatten, atlas, view):
    sides = ["L"] * 14 + ["R"] * 11 + [None]
    nodes = tuple(
        NetworkNode(RegionSide(24, side), f"n{index}", kind="ab"[index % 2])
        for index, side in enumerate(sides)
    )
    flat = flatten(atlas, Network("circuit", nodes, Edges()), view=view)
    assert_sound(flat)
    cells = [
        cell
        for node, cell in zip(flat.nodes, node_cells(flat), strict=True)
        if node.neuron and node.side == "L"
    ]
    pieces = shapely.area(shapely.get_parts(shapely.union_all(cells)))
    assert len(cells) == 14 and pieces.max() > 0.9 * pieces.sum()


def boxes(*corners):
    volume = np.zeros((30, 30, 8), np.uint8)
    for label, (x, y, width, height) in enumerate(corners, 1):
        volume[x : x + width, y : y + height, 2:6] = label
    return volume


AWKWARD = {
    "one region": boxes((5, 5, 20, 14)),
    "two regions": boxes((5, 5, 10, 14), (15, 5, 10, 14)),
    "islands": boxes((1, 1, 3, 3), (25, 2, 3, 3), (3, 24, 4, 3), (22, 25, 3, 4)),
    "equal centres": boxes((3, 3, 24, 24), (7, 7, 16, 16), (11, 11, 8, 8)),
    "one voxel": np.ones((1, 1, 1), int),
    "one line": np.arange(1, 8).reshape(1, 7, 1),
    "one hemisphere": brain_labels()[:20],
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("view", ["transversal", "sagittal"])
@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_volumes_give_a_sound_map(flatten, case, view, method):
    flat = flatten(Atlas.from_labels(AWKWARD[case], axes="RPI"), view=view, method=method)
    assert_sound(flat)
    assert {label for node in flat.nodes for label in node.labels} == set(np.unique(AWKWARD[case])) - {0}


def test_an_empty_volume_is_refused():
    with pytest.raises(InputError, match="empty"):
        napari_sdd.flatten(Atlas.from_labels(np.zeros((5, 5, 5), int), regions=brain_regions()))


@pytest.mark.parametrize("view", ["transversal", "sagittal"])
@pytest.mark.parametrize("ratio", [1, 4])
def test_a_single_shadow_can_take_any_share(flatten, atlas, view, ratio):
    flat = flatten(atlas, brain_network(atlas, range(2, 49)), shadow_ratio=ratio, view=view)
    areas, shadow = shapely.area(node_cells(flat)), flat.radii == 0
    assert shadow.sum() == 2
    assert areas[shadow].sum() / areas[~shadow].sum() == pytest.approx(ratio, rel=0.15)
    assert flat.radii[~shadow].min() > 0.5 * np.median(flat.radii[~shadow])
    assert_sound(flat)


def test_other_methods_say_that_the_ratio_is_no_area(atlas):
    with pytest.warns(InputWarning, match="number of shadows, and not their area"):
        napari_sdd.flatten(atlas, only="MID", shadow_ratio=1, method="forces")


def test_a_detail_that_merges_nothing_moves_nothing_in_the_sagittal_view(flatten):
    flat = Atlas.from_labels(brain_labels(48), axes="RPI")
    assert places(flatten(flat, view="sagittal", detail=3)) == places(flatten(flat, view="sagittal"))


@pytest.mark.parametrize("view", ["transversal", "sagittal"])
def test_large_merged_regions_get_legible_discs(flatten, data, view):
    mouse = read_atlas(data / "mouse/annotation_100.nrrd", regions=data / "mouse/structure_graph_1.json")
    flat = flatten(mouse, view=view, detail=20)
    assert_sound(flat)
    large = [node.radius for node in flat.nodes if len(node.labels) > 20]
    assert min(large) > 0.6 * np.median(large)


def test_only_takes_the_spellings_of_networks_and_the_values_of_columns(data):
    atlas = read_atlas(data / "human/desikan/atlas-desikankilliany.nii.gz")
    assert set(places(napari_sdd.flatten(atlas, only="Lhippo,ctx-rh-cuneus"))) == {
        "L hippocampus",
        "R cuneus",
    }
    assert len(places(napari_sdd.flatten(atlas, only="cortex"))) == 68


def test_a_threshold_above_every_edge_is_reported(atlas, network):
    with pytest.warns(InputWarning, match="No edge is drawn"):
        napari_sdd.flatten(atlas, network, top=1e9)


def test_a_lone_gap_in_the_network_is_not_magnified_with_the_shadows(flatten, atlas):
    network = brain_network(atlas, [region for region in range(1, 41) if region != 6])
    flat = flatten(atlas, network, shadow_ratio=2)
    areas = shapely.area(node_cells(flat))
    [gap] = [index for index, node in enumerate(flat.nodes) if node.side == "L" and 6 in node.labels]
    others = [index for index, node in enumerate(flat.nodes) if node.shadow and 6 not in node.labels]
    assert areas[gap] < 0.5 * areas[others].mean()
