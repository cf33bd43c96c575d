"""Skeletons from SWC files and from CATMAID's exports."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from napari_sdd.feedback import AmbiguousInputError, InputError, Message, Option, Question, format_list, warn
from napari_sdd.io import table_cells, tables
from napari_sdd.io.files import parse_json, read_text
from napari_sdd.io.table_cells import integers, is_number, numbers, texts
from napari_sdd.neurites.skeletons import SOMA, Forest, Skeleton, find_cycle
from napari_sdd.neurites.synapses import grouped
from napari_sdd.neurites.tables import LARGEST_COORDINATE, NEURON_HEADINGS, exact_ids, first_row

_SWC_COLUMNS = ("id", "type", "x", "y", "z", "radius", "parent")
_HEADINGS = {
    "id": ["node id", "treenode id", "id", "row id", "point no", "sample number", "n"],
    "type": ["label", "structure", "type"],  # navis calls it label, and has words in type
    **{axis: [axis] for axis in "xyz"},
    "parent": ["parent id", "parent", "parent treenode id", "link"],
    "neuron": [*NEURON_HEADINGS, "neuron", "skeleton"],
}
_NODE_LINE = re.compile(r"^[ \t]*\d", re.MULTILINE)
_REQUIRED = ("id", "x", "y", "z", "parent")

_UNIT_WORDS = {r"nm|nanomet\w+": 1, r"[uµμ]m|micro[mn]\w*": 1e3, r"mm|millimet\w+": 1e6}  # in nm
_PLAIN_UNITS: dict[object, str] = {(1, 1, 1): "nm", (1e3, 1e3, 1e3): "µm", (1e6, 1e6, 1e6): "mm"}
_NUMBER = r"\d+\.?\d*(?:e[-+]?\d+)?"
# Such as `nm`, navis' `8 nanometer`, or a size for each axis: `[4 4 40] nanometer`.
_LENGTH = rf"\[?\s*((?:{_NUMBER}\W{{0,3}}?x?\s*){{0,3}})({'|'.join(_UNIT_WORDS)})\b"
_STATED_UNIT = re.compile(rf"\bunits?\b\W{{0,6}}(?:are |is )?(?:in )?(?P<length>{_LENGTH})", re.IGNORECASE)

_RELATIONS = {0: "pre", 1: "post"}  # of CATMAID's chemical synapses


def is_node_table(headings: Sequence[Any]) -> bool:
    return set(_REQUIRED) <= set(tables.find_columns(list(map(str, headings)), _HEADINGS))


def read_skeletons(source: Any, neuron: str, may_split: bool) -> list[Skeleton]:
    """Read an SWC file or any table of nodes. `neuron` is its id, unless it is split by a column of ids."""
    with suppress(ValueError, InputError):  # the table reader takes all else, and names a fault's line
        if tables.is_path(source) and _NODE_LINE.search(text := read_text(source)):
            return [_plain_swc(text, neuron)]
    table = tables.as_table(source, f"The nodes of {neuron}", header=_first_node)
    origin = table_cells.origin(table)
    if table.empty:
        raise InputError(f"{origin.name} is not SWC: it has no nodes. Check that it is the right file.")
    if origin.above and is_node_table(origin.above[-1]):
        table = table.rename(columns=dict(zip(table, origin.above[-1], strict=False)))
    elif tables.is_path(source) or (table.shape[1] == len(_SWC_COLUMNS) and not origin.above):
        table = _swc_columns(table)
    elif not origin.above:
        raise InputError(
            f"{origin.name} must be a DataFrame, or an array of the columns {', '.join(_SWC_COLUMNS)}."
        )
    table = table.loc[:, ~table.columns.duplicated()]
    columns = tables.find_columns(table, _HEADINGS, _REQUIRED)
    unit = _stated_unit([*origin.comments, *map(" ".join, origin.above)])
    if not (may_split and "neuron" in columns):
        return [_skeleton(table, columns, neuron, unit)]
    owners, ids = pd.factorize(exact_ids(table[columns["neuron"]]))
    return [
        _skeleton(table.iloc[rows], columns, ids[at] or neuron, unit) for at, rows in grouped(owners).items()
    ]


def _plain_swc(text: str, neuron: str) -> Skeleton:
    """NumPy reads a file that keeps to the format many times quicker, and there may be thousands."""
    columns = [("id", np.int64), ("type", np.int64), ("xyz", float, 3), ("parent", np.int64)]
    nodes = np.loadtxt(text.split("\n"), columns, usecols=(0, 1, 2, 3, 4, 6), ndmin=1)
    skeleton = _linked_skeleton(neuron, nodes["id"], nodes["parent"], nodes["xyz"], nodes["type"], str)
    return replace(skeleton, unit=_stated_unit(re.findall("#.*", text)))


def _stated_unit(remarks: Sequence[str]) -> str:
    stated = _STATED_UNIT.search("\n".join(remarks))
    return stated["length"] if stated else ""


def _first_node(rows: tables.Rows) -> tables.Header:
    """Tell the first node, even a damaged one, from titles and headings."""
    is_node = (sum(map(is_number, row[:7])) > len(row[:7]) / 2 for row in rows)
    return tables.Header(next((number for number, found in enumerate(is_node) if found), len(rows)))


def _swc_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Name the columns by their place. A line that was cut short must not pass for a root."""
    table = table.set_axis(range(table.shape[1]), axis=1).reindex(columns=range(len(_SWC_COLUMNS)))
    table.columns = pd.Index(_SWC_COLUMNS)
    if table_cells.origin(table).separator is not None and (is_short := texts(table["parent"]) == "").any():
        line = is_short.idxmax()
        raise InputError(
            f"{table_cells.where(table, line)} has {(texts(table.loc[line]) != '').sum()} values, but SWC "
            f"needs 7: {', '.join(_SWC_COLUMNS)}. Complete the line, or start it with #."
        )
    return table


