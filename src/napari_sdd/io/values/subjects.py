"""Which subject and which section each row, column or file of values belongs to."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property, partial, reduce
from itertools import permutations
from pathlib import PurePath

import numpy as np
import pandas as pd

from napari_sdd.atlas.name_index import is_side_word, plain_id, side_of_word
from napari_sdd.atlas.regions import Side, split_side
from napari_sdd.data.headings import (
    CONDITION_WORDS,
    IMAGE_WORDS,
    LABEL_WORDS,
    QUANTITY_WORDS,
    SECTION_WORDS,
    SIDE_WORDS,
    SUBJECT_WORDS,
    UNNAMED,
    has_positions,
    is_bookkeeping,
    is_called,
    is_count,
    is_count_of_something,
    is_region_size,
    plain_heading,
    without_unit,
    words,
)
from napari_sdd.data.subjects import TIME_POINT, TIME_SERIES
from napari_sdd.data.values.settings import ValueSettings
from napari_sdd.feedback import InputError, Message, Option, Question, ask, format_list, join_messages, note
from napari_sdd.io.subjects import match_ids
from napari_sdd.io.table_cells import combined, relabelled
from napari_sdd.io.tables import heading
from napari_sdd.io.values.columns import ValueTable, check_subjects, first_rows, heading_words, joined_codes

# Read subjects out of names: of files, of images and of columns. A section is never taken for an animal.

SUMMARY_WORDS = {
    *("total", "grand", "sum", "all"),
    *("mean", "average", "avg", "median", "sd", "std", "stdev", "sem"),
}
# What `subject` may be, other than a column or a pattern.
COLUMNS, FILE, NOBODY = "columns", "file", "none"
PLACEHOLDER = "{id}"

MICROGRAPH = re.compile(r"(?i)\.(tiff?|czi|lif|nd2|vsi|ndpi|svs|oi[br]|lsm|png|jpe?g)\b")
_GROUP_WORDS = {"m", "s", "ctrl", "control", "wt", "ko", "hc", "sham", "veh", "vehicle", "saline"}
_NUMBER = r"(?<![mcuµμn]m)(?<!\^)(?<!m-)\d[a-zA-Z]?"  # as animals end, but not a unit such as mm3
# Each gives the animal, and the rest of the name.
_SECTION = re.compile(r"(?i)(.*?)(?:^|[\W_]+)((?:sec|sect|section|slice)[\W_]?\d.*)")
_SHORT_SECTION = re.compile(r"(?i)(.+?)[\W_]+(s\d.*)")
_NUMBERED_SECTION = re.compile(r"(?i)(.*?\d.*?)[\W_]+(s\d.*)")
_GROUP_ANIMAL = re.compile(rf"(?i)((?:{'|'.join(sorted(_GROUP_WORDS))})[\W_]?\d+)([\W_]\d.*)")
_PART = re.compile(  # of an animal: a section, an image or a side
    r"(?i)(?<![^\W_])((s|sec|sect|section|slice|slide|scene|series|img|image|roi|tile|ch|z)[\W_]*\d+"
    r"|[lr]h?|left|right)(?![^\W_])"
)
_ANIMAL = re.compile(
    rf"(?i)((?:.*?[\W_])??(?:m|(?:{'|'.join(sorted(SUBJECT_WORDS))})(?:id)?)[\W_]?\d+)([\W_].*|)"
)


def is_keyword(said: str | None) -> bool:
    return said in (COLUMNS, FILE, NOBODY) or PLACEHOLDER in (said or "")


def _stem(path: str) -> str:
    """A file's name without its suffix, or the name of a workbook's sheet."""
    name = PurePath(path).name
    return (
        name.rpartition("#")[2] if re.search(r"\.\w{3,4}#", name) else re.sub(r"\.\w{3,5}(\.gz)?$", "", name)
    )


def file_side(path: str) -> Side | None:
    stem = _stem(path)
    return side_of_word(stem) or split_side(stem)[0]


def file_labels(paths: Sequence[str]) -> list[str]:
    """Name each file by what tells it from the others, but for its side: its name, or else its folder."""
    stems = ["" if side_of_word(_stem(path)) else split_side(_stem(path))[1] for path in paths]
    folders = [PurePath(path).parent.parts[::-1] for path in paths]
    if len(set(zip(stems, folders, strict=True))) > len(set(stems)):
        depth = next(
            n for n in range(max(map(len, folders))) if len({each[n : n + 1] for each in folders}) > 1
        )
        above = ["".join(each[depth : depth + 1]) for each in folders]
        counts = len(set(zip(stems, folders, strict=True))), len(set(above))
        return (
            above
            if len(set(stems)) == 1 or counts[1] >= counts[0] / 2 >= len(set(stems))
            else [f"{a} {s}" for a, s in zip(above, stems, strict=True)]
        )
    pieces = [re.split(r"(?=[\W_])", stem) for stem in stems]
    while len(set(stems)) > 1 and all(len(each) > 1 and each[-1] == pieces[0][-1] for each in pieces):
        pieces = [each[:-1] for each in pieces]
    return ["".join(each) for each in pieces]


def _split_animals(names: Sequence[str], *patterns: re.Pattern[str]) -> list[str] | None:
    """Return each name's animal by the first pattern that fits all, and leaves only numbers to differ."""
    for pattern in patterns:
        found = [match for match in map(pattern.fullmatch, names) if match]
        if len(found) == len(names) and len({re.sub(r"\d+", "0", match[2]) for match in found}) == 1:
            return [match[1] if re.search(r"\d", match[2]) else match[0] for match in found]
    return None


