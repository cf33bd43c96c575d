"""Open an atlas: its volume or centres, its axes and its region table."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_sdd.atlas.atlas import Atlas, voxel_size
from napari_sdd.atlas.match.spelling import is_background
from napari_sdd.atlas.orientation import ORDINALS, STANDARD_AXES, Orientation
from napari_sdd.atlas.regions import Hierarchy
from napari_sdd.atlas.sides.allen_mouse import has_allen_grid
from napari_sdd.atlas.sides.axes import Clue, settle_axes
from napari_sdd.atlas.sides.symmetry import Shapes, mirrored_axis
from napari_sdd.atlas.voxels import (
    MEMORY_REMEDY,
    NotLabels,
    as_volume,
    distinct_values,
    require_regions,
    thinned,
    whole_labels,
)
from napari_sdd.feedback import InputError, Option, memory_remedy, note
from napari_sdd.io.centres import centre_files, read_centres
from napari_sdd.io.ontologies import read_regions
from napari_sdd.io.ontologies.beside import table_beside
from napari_sdd.io.text import Source, readable, split_selector
from napari_sdd.io.volumes import read_image, read_volume, volume_kind
from napari_sdd.io.volumes.brainglobe_store import fetch_atlas, is_atlas_name
from napari_sdd.io.volumes.volume import Volume, reading
from napari_sdd.origins import recorded

# Up to this many voxels are looked through for the labels that a table must list.
_LOOKED_THROUGH = 2**25


def as_atlas(source: Any) -> Atlas:
    """Return an atlas as it is, and read anything else as `read_atlas` does."""
    return source if isinstance(source, Atlas) else read_atlas(source)


def as_image(source: Any, name: str = "the image") -> Volume:
    """Return a path, a nibabel image, an array, or a pair of an array and its affine as a named volume.

    Its axes and affine are as the source states them, or None. `name` serves where there is no file.
    """
    try:
        if not isinstance(source, str | os.PathLike):
            return _in_memory(source, name)
        file, selector = locate(source)
        name = readable(file.name)
        return replace(read_image(file, selector), name=name)
    except NotLabels:
        raise InputError(
            f"{name} is not one 3D volume of numbers. Give one channel at a time, with one number per voxel."
        ) from None


def _in_memory(source: Any, name: str) -> Volume:
    from napari_sdd.io.volumes.nifti_file import from_nibabel, placed

    if file := _file_of(source):
        name = readable(file.name)
    with reading(name, "volume"):
        if isinstance(source, Atlas):
            volume = Volume(source.volume, spacing=source.spacing, unit=source.unit, **vars(source.frame))
        elif hasattr(source, "dataobj"):
            volume = from_nibabel(source, name)
        elif isinstance(source, tuple) and len(source) == 2:
            volume = placed(*source)
        else:
            volume = Volume(source)
        return replace(volume, voxels=as_volume(volume.voxels), name=name)


def _file_of(source: Any) -> Path | None:
    """Return the file that a nibabel image was loaded from."""
    file = source.get_filename() if hasattr(source, "get_filename") else None
    return Path(file) if file and Path(file).is_file() else None


@recorded("path", "regions")
@memory_remedy(MEMORY_REMEDY)
def read_atlas(
    path: Any,
    regions: Any = None,
    axes: str | None = None,
    *,
    spacing: float | Sequence[float] | None = None,
) -> Atlas:
    """Read a label volume, a BrainGlobe atlas (its folder or its name), or a table of centres.

    `regions` is the region table. By default it is looked for beside the volume; "none" uses none.
    `axes` names the direction that each array axis runs towards, such as "PIR", and `spacing` gives the
    voxel size. Both override the file's header.
    """
    if axes:
        Orientation.parse(axes)
    table = given_table(regions)
    if not isinstance(path, str | os.PathLike):
        volume = _in_memory(path, "the atlas")
        with reading(volume.name, "label volume"):
            volume = replace(volume, voxels=whole_labels(volume.voxels))
            require_regions(volume.voxels)
            volume = _with_zero_background(volume, volume.name, table)
        if table is None and (beside := _file_of(path)):
            table = table_beside(beside, _labels_at_hand(volume.voxels))
        volume = with_true_axes(replace(volume, table=table), volume.name, axes)
        return atlas_of(resized(volume, spacing), volume.name)
    file, selector = locate(path)
    if not volume_kind(file) and (centres := centre_files(file)):
        return read_centres(centres, selector, table, axes, spacing)
    volume = open_volume(file, selector, table, axes)
    return atlas_of(resized(volume, spacing), readable(volume.name or file.name))


def resized(volume: Volume, spacing: float | Sequence[float] | None) -> Volume:
    if spacing is None:
        return volume
    sizes = voxel_size(spacing)
    if volume.affine is None:
        return replace(volume, spacing=sizes)
    return replace(volume, spacing=sizes, affine=volume.affine * [*np.divide(sizes, volume.spacing), 1])


def atlas_of(volume: Volume, name: str) -> Atlas:
    """Make an atlas of a volume that `with_true_axes` has seen."""
    if volume.axes is None:
        raise ask_for_axes(name, volume.voxels)
    atlas = Atlas.from_labels(
        volume.voxels, volume.axes, volume.spacing, regions=volume.table, name=name, unit=volume.unit
    )
    return replace(atlas, stated_frame=volume.frame)


def given_table(regions: Any) -> Hierarchy | None:
    if regions is None or isinstance(regions, Hierarchy):
        return regions
    if not isinstance(regions, str | os.PathLike):
        return read_regions(regions)
    if os.fspath(regions).lower() == "none" and not Path(regions).exists():
        return Hierarchy()
    return read_regions(regions) if os.fspath(regions) else None


def locate(source: Source) -> tuple[Path, str | None]:
    """Return the file or folder that `source` stands for, and the part of it that `#NAME` picks."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"path must name a file; got {type(source).__name__}. For an array, use Atlas.from_labels."
        )
    text = os.fspath(source)
    if is_atlas_name(text) and not Path(text).exists():
        return fetch_atlas(text), None
    folder, _, selector = text.rpartition("#")
    for name, part in ((text, None), (folder, selector)):
        if name and os.path.isdir(path := Path(name).expanduser()):  # noqa: PTH112 (Path raises on long names)
            return Path(os.path.abspath(path)), part  # noqa: PTH100 (a link keeps its own name)
    return split_selector(text)


