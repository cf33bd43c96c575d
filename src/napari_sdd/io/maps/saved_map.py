"""The file of a saved map."""

from __future__ import annotations

import dataclasses
import json
import os
import re
from pathlib import Path
from typing import Any

from napari_sdd.feedback import InputError
from napari_sdd.flatmap.model import FlatMap
from napari_sdd.flatmap.saved import map_of, map_text
from napari_sdd.flatmap.sharing import PublicNote, public_map, with_files_found
from napari_sdd.io.atomic import write_text
from napari_sdd.io.figures import FigureSettings
from napari_sdd.io.inputs import protect
from napari_sdd.io.maps import FORMAT
from napari_sdd.io.text import Source

VERSION = 1


def is_saved_map(path: Source) -> bool:
    """Say, without parsing the file, whether it claims to be one. Sorted keys put the claim anywhere."""
    path = Path(path).expanduser()
    try:
        content = path.read_bytes() if path.suffix.lower() == ".json" else b""
    except OSError:
        return False
    return re.search(rb'"format"\s*:\s*"%s"' % FORMAT.encode(), content) is not None


def write_saved_map(flat: FlatMap, path: Source, *, public: bool = True) -> None:
    """A map that is not `public` keeps absolute paths and all notes, and must stay on this computer."""
    flat = public_map(flat, _folder_of(path)) if public else flat
    write_text(path, map_text(flat, {"format": FORMAT, "version": VERSION, "public": public}), renews=FORMAT)


def read_map(path: Source) -> FlatMap:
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
    protect(path, FORMAT)
    version = entries.get("version")
    if type(version) is not int or version < 1:
        raise InputError(f'{path} is a damaged saved map: its "version" is {version!r}. Save it again.')
    if version > VERSION:
        raise InputError(
            f"{path} was saved by a newer napari-sdd: its format has version {version}, and this one "
            f"reads up to version {VERSION}. Upgrade napari-sdd to open it."
        )
    return entries
