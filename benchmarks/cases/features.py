"""Every feature through the shell, Python and its dock, on a small synthetic input and on ten times as much.

The shell's time is that of the whole process. Python's is from the files to an SVG, in a process that has
done the job before. A dock's is from the filled-in controls until the result is on the canvas.
"""

from __future__ import annotations

import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import chdir
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import napari_sdd as sdd
from benchmarks.harness import Row, Timing, process, timed
from benchmarks.inputs import write_inputs
from napari_sdd.feedback import listening
from napari_sdd.groups.contrasts import choose_contrasts

ATLAS = "atlas.nii.gz"
STEPS = [f"step-{step}.npy" for step in range(4)]
GROUPS: dict[str, Any] = {"subjects": "subjects.csv", "by": "group", "groups": ["ill,well"]}
_OF_GROUPS = "--subjects subjects.csv --by group --groups ill,well"


@dataclass(frozen=True)
class Feature:
    command: str
    call: Callable[[], Any]
    dock: Callable[[Any], Any] | None = None  # fills in a dock of this viewer, starts its job, and returns it
    output: str = "out.svg"


def _open(viewer: Any, title: str) -> Any:
    from napari_sdd.viewer.hooks import open_dock

    return open_dock(viewer, title)


def _map(read: Callable[[sdd.Atlas], dict[str, Any]], **settings: Any) -> sdd.FlatMap:
    atlas = sdd.read_atlas(ATLAS)
    return sdd.flatten(atlas, **read(atlas), **settings)


def _map_dock(viewer: Any, network: str | None = None, image: str | None = None, **options: Any) -> Any:
    viewer.open(ATLAS, plugin="napari-sdd")
    dock = _open(viewer, "Flat map")
    dock.inputs.network.value = network
    dock.values.options.set_values(**options)
    dock.settings.set_values(**options)
    dock.make()
    if image:
        _finish(dock)
        dock.open_image(image)
    return dock


def _network(flags: str = "", **settings: Any) -> Feature:
    return Feature(
        f"layout {ATLAS} --network network.csv {flags}",
        partial(_map, lambda atlas: {"network": sdd.read_network("network.csv", atlas)}, **settings),
        partial(_map_dock, network="network.csv", **settings),
    )


def _measured(**source: Any) -> Feature:
    flags = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in source.items())
    return Feature(
        f"layout {ATLAS} {flags}",
        partial(_map, lambda atlas: {"values": sdd.measure(atlas, **source)}),
        partial(_map_dock, **source),
    )


def _embed_dock(viewer: Any) -> Any:
    tab = _open(viewer, "Connectivity space").one
    tab.matrix.value = STEPS[0]
    tab.options.set_values(kind="functional")
    tab.run()
    return tab


def _series_dock(viewer: Any) -> Any:
    dock = _open(viewer, "Connectivity space")
    dock.tabs.setCurrentIndex(1)
    dock.many.files.add(STEPS)
    dock.many.run()
    return dock.many


def _groups_dock(viewer: Any, values: str | None = None, correlating: bool = False) -> Any:
    dock = _open(viewer, "Group comparison")
    dock.options.set_values(subjects="subjects.csv", values=values)
    dock.features.set_sources({} if values else {"FA": "cohort.npy"})
    dock.correlating.value = correlating
    dock.run()
    while dock.busy:
        _pump()
    dock.comparisons.set_contrasts(choose_contrasts(dock.chooser.subjects, "group", GROUPS["groups"]))
    dock.run()
    return dock


def _neurites_dock(viewer: Any) -> Any:
    dock = _open(viewer, "Neurites")
    dock.inputs.skeletons.set_files(["neurons"])
    dock.inputs._options.set_values(synapses="synapses.csv", unit="um")
    dock.run()
    return dock


