"""The nodes, or the parts of an atlas, that an option such as `select` or `only` names."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.name_conventions import find_names, note_affixes
from napari_sdd.atlas.name_index import NameCandidates, RegionIndex, side_of_word, whole_number
from napari_sdd.atlas.regions import RegionSide, Side, split_side
from napari_sdd.atlas.schemes.catalogue import is_supplied, scheme_groups
from napari_sdd.atlas.schemes.words import spelling
from napari_sdd.feedback import InputError, Option, format_list, warn


def find_nodes(
    wanted: str | Iterable[str],
    names: Sequence[Sequence[str]],
    otherwise: Callable[[str], Iterable[int]] = lambda name: (),
) -> list[int]:
    """Return the numbers of the wanted nodes, in the order asked for. An unknown name is refused.

    `names` has the texts that each node goes by, its usual one first. A name is looked up as it is written,
    then in any case, then among the nodes' names without their sides, and last by `otherwise`. A text that
    is no node's name may list several, with commas between.
    """
    forms: tuple[Callable[[str], str], ...] = (str, str.casefold, lambda text: split_side(text)[1].casefold())

    def called(name: str) -> list[int]:
        for form, key in zip(forms, (name, name.casefold(), name.casefold()), strict=True):
            if nodes := [node for node, own in enumerate(names) if key in map(form, own)]:
                return nodes
        return list(otherwise(name))

    found = {}
    for text in map(str, [wanted] if isinstance(wanted, str) else wanted):
        for name in [text] if called(text) else map(str.strip, text.split(",")):
            found[name] = called(name)
    if unknown := [name for name, nodes in found.items() if not nodes]:
        known = format_list(own[0] for own in names)
        raise InputError(f"Cannot select {format_list(unknown)}: there is no such node. Name one of {known}.")
    return list(dict.fromkeys(node for nodes in found.values() for node in nodes))


def lies_within(atlas: Atlas, place: RegionSide, outer: set[RegionSide]) -> bool:
    return any(
        {RegionSide(step, place.side), RegionSide(step, None)} & outer
        for step in atlas.regions.path(place.region)
    )


def places_called(index: RegionIndex, name: str) -> list[RegionSide]:
    """Return what a name would stand for as a row of a table, unless that is in doubt."""
    return _certain(index, index.find(name, glued=True))


def places_listed(index: RegionIndex, names: Sequence[str], source: str) -> dict[str, list[RegionSide]]:
    """Like `places_called`, for a list whose names may share an affix or have signed ids."""
    hits, affixes = find_names(names, [None] * len(names), index)
    note_affixes(source, affixes)
    return {name: _certain(index, hit) for name, hit in zip(names, hits, strict=True)}


def _certain(index: RegionIndex, hit: NameCandidates) -> list[RegionSide]:
    if hit.how in ("ambiguous", "doubtful"):
        return []
    return [RegionSide(place.region, place.side if hit.side else None) for place in index.places(hit)]


def named_places(atlas: Atlas, names: Iterable[str], setting: str) -> set[RegionSide]:
    """Find regions as a table's rows do. `L TH` is one side; `TH`, and twins' shared name, both.

    A side alone is all of that side, or that side of whatever else is named.
    """
    if not (names := list(names)):
        return set()
    selector, places, sides = _Selector(atlas, setting), set(), set()
    for name in names:
        # As an acronym, a side's word must be exact: `rh` is not the rhomboid nucleus, RH.
        if side_of_word(name) and name not in map(atlas.stem, selector.called(name)):
            sides.add(side_of_word(name))
        else:
            places |= selector.places(name)
    if not sides:
        return places
    places = places or {
        RegionSide(key, None) for key in atlas.regions.roots if not atlas.regions[key].context
    }
    return {RegionSide(region, side) for region, own in places for side in sides if own in (None, side)}


class _Selector:
    """Looks up the names that one option gives."""

    def __init__(self, atlas: Atlas, setting: str) -> None:
        self._atlas, self._setting, self._index = atlas, setting, RegionIndex(atlas)
        self._alike = defaultdict(list)
        for key, region in atlas.regions.items():
            for text in {each.casefold() for each in (atlas.stem(key), region.acronym, region.name)}:
                self._alike[text].append(key)

    def places(self, name: str) -> set[RegionSide]:
        """Take a name as a region's own, then as a scheme's lobe or network, and then as a description."""
        side, stem = split_side(name)
        found = {RegionSide(region, None) for region in self.called(name)}
        found = found or {self._atlas.regions.place(region, side) for region in self.called(stem)}
        # `L front` is a word of many names sooner than short for one.
        if not found and self._index.find(name, glued=True).how != "abbreviation":
            found = set(places_called(self._index, name))
        found |= self._counted_in(stem, side, bool(found))
        found = found or {RegionSide(region, None) for region in self._described_by(name)}
        found = found or {RegionSide(region, side) for region in self._described_by(stem)}
        found = found or set(places_called(self._index, name))
        if not found:
            near = self._index.nearest(name)
            remedy = f"Did you mean {' or '.join(near)}?" if near else "Give an acronym, a name or an id."
            raise InputError(Option(self._setting), f": {self._atlas.name} has no region {name!r}. {remedy}")
        return found

    def called(self, name: str) -> list[int]:
        """Return the regions with this acronym, id or name. The table's own go before supplied groups."""
        regions, alike = self._atlas.regions, self._alike.get(name.casefold(), [])
        own, number = [key for key in alike if not is_supplied(key)], whole_number(name)
        return (
            [key for key in own if regions[key].acronym == name]
            or ([number] if number is not None and number in regions else [])
            or [key for key in own if key in self._atlas.region_sides]
            or alike
        )

    def _counted_in(self, name: str, side: Side | None, is_region: bool) -> set[RegionSide]:
        """Return the regions that a scheme counts in a lobe or network, although it groups them otherwise."""
        groups = [
            each
            for each in scheme_groups().values()
            if spelling(name) in map(spelling, (each.acronym, each.name, each.name.removesuffix(" network")))
        ]
        if not groups or (group := groups[0]).parent != "Cortex":
            return set()
        found = set()
        for key, entry in self._index.known.regions.items():
            if group.acronym in entry.also:
                found.add(RegionSide(key, side))
            for place in self._atlas.places(key):
                if f"{place.side}:{group.acronym}" in entry.also and side in (None, place.side):
                    found.add(place)
        if found and not is_region:
            basis = (
                "their overlap with Yeo's seven networks" if group.prefix else "a model-labelled assignment"
            )
            warn(
                Option(self._setting, name),
                f": {self._atlas.name} is not divided so. Its regions that lie mainly in the "
                f"{group.name.lower()} were taken, by {basis}.",
            )
        return found

    def _described_by(self, name: str) -> list[int]:
        """Take "all" or "context", a value of a column such as "cortex", or else a word of the names."""
        atlas, wanted = self._atlas, name.casefold()
        present = [atlas.regions[key] for key in atlas.region_sides]
        if wanted in ("context", "all"):
            return [each.id for each in present if each.context or wanted == "all"]
        if not wanted[:1].isalpha():
            return []
        found = [
            key for key, row in atlas.regions.items() if wanted in map(str.casefold, row.columns.values())
        ]
        if found or len(wanted) < 3:
            return found
        word = re.compile(rf"(?<![a-z])(neo|iso)?{re.escape(wanted)}(?![a-z])")
        found = [each.id for each in present if word.search(f"{each.acronym} {each.name}".casefold())]
        if stems := format_list(dict.fromkeys(map(atlas.stem, found))):
            warn(
                Option(self._setting, name),
                f": the regions with this word in their names were taken: {stems}.",
            )
        return found
