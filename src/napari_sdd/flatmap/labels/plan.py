"""All of a map's text for one size of page, with the letters round its outline."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any

import numpy as np
import shapely

from napari_sdd.flatmap.cells.shapes import node_cells, outline_shape
from napari_sdd.flatmap.labels.divisions import AreaName, place_area_names
from napari_sdd.flatmap.labels.nodes import NodeLabels, edge_headings
from napari_sdd.flatmap.labels.wording import (
    area_name_sizes,
    dot_radii,
    group_titles,
    is_circuit,
    map_bounds,
    map_unit,
    printed_texts,
)
from napari_sdd.flatmap.model import Layout
from napari_sdd.scene.colours import FAINT_INK, solid
from napari_sdd.scene.figure import text_size
from napari_sdd.scene.labels import PlacedLabel, Placer, RegionRaster, TextLayout, placed_texts, within_bounds
from napari_sdd.scene.marks import FULL_SIDE, Page, Paths, Texts, strokes
from napari_sdd.scene.text import (
    OccupiedBoxes,
    as_complex,
    as_pairs,
    box_shapes,
    boxes_at,
    disc_boxes,
    half_size,
    line_boxes,
    text_boxes,
)

_SLIDES = np.array([0, *(sign * share for share in np.linspace(0.04, 0.47, 12) for sign in (1, -1))])

# The marks where an unfolded cortex's rim meets itself.
_OFF_THE_RIM, _WIDTH = 4.5, 1.8  # thousandths of the map
_STEPS = 25
_FROM_THE_MIDDLE = np.argsort(abs(np.arange(_STEPS) - _STEPS // 2), kind="stable")


def _orientation_mark(layout: Layout, point: float) -> Texts:
    """Where the margin is too narrow, letters at the sides slide to where the outline leaves room."""
    left, top, right, bottom = bounds = map_bounds(layout)
    size, outline = text_size(8, bounds, point), outline_shape(layout)
    middle = complex(left + right, top + bottom) / 2
    placed = []
    for word, outwards in zip(_words(layout), (-1, -1j, 1, 1j), strict=True):
        is_word = len(word) > 1
        way = TextLayout(
            word, text_size(6, bounds, point) if is_word else size, -1j if is_word and outwards.real else 1, 0
        )
        half = way.size * (half_size(word, bold=True) - (0.1 + 0.1j))
        reach = (right - left if outwards.real else bottom - top) / 2 - (
            half.real if outwards.real and not is_word else half.imag
        )
        slides = 1j * (bottom - top) * _SLIDES if outwards.real else np.zeros(1)
        boxes = boxes_at(middle + outwards * 0.9999 * reach + slides, way.along, half)
        clear = within_bounds(boxes, bounds) & ~shapely.intersects(outline, box_shapes(boxes))
        if clear.any() or outwards.real:
            placed.append(PlacedLabel(boxes[clear.argmax()], way))
    return placed_texts("orientation", placed, solid(FAINT_INK, len(placed)), bold=True)


def _words(layout: Layout) -> list[str]:
    words = list(layout.view.letters)
    if (side := layout.settings.side) != "both" and layout.view.mirrored:
        words[2 if side == "L" else 0] = "medial"
    return words


def _seam_marks(
    layout: Layout, raster: RegionRaster, point: float, taken: OccupiedBoxes
) -> tuple[Paths, Texts]:
    """Return "seams" and "seam letters", and take their room."""
    unit, bounds = map_unit(layout), map_bounds(layout)
    cuts = [line for seam in layout.seams if not seam.name for line in seam.lines]
    leaves = shapely.MultiPolygon(list(map(shapely.Polygon, cuts)))
    size, lines, letters = text_size(7, bounds, point), [], []
    for name, stretch in [(seam.name, line) for seam in layout.seams if seam.name for line in seam.lines]:
        steps = shapely.LineString(stretch).interpolate(np.linspace(0.03, 0.97, _STEPS), normalized=True)
        points = as_complex(shapely.get_coordinates(steps))
        out = 1j * np.exp(1j * np.angle(np.gradient(points)))
        # Where a leaf lies against other structures, the mark goes into the one cell whose border this is.
        claims = []
        for beside in (points + way * _OFF_THE_RIM * unit * out for way in (1, -1)):
            cells, on_leaf = raster.at(beside), shapely.contains_xy(leaves, as_pairs(beside)).mean()
            claims.append(
                ((cells == raster.blank).mean() > 0.5, np.bincount(cells).max() > 0.8 * _STEPS, -on_leaf)
            )
        out *= 1 if claims[0] >= claims[1] else -1
        lines.append(points + _OFF_THE_RIM * unit * out)
        half = size * (half_size(name, bold=True) - 0.15)
        boxes = boxes_at(lines[-1] + 0.75 * size * out, 1, half)[_FROM_THE_MIDDLE]
        under = raster.under(boxes)
        boxes = boxes[within_bounds(boxes, bounds) & (under == under[:, :1]).all(axis=1)]
        if (choice := taken.first_free(boxes)) is not None:
            letters.append(PlacedLabel(boxes[choice], TextLayout(name, size, 1, 0)))
            taken.add(boxes[choice])
    for line in lines:
        for box in line_boxes(line[:-2:2], line[2::2], _WIDTH * unit / 2):
            taken.add(box)
    grey = solid(FAINT_INK, len(letters))
    return (
        strokes("seams", list(map(as_pairs, lines)), FAINT_INK, _WIDTH * unit),
        placed_texts("seam letters", letters, grey, bold=True),
    )


@dataclass(frozen=True)
class _Keyed:
    """Lets `lru_cache` remember a result by all that it depends on, and by nothing else."""

    key: object
    make: Callable[[], Any] = field(compare=False)


_raster_of = lru_cache(maxsize=4)(lambda keyed: keyed.make())
_labels_of = lru_cache(maxsize=16)(lambda keyed: keyed.make())


class MapLettering:
    """`point` is the length of a point in the map's units. `dots` has each node's radius as drawn."""

    def __init__(
        self,
        layout: Layout,
        point: float,
        dots: np.ndarray,
        printed: bool,
        texts: list[str],
        headings: np.ndarray,
    ) -> None:
        self.layout, self.point, self.dots = layout, point, dots
        cells = tuple(node.cell for node in layout.nodes)
        self.raster: RegionRaster = _raster_of(_Keyed(cells, lambda: RegionRaster(node_cells(layout))))
        self.orientation = _orientation_mark(layout, self.point)
        # Text grows with a poster, but not as a screen is zoomed.
        self._side = min(1000 * map_unit(layout) / self.point, np.inf if printed else FULL_SIDE)
        drawn = self.dots > 0
        discs = disc_boxes(as_complex(layout.positions)[drawn], dots[drawn])
        placer = Placer(np.vstack([discs, text_boxes(self.orientation)]))
        self.nodes = NodeLabels(
            layout, texts, self.raster, self.dots, headings, self.point, self._side, placer
        )
        self.nodes.place(printed)
        self.seams = _seam_marks(layout, self.raster, self.point, placer.taken) if layout.seams else ()
        self._taken = placer.taken.boxes
        self._areas: dict[object, list[tuple[AreaName, PlacedLabel]]] = {}

    @staticmethod
    def of(
        layout: Layout, point: float | None = None, dots: np.ndarray | None = None, printed: bool = True
    ) -> MapLettering:
        """By default, for a full page and plain dots. Only in print do labels leave their cells."""
        point = float(f"{point or Page().point(map_bounds(layout)):.9g}")
        dots = dot_radii(layout) if dots is None else dots
        texts, headings = printed_texts(layout), edge_headings(layout)
        key = (
            point,
            printed,
            layout.view,
            layout.settings.side,
            layout.seams,
            bool(layout.values),
            layout.outline,
            tuple(
                (node.cell, node.x, node.y, node.radius, node.shadow, node.region, node.partner)
                for node in layout.nodes
            ),
            tuple(texts),
            tuple((key, caption.at) for key, caption in layout.captions.items()),
            layout.settings.label_size,
            is_circuit(layout) and (layout.connections.pairs.tobytes(), layout.connections.weight.tobytes()),
            dots.tobytes(),
            headings.tobytes(),
        )
        return _labels_of(_Keyed(key, partial(MapLettering, layout, point, dots, printed, texts, headings)))

    def area_names(self, layout: Layout, lines: list[np.ndarray]) -> list[tuple[AreaName, PlacedLabel]]:
        """Return the names of this layout's background regions, in the room that labels and `lines` leave."""
        groups = tuple((node.group, node.label, node.name) for node in layout.nodes)
        key = (groups, tuple(group_titles(layout).values()), b"".join(line.tobytes() for line in lines))
        found = self._areas.get(key)
        if found is None:
            sizes = [self.point * size for size in area_name_sizes(layout, self._side)]
            found = place_area_names(
                layout, self.raster, self.point, sizes, OccupiedBoxes(self._taken), lines
            )
            self._areas = {key: found}
        return found
