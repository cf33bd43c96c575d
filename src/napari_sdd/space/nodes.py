"""What is known of the nodes beside their connections: names, groups and places."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.linalg import orthogonal_procrustes

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.matching import NameList
from napari_sdd.atlas.name_index import Corrections, unique_rows
from napari_sdd.atlas.regions import most_have_side, split_side
from napari_sdd.data.edges import Edges
from napari_sdd.data.graph import Graph, natural_order
from napari_sdd.data.graph_measures import communities
from napari_sdd.data.network import place_names
from napari_sdd.feedback import InputError, Option, format_list, listening
from napari_sdd.flatmap.model import Layout, MapNode
from napari_sdd.flatmap.nodes import node_ids
from napari_sdd.flatmap.settings import MapSettings
from napari_sdd.space.settings import EMBEDDING

# Procrustes alignment of one cloud of points to another.


def signed(points: np.ndarray) -> np.ndarray:
    """Flip each axis so that its longer tail is positive. An eigenvector's own sign is chance."""
    return points * np.where(((points / (abs(points).max() or 1.0)) ** 3).sum(axis=0) < 0, -1, 1)


def spread(points: np.ndarray) -> float:
    """Return the root mean square distance from the centre, or 1 if all points are one."""
    largest = abs(points).max() or 1.0
    return float(largest * np.sqrt((points / largest).var(axis=0).sum())) or 1.0


def standardised(points: np.ndarray) -> np.ndarray:
    return (points - points.mean(axis=0)) / spread(points)


def turned_to(points: np.ndarray, target: np.ndarray, dimensions: int = 3) -> np.ndarray:
    """Turn or mirror the first axes to fit the target, and keep all distances. NaN targets do not count."""
    known = ~np.isnan(target).any(axis=1)
    own, other = (standardised(each[known, :dimensions]) for each in (points, target))
    turned = points.copy()
    turned[:, :dimensions] = points[:, :dimensions] @ orthogonal_procrustes(own, other)[0]
    return turned


