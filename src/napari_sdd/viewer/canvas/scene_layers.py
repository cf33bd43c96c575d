"""Show a Scene as napari layers, update them in place, and follow the mouse on them."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Layer
from psygnal import Signal

from napari_sdd.scene.colours import WHITE, solid
from napari_sdd.scene.marks import Mark, Scene, Texts, areas, box
from napari_sdd.viewer.canvas.mark_layers import Drawn, MarkLayer, PointsLayer, layer_kind
from napari_sdd.viewer.canvas.painted_layer import PASSING, PaintedLayer, ScreenLabel, place_labels
from napari_sdd.viewer.canvas.stage import (
    DRAWN,
    Bounds,
    Focus,
    SceneTransform,
    Stage,
    insert_layer,
    sliders_kept,
)
from napari_sdd.viewer.painting import Hit, Point, pick, show_tip
from napari_sdd.viewer.workspace import Callbacks, Pause

# Show a Scene as napari layers, and update them in place.

PAPER, LABELS = "paper", "labels"
_SETTLE_MS = 60


class SceneLayers:
    """The layers of one view, on white paper so that they read in any theme.

    Marks of one role share a layer, and `layer_of` sends a role to another layer; `others` takes the rest.
    All text goes to the layer "labels", which is painted and can take any other mark too. The legend goes
    with the role "paper". `metadata` is given to every layer.
    """

    vanished = Signal()  # the user has removed the last layer
    pausing = Signal()  # the user has paused, and what was put off is about to be drawn

    def __init__(
        self, viewer: Viewer, name: str, layer_of: Mapping[str, str] | None = None, others: str = ""
    ) -> None:
        self.viewer = viewer
        self.name = name
        self.scene: Scene | None = None
        self.frame: Bounds = (0, 0, 1, 1)
        self._pane: Bounds = self.frame
        self._paper = areas(PAPER, [box(0, 0, 0, 0)], solid(WHITE, 1))
        self.placement = SceneTransform()
        self.captions: Callable[[], Sequence[Texts]] = tuple  # further text, made anew for each zoom
        self.beside: Callable[[], Sequence[Mark]] = tuple  # marks for the rest of the canvas, likewise
        self.metadata: dict[str, Any] = {}
        self._layer_of, self._others = {"legend": PAPER, PASSING: LABELS, **(layer_of or {})}, others
        self._parts: dict[str, MarkLayer] = {}
        self._text: PaintedLayer | None = None
        self.hairline = 1.0  # about a pixel, in the scene's units
        self._stale: set[str] = set()  # layers that `show_soon` has put off
        self._stage: Stage | None = None
        self._callbacks = Callbacks()
        self._settling = Pause(_SETTLE_MS, self._on_pause)
        # Does some work, in a job if the owner has one to lend, and then calls the second.
        self.prepare: Callable[[Callable[[], object], Callable[[Any], object]], object] | None = None

    @property
    def layers(self) -> dict[str, Layer]:
        """The layers that are still in the viewer, from back to front."""
        layers = {name: part.layer for name, part in self._parts.items()}
        return layers | ({LABELS: self._text.layer} if self._text else {})

    @property
    def sheet(self) -> Bounds:
        """What is seen of the paper: the scene's pane of the canvas."""
        if self.scene is None or (self._stage and self._stage.is_split):
            return self._pane
        boxes = np.array([self._pane, self.scene.bounds])
        left, top, right, bottom = np.r_[boxes.min(axis=0)[:2], boxes.max(axis=0)[2:]].tolist()
        return left, top, right, bottom

    def room(self) -> tuple[float, float]:
        """Return the width and height of the scene's pane in pixels, even before it is first shown."""
        return (self._stage or self._join()).room(self)

    @property
    def labels(self) -> Sequence[ScreenLabel]:
        """The texts that are on screen."""
        return self._text.labels if self._text and self._text.layer.visible else ()

    @property
    def zoom(self) -> float:
        """Screen pixels per unit of the scene."""
        return self.viewer.scene.camera.zoom * self.placement.scale

    def show(self, scene: Scene, features: Mapping[str, Any] | None = None, *, restore: bool = True) -> None:
        """Draw the scene. `features` has a table per Points layer. `restore` brings back removed layers."""
        if self.scene is None and not restore:
            return
        is_new = self.scene is None or _overlap(self.frame, scene.bounds) < 0.6
        stage = self._stage or self._join()
        self.scene = scene
        if is_new:
            self.frame = scene.bounds
            stage.fit(anew=True)
        if is_new or self.viewer.dims.ndisplay == 2:
            self.hairline = self._wanted_hairline()
        self._stale.clear()
        groups = self._groups()
        for name in [*groups, *(name for name in self._parts if name not in groups)]:
            if restore or name in self._parts:
                part = self._fill(name, groups)
                if isinstance(part, PointsLayer):
                    part.describe((features or {}).get(name))
        if restore and self._text is None:
            self._text = PaintedLayer(self.viewer, **self._options(LABELS))
            with sliders_kept(self.viewer):
                insert_layer(self.viewer, len(self.viewer.layers), self._text.layer)
        self._clip()
        if self._text and self.prepare and any(getattr(mark, "for_screen", None) for mark in scene.marks):
            if is_new:  # placing labels takes long, so they follow. Those of a like scene stay until then.
                self._text.letter((), (), self.placement, self.sheet)
            self.repaint()
            self._settling.restart()
        else:
            self._draw_text()
        for layer in self.layers.values():
            layer.metadata.update(self.metadata)
        if is_new:
            stage.fit()  # napari moves the camera for the first layer of a viewer

    def update(self, *marks: Mark) -> None:
        """Replace the marks that have these names. Only their layers are touched."""
        if self.scene is None:
            return
        before = {mark.name: mark for mark in self.scene.marks}
        changed = [mark for mark in marks if mark is not before.get(mark.name)]
        self.scene = replace(self.scene, marks=tuple((before | {m.name: m for m in changed}).values()))
        self._draw({self._layer_name(mark) for mark in changed if mark.role != PASSING})
        if any(mark.role == PASSING for mark in changed):
            self.repaint()

    def show_soon(self, scene: Scene, at_once: Collection[str] = ()) -> None:
        """Draw the named layers of a like scene now, and the others once the user pauses."""
        if self.scene:
            self.scene = scene
            self._draw(at_once)
            self._stale = set(self._parts) - set(at_once)
            self._settling.restart()

    def repaint(self) -> None:
        """Paint the highlights and what lies beside the scene. The lettering stays as it is."""
        if self._text:
            with sliders_kept(self.viewer):
                self._text.show(self._painted(), self.beside(), self.placement, self.sheet)

    def zoom_to(self, bounds: Bounds | None = None) -> None:
        """Fill the scene's pane with a part of it; by default, the canvas with all of it."""
        if self._stage and bounds:
            self._stage.zoom_to(self, bounds)
        else:
            self.fit(self)

    def make_room(self, follow: bool = False) -> None:
        """Fit a scene of another size to its pane. The user's zoom stays unless it is to `follow`."""
        if self._stage and self.scene:
            change = np.abs(np.subtract(self.scene.bounds, self.frame)).max()
            is_free = follow or self._stage.is_fitted
            if change > 0.01 * (self.frame[2] - self.frame[0]) and (is_free or self._stage.is_split):
                self.frame = self.scene.bounds
                self._stage.fit(follow) if is_free else self._stage.arrange()

    def cover(self, layer: Layer) -> None:
        """Put a layer of the user's under the scene's, so that what is drawn on it shows."""
        layers = self.viewer.layers
        lowest = min(map(layers.index, self.layers.values()), default=len(layers))
        if layers.index(layer) > lowest:
            layers.move(layers.index(layer), lowest)

    def fit(self, focus: Focus = None) -> None:
        """Share the canvas between the volumes and all scenes, or give all of it to one of them."""
        if self._stage:
            self._stage.focus = focus
            self._stage.fit(anew=True)

    def to_world(self, point: Sequence[float]) -> np.ndarray:
        dims = self.viewer.dims
        position = np.array(dims.point, float)
        position[list(dims.displayed)] = 0.0
        position[list(dims.displayed[-2:])] = self.placement.to_canvas(point)
        return position

    def to_scene(self, position: Sequence[float], direction: Any = None) -> tuple[float, float]:
        """Return the point at a world position; in 3D, where a line of sight through it meets the scene."""
        displayed = list(self.viewer.dims.displayed)
        place = np.asarray(position, float)[displayed]
        if len(displayed) == 3 and direction is not None and direction[displayed[0]]:
            place -= np.asarray(direction)[displayed] * place[0] / direction[displayed[0]]
        x, y = self.placement.to_scene(place[-2:]).tolist()
        return x, y

    def place(self, placement: SceneTransform, sheet: Bounds) -> None:
        if placement == self.placement and np.allclose(sheet, self._pane):
            return
        self.placement, self._pane = placement, sheet
        with sliders_kept(self.viewer):
            for part in self._parts.values():
                part.place(placement)
            self._clip()
            if self._text and self._stage and self._stage.is_split:
                self.repaint()
            elif self._text:
                self._text.place(placement)
        self._settling.restart()

    def settle(self) -> None:
        """Fit text and thin lines to the zoom. This happens by itself once the camera is at rest."""
        self.pausing.emit()
        self._settling.cancel()
        stale, self._stale = {*self._stale, self._layer_name(self._paper)}, set()
        self._clip()
        # In 3D, redrawing a line would replace its layer.
        if self.viewer.dims.ndisplay == 2 and self.hairline != self._wanted_hairline():
            self.hairline, stale = self._wanted_hairline(), set(self._parts)
        self._draw({LABELS, *stale})

    def clear(self) -> None:
        """Remove the layers and all callbacks. The next `show` starts afresh."""
        layers = self.layers
        self._parts, self._text = {}, None
        if layers:  # napari ends each batch by collecting all garbage, which takes long
            with self.viewer.layers.batched_update():
                for layer in layers.values():
                    self.viewer.layers.remove(layer)
        self._leave()

    def _join(self) -> Stage:
        self._stage = Stage.join(self.viewer, self)
        camera = self.viewer.scene.camera.events
        for event in (camera.zoom, camera.center, self.viewer.canvas.events.size):
            self._callbacks.connect(event, self._on_camera)
        self._callbacks.connect(self.viewer.layers.events.removed, self._on_removed, position="first")
        self._callbacks.connect(self.viewer.dims.events.ndisplay, self._on_ndisplay, position="last")
        return self._stage

    def _leave(self) -> None:
        self._settling.cancel()
        self._callbacks.close()
        if self._stage:
            self._stage.leave(self)
        self._stage, self.scene = None, None

    def _on_pause(self) -> None:
        if self.prepare:
            self.prepare(partial(place_labels, self._painted(), self.zoom), self._on_prepared)
        else:
            self.settle()

    def _on_prepared(self, zoom: float) -> None:
        if self.scene:
            self.settle() if zoom == self.zoom else self._settling.restart()

    def _on_camera(self) -> None:
        self._settling.restart()

    def _on_ndisplay(self) -> None:
        # Between 2D and 3D napari sends an image to the back, until some layer's visibility is set.
        if self._text:
            self._draw_text()
            self._text.layer.visible = self._text.layer.visible
        self._settling.restart()

    def _on_removed(self, event: Any) -> None:
        if any(layer is event.value for layer in self.layers.values()):
            self._parts = {name: part for name, part in self._parts.items() if part.layer is not event.value}
            self._text = self._text if self._text and self._text.layer is not event.value else None
            if not self.layers:
                self._leave()
                self.vanished.emit()

    def _layer_name(self, mark: Mark) -> str:
        return LABELS if isinstance(mark, Texts) else self._layer_of.get(mark.role, self._others or mark.role)

    def _groups(self) -> dict[str, list[Drawn]]:
        """Return the marks that napari draws by the name of their layer, from the paper to the front."""
        sheet, (low, _, high, _) = np.reshape(self.sheet, (2, 2)), self._paper.rings[0]
        if (sheet[0] < low).any() or (sheet[1] > high).any():
            # With paper to spare, a pane can change without its layer being filled anew.
            wider = sheet + np.ptp(sheet, axis=0).max() / 4 * np.array([[-1], [1]])
            self._paper = replace(self._paper, rings=[box(*wider.ravel())])
        groups: dict[str, list[Any]] = {}
        for mark in (self._paper, *self.scene.marks) if self.scene else ():
            groups.setdefault(self._layer_name(mark), []).append(mark)
        return {name: marks for name, marks in groups.items() if name != LABELS}

    def _painted(self) -> list[Mark]:
        return [mark for mark in self.scene.marks if self._layer_name(mark) == LABELS] if self.scene else []

    def _clip(self) -> None:
        for part in self._parts.values():
            part.clip(self.placement.to_canvas(np.reshape(self.sheet, (2, 2))))

    def _draw(self, names: Collection[str]) -> None:
        groups = self._groups()
        for name in [name for name in self._parts if name in names and name in groups]:
            self._fill(name, groups)
        if LABELS in names:
            self._draw_text()

    def _draw_text(self) -> None:
        if self._text and self.scene:
            self._text.letter(self._painted(), self.captions(), self.placement, self.sheet)
            self.repaint()

    def _fill(self, name: str, groups: Mapping[str, list[Drawn]]) -> MarkLayer:
        """Draw a group's marks: in its layer if that can take them, or else in a new one in its place."""
        old, marks = self._parts.get(name), groups.get(name, [])
        if old and old.can_take(marks, self.hairline, self.viewer.dims.ndisplay):
            old.draw(marks, self.hairline)
            return old
        layers = self.viewer.layers
        names = [*groups, LABELS] if name in groups else [name]
        above = [self.layers[later] for later in names[names.index(name) :] if later in self.layers]
        part = self._parts[name] = layer_kind(marks)(**self._options(name))
        part.place(self.placement)
        self._clip()
        part.draw(marks, self.hairline)
        with sliders_kept(self.viewer):
            insert_layer(self.viewer, layers.index(above[0]) if above else len(layers), part.layer)
        if old:
            layers.remove(old.layer)
            part.layer.name, part.layer.visible = old.layer.name, old.layer.visible
        return part

    def _options(self, name: str) -> dict[str, Any]:
        return {
            "name": f"{self.name} {name}",
            "metadata": {DRAWN: True, **self.metadata},
            "opacity": 1.0,
            "blending": "translucent_no_depth",
            **self.placement.transform(),
        }

    def _wanted_hairline(self) -> float:
        """About a pixel, in steps so that a slight zoom redraws nothing."""
        return 1.5 ** math.ceil(math.log(0.9 / self.zoom, 1.5))


def _overlap(first: Bounds, second: Bounds) -> float:
    """Return the area that two boxes share, over that of the box round both."""
    low, high = np.array([first[:2], second[:2]]), np.array([first[2:], second[2:]])
    shared = np.maximum(0, high.min(axis=0) - low.max(axis=0)).prod()
    return float(shared / ((high.max(axis=0) - low.min(axis=0)).prod() or 1.0))


# The mouse on napari's canvas, in a scene's terms.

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
