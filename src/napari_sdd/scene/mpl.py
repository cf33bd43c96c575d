"""A Scene on matplotlib's Axes, and as a PDF with real text."""

from __future__ import annotations

import cmath
import io
import logging
import math
import threading
import warnings
from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import accumulate
from typing import Any, NamedTuple, cast

import matplotlib
import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import GraphicsContextBase, RendererBase
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.collections import Collection, LineCollection, PathCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font
from matplotlib.path import Path
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Affine2D

from napari_sdd.scene.marks import (
    FONTS,
    HALO,
    Discs,
    Mark,
    Page,
    Paths,
    Polygons,
    Scene,
    Texts,
    arrows,
    symbol_ring,
    text_lines,
)
from napari_sdd.scene.svg import printable
from napari_sdd.scene.text import text_width

BUNDLED_FONT = "DejaVu Sans"
WIDE_COVERAGE_FONTS = ("Arial Unicode MS", "Noto Sans CJK JP", "Microsoft YaHei", "Droid Sans Fallback")
SMALLEST_FONT = 1.0  # points; matplotlib enlarges smaller text
MM_PER_INCH = 25.4
_one_at_a_time = threading.Lock()


class TextsArtist(Artist):
    """All of a mark's texts. Vector files get real text.

    Pixels get filled outlines, which are several times quicker than one `Text` each and are not
    widened by hinting.
    """

    def __init__(self, texts: Texts) -> None:
        super().__init__()
        self.texts = texts

    def draw(self, renderer: RendererBase) -> None:
        if not self.get_visible():
            return
        texts = self.texts
        to_pixels = Affine2D(self.get_transform().get_affine().get_matrix())  # flattened once, for speed
        pixels_per_unit = abs(to_pixels.get_matrix()[0, 0])
        anchor = {"start": 0.0, "middle": 0.5, "end": 1.0}[texts.anchor]
        pixels_per_point = cast(float, renderer.points_to_pixels(1.0))
        lines = []
        for item in range(len(texts.strings)):
            em = texts.sizes[item] * pixels_per_unit
            turn = cmath.rect(1, -math.radians(texts.angles[item]) if len(texts.angles) else 0)
            pivot = complex(*to_pixels.transform(texts.positions[item]))
            for line, x, y in text_lines(texts, item):
                line, (across, down) = printable(line), (x, y) - texts.positions[item]
                width = _outline(line, texts.bold)[1]
                squeeze = min(1.0, text_width(line, texts.bold) / (width or 1))
                start = pivot + turn * (
                    complex(across, -down) * pixels_per_unit - anchor * width * squeeze * em
                )
                lines.append(_Line(item, line, start, turn, em, squeeze))
        renderer.open_group("texts", self.get_gid())
        context = renderer.new_gc()
        context.set_clip_rectangle(self.get_clip_box())
        context.set_snap(False)
        context.set_joinstyle("round")
        for each in lines if len(texts.halo) else ():
            if texts.halo[each.item, 3] > 0:
                context.set_linewidth(2 * HALO * each.em / pixels_per_point)
                context.set_foreground(tuple(texts.halo[each.item]), isRGBA=True)
                renderer.draw_path(context, _outline(each.text, texts.bold)[0], each.transform())
        context.set_linewidth(0)
        for each in lines:
            colour = tuple(texts.colour[each.item].tolist())
            context.set_foreground(colour, isRGBA=True)
            if isinstance(renderer, RendererAgg) or each.em < SMALLEST_FONT * pixels_per_point:
                renderer.draw_path(context, _outline(each.text, texts.bold)[0], each.transform(), colour)
            else:
                _write(renderer, context, each, _font(texts.bold))
        context.restore()
        renderer.close_group("texts")
        self.stale = False


class _Line(NamedTuple):
    """One line of a text, in pixels. A font that is wider than Arial is squeezed to its width."""

    item: int
    text: str
    start: complex
    turn: complex
    em: float
    squeeze: float

    def transform(self) -> Affine2D:
        x, y = self.em * self.squeeze * self.turn, 1j * self.em * self.turn
        return Affine2D.from_values(x.real, x.imag, y.real, y.imag, self.start.real, self.start.imag)


