"""Bring tables of any shape into one long DataFrame.

Rows and headings each give some of a number's keys. A long table has the region in its rows and the measure
in its headings, and a wide one has the subject in its rows and the region in its headings.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from napari_sdd.atlas.regions import split_side
from napari_sdd.data.values.measure import UNNAMED, plain_heading, words
from napari_sdd.data.values.settings import ValueSettings
from napari_sdd.feedback import InputError, Question, format_list, note
from napari_sdd.io.tables import MISSING, heading
from napari_sdd.io.values.columns import ValueTable, heading_words, relabelled
from napari_sdd.io.values.regions import RegionName, RegionRows, side_and_measure
from napari_sdd.io.values.samples import COUNT, RowKeys
from napari_sdd.io.values.subjects import COLUMNS, SUMMARY_WORDS, group_of, split_headings

KEYS = ["subject", "condition", "section", "region", "side", "measure"]
_MOST_CLASSES = 100


class LongTable:
    """Gathers the numbers of some tables, and what else they say. `known` are the ids of the subjects."""

    def __init__(self, settings: ValueSettings, known: Collection[str]) -> None:
        self.settings, self.known = settings, known
        self.names: dict[str, RegionName] = {}  # for each text in the column `region`
        self.facts: list[pd.DataFrame] = []  # for each file: its subjects' groups, ages and so on
        self.subject = ""  # the heading of the subjects' column
        self.conditions: dict[str, None] = {}  # the headings of their conditions
        self.faults: dict[str, dict[str, str]] = {}  # for each measure
        self.classes: dict[str, list[str]] = {}  # for each measure of words
        self.aliases: dict[str, tuple[str, str]] = {}  # the side and the measure of a column of a pair
        self.no_regions: dict[str, None] = {}  # columns of numbers beside those of regions
        self.questions: list[Question] = []
        self.is_per_cell = False
        self._parts: list[pd.DataFrame] = []

    def pop_rows(self) -> pd.DataFrame:
        """Return a row per number: the number of its `file` and its `KEYS` as categories, and its `value`."""
        parts, self._parts = self._parts, []
        if len(parts) == 1:
            return parts[0]
        keys = {key: union_categoricals([part[key] for part in parts]) for key in ["file", *KEYS]}
        return pd.DataFrame(keys).assign(value=np.concatenate([part["value"] for part in parts]))

    def add_wide(self, table: ValueTable, regions: dict[str, RegionName]) -> None:
        has_sides = any(name.side or split_side(name.text)[0] for name in regions.values())
        others = [column for column in table.columns if column not in regions]
        keys = RowKeys(table, others, None, self.settings, has_sides)
        corner = re.fullmatch(r"(?i)measure:\s*(.+)", table.columns[0])  # FreeSurfer's
        measure = corner[1] if corner else ""
        said = [(name.written, name.side or "", name.measure or measure) for name in regions.values()]
        across = pd.DataFrame(said, list(regions), ["region", "side", "measure"])
        self._add(keys, keys.frame, across, table.numbers, regions.values())
        self.no_regions |= {each: None for each in keys.unused if heading(each) and each in table.numbers}

    def add_long(self, table: ValueTable, regions: RegionRows) -> None:
        names, codes = regions.names, regions.codes
        others = [column for column in table.columns if column not in regions.columns]
        keys = RowKeys(table, others, codes, self.settings)
        down = keys.frame.assign(region=relabelled(codes, [name.written for name in names]))
        if any(name.side for name in names):
            down["side"] = _paired("side", relabelled(codes, [name.side or "" for name in names]), keys.sides)
        numbers = self._numeric_columns(keys)
        has_sides = 2 * sum(bool(split_side(name.text)[0]) for name in names) > len(names)
        across = _sides_and_measures(table, list(numbers), has_sides or bool(keys.side_column))
        affixes = {name.measure for name in names} - {""}
        subjects = {}
        if not (keys.subject or keys.sections or keys.conditions or keys.is_per_cell):
            # Where the regions' names end in the measure, the headings are left for the subjects.
            headings = [*filter(None, across["measure"].unique())]
            subjects = split_headings(headings, self.settings, self.known, bool(affixes) and len(numbers) > 1)
        if subjects:
            across = _with_subjects(table.source, across, subjects)
        elif keys.measure and len(numbers) == 1:
            across["measure"] = ""
        elif not (keys.is_per_cell or keys.measure):
            self.aliases |= {
                c: (side, m or UNNAMED)
                for c, side, m in across.itertuples()
                if heading(c) not in (m, UNNAMED)
            }
            for column, coded in self._class_columns(keys).items():
                numbers[column], across.loc[column] = coded, ["", heading(column)]
        if across.empty:
            where = format_list(map(table.name, regions.columns))
            raise InputError(f"{table.source} has regions in {where}, but no column of numbers.")
        if len(affixes) > 1 or (affixes and "" in set(across["measure"])):
            own = relabelled(codes, [name.measure for name in names])
            down["measure"] = _paired("measure", own, down["measure"].array)
        self._add(keys, down, across, numbers, names)
        if subjects:
            self.subject, self.facts[-1] = COLUMNS, _groups_by_name(list(across["subject"].unique()))

    def _numeric_columns(self, keys: RowKeys) -> dict[str, np.ndarray]:
        table = keys.table
        numbers = {column: table.numbers[column] for column in keys.unused if column in table.numbers}
        if keys.is_per_cell:
            asked = map(table.find, self.settings.value)
            return {COUNT: np.ones(len(table))} | {each: numbers[each] for each in asked if each in numbers}
        # A column without a heading only counts the rows, unless there is no other.
        headed = {column: own for column, own in numbers.items() if heading(column)}
        return headed or {column: own for column, own in numbers.items() if not np.isnan(own).all()}

    def _class_columns(self, keys: RowKeys) -> dict[str, np.ndarray]:
        """Words that differ between a subject's regions are classes, such as clusters. Number them from 0."""
        table, columns = keys.table, {}
        for column in keys.unused:
            is_fact = column in keys.facts and table.numbers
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
        down: pd.DataFrame,
        across: pd.DataFrame,
        numbers: dict[str, np.ndarray],
        names: Iterable[RegionName],
    ) -> None:
        table = keys.table
        rows = _melted(down, across)
        rows["value"] = np.concatenate([numbers[column] for column in across.index])
        if keys.is_per_cell:
            note(
                f"{table.source} has a row per cell, so its {len(table):,} rows were counted in each region."
            )
        rows["file"] = pd.Categorical.from_codes(np.zeros(len(rows), np.int8), [len(self._parts)])
        self._parts.append(rows)
        for column, measure in across["measure"][across.index.isin(table.faults)].items():
            for level in down["measure"].cat.categories:
                name = _joined("measure", level, measure) or UNNAMED
                self.faults[name] = table.faults[column] | self.faults.get(name, {})
        self.names |= {name.written: name for name in names}
        self.facts.append(keys.facts)
        self.subject = self.subject or (table.name(keys.subject) if keys.subject else "")
        self.conditions |= dict.fromkeys(map(table.name, keys.conditions))
        self.questions += keys.questions
        self.is_per_cell |= keys.is_per_cell


