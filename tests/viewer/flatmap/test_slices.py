import numpy as np
import pytest
import shapely
from gui import canvas, click, colour_at, drag, finish, pixel, press, wheel
from qtpy.QtCore import Qt

from napari_sdd.viewer.hooks import open_dock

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
        [sides] = [mark for mark in layers.beside() if mark.role == "sides"]
        places = (pixel(viewer, layers.to_world(place)) for place in sides.positions)
        letters = dict(zip(sides.strings, places, strict=True))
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
        for width in (1900, 850):
            viewer.window.set_geometry(0, 0, width, 800)
            qtbot.wait(100)
            # As a row in the wide window, and as a column in the narrow one.
            along = int(canvas(viewer).width() < 0.8 * canvas(viewer).height())
            assert along == (width < 1280) and filled()[:, along].sum() <= 1
            # Each fills its third or two thirds of the canvas one way or the other.
            assert (np.maximum(filled()[:, along] * (3, 1.5), filled()[:, 1 - along]) > 0.85).all()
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


def test_the_map_has_four_layers_half_the_window_and_a_zoom_of_its_own(made, viewer, qtbot):
    def on_map():
        return np.array(
            [(at.x(), at.y()) for at in (pixel(viewer, made.at(key)) for key in ("L N5", "R N2"))]
        )

    kinds = {layer.name: type(layer).__name__ for layer in viewer.layers[1:]}
    assert kinds == {
        "map background": "Shapes",
        "map edges": "Shapes",
        "map nodes": "Points",
        "map labels": "Image",
    }
    qtbot.wait(100)
    view, middle = made.finish().dock.view, made.layer.data_to_world((viewer.dims.current_step[0], 12, 30))
    assert (view.sheet[2] - view.sheet[0]) * view.zoom >= 0.49 * made.dock.window().width()
    slice_before, before, colour = corners(made), on_map(), colour_at(viewer, middle)
    wheel(viewer, made.at("L N5"), 8)
    np.testing.assert_allclose(on_map(), before[0] + (before - before[0]) * 1.25**8, atol=12)
    zoomed = on_map()
    drag(viewer, made.at("L N5"), view.to_world(np.add(made.place("L N5"), (-30 / view.zoom, 0))))
    np.testing.assert_allclose(on_map(), zoomed - (30, 0), atol=2)
    np.testing.assert_array_equal(corners(made), slice_before)
    # The enlarged map reaches over the slice, and is cut off at its pane.
    assert view.to_scene(middle)[0] > view.scene.bounds[0]
    np.testing.assert_array_equal(colour_at(made.finish().viewer, middle), colour)

    zoomed = on_map()
    wheel(viewer, middle, 4)
    assert np.ptp(corners(made)[:, 0]) == pytest.approx(np.ptp(slice_before[:, 0]) * 1.25**4, abs=4)
    press(made.dock.slices.planes["sagittal"])
    qtbot.wait(100)  # the canvas changes its size as napari swaps its sliders
    np.testing.assert_allclose(on_map(), zoomed, atol=1)
    click(viewer, made.at("L N5"))
    assert made.selection.keys == ("L N5",)
    press(made.dock.slices.shares["both"])
    np.testing.assert_allclose(on_map(), before, atol=1)


def test_the_slice_has_the_borders_and_names_of_the_maps_level_over_an_image(made, viewer):
    def check():
        view, index = made.finish().dock.view, viewer.dims.current_step[0]
        borders, names = (
            next(each for each in view.beside() if each.role == f"slice {role}")
            for role in ("borders", "labels")
        )
        lines = shapely.MultiLineString(
            [[made.layer.world_to_data(view.to_world(at))[1:] for at in line] for line in borders.lines]
        )
        owners = sum(n * made.mask(key)[index] for n, key in enumerate(sorted(made.shown), 1))
        row, column = np.indices(owners.shape)[:, :, :-1].reshape(2, -1)
        steps = shapely.linestrings(np.transpose([[row, column], [row, column + 1]], (2, 0, 1)))
        np.testing.assert_array_equal(shapely.intersects(lines, steps), np.diff(owners).ravel() != 0)
        for name, at in zip(names.strings, names.positions, strict=True):
            voxel = tuple(np.round(made.layer.world_to_data(view.to_world(at))).astype(int))
            assert any(made.mask(f"{side} {name}")[voxel] for side in "LR")
        return set(names.strings), [view.to_world(at) for at in max(borders.lines, key=len)]

    press(made.dock.slices.shares["slice"])
    viewer.dims.set_current_step(0, 14)
    assert check()[0] == {f"N{label}" for label in np.unique(made.voxels[14])[1:]}
    made.type("detail", "3")
    viewer.add_image(np.zeros(made.voxels.shape), scale=made.layer.scale, translate=made.layer.translate)
    viewer.dims.set_current_step(0, 14)
    names, border = check()
    assert names and names <= {"FRONT", "MID", "BACK"}
    assert colour_at(viewer, *border).max() > 0.3  # the image is black
    made.dock.slices.borders.native.click()
    assert colour_at(viewer, *border).max() == 0


def test_on_a_map_of_values_the_cut_regions_are_outlined_and_none_is_paled(bench, viewer, qtbot, tmp_path):
    (tmp_path / "values.csv").write_text("region,mm\n" + "".join(f"N{n},{n}.5\n" for n in range(1, 13)))
    bench.dock.values.tables.value = tmp_path / "values.csv"
    made = bench.make()
    colours = viewer.layers["map background"].face_color.copy()
    viewer.dims.set_current_step(0, 5)
    qtbot.keyClick(canvas(viewer), Qt.Key.Key_Right)
    rims, cells = made.finish().scene["cut cells"], made.scene["cells"]
    outlined = {
        key
        for key, ring in zip(cells.keys, cells.rings, strict=True)
        if any(shapely.Polygon(ring).contains(shapely.LineString(line)) for line in rims.lines)
    }
    assert outlined == {key for key in made.shown if made.mask(key)[6].any()} != made.shown
    seen = colour_at(viewer, *map(made.dock.view.to_world, rims.lines[0]))
    assert np.abs(seen - rims.colour[0, :3]).max(axis=1).min() < 0.2
    np.testing.assert_array_equal(viewer.layers["map background"].face_color, colours)
    click(viewer, made.at("L N5"))
    np.testing.assert_array_equal(made.finish().viewer.layers["map background"].face_color, colours)


def test_cells_in_several_pieces_are_each_outlined_once(viewer, qtbot):
    dock = open_dock(viewer)
    dock.settings.set_values(view="lateral-medial")
    press(dock.sample)
    finish(qtbot, dock.jobs)
    press(dock.slices.planes["coronal"])
    finish(qtbot, dock.side_jobs)
    cells, rims = dock.view.scene["cells"], dock.view.scene["cut cells"].lines
    pieces = shapely.STRtree([shapely.Polygon(ring).buffer(0) for ring in cells.rings])
    within = pieces.query([shapely.LineString(rim) for rim in rims], "within")
    assert set(within[0]) == set(range(len(rims)))
    assert [cells.keys[piece] for piece in within[1]].count("L SFG") >= 2
