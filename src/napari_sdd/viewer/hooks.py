"""napari's hooks for files and samples. Importing this loads no Qt."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from napari_sdd.feedback import InputError, listening
from napari_sdd.viewer.atlas_layers import notify, read_labels

if TYPE_CHECKING:
    from napari.layers import Labels

# napari's reader hook. Files that are not ours are left to other readers.

Reader = Callable[[Any], list[Any]]
_NO_LAYERS = [(None,)]


def get_reader(path: str | Sequence[str]) -> Reader | None:
    """Only the content tells an atlas from an image, so a volume is read here already."""
    if not isinstance(path, str | os.PathLike):
        return get_reader(path[0]) if len(path) == 1 else None
    from napari_sdd.atlas.voxels import NotAVolume, NotLabels
    from napari_sdd.io.atlases import volume_format
    from napari_sdd.viewer.flatmap import opening

    file = Path(os.path.abspath(path))  # noqa: PTH100 (a link keeps its own name)
    if not file.exists() or _is_naparis_own(file):
        return None
    if not volume_format(file):
        return opening.get_reader(str(file)) or _table_reader(file)
    try:
        layers = read_labels(file)
    except NotLabels as reason:
        # Only a volume that might have been meant as an atlas deserves a word.
        if not (reader := opening.get_reader(str(file))) and not isinstance(reason, NotAVolume):
            notify(reason.message)
        return reader
    except InputError as error:
        return _refusing(error)
    return lambda _: layers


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


def _table_reader(file: Path) -> Reader | None:
    """A region table, or an atlas of centres, goes to the dock. A table may be both."""
    from napari_sdd.io.centres import centre_files, read_centres
    from napari_sdd.io.files import register_input, untracked
    from napari_sdd.io.table_beside import as_region_table
    from napari_sdd.viewer.atlas_layers import show_table
    from napari_sdd.viewer.flatmap.opening import hand_to_dock

    with untracked():
        table = as_region_table(file) if file.is_file() else None
    try:
        with listening(lambda _: None), untracked():
            has_centres = bool((files := centre_files(file)) and read_centres(files))
    except InputError as error:
        if file.suffix.lower() == ".node":
            return _refusing(error)
        has_centres = False
    if not table and not has_centres:
        return None

    def hand_over(_: Any) -> list[Any]:
        register_input(file)
        layer = _chosen_atlas()
        if table and (layer is not None or not has_centres):
            if layer is not None:
                show_table(layer, table)
            hand_to_dock(regions=file)
        else:
            hand_to_dock(centres=file)
        return _NO_LAYERS

    return hand_over


def _chosen_atlas() -> Labels | None:
    """Return the selected one of the volumes that we opened, or else the topmost."""
    import napari

    from napari_sdd.viewer.atlas_layers import ATLAS

    viewer = napari.current_viewer()
    layers = [*viewer.layers.selection, *reversed(viewer.layers)] if viewer else []
    return next((layer for layer in layers if ATLAS in layer.metadata), None)


# napari's sample-data hooks.


def desikan_killiany() -> list[Any]:
    from napari_sdd.io import samples
    from napari_sdd.viewer.atlas_layers import read_labels

    return read_labels(samples.VOLUME, samples.REGIONS, "Desikan-Killiany")


def allen_mouse() -> list[Any]:
    from napari_sdd.io.samples import ALLEN_REGIONS, ALLEN_VOLUME, fetch
    from napari_sdd.viewer.atlas_layers import read_labels, shown_in_napari

    with shown_in_napari():
        volume, regions = fetch(ALLEN_VOLUME), fetch(ALLEN_REGIONS)
    return read_labels(volume, regions, "Allen mouse")
