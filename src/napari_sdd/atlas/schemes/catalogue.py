"""The standard schemes: how an atlas is recognised as one, and what its table is then given."""

from __future__ import annotations

import colorsys
import csv
import re
import zlib
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from importlib.resources import files
from itertools import zip_longest

import numpy as np

from napari_sdd.atlas.regions import Hierarchy, Region, Side, marked_once, most_have_side, split_sides
from napari_sdd.atlas.schemes.words import is_direction, short_labels, spelling, without_common_affixes
from napari_sdd.feedback import InputError, format_list, note, warn

SUBCORTEX = "FreeSurfer's subcortical labels"
TIAN = "Tian's subcortex"
SCHAEFER = "Schaefer"
FILES = {
    "Desikan-Killiany": "desikan-killiany",
    "Destrieux": "destrieux",
    "AAL": "aal",
    "Harvard-Oxford": "harvard-oxford",
    "HCP-MMP": "hcp-mmp",
    "Brainnetome": "brainnetome",
    "Gordon": "gordon",
    SUBCORTEX: "freesurfer-subcortex",
    TIAN: "tian",
    SCHAEFER: "schaefer",
}

_FREESURFER = {
    "Desikan-Killiany": ("ctx-lh-{}", "ctx-rh-{}"),
    "Destrieux": ("ctx_lh_{}", "ctx_rh_{}"),
    SUBCORTEX: ("Left-{}", "Right-{}"),
}
# No other numbering has this many of FreeSurfer's scattered ids and hardly any others.
_FEWEST_IDS = 14
_LEAST_SHARE = 0.9

# A macaque has V1, MT and FEF too. So much of a scheme must be there, and it must explain most names.
_LEAST_OF_SCHEME = 0.25
_LEAST_OF_NAMES = 0.6
_FEWEST = 5
_PART = re.compile(r"(.{4,}?)[_. -](?:part)?(\d+)")
_PARCEL = re.compile(r"(?:X?1?7Networks[_. -])?([A-Za-z]+)(?:[_. -]([A-Za-z]\w*?))?[_. -](\d+)", re.I)
# Allen's small ids are nearly consecutive, so only its acronyms or its nine-digit ids tell it from others.
_FEWEST_OF_ALLEN = 40
_LONG_ID = 10**8


@dataclass(frozen=True)
class SchemeRegion:
    """A region of a scheme, on either side."""

    key: str  # as the scheme's own table spells it
    label: str
    name: str
    group: str
    also: tuple[str, ...] = ()  # lobes and networks that hold it, besides its group; `L:Cont` on one side
    aliases: tuple[str, ...] = ()
    ids: tuple[int, ...] = ()  # FreeSurfer's: left and right, or one
    place: tuple[int, ...] = ()  # of a Desikan-Killiany gyrus: x, y, z and radius of a ball in MNI space


@dataclass(frozen=True)
class SchemeGroup:
    acronym: str
    name: str
    parent: str
    colour: str
    prefix: str  # only a network has one
    context: str


@dataclass(frozen=True, eq=False)
class Scheme:
    regions: tuple[SchemeRegion, ...]

    @cached_property
    def spelt(self) -> dict[str, SchemeRegion]:
        """A key wins over another region's name or label."""
        others = {spelling(text): each for each in self.regions for text in (each.label, each.name)}
        return others | {spelling(text): each for each in self.regions for text in (each.key, *each.aliases)}


@cache
def scheme(title: str) -> Scheme:
    regions = (
        SchemeRegion(
            **{key: row[key] for key in ("key", "label", "name", "group")},
            also=tuple(row.get("also", "").split()),
            aliases=tuple(filter(None, row["aliases"].split("|"))),
            ids=tuple(map(int, row.get("ids", "").split())),
            place=tuple(map(int, row.get("place", "").split())),
        )
        for row in _rows(FILES[title])
    )
    return Scheme(tuple(regions))


@cache
def scheme_groups() -> dict[str, SchemeGroup]:
    return {row["acronym"]: SchemeGroup(**row) for row in _rows("groups")}


@cache
def allen_ontology() -> Hierarchy:
    """Return the Allen mouse's regions. The column `level` marks its summary structures and divisions."""
    regions = []
    for row in _rows("allen-mouse"):
        parent = int(row["parent"]) if row["parent"] else None
        regions.append(Region(int(row["id"]), row["acronym"], row["acronym"], parent, columns=row))
    return Hierarchy(regions, "the Allen mouse's ontology")


def is_allen(regions: Hierarchy) -> bool:
    """Whether these are regions of the Allen mouse, under Allen's own ids."""
    allen = allen_ontology()
    shared = [key for key in regions if key in allen]
    telling = [key for key in shared if key >= _LONG_ID or regions[key].acronym == allen[key].acronym]
    return len(telling) >= _FEWEST_OF_ALLEN and len(shared) >= _LEAST_SHARE * sum(key > 0 for key in regions)


