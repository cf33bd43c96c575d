"""What the columns of a region table mean: in Allen's CSV, BrainGlobe's, BIDS `dseg.tsv` or a plain one."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence

import pandas as pd

from napari_sdd.atlas.name_index import side_of_word
from napari_sdd.atlas.regions import Region, Side
from napari_sdd.data.headings import SIDE_WORDS, has_positions
from napari_sdd.feedback import InputError, format_list, warn
from napari_sdd.io.table_cells import cell_text, integers, is_number, is_word, numbers, origin, texts, where
from napari_sdd.io.tables import Header, Rows, column_key, find_columns, heading

# The headings that each column goes by, best first. `label` is the id or the name, as its cells show.
ID = (
    *("annotation value", "voxel value", "label value", "id", "index", "structure id", "region id"),
    *("label id", "roi id", "parcel id", "roi label", "label index", "label number", "roi number", "idx"),
    *("value", "intensity", "identifier", "number", "no", "nr", "label", "roi", "region", "code", "key"),
)
ACRONYM = ("acronym", "abbreviation", "structure acronym", "region acronym", "abbrev", "abbr", "short name")
NAME = (
    *("name", "full name", "long name", "structure name", "region name", "label name", "roi name"),
    *("safe name", "label", "region", "roi", "roi label", "parcel", "area", "structure", "description"),
    *("node name", "node"),
)
SIDE = (*SIDE_WORDS, "hemisphere id", "lr")
_PARENT = (
    *("parent id", "parent structure id", "parent identifier", "parent index", "parent"),
    *("parent acronym", "parent name", "parent structure", "parent region"),
)
_PATH = ("structure id path", "root identifier path", "id path")
_GROUP = ("lobe", "division", "major division")
_COLOUR = (
    *("color hex triplet", "color", "colour", "hex", "hex color", "hex colour"),
    *("rgb triplet", "rgb", "rgba"),
)
_CHANNELS = (("r", "g", "b"), ("red", "green", "blue"), ("color r", "color g", "color b"))
HEADINGS = {
    heading: (heading,)
    for headings in (ID, ACRONYM, NAME, SIDE, _PARENT, _PATH, _GROUP, _COLOUR, *_CHANNELS)
    for heading in headings
}

_ID_HEADING = re.compile(
    r"(?i:(^|[\W_])(id|index|idx|no|nr|num|number|value|label|code)\.?$)|[a-z](Id|ID|Index)$"
)
_OTHER_ID = re.compile(
    "parent|hemi|lobe|network|group|order|voxel|graph|atlas|ontology|subject", re.IGNORECASE
)
_ALLEN_SIDES: dict[str, Side] = {"1": "L", "2": "R"}
_NOTHING = ("", "n/a", "na", "nan", "none", "null", "-", "0", "-1")
# Regions that have no voxel value are numbered down from here.
_UNLABELLED = -(10**9)


def known_header(rows: Rows) -> Header:
    """Take the row with the most of the usual headings. A header lies above the first row with a number."""
    first_data = next((n for n, row in enumerate(rows) if any(map(is_number, row))), len(rows))
    known = [
        (has_positions(row), len(find_columns(row, HEADINGS)) if len(row) > 1 else 0)
        for row in rows[:first_data]
    ]
    if not any(map(any, known)):
        return Header(0)
    best = known.index(max(known))
    return Header(best + 1, rows[best])


def _find(table: pd.DataFrame, usual: Sequence[str], taken: str | None = None) -> str | None:
    """Return the first of the usual headings whose column holds anything."""
    present = find_columns(table, {name: [name] for name in usual}).values()
    return next((name for name in present if name != taken and _is_filled(table[name])), None)


def _is_filled(column: pd.Series) -> bool:
    return any(cell_text(cell) not in ("", "n/a") for cell in column.dropna())


def _cells(table: pd.DataFrame, name: str | None) -> list[str]:
    """BIDS writes an empty cell as `n/a`. `NA` may well be an acronym."""
    if name is None:
        return [""] * len(table)
    return ["" if cell == "n/a" else cell for cell in texts(table[name]).tolist()]


def _is_among(name: str | None, usual: Sequence[str]) -> bool:
    return column_key(name or "") in map(column_key, usual)


def id_heading(table: pd.DataFrame) -> str | None:
    """Return the first column that could be the id and mostly holds numbers. Usual headings go first."""
    known = find_columns(table, HEADINGS)
    others = [
        name
        for name in table.columns
        if name not in known.values() and _ID_HEADING.search(name) and not _OTHER_ID.search(name)
    ]
    # Two such headings leave a doubt, which the user must settle.
    for name in [*(known[key] for key in ID if key in known), *(others if len(others) == 1 else ())]:
        cells = _cells(table, name)
        if 2 * sum(map(is_number, cells)) > sum(map(bool, cells)):
            return name
    return None


def regions_from_columns(table: pd.DataFrame) -> list[Region]:
    source = origin(table).name
    if not len(table):
        raise InputError(f"{source} has a header but no regions. Check that it is the right file.")
    id_column = id_heading(table)
    remedy = f"Its header reads: {format_list(table.columns, 12)}. Add or rename the column."
    if id_column is None:
        raise InputError(f"{source} has no column of voxel values, named id, index or label. {remedy}")
    if not _find(table, (*ACRONYM, *NAME, *SIDE, *_PARENT, *_COLOUR, "r", "red"), id_column):
        raise InputError(f"{source} has no column of region names, named name, acronym or label. {remedy}")
    # BrainGlobe leaves the value empty for a region that only holds others.
    values = integers(table[id_column], optional=_is_among(id_column, ["annotation value"])).tolist()
    ids = [_UNLABELLED - row if value is pd.NA else value for row, value in enumerate(values)]
    return described_regions(table, ids, id_column)


def described_regions(table: pd.DataFrame, ids: list[int], id_column: str | None) -> list[Region]:
    """Return a region for each row, and one for each group that the rows name but do not list."""
    acronym_column = _find(table, ACRONYM)
    name_column = _find(table, (*NAME, "id"), id_column)
    if not acronym_column and "name" in column_key(name_column or ""):
        acronym_column = _find(table, ["label"], id_column)
    first = table.columns[0]
    if not (acronym_column or name_column or heading(first)) and any(map(is_word, _cells(table, first))):
        name_column = first  # a DataFrame's index, or R's row names
    side_column, colour_column = _find(table, SIDE), _find(table, _COLOUR)
    parent_column = _find(table, _PARENT + _PATH + _GROUP)
    known = find_columns(table, HEADINGS)
    channels = next(([known[key] for key in keys] for keys in _CHANNELS if known.keys() >= {*keys}), [])

    short, long = _cells(table, acronym_column), _cells(table, name_column)
    acronyms = [acronym or name or str(key) for acronym, name, key in zip(short, long, ids, strict=True)]
    names = [name or acronym for name, acronym in zip(long, acronyms, strict=True)]
    side_of = _ALLEN_SIDES.get if _is_among(side_column, ["hemisphere id"]) else side_of_word
    sides = list(map(side_of, _cells(table, side_column)))
    colours = hex_colours(numbers(table[channels]).tolist()) if channels else _colours(table, colour_column)
    parents, groups = _parents(table, parent_column, ids, acronyms, names)
    used = {id_column, acronym_column, name_column, side_column, colour_column, parent_column, *channels}
    others = {
        name: texts(table[name]).tolist() for name in table.columns if heading(name) and name not in used
    }
    further = [{name: cells[row] for name, cells in others.items()} for row in range(len(table))]
    return [*map(Region, ids, acronyms, names, parents, colours, sides, further), *groups]


def _parents(
    table: pd.DataFrame, column: str | None, ids: list[int], acronyms: list[str], names: list[str]
) -> tuple[list[int | None], list[Region]]:
    """Return each row's parent, given by a path, an id or a name, and the parents that have no row."""
    if column is None:
        return [None] * len(table), []
    cells = _cells(table, column)
    # BrainGlobe's terminology refers to identifiers, which are not the voxel values.
    identifier = _find(table, ["identifier"]) if "identifier" in column_key(column) else None
    keys = _cells(table, identifier) if identifier else list(map(str, ids))
    by_key = dict(zip(keys, ids, strict=True))
    if _is_among(column, _PATH):
        paths = [[by_key.get(step) for step in re.findall(r"[\w:]+", cell)] for cell in cells]
        return [
            next((step for step in reversed(path) if step not in (None, own)), None)
            for path, own in zip(paths, ids, strict=True)
        ], []
    filled = sorted({cell for cell in cells if cell.lower() not in _NOTHING})
    is_group = _is_among(column, _GROUP)
    if not is_group and not column_key(column).endswith(("acronym", "name")) and all(map(is_number, filled)):
        values = [None if each is pd.NA else each for each in integers(table[column], optional=True).tolist()]
        return [by_key.get(cell, value) for cell, value in zip(cells, values, strict=True)], []

    listed: dict[str, set[int]] = {}
    for own in () if is_group else (names, acronyms, keys):
        found = defaultdict(set)
        for text, region in zip(own, ids, strict=True):
            found[text].add(region)
        listed |= found
    groups: list[Region] = []
    for cell in filled:
        if len(listed.get(cell, ())) > 1:
            raise InputError(
                f"{where(table, table.index[cells.index(cell)])}: the parent {cell!r} could be any of the "
                f"ids {format_list(sorted(listed[cell]))}. Name parents by id."
            )
        if cell not in listed:
            groups.append(Region(2 * _UNLABELLED - len(groups), cell, cell))
            listed[cell] = {groups[-1].id}
    return [min(listed[cell]) if cell in listed else None for cell in cells], groups


