"""Atlases as Labels layers, and Labels layers as atlases."""

from __future__ import annotations

import re
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from contextvars import copy_context
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import napari.utils
import numpy as np
import pandas as pd
from napari import Viewer
from napari.layers import Labels, Layer, Points
from napari.utils import DirectLabelColormap, notifications
from qtpy.QtCore import QCoreApplication

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.orientation import OrientationConflictError, Volume, with_true_axes
from napari_sdd.atlas.regions import Hierarchy, Region, split_side
from napari_sdd.atlas.schemes.catalogue import completed, is_supplied, table_for_labels
from napari_sdd.atlas.voxels import (
    BRAINGLOBE_AXES,
    NotAVolume,
    affine_of,
    as_volume,
    distinct_values,
    opposite,
)
from napari_sdd.feedback import InputError, Message, ProgressListener, collecting, listening, progress, warn
from napari_sdd.flatmap.cells.background import calm_colour
from napari_sdd.io.atlases import (
    as_image,
    ask_for_axes,
    atlas_of,
    given_table,
    read_labelled,
    resized,
)
from napari_sdd.io.brainglobe import is_atlas_name, local_descriptions, read_description, read_structures
from napari_sdd.io.files import FilePath, readable
from napari_sdd.io.region_tables import as_hierarchy, regions_from_json
from napari_sdd.io.volumes import reading
from napari_sdd.origins import Origin, opened_files, with_source

TRANSFORM_EVENTS = ("scale", "translate", "rotate", "shear", "affine", "units")
# The key of our entry in a layer's metadata, which says what its file said and how it was read.
ATLAS = "napari_sdd_atlas"
SURFACE = "napari_sdd_surface"  # the key of the Atlas in a Surface layer's metadata
IMAGE = "napari_sdd_image"  # the `Volume` of an image's file, and the place of the atlas that it was laid on
_FRAME = ("axes", "source", "affine", "overruled", "hemispheres")  # what is kept of the `Volume`
_UNLISTED = "#9a9a9a"
_IMAGE_OPACITY = 0.8  # so that the colours of the atlas under it tint it
_PATIENCE = 0.2  # seconds before a reader shows its progress
_MOST_CHANNELS = 8
_MOST_COLOURS = 20_000
_STRUCTURE_KEYS = ("id", "acronym", "name", "structure_id_path", "rgb_triplet")

T = TypeVar("T")


def voxel_axes(layer: Layer) -> list[int]:
    """Return the three axes of the layer that span its volume. As in `as_volume`, others have length 1."""
    axes = list(range(layer.ndim))
    while len(axes) > 3:
        axes.pop(-1 if not isinstance(layer, Points) and layer.data.shape[axes[-1]] == 1 else 0)
    return axes


def world_axes(viewer: Viewer, layer: Layer) -> list[int]:
    return [axis + viewer.dims.ndim - layer.ndim for axis in voxel_axes(layer)]


def data_to_world(layer: Layer) -> np.ndarray:
    """Return the layer's whole transform as one matrix, in the layer's own units."""
    matrix = np.eye(layer.ndim + 1)
    matrix[:-1, :-1] = layer.rotate @ _shear(layer) @ np.diag(layer.scale)
    matrix[:-1, -1] = layer.translate
    return layer.affine.affine_matrix @ matrix


def _shear(layer: Layer) -> np.ndarray:
    shear = np.asarray(layer.shear)
    if shear.ndim == 2:
        return shear
    matrix = np.eye(layer.ndim)
    matrix[np.triu_indices(layer.ndim, 1)] = shear
    return matrix


def voxels_to_world(viewer: Viewer, layer: Layer) -> np.ndarray:
    """Return the 4 × 4 matrix from the layer's voxels to the world along `world_axes`."""
    axes = voxel_axes(layer)
    matrix = data_to_world(layer)[np.ix_([*axes, -1], [*axes, -1])]
    if units := viewer.dims.units:
        for row, (axis, shown) in enumerate(zip(axes, world_axes(viewer, layer), strict=True)):
            if layer.units[axis] != units[shown] and layer.units[axis].is_compatible_with(units[shown]):
                matrix[row] *= (1 * layer.units[axis]).m_as(units[shown])
    return matrix


# Show a label volume as a Labels layer, in its own colours and with its names.


