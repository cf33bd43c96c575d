"""Two short lists that magicgui has no widget for: names to tick, and files to drag into order."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import Any

from qtpy.QtCore import QEvent, QSignalBlocker, Qt, Signal
from qtpy.QtWidgets import QListWidget, QListWidgetItem, QSizePolicy

from napari_sdd.data.graph import natural_order
from napari_sdd.viewer.controls.fields import button, plain_tip, row
from napari_sdd.viewer.controls.file_picker import ask_for_files

_MOST_ROWS = 7
_DRAGGING = (QEvent.Type.DragEnter, QEvent.Type.DragMove, QEvent.Type.Drop)
_SOURCE = Qt.ItemDataRole.UserRole


class _ShortList(QListWidget):
    def __init__(self, tip: str) -> None:
        super().__init__()
        self.setToolTip(plain_tip(tip))
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.fit()

    def entries(self) -> list[Any]:
        return [self.item(number) for number in range(self.count())]

    def fit(self) -> None:
        height = self.sizeHintForRow(0) if self.count() else self.fontMetrics().height()
        self.setFixedHeight(min(max(self.count(), 2), _MOST_ROWS) * height + 8)
        holder = self.parentWidget()
        while holder is not None:  # nested containers keep the size that they had while hidden
            holder.updateGeometry()
            holder = holder.parentWidget()

    def showEvent(self, event: Any) -> None:
        self.fit()  # rows get their height from the theme


class CheckList(_ShortList):
    changed = Signal()  # only for the user's own ticks

    def __init__(self, tip: str) -> None:
        super().__init__(tip)
        self.setSelectionMode(QListWidget.SelectionMode.NoSelection)
        self.itemChanged.connect(lambda _: self.changed.emit())

    @property
    def names(self) -> list[str]:
        return [entry.text() for entry in self.entries()]

    def ticked(self, ticked: bool = True) -> tuple[str, ...]:
        state = Qt.CheckState.Checked if ticked else Qt.CheckState.Unchecked
        return tuple(entry.text() for entry in self.entries() if entry.checkState() == state)

    def offer(self, names: Sequence[str], ticked: Collection[str]) -> None:
        """Keep the user's ticks if the names are the same."""
        if list(names) == self.names:
            return
        with QSignalBlocker(self):
            self.clear()
            for name in names:
                entry = QListWidgetItem(name)
                entry.setCheckState(Qt.CheckState.Checked if name in ticked else Qt.CheckState.Unchecked)
                self.addItem(entry)
        self.fit()


class FileList(_ShortList):
    """Takes dropped files, and is reordered by dragging. `buttons` go below it."""

    def __init__(self, tip: str) -> None:
        super().__init__(tip)
        self.setDragDropMode(QListWidget.DragDropMode.InternalMove)
        self.setSelectionMode(QListWidget.SelectionMode.ExtendedSelection)
        self.buttons = row(
            button("Add…", "Add files, in the order of their names.", self._browse),
            button("Remove", "Take the marked files off the list; all if none is.", self._remove),
        )

    @property
    def sources(self) -> list[str]:
        return [entry.data(_SOURCE) for entry in self.entries()]

    def add(self, sources: Iterable[str | Path]) -> None:
        for source in sorted(map(str, sources), key=natural_order):
            entry = QListWidgetItem(Path(source).name)
            entry.setData(_SOURCE, source)
            entry.setToolTip(plain_tip(source))
            self.addItem(entry)
        self.fit()

    def _remove(self) -> None:
        for entry in self.selectedItems() or self.entries():
            self.takeItem(self.row(entry))
        self.fit()

    def _browse(self) -> None:
        self.add(ask_for_files(self, "Add matrices"))

    def viewportEvent(self, event: Any) -> bool:
        if event.type() not in _DRAGGING or not event.mimeData().hasUrls():
            return super().viewportEvent(event)
        if event.type() == QEvent.Type.Drop:
            self.add(url.toLocalFile() for url in event.mimeData().urls() if url.isLocalFile())
        event.acceptProposedAction()
        return True