def _proven_animals(names: Sequence[str], *patterns: re.Pattern[str]) -> list[str] | None:
    """Like `_split_animals`, unless that leaves an animal in pieces (`s1_m1`) or joins some (`slice1_m1`)."""
    if not (animals := _split_animals(names, *patterns)):
        return None
    if animals != list(names):  # as `m1_slide2` is left of `m1_slide2_s3`
        animals = _split_animals(animals, _ANIMAL) or animals
    are_joined = len({_PART.sub("", name) for name in names}) > len(set(animals))
    are_stated = all(_ANIMAL.fullmatch(animal) or _is_of_group(animal) for animal in animals)
    return None if _has_parts(animals) or (are_joined and not are_stated) else animals


def _has_parts(names: Sequence[str]) -> bool:
    """Whether some numbered names differ only in a slide, a side or the like."""
    rests = [rest for name in set(names) if re.search(r"\d", rest := _PART.sub("", name))]
    return len(set(rests)) < len(rests)


def _by_pattern(names: Sequence[str], pattern: str) -> list[str | None]:
    expression = re.escape(pattern).replace(re.escape(PLACEHOLDER), "(.+)", 1).replace(r"\*", ".*")
    return [match[1] if (match := re.fullmatch(expression, name)) else None for name in names]


def _readings(names: Sequence[str]) -> dict[str, list[str]]:
    """Return the patterns that cut the names at a gap and so gather some of them, with their animals."""
    gaps, readings = re.findall(r"[_ .-]", names[0]), {}
    patterns = [PLACEHOLDER + "".join(f"{gap}*" for gap in gaps[-n:]) for n in range(1, len(gaps) + 1)]
    if _PART.match(names[0]):
        patterns += ["".join(f"*{gap}" for gap in gaps[:n]) + PLACEHOLDER for n in range(1, len(gaps) + 1)]
    for pattern in patterns:
        found = dict.fromkeys(_by_pattern(names, pattern))
        if None not in found and 1 < len(found) < len(names):
            readings[len(found), pattern[0]] = pattern, [name for name in found if name]
    return dict(readings.values())


def are_subjects_or_images(names: Sequence[str], known: Collection[str]) -> bool:
    """Whether the names prove that they tell no layers, markers or the like apart."""
    names = list(filter(None, names))
    if known and 2 * sum(map(bool, match_ids(names, list(known), are_files=True))) > len(names):
        return True
    if all(map(is_numbered, names)) and any(map(_is_of_group, names)):
        return True
    return all(
        _ANIMAL.fullmatch(name) or _SECTION.fullmatch(name) or MICROGRAPH.search(name) for name in names
    )