def labels_layer(volume: Volume, name: str) -> tuple[Any, dict[str, Any], str]:
    """Return napari's layer data for an atlas."""
    table, placement = volume.table or Hierarchy(), _placement(volume)
    about = {
        "frame": {name: getattr(volume, name) for name in _FRAME},
        "regions": table,
        "unit": volume.unit,
        "spacing": volume.spacing,
        "scale": placement["scale"],  # at which the voxels have that size
    }
    options = placement | {"name": name, "opacity": 1.0, "metadata": {ATLAS: about}}
    return _data(volume), options | _colours_and_names(table, volume.voxels), "labels"


def read_image_layer(path: Path) -> tuple[Any, dict[str, Any], str]:
    """Return napari's layer data for an image, which `alignment` then lays on the atlas."""
    image = as_image(path)
    image = replace(image, voxels=image.voxels.astype(image.voxels.dtype.newbyteorder("="), copy=False))
    options = {"name": layer_name(image), "opacity": _IMAGE_OPACITY, "metadata": {IMAGE: (image, None)}}
    with listening(lambda _: None):  # its axes matter only once it meets an atlas
        return _data(image), _placement(with_axes_if_sure(image)) | options | {"rgb": False}, "image"


def with_axes_if_sure(volume: Volume) -> Volume:
    """A volume whose axes are in doubt can still be shown as it is stored."""
    try:
        volume = with_true_axes(volume, volume.name)
    except OrientationConflictError as doubt:
        warn(doubt)
        return replace(volume, axes=None, affine=None, alternatives=())
    if volume.axes is None:
        warn(f"{volume.name} does not say which way its axes run, and is shown as it is stored.")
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


def _data(volume: Volume) -> Any:
    return [volume.voxels, *volume.coarser] if volume.coarser else volume.voxels


def _placement(volume: Volume) -> dict[str, Any]:
    """Give the scale and translation to the header's coordinates, in the order of the file's axes.

    napari cannot slice a tilted layer, so such a one keeps its grid and is placed by its centre.
    """
    if volume.affine is None:
        return {"scale": volume.spacing, "translate": volume.origin}
    to_ras = affine_of(volume.space, np.ones(3), np.zeros(3))
    to_header = (to_ras.T @ volume.affine)[np.argsort(volume.orientation.stored_axis)]
    scale, middle = np.copysign(volume.spacing, to_header.diagonal()), (np.array(volume.voxels.shape) - 1) / 2
    corner = to_header @ [*middle, 1] - middle * scale
    return {"scale": tuple(scale.tolist()), "translate": tuple(corner.tolist())}


def _colours_and_names(table: Hierarchy, voxels: Any) -> dict[str, Any]:
    """Return the `colormap` and the `features` that show a table's colours, and its names on hover."""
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
        colours: dict[int | None, str] = {label: label_colour(label, rows) for label in labels}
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


def label_colour(label: int, table: Mapping[int, Region]) -> str:
    """Where the table has no colours, homologues share one."""
    if label in table and (own := table[label].colour):
        return own
    stem = split_side(table[label].name)[1] if label in table else str(label)
    return calm_colour(zlib.crc32(stem.encode()) % 997, stem)


# Make an atlas of any Labels layer: ours, a plain one, or one that a BrainGlobe plugin added.


def layer_axes(layer: Labels) -> str | None:
    """Return the axes that the layer's origin states, without reading voxels."""
    if ATLAS in layer.metadata:
        return layer.metadata[ATLAS]["frame"]["axes"]
    if "atlas_class" in layer.metadata:
        return _brainreg_axes(layer)
    return BRAINGLOBE_AXES if _brainglobe_name(layer) else None


def layer_origin(layer: Labels) -> Origin:
    return layer.metadata.get(ATLAS, {}).get("origin", Origin(""))


def layer_table_name(layer: Labels) -> str | None:
    """Name the region table that comes with the layer."""
    if ATLAS in layer.metadata:
        table = layer.metadata[ATLAS]["regions"]
        return table.source if table else None
    name = _brainglobe_name(layer)
    return name if name and ("atlas_class" in layer.metadata or local_descriptions(name)) else None


