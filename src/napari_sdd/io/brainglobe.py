"""BrainGlobe atlases, by folder or by name, and brainreg's output. Only a download needs their packages.

Versions 1 and 2 keep one folder for each atlas. Version 3 keeps `atlases/NAME/VERSION/manifest.json`,
which points to a terminology and an annotation that atlases share.
"""

from __future__ import annotations

import configparser
import os
import re
import shutil
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_sdd.atlas.orientation import LEFT, RIGHT, Hemispheres, Volume
from napari_sdd.atlas.regions import Hierarchy
from napari_sdd.atlas.voxels import BRAINGLOBE_AXES, Orientation, opposite, thinned
from napari_sdd.feedback import InputError, format_list, note, progress, warn
from napari_sdd.io.files import parse_json, read_text
from napari_sdd.io.region_tables import read_regions
from napari_sdd.io.volumes import read_tiff, reading, spacing_of
from napari_sdd.io.zarr import find_gaps, has_chunks, open_array, read_levels

_ANNOTATION = "annotations_compressed.ome.zarr"
_HEMISPHERES = "hemispheres.ome.zarr"
_HEMISPHERES_BESIDE = {"registered_atlas": "registered_hemispheres", "annotation": "hemispheres"}
_IN_ATLAS_ORDER = r"registered_atlas|boundaries|downsampled.*"  # the files that brainreg has turned


def _newest(paths: Iterable[Path]) -> Path | None:
    """Return the file whose folder has the highest version number."""
    return max(paths, key=lambda path: [int(n) for n in re.findall(r"\d+", path.parent.name)], default=None)


def _description_of(path: Path) -> Path | None:
    """Return the metadata or manifest of the atlas that a folder or one of its files stands for."""
    if path.is_dir():
        options = [
            path / "metadata.json",
            *path.glob("manifest*.json"),
            _newest(path.glob("*/manifest.json")),
        ]
    elif path.name == "annotation.tiff":
        options = [path.with_name("metadata.json")]
    else:
        options = [path] if re.fullmatch(r"metadata\.json|manifest.*\.json", path.name) else []
    for file in options:
        if file and file.is_file():
            is_old = file.name == "metadata.json" and file.with_name("structures.json").is_file()
            if is_old or (file.stat().st_size < 2**20 and b'"annotation_set"' in file.read_bytes()):
                return file
    return None


def _stored_atlases(folder: Path) -> list[Path]:
    patterns = (
        "*/*/manifest.json",
        "atlases/*/*/manifest.json",
        "brainglobe-atlasapi/atlases/*/*/manifest.json",
    )
    return [file for pattern in patterns for file in folder.glob(pattern) if _description_of(file)]


def is_brainglobe(path: Path) -> bool:
    return _description_of(path) is not None or (path.is_dir() and bool(_stored_atlases(path)))


def read_brainglobe(path: Path) -> Volume:
    file = _description_of(path)
    if file is None:
        stored = _stored_atlases(path)
        names = sorted({each.parents[1].name for each in stored})
        if len(names) > 1 or not (file := _newest(stored)):
            raise InputError(
                f"It holds the atlases {format_list(names)}. Give the folder of one, under atlases."
            )
    about = read_description(file)
    table = read_structures(file)
    voxels = _old_voxels(file) if file.name == "metadata.json" else _new_voxels(file)
    if "shape" in about and tuple(about["shape"]) != voxels.shape:
        raise InputError(
            f"Its annotation has the shape {voxels.shape}, but {file.name} says {tuple(about['shape'])}. "
            "Download the atlas again."
        )
    spacing = spacing_of(about["resolution"])
    name = f"{about.get('name', file.parent.name)}_{spacing[0]:g}um"
    hemispheres = None if about.get("symmetric") else _hemispheres(file, voxels.shape)
    if about.get("symmetric") is False and hemispheres is None:
        warn(f"{name} is not symmetric, and its file of hemispheres is not here. Its midline was measured.")
    axes = opposite(about["orientation"])
    return Volume(
        voxels, axes, spacing, "µm", table=table, name=name, source=file.name, hemispheres=hemispheres
    )


