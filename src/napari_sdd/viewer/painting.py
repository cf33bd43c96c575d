"""Draw a Scene's marks with a QPainter, find the item under a point, and show a Scene inside a dock."""

from __future__ import annotations

import html
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import shapely
from qtpy.QtCore import QPointF, QSize, Qt, Signal
from qtpy.QtGui import (
    QColor,
    QCursor,
    QFont,
    QFontMetricsF,
    QPainter,
    QPainterPath,
    QPen,
    QPixmap,
    QPolygonF,
    QTransform,
)
from qtpy.QtWidgets import QSizePolicy, QToolTip, QWidget

from napari_sdd.scene.legend import Block, legend_scene
from napari_sdd.scene.marks import (
    FONTS,
    HALO,
    Discs,
    Mark,
    Paths,
    Polygons,
    Scene,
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
    pens: dict[tuple[float, ...], QPen] = {}  # most lines look alike
    looks = map(tuple, np.column_stack([mark.colour, mark.width]).tolist())
    for item, (shaft, look) in enumerate(zip(shafts, looks, strict=True)):
        if look not in pens:
            pens[look] = _pen(mark.colour[item], look[-1])
            if mark.dash and look[-1]:
                pens[look].setDashPattern([mark.dash / look[-1]] * 2)
        painter.setPen(pens[look])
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


# A Scene inside a dock, for charts.

_REACH = 4  # pixels
_PIN = Qt.KeyboardModifier.ShiftModifier | Qt.KeyboardModifier.ControlModifier


class SceneView(QWidget):
    """Shows a scene on white paper, as wide as it may be. Points are in the scene's coordinates."""

    clicked = Signal(object, object, bool)  # the point; a Hit or None; whether Shift or Ctrl is held
    hovered = Signal(object, object)  # the point, or None on leaving; a Hit or None
    dragged = Signal(object, object, bool)  # where it began; where it is; whether it was let go

    def __init__(self, most_height: int = 400) -> None:
        super().__init__()
        self.scene: Scene | None = None
        self._most_height = most_height
        self._picture: QPixmap | None = None
        self._pressed_at: QPointF | None = None
        self._dragging = False
        self.setMouseTracking(True)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setFixedHeight(0)

    def show_scene(self, scene: Scene | None) -> None:
        self.scene, self._picture = scene, None
        self.fit_height()
        self.update()

    def to_widget(self, point: Point) -> QPointF:
        return self.scene_transform().map(QPointF(*point))

    def to_scene(self, position: QPointF) -> Point:
        point = self.scene_transform().inverted()[0].map(position)
        return point.x(), point.y()

    def sizeHint(self) -> QSize:
        return QSize(280, self.height())

    def fit_height(self) -> None:
        left, top, right, bottom = self.scene.bounds if self.scene else (0, 0, 1, 0)
        self.setFixedHeight(
            min(self._most_height, round(self.width() * (bottom - top) / (right - left or 1)))
        )

    def scene_transform(self) -> QTransform:
        left, top, right, bottom = self.scene.bounds if self.scene else (0, 0, 1, 1)
        scale = min(self.width() / (right - left or 1), self.height() / (bottom - top or 1)) or 1.0
        x, y = self.width() - scale * (left + right), self.height() - scale * (top + bottom)
        return QTransform(scale, 0, 0, scale, x / 2, y / 2)

    def hit_at(self, point: Point) -> Hit | None:
        return pick(self.scene.marks, point, _REACH / self.scene_transform().m11()) if self.scene else None

    def resizeEvent(self, event: Any) -> None:
        self.show_scene(self.scene)

    def paintEvent(self, event: Any) -> None:
        if self.scene is None:
            return
        if self._picture is None:
            self._picture = QPixmap(self.size() * self.devicePixelRatioF())
            self._picture.setDevicePixelRatio(self.devicePixelRatioF())
            self._picture.fill(Qt.GlobalColor.white)
            painter = QPainter(self._picture)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setTransform(self.scene_transform())
            for mark in self.scene.marks:
                paint_mark(painter, mark)
            painter.end()
        painter = QPainter(self)
        painter.drawPixmap(0, 0, self._picture)
        painter.end()

    def mousePressEvent(self, event: Any) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self._pressed_at, self._dragging = event.position(), False

    def mouseMoveEvent(self, event: Any) -> None:
        point = self.to_scene(event.position())
        if self._pressed_at is None:
            hit = self.hit_at(point)
            self.setToolTip(plain_tip(hit.tip if hit else ""))
            self.hovered.emit(point, hit)
        elif self._dragging or (event.position() - self._pressed_at).manhattanLength() > _REACH:
            self._dragging = True
            self.dragged.emit(self.to_scene(self._pressed_at), point, False)

    def mouseReleaseEvent(self, event: Any) -> None:
        if event.button() != Qt.MouseButton.LeftButton or self._pressed_at is None:
            return
        start, point = self.to_scene(self._pressed_at), self.to_scene(event.position())
        self._pressed_at = None
        if self._dragging:
            self.dragged.emit(start, point, True)
        else:
            self.clicked.emit(point, self.hit_at(point), bool(event.modifiers() & _PIN))

    def leaveEvent(self, event: Any) -> None:
        self.hovered.emit(None, None)


# A legend inside a dock, for a view that has no paper to hold one.

_WIDTH, _SIZE = 280, 10


class LegendView(SceneView):
    def __init__(self) -> None:
        super().__init__(most_height=600)

    def show_legend(self, blocks: Sequence[Block]) -> None:
        if not blocks:
            self.show_scene(None)
            return
        legend = legend_scene((0, 0, _WIDTH, 0), blocks, _SIZE)
        left, top, right, bottom = legend.bounds
        self.show_scene(Scene(legend.marks, (left, top, max(right, left + _WIDTH), bottom)))
