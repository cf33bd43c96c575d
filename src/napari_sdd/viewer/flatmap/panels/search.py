"""Find regions by name, and describe what is selected."""

from __future__ import annotations

from qtpy.QtCore import QStringListModel, Qt
from qtpy.QtWidgets import QCompleter, QLineEdit

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.flatmap.labels.wording import NodeNames
from napari_sdd.flatmap.maps import FlatMap
from napari_sdd.viewer.controls.fields import Form, PlainLabel, TypedLine
from napari_sdd.viewer.flatmap.descriptions import describe
from napari_sdd.viewer.flatmap.drawing import Drawing
from napari_sdd.viewer.flatmap.panels.region_tree import RegionTree
from napari_sdd.viewer.workspace import Selection

POINTING_HINT = "Click a region to select it; then drag its dot or its label."


def suggest(line: QLineEdit, entries: QStringListModel) -> QCompleter:
    """Let a line suggest the entries that hold what has been typed."""
    suggester = QCompleter(entries, line)
    suggester.setCaseSensitivity(Qt.CaseSensitivity.CaseInsensitive)
    suggester.setFilterMode(Qt.MatchFlag.MatchContains)
    line.setCompleter(suggester)
    return suggester


class SearchPanel(Form):
    def __init__(self, tree: RegionTree, selection: Selection) -> None:
        self._tree, self._selection = tree, selection
        self._drawing: Drawing | None = None
        self._directory: Directory | None = None
        self._entries = QStringListModel()
        self.line = TypedLine(
            "Find a name or an acronym", tooltip="Type part of a name or an acronym, then press Enter."
        )
        self.line.native.setClearButtonEnabled(True)
        self.description = PlainLabel(POINTING_HINT)
        super().__init__(self.line, self.description)
        self.line.native.returnPressed.connect(lambda: self._search(self.line.value))
        suggest(self.line.native, self._entries).activated.connect(self._search)
        tree.picked.connect(self._search)

    def offer(self, drawing: Drawing | None) -> None:
        before, self._drawing = self._drawing, drawing
        if drawing is None:
            self._directory = None
        elif before is None or before.ids != drawing.ids or before.atlas is not drawing.atlas:
            self._directory = Directory(drawing.flat, drawing.atlas)
            self._entries.setStringList(self._directory.entries)
        self.describe_selection()

    def describe_selection(self) -> None:
        flat = self._drawing.flat if self._drawing else None
        selected = [key for key in self._selection.keys if flat and key in flat.index]
        if flat is None or not selected:
            self.description.value = POINTING_HINT
            return
        more = f"\n{len(selected)} nodes are selected." if len(selected) > 1 else ""
        self.description.value = describe(flat, selected[-1]) + more
        self._tree.point_at(flat.nodes[flat.index[selected[-1]]].region)

    def _search(self, text: str) -> None:
        keys = self._directory.find(text) if self._directory else []
        self._selection.set(keys)
        self.describe_selection()
        if text.strip() and not keys:
            self.description.value = f"Nothing on the map is called {text.strip()}."


class Directory:
    """Finds nodes by what they or their regions are called. `entries` are the lines to suggest."""

    def __init__(self, layout: FlatMap, atlas: Atlas | None) -> None:
        self._layout = layout
        self._regions = atlas.regions if atlas else layout.regions
        present = atlas.region_sides if atlas else layout.regions
        self._targets: dict[str, int | str] = {}
        self._names: dict[str, tuple[str, ...]] = {}
        for region in map(self._regions.__getitem__, present):
            self._add(region.id, region.acronym, region.name)
        for node in layout.nodes:
            self._add(node.id, node.id, node.name, node.label)
        self.entries = sorted(self._targets, key=str.casefold)

    def _add(self, target: int | str, short: str, name: str, *more: str) -> None:
        entry = short if name in ("", short) else f"{short}: {name}"
        self._targets[entry] = target
        self._names[entry] = tuple(text.casefold() for text in (entry, short, name, *more))

    def find(self, text: str) -> list[str]:
        """Return the nodes of the best match: an exact name, else the shortest that holds the text."""
        wanted = text.strip().casefold()
        found = [entry for entry, names in self._names.items() if wanted in names]
        # Acronyms may differ in case alone, as CM and cm do in the mouse.
        found = [entry for entry in found if entry.split(": ")[0] == text.strip()] or found
        holding = [entry for entry, names in self._names.items() if wanted and wanted in names[0]]
        if not found and holding:
            name = min((self._names[entry][2] for entry in holding), key=len)
            found = [entry for entry in holding if self._names[entry][2] == name]
        if wanted and not found:
            return [self._layout.nodes[number].id for number in NodeNames(self._layout).within(text.strip())]
        return list(dict.fromkeys(key for entry in found for key in self._keys(self._targets[entry])))

    def _keys(self, target: int | str) -> list[str]:
        """Return the nodes within a region or, if there are none, those that hold its voxels."""
        if isinstance(target, str):
            return [target]
        nodes, regions = self._layout.nodes, self._regions
        within = [node.id for node in nodes if node.region in regions and target in regions.path(node.region)]
        return within or [
            node.id
            for node in nodes
            if any(label in regions and target in regions.path(label) for label in node.labels)
        ]
