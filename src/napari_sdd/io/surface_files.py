"""Open GIFTI and CIFTI files, and tell which hemisphere a file holds and where the other one's lies."""

from __future__ import annotations

import io
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from napari_sdd.atlas.regions import WORDS, Side, split_side
from napari_sdd.data.headings import pick
from napari_sdd.feedback import InputError, Option, format_list
from napari_sdd.io.files import (
    decoding,
    open_unpacked,
    read_bytes,
    read_start,
    readable,
    refuse_entities,
    split_selector,
    suffix_of,
)
from napari_sdd.io.volumes import reading, require_content

CORTEX: dict[Side, str] = {"L": "CIFTI_STRUCTURE_CORTEX_LEFT", "R": "CIFTI_STRUCTURE_CORTEX_RIGHT"}
_STRUCTURES: dict[str, Side] = {"CortexLeft": "L", "CortexRight": "R"}
_OPPOSITES = {"lh": "rh", "LH": "RH", "left": "right", "Left": "Right", "LEFT": "RIGHT", "L": "R", "l": "r"}
_OPPOSITES |= {right: left for left, right in _OPPOSITES.items()}
# Surest first: BIDS, FreeSurfer, whole words, and Workbench's single letters.
_SIDE_MARKS = (
    r"(?<=hemi-)[LR](?![a-zA-Z])",
    r"^[lr]h(?![a-z])",
    r"(?<![a-zA-Z])(lh|rh|LH|RH|left|right|LEFT|RIGHT)(?![a-zA-Z])|(Left|Right)(?![a-z])",
    r"(?<![a-zA-Z\d])[LRlr](?![a-zA-Z\d])",
)
_HOLDS = {
    "atlas": "holds labels",
    "surface": "is a mesh",
    "network": "holds connections",
    "values": "holds numbers per parcel or vertex",
}
_CIFTI_INTENTS = range(3000, 3100)
_FREESURFER_OVERLAY = b"\xff\xff\xff"
_FEWEST_VERTICES = 642  # of fsaverage3, and more than most tables of regions have rows


class Given(NamedTuple):
    """A file, or what it would hold."""

    content: Any  # None for a file that is yet to be read
    name: str
    file: Path | None = None
    selector: str | None = None
    side: Side | None = None  # by its name, or by its key in a dict

    @property
    def kind(self) -> str | None:
        return kind_of(self.file if self.content is None else self.content)


def given(source: Any, name: str) -> Given:
    if isinstance(source, str | os.PathLike):
        content, (file, selector) = None, split_selector(source)
    elif hasattr(source, "get_filename") and source.get_filename():
        content, file, selector = source, Path(source.get_filename()), None
    else:
        return Given(source, name)
    mark = _side_mark(file.name)
    return Given(content, readable(file.name), file, selector, _side_of(mark[0]) if mark else None)


def all_given(source: Any, name: str) -> list[Given]:
    """Return the one source, or those of a list, or those of a dict with the keys left and right."""
    if by_side(source):
        sides = {_side_of(key): each for key, each in source.items()}
        return [given(each, f"{name} ({WORDS[side]})")._replace(side=side) for side, each in sides.items()]
    is_list = isinstance(source, list | tuple) and not any(isinstance(each, np.ndarray) for each in source)
    return [given(each, name) for each in (source if is_list else [source])]


def by_side(source: Any) -> bool:
    """Whether this is a dict with a surface for each hemisphere, and not one with two regions or columns."""
    return (
        isinstance(source, Mapping)
        and 0 < len(source.keys() & _OPPOSITES) == len(source)
        and all(map(_is_of_vertices, source.values()))
    )


def _is_of_vertices(thing: Any) -> bool:
    thing = thing[0] if isinstance(thing, tuple) and thing else getattr(thing, "coordinates", thing)
    if isinstance(thing, np.ndarray):
        return thing.size >= _FEWEST_VERTICES
    return isinstance(thing, str | os.PathLike) or kind_of(thing) is not None


def _side_mark(name: str) -> re.Match[str] | None:
    return next(filter(None, (re.search(pattern, name) for pattern in _SIDE_MARKS)), None)


def _side_of(mark: str) -> Side:
    return "L" if mark[0] in "Ll" else "R"