def _colours(table: pd.DataFrame, column: str | None) -> list[str | None]:
    cells = _cells(table, column)
    colours = {cell: parse_colour(cell) for cell in dict.fromkeys(cells)}
    if unread := [cell for cell, colour in colours.items() if not colour and cell.lower() not in _NOTHING]:
        warn(
            f"{origin(table).name}: {format_list(unread, 4)} cannot be read as colours. "
            "Write them as #rrggbb."
        )
    return [colours[cell] for cell in cells]


def parse_colour(text: str) -> str | None:
    """Read `#rrggbb`, bare hex, three or four numbers, or a CSS name. Return None for anything else."""
    text = text.strip().lower()
    if short := re.fullmatch(r"#([0-9a-f]{3})", text):
        return "#" + "".join(2 * digit for digit in short[1])
    if digits := re.fullmatch(r"(?:#|0x)?([0-9a-f]{6})(?:[0-9a-f]{2})?", text):
        return f"#{digits[1]}"
    if re.fullmatch(r"\d{4,5}", text):  # hex that a spreadsheet took for a number
        return f"#{text:0>6}"
    if text.isalpha():
        from matplotlib.colors import CSS4_COLORS

        return str(CSS4_COLORS[text]).lower() if text in CSS4_COLORS else None
    channels = [float(number) for number in re.findall(r"\d*\.?\d+", text)]
    if len(channels) not in (3, 4) or re.search(r"[a-z]", text.removeprefix("rgba").removeprefix("rgb")):
        return None
    return hex_colours([channels[:3]])[0]


def hex_colours(rows: Sequence[Sequence[float]]) -> list[str | None]:
    """Convert rows of red, green and blue. They run to 255, or to 1 if no value is larger."""
    scale = 1 if any(value > 1 for row in rows for value in row) else 255
    return [
        "#" + "".join(f"{round(value * scale):02x}" for value in row)
        if row and all(0 <= value <= 255 for value in row)
        else None
        for row in rows
    ]
