"""Keep the map, the selection and the volume's slice in step."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Labels
from psygnal import Signal

from napari_sdd.data.edges import Edges
from napari_sdd.scene.marks import Page, Scene
from napari_sdd.viewer.atlas_layers import TRANSFORM_EVENTS
from napari_sdd.viewer.canvas.pointer import Pointer
from napari_sdd.viewer.canvas.stage import Focus
from napari_sdd.viewer.controls.edge_panel import EdgePanel
from napari_sdd.viewer.flatmap.descriptions import describe
from napari_sdd.viewer.flatmap.drawing import Drawing
from napari_sdd.viewer.flatmap.map_view import Dragging, MapView
from napari_sdd.viewer.flatmap.volume_link import SliceGuide, SlicePanel, VolumeColours, VolumeLink
from napari_sdd.viewer.painting import Hit
from napari_sdd.viewer.workspace import Callbacks, workspace


class Explorer:
    """What is lit follows the last thing that the user did: move a slider, or select nodes."""

    painted = Signal()  # the volume's voxels have changed

    def __init__(self, viewer: Viewer, edges: EdgePanel, slices: SlicePanel) -> None:
        self.viewer, self._edges, self._slices = viewer, edges, slices
        self.view = MapView(viewer)
        self.drawing: Drawing | None = None
        self.link: VolumeLink | None = None
        self._selection = workspace(viewer).selection
        self._colours = VolumeColours()
        self._slice: tuple[int, int] | None = None
        self._follows_slice = False
        self._involved: set[str] | None = None  # the ends of the edges on demand
        self._chosen: list[Edges] = []  # the edges on demand, for each panel
        self._is_draft = False  # they are still drawn straight
        self._stays = False  # the selection came from the volume, so its slice is kept
        self._jumping = False
        self.dragging = Dragging(self.view)
        self._callbacks, self._on_volume = Callbacks(), Callbacks()
        self.view.layers.pausing.connect(self._route_edges)
        edges.changed.connect(self._on_query)
        slices.light.changed.connect(self._on_light)
        slices.colours.changed.connect(self._colour_volume)
        self.guide = SliceGuide(viewer, slices, self.view.layers)
        self.view.layers.captions = lambda: [*self.guide.sides(), *self.view.names_of_selected()]
        for plane in slices.planes.values():
            plane.clicked.connect(self._on_turn)
        shares: dict[str, Focus] = {"both": None, "slice": "volume", "map": self.view.layers}
        for name, focus in shares.items():
            slices.shares[name].clicked.connect(partial(self.view.layers.fit, focus), max_args=0)

    def show(self, drawing: Drawing, layer: Labels | None, anew: bool = False) -> None:
        """Show another drawing. `anew` brings back removed layers and lights the whole map."""
        if self.drawing is None:
            self._listen()
        self.drawing, self.dragging.flat = drawing, drawing.flat
        self._follows_slice &= not anew
        is_other_volume = self.link is None or self.link.layer is not layer
        self._link_to(layer)
        self.view.set_drawing(drawing)
        self._choose_edges()
        self._route_edges()
        self._light()
        self.view.redraw(restore=anew or self.view.layers.scene is None)
        self.view.layers.make_room(follow=anew)
        if is_other_volume and self.link:
            self.view.layers.cover(self.link.layer)
        self.view.redraw_highlight()  # the outline's place on the canvas is only known now
        self._colour_volume()

    def close(self) -> None:
        """Take the map away, and leave the viewer as it was."""
        self._callbacks.close()
        self._link_to(None)
        self._colours.restore()
        self.view.layers.clear()
        self.drawing = self.view.scene = None

    def figure(self, emphasised: bool) -> Callable[[Page], Scene] | None:
        """Return a function that draws what is on screen for a page."""
        if self.drawing is None:
            return None
        draw = partial(self.drawing.with_edges, self._chosen, self._edges.rescale.value)
        return (lambda page: self.view.emphasised(draw(page))) if emphasised else draw

    def restore_colours(self) -> None:
        self._colours.restore()

    @property
    def selected(self) -> list[str]:
        return [key for key in self._selection.keys if self.drawing and key in self.drawing.flat.index]

    def _listen(self) -> None:
        self.pointer = pointer = Pointer(self.view.layers, ("cells", "nodes"))
        pointer.tip = self._tip
        pointer.grab = self.dragging.grab
        pointer.clicked.connect(self._on_map_click)
        pointer.clicked_beside.connect(self._on_volume_click)
        pointer.dragged.connect(self.dragging.follow)
        self._callbacks.callback(pointer.close)
        self._callbacks.connect(self._selection.changed, self._on_selection)
        self._callbacks.connect(self.viewer.layers.events.removed, self._on_removed)
        dims = self.viewer.dims.events
        for event in (dims.point, dims.order, dims.ndisplay):
            self._callbacks.connect(event, self._on_dims, position="last")

    def _link_to(self, layer: Labels | None) -> None:
        self._on_volume.close()
        self.link = self._slice = None
        if layer is not None and layer in self.viewer.layers and self.drawing and self.drawing.parts:
            self.link = VolumeLink(self.viewer, layer, self.drawing.parts)
            self._slice = self.link.current_slice()
            self._on_volume.connect(layer.events.paint, self._on_paint)
            self._on_volume.connect(layer.events.data, self._on_paint)
            self._on_volume.connect(self.viewer.dims.events.units, self._on_volume_moved)
            for name in ("visible", *TRANSFORM_EVENTS):
                self._on_volume.connect(getattr(layer.events, name), self._on_volume_moved, position="last")
        self.guide.follow(self.link)

    def _on_volume_moved(self) -> None:
        if self.link and self.link.layer in self.viewer.layers:
            self.link.locate()
            self._colours.follow_layer()
            self._on_light()

    def _on_paint(self) -> None:
        self.painted.emit()

    def _on_removed(self, event: Any) -> None:
        if self.link and event.value is self.link.layer:
            self._link_to(None)
            self._colours.restore()
            self.view.lit, self.view.outlines = self._involved, ()
            self.view.redraw_soon()

    def _choose_edges(self) -> None:
        drawing = self.drawing
        if drawing is None:
            return
        self.view.selected = self.selected
        nodes = [drawing.flat.index[key] for key in self.view.selected]
        nodes = [node for node in nodes if not drawing.flat.nodes[node].shadow]
        answers = [self._edges.choose(each.connections, drawing.names, nodes) for each in drawing.panels]
        self.view.keep_edges = any(edges is not None for edges in answers)
        self.view.scene, self._involved, self._chosen = drawing.scene, None, []
        self._is_draft = self.view.keep_edges
        if self.view.keep_edges:
            chosen = self._chosen = [Edges() if edges is None else edges for edges in answers]
            self.view.scene = drawing.with_edges(chosen, self._edges.rescale.value, draft=True)
            ends = np.concatenate([np.r_[edges.source, edges.target] for edges in chosen]).tolist()
            # With no edge to show, as halfway through choosing a path, the map stays bright to choose from.
            self._involved = {*self.view.selected, *(drawing.ids[end] for end in ends)} if ends else None
        else:
            self.view.legend = drawing.legend_blocks((), False)

    def _route_edges(self) -> None:
        if self._is_draft and self.drawing:
            self._is_draft = False
            self.view.legend = self.drawing.legend_blocks(self._chosen, self._edges.rescale.value)
            self.view.scene = self.drawing.with_edges(self._chosen, self._edges.rescale.value)
            self.view.redraw_soon()

    def _light(self) -> None:
        link, self.view.lit = self.link, self._involved
        self.view.outlines = link.outlines(self.view.selected) if link else ()
        if link and self._follows_slice and self._slices.light.value:
            cut = link.cut_nodes()
            self.view.lit = self._involved if cut is None else set(cut)

    def _on_dims(self) -> None:
        if self.link and self.link.layer in self.viewer.layers and self.link.current_slice() != self._slice:
            before, self._slice = self._slice, self.link.current_slice()
            if not self._jumping:
                self._follows_slice |= bool(before and self._slice and before[0] == self._slice[0])
                self._light()
                self.view.redraw_soon("background", "highlight")

    def _on_selection(self) -> None:
        before = self.view.selected
        self._choose_edges()
        if not self._stays and (added := [key for key in self.view.selected if key not in before]):
            self._jump(added[-1])
        self._follows_slice = False
        self._light()
        self.view.redraw_soon("highlight", *(["edges"] if self.view.keep_edges else []))

    def _jump(self, key: str) -> None:
        self._jumping = True
        try:
            if self.link:
                self.link.jump_to(key)
        finally:
            self._jumping = False

    def _on_query(self) -> None:
        self._follows_slice = False
        self._choose_edges()
        self._light()
        self.view.redraw_soon()

    def _on_light(self) -> None:
        self._light()
        self.view.redraw_soon("background", "highlight")

    def _on_map_click(self, hit: Hit | None, pin: bool) -> None:
        before = self._selection.keys
        self._selection.click(hit.key if hit else None, pin)
        if self._selection.keys == before or (hit and not pin and hit.key in before):
            if hit:
                self._jump(hit.key)
            self._on_query()

    def _on_volume_click(self, event: Any, pin: bool) -> None:
        self._stays = True
        try:
            if self.link and (key := self.link.node_at(event)):
                self._selection.click(key, pin)
        finally:
            self._stays = False

    def _tip(self, hit: Hit) -> str:
        if self.drawing is None or hit.key not in self.drawing.flat.index:
            return ""
        values = [line for line in hit.tip.split("\n")[1:] if ": " in line]
        return "\n".join(dict.fromkeys([*describe(self.drawing.flat, hit.key).split("\n"), *values]))

    def _colour_volume(self) -> None:
        if self.link and self.drawing and self._slices.colours.value:
            self._colours.paint(self.link, self.drawing.picture.colours)
        else:
            self._colours.restore()

    def _on_turn(self) -> None:
        if self.view.selected:
            self._jump(self.view.selected[-1])
        self._on_light()
