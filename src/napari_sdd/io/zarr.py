"""OME-Zarr (NGFF 0.1 to 0.6) and plain Zarr, read lazily, and whether all chunks have arrived."""

from __future__ import annotations

import hashlib
import itertools
import json
import math
import os
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from napari_sdd.atlas.orientation import Volume
from napari_sdd.atlas.regions import Hierarchy
from napari_sdd.atlas.voxels import affine_of, opposite, volume_shape
from napari_sdd.feedback import InputError, progress, warn
from napari_sdd.io.files import decoding
from napari_sdd.io.region_tables import as_hierarchy, regions_from_json
from napari_sdd.io.volumes import in_one_unit, pick_one, reading, spacing_of
from napari_sdd.origins import register_input

MAX_CHUNK_BYTES = 2**31
MAX_CHUNKS = 2**22
_MOST_TASKS = 2**14
_MOST_SUSPECTS = 12
_PLANES_SEEN = 12
_METADATA = ("zarr.json", ".zarray", ".zattrs", ".zgroup", ".zmetadata")
_TOWARDS = {"right": "R", "left": "L", "anterior": "A", "posterior": "P", "superior": "S", "inferior": "I"}
_TOWARDS |= {"rostral": "A", "caudal": "P", "dorsal": "S", "ventral": "I"}
_STACKS = {"time": "time points", "t": "time points", "channel": "channels", "c": "channels"}
_DEEPEST_GROUP = 6


class Level(NamedTuple):
    """One resolution. The scale and translation have an entry for each of the array's axes."""

    folder: Path
    scale: np.ndarray
    translation: np.ndarray


def is_zarr(path: Path) -> bool:
    return path.is_dir() and any((path / mark).is_file() for mark in _METADATA)


def read_zarr(path: Path, selector: str | None = None) -> Volume:
    folder = path if _is_array(path) else _label_image(path, selector)
    levels = [] if _is_array(folder) else read_levels(folder)
    if not levels and not _is_array(folder):
        raise InputError("It is a Zarr group without OME metadata. Name the folder of one of its arrays.")
    folders = [level.folder for level in levels] or [folder]
    voxels, *coarser = (open_array(each, path.name) for each in folders)
    _require_whole(folders[0], path.name)
    if not levels:
        return Volume(voxels)
    space = _spatial_axes(_shape(folders[0]))
    axes = _axes(_attributes(folder)["multiscales"][0])[space] or [{}] * 3
    factors, unit = in_one_unit([axis.get("unit") for axis in axes])
    scale, origin = levels[0].scale[space] * factors, levels[0].translation[space] * factors
    code, spacing = _anatomical_axes(axes), spacing_of(scale)
    affine = None
    if code:
        affine = affine_of(code, np.copysign(spacing, scale), origin)
        code = "".join(opposite(each) if size < 0 else each for each, size in zip(code, scale, strict=True))
    table = _label_table(_attributes(folder).get("image-label", {}), path.name)
    stack = _STACKS.get(axes[0].get("type") or axes[0].get("name") or "", "")
    return Volume(
        voxels, code, spacing, unit, tuple(coarser), table, affine, origin=tuple(origin.tolist()), stack=stack
    )


def _shape(folder: Path) -> tuple[int, ...]:
    return tuple((_read_json(folder / ".zarray") or _read_json(folder / "zarr.json"))["shape"])


def _attributes(folder: Path) -> dict[str, Any]:
    attributes = _read_json(folder / "zarr.json").get("attributes") or _read_json(folder / ".zattrs")
    return attributes.get("ome", attributes)


def _is_volume(folder: Path) -> bool:
    return _is_array(folder) or bool(_attributes(folder).get("multiscales"))


def _volumes_in(folder: Path, depth: int = _DEEPEST_GROUP) -> list[Path]:
    """Label images may lie in groups of their own."""
    children = sorted(child for child in folder.iterdir() if child.is_dir()) if depth else []
    return [
        each
        for child in children
        for each in ([child] if _is_volume(child) else _volumes_in(child, depth - 1))
    ]


def _label_image(path: Path, selector: str | None) -> Path:
    """An OME image keeps its label images under `labels`; a plain group keeps arrays by name."""
    home = path / "labels" if (path / "labels").is_dir() and not _is_volume(path / "labels") else path
    if home == path and not selector and _is_volume(path):
        return path
    found = {each.relative_to(home).as_posix(): each for each in _volumes_in(home)}
    wanted = (selector or "").strip("/")
    picked = [name for name in found if wanted in ("", name, f"labels/{name}")]
    picked = picked or [name for name in found if f"/{wanted}/" in f"/{name}/"]
    if len(picked) == 1:  # bioformats2raw keeps an image, with its labels, in a group named 0
        return found[picked[0]] if _is_array(found[picked[0]]) else _label_image(found[picked[0]], None)
    if not found:
        return path
    raise pick_one(list(found), path)


