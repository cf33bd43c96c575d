from dataclasses import replace
from itertools import combinations, permutations

import numpy as np
import pytest
import shapely
from gui import SHIFT, click, colour_at, drag, hover, our_callbacks, pixel, wheel

from napari_sdd.scene.colours import rgba, solid
from napari_sdd.scene.marks import Discs, Paths, Polygons, Scene, Texts, arrows
from napari_sdd.scene.text import box_bounds
from napari_sdd.viewer.canvas.mark_layers import MOST_PATHS, mark_pieces, mesh
from napari_sdd.viewer.canvas.scene_layers import Pointer, SceneLayers
from napari_sdd.viewer.painting import pick

SQUARE = np.array([(0, 0), (30, 0), (30, 30), (0, 30)], float)
CELLS = Polygons(
    "cells",
    [SQUARE, SQUARE + np.array([70, 0])],
    rgba(["#ff0000", "#00ff00"]),
    solid("#000000", 2),
    0.5,
    ["a", "b"],
)
NODES = Discs(
    "nodes",
    np.array([(15.0, 60.0)]),
    np.array([10.0]),
    solid("#0000ff", 1),
    solid("#000000", 1),
    keys=["c"],
    tips=["<b>c"],
)
LETTER = Texts("caption", np.array([(80.0, 60.0)]), ["L"], np.array([40.0]), solid("#ff00ff", 1), bold=True)


def lines(count):
    rows = [np.array([(35, 40), (50, 45 + row / count), (65, 40)], float) for row in range(count)]
    return Paths("edges", rows, solid("#000000", count), np.full(count, 2.0), arrowhead=4)


SCENE = Scene((CELLS, lines(1), NODES, LETTER), (0, 0, 100, 80))


@pytest.fixture
def volume(viewer):
    voxels = np.ones((20, 10, 14), np.uint8)
    return viewer.add_labels(voxels, scale=(100, 50, 80), translate=(-700, 3000, 40), units="µm")


@pytest.fixture
def shown(viewer, volume):
    layers = SceneLayers(viewer, "test")
    layers.show(SCENE)
    yield layers
    layers.clear()


def assert_upright(viewer, layers):
    layers.settle()
    points = [(15, 15), (85, 15), (15, 60), (50, 70), (74, 52), (86, 52)]
    expected = [(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 1), (1, 0, 1), (1, 1, 1)]
    np.testing.assert_allclose(
        colour_at(viewer, *map(layers.to_world, points)),
        expected,
        atol=0.05,
        err_msg=str(viewer.dims.displayed),
    )
    red, green, blue = (pixel(viewer, layers.to_world(point)) for point in points[:3])
    assert red.x() < green.x()
    assert red.y() < blue.y()


def test_it_stays_upright_beside_the_volume_and_leaves_the_sliders_alone(viewer, volume):
    ranges = viewer.dims.range
    layers = SceneLayers(viewer, "test")
    layers.show(SCENE)
    for ndisplay, orders in ((2, permutations(range(3))), (3, [(2, 1, 0), (1, 2, 0)])):
        viewer.dims.ndisplay = ndisplay
        for order in orders:
            viewer.dims.order = order
            viewer.dims.set_current_step(order[0], 3)
            assert_upright(viewer, layers)
            assert viewer.dims.range == ranges
            assert viewer.dims.current_step[order[0]] == 3
            end, start = pixel(viewer, volume.extent.world[1]), pixel(viewer, layers.to_world((0, 0)))
            assert end.x() < start.x() or end.y() < start.y()


@pytest.mark.parametrize("order", [(1, 0, 2), (2, 1, 0)])
def test_the_slice_stays_as_layers_come_and_go(viewer, volume, order):
    viewer.dims.order = order
    viewer.dims.current_step = (3, 4, 5)
    layers = SceneLayers(viewer, "test")
    layers.show(SCENE)
    assert viewer.dims.current_step[order[0]] == (3, 4, 5)[order[0]]
    viewer.add_points([(0, 3100, 200)], scale=(100, 50, 80), units="µm")
    viewer.layers.pop()
    layers.clear()
    assert viewer.dims.point == tuple(volume.data_to_world((3, 4, 5)))


