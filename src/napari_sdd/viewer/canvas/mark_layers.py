"""One napari layer for a few marks. It is recoloured when their geometry is unchanged, else refilled."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import Any

import napari
import numpy as np
from napari.layers import Layer, Points, Shapes, Surface

from napari_sdd.scene.model import Discs, Paths, Polygons
from napari_sdd.viewer.canvas.pieces import Pieces, mark_pieces, mesh
from napari_sdd.viewer.canvas.stage import SceneTransform

Drawn = Polygons | Paths | Discs

MOST_PATHS = 500  # as Shapes; more would take over a tenth of a second to replace
HIGHLIGHT = "highlight"  # lines of this name change at every click, and a mesh is the quickest to replace
_NO_MESH = np.zeros((3, 2)), np.array([[0, 1, 2]])
# Unlike other layers, a 2D surface of napari 0.9 ignores the order in which its axes are displayed.
_SURFACES_IGNORE_ORDER = napari.__version__.startswith("0.9.")
_LOOKS = {"name", "role", "fill", "stroke", "colour", "keys", "tips", "ends"}


class MarkLayer:
    """`hairline` is the thinnest line that shows: napari does not smooth lines, so thinner ones break up."""

    layer: Any

    def __init__(self) -> None:
        self._marks: Sequence[Any] = ()
        self._hairline = 0.0
        self._count = 0

    def can_take(self, marks: Sequence[Drawn], hairline: float, ndisplay: int) -> bool:
        return not marks or layer_kind(marks) is type(self)

    def holds(self, marks: Sequence[Drawn], hairline: float) -> bool:
        """Say whether the layer already has the geometry of these marks."""
        return (
            self._needed(marks, hairline) == self._hairline
            and self._length() == self._count  # the user may have deleted some
            and len(self._marks) == len(marks)
            and all(map(_same_geometry, self._marks, marks))
        )

    def draw(self, marks: Sequence[Drawn], hairline: float) -> None:
        before, in_place = self._marks, self.holds(marks, hairline)
        self._marks = marks
        if in_place and not (
            self._count and any(old is not new for old, new in zip(before, marks, strict=True))
        ):
            return
        # Each attribute that is set would send the whole layer to the canvas again, and new data would
        # make napari work out the sliders' range.
        with self.layer.events.set_data.blocker(), self.layer.events.data.blocker():
            if in_place:
                self._recolour()
            else:
                self._hairline = self._needed(marks, hairline)
                self._refill()
                self._count = self._length()
        self.layer.events.set_data()

    def place(self, placement: SceneTransform) -> None:
        transform(self.layer, placement.transform())

    def _length(self) -> int:
        return len(self.layer.data)

    def _needed(self, marks: Sequence[Drawn], hairline: float) -> float:
        widths = [mark.width if isinstance(mark, Paths) else [mark.stroke_width or np.inf] for mark in marks]
        return hairline if hairline > np.concatenate([[np.inf], *widths]).min() else 0.0

    def _refill(self) -> None:
        raise NotImplementedError

    def _recolour(self) -> None:
        raise NotImplementedError


class ShapesLayer(MarkLayer):
    def __init__(self, **options: Any) -> None:
        super().__init__()
        self.layer = Shapes(ndim=2, **options)
        self._pieces: list[Pieces] = []
        # The thumbnail takes longer than all else, and napari would remake it at each step of a slider.
        self._no_thumbnail = ExitStack()
        self._has_thumbnail = False

    def can_take(self, marks: Sequence[Drawn], hairline: float, ndisplay: int) -> bool:
        # napari fails to add shapes to a 2D layer that is being shown in 3D.
        return super().can_take(marks, hairline, ndisplay) and (ndisplay == 2 or self.holds(marks, hairline))

    def _refill(self) -> None:
        self._pieces = [mark_pieces(mark, self._hairline) for mark in self._marks]
        outlines = [outline[:, ::-1] for pieces in self._pieces for outline in pieces.outlines]
        thumbnail = self.layer.thumbnail
        with self.layer.block_thumbnail_update():
            self.layer.selected_data = set()
            self.layer.data = []
            if outlines:
                face, edge = _colours(self._pieces, self._marks)
                closed = np.concatenate([pieces.closed for pieces in self._pieces])
                self.layer.add(
                    outlines,
                    shape_type=["polygon" if is_closed else "path" for is_closed in closed],
                    edge_width=np.concatenate([pieces.widths for pieces in self._pieces]).tolist(),
                    face_color=face,
                    edge_color=edge,
                    z_index=list(range(len(outlines))),
                )
        if self._has_thumbnail:
            self.layer.thumbnail = thumbnail
        elif outlines:
            self._has_thumbnail = True
            self.layer.refresh(data_displayed=False, highlight=False, extent=False)
            self._no_thumbnail.enter_context(self.layer.block_thumbnail_update())

    def _recolour(self) -> None:
        for name, colours in zip(
            ("face_color", "edge_color"), _colours(self._pieces, self._marks), strict=True
        ):
            if not np.allclose(getattr(self.layer, name), colours, atol=1e-4):
                with self.layer.events.blocker_all():
                    setattr(self.layer, name, colours)


class MeshLayer(MarkLayer):
    """Many lines as one surface.

    A Vectors layer would give all one width and no heads, and takes longer to remake its thumbnail, at each
    step of a slider, than all the rest of a redraw.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__()
        self.layer = Surface(_NO_MESH, shading="none", **options)
        self._swapped = False

    def place(self, placement: SceneTransform) -> None:
        if _SURFACES_IGNORE_ORDER and placement.swapped != self._swapped:
            self._swapped = placement.swapped
            self.layer.data = self.layer.vertices[:, ::-1], self.layer.faces
        super().place(placement)

    def can_take(self, marks: Sequence[Drawn], hairline: float, ndisplay: int) -> bool:
        # Even a few: swapping layers is too slow to happen to and fro as a threshold moves.
        return all(isinstance(mark, Paths) for mark in marks)

    def _length(self) -> int:
        return len(self.layer.faces) if self.layer.vertex_colors is not None else 0

    def _refill(self) -> None:
        self._pieces = [mark_pieces(mark, self._hairline) for mark in self._marks]
        vertices, faces, self._piece_of = mesh(self._pieces)
        self.layer.vertex_colors = None
        self.layer.data = (
            (vertices if self._swapped else vertices[:, ::-1], faces) if len(faces) else _NO_MESH
        )
        if len(faces):
            self._recolour()

    def _recolour(self) -> None:
        face, edge = _colours(self._pieces, self._marks)
        is_head = np.concatenate([pieces.closed for pieces in self._pieces])
        self.layer.vertex_colors = np.where(is_head[:, None], face, edge).astype(np.float32)[self._piece_of]


