"""What a whole list of names has in common: affixes, marks of sides, order and release."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from difflib import SequenceMatcher
from functools import cache
from itertools import groupby

import numpy as np

from napari_sdd.atlas.atlas import Parcellation
from napari_sdd.atlas.name_index import NameCandidates, RegionIndex, id_in, is_background, is_total
from napari_sdd.atlas.regions import RegionSide, Side, glued_sides, marked_once, most_have_side, split_side
from napari_sdd.atlas.schemes.words import is_anatomical, spelling, without_common_affixes
from napari_sdd.feedback import Option, format_list, note, warn

_GAP = re.compile(r"[\s_.:/-]+")
_MOST_WORDS = 4
_LEAST_SHARE = 0.15

_PLAINLY_GLUED = re.compile("[LR][a-z]{3,}$|([Ll]eft|[Rr]ight)[A-Z]")
_WEAK_MARK = re.compile(r"[ _.-][lr]$")
_SIGNS_AGREE = 0.9

_LEAST_IN_ORDER = 0.75
# Parcels that Schaefer's releases renamed are at least 0.75 alike, and those of two networks under 0.55.
_LEAST_LIKENESS = 0.65
_FEWEST_FAMILIES = 6

_Families = Mapping[int | None, tuple[str | None, ...]]  # each label's name without its number, and its sides


def _strip_affixes(names: Sequence[str], is_known: Callable[[str], bool]) -> tuple[list[str], list[str]]:
    """Return the names without the affixes that keep many of them from being known, and those affixes.

    These are words that a tool puts round every name, as in `lh_cuneus_thickness` or `R_V1_ROI`.
    """
    stripped, affixes = list(names), []
    waiting = {row: _cuts(name) for row, name in enumerate(names) if not is_known(name)}
    least = max(min(2, len(names)), _LEAST_SHARE * len(names))
    shared = Counter(affix for cuts in waiting.values() for affix in cuts)
    known = {
        affix: {row for row, cuts in waiting.items() if affix in cuts and is_known(cuts[affix])}
        for affix, count in shared.items()
        if count >= least
    }
    # The shortest affix goes first, so that no word of a region's name goes with it.
    for affix in sorted(known, key=lambda affix: (len("".join(affix)), -len(known[affix]))):
        if len(known[affix] & waiting.keys()) >= least:
            affixes.append("…".join(affix))
            for row in [row for row, cuts in waiting.items() if affix in cuts]:
                stripped[row] = waiting.pop(row)[affix]
    return stripped, affixes


def _cuts(name: str) -> dict[tuple[str, str], str]:
    """Return what each prefix and suffix would leave, with its side. A word of anatomy is no affix."""
    side, stem = split_side(name)
    gaps = list(_GAP.finditer(stem))
    starts = [0, *(gap.end() for gap in gaps[:_MOST_WORDS])]
    ends = [len(stem), *(gap.start() for gap in gaps[-_MOST_WORDS:])]
    return {
        (stem[:start], stem[end:]): f"{side or ''} {stem[start:end]}".lstrip()
        for start in starts
        for end in ends
        if 0 < end - start < len(stem)
        and not any(map(is_anatomical, _GAP.split(f"{stem[:start]} {stem[end:]}")))
    }


def note_affixes(source: str, affixes: Sequence[str]) -> None:
    if affixes:
        note(f"{source}: names were matched without the affix {format_list(affixes)}.")


def find_names(
    names: Sequence[str], sides: Sequence[Side | None], index: RegionIndex
) -> tuple[list[NameCandidates], list[str]]:
    """Return a match for each name by the conventions of its list, and the affixes passed over."""
    hits = with_signs(_find_as_written(names, sides, index), names, index)
    affixes: list[str] = []
    if any(hit.how == "unknown" for hit in hits):
        written = names
        names = [
            marked_once(name) if hit.how == "unknown" else name for name, hit in zip(names, hits, strict=True)
        ]
        known = {name for name, hit in zip(written, hits, strict=True) if hit.how != "unknown"}

        @cache
        def is_known(name: str) -> bool:
            glued = bool(_PLAINLY_GLUED.match(name)) or name.endswith(("lh", "rh"))
            return name in known or bool(index.find(name, glued=glued).regions)

        names, affixes = _strip_affixes(names, is_known)
        hits = _find_as_written(names, sides, index) if names != list(written) else hits
    if not any(hit.regions for hit in hits):  # a word such as "mean" may then be in every name
        return hits, affixes
    exact = {hit.regions for hit in hits if hit.how in ("acronym", "name")}
    for row, (name, hit) in enumerate(zip(names, hits, strict=True)):
        if not index.places(hit) and is_background(name):
            hits[row] = NameCandidates("background")
        # QuPath's row Root, for the whole image, stands beside the region root.
        elif (hit.how == "unknown" or (hit.how == "spelling" and hit.regions in exact)) and is_total(name):
            hits[row] = NameCandidates("total")
    return hits, affixes


def with_signs(hits: list[NameCandidates], ids: Sequence[str], index: RegionIndex) -> list[NameCandidates]:
    """Give the matches the sides of their signed ids, if these are the ids of nearly all."""
    signed = index.signed_ids([id_in(text) for text in ids])
    if not signed:
        return hits
    pairs = list(zip(hits, signed, strict=True))
    agreeing = [bool(set(hit.regions) & set(own.regions)) for hit, own in pairs if hit.regions]
    if not agreeing or sum(agreeing) < _SIGNS_AGREE * len(agreeing):
        return hits
    sided = []
    for hit, own in pairs:
        if not hit.regions:
            sided.append(own if own.regions else hit)
        elif hit.side and own.side and hit.side != own.side:
            sided.append(hit._replace(how="ambiguous"))
        else:
            sided.append(hit._replace(side=hit.side or own.side))
    return sided


def _find_as_written(
    names: Sequence[str], sides: Sequence[Side | None], index: RegionIndex
) -> list[NameCandidates]:
    # A first letter is a side before a word, if the other side's row is there too, or if most rows have one.
    glued = Counter(reading for name in set(names) for reading in glued_sides(name))
    mostly = len(names) > 3 and sum(bool(glued_sides(name)) for name in names) > 0.8 * len(names)
    marks_sides = most_have_side([split_side(name)[0] for name in names])
    hits = []
    for name, side in zip(names, sides, strict=True):
        paired = any(glued["L", stem] and glued["R", stem] for _, stem in glued_sides(name))
        hit = index.find(name, side, glued=paired or mostly or bool(_PLAINLY_GLUED.match(name)))
        if hit.side and not side and not marks_sides and _WEAK_MARK.search(name):
            # Among names without sides, CEA-l is more likely the lateral CEA than the left one.
            whole = index.find(name[:-2] + name[-1])
            hit = whole._replace(how="doubtful") if whole.regions else hit._replace(how="doubtful")
        hits.append(hit)
    return _without_taken(_in_any_case(names, sides, hits, index), index)


def _in_any_case(
    names: Sequence[str], sides: Sequence[Side | None], hits: list[NameCandidates], index: RegionIndex
) -> list[NameCandidates]:
    """In a list that has lost its capitals, `cp` is CP, and `cm` may be CM as well as cm."""
    if any(map(str.isupper, "".join(split_side(name)[1] for name in names))):
        return hits
    folded = [index.in_any_case(name, side) for name, side in zip(names, sides, strict=True)]
    pairs = list(zip(hits, folded, strict=True))
    if not any(own.how in ("spelling", "unknown") and other.regions for own, other in pairs):
        return hits
    return [max(pair, key=lambda hit: len(index.places(hit))) for pair in pairs]


def _without_taken(hits: list[NameCandidates], index: RegionIndex) -> list[NameCandidates]:
    """An abbreviation does not stand for a region that another row spells out."""
    taken = {place for hit in hits if hit.how != "abbreviation" for place in index.places(hit)}
    for row, hit in enumerate(hits):
        if hit.how == "abbreviation":
            free = tuple(place.region for place in index.places(hit) if place not in taken)
            hits[row] = hit._replace(regions=free) if free else NameCandidates("unknown")
    return hits


def in_label_order(source: str, filled: np.ndarray, atlas: Parcellation) -> list[NameCandidates] | None:
    """Match unnamed rows, or return None if the counts disagree. `filled` marks the rows with data."""
    labels, count = atlas.labels, len(filled)
    listed = sorted({*labels, *(key for key in atlas.regions if key and not atlas.regions.children(key))})
    orders = dict(atlas.orders)
    # Only a table that adds a few small regions describes this volume, rather than a family of them.
    if len(listed) < 1.2 * len(labels):
        words = f"the {len(listed)} listed regions of {atlas.name} in rising order"
        orders[words] = [RegionSide(key, None) for key in listed]
    for background in (0, 1):
        for words, order in orders.items():
            if count == len(order) + background:
                if background and filled[0]:  # as likely a region of another parcellation
                    return None
                first = " Its empty first row was taken as the background and left out." if background else ""
                warn(
                    f"{source} names no regions, so its rows were taken as {words}.{first} If the order "
                    "differs, give names (",
                    Option("node_names"),
                    ").",
                )
                hits = [NameCandidates("label order", (key,), side) for key, side in order]
                return [NameCandidates("background"), *hits] if background else hits
        # MRtrix and DIPY keep an empty row for each number that is no label.
        values = np.arange(count) + 1 - background
        if values[-1] == labels[-1] and labels[0] > 0 and not filled[~np.isin(values, [0, *labels])].any():
            warn(f"{source} names no regions. Its rows were taken as the labels {values[0]} to {values[-1]}.")
            present = set(labels)
            return [
                NameCandidates("label order", (key,)) if key in present else NameCandidates("background")
                for key in values.tolist()
            ]
    return None


def renamed_in_order(
    source: str, names: Sequence[str], hits: list[NameCandidates], index: RegionIndex
) -> list[NameCandidates]:
    """Mend rows that are plainly the atlas's labels in order, under repeated or outdated names.

    Releases of an atlas rename and renumber parcels, so an old name may even be another's new one.
    """
    atlas = index.atlas
    labels = atlas.labels
    in_place = [label in hit.regions for label, hit in zip(labels, hits, strict=False)]
    if len(labels) == len(hits) and all(in_place) and len(set(names)) < len(names):
        note(f"{source} repeats names, but lists the labels of {atlas.name} in order and was read so.")
        return [NameCandidates("label order", (label,)) for label in labels]
    family: _Families = {
        label: (_family(atlas.regions[label].acronym), *atlas.region_sides[label]) for label in labels
    }
    if _is_coarser(names, hits, family):
        return [hit._replace(how="doubtful") if hit.regions else hit for hit in hits]
    unknown = [row for row, hit in enumerate(hits) if hit.how == "unknown" and _family(names[row])]
    if not unknown:
        return hits
    networks = {_network(names[row]) for row in unknown}
    unsettled = {row for row in _unsettled(names, hits, family, index) if _network(names[row]) in networks}
    stems = [split_side(atlas.regions[label].acronym)[1] for label in labels]
    bare = dict(zip(labels, without_common_affixes(stems), strict=True))
    if len(labels) == len(hits) and sum(in_place) >= _LEAST_IN_ORDER * len(hits):
        stretches = [dict(enumerate(labels))]
    else:
        stretches = _stretches(hits, labels, unsettled, index)
    renamed: dict[int, int] = {}
    for stretch in stretches:
        differing = {row: label for row, label in stretch.items() if label not in hits[row].regions}
        moved = {label: hits[row].regions[0] for row, label in differing.items() if hits[row].regions}
        if not _has_cycle(moved) and all(
            _is_renamed(names[row], label, bare[label], atlas) for row, label in differing.items()
        ):
            renamed |= differing
            unsettled -= stretch.keys()
    if renamed:
        examples = format_list(
            (f"{names[row]} as {index.describe(label)}" for row, label in renamed.items()), 3
        )
        warn(
            f"{source} follows the order of the labels of {atlas.name}, but {len(renamed)} of its "
            f"{len(hits)} names differ from the table's, as those of another release do. These rows were "
            f"matched by their order: {examples}."
        )
    # A parcel that another release moved out of a family shifts the numbers of those that stay.
    networks = {_network(names[row]) for row in unknown if row not in renamed} - {()}
    doubtful = {row for row in unsettled if hits[row].regions and _network(names[row]) in networks}
    mended = {row: hits[row]._replace(how="doubtful") for row in doubtful}
    mended |= {row: NameCandidates("label order", (label,)) for row, label in renamed.items()}
    return [mended.get(row, hit) for row, hit in enumerate(hits)]


def _family(name: str) -> str:
    """Return a numbered parcel's name without its number."""
    return found[1] if (found := re.fullmatch(r"(.*\D)\d+", split_side(name)[1])) else ""