def _skeleton(table: pd.DataFrame, columns: dict[str, str], neuron: str, unit: str) -> Skeleton:
    kinds = np.zeros(len(table))
    if "type" in columns:
        kinds = np.nan_to_num(numbers(table[columns["type"]], lenient=True)).clip(-1, 1000)
    skeleton = _linked_skeleton(
        neuron,
        integers(table[columns["id"]]).to_numpy(np.int64),
        integers(table[columns["parent"]], optional=True).to_numpy(np.int64, na_value=-1),
        numbers(table[[columns[axis] for axis in "xyz"]]),
        kinds.astype(int),
        lambda row: table_cells.where(table, table.index[row]),
    )
    return replace(skeleton, unit=unit)


def _linked_skeleton(
    neuron: str,
    ids: np.ndarray,
    parents: np.ndarray,
    xyz: np.ndarray,
    kinds: np.ndarray,
    where: Callable[[int], str],
) -> Skeleton:
    """Link nodes that come in any order. A root's parent is negative, and `where` names a row of the file."""
    index = pd.Index(ids)
    if (row := first_row(ids < 0)) is not None:
        raise InputError(f"{where(row)}: the node id {ids[row]} is negative. Renumber it.")
    if (row := first_row(index.duplicated())) is not None:
        first = where(int((ids == ids[row]).argmax())).rpartition(", ")[2]
        raise InputError(
            f"{where(row)}: node {ids[row]} is already at {first}. "
            "Give each node an id of its own, and each neuron a file of its own."
        )
    parent = index.get_indexer(parents)
    is_root = parents < 0 if (parents < 0).any() else parents == 0  # some programs write 0 for a root
    if (row := first_row((parent < 0) & ~is_root)) is not None:
        raise InputError(
            f"{where(row)}: the parent {parents[row]} of node {ids[row]} is not in the file. "
            "Add that node, or write -1 to make this one a root."
        )
    if cycle := find_cycle(parent):
        raise InputError(
            f"{where(cycle[0])}: node {ids[cycle[0]]} is its own ancestor, in a cycle of "
            f"{format_list(ids[cycle].tolist())}. Make one of them a root, with the parent -1."
        )
    if (row := first_row(~(np.abs(xyz) < LARGEST_COORDINATE).all(axis=1))) is not None:
        raise InputError(f"{where(row)}: node {ids[row]} has no usable position. Give x, y and z as numbers.")
    order = np.argsort(ids)
    parent = np.where(parent < 0, -1, np.argsort(order)[parent])
    return Skeleton(neuron, ids[order], parent[order], xyz[order], kinds[order])


