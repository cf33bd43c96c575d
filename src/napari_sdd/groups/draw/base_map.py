"""Where a comparison's regions and edges are drawn: on the flat map or, without an atlas, on a ring."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.matching import NameList
from napari_sdd.atlas.name_index import Corrections, unique_rows
from napari_sdd.atlas.regions import RegionSide, split_side
from napari_sdd.atlas.selection import find_nodes, lies_within, named_places
from napari_sdd.data.edges import Edges, cut
from napari_sdd.data.network import Network, NetworkNode, place_names
from napari_sdd.feedback import InputError, note, warn
from napari_sdd.flatmap.draw.map_scene import PaleMap
from napari_sdd.flatmap.labels.wording import NodeNames
from napari_sdd.flatmap.levels import shown_network
from napari_sdd.flatmap.model import Layout
from napari_sdd.flatmap.pipeline import lay_out
from napari_sdd.flatmap.settings import MapSettings
from napari_sdd.groups.cohort import Cohort, all_pairs, drawn_places, edge_name, without_measure
from napari_sdd.groups.findings import EffectTests
from napari_sdd.groups.settings import GroupDisplay
from napari_sdd.scene import colours
from napari_sdd.scene.marks import SMALLEST, Discs, Mark, Tip, texts
from napari_sdd.scene.text import shared_prefix, shortened, text_width

_MOST_LOBES = 12  # per side
_HEIGHT, _HALF_WIDTH, _LARGEST_TEXT = 900.0, 290.0, 22.0  # of the ring


class Strands(NamedTuple):
    """Edges as they are drawn. An edge of a matrix without sides has a strand on each side."""

    edge: np.ndarray
    source: np.ndarray  # nodes of the base map
    target: np.ndarray


class _Placement:
    """The nodes that a cohort's names are drawn at. `look` has settings of the map, such as its view.

    `nodes` has for each name its node on the left and on the right, or -1 if it has no place. The two differ
    only for a name without a side, which is drawn on both.
    """

    def __init__(
        self,
        cohort: Cohort,
        atlas: Atlas | None = None,
        look: Mapping[str, Any] | None = None,
        corrections: Corrections | None = None,
    ) -> None:
        self.cohort, self.atlas, self.ids = cohort, atlas, cohort.unique_names
        self.layout: Layout | None = None
        self.nodes = np.column_stack([np.arange(len(self.ids))] * 2)
        self.places: Sequence[Sequence[RegionSide]] = ()  # of each name, drawn or not
        if atlas:
            settings = MapSettings(**look or {}, background_regions=_MOST_LOBES)
            network, drawn = _matched(cohort, atlas, corrections)
            self.layout, self.nodes = _laid_out(atlas, network, drawn, settings)
            self.places = cohort.places or drawn
            self.ids = [node.id for node in self.layout.nodes]
        elif not cohort.edges:
            self.ids = unique_rows([without_measure(name, cohort.features) for name in cohort.names])
        # In a table without sides, a region that has voxels on one side only must not be named after it.
        has_sides = cohort.edges or any(place.side for own in cohort.places for place in own)
        is_unsided = not has_sides and np.ptp(self.nodes, axis=1).any()
        sharing = np.bincount(self.nodes[:, 0] + 1)[1:]
        self.names = [
            self.ids[left] if left == right >= 0 and sharing[left] == 1 and not is_unsided else name
            for name, (left, right) in zip(cohort.unique_names, self.nodes.tolist(), strict=True)
        ]

    def keys_at(self, row: int) -> list[str]:
        """Return the ids of the nodes that one of the cohort's names is drawn at."""
        return [self.ids[node] for node in dict.fromkeys(self.nodes[row].tolist()) if node >= 0]

    def lobes(self) -> list[int] | None:
        """Number each name's lobe and side: its parent if those are few, or else its background region."""
        if (layout := self.layout) is None:
            return None
        nodes = [layout.nodes[node] if node >= 0 else None for node in self.nodes.max(axis=1).tolist()]
        parents = [node and (layout.regions[node.region].parent, node.side) for node in nodes]
        per_side = len({key for key in parents if key and key[1] != "R"})
        is_shallow = per_side <= _MOST_LOBES and len({key[0] for key in parents if key}) > 2
        keys = parents if is_shallow else [node and (node.group, node.side) for node in nodes]
        return np.unique([str(key) for key in keys], return_inverse=True)[1].tolist()

    def _nodes_called(self, name: str) -> Sequence[int]:
        return NodeNames(self.layout).exactly(name) if self.layout else ()

    def _rows_at(self, name: str) -> list[int]:
        return np.flatnonzero(np.isin(self.nodes, self._nodes_called(name)).any(axis=1)).tolist()

    def _rows(self, wanted: str | Sequence[str], otherwise: Callable[[str], list[int]]) -> list[int]:
        """Find some of the cohort's names, also those that are not drawn."""
        names = [(own, *self.keys_at(row)) for row, own in enumerate(self.cohort.unique_names)]
        return find_nodes(wanted, names, otherwise)