def read_levels(folder: Path) -> list[Level]:
    """Return each resolution, finest first."""
    image = (_attributes(folder).get("multiscales") or [{}])[0]
    # Since 0.6, the image's own transformations lead on to further coordinate systems.
    shared = [] if "coordinateSystems" in image else _steps(image)
    levels = []
    for level in image.get("datasets", []):
        steps = [*_steps(level), *shared]
        count = len(_shape(folder / level["path"])) if _is_array(folder / level["path"]) else None
        count = count or max((len(step.get(step.get("type", ""), ())) for step in steps), default=3)
        scale, translation = np.ones(count), np.zeros(count)
        for step in steps:
            if (kind := step.get("type")) == "scale":
                factors = np.r_[np.ones(count), step[kind]][-count:]
                scale, translation = scale * factors, translation * factors
            elif kind == "translation":
                translation = translation + np.r_[np.zeros(count), step[kind]][-count:]
            elif kind != "identity":
                raise InputError(
                    f"Its levels are placed by a {kind!r}, where NGFF allows a scale and a translation."
                )
        levels.append(Level(folder / level["path"], scale, translation))
    return levels


def _steps(holder: dict[str, Any]) -> list[dict[str, Any]]:
    steps = holder.get("coordinateTransformations") or holder.get("transformations") or []
    return [each for step in steps for each in (_steps(step) if step.get("type") == "sequence" else [step])]


def _axes(image: dict[str, Any]) -> list[dict[str, Any]]:
    """Since 0.6 the axes belong to the coordinate system that the levels lead to. In 0.3 they are names."""
    axes = image.get("axes", [])
    if systems := image.get("coordinateSystems"):
        output = (image["datasets"][0].get("coordinateTransformations") or [{}])[-1].get("output")
        name = output.get("name") if isinstance(output, dict) else output
        axes = next((system for system in systems if system.get("name") == name), systems[0])["axes"]
    return [axis if isinstance(axis, dict) else {"name": axis} for axis in axes]


def _anatomical_axes(axes: list[dict[str, Any]]) -> str | None:
    """Read orientations such as `left-to-right`."""
    values = [axis.get("orientation") or "" for axis in axes]
    words = [str(value.get("value") if isinstance(value, dict) else value).split("-")[-1] for value in values]
    code = "".join(_TOWARDS.get(word, "") for word in words)
    return code if len({min(each, opposite(each)) for each in code}) == 3 else None


def _label_table(image_label: dict[str, Any], source: str) -> Hierarchy | None:
    records: dict[Any, dict[str, Any]] = {}
    for record in [*image_label.get("properties", []), *image_label.get("colors", [])]:
        records.setdefault(record.get("label-value"), {}).update(record)
    try:
        return as_hierarchy(regions_from_json(list(records.values()), source), source)
    except InputError:  # the properties are measurements, not names
        return None


def _spatial_axes(shape: tuple[int, ...]) -> slice:
    """Return where the volume's three axes stand among those of an array."""
    kept = volume_shape(shape)
    return next(slice(n, n + 3) for n in reversed(range(len(shape))) if shape[n : n + 3] == kept)


class _Chunks:
    """A Zarr array's three axes. It names the file if a chunk turns out to be damaged, long after opening."""

    ndim = 3

    def __init__(self, array: Any, name: str) -> None:
        self.array, self.name, self.dtype = array, name, array.dtype
        self.axes = _spatial_axes(array.shape)
        self.shape, self.chunks = array.shape[self.axes], array.chunks[self.axes]

    def __getitem__(self, index: tuple) -> np.ndarray:
        with reading(self.name, "Zarr folder"), decoding(RuntimeError, ValueError):
            return self.array[(0,) * self.axes.start + index + (0,) * (self.array.ndim - self.axes.stop)]


def _read_json(file: Path) -> dict[str, Any]:
    register_input(file)
    return json.loads(file.read_bytes()) if file.is_file() else {}


def _is_array(folder: Path) -> bool:
    return (folder / ".zarray").is_file() or _read_json(folder / "zarr.json").get("node_type") == "array"


def has_chunks(folder: Path) -> bool:
    return any(name not in _METADATA for _, _, names in os.walk(folder) for name in names)


