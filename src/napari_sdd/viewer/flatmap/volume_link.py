"""The Labels layer that a map was made from: its nodes, its colours and its slices."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import shapely
from magicgui.widgets import CheckBox
from napari import Viewer
from napari.layers import Image, Labels
from napari.utils import DirectLabelColormap
from psygnal import Signal
from qtpy.QtCore import QTimer
from skimage.measure import find_contours

from napari_sdd.atlas.sampling import (
    bregma_ruler,
    is_allen_space,
    label_halves_at,
    label_halves_in_box,
    label_halves_in_slice,
    largest_slice,
    right_half,
    ruler,
    slice_mask,
)
from napari_sdd.atlas.voxels import VIEW_AXES, moved
from napari_sdd.data.values.settings import BREGMA
from napari_sdd.feedback import InputError
from napari_sdd.flatmap.cells.shapes import node_cells
from napari_sdd.flatmap.draw.slices import cut_cells, node_shapes
from napari_sdd.flatmap.labels.wording import label_texts, map_unit
from napari_sdd.flatmap.model import SliceView
from napari_sdd.flatmap.nodes import NodeParts
from napari_sdd.flatmap.slices import read_position
from napari_sdd.scene.colours import INK, MISSING, WHITE, rgba, solid
from napari_sdd.scene.marks import Mark, Paths, Texts, texts
from napari_sdd.scene.text import clear_of_earlier, text_boxes, text_width
from napari_sdd.viewer.alignment import directions, face_up, turn, use_atlas
from napari_sdd.viewer.atlas_layers import (
    compile_colouring,
    data_to_world,
    voxel_axes,
    voxels_to_world,
    world_axes,
)
from napari_sdd.viewer.canvas.scene_layers import SceneLayers
from napari_sdd.viewer.canvas.stage import DRAWN, Stage, data_layers, insert_layer
from napari_sdd.viewer.controls.fields import Form, TypedLine, button, row, set_quietly
from napari_sdd.viewer.workspace import Callbacks, workspace

PLANES = {"coronal": "Coronal", "sagittal": "Sagittal", "transversal": "Horizontal"}
_MOST_OUTLINES = 60  # a region may fall into many specks, and the largest pieces show where it is
_ENDS = ("LR", "AP", "SI")  # where each standard axis begins and ends
_LETTER_PIXELS = 13
_OVERLAY = {"position": "top_left", "font_size": 7}
_compiled: set[object] = set()  # the kinds of volume that napari is ready to colour


class VolumeLink:
    """The Labels layer that a map was made from, in terms of the map's nodes."""

    def __init__(self, viewer: Viewer, layer: Labels, parts: NodeParts) -> None:
        self.viewer, self.layer, self.parts, self.atlas = viewer, layer, parts, parts.atlas
        self.locate()

    def locate(self) -> None:
        """Take note of where the layer lies in the world."""
        self._to_world = voxels_to_world(self.viewer, self.layer)
        self._to_voxels = np.linalg.inv(self._to_world)

    @property
    def world_axes(self) -> list[int]:
        return world_axes(self.viewer, self.layer)

    @property
    def directions(self) -> dict[int, tuple[int, bool]]:
        return directions(self.viewer, self.layer, self.atlas.frame)

    def box(self) -> np.ndarray:
        """Return the volume's lowest and highest position in the world."""
        corners = moved(self._to_world, np.array([(0, 0, 0), self.atlas.volume.shape]) - 0.5)
        box = np.zeros((2, self.viewer.dims.ndim))
        box[:, self.world_axes] = np.sort(corners, axis=0)
        return box

    def current_slice(self) -> tuple[int, int] | None:
        """Return the volume's axis and index, or None if no plain slice is shown."""
        displayed = self.viewer.dims.displayed
        hidden = [axis for axis, shown in enumerate(self.world_axes) if shown not in displayed]
        if len(hidden) != 1:
            return None
        return hidden[0], round(self._voxel(self.viewer.dims.point)[hidden[0]])

    def cut_nodes(self) -> list[str] | None:
        shown = self.current_slice()
        return self.parts.keys(label_halves_in_slice(self.atlas, *shown)) if shown else None

    def jump_to(self, key: str) -> None:
        """Show the slice in which the node's region is largest."""
        shown, parts = self.current_slice(), self.parts.parts([key])
        if shown and len(parts):
            self.go_to(shown[0], largest_slice(self.atlas, shown[0], parts))

    def go_to(self, axis: int, index: int) -> None:
        voxel = self._voxel(self.viewer.dims.point)
        voxel[axis] = index
        self.viewer.dims.set_point(self.world_axes[axis], moved(self._to_world, voxel)[axis])

    def outlines(self, keys: Sequence[str]) -> list[np.ndarray]:
        """Return the borders of the nodes' regions in the slice, as closed lines on the canvas."""
        shown = self.current_slice() if keys and self.layer.visible else None
        if shown is None:
            return []
        axis, index = shown
        mask, corner = slice_mask(self.atlas, axis, index, self.parts.parts(keys))
        contours = sorted(find_contours(np.pad(mask, 1), 0.5), key=len)[-_MOST_OUTLINES:]
        return [self.on_canvas(axis, contour - 1 + np.delete(corner, axis)) for contour in contours]

    def on_canvas(self, axis: int, voxels: np.ndarray) -> np.ndarray:
        """Return the canvas's row and column for places in the slice across this axis."""
        index = self._voxel(self.viewer.dims.point)[axis]
        world = moved(self._to_world, np.insert(voxels, axis, index, axis=1))
        return world[:, [self.world_axes.index(shown) for shown in self.viewer.dims.displayed]]

    def node_at(self, event: Any) -> str | None:
        """Return the node under napari's mouse event: in 3D, the first along the line of sight."""
        if not self.layer.visible:
            return None
        voxels = self._voxel(event.position)[None]
        if self.viewer.dims.ndisplay == 3 and event.view_direction is not None:
            step = self._voxel(np.add(event.position, event.view_direction)) - voxels[0]
            step /= np.linalg.norm(step)
            shape = np.array(self.atlas.volume.shape)
            middle, reach = (shape / 2 - voxels[0]) @ step, np.linalg.norm(shape) / 2
            voxels = voxels + np.arange(middle - reach, middle + reach, 0.5)[:, None] * step
        parts = label_halves_at(self.atlas, np.round(voxels).astype(np.int64))
        return next(iter(self.parts.keys(parts[parts >= 0][:1])), None)

    def _voxel(self, position: Any) -> np.ndarray:
        return moved(self._to_voxels, np.asarray(position, float)[self.world_axes])


