"""Numbered parcels whose names are those of another release of the atlas."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from difflib import SequenceMatcher
from itertools import groupby

from napari_sdd.atlas.match.label_order import volume_labels
from napari_sdd.atlas.match.region_index import Candidates, RegionIndex
from napari_sdd.atlas.match.region_texts import NamedRegions
from napari_sdd.atlas.schemes.shortening import without_common_affixes
from napari_sdd.atlas.schemes.words import spelling
from napari_sdd.atlas.sides.names import split_side
from napari_sdd.feedback import listing, note

_LEAST_IN_ORDER = 0.75
# Parcels that Schaefer's releases renamed are at least 0.75 alike, and those of two networks under 0.55.
_LEAST_LIKENESS = 0.65
_FEWEST_FAMILIES = 6


def renamed_in_order(
    source: str, names: Sequence[str], hits: list[Candidates], index: RegionIndex
) -> list[Candidates]:
    """Mend rows that are plainly the atlas's labels in order, under repeated or outdated names.

    Releases of an atlas rename and renumber parcels, so an old name may even be another's new one.
    """
    atlas = index.atlas
    labels = volume_labels(atlas)
    in_place = [label in hit.regions for label, hit in zip(labels, hits, strict=False)]
    if len(labels) == len(hits) and all(in_place) and len(set(names)) < len(names):
        note(f"{source} repeats names, but lists the labels of {atlas.name} in order and was read so.")
        return [Candidates("label order", (label,)) for label in labels]
    if _is_coarser(names, hits, labels, atlas):
        return [hit._replace(how="doubtful") if hit.regions else hit for hit in hits]
    strangers = [row for row, hit in enumerate(hits) if hit.how == "unknown" and _family(names[row])]
    if not strangers:
        return hits
    kin = {_kin(names[row]) for row in strangers}
    unsettled = {row for row in _unsettled(names, hits, labels, index) if _kin(names[row]) in kin}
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
        examples = listing((f"{names[row]} as {index.describe(label)}" for row, label in renamed.items()), 3)
        note(
            f"{source} follows the order of the labels of {atlas.name}, but {len(renamed)} of its "
            f"{len(hits)} names differ from the table's, as those of another release do. These rows were "
            f"matched by their order: {examples}."
        )
    # A parcel that another release moved out of a family shifts the numbers of those that stay.
    kin = {_kin(names[row]) for row in strangers if row not in renamed} - {()}
    doubtful = {row for row in unsettled if hits[row].regions and _kin(names[row]) in kin}
    return [
        Candidates("label order", (renamed[row],))
        if row in renamed
        else hit._replace(how="doubtful")
        if row in doubtful
        else hit
        for row, hit in enumerate(hits)
    ]


def _family(name: str) -> str:
    """Return a numbered parcel's name without its number."""
    return found[1] if (found := re.fullmatch(r"(.*\D)\d+", split_side(name)[1])) else ""


def _is_coarser(
    names: Sequence[str], hits: Sequence[Candidates], labels: Sequence[int], atlas: NamedRegions
) -> bool:
    """Schaefer's 200 parcels bear the names of other parcels among the 400: the first few of each family."""
    family = {label: (_family(atlas.regions[label].acronym), *atlas.region_sides[label]) for label in labels}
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


def _kin(name: str) -> tuple[str | None, ...]:
    """Return the side and what families such as Cont_OFC and Cont_PFCl share."""
    words = re.findall(r"[^\W_]+", _family(name))[:-1]
    return (split_side(name)[0], *words) if words else ()


def _label_of(hit: Candidates, index: RegionIndex) -> int | None:
    regions = {place.region for place in index.places(hit)}
    return regions.pop() if len(regions) == 1 else None


def _unsettled(
    names: Sequence[str], hits: Sequence[Candidates], labels: Sequence[int], index: RegionIndex
) -> set[int]:
    """Return the rows whose family of parcels is not the same in the list as in the atlas."""
    atlas, listed, present = index.atlas, defaultdict(list), defaultdict(set)
    family = {label: (_family(atlas.regions[label].acronym), *atlas.region_sides[label]) for label in labels}
    for label in labels:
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
    hits: Sequence[Candidates], labels: Sequence[int], unsettled: set[int], index: RegionIndex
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


def _is_renamed(name: str, label: int, bare: str, atlas: NamedRegions) -> bool:
    """Only numbered parcels with like names count; a misspelt name is for the user to correct."""
    side, stem = split_side(name)
    if not stem[-1:].isdigit() or (side and side not in atlas.region_sides[label]):
        return False
    region = atlas.regions[label]
    return any(
        SequenceMatcher(None, spelling(stem), spelling(split_side(text)[1])).ratio() >= _LEAST_LIKENESS
        for text in (bare, region.acronym, region.name)
    )
