"""What the docks of one viewer share, and callbacks that end with their owner."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING, Any

from psygnal import Signal
from qtpy.QtCore import QTimer

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Labels

    from napari_sdd.atlas.atlas import Atlas
    from napari_sdd.atlas.orientation import Volume
    from napari_sdd.flatmap.maps import FlatMap
    from napari_sdd.flatmap.model import SliceView

# Callbacks on objects that outlive their owner, such as the viewer, and on a pause in input.


class Callbacks(ExitStack):
    """Remembers each connection, so that `close` leaves none behind. It can be used again afterwards."""

    def connect(self, signal: Any, slot: Callable[..., object], **options: Any) -> None:
        """Connect to a napari event or a psygnal signal."""
        signal.connect(slot, **options)
        self.callback(signal.disconnect, slot)

    def append(self, callbacks: list[Any], callback: Callable[..., object]) -> None:
        """Join one of napari's lists of mouse callbacks."""
        callbacks.append(callback)
        self.callback(callbacks.remove, callback)


class Pause:
    """Calls a method when `restart` has not been called for a while. It does not keep its owner alive."""

    _elapsed = Signal()

    def __init__(self, milliseconds: int, method: Callable[[], object]) -> None:
        self._elapsed.connect(method)
        self._timer = QTimer()
        self._timer.setSingleShot(True)
        self._timer.setInterval(milliseconds)
        self._timer.timeout.connect(self._elapsed.emit)

    def restart(self) -> None:
        self._timer.start()

    def cancel(self) -> None:
        with suppress(RuntimeError):  # Qt deletes all timers as the program ends
            self._timer.stop()


# What the docks of one viewer share: the selection, and the current map with its atlas.

MAP = "napari-sdd map"  # the key of the FlatMap in the metadata of its layers


class Selection:
    """The keys of the chosen nodes, oldest first. A view ignores the keys that it does not know."""

    changed = Signal()

    def __init__(self) -> None:
        self.keys: tuple[str, ...] = ()

    def set(self, keys: Iterable[str]) -> None:
        keys = tuple(dict.fromkeys(keys))
        if keys != self.keys:
            self.keys = keys
            self.changed.emit()

    def click(self, key: str | None, pin: bool = False) -> None:
        """Choose one node, or none. With `pin`, add it to the others or take it away from them."""
        if not pin:
            self.set([key] if key else [])
        elif key in self.keys:
            self.set(other for other in self.keys if other != key)
        elif key:
            self.set([*self.keys, key])


class Workspace:
    map_changed = Signal()

    def __init__(self) -> None:
        self.selection = Selection()
        self.layout: FlatMap | None = None
        self.atlas: Atlas | None = None  # None for a map that was opened from a file
        self.slice: SliceView | None = None  # as it is on screen, and is saved with the map
        self.volume: tuple[Labels, Volume] | None = None  # the atlas that was last opened or mapped
        self.docks: dict[str, Any] = {}  # by title: those that are open, or closed and still have layers
        self.watching: Callbacks | None = None  # for volumes to line up

    def set_map(self, layout: FlatMap | None, atlas: Atlas | None) -> None:
        self.layout, self.atlas = layout, atlas
        self.map_changed.emit()

    def stop_watching(self) -> None:
        if self.watching:
            self.watching.close()
        self.volume = self.watching = None


# By hash, which a viewer shares with napari's proxies of it. The viewer is held, so its hash is not reused.
_workspaces: dict[int, tuple[Viewer, Workspace]] = {}


def workspace(viewer: Viewer) -> Workspace:
    return _workspaces.setdefault(hash(viewer), (viewer, Workspace()))[1]


def forget_workspace(viewer_hash: int, *_: object) -> None:
    _workspaces.pop(viewer_hash, None)
