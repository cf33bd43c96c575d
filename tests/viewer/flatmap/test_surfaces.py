"""A surface atlas in napari, with real clicks."""

import nibabel
import numpy as np
from cortices import NAMES, data_gifti, labels, mesh_gifti, write_annot, write_annots, write_dlabel
from gui import SHIFT, click, colour_at, drag, finish, press
from napari.layers import Surface

from napari_sdd.atlas.meshes import fsaverage5
from napari_sdd.viewer.hooks import open_dock


def settled(qtbot, dock):
    finish(qtbot, dock.jobs, dock.file_jobs)
    finish(qtbot, dock.jobs, dock.file_jobs)
    assert dock.jobs.error.value == dock.file_jobs.error.value == ""
    dock.view.settle()
    return dock


def made(viewer, qtbot):
    dock = open_dock(viewer)
    dock.settings.set_values(view="transversal", method="projection")
    press(dock.make_button)
    return settled(qtbot, dock)


def on_brain(layer, side, point):
    """Where the layer has the vertex that is nearest to a point in MNI space."""
    vertex = np.linalg.norm(fsaverage5(side).vertices - point, axis=1).argmin()
    return layer.data_to_world(layer.vertices[vertex + 10_242 * (side == "R")])


def on_map(dock, key):
    flat = dock.workspace.layout
    return dock.view.to_world(flat.positions[flat.index[key]])


def test_a_click_on_the_brain_or_on_the_map_selects_in_both(viewer, qtbot, tmp_path):
    viewer.scene.camera.orientation = "away", "up", "right"
    (layer,) = viewer.open(write_annots(tmp_path), plugin="napari-sdd")
    assert not viewer.open(tmp_path / "rh.six.annot", plugin="napari-sdd")
    assert isinstance(layer, Surface) and viewer.dims.ndisplay == 3
    dock = made(viewer, qtbot)
    click(viewer, on_brain(layer, "L", (-62, -25, 5)))
    click(viewer, on_brain(layer, "L", (-40, 48, 5)), SHIFT)
    assert dock.selection.keys == ("L side", "L front") == tuple(dock.explorer.selected)

    # The inner face of the right hemisphere is hidden, so the brain turns to show it.
    click(viewer, on_map(dock, "R inner"))
    assert dock.selection.keys == ("R inner",)
    click(viewer, on_brain(layer, "R", (5, -50, 35)), SHIFT)
    assert dock.selection.keys == ()
    plain = layer.vertex_colors.copy()
    click(viewer, on_brain(layer, "R", (5, -50, 35)))
    is_unchanged = (layer.vertex_colors == plain).all(axis=1)
    assert set(np.r_[labels("L") - 10, labels("R")][is_unchanged]) == {NAMES.index("inner") + 1}

    # A drag turns the brain, and leaves the map flat.
    before, start = layer.vertices.copy(), on_brain(layer, "R", (5, -50, 35))
    drag(viewer, start, np.add(start, (0, 10, 10)), steps=1)
    assert not np.allclose(layer.vertices, before) and np.allclose(viewer.scene.camera.angles, 0)
    viewer.dims.ndisplay = 2
    viewer.screenshot(flash=False)


def test_dropped_values_colour_the_brain_and_a_saved_map_brings_it_back(viewer, qtbot, tmp_path):
    (layer,) = viewer.open(write_annots(tmp_path), plugin="napari-sdd")
    dock = made(viewer, qtbot)
    nibabel.save(data_gifti(np.where(labels("L") == 4, 3.5, 1.5)), tmp_path / "lh.thick.shape.gii")
    viewer.open(tmp_path / "lh.thick.shape.gii", plugin="napari-sdd")
    settled(qtbot, dock)
    high, low = colour_at(viewer, *(on_brain(layer, "L", at) for at in [(-62, -25, 5), (-40, 48, 5)]))
    assert high.argmin() == 2 and low.argmin() == 1  # the yellow and the purple of viridis
    dock.export.export(tmp_path / "map.json")
    settled(qtbot, dock)
    viewer.layers.clear()
    viewer.open(tmp_path / "map.json", plugin="napari-sdd")
    settled(qtbot, dock)
    click(viewer, on_brain(viewer.layers["lh.six"], "L", (-62, -25, 5)))
    assert dock.selection.keys == ("L side",)


def test_labels_without_a_mesh_ask_for_it_and_deep_regions_can_be_clicked(viewer, qtbot, tmp_path):
    mesh = fsaverage5("L")
    nibabel.save(mesh_gifti(mesh.vertices[[*range(10_242), 0]], mesh.triangles), tmp_path / "own.surf.gii")
    assert not viewer.open(write_annot(tmp_path / "lh.own.annot", np.r_[labels("L"), 0]), plugin="napari-sdd")
    assert "“Mesh”" in open_dock(viewer).jobs.error.value
    viewer.open(tmp_path / "own.surf.gii", plugin="napari-sdd")
    dock, own = made(viewer, qtbot), viewer.layers["lh.own"]
    assert len(dock.workspace.layout.nodes) == 6 and not dock.explorer.surface.poses["R medial"].enabled

    (layer,) = viewer.open(write_dlabel(tmp_path), plugin="napari-sdd")
    assert not own.visible and not dock.inputs.surface.value
    press(made(viewer, qtbot).explorer.surface.poses["R medial"])
    click(viewer, layer.vertices[layer.vertex_values == 15].mean(axis=0))
    assert dock.selection.keys == ("R core",)
