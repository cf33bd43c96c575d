"""Several networks of the same nodes, as `series` and `compare` take them."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence, ValuesView
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from napari_sdd.data.network import Network, NetworkStack, check_cells, is_symmetric, positions
from napari_sdd.feedback import InputError, Option, format_list, note, progress, warn
from napari_sdd.io.files import FilePath, readable, short_name, split_selector
from napari_sdd.io.networks.arrays import as_floats, is_array_file, read_array
from napari_sdd.io.networks.matrices import (
    array_matrix,
    is_triangle,
    mirror_triangle,
    names_of,
    network_from_matrix,
    read_matrix,
    row_names,
)
from napari_sdd.io.networks.node_tables import Names
from napari_sdd.io.networks.reading import NetworkReader, refuse_codes
from napari_sdd.io.tables import is_path


def is_stacked(source: Any) -> bool:
    """Tell whether the source is an array or an array file, which can hold many matrices."""
    if is_path(source):
        return is_array_file(split_selector(source)[0])
    return hasattr(source, "__array__") and not isinstance(source, pd.DataFrame)


def unstack(source: Any) -> tuple[np.ndarray, list[list[str]]]:
    """Return a 3D array with its matrices along the first axis, and the lists of text that its file has."""
    if is_path(source):
        name, (_, values, lists) = short_name(source), read_array(source, (3,))
    else:
        name, values, lists = "The array", as_floats(source, "The array"), []
    if values.ndim != 3:
        raise InputError(f"{name} must be a 3D stack of at least two matrices; got the shape {values.shape}.")
    turned = np.moveaxis(values, -1, 0)
    if len(set(values.shape)) > 1:
        return turned if values.shape[0] == values.shape[1] else values, lists
    proven = [each for each in (values, turned) if all(map(is_symmetric, each))]
    if not proven and is_path(source):
        raise InputError(
            f"{name} has as many matrices as regions, and no symmetry shows which axis counts the matrices. "
            "Save a file for each."
        )
    return proven[0] if proven else values, lists


def read_stack(
    sources: Sequence[Any],
    titles: Sequence[str],
    node_names: Sequence[Names | None],
    *,
    lists: Sequence[list[str]] = (),
    column_names: Names | None = None,
    directed: bool | None = None,
    is_series: bool = False,
) -> NetworkStack:
    """Read a network for each title, and put all into one order of nodes. Missing values stay NaN.

    `lists` are those of the file that the sources were unstacked from. The steps of a series may differ in
    their nodes, and those that all have are kept.
    """
    matrices, undecided = [], []
    for number, (source, title, names) in enumerate(zip(sources, titles, node_names, strict=True)):
        progress("Reading the matrices", number, len(titles))
        try:
            if lists:
                content = read_matrix(title, array_matrix(source, lists), names, column_names)
            else:
                content = NetworkReader(names, column_names, directed).content(source)[1]
        except InputError as error:
            if is_path(source) and title == short_name(source):
                raise
            raise InputError(f"{title}: ", error) from None
        if is_series:
            size = len(content.names if isinstance(content, Network) else content)
            check_cells(f"The series that has {title}", (len(titles), size, size))
        # A whole matrix is used as it is. Making edges of it would take longer than the analysis.
        if isinstance(content, Network) or directed is False or not content.index.equals(content.columns):
            graph = content if isinstance(content, Network) else network_from_matrix(title, content, directed)
            graph = graph.both_sides()
            content = pd.DataFrame(graph.matrix(), graph.names if graph.named else None, copy=False)
        elif not directed:
            undecided.append(number)
        matrices.append(content)
    values = [matrix.to_numpy() for matrix in matrices]
    halves = [number for number in undecided if is_triangle(values[number])]
    # A sparse directed matrix may fill one triangle by chance.
    if halves and all(is_symmetric(values[number]) for number in set(undecided) - set(halves)):
        warn(f"Matrices that fill one triangle only, such as {titles[halves[0]]}, were read as undirected.")
        for number in halves:
            values[number] = mirror_triangle(values[number])
    shared = _shared_names(matrices, titles, may_differ=is_series)
    for number, own in enumerate(map(row_names, matrices)):
        if own != shared:
            order = positions(shared, own)
            values[number] = values[number][np.ix_(order, order)]
    return NetworkStack(tuple(titles), shared, bool(names_of(matrices[0].index)), values)


def _shared_names(
    matrices: Sequence[pd.DataFrame], titles: Sequence[str], may_differ: bool
) -> tuple[str, ...]:
    names, named = list(map(row_names, matrices)), [bool(names_of(each.index)) for each in matrices]
    # The odd one out is to blame, even if it comes first.
    sets = list(map(frozenset, names))
    usual = sets.index(Counter(sets).most_common(1)[0][0])
    if not (odd := [number for number, own in enumerate(names) if own != names[usual]]):
        return names[usual]
    if not any(named):
        raise InputError(
            f"{titles[usual]} has {len(names[usual])} nodes and {titles[odd[0]]} has {len(names[odd[0]])}. "
            "Without names they cannot be aligned. Give each the same nodes, or name the rows."
        )
    if not all(named):
        raise InputError(
            f"{titles[named.index(True)]} names its nodes but {titles[named.index(False)]} does not, so they "
            "cannot be aligned. Name the rows of all, in the files or with ",
            Option("node_names"),
            ".",
        )
    for title, own, distinct in zip(titles, names, sets, strict=True):
        if len(distinct) < len(own):
            name, times = Counter(own).most_common(1)[0]
            raise InputError(
                f"{title} has {times} nodes called {name!r}, so it cannot be aligned with the others. "
                "Give each node its own name."
            )
        if distinct != sets[usual] and not may_differ:
            raise InputError(
                f"The rows of {title} name other regions than those of {titles[usual]}: "
                f"{format_list(sorted(distinct ^ sets[usual]), 4)}. Name them alike."
            )
    shared, everyone = frozenset.intersection(*sets), dict.fromkeys(name for own in names for name in own)
    lacking = [name for name in everyone if name not in shared]
    if 2 * len(shared) < len(everyone):
        raise InputError(
            f"{format_list(titles, 4)} share only {len(shared)} of their {len(everyone)} node names. "
            f"Not in all: {format_list(lacking, 5)}. Name the nodes alike in every matrix."
        )
    if lacking:
        warn(f"The matrices were aligned by name. Left out, since not all have them: {format_list(lacking)}.")
    else:
        note(f"The matrices list their nodes in different orders, and were aligned by name to {titles[0]}.")
    return tuple(name for name in names[0] if name in shared)


def read_series(
    networks: Any, node_names: Any = None, column_names: Names | None = None, directed: bool | None = None
) -> NetworkStack:
    """Read a network for each step, or one stack. `node_names` is for all, or a list with those of each."""
    keys = tuple(map(str, networks)) if isinstance(networks, Mapping) else ()
    networks = networks.values() if isinstance(networks, Mapping) else networks
    sources = list(networks) if isinstance(networks, list | tuple | Iterator | ValuesView) else [networks]
    stem = "Step"
    lists: list[list[str]] = []
    if len(sources) == 1 and is_stacked(sources[0]):
        stem = short_name(sources[0]) if is_path(sources[0]) else stem
        stack, lists = unstack(sources[0])
        sources, keys = list(stack), ()
    if len(sources) < 2:
        raise InputError(f"A series needs at least two matrices; got {len(sources)}. Give one for each step.")
    is_each = isinstance(node_names, list | tuple) and all(map(_is_list_or_file, node_names))
    given = (list(node_names) if is_each else [node_names]) or [None]
    if len(given) not in (1, len(sources)):
        raise InputError(
            "Got ",
            Option("node_names"),
            f" {len(given)} times for {len(sources)} matrices. Give it once, or once for each.",
        )
    titles = [
        short_name(each) if is_path(each) else keys[number] if keys else f"{stem} {number + 1}"
        for number, each in enumerate(sources)
    ]
    names = given * (len(sources) // len(given))
    steps = read_stack(
        sources, titles, names, lists=lists, column_names=column_names, directed=directed, is_series=True
    )
    matrices = list(steps.matrices)
    for number, matrix in enumerate(matrices):
        if not (is_known := np.isfinite(matrix)).all():
            matrices[number] = np.where(is_known, matrix, 0)
            if missing := (~is_known).sum() - (~is_known.diagonal()).sum():
                warn(f"{titles[number]}: {missing} missing or infinite values were taken as no connection.")
        refuse_codes(titles[number], matrices[number].ravel())
    short = keys or (_shortest_titles(sources) if all(map(is_path, sources)) else steps.titles)
    return replace(steps, titles=short, matrices=matrices)


def _is_list_or_file(names: object) -> bool:
    """Tell one step's names from a single name."""
    if isinstance(names, str):
        return os.path.isfile(Path(names.split("#")[0]).expanduser())  # noqa: PTH113 (Path raises on long names)
    return isinstance(names, os.PathLike | Iterable)


def _shortest_titles(sources: Sequence[FilePath]) -> tuple[str, ...]:
    """Return the shortest kind of name that tells the steps apart."""
    files = [split_selector(source) for source in sources]
    options = (
        [selector or readable(Path(path.name.removesuffix(".gz")).stem) for path, selector in files],
        [short_name(source) for source in sources],
        [readable(path.absolute().parent.name) for path, _ in files],
    )
    numbered = [f"{number}: {title}" for number, title in enumerate(options[0], 1)]
    return tuple(next((titles for titles in options if len(set(titles)) == len(sources)), numbered))
