"""Read one table or several into one set of values: match their regions, and gather their subjects."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import compress, pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from napari_sdd.atlas.atlas import Parcellation
from napari_sdd.atlas.matching import NameList, match_names
from napari_sdd.atlas.name_index import Corrections, MatchError, RowMatch, side_of_word
from napari_sdd.atlas.regions import RegionSide, Side
from napari_sdd.data.headings import SECTION_WORDS, is_called, no_column, plain_heading
from napari_sdd.data.subjects import ONE_SERIES, Subjects
from napari_sdd.data.values.measure import Measure, Nesting
from napari_sdd.data.values.model import Values
from napari_sdd.data.values.settings import ValueSettings
from napari_sdd.feedback import (
    AmbiguousInputError,
    InputError,
    Option,
    Question,
    format_list,
    note,
    pluralise,
    progress,
    warn,
)
from napari_sdd.io.files import readable
from napari_sdd.io.subjects import join_subjects
from napari_sdd.io.tables import heading, is_path
from napari_sdd.io.values import subjects as naming
from napari_sdd.io.values.columns import ValueTable, distinct_rows, first_rows
from napari_sdd.io.values.regions import Finder, RegionRows
from napari_sdd.io.values.shapes import COUNT, LongTable

MOST_NUMBERS = 50_000_000
_ENDLESS = 1e100  # beyond this, sums and products would overflow
_SIDES = {"L": "left", "R": "right"}
_SUBJECT = ["subject", "condition"]
_SAMPLE = [*_SUBJECT, "section"]
# The columns by which a tool's export is known.
_TOOLS = {
    "Nutil": {"Region pixels", "Object pixels", "Load"},
    "PyNutil": {"idx", "region_area", "object_count"},
    "brainmapper": {"structure_name", "left_cell_count", "right_cell_count", "total_volume_mm3"},
    "QuPath": {"Image", "Name", "Parent", "ROI"},
}


class _Target(NamedTuple):
    """What a name stands for on one side. Names with the same target are one column of a measure."""

    places: tuple[RegionSide, ...]
    text: str = ""  # only for a numbered part of a region, or for a name without places
    side: str = ""


class _Pivot:
    """Each name is matched once, however many files, sides and measures have it."""

    def __init__(self, source: str, long: LongTable, atlas: Parcellation, corrections: Corrections) -> None:
        self.source, self.long, self.atlas = source, long, atlas
        texts = {written: name.text for written, name in long.names.items() if written}
        report = match_names(NameList(source, list(texts.values()), rows=list(texts)), atlas, corrections)
        self._meant = {row: match.meant for row, match in zip(texts, report.rows, strict=True)}
        others = [RowMatch(column, "background") for column in long.no_regions]
        self.report = replace(report, rows=(*report.rows, *others))
        if aside := [match.row for match in self.report.rows if match.how == "background"]:
            warn(f"{source}: set aside, since they are no regions of {atlas.name}: {format_list(aside, 12)}.")
        self._nesting = cache(partial(Nesting, atlas))
        self._targets: list[_Target] = []
        self._repeating: dict[str, None] = {}
        self._size = 0

    def place(self, rows: pd.DataFrame, files: Sequence[tuple[str, Side | None]]) -> np.ndarray:
        """Return the number of each row's target. A file's side holds if its rows state none."""
        named, codes = distinct_rows(rows, ["file", "region", "side"])
        for number, own in named.groupby("file"):
            name, side = files[number]
            places = (place for written in own["region"] for place in self._meant.get(written, ()))
            if side and not any(own["side"]) and not any(place.side for place in places):
                note(f"{name} was taken as the {_SIDES[side]} side, as its name or header says.")
                named.loc[own.index, "side"] = side
        targets = [self._target(files[number][0], *key) for number, *key in named.itertuples(index=False)]
        numbers = {target: number for number, target in enumerate(dict.fromkeys(targets))}
        self._targets = list(numbers)
        return np.array([numbers[target] for target in targets], np.min_scalar_type(-len(numbers)))[codes]

    @property
    def is_placed(self) -> np.ndarray:
        return np.array([bool(target.places) for target in self._targets])

    def _target(self, source: str, written: str, side: Side) -> _Target:
        places = self._meant.get(written, ())
        if side and (stated := {place.side for place in places} - {None}) and side not in stated:
            raise InputError(
                f"{source} puts {written} on the {_SIDES[side]}, against its name. Correct one of the two."
            )
        if side:
            twins = [place for place in places if side in self.atlas.region_sides.get(place.region, ())]
            places = tuple(RegionSide(place.region, side) for place in twins or places[:1])
        is_whole = places and not self.long.names[written].is_part
        return _Target(places) if is_whole else _Target(places, written, side)

    def measures(self, rows: pd.DataFrame, samples: int) -> tuple[dict[str, Measure], dict[str, Measure]]:
        """Return the measures, and the single columns of those that have several, both by their names."""
        measures, singles = {}, {}
        for name, own in _by_measure(rows):
            if name in self.long.classes and own.duplicated([*_SUBJECT, "target"]).any():
                continue  # the classes of several sections have no mean
            if self.long.is_per_cell:
                how = "sum" if name.endswith(COUNT) else "mean"
                totals = own.groupby(["sample", "target"])["value"].transform(how)
                own = own.assign(value=totals).drop_duplicates(["sample", "target"])
            measures[name] = self._measure(name, own, samples)
            if self.long.is_per_cell:
                measures[name] = _of_cells(measures[name], measures.get(COUNT))
            for column, (side, measure) in self.long.aliases.items():
                if measure == name and len(part := own[own["side"] == side]):
                    singles[column] = replace(self._measure(name, part, samples), name=column)
        if self._repeating:
            note(
                f"{self.source}: where left and right are given, the numbers for both sides together were "
                f"set aside ({format_list(self._repeating, 3)})."
            )
        return measures, singles

    def _measure(self, name: str, rows: pd.DataFrame, count: int) -> Measure:
        columns, numbered = pd.factorize(rows["target"].to_numpy(), size_hint=1024)
        targets, shape = [self._targets[each] for each in numbered], (count, len(numbered))
        self._size += count * len(targets)
        if self._size > MOST_NUMBERS:
            raise InputError(
                f"{self.source} makes {count:,} subjects or sections × {self._size // count:,} regions and "
                f"columns, and the limit is {MOST_NUMBERS:,} numbers. Keep only those that you need."
            )
        samples, values = rows["sample"].to_numpy(), rows["value"].to_numpy()
        numbers, absent = np.full(shape, np.nan), np.ones(shape, bool)
        numbers[samples, columns], absent[samples, columns] = values, False
        if absent.size - absent.sum() < len(rows):
            known = ~np.isnan(values)
            self._require_distinct(rows[known])
            numbers[samples[known], columns[known]] = values[known]
        if (endless := (numbers > _ENDLESS) | (numbers < -_ENDLESS)).any():
            places = pluralise(endless.sum(), "place")
            warn(f"{self.source}: {name} is infinite in {places}, which count as missing.")
            numbers[endless] = np.nan
        if not (kept := self._without_totals(targets, numbers)).all():
            if not np.isnan(numbers[:, ~kept]).all():
                self._repeating[name] = None
            numbers, absent = numbers[:, kept], absent[:, kept]
        regions = tuple(
            f"{'' if self.long.names[written].measure else side} {written or '(no name)'}".strip()
            for written, side in rows[["region", "side"]].iloc[first_rows(columns)[kept]].to_numpy()
        )
        nesting = self._nesting(tuple(target.places for target in compress(targets, kept)))
        measure = Measure(name, regions, nesting, numbers, self.source, self.long.faults.get(name, {}))
        classes = tuple(self.long.classes.get(name, ()))
        return replace(measure, absent=absent if absent.any() else None, classes=classes)

    def _require_distinct(self, rows: pd.DataFrame) -> None:
        twice = rows[self.is_placed[rows["target"]] & rows.duplicated(["sample", "target"], keep=False)]
        for _, alike in twice.groupby(["sample", "target"]):
            raise MatchError(
                f"{self.source}: {format_list(alike['region'])} are the same region of {self.atlas.name}. "
                "Delete one, or give a table of rows and their regions (",
                Option("matches"),
                ").",
                report=self.report,
            )

    def _without_totals(self, targets: Sequence[_Target], numbers: np.ndarray) -> np.ndarray:
        """A number for both sides of a region repeats those of its left and right, where it has them."""
        keys = [[(target.text, target.side)] if target.text else target.places for target in targets]
        known, kept = ~np.isnan(numbers), np.ones(len(targets), bool)
        sided: dict[int | str, list[int]] = {}
        for column, key in enumerate(keys):
            for region in (region for region, side in key if side):
                sided.setdefault(region, []).append(column)
        for column, key in enumerate(keys):
            if halves := [half for region, side in key if not side for half in sided.get(region, ())]:
                has_sides = known[:, halves].any(axis=1)
                if has_sides.any() and (known[:, column] & ~has_sides).any() and not targets[column].text:
                    raise InputError(
                        f"{self.source} has left and right for some subjects, and only both sides together "
                        "for others. Give all of them alike."
                    )
                kept[column if has_sides.any() else halves] = False
        return kept


def _by_measure(rows: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Unlike `groupby`, this copies no row where the measures lie one after the other already."""
    if not rows["measure"].cat.codes.is_monotonic_increasing:
        rows = rows.sort_values("measure", kind="stable")
    for start, end in pairwise([0, *(np.flatnonzero(np.diff(rows["measure"].array.codes)) + 1), len(rows)]):
        yield rows["measure"].iloc[start], rows.iloc[start:end]


