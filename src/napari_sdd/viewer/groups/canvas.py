"""The comparison on napari's canvas: what is drawn, and what the mouse does to it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from napari_sdd.groups.draw.maps import edge_key, keyed_edge
from napari_sdd.groups.draw.views import Row, panel_order
from napari_sdd.groups.results import GroupComparison, GroupResult
from napari_sdd.scene.marks import SMALLEST, Mark, Page, Paths, Polygons, Scene, Texts, strokes
from napari_sdd.viewer.canvas.pointer import Pointer
from napari_sdd.viewer.canvas.scene_layers import SceneLayers
from napari_sdd.viewer.controls.dock import Dock
from napari_sdd.viewer.painting import Hit

_LAYERS = dict.fromkeys(
    ("cells", "missing", "marked", "groups", "midline", "cuts", "seams", "outline", "axis"), "map"
)
_CHOSEN = "#00a2ff80"


class ComparisonCanvas:
    """`on_column` hears of the edge or region that is clicked, and of its finding if that is plain."""

    def __init__(
        self,
        dock: Dock,
        on_column: Callable[[int | None, int | None], None],
        on_rows: Callable[[list[Row]], None],
    ) -> None:
        self.scene: Scene | None = None  # without the mark of the selected column
        self.edge: int | None = None  # or region
        self.jobs = dock.new_runner()
        self.view = SceneLayers(dock.viewer, "groups", _LAYERS)
        self.pointer = Pointer(self.view)
        self._selection, self._on_column, self._on_rows = dock.workspace.selection, on_column, on_rows
        self._shown: tuple[GroupResult, Page] | None = None
        self._slides: dict[int, tuple[float, float]] = {}
        self._restore = False  # new results bring back layers that the user removed; a selection does not
        dock.callbacks.callback(self.view.clear)
        dock.callbacks.callback(self.pointer.close)
        dock.callbacks.connect(self._selection.changed, self._on_selection)
        self.pointer.clicked.connect(self._on_click)
        self.pointer.dragged.connect(self._on_drag)
        self.pointer.can_drag = lambda hit: hit.role == "pearls"

    def show(self, results: GroupResult, page: Page) -> None:
        self._shown, self._slides, self._restore = (results, page), {}, True
        self._redraw()

    def clear(self) -> None:
        self.jobs.cancel()
        self.scene = self._shown = self.edge = None
        self.view.clear()
        self._on_rows([])

    def mark_edge(self, edge: int | None) -> None:
        self.edge = edge
        if self.scene:
            self.view.update(self._chosen(self.scene))

    def _on_selection(self) -> None:
        self._slides = {}
        if self._shown and self._shown[0].base.cohort.unit == "edge":
            self._redraw()

    def _redraw(self, slides: dict[int, tuple[float, float]] | None = None) -> None:
        if self._shown is None:
            return
        results, page = self._shown
        known = {results.base.ids[node] for node in results.base.nodes.ravel().tolist() if node >= 0}
        results = replace(results, focus=[key for key in self._selection.keys if key in known])
        slid = dict(slides or self._slides)

        def deliver(drawn: tuple[Scene, list[Row]]) -> None:
            self.scene = scene = drawn[0]
            marks = [mark for mark in scene.marks if mark.role != "leaders"]  # the screen is lettered anew
            if results.base.cohort.unit == "edge":
                marks = [_no_larger(mark, SMALLEST * page.point(scene.bounds)) for mark in marks]
            self.view.show(replace(scene, marks=(*marks, self._chosen(scene))), restore=self._restore)
            self._restore = False
            self._on_rows(drawn[1])

        self.jobs.run(lambda: (results.scene(page, slid), results.top_rows()), deliver, "Drawing", live=True)

    def _chosen(self, scene: Scene) -> Paths:
        keys, found = set(), []
        if self._shown and self.edge is not None:
            base = self._shown[0].base
            cells = [base.ids[node] for node in base.nodes[self.edge]] if base.cohort.unit == "region" else []
            keys = {edge_key(self.edge), *cells}
        for mark in scene.marks:
            if isinstance(mark, Paths | Polygons) and mark.role != "leaders":
                lines = mark.lines if isinstance(mark, Paths) else mark.rings
                own = [line for line, key in zip(lines, mark.keys, strict=False) if key in keys]
                found += own if isinstance(mark, Paths) else [np.vstack([ring, ring[:1]]) for ring in own]
        return strokes("selected", found, _CHOSEN, (scene.bounds[2] - scene.bounds[0]) / 170)

    def _on_click(self, hit: Hit | None, pin: bool) -> None:
        if self._shown is None:
            return
        results, finding = self._shown[0], self._finding(hit)
        base, column = results.base, keyed_edge(hit.key) if hit else None
        if hit and column is None and hit.key in base.ids:
            if isinstance(results, GroupComparison) and base.cohort.unit == "region":
                own = results.findings if finding is None else [results.findings[finding]]
                found = (base.column_at(hit.key, each) for each in own)
                column = next((each for each in found if each is not None), None)
                self._selection.click(hit.key, pin)
            elif hit.role != "cells":
                self._selection.click(hit.key, pin)
                return
        if column is None and not pin:
            self._selection.set([])
        self._on_column(column, finding)

    def _finding(self, hit: Hit | None) -> int | None:
        """Return the finding whose panel was hit, in a view with a panel for each."""
        results = self._shown and self._shown[0]
        if not (
            hit
            and self.scene
            and isinstance(results, GroupComparison)
            and results.display.show == "differences"
        ):
            return None
        names, order = (
            [mark.name for mark in self.scene.marks if mark.role == hit.role],
            panel_order(results.findings),
        )
        return order[names.index(hit.mark) * len(order) // len(names)] if hit.mark in names else None

    def _on_drag(self, hit: Hit, shift: tuple[float, float], released: bool) -> None:
        if (edge := keyed_edge(hit.key)) is not None:
            x, y = self._slides.get(edge, (0, 0))
            slides = self._slides | {edge: (x + shift[0], y + shift[1])}
            self._slides = slides if released else self._slides
            self._redraw(slides=slides)


def _no_larger(mark: Mark, printed: float) -> Mark:
    """Names that grew until they could be read would cover the edges of a small panel."""
    if not isinstance(mark, Texts):
        return mark
    zoomed = mark.for_screen
    return replace(mark, for_screen=lambda least: zoomed(min(least, printed)) if zoomed else mark)
