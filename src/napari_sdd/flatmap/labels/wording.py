"""What a map's labels say, which nodes get one, and how large text and marks are."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain

import numpy as np

from napari_sdd.atlas.name_index import RegionIndex
from napari_sdd.atlas.regions import RegionSide, split_side
from napari_sdd.atlas.selection import places_called, places_listed
from napari_sdd.feedback import InputError, Option, format_list, warn
from napari_sdd.flatmap.model import Caption, Layout, partners_of
from napari_sdd.scene.marks import FULL_SIDE, SMALLEST, Bounds
from napari_sdd.scene.text import shared_prefix, text_width

_MOST_IN_A_CIRCUIT = 30
_MARGIN = 19.0  # thousandths of the map, for orientation letters and the names of divisions
_FOR_SEAMS = 8.0

# The sizes of text, in points. They come in steps, so that a map has only a few.
_STEPS = (SMALLEST, 5.5, 6, 7, 8, 9, 10, 12, 14, 17, 20, 24, 29, 35, 42, 50, 60, 72, 100, 140, 200)
_FILLED = 0.3  # the share of its cell that a usual label may cover
_LARGE_CELL = 2.2  # times the median


def map_unit(layout: Layout) -> float:
    """Return a thousandth of the map's longer side. A network without shadows may be small."""
    return float(np.ptp(np.vstack(layout.outline), axis=0).max()) / 1000


def map_bounds(layout: Layout) -> Bounds:
    points = np.vstack([*layout.outline, layout.positions])
    margin = (_MARGIN + _FOR_SEAMS if layout.seams else _MARGIN) * map_unit(layout)
    left, top, right, bottom = np.append(points.min(axis=0) - margin, points.max(axis=0) + margin).tolist()
    return left, top, right, bottom


class Backdrop(Layout):
    """A map on which another view draws edges of its own."""


def has_network(layout: Layout) -> bool:
    """Whether edges lie on the map, which then has dots, paler cells and quieter borders."""
    return isinstance(layout, Backdrop) or len(layout.connections) > 0


def is_circuit(layout: Layout) -> bool:
    """With a network of few nodes, each name and edge matters, and is drawn large."""
    return has_network(layout) and int(layout.shown.sum()) <= _MOST_IN_A_CIRCUIT


def usual_dot(layout: Layout) -> float:
    """Return the radius of a node's dot: smaller where there are more, or where they have little room."""
    room = layout.radii[layout.shown]
    by_count = map_unit(layout) * float(np.clip(2.0 * (422 / max(len(room), 1)) ** 0.38, 1.2, 7.0))
    share = 0.7 if is_circuit(layout) else 0.3
    return min(by_count, share * float(np.median(room))) if len(room) else by_count


def dot_radii(layout: Layout) -> np.ndarray:
    """Return the radius at which edges end. Shadows have no dot."""
    return np.minimum(layout.radii, usual_dot(layout))


