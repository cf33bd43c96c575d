"""Numbers and names in NumPy and MATLAB files. Nothing is ever unpickled."""

from __future__ import annotations

import io
import math
import struct
import warnings
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import IO, Any, Literal, NamedTuple

import numpy as np

from napari_sdd.compiling import in_threads
from napari_sdd.data.headings import pick
from napari_sdd.data.network import check_cells
from napari_sdd.feedback import InputError, format_list, warn
from napari_sdd.io.files import (
    MAX_ARRAY_BYTES,
    DamagedData,
    FilePath,
    decoding,
    npy_header,
    parsing,
    split_selector,
    too_large,
)
from napari_sdd.io.table_cells import cell_text

_SMALL_BYTES = 2**24  # a larger struct or cell of MATLAB's is not searched for names
_PACKED = 15  # MATLAB's type of a compressed variable


class Variable(NamedTuple):
    """An entry of a file. A struct's fields are entries of their own, named `struct.field`."""

    shape: tuple[int, ...]
    kind: Literal["numbers", "text", "cells", "objects"]
    load: Callable[[], Any]


class StoredArray(NamedTuple):
    variable: str
    values: np.ndarray
    lists: list[list[str]]  # the file's lists of text, which may name nodes or subjects


def is_array_file(path: Path) -> bool:
    """FSL's `.mat` files are text."""
    if path.suffix.lower() != ".mat":
        return path.suffix.lower() in (".npy", ".npz")
    with _reading(path), path.open("rb") as file:
        start = file.read(128)
    return b"\0" in start or start.startswith((b"MATLAB", b"\x89HDF"))


def read_array(source: FilePath, dimensions: Collection[int] = (2,)) -> StoredArray:
    """Return the floats that `FILE#NAME` picks, or the file's only array with so many dimensions.

    Axes are in the order that the program which saved them showed.
    """
    path, selector = split_selector(source)
    variables = list_variables(path, selector)
    wanted = " or ".join(f"{count}D" for count in dimensions)
    if selector:
        chosen = pick(path.name, "variable", selector, list(variables))
    else:
        fitting = [
            name
            for name, variable in variables.items()
            if variable.kind == "numbers" and len(_squeezed(variable.shape)) in dimensions
        ]
        # Beside a matrix, files often hold coordinates or a design.
        square = [name for name in fitting if _has_equal_axes(variables[name].shape)]
        if len(square or fitting) != 1 and len(variables) != 1:
            contents = format_list((f"{name} ({_size(each.shape)})" for name, each in variables.items()), 12)
            raise InputError(
                f"{path.name} holds {'several' if fitting else 'no'} {wanted} arrays of numbers. "
                f"Its variables are: {contents or 'none'}. Pick one with {path.name}#NAME."
            )
        chosen = (square or fitting or list(variables))[0]
        if len(fitting) > 1:
            warn(
                f"{path.name}: {chosen} was read, of {format_list(fitting)}. "
                f"Pick another with {path.name}#NAME."
            )
    variable, name = variables[chosen], f"{path.name}#{chosen}" if chosen else path.name
    if variable.kind != "numbers":
        is_matlab = path.suffix.lower() == ".mat"
        objects = "a MATLAB object, such as a table" if is_matlab else "objects, which are never unpickled"
        reason = objects if variable.kind == "objects" else "text or cells"
        raise InputError(f"{name} holds {reason}. Save a plain array of real numbers.")
    shape = variable.shape if len(variable.shape) in dimensions else _squeezed(variable.shape)
    if len(shape) not in dimensions:
        remedy = "one matrix of the stack, or their mean" if len(shape) == 3 else "it in that shape"
        raise InputError(
            f"{name} has the shape {_size(variable.shape)}, but must be {wanted}. Save {remedy}."
        )
    check_cells(name, shape)
    with _reading(path):
        values = as_floats(variable.load(), name).reshape(shape)
        lists = [_texts(each) for each in variables.values() if each.kind == "text"]
    return StoredArray(chosen, values, lists)


def read_name_list(source: FilePath) -> list[str]:
    """Return the names or ids that `FILE#NAME` picks, or the file's only list of them."""
    path, selector = split_selector(source)
    variables = list_variables(path, selector)
    names = [pick(path.name, "variable", selector, list(variables))] if selector else list(variables)
    kinds = ("text", "numbers") if len(names) == 1 else ("text",)
    lists = [variables[name] for name in names if variables[name].kind in kinds]
    if len(lists) != 1:
        raise InputError(
            f"{path.name} holds {len(lists)} lists of names that can be read without unpickling. "
            f"Pick one with {path.name}#NAME, or save the names as text, or in MATLAB with cellstr."
        )
    with _reading(path):
        return _texts(lists[0])


