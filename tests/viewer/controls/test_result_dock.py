from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pytest

from napari_sdd.feedback import InputError, Option
from napari_sdd.scene.colours import solid
from napari_sdd.scene.marks import Discs, Scene
from napari_sdd.settings import Settings, setting
from napari_sdd.viewer.controls.dock import ResultDock


@dataclass(frozen=True)
class Count(Settings):
    count: int = setting(2, "How many dots there are.", minimum=0, maximum=9)


@dataclass(frozen=True)
class Look(Settings):
    radius: int = setting(3, "How large they are.", minimum=1, maximum=9)


@dataclass(frozen=True)
class Dots:
    count: int
    radius: int = 1

    def __post_init__(self):
        if not self.count:
            raise InputError("Raise ", Option("count"), ".")

    def save(self, path):
        path.write_text(f"{self.count},{self.radius}")


class DotsDock(ResultDock):
    def __init__(self, viewer):
        super().__init__(viewer, "dots", options=[Count], looks=[Look], hint="Run.", files={".csv": "Table"})
        self.add(self.options.rest(), self.looks.rest(), self.status, self.export)

    def job(self):
        return partial(Dots, **self.options.values())

    def styled(self):
        return replace(self.result, **self.looks.values())

    def scene(self, result, page):
        centres = np.column_stack([10.0 * np.arange(result.count), np.zeros(result.count)])
        ink = solid("#000000", result.count)
        radii = np.full(result.count, float(result.radius))
        return Scene((Discs("dots", centres, radii, ink, ink, role="dots"),), (-10, -10, 100, 10))


@pytest.fixture
def dock(viewer, qtbot):
    dock = DotsDock(viewer)
    viewer.window.add_dock_widget(dock)
    dock.run()
    qtbot.waitUntil(lambda: not dock.busy)
    return dock


def test_options_compute_again_looks_only_draw_and_the_export_has_both(viewer, dock, qtbot, tmp_path):
    dock.options.controls["count"].value = 4
    qtbot.waitUntil(lambda: not dock.busy)
    result = dock.result
    dock.looks.controls["radius"].value = 5
    dock.export.export(tmp_path / "dots.csv")
    qtbot.waitUntil(lambda: not dock.busy)
    assert dock.result is result
    assert viewer.layers["dots dots"].size.tolist() == [10] * 4
    assert (tmp_path / "dots.csv").read_text() == "4,5"

    dock.options.controls["count"].value = 0
    qtbot.waitUntil(lambda: not dock.busy)
    assert (dock.jobs.error.value, dock.result) == ("Raise “Count”.", result)
    viewer.layers.clear()
    assert (dock.result, dock.hint.value, dock.jobs.error.value) == (None, "Run.", "")
