"""What both tabs share: their canvas, and their link to the flat map."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox
from napari import Viewer
from psygnal import Signal
from qtpy.QtCore import QTimer

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.matching import NameList
from napari_sdd.feedback import InputError, note
from napari_sdd.flatmap.maps import FlatMap
from napari_sdd.scene import colours
from napari_sdd.scene.marks import Discs, Page, Paths, Scene
from napari_sdd.space.group_tables import read_groupings
from napari_sdd.space.nodes import Grouping, Nodes, mapped_nodes, placed_nodes
from napari_sdd.space.series import inside
from napari_sdd.viewer.canvas.mark_layers import PAPER
from napari_sdd.viewer.canvas.pointer import Pointer
from napari_sdd.viewer.canvas.scene_layers import SceneLayers
from napari_sdd.viewer.controls.dock import Dock
from napari_sdd.viewer.controls.fields import Choice, Form, PlainLabel, button, row, set_quietly
from napari_sdd.viewer.controls.file_picker import FilePicker
from napari_sdd.viewer.painting import Hit
from napari_sdd.viewer.workspace import Callbacks

# A view of connectivity space on napari's canvas: clicks and lassoes select.

SCREEN = Page(130, 150)  # on a usual canvas, text for this page can be read
_SLIP = 4  # pixels that the mouse may move during a click
_LAYER_OF = {"compass": PAPER, "frame": PAPER, "outlines": "clouds"}


class SpaceCanvas:
    lassoed = Signal(list, bool)  # the keys within; whether Shift or Ctrl is held

    def __init__(self, viewer: Viewer, name: str, is_lassoing: Callable[[], bool]) -> None:
        self.view = SceneLayers(viewer, name, _LAYER_OF)
        self.pointer = Pointer(self.view, ("nodes", "edges"))
        self._is_lassoing = is_lassoing
        self._callbacks = Callbacks()
        self._callbacks.append(self.view.viewer.mouse_drag_callbacks, self._on_press)

    def close(self) -> None:
        self._callbacks.close()
        self.pointer.close()
        self.view.clear()

    def show(self, scene: Scene, anew: bool) -> None:
        """`anew` brings back removed layers. The camera follows a scene that is new or of another shape."""
        view, frame = self.view, self.view.frame if self.view.scene else None
        view.show(replace(scene, marks=(*scene.marks, self._lasso([]))), restore=anew)
        if view.frame != frame:
            view.zoom_to()
        else:
            view.make_room()

    def _lasso(self, trail: list[tuple[float, float]]) -> Paths:
        lines = [np.array([*trail, trail[0]])] if trail else []
        ink = colours.solid(colours.HIGHLIGHT, len(lines))
        return Paths("lasso", lines, ink, np.full(len(lines), 2 / self.view.zoom))

    def _on_press(self, viewer: Any, event: Any) -> Iterator[None]:
        scene, active = self.view.scene, viewer.layers.selection.active
        if event.button != 1 or scene is None or (active and active.mode != "pan_zoom"):
            return
        pin = any(key in event.modifiers for key in ("Shift", "Control", "Meta"))
        x, y = self.view.to_scene(event.position, event.view_direction)
        left, top, right, bottom = scene.bounds
        is_visible = any(layer.visible for layer in self.view.layers.values())
        if not (self._is_lassoing() and is_visible and left <= x <= right and top <= y <= bottom):
            return
        trail, last, moved = [(x, y)], np.array(event.pos, float), False
        while event.type != "mouse_release":
            event.handled = True  # or the camera would pan
            yield
            moved = moved or np.hypot(*(event.pos - last)) > _SLIP
            if moved:
                trail.append(self.view.to_scene(event.position, event.view_direction))
                self.view.update(self._lasso(trail))
        if moved:
            self.view.update(self._lasso([]))
            self.lassoed.emit(_keys_within(scene, np.array(trail)), pin)


def _keys_within(scene: Scene, loop: np.ndarray) -> list[str]:
    clouds = [mark for mark in scene.marks if isinstance(mark, Discs) and mark.role == "nodes"]
    return [mark.keys[item] for mark in clouds for item in inside(mark.centres, loop)]


# What both tabs of the dock do: link their nodes to the flat map, follow the selection, and redraw.


class SpaceTab:
    """A subclass computes a result, passes its nodes to `adopt`, and shows it in `draw`."""

    sample_opened = Signal()

    def __init__(self, dock: Dock, name: str, hint: str, lasso: bool) -> None:
        self.form = Form()
        self.workspace, self.jobs, self.linking = dock.workspace, dock.new_runner(), dock.new_runner()
        self.nodes: Nodes | None = None
        self.is_current = False
        self._rows: NameList | None = None
        self._found: dict[str, Grouping] = {}
        self._anew = False
        self._empty_hint = hint
        self.hint, self.problem = PlainLabel(hint), PlainLabel()
        self.problem.native.setStyleSheet(self.jobs.error.native.styleSheet())
        self.groups = FilePicker(
            "optional",
            tooltip="A table with the nodes' names, and a column for each grouping.",
            label="Groups",
            name="node_groups",
        )
        self.names = FilePicker(
            "optional",
            tooltip="The names of the rows, for matrices that have none.",
            label="Node names",
            name="node_names",
        )
        self.lasso = CheckBox(
            value=lasso,
            text="Drag to lasso nodes",
            tooltip="With Shift, a lasso adds to the selection. Unticked, a drag pans the canvas.",
        )
        self.canvas = SpaceCanvas(dock.viewer, name, lambda: self.lasso.value)
        self.zoom = row(
            button("Zoom to it", "Fill the canvas with this picture.", self.zoom_to),
            button("Show all", "Bring the volume and the map into view as well.", self.show_all),
        )
        # Changes that come faster than they can be drawn are drawn once.
        self._timer = QTimer(self.form.native)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._draw)
        self.groups.changed.connect(lambda: self.link())
        callbacks = dock.callbacks
        callbacks.callback(self._close)
        callbacks.connect(self.workspace.selection.changed, self.redraw)
        callbacks.connect(self.workspace.map_changed, self.link)
        callbacks.connect(self.canvas.pointer.clicked, self._on_click)
        callbacks.connect(self.canvas.lassoed, self._on_lasso)
        callbacks.connect(self.canvas.view.vanished, self.on_vanished)

    @property
    def busy(self) -> bool:
        return self.jobs.busy or self.linking.busy or self._timer.isActive()

    @property
    def chosen(self) -> list[int]:
        return self.nodes.numbers(self.workspace.selection.keys) if self.nodes else []

    def draw(self, anew: bool) -> None:
        """`anew` brings back removed layers."""
        raise NotImplementedError

    def zoom_to(self) -> None:
        self.canvas.view.zoom_to()

    def show_all(self) -> None:
        self.canvas.view.fit()

    def clear(self) -> None:
        self.canvas.view.clear()

    def use_nodes(self, nodes: Nodes | None) -> None:
        """Take new groups and places, or None when the result is dropped."""
        self.nodes = nodes
        if nodes is None:
            self.hint.value = self._empty_hint

    def adopt(self, nodes: Nodes) -> None:
        self._rows = nodes.rows
        self._found = {key: each for key, each in nodes.groupings.items() if key == "community"}
        self._anew = True
        self.link(fallback=nodes)

    def link(self, fallback: Nodes | None = None) -> None:
        if self._rows is None:
            return
        if fallback is not None:
            # Shown only if linking is slow or fails, so that the picture does not flash in other colours.
            self.use_nodes(fallback)
            self._timer.start(400)
        space = self.workspace
        work = partial(linked_nodes, self._rows, space.layout, space.atlas, self.groups.value, self._found)
        self.linking.run(work, self._on_linked, "Linking to the map")

    def _on_linked(self, nodes: Nodes) -> None:
        self.use_nodes(nodes)
        self.redraw()

    def set_current(self, is_current: bool) -> None:
        """Only the tab in front has layers, which leaves more of the canvas to it."""
        self.is_current = self._anew = is_current
        self.form.visible = is_current
        if is_current:
            self.redraw()
        else:
            self.clear()

    def redraw(self) -> None:
        self._timer.start(0)

    def _draw(self) -> None:
        if self.nodes is None or not self.is_current:
            return
        try:
            self.draw(self._anew)
        except InputError as error:
            self.problem.value = self.jobs.worded(error.message)
        else:
            self.problem.value, self._anew = "", False

    def _on_click(self, hit: Hit | None, pin: bool) -> None:
        if hit is None or hit.key:
            self.workspace.selection.click(hit.key if hit else None, pin)

    def _on_lasso(self, keys: list[str], pin: bool) -> None:
        if nodes := self.nodes:
            selection = self.workspace.selection
            caught = [key for node in nodes.numbers(keys) for key in nodes.keys[node]]
            selection.set([*(selection.keys if pin else ()), *caught])

    def on_vanished(self) -> None:
        for runner in (self.jobs, self.linking):
            runner.cancel()
            runner.say()
        self._rows = None
        self.use_nodes(None)

    def _close(self) -> None:
        self.is_current = False
        self.clear()
        self.canvas.close()


def offer_groupings(choice: Choice, nodes: Nodes, more: list[tuple[str, str]] | None = None) -> None:
    """List the groupings. The first is chosen unless the user has picked another."""
    was_first = choice.value in (None, *choice.choices[:1])
    choice.set_options([*((name, name) for name in nodes.groupings), *(more or [])])
    if was_first and choice.choices:
        set_quietly(choice, choice.choices[0])


def linked_nodes(
    rows: NameList,
    layout: FlatMap | None,
    atlas: Atlas | None,
    groups: str | None,
    found: Mapping[str, Grouping],
) -> Nodes:
    """Return the nodes with their places on the map if they have any, and with all their groupings."""
    nodes = Nodes.of(rows)
    if layout and (atlas is None or set(rows.names) <= layout.index.keys()):
        nodes = mapped_nodes(rows, [[name] for name in rows.names], layout)
        if nodes.centres is None:
            note("The map is not linked: it has no atlas to match the rows to. Open its atlas.")
    elif layout and atlas:
        try:
            nodes = placed_nodes(rows, atlas, layout)
        except InputError as error:
            note("The map is not linked. ", error)
    nodes = nodes.with_groupings(found)
    try:
        return nodes.with_groupings(read_groupings(groups, nodes), first=True) if groups else nodes
    except InputError as error:
        note("The table of groups is not used. ", error)
        return nodes
