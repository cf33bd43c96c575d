"""Look up an atlas's regions by what people call them."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from napari_sdd.atlas.atlas import Atlas, Parcellation
from napari_sdd.atlas.regions import RegionSide, Side, glued_sides, marked_once, split_side, split_sides
from napari_sdd.atlas.schemes.catalogue import Recognition, is_supplied, scheme_of
from napari_sdd.atlas.schemes.words import spelling, without_common_affixes
from napari_sdd.feedback import InputError, Option, format_list

_BACKGROUND = re.compile(
    r"total|sum|0|background|bg|unknown|clearlabel|unlabell?ed|void|none|empty|outside|\?+"
)
_TOTAL = re.compile(r"[lr]?h?(root|all|brain|e?t?icv|[es]?tiv|thickness|surfarea|volume|area)")
_TOTAL_WORD = re.compile(r"(?i:totals?|sum|mean|average|whole|global|intracranial)|Vol|Surf|Holes")
_SIDE_WORDS: dict[str, Side | None] = {
    **dict.fromkeys(("l", "lh", "left", "left hemisphere"), "L"),
    **dict.fromkeys(("r", "rh", "right", "right hemisphere"), "R"),
    **dict.fromkeys(("", "b", "both", "bilateral", "c", "center", "centre", "central"), None),
    **dict.fromkeys(("m", "mid", "middle", "midline", "na", "n/a", "nan", "none", "unpaired", "-"), None),
}

How = Literal[
    # The row has a place.
    "id", "acronym", "name", "spelling", "abbreviation", "label order", "correction", "doubtful",
    # It has none.
    "unknown", "ambiguous", "no voxels", "covered by subregions", "background", "total", "left out",
]  # fmt: skip
# From a row, as the report names it, to a region. None or "" leaves the row out.
Corrections = Mapping[str, str | int | None]

_NAMING = re.compile("name|label|acronym|abbr|alias|synonym", re.IGNORECASE)
_ONE_WORD = re.compile(r"(?:ctx\W)?([a-z]+)")
_LONGEST_ACRONYM = 4
_FEWEST_OF_A_KIND = 3
_LEAST_SHARED = 0.3  # of two names' pairs of letters

_ID = re.compile(r"(?:([LR]) )?id[ :](-?\d{1,30})")
_BRACKETED = re.compile(r"([^()]+?) ?\(([^()]+)\)")
_SHORTEST_ABBREVIATION = 4
# Codes for "in no region". They are ids of the left side only among other negative ids.
_NO_REGION = (-1, -9, -99, -999, -9999)


def is_background(name: str) -> bool:
    return bool(_BACKGROUND.fullmatch(spelling(split_side(name)[1])))


def is_total(name: str) -> bool:
    """Whether a name that is no region's reads as a measure of the whole brain, such as `eTIV`."""
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", split_side(name)[1])
    return bool(_TOTAL.fullmatch(spelling(split_side(name)[1]))) or any(map(_TOTAL_WORD.fullmatch, words))


def is_side_word(cell: str) -> bool:
    return cell.strip().casefold() in _SIDE_WORDS


def side_of_word(cell: str) -> Side | None:
    return _SIDE_WORDS.get(cell.strip().casefold())


def plain_id(name: str) -> str:
    """A column of floats writes the id 7 as 7.0."""
    return name if whole_number(name) is None else name.partition(".")[0]


def whole_number(name: str) -> int | None:
    found = re.fullmatch(r"(-?[0-9]{1,30})(\.0*)?", name)
    return int(found[1]) if found else None


