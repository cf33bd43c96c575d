"""Share the canvas between the volume and the scenes, and keep these upright and out of the sliders' way.

A scene's layers are 2D. napari draws such a layer on the canvas whichever axes are displayed, but counts
its extent towards the last two axes. So scenes are placed in canvas coordinates, and the sliders' range
and the camera's fit, which napari derives from extents, are put right afterwards.

There is one camera. While a 2D canvas is split into panes, it belongs to the volume: the scenes are moved
along with it, so that they stay in their panes, and each has a zoom of its own.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Protocol

import numpy as np
from napari.layers import Image, Labels, Layer, Surface

from napari_sdd.viewer.workspace import Callbacks, Pause

if TYPE_CHECKING:
    from napari import Viewer

Bounds = tuple[float, float, float, float]

DRAWN = "napari-sdd drawing"  # in the metadata of each layer that is drawn by this plugin
ASIDE = "napari-sdd aside"  # true in that of a volume that was hidden for an atlas of another space
_RIM = 18  # pixels round the volume, for the letters of its sides
_MARGIN = 0.03  # of the canvas
_RESIZE_MS = 40
_VOLUME_SHARE = 0.5  # of a scene's, which leaves a map half the window
_NOTCH = 1.25  # the zoom for a step of the wheel
_MOST_ZOOM = 200


def data_layers(viewer: Viewer, kind: type[Layer] | tuple[type[Layer], ...] = Layer) -> list[Any]:
    """Return the user's own layers."""
    return [layer for layer in viewer.layers if isinstance(layer, kind) and DRAWN not in layer.metadata]


def _layers_in_play(viewer: Viewer) -> list[Any]:
    return [layer for layer in data_layers(viewer) if layer.visible or not layer.metadata.get(ASIDE)]


def look_at(viewer: Viewer, positions: np.ndarray, margin: float = _MARGIN) -> None:
    """Fill the canvas with some of its positions."""
    camera, low, high = viewer.scene.camera, positions.min(axis=0), positions.max(axis=0)
    camera.center = (camera.center[0], *((low + high) / 2))
    camera.zoom = (1 - margin) / float(np.max((high - low) / np.maximum(viewer.canvas.size, 1)) or 1.0)


def bring_into_view(viewer: Viewer, layer: Layer) -> None:
    """Fit the camera to a volume, beside any scenes. napari's own fit would count hidden layers."""
    _fit_sliders(viewer)
    if stage := Stage.stages.get(hash(viewer)):
        stage.focus = stage.focus if stage.focus == "volume" else None
        stage.fit(anew=True)
    else:
        viewer.reset_view()
        axes = [max(axis - viewer.dims.ndim, -layer.ndim) for axis in viewer.dims.order[-2:]]
        look_at(viewer, layer.extent.world[:, axes])


def _fit_sliders(viewer: Viewer) -> None:
    """Step through the volumes' slices. napari would give points in µm a step for each µm."""
    if layers := _layers_in_play(viewer):
        extent = viewer.layers.get_extent(layers)
        (low, high), step = extent.world, extent.step
        own = viewer.layers.get_extent(
            [each for each in layers if isinstance(each, Image | Labels)] or layers
        )
        if own.step.shape == step.shape and own.units == extent.units:
            low, step = own.world[0] - np.ceil((own.world[0] - low) / own.step - 0.5) * own.step, own.step
        if len(step) == viewer.dims.ndim:
            viewer.dims.range = tuple(zip(low, high, step, strict=True))


def insert_layer(viewer: Viewer, index: int, layer: Layer) -> None:
    """Add a layer without taking the user's selection of layers away."""
    layers, hovering = viewer.layers, viewer.mouse_over_canvas
    selected = list(layers.selection)
    viewer.mouse_over_canvas = False  # in 3D, napari's status line fails if the mouse has not yet moved
    # napari selects each new layer, and is slow to show its controls.
    with layers.selection.events.blocker_all() if selected else nullcontext():
        layers.append(layer)
        layers.move(len(layers) - 1, index)  # inserting there makes napari's layer list warn
        layers.selection = selected or [layer]
    viewer.mouse_over_canvas = hovering


@contextmanager
def sliders_kept(viewer: Viewer) -> Iterator[None]:
    """For each change to a scene's layers, napari would widen the sliders and slice every layer again."""
    if not data_layers(viewer):
        yield
        return
    dims = viewer.dims
    before = dims.range
    with dims.events.blocker_all():
        yield
        dims.range = before


