"""Set labels in areas or beside points, so that none overlaps another or is too small to print."""

from __future__ import annotations

import math
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import compress, pairwise, product
from typing import Any, NamedTuple

import numpy as np
import shapely
from PIL import Image, ImageDraw

from napari_sdd.feedback import Option, format_list, warn
from napari_sdd.scene.colours import INK, WHITE, legible_on, solid
from napari_sdd.scene.marks import SMALLEST, Bounds, Mark, Page, Scene, Texts
from napari_sdd.scene.text import (
    as_complex,
    as_pairs,
    box_bounds,
    boxes_at,
    clear_of_earlier,
    disc_boxes,
    half_size,
    mark_boxes,
    mirrored,
    overlapping_pairs,
    overlaps,
    text_boxes,
    within_bounds,
    wrappings,
)

# Where a text could stand in an area, and what each way to set it costs.
_PIXELS = 1100  # along the longer side of the raster
_SMALLER, _EXTRA_LINE, _HYPHEN, _TURNED = 3.0, 0.3, 1.5, 1.1
_SPILL, _TIGHT = 5.0, 0.5  # for a text that lies wholly outside its area, and for one without a margin
# Points that stand for a box, in half-sizes: its middle, its letters, and a margin round it.
_MIDDLE = [-0.3j, -0.1 + 0.3j, 0.1 + 0.3j]
_GLYPHS = [x + y for x in (-0.93, -0.5, 0, 0.5, 0.93) for y in (-0.72j, 0.72j)]
_PROBES = np.array([*_MIDDLE, *_GLYPHS, -1.2, 1.2, -1 - 1.4j, -1 + 1.4j, 1 - 1.4j, 1 + 1.4j], np.complex64)
LETTERS = slice(len(_MIDDLE) + len(_GLYPHS))  # the probes without the margin
ENDS = slice(LETTERS.stop, LETTERS.stop + 2)  # those before and after the text
_MOST_ASKED = 5  # labels that are asked to move for one other
_MARGIN = 0.21 + 0.135j  # ems between a text's box and its capitals


class RegionRaster:
    """Which of some shapes lies at each point. The number after the last stands for none."""

    def __init__(self, shapes: Sequence[shapely.Geometry]) -> None:
        self.blank = len(shapes)
        self.areas = shapely.area(shapes)
        self.bounds = shapely.bounds(shapes)
        left, top, right, bottom = shapely.total_bounds(shapes)
        self._scale = _PIXELS / max(right - left, bottom - top)
        self._origin = complex(left, top) - (2 + 2j) / self._scale
        size = (int((right - left) * self._scale) + 5, int((bottom - top) * self._scale) + 5)
        image = Image.new("I", size, self.blank)
        pen = ImageDraw.Draw(image)
        pieces, owners = shapely.get_parts(shapes, return_index=True)
        rings, of_piece = shapely.get_rings(pieces, return_index=True)
        points = (shapely.get_coordinates(rings) - (self._origin.real, self._origin.imag)) * self._scale
        outlines = np.split(points, shapely.get_num_coordinates(rings).cumsum()[:-1])
        is_hole = np.diff(of_piece, prepend=-1) == 0
        # What lies in a hole is smaller than the hole, and so is painted after it.
        for ring in np.lexsort((~is_hole, -shapely.area(shapely.polygons(rings)).round(3))).tolist():
            pen.polygon(
                outlines[ring].ravel().tolist(), self.blank if is_hole[ring] else int(owners[of_piece[ring]])
            )
        self._owners = np.asarray(image)

    def at(self, points: np.ndarray) -> np.ndarray:
        rows, columns = self._owners.shape
        scaled = (points - self._origin) * float(self._scale)
        down = scaled.imag.astype(np.int32).clip(0, rows - 1)
        across = scaled.real.astype(np.int32).clip(0, columns - 1)
        return self._owners.take(down * columns + across)

    def under(self, boxes: np.ndarray) -> np.ndarray:
        """Return what lies under each box's probes."""
        centre, along, half = (boxes[..., [column]].astype(np.complex64) for column in range(3))
        return self.at(centre + along * half.real * _PROBES.real + 1j * along * half.imag * _PROBES.imag)