def _is_of_group(name: str) -> bool:
    return is_numbered(name) and not (SUBJECT_WORDS | _GROUP_WORDS).isdisjoint(words(name))


def may_name_animals(names: Sequence[str], are_images: bool) -> bool:
    """Whether the names in a column of sections or images may hold their animals' too."""
    if (animals := _proven_animals(names, _SECTION, _NUMBERED_SECTION, _ANIMAL)) is not None:
        return any(animals)
    return are_images or (any(map(str.isalpha, names[0])) and bool(_readings(names)))


def find_animals(
    source: str,
    names: Sequence[str],
    column: str,
    said: str | None,
    known: Collection[str],
    are_images: bool,
    are_sections: bool,
) -> list[str] | Question:
    """Return the animal of each name, which is the name itself unless it is a section's.

    `said` is the user's `subject`, and `known` are the ids of their table of subjects. Names are those of
    subjects unless they read as sections. Those of images may be either, and a tool may prove them sections.
    """
    if said == NOBODY:
        return [""] * len(names)
    if said and PLACEHOLDER in said:
        found = _by_pattern(names, said)
        if None in found:
            raise InputError(
                Option("subject", said),
                f" does not fit {names[found.index(None)]!r} in {source}. Write {PLACEHOLDER} for the animal "
                "and * for any other text.",
            )
        return [name or "" for name in found]
    if said:
        return list(names)
    proofs = [_SECTION, *([_SHORT_SECTION] if are_sections else [])]
    if animals := _proven_animals(names, *proofs, *([_NUMBERED_SECTION, _ANIMAL] if are_images else [])):
        return animals
    if are_images:
        starts = [[name[: gap.start()] for gap in re.finditer(r"[\W_]|$", name)] for name in names]
        listed = [next((start for start in reversed(each) if start in known), "") for each in starts]
        if all(listed):
            return listed
    hints = [_SECTION, _NUMBERED_SECTION, _ANIMAL, _GROUP_ANIMAL]
    likely = _split_animals(names, *hints, *([_SHORT_SECTION] if column == FILE else []))
    if len(names) == 1 or not (are_images or _has_parts(names) or len(set(likely or names)) < len(names)):
        return list(names)
    readings = {column: f"{len(names):,} subjects"}
    readings |= {key: f"sections of {format_list(each, 4)}" for key, each in _readings(names).items()}
    readings[NOBODY] = "sections of one brain"
    options = (Message(Option("subject", key), f" for {reading}") for key, reading in readings.items())
    text = Message(
        f"{source} does not show whether {format_list(names, 3)} are subjects or sections. Set ",
        join_messages(options, "; or "),
        ".",
    )
    return Question(text, "subject", tuple(readings))


def split_headings(
    columns: Sequence[str], settings: ValueSettings, known: Collection[str], are_subjects: bool
) -> dict[str, tuple[str, str]]:
    """Return the subject and the measure of each heading that has a subject, as `m1` and `m1 count` do.

    Something must say that columns are subjects: `are_subjects`, the user, their ids, or names such as `WT1`.
    """
    asked = {plain_heading(name).strip("*") for name in settings.value}
    are_subjects |= settings.subject == COLUMNS or PLACEHOLDER in (settings.subject or "")
    if asked & set(map(plain_heading, columns)) and not are_subjects:
        return {}
    split = {column: _split_heading(column, known) for column in columns}
    numbered = {column: own for column, own in split.items() if is_numbered(own[0])}
    # A table of subjects may list them by their whole headings.
    whole = {split[column][0]: column for column in columns if column in known}
    if listed := {
        c: (whole.get(name, name), m) for c, (name, m) in split.items() if name in whole or name in known
    }:
        measures = {measure for _, measure in listed.values()} - {""}
        return {column: own for column, own in numbered.items() if own[1] in measures} | listed
    is_named = any(_is_of_group(name) for name, _ in numbered.values())
    is_asked = any(
        asked & {plain_heading(measure), without_unit(measure)} for _, measure in numbered.values()
    )
    if not (are_subjects or (len(numbered) > 1 and (is_named or is_asked or settings.by))):
        return {}
    measures = {measure for _, measure in numbered.values()}
    groups = {group_of(name) for name, _ in numbered.values()}
    return {
        column: (name, measure)
        for column, (name, measure) in split.items()
        if column in numbered
        or name in groups
        or (are_subjects and _is_subject(column, name) and (measure in measures or not numbered))
    }


