"""The hierarchy as a tree. Ticks choose the sub-network, and a folded region is one node on the map."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable
from typing import Any

from qtpy.QtCore import QSignalBlocker, Qt, Signal
from qtpy.QtWidgets import QTreeWidget, QTreeWidgetItem

from napari_sdd.atlas.regions import Hierarchy
from napari_sdd.flatmap.maps import FlatMap
from napari_sdd.viewer.controls.fields import plain_tip

_REGION = Qt.ItemDataRole.UserRole


class RegionTree(QTreeWidget):
    """Regions are reported by names that `MapSettings` takes."""

    ticked = Signal(str, bool)
    folded = Signal(str, bool)
    picked = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.items_by_name: dict[str, QTreeWidgetItem] = {}
        self._items: dict[int, QTreeWidgetItem] = {}
        self._listed: tuple[Hierarchy, set[int]] | None = None
        self.setHeaderHidden(True)
        self.setIndentation(11)
        self.setUniformRowHeights(True)
        self.setExpandsOnDoubleClick(False)
        self.setFixedHeight(240)
        self.setToolTip(
            plain_tip(
                "Tick regions to keep only their nodes. Fold a region to merge it into one node per side. "
                "Double-click to select it."
            )
        )
        self.itemChanged.connect(
            lambda item, _: self.ticked.emit(_name(item), item.checkState(0) == Qt.CheckState.Checked)
        )
        self.itemCollapsed.connect(lambda item: self.folded.emit(_name(item), True))
        self.itemExpanded.connect(lambda item: self.folded.emit(_name(item), False))
        self.itemDoubleClicked.connect(lambda item, _: self.picked.emit(item.text(0)))

    def list_regions(self, regions: Hierarchy, finest: Iterable[int]) -> None:
        """List the regions that can be nodes, with their ancestors."""
        listed = {step for region in finest for step in regions.path(region)}
        if self._listed and self._listed[0] is regions and self._listed[1] == listed:
            return
        self._listed = regions, listed
        uses = Counter(region.acronym for region in regions.values())
        with QSignalBlocker(self):
            self.clear()
            self._items, self.items_by_name = {}, {}
            for key in sorted(
                listed, key=lambda key: (len(regions.path(key)), regions[key].acronym.casefold())
            ):
                region = regions[key]
                parent: Any = self if region.parent is None else self._items[region.parent]
                text = (
                    region.acronym
                    if region.name in ("", region.acronym)
                    else f"{region.acronym}: {region.name}"
                )
                name = region.acronym if uses[region.acronym] == 1 and "," not in region.acronym else str(key)
                item = self._items[key] = self.items_by_name[name] = QTreeWidgetItem(parent, [text])
                item.setData(0, _REGION, name)
                item.setCheckState(0, Qt.CheckState.Unchecked)

    def follow(self, layout: FlatMap, only: Collection[str]) -> None:
        """Open the tree down to the map's nodes."""
        shown = {node.region for node in layout.nodes if not node.shadow}
        above = {step for region in shown for step in layout.regions.path(region)[:-1]}
        with QSignalBlocker(self):
            for region in (shown | above) & self._items.keys():
                self._items[region].setExpanded(region in above)
            for name, item in self.items_by_name.items():
                item.setCheckState(0, Qt.CheckState.Checked if name in only else Qt.CheckState.Unchecked)

    def point_at(self, region: int) -> None:
        if item := self._items.get(region):
            with QSignalBlocker(self):
                self.setCurrentItem(item)


def _name(item: QTreeWidgetItem) -> str:
    return item.data(0, _REGION)
