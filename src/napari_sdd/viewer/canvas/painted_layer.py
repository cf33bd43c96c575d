"""The layer that is painted anew for each zoom: all text, and the marks that lie over everything else."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from napari import Viewer
from napari.layers import Image
from qtpy.QtCore import QPointF, QRectF
from qtpy.QtGui import QGuiApplication, QImage, QPainter, QRegion

from napari_sdd.scene.colours import INK, WHITE, solid
from napari_sdd.scene.marks import Bounds, Mark, Texts
from napari_sdd.scene.text import box_bounds, boxes_at, clear_of_earlier, overlaps, text_boxes
from napari_sdd.viewer.canvas.mark_layers import transform
from napari_sdd.viewer.canvas.stage import SceneTransform
from napari_sdd.viewer.painting import paint_mark, paint_text

# Font sizes in screen pixels.
_LEGIBLE = 5.5
_LEAST = 8.0  # of texts that are placed for the screen
_ENLARGED = 9.0
_ROOM = 0.45  # ems kept clear round an enlarged label

_BEYOND_VIEW = 1.4  # so that a short pan shows no bare nodes
_MOST_PIXELS = {2: 4000, 3: 2000}  # along a side: what any graphics card takes, in 2D and in 3D
PASSING = "highlight"  # marks of this role change at every click, and are painted without the rest


class ScreenLabel(NamedTuple):
    texts: Texts
    item: int
    box: np.ndarray  # as `text_boxes` gives it

    @property
    def key(self) -> str:
        return self.texts.keys[self.item] if len(self.texts.keys) else ""

    def holds(self, point: Sequence[float]) -> bool:
        return bool(overlaps(self.box[None], boxes_at(complex(*point), 1, 0)[None]).any())


def place_labels(marks: Sequence[Mark], zoom: float) -> float:
    """Have the texts placed for a zoom, which they remember, and return that. Any thread may do this."""
    for mark in marks:
        if isinstance(mark, Texts) and mark.for_screen:
            mark.for_screen(_LEAST / zoom)
    return zoom


def _choose_labels(marks: Sequence[Texts], zoom: float) -> list[ScreenLabel]:
    """Return the texts to draw at `zoom` pixels per unit. Labels never overlap.

    Texts that can be placed for a screen show as many names as the zoom has room for. Others keep their size
    in the scene; while labels (texts with keys) are too small to read, a few stand in for all, enlarged.
    """
    captions, candidates = [], []
    for mark in marks:
        if mark.for_screen or not len(mark.keys):
            captions += _labels_of(mark.for_screen(_LEAST / zoom) if mark.for_screen else mark)
            continue
        pixels, is_bright = mark.sizes * zoom, mark.colour[:, 3] > 0.5
        # Where most labels can be read as they are, an enlarged one would only hide its neighbours.
        small = (pixels < _LEGIBLE) & (np.median(pixels) < _LEGIBLE)
        # A node that is singled out must not be hidden by its label.
        lift = 2.2 * mark.sizes + 1.2 * _ENLARGED / zoom if is_bright.mean() < 0.5 else 0.0
        large = replace(
            mark,
            strings=[string.replace("\n", " ") for string in mark.strings],
            sizes=np.full(len(pixels), _ENLARGED / zoom),
            colour=solid(INK, len(pixels)),
            halo=solid(WHITE, len(pixels)),
            angles=np.empty(0),
            positions=mark.positions - np.outer(lift, (0, 1)),
        )
        for plain, enlarged in zip(
            _labels_of(mark), _labels_of(large, _ROOM * _ENLARGED / zoom), strict=True
        ):
            if is_bright[plain.item] or not small[plain.item]:
                rank = small[plain.item], -mark.sizes[plain.item]
                candidates.append((rank, enlarged if small[plain.item] else plain))
    # Which labels show must not depend on the window, or they would flicker as the view is panned.
    labels = [label for _, label in sorted(candidates, key=lambda candidate: candidate[0])]
    return [*captions, *compress(labels, clear_of_earlier(_boxes_of(labels)))]


def _with_captions(labels: list[ScreenLabel], marks: Sequence[Texts]) -> list[ScreenLabel]:
    """A caption with a key stands in for a label that has no room, and hides those under it."""
    named = {label.key for label in labels} - {""}
    captions = [label for mark in marks for label in _labels_of(mark) if label.key not in named]
    is_hidden = overlaps(_boxes_of(labels), _boxes_of([each for each in captions if each.key])).any(axis=1)
    return [*compress(labels, np.ravel(~is_hidden)), *captions]


def _labels_of(texts: Texts, room: float = 0.0) -> list[ScreenLabel]:
    boxes = text_boxes(texts)
    boxes[:, 2] += room * (1 + 1j)
    return [ScreenLabel(texts, item, box) for item, box in enumerate(boxes)]


def _boxes_of(labels: Sequence[ScreenLabel]) -> np.ndarray:
    return np.array([label.box for label in labels], complex).reshape(-1, 3)


class _Picture:
    """Transparent pixels of side `pixel`, from one corner of a part of the scene to the other."""

    def __init__(self, low: np.ndarray, high: np.ndarray, pixel: float) -> None:
        # With fewer than five pixels, napari could take an axis for the colour channels.
        width, height = np.maximum(5, np.ceil((high - low) / pixel - 1e-6)).astype(int).tolist()
        self.image, self.pixel = QImage(width, height, QImage.Format.Format_ARGB32_Premultiplied), pixel
        self.image.fill(0)
        self.box = QRectF(float(low[0]), float(low[1]), width * pixel, height * pixel)

    @contextmanager
    def painting(self) -> Iterator[QPainter]:
        painter = QPainter(self.image)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.scale(1 / self.pixel, 1 / self.pixel)
        painter.translate(-self.box.topLeft())
        try:
            yield painter
        finally:
            painter.end()

    def pixels(self) -> np.ndarray:
        image = self.image.convertToFormat(QImage.Format.Format_RGBA8888)
        bits: Any = image.constBits()
        if hasattr(bits, "setsize"):  # PyQt gives a bare pointer, PySide a memoryview
            bits.setsize(image.sizeInBytes())
        return np.frombuffer(bits, np.uint8).reshape(image.height(), image.width(), 4).copy()


class PaintedLayer:
    """A transparent picture for the present zoom. napari's own text has one size per layer.

    Lettering takes long, so `letter` keeps its picture, which `show` puts together with what changes often.
    """

    def __init__(self, viewer: Viewer, **options: Any) -> None:
        # In 3D, the usual rendering would drop black pixels.
        self.layer = Image(np.zeros((5, 5, 4), np.uint8), rgb=True, rendering="average", **options)
        self.labels: list[ScreenLabel] = []
        self._viewer = viewer
        self._lettering = _Picture(np.zeros(2), np.zeros(2), 1.0)
        self._lettered: object = None  # what that shows
        self._grid = 1.0, np.zeros(2)  # the side of a pixel, and the centre of the first

    def place(self, placement: SceneTransform) -> None:
        transform(self.layer, placement.transform(*self._grid))

    def letter(
        self, marks: Collection[Mark], captions: Sequence[Texts], placement: SceneTransform, sheet: Bounds
    ) -> None:
        zoom = self._viewer.scene.camera.zoom * placement.scale
        low, high, pixel = self._window(placement, sheet, _BEYOND_VIEW)
        lasting = [mark for mark in marks if mark.role != PASSING]
        said = [(each.strings, each.positions.round(3).tolist()) for each in captions]
        if (wanted := (lasting, said, np.r_[low, high, pixel].round(6).tolist())) == self._lettered:
            return
        texts = [mark for mark in lasting if isinstance(mark, Texts)]
        labels = _with_captions(_choose_labels(texts, zoom), captions)
        boxes = box_bounds(_boxes_of(labels))
        is_seen = ((boxes[:, :2] < high) & (boxes[:, 2:] > low)).all(axis=1)
        self.labels = list(compress(labels, np.ravel(is_seen)))
        self._lettering, self._lettered = _Picture(low, high, pixel), wanted
        with self._lettering.painting() as painter:
            for mark in (each for each in lasting if not isinstance(each, Texts)):
                paint_mark(painter, mark)
            for label in self.labels:
                paint_text(painter, label.texts, label.item)

    def show(
        self, marks: Collection[Mark], beside: Sequence[Mark], placement: SceneTransform, sheet: Bounds
    ) -> None:
        """Paint the passing marks and the lettering on the sheet, and those `beside` it elsewhere."""
        low, high, pixel = self._window(placement, None if beside else sheet, 1 if beside else _BEYOND_VIEW)
        picture = _Picture(low, high, pixel)
        with picture.painting() as painter:
            to_pixels = painter.transform()
            paper = QRegion(to_pixels.mapRect(QRectF(QPointF(*sheet[:2]), QPointF(*sheet[2:]))).toRect())
            passing = [mark for mark in marks if mark.role == PASSING]
            for region, own in ((QRegion(picture.image.rect()).subtracted(paper), beside), (paper, passing)):
                painter.resetTransform()
                painter.setClipRegion(region)
                painter.setTransform(to_pixels)
                for mark in own:
                    paint_mark(painter, mark)
            painter.drawImage(self._lettering.box, self._lettering.image)
        with self.layer.events.data.blocker():  # or napari would work out every layer's extent again
            self.layer.data = picture.pixels()
        self._grid = pixel, low + pixel / 2
        self.place(placement)

    def _window(
        self, placement: SceneTransform, sheet: Bounds | None, beyond: float
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """Return the corners of what is to be painted, and the side of a pixel."""
        viewer, screen = self._viewer, QGuiApplication.primaryScreen()
        zoom = viewer.scene.camera.zoom * placement.scale
        pixel = 1 / (zoom * (screen.devicePixelRatio() if screen else 1.0))
        low, high = np.reshape(sheet or (-np.inf, -np.inf, np.inf, np.inf), (2, 2))
        if viewer.dims.ndisplay == 2 or sheet is None:
            centre = placement.to_scene(viewer.scene.camera.center[-2:])
            half = np.array(viewer.canvas.size[::-1]) / (2 * zoom)
            low, high = np.clip([centre - beyond * half, centre + beyond * half], low, high)
            # Start on a pixel of the screen: half a pixel off, rounding drops rows of the labels.
            low = centre - half + pixel * np.floor((low - (centre - half)) / pixel + 1e-6)
        return low, high, max(pixel, float((high - low).max()) / _MOST_PIXELS[viewer.dims.ndisplay])
