"""A map's tables of nodes, edges and labels."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from napari_sdd.data.edges import column_arrays, strongest
from napari_sdd.data.graph_measures import degree, strength
from napari_sdd.feedback import InputError, note
from napari_sdd.flatmap.labels.wording import key_columns
from napari_sdd.flatmap.model import Caption, Layout, MapNode
from napari_sdd.flatmap.panels import chosen_columns, value_columns
from napari_sdd.io.files import atomic_write
from napari_sdd.io.region_columns import parse_colour
from napari_sdd.io.table_cells import origin, texts, where
from napari_sdd.io.tables import as_table, find_columns, heading
from napari_sdd.result import TableMakers
from napari_sdd.scene.svg import printable

Columns = dict[str, list[Any]]
# The headings that a table of the user's own labels may have.
_COLUMNS = {
    "region": [
        "region",
        "node",
        "acronym",
        "abbreviation",
        "structure",
        "roi",
        "id",
        "region id",
        "atlas id",
    ],
    "label": ["label", "new label", "text", "new name", "display name", "own name"],
    "name": ["name"],
    "colour": ["colour", "color", "hex", "rgb"],
}


def _sizes(nodes: Sequence[MapNode]) -> Columns:
    """Areas and volumes have a column each, if there are any."""
    headings = ["area" if node.on_surface else "volume" for node in nodes]
    return {
        name: [node.volume if own == name else None for node, own in zip(nodes, headings, strict=True)]
        for name in sorted(set(headings))
    }


def node_columns(layout: Layout) -> Columns:
    """One row per node, shadows included. Degree and strength count the whole network."""
    nodes, edges = layout.nodes, layout.connections

    def of(*names: str) -> Columns:
        return {name: [getattr(node, name) for node in nodes] for name in names}

    columns = {
        **of("id", "label", "name", "side"),
        "region": [layout.regions[node.region].acronym for node in nodes],
        "region_id": [node.region for node in nodes],
        "labels": [" ".join(map(str, node.labels)) for node in nodes],
        **of("group", "shadow", "x", "y", "radius", "colour"),
        **_sizes(nodes),
        **{
            f"centre_{direction}": [node.centre[axis] for node in nodes]
            for axis, direction in enumerate(("right", "posterior", "inferior"))
        },
        "degree": degree(edges, len(nodes)).tolist(),
        "strength": strength(edges, len(nodes)).tolist(),
        **{name: values for name, values in of("neuron", "role").items() if any(values)},
    }
    for name, values in value_columns(layout).items():
        if name in columns and name != "id":  # the user's name, such as `volume`, stays theirs
            columns[f"map_{name}"] = columns.pop(name)
        columns["value_id" if name == "id" else name] = values
    names = dict.fromkeys(name for node in nodes for name in node.columns)
    given = {name: [node.columns.get(name) for node in nodes] for name in names}
    for name, values in (given | chosen_columns(layout)).items():
        heading = name
        while heading in columns:
            heading = f"table_{heading}"
        columns[heading] = values
    return columns


def edge_columns(layout: Layout, everything: bool = False) -> Columns:
    """One row per drawn edge, or per connection of the whole network; strongest first."""
    if everything:
        edges = layout.connections.take(strongest(layout.connections.weight, len(layout.connections)))
        ids = np.array([node.id for node in layout.nodes], object)
        columns = {
            "source": ids[edges.source].tolist(),
            "target": ids[edges.target].tolist(),
            "weight": edges.weight.tolist(),
        }
        further = edges.columns
    else:
        columns = {
            name: [getattr(edge, name) for edge in layout.edges] for name in ("source", "target", "weight")
        }
        further = column_arrays([edge.columns for edge in layout.edges], layout.connections.columns)
    columns["directed"] = [layout.connections.directed] * len(columns["weight"])
    return columns | {
        f"table_{name}" if name in columns else name: each.tolist() for name, each in further.items()
    }


def map_tables(layout: Layout) -> TableMakers:
    return {
        "nodes": partial(node_columns, layout),
        "edges": partial(edge_columns, layout),
        "key": partial(key_columns, layout),
    }


def table_named_by(path: Path, layout: Layout) -> str:
    """The last of the words "node", "edge" and "key" in the file's name decides."""
    words = re.findall(r"(?<![a-z])(?:node|edge|key(?![a-z]))|Node|Edge|Key(?![a-z])|NODE|EDGE", path.stem)
    if not words and layout.edges:
        note(
            f'{path.name} lists the nodes. For the edges, put "edges" in the name, '
            f"as in {path.stem}-edges{path.suffix}."
        )
    return {"edge": "edges", "key": "key"}.get(words[-1].lower() if words else "", "nodes")


