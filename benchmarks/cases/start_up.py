"""Whole commands: the first run, with nothing compiled or cached, and later ones."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Row, Timing, timed


def run(data: Path | None) -> Iterator[Row]:
    def command(folder: str, arguments: list[object], repeats: int) -> Timing:
        caches = dict.fromkeys(["NAPARI_SDD_CACHE", "NUMBA_CACHE_DIR", "MPLCONFIGDIR"], folder)
        words = [sys.executable, "-m", "napari_sdd", *map(str, arguments)]
        options = {"cwd": folder, "env": os.environ | caches, "check": True, "capture_output": True}
        return timed(lambda: subprocess.run(words, **options), repeats)

    with tempfile.TemporaryDirectory() as folder:
        yield Row("napari-sdd --help", command(folder, ["--help"], 3))
    if data is None:
        return
    mouse = data.resolve() / "mouse"
    book = mouse / "nature13186-s4.xlsx"
    layout = ["layout", mouse / "annotation_100.nrrd", "--regions", mouse / "structure_graph_1.json"]
    network = ["--network", f"{book}#W_ipsi", "--contra", f"{book}#W_contra"]
    cases = (
        ("Oh network, SVG", network, "svg", 10, 2.5),
        ("every label, PNG", ["--level", "labels"], "png", 15, 3),
    )
    for name, extra, suffix, first, later in cases:
        arguments = [*layout, *extra, "-o", "map.json", "-o", f"map.{suffix}"]
        with tempfile.TemporaryDirectory() as folder:
            yield Row(f"layout, 100 µm, {name}, first run", command(folder, arguments, 1), max_seconds=first)
            yield Row(f"layout, 100 µm, {name}, afterwards", command(folder, arguments, 3), max_seconds=later)
