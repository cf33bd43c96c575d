"""Weighted edges between numbered nodes, their further columns, and the strongest of them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from napari_sdd.feedback import InputError, Option, warn

# Columns of equal length: floats with NaN, or objects that are text with "", where a value is missing.
Attributes = Mapping[str, np.ndarray]

_LIST_MARK = "; "
_MOST_LISTED = 8
_TIE = 1e-12  # weights that differ by rounding alone are tied
_ROOM, _TIMES = 500, 3  # a tie stays whole up to this many edges, or this many times those asked for
_GOLDEN = (5**0.5 - 1) / 2


def text_column(cells: Sequence[str]) -> np.ndarray:
    return np.array(cells, object)


def is_numeric(column: np.ndarray) -> bool:
    return column.dtype != object


def cell_values(column: np.ndarray) -> list[str | float]:
    """Return a column as it should be written: whole numbers without a decimal point, missing ones as ""."""
    if not is_numeric(column):
        return column.tolist()
    return ["" if value != value else int(value) if value % 1 == 0 else value for value in column.tolist()]


def joined_columns(parts: Sequence[tuple[Attributes, int]]) -> Attributes:
    """Stack tables of the given lengths that may have different columns."""
    joined = {}
    for name in dict.fromkeys(name for columns, _ in parts for name in columns):
        pieces = [columns[name] if name in columns else np.full(count, np.nan) for columns, count in parts]
        if not all(map(is_numeric, pieces)):
            pieces = [
                text_column(list(map(str, cell_values(each)))) if is_numeric(each) else each
                for each in pieces
            ]
        joined[name] = np.concatenate(pieces)
    return joined


def column_arrays(rows: Sequence[Mapping[str, str | float]], like: Attributes) -> Attributes:
    """Turn rows that lack their empty cells back into columns of the same names and types."""
    return {
        name: np.array([row.get(name, np.nan if is_numeric(column) else "") for row in rows], column.dtype)
        for name, column in like.items()
    }


@dataclass(frozen=True, eq=False)
class Edges:
    """Weights are finite and not 0. There are no loops, and an undirected edge is listed once.

    A pair of nodes has one edge in each direction, unless edges are kept `apart`.
    """

    source: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    target: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    weight: np.ndarray = field(default_factory=lambda: np.empty(0))
    directed: bool = False
    # An edge list's further columns: floats with NaN, or objects that are text.
    columns: Mapping[str, np.ndarray] = field(default_factory=dict)
    type_column: str | None = None  # the one that says what kind of edge each is
    apart: bool = False  # whether edges of one pair stay apart if their types or their signs differ
    subjects: int = 1  # how many each weight is the mean of

    @classmethod
    def joined(cls, parts: Sequence[Edges]) -> Edges:
        """List the edges of all parts, one part after another."""
        return cls(
            np.concatenate([part.source for part in parts]),
            np.concatenate([part.target for part in parts]),
            np.concatenate([part.weight for part in parts]),
            parts[0].directed,
            joined_columns([(part.columns, len(part)) for part in parts]),
            next((part.type_column for part in parts if part.type_column), None),
            any(part.apart for part in parts),
            max(part.subjects for part in parts),
        )

    def __len__(self) -> int:
        return len(self.weight)

    @cached_property
    def measures(self) -> dict[tuple[str, int], np.ndarray]:
        """The graph measures that have been computed so far, by name and number of nodes."""
        return {}

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Edges)
            and (self.directed, self.type_column) == (other.directed, other.type_column)
            and np.array_equal(self.pairs, other.pairs)
            and np.array_equal(self.weight, other.weight)
            and self.columns.keys() == other.columns.keys()
            and not any(_differ(values, other.columns[name]).any() for name, values in self.columns.items())
        )

    @property
    def signed(self) -> bool:
        return bool((self.weight < 0).any())

    @property
    def pairs(self) -> np.ndarray:
        return np.column_stack([self.source, self.target])

    @property
    def types(self) -> np.ndarray:
        """Each edge's type as it was written, or ""."""
        return self.columns[self.type_column] if self.type_column else np.full(len(self), "", object)

    def facts(self) -> list[dict[str, str | float]]:
        """Return each edge's further columns, without the empty ones."""
        facts: list[dict[str, str | float]] = [{} for _ in range(len(self))]
        for name, values in self.columns.items():
            for own, value in zip(facts, values.tolist(), strict=True):
                if value != "" and value == value:
                    own[name] = value
        return facts

    def components(self, count: int) -> np.ndarray:
        """Number the connected pieces of `count` nodes, whatever the edges' direction."""
        from scipy import sparse

        graph = sparse.csr_array((np.ones(len(self)), (self.source, self.target)), (count, count))
        return sparse.csgraph.connected_components(graph, directed=False)[1]

    def take(self, rows: np.ndarray) -> Edges:
        """Return the edges picked by a mask or by row numbers."""
        columns = {name: values[rows] for name, values in self.columns.items()}
        source, target, weight = self.source[rows], self.target[rows], self.weight[rows]
        return replace(self, source=source, target=target, weight=weight, columns=columns)

    def reversed(self) -> Edges:
        return replace(self, source=self.target, target=self.source)

    def sizes(self) -> Edges:
        """Return one bare edge for each pair, with the sum of its edges' absolute weights."""
        edges = Edges(self.source, self.target, abs(self.weight), self.directed)
        return edges.between(np.arange(self._node_count)) if self.apart else edges

    def between(self, new_index: np.ndarray) -> Edges:
        """Renumber the nodes; -1 drops one. Edges that fall together are summed, and all are sorted.

        Where their further columns differ, texts are listed and numbers are left empty.
        """
        # Lists run to tens of millions of edges, so few arrays of that length are alive at once.
        keys, count, kinds = self.keys(new_index)
        order = keys.argsort().astype(np.min_scalar_type(len(keys)))
        keys.sort()
        start = keys.searchsorted(0)
        keys, order = keys[start:], order[start:]
        is_first = np.ones(len(keys), bool)
        is_first[1:] = keys[1:] != keys[:-1]
        is_repeated = ~is_first
        is_repeated[:-1] |= ~is_first[1:]
        repeats = order[is_repeated]
        if len(repeats):
            keys = keys[is_first]
            order = order[is_first]
        weight = self.weight[order].astype(float, copy=False)
        columns = {name: values[order] for name, values in self.columns.items()}
        del order
        if len(repeats):
            merged, starts = is_repeated[is_first], is_first[is_repeated]
            weight[merged] = _sums(self.weight, repeats, starts)
            for name, values in self.columns.items():
                columns[name][merged] = _merged(values[repeats], starts)
        keys //= kinds
        source, target = keys // count, np.remainder(keys, count, out=keys)
        edges = replace(self, source=source, target=target, weight=weight, columns=columns)
        return edges if weight.all() else edges.take(weight != 0)

    def keys(self, new_index: np.ndarray | None = None) -> tuple[np.ndarray, int, int]:
        """Return a number that sorts each edge by source, target and kind; negative for one that is dropped.

        Also return how many nodes and how many kinds it counts with.
        """
        index = np.arange(self._node_count) if new_index is None else new_index
        count, names = int(index.max(initial=0)) + 1, sorted(set(self.types)) if self.type_column else [""]
        kinds, numbers = 2 * len(names) if self.apart else 1, {name: 2 * at for at, name in enumerate(names)}
        keys = np.empty(len(self), np.int64)
        for rows in blocks(len(self)):
            source, target = index[self.source[rows]].astype(np.int64), index[self.target[rows]]
            if not self.directed:
                source, target = np.minimum(source, target), np.maximum(source, target)
            own = (source * count + target) * kinds
            if self.apart:
                own += self.weight[rows] < 0
            if self.apart and self.type_column:
                own += np.fromiter(map(numbers.__getitem__, self.types[rows]), np.int64)
            keys[rows] = np.where((source >= 0) & (target >= 0) & (source != target), own, -1)
        return keys, count, kinds

    @property
    def _node_count(self) -> int:
        return int(max(self.source.max(initial=0), self.target.max(initial=0))) + 1


