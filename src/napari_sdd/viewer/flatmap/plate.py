"""The slice on screen as a plate of an atlas: the map's borders and names on it, and its cut on the map."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import shapely
from napari.layers import Image

from napari_sdd.atlas.sampling import label_halves_in_box
from napari_sdd.flatmap.cells.shapes import node_cells
from napari_sdd.flatmap.draw.slices import cut_cells, node_shapes
from napari_sdd.flatmap.labels.wording import label_texts, map_unit
from napari_sdd.scene.colours import INK, WHITE, solid
from napari_sdd.scene.marks import Mark, Paths, Texts, texts
from napari_sdd.scene.text import clear_of_earlier, text_boxes, text_width
from napari_sdd.viewer.canvas.scene_layers import SceneLayers
from napari_sdd.viewer.canvas.stage import data_layers
from napari_sdd.viewer.flatmap.volume_link import VolumeLink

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