class TextLayout(NamedTuple):
    """One way to set a text."""

    text: str
    size: float
    along: complex
    cost: float


class PlacedLabel(NamedTuple):
    box: np.ndarray
    way: TextLayout

    def image(self) -> Candidates:
        """Return the one place across the midline."""
        return Candidates(mirrored(self.box[None]), np.zeros(1), np.fromiter([self.way], object))


class Candidates(NamedTuple):
    """The places where one text could stand, best first."""

    boxes: np.ndarray
    costs: np.ndarray
    ways: np.ndarray  # of TextLayout

    def where(self, chosen: np.ndarray) -> Candidates:
        return Candidates(self.boxes[chosen], self.costs[chosen], self.ways[chosen])

    def label(self, choice: int) -> PlacedLabel:
        return PlacedLabel(self.boxes[choice], self.ways[choice])

    def image(self) -> Candidates:
        """Return the same places across the midline."""
        return self._replace(boxes=mirrored(self.boxes))


def ways_to_set(text: str, sizes: Sequence[float], turns: Sequence[complex] = ()) -> list[TextLayout]:
    """Return the plainest way first: on one level line, at the first size."""
    directions = [(1 + 0j, 0.0), *((turn, _TURNED + 0.3 * abs(turn.imag)) for turn in turns)]
    ways = []
    for size, (lines, hyphens) in product(sizes, wrappings(text)):
        cost = _SMALLER * math.log(sizes[0] / size) + _EXTRA_LINE * lines.count("\n") + _HYPHEN * hyphens
        ways += [TextLayout(lines, size, along, cost + turned) for along, turned in directions]
    return ways


def long_axes(shapes: Sequence[shapely.Geometry]) -> np.ndarray:
    """Return each shape's longest direction, as text would run along it. Near upright is upright."""
    points, owners = shapely.get_coordinates(shapes, return_index=True)
    outline, same = as_complex(points), owners[1:] == owners[:-1]
    sides, owners = np.diff(outline)[same], owners[1:][same]
    doubled = sides * np.exp(1j * np.angle(sides))  # opposite sides then add up
    sums = [np.bincount(owners, part, len(shapes)) for part in (doubled.imag, doubled.real)]
    angles = np.round(np.arctan2(*sums) / 2 / math.radians(5)) * math.radians(5)
    return np.exp(1j * np.where(abs(angles) > math.radians(72), -math.pi / 2, angles))


class CandidateSearch:
    """Many texts, each in several ways, to be tried at many places at once. Arrays have a row per way."""

    def __init__(self, ways: Sequence[Sequence[TextLayout]], bold: bool = False) -> None:
        flat = [way for own in ways for way in own]
        self._count = len(ways)
        self._ways = np.fromiter(flat, object, len(flat))
        self.item = np.repeat(np.arange(len(ways)), [len(own) for own in ways])
        self.size = np.array([way.size for way in flat])[:, None]
        self.along = np.array([way.along for way in flat], complex)[:, None]
        self.half = np.array([way.size * half_size(way.text, bold) for way in flat], complex)[:, None]
        self._costs = np.array([way.cost for way in flat])[:, None]

    def boxes(self, centres: np.ndarray) -> np.ndarray:
        return boxes_at(centres, self.along, self.half)

    def ranked(self, boxes: np.ndarray, costs: np.ndarray) -> list[Candidates]:
        """Return each text's boxes in the order of their costs, without those that cost infinitely much."""
        rows, columns = np.isfinite(costs).nonzero()
        total = costs[rows, columns] + self._costs[rows, 0]
        order = np.argsort(self.item[rows] * 1e3 + total.round(4), kind="stable")
        rows, columns, total = rows[order], columns[order], total[order]
        boxes, ways = boxes[rows, columns], self._ways[rows]
        ends = self.item[rows].searchsorted(np.arange(self._count + 1)).tolist()
        return [Candidates(boxes[a:b], total[a:b], ways[a:b]) for a, b in pairwise(ends)]


