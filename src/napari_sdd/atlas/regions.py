"""Regions and the hierarchy that they form."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from napari_sdd.feedback import InputError, listing

Side = Literal["L", "R"]

MAX_DEPTH = 200


@dataclass(frozen=True)
class Region:
    """A row of a region table. `id` is its voxel value, if it has voxels of its own."""

    id: int
    acronym: str
    name: str
    parent: int | None = None
    colour: str | None = None  # "#rrggbb"
    side: Side | None = None  # only where the table states it
    columns: Mapping[str, str] = field(default_factory=dict)  # the table's further columns
    label: str = ""  # for print, where the acronym is too long
    context: bool = False  # white matter, fluid or unassigned tissue: no node unless it is asked for
    midline: bool = False  # a nucleus too thin to have sides; its voxels still count to its parents' sides


class Place(NamedTuple):
    """A region with all that it contains: on one side, or whole if the side is None."""

    region: int
    side: Side | None


class Hierarchy(Mapping[int, Region]):
    """Regions by id. A flat table is a hierarchy of roots. `source` names the table in messages.

    `counted` marks a bare list of names, whose ids only count its lines.
    """

    def __init__(
        self, regions: Iterable[Region] = (), source: str = "the region table", counted: bool = False
    ) -> None:
        self.source, self.counted = source, counted
        self._regions: dict[int, Region] = {}
        for region in regions:
            if self._regions.setdefault(region.id, region) != region:
                raise InputError(f"{source}: id {region.id} stands for two regions. Give each its own id.")
        self._children: dict[int | None, list[int]] = {}
        for region_id, region in sorted(self._regions.items()):
            if region.parent is not None and region.parent not in self._regions:
                raise InputError(
                    f"{source}: the parent of {region.acronym}, id {region.parent}, is not listed. "
                    "Add its row, or leave the parent empty."
                )
            self._children.setdefault(region.parent, []).append(region_id)
        self._paths = self._trace_paths()

    def _trace_paths(self) -> dict[int, tuple[int, ...]]:
        paths: dict[int, tuple[int, ...]] = {root: (root,) for root in self.roots}
        waiting = list(paths)
        while waiting:
            parent = waiting.pop()
            if len(paths[parent]) > MAX_DEPTH:
                raise InputError(f"{self.source}: regions nest over {MAX_DEPTH} deep. Check the parent ids.")
            for child in self.children(parent):
                paths[child] = (*paths[parent], child)
                waiting.append(child)
        if looped := [region.acronym for region in self._regions.values() if region.id not in paths]:
            raise InputError(
                f"{self.source}: the parents of {listing(looped)} form a cycle. "
                "Leave the parent of the topmost region empty."
            )
        return paths

    def __getitem__(self, region: int) -> Region:
        return self._regions[region]

    def __iter__(self) -> Iterator[int]:
        return iter(self._regions)

    def __len__(self) -> int:
        return len(self._regions)

    @property
    def roots(self) -> list[int]:
        return self.children(None)

    def children(self, region: int | None) -> list[int]:
        return self._children.get(region, [])

    def sides_within(self, labels: Iterable[tuple[int, Side | None]]) -> dict[int, set[Side | None]]:
        """Return for each region the sides on which it, or a subregion, is among the labels."""
        found: dict[int, set[Side | None]] = {}
        for label, side in labels:
            for region in self.path(label):
                found.setdefault(region, set()).add(self.place(region, side).side)
        return found

    def place(self, region: int, side: Side | None) -> Place:
        """Return a side of a region. Either side of a midline nucleus is the whole of it."""
        return Place(region, None if self._regions[region].midline else side)

    def path(self, region: int) -> tuple[int, ...]:
        """Return the ids from the region's root down to the region itself."""
        return self._paths[region]