def _of_cells(measure: Measure, counts: Measure | None) -> Measure:
    """A list of cells has none where it has no row, and its other numbers are means over the cells."""
    measure = replace(measure, parents="own", absent=None)
    if measure.name.endswith(COUNT):
        return replace(measure, numbers=np.nan_to_num(measure.numbers), combine="sum")
    return replace(measure, combine="mean", weights=counts.numbers if counts else None)


class _File(NamedTuple):
    name: str
    side: Side | None
    columns: list[str]


def read_tables(
    sources: Sequence[Any],
    atlas: Parcellation,
    settings: ValueSettings,
    given: Subjects | None,
    corrections: Corrections,
) -> Values:
    paths = [readable(str(each)) if is_path(each) else f"table {n}" for n, each in enumerate(sources, 1)]
    if twice := [path for path, count in Counter(paths).items() if count > 1]:
        raise InputError(f"{twice[0]} is given twice. Leave one out.")
    finder, long, files = Finder(atlas), LongTable(settings, set(given.ids if given else ())), []
    for number, (source, path) in enumerate(zip(sources, paths, strict=True)):
        progress("Reading values", number, len(sources))
        table = ValueTable(source, path if len(sources) > 1 else "the table", finder.is_region)
        side = side_of_word(table.stated.get("hemi", "")) or naming.file_side(path)
        files.append(_File(table.source, side, [*filter(heading, table.columns)]))
        if number == len(sources) - 1:
            _require_columns(files, given, settings)
        regions = finder.find(table, settings.region_column, corrections)
        if isinstance(regions, RegionRows):
            long.add_long(table, regions)
        else:
            long.add_wide(table, regions)
        del table, regions
        if long.size > MOST_NUMBERS:
            raise InputError(
                f"Up to {files[-1].name} the tables have {long.size:,} numbers, and the limit is "
                f"{MOST_NUMBERS:,} numbers. Keep only the columns and subjects that you need."
            )
    name = files[0].name + (f" and {pluralise(len(files) - 1, 'other table')}" if len(files) > 1 else "")
    tool = next((key for key, own in _TOOLS.items() if all(own <= {*each.columns} for each in files)), "")
    rows = naming.without_summaries(name, long.pop_rows(), long.known)
    pivot = _Pivot(name, long, atlas, corrections)
    rows["target"] = pivot.place(rows, [(each.name, each.side) for each in files])

    # A sample is a section of a subject under a condition. There are few, so they are handled as text.
    samples, codes = distinct_rows(rows, ["file", *_SAMPLE])
    owned = samples[["file", *_SUBJECT]].itertuples(index=False)
    facts = pd.DataFrame(
        [long.facts[file].get((subject, when), {}) for file, subject, when in owned], dtype=object
    )
    overlap = len(files) > 1 and _overlap(rows[pivot.is_placed[rows["target"]]])
    are_files = _label_files(long, samples, facts, paths, overlap, bool(given))
    _find_sections(name, long, samples, are_files, tool)
    if long.subject == naming.COLUMNS and not given:
        long.questions += naming.ask_about_strays(name, samples["subject"].unique().tolist())
    are_files |= is_called(long.subject, SECTION_WORDS)
    numbers = samples.groupby(_SAMPLE, sort=False).ngroup().to_numpy(np.int32)
    rows["sample"] = numbers[codes]
    own, owners = _gather_subjects(name, long, samples, facts)
    # While a question is open, the names on trial may not be those in the table of subjects.
    given = None if long.questions else given
    subjects = join_subjects(own, name, given, subject=settings.subject, are_files=are_files)
    if overlap and subjects.are_time_points:
        raise InputError(f"{name} have the same regions at different times. {ONE_SERIES}")

    measures, aliases = pivot.measures(rows, len(owners))
    measures = {key: _as_tool_writes(measure, tool) for key, measure in measures.items()}
    values = Values(name, atlas, measures, subjects, owners, settings, pivot.report, aliases, long.conditions)
    if long.questions:
        raise AmbiguousInputError(*long.questions, *values.questions(besides=long.questions))
    return values


