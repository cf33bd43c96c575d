"""Region tables in every format, and how one is found beside a volume.

The formats are tables with a header, lists without one, JSON, FSL's XML and OBO. The content decides which.
"""

from __future__ import annotations

import csv
import io
import os
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import pandas as pd

from napari_sdd.atlas.name_index import is_background, is_total
from napari_sdd.atlas.regions import Hierarchy, Region
from napari_sdd.atlas.schemes.catalogue import recognise_regions
from napari_sdd.feedback import InputError, Option, format_list, listening, note, warn
from napari_sdd.io.files import (
    parse_json,
    parsing,
    read_text,
    refuse_entities,
    short_name,
    split_selector,
    suffix_of,
)
from napari_sdd.io.region_columns import (
    ACRONYM,
    HEADINGS,
    ID,
    NAME,
    hex_colours,
    known_header,
    regions_from_columns,
)
from napari_sdd.io.table_cells import cell_text, is_number, origin, texts, where
from napari_sdd.io.tables import as_table, find_columns, heading, is_path, parse_table, without_total
from napari_sdd.io.workbooks import is_workbook
from napari_sdd.origins import register_input, untracked

# An id, then spaces and more words: commas in such a line belong to the name.
_SPACED_LINE = re.compile(r'\s*\d+[ \t]* [ \t]*[^\s,;]|\s*(\d+(\.\d+)?\s+){7}"')
# Connectome Workbench gives a name, and on the next line its id, colour and opacity.
_WORKBENCH_LABEL = re.compile(r"^(?!\d+[ \t,;])(\S.*)\n[ \t]*(\d+)((?:[ \t]+\d+){4})[ \t]*$", re.MULTILINE)
_WHOLE = re.compile(r"[-+]?\d+")
_MOST_TITLE_ROWS = 5
_MOST_CELLS = 30  # a longer row belongs to a matrix
_JSON_LISTS = ("msg", "structures", "regions", "labels")


def read_regions(source: Any) -> Hierarchy:
    """Read a file (`FILE#SHEET` picks a sheet), a DataFrame, a Series, a dict or a list as a region table.

    A bare list of names is numbered in order, until a volume's labels say better.
    """
    if not is_path(source):
        return _from_object(source, "the region table")
    path, selector = split_selector(source)
    name = short_name(source)
    if selector or is_workbook(path):
        return _from_table(as_table(source, header=known_header))
    if path.suffix.lower() == ".lut" and path.stat().st_size == 768 and b"\0" in path.read_bytes():
        raise InputError(f"{name} holds MRIcron's colours and no names. Give the .txt file beside it.")
    text = read_text(path)
    start = text.lstrip()
    if re.search(r"^[ \t]*\[Term\]", text, re.MULTILINE):
        regions = _from_obo(text, name)
    elif start.startswith("<"):
        regions = _from_xml(start, name)
    elif start.startswith(("{", "[")) or suffix_of(path) == ".json":
        regions = regions_from_json(parse_json(text, name), name)
    elif _WORKBENCH_LABEL.match(start):
        regions = _from_workbench(start, name)
    else:
        return _from_table(_text_table(text, name))
    return as_hierarchy(regions, name)


def as_hierarchy(regions: list[Region], source: str) -> Hierarchy:
    """Drop the background's row, and make a root of each region whose parent is not listed."""
    parents = {region.parent for region in regions}
    regions = [r for r in regions if r.id != 0 or not is_background(r.name)]
    unlisted = parents - {region.id for region in regions} - {None}
    if lost := sorted(parent for parent in unlisted if parent and parent > 0):
        warn(f"{source} does not list the parents {format_list(lost)}. Their regions stand at the top level.")
    return Hierarchy([replace(r, parent=None) if r.parent in unlisted else r for r in regions], source)


def _from_object(source: Any, name: str) -> Hierarchy:
    if isinstance(source, pd.Series):
        source = source.tolist() if source.index.equals(pd.RangeIndex(len(source))) else source.to_dict()
    if isinstance(source, Mapping | list) and _records(source):
        return as_hierarchy(regions_from_json(source, name), name)
    return _from_table(as_table(source, name))


