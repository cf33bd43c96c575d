"""Show a label volume as a Labels layer, in its own colours and with its names."""

from __future__ import annotations

import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from napari_sdd.atlas.orientation import Orientation
from napari_sdd.atlas.regions import Hierarchy, Region
from napari_sdd.atlas.schemes.numbering import table_for_labels
from napari_sdd.atlas.schemes.supplied import completed, is_supplied
from napari_sdd.atlas.sides.axes import AxesInDoubt
from napari_sdd.atlas.sides.names import split_side
from napari_sdd.atlas.volume import Volume
from napari_sdd.atlas.voxels import NotAVolume, distinct_values
from napari_sdd.feedback import InputError, listening, note
from napari_sdd.flatmap.cells.palette import calm_colour
from napari_sdd.io.atlases import as_image, with_true_axes
from napari_sdd.io.text import readable

if TYPE_CHECKING:
    from napari.layers import Labels

# The key of our entry in a layer's metadata, which says what its file said and how it was read.
ATLAS = "napari_sdd_atlas"
# Transversal slices seen from above, like the default map: anterior up and left on the left. napari's
# first axis runs towards the viewer, so the brain is not mirrored in 3D either.
SHOWN_AXES = "SPR"
_UNLISTED = "#9a9a9a"
_MOST_CHANNELS = 8
_MOST_COLOURS = 20_000


def labels_layer(volume: Volume, name: str) -> tuple[Any, dict[str, Any], str]:
    """Return napari's layer data for an atlas."""
    table, shown = volume.table or Hierarchy(), _turned(volume)
    about = {
        "axes": shown.axes,
        "frame": shown.frame,
        "regions": table,
        "unit": volume.unit,
        "file_axes": volume.axes,
        "scale": shown.spacing,
    }
    options = _placement(shown) | {"name": name, "opacity": 1.0, "metadata": {ATLAS: about}}
    return _data(shown), options | _colours_and_names(table, volume.voxels), "labels"


def read_image_layer(path: Path) -> tuple[Any, dict[str, Any], str]:
    """Return napari's layer data for an image, such that it lies on an atlas of the same space."""
    volume = with_axes_if_sure(as_image(path))
    native = volume.voxels.dtype.newbyteorder("=")
    shown = _turned(replace(volume, voxels=volume.voxels.astype(native, copy=False)))
    return _data(shown), _placement(shown) | {"name": layer_name(volume)}, "image"


def with_axes_if_sure(volume: Volume) -> Volume:
    """A volume whose axes are in doubt can still be shown as it is stored."""
    try:
        volume = with_true_axes(volume, volume.name)
    except AxesInDoubt as doubt:
        note(doubt)
        return replace(volume, axes=None, affine=None, rivals=())
    if volume.axes is None:
        note(f"{volume.name} does not say which way its axes run, and is shown as it is stored.")
    return volume


