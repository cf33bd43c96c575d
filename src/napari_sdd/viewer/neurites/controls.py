"""The widgets of the Neurites dock, and what they say of the neurites on show."""

from __future__ import annotations

from functools import partial

from magicgui.widgets import Label, SpinBox
from napari import Viewer
from qtpy.QtWidgets import QSizePolicy

from napari_sdd.api.neurites import Neurites
from napari_sdd.io.figures import FigureSettings
from napari_sdd.neurites.browser import Browser
from napari_sdd.neurites.circuit import Circuit
from napari_sdd.neurites.draw.chart import chart_scene
from napari_sdd.neurites.draw.colouring import partner_properties, properties
from napari_sdd.neurites.draw.glyphs import glyph_sections
from napari_sdd.neurites.draw.wording import site_details
from napari_sdd.viewer.controls.dock import Dock
from napari_sdd.viewer.controls.export_button import ExportButton, Writer
from napari_sdd.viewer.controls.fields import (
    Choice,
    PlainLabel,
    TypedLine,
    button,
)
from napari_sdd.viewer.controls.forms import Foldout, Form, row
from napari_sdd.viewer.controls.legend_view import LegendView
from napari_sdd.viewer.controls.scene_view import SceneView
from napari_sdd.viewer.controls.settings_form import SettingsForm
from napari_sdd.viewer.neurites.inputs import NeuriteInputs
from napari_sdd.viewer.neurites.panels import FilterPanel, HitsPanel, RootPanel, SortPanel
from napari_sdd.viewer.neurites.synapse_image import SynapseImage
from napari_sdd.viewer.neurites.tiers import TiersWidget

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