def write_graphml(layout: Layout, path: str | os.PathLike[str]) -> None:
    import networkx as nx

    graph = nx.MultiDiGraph() if layout.connections.directed else nx.MultiGraph()
    graph.graph.update(name=printable(layout.title), view=layout.view.value)
    columns = node_columns(layout)
    ids = columns.pop("id")
    # Graph editors show `label`, so it must tell the two sides apart.
    columns["label"] = ids
    for row, node in enumerate(ids):
        facts = {
            printable(name): _storable(values[row])
            for name, values in columns.items()
            if values[row] is not None
        }
        graph.add_nodes_from([(printable(node), facts)])
    for number, edge in enumerate(layout.edges):
        facts = {printable(name): _storable(value) for name, value in edge.columns.items()}
        ends = printable(edge.source), printable(edge.target)
        graph.add_edges_from([(*ends, number, facts | {"weight": float(edge.weight)})])
    with atomic_write(path) as file:
        nx.write_graphml_xml(graph, file)


def _storable(value: Any) -> Any:
    if isinstance(value, str):
        return printable(value)
    return value.item() if hasattr(value, "item") else value


# The user's own labels and colours for a map's regions.


def read_label_table(source: Any) -> tuple[str, dict[str, Caption]]:
    """Read a file, a DataFrame, a Series or a dict. Return its name, and a caption for each region in it."""
    if isinstance(source, pd.Series):
        source = source.to_dict()
    if isinstance(source, Mapping) and not any(isinstance(each, list) for each in source.values()):
        source = pd.DataFrame(map(_entry, source, source.values()), columns=["region", "label", "colour"])
    table = as_table(source, "the labels", columns=_COLUMNS)
    name, captions = origin(table).name, dict[str, Caption]()
    for line, region, text, written in zip(table.index, *_columns(table), strict=True):
        colour = parse_colour(written)
        if written and colour is None:
            raise InputError(
                f"{where(table, line)}: {written!r} is no colour. "
                "Write it as #rrggbb or by its name, such as teal."
            )
        caption = Caption(text or None, colour)
        if region and captions.setdefault(region, caption) != caption:
            raise InputError(
                f"{where(table, line)}: {region} is given a second label or colour. Keep one row for it."
            )
    if not captions:
        raise InputError(f"{name} has no rows. List the regions to relabel.")
    return name, captions


def _entry(region: Any, given: Any) -> tuple[Any, Any, Any]:
    own = given if isinstance(given, Mapping) else {"label": given}
    if not own.keys() <= {"label", "colour", "color"}:
        raise InputError(
            f"The labels: give {region} a text, or a dict with 'label' or 'colour'; got {given!r}."
        )
    return region, own.get("label"), own.get("colour") or own.get("color")


def _columns(table: pd.DataFrame) -> list[list[str]]:
    """Return the regions, labels and colours. Of two columns of names, the first says which is meant."""
    found = find_columns(table, _COLUMNS)
    if len(found) == 1 and "region" not in found and not heading(table.columns[0]):
        found["region"] = table.columns[0]  # a DataFrame's index
    if len(found) < 2:
        raise InputError(
            f"{origin(table).name} needs a header with a column region, and a column label or colour."
        )
    naming = [found[key] for key in ("region", "label", "name") if key in found]
    if "region" not in found:  # "name, label" renames as "label, name" does
        naming.sort(key=list(table.columns).index)
    headings = (naming[0], naming[1] if len(naming) > 1 else None, found.get("colour"))
    return [texts(table[name]).tolist() if name else [""] * len(table) for name in headings]
