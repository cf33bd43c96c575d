"""A map as JSON: one entry per field of Layout, so a new plain field needs no code here.

A new field must have a default, which older files then get. docs/map-format.md describes the file.
In reading, a ValueError says what is wrong with the entries.
"""

from __future__ import annotations

import base64
import dataclasses
import glob
import json
import os
import re
import typing
import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import takewhile
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
import shapely

from napari_sdd.atlas.regions import Hierarchy, Region
from napari_sdd.data.edges import Edges, is_numeric, text_column
from napari_sdd.data.network import natural_order
from napari_sdd.feedback import InputError, Message, format_list, warn
from napari_sdd.flatmap.cells.shapes import with_voronoi_cells
from napari_sdd.flatmap.model import AnyLayout, Layout
from napari_sdd.flatmap.panels import check_values, without_hidden_names
from napari_sdd.flatmap.settings import MapSettings
from napari_sdd.io.files import DamagedData, FilePath, unreadable, write_text
from napari_sdd.origins import InputFile, Origin, Recipe
from napari_sdd.result import FigureSettings

FORMAT = "napari-sdd-map"
VERSION = 1
_ENTRIES = [field.name for field in dataclasses.fields(Layout) if field.name != "source"]
_REQUIRED = ("settings", "outline", "nodes", "regions", "contacts", "connections", "edges")
_REQUIRED_OF_NODES = ("x", "y", "radius", "sites")  # their defaults would misplace the node
_EDGE_COLUMNS = {"source": "<u4", "target": "<u4", "weight": "<f8"}
_MOST_PER_PAIR = 1000  # of different types and signs
# A brain is about 1000 units long, so these leave room for any map.
_FARTHEST = 1e6
_LEAST_AREA = 1e-2
_REACH = 10  # outlines
_MOST_STEPS_UP = 2  # further up, a path has left the project's folder
_HOMES = {"home", "users"}
_DATA = ("source", "subjects", "image", "points")  # the parameters that may hold subjects' data
_ANY, _OMITTED = "*", "…"  # stand for the part of a file's name that differs between subjects
_WITHHELD = "Some notes on this map's inputs were not saved, since they may name subjects or folders."


def is_saved_map(path: FilePath) -> bool:
    """Say, without parsing the file, whether it claims to be one. Sorted keys put the claim anywhere."""
    path = Path(path).expanduser()
    try:
        content = path.read_bytes() if path.suffix.lower() == ".json" else b""
    except OSError:
        return False
    return re.search(rb'"format"\s*:\s*"%s"' % FORMAT.encode(), content) is not None


def write_saved_map(flat: Layout, path: FilePath, *, public: bool = True) -> None:
    """A map that is not `public` keeps absolute paths and all notes, and must stay on this computer."""
    flat = public_map(flat, _folder_of(path)) if public else flat
    settings = flat.settings.to_dict()
    if public and (base := flat.settings.base_file):
        settings["base"] = _relative(Path(base), _folder_of(path)) or Path(base).name
    write_text(path, _map_text(flat, {"format": FORMAT, "version": VERSION, "public": public}, settings))


def read_map(path: FilePath) -> Layout:
    entries = _parse(Path(path).expanduser())
    try:
        flat = _map_of(entries)
        if flat.settings.base_file:  # it is saved by its path from the map
            base = _folder_of(path) / entries["settings"]["base"]
            flat = replace(flat, settings=replace(flat.settings, base=base))
        known = {setting.name for setting in FigureSettings.describe()}
        FigureSettings.from_dict({name: value for name, value in flat.figure.items() if name in known})
        warnings = _typed({"warnings": ()} | entries, "warnings", tuple[str, ...])
        recipe = flat.recipe and _with_files_found(flat.recipe, _folder_of(path))
    except (DamagedData, InputError, OverflowError) as error:
        cause = str(error).rstrip(".")
        raise InputError(
            f"{path} is a damaged saved map: {cause}. Save it again, or restore a copy."
        ) from None
    except ValueError as error:
        raise unreadable(str(path), "saved map", error) from error
    as_note = PublicNote if entries.get("public") else Message
    notes = tuple(as_note(text, warning=text in warnings) for text in flat.notes)
    return dataclasses.replace(flat, recipe=recipe, notes=notes)


