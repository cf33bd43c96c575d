"""The foot of every dock: warnings in full and in colour, and routine notes folded."""

from __future__ import annotations

from collections.abc import Sequence
from textwrap import shorten

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFrame, QScrollArea, QSizePolicy, QVBoxLayout, QWidget

from napari_sdd.feedback import Message, pluralise
from napari_sdd.viewer.controls.fields import SPACING, Form, PlainLabel, button
from napari_sdd.viewer.controls.jobs import JobRunner

_FOLDED_LENGTH = 72  # characters shown before the rest is folded away
_MARGIN = 6
_BAR = 18  # pixels kept for a scroll bar, which would otherwise wrap the text and so make itself needed
_MOST_SHARE = 0.4  # of the dock's height; more text scrolls
# Dark on amber can be read in napari's light theme and in its dark one.
_WARNING_STYLE = "QLabel { background: #ffd88a; color: #2b1d00; padding: 4px; }"
_REMARK_STYLE = "QLabel { border-left: 3px solid #8a93a0; padding-left: 4px; }"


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