def _text_table(text: str, name: str) -> pd.DataFrame:
    # A comment above a spaced list describes its columns loosely, as FreeSurfer's does, so it is no header.
    uncommented = re.sub(r"(?m)^[ \t]*#.*", "", text)
    lines = [line for line in uncommented.splitlines() if line.strip()]
    if 2 * sum(bool(_SPACED_LINE.match(line)) for line in lines) > len(lines):
        return parse_table(uncommented, name, header=known_header, separator=" ")
    return parse_table(text, name, header=known_header)


def _from_table(table: pd.DataFrame) -> Hierarchy:
    name = origin(table).name
    if table.shape[1] > 1 and any(map(heading, table.columns)):
        return as_hierarchy(regions_from_columns(without_total(table)), name)
    if table.empty:
        raise InputError(f"{name} is empty. Give a table with the columns id and name.")
    is_long = (table.iloc[:, _MOST_CELLS:].to_numpy(object) != "").any(axis=1)
    if len(table) > 1 and is_long.mean() > 0.5:
        raise _no_table(table)
    rows = [_without_empty_end(cells) for cells in table.to_numpy(object)]
    if numbered := _numbered_rows(rows, table):
        return as_hierarchy(_first_of_each(_from_list(numbered, table), name), name)
    return Hierarchy(as_hierarchy(_from_names(rows, table), name).values(), name, counted=True)


def _without_empty_end(cells: Iterable[object]) -> list[str]:
    row = list(map(cell_text, cells))
    while len(row) > 1 and not row[-1]:
        row.pop()
    return row


# Lists without a header


def _numbered_rows(rows: list[list[str]], table: pd.DataFrame) -> list[list[str]]:
    """Return the rows below any titles, each with its id first. A list without ids gives none."""
    for id_column in (0, -1):
        numbered = [len(row) > 1 and bool(_WHOLE.fullmatch(row[id_column])) for row in rows]
        if 2 * sum(numbered) >= len(rows) and (start := numbered.index(True)) <= _MOST_TITLE_ROWS:
            if not all(numbered[start:]):
                row = numbered.index(False, start)
                raise InputError(
                    f"{where(table, table.index[row])} should hold a voxel value and a name; got "
                    f"{' '.join(rows[row])!r}. Correct the line, or begin it with #."
                )
            return [row if id_column == 0 else [row[-1], *row[:-1]] for row in rows[start:]]
    return []


def _from_list(rows: list[list[str]], table: pd.DataFrame) -> list[Region]:
    words, channels = _words_and_channels(rows)
    if all(is_number(cell) for row in words for cell in row):
        raise _no_table(table)
    colours = hex_colours([[float(cell.replace(",", ".")) for cell in row] for row in channels])
    # Two words on every line are an acronym and a name, unless spaces merely part the words of a name.
    paired = all(len(row) == 2 for row in words)
    if origin(table).separator == " ":
        paired &= all(channels) and not {"left", "right"} & {word.lower() for row in words for word in row}
    regions = []
    for row, text, colour in zip(rows, words, colours, strict=True):
        acronym, name = sorted(text, key=len) if paired else [" ".join(text).strip('"')] * 2
        regions.append(Region(int(row[0]), acronym or row[0], name or row[0], colour=colour))
    return regions


def _words_and_channels(rows: list[list[str]]) -> tuple[list[list[str]], list[list[str]]]:
    """Split what follows each row's id into its name's words and its red, green and blue."""
    if all(len(row) >= 8 and all(map(is_number, row[1:7])) for row in rows):  # ITK-SNAP
        return [[" ".join(row[7:])] for row in rows], [row[1:4] for row in rows]
    if all(len(row) >= 5 and all(map(is_number, row[1:4])) and not is_number(row[4]) for row in rows):
        return [row[4:] for row in rows], [row[1:4] for row in rows]  # FSLeyes
    # FreeSurfer and MRtrix end with a colour, and MRIcron with a code.
    numbers_at_end = [
        next((n for n, cell in enumerate(reversed(row[2:])) if not is_number(cell)), len(row) - 2)
        for row in rows
    ]
    tail = Counter(numbers_at_end).most_common(1)[0][0]
    if min(numbers_at_end) < tail < 3:
        tail = 0
    words, channels = [], []
    for row, count in zip(rows, numbers_at_end, strict=True):
        end = len(row) - tail if count >= tail else len(row)
        words.append(row[1:end])
        channels.append(row[end : end + 3] if tail in (3, 4) else [])
    return words, channels