@dataclass(frozen=True)
class RowMatch:
    """`region` and the candidates are written so that they can be given back as corrections."""

    row: str  # unique: the row's name, and its number too if the name repeats
    how: How
    places: tuple[RegionSide, ...] = ()  # two for a row that is drawn on each side
    region: str = ""
    region_name: str = ""
    candidates: tuple[str, ...] = ()  # for a row without a place, nearest first
    meant: tuple[RegionSide, ...] = ()  # with or without voxels, and with a side only if the row states one

    @property
    def side(self) -> str:
        return " and ".join(place.side for place in self.places if place.side)

    @property
    def is_leftover(self) -> bool:
        """Whether the row has no place although it was meant to have one."""
        return not self.places and self.how not in ("background", "total", "left out")

    def with_candidates(self, joint: str = "nearest:") -> str:
        return f"{self.row} ({joint} {' or '.join(self.candidates)})" if self.candidates else self.row


@dataclass(frozen=True)
class MatchReport:
    rows: tuple[RowMatch, ...] = ()  # in the file's order
    sided: bool = False  # whether the rows tell the sides apart

    @property
    def leftovers(self) -> list[RowMatch]:
        return [row for row in self.rows if row.is_leftover]

    def summary(self, rows: str = "rows") -> str:
        ways = Counter(row.how for row in self.rows if row.places)
        text = f"{ways.total()} of {len(self.rows)} {rows} matched"
        counts = [f"{count} {how if how == 'doubtful' else f'by {how}'}" for how, count in ways.most_common()]
        if counts:
            text += f": {', '.join(counts)}"
        if self.leftovers:
            text += f". Left over: {format_list(row.row for row in self.leftovers)}"
        return text + "."


class MatchError(InputError):
    """The rows cannot be placed until the user corrects some. The report shows which."""

    def __init__(self, *parts: str | Option, report: MatchReport | None = None) -> None:
        super().__init__(*parts)
        self.report = report or MatchReport()


def unique_rows(names: Sequence[str]) -> list[str]:
    counts = Counter(names)
    return [
        name if name and counts[name] == 1 else f"{name} (row {row + 1})".strip()
        for row, name in enumerate(names)
    ]


