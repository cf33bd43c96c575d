"""Share the canvas between the volume and the scenes, and keep these upright and out of the sliders' way.

A scene's layers are 2D. napari draws such a layer on the canvas whichever axes are displayed, but counts
its extent towards the last two axes. So scenes are placed in canvas coordinates, and the sliders' range
and the camera's fit, which napari derives from extents, are put right afterwards.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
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
        stage.fit()
    else:
        viewer.reset_view()
        axes = [max(axis - viewer.dims.ndim, -layer.ndim) for axis in viewer.dims.order[-2:]]
        look_at(viewer, layer.extent.world[:, axes])


def _fit_sliders(viewer: Viewer) -> None:
    if layers := _layers_in_play(viewer):
        extent = viewer.layers.get_extent(layers)
        if len(extent.step) == viewer.dims.ndim:
            viewer.dims.range = tuple(zip(*extent.world, extent.step, strict=True))


def insert_layer(viewer: Viewer, index: int, layer: Layer) -> None:
    """Add a layer without taking the user's selection of layers away."""
    selected, hovering = list(viewer.layers.selection), viewer.mouse_over_canvas
    viewer.mouse_over_canvas = False  # in 3D, napari's status line fails if the mouse has not yet moved
    viewer.layers.append(layer)
    viewer.layers.move(len(viewer.layers) - 1, index)  # inserting there makes napari's layer list warn
    if selected:
        viewer.layers.selection = selected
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


def share_out(sizes: np.ndarray, canvas: np.ndarray) -> np.ndarray:
    """Cut the canvas into a pane for each (height, width): as a row or a column, whichever shows them larger.

    Return two corners for each. What one thing cannot use of an equal share goes to the others.
    """
    best, panes = -1.0, np.empty(0)
    for along, across in ((1, 0), (0, 1)):
        useful = sizes[:, along] * canvas[across] / sizes[:, across]
        lengths, left = np.zeros(len(sizes)), canvas[along]
        for done, item in enumerate(useful.argsort()):
            lengths[item] = min(useful[item], left / (len(sizes) - done))
            left -= lengths[item]
        if (score := np.prod(lengths / sizes[:, along])) > best:
            cuts = np.r_[0, (lengths + left / len(sizes)).cumsum()]
            best, panes = score, np.zeros((len(sizes), 2, 2))
            panes[:, 0, along], panes[:, 1, along], panes[:, 1, across] = cuts[:-1], cuts[1:], canvas[across]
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
        self._resized = Pause(_RESIZE_MS, self._on_resized)
        self._arranging = False
        self._callbacks = Callbacks()
        dims = viewer.dims.events
        self._callbacks.connect(dims.range, self._on_range, position="first")
        for event in (dims.order, dims.ndisplay, viewer.scene.camera.events.orientation):
            self._callbacks.connect(event, self.fit, position="last")
        self._callbacks.connect(viewer.events.reset_view, self.fit)
        self._callbacks.connect(viewer.canvas.events.size, self._on_size)
        self._callbacks.callback(self._resized.cancel)

    def leave(self, scene: Staged) -> None:
        self._scenes.remove(scene)
        self.focus = None if self.focus is scene else self.focus
        if not self._scenes:
            self._callbacks.close()
            del self.stages[hash(self._viewer)]

    def arrange(self) -> None:
        """Give each scene its pane, at a scale that suits the volume's in its own."""
        if self._arranging or not self._scenes:
            return
        order, canvas = self._viewer.dims.order, self._canvas
        vertical, horizontal = self._viewer.scene.camera.orientation2d
        signs = (1 if vertical == "down" else -1, 1 if horizontal == "right" else -1)
        swapped = order.index(len(order) - 2) > order.index(len(order) - 1)
        box, units = self._volume_box()
        frames = [np.reshape(scene.frame, (2, 2))[:, ::-1] for scene in self._scenes]
        things: list[Focus] = [*self._scenes] if box is None else ["volume", *self._scenes]
        sizes = np.ptp(frames if box is None else [box, *frames], axis=1)
        sizes = np.where(sizes > 0, sizes, sizes.max(axis=1, keepdims=True)) + 1e-12
        if self.focus in things:
            panes = np.array([[(0, 0), canvas] for _ in things], float)
            panes[..., 1] += canvas[1] * (np.arange(len(things)) - things.index(self.focus))[:, None]
        else:
            panes = share_out(sizes, canvas)
        rooms, middles = np.ptp(panes, axis=1), panes.mean(axis=1)
        zoom, anchor = canvas.max() / 1000, np.zeros(2)
        if box is not None:
            zoom = np.min(np.maximum(rooms[0] - 2 * _RIM, rooms[0] / 2) / sizes[0])
            anchor = box.mean(axis=0)

        def to_world(pixels: np.ndarray) -> np.ndarray:
            return anchor + (pixels - middles[0]) * signs / zoom

        self._box = to_world(np.array([(0, 0), canvas]))
        self._arranging = True
        try:
            for number, (scene, frame) in enumerate(zip(self._scenes, frames, strict=True), box is not None):
                pixels = np.min(rooms[number] / sizes[number])  # per unit of the scene
                origin = to_world(middles[number] - pixels * frame.mean(axis=0))
                placement = SceneTransform(
                    float(pixels / zoom), tuple(origin.tolist()), signs, swapped, units
                )
                left, top, right, bottom = placement.to_scene(to_world(panes[number])).ravel().tolist()
                scene.place(placement, (left, top, right, bottom))
        finally:
            self._arranging = False

    def fit(self) -> None:
        """Fill the canvas with what has the focus, or with everything."""
        self._canvas = np.maximum(self._viewer.canvas.size, 1.0)
        self.arrange()
        look_at(self._viewer, self._box, margin=0)
        self._centre = self._box.mean(axis=0)

    @property
    def is_fitted(self) -> bool:
        """Whether the camera is where a fit left it. Zooming with the wheel moves its centre too."""
        slip = np.abs(self._viewer.scene.camera.center[-2:] - self._centre)
        return bool((slip <= 0.002 * np.ptp(self._box, axis=0)).all())

    def _on_size(self) -> None:
        self._resized.restart()

    def _on_resized(self) -> None:
        if self.is_fitted:
            self.fit()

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
