"""Open the files that users name, and write outputs whole and never over an input."""

from __future__ import annotations

import csv
import gzip
import io
import json
import os
import re
import secrets
import shutil
import tokenize
import unicodedata
import zipfile
import zlib
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import charset_normalizer

from napari_sdd.feedback import InputError
from napari_sdd.origins import opened_so_far, register_input, untracked

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

FilePath = str | os.PathLike[str]

# What is within these limits can be read in 4 GB of memory.
MAX_UNPACKED_BYTES = 512 * 2**20
MAX_ARRAY_BYTES = 1280 * 2**20
MAX_TREE_BYTES = 128 * 2**20  # of JSON or GraphML, whose objects take twenty times as much

# Without this list, short Western tables are taken for other code pages.
_ENCODINGS = ["utf_8", "utf_16", "cp1252"]

TABLE_SUFFIXES = (".csv", ".tsv")

_ROWS_AT_ONCE = 20_000  # as Python's objects, a whole table would take ten times its memory

# Apostrophes that are there already count too, so that the table reader can always take one off.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def split_selector(source: FilePath) -> tuple[Path, str | None]:
    """Split `FILE#NAME` into the file, which must exist, and the sheet or variable that it picks."""
    text = os.fspath(source)
    cuts = [len(text), *(mark.start() for mark in reversed(list(re.finditer("#", text))))]
    for cut in cuts:
        path = Path(text[:cut]).expanduser()
        if os.path.isdir(path) and cut == len(text):  # noqa: PTH112 (Path raises on long names)
            raise InputError(f"{text} is a folder. Name a file in it.")
        if os.path.exists(path) and not path.is_dir():  # noqa: PTH110
            register_input(path)
            return path, text[cut + 1 :].strip() or None
    raise InputError(f"{text}: there is no such file. Check the path.")


def short_name(source: FilePath) -> str:
    """Return what messages call a file: its name and selector, without the folder."""
    with untracked():
        path, selector = split_selector(source)
    return readable(f"{path.name}#{selector}" if selector else path.name)


def readable(name: str) -> str:
    """A file name in another encoding arrives with surrogates, which no font or file takes."""
    return re.sub(
        "[\udc80-\udcff]", lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), name
    )


def suffix_of(path: Path) -> str:
    """Return the suffix in lower case, looking through `.gz`."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def read_bytes(source: FilePath) -> bytes:
    """Return a file's content, unpacked if it is gzipped."""
    path = Path(source)
    try:
        if path.stat().st_size > MAX_UNPACKED_BYTES:
            raise too_large(path.name)
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    register_input(path)
    if not data.startswith(b"\x1f\x8b"):
        return data
    chunks: list[bytes] = []
    with parsing(path.name, "gzip file", OSError), gzip.open(path) as packed:
        while chunk := packed.read(2**20):
            chunks.append(chunk)
            if len(chunks) * 2**20 > MAX_UNPACKED_BYTES:
                raise too_large(path.name)
    return b"".join(chunks)


def open_unpacked(path: Path) -> Any:
    """Go by the content, since some browsers unpack a download and keep its name."""
    register_input(path)
    with path.open("rb") as file:
        is_packed = file.read(2) == b"\x1f\x8b"
    return gzip.open(path) if is_packed else path.open("rb")


def read_start(path: Path, size: int) -> bytes:
    """Return the first bytes of what `read_bytes` would."""
    with untracked(), parsing(path.name, "readable file", OSError), open_unpacked(path) as file:
        return file.read(size)


def too_large(name: str, limit: int = MAX_UNPACKED_BYTES) -> InputError:
    return InputError(
        f"{name} holds more data than the limit of {limit / 2**20:,.0f} MB. "
        "Save the part that you need as a file of its own."
    )


class DamagedData(ValueError):
    """The bytes break their format's rules. `unreadable` words it."""


_DAMAGE = (DamagedData, EOFError, gzip.BadGzipFile, json.JSONDecodeError, zipfile.BadZipFile, zlib.error)
_DECODERS = ("nibabel", "nrrd", "tifffile")  # each has errors of its own for bad bytes


