"""Open napari on a finished map of the bundled sample."""

from __future__ import annotations

import napari
from qtpy.QtGui import QGuiApplication

from napari_sdd.viewer.hooks import open_dock


def open_demo() -> None:
    viewer = napari.Viewer(title="napari-sdd demo")
    if screen := QGuiApplication.primaryScreen():  # napari's usual size leaves the map no room
        room = screen.availableGeometry()
        width, height = min(room.width(), 1800), min(room.height(), 1100)
        viewer.window.set_geometry(
            room.center().x() - width // 2 + 1, room.center().y() - height // 2 + 1, width, height
        )
    open_dock(viewer).open_sample()
    napari.run()
