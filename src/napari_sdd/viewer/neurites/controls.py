"""The widgets of the Neurites dock."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial

import numpy as np
from magicgui.widgets import CheckBox, Select
from napari import Viewer
from napari.layers import Labels
from psygnal import Signal

from napari_sdd.feedback import InputError
from napari_sdd.neurites.browser import Browser, SortKey, matching
from napari_sdd.neurites.circuit import Circuit, Pairs
from napari_sdd.neurites.neurites import Neurites, read_neurites
from napari_sdd.quantities import pluralise
from napari_sdd.viewer.atlas_layers import voxel_axes, voxels_to_world
from napari_sdd.viewer.canvas.stage import data_layers
from napari_sdd.viewer.controls.dock import OptionForms
from napari_sdd.viewer.controls.fields import Choice, Form, PlainLabel, TypedLine, button, row
from napari_sdd.viewer.controls.file_picker import FilesPicker
from napari_sdd.viewer.controls.scene_view import LegendView
from napari_sdd.viewer.neurites.volume_link import world_unit

_MOST_HITS = 500


class NeuriteInputs(Form):
    """The source of the skeletons, above the controls for the options of `read_neurites`."""

    def __init__(self, viewer: Viewer, options: OptionForms) -> None:
        self._viewer, self._options = viewer, options
        self.source = Choice(
            label="From", tooltip="Read skeletons from files, or trace the segments of a Labels layer."
        )
        self.skeletons = FilesPicker(
            "SWC or JSON files", label="Skeletons", tooltip="SWC files, CATMAID JSON, or a folder of them."
        )
        self.segments = TypedLine(
            "all", label="Labels", tooltip="The labels to trace, such as 3, 7, 20-30. Empty: all."
        )
        options.skip("root", "synthetic", "seed")
        options.context = lambda: {"skeletons": self.source.value is None}  # a layer has the viewer's unit
        super().__init__(self.source, self.skeletons, self.segments, options.rest())
        self.source.changed.connect(self._show_source)
        self.skeletons.changed.connect(self._offer_tables)
        self.list_layers()

    def list_layers(self) -> None:
        layers = [layer for layer in data_layers(self._viewer, Labels) if layer.ndim >= 3]
        self.source.set_options([("Files", None), *((f"Layer {layer.name}", layer) for layer in layers)])
        self._show_source()

    def _show_source(self) -> None:
        self.skeletons.visible = self.source.value is None
        self.segments.visible = self.source.value is not None
        self._options.fit()

    def _offer_tables(self) -> None:
        """Fill in the tables of the usual names that lie beside the skeletons."""
        self.source.value = None
        if path := self.skeletons.path:
            folder = path if path.is_dir() else path.parent
            for option, name in (("synapses", "synapses.csv"), ("names", "neurons.csv")):
                chosen, beside = self._options.controls[option].path, folder / name
                if chosen is None or chosen.name == name:
                    self._options.set_values(**{option: beside if beside.is_file() else None})

    def job(self) -> Callable[[], Neurites]:
        """Return the work of loading, which touches no widget."""
        options = self._options.values()
        if (layer := self.source.value) is None:
            if not self.skeletons.sources:
                raise InputError("Choose skeleton files or a Labels layer first, or try the sample.")
            return partial(read_neurites, self.skeletons.sources, **options)
        volume, axes = layer.data[0] if layer.multiscale else layer.data, voxel_axes(layer)
        if any(length > 1 for axis, length in enumerate(volume.shape) if axis not in axes):
            raise InputError(f"{layer.name} has {layer.ndim} axes. Choose a 3D segmentation.")
        part = tuple(slice(None) if axis in axes else 0 for axis in range(layer.ndim))
        options["unit"], options["labels"] = world_unit(self._viewer), self._typed_labels()
        options["spacing"] = voxels_to_world(self._viewer, layer)
        return lambda: read_neurites(volume[part] if len(part) > 3 else volume, **options)

    def _typed_labels(self) -> list[int]:
        labels: list[int] = []
        for word in re.findall(r"[^\s,;]+", self.segments.value):
            found = re.fullmatch(r"(\d{1,19})(?:-(\d{1,19}))?", word)
            span = range(int(found[1]), int(found[2] or found[1]) + 1) if found else range(0)
            if not 0 < span.stop - span.start <= 100_000:
                raise InputError(
                    f"Labels must be numbers or short ranges, such as 3, 7, 20-30; got {word!r}."
                )
            labels += span
        return labels


class SortPanel(Form):
    def __init__(self) -> None:
        self.attributes = [
            Choice(tooltip="Each key has a heat column in the navigation bar.") for _ in range(4)
        ]
        self.falling = [CheckBox(text="↓", tooltip="Largest first.") for _ in self.attributes]
        for falling in self.falling:
            falling.max_width = 40
        self.legend = LegendView()
        self.legend.setToolTip("The colours of the navigation bar.")
        keys = enumerate(zip(self.attributes, self.falling, strict=True), 1)
        super().__init__(*(row(*pair, label=f"Key {number}") for number, pair in keys), self.legend)

    def offer(self, circuit: Circuit) -> None:
        for choice in self.attributes:
            choice.set_options([("(none)", None), *((name, name) for name in circuit.attributes)])

    def keys(self) -> list[SortKey]:
        chosen = zip(self.attributes, self.falling, strict=True)
        return [SortKey(choice.value, falling.value) for choice, falling in chosen if choice.value]


class FilterPanel(Form):
    def __init__(self) -> None:
        self.tally = PlainLabel()
        self.attribute = Choice(label="Attribute", tooltip="The attribute to test.")
        self.condition = TypedLine(
            ">10, 5..20, A09*",
            tooltip="For numbers: >10, =3 or 5..20; lengths are in the unit of the axes. "
            "For text: values with commas between, such as axon or "
            "A09*, or !=axon. Enter keeps the neurites of the working set that pass.",
        )
        self.keep = button("Keep", "Keep the neurites of the working set that pass the test.")
        self.partners = button("Partners", "Work on the selected neurite and its partners.")
        self.circle = button("And theirs", "Work on the selected neurite, its partners, and theirs.")
        self.in_view = button(
            "In view", "Keep the neurites that pass through what the canvas shows, at any depth."
        )
        self.in_label = button(
            "In label", "Keep those that pass through the picked label of the top Labels layer."
        )
        self.follow = CheckBox(
            value=True,
            text="Follow the flat map",
            tooltip="Show the neurites of the regions chosen on the flat map.",
        )
        self.show_all = button("Show all", "Work on all neurites again.")
        super().__init__(
            self.tally,
            self.attribute,
            row(self.condition, self.keep, label="Test"),
            row(self.partners, self.circle, label="Wiring"),
            row(self.in_view, self.in_label, label="Space"),
            row(self.follow, self.show_all),
        )

    def offer(self, circuit: Circuit) -> None:
        self.attribute.set_options((name, name) for name in circuit.attributes)

    def passing(self, circuit: Circuit) -> np.ndarray:
        """Mark the neurites that pass the test."""
        return matching(circuit, self.attribute.value, self.condition.value, as_shown=True)

    def describe(self, browser: Browser) -> None:
        shown, total = len(browser.order), len(browser.circuit)
        self.tally.value = (f"{shown:,} of " if shown < total else "") + pluralise(total, "neurite")
        self.show_all.enabled = shown < total


class RootPanel(Form):
    def __init__(self) -> None:
        self.soma = button("Soma", "Measure the selected neurite from its soma.")
        self.synapse = button("Synapse", "Measure the selected neurite from the chosen synapse's node.")
        self.node = TypedLine("its id", label="Node", tooltip="Measure the selected neurite from this node.")
        super().__init__(row(self.soma, self.synapse, label="Root at"), self.node)


class HitsPanel(Form):
    picked = Signal(int, int)  # the axon and its target

    def __init__(self) -> None:
        self.own = CheckBox(
            value=True, text="Of the selected neurite only", tooltip="Otherwise, of the whole working set."
        )
        self.tally = PlainLabel()
        self.list = Select(tooltip="Axons that meet one target several times. Click to see the two together.")
        self.list.min_height = self.list.max_height = 120
        self.list.native.setSelectionMode(self.list.native.SelectionMode.SingleSelection)
        # Unlike `changed`, these also report a click on the pair that is chosen already.
        for signal in (self.list.native.itemClicked, self.list.native.itemActivated):
            signal.connect(lambda item: self._pick(self.list.native.row(item)))
        self._hits: Pairs | None = None
        super().__init__(self.own, self.tally, self.list)

    def describe(self, browser: Browser) -> None:
        pairs, names = browser.circuit.pairs, browser.circuit.names
        if self.own.value:
            pairs = pairs.where((pairs.source == browser.selected) | (pairs.target == browser.selected))
        else:
            pairs = pairs.among(browser.order)
        self._hits = hits = pairs.multiple_hits()
        rows = zip(*(column[:_MOST_HITS].tolist() for column in hits), strict=True)
        self.list.native.clear()
        self.list.native.addItems(
            [f"{count} ×  {names[source]} → {names[target]}" for source, target, count in rows]
        )
        cut = f"; the strongest {_MOST_HITS} are listed" if len(hits.source) > _MOST_HITS else ""
        self.tally.value = pluralise(len(hits.source), "pair") + cut

    def _pick(self, place: int) -> None:
        if self._hits:
            self.picked.emit(int(self._hits.source[place]), int(self._hits.target[place]))
