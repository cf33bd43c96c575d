"""Bring tables of any shape into one long DataFrame.

Rows and headings each give some of a number's keys. A long table has the region in its rows and the measure
in its headings, and a wide one has the subject in its rows and the region in its headings.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property, partial, reduce
from itertools import permutations
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_sdd.atlas.name_index import is_side_word, plain_id, side_of_word
from napari_sdd.atlas.regions import split_side
from napari_sdd.data.headings import (
    CONDITION_WORDS,
    IMAGE_WORDS,
    LABEL_WORDS,
    SECTION_WORDS,
    SIDE_WORDS,
    SUBJECT_WORDS,
    UNNAMED,
    has_positions,
    is_called,
    is_count,
    is_count_of_something,
    is_region_size,
    plain_heading,
)
from napari_sdd.data.subjects import TIME_POINT, TIME_SERIES
from napari_sdd.data.values.settings import ValueSettings
from napari_sdd.feedback import InputError, Message, Option, Question, ask, format_list, note
from napari_sdd.io.table_cells import MISSING, combined, relabelled
from napari_sdd.io.tables import heading
from napari_sdd.io.values import subjects as naming
from napari_sdd.io.values.columns import ValueTable, check_subjects, first_rows, heading_words, joined_codes
from napari_sdd.io.values.regions import RegionName, RegionRows, side_and_measure

COUNT = "count"  # the measure of a table with a row per cell
_KEYS = ["subject", "condition", "section", "region", "side", "measure"]
_MOST_CLASSES = 100
_MEASURE_WORDS = {
    *("measure", "measurement", "variable", "metric", "feature", "statistic"),
    *("marker", "channel", "stain", "antibody", "gene"),
}
_KEY_WORDS = {*SUBJECT_WORDS, *SECTION_WORDS, *CONDITION_WORDS, *SIDE_WORDS, *_MEASURE_WORDS, "id", "layer"}
_REPEAT_WORDS = {*CONDITION_WORDS, *SUBJECT_WORDS, *SIDE_WORDS}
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
            is_named = is_called(column, (*SIDE_WORDS, "brain")) and not is_called(column, SUBJECT_WORDS)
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
        texts = self.table.texts(column)
        is_said = column in self._asked or naming.is_keyword(self.settings.subject)
        if is_said or len(texts) < 2 or naming.are_subjects_or_images(texts, known):
            return
        text = Message(
            f"{self.table.source} has rows for each {column} ({format_list(texts, 4)}), and does not show "
            "what they are. For a panel of each, set ",
            Option("by", column),
            ".",
        )
        cases = {
            column: "If they are subjects, to be averaged",
            naming.NOBODY: "If they are parts of one brain",
        }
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
            if naming.may_name_animals(table.texts(column), is_called(column, IMAGE_WORDS)):
                return column, [each for each in sections if each != column]
        return subject, sections

    def _naming_column(self, columns: list[str], sides: np.ndarray) -> str | None:
        """In a wide table: a column called an id, or else the first of texts that differ in every row."""
        table = self.table
        distinct = [
            each for each in columns if joined_codes(sides, self._codes(each)).max() + 1 == len(table)
        ]
        ids = [each for each in columns if heading_words(each) == {"id"}]
        ids += [each for each in distinct if "id" in heading_words(each)]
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
            if not self.settings.combine:
                self._ask_repeats(alike, repeats)
            counted = relabelled(repeats, [str(number + 1) for number in range(repeats.max() + 1)])
            section = combined(section, counted, "{} {}".format)
        keys = {"subject": subject, "condition": self._label(self.conditions), "section": section}
        measure = self._label([self.measure] if self.measure else [])
        return {**keys, "side": self.sides, "measure": measure}

    def _ask_repeats(self, alike: np.ndarray, repeats: np.ndarray) -> None:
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


class _Column(NamedTuple):
    """A column of numbers, and the keys that its heading gives them."""

    heading: str
    side: str = ""
    measure: str = ""
    subject: str = ""
    region: str = ""


class LongTable:
    """Gathers the numbers of some tables, and what else they say. `known` are the ids of the subjects."""

    def __init__(self, settings: ValueSettings, known: Collection[str]) -> None:
        self.settings, self.known = settings, known
        self.names: dict[str, RegionName] = {}  # for each text in the column `region`
        self.facts: list[dict[tuple[str, str], dict[str, str]]] = []  # for each file: groups, ages and so on
        self.subject = ""  # the heading of the subjects' column
        self.conditions: dict[str, bool] = {}  # as `Values` has them
        self.faults: dict[str, dict[str, str]] = {}  # for each measure
        self.classes: dict[str, list[str]] = {}  # for each measure of words
        self.aliases: dict[str, tuple[str, str]] = {}  # the side and the measure of a column of a pair
        self.no_regions: dict[str, None] = {}  # columns of numbers beside those of regions
        self.questions: list[Question] = []
        self.is_per_cell = False
        self.size = 0  # how many numbers it has
        self._codes: dict[str, dict[str, int]] = {key: {} for key in _KEYS}
        self._parts: dict[str, list[np.ndarray]] = {key: [] for key in ["file", *_KEYS, "value"]}

    def pop_rows(self) -> pd.DataFrame:
        """Return a row per number: the number of its `file` and its keys as categories, and its `value`."""
        rows = {"value": np.concatenate(self._parts.pop("value"))}
        for key, texts in {"file": range(len(self.facts)), **self._codes}.items():
            rows[key] = pd.Categorical.from_codes(
                np.concatenate(self._parts.pop(key)), pd.Index(list(texts), object)
            )
        return pd.DataFrame(rows, copy=False)

    def add_wide(self, table: ValueTable, regions: dict[str, RegionName]) -> None:
        check_subjects(table.source, len(table))
        has_sides = any(name.side or split_side(name.text)[0] for name in regions.values())
        others = [column for column in table.columns if column not in regions]
        keys = RowKeys(table, others, None, self.settings, self.known, has_sides)
        corner = re.fullmatch(r"(?i)measure:\s*(.+)", table.columns[0])  # FreeSurfer's
        across = [
            _Column(
                column, name.side or "", name.measure or (corner[1] if corner else ""), region=name.written
            )
            for column, name in regions.items()
        ]
        self._add(keys, keys.labels, across, table.numbers, regions.values())
        self.no_regions |= {each: None for each in keys.unused if heading(each) and each in table.numbers}

    def add_long(self, table: ValueTable, regions: RegionRows) -> None:
        names, codes = regions.names, regions.codes
        others = [column for column in table.columns if column not in regions.columns]
        keys = RowKeys(table, others, codes, self.settings, self.known)
        down = {**keys.labels, "region": relabelled(codes, [name.written for name in names])}
        if any(name.side for name in names):
            own = relabelled(codes, [name.side or "" for name in names])
            down["side"] = combined(own, keys.sides, partial(_joined, "side"))
        numbers = self._numeric_columns(keys)
        has_sides = 2 * sum(bool(split_side(name.text)[0]) for name in names) > len(names)
        across = _sides_and_measures(table, list(numbers), has_sides or bool(keys.side_column))
        affixes = {name.measure for name in names} - {""}
        subjects = {}
        if not (keys.subject or keys.sections or keys.conditions or keys.is_per_cell):
            # Where the regions' names end in the measure, the headings are left for the subjects.
            headings = list(dict.fromkeys(each.measure for each in across if each.measure))
            subjects = naming.split_headings(
                headings, self.settings, self.known, bool(affixes) and len(numbers) > 1
            )
        if subjects:
            naming.refuse_repeats(table.source, subjects, self.known)
            across = _with_subjects(table.source, across, subjects)
        elif keys.measure and len(numbers) == 1:
            across = [across[0]._replace(measure="")]
        elif not (keys.is_per_cell or keys.measure):
            for each in across:
                if heading(each.heading) not in (each.measure, UNNAMED):
                    self.aliases[each.heading] = each.side, each.measure or UNNAMED
            classes = self._class_columns(keys)
            numbers |= classes
            across += [_Column(column, measure=heading(column)) for column in classes]
        if not across:
            where = format_list(map(table.name, regions.columns))
            raise InputError(f"{table.source} has regions in {where}, but no column of numbers.")
        if len(affixes) > 1 or (affixes and not all(each.measure for each in across)):
            own = relabelled(codes, [name.measure for name in names])
            down["measure"] = combined(own, down["measure"], partial(_joined, "measure"))
        self._add(keys, down, across, numbers, names)
        if subjects:
            groups = {each.subject: naming.group_of(each.subject) for each in across}
            is_grouped = 1 < len(set(groups.values())) < len(groups)
            self.facts[-1] = {(name, ""): {"group": group} for name, group in groups.items() if is_grouped}
            self.subject = naming.COLUMNS

    def _numeric_columns(self, keys: RowKeys) -> dict[str, np.ndarray]:
        table = keys.table
        numbers = {column: table.numbers[column] for column in keys.unused if column in table.numbers}
        if keys.is_per_cell:
            asked = map(table.find, self.settings.value)
            return {COUNT: np.ones(len(table))} | {each: numbers[each] for each in asked if each in numbers}
        # A column without a heading counts the rows or has remarks. But a full one after a headed one may
        # be another subject under the same merged heading.
        headed: dict[str, np.ndarray] = {}
        for column, own in numbers.items():
            if heading(column) or (headed and np.isnan(own).mean() < 0.5):
                headed[column] = own
        return headed or {column: own for column, own in numbers.items() if not np.isnan(own).all()}

    def _class_columns(self, keys: RowKeys) -> dict[str, np.ndarray]:
        """Words that differ between a subject's regions are classes, such as clusters. Number them from 0."""
        table, columns = keys.table, {}
        for column in keys.unused:
            is_fact = table.numbers and column in next(iter(keys.facts.values()))
            if column in table.numbers or is_fact or len(table.texts(column)) > _MOST_CLASSES:
                continue
            texts = (labels := table.words(column)).categories
            known = self.classes.setdefault(heading(column) or UNNAMED, [])
            known += [text for text in texts if text not in known and text.lower() not in MISSING - {"none"}]
            numbers = np.array([known.index(text) if text in known else np.nan for text in texts])
            columns[column] = numbers[labels.codes]
        return columns

    def _add(
        self,
        keys: RowKeys,
        down: dict[str, pd.Categorical],
        across: list[_Column],
        numbers: dict[str, np.ndarray],
        names: Iterable[RegionName],
    ) -> None:
        table = keys.table
        self.size += len(table) * len(across)
        for key in _KEYS:
            self._parts[key].append(self._melted(key, down.get(key), across, len(table)))
        self._parts["value"] += [numbers[each.heading] for each in across]
        file = len(self.facts)
        self._parts["file"].append(np.full(len(table) * len(across), file, np.min_scalar_type(-file - 1)))
        if keys.is_per_cell:
            note(
                f"{table.source} has a row per cell, so its {len(table):,} rows were counted in each region."
            )
        for each in across:
            for level in down["measure"].categories if each.heading in table.faults else ():
                name = _joined("measure", level, each.measure) or UNNAMED
                self.faults[name] = table.faults[each.heading] | self.faults.get(name, {})
        self.names |= {name.written: name for name in names}
        self.facts.append(keys.facts)
        self.subject = self.subject or (table.name(keys.subject) if keys.subject else "")
        self.conditions |= {table.name(each): is_called(each, _REPEAT_WORDS) for each in keys.conditions}
        self.questions += keys.questions
        self.is_per_cell |= keys.is_per_cell

    def _melted(
        self, key: str, down: pd.Categorical | None, across: list[_Column], height: int
    ) -> np.ndarray:
        """Join what each number's row and column say of a key. This is `melt`, but on codes."""
        known, unnamed = self._codes[key], UNNAMED if key == "measure" else ""
        rows, texts = (
            (np.zeros(height, np.int8), [""]) if down is None else (down.codes, down.categories.tolist())
        )
        said = [getattr(each, key, "") for each in across]
        codes = {
            other: [known.setdefault(_joined(key, text, other) or unnamed, len(known)) for text in texts]
            for other in dict.fromkeys(said)
        }
        grid = np.array([codes[other] for other in said], np.min_scalar_type(-len(known) - 1))
        return grid.take(rows, axis=1).ravel()


