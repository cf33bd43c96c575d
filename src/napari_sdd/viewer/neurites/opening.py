"""napari's hook for dropped skeletons. Importing this loads no Qt."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from napari_sdd.feedback import InputError


def get_reader(path: str | Sequence[str]) -> Callable[[Any], list[Any]] | None:
    paths = [Path(path)] if isinstance(path, str | Path) else list(map(Path, path))
    are_ours = all(each.name.lower().endswith((".swc", ".swc.gz")) for each in paths)
    return (lambda _: _hand_to_dock(paths)) if are_ours else None


def _hand_to_dock(paths: list[Path]) -> list[Any]:
    import napari

    viewer = napari.current_viewer()
    if viewer is None:
        raise InputError(f"{paths[0]} makes no layer by itself. Open it in napari's window.")
    _, dock = viewer.window.add_plugin_dock_widget("napari-sdd", "Neurites")
    # napari hands over the files of one drop one by one.
    dock.inputs.skeletons.set_files(list(dict.fromkeys([*dock.inputs.skeletons.sources, *map(str, paths)])))
    dock.run()
    return [(None,)]
