"""Networks that list their edges: tables, GraphML files and networkx graphs."""

from __future__ import annotations

import re
import warnings
from ast import literal_eval
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import numpy as np
import pandas as pd

from napari_sdd.atlas.name_index import is_side_word, plain_id, whole_number
from napari_sdd.data.edges import Edges, blocks, is_numeric
from napari_sdd.data.headings import CONDITION_WORDS, SIDE_WORDS, SUBJECT_WORDS, is_called, pick
from napari_sdd.data.network import SYNAPSE_REGION, Network, natural_order
from napari_sdd.feedback import InputError, format_list, note, progress, warn
from napari_sdd.io.files import MAX_TREE_BYTES, parsing, read_bytes, read_text, readable, refuse_entities
from napari_sdd.io.networks.matrices import say_directed
from napari_sdd.io.networks.node_tables import with_side
from napari_sdd.io.table_cells import (
    cell_text,
    combined,
    is_number,
    is_word,
    numbers,
    origin,
    relabelled,
    texts,
    typed,
    where,
)
from napari_sdd.io.tables import Header, Rows, as_table, column_key, find_columns, heading

# Tables with a row for each edge. They run to millions of rows, so names are handled as codes.

_ENDS = ("source", "target")
_ARROWS = [
    *[("source", "target"), ("from", "to"), ("pre", "post"), ("src", "dst"), ("src", "tgt")],
    *[("presynaptic", "postsynaptic"), ("origin", "target"), ("source", "destination")],
    *[("origin", "destination"), ("injection", "target"), ("sender", "receiver"), ("seed", "target")],
]
_AFFIXES = (
    *("{}", "{} id", "bodyid {}", "{} root id", "{} pt root id", "{} node", "{} neuron", "{} acronym"),
    *("{} name", "{} label", "{} region", "{} area", "{} roi"),
)
_PAIRS = [
    *[
        (f"{word} {first}", f"{word} {second}")
        for word in ("node", "region", "roi", "area", "label")
        for first, second in ("12", "ab", "ij")
    ],
    *[("level 0", "level 1"), ("var 1", "var 2")],  # a matrix that pandas stacked, or R melted
]
_COLUMNS = {
    **{
        key: [affix.format(pair[end]) for affix in _AFFIXES for pair in _ARROWS]
        + [pair[end] for pair in _PAIRS]
        for end, key in enumerate(_ENDS)
    },
    "source side": ["source side", "source hemisphere"],
    "target side": ["target side", "target hemisphere"],
    "source region": ["source region", "pre region"],
    "target region": ["target region", "post region"],
    "region": ["region", "roi", "neuropil", "compartment"],
    "direction": ["directed", "type"],
}
# These add up when a pair is listed twice.
_AMOUNTS = (
    *("weight", "weights", "strength", "w", "count", "synapses", "syn count", "n synapses", "streamlines"),
    *("number of fibers", "fiber count"),
)
_WEIGHTS = (*_AMOUNTS[:3], "value", *_AMOUNTS[3:], "density", "fln", "correlation", "r")
_TYPES = (
    *("type", "edge type", "connection type", "synapse type", "projection type", "effect", "sign"),
    *("polarity", "valence", "action", "transmitter", "neurotransmitter", "nt", "nt type", "kind"),
    *("class", "category", "interaction", "feature"),
)
_TYPE_WORD = re.compile(r"excit|inhib|(neuro)?modulat|glut|gaba|dopamin|seroton|(acetyl)?cholin", re.I)
_MOST_TYPES = 100
_NETWORK_WORDS = {  # each of their values is a network
    *(*SUBJECT_WORDS, *CONDITION_WORDS, *SIDE_WORDS),
    *("measure", "metric", "experiment", "replicate", "trial", "cohort", "genotype", "treatment", "sex"),
}
_P_VALUE = re.compile(
    r"""(?<![^\W_]) (
        (adj|raw|corr|perm)? [pq] [\W_]? val(ue)?s? | p [\W_]? (adj|corr|unc|perm)[a-z]* | p?(fdr|fwer?)
    ) (?![^\W_]) | ^ ((adj|raw|corr|perm) [\W_])? [pq] $""",
    re.IGNORECASE | re.VERBOSE,
)