def _first_of_each(regions: list[Region], source: str) -> list[Region]:
    """These lists repeat an id to give it a second spelling."""
    first = {region.id: region for region in reversed(regions)}
    if repeated := sorted({region.id for region in regions if region.name != first[region.id].name}):
        warn(f"{source} lists the ids {format_list(repeated)} more than once. Each keeps its first name.")
    return list(reversed(first.values()))


def _from_names(rows: list[list[str]], table: pd.DataFrame) -> list[Region]:
    if len(rows) > 1 and origin(table).separator != " " and table.shape[1] > 1:
        raise _no_table(table)
    names = rows[0] if len(rows) == 1 else [" ".join(row) for row in rows]
    if names[0].lower().removesuffix("s") in NAME + ACRONYM + ID:
        names = names[1:]
    if 2 * sum(all(map(is_number, name.split())) for name in names) >= len(names):
        raise _no_table(table)
    first = 0 if is_background(names[0]) and not is_total(names[0]) else 1
    return [Region(label, name, name) for label, name in enumerate(names, first)]


def _no_table(table: pd.DataFrame) -> InputError:
    return InputError(
        f"{origin(table).name} is no region table: it begins with "
        f"{format_list(_without_empty_end(table.iloc[0]), 6)}. Give a table with the columns id and name."
    )


def _from_workbench(text: str, source: str) -> list[Region]:
    if stray := _WORKBENCH_LABEL.sub("", text).strip():
        raise InputError(
            f"{source} should hold pairs of lines, a name and then its id, red, green, blue and opacity; "
            f"got {stray.splitlines()[0]!r}. Correct the line."
        )
    names, ids, channels = zip(*_WORKBENCH_LABEL.findall(text), strict=True)
    colours = hex_colours([list(map(int, rgba.split()[:3])) for rgba in channels])
    rows = zip(map(int, ids), map(str.strip, names), colours, strict=True)
    return [Region(label, name, name, colour=colour) for label, name, colour in rows]


# JSON: the Allen tree, BrainGlobe's structures.json, and plain lists or mappings


def regions_from_json(content: Any, source: str) -> list[Region]:
    """As a table, JSON gets the same headings and checks as CSV. Messages count its records as rows."""
    table = as_table(pd.DataFrame(_records(content), dtype=object), source)
    if not find_columns(table, HEADINGS):
        raise InputError(
            f"{source} is no region table: it lists no records with an id and a name. "
            "Give the Allen structure graph, or BrainGlobe's structures.json."
        )
    return regions_from_columns(table)


def _records(content: Any) -> list[dict[str, Any]]:
    """Return a flat record for each region, or none if the content has another shape."""
    if isinstance(content, Mapping):
        content = next((content[key] for key in _JSON_LISTS if key in content), content)
    if isinstance(content, Mapping):
        if all(_WHOLE.fullmatch(cell_text(key)) for key in content):
            content = [
                {**(value if isinstance(value, dict) else {"name": value}), "id": key}
                for key, value in content.items()
            ]
        elif all(map(pd.api.types.is_integer, content.values())):
            content = [{"id": value, "name": key} for key, value in content.items()]
        elif "id" not in content or pd.api.types.is_list_like(content["id"]):
            return []
    records = []
    waiting = [(node, None) for node in reversed(content if isinstance(content, list) else [content])]
    while waiting:
        node, parent = waiting.pop()
        if not isinstance(node, dict):
            return []
        record = {
            key: str(value) if isinstance(value, list | dict) else value
            for key, value in node.items()
            if key != "children"
        }
        records.append(record if parent is None else {**record, "parent id": parent})
        if isinstance(children := node.get("children"), list):
            waiting += [(child, node.get("id")) for child in reversed(children) if isinstance(child, dict)]
    return records


# FSL's atlas descriptions


