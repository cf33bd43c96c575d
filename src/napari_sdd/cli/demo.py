"""`napari-sdd demo`"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from napari_sdd.cli.outputs import check_outputs, output_option, write_outputs
from napari_sdd.feedback import note
from napari_sdd.flatmap.settings import MAP_SUFFIXES

FIGURE_NAME = "napari-sdd-demo.png"


PATIENCE_SECONDS = 60

# Qt aborts the whole process if it cannot use the display, so another process tries first.
_TRIAL = """
import sys
try:
    from qtpy.QtGui import QOpenGLContext
    from qtpy.QtWidgets import QApplication
except Exception:
    sys.exit(3)
application = QApplication([])
if application.platformName() in ("offscreen", "minimal"):
    sys.exit(4)
sys.exit(0 if QOpenGLContext().create() else 5)
"""
_OBSTACLES = {
    0: None,
    3: "Qt is not installed or cannot be loaded (pip install 'napari[pyqt6]')",
    4: "there is no display",
    5: "the display has no OpenGL",
}


def demo(
    context: typer.Context,
    output: Annotated[list[str] | None, output_option(MAP_SUFFIXES, "No window opens then.")] = None,
) -> None:
    """Open napari on a finished map of the bundled sample.

    Where no window can open, write the figure and say where it is.
    """
    if not output:
        obstacle = window_obstacle()
        if obstacle is None:
            from napari_sdd.viewer.demo import open_demo

            open_demo()
            return
        note(f"napari cannot open, because {obstacle}. The map goes to a file instead.")
        folder = (
            Path.cwd() if os.access(Path.cwd(), os.W_OK) else Path(tempfile.mkdtemp(prefix="napari-sdd-"))
        )
        output = [str(folder / FIGURE_NAME)]
    paths = check_outputs(context, output, MAP_SUFFIXES)

    from napari_sdd.flatmap.maps import flatten
    from napari_sdd.io import samples
    from napari_sdd.io.atlases import read_atlas
    from napari_sdd.io.networks.reading import read_network

    atlas = read_atlas(samples.VOLUME, samples.REGIONS)
    write_outputs(paths, flatten(atlas, read_network(samples.STRUCTURAL, atlas), view="unfolded").save)


def window_obstacle() -> str | None:
    """Return why no window can open, or None if one can."""
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        return _OBSTACLES[4]
    try:
        trial = subprocess.run(
            [sys.executable, "-P", "-c", _TRIAL], capture_output=True, timeout=PATIENCE_SECONDS
        )
    except subprocess.TimeoutExpired:
        return "the display does not answer"
    return _OBSTACLES.get(trial.returncode, "Qt cannot use the display")
