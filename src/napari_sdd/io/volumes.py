"""Volumes in one file: NIfTI, MGH, NRRD, NumPy and TIFF.

Each format's library, imported when it is needed, reads the voxels. The code here takes from the header only
what it really states, since the libraries make up axes where a file has none.
"""

from __future__ import annotations

import gzip
import io
import itertools
import logging
import math
import re
import struct
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_sdd.atlas.orientation import OrientationSource, Volume
from napari_sdd.atlas.regions import Hierarchy, Region
from napari_sdd.atlas.voxels import MEMORY_REMEDY, MILLIMETRES, NotAVolume, NotLabels, volume_shape
from napari_sdd.data.headings import pick
from napari_sdd.feedback import InputError, Option, format_list, warn
from napari_sdd.io.files import DamagedData, decoding, npy_header, open_unpacked, unreadable
from napari_sdd.io.region_columns import parse_colour
from napari_sdd.io.region_tables import as_hierarchy
from napari_sdd.origins import register_input

MAX_UNPACKED_BYTES = 2**34
_MAPPED_BYTES = 2**30  # a larger raw volume stays on disk
_GZIP_RATIO, _ANY_RATIO = 1032, 10**7  # the tightest that gzip, and that any compression, can pack
_COLOUR_PICTURE = "It is a colour picture. Give a volume with one whole number per region."
_UNIT_NAMES = {
    "µm": ("um", "µm", "μm", "micron", "micrometer", "micrometre", "\\u00b5m"),
    "mm": ("mm", "millimeter", "millimetre"),
    "nm": ("nm", "nanometer", "nanometre"),
    "cm": ("cm", "centimeter", "centimetre"),
    "m": ("m", "meter", "metre"),
}
_RARE_MILLIMETRES = {"å": 1e-7, "angstrom": 1e-7, "pm": 1e-9, "picometer": 1e-9, "in": 25.4, "inch": 25.4}


class UnreadableFile(InputError):
    """A refusal that names its file already."""


@contextmanager
def reading(name: str, kind: str) -> Iterator[None]:
    """Name the file in every refusal."""
    try:
        yield
    except UnreadableFile:
        raise
    except InputError as error:
        kind_of_error = type(error) if isinstance(error, NotLabels) else UnreadableFile
        raise kind_of_error(f"{name}: ", error) from None
    except MemoryError:
        raise UnreadableFile(f"{name} does not fit in memory. {MEMORY_REMEDY}") from None
    except Exception as error:
        raise UnreadableFile(unreadable(name, kind, error)) from error


def require_content(path: Path) -> None:
    with path.open("rb") as file:
        start = file.read(64).lstrip().lower()
    if not start:
        raise InputError("The file is empty. Copy or download it again.")
    if start.startswith((b"version https://git-lfs", b"/annex/objects")):
        raise InputError("It only points to its data. Fetch that with `git lfs pull` or `datalad get`.")
    if start.startswith((b"<!doctype html", b"<html")):
        raise InputError("It is a web page, saved under the volume's name. Download the file itself.")


def _check_size(shape: Sequence[int], dtype: np.dtype, room: int) -> int:
    """Return the bytes that a header claims, before any are allocated. The file can hold `room` at most."""
    size = math.prod(volume_shape(tuple(shape))) * dtype.itemsize
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"Its header claims {size / 2**30:,.0f} GiB of voxels, over the limit of "
            f"{MAX_UNPACKED_BYTES / 2**30:g} GiB. Unless it is damaged, convert it to OME-Zarr."
        )
    if size > room:
        raise DamagedData(f"its header claims {size:,} bytes of voxels, which it cannot hold")
    return size


def _room(stream: Any) -> int:
    return Path(stream.name).stat().st_size * (_GZIP_RATIO if isinstance(stream, gzip.GzipFile) else 1)


def _unit_of(text: object) -> str:
    word = str(text).strip().lower()
    spellings = {word, word.removesuffix("s")}
    return next((unit for unit, names in _UNIT_NAMES.items() if spellings.intersection(names)), "")