def named_edge_header(rows: Rows) -> Header | None:
    """PRE and POST are also regions of the mouse, so a matrix may have the headings of an edge list."""
    for number, row in enumerate(rows[:30]):
        if sum(not is_number(cell) for cell in row[:6]) > 1 and is_edge_list(row):
            found = find_columns(row, _COLUMNS)
            body, ends = rows[number + 1 :], [row.index(found[end]) for end in _ENDS]
            cells = [each[column] for each in body for column in ends if column < len(each)]
            is_square = len(body) == len(row) or min(len(body), len(row)) > 30
            if is_square and all(map(is_number, cells)) and (len(body) > 12 or not "".join(cells).isdigit()):
                return None
            # pandas heads a column without a name 0, and counts the rows from 0.
            is_matrix = {each[0] for each in body if each} & set(row[1:]) - {"", "0"}
            return None if is_matrix else Header(number + 1, row)
    return None


def edge_header(rows: Rows) -> Header | None:
    """Return the header of an edge list, made up if need be, or None if the rows are more like a matrix."""
    if header := named_edge_header(rows):
        return header
    width = len(rows[-1])
    start = next((number for number, row in enumerate(rows) if len(row) >= 2), None)
    if not 2 <= width <= 3 or start is None:
        return None
    first = rows[start]
    if first[:2] == ["", ""] and len(first) == width == 3 < len(rows):  # a Series that pandas stacked
        return Header(start + 1, ["node 1", "node 2", first[2] if is_word(first[2]) else "weight"])
    if not first[0]:
        return None
    if width == 3:
        has_header = len(first) > 2 and is_word(first[2])
    else:
        has_header = all(map(is_word, first[:2])) and all(map(is_number, rows[-1][:2]))
    body = rows[start + has_header :]
    if not body or any(not 2 <= len(row) <= width for row in body):
        return None
    seconds = {row[1] for row in body if row[1].lower() not in ("true", "false")}
    is_named = sum(map(is_word, seconds)) > sum(map(is_number, seconds))
    is_numbered = len(body) > 3 and all(whole_number(cell) is not None for row in body for cell in row[:2])
    if not is_named and not is_numbered:
        return None
    return Header(start + has_header, ["node 1", "node 2", first[-1] if has_header else "weight"][:width])


def is_edge_list(table: pd.DataFrame | Sequence[str]) -> bool:
    return set(_ENDS) <= find_columns(table, _COLUMNS).keys()


def is_synapse_table(header: Sequence[str]) -> bool:
    return {"x", "y", "z"} <= set(map(column_key, header))


def network_from_edge_list(
    table: pd.DataFrame, weight: str | None = None, directed: bool | None = None, by_region: bool = False
) -> Network:
    """With `by_region`, a neuron is a node of its own in each region that the table names for it.

    The table's columns are taken out of it as they are read, to free their memory.
    """
    name, found = origin(table).name, find_columns(table, _COLUMNS)
    are_synapses = is_synapse_table(list(table)) and weight is None
    stated = _stated_direction(table, found)
    names, source, target = _numbered_ends(table, found, by_region, are_synapses)
    if are_synapses:
        note(f"{name} lists synapses. An edge's weight is their number between two named neurons.")
        inside = (source >= 0) & (target >= 0)  # an empty end is a neuron outside the set
        listed, chosen = Edges(source[inside], target[inside], np.ones(inside.sum())), None
    else:
        listed, chosen = weighted_edges(table, source, target, weight, ignored=list(found.values()))
    stated = stated if directed is None else directed
    if stated is None:
        stated = _direction_of_single_pairs(name, found["source"], listed, len(names))
    if stated is None and by_region:
        stated = True
    graph = network_from_list(name, names, listed, stated, chosen)
    if not by_region:
        return graph
    neurons, places = zip(*(name.split("\x1f") for name in names), strict=True)
    return replace(graph, names=neurons, attributes={SYNAPSE_REGION: places})