def ask_about_strays(source: str, names: Sequence[str]) -> list[Question]:
    """A heading without a number, among numbered subjects, may be a statistic that nothing proves."""
    numbered = [name for name in names if re.search(r"\d", name)]
    groups = set(map(group_of, numbered))
    strays = [name for name in names if name not in numbered and name not in groups]
    if not 0 < 3 * len(strays) <= len(numbered):
        return []
    text = (
        f"{source} has {format_list(strays)} beside {format_list(numbered, 3)}, and does not show whether "
        "all are subjects. Delete the columns that are not, or list the subjects in a table for "
    )
    return [ask(text, "subjects")]


def _split_heading(column: str, known: Collection[str]) -> tuple[str, str]:
    """Cut a heading into its subject and its measure, which may stand in either order."""
    gaps = [gap for gap in re.finditer(r"[\s_:|.-]+", column) if gap.start() and gap.end() < len(column)]
    forward = [(column[: gap.start()], column[gap.end() :]) for gap in reversed(gaps)]
    either = forward + [(end, start) for start, end in reversed(forward)]
    named = [cut for cut in either if _names_measure(cut[1]) and not _names_measure(cut[0])]
    listed = [cut for cut in either if cut[0] in known and column not in known]
    numbered = [
        cut for cut in named + forward if is_numbered(cut[0]) and not re.search(rf"{_NUMBER}\b", cut[1])
    ]
    plain = [cut for cut in named if _names_measure(words(cut[1])[0])]
    return next(iter(listed + numbered + plain), (column, ""))


def _names_measure(text: str) -> bool:
    return not QUANTITY_WORDS.isdisjoint(words(text))


def is_numbered(name: str) -> bool:
    return bool(re.search(f"{_NUMBER}$", name))


def _is_subject(column: str, name: str) -> bool:
    is_other = is_bookkeeping(column) or is_region_size(column)
    return not (is_other or column == UNNAMED or SUMMARY_WORDS.intersection(words(name)))


def group_of(name: str) -> str:
    """Read `saline_3` as an animal of the group `saline`."""
    return re.sub(r"( \S*?|[\W_]*)\d+[a-zA-Z]?$", "", name)


# Find whose each row is: which subject's, under which condition, from which section and side.

COUNT = "count"  # the measure of a table with a row per cell
_MEASURE_WORDS = {
    *("measure", "measurement", "variable", "metric", "feature", "statistic"),
    *("marker", "channel", "stain", "antibody", "gene"),
}
_KEY_WORDS = {*SUBJECT_WORDS, *SECTION_WORDS, *CONDITION_WORDS, *SIDE_WORDS, *_MEASURE_WORDS, "id", "layer"}
_NO_SUBJECT_WORDS = {*_MEASURE_WORDS, "layer", "group", "condition"}