def label_sizes(layout: Layout, texts: np.ndarray, areas: np.ndarray, side: float) -> list[list[float]]:
    """Return the sizes to try for each text, given its cell's area and the map's longer side in points.

    Most labels get one size, which suits the usual cell and name. Large cells get the next.
    """
    if layout.settings.label_size:
        return [[layout.settings.label_size]] * len(texts)
    poster = max(1, side / FULL_SIDE)
    if is_circuit(layout):
        size = max(10 * min(side / 510, poster), 7 if side > 200 else 0)
        return [[_STEPS[_step(size)]]] * len(texts)
    by_name = np.sqrt(_FILLED * areas / [text_width(text) + 0.5 for text in texts])
    by_cell = 1.3 * areas**0.25 * poster**0.5
    largest = _step(8 * poster if side > 400 else 6)
    usual = min(largest, _step(float(np.median(np.minimum(by_name, by_cell)))))
    smaller = {usual, max((usual + 1) // 2, usual - 2), 0}
    firsts = np.minimum(usual + (areas > _LARGE_CELL * np.median(areas)), largest).tolist()
    return [[_STEPS[step] for step in sorted({first, *smaller}, reverse=True)] for first in firsts]


def area_name_sizes(layout: Layout, side: float) -> list[float]:
    wanted = (7, 6, SMALLEST) if is_circuit(layout) else (6, SMALLEST)
    return [size * max(1, side / FULL_SIDE) for size in (wanted if side > FULL_SIDE / 2 else wanted[1:])]


def _step(points: float) -> int:
    """Return the index of the greatest size that is not much over `points`."""
    return max(0, int(np.searchsorted(_STEPS, points * 1.04)) - 1)


def label_texts(layout: Layout) -> list[str]:
    """Return each node's label without its side: the user's own, or else its acronym or its full name."""
    in_full = layout.settings.label_text == "name"
    texts = []
    for node in layout.nodes:
        text = capitalised(node.name) if in_full and node.name else node.label
        side, stem = split_side(text) if in_full or node.neuron is not None else (None, "")
        texts.append(stem if side and side == node.side else text)
    prefix = shared_prefix([text for text, shown in zip(texts, layout.shown, strict=True) if shown])
    own = {key: caption.text for key, caption in layout.captions.items() if caption.text is not None}
    return [
        own.get(node.id, text.removeprefix(prefix)) for node, text in zip(layout.nodes, texts, strict=True)
    ]


def printed_texts(layout: Layout) -> list[str]:
    """Return the labels as they are printed; empty for a node that is not to have one.

    A label says the side only where the place does not. Two nodes that share a cell share a label.
    """
    texts, named = label_texts(layout), named_nodes(layout)
    two_sided = len({node.side for node in layout.nodes if not node.shadow} - {None}) > 1
    left, _, right, _ = map_bounds(layout)
    halved = layout.view.mirrored and abs(left + right) < 0.2 * (right - left)
    printed = []
    for number, (node, partner) in enumerate(zip(layout.nodes, partners_of(layout), strict=True)):
        shares = partner != number and named[partner] and not (node.cell and layout.nodes[partner].cell)
        misplaced = not halved or (node.x if node.side == "L" else -node.x) > node.radius
        if not named[number] or not texts[number].replace("_", "").strip() or (shares and not node.cell):
            printed.append("")
        elif two_sided and node.side and misplaced and not shares:
            printed.append(f"{node.side} {texts[number]}")
        else:
            printed.append(texts[number])
    return printed


def named_nodes(layout: Layout) -> np.ndarray:
    """Say of each node whether the setting `labels` asks for its name. A region stands for all within it."""
    named = np.zeros(len(layout.nodes), bool)
    words = layout.settings.labels or ("all",)
    names = NodeNames(layout) if set(words) - {"all", "none", "edges"} else None
    for word in words:
        if word == "all":
            named[:] = True
        elif word == "edges":
            named[[layout.index[end] for edge in layout.edges for end in (edge.source, edge.target)]] = True
        elif names and word != "none":
            if not (nodes := names.within(word)):
                known = format_list(dict.fromkeys(node.label for node in layout.nodes if not node.shadow))
                remedy = f" to all, none, edges, or some of {known}."
                raise InputError(f"The map has no region {word!r} to label. Set ", Option("labels"), remedy)
            named[nodes] = True
    return named & layout.shown


class NodeNames:
    """Finds nodes by the map's own words, in the same case and then in any, or else as a table's rows do.

    The names in `listed`, from the table `source`, are matched together, so they may share an affix.
    """

    def __init__(self, layout: Layout, listed: Sequence[str] = (), source: str = "") -> None:
        self._layout = layout
        self._own: dict[tuple[bool, str], set[int]] = defaultdict(set)
        self._held: dict[tuple[bool, str], set[int]] = defaultdict(set)
        uses = Counter(text for region in layout.regions.values() for text in region.columns.values())
        for number, node in enumerate(layout.nodes):
            path = layout.regions.path(node.region) if node.region in layout.regions else ()
            regions = [layout.regions[step] for step in path]
            steps = [(region.acronym, region.name, str(region.id)) for region in regions]
            own = [node.id, node.label, node.name]
            if regions and node.neuron is None:  # a table may know the region by a further name
                further = (text for text in regions[-1].columns.values() if uses[text] <= 2)
                own += [*steps[-1], *(text for text in further if isinstance(text, str))]
            own += [f"{node.side} {node.label}"] if node.side else []
            for found, names in ((self._own, own), (self._held, [*own, node.group, *chain(*steps)])):
                for name in {*names, *(split_side(name)[1] for name in names)}:
                    found[True, name].add(number)
                    found[False, name.casefold()].add(number)
        self._listed: dict[str, list[RegionSide]] = {}
        if any(self._key(name) not in self._held for name in listed) and self._index:
            self._listed = places_listed(self._index, listed, source)

    def exactly(self, name: str) -> list[int]:
        """By a node's id, label or name."""
        if self._key(name) in self._held and not self._is_signed(name):
            return sorted(self._own.get(self._key(name), ()))
        regions, nodes = {place.region for place in self._places(name)}, self._layout.nodes
        return [n for n in self.within(name) if nodes[n].region in regions and nodes[n].neuron is None]

    def within(self, name: str) -> list[int]:
        """Also by a region that holds it."""
        if self._key(name) in self._held and not self._is_signed(name):
            return sorted(self._held[self._key(name)])
        places, regions = self._places(name), self._layout.regions
        return [
            number
            for number, node in enumerate(self._layout.nodes)
            if node.region in regions
            and any(
                region in regions.path(node.region) and side in (None, node.side) for region, side in places
            )
        ]

    def _is_signed(self, name: str) -> bool:
        """Beside negative ids, a positive one is the right side alone."""
        return name.isdigit() and any(place.side for place in self._listed.get(name, ()))

    def _places(self, name: str) -> list[RegionSide]:
        if name in self._listed:
            return self._listed[name]
        return places_called(self._index, name) if self._index else []

    @cached_property
    def _index(self) -> RegionIndex | None:
        return RegionIndex(self._layout.parcellation) if self._layout.parcellation else None

    def _key(self, name: str) -> tuple[bool, str]:
        return (True, name) if (True, name) in self._held else (False, name.casefold())


def group_titles(layout: Layout) -> dict[str, str]:
    """Return the full name of each background region that is an acronym."""
    names = {region.acronym: region.name for region in layout.regions.values()}
    full = {node.group: names.get(node.group) or node.group for node in layout.nodes}
    return {group: capitalised(name.replace("_", " ")) for group, name in full.items()}


def capitalised(name: str) -> str:
    """An acronym keeps its case: in the fly, aL is the alpha lobe and AL the antennal lobe."""
    return name[0].upper() + name[1:] if re.match(r"[a-z]{4}", name) else name


def new_captions(layout: Layout, rows: Mapping[str, Caption], source: str) -> dict[str, Caption]:
    """Give nodes the text and colour of the rows that name them. A region's colour goes to all within it."""
    names = NodeNames(layout, list(rows), source)
    if unknown := [name for name in rows if not names.within(name)]:
        if len(unknown) == len(rows):
            raise InputError(
                f"{source}: none of {format_list(unknown, 4)} is on the map, which has "
                f"{format_list(dict.fromkeys(node.label for node in layout.nodes), 4)}. "
                "Name them as the map's key does."
            )
        warn(f"{source}: passed over, since the map lacks them: {format_list(unknown)}.")
    if wholes := [
        name for name, row in rows.items() if row.text and names.within(name) and not names.exactly(name)
    ]:
        warn(f"{source}: not labelled, since the map shows their parts: {format_list(wholes)}.")
    captions: dict[str, Caption] = defaultdict(Caption, layout.captions)
    ids = list(layout.index)
    for name in sorted(rows, key=lambda name: -len(names.within(name))):  # a part overrules its whole
        text, colour = rows[name].text, rows[name].colour
        for node in names.within(name) if colour else ():
            captions[ids[node]] = replace(captions[ids[node]], colour=colour)
        for node in names.exactly(name) if text else ():
            captions[ids[node]] = replace(captions[ids[node]], text=text)
    return dict(captions)


def key_columns(layout: Layout) -> dict[str, list[str]]:
    """Return a row for each label, in the order of the alphabet. Edited, it can be read back as labels."""
    titles, texts, rows = group_titles(layout), label_texts(layout), []
    for node, text in zip(layout.nodes, texts, strict=True):
        if node.shadow:
            continue
        twin = layout.index.get(node.partner or "")
        own, its = (layout.captions.get(key or "", Caption()) for key in (node.id, node.partner))
        as_one = twin is not None and layout.shown[twin] and (texts[twin], its.colour) == (text, own.colour)
        if not (as_one and node.side == "R"):
            side, stem = split_side(node.name)
            name = capitalised(stem if side == node.side else node.name)
            region = node.label if as_one and layout.nodes[twin or 0].label == node.label else node.id
            rows.append((text, name, titles[node.group], region, own.colour or node.colour))
    rows.sort(key=lambda row: (row[0].casefold(), row))
    headings = ("label", "name", "division", "region", "colour")
    return {heading: [row[column] for row in rows] for column, heading in enumerate(headings)}
