"""Read every subject's matrices, from a file each or from one stack; and write a folder of matrices."""

from __future__ import annotations

import math
import os
import re
from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from napari_sdd.data.network import NetworkStack, is_symmetric, positions
from napari_sdd.data.subjects import Subjects, code_question, weight_codes, without_codes
from napari_sdd.data.values.settings import TableSettings
from napari_sdd.feedback import AmbiguousInputError, InputError, format_list, listening, note, warn
from napari_sdd.groups.cohort import Cohort, all_pairs
from napari_sdd.io.files import check_output, short_name, split_selector
from napari_sdd.io.networks.stacks import is_stacked, read_stack, unstack
from napari_sdd.io.settings import MatrixSettings
from napari_sdd.io.subjects import match_ids
from napari_sdd.io.tables import is_path
from napari_sdd.result import Result, TableMakers

_FIELD = re.compile(r"\{([^{}]+)\}")


def is_pattern(source: str) -> bool:
    return bool(_FIELD.search(source))


def located(source: str, folder: Path | None) -> str:
    """Look for a relative path in the current folder, then beside the table of subjects."""
    beside = os.path.join(folder or "", source)  # noqa: PTH118
    return beside if not _exists(source) and _exists(beside) else source


def subject_files(what: str, pattern: str, subjects: Subjects, rows: Sequence[int]) -> list[str]:
    """Fill in `{id}`, or any other `{column}`, for each row. Every subject needs a file of their own."""

    def column(field: str) -> Sequence[str]:
        is_id = field.lower() == "id" and subjects.id_column
        return subjects.columns[subjects.column(subjects.id_column or "" if is_id else field)]

    files = [_FIELD.sub(lambda field: column(field[1])[row], pattern) for row in rows]  # noqa: B023
    # One folder serves all, so that a missing file is never replaced by a namesake elsewhere.
    if subjects.folder and not any(map(_exists, files)):
        files = [str(subjects.folder / file) for file in files]
    if lacking := [number for number, file in enumerate(files) if not _exists(file)]:
        ids = [subjects.ids[rows[number]] for number in lacking]
        remedy = "Add the file, or take the subject out of the table."
        if 2 * len(lacking) > len(rows):
            remedy = "Check the pattern, and that the ids in the table have kept their leading zeros."
        raise InputError(
            f"The {what} file of subject {format_list(ids)} is missing: "
            f"there is no {files[lacking[0]]}{' and so on' if len(ids) > 1 else ''}. {remedy}"
        )
    owners: dict[str, int] = {}
    for row, file in zip(rows, files, strict=True):
        if (other := owners.setdefault(file, row)) != row:
            raise InputError(
                f"The subjects {subjects.ids[other]} and {subjects.ids[row]} of {subjects.source} have the "
                f"same {what} file, {file}. Give each row its own id, or put more columns into the pattern."
            )
    return files


def _exists(source: str) -> bool:
    try:
        return bool(split_selector(source))
    except InputError:
        return False


def named_sources(texts: Sequence[str], option: str, example: str) -> dict[str, str]:
    """Split the values of an option that is written NAME=FILE."""
    sources: dict[str, str] = {}
    for text in texts:
        name, _, source = (part.strip() for part in text.partition("="))
        if not name or not source:
            raise InputError(f"{option} must be NAME=FILE, such as {example}; got {text!r}.")
        if name.casefold() in map(str.casefold, sources):
            raise InputError(f"{option} names {name} twice. Give each its own name.")
        sources[name] = source
    return sources


