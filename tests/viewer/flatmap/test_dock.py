import threading

import nrrd
import numpy as np
import pandas as pd
import pytest
from brains import brain_labels
from gui import LEFT, choose, click, close, colour_at, finish, our_callbacks, press
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import (
    QAbstractButton,
    QAbstractSlider,
    QAbstractSpinBox,
    QComboBox,
    QDockWidget,
    QLineEdit,
    QScrollBar,
    QWidget,
)

from napari_sdd import flatten, read_atlas, read_network
from napari_sdd.io import samples
from napari_sdd.viewer.flatmap.dock import NO_ATLAS, NO_AXES, NO_MAP
from napari_sdd.viewer.flatmap.names import REGION_COLUMN, MatchDialog
from napari_sdd.viewer.flatmap.state import MapState
from napari_sdd.viewer.hooks import open_dock


def test_an_empty_dock_says_what_to_do_and_its_sample_is_the_map_of_the_files(viewer, qtbot):
    dock = open_dock(viewer)
    assert dock.hint.value == NO_ATLAS
    assert not dock.make_button.enabled
    qtbot.wait(20)
    assert not dock.scroll_area.verticalScrollBar().maximum()
    assert [title for title, section in dock.sections.items() if section.visible] == ["More inputs"]
    press(dock.sample)
    finish(qtbot, dock.jobs)
    atlas = read_atlas(samples.VOLUME, samples.REGIONS)
    expected = flatten(atlas, read_network(samples.STRUCTURAL, atlas), view="unfolded")
    np.testing.assert_array_equal(dock.workspace.layout.positions, expected.positions)
    kinds = {layer.name: type(layer).__name__ for layer in viewer.layers}
    assert [kinds[f"map {name}"] for name in ("background", "edges", "nodes")] == [
        "Shapes",
        "Shapes",
        "Points",
    ]
    assert list(viewer.layers["map nodes"].features["id"]) == [
        node.id for node in expected.nodes if not node.shadow
    ]

    qtbot.wait(20)
    assert not dock.scroll_area.verticalScrollBar().maximum()
    for section in dock.sections.values():
        section.expand()
    qtbot.wait(20)
    assert dock.scroll_area.widget().width() <= dock.scroll_area.viewport().width() <= 320
    for widget in dock.findChildren(QWidget):
        is_control = isinstance(
            widget, QAbstractButton | QAbstractSlider | QAbstractSpinBox | QComboBox | QLineEdit
        )
        if is_control and widget.isVisible() and not isinstance(widget, QScrollBar):
            assert widget.toolTip() or widget.parent().toolTip() or widget.parent().parent().toolTip(), widget


def test_unknown_axes_are_asked_for_and_a_plain_layer_is_enough(viewer, qtbot):
    viewer.add_labels(brain_labels(6))
    dock = open_dock(viewer)
    assert dock.inputs.axes.native.isVisibleTo(dock)
    assert dock.hint.value == NO_AXES
    dock.inputs.axes.letters = "RPI"
    assert dock.hint.value == NO_MAP
    for letters, complaint in (
        ([None] * 3, "which way its axes run"),
        ("RLI", "all three axes"),
        ("RPI", ""),
    ):
        dock.inputs.axes.letters = letters
        press(dock.make_button)
        finish(qtbot, dock.jobs)
        assert complaint in dock.jobs.error.value
    assert len(dock.workspace.layout.nodes) == 12


def test_edges_between_neurons_point_to_the_field_for_their_table(bench, qtbot, tmp_path):
    (tmp_path / "edges.csv").write_text("source,target,weight\n9001,9002,3\n9002,9003,1\n")
    bench.dock.inputs.network.value = tmp_path / "edges.csv"
    press(bench.dock.make_button)
    finish(qtbot, bench.dock.jobs)
    assert "“Neurons”" in bench.dock.jobs.error.value
    assert bench.dock.inputs.reading.controls["nodes"].native.isVisibleTo(bench.dock)


