"""napari layers for marks: what napari can draw of them, and how it is kept up to date."""

from __future__ import annotations

import dataclasses
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from functools import cache
from typing import Any, NamedTuple

import napari
import numpy as np
from napari.layers import Layer, Points, Shapes, Surface

from napari_sdd.scene.marks import Discs, Paths, Polygons, arrows, symbol_ring
from napari_sdd.viewer.canvas.stage import SceneTransform

# Cut marks into what napari can draw: plain polygons, solid paths, or one mesh of triangles.

_MOST_DASHES = 200  # on one line


class Pieces(NamedTuple):
    outlines: list[np.ndarray]
    owners: np.ndarray  # the mark's item that each belongs to
    closed: np.ndarray
    widths: np.ndarray
    coverage: np.ndarray  # a line that was widened is made fainter

    def colours(self, mark: Polygons | Paths | Discs) -> tuple[np.ndarray, np.ndarray]:
        """Return the colours of the faces and of the edges."""
        face, edge = (mark.colour, mark.colour) if isinstance(mark, Paths) else (mark.fill, mark.stroke)
        edge = edge[self.owners]
        edge[:, 3] *= self.coverage
        return face[self.owners], edge


def mark_pieces(mark: Polygons | Paths | Discs, hairline: float) -> Pieces:
    rows = [
        (outline, owner, closed, width)
        for outline, owner, closed, width in _outlines(mark)
        if len(outline) >= (3 if closed else 2)
    ]
    widths = np.array([row[3] for row in rows], float)
    drawn = np.where(widths > 0, np.maximum(widths, hairline), 0.0)
    return Pieces(
        [row[0] for row in rows],
        np.array([row[1] for row in rows], int),
        np.array([row[2] for row in rows], bool),
        drawn,
        _coverage(widths, drawn),
    )


def _coverage(widths: np.ndarray, drawn: np.ndarray) -> np.ndarray:
    return np.sqrt(np.minimum(1, widths / np.where(drawn > 0, drawn, 1)))


def _outlines(mark: Polygons | Paths | Discs) -> Iterator[tuple[np.ndarray, int, bool, float]]:
    if isinstance(mark, Polygons):
        for item in range(len(mark.rings)):
            yield _bridged(*mark.boundary(item)), item, True, mark.stroke_width
    elif isinstance(mark, Discs):
        for item, (centre, radius) in enumerate(zip(mark.centres, mark.radii, strict=True)):
            if radius > 0:
                ring = symbol_ring(mark.symbols[item] if mark.symbols else "disc")
                yield centre + radius * ring, item, True, mark.stroke_width
    else:
        shafts, heads = arrows(mark)
        for item, shaft in enumerate(shafts):
            if not (shaft != shaft[:1]).any():
                continue
            for line in _dashes(shaft, mark.dash):
                yield line, item, False, mark.width[item]
            if heads:
                yield heads[item], item, True, 0.0


def _bridged(ring: np.ndarray, *holes: np.ndarray) -> np.ndarray:
    """napari drops an edge that is walked both ways, so each hole is reached and left by one."""
    if not holes:
        return ring
    return np.vstack([ring, ring[:1], *(part for hole in holes for part in (hole, hole[:1], ring[:1]))])


def _dashes(line: np.ndarray, dash: float) -> list[np.ndarray]:
    if not dash or len(line) < 2:
        return [line]
    along = np.concatenate([[0.0], np.hypot(*np.diff(line, axis=0).T).cumsum()])
    dash = max(dash, along[-1] / (2 * _MOST_DASHES))
    starts = np.arange(0, along[-1], 2 * dash)
    ends = np.column_stack([starts, np.minimum(starts + dash, along[-1])])
    return list(np.stack([np.interp(ends, along, axis) for axis in line.T], axis=-1))