def read_cohort(
    subjects: Subjects,
    features: Any,
    rows: Iterable[int],
    matrices: MatrixSettings = MatrixSettings(),  # noqa: B008
    table: TableSettings = TableSettings(),  # noqa: B008
    check: Callable[[int], None] = lambda columns: None,
) -> Cohort:
    """Read the given rows' subjects. A feature is a pattern such as `FA/{id}.csv`, or a stack.

    `check` may refuse the number of edges in all features, as soon as one matrix tells it.
    """
    features = features if isinstance(features, Mapping) else {"weight": features}
    if not features:
        raise InputError("There is no feature to compare. Name one, such as FA=FA/{id}.csv.")
    rows = sorted(set(rows))
    # Every file is looked for before any is read.
    found = {name: _sources(name, source, subjects, rows) for name, source in features.items()}
    stacks: dict[str, NetworkStack] = {}
    for name, (sources, lists) in found.items():
        titles = [f"{name} of subject {subjects.ids[row]}" for row in rows]
        read = partial(
            read_stack, lists=lists, column_names=matrices.column_names, directed=matrices.directed
        )
        if not stacks:
            with listening(lambda _: None):
                size = len(read(sources[:1], titles[:1], [matrices.node_names]).names)
            check(len(found) * math.comb(size, 2))
        stacks[name] = read(sources, titles, [matrices.node_names] * len(rows))
    first = next((name for name, stack in stacks.items() if stack.named), next(iter(stacks)))
    names = stacks[first].names
    if len(names) < 2:
        raise InputError(f"The matrices of {first} have one row, and so no edges. Check the files.")
    arrays = {name: _in_order(name, stack, first, names) for name, stack in stacks.items()}
    if table.absent == "zero":
        arrays = {
            name: [np.where(np.isnan(each), 0, each) if np.isnan(each).any() else each for each in own]
            for name, own in arrays.items()
        }
    cohort = edge_cohort(
        subjects, rows, arrays, names if stacks[first].named else None, bool(matrices.directed)
    )
    codes = (*table.missing, "0") if table.absent == "missing" else table.missing
    for own in (row for values in cohort.features.values() for row in values):
        own[:] = without_codes(own, codes, is_value=True)
    _refuse_codes(cohort, table.missing)
    return cohort


def edge_cohort(
    subjects: Subjects,
    rows: Sequence[int],
    stacks: Mapping[str, Sequence[np.ndarray]],
    names: Sequence[str] | None = None,
    directed: bool = False,
) -> Cohort:
    """Take a matrix for each row, per feature. Each pair of nodes is a column, or two if directed."""
    features = {}
    count = len(next(iter(stacks.values()))[0])
    for name, stack in stacks.items():
        for row, matrix in zip(rows, stack, strict=True):
            if not (directed or is_symmetric(matrix)):
                directed = True
                note(
                    f"{name} of subject {subjects.ids[row]} is not symmetric, "
                    "so each direction (row to column) is tested as an edge of its own."
                )
    edges = all_pairs(count, directed)
    for name, stack in stacks.items():
        features[name] = values = np.empty((len(rows), len(edges)))
        for own, matrix in zip(values, stack, strict=True):
            own[:] = matrix[edges.source, edges.target]
        if (missing := ~np.isfinite(values)).any():
            values[missing] = np.nan
            warn(f"{name}: {missing.sum():,} missing or infinite values are left out of the tests.")
    labels = tuple(names or (str(number + 1) for number in range(count)))
    return Cohort(subjects, np.array(rows), labels, features, edges, named=bool(names))


def _refuse_codes(cohort: Cohort, missing: tuple[str, ...]) -> None:
    """Ask about a number that looks like a code for missing, and is not among those given."""
    for name, numbers in cohort.features.items():
        # A code lies beyond all real numbers, so the extremes of each subject and edge are enough.
        extremes = [end.reduce(numbers, axis) for end in (np.fmin, np.fmax) for axis in (0, 1)]
        if suspects := weight_codes(np.concatenate(extremes), missing):
            row, edge = np.argwhere(numbers == suspects[0])[0]
            place = (
                f"{name} of {cohort.subjects.ids[cohort.rows[row]]} on the edge {cohort.column_name(edge)}"
            )
            raise AmbiguousInputError(code_question(place, suspects, missing))