def test_live_controls_redraw_in_place_and_move_no_node(made, viewer, qtbot):
    layers, positions, count = list(viewer.layers), made.layout.positions, len(made.layout.connections)
    made.type("top", "10%")
    assert len(made.finish().scene["edges"].lines) == np.ceil(count / 10)
    qtbot.keyClick(made.dock.settings.threshold.handle, Qt.Key.Key_End)
    assert len(made.finish().scene["edges"].lines) == count
    made.type("background_regions", "3")
    made.dock.settings.controls["style"].value = "greyscale"
    assert {node.group for node in made.finish().layout.nodes} == {"FRONT", "MID", "BACK"}
    assert np.ptp(viewer.layers["map nodes"].face_color[:, :3], axis=1).max() < 0.01
    made.type("top", "many")
    assert made.dock.jobs.error.value.startswith("“Strongest edges” must be")
    made.type("top", "")
    made.make()
    np.testing.assert_array_equal(made.layout.positions, positions)
    assert list(viewer.layers) == layers


def test_force_sliders_move_the_map_while_they_are_held(bench, qtbot):
    bench.dock.settings.set_values(method="forces")
    before = bench.make().layout.positions
    slider = bench.dock.settings.controls["repulsion"].native.findChild(QAbstractSlider)
    slider.setSliderDown(True)
    slider.setSliderPosition(slider.maximum())
    assert bench.finish().layout.settings.repulsion == 5
    assert not np.allclose(bench.layout.positions, before)


def test_the_tree_changes_one_regions_level_and_the_rest_stays_put(made, weights, qtbot):
    tree, before = made.dock.settings.tree, made.layout
    rest = {key: made.place(key).tolist() for key in made.shown if not 5 <= int(key[3:]) <= 8}
    made.dock.sections["Regions"].expand()

    def tick(name, column):
        qtbot.wait(10)
        cell = tree.visualRect(tree.indexFromItem(tree.items_by_name[name], column))
        qtbot.mouseClick(tree.viewport(), LEFT, pos=QPoint(cell.left() + 8, cell.center().y()))

    assert [name for name, item in tree.items_by_name.items() if item.isExpanded()] == ["root"]
    tick("MID", 1)
    assert made.finish().shown == {*rest, "L MID", "R MID"}
    assert {key: made.place(key).tolist() for key in rest} == rest
    edges, index = made.layout.connections, made.layout.index
    merged = edges.weight[edges.source == index["L MID"]].sum()
    members = [f"L N{label}" for label in range(5, 9)]
    assert merged == pytest.approx(weights.loc[members].drop(columns=members).to_numpy().sum())
    tick("MID", 1)
    assert made.finish().layout.nodes == before.nodes

    qtbot.keyClick(made.dock.settings.detail.handle, Qt.Key.Key_Home)
    assert made.finish().shown == {"L root", "R root"}
    tick("root", 1)
    assert len(made.finish().shown) == 6
    tick("BACK", 1)
    made.finish()
    tick("BACK", 0)
    assert made.finish().shown == {f"{side} N{label}" for side in "LR" for label in range(9, 13)}


def test_a_rerun_uses_painted_voxels(made, viewer):
    before = made.layout.nodes[made.layout.index["L N5"]].volume
    made.layer.mode, made.layer.selected_label, made.layer.brush_size = "paint", 5, 5
    index = viewer.dims.current_step[0]
    assert made.voxels[index, 1, 37] == 0
    click(viewer, made.layer.data_to_world((index, 1, 37)))
    made.layer.mode = "pan_zoom"
    assert made.selection.keys == ()
    assert "labels have changed" in made.dock.hint.value
    after = made.make().layout.nodes[made.layout.index["L N5"]].volume
    assert after == made.mask("L N5").sum() * 15 > before


def test_several_networks_as_steps_multiples_and_a_difference(bench, files, weights, qtbot):
    bench.dock.inputs.others[0].value = files / "second.csv"
    second, compare = pd.read_csv(files / "second.csv", index_col=0), bench.dock.compare
    positions = bench.make().layout.positions
    qtbot.keyClick(compare.slider.handle, Qt.Key.Key_Right)
    assert bench.finish().layout.connections.weight.sum() == pytest.approx(second.to_numpy().sum())
    np.testing.assert_array_equal(bench.layout.positions, positions)
    compare.mode.value = "difference"
    assert bench.finish().layout.connections.weight.sum() == pytest.approx(
        (second - weights).to_numpy().sum()
    )
    compare.mode.value = "multiples"
    discs = bench.finish().scene["panel 2 nodes"]
    click(bench.viewer, bench.dock.view.to_world(discs.centres[discs.keys.index("R N3")]))
    for panel, table in (("panel 1 edges", weights), ("panel 2 edges", second)):
        assert len(bench.finish().scene[panel].lines) == np.count_nonzero([table["R N3"], table.loc["R N3"]])


