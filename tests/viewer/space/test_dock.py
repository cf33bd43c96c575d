from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import trimesh
from gui import LEFT, PLAIN, SHIFT, _move, canvas, children, click, close, colour_at, draw, pixel, press
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QAbstractButton, QAbstractSlider, QComboBox, QListWidget, QScrollBar
from scipy.spatial import procrustes

from napari_sdd.io import samples


@pytest.fixture
def dock(viewer):
    return viewer.window.add_plugin_dock_widget("napari-sdd", "Connectivity space")[1]


@pytest.fixture
def settle(dock, qtbot):
    return lambda: qtbot.waitUntil(lambda: not (dock.one.busy or dock.many.busy), timeout=120_000)


@pytest.fixture
def solid(dock, settle):
    dock.one.matrix.value = samples.STRUCTURAL
    press(dock.one.embed_button)
    settle()
    return dock.one


@pytest.fixture
def embedded(dock, request):
    dock.one.options.set_values(dimensions=2)
    return request.getfixturevalue("solid")


def places(tab, panel=1):
    discs = [mark for mark in tab.view.scene.marks if mark.role == "nodes"][panel - 1]
    return dict(zip(discs.keys, discs.centres, strict=True))


def loneliest(tab):
    keys, points = list(places(tab)), np.array(list(places(tab).values()))
    gaps = np.sort(np.linalg.norm(points[:, None] - points, axis=2))[:, 1]
    return [keys[node] for node in np.argsort(-gaps)]


def lasso(viewer, tab, left, top, right, bottom, modifier=PLAIN):
    corners = [(left, top), (right, top), (right, bottom), (left, bottom)]
    first, *rest = (pixel(viewer, tab.view.to_world(corner)) for corner in corners)
    QTest.mousePress(canvas(viewer), LEFT, modifier, first)
    for corner in rest:
        _move(viewer, corner, LEFT)
    assert len(tab.view.layers["lasso"].data) == 1
    QTest.mouseRelease(canvas(viewer), LEFT, modifier, rest[-1])


def test_the_3d_layers_are_added_one_after_another(dock, request, qtlog):
    """Qt's list of layers complains if one is added while another is on its way in."""
    assert len(request.getfixturevalue("solid").layers_3d.layers) == 3
    assert not [each.message for each in qtlog.records if "inserted rows" in each.message]


def test_when_empty_it_says_what_to_do_and_every_control_has_a_tip(dock, settle):
    assert "press Embed" in dock.one.hint.value and "press Project" in dock.many.hint.value
    press(dock.one.embed_button)
    dock.tabs.setCurrentIndex(1)
    settle()
    press(dock.many.project_button)
    settle()
    assert "Choose a matrix" in dock.one.jobs.error.value and "two matrices" in dock.many.jobs.error.value
    for control in children(dock, QAbstractButton, QAbstractSlider, QComboBox, QListWidget):
        if not isinstance(control, QScrollBar) and control.parent() is not dock.tabs:
            assert control.toolTip() or control.parentWidget().toolTip(), control