def in_one_unit(units: Sequence[object]) -> tuple[np.ndarray, str]:
    """Return each axis's factor to the last known unit, and that unit. An unknown unit is taken to be it."""
    lengths = [MILLIMETRES.get(_unit_of(unit)) or _RARE_MILLIMETRES.get(str(unit).lower()) for unit in units]
    if not any(lengths):
        return np.ones(len(units)), ""
    common = next(filter(None, map(_unit_of, reversed(units))), "µm")
    factors = [(length or MILLIMETRES[common]) / MILLIMETRES[common] for length in lengths]
    return np.array([float(f"{factor:.9g}") for factor in factors]), common


def spacing_of(sizes: Any) -> tuple[float, ...]:
    """Return three voxel sizes. Writers leave 0 or NaN where they know none."""
    return tuple(float(f"{abs(size):.7g}") if np.isfinite(size) and size else 1.0 for size in sizes)


def _axes_of(affine: np.ndarray) -> str | None:
    """Return the axis code that is nearest to a matrix from indices to RAS."""
    directions = affine[:3, :3].T
    if not np.isfinite(affine).all() or np.linalg.matrix_rank(directions) < 3:
        return None
    cosines = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    order = max(itertools.permutations(range(3)), key=lambda to: np.abs(cosines[range(3), to]).sum())
    return "".join(("RAS" if cosines[axis, to] > 0 else "LPI")[to] for axis, to in enumerate(order))


def _placed(volume: Volume, affines: dict[str, np.ndarray]) -> Volume:
    """Give a volume the first sound one of the affines, which are keyed by what states them."""
    stated = [
        OrientationSource(source, axes, affine)
        for source, affine in affines.items()
        if (axes := _axes_of(affine))
    ]
    if not stated:
        return volume
    source, axes, affine = stated[0]
    spacing = spacing_of(np.linalg.norm(affines[source][:3, :3], axis=0))
    return replace(
        volume, axes=axes, spacing=spacing, affine=affine, source=source, alternatives=tuple(stated[1:])
    )


def from_memory(source: Any, name: str) -> Volume:
    """Describe a nibabel image as its file would be, or an array, alone or in a pair with its affine."""
    if isinstance(source, tuple) and len(source) == 2:
        voxels, affine = np.asanyarray(source[0]), source[1]
        if np.shape(affine) != (4, 4) or not _axes_of(affine := np.asarray(affine, float)):
            raise InputError("To say where its voxels lie, give a 4 × 4 affine that can be inverted.")
        return _with_human_unit(_placed(Volume(voxels), {"its affine": affine}))
    if not hasattr(source, "dataobj"):
        if not (hasattr(source, "dtype") or isinstance(source, list)):
            raise InputError(f"Give a file, a nibabel image or a 3D array; got {type(source).__name__}.")
        return Volume(source)
    import nibabel

    volume_shape(source.shape)
    voxels = np.asanyarray(source.dataobj)
    if isinstance(source, nibabel.Nifti1Pair):
        # A new image brings a copy of the header in line with the affine, as saving does.
        return _nifti_volume(voxels, type(source)(voxels, source.affine, source.header).header, name)
    is_analyze = isinstance(source, nibabel.AnalyzeImage)
    if source.affine is None or (is_analyze and np.allclose(source.affine, source.header.get_best_affine())):
        return Volume(voxels, spacing=spacing_of(source.header.get_zooms()[:3]))
    return _placed(Volume(voxels, unit="mm"), {"its header": source.affine})


def _nibabel_voxels(stream: Any, header: Any) -> tuple[np.ndarray, bytes]:
    """Return the scaled voxels, and what follows them. gzip compares its checksum only at the end."""
    from nibabel.arrayproxy import ArrayProxy

    with decoding(KeyError):  # an unknown type
        dtype = header.get_data_dtype()
    size = _check_size(header.get_data_shape(), dtype, _room(stream) - header.get_data_offset())
    with decoding(OSError):
        voxels = np.asarray(ArrayProxy(stream, header, mmap=size > _MAPPED_BYTES))
    stream.seek(header.get_data_offset() + size)
    return voxels, stream.read(2**24)


