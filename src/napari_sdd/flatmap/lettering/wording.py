"""What a map's labels say, and which nodes get one."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cached_property
from itertools import chain

import numpy as np

from napari_sdd.atlas.match.region_index import RegionIndex
from napari_sdd.atlas.match.selection import places_called, places_listed
from napari_sdd.atlas.regions import Place
from napari_sdd.atlas.sides.names import split_side
from napari_sdd.feedback import InputError, Option, listing
from napari_sdd.flatmap.lettering.proportions import map_bounds
from napari_sdd.flatmap.model import FlatMap
from napari_sdd.scene.text import shared_prefix


def label_texts(layout: FlatMap) -> list[str]:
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


def printed_texts(layout: FlatMap) -> list[str]:
    """Return the labels as they are printed; empty for a node that is not to have one.

    A label says the side only where the place does not. Two nodes that share a cell share a label.
    """
    texts, named = label_texts(layout), named_nodes(layout)
    two_sided = len({node.side for node in layout.nodes if not node.shadow} - {None}) > 1
    left, _, right, _ = map_bounds(layout)
    halved = layout.view != "sagittal" and abs(left + right) < 0.2 * (right - left)
    printed = []
    for number, node in enumerate(layout.nodes):
        partner = layout.index.get(node.partner or "", number)
        shares = partner != number and named[partner] and not (node.cell and layout.nodes[partner].cell)
        misplaced = not halved or (node.x if node.side == "L" else -node.x) > node.radius
        if not named[number] or not texts[number].replace("_", "").strip() or (shares and not node.cell):
            printed.append("")
        else:
            printed.append(
                f"{node.side} " * bool(two_sided and node.side and misplaced and not shares) + texts[number]
            )
    return printed


def named_nodes(layout: FlatMap) -> np.ndarray:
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
                known = listing(dict.fromkeys(node.label for node in layout.nodes if not node.shadow))
                remedy = f" to all, none, edges, or some of {known}."
                raise InputError(f"The map has no region {word!r} to label. Set ", Option("labels"), remedy)
            named[nodes] = True
    return named & layout.shown


class NodeNames:
    """Finds nodes by the map's own words, in the same case and then in any, or else as a table's rows do.

    The names in `listed`, from the table `source`, are matched together, so they may share an affix.
    """

    def __init__(self, layout: FlatMap, listed: Sequence[str] = (), source: str = "") -> None:
        self._layout = layout
        self._own: dict[tuple[bool, str], set[int]] = defaultdict(set)
        self._held: dict[tuple[bool, str], set[int]] = defaultdict(set)
        uses = Counter(text for region in layout.regions.values() for text in region.columns.values())
        for number, node in enumerate(layout.nodes):
            path = layout.regions.path(node.region) if node.region in layout.regions else ()
            steps = [
                (region.acronym, region.name, str(region.id))
                for region in map(layout.regions.__getitem__, path)
            ]
            own = [node.id, node.label, node.name, *(steps[-1] if steps and node.neuron is None else ())]
            if steps and node.neuron is None:  # a table may know the region by a further name
                own += [
                    text
                    for text in layout.regions[node.region].columns.values()
                    if isinstance(text, str) and uses[text] <= 2
                ]
            own += [f"{node.side} {node.label}"] if node.side else []
            for found, names in ((self._own, own), (self._held, [*own, node.group, *chain(*steps)])):
                for name in {*names, *(split_side(name)[1] for name in names)}:
                    found[True, name].add(number)
                    found[False, name.casefold()].add(number)
        self._listed: dict[str, list[Place]] = {}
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

    def _places(self, name: str) -> list[Place]:
        if name in self._listed:
            return self._listed[name]
        return places_called(self._index, name) if self._index else []

    @cached_property
    def _index(self) -> RegionIndex | None:
        return RegionIndex(self._layout.parcellation) if self._layout.parcellation else None

    def _key(self, name: str) -> tuple[bool, str]:
        return (True, name) if (True, name) in self._held else (False, name.casefold())


def group_titles(layout: FlatMap) -> dict[str, str]:
    """Return the full name of each background region that is an acronym."""
    names = {region.acronym: region.name for region in layout.regions.values()}
    full = {node.group: names.get(node.group) or node.group for node in layout.nodes}
    return {group: capitalised(name.replace("_", " ")) for group, name in full.items()}


def capitalised(name: str) -> str:
    """An acronym keeps its case: in the fly, aL is the alpha lobe and AL the antennal lobe."""
    return name[0].upper() + name[1:] if re.match(r"[a-z]{4}", name) else name
