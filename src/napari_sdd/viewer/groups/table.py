"""The top differences in a table that sorts by any column."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qtpy.QtCore import Qt, Signal
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QSizePolicy, QTableWidget, QTableWidgetItem

from napari_sdd.data.graph import natural_order
from napari_sdd.groups.draw.maps import ORANGE, PURPLE
from napari_sdd.groups.draw.views import Row
from napari_sdd.scene.text import number_text
from napari_sdd.viewer.controls.fields import plain_tip

# For each field of a row, its heading and its tip.
_COLUMNS = {
    "name": ("Where", "Purple is greater in the first group, or rises; orange is the opposite."),
    "p": ("p", "Two-sided and uncorrected."),
    "q": ("q", "The false discovery rate at which it is significant."),
    "panel": ("Feature", "And the comparison, if there are several."),
    "t": ("t or F", "Of the first group minus the second, of the slope, or of several groups."),
    "p_fwe": ("p FWE", "Corrected for the family-wise error, by permutation."),
    "effect": ("Effect", "The difference, the slope, or for F partial η²."),
    "low": ("From", "The lower end of the effect's 95% confidence interval."),
    "high": ("To", "Its upper end."),
    "size": ("Size", "Cohen's d, r, or partial η²."),
}


class _Cell(QTableWidgetItem):
    def __init__(self, row: Row, value: str | float) -> None:
        super().__init__(
            value
            if isinstance(value, str)
            else ""
            if value != value
            else number_text(value, 2 if 0 < value < 0.01 else 3)
        )
        self.record = row
        self.order = natural_order(value) if isinstance(value, str) else value
        self.setToolTip(plain_tip(f"{row.name}\n{row.panel}"))

    def __lt__(self, other: Any) -> bool:
        return self.order < other.order


class TopTable(QTableWidget):
    chosen = Signal(int, int)  # an edge or a region, and its finding

    def __init__(self) -> None:
        super().__init__(0, len(_COLUMNS))
        self._rows: Sequence[Row] = []
        for column, (heading, tip) in enumerate(_COLUMNS.values()):
            item = QTableWidgetItem(heading)
            item.setToolTip(plain_tip(tip))
            self.setHorizontalHeaderItem(column, item)
        self.setToolTip(plain_tip("Click a heading to sort, and a row to select its edge or region."))
        self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QTableWidget.SelectionBehavior.SelectRows)
        self.setSelectionMode(QTableWidget.SelectionMode.SingleSelection)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setHorizontalScrollMode(QTableWidget.ScrollMode.ScrollPerPixel)
        self.setWordWrap(False)
        self.setFixedHeight(250)
        if (side := self.verticalHeader()) is not None:
            side.hide()
            side.setDefaultSectionSize(20)
        self.sortByColumn(1, Qt.SortOrder.AscendingOrder)
        self.cellClicked.connect(lambda row, _: self.chosen.emit(self.rows[row].edge, self.rows[row].finding))

    @property
    def rows(self) -> list[Row]:
        """In the order on screen."""
        cells = (self.item(row, 0) for row in range(self.rowCount()))
        return [cell.record for cell in cells if isinstance(cell, _Cell)]

    def show_rows(self, rows: Sequence[Row]) -> None:
        if rows == self._rows:
            return
        self._rows = rows
        self.setSortingEnabled(False)
        self.clearContents()
        self.setRowCount(len(rows))
        for number, row in enumerate(rows):
            cells = [_Cell(row, getattr(row, field)) for field in _COLUMNS]
            cells[0].setData(Qt.ItemDataRole.DecorationRole, QColor(PURPLE if row.t > 0 else ORANGE))
            for column, cell in enumerate(cells):
                self.setItem(number, column, cell)
        self.setSortingEnabled(True)
        self.resizeColumnsToContents()
        self.setColumnWidth(0, min(self.columnWidth(0), 170))
