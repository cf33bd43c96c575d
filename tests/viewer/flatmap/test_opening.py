import napari
import numpy as np
import pytest
from brains import brain_atlas, brain_network
from gui import finish
from napari.components import ViewerModel
from napari.layers import Points
from npe2 import PluginManager

from napari_sdd import InputError, flatten, load_map
from napari_sdd.viewer.flatmap import dock as demo
from napari_sdd.viewer.hooks import open_dock, write_layers


def test_without_a_window_a_saved_map_opens_as_plain_layers_and_saves_again(tmp_path, monkeypatch):
    monkeypatch.setattr(napari, "current_viewer", lambda: None)
    atlas = brain_atlas(6)
    flat = flatten(atlas, brain_network(atlas))
    flat.save(tmp_path / "map.json")
    PluginManager.instance().discover()
    model = ViewerModel()
    background, edges, nodes = model.open(tmp_path / "map.json", plugin="napari-sdd")
    np.testing.assert_array_equal(nodes.data, flat.positions[:, ::-1])
    assert len(background.data) >= len(flat.nodes)
    assert edges.shape_type.count("path") == len(flat.edges)
    nodes.save(str(tmp_path / "again.json"))
    assert load_map(tmp_path / "again.json") == flat


def test_the_writer_leaves_other_layers_alone(viewer, tmp_path):
    points = Points([(1, 2)])
    assert points.save(str(tmp_path / "points")) == [str(tmp_path / "points.csv")]
    with pytest.raises(InputError, match="None of these layers belongs to a flat map"):
        write_layers(str(tmp_path / "a.json"), [points.as_layer_data_tuple()])


def test_json_is_offered_only_for_the_layers_of_a_map(made, viewer, tmp_path):
    def offered(*types):
        made.qtbot.wait(10)
        return [".json"] in [
            each.filename_extensions for each in PluginManager.instance().iter_compatible_writers(types)
        ]

    for _ in range(2):
        viewer.layers.selection = [viewer.layers["map nodes"]]
        assert offered("points")
        viewer.layers.save(str(tmp_path / "map.json"), selected=True)
        assert load_map(tmp_path / "map.json") == made.layout
        viewer.layers.selection = [made.layer]
        assert not any(map(offered, ("labels", "points", "image", "shapes", "surface")))


def test_the_demo_shows_a_finished_map(viewer, qtbot, monkeypatch):
    monkeypatch.setattr(napari, "Viewer", lambda title: viewer)
    monkeypatch.setattr(napari, "run", lambda: finish(qtbot, open_dock(viewer).jobs))
    demo.open_demo()
    viewer.window.set_geometry(0, 0, 1280, 800)
    assert len(viewer.layers["map nodes"].data) == 82