def atlas_from_layer(
    layer: Labels, regions: FilePath | Hierarchy | None = None, axes: str | None = None
) -> Atlas:
    """Make an atlas of a Labels layer's voxels as they are now.

    Parameters
    ----------
    layer : napari.layers.Labels
        A layer that this plugin or another has opened.
    regions : path, DataFrame or dict, optional
        The names, colours and hierarchy of the labels, if the layer brings none.
    axes : str, optional
        The direction that each axis of the layer's array runs towards, such as "PIR".

    Returns
    -------
    Atlas
        Later edits of the layer do not change it.

    Examples
    --------
    >>> import napari_sdd as sdd
    >>> from napari.layers import Labels
    >>> volume = sdd.read_atlas("sample_data/desikan-killiany.nii.gz").volume
    >>> atlas = sdd.atlas_from_layer(Labels(volume), axes="RAS")
    """
    with opened_files() as opened:
        table = given_table(regions)
    volume = with_true_axes(layer_volume(layer), layer.name, axes)
    if volume.axes is None:
        raise ask_for_axes(f"The layer {layer.name}", volume.voxels)
    about = layer.metadata.get(ATLAS, {})
    atlas = atlas_of(replace(volume, table=_own_table(layer) if table is None else table), layer.name)
    opened |= about.get("files", set())
    if "origin" not in about or not np.allclose(volume.spacing, about["spacing"]):
        # No file holds this volume, but a saved map can still restore its table and its axes.
        return with_source(atlas, opened, origin=Origin.of("", {"regions": regions}, axes=axes))
    call = about["origin"].arguments | ({} if table is None else {"regions": regions})
    if axes:
        call["axes"] = volume.axes
    files = {name: call.pop(name, None) for name in ("path", "regions")}
    return with_source(atlas, opened, origin=Origin.of("read_atlas", files, **call), notes=about["notes"])


def layer_volume(layer: Labels) -> Volume:
    """Return the layer's voxels with what its origin says of them. No voxel is read."""
    with reading(layer.name, "label volume"):
        voxels = as_volume(layer.data[0] if layer.multiscale else layer.data)
        coarser = (as_volume(layer.data[-1]),) if layer.multiscale else ()
        volume = Volume(voxels, layer_axes(layer), *_voxel_size(layer), coarser, source="the layer's origin")
    if volume.axes and ATLAS in layer.metadata:
        volume = replace(volume, **layer.metadata[ATLAS]["frame"])
    if volume.hemispheres and volume.hemispheres.voxels.shape != voxels.shape:
        volume = replace(volume, hemispheres=None)
    return volume


def _voxel_size(layer: Labels) -> tuple[tuple[float, ...], str]:
    lengths = np.linalg.norm(layer.affine.linear_matrix, axis=0) * np.abs(layer.scale)
    kept = [axis for axis, length in enumerate(layer.data.shape) if length > 1]
    scale = lengths[kept if len(kept) == 3 else slice(-3, None)]
    if about := layer.metadata.get(ATLAS):
        return tuple((scale / np.abs(about["scale"]) * about["spacing"]).tolist()), about["unit"]
    if "atlas_class" in layer.metadata:
        sizes = (
            layer.metadata["voxel_sizes"]
            if _is_in_sample_space(layer)
            else layer.metadata["atlas_class"].resolution
        )
        return tuple((scale * np.array(sizes, float)).tolist()), "µm"
    if (scale == 1).all() and (name := _brainglobe_name(layer)) and (files := local_descriptions(name)):
        return tuple(map(float, read_description(files[0])["resolution"])), "µm"
    return tuple(scale.tolist()), ""


def _brainglobe_name(layer: Labels) -> str | None:
    """brainrender-napari calls its layer NAME_annotation, and brainreg calls it NAME."""
    if "atlas_class" in layer.metadata:
        return layer.metadata.get("atlas") or getattr(layer.metadata["atlas_class"], "atlas_name", layer.name)
    name = re.sub(r"(_annotation)?( \[\d+\])?$", "", layer.name)
    return name if is_atlas_name(name) and ("_annotation" in layer.name or local_descriptions(name)) else None


def _is_in_sample_space(layer: Labels) -> bool:
    """brainreg can turn the atlas to the sample's axes, and then scales it in the sample's voxels."""
    return {"orientation", "voxel_sizes"} <= set(layer.metadata) and bool((layer.scale != 1).any())


