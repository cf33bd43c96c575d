"""The tables that go with skeletons: of neurons, and of synapses with a row for each or for each end."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from napari_sdd.data.edges import Attributes, is_numeric
from napari_sdd.feedback import InputError, format_list, note, progress, warn
from napari_sdd.io import table_cells, tables
from napari_sdd.io.table_cells import MISSING, integers, origin, parse_number, texts, typed, where
from napari_sdd.neurites.skeletons import Forest
from napari_sdd.neurites.synapses import Synapses, grouped, in_forest_unit, join_ends

NEURON_HEADINGS = ("neuron id", "skeleton id", "skid", "body id", "root id", "segment id", "neurite id")
MOST_ENDS = 4_000_000  # of synapses; they fit in 4 GB of memory with the most nodes
LARGEST_COORDINATE = 1e15  # one beyond this is damage, and its square could overflow

_AMBIGUOUS = -2
_ENDS = {"pre": ("pre", "presynaptic", "source", "from"), "post": ("post", "postsynaptic", "target", "to")}

_NEURON_COLUMNS = {
    "id": ["id", *NEURON_HEADINGS, "skeleton", "file", "file name", "label", "neuron"],
    "name": ["name", "neuron name", "instance", "label", "neuron"],
}
_SHARED_COLUMNS = {
    **{
        axis: [axis, *(f"{word} {axis}" for word in ("connector", "ctr pt position", "position", "location"))]
        for axis in "xyz"
    },
    "connector": ["connector id", "connector"],
}

_END_COLUMNS = {
    "direction": ["prepost", "relation", "relation id", "direction", "polarity", "io", "type", "kind"],
    "neuron": [*NEURON_HEADINGS, "neuron", "skeleton", "neurite"],
    "node": ["node id", "treenode id", "node", "treenode"],
    **_SHARED_COLUMNS,
}
_OUTPUT_WORDS = ("pre", "presynaptic", "presynaptic_to", "presynapse", "output", "out", "0")
_INPUT_WORDS = ("post", "postsynaptic", "postsynaptic_to", "postsynapse", "input", "in", "1")

Keyed = Mapping[str, pd.Series]  # a table's known columns, by their keys above
NeuronNumbers = Mapping[str, int]  # the neurite that each word stands for


def _of_end(end: str, *headings: str) -> list[str]:
    return [name for each in headings for word in _ENDS[end] for name in (f"{word} {each}", f"{each} {word}")]


_PAIR_COLUMNS = {
    **{end: _of_end(end, "id", *NEURON_HEADINGS, "pt root id", "neuron", "skeleton", "") for end in _ENDS},
    **{f"{end} node": _of_end(end, "node", "node id", "treenode", "treenode id") for end in _ENDS},
    **{f"{end} {axis}": _of_end(end, axis, f"pt position {axis}") for end in _ENDS for axis in "xyz"},
    **_SHARED_COLUMNS,
}


def first_row(marked: np.ndarray) -> int | None:
    return int(marked.argmax()) if marked.any() else None


def neuron_numbers(ids: Sequence[str], names: Sequence[str] = ()) -> NeuronNumbers:
    """A word is an id, or else a name, a file name or a number without its leading zeros."""
    numbers: dict[str, int] = {}
    bare = [(each.lstrip("0") or "0") if each.isdecimal() else each for each in ids]
    for words in ([f"{each}.swc" for each in ids], bare, names, ids):
        level: dict[str, int] = {}
        for number, word in enumerate(words):
            level[word] = _AMBIGUOUS if word in level else number
        numbers |= level
    return numbers


def exact_ids(column: pd.Series, known: Collection[str] = ()) -> np.ndarray:
    """Return ids as text, with "" for none. `12.0` is 12, and an id that a program has rounded is refused."""
    column = texts(column)
    ids = [cell if cell in known else _plain_id(cell) for cell in column.cat.categories]
    if None in ids:
        cell = column.cat.categories[ids.index(None)]
        raise InputError(
            f"{where(column, (column == cell).idxmax())}: the id {cell} has lost digits by being "
            "stored as a decimal number. Export the table again, with its ids as text or as whole numbers."
        )
    return np.array(ids, object)[column.cat.codes]


def _plain_id(cell: str) -> str | None:
    if cell.isdecimal() or table_cells.is_word(cell):
        return cell
    if cell.lower() in MISSING:
        return ""
    if whole := re.fullmatch(r"(\d+)[.,]0+", cell):
        return whole[1]
    number = parse_number(cell) or parse_number(cell, ",") or 0.0
    # Spreadsheets round from twelve digits on, whereas R's 1e+05 is exact.
    if "e+" in cell.lower() and number >= 1e11:
        return None
    return str(int(number)) if number.is_integer() and number < 2**53 else cell


def read_neuron_table(source: Any, forest: Forest) -> tuple[list[str], Attributes]:
    """Return a name for each neurite, which is its id where the table has none, and the attributes."""
    numbers = neuron_numbers(forest.ids)

    def header(rows: tables.Rows) -> tables.Header:
        found = tables.find_header(rows, _NEURON_COLUMNS)
        if "id" in tables.find_columns(found.cells, _NEURON_COLUMNS) or rows[0][0] not in numbers:
            return found
        return tables.Header(0)

    table = tables.as_table(source, "The table of names", header=header)
    if not any(map(tables.heading, table)):  # such as a dict from id to name
        table = table.rename(columns=dict(zip(table, ("id", "name"), strict=False)))
    columns = _keyed(table, _NEURON_COLUMNS, required=["id"])
    neurite = _find_neurites(columns["id"], numbers)
    _require_some(neurite >= 0, columns["id"], forest)
    listed = table[neurite >= 0]
    is_again = pd.Index(neurite[neurite >= 0]).duplicated()
    for line in listed.index[is_again & ~listed.duplicated()]:
        warn(f"{where(table, line)}: {columns['id'][line]} is listed again. Its first row was used.")
    rows = np.full(len(forest), -1)
    firsts = np.flatnonzero(neurite >= 0)[~is_again]
    rows[neurite[firsts]] = firsts
    if (rows < 0).any():
        warn(f"{origin(table).name} does not list {format_list(np.array(forest.ids)[rows < 0])}.")
    names = [*texts(columns["name"]), ""]
    attributes = {
        heading: np.append(column, np.nan if is_numeric(column) else np.array("", object))[rows]
        for heading, column in _further_attributes(table, columns).items()
    }
    return [names[row] or neuron for row, neuron in zip(rows, forest.ids, strict=True)], attributes


def check_size(count: int, limit: int, things: str) -> None:
    if count > limit:
        raise InputError(
            f"The neurons have {count:,} {things} or more, past the limit of {limit:,}. "
            "Give fewer neurons, such as those of one region or type."
        )


def read_synapses(
    sources: Sequence[Any], connectors: Mapping[str, pd.DataFrame], forest: Forest, names: Sequence[str]
) -> Synapses:
    """`connectors` are the tables of ends that came with skeletons. They serve those without another."""
    numbers = neuron_numbers(forest.ids, names)
    paired: list[Synapses] = []
    unpaired: list[Synapses] = []
    files, listed, count = [], np.zeros(len(forest), bool), 0
    for done, source in enumerate(sources):
        progress("Reading synapses", done, len(sources))
        table = tables.as_table(source, "The table of synapses", columns=_PAIR_COLUMNS | _END_COLUMNS)
        if set(_ENDS) <= set(tables.find_columns(table, _PAIR_COLUMNS)):
            paired.append(part := _pairs(table, forest, numbers))
        else:
            unpaired.append(part := _ends(table, forest, numbers))
            files.append(origin(table).name)
        owners = part.neurite[part.neurite >= 0]
        listed[owners] = True
        check_size(count := count + len(owners), MOST_ENDS, "ends of synapses")
    if replaced := [neuron for neuron in connectors if listed[numbers[neuron]]]:
        note(f"The synapse table takes the place of the connectors in {format_list(replaced)}.")
    if others := [ends for neuron, ends in connectors.items() if not listed[numbers[neuron]]]:
        files.append("CATMAID's export")
        unpaired.append(_ends(tables.as_table(pd.concat(others), files[-1]), forest, numbers))
    return Synapses.joined([*paired, join_ends(forest, Synapses.joined(unpaired), format_list(files, 4))])


def _pairs(table: pd.DataFrame, forest: Forest, numbers: NeuronNumbers) -> Synapses:
    columns = _keyed(table, _PAIR_COLUMNS)
    neurite = np.column_stack([_find_neurites(columns[end], numbers) for end in _ENDS])
    kept = _rows_in_set(neurite, columns["pre"], forest)
    table, neurite = table[kept], neurite[kept]
    columns = _keyed(table, _PAIR_COLUMNS)
    nodes, places = [], []
    for owner, (end, other) in zip(neurite.T, (("pre", "post"), ("post", "pre")), strict=True):
        places.append(in_forest_unit(forest, owner, _positions(columns, f"{end} ", "", f"{other} ")))
        nodes.append(_nodes(columns[f"{end} node"], forest, owner, places[-1]))
    attributes = _further_attributes(table, columns)
    ids = np.column_stack([exact_ids(columns[end], numbers) for end in _ENDS])
    pre, post = np.where(neurite < 0, ids, "").T
    if (strangers := np.where(pre != "", pre, post)).any():
        attributes["outside partner"] = strangers
    return Synapses(neurite, np.column_stack(nodes), np.stack(places, axis=1), attributes)


def _ends(table: pd.DataFrame, forest: Forest, numbers: NeuronNumbers) -> Synapses:
    """Return a synapse for each row, whose other end is as yet outside the set."""
    columns, name = _keyed(table, _END_COLUMNS), origin(table).name
    if not columns["direction"].name:
        raise InputError(
            f"{name} needs the columns pre_id and post_id, or a column type that says pre "
            f"or post. Its header reads: {format_list(table, 12)}. Add or rename the columns."
        )
    words = pd.Series(exact_ids(columns["direction"]), table.index, dtype=object).str.lower()
    if len(unknown := words[~words.isin(_OUTPUT_WORDS + _INPUT_WORDS)]):
        line, word = unknown.index[0], unknown.iloc[0]
        raise InputError(
            f"{where(table, line)}: {columns['direction'].name} must be pre or post; got {word!r}."
        )
    if words.isin(("0", "1")).any():
        warn(f"{name}: 0 was read as an output and 1 as an input, as CATMAID writes them.")
    if columns["neuron"].name:
        owner = _find_neurites(columns["neuron"], numbers)
    else:
        owner = np.full(len(table), _owner_by_file_name(name, forest, numbers))
    neurite = np.column_stack([np.where(words.isin(own), owner, -1) for own in (_OUTPUT_WORDS, _INPUT_WORDS)])
    kept = _rows_in_set(neurite, columns["neuron"], forest)
    table, owner = table[kept], owner[kept]
    columns = _keyed(table, _END_COLUMNS)
    xyz = in_forest_unit(forest, owner, _positions(columns, ""))
    node = _nodes(columns["node"], forest, owner, xyz)
    attributes = _further_attributes(table, columns)
    return Synapses(neurite[kept], np.column_stack([node, node]), np.stack([xyz, xyz], axis=1), attributes)


def _keyed(table: pd.DataFrame, wanted: tables.Columns, required: Collection[str] = ()) -> Keyed:
    """A column that the table lacks is empty, and has no name."""
    found, empty = tables.find_columns(table, wanted, required), pd.Series(np.nan, table.index)
    empty.attrs = table.attrs
    return {key: table[found[key]] if key in found else empty for key in wanted}


def _further_attributes(table: pd.DataFrame, columns: Keyed) -> dict[str, np.ndarray]:
    used = {column.name for column in columns.values()}
    attributes = {name: typed(table[name]) for name in filter(tables.heading, table) if name not in used}
    for name in [name for name, cells in attributes.items() if not is_numeric(cells)]:
        cells = texts(table[name])
        is_word, is_number = (
            cells.map(test).astype(bool) for test in (table_cells.is_word, table_cells.is_number)
        )
        if 0 < 4 * is_word.sum() < is_number.sum():
            line = is_word.idxmax()
            warn(f"{where(table, line)}: {cells[line]!r} is no number, so {name} was read as text.")
    if "connector" in columns and columns["connector"].name:
        return {"connector_id": exact_ids(columns["connector"]), **attributes}
    return attributes


def _find_neurites(column: pd.Series, numbers: NeuronNumbers) -> np.ndarray:
    """Return each row's neurite, or -1."""
    codes, ids = pd.factorize(exact_ids(column, numbers))
    neurites = np.array([numbers.get(each, -1) for each in ids], int)[codes]
    if len(shared := column[neurites == _AMBIGUOUS]):
        line, cell = shared.index[0], shared.iloc[0]
        raise InputError(f"{where(column, line)}: several neurons are called {cell!r}. Use their ids.")
    return neurites