@dataclass(frozen=True)
class SceneTransform:
    """Takes a scene's (x, y) to the canvas's (row, column): the world along the last two displayed axes."""

    scale: float = 1.0
    origin: tuple[float, ...] = (0.0, 0.0)
    signs: tuple[int, ...] = (1, 1)  # -1 where the camera is flipped
    swapped: bool = False  # the canvas shows a 2D layer's axes in reverse order
    units: tuple[Any, ...] | None = None

    def to_canvas(self, points: Any) -> np.ndarray:
        return np.asarray(points, float)[..., ::-1] * self.signs * self.scale + self.origin

    def to_scene(self, positions: Any) -> np.ndarray:
        return ((np.asarray(positions, float) - self.origin) * self.signs / self.scale)[..., ::-1]

    def transform(self, pixel: float = 1.0, corner: Any = (0, 0)) -> dict[str, Any]:
        """Return the attributes of a layer whose data are (y, x), in steps of `pixel` from `corner`."""
        affine = np.diag([*self.signs, 1.0])
        affine[:2, 2] = self.to_canvas(corner)
        # The size of a point follows a layer's scale, but not its affine.
        scale = (self.scale * pixel,) * 2
        return {"scale": scale, "affine": affine[[1, 0, 2]] if self.swapped else affine, "units": self.units}


def share_out(shares: Sequence[float], canvas: np.ndarray) -> np.ndarray:
    """Cut the canvas into a row of panes, or into a column if it is tall. Return two corners for each."""
    along, panes = int(canvas[1] > 0.8 * canvas[0]), np.array([[(0, 0), canvas] for _ in shares], float)
    cuts = np.round(canvas[along] * np.cumsum([0, *shares]) / sum(shares))
    panes[:, 0, along], panes[:, 1, along] = cuts[:-1], cuts[1:]
    return panes


class Staged(Protocol):
    frame: Bounds

    def place(self, placement: SceneTransform, sheet: Bounds) -> None: ...


Focus = Staged | Literal["volume"] | None


