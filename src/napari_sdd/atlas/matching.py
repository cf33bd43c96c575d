"""Give each of a list of names its place in an atlas, and refuse a match that cannot be trusted."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from napari_sdd.atlas.atlas import Atlas, Parcellation
from napari_sdd.atlas.name_conventions import (
    find_names,
    in_label_order,
    note_affixes,
    renamed_in_order,
    with_signs,
)
from napari_sdd.atlas.name_index import (
    Corrections,
    MatchError,
    MatchReport,
    NameCandidates,
    RegionIndex,
    RowMatch,
    is_side_word,
    side_of_word,
    unique_rows,
    whole_number,
)
from napari_sdd.atlas.regions import RegionSide, Side, split_side, stated_sides
from napari_sdd.atlas.schemes.catalogue import recognise
from napari_sdd.feedback import InputError, Message, Option, format_list, note, warn

_IDS_AGREE = 0.9
_FEWEST_IDS = 10

# With fewer rows known than this, the few that match do so by accident.
_LEAST_KNOWN = 1 / 3
# Ids, and the names of another scheme, fit by accident far more often.
_LEAST_KNOWN_IF_FOREIGN = 0.8
_HOW_TO_CORRECT = Message(
    "Rename the rows, or give a table of rows and their regions (", Option("matches"), ")."
)

_ByHow = dict[str, list[RowMatch]]


@dataclass(frozen=True, eq=False)
class NameList:
    """The rows of any table or matrix, as its file names them."""

    source: str  # the file, for messages
    names: Sequence[str]
    sides: Sequence[Side | None] | None = None  # where the file states them apart from the names
    columns: Mapping[str, Sequence[str]] = field(default_factory=dict)  # may hold better names, or sides
    named: bool = True  # False if the names only count the rows
    filled: np.ndarray | None = None  # the rows that hold data; an empty one may be the background
    rows: Sequence[str] | None = None  # what the report calls the rows, if not by their names


def _find_rows(rows: NameList, index: RegionIndex) -> tuple[Sequence[str], list[NameCandidates] | None]:
    """Return the best of the rows' texts, and their matches unless the rows are only counted.

    Names beat numbers, which fit any atlas by accident.
    """
    sides = rows.sides or _stated_sides(rows)
    numbered = all(whole_number(name) is not None for name in rows.names)
    namings: dict[str, Sequence[str]] = {} if numbered else {"": rows.names}
    namings |= {
        key: texts
        for key, texts in rows.columns.items()
        if not all(is_side_word(text) or whole_number(text) is not None for text in texts)
    }
    tried = {key: find_names(texts, sides, index) for key, texts in namings.items()}
    scores = {key: len({hit[1:] for hit in hits if index.places(hit)}) for key, (hits, _) in tried.items()}
    best = max(scores, key=lambda key: scores[key], default="")
    if numbered and 3 * scores.get(best, 0) < len(rows.names):
        if rows.named and namings:
            warn(
                f"{rows.source}: the nodes' {format_list(namings)} name no regions of {index.atlas.name}, "
                "so their numbers were matched. Check that these are this atlas's ids."
            )
        return rows.names, _find_numbers(rows, sides, index)
    names, (hits, affixes) = namings[best], tried[best]
    note_affixes(rows.source, affixes)
    if best:
        note(f"{rows.source}: the nodes were matched by their {best}.")
    for ids in (rows.names, *rows.columns.values()):
        if (signed := with_signs(hits, ids, index)) is not hits:
            hits, sides = signed, [hit.side for hit in signed]
    names = [
        f"{side} {name}" if side and not split_side(name)[0] else name
        for name, side in zip(names, sides, strict=True)
    ]
    return names, renamed_in_order(rows.source, names, _with_ids(rows, names, hits, sides, index), index)


def _with_ids(
    rows: NameList,
    names: Sequence[str],
    hits: list[NameCandidates],
    sides: Sequence[Side | None],
    index: RegionIndex,
) -> list[NameCandidates]:
    """Where ids stand beside the names and agree with nearly all, they decide the rows that names do not."""
    for texts in (rows.names, *rows.columns.values()):
        ids = [whole_number(text) for text in texts]
        if ids[1:] == list(range(2, len(ids) + 1)):  # they only count the rows
            continue
        agreeing = sum(number in hit.regions for number, hit in zip(ids, hits, strict=True))
        if agreeing < max(_FEWEST_IDS, _IDS_AGREE * len(hits)):
            continue
        mended, renamed = list(hits), []
        for row, (number, hit) in enumerate(zip(ids, hits, strict=True)):
            if number is None or number not in index.atlas.regions:
                continue
            if number in hit.regions:
                mended[row] = hit._replace(regions=(number,))
            elif hit.how == "unknown":
                mended[row] = index.by_id(number, sides[row])
                renamed.append(f"{names[row]} as {index.atlas.regions[number].name}")
            elif hit.regions:
                mended[row] = hit._replace(how="ambiguous", regions=(*hit.regions, number))
        if renamed:
            warn(
                f"{rows.source}: names that {index.atlas.name} lacks were matched by their ids: "
                f"{format_list(renamed, 4)}."
            )
        return mended
    return hits


def _stated_sides(rows: NameList) -> list[Side | None]:
    """Read sides from a column of side words or, failing that, from texts that mostly have a side."""
    columns = [
        [side_of_word(text) for text in texts]
        for texts in rows.columns.values()
        if all(map(is_side_word, texts))
    ]
    columns += [[split_side(text)[0] for text in texts] for texts in rows.columns.values()]
    sided = (sides for sides in columns if 2 * sides.count(None) < len(sides))
    return next(sided, [None] * len(rows.names))


def _find_numbers(
    rows: NameList, sides: Sequence[Side | None], index: RegionIndex
) -> list[NameCandidates] | None:
    """Numbers may be ids, acronyms such as Brodmann's, or a mere count of the rows."""
    atlas, numbers = index.atlas, [whole_number(name) or 0 for name in rows.names]
    filled = np.zeros(len(numbers), bool) if rows.filled is None else rows.filled
    if not rows.named:
        return in_label_order(rows.source, filled, atlas)
    by_id = [
        index.by_id(number, side) if number else NameCandidates("background")
        for number, side in zip(numbers, sides, strict=True)
    ]
    if (signed := with_signs(by_id, rows.names, index)) is not by_id:
        return signed
    by_acronym = [index.find(name, side) for name, side in zip(rows.names, sides, strict=True)]
    ids = sum(bool(hit.regions) for hit in by_id)
    acronyms = sum(hit.how != "id" and bool(hit.regions) for hit in by_acronym)
    if acronyms > ids:
        return by_acronym
    if acronyms == ids:
        return [
            one if one.regions == other.regions else NameCandidates("ambiguous", one.regions + other.regions)
            for one, other in zip(by_id, by_acronym, strict=True)
        ]
    first, labels = min(numbers), atlas.labels
    is_count = first in (0, 1) and sorted(numbers) == list(range(first, first + len(numbers)))
    all_placed = all(index.places(hit) for hit in by_id)
    if is_count and not all_placed and [number for number in sorted(numbers) if number] != labels:
        ordered = in_label_order(rows.source, filled[np.argsort(numbers)], atlas)
        if ordered:
            return [ordered[number - first] for number in numbers]
    if first == 0 and max(numbers) < len(labels):
        return None
    if is_count and first == 1 and sorted(numbers) != labels:
        warn(
            f"{rows.source}: the numbers 1 to {len(numbers)} were taken as ids of {atlas.name}. "
            "If they only count the rows, give the rows' names (",
            Option("node_names"),
            ").",
        )
    return by_id


