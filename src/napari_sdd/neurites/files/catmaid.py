"""CATMAID's compact skeletons: `[nodes, connectors, tags, ...]`, alone or by id under "skeletons"."""

from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from napari_sdd.feedback import InputError, note
from napari_sdd.io.text import read_text
from napari_sdd.neurites.connectors import Ends
from napari_sdd.neurites.files.skeletons import linked_skeleton
from napari_sdd.neurites.forest import SOMA, Forest, Skeleton
from napari_sdd.neurites.synapses import in_forest_unit

_PRESYNAPTIC, _POSTSYNAPTIC = 0, 1


class Connectors(NamedTuple):
    source: str
    node_ids: np.ndarray
    ids: list[str]
    is_output: np.ndarray
    xyz: np.ndarray

    def ends(self, forest: Forest, neurite: int) -> Ends:
        nodes = forest.find_nodes(neurite, self.node_ids)
        owners = np.full(len(nodes), neurite)
        return Ends(
            self.source, owners, nodes, in_forest_unit(forest, owners, self.xyz), self.is_output, self.ids
        )


def read_catmaid(path: Path, neuron: str) -> list[tuple[Skeleton, Connectors]]:
    """`neuron` is the id of a lone skeleton, which its file does not state."""
    text = read_text(path)
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path.name} is not valid JSON, or was cut short ({error}). Export it again."
        ) from None
    try:
        if not isinstance(content, dict):
            return [_skeleton(content, neuron, path.name)]
        skeletons = content["skeletons"].items()
        return [_skeleton(each, key, f"{path.name}, skeleton {key}") for key, each in skeletons]
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
        raise InputError(
            f"{path.name} is not a CATMAID compact skeleton, with nodes as [id, parent, user, x, y, z, "
            "...] and connectors as [node, connector, relation, x, y, z]. Export it with compact-detail, "
            "or as SWC."
        ) from None


def _skeleton(content: Any, neuron: str, source: str) -> tuple[Skeleton, Connectors]:
    parts: list[Any] = [*content, [], {}]
    nodes, links, tags = parts[:3]
    if not isinstance(nodes, list):
        raise TypeError
    if not nodes:
        raise InputError(f"{source} has no nodes. Check that it is the right file.")
    ids = np.array([int(node[0]) for node in nodes], np.int64)
    somata = [each[0] if isinstance(each, list) else each for each in (tags or {}).get("soma", ())]
    skeleton = linked_skeleton(
        neuron,
        ids,
        np.array([-1 if node[1] is None else int(node[1]) for node in nodes], np.int64),
        np.array([(node[3], node[4], node[5]) for node in nodes], float),
        np.isin(ids, list(map(int, somata))) * SOMA,
        lambda row: f"{source}, node entry {row + 1}",
    )
    # A user's id or the times of a history may follow the position. Eight numbers are a link of
    # compact-arbor, whose columns mean something else.
    if any(len(link) == 8 and not isinstance(link[6], str) for link in links):
        raise ValueError
    chemical = [link for link in links if int(link[2]) in (_PRESYNAPTIC, _POSTSYNAPTIC)]
    if len(chemical) < len(links):
        note(f"{source}: {len(links) - len(chemical)} gap junctions and other links were left out.")
    xyz = np.array([(link[3], link[4], link[5]) for link in chemical], float).reshape(-1, 3)
    if not np.isfinite(xyz).all():
        raise ValueError
    return replace(skeleton, unit="nm"), Connectors(
        source,
        np.array([link[0] for link in chemical], np.int64),
        [str(int(link[1])) for link in chemical],
        np.array([int(link[2]) == _PRESYNAPTIC for link in chemical], bool),
        xyz,
    )
