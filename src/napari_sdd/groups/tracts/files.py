"""Read tractograms a batch at a time, and the atlas and the maps in which streamlines are looked up."""

from __future__ import annotations

import struct
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import nibabel
import numpy as np
from nibabel import streamlines

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.orientation import Volume
from napari_sdd.data.subjects import Subjects
from napari_sdd.feedback import InputError, Option, note, progress
from napari_sdd.groups.matrices import is_pattern, located, naming_subject, subject_files
from napari_sdd.groups.tracts.connectome import Streamlines, TractNodes
from napari_sdd.io.atlases import as_image, atlas_of, given_table, read_atlas, read_labelled, with_true_axes
from napari_sdd.io.files import Source, short_name, split_selector, suffix_of
from napari_sdd.io.tables import is_path
from napari_sdd.io.volumes import UnreadableFile, decoding, reading

BATCH = 2000  # streamlines


def read_tracts(source: Any) -> Iterator[Streamlines]:
    """Yield the streamlines of a `.tck` or `.trk` file, or of a sequence, in RAS mm, a batch at a time."""
    name, broken = short_name(source) if is_path(source) else "The tracts", 0
    for lines in _file_batches(source) if is_path(source) else _batches(source):
        if lines := [line for line in lines if len(line)]:
            batch = Streamlines.of(lines)
            faulty = np.bincount(batch.owner, ~np.isfinite(batch.points).all(axis=1)) > 0
            broken += int(faulty.sum())
            if not faulty.all():
                yield batch.take(~faulty) if faulty.any() else batch
    if broken:
        note(f"{name}: {broken:,} streamlines have points that are not finite and are left out.")


def _batches(source: Any) -> Iterator[list[np.ndarray]]:
    try:
        stream = iter(getattr(source, "streamlines", source))
        while lines := list(islice(stream, BATCH)):
            yield [np.asarray(line, float).reshape(len(line), 3) for line in lines]
    except (TypeError, ValueError):
        raise InputError(
            Option("tracts"), " must be a file, or a sequence of arrays of (points, 3) numbers."
        ) from None


def _file_batches(source: Source) -> Iterator[list[np.ndarray]]:
    path, _ = split_selector(source)
    if suffix_of(path) not in (".tck", ".trk"):
        raise InputError(f"{path.name} is no tractogram that can be read. Give a .tck or .trk file.")
    with reading(path.name, "tractogram"), warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always", streamlines.tractogram_file.HeaderWarning)
        with decoding(ValueError, TypeError):
            file: Any = streamlines.load(path, lazy_load=True)
        promised = int(file.header.get("count") or file.header.get("nb_streamlines") or 0)
    for doubt in doubts:
        note(f"{path.name}: {' '.join(str(doubt.message).split())}")
    stream, done = iter(file.streamlines), 0
    while True:
        progress(f"Reading {path.name}", min(done, promised), promised)
        with reading(path.name, "tractogram"), decoding(ValueError, TypeError, struct.error):
            lines = list(islice(stream, BATCH))
        if not lines:
            break
        done += len(lines)
        yield lines
    if done < promised and suffix_of(path) == ".trk":  # a .tck file has an end mark, which nibabel checks
        raise InputError(
            f"{path.name} is cut short: it holds {done:,} of its {promised:,} streamlines. Copy it again."
        )


def read_parcellation(
    source: Any, regions: Any = None, split_sides: bool = False, axes: str | None = None
) -> TractNodes:
    """Take whatever `read_atlas` takes, if it says where its voxels lie."""
    if isinstance(source, Atlas):
        atlas = source if regions is None and not axes else read_atlas(source, regions, axes)
    else:  # `read_atlas` would ask for axes, which place no voxel
        volume = read_labelled(source, given_table(regions))
        atlas = atlas_of(with_true_axes(_placed(volume), volume.name, axes), volume.name)
    _placed(atlas.image)
    return TractNodes.of(atlas, split_sides)


def read_scalar_map(source: Any, name: str = "") -> Volume:
    image = _placed(as_image(source, f"the map {name}".strip()))
    return replace(image, voxels=np.asarray(image.voxels, np.float32))


def _placed(volume: Volume) -> Volume:
    if volume.affine is None:
        raise _unplaced(volume.name)
    return volume


def _unplaced(name: str) -> UnreadableFile:
    return UnreadableFile(
        f"{name} does not say where its voxels lie, so streamlines cannot be placed in it. Give a NIfTI or "
        "MGZ volume in the space of the tracts, or in Python a pair of an array and its affine."
    )


def read_subject_maps(source: str, subjects: Subjects, rows: Sequence[int]) -> Iterator[Volume]:
    """Yield each row's map: from a pattern such as `fa/{id}.nii.gz`, or from one volume per row in 4D."""
    if is_pattern(source):
        files = subject_files("map", source, subjects, rows)
        for number, (row, file) in enumerate(zip(rows, files, strict=True)):
            progress("Reading the subjects' maps", number, len(rows))
            with naming_subject(subjects.ids[row], "The map"):
                image = read_scalar_map(file)
            yield replace(image, name=f"the map of subject {subjects.ids[row]} ({image.name})")
        return
    path, _ = split_selector(located(source, subjects.folder))
    with reading(path.name, "NIfTI file"):
        stack: Any = nibabel.load(path, keep_file_open=True)  # or each volume would unpack all before it
        if not (stack.header["sform_code"] or stack.header["qform_code"]):
            raise _unplaced(path.name)
    if stack.shape[3:] != (len(subjects),):
        raise InputError(
            f"{path.name} has the shape {stack.shape}, but {subjects.source} lists {len(subjects)} subjects. "
            "Give a 4D file with a volume for each row, or a pattern such as fa/{id}.nii.gz."
        )
    for number, row in enumerate(rows):
        progress("Reading the subjects' maps", number, len(rows))
        with reading(path.name, "NIfTI file"), decoding(ValueError, OSError):
            voxels = np.asarray(stack.dataobj[..., row], np.float32)
        yield Volume(voxels, affine=stack.affine, name=path.name)