def _folder_of(path: FilePath) -> Path:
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
    version = entries.get("version")
    if type(version) is not int or version < 1:
        raise InputError(f'{path} is a damaged saved map: its "version" is {version!r}. Save it again.')
    if version > VERSION:
        raise InputError(
            f"{path} was saved by a newer napari-sdd: its format has version {version}, and this one "
            f"reads up to version {VERSION}. Upgrade napari-sdd to open it."
        )
    return entries


def _map_text(flat: Layout, header: Mapping[str, Any], settings: Mapping[str, Any]) -> str:
    """Put one record on each line, so that the file can be read and compared as text."""
    lines = []
    for key, value in {
        **header,
        "view": flat.view,
        **{name: getattr(flat, name) for name in _ENTRIES},
        "warnings": tuple(text for text in flat.notes if Message(text).is_warning),
        "settings": settings,
    }.items():
        value = tuple(value.values()) if isinstance(value, Hierarchy) else value
        is_records = isinstance(value, tuple) and value
        text = "[\n" + ",\n".join(map(_encode, value)) + "\n]" if is_records else _encode(value)
        lines.append(f'"{key}":{text}')
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _plain(value: Any) -> Any:
    if isinstance(value, Edges):
        return pack_edges(value)
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return dict(value) if isinstance(value, Mapping) else value.tolist()


# ASCII only, so that the file reads the same whatever encoding a program assumes.
_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False, default=_plain).encode


def _map_of(entries: dict[str, Any]) -> Layout:
    if missing := [name for name in _REQUIRED if name not in entries]:
        raise DamagedData(f"it lacks {format_list(missing)}")
    values: dict[str, Any] = {}
    kinds = typing.get_type_hints(Layout)
    for name in _ENTRIES:
        kind = kinds[name]
        if kind is Edges:
            try:
                values[name] = unpack_edges(entries[name], len(values["nodes"]))
            except ValueError as error:
                raise DamagedData(f"in {name}, {error}") from None
        elif kind is Hierarchy:
            values[name] = Hierarchy(_typed(entries, name, tuple[Region, ...]), "its regions")
        elif kind is MapSettings:
            values[name] = _known_settings(_typed(entries, name, dict[str, Any]))
        elif name in entries:
            values[name] = _typed(entries, name, kind)
    flat = Layout(**values)
    if entries.get("view") != flat.view:
        raise DamagedData(f"its view is {entries.get('view')!r}, but that of its settings is {flat.view!r}")
    for number, node in enumerate(entries["nodes"]):
        if missing := [name for name in _REQUIRED_OF_NODES if name not in node]:
            raise DamagedData(f"nodes[{number}].{missing[0]} is missing")
    _check_nodes(flat)
    _check_places(flat)
    check_values(flat)
    if (recipe := flat.recipe) and {recipe.network, recipe.baseline or 0} - {0, *range(len(recipe.networks))}:
        raise DamagedData("its recipe shows a network that it does not list")
    if any(node.cell for node in flat.nodes):
        return flat
    # Files from before cells were stored have only their sites.
    settings = dataclasses.replace(flat.settings, cells="voronoi")
    return with_voronoi_cells(dataclasses.replace(flat, settings=settings))


def _known_settings(saved: dict[str, Any]) -> MapSettings:
    known = {setting.name for setting in MapSettings.describe()}
    if unknown := format_list(sorted(saved.keys() - known)):
        warn(f"The saved map has settings that this napari-sdd does not know and ignores: {unknown}.")
    return MapSettings.from_dict({name: saved[name] for name in saved.keys() & known})


def _typed(entries: Mapping[str, Any], key: str, kind: Any) -> Any:
    """Return an entry as the given type, such as a tuple of dataclasses."""
    from pydantic import ValidationError

    try:
        return _adapter(kind).validate_python(entries[key])
    except ValidationError as error:
        first = error.errors()[0]
        where = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in first["loc"])
        cause = "is missing" if first["type"] == "missing" else f"is wrong ({first['msg'].lower()})"
        raise DamagedData(f"{key}{where} {cause}") from None


@cache
def _adapter(kind: Any) -> Any:
    from pydantic import ConfigDict, TypeAdapter

    return TypeAdapter(kind, config=ConfigDict(allow_inf_nan=False))


