"""Read each name by the habits of its whole list: how it marks sides, its case and its affixes."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from functools import cache

from napari_sdd.atlas.match.affixes import strip_affixes
from napari_sdd.atlas.match.region_index import Candidates, RegionIndex, id_in
from napari_sdd.atlas.match.spelling import is_background, is_total
from napari_sdd.atlas.regions import Side
from napari_sdd.atlas.sides.names import glued_sides, is_habit, marked_once, split_side
from napari_sdd.feedback import listing, note

_PLAINLY_GLUED = re.compile("[LR][a-z]{3,}$|([Ll]eft|[Rr]ight)[A-Z]")
_WEAK_MARK = re.compile(r"[ _.-][lr]$")
_SIGNS_AGREE = 0.9


def note_affixes(source: str, affixes: Sequence[str]) -> None:
    if affixes:
        note(f"{source}: names were matched without the affix {listing(affixes)}.")


def find_names(
    names: Sequence[str], sides: Sequence[Side | None], index: RegionIndex
) -> tuple[list[Candidates], list[str]]:
    """Return a match for each name, and the affixes that were passed over."""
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

        names, affixes = strip_affixes(names, is_known)
        hits = _find_as_written(names, sides, index) if names != list(written) else hits
    if not any(hit.regions for hit in hits):  # a word such as "mean" may then be in every name
        return hits, affixes
    exact = {hit.regions for hit in hits if hit.how in ("acronym", "name")}
    for row, (name, hit) in enumerate(zip(names, hits, strict=True)):
        if not index.places(hit) and is_background(name):
            hits[row] = Candidates("background")
        # QuPath's row Root, for the whole image, stands beside the region root.
        elif (hit.how == "unknown" or (hit.how == "spelling" and hit.regions in exact)) and is_total(name):
            hits[row] = Candidates("total")
    return hits, affixes


def with_signs(hits: list[Candidates], ids: Sequence[str], index: RegionIndex) -> list[Candidates]:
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
) -> list[Candidates]:
    # A first letter is a side before a word, if the other side's row is there too, or if most rows have one.
    glued = Counter(reading for name in set(names) for reading in glued_sides(name))
    mostly = len(names) > 3 and sum(bool(glued_sides(name)) for name in names) > 0.8 * len(names)
    marks_sides = is_habit([split_side(name)[0] for name in names])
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
    names: Sequence[str], sides: Sequence[Side | None], hits: list[Candidates], index: RegionIndex
) -> list[Candidates]:
    """In a list that has lost its capitals, `cp` is CP, and `cm` may be CM as well as cm."""
    if any(map(str.isupper, "".join(split_side(name)[1] for name in names))):
        return hits
    folded = [index.in_any_case(name, side) for name, side in zip(names, sides, strict=True)]
    pairs = list(zip(hits, folded, strict=True))
    if not any(own.how in ("spelling", "unknown") and other.regions for own, other in pairs):
        return hits
    return [max(pair, key=lambda hit: len(index.places(hit))) for pair in pairs]


def _without_taken(hits: list[Candidates], index: RegionIndex) -> list[Candidates]:
    """An abbreviation does not stand for a region that another row spells out."""
    taken = {place for hit in hits if hit.how != "abbreviation" for place in index.places(hit)}
    for row, hit in enumerate(hits):
        if hit.how == "abbreviation":
            free = tuple(place.region for place in index.places(hit) if place not in taken)
            hits[row] = hit._replace(regions=free) if free else Candidates("unknown")
    return hits
