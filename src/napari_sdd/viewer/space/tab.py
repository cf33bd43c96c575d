"""What both tabs share: their link to the flat map, the lasso, and two lists that magicgui lacks."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import shapely
from magicgui.widgets import CheckBox
from napari import Viewer
from qtpy.QtCore import QEvent, QSignalBlocker, Qt, Signal
from qtpy.QtWidgets import QListWidget, QListWidgetItem, QSizePolicy

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.data.network import natural_order
from napari_sdd.feedback import InputError, Option, warn
from napari_sdd.flatmap.model import Layout
from napari_sdd.io.networks.node_tables import read_corrections
from napari_sdd.origins import recorded
from napari_sdd.scene import colours
from napari_sdd.scene.marks import Discs, Page, Paths, Scene
from napari_sdd.space.embedding import Embedding, SeriesEmbedding
from napari_sdd.space.nodes import Nodes, mapped_nodes, placed_nodes, read_groupings
from napari_sdd.space.series_plots import inside
from napari_sdd.viewer.canvas.scene_layers import PAPER, REACH
from napari_sdd.viewer.controls.dock import ResultDock
from napari_sdd.viewer.controls.fields import Choice, ask_for_files, button, plain_tip, row, set_quietly

_SCREEN = Page(130, 150)  # on a usual canvas, text for this page can be read
_LAYER_OF = {"compass": PAPER, "frame": PAPER, "outlines": "clouds"}
_OF_LINK = ("node_groups", "matches")
_MOST_ROWS = 7
_DRAGGING = (QEvent.Type.DragEnter, QEvent.Type.DragMove, QEvent.Type.Drop)
_SOURCE = Qt.ItemDataRole.UserRole

R = TypeVar("R", bound=Embedding | SeriesEmbedding)


class SpaceTab(ResultDock[R]):
    """Its result is linked to the flat map before it is shown, and again whenever the map changes."""

    sample_opened = Signal()

    def __init__(self, viewer: Viewer, name: str, **declared: Any) -> None:
        super().__init__(viewer, name, layer_of=_LAYER_OF, roles=("nodes", "edges"), **declared)
        self.is_current = False
        self.computed: R | None = None  # the result before it is linked
        self._is_new = False  # it has not yet been shown
        self.linking = self.new_runner()
        self.status.add(self.linking)
        self.options.skip("select")
        self.colour = Choice(label="Colour", tooltip="The grouping that colours the nodes.")
        self.lasso = CheckBox(
            text="Drag to lasso nodes",
            tooltip="With Shift, a lasso adds to the selection. Unticked, a drag pans the canvas.",
        )
        self.zoom = row(
            button("Zoom to it", "Fill the canvas with this picture.", lambda: self.focus(True)),
            button("Show all", "Bring the volume and the map into view as well.", lambda: self.focus(False)),
        )
        self.callbacks.connect(self.workspace.map_changed, self._link)
        self.callbacks.append(self.viewer.mouse_drag_callbacks, self._on_press)

    @property
    def chosen(self) -> list[int]:
        return self.result.nodes.numbers(self.selection.keys) if self.result else []

    def keywords(self) -> dict[str, Any]:
        """Return the options of the public function. Those that rest on the map are read later."""
        return self.options.values() | dict.fromkeys(_OF_LINK)

    def set_current(self, is_current: bool) -> None:
        """Only the tab in front has layers, which leaves more of the canvas to it."""
        self.is_current = self.form.visible = is_current
        if is_current:
            self.redraw(anew=True)
        else:
            self.view.clear()

    def focus(self, alone: bool) -> None:
        """Give the picture the whole canvas, or let it share."""
        self.view.fit(self.view if alone else None)

    def offer_colours(self, names: Iterable[str]) -> None:
        """The first is chosen unless the user has picked another."""
        was_first = self.colour.value in (None, *self.colour.choices[:1])
        self.colour.set_options((name, name) for name in dict.fromkeys(names))
        if was_first:
            set_quietly(self.colour, self.colour.choices[0])

    def screen_page(self) -> Page:
        return _SCREEN

    def on_option(self, name: str) -> None:
        if name in _OF_LINK:
            self._link()
        else:
            super().on_option(name)

    def set_result(self, result: R) -> None:
        self.computed = result
        self._is_new = True
        self._link()

    def forget(self) -> None:
        self.computed = None
        self.linking.cancel()
        self.linking.say()
        super().forget()

    def display(self, scene: Scene, anew: bool) -> None:
        """The camera follows a scene that is new or of another shape."""
        if self.is_current:
            frame = self.view.frame if self.view.scene else None
            self.view.show(replace(scene, marks=(*scene.marks, self._lasso_mark([]))), restore=anew)
            if self.view.frame != frame:
                self.view.zoom_to()
            else:
                self.view.make_room()

    def _link(self) -> None:
        if result := self.computed:
            tables = [self.options.controls[name].value for name in _OF_LINK]
            link = partial(_linked, result, self.workspace.layout, self.workspace.atlas, *tables)
            self.linking.run(link, self._on_linked, "Linking to the map")

    def _on_linked(self, result: R) -> None:
        self.result = result
        self.adopt(result)
        self.redraw(self._is_new)
        self._is_new = False

    def _lasso_mark(self, trail: list[tuple[float, float]]) -> Paths:
        lines = [np.array([*trail, trail[0]])] if trail else []
        colour = colours.solid(colours.HIGHLIGHT, len(lines))
        return Paths("lasso", lines, colour, np.full(len(lines), 2 / self.view.zoom))

    def _on_press(self, viewer: Any, event: Any) -> Iterator[None]:
        view, scene, active = self.view, self.view.scene, viewer.layers.selection.active
        if not (self.lasso.value and scene and event.button == 1) or (active and active.mode != "pan_zoom"):
            return
        trail, pressed_at = [view.to_scene(event.position, event.view_direction)], np.array(event.pos)
        is_visible = any(layer.visible for layer in view.layers.values())
        if not (is_visible and shapely.intersects_xy(shapely.box(*scene.bounds), *trail[0])):
            return
        kept = self.selection.keys if is_adding(event) else ()
        while event.type != "mouse_release":
            event.handled = True  # or the camera would pan
            yield
            if len(trail) > 1 or np.hypot(*(event.pos - pressed_at)) > REACH:
                trail.append(view.to_scene(event.position, event.view_direction))
                view.update(self._lasso_mark(trail))
        if len(trail) > 1 and self.result:
            view.update(self._lasso_mark([]))
            clouds = [mark for mark in scene.marks if isinstance(mark, Discs) and mark.role == "nodes"]
            caught = [mark.keys[item] for mark in clouds for item in inside(mark.centres, np.array(trail))]
            nodes = self.result.nodes
            self.selection.set([*kept, *(key for node in nodes.numbers(caught) for key in nodes.keys[node])])


def is_adding(event: Any) -> bool:
    """Say whether a mouse event adds to the selection."""
    return any(key in event.modifiers for key in ("Shift", "Control", "Meta"))


@recorded()
def _linked(
    result: Any, layout: Layout | None, atlas: Atlas | None, groups: str | None, matches: str | None
) -> Any:
    """Give the nodes their places on the map if they have any, and all their groupings."""
    rows, communities = result.nodes.rows, result.nodes.communities
    nodes = Nodes.of(rows)
    if matches and not (layout and atlas):
        warn(Option("matches"), " takes effect once there is a flat map with its atlas.")
    if layout and (atlas is None or (not matches and set(rows.names) <= layout.index.keys())):
        nodes = mapped_nodes(rows, [[name] for name in rows.names], layout)
        if nodes.centres is None:
            warn("The map is not linked: it has no atlas to match the rows to. Open its atlas.")
    elif layout and atlas:
        try:
            nodes = placed_nodes(rows, atlas, layout, read_corrections(matches))
        except InputError as error:
            warn("The map is not linked. ", error)
    try:
        nodes = nodes.with_groupings(read_groupings(groups, nodes) if groups else {})
    except InputError as error:
        warn("The table of groups is not used. ", error)
    assert communities
    communities()  # here, so that choosing them does not hold up the window
    return result._with_nodes(replace(nodes, communities=communities))


class _ShortList(QListWidget):
    def __init__(self, tip: str) -> None:
        super().__init__()
        self.setToolTip(plain_tip(tip))
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.fit()

    def entries(self) -> list[Any]:
        return [self.item(number) for number in range(self.count())]

    def fit(self) -> None:
        height = self.sizeHintForRow(0) if self.count() else self.fontMetrics().height()
        self.setFixedHeight(min(max(self.count(), 2), _MOST_ROWS) * height + 8)
        holder = self.parentWidget()
        while holder is not None:  # nested containers keep the size that they had while hidden
            holder.updateGeometry()
            holder = holder.parentWidget()

    def showEvent(self, event: Any) -> None:
        self.fit()  # rows get their height from the theme


class CheckList(_ShortList):
    changed = Signal()  # only for the user's own ticks

    def __init__(self, tip: str) -> None:
        super().__init__(tip)
        self.setSelectionMode(QListWidget.SelectionMode.NoSelection)
        self.itemChanged.connect(lambda _: self.changed.emit())

    @property
    def names(self) -> list[str]:
        return [entry.text() for entry in self.entries()]

    def ticked(self, ticked: bool = True) -> tuple[str, ...]:
        state = Qt.CheckState.Checked if ticked else Qt.CheckState.Unchecked
        return tuple(entry.text() for entry in self.entries() if entry.checkState() == state)

    def offer(self, names: Sequence[str], ticked: Collection[str]) -> None:
        """Keep the user's ticks if the names are the same."""
        if list(names) == self.names:
            return
        with QSignalBlocker(self):
            self.clear()
            for name in names:
                entry = QListWidgetItem(name)
                entry.setCheckState(Qt.CheckState.Checked if name in ticked else Qt.CheckState.Unchecked)
                self.addItem(entry)
        self.fit()