def pack_edges(edges: Edges) -> dict[str, Any]:
    """Keep many edges small: each column is base64 of zlib of little-endian numbers."""
    packed = {name: _packed(getattr(edges, name), kind) for name, kind in _EDGE_COLUMNS.items()}
    further = {name: _packed_column(values) for name, values in edges.columns.items()}
    more: dict[str, Any] = {"columns": further, "type_column": edges.type_column} if further else {}
    more |= {"subjects": edges.subjects} if edges.subjects > 1 else {}
    return {"directed": bool(edges.directed), "count": len(edges), **packed, **more}


def _packed(values: np.ndarray, kind: str) -> str:
    return base64.b64encode(zlib.compress(values.astype(kind).tobytes(), 3)).decode()


def _packed_column(values: np.ndarray) -> dict[str, Any]:
    """A further column is `numbers`, or `codes` into its `texts`."""
    if is_numeric(values):
        return {"numbers": _packed(values, "<f8")}
    code = {text: number for number, text in enumerate(dict.fromkeys(values))}
    return {"texts": list(code), "codes": _packed(np.fromiter(map(code.get, values), int), "<u4")}


def unpack_edges(packed: Any, nodes: int) -> Edges:
    """Return the edges between that many nodes."""
    kinds = {"directed": bool, "count": int, **dict.fromkeys(_EDGE_COLUMNS, str)}
    if not isinstance(packed, dict) or not all(isinstance(packed.get(key), kinds[key]) for key in kinds):
        raise DamagedData(f"it must hold {', '.join(kinds)}")
    if not 0 <= packed["count"] <= nodes * nodes * _MOST_PER_PAIR:
        raise DamagedData(f"{nodes} nodes cannot have {packed['count']} edges")
    source, target, weight = (
        _column(packed[name], name, kind, packed["count"]) for name, kind in _EDGE_COLUMNS.items()
    )
    if (np.maximum(source, target) >= nodes).any():
        raise DamagedData("an edge ends at a node that is not listed")
    if not np.isfinite(weight).all():
        raise DamagedData("a weight is not a finite number")
    try:
        columns = {
            name: _further(each, name, len(weight)) for name, each in packed.get("columns", {}).items()
        }
        if (types := packed.get("type_column")) is not None and is_numeric(columns[types]):
            raise TypeError
    except (LookupError, TypeError, AttributeError):
        raise DamagedData("the further columns are not as they were written") from None
    source, target = source.astype(np.int64), target.astype(np.int64)
    apart = bool(types) or not np.diff(np.sort(source << 32 | target)).all()
    subjects = _typed({"subjects": 1} | packed, "subjects", int)
    return Edges(source, target, weight.astype(float), packed["directed"], columns, types, apart, subjects)


def _further(packed: dict[str, Any], name: str, count: int) -> np.ndarray:
    if "numbers" in packed:
        return _column(packed["numbers"], name, "<f8", count).astype(float)
    return text_column(list(map(str, packed["texts"])))[_column(packed["codes"], name, "<u4", count)]


def _column(text: str, name: str, kind: str, count: int) -> np.ndarray:
    size = count * np.dtype(kind).itemsize
    inflater = zlib.decompressobj()
    try:
        content = inflater.decompress(base64.b64decode(text, validate=True), size + 1)
    except (ValueError, zlib.error):
        content = b""
    if len(content) != size or not inflater.eof:
        raise DamagedData(f"{name} does not hold {count} numbers")
    return np.frombuffer(content, kind)


def _check_nodes(flat: Layout) -> None:
    if not any(node.sites for node in flat.nodes):
        raise DamagedData("no node has sites" if flat.nodes else "it has no nodes")
    if repeated := [key for key, count in Counter(node.id for node in flat.nodes).items() if count > 1]:
        raise DamagedData(f"several nodes have the id {format_list(repeated)}")
    for node in flat.nodes:
        if node.region not in flat.regions:
            raise DamagedData(f"the region {node.region} of node {node.id} is not listed")
        if node.partner is not None and node.partner not in flat.index:
            raise DamagedData(f"the partner {node.partner} of node {node.id} is not listed")
        if any(not piece or min(map(len, piece)) < 3 for piece in node.cell):
            raise DamagedData(f"the cell of node {node.id} needs rings of at least three points")
        if min(node.radius, node.volume) < 0:
            raise DamagedData(f"the radius or the volume of node {node.id} is negative")
    if unknown := [key for key in flat.moves if key not in flat.index]:
        raise DamagedData(f"the moved node {format_list(unknown)} is not listed")
    if not all(edge.weight and edge.source != edge.target for edge in flat.sketch):
        raise DamagedData("an edge that was drawn by hand has no weight, or joins a node to itself")
    coloured: list[Any] = [*flat.nodes, *flat.regions.values(), *flat.captions.values()]
    colours = {each.colour for each in coloured}
    if odd := [each for each in colours if each is not None and not re.fullmatch("#[0-9a-fA-F]{6}", each)]:
        raise DamagedData(f"the colour {format_list(sorted(odd))} is not of the form #rrggbb")


