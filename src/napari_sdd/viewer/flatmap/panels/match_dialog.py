"""Show how the rows of a network or of values were matched to regions, and take corrections."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

from psygnal import Signal
from qtpy.QtCore import QStringListModel, Qt
from qtpy.QtWidgets import (
    QDialog,
    QFileDialog,
    QLineEdit,
    QStyledItemDelegate,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.name_index import MatchReport, RegionIndex
from napari_sdd.feedback import InputError
from napari_sdd.io.networks.match_files import write_match_report
from napari_sdd.viewer.controls.fields import Form, PlainLabel, button, row
from napari_sdd.viewer.flatmap.drawing import Drawing
from napari_sdd.viewer.flatmap.panels.inputs import InputsPanel
from napari_sdd.viewer.flatmap.panels.search import suggest
from napari_sdd.viewer.flatmap.sources import Corrections, Unmatched
from napari_sdd.viewer.flatmap.value_sources import ValueTables

REGION_COLUMN = 1


class _RegionEditor(QStyledItemDelegate):
    def __init__(self, choices: list[str], parent: QWidget) -> None:
        super().__init__(parent)
        self._choices = QStringListModel(choices, self)

    def createEditor(self, parent: Any, option: Any, index: Any) -> QWidget:
        line = QLineEdit(parent)
        suggest(line, self._choices)
        return line


class MatchDialog(QDialog):
    corrected = Signal(object)  # from row to region; None leaves the row out

    def __init__(self, parent: QWidget, source: str, report: MatchReport, choices: list[str]) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"Rows of {Path(source).name}")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._report = report
        self._rows = sorted(report.rows, key=lambda match: not match.is_leftover)
        self.table = QTableWidget(len(self._rows), 5)
        self.table.setHorizontalHeaderLabels(
            ["Row", "Region", "Side", "Matched by", "Name, or nearest regions"]
        )
        self.table.setItemDelegateForColumn(REGION_COLUMN, _RegionEditor(choices, self))
        self.table.setEditTriggers(QTableWidget.EditTrigger.AllEditTriggers)
        for number, match in enumerate(self._rows):
            last = match.region_name if match.places else ", ".join(match.candidates)
            how = f"none: {match.how}" if match.is_leftover else match.how
            for place, text in enumerate((match.row, match.region, match.side, how, last)):
                item = QTableWidgetItem(text)
                if place != REGION_COLUMN:
                    item.setFlags(Qt.ItemFlag.ItemIsEnabled)
                self.table.setItem(number, place, item)
        self.table.resizeColumnsToContents()
        self.table.setColumnWidth(REGION_COLUMN, 150)
        headers: Any = self.table.verticalHeader(), self.table.horizontalHeader()
        headers[0].hide()
        headers[1].setStretchLastSection(True)
        self.message = PlainLabel(
            f"{report.summary()}\nTo correct a row, type in its Region cell. Empty it to leave the row out."
        )
        self.apply_button = button(
            "Apply and make the map", "Read the file again with these corrections.", self._apply
        )
        save = button("Save…", "Write this table. The command line reads it back as corrections.", self._save)
        close = button("Close", "Close without applying corrections.", self.reject)
        QVBoxLayout(self).addWidget(
            Form(self.message, self.table, row(save, close, self.apply_button)).native
        )
        self.resize(680, 480)

    def _apply(self) -> None:
        self.table.setCurrentCell(-1, -1)  # takes what is still being typed
        corrections: dict[str, str | None] = {}
        for number, match in enumerate(self._rows):
            item = self.table.item(number, REGION_COLUMN)
            text = item.text().strip() if item else ""
            if text != match.region or (not text and match.how == "ambiguous"):
                corrections[match.row] = text or None
        self.corrected.emit(corrections)
        self.accept()

    def _save(self) -> None:
        name, _ = QFileDialog.getSaveFileName(self, "Save the matches", "matches.csv", "Table (*.csv)")
        try:
            if name:
                write_match_report(self._report, name)
        except (InputError, OSError) as error:
            self.message.value = str(error)


class Matching:
    corrected = Signal()

    def __init__(self, inputs: InputsPanel) -> None:
        self._inputs = inputs
        self._subject: tuple[str, MatchReport, Atlas] | None = None
        self.button = button(
            "", "See how the file's rows were matched to regions, and correct it.", self.open_dialog
        )
        self.button.name, self.button.text, self.button.visible = "matches", "Rows matched…", False

    def offer(self, drawing: Drawing | None) -> None:
        """Report on the values or the network: whichever has more rows left over."""
        work = drawing.work if drawing else None
        tables, atlas = work.plan.values.source if work else None, drawing.atlas if drawing else None
        subjects = []
        if work and work.values and atlas and isinstance(tables, ValueTables):
            subjects.append((tables.paths[0], work.values.report, atlas))
        if drawing and work and work.inputs and work.inputs.networks:
            source, network = list(work.inputs.networks.items())[drawing.step]
            subjects.append((source, network.report, work.inputs.atlas))
        self._report_on(
            max(subjects, key=lambda each: sum(row.is_leftover for row in each[1].rows), default=None)
        )

    def on_error(self, error: Exception) -> None:
        if isinstance(error, Unmatched) and error.report.rows:
            self._report_on((error.source, error.report, error.atlas))
            self.open_dialog()

    def open_dialog(self) -> None:
        if self._subject:
            source, report, atlas = self._subject
            dialog = MatchDialog(self.button.native, source, report, RegionIndex(atlas).choices())
            dialog.corrected.connect(partial(self._correct, source))
            dialog.open()

    def _report_on(self, subject: tuple[str, MatchReport, Atlas] | None) -> None:
        self._subject = subject
        rows = subject[1].rows if subject else ()
        self.button.text = f"{sum(bool(row.places) for row in rows):,} of {len(rows):,} rows matched…"
        self.button.visible = bool(rows)

    def _correct(self, source: str, corrections: Corrections) -> None:
        self._inputs.corrections[source] = {**self._inputs.corrections.get(source, {}), **corrections}
        self.corrected.emit()
