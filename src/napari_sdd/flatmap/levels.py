"""Which nodes a map shows at a level of the hierarchy, how large they are and what they touch."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.regions import RegionSide
from napari_sdd.atlas.schemes.catalogue import allen_ontology, is_allen
from napari_sdd.atlas.schemes.supplied import is_supplied
from napari_sdd.atlas.selection import lies_within, named_places
from napari_sdd.data.edges import Edges
from napari_sdd.data.network import Network, NetworkNode
from napari_sdd.feedback import InputError, Option, format_list, note
from napari_sdd.flatmap.settings import MapSettings

SIDE_SIGN = {"L": -1, None: 0, "R": 1}
_NEAR_CENTRES = 10
_AREA_POWER, _LEAST_AREA, _MOST_AREA = 0.4, 0.65, 8.0
# Dividing branches far lighter than one that must stay whole would not even the weights out.
_WORTH_DIVIDING = 0.1


@dataclass(frozen=True, eq=False)
class Anatomy:
    """One entry per node. Centres are in the atlas's unit, with the first axis 0 at the midline."""

    places: tuple[RegionSide, ...]
    owner: np.ndarray  # per surveyed part, the node that covers it, or -1
    voxels: np.ndarray
    centres: np.ndarray
    closeness: Edges
    lineages: tuple[tuple[object, ...], ...]  # what each node belongs to, from the outermost in
    cohesion: float = 1.0  # how much that says about where it lies

    @property
    def signs(self) -> np.ndarray:
        return np.array([SIDE_SIGN[place.side] for place in self.places])


def measure_anatomy(atlas: Atlas, places: Sequence[RegionSide], closeness: str) -> Anatomy:
    """Measure distinct places. One whose voxels all belong to others still gets its region's centre."""
    survey, count = atlas.survey, len(places)
    owner = atlas.assign(places)
    covered = owner >= 0
    sizes = survey.voxels[covered]
    voxels = np.bincount(owner[covered], sizes, count)
    sums = [np.bincount(owner[covered], axis * sizes, count) for axis in part_centres(atlas)[covered].T]
    centres = np.column_stack(sums) / np.maximum(voxels, 1)[:, None]
    for bare in np.flatnonzero(voxels == 0).tolist():
        within = atlas.assign([places[bare]]) == 0
        centres[bare] = np.average(part_centres(atlas)[within], axis=0, weights=survey.voxels[within])
        voxels[bare] = 1
    first, second, faces = survey.contacts.T
    touching = Edges(first, second, faces.astype(float)).between(owner)
    if closeness == "contact" and len(touching):
        close = replace(
            touching, weight=touching.weight / (voxels[touching.source] + voxels[touching.target])
        )
    else:
        close = _reciprocal_distances(centres)
    lineages = tuple(atlas.regions.path(place.region)[:-1] for place in places)
    return Anatomy(
        tuple(places),
        owner,
        voxels,
        centres,
        close,
        lineages,
        _cohesion(lineages, np.array([SIDE_SIGN[place.side] for place in places]), close),
    )


def patches(lineages: tuple[tuple[object, ...], ...], close: Edges) -> np.ndarray:
    """Number the connected pieces of each family. A network is scattered, but its patches are whole."""
    number: dict[tuple[object, ...], int] = {}
    family = np.array([number.setdefault(lineage, len(number)) for lineage in lineages])
    is_firm = close.weight > 0.2 * close.weight.sum() / max(len(close), 1)
    links = close.take(is_firm & (family[close.source] == family[close.target]))
    return links.components(len(family))


def _cohesion(lineages: tuple[tuple[int, ...], ...], signs: np.ndarray, close: Edges) -> float:
    """Return 0 if a scheme's groups are networks, whose members do not belong side by side, and else 1."""
    if not all(lineage and is_supplied(lineage[-1]) for lineage in lineages):
        return 1.0
    families = tuple((sign, *lineage) for sign, lineage in zip(signs.tolist(), lineages, strict=True))
    return float(patches(families, close).max() < 2 * len(set(families)))


def by_volume(voxels: np.ndarray, among: np.ndarray | None = None) -> np.ndarray:
    """Return the areas due to regions, in median cells. The bounds are soft, so that larger stays larger."""
    areas = (voxels / np.median(voxels if among is None else among)) ** _AREA_POWER
    return (_LEAST_AREA**4 + 1 / (areas**-4 + _MOST_AREA**-4)) ** 0.25