class RowKeys:
    """The columns that tell a table's rows apart. They are added until no two rows are the same.

    `columns` are those that name no regions. `regions` numbers each row's, or is None for a wide table.
    `known` are the ids in the user's table of subjects.
    """

    def __init__(
        self,
        table: ValueTable,
        columns: Sequence[str],
        regions: np.ndarray | None,
        settings: ValueSettings,
        known: Collection[str],
        has_sides: bool = False,
    ) -> None:
        self.table, self.settings, self.is_wide = table, settings, regions is None
        self.questions: list[Question] = []
        self._blank = relabelled(np.zeros(len(table), np.int8), [""])
        regions = self._blank.codes if regions is None else regions
        self.side_column, self.sides = (
            (None, self._blank) if has_sides else self._find_sides(columns, regions)
        )
        self._columns = [column for column in columns if column != self.side_column]
        self._asked = [table.find(settings.subject), table.find(settings.by)]
        places = joined_codes(regions, self.sides.codes)
        self.subject, self.sections = self._find_named(places)
        named = [*filter(None, [self.subject]), *self.sections]
        added, apart = self._find_others(joined_codes(places, *map(self._codes, named)))
        self.is_per_cell = self._is_per_cell(int(apart.max()) + 1)
        if self.is_per_cell:
            others = _MEASURE_WORDS | CONDITION_WORDS
            added = [each for each in added if each in self._asked or is_called(each, others)]
        self.measure = next((c for c in added if is_called(c, _MEASURE_WORDS) and c not in self._asked), None)
        self.conditions = [column for column in added if column != self.measure]
        for column in self.conditions:
            if is_called(column, SIDE_WORDS) and column not in self._asked:
                self._ask_sides(column)
        if not self.subject and self.conditions and not is_called(self.conditions[0], SIDE_WORDS):
            self.subject = self.conditions.pop(0)
            if heading(self.subject) and not is_called(self.subject, {*LABEL_WORDS, "label"}):
                self._ask_subject(self.subject, known)
        elif self.subject and is_called(self.subject, _NO_SUBJECT_WORDS):
            self._ask_subject(self.subject, known)
        usual = {*CONDITION_WORDS, *SUBJECT_WORDS, *SIDE_WORDS}
        self.unexplained = [each for each in self.conditions if not is_called(each, usual)]
        self.unused = [column for column in self._columns if column not in [*named, *added]]
        self.labels = self._labels(None if self.is_per_cell or apart.max() + 1 == len(table) else apart)

    def _codes(self, column: str) -> np.ndarray:
        return self._filled(column).codes

    def _filled(self, column: str) -> pd.Categorical:
        """A merged cell names its subject only in the first of its rows."""
        labels = self.table.words(column)
        if self.is_wide or "" not in labels.categories[1:] or not is_called(column, SUBJECT_WORDS):
            return labels
        return pd.Series(labels.remove_categories("")).ffill().array

    def _label(self, columns: Sequence[str]) -> pd.Categorical:
        """Join the cells of some columns in each row."""
        labels = [self._filled(column) for column in columns] or [self._blank]
        return reduce(partial(combined, join="{} {}".format), labels)

    def _find_sides(self, columns: Sequence[str], regions: np.ndarray) -> tuple[str | None, pd.Categorical]:
        """Left and right are sides if their column is called so, or if no other tells such rows apart."""
        table, side_codes = self.table, self.settings.side_codes
        for column in columns:
            is_named = is_called(column, (*SIDE_WORDS, "brain")) and bool(
                heading_words(column).intersection(SIDE_WORDS)
            )
            if (column in table.numbers and not is_named) or len(texts := table.texts(column)) > 8:
                continue
            codes = table.labels(column).codes
            if is_named and side_codes:
                coded = dict(zip(map(plain_id, side_codes), "LR", strict=True))
                if coded.keys().isdisjoint(map(plain_id, texts)):
                    self._ask_sides(column)
                    continue
                return column, relabelled(codes, [coded.get(plain_id(text), "") for text in texts])
            if not (all(map(is_side_word, texts)) and any(map(side_of_word, texts))):
                continue
            if not is_named:
                rest = [self._codes(each) for each in columns if each != column and self._may_be_key(each)]
                if joined_codes(regions, *rest, codes).max() == joined_codes(regions, *rest).max():
                    continue
            return column, relabelled(codes, [side_of_word(text) or "" for text in texts])
        return None, self._blank

    def _ask_sides(self, column: str) -> None:
        texts = self.table.texts(column)
        text = Message(
            f"{self.table.source} does not say which of {format_list(texts)} in {column} are left and right. "
            "Name the left and then the right with ",
            Option("side_codes"),
            ", or draw a panel for each with ",
            Option("by", column),
            ".",
        )
        self.questions.append(Question(text, "side_codes", tuple(map(",".join, permutations(texts[:4], 2)))))

    def _ask_subject(self, column: str, known: Collection[str]) -> None:
        """Subjects are averaged and tested, which would be wrong for layers or markers."""
        texts, said = self.table.texts(column), self.settings.subject
        if (
            column in self._asked
            or is_keyword(said)
            or len(texts) < 2
            or are_subjects_or_images(texts, known)
        ):
            return
        text = Message(
            f"{self.table.source} has rows for each {column} ({format_list(texts, 4)}), and does not show "
            "what they are. For a panel of each, set ",
            Option("by", column),
            ".",
        )
        cases = {column: "If they are subjects, to be averaged", NOBODY: "If they are parts of one brain"}
        self.questions.append(ask(text, "subject", cases))

    def _may_be_key(self, column: str) -> bool:
        """Labels of a long table repeat, unlike the results in a column that is called `patient`."""
        table, is_numeric = self.table, column in self.table.numbers
        if is_numeric and not is_called(column, _KEY_WORDS):
            return False
        is_sure = self.is_wide or (is_numeric and is_called(column, SECTION_WORDS))
        return is_sure or 2 * len(table.texts(column)) <= max(len(table), 2 if is_numeric else 8)

    def _find_named(self, places: np.ndarray) -> tuple[str | None, list[str]]:
        """Return the columns whose headings say that they hold the subject and the section."""
        table = self.table
        labels = [each for each in self._columns if each not in table.numbers or self._may_be_key(each)]
        subject = self._asked[0] or next((each for each in labels if is_called(each, SUBJECT_WORDS)), None)
        sections = [each for each in labels if is_called(each, SECTION_WORDS) and each not in self._asked]
        if self.is_wide and not subject:
            subject = self._naming_column([each for each in self._columns if each not in sections], places)
        for column in sections if not subject else ():
            if may_name_animals(table.texts(column), is_called(column, IMAGE_WORDS)):
                return column, [each for each in sections if each != column]
        return subject, sections

    def _naming_column(self, columns: list[str], sides: np.ndarray) -> str | None:
        """In a wide table: a column called an id, or else the first of texts that differ in every row."""
        table = self.table
        distinct = [
            each for each in columns if joined_codes(sides, self._codes(each)).max() + 1 == len(table)
        ]
        ids = [
            each
            for each in columns
            if heading_words(each) == {"id"} or ("id" in heading_words(each) and each in distinct)
        ]
        first = [each for each in distinct if each == heading(table.columns[0]) and table.is_whole(each)]
        return next(iter(ids + [each for each in distinct if each not in table.numbers] + first), None)

    def _find_others(self, apart: np.ndarray) -> tuple[list[str], np.ndarray]:
        """Return the further columns that tell rows apart, and a number for the rows that stay alike."""
        table, added = self.table, []
        while (count := apart.max() + 1) < len(table):
            tried = {
                c: joined_codes(apart, self._codes(c)).max() + 1 for c in self._columns if self._may_be_key(c)
            }
            best = max(tried, key=lambda c: (tried[c], c in self._asked, -len(table.texts(c))), default=None)
            if not best or tried[best] == count:
                best = None if self.is_wide or count < 3 else self._numbered_key(apart)
            if not best:
                break
            added.append(best)
            apart = joined_codes(apart, self._codes(best))
        return added, apart

    def _numbered_key(self, apart: np.ndarray) -> str | None:
        """Numbers under any heading label the rows if nearly every label has nearly every region once."""
        table = self.table
        for column in filter(table.is_whole, self._columns):
            is_even = len(table.texts(column)) * (apart.max() + 1) <= 1.25 * len(table)
            if is_even and joined_codes(apart, self._codes(column)).max() + 1 == len(table):
                return column
        return None

    def _is_per_cell(self, distinct: int) -> bool:
        """Rows are cells if regions recur and nothing counts them, beside coordinates or no numbers."""
        table = self.table
        numeric = [each for each in self._columns if each in table.numbers and not self._may_be_key(each)]
        if self.is_wide or distinct == len(table) or table.find(COUNT):
            return False
        if COUNT in map(plain_heading, self.settings.value):
            return True
        if any(is_count(each) or is_count_of_something(each) for each in numeric):
            return False
        is_like_cells = has_positions(numeric) or not numeric
        return 4 * distinct <= 3 * len(table) and not self.settings.combine and is_like_cells

    def _labels(self, alike: np.ndarray | None) -> dict[str, pd.Categorical]:
        """Return each row's keys. `alike` numbers the rows that nothing tells apart, if there are any."""
        table, section = self.table, self._label(self.sections)
        if self.subject:
            subject = self._filled(self.subject)
        elif self.is_wide and alike is not None:
            noun = TIME_POINT if TIME_SERIES.search(table.source) else "row"
            subject = relabelled(np.arange(len(table)), [f"{noun} {n + 1}" for n in range(len(table))])
            alike = None
        else:
            subject = relabelled(self._blank.codes, [table.stated.get("subjectname", "")])
        if self.is_wide and "" in subject.categories and len(subject.categories) > 1:
            raise InputError(
                f"{table.where(int(np.argmax(subject == '')))} has no {table.name(self.subject or '')}. "
                "Name its subject, or delete the row."
            )
        if alike is not None:
            repeats = pd.Series(alike).groupby(alike).cumcount().to_numpy()
            self._ask_repeats(alike, repeats)
            counted = relabelled(repeats, [str(number + 1) for number in range(repeats.max() + 1)])
            section = combined(section, counted, "{} {}".format)
        keys = {"subject": subject, "condition": self._label(self.conditions), "section": section}
        measure = self._label([self.measure] if self.measure else [])
        return {**keys, "side": self.sides, "measure": measure}

    def _ask_repeats(self, alike: np.ndarray, repeats: np.ndarray) -> None:
        if self.settings.combine:
            return
        second = int(np.argmax(repeats > 0))
        earlier = self.table.where(int(np.argmax(alike == alike[second]))).rpartition(", ")[2]
        text = Message(
            f"{self.table.where(second)} is for the same subject and region as {earlier}, and no column "
            "tells them apart. Delete one, name the column of animals with ",
            Option("subject"),
            ", or set ",
            Option("combine"),
            " to add such rows up or to average them. If each row is a cell, set ",
            Option("value", COUNT),
            ".",
        )
        self.questions.append(Question(text, "combine", ("sum", "mean")))

    @cached_property
    def facts(self) -> dict[tuple[str, str], dict[str, str]]:
        """Return for each subject and condition what is the same in all its rows, such as an age."""
        table, subject, condition = self.table, self.labels["subject"], self.labels["condition"]
        codes = joined_codes(subject.codes, condition.codes)
        first, facts = first_rows(codes), {}
        check_subjects(table.source, len(first))
        for column in self._columns:
            if column in table.numbers:
                cells = table.numbers[column]
                is_fact = self.is_wide or (len(first) < len(codes) and np.nan_to_num(cells[first]).any())
            else:
                cells, is_fact = self._codes(column), True
            is_named = (heading(column) or column in self.conditions) and column != self.subject
            if is_fact and is_named and np.array_equal(cells, cells[first][codes], True):
                facts[table.name(column)] = table.written(column, first)
        owners = zip(subject[first].tolist(), condition[first].tolist(), strict=True)
        return {
            owner: {name: cells[row] for name, cells in facts.items()} for row, owner in enumerate(owners)
        }