def test_the_sample_is_linked_to_volume_and_map_and_morphs_into_them(viewer, dock, settle, qtbot, tmp_path):
    tab, workspace = dock.one, dock.workspace
    press(tab.sample_button)
    qtbot.waitUntil(lambda: workspace.layout is not None, timeout=120_000)
    settle()
    assert {layer.name.split()[0] for layer in viewer.layers if layer.visible} == {"space"}
    viewer.dims.ndisplay = 2
    settle()
    assert all(layer.visible for layer in viewer.layers) and not tab.layers_3d.layers
    key, before = loneliest(tab)[0], viewer.dims.current_step
    click(viewer, tab.view.to_world(places(tab)[key]))
    assert workspace.selection.keys == (key,) and key in workspace.layout.index
    assert viewer.dims.current_step != before  # the volume went to the region
    workspace.selection.set(["L SFG"])
    settle()
    assert all("L SFG" in ends for ends in tab.view.scene["edges"].ends)

    for notch, where in ((25, lambda node: (node.x, node.y)), (0, lambda node: node.centre[:2])):
        QTest.keyClick(tab.morph.handle, Qt.Key.Key_PageDown)
        settle()
        shown = places(tab)
        expected = np.array([where(workspace.layout.nodes[workspace.layout.index[key]]) for key in shown])
        assert tab.morph.value == notch
        assert np.diag(np.corrcoef(np.array(list(shown.values())).T, expected.T), 2) == pytest.approx(1)

    (tmp_path / "matches.csv").write_text(f"row,region\n{tab.result.nodes.names[0]},\n")
    tab.options.controls["matches"].value = tmp_path / "matches.csv"  # which leaves the row out
    settle()
    assert np.isnan(tab.result.nodes.centres[:, 0]).nonzero()[0].tolist() == [0]
    tab.options.set_values(matches=None)

    tab.matrix.value = None  # the map's own network
    press(tab.embed_button)
    settle()
    assert "L SFG" in tab.result.nodes.names and tab.morph.enabled

    dock.tabs.setCurrentIndex(1)
    press(dock.many.sample_button)
    settle()
    assert dock.many.view.scene["panel 4 labels"].keys == ["L SFG"]
    assert not tab.view.layers


def test_the_flat_picture_shows_a_path_outlasts_a_bad_file_and_goes_with_its_layers(
    viewer, embedded, settle, tmp_path
):
    tab, view = embedded, embedded.view
    assert not tab.morph.enabled
    first, second = loneliest(tab)[:2]
    discs = view.scene["nodes"]
    expected = discs.fill[discs.keys.index(first), :3]
    np.testing.assert_allclose(colour_at(viewer, view.to_world(places(tab)[first]))[0], expected, atol=0.03)
    tab.edges.mode.value = "path"
    click(viewer, view.to_world(places(tab)[first]))
    settle()
    click(viewer, view.to_world(places(tab)[second]), SHIFT)
    settle()
    stops = tab.edges.summary.value.split(" – ")
    assert (stops[0], stops[-1]) == (first, second) and len(view.layers["edges"].data) == len(stops) - 1

    tab.workspace.selection.set([])
    tab.matrix.value = tmp_path / "absent.csv"
    press(tab.embed_button)
    settle()
    assert "absent.csv" in tab.jobs.error.value and len(tab.view.layers["nodes"].data) == 82
    viewer.layers.clear()
    tab.workspace.selection.set(["L_SFG"])
    settle()
    assert not viewer.layers and "press Embed" in tab.hint.value


def test_in_3d_nodes_have_depth_a_drag_turns_and_the_figure_is_seen_alike(viewer, solid, settle, tmp_path):
    tab, nodes = solid, solid.layers_3d.layers["nodes"]
    assert viewer.dims.ndisplay == 3 and tab.legend.scene and not tab.view.layers
    assert procrustes(nodes.data, tab.result.geometry.points)[2] < 1e-9 and np.ptp(nodes.data, axis=0).all()
    middle = canvas(viewer).rect().center()
    draw(viewer)
    QTest.mousePress(canvas(viewer), LEFT, PLAIN, middle)
    for step in (1, 2, 3):
        _move(viewer, middle + QPoint(40 * step, 25 * step), LEFT)
    QTest.mouseRelease(canvas(viewer), LEFT, PLAIN, middle + QPoint(120, 75))
    draw(viewer)
    picture = tab.styled().picture
    assert picture.turn > 10 and picture.tilt > 5 and not tab.workspace.selection.keys

    on_screen = np.array([(at.x(), at.y()) for at in (pixel(viewer, point) for point in nodes.data)])
    tab.export.export(tmp_path / "f.svg")
    settle()
    drawn = {
        each.get("data-key"): (float(each.get("cx")), float(each.get("cy")))
        for each in ElementTree.parse(tmp_path / "f.svg").find(".//*[@id='nodes']").iterfind(".//{*}circle")
    }
    in_figure = np.array([drawn[name] for name in tab.result.nodes.names])
    assert np.diag(np.corrcoef(on_screen.T, in_figure.T), 2).min() > 0.98

    nearest = (nodes.data @ viewer.scene.camera.view_direction).argmin()
    click(viewer, nodes.data[nearest])
    settle()
    assert tab.workspace.selection.keys == (tab.result.nodes.names[nearest],) and len(
        tab.layers_3d.layers["edges"].data
    )
    assert tab.styled().picture == picture
    press(tab.face_on)
    settle()
    assert viewer.scene.camera.view_direction == pytest.approx((-1, 0, 0), abs=1e-6)
    viewer.layers.clear()
    settle()
    assert not viewer.layers and "press Embed" in tab.hint.value and not viewer.scene.camera.perspective


