"""All nodes of a map, shown and shadow: their names, homologues and voxels."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
import scipy

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.regions import RegionSide, Side
from napari_sdd.atlas.schemes.catalogue import is_supplied
from napari_sdd.data.edges import Edges
from napari_sdd.data.network import Network, NetworkNode
from napari_sdd.flatmap.levels import Anatomy, Tree, measure_anatomy, place_order, stem_path
from napari_sdd.flatmap.model import Layout
from napari_sdd.flatmap.settings import MapSettings, View

_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
_NAMES_AGREE = 0.8  # names are trusted throughout if this share of namesakes are mirror images
_USUAL_SHADOWS, _FEWEST_SHADOWS = 40, 10  # per side: without a ratio, and the least with one


def sunflower(count: int) -> np.ndarray:
    """Points spread evenly over the unit disc; they part equal positions without randomness."""
    turn = np.arange(count)
    angle = turn * _GOLDEN_ANGLE
    return np.sqrt((turn + 0.5) / count)[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


# In networks that are finer than the atlas, several neurons share a region.


def _is_sharing(place_of: np.ndarray) -> np.ndarray:
    return np.bincount(place_of)[place_of] > 1


def _anatomy_per_node(places: Anatomy, place_of: np.ndarray, kinds: Sequence[str]) -> Anatomy:
    """Let nodes share their place's volume. They share an ancestor, and those of one kind a closer one.

    The nodes of a place must be consecutive. They are chained by closeness, and the first
    stands for the place in its contacts with others.
    """
    sharing = _is_sharing(place_of)
    first = np.unique(place_of, return_index=True)[1]
    contacts = places.closeness.between(first)
    chained = np.flatnonzero(place_of[1:] == place_of[:-1])
    link = np.full(len(chained), contacts.weight.mean() if len(contacts) else 1.0)
    return Anatomy(
        cohesion=1.0 if sharing.any() else places.cohesion,
        places=tuple(places.places[place] for place in place_of),
        owner=np.where(places.owner >= 0, first[places.owner], -1),
        voxels=(places.voxels / np.bincount(place_of))[place_of],
        centres=places.centres[place_of],
        closeness=Edges(
            np.r_[contacts.source, chained], np.r_[contacts.target, chained + 1], np.r_[contacts.weight, link]
        ),
        lineages=tuple(
            (*places.lineages[place], int(place), kind) if shares else places.lineages[place]
            for place, kind, shares in zip(place_of, kinds, sharing, strict=True)
        ),
    )


def side_by_side(place_of: np.ndarray) -> np.ndarray:
    """Return offsets within the unit disc that set out each place's nodes in order, top to bottom."""
    offsets = np.zeros((len(place_of), 2))
    for place in np.flatnonzero(np.bincount(place_of) > 1):
        disc = sunflower(int(np.count_nonzero(place_of == place)))
        offsets[place_of == place] = disc[disc[:, 1].argsort()]
    return offsets


def _counterparts(twin_place: np.ndarray, place_of: np.ndarray, kinds: Sequence[str]) -> np.ndarray:
    """Pair the n-th node of a kind with the n-th of that kind across the midline, or give -1.

    This only makes the two sides look alike: it does not say that the neurons are homologues.
    """
    seen: Counter[tuple[int, str]] = Counter()
    keys = []
    for place, kind in zip(place_of.tolist(), kinds, strict=True):
        keys.append((place, kind, seen[place, kind]))
        seen[place, kind] += 1
    number = {key: index for index, key in enumerate(keys)}
    return np.array([number.get((twin_place[place], kind, rank), -1) for place, kind, rank in keys])


def find_partners(atlas: Atlas, anatomy: Anatomy) -> np.ndarray:
    """Return each node's homologue, or -1.

    Numbered parcels such as Schaefer's share names across sides without being the same place, so
    names are checked against position. Nodes left over pair up if they are clear mirror images.
    """
    signs = anatomy.signs
    folded = anatomy.centres * np.column_stack([signs, np.ones((len(signs), 2))])
    radii = _radii(atlas, anatomy)

    def mirror_images(pairs: np.ndarray, tolerance: float) -> np.ndarray:
        apart = np.linalg.norm(folded[pairs[:, 0]] - folded[pairs[:, 1]], axis=1)
        return apart <= tolerance * radii[pairs].mean(axis=1)

    partner = np.full(len(signs), -1)

    def join(pairs: np.ndarray) -> None:
        partner[pairs] = pairs[:, ::-1]

    join(_pairs_by([place.region for place in anatomy.places], signs))
    stems = [atlas.stem(place.region).casefold() for place in anatomy.places]
    namesakes = _pairs_by(stems, signs * (partner < 0))
    agree = mirror_images(namesakes, 1.5)
    join(namesakes if agree.sum() >= _NAMES_AGREE * len(agree) else namesakes[mirror_images(namesakes, 1.0)])
    nearest = _mutually_nearest(folded, signs * (partner < 0))
    join(nearest[mirror_images(nearest, 1.0)])
    return partner


