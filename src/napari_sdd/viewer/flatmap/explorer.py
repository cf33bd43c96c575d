"""The map on the canvas: what is selected, lit and dragged, in step with the volume's slice."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Labels, Layer
from psygnal import Signal

from napari_sdd.data.edges import Edges
from napari_sdd.flatmap.draw.slices import standing_out
from napari_sdd.flatmap.figure import MapFigure
from napari_sdd.flatmap.maps import FlatMap
from napari_sdd.scene.colours import HIGHLIGHT, INK, WHITE, rgba, solid
from napari_sdd.scene.legend import Block, Column, drawn_legend, legend_columns
from napari_sdd.scene.marks import (
    Discs,
    Mark,
    Page,
    Paths,
    Polygons,
    Scene,
    Texts,
    Tip,
    dimmed,
    moved_mark,
    strokes,
    symbol_ring,
)
from napari_sdd.scene.text import box_bounds, mark_boxes
from napari_sdd.viewer.atlas_layers import TRANSFORM_EVENTS
from napari_sdd.viewer.canvas.painted_layer import PASSING
from napari_sdd.viewer.canvas.scene_layers import LABELS, REACH, Pointer, SceneLayers
from napari_sdd.viewer.canvas.stage import DRAWN, data_layers
from napari_sdd.viewer.controls.jobs import JobRunner
from napari_sdd.viewer.controls.options import EdgePanel
from napari_sdd.viewer.flatmap.names import describe, short_name
from napari_sdd.viewer.flatmap.state import MapState
from napari_sdd.viewer.flatmap.volume_link import Plate, SlicePanel, VolumeColours, VolumeLink
from napari_sdd.viewer.hooks import node_features
from napari_sdd.viewer.painting import Hit, Point, pick
from napari_sdd.viewer.surface_layers import SurfacePanel
from napari_sdd.viewer.workspace import MAP, Callbacks, workspace

# Any other mark, such as a border, goes with the cells.
LAYER_OF = {
    **dict.fromkeys(("edges", "neurons"), "edges"),
    "nodes": "nodes",
    **dict.fromkeys(("legend", "leaders", "marked", "roles"), LABELS),
}
_DIMMED = ("cells", "nodes", "roles", "edges", "neurons", "labels")
_HIGHLIGHT_PIXELS = (4.6, 2.4)  # a dark line under a bright one shows on any colour
_CUT_PIXELS, _CUT_COLOURS = 1.5, ("#d6009a", "#00e0ff")
_LEGEND_PIXELS, _LEGEND_EMS = 10, 14.0  # its text, and its width beside the map
_MOST_NAMED, _NAME_PIXELS = 12, 11


class Explorer:
    """What is lit follows the last thing that the user did: move a slider, or select nodes.

    In a drag only a ring follows the mouse. The map changes when it is let go, so each is one step to undo.
    """

    painted = Signal()  # the volume's voxels have changed
    moved = Signal(str, object, bool)  # a node's id; a place on the map; whether it is for the label

    def __init__(self, view: SceneLayers, pointer: Pointer, jobs: JobRunner) -> None:
        self._jobs = jobs
        self.view, self.viewer, self._selection = view, view.viewer, workspace(view.viewer).selection
        self.edges, self.slices, self.colours = EdgePanel(), SlicePanel(view), VolumeColours()
        self.surface = SurfacePanel(view)
        self.figure: MapFigure[FlatMap] | None = None
        self.link: VolumeLink | None = None
        self.selected: list[str] = []
        self.outlines: Sequence[np.ndarray] = ()  # of the selection in the volume, on the canvas
        self.shows_own_edges = True  # of the selected nodes, in place of the usual ones
        self.plate: Plate | None = None
        self._scene: Scene | None = None  # without dimming and highlights
        self._legend: Sequence[Block] = ()
        self._chosen: list[Edges] = []  # the edges on demand, for each panel
        self._is_draft = False  # they are still drawn straight
        self._lit: Collection[str] | None = None  # None: all
        self._slice: tuple[int, int] | None = None
        self._follows_slice = False
        self._is_slicing = False  # the user has chosen a slice, so the cells that it cuts are outlined
        self._is_steering = False  # a change of slice or selection is our own doing, and is not followed
        self._grabbed = np.zeros(2), np.zeros(2)  # where the dragged thing was: in the scene, and on the map
        self._held: np.ndarray | None = None  # where it is being dragged to
        self._instead: dict[str, Mark] = {}  # the screen's marks, by the name of the page's
        self._names: dict[str, str] = {}
        self._cut_colour = INK
        self._room = 0.0, 0.0  # the size of the pane that the legend was placed for
        self._unlit: tuple[object, Scene | None] = None, None  # the screen's scene, and what it was made for
        self._added: list[Layer] = []  # by the user, and still above the map
        self._on_volume = Callbacks()
        view.captions, view.beside = self._names_of_selected, self._on_slice
        view.pausing.connect(self._on_pause)
        pointer.tip, pointer.grab = self._tip, self._grab
        pointer.clicked_beside.connect(self._on_volume_click)
        pointer.dragged.connect(self._on_drag)
        self.edges.changed.connect(self._on_query)
        self.slices.light.changed.connect(self._on_light)
        self.slices.borders.changed.connect(view.repaint, max_args=0)
        self.slices.colours.changed.connect(self._colour_volume)
        self.slices.turned.connect(self._on_turn)

    def show(self, state: MapState, layer: Labels | None, anew: bool) -> None:
        """Show another map. `anew` brings back removed layers and lights the whole map."""
        self.figure, flat, view = state.figure, state.flat, self.view
        self._follows_slice &= not anew
        was_slicing = self._is_slicing and not anew
        is_other_volume = self.link is None or self.link.layer is not layer
        self._link_to(
            VolumeLink(self.viewer, layer, state.parts) if layer is not None and state.parts else None
        )
        self.surface.follow(state.parts, state.figure.picture.colours, anew)
        self._is_slicing = was_slicing  # a new volume has been turned upright meanwhile
        self._names = {node.id: short_name(node) for node in flat.nodes}
        self._instead = _for_pointing(state.figure)
        self._cut_colour = standing_out(state.figure.picture.fills, _CUT_COLOURS)
        self._choose_edges(draft=False)
        self._light()
        self._room = view.room() if anew or view.scene is None else self._room
        shown = self._on_screen()
        keys = [key for mark in shown.marks if mark.role == "nodes" for key in mark.keys]
        view.metadata[MAP] = flat
        view.show(shown, {"nodes": node_features(flat, keys)}, restore=anew or view.scene is None)
        view.make_room(follow=anew)
        if is_other_volume and self.link:
            for own in data_layers(self.viewer):
                view.cover(own)
        self._draw_highlight()  # the zoom is only known now
        self._colour_volume()
        self.surface.select(self.selected)
        self._cut()

    def close(self) -> None:
        """Let go of the map, and leave the volume as it was."""
        self._link_to(None)
        self.colours.restore()
        self.surface.close()
        self.figure = self._scene = None
        self._unlit = None, None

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
        self._draw_soon(*(["edges"] if self._chosen else []))
        if not self._jobs.busy:  # or it is painted with the new slice's borders
            self.view.repaint()

    def click(self, hit: Hit | None, pin: bool) -> None:
        """A click on a node that is selected already leads back to its slice."""
        before = self._selection.keys
        self._is_slicing &= hit is not None
        self._selection.click(hit.key if hit else None, pin)
        if self._selection.keys == before or (hit and not pin and hit.key in before):
            if hit:
                self._jump(hit.key)
            self._on_query()

    def _link_to(self, link: VolumeLink | None) -> None:
        self._on_volume.close()
        is_same = link and self.link and link.layer is self.link.layer and link.atlas is self.link.atlas
        self.link, self.plate = link, self.plate if is_same else None
        self.slices.follow(link)
        self._slice = link.current_slice() if link else None
        if link:
            connect, events, dims = self._on_volume.connect, link.layer.events, self.viewer.dims.events
            connect(events.paint, self._on_paint)
            connect(events.data, self._on_paint)
            connect(self.viewer.layers.events.removed, self._on_removed)
            connect(self.viewer.layers.events.inserted, self._on_inserted)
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

    def _on_inserted(self, event: Any) -> None:
        if DRAWN not in event.value.metadata:
            self._added.append(event.value)
            self._draw_soon()

    def _on_removed(self, event: Any) -> None:
        if self.link and event.value is self.link.layer:
            self._link_to(None)
            self.colours.restore()
            self._light()
            self._draw_soon()

    def _on_dims(self) -> None:
        if self.link and self.link.layer in self.viewer.layers and self.link.current_slice() != self._slice:
            before, self._slice = self._slice, self.link.current_slice()
            if not (self.plate and self._slice and self.plate.axis == self._slice[0]):
                self.plate = None  # the last one may stand in for its neighbour, while that is made
            self._cut()
            if not self._is_steering:
                self._is_slicing = True
                self._follows_slice |= bool(before and self._slice and before[0] == self._slice[0])
                self._on_light()

    def _on_query(self) -> None:
        self._follows_slice = False
        self._choose_edges()
        self._light()
        self._draw_soon()

    def _on_light(self) -> None:
        self._light()
        self._draw_soon("background")

    def _cut(self) -> None:
        if self.link and self._slice:
            self._jobs.run(partial(Plate.of, self.link, *self._slice), self._on_plate, live=True)

    def _on_plate(self, plate: Plate) -> None:
        if plate.link is self.link and self._slice and plate.axis == self._slice[0]:
            self.plate = plate
            self._draw_highlight()

    def _on_slice(self) -> list[Mark]:
        """Return what is drawn on the slice and round it, in the coordinates of the map's scene."""
        view, plate, sides = self.view, self.plate, self.slices.sides()
        if not (sides and self.link and self.link.current_slice() == self._slice):
            return []
        selected = _cased([view.placement.to_scene(outline) for outline in self.outlines], 1 / view.zoom)
        return [*(plate.marks(view) if plate and self.slices.borders.value else ()), selected, *sides]

    def _on_turn(self) -> None:
        self._is_slicing = True
        if self.selected:
            self._jump(self.selected[-1])
        self._on_light()

    def _on_volume_click(self, event: Any, pin: bool) -> None:
        if key := (self.link or self.surface).node_at(event):
            self._steer(partial(self._selection.click, key, pin))

    def _on_pause(self) -> None:
        while self._added:
            if (layer := self._added.pop(0)) in self.viewer.layers:
                self.view.cover(layer)
        if self.view.scene is None:
            return
        before, self._room = self._room, self.view.room()
        if self._is_draft:
            self._draw_edges(draft=False)
        if self._room != before:
            self._draw_soon()
            self.view.make_room()
        self._draw_soon()  # the width of an outline follows the zoom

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
        nodes = nodes if self.shows_own_edges else []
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

    @property
    def _shows_values(self) -> bool:
        """Whether colours are data, so that a pale cell would be read as a low value."""
        return bool(self.figure and (self.figure.flat.values or self.figure.flat.settings.colour_by))

    def _light(self) -> None:
        link, ids = self.link, list(self._names)
        self.outlines = link.outlines(self.selected) if link else ()
        fades = self._follows_slice and self.slices.light.value and not self._shows_values
        cut = link.cut_nodes() if link and fades else None
        ends = {ids[end] for edges in self._chosen for end in np.r_[edges.source, edges.target].tolist()}
        # With no edge to show, as halfway through choosing a path, the map stays bright to choose from.
        self._lit = set(cut) if cut is not None else {*self.selected, *ends} if ends else None

    def _draw_soon(self, *at_once: str) -> None:
        """Draw the named layers now, and the others once the user pauses."""
        if self._scene:
            self.view.show_soon(self._on_screen(), at_once)

    def _draw_highlight(self) -> None:
        if self._scene and self.view.scene:
            self.view.update(*self._highlights(self.view.scene))

    def _on_screen(self) -> Scene:
        """The screen is smaller than the page, and it is pointed at."""
        assert self._scene
        made_for, scene = self._unlit
        if scene is None or made_for != (self._scene, self._room):
            marks = tuple(self._instead.get(mark.name) or _readable(mark) for mark in self._scene.marks)
            scene = _with_legend(replace(self._scene, marks=marks), self._legend, self._room)
            self._unlit = (self._scene, self._room), scene
        return self._emphasised(scene)

    def _emphasised(self, scene: Scene) -> Scene:
        return replace(scene, marks=(*map(self._dimmed, scene.marks), *self._highlights(scene)))

    def _dimmed(self, mark: Mark) -> Mark:
        was_asked_for = self._chosen and isinstance(mark, Paths)
        if self._lit is None or was_asked_for or mark.role not in _DIMMED:
            return mark
        if self._shows_values and mark.role in ("cells", "nodes", "labels"):
            return mark
        if isinstance(mark, Polygons):  # recolouring the borders too would double the time of a slider step
            return replace(dimmed(mark, self._lit), stroke=mark.stroke)
        return dimmed(mark, self._lit)

    def _highlights(self, scene: Scene) -> tuple[Paths, Paths]:
        """Outline the cells that the slice cuts. Outline the cell of each selected node, and ring its dot."""
        wanted, hairline, disc = set(self.selected), 1 / self.view.zoom, symbol_ring("disc")
        rings = [] if self._held is None else [self._held + 6 * hairline * disc]
        for mark in (each for each in scene.marks if wanted and each.role in ("nodes", "cells")):
            for item in (item for item, key in enumerate(mark.keys) if key in wanted):
                if isinstance(mark, Polygons):
                    rings.append(mark.rings[item])
                elif isinstance(mark, Discs) and mark.fill[item, 3]:
                    rings.append(mark.centres[item] + (mark.radii[item] + 2 * hairline) * disc)
        is_cut = self._is_slicing and self.link and self.link.layer.visible and self.slices.light.value
        rims = self.plate.rims if self.plate and is_cut else []
        rims = [rim + shift for shift in _panel_shifts(scene) for rim in rims]
        return (
            strokes("cut cells", rims, self._cut_colour, _CUT_PIXELS * hairline, role=PASSING),
            _cased([np.vstack([ring, ring[:1]]) for ring in rings], hairline),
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


def _cased(lines: list[np.ndarray], pixel: float) -> Paths:
    colours = np.repeat(rgba([INK, HIGHLIGHT]), len(lines), axis=0)
    return Paths(PASSING, lines * 2, colours, np.repeat(_HIGHLIGHT_PIXELS, len(lines)) * pixel)


def _cells(scene: Scene) -> list[Polygons]:
    return [
        mark for mark in scene.marks if isinstance(mark, Polygons) and mark.role == "cells" and mark.rings
    ]


def _panel_shifts(scene: Scene) -> list[np.ndarray]:
    """Return how far each panel lies from the first, which is not shifted."""
    cells = [mark for mark in _cells(scene) if len(mark.keys)]  # a medial wall has none
    return [mark.rings[0][0] - cells[0].rings[0][0] for mark in cells]


def _for_pointing(figure: MapFigure[FlatMap]) -> dict[str, Mark]:
    """Return, by name, the marks that take the place of the page's.

    Nodes without dots get clear discs. The screen is labelled anew for each zoom, so only labels that the
    user has placed keep their leaders.
    """
    marks, captions = figure.scene.marks, figure.flat.captions
    dots, shifts = [mark for mark in marks if mark.role == "nodes"], _panel_shifts(figure.scene)
    instead: dict[str, Mark] = {}
    for panel, (mark, picture) in enumerate(zip(dots, figure.pictures, strict=True)):
        if not len(mark.keys):
            x, y = shifts[panel] if len(shifts) == len(dots) else (0, 0)
            instead[mark.name] = replace(moved_mark(picture.handles(), (x, y)), name=mark.name)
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


def _with_legend(scene: Scene, blocks: Sequence[Block], room: tuple[float, float]) -> Scene:
    """Set the legend for the screen: beside the map or below it, whichever leaves the map larger."""
    marks = [mark for mark in scene.marks if mark.role != "legend"]
    rings = [ring for mark in _cells(scene) for ring in mark.rings]
    if not (blocks and rings):
        return scene
    corners = np.vstack([*rings, box_bounds(mark_boxes(marks)).reshape(-1, 2)])
    margin = 0.02 * np.ptp(corners, axis=0).max()  # text on the screen is larger than on the page
    low, high = corners.min(axis=0) - margin, corners.max(axis=0) + margin
    ems, size = np.array(room) / _LEGEND_PIXELS, _LEGEND_PIXELS * float(np.max((high - low) / room))
    beside = [Column.of(block, size, _LEGEND_EMS - 3) for block in blocks]
    below = legend_columns(blocks, size, widest=ems[0] - 2)
    tops = np.cumsum([1, *(column.height + 1 for column in beside)])
    lefts = np.cumsum([0, *(column.width + Column.GAP for column in below)])
    width, height = (
        max(_LEGEND_EMS, *(each.width for each in beside)) + 1,
        max(each.height for each in below) + 1,
    )
    # The ems that the map's unit takes in each case.
    at_side = np.min((ems - (width, 0)) / (high - low)) if tops[-1] <= ems[1] else 0.0
    on_top = np.min((ems - (0, height)) / (high - low))
    if max(at_side, on_top) < 0.6 / size:
        return scene  # the page's small legend will have to do
    size, (x, y) = 1 / float(max(at_side, on_top)), (low + high) / 2
    if at_side > on_top:
        places, columns = high[0] + 1j * (y + size * (tops - tops[-1] / 2)), beside
        reach = size * np.array([(0, -tops[-1] / 2), (width, tops[-1] / 2)]) + (high[0], y)
    else:
        places, columns = x + size * (lefts - (lefts[-1] - Column.GAP) / 2) + 1j * high[1], below
        reach = size * np.array([(-lefts[-1] / 2, 0), (lefts[-1] / 2, height)]) + (x, high[1])
    left, top, right, bottom = np.r_[np.minimum(low, reach[0]), np.maximum(high, reach[1])].tolist()
    legend = drawn_legend(list(zip(places.tolist(), columns, strict=False)), size)
    return replace(scene, marks=(*marks, *legend), bounds=(left, top, right, bottom))
