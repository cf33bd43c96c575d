"""Choose what colours and sizes the nodes, and how several networks are compared."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from psygnal import Signal

from napari_sdd.data.graph_measures import MEASURES
from napari_sdd.flatmap.maps import FlatMap
from napari_sdd.flatmap.panels import column_names
from napari_sdd.origins import Recipe
from napari_sdd.viewer.controls.fields import Choice, Form, Slider, set_quietly

_KINDS = "a graph measure, or a column of the region or node table"


class DataPanel(Form):
    chosen = Signal()

    def __init__(self) -> None:
        self.colour = Choice(name="colour_by", label="Colour by", tooltip=f"Colour nodes by {_KINDS}.")
        self.size = Choice(name="size_by", label="Size by", tooltip=f"Size nodes by values, {_KINDS}.")
        super().__init__(self.colour, self.size)
        self.changed.connect(lambda: self.chosen.emit())

    def offer(self, flat: FlatMap, layers: Sequence[tuple[str, Any]] = ()) -> None:
        """List what there is for this map. `chosen` is emitted if something chosen has gone."""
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
            self.chosen.emit()

    def restore(self, flat: FlatMap) -> None:
        """Choose what a saved map's settings name, without a signal."""
        self.offer(flat)
        for choice, name in ((self.colour, flat.settings.colour_by), (self.size, flat.settings.size_by)):
            alike = [each for each in choice.choices if name and each and each.casefold() == name.casefold()]
            set_quietly(choice, name if name in alike else next(iter(alike), None))

    def forget(self) -> None:
        for choice in (self.colour, self.size):
            choice.set_options([])


class ComparePanel(Form):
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