def _require_columns(files: Sequence[_File], given: Subjects | None, settings: ValueSettings) -> None:
    """One of several files may call a column otherwise, as FreeSurfer's left and right tables do."""
    columns = dict.fromkeys([*(c for each in files for c in each.columns), *(given.columns if given else ())])
    subject = None if naming.is_keyword(settings.subject) else settings.subject
    for option, wanted in (("subject", subject), ("region_column", settings.region_column)):
        if wanted and not wanted.isdigit() and plain_heading(wanted) not in map(plain_heading, columns):
            text = f"{files[-1].name} has no column {wanted!r}. Its columns are {format_list(columns, 20)}."
            raise no_column(option, text, columns)


def _overlap(rows: pd.DataFrame) -> bool:
    """Whether two files give a number for the same thing, unlike those of a left and a right side."""
    # Without a subject's name, sections of different files need not be of one brain.
    rows = rows.assign(section=rows["section"].array.codes * (rows["subject"] != ""))
    keys = [*_SAMPLE, "measure", "target"]
    return bool(rows.drop_duplicates([*keys, "file"]).duplicated(keys).any())


def _label_files(
    long: LongTable,
    samples: pd.DataFrame,
    facts: pd.DataFrame,
    paths: Sequence[str],
    overlap: bool,
    needs_names: bool,
) -> bool:
    """A file is a subject or, if it names its subjects, a condition such as before and after.

    Return whether files have become subjects.
    """
    labels = samples["file"].map(dict(enumerate(naming.file_labels(paths))))
    is_subject = (samples["subject"] == "").groupby(samples["file"]).transform("all") & (
        overlap or needs_names
    )
    if long.settings.subject == naming.FILE != long.subject:
        samples["section"], long.subject = samples["subject"] + " " + samples["section"], ""
        is_subject[:] = True
    if overlap or is_subject.any():
        facts[naming.FILE] = labels
    samples.loc[is_subject, "subject"] = labels
    if overlap and not is_subject.all():
        samples.loc[~is_subject, "condition"] = (samples["condition"] + " " + labels).str.strip()
        long.conditions[naming.FILE] = True
    return bool(is_subject.any())


