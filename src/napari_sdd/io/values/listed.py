"""Without an atlas, the regions are those that the tables list. They have no places, sizes or parents."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from napari_sdd.atlas.atlas import Parcellation
from napari_sdd.atlas.name_index import is_background, is_total, whole_number
from napari_sdd.atlas.regions import Region, RegionSide, split_side, split_sides
from napari_sdd.atlas.schemes.catalogue import allen_ontology
from napari_sdd.data.headings import (
    CONDITION_WORDS,
    QUANTITY_WORDS,
    SECTION_WORDS,
    SUBJECT_WORDS,
    coordinate,
    has_positions,
    is_bookkeeping,
    is_called,
    plain_heading,
)
from napari_sdd.data.values.model import NO_ATLAS
from napari_sdd.data.values.settings import TableSettings
from napari_sdd.feedback import AmbiguousInputError, Message, Option, ask, format_list, listening, warn
from napari_sdd.io.surface_files import is_surface_file
from napari_sdd.io.tables import heading
from napari_sdd.io.values.columns import ValueTable
from napari_sdd.io.values.surfaces import listed_parcels

# The headings of a column of regions, the most telling first.
_REGION_HEADINGS = (
    {"acronym", "abbreviation"},
    {"region", "regions", "structure", "roi", "parcel", "area", "brain", "struct"},
)
_CODINGS = [{0, 1}, {1, 2}, {-1, 1}]
_OF_SUBJECTS = {*SUBJECT_WORDS, *CONDITION_WORDS, *SECTION_WORDS, "age", "sex"}


def listed_regions(sources: Sequence[Any], settings: TableSettings, facts: Collection[str]) -> Parcellation:
    """`facts` are headings that are known to describe the subjects, such as the covariates."""
    facts = {plain_heading(name) for name in (*facts, settings.subject, settings.per) if name}
    names: list[str] = []
    for source in sources:
        if is_surface_file(source):
            names += listed_parcels(source)
            continue
        with listening(lambda _: None):  # it is read again
            table = ValueTable(source, "the table", lambda _: False)
        column = _region_column(table, settings, facts)
        names += table.texts(column) if column else _region_headings(table, facts)
    names = _without_measures(list(dict.fromkeys(filter(_may_be_region, names))))
    regions: dict[str, Region] = {}
    places = {}
    are_ids = all(whole_number(name) is not None for name in names)
    for side, stem in split_sides(names):
        number = (whole_number(stem) or 0) if are_ids else len(regions) + 1
        places[RegionSide(regions.setdefault(stem, Region(number, stem, stem)).id, side)] = 1.0
    return Parcellation.measured(NO_ATLAS, regions.values(), places, None)


def _may_be_region(name: str) -> bool:
    """SUM is the mouse's supramammillary nucleus."""
    if not (is_background(name) or is_total(name)):
        return bool(name)
    stem = split_side(name)[1]
    return stem.isupper() and any(stem == region.acronym for region in allen_ontology().values())


def _without_measures(names: list[str]) -> list[str]:
    """Where all names end as `lh_cuneus_thickness` does, the ending says what was measured."""
    cuts = [name.rpartition("_") for name in names]
    if all(start and end.lower() in QUANTITY_WORDS for start, _, end in cuts):
        return [start for start, _, _ in cuts]
    return names


def _region_column(table: ValueTable, settings: TableSettings, facts: Collection[str]) -> str | None:
    """Return the column of regions, or None if the table shows that its rows are subjects."""
    if given := table.find(settings.region_column):
        return given
    worded = [column for column in table.columns if column not in table.numbers]
    numbered = [column for column in table.numbers if plain_heading(column) in ("region", "roi", "parcel")]
    for headings in _REGION_HEADINGS:
        for column in (*worded, *numbered):
            if is_called(column, headings) and not is_called(column, SUBJECT_WORDS):
                return column
    sides = [side for side, _ in split_sides(list(table.numbers))]
    ids = [each for each in table.columns if is_called(each, {*SUBJECT_WORDS, "id"})]
    ids += filter(None, [table.find(settings.subject)])
    # A subject may have a few rows, as for visits. A list of regions would repeat beside the groups.
    has_row_each = any(3 * len(table.texts(column)) >= len(table) for column in ids)
    has_groups = any(plain_heading(column) in facts for column in table.columns)
    repeating = [c for c in worded if plain_heading(c) not in facts and len(table.texts(c)) < len(table)]
    is_wide = (has_row_each and len(table.numbers) > 1) or (has_groups and not repeating)
    if is_wide or 2 * sum(map(bool, sides)) > len(sides):
        return None
    text = Message(
        f"Without an atlas, {table.source} does not show where it names its regions. Give the ",
        Option("atlas"),
        ". Or, if each row is a subject, name the column of ids with ",
        Option("subject"),
        ". Otherwise name the column of regions with ",
    )
    raise AmbiguousInputError(ask(text, "region_column", filter(heading, worded)))


def _region_headings(table: ValueTable, facts: Collection[str]) -> list[str]:
    """Take the columns of numbers that say nothing about the subjects."""
    has_coordinates = has_positions(table.numbers)
    columns = [
        column
        for column in filter(heading, table.numbers)
        if plain_heading(column) not in facts
        and _may_be_region(column)
        and not (is_called(column, _OF_SUBJECTS) or is_bookkeeping(column))
        and not (has_coordinates and coordinate(column).is_position)
        and not _is_coded(table, column)
    ]
    warn(
        f"{table.source}: without an atlas, these columns were taken as the regions: "
        f"{format_list(columns, 12)}. To test fewer, set ",
        Option("only"),
        ".",
    )
    return columns


def _is_coded(table: ValueTable, column: str) -> bool:
    """A diagnosis or a sex is written as two small numbers."""
    numbers, has_side = table.numbers[column], bool(split_side(column)[0])
    return not has_side and len(table) > 4 and set(numbers[~np.isnan(numbers)]) in _CODINGS
