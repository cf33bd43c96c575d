"""A network as its file gives it: named nodes and edges, without an atlas."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from napari_sdd.atlas.matching import NameList
from napari_sdd.data.edges import Edges, blocks, is_numeric
from napari_sdd.feedback import InputError, Option, format_list, note, progress

# A network as its file gives it: named nodes and edges, without an atlas.

MAX_MATRIX_CELLS = 200_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """Names may repeat. Nodes that the file leaves unnamed are called 1, 2, 3 and so on."""

    name: str
    names: tuple[str, ...]
    edges: Edges
    diagonal: np.ndarray  # each node's weight to itself
    named: bool = True
    attributes: Mapping[str, Sequence[str]] = field(default_factory=dict)  # further text, by node
    # The same nodes' edges to the other hemisphere. `edges` then lie within one hemisphere.
    contra: Graph | None = None

    def __repr__(self) -> str:
        return f"<Graph {self.name}: {len(self.names)} nodes, {len(self.edges)} edges>"

    def matrix(self) -> np.ndarray:
        """Return the dense weights with their diagonal. A row is a source, and no edge is 0."""
        check_cells(self.name, (len(self.names),) * 2)
        weights = np.diag(self.diagonal)
        arcs = both_ways(self.edges)
        np.add.at(weights, (arcs.source, arcs.target), arcs.weight)
        return weights

    def with_contra(self, contra: Graph) -> Graph:
        """Attach the edges to the other hemisphere. Either graph may lack some of the other's nodes."""
        if self.named != contra.named or (not self.named and self.names != contra.names):
            raise InputError(
                f"The rows of {self.name} ({len(self.names)}) and {contra.name} ({len(contra.names)}) "
                "cannot be paired. Give both the same rows, or name the rows of both."
            )
        if not set(self.names) & set(contra.names):
            raise InputError(f"{self.name} and {contra.name} share no names. Name their rows alike.")
        names = self.names if self.names == contra.names else unite(self.name, self.names, contra.names)
        directed = self.edges.directed or contra.edges.directed
        return replace(self._over(names, directed), contra=contra._over(names, directed))

    def _over(self, names: tuple[str, ...], directed: bool) -> Graph:
        edges = both_ways(self.edges) if directed else self.edges
        if names == self.names:
            return replace(self, edges=edges)
        index = positions(self.names, names)
        diagonal = np.bincount(index, self.diagonal, len(names))
        return Graph(self.name, names, edges.between(index), diagonal)

    def crossing(self) -> Edges:
        """Return the edges from a node to one in the other hemisphere, its homologue included."""
        if self.contra is None:
            return Edges(directed=self.edges.directed)
        loops = np.flatnonzero(self.contra.diagonal)
        homotopic = Edges(loops, loops, self.contra.diagonal[loops])
        return replace(Edges.joined([both_ways(self.contra.edges), homotopic]), directed=self.edges.directed)

    def both_sides(self) -> Graph:
        """Turn ipsi and contra into one graph of the nodes `L name` and `R name`."""
        if self.contra is None:
            return self
        count = len(self.names)
        left, right = np.arange(count), np.arange(count) + count
        return Graph(
            self.name,
            tuple(f"{side} {name}" for side in "LR" for name in self.names),
            self.edges_on_sides(left, right),
            np.tile(self.diagonal, 2),
            attributes={key: [*values, *values] for key, values in self.attributes.items()},
        )

    def edges_on_sides(self, left: np.ndarray, right: np.ndarray) -> Edges:
        """Repeat the edges for each hemisphere, given each node's number there, or -1.

        A node on the midline has one number for both.
        """
        pieces = []
        for edges, crosses in ((self.edges, False), (self.crossing(), True)):
            pieces.append(_moved(edges, left, right if crosses else left))
            if edges.directed or not crosses:
                once = (left == right)[edges.source] & (left == right)[edges.target]
                pieces.append(_moved(edges.take(~once), right, left if crosses else right))
        everything = Edges.joined(pieces)
        return everything.between(np.arange(max(left.max(), right.max()) + 1))


def _moved(edges: Edges, sources: np.ndarray, targets: np.ndarray) -> Edges:
    moved = replace(edges, source=sources[edges.source], target=targets[edges.target])
    return moved.take((moved.source >= 0) & (moved.target >= 0))


def both_ways(edges: Edges) -> Edges:
    """Return directed edges. Row r of undirected ones becomes the rows r and r + len(edges)."""
    if edges.directed:
        return edges
    return replace(Edges.joined([edges, edges.reversed()]), directed=True)


def unite(source: str, first: Sequence[str], second: Sequence[str]) -> tuple[str, ...]:
    """Return the names of both lists, which can be paired only if neither repeats a name."""
    for names in (first, second):
        if len(set(names)) < len(names):
            repeated = next(name for name in names if names.count(name) > 1)
            cause = f"are called {repeated!r}" if repeated else "have no name"
            raise InputError(
                f"{source}: several rows or columns {cause}, so they cannot be paired. "
                "Give each its own name."
            )
    return tuple(dict.fromkeys([*first, *second]))


