"""One real napari window for all the viewer's tests, on a virtual screen where there is no display."""

import gc
import os
import re
import shutil
import subprocess
import sys
from functools import cache
from types import SimpleNamespace
from unittest import mock

import pytest


@pytest.fixture(scope="session", autouse=True)
def display():
    if sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"):
        return
    if not shutil.which("Xvfb"):
        pytest.skip("there is no display, and Xvfb is not installed")
    # The server ends by itself when its last client, this process, has gone.
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1280x800x24", "-terminate", "-nolisten", "tcp"]
    server = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    os.environ["DISPLAY"] = f":{int(server.stdout.readline())}"
    from qtpy.QtWidgets import QApplication

    display.held = server, QApplication.instance() or QApplication(["napari"])


@pytest.fixture(scope="session")
def new_window(display, qapp, tmp_path_factory):
    """Makes a shown viewer of 1280 × 800 that leaves the user's napari settings alone."""
    import napari
    import napari._vispy.canvas
    import napari.settings
    import vispy.gloo.program
    from vispy.gloo.glir import GlirProgram

    # Mesa 22's software renderer can crash after a shader program is deleted, with plain napari too.
    GlirProgram.delete = lambda program: None
    # vispy is slow to strip a shader's comments, and each new layer brings the same shaders again.
    vispy.gloo.program.re = SimpleNamespace(**vars(re) | {"sub": cache(re.sub)})
    # napari collects garbage whenever a layer is removed, for the sake of Windows' drivers.
    if sys.platform != "win32":
        napari._vispy.canvas.gc = SimpleNamespace(collect=lambda: None)
    napari.settings._SETTINGS = None
    napari.settings.get_settings(tmp_path_factory.mktemp("napari") / "settings.yaml")

    def make():
        viewer = napari.Viewer()
        viewer.window.set_geometry(0, 0, 1280, 800)
        qapp.processEvents()
        # This filter only brings back a hidden menu bar, but takes all widgets' events through Python.
        qapp.removeEventFilter(viewer.window._qt_window)
        return viewer

    return make


@pytest.fixture(scope="session")
def _window(new_window):
    """Its panel of layer controls stays empty, since napari is slow to build one for each layer."""
    from napari.utils.events import disconnect_events

    viewer = new_window()
    panels, layers = viewer.window._qt_viewer, viewer.layers
    for events in (layers.events, layers.selection.events):
        disconnect_events(events, panels.controls)
        disconnect_events(events, panels.layerButtons)
    yield viewer
    viewer.close()


@pytest.fixture
def viewer(_window, qtbot):
    """The shared window, emptied after each test. A callback that the test leaves behind fails it."""
    from gui import our_callbacks
    from napari.components import ViewerModel

    from napari_sdd.viewer.workspace import workspace

    # Closed docks slow Qt down until they are collected. What survives need not be searched again.
    gc.collect()
    gc.freeze()
    # Software rendering is slow, so the window is painted only for a screenshot and as the test ends.
    _window.window._qt_window.setUpdatesEnabled(False)
    yield _window
    _window.window._qt_window.setUpdatesEnabled(True)
    qtbot.wait(1)
    _window.window._qt_window.setUpdatesEnabled(False)
    # For each layer that goes, napari would slice all the others again.
    with mock.patch.object(ViewerModel, "_update_layers", lambda *_, **__: None):
        _window.window.remove_dock_widget("all")
        _window.layers.clear()
        _window.dims.ndisplay = 2
    _window.scene.camera.update({"orientation": ("towards", "down", "right"), "angles": (0, 0, 0)})
    workspace(_window).selection.set([])
    workspace(_window).set_map(None, None)
    qtbot.wait(1)
    assert our_callbacks(_window) == []