def other_hemisphere(first: Given) -> Given | None:
    """Return the file beside this one whose name differs only in the side."""
    if not (first.file and (mark := _side_mark(name := first.file.name))):
        return None
    once = name[: mark.start()] + _OPPOSITES[mark[0]] + name[mark.end() :]
    throughout = re.sub(
        "|".join(_SIDE_MARKS),
        lambda each: _OPPOSITES[each[0]] if _side_of(each[0]) == _side_of(mark[0]) else each[0],
        name,
    )
    found = [file for each in (once, throughout) if (file := first.file.with_name(each)).is_file()]
    return given(found[0], "")._replace(selector=first.selector) if found else None


def both_hemispheres(sources: list[Given]) -> list[Given]:
    """Add the other hemisphere's file to a single one."""
    other = other_hemisphere(sources[0]) if len(sources) == 1 else None
    return [*sources, other] if other else sources


def agreed_side(name: str, claims: dict[str, Side | None]) -> Side | None:
    """Return the side that all the evidence states. Each key says what it is, as in "its name"."""
    said = {side: evidence for evidence, side in reversed(claims.items()) if side}
    if len(said) > 1:
        raise InputError(
            f"{name} is of the left hemisphere by {said['L']}, but of the right by {said['R']}. "
            "Check whether the files of the two hemispheres were swapped."
        )
    return next(iter(said), None)


def kind_of(source: Any) -> str | None:
    """Return "annot", "gifti", "cifti" or FreeSurfer's "overlay" for a file or a nibabel image, or None."""
    if not isinstance(source, str | os.PathLike):
        classes = {each.__name__ for each in type(source).__mro__}
        return "gifti" if "GiftiImage" in classes else "cifti" if classes & {"Cifti2Image", "Cifti"} else None
    text = os.fspath(source)
    for file in (Path(os.path.expanduser(name)) for name in (text, text.rpartition("#")[0])):  # noqa: PTH111
        if os.path.isfile(file):  # noqa: PTH113 (Path raises on long names)
            return {".annot": "annot", ".gii": "gifti"}.get(suffix_of(file)) or _kind_by_header(file)
    return None


def is_surface_file(source: Any) -> bool:
    """Whether this is a surface file or image, a list of them, or a dict with a surface for each side."""
    sources = source if isinstance(source, list | tuple) else [source]
    return by_side(source) or (len(sources) > 0 and all(map(kind_of, sources)))


def role_of(source: Given) -> str:
    """Return the option that takes a surface file: "atlas", "surface", "network" or "values"."""
    if source.kind == "cifti":
        rows, columns = open_cifti(source).kind
        if rows == "BrainModel" or (rows, columns) == ("Parcels", "BrainModel"):
            raise InputError(f"{source.name} connects vertices. Parcellate it into a .pconn.nii file.")
        if columns not in ("Parcels", "BrainModel"):
            raise InputError(
                f"{source.name} has neither parcels nor vertices. Check that it is the right file."
            )
        return {"Label": "atlas", "Parcels": "network"}.get(rows, "values")
    if source.kind == "gifti":
        image = open_gifti(source)
        if image.get_arrays_from_intent("pointset"):
            return "surface"
        has_labels = image.get_arrays_from_intent("label") or len(image.labeltable.labels) > 1
        return "atlas" if has_labels else "values"
    return "atlas" if source.kind == "annot" else "values"


def with_content(source: Given) -> Given:
    """Open a GIFTI or CIFTI file once, since its XML is slow to parse."""
    opener = {"gifti": open_gifti, "cifti": open_cifti}.get(source.kind or "")
    return source._replace(content=opener(source)) if opener else source


def holding(source: Given, *roles: str) -> Given:
    """Return a file open, unless another option takes it."""
    source = with_content(source)
    if source.kind and (role := role_of(source)) not in roles:
        raise InputError(f"{source.name} {_HOLDS[role]}. Give it as ", Option(role), ".")
    return source


def _kind_by_header(file: Path) -> str | None:
    """A file that cannot be read is left to the other readers, which say why."""
    try:
        start = read_start(file, 540)
    except InputError:
        return None
    if suffix_of(file) == ".nii":
        from nibabel.nifti2 import Nifti2Header

        intent = Nifti2Header.may_contain_header(start) and int(
            Nifti2Header(start, check=False)["intent_code"]
        )
        return "cifti" if intent in _CIFTI_INTENTS else None
    # An MGH file of vertices is one voxel high and deep.
    is_row = suffix_of(file) in (".mgh", ".mgz") and start[8:16] == bytes([0, 0, 0, 1] * 2)
    return "overlay" if is_row or start.startswith(_FREESURFER_OVERLAY) else None


