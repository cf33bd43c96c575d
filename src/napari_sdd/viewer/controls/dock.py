"""The base of every dock: its place in the window, its job, its result and its export."""

from __future__ import annotations

import atexit
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, Generic, TypeVar

from magicgui.widgets import PushButton
from napari import Viewer
from napari.layers import Layer
from napari.utils.history import get_save_history, update_save_history
from psygnal import Signal
from qtpy.QtCore import QEvent, QObject, QSize, Qt, QTimer
from qtpy.QtWidgets import (
    QDockWidget,
    QFileDialog,
    QFrame,
    QMainWindow,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from napari_sdd.feedback import InputError, listening
from napari_sdd.result import FigureSettings, write_figure
from napari_sdd.scene.marks import Page, Scene
from napari_sdd.settings import Settings
from napari_sdd.viewer.canvas.mark_layers import compile_shapes
from napari_sdd.viewer.canvas.scene_layers import Pointer, SceneLayers
from napari_sdd.viewer.controls.fields import Choice, Control, Form, PlainLabel, set_quietly
from napari_sdd.viewer.controls.jobs import JobRunner, NoteBoard
from napari_sdd.viewer.controls.options import OptionForms
from napari_sdd.viewer.painting import Hit
from napari_sdd.viewer.workspace import Callbacks, forget_workspace, workspace

WIDTH = 300
_WIDE, _TALL, _LIST_HEIGHT = 2200, 950, 330  # pixels; the list then shows the map and two more layers
FIGURE_KINDS = {
    ".svg": "Figure with editable text",
    ".pdf": "Figure for print",
    ".png": "Picture",
    ".html": "Interactive page",
}

Writer = Callable[[Path], object]
R = TypeVar("R")


class ExportButton(PushButton):
    """`scene` gives what is on screen, or a function that draws it for a page in the job's thread, or None.

    `size` has the controls of `FigureSettings`, if the dock shows them. `files` describes, by suffix, the
    kinds of file that `writer` is for. That is called in the GUI thread, and what it returns in the job's.
    """

    written = Signal(Path)

    def __init__(
        self,
        jobs: JobRunner,
        scene: Callable[[], Scene | Callable[[Page], Scene] | None],
        name: str = "figure",
        *,
        size: OptionForms | None = None,
        files: Mapping[str, str] | None = None,
        writer: Callable[[], Writer] | None = None,
    ) -> None:
        super().__init__(text="Export…")
        self._jobs, self._scene, self._stem, self._size = jobs, scene, name, size
        self._files, self._writer = files or {}, writer
        kinds = {**FIGURE_KINDS, **self._files}
        self._filters = {f"{kind} (*{suffix})": suffix for suffix, kind in kinds.items()}
        self.tooltip = f"Write what is on screen to a file: {', '.join(kinds)}."
        self.clicked.connect(lambda: self.ask())

    def export(self, path: Path) -> None:
        with self._jobs.complaining():
            if (scene := self._scene()) is None:
                raise InputError("There is nothing to export yet.")
            settings = FigureSettings(**(self._size.values() if self._size else {}))
            draw = partial(scene, settings.page) if callable(scene) else lambda: scene
            run, report = partial(self._jobs.run, stage=f"Writing {path.name}"), partial(self._report, path)
            if self._writer and path.suffix.lower() in self._files:
                run(partial(self._writer(), path), lambda _: report())
            elif path.suffix.lower() == ".pdf":
                run(draw, lambda drawn: report(*_write_pdf(drawn, path, settings)))
            else:
                run(lambda: write_figure(draw(), path, settings), lambda _: report())

    def ask(self, only: str | None = None) -> None:
        """Ask for a file's name and export to it: as any kind, or `only` with this suffix."""
        start = Path(next(iter(get_save_history()), "")) / self._stem
        filters = {text: suffix for text, suffix in self._filters.items() if only in (None, suffix)}
        name, chosen = QFileDialog.getSaveFileName(
            self.native, "Save" if only else "Export", f"{start}{only or ''}", ";;".join(filters)
        )
        if not name:
            return
        path = Path(name)
        if path.suffix.lower() not in filters.values():
            path = path.with_name(path.name + filters.get(chosen, only or ".svg"))
            if path.exists():  # the dialog asked about another name
                self._jobs.complain(f"{path} exists. To replace it, export again under that full name.")
                return
        update_save_history(str(path))
        self.export(path)

    def _report(self, path: Path, *notes: str) -> None:
        self._jobs.say(f"Wrote {path}.", *self._jobs.notes, *notes)
        self.written.emit(path)


def _write_pdf(scene: Scene, path: Path, settings: FigureSettings) -> list[str]:
    """Return the notes. This is for the GUI thread, as it changes matplotlib's global settings meanwhile."""
    notes: list[str] = []
    with listening(notes.append):
        write_figure(scene, path, settings)
    return notes


class _OnePerViewer(type(QWidget)):  # type: ignore[misc]
    """napari makes a dock anew whenever it knows none of that name. It gets the one that exists."""

    def __call__(cls, napari_viewer: Viewer, *arguments: Any, **options: Any) -> Any:
        if (dock := workspace(napari_viewer).docks.get(cls.title)) is None:
            return super().__call__(napari_viewer, *arguments, **options)
        dock.leave_frame()
        return dock


class Dock(QWidget, metaclass=_OnePerViewer):
    """A scrolling column of controls.

    A closed dock goes on working while any of its layers is in the viewer, and opens again as it was.
    `callbacks` is closed when it ends, or its window does.
    """

    title = ""  # in napari's menu
    framed, closed = Signal(), Signal()  # napari has given it a frame, or taken that away
    _is_closing = _is_moving = False

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__()
        self.viewer = napari_viewer
        self.workspace = workspace(self.viewer)
        self.drawings: list[Callable[[], Iterable[Layer]]] = []  # each gives some of the dock's layers
        self.callbacks = callbacks = Callbacks()
        self._runners: list[JobRunner] = []
        self.board = NoteBoard(self)
        self.jobs = self.new_runner()
        # Once closed, the dock may be collected in a job's thread. Qt then deletes it later, and would
        # crash in calling a slot that has been collected with it.
        callbacks.callback(_disconnect, self.destroyed, self.destroyed.connect(lambda: callbacks.close()))
        abandon = partial(_abandon, callbacks, self._runners)
        atexit.register(abandon)
        callbacks.callback(atexit.unregister, abandon)
        if self.title:
            self.workspace.docks[self.title] = self
            callbacks.callback(self.workspace.docks.pop, self.title)
            menu = self.viewer.window.plugins_menu
            callbacks.callback(_disconnect, menu.triggered, menu.triggered.connect(self._on_menu))
        self._while_closed = callbacks.enter_context(Callbacks())

        self.form = Form()
        content = QWidget()
        column = QVBoxLayout(content)
        column.setContentsMargins(6, 2, 6, 0)
        column.addWidget(self.form.native)
        column.addStretch(1)
        self.scroll_area = QScrollArea()
        self.scroll_area.setWidget(content)
        self.scroll_area.setWidgetResizable(True)
        self.scroll_area.setFrameShape(QFrame.Shape.NoFrame)
        self.scroll_area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        # A bar that came with the notes would narrow the controls.
        self.scroll_area.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.scroll_area)
        layout.addWidget(self.board)
        self.setMinimumWidth(WIDTH)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)

    def add(self, *controls: Control) -> None:
        self.form.add(*controls)

    def new_runner(self) -> JobRunner:
        """Return a runner for jobs that must not cancel those of `jobs`. It stops with the dock."""
        runner = JobRunner()
        self._runners.append(runner)
        self.board.follow(self._runners)
        self.callbacks.callback(runner.shut_down)
        return runner

    def bring_forward(self) -> None:
        if frame := self.parentWidget():
            frame.show()
            frame.raise_()

    def leave_frame(self) -> None:
        """Get ready for the new frame that napari is about to give the dock."""
        self._while_closed.close()
        if frame := self.parentWidget():
            self._is_moving = True
            self.viewer.window.remove_dock_widget(frame)
            self._is_moving = False

    def share_column(self) -> None:
        """Leave the canvas the room of one column, by joining napari's own panels as a tab.

        The list of layers stays in view below if the window is tall enough. It is put back with the dock.
        """
        frame, window = self.parentWidget(), self.window()
        if not (isinstance(frame, QDockWidget) and isinstance(window, QMainWindow)):
            return
        panels: list[Any] = [window.findChild(QDockWidget, name) for name in ("layer controls", "layer list")]
        controls, layers = panels
        side = window.dockWidgetArea(controls)
        is_docked = not any(panel.isHidden() or panel.isFloating() for panel in panels)
        is_usual = is_docked and window.dockWidgetArea(layers) == side
        if not is_usual or window.width() >= _WIDE or window.tabifiedDockWidgets(frame):
            return
        if window.height() < _TALL:
            window.tabifyDockWidget(controls, layers)
            self.closed.connect(partial(_part_panels, window, side, controls, layers))
        frame.setWindowTitle(self.title)  # for its tab
        window.tabifyDockWidget(controls, frame)
        if window.height() >= _TALL:
            heights = [controls.height() + layers.height() - _LIST_HEIGHT, _LIST_HEIGHT]
            window.resizeDocks([frame, layers], heights, Qt.Orientation.Vertical)
        frame.show()
        QTimer.singleShot(0, self.bring_forward)

    def _on_menu(self, action: Any) -> None:
        """napari's entry hides a dock that is open, even one behind another's tab."""
        if action.objectName().startswith("napari-sdd.") and action.text() == self.title:
            self.bring_forward()

    def _end_without_layers(self) -> None:
        if not any(layer in self.viewer.layers for drawing in self.drawings for layer in drawing()):
            self.callbacks.close()

    def sizeHint(self) -> QSize:
        return QSize(WIDTH, 700)

    def event(self, event: Any) -> bool:
        # napari closes a dock by taking its widget out, and sends no close event.
        if event.type() == QEvent.Type.ParentChange and self.parent() is None and not self._is_moving:
            removed = self.viewer.layers.events.removed
            self._while_closed.connect(removed, self._end_without_layers, position="last")
            self.closed.emit()
            self._end_without_layers()
        elif event.type() == QEvent.Type.ParentChange and self.parent() is not None:
            self.framed.emit()
        elif event.type() == QEvent.Type.Resize:
            self.board.fit()
        elif event.type() == QEvent.Type.Show:
            window: Any = self.parent()
            while window is not None and not isinstance(window, QMainWindow):
                window = window.parent()
            if window is not None:
                watcher: Any = self
                window.installEventFilter(watcher)
                window.destroyed.connect(partial(forget_workspace, hash(self.viewer)))
        return super().event(event)

    def eventFilter(self, watched: QObject | None, event: Any) -> bool:
        # The user may yet refuse to close the window. It is closed for good when it then hides.
        if event.type() == QEvent.Type.Close:
            self._is_closing = True
        elif event.type() == QEvent.Type.Hide and not event.spontaneous() and self._is_closing:
            self.callbacks.close()
            self.workspace.stop_watching()
        return False


