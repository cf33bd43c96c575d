"""The nodes, or the parts of an atlas, that an option such as `select` or `only` names."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.name_conventions import find_names, note_affixes
from napari_sdd.atlas.name_index import NameCandidates, RegionIndex, side_of_word
from napari_sdd.atlas.regions import RegionSide, Side, split_side
from napari_sdd.atlas.schemes.catalogue import is_supplied, recognise_regions, scheme_groups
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
    index, places, sides = RegionIndex(atlas), set(), set()
    for name in names:
        side, stem = split_side(name)
        found = {RegionSide(region, None) for region in _regions_called(atlas, name)}
        # As an acronym, a side's word must be exact: `rh` is not the rhomboid nucleus, RH.
        if side_of_word(name) and not any(atlas.stem(place.region) == name for place in found):
            sides.add(side_of_word(name))
            continue
        found = found or {atlas.regions.place(region, side) for region in _regions_called(atlas, stem)}
        # `L front` is a word of many names sooner than short for one.
        is_short = not found and index.find(name, glued=True).how == "abbreviation"
        if not found and not is_short:
            found = set(places_called(index, name))
        found |= _counted_in(atlas, stem, side, bool(found), setting)
        found = found or {RegionSide(region, None) for region in _described_by(atlas, name, setting)}
        found = found or {RegionSide(region, side) for region in _described_by(atlas, stem, setting)}
        found = found or set(places_called(index, name))
        if not found:
            near = index.nearest(name)
            remedy = f"Did you mean {' or '.join(near)}?" if near else "Give an acronym, a name or an id."
            raise InputError(Option(setting), f": {atlas.name} has no region {name!r}. {remedy}")
        places |= found
    if not sides:
        return places
    places = places or {
        RegionSide(root, None) for root in atlas.regions.roots if not atlas.regions[root].context
    }
    return {
        RegionSide(place.region, side) for place in places for side in sides if place.side in (None, side)
    }


def _regions_called(atlas: Atlas, name: str) -> list[int]:
    """The table's own regions go before supplied groups."""
    regions, wanted = atlas.regions.values(), name.casefold()
    alike = [
        each.id
        for each in regions
        if wanted in map(str.casefold, (atlas.stem(each.id), each.acronym, each.name))
    ]
    return (
        [each.id for each in regions if name == each.acronym and not is_supplied(each.id)]
        or [each.id for each in regions if name == str(each.id)]
        or [key for key in alike if key in atlas.region_sides and not is_supplied(key)]
        or alike
    )


def _counted_in(atlas: Atlas, name: str, side: Side | None, is_region: bool, setting: str) -> set[RegionSide]:
    """Return the regions that a scheme counts in a lobe or network, although it groups them otherwise."""
    groups = [
        each
        for each in scheme_groups().values()
        if spelling(name) in map(spelling, (each.acronym, each.name, each.name.removesuffix(" network")))
    ]
    if not groups or (group := groups[0]).parent != "Cortex":
        return set()
    leaves = (atlas.regions[key] for key in atlas.region_sides if not atlas.regions.children(key))
    known = recognise_regions(leaves).regions
    found = {RegionSide(key, side) for key, entry in known.items() if group.acronym in entry.also}
    found |= {
        place
        for key, entry in known.items()
        for place in atlas.places(key)
        if f"{place.side}:{group.acronym}" in entry.also and side in (None, place.side)
    }
    if found and not is_region:
        basis = "their overlap with Yeo's seven networks" if group.prefix else "a model-labelled assignment"
        warn(
            Option(setting, name),
            f": {atlas.name} is not divided so. Its regions that lie mainly in the {group.name.lower()} were "
            f"taken, by {basis}.",
        )
    return found


def _described_by(atlas: Atlas, name: str, setting: str) -> list[int]:
    """Take "all" or "context", a value of a column such as "cortex", or else a word of the names."""
    wanted, regions = name.casefold(), [atlas.regions[key] for key in atlas.region_sides]
    if wanted in ("context", "all"):
        return [each.id for each in regions if each.context or wanted == "all"]
    if not wanted[:1].isalpha():
        return []
    if found := [
        each.id for each in atlas.regions.values() if wanted in map(str.casefold, each.columns.values())
    ]:
        return found
    word = re.compile(rf"(?<![a-z])(neo|iso)?{re.escape(wanted)}(?![a-z])")
    named = [
        each for each in regions if len(wanted) > 2 and word.search(f"{each.acronym} {each.name}".casefold())
    ]
    if stems := format_list(dict.fromkeys(atlas.stem(each.id) for each in named)):
        warn(Option(setting, name), f": the regions with this word in their names were taken: {stems}.")
    return [each.id for each in named]