def _sides_and_measures(table: ValueTable, columns: list[str], has_sides: bool) -> pd.DataFrame:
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
    return pd.DataFrame(keys, columns, ["side", "measure"], dtype=object)


def _with_subjects(source: str, across: pd.DataFrame, subjects: dict[str, tuple[str, str]]) -> pd.DataFrame:
    """Give the subjects' columns their keys. The other columns, such as volumes, hold for each subject."""
    names = list(dict.fromkeys(name for name, _ in subjects.values()))
    measures = {measure for _, measure in subjects.values()} - {""}
    of_groups = SUMMARY_WORDS.union(*(words(group_of(name)) for name in names))
    keys, summaries = [], []
    for column, side, text in across.itertuples():
        is_of_measure = any(plain_heading(measure) in plain_heading(text) for measure in measures)
        if text in subjects:
            keys.append((column, side, *subjects[text]))
        elif SUMMARY_WORDS.intersection(words(text)) and (is_of_measure or of_groups.issuperset(words(text))):
            summaries.append(column)
        elif text and text not in measures:
            keys += [(column, side, name, text) for name in names]
    if summaries:
        note(f"{source}: set aside, since they sum up the subjects: {format_list(summaries)}.")
    return pd.DataFrame(keys, columns=["column", "side", "subject", "measure"]).set_index("column")


def _groups_by_name(names: list[str]) -> pd.DataFrame:
    groups = [group_of(name) for name in names]
    index = pd.MultiIndex.from_product([names, [""]])
    return pd.DataFrame({"group": groups} if 1 < len(set(groups)) < len(names) else {}, index)


def _joined(key: str, first: str, second: str) -> str:
    return second or first if key in ("side", "subject") else f"{first} {second}".strip()


def _paired(key: str, first: pd.Categorical, second: pd.Categorical) -> pd.Categorical:
    """Join what two columns say of one key."""
    texts = [_joined(key, one, other) for one in first.categories for other in second.categories]
    return relabelled(first.codes.astype(np.int32) * len(second.categories) + second.codes, texts)


def _melted(down: pd.DataFrame, across: pd.DataFrame) -> pd.DataFrame:
    """Give each number the keys of its row and of its column. This is `melt`, on codes and not on strings."""
    keys, blank = {}, relabelled(np.zeros(len(down), np.int8), [""])
    for key, column in across.reindex(columns=KEYS, fill_value="").items():
        own, (codes, texts) = down[key].array if key in down else blank, pd.factorize(column)
        unnamed = UNNAMED if key == "measure" else ""
        joined = [_joined(key, one, other) or unnamed for other in texts for one in own.categories]
        pairs = relabelled(np.arange(len(joined)), joined)
        grid = pairs.codes.reshape(len(texts), -1)[codes].take(own.codes, axis=1)
        keys[key] = pd.Categorical.from_codes(grid.ravel(), dtype=pairs.dtype, validate=False)
    return pd.DataFrame(keys, copy=False)
