"""Draw a Scene's marks with a QPainter, find the item under a point, and show its tip."""

from __future__ import annotations

import html
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import shapely
from qtpy.QtCore import QPointF, Qt
from qtpy.QtGui import QColor, QCursor, QFont, QFontMetricsF, QPainter, QPainterPath, QPen, QPolygonF
from qtpy.QtWidgets import QToolTip

from napari_sdd.scene.marks import (
    FONTS,
    HALO,
    Discs,
    Mark,
    Paths,
    Polygons,
    Texts,
    arrows,
    symbol_ring,
    text_lines,
)
from napari_sdd.scene.text import text_width

# Draw marks with a QPainter whose coordinates are the scene's.

_EM = 100  # Qt's font sizes are whole pixels, so text is set large and scaled down
ANCHOR_SHARE = {"start": 0.0, "middle": 0.5, "end": 1.0}


def paint_mark(painter: QPainter, mark: Mark) -> None:
    if isinstance(mark, Texts):
        for item in range(len(mark.strings)):
            paint_text(painter, mark, item)
    elif isinstance(mark, Paths):
        _paint_paths(painter, mark)
    else:
        for item in range(len(mark.fill)):
            painter.setPen(_pen(mark.stroke[item], mark.stroke_width))
            painter.setBrush(_colour(mark.fill[item]))
            _paint_area(painter, mark, item)


def _paint_area(painter: QPainter, mark: Polygons | Discs, item: int) -> None:
    if isinstance(mark, Polygons):
        area = QPainterPath()
        for ring in mark.boundary(item):
            area.addPolygon(_polygon(ring))
            area.closeSubpath()
        painter.drawPath(area)
    elif mark.symbols and mark.symbols[item] != "disc":
        painter.drawPolygon(_polygon(mark.centres[item] + mark.radii[item] * symbol_ring(mark.symbols[item])))
    else:
        radius = float(mark.radii[item])
        painter.drawEllipse(QPointF(*mark.centres[item].tolist()), radius, radius)


def _paint_paths(painter: QPainter, mark: Paths) -> None:
    shafts, heads = arrows(mark)
    for item, shaft in enumerate(shafts):
        width = float(mark.width[item])
        pen = _pen(mark.colour[item], width)
        if mark.dash and width:
            pen.setDashPattern([mark.dash / width] * 2)
        painter.setPen(pen)
        painter.drawPolyline(_polygon(shaft))
        if heads:
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(_colour(mark.colour[item]))
            painter.drawPolygon(_polygon(heads[item]))


def paint_text(painter: QPainter, texts: Texts, item: int) -> None:
    scale = float(texts.sizes[item]) / _EM
    if scale <= 0:
        return
    font = _font(texts.bold)
    origin_x, origin_y = texts.positions[item].tolist()
    for line, x, y in text_lines(texts, item):
        width = QFontMetricsF(font).horizontalAdvance(line)
        # Text is fitted by Helvetica's widths, and a system without such a font may give a wider one.
        squeeze = min(1, _EM * text_width(line, texts.bold) / width) if width else 1
        start = QPointF(-ANCHOR_SHARE[texts.anchor] * width, 0)
        painter.save()
        painter.translate(origin_x, origin_y)
        painter.rotate(float(texts.angles[item]) if len(texts.angles) else 0.0)
        painter.translate(x - origin_x, y - origin_y)
        painter.scale(scale * squeeze, scale)
        if len(texts.halo) and texts.halo[item, 3]:
            letters = QPainterPath()
            letters.addText(start, font, line)
            painter.strokePath(letters, _pen(texts.halo[item], 2 * HALO * _EM))
        painter.setFont(font)
        painter.setPen(_colour(texts.colour[item]))
        painter.drawText(start, line)
        painter.restore()


@cache
def _font(bold: bool) -> QFont:
    font = QFont()
    font.setFamilies(list(FONTS))
    font.setPixelSize(_EM)
    font.setBold(bold)
    font.setHintingPreference(QFont.HintingPreference.PreferNoHinting)
    return font


def _colour(rgba: np.ndarray) -> QColor:
    return QColor.fromRgbF(*rgba.clip(0, 1).tolist())


def _pen(rgba: np.ndarray, width: float) -> QPen:
    if width <= 0:
        return QPen(Qt.PenStyle.NoPen)
    pen = QPen(_colour(rgba))
    pen.setWidthF(float(width))
    pen.setCapStyle(Qt.PenCapStyle.FlatCap)
    pen.setJoinStyle(Qt.PenJoinStyle.RoundJoin)
    return pen


def _polygon(points: np.ndarray) -> QPolygonF:
    return QPolygonF([QPointF(x, y) for x, y in points.tolist()])


def plain_tip(text: str) -> str:
    """Return a tooltip that wraps and that shows the text literally."""
    return f"<qt>{html.escape(text).replace(chr(10), '<br>')}</qt>" if text else ""


def show_tip(text: str) -> None:
    """Show a tooltip at the mouse; empty text hides it."""
    QToolTip.showText(QCursor.pos(), plain_tip(text))


# Find the item of a Scene that lies under a point.

Point = tuple[float, float]


class Hit(NamedTuple):
    mark: str
    item: int
    key: str
    tip: str
    role: str = ""


def pick(marks: Sequence[Mark], point: Point, reach: float = 0.0) -> Hit | None:
    """Return the frontmost item that has a key or a tip. Lines and small discs are found within `reach`."""
    for mark in reversed(marks):
        if not isinstance(mark, Polygons | Paths | Discs) or not (len(mark.keys) or len(mark.tips)):
            continue
        excess = _excess(mark, np.array(point), reach)
        item = len(excess) - 1 - int(excess[::-1].argmin())
        if excess[item] <= 0:
            key, tip = (texts[item] if len(texts) else "" for texts in (mark.keys, mark.tips))
            return Hit(mark.name, item, key, tip, mark.role)
    return None


def _excess(mark: Polygons | Paths | Discs, point: np.ndarray, reach: float) -> np.ndarray:
    """Return how far the point is beyond each item's range."""
    if isinstance(mark, Discs):
        return np.hypot(*(mark.centres - point).T) - np.maximum(mark.radii, reach)
    outlines = mark.rings if isinstance(mark, Polygons) else mark.lines
    lengths = np.array([len(outline) for outline in outlines])
    whole = lengths >= (3 if isinstance(mark, Polygons) else 2)
    excess = np.full(len(outlines), np.inf)
    if whole.any():
        corners = np.concatenate(outlines)[np.repeat(whole, lengths)]
        owners = np.repeat(np.arange(whole.sum()), lengths[whole])
        if isinstance(mark, Polygons):
            shapes = shapely.polygons(shapely.linearrings(corners, indices=owners))
            excess[whole] = ~shapely.intersects_xy(shapes, *point)
            for item in np.flatnonzero(excess == 0).tolist() if len(mark.holes) else ():
                excess[item] = any(
                    shapely.contains_xy(shapely.Polygon(hole), *point) for hole in mark.holes[item]
                )
        else:
            distances = shapely.distance(shapely.linestrings(corners, indices=owners), shapely.Point(point))
            excess[whole] = distances - np.maximum(mark.width[whole] / 2, reach)
    return excess