def _from_xml(text: str, source: str) -> list[Region]:
    refuse_entities(text, source)
    with parsing(source, "XML file", ElementTree.ParseError):
        atlas = ElementTree.fromstring(re.sub(r"^\s*<\?xml.*?\?>", "", text))
    # A probabilistic atlas counts its maps from 0, and its summary volume keeps 0 for the background.
    kind = (atlas.findtext("header/type") or "").strip().lower()
    shift = 1 if kind.startswith(("probab", "statistic")) else 0
    regions = []
    for label in atlas.iterfind("data/label"):
        # SPM writes elements where FSL writes an attribute and text.
        index = (label.get("index") or label.findtext("index") or "").strip()
        name = " ".join((label.findtext("name") or label.text or "").split()) or index
        if not index.isdecimal():
            raise InputError(f"{source}: the index of {name!r} must be a whole number; got {index!r}.")
        regions.append(Region(int(index) + shift, (label.findtext("short_name") or name).strip(), name))
    if not regions:
        raise InputError(f"{source} is no FSL atlas description: it lists no labels. Give a region table.")
    return regions


# OBO ontologies

_OBO_TERM = r"([A-Za-z]\w*?)[:_](\d+)"
_OBO_ID = re.compile(rf"^id:\s*(?:\S*/)?{_OBO_TERM}", re.MULTILINE)
# A line may end in {modifiers} and a comment.
_OBO_NAME = re.compile(
    r"^name:[ \t]*((?:\\.|[^\\\n])*?)(?:[ \t]*\{[^{}\n]*=.*\})?(?:[ \t]+!.*)?[ \t]*$", re.MULTILINE
)
_OBO_PART_OF = re.compile(rf"^relationship:\s*(?:part_of|BFO:0000050)\s+(?:\S*/)?{_OBO_TERM}", re.MULTILINE)
_OBO_IS_A = re.compile(rf"^is_a:\s*(?:\S*/)?{_OBO_TERM}", re.MULTILINE)
_OBO_SYMBOL = re.compile(r'^property_value:\s*IAO:0000028\s+"(.+?)(?<!\\)"', re.MULTILINE)
_OBO_SYNONYM = re.compile(r'^synonym:\s*"(.+?)(?<!\\)"(.*)', re.MULTILINE)
_OBO_OBSOLETE = re.compile(r"^is_obsolete:\s*true", re.MULTILINE)


def _from_obo(text: str, source: str) -> list[Region]:
    """A term's number is its id, and what it is part of is its parent."""
    stanzas = re.split(r"^(?=\[)", re.sub(r"(?m)^[ \t]+", "", text), flags=re.MULTILINE)
    terms = [
        (term[1], int(term[2]), title[1], stanza)
        for stanza in stanzas
        if stanza.startswith("[Term]")
        and (term := _OBO_ID.search(stanza))
        and (title := _OBO_NAME.search(stanza))
        if not _OBO_OBSOLETE.search(stanza)
    ]
    if not terms:
        raise InputError(f"{source} has no named terms with numbered ids, such as HBA:4005. Check the file.")
    # Terms that are imported from other ontologies have numbers of their own.
    prefix = Counter(term[0] for term in terms).most_common(1)[0][0]
    terms = [term for term in terms if term[0] == prefix]
    listed = {number for _, number, _, _ in terms}
    regions = []
    for _, number, name, stanza in terms:
        above = _OBO_PART_OF.findall(stanza) + _OBO_IS_A.findall(stanza)
        parent = next((int(n) for space, n in above if space == prefix and int(n) in listed), None)
        regions.append(Region(number, _unescape(_obo_acronym(stanza) or name), _unescape(name), parent))
    return regions


def _obo_acronym(stanza: str) -> str | None:
    if symbol := _OBO_SYMBOL.search(stanza):
        return symbol[1]
    synonyms = _OBO_SYNONYM.findall(stanza)
    marked = [text for text, kind in synonyms if "abbrev" in kind.lower() or "OMO:0003000" in kind]
    return min(marked or [text for text, _ in synonyms if " " not in text], key=len, default=None)


def _unescape(text: str) -> str:
    return re.sub(r"\\(.)", r"\1", text)


# Find the region table that lies beside a volume.

