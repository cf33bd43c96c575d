"""An atlas without its voxels: all that matching and merging values need."""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from napari_sdd.atlas.regions import Hierarchy, Place, Region, Side
from napari_sdd.atlas.sides.names import is_habit, split_side

_MM3 = {"mm": 1.0, "µm": 1e-9, "nm": 1e-18}


@dataclass(frozen=True, repr=False)
class Parcellation:
    """The regions of an atlas, with their sides and sizes. A saved map keeps it."""

    name: str
    rows: tuple[Region, ...]
    volumes: tuple[tuple[int, Side | None, float], ...]  # of each label on each side, without its subregions
    unit: str  # of the volumes: "mm³", "unit³" if the atlas states none, or empty if it has only centres

    @classmethod
    def measured(
        cls, name: str, regions: Iterable[Region], volumes: Mapping[Place, float], length: str | None
    ) -> Self:
        """`length` is the unit whose cube the volumes are in, or None if they only count centres."""
        scale = _MM3.get(length or "", 1.0)
        unit = "" if length is None else "mm³" if length in _MM3 else "unit³"
        sizes = tuple((*place, float(f"{volume * scale:.9g}")) for place, volume in volumes.items())
        return cls(name, tuple(regions), sizes, unit)

    @cached_property
    def regions(self) -> Hierarchy:
        return Hierarchy(self.rows, self.name)

    @cached_property
    def region_sides(self) -> dict[int, set[Side | None]]:
        """The sides that each region has voxels on, its subregions' included. Empty regions are absent."""
        return self.regions.sides_within((label, side) for label, side, _ in self.volumes)

    def places(self, region: int) -> list[Place]:
        """Return the region once for each side that it has voxels on."""
        sides = self.region_sides.get(region, set())
        return [Place(region, side) for side in ("L", "R", None) if side in sides]

    def stem(self, region: int) -> str:
        """Return the region's acronym without the mark of its side."""
        return self._stems[region]

    @cached_property
    def _stems(self) -> dict[int, str]:
        stems = {}
        for key, region in self.regions.items():
            side, stem = split_side(region.acronym)
            is_mark = side and self.region_sides.get(key) == {side} and stem in self._marked_stems
            stems[key] = stem if is_mark else region.acronym
        return stems

    @cached_property
    def _marked_stems(self) -> set[str]:
        """All stems if the table marks sides by habit, and otherwise those that it marks on both sides."""
        split = [split_side(self.regions[region].acronym) for region in self.region_sides]
        left, right = ({stem for side, stem in split if side == each} for each in "LR")
        return left | right if is_habit([side for side, _ in split]) else left & right

    def innermost(self, among: Container[Place], region: int, side: Side | None) -> list[Place]:
        """Return the smallest of some places that holds a region's side.

        What has no side may lie in two, a left and a right.
        """
        for step in reversed(self.regions.path(region)):
            if (step, side) in among:
                return [Place(step, side)]
            others: tuple[Side | None, ...] = (None,) if side else ("L", "R")
            if found := [Place(step, other) for other in others if (step, other) in among]:
                return found
        return []

    def drawable(self, places: Iterable[Place]) -> list[Place]:
        """Return the places side by side, without those that have no voxels left to themselves."""
        among = set(places)
        return list(
            dict.fromkeys(
                Place(holder.region, side)
                for label, side, _ in self.volumes
                for holder in self.innermost(among, label, side)
            )
        )
