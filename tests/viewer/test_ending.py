"""In a new process: a script may end, or close napari, at any moment, and compiling freezes nothing."""

import os
import subprocess
import sys

SCRIPT = """
import threading
import napari
from qtpy.QtWidgets import QApplication

viewers = [napari.Viewer(), napari.Viewer()]
for viewer in viewers:
    viewer.window.add_plugin_dock_widget("napari-sdd", "Flat map")[1].open_sample()
QApplication.processEvents()
print(sum(thread.name == "napari-sdd job" for thread in threading.enumerate()))
viewers[0].close()  # and the other is left open
"""


def test_a_script_ends_cleanly_while_kernels_are_being_compiled(tmp_path):
    cold = {name: str(tmp_path) for name in ("NUMBA_CACHE_DIR", "NAPARI_SDD_CACHE", "XDG_CONFIG_HOME")}
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT],
        env=os.environ | cold,
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    assert int(done.stdout) > 0
    assert "Traceback" not in done.stderr


COMPILING = """
import sys, threading
import napari, nrrd, numba.core.event, numpy as np
from qtpy.QtTest import QTest
from qtpy.QtCore import Qt

class Watch(numba.core.event.Listener):
    def on_start(self, event):
        print("compiled in", "GUI" if threading.current_thread() is threading.main_thread() else "worker")
    def on_end(self, event):
        pass

def press(button):
    QTest.mouseClick(button.native, Qt.MouseButton.LeftButton)
    while dock.busy:
        QTest.qWait(20)

voxels = np.zeros((12, 14, 10), np.uint32)
voxels[1:-1, 1:7, 1:-1], voxels[1:-1, 7:-1, 1:-1] = 7, 600_000_000
nrrd.write(sys.argv[1], voxels, {"space": "RAS", "space directions": np.eye(3)})
viewer = napari.Viewer()
numba.core.event.register("numba:compiler_lock", Watch())  # for loading from the cache too
viewer.open_sample("napari-sdd", "desikan-killiany")
viewer.open(sys.argv[1], plugin="napari-sdd")
dock = viewer.window.add_plugin_dock_widget("napari-sdd", "Flat map")[1]
for button in (dock.make_button, *dock.slices.planes.values()):
    press(button)
dock.slices.colours.value = True
assert "map background" in viewer.layers
"""


def test_nothing_is_compiled_in_the_thread_that_paints_the_window(tmp_path):
    command = [sys.executable, "-c", COMPILING, tmp_path / "atlas.nrrd"]
    settings = os.environ | {"XDG_CONFIG_HOME": str(tmp_path)}
    done = subprocess.run(command, env=settings, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert "compiled in worker" in done.stdout and "compiled in GUI" not in done.stdout
