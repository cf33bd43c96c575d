"""Timing, peak memory and the rows of the report."""

from __future__ import annotations

import gc
import os
import re
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import psutil

CAP = 4 * 2**30
# On a busy machine only CPU time can be compared. It adds up all threads, and leaves out other processes.
clock = time.process_time if os.environ.get("BENCHMARK_CLOCK") == "cpu" else time.perf_counter


@dataclass(frozen=True)
class Timing:
    seconds: float  # the best of the repeats
    peak_bytes: int  # resident memory of this process and its children
    result: Any = None


@dataclass(frozen=True)
class Row:
    """One case. Give the bounds that it must meet; `failure` says what else went wrong."""

    case: str
    ours: Timing
    peer: Timing | None = None
    peer_name: str = ""
    min_speedup: float | None = None
    max_seconds: float | None = None
    max_bytes: float | None = None
    failure: str = ""

    @property
    def speedup(self) -> float | None:
        return self.peer and self.peer.seconds / self.ours.seconds

    @property
    def is_met(self) -> bool:
        return (
            not self.failure
            and (self.min_speedup is None or (self.speedup or 0) >= self.min_speedup)
            and (self.max_seconds is None or self.ours.seconds < self.max_seconds)
            and (self.max_bytes is None or self.ours.peak_bytes < self.max_bytes)
        )


def timed(job: Callable[[], Any], repeats: int = 3) -> Timing:
    """Run a job several times. Repeating lets compilation and noise drop out of the best time."""
    peak = _resident_bytes()
    finished = threading.Event()

    def watch() -> None:
        nonlocal peak
        while not finished.wait(0.05):
            peak = max(peak, _resident_bytes())

    watcher = threading.Thread(target=watch)
    watcher.start()
    times = []
    try:
        for _ in range(repeats):
            result = None
            gc.collect()
            start = clock()
            result = job()
            times.append(clock() - start)
            finished.set()  # the watcher takes time from the job, so only the first run is watched
    finally:
        finished.set()
        watcher.join()
    return Timing(min(times), max(peak, _resident_bytes()), result)


def process(arguments: Sequence[object], folder: str, environment: Mapping[str, str] | None = None) -> Timing:
    """Time a Python process that runs in a folder."""
    words, variables = [sys.executable, *map(str, arguments)], {**os.environ, **(environment or {})}
    return timed(lambda: subprocess.run(words, cwd=folder, env=variables, check=True, capture_output=True), 1)


def capped(case: str, arguments: Sequence[str], folder: str, is_within: bool) -> Row:
    """Run a command under a cap of 4 GB of address space. Past a limit, it must be refused soon."""
    script = f"import resource, runpy; resource.setrlimit(resource.RLIMIT_AS, ({CAP}, {CAP})); "
    command = [
        sys.executable,
        "-c",
        script + "runpy.run_module('napari_sdd', run_name='__main__')",
        *arguments,
    ]
    timing = timed(lambda: subprocess.run(command, cwd=folder, capture_output=True, text=True), 1)
    said = timing.result.stderr
    is_right = not timing.result.returncode if is_within else re.search("the limit|for up to", said)
    failure = "" if is_right else said[-300:] or "it was not refused"
    return Row(case, timing, max_seconds=None if is_within else 15, max_bytes=CAP, failure=failure)


def in_turns(*runs: Callable[[], Timing], rounds: int = 3) -> list[Timing]:
    """Take turns, and keep the best of each: a machine's speed drifts, and must not favour one."""
    turns = [[run() for run in runs] for _ in range(rounds)]
    return [min(own, key=lambda timing: timing.seconds) for own in zip(*turns, strict=True)]


def _resident_bytes() -> int:
    own = psutil.Process()
    total = 0
    for process in [own, *own.children(recursive=True)]:
        try:
            total += process.memory_info().rss
        except psutil.Error:
            continue
    return total
