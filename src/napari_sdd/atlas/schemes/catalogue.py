"""The standard schemes that the files in `data` list, and how an atlas is recognised as one."""

from __future__ import annotations

import csv
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from importlib.resources import files
from itertools import zip_longest

from napari_sdd.atlas.regions import Hierarchy, Region, marked_once, split_sides
from napari_sdd.atlas.schemes.words import spelling, without_common_affixes
from napari_sdd.feedback import InputError, format_list, note

SUBCORTEX = "FreeSurfer's subcortical labels"
SCHAEFER = "Schaefer"
FILES = {
    "Desikan-Killiany": "desikan-killiany",
    "Destrieux": "destrieux",
    "AAL": "aal",
    "Harvard-Oxford": "harvard-oxford",
    "HCP-MMP": "hcp-mmp",
    "Brainnetome": "brainnetome",
    SUBCORTEX: "freesurfer-subcortex",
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
    also: tuple[str, ...] = ()  # lobes and networks that hold much of it, besides its group
    aliases: tuple[str, ...] = ()
    ids: tuple[int, ...] = ()  # FreeSurfer's: left and right, or one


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
    title: str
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
            also=tuple(row["also"].split()),
            aliases=tuple(filter(None, row["aliases"].split("|"))),
            ids=tuple(map(int, row.get("ids", "").split())),
        )
        for row in _rows(FILES[title])
    )
    return Scheme(title, tuple(regions))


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
        note(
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
    note(f"{table.source} has no ids, so its {len(table)} names were numbered in order, from 1.")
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
    subcortex = found.pop(SUBCORTEX)
    main = max(found, key=lambda title: _distinct(found[title]))
    least = 0 if main == SCHAEFER else _LEAST_OF_SCHEME * len(scheme(main).regions)
    regions = found[main] if _distinct(found[main]) >= max(least, _FEWEST) else {}
    rest = {key: each for key, each in subcortex.items() if key not in regions}
    titles = tuple(title for title, own in ((main, regions), (SUBCORTEX, rest)) if own)
    regions = regions | rest
    if _distinct(regions) < _FEWEST or len(regions) < _LEAST_OF_NAMES * len(names):
        return Recognition()
    return Recognition(titles, regions)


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
