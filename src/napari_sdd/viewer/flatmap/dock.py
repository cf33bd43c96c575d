"""The flat map's dock. It connects the controls, the maker of maps and the explorer."""

from __future__ import annotations

from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

from napari import Viewer
from napari.layers import Image, Labels

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.feedback import InputError
from napari_sdd.flatmap.tracks import Track
from napari_sdd.io import samples
from napari_sdd.viewer.atlas_layers import ATLAS, read_image_layer, show_table
from napari_sdd.viewer.canvas.stage import DRAWN, data_layers, insert_layer
from napari_sdd.viewer.controls.dock import Dock
from napari_sdd.viewer.controls.file_picker import ask_for_file
from napari_sdd.viewer.flatmap.drawing import Drawing
from napari_sdd.viewer.flatmap.explorer import Explorer
from napari_sdd.viewer.flatmap.exporting import Exports
from napari_sdd.viewer.flatmap.maker import MapController
from napari_sdd.viewer.flatmap.opening import offer_writer
from napari_sdd.viewer.flatmap.panels.sections import MapControls
from napari_sdd.viewer.flatmap.resuming import Resumer, keep_map, kept_maps
from napari_sdd.viewer.flatmap.sources import Sources
from napari_sdd.viewer.workspace import MAP, Pause
from napari_sdd.warm_up import warm_up