def as_floats(values: Any, name: str) -> np.ndarray:
    """Take anything like an array, be it sparse or masked."""
    if hasattr(values, "toarray"):
        check_cells(name, values.shape)
        if hasattr(values, "check_format"):  # SciPy trusts the indices, and crashes on damaged ones
            with decoding(ValueError):
                values.check_format(full_check=True)
        values = values.toarray()
    try:
        if not np.iscomplexobj(values):
            return np.ma.filled(np.ma.asarray(values, float), np.nan).view(np.ndarray)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must hold real numbers only, in rows of equal length.")


def list_variables(path: Path, wanted: str | None = None) -> dict[str, Variable]:
    """A `.npy` file has one variable, whose name is empty. Large structs that are not `wanted` stay shut."""
    with _reading(path), path.open("rb") as file:
        if path.suffix.lower() == ".mat":
            return dict(_matlab_variables(path, file, wanted))
        if path.suffix.lower() == ".npz":
            return _archive_variables(path)
        return {"": _npy_variable(file, path.stat().st_size, partial(_load_npy, path))}


def _load_npy(path: Path) -> np.ndarray:
    """Threads share the copying, which for a large matrix takes as long as much of an analysis."""
    stored = np.load(path, mmap_mode="r", allow_pickle=False)
    values = np.empty_like(stored, subok=False)
    source, target = stored.ravel("K"), values.ravel("K")
    in_threads(lambda part: np.copyto(target[part], source[part]), values.size, 2**20)
    return values


def _archive_variables(path: Path) -> dict[str, Variable]:
    def load(name: str) -> np.ndarray:
        with np.load(path, allow_pickle=False) as archive:
            return archive[name]

    variables = {}
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_ARRAY_BYTES:
            raise too_large(path.name, MAX_ARRAY_BYTES)
        for member in archive.infolist():
            if (name := member.filename.removesuffix(".npy")) != member.filename:
                with archive.open(member) as file:
                    variables[name] = _npy_variable(file, member.file_size, partial(load, name))
    if {"format", "shape", "data"} <= variables.keys():
        from scipy.sparse import load_npz

        return {"": Variable(tuple(load("shape").tolist()), "numbers", partial(load_npz, path))}
    return variables


def _npy_variable(file: IO[bytes], size: int, load: Callable[[], np.ndarray]) -> Variable:
    shape, _, dtype = npy_header(file)
    if dtype.hasobject:
        return Variable(shape, "objects", load)
    if math.prod(shape) * dtype.itemsize > size - file.tell():
        raise DamagedData(f"its header promises {_size(shape)} values, which are not all there")
    return Variable(shape, "numbers" if dtype.kind in "biufc" else "text", load)


def _matlab_variables(path: Path, file: IO[bytes], wanted: str | None) -> Iterator[tuple[str, Variable]]:
    """SciPy gets one variable at a time, so that its unpacked size is known before it is loaded."""
    import h5py
    from scipy.io.matlab import matfile_version, whosmat

    if h5py.is_hdf5(path):
        with decoding(OSError), h5py.File(path, "r") as group:
            yield from _hdf_variables(path, group)
        return
    end = path.stat().st_size
    with decoding(ValueError, IndexError):
        version = matfile_version(file)[0]
    if version == 2:
        raise DamagedData("it lacks the HDF5 that its header promises")
    if version == 0:  # version 4 has no header, and is never packed
        yield from _struct_fields("", _load_matlab(path, b"", 0, end, end))
        return
    header = file.read(128)
    tag = struct.Struct("<II" if header.endswith(b"IM") else ">II")
    while (start := file.tell()) < end:
        kind, size = tag.unpack(top := file.read(8))
        if start + 8 + size > end:
            raise EOFError("a variable breaks off")
        content = file.read(min(size, 2**16))
        top = zlib.decompressobj().decompress(content, 2**12) if kind == _PACKED else top + content
        unpacked = tag.unpack(top[:8])[1]
        load = partial(_load_matlab, path, header, start, 8 + size, unpacked)
        try:
            ((name, shape, form),) = whosmat(io.BytesIO(header + top), squeeze_me=True)
        except TypeError:  # an object has no shape, and only points to its content
            name, shape, form = "", (), "struct"
        is_needed = (
            unpacked < _SMALL_BYTES or (wanted or name).casefold().partition(".")[0] == name.casefold()
        )
        if form == "struct" and is_needed:
            yield from _struct_fields("", load())
        elif form in ("cell", "char"):
            is_names = unpacked < _SMALL_BYTES
            yield name, Variable(tuple(shape), "text" if is_names else "cells", partial(_entry, load, name))
        elif shape and form not in ("struct", "object", "function") and not name.startswith("__"):
            yield name, Variable(tuple(shape), "numbers", partial(_entry, load, name))
        file.seek(start + 8 + size)