def test_hidden_groups_removals_and_exports(dock, embedded, settle, tmp_path):
    tab = embedded
    tab.colour.value = "side"
    tab.shown.item(0).setCheckState(Qt.CheckState.Unchecked)
    tab.options.controls["rich_club"].native.click()
    tab.options.controls["remove"]._take(["strength"])
    settle()
    assert {key[0] for key in places(tab)} == {"R"} and len(places(tab, 2)) < len(places(tab)) == 41
    assert tab.chart.scene and "Removed by strength" in tab.hub_summary.value
    assert "taken as structural" in tab.jobs.notes[0]
    tab.table.value = "without-strength"
    for name in ("c.csv", "m.glb", "f.svg"):
        tab.export.export(tmp_path / name)
        settle()
    assert len(pd.read_csv(tmp_path / "c.csv")) == 66
    assert "R_SFG" in trimesh.load(tmp_path / "m.glb").graph.nodes
    assert "Rich-club curve" in (tmp_path / "f.svg").read_text()

    for heading in dock.findChildren(QAbstractButton, "foldout heading"):
        if heading.text().startswith("▸"):
            heading.click()
    assert dock.scroll_area.widget().minimumSizeHint().width() < 290


def test_steps_run_on_the_slider_and_a_lasso_selects(viewer, dock, settle, qtbot, tmp_path):
    tab = dock.many
    dock.tabs.setCurrentIndex(1)
    tab.files.add(samples.FOLDER.glob("synthetic-step-*.csv"))
    press(tab.project_button)
    settle()
    assert len(tab.view.layers["nodes"].data) == 4 * 82
    QTest.keyClick(tab.step.handle, Qt.Key.Key_Right)
    settle()
    assert tab.view.scene["title"].strings == ["synthetic-step-2"]
    shown = places(tab)
    assert np.corrcoef(np.array(list(shown.values()))[:, 0], tab.result.series.points[1, :, 0])[
        0, 1
    ] == pytest.approx(1)

    xs = np.sort([x for x, _ in shown.values()])[20:-20]
    cut = xs[np.diff(xs).argmax()] + np.diff(xs).max() / 2
    lasso(viewer, tab, 20, 20, cut, 990)
    assert set(tab.workspace.selection.keys) == {key for key, (x, _) in shown.items() if x < cut}
    settle()
    assert "Selection" in tab.view.scene["legend text"].strings
    lasso(viewer, tab, cut, 20, 990, 990, SHIFT)
    assert len(tab.workspace.selection.keys) == 82

    press(tab.play)
    qtbot.waitUntil(lambda: tab.step.value != 1)
    press(tab.play)
    tab.export.export(tmp_path / "c.csv")
    settle()
    assert len(pd.read_csv(tmp_path / "c.csv")) == 4 * 82


def test_closing_during_a_job_leaves_nothing(viewer, dock, qtbot):
    dock.one.matrix.value = samples.FUNCTIONAL
    press(dock.one.embed_button)
    runner = dock.one.jobs
    viewer.window.remove_dock_widget(dock)
    qtbot.waitUntil(lambda: not runner.busy, timeout=60_000)
    assert not viewer.layers


def test_the_picture_outlives_its_dock_in_3d_and_follows_napari_to_2d(viewer, dock, solid, settle):
    close(dock)
    assert len(solid.layers_3d.layers["nodes"].data) == 82
    viewer.dims.ndisplay = 2
    settle()
    assert len(solid.view.layers["nodes"].data) == 82