def spill_costs(at_home: np.ndarray, most: float) -> np.ndarray:
    """Price boxes by which of their probes lie in their own area. At `most` this share of a text may not."""
    middle, letters, margin = np.split(~at_home, np.cumsum([len(_MIDDLE), len(_GLYPHS)]), axis=-1)
    spilt, tight = letters.sum(axis=-1) / len(_GLYPHS), margin.sum(axis=-1) / margin.shape[-1]
    return np.where(~middle.any(axis=-1) & (spilt <= most), _SPILL * spilt + _TIGHT * tight, np.inf)


def area_candidates(
    raster: RegionRaster,
    areas: Sequence[Sequence[int]],
    search: CandidateSearch,
    most_spilt: float,
    tries: int = 60,
) -> list[Candidates]:
    """Try each text all over its area, which is some of the raster's shapes. Its deep middle is best."""
    at_home = np.zeros((len(areas), raster.blank + 1), bool)
    places, nearness = np.empty((len(areas), tries), complex), np.empty((len(areas), tries))
    evenly = np.arange(8 * tries)[:, None] * (0.7548777, 0.5698403) % 1  # Roberts's R2 sequence
    for item, members in enumerate(map(list, areas)):
        at_home[item, members] = True
        low, high = raster.bounds[members, :2].min(axis=0), raster.bounds[members, 2:].max(axis=0)
        points = as_complex(low + (high - low) * evenly)
        inside = at_home[item, raster.at(points)]
        own = points[inside] if inside.any() else points[:1]
        places[item] = np.resize(np.append(own.mean(), own), tries)
        nearness[item] = abs(places[item] - own.mean()) / math.sqrt(raster.areas[members].sum() or 1)
    boxes = search.boxes(places[search.item])
    costs = spill_costs(at_home[search.item[:, None, None], raster.under(boxes)], most_spilt)
    return search.ranked(boxes, costs + nearness[search.item])


