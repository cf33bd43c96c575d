"""The map on the canvas: what is selected, lit and dragged, in step with the volume's slice."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Labels
from psygnal import Signal

from napari_sdd.data.edges import Edges
from napari_sdd.flatmap.figure import MapFigure
from napari_sdd.flatmap.maps import FlatMap
from napari_sdd.scene.colours import HIGHLIGHT, INK, WHITE, rgba, solid
from napari_sdd.scene.legend import Block, Column, drawn_legend, legend_columns
from napari_sdd.scene.marks import Bounds, Discs, Mark, Page, Paths, Polygons, Scene, Texts, Tip, symbol_ring
from napari_sdd.scene.panels import dimmed, moved_mark
from napari_sdd.viewer.atlas_layers import TRANSFORM_EVENTS
from napari_sdd.viewer.canvas import mark_layers
from napari_sdd.viewer.canvas.scene_layers import REACH, Pointer, SceneLayers
from napari_sdd.viewer.controls.edge_panel import EdgePanel
from napari_sdd.viewer.flatmap.names import describe, short_name
from napari_sdd.viewer.flatmap.state import MapState
from napari_sdd.viewer.flatmap.volume_link import SlicePanel, VolumeColours, VolumeLink
from napari_sdd.viewer.hooks import node_features
from napari_sdd.viewer.painting import Hit, Point, pick
from napari_sdd.viewer.surface_layers import SurfacePanel
from napari_sdd.viewer.workspace import MAP, Callbacks, workspace

# Any other mark goes with the borders, so that the cells' layer holds only what a slider step recolours.
LAYER_OF = {
    "cells": "background",
    "neurons": "edges",
    **{role: role for role in ("edges", "nodes", "roles", "highlight")},
}
_DIMMED = ("cells", "nodes", "roles", "edges", "neurons", "labels")
_HIGHLIGHT_PIXELS = (3.4, 1.9)  # a dark line under a bright one shows on any colour
_LEGEND_PIXELS = (9.0, 7.5, 6.0)
_MOST_NAMED, _NAME_PIXELS = 12, 11

_PlacedColumns = list[tuple[complex, Column]]


class Explorer:
    """What is lit follows the last thing that the user did: move a slider, or select nodes.

    In a drag only a ring follows the mouse. The map changes when it is let go, so each is one step to undo.
    """

    painted = Signal()  # the volume's voxels have changed
    moved = Signal(str, object, bool)  # a node's id; a place on the map; whether it is for the label

    def __init__(self, view: SceneLayers, pointer: Pointer) -> None:
        self.view, self.viewer, self._selection = view, view.viewer, workspace(view.viewer).selection
        self.edges, self.slices, self.colours = EdgePanel(), SlicePanel(view), VolumeColours()
        self.surface = SurfacePanel(view)
        self.figure: MapFigure[FlatMap] | None = None
        self.link: VolumeLink | None = None
        self.selected: list[str] = []
        self.outlines: Sequence[np.ndarray] = ()  # of the selection in the volume, as world positions
        self._scene: Scene | None = None  # without dimming and highlights
        self._legend: Sequence[Block] = ()
        self._chosen: list[Edges] = []  # the edges on demand, for each panel
        self._is_draft = False  # they are still drawn straight
        self._lit: Collection[str] | None = None  # None: all
        self._slice: tuple[int, int] | None = None
        self._follows_slice = False
        self._is_steering = False  # a change of slice or selection is our own doing, and is not followed
        self._grabbed = np.zeros(2), np.zeros(2)  # where the dragged thing was: in the scene, and on the map
        self._held: np.ndarray | None = None  # where it is being dragged to
        self._instead: dict[str, Mark] = {}  # the screen's marks, by the name of the page's
        self._names: dict[str, str] = {}
        self._fitted = view.sheet, 1.0  # the paper, and the zoom at which it fills its pane
        self._larger: tuple[object, object, tuple[Mark, ...]] = None, None, ()  # a legend, and what it is for
        self._on_volume = Callbacks()
        view.captions = lambda: [*self.slices.sides(), *self._names_of_selected()]
        view.pausing.connect(self._on_pause)
        view.settled.connect(self._draw_highlight)
        pointer.tip, pointer.grab = self._tip, self._grab
        pointer.clicked_beside.connect(self._on_volume_click)
        pointer.dragged.connect(self._on_drag)
        self.edges.changed.connect(self._on_query)
        self.slices.light.changed.connect(self._on_light)
        self.slices.colours.changed.connect(self._colour_volume)
        self.slices.turned.connect(self._on_turn)

    def show(self, state: MapState, layer: Labels | None, anew: bool) -> None:
        """Show another map. `anew` brings back removed layers and lights the whole map."""
        self.figure, flat, view = state.figure, state.flat, self.view
        self._follows_slice &= not anew
        is_other_volume = self.link is None or self.link.layer is not layer
        self._link_to(
            VolumeLink(self.viewer, layer, state.parts) if layer is not None and state.parts else None
        )
        self.surface.follow(state.parts, state.figure.picture.colours, anew)
        self._names = {node.id: short_name(node) for node in flat.nodes}
        self._instead = _for_pointing(state.figure)
        self._choose_edges(draft=False)
        self._light()
        shown = self._on_screen()
        keys = [key for mark in shown.marks if mark.role == "nodes" for key in mark.keys]
        view.metadata[MAP] = flat
        view.show(shown, {"nodes": node_features(flat, keys)}, restore=anew or view.scene is None)
        view.make_room(follow=anew)
        if is_other_volume and self.link:
            view.cover(self.link.layer)
        self._draw_highlight()  # the outline's place on the canvas is only known now
        self._colour_volume()
        self.surface.select(self.selected)

    def close(self) -> None:
        """Let go of the map, and leave the volume as it was."""
        self._link_to(None)
        self.colours.restore()
        self.surface.close()
        self.figure = self._scene = None

    def exported(self, emphasised: bool) -> Callable[[Page], Scene] | None:
        """Return a function that draws what is on screen for a page."""
        if self.figure is None:
            return None
        draw = partial(self.figure.scene_on, edges=self._chosen, rescale=self.edges.rescale.value)
        return (lambda page: self._emphasised(draw(page))) if emphasised else draw

    def follow_selection(self) -> None:
        before = self.selected
        self._choose_edges()
        if not self._is_steering and (added := [key for key in self.selected if key not in before]):
            self._jump(added[-1])
        self.surface.select(self.selected)
        self._follows_slice = False
        self._light()
        self._draw_soon("highlight", *(["edges"] if self._chosen else []))

    def click(self, hit: Hit | None, pin: bool) -> None:
        """A click on a node that is selected already leads back to its slice."""
        before = self._selection.keys
        self._selection.click(hit.key if hit else None, pin)
        if self._selection.keys == before or (hit and not pin and hit.key in before):
            if hit:
                self._jump(hit.key)
            self._on_query()

    def _link_to(self, link: VolumeLink | None) -> None:
        self._on_volume.close()
        self.link = link
        self.slices.follow(link)
        self._slice = link.current_slice() if link else None
        if link:
            connect, events, dims = self._on_volume.connect, link.layer.events, self.viewer.dims.events
            connect(events.paint, self._on_paint)
            connect(events.data, self._on_paint)
            connect(self.viewer.layers.events.removed, self._on_removed)
            for event in (dims.units, *(getattr(events, name) for name in ("visible", *TRANSFORM_EVENTS))):
                connect(event, self._on_volume_moved, position="last")
            for event in (dims.point, dims.order, dims.ndisplay):
                connect(event, self._on_dims, position="last")

    def _on_volume_moved(self) -> None:
        if self.link and self.link.layer in self.viewer.layers:
            self.link.locate()
            self.colours.follow_layer()
            self._on_light()

    def _on_paint(self) -> None:
        self.painted.emit()

    def _on_removed(self, event: Any) -> None:
        if self.link and event.value is self.link.layer:
            self._link_to(None)
            self.colours.restore()
            self._light()
            self._draw_soon()

    def _on_dims(self) -> None:
        if self.link and self.link.layer in self.viewer.layers and self.link.current_slice() != self._slice:
            before, self._slice = self._slice, self.link.current_slice()
            if not self._is_steering:
                self._follows_slice |= bool(before and self._slice and before[0] == self._slice[0])
                self._on_light()

    def _on_query(self) -> None:
        self._follows_slice = False
        self._choose_edges()
        self._light()
        self._draw_soon()

    def _on_light(self) -> None:
        self._light()
        self._draw_soon("background", "highlight")

    def _on_turn(self) -> None:
        if self.selected:
            self._jump(self.selected[-1])
        self._on_light()

    def _on_volume_click(self, event: Any, pin: bool) -> None:
        if key := (self.link or self.surface).node_at(event):
            self._steer(partial(self._selection.click, key, pin))

    def _on_pause(self) -> None:
        is_stale = self._is_draft or self.view.sheet != self._fitted[0]
        if self.view.sheet != self._fitted[0]:
            self._fitted = self.view.sheet, self.view.zoom
        if self._is_draft:
            self._draw_edges(draft=False)
        if is_stale:
            self._draw_soon()

    def _jump(self, key: str) -> None:
        self.surface.face(key)
        if self.link:
            self._steer(partial(self.link.jump_to, key))

    def _steer(self, change: Callable[[], None]) -> None:
        self._is_steering = True
        try:
            change()
        finally:
            self._is_steering = False

    def _tip(self, hit: Hit) -> str:
        if self.figure is None or hit.key not in self.figure.flat.index:
            return ""
        values = hit.tip.facts if isinstance(hit.tip, Tip) else ()
        return "\n".join(dict.fromkeys([*describe(self.figure.flat, hit.key).split("\n"), *values]))

    def _colour_volume(self) -> None:
        if self.link and self.figure and self.slices.colours.value:
            self.colours.paint(self.link, self.figure.picture.colours)
        else:
            self.colours.restore()

    def _choose_edges(self, draft: bool = True) -> None:
        if self.figure is None:
            return
        flat, names = self.figure.flat, list(self._names.values())
        self.selected = [key for key in self._selection.keys if key in flat.index]
        nodes = [flat.index[key] for key in self.selected if flat.shown[flat.index[key]]]
        answers = [self.edges.choose(each.connections, names, nodes) for each in self.figure.panels]
        is_asked = any(edges is not None for edges in answers)
        self._chosen = [Edges() if edges is None else edges for edges in answers if is_asked]
        self._draw_edges(draft)

    def _draw_edges(self, draft: bool) -> None:
        """A draft is quick, and is replaced once the user pauses."""
        self._is_draft = draft and bool(self._chosen)
        if figure := self.figure:
            chosen, rescale = self._chosen, self.edges.rescale.value
            self._scene = figure.scene_on(None, chosen, rescale, draft) if chosen else figure.scene
            if not self._is_draft:
                self._legend = figure.legend_blocks(chosen, rescale)

    def _light(self) -> None:
        link, ids = self.link, list(self._names)
        self.outlines = link.outlines(self.selected) if link else ()
        cut = link.cut_nodes() if link and self._follows_slice and self.slices.light.value else None
        ends = {ids[end] for edges in self._chosen for end in np.r_[edges.source, edges.target].tolist()}
        # With no edge to show, as halfway through choosing a path, the map stays bright to choose from.
        self._lit = set(cut) if cut is not None else {*self.selected, *ends} if ends else None

    def _draw_soon(self, *at_once: str) -> None:
        """Draw the named layers now, and the others once the user pauses."""
        if self._scene:
            self.view.show_soon(self._on_screen(), at_once)

    def _draw_highlight(self) -> None:
        if self._scene and self.view.scene:
            self.view.update(self._highlight(self.view.scene, self.outlines))

    def _on_screen(self) -> Scene:
        """The screen is smaller than the page, and it is pointed at."""
        assert self._scene
        # Few maps have input and output markers, and those that lack them need no layer for them.
        needed = (mark for mark in self._scene.marks if mark.role != "roles" or len(mark.keys))
        marks = [self._instead.get(mark.name) or _readable(mark) for mark in needed]
        sheet, zoom = self._fitted
        if self._larger[0] is not self._legend or self._larger[1] != sheet:
            self._larger = self._legend, sheet, _readable_legend(self._scene, self._legend, sheet, zoom)
        if larger := self._larger[2]:
            marks = [*(mark for mark in marks if mark.role != "legend"), *larger]
        return self._emphasised(replace(self._scene, marks=tuple(marks)), self.outlines)

    def _emphasised(self, scene: Scene, outlines: Sequence[np.ndarray] = ()) -> Scene:
        return replace(scene, marks=(*map(self._dimmed, scene.marks), self._highlight(scene, outlines)))

    def _dimmed(self, mark: Mark) -> Mark:
        was_asked_for = self._chosen and isinstance(mark, Paths)
        if self._lit is None or was_asked_for or mark.role not in _DIMMED:
            return mark
        if isinstance(mark, Polygons):  # recolouring the borders too would double the time of a slider step
            return replace(dimmed(mark, self._lit), stroke=mark.stroke)
        return dimmed(mark, self._lit)

    def _highlight(self, scene: Scene, outlines: Sequence[np.ndarray]) -> Paths:
        """Outline the cell of each selected node, ring its dot, and outline its region in the volume."""
        wanted, hairline, disc = set(self.selected), self.view.hairline, symbol_ring("disc")
        rings = [] if self._held is None else [self._held + 6 * hairline * disc]
        for mark in (each for each in scene.marks if wanted and each.role in ("nodes", "cells")):
            for item in (item for item, key in enumerate(mark.keys) if key in wanted):
                if isinstance(mark, Polygons):
                    rings.append(mark.rings[item])
                elif isinstance(mark, Discs) and mark.fill[item, 3]:
                    rings.append(mark.centres[item] + (mark.radii[item] + 2 * hairline) * disc)
        lines = [np.vstack([ring, ring[:1]]) for ring in rings]
        displayed = list(self.viewer.dims.displayed[-2:]) if outlines else []
        lines += [self.view.placement.to_scene(outline[:, displayed]) for outline in outlines]
        colours = np.repeat(rgba([INK, HIGHLIGHT]), len(lines), axis=0)
        return Paths(
            mark_layers.HIGHLIGHT, lines * 2, colours, np.repeat(_HIGHLIGHT_PIXELS, len(lines)) * hairline
        )

    def _dots(self) -> list[Discs]:
        marks = self.view.scene.marks if self.view.scene else ()
        return [mark for mark in marks if isinstance(mark, Discs) and mark.role == "nodes"]

    def _names_of_selected(self) -> list[Texts]:
        """Return a caption above each selected node, for when its own label has no room."""
        size, wanted = _NAME_PIXELS / self.view.zoom, self.selected[-_MOST_NAMED:]
        found = [
            (key, mark.centres[item] - (0, mark.radii[item] + size))
            for mark in self._dots()
            for item, key in enumerate(mark.keys)
            if key in wanted
        ]
        keys, count = [key for key, _ in found], len(found)
        places, names = np.reshape([at for _, at in found], (-1, 2)), [self._names[key] for key in keys]
        ink, halo = solid(INK, count), solid(WHITE, count)
        return [Texts("selected", places, names, np.full(count, size), ink, keys=keys, halo=halo)]

    def _grab(self, point: Point) -> Hit | None:
        """Return what a press takes hold of. In 3D a drag turns the view, wherever it starts."""
        if self.figure is None or self.viewer.dims.ndisplay == 3:
            return None
        flat, dots = self.figure.flat, self._dots()
        hit = pick(dots, point, REACH / self.view.zoom)
        hit = hit if hit and hit.key in self.selected else None
        label = next(
            (each for each in self.view.labels if each.key in self.selected and each.holds(point)), None
        )
        if label and not (hit and len(flat.connections)):  # without a network the label hides the node
            hit, start = (
                Hit(label.texts.name, label.item, label.key, "", "labels"),
                label.texts.positions[label.item],
            )
        elif hit:
            start = next(mark for mark in dots if mark.name == hit.mark).centres[hit.item]
        else:
            return None
        # Panels are shifted, so a place on the map is reckoned from the node's nearest dot.
        home = flat.positions[flat.index[hit.key]]
        centres = [mark.centres[mark.keys.index(hit.key)] for mark in dots if hit.key in mark.keys] or [home]
        self._grabbed = (
            start,
            home + start - min(centres, key=lambda centre: float(np.hypot(*(centre - start)))),
        )
        return hit

    def _on_drag(self, hit: Hit, shift: Point, released: bool) -> None:
        in_scene, on_map = self._grabbed
        self._held = None if released else in_scene + shift
        self._draw_highlight()
        if released:
            self.moved.emit(hit.key, tuple((on_map + shift).round(4).tolist()), hit.role == "labels")


def _for_pointing(figure: MapFigure[FlatMap]) -> dict[str, Mark]:
    """Return, by name, the marks that take the place of the page's.

    Nodes without dots get clear discs. The screen is labelled anew for each zoom, so only labels that the
    user has placed keep their leaders.
    """
    marks, captions = figure.scene.marks, figure.flat.captions
    cells = [
        mark for mark in marks if mark.role == "cells" and isinstance(mark, Polygons) and len(mark.rings)
    ]
    dots = [mark for mark in marks if mark.role == "nodes"]
    instead: dict[str, Mark] = {}
    for panel, (mark, picture) in enumerate(zip(dots, figure.pictures, strict=True)):
        if not len(mark.keys):  # the first panel is not shifted
            shift = cells[panel].rings[0][0] - cells[0].rings[0][0] if len(cells) == len(dots) else (0, 0)
            instead[mark.name] = replace(moved_mark(picture.handles(), (shift[0], shift[1])), name=mark.name)
    for mark in marks:
        if isinstance(mark, Paths) and mark.role == "leaders":
            kept = [item for item, key in enumerate(mark.keys) if key in captions and captions[key].at]
            lines = [mark.lines[item] for item in kept]
            instead[mark.name] = Paths(mark.name, lines, mark.colour[kept], mark.width[kept], role=mark.role)
    return instead


def _readable(mark: Mark) -> Mark:
    """Titles and the letters of the directions never get too small to read."""
    if not isinstance(mark, Texts) or mark.for_screen or len(mark.keys) or mark.role == "legend":
        return mark
    return replace(mark, for_screen=lambda least: replace(mark, sizes=np.maximum(mark.sizes, least)))


def _readable_legend(scene: Scene, blocks: Sequence[Block], sheet: Bounds, zoom: float) -> tuple[Mark, ...]:
    """Return a larger legend on the spare paper, or nothing if the page's will do or there is no room."""
    printed = [mark for mark in scene.marks if isinstance(mark, Texts) and mark.role == "legend"]
    least = zoom * min((size for mark in printed for size in mark.sizes), default=np.inf)
    cells = [mark for mark in scene.marks if isinstance(mark, Polygons) and mark.role == "cells"]
    rings = [ring for mark in cells for ring in mark.rings]
    for size in (pixels / zoom for pixels in _LEGEND_PIXELS if pixels > 1.2 * least and blocks):
        bottom = np.vstack(rings)[:, 1].max() + 2 * size if rings else scene.bounds[3]
        if placed := _beside(blocks, scene.bounds, sheet, size) or _below(blocks, bottom, sheet, size):
            return drawn_legend(placed, size)
    return ()


def _beside(blocks: Sequence[Block], bounds: Bounds, sheet: Bounds, size: float) -> _PlacedColumns:
    ems, placed = (sheet[2] - bounds[2]) / size - 1, []
    corners = [complex(bounds[2] + size / 2, sheet[1] + size), complex(sheet[0] + size / 2, sheet[1] + size)]
    for block in blocks:
        column = Column.of(block, size, max(ems - 3, 6))
        corners = [corner for corner in corners if corner.imag + size * column.height < sheet[3]]
        if not corners or column.width > ems:
            return []
        placed.append((corners[0], column))
        corners[0] += 1j * size * (column.height + 1)
    return placed


def _below(blocks: Sequence[Block], top: float, sheet: Bounds, size: float) -> _PlacedColumns:
    columns = legend_columns(blocks, size, widest=(sheet[2] - sheet[0]) / size - 1)
    if top + size * max(column.height for column in columns) > sheet[3]:
        return []
    lefts = size * np.cumsum([0, *(column.width + Column.GAP for column in columns)])
    lefts += (sheet[0] + sheet[2] - lefts[-1] + size * Column.GAP) / 2
    return [(complex(left, top), column) for left, column in zip(lefts.tolist(), columns, strict=False)]