def _is_coarser(names: Sequence[str], hits: Sequence[NameCandidates], family: _Families) -> bool:
    """Schaefer's 200 parcels bear the names of other parcels among the 400: the first few of each family."""
    sizes, numbers = Counter(family.values()), defaultdict(list)
    for name, hit in zip(names, hits, strict=True):
        if (own := _family(name)) and (keys := [key for key in hit.regions if key in family]):
            numbers[family[keys[0]][0], split_side(name)[0]].append(
                int(split_side(name)[1].removeprefix(own))
            )
    large = {key: own for key, own in numbers.items() if sizes[key] >= 4}
    cut_short = sum(
        sorted(own) == list(range(1, len(own) + 1)) and 1 < len(own) < sizes[key]
        for key, own in large.items()
    )
    return cut_short >= max(_FEWEST_FAMILIES, len(large) / 2)


def _network(name: str) -> tuple[str | None, ...]:
    """Return the side and what families such as Cont_OFC and Cont_PFCl share."""
    words = re.findall(r"[^\W_]+", _family(name))[:-1]
    return (split_side(name)[0], *words) if words else ()


def _label_of(hit: NameCandidates, index: RegionIndex) -> int | None:
    regions = {place.region for place in index.places(hit)}
    return regions.pop() if len(regions) == 1 else None


