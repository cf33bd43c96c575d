"""What a comparison's edges are drawn on: the flat map, or a ring."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from napari_sdd.atlas.regions import split_side
from napari_sdd.data.edges import Edges, cut
from napari_sdd.feedback import InputError, Option, format_list
from napari_sdd.flatmap.draw.background import seam_section
from napari_sdd.flatmap.draw.map_scene import MapPicture
from napari_sdd.flatmap.labels.wording import NodeNames, map_unit
from napari_sdd.flatmap.model import Layout
from napari_sdd.groups.cohort import Cohort, CohortMap
from napari_sdd.groups.draw.pearls import bowed
from napari_sdd.groups.findings import EffectTests
from napari_sdd.scene import colours
from napari_sdd.scene.legend import Block
from napari_sdd.scene.marks import SMALLEST, Discs, Mark, Paths, Texts, texts
from napari_sdd.scene.text import shared_prefix, shortened, text_width

# Where there is no atlas, nodes stand in two arcs that face each other.

_HEIGHT, _HALF_WIDTH, _LARGEST_TEXT = 900.0, 290.0, 22.0


class Ring:
    """Sides are kept apart if the names tell, and homologues then face each other."""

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
            Discs("nodes", self.positions, self.radii, fill, stroke, self.radii[0] / 6, keys=ids, tips=ids)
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


# What a comparison's edges are drawn on: the flat map, or a ring of nodes where there is no atlas.

_PALING = 0.58


class Strands(NamedTuple):
    """Edges as they are drawn. An edge of a matrix without sides has a strand on each side."""

    edge: np.ndarray
    source: np.ndarray  # nodes of the base map
    target: np.ndarray


class PaleMap:
    """The flat map with a tint of its colours, which leaves purple and orange to the edges."""

    def __init__(self, layout: Layout) -> None:
        # A picture has dots only under a network.
        self._picture = picture = MapPicture(
            replace(layout, connections=Edges(np.zeros(1, int), np.zeros(1, int), np.ones(1)))
        )
        picture.colours, picture.fills = (
            colours.mix(each, colours.WHITE, _PALING) for each in (picture.colours, picture.fills)
        )
        self.legend: list[Block] = [section for section in [seam_section(layout)] if section.entries]
        self.ids = [node.id for node in layout.nodes]
        self.positions, self.radii, self.unit, self.bounds = (
            layout.positions,
            picture.dots,
            map_unit(layout),
            picture.bounds,
        )

    def layers(self, point: float, joined: Collection[str] = ()) -> tuple[list[Mark], list[Mark]]:
        """Return the marks under the edges, and those over them."""
        marks = [
            mark
            for mark in self._picture.panel(point, ()).marks
            if mark.role not in ("edges", "neurons", "roles")
        ]
        # The seams' own colours would pass for edges.
        marks = [
            replace(mark, colour=colours.solid(colours.FAINT_INK, len(mark.colour)))
            if isinstance(mark, Paths | Texts) and "seam" in mark.role
            else mark
            for mark in marks
        ]
        over = next(
            n for n, mark in enumerate(marks) if isinstance(mark, Texts) or mark.role in ("leaders", "nodes")
        )
        return marks[:over], marks[over:]

    def paths(self, edges: Edges, point: float | None = None) -> list[np.ndarray]:
        return [np.array(edge.path) for edge in self._picture.routed(edges, "auto", point)]


class BaseMap:
    """Finds the cohort's columns, which are edges or regions, on the ground that they are drawn on."""

    def __init__(self, cohort: Cohort, on_atlas: CohortMap | None) -> None:
        self.cohort, self.on_atlas = cohort, on_atlas
        self.ground = PaleMap(on_atlas.layout) if on_atlas else Ring(cohort.unique_names)
        self.ids, self.bounds = self.ground.ids, self.ground.bounds
        self.nodes = on_atlas.nodes if on_atlas else np.column_stack([np.arange(len(self.ids))] * 2)
        # In a table without sides, a region that has voxels on one side only must not be named after it.
        has_sides = any(place.side for own in cohort.places for place in own)
        self._is_unsided = bool(cohort.places) and not has_sides and bool(np.ptp(self.nodes, axis=1).any())

    def row_name(self, row: int) -> str:
        left, right = self.nodes[row].tolist()
        is_own = left == right >= 0 and (self.nodes[:, 0] == left).sum() == 1 and not self._is_unsided
        return self.ids[left] if is_own else self.cohort.unique_names[row]

    def edge_name(self, edge: int) -> str:
        if self.cohort.unit == "region":
            return self.row_name(edge)
        ends = (self.row_name(rows[edge]) for rows in (self.cohort.source, self.cohort.target))
        return (" → " if self.cohort.directed else " – ").join(ends)

    def placed(self, edges: np.ndarray) -> np.ndarray:
        """Return those of the edges whose two ends have a place, and not the same."""
        first, last = self.nodes[self.cohort.source[edges], 0], self.nodes[self.cohort.target[edges], 0]
        return edges[(first >= 0) & (last >= 0) & (first != last)]

    def touching(self, edges: np.ndarray, keys: Collection[str]) -> np.ndarray:
        """Mark the edges that end in one of these nodes."""
        nodes = [node for node, key in enumerate(self.ids) if key in keys]
        chosen = np.isin(self.nodes[:, 0], nodes) | np.isin(self.nodes[:, 1], nodes)
        return chosen[self.cohort.source[edges]] | chosen[self.cohort.target[edges]]

    def drawn(self, edges: np.ndarray, sizes: np.ndarray, most: int, focus: Collection[str]) -> np.ndarray:
        """Keep the largest edges that have a place, those of the nodes in focus before all others.

        `sizes` covers all edges. Equal ones are kept whole or thinned evenly, and not cut by their order.
        """
        edges, cohort = self.placed(edges), self.cohort
        weights = sizes[edges] + self.touching(edges, focus) * (1 + sizes[edges].max(initial=0))
        rows = cut(Edges(cohort.source[edges], cohort.target[edges], weights, cohort.directed), most).rows
        return edges[np.sort(rows)]

    def strands(self, edges: np.ndarray) -> Strands:
        source, target = self.nodes[self.cohort.source[edges]], self.nodes[self.cohort.target[edges]]
        twice = (source[:, 0] != source[:, 1]) | (target[:, 0] != target[:, 1])
        wanted = np.column_stack([np.ones(len(edges), bool), twice])
        return Strands(np.repeat(edges, 1 + twice), source[wanted], target[wanted])

    def paths(self, strands: Strands, point: float | None = None) -> list[np.ndarray]:
        weights = np.ones(len(strands.edge))
        return self.ground.paths(Edges(strands.source, strands.target, weights, self.cohort.directed), point)

    def ends(self, strands: Strands) -> list[tuple[str, str]]:
        return [(self.ids[a], self.ids[b]) for a, b in zip(strands.source, strands.target, strict=True)]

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
        own = (self.nodes == (self.ids.index(key) if key in self.ids else -2)).any(axis=1)
        columns = np.flatnonzero(own & self.cohort.measured(finding.feature))
        return int(columns[finding.tests.p[columns].argsort()[0]]) if len(columns) else None

    def column_of(self, names: Sequence[str]) -> int:
        """Find a region by one name, or an edge by two."""
        cohort = self.cohort
        if len(names) != (1 if cohort.unit == "region" else 2):
            raise InputError(
                f"Name {'one region' if cohort.unit == 'region' else 'the two ends of an edge'}; got "
                f"{len(names)} names."
            )
        first, last = (self._rows(name) for name in (names[0], names[-1]))
        found = np.isin(cohort.source, first) & np.isin(cohort.target, last)
        found |= np.isin(cohort.source, last) & np.isin(cohort.target, first) & (not cohort.directed)
        if found.sum() != 1:
            fitting = format_list(map(self.edge_name, np.flatnonzero(found).tolist())) or f"no {cohort.unit}"
            raise InputError(f"{' and '.join(names)} must name one {cohort.unit}, but fit {fitting}.")
        return int(found.argmax())

    def keys_of(self, wanted: str | Sequence[str]) -> list[str]:
        """Find nodes by their keys or rows' names, with commas between. A name without a side finds both."""
        keys: list[str] = []
        for text in [wanted] if isinstance(wanted, str) else wanted:
            for name in [text] if self._named(text) else text.split(","):
                nodes = self.nodes[self._rows(name, Option("select"), ": ")].ravel().tolist()
                own = [self.ids[node] for node in nodes if node >= 0]
                keys += [key for key in own if key.casefold() == name.strip().casefold()] or own
        return list(dict.fromkeys(keys))

    def _named(self, name: str) -> list[int]:
        wanted = name.strip().casefold()
        names = [
            (text, row)
            for row, pair in enumerate(self.nodes.tolist())
            for text in (self.cohort.unique_names[row], *(self.ids[node] for node in pair if node >= 0))
        ]
        found = [row for text, row in names if text.casefold() == wanted]
        found = found or [row for text, row in names if split_side(text)[1].casefold() == wanted]
        if found or not self.on_atlas:
            return found
        nodes = NodeNames(self.on_atlas.layout).exactly(name.strip())
        return np.flatnonzero(np.isin(self.nodes, nodes).any(axis=1)).tolist()

    def _rows(self, name: str, *asker: str | Option) -> list[int]:
        if not (rows := self._named(name)):
            known = format_list(map(self.row_name, range(len(self.nodes))))
            raise InputError(*asker, f"there is no region {name!r}. Name one of {known}.")
        return rows
