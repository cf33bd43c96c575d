"""A table that puts nodes into groups."""

from __future__ import annotations

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from napari_sdd.atlas.regions import split_side
from napari_sdd.atlas.schemes.words import spelling
from napari_sdd.feedback import InputError, format_list, note
from napari_sdd.io.tables import Header, as_table, column_key, heading, is_path, origin, texts
from napari_sdd.space.nodes import Grouping, Nodes

_NAME_HEADINGS = ("node", "name", "nodename", "id", "nodeid", "row", "label", "roi", "roiname", "region")
_GROUP_HEADINGS = ("group", "groups", "network", "module", "community", "cluster", "lobe", "system", "class")
_LONGEST_ACRONYM = 4


def read_groupings(source: Any, nodes: Nodes) -> dict[str, Grouping]:
    """One column names the nodes and each other is a grouping. Without names, there is a row per node."""
    name, columns = _file_columns(source, nodes) if is_path(source) else _given_columns(source, nodes)
    # A heading decides between columns that fit equally, such as row numbers and numbered groups.
    spelt = [_as_nodes_spell(cells, nodes) for cells in columns]
    fits = [(len(nodes.numbers(cells)), column_key(cells[0]) in _NAME_HEADINGS) for cells in spelt]
    best = fits.index(max(fits))
    naming = spelt[best]
    if len(columns) > 1 and fits[best][0] > len(set(naming[1:])) / 2 and 2 * len(set(naming)) > len(naming):
        first = next(row for row, cell in enumerate(naming) if nodes.numbers([cell]))
        headers = [row for row in range(first) if column_key(naming[row]) in _NAME_HEADINGS]
        header = max(headers, default=0) if first else -1  # titles may stand above it
        rows = _rows_by_name(name, naming[header + 1 :], nodes)
        del columns[best]
    else:
        corner = column_key(columns[0][0])
        header = 0 if len(naming) > len(nodes) or corner in _NAME_HEADINGS + _GROUP_HEADINGS else -1
        if len(naming[header + 1 :]) != len(nodes) or corner in _NAME_HEADINGS[:3]:
            raise InputError(
                f"{name} neither names the nodes ({format_list(nodes.names, 3)}) nor is a plain list of "
                f"{len(nodes)} groups. Give it the columns node and group."
            )
        note(f"{name} does not name the nodes, so its rows were taken in the order of the matrix.")
        rows = list(range(len(nodes)))
    groupings = {}
    for number, cells in enumerate(columns, 1):
        unnamed = "group" if len(columns) == 1 else f"group {number}"
        title, values = (header >= 0 and cells[header]) or unnamed, [*cells[header + 1 :], ""]
        groupings[title] = Grouping(
            title[:1].upper() + title[1:], _spelt_alike(name, [values[row] for row in rows])
        )
    return dict(sorted(groupings.items(), key=lambda item: not item[1].is_useful))


def _file_columns(source: Any, nodes: Nodes) -> tuple[str, list[list[str]]]:
    """Only the nodes' names can tell where the header is, so the columns come with all their rows."""
    table = as_table(source, header=lambda _: Header(0))
    if table.shape == (1, len(nodes)):
        table = table.T
    elif origin(table).separator == " " and table.iloc[:, -1].eq("").any():
        table = as_table(source, header=lambda _: Header(0), separator="")  # the groups' names have spaces
    return origin(table).name, [texts(column).tolist() for _, column in table.items()]


def _given_columns(groups: Any, nodes: Nodes) -> tuple[str, list[list[str]]]:
    """Take a DataFrame, a dict of columns, a Series or dict from node to group, or a group for each node."""
    if isinstance(groups, Mapping) and any(map(pd.api.types.is_list_like, groups.values())):
        groups = as_table(groups, "The table of groups").reset_index(drop=True)
    if not isinstance(groups, pd.DataFrame):
        series = pd.Series(groups)
        groups = series.to_frame("group" if series.name is None else series.name)
        if isinstance(series.index, pd.RangeIndex) and len(series) == len(nodes):
            groups.index = nodes.names
    if not isinstance(groups.index, pd.RangeIndex):
        groups = groups.rename_axis("node").reset_index(allow_duplicates=True)
    table = as_table(groups, "The table of groups")
    return origin(table).name, [[heading(name), *texts(table[name])] for name in table.columns]


def _as_nodes_spell(cells: Sequence[str], nodes: Nodes) -> list[str]:
    """Write `lh_cuneus` as the network's `Left Cuneus`, if no other node and no other row could be meant."""

    def key(name: str) -> tuple[str | None, str]:
        side, stem = split_side(name)
        return side, spelling(stem)

    unnamed, named = defaultdict(list), set(nodes.numbers(cells))
    for number, name in enumerate(nodes.names):
        if number not in named:
            unnamed[key(name)].append(name)
    return [
        unnamed[key(cell)][0] if len(unnamed.get(key(cell), ())) == 1 and not nodes.numbers([cell]) else cell
        for cell in cells
    ]


def _spelt_alike(source: str, groups: list[str]) -> list[str]:
    """Join `Visual` and `visual.` under the usual spelling. Acronyms may differ in case alone."""
    usual: dict[str, str] = {}
    spellings = {}
    for group, _ in Counter(groups).most_common():
        key = unicodedata.normalize("NFKC", group).rstrip(".")
        spellings[group] = usual.setdefault(key.casefold() if len(key) > _LONGEST_ACRONYM else key, group)
    if joined := [f"{group} as {read}" for group, read in spellings.items() if group != read]:
        note(f"{source}: groups that differ only in spelling were joined: {format_list(joined)}.")
    return [spellings[group] for group in groups]


def _rows_by_name(source: str, names: Sequence[str], nodes: Nodes) -> list[int]:
    """Return each node's row, or -1."""
    rows = [-1] * len(nodes)
    for row, name in enumerate(names):
        for node in nodes.numbers([name]):
            if rows[node] >= 0:
                raise InputError(f"{source} lists {nodes.names[node]} twice. Keep one of its rows.")
            rows[node] = row
    if unknown := [name for name in names if not nodes.numbers([name])]:
        note(f"{source} lists nodes that the network lacks: {format_list(unknown)}.")
    if missing := [name for name, row in zip(nodes.names, rows, strict=True) if row < 0]:
        note(f"{source} gives no group for {format_list(missing)}.")
    return rows
