"""Find the rows and columns that stand among the subjects but only sum them up, such as their mean."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence

import numpy as np
import pandas as pd

from napari_sdd.data.headings import words
from napari_sdd.feedback import format_list, note
from napari_sdd.io.values.subjects import SUMMARY_WORDS, group_of

_STATISTICS = {*SUMMARY_WORDS, "n", "se", "stderr", "cv", "ci", "min", "max", "p", "q", "fold", "ratio"}
_MOST_SUSPECTS, _TRIED_REGIONS = 20, 40


def without_summaries(source: str, rows: pd.DataFrame, known: Collection[str]) -> pd.DataFrame:
    """Take a row per number. `known` are the ids in the user's table of subjects."""
    names = rows["subject"].cat.categories.tolist()
    found = _called_summaries(names)
    found += _proven_summaries(rows, [name for name in names if name not in found], known)
    if not 0 < len(found) < len(names):
        return rows
    note(f"{source}: set aside, since they sum up the subjects: {format_list(found)}.")
    return rows[~rows["subject"].isin(found)]


def _called_summaries(names: Collection[str]) -> list[str]:
    """`Total` and `Mean` say what they are. `n` or `mean ctl` do so only beside numbered subjects."""
    plain = {name: set(words(name.replace(".", ""))) for name in names if not re.search(r"\d", name)}
    are_numbered = len(names) - len(plain) > 1
    return [
        name
        for name, said in plain.items()
        if said and (said <= SUMMARY_WORDS or (are_numbered and said & _STATISTICS))
    ]


def _proven_summaries(rows: pd.DataFrame, names: list[str], known: Collection[str]) -> list[str]:
    """Return the names, in any language, whose numbers are a statistic of other subjects' in each region.

    One of a numbered series is not suspected, nor one that the user lists as a subject.
    """
    shapes = [re.sub(r"\d+", "0", name) for name in names]
    alike = Counter(shapes)
    suspects = [name for name, shape in zip(names, shapes, strict=True) if alike[shape] < 3]
    suspects = [name for name in suspects if name not in known][-_MOST_SUSPECTS:]
    if len(names) < 3 or not suspects:
        return []
    tried = rows[rows["region"].cat.codes < _TRIED_REGIONS]
    keys = ["subject", "measure", "side", "region"]
    table = tried.groupby(keys, observed=True)["value"].mean().unstack(keys[1:]).reindex(names)
    found: list[str] = []
    for name in suspects:
        own = table.loc[name].dropna()
        pools = (table.loc[pool, own.index].dropna(axis=1) for pool in _pools(names, name, found))
        if any(_is_statistic(own[pool.columns].to_numpy(), pool.to_numpy()) for pool in pools):
            found.append(name)
    return found


def _pools(names: list[str], name: str, summaries: Sequence[str]) -> Iterator[list[str]]:
    """Yield those whom a name may sum up: all others, those before it, or one group of them."""
    others = [each for each in names if each != name and each not in summaries]
    yield others
    runs: list[list[str]] = [[]]
    for each in names[: names.index(name)]:
        if each in summaries:
            runs.append([])
        else:
            runs[-1].append(each)
    yield [each for run in runs for each in run]
    yield from runs
    yield [each for each in others if re.search(r"\d", each)]
    groups = pd.Series(others).groupby(list(map(group_of, others))).agg(list)
    yield from (group for group in groups if len(group) > 1)


def _is_statistic(numbers: np.ndarray, pool: np.ndarray) -> bool:
    """Subjects that differ only by a factor or an offset are made of each other, and so prove nothing."""
    if len(pool) < 2 or len(numbers) < 3 or not (np.isfinite(pool).all() and np.isfinite(numbers).all()):
        return False
    if np.linalg.matrix_rank(pool - pool.mean(axis=1, keepdims=True)) < 2:
        return False
    step = next((10.0**-n for n in range(6) if np.allclose(numbers, numbers.round(n), 0, 1e-9)), 1e-6)
    spread = pool.std(axis=0, ddof=1)
    # An ordinary subject may match the mean within its rounding where the subjects hardly differ.
    if (spread > 3 * step).sum() < 3:
        return False
    statistics = [pool.mean(axis=0), pool.sum(axis=0), np.median(pool, axis=0)]
    statistics += [spread, spread / np.sqrt(len(pool)), pool.std(axis=0)]
    return any(np.allclose(numbers, each, rtol=1e-6, atol=0.51 * step) for each in statistics)
