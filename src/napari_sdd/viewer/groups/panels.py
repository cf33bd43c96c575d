"""The panels that choose a cohort's files, its groups, its model and its filter."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from magicgui import widgets
from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from psygnal import Signal
from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QListWidget, QListWidgetItem, QSizePolicy, QTableWidget, QTableWidgetItem

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.data.network import natural_order
from napari_sdd.data.subjects import Subjects
from napari_sdd.data.values.model import Values
from napari_sdd.feedback import InputError, collecting
from napari_sdd.groups.cohort import regional_values
from napari_sdd.groups.comparison import GroupComparison, GroupResult
from napari_sdd.groups.contrasts import Contrast, Group, Sector, dividing_columns, sectors, unite
from napari_sdd.groups.draw.charts import HALF, SLIDER, Heatmap, plot_distribution, sunburst
from napari_sdd.groups.draw.panels import ORANGE, PURPLE
from napari_sdd.groups.findings import EffectTests, panel_names
from napari_sdd.groups.matrices import named_sources
from napari_sdd.groups.report import worst_subjects
from napari_sdd.io.atlases import read_atlas
from napari_sdd.io.networks.arrays import is_array_file, list_variables
from napari_sdd.io.subjects import read_subjects
from napari_sdd.io.table_cells import parse_number
from napari_sdd.scene.text import number_text
from napari_sdd.viewer.controls.fields import (
    LABEL_WIDTH,
    Choice,
    Form,
    PlainLabel,
    TypedLine,
    ask_for_file,
    button,
    plain_tip,
    row,
    set_quietly,
)
from napari_sdd.viewer.controls.jobs import JobRunner
from napari_sdd.viewer.painting import Hit, Point, SceneView


def as_pattern(path: Path, subjects: Subjects | None, by_id: bool = True) -> str:
    """Turn one subject's file into the pattern for all. Below the table's folder, it is relative."""
    folder = subjects.folder.absolute() if subjects and subjects.folder else None
    text = (path.relative_to(folder) if folder and path.is_relative_to(folder) else path).as_posix()
    for name in sorted(filter(None, subjects.ids if subjects and by_id else ()), key=len, reverse=True):
        pattern, count = re.subn(rf"(?<![0-9]){re.escape(name)}(?![0-9])", "{id}", text)
        if count:
            return pattern
    return text


def features_of(path: Path, subjects: Subjects | None) -> list[tuple[str, str]]:
    """Name the features that a picked file stands for: each stack in it, or else its pattern."""
    variables = list_variables(path) if is_array_file(path) else {}
    stacks = [name for name, each in variables.items() if each.kind == "numbers" and len(each.shape) == 3]
    pattern = as_pattern(path, subjects, by_id=not stacks)
    if stacks:
        return [(name or path.stem, f"{pattern}#{name}" if name else pattern) for name in stacks]
    stem = re.sub(r"(sub-)?\{id\}", "", Path(pattern).name.partition(".")[0]).strip("_- ")
    return [(stem or path.parent.name, pattern)]


class CohortData(NamedTuple):
    """What is read before any group can be chosen. Values per region may bring their own subjects."""

    options: Mapping[str, Any]  # that it was read with
    subjects: Subjects | None = None
    values: Values | None = None
    atlas: Atlas | None = None
    notes: Sequence[str] = ()


def read_data(options: Mapping[str, Any], shared: Atlas | None) -> CohortData:
    """Values are read for the `shared` atlas, unless the options name one."""
    with collecting() as notes:
        atlas = options["atlas"] and read_atlas(
            options["atlas"], options["regions"], surface=options["surface"]
        )
        subjects, values = None, None
        if options["values"] or options["image"] or options["points"]:
            atlas = atlas or shared
            values = regional_values(options["values"] or None, atlas, options["subjects"], options)
            subjects = values.subjects
        elif options["subjects"]:
            subjects = read_subjects(options["subjects"], options["subject"]).without(options["missing"])
        if subjects and options["spellings"] == "same":  # so that they share a sector of the sunburst
            subjects = subjects.in_one_spelling(subjects.columns.keys() - {subjects.id_column})
        return CohortData(options, subjects, values, atlas, notes)


class FeatureList(Form):
    """A line for each feature of the edges, with its name and its files."""

    edited = Signal()

    def __init__(self, jobs: JobRunner) -> None:
        self.subjects: Subjects | None = None
        self._jobs, self._lines = jobs, Form()
        tip = "Pick one subject's matrix, and the others' are found by their ids. Or pick a stacked array."
        super().__init__(self._lines, button("Add a feature…", tip, self._browse))

    def sources(self) -> dict[str, str]:
        texts = [f"{name.value}={files.value}" for name, files, _ in self._lines if files.value.strip()]
        return named_sources(texts, "A feature", "FA=FA/{id}.csv")

    def set_sources(self, sources: Mapping[str, str]) -> None:
        """No signal is emitted."""
        self._lines.clear()
        for name, files in sources.items():
            self._add_line(name, files)

    def pick(self, path: Path) -> None:
        with self._jobs.complaining():
            for name, files in features_of(path, self.subjects):
                self._add_line(name, files)
            self.edited.emit()

    def _add_line(self, name: str, files: str) -> None:
        tip = "A matrix per subject, such as FA/{id}.csv beside the table of subjects; or a stacked array."
        title = TypedLine("name", value=name, tooltip="The feature's name.")
        remove = button("×", "Leave this feature out.", lambda: self._remove(line))
        line = row(title, TypedLine("FA/{id}.csv", value=files, tooltip=tip), remove)
        title.native.setFixedWidth(LABEL_WIDTH)
        remove.max_width = 26
        for field in line[:2]:
            field.changed.connect(lambda: self.edited.emit())
        self._lines.add(line)

    def _browse(self) -> None:
        if path := ask_for_file(self.native, "Pick one subject's matrix, or a stack"):
            self.pick(path)

    def _remove(self, line: Form) -> None:
        self._lines.remove(line)
        self.edited.emit()


# The panels that choose groups and the filter's thresholds, and those that show subjects and findings.

_RINGS = ("inner", "middle", "outer")
_GRIP = 9  # how near to a heatmap's upright border a drag must begin
# For each field of a row, its heading and its tip.
_COLUMNS = {
    "name": ("Where", "Purple is greater in the first group, or rises; orange is the opposite."),
    "p": ("p", "Two-sided and uncorrected."),
    "q": ("q", "The false discovery rate at which it is significant."),
    "panel": ("Feature", "And the comparison, if there are several."),
    "statistic": ("t or F", "Of the first group minus the second, of the slope, or of several groups."),
    "p_fwe": ("p FWE", "Corrected for the family-wise error, by permutation."),
    "effect": ("Effect", "The difference, the slope, or for F partial η²."),
    "low": ("From", "The lower end of the effect's 95% confidence interval."),
    "high": ("To", "Its upper end."),
    "effect_size": ("Size", "Cohen's d, r, or partial η²."),
}


class _Chart(FigureCanvasQTAgg):
    def __init__(self, height: int) -> None:
        super().__init__(Figure(layout="constrained", dpi=96))
        self.ax = self.figure.add_subplot()
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setFixedHeight(height)
        self.mpl_connect("motion_notify_event", self._name_subjects)

    def plot(self, draw: Callable[..., object], *arguments: Any) -> None:
        self.ax.clear()
        draw(self.ax, *arguments)
        self.ax.tick_params(labelsize=7)
        for axis in (self.ax.xaxis, self.ax.yaxis):
            axis.label.set_fontsize(8)
        self.draw_idle()

    def wheelEvent(self, event: Any) -> None:
        event.ignore()  # so that the dock scrolls

    def _name_subjects(self, event: Any) -> None:
        dotted: list[Any] = [dots for dots in self.ax.collections if hasattr(dots, "subjects")]
        names = [dots.subjects[row] for dots in dotted for row in dots.contains(event)[1].get("ind", ())]
        self.setToolTip(plain_tip(", ".join(names)))


class SubjectsPanel(Form):
    """Shows the values of the region or edge that was clicked."""

    def __init__(self) -> None:
        self._shown: tuple[GroupResult, int] | None = None
        self.finding = Choice(tooltip="The feature, and the comparison, whose values are plotted.")
        self.chart = _Chart(220)
        super().__init__(self.chart, self.finding)
        self.finding.changed.connect(lambda: self._plot())

    def show_column(
        self, results: GroupResult | None, column: int | None, finding: int | None = None
    ) -> None:
        self._shown = (results, column) if results and column is not None else None
        self.visible = self._shown is not None
        names = panel_names(results.findings) if isinstance(results, GroupComparison) else [""]
        self.finding.set_options((name, number) for number, name in enumerate(names))
        self.finding.visible = len(names) > 1
        if finding is not None:
            set_quietly(self.finding, finding)
        self._plot()

    def _plot(self) -> None:
        if self._shown:
            self.chart.plot(self._shown[0].chart, self._shown[1], self.finding.value)


class GroupChooser(Form):
    """A sunburst of the subjects, in which two groups are chosen.

    A click fills the marked group and marks the other; Shift adds to the group that was filled last.
    """

    def __init__(self, jobs: JobRunner) -> None:
        self._jobs = jobs
        self.subjects: Subjects | None = None
        self.sectors: list[Sector] = []
        self._parts: list[list[Group]] = [[], []]
        self._last = 0
        self.rings = [Choice(tooltip=f"The column that divides the {ring} ring.") for ring in _RINGS]
        self.cuts = TypedLine(
            "automatic",
            label="Range cuts",
            tooltip="Where the ranges of the innermost numeric column begin, with spaces between: 60 70 80.",
        )
        self.view = SceneView(most_height=210)
        tip = "The next click on a sector chooses this group. Shift adds a sector."
        self.slots = [widgets.RadioButton(tooltip=tip) for _ in range(2)]
        tip = "The group's name in figures and tables."
        self.names = [TypedLine("click a sector", tooltip=tip) for _ in range(2)]
        super().__init__(row(*self.rings), self.cuts, self.view, *map(row, self.slots, self.names))
        for number, colour in enumerate((PURPLE, ORANGE)):
            self.slots[number].native.setFixedWidth(LABEL_WIDTH + 22)
            self.slots[number].native.clicked.connect(lambda _, number=number: self._mark(number))
            self.names[number].native.setStyleSheet(f"QLineEdit {{ border-left: 8px solid {colour}; }}")
        for control in (*self.rings, self.cuts):
            control.changed.connect(self._divide)
        self.view.clicked.connect(lambda _, hit, pin: self._on_click(hit, pin))
        self.set_subjects(None)

    def set_subjects(self, subjects: Subjects | None, is_new: bool = True) -> None:
        """The rings keep their columns, unless the table `is_new`."""
        self.subjects, self._parts = subjects, [[], []]
        columns = dividing_columns(subjects) if subjects else []
        for number, ring in enumerate(self.rings):
            ring.set_options([*((name, name) for name in columns), ("–", None)])
            if is_new:
                set_quietly(ring, ring.choices[min(number, len(columns))])
        for line in (self.cuts, *self.names) if is_new else self.names:
            line.value = ""
        self._mark(0)
        self._divide()

    def contrast(self) -> Contrast:
        if self.subjects is None or not all(self._parts):
            raise InputError("Click a sector of the sunburst for each of the two groups.")
        groups = [unite(parts) for parts in self._parts]
        named = [
            replace(g, name=line.value.strip() or g.name) for g, line in zip(groups, self.names, strict=True)
        ]
        return Contrast.of(self.subjects, *named)

    def inner_ring(self) -> Contrast:
        groups = [sector.group for sector in self.sectors if sector.ring == 0]
        if self.subjects is None or len(groups) < 2:
            raise InputError("Choose a column that divides the inner ring into groups.")
        return Contrast.of(self.subjects, *groups)

    def show_contrast(self, contrast: Contrast | None) -> None:
        if contrast is None or len(contrast.groups) != 2:
            return
        self._parts = [[group] for group in contrast.groups]
        for line, (group,) in zip(self.names, self._parts, strict=True):
            line.value = group.name
        self._draw()

    def _mark(self, marked: int) -> None:
        for number, slot in enumerate(self.slots):
            slot.value = number == marked

    def _divide(self) -> None:
        self.sectors = []
        if self.subjects:
            columns = list(dict.fromkeys(ring.value for ring in self.rings if ring.value))
            numeric = [name for name in columns if name in self.subjects.numbers]
            measured = [name for name in numeric if len(self.subjects.values(name)) > 2]
            self.cuts.visible = bool(measured)
            words = self.cuts.value.replace(", ", " ").replace(";", " ").split()
            cuts = [cut for cut in map(parse_number, words) if cut is not None and cut == cut]
            if len(cuts) < len(words):
                self._jobs.complain(f"Ranges must be numbers with spaces between; got {self.cuts.value!r}.")
                cuts = []
            self.sectors = sectors(self.subjects, columns, dict.fromkeys(measured[:1], cuts))
        self._draw()

    def _on_click(self, hit: Hit | None, pin: bool) -> None:
        if hit is None:
            return
        group = self.sectors[int(hit.key)].group
        slot = self._last if pin else int(self.slots[1].value)
        before = self._parts[slot] if pin else []
        self._parts[slot] = (
            [part for part in before if part != group] if group in before else [*before, group]
        )
        self.names[slot].value = unite(self._parts[slot]).name
        self._last = slot
        self._mark(1 - slot)
        self._draw()

    def _draw(self) -> None:
        groups = [unite(parts) if parts else None for parts in self._parts]
        for slot, title, group in zip(self.slots, ("First", "Second"), groups, strict=True):
            slot.text = f"{title} ({len(group)})" if group else title
        self.view.show_scene(sunburst(self.sectors, len(self.subjects), *groups) if self.subjects else None)


class _Comparison(QListWidgetItem):
    def __init__(self, contrast: Contrast) -> None:
        super().__init__(f"{contrast.name} ({', '.join(str(len(each)) for each in contrast.groups)})")
        self.contrast = contrast


class ComparisonList(Form):
    """The comparisons that stand side by side, in the user's order."""

    reordered = Signal()  # the user has removed or moved one
    chosen = Signal()

    def __init__(self) -> None:
        self.list: Any = QListWidget()  # magicgui's list cannot be dragged
        tip = "The comparisons from left to right. Drag to reorder; click one for its quality and fibres."
        self.list.setToolTip(plain_tip(tip))
        self.list.setDragDropMode(QListWidget.DragDropMode.InternalMove)
        self.list.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setFixedHeight(74)
        rows: Any = self.list.model()
        rows.rowsMoved.connect(lambda *_: self.reordered.emit())
        self.list.currentRowChanged.connect(lambda _: self.chosen.emit())
        self.remove_button = button("Remove", "Take the marked comparison away.", self._remove)
        super().__init__(self.list, self.remove_button)

    @property
    def contrasts(self) -> tuple[Contrast, ...]:
        return tuple(self.list.item(row).contrast for row in range(self.list.count()))

    @property
    def current(self) -> Contrast | None:
        return self.list.currentItem().contrast if self.list.currentRow() >= 0 else None

    def set_contrasts(self, contrasts: Sequence[Contrast], current: int | None = None) -> None:
        """Mark the `current` one, or else the last. No signal is emitted."""
        with QSignalBlocker(self.list):
            self.list.clear()
            for contrast in contrasts:
                self.list.addItem(_Comparison(contrast))
            self.list.setCurrentRow(len(contrasts) - 1 if current is None else current)

    def include(self, contrast: Contrast) -> None:
        """The same subjects under new names replace their earlier comparison."""
        contrasts = list(self.contrasts)
        pairs = [[group.members for group in each.groups] for each in (*contrasts, contrast)]
        place = pairs.index(pairs[-1])
        contrasts[place : place + 1] = [contrast]
        self.set_contrasts(contrasts, place)

    def _remove(self) -> None:
        self.set_contrasts([each for each in self.contrasts if each != self.current])
        self.reordered.emit()


