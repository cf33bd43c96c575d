"""Make inner loops quick, with numba and with threads.

Machine code is kept on disk where it can be; any fault there is a miss.
"""

from __future__ import annotations

import os
import pickle
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from functools import cache, partial, wraps
from typing import Any

import xxhash

from napari_sdd.feedback import progress

_MOST_THREADS = 8
_one_at_a_time = threading.Lock()


def in_threads(work: Callable[[slice], Any], count: int, size: int, stage: str = "") -> list[Any]:
    """Return the work's result for each block of `size` among `count` rows. A `stage` shows its progress."""
    blocks = [slice(first, first + size) for first in range(0, count, size)]
    results: list[Any] = []
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as pool:
        coming: Any = pool.map(work, blocks)
        with closing(coming):  # a cancelled job starts no further block
            for block in blocks:
                if stage:
                    progress(stage, block.start, count)
                results.append(next(coming))
    return results


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Use it in place of `njit(cache=True, nogil=True)`, bare or with further options.

    numba is imported at the first call, since a figure from a cached survey and a fixed map makes none.
    """
    if function is None:
        return partial(kernel, **options)

    @cache
    def dispatcher() -> Any:
        from numba import njit

        compiled: Any = njit(nogil=True, **options)(function)
        with suppress(RuntimeError, OSError):  # no folder can be written, as is usual on clusters
            compiled._cache = _forgiving_cache()(function)  # numba has no public way to choose the cache
        return compiled

    @wraps(function)
    def run(*arguments: Any) -> Any:
        with _one_at_a_time:
            compiled = dispatcher()
        return compiled(*arguments)

    vars(run)["dispatcher"] = dispatcher
    return run


@cache
def _forgiving_cache() -> Any:
    from numba.core import caching, serialize

    class CheckedCode(caching.CompileResultCacheImpl):
        """Damaged machine code would crash the process, so it carries a digest."""

        def reduce(self, cres: Any) -> tuple[str, bytes]:
            content = serialize.dumps(super().reduce(cres))
            return xxhash.xxh3_128_hexdigest(content), content

        def rebuild(self, target_context: Any, payload: tuple[str, bytes]) -> Any:
            digest, content = payload
            if digest != xxhash.xxh3_128_hexdigest(content):
                raise ValueError("the cached code is damaged")
            return super().rebuild(target_context, pickle.loads(content))

    class ForgivingCache(caching.FunctionCache):
        _impl_class: Any = CheckedCode

        def load_overload(self, sig: Any, target_context: Any) -> Any:
            try:
                if (found := super().load_overload(sig, target_context)) is not None:
                    return found
            except Exception:
                with suppress(OSError):
                    self.flush()  # so that what is compiled now can be kept
            progress("Compiling, which later runs can skip")
            return None

        def save_overload(self, sig: Any, data: Any) -> None:
            with suppress(Exception):
                super().save_overload(sig, data)

    return ForgivingCache