def read_nifti(path: Path) -> Volume:
    """Read NIfTI, or Analyze with SPM's additions. `nibabel.load` would silently mend the header."""
    import nibabel

    header_path, data_path = _nifti_pair(path)
    with open_unpacked(header_path) as stream:
        block = stream.read(nibabel.Nifti2Header.sizeof_hdr)
    kinds: Any = (nibabel.Nifti2Header, nibabel.Nifti1Header, nibabel.Spm2AnalyzeHeader)
    kind = next((kind for kind in kinds if kind.may_contain_header(block)), None)
    if kind is None:
        raise DamagedData("it does not begin with a NIfTI header")
    header = kind(block[: kind.sizeof_hdr], check=False)
    is_nifti = kind is not nibabel.Spm2AnalyzeHeader
    if is_nifti and 3000 <= header["intent_code"] < 3100:
        raise NotLabels("It is a CIFTI file of surface data. Give the volume version of the atlas.")
    if header_path == data_path:
        header.set_data_offset(max(header.get_data_offset(), kind.sizeof_hdr + 4))
    with open_unpacked(data_path) as stream:
        voxels, _ = _nibabel_voxels(stream, header)
    return _nifti_volume(voxels, header, path.name) if is_nifti else _spm_volume(voxels, header, header_path)


def _nifti_pair(path: Path) -> list[Path]:
    """Return the header's file and the voxels' file, which differ for `.hdr` and `.img`."""
    plain = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    if plain.suffix.lower() not in (".hdr", ".img"):
        return [path, path]
    found = []
    for suffix in (".hdr", ".img"):
        options = [plain.with_suffix(each) for each in (suffix, suffix.upper(), f"{suffix}.gz")]
        if not (present := [option for option in options if option.is_file()]):
            raise InputError(f"Its other half, {options[0].name}, is not beside it. Copy both files.")
        found.append(present[0])
    return found


def _nifti_volume(voxels: np.ndarray, header: Any, name: str) -> Volume:
    """Only a form that has a code places the volume."""
    spacing = spacing_of(header["pixdim"][1:4])
    forms = {"its sform": header.get_sform()} if header["sform_code"] > 0 else {}
    if header["qform_code"] > 0:
        if (header["pixdim"][1:4] < 0).any():
            warn(
                f"{name}: pixdim holds a negative voxel size, which NIfTI does not allow. Its sign was "
                "ignored, as nibabel does. If it was meant to mirror the volume, check left and right."
            )
        header["pixdim"][:4] = (-1 if header["pixdim"][0] < 0 else 1, *spacing)
        try:
            forms["its qform"] = header.get_qform()
        except ValueError:
            warn(f"{name}: its qform is no rotation, and was left out.")
    volume = _placed(Volume(voxels, spacing=spacing), forms)
    unit = {1: "m", 2: "mm", 3: "µm"}.get(int(header["xyzt_units"]) % 8, "")
    return _with_human_unit(replace(volume, unit=unit)) if volume.axes else volume


def _with_human_unit(volume: Volume) -> Volume:
    """Many human atlases leave the unit out. No other brain has a head's size in voxels of a scanner's."""
    box = np.multiply([*volume.voxels.shape, 1, 1][:3], volume.spacing)
    is_head = 120 <= box.min() <= box.max() <= 300 and 0.25 <= min(volume.spacing) <= max(volume.spacing) <= 6
    return replace(volume, unit="mm") if is_head and not volume.unit else volume