def positions(names: Sequence[str], among: Sequence[str]) -> np.ndarray:
    index = {name: number for number, name in enumerate(among)}
    return np.array([index[name] for name in names], np.int64)


def natural_order(name: str) -> str:
    """A sort key that puts N2 before N10."""
    parts = (part.zfill(24) if part.isdigit() else part for part in re.split(r"(\d+)", name))
    return "\1".join(parts) + "\0" + name


def check_cells(source: str, shape: Sequence[int]) -> None:
    if np.prod(shape, dtype=float) > MAX_MATRIX_CELLS:
        raise InputError(
            f"{source} has {' × '.join(map(str, shape))} values, past the limit of {MAX_MATRIX_CELLS:,}. "
            "Save a part of it, or a list of its edges."
        )


def graph_from_list(name: str, names: Sequence[str], listed: Edges, cannot_add: str | None = None) -> Graph:
    """Make a graph from edges as they were listed, with loops, zeros, gaps and repeats.

    Repeats add up, except an undirected edge's equal way back, and those that differ in type or sign.
    They are refused if `cannot_add` names the weights.
    """
    progress("Joining repeated edges")
    directed, everyone = listed.directed, np.arange(len(names))
    is_known, is_loop = np.isfinite(listed.weight), listed.source == listed.target
    if missing := len(listed) - int(is_known.sum()):
        note(f"{name}: {missing} edges have a missing or infinite weight and are left out.")
    loops = listed.take(np.flatnonzero(is_loop & is_known))
    loops = loops.take(loops.weight.argsort())
    diagonal = np.bincount(loops.source, loops.weight, len(names)).astype(float)
    if len(loops):
        note(f"{name}: {len(loops)} edges from a node to itself are not drawn.")
    is_edge = is_known & ~is_loop & (listed.weight != 0)
    # `between` drops loops, so making loops of the rest spares a copy of all.
    edges = replace(listed, target=np.where(is_edge, listed.target, listed.source), directed=True)
    edges = replace(edges, apart=bool(edges.type_column) or edges.signed).between(everyone)
    repeats = int(is_edge.sum()) - len(edges)
    if not directed:
        if (is_return := has_equal_reverse(edges) & (edges.source > edges.target)).any():
            edges = edges.take(~is_return)
        repeats += len(edges)
        edges = replace(edges, directed=False).between(everyone)
        repeats -= len(edges)
    if cannot_add and (repeats or (not edges.type_column and _repeats_a_pair(edges))):
        ends = np.sort(listed.pairs[is_edge], axis=1) if not directed else listed.pairs[is_edge]
        pairs, counts = np.unique(ends, axis=0, return_counts=True)
        first, second = (names[end].partition("\0")[0] for end in pairs[counts.argmax()])
        raise InputError(
            f"{name} lists {first} to {second} {counts.max()} times, and a sum of {cannot_add} may mean "
            f"nothing. Keep one row for each pair, or call the column weight to have them added up."
        )
    if repeats:
        numeric = [key for key, values in edges.columns.items() if is_numeric(values)]
        note(
            f"{name}: {repeats} edges repeat an earlier pair of nodes. Their weights were added up."
            + (f" Where their {format_list(numeric)} differ, that is left empty." if numeric else "")
        )
    return Graph(name, tuple(names), with_signs_settled(edges), diagonal)


def with_signs_settled(edges: Edges) -> Edges:
    """Undirected weights of both signs are correlations, which add up as a matrix's do when regions merge.

    They stay apart only if they have types, or if a pair is listed with both signs.
    """
    if edges.directed or edges.type_column or not edges.apart:
        return edges
    return replace(edges, apart=_repeats_a_pair(edges))


def _repeats_a_pair(edges: Edges) -> bool:
    return bool(((edges.source[1:] == edges.source[:-1]) & (edges.target[1:] == edges.target[:-1])).any())


def has_equal_reverse(edges: Edges) -> np.ndarray:
    """Tell for each of the sorted, directed edges whether it comes back with the same weight and type."""
    keys, count, kinds = edges.keys()
    found = np.empty(len(edges), bool)
    for rows in blocks(len(edges)):
        reverse = (edges.target[rows] * count + edges.source[rows]) * kinds + keys[rows] % kinds
        row = keys.searchsorted(reverse).clip(max=len(keys) - 1)
        found[rows] = (keys[row] == reverse) & (edges.weight[row] == edges.weight[rows])
    return found


# Connectivity matrices, and the graphs that they stand for.
#
# A matrix is a DataFrame of floats, with NaN where a value is missing. A row is a source and a column a
# target. Rows or columns without names have a RangeIndex.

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
            f"{format_list(row for row in rows if row not in columns)}, and only the columns "
            f"{format_list(everyone[height:])}. Spell them alike. If they are different regions, give the "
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
