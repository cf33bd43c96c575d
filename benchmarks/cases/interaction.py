"""Pointing at the 422-node mouse map in a real napari window.

Our work is all that the plugin's callbacks do, with what napari does at their request. It leaves out the
renderer's drawing, and napari's own slicing when a slider moves. Each figure is the median of many steps.
"""

from __future__ import annotations

import os
import statistics
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any
from unittest import mock

from benchmarks.harness import Row, Timing, timed


def run(data: Path | None) -> Iterator[Row]:
    if data is None:
        return
    if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys():
        print("interaction needs a display: run it under xvfb-run.", file=sys.stderr)
        return
    import napari

    viewer = napari.Viewer()
    try:
        yield from _rows(viewer, _mouse_map(viewer, data / "mouse"))
    finally:
        viewer.close()


def _mouse_map(viewer: Any, folder: Path) -> Any:
    from napari_sdd.viewer.hooks import open_dock

    viewer.open(folder / "annotation_50.nrrd", plugin="napari-sdd")
    dock = open_dock(viewer)
    dock.inputs.regions.value = folder / "structure_graph_1.json"
    dock.inputs.network.value = folder / "nature13186-s4.xlsx"
    dock.settings.set_values(shadow_ratio=0, top="2%")
    dock.make()
    _finish(dock)
    return dock


def _finish(dock: Any) -> None:
    """Deliver the job's result, without drawing the window."""
    from qtpy.QtCore import QCoreApplication, QTimer, QTimerEvent

    timer = dock.jobs.native.findChild(QTimer)
    while dock.jobs.busy:
        time.sleep(0.001)
        QCoreApplication.sendEvent(timer, QTimerEvent(timer.timerId()))


def _rows(viewer: Any, dock: Any) -> Iterator[Row]:
    layers, selection, ids = dock.view, dock.workspace.selection, list(dock.result.flat.index)
    failure = "" if len(ids) == 422 else f"the map has {len(ids)} nodes"
    dims = viewer.dims
    slicing = _SlicingClock(viewer)

    def median(action: Callable[[Any], object], items: Iterable[Any], after_pause: bool = False) -> Timing:
        def seconds(item: Any) -> float:
            slicing.seconds, start = 0.0, time.perf_counter()
            action(item)
            acted = time.perf_counter()
            layers.settle()
            return time.perf_counter() - acted if after_pause else acted - start - slicing.seconds

        with slicing.patch:
            whole = timed(lambda: statistics.median(map(seconds, items)), repeats=1)
        return Timing(whole.result, whole.peak_bytes)

    def step(index: int) -> None:
        dims.set_current_step(dims.order[0], index)

    def select(key: str) -> None:
        selection.set([key])

    def threshold(share: float) -> None:
        dock.settings.set_values(top=f"{share}%")
        dock.settings.changed.emit("top", True)
        _finish(dock)

    for name in ("coronal", "sagittal", "transversal"):
        dock.slices.turn(name)
        yield Row(f"Slider step, {name}", median(step, range(50, 110, 3)), max_seconds=0.03, failure=failure)
    yield Row("Labels and edges, once the slider rests", median(step, range(51, 110, 6), after_pause=True))
    yield Row("Selecting a node", median(select, ids[::21]), max_seconds=0.03, failure=failure)
    yield Row("Curves, dimming, labels and legend after that", median(select, ids[1::42], after_pause=True))
    selection.set([])
    shares = [1, 2.2, 0.5, 1.8, 2.5, 1.5, 3, 1.2, 2]
    yield Row("Threshold change, 0.5 to 3 %", median(threshold, shares), max_seconds=0.2, failure=failure)


class _SlicingClock:
    """Adds up the time from setting a slider until the plugin hears of it, which is napari's slicing."""

    def __init__(self, viewer: Any) -> None:
        self.seconds = self._start = 0.0
        set_point = type(viewer.dims).set_point

        def clocked(*arguments: Any) -> None:
            self._start = time.perf_counter()
            set_point(*arguments)

        self.patch = mock.patch.object(type(viewer.dims), "set_point", clocked)
        for event in (viewer.dims.events.point, viewer.dims.events.current_step):
            event.connect(self._stop, position="first")  # napari's own callbacks still come before
            event.connect(self._restart, position="last")

    def _stop(self) -> None:
        self.seconds += time.perf_counter() - self._start

    def _restart(self) -> None:
        self._start = time.perf_counter()
