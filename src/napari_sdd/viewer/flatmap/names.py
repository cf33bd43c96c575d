"""Nodes and rows by name: describing them, searching for them, and correcting how rows were matched."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from magicgui.widgets import PushButton
from psygnal import Signal
from qtpy.QtCore import QStringListModel, Qt
from qtpy.QtWidgets import (
    QCompleter,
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
from napari_sdd.data.edges import strongest
from napari_sdd.feedback import InputError
from napari_sdd.flatmap.labels.wording import NodeNames
from napari_sdd.flatmap.maps import FlatMap
from napari_sdd.flatmap.model import MapNode
from napari_sdd.flatmap.panels import readout
from napari_sdd.io.networks.node_tables import write_match_report
from napari_sdd.scene.text import number_text
from napari_sdd.viewer.controls.fields import Form, PlainLabel, TypedLine, button, row
from napari_sdd.viewer.flatmap.panels import RegionTree, full_name
from napari_sdd.viewer.flatmap.state import MapState
from napari_sdd.viewer.workspace import Selection

REGION_COLUMN = 1  # of the table of matches
_STRONGEST = 3  # connections that are named in each direction
_POINTING_HINT = "Click a region, then drag its dot or label."


def short_name(node: MapNode) -> str:
    """A neuron's id is a long number, and its label says more."""
    return f"{node.side or ''} {node.label}".strip() if node.neuron else node.id


def describe(layout: FlatMap, key: str) -> str:
    """Return a node's name, its values, its path, its volume and its strongest connections."""
    index = layout.index[key]
    node, edges = layout.nodes[index], layout.connections
    lines = [node.id if node.name in ("", node.label, node.id) else f"{node.id}: {node.name}"]
    if node.neuron:
        lines = [f"{short_name(node)}: neuron {node.neuron} in {layout.regions[node.region].name}"]
    lines += readout(layout, index)
    if len(path := layout.regions.path(node.region)) > 1:
        lines.append(" › ".join(layout.regions[step].acronym for step in path))
    lines.append(_size_text(node, layout.unit) + (", not in the network" if node.shadow else ""))
    outgoing, incoming = edges.source == index, edges.target == index
    ways = {"To": outgoing, "From": incoming} if edges.directed else {"With": outgoing | incoming}
    for word, mask in ways.items():
        own = edges.take(mask)
        own = own.take(strongest(own.weight, _STRONGEST))
        others = (own.source + own.target - index).tolist()
        names = [
            f"{short_name(layout.nodes[other])} ({number_text(weight)})"
            for other, weight in zip(others, own.weight, strict=True)
        ]
        if names:
            lines.append(f"{word} {', '.join(names)}")
    return "\n".join(lines)


def _size_text(node: MapNode, unit: str) -> str:
    volume = node.volume
    if node.on_surface:
        return f"Area {number_text(volume)} mm²"
    if unit == "µm" and volume >= 1e6:
        volume, unit = volume / 1e9, "mm"
    return f"Volume {number_text(volume)}" + (f" {unit}³" if unit else "")


def _suggest(line: QLineEdit, entries: QStringListModel) -> QCompleter:
    """Let a line suggest the entries that hold what has been typed."""
    suggester = QCompleter(entries, line)
    suggester.setCaseSensitivity(Qt.CaseSensitivity.CaseInsensitive)
    suggester.setFilterMode(Qt.MatchFlag.MatchContains)
    line.setCompleter(suggester)
    return suggester


