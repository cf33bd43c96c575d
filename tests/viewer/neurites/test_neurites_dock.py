from dataclasses import replace
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from gui import LEFT, PLAIN, SHIFT, canvas, children, choose, finish, pixel, press
from qtpy.QtCore import QEvent, QPoint, QPointF, Qt
from qtpy.QtGui import QMouseEvent, QWheelEvent
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QAbstractButton, QApplication, QComboBox, QDockWidget, QLineEdit
from scipy.spatial.distance import cdist
from skeletons import FORKED_SWC, write_files

from napari_sdd import flatten, read_atlas, read_network, read_neurites
from napari_sdd.io import samples
from napari_sdd.neurites.circuit import Browser
from napari_sdd.neurites.neurites import Neurites
from napari_sdd.neurites.synthetic import synthetic_circuit
from napari_sdd.viewer.atlas_layers import atlas_from_layer
from napari_sdd.viewer.controls.jobs import JobRunner
from napari_sdd.viewer.hooks import get_skeleton_reader, read_labels
from napari_sdd.viewer.neurites.dock import NeuritesDock
from napari_sdd.viewer.neurites.tiers import TiersWidget
from napari_sdd.viewer.neurites.volume_link import SAMPLE_LAYER

NO_BUTTON = Qt.MouseButton.NoButton


@pytest.fixture(scope="module")
def circuit():
    return synthetic_circuit(40, steps=16)


@pytest.fixture
def empty(viewer):
    dock = NeuritesDock(viewer)
    viewer.window.add_dock_widget(dock, name="Neurites", add_vertical_stretch=False)
    return dock


@pytest.fixture
def dock(empty, circuit):
    empty.viewer.add_image(np.zeros((60, 120, 120), np.uint8), scale=(5, 5, 5))
    show(empty, circuit)
    QApplication.processEvents()
    return empty


@pytest.fixture
def tiers(qtbot, circuit):
    """A dock that has only its tiers, for the gestures that need no viewer."""
    subway = TiersWidget(JobRunner())
    qtbot.addWidget(subway)
    subway.browse(Browser(circuit), "direction")
    subway.show()
    qtbot.waitExposed(subway)
    return SimpleNamespace(subway=subway)


def show(dock, circuit):
    dock.set_result(Neurites(circuit, np.arange(len(circuit))))


def click(view, xy, modifier=PLAIN):
    QTest.mouseClick(view, LEFT, modifier, QPointF(*xy).toPoint())
    QApplication.processEvents()


def move(view, xy, buttons=NO_BUTTON):
    QApplication.sendEvent(
        view, QMouseEvent(QEvent.Type.MouseMove, QPointF(*xy), QPointF(*xy), NO_BUTTON, buttons, PLAIN)
    )


def wheel(view, notches, modifier=PLAIN):
    at, phase = QPointF(100, 100), Qt.ScrollPhase.NoScrollPhase
    QApplication.sendEvent(
        view, QWheelEvent(at, at, QPoint(), QPoint(0, -120 * notches), NO_BUTTON, modifier, phase, False)
    )


def in_view(dock):
    return [each.track.neurite for each in dock.subway.frame.placed]


def glyph(dock, lone=True):
    """The centre and the sites of a glyph on the first track."""
    first = dock.subway.frame.placed[0]
    glyphs = first.track.glyphs
    item = np.flatnonzero(glyphs.counts == 1)[0] if lone else glyphs.counts.argmax()
    return glyphs.centres[item] + first.origin, glyphs.members(item)


def overlay(dock):
    return {mark.name: mark for mark in dock.subway.workspace.overlay}


def test_the_empty_dock_says_what_to_do_and_the_sample_fits_the_screen(empty, qtbot):
    assert "try the sample" in empty.hint.value
    press(empty.load_button)
    assert "Choose skeleton files" in empty.jobs.error.value
    press(empty.sample_button)
    finish(qtbot, empty.jobs)
    qtbot.wait(50)
    assert SAMPLE_LAYER in empty.viewer.layers
    assert len(in_view(empty)) >= 2
    assert empty.window().height() <= 800
    assert empty.window().width() <= 1280
    assert empty.subway.navigation.geometry().right() < empty.subway.overview.x() < empty.subway.workspace.x()
    for holder in (empty, empty.subway.toolbar.native):
        for control in children(holder, QAbstractButton, QComboBox, QLineEdit):
            assert control.toolTip() or control.parent().toolTip() or control.parent().parent().toolTip()