def blocks(count: int, size: int = 2**16) -> Iterator[slice]:
    return (slice(first, first + size) for first in range(0, count, size))


def _sums(weights: np.ndarray, order: np.ndarray, is_first: np.ndarray) -> np.ndarray:
    """Add up each run of the ordered weights from its smallest on, so that the rows' order does not count."""
    firsts = np.flatnonzero(np.append(is_first, True))
    sums = np.empty(len(firsts) - 1)
    for runs in blocks(len(sums), 2**12):
        ends = firsts[runs.start : runs.stop + 1]
        own, run = weights[order[ends[0] : ends[-1]]], np.repeat(np.arange(len(ends) - 1), np.diff(ends))
        rising = own.argsort()
        sums[runs] = np.bincount(run[rising], own[rising])
    return sums


def _merged(values: np.ndarray, is_first: np.ndarray) -> np.ndarray:
    firsts, merged = np.flatnonzero(is_first), values[is_first]
    changes = np.append(False, _differ(values[1:], values[:-1])) & ~is_first
    mixed = np.flatnonzero(np.logical_or.reduceat(changes, firsts))
    if is_numeric(values):
        merged[mixed] = np.nan
    else:
        ends, listed = np.append(firsts[1:], len(values)), cache(_listed)
        merged[mixed] = [listed(frozenset(values[firsts[run] : ends[run]])) for run in mixed]
    return merged


