"""A whole figure on its page: panels, their titles, and a legend that takes no width from them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
import shapely

from napari_sdd.feedback import Option, warn
from napari_sdd.scene.colours import FAINT_INK, INK
from napari_sdd.scene.legend import Block, Column, Section, columns_width, drawn_legend, legend_columns
from napari_sdd.scene.marks import (
    FULL_PAGE,
    FULL_SIDE,
    POINTS_PER_MM,
    SMALLEST,
    Bounds,
    Page,
    Scene,
    moved,
    overlaid,
    texts,
)
from napari_sdd.scene.text import shortened, wrapped

LEGEND_SIZE, TITLE_SIZE = 6.0, 7.0  # points
_SHRINKS = 1.03 ** np.arange(24)  # steps, so that a slight change in the legend moves no label
_LINE = 1.3  # ems from one line of a caption to the next
_IN_A_CORNER = 13.0  # ems: the widest text there
_OFF_THE_PICTURE = 1.6  # ems


def text_size(points: float, bounds: Bounds, point: float) -> float:
    """Return a caption's size in the scene's units: the least on a small figure, and larger on a poster."""
    side = max(bounds[2] - bounds[0], bounds[3] - bounds[1]) / point / FULL_SIDE
    return point * max(SMALLEST, points * max(side, 1) if side > 0.5 else points - 1)


def compose(
    panels: Sequence[Callable[[float], Scene]],
    bounds: Bounds,
    page: Page,
    titles: Sequence[str] = (),
    legend: Sequence[Block] = (),
    columns: int | None = None,
    title: str = "",
    subtitles: Sequence[Sequence[str]] = (),
    narrowest: float = 0.0,
) -> Scene:
    """Set panels in a grid. Each is drawn within `bounds`, given the length of a point on the whole page.

    The marks of several panels are renamed "panel 1 cells" and so on. Without `columns`, the grid is the
    one whose panels are largest on a full page. A narrow page gets fewer, so that no panel is under
    `narrowest` mm. `subtitles` are some sentences under each of the `titles`; both then wrap.
    """
    left, top, right, bottom = bounds
    width, height, count = right - left, bottom - top, len(panels)
    if columns and narrowest and page.width and not page.height:
        columns = min(columns, max(int(page.width // narrowest), 1))
    columns = min(count, columns or _best_columns(count, width, height, page))
    rows = math.ceil(count / columns)

    def grid(point: float) -> tuple[list[Scene], complex, Bounds]:
        """Return each panel's captions from a top of 0, the step between panels, and the whole frame."""
        across = (page.width or FULL_PAGE[0]) * POINTS_PER_MM * point if subtitles else columns * width
        large, small = (
            text_size(each, (0, 0, across, rows * height), point) for each in (TITLE_SIZE, LEGEND_SIZE)
        )
        captions = [
            _captions(text, subtitles[number] if subtitles else None, left, right, large, small)
            for number, text in enumerate(titles)
        ]
        heading = max((each.bounds[3] for each in captions), default=0)
        step = complex(width + large / 2, height + heading + large / 2)
        far = right + (columns - 1) * step.real, bottom + (rows - 1) * step.imag
        return captions, step, (left, top - heading, *far)

    point, key = page_with_legend(lambda point: grid(point)[2], legend, page)
    captions, step, frame = grid(point)
    scenes = []
    for number, panel in enumerate(panels):
        scene = replace(panel(point), bounds=bounds)
        if captions:
            scene = overlaid([scene, moved(captions[number], (0, frame[1]))])
        row, column = divmod(number, columns)
        offset = (column * step.real, row * step.imag)
        if count > 1:
            own = number + 1, titles[number] if titles else ""
            scene = replace(scene, marks=tuple(replace(mark, panel=own) for mark in scene.marks))
            scene = moved(scene, offset, prefix=f"panel {number + 1} ")
        scenes.append(scene)
    return overlaid([*scenes, key], title)


def _captions(
    title: str, sentences: Sequence[str] | None, left: float, right: float, large: float, small: float
) -> Scene:
    """Return a "title" in one line, or else a "heading" and "remarks" in as many as they need."""
    x, width = (left + right) / 2, right - left
    if sentences is None:
        line = shortened(title, width / large, bold=True, tail=8)
        return Scene(
            (texts("title", [(x, 0.9 * large, line)], large, bold=True),), (left, 0, right, 1.8 * large)
        )
    marks, y = [], 0.25 * large
    for name, said, size, colour in (
        ("heading", [title], large, INK),
        ("remarks", sentences, small, FAINT_INK),
    ):
        bold = name == "heading"
        lines = [line for text in said for line in wrapped(text, width / size - 2, bold, None).splitlines()]
        items = [(x, y + _LINE * size * (number + 0.5), line) for number, line in enumerate(lines)]
        marks.append(texts(name, items, size, colour, bold=bold))
        y += _LINE * size * len(lines)
    return Scene(tuple(marks), (left, 0, right, y + 0.3 * large))


def _best_columns(count: int, width: float, height: float, page: Page) -> int:
    """Rows are read more easily than columns, and full rows look tidier."""
    sheet = page if page.width and page.height else Page(180, 200)

    def cost(columns: int) -> float:
        rows = math.ceil(count / columns)
        return (
            sheet.point((0, 0, columns * width, rows * height)) * (rows * columns / count) ** 0.5 * rows**0.3
        )

    return min(range(1, count + 1), key=cost)