def fitted_to(points: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Give the points the target's centre and spread. A least-squares scale would shrink a poor fit."""
    return standardised(points) * spread(target) + target.mean(axis=0)


def disparity(first: np.ndarray, second: np.ndarray) -> float:
    """Return the share of one shape that the best fit of the other leaves unexplained."""
    fit = orthogonal_procrustes(standardised(first), standardised(second))[1] / len(first)
    return float(max(1 - fit**2, 0))


# Ways to put nodes into groups.

NO_GROUP = "no group"
SIDE_NAMES = {"L": "left", "R": "right", None: ""}


@dataclass(frozen=True, eq=False)
class Grouping:
    title: str
    values: Sequence[str]  # one per node; empty for a node without a group
    colours: Mapping[str, str] = field(default_factory=dict)  # where an atlas has its own

    @cached_property
    def members(self) -> dict[str, np.ndarray]:
        """The nodes of each group, in the order of the legend."""
        values = np.array([value or NO_GROUP for value in self.values])
        names = sorted(
            set(values.tolist()), key=lambda name: (name == NO_GROUP, natural_order(name.lower()), name)
        )
        return {name: np.flatnonzero(values == name) for name in names}

    @property
    def is_useful(self) -> bool:
        """Whether it neither lumps all nodes together nor gives most a group to themselves."""
        return 1 < len(self.members) <= max(len(self.values) / 3, 2)


def name_groupings(names: Sequence[str]) -> dict[str, Grouping]:
    """Read groups out of names such as `7Networks_LH_Vis_1`: the first telling word, and the side."""
    sides, stems = zip(*map(split_side, names), strict=True)
    is_sided = most_have_side(sides)
    words = [re.split(r"[\s_.-]+", stem) for stem in (stems if is_sided else names)]
    shared = len(os.path.commonprefix(words))  # noqa: RUF071
    found = {"name": Grouping("Name", [(own[shared:] or [""])[0].rstrip("0123456789") for own in words])}
    if is_sided:
        found["side"] = Grouping("Side", [SIDE_NAMES[side] for side in sides])
    return {key: grouping for key, grouping in found.items() if grouping.is_useful}


def community_grouping(edges: Edges, count: int) -> Grouping:
    return Grouping("Community", [str(number or "") for number in communities(edges, count).tolist()])


# What is known about the nodes beside their connections: names, groups and places in the brain.


@dataclass(frozen=True, eq=False)
class Nodes:
    """Places are in the frame of the map's view: x runs right, y down and z away from the eye."""

    rows: NameList  # for matching to an atlas
    names: tuple[str, ...]  # unique, as the file has them
    # What stands for each in the selection: its name, or its ids on the map. A row without a side has two.
    keys: tuple[tuple[str, ...], ...]
    titles: tuple[str, ...]  # full names; may be empty
    groupings: Mapping[str, Grouping] = field(default_factory=dict)  # the first is the usual one
    centres: np.ndarray | None = None  # (nodes, 3); NaN for a node that the atlas lacks
    flat: np.ndarray | None = None  # the same, on the map
    compass: np.ndarray | None = None  # rows: the directions of right, anterior and superior

    @classmethod
    def of(cls, rows: NameList) -> Nodes:
        unique = tuple(unique_rows(rows.names))
        keys = tuple((name,) for name in unique)
        return cls(rows, unique, keys, ("",) * len(unique), name_groupings(rows.names))

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def _index(self) -> dict[str, int]:
        by_key = {key: number for number, keys in enumerate(self.keys) for key in keys}
        return {name: number for number, name in enumerate(self.names)} | by_key

    def numbers(self, keys: Sequence[str]) -> list[int]:
        """Return the nodes with these keys or names, in their order. Strangers are passed over."""
        return list(dict.fromkeys(self._index[key] for key in keys if key in self._index))

    def selected(self, texts: str | Sequence[str]) -> list[int]:
        """Like `numbers`, but a text may list several names, and a stranger is refused."""
        names = [
            name.strip()
            for text in map(str, [texts] if isinstance(texts, str) else texts)
            for name in ([text] if text in self._index else text.split(","))
        ]
        if unknown := [name for name in names if name not in self._index]:
            raise InputError(
                f"Cannot select {format_list(unknown)}. The nodes are {format_list(self.names, 4)}."
            )
        return self.numbers(names)

    def with_groupings(self, groupings: Mapping[str, Grouping], first: bool = False) -> Nodes:
        ahead = groupings if first else {}
        return replace(self, groupings={**ahead, **self.groupings, **groupings})

    def grouping(self, name: str | None) -> Grouping | None:
        """Return the grouping of that name, or the usual one."""
        if name is None:
            return next(iter(self.groupings.values()), None)
        for known, grouping in self.groupings.items():
            if known == name or (name not in self.groupings and known.casefold() == name.casefold()):
                return grouping
        raise InputError(
            f"There is no grouping {name!r}. Choose from {format_list(self.groupings, 20) or 'none'}, "
            "or give a table of groups (",
            Option("node_groups"),
            ").",
        )


# Give nodes their places in an atlas and on its map, and morph between those and the embedding.

# From right, posterior and inferior to each view's right, down and away. None of them mirrors.
_VIEWS = {
    "transversal": np.eye(3),
    "unfolded": np.eye(3),
    "coronal": np.array([(1, 0, 0), (0, 0, 1), (0, -1, 0)]).T,
    "sagittal": np.array([(0, 1, 0), (0, 0, 1), (1, 0, 0)]).T,
}


def placed_nodes(
    rows: NameList, atlas: Atlas, layout: Layout | None = None, corrections: Corrections | None = None
) -> Nodes:
    """Match the rows to regions. They take their places on the given map if it has them all."""
    network = place_names(rows, atlas, corrections)
    id_of = dict(zip((node.place for node in network.nodes), node_ids(atlas, network.nodes), strict=True))
    if layout is None or not set(id_of.values()) <= layout.index.keys():
        from napari_sdd.flatmap.pipeline import lay_out

        settings = MapSettings(view=layout.settings.view) if layout else MapSettings()
        with listening(lambda _: None):  # its advice is about a map that the user never sees
            layout = lay_out(atlas, network, settings)
    keys = [[id_of[place] for place in row.places] for row in network.report.rows]
    return mapped_nodes(rows, keys, layout)


def map_graph(layout: Layout) -> Graph:
    """Return the network of a finished map, named by its nodes' ids."""
    edges = layout.connections.between(np.where(layout.shown, layout.shown.cumsum() - 1, -1))
    names = tuple(node.id for node in layout.nodes if not node.shadow)
    return Graph(layout.title, names, edges, np.zeros(len(names)))


def mapped_nodes(rows: NameList, ids: Sequence[Sequence[str]], layout: Layout) -> Nodes:
    """`ids` lists each row's nodes on the map. The first gives it its place."""
    nodes = Nodes.of(rows)
    known = [tuple(key for key in keys if key in layout.index) for keys in ids]
    on_map = [layout.nodes[layout.index[keys[0]]] if keys else None for keys in known]
    if not any(on_map):
        return nodes
    nowhere = (np.nan,) * 3
    sides = [
        SIDE_NAMES[node.side] if node and len(keys) == 1 else ""
        for node, keys in zip(on_map, known, strict=True)
    ]
    groupings = {"region": _regions(on_map), "side": Grouping("Side", sides), **_columns(on_map, layout)}
    return Nodes(
        rows,
        nodes.names,
        tuple(keys or own for keys, own in zip(known, nodes.keys, strict=True)),
        tuple(node.name if node else "" for node in on_map),
        {key: each for key, each in groupings.items() if each.is_useful or key == "region"}
        | {key: each for key, each in nodes.groupings.items() if key not in groupings},
        np.array([node.centre if node else nowhere for node in on_map]) @ _VIEWS[layout.view],
        np.array([(node.x, node.y, 0) if node else nowhere for node in on_map]),
        np.diag([1, -1, -1]) @ _VIEWS[layout.view],
    )


def _regions(nodes: Sequence[MapNode | None]) -> Grouping:
    """A background region of one node goes by that node's acronym, which a legend should spell out."""
    groups = [(node.name if node.group == node.label else node.group) if node else "" for node in nodes]
    shades = Counter((group, node.colour) for group, node in zip(groups, nodes, strict=True) if node)
    return Grouping("Region", groups, dict(pair for pair, _ in reversed(shades.most_common())))


def _columns(nodes: Sequence[MapNode | None], layout: Layout) -> dict[str, Grouping]:
    regions = [node and layout.regions.get(node.region) for node in nodes]
    rows = [
        {**(region.columns if region else {}), **(node.columns if node else {})}
        for node, region in zip(nodes, regions, strict=True)
    ]
    names = dict.fromkeys(name for row in rows for name in row if name not in ("region", "side"))
    return {name: Grouping(name, [row.get(name, "") for row in rows]) for name in names}


def morph_stops(nodes: Nodes, points: np.ndarray) -> np.ndarray:
    """Return the nodes in anatomy, on the map and embedded, all about 0 and of one spread.

    A node that has no place in the atlas stays where it is embedded.
    """
    stops = np.array([standardised(points)] * 3)
    for stop, places in zip(stops, (nodes.centres, nodes.flat), strict=False):
        if places is not None:
            known = ~np.isnan(places[:, 0])
            stop[known] = fitted_to(places[known], stop[known])
    return stops


def morphed(stops: np.ndarray, at: float) -> np.ndarray:
    before = int(min(at, EMBEDDING - 1))
    return stops[before] + (at - before) * (stops[before + 1] - stops[before])
