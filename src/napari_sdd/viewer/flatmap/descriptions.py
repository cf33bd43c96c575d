"""Nodes in words: on hover, as a layer's features, and for the search box."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from napari_sdd.data.edges import strongest
from napari_sdd.flatmap.maps import FlatMap
from napari_sdd.flatmap.model import MapNode
from napari_sdd.flatmap.panels import readout
from napari_sdd.flatmap.tables import node_columns
from napari_sdd.scene.text import number_text

_STRONGEST = 3


def short_name(node: MapNode) -> str:
    """A neuron's id is a long number, and its label says more."""
    return f"{node.side or ''} {node.label}".strip() if node.neuron else node.id


def describe(layout: FlatMap, key: str) -> str:
    """Return a node's name, its values, its path, its volume and its strongest connections."""
    index = layout.index[key]
    node, edges = layout.nodes[index], layout.connections
    lines = [node.id if node.name in ("", node.label, node.id) else f"{node.id}: {node.name}"]
    if node.neuron:
        lines = [f"{short_name(node)}: neuron {node.neuron} in {layout.regions[node.region].name}"]
    lines += readout(layout, index)
    if len(path := layout.regions.path(node.region)) > 1:
        lines.append(" › ".join(layout.regions[step].acronym for step in path))
    lines.append(_volume_text(node.volume, layout.unit) + (", not in the network" if node.shadow else ""))
    outgoing, incoming = edges.source == index, edges.target == index
    ways = {"To": outgoing, "From": incoming} if edges.directed else {"With": outgoing | incoming}
    for word, mask in ways.items():
        own = edges.take(mask)
        own = own.take(strongest(own.weight, _STRONGEST))
        others = (own.source + own.target - index).tolist()
        names = [
            f"{short_name(layout.nodes[other])} ({number_text(weight)})"
            for other, weight in zip(others, own.weight, strict=True)
        ]
        if names:
            lines.append(f"{word} {', '.join(names)}")
    return "\n".join(lines)


def _volume_text(volume: float, unit: str) -> str:
    if unit == "µm" and volume >= 1e6:
        volume, unit = volume / 1e9, "mm"
    return f"Volume {number_text(volume)}" + (f" {unit}³" if unit else "")


def node_features(layout: FlatMap, keys: Sequence[str]) -> dict[str, Any]:
    """Return the node table's rows for these nodes."""
    rows = [layout.index[key] for key in keys]
    return {name: [column[row] for row in rows] for name, column in node_columns(layout).items()}