def open_volume(
    path: Path, selector: str | None = None, table: Hierarchy | None = None, axes: str | None = None
) -> Volume:
    """Read a volume, and settle its axes and its table as far as they can be known."""
    return with_true_axes(read_labelled(path, selector, table), path.name, axes)


def read_labelled(path: Path, selector: str | None = None, table: Hierarchy | None = None) -> Volume:
    """Read a volume with its table. Its axes are still as its file states them."""
    volume = read_volume(path, selector)
    if volume.stack:
        note(f"{path.name} calls its planes {volume.stack}. They were taken as slices.")
    with reading(path.name, "volume"):
        volume = _with_zero_background(volume, path.name, table or volume.table)
    if table is None:
        table = volume.table or table_beside(path, _labels_at_hand(volume.voxels))
    return replace(volume, table=table)


def _with_zero_background(volume: Volume, name: str, table: Hierarchy | None) -> Volume:
    """Some tools fill the space around the brain with -1 or 255, which would make the map a box."""
    voxels = volume.voxels
    if not isinstance(voxels, np.ndarray) or min(voxels.shape) < 2:
        return volume
    label, *others = np.unique(voxels[np.ix_(*[[0, -1]] * 3)]).tolist()
    if others or not label:
        return volume
    values = distinct_values(thinned(voxels, _LOOKED_THROUGH)).tolist()
    is_named = table is not None and label in table and not is_background(table[label].name)
    if is_named or len(values) < 2:
        return volume
    # 0 may be a region here, and a label in the midst of the others may be one that wraps them.
    if 0 in values or not (label < 0 or label > values[-2] + 1):
        note(f"{name}: label {label} fills every corner. If it is the background, set it to 0.")
        return volume
    note(f"{name} has no 0, and {label} fills every corner, so that was taken as the background.")
    return replace(volume, voxels=voxels * (voxels != label))


def with_true_axes(volume: Volume, name: str, axes: str | None = None) -> Volume:
    """Apply the user's axes, or else weigh what the files state. Raises `AxesInDoubt`."""
    if has_allen_grid(volume.voxels.shape, volume.spacing) and not volume.unit:
        volume = replace(volume, unit="µm" if volume.spacing[0] > 1 else "mm")
    clues = [Clue(volume.source, volume.axes, volume.affine), *volume.rivals] if volume.axes else []
    frame = settle_axes(
        name, (volume.voxels, *volume.coarser), volume.spacing, clues, volume.hemispheres, axes
    )
    if frame is None:
        return volume
    return replace(volume, rivals=(), **vars(replace(frame, overruled=frame.overruled or volume.overruled)))


def ask_for_axes(name: str, voxels: Any) -> InputError:
    return InputError(
        f"{name} does not say which way its axes run. Give ",
        Option("axes"),
        f": for each of the three, of lengths {', '.join(map(str, voxels.shape))}, the direction that it "
        f"runs towards, out of R or L, A or P, and S or I, as in RAS.{_hint_from_symmetry(voxels)}",
    )


def _hint_from_symmetry(voxels: Any) -> str:
    if not isinstance(voxels, np.ndarray) or not (sample := thinned(voxels, _LOOKED_THROUGH)).any():
        return ""
    from napari_sdd.atlas.survey.stored import survey_volume

    axis = mirrored_axis(Shapes.of(survey_volume(sample, Orientation.parse(STANDARD_AXES))))
    if axis is None:
        return ""
    return f" By its mirror symmetry, the {ORDINALS[axis]} axis runs towards R or L."


def _labels_at_hand(voxels: Any) -> list[int] | None:
    if not isinstance(voxels, np.ndarray):
        return None
    labels = [label for label in distinct_values(thinned(voxels, _LOOKED_THROUGH)).tolist() if label]
    return [label for label in labels if label > 0] or [-label for label in labels] or None