class Placer:
    """Knows the `boxes` that are on the page so far, and gives each label its best place that is free."""

    def __init__(self, fixed: np.ndarray) -> None:
        self.boxes = fixed.copy()
        self.placed: dict[int, PlacedLabel] = {}
        self._movable: dict[int, tuple[int, Candidates]] = {}  # by the number of the label's box

    def block(self, boxes: np.ndarray) -> None:
        """Take the room of one box, or of several."""
        self.boxes = np.vstack([self.boxes, boxes])

    def hits(self, boxes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the numbers of the boxes near these, and which of them each of these overlaps."""
        middle = boxes[0, 0] if len(boxes) else 0
        reach = (abs(boxes[:, 0] - middle) + abs(boxes[:, 2])).max(initial=0)
        near = np.flatnonzero(abs(self.boxes[:, 0] - middle) < reach + abs(self.boxes[:, 2]))
        return near, overlaps(boxes, self.boxes[near])

    def free(self, boxes: np.ndarray) -> np.ndarray:
        """Return the indices of the boxes that overlap nothing."""
        _, hits = self.hits(boxes)
        return np.flatnonzero(~hits.any(axis=1))

    def take(self, candidates: Candidates) -> PlacedLabel | None:
        """Block and return the first place that is free."""
        free = self.free(candidates.boxes)
        if not len(free):
            return None
        label = candidates.label(free[0])
        self.block(label.box)
        return label

    def place(self, item: int, candidates: Candidates) -> bool:
        """Give an item the first place that is free. It may later be asked to take another."""
        if label := self.take(candidates):
            self.placed[item] = label
            self._movable[len(self.boxes) - 1] = item, candidates
        return label is not None

    def place_all(self, wishes: Mapping[int, Candidates]) -> list[int]:
        """Grant at once the first choices that nobody contests, then the rest in turn. Return those left."""
        items = [item for item, candidates in wishes.items() if len(candidates.boxes)]
        firsts = np.reshape([wishes[item].boxes[0] for item in items], (-1, 3))
        granted = ~np.isin(np.arange(len(items)), overlapping_pairs(np.vstack([firsts, self.boxes])))
        for number, item in enumerate(compress(items, granted), len(self.boxes)):
            self.placed[item] = wishes[item].label(0)
            self._movable[number] = item, wishes[item]
        self.block(firsts[granted])
        return [item for item in wishes if item not in self.placed and not self.place(item, wishes[item])]

    def squeeze(self, item: int, candidates: Candidates) -> bool:
        """Take a place that only one label blocks, if that label can stand elsewhere."""
        near, hits = self.hits(candidates.boxes)
        best: dict[int, int] = {}  # for each label that is in the way, the best place that it would free
        for choice in np.flatnonzero(hits.sum(axis=1) == 1).tolist():
            number = int(near[hits[choice].argmax()])
            if number in self._movable:
                best.setdefault(number, choice)
        for number, choice in list(best.items())[:_MOST_ASKED]:
            other, its_candidates = self._movable[number]
            self.boxes[number] = candidates.boxes[choice]
            if self.place(other, its_candidates):
                self.placed[item] = candidates.label(choice)
                self._movable[number] = item, candidates
                return True
            self.boxes[number] = self.placed[other].box
        return False


def placed_texts(name: str, placed: Iterable[PlacedLabel], colour: np.ndarray, **more: Any) -> Texts:
    placed = list(placed)
    centres, along, _ = np.reshape([each.box for each in placed], (-1, 3)).astype(complex).T
    strings, sizes = [each.way.text for each in placed], np.array([each.way.size for each in placed], float)
    return Texts(name, as_pairs(centres), strings, sizes, colour, angles=np.angle(along, deg=True), **more)


def round_about(search: CandidateSearch, centres: np.ndarray, gaps: np.ndarray, ways: int = 16) -> np.ndarray:
    """Return boxes on all sides of each text's centre, at each of its gaps, clockwise from the right."""
    headings = np.exp(2j * np.pi * np.arange(ways) / ways)
    square = headings / np.maximum(abs(headings.real), abs(headings.imag))
    clear = search.half.real * square.real + 1j * search.half.imag * square.imag
    offsets = clear[:, None] + gaps[search.item, :, None] * square
    return search.boxes(centres[search.item, None] + offsets.reshape(len(clear), -1))


def label_points(
    name: str,
    centres: np.ndarray,
    radii: np.ndarray | float,
    strings: Sequence[str],
    size: float,
    *,
    keys: Sequence[str] = (),
    avoid: Iterable[Mark] = (),
    within: Bounds | None = None,
    dots: tuple[np.ndarray, np.ndarray] | None = None,
    insisting: Container[int] = (),
) -> Texts:
    """Label dots in the order given, while room lasts, clear of the text and discs to `avoid`.

    Labels also keep off `dots` (centres and radii), which by default are their own. Only the items that
    are `insisting` may cover one, if they must.
    """
    places = as_complex(np.reshape(centres, (-1, 2)))
    radii = np.broadcast_to(radii, len(places))
    discs = Placer(disc_boxes(as_complex(dots[0]), dots[1]) if dots else disc_boxes(places, radii))
    placer = Placer(mark_boxes(avoid))
    if len(places):
        search = CandidateSearch([[TextLayout(text, size, 1, 0.0)] for text in strings])
        boxes = round_about(search, places, radii[:, None] + 0.05 * size, 8)
        costs = np.where(within_bounds(boxes, within) if within else True, [0, 5, 3, 7, 1, 6, 2, 4], np.inf)
        for item, candidates in enumerate(search.ranked(boxes, np.broadcast_to(costs, boxes.shape[:2]))):
            covered = discs.hits(candidates.boxes)[1].sum(axis=1)
            allowed = covered.argsort(kind="stable") if item in insisting else covered == 0
            placer.place(item, candidates.where(allowed))
    count, keys = len(placer.placed), [keys[item] for item in placer.placed] if len(keys) else []
    return placed_texts(name, placer.placed.values(), solid(INK, count), keys=keys, halo=solid(WHITE, count))


def label_areas(
    name: str,
    shapes: Sequence[shapely.Geometry],
    strings: Sequence[str],
    sizes: Sequence[float],
    *,
    fills: np.ndarray,
    keys: Sequence[str],
    avoid: Iterable[Mark] = (),
) -> Texts:
    """Label shapes that do not overlap, at the first of the sizes that fits. The rest go without."""
    placer = Placer(mark_boxes(avoid))
    if len(shapes):
        raster = RegionRaster(shapes)
        ways = [
            ways_to_set(text, sizes, [axis]) for text, axis in zip(strings, long_axes(shapes), strict=True)
        ]
        found = area_candidates(raster, [[item] for item in range(len(shapes))], CandidateSearch(ways), 0.4)
        for item in np.argsort(-raster.areas, kind="stable").tolist():
            if not placer.place(item, found[item]):
                placer.squeeze(item, found[item])
    items = sorted(placer.placed)
    labels, under = [placer.placed[item] for item in items], fills[items]
    return placed_texts(name, labels, legible_on(under), keys=[keys[item] for item in items], halo=under)


def legible(scene: Scene, page: Page) -> Scene:
    """Enlarge text that is too small for the page, and leave out text that overlaps other text.

    Labels (texts with keys) give way to other text, and later items to earlier ones.
    """
    least = SMALLEST * page.point(scene.bounds)
    texts = [_enlarged(mark, least, scene.bounds) for mark in scene.marks if isinstance(mark, Texts)]
    texts.sort(key=lambda mark: len(mark.keys) > 0)
    if remarks := [mark.remark for mark in texts if mark.remark]:
        warn(remarks[0])  # those of other panels differ by a name or two
    strings = np.array([string for mark in texts for string in mark.strings], object)
    if not len(strings):
        return scene
    kept = np.array([not text.strip() for text in strings])
    kept[~kept] = clear_of_earlier(np.vstack([_letter_boxes(mark) for mark in texts])[~kept])
    if not kept.all():
        lost = dict.fromkeys(" ".join(text.split()) for text in strings[~kept])
        warn(
            f"At {SMALLEST:g} pt there is no room for {(~kept).sum():,} of the figure's texts: "
            f"{format_list(lost, 5)}. A greater ",
            Option("width"),
            " shows more.",
        )
    shares = np.split(kept, np.cumsum([len(mark.strings) for mark in texts])[:-1])
    changed = {
        mark.name: mark if own.all() else mark.only(own) for mark, own in zip(texts, shares, strict=True)
    }
    marks = (changed[mark.name] if isinstance(mark, Texts) else mark for mark in scene.marks)
    return replace(scene, marks=tuple(marks))


def _letter_boxes(mark: Texts) -> np.ndarray:
    centres, along, half = text_boxes(mark).T
    return boxes_at(centres, along, half - _MARGIN * mark.sizes)


def _enlarged(mark: Texts, least: float, bounds: Bounds) -> Texts:
    """Text that grows past the figure's edge is moved back in."""
    if not (mark.sizes < 0.9995 * least).any():
        return mark
    mark = replace(mark, sizes=np.maximum(mark.sizes, least))
    low, high = np.hsplit(box_bounds(_letter_boxes(mark)), 2)
    inwards = (bounds[:2] - low).clip(min=0) + (bounds[2:] - high).clip(max=0)
    return replace(mark, positions=mark.positions + inwards)