def _load_matlab(path: Path, header: bytes, start: int, size: int, unpacked: int) -> dict[str, Any]:
    from scipy.io import loadmat

    if unpacked > MAX_ARRAY_BYTES:
        raise too_large(path.name, MAX_ARRAY_BYTES)
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        file.seek(start)
        return loadmat(io.BytesIO(header + file.read(size)), simplify_cells=True, spmatrix=False)


def _entry(load: Callable[[], Mapping[str, Any]], name: str) -> Any:
    return load()[name]


def _struct_fields(prefix: str, fields: Mapping[str, Any]) -> Iterator[tuple[str, Variable]]:
    from scipy.io.matlab import MatlabOpaque

    for key, value in fields.items():
        if isinstance(value, Mapping):
            yield from _struct_fields(f"{prefix}{key}.", value)
        elif isinstance(value, MatlabOpaque):
            name = value.ravel()[0][0].decode() if key == "None" else key
            yield prefix + name, Variable((), "objects", list)
        elif hasattr(value, "dtype") and not key.startswith("__"):
            kind: Literal["numbers", "text"] = "numbers" if value.dtype.kind in "biufc" else "text"
            yield prefix + key, Variable(value.shape, kind, value.copy)


def _hdf_variables(path: Path, group: Any) -> Iterator[tuple[str, Variable]]:
    """Version 7.3 is HDF5, with the axes in reverse. A link may lead to another file, and is not followed."""
    import h5py

    for key in group:
        if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
            continue
        item = group[key]
        name, load = item.name[1:].replace("/", "."), partial(_load_hdf, path, item.name)
        if "MATLAB_sparse" in item.attrs:
            yield name, Variable((int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1), "numbers", load)
        elif isinstance(item, h5py.Group):
            yield from _hdf_variables(path, item)
        elif "MATLAB_object_decode" in item.attrs:
            yield name, Variable((), "objects", load)
        elif "MATLAB_empty" not in item.attrs:
            is_text = item.attrs.get("MATLAB_class") == b"char" or item.dtype.kind not in "biuf"
            yield name, Variable(item.shape[::-1], "text" if is_text else "numbers", load)


def _load_hdf(path: Path, name: str) -> Any:
    import h5py
    from scipy.sparse import csc_array

    def lines(item: Any) -> list[str]:
        if item.attrs.get("MATLAB_class") != b"char" or "MATLAB_empty" in item.attrs:
            return []
        return [row.astype("<u2").tobytes().decode("utf-16-le") for row in np.atleast_2d(item[()].T)]

    with h5py.File(path, "r") as file:
        item = file[name]
        if "MATLAB_sparse" in item.attrs:
            shape = (int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1)
            if "data" not in item:
                return csc_array(shape)
            return csc_array((item["data"][()], *(item[key][()].astype(int) for key in ("ir", "jc"))), shape)
        if item.attrs.get("MATLAB_class") == b"cell":
            return ["".join(lines(file[reference])) for reference in item[()].T.ravel()]
        return lines(item) or item[()].T


def _reading(path: Path) -> AbstractContextManager[None]:
    from scipy.io.matlab import MatReadError

    return parsing(path.name, f"{path.suffix[1:].upper()} file", struct.error, MatReadError)


def _texts(variable: Variable) -> list[str]:
    """A cell that holds no single name or number is empty."""
    items = (item.decode() if isinstance(item, bytes) else item for item in np.ravel(variable.load()))
    return [cell_text(item) if np.isscalar(item) else "" for item in items]


def _squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(length for length in shape if length != 1)


def _has_equal_axes(shape: tuple[int, ...]) -> bool:
    return len(set(_squeezed(shape))) < len(_squeezed(shape))


def _size(shape: tuple[int, ...]) -> str:
    return " × ".join(map(str, shape)) or "1"