SUFFIXES = (".json", ".tsv", ".csv", ".txt", ".label", ".lut", ".ctab", ".xml", ".obo")
_MOST_FILES = 40
_STOCK = 5  # times as many rows as the volume has labels
_MOST_BYTES = 2**23
# A saved map, a node table or a match report.
_OWN_OUTPUT = re.compile(rb'"format"\s*:\s*"napari-sdd|\A.*(region_id.labels.group|how.candidates)')
# BIDS entities in which a volume may differ from its table.
_GRID_ENTITIES = re.compile(r"(?:^|_)(?:space|res|den|tpl|sub|ses|run)-[^_]+")


def table_beside(
    volume: Path, labels: Collection[int] | None, suffixes: Collection[str] = SUFFIXES
) -> Hierarchy | None:
    """Return the table that is named after the volume, or else the one that lists its labels.

    `labels` is None for a volume that is too large to look through.
    """
    files = [file for file in _files(volume.parent) if file.suffix.lower() in suffixes]
    named = [file for file in files if _core(file) == _core(volume)] + _fsl_descriptions(volume)
    tables = _readable(named, len(labels or ()))
    if labels is not None:
        tables = {
            file: table
            for file, table in tables.items()
            if table.counted or any(label in table for label in labels)
        }
        tables = tables or _fitting([file for file in files if file not in named], labels, volume.name)
    if not tables:
        return None
    best = max(tables, key=lambda file: _merit(tables[file], labels or ()))
    register_input(best)
    note(f"Region names were taken from {tables[best].source}, which lies beside {volume.name}.")
    return tables[best] if best in named else _without_stock_colours(tables[best], labels or ())


def _without_stock_colours(table: Hierarchy, labels: Collection[int]) -> Hierarchy:
    """A tool's table for all its atlases, such as FreeSurfer's, has colours that hide the lobes."""
    own = [table[label] for label in labels if label in table]
    is_stock = len(table.roots) > _STOCK * len(own) and any(region.colour for region in own)
    if not (is_stock and recognise_regions(own).titles):
        return table
    note(
        f"Regions are coloured by lobe. For the colours of {table.source}, name it in ",
        Option("regions"),
        ".",
    )
    return Hierarchy((replace(region, colour=None) for region in table.values()), table.source)


def _files(folder: Path) -> list[Path]:
    try:
        return sorted(file for file in folder.iterdir() if file.is_file() and file.name[0] != ".")
    except OSError:
        return []


def _core(path: Path) -> str:
    """Return a file's name without suffixes, and without what only describes a grid or marks a table."""
    name = path.name.lower()
    name = re.sub(r"(\.(gz|nii|nrrd|nhdr|mgz|mgh|tiff?|np[yz]|ome|zarr|hdr|img|seg))*(\.\w+)?$", "", name)
    return re.sub(r"[-_.](labels?|lut|regions|table|info)$", "", _GRID_ENTITIES.sub("", name)).strip("_")


def _fsl_descriptions(volume: Path) -> list[Path]:
    """FSL keeps them one folder up. They name the volume at one threshold of several."""
    stem = os.fsencode(re.sub(r"-(maxprob|thr).*|\.nii.*", "", volume.name))
    files = [file for folder in volume.absolute().parents[:2] for file in _files(folder)]
    mention = re.compile(rb"imagefile>[^<]*?/" + re.escape(stem) + rb"[-.<]")
    return [file for file in files if file.suffix == ".xml" and mention.search(_start(file))]


def _start(file: Path) -> bytes:
    try:
        with file.open("rb") as stream:
            return stream.read(4096) if file.stat().st_size <= _MOST_BYTES else b""
    except OSError:
        return b""


def as_region_table(file: Path, label_count: int = 0) -> Hierarchy | None:
    """Read a file quietly, if it is a region table and none of our own outputs.

    Any text would pass as a bare list of names, so that must have one for each label.
    """
    start = _start(file)
    is_matrix = file.suffix in (".csv", ".tsv", ".txt") and any(
        len(line) > 1500 for line in start.splitlines()
    )
    if not start or is_matrix or _OWN_OUTPUT.search(start):
        return None
    try:
        with listening(lambda _: None), untracked():
            table = read_regions(file)
    except InputError:
        return None
    is_nameless = all(region.name == f"Label {region.id}" for region in table.values())
    return None if is_nameless or (table.counted and len(table) != label_count) else table


