"""Values on a map as colours, marks and dots, with their legend."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import compress
from typing import NamedTuple

import numpy as np
import scipy
import shapely

from napari_sdd.data.headings import words
from napari_sdd.data.network import natural_order
from napari_sdd.feedback import InputError, Option, format_list
from napari_sdd.flatmap.cells.shapes import node_cells
from napari_sdd.flatmap.draw.background import sides_share_cells
from napari_sdd.flatmap.labels.wording import map_bounds, usual_dot
from napari_sdd.flatmap.model import Layout, NodeValues, SharedValues, pool_of, sharing
from napari_sdd.flatmap.panels import CATEGORIES, panel_values, require_numbers, sides_differ
from napari_sdd.flatmap.settings import PaintSettings
from napari_sdd.scene import colours
from napari_sdd.scene.figure import text_size
from napari_sdd.scene.legend import Block, Entry, Section
from napari_sdd.scene.marks import Bounds, Discs, Mark, Symbol, Texts, strokes, texts
from napari_sdd.scene.scales import ColourScale
from napari_sdd.scene.text import box_shapes, mark_boxes, number_text, shortened

_HATCHING = "#b3b7bd"
_GAP, _HAIR, _STAR, _TITLE = 2.8, 0.25, 1.7, 8.0  # points
_SYMBOLS: dict[bool | None, Symbol] = {True: "star", None: "disc"}
_TRIES = np.linspace(0, 1, 15)
# The kinds of measure that a heading can name, each as its words. The first that fits counts.
_KINDS = (
    r"^[pq]|[pq](val|value)s?|p(obs|adj|corr)|fdr|fwe",
    r"densit(y|ies)|per|/",
    r"%|percent(age)?|pct|fraction|proportion|share|load",
    r"thick(ness|avg)?",
    r"vol(umes?)?|n?voxels?",
    r"(surf)?areas?|pixels?",
    r"lengths?",
    r"intensity",
    r"counts?|^n|num(ber)?|#|cells|neurons|objects",
    r"^t$|tstat|t (stat|value|score)",
    r"^z$|zstat|zscore|z (stat|value|score)",
    r"^d|cohens?",
)
_UNITS = {"nm", "um", "µm", "μm", "mm", "cm", "ml", "px", "ms", "hz", "mv", "log"}
_LEAST_DOT = 0.45  # the least value's radius, over the greatest's
_FILLED = 0.92  # of the distance between the two discs that come closest
_UNDER_EDGES = 0.4  # how much paler the cells are under a network
_NO_VALUE, _FAILED = "#e9e9e9", "#cfcfcf"
_LARGEST = 0.62  # of a usual node's room, which leaves some for its label


def _corner_titles(titles: Sequence[str], bounds: Bounds, point: float) -> list[Texts]:
    """The first stands at the top left, and a second at the top right."""
    left, top, right, _ = bounds
    size, marks = text_size(_TITLE, bounds, point), []
    corners = ("left title", left + size / 2, "start"), ("right title", right - size / 2, "end")
    for title, (name, x, anchor) in zip(titles, corners, strict=False):
        if line := shortened(title, (right - left) / size / 2.3, bold=True):
            marks.append(texts(name, [(x, top + size, line)], size, anchor=anchor, bold=True, role="title"))
    return marks


@lru_cache(maxsize=8)
def _hatching(cells: tuple[shapely.Geometry, ...], gap: float) -> list[np.ndarray]:
    if not cells:
        return []
    area = shapely.union_all(shapely.buffer(np.array(cells, object), gap / 20, quad_segs=1))
    left, top, right, bottom = area.bounds
    step = 2**0.5 * gap
    sums = (step * np.arange((left + top) // step, (right + bottom) / step + 1)).tolist()
    lines = shapely.multilinestrings([[(at - top, top), (at - bottom, bottom)] for at in sums])
    parts = shapely.get_parts(area.intersection(lines))
    return [shapely.get_coordinates(part) for part in parts[shapely.length(parts) > 0]]


def _stars(
    cells: Mapping[str, shapely.Geometry],
    passes: Sequence[bool | None],
    fills: np.ndarray,
    avoid: Sequence[Mark],
    point: float,
) -> Discs:
    """Put a star near the middle of each cell, clear of labels and dots, or a ring if it was not tested.

    An outline would not do: a cell among outlined ones looks outlined too.
    """
    sizes = [
        size for mark in avoid if isinstance(mark, Texts) and mark.role == "labels" for size in mark.sizes
    ]
    radius = max(_STAR * point, 0.4 * float(np.median(sizes or [0])))
    places = _star_places(tuple(cells.values()), mark_boxes(avoid).tobytes(), radius)
    colour = colours.legible_on(fills)
    is_star = np.array(passes, bool)
    fill, symbols = colour.copy(), [_SYMBOLS[each] for each in passes]
    fill[~is_star, 3] = 0
    radii = radius * np.where(is_star, 0.9, 0.55)
    return Discs("marked", places, radii, fill, colour, 0.3 * point, symbols, list(cells))


@lru_cache(maxsize=8)
def _star_places(cells: tuple[shapely.Geometry, ...], boxes: bytes, radius: float) -> np.ndarray:
    taken = shapely.STRtree(box_shapes(np.frombuffer(boxes, complex).reshape(-1, 3)))
    places = []
    for cell in cells:
        left, top, right, bottom = cell.bounds
        x, y = np.reshape(np.meshgrid(left + _TRIES * (right - left), top + _TRIES * (bottom - top)), (2, -1))
        pole = shapely.get_coordinates(shapely.maximum_inscribed_circle(cell, radius / 2))[0]
        inside = shapely.contains_xy(cell, x, y)
        tried = np.vstack([pole, np.column_stack([x, y])[inside]])
        points = shapely.points(tried)
        near = shapely.geometrycollections(taken.geometries[taken.query(cell, "dwithin", 2 * radius)])
        room = np.fmin(
            shapely.distance(cell.boundary, points) / 1.2, shapely.distance(near, points) + 0.1 * radius
        )
        away = np.hypot(*(tried - pole + (0, 2 * radius)).T)
        places.append(tried[np.lexsort((away, -np.minimum(room, 1.2 * radius)))[0]])
    return np.reshape(places, (-1, 2))


def value_marks(layout: Layout, fills: np.ndarray, point: float, avoid: Sequence[Mark]) -> tuple[Mark, ...]:
    """Return "missing", "marked", whose stars `avoid` labels and dots, and titles. `point` is 1 pt."""
    if not layout.values:
        return ()
    values, nodes, cells = panel_values(layout)[0], layout.nodes, node_cells(layout)
    missing = tuple(cell for cell in compress(cells, _is_blank(values)) if not cell.is_empty)
    passes = () if values.masks else values.passes
    marked = {n: each for n, each in enumerate(passes) if each is not False and nodes[n].cell}
    shapes = {nodes[number].id: cells[number] for number in marked}
    return (
        strokes("missing", _hatching(missing, _GAP * point), _HATCHING, _HAIR * point),
        _stars(shapes, list(marked.values()), fills[list(marked)], avoid, point),
        *_corner_titles(values.corners, map_bounds(layout), point),
    )


class ValueColours(NamedTuple):
    """A table of values fills the cells, and `colour_by` then colours only the dots."""

    values: NodeValues
    colours: np.ndarray  # for each node
    dots: np.ndarray  # likewise
    blocks: list[Block]


def is_graded(layout: Layout, painted: ValueColours | None) -> bool:
    """Say whether numbers colour the nodes, and so take the settings of the colour scale."""
    return bool(painted and not painted.values.is_categorical and layout.settings.colours != CATEGORIES)


def value_colours(layout: Layout, colour_by: NodeValues | None = None) -> ValueColours | None:
    """Paint the map's first panel of values, and what its nodes are coloured by."""
    dots, of_dots = colours.solid(colours.WHITE, len(layout.nodes)), list[Block]()
    if colour_by:
        dots, of_dots = _dot_colours(layout, colour_by)
    if not layout.values:
        return ValueColours(colour_by, dots, dots, of_dots) if colour_by else None
    values = panel_values(layout)[0]
    pool = pool_of(values)
    if layout.settings.colours == CATEGORIES and values.merged in ("sum", "mean"):
        raise InputError(
            f"The map holds the {values.merged} of {values.title} over merged regions, which is no class. "
            "Paint its table again, together with ",
            Option("colours", CATEGORIES),
            ".",
        )
    fills, blocks = _cell_colours(layout, values)
    key, outcomes = [], {outcome for each in pool for outcome in each.passes}
    if outcomes and values.masks:
        fills[[outcome is False for outcome in values.passes]] = colours.rgba([_FAILED])
        key.append(Entry(f"Fails {values.test}", colours.rgba([_FAILED])[0]))
    elif outcomes:
        colour = colours.rgba([colours.INK])[0]
        key.append(Entry(values.test if True in outcomes else f"{values.test}: no region", colour, "star"))
        if None in outcomes:
            key.append(Entry("Not tested", colours.rgba([colours.WHITE])[0], "disc"))
    fills[_is_blank(values)] = colours.rgba([_NO_VALUE])
    has_cell = np.array([bool(node.cell) for node in layout.nodes])
    if any((has_cell & _is_blank(each)).any() for each in pool):
        text = "No value or no test" if values.masks and None in outcomes else "No value"
        key.append(Entry(text, colours.rgba([_NO_VALUE])[0], "hatched"))
    if parents := dict.fromkeys(name for each in pool for name in each.parents if name):
        text = f"Cells within {format_list(parents, 3)} show their parent's value"
        key.append(Entry(text, colours.rgba([colours.CLEAR])[0], "none"))
    return ValueColours(values, fills, dots, [*blocks, Section("", key), *of_dots])


