"""Tables about a network's nodes: their names, their regions, and corrections to their matching."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import pandas as pd

from napari_sdd.atlas.name_index import (
    Corrections,
    MatchReport,
    is_background,
    is_side_word,
    plain_id,
    side_of_word,
)
from napari_sdd.data.headings import SIDE_WORDS
from napari_sdd.data.network import Presence, Role
from napari_sdd.feedback import InputError, format_list
from napari_sdd.io.files import FilePath, short_name, split_selector, suffix_of, write_table
from napari_sdd.io.networks.arrays import is_array_file, read_name_list
from napari_sdd.io.table_cells import cell_text, is_number, is_word, origin, texts, typed, where
from napari_sdd.io.tables import Header, Rows, as_table, find_columns, find_header, heading
from napari_sdd.io.workbooks import is_workbook

# The files that describe a network's nodes: the names of its rows, and the neurons' regions.

Names = FilePath | Iterable[str | int]

_NAME_COLUMNS = {
    "name": [
        *("acronym", "abbreviation", "name", "names", "region name", "roi name", "label name", "node name"),
        *("label", "labels", "region", "regions", "roi", "node", "structure", "area", "parcel"),
    ],
    "id": ["id", "region id", "label id", "structure id", "node id", "roi label", "index"],
    "side": list(SIDE_WORDS),
}
_NEURON_COLUMNS = {
    "id": ["id", "neuron id", "node id", "body id", "root id", "skeleton id", "skid", "neuron", "node"],
    "name": ["name", "neuron name", "label", "instance", "neuron"],
    "region": ["region", "regions", "roi", "neuropil", "compartment", "area", "acronym", "region id"],
    "side": [*SIDE_WORDS, "soma side"],
    "class": ["class", "cell class", "cell type", "type", "kind", "group"],
    "role": ["role", "io", "polarity"],
}
_ROLES: dict[str, Role | None] = {
    **dict.fromkeys(("input", "inputs", "in", "dendrite", "post", "postsynaptic"), "input"),
    **dict.fromkeys(("output", "outputs", "out", "axon", "pre", "presynaptic"), "output"),
    **dict.fromkeys(("both", "mixed", "input/output", "in/out"), "both"),
    **dict.fromkeys(("", "none", "na", "n/a", "-", "local", "intrinsic", "interneuron"), None),
}


def read_names(source: Names, count: int | None, what: str) -> list[str]:
    """Return `count` names. `what` says in messages what they are for, such as "rows of a.csv"."""
    if isinstance(source, pd.DataFrame):
        name, readings = "The table of names", _named_column(as_table(source)) or [_cells(source.iloc[:, -1])]
    elif isinstance(source, str | os.PathLike):
        name, readings = short_name(source), _readings(source)
    else:
        name, readings = "The list of names", [list(map(cell_text, source))]
    for names in readings:
        if count is None or len(names) == count:
            return names
    for names in readings:
        if len(names) - 1 == count and is_background(names[0]):
            return names[1:]
    raise InputError(
        f"{name} has {len(readings[0])} names ({format_list(readings[0], 3)}) for the {count} {what}. "
        "Give one name for each, in their order."
    )


def _readings(source: Any) -> list[list[str]]:
    """Return the ways to read a file of names, likeliest first. The count picks among them."""
    path, selector = split_selector(source)
    if is_array_file(path):
        return [read_name_list(source)]
    if selector and not is_workbook(path):
        table = as_table(path, columns={"name": [selector]})
        return [_cells(table[find_columns(table, {"name": [selector]}, ["name"])["name"]])]
    whole = partial(as_table, source, header=lambda rows: Header(0))
    table = whole()
    rows = table.to_numpy(object).tolist()
    lines = [] if is_workbook(path) else _cells(whole(separator="").iloc[:, 0])
    if len(rows) <= 2 and [any(row[1:]) for row in rows] in ([True], [False, True]):
        return [list(filter(None, rows[-1])), lines]  # the names share one line
    for number, row in enumerate(rows[:10]):
        # A name may be a usual heading too, so a header has two of them or is the first row with columns.
        found = find_columns(row, _NAME_COLUMNS)
        is_first = not any(any(above[1:]) for above in rows[:number]) and origin(table).separator != " "
        if len(found) > 1 or (found and (is_first or not number or not any(row[1:]))):
            if not any(row[1:]) and lines:
                return [lines[number + 1 :], lines]
            if named := _named_column(table.iloc[number + 1 :].set_axis(row, axis=1)):
                return [*named, lines]
    columns = [list(column) for column in zip(*rows, strict=True)]
    wordy = [column for column in columns if 2 * sum(map(is_word, column)) > len(column)]
    numeric = [column for column in columns if all(map(is_number, column[1:]))]
    # Spaces and commas also occur within names, unless a column of ids shows them to separate.
    has_ids = any(len(set(column)) == len(column) for column in numeric)
    if lines and origin(table).separator not in ("\t", ";") and not has_ids:
        names = lines
    elif origin(table).separator == " " and not all(columns[-1]) and columns[0] in numeric:
        names = [" ".join(filter(None, row[1:])) for row in rows]
    else:
        wordy = [column for column in wordy if not all(map(is_side_word, column))]
        ids = columns[-1 if suffix_of(path) == ".node" else 0]  # the other numbers of BrainNet are places
        names = max(wordy, key=lambda column: (len(set(column)), len("".join(column))), default=ids)
    return [names, names[1:]] if names[0] in ("0", "x") else [names]  # the headings of pandas and R


def _named_column(table: pd.DataFrame) -> list[list[str]]:
    """Return the column of names, or else of ids, with their sides. Return nothing if there is neither."""
    found = find_columns(table, _NAME_COLUMNS)
    if "name" not in found and "id" not in found:
        return []
    table = table.loc[:, ~table.columns.duplicated()]
    names = _cells(table[found.get("name") or found["id"]])
    sides = _cells(table[found["side"]]) if "side" in found else [""] * len(names)
    return [list(map(with_side, names, sides))]


def with_side(name: str, side: str) -> str:
    """Put the side that another cell gives before a name, as in `L MOp`."""
    return f"{side_of_word(side) or ''} {name}".strip()


def _cells(column: pd.Series) -> list[str]:
    return texts(column).tolist()


def read_node_table(source: Any) -> tuple[list[Presence], str]:
    """Return each neuron in each of its regions, and the table's name."""
    table = as_table(source, "the node table", columns=_NEURON_COLUMNS)
    required = ["region"] if "name" in find_columns(table, _NEURON_COLUMNS) else ["id", "region"]
    found = find_columns(table, _NEURON_COLUMNS, required)
    if not len(table):
        raise InputError(
            f"{origin(table).name} lists no neurons below its header. Check that it is the right file."
        )
    cells = {key: _cells(table[found[key]]) if key in found else [""] * len(table) for key in _NEURON_COLUMNS}
    used = {name for key, name in found.items() if key != "class"}
    further = {
        name: list(map(cell_text, typed(table[name]))) for name in filter(heading, table) if name not in used
    }
    presences = []
    for row, line in enumerate(table.index):
        place, own = where(table, line), {key: column[row] for key, column in cells.items()}
        if not (neuron := plain_id(own["id" if "id" in found else "name"])):
            raise InputError(f"{place}: the neuron has no id. Fill it in or delete the row.")
        extra = {name: column[row] for name, column in further.items()}
        for region, side, role in _spread(place, own["region"], own["side"], own["role"]):
            if not is_side_word(side):
                raise InputError(f"{place}: the side must be L, R, C or empty; got {side!r}.")
            if role.lower() not in _ROLES:
                raise InputError(f"{place}: the role must be input, output, both or empty; got {role!r}.")
            facts = side_of_word(side), own["name"], own["class"], _ROLES[role.lower()], extra
            presences.append(Presence(neuron, region or "(no region)", *facts))
    return presences, origin(table).name


