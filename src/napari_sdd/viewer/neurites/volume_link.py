"""Neurites and synapses among the viewer's volumes and on the flat map."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from magicgui import widgets
from napari import Viewer
from napari.layers import Image, Labels, Points, Vectors

from napari_sdd.atlas.sampling import label_halves_at
from napari_sdd.atlas.voxels import moved
from napari_sdd.feedback import InputError
from napari_sdd.flatmap.nodes import node_of_parts
from napari_sdd.neurites.circuit import NANOMETRES, Browser, Circuit, in_box, in_named_regions, names_regions
from napari_sdd.neurites.draw.synapses import INPUT, LINK, OUTPUT
from napari_sdd.neurites.skeletons import Forest, mask_of
from napari_sdd.scene.colours import categorical, rgba
from napari_sdd.scene.text import number_text
from napari_sdd.viewer.atlas_layers import layer_axes, voxel_axes, voxels_to_world
from napari_sdd.viewer.canvas.stage import data_layers, insert_layer
from napari_sdd.viewer.controls.fields import Form, PlainLabel, set_quietly
from napari_sdd.viewer.controls.jobs import JobRunner
from napari_sdd.viewer.workspace import Workspace

SAMPLE_LAYER = "synthetic segmentation"
SAMPLE_VOXEL = 2.0

_UNITS = {"nanometer": "nm", "micrometer": "µm", "millimeter": "mm"}

_CHOSEN = "#00b4d8"
_NEURITE_COLOURS = np.vstack([rgba(["#56d68a", LINK]), categorical(8)])  # selected, partner, pins

_SIDE = 240  # pixels on screen
_RING = 18


@dataclass(frozen=True, eq=False)
class SkeletonTransform:
    """Where the skeletons lie in the viewer's world, which is its last three axes."""

    axes: list[int] = field(default_factory=lambda: [2, 1, 0])  # which of x, y and z each world axis is
    unit_size: np.ndarray | float = 1.0  # one unit of the world, in the skeletons' x, y and z
    origin: np.ndarray | float = 0.0

    def to_world(self, xyz: np.ndarray) -> np.ndarray:
        return (xyz / self.unit_size)[..., self.axes] + self.origin

    def from_world(self, world: np.ndarray) -> np.ndarray:
        return (world - self.origin)[..., np.argsort(self.axes)] * self.unit_size

    def misses(self, xyz: np.ndarray, box: np.ndarray) -> bool:
        """Whether the skeletons belong to another space: hardly any node is in the box."""
        world = self.to_world(xyz[:: 1 + len(xyz) // 10_000])
        return bool(((world >= box[0]) & (world <= box[1])).all(axis=1).mean() < 0.01)

    def beside(self, xyz: np.ndarray, box: np.ndarray) -> SkeletonTransform:
        """Bring the skeletons to the size of the box, and to its left."""
        corners = np.array([xyz.min(axis=0), xyz.max(axis=0)])
        scaled = SkeletonTransform(
            self.axes, float(np.ptp(corners, axis=0).max() / (np.ptp(box, axis=0).max() or 1)) or 1.0
        )
        world = scaled.to_world(corners)
        origin = box.mean(axis=0) - world.mean(axis=0)
        origin[-1] = box[0, -1] - world[1, -1]
        return replace(scaled, origin=origin)


def _volume_layers(viewer: Viewer) -> list[Any]:
    return [layer for layer in data_layers(viewer, (Image, Labels)) if layer.ndim >= 3]


def skeleton_axes(viewer: Viewer) -> list[int]:
    """Return which of x, y and z each world axis is. An atlas's file has x first, and a microscope's z."""
    is_atlas = any(isinstance(layer, Labels) and layer_axes(layer) for layer in _volume_layers(viewer))
    return [0, 1, 2] if is_atlas else [2, 1, 0]


def volume_box(viewer: Viewer) -> np.ndarray | None:
    volumes = _volume_layers(viewer)
    return viewer.layers.get_extent(volumes).world[:, -3:] if volumes else None


def world_unit(viewer: Viewer) -> str:
    return _UNITS.get(str(viewer.dims.units[-1]), "") if viewer.dims.units else ""


def unit_size(viewer: Viewer, forest: Forest, typed: str) -> np.ndarray:
    """Return one unit of the world in the forest's unit.

    What is typed is in the unit of the skeletons' files, if they share one. Known units need no typing.
    """
    if not typed.strip() and forest.unit in NANOMETRES and _volume_layers(viewer) and world_unit(viewer):
        return np.full(3, NANOMETRES[world_unit(viewer)] / NANOMETRES[forest.unit])
    scales = np.unique(forest.file_scales, axis=0)
    return _parse_sizes(typed) / (scales[0] if len(scales) == 1 else 1)


def _parse_sizes(text: str) -> np.ndarray:
    try:
        sizes = np.broadcast_to(np.array(re.findall(r"[^\s,;×x]+", text) or [1], float), 3)
    except ValueError:
        sizes = np.zeros(3)
    if not (np.isfinite(sizes) & (sizes > 0)).all():
        raise InputError(f"The unit size must be one positive number, or three for x, y and z; got {text!r}.")
    return sizes


def add_sample_layer(viewer: Viewer, circuit: Circuit, labels: np.ndarray) -> SkeletonTransform:
    """Add the synthetic neurons' segmentation, beside any volume that is open, and say where it went."""
    if SAMPLE_LAYER in viewer.layers:
        viewer.layers.remove(SAMPLE_LAYER)
    box = volume_box(viewer)
    placement = SkeletonTransform() if box is None else SkeletonTransform().beside(circuit.forest.xyz, box)
    viewer.add_labels(
        labels,
        name=SAMPLE_LAYER,
        scale=np.full(3, SAMPLE_VOXEL) / placement.unit_size,
        translate=np.zeros(3) + placement.origin,
        units=(viewer.dims.units[-1] if viewer.layers else "µm",) * 3,
        opacity=0.6,
    )
    return placement


class NeuriteLayers:
    def __init__(self, viewer: Viewer) -> None:
        self._viewer = viewer
        self.placement = SkeletonTransform()
        self.layers: dict[str, Any] = {}
        self.focus: np.ndarray | None = None
        self._drawn: tuple[Any, ...] = ()

    def clear(self) -> None:
        for layer in self.layers.values():
            with suppress(ValueError, RuntimeError):  # the user removed it, or the window has gone
                self._viewer.layers.remove(layer)
        self.layers, self.focus, self._drawn = {}, None, ()

    def show(self, browser: Browser) -> None:
        """Draw the selected neurite with its synapses, its partner and the pinned ones."""
        circuit, forest, sites = browser.circuit, browser.circuit.forest, browser.circuit.sites
        shown = [browser.selected, browser.partner, *browser.pins]
        if self._drawn == (shown, browser.site) and all(
            each in self._viewer.layers for each in self.layers.values()
        ):
            return
        self._drawn = shown, browser.site
        colour_of = {each: place for place, each in reversed(list(enumerate(shown))) if each is not None}
        nodes = np.concatenate([np.arange(*forest.offsets[each : each + 2]) for each in colour_of])
        colours = np.repeat(list(colour_of.values()), np.diff(forest.offsets)[list(colour_of)])
        tails, heads = self.placement.to_world(forest.xyz[np.array([nodes, forest.above[nodes]])])
        size = float(np.ptp(tails, axis=0).max()) / 250 or 1.0
        step = self._step()
        lines = self._layer("neurites", Vectors, vector_style="line", opacity=1.0)
        lines.data = np.stack([tails, heads - tails], axis=1) / step
        lines.edge_color, lines.edge_width = _NEURITE_COLOURS[colours], size / step[-1]

        span = sites.of(browser.selected)
        dots = self._layer("synapses", Points, border_width=0)
        dots.data = self.placement.to_world(sites.xyz[span]) / step
        if span.stop > span.start:
            dots.face_color = rgba([INPUT, OUTPUT])[sites.is_output[span].astype(int)]
            dots.size = 5 * size / step[-1]
            dots.symbol = np.where(circuit.synapses.is_spinal[sites.synapse[span]], "diamond", "disc")
        self.focus = None if browser.site is None else self.placement.to_world(sites.xyz[browser.site])
        ring = self._layer("chosen synapse", Points, blending="translucent_no_depth")
        ring.data = np.empty((0, 3)) if self.focus is None else self.focus[None] / step
        if self.focus is not None:
            ring.face_color, ring.border_color, ring.border_width = "transparent", _CHOSEN, 0.16
            ring.size = 13 * size / step[-1]
        dots.selected_data = ring.selected_data = set()

    def _step(self) -> np.ndarray:
        """A layer with a finer scale than the volume's would change the step of the sliders."""
        if volumes := _volume_layers(self._viewer):
            return np.linalg.norm(voxels_to_world(self._viewer, volumes[0])[:3, :3], axis=1)
        return np.ones(3)

    def _layer(self, name: str, kind: Any, **options: Any) -> Any:
        if name not in self.layers or self.layers[name] not in self._viewer.layers:
            units = self._viewer.dims.units[-3:] if _volume_layers(self._viewer) else None
            self.layers[name] = kind(ndim=3, name=name, scale=self._step(), units=units, **options)
            insert_layer(self._viewer, len(self._viewer.layers), self.layers[name])
            self.layers[name].editable = False
        if not np.array_equal(self.layers[name].scale, self._step()):  # napari would slice it anew
            self.layers[name].scale = self._step()
        return self.layers[name]

    def look_at(self, browser: Browser) -> None:
        """Centre on the chosen synapse or, without one, on a node in the midst of the selected neurite."""
        forest = browser.circuit.forest
        nodes = forest.xyz[forest.of(browser.selected)]
        middle = nodes[np.linalg.norm(nodes - nodes.mean(axis=0), axis=1).argmin()]
        self._centre_on(self.placement.to_world(middle) if self.focus is None else self.focus)

    def centre(self) -> None:
        """Put the chosen synapse into the slice, and into the middle of the 2D or 3D view."""
        if self.focus is not None:
            self._centre_on(self.focus)

    def _centre_on(self, world: np.ndarray) -> None:
        dims = self._viewer.dims
        if dims.ndim >= 3:
            dims.set_point(range(dims.ndim - 3, dims.ndim), world.tolist())
            position = np.array([*dims.point[:-3], *world])
            self._viewer.scene.camera.center = tuple(position[list(dims.displayed)].tolist())

    def in_view(self, circuit: Circuit) -> np.ndarray:
        dims, camera = self._viewer.dims, self._viewer.scene.camera
        if dims.ndisplay == 3:
            raise InputError(
                "Switch to the 2D view, and zoom to the region that the neurites should pass through."
            )
        box = np.tile([[-np.inf], [np.inf]], max(dims.ndim, 3))
        half = np.array(self._viewer.canvas.size) / camera.zoom / 2
        centre = np.array(camera.center[-2:])
        box[:, [axis - dims.ndim for axis in dims.displayed]] = centre - half, centre + half
        return in_box(circuit, *self.placement.from_world(box[:, -3:]))

    def in_label(self, circuit: Circuit) -> np.ndarray:
        layers = [layer for layer in _volume_layers(self._viewer) if isinstance(layer, Labels)]
        if not layers:
            raise InputError("There is no 3D Labels layer. Open one, and pick a label in it.")
        layer = layers[-1]
        volume, voxels = layer.data[0] if layer.multiscale else layer.data, self._voxels(circuit, layer)
        shape = np.array(volume.shape)[voxel_axes(layer)]
        inside = np.flatnonzero(((voxels >= 0) & (voxels < shape)).all(axis=1))
        index = np.zeros((layer.ndim, len(inside)), int)
        index[voxel_axes(layer)] = voxels[inside].T
        values = np.asarray(getattr(volume, "vindex", volume)[tuple(index)])
        return mask_of(circuit.forest.owner[inside[values == layer.selected_label]], len(circuit))

    def in_regions(self, circuit: Circuit, workspace: Workspace, nodes: list[int]) -> np.ndarray | None:
        """Mark the neurites in some of the flat map's nodes, or return None if nothing says where they are.

        A column of regions goes before where the skeletons lie in the atlas, if that is on show.
        """
        layout, atlas = workspace.layout, workspace.atlas
        assert layout
        if names_regions(circuit):
            return in_named_regions(circuit, [layout.nodes[n] for n in nodes], (atlas or layout).regions)
        layers = {layer.name: layer for layer in _volume_layers(self._viewer) if isinstance(layer, Labels)}
        if atlas is None or atlas.volume is None or atlas.name not in layers:
            return None
        wanted = np.flatnonzero(np.isin(node_of_parts(layout, atlas), nodes))
        inside = np.isin(label_halves_at(atlas, self._voxels(circuit, layers[atlas.name])), wanted)
        return mask_of(circuit.forest.owner[inside], len(circuit))

    def _voxels(self, circuit: Circuit, layer: Labels) -> np.ndarray:
        to_voxels = np.linalg.inv(voxels_to_world(self._viewer, layer))
        return np.round(moved(to_voxels, self.placement.to_world(circuit.forest.xyz))).astype(np.int64)


class SynapseImage(Form):
    """The image round the chosen synapse, so that it can be checked (Al-Awami et al. 2014, 7.2).

    It is a patch of the top visible Image layer across its first axis, in that layer's contrast and colours.
    """

    def __init__(self, viewer: Viewer, jobs: JobRunner) -> None:
        self._viewer, self._jobs = viewer, jobs
        self._world: np.ndarray | None = None
        self.pixels = np.zeros((_SIDE, _SIDE, 4), np.uint8)
        self.picture, self.caption = widgets.Image(value=self.pixels), PlainLabel()
        self.picture.native.setFixedSize(_SIDE, _SIDE)
        self.span = widgets.SpinBox(
            value=128, min=8, max=2048, step=32, label="Voxels", tooltip="The patch's width."
        )
        self.offset = widgets.SpinBox(
            value=0, min=-99, max=99, label="Section", tooltip="Step through the sections near the synapse."
        )
        super().__init__(self.picture, self.caption, self.span, self.offset, jobs, visible=False)
        for control in (self.span, self.offset):
            control.changed.connect(self.refresh)

    def show_at(self, world: np.ndarray | None) -> None:
        if not np.array_equal(np.asarray(world), np.asarray(self._world)):
            set_quietly(self.offset, 0)
        self._world = world
        self.refresh()

    def refresh(self) -> None:
        images = [
            layer for layer in _volume_layers(self._viewer) if isinstance(layer, Image) and layer.visible
        ]
        self.visible = bool(images) and self._world is not None
        if not images or self._world is None:
            return
        layer, span = images[-1], self.span.value
        to_world, axes = voxels_to_world(self._viewer, layer), voxel_axes(layer)
        centre = np.linalg.solve(to_world, [*self._world, 1])
        # The patch is square in the world, whatever the voxels' shape.
        sizes = np.linalg.norm(to_world[:3, :3], axis=0)
        steps = (np.arange(_SIDE) + 0.5 - _SIDE / 2) / _SIDE * span * sizes[2]
        index = list(np.round(layer.world_to_data(self._viewer.dims.point)).astype(int))
        for number, offsets in enumerate((self.offset.value, steps / sizes[1], steps / sizes[2])):
            index[axes[number]] = np.round(centre[number] + offsets).astype(int)
        unit = f"{self._viewer.dims.units[-1]:~}" if self._viewer.dims.units else ""
        caption = f"{layer.name}, section {index[axes[0]]}; {number_text(span * sizes[2])} {unit} wide"
        volume = layer.data[0] if layer.multiscale else layer.data
        self._jobs.run(
            lambda: _patch(volume, index), lambda patch: self._show(layer, caption, *patch), live=True
        )

    def _show(self, layer: Any, caption: str, values: np.ndarray, inside: np.ndarray) -> None:
        low, high = layer.contrast_limits
        shares = ((values - low) / (high - low)).clip(0, 1) ** layer.gamma
        pixels = np.ones((_SIDE, _SIDE, 4))
        colours = shares if layer.rgb else layer.colormap.map(shares.ravel()).reshape(_SIDE, _SIDE, 4)
        pixels[..., :3] = colours[..., :3]
        pixels[~inside] = 0
        pixels[abs(np.hypot(*np.indices((_SIDE, _SIDE)) + 0.5 - _SIDE / 2) - _RING) < 0.9] = rgba([_CHOSEN])
        self.picture.value = self.pixels = np.round(255 * pixels).astype(np.uint8)
        self.caption.value = caption if inside.any() else f"The synapse lies outside {layer.name}."


def _patch(volume: Any, index: list[Any]) -> tuple[np.ndarray, np.ndarray]:
    """Return the values at two arrays of indices and some single ones, and where those lie in the volume.

    Only their box is read, since the volume may be chunked and far away.
    """
    held = [np.clip(at, 0, length - 1) for at, length in zip(index, volume.shape, strict=False)]
    box = np.asarray(volume[tuple(slice(at.min(), at.max() + 1) if at.ndim else int(at) for at in held)])
    rows, columns = (at - at.min() for at in held if at.ndim)
    fits = [at == own for at, own in zip(index, held, strict=True)]
    inside = np.logical_and.outer(*(fit for fit in fits if fit.ndim))
    inside &= all(fit for fit in fits if not fit.ndim)
    return np.nan_to_num(box[np.ix_(rows, columns)].astype(float)), inside
