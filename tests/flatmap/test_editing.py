import numpy as np
import pytest
import shapely
from brains import brain_atlas, brain_network

from napari_sdd import flatten
from napari_sdd.flatmap.by_hand import move_node
from napari_sdd.flatmap.cells.shapes import node_cells, outline_shape
from napari_sdd.flatmap.labels.wording import dot_radii


@pytest.fixture(scope="module")
def atlas():
    return brain_atlas()


def test_cell_and_edges_follow_a_moved_node(atlas):
    flat = flatten(atlas, brain_network(atlas), top="100%", edges="direct")
    moved, index = move_node(flat, "L N1", -150.0, 600.0), flat.index["L N1"]
    assert moved.positions[index].tolist() == [-150.0, 600.0]
    assert np.array_equal(np.delete(moved.positions, index, 0), np.delete(flat.positions, index, 0))
    assert node_cells(moved)[index].contains(shapely.Point(-150, 600))
    starts = np.array([edge.path[0] for edge in moved.edges if edge.source == "L N1"])
    assert np.linalg.norm(starts - [-150, 600], axis=1) == pytest.approx(dot_radii(moved)[index], rel=0.1)


def test_a_node_cannot_leave_the_brain(atlas):
    moved = move_node(flatten(atlas), "R N3", 5000, -5000)
    assert outline_shape(moved).contains(shapely.Point(moved.positions[moved.index["R N3"]]))


def test_sagittal_partners_move_together(atlas):
    flat = flatten(atlas, view="sagittal")
    shifts = move_node(flat, "R N3", 500, 200).positions - flat.positions
    assert shifts[flat.index["L N3"]] == pytest.approx(shifts[flat.index["R N3"]], abs=1e-3)
    assert shifts[flat.index["L N3"]].any()
