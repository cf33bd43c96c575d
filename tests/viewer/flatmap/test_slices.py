import numpy as np
import pytest
from gui import canvas, click, drag, pixel, press

# In the bench's voxels, which run towards posterior, inferior and left.
TOWARDS = {"A": (-1, 0, 0), "P": (1, 0, 0), "S": (0, -1, 0), "I": (0, 1, 0), "R": (0, 0, -1), "L": (0, 0, 1)}


def corners(made):
    """The slice's least and greatest pixel."""
    points = [pixel(made.viewer, corner) for corner in made.layer.extent.world]
    return np.sort([(point.x(), point.y()) for point in points], axis=0)


def test_each_plane_is_one_click_away_upright_and_lettered(made, viewer):
    middle = np.array(made.voxels.shape) / 2
    for view, left, top in (("coronal", "L", "S"), ("sagittal", "A", "S"), ("transversal", "L", "A")):
        press(made.dock.slices.planes[view])
        layers = made.finish().dock.view
        centre, leftwards, upwards = (
            pixel(viewer, made.layer.data_to_world(middle + 5 * np.array(way)))
            for way in ((0, 0, 0), TOWARDS[left], TOWARDS[top])
        )
        assert leftwards.x() < centre.x()
        assert upwards.y() < centre.y()
        letters = {
            each.texts.strings[each.item]: pixel(viewer, layers.to_world(each.texts.positions[each.item]))
            for each in layers.labels
            if each.texts.role == "sides"
        }
        assert len(letters) == 4
        assert 0 < letters[left].x() < corners(made)[0, 0]
        assert 0 < letters[top].y() < corners(made)[0, 1]
        # The viewer of a true brain looks along right × down.
        viewer.dims.ndisplay = 3
        looking = viewer.scene.camera.calculate_nd_view_direction(3, viewer.dims.displayed)
        np.testing.assert_allclose(looking, -np.cross(TOWARDS[left], TOWARDS[top]), atol=1e-6)


def test_sliders_are_named_and_the_position_can_be_read_and_typed(made, viewer, qtbot):
    assert viewer.dims.axis_labels == ("AP", "DV", "ML")
    viewer.dims.set_current_step(0, 7)
    overlay, line = viewer.canvas.overlays.text, made.dock.slices.position.native
    assert (overlay.text, overlay.visible, line.text()) == ("Coronal, AP = 14.0", True, "14")
    line.selectAll()
    qtbot.keyClicks(line, "20,3\r")
    assert (viewer.dims.current_step[0], line.text()) == (10, "20")
    made.dock.forget()
    assert (viewer.dims.axis_labels, overlay.visible) == (("-3", "-2", "-1"), False)


def test_the_sliders_names_go_with_their_volume(made, viewer):
    viewer.layers.clear()
    viewer.window.remove_dock_widget(made.dock)
    assert viewer.dims.axis_labels == ("-2", "-1")


def test_slice_and_map_fill_the_canvas_at_any_size_and_either_can_take_it(made, viewer, qtbot):
    def filled():
        layers = made.finish().dock.view
        ends = [pixel(viewer, layers.to_world(at)) for at in np.reshape(layers.scene.bounds, (2, 2))]
        size = canvas(viewer).width(), canvas(viewer).height()
        boxes = np.array([corners(made), [(end.x(), end.y()) for end in ends]]) / size
        return np.ptp(boxes.clip(0, 1), axis=1)

    try:
        for width in (1900, 1000):
            viewer.window.set_geometry(0, 0, width, 800)
            qtbot.wait(100)
            # As a row in the wide window, and as a column in the narrow one.
            assert filled()[:, int(width < 1280)].sum() <= 1
            assert filled()[:, int(width < 1280)].sum() > 0.88 or filled()[:, int(width > 1280)].min() > 0.88
    finally:
        viewer.window.set_geometry(0, 0, 1280, 800)
        qtbot.wait(100)
    for name, place in (("slice", 0), ("map", 1)):
        press(made.dock.slices.shares[name])
        press(made.dock.slices.planes["sagittal"])
        assert filled()[place].max() > 0.92
        assert filled()[1 - place].prod() < 0.01


def test_in_3d_a_drag_turns_the_view_even_from_a_node_that_was_clicked(made, viewer):
    viewer.dims.ndisplay = 3
    before = made.finish().layout.positions, viewer.scene.camera.angles
    click(viewer, made.at("L N5"))
    assert made.finish().selection.keys == ("L N5",)
    drag(viewer, made.at("L N5"), made.at("R N12"))
    assert viewer.scene.camera.angles != pytest.approx(before[1])
    np.testing.assert_array_equal(made.finish().layout.positions, before[0])
