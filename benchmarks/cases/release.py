"""Large synthetic jobs, here and in the first release, which is taken from the history."""

from __future__ import annotations

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.cases.series import write_series
from benchmarks.harness import Row, Timing, in_turns, timed

RELEASE = "7d5fae3"
SCRIPT = """
import glob, time, numpy as np, pandas as pd, sklearn.model_selection
from napari_sdd import compare, correlate, embed, embed_series, read_atlas
random, names = np.random.default_rng(0), [f"N{{n}}" for n in range(400)]
people = pd.DataFrame(dict(id=[f"s{{n}}" for n in range(60)], dx=["a", "b"] * 30))
centres = pd.DataFrame(random.normal(0, 40, (400, 3)), columns=list("xyz")).assign(name=names)
table = pd.DataFrame(random.normal(9, 1, (60, 400)) + random.normal(size=(60, 1)), columns=names)
table["id"] = people.id
stack = np.triu(random.normal(10, 1, (60, 262, 262)), 1)
stack += stack.swapaxes(1, 2)
weights = np.triu(random.lognormal(size=(4000, 4000)) * (random.random((4000, 4000)) < 0.1), 1)
weights += weights.T
centres.to_csv("centres.csv", index=False)
atlas = read_atlas("centres.csv")
start = time.perf_counter()
result = {}
print(time.perf_counter() - start, result)
"""
# Each job gives a number that both must agree on, and has a least speed-up.
JOBS = {
    "correlate, 400 regions in 60 subjects": (
        "correlate(table, atlas, subjects=people, by='dx').table().z.abs().sum()",
        3,
    ),
    "embed, 4,000 nodes": ("embed(weights, kind='structural').table().x.abs().sum()", 3),
    "series, 8 networks of 4,000 nodes": (
        "embed_series(sorted(glob.glob('step-*.npy'))).table().x.abs().sum()",
        2,
    ),
    "Group lasso, 34,191 edges in 60 subjects": (
        "compare(people, stack, by='dx', model='group-region', permutations=0, quality_filter=False)"
        ".table().weight.abs().sum()",
        2,
    ),
}


def run(data: Path | None) -> Iterator[Row]:
    root = Path(__file__).parents[2]
    archive = subprocess.run(["git", "archive", RELEASE, "src"], cwd=root, capture_output=True)
    if archive.returncode:
        print("  The history lacks the release, so nothing is compared with it.")
        return
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        write_series(Path(folder), 4000)
        for case, (job, least) in JOBS.items():
            runs = (partial(_timed_in, source / "src", job, folder) for source in (root, Path(folder)))
            ours, peer = in_turns(*runs, rounds=2)
            failure = "" if np.isclose(ours.result, peer.result, 1e-3) else "the result is not the release's"
            yield Row(case, ours, peer, "the release", least, failure=failure)


def _timed_in(source: Path, job: str, folder: str) -> Timing:
    command = [sys.executable, "-W", "ignore", "-c", SCRIPT.format(job)]
    variables = os.environ | {"PYTHONPATH": str(source)}
    whole = timed(partial(subprocess.check_output, command, cwd=folder, env=variables), 1)
    seconds, result = map(float, whole.result.split())
    return replace(whole, seconds=seconds, result=result)