def read_description(file: Path) -> dict[str, Any]:
    about = parse_json(read_text(file), file.name)
    if lacking := [key for key in ("resolution", "orientation") if key not in about]:
        raise InputError(f"{file.name} does not state the {lacking[0]}. Download the atlas again.")
    return about


def read_structures(file: Path) -> Hierarchy:
    if file.name == "metadata.json":
        return read_regions(file.with_name("structures.json"))
    return read_regions(_part(file, "terminology", "terminology.csv"))


def _part(manifest: Path, key: str, name: str) -> Path:
    location = read_description(manifest)[key]["location"].strip("/")
    roots = manifest.absolute().parents[3:4]
    if not roots or not (roots[0] / location / name).exists():
        raise InputError(
            f"{manifest.name} points to {location}/{name}, which is not there. Open the manifest in its "
            "place within the whole BrainGlobe folder, or give the atlas's name to download it."
        )
    return roots[0] / location / name


def _old_voxels(metadata: Path) -> Any:
    if not (file := metadata.with_name("annotation.tiff")).is_file():
        raise InputError(
            "This BrainGlobe folder lacks its volume, annotation.tiff. Download the atlas again."
        )
    return read_tiff(file).voxels


def _annotation_level(manifest: Path, name: str = _ANNOTATION) -> Path:
    """Return the folder of the shared annotation's level that has this atlas's resolution."""
    resolution = read_description(manifest)["resolution"]
    for level in read_levels(_part(manifest, "annotation_set", name)):
        if np.allclose(level.scale[-3:] * 1000, resolution, rtol=1e-3):
            return level.folder
    raise InputError(f"{name} has no level of {resolution} µm. Download the atlas again.")


def _new_voxels(manifest: Path) -> Any:
    remedy = f"To fetch them, give the atlas by its name, {manifest.absolute().parents[1].name}."
    # Missing chunks would read as zeros.
    if not has_chunks(level := _annotation_level(manifest)):
        raise InputError(f"BrainGlobe has not downloaded this atlas's voxels yet. {remedy}")
    voxels = open_array(level, _ANNOTATION)
    # An atlas that is not symmetric may rightly end at its midline.
    about = read_description(manifest)
    across = None if about.get("symmetric") else Orientation.parse(about["orientation"]).stored_axis[0]
    if any(axis != across or len(gap) > 1 for gap in find_gaps(level, _ANNOTATION) for axis, _ in gap):
        raise InputError(
            f"The download is incomplete: the brain breaks off where chunks are missing. {remedy}"
        )
    return voxels


def _hemispheres(description: Path, shape: tuple[int, ...]) -> Hemispheres | None:
    if description.name == "metadata.json":
        return _read_hemispheres(description.with_name("hemispheres.tiff"), shape)
    if not _part(description, "annotation_set", _ANNOTATION).with_name(_HEMISPHERES).is_dir():
        return None
    return _read_hemispheres(_annotation_level(description, _HEMISPHERES), shape)


def _read_hemispheres(path: Path, shape: tuple[int, ...]) -> Hemispheres | None:
    """Read a TIFF file or a level of OME-Zarr, if it is there."""
    if not (path.is_file() or has_chunks(path)):
        return None
    name = path.name if path.is_file() else _HEMISPHERES
    with reading(name, "volume"):
        voxels = read_tiff(path).voxels if path.is_file() else open_array(path, name)
        if voxels.shape != shape or not np.isin(thinned(voxels), (0, LEFT, RIGHT)).all():
            raise InputError(
                f"It should mark the left with {LEFT} and the right with {RIGHT}, in the shape {shape} of "
                "the atlas beside it. Replace it, or move it away."
            )
    return Hemispheres(name, voxels)


