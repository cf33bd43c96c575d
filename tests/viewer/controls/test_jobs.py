import gc
import threading
import weakref

import pytest
from gui import finish, press
from qtpy.QtCore import QPoint
from qtpy.QtWidgets import QLineEdit

from napari_sdd.feedback import AmbiguousInputError, InputError, Option, Question, note, progress, warn
from napari_sdd.viewer.controls.dock import Dock
from napari_sdd.viewer.controls.fields import Choice, Foldout, TypedLine, button


@pytest.fixture
def dock(viewer):
    return docked(viewer)


def docked(viewer):
    dock = Dock(viewer)
    dock.add(dock.jobs)
    viewer.window.add_dock_widget(dock)
    return dock


def endless(stopped):
    def work():
        try:
            for _ in range(3000):
                progress("counting", 1, 4)
                threading.Event().wait(0.01)
        except BaseException:
            stopped.set()
            raise

    return work


def test_work_runs_in_another_thread_and_its_notes_are_shown(dock, qtbot):
    def work():
        note("<b> was assumed")
        return threading.current_thread()

    threads = []
    dock.jobs.run(work, lambda thread: threads.extend([thread, threading.current_thread()]))
    finish(qtbot, dock.jobs)
    assert threads[0] is not threading.main_thread()
    assert threads[1] is threading.main_thread()
    assert dock.board.remarks.value == "<b> was assumed"


def test_warnings_are_in_view_and_in_colour_and_no_control_moves(dock, qtbot):
    def work():
        for number in range(6):
            note(f"Routine remark {number} says where something came from.")
            if number == 3:
                warn("4,117 of the 4,288 <b>points</b> lie in no region.")

    controls = [button(f"Button {number}", "", lambda: dock.jobs.run(work, str)) for number in range(40)]
    dock.add(*controls)

    def places():
        qtbot.wait(20)
        return [(each.native.mapToGlobal(QPoint()), each.native.size()) for each in controls]

    before, board = places(), dock.board
    press(controls[0])
    finish(qtbot, dock.jobs)
    assert places() == before
    warning = board.warnings.native
    assert warning.text() == "4,117 of the 4,288 <b>points</b> lie in no region."
    assert warning.visibleRegion().boundingRect() == warning.rect()
    assert warning.mapToGlobal(QPoint()).y() < board.remarks.native.mapToGlobal(QPoint()).y()
    paper = warning.grab().toImage().pixelColor(1, 1)
    assert paper.red() > paper.blue() + 80
    assert "remark 0" in board.remarks.value and "remark 1" not in board.remarks.value
    press(board.more_button)
    assert "remark 5" in board.remarks.value and places() == before
    assert warning.visibleRegion().boundingRect() == warning.rect()
    dock.jobs.run(str, str)
    finish(qtbot, dock.jobs)
    assert not board.isVisible()


def test_an_error_is_shown_until_the_next_success(dock, qtbot):
    def work():
        raise InputError("bad.csv is empty.")

    dock.jobs.run(work, pytest.fail)
    finish(qtbot, dock.jobs)
    assert dock.jobs.error.value == "bad.csv is empty."
    assert not dock.jobs.error.native.isHidden()
    dock.jobs.run(int, str)
    finish(qtbot, dock.jobs)
    assert dock.jobs.error.native.isHidden()


def test_progress_is_shown_and_cancel_stops_the_job(dock, qtbot):
    stopped = threading.Event()
    dock.jobs.run(endless(stopped), pytest.fail)
    qtbot.waitUntil(lambda: dock.jobs.stage.value == "Counting…")
    assert dock.jobs.bar.value / dock.jobs.bar.max == 0.25
    press(dock.jobs.cancel_button)
    finish(qtbot, dock.jobs)
    assert stopped.is_set()


@pytest.mark.parametrize(("live", "delivered"), [(False, [9]), (True, [0, 9])])
def test_of_rapid_requests_the_last_one_counts(dock, qtbot, live, delivered):
    results = []
    for number in range(10):
        dock.jobs.run(lambda number=number: number, results.append, live=live)
    finish(qtbot, dock.jobs)
    assert results == delivered


def test_closing_the_dock_stops_its_job(viewer, dock, qtbot):
    stopped = threading.Event()
    dock.jobs.run(endless(stopped), pytest.fail)
    viewer.window.remove_dock_widget(dock)
    qtbot.waitUntil(stopped.is_set)


def test_closing_the_viewer_stops_the_job_and_the_callbacks(new_window, qtbot):
    viewer, stopped, closed = new_window(), threading.Event(), []
    dock = docked(viewer)
    dock.callbacks.callback(closed.append, True)
    dock.jobs.run(endless(stopped), pytest.fail)
    qtbot.wait(20)
    viewer.close()
    qtbot.waitUntil(lambda: stopped.is_set() and bool(closed))


def test_messages_call_an_option_by_its_control_and_an_error_unfolds_it(dock, qtbot):
    names = TypedLine(name="node_names", label="Row names")
    dock.add(Foldout("Outer", Foldout("Inner", names)))
    dock.jobs.run(lambda: note("Try ", Option("node_names", "a.txt"), "."), str)
    finish(qtbot, dock.jobs)
    assert dock.board.remarks.value == "Try “Row names” = a.txt."
    assert not names.native.isVisibleTo(dock)
    dock.jobs.complain(InputError("Give ", Option("node_names"), "."))
    assert dock.jobs.error.value == "Give “Row names”."
    assert names.native.isVisibleTo(dock)


def test_a_closed_dock_may_be_collected_in_a_jobs_thread(viewer, dock, qtbot):
    closed = docked(viewer)
    closed.itself = closed.callbacks.itself = closed
    viewer.window.remove_dock_widget(closed)
    qtbot.wait(20)
    gone = weakref.ref(closed)
    del closed
    dock.jobs.run(gc.collect, str)
    finish(qtbot, dock.jobs)
    qtbot.wait(20)
    assert gone() is None


def test_questions_are_fields_whose_answers_go_to_their_controls_together(dock, qtbot):
    codes = TypedLine(name="missing", label="Missing", several=True)
    absent = Choice([("automatic", None), ("zero", "zero")], name="absent", label="Absent")
    dock.add(Foldout("Reading", codes, absent))
    seen = []
    for signal in (codes.changed, absent.changed, dock.jobs.answered):
        signal.connect(lambda *_: seen.append((codes.value, absent.value)))

    def work():
        raise AmbiguousInputError(
            Question("Is <b>-999</b> an age?", "missing", ("-999", "none")),
            Question("Is an absent row 0?", "absent", ("zero",)),
            Question("Is 0 a thickness?", "missing", ("0", "none")),
            Question("This dock has no such control.", "other"),
        )

    for _ in range(2):
        dock.jobs.run(work, pytest.fail)
        finish(qtbot, dock.jobs)
    fields = dock.jobs.questions.fields
    assert "1. Is <b>-999</b> an age?" in dock.jobs.error.value and "4. This dock" in dock.jobs.error.value
    assert [(each.label, each.native.isVisibleTo(dock)) for each in fields.values()] == [
        ("Missing", True),
        ("Absent", True),
    ]
    assert len(dock.jobs.native.findChildren(QLineEdit)) == 1
    assert fields["missing"].suggestions == ["-999", "none", "0"]
    qtbot.keyClicks(fields["missing"].native, "-999,0\r")
    fields["absent"].native.setCurrentIndex(1)
    press(dock.jobs.questions.button)
    assert seen == [("-999,0", "zero")]
    assert not dock.jobs.questions.button.native.isVisibleTo(dock)
