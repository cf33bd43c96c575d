import shutil
from dataclasses import replace

import nibabel
import numpy as np
import pytest
from gui import choose, click, drag, finish, press

from napari_sdd import load_map


@pytest.fixture
def project(bare_bench, files, tmp_path):
    """The bench with its inputs as files of their own, the atlas among them."""
    folder = shutil.copytree(files, tmp_path / "project")
    towards = np.array([(0, 0, -2.5, 0), (-2, 0, 0, 0), (0, -3, 0, 0), (0, 0, 0, 1)])
    nibabel.save(nibabel.Nifti1Image(bare_bench.voxels.astype(np.int16), towards), folder / "brain.nii")
    (folder / "sizes.csv").write_text(
        "region,size,age\n" + "".join(f"N{n},{n}.5,{n % 3}.1\n" for n in range(1, 13))
    )
    bare_bench.folder = folder
    bare_bench.with_dock().viewer.open(folder / "brain.nii", plugin="napari-sdd")
    return bare_bench.with_tables()


def drag_label(made, key, shift):
    click(made.viewer, made.at(key))
    layers = made.finish().dock.view
    letter = next(letter for letter in layers.labels if letter.key == key)
    start = letter.texts.positions[letter.item]
    drag(made.viewer, layers.to_world(start), layers.to_world(start + shift))
    return start + shift


@pytest.mark.parametrize("first", ["atlas", "map, then atlas", "resume"])
def test_work_carries_on_the_next_day(project, viewer, first):
    project.dock.values.tables.value = project.folder / "sizes.csv"
    project.type("value", "size")
    project.make()
    for name, text in {"top": "20%", "width": "120", "colours": "magma"}.items():
        project.type(name, text)
    project.finish().drag("L N5", (30, 20))
    drag_label(project, "R N2", (0, 40))
    press(project.finish().dock.slices.planes["sagittal"])
    viewer.dims.set_current_step(2, 9)
    project.dock.slices.colours.native.click()
    shown = viewer.canvas.overlays.text.text, viewer.scene.camera.orientation
    saved = load_map(project.finish().export(project.folder / "map.json"))
    assert (list(saved.moves), list(saved.captions), saved.figure) == (["L N5"], ["R N2"], {"width": 120})
    project.restart()
    if first == "resume":
        press(project.dock.resume)
    else:
        moved = project.folder.rename(project.folder.with_name("moved"))
        for name in first.split(", then "):
            viewer.open(moved / {"map": "map.json", "atlas": "brain.nii"}[name], plugin="napari-sdd")
            project.finish()
        if first == "atlas":
            viewer.open(moved / "map.json", plugin="napari-sdd")
    assert project.finish().layout == saved
    assert project.dock.file_jobs.error.value == ""
    assert (viewer.dims.order, viewer.dims.current_step[2]) == ((2, 1, 0), 9)
    assert (viewer.canvas.overlays.text.text, viewer.scene.camera.orientation) == shown
    node = saved.index["L N5"]
    np.testing.assert_allclose(
        project.dock.volume.get_color(5), project.explorer.figure.picture.colours[node]
    )
    choose(viewer, "Flat map")
    assert list(viewer.window.dock_widgets.values()) == [project.dock] and project.dock.isVisible()
    assert project.explorer.link.layer is project.dock.inputs.layer
    # An atlas is named after its layer or its file.
    assert replace(project.make().layout, parcellation=saved.parcellation) == saved
    assert project.layout.figure == saved.figure
    if first == "atlas":
        press(project.dock.copy_python)
        assert replace(project.run_copied(), parcellation=saved.parcellation) == saved


def test_a_missing_file_is_asked_for_and_the_network_is_not_dropped_unasked(project, viewer, answers):
    saved = project.make().export(project.folder / "map.json")
    (project.folder / "first.csv").rename(project.folder / "renamed.csv")
    project.restart().viewer.open(saved, plugin="napari-sdd")
    assert (
        project.finish().dock.file_jobs.error.value == "first.csv was not found. Choose it under “Network”."
    )
    project.dock.inputs.network.value = None
    answers.append(False)
    assert project.make().layout == load_map(saved)
    project.dock.inputs.network.value = project.folder / "renamed.csv"
    project.dock.settings.controls["view"].value = "coronal"
    assert project.finish().layout.view == "coronal"
    assert project.layout.connections.weight.sum() == pytest.approx(load_map(saved).connections.weight.sum())


def test_a_difference_reopens_with_its_legend_and_both_networks(project, viewer):
    project.dock.inputs.others[0].value = project.folder / "second.csv"
    project.make().dock.compare.mode.value = "difference"
    saved = project.finish().export(project.folder / "map.json")
    project.restart().viewer.open(saved, plugin="napari-sdd")
    said = " ".join(text for mark in project.finish().scene.marks for text in getattr(mark, "strings", ()))
    assert "more in second" in said
    assert project.make().layout == load_map(saved)