def _spread(place: str, *cells: str) -> list[tuple[str, ...]]:
    """A cell may list several regions, with one side and role for all or one for each."""
    lists = [[part.strip() for part in re.split(r"[;|]", cell.strip(";| "))] for cell in cells]
    count = max(map(len, lists))
    if any(len(parts) not in (1, count) for parts in lists):
        raise InputError(f"{place}: give one side and role, or as many as there are regions.")
    return list(zip(*(parts * (count // len(parts)) for parts in lists), strict=True))


# The table of how rows were matched. Once edited, it is read back as corrections.

_COLUMNS = {"row": ["row", "node", "from"], "region": ["region", "to", "match"], "how": ["how"]}


def read_corrections(source: Any) -> Corrections:
    """Take a mapping from row to region, or a table. One of two columns needs no header."""
    if source is None or isinstance(source, Mapping):
        return {str(row).strip(): region for row, region in (source or {}).items()}
    table = as_table(source, "the table of matches", header=_header)
    found = find_columns(table, _COLUMNS, ("row", "region"))
    hows = texts(table[found["how"]]) if "how" in found else [""] * len(table)
    cells = zip(table.index, texts(table[found["row"]]), texts(table[found["region"]]), hows, strict=True)
    corrections: dict[str, str] = {}
    for line, row, region, how in cells:
        if not region and how == "ambiguous":  # still to be decided, which is not to leave it out
            continue
        if corrections.setdefault(row, region) != region:
            raise InputError(f"{where(table, line)}: {row} is given a second region. Keep one of them.")
    return corrections


def _header(rows: Rows) -> Header:
    has_header = any({"row", "region"} <= find_columns(row, _COLUMNS).keys() for row in rows)
    if has_header or max(map(len, rows)) != 2:
        return find_header(rows, _COLUMNS)
    return Header(0, ["row", "region"])


def write_match_report(report: MatchReport, path: FilePath) -> None:
    rows = report.rows
    columns = {
        "row": [match.row for match in rows],
        "region": [match.region for match in rows],
        "side": [match.side for match in rows],
        "name": [match.region_name for match in rows],
        "how": [match.how for match in rows],
        "candidates": ["; ".join(match.candidates) for match in rows],
    }
    write_table(path, columns)