def _rows(name: str) -> list[dict[str, str]]:
    text = (files(__package__) / "data" / f"{name}.csv").read_text(encoding="utf-8")
    return list(csv.DictReader(line for line in text.splitlines() if not line.startswith("#")))


def table_for_labels(table: Hierarchy, labels: Sequence[int], volume: str) -> Hierarchy:
    """Give a bare list of names the volume's ids, and FreeSurfer's ids their names. `labels` is sorted."""
    if table.counted:
        return _in_label_order(table, labels, volume)
    return table or _freesurfer_table(labels, volume) or table


def _in_label_order(table: Hierarchy, labels: Sequence[int], volume: str) -> Hierarchy:
    if len(table) == len(labels):
        warn(
            f"{table.source} has no ids, so its {len(table)} names were numbered to follow the labels of "
            f"{volume} in rising order."
        )
        ordered = zip(table.values(), labels, strict=True)
        return Hierarchy((replace(region, id=label) for region, label in ordered), table.source)
    if not (all(label in table for label in labels) or labels[-1] == len(labels)):
        raise InputError(
            f"{table.source} has {len(table)} names and no ids, and {volume} has {len(labels)} labels "
            f"({format_list(labels, 5)}), so the two cannot be paired. Put each name's voxel value before it."
        )
    warn(f"{table.source} has no ids, so its {len(table)} names were numbered in order, from 1.")
    return Hierarchy(table.values(), table.source)


def _freesurfer_table(labels: Sequence[int], volume: str) -> Hierarchy | None:
    names = {
        label: (pattern if len(region.ids) == 2 else "{}").format(region.key)
        for title, patterns in _FREESURFER.items()
        for region in scheme(title).regions
        for label, pattern in zip(region.ids, patterns, strict=False)
    }
    known = [label for label in labels if label in names]
    # Other atlases of the cortex alone count from 1001 too, but do not skip the corpus callosum, 1004.
    if len(known) < max(_FEWEST_IDS, _LEAST_SHARE * len(labels)) or (known[0] >= 1000 and 1004 in known):
        return None
    note(f"{volume} has no region table, but its labels are FreeSurfer's, whose names were taken.")
    return Hierarchy((Region(label, names[label], names[label]) for label in known), "FreeSurfer's table")


@dataclass(frozen=True)
class Recognition:
    titles: tuple[str, ...] = ()  # the main scheme first
    regions: Mapping[int, SchemeRegion] = field(default_factory=dict)

    def look_up(self, stem: str) -> SchemeRegion | None:
        """Return what the schemes call by this name, whether or not it is among the regions."""
        titles = [title for title in (*self.titles, SUBCORTEX) if self.titles and title != SCHAEFER]
        return next(filter(None, (scheme(title).spelt.get(spelling(stem)) for title in titles)), None)


def recognise_regions(regions: Iterable[Region]) -> Recognition:
    return recognise({each.id: (each.acronym, each.name) for each in regions})


def scheme_of(table: Hierarchy, labelled: Iterable[Region]) -> Recognition:
    """Recognise those of a table's regions that have voxels. The mouse's need not be compared with any."""
    return Recognition() if is_allen(table) else recognise_regions(labelled)


def recognise(names: Mapping[int, Sequence[str]]) -> Recognition:
    """`names` has the texts that each region goes by, always in the same order."""
    stems: dict[int, list[str]] = {key: [] for key in names}
    for column in zip_longest(*names.values(), fillvalue=""):
        own = [stem for _, stem in split_sides(list(map(marked_once, column)))]
        for key, *texts in zip(names, own, without_common_affixes(own, 3), strict=True):
            stems[key] += [text for text in dict.fromkeys(texts) if text not in stems[key]]
    spelt = {key: [spelling(text) for text in texts] for key, texts in stems.items()}
    found = {title: _listed(title, stems, spelt) for title in FILES if title != SCHAEFER}
    found[SCHAEFER] = _schaefer_parcels(stems)
    deep = {title: found.pop(title) for title in (SUBCORTEX, TIAN)}  # these go with any cortex
    main = max(found, key=lambda title: len(found[title]))
    least = 0 if main == SCHAEFER else _LEAST_OF_SCHEME * len(scheme(main).regions)
    regions = found[main] if _distinct(found[main]) >= max(least, _FEWEST) else {}
    titles = [main] if regions else []
    for title, nuclei in deep.items():
        if nuclei.keys() - regions.keys():
            titles.append(title)
            regions = nuclei | regions
    if _distinct(regions) < _FEWEST or len(regions) < _LEAST_OF_NAMES * len(names):
        return Recognition()
    return Recognition(tuple(titles), regions)


def _distinct(regions: Mapping[int, SchemeRegion]) -> int:
    return len({each.key for each in regions.values()})


