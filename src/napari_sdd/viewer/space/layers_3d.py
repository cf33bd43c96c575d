"""An embedding as plain Points and Vectors layers, for napari's own 3D view."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Layer, Points, Vectors
from psygnal import Signal
from qtpy.QtCore import QTimer

from napari_sdd.scene import colours
from napari_sdd.scene.marks import Bounds
from napari_sdd.space.plots import REACH, SpaceDrawing
from napari_sdd.viewer.canvas import scene_layers as pointer
from napari_sdd.viewer.canvas.stage import DRAWN, SceneTransform, Stage, insert_layer
from napari_sdd.viewer.painting import show_tip
from napari_sdd.viewer.space.tab import is_adding
from napari_sdd.viewer.workspace import Callbacks, Pause

_PITCH = 2.3 * REACH  # from one cloud to the next
_PERSPECTIVE = 25.0  # degrees
_GREY = "#9aa3ad"  # shows on a dark canvas and on a light one
_SETTLE_MS, _TIP_DELAY_MS = 100, 350
_TEXT_POINTS, _TEXT_PIXELS = 9, 14  # the size of names, and the room that they are given


class Layers3D:
    """They take their place on the stage as a flat scene does, and reach as far in front of it as behind."""

    clicked = Signal(str, bool)  # a node's key; whether it is added to the selection
    turned = Signal()  # the camera
    vanished = Signal()  # the user has removed the nodes

    def __init__(self, viewer: Viewer) -> None:
        self._viewer, self._camera = viewer, viewer.scene.camera
        self.layers: dict[str, Any] = {}
        self.frame: Bounds = (0, 0, 1, 1)
        self._placement = SceneTransform()
        self._drawing: SpaceDrawing
        self._shown = np.empty(0, int)  # the node of each point
        self._hovered: int | None = None
        self._stage: Stage | None = None
        self._callbacks = Callbacks()
        self._hidden: set[str] = set()
        self._moving = Pause(0, self._draw)  # one change of the canvas may place it several times
        self._settling = Pause(_SETTLE_MS, self._draw_labels)
        self._resting = Pause(_TIP_DELAY_MS, self._show_tip)

    def show(self, drawing: SpaceDrawing, rotation: np.ndarray, anew: bool) -> None:
        self._drawing, self._hovered = drawing, None
        left, top = (_offsets(len(drawing.clouds)).min(axis=0)[:2] - _PITCH / 2).tolist()
        frame, self.frame = self.frame, (left, top, -left, -top)
        anew = anew or self._stage is None
        if self._stage is None:
            self._join()
        elif frame != self.frame:
            self._stage.fit()
        self._draw()
        if self._viewer.dims.ndisplay != 3:  # an empty viewer takes it only once it has 3D layers
            self._viewer.mouse_over_canvas = False  # napari's status line fails until the mouse has moved
            self._viewer.dims.ndisplay = 3
        if not np.allclose(rotation, self.rotation, atol=1e-6):
            away, up = (np.multiply(each[::-1], self._signs) for each in (rotation[:, 2], -rotation[:, 1]))
            self._camera.set_view_direction(tuple(away.tolist()), tuple(up.tolist()))
        if anew:
            self.focus(True)

    def place(self, placement: SceneTransform, *_: object) -> None:
        if placement != self._placement:
            self._placement = placement
            self._moving.restart()

    def focus(self, alone: bool) -> None:
        """With the whole canvas, other layers are hidden, or they would swing past as it turns."""
        if self._stage:
            others = {layer.name for layer in self._viewer.layers if layer not in self.layers.values()}
            self._hide(others if alone else set())
            self._stage.focus = self if alone else None
            self._stage.fit()
            self._camera.center = (0.0, *self._camera.center[1:])

    @property
    def rotation(self) -> np.ndarray:
        """The camera's direction, as the matrix that takes rows of the drawing's points to the screen."""
        camera = self._camera
        away, up = (
            np.multiply(each, self._signs)[::-1] for each in (camera.view_direction, camera.up_direction)
        )
        return np.column_stack([np.cross(away, up), -up, away])

    def clear(self) -> None:
        self._callbacks.close()
        for pause in (self._moving, self._settling, self._resting):
            pause.cancel()
        layers, self.layers = self.layers, {}
        _remove(self._viewer, layers.values())
        if self._stage:
            self._stage.leave(self)
        self._stage = None

    @property
    def _signs(self) -> tuple[int, ...]:
        """Where the depth, row and column of the canvas run away, down and right."""
        return 1 if self._camera.orientation[0] == "away" else -1, *self._placement.signs

    def _hide(self, names: set[str]) -> None:
        """Hide these, and bring back those hidden before. A map's layers get replaced, but keep names."""
        before, layers = self._hidden, list(self._viewer.layers)
        self._hidden = names & (before | {layer.name for layer in layers if layer.visible})
        for layer in layers:
            if layer.name in before | self._hidden:
                layer.visible = layer.name not in self._hidden

    def _to_world(self, points: np.ndarray) -> np.ndarray:
        """Take the drawing's points to the viewer's last three axes."""
        dims, placement = self._viewer.dims, self._placement
        displayed = [axis for axis in dims.order if axis >= dims.ndim - 3] if dims.ndim >= 3 else [0, 1, 2]
        depths = points[:, 2] * self._signs[0] * placement.scale
        return np.column_stack([depths, placement.to_canvas(points[:, :2])])[:, np.argsort(displayed)]

    def _join(self) -> None:
        viewer, camera = self._viewer, self._camera
        self._stage = Stage.join(viewer, self)
        self.focus(True)
        self._callbacks.callback(self._hide, set())
        self._callbacks.callback(setattr, camera, "perspective", camera.perspective)
        camera.perspective = camera.perspective or _PERSPECTIVE
        self._callbacks.connect(camera.events.angles, self._on_angles)
        self._callbacks.connect(camera.events.zoom, self._settling.restart)
        self._callbacks.connect(viewer.dims.events.order, self._moving.restart)  # also as a layer is added
        self._callbacks.connect(viewer.layers.events.removed, self._on_removed)
        self._callbacks.append(viewer.mouse_drag_callbacks, self._on_press)
        self._callbacks.append(viewer.mouse_move_callbacks, self._on_move)

    def _draw(self) -> None:
        self._moving.cancel()
        drawing, style, scale = self._drawing, self._drawing.style, self._placement.scale
        nodes, clouds = drawing.geometry.nodes, drawing.clouds
        offsets = _offsets(len(clouds))
        places = [
            self._to_world(cloud.points + offset) for cloud, offset in zip(clouds, offsets, strict=True)
        ]
        self._shown = shown = np.concatenate([np.flatnonzero(cloud.shown) for cloud in clouds])
        # A faded sphere would still hide what lies behind it, so it shrinks as well.
        sizes = 3.2 * drawing.radius * scale * style.sizes * np.where(drawing.lit(), 1, 0.45)
        fill = colours.mix(style.colours, _GREY, np.where(drawing.lit(), 0, 0.7))
        border, ringed = fill.copy(), np.zeros(len(fill), bool)
        for mask, _, colour in reversed(drawing.rings()):
            border[mask], ringed[mask] = colours.rgba([_GREY if colour == colours.INK else colour]), True
        points = self._layer("nodes", Points, shading="spherical", antialiasing=0)
        points.data = np.vstack([own[cloud.shown] for own, cloud in zip(places, clouds, strict=True)])
        if len(shown):
            points.size = np.where(ringed, 1.4 * sizes, sizes)[shown]
            points.face_color, points.border_color = fill[shown], border[shown]
            points.border_width, points.symbol = np.where(ringed[shown], 0.2, 0), style.glyphs[shown].tolist()
        points.features = {"node": [nodes.names[node] for node in shown]}
        points.selected_data = set()

        edges = [drawing.edges_in(cloud) for cloud in clouds]
        ends = np.vstack([own[each.pairs] for own, each in zip(places, edges, strict=True)])
        vectors = self._layer("edges", Vectors)
        vectors.data = np.stack([ends[:, 0], ends[:, 1] - ends[:, 0]], axis=1)
        if len(ends):
            weights = np.concatenate([each.weight for each in edges])
            vectors.edge_color, widths = replace(drawing.edge_style, plain=_GREY).lines(weights)
            vectors.vector_style = "triangle" if drawing.edges.directed else "line"
            vectors.edge_width = scale * widths.mean() * (2 if drawing.edges.directed else 1)
        self._draw_labels()

    def _draw_labels(self) -> None:
        """Labels turn with their nodes, and are set clear of each other again when the camera rests."""
        drawing, rotation, clouds = self._drawing, self.rotation, self._drawing.clouds
        offsets, size = _offsets(len(clouds)), _TEXT_PIXELS / (self._camera.zoom * self._placement.scale)
        seen, radii = (clouds[0].points + offsets[0]) @ rotation, 2.6 * drawing.radius * drawing.style.sizes
        labels = drawing.labels(clouds[0], seen[:, :2], radii, size)
        depths = seen[drawing.geometry.nodes.numbers(labels.keys), 2]
        titles = [cloud.title for cloud in clouds] if len(clouds) > 1 else []
        above = offsets[: len(titles)] @ rotation - (0, REACH, 0)
        words = self._layer("labels", Points, size=0, border_width=0, face_color="transparent")
        words.data = self._to_world(np.vstack([np.c_[labels.positions, depths], above]) @ rotation.T)
        words.features = {"text": np.array([*labels.strings, *titles], object)}
        look = {"size": _TEXT_POINTS, "color": "black" if self._viewer.theme == "light" else "white"}
        words.text = {"string": "{text}", "blending": "translucent_no_depth", **look}
        words.selected_data = set()

    def _layer(self, name: str, kind: Any, **options: Any) -> Any:
        units = self._placement.units and (self._placement.units[-1],) * 3
        if name not in self.layers:
            layer = kind(
                ndim=3, name=f"space {name}", metadata={DRAWN: True}, opacity=1, units=units, **options
            )
            self.layers[name] = layer
            insert_layer(self._viewer, len(self._viewer.layers), layer)
            layer.editable = False
        self.layers[name].units = units
        return self.layers[name]

    def _node_under(self, event: Any) -> int | None:
        sight = {"view_direction": event.view_direction, "dims_displayed": event.dims_displayed}
        point = self.layers["nodes"].get_value(event.position, world=True, **sight)
        return None if point is None else int(self._shown[point])

    def _on_press(self, viewer: Any, event: Any) -> Iterator[None]:
        active = viewer.layers.selection.active
        if event.button != 1 or (active and active.mode != "pan_zoom"):
            return
        node, pressed_at = self._node_under(event), np.array(event.pos)
        while event.type != "mouse_release":
            yield
            if np.hypot(*(event.pos - pressed_at)) > pointer.REACH:
                return
        if node is not None:
            self.clicked.emit(self._drawing.geometry.nodes.keys[node][0], is_adding(event))

    def _on_move(self, viewer: Any, event: Any) -> None:
        """napari's own tooltip is only for the active layer."""
        if not event.is_dragging and (node := self._node_under(event)) != self._hovered:
            self._hovered = node
            show_tip("")
            self._resting.restart()

    def _show_tip(self) -> None:
        if self._hovered is not None and self._viewer.mouse_over_canvas:
            show_tip(self._drawing.style.tips[self._hovered])

    def _on_angles(self) -> None:
        self._settling.restart()
        self.turned.emit()

    def _on_removed(self, event: Any) -> None:
        if event.value == self.layers.get("nodes"):
            layers, self.layers = self.layers, {}
            # The others go later, because napari may be going through its layers.
            QTimer.singleShot(0, partial(_remove, self._viewer, layers.values()))
            self.vanished.emit()


def _remove(viewer: Viewer, layers: Iterable[Layer]) -> None:
    for layer in layers:
        with suppress(ValueError, RuntimeError):  # the user removed it, or the window has gone
            viewer.layers.remove(layer)


def _offsets(count: int) -> np.ndarray:
    """Return the centres of a square grid of clouds, about 0."""
    row, column = np.divmod(np.arange(count), np.ceil(np.sqrt(count)))
    return _PITCH * np.column_stack([column - column.max() / 2, row - row.max() / 2, 0 * row])
