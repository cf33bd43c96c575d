"""NIfTI and Analyze, with SPM's additions to it. nibabel parses the header."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import nibabel
import numpy as np

from napari_sdd.atlas.sides.axes import Clue
from napari_sdd.atlas.voxels import NotLabels
from napari_sdd.feedback import InputError, note
from napari_sdd.io.inputs import protect
from napari_sdd.io.volumes.payload import first_bytes, packing_of, read_voxels
from napari_sdd.io.volumes.volume import Volume, axes_of, spacing_of

_NIFTI_UNITS = {1: "m", 2: "mm", 3: "µm"}


def read_nifti(path: Path) -> Volume:
    header_path, data_path = _pair(path)
    # The fixed part alone is parsed: extensions may claim any size.
    block = first_bytes(header_path, nibabel.Nifti2Header.sizeof_hdr)
    kinds = (nibabel.Nifti2Header, nibabel.Nifti1Header, nibabel.AnalyzeHeader)
    kind: Any = next((kind for kind in kinds if kind.may_contain_header(block)), None)
    if kind is None:
        raise ValueError("it does not begin with a NIfTI header")
    is_nifti = kind is not nibabel.AnalyzeHeader
    header = (kind if is_nifti else nibabel.Spm2AnalyzeHeader)(block[: kind.sizeof_hdr], check=False)
    if is_nifti and 3000 <= header["intent_code"] < 3100:
        raise NotLabels("It is a CIFTI file of surface data. Give the volume version of the atlas.")
    skip = header.get_data_offset()
    if header_path == data_path:
        skip = max(skip, kind.sizeof_hdr + 4)
    shape = header.get_data_shape()
    voxels = read_voxels(data_path, shape, header.get_data_dtype(), packing_of(data_path), skip=skip)
    slope, intercept = header.get_slope_inter()
    if slope is not None and (slope, intercept or 0) != (1, 0):
        voxels = voxels * np.float64(slope) + (intercept or 0)
    return _described(voxels, header, path.name, [] if is_nifti else _spm_matrix(header_path))


def from_nibabel(image: Any, name: str) -> Volume:
    """Describe an image as its file would be described."""
    voxels = np.asanyarray(image.dataobj)
    if not isinstance(image.header, nibabel.AnalyzeHeader):
        return placed(voxels, image.affine)
    # A new image brings a copy of the header in line with the affine, as saving does.
    header = type(image)(image.dataobj, image.affine, image.header).header
    file = image.get_filename()
    return _described(voxels, header, name, _spm_matrix(Path(file)) if file else [])


def placed(voxels: Any, affine: Any) -> Volume:
    if np.shape(affine) != (4, 4) or not (axes := axes_of(np.asarray(affine, float)[:3, :3].T)):
        raise InputError("Its affine must be a 4 × 4 matrix that can be inverted.")
    affine = np.asarray(affine, float)
    return Volume(voxels, axes, spacing_of(np.linalg.norm(affine[:3, :3], axis=0)), "mm", affine=affine)


def _described(voxels: Any, header: Any, name: str, beside: list[tuple[str, np.ndarray]]) -> Volume:
    is_nifti, shape = isinstance(header, nibabel.Nifti1Header), voxels.shape
    spacing = spacing_of(header["pixdim"][1:4])
    unit = _NIFTI_UNITS.get(int(header["xyzt_units"]) % 8, "") if is_nifti else "mm"
    forms = _forms(header, name) if is_nifti else beside
    clues = [Clue(source, axes, affine) for source, affine in forms if (axes := axes_of(affine[:3, :3].T))]
    if not clues:
        # SPM names the voxel at the origin, counting from 1.
        at = np.zeros(3) if is_nifti or not header["origin"][:3].any() else header["origin"][:3] - 1.0
        return Volume(voxels, None, spacing, "" if is_nifti else unit, origin=tuple(-at * spacing + 0.0))
    source, axes, affine = clues[0]
    assert affine is not None
    spacing = spacing_of(np.linalg.norm(affine[:3, :3], axis=0))
    # Many human atlases leave the unit out. No other brain has a head's size in voxels of a scanner's.
    box = np.multiply([*shape, 1, 1][:3], spacing)
    if not unit and 120 <= box.min() <= box.max() <= 300 and 0.25 <= min(spacing) <= max(spacing) <= 6:
        unit = "mm"
    return Volume(voxels, axes, spacing, unit, affine=affine, source=source, rivals=tuple(clues[1:]))


def _forms(header: Any, name: str) -> list[tuple[str, np.ndarray]]:
    """Return the forms that have a code. Without one, nibabel would make up an affine."""
    forms = [("its sform", header.get_sform())] if header["sform_code"] > 0 else []
    if header["qform_code"] > 0:
        sizes = header["pixdim"][1:4].copy()
        if (sizes < 0).any():
            note(
                f"{name}: pixdim holds a negative voxel size, which NIfTI does not allow. Its sign was "
                "ignored, as nibabel does. If it was meant to mirror the volume, check left and right."
            )
        header["pixdim"][:4] = (-1 if header["pixdim"][0] < 0 else 1, *spacing_of(sizes))
        try:
            forms.append(("its qform", header.get_qform()))
        except ValueError:
            note(f"{name}: its qform is no rotation, and was left out.")
    return forms


def _spm_matrix(header_path: Path) -> list[tuple[str, np.ndarray]]:
    """SPM keeps an Analyze volume's affine beside it. `M` leaves out a flip that each site set for itself."""
    file = header_path.with_name(header_path.name.removesuffix(".gz")).with_suffix(".mat")
    if not file.is_file():
        return []
    from scipy.io import loadmat

    protect(file)
    matrix = loadmat(file, variable_names=["mat"]).get("mat")
    if matrix is None or matrix.shape[:2] != (4, 4):
        return []
    from_one = np.eye(4)
    from_one[:3, 3] = 1
    return [(file.name, matrix.reshape(4, 4, -1)[..., 0] @ from_one)]


def _pair(path: Path) -> tuple[Path, Path]:
    """Return the header's file and the voxels' file, which differ for `.hdr` and `.img`."""
    plain = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    if plain.suffix.lower() not in (".hdr", ".img"):
        return path, path
    found = []
    for suffix in (".hdr", ".img"):
        options = [plain.with_suffix(each) for each in (suffix, suffix.upper(), f"{suffix}.gz")]
        if not (present := [option for option in options if option.is_file()]):
            raise InputError(f"Its other half, {options[0].name}, is not beside it. Copy both files.")
        found.append(present[0])
    return found[0], found[1]