def part_centres(atlas: Atlas) -> np.ndarray:
    return (atlas.survey.centres - [atlas.survey.midline, 0, 0]) * atlas.standard_spacing


def _reciprocal_distances(centres: np.ndarray) -> Edges:
    """Link each centre to its nearest few: far pairs weigh next to nothing, and would fill n × n."""
    count = len(centres)
    if count < 2:
        return Edges()
    near = KDTree(centres).query(centres, min(_NEAR_CENTRES + 1, count))[1]
    links = Edges(np.repeat(np.arange(count), near.shape[1]), near.ravel(), np.ones(near.size))
    links = links.between(np.arange(count))
    distance = np.linalg.norm(centres[links.source] - centres[links.target], axis=1)
    # The floor keeps equal centres from outweighing all else.
    return replace(links, weight=1 / np.maximum(distance, 0.2 * distance.mean() or 1.0))


# Cut a hierarchy into branches of similar weight.


@dataclass(frozen=True)
class Branch:
    """Items whose paths agree over their first `depth` steps."""

    items: tuple[int, ...]
    depth: int


class Tree:
    """A hierarchy given as each item's path from its root."""

    def __init__(self, paths: Sequence[tuple[Hashable, ...]], weights: np.ndarray) -> None:
        self._paths = paths
        self._weights = weights

    def weight(self, branch: Branch) -> float:
        return float(self._weights[list(branch.items)].sum())

    def children(self, branch: Branch) -> list[Branch]:
        """Items that end at the branch form a child of their own. A leaf has no children."""
        steps = defaultdict(list)
        for item in branch.items:
            steps[self._paths[item][branch.depth : branch.depth + 1]].append(item)
        if list(steps) == [()]:
            return []
        return [Branch(tuple(items), branch.depth + len(step)) for step, items in steps.items()]

    def cut(self, count: int, keep_roots: bool = False, keep_twigs: bool = False) -> list[Branch]:
        """Divide the heaviest branches for as long as at most `count` result.

        If there are more roots than that, all items form one branch, unless `keep_roots` is set.
        `keep_twigs` leaves a branch whole if it would fall into nothing but leaves.
        """
        everything = Branch(tuple(range(len(self._paths))), 0)
        branches = self.children(everything) if keep_roots else [everything]
        heap = [(-self.weight(branch), branch.items, branch) for branch in branches]
        heapq.heapify(heap)
        final: list[Branch] = []
        heaviest_whole = 0.0
        while heap:
            minus_weight, _, branch = heapq.heappop(heap)
            children = self.children(branch)
            fits = len(final) + len(heap) + len(children) <= count
            if keep_twigs and all(
                len({self._paths[item] for item in child.items}) == 1 for child in children
            ):
                fits = False
            if len(children) == 1 or (
                children and fits and -minus_weight >= _WORTH_DIVIDING * heaviest_whole
            ):
                for child in children:
                    heapq.heappush(heap, (-self.weight(child), child.items, child))
            else:
                final.append(branch)
                heaviest_whole = max(heaviest_whole, -minus_weight if children else 0.0)
        return sorted(final, key=lambda branch: branch.items)


# Which nodes a map shows: the network or every label, at the chosen level, within the chosen regions.


def summary_regions(atlas: Atlas) -> frozenset[int] | None:
    """Return the ids of Allen's summary structures, or None if the atlas does not have Allen's regions."""
    if not is_allen(atlas.regions):
        return None
    marked = (key for key, region in allen_ontology().items() if region.columns["level"] == "summary")
    return frozenset(key for key in marked if key in atlas.regions)


def label_places(atlas: Atlas) -> list[RegionSide]:
    """Every label, once per side."""
    return sorted(set(map(RegionSide, atlas.survey.labels.tolist(), atlas.sides)), key=place_order)


def place_order(place: RegionSide) -> tuple[int, int]:
    return place.region, SIDE_SIGN[place.side]


def stem_path(atlas: Atlas, region: int) -> tuple[str, ...]:
    """A path that left and right twins share, so that both are divided alike."""
    return tuple(atlas.stem(step) for step in atlas.regions.path(region))