def _owner_by_file_name(name: str, forest: Forest, numbers: NeuronNumbers) -> int:
    stem = Path(name.removesuffix(".gz")).stem
    for word in (stem, stem.rpartition("_")[0], stem.rpartition("-")[0], stem.rpartition(".")[0]):
        if numbers.get(word, -1) >= 0:
            return numbers[word]
    if len(forest) == 1 and not stem.isdecimal():
        return 0
    raise InputError(
        f"{name} does not say which of the given neurons its synapses are on. Add a column neuron_id, or "
        f"name the file after its skeleton, such as {forest.ids[0]}.csv."
    )


def _require_some(is_in_set: np.ndarray, ids: pd.Series, forest: Forest) -> None:
    if not is_in_set.any():
        raise InputError(
            f"{origin(ids).name} names none of the given neurons. It has the ids "
            f"{format_list(filter(None, texts(ids).cat.categories), 4) or '(none)'}, and they are "
            f"{format_list(forest.ids, 4)}. "
            "A skeleton's id is its file name; rename the files, or check that the table belongs to them."
        )


def _rows_in_set(neurite: np.ndarray, ids: pd.Series, forest: Forest) -> np.ndarray:
    """Mark the rows that have an end on a given neurite."""
    check_size((neurite >= 0).sum(), MOST_ENDS, "ends of synapses")
    kept = neurite.max(axis=1) >= 0
    if not kept.all():
        _require_some(kept, ids, forest)
        warn(f"{origin(ids).name}: {(~kept).sum():,} of {len(kept):,} rows are on other neurons; left out.")
    return kept