def test_it_follows_a_flipped_camera_and_the_home_button(viewer, shown):
    viewer.dims.order = (2, 1, 0)
    viewer.scene.camera.orientation2d = ("up", "left")
    viewer.scene.camera.zoom *= 9
    viewer.reset_view()
    assert_upright(viewer, shown)


def test_it_is_drawn_in_3d_and_without_a_volume(viewer):
    viewer.dims.ndisplay = 3
    layers = SceneLayers(viewer, "test")
    layers.show(SCENE)
    viewer.add_labels(np.ones((9, 9, 9), int))
    layers.fit()
    assert_upright(viewer, layers)
    viewer.dims.ndisplay = 2
    viewer.layers.pop()
    layers.fit()
    assert_upright(viewer, layers)


def test_new_colours_leave_the_geometry_alone(viewer, shown, volume, monkeypatch):
    layers, refills = list(viewer.layers), []
    add = shown.layers["cells"].add
    monkeypatch.setattr(
        shown.layers["cells"], "add", lambda *data, **looks: refills.append(add(*data, **looks))
    )
    shown.update(replace(CELLS, rings=[ring.copy() for ring in CELLS.rings], fill=CELLS.fill[::-1]))
    np.testing.assert_allclose(colour_at(viewer, shown.to_world((15, 15))), [(0, 1, 0)], atol=0.05)
    assert not refills
    shown.show(replace(SCENE, marks=(replace(CELLS, rings=[SQUARE + 1, SQUARE + 2]), NODES)))
    assert refills
    assert list(viewer.layers) == layers
    assert len(shown.layers["edges"].data) == 0
    assert viewer.layers.selection.active is volume


def test_many_lines_become_one_mesh_in_the_same_place(viewer, shown):
    place = viewer.layers.index(shown.layers["edges"])
    shown.update(lines(MOST_PATHS + 1))
    assert type(viewer.layers[place]).__name__ == "Surface"
    assert viewer.layers[place].name == "test edges"
    on_line, mirrored = (57.5, 42.7), (42.7, 57.5)  # the second is where swapped axes would put it
    for order in [(0, 1, 2), (0, 2, 1), (1, 2, 0), (1, 0, 2)]:
        viewer.dims.order = order
        seen = colour_at(viewer, shown.to_world(on_line), shown.to_world(mirrored))
        np.testing.assert_allclose(seen, [(0, 0, 0), (1, 1, 1)], atol=0.05, err_msg=str(order))
    shown.update(lines(0))
    np.testing.assert_allclose(colour_at(viewer, shown.to_world(on_line)), [(1, 1, 1)], atol=0.05)


def test_removed_layers_return_only_on_request_and_renamed_ones_are_kept(viewer, shown):
    shown.layers["nodes"].name = "mine"
    viewer.layers.remove(shown.layers["cells"])
    shown.update(replace(CELLS, fill=CELLS.fill[::-1]))
    shown.show(SCENE, restore=False)
    assert "test cells" not in viewer.layers
    shown.show(SCENE)
    assert [layer.name for layer in viewer.layers][1:] == [
        "test paper",
        "test cells",
        "test edges",
        "mine",
        "test labels",
    ]


def test_removing_every_layer_lets_go_of_the_viewer(viewer, shown):
    gone = []
    shown.vanished.connect(lambda: gone.append(True))
    assert our_callbacks(viewer)
    for layer in shown.layers.values():
        viewer.layers.remove(layer)
    assert gone == [True]
    assert not our_callbacks(viewer)


def test_two_scenes_stand_apart(viewer, shown):
    second = SceneLayers(viewer, "second")
    second.show(SCENE)
    assert (second.to_world((0, 0)) >= shown.to_world((100, 80)) - 1e-6)[-2:].any()
    assert_upright(viewer, second)


