import numpy as np
import pandas as pd
import pytest
import shapely
from gui import click, colour_at, finish, press
from qtpy.QtWidgets import QApplication, QMenu

from napari_sdd import atlas_from_layer, measure, read_atlas
from napari_sdd.feedback import listening


@pytest.fixture
def counts(tmp_path):
    rows = [
        (
            f"m{animal}",
            "ab"[animal % 2],
            f"N{label}",
            side,
            10 * label + animal + 100 * (side == "R"),
            label + 3 * animal,
        )
        for animal in range(4)
        for label in range(1, 13)
        for side in "LR"
    ]
    table = pd.DataFrame(rows, columns=["animal", "group", "region", "side", "count", "spots"])
    table.to_csv(tmp_path / "counts.csv", index=False)
    return table


def texts(made):
    return [text for mark in made.finish().scene.marks for text in getattr(mark, "strings", ())]


def test_a_dropped_table_asks_for_its_column_and_paints_map_readout_and_volume(
    made, viewer, counts, tmp_path, qtbot
):
    positions = made.layout.positions
    viewer.open(tmp_path / "counts.csv", plugin="napari-sdd")
    finish(qtbot, made.dock.jobs)
    assert "Choose with “Value”" in made.dock.jobs.error.value
    line = made.dock.jobs.questions.fields["value"].native
    assert line.isVisibleTo(made.dock)
    line.actions()[0].trigger()
    menu = line.findChild(QMenu)
    next(action for action in menu.actions() if action.text() == "count").trigger()
    menu.close()
    press(made.dock.jobs.questions.button)
    np.testing.assert_array_equal(made.finish().layout.positions, positions)
    features = viewer.layers["map nodes"].features.set_index("id")
    assert (features["count"]["L N5"], features["count"]["R N5"]) == (51.5, 151.5)
    click(viewer, made.at("R N5"))
    assert "count: 15" in made.dock.search.description.value

    made.selection.set([])
    made.type("colours", "black,red")
    made.type("limits", "0,303")
    made.finish().dock.slices.colours.native.click()
    index = viewer.dims.current_step[0]
    label = made.voxels[index, 12, 30]
    seen = colour_at(viewer, *(made.layer.data_to_world((index, 12, column)) for column in (30, 9)))
    wanted = made.explorer.figure.picture.colours[[made.layout.index[f"{side} N{label}"] for side in "LR"]]
    np.testing.assert_allclose(seen, wanted[:, :3], atol=0.01)
    assert seen[0, 0] < seen[1, 0] > 2 * seen[1, 1]

    made.type("by", "group")
    made.dock.inputs.network.value = None
    assert len(made.make().explorer.figure.panels) == 2
    assert viewer.layers["map nodes"].features.set_index("id")["count: b"]["L N5"].tolist() == [52, 52]
    cells = made.scene["panel 2 cells"]
    place = viewer.layers["map nodes"].data[24 + made.layout.index["L N5"], ::-1]
    assert shapely.contains_xy(shapely.Polygon(cells.rings[cells.keys.index("L N5")]), *place)


def test_a_saved_map_is_repainted_without_its_atlas(made, viewer, counts, tmp_path):
    saved, positions = made.export(tmp_path / "map.json"), made.layout.positions
    made.restart().viewer.open(saved, plugin="napari-sdd")
    counts.drop(columns="spots").to_csv(tmp_path / "one.csv", index=False)
    made.finish().dock.settings.set_values(show=("of another table",))
    made.viewer.open(tmp_path / "one.csv", plugin="napari-sdd")
    layout = made.finish().layout
    assert made.explorer.link is None
    assert layout.values[0].values[layout.index["L N2"]] == 21.5
    np.testing.assert_array_equal(layout.positions, positions)


def test_data_from_layers_and_tables_colour_and_size_the_nodes(made, viewer):
    def value(key, title):
        tips = dict(zip(made.scene["nodes"].keys, made.scene["nodes"].tips, strict=True))
        return tips[key].split(f"{title}: ")[1].split("\n")[0]

    data = made.dock.settings
    ramp = np.broadcast_to(np.arange(40.0), made.voxels.shape)
    image = viewer.add_image(ramp, name="ramp", scale=made.layer.scale, translate=made.layer.translate)
    made.dock.values.layer.value = ("mean", image)
    assert "mean of ramp" in texts(made)
    assert float(value("L N5", "mean of ramp")) == pytest.approx(ramp[made.mask("L N5")].mean(), abs=0.06)

    inside = np.argwhere(made.mask("R N7")) * made.layer.scale + made.layer.translate
    points = viewer.add_points(inside[:3], name="cells")
    data.size.value = ("count", points)
    points.add(inside[-1])
    assert "count of cells" in texts(made)
    assert value("R N7", "count of cells") == "4"
    assert made.scene["nodes"].keys[made.scene["nodes"].radii.argmax()] == "R N7"

    viewer.layers.remove(image)
    assert "mean of ramp" not in texts(made)
    for choice, title in (("score", "score"), ("community", "Community")):
        data.colour.value = choice
        assert title in texts(made)

    made.dock.values.layer.value = ("count", points)
    made.type("per", "volume")
    layout = made.finish().layout
    assert layout.values[0].values[layout.index["R N7"]] == pytest.approx(
        4 / (15 * made.mask("R N7").sum()), 1e-4
    )