def page_with_legend(
    frame: Callable[[float], Bounds],
    blocks: Sequence[Block],
    page: Page,
    outline: shapely.Geometry | None = None,
    covered: Callable[[float], shapely.Geometry] | None = None,
) -> tuple[float, Scene]:
    """Return the length of a point, and the legend with the bounds of the whole figure.

    The legend goes where it costs the picture nothing: into corners outside its `outline`, below it, or
    beside a tall one. Failing that, the picture shrinks. `frame` and `covered` take the length of a
    point; `covered` adds the picture's text to the outline.
    """
    least = bare = page.point(frame(1e-9))
    for _ in range(12):
        least = min(page.point(frame(least)), 2 * bare)
    if not blocks:
        return page.point(frame(least)), Scene((), frame(least))
    taken = outline
    for point in (least * _SHRINKS).tolist():
        key = _legend_that_fits(frame(point), blocks, page, point, taken)
        if key and covered:  # setting the text is slow, so the last that was set stands in for it until here
            taken = covered(point)
            key = _legend_that_fits(frame(point), blocks, page, point, taken)
        if key:
            return point, _filling(key, page, point)
    longest = max(blocks, key=lambda block: len(block.entries) if isinstance(block, Section) else 0)
    warn(
        f"The legend has no room for {longest.title or 'all its parts'}. A greater ",
        Option("height"),
        " shows it.",
    )
    others = [block for block in blocks if block is not longest]
    return page_with_legend(frame, others, page, outline, covered)


def _filling(key: Scene, page: Page, point: float) -> Scene:
    """Pad the figure until a point has just the length that was assumed."""
    left, top, right, bottom = key.bounds
    if page.point(key.bounds) > point * (1 - 1e-6):
        return key
    if page.width:
        margin = (page.width * POINTS_PER_MM * point - (right - left)) / 2
        return replace(key, bounds=(left - margin, top, right + margin, bottom))
    return replace(
        key, bounds=(left, top, right, top + (page.height or FULL_PAGE[1]) * POINTS_PER_MM * point)
    )


def _legend_that_fits(
    bounds: Bounds, blocks: Sequence[Block], page: Page, point: float, covered: shapely.Geometry | None
) -> Scene | None:
    left, top, right, bottom = bounds
    size = text_size(LEGEND_SIZE, bounds, point)
    width, height = max(right - left, (page.width or 0) * POINTS_PER_MM * point) / size, (bottom - top) / size
    cornered, rest = _in_corners(blocks, bounds, size, covered) if covered else ([], list(blocks))
    below = legend_columns(rest, size, widest=width - 1)
    beside = legend_columns(rest, size, tallest=height - 1)
    # Points are complex numbers here: each option has its columns and its top left corner.
    under = below, complex((left + right - size * columns_width(below)) / 2, bottom + 0.3 * size)
    tallest = max([0, *(column.height for column in beside)])
    options = [(beside, complex(right + size / 2, (top + bottom - size * tallest) / 2))]
    if columns_width(below) <= width - 1:
        options.insert(0 if width > 24 or page.width else 1, under)
    for columns, start in options:
        starts = start + size * np.cumsum([0, *(column.width + Column.GAP for column in columns)])
        far = start + size * complex(
            columns_width(columns) + 0.5, max([0, *(each.height + 0.4 for each in columns)])
        )
        grown = min(left, start.real - size / 2), top, max(right, far.real), max(bottom, far.imag)
        whole = grown if columns else bounds
        if page.point(whole) <= point * (1 + 1e-9):
            return Scene(drawn_legend([*cornered, *zip(starts.tolist(), columns, strict=False)], size), whole)
    return None


def _in_corners(
    blocks: Sequence[Block], bounds: Bounds, size: float, covered: shapely.Geometry
) -> tuple[list[tuple[complex, Column]], list[Block]]:
    """Return the blocks that fit a corner, each with its top left, and the others."""
    left, top, right, bottom = np.add(bounds, 0.4 * size * np.array([1, 1, -1, -1])).tolist()
    free = [(False, False), (True, False), (False, True), (True, True)]  # at the right; at the bottom
    placed: list[tuple[complex, Column]] = []
    rest: list[Block] = []
    # A block without a title belongs to the one before it.
    titles = np.cumsum([bool(block.title) for block in blocks])
    for together in (list(compress(blocks, titles == title)) for title in np.unique(titles)):
        column = Column([row for block in together for row in Column.of(block, size, _IN_A_CORNER).rows])
        for corner in free:
            x = right - size * column.width if corner[0] else left
            y = bottom - size * column.height if corner[1] else top
            rows = shapely.box(*(size * column.row_bounds() + (x, y, x, y)).T)
            fits = column.width * size < (right - left) / 2 and column.height * size < (bottom - top) / 2
            if fits and not shapely.dwithin(covered, rows, _OFF_THE_PICTURE * size).any():
                placed.append((complex(x, y), column))
                free.remove(corner)
                break
        else:
            rest += together
    return placed, rest
