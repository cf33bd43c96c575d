"""Open an atlas or an image from whatever the user holds: its voxels, its axes and its region table."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from napari_sdd.atlas.atlas import Atlas, voxel_size
from napari_sdd.atlas.name_index import is_background
from napari_sdd.atlas.orientation import Volume, with_true_axes
from napari_sdd.atlas.regions import Hierarchy
from napari_sdd.atlas.symmetry import array_shapes
from napari_sdd.atlas.voxels import (
    MEMORY_REMEDY,
    ORDINALS,
    NotLabels,
    Orientation,
    as_volume,
    distinct_values,
    require_regions,
    thinned,
    whole_labels,
)
from napari_sdd.feedback import InputError, Option, format_list, memory_remedy, progress, warn
from napari_sdd.io import brainglobe, volumes, zarr
from napari_sdd.io.files import FilePath, readable, split_selector, suffix_of
from napari_sdd.io.points import centre_files, read_centres
from napari_sdd.io.region_tables import read_regions, table_beside
from napari_sdd.io.settings import AtlasSettings
from napari_sdd.io.surface_files import is_surface_file
from napari_sdd.io.surfaces import read_surface_atlas
from napari_sdd.io.volumes import reading
from napari_sdd.origins import recorded, register_input
from napari_sdd.settings import takes

# Up to this many voxels are looked through for the labels that a table must list.
_LOOKED_THROUGH = 2**25


class VolumeFormat(NamedTuple):
    kind: str
    read: Callable[..., Volume]
    suffixes: tuple[str, ...] = ()
    claims: Callable[[Path], bool] | None = None  # for a format that no suffix tells
    holds_several: bool = False  # then `read` also takes the NAME of FILE#NAME


FORMATS = (
    VolumeFormat("BrainGlobe atlas", brainglobe.read_brainglobe, claims=brainglobe.is_brainglobe),
    VolumeFormat("Zarr folder", zarr.read_zarr, claims=zarr.is_zarr, holds_several=True),
    VolumeFormat("NRRD file", volumes.read_nrrd, (".nrrd", ".nhdr")),
    VolumeFormat("NIfTI file", volumes.read_nifti, (".nii", ".hdr", ".img")),
    VolumeFormat("MGZ file", volumes.read_mgh, (".mgz", ".mgh")),
    VolumeFormat("TIFF file", brainglobe.read_tiff_in_folder, (".tif", ".tiff"), holds_several=True),
    VolumeFormat("NumPy file", volumes.read_npy, (".npy",)),
    VolumeFormat("NumPy archive", volumes.read_npz, (".npz",), holds_several=True),
)
_OTHERS = {
    "looks like a region table, which goes with a volume": (".json", ".label", ".lut", ".xml", ".obo"),
    "is of a surface and has no voxels": (".gii", ".annot"),
    "is packed with crackle; unpack it with the crackle-codec package and save it as .npy": (".ckl",),
    "is an archive; unpack it first": (".zip", ".tar", ".tgz", ".xz"),
    "holds pickled objects, which are never loaded": (".pkl", ".pickle"),
}


def as_atlas(source: Any) -> Atlas:
    """Return an atlas as it is, and read anything else as `read_atlas` does."""
    try:
        return source if isinstance(source, Atlas) else read_atlas(source)
    except InputError as error:
        if "axes" not in error.message.options:
            raise
        raise InputError(error, " In Python, give that to read_atlas, and pass on its atlas.") from None


def as_image(source: Any, name: str = "the image") -> Volume:
    """Return a path, a nibabel image, an array, or a pair of an array and its affine as a named volume.

    Its axes and affine are as the source states them, or None. `name` serves where there is no file.
    """
    try:
        return read_volume(source, name)
    except NotLabels:
        file = locate(source)[0] if isinstance(source, str | os.PathLike) else _file_of(source)
        raise InputError(
            f"{readable(file.name) if file else name} is not one 3D volume of numbers. "
            "Give one channel at a time, with one number per voxel."
        ) from None


@takes(AtlasSettings)
@recorded("path", "regions", "surface")
@memory_remedy(MEMORY_REMEDY)
def read_atlas(
    path: Any,
    regions: Any = None,
    axes: str | None = None,
    *,
    spacing: float | Sequence[float] | None = None,
    surface: Any = None,
) -> Atlas:
    """Read a label volume, a surface parcellation, a BrainGlobe atlas, or a table of centres.

    Parameters
    ----------
    path : path, nibabel image, array, DataFrame or Atlas
        A file, or a BrainGlobe atlas by its folder or name. An array needs `axes`, or comes as a pair with
        its affine. Centres may be a DataFrame, or a dict from names to positions. Of a surface's two label
        files, one finds the other. Images or arrays come in a dict with the keys "left" and "right".
    regions : path, DataFrame or dict, optional
        The names, colours and hierarchy of the labels. By default they are looked for beside the volume, and
        "none" uses none.
    surface : path, GiftiImage or pair of vertices and triangles, or a list of two, optional
        The meshes of a .annot, .label.gii or .dlabel.nii atlas. fsaverage5 is built in.

    Returns
    -------
    Atlas
        Its voxels are counted at first use.

    Examples
    --------
    >>> import napari_sdd as sdd
    >>> atlas = sdd.read_atlas("sample_data/desikan-killiany.nii.gz")
    >>> atlas.name
    'desikan-killiany.nii.gz'
    """
    if axes:
        Orientation.parse(axes)
    table = given_table(regions)
    if is_surface_file(path):
        if axes or spacing is not None:
            option = Option("axes" if axes else "spacing")
            raise InputError("A surface lies where its mesh does, in millimetres. Leave out ", option, ".")
        return read_surface_atlas(path, table, surface or None)
    if surface:
        if isinstance(path, str | os.PathLike):
            locate(path)
        raise InputError(
            "Only .annot, .label.gii and .dlabel.nii files take a mesh. Leave out ", Option("surface"), "."
        )
    if isinstance(path, Atlas):  # its labels and its axes have been checked
        atlas = path.with_table(path.table if table is None else table)
        if not axes and spacing is None:
            return atlas
        volume = with_true_axes(atlas.image, atlas.name, axes) if axes else atlas.image
        return atlas_of(resized(volume, spacing), atlas.name)
    if isinstance(path, pd.DataFrame | Mapping):
        return read_centres([path], None, table, axes, spacing)
    if isinstance(path, str | os.PathLike):
        file, selector = locate(path)
        if not volume_format(file) and (centres := centre_files(file)):
            return read_centres(centres, selector, table, axes, spacing)
        path = f"{file}#{selector}" if selector else file
    volume = read_labelled(path, table)
    return atlas_of(resized(with_true_axes(volume, volume.name, axes), spacing), volume.name)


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
    voxels, sizes = whole_labels(as_volume(volume.voxels)), voxel_size(volume.spacing)
    return Atlas(replace(volume, voxels=voxels, spacing=sizes, name=name, coarser=()))


def given_table(regions: Any) -> Hierarchy | None:
    if regions is None or isinstance(regions, Hierarchy):
        return regions
    if not isinstance(regions, str | os.PathLike):
        return read_regions(regions)
    if os.fspath(regions).lower() == "none" and not Path(regions).exists():
        return Hierarchy()
    return read_regions(regions) if os.fspath(regions) else None


def locate(source: FilePath) -> tuple[Path, str | None]:
    """Return the file or folder that `source` stands for, and the part of it that `#NAME` picks."""
    text = os.fspath(source)
    if brainglobe.is_atlas_name(text) and not Path(text).exists():
        return brainglobe.fetch_atlas(text), None
    folder, _, selector = text.rpartition("#")
    for name, part in ((text, None), (folder, selector)):
        if name and os.path.isdir(path := Path(name).expanduser()):  # noqa: PTH112 (Path raises on long names)
            return Path(os.path.abspath(path)), part  # noqa: PTH100 (a link keeps its own name)
    return split_selector(text)


def volume_format(path: Path) -> VolumeFormat | None:
    """Return the format of a file or folder, or None if it is no volume."""
    suffix = None if path.is_dir() else suffix_of(path)
    for form in FORMATS:
        if suffix in form.suffixes or (form.claims and form.claims(path)):
            return form
    return None


def is_volume(source: Any) -> bool:
    """Whether `read_volume` is the reader for this, where tables or skeletons may be given too."""
    if isinstance(source, str | os.PathLike):
        text = os.fspath(source)
        return any(volume_format(Path(name).expanduser()) for name in {text, text.partition("#")[0]})
    array = source[0] if isinstance(source, tuple) and len(source) == 2 else source
    return isinstance(source, Atlas) or len(getattr(array, "shape", ())) > 2


def read_volume(source: Any, name: str) -> Volume:
    """Return the named volume of any source. Its values may be anything."""
    if isinstance(source, Atlas):
        return source.image
    if isinstance(source, str | os.PathLike):
        return _read_file(*locate(source))
    if file := _file_of(source):
        if _is_unchanged(source, file):  # the file says more than nibabel keeps
            return _read_file(file, None)
        name = readable(file.name)
    with reading(name, "volume"):
        volume = volumes.from_memory(source, name)
        return replace(volume, voxels=as_volume(volume.voxels), name=name, file=file)


def _file_of(source: Any) -> Path | None:
    """Return the file that a nibabel image was loaded from or saved to."""
    file = source.get_filename() if hasattr(source, "get_filename") else None
    return Path(file) if file and Path(file).is_file() else None


def _is_unchanged(image: Any, file: Path) -> bool:
    import nibabel

    voxels_are_in = getattr(getattr(image, "dataobj", None), "file_like", None)
    if not volume_format(file) or voxels_are_in != image.get_filename():
        return False
    with reading(file.name, "volume"):
        stored: Any = nibabel.load(file)
    return stored.header == image.header and np.array_equal(stored.affine, image.affine)


def _read_file(path: Path, selector: str | None) -> Volume:
    form = volume_format(path)
    if form is None:
        raise _no_volume(path)
    progress("Reading the volume")
    with reading(path.name, form.kind):
        if path.is_file():
            register_input(path)
            volumes.require_content(path)
        if selector and not form.holds_several:
            raise InputError(f"A {form.kind} holds one volume. Leave out #{selector}.")
        volume = form.read(path, selector) if form.holds_several else form.read(path)
        voxels, *coarser = map(as_volume, (volume.voxels, *volume.coarser))
    name = readable(volume.name or path.name)
    return replace(volume, voxels=voxels, coarser=tuple(coarser), name=name, file=path)


def _no_volume(path: Path) -> InputError:
    if path.is_dir():
        if inside := sorted(child.name for child in path.iterdir() if volume_format(child)):
            return InputError(f"{path.name} is a folder that holds {format_list(inside)}. Name one of them.")
        what = "is a folder with no atlas in it"
    else:
        what = next(
            (text for text, ends in _OTHERS.items() if suffix_of(path) in ends), "is in no atlas format"
        )
    return InputError(
        f"{path.name} {what}. Give a label volume (NRRD, NIfTI, MGZ, TIFF, NumPy, OME-Zarr), "
        "a BrainGlobe folder, or a table of centres."
    )


def read_labelled(source: Any, table: Hierarchy | None = None) -> Volume:
    """Read a volume of integer labels with its table. Its axes are still as its source states them."""
    volume = read_volume(source, "the atlas")
    with reading(volume.name, "label volume"):
        voxels, *coarser = map(whole_labels, (volume.voxels, *volume.coarser))
        require_regions(voxels)
        if volume.stack:
            warn(f"{volume.name} calls its planes {volume.stack}. They were taken as slices.")
        voxels = _with_zero_background(voxels, volume.name, table or volume.table)
    if table is None:
        table = volume.table
        if not table and volume.file:
            table = table_beside(volume.file, _labels_at_hand(voxels))
    return replace(volume, voxels=voxels, coarser=tuple(coarser), table=table)


def _labels_at_hand(voxels: Any) -> list[int] | None:
    """Return the ids that a table must list, or None if the voxels are not in memory."""
    if not isinstance(voxels, np.ndarray):
        return None
    labels = distinct_values(thinned(voxels, _LOOKED_THROUGH))
    return labels[labels > 0].tolist() or (-labels[labels < 0]).tolist() or None


def _with_zero_background(voxels: Any, name: str, table: Hierarchy | None) -> Any:
    """Some tools fill the space around the brain with -1 or 255, which would make the map a box."""
    if not isinstance(voxels, np.ndarray) or min(voxels.shape) < 2:
        return voxels
    label, *others = np.unique(voxels[np.ix_(*[[0, -1]] * 3)]).tolist()
    if others or not label:
        return voxels
    values = distinct_values(thinned(voxels, _LOOKED_THROUGH)).tolist()
    is_named = table is not None and label in table and not is_background(table[label].name)
    if is_named or len(values) < 2:
        return voxels
    # 0 may be a region here, and a label in the midst of the others may be one that wraps them.
    if 0 in values or not (label < 0 or label > values[-2] + 1):
        warn(f"{name}: label {label} fills every corner. If it is the background, set it to 0.")
        return voxels
    warn(f"{name} has no 0, and {label} fills every corner, so that was taken as the background.")
    return voxels * (voxels != label)


def ask_for_axes(name: str, voxels: Any) -> InputError:
    """Return the question for a volume without axes, with what its symmetry tells."""
    axis = None
    if isinstance(voxels, np.ndarray) and (sample := thinned(voxels, _LOOKED_THROUGH)).any():
        axis = array_shapes(sample).mirrored_axis()
    hint = "" if axis is None else f" By its mirror symmetry, the {ORDINALS[axis]} axis runs towards R or L."
    return InputError(
        f"{name} does not say which way its axes run. Give ",
        Option("axes"),
        f": for each of the three, of lengths {', '.join(map(str, voxels.shape))}, the direction that it "
        f"runs towards, out of R or L, A or P, and S or I, as in RAS.{hint}",
    )