def _spm_volume(voxels: np.ndarray, header: Any, path: Path) -> Volume:
    """SPM counts voxels from 1, and keeps the affine in a MAT file. Its `M` lacks a flip, and is not used."""
    spacing = spacing_of(header["pixdim"][1:4])
    centre = header["origin"][:3] - 1.0 if header["origin"][:3].any() else np.zeros(3)
    volume = Volume(voxels, None, spacing, "mm", origin=tuple(0.0 - centre * spacing))
    file = path.with_name(path.name.removesuffix(".gz")).with_suffix(".mat")
    if not file.is_file():
        return volume
    from scipy.io import loadmat

    register_input(file)
    matrix = loadmat(file, variable_names=["mat"]).get("mat")
    if matrix is None or matrix.shape[:2] != (4, 4):
        return volume
    from_one = np.eye(4)
    from_one[:3, 3] = 1
    return _placed(volume, {file.name: matrix.reshape(4, 4, -1)[..., 0] @ from_one})


def read_mgh(path: Path) -> Volume:
    """Read FreeSurfer's format. `nibabel.load` refuses a version whose upper bytes say "labels"."""
    from nibabel.freesurfer.mghformat import DATA_OFFSET, MGHHeader

    with open_unpacked(path) as stream:
        block = stream.read(DATA_OFFSET)
        if len(block) < DATA_OFFSET or block[3] != 1 or block[0] not in (0, 255):
            raise DamagedData("it does not begin with an MGH header")
        header = MGHHeader(block, check=False)
        voxels, footer = _nibabel_voxels(stream, header)
    volume = Volume(voxels, table=_mgh_colour_table(io.BytesIO(footer), path.name))
    (is_placed,) = struct.unpack_from(">h", block, 28)  # nibabel sets this flag itself
    if is_placed <= 0:
        return volume
    return _placed(replace(volume, unit="mm"), {"its header": header.get_affine().astype(float)})


def _mgh_colour_table(footer: io.BytesIO, name: str) -> Hierarchy | None:
    """After 20 bytes of scan parameters come tagged blocks, of which tag 1 is the colour table."""

    def number(layout: str = ">i") -> int:
        return struct.unpack(layout, footer.read(struct.calcsize(layout)))[0]

    def text() -> str:
        return footer.read(max(number(), 0)).partition(b"\0")[0].decode(errors="replace")

    footer.seek(20)
    tag, regions = 0, {}
    try:
        while (tag := number()) != 1:
            if tag in (0, 2, 10, 11, 12, 15, 20):  # these do not state their length
                return None
            footer.read(max(number(">i" if tag == 30 else ">q"), 0))
        # The table's first version begins with its count and lists every id. The second begins with -2.
        count = number()
        has_ids = count < 0
        if has_ids:
            number()  # one past the highest id
        text()  # the file that the table came from
        for row in range(number() if has_ids else count):
            label, title = number() if has_ids else row, text()
            colour = bytes(number() & 255 for _ in "rgba")
            if title:
                regions[label] = Region(label, title, title, colour=f"#{colour[:3].hex()}")
    except struct.error:
        if tag == 1:
            warn(f"{name}: its colour table is cut short, and was left out.")
        return None
    return as_hierarchy(list(regions.values()), name) or None


def read_nrrd(path: Path) -> Volume:
    """Read NRRD, with its data attached or in other files."""
    import nrrd

    with path.open("rb") as file:
        # Given bytes, pynrrd would drop all that is not ASCII, and so read µm as m.
        lines = [line.decode(errors="surrogateescape") for line in itertools.takewhile(bytes.strip, file)]
        start = file.tell()
    lines, names = _split_data_files([line.strip() for line in lines])
    with decoding(ValueError, IndexError, StopIteration):
        header = nrrd.read_header([re.sub("^centers:", "centerings:", line) for line in lines])
    if lacking := [field for field in ("sizes", "type", "encoding") if field not in header]:
        raise DamagedData(f"its header lacks the field {lacking[0]}")
    sizes = header["sizes"]
    kinds = {kind.lower() for kind, size in zip(header.get("kinds", ()), sizes, strict=False) if size > 1}
    volume_shape(tuple(sizes))
    if any("color" in kind for kind in kinds):
        raise NotAVolume(_COLOUR_PICTURE)
    if lacking := [name for name in names if not (path.parent / name).is_file()]:
        raise InputError(f"Its data file, {format_list(lacking, 3)}, is not beside it. Copy it as well.")
    voxels = _nrrd_voxels(header, [path.parent / name for name in names] or [path], 0 if names else start)
    stack = "time points" if "time" in kinds else "channels" if {"list", "vector"} & kinds else ""
    return _in_nrrd_space(Volume(voxels, table=_slicer_segments(header, path.name), stack=stack), header)


