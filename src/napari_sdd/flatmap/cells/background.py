"""Gather nodes into background regions, and name and colour those."""

from __future__ import annotations

import colorsys
import heapq
import re
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from operator import or_

import numpy as np
import shapely
from scipy import sparse

from napari_sdd.atlas.regions import Hierarchy, split_side
from napari_sdd.atlas.schemes.catalogue import division_of
from napari_sdd.atlas.schemes.words import FILLERS, is_direction
from napari_sdd.flatmap.cells.shapes import node_cells
from napari_sdd.flatmap.levels import Branch, Tree
from napari_sdd.flatmap.model import Layout, MapNode, drawn_connections

# Colours for atlases that bring none.

_GOLDEN_TURN = 0.381966


def calm_colour(group: int, name: str) -> str:
    """A soft hue per background region, a little lighter or darker for each name within it."""
    lightness = 0.62 + 0.05 * (group % 2) + 0.07 * (zlib.crc32(name.encode()) % 5) / 4
    channels = colorsys.hls_to_rgb((0.58 + group * _GOLDEN_TURN) % 1, lightness, 0.42)
    return "#" + "".join(f"{round(255 * channel):02x}" for channel in channels)


# Name a cluster of nodes by what their names share, or else by where it lies.

_WORD = re.compile(r"(?<![A-Za-z])[A-Za-z][a-z]{3,}(?![A-Za-z])")  # and no acronym
_MOSTLY = 2 / 3
_OFF_CENTRE = 0.5  # in standard deviations
_PARTS = (("inner", "outer"), ("front", "back"), ("upper", "lower"))
_WAYS = (("medial", "lateral"), ("anterior", "posterior"), ("dorsal", "ventral"))
# These words say what kind of thing a region is, and so make no group.
_KINDS = frozenset(["area", "label", "layer", "layers", "nucleus", "nuclei", "gyrus", "parcel", "roi"])


def telling_words(nodes: Sequence[MapNode]) -> list[list[str]]:
    """Return the words of each name that may tell its group: not directions, nor what nearly all have."""
    words = [[word.casefold() for word in _WORD.findall(split_side(node.name)[1])] for node in nodes]
    uses = Counter(word for own in words for word in set(own))
    dull = (
        FILLERS
        | _KINDS
        | {word for word, count in uses.items() if count > 0.8 * len(nodes) or is_direction(word)}
    )
    return [[word for word in own if word not in dull] for own in words]


def cluster_titles(layout: Layout, clusters: Sequence[Sequence[int]], within: str) -> list[str]:
    """`within` names the division that the clusters make up, if there is one."""
    words = telling_words(layout.nodes)
    # The legend shows a group in its nodes' colour, so grey shadows must not lend it their name.
    shown = [[index for index in cluster if layout.shown[index]] or cluster for cluster in clusters]
    heads = [within or _shared_words([words[index] for index in cluster]) for cluster in shown]
    centres = _folded_centres(layout.nodes)
    titles = list(heads)
    for head in set(heads):
        alike = [number for number, own in enumerate(heads) if own == head]
        if len(alike) > 1 or not head:
            around = [index for number in alike for index in clusters[number]] if head else slice(None)
            means = np.array([centres[list(clusters[number])].mean(axis=0) for number in alike])
            middle = np.percentile(centres[around], (5, 95), axis=0).mean(axis=0)
            places = _places((means - middle) / _spread(centres[around]))
            for number, place in zip(alike, places, strict=True):
                titles[number] = f"{head}, {place}" if head else place.capitalize()
    return titles


def _shared_words(names: Sequence[list[str]]) -> str:
    uses = Counter(word for own in names for word in dict.fromkeys(own))
    most = max(uses.values(), default=0)
    if most < _MOSTLY * len(names):
        return ""
    holder = next(own for own in names if max(uses, key=uses.__getitem__) in own)
    shared = " ".join(word for word in dict.fromkeys(holder) if uses[word] == most)
    return shared.capitalize() if most == len(names) else f"Mostly {shared}"


def _folded_centres(nodes: Sequence[MapNode]) -> np.ndarray:
    """Return how far each node lies to the side, back and down."""
    centres = np.array([node.centre for node in nodes])
    left, right = (centres[[node.side == side for node in nodes], 0] for side in "LR")
    if len(left) and len(right):
        centres[:, 0] = abs(centres[:, 0] - (left.max() + right.min()) / 2)
    elif len(left):
        centres[:, 0] *= -1
    return centres


def _spread(centres: np.ndarray) -> np.ndarray:
    """A thin brain's width counts for less than its length."""
    return np.sqrt(centres.std(axis=0) * centres.std(axis=0).max()) + 1e-9