class RegionMap(_Placement):
    """A column is a region, and fills its cell."""

    def column_name(self, column: int) -> str:
        return self.names[column]

    def columns_called(self, names: Sequence[str]) -> list[int]:
        if len(names) != 1:
            raise InputError(f"Name one region; got {len(names)} names.")
        return self._rows(names[0], self._rows_at)

    def selected(self, columns: np.ndarray, display: GroupDisplay) -> np.ndarray:
        """Keep the regions that the user has selected, if any, and those that lie in a selected one."""

        def within(name: str) -> list[int]:
            if not (atlas := self.atlas) or "," in name:
                return []
            outer = named_places(atlas, [name], "select")
            return [row for row, own in enumerate(self.places) if lies_within(atlas, own[0], outer)]

        return columns[np.isin(columns, self._rows(display.select, within))] if display.select else columns

    def on_nodes(self, numbers: np.ndarray, feature: str) -> list[float]:
        """Take a number for each of a feature's regions to the map's nodes. Parts of one give their mean."""
        own = self.cohort.measured(feature) & (self.nodes[:, 0] >= 0) & ~np.isnan(numbers)
        nodes, count = self.nodes[own].ravel(), len(self.ids)
        sums, parts = np.bincount(nodes, np.repeat(numbers[own], 2), count), np.bincount(nodes, None, count)
        return (sums / np.where(parts, parts, np.nan)).tolist()

    def has_parts(self, feature: str) -> bool:
        nodes = self.nodes[self.cohort.measured(feature) & (self.nodes[:, 0] >= 0), 0]
        return len(np.unique(nodes)) < len(nodes)

    def column_at(self, key: str, finding: EffectTests) -> int | None:
        """Return the finding's region that a node shows; of several parts, the one with the least p."""
        if key not in self.ids:
            return None
        own = (self.nodes == self.ids.index(key)).any(axis=1)
        columns = np.flatnonzero(own & self.cohort.measured(finding.feature))
        return int(columns[finding.tests.p[columns].argsort()[0]]) if len(columns) else None


