"""Supply what a region table lacks: a hierarchy, short labels, full names and colours."""

from __future__ import annotations

import colorsys
import re
import zlib
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from napari_sdd.atlas.regions import Hierarchy, Region, most_have_side, split_sides
from napari_sdd.atlas.schemes.catalogue import (
    SUBCORTEX,
    Recognition,
    SchemeGroup,
    SchemeRegion,
    allen_ontology,
    is_allen,
    recognise_regions,
    scheme,
    scheme_groups,
)
from napari_sdd.atlas.schemes.words import is_direction, short_labels, spelling, without_common_affixes
from napari_sdd.feedback import note

# Supplied groups are numbered down from here, clear of voxel values and of a table's own groups.
_FIRST_ID = -1_500_000_000
_FIRST_OF_USER = _FIRST_ID - 5_000
_CONTEXT = {
    "WM": re.compile(r"white ?matter|^wm\b|corpus ?callosum"),
    "Fluid": re.compile(
        r"\bventricles?\b|ventricular system|\bcsf\b|cerebrospinal|choroid plexus|central canal"
    ),
    "Unassigned": re.compile(r"^(ctx )?(unknown|unassigned|unlabell?ed|undetermined)\b|medial ?wall|^\?+$"),
}
_MOST_FAMILIES = 24
_LEAST_IN_FAMILIES = 0.8


def is_supplied(region: int) -> bool:
    return _FIRST_ID - 10_000 < region <= _FIRST_ID


def user_group(regions: Hierarchy, number: int, name: str, members: Sequence[int]) -> Region:
    """Return a region that merges others. It lies within the smallest region that holds them all."""
    above = [set(regions.path(member)[:-1]) for member in members]
    shared = [step for step in regions.path(members[0]) if all(step in each for each in above)]
    parent, colour = shared[-1] if shared else None, regions[members[0]].colour
    midline = all(regions[member].midline for member in members)
    return Region(
        _FIRST_OF_USER - number, name, name, parent, colour, midline=midline, members=tuple(members)
    )


def division_of(regions: Hierarchy, region: int) -> int | None:
    """Return the supplied lobe, network or family that holds a region, if there is one."""
    groups = [step for step in regions.path(region) if is_supplied(step)]
    coloured = [step for step in groups if regions[step].colour]
    return coloured[-1] if coloured else groups[-1] if groups else None


def completed(regions: Hierarchy, labels: Collection[int]) -> Hierarchy:
    """Complete the regions that have voxels. Whatever the table states stays."""
    if any(map(is_supplied, regions)):  # those of a saved map
        return regions
    if len(regions.roots) == len(regions) and is_allen(regions):
        regions = _in_allen_hierarchy(regions)
    own = [regions[label] for label in labels]
    known = recognise_regions(own)
    is_flat = all(each.parent is None and not regions.children(each.id) for each in own)
    stems = _stems(own)
    homes = _homes(stems, known) if is_flat or known.titles else {}
    context = {key for key, home in homes.items() if home in _CONTEXT}
    if len(context) == len(own) or (not known.titles and 2 * len(context) > len(own)):
        context = set()  # an atlas of white matter
    groups = scheme_groups()
    if not known.titles:
        homes = _families(stems) if is_flat else {}
        groups = {name: SchemeGroup(name, name, "", "", "", "") for name in sorted(set(homes.values()))}
    ids = {name: _FIRST_ID - number for number, name in enumerate(groups)}
    labelled = _labels(own, stems, known)
    has_colours = any(each.colour for each in own)

    changed = {}
    for each in own:
        home = groups[homes[each.id]] if is_flat and each.id in homes else None
        entry = known.regions.get(each.id)
        changed[each.id] = replace(
            each,
            name=entry.name if entry and _is_code(each, stems[each.id], entry) else each.name,
            parent=ids[home.acronym] if home else each.parent,
            colour=each.colour if has_colours or not home else _colour(home, groups, stems[each.id]),
            label=each.label or labelled.get(each.id, ""),
            context=each.context or each.id in context,
        )
    used = {step for key in homes if is_flat for step in _ancestry(homes[key], groups)}
    for name in sorted(used, key=ids.__getitem__, reverse=True):
        group = groups[name]
        parent, colour = ids.get(group.parent), group.colour or None
        changed[ids[name]] = Region(ids[name], name, group.name, parent, colour, context=bool(group.context))
    _note_supplied(regions.source, own, changed, known)
    return Hierarchy(({**regions} | changed).values(), regions.source)


def _in_allen_hierarchy(regions: Hierarchy) -> Hierarchy:
    """Give a flat table of Allen's regions, such as ITK-SNAP's, their parents and acronyms."""
    allen, rows = allen_ontology(), dict(regions)
    for key in dict.fromkeys(step for each in regions if each in allen for step in allen.path(each)):
        known = allen[key]
        own = regions.get(key, Region(key, known.acronym, known.name))
        acronym = known.acronym if own.acronym in (own.name, str(key)) else own.acronym
        rows[key] = replace(own, acronym=acronym, parent=known.parent)
    note(f"The ids are the Allen mouse's, so its hierarchy and acronyms were added to {regions.source}.")
    return Hierarchy(rows.values(), regions.source)


