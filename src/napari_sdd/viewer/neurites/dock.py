"""The Neurites dock. Its three tiers need width, so they open in a panel below the canvas."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from napari import Viewer
from qtpy.QtCore import QEvent, QTimer

from napari_sdd.feedback import InputError, format_list
from napari_sdd.neurites import browser as queries
from napari_sdd.neurites.browser import Browser
from napari_sdd.neurites.circuit import Circuit
from napari_sdd.neurites.neurites import read_neurites
from napari_sdd.neurites.synthetic import painted_volume
from napari_sdd.viewer.neurites.controls import NeuriteControls
from napari_sdd.viewer.neurites.tiers import TiersWidget, close_panel, show_panel
from napari_sdd.viewer.neurites.volume_link import (
    SAMPLE_VOXEL,
    NeuriteLayers,
    SkeletonTransform,
    add_sample_layer,
    find_selected,
    select_on_map,
    unit_size,
    volume_box,
)

_SAMPLE_NEURONS = 60
_APART = (
    "The skeletons lie outside the volume, so they are drawn beside it, best seen in 3D. "
    "If they belong in it, give their unit under Place in the volume."
)


class NeuritesDock(NeuriteControls):
    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.volumes = NeuriteLayers(self.viewer)
        self._choosing = False
        self._connect()

    def _connect(self) -> None:
        toolbar, filters, volumes = self.toolbar, self.filters, self.volumes

        def matching(browser: Browser) -> None:
            browser.narrow(
                queries.matching(
                    browser.circuit, filters.attribute.value, filters.condition.value, as_shown=True
                )
            )

        def around(steps: int, browser: Browser) -> None:
            browser.work_on(queries.around(browser.circuit, browser.selected, steps))

        changes: list[tuple[Any, Callable[[Browser], object]]] = [
            (self.sorting.changed, lambda browser: browser.sort(self.sorting.keys())),
            (filters.keep.clicked, matching),
            (filters.condition.native.returnPressed, matching),
            (filters.partners.clicked, partial(around, 1)),
            (filters.circle.clicked, partial(around, 2)),
            (filters.in_view.clicked, lambda browser: browser.narrow(volumes.in_view(browser.circuit))),
            (filters.in_label.clicked, lambda browser: browser.narrow(volumes.in_label(browser.circuit))),
            (filters.show_all.clicked, Browser.show_all),
            (
                toolbar.pivot.clicked,
                lambda it: it.set_pivot(None if it.pivot == it.selected else it.selected),
            ),
        ]
        for signal, change in changes:
            signal.connect(lambda *_, change=change: self._relist(change))
        self.load_button.clicked.connect(lambda: self.load())
        self.jobs.answered.connect(self.load)
        self.sample_button.clicked.connect(lambda: self.open_sample())
        self.maps_button.clicked.connect(
            lambda: show_panel(self.viewer, self.subway) if self.subway else None
        )
        toolbar.pin.clicked.connect(lambda: self._pin())
        toolbar.fetch.clicked.connect(lambda: self._fetch())
        self.colour.changed.connect(self._recolour)
        self.roots.soma.clicked.connect(lambda: self._reroot("soma"))
        self.roots.synapse.clicked.connect(lambda: self._reroot(None))
        self.roots.node.changed.connect(lambda node: self._reroot(node) if node.strip() else None)
        self.hits.picked.connect(self._show_pair)
        self.hits.own.changed.connect(lambda: self._describe())
        self.axes.changed.connect(lambda: self._place())
        self.unit_size.changed.connect(lambda: self._place())
        self.callbacks.callback(volumes.clear)
        self.callbacks.connect(self.viewer.dims.events.ndisplay, volumes.centre, position="last")
        self.callbacks.connect(self.workspace.selection.changed, self._follow_map)
        layers = self.viewer.layers.events
        for event in (layers.inserted, layers.removed, layers.renamed):
            self.callbacks.connect(event, self.inputs.list_layers, position="last")
            self.callbacks.connect(event, self.image.refresh, position="last")

    def load(self) -> None:
        def start() -> None:
            placement = None if self.inputs.source.value is None else SkeletonTransform()
            self.jobs.run(self.inputs.job(), partial(self.show_circuit, placement=placement), "Loading")

        self._attempt(start)

    def open_sample(self) -> None:
        def generate() -> tuple[Circuit, np.ndarray]:
            circuit = read_neurites(synthetic=_SAMPLE_NEURONS).circuit
            return circuit, painted_volume(circuit.forest, SAMPLE_VOXEL)

        def show(made: tuple[Circuit, np.ndarray]) -> None:
            self.volumes.clear()
            self.show_circuit(made[0], add_sample_layer(self.viewer, *made))
            self.jobs.say("These neurons are synthetic.")

        self.jobs.run(generate, show, "Generating synthetic neurons")

    def show_circuit(self, circuit: Circuit, placement: SkeletonTransform | None = None) -> None:
        """Without a placement, the dock's controls give it."""
        browser = Browser(circuit)
        self.volumes.clear()
        is_alone = not self.viewer.layers
        self.offer(circuit)
        browser.sort(self.sorting.keys())
        browser.select(int(browser.order[0]))
        if self.subway is None:
            self.subway = self._new_subway(browser)
        self.subway.browse(browser, self.colour.value)
        show_panel(self.viewer, self.subway)
        self._place(placement)
        self._describe()
        if is_alone:  # a slice through bare skeletons shows next to nothing
            self.viewer.dims.ndisplay = 3
        self.viewer.reset_view()

    def _new_subway(self, browser: Browser) -> TiersWidget:
        subway, toolbar = TiersWidget(browser, self.toolbar.native), self.toolbar
        subway.chosen.connect(self._on_chosen)
        subway.fetch_requested.connect(self._fetch)
        subway.pin_requested.connect(self._pin)
        toolbar.zoom_in.clicked.connect(lambda: subway.zoom(2))
        toolbar.zoom_out.clicked.connect(lambda: subway.zoom(-2))
        toolbar.reset.clicked.connect(lambda: subway.reset())
        toolbar.rows.changed.connect(subway.set_rows)
        return subway

    def _relist(self, change: Callable[[Browser], object]) -> None:
        """Change the list, and show it from its top."""
        if self.subway and self._attempt(partial(change, self.subway.browser)):
            self.subway.tiers.go_to(0)
            self.subway.relist()
            self._describe()

    def _attempt(self, action: Callable[[], object]) -> bool:
        self.jobs.error.value = ""
        try:
            action()
        except InputError as error:
            self.jobs.complain(error)
            return False
        return True

    def _describe(self) -> None:
        if self.subway:
            self.describe(self.subway)
            self.volumes.show(self.subway.browser)
            self.image.show_at(self.volumes.focus)

    def _recolour(self, by: str) -> None:
        if self.subway:
            self.subway.tiers.colour_by = by
            self.subway.redraw()
            self._describe()

    def _reroot(self, node: int | str | None) -> None:
        """Without a node, take that of the chosen synapse."""
        if (subway := self.subway) is None:
            return
        browser, circuit, neurite = subway.browser, subway.browser.circuit, subway.browser.selected
        roots = {neurite: circuit.forest.node_ids[circuit.sites.node[browser.site]] if node is None else node}

        def show(rerooted: Circuit) -> None:
            browser.circuit, browser.site = rerooted, None
            browser.foldings.pop(neurite, None)  # its branches are others now
            subway.browse(browser, self.colour.value)
            subway.tiers.reveal(neurite)
            subway.redraw()
            self._describe()

        self.jobs.run(partial(circuit.rerooted, roots), show, "Measuring anew")

    def _on_chosen(self) -> None:
        if self.subway:
            self._describe()
            self.volumes.look_at(self.subway.browser)
            self._choosing = True
            try:
                select_on_map(self.workspace, self.subway.browser.circuit, self.subway.browser.selected)
            finally:
                self._choosing = False

    def _pin(self) -> None:
        if self.subway:
            self._attempt(partial(self.subway.browser.toggle_pin, self.subway.browser.selected))
            self.subway.redraw()
            self._describe()

    def _fetch(self) -> None:
        if self.subway and (partner := self.subway.browser.partner) is not None:
            self.subway.fetch(partner)
            self._describe()

    def _show_pair(self, source: int, target: int) -> None:
        if self.subway:
            browser = self.subway.browser
            own, other = (source, target) if browser.selected == source else (target, source)
            sites = browser.circuit.sites_between(own, other)
            browser.choose_site(int(sites[browser.circuit.sites.is_output[sites] == (own == source)][0]))
            self.subway.fetch(other)
            self._on_chosen()

    def _place(self, placement: SkeletonTransform | None = None) -> None:
        if not self.subway:
            return
        try:
            self.volumes.placement = placement or self._typed_placement(self.subway.browser.circuit)
        except InputError as error:
            self.jobs.complain(error)
        self.volumes.clear()
        self.volumes.show(self.subway.browser)
        self.volumes.centre()
        self.image.show_at(self.volumes.focus)

    def _typed_placement(self, circuit: Circuit) -> SkeletonTransform:
        placement = SkeletonTransform(
            self.axes.value, unit_size(self.viewer, circuit.forest, self.unit_size.value)
        )
        box, xyz = volume_box(self.viewer), circuit.forest.xyz
        is_apart = box is not None and placement.misses(xyz, box)
        self.jobs.say(*(note for note in self.jobs.notes if note != _APART), *[_APART] * is_apart)
        return placement.beside(xyz, box) if is_apart and box is not None else placement

    def _follow_map(self) -> None:
        if not self.subway or self._choosing or not self.filters.follow.value:
            return
        browser, keys = self.subway.browser, format_list(self.workspace.selection.keys, 3)
        found = find_selected(self.workspace, browser.circuit, self.volumes)
        if found is None:
            return
        if found.neurons:
            browser.select(found.neurons[-1])
            self.subway.tiers.reveal(browser.selected)
            self.subway.relist()
            self._describe()
        elif (wanted := found.in_regions) is None:
            self.jobs.say("To follow the map, give the neurons or their synapses a column called region.")
        elif wanted.any():
            self._relist(lambda browser: browser.work_on(wanted))
            self.jobs.say(f"The working set is the neurites in {keys}.")
        else:
            self.jobs.say(f"No neurite is in {keys}, so the working set stays.")

    def event(self, event: Any) -> bool:
        if (
            event.type() == QEvent.Type.ParentChange
            and self.parent() is None
            and getattr(self, "subway", None)
        ):
            # Later, because napari may be going through its docks.
            QTimer.singleShot(0, partial(close_panel, self.viewer, self.subway))
        return super().event(event)
