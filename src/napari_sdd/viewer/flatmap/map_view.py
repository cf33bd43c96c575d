"""The map on the canvas: what is selected, what is lit, and what is dragged."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
from napari import Viewer
from psygnal import Signal

from napari_sdd.flatmap.maps import FlatMap
from napari_sdd.scene.colours import HIGHLIGHT, INK, WHITE, rgba, solid
from napari_sdd.scene.legend import Block, Column, drawn_legend, legend_columns
from napari_sdd.scene.marks import Bounds, Discs, Mark, Paths, Polygons, Scene, Texts, symbol_ring
from napari_sdd.scene.panels import dimmed, moved_mark
from napari_sdd.viewer.canvas import mark_layers
from napari_sdd.viewer.canvas.pointer import REACH
from napari_sdd.viewer.canvas.scene_layers import SceneLayers
from napari_sdd.viewer.flatmap.descriptions import node_features
from napari_sdd.viewer.flatmap.drawing import Drawing
from napari_sdd.viewer.painting import Hit, Point, pick
from napari_sdd.viewer.workspace import MAP

# Where the screen needs other marks than the page: it is smaller, and it is pointed at.

_LEGEND_PIXELS = (9.0, 7.5, 6.0)
Placed = list[tuple[complex, Column]]


def handles(drawing: Drawing) -> dict[str, Discs]:
    """Return clear discs for the marks of nodes without dots, by name. The first panel is not shifted."""
    marks = drawing.scene.marks
    corners = [
        mark.rings[0][0]
        for mark in marks
        if mark.role == "cells" and isinstance(mark, Polygons) and len(mark.rings)
    ]
    dots = [mark for mark in marks if mark.role == "nodes"]
    shifts = (
        [corner - corners[0] for corner in corners] if len(corners) == len(dots) else np.zeros((len(dots), 2))
    )
    return {
        mark.name: replace(moved_mark(picture.handles(), tuple(shift)), name=mark.name)
        for mark, picture, shift in zip(dots, drawing.pictures, shifts, strict=True)
        if not len(mark.keys)
    }


def own_leaders(leaders: Paths, flat: FlatMap) -> Paths:
    """The screen is lettered anew for each zoom, so only labels that the user has placed keep leaders."""
    kept = [item for item, key in enumerate(leaders.keys) if key in flat.captions and flat.captions[key].at]
    lines = [leaders.lines[item] for item in kept]
    return Paths(leaders.name, lines, leaders.colour[kept], leaders.width[kept], role=leaders.role)


def readable(mark: Mark) -> Mark:
    """Titles and the letters of the directions never get too small to read."""
    if not isinstance(mark, Texts) or mark.for_screen or len(mark.keys) or mark.role == "legend":
        return mark
    return replace(mark, for_screen=lambda least: replace(mark, sizes=np.maximum(mark.sizes, least)))


def readable_legend(scene: Scene, blocks: Sequence[Block], sheet: Bounds, zoom: float) -> tuple[Mark, ...]:
    """Return a larger legend on the spare paper, or nothing if the page's will do or there is no room."""
    printed = [mark for mark in scene.marks if isinstance(mark, Texts) and mark.role == "legend"]
    least = zoom * min((size for mark in printed for size in mark.sizes), default=np.inf)
    rings = [
        ring
        for mark in scene.marks
        if isinstance(mark, Polygons) and mark.role == "cells"
        for ring in mark.rings
    ]
    for size in (pixels / zoom for pixels in _LEGEND_PIXELS if pixels > 1.2 * least and blocks):
        bottom = np.vstack(rings)[:, 1].max() + 2 * size if rings else scene.bounds[3]
        if placed := _beside(blocks, scene.bounds, sheet, size) or _below(blocks, bottom, sheet, size):
            return drawn_legend(placed, size)
    return ()


def _beside(blocks: Sequence[Block], bounds: Bounds, sheet: Bounds, size: float) -> Placed:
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


def _below(blocks: Sequence[Block], top: float, sheet: Bounds, size: float) -> Placed:
    columns = legend_columns(blocks, size, widest=(sheet[2] - sheet[0]) / size - 1)
    if top + size * max(column.height for column in columns) > sheet[3]:
        return []
    lefts = size * np.cumsum([0, *(column.width + Column.GAP for column in columns)])
    lefts += (sheet[0] + sheet[2] - lefts[-1] + size * Column.GAP) / 2
    return [(complex(left, top), column) for left, column in zip(lefts.tolist(), columns, strict=False)]


# The map on the canvas, with what is selected and what is lit.

