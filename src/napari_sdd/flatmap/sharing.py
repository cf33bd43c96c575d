"""What a saved map may tell about its inputs, and how it finds their files again.

People send saved maps to others. So a map is saved with only what is known to name no subject and no
private folder. Whatever else a reader records, today or later, stays in memory.
"""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from pathlib import Path, PureWindowsPath
from typing import Any

from napari_sdd.data.graph import natural_order
from napari_sdd.flatmap.model import AnyLayout, Layout
from napari_sdd.flatmap.panels import without_hidden_names
from napari_sdd.origins import InputFile, Origin, Recipe

_MOST_STEPS_UP = 2  # further up, a path has left the project's folder
_HOMES = {"home", "users"}
_DATA = ("source", "subjects", "image", "points")  # the parameters that may hold subjects' data
_ANY, _OMITTED = "*", "…"  # stand for the part of a file's name that differs between subjects
_WITHHELD = "Some notes on this map's inputs were not saved, since they may name subjects or folders."


class PublicNote(str):
    """A note from code that sees no subjects, such as the atlas's reader. No other note is saved."""


def public_map(flat: Layout, folder: Path) -> Layout:
    """Return the map as it is saved in this folder."""
    notes = [text for text in flat.notes if isinstance(text, PublicNote) and not re.search(r"[/\\]", text)]
    if len(notes) < len(flat.notes) and _WITHHELD not in notes:
        notes.append(PublicNote(_WITHHELD))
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


def with_files_found(recipe: Recipe, folder: Path) -> Recipe:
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