def test_points_are_followed_as_a_track(made, viewer, tmp_path):
    column = made.voxels[:, 12, 30]
    passed = [f"N{label}" for label in dict.fromkeys(column[column > 0].tolist())]
    ends = [made.layer.data_to_world((index, 12, 30)) for index in (0, len(column) - 1)]
    made.dock.values.layer.value = ("track", viewer.add_points(ends, name="probe"))
    assert made.finish().shown == {f"L {name}" for name in passed}
    assert made.dock.values.passes.value == f"probe passes L {', L '.join(passed)}."
    assert pd.read_csv(made.export(tmp_path / "track.csv"))["region"].tolist() == passed
    press(made.dock.copy_python)
    assert made.run_copied() == made.layout


def answer(bench, **answers):
    finish(bench.qtbot, bench.dock.jobs)
    questions = bench.dock.jobs.questions
    assert list(questions.fields) == list(answers)
    for option, text in answers.items():
        assert questions.fields[option].native.isVisibleTo(bench.dock)
        questions.fields[option].value = text
    press(questions.button)
    return bench.finish()


def painted(bench):
    return {
        node.id: value for node, value in zip(bench.layout.nodes, bench.layout.values[0].values, strict=True)
    }


def test_a_file_of_points_is_asked_about_before_the_first_map_and_resumed(bench, viewer, tmp_path):
    voxels = np.argwhere(bench.voxels)[::40]
    moved = pd.DataFrame(voxels - [5, 0, 2], columns=["x2", "y2", "z2"])
    pd.DataFrame(9 * voxels, columns=["x1", "y1", "z1"]).join(moved).to_csv(tmp_path / "cells.csv")
    bench.dock.values.points.value = tmp_path / "cells.csv"
    bench.type("point_origin", "5,0,2")
    press(bench.dock.make_button)
    counts = painted(answer(bench, point_columns="x2,y2,z2", point_axes="PIL", point_unit="voxel"))
    assert counts == {key: bench.mask(key)[tuple(voxels.T)].sum() for key in counts}
    press(bench.dock.copy_python)
    assert "point_origin=['5', '0', '2']" in QApplication.clipboard().text()

    saved = bench.export(tmp_path / "map.json")
    bench.restart().viewer.open(saved, plugin="napari-sdd")
    values = bench.finish().dock.values
    assert values.points.path.name == "cells.csv"
    assert values.options.values()["point_columns"] == ("x2", "y2", "z2")
    assert painted(bench) == counts


def test_layers_are_asked_about_their_zeros_and_their_lost_points(made, viewer):
    image = np.where(np.indices(made.voxels.shape)[1] < 12, 5.0, 0)
    layer = viewer.add_image(image, name="z", scale=made.layer.scale, translate=made.layer.translate)
    made.dock.values.layer.value = ("mean", layer)
    assert set(painted(answer(made, missing="0")).values()) - {None} == {5}
    made.type("missing", "none")
    assert painted(made.finish()) == pytest.approx({key: image[made.mask(key)].mean() for key in made.shown})

    inside = made.layer.data_to_world(np.argwhere(made.mask("R N7"))[0])
    made.dock.values.layer.value = ("count", viewer.add_points([inside, (-99, 0, 0), (-98, 0, 0)]))
    assert painted(answer(made, points_outside="ignore"))["R N7"] == 1


def test_points_fall_into_the_same_regions_of_a_layer_as_of_its_file(viewer, data):
    file, cells = data / "mouse/annotation_100.nrrd", data / "values/brainmapper/points.npy"
    [layer] = viewer.open(file, plugin="napari-sdd")
    with listening(lambda _: None):
        atlases = read_atlas(file), atlas_from_layer(layer)
        for axes in ("PIL", "PIR"):
            stored, shown = (
                measure(each, points=cells, point_axes=axes, point_unit="um") for each in atlases
            )
            pd.testing.assert_frame_equal(stored.table(), shown.table())
