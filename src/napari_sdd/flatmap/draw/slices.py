"""Slices of an atlas as plates, beside a map that marks the regions which they cut."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import shapely
from scipy import sparse

from napari_sdd.atlas.sampling import Ruler, slice_label_halves
from napari_sdd.feedback import Option, format_list, note, round_step, warn
from napari_sdd.flatmap.cells.shapes import joined, node_cells
from napari_sdd.flatmap.draw.map_scene import MapPicture
from napari_sdd.flatmap.labels.wording import is_circuit, label_texts, named_nodes
from napari_sdd.flatmap.model import Layout
from napari_sdd.flatmap.nodes import NodeParts
from napari_sdd.flatmap.panels import chosen_values, hidden_partners, node_tips, panel_values
from napari_sdd.scene import colours
from napari_sdd.scene.figure import LEGEND_SIZE, compose, text_size
from napari_sdd.scene.labels import Placer, label_areas
from napari_sdd.scene.legend import Entry, Section
from napari_sdd.scene.marks import (
    SMALLEST,
    Bounds,
    Mark,
    Page,
    Polygons,
    Scene,
    Texts,
    moved,
    moved_mark,
    overlaid,
    strokes,
    texts,
)
from napari_sdd.scene.text import (
    as_complex,
    as_pairs,
    box_shapes,
    boxes_at,
    half_size,
    line_boxes,
    mark_boxes,
    within_bounds,
)

# Smoothing a slice's regions.
_MOST_PIXELS = 1500  # along a slice; finer outlines could not be printed
_ROUNDS = 6
_FARTHEST = 0.45  # voxels that a corner may move, so that no region loses a voxel's centre
_TOLERANCE = 0.25  # voxels

# A plate, and its labels on leaders.
_NOT_ON_THE_MAP = "#f3f3f3"
_HEADINGS = np.exp(2j * np.pi * np.arange(24) / 24)
_LEADERS = np.array([0.6, 1.1, 1.7, 2.4, 3.2, 4.2, 5.5, 7.0])  # ems

# Slices beside their maps.
_MOST_PER_ROW = 3
_MARGIN = 0.09  # of the slice's longer side, for letters and labels on leaders
_VEIL = 0.7
_RIMS = (colours.HIGHLIGHT, "#00a6d6", "#d6009a")


@dataclass(frozen=True, eq=False)
class Slice:
    parts: NodeParts
    view: str
    index: int  # along the stored axis
    ruler: Ruler

    @property
    def title(self) -> str:
        plane = "Horizontal" if self.view == "transversal" else self.view.capitalize()
        return f"{plane}, {self.ruler.text(self.index)}"

    @cached_property
    def picture(self) -> np.ndarray:
        return slice_label_halves(self.parts.atlas, self.view, self.index)

    @cached_property
    def keys(self) -> list[str]:
        """The ids of the nodes that it cuts, shadows included."""
        return self.parts.keys(np.unique(self.picture[self.picture >= 0]))

    @cached_property
    def pieces(self) -> tuple[np.ndarray, np.ndarray]:
        """Its connected pieces, in the ruler's unit, and the node of each, or -1."""
        atlas = self.parts.atlas
        upright = atlas.orientation.upright(self.view)
        step = math.ceil(max(self.picture.shape) / _MOST_PIXELS)
        shapes, nodes = node_shapes(self.parts, self.picture[::step, ::step])
        sizes = np.array(atlas.spacing)[[upright.across, upright.down]] * step * (atlas.millimetres or 1)
        return shapely.transform(shapes, lambda points: points * sizes), nodes


