"""Find where a table names its regions: down a column, across its headings, or only by their order."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from napari_sdd.atlas.atlas import Parcellation
from napari_sdd.atlas.name_index import NameCandidates, RegionIndex, is_side_word, side_of_word, whole_number
from napari_sdd.atlas.regions import Side, split_side
from napari_sdd.atlas.schemes.words import is_anatomical
from napari_sdd.data.headings import coordinate, has_positions, words
from napari_sdd.feedback import (
    AmbiguousInputError,
    InputError,
    Message,
    Option,
    Question,
    ask,
    format_list,
    warn,
)
from napari_sdd.io.tables import heading
from napari_sdd.io.values.columns import ValueTable, first_rows, heading_words, joined_codes

_GAPS = " _.:/|-()[]"
_BOUNDARY = re.compile(r"[ _.:/|(\[-]+")
_ID_WORDS = {"id", "ids", "idx", "index", "label", "labels", "region", "structure", "roi", "parcel", "seg"}
_NAME_WORDS = {"name", "names", "acronym", "abbreviation", "region", "structure", "roi", "label"}
_PART = re.compile(r"(?i)[ _.-]part[ _]?\d+$")
_TRIED = 16  # names that show whether an affix is one
_MOST = 0.9


class RegionName(NamedTuple):
    written: str
    text: str  # what to match: without affixes, or from a column that spells it better
    measure: str = ""  # its affix, such as "thickness"
    side: Side | None = None  # where the table states it apart from the text
    is_part: bool = False  # one of several numbered parts of a region that the atlas has whole


class RegionRows(NamedTuple):
    names: list[RegionName]
    codes: np.ndarray  # each row's name
    columns: list[str]  # all that name these regions or their parents


class Finder:
    def __init__(self, atlas: Parcellation) -> None:
        self.atlas, self._index = atlas, RegionIndex(atlas)
        self.labels = sorted({label for label, _, _ in atlas.volumes})
        self._hits: dict[str, NameCandidates] = {}

    def find(
        self, table: ValueTable, wanted: str | None, corrected: Collection[str]
    ) -> RegionRows | dict[str, RegionName]:
        """Return the regions of the rows, or else those of the columns. The user matched the `corrected`."""
        down, across = self._in_column(table, wanted), {} if table.find(wanted) else self._in_headings(table)
        count, width = self.count(down.names) if down else 0, self.count(list(across.values()))
        if down and 2 * min(count, width) > max(count, width, len(table.numbers), 4):
            text = f"{table.source} has regions in its rows and its columns, so it is a matrix. Give it as a "
            raise InputError(text, Option("network"), ", or set ", Option("region_column"), ".")
        is_chance = count < 3 or (down and 2 * count < len(down.names))  # as where an animal is called B
        if is_chance and not wanted and (by_id := self._ids_in_headings(table, is_sure=not down)):
            return by_id
        if down and count >= width:
            return down
        if not across and (ordered := self._in_label_order(table)):
            return ordered
        sided = [column for column in table.numbers if split_side(column)[0]]
        if width < 3 and len(sided) > max(40, len(table.columns) / 2):  # regions, but of another atlas
            across = {column: RegionName(column, column) for column in sided}
        # A heading or two may be regions by chance.
        elif width < (2 if has_positions(table.numbers) else 3) and (down := self._ids_in_column(table)):
            return down
        across = {each: RegionName(each, each) for each in table.numbers if each in corrected} | across
        self._require_no_coordinate(table, across, corrected)
        return across or self._unknown_names(table)

    def _unknown_names(self, table: ValueTable) -> RegionRows:
        """The matcher will say what is wrong with these names, and takes corrections for them."""
        worded = [column for column in table.columns if column not in table.numbers]
        column = max(worded, key=lambda each: len(table.texts(each)), default=None)
        if column and (len(table.texts(column)) > 1 or len(table) == 1) and len(table.numbers) <= len(table):
            names = [RegionName(text, text) for text in table.texts(column)]
            return RegionRows(names, table.labels(column).codes, [column])
        raise InputError(
            f"{table.source} names no region of {self.atlas.name}, in a column or in its headings "
            f"({format_list(filter(None, map(heading, table.columns)), 5) or 'it has none'}). Check that it "
            "belongs to this atlas, and that it gives the regions' acronyms, names or ids. Without them it "
            f"needs a number for each of the {len(self.labels):,} labels, and it has {len(table):,} rows."
        )

    def hit(self, text: str) -> NameCandidates:
        if text not in self._hits:
            is_name = text and whole_number(text) is None and len(text) < 200
            self._hits[text] = (
                self._index.find(self._whole(text), glued=True) if is_name else NameCandidates("unknown")
            )
        return self._hits[text]

    def _whole(self, text: str) -> str:
        return text if not _PART.search(text) or self._index.find(text).regions else _PART.sub("", text)

    def _name(self, written: str, text: str, measure: str = "", side: Side | None = None) -> RegionName:
        whole = self._whole(text) if self.is_region(text) else text
        return RegionName(written, whole, measure, side, whole != text)

    def is_region(self, text: str) -> bool:
        return bool(self.hit(text).regions)

    def count(self, names: Sequence[RegionName]) -> int:
        return len({self.hit(name.text)[1:] for name in names if self.is_region(name.text)})

    def without_affixes(self, texts: Sequence[str]) -> list[RegionName]:
        """Take off what many names share, if regions are left: `_thickness`, or `count_` and `_left`."""
        names = {text: self._name(text, text) for text in texts}
        left = [text for text in names if not self.is_region(text)]
        while affixes := self._best_affixes(left, 2 if len(texts) > 3 else 1):
            start, end = affixes
            side, measure = side_and_measure(
                " ".join(re.sub(r"[()\[\]|]", " ", start + " " + end).split()).strip(_GAPS)
            )
            for text in _having(left, start, end):
                names[text] = self._name(text, text[len(start) : len(text) - len(end)], measure, side)
            left = [text for text in left if names[text].text == text]
        return [names[text] for text in texts]

    def _best_affixes(self, texts: list[str], least: int) -> tuple[str, str] | None:
        cuts = [(text, gap) for text in texts[:5000] for gap in _BOUNDARY.finditer(text) if gap.start()]
        starts = Counter(text[: gap.end()] for text, gap in cuts).most_common(8)
        ends = Counter(text[gap.start() :] for text, gap in cuts).most_common(12)
        scores = {}
        # A side stays with its region, which may need it.
        for start in ["", *(start for start, _ in starts if not is_side_word(start.strip(_GAPS)))]:
            for end in ["", *(end for end, _ in ends if not is_side_word(end.strip(_GAPS)))]:
                having = _having(texts, start, end) if _may_be_affix(f"{start} {end}") else []
                tried = having[:: len(having) // _TRIED + 1]
                hits = [self.hit(text[len(start) : len(text) - len(end)]) for text in tried]
                found = sum(bool(hit.regions) and hit.how != "abbreviation" for hit in hits)
                if found >= max(least, len(tried) / 3):
                    scores[start, end] = (round(found / len(tried), 1) * len(having), -len(start + end))
        return max(scores, key=scores.__getitem__, default=None)

    def _in_headings(self, table: ValueTable) -> dict[str, RegionName]:
        """Return the columns that are headed by regions, and those headed alike, such as their total."""
        columns = [column for column in table.numbers if heading(column)]
        # pandas numbers a heading that repeats.
        stems = [re.sub(r"\.\d+$", "", column) for column in columns]
        written = [
            stem if stem in table.numbers and not self.is_region(column) else column
            for column, stem in zip(columns, stems, strict=True)
        ]
        names = zip(columns, self.without_affixes(written), strict=True)
        found = {column: name for column, name in names if name.measure or self.is_region(name.text)}
        others = [column for column in found if not coordinate(column).is_position]
        if len(others) < 2 and has_positions(columns):
            return {}
        return {
            c: name for c, name in found.items() if c in others or not self._is_coordinate(table, c, others)
        }

    def _is_coordinate(self, table: ValueTable, column: str, regions: Sequence[str]) -> bool:
        """The mouse has regions called AP, x, y and z. Say whether the table proves that this is none.

        It does by another axis that is no region, as DV is, or by numbers unlike those of all the `regions`.
        """
        own = coordinate(column)
        system = {"x", "y", "z"} if own.axis in ("x", "y", "z") else {"ap", "ml", "dv"}
        axes = [each for each in table.numbers if coordinate(each).axis in system]
        if any(coordinate(each).stem == own.stem and not self.is_region(each) for each in axes):
            return True
        is_signed = [(table.numbers[each] < 0).any() for each in (column, *regions)]
        is_fractional = [not table.is_whole(each) for each in (column, *regions)]
        return len(regions) > 1 and any(odd[0] and not any(odd[1:]) for odd in (is_signed, is_fractional))

    def _require_no_coordinate(
        self, table: ValueTable, across: dict[str, RegionName], corrected: Collection[str]
    ) -> None:
        """A heading such as AP is a region if the table has its neighbours too. Otherwise the user says."""
        doubtful = [column for column in across if coordinate(column).is_position and column not in corrected]
        paths = [
            self.atlas.regions.path(region)
            for column, name in across.items()
            if column not in doubtful
            for region in self.hit(name.text).regions
        ]
        for column in doubtful:
            for region in self.hit(across[column].text).regions:
                family = self.atlas.regions.path(region)[:-1][-2:]  # its grandparent and its parent
                if family and not any(family[0] in path for path in paths):
                    text = (
                        f"{table.source} does not show whether {column} is a coordinate or the region "
                        f"{self.atlas.regions[region].name}. Rename the column, or give a table with the "
                        f"line `{column},` to leave it out or `{column},{column}` to keep it, as "
                    )
                    raise AmbiguousInputError(ask(text, "matches"))

    def _in_column(self, table: ValueTable, wanted: str | None) -> RegionRows | None:
        """Return the column of names with most regions. Columns that agree with it fill its gaps."""
        given = table.find(wanted)
        named = {each: self._names(table.texts(each)) for each in table.columns if each not in table.numbers}
        counts = {column: self.count(names) for column, names in named.items()}
        found = [column for column in named if counts[column] >= max(1, len(table.texts(column)) / 4)]
        if given in table.numbers:
            return RegionRows(self._id_names(table.texts(given)), table.labels(given).codes, [given, *found])
        best = given or max(found, key=counts.__getitem__, default=None)
        if not best:
            return None
        names = named[best] or [RegionName(text, text) for text in table.texts(best)]
        codes, alike = table.labels(best).codes, [best]
        ids = [each for each in table.numbers if _is_called_id(each) or not heading(each)]
        for other in [*(column for column in found if column != best), *filter(table.is_whole, ids)]:
            theirs = named.get(other) or self._id_names(table.texts(other))
            their_codes = table.labels(other).codes
            pairs = joined_codes(codes, their_codes)
            both = [(codes[row], theirs[their_codes[row]]) for row in first_rows(pairs)]
            same, nested = self._agreement([(names[own].text, name.text) for own, name in both])
            if same > 0.8:
                for own, name in both:
                    names[own] = self._better(names[own], name)
                if other in ids and any(name.side for name in theirs):
                    names, codes = [names[own]._replace(side=name.side) for own, name in both], pairs
            if nested > 0.8:
                alike.append(other)
            elif other in found and not given and 2 * counts[other] > counts[best] > 2:
                raise _which_column(
                    f"{table.source} names regions both in {best} and in {other}, and they differ. "
                    "If it lists edges, give it as a network. Otherwise choose with ",
                    table,
                    [best, other],
                )
        return RegionRows(names, codes, alike)

    def _names(self, texts: list[str]) -> list[RegionName]:
        if len(texts) > 200_000:  # more than any atlas has
            return []
        tried = texts[:: len(texts) // 100 + 1]
        if 10 * sum(map(self.is_region, tried)) >= 3 * len(tried):
            return [self._name(text, text) for text in texts]
        return self.without_affixes(texts) if self.count(self.without_affixes(tried)) else []

    def _agreement(self, pairs: list[tuple[str, str]]) -> tuple[float, float]:
        """Of the rows that two columns both match: the share with one region, and with nested regions."""
        path = self.atlas.regions.path
        hits = [(self.hit(one).regions, self.hit(other).regions) for one, other in pairs]
        hits = [(one, other) for one, other in hits if one and other]
        same = sum(not set(one).isdisjoint(other) for one, other in hits)
        nested = sum(any(a in path(b) or b in path(a) for a in one for b in other) for one, other in hits)
        return same / max(len(hits), 1), nested / max(len(hits), 1)

    def _better(self, name: RegionName, other: RegionName) -> RegionName:
        """Take another column's word where this one's is unknown, or may be several regions."""
        own, theirs = self.hit(name.text), self.hit(other.text)
        is_unsure = not own.regions or set(theirs.regions) < set(own.regions)
        if name.text and theirs.regions and is_unsure:
            return name._replace(text=other.text, side=name.side or own.side or split_side(name.text)[0])
        return name

    def _id_names(self, texts: Sequence[str]) -> list[RegionName]:
        numbers = [whole_number(text) for text in texts]
        signed = self._index.signed_ids([number or 0 for number in numbers])
        names = []
        for index, (text, number) in enumerate(zip(texts, numbers, strict=True)):
            if not number:
                names.append(RegionName(text, text if number is None else "background"))
            elif signed:
                names.append(RegionName(text, f"id {abs(number)}", side=signed[index].side))
            else:
                names.append(RegionName(text, f"id {number}"))
        return names

    def _ids_in_column(self, table: ValueTable) -> RegionRows | None:
        """Numbers fit any atlas by accident, so ids without names are doubted."""
        atlas, first = self.atlas, table.columns[0]
        columns = [column for column in table.columns if _is_called_id(column) and table.is_whole(column)]
        if not columns and has_positions(table.numbers):
            text = f"{table.source} has coordinates and names no regions. To count its rows, give it as "
            raise InputError(text, Option("points"), ".")
        columns = columns or ([first] if table.is_whole(first) and len(table.columns) > 1 else [])
        if not columns:
            return None
        fitting = [column for column in columns if not self._doubt(table.texts(column))]
        best = (fitting or columns)[0]
        if others := [each for each in fitting[1:] if table.texts(each) != table.texts(best)]:
            text = f"{table.source} has several columns that may be ids. Choose with "
            raise _which_column(text, table, [best, *others])
        names, doubt = self._id_names(table.texts(best)), self._doubt(table.texts(best))
        if any(region.name != f"Label {region.id}" for region in atlas.rows):
            worded = [c for c in table.columns if c not in table.numbers and heading_words(c) & _NAME_WORDS]
            if worded:
                examples = format_list(table.texts(worded[0]), 3)
                doubt = f"the names in {worded[0]} ({examples}) are not those of the ids"
            elif not doubt and self._is_numbered_in_order and len(names) < _MOST * len(self.labels):
                if "seg" in heading_words(best):
                    doubt = f"{best} holds a segmentation's ids, and the atlas counts its regions"
                else:
                    regions = [atlas.regions[n] for name in names[:3] for n in self.hit(name.text).regions]
                    read = format_list(f"{region.id} as {region.name}" for region in regions)
                    warn(f"{table.source} names its regions only by number. Check these: {read}.")
        if doubt:
            raise _which_column(
                f"{table.source} may belong to another atlas than {atlas.name}, or only count its rows: "
                f"{doubt}. Give the table's own atlas, or the regions' names. If these are its ids, set ",
                table,
                [best],
            )
        return RegionRows(names, table.labels(best).codes, [best])

    def _ids_in_headings(self, table: ValueTable, is_sure: bool) -> dict[str, RegionName]:
        """`is_sure` says that nothing else in the table may name its regions."""
        columns = [column for column in table.numbers if whole_number(column) is not None]
        if 2 * len(columns) <= len(table.columns) or not (is_sure or len(columns) > len(table)):
            return {}
        if (doubt := self._doubt(columns)) and is_sure:
            raise InputError(
                f"The numbers that head the columns of {table.source} may not be ids of {self.atlas.name}: "
                f"{doubt}. Give the table's own atlas, or head the columns with the regions' names."
            )
        return {} if doubt else dict(zip(columns, self._id_names(columns), strict=True))

    @property
    def _is_numbered_in_order(self) -> bool:
        return self.labels[-1] <= 2 * len(self.labels)

    def _doubt(self, texts: Sequence[str]) -> str:
        """Say why these may not be the atlas's ids, if anything does."""
        written = [name.text[3:] for name in self._id_names(texts) if name.text.startswith("id ")]
        ids, labels = sorted({number for number in map(whole_number, written) if number}), self.labels
        known = self.atlas.regions if 2 * len(ids) > len(self.atlas.rows) else self.atlas.region_sides
        if (found := sum(number in known for number in ids)) < max(_MOST * len(ids), 1):
            return f"{found:,} of its {len(ids):,} numbers are ids of regions"
        if ids[-1] == len(ids) > (9 if self._is_numbered_in_order else 3) and not set(labels) <= set(ids):
            return f"its numbers run up to {len(ids):,}, and the atlas has {len(labels):,} labels"
        return ""

    def _in_label_order(self, table: ValueTable) -> RegionRows | dict[str, RegionName] | None:
        """Name bare numbers if there is one for each label: in a single column, or in each row."""
        columns, is_vector = table.columns, len(table.columns) == 1 and len(table) > 1
        count = len(table) if is_vector else len(columns)
        order = next((words for words, own in self.atlas.orders.items() if len(own) == count), None)
        if not order or len(table.numbers) < len(columns) or (not is_vector and any(map(heading, columns))):
            return None
        warn(f"{table.source} names no regions, so it was taken as {order}.")
        places, regions = self.atlas.orders[order], self.atlas.regions
        are_distinct = len({(regions[label].acronym, side) for label, side in places}) == count
        written = [f"{side or ''} {regions[key].acronym if are_distinct else key}" for key, side in places]
        names = [
            RegionName(text.strip(), f"{side or ''} id {label}".strip())
            for text, (label, side) in zip(written, places, strict=True)
        ]
        return (
            RegionRows(names, np.arange(count), []) if is_vector else dict(zip(columns, names, strict=True))
        )