def _split_data_files(lines: list[str]) -> tuple[list[str], list[str]]:
    """Return the header's other lines, and the names of its data files: one, a list, or a numbered run."""
    for number, line in enumerate(lines):
        if field := re.fullmatch(r"data ?file: *(.*)", line, re.IGNORECASE):
            if re.fullmatch(r"LIST( +\d+)?", field[1]):
                return lines[:number], lines[number + 1 :]
            names = [field[1]]
            if run := re.fullmatch(r"(.*%\d*d.*?) +(-?\d+) +(-?\d+) +(-?\d+)( +\d+)?", field[1]):
                first, last, step = map(int, run.groups()[1:4])
                names = [run[1] % n for n in range(first, last + (1 if step > 0 else -1), step)[: 2**17]]
            return lines[:number] + lines[number + 1 :], names
    return lines, []


def _nrrd_voxels(header: dict[str, Any], files: list[Path], start: int) -> np.ndarray:
    """pynrrd reads one file at a time. Each holds an equal run of the voxels, in their order."""
    import nrrd

    shape, encoding = header["sizes"].tolist(), header["encoding"].lower()
    run = {"endian": "little", **header, "type": header["type"].lower(), "dimension": 1}
    is_packed = encoding.startswith(("gz", "bz"))
    if is_packed and (header.get("byte skip") or header.get("byteskip")):
        run["byteskip"] = -1  # the voxels are the end; pynrrd would skip both before and after unpacking
    with decoding(KeyError):  # an unknown type
        dtype = nrrd.read_data({**run, "encoding": "raw", "sizes": np.array([0])}, io.BytesIO()).dtype
    ratio = _GZIP_RATIO if encoding.startswith("gz") else 1 if encoding == "raw" else _ANY_RATIO
    _check_size(shape, dtype, ratio * sum(file.stat().st_size for file in files))
    count = math.prod(shape) // len(files)
    run |= {"sizes": np.array([count]), "encoding": "raw" if encoding == "hex" else encoding}
    blocks = []
    for file in files:
        register_input(file)
        with file.open("rb") as stream, decoding(ValueError, OSError):
            stream.seek(start)
            data: Any = stream
            if encoding == "hex":
                data = io.BytesIO(bytes.fromhex("".join(stream.read().decode().split())))
            elif encoding in ("ascii", "text", "txt"):
                data = io.BytesIO(stream.read().replace(b",", b" "))
            elif not is_packed and file.stat().st_size - start != count * dtype.itemsize:
                data = io.BytesIO(stream.read())  # only from memory does pynrrd leave what follows the voxels
            blocks.append(nrrd.read_data(run, data))
    if count * len(files) != math.prod(shape):
        raise DamagedData(f"its voxels do not divide evenly among its {len(files)} data files")
    return (np.concatenate(blocks) if len(blocks) > 1 else blocks[0]).reshape(shape, order="F")