def shown_network(atlas: Atlas, network: Network | None, settings: MapSettings) -> tuple[Network, np.ndarray]:
    """Apply `only`, `detail`, `expand` and `collapse`. Edges of merged nodes are summed.

    Also returns where each of the given nodes went, or -1. A map's nodes begin with the shown ones.
    """
    only = named_places(atlas, settings.only, "only")
    unasked: set[RegionSide] = set()
    if network is None:
        network = Network("", tuple(map(NetworkNode, label_places(atlas))), Edges())
        unasked = _context(atlas, only)
    if not network.nodes:
        raise InputError(f"{network.name} has no node in {atlas.name}. Check that the two belong together.")
    nodes = [
        merged if node.place not in unasked and (not only or lies_within(atlas, node.place, only)) else None
        for node, merged in zip(network.nodes, _merged_nodes(atlas, network, settings), strict=True)
    ]
    if settings.side != "both":
        nodes = [node if node and node.place.side in (settings.side, None) else None for node in nodes]
        if not any(nodes):
            raise InputError(
                f"No node of {network.name or atlas.name} is left on side {settings.side}. Choose another ",
                Option("side"),
                ".",
            )
    distinct = {_identity(node): node for node in nodes if node}
    if not distinct:
        raise InputError(
            f"No node of {network.name or atlas.name} lies within {format_list(settings.only)}. "
            "Name a region that holds some (",
            Option("only"),
            ").",
        )
    number = {identity: index for index, identity in enumerate(sorted(distinct))}
    new_index = np.array([number[_identity(node)] if node else -1 for node in nodes])
    return replace(
        network, nodes=tuple(distinct[key] for key in number), edges=network.edges.between(new_index)
    ), new_index


def _context(atlas: Atlas, only: set[RegionSide]) -> set[RegionSide]:
    """Return the white matter, fluid and unassigned tissue that `only` does not ask for by name."""
    asked = {place for place in only if atlas.regions[place.region].context}
    places = [
        place
        for place in label_places(atlas)
        if atlas.regions[place.region].context and not lies_within(atlas, place, asked)
    ]
    if left_out := [place for place in places if not only or lies_within(atlas, place, only)]:
        names = dict.fromkeys(atlas.stem(place.region) for place in left_out)
        note(
            f"White matter, fluid and unknown tissue are context, not nodes: {format_list(names, 30)}. "
            "To show them too, set ",
            Option("only", "all"),
            ".",
        )
    return set(places)


def _identity(node: NetworkNode) -> tuple[int, int, str, str]:
    return *place_order(node.place), node.kind, node.neuron or ""


def _merged_nodes(atlas: Atlas, network: Network, settings: MapSettings) -> list[NetworkNode]:
    places = [node.place for node in network.nodes]
    depths: list[int | None] = [None] * len(places)
    if settings.detail is not None:
        expanded = {place.region for place in named_places(atlas, settings.expand, "expand")}
        depths = _depths_at_detail(atlas, places, settings.detail, expanded)
    collapsed = named_places(atlas, settings.collapse, "collapse")
    merged = []
    for node, depth in zip(network.nodes, depths, strict=True):
        path, side = atlas.regions.path(node.place.region)[:depth], node.place.side
        region = next(
            (step for step in path if {RegionSide(step, side), RegionSide(step, None)} & collapsed), None
        )
        if region is None and path[-1] == node.place.region:
            merged.append(replace(node, place=atlas.regions.place(*node.place)))
        else:
            if side is None and atlas.regions[node.place.region].midline:
                side = atlas.sides[atlas.survey.labels.searchsorted(node.place.region)]
            merged.append(NetworkNode(atlas.regions.place(path[-1] if region is None else region, side)))
    return merged


def _depths_at_detail(
    atlas: Atlas, places: list[RegionSide], detail: int, expanded: set[int]
) -> list[int | None]:
    owner = atlas.assign(places)
    voxels = np.bincount(owner[owner >= 0], atlas.survey.voxels[owner >= 0], len(places))
    tree = Tree([stem_path(atlas, place.region) for place in places], voxels)
    branches = tree.cut(detail, keep_roots=True)
    if len(branches) > detail:
        note(f"The hierarchy has {len(branches)} regions at its top, so detail {detail} shows that many.")
    opened = {step for region in expanded for step in atlas.regions.path(region)}

    def is_open(branch: Branch) -> bool:
        return any(
            atlas.regions.path(places[item].region)[branch.depth - 1] in opened for item in branch.items
        )

    depths: list[int | None] = [None] * len(places)
    while branches:
        branch = branches.pop()
        if children := is_open(branch) and tree.children(branch):
            branches += children
        else:
            for item in branch.items:
                depths[item] = branch.depth
    return depths