def _part_panels(window: Any, side: Any, controls: Any, layers: Any) -> None:
    if layers in window.tabifiedDockWidgets(controls):
        window.removeDockWidget(layers)
        window.addDockWidget(side, layers)
        layers.show()
        window.resizeDocks([controls, layers], [window.height() // 2] * 2, Qt.Orientation.Vertical)


def _disconnect(signal: Any, connection: Any) -> None:
    with suppress(RuntimeError, TypeError):  # it is being destroyed
        signal.disconnect(connection)


def _abandon(callbacks: Callbacks, runners: list[JobRunner]) -> None:
    """A script has ended without closing its viewer, which is by now in no state to be tidied."""
    callbacks.pop_all()
    for runner in runners:
        runner.shut_down()


def _ready_to_draw(work: Callable[[], R]) -> R:
    result = work()
    compile_shapes()
    return result


class ResultDock(Dock, Generic[R]):
    """A dock that computes a result in a job, draws it, and exports it.

    A subclass lays out its controls and defines `job`. It overrides `styled`, `scene`, `adopt`, `display`,
    `on_click` and `writer` as far as it needs to. An edit of `options` computes the result again. An edit of
    `looks` or `figure`, or a new selection, only draws it again.

    Parameters
    ----------
    name
        Begins the names of the layers and of an exported file.
    options, looks
        The classes of settings behind the forms of the same names.
    hint, stage
        What is said while there is no result, and while it is computed.
    files
        By suffix, the kinds of file that `writer` writes. Figures need no entry.
    tables
        The text and the name of each table that a CSV file may hold. `table` chooses among them.
    layer_of, others, roles
        As for `SceneLayers` and `Pointer`.
    """

    def __init__(
        self,
        napari_viewer: Viewer,
        name: str,
        *,
        options: Sequence[type[Settings]] = (),
        looks: Sequence[type[Settings]] = (),
        hint: str = "",
        stage: str = "Working",
        files: Mapping[str, str] | None = None,
        tables: Sequence[tuple[str, str]] = (),
        layer_of: Mapping[str, str] | None = None,
        others: str = "",
        roles: Collection[str] | None = None,
    ) -> None:
        super().__init__(napari_viewer)
        self.result: R | None = None
        self.selection = self.workspace.selection
        self.applied: list[tuple[Any, Any]] = []  # the controls behind the result, with what they held
        self._first_hint, self._stage, self._anew = hint, stage, False
        self.options, self.looks = OptionForms(*options), OptionForms(*looks)
        self.looks.context = lambda: {**self.options.entries(), **self.options.context()}
        self.figure = OptionForms(FigureSettings)
        self.view = SceneLayers(self.viewer, name, layer_of, others)
        self.pointer = Pointer(self.view, roles)
        self.side_jobs = self.new_runner()  # drawing, which must not cancel the computing
        self.file_jobs = self.new_runner()  # moving a slider must not cancel an export
        self.view.prepare = partial(self.new_runner().run, live=True)
        self.hint = PlainLabel(hint)
        self.status = Form(self.hint, self.jobs, self.side_jobs, self.file_jobs)
        self.status.native.layout().setSpacing(0)  # most of its parts are empty most of the time
        self.table = Choice(tables, label="CSV of", tooltip="What an exported CSV file lists.")
        self.export = ExportButton(
            self.file_jobs, self.exported, name, size=self.figure, files=files, writer=self.writer
        )

        self.options.edited.connect(self.looks.fit, max_args=0)
        self.options.edited.connect(self.on_option)
        self.looks.edited.connect(self.redraw, max_args=0)
        self.figure.edited.connect(self.redraw, max_args=0)
        self.jobs.answered.connect(self.run)
        self.pointer.clicked.connect(self.on_click)
        self.view.vanished.connect(self.forget)
        self.jobs.cancel_button.clicked.connect(self.on_cancel, max_args=0)
        self.drawings.append(lambda: self.view.layers.values())
        self.callbacks.callback(self.view.clear)
        self.callbacks.callback(self.pointer.close)
        self.callbacks.connect(self.selection.changed, self.on_selection)

    @property
    def busy(self) -> bool:
        return any(runner.busy for runner in self._runners)

    def job(self) -> Callable[[], R] | None:
        """Read the controls, and return the call of the public function, which must touch no widget.

        Return None if there is nothing to do yet, or raise an InputError that says what is missing.
        """
        raise NotImplementedError

    def styled(self) -> R:
        """Return the result with the looks and the selection of this moment. It may read controls."""
        assert self.result is not None
        return self.result

    def scene(self, result: Any, page: Page) -> Scene:
        """Draw what `styled` gave. This runs in a job's thread."""
        return result._scene(FigureSettings(page.width, page.height))

    def adopt(self, result: R | None) -> None:
        """Fit the controls to a new result, or to none."""

    def display(self, scene: Scene, anew: bool) -> None:
        """Put a scene on the canvas. A new result brings back the layers that the user has removed."""
        self.view.show(scene, restore=anew)
        self.view.make_room(follow=anew)

    def screen_page(self) -> Page:
        """Return the page that the canvas is drawn for."""
        return FigureSettings(**self.figure.values()).page

    def writer(self) -> Writer:
        """Return what writes one of `files`."""
        result: Any = self.styled()
        return partial(result.save, table=self.table.value) if self.table.value else result.save

    def exported(self) -> Callable[[Page], Scene] | None:
        """Return what draws the figure that is exported."""
        return None if self.result is None else partial(self.scene, self.styled())

    def on_option(self, name: str) -> None:
        if self.result is not None or self.jobs.busy:
            self.run()

    def on_selection(self) -> None:
        self.redraw()

    def on_click(self, hit: Hit | None, pin: bool) -> None:
        if hit is None or hit.key:
            self.selection.click(hit.key if hit else None, pin)

    def on_error(self, error: Exception) -> None:
        """React to a job's error, which is on show already."""

    def on_cancel(self) -> None:
        """Put the controls back to the result that is on screen."""
        if self.result is not None:
            for control, value in self.applied:
                if not isinstance(control, Choice) or value in control.choices:
                    set_quietly(control, value)
            self.options.fit()

    def live_controls(self) -> list[Any]:
        """Return the controls after whose change the result is computed again."""
        return list(self.options.controls.values())

    def entries(self) -> list[tuple[Any, Any]]:
        return [(control, getattr(control, "sources", control.value)) for control in self.live_controls()]

    def run(self, *, live: bool = False) -> None:
        """Compute the result from the controls as they are, and show it. `live` is as for `JobRunner`."""
        with self.jobs.complaining():
            if work := self.job():
                done = partial(self._on_done, self.entries())
                self.jobs.run(
                    partial(_ready_to_draw, work), done, self._stage, on_error=self.on_error, live=live
                )

    def _on_done(self, entries: list[tuple[Any, Any]], result: R) -> None:
        self.applied = entries
        self.set_result(result)

    def set_result(self, result: R) -> None:
        self.result, self.hint.value = result, ""
        self.adopt(result)
        self.redraw(anew=True)

    def redraw(self, anew: bool = False) -> None:
        """Draw the result again. Changes that come faster than they can be drawn are drawn once."""
        self._anew |= anew
        if self.result is not None:
            with self.side_jobs.complaining():
                work = partial(self.scene, self.styled(), self.screen_page())
                self.side_jobs.run(work, self._on_drawn, "Drawing", live=True)

    def forget(self) -> None:
        """Drop the result and its layers, as when the user has removed the last of them."""
        for runner in (self.jobs, self.side_jobs):
            runner.cancel()
            runner.keep(())
            runner.say()
        self.result, self.hint.value = None, self._first_hint
        self.view.clear()
        self.adopt(None)

    def _on_drawn(self, scene: Scene) -> None:
        anew, self._anew = self._anew, False
        self.display(scene, anew)
