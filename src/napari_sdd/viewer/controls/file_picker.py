"""Choose a file by browsing, typing or dropping it; and a sheet or variable within it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from magicgui.widgets.bases import ValuedContainerWidget
from napari.utils.history import get_open_history, update_open_history
from qtpy.QtCore import QEvent, QObject
from qtpy.QtWidgets import QFileDialog, QWidget

from napari_sdd.feedback import InputError
from napari_sdd.viewer.controls.fields import (
    Choice,
    TypedLine,
    button,
    fit_for_dock,
    plain_tip,
    row,
    set_quietly,
    tighten,
)


class FilePicker(ValuedContainerWidget[str | None]):
    """Its `value` is `FILE`, `FILE#PART` or None. magicgui's FileEdit cannot be empty, and takes no drop.

    `parts` lists the sheets or variables of a file; with two or more, the user chooses among them.
    """

    def __init__(
        self,
        placeholder: str = "",
        *,
        tooltip: str,
        parts: Callable[[Path], Sequence[str]] | None = None,
        folder: bool = False,
        **widget: Any,
    ) -> None:
        self._tip, self._parts, self._folder = tooltip, parts, folder
        self.path: Path | None = None
        self.line = TypedLine(placeholder)
        self.browse_button = button("…", f"Browse. {tooltip}", self.browse)
        self.browse_button.max_width = 26
        self.part = fit_for_dock(Choice(tooltip="The sheet or variable to read."))
        super().__init__(widgets=[row(self.line, self.browse_button), self.part], labels=False, **widget)
        tighten(self)
        self.line.changed.connect(self._on_typed)
        self.part.changed.connect(lambda: self.changed.emit(self.value))
        self.line.native.setAcceptDrops(False)
        self.native.setAcceptDrops(True)
        self.native.installEventFilter(_Drops(self))
        self._show(None)

    def get_value(self) -> str | None:
        if self.path is None:
            return None
        return f"{self.path}#{self.part.value}" if self.part.value else str(self.path)

    def set_value(self, value: str | Path | None) -> None:
        self._show(value)
        self.changed.emit(self.value)

    def set_files(self, files: Sequence[str | Path]) -> None:
        """Take dropped files. Only a subclass has room for more than one."""
        self.set_value(files[0])

    def _show(self, source: str | Path | None) -> None:
        name, part = str(source or "").strip().strip('"'), ""
        if "#" in name and not _exists(Path(name)):
            name, _, part = name.rpartition("#")
        self.path = Path(name).expanduser() if name else None
        parts = self._list_parts()
        parts = [*parts, part] if part and part not in parts else parts
        self.part.set_options((name, name) for name in parts if part or len(parts) > 1)
        if self.part.choices:
            set_quietly(self.part, part or parts[0])
        self.part.visible = bool(self.part.choices)
        # The name says more than the start of a long path, and the tooltip has the rest.
        self.line.value = self.path.name if self.path else ""
        self.line.native.setCursorPosition(0)
        self.tooltip = plain_tip(f"{self._tip}\n{self.path}" if self.path else self._tip)

    def _list_parts(self) -> list[str]:
        try:
            return list(self._parts(self.path)) if self._parts and self.path else []
        except (InputError, OSError):
            return []  # reading the file will say what is wrong with it

    def _on_typed(self, text: str) -> None:
        typed = text.strip()
        beside = self.path.parent / typed if self.path and typed else None
        self.set_value(beside if beside and _exists(Path(str(beside).split("#")[0])) else typed)

    def browse(self) -> None:
        title = "Choose a folder" if self._folder else "Choose a file"
        if path := ask_for_file(self.native, title, self.path, self._folder):
            self.set_value(path)


class FilesPicker(FilePicker):
    """Takes several files, dropped or chosen together. `value` is the first."""

    _further: Sequence[str] = ()

    @property
    def sources(self) -> tuple[str, ...]:
        return (self.value, *self._further) if self.value else ()

    def set_value(self, value: str | Path | Sequence[str | Path] | None) -> None:
        self.set_files([value] if isinstance(value, str | Path) else value or [])

    def set_files(self, files: Sequence[str | Path]) -> None:
        self._show(files[0] if files else None)
        self._further = list(map(str, files[1:]))
        if len(files) > 1:
            self.line.value = f"{len(files)} files"
            self.tooltip = plain_tip("\n".join([self._tip, *self.sources[:20]]))
        self.changed.emit(self.value)

    def browse(self) -> None:
        if files := ask_for_files(self.native, "Choose one file or several", self.path):
            self.set_files(files)


class _Drops(QObject):
    def __init__(self, picker: FilePicker) -> None:
        super().__init__(picker.native)
        self._picker = picker

    def eventFilter(self, watched: QObject | None, event: Any) -> bool:
        if event.type() not in (QEvent.Type.DragEnter, QEvent.Type.Drop):
            return False
        if files := [url.toLocalFile() for url in event.mimeData().urls() if url.isLocalFile()]:
            event.acceptProposedAction()
            if event.type() == QEvent.Type.Drop:
                self._picker.set_files(files)
        return True


def _exists(path: Path) -> bool:
    try:
        return path.expanduser().exists()
    except (OSError, RuntimeError):  # a name that is too long, or an unknown ~user
        return False


def ask_for_file(
    parent: QWidget, title: str, beside: Path | None = None, folder: bool = False
) -> Path | None:
    if folder:
        name = QFileDialog.getExistingDirectory(parent, title, _start(beside))
    else:
        name, _ = QFileDialog.getOpenFileName(parent, title, _start(beside))
    return _remembered([name])[0] if name else None


def ask_for_files(parent: QWidget, title: str, beside: Path | None = None, kinds: str = "") -> list[Path]:
    names, _ = QFileDialog.getOpenFileNames(parent, title, _start(beside), kinds)
    return _remembered(names) if names else []


def _start(beside: Path | None) -> str:
    return str(beside.parent) if beside else next(iter(get_open_history()), "")


def _remembered(names: list[str]) -> list[Path]:
    update_open_history(names[0])
    return list(map(Path, names))