def _listed(
    title: str, stems: Mapping[int, list[str]], spelt: Mapping[int, list[str]]
) -> dict[int, SchemeRegion]:
    """Finer atlases number the parts of a scheme's regions, as in `cuneus_part2`."""
    known, found = scheme(title).spelt, {}
    for key, texts in stems.items():
        if hit := next(filter(None, map(known.get, spelt[key])), None):
            found[key] = hit
        elif (part := _PART.fullmatch(texts[0])) and (whole := known.get(spelling(part[1]))):
            label, name = _numbered(whole.label, part[2]), f"{whole.name}, part {part[2]}"
            found[key] = replace(whole, label=label, name=name)
    return found


def _numbered(label: str, number: str) -> str:
    return f"{label}.{number}" if label[-1].isdigit() else label + number


def _schaefer_parcels(stems: Mapping[int, list[str]]) -> dict[int, SchemeRegion]:
    """A parcel is named by network, part and number. Its label names the network only where it must."""
    networks = {key.casefold(): group for key, group in scheme_groups().items() if group.prefix}
    parts = {each.key: each for each in scheme(SCHAEFER).regions}
    parcels, holders = {}, defaultdict(set)
    for key, texts in stems.items():
        parcel = next(filter(None, map(_PARCEL.fullmatch, texts)), None)
        if parcel and (network := networks.get(parcel[1].casefold())):
            text = parcel[2] or ""
            part = parts.get(text) or SchemeRegion(text, text, text, "")
            parcels[key] = network, part, parcel[3]
            holders[part.label].add(network)
        elif parcel and "networks" in parcel[0].casefold():  # another author's networks
            return {}
    found = {}
    for key, (network, part, number) in parcels.items():
        prefix = network.prefix if not part.label or len(holders[part.label]) > 1 else ""
        found[key] = SchemeRegion(
            f"{network.acronym} {part.key} {number}",
            _numbered(f"{prefix} {part.label}".strip(), number),
            f"{', '.join(filter(None, [network.name, part.name]))} {number}",
            network.acronym,
            part.also or (("Occipital",) if network.acronym.startswith("Vis") else ()),
        )
    return found


# Of a human cortex, in mm: the least spread of its regions' centres along each axis, shortest first.
_HUMAN_EXTENT = (40, 70, 110)
_SLACK = 20  # mm, for brains that differ from the template
_MOST_ASTRAY, _FITS = 0.04, 4


def _gyri_of(region: SchemeRegion) -> np.ndarray:
    """Return the balls that may hold a region: its own, or else those of the gyri in its lobes."""
    holders, group = set(region.also), region.group
    while group in scheme_groups():
        holders.add(group)
        group = scheme_groups()[group].parent
    gyri = (
        [region]
        if region.place
        else [each for each in scheme("Desikan-Killiany").regions if each.group in holders]
    )
    return np.reshape([each.place for each in gyri if each.place], (-1, 4))


def _spans_a_cortex(centres: np.ndarray) -> bool:
    """Whether the centres are enough, and far enough apart, to be fitted to a human cortex."""
    return len(centres) >= 4 * _FEWEST and bool((np.sort(np.ptp(centres, axis=0)) >= _HUMAN_EXTENT).all())


def misplaced(regions: Sequence[Region], sides: Sequence[Side | None], centres: np.ndarray) -> list[str]:
    """Name the regions that lie far from where their scheme has them, the worst first, unless they are few.

    `centres` are in mm. The scheme is fitted to them, so the atlas may lie in any space and any way round.
    """
    if not _spans_a_cortex(centres):
        return []
    known = recognise_regions(regions).regions
    homes = {
        row: _gyri_of(known[each.id]) for row, each in enumerate(regions) if sides[row] and each.id in known
    }
    rows = [row for row, balls in homes.items() if len(balls)]
    if not _spans_a_cortex(centres[rows]):
        return []
    balls = [homes[row] * (-1 if sides[row] == "L" else 1, 1, 1, 1) for row in rows]
    found, expected = (
        centres[rows] - centres[rows].mean(axis=0),
        np.array([own[:, :3].mean(axis=0) for own in balls]),
    )
    for _ in range(_FITS):  # each region is drawn to the nearest gyrus of its lobe
        left, stretch, right = np.linalg.svd(found.T @ (expected - expected.mean(axis=0)))
        fitted = max(stretch.sum() / (found**2).sum(), 1) * found @ left @ right + expected.mean(axis=0)
        gaps = [
            np.linalg.norm(own[:, :3] - at, axis=1) - own[:, 3] for own, at in zip(balls, fitted, strict=True)
        ]
        expected = np.array([own[gap.argmin(), :3] for own, gap in zip(balls, gaps, strict=True)])
    beyond = np.array([gap.min() for gap in gaps])
    astray = [regions[rows[each]].acronym for each in np.argsort(-beyond)[: (beyond > _SLACK).sum()]]
    return list(dict.fromkeys(astray)) if len(astray) > max(2, _MOST_ASTRAY * len(rows)) else []


# Supply what a region table lacks: a hierarchy, short labels, full names and colours.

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
    known = scheme_of(regions, own)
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