def test_labels_grow_with_the_zoom_and_never_pile_up(viewer, shown, qtbot):
    grid = np.mgrid[2:98:2.5, 2:78:2.5].reshape(2, -1).T
    keys = [f"N{number}" for number in range(len(grid))]
    shown.update(Texts("labels", grid, keys, np.full(len(grid), 0.6), solid("#000000", len(grid)), keys=keys))
    caption = replace(LETTER, positions=grid[[500]], sizes=np.array([2.0]), keys=["N500"])
    shown.captions = lambda: [caption]
    shown.settle()
    far = [letter for letter in shown.labels if letter.texts.keys]
    assert 20 < len(far) < 300
    assert "N500" in [letter.key for letter in far]
    for first, second in combinations([box_bounds(letter.box) for letter in far], 2):
        assert (first[:2] >= second[2:]).any() or (second[:2] >= first[2:]).any()
    shown.zoom_to((40, 30, 60, 50))
    qtbot.waitUntil(lambda: not any(len(letter.texts.halo) for letter in shown.labels))
    inside = np.flatnonzero((abs(grid - (50, 40)) < 10).all(axis=1))
    assert set(inside) <= {letter.item for letter in shown.labels}


@pytest.mark.parametrize("ndisplay", [2, 3])
def test_the_pointer_reports_clicks_hovering_and_drags(viewer, shown, volume, ndisplay):
    viewer.dims.order, viewer.dims.ndisplay = (2, 1, 0), ndisplay
    if ndisplay == 3:
        viewer.scene.camera.angles = (10, 25, 5)
    pointer, events = Pointer(shown), []
    pointer.clicked.connect(lambda hit, pin: events.append((hit and hit.key, pin)))
    pointer.clicked_beside.connect(lambda: events.append("beside"))
    pointer.hovered.connect(lambda hit: events.append(hit.tip))
    click(viewer, shown.to_world((85, 15)))
    click(viewer, shown.to_world((15, 60)), SHIFT)
    click(viewer, shown.to_world((50, 70)))
    click(viewer, volume.extent.world.mean(axis=0))
    hover(viewer, shown.to_world((15, 60)))
    assert events == [("b", False), ("c", True), (None, False), "beside", "<b>c"]

    pointer.can_drag = lambda hit: hit.mark == "nodes"
    pointer.dragged.connect(lambda hit, shift, released: events.append((*shift, released)))
    camera = viewer.scene.camera.center, viewer.scene.camera.angles
    drag(viewer, shown.to_world((15, 60)), shown.to_world((45, 50)))
    np.testing.assert_allclose(events[-1], (30, -10, True), atol=1)
    np.testing.assert_allclose((viewer.scene.camera.center, viewer.scene.camera.angles), camera, atol=1e-3)
    pointer.close()


def test_a_hole_is_empty_to_the_eye_and_to_the_mouse(viewer, shown):
    shown.update(replace(CELLS, holes=[[SQUARE / 5 + 4, SQUARE / 5 + 18], []]))
    points = [(7, 7), (21, 21), (14, 14), (7, 21), (2, 2)]
    np.testing.assert_allclose(
        colour_at(viewer, *map(shown.to_world, points)), [(1, 1, 1)] * 2 + [(1, 0, 0)] * 3, atol=0.05
    )
    assert [bool(pick(shown.scene.marks, point)) for point in points] == [False, False, True, True, True]


@pytest.mark.parametrize("head", ["arrow", "bar"])
def test_a_mesh_covers_each_kind_of_head(head):
    line = Paths(
        "edges", [np.array([(0.0, 0), (50, 0)])] * 2, solid("#000000", 2), np.zeros(2), 0, 9, head=head
    )
    vertices, faces, _ = mesh([mark_pieces(line, 0)])
    area = shapely.area(shapely.polygons(vertices[faces])).sum()
    assert area == pytest.approx(shapely.area(shapely.polygons(arrows(line)[1])).sum())


def test_lettering_for_the_screen_is_asked_for_at_each_zoom_and_may_turn(viewer, shown):
    asked = []
    turned = replace(LETTER, angles=np.array([180.0]))
    shown.update(replace(LETTER, for_screen=lambda least: asked.append(least) or turned))
    seen = colour_at(viewer, shown.to_world((86, 52)), shown.to_world((74, 68)))
    np.testing.assert_allclose(seen, [(1, 0, 1), (1, 1, 1)], atol=0.05)
    wheel(viewer, shown.to_world((50, 40)), 3)
    shown.settle()
    assert asked[-1] == pytest.approx(asked[0] / 1.25**3)