def in_one_unit(skeletons: Sequence[Skeleton], unit: str | None) -> Forest:
    """Join the skeletons, in µm if their units differ or are a multiple such as 8 nm.

    `unit` serves those that state none, and overrules a unit that all state.
    """
    stated = [_nanometres(skeleton.unit) for skeleton in skeletons]
    given = _nanometres(unit or "")
    if given is None and not any(stated):
        return Forest.of_skeletons(skeletons, unit or "")
    if given and len(set(stated)) == 1:
        if stated[0] not in (None, given):
            warn(f"The skeletons state {skeletons[0].unit}, but ", Option("unit", unit), " overrules that.")
        stated = [None] * len(skeletons)
    if unit and given is None:
        raise InputError(Option("unit"), f" must be a length, such as nm, um or '8 nm'; got {unit!r}.")
    if given is None and None in stated:
        silent = [skeleton.id for skeleton in skeletons if not _nanometres(skeleton.unit)]
        others = dict.fromkeys(skeleton.unit for skeleton in skeletons if skeleton.unit)
        text = Message(
            f"No unit is stated for {format_list(silent, 4)}, "
            f"but the other skeletons are in {format_list(others)}. "
            "Say which unit is missing with ",
            Option("unit"),
            ", such as nm, um or '8 nm'. If these differ too, begin each file with a line like '# units nm'.",
        )
        raise AmbiguousInputError(Question(text, "unit"))
    sizes = [size or given for size in stated]
    if len(set(sizes)) == 1 and (name := _PLAIN_UNITS.get(sizes[0])):
        return Forest.of_skeletons(skeletons, name)
    scales = 1e3 / np.array(sizes)
    converted = [replace(each, xyz=each.xyz / scale) for each, scale in zip(skeletons, scales, strict=True)]
    return replace(Forest.of_skeletons(converted, "µm"), file_scales=scales)


def _nanometres(length: str) -> tuple[float, ...] | None:
    """Return a unit's size along x, y and z, or None if it is no length."""
    if not (found := re.fullmatch(_LENGTH, length.strip(), re.IGNORECASE)):
        return None
    counts = [float(count) for count in re.findall(_NUMBER, found[1], re.IGNORECASE)] or [1.0]
    if len(counts) == 2 or not all(counts):
        return None
    size = next(size for name, size in _UNIT_WORDS.items() if re.fullmatch(name, found[2], re.IGNORECASE))
    return tuple(np.broadcast_to(counts, 3) * size)


def read_catmaid(path: Path, neuron: str) -> list[Skeleton]:
    """Read compact skeletons, `[nodes, connectors, tags, ...]`, alone or by id under "skeletons".

    `neuron` is the id of a lone skeleton, which its file does not state.
    """
    content = parse_json(read_text(path), path.name)
    try:
        if not isinstance(content, dict):
            return [_compact_skeleton(content, neuron, path.name)]
        skeletons = content["skeletons"].items()
        return [_compact_skeleton(each, key, f"{path.name}, skeleton {key}") for key, each in skeletons]
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
        raise InputError(
            f"{path.name} is not a CATMAID compact skeleton, with nodes as [id, parent, user, x, y, z, "
            "...] and connectors as [node, connector, relation, x, y, z]. Export it with compact-detail, "
            "or as SWC."
        ) from None


def _compact_skeleton(content: Any, neuron: str, source: str) -> Skeleton:
    parts: list[Any] = [*content, [], {}]
    nodes, links, tags = parts[:3]
    if not isinstance(nodes, list):
        raise TypeError
    if not nodes:
        raise InputError(f"{source} has no nodes. Check that it is the right file.")
    ids = np.array([int(node[0]) for node in nodes], np.int64)
    somata = [each[0] if isinstance(each, list) else each for each in (tags or {}).get("soma", ())]
    skeleton = _linked_skeleton(
        neuron,
        ids,
        np.array([-1 if node[1] is None else int(node[1]) for node in nodes], np.int64),
        np.array([(node[3], node[4], node[5]) for node in nodes], float),
        np.where(np.isin(ids, list(map(int, somata))), SOMA, 0),
        lambda row: f"{source}, node entry {row + 1}",
    )
    # A user's id or the times of a history may follow the position. Eight numbers are a link of
    # compact-arbor, whose columns mean something else.
    if any(len(link) == 8 and not isinstance(link[6], str) for link in links):
        raise ValueError
    chemical = [link for link in links if int(link[2]) in _RELATIONS]
    if len(chemical) < len(links):
        warn(f"{source}: {len(links) - len(chemical)} gap junctions and other links were left out.")
    xyz = np.array([(link[3], link[4], link[5]) for link in chemical], float).reshape(-1, 3)
    if not np.isfinite(xyz).all():
        raise ValueError
    ends = [(neuron, int(link[0]), int(link[1]), _RELATIONS[int(link[2])]) for link in chemical]
    connectors = pd.DataFrame(ends, columns=["neuron", "node", "connector", "type"])
    connectors[["x", "y", "z"]] = xyz
    return replace(skeleton, unit="nm", connectors=connectors)
