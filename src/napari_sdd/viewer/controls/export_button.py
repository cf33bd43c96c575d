"""A button that asks for a file name and writes a figure, or whatever else a view can save."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path

from magicgui.widgets import PushButton
from napari.utils.history import get_save_history, update_save_history
from qtpy.QtWidgets import QFileDialog

from napari_sdd.feedback import InputError, listening
from napari_sdd.io.figures import FigureSettings, write_figure
from napari_sdd.scene.model import Scene
from napari_sdd.scene.page import Page
from napari_sdd.viewer.controls.jobs import JobRunner
from napari_sdd.viewer.controls.settings_form import SettingsForm

Writer = Callable[[Path], object]

FIGURE_KINDS = {
    ".svg": "Figure with editable text",
    ".pdf": "Figure for print",
    ".png": "Picture",
    ".html": "Interactive page",
}


class ExportButton(PushButton):
    """`scene` gives what is on screen, or a function that draws it for a page in the job's thread, or None.

    `size` is a form of `FigureSettings`, if the dock shows one.
    `others` adds kinds of file: by suffix, a description and a function that returns the writer. That
    function runs in the GUI thread, and the writer in the job's.
    """

    def __init__(
        self,
        jobs: JobRunner,
        scene: Callable[[], Scene | Callable[[Page], Scene] | None],
        name: str = "figure",
        *,
        size: SettingsForm | None = None,
        others: Mapping[str, tuple[str, Callable[[], Writer]]] | None = None,
    ) -> None:
        super().__init__(text="Export…")
        self._jobs, self._scene, self._stem, self._size = jobs, scene, name, size
        self._others = dict(others or {})
        kinds = FIGURE_KINDS | {suffix: kind for suffix, (kind, _) in self._others.items()}
        self._filters = {f"{kind} (*{suffix})": suffix for suffix, kind in kinds.items()}
        self.tooltip = f"Write what is on screen to a file: {', '.join(kinds)}."
        self.clicked.connect(lambda: self._ask())

    def export(self, path: Path) -> None:
        scene = self._scene()
        if scene is None:
            self._jobs.complain("There is nothing to export yet.")
            return
        try:
            settings = FigureSettings(**(self._size.values() if self._size else {}))
            draw = scene if callable(scene) else lambda _: scene
            other = self._others.get(path.suffix.lower())
            write = other[1]() if other else lambda path: write_figure(draw(settings.page), path, settings)
        except InputError as error:
            self._jobs.complain(error)
            return
        stage = f"Writing {path.name}"
        if path.suffix.lower() == ".pdf" and not other:
            self._jobs.run(
                lambda: draw(settings.page), lambda drawn: self._write_pdf(drawn, path, settings), stage
            )
        else:
            self._jobs.run(lambda: write(path), lambda _: self._report(path), stage)

    def _write_pdf(self, scene: Scene, path: Path, settings: FigureSettings) -> None:
        """This runs in the GUI thread, because it changes matplotlib's global settings meanwhile."""
        notes: list[str] = []
        with listening(notes.append):
            write_figure(scene, path, settings)
        self._report(path, *notes)

    def _report(self, path: Path, *notes: str) -> None:
        self._jobs.say(f"Wrote {path}.", *self._jobs.notes, *notes)

    def _ask(self) -> None:
        start = Path(next(iter(get_save_history()), "")) / self._stem
        name, chosen = QFileDialog.getSaveFileName(
            self.native, "Export", str(start), ";;".join(self._filters)
        )
        if not name:
            return
        path = Path(name)
        if path.suffix.lower() not in self._filters.values():
            path = path.with_name(path.name + self._filters.get(chosen, ".svg"))
            if path.exists():  # the dialog asked about another name
                self._jobs.complain(f"{path} exists. To replace it, export again under that full name.")
                return
        update_save_history(str(path))
        self.export(path)
