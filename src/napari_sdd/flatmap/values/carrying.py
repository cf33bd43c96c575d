"""Which of a table's regions each node of a map shows.

A region that lies within a node is that node's own, and merges with the others there. A region that the
map divides is not shared out, since nobody measured its parts. A part that has no regions of its own shows
the parent's number under the parent's name.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from napari_sdd.atlas.regions import Place
from napari_sdd.data.values.quantity import Quantity
from napari_sdd.flatmap.model import FlatMap

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False)
class Carrier:
    """The arrays are regions × nodes."""

    quantity: Quantity
    nodes: list[Place]
    own: csr_array  # the share of a region that counts for a node: 1, or a half on each side
    parts: csr_array  # the share of a divided region's volume that lies in a node

    @classmethod
    def of(cls, layout: FlatMap, quantity: Quantity) -> Self:
        from scipy.sparse import csr_array

        nodes, atlas = [Place(node.region, node.side) for node in layout.nodes], quantity.nesting.atlas
        shares = quantity.nesting.shares(nodes).tocoo()
        pairs = list(zip(shares.row.tolist(), shares.col.tolist(), strict=True))
        regions = [{place.region for place in places} for places in quantity.places]
        divided = {
            (row, nodes[node].side)
            for row, node in pairs
            if nodes[node].region not in regions[row]
            and not regions[row].isdisjoint(atlas.regions.path(nodes[node].region))
        }
        # What other nodes leave of a divided region still bears its name, and so keeps its number.
        is_part = np.array(
            [
                (row, nodes[node].side) in divided and nodes[node].region not in regions[row]
                for row, node in pairs
            ],
            bool,
        )
        weights = np.where(is_part, 0, shares.data)
        for row in {row for row, _ in divided}:
            kept = (shares.row == row) & ~is_part
            is_half = _has_both_sides(quantity, row) and all(nodes[node].side for node in shares.col[kept])
            weights[kept] = 1 / max(kept.sum(), 2 if is_half else 1)

        def on_shown(numbers: np.ndarray) -> csr_array:
            kept = layout.shown[shares.col] & (numbers > 0)
            return csr_array((numbers[kept], (shares.row[kept], shares.col[kept])), shares.shape)

        return cls(quantity, nodes, on_shown(weights), on_shown(shares.data * is_part))

    @cached_property
    def _own_rows(self) -> list[list[int]]:
        return self._rows_by_node(self.own)

    @cached_property
    def _parent_rows(self) -> list[list[int]]:
        """The divided regions that each node shows, for want of its own."""
        parts = self._rows_by_node(self.parts)
        return [[] if own else rows for own, rows in zip(self._own_rows, parts, strict=True)]

    def _rows_by_node(self, shares: csr_array) -> list[list[int]]:
        """Regions without numbers do not count, nor parents that their listed subregions fill."""
        nesting = self.quantity.nesting
        counts = ~np.isnan(self.quantity.amounts).all(axis=0) & (nesting.innermost | (nesting.volumes > 0))
        rows: list[list[int]] = [[] for _ in self.nodes]
        pairs = np.transpose(shares.nonzero())
        for row, node in pairs[counts[pairs[:, 0]]].tolist():
            rows[node].append(row)
        return rows

    @cached_property
    def merges(self) -> bool:
        return any(len(rows) > 1 for rows in (*self._own_rows, *self._parent_rows))

    @property
    def halves(self) -> bool:
        """Whether a count for both sides is halved between two nodes."""
        return self.quantity.adds and self.quantity.is_count and bool((self.own.data < 1 - 1e-9).any())

    @cached_property
    def parents(self) -> list[str]:
        """For each node, the region whose number it shows, or nothing if the number is its own."""
        return [
            " and ".join(dict.fromkeys(map(self._name, rows))) if rows else "" for rows in self._parent_rows
        ]

    def _name(self, row: int) -> str:
        quantity = self.quantity
        name = quantity.nesting.atlas.stem(quantity.places[row][0].region)
        is_whole = quantity.innermost[row] or (quantity.stated is not None and quantity.is_inclusive)
        return name if is_whole else f"the rest of {name}"

    def counted(self, subjects: np.ndarray) -> np.ndarray:
        """Return the mean of some subjects at each node, with each count standing once among the nodes."""
        return _rounded(self.quantity.on(self.nodes, self.own, subjects))

    def shown(self, subjects: np.ndarray) -> np.ndarray:
        """Return the mean of some subjects at each node, with a count for both sides whole on each."""
        quantity = self.quantity
        numbers = quantity.on(self.nodes, self.own.sign() if quantity.adds else self.own, subjects)
        if any(self._parent_rows):
            places = [
                Place(quantity.places[rows[0]][0].region, node.side) if rows else node
                for node, rows in zip(self.nodes, self._parent_rows, strict=True)
            ]
            of_parents = quantity.on(places, self.parts.sign() if quantity.adds else self.parts, subjects)
            numbers = np.where(list(map(bool, self._parent_rows)), of_parents, numbers)
        return _rounded(numbers)

    def distinct(self, subjects: np.ndarray) -> list[list[float]]:
        """Return the different numbers that some subjects have in each node's regions."""
        numbers = self.quantity.numbers[subjects]
        found = (
            np.unique(numbers[:, own or rows])
            for own, rows in zip(self._own_rows, self._parent_rows, strict=True)
        )
        return [each[~np.isnan(each)].tolist() for each in found]


def _has_both_sides(quantity: Quantity, row: int) -> bool:
    sides = quantity.nesting.atlas.region_sides
    covered = [
        {place.side} if place.side else sides.get(place.region, set()) for place in quantity.places[row]
    ]
    return {"L", "R"} <= set().union(*covered)


def _rounded(numbers: np.ndarray) -> np.ndarray:
    """Weighting a number and dividing the weight out again must give the number back."""
    return np.array([float(f"{number:.13g}") for number in numbers.tolist()])
