"""Open the files that users name, and decode text however it was saved."""

from __future__ import annotations

import gzip
import os
import re
import unicodedata
import zlib
from pathlib import Path

import charset_normalizer

from napari_sdd.feedback import InputError
from napari_sdd.io.inputs import only_looking, protect

Source = str | os.PathLike[str]

MAX_UNPACKED_BYTES = 2**30
MAX_ARRAY_BYTES = 2**31

# Without this list, short Western tables are taken for other code pages.
_ENCODINGS = ["utf_8", "utf_16", "cp1252"]


def split_selector(source: Source) -> tuple[Path, str | None]:
    """Split `FILE#NAME` into the file, which must exist, and the sheet or variable that it picks."""
    text = os.fspath(source)
    cuts = [len(text), *(mark.start() for mark in reversed(list(re.finditer("#", text))))]
    for cut in cuts:
        path = Path(text[:cut]).expanduser()
        if os.path.isdir(path) and cut == len(text):  # noqa: PTH112 (Path raises on long names)
            raise InputError(f"{text} is a folder. Name a file in it.")
        if os.path.exists(path) and not path.is_dir():  # noqa: PTH110
            protect(path)
            return path, text[cut + 1 :].strip() or None
    raise InputError(f"{text}: there is no such file. Check the path.")


def short_name(source: Source) -> str:
    """Return what messages call a file: its name and selector, without the folder."""
    with only_looking():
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


def read_bytes(source: Source) -> bytes:
    """Return a file's content, unpacked if it is gzipped."""
    path = Path(source)
    try:
        if path.stat().st_size > MAX_UNPACKED_BYTES:
            raise too_large(path.name)
        data = path.read_bytes()
        protect(path)
        if not data.startswith(b"\x1f\x8b"):
            return data
        chunks: list[bytes] = []
        with gzip.open(path) as packed:
            while chunk := packed.read(2**20):
                chunks.append(chunk)
                if len(chunks) * 2**20 > MAX_UNPACKED_BYTES:
                    raise too_large(path.name)
        return b"".join(chunks)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise damaged(path.name, "gzip file", error) from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None


def read_start(path: Path, size: int) -> bytes:
    """Return the first bytes of what `read_bytes` would."""
    try:
        with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
            return file.read(size)
    except (OSError, EOFError, zlib.error) as error:
        raise damaged(path.name, "readable file", error) from None


def too_large(name: str, limit: int = MAX_UNPACKED_BYTES) -> InputError:
    return InputError(
        f"{name} unpacks to more than the limit of {limit / 2**30:g} GiB. "
        "Save the part that you need as a file of its own."
    )


def damaged(name: str, kind: str, cause: object) -> InputError:
    return InputError(f"{name} is cut short, damaged or no {kind} ({cause}). Copy or save it again.")


def read_text(source: Source) -> str:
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
