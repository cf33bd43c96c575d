from dataclasses import replace

import numpy as np
import pytest
import shapely
from brains import brain_atlas, brain_labels, brain_network, brain_regions

from napari_sdd import Atlas, flatten, load_map
from napari_sdd.atlas.regions import Hierarchy
from napari_sdd.flatmap.by_hand import move_node
from napari_sdd.flatmap.cells.energy import Grid
from napari_sdd.flatmap.cells.growing import anneal
from napari_sdd.flatmap.cells.shapes import node_cells, outline_shape
from napari_sdd.flatmap.cells.tiling import WorkingMap
from napari_sdd.flatmap.cells.tuning import AnnealingSchedule
from napari_sdd.flatmap.settings import View

pytestmark = pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")


@pytest.fixture(scope="module")
def atlas():
    return brain_atlas()


def cells_by_id(flat):
    return dict(zip(flat.index, node_cells(flat), strict=True))


def assert_tiled(flat):
    cells = [cell for cell in node_cells(flat) if not cell.is_empty]
    assert shapely.is_valid(cells).all()
    assert shapely.area(cells).sum() == pytest.approx(outline_shape(flat).area, rel=1e-4)
    assert shapely.union_all(cells).area == pytest.approx(outline_shape(flat).area, rel=1e-4)


def test_territories_are_the_default_of_the_fitted_method_alone(atlas):
    assert (
        flatten(atlas).nodes
        == flatten(atlas, cells="territories").nodes
        != flatten(atlas, cells="voronoi").nodes
    )
    for method in ("forces", "projection"):
        assert flatten(atlas, method=method).nodes == flatten(atlas, method=method, cells="voronoi").nodes


@pytest.mark.parametrize("seed", range(3))
def test_each_cell_is_one_piece_round_its_node_and_neighbours_share_their_corners(seed):
    flat = flatten(brain_atlas(12 + 9 * seed, seed=seed))
    cells = np.array(node_cells(flat))
    assert all(len(node.cell) == 1 and len(node.cell[0]) == 1 for node in flat.nodes)
    assert shapely.contains_xy(cells, *flat.positions.T).all()
    assert shapely.coverage_is_valid(cells)


def test_borders_flow(atlas):
    """A pixel's outline turns by 60° at each corner. A drawn cell turns sharply only where borders meet."""
    flat = flatten(atlas)
    sharp = []
    for node in flat.nodes:
        steps = np.diff(np.array(node.cell[0][0]) @ (1, 1j))
        sharp.append((abs(np.angle(steps[1:] / steps[:-1])) > np.radians(35)).sum())
    assert np.mean(sharp) < 5


@pytest.mark.parametrize("seed", range(3))
def test_no_heat_breaks_a_cell_or_a_division(atlas, seed):
    working = WorkingMap.solve(atlas, View.TRANSVERSAL, "contact", ())
    targets, problem = working.targets, working.targets.problem
    grid = Grid.over(problem.shape, 900, problem.is_half)
    before = grid.divide(working.pixels.points, working.pixels.item, len(problem))
    after = anneal(targets, grid, before, AnnealingSchedule(20, 20, 60), seed)
    assert np.mean(after != before) > 0.1
    assert grid.pieces(after).max() + 1 == len(problem)
    family = targets.ancestry.family
    assert grid.pieces(family[after]).max() <= grid.pieces(family[before]).max()


def test_a_cell_within_another_gets_a_way_out():
    grid = Grid.over(shapely.Point(0, 0).buffer(100), 600, is_half=False)
    ring = 50 * np.column_stack([np.cos(turn := np.linspace(0, 6.2, 30)), np.sin(turn)])
    owner = grid.divide(np.vstack([(0, 0), ring]), np.r_[0, np.ones(30, int)], 2)
    assert (grid.around(owner)[owner == 0] == -1).any()
    assert grid.pieces(owner).max() == 1


def test_levels_nest(atlas):
    fine, coarse = cells_by_id(flatten(atlas)), cells_by_id(flatten(atlas, detail=3))
    front = shapely.union_all([fine[f"L N{number}"] for number in range(1, 9)])
    assert (coarse["L FRONT"] ^ front).area < 1e-6 * front.area


def test_a_long_name_gets_a_wider_cell():
    def width(name):
        regions = brain_regions(150)
        named = [replace(each, acronym=name) if each.id == 70 else each for each in regions.values()]
        flat = flatten(Atlas.from_labels(brain_labels(150), axes="RPI", regions=Hierarchy(named)))
        left, _, right, _ = node_cells(flat)[[node.region for node in flat.nodes].index(70)].bounds
        return right - left

    assert width("WWWWWWWWWWW") > 1.15 * width("I")


@pytest.mark.parametrize("cells", ["territories", "voronoi"])
@pytest.mark.parametrize("view", ["transversal", "sagittal"])
@pytest.mark.parametrize(("side", "ratio"), [("L", None), ("R", None), ("R", 1)])
def test_one_side_alone(atlas, cells, view, side, ratio):
    network = brain_network(atlas, range(1, 15))
    flat = flatten(atlas, network, side=side, view=view, cells=cells, shadow_ratio=ratio, top="100%")
    assert {node.side for node in flat.nodes} == {side} and flat.shown.sum() == 14
    assert all(node.cell for node in flat.nodes)
    own = np.array([node.place.side == side for node in network.nodes])
    assert len(flat.edges) == own[network.edges.pairs].all(axis=1).sum()
    assert_tiled(flat)
    if view == "transversal":
        left, _, right, _ = outline_shape(flat).bounds
        assert abs(right if side == "L" else left) < 0.1 * (right - left)


def test_a_node_moves_within_its_cell_without_changing_any(atlas):
    flat = flatten(atlas)
    moved = move_node(flat, "L N5", *(flat.positions[flat.index["L N5"]] + 4))
    assert [node.cell for node in moved.nodes] == [node.cell for node in flat.nodes]


@pytest.mark.parametrize("seed", range(4))
def test_wherever_nodes_are_dragged_the_cells_tile_the_map_and_hold_their_nodes(atlas, seed, tmp_path):
    flat, random = flatten(atlas), np.random.default_rng(seed)
    for node in random.choice(list(flat.index), 3):
        flat = move_node(flat, node, *random.uniform((-400, 0), (400, 1000)))
    assert_tiled(flat)
    assert shapely.contains_xy(node_cells(flat), *flat.positions.T).all()
    flat.save(tmp_path / "map.json")
    assert load_map(tmp_path / "map.json") == flat
