"""The three tiers side by side below napari's canvas, and what the mouse does on them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import Label, SpinBox
from napari import Viewer
from qtpy.QtCore import QEvent, QSize, Qt, Signal
from qtpy.QtGui import QPainter, QTransform
from qtpy.QtWidgets import QHBoxLayout, QSizePolicy, QVBoxLayout, QWidget

from napari_sdd.neurites.circuit import Browser
from napari_sdd.neurites.draw.synapses import neurite_text
from napari_sdd.neurites.draw.tiers import (
    OVERVIEW_WIDTH,
    ROW,
    Tiers,
    WorkspaceTier,
    heat_columns,
    navigation_scene,
    navigation_width,
)
from napari_sdd.scene.marks import Mark
from napari_sdd.viewer.controls.fields import Form, button, plain_tip, row
from napari_sdd.viewer.controls.jobs import JobRunner
from napari_sdd.viewer.painting import Hit, Point, SceneView, paint_mark, pick

_NOTCH = 120  # of a mouse wheel, in Qt's units
_TALLEST = 2**24 - 1  # Qt's own maximum
_CORNERS = {
    Qt.Corner.BottomLeftCorner: Qt.DockWidgetArea.LeftDockWidgetArea,
    Qt.Corner.BottomRightCorner: Qt.DockWidgetArea.RightDockWidgetArea,
}

_WHEEL_PIXELS = 45
_ZOOM_STEP = 1.3


class TierView(SceneView):
    """A scene in pixels that fills its widget, under marks that change without its being painted again."""

    wheeled = Signal(float, float, float, object)  # notches right and down; the pointer's x; the modifiers
    resized = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.is_double_click = False  # whether the last press was the second of two
        self.overlay: Sequence[Mark] = ()
        self.setMinimumHeight(120)
        self.setMaximumHeight(_TALLEST)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)

    def show_overlay(self, marks: Sequence[Mark]) -> None:
        self.overlay = marks
        self.update()

    def fit_height(self) -> None:
        pass

    def scene_transform(self) -> QTransform:
        return QTransform()

    def hit_at(self, point: Point) -> Hit | None:
        marks = [*(self.scene.marks if self.scene else ()), *self.overlay]
        return pick(marks, point, 3)

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        self.resized.emit()

    def paintEvent(self, event: Any) -> None:
        super().paintEvent(event)
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for mark in self.overlay:
            paint_mark(painter, mark)
        painter.end()

    def wheelEvent(self, event: Any) -> None:
        turn = event.angleDelta()
        self.wheeled.emit(-turn.x() / _NOTCH, -turn.y() / _NOTCH, event.position().x(), event.modifiers())
        event.accept()

    def mousePressEvent(self, event: Any) -> None:
        self.is_double_click = event.type() == QEvent.Type.MouseButtonDblClick
        super().mousePressEvent(event)


class TiersWidget(QWidget):
    """It has nothing to show until `browse` is called. `jobs` shows what it refuses to do."""

    chosen = Signal()  # the user picked a neurite or a synapse
    changed = Signal()  # the list, the pins or the colours

    browser: Browser
    tiers: Tiers
    frame: WorkspaceTier

    def __init__(self, jobs: JobRunner) -> None:
        super().__init__()
        self._jobs = jobs
        self.toolbar = self._make_toolbar()
        self.navigation, self.overview, self.workspace = views = TierView(), TierView(), TierView()
        self.overview.setFixedWidth(int(OVERVIEW_WIDTH))
        self.workspace.setMinimumWidth(200)
        self._hovered: np.ndarray | None = None
        self._grip: Point | None = None  # where the last step of a drag ended
        self._turn = 0.0
        tiers = QHBoxLayout()
        tiers.setSpacing(0)
        for view in views:
            tiers.addWidget(view, int(view is self.workspace))
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 2, 0, 0)
        layout.setSpacing(3)
        layout.addWidget(self.toolbar.native)
        layout.addLayout(tiers, 1)

        self.navigation.clicked.connect(lambda point, *_: self._jump(point))
        self.navigation.dragged.connect(lambda _, point, __: self._jump(point))
        self.navigation.hovered.connect(lambda point, _: self._name(self.navigation, point))
        self.navigation.wheeled.connect(
            lambda _, down, *__: self._step(down * max(1, len(self.browser.order) / 50))
        )
        self.overview.clicked.connect(self._on_overview_click)
        self.overview.dragged.connect(lambda _, point, __: self._slide(point))
        self.overview.hovered.connect(lambda point, _: self._name(self.overview, point))
        self.overview.wheeled.connect(lambda _, down, *__: self._step(down))
        self.workspace.clicked.connect(self._on_click)
        self.workspace.dragged.connect(self._on_drag)
        self.workspace.hovered.connect(self._on_hover)
        self.workspace.wheeled.connect(self._on_wheel)
        self.workspace.resized.connect(self._fit)

    def _make_toolbar(self) -> Form:
        self.pin = button(
            "Pin", "Keep the selected neurite in view. Or Shift-click it in the overview.", self._pin
        )
        self.pivot = button(
            "Pivot",
            "Order the others by the synapses they share with it, and use its scale.",
            partial(self.edit_list, Browser.toggle_pivot),
        )
        self.fetch = button(
            "Fetch partner",
            "Bring the chosen synapse's partner alongside. Or double-click it.",
            self._fetch_partner,
        )
        self.rows = SpinBox(
            value=7,
            min=1,
            max=200,
            tooltip="The most rows of branches per neurite. Shorter branches collapse.",
        )
        self.rows.changed.connect(self._set_rows)
        zoom_out = button("−", "Zoom out along the neurites (Ctrl and the wheel).", partial(self._zoom, -2))
        zoom_in = button(
            "+",
            "Zoom in along the neurites (Ctrl and the wheel). Drag to move along them.",
            partial(self._zoom, 2),
        )
        zoom_out.max_width = zoom_in.max_width = 26
        self.reset = button(
            "Reset", "Show whole neurites, and forget which branches were expanded.", self._reset
        )
        right = Label(value="Rows"), self.rows, zoom_out, zoom_in, self.reset
        toolbar = row(self.pin, self.pivot, self.fetch, *right)
        toolbar.native.layout().insertStretch(3)
        self.rows.native.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        return toolbar

    def describe(self, browser: Browser) -> None:
        self.pin.text = "Unpin" if browser.selected in browser.pins else "Pin"
        self.pivot.text = "Drop pivot" if browser.selected == browser.pivot else "Pivot"
        self.fetch.enabled = browser.partner is not None

    def sizeHint(self) -> QSize:
        return QSize(700, 400)

    def browse(self, browser: Browser, colour_by: str) -> None:
        self.browser, self.tiers = browser, Tiers(browser)
        self.tiers.rows, self.tiers.colour_by = self.rows.value, colour_by
        self.relist()

    def edit_list(self, change: Callable[[Browser], object]) -> None:
        """Change the working set or its order, and show it from its top."""
        self._jobs.error.value = ""
        with self._jobs.complaining():
            change(self.browser)
            self.tiers.go_to(0)
            self.relist()

    def recolour(self, by: str) -> None:
        self.tiers.colour_by = by
        self.relist()

    def reveal(self, neurite: int) -> None:
        self.browser.select(neurite)
        self.tiers.reveal(neurite)
        self.relist()

    def show_pair(self, source: int, target: int) -> None:
        """Choose a synapse from one neurite to another, and bring the two together."""
        circuit = self.browser.circuit
        own, other = (source, target) if self.browser.selected == source else (target, source)
        sites = circuit.sites_between(own, other)
        self.browser.choose_site(int(sites[circuit.sites.is_output[sites] == (own == source)][0]))
        self._fetch_partner()
        self.chosen.emit()

    def relist(self) -> None:
        self._fit()
        self.changed.emit()

    def _fit(self) -> None:
        """Draw all three tiers, after the list or the size has changed."""
        self.heat = heat_columns(self.browser)
        self.navigation.setFixedWidth(int(navigation_width(self.heat)))
        self.tiers.width, self.tiers.height = self.workspace.width(), self.workspace.height()
        self.navigation.show_scene(navigation_scene(self.heat, self.tiers.height))
        self.tiers.pan(0)
        self.redraw()

    def redraw(self, keep_fans: bool = False) -> None:
        tiers, fans = self.tiers, self.frame.fans if keep_fans else []
        tiers.scroll()
        self.frame = WorkspaceTier(tiers)
        self.frame.fans, self._hovered = fans, None
        self.workspace.show_scene(self.frame.scene)
        self.overview.show_scene(tiers.overview_scene())
        self.overview.show_overlay(tiers.overview_window())
        self.navigation.show_overlay(tiers.navigation_window(self.navigation.width()))
        self._draw_links()

    def _zoom(self, steps: float, x: float | None = None) -> None:
        self.tiers.zoom_at(_ZOOM_STEP**steps, self.tiers.width / 2 if x is None else x)
        self.redraw()

    def _set_rows(self, rows: int) -> None:
        self.tiers.rows, self.tiers.offset = rows, 0.0
        self.redraw()

    def _reset(self) -> None:
        self.browser.foldings.clear()
        self.tiers.zoom, self.tiers.left, self.tiers.offset = 1.0, 0.0, 0.0
        self.redraw()

    def _pin(self) -> None:
        self._jobs.error.value = ""
        with self._jobs.complaining():
            self.browser.toggle_pin(self.browser.selected)
        self.relist()

    def _fetch_partner(self) -> None:
        """Bring it right below the selected neurite, or below the pins if that is one of them."""
        browser = self.browser
        if browser.partner is not None:
            browser.fetch(browser.partner, browser.selected)
            self.tiers.go_to(browser.include(browser.selected))
            self.relist()

    def _draw_links(self) -> None:
        site = self.browser.site
        sites = self._hovered if self._hovered is not None or site is None else np.array([site])
        links = () if sites is None else self.frame.link_marks(sites)
        self.workspace.show_overlay((*self.frame.fan_marks(), *links))

    def _jump(self, point: Point) -> None:
        place = self.tiers.place_in_navigation(point[1])
        self.tiers.overview_first = place - int(self.tiers.height / ROW / 2)
        self.tiers.go_to(place)
        self.redraw()

    def _slide(self, point: Point) -> None:
        self.tiers.go_to(self.tiers.place_in_overview(point[1]))
        self.redraw()

    def _step(self, places: float) -> None:
        self._turn, whole = math.modf(self._turn + places)  # a touchpad sends fractions
        if whole:
            self.tiers.go_to(self.tiers.first + int(whole), move_overview=True)
            self.redraw()

    def _name(self, view: TierView, point: Point | None) -> None:
        if point is not None:
            find = self.tiers.place_in_navigation if view is self.navigation else self.tiers.place_in_overview
            view.setToolTip(plain_tip(neurite_text(self.browser.circuit, self.browser.order[find(point[1])])))

    def _on_overview_click(self, point: Point, _: Hit | None, pin: bool) -> None:
        self.browser.select(int(self.browser.order[self.tiers.place_in_overview(point[1])]))
        if pin:
            self._pin()
        else:
            self.tiers.reveal(self.browser.selected)
            self.redraw()
            self.chosen.emit()

    def _on_wheel(self, right: float, down: float, x: float, modifiers: Any) -> None:
        if modifiers & Qt.KeyboardModifier.ControlModifier:
            self._zoom(-down, x)
            return
        if modifiers & Qt.KeyboardModifier.ShiftModifier:
            right, down = right + down, 0
        self.tiers.pan(right * _WHEEL_PIXELS)
        self.tiers.scroll(down * _WHEEL_PIXELS)
        self.redraw()

    def _on_drag(self, start: Point, point: Point, released: bool) -> None:
        right, down = np.subtract(self._grip or start, point).tolist()
        self._grip = None if released else point
        self.tiers.pan(right)
        self.tiers.scroll(down)
        self.redraw()

    def _on_hover(self, point: Point | None, hit: Hit | None) -> None:
        sites = self.frame.sites_of(hit.mark, hit.item) if hit else None
        if hit:
            self.workspace.setToolTip(plain_tip(self.frame.tip(hit.mark, hit.item)))
        if sites is not None or self._hovered is not None:
            self._hovered = sites
            self._draw_links()

    def _on_click(self, point: Point, hit: Hit | None, shift: bool) -> None:
        browser = self.browser
        sites = self.frame.sites_of(hit.mark, hit.item) if hit else None
        if hit and sites is not None and len(sites) > 1:
            self.frame.toggle_fan(hit.mark, hit.item)
            self._draw_links()
            return
        before = browser.selected, browser.site
        if sites is not None:
            browser.choose_site(int(sites[0]))
        elif (neurite := self.frame.neurite_at(point[1])) is not None:
            browser.selected, browser.site = neurite, None
            if hit:
                self.frame.fold(hit.mark, hit.item, in_full=shift)
        self.redraw(keep_fans=sites is not None)
        if sites is not None or before != (browser.selected, browser.site):  # folding alone moves no camera
            self.chosen.emit()
        if sites is not None and self.workspace.is_double_click:
            self._fetch_partner()


def show_panel(viewer: Viewer, widget: QWidget) -> None:
    """Dock the widget, unless it is docked: the user may have closed or hidden it."""
    panel: Any = widget.parent()
    if panel is None:
        viewer.window.add_dock_widget(widget, name="Subway maps", area="bottom")
        panel = widget.parent()
        window = panel.parent()
        # Under the layer list, whose height has a large minimum, a panel could have only a strip.
        before = {corner: window.corner(corner) for corner in _CORNERS}
        _set_corners(window, _CORNERS)
        panel.destroyed.connect(lambda: _set_corners(window, before))
        window.resizeDocks([panel], [window.height() // 2], Qt.Orientation.Vertical)
    panel.show()


def close_panel(viewer: Viewer, widget: QWidget) -> None:
    with suppress(LookupError, RuntimeError, AttributeError):  # it has gone already, or its window has
        viewer.window.remove_dock_widget(widget)


def _set_corners(window: Any, areas: dict[Any, Any]) -> None:
    with suppress(RuntimeError):  # the window is being deleted
        for corner, area in areas.items():
            window.setCorner(corner, area)