def _cell_colours(layout: Layout, values: SharedValues) -> tuple[np.ndarray, list[Block]]:
    """Colour a panel on the scale of all that are in its unit. The halves of a split may have one each."""
    settings = layout.settings
    pools = _by_unit(values.pool, settings.colours == CATEGORIES)

    def coloured(like: NodeValues) -> tuple[np.ndarray, Block]:
        pool = next((own for own in pools if _measure(like) in map(_measure, own)), values.pool)
        names = dict.fromkeys(map(_measure, pool))
        title = ", ".join(names) if len(names) < 3 or len(pools) > 1 else ""
        if how := ", ".join(_summaries(pool)):
            title = f"{title} ({how})".strip()
        return _coloured(layout, sharing(values, pool), settings, settings.bar_title or title, fills=True)

    if len(values.corners) < 2 or len(pools) < 2:
        fills, bar = coloured(values)
        return fills, [bar]
    (left, left_bar), (right, right_bar) = map(coloured, values.pool)
    return np.where([[node.side == "R"] for node in layout.nodes], right, left), [left_bar, right_bar]


def _summaries(pool: Sequence[NodeValues]) -> Iterator[str]:
    """Say over what the numbers are sums or means. The title of a group's panel has its size."""
    if rules := dict.fromkeys(str(each.merged) for each in pool if each.merged in ("sum", "mean")):
        yield f"{' or '.join(rules)} over regions"
    if max(counts := {each.subjects for each in pool if not each.is_categorical}, default=1) > 1:
        yield "mean over subjects" if len(counts) > 1 else f"mean of {max(counts):,} subjects"