def _sides_and_measures(table: ValueTable, columns: list[str], has_sides: bool) -> list[_Column]:
    """Pair `left_count` with `right_count` and `total_count`. A lone `pearson_r` is not the right side's."""
    names = [table.name(column) if len(columns) > 1 else heading(column) for column in columns]
    split = [(None, name) if has_sides else side_and_measure(name) for name in names]
    pairs = {measure for side, measure in split if side == "L" and ("R", measure) in split}
    keys: list[tuple[str, str]] = []
    for name, (side, measure) in zip(names, split, strict=True):
        whole = re.sub(r"(?i)^(total|both|bilateral)([\W_]+|$)|[\W_](total|both|bilateral)$", "", name)
        if side and (measure in pairs or heading_words(name) & {"left", "right", "lh", "rh"}):
            keys.append((side, measure))
        elif whole in pairs and whole not in names:
            keys.append(("", whole))
        else:
            keys.append(("", "" if name == UNNAMED else name))
    return [_Column(column, *key) for column, key in zip(columns, keys, strict=True)]


def _with_subjects(source: str, across: list[_Column], subjects: dict[str, tuple[str, str]]) -> list[_Column]:
    """Give the subjects' columns their keys. The other columns, such as volumes, hold for each subject."""
    names = dict.fromkeys(name for name, _ in subjects.values())
    measures = {"", *(measure for _, measure in subjects.values())}
    keys, summaries = [], []
    for each in across:
        if each.measure in subjects:
            name, measure = subjects[each.measure]
            keys.append(each._replace(subject=name, measure=measure))
        elif naming.SUMMARY_WORDS & heading_words(each.measure) and not is_region_size(each.measure):
            summaries.append(each.heading)
        elif each.measure not in measures:
            keys += [each._replace(subject=name) for name in names]
    if summaries:
        note(f"{source}: set aside, since they sum up the subjects: {format_list(summaries)}.")
    return keys


def _joined(key: str, first: str, second: str) -> str:
    return second or first if key in ("side", "subject") else f"{first} {second}".strip()