def unreadable(name: str, kind: str, error: Exception) -> InputError:
    """A file is called damaged only on a decoder's word. Any other error may be ours or a library's."""
    cause = str(error).partition("\n")[0][:200]
    if isinstance(error, _DAMAGE) or type(error).__module__.partition(".")[0] in _DECODERS:
        return InputError(f"{name} is cut short, damaged or no {kind} ({cause}). Copy or save it again.")
    if isinstance(error, OSError) and error.strerror:
        return InputError(
            f"{name} cannot be read: {error.strerror.lower()}. Check its path and its permissions."
        )
    return InputError(
        f"{name} could not be read as a {kind} ({type(error).__name__}: {cause}). If other programs open "
        "it, the fault is in napari-sdd or a library: update them, and report it if it stays. "
        "If they do not, copy or save it again."
    )


@contextmanager
def decoding(*errors: type[Exception]) -> Iterator[None]:
    """Wrap one call of a library that reports bad bytes by Python's general errors.

    Never list TypeError or AttributeError: they are how versions that do not fit together fail.
    """
    try:
        yield
    except errors as error:
        if isinstance(error, InputError) or getattr(error, "errno", None):  # worded, or the disk's fault
            raise
        raise DamagedData(error) from error


@contextmanager
def parsing(name: str, kind: str, *errors: type[Exception]) -> Iterator[None]:
    """Name the file in whatever goes wrong. `errors` are a decoder's own for bad bytes."""
    try:
        with decoding(*errors):
            yield
    except (InputError, MemoryError):
        raise
    except RecursionError:
        raise InputError(f"{name} nests too deeply to be read. Check that it is the right file.") from None
    except Exception as error:
        raise unreadable(name, kind, error) from error


def npy_header(stream: Any) -> tuple[tuple[int, ...], bool, np.dtype]:
    """Return the shape, the order and the type of a NumPy file's array, without reading it."""
    from numpy.lib import format as npy

    with decoding(ValueError, SyntaxError, tokenize.TokenError):
        is_first_version = npy.read_magic(stream) == (1, 0)
        return (npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0)(stream)


def parse_json(text: str, name: str) -> Any:
    if len(text) > MAX_TREE_BYTES:
        raise too_large(name, MAX_TREE_BYTES)
    with parsing(name, "JSON file", ValueError):
        return json.loads(text)


def refuse_entities(text: str, name: str) -> None:
    if "<!ENTITY" in text:
        raise InputError(f"{name} defines XML entities, which are never expanded. Remove its DOCTYPE.")


def read_text(source: FilePath) -> str:
    """Return a file's text, without a byte-order mark and with `\\n` for every line end."""
    return decode(read_bytes(source), Path(source).name)


def decode(data: bytes, name: str) -> str:
    """Decode text as `read_text` does. `name` stands for it in messages."""
    # A sample of one character keeps the library from preferring Windows-1252 to sound UTF-8 by its looks.
    best = charset_normalizer.from_bytes(
        data, cp_isolation=_ENCODINGS, steps=1, chunk_size=1, threshold=99
    ).best()
    if best is None or "\0" in (text := str(best)):
        raise InputError(
            f"{name} is not a text file in UTF-8, UTF-16 or Windows-1252, or it holds zero bytes. "
            "Check that it is the right file, or save it as CSV in UTF-8."
        )
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return tidy(text)