class VolumeColours:
    """Gives a Labels layer the map's colours, and puts its own back. No voxel is copied or changed.

    Where both sides share labels but not colours, a view of the right half is laid over the layer.
    """

    def __init__(self) -> None:
        self._link: VolumeLink | None = None
        self._own: dict[str, Any] = {}
        self._half: Labels | None = None
        self._shown = np.empty((0, 4))

    def paint(self, link: VolumeLink, of_nodes: np.ndarray) -> None:
        of_parts = np.vstack([of_nodes, rgba([MISSING])])[link.parts.owner]
        if self._link and (self._link.layer is not link.layer or self._link.atlas is not link.atlas):
            self.restore()
        if self._link is None:
            self._own = {name: getattr(link.layer, name) for name in ("colormap", "opacity")}
        elif np.array_equal(of_parts, self._shown):
            return
        self._link, self._shown = link, of_parts
        labels = link.atlas.voxel_values.tolist()
        right = dict(zip(labels, of_parts, strict=True))  # a label's right part comes second
        left = dict(zip(labels[::-1], of_parts[::-1], strict=True))
        link.layer.colormap = _colormap(left)
        if all(np.array_equal(left[label], right[label]) for label in left):
            self._remove_half()
            return
        link.layer.opacity = 1.0  # or the left side's colours would show through on the right
        if self._half is None or self._half not in link.viewer.layers:
            self._half = _right_half(link)
            insert_layer(link.viewer, link.viewer.layers.index(link.layer) + 1, self._half)
        self._half.colormap = _colormap(right)

    def follow_layer(self) -> None:
        """Keep the right half on its layer, and shown or hidden with it."""
        if self._link and self._half is not None:
            self._half.affine, self._half.units = _placed_half(self._link), self._link.layer.units
            self._half.visible = self._link.layer.visible

    def restore(self) -> None:
        if link := self._link:
            self._remove_half()  # this may end the dock, which restores the colours too
            for name, value in self._own.items():
                setattr(link.layer, name, value)
        self._link = None

    def _remove_half(self) -> None:
        half, self._half = self._half, None
        if self._link is None or half is None:
            return
        layers = self._link.viewer.layers

        def remove() -> None:
            if half in layers:
                layers.remove(half)

        if half in layers.selection:  # napari may be going through the selection to remove it
            QTimer.singleShot(0, remove)
        else:
            remove()