def _check_report(source: str, report: MatchReport, index: RegionIndex, note_empty: bool = True) -> None:
    by_how: _ByHow = defaultdict(list)
    for match in sorted(report.rows, key=lambda match: match.row):
        by_how[match.how].append(match)
    _refuse_ambiguous(source, report, by_how["ambiguous"], index.atlas.name)
    _refuse_hopeless(source, report, by_how, index)
    atlas = index.atlas.name
    if unknown := _with_candidates(by_how["unknown"]):
        warn(f"{source}: not found in {atlas} and left out: {unknown}. ", _HOW_TO_CORRECT)
    if note_empty and (empty := format_list(match.row for match in by_how["no voxels"])):
        warn(f"{source}: left out, since they have no voxels in {atlas}: {empty}.")
    if totals := format_list(match.row for match in by_how["total"]):
        note(f"{source}: set aside as totals, not regions: {totals}.")
    if covered := format_list(match.row for match in by_how["covered by subregions"]):
        warn(
            f"{source}: left out with their edges, since their subregions are listed too and fill them: "
            f"{covered}. To draw such a region, leave out its subregions."
        )
    if shortened := _read_as(by_how["abbreviation"]):
        warn(f"{source}: abbreviations were read so: {shortened}.")
    if recased := _read_as([match for match in by_how["spelling"] if _is_recased(match)]):
        warn(f"{source}: acronyms that differ from the table's in case were read so: {recased}.")
    if doubtful := _read_as(by_how["doubtful"]):
        warn(
            f"{source}: doubtful matches, as the names may be read otherwise, or be those of another "
            f"release or resolution of {atlas}: "
            f"{doubtful}. Check them. ",
            _HOW_TO_CORRECT,
        )