def _write(renderer: Any, context: GraphicsContextBase, line: _Line, font: FontProperties) -> None:
    """A PDF can narrow its letters, and so keeps their size. Elsewhere they shrink."""
    font, is_pdf = font.copy(), hasattr(renderer, "check_gc")
    font.set_size(line.em / renderer.points_to_pixels(1.0) * (1 if is_pdf else line.squeeze))
    y = renderer.get_canvas_width_height()[1] - line.start.imag if renderer.flipy() else line.start.imag
    if is_pdf:
        renderer.check_gc(context, context.get_rgb())
        renderer.file.write(b"%.1f Tz\n" % (100 * line.squeeze))
    renderer.draw_text(context, line.start.real, y, line.text, font, math.degrees(cmath.phase(line.turn)))
    if is_pdf:
        renderer.file.write(b"100 Tz\n")


def missing_letters(scene: Scene) -> list[str]:
    """Return the characters of the scene's texts that none of the fonts has."""
    letters = {letter for mark in scene.marks if isinstance(mark, Texts) for letter in "".join(mark.strings)}
    missing = {letter for letter in letters if letter.isprintable() and not letter.isascii()}
    for family in _font(False).get_family() if missing else ():
        font = get_font(findfont(FontProperties(family=family)))
        missing = {letter for letter in missing if not font.get_char_index(ord(letter))}
    return sorted(missing)


@cache
def _font(bold: bool) -> FontProperties:
    """Return the font, with fallbacks for other scripts."""
    installed = {font.name for font in fontManager.ttflist}
    first = [name for name in FONTS if name in installed][:1]
    family = [*first, BUNDLED_FONT, *(name for name in WIDE_COVERAGE_FONTS if name in installed)]
    return FontProperties(
        family=family, style="normal", weight="bold" if bold else "normal", stretch="normal"
    )


@lru_cache(maxsize=20_000)
def _outline(line: str, bold: bool) -> tuple[Path, float]:
    """Return a line's letters and its width, in ems."""
    if not line.isascii():  # other scripts need fallback fonts and joined letters
        return _shaped(line, bold)
    letters = [_letter(letter, bold) for letter in line]
    starts = [0.0, *accumulate(advance for _, advance in letters)]
    points = [np.add(path.vertices, (start, 0)) for (path, _), start in zip(letters, starts, strict=False)]
    steps = [np.asarray(path.codes) for path, _ in letters]
    return Path(np.concatenate(points), np.concatenate(steps)), starts[-1]


@cache
def _letter(letter: str, bold: bool) -> tuple[Path, float]:
    """Return a letter and its advance. Setting lines from these is much quicker than shaping each."""
    return _shaped(letter, bold)[0], _shaped(f"|{letter}|", bold)[1] - _shaped("||", bold)[1]


@lru_cache(maxsize=1000)
def _shaped(line: str, bold: bool) -> tuple[Path, float]:
    vertices, codes = text_to_path.get_text_path(_font(bold), line)
    if not len(vertices):
        return Path(np.zeros((1, 2)), [Path.MOVETO]), 0.0
    points, steps = np.asarray(vertices) / text_to_path.FONT_SCALE, np.asarray(codes)
    inked = points[steps != Path.CLOSEPOLY, 0]
    return Path(points, steps), inked.max() + inked.min()  # as much room after the ink as before it


def draw_scene(scene: Scene, ax: Axes) -> None:
    """Draw in the scene's own coordinates, with y down. Each artist's gid is its mark's name."""
    left, top, right, bottom = scene.bounds
    ax.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    ax.set_axis_off()
    strokes = _Strokes()
    ax.add_artist(strokes)
    for number, mark in enumerate(scene.marks):
        for part, artist in enumerate(_artists(mark, strokes)):
            # Below 1, so that whatever the user adds lies on top.
            artist.set(gid=f"{mark.name} heads" if part else mark.name, zorder=number / len(scene.marks))
            if isinstance(artist, Collection):
                artist.set(joinstyle="round", capstyle="butt", snap=False, antialiased=True)
                ax.add_collection(artist, autolim=False)
            else:
                ax.add_artist(artist)


def page_of(ax: Axes) -> Page:
    """Return the room that the Axes have in their figure."""
    pixels = np.multiply(ax.get_position(original=True).size, ax.figure.bbox.size)
    width, height = pixels / ax.figure.dpi * MM_PER_INCH
    return Page(float(width), float(height))