def compile_map_colours(voxels: Any) -> None:
    """Prepare for `VolumeColours`. napari has one code for up to 254 colours, and one for more."""
    kind = voxels.dtype, voxels.shape, getattr(voxels, "strides", None)
    if kind in _compiled:  # even then, napari would take a good part of a second
        return
    for count in (2, 300):
        compile_colouring(voxels, _colormap({label: (label / count, 0, 0, 1) for label in range(count)}))
    _compiled.add(kind)


def _colormap(colours: dict[Any, Any]) -> DirectLabelColormap:
    return DirectLabelColormap(color_dict={**colours, 0: "transparent", None: MISSING})


def _placed_half(link: VolumeLink) -> np.ndarray:
    axis, start, _ = right_half(link.atlas)
    shift = np.eye(link.layer.ndim + 1)
    shift[voxel_axes(link.layer)[axis], -1] = start
    return data_to_world(link.layer) @ shift


def _right_half(link: VolumeLink) -> Labels:
    layer = link.layer
    axis, start, stop = right_half(link.atlas)
    axis = voxel_axes(layer)[axis]
    levels = list(layer.data) if layer.multiscale else [layer.data]
    views = []
    for level in levels:
        if not isinstance(level, np.ndarray):
            import dask.array

            level = dask.array.asarray(level)  # slicing a Zarr array would read it
        share = level.shape[axis] / levels[0].shape[axis]
        views.append(level[(slice(None),) * axis + (slice(int(start * share), int(np.ceil(stop * share))),)])
    half = Labels(
        views if layer.multiscale else views[0],
        name=f"{layer.name} (right side)",
        affine=_placed_half(link),
        visible=layer.visible,
        units=layer.units,
        opacity=1.0,
        metadata={DRAWN: True},
    )
    half.editable = False
    return half


