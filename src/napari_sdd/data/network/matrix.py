"""Connectivity matrices, and the graphs that they stand for.

A matrix is a DataFrame of floats, with NaN where a value is missing. A row is a source and a column a
target. Rows or columns without names have a RangeIndex.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from napari_sdd.atlas.match.finding import NameList
from napari_sdd.data.network.edges import Edges
from napari_sdd.data.network.graph import Graph, check_cells, positions, unite
from napari_sdd.feedback import InputError, Option, listing, note

_HEMISPHERE = re.compile(r"(?:^|[\W_]+)(ipsi|contra)(?:lateral)?(?:$|[\W_]+)", re.IGNORECASE)
# Two halves of a symmetric matrix may have been rounded apart.
_ROUNDING = 1e-5


@dataclass(frozen=True, eq=False)
class NetworkStack:
    """Square matrices of the same nodes, one for each step or subject. Unnamed nodes are called 1, 2, 3."""

    titles: tuple[str, ...]
    names: tuple[str, ...]
    named: bool
    matrices: Sequence[np.ndarray]

    @property
    def rows(self) -> NameList:
        return NameList(self.titles[0], self.names, named=self.named, filled=np.zeros(len(self.names), bool))


def names_of(labels: pd.Index) -> list[str] | None:
    return None if isinstance(labels, pd.RangeIndex) else labels.tolist()


def row_names(matrix: pd.DataFrame) -> tuple[str, ...]:
    return tuple(names_of(matrix.index) or map(str, range(1, len(matrix) + 1)))


def has_hemispheres(matrix: pd.DataFrame) -> bool:
    """Tell whether every column is marked as ipsilateral or contralateral."""
    return all(map(_HEMISPHERE.search, names_of(matrix.columns) or [""]))


def is_symmetric(weights: np.ndarray) -> bool:
    if np.array_equal(weights, weights.T):
        return True
    weights = np.nan_to_num(weights, posinf=0, neginf=0)
    return np.allclose(weights, weights.T, _ROUNDING, 1e-12 * abs(weights).max())


def is_triangle(weights: np.ndarray) -> bool:
    """Tell whether the values lie on one side of the diagonal only, as MRtrix writes them."""
    is_filled = np.isfinite(weights) & (weights != 0)
    return bool(np.triu(is_filled, 1).any() != np.tril(is_filled, -1).any())


def mirror_triangle(weights: np.ndarray) -> np.ndarray:
    below = np.tri(len(weights), k=-1, dtype=bool)
    filled = below if np.nan_to_num(weights[below], posinf=0, neginf=0).any() else below.T
    return np.where(filled, weights, weights.T)


def pair_columns(name: str, matrix: pd.DataFrame) -> pd.DataFrame:
    """Put the columns in the order of the rows, if they are the same nodes. Names always beat positions."""
    (height, width), rows, columns = matrix.shape, names_of(matrix.index), names_of(matrix.columns)
    if not height or not width:
        raise InputError(f"{name} holds no values. Check that it is the right file.")
    if height == width and (not rows or not columns or rows == columns):
        names = matrix.index if rows else matrix.columns
        return matrix.set_axis(names).set_axis(names, axis=1)
    if not rows or not columns:
        raise InputError(
            f"{name} has {height} rows and {width} columns. If it holds time series or a row per subject, "
            "it is no network yet: make one with the command correlate. A rectangular matrix needs names "
            "for both. Give the rows' names with ",
            Option("node_names"),
            " and the columns' with ",
            Option("column_names"),
            ", or put them in the file.",
        )
    columns = _spelt_as(rows, columns)
    everyone = unite(name, rows, columns)
    if height == width == len(everyone):
        return matrix.set_axis(columns, axis=1)[rows]
    if height == width and len(everyone) <= 1.5 * height:
        raise InputError(
            f"{name} is square, but its rows and columns differ: only the rows have "
            f"{listing(row for row in rows if row not in columns)}, and only the columns "
            f"{listing(everyone[height:])}. Spell them alike. If they are different regions, give the "
            "network as an edge list."
        )
    return matrix.set_axis(columns, axis=1)


def _spelt_as(rows: Sequence[str], columns: Sequence[str]) -> list[str]:
    """Undo what R and spreadsheets do to headings: `SSp-m` becomes `SSp.m`, and `184` becomes `X184`."""

    def key(name: str) -> str:
        return re.sub(r"^x(?=\d)", "", re.sub(r"[\W_]", "", name.casefold()))

    unpaired: dict[str, list[str]] = {}
    for name in set(rows) - set(columns):
        unpaired.setdefault(key(name), []).append(name)
    known = set(rows)
    spellings = [[] if name in known else unpaired.get(key(name), []) for name in columns]
    respelt = [found[0] if len(found) == 1 else name for name, found in zip(columns, spellings, strict=True)]
    # In a rectangular matrix, CM and cm may well be two regions.
    return respelt if len(rows) == len(columns) or set(respelt) == known else list(columns)


def graph_from_matrix(name: str, matrix: pd.DataFrame, directed: bool | None = None) -> Graph:
    """By default a symmetric matrix, or one triangle, is undirected."""
    if not has_hemispheres(matrix):
        return _graph(name, matrix, directed)
    crosses = np.array([_HEMISPHERE.findall(column)[0].lower() == "contra" for column in matrix.columns])
    matrix = matrix.rename(columns=_without_hemisphere)
    if names_of(matrix.index):
        matrix = matrix.rename(index=_without_hemisphere)
    if crosses.all() or not crosses.any():
        whole = _graph(name, matrix, directed)
        empty = replace(whole, edges=Edges(directed=whole.edges.directed), diagonal=0 * whole.diagonal)
        return empty.with_contra(whole) if crosses.any() else whole
    ipsi = _graph(name, matrix.loc[:, ~crosses], directed)
    return ipsi.with_contra(_graph(name, matrix.loc[:, crosses], ipsi.edges.directed or directed))


def _without_hemisphere(name: str) -> str:
    return _HEMISPHERE.sub("", name, count=1)


def _graph(name: str, matrix: pd.DataFrame, directed: bool | None) -> Graph:
    matrix = pair_columns(name, matrix)
    names, weights, given = _square(name, matrix)
    diagonal = np.nan_to_num(weights.diagonal(), posinf=0, neginf=0)
    np.fill_diagonal(weights, 0)
    if not directed and given is None and is_triangle(weights):
        if directed is None:
            note(
                f"{name} fills one triangle only and was read as undirected. "
                "If its edges have a direction, say so (",
                Option("directed", True),
                ").",
            )
        weights = mirror_triangle(weights)
    missing = ~np.isfinite(weights)
    weights[missing] = 0
    if directed is None:
        # A rectangular matrix shows its symmetry in the nodes that are both a row and a column.
        shared = weights if given is None else np.where(given & given.T, weights, 0)
        directed = not is_symmetric(shared) or (given is not None and not shared.any())
    if not directed:
        weights = weights if given is None else np.where(given, weights, weights.T)
        if not is_symmetric(weights):
            note(f"{name} is not symmetric. Each undirected edge has the mean of its two directions.")
        weights = np.triu(weights / 2 + weights.T / 2)
    if missing.any():
        note(f"{name}: {missing.sum()} missing or infinite values were taken as no connection.")
    source, target = np.nonzero(weights)
    edges = Edges(source, target, weights[source, target], directed)
    return Graph(name, names, edges, diagonal, named=bool(names_of(matrix.index)))


def _square(name: str, matrix: pd.DataFrame) -> tuple[tuple[str, ...], np.ndarray, np.ndarray | None]:
    """Return all names, a copy of the weights between them, and which were given if not all."""
    if matrix.index.equals(matrix.columns):
        return row_names(matrix), np.array(matrix, float, order="C"), None
    (height, width), rows, columns = matrix.shape, matrix.index.tolist(), matrix.columns.tolist()
    names = unite(name, rows, columns)
    check_cells(name, (len(names),) * 2)
    block = np.ix_(positions(rows, names), positions(columns, names))
    weights, given = np.zeros((len(names),) * 2), np.zeros((len(names),) * 2, bool)
    weights[block], given[block] = matrix.to_numpy(), True
    if len(names) == height + width:
        note(
            f"{name} has other nodes in its rows than in its columns. Edges run from row to column "
            "unless you say that they have no direction (",
            Option("directed", False),
            ").",
        )
    elif height < width and rows == columns[:height]:
        note(f"{name} has rows for only the first {height} of its {width} columns. It may be cut short.")
    return names, weights, given