def _in_nrrd_space(volume: Volume, header: dict[str, Any]) -> Volume:
    directions = np.array(header.get("space directions", np.empty((0, 3))), float)[:, :3]
    directions = directions[np.isfinite(directions).all(axis=1) & directions.any(axis=1)][:3]
    if directions.shape != (3, 3):
        return _with_nrrd_spacings(volume, header)
    units = [unit.replace("\udcb5", "µ") for unit in header.get("space units", ())]  # µ in Latin-1
    factors, unit = in_one_unit([*units, None, None, None][:3])
    directions = directions * factors
    origin = np.nan_to_num([*header.get("space origin", ()), 0, 0, 0][:3]) * factors
    sizes = np.linalg.norm(directions, axis=1)
    volume = replace(volume, spacing=spacing_of(sizes), unit=unit, origin=tuple(directions @ origin / sizes))
    words = header.get("space", "").upper().removesuffix("-TIME").split("-")
    space = "".join(word[:1] for word in words) if len(words) == 3 else words[0][:3]
    if space not in ("RAS", "LAS", "LPS"):
        return volume
    to_ras = np.diag([1 if letter in "RAS" else -1 for letter in space])
    affine = np.vstack([to_ras @ np.column_stack([directions.T, origin]), [0, 0, 0, 1]])
    return _placed(replace(volume, space=space), {"its header": affine})


def _with_nrrd_spacings(volume: Volume, header: dict[str, Any]) -> Volume:
    """The older fields give a size, a unit and an origin axis by axis."""
    spatial = [*np.flatnonzero(np.isfinite(header.get("spacings", ()))).tolist(), -1, -1, -1][:3]

    def per_axis(field: str, default: Any) -> list[Any]:
        values = list(header.get(field, header.get(field.replace(" ", ""), ())))
        return [values[axis] if 0 <= axis < len(values) else default for axis in spatial]

    factors, unit = in_one_unit([unit.replace("\udcb5", "µ") for unit in per_axis("units", "")])
    sizes = factors * per_axis("spacings", 1.0)
    is_cell = np.array(per_axis("centerings", "")) == "cell"
    origin = np.nan_to_num(factors * per_axis("axis mins", np.nan) + np.where(is_cell, sizes / 2, 0))
    return replace(volume, spacing=spacing_of(sizes), unit=unit, origin=tuple(origin.tolist()))


def _slicer_segments(header: dict[str, Any], source: str) -> Hierarchy | None:
    """3D Slicer keeps the names and colours of a `.seg.nrrd` in its header."""
    regions = []
    for key, value in header.items():
        if segment := re.fullmatch(r"(Segment\d+)_LabelValue", key):
            name = header.get(f"{segment[1]}_Name", value)
            colour = parse_colour(header.get(f"{segment[1]}_Color", ""))
            regions.append(Region(int(value), name, name, colour=colour))
    return Hierarchy(regions, source) if regions else None


def read_npy(path: Path) -> Volume:
    with open_unpacked(path) as stream:
        return _npy_volume(stream, _room(stream))


def read_npz(path: Path, variable: str | None) -> Volume:
    with zipfile.ZipFile(path) as archive:
        members = {name.removesuffix(".npy"): name for name in archive.namelist()}
        if variable is None:
            volumes = [key for key, name in members.items() if len(npy_header(archive.open(name))[0]) > 2]
            if not volumes:
                raise NotLabels(f"None of its arrays ({format_list(members)}) has three axes. Give a volume.")
            if len(volumes) > 1:
                raise pick_one(volumes, path)
            variable = volumes[0]
        return _npy_volume(
            archive.open(members[pick("It", "array", variable, members)]), path.stat().st_size * _GZIP_RATIO
        )


def pick_one(names: Sequence[str], path: Path) -> InputError:
    return InputError(f"It holds the volumes {format_list(names)}. Pick one, as in {path.name}#{names[0]}.")


def _npy_volume(stream: Any, room: int) -> Volume:
    shape, _, dtype = npy_header(stream)
    if dtype.hasobject:
        raise InputError("It holds pickled objects, which are never loaded. Save an array of integers.")
    is_mapped = _check_size(shape, dtype, room) > _MAPPED_BYTES and isinstance(stream, io.BufferedReader)
    stream.seek(0)
    with decoding(ValueError):
        voxels = np.load(stream.name, "c") if is_mapped else np.load(stream, allow_pickle=False)
    stream.read(1)  # gzip compares its checksum only at the end
    return Volume(voxels)


