"""napari's hooks for saved maps and dropped networks. Importing this loads no Qt."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from napari_sdd.feedback import InputError, listening
from napari_sdd.viewer.workspace import MAP, workspace

if TYPE_CHECKING:
    from napari import Viewer

    from napari_sdd.flatmap.maps import FlatMap

_MOST_TRIED = 5_000_000  # bytes of a file that is read just to see what it is
_WRITER = "napari-sdd-map"
_NO_LAYERS = [(None,)]


def open_dock(viewer: Viewer) -> Any:
    frame, dock = viewer.window.add_plugin_dock_widget("napari-sdd", "Flat map")
    frame.show()
    frame.raise_()
    return dock


def get_reader(path: str) -> Callable[[Any], list[Any]] | None:
    from napari_sdd.flatmap.saved import is_saved_map
    from napari_sdd.io.networks.sniffing import looks_like_network

    if is_saved_map(path):
        return lambda _: _read_map(path)
    file, is_network = Path(path), looks_like_network(path)
    if _holds_values(file, is_network):
        return lambda _: hand_to_dock(values=file)
    return (lambda _: hand_to_dock(network=file)) if is_network else None


def _holds_values(path: Path, may_be_network: bool) -> bool:
    """Say whether a map is open and the file has numbers for its regions, but no hierarchy and no edges."""
    import napari

    from napari_sdd.flatmap.values import holds_values
    from napari_sdd.io.files import untracked
    from napari_sdd.io.networks.reading import read_network
    from napari_sdd.io.table_beside import as_region_table

    shared = workspace(viewer) if (viewer := napari.current_viewer()) else None
    if not (shared and shared.layout and path.is_file()):
        return False
    with untracked(), listening(lambda _: None):
        if may_be_network:
            with suppress(InputError):
                if path.stat().st_size > _MOST_TRIED or (
                    shared.atlas and len(read_network(path, shared.atlas).edges)
                ):
                    return False
        has_parents = any(region.parent is not None for region in (as_region_table(path) or {}).values())
        return not has_parents and holds_values(path, shared.atlas or shared.layout)


def hand_to_dock(**files: Path) -> list[Any]:
    """Put a dropped file into the dock's field for `regions`, `centres`, `network` or `values`."""
    import napari

    [(field, file)] = files.items()
    if (viewer := napari.current_viewer()) is None:
        raise InputError(
            f"{file} makes no layer by itself. Open it in napari's window, or with read_network."
        )
    controls = open_dock(viewer).controls
    if field == "values":
        controls.sections["Values"].expand()
        controls.values.tables.value = str(file)
        return _NO_LAYERS
    if field == "centres":
        controls.inputs.atlas.value = field
    getattr(controls.inputs, field).value = str(file)
    if controls.inputs.has_atlas:
        controls.hint.value = f"Press Make map to use {file.name}."
    return _NO_LAYERS


def _read_map(path: str) -> list[Any]:
    import napari

    from napari_sdd.flatmap.maps import load_map

    layout = load_map(path)
    if (viewer := napari.current_viewer()) is None:
        offer_writer(True)
        return _plain_layers(layout)
    open_dock(viewer).resumer.open(layout)
    return _NO_LAYERS


def _plain_layers(layout: FlatMap) -> list[Any]:
    """Return the map's cells, edges and nodes for a viewer without a window."""
    from napari_sdd.flatmap.draw.map_scene import MapPicture
    from napari_sdd.flatmap.panels import chosen_values
    from napari_sdd.viewer.canvas.mark_layers import layer_kind
    from napari_sdd.viewer.flatmap.descriptions import node_features

    picture = MapPicture(layout, *chosen_values(layout))
    marks: Any = [*(mark for mark in picture.scene().marks if mark.role != "nodes"), picture.handles()]
    layers = []
    for name, role in {"background": "cells", "edges": "edges", "nodes": "nodes"}.items():
        own = [mark for mark in marks if mark.role == role]
        part = layer_kind(own)(name=f"map {name}", metadata={MAP: layout}, opacity=1.0)
        part.draw(own, 0.0)
        layers.append(part.layer)
    layers[-1].features = node_features(layout, marks[-1].keys)
    return [layer.as_layer_data_tuple() for layer in layers]


def offer_writer(is_offered: bool) -> None:
    """napari picks writers by the types of layers alone, so ours is registered only while it has a use."""
    from npe2 import PluginManager, PluginManifest

    plugins = PluginManager.instance()
    if is_offered and _WRITER not in plugins:
        own = plugins.get_manifest("napari-sdd").contributions.writers or []
        command = {
            "id": f"{_WRITER}.write",
            "title": "Save a flat map",
            "python_name": f"{__name__}:write_layers",
        }
        types = [kind.rstrip("+*") + "*" for kind in own[0].layer_types]
        writer = own[0].model_dump() | {"command": command["id"], "layer_types": types}
        manifest = PluginManifest(name=_WRITER, contributions={"commands": [command], "writers": [writer]})
        with plugins.events.plugins_registered.blocked():  # it has no menus for napari to build
            plugins.register(manifest)
    elif not is_offered and _WRITER in plugins:
        plugins.unregister(_WRITER)


def write_layers(path: str, layers: Sequence[tuple[Any, dict[str, Any], str]]) -> list[str]:
    """Save the map that one of the layers belongs to."""
    for _, attributes, _ in layers:
        if layout := attributes.get("metadata", {}).get(MAP):
            layout.save(path)
            return [path]
    raise InputError("None of these layers belongs to a flat map. Select one that does, such as “map nodes”.")