def _readable(files: list[Path], label_count: int = 0) -> dict[Path, Hierarchy]:
    return {file: table for file in files[:_MOST_FILES] if (table := as_region_table(file, label_count))}


def _fitting(files: list[Path], labels: Collection[int], volume: str) -> dict[Path, Hierarchy]:
    # Any long table lists the labels 1 to N, so then it must list little else.
    telling = len(labels) >= 20 and max(labels) > 4 * len(labels)
    tables = {}
    for file, table in _readable(files).items():
        listed = sum(label in table for label in labels)
        leaves = sum(not table.children(region) for region in table)
        if listed >= 0.97 * len(labels) and listed and (telling or listed >= 0.9 * leaves):
            tables[file] = table
    names = {tuple(table[label].name for label in labels if label in table) for table in tables.values()}
    if len(names) > 1 and not telling:
        sources = format_list(table.source for table in tables.values())
        warn(f"Several tables beside {volume} could be its own: {sources}. Name one as the region table.")
        return {}
    return tables


def _merit(table: Hierarchy, labels: Collection[int]) -> tuple[int, ...]:
    return (
        not table.counted,
        sum(label in table for label in labels),
        len(table.roots) < len(table),
        any(region.colour for region in table.values()),
    )


# A user's own level: a list of regions, some of which are merged into named groups.
#
# Settings hold it as one line of CSV, such as `MD,Motor=MOp,Motor=MOs`, so that a saved map needs no table.

_LEVEL_COLUMNS = {
    "region": ["region", "acronym", "abbreviation", "structure", "roi", "name", "label", "id", "region id"],
    "group": ["group", "groups", "group name"],
}
_LEVEL_FILE = re.compile(r".*\.(csv|tsv|txt|xlsx?|ods)(#.*)?", re.IGNORECASE)


def level_text(level: Any) -> str:
    """Take a level's name or line, a table, a list of regions, or a dict of each group's regions."""
    if isinstance(level, str) and not _LEVEL_FILE.fullmatch(level):
        return level.strip()
    if isinstance(level, Mapping) and not find_columns(list(map(str, level)), _LEVEL_COLUMNS):
        members = pd.Series(level, dtype=object).explode()
        level = pd.DataFrame({"region": members.to_numpy(), "group": members.index})
    if isinstance(level, str | os.PathLike | pd.DataFrame | Mapping):
        entries = _table_entries(as_table(level, "the level", columns=_LEVEL_COLUMNS))
    elif pd.api.types.is_list_like(level):
        entries = list(map(cell_text, level))
    else:
        entries = []
    if not any(entries):
        raise InputError(Option("level"), " lists no regions. Give summary, divisions, labels or a table.")
    line = io.StringIO()
    csv.writer(line).writerow(dict.fromkeys(filter(None, entries)))
    return line.getvalue().rstrip()


def level_entries(text: str) -> list[tuple[str, str]]:
    """Return each region of a level's line with its group, which is empty if it stands alone."""
    cells = [cell for row in csv.reader(io.StringIO(text), skipinitialspace=True) for cell in row]
    parts = [cell.rpartition("=") for cell in cells if cell.strip()]
    return [(region.strip(), group.strip()) for group, _, region in parts]


def _table_entries(table: pd.DataFrame) -> list[str]:
    if (
        len(table.columns) == 1
        and origin(table).name != "the level"
        and not find_columns(table, _LEVEL_COLUMNS)
    ):
        # A bare list has no header, so its first region was taken for one.
        return [*table.columns, *texts(table.iloc[:, 0])]
    found = find_columns(table, _LEVEL_COLUMNS, required=["region"])
    groups = texts(table[found["group"]]) if "group" in found else [""] * len(table)
    entries = []
    for line, region, group in zip(table.index, texts(table[found["region"]]), groups, strict=True):
        if group and not region:
            raise InputError(f"{where(table, line)}: {group} has no region. Name one, or delete the row.")
        entries.append(f"{group}={region}" if group else region)
    return entries
