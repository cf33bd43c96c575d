"""Look up an atlas's regions by what people call them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from napari_sdd.atlas.match.region_texts import NamedRegions, RegionTexts
from napari_sdd.atlas.match.report import How
from napari_sdd.atlas.match.spelling import whole_number
from napari_sdd.atlas.regions import Place, Side
from napari_sdd.atlas.schemes.words import spelling
from napari_sdd.atlas.sides.names import glued_sides, split_side

_ID = re.compile(r"(?:([LR]) )?id[ :](-?\d{1,30})")
_BRACKETED = re.compile(r"([^()]+?) ?\(([^()]+)\)")
_SHORTEST_ABBREVIATION = 4
# Codes for "in no region". They are ids of the left side only among other negative ids.
_NO_REGION = (-1, -9, -99, -999, -9999)


class Candidates(NamedTuple):
    """What a name may stand for."""

    how: How
    regions: tuple[int, ...] = ()
    side: Side | None = None  # where the name states one beside the region's own name


class RegionIndex:
    def __init__(self, atlas: NamedRegions) -> None:
        self.atlas = atlas
        self._texts = RegionTexts(atlas)

    @property
    def schemes(self) -> tuple[str, ...]:
        return self._texts.known.titles

    def find(self, name: str, side: Side | None = None, glued: bool = False) -> Candidates:
        """Return the closest kind of match. `glued` allows a side without punctuation, as in `Lhippo`."""
        if explicit := _ID.fullmatch(name):
            return self.by_id(int(explicit[2]), split_side(name)[0] or side)
        marked, stem = split_side(name)
        readings = [(side, name), *([(marked, stem)] if marked and side in (None, marked) else [])]
        guesses = glued_sides(name) if glued and not marked else []
        empty = None
        for hit in self._hits(readings, guesses):
            # FreeSurfer's table lists Left-Thalamus beside the Left-Thalamus-Proper of its volumes.
            if self.places(hit) or not _is_word(stem):
                return hit
            empty = empty or hit
        if empty:
            return empty
        if (number := whole_number(stem)) is not None:
            return self.by_id(number, marked or side)
        sided = [(marked, stem)] if marked else guesses
        for own_side, text in sided:
            if (hit := self._abbreviated(text, own_side)).regions:
                return hit
        if twice := _BRACKETED.fullmatch(stem):
            return self._named_twice(twice[1], twice[2], marked or side)
        is_of_scheme = any(self._texts.known.look_up(text) for _, text in [*readings, *sided])
        return Candidates("no voxels" if is_of_scheme else "unknown")

    def _named_twice(self, name: str, bracketed: str, side: Side | None) -> Candidates:
        """Read `Primary motor area (MOp)`. A bracket that names no region may name a part of one."""
        first, second = self.find(name, side), self.find(bracketed, side)
        if both := tuple(region for region in first.regions if region in second.regions):
            return Candidates("name", both, side)
        if second.how != "acronym":
            return Candidates("unknown")
        if first.regions:
            return Candidates("ambiguous", first.regions + second.regions, side)
        return second._replace(how="doubtful")

    def in_any_case(self, name: str, side: Side | None = None) -> Candidates:
        """Return all that a name may be in a list that has lost its capitals."""
        marked, stem = split_side(name)
        for own, text in [(side, name), (marked or side, stem)]:
            if regions := self._texts.spelt.get(spelling(text)):
                return Candidates("spelling", tuple(regions), own)
        return Candidates("unknown")

    def by_id(self, region: int, side: Side | None = None) -> Candidates:
        """The International Brain Laboratory writes -n for region n on the left."""
        if region in self.atlas.regions:
            return Candidates("id", (region,), side)
        if self._is_left_id(region) and side != "R":
            return Candidates("id", (-region,), "L")
        return Candidates("unknown")

    def _is_left_id(self, number: int) -> bool:
        regions = self.atlas.regions
        return number < 0 and number not in regions and -number in regions and number not in _NO_REGION

    def signed_ids(self, ids: Sequence[int | None]) -> list[Candidates] | None:
        """Match a list in which negative ids are the left, and so positive ones the right, if it is one."""
        if not any(number and self._is_left_id(number) for number in ids):
            return None
        return [
            self.by_id(abs(number), "L" if number < 0 else "R") if number else Candidates("unknown")
            for number in ids
        ]

    def _hits(
        self, readings: Sequence[tuple[Side | None, str]], glued: Sequence[tuple[Side | None, str]]
    ) -> Iterable[Candidates]:
        texts = self._texts
        for group in (readings, glued):
            for side, text in group:
                if regions := texts.acronyms.get(text):
                    yield Candidates("acronym", tuple(regions), side)
                if regions := texts.names.get(text):
                    yield Candidates("name", tuple(regions), side)
            for side, text in group:
                # Without its case, the rest of an acronym such as RSPv could be anything.
                if (group is readings or text[1:].islower()) and (regions := texts.spelt_like(text)):
                    yield Candidates("spelling", tuple(regions), side)
        for side, text in [*readings, *glued]:
            if regions := texts.also_called(text):
                yield Candidates("spelling", tuple(regions), side)

    def _abbreviated(self, text: str, side: Side | None) -> Candidates:
        """Match a word cut short. Vis_1 is not short for Vis_10, nor Frontal_Sup for Frontal_Sup_Orb."""
        if not (text.isalpha() and text[1:].islower() and len(text) >= _SHORTEST_ABBREVIATION):
            return Candidates("unknown")
        found = {
            region
            for word, regions in self._texts.single_words.items()
            if word.startswith(text.casefold()) and len(word) > len(text)
            for region in regions
            if side in self.atlas.region_sides.get(region, ())
        }
        return Candidates("abbreviation", tuple(sorted(found)), side)

    def places(self, hit: Candidates) -> list[Place]:
        """Return the places with voxels. A region on both sides has two, unless the name picks one.

        A region on the midline has one, whichever side the name states.
        """
        found = []
        for region in hit.regions:
            places = self.atlas.places(region)
            sided = [place for place in places if place.side]
            found += [place for place in sided if hit.side in (None, place.side)] if sided else places
        # A side's own region goes before a namesake on the midline.
        return [place for place in found if place.side or not hit.side] or found

    def describe(self, region: int, side: Side | None = None) -> str:
        """Return a short text that `find` takes back to just this region and side."""
        entry = self.atlas.regions[region]
        wanted = self.places(Candidates("id", (region,), side))
        own = wanted[0].side if len(wanted) == 1 else None
        for text in (entry.acronym, f"{own} {entry.acronym}", entry.name, f"{own} {entry.name}"):
            hit = self.find(text)
            if region in hit.regions and self.places(hit) == wanted and whole_number(text) is None:
                return text
        return f"{side} id {region}" if side else f"id {region}"

    def choices(self) -> list[str]:
        """Return every region with voxels, whole and on each of its sides, as a correction names it."""
        texts = []
        for region in sorted(self.atlas.region_sides):
            sides = [place.side for place in self.atlas.places(region) if place.side]
            texts += [self.describe(region, side) for side in [None, *(sides if len(sides) > 1 else [])]]
        return texts

    def nearest(self, name: str, most: int = 3) -> tuple[str, ...]:
        """Return the regions with voxels whose names are most like this one."""
        side, stem = split_side(name)
        found: dict[str, None] = {}
        for region in self._texts.most_like(stem, 8 * most):
            sides = self.atlas.region_sides[region]
            if len(found) < most and (not side or sides & {side, None}):
                found[self.describe(region, side if side in sides else None)] = None
        return tuple(found)


def id_in(name: str) -> int | None:
    """Return the number in `985` or `id 985`."""
    return whole_number(name.removeprefix("id "))


def _is_word(text: str) -> bool:
    return len(text) > 4 and text[1:5].islower() and text[:5].isalpha()