class _RegionTexts:
    """All the texts that an atlas's regions go by. The table's own are kept apart from supplied ones."""

    def __init__(self, atlas: Parcellation) -> None:
        self._atlas = atlas
        self._own = [region for key, region in sorted(atlas.regions.items()) if not is_supplied(key)]
        self._present = [region for region in self._own if region.id in atlas.region_sides]

    @cached_property
    def acronyms(self) -> dict[str, list[int]]:
        return self._indexed({region.id: region.acronym for region in self._own})

    @cached_property
    def names(self) -> dict[str, list[int]]:
        return self._indexed({region.id: region.name for region in self._own})

    @cached_property
    def spelt(self) -> dict[str, list[int]]:
        columns = [
            self._indexed({each.id: each.columns.get(heading, "") for each in self._own})
            for heading in self.naming_columns
        ]
        return _respelt(*columns) | _respelt(self.acronyms, self.names)

    @cached_property
    def single_words(self) -> dict[str, list[int]]:
        words: dict[str, list[int]] = defaultdict(list)
        for text, regions in [*self.acronyms.items(), *self.names.items()]:
            if word := _ONE_WORD.fullmatch(text.casefold()):
                words[word[1]] += regions
        return words

    @cached_property
    def naming_columns(self) -> list[str]:
        """A table may give further names, such as FreeSurfer's labels. Unlike lobes, they seldom repeat."""
        columns = defaultdict(list)
        for region in self._own:
            for heading, text in region.columns.items():
                if _NAMING.search(heading) and text and whole_number(text) is None:
                    columns[heading].append(text)
        return [heading for heading, texts in columns.items() if 2.5 * len(set(texts)) > len(texts)]

    @cached_property
    def known(self) -> Recognition:
        regions = self._atlas.regions
        return scheme_of(regions, (each for each in self._present if not regions.children(each.id)))

    def spelt_like(self, text: str) -> list[int]:
        """Where lower case marks a kind of its own, as Allen's tracts, `FP` is not `fp`."""
        regions = self.spelt.get(spelling(text), [])
        if len(text) > _LONGEST_ACRONYM or not regions or not self._has_kinds:
            return regions
        kept = [self._atlas.regions[key] for key in regions]
        return [
            each.id for each in kept if each.acronym == each.name or each.acronym.islower() == text.islower()
        ]

    def also_called(self, text: str) -> list[int]:
        """Look among the map's labels, the scheme's other spellings and the supplied groups."""
        entry = self.known.look_up(text)
        in_scheme = [key for key, each in self.known.regions.items() if each is entry] if entry else []
        return (
            self._labels.get(text)
            or self._bare.get(spelling(text))
            or in_scheme
            or self._groups.get(spelling(text), [])
        )

    def most_like(self, text: str, most: int) -> list[int]:
        """Rank regions with voxels by shared pairs of letters. difflib would take far longer."""
        pairs, (regions, sizes, holders) = _letter_pairs(text), self._pairs
        shared = np.zeros(len(regions))
        for pair in pairs & holders.keys():
            shared[holders[pair]] += 1
        scores = 2 * shared / (sizes + len(pairs))
        alike = np.flatnonzero(scores >= _LEAST_SHARED)
        return regions[alike[np.argsort(-scores[alike], kind="stable")[:most]]].tolist()

    @cached_property
    def _pairs(self) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
        """Each text's region and its number of pairs of letters, and the texts that hold each pair."""
        regions: list[int] = []
        sizes, holders = [], defaultdict(list)
        for each in self._present:
            further = (each.columns.get(key, "") for key in self.naming_columns)
            for text in {each.acronym, each.name, *further}:
                for pair in (pairs := _letter_pairs(split_side(text)[1])):
                    holders[pair].append(len(regions))
                regions.append(each.id)
                sizes.append(len(pairs))
        return (
            np.array(regions, object),
            np.array(sizes),
            {pair: np.array(own) for pair, own in holders.items()},
        )

    @cached_property
    def _has_kinds(self) -> bool:
        cased = [
            each.acronym
            for each in self._own
            if each.acronym != each.name and each.acronym.lower() != each.acronym.upper()
        ]
        return _FEWEST_OF_A_KIND <= sum(map(str.islower, cased)) < len(cased) / 2

    @cached_property
    def _labels(self) -> dict[str, list[int]]:
        return self._indexed({each.id: each.label for each in self._present if each.label})

    @cached_property
    def _bare(self) -> dict[str, list[int]]:
        """`L_V1_ROI` is listed as `V1`."""
        acronyms = [marked_once(each.acronym) for each in self._present]
        stems = without_common_affixes([stem for _, stem in split_sides(acronyms)], 3)
        pairs = zip(self._present, stems, strict=True)
        return _respelt(
            self._indexed({each.id: stem for each, stem in pairs if stem != split_side(each.acronym)[1]})
        )

    @cached_property
    def _groups(self) -> dict[str, list[int]]:
        groups = [region for key, region in self._atlas.regions.items() if is_supplied(key)]
        return {spelling(text): [each.id] for each in groups for text in (each.name, each.acronym)}

    def _indexed(self, texts: Mapping[int, str]) -> dict[str, list[int]]:
        """A one-sided region is listed with and without the mark of its side."""
        index = defaultdict(list)
        for region, text in texts.items():
            index[text].append(region)
            side, stem = split_side(text)
            if side and self._atlas.region_sides.get(region, {side}) == {side}:
                index[stem].append(region)
        return dict(index)


def _letter_pairs(name: str) -> set[str]:
    padded = f"^{spelling(name)}$"
    return {padded[start : start + 2] for start in range(len(padded) - 1)}


def _respelt(*indexes: Mapping[str, list[int]]) -> dict[str, list[int]]:
    spelt = defaultdict(set)
    for index in indexes:
        for text, regions in index.items():
            spelt[spelling(text)].update(regions)
    return {key: sorted(regions) for key, regions in spelt.items() if key}


class NameCandidates(NamedTuple):
    """What a name may stand for."""

    how: How
    regions: tuple[int, ...] = ()
    side: Side | None = None  # where the name states one beside the region's own name


