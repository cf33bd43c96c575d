"""Give each of a list of names its place in an atlas."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.match.checks import check_report
from napari_sdd.atlas.match.finding import NameList, find_rows
from napari_sdd.atlas.match.habits import find_names, note_affixes
from napari_sdd.atlas.match.label_order import volume_labels
from napari_sdd.atlas.match.region_index import Candidates, RegionIndex
from napari_sdd.atlas.match.region_texts import NamedRegions
from napari_sdd.atlas.match.report import Corrections, MatchError, MatchReport, RowMatch, unique_rows
from napari_sdd.atlas.regions import Place, Side
from napari_sdd.atlas.sides.names import split_side, stated_sides
from napari_sdd.feedback import InputError, Option, listing, note


def match_names(names: NameList, atlas: NamedRegions, corrections: Corrections | None = None) -> MatchReport:
    """Match each row, note the unknown ones, and raise `MatchError` if the user must decide.

    A row without a side has a place on each, and rows may share a place. The caller speaks of rows
    without voxels.
    """
    index = RegionIndex(atlas)
    rows, hits = _found(names, index, corrections or {})
    matches = [_row_match(row, hit, index, False) for row, hit in zip(rows, hits, strict=True)]
    report = MatchReport(tuple(matches), _is_sided(rows, hits, index))
    check_report(names.source, report, index, note_empty=False)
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
    check_report(names.source, report, index)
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
        note(
            f"{source} gives a side for {listing(match.row for match in placed if match.places[0].side)} "
            f"alone, so each of its other {len(whole)} rows is one node for both sides. "
            "Give a side for all rows or for none."
        )
    rows = Counter(match.places for match in placed)
    if merged := dict.fromkeys(match.region for match in placed if rows[match.places] > 1):
        note(f"{source}: left and right are one node for these regions on the midline: {listing(merged)}.")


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
    check_report(source, report, index)
    return report


def _found(
    names: NameList, index: RegionIndex, corrections: Corrections
) -> tuple[list[str], list[Candidates]]:
    """Return a unique name and a match for each row."""
    texts, hits = find_rows(names, index)
    rows = unique_rows(names.rows or texts)
    if hits is None and set(rows) <= corrections.keys():
        hits = [Candidates("unknown")] * len(rows)
    if hits is None:
        advice = "numbers its rows from 0" if names.named else "has no names for its rows"
        labels = len(volume_labels(index.atlas))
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
    source: str, rows: Sequence[str], hits: Sequence[Candidates], index: RegionIndex, corrections: Corrections
) -> list[Candidates]:
    if strangers := sorted(corrections.keys() - set(rows)):
        note(f"The corrections name rows that {source} does not have: {listing(strangers)}.")
    return [
        _correction(row, corrections[row], index) if row in corrections else hit
        for row, hit in zip(rows, hits, strict=True)
    ]


def _correction(row: str, region: str | int | None, index: RegionIndex) -> Candidates:
    if region is None or not str(region).strip():
        return Candidates("left out")
    hit = index.find(region.strip(), glued=True) if isinstance(region, str) else index.by_id(int(region))
    if not hit.regions:
        nearest = index.nearest(str(region))
        raise InputError(
            f"The correction for {row} names {region!r}, which is no region of {index.atlas.name}. "
            + (f"The nearest are {listing(nearest)}." if nearest else "Give an acronym, a name or an id.")
        )
    return hit._replace(how="correction")


def _is_sided(rows: Sequence[str], hits: Sequence[Candidates], index: RegionIndex) -> bool:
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


def _row_match(row: str, hit: Candidates, index: RegionIndex, one_node: bool) -> RowMatch:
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
        places = [Place(regions[0], None)]
    text = index.describe(regions[0], hit.side) if len(regions) == 1 else index.atlas.stem(regions[0])
    return RowMatch(row, hit.how, tuple(places), text, name, meant=_meant(hit, index))


def _meant(hit: Candidates, index: RegionIndex) -> tuple[Place, ...]:
    regions = [place.region for place in index.places(hit)]
    if not regions:
        stated = stated_sides([index.atlas.regions[region] for region in hit.regions])
        regions = [
            region for region, side in zip(hit.regions, stated, strict=True) if {side, hit.side} != {"L", "R"}
        ]
    return tuple(Place(region, hit.side) for region in dict.fromkeys(regions))


def _without_shared(matches: list[RowMatch]) -> list[RowMatch]:
    """Rows that claim one place are all ambiguous, but for the two sides of a region on the midline."""
    claims = defaultdict(list)
    for match in matches:
        for place in match.places:
            claims[place].append(match.meant[0].side or "")
    shared = {
        place
        for place, sides in claims.items()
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
    holders = {
        Place(region, side)
        for place in places
        for region in atlas.regions.path(place.region)
        for side in (place.side, None)
        if Place(region, side) != place
    }
    holders |= {
        Place(region, side)
        for place in places
        if not place.side
        for region in atlas.regions.path(place.region)[:-1]
        for side in ("L", "R")
    }
    if holders.isdisjoint(places):
        return matches
    filled = {places[owner] for owner in set(atlas.assign(places).tolist()) - {-1}}
    if partly := sorted(match.row for match in matches if holders & filled & set(match.places)):
        note(
            f"{source} lists {listing(partly)} together with subregions. "
            "Each stands for the part that its listed subregions leave."
        )
    kept = [tuple(place for place in match.places if place in filled) for match in matches]
    return [
        replace(match, places=own)
        if own or not match.places
        else RowMatch(match.row, "covered by subregions", region_name=match.region_name)
        for match, own in zip(matches, kept, strict=True)
    ]