class PointsLayer(MarkLayer):
    def __init__(self, **options: Any) -> None:
        super().__init__()
        self.layer = Points(ndim=2, border_width=0, border_width_is_relative=False, **options)

    def describe(self, features: Mapping[str, Any] | None) -> None:
        """Set the layer's features; by default, the discs' keys."""
        keys = [key for mark in self._marks for key in (mark.keys or [""] * len(mark.radii))]
        self.layer.features = {"key": keys} if features is None else features

    def _needed(self, marks: Sequence[Drawn], hairline: float) -> float:
        return 0.0  # points are smoothed

    def _refill(self) -> None:
        marks, layer = self._marks, self.layer
        layer.selected_data = set()
        layer.data = np.concatenate([np.empty((0, 2)), *(mark.centres for mark in marks)])[:, ::-1]
        if len(layer.data):
            layer.size = np.concatenate([2 * mark.radii for mark in marks])
            layer.border_width = np.concatenate([np.full(len(m.radii), m.stroke_width) for m in marks])
            symbols = [symbol for mark in marks for symbol in (mark.symbols or ["disc"] * len(mark.radii))]
            if symbols != [symbol.value for symbol in layer.symbol]:
                layer.symbol = symbols
            self._recolour()
            layer.refresh(data_displayed=False, highlight=False)  # the thumbnail

    def _recolour(self) -> None:
        # In place, because each setter redraws the layer twice.
        self.layer.face_color[:] = np.concatenate([mark.fill for mark in self._marks])
        self.layer.border_color[:] = np.concatenate([mark.stroke for mark in self._marks])


def _colours(pieces: Sequence[Pieces], marks: Sequence[Drawn]) -> tuple[np.ndarray, np.ndarray]:
    pairs = [each.colours(mark) for each, mark in zip(pieces, marks, strict=True)]
    return np.concatenate([face for face, _ in pairs]), np.concatenate([edge for _, edge in pairs])


def layer_kind(marks: Sequence[Drawn]) -> type[ShapesLayer | MeshLayer | PointsLayer]:
    if marks and all(isinstance(mark, Discs) for mark in marks):
        return PointsLayer
    lines = [len(mark.lines) for mark in marks if isinstance(mark, Paths)]
    is_busy = sum(lines) > MOST_PATHS or any(mark.name == HIGHLIGHT for mark in marks)
    return MeshLayer if len(lines) == len(marks) and is_busy else ShapesLayer


def transform(layer: Layer, attributes: Mapping[str, Any]) -> None:
    """Set what has changed of a layer's scale, affine and units. Each change redraws the layer."""
    if not np.array_equal(layer.scale, attributes["scale"]):
        layer.scale = attributes["scale"]
    if not np.allclose(layer.affine.affine_matrix, attributes["affine"], rtol=1e-9, atol=0):
        layer.affine = attributes["affine"]
    layer.units = attributes["units"]


def _same_geometry(first: Drawn, second: Drawn) -> bool:
    names = (field.name for field in dataclasses.fields(first) if field.name not in _LOOKS)
    return type(first) is type(second) and all(_same(getattr(first, n), getattr(second, n)) for n in names)


def _same(first: Any, second: Any) -> bool:
    if first is not second and isinstance(first, list | tuple):
        return len(first) == len(second) and all(map(_same, first, second))
    return first is second or np.array_equal(first, second)
