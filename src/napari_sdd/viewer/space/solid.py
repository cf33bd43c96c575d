"""An embedding in napari's own 3D view: shaded spheres that hide each other, in perspective."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Points, Vectors
from psygnal import Signal

from napari_sdd.scene import colours
from napari_sdd.scene.marks import Bounds
from napari_sdd.space.draw.space_scene import REACH, SpaceDrawing
from napari_sdd.viewer.canvas.stage import DRAWN, SceneTransform, Stage, insert_layer
from napari_sdd.viewer.controls.fields import show_tip
from napari_sdd.viewer.workspace import Callbacks, Pause

_PITCH = 2.3 * REACH  # from one cloud to the next
_PERSPECTIVE = 25.0  # degrees
_SLIP = 4  # pixels that the mouse may move during a click
_TIP_DELAY_MS = 350
_GREY = "#9aa3ad"  # shows on a dark canvas and on a light one
_SETTLE_MS = 100
_TEXT_POINTS, _TEXT_PIXELS = 9, 14  # the size of names, and the room that they are given


class SolidView:
    """It takes its place on the stage as a flat scene does, and reaches as far in front of it as behind."""

    clicked = Signal(str, bool)  # a node's key; whether Shift or Ctrl is held
    turned = Signal()  # the camera
    vanished = Signal()  # the user has removed the nodes

    def __init__(self, viewer: Viewer, name: str) -> None:
        self._viewer, self._name = viewer, name
        self.layers: dict[str, Any] = {}
        self.frame: Bounds = (0, 0, 1, 1)
        self._placement = SceneTransform()
        self._drawing: SpaceDrawing | None = None
        self._stage: Stage | None = None
        self._callbacks = Callbacks()
        self._nodes, self._points, self._radii = np.empty(0, int), np.empty((0, 3)), np.empty(0)
        self._hovered: int | None = None
        self._hidden: set[str] = set()
        self._settling = Pause(_SETTLE_MS, self._draw_names)
        self._resting = Pause(_TIP_DELAY_MS, self._show_tip)

    @property
    def is_shown(self) -> bool:
        return self._stage is not None

    def show(self, drawing: SpaceDrawing) -> None:
        self._drawing = drawing
        left, top = (_offsets(len(drawing.clouds)).min(axis=0)[:2] - _PITCH / 2).tolist()
        frame, self.frame = self.frame, (left, top, -left, -top)
        if self._stage is None:
            self._join()
        elif frame != self.frame:
            self._stage.fit()
        self._draw()

    def place(self, placement: SceneTransform, *_: object) -> None:
        if placement != self._placement:
            self._placement = placement
            if self.layers:
                self._draw()

    def zoom_to(self) -> None:
        """Take the whole canvas. Other layers are hidden meanwhile, or they would swing past as it turns."""
        self._focus_on(self)

    def fit(self) -> None:
        self._focus_on(None)

    def _focus_on(self, focus: SolidView | None) -> None:
        if self._stage:
            others = {layer.name for layer in self._viewer.layers if layer not in self.layers.values()}
            self._hide(others if focus else set())
            self._stage.focus = focus
            self._stage.fit()
            camera = self._viewer.scene.camera
            camera.center = (0.0, *camera.center[1:])

    def _hide(self, names: set[str]) -> None:
        """Hide these, and bring back those hidden before. A map's layers get replaced, but keep names."""
        before, layers = self._hidden, list(self._viewer.layers)
        self._hidden = names & (before | {layer.name for layer in layers if layer.visible})
        for layer in layers:
            if layer.name in before | self._hidden:
                layer.visible = layer.name not in self._hidden

    @property
    def rotation(self) -> np.ndarray:
        """The camera's direction, as the matrix that takes rows of the drawing's points to the screen."""
        camera = self._viewer.scene.camera
        away, up = (
            np.multiply(each, self._signs)[::-1] for each in (camera.view_direction, camera.up_direction)
        )
        return np.column_stack([np.cross(away, up), -up, away])

    @rotation.setter
    def rotation(self, matrix: np.ndarray) -> None:
        if not np.allclose(matrix, self.rotation, atol=1e-6):
            away, up = (tuple((each[::-1] * self._signs).tolist()) for each in (matrix[:, 2], -matrix[:, 1]))
            self._viewer.scene.camera.set_view_direction(away, up)

    def to_world(self, points: np.ndarray) -> np.ndarray:
        """Take the drawing's points to the viewer's last three axes."""
        shown = np.column_stack(
            [points[:, 2] * self._signs[0] * self._placement.scale, self._placement.to_canvas(points[:, :2])]
        )
        return shown[:, np.argsort(self._displayed)]

    def clear(self) -> None:
        self._callbacks.close()
        self._resting.cancel()
        self._settling.cancel()
        layers, self.layers = self.layers, {}
        for layer in layers.values():
            with suppress(ValueError, RuntimeError):  # the user removed it, or the window has gone
                self._viewer.layers.remove(layer)
        if self._stage:
            self._stage.leave(self)
        self._stage = None

    @property
    def _signs(self) -> tuple[int, ...]:
        """Where the depth, row and column of the canvas run away, down and right."""
        return 1 if self._viewer.scene.camera.orientation[0] == "away" else -1, *self._placement.signs

    @property
    def _displayed(self) -> list[int]:
        dims = self._viewer.dims
        return [axis for axis in dims.order if axis >= dims.ndim - 3] if dims.ndim >= 3 else [0, 1, 2]

    def _join(self) -> None:
        viewer, camera = self._viewer, self._viewer.scene.camera
        self._stage = Stage.join(viewer, self)
        self.zoom_to()
        self._callbacks.callback(self._hide, set())
        self._callbacks.callback(setattr, camera, "perspective", camera.perspective)
        camera.perspective = camera.perspective or _PERSPECTIVE
        self._callbacks.connect(camera.events.angles, self._on_angles)
        self._callbacks.connect(camera.events.zoom, self._settling.restart)
        self._callbacks.connect(viewer.dims.events.order, self._draw, position="last")
        self._callbacks.connect(viewer.layers.events.removed, self._on_removed)
        self._callbacks.append(viewer.mouse_drag_callbacks, self._on_press)
        self._callbacks.append(viewer.mouse_move_callbacks, self._on_move)

    def _draw(self) -> None:
        assert self._drawing
        drawing, style, scale = self._drawing, self._drawing.style, self._placement.scale
        nodes, clouds = drawing.geometry.nodes, drawing.clouds
        offsets = _offsets(len(clouds))
        places = [self.to_world(cloud.points + offset) for cloud, offset in zip(clouds, offsets, strict=True)]
        self._nodes = shown = np.concatenate([np.flatnonzero(cloud.shown) for cloud in clouds])
        self._points = np.vstack([own[cloud.shown] for own, cloud in zip(places, clouds, strict=True)])
        # A faded sphere would still hide what lies behind it, so it shrinks as well.
        self._radii = (1.6 * drawing.radius * scale * style.sizes * np.where(drawing.lit(), 1, 0.45))[shown]
        fill = colours.mix(style.colours, _GREY, 0.7 * ~drawing.lit())
        border, ringed = fill.copy(), np.zeros(len(fill), bool)
        for mask, _, colour in reversed(drawing.rings()):
            border[mask], ringed[mask] = colours.rgba([_GREY if colour == colours.INK else colour]), True
        spheres = self._layer("nodes", Points, shading="spherical", antialiasing=0)
        spheres.data = self._points
        if len(shown):
            spheres.size = 2 * self._radii * np.where(ringed[shown], 1.4, 1)
            spheres.face_color, spheres.border_color = fill[shown], border[shown]
            spheres.border_width, spheres.symbol = 0.2 * ringed[shown], [style.glyphs[node] for node in shown]
        spheres.features = {"node": [nodes.names[node] for node in shown]}

        edges = [drawing.edges_in(cloud) for cloud in clouds]
        ends = np.vstack([own[each.pairs] for own, each in zip(places, edges, strict=True)])
        ink, widths = drawing.ink(np.concatenate([each.weight for each in edges]), plain=_GREY)
        lines = self._layer("edges", Vectors)
        lines.data = np.stack([ends[:, 0], ends[:, 1] - ends[:, 0]], axis=1)
        if len(ends):
            lines.vector_style = "triangle" if drawing.edges.directed else "line"
            lines.edge_color, lines.edge_width = ink, scale * widths.mean() * (1 + drawing.edges.directed)

        spheres.selected_data = set()
        self._draw_names()

    def _draw_names(self) -> None:
        """Names turn with their nodes, and are set clear of each other again when the camera rests."""
        assert self._drawing
        drawing, rotation, clouds = self._drawing, self.rotation, self._drawing.clouds
        offsets, size = (
            _offsets(len(clouds)),
            _TEXT_PIXELS / (self._viewer.scene.camera.zoom * self._placement.scale),
        )
        seen, radii = (clouds[0].points + offsets[0]) @ rotation, 2 * drawing.radius * drawing.style.sizes
        names = drawing.names(clouds[0], seen[:, :2], radii, size, (-np.inf, -np.inf, np.inf, np.inf))
        depths = seen[drawing.geometry.nodes.numbers(names.keys), 2]
        titled = range(len(clouds) if len(clouds) > 1 else 0)
        places = np.vstack(
            [np.column_stack([names.positions, depths]), offsets[titled] @ rotation - (0, REACH, 0)]
        )
        words = self._layer("labels", Points, size=0, border_width=0, face_color="transparent")
        words.data = self.to_world(places @ rotation.T)
        words.features = {"text": np.array([*names.strings, *(clouds[at].title for at in titled)], object)}
        colour = "black" if self._viewer.theme == "light" else "white"
        words.text = {
            "string": "{text}",
            "size": _TEXT_POINTS,
            "color": colour,
            "blending": "translucent_no_depth",
        }
        words.selected_data = set()

    def _layer(self, name: str, kind: Any, **options: Any) -> Any:
        units = self._placement.units and (self._placement.units[-1],) * 3
        if name not in self.layers:
            layer = kind(
                ndim=3,
                name=f"{self._name} {name}",
                metadata={DRAWN: True},
                opacity=1.0,
                units=units,
                **options,
            )
            self.layers[name] = layer
            insert_layer(self._viewer, len(self._viewer.layers), layer)
            layer.editable = False
        self.layers[name].units = units
        return self.layers[name]

    def _node_under(self, event: Any) -> int | None:
        """Return the nearest node to the eye that the line of sight passes through."""
        if event.view_direction is None or not self.layers["nodes"].visible:
            return None
        offsets, direction = self._points - event.position[-3:], np.asarray(event.view_direction[-3:])
        along = offsets @ direction / np.linalg.norm(direction)
        misses = np.sqrt(((offsets**2).sum(axis=1) - along**2).clip(0))
        hits = np.flatnonzero(misses <= np.maximum(self._radii, _SLIP / self._viewer.scene.camera.zoom))
        return int(self._nodes[hits[along[hits].argmin()]]) if len(hits) else None

    def _on_press(self, viewer: Any, event: Any) -> Iterator[None]:
        active = viewer.layers.selection.active
        if event.button != 1 or (active and active.mode != "pan_zoom"):
            return
        node, pressed_at, moved = self._node_under(event), np.array(event.pos), False
        pin = any(key in event.modifiers for key in ("Shift", "Control", "Meta"))
        while event.type != "mouse_release":
            yield
            moved = moved or np.hypot(*(event.pos - pressed_at)) > _SLIP
        if node is not None and not moved and self._drawing:
            self.clicked.emit(self._drawing.geometry.nodes.keys[node][0], pin)

    def _on_move(self, viewer: Any, event: Any) -> None:
        if not event.is_dragging and (node := self._node_under(event)) != self._hovered:
            self._hovered = node
            show_tip("")
            self._resting.restart()

    def _show_tip(self) -> None:
        if self._hovered is not None and self._drawing and self._viewer.mouse_over_canvas:
            show_tip(self._drawing.style.tips[self._hovered])

    def _on_angles(self) -> None:
        self._settling.restart()
        self.turned.emit()

    def _on_removed(self, event: Any) -> None:
        if event.value == self.layers.get("nodes"):
            self._settling.cancel()
            self._callbacks.close()
            self.vanished.emit()


def show_in_3d(viewer: Viewer) -> None:
    if viewer.dims.ndisplay != 3:
        viewer.mouse_over_canvas = False  # in 3D, napari's status line fails until the mouse has moved there
        viewer.dims.ndisplay = 3


def _offsets(count: int) -> np.ndarray:
    """Return the centres of a square grid of clouds, about 0."""
    row, column = np.divmod(np.arange(count), np.ceil(np.sqrt(count)))
    return _PITCH * np.column_stack([column - column.max() / 2, row - row.max() / 2, 0 * row])