def _with_candidates(matches: list[RowMatch]) -> str:
    return format_list((match.with_candidates() for match in matches), 5)


def _read_as(matches: list[RowMatch]) -> str:
    return format_list(f"{match.row} as {match.region}" for match in matches)


def _is_recased(match: RowMatch) -> bool:
    own, found = split_side(match.row)[1], split_side(match.region)[1]
    return len(own) <= 4 and own != found and own.casefold() == found.casefold()


def _refuse_ambiguous(source: str, report: MatchReport, ambiguous: list[RowMatch], atlas: str) -> None:
    causes = [
        f"{match.row} may be {format_list(match.candidates, 4)}"
        if len(match.candidates) > 1
        else f"{match.row} is one of several rows for {match.candidates[0]}"
        for match in ambiguous
    ]
    if causes:
        more = f"; and {len(causes) - 4} more" if len(causes) > 4 else ""
        raise MatchError(
            f"{source} is ambiguous in {atlas}: {'; '.join(causes[:4])}{more}. ",
            _HOW_TO_CORRECT,
            report=report,
        )


def _refuse_hopeless(source: str, report: MatchReport, by_how: _ByHow, index: RegionIndex) -> None:
    atlas, unknown = index.atlas, by_how["unknown"]
    placed = sum(bool(match.places) for match in report.rows)
    known = 1 - len(unknown) / max(placed + len(report.leftovers), 1)
    foreign = _foreign(report, index) if known < _LEAST_KNOWN_IF_FOREIGN and len(unknown) > 2 else ""
    if placed and known >= _LEAST_KNOWN - 1e-9 and not foreign:
        return
    empty = format_list(match.row for match in by_how["no voxels"])
    cause = f" Without voxels: {empty}." if empty else ""
    if unknown:
        cause = f" Unknown: {_with_candidates(unknown)}."
    remedy: list[str] = [foreign, "Check that it belongs to this atlas. "]
    if all(whole_number(region.acronym) is not None for region in atlas.regions.values()):
        remedy = [Message("Give the region table (", Option("regions"), "). ")]
    if all(match.row.isdigit() for match in report.rows):
        remedy.append(
            Message("If its rows are neurons, give the table of their regions (", Option("nodes"), "). ")
        )
    raise MatchError(
        f"{source}: {placed} of its {len(report.rows)} rows have a place in {atlas.name}.{cause} ",
        *remedy,
        _HOW_TO_CORRECT,
        report=report,
    )


def _foreign(report: MatchReport, index: RegionIndex) -> str:
    """Say so if the rows are plainly of another atlas."""
    rows = [match.row for match in report.rows if match.places or match.is_leftover]
    if all(whole_number(split_side(row)[1]) is not None for row in rows):
        return "Its ids seem to be another atlas's. "
    titles = recognise({number: (row,) for number, row in enumerate(rows)}).titles
    return f"Its names follow {titles[0]}. " if titles and titles[0] not in index.known.titles else ""


def match_names(
    names: NameList, atlas: Atlas | Parcellation, corrections: Corrections | None = None
) -> MatchReport:
    """Match each row, note the unknown ones, and raise `MatchError` if the user must decide.

    A row without a side has a place on each, and rows may share a place. The caller speaks of rows
    without voxels.
    """
    index = RegionIndex(atlas)
    rows, hits = _found(names, index, corrections or {})
    matches = [_row_match(row, hit, index, False) for row, hit in zip(rows, hits, strict=True)]
    report = MatchReport(tuple(matches), _is_sided(rows, hits, index))
    _check_report(names.source, report, index, note_empty=False)
    return report


def match_nodes(names: NameList, atlas: Atlas, corrections: Corrections | None = None) -> MatchReport:
    """Match rows that each need voxels of their own.

    Among sided rows, one without a side is taken whole. One that its subregions fill is left out.
    """
    index = RegionIndex(atlas)
    rows, hits = _found(names, index, corrections or {})
    sided = _is_sided(rows, hits, index)
    matches = [_row_match(row, hit, index, sided) for row, hit in zip(rows, hits, strict=True)]
    report = MatchReport(tuple(_without_covered(names.source, _without_shared(matches), atlas)), sided)
    _check_report(names.source, report, index)
    _note_mixed(names.source, report, atlas)
    return report


