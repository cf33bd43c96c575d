"""napari's hooks: what is done with a dropped file, saving a map's layers, and the samples."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import napari
from napari.layers import Labels
from npe2 import PluginManager, PluginManifest

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.voxels import NotAVolume, NotLabels
from napari_sdd.feedback import InputError, listening
from napari_sdd.flatmap.figure import MapFigure
from napari_sdd.flatmap.maps import FlatMap, load_map
from napari_sdd.flatmap.saved import is_saved_map
from napari_sdd.flatmap.tables import node_columns
from napari_sdd.flatmap.values import holds_values
from napari_sdd.io import samples
from napari_sdd.io.atlases import read_atlas, volume_format
from napari_sdd.io.networks.reading import looks_like_network, read_network
from napari_sdd.io.points import centre_files, read_centres
from napari_sdd.io.region_tables import as_region_table
from napari_sdd.io.surface_files import given, kind_of, role_of
from napari_sdd.viewer.alignment import watch_volumes
from napari_sdd.viewer.atlas_layers import (
    ATLAS,
    SURFACE,
    atlas_from_layer,
    in_background,
    notify,
    read_image_layer,
    read_labels,
    show_table,
    shown_in_napari,
)
from napari_sdd.viewer.canvas.mark_layers import compile_shapes, layer_kind
from napari_sdd.viewer.surface_layers import surface_layer, surface_layers
from napari_sdd.viewer.workspace import MAP, workspace

Reader = Callable[[Any], list[Any]]

_NO_LAYERS = [(None,)]
_MOST_TRIED = 5_000_000  # bytes of a file that is read just to see what it is
_WITH_HEADERS = (".nrrd", ".nhdr", ".nii", ".hdr", ".img", ".mgz", ".mgh")  # napari reads no such image
_WRITER = "napari-sdd-map"


def open_dock(viewer: napari.Viewer, title: str = "Flat map", **options: Any) -> Any:
    """Return the viewer's one dock of this title, in front. The options place it if it is not open."""
    dock = workspace(viewer).docks.get(title)
    if dock is None or dock.parent() is None:
        _, dock = viewer.window.add_plugin_dock_widget("napari-sdd", title, **options)
    dock.bring_forward()
    return dock


def get_reader(path: str | Sequence[str]) -> Reader | None:
    """Leave to other readers what is not ours. Only its content tells an atlas from an image."""
    if not isinstance(path, str | os.PathLike):
        return get_reader(path[0]) if len(path) == 1 else None
    file = Path(os.path.abspath(path))  # noqa: PTH100 (a link keeps its own name)
    if not file.exists() or _is_naparis_own(file):
        return None
    if kind_of(file):
        return lambda _: _open_surface_file(file)
    if not volume_format(file):
        return _map_reader(file) or _table_reader(file)
    try:
        layers = read_labels(file)
    except NotLabels as reason:
        if file.name.lower().removesuffix(".gz").endswith(_WITH_HEADERS):
            return lambda _: _watched([in_background(partial(read_image_layer, file))])
        # Only a volume that might have been meant as an atlas deserves a word.
        if not (reader := _map_reader(file)) and not isinstance(reason, NotAVolume):
            notify(reason.message)
        return reader
    except InputError as error:
        return _refusing(error)
    return lambda _: _watched(layers)


def _watched(layers: list[Any]) -> list[Any]:
    """Have the layers lined up and shown upright once napari has added them."""
    if viewer := napari.current_viewer():
        watch_volumes(viewer)
    return layers


def _open_surface_file(file: Path) -> list[Any]:
    """Labels become a layer, unless the dock must ask for their mesh. Meshes and data go to its fields."""
    if (role := role_of(given(file, ""))) != "atlas":
        return _hand_to_dock(role, file)
    viewer = napari.current_viewer()
    opened = [layer.metadata[SURFACE] for layer in surface_layers(viewer)] if viewer else []
    if any(file != atlas.frame.file and file in atlas.source.files for atlas in opened):
        return _NO_LAYERS  # it was dropped with the other hemisphere's
    try:
        with shown_in_napari():
            return _watched([surface_layer(read_atlas(file), viewer)])
    except InputError as error:
        if viewer is None or "surface" not in error.message.options:
            raise
        _hand_to_dock("labels", file)
        open_dock(viewer).jobs.complain(error.message)
        return _NO_LAYERS


def _is_naparis_own(file: Path) -> bool:
    """napari saves Points and Shapes layers as CSV, under these headings."""
    if file.suffix.lower() != ".csv" or not os.access(file, os.R_OK) or not file.is_file():
        return False
    with file.open("rb") as stream:
        return re.match(rb"(index,)?(shape-type,vertex-index,)?axis-0,", stream.read(64)) is not None


def _refusing(error: InputError) -> Reader:
    def refuse(_: Any) -> list[Any]:
        raise error

    return refuse


def _map_reader(file: Path) -> Reader | None:
    """A saved map opens. A network, or values for the map or atlas that is open, go to the dock."""
    if is_saved_map(file):
        return lambda _: _open_map(file)
    is_network = looks_like_network(file)
    if _holds_values(file, is_network):
        return lambda _: _hand_to_dock("values", file)
    return (lambda _: _hand_to_dock("network", file)) if is_network else None


def _holds_values(file: Path, may_be_network: bool) -> bool:
    """Say whether the file has numbers for the open map's or atlas's regions, but no hierarchy or edges."""
    viewer = napari.current_viewer()
    if viewer is None or not file.is_file() or (may_be_network and file.stat().st_size > _MOST_TRIED):
        return False
    shared = workspace(viewer)
    if not shared.layout and _table_reader(file):
        return False  # until there is a map, a region table is more likely meant as one
    with listening(lambda _: None):
        atlas = shared.atlas if shared.layout else _open_atlas(viewer)
        with suppress(InputError):
            if may_be_network and atlas and len(read_network(file, atlas).edges):
                return False
        has_parents = any(region.parent is not None for region in (as_region_table(file) or {}).values())
        regions = atlas or shared.layout
        return regions is not None and not has_parents and holds_values(file, regions)