def side_and_measure(text: str) -> tuple[Side | None, str]:
    """Read `left_hemi_count` as the left side's `count`."""
    side, rest = (side_of_word(text), "") if is_side_word(text) else split_side(text)
    if not side:
        return None, text
    return side, re.sub(r"(?i)(^|[\W_])hemi(sphere)?(?=$|[\W_])", "", rest).strip(" _.:-")


def _may_be_affix(text: str) -> bool:
    """Without `Layer 7` or `Ventricle`, a name would be another region's."""
    said = [word for word in words(text) if word.isalpha()]
    return bool(said) and not any(
        is_anatomical(word) for word in said if not (word == "area" or is_side_word(word))
    )


def _having(texts: list[str], start: str, end: str) -> list[str]:
    return [
        text
        for text in texts
        if text.startswith(start) and text.endswith(end) and len(text) > len(start + end)
    ]


def _is_called_id(column: str) -> bool:
    said = heading_words(column) - {"atlas", "allen", "ccf", "brain", "number", "no", "value", "area"}
    return bool(said) and said <= _ID_WORDS


def _which_column(text: str, table: ValueTable, columns: Sequence[str]) -> AmbiguousInputError:
    choices = tuple(heading(column) or str(table.columns.index(column) + 1) for column in columns)
    option = Option("region_column", choices[0] if len(choices) == 1 else None)
    return AmbiguousInputError(Question(Message(text, option, "."), "region_column", choices))