def _stems(regions: Sequence[Region]) -> dict[int, str]:
    """Acronyms without their sides, and without what all of them share."""
    split = split_sides([each.acronym for each in regions])
    # A few marks of a side are chance, like Allen's `SSp-l`.
    marked = most_have_side([side for side, _ in split])
    stems = [stem if marked else each.acronym for each, (_, stem) in zip(regions, split, strict=True)]
    return dict(zip((each.id for each in regions), without_common_affixes(stems), strict=True))


def _homes(stems: Mapping[int, str], known: Recognition) -> dict[int, str]:
    """Return each region's group. One that the scheme lacks may be context, or part of a nucleus (`aHIP`)."""
    homes = {}
    for key, stem in stems.items():
        words = " ".join(re.findall(r"[a-z?]+", stem.casefold()))
        context = next((home for home, pattern in _CONTEXT.items() if pattern.search(words)), "")
        nucleus = re.match(r"[apml]?([A-Z][A-Za-z]+)", stem)
        whole = scheme(SUBCORTEX).spelt.get(spelling(nucleus[1])) if nucleus else None
        rest = "Subcortex" if whole and whole.group == "Subcortex" else "Other"
        homes[key] = known.regions[key].group if key in known.regions else context or rest
    return homes


def _families(stems: Mapping[int, str]) -> dict[int, str]:
    """Group names such as `Auditory_3` by their first word, if nearly all have one that others share."""
    members = defaultdict(set)
    for stem in set(stems.values()):
        first, *rest = re.split(r"[\s_.,-]+", stem)
        if rest and len(first) > 1 and first[0].isalpha() and not is_direction(first):
            members[first].add(stem)
    family = {stem: first for first, own in members.items() if len(own) > 1 for stem in own}
    homes = {key: family.get(stem, "Other") for key, stem in stems.items()}
    count, grouped = len(set(family.values())), sum(stem in family for stem in stems.values())
    is_telling = 2 <= count <= min(_MOST_FAMILIES, len(family) / 3)
    return homes if is_telling and grouped >= _LEAST_IN_FAMILIES * len(stems) else {}


def _labels(regions: Sequence[Region], stems: Mapping[int, str], known: Recognition) -> dict[int, str]:
    """A table that has acronyms beside its names keeps them."""
    long = {each.id for each in regions if each.acronym == each.name}
    by_rule = short_labels(stems[key] for key in long)
    labels = {key: by_rule[stems[key]] if key in long else stem for key, stem in stems.items()}
    by_scheme = {key: entry.label for key, entry in known.regions.items() if key in long}
    users = defaultdict(set)
    for key, label in (labels | by_scheme).items():
        users[label].add(stems[key])
    labels |= {key: label for key, label in by_scheme.items() if len(users[label]) == 1}
    return {each.id: labels[each.id] for each in regions if labels[each.id] != each.acronym}


def _is_code(region: Region, stem: str, entry: SchemeRegion) -> bool:
    """Whether the table has no full name for the region."""
    return region.name == region.acronym and (" " not in stem or stem[-1].isdigit()) and stem != entry.name


def _ancestry(name: str, groups: Mapping[str, SchemeGroup]) -> list[str]:
    return [name, *_ancestry(groups[name].parent, groups)] if name else []


def _colour(home: SchemeGroup, groups: Mapping[str, SchemeGroup], stem: str) -> str | None:
    """A network has one colour. In a lobe, each gyrus or region is a little lighter or darker."""
    colour = next(filter(None, (groups[step].colour for step in _ancestry(home.acronym, groups))), None)
    if not colour or home.prefix:
        return colour
    hue, lightness, saturation = colorsys.rgb_to_hls(
        *(channel / 255 for channel in bytes.fromhex(colour[1:]))
    )
    lightness += 0.02 * (zlib.crc32((stem if home.colour else home.acronym).encode()) % 5 - 2)
    channels = colorsys.hls_to_rgb(hue, lightness, saturation)
    return "#" + bytes(round(255 * channel) for channel in channels).hex()


def _note_supplied(
    source: str, before: Sequence[Region], after: Mapping[int, Region], known: Recognition
) -> None:
    kinds = {"parent": "a hierarchy", "name": "full names", "colour": "colours"}
    supplied = [
        text
        for key, text in kinds.items()
        if any(getattr(each, key) != getattr(after[each.id], key) for each in before)
    ]
    if any(after[each.id].label and each.acronym == each.name for each in before):
        supplied.append("short labels")
    if known.titles and supplied:
        note(
            f"{source} follows {' with '.join(known.titles)}. What it lacks was supplied: "
            f"{', '.join(supplied)}. Columns of your own take their place."
        )
    elif "a hierarchy" in supplied:
        note(f"{source} has no hierarchy, so its regions were grouped by the first word of their names.")
