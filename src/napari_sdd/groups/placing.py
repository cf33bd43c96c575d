"""A cohort's nodes on the flat map."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.match.report import Corrections
from napari_sdd.data.network.edges import Edges
from napari_sdd.data.network.model import Network, NetworkNode
from napari_sdd.data.network.placing import place_names
from napari_sdd.feedback import note
from napari_sdd.flatmap.model import FlatMap
from napari_sdd.flatmap.nodes.levels import shown_network
from napari_sdd.flatmap.pipeline import lay_out
from napari_sdd.flatmap.settings import MapSettings
from napari_sdd.groups.cohort import Cohort
from napari_sdd.groups.regional import sided

_MOST_LOBES = 12


@dataclass(frozen=True, eq=False)
class CohortMap:
    layout: FlatMap
    # (rows, 2): a row's node on the left and on the right. They differ only for a row that names
    # no side, which is drawn on both. A row without a place has -1.
    nodes: np.ndarray

    @property
    def regions(self) -> list[str]:
        ids = [node.id for node in self.layout.nodes]
        return [
            ", ".join(ids[node] for node in dict.fromkeys(pair) if node >= 0) for pair in self.nodes.tolist()
        ]

    @property
    def lobes(self) -> np.ndarray:
        """Number each row's lobe and side: its parent region if those are few, else its background region."""
        layout = self.layout
        nodes = [layout.nodes[node] if node >= 0 else None for node in self.nodes.max(axis=1).tolist()]
        parents = [node and (layout.regions[node.region].parent, node.side) for node in nodes]
        per_side = len({key for key in parents if key and key[1] != "R"})
        is_shallow = per_side <= _MOST_LOBES and len({key[0] for key in parents if key}) > 2
        keys = parents if is_shallow else [node and (node.group, node.side) for node in nodes]
        return np.unique([str(key) for key in keys], return_inverse=True)[1]


def place_cohort(
    cohort: Cohort,
    atlas: Atlas,
    look: Mapping[str, Any] | None = None,
    corrections: Corrections | None = None,
) -> CohortMap:
    """`look` has settings of the map, such as its view."""
    if cohort.places:
        places = [sided(atlas, own) for own in cohort.places]
        network = Network(
            "", tuple(map(NetworkNode, dict.fromkeys(place for own in places for place in own))), Edges()
        )
    else:
        network = place_names(cohort.name_list(), atlas, corrections)
        places = [list(match.places) for match in network.report.rows]
        note(
            network.report.summary(),
            " Their edges are tested, but not drawn." * bool(network.report.leftovers),
        )
    network = replace(network, edges=Edges(directed=cohort.directed))
    settings = MapSettings(**look or {}, background_regions=_MOST_LOBES)
    shown = shown_network(atlas, network, settings)[1].tolist()
    number = {node.place: shown[row] for row, node in enumerate(network.nodes)}
    places = [[place for place in own if number[place] >= 0] for own in places]
    nodes = [
        [
            next((number[place] for place in own if place.side == side), number[own[0]] if own else -1)
            for side in "LR"
        ]
        for own in places
    ]
    layout = replace(lay_out(atlas, network, settings), parcellation=atlas.parcellation)
    return CohortMap(layout, np.array(nodes))
