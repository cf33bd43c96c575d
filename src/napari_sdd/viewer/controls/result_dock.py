"""The controller that every view's dock shares: controls, then a job, then its result on the canvas."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import Any, Generic, TypeVar

from napari import Viewer

from napari_sdd.result import FigureSettings
from napari_sdd.scene.marks import Page, Scene
from napari_sdd.settings import Settings
from napari_sdd.viewer.canvas.pointer import Pointer
from napari_sdd.viewer.canvas.scene_layers import SceneLayers
from napari_sdd.viewer.controls.dock import Dock, ExportButton, OptionForms, SettingsForm, Writer
from napari_sdd.viewer.controls.fields import Choice, Form, PlainLabel
from napari_sdd.viewer.painting import Hit

R = TypeVar("R")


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
        self._first_hint, self._stage, self._anew = hint, stage, False
        self.options, self.looks = OptionForms(*options), OptionForms(*looks)
        self.looks.context = lambda: {**self.options.entries(), **self.options.context()}
        self.figure = SettingsForm(FigureSettings)
        self.view = SceneLayers(self.viewer, name, layer_of, others)
        self.pointer = Pointer(self.view, roles)
        self.side_jobs = self.new_runner()  # drawing, which must not cancel the computing
        self.file_jobs = self.new_runner()  # moving a slider must not cancel an export
        self.hint = PlainLabel(hint)
        self.status = Form(self.hint, self.jobs, self.side_jobs, self.file_jobs)
        self.table = Choice(tables, label="CSV of", tooltip="What an exported CSV file lists.")
        writers = {suffix: (kind, self.writer) for suffix, kind in (files or {}).items()}
        self.export = ExportButton(self.file_jobs, self.exported, name, size=self.figure, others=writers)

        self.options.edited.connect(self.looks.fit, max_args=0)
        self.options.edited.connect(self.on_option)
        self.looks.edited.connect(self.redraw, max_args=0)
        self.figure.edited.connect(self.redraw, max_args=0)
        self.jobs.answered.connect(self.run)
        self.pointer.clicked.connect(self.on_click)
        self.view.vanished.connect(self.forget)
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

    def run(self, *, live: bool = False) -> None:
        """Compute the result from the controls as they are, and show it. `live` is as for `JobRunner`."""
        with self.jobs.complaining():
            if work := self.job():
                self.jobs.run(work, self.set_result, self._stage, on_error=self.on_error, live=live)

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