def scene_figure(scene: Scene, size: tuple[float, float], dpi: float) -> Figure:
    """Return a figure of the given width and height in mm, with the scene centred in it."""
    figure = Figure((size[0] / MM_PER_INCH, size[1] / MM_PER_INCH), dpi, facecolor="white")
    figure.set_layout_engine("none")
    draw_scene(scene, figure.add_axes((0, 0, 1, 1)))
    return figure


def _artists(mark: Mark, strokes: _Strokes) -> Iterator[Artist]:
    match mark:
        case Polygons():
            shapes = PathCollection(_polygon_paths(mark), facecolors=mark.fill, edgecolors=mark.stroke)
            yield strokes.sized(shapes, mark.stroke_width)
        case Discs():
            symbols = PathCollection(_symbol_paths(mark), facecolors=mark.fill, edgecolors=mark.stroke)
            yield strokes.sized(symbols, mark.stroke_width)
        case Paths():
            shafts, heads = arrows(mark)
            yield strokes.sized(LineCollection(shafts, colors=mark.colour), mark.width, mark.dash)
            if heads:
                yield PolyCollection(heads, facecolors=mark.colour, edgecolors="none", linewidths=0)
        case Texts():
            yield TextsArtist(mark)


def _polygon_paths(mark: Polygons) -> list[Path]:
    """matplotlib leaves a hole open only if it runs the other way round."""

    paths = []
    for outer, *holes in map(mark.boundary, range(len(mark.rings))):
        cut = [hole[::-1] if _is_clockwise(hole) == _is_clockwise(outer) else hole for hole in holes]
        paths.append(Path.make_compound_path(*map(_closed, (outer, *cut))))
    return paths


def _is_clockwise(ring: np.ndarray) -> bool:
    return bool(shapely.is_ccw(shapely.linearrings(ring)))  # y runs down


def _symbol_paths(mark: Discs) -> list[Path]:
    symbols = mark.symbols if len(mark.symbols) else ["disc"] * len(mark.radii)
    units = {symbol: _closed(symbol_ring(symbol)) for symbol in set(mark.symbols)} | {
        "disc": Path.unit_circle()
    }
    return [
        Path(centre + radius * units[symbol].vertices, units[symbol].codes)
        for centre, radius, symbol in zip(mark.centres, mark.radii, symbols, strict=True)
    ]


def _closed(ring: np.ndarray) -> Path:
    return Path(np.concatenate([ring, ring[:1]]), closed=True)


class _Strokes(Artist):
    """Drawn first and invisible, it turns widths in data units into the points that matplotlib wants."""

    zorder = -np.inf

    def __init__(self) -> None:
        super().__init__()
        self._strokes: list[tuple[Collection, np.ndarray, float]] = []
        self._points_per_unit = 0.0

    def sized(self, collection: Collection, width: np.ndarray | float, dash: float = 0.0) -> Collection:
        if np.size(width):
            self._strokes.append((collection, np.atleast_1d(width), dash))
        return collection

    def draw(self, renderer: RendererBase) -> None:
        points_per_unit = abs(self.get_transform().get_matrix()[0, 0]) / renderer.points_to_pixels(1.0)
        if points_per_unit == self._points_per_unit:
            return
        self._points_per_unit = points_per_unit
        for collection, widths, dash in self._strokes:
            points = widths * points_per_unit
            collection.set_linewidth(points)
            if dash:
                stretch = points.clip(1e-6) if matplotlib.rcParams["lines.scale_dashes"] else [1.0]
                collection.set_linestyle([(0, (dash * points_per_unit / each,) * 2) for each in stretch])


def scene_pdf(scene: Scene, size: tuple[float, float], transparent: bool = False) -> bytes:
    """matplotlib takes the kind of font from its global settings alone, so these change meanwhile.

    The docks therefore call this in the GUI thread, where none of the user's own plots can be under way.
    """
    from matplotlib.backends.backend_pdf import FigureCanvasPdf

    style: Any = {"pdf.fonttype": 42, "pdf.use14corefonts": False, "pdf.compression": 2}
    facts = {"Title": scene.title, "Creator": "napari-sdd", "CreationDate": None}
    logging.getLogger("fontTools.subset").setLevel(logging.ERROR)  # it names each font table that it drops
    file = io.BytesIO()
    with _one_at_a_time, matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .* missing")  # one note names them all
        figure = scene_figure(scene, size, 72)
        figure.patch.set_visible(not transparent)
        FigureCanvasPdf(figure).print_pdf(file, metadata=facts)
    return file.getvalue()