def _places(offsets: np.ndarray) -> list[str]:
    """Say the ways in which each cluster is off centre, and how two that are called alike differ."""
    places = [
        " ".join(_WAYS[axis][int(own[axis] > 0)] for axis in (1, 2, 0) if abs(own[axis]) > _OFF_CENTRE)
        or "central"
        for own in offsets
    ]
    for place in set(places):
        alike = [number for number, own in enumerate(places) if own == place]
        apart = offsets[alike] - offsets[alike].mean(axis=0)
        for number, own in zip(alike, apart, strict=True):
            axis = int(abs(own).argmax())
            if len(alike) > 1:
                places[number] += f" ({_PARTS[axis][int(own[axis] > 0)]} part)"
    return places


# Gather neighbouring cells into clusters, where the hierarchy does not say what belongs together.

_KINSHIP = 30.0  # how much more neighbours hold together if their names share every word


@dataclass
class _Cluster:
    pieces: list[int]
    weight: float
    sides: int
    bonds: dict[int, tuple[float, int]] = field(default_factory=dict)  # strength, and the sides they touch on


def clustered(
    layout: Layout, pieces: Sequence[Sequence[int]], weights: Sequence[float], count: int
) -> list[list[int]]:
    """Return the pieces in each cluster. A piece lists its nodes."""
    piece_of = np.full(len(layout.nodes), -1)
    for number, nodes in enumerate(pieces):
        piece_of[list(nodes)] = number
    # One bit for each side. A midline cell has both, as has every cell where one map serves both sides.
    bits = {"L": 1, "R": 2} if layout.view.mirrored else {}
    of_node = [bits.get(node.side or "", 3) for node in layout.nodes]
    clusters = [
        _Cluster(
            [number], weight + 1e-9 * (sum(weights) or 1), reduce(or_, (of_node[node] for node in nodes))
        )
        for number, (nodes, weight) in enumerate(zip(pieces, weights, strict=True))
    ]
    for one, other, strength in _bonds(layout):
        first, second = piece_of[[one, other]].tolist()
        if first != second and min(first, second) >= 0:
            _bind(clusters, first, second, strength, of_node[one] & of_node[other])
    return _merged(clusters, count)