def read_tiff(path: Path, selector: str | None = None) -> Volume:
    """Read a stack, with the voxel size that ImageJ or OME metadata gives."""
    import tifffile

    register_input(path)
    with _logged_faults_raised(), tifffile.TiffFile(path) as file:
        if not file.series:
            raise DamagedData("it has no pages")
        number = _chosen_image(file.series, path.name, selector)
        series, page = file.series[number], file.series[number].keyframe
        if "S" in series.axes:
            raise NotAVolume(_COLOUR_PICTURE)
        if page.compression not in tifffile.TIFF.DECOMPRESSORS:
            raise InputError("Its compression needs the imagecodecs package. Run: pip install imagecodecs")
        # A stack that was written page by page has each plane as an image of its own.
        planes = [] if selector or file.is_ome or not _are_planes(file.series) else file.series
        room = path.stat().st_size * (1 if page.compression == 1 else _ANY_RATIO)
        _check_size((len(planes), *page.shape) if planes else series.shape, series.dtype, room)
        with decoding(ValueError, RuntimeError):
            voxels = file.asarray(range(len(planes))) if planes else series.asarray()
        stack = {"T": "time points", "C": "channels"}.get(series.axes[0], "")
        return _with_tiff_sizes(Volume(voxels, stack=stack), file, number, path.name)


def _are_planes(images: Sequence[Any]) -> bool:
    kinds = {(image.keyframe.shape, image.dtype) for image in images}
    return len(images) > 1 and len(kinds) == 1 and all(image.size == image.keyframe.size for image in images)


def _chosen_image(images: Sequence[Any], name: str, selector: str | None) -> int:
    """Of several images, the first that has several planes is taken."""
    names = [image.name or str(number) for number, image in enumerate(images, 1)]
    if selector:
        return names.index(pick("It", "image", selector, names, numbered=True))
    volumes = [number for number, image in enumerate(images) if image.size > image.keyframe.size] or [0]
    if len(volumes) > 1:
        warn(
            f"{name} holds the images {format_list(names[each] for each in volumes)}, "
            f"and {names[volumes[0]]} "
            f"was read. For another, add its name, as in {name}#{names[volumes[1]]}."
        )
    return volumes[0]


@contextmanager
def _logged_faults_raised() -> Iterator[None]:
    """tifffile logs a broken chain of pages and goes on with the pages that it found."""
    faults: list[str] = []

    def keep(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR or "missing" in record.getMessage():
            faults.append(re.sub(r"^<.*?> ", "", record.getMessage()))
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(keep)
    try:
        with decoding(struct.error):
            yield
    finally:
        logger.removeFilter(keep)
        if faults:
            raise DamagedData(faults[0])


def _with_tiff_sizes(volume: Volume, file: Any, number: int, name: str) -> Volume:
    """Each axis may have a unit of its own."""
    from tifffile import xml2dict

    corner = [0.0, 0.0, 0.0]  # in voxels
    if file.is_ome:
        images = xml2dict(file.ome_metadata)["OME"].get("Image", {})
        pixels = (images[number] if isinstance(images, list) else images).get("Pixels", {})
        keys = [f"PhysicalSize{axis}" for axis in "ZYX"]
        sizes = [float(pixels.get(key, 1)) for key in keys]
        units = [pixels.get(f"{key}Unit", "µm") if key in pixels else None for key in keys]
        if units[2] and not units[0]:
            warn(f"{name} does not state the distance between its planes. Give ", Option("spacing"), ".")
    elif file.is_imagej and {"spacing", "unit"} & set(about := file.imagej_metadata):
        x, y = (1 / count if count else 1 for count in file.series[number].keyframe.resolution)
        sizes = [about.get("spacing", 1), y, x]
        units = [about.get(f"{axis}unit", about.get("unit")) for axis in "zyx"]
        corner = [float(about.get(f"{axis}origin", 0)) for axis in "zyx"]
    else:
        return volume
    factors, unit = in_one_unit(units)
    origin = (0.0 - factors * sizes * corner).tolist()
    return replace(volume, spacing=spacing_of(factors * sizes), unit=unit, origin=tuple(origin))
