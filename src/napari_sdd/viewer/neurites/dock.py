"""The Neurites dock. Its three tiers need width, so they open in a panel below the canvas."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox
from napari import Viewer
from napari.layers import Labels
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QListWidget

from napari_sdd.feedback import InputError, Message, format_list, pluralise
from napari_sdd.neurites.circuit import (
    Browser,
    Circuit,
    SortKey,
    matching,
    neurites_of_neurons,
    nodes_of_neurite,
)
from napari_sdd.neurites.draw.synapses import (
    chart_scene,
    glyph_sections,
    partner_properties,
    properties,
    site_details,
)
from napari_sdd.neurites.neurites import Neurites, read_neurites
from napari_sdd.neurites.settings import CircuitSettings
from napari_sdd.neurites.synthetic import painted_volume
from napari_sdd.scene.marks import Page, Scene
from napari_sdd.viewer.atlas_layers import voxel_axes, voxels_to_world
from napari_sdd.viewer.canvas.stage import data_layers
from napari_sdd.viewer.controls.dock import ExportButton, ResultDock
from napari_sdd.viewer.controls.fields import (
    Choice,
    FilesPicker,
    Foldout,
    Form,
    PlainLabel,
    TypedLine,
    button,
    row,
)
from napari_sdd.viewer.controls.options import OptionForms
from napari_sdd.viewer.neurites.tiers import TiersWidget, close_panel, show_panel
from napari_sdd.viewer.neurites.volume_link import (
    SAMPLE_VOXEL,
    NeuriteLayers,
    SkeletonTransform,
    SynapseImage,
    add_sample_layer,
    skeleton_axes,
    unit_size,
    volume_box,
    world_unit,
)
from napari_sdd.viewer.painting import LegendView, SceneView

_MOST_HITS = 500
_SAMPLE_NEURONS = 60
_NO_SYNAPSE = "Hover over a synapse to see its partner, and click it to find it in the volume."
_APART = Message(
    "The skeletons lie outside the volume, so they are drawn beside it, best seen in 3D. "
    "If they belong in it, give their unit under Place in the volume.",
    warning=True,
)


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
    """The controls that choose the working set."""

    def __init__(self, subway: TiersWidget, volumes: NeuriteLayers) -> None:
        def narrowing(passing: Callable[[Circuit], np.ndarray]) -> Callable[[], None]:
            return lambda: subway.edit_list(lambda browser: browser.narrow(passing(browser.circuit)))

        def around(steps: int) -> Callable[[], None]:
            return lambda: subway.edit_list(lambda browser: browser.work_around(steps))

        self.tally = PlainLabel()
        self.attribute = Choice(label="Attribute", tooltip="The attribute to test.")
        self.condition = TypedLine(
            ">10, 5..20, A09*",
            tooltip="For numbers: >10, =3 or 5..20; lengths are in the unit of the axes. "
            "For text: values with commas between, such as axon or A09*, or !=axon. "
            "Enter keeps the neurites of the working set that pass.",
        )
        self.condition.native.returnPressed.connect(narrowing(self._passing))
        keep = button("Keep", "Keep the neurites of the working set that pass.", narrowing(self._passing))
        self.partners = button("Partners", "Work on the selected neurite and its partners.", around(1))
        circle = button("And theirs", "Work on the selected neurite, its partners, and theirs.", around(2))
        self.in_view = button(
            "In view",
            "Keep the neurites that pass through what the canvas shows, at any depth.",
            narrowing(volumes.in_view),
        )
        self.in_label = button(
            "In label",
            "Keep those that pass through the picked label of the top Labels layer.",
            narrowing(volumes.in_label),
        )
        self.follow = CheckBox(
            value=True,
            text="Follow the flat map",
            tooltip="Show the neurites of the regions chosen on the flat map.",
        )
        self.show_all = button(
            "Show all", "Work on all neurites again.", partial(subway.edit_list, Browser.show_all)
        )
        super().__init__(
            self.tally,
            self.attribute,
            row(self.condition, keep, label="Test"),
            row(self.partners, circle, label="Wiring"),
            row(self.in_view, self.in_label, label="Space"),
            row(self.follow, self.show_all),
        )

    def _passing(self, circuit: Circuit) -> np.ndarray:
        return matching(circuit, self.attribute.value, self.condition.value, as_shown=True)

    def describe(self, browser: Browser) -> None:
        shown, total = len(browser.order), len(browser.circuit)
        self.tally.value = (f"{shown:,} of " if shown < total else "") + pluralise(total, "neurite")
        self.show_all.enabled = shown < total


class HitsPanel(Form):
    """Lists the axons that meet a target several times. `show_pair` takes the two that were clicked."""

    def __init__(self, show_pair: Callable[[int, int], None]) -> None:
        self.own = CheckBox(
            value=True, text="Of the selected neurite only", tooltip="Otherwise, of the whole working set."
        )
        self.tally, self.list = PlainLabel(), QListWidget()
        self.list.setToolTip("Axons that meet one target several times. Click to see the two together.")
        self.list.setFixedHeight(120)
        self._hits: list[list[int]] = []
        for signal in (self.list.itemClicked, self.list.itemActivated):
            signal.connect(lambda item: show_pair(*self._hits[self.list.row(item)][:2]))
        super().__init__(self.own, self.tally, self.list)

    def describe(self, browser: Browser) -> None:
        pairs, names = browser.circuit.pairs, browser.circuit.names
        if self.own.value:
            pairs = pairs.where((pairs.source == browser.selected) | (pairs.target == browser.selected))
        else:
            pairs = pairs.among(browser.order)
        hits = np.column_stack(pairs.multiple_hits())
        self._hits = hits[:_MOST_HITS].tolist()
        self.list.clear()
        for source, target, count in self._hits:
            self.list.addItem(f"{count} ×  {names[source]} → {names[target]}")
        cut = f"; the strongest {_MOST_HITS} are listed" if len(hits) > _MOST_HITS else ""
        self.tally.value = pluralise(len(hits), "pair") + cut


class NeuritesDock(ResultDock[Neurites]):
    title = "Neurites"

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(
            napari_viewer,
            "neurites",
            options=[CircuitSettings],
            hint="Choose skeletons or a Labels layer and press Load, or try the sample.",
            stage="Loading",
            files={".csv": "Table"},
            tables=[("each synapse", "distances"), ("connected pairs", "pairs"), ("multiple hits", "hits")],
        )
        self.subway, self.volumes = TiersWidget(self.jobs), NeuriteLayers(self.viewer)
        self._placement: SkeletonTransform | None = None  # of what is loading, unless the controls give it
        self._choosing = False
        self.inputs = NeuriteInputs(self.viewer, self.options)
        self.load_button = button(
            "Load", "Read the files, or trace the layer, and draw subway maps.", self.run
        )
        self.sample_button = button(
            "Sample", "Open synthetic neurons and their segmentation.", self.open_sample
        )
        reopen = partial(show_panel, self.viewer, self.subway)
        self.maps_button = button("Show maps", "Bring back the panel with the subway maps.", reopen)
        self.details, self.chart = PlainLabel(), SceneView(500)
        self.sorting, self.filters = SortPanel(), FilterPanel(self.subway, self.volumes)
        self.hits, self.colour_key = HitsPanel(self.subway.show_pair), LegendView()
        self.colour = Choice(label="Colour by", name="colour_by", tooltip="What colours the synapses.")
        self.root_soma = button(
            "Soma", "Measure the selected neurite from its soma.", partial(self._reroot, "soma")
        )
        self.root_synapse = button(
            "Synapse", "Measure the selected neurite from the chosen synapse's node.", self._reroot
        )
        self.root_node = TypedLine(
            "its id", label="Node", tooltip="Measure the selected neurite from this node."
        )
        roots = row(self.root_soma, self.root_synapse, label="Root at"), self.root_node
        self.image_jobs = self.new_runner()
        self.image = SynapseImage(self.viewer, self.image_jobs)
        self.axes = Choice(
            [("automatic", None), ("z, y, x", [2, 1, 0]), ("x, y, z", [0, 1, 2])],
            label="Axes",
            tooltip="How the volume's axes are ordered. Automatic is x, y, z for an atlas, and else z, y, x.",
        )
        self.unit_size = TypedLine(
            "automatic",
            label="Unit size",
            tooltip="One unit of the viewer in the unit of the skeletons' files, or in µm if these differ; "
            "one number, or three for x, y and z. On a volume without a scale, this is the voxel size.",
        )
        self.export_chart = ExportButton(self.file_jobs, lambda: self.chart.scene, "synapse-chart")
        self.export_chart.text = "Export chart…"
        self.input_section = Foldout("Data", self.inputs, expanded=True)
        self.sections = {
            "Working set": Foldout("Working set", self.filters),
            "Sort": Foldout("Sort", self.sorting),
            "Colour": Foldout("Colours and root", self.colour, self.colour_key, *roots),
            "Synapse": Foldout("Synapse", self.details, self.image, expanded=True),
            "Chart": Foldout("Synapses of the neurite", self.chart, expanded=True),
            "Hits": Foldout("Multiple-hit axons", self.hits),
            "Volume": Foldout("Place in the volume", self.axes, self.unit_size),
            "Export": Foldout("Export", self.figure.rest(), self.table, row(self.export, self.export_chart)),
        }
        buttons = row(self.load_button, self.sample_button, self.maps_button)
        self.add(self.input_section, buttons, self.status, *self.sections.values())
        self.adopt(None)
        self._connect()

    def _connect(self) -> None:
        subway, volumes = self.subway, self.volumes
        self.sorting.changed.connect(lambda: subway.edit_list(lambda each: each.sort(self.sorting.keys())))
        subway.changed.connect(self._describe)
        subway.chosen.connect(self._on_chosen)
        self.colour.changed.connect(subway.recolour)
        self.root_node.changed.connect(lambda node: self._reroot(node) if node.strip() else None)
        self.hits.own.changed.connect(self._describe)
        self.axes.changed.connect(lambda: self._place())
        self.unit_size.changed.connect(lambda: self._place())
        self.callbacks.callback(volumes.clear)
        self.drawings.append(lambda: volumes.layers.values())
        # Later, because napari may be going through its docks.
        self.closed.connect(lambda: QTimer.singleShot(0, partial(close_panel, self.viewer, subway)))
        self.callbacks.connect(self.viewer.dims.events.ndisplay, volumes.centre, position="last")
        layers = self.viewer.layers.events
        for event in (layers.inserted, layers.removed, layers.renamed):
            self.callbacks.connect(event, self.inputs.list_layers, position="last")
            self.callbacks.connect(event, self.image.refresh, position="last")

    def job(self) -> Callable[[], Neurites]:
        self._placement = None if self.inputs.source.value is None else SkeletonTransform()
        return self.inputs.job()

    def showEvent(self, event: Any) -> None:
        if self.result is not None and self.subway.parent() is None:  # the panel was closed with the dock
            QTimer.singleShot(0, partial(show_panel, self.viewer, self.subway))

    def open_sample(self) -> None:
        def generate() -> tuple[Neurites, np.ndarray]:
            sample = read_neurites(synthetic=_SAMPLE_NEURONS)
            return sample, painted_volume(sample.circuit.forest, SAMPLE_VOXEL)

        def show(made: tuple[Neurites, np.ndarray]) -> None:
            self.volumes.clear()
            self._placement = add_sample_layer(self.viewer, made[0].circuit, made[1])
            self.set_result(made[0])
            self.jobs.say("These neurons are synthetic.")

        self.jobs.run(generate, show, "Generating synthetic neurons")

    def adopt(self, result: Neurites | None) -> None:
        for widget in (self.maps_button, *self.sections.values()):
            widget.visible = result is not None
        self.input_section.expand(result is None)
        self.volumes.clear()
        if result is None:
            return
        circuit, is_alone = result.circuit, not self.viewer.layers
        self.sorting.offer(circuit)
        self.filters.attribute.set_options((name, name) for name in circuit.attributes)
        self.colour.set_options((name, name) for name in [*properties(circuit), *partner_properties(circuit)])
        browser = Browser(circuit)
        browser.sort(self.sorting.keys())
        browser.select(int(browser.order[0]))
        self._place_circuit(circuit, self._placement)
        self.subway.browse(browser, self.colour.value)
        show_panel(self.viewer, self.subway)
        if is_alone:  # a slice through bare skeletons shows next to nothing
            self.viewer.dims.ndisplay = 3
        self.viewer.reset_view()

    def redraw(self, anew: bool = False) -> None:
        """The tiers draw themselves, and no scene goes on the canvas."""

    def styled(self) -> Neurites:
        return replace(super().styled(), circuit=self.subway.browser.circuit, order=self.subway.browser.order)

    def exported(self) -> Callable[[Page], Scene] | None:
        return None if self.result is None else self.subway.frame.figure()

    def on_selection(self) -> None:
        """Follow the flat map to a neuron, or to the neurites in some regions."""
        layout = self.workspace.layout
        if self.result is None or layout is None or self._choosing or not self.filters.follow.value:
            return
        circuit, names = self.subway.browser.circuit, format_list(self.selection.keys, 3)
        if not (nodes := [layout.index[key] for key in self.selection.keys if key in layout.index]):
            return
        if neurons := neurites_of_neurons(circuit, [layout.nodes[node] for node in nodes]):
            self.subway.reveal(neurons[-1])
        elif (wanted := self.volumes.in_regions(circuit, self.workspace, nodes)) is None:
            self.jobs.say("To follow the map, give the neurons or their synapses a column called region.")
        elif wanted.any():
            self.subway.edit_list(lambda browser: browser.work_on(wanted))
            self.jobs.say(f"The working set is the neurites in {names}.")
        else:
            self.jobs.say(f"No neurite is in {names}, so the working set stays.")

    def _on_chosen(self) -> None:
        browser, layout = self.subway.browser, self.workspace.layout
        self._describe()
        self.volumes.look_at(browser)
        if layout and (keys := nodes_of_neurite(browser.circuit, browser.selected, layout)):
            self._choosing = True
            try:
                self.selection.set(keys)
            finally:
                self._choosing = False

    def _describe(self) -> None:
        """Fit the panels and the layers to the neurites on show."""
        browser, frame = self.subway.browser, self.subway.frame
        circuit = browser.circuit
        for panel in (self.subway, self.filters, self.hits):
            panel.describe(browser)
        self.sorting.legend.show_legend([heat.legend for heat in self.subway.heat])
        shown = circuit.sites_on([browser.selected, *(each.track.neurite for each in frame.placed)])
        self.colour_key.show_legend(glyph_sections(circuit, frame.colouring, shown))
        self.root_synapse.enabled = browser.site is not None
        self.chart.show_scene(chart_scene(circuit, browser.selected))
        self.details.value = _NO_SYNAPSE if browser.site is None else site_details(circuit, browser.site)
        self.details.min_height = 0
        self.details.min_height = self.details.native.heightForWidth(self.width() - 40)
        for name in ("Synapse", "Chart", "Hits"):
            self.sections[name].visible = bool(len(circuit.synapses))
        self.volumes.show(browser)
        self.image.show_at(self.volumes.focus)

    def _reroot(self, node: str | None = None) -> None:
        """Without a node, take that of the chosen synapse."""
        browser = self.subway.browser
        circuit, neurite = browser.circuit, browser.selected
        roots = {neurite: circuit.forest.node_ids[circuit.sites.node[browser.site]] if node is None else node}

        def show(rerooted: Circuit) -> None:
            browser.circuit, browser.site = rerooted, None
            browser.foldings.pop(neurite, None)  # its branches are others now
            self.subway.browse(browser, self.colour.value)
            self.subway.reveal(neurite)

        self.jobs.run(partial(circuit.rerooted, roots), show, "Measuring anew")

    def _place(self) -> None:
        self._place_circuit(self.subway.browser.circuit)
        self._describe()
        self.volumes.centre()

    def _place_circuit(self, circuit: Circuit, placement: SkeletonTransform | None = None) -> None:
        """Without a placement, the controls give it."""
        self.volumes.clear()
        with self.jobs.complaining():
            if placement is None:
                size = unit_size(self.viewer, circuit.forest, self.unit_size.value)
                placement = SkeletonTransform(self.axes.value or skeleton_axes(self.viewer), size)
                box, xyz = volume_box(self.viewer), circuit.forest.xyz
                notes = [note for note in self.jobs.notes if note != _APART]
                if box is not None and placement.misses(xyz, box):
                    placement, notes = placement.beside(xyz, box), [*notes, _APART]
                self.jobs.say(*notes)
            self.volumes.placement = placement
