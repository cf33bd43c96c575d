"""All the texts that an atlas's regions go by."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from functools import cached_property
from itertools import chain

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.match.spelling import whole_number
from napari_sdd.atlas.parcellation import Parcellation
from napari_sdd.atlas.schemes.recognition import Recognition, recognise_regions
from napari_sdd.atlas.schemes.shortening import without_common_affixes
from napari_sdd.atlas.schemes.supplied import is_supplied
from napari_sdd.atlas.schemes.words import spelling
from napari_sdd.atlas.sides.names import marked_once, split_side, split_sides

_NAMING = re.compile("name|label|acronym|abbr|alias|synonym", re.IGNORECASE)
_ONE_WORD = re.compile(r"(?:ctx\W)?([a-z]+)")
_LONGEST_ACRONYM = 4
_FEWEST_OF_A_KIND = 3
_LEAST_SHARED = 0.3  # of two names' pairs of letters

# What names are matched to. A saved map has only the second.
NamedRegions = Atlas | Parcellation


class RegionTexts:
    """Each index is made on first use. The table's own texts are kept apart from those that were supplied."""

    def __init__(self, atlas: NamedRegions) -> None:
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
        return recognise_regions(each for each in self._present if not self._atlas.regions.children(each.id))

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
        """Rank regions with voxels by shared pairs of letters. difflib would take 35 times as long."""
        pairs = _letter_pairs(text)
        shared = Counter(chain.from_iterable(self._with_pair.get(pair, ()) for pair in pairs))
        scores = [(-2 * count / (size + len(pairs)), region) for (region, size, _), count in shared.items()]
        return [region for score, region in sorted(scores)[:most] if -score >= _LEAST_SHARED]

    @cached_property
    def _with_pair(self) -> dict[str, list[tuple[int, int, str]]]:
        """For each pair of letters, the texts that hold it, each with its region and its number of pairs."""
        holders = defaultdict(list)
        for each in self._present:
            for text in {
                each.acronym,
                each.name,
                *(each.columns.get(key, "") for key in self.naming_columns),
            }:
                for pair in (pairs := _letter_pairs(split_side(text)[1])):
                    holders[pair].append((each.id, len(pairs), text))
        return holders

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