def _open_atlas(viewer: napari.Viewer) -> Atlas | None:
    """Return the atlas that is open but not mapped yet, unless it leaves a question open."""
    if (layer := _chosen_atlas()) is None:
        return next((each.metadata[SURFACE] for each in surface_layers(viewer)), None)

    def survey() -> Atlas | None:
        with listening(lambda _: None), suppress(InputError):  # making the map will say these
            return atlas_from_layer(layer)
        return None

    return in_background(survey)


def _table_reader(file: Path) -> Reader | None:
    """A region table, or an atlas of centres, goes to the dock. A table may be both."""
    table = as_region_table(file) if file.is_file() else None
    try:
        with listening(lambda _: None):
            has_centres = bool((files := centre_files(file)) and read_centres(files))
    except InputError as error:
        if file.suffix.lower() == ".node":
            return _refusing(error)
        has_centres = False

    def hand_over(_: Any) -> list[Any]:
        if table and (layer := _chosen_atlas()) is not None:
            show_table(layer, table)
            return _hand_to_dock("regions", file)
        return _hand_to_dock("centres" if has_centres else "regions", file)

    return hand_over if table or has_centres else None


def _chosen_atlas() -> Labels | None:
    """Return the selected one of the volumes that we opened, or else the topmost."""
    viewer = napari.current_viewer()
    layers = [*viewer.layers.selection, *reversed(viewer.layers)] if viewer else []
    return next((layer for layer in layers if ATLAS in layer.metadata), None)


def _hand_to_dock(field: str, file: Path) -> list[Any]:
    """Put a dropped file into the dock's field for it, such as `regions`, `network` or `values`."""
    if (viewer := napari.current_viewer()) is None:
        raise InputError(
            f"{file} makes no layer by itself. Open it in napari's window, or with read_network."
        )
    dock = open_dock(viewer)
    if field == "values":
        dock.sections["Values"].expand()
        dock.values.tables.value = str(file)
        return _NO_LAYERS
    if field in ("centres", "labels"):
        dock.inputs.atlas.value = field
    getattr(dock.inputs, field).value = str(file)
    if dock.inputs.has_atlas:
        dock.hint.value = f"Press Make map to use {file.name}."
    return _NO_LAYERS


def load_for_screen(file: Path) -> FlatMap:
    """Open a saved map, and do ahead what would hold up the window as it is first drawn."""
    flat = load_map(file)
    MapFigure([flat]).scene_on()  # the places of its labels and edges are remembered
    compile_shapes()
    return flat


def _open_map(file: Path) -> list[Any]:
    """Show the map in the dock. A viewer without a window gets its cells, edges and nodes as plain layers."""
    if viewer := napari.current_viewer():
        open_dock(viewer).open(in_background(partial(load_for_screen, file)), file)
        return _NO_LAYERS
    flat = load_map(file)
    offer_writer(True)
    picture = MapFigure([flat]).picture
    marks: Any = [*(mark for mark in picture.scene().marks if mark.role != "nodes"), picture.handles()]
    layers = []
    for name, role in {"background": "cells", "edges": "edges", "nodes": "nodes"}.items():
        own = [mark for mark in marks if mark.role == role]
        part = layer_kind(own)(name=f"map {name}", metadata={MAP: flat}, opacity=1.0)
        part.draw(own, 0.0)
        layers.append(part.layer)
    layers[-1].features = node_features(flat, marks[-1].keys)
    return [layer.as_layer_data_tuple() for layer in layers]


def node_features(flat: FlatMap, keys: Sequence[str]) -> dict[str, Any]:
    """Return the node table's rows for these nodes."""
    rows = [flat.index[key] for key in keys]
    return {name: [column[row] for row in rows] for name, column in node_columns(flat).items()}


def offer_writer(is_offered: bool) -> None:
    """napari picks writers by the types of layers alone, so ours is registered only while it has a use."""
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
            viewer = napari.current_viewer()
            (replace(layout, slice=workspace(viewer).slice) if viewer else layout).save(path)
            return [path]
    raise InputError("None of these layers belongs to a flat map. Select one that does, such as “map nodes”.")


def desikan_killiany() -> list[Any]:
    return _watched(read_labels(samples.VOLUME, samples.REGIONS, "Desikan-Killiany"))


def allen_mouse() -> list[Any]:
    volume, regions = in_background(
        lambda: [*map(samples.fetch, (samples.ALLEN_VOLUME, samples.ALLEN_REGIONS))]
    )
    return _watched(read_labels(volume, regions, "Allen mouse"))


# napari's hook for dropped skeletons. Importing this loads no Qt.


def get_skeleton_reader(path: str | Sequence[str]) -> Callable[[Any], list[Any]] | None:
    paths = [Path(path)] if isinstance(path, str | Path) else list(map(Path, path))
    are_ours = all(each.name.lower().endswith((".swc", ".swc.gz")) for each in paths)
    return (lambda _: _hand_to_neurites(paths)) if are_ours else None


def _hand_to_neurites(paths: list[Path]) -> list[Any]:
    viewer = napari.current_viewer()
    if viewer is None:
        raise InputError(f"{paths[0]} makes no layer by itself. Open it in napari's window.")
    dock = open_dock(viewer, "Neurites")
    # napari hands over the files of one drop one by one.
    dock.inputs.skeletons.set_files(list(dict.fromkeys([*dock.inputs.skeletons.sources, *map(str, paths)])))
    dock.run()
    return [(None,)]