# Any other mark goes with the borders, so that the cells' layer holds only what a slider step recolours.
LAYER_OF = {
    "cells": "background",
    "neurons": "edges",
    "edges": "edges",
    "nodes": "nodes",
    "roles": "roles",
    "highlight": "highlight",
}
_DIMMED = ("cells", "nodes", "roles", "edges", "neurons", "labels")
_HIGHLIGHT_PIXELS = (3.4, 1.9)  # a dark line under a bright one shows on any colour
_MOST_NAMED, _NAME_PIXELS = 12, 11


class MapView:
    """Set the attributes, then call `redraw` or one of the cheaper methods."""

    def __init__(self, viewer: Viewer) -> None:
        self.layers = SceneLayers(viewer, "map", LAYER_OF, others="borders")
        self.scene: Scene | None = None  # without dimming and highlights
        self.selected: Sequence[str] = ()
        self.lit: Collection[str] | None = None  # None: all
        self.keep_edges = False  # they were asked for, so they are not dimmed
        self.outlines: Sequence[np.ndarray] = ()  # in the volume, as world positions
        self.held: np.ndarray | None = None  # where something is being dragged to
        self._features: dict[str, object] = {}
        self._instead: dict[str, Mark] = {}  # by the name of the page's mark
        self._names: dict[str, str] = {}
        self.legend: Sequence[Block] = ()
        self._fitted = self.layers.sheet, 1.0  # the paper, and the zoom at which it fills its pane
        self._larger: tuple[object, object, tuple[Mark, ...]] = None, None, ()  # a legend, and what it is for
        self.layers.pausing.connect(self._on_pause)
        self.layers.settled.connect(self.redraw_highlight)

    def set_drawing(self, drawing: Drawing) -> None:
        self.scene, self._names = drawing.scene, dict(zip(drawing.ids, drawing.names, strict=True))
        self.layers.metadata[MAP] = drawing.flat
        leaders = (mark for mark in self.scene.marks if isinstance(mark, Paths) and mark.role == "leaders")
        self._instead = {
            **handles(drawing),
            **{mark.name: own_leaders(mark, drawing.flat) for mark in leaders},
        }
        dots = (self._instead.get(mark.name, mark) for mark in self.scene.marks if mark.role == "nodes")
        self._features = {"nodes": node_features(drawing.flat, [key for mark in dots for key in mark.keys])}

    def redraw(self, restore: bool = False) -> None:
        if self.scene:
            self.layers.show(self._on_screen(self.scene), self._features, restore=restore)

    def redraw_soon(self, *at_once: str) -> None:
        """Draw the named layers now, and the others once the user pauses."""
        if self.scene:
            self.layers.show_soon(self._on_screen(self.scene), at_once)

    def redraw_highlight(self) -> None:
        if self.scene and self.layers.scene:
            self.layers.update(self._highlight(self.layers.scene, self.outlines))

    def names_of_selected(self) -> list[Texts]:
        """Return a caption above each selected node, for when its own label has no room."""
        marks = (
            [mark for mark in self.layers.scene.marks if mark.role == "nodes"] if self.layers.scene else []
        )
        size, wanted = _NAME_PIXELS / self.layers.zoom, self.selected[-_MOST_NAMED:]
        found = [
            (key, mark.centres[item] - (0, mark.radii[item] + size))
            for mark in marks
            for item, key in enumerate(mark.keys)
            if key in wanted and isinstance(mark, Discs)
        ]
        keys, count = [key for key, _ in found], len(found)
        places, names = np.reshape([at for _, at in found], (-1, 2)), [self._names[key] for key in keys]
        ink, halo = solid(INK, count), solid(WHITE, count)
        return [Texts("selected", places, names, np.full(count, size), ink, keys=keys, halo=halo)]

    def _on_pause(self) -> None:
        if self.layers.sheet != self._fitted[0]:
            self._fitted = self.layers.sheet, self.layers.zoom
            self.redraw_soon()

    def _on_screen(self, scene: Scene) -> Scene:
        # Few maps have input and output markers, and those that lack them need no layer for them.
        marks = [
            self._instead.get(mark.name) or readable(mark)
            for mark in scene.marks
            if mark.role != "roles" or len(mark.keys)
        ]
        sheet, zoom = self._fitted
        if self._larger[0] is not self.legend or self._larger[1] != sheet:
            self._larger = self.legend, sheet, readable_legend(scene, self.legend, sheet, zoom)
        if larger := self._larger[2]:
            marks = [*(mark for mark in marks if mark.role != "legend"), *larger]
        return self.emphasised(replace(scene, marks=tuple(marks)), self.outlines)

    def emphasised(self, scene: Scene, outlines: Sequence[np.ndarray] = ()) -> Scene:
        return replace(scene, marks=(*map(self._dimmed, scene.marks), self._highlight(scene, outlines)))

    def _dimmed(self, mark: Mark) -> Mark:
        is_kept = self.keep_edges and isinstance(mark, Paths)
        if self.lit is None or is_kept or mark.role not in _DIMMED:
            return mark
        if isinstance(mark, Polygons):  # recolouring the borders too would double the time of a slider step
            return replace(dimmed(mark, self.lit), stroke=mark.stroke)
        return dimmed(mark, self.lit)

    def _highlight(self, scene: Scene, outlines: Sequence[np.ndarray]) -> Paths:
        """Outline the cell of each selected node, ring its dot, and outline its region in the volume."""
        wanted = set(self.selected)
        rings = [
            self._ring(mark, item)
            for mark in scene.marks
            if wanted and isinstance(mark, Discs | Polygons) and mark.role in ("nodes", "cells")
            for item, key in enumerate(mark.keys)
            if key in wanted and (isinstance(mark, Polygons) or mark.fill[item, 3])
        ]
        if self.held is not None:
            rings.append(self.held + 6 * self.layers.hairline * symbol_ring("disc"))
        lines = [np.vstack([ring, ring[:1]]) for ring in rings]
        displayed = list(self.layers.viewer.dims.displayed[-2:]) if outlines else []
        lines += [self.layers.placement.to_scene(outline[:, displayed]) for outline in outlines]
        colours = np.repeat(rgba([INK, HIGHLIGHT]), len(lines), axis=0)
        widths = np.repeat(_HIGHLIGHT_PIXELS, len(lines)) * self.layers.hairline
        return Paths(mark_layers.HIGHLIGHT, lines * 2, colours, widths)

    def _ring(self, mark: Discs | Polygons, item: int) -> np.ndarray:
        if isinstance(mark, Polygons):
            return mark.rings[item]
        return mark.centres[item] + (mark.radii[item] + 2 * self.layers.hairline) * symbol_ring("disc")