def read_tiff_in_folder(path: Path, selector: str | None) -> Volume:
    """Read a TIFF with what the files that brainreg and BrainGlobe write beside it say about it."""
    volume = read_tiff(path, selector)
    if stem := _HEMISPHERES_BESIDE.get(path.stem):
        volume = replace(volume, hemispheres=_read_hemispheres(path.with_stem(stem), volume.voxels.shape))
    log = path.with_name("brainreg.json")
    is_turned_back = path.stem == "registered_atlas_original_orientation"
    if not (is_turned_back or re.fullmatch(_IN_ATLAS_ORDER, path.stem)) or not log.is_file():
        return volume
    # brainreg turns the sample to the atlas's axes and voxel size. It logs the raw sample's axes.
    about = parse_json(read_text(log), log.name)
    axes = Orientation.parse(opposite(about["orientation"])).code if is_turned_back else BRAINGLOBE_AXES
    note(f"{path.name} was written by brainreg, as {log.name} beside it shows, so its axes are {axes}.")
    volume = replace(volume, axes=axes, source=log.name)
    if size := re.search(r"_(\d+(?:\.\d+)?)um$", atlas := str(about.get("atlas"))):
        stored = local_descriptions(atlas) if is_atlas_name(atlas) and "atlas" in path.stem else []
        table = read_structures(stored[0]) if stored else None
        volume = replace(volume, spacing=(float(size[1]),) * 3, unit="µm", table=table)
    return volume


def is_atlas_name(text: str) -> bool:
    return re.fullmatch(r"[A-Za-z][\w.-]{0,100}_\d+(\.\d+)?um", text) is not None


def _home() -> Path:
    folder = Path(os.environ.get("BRAINGLOBE_CONFIG_DIR") or Path.home() / ".config" / "brainglobe")
    settings = configparser.ConfigParser(interpolation=None)
    with suppress(configparser.Error, UnicodeError):
        settings.read(folder / "bg_config.conf")
    return Path(settings.get("default_dirs", "brainglobe_dir", fallback="~/.brainglobe")).expanduser()


def local_descriptions(name: str) -> list[Path]:
    """Return the newest manifest, and the newest metadata of the older layout, where they exist."""
    patterns = (f"brainglobe-atlasapi/atlases/{name}/*/manifest.json", f"{name}_v*/metadata.json")
    return [file for pattern in patterns if (file := _newest(_home().glob(pattern)))]


def _complete(name: str) -> Path | None:
    for file in local_descriptions(name):
        with suppress(InputError):
            if file.with_name("annotation.tiff").is_file():
                return file
            if file.name == "manifest.json" and _new_voxels(file) is not None:
                return file
    return None


def fetch_atlas(name: str) -> Path:
    """Return the metadata or manifest of an atlas whose voxels are on disk."""
    if found := _complete(name):
        return found
    try:
        from brainglobe_atlasapi import BrainGlobeAtlas
    except ImportError:
        raise InputError(
            f"{name} is neither a file nor a BrainGlobe atlas that has been downloaded whole to {_home()}. "
            "To download it, run pip install brainglobe-atlasapi and try again."
        ) from None
    progress(f"Downloading {name}")
    cause: object = "the download is incomplete"
    for download in (
        lambda: BrainGlobeAtlas(name, check_latest=False).annotation,
        lambda: _fetch_voxels(name),
    ):
        try:
            download()
        except Exception as error:  # the package raises errors of any type
            cause = error
        if found := _complete(name):
            return found
    raise InputError(f"{name} could not be downloaded ({cause}). Check its name and the connection.")


def _fetch_voxels(name: str) -> None:
    """brainglobe-atlasapi 3.0.2 fails on parent ids above 65,535 after it has fetched all but the voxels."""
    for manifest in local_descriptions(name):
        if manifest.name == "manifest.json":
            import s3fs
            from brainglobe_atlasapi.descriptors import remote_url_s3

            level = _annotation_level(manifest)
            remote = remote_url_s3.format(f"{level.relative_to(manifest.absolute().parents[3]).as_posix()}/")
            # Half a download would read as an atlas with holes, so it is moved into place when whole.
            partial = level.with_name(f"{level.name}.part")
            s3fs.S3FileSystem(anon=True).get(remote, str(partial), recursive=True)
            shutil.rmtree(level / "c", ignore_errors=True)
            (partial / "c").replace(level / "c")
            shutil.rmtree(partial)
