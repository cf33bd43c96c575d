"""Results kept on disk under a digest of their input. The cache is never needed: any fault is a miss."""

from __future__ import annotations

import contextlib
import os
import tempfile
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
import xxhash
from platformdirs import user_cache_path

MAX_BYTES = 500 << 20
Arrays = dict[str, np.ndarray]


def cache_root() -> Path:
    """NAPARI_SDD_CACHE names another folder. With `off`, only downloads are kept."""
    chosen = os.environ.get("NAPARI_SDD_CACHE") or "off"
    return user_cache_path("napari-sdd", appauthor=False) if chosen == "off" else Path(chosen)


def cache_folder() -> Path | None:
    return None if os.environ.get("NAPARI_SDD_CACHE") == "off" else cache_root() / "results"


def disk_cached(package: str, inputs: tuple[object, ...], compute: Callable[[], Arrays]) -> Arrays:
    """Return what `compute` gave for these inputs under this version of the subpackage's code."""
    folder = cache_folder()
    if folder is None:
        return compute()
    path = folder / f"{Path(package).name}-{_digest((_code_version(package), *inputs))}.npz"
    # A damaged archive fails its checksums, in many ways.
    with contextlib.suppress(Exception), path.open("rb") as file, np.load(file) as stored:
        arrays = dict(stored)
        if arrays.pop("digest") == _digest(tuple(arrays.items())):
            with contextlib.suppress(OSError):  # a read-only cache still serves
                os.utime(path)
            return arrays
    arrays = compute()
    with contextlib.suppress(OSError):
        _store(path, arrays)
        _trim(folder)
    return arrays


def _digest(values: tuple[object, ...]) -> str:
    digest = xxhash.xxh3_128()
    for value in values:
        if isinstance(value, np.ndarray):
            digest.update(f"{value.dtype}{value.shape}".encode() + value.tobytes())
        else:
            digest.update((_digest(value) if isinstance(value, tuple) else repr(value)).encode() + b"\0")
    return digest.hexdigest()


@cache
def _code_version(package: str) -> str:
    return _digest(
        tuple(file.read_bytes() for file in sorted((Path(__file__).parent / package).rglob("*.py")))
    )


def _store(path: Path, arrays: Arrays) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=path.parent, suffix=".part.npz", delete=False) as file:
        try:
            np.savez(file, allow_pickle=False, **arrays, digest=_digest(tuple(arrays.items())))
            file.close()
            Path(file.name).replace(path)
        finally:
            file.close()
            Path(file.name).unlink(missing_ok=True)


def _trim(folder: Path) -> None:
    """Delete the entries that were used longest ago, and the drafts of processes that were killed."""
    with os.scandir(folder) as found:
        entries = [(entry.stat(), entry) for entry in found if entry.name.endswith(".npz")]
    total = 0
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        total += status.st_size
        if total > MAX_BYTES or (path.name.endswith(".part.npz") and time.time() - status.st_mtime > 3600):
            Path(path).unlink(missing_ok=True)
