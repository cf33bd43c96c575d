from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
import shapely
from gui import SHIFT, canvas, click, colour_at, drag, hover, press
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QToolTip

from napari_sdd import load_map


def cell_colours(made):
    """The cells follow the paper in their layer."""
    return made.viewer.layers["map background"].face_color[1:][: len(made.scene["cells"].keys)]


def lit_discs(made):
    """The nodes whose discs have their full colour in the Points layer."""
    made.finish()
    layer, full = made.viewer.layers["map nodes"], made.explorer.figure.scene["nodes"].fill
    return set(layer.features["id"][np.isclose(layer.face_color, full, atol=1e-3).all(axis=1)])


@pytest.mark.parametrize("settings", [{"cells": "voronoi"}, {"view": "unfolded"}], ids=str)
def test_any_slider_lights_the_regions_of_its_slice(bench, viewer, qtbot, settings):
    bench.dock.settings.set_values(**settings)
    made = bench.make()
    assert lit_discs(made) == made.shown
    for order in [(0, 1, 2), (1, 0, 2), (2, 1, 0)]:
        viewer.dims.order, axis = order, order[0]
        viewer.dims.last_used = axis
        viewer.dims.set_current_step(axis, 5)
        qtbot.keyClick(canvas(viewer), Qt.Key.Key_Right)
        assert viewer.dims.current_step[axis] == 6
        cut = {key for key in made.shown if made.mask(key).take(6, axis).any()}
        cells = made.explorer.figure.scene["cells"]
        is_lit = np.isclose(cell_colours(made), cells.fill, atol=1e-3).all(axis=1)
        assert set(np.array(cells.keys)[is_lit]) == lit_discs(made) == cut != made.shown
    made.dock.slices.light.native.click()
    assert lit_discs(made) == made.shown


def test_a_click_on_the_map_shows_the_region_where_it_is_largest_and_outlines_it(made, viewer):
    made.type("only", "FRONT")
    made.finish()
    shadow = next(node.id for node in made.layout.nodes if node.shadow and node.side == "L")
    for order, key in [((0, 1, 2), "R N2"), ((2, 0, 1), "L N2"), ((1, 2, 0), shadow)]:
        viewer.dims.order, axis = order, order[0]
        click(viewer, made.at(key))
        assert made.selection.keys == (key,)
        areas = made.mask(key).sum(axis=order[1:])
        index = viewer.dims.current_step[axis]
        assert areas[index] == areas.max()
        voxels = np.argwhere(np.ones_like(made.voxels).take([0], axis))
        voxels[:, axis] = index
        world = (voxels * made.layer.scale + made.layer.translate)[:, order[1:]]
        rings = [shapely.Polygon(ring) for ring in made.explorer.outlines]
        inside = sum(shapely.contains_xy(ring, *world.T) for ring in rings) % 2
        np.testing.assert_array_equal(inside, made.mask(key)[tuple(voxels.T)])
        ring = np.tile(viewer.dims.point, (len(made.explorer.outlines[0]), 1))
        ring[:, order[1:]] = made.explorer.outlines[0]
        assert np.abs(colour_at(viewer, *ring[::3]) - (1, 0.48, 0)).max(axis=1).min() < 0.05


@pytest.mark.parametrize("ndisplay", [2, 3])
def test_a_click_in_the_volume_selects_its_node_on_that_side(made, viewer, ndisplay):
    viewer.dims.ndisplay, steps = ndisplay, viewer.dims.current_step
    for column, side in ((30, "L"), (9, "R")):
        column_of_voxels = made.voxels[:, 12, column]
        click(viewer, made.layer.data_to_world((steps[0], 12, column)))
        # In 3D the first axis points at the viewer.
        label = column_of_voxels[steps[0]] if ndisplay == 2 else column_of_voxels[column_of_voxels > 0][-1]
        assert made.selection.keys == (f"{side} N{label}",)
    assert viewer.dims.current_step[0] == steps[0]


def test_hovering_tells_name_path_volume_and_connections(made, viewer, weights, qtbot):
    viewer.mouse_over_canvas = True
    hover(viewer, made.at("L N5"))
    qtbot.waitUntil(lambda: "Nucleus 5" in QToolTip.text())
    tip = QToolTip.text()
    assert "root › MID › N5" in tip
    assert f"Volume {made.mask('L N5').sum() * 2 * 3 * 2.5:,.0f}" in tip
    assert f"To {weights.loc['L N5'].idxmax()} (" in tip
    assert f"From {weights['L N5'].idxmax()} (" in tip
    viewer.mouse_over_canvas = False