class RegionIndex:
    def __init__(self, atlas: Atlas | Parcellation) -> None:
        self.atlas = atlas.parcellation if isinstance(atlas, Atlas) else atlas
        self._texts = _RegionTexts(self.atlas)

    @property
    def known(self) -> Recognition:
        """The standard schemes that the atlas follows."""
        return self._texts.known

    def find(self, name: str, side: Side | None = None, glued: bool = False) -> NameCandidates:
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
        return NameCandidates("no voxels" if is_of_scheme else "unknown")

    def _named_twice(self, name: str, bracketed: str, side: Side | None) -> NameCandidates:
        """Read `Primary motor area (MOp)`. A bracket that names no region may name a part of one."""
        first, second = self.find(name, side), self.find(bracketed, side)
        if both := tuple(region for region in first.regions if region in second.regions):
            return NameCandidates("name", both, side)
        if second.how != "acronym":
            return NameCandidates("unknown")
        if first.regions:
            return NameCandidates("ambiguous", first.regions + second.regions, side)
        return second._replace(how="doubtful")

    def in_any_case(self, name: str, side: Side | None = None) -> NameCandidates:
        """Return all that a name may be in a list that has lost its capitals."""
        marked, stem = split_side(name)
        for own, text in [(side, name), (marked or side, stem)]:
            if regions := self._texts.spelt.get(spelling(text)):
                return NameCandidates("spelling", tuple(regions), own)
        return NameCandidates("unknown")

    def by_id(self, region: int, side: Side | None = None) -> NameCandidates:
        """The International Brain Laboratory writes -n for region n on the left."""
        if region in self.atlas.regions:
            return NameCandidates("id", (region,), side)
        if self._is_left_id(region) and side != "R":
            return NameCandidates("id", (-region,), "L")
        return NameCandidates("unknown")

    def _is_left_id(self, number: int) -> bool:
        regions = self.atlas.regions
        return number < 0 and number not in regions and -number in regions and number not in _NO_REGION

    def signed_ids(self, ids: Sequence[int | None]) -> list[NameCandidates] | None:
        """Match a list in which negative ids are the left, and so positive ones the right, if it is one."""
        if not any(number and self._is_left_id(number) for number in ids):
            return None
        return [
            self.by_id(abs(number), "L" if number < 0 else "R") if number else NameCandidates("unknown")
            for number in ids
        ]

    def _hits(
        self, readings: Sequence[tuple[Side | None, str]], glued: Sequence[tuple[Side | None, str]]
    ) -> Iterable[NameCandidates]:
        texts = self._texts
        for group in (readings, glued):
            for side, text in group:
                if regions := texts.acronyms.get(text):
                    yield NameCandidates("acronym", tuple(regions), side)
                if regions := texts.names.get(text):
                    yield NameCandidates("name", tuple(regions), side)
            for side, text in group:
                # Without its case, the rest of an acronym such as RSPv could be anything.
                if (group is readings or text[1:].islower()) and (regions := texts.spelt_like(text)):
                    yield NameCandidates("spelling", tuple(regions), side)
        for side, text in [*readings, *glued]:
            if regions := texts.also_called(text):
                yield NameCandidates("spelling", tuple(regions), side)

    def _abbreviated(self, text: str, side: Side | None) -> NameCandidates:
        """Match a word cut short. Vis_1 is not short for Vis_10, nor Frontal_Sup for Frontal_Sup_Orb."""
        if not (text.isalpha() and text[1:].islower() and len(text) >= _SHORTEST_ABBREVIATION):
            return NameCandidates("unknown")
        found = {
            region
            for word, regions in self._texts.single_words.items()
            if word.startswith(text.casefold()) and len(word) > len(text)
            for region in regions
            if side in self.atlas.region_sides.get(region, ())
        }
        return NameCandidates("abbreviation", tuple(sorted(found)), side)

    def places(self, hit: NameCandidates) -> list[RegionSide]:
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
        wanted = self.places(NameCandidates("id", (region,), side))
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
