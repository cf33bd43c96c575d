"""Reading a long table of 1,000 subjects × 1,000 regions beside pandas, and repainting a map."""

from __future__ import annotations

import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from benchmarks.harness import Row, in_turns, timed
from napari_sdd import FlatMap, flatten, measure, read_atlas, read_values
from napari_sdd.atlas.atlas import Atlas
from napari_sdd.data.values.model import Values
from napari_sdd.feedback import listening
from napari_sdd.flatmap.draw.map_scene import map_scene

SUBJECTS, REGIONS = 1000, 500  # on each side


def write_long_table(path: Path, acronyms: list[str]) -> float:
    """Return the total of its counts."""
    random, total = np.random.default_rng(0), 0
    with path.open("w") as file:
        file.write("animal,group,region,side,count,intensity\n")
        for subject in range(SUBJECTS):
            counts, intensity = random.poisson(200, 2 * REGIONS), random.random(2 * REGIONS)
            total += counts.sum()
            start = f"m{subject},g{subject % 4}"
            file.writelines(
                f'{start},"{acronyms[n // 2]}",{"LR"[n % 2]},{counts[n]},{intensity[n]:.5f}\n'
                for n in range(2 * REGIONS)
            )
    return total


def peak_memory(job: Callable[[], object]) -> int:
    """Return the most that a job allocates at once."""
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def repainted(flat: FlatMap, values: Values, **settings: str) -> object:
    """From the table's numbers to the finished picture."""
    return map_scene(flat.paint(values, **settings))


def small_files(folder: Path, atlas: Atlas, acronyms: list[str]) -> Iterator[Row]:
    """A table for each animal, and cellfinder's markers, each beside the library that would parse it."""
    random = np.random.default_rng(0)
    paths = [folder / f"m{number}.csv" for number in range(300)]
    for path in paths:
        counts = random.integers(1, 500, len(acronyms))
        pd.DataFrame({"region": acronyms, "count": counts}).to_csv(path, index=False)
    ours, peer = partial(read_values, paths, atlas), lambda: list(map(pd.read_csv, paths))
    yield Row("300 small tables", timed(ours, 1), timed(peer, 1), "pandas read_csv", min_speedup=1 / 20)

    marker = "<Marker><MarkerX>{}</MarkerX><MarkerY>{}</MarkerY><MarkerZ>{}</MarkerZ></Marker>\n"
    markers = "".join(marker.format(*point) for point in random.integers(30, 60, (100_000, 3)).tolist())
    path, group = folder / "cells.xml", f"<Marker_Type><Type>2</Type>{markers}</Marker_Type>"
    path.write_text(f"<CellCounter_Marker_File>{group}</CellCounter_Marker_File>")
    read = timed(partial(measure, atlas, points=path, point_axes="PIR", point_unit="voxel"), 2)
    parsed = timed(partial(ElementTree.parse, path), 2)
    yield Row("count 100,000 markers of cellfinder", read, parsed, "ElementTree.parse", min_speedup=1 / 2)


def run(data: Path | None) -> Iterator[Row]:
    if data is None:
        return
    with tempfile.TemporaryDirectory() as folder, listening(lambda _: None):
        mouse, path = data / "mouse", Path(folder) / "long.csv"
        atlas = read_atlas(mouse / "annotation_100.nrrd", mouse / "structure_graph_1.json")
        labels = [label for label in np.unique(atlas.survey.labels).tolist() if len(atlas.places(label)) == 2]
        total = write_long_table(path, [atlas.regions[label].acronym for label in labels[:REGIONS]])
        ours = partial(read_values, path, atlas, value="count", parents="own")
        read, peer = in_turns(partial(timed, ours, 1), partial(timed, partial(pd.read_csv, path), 1))
        values, memory = read.result, peak_memory(ours) / path.stat().st_size
        failure = "" if memory <= 5 else "it takes more than 5 × the file in memory"
        if np.nansum(values.quantity().amounts) != total:
            failure = "the total differs"
        case = f"long table of a million rows, in {memory:.1f} × the file's size"
        yield Row(case, read, peer, "pandas read_csv", min_speedup=1 / 4, failure=failure)
        yield from small_files(Path(folder), atlas, [atlas.regions[label].acronym for label in labels[:100]])

        flat = flatten(atlas, values=values)
        map_scene(flat)
        case = f"repaint {flat.shown.sum():,} nodes"
        yield Row(
            f"{case}: colour map", timed(lambda: map_scene(flat.restyle(colours="magma")), 5), max_seconds=0.1
        )
        yield Row(
            f"{case}: another value",
            timed(partial(repainted, flat, values, value="intensity"), 5),
            max_seconds=0.1,
        )

        cfos = read_values(data / "values/cfos/cfos_counts.csv", atlas, per="volume")
        flat = flatten(atlas, values=cfos)
        map_scene(flat)
        case = f"repaint {flat.shown.sum():,} nodes: c-Fos density by group"
        yield Row(case, timed(partial(repainted, flat, cfos, by="group", show="Ket"), 5), max_seconds=0.1)