def test_search_finds_names_acronyms_and_larger_regions(made, qtbot):
    front = {f"{side} N{label}" for side in "LR" for label in range(1, 5)}
    line = made.dock.search.line.native
    for text, found in {"r n1": {"R N1"}, "nucleus 1": {"L N1", "R N1"}, "fron": front, "<b>": set()}.items():
        line.clear()
        qtbot.keyClicks(line, f"{text}\r")
        assert set(made.selection.keys) == found
    assert made.dock.search.description.value == "Nothing on the map is called <b>."


def test_edges_on_demand(made, viewer, weights):
    def ends():
        made.finish()
        return set(made.scene["edges"].ends)

    graph = nx.from_pandas_adjacency(weights, nx.DiGraph)
    usual, panel = ends(), made.dock.edges
    click(viewer, made.at("L N5"))
    assert ends() == {*graph.in_edges("L N5"), *graph.out_edges("L N5")}
    assert lit_discs(made) == {"L N5", *nx.all_neighbors(graph, "L N5")}
    panel.direction.value = "outputs"
    click(viewer, made.at("R N12"), SHIFT)
    assert ends() == set(graph.out_edges(["L N5", "R N12"]))
    boldest = made.scene["edges"].colour[:, 3]
    panel.rescale.native.click()
    assert ends() and not np.allclose(made.scene["edges"].colour[:, 3], boldest)

    def length(source, target, edge):
        return 1 / edge["weight"]

    panel.mode.value = "path"
    assert ends() == set(pairwise(nx.shortest_path(graph, "L N5", "R N12", length)))
    panel.mode.value = "tree"
    panel.hops.value = 2
    paths = nx.single_source_dijkstra_path(graph, "R N12", weight=length).values()
    assert ends() == {tuple(path[-2:]) for path in paths if 1 < len(path) <= 3}
    click(viewer, made.dock.view.to_world(np.add(made.scene.bounds[:2], 20)))
    assert ends() == usual
    assert lit_discs(made) == made.shown


def test_the_volume_takes_the_maps_colours_on_each_side_and_gets_its_own_back(made, viewer):
    own = made.layer.colormap
    made.dock.settings.colour.value = "strength"
    made.finish().dock.slices.colours.native.click()
    assert np.shares_memory(viewer.layers["brain (right side)"].data, made.voxels)
    index = viewer.dims.current_step[0]
    keys = [f"{side} N{made.voxels[index, 12, 30]}" for side in "LR"]
    wanted = made.explorer.figure.picture.colours[[made.layout.index[key] for key in keys], :3]
    assert not np.allclose(*wanted, atol=0.02)
    seen = colour_at(viewer, *(made.layer.data_to_world((index, 12, column)) for column in (30, 9)))
    np.testing.assert_allclose(seen, wanted, atol=0.01)
    made.layer.translate = (-40, 7, 50)
    viewer.reset_view()
    seen = colour_at(viewer, *(made.layer.data_to_world((index, 12, column)) for column in (30, 9)))
    np.testing.assert_allclose(seen, wanted, atol=0.01)
    made.dock.slices.colours.native.click()
    assert (made.layer.colormap, made.layer.opacity) == (own, 0.7)
    assert "brain (right side)" not in viewer.layers
    made.dock.slices.colours.native.click()
    viewer.layers.select_all()
    viewer.layers.remove_selected()
    assert not viewer.layers


@pytest.mark.parametrize("cells", ["territories", "voronoi"])
def test_a_dragged_node_takes_its_cell_and_edges_along_and_is_saved(bench, viewer, tmp_path, cells):
    bench.dock.settings.set_values(cells=cells)
    made = bench.make()
    home, others = made.place("L N5"), np.delete(made.layout.positions, made.layout.index["L N5"], axis=0)
    goal = home + 0.3 * (made.place("R N12") - home)
    click(viewer, made.at("L N5"))
    drag(viewer, made.at("L N5"), made.dock.view.to_world(goal))
    made.finish()
    np.testing.assert_allclose(made.place("L N5"), goal, atol=6)
    np.testing.assert_array_equal(np.delete(made.layout.positions, made.layout.index["L N5"], axis=0), others)
    cells, edges = made.scene["cells"], made.scene["edges"]
    rings = [ring for ring, key in zip(cells.rings, cells.keys, strict=True) if key == "L N5"]
    assert any(shapely.contains_xy(shapely.Polygon(ring), *goal) for ring in rings)
    start = next(line[0] for line, ends in zip(edges.lines, edges.ends, strict=True) if ends[0] == "L N5")
    assert np.hypot(*(start - made.place("L N5"))) == pytest.approx(
        made.explorer.figure.picture.dots[made.layout.index["L N5"]], abs=5
    )
    viewer.layers.save(str(tmp_path / "map.json"))
    np.testing.assert_array_equal(load_map(tmp_path / "map.json").positions, made.layout.positions)
    press(made.dock.hand.put_back)
    np.testing.assert_array_equal(made.finish().place("L N5"), home)