def mesh(pieces: Sequence[Pieces]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the vertices and triangles of lines and arrowheads, and the piece of each vertex."""
    outlines = [outline for each in pieces for outline in each.outlines]
    if not outlines:
        return np.empty((0, 2)), np.empty((0, 3), int), np.empty(0, int)
    corners = np.concatenate(outlines)
    piece = np.repeat(np.arange(len(outlines)), list(map(len, outlines)))
    is_head = np.concatenate([each.closed for each in pieces])[piece]
    joined = piece[1:] == piece[:-1]
    runs = _unit(np.diff(corners, axis=0)) * joined[:, None]
    before, after = np.vstack([(0, 0), runs]), np.vstack([runs, (0, 0)])
    forward = _unit(before + after)
    # A corner is mitred, up to twice the line's width.
    cosine = np.maximum((forward * before).sum(axis=1), (forward * after).sum(axis=1)).clip(min=0.5)
    reach = np.concatenate([each.widths for each in pieces])[piece] / (2 * cosine)
    across = forward[:, ::-1] * (-1, 1) * reach[:, None]
    vertices = np.stack([corners + across, corners - across], axis=1).reshape(-1, 2)
    strips = 2 * np.flatnonzero(joined & ~is_head[1:])[:, None, None] + np.array([(0, 1, 2), (1, 2, 3)])
    # A head is convex, so it is a fan about its first corner.
    first = piece.searchsorted(piece)
    rim = np.flatnonzero(joined & is_head[1:] & (first[:-1] != np.arange(len(joined))))
    faces = np.vstack([strips.reshape(-1, 3), 2 * np.column_stack([first[rim], rim, rim + 1])])
    return vertices, faces[faces[:, 0].argsort(kind="stable")], np.repeat(piece, 2)


def _unit(vectors: np.ndarray) -> np.ndarray:
    lengths = np.hypot(*vectors.T)[:, None]
    return vectors / np.where(lengths > 0, lengths, 1)


# One napari layer for a few marks. It is recoloured when their geometry is unchanged, else refilled.

Drawn = Polygons | Paths | Discs

MOST_PATHS = 500  # as Shapes; more would take over a tenth of a second to replace
_NO_MESH = np.zeros((3, 2)), np.array([[0, 1, 2]])
# Unlike other layers, a 2D surface of napari 0.9 ignores the order in which its axes are displayed.
_SURFACES_IGNORE_ORDER = napari.__version__.startswith("0.9.")
_compiling = threading.Lock()
_LOOKS = {"name", "role", "panel", "fill", "stroke", "colour", "keys", "tips", "ends"}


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
        # The canvas has the shapes already, and needs only their new place.
        with self.layer.events.set_data.blocker():
            transform(self.layer, placement.transform())

    def clip(self, corners: np.ndarray) -> None:
        """Show only what lies between two positions on the canvas."""
        planes = self.layer.experimental_clipping_planes
        for number, normal in enumerate([(0, 1, 0), (0, 0, 1), (0, -1, 0), (0, 0, -1)]):
            position = (0, *np.sort(corners, axis=0)[number // 2].tolist())
            if number == len(planes):
                planes.add_plane(position=position, normal=normal)
            planes[number].position = position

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

    def place(self, placement: SceneTransform) -> None:
        transform(self.layer, placement.transform())  # points are sent anew, with their sizes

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


def compile_shapes() -> None:
    """Have napari compile what its first Shapes layer needs. In the GUI thread that would take seconds."""
    with _compiling:  # napari takes its code for compiled as soon as some thread has begun
        _first_shapes()


@cache
def _first_shapes() -> None:
    Shapes(ndim=2).add([symbol_ring("star")] * 2, shape_type=["polygon", "path"])


def layer_kind(marks: Sequence[Drawn]) -> type[ShapesLayer | MeshLayer | PointsLayer]:
    if marks and all(isinstance(mark, Discs) for mark in marks):
        return PointsLayer
    lines = [len(mark.lines) for mark in marks if isinstance(mark, Paths)]
    return MeshLayer if len(lines) == len(marks) and sum(lines) > MOST_PATHS else ShapesLayer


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