def _measure(values: NodeValues) -> str:
    return values.quantity or values.title


def _by_unit(pool: Sequence[NodeValues], as_classes: bool) -> list[list[NodeValues]]:
    """Sort panels into those that can share a scale.

    Headings that name a kind of measure decide by that and by their units. Those that name none, such as
    "control" and "drug", go together while their greatest numbers are within a factor of ten.
    """
    if as_classes or len(set(map(_measure, pool))) == 1:
        return [list(pool)]
    greatest: dict[str, float] = {}
    for each in (each for each in pool if not each.is_categorical):
        greatest[_measure(each)] = np.nanmax(abs(each.numbers), initial=greatest.get(_measure(each), 0))
    keys: dict[str, object] = {}
    below: dict[object, str] = {}  # for each unit, the measure with the next smaller numbers
    for name in sorted(greatest, key=greatest.__getitem__):
        said = words(name)
        kind = next((kind for kind in _KINDS if re.search(rf"(^| )({kind})( |$)", " ".join(said))), None)
        unit = kind, frozenset(_UNITS.intersection(said))
        other = below.get(unit)
        keys[name] = (
            keys[other] if other and (kind or not 0 < 10 * greatest[other] < greatest[name]) else name
        )
        below[unit] = name
    of_panels = [keys.get(_measure(each)) for each in pool]  # None for classes
    return [list(compress(pool, [key == own for own in of_panels])) for key in dict.fromkeys(of_panels)]


def _is_blank(values: NodeValues) -> np.ndarray:
    """A mask cannot show a value that was not tested, nor say that it failed."""
    blank = np.array([value is None for value in values.values])
    return blank | [each is None for each in values.passes] if values.masks and values.passes else blank


def _dot_colours(layout: Layout, values: NodeValues) -> tuple[np.ndarray, list[Block]]:
    """Return a colour for each node's dot, and the legend."""
    settings = PaintSettings() if layout.values else layout.settings
    title = settings.bar_title or values.title
    if not layout.values and sides_differ(layout, values):
        title += " (cells show the left side)"
    colour, block = _coloured(layout, values, settings, title)
    gaps = any(value is None for each in pool_of(values) for value in np.array(each.values)[layout.shown])
    missing = [Entry("No value", colours.rgba([colours.MISSING])[0], "disc")] if gaps else []
    if isinstance(block, Section):
        return colour, [Section(block.title, [*block.entries, *missing])]
    return colour, [block, Section("", missing)]


