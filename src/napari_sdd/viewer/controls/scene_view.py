"""A Scene or a legend inside a dock."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qtpy.QtCore import QPointF, QSize, Qt, Signal
from qtpy.QtGui import QPainter, QPixmap, QTransform
from qtpy.QtWidgets import QSizePolicy, QWidget

from napari_sdd.scene.legend import Block, legend_scene
from napari_sdd.scene.marks import Scene
from napari_sdd.viewer.controls.fields import plain_tip
from napari_sdd.viewer.painting import Hit, Point, paint_mark, pick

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