# Find the rows and columns that stand among the subjects but only sum them up, such as their mean.

_STATISTICS = {*SUMMARY_WORDS, "n", "se", "stderr", "cv", "ci", "min", "max", "p", "q", "fold", "ratio"}
_MOST_SUSPECTS, _TRIED_REGIONS = 20, 40


def without_summaries(source: str, rows: pd.DataFrame, known: Collection[str]) -> pd.DataFrame:
    """Take a row per number. `known` are the ids in the user's table of subjects."""
    names = rows["subject"].cat.categories.tolist()
    found = _called_summaries(names)
    found += _proven_summaries(rows, [name for name in names if name not in found], known)
    if not 0 < len(found) < len(names):
        return rows
    note(f"{source}: set aside, since they sum up the subjects: {format_list(found)}.")
    return rows[~rows["subject"].isin(found)]


def _called_summaries(names: Collection[str]) -> list[str]:
    """`Total` and `Mean` say what they are. `n` or `mean ctl` do so only beside numbered subjects."""
    plain = {name: set(words(name.replace(".", ""))) for name in names if not re.search(r"\d", name)}
    are_numbered = len(names) - len(plain) > 1
    return [
        name
        for name, said in plain.items()
        if said and (said <= SUMMARY_WORDS or (are_numbered and said & _STATISTICS))
    ]