def open_array(folder: Path, name: str) -> Any:
    """Return a dask array whose name changes whenever one of its files does."""
    import dask.array
    import zarr

    from napari_sdd.atlas.label_stats import NAMED_BY_CONTENT

    for file in (folder / ".zarray", folder / "zarr.json"):
        if re.search(r'"(id|name)": "[^"]*pickle', json.dumps(_read_json(file))):
            raise InputError(
                "Its chunks are pickled, and pickles are never loaded. Save an array of integers."
            )
    array = zarr.open_array(folder, mode="r")
    source = _Chunks(array, name)
    if math.prod(array.chunks) * array.dtype.itemsize > MAX_CHUNK_BYTES or array.nchunks > MAX_CHUNKS:
        raise InputError(
            f"Its {array.nchunks:,} chunks of shape {array.chunks} are over the limits of "
            f"{MAX_CHUNKS:,} chunks and {MAX_CHUNK_BYTES >> 30} GiB each. Save it with chunks of about 128³."
        )
    if not has_chunks(folder):
        raise InputError("It holds no voxels: its chunks are missing. Copy or download the whole folder.")
    digest = hashlib.sha256()
    for file in sorted(folder.absolute().rglob("*")):
        digest.update(f"{file} {file.stat().st_size} {file.stat().st_mtime_ns}".encode(errors="replace"))
    chunks = source.chunks if array.nchunks <= _MOST_TASKS else "auto"
    meta = np.empty((0, 0, 0), array.dtype)
    return dask.array.from_array(source, chunks, NAMED_BY_CONTENT + digest.hexdigest()[:32], meta=meta)


def find_gaps(folder: Path, name: str) -> list[set[tuple[int, int]]]:
    """Return for each missing chunk that cuts the brain its cut faces, as an axis and a direction.

    Zarr leaves out chunks of pure background, but a brain tapers off before one of those.
    """
    import zarr

    source = _Chunks(array := zarr.open_array(folder, mode="r"), name)
    size = (array.shards or array.chunks)[source.axes]
    stored = {}
    for file in folder.rglob("*"):
        key = re.fullmatch(r"(?:c[./])?([\d./]+)", file.relative_to(folder).as_posix())
        if key and file.is_file() and len(at := re.findall(r"\d+", key[1])) == array.ndim:
            stored[tuple(map(int, at[source.axes]))] = file.stat().st_size
    faces: dict[tuple[int, ...], dict[tuple[int, int], tuple[int, ...]]] = {}
    for chunk, axis, step in itertools.product(stored, range(3), (-1, 1)):
        beside = (*chunk[:axis], chunk[axis] + step, *chunk[axis + 1 :])
        if beside not in stored and 0 <= beside[axis] * size[axis] < source.shape[axis]:
            faces.setdefault(beside, {})[axis, step] = chunk

    def is_cut(chunk: tuple[int, ...], axis: int, step: int) -> bool:
        box = [slice(i * n, (i + 1) * n) for i, n in zip(chunk, size, strict=True)]
        edge = box[axis].stop if step > 0 else box[axis].start
        box[axis] = slice(*sorted((edge, max(edge - step * _PLANES_SEEN, 0))))
        filled = np.moveaxis(source[tuple(box)] != (array.fill_value or 0), axis, 0)[::-step]
        areas, face = filled.sum(axis=(1, 2)), filled[0]
        inner = face[1:-1, 1:-1] & face[:-2, 1:-1] & face[2:, 1:-1] & face[1:-1, :-2] & face[1:-1, 2:]
        return bool(inner.sum() >= 9 and areas[0] >= max(0.65 * areas[:2].max(), 0.35 * areas.max()))

    # A lost chunk has full neighbours, and full chunks make large files.
    suspects = sorted(faces.values(), key=lambda around: -sum(map(stored.__getitem__, around.values())))
    gaps = []
    for done, around in enumerate(suspects := suspects[:_MOST_SUSPECTS]):
        progress("Checking the chunks", done, len(suspects))
        cut = {face for face, chunk in around.items() if is_cut(chunk, *face)}
        # The brainstem ends in a flat face, in a chunk that holds little else.
        if len(cut) > 1 or any(stored[around[face]] > 0.5 * max(stored.values()) for face in cut):
            gaps.append(cut)
    return gaps


def _require_whole(folder: Path, name: str) -> None:
    """Refuse an array with a hole. One that merely ends in a flat face may be a hemisphere or a block."""
    gaps = find_gaps(folder, name)
    cause = "its voxels break off where chunks are missing"
    if any(len(gap) > 1 for gap in gaps):
        raise InputError(
            f"The copy or download is incomplete: {cause}. Fetch the whole folder again. "
            "If it is whole, save it with its empty chunks."
        )
    if gaps:
        warn(f"{name}: {cause}. Unless it was cut there on purpose, its copy or download is incomplete.")
