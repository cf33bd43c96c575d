"""Read one table or several into one set of values: match their regions, and join their subjects."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from napari_sdd.atlas.match.finding import NameList
from napari_sdd.atlas.match.report import Corrections, MatchReport, RowMatch
from napari_sdd.atlas.match.rows import match_names
from napari_sdd.atlas.regions import Place, Side
from napari_sdd.data.subjects import Subjects
from napari_sdd.data.values.measure import plain_heading
from napari_sdd.data.values.model import Values
from napari_sdd.data.values.parcellation import Parcellation
from napari_sdd.data.values.settings import Question, ValueSettings
from napari_sdd.feedback import InputError, Option, listing, note, progress
from napari_sdd.io.tables.table import is_path
from napari_sdd.io.text import readable
from napari_sdd.io.values.blocks import Shaped
from napari_sdd.io.values.regions import Finder, RegionName
from napari_sdd.io.values.shapes import shaped, without_summaries
from napari_sdd.io.values.sheet import read_sheet
from napari_sdd.io.values.stacking import Piece, Places, stacked
from napari_sdd.io.values.subjects import file_labels, stated_side, subjects_of
from napari_sdd.quantities import counted


def read_tables(
    sources: Sequence[Any],
    atlas: Parcellation,
    settings: ValueSettings,
    subjects: Subjects | None,
    corrections: Corrections,
) -> Values:
    paths = [readable(str(each)) if is_path(each) else f"table {n}" for n, each in enumerate(sources, 1)]
    finder, tables, sides = Finder(atlas), [], []
    headings = dict.fromkeys(subjects.columns if subjects else ())
    for number, (source, path) in enumerate(zip(sources, paths, strict=True)):
        progress("Reading values", number, len(sources))
        sheet = read_sheet(source, finder.is_region, path if len(sources) > 1 else "the table")
        headings |= dict.fromkeys(column.heading for column in sheet.columns)
        if number == len(sources) - 1:
            _require_columns(sheet.source, settings, list(filter(None, headings)))
        table = shaped(sheet, finder, settings, subjects.ids if subjects else (), corrections)
        tables.append(without_summaries(table))
        sides.append(stated_side(sheet, path))
    labels = file_labels(paths)
    name = tables[0].source + (f" and {counted(len(tables) - 1, 'other table')}" if len(tables) > 1 else "")
    report, meant = _matched(name, tables, atlas, corrections)
    placed = [_placed(table, side, meant, atlas) for table, side in zip(tables, sides, strict=True)]
    overlap = _overlap(tables, placed)
    people, rows, owners, conditions = subjects_of(name, tables, labels, overlap, subjects, settings.subject)
    pieces = [
        Piece(block, own, places, table.source)
        for table, own, found in zip(tables, rows, placed, strict=True)
        for block, places in zip(table.blocks, found, strict=True)
    ]
    measures, aliases = stacked(name, pieces, atlas, len(owners), report)
    return Values(name, atlas, measures, people, owners, settings, report, aliases, conditions)


def _require_columns(source: str, settings: ValueSettings, headings: Sequence[str]) -> None:
    """One of several files may call a column otherwise, as FreeSurfer's left and right tables do."""
    for option in ("subject", "region_column"):
        wanted = getattr(settings, option)
        is_known = not wanted or wanted.isdigit() or (option, wanted) == ("subject", "columns")
        if not is_known and plain_heading(wanted) not in map(plain_heading, headings):
            raise Question(
                Option(option),
                f": {source} has no column {wanted!r}. Its columns are {listing(headings, 20)}.",
                option=option,
                choices=headings,
            )


def _matched(
    source: str, tables: Sequence[Shaped], atlas: Parcellation, corrections: Corrections
) -> tuple[MatchReport, dict[str, Places]]:
    """Match each name once, however many files, sides and measures have it."""
    texts = {name.written: name.text for table in tables for block in table.blocks for name in block.names}
    texts.pop("", None)
    names = NameList(source, list(texts.values()), rows=list(texts))
    report = match_names(names, atlas, corrections)
    meant = {row: match.meant for row, match in zip(texts, report.rows, strict=True)}
    others = dict.fromkeys(heading for table in tables for heading in table.no_regions)
    report = replace(report, rows=(*report.rows, *(RowMatch(each, "background") for each in others)))
    if aside := [match.row for match in report.rows if match.how == "background"]:
        note(f"{source}: set aside, since they are no regions of {atlas.name}: {listing(aside, 12)}.")
    return report, meant


def _placed(
    table: Shaped, file_side: Side | None, meant: dict[str, Places], atlas: Parcellation
) -> list[list[Places]]:
    """Return the places of each block's names. A file's side holds if its rows state none."""

    def on_side(name: RegionName, side: Side | None) -> Places:
        places = meant.get(name.written, ())
        stated = {place.side for place in places} - {None}
        if side and stated - {side} and side not in stated:
            raise InputError(
                f"{table.source} puts {name.written} on the {'left' if side == 'L' else 'right'}, against "
                "its name. "
                "Correct the name or the side."
            )
        if not side:
            return places
        twins = [place for place in places if side in atlas.region_sides.get(place.region, ())]
        return tuple(Place(place.region, side) for place in twins or places[:1])

    names = [name for block in table.blocks for name in block.names]
    if file_side and any(name.side or any(side for _, side in meant.get(name.written, ())) for name in names):
        file_side = None
    elif file_side:
        note(
            f"{table.source} was taken as the {'left' if file_side == 'L' else 'right'} side, as its name "
            "or header says."
        )
    return [[on_side(name, name.side or file_side) for name in block.names] for block in table.blocks]


def _overlap(tables: Sequence[Shaped], placed: Sequence[list[list[Places]]]) -> bool:
    """Whether two files give a number for the same sample, measure and region, and so need telling apart."""
    files = defaultdict(list)
    for number, table in enumerate(tables):
        for sample in table.samples:
            files[sample.subject, sample.condition, sample.section].append(number)
    for together in {tuple(numbers) for numbers in files.values() if len(numbers) > 1}:
        seen: set[tuple[str, Places]] = set()
        for number in together:
            blocks = zip(tables[number].blocks, placed[number], strict=True)
            own = {(block.measure, each) for block, places in blocks for each in places if each}
            if seen & own:
                return True
            seen |= own
    return False
