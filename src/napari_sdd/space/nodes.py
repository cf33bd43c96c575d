"""What is known of the nodes beside their connections: names, groups and places."""

from __future__ import annotations

import os
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.matching import NameList
from napari_sdd.atlas.name_index import Corrections, unique_rows
from napari_sdd.atlas.regions import most_have_side, split_side
from napari_sdd.atlas.schemes.words import spelling
from napari_sdd.atlas.selection import find_nodes
from napari_sdd.data.edges import Edges
from napari_sdd.data.graph_measures import communities
from napari_sdd.data.network import Network, natural_order, place_names
from napari_sdd.feedback import InputError, Option, format_list, listening, warn
from napari_sdd.flatmap.model import Layout, MapNode
from napari_sdd.flatmap.nodes import node_ids
from napari_sdd.flatmap.settings import MapSettings
from napari_sdd.io.table_cells import origin, texts
from napari_sdd.io.tables import Header, as_table, column_key, heading, is_path
from napari_sdd.space.points import fitted_to, standardised
from napari_sdd.space.settings import COMMUNITY, EMBEDDING

NO_GROUP = "no group"
_SIDE_NAMES = {"L": "left", "R": "right", None: ""}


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
        found["side"] = Grouping("Side", [_SIDE_NAMES[side] for side in sides])
    return {key: grouping for key, grouping in found.items() if grouping.is_useful}


def community_grouping(edges: Edges, count: int) -> Grouping:
    return Grouping("Community", [str(number or "") for number in communities(edges, count).tolist()])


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
    communities: Callable[[], Grouping] | None = None  # they are found only when they are asked for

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
        """Return the nodes with these keys or names, in their order. Unknown ones are passed over."""
        return list(dict.fromkeys(self._index[key] for key in keys if key in self._index))

    def selected(self, wanted: str | Sequence[str]) -> list[int]:
        """Return the nodes that a user names, or refuse an unknown name."""
        return find_nodes(wanted, [(name, *keys) for name, keys in zip(self.names, self.keys, strict=True)])

    def with_groupings(self, groupings: Mapping[str, Grouping]) -> Nodes:
        """Put these groupings before the others, and in place of those with their names."""
        return replace(self, groupings={**groupings, **self.groupings, **groupings})

    def with_communities(self, edges: Callable[[], Edges]) -> Nodes:
        """Offer the communities of these edges as the last grouping."""
        return replace(self, communities=cache(lambda: community_grouping(edges(), len(self))))

    @property
    def grouping_names(self) -> list[str]:
        return list(dict.fromkeys([*self.groupings, COMMUNITY]))

    def grouping(self, name: str | None) -> Grouping:
        """Return the grouping of that name, in any case, or the usual one."""
        known = self.grouping_names
        if name not in known:
            alike = [each for each in known if name is None or each.casefold() == name.casefold()]
            if not alike:
                raise InputError(
                    f"There is no grouping {name!r}. Choose from {format_list(known, 20)}, "
                    "or give a table of groups (",
                    Option("node_groups"),
                    ").",
                )
            name = alike[0]
        assert self.communities
        return self.groupings[name] if name in self.groupings else self.communities()


def placed_nodes(
    rows: NameList, atlas: Atlas, layout: Layout | None = None, corrections: Corrections | None = None
) -> Nodes:
    """Match the rows to regions. They take their places on the given map if it has them all."""
    network = place_names(rows, atlas, corrections)
    id_of = dict(zip((node.place for node in network.nodes), node_ids(atlas, network.nodes), strict=True))
    if layout is None or not set(id_of.values()) <= layout.index.keys():
        from napari_sdd.flatmap.pipeline import lay_out

        settings = MapSettings(view=layout.view.value if layout else "transversal")  # type: ignore[arg-type]
        with listening(lambda _: None):  # its advice is about a map that the user never sees
            layout = lay_out(atlas, network, settings)
    keys = [[id_of[place] for place in row.places] for row in network.report.rows]
    return mapped_nodes(rows, keys, layout)


def map_graph(layout: Layout) -> Network:
    """Return the network of a finished map, named by its nodes' ids."""
    edges = layout.connections.between(np.where(layout.shown, layout.shown.cumsum() - 1, -1))
    names = tuple(node.id for node in layout.nodes if not node.shadow)
    return Network.of_names(layout.title, names, edges)


def mapped_nodes(rows: NameList, ids: Sequence[Sequence[str]], layout: Layout) -> Nodes:
    """`ids` lists each row's nodes on the map. The first gives it its place."""
    nodes = Nodes.of(rows)
    known = [tuple(key for key in keys if key in layout.index) for keys in ids]
    on_map = [layout.nodes[layout.index[keys[0]]] if keys else None for keys in known]
    if not any(on_map):
        return nodes
    nowhere = (np.nan,) * 3
    # From right, posterior and inferior to the view's right, down and away, without mirroring.
    right, down = np.eye(3)[list(layout.view.axes[:2])]
    to_view = np.column_stack([right, down, np.cross(right, down)])
    sides = [
        _SIDE_NAMES[node.side] if node and len(keys) == 1 else ""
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
        np.array([node.centre if node else nowhere for node in on_map]) @ to_view,
        np.array([(node.x, node.y, 0) if node else nowhere for node in on_map]),
        np.diag([1, -1, -1]) @ to_view,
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


# A table that puts nodes into groups.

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
        warn(f"{name} does not name the nodes, so its rows were taken in the order of the matrix.")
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
        warn(f"{source}: groups that differ only in spelling were joined: {format_list(joined)}.")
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
        warn(f"{source} lists nodes that the network lacks: {format_list(unknown)}.")
    if missing := [name for name, row in zip(nodes.names, rows, strict=True) if row < 0]:
        warn(f"{source} gives no group for {format_list(missing)}.")
    return rows
