"""Real mouse events on napari's canvas, and what it shows."""

import weakref

import numpy as np
from qtpy.QtCore import QEvent, QPoint, QPointF, Qt
from qtpy.QtGui import QMouseEvent, QWheelEvent
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication

LEFT = Qt.MouseButton.LeftButton
PLAIN = Qt.KeyboardModifier.NoModifier
SHIFT = Qt.KeyboardModifier.ShiftModifier


def canvas(viewer):
    return viewer.window._qt_viewer.canvas.native


def pixel(viewer, world):
    """Where vispy draws a world position, by its own transform."""
    QApplication.processEvents()
    draw(viewer)
    view = viewer.window._qt_viewer.canvas.view
    shown = np.asarray(world, float)[list(viewer.dims.displayed)][::-1]
    x, y, _, w = (view.transform * view.scene.transform).map(shown)
    return QPoint(int(x / w), int(y / w))


def click(viewer, world, modifier=PLAIN):
    QTest.mouseClick(canvas(viewer), LEFT, modifier, pixel(viewer, world))


def hover(viewer, world):
    _move(viewer, pixel(viewer, world), Qt.MouseButton.NoButton)


def wheel(viewer, world, notches):
    widget, point = canvas(viewer), pixel(viewer, world)
    places, turn = (QPointF(point), QPointF(widget.mapToGlobal(point))), (QPoint(), QPoint(0, 120 * notches))
    QApplication.sendEvent(
        widget,
        QWheelEvent(*places, *turn, Qt.MouseButton.NoButton, PLAIN, Qt.ScrollPhase.NoScrollPhase, False),
    )


def drag(viewer, start, end, steps=3):
    first, last = pixel(viewer, start), pixel(viewer, end)
    QTest.mousePress(canvas(viewer), LEFT, PLAIN, first)
    for step in range(1, steps + 1):
        _move(viewer, first + (last - first) * (step / steps), LEFT)
    QTest.mouseRelease(canvas(viewer), LEFT, PLAIN, last)
    draw(viewer)


def draw(viewer):
    """napari learns where the mouse has left the camera as it paints, which the tests' window does not."""
    viewer.window._qt_viewer.canvas.camera.on_draw(None)


def _move(viewer, point, buttons):
    QTest.qWait(25)  # napari and vispy drop moves that come faster
    widget = canvas(viewer)
    places = QPointF(point), QPointF(widget.mapToGlobal(point))
    QApplication.sendEvent(
        widget, QMouseEvent(QEvent.Type.MouseMove, *places, Qt.MouseButton.NoButton, buttons, PLAIN)
    )
    QTest.qWait(25)


def press(button):
    button = getattr(button, "native", button)
    assert button.isEnabled()
    QTest.mouseClick(button, LEFT)


def choose(viewer, title):
    """Choose one of the plugin's docks in napari's Plugins menu."""
    menus = [
        action.menu() for action in viewer.window.plugins_menu.actions() if action.text() == "SDD brain maps"
    ]
    next(action for action in menus[0].actions() if action.text() == title).trigger()
    QApplication.processEvents()


def close(dock):
    """Click the cross in a dock's title bar."""
    press(dock.parent().title.close_button)


def colour_at(viewer, *worlds):
    """The RGB, from 0 to 1, that the canvas shows at each world position."""
    points = [pixel(viewer, world) for world in worlds]
    picture = viewer.screenshot(flash=False)
    assert all(0 <= p.x() < picture.shape[1] and 0 <= p.y() < picture.shape[0] for p in points), "out of view"
    return np.array([picture[point.y(), point.x(), :3] for point in points]) / 255


def finish(qtbot, *runners):
    """Wait until the jobs have delivered."""
    qtbot.waitUntil(lambda: not any(runner.busy for runner in runners), timeout=120_000)


def our_callbacks(viewer):
    """The plugin's callbacks on the viewer and on its layers."""
    models = [viewer, viewer.dims, viewer.layers, viewer.layers.selection, viewer.scene.camera, viewer.canvas]
    found = [*viewer.mouse_drag_callbacks, *viewer.mouse_move_callbacks]
    for model in [*models, *viewer.layers]:
        for emitter in model.events.emitters.values():
            for callback in emitter.callbacks:
                is_weak = isinstance(callback, tuple) and isinstance(callback[0], weakref.ref)
                found.append(getattr(callback[0](), callback[1], None) if is_weak else callback)
    return [callback for callback in found if getattr(callback, "__module__", "").startswith("napari_sdd")]


def children(widget, *kinds):
    """PySide6's findChildren takes one kind at a time."""
    return [child for kind in kinds for child in widget.findChildren(kind)]
