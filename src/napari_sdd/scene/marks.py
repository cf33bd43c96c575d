"""A picture as plain arrays, and its page. Every view is built once as a Scene, for screen and file.

x runs right and y down. All sizes are in the scene's own units. Colours are (n, 4) arrays of RGBA
from 0 to 1. Per-item arrays have one entry per item. `keys` say what an item stands for, such as a
node's id, and `tips` are plain text to show on hover, or a `Tip` that has parts; either may be empty.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import compress
from typing import Any, Literal, Self, TypeVar

import numpy as np

from napari_sdd.scene.colours import CLEAR, INK, WHITE, mix, solid

Symbol = Literal["disc", "square", "diamond", "triangle_up", "triangle_down", "cross", "star"]
Head = Literal["arrow", "bar"]
Bounds = tuple[float, float, float, float]  # left, top, right, bottom

# Text is fitted to its place by Helvetica's widths and these measures,
# so every renderer must keep to them.
LINE_HEIGHT = 1.1  # ems from one line to the next
BASELINE = 0.36  # ems from a line's centre down to its baseline
ARROW_WIDTH = 0.7  # an arrowhead's width over its length
HALO = 0.15  # ems from a letter to the rim of its halo
FONTS = ("Arial", "Helvetica", "Liberation Sans", "Arimo")  # all have the same widths
# From a line's end (0) to its tip (1), and across in half-widths. A bar stops short of its target.
_HEADS = {
    "arrow": np.array([1, 1j, -1j]),
    "bar": np.array([1j, -1j, 0.55 - 1j, 0.55 + 1j]),
}
POINTS_PER_MM = 72 / 25.4
SMALLEST = 5.0  # points: the least text that journals print
FULL_PAGE = (180.0, 240.0)  # mm: the printed area of a journal's page
FULL_SIDE = FULL_PAGE[1] * POINTS_PER_MM  # on a longer figure, text grows


class Tip(str):
    """A tip that keeps its parts, so that nobody has to take its text apart.

    A search finds it by its `aliases` too, and by the divisions that it lies `within`. A `detail` tells of
    one mark alone, such as a synapse, and not of all that its key stands for.
    """

    name: str
    full_name: str
    facts: tuple[str, ...]
    aliases: tuple[str, ...]
    within: tuple[str, ...]
    is_detail: bool

    def __new__(
        cls,
        name: str,
        *facts: str,
        full_name: str = "",
        aliases: Iterable[str] = (),
        within: Iterable[str] = (),
        detail: bool = False,
    ) -> Self:
        full_name = "" if full_name == name else full_name
        facts, aliases, within = (
            tuple(dict.fromkeys(filter(None, each))) for each in (facts, aliases, within)
        )
        tip = super().__new__(cls, "\n".join(filter(None, (name, full_name, *facts))))
        tip.name, tip.full_name, tip.facts = name, full_name, facts
        tip.aliases, tip.within, tip.is_detail = aliases, within, detail
        return tip

    def saying(self, *facts: str) -> Tip:
        """Return the tip of the same thing, with these facts in place of its own."""
        return Tip(self.name, *facts, full_name=self.full_name, aliases=self.aliases, within=self.within)


@dataclass(frozen=True, eq=False)
class _Named:
    name: str  # unique in its scene
    # What the mark is, such as "cells" or "legend". It is the first name given, and outlasts renaming.
    role: str = field(default="", kw_only=True)
    panel: tuple[int, str] = field(default=(0, ""), kw_only=True)  # the number and title, if one of several

    def __post_init__(self) -> None:
        object.__setattr__(self, "role", self.role or self.name)


@dataclass(frozen=True, eq=False)
class Polygons(_Named):
    rings: Sequence[np.ndarray]  # each (k, 2), not closed
    fill: np.ndarray
    stroke: np.ndarray
    stroke_width: float = 0.0
    keys: Sequence[str] = ()
    tips: Sequence[str] = ()
    holes: Sequence[Sequence[np.ndarray]] = ()  # the rings cut out of each polygon; empty: none has any

    def boundary(self, item: int) -> list[np.ndarray]:
        """Return a polygon's outer ring, then its holes."""
        return [self.rings[item], *(self.holes[item] if len(self.holes) else ())]


@dataclass(frozen=True, eq=False)
class Paths(_Named):
    lines: Sequence[np.ndarray]  # each (k, 2)
    colour: np.ndarray
    width: np.ndarray
    dash: float = 0.0  # the length of a dash and of a gap; 0 is solid
    arrowhead: float = 0.0  # the length of a head whose tip is the line's last point; 0 is none
    keys: Sequence[str] = ()
    tips: Sequence[str] = ()
    ends: Sequence[tuple[str, str]] = ()  # the keys of the two things that each line joins
    head: Head = "arrow"