class EdgeMap(_Placement):
    """A column is one of `edges`: the cohort's own, or each pair of the regions that are correlated."""

    @cached_property
    def edges(self) -> Edges:
        return self.cohort.edges or all_pairs(len(self.names))

    @cached_property
    def ground(self) -> PaleMap | _Ring:
        return PaleMap(self.layout) if self.layout else _Ring(self.ids)

    def column_name(self, column: int) -> str:
        return edge_name(self.edges, self.names, column)

    def columns_called(self, names: Sequence[str]) -> list[int]:
        if len(names) != 2:
            raise InputError(f"Name the two ends of an edge; got {len(names)} names.")
        edges = self.edges
        first, last = (self._rows(name, self._rows_at) for name in names)
        found = np.isin(edges.source, first) & np.isin(edges.target, last)
        if not edges.directed:
            found |= np.isin(edges.source, last) & np.isin(edges.target, first)
        return np.flatnonzero(found).tolist()

    def focus(self, display: GroupDisplay) -> list[int]:
        """Return the nodes that the user has selected, by their own names or by the cohort's."""
        names = [[key] for key in self.ids]
        for name, pair in zip(self.cohort.unique_names, self.nodes.tolist(), strict=True):
            for node in set(pair) - {-1}:
                names[node].append(name)
        return find_nodes(display.select or (), names, self._nodes_called)

    def touching(self, edges: np.ndarray, display: GroupDisplay) -> np.ndarray:
        """Mark the edges that end in a selected node."""
        chosen = np.isin(self.nodes, self.focus(display)).sum(axis=1) > 0
        return chosen[self.edges.source[edges]] | chosen[self.edges.target[edges]]

    def selected(self, columns: np.ndarray, display: GroupDisplay) -> np.ndarray:
        """Keep the edges of the selected nodes, if there are any."""
        return columns[self.touching(columns, display)] if display.select else columns

    def placed(self, edges: np.ndarray) -> np.ndarray:
        """Return those of the edges whose two ends have a place, and not the same."""
        first, last = self.nodes[self.edges.source[edges], 0], self.nodes[self.edges.target[edges], 0]
        return edges[(first >= 0) & (last >= 0) & (first != last)]

    def drawn(self, edges: np.ndarray, sizes: np.ndarray, display: GroupDisplay) -> np.ndarray:
        """Keep the largest edges that have a place, those of the nodes in focus before all others.

        `sizes` covers all edges. Equal ones are kept whole or thinned evenly, and not cut by their order.
        """
        edges = self.placed(edges)
        weights = sizes[edges] + self.touching(edges, display) * (1 + sizes[edges].max(initial=0))
        return edges[np.sort(cut(replace(self.edges.take(edges), weight=weights), display.most_edges).rows)]

    def strongest(self, sizes: np.ndarray, display: GroupDisplay) -> np.ndarray:
        """Choose as `drawn` does, among all edges whose size is not 0."""
        return self.drawn(np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)], sizes, display)

    def strands(self, edges: np.ndarray) -> Strands:
        source, target = self.nodes[self.edges.source[edges]], self.nodes[self.edges.target[edges]]
        twice = (source[:, 0] != source[:, 1]) | (target[:, 0] != target[:, 1])
        wanted = np.column_stack([np.ones(len(edges), bool), twice])
        return Strands(np.repeat(edges, 1 + twice), source[wanted], target[wanted])

    def paths(self, strands: Strands, point: float | None = None) -> list[np.ndarray]:
        weights = np.ones(len(strands.edge))
        return self.ground.paths(Edges(strands.source, strands.target, weights, self.edges.directed), point)

    def ends(self, strands: Strands) -> list[tuple[str, str]]:
        return [(self.ids[a], self.ids[b]) for a, b in zip(strands.source, strands.target, strict=True)]


CohortMap = RegionMap | EdgeMap


def _matched(
    cohort: Cohort, atlas: Atlas, corrections: Corrections | None
) -> tuple[Network, Sequence[Sequence[RegionSide]]]:
    """Return a network without edges, and the places in it of each of the cohort's names."""
    if cohort.edges is None:
        places = [drawn_places(atlas, own) for own in cohort.places]
        nodes = map(NetworkNode, dict.fromkeys(place for own in places for place in own))
        return Network("", tuple(nodes), Edges()), places
    present = np.any([cohort.present(values).any(axis=0) for values in cohort.features.values()], axis=0)
    filled = np.isin(np.arange(len(cohort.names)), cohort.edges.pairs[present])
    names = NameList(
        f"the matrix of {next(iter(cohort.features))}", cohort.names, named=cohort.named, filled=filled
    )
    network = place_names(names, atlas, corrections)
    report = network.report
    if report.leftovers:
        warn(report.summary(), " Their edges are tested, but not drawn.")
    else:
        note(report.summary())
    return replace(network, edges=Edges(directed=cohort.edges.directed)), [row.places for row in report.rows]


def _laid_out(
    atlas: Atlas, network: Network, places: Sequence[Sequence[RegionSide]], settings: MapSettings
) -> tuple[Layout, np.ndarray]:
    shown = shown_network(atlas, network, settings)[1].tolist()
    number = {node.place: at for node, at in zip(network.nodes, shown, strict=True) if at >= 0}

    def node_on(side: str, own: Sequence[RegionSide]) -> int:
        drawn = sorted((place for place in own if place in number), key=lambda place: place.side != side)
        return number[drawn[0]] if drawn else -1

    layout = replace(lay_out(atlas, network, settings), parcellation=atlas.parcellation)
    return layout, np.array([[node_on(side, own) for side in "LR"] for own in places])


