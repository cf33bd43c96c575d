"""Take up a saved map: find its atlas among the layers or on disk. Keep the last maps for another day."""

from __future__ import annotations

import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from napari import Viewer
from napari.layers import Labels

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.cache import cache_folder
from napari_sdd.feedback import InputError, Message, Option, join_messages, listening
from napari_sdd.flatmap.maps import FlatMap, load_map
from napari_sdd.flatmap.nodes import NodeParts
from napari_sdd.flatmap.saved import write_saved_map
from napari_sdd.io.atlases import volume_format
from napari_sdd.origins import InputFile, Origin, missing_names
from napari_sdd.viewer.atlas_layers import layer_axes, read_labels
from napari_sdd.viewer.canvas.stage import data_layers
from napari_sdd.viewer.controls.jobs import JobRunner
from napari_sdd.viewer.flatmap.maker import MapController
from napari_sdd.viewer.flatmap.panels.inputs import InputsPanel
from napari_sdd.viewer.flatmap.sources import Sources, layer_origin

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


class Resumer:
    def __init__(self, viewer: Viewer, inputs: InputsPanel, maker: MapController, jobs: JobRunner) -> None:
        self._viewer, self._inputs, self._maker, self._jobs = viewer, inputs, maker, jobs

    def resume(self) -> None:
        for last in kept_maps()[-1:]:
            self._jobs.run(partial(load_map, last), self.open, "Opening the last map")

    def open(self, flat: FlatMap) -> None:
        maker = self._maker
        if maker.placements != maker.saved and not maker.may_discard("Opening another map"):
            return
        if maker.drawing:
            keep_map(maker.drawing.flat)
        maker.open(flat)
        self.link(data_layers(self._viewer, Labels), or_open=True)

    def link(self, layers: Sequence[Labels], or_open: bool = False) -> None:
        """Link the map to the topmost of these layers that it was made from, or else to its atlas's file."""
        if drawing := self._maker.drawing:
            flat = drawing.flat
            tried = [self._sources(layer, flat) for layer in reversed(layers) if layer.ndim >= 3]
            work = partial(_agreeing, flat, list(filter(None, tried)))
            self._jobs.run(work, partial(self._on_compared, flat, or_open), "Looking for the map's atlas")

    def _sources(self, layer: Labels, flat: FlatMap) -> Sources | None:
        if flat.recipe is None:
            with suppress(InputError):
                return self._inputs.sources() if layer is self._inputs.layer else Sources(layer)
            return None
        saved = flat.recipe.atlas
        regions, axes = (saved.arguments.get(name) for name in ("regions", "axes"))
        regions = regions if regions and InputFile(regions).file else None
        if not saved.function or not layer_axes(layer):  # the axes are those of the layer's own array
            return Sources(layer, regions, axes)
        # The volumes of a mirrored brain agree too, so the layer must have been read the same way round.
        return Sources(layer, regions) if layer_origin(layer).options.get("axes") == axes else None

    def _on_compared(self, flat: FlatMap, or_open: bool, found: tuple[Sources, Atlas] | None) -> None:
        if self._maker.drawing is None:
            return
        saved = flat.recipe.atlas if flat.recipe else Origin("")
        file = next((each.file for each in saved.files.get("path", ())), None)
        if found:
            self._inputs.use(found[0])
            self._maker.link(*found)
        elif file and not volume_format(file):
            self._inputs.use(Sources(*(saved.arguments.get(name) for name in ("path", "regions", "axes"))))  # type: ignore[arg-type]
        elif file and or_open and self._open_atlas(saved):
            return  # the new layer is compared in its turn
        elif not saved.files.get("path") or file:
            self._jobs.say("No open atlas is the one that this map was made from. Open it to link the two.")
        if missing := _missing(flat, has_atlas=self._maker.volume is not None):
            self._jobs.complain(missing)

    def _open_atlas(self, saved: Origin) -> bool:
        given = saved.arguments
        regions = Path(given["regions"]) if "regions" in given and InputFile(given["regions"]).file else None
        try:
            [(data, options, _)] = read_labels(
                Path(given["path"]), regions, axes=given.get("axes"), spacing=given.get("spacing")
            )
        except InputError as error:
            self._jobs.complain(error)
            return False
        self._viewer.add_labels(data, **options)
        return True


def _agreeing(flat: FlatMap, tried: Sequence[Sources]) -> tuple[Sources, Atlas] | None:
    for sources in tried:
        with suppress(InputError), listening(lambda _: None):
            if NodeParts(flat, atlas := sources.read_atlas()).agree():
                return sources, atlas
    return None


def _missing(flat: FlatMap, has_atlas: bool) -> Message | None:
    """Ask for the files that are not where the map says."""
    recipe, asked = flat.recipe, []
    origins = (
        [("atlas", recipe.atlas), *(("network", each) for each in recipe.networks), ("values", recipe.values)]
        if recipe
        else []
    )
    for field, origin in origins:
        for parameter, files in origin.files.items() if origin else ():
            for name in missing_names(files):
                if parameter != "path":
                    control = Option(field if parameter == "source" else parameter)
                    asked.append(Message(f"{name} was not found. Choose it under ", control, "."))
                elif not has_atlas:
                    asked.append(Message(f"{name} was not found. Drop it on napari to link it."))
    return join_messages(asked, "\n") if asked else None