def _brainreg_axes(layer: Labels) -> str | None:
    atlas = layer.metadata["atlas_class"]
    if _is_in_sample_space(layer):
        return opposite(layer.metadata["orientation"])
    same_voxels = sorted(map(float, layer.metadata.get("voxel_sizes", ()))) == sorted(atlas.resolution)
    if same_voxels and layer.metadata.get("orientation", atlas.orientation) != atlas.orientation:
        return None  # the scale cannot tell whether it was turned
    return opposite(atlas.orientation)


def _own_table(layer: Labels) -> Hierarchy | None:
    if ATLAS in layer.metadata:
        return layer.metadata[ATLAS]["regions"]
    name = _brainglobe_name(layer)
    if name and (atlas := layer.metadata.get("atlas_class")) is not None:
        records = [{key: row[key] for key in _STRUCTURE_KEYS} for row in atlas.structures.values()]
        return as_hierarchy(regions_from_json(records, name), name)
    if name and (files := local_descriptions(name)):
        return read_structures(files[0])
    if "index" in layer.features:
        with suppress(InputError):  # the features are measurements, not names
            source = f"the features of {layer.name}"
            return as_hierarchy(regions_from_json(layer.features.to_dict("records"), source), source)
    return None


# Read an atlas as a layer, with its notes and progress shown in napari.


def read_labels(
    path: FilePath,
    regions: FilePath | None = None,
    name: str | None = None,
    *,
    axes: str | None = None,
    spacing: float | Sequence[float] | None = None,
) -> list[Any]:
    """Return the layer of an atlas, which remembers this call. The keywords are those of `read_atlas`."""

    def read() -> list[Any]:
        with collecting() as notes, opened_files() as opened:
            volume = read_labelled(path, given_table(regions))
            if not axes:
                require_atlas(volume)
            volume = with_true_axes(volume, volume.name, axes) if axes else with_axes_if_sure(volume)
        layer = labels_layer(resized(volume, spacing), name or layer_name(volume))
        origin = Origin.of("read_atlas", {"path": path, "regions": regions}, axes=axes, spacing=spacing)
        layer[1]["metadata"][ATLAS] |= {"origin": origin, "notes": tuple(notes), "files": opened}
        compile_colouring(volume.voxels, layer[1].get("colormap"))
        return [layer]

    return in_background(read)


def compile_colouring(voxels: Any, colormap: DirectLabelColormap | None) -> None:
    """Have napari compile what colours slices of this volume. In the GUI thread that would take seconds."""
    progress("Compiling")
    voxels = voxels if isinstance(voxels, np.ndarray) else np.zeros((4, 4, 4), voxels.dtype)
    planes = [voxels[0], voxels[:, 0], voxels[:, :, 0]]
    planes += [plane.T for plane in planes]
    # Each layout in memory has a code of its own.
    for plane in {(each.flags.forc, each.strides[0] > each.strides[1]): each for each in planes}.values():
        Labels(plane, colormap=colormap)


def in_background(work: Callable[[], T]) -> T:
    """Return what `work` does, but run it in a thread and keep the window alive meanwhile.

    napari's readers must return their layers, and so cannot be jobs. Progress shows in its activity panel.
    """
    stage: tuple[str, int, int] = ("Reading", 0, 0)

    def advance(*reached: Any) -> None:
        nonlocal stage
        stage = reached

    with shown_in_napari(advance), ThreadPoolExecutor(1) as pool, ExitStack() as stack:
        future, bar = pool.submit(copy_context().run, work), None
        while wait([future], _PATIENCE if bar is None else 0.02).not_done:
            bar = stack.enter_context(napari.utils.progress(total=0)) if bar is None else bar
            name, done, bar.total = stage
            bar.set_description(name)
            bar.update(done - bar.n)
            QCoreApplication.processEvents()
        return future.result()


@contextmanager
def shown_in_napari(on_progress: ProgressListener | None = None) -> Iterator[None]:
    """Show warnings as one notification."""
    notes: list[Message] = []
    with listening(notes.append, on_progress):
        yield
    if warnings := [each for each in notes if each.is_warning]:  # a dock has the routine notes
        notify("\n".join(warnings))


def notify(message: str) -> None:
    # Qt would take a file or region named like a tag for markup.
    notifications.show_warning(message.replace("<", "<\N{WORD JOINER}"))