def _positions(columns: Keyed, *prefixes: str) -> np.ndarray:
    """Return each row's x, y and z from the first set of columns that has them, or NaN."""
    xyz = np.full((len(columns["x"]), 3), np.nan)
    for prefix in reversed(prefixes):
        given = np.column_stack([table_cells.numbers(columns[prefix + axis]) for axis in "xyz"])
        xyz = np.where((np.abs(given) < LARGEST_COORDINATE).all(axis=1, keepdims=True), given, xyz)
    return xyz


def _nodes(column: pd.Series, forest: Forest, neurite: np.ndarray, xyz: np.ndarray) -> np.ndarray:
    """Return each row's node, or -1 where its position has to do."""
    ids = integers(column, optional=True).to_numpy(np.int64, na_value=-1)
    nodes = np.full(len(ids), -1)
    for owner, rows in grouped(neurite).items():
        if owner >= 0:
            nodes[rows] = forest.find_nodes(owner, ids[rows])
    is_loose = (neurite >= 0) & (nodes < 0)
    if (row := first_row(is_loose & np.isnan(xyz[:, 0]))) is not None:
        neuron = forest.ids[neurite[row]]
        cause = (
            f"{neuron} has no node {ids[row]}" if ids[row] >= 0 else f"the synapse has no node on {neuron}"
        )
        raise InputError(
            f"{where(column, column.index[row])}: {cause}, and there is no x, y and z. "
            "Give a node or a position."
        )
    if len(unknown := np.flatnonzero(is_loose & (ids >= 0))):
        warn(
            f"{where(column, column.index[unknown[0]])}: node {ids[unknown[0]]} is not in its "
            f"skeleton. Positions were used for the {len(unknown):,} such rows."
        )
    return nodes