def _check_places(flat: Layout) -> None:
    """Cells and routes cannot be computed from coordinates of wholly different sizes."""
    if not flat.outline or any(len(set(ring)) < 3 for ring in flat.outline):
        raise DamagedData("its outline needs rings of at least three points")
    corners = np.vstack(flat.outline)
    if (farthest := np.abs(corners).max()) > _FARTHEST:
        raise DamagedData(f"its outline reaches {farthest:g}, but a map is about 1000 units long")
    if any(shapely.Polygon(ring).buffer(0).area < _LEAST_AREA for ring in flat.outline):
        raise DamagedData("a ring of its outline encloses nothing")
    lines = [(f"the seam {seam.name!r}", line) for seam in flat.seams for line in seam.lines]
    for edge in flat.edges:
        lines.append((f"the edge from {edge.source} to {edge.target}", edge.path))
        if edge.source not in flat.index or edge.target not in flat.index:
            raise DamagedData(f"{lines[-1][0]} ends at a node that is not listed")
    if short := [name for name, line in lines if len(line) < 2]:
        raise DamagedData(f"{short[0]} has a path of under two points")
    middle, reach = (corners.min(axis=0) + corners.max(axis=0)) / 2, _REACH * np.ptp(corners, axis=0).max()
    for node in flat.nodes:
        cell = (point for piece in node.cell for ring in piece for point in ring)
        lines.append((f"node {node.id}", ((node.x, node.y), middle + node.radius, *node.sites, *cell)))
    if far := [name for name, points in lines if np.abs(points - middle).max() > reach]:
        raise DamagedData(f"{far[0]} reaches far beyond the outline")
    placed = [*flat.moves.values(), *(caption.at for caption in flat.captions.values() if caption.at)]
    if np.abs(placed).max(initial=0) > _FARTHEST:
        raise DamagedData("a node or a label was moved far beyond the outline")


# What a saved map may tell about its inputs, and how it finds their files again.
#
# People send saved maps to others. So a map is saved with only what is known to name no subject and no
# private folder. Whatever else a reader records, today or later, stays in memory.


class PublicNote(Message):
    """A note from code that sees no subjects, such as the atlas's reader. No other note is saved."""


def public_map(flat: Layout, folder: Path) -> Layout:
    """Return the map as it is saved in this folder."""
    notes = [text for text in flat.notes if isinstance(text, PublicNote) and not re.search(r"[/\\]", text)]
    if len(notes) < len(flat.notes) and _WITHHELD not in notes:
        has_warnings = any(Message(text).is_warning for text in flat.notes if text not in notes)
        notes.append(PublicNote(_WITHHELD, warning=has_warnings))
    recipe = flat.recipe
    if recipe and recipe.first_values and any(len(own) > 1 for own in recipe.first_values.files.values()):
        flat = titled_by_atlas(flat)
    return replace(
        flat,
        notes=tuple(notes),
        values=tuple(replace(values, notes=()) for values in without_hidden_names(flat)),
        recipe=recipe and _public_recipe(recipe, folder),
    )


def titled_by_atlas(flat: AnyLayout) -> AnyLayout:
    """Older saved maps without a network have the name of their first table as their title."""
    if flat.recipe and not flat.recipe.networks and flat.parcellation:
        return replace(flat, title=flat.parcellation.name)
    return flat


def _public_recipe(recipe: Recipe, folder: Path) -> Recipe:
    in_use = set(replace(recipe, first_values=None).files)
    first = recipe.first_values
    if first and not in_use.issuperset(file for own in first.files.values() for file in own):
        recipe = replace(recipe, first_values=Origin(""))  # its tables were painted over

    def public(origin: Origin) -> Origin:
        options = {name: value for name, value in origin.options.items() if _is_public(name, value)}
        # What a reader of values finds by itself may be a file for each subject.
        found = () if origin in (recipe.values, recipe.first_values) else origin.found
        return Origin(
            origin.function,
            {name: _public_files(files, folder) for name, files in origin.files.items()},
            options,
            (*origin.in_memory, *(name for name in origin.options if name not in options)),
            tuple(each for file in found for each in _public_files([file], folder)),
        )

    return recipe.with_origins(public)


