"""A Scene as a PDF with real text in embedded TrueType fonts, which journals accept."""

from __future__ import annotations

import io
import logging
import threading
import warnings
from typing import Any

import matplotlib

from napari_sdd.scene.model import Scene
from napari_sdd.scene.writers.axes import scene_figure

_one_at_a_time = threading.Lock()


def scene_pdf(scene: Scene, size: tuple[float, float], transparent: bool = False) -> bytes:
    """matplotlib takes the kind of font from its global settings alone, so these change meanwhile.

    The docks therefore call this in the GUI thread, where none of the user's own plots can be under way.
    """
    style: Any = {"pdf.fonttype": 42, "pdf.use14corefonts": False, "savefig.bbox": "standard"}
    facts = {"Title": scene.title, "Creator": "napari-sdd", "CreationDate": None}
    logging.getLogger("fontTools.subset").setLevel(logging.ERROR)  # it names each font table that it drops
    file = io.BytesIO()
    with _one_at_a_time, matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .* missing")  # one note names them all
        figure = scene_figure(scene, size, 72)
        figure.patch.set_visible(not transparent)
        figure.savefig(file, format="pdf", metadata=facts, facecolor="white")
    return file.getvalue()