def _radii(atlas: Atlas, anatomy: Anatomy) -> np.ndarray:
    if atlas.samples is None:
        return np.cbrt(anatomy.voxels * atlas.standard_spacing.prod() * 3 / (4 * np.pi))
    gaps = scipy.spatial.KDTree(anatomy.centres).query(anatomy.centres, 2)[0][:, 1]
    return np.full(len(gaps), 0.7 * np.median(gaps))


def _pairs_by(keys: list, signs: np.ndarray) -> np.ndarray:
    members = defaultdict(list)
    for node in np.flatnonzero(signs).tolist():
        members[keys[node]].append(node)
    pairs = np.array([pair for pair in members.values() if len(pair) == 2], int).reshape(-1, 2)
    return pairs[signs[pairs].sum(axis=1) == 0]


def _mutually_nearest(points: np.ndarray, signs: np.ndarray) -> np.ndarray:
    left, right = np.flatnonzero(signs < 0), np.flatnonzero(signs > 0)
    if not len(left) or not len(right):
        return np.empty((0, 2), int)
    across = scipy.spatial.KDTree(points[right]).query(points[left])[1]
    back = scipy.spatial.KDTree(points[left]).query(points[right])[1]
    return np.column_stack([left, right[across]])[back[across] == np.arange(len(left))]


@dataclass(frozen=True, eq=False)
class NodeSet:
    """The network's nodes come first, in its order. Shadows follow, which stand for the rest of the brain."""

    nodes: tuple[NetworkNode, ...]
    shown: np.ndarray
    anatomy: Anatomy
    partner: np.ndarray  # homologues
    counterpart: np.ndarray  # homologues, and neurons that may mirror each other
    first_in_place: np.ndarray  # per node, the node that owns its place's voxels

    @classmethod
    def of(
        cls, atlas: Atlas, network: Network, settings: MapSettings, shadows: list[RegionSide] | None = None
    ) -> NodeSet:
        places = list(dict.fromkeys(node.place for node in network.nodes))
        shadows = shadow_places(atlas, network, settings) if shadows is None else shadows
        nodes = (*network.nodes, *map(NetworkNode, shadows))
        number = {place: index for index, place in enumerate(places + shadows)}
        place_of = np.array([number[node.place] for node in nodes])
        by_place = measure_anatomy(atlas, list(number), settings.closeness)
        first = np.unique(place_of, return_index=True)[1]
        shown = np.arange(len(nodes)) < len(network.nodes)

        twin_place, kinds = find_partners(atlas, by_place), [node.kind for node in nodes]
        twin = twin_place[place_of]
        partner, sharing = first[twin], _is_sharing(place_of)
        paired = (twin >= 0) & ~sharing & ~sharing[partner]
        if not (mirrored := View(settings.view).mirrored):
            # A shown right node takes a cell of its own rather than stand on a grey one.
            paired &= np.where(by_place.signs[place_of] > 0, shown <= shown[partner], shown >= shown[partner])
        partner = counterpart = np.where(paired, partner, -1)
        if mirrored and sharing.any():
            counterpart = np.where(paired, partner, _counterparts(twin_place, place_of, kinds))
        return cls(
            nodes, shown, _anatomy_per_node(by_place, place_of, kinds), partner, counterpart, first[place_of]
        )

    @classmethod
    def of_places(cls, atlas: Atlas, places: Sequence[RegionSide], view: View, closeness: str) -> NodeSet:
        network = Network("", tuple(map(NetworkNode, places)), Edges())
        return cls.of(atlas, network, MapSettings.from_dict({"view": view, "closeness": closeness}), [])

    @property
    def without_labels(self) -> np.ndarray:
        """The nodes that have no labels to themselves, and so no place on the whole-brain map."""
        owns = np.isin(np.arange(len(self.nodes)), self.anatomy.owner)
        return _is_sharing(self.first_in_place) | ~owns


def drawn_parts(atlas: Atlas, settings: MapSettings) -> np.ndarray:
    """Return which surveyed parts the map shows: its side's, and if unfolded no white matter or fluid."""
    on_side = np.array([settings.side == "both" or side in (settings.side, None) for side in atlas.sides])
    if not View(settings.view).unfolds:
        return on_side
    is_context = np.array([atlas.regions[label].context for label in atlas.survey.labels.tolist()])
    return on_side & (~is_context | is_context.all())


def drawn_labels(atlas: Atlas, view: View) -> list[RegionSide]:
    drawn = drawn_parts(atlas, MapSettings.from_dict({"view": view})).tolist()
    return sorted(
        set(compress(map(RegionSide, atlas.survey.labels.tolist(), atlas.sides), drawn)), key=place_order
    )