def _unsettled(
    names: Sequence[str], hits: Sequence[NameCandidates], family: _Families, index: RegionIndex
) -> set[int]:
    """Return the rows whose family of parcels is not the same in the list as in the atlas."""
    listed, present = defaultdict(list), defaultdict(set)
    for label in family:
        present[family[label]].add(label)
    for row, name in enumerate(names):
        listed[_family(name), split_side(name)[0]].append(row)
    unsettled: set[int] = set()
    for (own, _), rows in listed.items():
        found = {_label_of(hits[row], index) for row in rows}
        if own and not any(label in family and present[family[label]] == found for label in found):
            unsettled.update(rows)
    return unsettled


def _stretches(
    hits: Sequence[NameCandidates], labels: Sequence[int], unsettled: set[int], index: RegionIndex
) -> list[dict[int, int]]:
    """Pair each run of unsettled rows with the labels between its neighbours, if they are as many."""
    position: dict[int | None, int] = {label: number for number, label in enumerate(labels)}
    anchors = {
        row: position.get(_label_of(hit, index)) for row, hit in enumerate(hits) if row not in unsettled
    }
    ordered = [at for at in anchors.values() if at is not None]
    if ordered != sorted(ordered):
        return []
    anchors |= {-1: -1, len(hits): len(labels)}
    stretches = []
    for is_run, group in groupby(range(len(hits)), unsettled.__contains__):
        rows = list(group)
        before, after = anchors.get(rows[0] - 1), anchors.get(rows[-1] + 1)
        if (
            is_run
            and before is not None
            and after == before + len(rows) + 1
            and not all(hits[row].regions for row in rows)
        ):
            stretches.append(dict(zip(rows, labels[before + 1 : after], strict=True)))
    return stretches


def _has_cycle(moved: dict[int, int]) -> bool:
    """Rows that merely changed places are not renamed."""
    while dead_ends := [key for key, value in moved.items() if value not in moved]:
        moved = {key: value for key, value in moved.items() if key not in dead_ends}
    return bool(moved)


def _is_renamed(name: str, label: int, bare: str, atlas: Parcellation) -> bool:
    """Only numbered parcels with like names count; a misspelt name is for the user to correct."""
    side, stem = split_side(name)
    if not stem[-1:].isdigit() or (side and side not in atlas.region_sides[label]):
        return False
    region = atlas.regions[label]
    return any(
        SequenceMatcher(None, spelling(stem), spelling(split_side(text)[1])).ratio() >= _LEAST_LIKENESS
        for text in (bare, region.acronym, region.name)
    )
