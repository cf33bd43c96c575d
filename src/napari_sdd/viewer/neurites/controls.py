"""The widgets of the Neurites dock."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from magicgui.widgets import CheckBox, Label, Select, SpinBox
from napari import Viewer
from napari.layers import Labels
from psygnal import Signal
from qtpy.QtWidgets import QSizePolicy

from napari_sdd.feedback import InputError
from napari_sdd.neurites.browser import Browser, SortKey
from napari_sdd.neurites.circuit import Circuit, Pairs
from napari_sdd.neurites.draw.synapses import (
    chart_scene,
    glyph_sections,
    partner_properties,
    properties,
    site_details,
)
from napari_sdd.neurites.draw.tiers import Heat
from napari_sdd.neurites.neurites import Neurites, read_neurites
from napari_sdd.quantities import pluralise
from napari_sdd.result import FigureSettings
from napari_sdd.viewer.atlas_layers import voxel_axes, voxels_to_world
from napari_sdd.viewer.canvas.stage import data_layers
from napari_sdd.viewer.controls.dock import Dock, ExportButton, SettingsForm, Writer
from napari_sdd.viewer.controls.fields import Choice, Foldout, Form, PlainLabel, TypedLine, button, row
from napari_sdd.viewer.controls.file_picker import FilePicker, ask_for_files
from napari_sdd.viewer.controls.scene_view import LegendView, SceneView
from napari_sdd.viewer.neurites.tiers import TiersWidget
from napari_sdd.viewer.neurites.volume_link import SynapseImage, world_unit

# The controls that say what to load.


class SkeletonPicker(FilePicker):
    """Takes several files, or one folder or pattern."""

    files: Sequence[Path] = ()

    def set_value(self, value: str | Path | None) -> None:
        self.set_files([Path(value)] if value else [])

    def set_files(self, files: Sequence[str | Path]) -> None:
        with self.changed.blocked():
            super().set_value(files[0] if files else None)
        self.files = list(dict.fromkeys([self.path, *map(Path, files[1:])])) if self.path else []
        if len(self.files) > 1:
            self.line.value = f"{len(self.files)} files"
        self.changed.emit(self.value)

    def browse(self) -> None:
        kinds = "Skeletons (*.swc *.eswc *.swc.gz *.json);;All files (*)"
        if files := ask_for_files(self.native, "Choose skeletons", self.path, kinds):
            self.set_files(files)


class NeuriteInputs(Form):
    def __init__(self, viewer: Viewer) -> None:
        self._viewer = viewer
        self.source = Choice(
            label="From", tooltip="Read skeletons from files, or trace the segments of a Labels layer."
        )
        self.skeletons = SkeletonPicker(
            "SWC or JSON files", label="Skeletons", tooltip="SWC files, CATMAID JSON, or a folder of them."
        )
        self.segments = TypedLine(
            "all", label="Labels", tooltip="The labels to trace, such as 3, 7, 20-30. Empty: all."
        )
        self.synapses = FilePicker(
            "optional",
            label="Synapses",
            tooltip="A table of synapses, or a folder with a table ID.csv for each neuron.",
        )
        self.names = FilePicker(
            "optional", label="Names", tooltip="A table with each neuron's id, name and further attributes."
        )
        self.from_soma = CheckBox(
            text="Measure from the soma",
            name="from_soma",
            tooltip="Make the soma the root, where a file has another.",
        )
        self.unit = TypedLine(
            "as the files state",
            name="unit",
            label="Unit",
            tooltip="The unit of the coordinates in files that state none, such as nm, um or 8 nm.",
        )
        super().__init__(
            self.source, self.skeletons, self.segments, self.synapses, self.names, self.unit, self.from_soma
        )
        self.source.changed.connect(self._show_source)
        self.skeletons.changed.connect(self._offer_tables)
        self.list_layers()

    def list_layers(self) -> None:
        layers = [layer for layer in data_layers(self._viewer, Labels) if layer.ndim >= 3]
        self.source.set_options([("Files", None), *((f"Layer {layer.name}", layer) for layer in layers)])
        self._show_source()

    def _show_source(self) -> None:
        self.skeletons.visible = self.unit.visible = self.from_soma.visible = self.source.value is None
        self.segments.visible = self.source.value is not None

    def _offer_tables(self) -> None:
        """Fill in the tables of the usual names that lie beside the skeletons."""
        self.source.value = None
        if path := self.skeletons.path:
            folder = path if path.is_dir() else path.parent
            for picker, name in ((self.synapses, "synapses.csv"), (self.names, "neurons.csv")):
                if picker.path is None or picker.path.name == name:
                    picker.set_value(folder / name if (folder / name).is_file() else None)

    def job(self) -> Callable[[], Circuit]:
        """Return the work of loading, which touches no widget."""
        synapses, names = self.synapses.value, self.names.value
        if (layer := self.source.value) is None:
            files, unit, from_soma = self.skeletons.files, self.unit.value.strip(), self.from_soma.value
            if not files:
                raise InputError("Choose skeleton files or a Labels layer first, or try the sample.")
            return lambda: read_neurites(files, synapses, names, unit=unit, from_soma=from_soma).circuit

        volume, labels, name = (
            layer.data[0] if layer.multiscale else layer.data,
            self._typed_labels(),
            layer.name,
        )
        if any(length > 1 for axis, length in enumerate(volume.shape) if axis not in voxel_axes(layer)):
            raise InputError(f"{name} has {layer.ndim} axes. Choose a 3D segmentation.")
        part = tuple(slice(None) if axis in voxel_axes(layer) else 0 for axis in range(layer.ndim))
        to_world = voxels_to_world(self._viewer, layer)
        unit = world_unit(self._viewer)

        def trace() -> Circuit:
            voxels = volume[part] if len(part) > 3 else volume
            return read_neurites(voxels, synapses, names, unit=unit, spacing=to_world, labels=labels).circuit

        return trace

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


# The dock's controls for sorting, filtering and listing multiple hits.

_MOST_HITS = 500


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

    def explain(self, columns: list[Heat]) -> None:
        self.legend.show_legend([heat.legend for heat in columns])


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

    def describe(self, browser: Browser) -> None:
        shown, total = len(browser.order), len(browser.circuit)
        self.tally.value = f"{shown:,} of " * (shown < total) + pluralise(total, "neurite")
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
        self._hits = hits = (pairs if self.own.value else pairs.among(browser.order)).multiple_hits()
        rows = zip(*(column[:_MOST_HITS].tolist() for column in hits), strict=True)
        self.list.native.clear()
        self.list.native.addItems(
            [f"{count} ×  {names[source]} → {names[target]}" for source, target, count in rows]
        )
        cut = f"; the strongest {_MOST_HITS} are listed" * (len(hits.source) > _MOST_HITS)
        self.tally.value = pluralise(len(hits.source), "pair") + cut

    def _pick(self, place: int) -> None:
        if self._hits:
            self.picked.emit(int(self._hits.source[place]), int(self._hits.target[place]))


# The widgets of the Neurites dock, and what they say of the neurites on show.

_EMPTY = "Choose skeletons or a Labels layer and press Load, or try the sample."
_NO_SYNAPSE = "Hover over a synapse to see its partner, and click it to find it in the volume."
_TABLES = [("each synapse", "distances"), ("connected pairs", "pairs"), ("multiple hits", "hits")]


class NeuriteControls(Dock):
    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.subway: TiersWidget | None = None
        self.toolbar = Toolbar()
        self.inputs = NeuriteInputs(self.viewer)
        self.load_button = button("Load", "Read the files, or trace the layer, and draw subway maps.")
        self.sample_button = button("Sample", "Open synthetic neurons and their segmentation.")
        self.maps_button = button("Show maps", "Bring back the panel with the subway maps.")
        self.hint, self.details, self.chart = PlainLabel(_EMPTY), PlainLabel(), SceneView(500)
        self.sorting, self.filters, self.hits = SortPanel(), FilterPanel(), HitsPanel()
        self.colour = Choice(label="Colour by", name="colour_by", tooltip="What colours the synapses.")
        self.colour_key, self.roots = LegendView(), RootPanel()
        self.image_jobs = self.new_runner()
        self.image = SynapseImage(self.viewer, self.image_jobs)
        size = SettingsForm(FigureSettings)
        self.axes = Choice(
            [("z, y, x", [2, 1, 0]), ("x, y, z", [0, 1, 2])],
            label="Axes",
            tooltip="How the volume's axes are ordered.",
        )
        self.unit_size = TypedLine(
            "automatic",
            label="Unit size",
            tooltip="One unit of the viewer in the unit of the skeletons' files, or in µm if these differ; "
            "one number, or three for x, y and z. On a volume without a scale, this is the voxel size.",
        )
        self.table = Choice(
            _TABLES, label="CSV of", tooltip="What an exported CSV file lists, for the working set."
        )
        self.export = ExportButton(
            self.jobs,
            lambda: self.subway.frame.figure() if self.subway else None,
            "neurites",
            size=size,
            others={".csv": ("Table", self._table_writer)},
        )
        self.export_chart = ExportButton(self.jobs, lambda: self.chart.scene, "synapse-chart")
        self.export_chart.text = "Export chart…"
        self.input_section = Foldout("Data", self.inputs, expanded=True)
        self.sections = {
            "Working set": Foldout("Working set", self.filters),
            "Sort": Foldout("Sort", self.sorting),
            "Colour": Foldout("Colours and root", self.colour, self.colour_key, self.roots),
            "Synapse": Foldout("Synapse", self.details, self.image, expanded=True),
            "Chart": Foldout("Synapses of the neurite", self.chart, expanded=True),
            "Hits": Foldout("Multiple-hit axons", self.hits),
            "Volume": Foldout("Place in the volume", self.axes, self.unit_size),
            "Export": Foldout("Export", size, self.table, row(self.export, self.export_chart)),
        }
        self.add(
            self.hint,
            self.input_section,
            row(self.load_button, self.sample_button, self.maps_button),
            self.jobs,
        )
        self.add(*self.sections.values())
        for widget in (self.maps_button, *self.sections.values()):
            widget.hide()

    def offer(self, circuit: Circuit) -> None:
        """Swap the invitation to load something for the controls that work on it."""
        self.sorting.offer(circuit)
        self.filters.offer(circuit)
        self.colour.set_options((name, name) for name in [*properties(circuit), *partner_properties(circuit)])
        self.hint.value = ""
        self.input_section.expand(False)
        for widget in (self.maps_button, *self.sections.values()):
            widget.show()

    def describe(self, subway: TiersWidget) -> None:
        browser = subway.browser
        for panel in (self.toolbar, self.filters, self.hits):
            panel.describe(browser)
        self.sorting.explain(subway.heat)
        shown = browser.circuit.sites_on(
            [browser.selected, *(each.track.neurite for each in subway.frame.placed)]
        )
        self.colour_key.show_legend(glyph_sections(browser.circuit, subway.frame.colouring, shown))
        self.roots.synapse.enabled = browser.site is not None
        self.chart.show_scene(chart_scene(browser.circuit, browser.selected))
        self.details.value = (
            _NO_SYNAPSE if browser.site is None else site_details(browser.circuit, browser.site)
        )
        self.details.min_height = 0
        self.details.min_height = self.details.native.heightForWidth(self.width() - 40)
        for name in ("Synapse", "Chart", "Hits"):
            self.sections[name].visible = bool(len(browser.circuit.synapses))

    def _table_writer(self) -> Writer:
        assert self.subway  # without one, there is no scene to export either
        browser = self.subway.browser
        return partial(Neurites(browser.circuit, browser.order).save, table=self.table.value)


class Toolbar(Form):
    def __init__(self) -> None:
        self.pin = button("Pin", "Keep the selected neurite in view. Or Shift-click it in the overview.")
        self.pivot = button(
            "Pivot", "Order the others by the synapses they share with it, and use its scale."
        )
        self.fetch = button(
            "Fetch partner", "Bring the chosen synapse's partner alongside. Or double-click it."
        )
        self.rows = SpinBox(
            value=7,
            min=1,
            max=200,
            tooltip="The most rows of branches per neurite. Shorter branches collapse.",
        )
        self.zoom_out = button("−", "Zoom out along the neurites (Ctrl and the wheel).")
        self.zoom_in = button(
            "+", "Zoom in along the neurites (Ctrl and the wheel). Drag to move along them."
        )
        self.reset = button("Reset", "Show whole neurites, and forget which branches were expanded.")
        self.zoom_out.max_width = self.zoom_in.max_width = 26
        right = Label(value="Rows"), self.rows, self.zoom_out, self.zoom_in, self.reset
        super().__init__(self.pin, self.pivot, self.fetch, *right, layout="horizontal")
        self.native.layout().insertStretch(3)
        self.rows.native.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)

    def describe(self, browser: Browser) -> None:
        self.pin.text = "Unpin" if browser.selected in browser.pins else "Pin"
        self.pivot.text = "Drop pivot" if browser.selected == browser.pivot else "Pivot"
        self.fetch.enabled = browser.partner is not None