def test_a_leftover_row_can_be_corrected(bench, weights, tmp_path, qtbot):
    weights.rename(index={"L N5": "<b>"}, columns={"L N5": "<b>"}).to_csv(tmp_path / "odd.csv")
    bench.dock.inputs.network.value = tmp_path / "odd.csv"
    assert "L N5" not in bench.make().shown
    assert bench.dock.matching.text == "23 of 24 rows matched…"
    press(bench.dock.matching)
    dialog = bench.dock.findChild(MatchDialog)
    assert dialog.table.item(0, 0).text() == "<b>"
    cell = dialog.table.visualItemRect(dialog.table.item(0, REGION_COLUMN))
    qtbot.mouseClick(dialog.table.viewport(), LEFT, pos=cell.center())
    qtbot.keyClicks(dialog.table.findChild(QLineEdit), "L N5")
    press(dialog.apply_button)
    assert "L N5" in bench.finish().shown


def test_dropped_centres_and_networks_go_to_the_dock(viewer, qtbot, tmp_path):
    points = np.random.default_rng(0).normal(size=(9, 3)) * 40
    (tmp_path / "a.node").write_text("".join(f"{x} {y} {z} 1 1 P{n}\n" for n, (x, y, z) in enumerate(points)))
    np.savetxt(tmp_path / "a.edge", 1 - np.eye(9))
    for name in ("a.node", "a.edge"):
        viewer.open(tmp_path / name, plugin="napari-sdd")
    dock = open_dock(viewer)
    press(dock.make_button)
    finish(qtbot, dock.jobs)
    layout = dock.workspace.layout
    assert (len(layout.nodes), len(layout.edges)) == (9, 36)
    click(viewer, dock.view.to_world(layout.positions[4]))
    assert dock.workspace.selection.keys == (layout.nodes[4].id,)


def test_removing_and_renaming_layers_raises_nothing(made, viewer):
    made.layer.name, viewer.layers["map nodes"].name = "mine", "dots"
    made.dock.slices.colours.native.click()
    for name in ("map edges", "map labels", "mine"):
        viewer.layers.remove(name)
        viewer.dims.set_current_step(0, len(name))
        click(viewer, made.at("L N5"))
        made.type("top", f"{len(name)}%")
        assert made.finish().selection.keys == ("L N5",)
    assert [layer.name for layer in viewer.layers] == ["map background", "dots"]
    viewer.layers.select_all()
    viewer.layers.remove_selected()
    assert made.layout is None
    assert made.dock.hint.value == NO_ATLAS


def test_two_atlases_and_rapid_clicks(made, viewer):
    made.type("only", "FRONT")
    made.finish()
    other = viewer.add_labels(brain_labels(5), name="other", translate=(0, 0, 300))
    made.dock.inputs.atlas.value = other
    made.dock.inputs.axes.letters = "RPI"
    made.dock.inputs.network.value = None
    for _ in range(6):
        press(made.dock.make_button)
    assert len(made.finish().shown) == 10
    for key in sorted(made.shown):
        click(viewer, made.at(key))
    assert made.explorer.link.layer is other
    assert viewer.layers.index(other) < viewer.layers.index(viewer.layers["map background"])
    made.dock.inputs.atlas.value = made.layer
    assert "L N12" in made.make().shown


def test_the_map_outlives_its_dock_and_then_leaves_the_viewer_as_it_was(made, viewer, qtbot):
    own, layout = made.layer.colormap, made.layout
    made.dock.slices.colours.native.click()
    press(made.dock.make_button)
    viewer.dims.ndisplay = 3
    for node in ("L N5", "R N2"):
        close(made.dock)
        click(viewer, made.finish().at(node))
        assert made.selection.keys == (node,)
        choose(viewer, "Flat map")
        assert list(viewer.window.dock_widgets.values()) == [made.dock]
        assert made.dock.isVisible() and made.finish().explorer.figure.flat == layout
    close(made.dock)
    viewer.layers.selection = made.dock.view.layers.values()
    viewer.layers.remove_selected()
    assert (list(viewer.layers), made.layer.colormap) == ([made.layer], own)
    assert {each.__module__ for each in our_callbacks(viewer)} == {"napari_sdd.viewer.alignment"}
    assert open_dock(viewer) is not made.dock