def _coloured(
    layout: Layout, values: NodeValues, settings: PaintSettings, title: str, fills: bool = False
) -> tuple[np.ndarray, Block]:
    """Shadows have no say in the scale."""
    greyscale, pool = layout.settings.style == "greyscale", pool_of(values)
    if values.is_categorical or settings.colours == CATEGORIES:
        names = {text for each in pool for text in compress(each.texts, layout.shown) if text}
        palette = _class_colours(names, greyscale)
        texts, grey = np.where(layout.shown, values.texts, ""), colours.rgba([colours.MISSING])[0]
        entries = [Entry(name, colour, "disc") for name, colour in palette.items()]
        return np.array([palette.get(text, grey) for text in texts]), Section(title, entries)
    numbers = np.where(layout.shown, values.numbers, np.nan)
    known = np.concatenate([each.numbers[layout.shown] for each in pool])
    if not len(known := known[~np.isnan(known)]):
        return colours.solid(colours.MISSING, len(numbers)), Section(title, [])
    scale = fitted_scale(known, settings, greyscale=greyscale, fills=fills)
    if fills and len(layout.connections) and layout.settings.muted and not settings.colours:
        paler = colours.mix(colours.rgba(scale.stops), colours.WHITE, _UNDER_EDGES)
        scale = replace(scale, stops=tuple(colours.to_hex(paler)))
    if scale.low == scale.high:
        entry = Entry(number_text(scale.low), scale.colours(known[:1])[0], "disc")
        return scale.colours(numbers), Section(title, [entry])
    return scale.colours(numbers), scale.bar(title)


def scale_settings(layout: Layout) -> list[str]:
    """Return the names of those settings of a scale for numbers that are set."""
    chosen = layout.settings.chosen()
    return [
        name for name in ("colours", "limits", "centre", "log") if chosen.get(name, CATEGORIES) != CATEGORIES
    ]


def fitted_scale(numbers: np.ndarray, settings: PaintSettings, **look: bool) -> ColourScale:
    named = None if settings.colours == CATEGORIES else settings.colours
    limits = settings.ends if settings.limits else None
    return ColourScale.fitted(numbers, named, limits, settings.centre, settings.log, **look)


def _class_colours(names: Collection[str], greyscale: bool) -> dict[str, np.ndarray]:
    names = sorted(names, key=lambda name: (natural_order(name.lower()), name))
    greys = colours.ramp(np.linspace(0.3, 1, len(names)), colours.GREYS)
    return dict(zip(names, greys if greyscale else colours.categorical(len(names)), strict=True))


def sized_dots(layout: Layout, values: NodeValues) -> tuple[np.ndarray, Section]:
    """Return radii whose areas rise linearly with the values, as large as fits, and the legend."""
    require_numbers(values)
    room = layout.radii
    largest = _LARGEST * float(np.median(room[layout.shown]))
    numbers = np.where(room > 0, values.numbers, np.nan)
    pool = np.where(room > 0, [each.numbers for each in pool_of(values)], np.nan)
    known = pool[~np.isnan(pool)]
    if not len(known):
        return room * min(1.0, largest / (room.max() or 1)), Section(values.title, [])
    low, high = known.min(), known.max()

    def relative(at: np.ndarray) -> np.ndarray:
        shares = (at - low) / (high - low) if high > low else at * 0 + 1
        return np.sqrt(_LEAST_DOT**2 + (1 - _LEAST_DOT**2) * np.nan_to_num(shares))

    sizes, places = relative(pool).max(axis=0)[room > 0], layout.positions[room > 0]
    first, second = scipy.spatial.KDTree(places).query_pairs(3 * room.max(), output_type="ndarray").T
    fits = _FILLED * np.hypot(*(places[first] - places[second]).T) / (sizes[first] + sizes[second])
    scale = min(fits.min(initial=1.3 * room.max()), largest / relative(numbers)[room > 0].max())
    samples = np.unique([low, known[abs(known - (low + high) / 2).argmin()], high])[::-1]
    white = colours.rgba([colours.WHITE])[0]
    entries = [Entry(number_text(at), white, "disc", float(scale * relative(at))) for at in samples]
    return np.where(room > 0, scale * relative(numbers), 0), Section(values.title, entries)


def dot_mark(layout: Layout, radii: np.ndarray, colour: np.ndarray, tips: Sequence[str]) -> Discs:
    """Where both sides share the cells, the right side's dots are diamonds."""
    nodes = np.flatnonzero(radii > 0).tolist()
    symbols: list[Symbol] = ["diamond" if layout.nodes[node].side == "R" else "disc" for node in nodes]
    return Discs(
        "nodes",
        layout.positions[nodes],
        radii[nodes],
        colour[nodes],
        colours.mix(colour[nodes], colours.INK, 0.8),
        0.34 * usual_dot(layout) ** 0.7,
        symbols if sides_share_cells(layout) else [],
        [layout.nodes[node].id for node in nodes],
        [tips[node] for node in nodes],
    )