def open_gifti(source: Given) -> Any:
    from xml.parsers.expat import ExpatError

    from nibabel.gifti.parse_gifti_fast import GiftiImageParser

    image = source.content
    if source.file and image is None:
        data = read_bytes(source.file)
        refuse_entities(data.decode("latin-1"), source.name)
        with reading(source.name, "GIFTI file"), decoding(ExpatError, ValueError, KeyError):
            require_content(source.file)
            stream, parser = io.BytesIO(data), GiftiImageParser(mmap=False)
            stream.name = str(source.file)  # arrays may be stored in a file beside it
            parser.parse(fptr=stream)
            image = parser.img
    if image is None or not image.darrays:
        raise InputError(f"{source.name} holds no GIFTI arrays. Save it again.")
    return image


def gifti_fact(image: Any, key: str) -> str:
    """Return an entry of the metadata, which Workbench keeps with the file or with its first array."""
    return next(filter(None, (each.meta.get(key) for each in (image, *image.darrays[:1]))), "")


def gifti_side(image: Any) -> Side | None:
    return _STRUCTURES.get(gifti_fact(image, "AnatomicalStructurePrimary"))


class Cifti(NamedTuple):
    name: str
    matrix: Any  # an array, or a proxy that reads it
    rows: Any  # nibabel's axes
    columns: Any

    @property
    def kind(self) -> tuple[str, ...]:
        """Each axis is of Label, Scalar, Series, Parcels or BrainModel."""
        return tuple(type(axis).__name__.removesuffix("Axis") for axis in (self.rows, self.columns))

    def numbers(self) -> np.ndarray:
        with reading(self.name, "CIFTI file"), decoding(OSError, ValueError):
            return np.asarray(self.matrix)


def open_cifti(source: Given) -> Cifti:
    """Read the header and the matrix apart: `nibabel.load` refuses files whose unused zooms are negative."""
    from xml.parsers.expat import ExpatError

    from nibabel.arrayproxy import ArrayProxy
    from nibabel.cifti2.parse_cifti2 import Cifti2Extension
    from nibabel.nifti2 import Nifti2Header

    if isinstance(source.content, Cifti):
        return source.content
    with reading(source.name, "CIFTI-2 file"), decoding(ExpatError, ValueError, KeyError, StopIteration):
        if source.file is None or source.content is not None:
            header, matrix = source.content.header, source.content.dataobj
        else:
            with open_unpacked(source.file) as stream:
                nifti = Nifti2Header.from_fileobj(stream, check=False)
            extension = next(each for each in nifti.extensions if isinstance(each, Cifti2Extension))
            if b"<!ENTITY" in extension.content:
                raise InputError("It defines XML entities, which are never expanded. Save it again.")
            if re.search(rb'<CIFTI[^>]* Version="1', extension.content):
                raise InputError(
                    "It is of the old format CIFTI-1. Convert it with "
                    "wb_command -file-convert -cifti-version-convert OLD 2 NEW."
                )
            header = extension.get_content()
            matrix = ArrayProxy(source.file, nifti, mmap=False).reshape(nifti.get_data_shape()[4:])
        if len(matrix.shape) != 2:
            raise InputError(f"It has {len(matrix.shape)} dimensions. Give a file with two.")
        rows, columns = header.get_axis(0), header.get_axis(1)
        if matrix.shape != (len(rows), len(columns)):
            raise ValueError("its header does not describe its matrix")
    return Cifti(source.name, matrix, rows, columns)


def parcel_names(parcels: Any) -> list[str]:
    """A parcel whose name has no side gets that of its vertices."""
    names = []
    for name, vertices in zip(parcels.name.tolist(), parcels.vertices, strict=True):
        sides = [side for side, structure in CORTEX.items() if len(vertices.get(structure, ()))]
        names.append(f"{sides[0]} {name}" if len(sides) == 1 and not split_side(name)[0] else name)
    return names


def map_names(names: Iterable[str]) -> list[str]:
    """Return the maps' own names if these tell them apart, or else their numbers."""
    own = [str(name).strip() for name in names]
    return own if all(own) and len(set(own)) == len(own) else [f"map {n}" for n in range(1, len(own) + 1)]


def chosen_map(source: Given, names: Sequence[str]) -> int:
    """Return the index of the only map, or of the one that FILE#NAME or FILE#NUMBER picks."""
    if source.selector:
        return names.index(pick(source.name, "map", source.selector, names, numbered=True))
    if len(names) > 1:
        raise InputError(
            f"{source.name} holds the maps {format_list(names, 12)}. Pick one by its name or number, as in "
            f"{source.name}#1."
        )
    return 0