def test_a_map_of_a_plain_layer_reopens_with_its_settings_and_finds_its_volume(made, viewer, tmp_path):
    made.type("top", "20%")
    made.dock.settings.colour.value = "degree"
    saved = made.finish().layout
    for name in ("map.json", "map.svg", "map.html"):
        made.export(tmp_path / name)
    made.restart().viewer.open(tmp_path / "map.json", plugin="napari-sdd")
    assert made.finish().layout.settings == saved.settings == load_map(tmp_path / "map.json").settings
    assert (made.dock.settings.settings().top, made.dock.settings.colour.value) == ("20%", "degree")
    assert "Degree" in made.scene["nodes"].tips[0]
    assert made.layout.edges == saved.edges
    made.dock.settings.controls["view"].value = "coronal"
    finish(made.qtbot, made.dock.jobs)
    assert "came from a file" in made.dock.jobs.error.value
    made.dock.jobs.say()
    viewer.layers.append(made.layer)
    assert made.finish().explorer.link.layer is made.layer
    assert made.make().layout == saved


def test_moves_can_be_undone_and_are_not_discarded_unasked(made, answers):
    controls, states = made.dock, [made.layout]
    states.append(made.drag("L N5", (150, 90)).layout)
    goal = drag_label(made, "R N2", (0, 40))
    states.append(made.finish().layout)
    np.testing.assert_allclose(made.layout.captions["R N2"].at, goal, atol=4)
    assert states[0].nodes != states[1].nodes == states[2].nodes
    for button, state in (("undo", 1), ("undo", 0), ("redo", 1), ("redo", 2), ("put_back", 0), ("undo", 2)):
        press(getattr(controls.hand, button))
        assert made.finish().layout == states[state]
    answers += [False, True]
    controls.settings.controls["view"].value = "coronal"
    assert (made.finish().layout, controls.settings.settings().view) == (states[2], "auto")
    controls.settings.controls["view"].value = "coronal"
    assert (made.finish().layout.view, made.layout.moves, made.layout.captions) == ("coronal", {}, {})


def test_notes_about_the_inputs_outlast_a_restyle(bench, weights, tmp_path):
    weights.rename(index={"L N5": "odd"}, columns={"L N5": "odd"}).to_csv(tmp_path / "odd.csv")
    bench.dock.inputs.network.value = tmp_path / "odd.csv"
    [about] = [note for note in bench.make().dock.jobs.notes if "left out" in note]
    bench.type("top", "5%")
    assert about in bench.finish().dock.jobs.notes


def test_a_map_far_from_its_tables_asks_for_them(project, viewer, tmp_path):
    project.dock.values.tables.value = project.folder / "sizes.csv"
    project.type("value", "age")
    (far := tmp_path / "a/b/c").mkdir(parents=True)
    saved = project.make().export(far / "map.json")
    assert "project" not in saved.read_text()
    project.restart().viewer.open(saved, plugin="napari-sdd")
    asked = project.finish().dock.file_jobs.error.value
    assert all(f"{name} was not found" in asked for name in ("brain.nii", "first.csv", "sizes.csv"))


def test_merged_codes_are_painted_anew_as_classes(project):
    (project.folder / "codes.csv").write_text("region,count\nN1,2\nN2,2\nN12,5\n")
    project.dock.values.tables.value = project.folder / "codes.csv"
    project.dock.inputs.network.value = None
    project.dock.settings.set_values(collapse=("FRONT",))
    assert project.make().layout.node_table()["count (as painted)"]["L FRONT"] == 4
    project.type("colours", "categories")
    assert project.finish().layout.node_table()["count"]["L FRONT"] == 2


def test_no_export_replaces_an_input(project):
    project.make()
    for name in ("first.csv", "regions.csv"):
        before = (project.folder / name).read_bytes()
        project.dock.export.export(project.folder / name)
        assert name in project.finish().dock.file_jobs.error.value
        assert (project.folder / name).read_bytes() == before


def test_own_names_and_the_slice_figure_are_exported(made, viewer, tmp_path):
    (tmp_path / "names.csv").write_text("region,label\nN5,Mine\n")
    made.dock.label_table.value = tmp_path / "names.csv"
    assert ">Mine<" in made.finish().export(tmp_path / "map.svg").read_text()
    assert "Mine" in made.export(tmp_path / "key.csv").read_text()
    viewer.dims.set_current_step(0, 7)
    made.dock.export_slices.export(tmp_path / "slice.svg")
    assert made.finish().dock.file_jobs.error.value == ""
    assert "AP = 14.0" in (tmp_path / "slice.svg").read_text()