def _proven_summaries(rows: pd.DataFrame, names: list[str], known: Collection[str]) -> list[str]:
    """Return the names, in any language, whose numbers are a statistic of other subjects' in each region.

    One of a numbered series is not suspected, nor one that the user lists as a subject.
    """
    shapes = [re.sub(r"\d+", "0", name) for name in names]
    alike = Counter(shapes)
    suspects = [name for name, shape in zip(names, shapes, strict=True) if alike[shape] < 3]
    suspects = [name for name in suspects if name not in known][-_MOST_SUSPECTS:]
    if len(names) < 3 or not suspects:
        return []
    tried = rows[rows["region"].cat.codes < _TRIED_REGIONS]
    keys = ["subject", "measure", "side", "region"]
    table = tried.groupby(keys, observed=True)["value"].mean().unstack(keys[1:]).reindex(names)
    found: list[str] = []
    for name in suspects:
        own = table.loc[name].dropna()
        pools = (table.loc[pool, own.index].dropna(axis=1) for pool in _pools(names, name, found))
        if any(_is_statistic(own[pool.columns].to_numpy(), pool.to_numpy()) for pool in pools):
            found.append(name)
    return found


def _pools(names: list[str], name: str, summaries: Sequence[str]) -> Iterator[list[str]]:
    """Yield those whom a name may sum up: all others, those before it, or one group of them."""
    others = [each for each in names if each != name and each not in summaries]
    yield others
    runs: list[list[str]] = [[]]
    for each in names[: names.index(name)]:
        if each in summaries:
            runs.append([])
        else:
            runs[-1].append(each)
    yield [each for run in runs for each in run]
    yield from runs
    yield [each for each in others if re.search(r"\d", each)]
    groups = pd.Series(others).groupby(list(map(group_of, others))).agg(list)
    yield from (group for group in groups if len(group) > 1)


def _is_statistic(numbers: np.ndarray, pool: np.ndarray) -> bool:
    """Subjects that differ only by a factor or an offset are made of each other, and so prove nothing."""
    if len(pool) < 2 or len(numbers) < 3 or not (np.isfinite(pool).all() and np.isfinite(numbers).all()):
        return False
    if np.linalg.matrix_rank(pool - pool.mean(axis=1, keepdims=True)) < 2:
        return False
    step = next((10.0**-n for n in range(6) if np.allclose(numbers, numbers.round(n), 0, 1e-9)), 1e-6)
    spread = pool.std(axis=0, ddof=1)
    # An ordinary subject may match the mean within its rounding where the subjects hardly differ.
    if (spread > 3 * step).sum() < 3:
        return False
    statistics = [pool.mean(axis=0), pool.sum(axis=0), np.median(pool, axis=0)]
    statistics += [spread, spread / np.sqrt(len(pool)), pool.std(axis=0)]
    return any(np.allclose(numbers, each, rtol=1e-6, atol=0.51 * step) for each in statistics)