def _is_public(name: str, value: Any) -> bool:
    """Of data that came from no file, only a number for each region is kept."""
    if name in _DATA:
        is_dict = name == "source" and isinstance(value, dict)
        return is_dict and all(isinstance(each, int | float | None) for each in value.values())
    if isinstance(value, dict | list):
        parts = [*value, *value.values()] if isinstance(value, dict) else value
        return all(_is_public("", part) for part in parts)
    return not (isinstance(value, str) and (PureWindowsPath(value).root or value.startswith(("~", ".."))))


def _public_files(files: Sequence[InputFile], folder: Path) -> tuple[InputFile, ...]:
    """Several files may be one per subject, so each is saved as the pattern that they share."""
    paths = [Path(file.path) for file in files]
    path = paths[0] if len(set(paths)) == 1 else _pattern(paths)
    relative = _relative(path, folder)
    if len(files) > 1 and not (relative and set(_matching(path)) == set(paths)):
        relative = path.name.replace(_ANY, _OMITTED)  # this would find other files, so they are asked for
    return (InputFile(path.name, relative or path.name),) * len(files)


def _relative(path: Path, folder: Path) -> str | None:
    """Return the way from the folder to a file, unless it leads through someone's home folder."""
    try:
        steps = Path(os.path.relpath(path, folder)).parts
    except ValueError:  # on another drive
        return None
    common, home = Path(os.path.commonpath([path, folder])), Path.home()
    folders = {step.casefold() for step in steps[:-1]} - {".."}
    leaves_home = folder.is_relative_to(home) and not common.is_relative_to(home)
    leaves_project = leaves_home or common == common.parent or steps.count("..") > _MOST_STEPS_UP
    names_home = home.name.casefold() in folders or not _HOMES.isdisjoint({common.name.casefold(), *folders})
    if folders and (leaves_project or names_home):
        return None
    return "/".join(steps)


def _pattern(paths: Sequence[Path]) -> Path:
    """Keep the whole words and numbers that the names start and end with, as in `sub-*/stats.csv`."""

    def common(names: Sequence[list[str]]) -> list[str]:
        return [own[0] for own in takewhile(lambda own: len(set(own)) == 1, zip(*names, strict=False))]

    def shared(names: Sequence[str]) -> str:
        words = [re.findall(r"\d+|[^\W\d_]+|.", name) for name in names]
        start = common(words)
        end = common([own[len(start) :][::-1] for own in words])[::-1]
        return names[0] if len(set(names)) == 1 else "".join([*start, _ANY, *end])

    if len({len(path.parts) for path in paths}) > 1:
        return Path(shared([path.name for path in paths])).absolute()
    return Path(*map(shared, zip(*(path.parts for path in paths), strict=True)))


def _matching(pattern: Path) -> list[Path]:
    escaped = _ANY.join(map(glob.escape, str(pattern).split(_ANY)))
    return [Path(each) for each in sorted(glob.glob(escaped), key=natural_order)]  # noqa: PTH207 (absolute)


def _with_files_found(recipe: Recipe, folder: Path) -> Recipe:
    """Return a saved recipe with absolute paths. A project that was copied or moved uses its own files."""

    def found(file: InputFile) -> InputFile:
        # Older maps have an absolute path too. The last place is beside the map.
        name = PureWindowsPath(file.path).name
        places = filter(None, (file.relative, file.path, name))
        tried = [InputFile(os.path.normpath(folder / place)) for place in places]
        return next((each for each in tried if each.file), tried[0 if file.relative else -1])

    def all_found(files: tuple[InputFile, ...]) -> tuple[InputFile, ...]:
        files = tuple(map(found, files))
        matching = _matching(Path(files[0].path)) if len(files) > len(set(files)) == 1 else []
        return tuple(InputFile(str(path)) for path in matching) if len(matching) == len(files) else files

    def located(origin: Origin) -> Origin:
        files = {name: all_found(own) for name, own in origin.files.items()}
        return replace(origin, files=files, found=tuple(map(found, origin.found)))

    return recipe.with_origins(located)