class MapDock(Dock):
    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.controls = controls = MapControls(self.viewer)
        self.maker = maker = MapController(controls, self.jobs)
        self.explorer = explorer = Explorer(self.viewer, controls.edges, controls.slices)
        self.file_jobs = self.new_runner()  # moving a slider must not cancel an export
        self.resumer = Resumer(self.viewer, controls.inputs, maker, self.file_jobs)
        self.exports = exports = Exports(self.file_jobs, controls, maker, explorer)
        controls.slices.more.add(exports.positions, exports.slices)
        controls.sections["Figure"].body.add(exports.python)
        self.add(*controls.widgets([self.jobs, self.file_jobs], exports.map))
        self._is_outdated = False  # the labels have been painted since they were read

        controls.make.clicked.connect(maker.make)
        controls.sample.clicked.connect(self.open_sample)
        controls.resume.clicked.connect(self.resumer.resume)
        controls.inputs.changed.connect(self._show_state)
        controls.values.chosen.connect(self._show_state)
        controls.values.open_image.clicked.connect(self._browse_for_image)
        controls.matching.corrected.connect(maker.make)
        maker.read.connect(self._on_read)
        maker.drawn.connect(self._show)
        maker.failed.connect(self._on_failure)
        explorer.dragging.node_moved.connect(lambda *move: maker.place(maker.placements.with_node(*move)))
        explorer.dragging.label_moved.connect(lambda *move: maker.place(maker.placements.with_label(*move)))
        explorer.painted.connect(self._on_paint)
        explorer.view.layers.vanished.connect(self._forget_map)
        for closing in (explorer.close, controls.values.callbacks.close, self._keep_map):
            self.callbacks.callback(closing)
        self.callbacks.connect(self.workspace.selection.changed, controls.search.describe_selection)
        self._selecting = Pause(0, self._on_layers_selected)  # napari selects each new layer for a moment
        self.callbacks.callback(offer_writer, False)
        self.callbacks.callback(self._selecting.cancel)
        self.callbacks.connect(self.viewer.layers.selection.events.changed, self._selecting.restart)
        layers = self.viewer.layers.events
        self.callbacks.connect(layers.inserted, self._on_inserted, position="last")
        for event in (layers.removed, layers.renamed):
            self.callbacks.connect(event, self._on_layers, position="last")
        self._on_layers()
        self.new_runner().run(warm_up, lambda _: None)
        if self.workspace.layout:  # from before the dock was last closed
            self.resumer.open(self.workspace.layout)

    def open_sample(self) -> None:
        self.viewer.open_sample("napari-sdd", "desikan-killiany")
        dims = self.viewer.dims  # napari goes to the middle slice only for a viewer's first layer
        dims.set_current_step(dims.ndim - 3, dims.nsteps[-3] // 2)
        self.controls.inputs.network.value = str(samples.STRUCTURAL)
        self.controls.settings.set_values(view="unfolded")
        self.maker.make()

    def open_image(self, path: str | Path) -> None:
        self.file_jobs.run(partial(read_image_layer, Path(path)), self._add_image, "Reading the image")

    def _browse_for_image(self) -> None:
        if path := ask_for_file(self, "Open an image"):
            self.open_image(path)

    def _add_image(self, layer_data: tuple[Any, dict[str, Any], str]) -> None:
        layer, layers = Image(layer_data[0], **{"blending": "additive", **layer_data[1]}), self.viewer.layers
        # Under the map's layers, so that outlines stay in sight.
        below = [
            place
            for place, each in enumerate(layers)
            if isinstance(each, Labels) or DRAWN not in each.metadata
        ]
        insert_layer(self.viewer, max(below, default=-1) + 1, layer)
        if ("mean", layer) in self.controls.values.layer.choices:
            self.controls.values.layer.value = ("mean", layer)

    def _on_read(self, sources: Sources, atlas: Atlas) -> None:
        self.exports.is_painted &= sources.atlas is self.exports.sources.atlas
        self._is_outdated, self.exports.sources = False, sources
        layer = self.maker.volume
        if layer is not None and sources.regions and ATLAS in layer.metadata:
            self.explorer.restore_colours()
            show_table(layer, atlas.table)

    def _on_failure(self, error: Exception) -> None:
        controls = self.controls
        self._show_state()
        if isinstance(error, InputError) and "axes" in error.message.options:
            controls.inputs.own_axes.value = True
        controls.matching.on_error(error)

    def _show(self, drawing: Drawing, anew: bool) -> None:
        controls, flat, work = self.controls, drawing.flat, drawing.work
        self.explorer.show(drawing, self.maker.volume, anew)
        finest = work.finest_places()
        regions = drawing.atlas.regions if drawing.atlas else flat.regions
        controls.settings.tree.list_regions(regions, (place.region for place in finest))
        controls.settings.follow(flat, max(Counter(place.side for place in finest).values(), default=1))
        if work.inputs:
            controls.compare.offer([each.title for each in work.maps.maps])
        controls.values.offer(work.values)
        track = work.plan.values.track and work.plan.values.track.measured(drawing.atlas)
        controls.values.passes.value = track.summary() if isinstance(track, Track) else ""
        controls.matching.offer(drawing)
        controls.search.offer(drawing)
        self._on_layers()
        self.workspace.set_map(flat, drawing.atlas)

    def _keep_map(self) -> None:
        if self.maker.drawing:
            keep_map(self.maker.drawing.flat)

    def _forget_map(self) -> None:
        self._keep_map()
        self.explorer.close()
        self.maker.forget()
        self.controls.matching.offer(None)
        self.controls.search.offer(None)
        self._is_outdated = False
        self._show_state()
        self.workspace.set_map(None, None)

    def _show_state(self) -> None:
        controls, maker = self.controls, self.maker
        flat = maker.drawing.flat if maker.drawing else None
        controls.show_state(flat, self.explorer.link is not None, self._is_outdated)
        controls.resume.visible = flat is None and bool(kept_maps())
        steps = {
            controls.undo: maker.earlier,
            controls.redo: maker.undone,
            controls.put_back: maker.placements.count,
        }
        for button, possible in steps.items():
            button.enabled = bool(possible)
        controls.moves.visible = any(steps.values())
        self.exports.map.enabled = flat is not None

    def _on_inserted(self, event: Any) -> None:
        self._on_layers()
        drawing, layer = self.maker.drawing, event.value
        is_loose = drawing and (self.maker.volume is None or drawing.work.inputs is None)
        if is_loose and layer in data_layers(self.viewer, Labels):
            if len(data_layers(self.viewer)) == 1:  # napari does this only for a viewer's first layer
                self.viewer.dims.current_step = tuple((steps - 1) // 2 for steps in self.viewer.dims.nsteps)
            self.resumer.link([layer])

    def _on_layers(self) -> None:
        controls, maker = self.controls, self.maker
        if maker.volume is not None and maker.volume not in self.viewer.layers:
            maker.volume = None
        controls.inputs.set_layers([each for each in data_layers(self.viewer, Labels) if each.ndim >= 3])
        if maker.drawing:
            controls.data.offer(maker.drawing.flat, controls.values.offer_layers(maker.volume))

    def _on_layers_selected(self) -> None:
        offer_writer(any(MAP in layer.metadata for layer in self.viewer.layers.selection))

    def _on_paint(self) -> None:
        self._is_outdated = self.exports.is_painted = True
        self._show_state()