def _find_sections(source: str, long: LongTable, samples: pd.DataFrame, are_files: bool, tool: str) -> None:
    """Where the subjects' names are those of sections, put their animals in their place."""
    names, column = list(samples["subject"].unique()), "" if are_files else long.subject
    if not (column or are_files) or not all(names):
        return
    found = naming.find_animals(source, names, column, long.settings.subject, long.known, tool)
    if isinstance(found, Question):
        long.questions.append(found)
    elif found != names:
        samples["section"] = samples["subject"] + " " + samples["section"]
        samples["subject"], long.subject = samples["subject"].map(dict(zip(names, found, strict=True))), ""


def _gather_subjects(
    source: str, long: LongTable, samples: pd.DataFrame, facts: pd.DataFrame
) -> tuple[pd.DataFrame, np.ndarray]:
    """Return a row per subject and condition with what its samples agree on, and each sample's row."""
    owners = samples.groupby(_SUBJECT, sort=False).ngroup()
    grouped, first = facts.mask(facts == "").groupby(owners), samples[~owners.duplicated()]
    column = "subject" if long.subject in ("", naming.COLUMNS) else long.subject
    own = grouped.first().loc[:, grouped.nunique().max() < 2].drop(columns=column, errors="ignore")
    own.insert(0, column, first["subject"].to_numpy())
    own.index = (first["subject"] + " " + first["condition"]).str.strip().to_numpy()
    owners = owners[~samples.duplicated(_SAMPLE)].to_numpy()
    if len(owners) > len(own) and not long.questions:
        whose = format_list(filter(None, first["subject"].unique()), 4) or "one brain"
        note(f"{source}: {pluralise(len(owners), 'section')} were pooled for {whose}.")
    return own, owners


def _as_tool_writes(measure: Measure, tool: str) -> Measure:
    """Settle what the numbers leave open by what a known tool writes."""
    if tool == "QuPath" and re.search(r": .* Length µm$", measure.name):
        measure = replace(measure, combine="sum")
    if not tool or measure.proven_parents:
        return measure
    if tool != "QuPath":
        return replace(measure, parents="own")
    return replace(measure, parents="inclusive") if measure.name.startswith(("Num ", "Area ")) else measure
