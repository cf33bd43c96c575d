"""The controls of a map's settings that are more than a form: sliders, the tree of regions, and lists."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import RangeSlider
from psygnal import Signal
from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtWidgets import QHeaderView, QSizePolicy, QSlider, QTreeWidget, QTreeWidgetItem

from napari_sdd.atlas.regions import Hierarchy
from napari_sdd.data.graph_measures import MEASURES
from napari_sdd.flatmap.levels import summary_regions
from napari_sdd.flatmap.maps import FlatMap, Mode
from napari_sdd.flatmap.panels import CATEGORIES, column_names, panel_names
from napari_sdd.flatmap.settings import APPEARANCE, NAMED_LEVELS, MapSettings, PaintSettings
from napari_sdd.origins import Recipe
from napari_sdd.scene.legend import BarRange, ColourBar
from napari_sdd.scene.scales import named_stops
from napari_sdd.viewer.controls.fields import Choice, Form, Slider, button, plain_tip, set_quietly
from napari_sdd.viewer.controls.options import OptionForms
from napari_sdd.viewer.flatmap.state import MapState

FORCES = ("repulsion", "edge_length", "elasticity")
_COLOUR_MAPS = ("viridis", "magma", "cividis", "Reds", "Blues", "RdBu_r", "PuOr_r")
_STEPS = 100  # of a slider
_LEAST_SHARE = 0.01  # per cent of the edges
_REGION, _MERGE = Qt.ItemDataRole.UserRole, 1  # where an item has its name; the tree's second column
# napari's themes leave a tree's boxes almost unseen. These colours show in the dark one and the light one.
_TREE_STYLE = """
QTreeView::indicator { width: 10px; height: 10px; border: 1px solid #8a93a0; border-radius: 2px; }
QTreeView::indicator:checked { background: #ff8a00; border-color: #ff8a00; }
"""
_SWATCH_STYLE = """
QPushButton { background: qlineargradient(x1: 0, x2: 1, STOPS); border: 2px solid transparent; padding: 0; }
QPushButton:checked { border-color: #ff8a00; }
"""


class SettingsPanels:
    """The controls of `MapSettings`, in the groups that the dock shows."""

    changed = Signal(str, bool)  # the setting's name; whether a slider is being dragged

    def __init__(self, options: OptionForms) -> None:
        self._options, self.controls = options, options.controls
        self._folds: dict[str, tuple[str, ...]] = {"collapse": (), "expand": ()}
        self._most_detail = 2
        options.skip(*self._folds, "colour_by", "size_by")
        kinds = "a graph measure, or a column of the region or node table"
        self.colour = Choice(name="colour_by", label="Colour by", tooltip=f"Colour nodes by {kinds}.")
        self.size = Choice(name="size_by", label="Size by", tooltip=f"Size nodes by values, {kinds}.")
        self.threshold = Slider(label=" ", tooltip="Draw fewer or more of the strongest edges.", max=_STEPS)
        self.detail = Slider(label=" ", tooltip="Merge regions up the hierarchy, or show all.", max=_STEPS)
        self.tree = RegionTree()
        take = options.take
        self.view, self.legend = take("view"), take("legend")
        self.edges = Form(take("top"), self.threshold, take("edges"))
        self.regions = Form(
            take("level", "detail"), self.detail, self.tree, take("only", "side", "shadow_ratio")
        )
        self.labels = take("labels", "label_text", "label_size")
        self.swatches, self.limits = Swatches(), LimitsSlider()
        scale = take("colours"), self.swatches, take("limits"), self.limits
        self.paint = Form(*scale, options.rest(PaintSettings), take("columns"))
        # Any other setting finds its place by what it changes.
        looks = take(*(name for name in options.left if name in APPEARANCE))
        self.look = Form(self.colour, self.size, looks, options.rest(sliders=FORCES))
        self.controls["only"].native.setPlaceholderText("all regions")
        self.controls["labels"].native.setPlaceholderText("all")
        self.controls["labels"].offer(("all", "none", "edges"))
        self.controls["level"].offer(NAMED_LEVELS)
        self.controls["colours"].offer((*_COLOUR_MAPS, CATEGORIES))
        self.swatches.chosen.connect(lambda name: self._set("colours", name))
        self.limits.moved.connect(lambda ends: self._set("limits", ends, live=True))
        for choice in (self.colour, self.size):
            choice.changed.connect(lambda: self.changed.emit("colour_by", False))
        self.threshold.changed.connect(self._on_threshold)
        self.detail.changed.connect(self._on_detail)
        self.tree.itemChanged.connect(self._on_tick)

    @property
    def size_layer(self) -> tuple[Any, Any] | None:
        """The use and the layer that size the nodes, if a layer does."""
        return self.size.value if isinstance(self.size.value, tuple) else None

    def settings(self) -> MapSettings:
        data = {"colour_by": self.colour.value, "size_by": None if self.size_layer else self.size.value}
        return MapSettings.from_dict(self._options.values() | self._folds | data)

    def set_values(self, **values: Any) -> None:
        """Show the values, without a signal."""
        self._folds = {name: tuple(values.get(name, regions)) for name, regions in self._folds.items()}
        self._options.set_values(**values)

    def restore(self, flat: FlatMap) -> None:
        """Show a saved map's settings, without a signal."""
        self.set_values(**flat.settings.to_dict())
        self.offer_data(flat)
        for choice, name in ((self.colour, flat.settings.colour_by), (self.size, flat.settings.size_by)):
            alike = [each for each in choice.choices if name and each and each.casefold() == name.casefold()]
            set_quietly(choice, name if name in alike else next(iter(alike), None))

    def forget_regions(self) -> None:
        """Drop what only made sense for the last atlas."""
        self.set_values(level=None, base=None, only=(), collapse=(), expand=(), labels=())
        for choice in (self.colour, self.size):
            choice.set_options([])

    def offer_data(self, flat: FlatMap, layers: Sequence[tuple[str, Any]] = ()) -> None:
        """List what can colour and size the nodes. `changed` is emitted if something chosen has gone."""
        chosen = self.colour.value, self.size.value
        names = {name: name for name in MEASURES if len(flat.connections)}
        names |= {name: f"column {name}" for name in column_names(flat)}
        options = [(text, name) for name, text in names.items()]
        self.colour.set_options([("region", None), *options])
        sizes = [each for each in options if each[1] != "community"]
        sizes += [(f"value {each.title}", each.title) for each in flat.values]
        self.size.set_options(
            [("nothing", None), *sizes, *(each for each in layers if each[1][0] != "track")]
        )
        if chosen != (self.colour.value, self.size.value):
            self.changed.emit("colour_by", False)

    def follow(self, state: MapState) -> None:
        """Set the sliders and the tree to a map that has been drawn."""
        flat, finest = state.flat, state.finest_places()
        self._most_detail = max([2, *Counter(place.side for place in finest).values()])
        atlas = state.inputs.atlas
        if atlas and not (flat.settings.level or state.values or state.inputs.networks):
            # Without data, the slider ends at the level that is shown when no detail is set.
            self._most_detail = len(summary_regions(atlas) or ()) or self._most_detail
        share = 100 * len(flat.edges) / max(len(flat.connections), 1)
        self.threshold.follow(_STEPS * math.log(max(share / _LEAST_SHARE, 1), 100 / _LEAST_SHARE))
        self.detail.follow(_STEPS * math.log(flat.settings.detail or self._most_detail, self._most_detail))
        self.tree.list_regions((atlas or flat).regions, (place.region for place in finest))
        self.tree.follow(flat)
        self.swatches.follow(flat.settings.colours)
        picture = state.figure.picture
        blocks = picture.legend_blocks(picture.edge_scale())
        bar = next((block.range for block in blocks if isinstance(block, ColourBar)), None)
        self.limits.follow(bar)
        self.controls["limits"].native.setPlaceholderText(
            ", ".join(f"{end:g}" for end in bar.ends) if bar else ""
        )
        for name in ("show", "split"):
            self.controls[name].offer(panel_names(flat))

    def _set(self, name: str, value: object, live: bool = False) -> None:
        self.set_values(**{name: value})
        self.changed.emit(name, live)

    def _on_threshold(self, step: int) -> None:
        share = float(f"{_LEAST_SHARE * (100 / _LEAST_SHARE) ** (step / _STEPS):.2g}")
        self._set("top", f"{share:g}%", live=True)

    def _on_detail(self, step: int) -> None:
        detail = None if step == _STEPS else round(self._most_detail ** (step / _STEPS))
        self.set_values(detail=detail, collapse=(), expand=())
        self.changed.emit("detail", True)

    def _on_tick(self, item: QTreeWidgetItem, column: int) -> None:
        name, is_ticked = item.data(0, _REGION), item.checkState(column) == Qt.CheckState.Checked
        if column == _MERGE:
            folds = {key: [each for each in regions if each != name] for key, regions in self._folds.items()}
            folds["collapse" if is_ticked else "expand"].append(name)
            self.set_values(**folds)
            self.changed.emit("collapse", False)
        else:
            only = [each for each in self._options.entries()["only"] if each != name]
            self._set("only", [*only, name] if is_ticked else only)


class Swatches(Form):
    """A button in the colours of each of the usual colour maps."""

    chosen = Signal(object)  # its name, or None if the one in use was clicked

    def __init__(self) -> None:
        self.buttons = {name: button("", name, partial(self._on_click, name)) for name in _COLOUR_MAPS}
        super().__init__(*self.buttons.values(), layout="horizontal")
        for swatch in self.buttons.values():
            swatch.native.setCheckable(True)
            swatch.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def follow(self, colours: str | None) -> None:
        for name, swatch in self.buttons.items():
            swatch.native.setChecked(name.casefold() == (colours or "").casefold())
            if not swatch.native.styleSheet():  # not before there is a map, since it loads matplotlib
                stops = ", ".join(
                    f"stop: {n / 5} {colour}" for n, colour in enumerate(named_stops(name)[::51])
                )
                swatch.native.setStyleSheet(_SWATCH_STYLE.replace("STOPS", stops))

    def _on_click(self, name: str) -> None:
        self.chosen.emit(name if self.buttons[name].native.isChecked() else None)


class LimitsSlider(RangeSlider):
    """A handle for each end of the colour bar, on its scale and over all the numbers."""

    moved = Signal(object)  # the two limits, as they would be typed

    def __init__(self) -> None:
        tip = "Drag the two ends of the colour bar. Empty the field above to fit them to the numbers again."
        super().__init__(value=(0, _STEPS), max=_STEPS, readout=False, label=" ", tooltip=tip)
        self.handle = self.native.findChild(QSlider)
        labelled = self.handle.parent()  # with steps, which are not the limits
        labelled.setHandleLabelPosition(labelled.LabelPosition.NoLabel)
        self._bar: BarRange | None = None
        self._numbers = np.zeros(_STEPS + 1)  # at each step
        self._steps = 0, _STEPS
        self.changed.connect(self._on_move)

    def follow(self, bar: BarRange | None) -> None:
        before, self._bar, self.visible = self._bar, bar, bar is not None
        if bar is None or self.handle.isSliderDown():
            return
        is_same = before and (before.extremes, before.log) == (bar.extremes, bar.log)
        known = [*bar.ends, *bar.extremes, *(self._numbers if is_same else ())]
        known = [number for number in known if number > 0 or not bar.log]
        self._numbers = (np.geomspace if bar.log else np.linspace)(min(known), max(known), _STEPS + 1)
        low, high = (round(np.interp(end, self._numbers, range(_STEPS + 1))) for end in bar.ends)
        self._steps = min(low, _STEPS - 1), max(high, low + 1)
        set_quietly(self, self._steps)

    def _on_move(self, steps: tuple[int, int]) -> None:
        if self._bar and steps[0] < steps[1]:
            texts = []
            for step, old, end in zip(steps, self._steps, self._bar.ends, strict=True):
                # As many digits as tell it from the next step. The other handle keeps its number.
                digits = 1 - math.floor(math.log10(np.gradient(self._numbers)[step] * 5))
                texts.append(f"{end if step == old else round(self._numbers[step], digits):z.12g}")
            self.moved.emit(texts)


class RegionTree(QTreeWidget):
    """The hierarchy. Ticks choose the sub-network, and those in the second column merge a region.

    Each item holds a name for its region that `MapSettings` takes.
    """

    def __init__(self) -> None:
        super().__init__()
        self.items_by_name: dict[str, QTreeWidgetItem] = {}
        self._items: dict[int, QTreeWidgetItem] = {}
        self._listed: tuple[Hierarchy, set[int]] | None = None
        self.setHeaderLabels(["Keep only", "Merge"])
        header: Any = self.header()
        header.setStretchLastSection(False)
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        header.setSectionResizeMode(_MERGE, QHeaderView.ResizeMode.ResizeToContents)
        self.setStyleSheet(_TREE_STYLE)
        self.setIndentation(11)
        self.setUniformRowHeights(True)
        self.setExpandsOnDoubleClick(False)
        self.setFixedHeight(240)
        self.setToolTip(
            plain_tip(
                "Tick regions to keep only their nodes. Tick Merge to make a region one node per side. "
                "Double-click to select it."
            )
        )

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
                text = full_name(region.acronym, region.name)
                name = region.acronym if uses[region.acronym] == 1 and "," not in region.acronym else str(key)
                item = self._items[key] = self.items_by_name[name] = QTreeWidgetItem(parent, [text])
                item.setData(0, _REGION, name)
            # What has no siblings is open, so that there is something to choose from.
            level: Any = self.invisibleRootItem()
            while level.childCount() == 1:
                level = level.child(0)
                level.setExpanded(True)

    def follow(self, layout: FlatMap) -> None:
        """Tick what the map keeps and merges."""
        shown = {node.region for node in layout.nodes if not node.shadow}
        merged = shown - {step for region in shown for step in layout.regions.path(region)[:-1]}
        states = Qt.CheckState.Unchecked, Qt.CheckState.Checked
        with QSignalBlocker(self):
            for region, item in self._items.items():
                item.setCheckState(0, states[item.data(0, _REGION) in layout.settings.only])
                if item.childCount():
                    item.setCheckState(_MERGE, states[region in merged])

    def point_at(self, region: int) -> None:
        if item := self._items.get(region):
            with QSignalBlocker(self):
                self.setCurrentItem(item)


def full_name(short: str, name: str) -> str:
    return short if name in ("", short) else f"{short}: {name}"


class ComparePanel(Form):
    """How several networks are shown."""

    def __init__(self) -> None:
        modes = {"steps on a slider": "steps", "small multiples": "multiples", "a difference": "difference"}
        self.mode = Choice(
            modes.items(),
            label="Show as",
            tooltip="Show one network at a time, all side by side, or one minus another.",
        )
        self.network = Choice(label="Network", tooltip="The network that is shown, described and saved.")
        self.slider = Slider(label=" ", tooltip="Step through the networks.", max=1)
        self.baseline = Choice(label="Minus", tooltip="The network whose weights are subtracted.")
        super().__init__(self.mode, self.network, self.slider, self.baseline)
        self.slider.changed.connect(lambda step: set_quietly(self.network, step), priority=1)
        self.mode.changed.connect(lambda: self._keep_apart(self.network), priority=1)
        self.baseline.changed.connect(lambda: self._keep_apart(self.network), priority=1)
        self.network.changed.connect(lambda: self._keep_apart(self.baseline), priority=1)
        self.changed.connect(self._show_relevant)
        self.offer([])

    @property
    def chosen(self) -> tuple[Mode, int, int]:
        return self.mode.value, self.network.value or 0, self.baseline.value or 0

    def offer(self, titles: Sequence[str]) -> None:
        for choice in (self.network, self.baseline):
            choice.set_options((title, number) for number, title in enumerate(titles))
        with self.slider.changed.blocked():
            self.slider.max = max(len(titles) - 1, 0)
        self._show_relevant()

    def restore(self, recipe: Recipe | None) -> None:
        """Show which of its networks a saved map holds, without a signal."""
        sources = [str(each.arguments.get("source", "network")) for each in recipe.networks] if recipe else []
        self.offer([Path(source).name for source in sources])
        if recipe and max(recipe.network, recipe.baseline or 0) < len(sources) > 1:
            set_quietly(self.mode, "steps" if recipe.baseline is None else "difference")
            set_quietly(self.network, recipe.network)
            set_quietly(self.baseline, recipe.baseline or 0)
            self._show_relevant()

    def _keep_apart(self, yielding: Choice) -> None:
        if self.mode.value == "difference" and self.network.value == self.baseline.value and len(yielding):
            set_quietly(yielding, (yielding.value + 1) % len(yielding))

    def _show_relevant(self) -> None:
        several = len(self.network) > 1
        self.slider.follow(self.network.value or 0)
        self.mode.visible = self.network.visible = several
        self.slider.visible = several and self.mode.value == "steps"
        self.baseline.visible = several and self.mode.value == "difference"
