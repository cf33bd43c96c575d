"""Take the map out of the dock: as a file, as a figure with slices, or as lines of Python."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

from qtpy.QtGui import QGuiApplication

from napari_sdd.atlas.slicing import ruler
from napari_sdd.feedback import InputError
from napari_sdd.flatmap.script import python_lines
from napari_sdd.flatmap.slices import slice_figure
from napari_sdd.flatmap.tracks import Track
from napari_sdd.origins import origin_of
from napari_sdd.scene.marks import Page, Scene
from napari_sdd.viewer.controls.dock import FIGURE_KINDS, ExportButton, Writer
from napari_sdd.viewer.controls.fields import TypedLine, button
from napari_sdd.viewer.controls.jobs import JobRunner
from napari_sdd.viewer.flatmap.explorer import Explorer
from napari_sdd.viewer.flatmap.maker import MapController
from napari_sdd.viewer.flatmap.panels.sections import MapControls
from napari_sdd.viewer.flatmap.sources import Sources
from napari_sdd.viewer.flatmap.value_sources import LayerData
from napari_sdd.viewer.flatmap.volume_link import PLANES

_KINDS = FIGURE_KINDS | {
    ".json": "Map to reopen",
    ".csv": "Table of nodes, or as named: edges, key, track",
    ".graphml": "Graph with positions",
}


class Exports:
    def __init__(
        self, jobs: JobRunner, controls: MapControls, maker: MapController, explorer: Explorer
    ) -> None:
        self._jobs, self._controls, self._maker, self._explorer = jobs, controls, maker, explorer
        self.sources = Sources("")  # what the atlas was last read with
        self.is_painted = False  # the atlas's voxels are no longer those of its file
        writers = {suffix: (kind, self._map_writer) for suffix, kind in _KINDS.items()}
        self.map = ExportButton(jobs, self._scene, "map", others=writers)
        writers = {suffix: (kind, self._slice_writer) for suffix, kind in FIGURE_KINDS.items()}
        self.slices = ExportButton(jobs, self._scene, "slices", others=writers)
        self.slices.text = "Export slice and map…"
        self.positions = TypedLine(
            "the one on screen",
            name="slices",
            label="Slices at",
            tooltip="For a row of slices: their positions, or regions to cut, with commas.",
        )
        self.python = button("Copy as Python", "Copy the lines that make this map again.", self._copy)

    def _scene(self) -> Callable[[Page], Scene] | None:
        return self._explorer.figure(self._controls.keep_highlights.value)

    def _map_writer(self) -> Writer:
        drawing, draw, placements = self._explorer.drawing, self._scene(), self._maker.placements
        assert drawing and draw  # without a scene, nothing is exported
        figure = self._controls.figure_settings()
        line = drawing.work.plan.values.track

        def write(path: Path) -> None:
            suffix = path.suffix.lower()
            track = line.measured(drawing.atlas) if line and "track" in path.stem.lower() else None
            if isinstance(track, Track) and suffix == ".csv":
                track.save(path)
            else:
                drawing.save(path, figure, scene=draw(figure.page) if suffix in FIGURE_KINDS else None)
            if suffix == ".json":
                self._maker.saved = placements

        return write

    def _slice_writer(self) -> Writer:
        link, view = self._explorer.link, self._explorer.guide.view
        if not link or not view or not (shown := link.current_slice()):
            raise InputError("No slice is on screen. Press Coronal, Sagittal or Horizontal first.")
        at = [each.strip() for each in self.positions.value.split(",") if each.strip()]
        figure = partial(
            slice_figure,
            link.parts.layout,
            link.atlas,
            at or [ruler(link.atlas, shown[0]).position(shown[1])],
            PLANES[view].lower(),
        )
        size = self._controls.figure_settings().chosen()
        return lambda path: figure().save(path, **size)

    def _copy(self) -> None:
        drawing, layer = self._maker.drawing, self._maker.volume
        if drawing is None:
            return
        given, values, atlas = {}, drawing.work.plan.values, drawing.atlas
        if atlas and layer is not None and (self.is_painted or not origin_of(atlas).function):
            read = f"viewer.layers[{layer.name!r}], {self.sources.regions!r}, {self.sources.axes!r}"
            given["atlas"] = f"sdd.atlas_from_layer({read})"
        if isinstance(values.source, LayerData):
            given |= values.source.python(values.settings)
        if clipboard := QGuiApplication.clipboard():
            clipboard.setText(python_lines(drawing.flat, panels=len(drawing.maps) > 1, given=given))
        self._jobs.say("Copied. Paste the lines into " + ("napari's console." if given else "a script."))