def weighted_edges(
    table: pd.DataFrame,
    source: np.ndarray,
    target: np.ndarray,
    weight: str | None,
    ignored: Sequence[str] = (),
) -> tuple[Edges, str | None]:
    """Give each row its weight, its type and its further columns. Also return the heading of the weight."""
    name, headings = origin(table).name, list(filter(heading, table))
    numeric = [each for each in headings if each not in ignored and _holds_numbers(table[each])]
    chosen = pick(name, "numeric edge column", weight, numeric) if weight else _choose_weight(name, numeric)
    weights = numbers(table.pop(chosen)) if chosen else np.ones(len(source))
    check_p_values(name, chosen or "", weights, is_picked=bool(weight))
    columns = {each: typed(table.pop(each)) for each in headings if each != chosen}
    edges = Edges(source, target, weights, columns=columns, type_column=_choose_type(columns))
    edges = _one_network(name, edges)
    # Further columns end up in saved maps, which must name no subject.
    kept = {each: cells for each, cells in edges.columns.items() if not is_called(each, SUBJECT_WORDS)}
    return replace(edges, columns=kept), chosen


def check_p_values(source: str, name: str, weights: np.ndarray, is_picked: bool) -> None:
    """`name` is what the weights are called: a column, a sheet, a variable or the file."""
    if not _P_VALUE.search(name) or ((weights < 0) | (weights > 1)).any():
        return
    text = (
        f"{source}: the weights are {name}, which looks like p-values. The largest values are drawn as the "
        "strongest, and those are the least significant. Give an effect size or −log10(p) instead."
    )
    if not is_picked:
        raise InputError(f"{text} If they are meant, pick them with FILE#{name}, or call them weight.")
    warn(text)


def _holds_numbers(column: pd.Series) -> bool:
    """A column that is meant as the weight counts even with a slip in it, so that the slip is reported."""
    if column.dtype.kind in "iuf" or column_key(str(column.name)) in ("weight", "strength", "density"):
        return True
    cells = list(map(cell_text, column.iloc[:1000].dropna()))
    return sum(map(is_number, cells)) > sum(map(is_word, cells))


def _choose_weight(source: str, numeric: Sequence[str]) -> str | None:
    # The Connectome File Format puts de_ before its names.
    sizes = [name for name in numeric if not is_called(name, _NETWORK_WORDS)]
    keys = {column_key(name.removeprefix("de_")): name for name in sizes}
    keys = {key: name for key, name in keys.items() if key not in ("id", "index", "key")}
    chosen = next((keys[key] for key in map(column_key, _WEIGHTS) if key in keys), None)
    if chosen is None and len(sizes := [name for name in keys.values() if not _P_VALUE.search(name)]) == 1:
        chosen = sizes[0]
    if chosen is None and len(keys) > 1:
        raise InputError(
            f"{source} has several numbers for each edge: {format_list(keys.values(), 20)}. "
            f"Pick the weight with {source}#NAME."
        )
    if len(keys) > 1 and column_key(chosen or "") != "weight":
        others = format_list((name for name in keys.values() if name != chosen), 12)
        warn(f"{source}: the weight is {chosen}. Pick another with {source}#NAME: {others}.")
    return chosen or next(iter(keys.values()), None)


def _choose_type(columns: dict[str, np.ndarray]) -> str | None:
    """The edges' type is in the column whose heading or whose words say so."""
    words = {name: set(cells[:10_000]) - {""} for name, cells in columns.items() if cells.dtype == object}
    headed = [name for key in map(column_key, _TYPES) for name in words if column_key(name) == key]
    worded = [name for name, own in words.items() if 2 * len(list(filter(_TYPE_WORD.match, own))) > len(own)]
    # Of several, one that tells excitation from inhibition says most.
    found = sorted([*headed, *worded], key=lambda name: name not in worded)
    return next((name for name in found if len(set(columns[name])) <= _MOST_TYPES), None)


