"""Run work off the GUI thread, with progress, cancelling, messages and questions."""

from __future__ import annotations

import atexit
import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from textwrap import shorten
from typing import Any

from magicgui.widgets import ProgressBar
from psygnal import Signal
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QFrame, QScrollArea, QSizePolicy, QVBoxLayout, QWidget

from napari_sdd.feedback import (
    AmbiguousInputError,
    Cancelled,
    InputError,
    Message,
    Option,
    Question,
    listening,
    out_of_memory,
    pluralise,
)
from napari_sdd.viewer.controls.fields import (
    SPACING,
    Choice,
    FilePicker,
    Form,
    PlainLabel,
    TypedLine,
    button,
    find_control,
    row,
    set_quietly,
    unfold,
)

_POLL_MS = 5
_QUIET_SECONDS = 0.12  # a quick job ends before its bar appears
_FOLDED_LENGTH = 72  # characters of the notes that are shown before the rest is folded away
_MARGIN = 6
_BAR = 18  # pixels kept for a scroll bar, which would otherwise wrap the text and so make itself needed
_MOST_SHARE = 0.4  # of the dock's height that the notes may take; more text scrolls
# Dark on amber can be read in napari's light theme and in its dark one.
_WARNING_STYLE = "QLabel { background: #ffd88a; color: #2b1d00; padding: 4px; }"
_REMARK_STYLE = "QLabel { border-left: 3px solid #8a93a0; padding-left: 4px; }"


class QuestionForm(Form):
    """Each field stands in for the dock's control of that option, so that all are answered in one place."""

    answered = Signal()  # the answers are in their controls, which have emitted nothing

    def __init__(self) -> None:
        self.fields: dict[str, Any] = {}
        self._controls: dict[str, Any] = {}
        self.button = button("Answer", "Go on with these answers.", self._answer)
        self._form = Form()
        super().__init__(self._form, self.button, visible=False)

    def ask(self, questions: Sequence[Question]) -> None:
        """Show a field for each option that is asked about, in place of the earlier ones."""
        self._form.clear()
        self.fields, self._controls = {}, {}
        for option in dict.fromkeys(question.option for question in questions):
            control = getattr(find_control(self.native, option), "_magic_widget", None)
            choices = [each for asked in questions if asked.option == option for each in asked.choices]
            if (field := _field_for(control, list(dict.fromkeys(choices)))) is not None:
                self.fields[option], self._controls[option] = field, control
                self._form.add(field)
        self.visible = bool(self.fields)

    def _answer(self) -> None:
        for option, answer in self.fields.items():
            set_quietly(self._controls[option], answer.value)
        self.ask(())
        self.answered.emit()


def _field_for(control: Any, choices: list[str]) -> Any:
    field: Any
    if isinstance(control, Choice):
        texts = map(control.native.itemText, range(len(control.choices)))
        field = Choice(zip(texts, control.choices, strict=True), tooltip=control.tooltip)
    elif isinstance(control, TypedLine):
        field = TypedLine("type, or choose", several=control.several, tooltip=control.tooltip)
        field.offer(choices)
    elif isinstance(control, FilePicker):
        field = FilePicker(tooltip=control.label)
    else:
        return None
    field.label, field.value = control.label, control.value
    return field


@dataclass(eq=False)
class _Job:
    """Its thread touches no Qt object, so it does no harm once the window has gone."""

    work: Callable[[], Any]
    on_done: Callable[[Any], object]
    on_error: Callable[[Exception], object] | None
    progress: tuple[str, int, int]
    keep_notes: bool
    cancelled: bool = False
    notes: list[str] = field(default_factory=list)
    result: Any = None
    error: Exception | None = None
    started: float = 0.0

    def start(self) -> None:
        self.started = time.monotonic()
        thread = _threads[self] = threading.Thread(target=self._run, name="napari-sdd job", daemon=True)
        thread.start()

    def _run(self) -> None:
        try:
            with listening(self.notes.append, self._on_progress):
                self.result = self.work()
        except Cancelled:
            self.cancelled = True
        except Exception as error:
            self.error = error
        finally:
            del _threads[self]

    def _on_progress(self, stage: str, done: int, total: int) -> None:
        if self.cancelled:
            raise Cancelled
        self.progress = (stage, done, total)


_threads: dict[_Job, threading.Thread] = {}  # the jobs that are running


@atexit.register
def stop_jobs() -> None:
    """Cancel all jobs and wait for them: a thread that is in compiled code as Python ends aborts it."""
    running = _threads.copy()
    for job in running:
        job.cancelled = True
    for thread in running.values():
        thread.join()