def tidy(text: str) -> str:
    """Make equal what looks equal: compose accents, make spaces plain, and drop what is invisible."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", text.replace("\ufeff", "").replace("\u200b", "").replace("\xa0", " "))


def check_output(
    path: str | os.PathLike[str], suffixes: Collection[str] = (), inputs: Iterable[Path] = ()
) -> Path:
    """Return the path if it can be written, so that a long job does not fail at its end.

    It cannot if it is one of a result's `inputs`, or a file that the running command has read.
    """
    path = Path(path).expanduser()
    if suffixes and path.suffix.lower() not in suffixes:
        raise InputError(
            f"Cannot write {path}: its suffix decides its type. End the name in one of {', '.join(suffixes)}."
        )
    with _explained(path):
        if path.is_dir():
            raise InputError(f"Cannot write {path}: it is a folder. Give the name of a file.")
        if not path.parent.is_dir():
            raise InputError(
                f"Cannot write {path}: the folder {path.parent} does not exist. Create it first."
            )
        if path.exists() and not path.is_file():
            raise InputError(f"Cannot write {path}: it is not an ordinary file. Choose another name.")
        if not os.access(path.parent, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
            raise InputError(f"Cannot write {path}: it or its folder is read-only. Choose another place.")
        if read := _replaced_input(path, opened_so_far().union(inputs)):
            which = "it" if read.name == path.name else f"it is {read.name}, which"
            raise InputError(
                f"Cannot write {path}: {which} was read as an input and would be lost. Choose another name."
            )
    return path


def _replaced_input(output: Path, inputs: Iterable[Path]) -> Path | None:
    """Return the input that the output is, under whatever name or link."""
    if not output.exists():
        return None
    real = output.resolve()
    is_chunk = real.name.replace(".", "").isdigit()  # Zarr reads its chunks late, and on other threads
    for path in sorted(inputs):
        try:
            if path.samefile(output):
                return path
        except OSError:  # of an input that lies far from its saved map, only the name is known
            if path.name == output.name:
                return path
        if is_chunk and path.name in ("zarr.json", ".zarray") and path.resolve().parent in real.parents:
            return real
    return None


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Open a draft that takes the file's place when the block ends well, and is removed otherwise."""
    path = check_output(path)
    target = path.resolve()  # a link stays a link
    draft = target.with_name(f".napari-sdd-{secrets.token_hex(6)}.part")
    try:
        with _explained(path):
            with draft.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            with suppress(OSError):  # a new file, or a file system without modes
                shutil.copymode(target, draft)
            draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()


def write_text(path: str | os.PathLike[str], text: str) -> None:
    with atomic_write(path) as file:
        file.write(text.encode(errors="replace"))


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Close it in other programs, "
            "or choose another place."
        ) from error


def write_table(path: str | os.PathLike[str], columns: Mapping[str, Iterable[Any]] | pd.DataFrame) -> None:
    """Write columns of equal length as CSV or TSV, by suffix. None and NaN become empty cells.

    Text that a spreadsheet would run as a formula is kept as text.
    """
    path = check_output(path, TABLE_SUFFIXES)
    names, own = list(columns), [values for _, values in columns.items()]
    arrays: list[Any] = [each if hasattr(each, "shape") else list(each) for each in own]
    texts = (cell for each in (names, *arrays) if _may_hold_text(each) for cell in each)
    # Excel misreads UTF-8 without a byte order mark, but scripts stumble over one.
    encoding = "utf-8" if all(str(cell).isascii() for cell in texts) else "utf-8-sig"
    with atomic_write(path) as file:
        text = io.TextIOWrapper(file, encoding, "replace", newline="")
        writer = csv.writer(text, delimiter="\t" if path.suffix.lower() == ".tsv" else ",")
        writer.writerow(map(_cell, names))
        for start in range(0, max(map(len, arrays), default=0), _ROWS_AT_ONCE):
            cells = [_cells(getattr(each, "iloc", each)[start : start + _ROWS_AT_ONCE]) for each in arrays]
            writer.writerows(zip(*cells, strict=True))
        text.detach()


def _may_hold_text(values: Any) -> bool:
    return not hasattr(values, "dtype") or values.dtype.kind in "OUT"


def _cells(values: Any) -> Iterable[Any]:
    """Return a column with None for what is missing. Numbers need not be looked at one by one."""
    if isinstance(values, list):
        return map(_cell, values)
    import pandas as pd

    cells = pd.Series(values).to_numpy(object, copy=True, na_value=None).tolist()
    return map(_cell, cells) if _may_hold_text(values) else cells


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return f"'{value}" if _FORMULA.match(value) else value
    return None if value != value else value