def test_cancel_puts_the_controls_back(made, monkeypatch):
    layout, controls, released = made.layout, made.dock.settings.controls, threading.Event()
    monkeypatch.setattr(MapState, "updated", lambda *_: released.wait(60))
    controls["cells"].value, controls["view"].value = "voronoi", "sagittal"
    made.dock.values.tables.value = made.folder / "regions.csv"
    made.type("width", "90")
    made.qtbot.waitUntil(made.dock.jobs.cancel_button.native.isVisible)
    press(made.dock.jobs.cancel_button)
    released.set()
    assert made.finish().layout is layout
    assert made.dock._request() == made.dock.result.request


def test_betweenness_shows_its_progress_and_can_be_cancelled(made, monkeypatch):
    layout, jobs, released, sources = made.layout, made.dock.jobs, threading.Event(), []

    def held_up(source, *_):
        sources.append(source)
        return source == 5 and released.wait(60)

    monkeypatch.setattr("napari_sdd.data.graph_measures._dependencies", held_up)
    made.dock.settings.colour.value = "betweenness"
    made.qtbot.waitUntil(
        lambda: jobs.stage.value == "Measuring betweenness…" and jobs.bar.value > 0, timeout=60_000
    )
    press(jobs.cancel_button)
    released.set()
    assert made.finish().layout is layout and max(sources) <= 5


def test_closing_the_window_during_a_run(new_window, qtbot):
    viewer = new_window()
    dock = open_dock(viewer)
    dock.open_sample()
    finish(qtbot, dock.jobs)
    dock.make()
    viewer.window._qt_window.close()
    assert our_callbacks(viewer) == []
    qtbot.waitUntil(
        lambda: all(each.name != "napari-sdd job" for each in threading.enumerate()), timeout=60_000
    )
    qtbot.wait(100)
    assert "map nodes" not in viewer.layers


def test_the_mouse_connectome_from_its_files(viewer, qtbot, data):
    viewer.open(data / "mouse/annotation_100.nrrd", plugin="napari-sdd")
    dock = open_dock(viewer)
    for name in ("structure_graph_1.json", "nature13186-s4.xlsx"):
        viewer.open(data / "mouse" / name, plugin="napari-sdd")
    inputs = dock.inputs
    assert (inputs.network.part.value, inputs.reading.controls["contra"].part.value) == ("W_ipsi", "W_contra")
    press(dock.make_button)
    finish(qtbot, dock.jobs)
    layout, view = dock.workspace.layout, dock.view
    assert viewer.layers["map nodes"].features["region"].nunique() == 211
    assert "SUBd, SUBv" in " ".join(dock.jobs.notes)
    assert colour_at(viewer, view.to_world(np.add(view.scene.bounds[:2], 20))).min() == 1

    dock.open_image(data / "mouse/projection_density_100_exp112596790.nrrd")
    finish(qtbot, dock.file_jobs, dock.jobs)
    labels, tracer = (
        nrrd.read(data / "mouse" / name)[0][:, :, 58:]
        for name in ("annotation_100.nrrd", "projection_density_100_exp112596790.nrrd")
    )
    layout = dock.workspace.layout
    means = layout.values[0].numbers
    node = layout.index["R CP"]
    assert means[node] == pytest.approx(tracer[np.isin(labels, layout.nodes[node].labels)].mean(), rel=1e-4)


def test_a_base_map_lends_its_cells_and_labels(viewer, qtbot, tmp_path):
    own = flatten(read_atlas(brain_labels(6), axes="RPI"), cells="voronoi").relabel({"2": "mine"})
    own.save(tmp_path / "lab.json")
    viewer.add_labels(brain_labels(6))
    dock = open_dock(viewer)
    dock.inputs.axes.letters = "RPI"
    press(dock.make_button)
    finish(qtbot, dock.jobs)
    dock.settings.controls["base"].value = tmp_path / "lab.json"
    finish(qtbot, dock.jobs)
    flat = dock.workspace.layout
    assert flat.base.name == "lab.json" and flat.captions["L 2"].text == "mine"
    assert flat.nodes[0].cell != flatten(read_atlas(brain_labels(6), axes="RPI")).nodes[0].cell


def test_naparis_panels_share_the_docks_column_until_it_is_closed(viewer, qtbot):
    choose(viewer, "Flat map")
    dock = open_dock(viewer)
    window = dock.window()
    layers = window.findChild(QDockWidget, "layer list")
    qtbot.waitUntil(lambda: layers in window.tabifiedDockWidgets(dock.parent()))
    close(dock)
    assert layers.isVisible() and not window.tabifiedDockWidgets(layers)