class JobRunner(Form):
    """Runs one job at a time, and shows its progress and error. It takes no room while silent.

    Its notes are for the dock's `NoteBoard`.
    Open questions show as fields. Connect `answered` to whatever reads the controls and starts the job anew.
    """

    busy_changed = Signal(bool)
    notes_changed = Signal()

    def __init__(self) -> None:
        self.notes: list[str] = []
        self._running: _Job | None = None
        self._waiting: _Job | None = None
        self._lasting: list[str] = []  # the notes of the last job that was not live
        self._kept: list[str] = []
        self._closed = False
        self.bar = ProgressBar()
        self.bar.native.setTextVisible(False)
        self.cancel_button = button("Cancel", "Stop this job. What is on screen stays.", self.cancel)
        self.stage, self.error = PlainLabel(), PlainLabel()
        self.error.native.setStyleSheet("QLabel { border-left: 3px solid #e5484d; padding-left: 4px; }")
        self._progress_row = row(self.bar, self.cancel_button)
        self.questions = QuestionForm()
        self.answered = self.questions.answered
        super().__init__(self._progress_row, self.stage, self.error, self.questions)
        self._progress_row.visible = False
        self._poll = QTimer(self.native)
        self._poll.setInterval(_POLL_MS)
        self._poll.timeout.connect(self._look)

    @property
    def busy(self) -> bool:
        return self._running is not None

    def run(
        self,
        work: Callable[[], Any],
        on_done: Callable[[Any], object],
        stage: str = "Working",
        *,
        on_error: Callable[[Exception], object] | None = None,
        live: bool = False,
    ) -> None:
        """Call `work` in a thread, then `on_done` with its result in the GUI thread.

        An earlier job is cancelled and its result dropped. A `live` job, such as one step of a dragged
        slider, lets the running one finish instead, and keeps the notes that are on show.
        """
        if self._closed:
            return
        self._waiting = _Job(work, on_done, on_error, (stage, 0, 0), keep_notes=live)
        if self._running is None:
            self._start_next()
            self.busy_changed.emit(True)
        elif not live:
            self._running.cancelled = True

    def cancel(self) -> None:
        self._waiting = None
        if self._running:
            self._running.cancelled = True

    def shut_down(self) -> None:
        """Cancel, and take no more jobs. This touches no Qt object, as they may be gone."""
        self._closed = True
        self.cancel()

    def keep(self, notes: Sequence[str]) -> None:
        """Let these notes outlast later jobs."""
        passing = [each for each in self.notes if each not in self._kept and each not in notes]
        self._kept = list(notes)
        self.say(*passing)

    def say(self, *notes: str) -> None:
        """Show notes in place of the earlier ones."""
        self.notes = list(dict.fromkeys((*notes, *self._kept)))
        self.error.value = ""
        self.questions.ask(())
        self.notes_changed.emit()

    def complain(self, error: Exception | str) -> None:
        """Show an error with a field for each of its questions, and unfold other controls that it names."""
        self.questions.ask(error.questions if isinstance(error, AmbiguousInputError) else ())
        if isinstance(error, MemoryError):
            error = out_of_memory(error)
        if isinstance(error, Exception) and not isinstance(error, InputError | OSError):
            logging.getLogger(__name__).error("A job failed", exc_info=error)
            error = (
                f"Something went wrong that should not ({type(error).__name__}: {error}). Please report it."
            )
        message = Message(error if isinstance(error, InputError | str) else str(error))
        self.error.value = self.worded(message)
        for name in message.options - self.questions.fields.keys():
            if control := find_control(self.native, name):
                unfold(control)

    @contextmanager
    def complaining(self) -> Iterator[None]:
        """Show an InputError that ends the block, such as one from reading the controls."""
        try:
            yield
        except InputError as error:
            self.complain(error)

    def worded(self, message: str) -> str:
        """Call each option that the message points to by the label of its control."""

        def word(option: Option) -> str:
            control = find_control(self.native, option.name)
            label = control.accessibleName() if control else option.name.replace("_", " ").capitalize()
            if isinstance(option.value, bool):
                return f"“{label}”" if option.value else f"“{label}” unticked"
            return f"“{label}”" if option.value is None else f"“{label}” = {option.value}"

        return Message(message).worded(word)

    def _start_next(self) -> None:
        self._running, self._waiting = self._waiting, None
        if self._running:
            self._running.start()
            self._poll.start()

    def _look(self) -> None:
        job = self._running
        if job not in _threads:
            self._finish()
        elif not (job.keep_notes or self._closed) and time.monotonic() > job.started + _QUIET_SECONDS:
            stage, done, total = ("Stopping", 0, 0) if job.cancelled else job.progress
            self.stage.value = f"{stage[:1].upper()}{stage[1:]}…"
            self.bar.max = 1000 if total else 0
            self.bar.value = min(1000, 1000 * done // total) if total else 0
            self._progress_row.visible = True

    def _finish(self) -> None:
        job = self._running
        self._poll.stop()  # `on_done` may open a dialog, whose event loop would come back here
        if self._closed or job is None:
            self._running = None
            return
        try:
            if not job.cancelled:
                self._deliver(job)
        finally:
            self._start_next()
            if not self.busy:
                self._progress_row.visible = False
                self.stage.value = ""
                self.busy_changed.emit(False)

    def _deliver(self, job: _Job) -> None:
        self._lasting = self._lasting if job.keep_notes else job.notes
        self.say(*self._lasting, *job.notes)
        if job.error is None:
            try:
                job.on_done(job.result)
                return
            except Exception as error:  # PyQt would abort a script
                job.error = error
        self.complain(job.error)
        if job.on_error:
            job.on_error(job.error)


class NoteBoard(QWidget):
    """The notes of all a dock's runners. It lies below the scrolling controls, and so moves none of them."""

    def __init__(self, dock: QWidget) -> None:
        super().__init__(dock)
        self.runners: Sequence[JobRunner] = ()
        self._is_unfolded = False
        self.warnings, self.remarks = PlainLabel(), PlainLabel()
        self.warnings.native.setStyleSheet(_WARNING_STYLE)
        self.remarks.native.setStyleSheet(_REMARK_STYLE)
        self.more_button = button("", "Show or fold the routine notes.", self._fold)
        self._texts = Form(self.warnings, self.remarks)
        self.area = QScrollArea()
        self.area.setWidget(self._texts.native)
        self.area.setWidgetResizable(True)
        self.area.setFrameShape(QFrame.Shape.NoFrame)
        self.area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        column = QVBoxLayout(self)
        column.setContentsMargins(_MARGIN, 2, _MARGIN, 4)
        column.setSpacing(2)
        column.addWidget(self.area)
        column.addWidget(self.more_button.native)
        self.hide()

    def follow(self, runners: Sequence[JobRunner]) -> None:
        """Show the notes of these runners, and of no others."""
        self.runners = runners
        for runner in runners:
            runner.notes_changed.connect(self._refresh, unique=True)
        self._refresh()

    def _refresh(self) -> None:
        notes = {Message(each): runner.worded(each) for runner in self.runners for each in runner.notes}
        # The last warning is about what the user gave last, so it goes on top.
        warnings = [text for note, text in reversed(notes.items()) if note.is_warning]
        if len(warnings) > 1:
            warnings = [f"Warning {n} of {len(warnings)}: {text}" for n, text in enumerate(warnings, 1)]
        self.warnings.value = "\n\n".join(warnings)
        # What has just been done, such as writing a file, is said by a later runner, and first.
        said = (each for runner in reversed(self.runners) for each in runner.notes)
        remarks = [notes[each] for each in dict.fromkeys(map(Message, said)) if not each.is_warning]
        text = "\n\n".join(remarks)
        is_long = len(text) > _FOLDED_LENGTH + 10
        if is_long and not self._is_unfolded:
            text = shorten(remarks[0], _FOLDED_LENGTH, placeholder="…")
        self.remarks.value = text
        self.more_button.text = (
            "Fold the notes" if self._is_unfolded else f"Show {pluralise(len(remarks), 'note')}"
        )
        self.more_button.visible = is_long
        self.setVisible(bool(notes))
        self.area.ensureVisible(0, 0)
        self.fit()

    def fit(self) -> None:
        """Be as high as the text needs, up to a share of the dock."""
        dock = self.parentWidget()
        assert dock
        # The labels know their heights at once; their layout learns them later.
        labels = [label.native for label in (self.warnings, self.remarks) if label.value]
        width = dock.width() - 2 * _MARGIN - _BAR
        needed = sum(label.heightForWidth(width) + SPACING for label in labels)
        self.area.setFixedHeight(min(needed, int(_MOST_SHARE * dock.height())))

    def _fold(self) -> None:
        self._is_unfolded = not self._is_unfolded
        self._refresh()
