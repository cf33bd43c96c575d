import threading
from dataclasses import dataclass

import matplotlib
import numpy as np
import pytest
from gui import LEFT, PLAIN, finish, press
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog

from napari_sdd.feedback import InputError
from napari_sdd.flatmap.settings import MapSettings
from napari_sdd.scene.colours import solid
from napari_sdd.scene.marks import Discs, Scene
from napari_sdd.settings import File, Settings, setting
from napari_sdd.viewer.controls.dock import ExportButton
from napari_sdd.viewer.controls.fields import FilePicker, set_quietly
from napari_sdd.viewer.controls.jobs import JobRunner
from napari_sdd.viewer.controls.options import OptionForms
from napari_sdd.viewer.painting import SceneView

DOT = Discs(
    "dots", np.array([(70.0, 20.0)]), np.array([9.0]), solid("#ff0000", 1), solid("#000000", 1), keys=["a"]
)
SCENE = Scene((DOT,), (10, 0, 110, 50))


def test_a_form_gives_back_any_settings_and_is_silent_about_it(qtbot):
    form, edits = OptionForms(MapSettings), []
    shown = form.rest(sliders=["repulsion"])
    assert shown["detail"].native.placeholderText() == "full"
    form.edited.connect(edits.append)
    assert MapSettings(**form.values()) == MapSettings()
    other = MapSettings(
        view="coronal",
        detail=40,
        only=("TH", "HY"),
        shadow_ratio=0,
        top="2%",
        muted=False,
        method="forces",
        repulsion=2.5,
        elasticity=1e-5,
    )
    form.set_values(**other.to_dict())
    assert MapSettings(**form.values()) == other
    assert edits == []
    assert all(control.tooltip for control in form.controls.values())


@dataclass(frozen=True)
class Reading(Settings):
    tables: File = setting(None, "The tables.", repeated=True)
    column: str | None = setting(None, "Their column.", needs="tables")


def test_files_get_pickers_and_an_option_is_hidden_and_unset_while_it_has_no_effect(qtbot):
    options = OptionForms(Reading)
    form = options.rest()
    options.set_values(column="count")
    column = options.controls["column"].native
    assert (options.values(), column.isVisibleTo(form.native)) == ({"tables": None, "column": None}, False)
    options.controls["tables"].set_files(["a.csv", "b.csv"])
    assert column.isVisibleTo(form.native)
    assert options.values() == {"tables": ["a.csv", "b.csv"], "column": "count"}


def test_typing_is_reported_once_and_nonsense_is_explained(qtbot):
    form, edits = OptionForms(MapSettings), []
    shown = form.take("shadow_ratio")
    form.edited.connect(edits.append)
    line = shown["shadow_ratio"].native
    qtbot.keyClicks(line, "1,5\r\r")
    assert (edits, form.values()) == (["shadow_ratio"], {"shadow_ratio": 1.5})
    qtbot.keyClicks(line, "x")
    with pytest.raises(InputError, match="must be a number from 0 up to 50; got '1,5x'"):
        form.values()


def test_a_picker_offers_the_sheets_of_a_typed_file(qtbot, tmp_path):
    path = tmp_path / "a#1.xlsx"
    path.touch()
    picker, sources = FilePicker(tooltip="A table.", parts=lambda path: ["one", "two"]), []
    picker.changed.connect(lambda: sources.append(picker.value))
    qtbot.keyClicks(picker.line.native, f"{path}\r")
    qtbot.keyClick(picker.part.native, Qt.Key.Key_Down)
    picker.line.native.selectAll()
    qtbot.keyClicks(picker.line.native, "\b\r")
    assert sources == [f"{path}#one", f"{path}#two", None]
    set_quietly(picker, f"{path}#two")
    assert (picker.path, picker.part.value, len(sources)) == (path, "two", 3)


def test_export_adds_the_chosen_suffix_but_never_overwrites_by_it(new_window, qtbot, tmp_path, monkeypatch):
    monkeypatch.setattr(
        QFileDialog, "getSaveFileName", lambda *given: (str(tmp_path / "fig"), given[3].split(";;")[0])
    )
    jobs = JobRunner()
    export = ExportButton(jobs, lambda: SCENE)
    press(export)
    finish(qtbot, jobs)
    assert "<svg" in (tmp_path / "fig.svg").read_text()
    press(export)
    assert "fig.svg exists" in jobs.error.value


def test_exporting_a_pdf_changes_no_setting_of_matplotlibs_from_a_worker(qtbot, tmp_path, monkeypatch):
    threads, set_item = set(), matplotlib.RcParams.__setitem__
    monkeypatch.setattr(
        matplotlib.RcParams,
        "__setitem__",
        lambda *given: threads.add(threading.current_thread()) or set_item(*given),
    )
    jobs, path = JobRunner(), tmp_path / "fig.pdf"
    export = ExportButton(jobs, lambda: SCENE)
    export.export(path)
    finish(qtbot, jobs)
    assert (threads, jobs.notes) == ({threading.main_thread()}, [f"Wrote {path}."])
    assert path.read_bytes().startswith(b"%PDF")


def test_a_chart_draws_and_reports_the_mouse_in_scene_coordinates(qtbot):
    view, events = SceneView(), []
    qtbot.addWidget(view)
    view.setFixedWidth(300)
    view.show()
    view.show_scene(SCENE)
    assert view.height() == 150
    assert view.grab().toImage().pixelColor(180, 60).name() == "#ff0000"
    view.clicked.connect(lambda point, hit, pin: events.append((point, hit.key, pin)))
    view.dragged.connect(lambda *drag: events.append(drag))
    qtbot.mouseClick(view, LEFT, PLAIN, view.to_widget((70, 20)).toPoint())
    qtbot.mousePress(view, LEFT, PLAIN, view.to_widget((20, 10)).toPoint())
    qtbot.mouseMove(view, view.to_widget((40, 30)).toPoint())
    qtbot.mouseRelease(view, LEFT, PLAIN, view.to_widget((40, 30)).toPoint())
    assert events[0] == (pytest.approx((70, 20)), "a", False)
    assert events[-1] == (pytest.approx((20, 10)), pytest.approx((40, 30)), True)
