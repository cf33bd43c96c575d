"""Write a file so that it is either complete or untouched."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from napari_sdd.feedback import InputError
from napari_sdd.io import inputs


def check_output(path: str | os.PathLike[str], suffixes: Collection[str] = (), renews: str = "") -> Path:
    """Return the path if it can be written, so that a long job does not fail at its end.

    A file that was read cannot, unless it was read as the kind of file that this output `renews`.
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
        if read := inputs.replaced_by(path, renews):
            which = "it" if read.name == path.name else f"it is {read.name}, which"
            raise InputError(
                f"Cannot write {path}: {which} was read as an input and would be lost. Choose another name."
            )
    return path


@contextmanager
def atomic_write(path: str | os.PathLike[str], renews: str = "") -> Iterator[BinaryIO]:
    """Open a draft that takes the file's place when the block ends well, and is removed otherwise."""
    path = check_output(path, renews=renews)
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
            inputs.written(target)
    finally:
        with suppress(OSError):
            draft.unlink()


def write_text(path: str | os.PathLike[str], text: str, renews: str = "") -> None:
    with atomic_write(path, renews) as file:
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