class SlicePanel(Form):
    """Shows the volume's slices upright, and says which way they face and where they lie.

    It holds the controls that are used at every step, and `more` the rest.
    """

    turned = Signal()

    def __init__(self, layers: SceneLayers) -> None:
        self._viewer, self._layers = layers.viewer, layers
        self._link: VolumeLink | None = None
        self._saved: SliceView | None = None
        self._borrowed = Callbacks()
        self.planes = {
            view: button(name, f"Show {name.lower()} slices, upright.", partial(self.turn, view))
            for view, name in PLANES.items()
        }
        self.shares = {
            "both": button("Both", "Share the canvas between the slice and the map.", layers.fit),
            "slice": button("Slice", "Fill the canvas with the slice.", partial(layers.fit, "volume")),
            "map": button("Map", "Fill the canvas with the map.", layers.zoom_to),
        }
        self.position = TypedLine(
            label="Position", tooltip="Where the slice lies. Type a position to go there."
        )
        tip = "Where the slice lies from bregma: to the right, forwards or down. Type a position to go there."
        self.from_bregma = TypedLine(label="From bregma", tooltip=tip)
        tip = "Draw the borders and the names of the map's regions on the slice."
        self.borders = CheckBox(value=True, text="Borders and names on the slice", tooltip=tip)
        self.light = CheckBox(
            value=True,
            text="Mark the regions that it cuts",
            tooltip="Outline them on the map. As a slider moves, the others fade, unless their colours are "
            "values. Click beside the brain on the map to light all again.",
        )
        self.colours = CheckBox(
            text="Colour the volume like the map",
            tooltip="Show the map's level of detail, or its values, in the volume. Untick to undo.",
        )
        self.more = Form(self.position, self.from_bregma, self.borders, self.light, self.colours)
        super().__init__(row(*self.planes.values()), row(*self.shares.values()))
        for plane in self.planes.values():
            plane.native.setCheckable(True)
        self.position.changed.connect(self._go_to)
        self.from_bregma.changed.connect(lambda text: self._go_to(BREGMA + text))
        self.colours.changed.connect(self._show_position)

    def follow(self, link: VolumeLink | None) -> None:
        """Name the sliders after a volume's axes, or give napari its own names back."""
        before, self._link = self._link, link
        if before and link and before.layer is link.layer and before.atlas is link.atlas:
            return
        self._borrowed.close()
        if link is None:
            return
        saved, self._saved = self._saved, None
        dims, overlay = self._viewer.dims, self._viewer.canvas.overlays.text
        self._rulers = [ruler(link.atlas, axis) for axis in range(3)]
        self.from_bregma.visible = is_allen_space(link.atlas)
        self._borrowed.callback(self._give_back, dims.axis_labels)
        self._borrowed.callback(
            overlay.update, {name: getattr(overlay, name) for name in ("text", "visible", *_OVERLAY)}
        )
        overlay.update(_OVERLAY)
        dims.set_axis_label(link.world_axes, [each.name for each in self._rulers])
        self._borrowed.connect(dims.events.order, self._face_up)
        for event in (dims.events.point, dims.events.order, dims.events.ndisplay):
            self._borrowed.connect(event, self._show_position)
        self._borrowed.connect(link.layer.events.visible, self._show_position)
        use_atlas(self._viewer, link.layer, link.atlas.frame)
        turn(self._viewer, link.directions, saved.plane if saved else self.view or "transversal")
        if saved and saved.position is not None:
            self._go_to(str(saved.position))
        self._show_position()

    def restore(self, saved: SliceView | None) -> None:
        """Go to a saved map's slice, once there is a volume to follow."""
        self._saved = workspace(self._viewer).slice = saved
        set_quietly(self.colours, bool(saved and saved.coloured))

    @property
    def view(self) -> str | None:
        """The plane of the slice that is shown, if one is."""
        if not self._link or not (shown := self._link.current_slice()):
            return None
        standard = self._link.atlas.orientation.stored_axis.index(shown[0])
        return next(view for view in PLANES if VIEW_AXES[view][2] == standard)

    def turn(self, view: str) -> None:
        if self._link:
            self._viewer.dims.ndisplay = 2
            use_atlas(self._viewer, self._link.layer, self._link.atlas.frame)
            turn(self._viewer, self._link.directions, view)
            self._show_position()
            self.turned.emit()

    def sides(self) -> list[Texts]:
        """Return a letter for each edge of the slice, in the coordinates of the map's scene."""
        link = self._link
        if not link or not link.layer.visible or self.view is None:
            return []
        box, displayed = link.box(), list(self._viewer.dims.displayed)
        gap = 0.7 * _LETTER_PIXELS / self._viewer.scene.camera.zoom
        places, letters = [], []
        for column, axis in enumerate(displayed):
            standard, rises = link.directions[axis]
            for end, letter in enumerate(_ENDS[standard][:: 1 if rises else -1]):
                place = box.mean(axis=0)[displayed]
                place[column] = box[end, axis] + (gap if end else -gap)
                places.append(place)
                letters.append(letter)
        low, high = Stage.stages[hash(self._viewer)].volume_pane()
        # They stay in view as the slice is zoomed, for as long as any of it is.
        is_seen = ((box[0, displayed] < high - gap) & (box[1, displayed] > low + gap)).all()
        seen = np.clip(places, low + gap, high - gap) if is_seen else places
        positions = self._layers.placement.to_scene(seen)
        sizes = np.full(4, _LETTER_PIXELS / self._layers.zoom)
        return [Texts("sides", positions, letters, sizes, solid(WHITE, 4), bold=True, halo=solid(INK, 4))]

    def _face_up(self) -> None:
        if self._link and self._link.layer.visible:
            face_up(self._viewer, self._link.directions)

    def _show_position(self) -> None:
        shown, view = self._link.current_slice() if self._link else None, self.view
        overlay = self._viewer.canvas.overlays.text
        self.position.enabled = self.from_bregma.enabled = view is not None
        overlay.visible = bool(view and self._link and self._link.layer.visible)
        for name, control in self.planes.items():
            control.native.setChecked(name == view)
        if self._link and shown and view:
            scale = self._rulers[shown[0]]
            overlay.text = f"{PLANES[view]}, {scale.text(shown[1])}"
            self.position.value = f"{scale.position(shown[1]):z.6g}"
            if self.position.label != (label := ", ".join(filter(None, (scale.name, scale.unit)))):
                self.position.label = label
            if is_allen_space(self._link.atlas):
                scale = bregma_ruler(self._link.atlas, shown[0])
                overlay.text += f"\n{scale.text(shown[1])}"
                self.from_bregma.value = f"{scale.position(shown[1]):z.4g}"
        if self._link:
            position = self._rulers[shown[0]].position(shown[1]) if shown else None
            plane: Any = view or SliceView.plane
            workspace(self._viewer).slice = SliceView(plane, position, self.colours.value)

    def _go_to(self, text: str) -> None:
        if self._link and (shown := self._link.current_slice()):
            with suppress(InputError):  # the line then goes back to the slice that is shown
                scale, position = read_position(self._link.atlas, shown[0], text.replace(",", "."))
                self._link.go_to(shown[0], scale.index(position))
            self._show_position()

    def _give_back(self, labels: tuple[str, ...]) -> None:
        """Layers may have come or gone since, and napari adds and drops axes at the front."""
        dims = self._viewer.dims
        dims.axis_labels = (*dims.axis_labels[: -len(labels)], *labels[-dims.ndim :])