def _sources(
    feature: str, source: Any, subjects: Subjects, rows: Sequence[int]
) -> tuple[Sequence[Any], list[list[str]]]:
    """Return each row's network, and the lists of text in the file that stacks them."""
    if is_path(source) and is_pattern(os.fspath(source)):
        return subject_files(feature, os.fspath(source), subjects, rows), []
    if isinstance(source, Mapping):
        return _by_id(feature, list(map(str, source)), list(source.values()), subjects, rows), []
    if is_path(source):
        source = located(os.fspath(source), subjects.folder)
    matrices: Any = source
    lists: list[list[str]] = []
    if isinstance(source, list | tuple):
        size = f"{len(source)} matrices"
    elif is_stacked(source):
        matrices, lists = unstack(source)
        size = f"the size {' × '.join(map(str, np.shape(matrices)))}"
    else:
        raise InputError(
            f"{feature}: {short_name(source) if is_path(source) else 'it'} is one network for all subjects, "
            "and no stacked array (MAT, NPY, NPZ). Write {id} where the subject's id stands in the path, "
            "as in FA/{id}.csv."
        )
    for ids in lists:
        if len(set(ids)) == len(ids) == len(matrices) and any(match_ids(subjects.ids, ids)):
            return _by_id(feature, ids, matrices, subjects, rows), [each for each in lists if each != ids]
    if len(matrices) != len(subjects):
        raise InputError(
            f"{feature} has {size}, but {subjects.source} lists {len(subjects)} subjects. Give one square "
            "matrix for each row of the table."
        )
    if is_path(source):
        warn(
            f"The matrices in {short_name(source)} were taken in the order of the rows of {subjects.source}."
        )
    return [matrices[row] for row in rows], lists


def _by_id(feature: str, ids: list[str], matrices: Any, subjects: Subjects, rows: Sequence[int]) -> list[Any]:
    wanted = [subjects.ids[row] for row in rows]
    matches = match_ids(wanted, ids)
    if lacking := [name for name, found in zip(wanted, matches, strict=True) if len(found) != 1]:
        raise InputError(
            f"{feature} has no matrix, or several, for the subjects {format_list(lacking)}. Give one each."
        )
    if len({found[0] for found in matches}) < len(wanted):
        raise InputError(
            f"{subjects.source} repeats ids, so give {feature} in the order of its rows, without ids."
        )
    return [matrices[found[0]] for found in matches]


def _in_order(feature: str, stack: NetworkStack, first: str, names: tuple[str, ...]) -> Sequence[np.ndarray]:
    """Order the nodes as the first named feature does. A feature without names can only be in that order."""
    if len(stack.names) != len(names):
        raise InputError(
            f"The matrices of {feature} have {len(stack.names)} rows, but those of {first} have "
            f"{len(names)}. Use one parcellation for all."
        )
    if not stack.named or stack.names == names:
        return stack.matrices
    if set(stack.names) != set(names) or len(set(names)) < len(names):
        odd = sorted(set(names) ^ set(stack.names)) or ["repeated names in another order"]
        raise InputError(
            f"The matrices of {feature} name other regions than those of {first}: {format_list(odd, 4)}. "
            "Name them alike."
        )
    order = positions(names, stack.names)
    return [matrix[np.ix_(order, order)] for matrix in stack.matrices]


class MatrixResult(Result):
    """A result with named matrices, each of which is one of its tables."""

    @property
    @abstractmethod
    def matrices(self) -> dict[str, pd.DataFrame]: ...

    def save_networks(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write each of `matrices` as NAME.csv, for `layout`, `embed` and `series`."""
        folder = check_folder(folder)
        folder.mkdir(parents=True, exist_ok=True)
        paths: dict[str, Path] = {}
        for name in self.matrices:
            stem = re.sub(r"[^\w .+–≤≥-]", "_", name).lstrip(".")
            while any(path.stem.casefold() == stem.casefold() for path in paths.values()):
                stem += "_"
            paths[name] = check_output(folder / f"{stem}.csv", inputs=self.source.files)
        for name, path in paths.items():
            self.save(path, name)
        return list(paths.values())

    def _table_makers(self) -> TableMakers:
        def columns(matrix: pd.DataFrame) -> dict[str, Any]:
            return {"": list(matrix.index), **dict(zip(matrix.columns, matrix.to_numpy().T, strict=True))}

        return {name: partial(columns, matrix) for name, matrix in self.matrices.items()}


def check_folder(folder: str | os.PathLike[str]) -> Path:
    """Make sure that it can be written, without making it before there is something to put into it."""
    path = Path(folder).expanduser()
    if path.exists() and not path.is_dir():
        raise InputError(f"Cannot write into {path}: it is a file. Give the name of a folder.")
    if not path.exists():
        check_output(next(step for step in (path, *path.parents) if step.parent.exists()))
    return path