FEATURES = {
    "table": Feature(
        f"layout {ATLAS} --values thickness.csv",
        partial(_map, lambda atlas: {"values": sdd.read_values("thickness.csv", atlas)}),
        partial(_map_dock, values="thickness.csv"),
    ),
    "network": _network(),
    "bundled edges": _network("--edges bundled", edges="bundled"),
    "orthogonal edges": _network("--edges orthogonal", edges="orthogonal"),
    "forces": _network("--method forces", method="forces"),
    "Voronoi cells": _network("--cells voronoi", cells="voronoi"),
    "image": _measured(image="image.nii.gz"),
    "points": _measured(points="points.csv", point_unit="voxel", point_axes="RAS"),
    "embed": Feature(
        f"embed {STEPS[0]} --kind functional", partial(sdd.embed, STEPS[0], kind="functional"), _embed_dock
    ),
    "series": Feature(f"series {' '.join(STEPS)}", partial(sdd.embed_series, STEPS), _series_dock),
    "compare regions": Feature(
        f"compare --values thickness.csv {_OF_GROUPS}",
        partial(sdd.compare, values="thickness.csv", **GROUPS),
        partial(_groups_dock, values="thickness.csv"),
    ),
    "compare edges": Feature(
        f"compare --feature FA=cohort.npy {_OF_GROUPS}",
        partial(sdd.compare, features={"FA": "cohort.npy"}, **GROUPS),
        _groups_dock,
    ),
    "correlate": Feature(
        f"correlate --values activity.csv {_OF_GROUPS}",
        partial(sdd.correlate, "activity.csv", **GROUPS),
        partial(_groups_dock, values="activity.csv", correlating=True),
    ),
    "connectome": Feature(
        f"connectome tracts.tck {ATLAS}",
        partial(sdd.count_streamlines, "tracts.tck", ATLAS),
        output="out",
    ),
    "neurites": Feature(
        "neurites neurons --synapses synapses.csv --unit um",
        partial(sdd.read_neurites, "neurons", "synapses.csv", unit="um"),
        _neurites_dock,
    ),
}


def _pump() -> float:
    """Let the window work off its events, and return how long that took."""
    from qtpy.QtWidgets import QApplication

    time.sleep(0.002)
    before = time.perf_counter()
    QApplication.processEvents()
    return time.perf_counter() - before


def _finish(dock: Any) -> float:
    """Wait until a dock has been at rest for 0.1 s. Return the longest time for which it held the window."""
    longest, last_busy = 0.0, time.perf_counter()
    while time.perf_counter() - last_busy < 0.1:
        longest = max(longest, took := _pump())
        if dock.busy or took > 0.02:
            last_busy = time.perf_counter()
    if dock.result is None:
        raise RuntimeError(dock.jobs.error.value or "the dock has no result")
    return longest


def in_shell(feature: Feature) -> Timing:
    return process(["-m", "napari_sdd", *feature.command.split(), "-o", feature.output], ".")


def in_python(feature: Feature) -> Timing:
    def job() -> None:
        result = feature.call()
        save = result.save_networks if isinstance(result, sdd.Connectome) else result.save
        save(feature.output)

    with listening(lambda note: None):
        return timed(job, 1)


def in_dock(viewer: Any, feature: Feature) -> Timing:
    from qtpy.QtCore import QCoreApplication, QEvent

    start: Any = feature.dock
    timing = timed(lambda: _finish(start(viewer)), 1)
    viewer.window.remove_dock_widget("all")
    viewer.layers.clear()
    viewer.dims.ndisplay = 2
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)  # as a running event loop would
    return timing


def run(data: Path | None) -> Iterator[Row]:
    ways: dict[str, Callable[[Feature], Timing]] = {"shell": in_shell, "Python": in_python}
    if sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys():
        import napari

        ways["dock"] = partial(in_dock, napari.Viewer())
    with tempfile.TemporaryDirectory() as small, tempfile.TemporaryDirectory() as large:
        write_inputs(Path(small), 1)
        write_inputs(Path(large), 10)
        for name, feature in FEATURES.items():
            for way, time_it in ways.items():
                if way == "dock" and feature.dock is None:
                    continue
                with chdir(small):
                    first = min(time_it(feature), time_it(feature), key=lambda timing: timing.seconds)
                with chdir(large):
                    second = time_it(feature)
                freeze = f", longest freeze {second.result:.1f} s" if way == "dock" else ""
                yield Row(f"{name}, {way}{freeze}", second, first, "a tenth", min_speedup=1 / 15)
