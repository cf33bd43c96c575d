"""Make an atlas of any Labels layer: ours, a plain one, or one that a BrainGlobe plugin added."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.orientation import BRAINGLOBE_AXES, opposite
from napari_sdd.atlas.regions import Hierarchy
from napari_sdd.atlas.volume import Volume
from napari_sdd.atlas.voxels import as_volume
from napari_sdd.feedback import InputError
from napari_sdd.io.atlases import ask_for_axes, atlas_of, given_table, with_true_axes
from napari_sdd.io.brainglobe import is_atlas_name, local_descriptions, read_description, read_structures
from napari_sdd.io.region_tables import as_hierarchy, regions_from_json
from napari_sdd.io.text import Source
from napari_sdd.io.volumes import reading
from napari_sdd.origins import Origin, remember
from napari_sdd.viewer.volume_layer import ATLAS, SHOWN_AXES

if TYPE_CHECKING:
    from napari.layers import Labels

_STRUCTURE_KEYS = ("id", "acronym", "name", "structure_id_path", "rgb_triplet")


def layer_axes(layer: Labels) -> str | None:
    """Return the axes that the layer's origin states, without reading voxels."""
    if ATLAS in layer.metadata:
        return layer.metadata[ATLAS]["axes"]
    if "atlas_class" in layer.metadata:
        return _brainreg_axes(layer)
    return BRAINGLOBE_AXES if _brainglobe_name(layer) else None


def layer_table_name(layer: Labels) -> str | None:
    """Name the region table that comes with the layer."""
    if ATLAS in layer.metadata:
        table = layer.metadata[ATLAS]["regions"]
        return table.source if table else None
    name = _brainglobe_name(layer)
    return name if name and ("atlas_class" in layer.metadata or local_descriptions(name)) else None


def atlas_from_layer(
    layer: Labels, regions: Source | Hierarchy | None = None, axes: str | None = None
) -> Atlas:
    """Make an atlas of the layer's voxels as they are now. `axes` refers to the layer's array."""
    table = given_table(regions)
    with reading(layer.name, "label volume"):
        voxels = as_volume(layer.data[0] if layer.multiscale else layer.data)
        spacing, unit = _voxel_size(layer)
        volume = Volume(voxels, layer_axes(layer), spacing, unit, source="the layer's origin")
        if layer.multiscale:
            volume = replace(volume, coarser=(as_volume(layer.data[-1]),))
    if frame := layer.metadata.get(ATLAS, {}).get("frame"):
        fits = frame.hemispheres is None or frame.hemispheres.voxels.shape == voxels.shape
        volume = replace(volume, **vars(frame) | {"hemispheres": frame.hemispheres if fits else None})
    volume = with_true_axes(volume, layer.name, axes)
    if volume.axes is None:
        raise ask_for_axes(f"The layer {layer.name}", voxels)
    about = layer.metadata.get(ATLAS, {})
    volume = replace(volume, file_axes=_in_file_order(volume.axes, about.get("file_axes")))
    atlas = atlas_of(replace(volume, table=_own_table(layer) if table is None else table), layer.name)
    if "origin" not in about or not np.allclose(spacing, about["scale"]):
        return atlas
    call = about["origin"].arguments | ({} if table is None else {"regions": regions})
    if axes:
        call["axes"] = volume.file_axes
    files = {name: call.pop(name, None) for name in ("path", "regions")}
    return remember(atlas, Origin.of("read_atlas", files, **call), about["notes"])


def _in_file_order(axes: str, file_axes: str | None) -> str:
    """Turn the axes of a layer into those of its file, which was shown as if it had `file_axes`."""
    if file_axes is None:
        return axes
    meant = dict(zip(SHOWN_AXES + opposite(SHOWN_AXES), axes + opposite(axes), strict=True))
    return "".join(meant[letter] for letter in file_axes)


def _voxel_size(layer: Labels) -> tuple[tuple[float, ...], str]:
    lengths = np.linalg.norm(layer.affine.linear_matrix, axis=0) * np.abs(layer.scale)
    kept = [axis for axis, length in enumerate(layer.data.shape) if length > 1]
    scale = lengths[kept if len(kept) == 3 else slice(-3, None)]
    if ATLAS in layer.metadata:
        return tuple(scale.tolist()), layer.metadata[ATLAS]["unit"]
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
