"""What the user does to a map by hand: moving nodes and labels, drawing edges, and undoing it."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import partial

from napari import Viewer
from napari.layers import Labels
from psygnal import Signal
from qtpy.QtGui import QKeySequence, QShortcut

from napari_sdd.feedback import InputError
from napari_sdd.flatmap.by_hand import hand_edge, is_same_edge
from napari_sdd.flatmap.model import HandEdge
from napari_sdd.viewer.controls.fields import Form, PlainLabel, TypedLine, button
from napari_sdd.viewer.flatmap.state import MapState, Placements
from napari_sdd.viewer.workspace import Callbacks

_TYPES = ("excitatory", "inhibitory", "modulatory")
_KEYS = {"undo": "Ctrl+Z", "redo": "Ctrl+Shift+Z"}
_FIRST_CLICK = "Click the region where the edge starts."

# Earlier or undone placements, each with a map that had them, which spares a new layout.
_History = list[tuple[Placements, MapState]]


class HandPanel(Form):
    """Holds the `placements` and their history. `drawing` has the controls for edges."""

    edited = Signal(object)  # the placements have changed: an earlier map that had them, or None

    def __init__(self, viewer: Viewer, callbacks: Callbacks) -> None:
        self.placements = Placements()
        self._viewer = viewer
        self._state: MapState | None = None
        self._earlier: _History = []
        self._undone: _History = []
        self._start: str | None = None  # of the edge that is being drawn
        tip = "Click one region and then another to draw an edge. Draw it again to remove it."
        self.draw = button("Draw edges", tip, self._on_draw)
        self.draw.native.setCheckable(True)
        tip = "Undo the last move or edge (Ctrl+Z)."
        self.undo = button("Undo", tip, partial(self._travel, self._earlier, self._undone))
        tip = "Make the undone move or edge again (Ctrl+Shift+Z)."
        self.redo = button("Redo", tip, partial(self._travel, self._undone, self._earlier))
        tip = "Put all nodes and labels where the layout has them."
        self.put_back = button("Put all back", tip, lambda: self.place(self.placements.put_back()))
        self.kind = TypedLine("none", label="Type", tooltip="The type of the next edge. Any word will do.")
        self.weight = TypedLine("as the strongest", label="Weight", tooltip="The weight of the next edge.")
        self.step = PlainLabel()
        self._next_edge = Form(self.kind, self.weight, self.step, visible=False)
        self.drawing = Form(self.draw, self._next_edge)
        super().__init__(self.undo, self.redo, self.put_back, layout="horizontal")
        # On the window, since the keys are pressed over the canvas, and the dock may be closed.
        window = viewer.window.plugins_menu.parentWidget()
        self._keys = {name: QShortcut(QKeySequence(keys), window) for name, keys in _KEYS.items()}
        for name, shortcut in self._keys.items():
            shortcut.activated.connect(partial(self._on_key, name))
        callbacks.callback(self._release_keys)
        self.follow(None)

    @property
    def is_drawing(self) -> bool:
        return bool(self.draw.native.isChecked())

    def follow(self, state: MapState | None) -> None:
        self._state = state
        own = state.flat.connections.types.tolist() if state else []
        self.kind.offer([kind for kind in dict.fromkeys((*own, *_TYPES)) if kind])
        if state is None:
            self.draw.native.setChecked(False)
            self._next_edge.visible = False
        self._show_state()

    def start(self, placements: Placements) -> None:
        """Take these placements, and forget all earlier ones."""
        self.placements = placements
        self._earlier.clear()
        self._undone.clear()
        self._show_state()

    def place(self, placements: Placements) -> None:
        if self._state and placements != self.placements:
            self._earlier.append((self.placements, self._state))
            self._undone.clear()
            self.placements = placements
            self._show_state()
            self.edited.emit(None)

    def choose(self, key: str | None) -> bool:
        """Take a node as an edge's start or end, or with None begin again. Say whether an edge is done."""
        start, self._start = self._start, None if self._start else key
        self.step.value = f"From {self._start}: click where it ends." if self._start else _FIRST_CLICK
        if not (self._state and start and key):
            return False
        flat, sketch, kind = self._state.flat, self.placements.sketch, self.kind.value.strip()
        others = tuple(edge for edge in sketch if not is_same_edge(flat, edge, HandEdge(start, key, kind)))
        if others == sketch:
            others += (hand_edge(flat, start, key, kind, self._typed_weight()),)
        self.place(replace(self.placements, sketch=others))
        return True

    def _typed_weight(self) -> float | None:
        text = self.weight.value.strip().replace(",", ".").replace("\N{MINUS SIGN}", "-")
        try:
            return float(text) if text else None
        except ValueError:
            raise InputError(f"An edge's weight must be a number other than 0; got {text!r}.") from None

    def _on_draw(self) -> None:
        self._next_edge.visible = self.is_drawing
        self.choose(None)

    def _travel(self, source: _History, sink: _History) -> None:
        if source and self._state:
            sink.append((self.placements, self._state))
            self.placements, state = source.pop()
            self._show_state()
            self.edited.emit(state if state.inputs is self._state.inputs else None)

    def _on_key(self, name: str) -> None:
        """While labels are being painted, the keys are theirs."""
        layer = self._viewer.layers.selection.active
        if isinstance(layer, Labels) and layer.mode != "pan_zoom":
            getattr(layer, name)()
        else:
            getattr(self, name).native.click()

    def _release_keys(self) -> None:
        with suppress(RuntimeError):  # the window has gone
            for shortcut in self._keys.values():
                shortcut.setEnabled(False)
                shortcut.activated.disconnect()
                shortcut.deleteLater()
        self._keys = {}

    def _show_state(self) -> None:
        self.undo.enabled, self.redo.enabled = bool(self._earlier), bool(self._undone)
        self.put_back.enabled = bool(self.placements.count)
        self.native.setHidden(not (self._earlier or self._undone or self.placements.count))
        for name, shortcut in self._keys.items():
            shortcut.setEnabled(getattr(self, name).enabled)
