"""Edges that are drawn with the mouse, the keys that undo them, Save, and the colour scale's controls."""

import numpy as np
import pandas as pd
from gui import LEFT, PLAIN, canvas, click, press
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QFileDialog

from napari_sdd import load_map

CONTROL = Qt.KeyboardModifier.ControlModifier


def draw_edge(made, *keys):
    for key in keys:
        click(made.viewer, made.at(key))
    return made.finish().layout


def undo(made, modifiers=CONTROL):
    window = canvas(made.viewer).window()
    window.activateWindow()
    made.qtbot.waitUntil(window.isActiveWindow)
    QTest.keyClick(canvas(made.viewer), Qt.Key.Key_Z, modifiers)
    return made.finish().layout


def test_an_edge_is_drawn_with_two_clicks_undone_with_the_keys_and_kept(made, viewer, tmp_path, monkeypatch):
    made.type("top", "2%")
    hand, plain = made.dock.hand, made.finish().layout
    moved = made.drag("R N2", (40, 30)).layout
    press(hand.draw)
    made.qtbot.keyClicks(hand.kind.native, "inhibitory")
    drawn = draw_edge(made, "L N5", "R N12")
    assert (
        made.scene["edges with bars"].ends == [("L N5", "R N12")] and len(drawn.edges) == len(plain.edges) + 1
    )
    assert [undo(made), undo(made)] == [moved, plain]
    assert [undo(made, CONTROL | Qt.KeyboardModifier.ShiftModifier) for _ in range(2)] == [moved, drawn]
    # While labels are painted, the keys undo that.
    made.layer.mode, before = "paint", made.voxels.copy()
    made.layer.paint((0, 0, 0), 9)
    assert undo(made) == drawn and (made.voxels == before).all()
    made.layer.mode = "pan_zoom"

    table = pd.read_csv(made.export(tmp_path / "edges.csv")).dropna(subset="drawn by hand")
    assert table[["source", "target", "type"]].to_numpy().tolist() == [["L N5", "R N12", "inhibitory"]]
    assert "nhibitory" in made.export(tmp_path / "map.svg").read_text()
    assert made.make().layout.sketch == drawn.sketch

    asked = [(str(tmp_path / "mine"), "")]  # only the first Save asks for a name
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: asked.pop())
    press(made.dock.save)
    made.finish().restart().viewer.open(tmp_path / "mine.json", plugin="napari-sdd")
    assert made.finish().layout.edges == drawn.edges
    press(made.dock.hand.draw)
    made.dock.hand.kind.value = "inhibitory"
    assert draw_edge(made, "L N5", "R N12").connections == plain.connections
    press(made.dock.save)
    assert made.finish().layout == load_map(tmp_path / "mine.json")


def test_an_edge_that_cannot_be_drawn_says_why_and_the_next_one_can(bench, qtbot):
    bench.dock.inputs.network.value = None
    made, hand = bench.make(), bench.dock.hand
    press(hand.draw)
    hand.weight.value = "strong"
    for key in ("L N5", "R N2"):
        click(made.viewer, made.at(key))
    assert "must be a number" in made.dock.jobs.error.value and not made.selection.keys
    hand.weight.value = "2,5"
    [edge] = draw_edge(made, "R N2", "L N5").edges
    assert (edge.source, edge.target, edge.weight) == ("R N2", "L N5", 2.5)


def test_the_value_is_named_and_its_scale_follows_a_swatch_and_a_slider(bench, tmp_path, qtbot):
    (tmp_path / "values.csv").write_text("region,mm\n" + "".join(f"N{n},{n}.5\n" for n in range(1, 13)))
    bench.dock.inputs.network.value = None
    bench.dock.values.tables.value = tmp_path / "values.csv"
    made, settings = bench.make(), bench.dock.settings
    made.dock.sections["Values"].expand()
    assert made.dock.values.options.controls["value"].native.placeholderText() == "mm"
    press(settings.swatches.buttons["Blues"])
    assert made.finish().layout.settings.colours == settings.controls["colours"].value == "Blues"
    picture = settings.swatches.buttons["Blues"].native.grab().toImage()
    assert picture.pixelColor(picture.width() - 5, picture.height() // 2).getRgb()[0] < 60

    slider = settings.limits.handle
    start, end = (QPoint(x, slider.height() // 2) for x in (slider.width() - 6, slider.width() // 2))
    QTest.mousePress(slider, LEFT, PLAIN, start)
    QTest.mouseMove(slider, end)
    QTest.mouseRelease(slider, LEFT, PLAIN, end)
    low, high = made.finish().layout.settings.ends
    assert low <= 1.5 and 6 < high < 8 and settings.controls["limits"].value == f"{low:g}, {high:g}"
    colours = made.explorer.figure.picture.colours
    darkest = (colours == colours[made.layout.index["L N12"]]).all(axis=1)
    np.testing.assert_array_equal(darkest, made.layout.values[0].numbers >= high)
    press(settings.swatches.buttons["Blues"])
    assert made.finish().layout.settings.colours is None