class QualityPanel(Form):
    """A heatmap of quality per feature. Dragging its borders sets that feature's thresholds."""

    edited = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.thresholds: dict[str, tuple[float, float]] = {}
        self.heatmaps: list[Heatmap] = []
        self.views: list[SceneView] = []
        self._charts = Form()
        self.worst = PlainLabel()
        self.add(self._charts, self.worst)
        # It floats below the heatmap under the mouse, so that nothing moves.
        self.values = _Chart(90)
        self.values.setParent(self.native)
        self.values.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.values.hide()

    def show_findings(self, findings: Sequence[EffectTests]) -> None:
        if [each.finding for each in self.heatmaps] == list(findings):
            return
        self.heatmaps = [Heatmap(finding) for finding in findings]
        self.worst.value = "\n".join(
            f"{each.feature}. {text}" for each in findings if (text := worst_subjects(each))
        )
        self.values.hide()
        for number in range(len(self.views), len(findings)):
            self.views.append(view := SceneView())
            self._charts.add(view)
            view.hovered.connect(partial(self._on_hover, number))
            view.dragged.connect(partial(self._on_drag, number))
        for number, view in enumerate(self.views):
            view.show_scene(self.heatmaps[number].scene(handles=True) if number < len(findings) else None)
            view.setVisible(number < len(findings))

    def _on_hover(self, number: int, point: Point | None, hit: Hit | None) -> None:
        heatmap, view = self.heatmaps[number], self.views[number]
        cell = heatmap.cell_at(*point) if point and not hit else None
        self.values.setVisible(cell is not None)
        if cell is not None:
            self.values.resize(view.width(), self.values.height())
            self.values.plot(plot_distribution, heatmap.finding, cell)
            self.values.move(view.x(), view.y() + round(view.to_widget((0, HALF + 2)).y()))
            self.values.raise_()

    def _on_drag(self, number: int, start: Point, point: Point, released: bool) -> None:
        before = self.heatmaps[number]
        if not before.finding.settings.quality_filter:
            return
        self.values.hide()
        least, share = before.least, before.share
        if start[1] > HALF + 12:
            least = round(float(np.interp(point[0], SLIDER, (0, 1))), 2)
        elif abs(start[0] - before.border) < _GRIP:
            share = before.share_at(point[0])
        else:
            least = before.least_at(*point)
        self.views[number].show_scene(Heatmap(before.finding, least, share).scene(handles=True))
        if released:
            self.thresholds[before.finding.feature] = (least, share)
            self.edited.emit()