def _listed(texts: frozenset[str]) -> str:
    parts = sorted({part for text in texts for part in text.split(_LIST_MARK) if part})
    return _LIST_MARK.join(parts if len(parts) <= _MOST_LISTED else [*parts[:_MOST_LISTED], "…"])


def _differ(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return (first != second) & ((first == first) | (second == second))


class Threshold(NamedTuple):
    """The least absolute weight to keep or, as a percentage, the share of edges to keep."""

    value: float
    is_percentage: bool

    @classmethod
    def parse(cls, top: str | float) -> Threshold:
        text = str(top).strip()
        is_percentage = text.endswith("%")
        try:
            value = float(text.removesuffix("%"))
        except ValueError:
            value = math.nan
        if not 0 <= value <= (100 if is_percentage else math.inf):
            raise InputError(
                Option("top"),
                " must be a percentage of the edges, such as 2%, or the least absolute weight "
                f"to draw, such as 0.3; got {top!r}.",
            )
        return cls(value, is_percentage)

    def count(self, weights: np.ndarray) -> int:
        """Return how many of the strongest edges pass."""
        if self.is_percentage:
            return math.ceil(round(len(weights) * self.value / 100, 9))
        return int((abs(weights) >= self.value).sum())


def strongest(weights: np.ndarray, count: int) -> np.ndarray:
    """Return the rows of the `count` strongest edges, strongest first, for a list. To cut, see `cut`."""
    return (-abs(weights if count else weights[:0])).argsort(kind="stable")[:count]


class Cut(NamedTuple):
    rows: np.ndarray  # strongest first
    remark: str = ""  # what became of a tie, if the user should know


def cut(edges: Edges, count: int, partners: np.ndarray | None = None, room: int = _ROOM) -> Cut:
    """Choose about `count` of the strongest edges. A tie stays whole or, if too large, is thinned evenly.

    `partners` gives each node's homologue, or itself. An edge and its mirror image then stay or go together.
    """
    sizes = abs(edges.weight)
    if not 0 < count < len(edges):
        return Cut(strongest(sizes, count))
    least = np.partition(sizes, -count)[-count]
    above = np.flatnonzero(sizes > least * (1 + _TIE))
    tied = np.flatnonzero((sizes >= least * (1 - _TIE)) & (sizes <= least * (1 + _TIE)))
    whole, remark = len(above) + len(tied), ""
    if whole > max(_TIMES * count, room):
        kept = _thinned(edges.take(tied), count - len(above), partners)
        remark = (
            f"{len(tied):,} edges tie at the weight {least:g}, too many to draw. "
            f"An even sample of {len(kept):,} of them is drawn."
        )
        tied = tied[kept]
    elif whole > 1.25 * count + 1:
        remark = f"{len(tied):,} edges tie at the weight {least:g}, and all of them are drawn."
    rows = np.sort(np.r_[above, tied])
    return Cut(rows[strongest(sizes[rows], len(rows))], remark)


def strongest_edges(edges: Edges, count: int, partners: np.ndarray | None = None) -> Edges:
    """Return the edges that `cut` chooses, and tell the user about a tie."""
    rows, remark = cut(edges, count, partners)
    if remark:
        warn(remark, " To choose by weight, set ", Option("top"), ".")
    return edges.take(rows)


def _thinned(edges: Edges, count: int, partners: np.ndarray | None) -> np.ndarray:
    """Steps of the golden ratio give each stretch of the sorted edges, and so each node, its share."""
    if partners is None:
        keys = edges.keys()[0]
    else:
        keys = np.minimum(edges.keys(np.arange(len(partners)))[0], edges.keys(partners)[0])
    turns = (np.unique(keys, return_inverse=True)[1] + 0.5) * _GOLDEN % 1
    return np.flatnonzero(turns <= np.partition(turns, count - 1)[count - 1])