def test_the_windows_slide_together(dock):
    subway = dock.subway
    wheel(subway.workspace, 6)
    assert in_view(dock)[0] > 0
    QTest.mousePress(subway.navigation, LEFT, PLAIN, QPoint(8, 20))
    move(subway.navigation, (8, subway.navigation.height() / 2), LEFT)
    QTest.mouseRelease(subway.navigation, LEFT, PLAIN, QPoint(8, subway.navigation.height() // 2))
    assert in_view(dock)[0] == pytest.approx(80, abs=5)
    first = subway.tiers.overview_first
    assert subway.overview.scene["names"].strings[0] == subway.browser.circuit.names[first]
    click(subway.overview, (40, 10))
    assert in_view(dock)[0] == subway.browser.selected == first
    forest = subway.browser.circuit.forest
    assert cdist([dock.viewer.scene.camera.center[:0:-1]], forest.xyz[forest.of(first), :2]).min() < 1e-3
    wheel(subway.overview, 3)
    assert subway.tiers.overview_first == in_view(dock)[0] == first + 3
    wheel(subway.workspace, -3, Qt.KeyboardModifier.ControlModifier)
    low, high = subway.frame.placed[0].track.window
    assert 0 < low < high < subway.browser.circuit.forest.reach[first + 3]


def test_hovering_links_a_synapse_and_a_double_click_fetches_its_partner(tiers, circuit):
    subway, sites = tiers.subway, circuit.sites
    centre, (site,) = glyph(tiers)
    partner = sites.partner[site]
    move(subway.workspace, centre)
    assert overlay(tiers)["signpost name"].strings == [circuit.names[partner]]
    assert circuit.names[partner] in subway.workspace.toolTip()
    move(subway.workspace, (2, 2))
    assert not overlay(tiers)

    QTest.mouseDClick(subway.workspace, LEFT, PLAIN, QPointF(*centre).toPoint())
    QTest.mouseRelease(subway.workspace, LEFT, PLAIN, QPointF(*centre).toPoint())
    assert in_view(tiers)[:2] == [0, partner]
    move(subway.workspace, centre)
    (link,) = overlay(tiers)["links chosen"].lines
    assert np.linalg.norm(link - subway.frame.places(np.array([site, sites.twin[site]])), axis=1).max() < 9
    of_pair = np.flatnonzero((circuit.synapses.neurite == (0, partner)).all(axis=1))
    marked = subway.frame.places(np.flatnonzero(np.isin(sites.synapse, of_pair)))
    assert set(map(tuple, overlay(tiers)["rings pair"].centres)) == set(map(tuple, marked))


def test_a_click_centres_the_slice_and_the_3d_view(dock, circuit):
    viewer = dock.viewer
    centre, (site,) = glyph(dock)
    click(dock.subway.workspace, centre)
    world = circuit.sites.xyz[site][::-1]
    vesicles = circuit.synapses.attributes["vesicles"][circuit.sites.synapse[site]]
    assert f"vesicles: {vesicles:.0f}" in dock.details.value
    assert viewer.dims.point == pytest.approx(world, abs=2.5)  # the nearest slice
    assert viewer.dims.range[0].step == 5
    for order, ndisplay in (((0, 1, 2), 2), ((2, 0, 1), 2), ((2, 0, 1), 3), ((0, 1, 2), 3)):
        viewer.dims.order, viewer.dims.ndisplay = order, ndisplay
        click(dock.subway.workspace, centre)
        assert (pixel(viewer, world) - canvas(viewer).rect().center()).manhattanLength() < 4
    QTest.keyClicks(dock.unit_size.native, "2 2 4\r")
    assert viewer.scene.camera.center == pytest.approx(world / (4, 2, 2))


def test_converted_skeletons_keep_their_place_in_a_volume(empty, tmp_path):
    (tmp_path / "a.swc").write_text("# units 8 nm\n1 1 200 200 200 1 -1\n2 3 300 200 200 1 1")
    cases = [(800, "nm", "", 1600), (0.8, "µm", "", 1.6), (100, None, "", 200), (1, None, "100", 2)]
    for scale, units, typed, place in cases:
        empty.viewer.layers.clear()
        empty.viewer.add_image(np.zeros((5, 5, 5), np.uint8), scale=(scale,) * 3, units=units)
        empty.unit_size.value = typed
        empty.set_result(read_neurites(tmp_path / "a.swc"))
        layer = empty.volumes.layers["neurites"]
        assert layer.data_to_world(layer.data[0, 0]) == pytest.approx([place] * 3)


def test_skeletons_of_another_space_and_the_sample_go_beside_the_volume(dock, qtbot):
    QTest.keyClicks(dock.unit_size.native, "0.001\r")
    assert "outside the volume" in dock.board.warnings.value
    assert np.abs(dock.viewer.layers.extent.world).max() < 700
    press(dock.sample_button)
    finish(qtbot, dock.jobs)
    click(dock.subway.workspace, glyph(dock)[0])
    browser, layer = dock.subway.browser, dock.viewer.layers[SAMPLE_LAYER]
    assert layer.extent.world[1, -1] < 5
    assert layer.get_value(dock.viewer.dims.point, world=True) - 1 in (browser.selected, browser.partner)


def test_a_cluster_fans_out_and_its_synapses_can_be_chosen(tiers):
    centre, members = glyph(tiers, lone=False)
    click(tiers.subway.workspace, centre)
    fan = overlay(tiers)["fan 0"]
    assert len(fan.centres) == len(members) > 1
    click(tiers.subway.workspace, fan.centres[-1])
    assert tiers.subway.browser.site == members[-1]
    click(tiers.subway.workspace, centre)
    assert "fan 0" not in overlay(tiers)


def test_branches_expand_and_collapse_on_a_click(tiers):
    subway = tiers.subway
    tiers.subway.rows.value = 1
    first = subway.frame.placed[0]
    clear = np.abs(first.track.stubs[:, 1, :1] - first.track.glyphs.centres[:, 0]).min(axis=1).argmax()
    branch = first.track.hidden[clear][0]
    click(subway.workspace, first.track.stubs[clear, 1] + first.origin)
    first = subway.frame.placed[0]
    assert branch in first.track.branches
    along = np.linspace(*first.track.lines[first.track.branches.tolist().index(branch)][1:], 30)[3:]
    taken = np.vstack([first.track.glyphs.centres, first.track.stubs[:, 0]])
    click(subway.workspace, along[cdist(along, taken).min(axis=1).argmax()] + first.origin)
    first = subway.frame.placed[0]
    assert branch not in first.track.branches
    click(subway.workspace, np.add(first.origin, (2, first.track.lines[0][0, 1])), SHIFT)
    assert subway.frame.placed[0].track.subway.shown.all()
    press(tiers.subway.reset)
    assert len(subway.frame.placed[0].track.branches) == 1


def test_sort_pin_pivot_and_filter_by_attribute_wiring_and_space(dock, circuit):
    browser, filters, inputs = dock.subway.browser, dock.filters, circuit.attributes["inputs"]
    dock.sorting.attributes[0].value = "inputs"
    dock.sorting.falling[0].value = True
    assert in_view(dock)[0] == inputs.argmax()
    click(dock.subway.overview, (40, 10), SHIFT)
    filters.attribute.value = "compartment"
    QTest.keyClicks(filters.condition.native, "axon\r")
    assert filters.tally.value == "40 of 160 neurites"
    wheel(dock.subway.workspace, 20)
    assert in_view(dock)[0] == inputs.argmax()
    press(dock.subway.pivot)
    assert in_view(dock)[1] == circuit.shared_with(inputs.argmax()).argmax()
    assert [heat.tag for heat in dock.subway.heat] == ["P", "1"]
    press(filters.partners)
    assert len(browser.order) == 1 + circuit.attributes["partners"][inputs.argmax()]
    QTest.keyClicks(filters.condition.native, "x\r")
    assert "No neurite matches" in dock.jobs.error.value
    press(filters.show_all)
    assert (len(browser.order), dock.jobs.error.value) == (160, "")

    forest, camera = circuit.forest, dock.viewer.scene.camera
    tip = forest.xyz[:, 0].argmax()
    camera.center, camera.zoom = tuple(forest.xyz[tip, 1::-1]), 200
    press(dock.filters.in_view)
    assert browser.order.tolist() == [forest.owner[tip]]
    press(dock.filters.show_all)
    labels = np.ones((9, 9, 9), np.uint8)
    labels[..., 2:] = 2
    dock.viewer.add_labels(labels, scale=(100, 100, 100))
    press(dock.filters.in_label)
    assert set(browser.order) == set(forest.owner[forest.xyz[:, 0] < 150])


def test_colours_roots_and_lengths_in_the_unit_of_the_axes(empty, circuit, qtbot):
    show(empty, replace(circuit, forest=replace(circuit.forest, unit="nm")))
    browser, reach = empty.subway.browser, circuit.forest.reach
    empty.colour.value = "partner"
    assert circuit.names[circuit.shared_with(0).argmax()] in empty.colour_key.scene["legend text"].strings
    assert len(np.unique(empty.subway.workspace.scene["synapses"].fill, axis=0)) > 3
    centre, (site,) = glyph(empty)
    click(empty.subway.workspace, centre)
    empty.sections["Colour"].expand()
    press(empty.root_synapse)
    finish(qtbot, empty.jobs)
    assert browser.circuit.forest.distance[circuit.sites.node[site]] == 0 < circuit.sites.distance[site]
    assert empty.subway.frame.placed[0].track.window[1] == browser.circuit.forest.reach[0] != reach[0]
    QTest.keyClicks(empty.root_node.native, "9999\r")
    finish(qtbot, empty.jobs)
    assert "has no node 9999" in empty.jobs.error.value
    press(empty.root_soma)
    finish(qtbot, empty.jobs)
    empty.filters.attribute.value = "longest path"
    QTest.keyClicks(empty.filters.condition.native, ">0.2\r")
    assert browser.order.tolist() == np.flatnonzero(reach > 200).tolist()


def test_the_image_round_a_synapse_is_shown_while_there_is_one(empty, circuit, qtbot):
    show(empty, circuit)
    centre, (site,) = glyph(empty)
    click(empty.subway.workspace, centre)
    assert not empty.image.visible
    volume, scale = np.zeros((9, 40, 40), np.uint8), np.array([4, 2, 1])
    volume[4, 20, 20], volume[5, 18, 24] = 255, 128
    layer = empty.viewer.add_image(
        volume, scale=scale, translate=circuit.sites.xyz[site][::-1] - scale * (4, 20, 20)
    )
    empty.image.span.value = 24  # ten pixels to a unit
    finish(qtbot, empty.image_jobs)
    assert empty.image.visible and "section 4; 24" in empty.image.caption.value
    rows, columns = np.nonzero(empty.image.pixels[..., 0] == 255)
    assert (rows.min(), rows.max(), columns.min(), columns.max()) == (110, 129, 115, 124)
    empty.image.offset.value = 1
    finish(qtbot, empty.image_jobs)
    assert empty.image.pixels[80, 160].tolist() == [128, 128, 128, 255]
    empty.image.offset.value = 5
    finish(qtbot, empty.image_jobs)
    assert "lies outside" in empty.image.caption.value
    empty.viewer.layers.remove(layer)
    assert not empty.image.visible


def test_a_multiple_hit_axon_comes_alongside_its_target_and_is_exported(dock, circuit, qtbot, tmp_path):
    dock.sections["Hits"].expand()
    dock.hits.own.value = False
    source, target, count = (column[circuit.pairs.synapses.argmax()] for column in circuit.pairs)
    item = dock.hits.list.item(0)
    assert item.text() == f"{count} ×  {circuit.names[source]} → {circuit.names[target]}"
    QTest.mouseClick(dock.hits.list.viewport(), LEFT, PLAIN, dock.hits.list.visualItemRect(item).center())
    assert set(in_view(dock)[:2]) == {source, target}
    assert "links pair" in overlay(dock)
    assert circuit.names[dock.subway.browser.selected] in dock.chart.scene.title

    for exporter, name in ((dock.export, "a.svg"), (dock.export, "a.csv"), (dock.export_chart, "chart.svg")):
        exporter.export(tmp_path / name)
        finish(qtbot, dock.file_jobs)
    names = ElementTree.parse(tmp_path / "a.svg").find(".//*[@id='names']")
    assert [text.text for text in names] == [circuit.names[each] for each in in_view(dock)]
    assert pd.read_csv(tmp_path / "a.csv").path_distance.tolist() == pytest.approx(circuit.sites.distance)
    assert "branch order" in (tmp_path / "chart.svg").read_text()


def test_a_labels_layer_is_skeletonised_where_it_lies(empty, qtbot, tmp_path):
    labels = np.zeros((40, 9, 9), np.uint8)
    labels[:, 1:4, 1:4], labels[:10, 5:8, 5:8] = 3, 4
    empty.inputs.source.value = empty.viewer.add_labels(
        labels, scale=(40, 16, 16), translate=(1000, 0, 0), units="nm"
    )
    empty.options.controls["synapses"].value = write_files(
        tmp_path, s_csv="pre_id,post_id,x,y,z\n3,4,64,64,1200"
    )[0]
    press(empty.load_button)
    finish(qtbot, empty.jobs)
    circuit = empty.subway.browser.circuit
    assert (circuit.forest.ids, circuit.forest.unit, circuit.pairs.synapses.tolist()) == (
        ["3", "4"],
        "nm",
        [1],
    )
    assert circuit.forest.reach == pytest.approx([1560, 360], abs=70)
    assert circuit.forest.xyz[circuit.forest.of(0)].mean(axis=0) == pytest.approx((32, 32, 1780), abs=30)


def test_dropped_files_open_the_dock_with_the_tables_beside_them(viewer, qtbot, tmp_path):
    *skeletons, _ = write_files(tmp_path, a_swc=FORKED_SWC, b_swc=FORKED_SWC, neurons_csv="id,name\na,A\nb,B")
    assert get_skeleton_reader(str(_)) is None
    viewer.open(skeletons, plugin="napari-sdd")
    _, dock = viewer.window.add_plugin_dock_widget("napari-sdd", "Neurites")
    finish(qtbot, dock.jobs)
    assert (dock.subway.browser.circuit.names, viewer.dims.ndisplay) == (["A", "B"], 3)
    dock.export.export(tmp_path / "neurons.csv")
    finish(qtbot, dock.file_jobs)
    assert dock.file_jobs.error.value and (tmp_path / "neurons.csv").read_text().startswith("id,name")
    skeletons[0].write_text("1 1 0 0 0 1 5")
    press(dock.load_button)
    finish(qtbot, dock.jobs)
    assert "line 1" in dock.jobs.error.value
    assert len(in_view(dock)) == 2


def test_a_region_or_a_neuron_on_the_flat_map_leads_to_its_neurites(dock, circuit):
    atlas, browser = read_atlas(samples.VOLUME, samples.REGIONS), dock.subway.browser
    dock.workspace.set_map(flatten(atlas, method="projection"), atlas)
    dock.workspace.selection.set(["R PoCG"])
    assert browser.order.tolist() == np.flatnonzero(circuit.attributes["region"] == "R PoCG").tolist()

    nodes = pd.DataFrame({"id": ["1", "150"], "region": ["L PrCG", "R PrCG"]})
    layout = flatten(atlas, read_network(None, atlas, nodes=nodes), method="projection")
    key = {node.neuron: node.id for node in layout.nodes}
    dock.workspace.set_map(layout, atlas)
    dock.workspace.selection.set([key["150"]])
    assert browser.selected == in_view(dock)[0] == 149
    press(dock.filters.show_all)
    click(dock.subway.overview, (40, 10))
    assert dock.workspace.selection.keys == (key["1"],)


def test_without_a_region_column_the_atlas_says_where_skeletons_are(empty, qtbot, tmp_path):
    ((voxels, options, _),) = read_labels(samples.VOLUME, samples.REGIONS)
    layer = empty.viewer.add_labels(voxels, **options)
    atlas = atlas_from_layer(layer)
    empty.workspace.set_map(flatten(atlas, method="projection"), atlas)
    inside = {f"{label}_swc": layer.data_to_world(np.argwhere(voxels == label)[99]) for label in (23, 64)}
    write_files(tmp_path, **{name: f"1 1 {x} {y} {z} 1 -1" for name, (x, y, z) in inside.items()})
    empty.inputs.skeletons.value = tmp_path
    press(empty.load_button)
    finish(qtbot, empty.jobs)
    empty.workspace.selection.set(["R PrCG"])
    assert empty.subway.browser.order.tolist() == [1]


def test_closing_takes_the_panel_but_not_the_layers_and_a_closed_panel_returns(dock, qtbot):
    viewer, window = dock.viewer, dock.window()
    viewer.window.remove_dock_widget(dock.subway)
    qtbot.wait(10)
    press(dock.maps_button)
    assert dock.subway.isVisible()
    viewer.window.remove_dock_widget(dock)
    qtbot.waitUntil(
        lambda: "Subway maps" not in [each.windowTitle() for each in window.findChildren(QDockWidget)]
    )
    assert len(viewer.layers) == 4
    assert window.corner(Qt.Corner.BottomLeftCorner) == Qt.DockWidgetArea.BottomDockWidgetArea
    choose(viewer, "Neurites")
    qtbot.waitUntil(dock.subway.isVisible)