def _one_network(source: str, edges: Edges) -> Edges:
    """Take the mean of subjects that all list the same edges. Networks are never added to one another."""
    if not (splitting := [name for name in edges.columns if is_called(name, _NETWORK_WORDS)]):
        return edges
    rows = pd.DataFrame({name: edges.columns[name] for name in splitting})
    ends = np.sort(edges.pairs, axis=1).T
    most = rows.groupby([*ends, edges.types]).nunique(dropna=False).max()
    if not (varying := most.index[most > 1].tolist()):
        return edges
    column = next((name for name in varying if is_called(name, SUBJECT_WORDS)), varying[0])
    count = rows[column].nunique(dropna=False)
    by_edge = rows.groupby([edges.source, edges.target, edges.types])
    is_complete = (by_edge.size() == count).all() and (by_edge[column].nunique() == count).all()
    if not (is_complete and is_called(column, SUBJECT_WORDS)):
        raise InputError(
            f"{source} lists an edge once for each of several values of {format_list(varying)}, so it holds "
            "several networks. Save each in a file of its own, or their mean. A mean over subjects is "
            "taken only if each subject lists every edge once."
        )
    warn(f"{source}: each edge is the mean of the {count} subjects in the column {column}.")
    numbering = by_edge.ngroup().to_numpy()
    first = edges.take(np.unique(numbering, return_index=True)[1])
    alike = {name: cells for name, cells in first.columns.items() if name == edges.type_column}
    means = pd.Series(edges.weight).groupby(numbering).mean().to_numpy()
    return replace(first, weight=means, columns=alike, subjects=count)


def _numbered_ends(
    table: pd.DataFrame, found: dict[str, str], by_region: bool, may_lack: bool
) -> tuple[list[str], np.ndarray, np.ndarray]:
    """Return the nodes' names, and each row's two nodes: -1 for an empty end, if it `may_lack` one."""
    is_plain = not by_region and not {"source side", "target side"} & found.keys()
    if is_plain and len(table) and all(table[found[end]].dtype.kind == "i" for end in _ENDS):
        # Making and sorting the texts of many ids would take longer than reading the file.
        (source, firsts), (target, seconds) = (_coded_ids(table.pop(found[end])) for end in _ENDS)
        ids, nodes = np.unique(np.r_[firsts, seconds], return_inverse=True)
        nodes = nodes.astype(np.int32)
        return list(map(str, ids.tolist())), nodes[source], nodes[len(firsts) :][target]
    ends = [_end_names(table, found, end, by_region) for end in _ENDS]
    whole = np.ones(len(table), bool)
    for end, cells in zip(_ENDS, ends, strict=True):
        whole &= cells != ""
        if not may_lack and not whole.all():
            line = table.index[whole.argmin()]
            raise InputError(f"{where(table, line)}: the edge has no {end}. Fill it in or delete the row.")
    if not whole.any():
        raise InputError(
            f"{origin(table).name} lists no edges below its header. Check that it is the right file."
        )
    if by_region and "region" in found:
        del table[found["region"]]
    used = {name for cells in ends for name in cells[whole].unique()}
    names = pd.Index(sorted(used, key=natural_order), object)
    source, target = (names.get_indexer(cells.categories).astype(np.int32)[cells.codes] for cells in ends)
    return names.tolist(), source, target


def _end_names(table: pd.DataFrame, found: dict[str, str], end: str, by_region: bool) -> pd.Categorical:
    """An empty name stays empty, whatever its side or region."""
    names = texts(table.pop(found[end])).array
    names = relabelled(names.codes, [plain_id(cell) if "." in cell else cell for cell in names.categories])
    if f"{end} side" in found:
        sides = texts(table.pop(found[f"{end} side"])).array
        if wrong := [side for side in sides.categories if not is_side_word(side)]:
            raise InputError(
                f"{where(table, table.index[np.argmax(sides == wrong[0])])}: the {end}'s side must be L, R "
                f"or empty; got {wrong[0]!r}."
            )
        names = combined(names, sides, lambda name, side: name and with_side(name, side))
    if not by_region:
        return names
    if f"{end} region" in found:
        regions = table.pop(found[f"{end} region"])
    else:
        regions = table[found["region"]] if "region" in found else pd.Series("", table.index)
    return combined(names, texts(regions).array, lambda name, region: name and f"{name}\x1f{region}")


