"""The mouse on napari's canvas, in a scene's terms."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from typing import Any

import numpy as np
from psygnal import Signal

from napari_sdd.viewer.canvas.scene_layers import SceneLayers
from napari_sdd.viewer.painting import Hit, Point, pick, show_tip
from napari_sdd.viewer.workspace import Callbacks, Pause

REACH = 4  # pixels: how near the mouse must come, and how far it may slip during a click
_TIP_DELAY_MS = 350


class Pointer:
    """Reports on the marks with these roles, or on all. It keeps still while the user paints or edits."""

    clicked = Signal(object, bool)  # a Hit, or None for bare paper; whether Shift or Ctrl is held
    clicked_beside = Signal(object, bool)  # napari's mouse event, for a click off the scene
    hovered = Signal(object)  # a Hit or None
    dragged = Signal(object, object, bool)  # the Hit; how far it has gone, as (x, y); whether it was let go

    def __init__(self, layers: SceneLayers, roles: Collection[str] | None = None) -> None:
        self.can_drag: Callable[[Hit], bool] = lambda hit: False
        self.grab: Callable[[Point], Hit | None] = self._grab  # what a press there takes hold of
        self.tip: Callable[[Hit], str] = lambda hit: hit.tip
        self._layers = layers
        self._roles = roles
        self._hit: Hit | None = None
        self._resting = Pause(_TIP_DELAY_MS, self._show_tip)
        self._callbacks = Callbacks()
        self._callbacks.append(layers.viewer.mouse_drag_callbacks, self._on_press)
        self._callbacks.append(layers.viewer.mouse_move_callbacks, self._on_move)

    def close(self) -> None:
        self._resting.cancel()
        self._callbacks.close()

    def pick(self, point: Point) -> Hit | None:
        scene = self._layers.scene
        if scene is None or not self._is_on_paper(point):
            return None
        marks = [mark for mark in scene.marks if self._roles is None or mark.role in self._roles]
        return pick(marks, point, REACH / self._layers.zoom)

    def _grab(self, point: Point) -> Hit | None:
        return hit if (hit := self.pick(point)) and self.can_drag(hit) else None

    def _is_on_paper(self, point: Point) -> bool:
        scene = self._layers.scene
        if scene is None or not any(layer.visible for layer in self._layers.layers.values()):
            return False
        left, top, right, bottom = self._layers.sheet
        return left <= point[0] <= right and top <= point[1] <= bottom

    def _point(self, event: Any) -> Point:
        return self._layers.to_scene(event.position, event.view_direction)

    def _on_press(self, viewer: Any, event: Any) -> Iterator[None]:
        active = viewer.layers.selection.active
        if event.button != 1 or self._layers.scene is None or (active and active.mode != "pan_zoom"):
            return
        self._resting.cancel()
        start, pressed_at = self._point(event), np.array(event.pos)
        hit = self.pick(start)
        pin = "Shift" in event.modifiers or "Control" in event.modifiers or "Meta" in event.modifiers
        holding = None if event.modifiers else self.grab(start)
        moved = False
        while True:
            if holding:
                event.handled = True  # or the camera would pan
            moved = moved or np.hypot(*(event.pos - pressed_at)) > REACH
            released = event.type == "mouse_release"
            if holding and moved:
                self.dragged.emit(holding, tuple(np.subtract(self._point(event), start).tolist()), released)
            if released:
                break
            yield
        if not moved and self._is_on_paper(start):
            self.clicked.emit(hit, pin)
        elif not moved:
            self.clicked_beside.emit(event, pin)

    def _on_move(self, viewer: Any, event: Any) -> None:
        if event.is_dragging:  # a tip would cover what is being dragged or panned
            return
        hit = self.pick(self._point(event))
        if hit != self._hit:
            self._hit = hit
            show_tip("")
            self._resting.restart()
            self.hovered.emit(hit)

    def _show_tip(self) -> None:
        if self._hit and self._layers.scene and self._layers.viewer.mouse_over_canvas:
            show_tip(self.tip(self._hit))
