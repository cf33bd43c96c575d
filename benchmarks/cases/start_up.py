"""Whole commands beside the import of their libraries: the first run, with nothing cached, and later ones."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Row, Timing, in_turns, process

_IMPORTS = "import numpy, pandas, scipy.sparse, scipy.spatial, shapely"


def run(data: Path | None) -> Iterator[Row]:
    def command(folder: str, arguments: list[object]) -> Timing:
        caches = dict.fromkeys(["NAPARI_SDD_CACHE", "NUMBA_CACHE_DIR", "MPLCONFIGDIR"], folder)
        return process(["-m", "napari_sdd", *arguments], folder, caches)

    def first(arguments: list[object]) -> Timing:
        with tempfile.TemporaryDirectory() as folder:
            return command(folder, arguments)

    yield Row("napari-sdd --help", in_turns(lambda: first(["--help"]))[0])
    if data is None:
        return
    mouse = data.resolve() / "mouse"
    book = mouse / "nature13186-s4.xlsx"
    layout = ["layout", mouse / "annotation_100.nrrd", "--regions", mouse / "structure_graph_1.json"]
    table = ["--values", data.resolve() / "values/cfos/cfos_counts.csv", "--per", "volume"]
    network = ["--network", f"{book}#W_ipsi", "--contra", f"{book}#W_contra", "-o", "map.json"]
    # The most that the first and a later run may take: in imports for the table, and else in seconds.
    cases = (
        ("a table, SVG", [*table, "-o", "map.svg"], (4, 2), (None, None)),
        ("Oh network, SVG", [*network, "-o", "map.svg"], (0, 0), (10, 2.5)),
        ("every label, PNG", ["--level", "labels", "-o", "map.json", "-o", "map.png"], (0, 0), (15, 3)),
    )
    for name, extra, imports, seconds in cases:
        with tempfile.TemporaryDirectory() as folder:
            arguments = [*layout, *extra]
            command(folder, arguments)
            *timings, peer = in_turns(
                lambda arguments=arguments: first(arguments),
                lambda arguments=arguments, folder=folder: command(folder, arguments),
                lambda folder=folder: process(["-c", _IMPORTS], folder),
            )
        for when, timing, most, limit in zip(("first run", "later"), timings, imports, seconds, strict=True):
            case = f"layout, 100 µm, {name}, {when}"
            yield Row(case, timing, peer, "the imports", 1 / most if most else None, limit)