def _coded_ids(column: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    codes, ids = pd.factorize(column.to_numpy(), size_hint=1)
    return codes.astype(np.int32), ids


def _stated_direction(table: pd.DataFrame, found: dict[str, str]) -> bool | None:
    if "direction" not in found:
        return None
    words = set(map(str.lower, texts(table[found["direction"]]).cat.categories))
    if not (words <= {"directed", "true"} or words <= {"undirected", "false"}):
        return None
    del table[found["direction"]]
    return words <= {"directed", "true"}


def _direction_of_single_pairs(source: str, first_heading: str, listed: Edges, nodes: int) -> bool | None:
    """If no pair is listed both ways, only the header can say that there is a direction."""
    has_arrow = any(column_key(first) in column_key(first_heading) for first, _ in _ARROWS)
    is_half = nodes > 3 and len(listed) == nodes * (nodes - 1) // 2
    if (has_arrow and not is_half) or _has_reverse(listed):
        return None
    if has_arrow:
        read = "every pair one way only, and was read as directed because of its header"
        warn(say_directed(f"{source} lists {read}. If it is half of a symmetric matrix", False))
    else:
        warn(say_directed(f"{source} lists each pair once and was read as undirected. If it is not", True))
    return has_arrow


def _has_reverse(listed: Edges) -> bool:
    source, target = listed.pairs[listed.source != listed.target].astype(np.int64).T
    return bool(pd.Series(source << 32 | target).isin(target << 32 | source).any())


def network_from_list(
    name: str, names: Sequence[str], listed: Edges, directed: bool | None, weight: str | None
) -> Network:
    """Make a graph from edges as they were listed, with loops, zeros, gaps and repeats.

    Repeats add up, except an undirected edge's equal way back, and those that differ in type or sign.
    They are refused if `weight` heads numbers whose sum would mean nothing, such as correlations.
    """
    progress("Joining repeated edges")
    adds = column_key((weight or "weight").removeprefix("de_")) in map(column_key, _AMOUNTS)
    everyone = np.arange(len(names))
    is_known, is_loop = np.isfinite(listed.weight), listed.source == listed.target
    if missing := len(listed) - int(is_known.sum()):
        warn(f"{name}: {missing} edges have a missing or infinite weight and are left out.")
    loops = listed.take(np.flatnonzero(is_loop & is_known))
    loops = loops.take(loops.weight.argsort())
    diagonal = np.bincount(loops.source, loops.weight, len(names)).astype(float)
    if len(loops):
        warn(f"{name}: {len(loops)} edges from a node to itself are not drawn.")
    is_edge = is_known & ~is_loop & (listed.weight != 0)
    # `between` drops loops, so making loops of the rest spares a copy of all.
    edges = replace(listed, target=np.where(is_edge, listed.target, listed.source), directed=True)
    edges = replace(edges, apart=bool(edges.type_column) or edges.signed).between(everyone)
    repeats = int(is_edge.sum()) - len(edges)
    if directed is None:
        is_even = 2 * (edges.source < edges.target).sum() == len(edges) > 0
        directed = not (is_even and _has_equal_reverse(edges).all())
    if not directed:
        edges = edges.take(~(_has_equal_reverse(edges) & (edges.source > edges.target)))
        repeats += len(edges)
        edges = replace(edges, directed=False).between(everyone)
        repeats -= len(edges)
    if not adds and (repeats or (not edges.type_column and _repeats_a_pair(edges))):
        ends = np.sort(listed.pairs[is_edge], axis=1) if not directed else listed.pairs[is_edge]
        pairs, counts = np.unique(ends, axis=0, return_counts=True)
        first, second = (names[end].partition("\x1f")[0] for end in pairs[counts.argmax()])
        raise InputError(
            f"{name} lists {first} to {second} {counts.max()} times, and a sum of {weight} may mean "
            f"nothing. Keep one row for each pair, or call the column weight to have them added up."
        )
    if repeats:
        numeric = [key for key, values in edges.columns.items() if is_numeric(values)]
        warn(
            f"{name}: {repeats} edges repeat an earlier pair of nodes. Their weights were added up."
            + (f" Where their {format_list(numeric)} differ, that is left empty." if numeric else "")
        )
    if edges.apart and not (directed or edges.type_column):
        # These are correlations, which offset each other as a matrix's do, unless a pair has both signs.
        edges = replace(edges, apart=_repeats_a_pair(edges))
    return Network.of_names(name, names, edges, diagonal, adds=adds)


def _repeats_a_pair(edges: Edges) -> bool:
    return bool(((edges.source[1:] == edges.source[:-1]) & (edges.target[1:] == edges.target[:-1])).any())


def _has_equal_reverse(edges: Edges) -> np.ndarray:
    """Tell for each of the sorted, directed edges whether it comes back with the same weight and type."""
    keys, count, kinds = edges.keys()
    found = np.empty(len(edges), bool)
    for rows in blocks(len(edges)):
        reverse = (edges.target[rows] * count + edges.source[rows]) * kinds + keys[rows] % kinds
        row = keys.searchsorted(reverse).clip(max=len(keys) - 1)
        found[rows] = (keys[row] == reverse) & (edges.weight[row] == edges.weight[rows])
    return found


# networkx graphs, and the files that networkx reads: GraphML and its own lists of edges.

_NUMPY_NUMBER = re.compile(r"np\.\w+\(([^()]*)\)")


def read_graphml(path: Path, weight: str | None, directed: bool | None) -> Network:
    import networkx as nx  # slow to import, and few networks need it

    data = read_bytes(path)
    if len(data) > MAX_TREE_BYTES:
        raise InputError(
            f"{path.name} is past the limit of {MAX_TREE_BYTES // 2**20} MB for GraphML. "
            "Save its edges as CSV."
        )
    refuse_entities(data.replace(b"\0", b"").decode("latin-1"), path.name)
    declares_encoding = re.match(rb"<\?xml[^>]*encoding=[\"'](?!utf)", data, re.IGNORECASE)
    text = data if declares_encoding else re.sub(r"^\s*(<\?xml[^>]*\?>)?", "", read_text(path))
    faults = ParseError, nx.NetworkXError, ValueError, KeyError
    # networkx warns about ports and untyped keys.
    with parsing(path.name, "GraphML file", *faults), warnings.catch_warnings(action="ignore"):
        graph = nx.parse_graphml(text, force_multigraph=True)
    return network_from_networkx(graph, readable(path.name), weight, directed)


def read_dumped_edges(path: Path) -> pd.DataFrame:
    """Return lines such as `A B {'weight': 2}`, which `write_edgelist` writes, as a table of edges."""
    rows = []
    for number, line in enumerate(_NUMPY_NUMBER.sub(r"\1", read_text(path)).split("\n"), 1):
        if not line.strip() or line.startswith("#"):
            continue
        try:
            start, end, facts = line.split(maxsplit=2)
            rows.append({"node 1": start, "node 2": end} | literal_eval(facts))
        except (SyntaxError, TypeError, ValueError):
            raise InputError(
                f"{path.name}, line {number}: the edge's attributes are not plain values. Save it as GraphML."
            ) from None
    return as_table(pd.DataFrame(rows), readable(path.name))


def network_from_networkx(graph: Any, name: str, weight: str | None, directed: bool | None) -> Network:
    if not len(graph):
        raise InputError(f"{name} has no nodes. Check that it is the right network.")
    number = {node: index for index, node in enumerate(graph)}
    listed = list(graph.edges(data=True))
    ends = np.array([(number[start], number[end]) for start, end, _ in listed], int).reshape(-1, 2)
    # As in networkx, an edge without a `weight` counts 1.
    defaults = {"weight": 1} if any("weight" in each for _, _, each in listed) else {}
    facts = pd.DataFrame([defaults | graph.graph.get("edge_default", {}) | each for _, _, each in listed])
    facts = facts[sorted(key for key in facts if isinstance(key, str) and key != "id")]
    for key in facts.columns[facts.dtypes.eq(object)]:  # lists and the like
        facts[key] = facts[key].map(str, na_action="ignore")
    edges, chosen = weighted_edges(as_table(facts, name), ends[:, 0], ends[:, 1], weight)
    if directed and not graph.is_directed():
        edges = Edges.joined([edges, edges.take(edges.source != edges.target).reversed()])
    directed = graph.is_directed() if directed is None else directed
    nodes = [graph.graph.get("node_default", {}) | each for _, each in graph.nodes(data=True)]
    keys = sorted({key for each in nodes for key, value in each.items() if isinstance(value, str)}, key=str)
    return replace(
        network_from_list(name, [str(node).strip() for node in graph], edges, directed, chosen),
        attributes={str(key): [str(each.get(key, "")).strip() for each in nodes] for key in keys},
    )