class FileList(_ShortList):
    """Takes dropped files, and is reordered by dragging. `buttons` go below it."""

    def __init__(self, tip: str) -> None:
        super().__init__(tip)
        self.setDragDropMode(QListWidget.DragDropMode.InternalMove)
        self.setSelectionMode(QListWidget.SelectionMode.ExtendedSelection)
        self.buttons = row(
            button("Add…", "Add files, in the order of their names.", self._browse),
            button("Remove", "Take the marked files off the list; all if none is.", self._remove),
        )

    @property
    def sources(self) -> list[str]:
        return [entry.data(_SOURCE) for entry in self.entries()]

    def add(self, sources: Iterable[str | Path]) -> None:
        for source in sorted(map(str, sources), key=natural_order):
            entry = QListWidgetItem(Path(source).name)
            entry.setData(_SOURCE, source)
            entry.setToolTip(plain_tip(source))
            self.addItem(entry)
        self.fit()

    def _remove(self) -> None:
        for entry in self.selectedItems() or self.entries():
            self.takeItem(self.row(entry))
        self.fit()

    def _browse(self) -> None:
        self.add(ask_for_files(self, "Add matrices"))

    def viewportEvent(self, event: Any) -> bool:
        if event.type() not in _DRAGGING or not event.mimeData().hasUrls():
            return super().viewportEvent(event)
        if event.type() == QEvent.Type.Drop:
            self.add(url.toLocalFile() for url in event.mimeData().urls() if url.isLocalFile())
        event.acceptProposedAction()
        return True
