"""Choose what names a list's rows: their texts, another column, ids, or only their order."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from napari_sdd.atlas.match.habits import find_names, note_affixes, with_signs
from napari_sdd.atlas.match.label_order import in_label_order, volume_labels
from napari_sdd.atlas.match.region_index import Candidates, RegionIndex
from napari_sdd.atlas.match.releases import renamed_in_order
from napari_sdd.atlas.match.spelling import (
    is_side_word,
    side_of_word,
    whole_number,
)
from napari_sdd.atlas.regions import Side
from napari_sdd.atlas.sides.names import split_side
from napari_sdd.feedback import Option, listing, note

_IDS_AGREE = 0.9
_FEWEST_IDS = 10


@dataclass(frozen=True, eq=False)
class NameList:
    """The rows of any table or matrix, as its file names them."""

    source: str  # the file, for messages
    names: Sequence[str]
    sides: Sequence[Side | None] | None = None  # where the file states them apart from the names
    columns: Mapping[str, Sequence[str]] = field(default_factory=dict)  # may hold better names, or sides
    named: bool = True  # False if the names only count the rows
    filled: np.ndarray | None = None  # the rows that hold data; an empty one may be the background
    rows: Sequence[str] | None = None  # what the report calls the rows, if not by their names


def find_rows(rows: NameList, index: RegionIndex) -> tuple[Sequence[str], list[Candidates] | None]:
    """Return the best of the rows' texts, and their matches unless the rows are only counted.

    Names beat numbers, which fit any atlas by accident.
    """
    sides = rows.sides or _stated_sides(rows)
    numbered = all(whole_number(name) is not None for name in rows.names)
    namings: dict[str, Sequence[str]] = {} if numbered else {"": rows.names}
    namings |= {
        key: texts
        for key, texts in rows.columns.items()
        if not all(is_side_word(text) or whole_number(text) is not None for text in texts)
    }
    tried = {key: find_names(texts, sides, index) for key, texts in namings.items()}
    scores = {key: len({hit[1:] for hit in hits if index.places(hit)}) for key, (hits, _) in tried.items()}
    best = max(scores, key=lambda key: scores[key], default="")
    if numbered and 3 * scores.get(best, 0) < len(rows.names):
        if rows.named and namings:
            note(
                f"{rows.source}: the nodes' {listing(namings)} name no regions of {index.atlas.name}, "
                "so their numbers were matched. Check that these are this atlas's ids."
            )
        return rows.names, _find_numbers(rows, sides, index)
    names, (hits, affixes) = namings[best], tried[best]
    note_affixes(rows.source, affixes)
    if best:
        note(f"{rows.source}: the nodes were matched by their {best}.")
    for ids in (rows.names, *rows.columns.values()):
        if (signed := with_signs(hits, ids, index)) is not hits:
            hits, sides = signed, [hit.side for hit in signed]
    names = [
        f"{side} {name}" if side and not split_side(name)[0] else name
        for name, side in zip(names, sides, strict=True)
    ]
    return names, renamed_in_order(rows.source, names, _with_ids(rows, names, hits, sides, index), index)


def _with_ids(
    rows: NameList,
    names: Sequence[str],
    hits: list[Candidates],
    sides: Sequence[Side | None],
    index: RegionIndex,
) -> list[Candidates]:
    """Where ids stand beside the names and agree with nearly all, they decide the rows that names do not."""
    for texts in (rows.names, *rows.columns.values()):
        ids = [whole_number(text) for text in texts]
        if ids[1:] == list(range(2, len(ids) + 1)):  # they only count the rows
            continue
        agreeing = sum(number in hit.regions for number, hit in zip(ids, hits, strict=True))
        if agreeing < max(_FEWEST_IDS, _IDS_AGREE * len(hits)):
            continue
        mended, renamed = list(hits), []
        for row, (number, hit) in enumerate(zip(ids, hits, strict=True)):
            if number is None or number not in index.atlas.regions:
                continue
            if number in hit.regions:
                mended[row] = hit._replace(regions=(number,))
            elif hit.how == "unknown":
                mended[row] = index.by_id(number, sides[row])
                renamed.append(f"{names[row]} as {index.atlas.regions[number].name}")
            elif hit.regions:
                mended[row] = hit._replace(how="ambiguous", regions=(*hit.regions, number))
        if renamed:
            note(
                f"{rows.source}: names that {index.atlas.name} lacks were matched by their ids: "
                f"{listing(renamed, 4)}."
            )
        return mended
    return hits


def _stated_sides(rows: NameList) -> list[Side | None]:
    """Read sides from a column of side words or, failing that, from texts that mostly have a side."""
    columns = [
        [side_of_word(text) for text in texts]
        for texts in rows.columns.values()
        if all(map(is_side_word, texts))
    ]
    columns += [[split_side(text)[0] for text in texts] for texts in rows.columns.values()]
    sided = (sides for sides in columns if 2 * sides.count(None) < len(sides))
    return next(sided, [None] * len(rows.names))


def _find_numbers(
    rows: NameList, sides: Sequence[Side | None], index: RegionIndex
) -> list[Candidates] | None:
    """Numbers may be ids, acronyms such as Brodmann's, or a mere count of the rows."""
    atlas, numbers = index.atlas, [whole_number(name) or 0 for name in rows.names]
    filled = np.zeros(len(numbers), bool) if rows.filled is None else rows.filled
    if not rows.named:
        return in_label_order(rows.source, filled, atlas)
    by_id = [
        index.by_id(number, side) if number else Candidates("background")
        for number, side in zip(numbers, sides, strict=True)
    ]
    if (signed := with_signs(by_id, rows.names, index)) is not by_id:
        return signed
    by_acronym = [index.find(name, side) for name, side in zip(rows.names, sides, strict=True)]
    ids = sum(bool(hit.regions) for hit in by_id)
    acronyms = sum(hit.how != "id" and bool(hit.regions) for hit in by_acronym)
    if acronyms > ids:
        return by_acronym
    if acronyms == ids:
        return [
            one if one.regions == other.regions else Candidates("ambiguous", one.regions + other.regions)
            for one, other in zip(by_id, by_acronym, strict=True)
        ]
    first, labels = min(numbers), volume_labels(atlas)
    is_count = first in (0, 1) and sorted(numbers) == list(range(first, first + len(numbers)))
    all_placed = all(index.places(hit) for hit in by_id)
    if is_count and not all_placed and [number for number in sorted(numbers) if number] != labels:
        ordered = in_label_order(rows.source, filled[np.argsort(numbers)], atlas)
        if ordered:
            return [ordered[number - first] for number in numbers]
    if first == 0 and max(numbers) < len(labels):
        return None
    if is_count and first == 1 and sorted(numbers) != labels:
        note(
            f"{rows.source}: the numbers 1 to {len(numbers)} were taken as ids of {atlas.name}. "
            "If they only count the rows, give the rows' names (",
            Option("node_names"),
            ").",
        )
    return by_id