def _note_mixed(source: str, report: MatchReport, atlas: Atlas) -> None:
    """Speak of rows that are both sides in one node, and of nodes that are two rows."""
    placed = [match for match in report.rows if len(match.places) == 1]
    whole = [
        match.row
        for match in placed
        if not match.places[0].side and {"L", "R"} <= atlas.region_sides[match.places[0].region]
    ]
    if 2 * len(whole) > len(placed):
        warn(
            f"{source} gives a side for {format_list(match.row for match in placed if match.places[0].side)} "
            f"alone, so each of its other {len(whole)} rows is one node for both sides. "
            "Give a side for all rows or for none."
        )
    rows = Counter(match.places for match in placed)
    if merged := dict.fromkeys(match.region for match in placed if rows[match.places] > 1):
        note(
            f"{source}: left and right are one node for these regions on the midline: {format_list(merged)}."
        )


def match_each(
    source: str,
    named: dict[str, tuple[str, Side | None]],
    atlas: Atlas,
    corrections: Corrections | None = None,
) -> MatchReport:
    """Give each row one place, which others may share. `named` has each row's region and side."""
    index, sides = RegionIndex(atlas), [side for _, side in named.values()]
    hits, affixes = find_names([name for name, _ in named.values()], sides, index)
    note_affixes(source, affixes)
    hits = _corrected(source, list(named), hits, index, corrections or {})
    # A correction that names no side keeps the table's.
    hits = [
        hit._replace(side=side) if hit.how == "correction" and len(index.places(hit)) > 1 else hit
        for hit, side in zip(hits, sides, strict=True)
    ]
    report = MatchReport(
        tuple(_row_match(row, hit, index, True) for row, hit in zip(named, hits, strict=True))
    )
    _check_report(source, report, index)
    return report


def _found(
    names: NameList, index: RegionIndex, corrections: Corrections
) -> tuple[list[str], list[NameCandidates]]:
    """Return a unique name and a match for each row."""
    texts, hits = _find_rows(names, index)
    rows = unique_rows(names.rows or texts)
    if hits is None and set(rows) <= corrections.keys():
        hits = [NameCandidates("unknown")] * len(rows)
    if hits is None:
        advice = "numbers its rows from 0" if names.named else "has no names for its rows"
        labels = len(index.atlas.labels)
        extra = " If its first row and column are the background, delete them or fill them with 0."
        raise MatchError(
            f"{names.source} {advice}, and its {len(rows)} rows are not the {labels} labels of "
            f"{index.atlas.name}. Give the rows' names in a second file (",
            Option("node_names"),
            ")." + (extra if len(rows) == labels + 1 else ""),
            report=MatchReport(tuple(RowMatch(row, "unknown") for row in rows)),
        )
    return rows, _corrected(names.source, rows, hits, index, corrections)


def _corrected(
    source: str,
    rows: Sequence[str],
    hits: Sequence[NameCandidates],
    index: RegionIndex,
    corrections: Corrections,
) -> list[NameCandidates]:
    if unknown := sorted(corrections.keys() - set(rows)):
        warn(f"The corrections name rows that {source} does not have: {format_list(unknown)}.")
    return [
        _correction(row, corrections[row], index) if row in corrections else hit
        for row, hit in zip(rows, hits, strict=True)
    ]


def _correction(row: str, region: str | int | None, index: RegionIndex) -> NameCandidates:
    if region is None or not str(region).strip():
        return NameCandidates("left out")
    hit = index.find(region.strip(), glued=True) if isinstance(region, str) else index.by_id(int(region))
    if not hit.regions:
        nearest = index.nearest(str(region))
        raise InputError(
            f"The correction for {row} names {region!r}, which is no region of {index.atlas.name}. "
            + (f"The nearest are {format_list(nearest)}." if nearest else "Give an acronym, a name or an id.")
        )
    return hit._replace(how="correction")


