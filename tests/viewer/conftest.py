"""One real napari window for all the viewer's tests, on a virtual screen where there is no display."""

import gc
import os
import shutil
import subprocess
import sys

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
    import napari.settings
    from vispy.gloo.glir import GlirProgram

    # Mesa 22's software renderer can crash after a shader program is deleted, with plain napari too.
    GlirProgram.delete = lambda program: None
    napari.settings._SETTINGS = None
    napari.settings.get_settings(tmp_path_factory.mktemp("napari") / "settings.yaml")

    def make():
        viewer = napari.Viewer()
        viewer.window.set_geometry(0, 0, 1280, 800)
        qapp.processEvents()
        return viewer

    return make


@pytest.fixture(scope="session")
def _window(new_window):
    viewer = new_window()
    yield viewer
    gc.unfreeze()
    viewer.close()


@pytest.fixture
def viewer(_window, qtbot):
    """The shared window, emptied after each test. A callback that the test leaves behind fails it."""
    from gui import our_callbacks

    from napari_sdd.viewer.workspace import workspace

    # napari collects garbage whenever a layer is removed, which would search all that earlier tests left.
    gc.freeze()
    yield _window
    _window.window.remove_dock_widget("all")
    _window.dims.ndisplay = 2
    _window.layers.clear()
    _window.scene.camera.update({"orientation": ("towards", "down", "right"), "angles": (0, 0, 0)})
    workspace(_window).selection.set([])
    workspace(_window).set_map(None, None)
    qtbot.wait(1)
    assert our_callbacks(_window) == []