class SearchPanel(Form):
    """Selects nodes by name, and describes what is selected."""

    def __init__(self, tree: RegionTree, selection: Selection) -> None:
        self._tree, self._selection = tree, selection
        self._flat: FlatMap | None = None
        self._atlas: Atlas | None = None
        self._targets: dict[str, int | str] = {}  # a region or a node, by the line that is suggested for it
        self._names: dict[str, tuple[str, ...]] = {}  # that line, the short name, the long one and others
        self._entries = QStringListModel()
        tip = "Type part of a name or an acronym, then press Enter."
        self.line = TypedLine("Find a name or an acronym", tooltip=tip)
        self.line.native.setClearButtonEnabled(True)
        self.description = PlainLabel(_POINTING_HINT)
        super().__init__(self.line, self.description)
        self.line.native.returnPressed.connect(lambda: self._search(self.line.value))
        _suggest(self.line.native, self._entries).activated.connect(self._search)
        tree.itemDoubleClicked.connect(lambda item, _: self._search(item.text(0)))

    def offer(self, flat: FlatMap | None, atlas: Atlas | None) -> None:
        is_known = flat and self._flat and flat.index == self._flat.index and atlas is self._atlas
        self._flat, self._atlas = flat, atlas
        if flat and not is_known:
            regions = [atlas.regions[key] for key in atlas.region_sides] if atlas else flat.regions.values()
            listed: list[tuple[Any, ...]] = [(each.id, each.acronym, each.name) for each in regions]
            listed += [(node.id, node.id, node.name, node.label) for node in flat.nodes]
            self._targets, self._names = {}, {}
            for target, *names in listed:
                entry = full_name(*names[:2])
                self._targets[entry] = target
                self._names[entry] = tuple(text.casefold() for text in (entry, *names))
            self._entries.setStringList(sorted(self._targets, key=str.casefold))
        self.describe_selection()

    def describe_selection(self) -> None:
        flat = self._flat
        selected = [key for key in self._selection.keys if flat and key in flat.index]
        if flat is None or not selected:
            self.description.value = _POINTING_HINT
            return
        more = f"\n{len(selected)} nodes are selected." if len(selected) > 1 else ""
        self.description.value = describe(flat, selected[-1]) + more
        self._tree.point_at(flat.nodes[flat.index[selected[-1]]].region)

    def _search(self, text: str) -> None:
        text = text.strip()
        keys = self._find(self._flat, text) if self._flat and text else []
        self._selection.set(keys)
        self.describe_selection()
        if text and not keys:
            self.description.value = f"Nothing on the map is called {text}."

    def _find(self, flat: FlatMap, text: str) -> list[str]:
        """Return the nodes of the best match: an exact name, else the shortest that holds the text."""
        wanted = text.casefold()
        found = [entry for entry, names in self._names.items() if wanted in names]
        # Acronyms may differ in case alone, as CM and cm do in the mouse.
        found = [entry for entry in found if entry.split(": ")[0] == text] or found
        holding = [entry for entry, names in self._names.items() if wanted in names[0]]
        if not found and holding:
            name = min((self._names[entry][2] for entry in holding), key=len)
            found = [entry for entry in holding if self._names[entry][2] == name]
        if not found:
            return [flat.nodes[number].id for number in NodeNames(flat).within(text)]
        return [key for entry in found for key in self._keys(flat, self._targets[entry])]

    def _keys(self, flat: FlatMap, target: int | str) -> list[str]:
        """Return the nodes within a region or, if there are none, those that hold its voxels."""
        if isinstance(target, str):
            return [target]
        regions = (self._atlas or flat).regions

        def is_within(region: int) -> bool:
            return region in regions and target in regions.path(region)

        within = [node.id for node in flat.nodes if is_within(node.region)]
        return within or [node.id for node in flat.nodes if any(map(is_within, node.labels))]


class _RegionEditor(QStyledItemDelegate):
    def __init__(self, choices: list[str], parent: QWidget) -> None:
        super().__init__(parent)
        self._choices = QStringListModel(choices, self)

    def createEditor(self, parent: Any, option: Any, index: Any) -> QWidget:
        line = QLineEdit(parent)
        _suggest(line, self._choices)
        return line


class MatchDialog(QDialog):
    """Shows how the rows of a network or of values were matched to regions, and takes corrections."""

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


class MatchButton(PushButton):
    """Says how many rows were matched, and opens the dialog that lists them."""

    corrected = Signal(str, object)  # the file, and its corrections

    def __init__(self) -> None:
        tip = "See how the file's rows were matched to regions, and correct it."
        super().__init__(name="matches", text="Rows matched…", tooltip=tip, visible=False)
        self._subject: tuple[str, MatchReport, Atlas] | None = None
        self.clicked.connect(lambda: self.open_dialog())

    def offer(self, state: MapState | None) -> None:
        """Report on the values or the network: whichever has more rows left over."""
        subjects = []
        if state and (atlas := state.inputs.atlas):
            if state.values and (source := state.request.values) and source.use == "table":
                subjects.append((source.name, state.values.report, atlas))
            if state.inputs.networks:
                name, network = list(state.inputs.networks.items())[state.figure.step]
                subjects.append((name, network.report, atlas))
        self.report_on(
            max(subjects, key=lambda each: sum(row.is_leftover for row in each[1].rows), default=None)
        )

    def report_on(self, subject: tuple[str, MatchReport, Atlas] | None) -> None:
        self._subject = subject
        rows = subject[1].rows if subject else ()
        self.text = f"{sum(bool(row.places) for row in rows):,} of {len(rows):,} rows matched…"
        self.visible = bool(rows)

    def open_dialog(self) -> None:
        if self._subject:
            source, report, atlas = self._subject
            dialog = MatchDialog(self.native, source, report, RegionIndex(atlas).choices())
            dialog.corrected.connect(lambda corrections: self.corrected.emit(source, corrections))
            dialog.open()