@dataclass(frozen=True, eq=False)
class Discs(_Named):
    centres: np.ndarray
    radii: np.ndarray
    fill: np.ndarray
    stroke: np.ndarray
    stroke_width: float = 0.0
    symbols: Sequence[Symbol] = ()  # empty: all are discs
    keys: Sequence[str] = ()
    tips: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class Texts(_Named):
    positions: np.ndarray  # each text is centred vertically on its position
    strings: Sequence[str]  # plain text; "\n" breaks a line
    sizes: np.ndarray  # font size (one em)
    colour: np.ndarray
    anchor: Literal["start", "middle", "end"] = "middle"
    bold: bool = False
    keys: Sequence[str] = ()
    angles: np.ndarray = field(default_factory=lambda: np.empty(0))  # degrees clockwise; empty: all are level
    halo: np.ndarray = field(default_factory=lambda: np.empty((0, 4)))  # a colour round each; empty: none
    # For a picture that can be zoomed: the texts that have room, given the least size that can be read.
    for_screen: Callable[[float], Texts] | None = None
    remark: str = ""  # for whoever prints it, such as how many texts had no room

    def only(self, chosen: np.ndarray) -> Texts:
        """Return the texts for which `chosen` is true."""
        lists = {name: list(compress(getattr(self, name), chosen)) for name in ("strings", "keys")}
        arrays = {name: getattr(self, name) for name in ("positions", "sizes", "colour", "angles", "halo")}
        return replace(self, **lists, **{name: each[chosen] for name, each in arrays.items() if len(each)})  # type: ignore[arg-type]


Mark = Polygons | Paths | Discs | Texts


@dataclass(frozen=True, eq=False)
class Scene:
    """Marks from back to front, each with a name of its own. Legends and axes are marks too."""

    marks: tuple[Mark, ...]
    bounds: Bounds
    title: str = ""

    def __getitem__(self, name: str) -> Mark:
        return {mark.name: mark for mark in self.marks}[name]


def arrows(paths: Paths) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Return the lines cut off where their heads begin, and one convex head per line; none without heads.

    A line that ran on under its head would show through wherever the colour is translucent.
    """
    if paths.arrowhead <= 0 or not len(paths.lines):
        return list(paths.lines), []
    # All lines are measured as one chain; each then takes its own stretch of it.
    points = np.concatenate(paths.lines).astype(float)
    along = np.concatenate([[0.0], np.hypot(*np.diff(points, axis=0).T).cumsum()])
    counts = np.array([len(line) for line in paths.lines])
    last = counts.cumsum() - 1
    first = last + 1 - counts
    length = np.minimum(
        paths.arrowhead * (0.55 if paths.head == "bar" else 1), 0.7 * (along[last] - along[first])
    )
    cut = along[last] - length
    base = np.column_stack([np.interp(cut, along, column) for column in points.T])
    run = points[last] - base
    half_width = np.maximum(ARROW_WIDTH / 2 * length * (2.3 if paths.head == "bar" else 1), paths.width)
    across = run[:, ::-1] * (-1, 1) * (half_width / np.maximum(np.hypot(*run.T), 1e-12))[:, None]
    shape = _HEADS[paths.head][..., None]
    heads = base[:, None] + shape.real * run[:, None] + shape.imag * across[:, None]
    end = np.minimum(np.maximum(along.searchsorted(cut), first + 1), last)
    points[end] = base
    return [points[start : stop + 1] for start, stop in zip(first, end, strict=True)], list(heads)


@cache
def symbol_ring(symbol: Symbol) -> np.ndarray:
    """Return the symbol's corners for a half-width of 1, with y down."""
    if symbol == "cross":
        arm = np.array([-0.3 - 0.95j, 0.3 - 0.95j, 0.3 - 0.3j])
        corners = np.concatenate([arm * 1j**turn for turn in range(4)])
    else:
        count, first_angle = {
            "disc": (48, 0),
            "square": (4, 45),
            "diamond": (4, 0),
            "triangle_up": (3, -90),
            "triangle_down": (3, 90),
            "star": (10, -90),
        }[symbol]
        corners = np.exp(1j * np.radians(first_angle + np.arange(count) * 360 / count))
        if symbol == "star":
            corners[1::2] *= 0.45
    return np.column_stack([corners.real, corners.imag]) / corners.real.max()


def text_lines(texts: Texts, item: int) -> Iterator[tuple[str, float, float]]:
    """Yield each line of one text, with the x of its anchor and the y of its baseline, before any turn."""
    lines = texts.strings[item].split("\n")
    x, y = texts.positions[item].tolist()
    size = float(texts.sizes[item])
    for number, line in enumerate(lines):
        if line.strip():
            yield line, x, y + size * (BASELINE + LINE_HEIGHT * (number - (len(lines) - 1) / 2))


def texts(
    name: str, items: Sequence[tuple[float, float, str]], size: float, colour: str = INK, **more: Any
) -> Texts:
    places = np.array([item[:2] for item in items], float).reshape(-1, 2)
    strings = [item[2] for item in items]
    return Texts(name, places, strings, np.full(len(items), size), solid(colour, len(items)), **more)


def strokes(name: str, paths: Sequence[Any], colour: str, width: float, **more: Any) -> Paths:
    arrays = [np.array(path, float) for path in paths]
    return Paths(name, arrays, solid(colour, len(paths)), np.full(len(paths), width), **more)


