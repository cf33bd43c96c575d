"""Bring tables of any shape into one long DataFrame.

Rows and headings each give some of a number's keys. A long table has the region in its rows and the measure
in its headings, and a wide one has the subject in its rows and the region in its headings.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_sdd.atlas.regions import split_side
from napari_sdd.data.headings import UNNAMED, plain_heading, words
from napari_sdd.data.values.settings import ValueSettings
from napari_sdd.feedback import InputError, Question, ask, format_list, note
from napari_sdd.io.table_cells import MISSING, combined, relabelled
from napari_sdd.io.tables import heading
from napari_sdd.io.values.columns import ValueTable, check_subjects, heading_words
from napari_sdd.io.values.regions import RegionName, RegionRows, side_and_measure
from napari_sdd.io.values.subjects import (
    COLUMNS,
    COUNT,
    SUMMARY_WORDS,
    RowKeys,
    group_of,
    is_numbered,
    split_headings,
)

_KEYS = ["subject", "condition", "section", "region", "side", "measure"]
_MOST_CLASSES = 100


class _Column(NamedTuple):
    """A column of numbers, and the keys that its heading gives them."""

    heading: str
    side: str = ""
    measure: str = ""
    subject: str = ""
    region: str = ""
    section: str = ""


class LongTable:
    """Gathers the numbers of some tables, and what else they say. `known` are the ids of the subjects."""

    def __init__(self, settings: ValueSettings, known: Collection[str]) -> None:
        self.settings, self.known = settings, known
        self.names: dict[str, RegionName] = {}  # for each text in the column `region`
        self.facts: list[dict[tuple[str, str], dict[str, str]]] = []  # for each file: groups, ages and so on
        self.subject = ""  # the heading of the subjects' column
        self.conditions: dict[str, bool] = {}  # their conditions' headings, and whether each is unexplained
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
            subjects = split_headings(headings, self.settings, self.known, bool(affixes) and len(numbers) > 1)
        if subjects:
            across = _with_subjects(table.source, self._joining_repeats(table, across, subjects), subjects)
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
            groups = {each.subject: group_of(each.subject) for each in across}
            is_grouped = 1 < len(set(groups.values())) < len(groups)
            self.facts[-1] = {(name, ""): {"group": group} for name, group in groups.items() if is_grouped}
            self.subject = COLUMNS

    def _joining_repeats(
        self, table: ValueTable, across: list[_Column], subjects: dict[str, tuple[str, str]]
    ) -> list[_Column]:
        """A second column `A1` is read as `A1.1`. It is a copy, or more of that animal, and not another.

        Only where most headings repeat and have no number, as in `WT, WT, KO, KO`, are they groups.
        """
        own = {each.heading: each for each in across if each.measure in subjects}
        stems = Counter(re.sub(r"\.\d+$", "", name) for name in own)
        are_groups = 2 * sum(count > 1 for count in stems.values()) >= len(stems)
        animals = {
            name: each
            for name, each in own.items()
            if not are_groups or is_numbered(subjects[each.measure][0])
        }
        joined = []
        for each in across:
            stem, _, repeat = each.heading.rpartition(".")
            if stem not in animals or not repeat.isdigit() or each.heading in self.known:
                joined.append(each)
            elif np.array_equal(table.numbers[stem], table.numbers[each.heading], equal_nan=True):
                note(f"{table.source} has the column {stem} twice, with the same numbers. It counts once.")
            else:
                joined.append(animals[stem]._replace(heading=each.heading, section=repeat))
        repeats = [each.heading.rpartition(".")[0] for each in joined if each.section]
        if repeats and not self.settings.combine:
            text = (
                f"{table.source} has several columns for {format_list(dict.fromkeys(repeats))}. If they are "
                "different subjects, give each a heading of its own."
            )
            cases = {"sum": "To add them up as parts of one", "mean": "To average them"}
            self.questions.append(ask(text, "combine", cases))
        return joined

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
        self.conditions |= {table.name(each): each in keys.unexplained for each in keys.conditions}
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
    samples = dict.fromkeys(
        (subjects[each.measure][0], each.section) for each in across if each.measure in subjects
    )
    measures = {measure for _, measure in subjects.values()} - {""}
    of_groups = SUMMARY_WORDS.union(*(words(group_of(name)) for name, _ in samples))
    keys, summaries = [], []
    for column, side, text, _, _, section in across:
        is_of_measure = any(plain_heading(measure) in plain_heading(text) for measure in measures)
        if text in subjects:
            subject, measure = subjects[text]
            keys.append(_Column(column, side, measure, subject, section=section))
        elif SUMMARY_WORDS.intersection(words(text)) and (is_of_measure or of_groups.issuperset(words(text))):
            summaries.append(column)
        elif text and text not in measures:
            keys += [_Column(column, side, text, name, section=part) for name, part in samples]
    if summaries:
        note(f"{source}: set aside, since they sum up the subjects: {format_list(summaries)}.")
    return keys


def _joined(key: str, first: str, second: str) -> str:
    return second or first if key in ("side", "subject") else f"{first} {second}".strip()
