"""`compare` and `correlate` at their limits under a cap of 4 GB of address space, and just past them.

The inputs take up to 900 MB of disk. More draws than these would take no more memory.
"""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import Row, capped

COPYING = "--quality-filter", "--log", "--model", "group-region"
# Subjects, nodes, options, and whether that is within the limit.
COMPARISONS = [
    (1250, 400, ("--covariates", "age"), True),
    (66, 1732, (), True),
    (500, 400, COPYING, True),
    (1300, 400, (), False),
    (20, 1740, (), False),
]
CORRELATIONS = [(2236, ("--by", "dx"), True), (3162, (), True), (2240, ("--by", "dx"), False)]


def run(data: Path | None) -> Iterator[Row]:
    random = np.random.default_rng(0)
    for count, nodes, options, is_within in COMPARISONS:
        with tempfile.TemporaryDirectory() as folder:
            for subject in _people(folder, count):
                half = np.triu(random.normal(10, 1, (nodes, nodes)), 1).astype(np.float32)
                np.save(Path(folder, subject), half + half.T)
            arguments = "compare", "--feature", "FA={id}.npy", "--by", "dx", *options
            yield _capped(
                f"compare, {count:,} × {nodes:,} nodes {' '.join(options)}", arguments, folder, is_within
            )
    for regions, options, is_within in CORRELATIONS:
        with tempfile.TemporaryDirectory() as folder:
            names = [f"N{number}" for number in range(regions)]
            table = pd.DataFrame(random.normal(10, 1, (40, regions)), _people(folder, 40), names)
            table.to_csv(Path(folder, "values.csv"), index_label="id")
            arguments = "correlate", "--values", "values.csv", *options
            yield _capped(f"correlate, {regions:,} regions {' '.join(options)}", arguments, folder, is_within)


def _people(folder: str, count: int) -> list[str]:
    ids = [f"s{number}" for number in range(count)]
    table = pd.DataFrame({"id": ids, "dx": ["a", "b"] * (count // 2), "age": np.linspace(20, 80, count)})
    table.to_csv(Path(folder, "subjects.csv"), index=False)
    return ids


def _capped(case: str, arguments: tuple[str, ...], folder: str, is_within: bool) -> Row:
    common = "--subjects", "subjects.csv", "--permutations", "40", "-o", "tests.csv", "-o", "map.svg"
    return capped(case, [*arguments, *common], folder, is_within)
