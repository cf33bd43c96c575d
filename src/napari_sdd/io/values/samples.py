"""Find whose each row is: which subject's, under which condition, from which section and side."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import cached_property, partial, reduce
from itertools import permutations

import numpy as np
import pandas as pd

from napari_sdd.atlas.name_index import is_side_word, plain_id, side_of_word
from napari_sdd.data.headings import (
    CONDITION_WORDS,
    IMAGE_WORDS,
    LABEL_WORDS,
    SECTION_WORDS,
    SIDE_WORDS,
    SUBJECT_WORDS,
    has_positions,
    is_called,
    is_count,
    is_count_of_something,
    plain_heading,
)
from napari_sdd.data.values.settings import ValueSettings
from napari_sdd.feedback import InputError, Message, Option, Question, ask, format_list
from napari_sdd.io.tables import combined, heading, relabelled
from napari_sdd.io.values.columns import ValueTable, first_rows, heading_words, joined_codes
from napari_sdd.io.values.subjects import NOBODY, are_subjects_or_images, is_keyword, may_name_animals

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
            subject = relabelled(np.arange(len(table)), [f"row {n + 1}" for n in range(len(table))])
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