class _Ring:
    """Nodes in two arcs. Sides are kept apart if the names tell, and homologues then face each other."""

    unit, legend = 1.0, ()

    def __init__(self, ids: Sequence[str]) -> None:
        self.ids, count = ids, len(ids)
        sides, stems = zip(*map(split_side, ids), strict=True)
        is_sided = 4 * min(sides.count("L"), sides.count("R")) >= count
        on_right = np.arange(count) >= (count + 1) // 2
        if is_sided:
            on_right = np.array([side == "R" if side else row % 2 == 1 for row, side in enumerate(sides)])
        order = np.argsort([stems.index(stem) for stem in stems] if is_sided else range(count), kind="stable")
        rank = np.empty(count)
        rank[order] = np.where(on_right[order], on_right[order].cumsum(), (~on_right[order]).cumsum()) - 0.5
        across = np.where(on_right, on_right.sum(), (~on_right).sum())
        height, signs = 2 * rank / across - 1, np.where(on_right, 1, -1)
        self.positions = np.column_stack(
            [signs * _HALF_WIDTH * np.sqrt(1 - 0.85 * height**2), _HEIGHT / 2 * height]
        )
        self._size = min(_LARGEST_TEXT, 0.8 * _HEIGHT / across.max())
        self.radii = np.full(count, 0.36 * self._size)
        prefix = shared_prefix(ids)
        self._names = [
            (f"{side} {stem}" if side and is_sided else key).removeprefix(prefix)
            for key, side, stem in zip(ids, sides, stems, strict=True)
        ]
        reach = _HALF_WIDTH + _LARGEST_TEXT * (min(max(map(text_width, self._names)), 13) + 1.2)
        self.bounds = (-reach, -_HEIGHT / 2 - 15, reach, _HEIGHT / 2 + 15)

    def layers(self, point: float, joined: Collection[str] = ()) -> tuple[list[Mark], list[Mark]]:
        """Where not all names have room, those of the nodes that are `joined` by edges come first."""
        count, ids, size = len(self.ids), self.ids, max(self._size, SMALLEST * point)
        fill, stroke = colours.solid("#e9eaec", count), colours.solid(colours.FAINT_INK, count)
        over: list[Mark] = [
            Discs(
                "nodes",
                self.positions,
                self.radii,
                fill,
                stroke,
                self.radii[0] / 6,
                keys=ids,
                tips=[*map(Tip, ids)],
            )
        ]
        for side, sign, anchor in (("left", -1, "end"), ("right", 1, "start")):
            labels: list[tuple[float, float, str]] = []
            for row in sorted(
                np.flatnonzero(sign * self.positions[:, 0] > 0).tolist(),
                key=lambda row: ids[row] not in joined,
            ):
                x, y = abs(self.positions[row, 0]) + 0.7 * self._size, self.positions[row, 1]
                room = (self.bounds[2] - x) / size
                name = shortened(self._names[row], room, tail=int(min(5, room / 2)))
                if text_width(name) <= room and all(abs(y - other[1]) >= 1.2 * size for other in labels):
                    labels.append((sign * x, y, name))
            over.append(texts(f"labels {side}", labels, size, anchor=anchor, role="labels"))
        return [], over

    def paths(self, edges: Edges, point: float | None = None) -> list[np.ndarray]:
        """Bow edges within one arc inwards, the more the further their ends are apart."""
        first, last = (self.positions[ends] @ (1, 1j) for ends in (edges.source, edges.target))
        handles = (first + last) / 2
        bow = np.minimum(40 + 0.45 * abs((last - first).imag), 1.2 * abs(handles.real))
        handles -= np.sign(first.real) * bow * (first.real * last.real > 0)
        handles -= 0.04j * (last - first) * edges.directed  # the way back takes another lane
        first, last = (end + self.radii[0] * (handles - end) / abs(handles - end) for end in (first, last))
        return bowed(first, handles, last, 16)


def bowed(starts: np.ndarray, handles: np.ndarray, ends: np.ndarray, points: int) -> list[np.ndarray]:
    """Return quadratic Bézier curves between points in the complex plane."""
    share = np.linspace(0, 1, points)[:, None]
    curves = (1 - share) ** 2 * starts + 2 * share * (1 - share) * handles + share**2 * ends
    return [np.column_stack([curve.real, curve.imag]) for curve in curves.T]
