"""Take up a saved map: find its atlas among the layers or on disk. Keep the last maps for another day."""

from __future__ import annotations

import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from napari.layers import Labels

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.cache import cache_folder
from napari_sdd.feedback import InputError, Message, Option, join_messages, listening
from napari_sdd.flatmap.maps import FlatMap
from napari_sdd.flatmap.nodes import NodeParts
from napari_sdd.flatmap.saved import write_saved_map
from napari_sdd.io.atlases import volume_format
from napari_sdd.origins import InputFile, missing_names
from napari_sdd.viewer.atlas_layers import layer_axes, layer_origin, read_labels
from napari_sdd.viewer.flatmap.inputs import InputsPanel
from napari_sdd.viewer.flatmap.state import AtlasChoice

_KEPT = 10  # maps


def kept_maps() -> list[Path]:
    """Return the maps that were on screen when a dock was closed or its layers removed, oldest first."""
    folder = cache_folder()
    return sorted(folder.with_name("maps").glob("*.json")) if folder else []


def keep_map(flat: FlatMap) -> None:
    if folder := cache_folder():
        with suppress(OSError, InputError), listening(lambda _: None):  # as for any use of the cache
            folder.with_name("maps").mkdir(parents=True, exist_ok=True)
            name = f"{time.strftime('%Y-%m-%d-%H%M%S')}.json"
            write_saved_map(flat, folder.with_name("maps") / name, public=False)
            for old in kept_maps()[:-_KEPT]:
                old.unlink()


def candidates(flat: FlatMap, layers: Sequence[Labels], inputs: InputsPanel) -> list[AtlasChoice]:
    """Return the layers that the map may have been made from, topmost first, as it would have read them."""
    saved, choices = _saved_call(flat), []
    for layer in (each for each in reversed(layers) if each.ndim >= 3):
        if flat.recipe is None:
            with suppress(InputError):
                choices.append(inputs.atlas_choice() if layer is inputs.layer else AtlasChoice(layer))
        elif not flat.recipe.atlas.function or not layer_axes(layer):  # the axes are those of its own array
            choices.append(AtlasChoice(layer, saved.get("regions"), saved.get("axes")))
        # The volumes of a mirrored brain agree too, so the layer must have been read the same way round.
        elif layer_origin(layer).options.get("axes") == saved.get("axes"):
            choices.append(AtlasChoice(layer, saved.get("regions")))
    return choices


def find_atlas(flat: FlatMap, choices: Sequence[AtlasChoice]) -> tuple[AtlasChoice, Atlas] | None:
    for choice in choices:
        with suppress(InputError), listening(lambda _: None):
            if NodeParts(flat, atlas := choice.read()).agree():
                return choice, atlas
    return None


def saved_centres(flat: FlatMap) -> AtlasChoice | None:
    """Return the table of centres that the map was made from, if it is there."""
    saved = _saved_call(flat)
    file = InputFile(saved["path"]).file if "path" in saved else None
    if file and not volume_format(file):
        return AtlasChoice(saved["path"], saved.get("regions"), saved.get("axes"))
    return None


def saved_volume(flat: FlatMap) -> Any:
    """Return napari's layer data for the volume that the map was made from, if it is there."""
    saved = _saved_call(flat)
    if "path" not in saved:
        return None
    return read_labels(
        saved["path"], saved.get("regions"), axes=saved.get("axes"), spacing=saved.get("spacing")
    )[0]


def missing_files(flat: FlatMap, has_atlas: bool) -> Message | None:
    """Ask for the files that are not where the map says."""
    if (recipe := flat.recipe) is None:
        return None
    networks, asked = [("network", each) for each in recipe.networks], []
    for field, origin in [("atlas", recipe.atlas), *networks, ("values", recipe.values)]:
        for parameter, files in origin.files.items() if origin else ():
            for name in missing_names(files):
                if parameter != "path":
                    control = Option(field if parameter == "source" else parameter)
                    asked.append(Message(f"{name} was not found. Choose it under ", control, "."))
                elif not has_atlas:
                    asked.append(Message(f"{name} was not found. Drop it on napari to link it."))
    return join_messages(asked, "\n") if asked else None


def _saved_call(flat: FlatMap) -> dict[str, Any]:
    """Return the keywords that the map's atlas was read with, without the files that have gone."""
    if flat.recipe is None:
        return {}
    origin = flat.recipe.atlas
    lost = {name for name, files in origin.files.items() if missing_names(files)}
    return {name: value for name, value in origin.arguments.items() if name not in lost}