def _neighbours(layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """Return the pairs of cells that share a border, which is to share two corners."""
    points, cell = shapely.get_coordinates(node_cells(layout), return_index=True)
    corner = np.unique(points.round(3) @ (1, 1j), return_inverse=True)[1]
    has = (sparse.csr_array((np.ones(len(cell)), (cell, corner))) > 0).astype(int)
    return sparse.triu(has @ has.T > 1, 1).nonzero()


def _bonds(layout: Layout) -> Iterator[tuple[int, int, float]]:
    """Cells that touch are bound. Their contact in the brain and their names say how firmly."""
    close = layout.contacts
    pairs = zip(close.source.tolist(), close.target.tolist(), strict=True)
    contact = dict(zip(pairs, close.weight / (close.weight.mean() if len(close) else 1), strict=True))
    words = [set(own) for own in telling_words(layout.nodes)]
    for one, other in np.transpose(_neighbours(layout)).tolist():
        shared = len(words[one] & words[other]) / (len(words[one] | words[other]) or 1)
        yield one, other, (0.3 + contact.get((one, other), 0)) * (1 + _KINSHIP * shared)


def _bind(clusters: Sequence[_Cluster], first: int, second: int, strength: float, sides: int) -> None:
    before, touching = clusters[first].bonds.get(second, (0.0, 0))
    clusters[first].bonds[second] = clusters[second].bonds[first] = before + strength, touching | sides


def _merged(clusters: list[_Cluster], count: int) -> list[list[int]]:
    """Merge the lightest cluster into the neighbour it is most bound to, until `count` are left.

    A neighbour that it touches on every side that both lie on goes first, so that each side is in one piece.
    """
    left = set(range(len(clusters)))
    heap = sorted((cluster.weight, number) for number, cluster in enumerate(clusters))
    while len(left) > count:
        weight, number = heapq.heappop(heap)
        own = clusters[number]
        if number not in left or weight != own.weight:
            continue
        left.remove(number)
        _, _, target = max(
            (
                touching > 0 and touching == own.sides & clusters[other].sides,
                strength / clusters[other].weight,
                other,
            )
            for other, (strength, touching) in (own.bonds or dict.fromkeys(left, (1.0, 0))).items()
        )
        host = clusters[target]
        host.pieces += own.pieces
        host.weight += weight
        host.sides |= own.sides
        heapq.heappush(heap, (host.weight, target))
        for other, bond in own.bonds.items():
            del clusters[other].bonds[number]
            if other != target:
                _bind(clusters, target, other, *bond)
    return [sorted(clusters[number].pieces) for number in sorted(left)]


# Gather nodes into background regions, and colour them.

_USUAL_COUNT = 12
# With this many whole divisions, their plain names are worth more than reaching the usual count.
_ENOUGH_DIVISIONS = 5
_SHADOW_SHARE = 0.7


def with_background(layout: Layout) -> Layout:
    """Set each node's group and colour. Homologues share both."""
    regions, nodes = layout.regions, list(layout.nodes)
    groups = _supplied_divisions(layout) or _groups(layout)
    # Numbered from the top down, so that neighbours get well-separated hues.
    for number, name in enumerate(sorted(groups, key=lambda name: layout.positions[groups[name], 1].mean())):
        for index in groups[name]:
            node = nodes[index]
            colour = regions[node.region].colour or _inherited_colour(regions, node.region)
            fields = vars(node).copy()
            fields.update(group=name, colour=colour or calm_colour(number, _pair_key(node)))
            nodes[index] = MapNode(**fields)  # `replace` takes three times as long
    return replace(layout, nodes=tuple(nodes))


def _inherited_colour(regions: Hierarchy, region: int) -> str | None:
    return next(filter(None, (regions[step].colour for step in reversed(regions.path(region)))), None)


def _pair_key(node: MapNode) -> str:
    return node.label if node.neuron else min(node.id, node.partner or node.id)


def _supplied_divisions(layout: Layout) -> dict[str, list[int]]:
    """A standard atlas is divided into its lobes or networks, unless the user asks for something else."""
    if layout.settings.background_regions or layout.settings.background_by != "size":
        return {}
    groups = defaultdict(list)
    for index, node in enumerate(layout.nodes):
        if (division := division_of(layout.regions, node.region)) is None:
            return {}
        groups[layout.regions[division].acronym].append(index)
    return groups


def _groups(layout: Layout) -> dict[str, list[int]]:
    """Cut the hierarchy. Where it is too coarse for the wanted number, cluster siblings by contact."""
    count = layout.settings.background_regions or _USUAL_COUNT
    paths = _paths(layout)
    tree = Tree(paths, _weights(layout))
    branches = tree.cut(count, keep_twigs=True)
    if layout.settings.background_regions is None and len(branches) >= _ENOUGH_DIVISIONS:
        count = len(branches)
    children = [_pieces(tree, branch) for branch in branches]
    weights, pieces = [tree.weight(branch) for branch in branches], [1] * len(branches)
    while sum(pieces) < count and (room := [at for at, own in enumerate(children) if len(own) > pieces[at]]):
        pieces[max(room, key=lambda at: weights[at] / (pieces[at] + 1))] += 1

    def name(branch: Branch) -> str:
        if not branch.depth:
            return "Brain"
        acronym, leaf = paths[branch.items[0]][branch.depth - 1]
        return acronym if leaf is not None or tree.children(branch) else f"Rest of {acronym}"

    named: dict[str, list[int]] = {}
    repeats: Counter[str] = Counter()
    for branch, own, number in zip(branches, children, pieces, strict=True):
        groups, titles = [list(branch.items)], [name(branch)]
        if number > 1:
            clusters = clustered(
                layout, [each.items for each in own], [tree.weight(each) for each in own], number
            )
            groups = [[item for each in cluster for item in own[each].items] for cluster in clusters]
            titles = cluster_titles(layout, groups, titles[0] if branch.depth else "")
            titles = [
                name(own[cluster[0]]) if len(cluster) == 1 else title
                for cluster, title in zip(clusters, titles, strict=True)
            ]
        for title, group in zip(titles, groups, strict=True):
            repeats[title] += 1
            named[f"{title} ({repeats[title]})" if repeats[title] > 1 else title] = group
    return named


def _pieces(tree: Tree, branch: Branch) -> list[Branch]:
    """Return what a branch's clusters are made of: its children, or under many roots the leaves."""
    pieces = tree.children(branch)
    while not branch.depth and any(map(tree.children, pieces)):
        pieces = [child for piece in pieces for child in tree.children(piece) or [piece]]
    return pieces


def _paths(layout: Layout) -> list[tuple[tuple[str, int | None], ...]]:
    """Each step is a name and what tells it from namesakes. A right node takes its partner's path."""
    regions, paths = layout.regions, []
    inner = {region.parent for region in regions.values()}
    steps = {
        key: (split_side(each.acronym)[1], None if key in inner else key) for key, each in regions.items()
    }
    for own in layout.nodes:
        node = layout.nodes[layout.index[own.partner]] if own.side == "R" and own.partner else own
        paths.append(tuple(steps[step] for step in regions.path(node.region)))
    return paths


def _weights(layout: Layout) -> np.ndarray:
    """Roots of volumes add up to a size between a region's bulk and its number of cells."""
    sizes = np.sqrt([node.volume for node in layout.nodes])
    shadow = np.array([node.shadow for node in layout.nodes])
    # The background is divided where the network is, however small that is.
    sizes[shadow] *= min(1, _SHADOW_SHARE * sizes[~shadow].sum() / (sizes[shadow].sum() or 1))
    if layout.settings.background_by == "size":
        return sizes
    drawn = drawn_connections(layout)
    # Size only breaks ties.
    return np.bincount(np.r_[drawn.source, drawn.target], minlength=len(sizes)) + sizes / sizes.sum()
