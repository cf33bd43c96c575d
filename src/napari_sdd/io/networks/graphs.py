"""networkx graphs, and the files that networkx reads: GraphML and its own lists of edges."""

from __future__ import annotations

import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import numpy as np
import pandas as pd

from napari_sdd.data.edges import Edges
from napari_sdd.data.network import Network
from napari_sdd.feedback import InputError
from napari_sdd.io.files import parsing, read_bytes, read_text, readable, refuse_entities
from napari_sdd.io.networks.edge_lists import cannot_add, network_from_list, weighted_edges
from napari_sdd.io.tables import as_table

_NUMPY_NUMBER = re.compile(r"np\.\w+\(([^()]*)\)")


def read_graphml(path: Path, weight: str | None, directed: bool | None) -> Network:
    import networkx as nx  # slow to import, and few networks need it

    data = read_bytes(path)
    refuse_entities(data.replace(b"\0", b"").decode("latin-1"), path.name)
    declares_encoding = re.match(rb"<\?xml[^>]*encoding=[\"'](?!utf)", data, re.IGNORECASE)
    text = data if declares_encoding else re.sub(r"^\s*(<\?xml[^>]*\?>)?", "", read_text(path))
    faults = ParseError, nx.NetworkXError, ValueError, LookupError, TypeError
    # networkx warns about ports and untyped keys.
    with parsing(path.name, "GraphML file", *faults), warnings.catch_warnings(action="ignore"):
        graph = nx.parse_graphml(text, force_multigraph=True)
    return network_from_networkx(graph, readable(path.name), weight, directed)


def read_dumped_edges(path: Path) -> pd.DataFrame:
    """Return lines such as `A B {'weight': 2}`, which `write_edgelist` writes, as a table of edges."""
    import networkx as nx

    graph = nx.MultiDiGraph()
    for number, line in enumerate(_NUMPY_NUMBER.sub(r"\1", read_text(path)).split("\n"), 1):
        try:
            graph.update(nx.parse_edgelist([line], create_using=nx.DiGraph))
        except TypeError:
            raise InputError(
                f"{path.name}, line {number}: the edge's attributes are not plain values. Save it as GraphML."
            ) from None
    rows = [{"node 1": start, "node 2": end} | facts for start, end, facts in graph.edges(data=True)]
    return as_table(pd.DataFrame(rows), readable(path.name))


def network_from_networkx(graph: Any, name: str, weight: str | None, directed: bool | None) -> Network:
    if not len(graph):
        raise InputError(f"{name} has no nodes. Check that it is the right network.")
    number = {node: index for index, node in enumerate(graph)}
    listed = list(graph.edges(data=True))
    source, target = (
        np.array([(number[start], number[end]) for start, end, _ in listed], int).reshape(-1, 2).T
    )
    # As in networkx, an edge without a `weight` counts 1.
    defaults = {"weight": 1} if any("weight" in each for _, _, each in listed) else {}
    facts = pd.DataFrame([defaults | graph.graph.get("edge_default", {}) | each for _, _, each in listed])
    facts = facts[sorted(key for key in facts if isinstance(key, str) and key != "id")]
    for key in facts.columns[facts.dtypes.eq(object)]:  # lists and the like
        facts[key] = facts[key].map(str, na_action="ignore")
    edges, chosen = weighted_edges(as_table(facts, name), source, target, weight)
    edges = replace(edges, directed=graph.is_directed())
    if directed and not graph.is_directed():
        edges = Edges.joined([edges, edges.take(edges.source != edges.target).reversed()])
    edges = edges if directed is None else replace(edges, directed=directed)
    nodes = [graph.graph.get("node_default", {}) | each for _, each in graph.nodes(data=True)]
    keys = sorted({key for each in nodes for key, value in each.items() if isinstance(value, str)}, key=str)
    return replace(
        network_from_list(name, [str(node).strip() for node in graph], edges, cannot_add(chosen)),
        attributes={str(key): [str(each.get(key, "")).strip() for each in nodes] for key in keys},
    )
