"""Write a map's files, and open a saved one."""

from __future__ import annotations

import dataclasses
import json
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from napari_sdd.feedback import InputError, note
from napari_sdd.flatmap.model import Layout
from napari_sdd.flatmap.saved import map_of, map_text
from napari_sdd.flatmap.settings import MAP_SUFFIXES
from napari_sdd.flatmap.sharing import PublicNote, public_map, with_files_found
from napari_sdd.io.files import TABLE_SUFFIXES, Source, check_output, register_input, write_table, write_text
from napari_sdd.result import FigureSettings, write_figure

if TYPE_CHECKING:
    from napari_sdd.flatmap.model import Layout
    from napari_sdd.scene.marks import Scene

# The file of a saved map.

FORMAT = "napari-sdd-map"
VERSION = 1


def is_saved_map(path: Source) -> bool:
    """Say, without parsing the file, whether it claims to be one. Sorted keys put the claim anywhere."""
    path = Path(path).expanduser()
    try:
        content = path.read_bytes() if path.suffix.lower() == ".json" else b""
    except OSError:
        return False
    return re.search(rb'"format"\s*:\s*"%s"' % FORMAT.encode(), content) is not None


def write_saved_map(flat: Layout, path: Source, *, public: bool = True) -> None:
    """A map that is not `public` keeps absolute paths and all notes, and must stay on this computer."""
    flat = public_map(flat, _folder_of(path)) if public else flat
    write_text(path, map_text(flat, {"format": FORMAT, "version": VERSION, "public": public}), renews=FORMAT)


def read_map(path: Source) -> Layout:
    entries = _parse(Path(path).expanduser())
    try:
        flat = map_of(entries)
        known = {setting.name for setting in FigureSettings.describe()}
        FigureSettings.from_dict({name: value for name, value in flat.figure.items() if name in known})
        recipe = flat.recipe and with_files_found(flat.recipe, _folder_of(path))
    except (ValueError, OverflowError) as error:
        cause = str(error).rstrip(".")
        raise InputError(
            f"{path} is a damaged saved map: {cause}. Save it again, or restore a copy."
        ) from None
    notes = tuple(map(PublicNote, flat.notes)) if entries.get("public") else flat.notes
    return dataclasses.replace(flat, recipe=recipe, notes=notes)


def _folder_of(path: Source) -> Path:
    return Path(os.path.abspath(Path(path).expanduser())).parent  # noqa: PTH100 (as inputs are recorded)


def _parse(path: Path) -> dict[str, Any]:
    remedy = "Choose a .json file that napari-sdd wrote."
    try:
        entries = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except (ValueError, RecursionError) as error:
        cause = f"it is not valid JSON ({error})"
        raise InputError(f"{path} is not a saved map, or was cut short: {cause}. {remedy}") from None
    if not isinstance(entries, dict) or entries.get("format") != FORMAT:
        raise InputError(f'{path} is not a saved map: its "format" is not "{FORMAT}". {remedy}')
    register_input(path, FORMAT)
    version = entries.get("version")
    if type(version) is not int or version < 1:
        raise InputError(f'{path} is a damaged saved map: its "version" is {version!r}. Save it again.')
    if version > VERSION:
        raise InputError(
            f"{path} was saved by a newer napari-sdd: its format has version {version}, and this one "
            f"reads up to version {VERSION}. Upgrade napari-sdd to open it."
        )
    return entries


# Write a map as whatever its file's suffix asks for.


def write_map(
    layout: Layout,
    path: str | os.PathLike[str],
    figure: FigureSettings | None = None,
    scene: Scene | None = None,
) -> None:
    """Write the saved map, a figure, a table or GraphML. A figure shows `scene` if there is one."""
    path = check_output(path, MAP_SUFFIXES, renews=FORMAT)
    suffix = path.suffix.lower()
    if suffix == ".json":
        write_saved_map(layout, path)
    elif suffix == ".graphml":
        from napari_sdd.flatmap.tables import write_graphml

        write_graphml(layout, path)
    elif suffix in TABLE_SUFFIXES:
        _write_nodes_or_edges(layout, path)
    else:
        from napari_sdd.flatmap.draw.map_scene import map_scene
        from napari_sdd.scene.html import Links

        links = Links([node.id for node in layout.nodes], layout.connections)
        write_figure(scene or map_scene(layout, page=figure.page if figure else None), path, figure, links)


def _write_nodes_or_edges(layout: Layout, path: Path) -> None:
    """The last of the words "node", "edge" and "key" in the file's name decides."""
    from napari_sdd.flatmap.labels.wording import key_columns
    from napari_sdd.flatmap.tables import edge_columns, node_columns

    words = re.findall(r"(?<![a-z])(?:node|edge|key(?![a-z]))|Node|Edge|Key(?![a-z])|NODE|EDGE", path.stem)
    makers: dict[str, Any] = {"node": node_columns, "edge": edge_columns, "key": key_columns}
    write_table(path, makers[words[-1].lower() if words else "node"](layout))
    if not words and layout.edges:
        note(
            f'{path.name} lists the nodes. For the edges, put "edges" in the name, '
            f"as in {path.stem}-edges{path.suffix}."
        )