# The slice as a plate of an atlas: the map's borders and names on it, and its cut on the map.

_MOST_VOXELS = 600  # along a slice; a screen shows no finer borders
_INSET = 1.6  # thousandths of the map
_NAME_PIXELS = 10
_OVERHANG = 2.0  # how much wider a name may be than its region


@dataclass(frozen=True, eq=False)
class Plate:
    """`borders` and `poles` are in the slice's voxels. The names are in order of their room, which falls."""

    link: VolumeLink
    axis: int
    borders: list[np.ndarray]
    names: list[str]
    poles: np.ndarray  # for each name, the middle of the largest circle in its region, and a point on its rim
    rims: list[np.ndarray]  # on the map, within each cell that is cut

    @classmethod
    def of(cls, link: VolumeLink, axis: int, index: int) -> Plate:
        """This reads voxels, and so runs off the GUI thread."""
        parts, shape = link.parts, link.atlas.volume.shape
        if not 0 <= index < shape[axis]:  # another layer reaches further
            return cls(link, axis, [], [], np.empty((0, 2, 2)), [])
        step = math.ceil(max(np.delete(shape, axis)) / _MOST_VOXELS)
        box = [slice(0, length, step) for length in shape]
        box[axis] = slice(index, index + 1)
        halves = label_halves_in_box(link.atlas, tuple(box)).squeeze(axis)
        shapes, nodes = node_shapes(parts, halves)
        shapes = shapely.transform(shapes, lambda points: (points[:, ::-1] - 0.5) * step)
        borders = shapely.get_parts(shapely.line_merge(shapely.union_all(shapely.boundary(shapes))))
        radii = shapely.maximum_inscribed_circle(shapes, step / 2)
        largest = {nodes[piece]: piece for piece in np.argsort(shapely.length(radii)) if nodes[piece] >= 0}
        pieces = sorted(largest.values(), key=lambda piece: -radii[piece].length)
        flat, labels = parts.layout, label_texts(parts.layout)
        cut = cut_cells(flat, parts.keys(np.unique(halves[halves >= 0])))
        # On its border, the line would seem to belong to the cells beside it as well.
        inner = shapely.buffer(np.array(node_cells(flat), object)[cut], -_INSET * map_unit(flat), quad_segs=2)
        rims = shapely.get_rings(shapely.get_parts(shapely.simplify(inner, map_unit(flat) / 5)))
        return cls(
            link,
            axis,
            [shapely.get_coordinates(line) for line in borders if not line.is_empty],
            [labels[node] for node in nodes[pieces]],
            shapely.get_coordinates(radii[pieces]).reshape(-1, 2, 2),
            [shapely.get_coordinates(rim) for rim in rims],
        )

    def marks(self, view: SceneLayers) -> list[Mark]:
        """Return the borders, and the names that have room, in the coordinates of the map's scene."""
        corner, *ends = view.placement.to_scene(self.link.on_canvas(self.axis, np.eye(3, 2, -1)))
        to_scene, pixel = ends - corner, 1 / view.zoom
        is_on_image = any(layer.visible and layer.ndim >= 3 for layer in data_layers(view.viewer, Image))
        ink, halo = (WHITE, INK) if is_on_image else (INK, WHITE)
        lines = [line @ to_scene + corner for line in self.borders]
        middles, rims = np.moveaxis(self.poles @ to_scene + corner, 1, 0)
        size, rooms = _NAME_PIXELS * pixel, 2 * _OVERHANG * np.hypot(*(rims - middles).T)
        fitting = [
            (x, y, name)
            for (x, y), name, room in zip(middles.tolist(), self.names, rooms, strict=True)
            if size * max(text_width(name), 2) < room
        ]
        names: Texts = texts("slice labels", fitting, size, ink, halo=solid(halo, len(fitting), 0.7))
        return [
            Paths("slice borders", lines, solid(ink, len(lines), 0.6), np.full(len(lines), 0.9 * pixel)),
            names.only(clear_of_earlier(text_boxes(names))),
        ]