# Move a selected node, or its label, with the mouse.


class Dragging:
    """Only a ring follows the mouse. The map changes when it is let go, so each drag is one step to undo."""

    node_moved = Signal(str, object)  # a node's id, and its new place on the map
    label_moved = Signal(str, object)

    def __init__(self, view: MapView) -> None:
        self._view = view
        self.flat: FlatMap | None = None
        self._start = self._on_map = np.zeros(2)  # where the held thing was: in the scene, and on the map

    def grab(self, point: Point) -> Hit | None:
        """Return what a press takes hold of. In 3D a drag turns the view, wherever it starts."""
        view, flat = self._view, self.flat
        if flat is None or view.layers.scene is None or view.layers.viewer.dims.ndisplay == 3:
            return None
        dots = [mark for mark in view.layers.scene.marks if isinstance(mark, Discs) and mark.role == "nodes"]
        dot = pick(dots, point, REACH / view.layers.zoom)
        dot = dot if dot and dot.key in view.selected else None
        if not (dot and len(flat.connections)):  # without a network the label hides the node
            for letter in view.layers.letters:
                if (
                    letter.key in view.selected
                    and (letter.box[:2] <= point).all()
                    and (point <= letter.box[2:]).all()
                ):
                    return self._hold(
                        Hit(letter.texts.name, letter.item, letter.key, "", "labels"),
                        letter.texts.positions[letter.item],
                        dots,
                    )
        return dot and self._hold(
            dot, next(mark for mark in dots if mark.name == dot.mark).centres[dot.item], dots
        )

    def _hold(self, hit: Hit, start: np.ndarray, dots: list[Discs]) -> Hit:
        """Panels are shifted, so a place on the map is reckoned from the node's nearest dot."""
        assert self.flat is not None
        home = self.flat.positions[self.flat.index[hit.key]]
        centres = [mark.centres[mark.keys.index(hit.key)] for mark in dots if hit.key in mark.keys] or [home]
        self._start = start
        self._on_map = home + start - min(centres, key=lambda centre: float(np.hypot(*(centre - start))))
        return hit

    def follow(self, hit: Hit, shift: Point, released: bool) -> None:
        self._view.held = None if released else self._start + shift
        self._view.redraw_highlight()
        if released:
            signal = self.label_moved if hit.role == "labels" else self.node_moved
            signal.emit(hit.key, tuple((self._on_map + shift).round(4).tolist()))