def areas(name: str, rings: Sequence[np.ndarray], fill: np.ndarray, **more: Any) -> Polygons:
    return Polygons(name, rings, fill.reshape(-1, 4), solid(CLEAR, len(rings)), **more)


def box(left: float, top: float, right: float, bottom: float) -> np.ndarray:
    return np.array([(left, top), (right, top), (right, bottom), (left, bottom)], float)


def boxes(
    name: str, rings: Sequence[np.ndarray], fill: str, stroke: str = "", keys: Sequence[str] = ()
) -> Polygons:
    return Polygons(
        name, rings, solid(fill, len(rings)), solid(stroke or fill, len(rings)), bool(stroke), keys
    )


def filled_marks(marks: Sequence[Mark]) -> tuple[Mark, ...]:
    return tuple(mark for mark in marks if len(mark.colour if isinstance(mark, Paths | Texts) else mark.fill))


@dataclass(frozen=True)
class Page:
    """In mm. With one side, the other follows the scene; with neither, the scene fits a full page."""

    width: float | None = None
    height: float | None = None

    def size(self, bounds: Bounds) -> tuple[float, float]:
        """Return the width and height of a figure with these bounds."""
        left, top, right, bottom = bounds
        aspect = (right - left) / (bottom - top)
        width = self.width or (
            self.height * aspect if self.height else min(FULL_PAGE[0], FULL_PAGE[1] * aspect)
        )
        return width, self.height or width / aspect

    def point(self, bounds: Bounds) -> float:
        """Return the length of one point in the units of a figure with these bounds."""
        left, top, right, bottom = bounds
        width, height = self.size(bounds)
        return max((right - left) / width, (bottom - top) / height) / POINTS_PER_MM


# Move, fade and join marks and scenes.

AnyMark = TypeVar("AnyMark", bound=Polygons | Paths | Discs | Texts)

_PLACES = {"centres", "positions"}
_LISTS_OF_PLACES = {"rings", "lines"}
_LENGTHS = {"stroke_width", "width", "dash", "arrowhead", "radii", "sizes"}


def moved_mark(mark: AnyMark, offset: tuple[float, float], scale: float = 1.0, prefix: str = "") -> AnyMark:
    """Scale a mark about the origin, then shift it."""
    changes: dict[str, Any] = {"name": prefix + mark.name} | {
        name: value * scale for name, value in vars(mark).items() if name in _LENGTHS
    }
    for name, value in vars(mark).items():
        if name in _PLACES:
            changes[name] = np.reshape(value, (-1, 2)) * scale + offset
        elif name in _LISTS_OF_PLACES:
            changes[name] = [points * scale + offset for points in value]
        elif name == "holes":
            changes[name] = [[ring * scale + offset for ring in rings] for rings in value]
        elif name == "for_screen" and value:
            changes[name] = lambda least, set_anew=value: moved_mark(
                set_anew(least / scale), offset, scale, prefix
            )
    return replace(mark, **changes)


def moved(scene: Scene, offset: tuple[float, float], scale: float = 1.0, prefix: str = "") -> Scene:
    """Scale a scene about the origin, then shift it. `prefix` goes before each mark's name."""
    left, top, right, bottom = (np.reshape(scene.bounds, (2, 2)) * scale + offset).ravel().tolist()
    marks = tuple(moved_mark(mark, offset, scale, prefix) for mark in scene.marks)
    return replace(scene, marks=marks, bounds=(left, top, right, bottom))


def overlaid(scenes: Iterable[Scene], title: str = "") -> Scene:
    """Join scenes where they are. Their marks must have distinct names."""
    scenes = list(scenes)
    lefts, tops, rights, bottoms = zip(*(scene.bounds for scene in scenes), strict=True)
    marks = tuple(mark for scene in scenes for mark in scene.marks)
    bounds: Bounds = min(lefts), min(tops), max(rights), max(bottoms)
    return Scene(marks, bounds, title)


def dimmed(mark: AnyMark, lit: Container[str], strength: float = 0.8) -> AnyMark:
    """Fade the items whose key is not lit. A line also stays if both its ends are lit."""
    ends = mark.ends if isinstance(mark, Paths) else ()
    if not len(mark.keys) and not len(ends):
        return mark
    stays = np.array([key in lit for key in mark.keys] or False)
    if len(ends):
        stays = stays | np.array([source in lit and target in lit for source, target in ends])
    fade = strength * ~stays
    if isinstance(mark, Polygons | Discs):
        # Fills turn pale and stay opaque, because they hide what lies under them.
        return replace(mark, fill=mix(mark.fill, WHITE, fade), stroke=mix(mark.stroke, WHITE, fade))
    colour = mark.colour.copy()
    colour[:, 3] *= 1 - fade
    if isinstance(mark, Paths):
        return replace(mark, colour=colour)
    colour[~stays, :3] = 0  # white text would vanish on its pale cell
    set_anew = mark.for_screen
    return replace(
        mark,
        colour=colour,
        halo=mix(mark.halo, WHITE, fade) if len(mark.halo) else mark.halo,
        for_screen=set_anew and (lambda least: dimmed(set_anew(least), lit, strength)),
    )