def shadow_places(
    atlas: Atlas, network: Network, settings: MapSettings, tiled: NodeSet | None = None
) -> list[RegionSide]:
    """Cut what the network leaves uncovered into regions of similar size, but no `tiled` node in two.

    A ratio asks for so many that their cells come out about as large as the network's.
    """
    survey, ratio, shown = atlas.survey, settings.shadow_ratio, [node.place for node in network.nodes]
    if ratio == 0 or not len(
        free := np.flatnonzero((atlas.assign(shown) < 0) & drawn_parts(atlas, settings))
    ):
        return []
    labels = survey.labels[free].tolist()
    if tiled:
        labels = [tiled.nodes[node].place.region for node in tiled.anatomy.owner[free]]
    per_side = len(shown) / (2 if {"L", "R"} <= {place.side for place in shown} else 1)
    count = _USUAL_SHADOWS if ratio is None else per_side * ratio
    tree = Tree([stem_path(atlas, label) for label in labels], survey.voxels[free])
    # A branch is divided whole or not at all, so too many shadows may be the nearest there is.
    allowed, regions = max(round(count), _FEWEST_SHADOWS), len({atlas.stem(label) for label in labels})
    if regions <= 1.25 * allowed:  # merging two or three out of forty would only make odd lumps
        allowed = max(allowed, regions)
    while len(branches := tree.cut(allowed, keep_roots=True)) < 0.7 * count and allowed < len(free):
        allowed = round(1.4 * allowed)
    places = {
        RegionSide(atlas.regions.path(labels[item])[branch.depth - 1], atlas.sides[free[item]])
        for branch in branches
        for item in branch.items
    }
    return sorted(places, key=place_order)


def node_ids(atlas: Atlas, nodes: Sequence[NetworkNode]) -> list[str]:
    """Side and acronym; the region's id is added where the atlas has namesakes."""
    namesakes = atlas.cached(_namesakes)
    ids = []
    for node in nodes:
        region, side = node.place
        stem = atlas.stem(region)
        if is_supplied(region):
            apart = "(group)" if namesakes[stem, side] else ""
        else:
            apart = f"({region})" if namesakes[stem, side] > 1 else ""
        place = " ".join(filter(None, [side, stem, apart]))
        ids.append(f"{place}: {node.neuron}" if node.neuron else place)
    repeats = Counter(ids)
    return [name if repeats[name] == 1 else f"{name} #{index}" for index, name in enumerate(ids)]


def _namesakes(atlas: Atlas) -> Counter[tuple[str, Side | None]]:
    return Counter(
        (atlas.stem(region), side)
        for region, sides in atlas.region_sides.items()
        for side in sides
        if not is_supplied(region)
    )


def node_labels(atlas: Atlas, nodes: Sequence[NetworkNode]) -> list[str]:
    return [
        node.name or node.neuron or atlas.regions[node.place.region].label or atlas.stem(node.place.region)
        for node in nodes
    ]


def node_sizes(atlas: Atlas, owner: np.ndarray, first: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each node's size, and whether it is an area. Neurons share that of their place's `first`."""
    sizes, on_surface = atlas.sizes(owner, len(first))
    return sizes[first] / np.bincount(first)[first], on_surface[first]


def node_of_parts(layout: Layout, atlas: Atlas) -> np.ndarray:
    """Return for each surveyed part its node's index, or -1. Of several neurons, the first stands for all."""
    owner = {
        (label, node.side): index
        for index, node in reversed(list(enumerate(layout.nodes)))
        for label in node.labels
    }
    parts = zip(atlas.voxel_values.tolist(), atlas.sides, strict=True)
    return np.array([owner.get((label, side), owner.get((label, None), -1)) for label, side in parts])


# Which of an atlas's surveyed parts each node of a map stands for.


class NodeParts:
    """Neurons in one region share its parts. `owner` has the first of them for each part, or -1."""

    def __init__(self, layout: Layout, atlas: Atlas) -> None:
        self.layout, self.atlas = layout, atlas
        self.owner = node_of_parts(layout, atlas)
        first: dict[object, int] = {}
        places = ((node.labels, node.side) for node in layout.nodes)
        self._first = np.array([first.setdefault(place, index) for index, place in enumerate(places)])

    def parts(self, keys: Iterable[str]) -> np.ndarray:
        nodes = [self.layout.index[key] for key in keys if key in self.layout.index]
        return np.flatnonzero(np.isin(self.owner, self._first[nodes]))

    def keys(self, parts: np.ndarray) -> list[str]:
        nodes = np.flatnonzero(np.isin(self._first, self.owner[parts]))
        return [self.layout.nodes[node].id for node in nodes.tolist()]

    def agree(self) -> bool:
        """Say whether the map was made from this atlas, by the volumes of its nodes."""
        volumes = node_sizes(self.atlas, self.owner, self._first)[0]
        return bool(np.allclose(volumes, [node.volume for node in self.layout.nodes], rtol=1e-3, atol=0))
