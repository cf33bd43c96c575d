"""Give as many nodes as possible a label, without shrinking any below what can be printed.

Each pair of homologues first gets one label, on either side, so that a crowded map names twice as many.
What is left gets a leader, or the name of the region that holds it. Second labels come last, as mirror
images where there is room. Where a panel is too small for all names, the strongest signals get theirs first.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import permutations

import numpy as np
import shapely

from napari_sdd.atlas.regions import Region, split_side
from napari_sdd.data.headings import is_p_value
from napari_sdd.flatmap.cells.shapes import node_cells
from napari_sdd.flatmap.labels.wording import is_circuit, label_sizes, map_bounds, printed_texts
from napari_sdd.flatmap.model import Layout, partners_of
from napari_sdd.scene.labels import (
    Candidates,
    CandidateSearch,
    PlacedLabel,
    Placer,
    RegionRaster,
    TextLayout,
    area_candidates,
    long_axes,
    round_about,
    spill_costs,
    ways_to_set,
)
from napari_sdd.scene.marks import SMALLEST
from napari_sdd.scene.text import (
    as_complex,
    boxes_at,
    half_size,
    line_boxes,
    text_width,
    within_bounds,
)

# The places that are tried for a label, and their costs.
_HEADINGS = 16
_BELOW = 0.1  # ems more between a dot and its label, for descenders and the halo
_ON_EDGES, _OVER_MIDLINE, _OVER_THE_RIM = 0.9, 2.0, 0.7
# Without a dot, in widths of the cell; with one, in the distances at which a label just clears it.
_FREE = np.array(
    [x + 1j * y for y in (0, -0.11, 0.11, -0.24, 0.24) for x in (0, -0.08, 0.08, -0.18, 0.18, -0.32, 0.32)]
)
_BY_A_DOT = np.array(
    [x + 1j * y for y in (1, -1, 1.5, -1.5) for x in (0, -0.18, 0.18, -0.42, 0.42, -0.75, 0.75)]
    + [x + 1j * y for x in (1, -1) for y in (0, -0.5, 0.5)]
    + [2.2j]
)
_LEADERS = np.array([0.25, 0.9, 1.6, 2.4])  # ems from a dot to its label; a longer leader is hard to follow
_GOOD = 1.0  # a level label that costs less is not tried in other ways
_MOST_SPILT, _MOST_SPILT_ON_VALUES = 0.5, 0.2  # on values, a label would seem to name a neighbour's
_FEW_LED = 6  # no more labels than this may be led onto other named cells
_CROWDED, _MOST_STRONG = 0.15, 12  # if this share of labels fit nowhere, so many of the strongest get leaders
_SLANTS = np.exp(1j * np.radians([-35, 35]))


def _heading(direction: np.ndarray) -> np.ndarray:
    return np.round(np.angle(direction) * _HEADINGS / (2 * np.pi)).astype(int) % _HEADINGS


def edge_headings(layout: Layout) -> np.ndarray:
    """Return per node and heading, from 0 to 1, how much a label there would lie on the node's own edges.

    They are the strongest edges whatever the threshold, so that labels keep still while it changes.
    """
    edges, count = layout.connections, max(int(layout.shown.sum()), 100)
    sizes, places = abs(edges.weight), as_complex(layout.positions)
    strong = sizes >= (np.partition(sizes, -count)[-count] if len(sizes) > count else 0)
    own, other = (np.r_[a[strong], b[strong]] for a, b in permutations((edges.source, edges.target)))
    heading = _heading(places[other] - places[own])
    heads = np.repeat([1.0, 1.0 + edges.directed], strong.sum())
    turns = 2 * np.pi * np.arange(_HEADINGS) / _HEADINGS
    load = np.bincount(own * _HEADINGS + heading, heads, len(places) * _HEADINGS).reshape(-1, _HEADINGS)
    load = load @ np.cos(turns - turns[:, None]).clip(0) ** 2
    return (load / np.maximum(load.max(axis=1, keepdims=True), 2)).round(2)


def signal_ranks(layout: Layout) -> np.ndarray:
    """Return how much each node has to show, in any panel: by its values, or else by its edges.

    A rank runs from 0 to 1, and passing a test adds 1. Without numbers, all are 0.
    """
    edges, count = layout.connections, len(layout.nodes)
    panels = [each for each in layout.values if not each.is_categorical]
    strength = np.bincount(edges.pairs.ravel(), np.repeat(abs(edges.weight), 2), count)
    ranks = [np.zeros(count) if panels else _ranks(strength)]
    for panel in panels:
        if is_p_value(panel.title):
            sizes = 1 / panel.numbers.clip(1e-300)
        else:
            sizes = abs(panel.numbers - (layout.settings.centre or 0))
        ranks.append(_ranks(np.nan_to_num(sizes)) + np.array(panel.passes or 0, bool))
    return np.max(ranks, axis=0)


def _ranks(sizes: np.ndarray) -> np.ndarray:
    return np.searchsorted(np.sort(sizes), sizes) / len(sizes)


class NodeLabels:
    """`placed` and `leaders` are by node. `parents` stand for nodes without room.

    `side` is the map's longer side in points. The `placer` holds what labels must keep off.
    """

    def __init__(
        self,
        layout: Layout,
        raster: RegionRaster,
        dots: np.ndarray,
        point: float,
        side: float,
        placer: Placer,
    ) -> None:
        self._layout, self._point, self._placer = layout, point, placer
        self._raster, self._dots, self._bounds = raster, dots, map_bounds(layout)
        self._texts = texts = np.array(printed_texts(layout), object)
        self._places = places = as_complex(layout.positions)
        own, partners = np.arange(len(texts)), partners_of(layout)
        # The cell that each node lies in, and that cell's area, middle and long axis.
        self._homes = homes = np.where(raster.areas > 0, own, partners)
        self._areas = raster.areas[homes]
        cells, filled = np.array(node_cells(layout), object)[homes], self._areas > 0
        for node in np.flatnonzero(shapely.get_num_geometries(cells) > 1):  # the piece with the node counts
            cells[node] = min(cells[node].geoms, key=shapely.Point(layout.positions[node]).distance)
        self._middles = middles = places.copy()
        middles[filled] = as_complex(shapely.get_coordinates(shapely.centroid(cells[filled])))
        self._axes = long_axes(cells.tolist())
        # Twins are homologues with the same text. Of those that are mirror images, so are the labels.
        self._twins = np.where(texts == texts[partners], partners, own)
        misfit = abs(places + places[partners].conj()) + abs(middles + middles[partners].conj())
        self._mirrors = (self._twins != own) & (misfit + abs(dots - dots[partners]) < 0.1 * point)
        headings = edge_headings(layout)
        images = headings[partners][:, (_HEADINGS // 2 - np.arange(_HEADINGS)) % _HEADINGS]
        self._headings = np.where(self._mirrors[:, None], (headings + images) / 2, headings)
        self._wanted = wanted = np.flatnonzero((texts != "") & filled).tolist()
        sizes = label_sizes(layout, texts[wanted], self._areas[wanted] / point**2, side) if wanted else []
        self._sizes = {node: [point * size for size in own] for node, own in zip(wanted, sizes, strict=True)}
        self.placed = placer.placed
        self.leaders: dict[int, tuple[complex, complex]] = {}
        self.parents: list[PlacedLabel] = []
        self.left_out: list[int] = []  # one node of each pair
        self.name_count = sum(map(self._is_first, wanted))

    def place(self, lead: bool) -> None:
        """Place all labels. Only with `lead` may they leave their cells."""
        placer = self._placer
        self._place_moved(lead)
        if is_circuit(self._layout):  # its large labels go where the edges are not, even off their cells
            self._lead([node for node in self._wanted if node not in self.placed])
        candidates = self._candidates()
        nodes = sorted(candidates, key=lambda node: self._urgency(node, candidates[node]))
        signals = signal_ranks(self._layout)
        if signals.any() and sum(not len(candidates[node].costs) for node in nodes) > _CROWDED * len(nodes):
            nodes.sort(key=lambda node: -max(signals[node], signals[self._twins[node]]))
            for node in list(filter(self._is_first, nodes))[:_MOST_STRONG]:
                if not self._is_named(node) and not placer.place(node, candidates[node]) and lead:
                    self._lead([node], may_cover=True)
        firsts = self._unnamed(filter(self._is_first, nodes))
        waiting = placer.place_all({node: candidates[node] for node in firsts})
        twins = [int(self._twins[node]) for node in waiting if self._twins[node] != node]
        for attempt, tried in ((placer.squeeze, waiting), (placer.place, twins), (placer.squeeze, twins)):
            for node in self._unnamed(tried):
                attempt(node, candidates[node])
        if lead:
            self._lead(self._unnamed(waiting))
        self.left_out = self._unnamed(waiting)
        self._place_parents()
        seconds = [node for node in nodes if node not in self.placed and self._is_named(node)]
        self._mirror(seconds)
        unplaced = placer.place_all({node: candidates[node] for node in seconds if node not in self.placed})
        if lead and not self.left_out:
            self._lead([node for node in unplaced if not placer.squeeze(node, candidates[node])])

    def _place_parents(self) -> None:
        """Name each region of which two or more parts have no room: parents, then grandparents.

        One side is enough, and that of the twins has more room.
        """
        nodes, regions = self._layout.nodes, self._layout.regions
        size = (self._layout.settings.label_size or SMALLEST) * self._point
        waiting = [
            node for node in self.left_out if nodes[node].neuron is None and nodes[node].region in regions
        ]
        for height in (1, 2):
            families: dict[tuple[int, str | None], list[int]] = defaultdict(list)
            for node in waiting:
                if len(path := regions.path(nodes[node].region)) > height + 1:
                    families[path[-1 - height], nodes[node].side].append(node)
            tries = []
            for key, parts in families.items():
                twins = self._twins[parts]
                sides = [twins.tolist(), parts] if (twins != parts).all() else [parts]
                tries += [(key, self._homes[own]) for own in sides if len(own) > 1]
            if not tries:
                continue
            search = CandidateSearch([_ways(regions[region], size) for (region, _), _ in tries], bold=True)
            found = area_candidates(self._raster, [cells.tolist() for _, cells in tries], search, 0.3, 30)
            for (key, _), candidates in zip(tries, found, strict=True):
                if key in families and (label := self._placer.take(candidates)):
                    self.parents.append(label)
                    named = families.pop(key)
                    waiting = [node for node in waiting if node not in named]

    def _is_first(self, node: int) -> bool:
        twin = self._twins[node]
        return bool((self._places[node].real, node) <= (self._places[twin].real, twin))

    def _is_named(self, node: int) -> bool:
        return node in self.placed or self._twins[node] in self.placed

    def _unnamed(self, nodes: Iterable[int]) -> list[int]:
        return [node for node in nodes if not self._is_named(node)]

    def _urgency(self, node: int, candidates: Candidates) -> tuple[bool, float]:
        """Labels that fit their cells go first, so that none is pushed out by one that spills."""
        fits = bool(len(candidates.costs)) and candidates.costs[0] < 2 * _GOOD
        return not fits, self._areas[node] * (1 if fits else -1)

    def _place_moved(self, lead: bool) -> None:
        """A label that the user has moved stands there, whatever else must give way."""
        for node in self._wanted:
            caption = self._layout.captions.get(self._layout.nodes[node].id)
            if caption and caption.at:
                way = ways_to_set(self._texts[node], self._sizes[node])[0]
                half, bounds = way.size * half_size(way.text), self._bounds
                inset = np.array([half.real, half.imag])
                box = boxes_at(complex(*np.clip(caption.at, bounds[:2] + inset, bounds[2:] - inset)), 1, half)
                self.placed[node] = PlacedLabel(box, way)
                self._placer.block(box)
                if lead and not self._is_at_home(node, box):
                    self.leaders[node] = self._leader(node, box)

    def _candidates(self) -> dict[int, Candidates]:
        """Try each label level and whole, and only then in all other ways. Mirror images are not tried."""
        own = [node for node in self._wanted if self._is_first(node) or not self._mirrors[node]]
        found = self._on_cells(
            {node: ways_to_set(self._texts[node], self._sizes[node][:1])[:1] for node in own}
        )
        hard = [node for node in own if found[node].costs.min(initial=np.inf) > _GOOD]
        found |= self._on_cells({node: self._all_ways(node) for node in hard})
        return found | {int(self._twins[node]): found[node].image() for node in own if self._mirrors[node]}

    def _on_cells(self, ways: Mapping[int, Sequence[TextLayout]]) -> dict[int, Candidates]:
        """Return where each node's label could stand on its cell, clear of its dot."""
        if not ways:
            return {}
        search = CandidateSearch(list(ways.values()))
        node = np.array(list(ways))[search.item, None]
        width, dot = np.sqrt(self._areas[node]), self._dots[node]
        clear = (
            search.half
            + 1j * _BELOW * search.size
            + 1.06 * dot * (abs(search.along.real) + abs(search.along.imag)) * (1 + 1j)
        )
        beside = clear.real * _BY_A_DOT.real + 1j * clear.imag * _BY_A_DOT.imag
        middle_is_own = self._raster.at(self._middles[node]) == self._homes[node]
        start = np.where(
            (dot == 0) & middle_is_own, (self._places[node] + self._middles[node]) / 2, self._places[node]
        )
        boxes = search.boxes(start + search.along * np.where(dot > 0, beside, width * _FREE))
        under = self._raster.under(boxes)
        most_spilt = _MOST_SPILT_ON_VALUES if self._layout.values else _MOST_SPILT
        costs = spill_costs(under == self._homes[node, None], most_spilt)
        off_dot = 0.25 * abs(_BY_A_DOT.real) + 0.5 * (abs(_BY_A_DOT.imag) - 1).clip(0)
        costs += np.where(
            dot > 0, off_dot + 0.3 * abs(boxes[..., 0] - self._middles[node]) / width, 1.2 * abs(_FREE)
        )
        boxes_off = (under == self._raster.blank).any(axis=-1)
        costs[boxes_off] += np.where(within_bounds(boxes[boxes_off], self._bounds), _OVER_THE_RIM, np.inf)
        return dict(zip(ways, search.ranked(boxes, costs + self._in_the_way(node, boxes)), strict=True))

    def _on_leaders(self, nodes: np.ndarray, may_cover: bool) -> list[Candidates]:
        """Return where each label could stand at the end of a leader: mostly on cells without a name."""
        is_open = np.ones(self._raster.blank + 1, bool)
        is_open[self._homes[self._wanted]] = False
        may_cover |= is_circuit(self._layout) or (len(nodes) <= _FEW_LED and not self._layout.values)
        ways = [_compact(ways_to_set(self._texts[node], self._sizes[node][-1:])) for node in nodes]
        search = CandidateSearch([[way] for way in ways])
        places, dots = self._places[nodes, None], self._dots[nodes, None]
        gaps = dots * 1.06 + search.size * (_LEADERS + 0.5 * (dots == 0))
        boxes = round_about(search, self._places[nodes], gaps, _HEADINGS)
        under = self._raster.under(boxes)
        at_home, outside = under == self._homes[nodes, None, None], under == self._raster.blank
        covering = 1 - (is_open[under] | at_home).mean(axis=-1)
        for_covering = np.where(covering > 0.2, 1.5 * covering if may_cover else np.inf, 0)
        costs = 0.5 * np.repeat(_LEADERS, _HEADINGS) + for_covering
        heading = np.exp(1j * np.angle(boxes[..., 0] - places))
        # All else being equal: on its own cell, above or below the dot, and away from the midline.
        costs += 0.4 * (~at_home).mean(axis=-1) + 0.15 * abs(heading.real)
        costs -= 0.02 * heading.real * np.sign(places.real) - 0.01 * heading.imag
        costs += _OVER_THE_RIM * (outside.any(axis=-1) & ~outside.all(axis=-1))
        costs = np.where(within_bounds(boxes, self._bounds), costs, np.inf)
        return search.ranked(boxes, costs + 2 * self._in_the_way(nodes[:, None], boxes))

    def _is_at_home(self, node: int, box: np.ndarray) -> bool:
        return bool(np.isfinite(spill_costs(self._raster.under(box) == self._homes[node], 1.0)))

    def _in_the_way(self, node: np.ndarray, boxes: np.ndarray) -> np.ndarray:
        """Price boxes for lying on their nodes' edges, and for lying where their own mirror images would."""
        centre, along, half = (boxes[..., column] for column in range(3))
        on_edges = self._headings[node, _heading(centre - self._places[node])]
        reach = half.real * abs(along.real) + half.imag * abs(along.imag)
        over_midline = self._mirrors[node] & (abs(centre.real) < reach)
        return _ON_EDGES * on_edges + _OVER_MIDLINE * over_midline

    def _all_ways(self, node: int) -> list[TextLayout]:
        """Only a long label gains by turning. Slants other than its cell's are a last resort."""
        text, sizes, axis = self._texts[node], self._sizes[node], self._axes[node]
        if text_width(text) < 1.8:
            return ways_to_set(text, sizes)
        turns = [axis] if abs(axis.imag) > 0.2 else []
        turns += [slant for slant in _SLANTS if abs(slant - axis) > 0.3]
        return [
            way
            for way in ways_to_set(text, sizes, turns)
            if way.along == 1 or way.size == sizes[-1] or way.along == axis
        ]

    def _mirror(self, nodes: list[int]) -> None:
        """Put labels opposite those of their twins, where that is on their own cells."""
        wishes = {}
        for node in nodes:
            if self._mirrors[node] and self._twins[node] not in self.leaders:
                image = self.placed[self._twins[node]].image()
                if self._raster.at(image.boxes[0, 0]) == self._homes[node]:
                    wishes[node] = image
        self._placer.place_all(wishes)

    def _lead(self, nodes: list[int], may_cover: bool = False) -> None:
        """Give each node the best place whose label and leader both have room."""
        if not nodes:
            return
        placer = self._placer
        for node, candidates in zip(nodes, self._on_leaders(np.array(nodes), may_cover), strict=True):
            candidates = candidates.where(placer.free(candidates.boxes))
            ends = np.reshape([self._leader(node, box) for box in candidates.boxes], (-1, 2))
            # A leader starts within the square round its own dot.
            starts = ends[:, 0] + 0.55 * (ends[:, 0] - self._places[node])
            lines = line_boxes(starts, ends[:, 1], 0.2 * self._point)
            for choice in placer.free(lines)[:1]:
                self.placed[node] = label = candidates.label(choice)
                placer.block(label.box)
                if not self._is_at_home(node, label.box):
                    self.leaders[node] = tuple(ends[choice])
                    placer.block(lines[choice])

    def _leader(self, node: int, box: np.ndarray) -> tuple[complex, complex]:
        """Return the shortest line from a node's dot to a level label."""
        place, (centre, _, half) = self._places[node], box
        apart = place - centre
        end = centre + complex(
            np.clip(apart.real, -half.real, half.real), np.clip(apart.imag, -half.imag, half.imag)
        )
        return place + self._dots[node] * (end - place) / (abs(end - place) or 1), end


def _ways(region: Region, size: float) -> list[TextLayout]:
    """A name of one word is plainer than an acronym."""
    name, acronym = (split_side(text)[1] for text in (region.name, region.acronym))
    short = [way._replace(cost=way.cost + 1) for way in ways_to_set(acronym, [size])[:2]]
    return ways_to_set(name, [size])[:1] + short if name.isalpha() else short


def _compact(ways: Sequence[TextLayout]) -> TextLayout:
    return next((way for way in ways if text_width(way.text) < 9), ways[-1])