def require_atlas(volume: Volume) -> None:
    """Leave to napari's other readers what can be an atlas only if the user insists."""
    shape = volume.voxels.shape
    is_picture = volume.axes is None and (min(shape) == 1 or shape[-1] in (3, 4))
    # tifffile calls the planes of any stack channels, unless it is told otherwise.
    if is_picture or (volume.stack and (volume.stack != "channels" or shape[0] <= _MOST_CHANNELS)):
        raise NotAVolume("It is a picture, a time-lapse or a stack of channels.")
    if isinstance(volume.voxels, np.ndarray) and not volume.table:
        rows = volume.voxels[:: max(1, shape[0] // 16), :: max(1, shape[1] // 64)]
        inside = (rows[..., 1:] != 0) & (rows[..., :-1] != 0)
        if inside.sum() > 100 and (rows[..., 1:] != rows[..., :-1])[inside].mean() > 0.7:
            raise NotAVolume("It is an image: most neighbouring voxels differ.")


def layer_name(volume: Volume) -> str:
    """Return the file's name without suffixes, or the name that a BrainGlobe atlas states."""
    if volume.file and volume.name == readable(volume.file.name):
        return Path(volume.name.removesuffix(".gz")).stem.removesuffix(".ome")
    return volume.name


def _turned(volume: Volume) -> Volume:
    """Turn a volume to `SHOWN_AXES` if its axes are known."""
    if volume.axes is None:
        return volume
    stored, shown = Orientation.parse(volume.axes), Orientation.parse(SHOWN_AXES)

    def turn(voxels: Any) -> Any:
        return shown.stored_view(stored.standard_view(voxels))

    voxels, mask = turn(volume.voxels), volume.hemispheres
    if not isinstance(voxels, np.ndarray):  # surveys are cached under the array's name
        voxels = voxels.map_blocks(np.asarray, dtype=voxels.dtype, name=f"{volume.voxels.name}-{volume.axes}")
    to_stored = shown.indices_in(stored, voxels.shape)
    return replace(
        volume,
        voxels=voxels,
        axes=SHOWN_AXES,
        source=volume.source and f"{volume.source} ({volume.axes} in the file, and turned for display)",
        spacing=tuple((volume.spacing @ np.abs(to_stored[:3, :3])).tolist()),
        coarser=tuple(map(turn, volume.coarser)),
        affine=None if volume.affine is None else volume.affine @ to_stored,
        origin=(0.0, 0.0, 0.0),
        hemispheres=mask and mask._replace(voxels=turn(mask.voxels)),
    )


def _data(shown: Volume) -> Any:
    return [shown.voxels, *shown.coarser] if shown.coarser else shown.voxels


def _placement(shown: Volume) -> dict[str, Any]:
    """Give the scale and translation with which volumes of one space lie on each other.

    napari cannot slice a tilted layer, so such a one keeps its grid and is placed by its centre.
    """
    if shown.affine is None:
        return {"scale": shown.spacing} | ({"translate": shown.origin} if any(shown.origin) else {})
    middle = (np.array(shown.voxels.shape) - 1) / 2
    right, anterior, superior, _ = shown.affine @ [*middle, 1]
    corner = np.array([superior, -anterior, right]) - middle * shown.spacing
    return {"scale": shown.spacing, "translate": tuple(corner.tolist())}


def _colours_and_names(table: Hierarchy, voxels: Any) -> dict[str, Any]:
    """Return the `colormap` and the `features` that show a table's colours, and its names on hover."""
    from napari.utils import DirectLabelColormap

    in_memory = isinstance(voxels, np.ndarray)
    limits = np.iinfo(voxels.dtype)
    present = [label for label in distinct_values(voxels).tolist() if label] if in_memory else []
    if present and present[0] > 0:  # as the map will have it, which also voices any doubt
        with suppress(InputError), listening(lambda _: None):
            table = table_for_labels(table, present, "")
            table = completed(table, [label for label in present if label in table]) if table else table
    listed = [
        label for label in table if label and not is_supplied(label) and limits.min <= label <= limits.max
    ]
    # A table of ids n also serves the labels -n, which some atlases write on the left.
    rows = {label: table[label] for label in listed}
    rows |= {
        label: table[-label] for label in present if label < 0 and label not in table and -label in table
    }
    options: dict[str, Any] = {}
    if 0 < len(labels := sorted({*listed, *present})) <= _MOST_COLOURS and (in_memory or table):
        colours: dict[int | None, str] = {
            label: (label in rows and rows[label].colour) or _calm(label, rows) for label in labels
        }
        options["colormap"] = DirectLabelColormap(color_dict={**colours, 0: "transparent", None: _UNLISTED})
    if rows:
        columns = {"index": list(rows), "region": [row.name for row in rows.values()]}
        if any(row.acronym != row.name for row in rows.values()):
            columns["acronym"] = [row.acronym for row in rows.values()]
        if any(row.side for row in rows.values()):
            columns["side"] = [row.side or "" for row in rows.values()]
        options["features"] = pd.DataFrame(columns)
    return options


def show_table(layer: Labels, table: Hierarchy) -> None:
    """Give one of our layers another table."""
    layer.metadata[ATLAS] = {**layer.metadata[ATLAS], "regions": table}
    for name, value in _colours_and_names(table, layer.data[0] if layer.multiscale else layer.data).items():
        setattr(layer, name, value)


def _calm(label: int, table: Mapping[int, Region]) -> str:
    """Homologues share a colour."""
    stem = split_side(table[label].name)[1] if label in table else str(label)
    return calm_colour(zlib.crc32(stem.encode()) % 997, stem)


def fullest_slice(layer: Labels) -> int | None:
    """Return a slice along the first axis to start at, or None if the middle one shows enough."""
    voxels = layer.data[-1] if layer.multiscale else layer.data
    if not isinstance(voxels, np.ndarray):
        return None
    filled = np.count_nonzero(voxels[:, ::2, ::2], axis=(1, 2))
    return int(filled.argmax()) if filled[len(filled) // 2] < 0.6 * filled.max() else None
