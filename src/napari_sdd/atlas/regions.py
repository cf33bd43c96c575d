"""Regions, the hierarchy that they form, and the sides that their names state."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal, NamedTuple

from napari_sdd.feedback import InputError, format_list

Side = Literal["L", "R"]
WORDS = {"L": "left", "R": "right"}

MAX_DEPTH = 200

_GAP = r"[\s_.,:/-]"
_WORD = r"(?i:left|right)"

# Sides in names are a convention of the whole table. A few such endings are chance, like Allen's `SSp-l`.
_CONVENTION = 0.3
_GLUED_CONVENTION = 0.6
_GLUED = (
    re.compile(r"(?P<side>[Ll]eft|[Rr]ight|[lr]h|[LRlr])(?P<stem>\w.{2,}|[A-Z][A-Z\d])"),
    re.compile(r"(?P<stem>.{2,}[a-z\d])(?P<side>Left|Right|[LR]|[lr]h)"),
    re.compile(r"(?P<stem>.{2,}[A-Z\d])(?P<side>[lr])"),
)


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
    members: tuple[int, ...] = ()  # of a user's group: the regions that it merges, which keep their parents


class RegionSide(NamedTuple):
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
        """A user's group is a step of its members' paths, between each of them and its parent."""
        group = {member: (region.id,) for region in self._regions.values() for member in region.members}
        paths = {root: (*group.get(root, ()), root) for root in self.roots}
        waiting = list(paths)
        while waiting:
            parent = waiting.pop()
            if len(paths[parent]) > MAX_DEPTH:
                raise InputError(f"{self.source}: regions nest over {MAX_DEPTH} deep. Check the parent ids.")
            for child in self.children(parent):
                paths[child] = (*paths[parent], *group.get(child, ()), child)
                waiting.append(child)
        if looped := [region.acronym for region in self._regions.values() if region.id not in paths]:
            raise InputError(
                f"{self.source}: the parents of {format_list(looped)} form a cycle. "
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
                found.setdefault(region, set()).add(None if self._regions[region].midline else side)
        return found

    def place(self, region: int, side: Side | None) -> RegionSide:
        """Return a side of a region. Either side of a midline nucleus is the whole of it."""
        return RegionSide(region, None if self._regions[region].midline else side)

    def path(self, region: int) -> tuple[int, ...]:
        """Return the ids from the region's root down to the region itself."""
        return self._paths[region]


def _between_gaps(mark: str) -> str:
    return rf"(?:^|{_GAP}+)({mark})(?=$|{_GAP})"


# Surest first, so that `LH_R` is the right lateral horn and `SFG-l R` the right lateral bank.
_MARKS = [
    re.compile(pattern)
    for pattern in (
        rf"{_GAP}*[(\[]((?i:left|right|lh|rh|l|r))[)\]]",
        _between_gaps(_WORD),
        r"^(Left|Right|left|right)(?=[A-Z])|(?<=[a-z0-9])(Left|Right)$",
        _between_gaps("lh|rh"),
        rf"^([LR])(?={_GAP})",
        rf"{_GAP}+([LR])$",
        _between_gaps("(?i:lh|rh)"),
        _between_gaps("(?i:l|r)"),
    )
]


@lru_cache(maxsize=1 << 14)
def split_side(name: str) -> tuple[Side | None, str]:
    """Return the side that a name such as `ctx-lh-cuneus` or `SCL(R)` spells out, and the name without it."""
    for pattern in _MARKS:
        for mark in pattern.finditer(name):
            if stem := (name[: mark.start()] + name[mark.end() :]).strip(" _.,:/-"):
                return ("L" if mark[mark.lastindex or 1][0] in "lL" else "R"), stem
    return None, name


def most_have_side(sides: Sequence[Side | None]) -> bool:
    return sum(map(bool, sides)) >= _CONVENTION * len(sides)


def marked_once(name: str) -> str:
    """FreeSurfer puts its own mark before a name that has one, as in `lh_L_V1_ROI`."""
    found = re.fullmatch(r"(?:ctx[_.-])?([lr])h[_.-](.+)", name)
    return found[2] if found and split_side(found[2])[0] == found[1].upper() else name


@lru_cache(maxsize=1 << 14)
def glued_sides(name: str) -> list[tuple[Side, str]]:
    """Return the ways to read a side that no punctuation sets off, as in `Lhippo` or `cuneusR`."""
    found = [pattern.fullmatch(name) for pattern in _GLUED]
    return [("L" if each["side"][0] in "Ll" else "R", each["stem"]) for each in found if each]


def split_sides(names: Sequence[str]) -> list[tuple[Side | None, str]]:
    """Split each name. Glued marks count if most names pair up by them: `lSTG` may be a lateral one."""
    split = [split_side(name) for name in names]
    glued = [[] if side else glued_sides(name) for side, name in split]
    readings = {reading for own in glued for reading in own}
    paired = [
        next((each for each in own if {("L", each[1]), ("R", each[1])} <= readings), None) for own in glued
    ]
    unmarked = sum(not side and bool(name) for side, name in split)
    if sum(map(bool, paired)) < max(4, _GLUED_CONVENTION * unmarked):
        return split
    return [pair or plain for pair, plain in zip(paired, split, strict=True)]


def stated_sides(regions: Sequence[Region | None]) -> list[Side | None]:
    """Return the side that the table gives each region, in a column or in its names."""
    in_names = [side for side, _ in split_sides([each.name if each else "" for each in regions])]
    in_acronyms = [side for side, _ in split_sides([each.acronym if each else "" for each in regions])]
    sources = [[region.side if region else None for region in regions]]
    sources += [sides for sides in (in_names, in_acronyms) if most_have_side(sides)]
    return [next(filter(None, sides), None) for sides in zip(*sources, strict=True)]