class Stage:
    """The scenes of one viewer. It listens to the viewer only while it has any.

    `focus` is what has the whole canvas, or None if it is shared.
    """

    stages: ClassVar[dict[int, Stage]] = {}  # by hash, which a viewer shares with its proxies

    @classmethod
    def join(cls, viewer: Viewer, scene: Staged) -> Stage:
        if hash(viewer) not in cls.stages:
            cls.stages[hash(viewer)] = cls(viewer)
        stage = cls.stages[hash(viewer)]
        stage._scenes.append(scene)
        return stage

    def __init__(self, viewer: Viewer) -> None:
        self._viewer = viewer
        self._scenes: list[Staged] = []
        self.focus: Focus = None
        self._canvas = np.ones(2)  # its size at the last fit
        self._box = np.zeros((2, 2))  # what a fit brings into view
        self._centre = np.zeros(2)  # where the last fit left the camera
        self._panes: dict[Focus, np.ndarray] = {}  # two corners, in pixels
        self._placements: dict[Focus, SceneTransform] = {}
        # For each scene that the user has zoomed: by how much, and the middle of its pane from its own.
        self._zoomed: dict[Focus, tuple[float, np.ndarray]] = {}
        self._order = viewer.dims.order
        self._pressed = viewer.scene.camera.center, viewer.scene.camera.zoom
        self._resized = Pause(_RESIZE_MS, self._on_resized)
        self._arranging = False
        self._callbacks = callbacks = Callbacks()
        dims, camera = viewer.dims.events, viewer.scene.camera.events
        callbacks.connect(dims.range, self._on_range, position="first")
        for event in (dims.order, dims.ndisplay, camera.orientation):
            callbacks.connect(event, self._on_turn, position="last")
        for event in (camera.center, camera.zoom):
            callbacks.connect(event, self._on_camera)
        callbacks.connect(viewer.events.reset_view, self._on_reset)
        callbacks.connect(viewer.canvas.events.size, self._resized.restart)
        callbacks.append(viewer.mouse_wheel_callbacks, self._on_wheel)
        callbacks.append(viewer.mouse_drag_callbacks, self._on_press)
        callbacks.append(viewer.mouse_double_click_callbacks, self._on_double_click)
        callbacks.callback(self._resized.cancel)

    def leave(self, scene: Staged) -> None:
        self._scenes.remove(scene)
        self.focus = None if self.focus is scene else self.focus
        self._zoomed.pop(scene, None)
        if not self._scenes:
            self._callbacks.close()
            del self.stages[hash(self._viewer)]

    @property
    def is_split(self) -> bool:
        """Whether each thing keeps to a pane of its own."""
        return self._viewer.dims.ndisplay == 2 and len(self._panes) > 1 and self.focus not in self._panes

    @property
    def is_fitted(self) -> bool:
        """Whether the camera is where a fit left it. Zooming with the wheel moves its centre too."""
        slip = np.abs(self._viewer.scene.camera.center[-2:] - self._centre)
        return bool((slip <= 0.002 * np.ptp(self._box, axis=0)).all())

    def room(self, scene: Staged) -> tuple[float, float]:
        """Return the width and height of a scene's pane."""
        height, width = np.ptp(self._share_out()[scene], axis=0).tolist()
        return width, height

    def volume_pane(self) -> np.ndarray:
        """Return the least and the greatest position on the canvas that the volume may be seen at."""
        camera = self._viewer.scene.camera
        pane = self._panes.get("volume") if self.is_split else None
        pixels = (np.array([(0, 0), self._canvas]) if pane is None else pane) - self._canvas / 2
        return np.sort(camera.center[-2:] + pixels * self._signs / camera.zoom, axis=0)

    def fit(self, anew: bool = False) -> None:
        """Fill the canvas with what has the focus, or with all. Scenes keep their zoom unless `anew`."""
        self._zoomed, self._order = {} if anew else self._zoomed, self._viewer.dims.order
        self.arrange(move_camera=True)

    def arrange(self, move_camera: bool = False) -> None:
        """Give each scene its pane, at a scale that suits the volume's in its own."""
        if self._arranging or not self._scenes:
            return
        with self._held():
            camera, order = self._viewer.scene.camera, self._viewer.dims.order
            if move_camera or self.is_split:
                self._canvas = np.maximum(self._viewer.canvas.size, 1.0)
            self._panes = self._share_out(self._canvas)
            (box, units), first = self._volume_box(), next(iter(self._panes.values()))
            zoom, anchor, signs = self._canvas.max() / 1000, np.zeros(2), self._signs
            if box is not None:
                room = np.ptp(first, axis=0)
                zoom, anchor = np.min(np.maximum(room - 2 * _RIM, room / 2) / _size(box)), box.mean(axis=0)
            corners = np.array([(0, 0), self._canvas])
            self._box = anchor + (corners - first.mean(axis=0)) * signs / zoom
            if move_camera:
                look_at(self._viewer, self._box, margin=0)
                self._centre = self._box.mean(axis=0)
            centre = self._box.mean(axis=0)
            if self.is_split:
                zoom, centre = camera.zoom, np.array(camera.center[-2:])
            swapped = order.index(len(order) - 2) > order.index(len(order) - 1)
            for scene in self._scenes:
                pane = centre + (self._panes[scene] - self._canvas / 2) * signs / zoom
                factor, offset = self._zoom_of(scene)
                scale = float(factor * self._whole(scene) / zoom)
                origin = pane.mean(axis=0) - (_corners(scene.frame).mean(axis=0) + offset) * signs * scale
                placement = SceneTransform(scale, tuple(origin.tolist()), signs, swapped, units)
                left, top, right, bottom = placement.to_scene(pane).ravel().tolist()
                self._placements[scene] = placement
                scene.place(placement, (left, top, right, bottom))

    def zoom_to(self, scene: Staged, bounds: Bounds) -> None:
        if not self.is_split:
            look_at(self._viewer, self._placements[scene].to_canvas(np.reshape(bounds, (2, 2))))
            return
        pixels = np.min(np.ptp(self._panes[scene], axis=0) / _size(_corners(bounds)))
        self._zoomed[scene] = pixels / self._whole(scene), (_corners(bounds) - _corners(scene.frame)).mean(0)
        self.arrange()

    @contextmanager
    def _held(self) -> Iterator[None]:
        """Keep what is changed within from setting off another arrangement."""
        self._arranging = True
        try:
            yield
        finally:
            self._arranging = False

    @property
    def _signs(self) -> tuple[int, int]:
        vertical, horizontal = self._viewer.scene.camera.orientation2d
        return 1 if vertical == "down" else -1, 1 if horizontal == "right" else -1

    def _share_out(self, canvas: np.ndarray | None = None) -> dict[Focus, np.ndarray]:
        canvas = np.maximum(self._viewer.canvas.size, 1.0) if canvas is None else canvas
        things: list[Focus] = ["volume", *self._scenes] if _layers_in_play(self._viewer) else [*self._scenes]
        if self.focus in things:
            panes = np.array([[(0, 0), canvas] for _ in things], float)
            panes[..., 1] += canvas[1] * (np.arange(len(things)) - things.index(self.focus))[:, None]
        else:
            panes = share_out([_VOLUME_SHARE if thing == "volume" else 1 for thing in things], canvas)
        return dict(zip(things, panes, strict=True))

    def _whole(self, scene: Staged) -> float:
        """Return the pixels per unit at which all of a scene is seen."""
        return float(np.min(np.ptp(self._panes[scene], axis=0) / _size(_corners(scene.frame))))

    def _zoom_of(self, scene: Staged) -> tuple[float, np.ndarray]:
        return self._zoomed[scene] if self.is_split and scene in self._zoomed else (1.0, np.zeros(2))

    def _under(self, event: Any) -> Focus:
        """Return the thing whose pane the mouse is in, if the canvas is split."""
        at, panes = np.array(event.pos[::-1]), self._panes.items() if self.is_split else ()
        return next((thing for thing, (low, high) in panes if ((low <= at) & (at <= high)).all()), None)

    def _steer(self, thing: Focus, start: Any, end: Any, factor: float = 1.0) -> None:
        """Zoom what is in a pane, and bring what was at one pixel (x, y) to another."""
        camera, ends = self._viewer.scene.camera, np.array([start[::-1], end[::-1]], float)
        if thing == "volume":
            before, after = (ends - self._canvas / 2) * self._signs / camera.zoom
            with self._held():
                camera.center = (camera.center[0], *(camera.center[-2:] + before - after / factor))
                camera.zoom *= factor
        elif thing:
            (old, offset), pane, whole = self._zoom_of(thing), self._panes[thing], self._whole(thing)
            new = float(np.clip(old * factor, 1, _MOST_ZOOM))
            before, after = (ends - pane.mean(axis=0)) / whole
            reach = np.ptp(pane, axis=0) / (2 * whole) * (1 - 1 / new)  # so that it cannot be lost
            self._zoomed[thing] = new, np.clip(offset + before / old - after / new, -reach, reach)
        self.arrange()

    def _on_wheel(self, viewer: Viewer, event: Any) -> None:
        if not event.modifiers and (thing := self._under(event)):
            event.handled = True
            self._steer(thing, event.pos, event.pos, _NOTCH ** float(event.delta[1]))

    def _on_press(self, viewer: Viewer, event: Any) -> Iterator[None]:
        camera, thing, last = viewer.scene.camera, self._under(event), np.array(event.pos)
        self._pressed = camera.center, camera.zoom
        if thing is None or event.handled or event.button != 1 or event.modifiers or not camera.mouse_pan:
            return
        yield
        while event.type == "mouse_move":
            event.handled = True
            self._steer(thing, last, last := np.array(event.pos))
            yield

    def _on_double_click(self, viewer: Viewer, event: Any) -> None:
        """napari has just zoomed its camera, wherever the click was."""
        camera, thing = viewer.scene.camera, self._under(event)
        if thing and (factor := camera.zoom / self._pressed[1]) != 1:
            with self._held():
                camera.center, camera.zoom = self._pressed
            self._steer(thing, event.pos, event.pos, factor)

    def _on_camera(self) -> None:
        if self.is_split and self._order == self._viewer.dims.order:
            self.arrange()

    def _on_turn(self) -> None:
        self.fit()

    def _on_reset(self) -> None:
        self.fit(anew=self._order == self._viewer.dims.order)  # napari resets its view for a new plane too

    def _on_resized(self) -> None:
        if self.is_fitted or self.is_split:
            self.arrange(move_camera=self.is_fitted)

    def _volume_box(self) -> tuple[np.ndarray | None, tuple[Any, ...] | None]:
        viewer = self._viewer
        layers = _layers_in_play(viewer)
        if not layers:
            return None, None
        # Points that the user adds beside a volume should not push the scenes away.
        volumes = [layer for layer in layers if isinstance(layer, Image | Labels)]
        extent = viewer.layers.get_extent(volumes or layers)
        units = viewer.layers.get_extent(layers).units if volumes != layers else extent.units
        world = extent.world
        if units and extent.units:
            world = world * [
                (1 * own).m_as(units[-1]) if own != units[-1] and own.is_compatible_with(units[-1]) else 1
                for own in extent.units
            ]
        if all(isinstance(layer, Surface) for layer in layers):  # a square leaves it room to be turned
            world = world.mean(axis=0) + np.array([[-0.5], [0.5]]) * np.ptp(world, axis=0).max()
        axes = [max(axis - viewer.dims.ndim, -world.shape[1]) for axis in viewer.dims.order[-2:]]
        return world[:, axes], tuple(units[-2:]) if units else None

    def _on_range(self) -> None:
        before = self._viewer.dims.range
        _fit_sliders(self._viewer)
        if self._viewer.dims.range != before or not data_layers(self._viewer):
            self.arrange()


def _corners(bounds: Bounds) -> np.ndarray:
    """Return a box of a scene as two rows of (y, x)."""
    return np.reshape(bounds, (2, 2))[:, ::-1]


def _size(corners: np.ndarray) -> np.ndarray:
    size = np.ptp(corners, axis=0)
    return np.where(size > 0, size, size.max()) + 1e-12