def node_shapes(parts: NodeParts, halves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the connected pieces of the map's nodes in a picture of label halves, and the node of each.

    A part that is in no region of the map keeps its outline, and has the node -1.
    """
    flat, owner, count = parts.layout, parts.owner, len(parts.layout.nodes)
    is_rest = np.array([node.shadow and flat.regions.roots == [node.region] for node in flat.nodes] + [True])
    numbers = np.append(np.where(is_rest[owner], count + np.arange(len(owner)), owner), -1)
    shapes, nodes = slice_shapes(numbers[halves])
    return shapes, np.where(nodes < count, nodes, -1)


def slice_shapes(picture: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a polygon for each connected piece that is not -1, and its value. A voxel is a unit square.

    The borders between voxels form a net. Its knots are drawn towards their neighbours, and every
    polygon follows its own knots, so that no gap opens between two.
    """
    padded = np.pad(picture, 1, constant_values=-1)
    width = picture.shape[1] + 1
    rows, columns = np.nonzero(padded[1:-1, 1:] != padded[1:-1, :-1])
    down = rows * width + columns
    rows, columns = np.nonzero(padded[1:, 1:-1] != padded[:-1, 1:-1])
    across = rows * width + columns
    knots, ends = np.unique(np.r_[down, across, down + width, across + 1], return_inverse=True)
    if not len(knots):
        return np.empty(0, object), np.empty(0, int)
    ends = ends.reshape(2, -1)
    corners = np.column_stack([knots % width, knots // width]).astype(float)
    pieces = shapely.get_parts(shapely.polygonize(shapely.linestrings(corners[ends.T])))
    x, y = shapely.get_coordinates(shapely.point_on_surface(pieces)).astype(int).T
    values = picture[y, x]

    links = sparse.coo_array((np.ones(ends.size), (ends.ravel(), ends[::-1].ravel()))).tocsr()
    smooth = corners
    for _ in range(_ROUNDS):
        pulled = (smooth + links @ smooth / links.sum(axis=1)[:, None]) / 2
        smooth = np.clip(pulled, corners - _FARTHEST, corners + _FARTHEST)
    shapes = shapely.transform(
        pieces[values >= 0],
        lambda points: smooth[np.searchsorted(knots, points[:, 1] * width + points[:, 0])],
    )
    return shapely.coverage_simplify(shapes, _TOLERANCE), values[values >= 0]


@dataclass(frozen=True, eq=False)
class _Plate:
    """`pieces` are those of the slice, in the scene's units. `fills` has one for each node of the map."""

    flat: Layout
    slice: Slice
    pieces: np.ndarray
    fills: np.ndarray
    frame: Bounds
    point: float

    @property
    def nodes(self) -> np.ndarray:
        return self.slice.pieces[1]

    @cached_property
    def _rim(self) -> shapely.Geometry:
        return shapely.union_all(shapely.make_valid(self.pieces)).buffer(0).boundary

    def scene(self, per_unit: float) -> tuple[Scene, list[str]]:
        """Return the names without room too. `per_unit` is the length of the ruler's unit in the scene."""
        size = text_size(LEGEND_SIZE, (0, 0, 2 * (self.frame[2] - self.frame[0]), 0), self.point)
        fixed = (self._sides(size), *self._scale_bar(per_unit, size))
        names, left_out = self._names(size, fixed)
        return Scene((*self._regions(), *fixed, *names), self.frame), left_out

    def _regions(self) -> tuple[Mark, ...]:
        nodes, numbers = self.flat.nodes, self.nodes.tolist()
        keys = [nodes[node].id if node >= 0 else "" for node in numbers]
        of_nodes = node_tips(self.flat)
        tips = [of_nodes[node] if node >= 0 else "" for node in numbers]
        fill = np.vstack([self.fills, colours.rgba([_NOT_ON_THE_MAP])])[self.nodes]
        stroke = colours.solid(colours.INK, len(fill), np.where(self.nodes >= 0, 0.45, 0.2))
        rims = shapely.get_parts(self._rim)
        return (
            _polygons("slice", self.pieces, fill, stroke, 0.25 * self.point, keys=keys, tips=tips),
            strokes("slice outline", [*map(shapely.get_coordinates, rims)], colours.INK, 0.45 * self.point),
        )

    def _sides(self, size: float) -> Texts:
        """The letters stand close to the brain, so that they cannot be taken for the map's."""
        left, top, right, bottom = shapely.total_bounds(self.pieces) + 0.9 * size * np.array([-1, -1, 1, 1])
        x, y = (left + right) / 2, (top + bottom) / 2
        letters = self.slice.parts.atlas.orientation.upright(self.slice.view).letters
        places = (left, y), (right, y), (x, top), (x, bottom)
        items = [(*place, letter) for place, letter in zip(places, letters, strict=True)]
        return texts("slice sides", items, size, colours.FAINT_INK, bold=True)

    def _scale_bar(self, per_unit: float, size: float) -> tuple[Mark, ...]:
        left, _, right, bottom = self.frame
        length, unit = round_step((right - left) / per_unit / 14), self.slice.ruler.unit
        text = f"{length * 1000:g} µm" if unit == "mm" and length < 1 else f"{length:g} {unit or 'units'}"
        start, y = left + (right - left) / 20, bottom - 1.4 * size
        return (
            strokes("scale bar", [[(start, y), (start + length * per_unit, y)]], colours.INK, self.point),
            texts("scale", [(start, y + 0.8 * size, text)], size, anchor="start"),
        )

    def _names(self, size: float, avoid: Sequence[Mark]) -> tuple[list[Mark], list[str]]:
        """Name each node on its largest piece, or else at the end of a leader. One name serves both sides.

        Shadows come last, in grey, and only where their names fit.
        """
        flat, labels = self.flat, label_texts(self.flat)
        own = flat.settings.label_size
        sizes = [own * self.point] if own else sorted({size, SMALLEST * self.point}, reverse=True)
        order = np.argsort(shapely.area(self.pieces), kind="stable")
        largest = dict(zip(self.nodes[order].tolist(), self.pieces[order], strict=True))

        def on_pieces(name: str, wanted: np.ndarray, sizes: Sequence[float], avoid: Sequence[Mark]) -> Texts:
            nodes = [node for node in largest if node >= 0 and wanted[node] and labels[node].strip()]
            shapes, keys = [largest[node] for node in nodes], [flat.nodes[node].id for node in nodes]
            strings = [labels[node] for node in nodes]
            return label_areas(name, shapes, strings, sizes, fills=self.fills[nodes], keys=keys, avoid=avoid)

        is_rest = [len(flat.regions) > 1 and flat.regions.roots == [node.region] for node in flat.nodes]
        wanted = named_nodes(flat) & ~np.array(is_rest)  # voxels of the root belong to no region
        inside = on_pieces("slice labels", wanted, sizes, avoid)
        named = {"", *(labels[flat.index[key]] for key in inside.keys)}
        waiting = {
            node: piece
            for node, piece in reversed(largest.items())
            if node >= 0 and wanted[node] and labels[node] not in named
        }
        leaders, led = self._led(waiting, labels, sizes[-1], [*avoid, inside])
        marks = [leaders, inside, led]
        if not flat.settings.labels:
            context = on_pieces("slice context", ~flat.shown, sizes[-1:], [*avoid, *marks])
            marks.append(replace(context, colour=colours.solid(colours.FAINT_INK, len(context.strings))))
        return marks, [labels[node] for node in waiting if labels[node] not in led.strings]

    def _led(
        self, waiting: dict[int, Any], labels: Sequence[str], size: float, avoid: Sequence[Mark]
    ) -> tuple[Mark, Texts]:
        """A label on a leader stands outside the brain or on context, never on another node's region."""
        placer = Placer(mark_boxes(avoid))
        blocked = shapely.union_all(
            shapely.make_valid(self.pieces[np.append(self.flat.shown, False)[self.nodes]])
        )
        blocked = shapely.union(blocked, self._rim.buffer(self.point / 4))
        shapely.prepare(blocked)
        options: dict[str, list[tuple[float, int, complex, complex, np.ndarray]]] = {}
        for node, piece in waiting.items():
            [pole, _] = as_complex(shapely.get_coordinates(shapely.maximum_inscribed_circle(piece)))
            half, ends = size * half_size(labels[node]), (pole + size * np.outer(_LEADERS, _HEADINGS)).ravel()
            square = np.tile(_HEADINGS / np.maximum(abs(_HEADINGS.real), abs(_HEADINGS.imag)), len(_LEADERS))
            boxes = boxes_at(ends + half.real * square.real + 1j * half.imag * square.imag, 1, half)
            free = within_bounds(boxes, self.frame) & ~shapely.intersects(blocked, box_shapes(boxes))
            options.setdefault(labels[node], []).extend(
                (abs(end - pole), node, pole, end, box)
                for end, box in zip(ends[free], boxes[free], strict=True)
            )
        lines, items, keys = [], [], []
        for label, found in options.items():
            for _, node, pole, end, box in sorted(found, key=lambda option: round(option[0] / size, 3)):
                both = np.array([box, line_boxes(np.array(pole), np.array(end), 0.06 * size)])
                if len(placer.free(both)) == 2:
                    placer.block(both)
                    lines.append(as_pairs(np.array([pole, end])))
                    items.append((box[0].real, box[0].imag, label))
                    keys.append(self.flat.nodes[node].id)
                    break
        return (
            strokes("slice leaders", lines, colours.INK, 0.3 * self.point, keys=keys),
            texts("slice led labels", items, size, keys=keys),
        )


def _polygons(
    name: str, shapes: np.ndarray, fill: np.ndarray, stroke: np.ndarray, width: float, **more: Any
) -> Polygons:
    rings = [[shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(shape)] for shape in shapes]
    return Polygons(
        name, [own[0] for own in rings], fill, stroke, width, holes=[own[1:] for own in rings], **more
    )


def slices_scene(flat: Layout, slices: Sequence[Slice], page: Page) -> Scene:
    """One slice stands beside its map. Several stand in rows at one scale, each above its own map."""
    # On a sagittal map one side hides the other, but a slice shows each with its own value.
    whole = replace(flat, values=tuple(replace(values, sided=False) for values in flat.values))
    picture = MapPicture(whole, *chosen_values(flat))
    fills = picture.fills
    if flat.settings.colour_by:  # under a network the cells are paler than the colour bar
        fills = np.where(flat.shown[:, None], picture.colours, fills)
    corners = shapely.total_bounds(np.concatenate([each.pieces[0] for each in slices])).reshape(2, 2)
    extent, room = np.ptp(corners, axis=0), np.ptp(np.reshape(picture.bounds, (2, 2)), axis=0)
    extent += 2 * _MARGIN * extent.max()
    most = room.max() * np.array([1.1, 1]) if len(slices) == 1 else np.full(2, max(room[0], 1.05 * room[1]))
    scale = float((most / extent).min())
    size = extent * scale
    map_middle = (1.03 * size + room) / 2 * ((1, 0) if len(slices) == 1 else (0, 1))
    frame = (-size[0] / 2, -size[1] / 2, size[0] / 2, size[1] / 2)
    left, top = np.minimum(-size / 2, map_middle - room / 2).tolist()
    right, bottom = np.maximum(size / 2, map_middle + room / 2).tolist()
    x, y = (map_middle - np.reshape(picture.bounds, (2, 2)).mean(axis=0)).tolist()
    rim = standing_out(fills) if flat.values or flat.settings.colour_by else _RIMS[0]
    unnamed: list[str] = []

    def panel(each: Slice, point: float) -> Scene:
        shapes = shapely.transform(each.pieces[0], lambda points: (points - corners.mean(axis=0)) * scale)
        plate, left_out = _Plate(flat, each, shapes, fills, frame, point).scene(scale)
        unnamed.extend(left_out)
        return overlaid([plate, moved(_marked_map(flat, each, rim, point), (x, y))])

    cut = Entry("Regions that the slice cuts", colours.rgba([rim])[0], "line")
    legend = [*picture.legend_blocks(picture.edge_scale()), Section("Slice", [cut])]
    rows = math.ceil(len(slices) / _MOST_PER_ROW)
    scene = compose(
        [partial(panel, each) for each in slices],
        (left, top, right, bottom),
        page,
        [each.title for each in slices],
        legend if flat.settings.legend else [],
        flat.settings.columns or (4 if len(slices) == 4 else math.ceil(len(slices) / rows)),
        flat.title,
    )
    if len(slices) == 1:  # the title belongs over the slice, not between the two
        shift = (-(left + right) / 2, max(0, frame[1] - top))
        marks = (moved_mark(mark, shift) if mark.name == "title" else mark for mark in scene.marks)
        scene = replace(scene, marks=tuple(marks))
    if names := list(dict.fromkeys(unnamed)):
        lost = f"The slices have no room for {len(names):,} of their names: {format_list(names, 5)}."
        warn(lost, " A greater ", Option("width"), " shows more.")
    if len(panels := panel_values(flat)) > 1 and panels[0].panel:
        note(f"The slices show {panels[0].panel}. Choose another with ", Option("show"), ".")
    return scene


def standing_out(fills: np.ndarray, choices: Sequence[str] = _RIMS) -> str:
    """Return the first of a few strong colours that the cells are not painted in."""
    apart = np.linalg.norm(colours.rgba(choices)[:, None] - fills, axis=-1)
    return choices[int(np.minimum(np.quantile(apart, 0.05, axis=1), 0.6).argmax())]


def _is_background(flat: Layout) -> np.ndarray:
    """An atlas in colour leaves its tracts, ventricles and unassigned voxels grey. With data they count."""
    grey = np.ptp(colours.rgba(node.colour for node in flat.nodes)[:, :3], axis=1) < 0.02
    has_data = bool(flat.values or len(flat.connections) or flat.settings.labels)
    return grey & (not has_data and grey.mean() < 0.5)


def cut_cells(flat: Layout, keys: Sequence[str]) -> np.ndarray:
    """Say of each node whether its cell stands for one that a slice cuts. Context does not count."""
    cut = np.isin([node.id for node in flat.nodes], keys) & flat.shown & ~_is_background(flat)
    for cell, hidden in hidden_partners(flat).items():
        cut[cell] |= cut[hidden]
    return cut


def _marked_map(flat: Layout, each: Slice, colour: str, point: float) -> Scene:
    """Only the regions that are cut are named. The rest fade, unless their colours are data.

    In a circuit every node matters, so all keep their names and colours.
    """
    cut = cut_cells(flat, each.keys)
    nodes = zip(flat.nodes, cut & named_nodes(flat), strict=True)
    names = tuple(node.id for node, is_named in nodes if is_named and node.id in each.keys)
    values = chosen_values(flat)
    named = replace(flat, settings=replace(flat.settings, labels=names or ("none",)))
    scene = MapPicture(flat if is_circuit(flat) else named, *values).panel(point)
    cells = np.array(node_cells(flat), object)
    veil = 0 if flat.values or values[0] or is_circuit(flat) else _VEIL
    added: list[Mark] = []
    if veil and not cut.all():
        rest = shapely.get_parts(joined(cells[~cut].tolist()))
        white = colours.solid(colours.WHITE, len(rest), veil)
        added.append(_polygons("not cut", rest[~shapely.is_empty(rest)], white, white * 0, 0))
    shape = joined(cells[cut].tolist())
    # A hole that holds only context gets no rim.
    is_other = flat.shown & ~_is_background(flat) & ~cut
    others = shapely.multipoints(shapely.point_on_surface(cells[is_other & ~shapely.is_empty(cells)]))
    rims = [
        ring
        for piece in shapely.get_parts(shape)
        for number, ring in enumerate(shapely.get_rings(piece))
        if not number or shapely.Polygon(ring).intersects(others)
    ]
    rim = strokes("cut", [*map(shapely.get_coordinates, rims)], colour, (0.7 if veil else 1.0) * point)

    def faded(mark: Texts) -> Texts:
        """A halo has the colour under it. What the map has no room for, the slice names."""
        off = ~shapely.contains_xy(shape, *np.reshape(mark.positions, (-1, 2)).T)
        return replace(
            mark, remark="", halo=colours.mix(mark.halo, colours.WHITE, veil * off[: len(mark.halo)])
        )

    texts = [faded(mark) for mark in scene.marks if isinstance(mark, Texts)]
    under = [mark for mark in scene.marks if not isinstance(mark, Texts)]
    over = [mark for mark in under if mark.role in ("outline", "leaders")]
    return replace(scene, marks=(*(mark for mark in under if mark not in over), *added, *over, rim, *texts))
