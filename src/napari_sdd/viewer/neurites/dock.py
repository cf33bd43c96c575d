"""The Neurites dock. Its three tiers need width, so they open in a panel below the canvas."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from napari import Viewer
from qtpy.QtCore import QTimer

from napari_sdd.feedback import format_list
from napari_sdd.neurites.browser import Browser
from napari_sdd.neurites.circuit import Circuit, neurites_of_neurons, nodes_of_neurite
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
from napari_sdd.viewer.controls.dock import ExportButton
from napari_sdd.viewer.controls.fields import Choice, Foldout, PlainLabel, TypedLine, button, row
from napari_sdd.viewer.controls.result_dock import ResultDock
from napari_sdd.viewer.controls.scene_view import LegendView, SceneView
from napari_sdd.viewer.neurites.controls import FilterPanel, HitsPanel, NeuriteInputs, RootPanel, SortPanel
from napari_sdd.viewer.neurites.tiers import TiersWidget, close_panel, show_panel
from napari_sdd.viewer.neurites.volume_link import (
    SAMPLE_VOXEL,
    NeuriteLayers,
    SkeletonTransform,
    SynapseImage,
    add_sample_layer,
    unit_size,
    volume_box,
)

_NO_SYNAPSE = "Hover over a synapse to see its partner, and click it to find it in the volume."
_SAMPLE_NEURONS = 60
_APART = (
    "The skeletons lie outside the volume, so they are drawn beside it, best seen in 3D. "
    "If they belong in it, give their unit under Place in the volume."
)


class NeuritesDock(ResultDock[Neurites]):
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
        self.sorting, self.filters, self.hits = SortPanel(), FilterPanel(), HitsPanel()
        self.colour = Choice(label="Colour by", name="colour_by", tooltip="What colours the synapses.")
        self.colour_key, self.roots = LegendView(), RootPanel()
        self.image_jobs = self.new_runner()
        self.image = SynapseImage(self.viewer, self.image_jobs)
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
        self.export_chart = ExportButton(self.file_jobs, lambda: self.chart.scene, "synapse-chart")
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
            "Export": Foldout("Export", self.figure, self.table, row(self.export, self.export_chart)),
        }
        buttons = row(self.load_button, self.sample_button, self.maps_button)
        self.add(self.input_section, buttons, self.status, *self.sections.values())
        self.adopt(None)
        self._connect()

    def _connect(self) -> None:
        subway, filters, volumes = self.subway, self.filters, self.volumes

        def keep(passing: Callable[[Circuit], np.ndarray]) -> Callable[[Browser], None]:
            return lambda browser: browser.narrow(passing(browser.circuit))

        changes: list[tuple[Any, Callable[[Browser], object]]] = [
            (self.sorting.changed, lambda browser: browser.sort(self.sorting.keys())),
            (filters.keep.clicked, keep(filters.passing)),
            (filters.condition.native.returnPressed, keep(filters.passing)),
            (filters.in_view.clicked, keep(volumes.in_view)),
            (filters.in_label.clicked, keep(volumes.in_label)),
            (filters.partners.clicked, lambda browser: browser.work_around(1)),
            (filters.circle.clicked, lambda browser: browser.work_around(2)),
            (filters.show_all.clicked, Browser.show_all),
        ]
        for signal, change in changes:
            signal.connect(lambda *_, change=change: subway.edit_list(change))
        subway.changed.connect(self._describe)
        subway.chosen.connect(self._on_chosen)
        self.colour.changed.connect(subway.recolour)
        self.roots.soma.clicked.connect(lambda: self._reroot("soma"))
        self.roots.synapse.clicked.connect(lambda: self._reroot(None))
        self.roots.node.changed.connect(lambda node: self._reroot(node) if node.strip() else None)
        self.hits.picked.connect(subway.show_pair)
        self.hits.own.changed.connect(self._describe)
        self.axes.changed.connect(lambda: self._place())
        self.unit_size.changed.connect(lambda: self._place())
        self.callbacks.callback(volumes.clear)
        # Later, because napari may be going through its docks.
        self.callbacks.callback(QTimer.singleShot, 0, partial(close_panel, self.viewer, subway))
        self.callbacks.connect(self.viewer.dims.events.ndisplay, volumes.centre, position="last")
        layers = self.viewer.layers.events
        for event in (layers.inserted, layers.removed, layers.renamed):
            self.callbacks.connect(event, self.inputs.list_layers, position="last")
            self.callbacks.connect(event, self.image.refresh, position="last")

    def job(self) -> Callable[[], Neurites]:
        self._placement = None if self.inputs.source.value is None else SkeletonTransform()
        return self.inputs.job()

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
        self.filters.offer(circuit)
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
        for panel in (self.subway.toolbar, self.filters, self.hits):
            panel.describe(browser)
        self.sorting.legend.show_legend([heat.legend for heat in self.subway.heat])
        shown = circuit.sites_on([browser.selected, *(each.track.neurite for each in frame.placed)])
        self.colour_key.show_legend(glyph_sections(circuit, frame.colouring, shown))
        self.roots.synapse.enabled = browser.site is not None
        self.chart.show_scene(chart_scene(circuit, browser.selected))
        self.details.value = _NO_SYNAPSE if browser.site is None else site_details(circuit, browser.site)
        self.details.min_height = 0
        self.details.min_height = self.details.native.heightForWidth(self.width() - 40)
        for name in ("Synapse", "Chart", "Hits"):
            self.sections[name].visible = bool(len(circuit.synapses))
        self.volumes.show(browser)
        self.image.show_at(self.volumes.focus)

    def _reroot(self, node: int | str | None) -> None:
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
                placement = SkeletonTransform(self.axes.value, size)
                box, xyz = volume_box(self.viewer), circuit.forest.xyz
                notes = [note for note in self.jobs.notes if note != _APART]
                if box is not None and placement.misses(xyz, box):
                    placement, notes = placement.beside(xyz, box), [*notes, _APART]
                self.jobs.say(*notes)
            self.volumes.placement = placement