class _Cell(QTableWidgetItem):
    def __init__(self, row: Any, value: str | float) -> None:
        text = value if isinstance(value, str) else number_text(value, 2 if 0 < value < 0.01 else 3)
        super().__init__("" if value != value else text)
        self.record = row
        self.order = natural_order(value) if isinstance(value, str) else value
        self.setToolTip(plain_tip(f"{row.name}\n{row.panel}"))

    def __lt__(self, other: Any) -> bool:
        return self.order < other.order


class TopTable(QTableWidget):
    """The top findings, which sort by any column."""

    chosen = Signal(int, int)  # an edge or a region, and its finding

    def __init__(self) -> None:
        super().__init__(0, len(_COLUMNS))
        self._rows = pd.DataFrame()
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
        self.cellClicked.connect(
            lambda row, _: self.chosen.emit(self.rows[row].column, self.rows[row].finding)
        )

    @property
    def rows(self) -> list[Any]:
        """In the order on screen."""
        cells = (self.item(row, 0) for row in range(self.rowCount()))
        return [cell.record for cell in cells if isinstance(cell, _Cell)]

    def show_rows(self, rows: pd.DataFrame) -> None:
        if rows.equals(self._rows):
            return
        self._rows = rows
        self.setSortingEnabled(False)
        self.clearContents()
        self.setRowCount(len(rows))
        for number, record in enumerate(rows.itertuples()):
            cells = [_Cell(record, getattr(record, field, np.nan)) for field in _COLUMNS]
            cells[0].setData(
                Qt.ItemDataRole.DecorationRole, QColor(PURPLE if record.statistic > 0 else ORANGE)
            )
            for column, cell in enumerate(cells):
                self.setItem(number, column, cell)
        self.setSortingEnabled(True)
        self.resizeColumnsToContents()
        self.setColumnWidth(0, min(self.columnWidth(0), 170))