def _is_sided(rows: Sequence[str], hits: Sequence[NameCandidates], index: RegionIndex) -> bool:
    """A small region may have voxels on one side by chance, which does not make a network sided."""
    found = [(hit, index.places(hit)) for hit in hits]
    single = [(hit, places[0]) for hit, places in found if len(places) == 1 and places[0].side]
    paired = sum(len(places) > 1 for _, places in found)
    for row, (hit, places) in zip(rows, found, strict=True):
        if len(places) == 1 and places[0].side and places[0].side in (hit.side, split_side(row)[0]):
            has_other_side = len(index.places(hit._replace(side=None))) > 1
            if not paired or has_other_side or any(stated_sides([index.atlas.regions[places[0].region]])):
                return True
    if not paired:
        return len({place.side for _, place in single}) > 1
    regions = [index.atlas.regions[place.region] for hit, place in single if hit.how != "correction"]
    stated = [region.side or split_side(region.acronym)[0] for region in regions]
    return len(single) > paired or {"L", "R"} <= set(stated)


def _row_match(row: str, hit: NameCandidates, index: RegionIndex, one_node: bool) -> RowMatch:
    """With `one_node`, a region on both sides is taken whole. Otherwise it has a place on each."""
    if not hit.regions:
        return RowMatch(row, hit.how, candidates=index.nearest(row) if hit.how == "unknown" else ())
    places = index.places(hit)
    regions = list(dict.fromkeys(place.region for place in places))
    name = index.atlas.regions[(regions or hit.regions)[0]].name
    if not places:
        return RowMatch(
            row, "no voxels", region_name=name, candidates=index.nearest(row), meant=_meant(hit, index)
        )
    is_pair = sorted(place.side or "" for place in places) == ["L", "R"]
    if hit.how == "ambiguous" and len(hit.regions) == 1:  # its name and its id's sign differ in their side
        candidates = tuple(index.describe(regions[0], side) for side in ("L", "R"))
        return RowMatch(row, "ambiguous", candidates=candidates)
    if hit.how == "ambiguous" or (len(regions) > 1 and (one_node or not is_pair)):
        candidates = tuple(
            index.describe(region, hit.side)
            for region in (hit.regions if hit.how == "ambiguous" else regions)
        )
        return RowMatch(row, "ambiguous", candidates=candidates)
    if one_node and len(places) > 1:
        places = [RegionSide(regions[0], None)]
    text = index.describe(regions[0], hit.side) if len(regions) == 1 else index.atlas.stem(regions[0])
    return RowMatch(row, hit.how, tuple(places), text, name, meant=_meant(hit, index))


def _meant(hit: NameCandidates, index: RegionIndex) -> tuple[RegionSide, ...]:
    regions = [place.region for place in index.places(hit)]
    if not regions:
        stated = stated_sides([index.atlas.regions[region] for region in hit.regions])
        regions = [
            region for region, side in zip(hit.regions, stated, strict=True) if {side, hit.side} != {"L", "R"}
        ]
    return tuple(RegionSide(region, hit.side) for region in dict.fromkeys(regions))


def _without_shared(matches: list[RowMatch]) -> list[RowMatch]:
    """Rows that claim one place are all ambiguous, but for the two sides of a region on the midline."""
    sides_at = defaultdict(list)
    for match in matches:
        for place in match.places:
            sides_at[place].append(match.meant[0].side or "")
    shared = {
        place
        for place, sides in sides_at.items()
        if len(sides) > 1 and (place.side or sorted(sides) != ["L", "R"])
    }
    return [
        RowMatch(match.row, "ambiguous", candidates=(match.region,))
        if shared.intersection(match.places)
        else match
        for match in matches
    ]


def _without_covered(source: str, matches: list[RowMatch], atlas: Atlas) -> list[RowMatch]:
    """A region keeps the voxels that its listed subregions leave, and needs some to be a node."""
    places = [place for match in matches for place in match.places]
    holders = set()
    for place in places:
        holders |= {RegionSide(place.region, None)} - {place}
        for region in atlas.regions.path(place.region)[:-1]:
            sides: tuple[Side | None, ...] = (place.side, None) if place.side else ("L", "R", None)
            holders |= {RegionSide(region, side) for side in sides}
    if holders.isdisjoint(places):
        return matches
    filled = {places[owner] for owner in set(atlas.assign(places).tolist()) - {-1}}
    if partly := sorted(match.row for match in matches if holders & filled & set(match.places)):
        note(
            f"{source} lists {format_list(partly)} together with subregions. "
            "Each stands for the part that its listed subregions leave."
        )
    kept = [tuple(place for place in match.places if place in filled) for match in matches]
    return [
        replace(match, places=own)
        if own or not match.places
        else RowMatch(match.row, "covered by subregions", region_name=match.region_name)
        for match, own in zip(matches, kept, strict=True)
    ]
