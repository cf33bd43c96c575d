"""Which nodes a map shows at a level of the hierarchy, how large they are and what they touch."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.name_index import RegionIndex
from napari_sdd.atlas.regions import RegionSide
from napari_sdd.atlas.schemes.catalogue import allen_ontology, is_allen, is_supplied, user_group
from napari_sdd.atlas.selection import lies_within, named_places, places_listed
from napari_sdd.data.edges import Edges
from napari_sdd.data.network import Network, NetworkNode
from napari_sdd.feedback import InputError, Option, format_list, note, warn
from napari_sdd.flatmap.settings import NAMED_LEVELS, MapSettings
from napari_sdd.io.region_tables import level_entries

SIDE_SIGN = {"L": -1, None: 0, "R": 1}
_NEAR_CENTRES = 10
_AREA_POWER, _LEAST_AREA, _MOST_AREA = 0.4, 0.65, 8.0
# Dividing branches far lighter than one that must stay whole would not even the weights out.
_WORTH_DIVIDING = 0.1
_DIVISIONS = 16
_MOST_LABELS = 400  # per side; beyond this, the base map joins layers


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
    near = scipy.spatial.KDTree(centres).query(centres, min(_NEAR_CENTRES + 1, count))[1]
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

    def cut(
        self, count: int, keep_roots: bool = False, keep_twigs: bool = False, start: Sequence[Branch] = ()
    ) -> list[Branch]:
        """Divide the heaviest branches for as long as at most `count` result.

        If there are more roots than that, all items form one branch, unless `keep_roots` is set.
        `keep_twigs` leaves a branch whole if it would fall into nothing but leaves.
        `start` is a coarser cut to go on from.
        """
        everything = Branch(tuple(range(len(self._paths))), 0)
        branches = start or (self.children(everything) if keep_roots else [everything])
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


# Levels: the named ones, and a user's own regions and groups.


def summary_regions(atlas: Atlas) -> frozenset[int] | None:
    """Return the ids of Allen's summary structures, or None if the atlas does not have Allen's regions."""
    return _allen_level(atlas, "summary")


def _allen_level(atlas: Atlas, level: str) -> frozenset[int] | None:
    if not is_allen(atlas.regions):
        return None
    marked = (key for key, region in allen_ontology().items() if region.columns["level"] == level)
    return frozenset(key for key in marked if key in atlas.regions)


def off_map_labels(atlas: Atlas) -> frozenset[int]:
    """Return the labels of Allen's that lie in no summary structure, as tracts and ventricles do."""
    return atlas.cached(_outside_summary)


def _outside_summary(atlas: Atlas) -> frozenset[int]:
    if (summary := atlas.cached(summary_regions)) is None:
        return frozenset()
    allen, labels = allen_ontology(), atlas.survey.labels.tolist()
    return frozenset(label for label in labels if label in allen and summary.isdisjoint(allen.path(label)))


def base_places(atlas: Atlas) -> list[RegionSide]:
    """Return the regions of the base map: Allen's summary structures, or else the labels."""
    places, regions, summary = label_places(atlas), atlas.regions, atlas.cached(summary_regions)
    is_fine = len({stem_path(atlas, place.region) for place in places}) > _MOST_LABELS

    off_map = off_map_labels(atlas)

    def holder(label: int) -> int:
        if summary and label in allen_ontology():
            return next((step for step in regions.path(label) if step in summary), label)
        parent = regions[label].parent
        return parent if is_fine and parent is not None and "layer" in regions[label].name.lower() else label

    joined = {RegionSide(holder(label), side) for label, side in places if label not in off_map}
    return sorted(joined or places, key=place_order)


def divisions(atlas: Atlas) -> tuple[np.ndarray, list[int]]:
    """Return the number of each surveyed part's major division, and for each part that division's region."""
    labels = atlas.survey.labels.tolist()
    tree = Tree([stem_path(atlas, label) for label in labels], np.sqrt(atlas.survey.voxels))
    number, regions = np.zeros(len(labels), int), labels.copy()
    for index, branch in enumerate(tree.cut(_DIVISIONS, keep_roots=True, keep_twigs=True)):
        for part in branch.items:
            number[part], regions[part] = index, atlas.regions.path(labels[part])[branch.depth - 1]
    return number, regions


def level_regions(atlas: Atlas, level: str | None) -> frozenset[int] | None:
    """Return the regions into which a level merges others, or None if it leaves all as they are.

    For a level with groups, the atlas must be that of `with_level_groups`.
    """
    if not level or level == "labels":
        return None
    if level not in NAMED_LEVELS:
        alone = [region for region, group in _listed_regions(atlas, level).items() if not group]
        return frozenset([*alone, *(key for key, region in atlas.regions.items() if region.members)])
    if level == "summary":
        return frozenset(place.region for place in atlas.cached(base_places))
    if regions := _allen_level(atlas, level):
        return regions
    if len(atlas.regions.roots) == len(atlas.regions):
        raise InputError(
            f"{atlas.name} has no hierarchy, and so no divisions. Give ",
            Option("level"),
            " a table with the columns region and group.",
        )
    return frozenset(divisions(atlas)[1])


def with_level_groups(atlas: Atlas, level: str | None) -> Atlas:
    """Return the atlas with a region for each group that a user's level has."""
    if not level or level in NAMED_LEVELS:
        return atlas
    listed, members = _listed_regions(atlas, level), defaultdict(list)
    if empty := [atlas.stem(region) for region in listed if region not in atlas.region_sides]:
        warn(Option("level"), f": {atlas.name} has no voxels of {format_list(empty)}.")
    for region, group in listed.items():
        if group:
            members[group].append(region)
    groups = [user_group(atlas.regions, number, *each) for number, each in enumerate(members.items())]
    return atlas.with_groups(groups) if groups else atlas


def _listed_regions(atlas: Atlas, level: str) -> dict[int, str]:
    return atlas.cached(_find_listed, level)


def _find_listed(atlas: Atlas, level: str) -> dict[int, str]:
    """Return the regions of a user's level, each with its group. They are found as a table's rows are."""
    entries, groups = level_entries(level), dict[int, str]()
    found = places_listed(RegionIndex(atlas), [name for name, _ in entries], "the level")
    if len(entries) == 1 and not any(found.values()):
        raise InputError(
            Option("level"), f" must be {', '.join(NAMED_LEVELS)}, a table or regions; got {level!r}."
        )
    for name, group in entries:
        for region, side in found[name] or named_places(atlas, [name], "level"):
            if side and len(atlas.places(region)) > 1:
                raise InputError(
                    Option("level"),
                    f": {name} is one side of a region, and a level takes both. Leave out the side, and set ",
                    Option("side"),
                    ".",
                )
            if groups.setdefault(region, group) != group:
                raise InputError(
                    Option("level"), f": {name} is listed twice, with different groups. Keep one row for it."
                )
    return groups


def _above(atlas: Atlas, regions: Collection[int]) -> set[int]:
    return {step for region in regions for step in atlas.regions.path(region)[:-1]}


# Which nodes a map shows: the network or every label, at the chosen level, within the chosen regions.


def label_places(atlas: Atlas) -> list[RegionSide]:
    """Every label, once per side."""
    return sorted(set(map(RegionSide, atlas.survey.labels.tolist(), atlas.sides)), key=place_order)


def place_order(place: RegionSide) -> tuple[int, int]:
    return place.region, SIDE_SIGN[place.side]


def stem_path(atlas: Atlas, region: int) -> tuple[str, ...]:
    """A path that left and right twins share, so that both are divided alike."""
    return tuple(map(atlas.parcellation.stem, atlas.regions.path(region)))


def shown_network(atlas: Atlas, network: Network | None, settings: MapSettings) -> tuple[Network, np.ndarray]:
    """Apply `level`, `only`, `detail`, `expand` and `collapse`. Edges of merged nodes are summed.

    Also returns where each of the given nodes went, or -1. A map's nodes begin with the shown ones.
    """
    only = named_places(atlas, settings.only, "only")
    unasked: set[RegionSide] = set()
    is_bare = network is None
    if network is None:
        network = Network("", tuple(map(NetworkNode, label_places(atlas))), Edges())
        unasked = _context(atlas, only)
    if not network.nodes:
        raise InputError(f"{network.name} has no node in {atlas.name}. Check that the two belong together.")
    wanted = [
        node.place not in unasked and (not only or lies_within(atlas, node.place, only))
        for node in network.nodes
    ]
    depths = _depths_at_level(atlas, [node.place for node in network.nodes], settings, only, is_bare)
    nodes = [
        merged if is_wanted else None
        for is_wanted, merged in zip(wanted, _merged_nodes(atlas, network, depths, settings), strict=True)
    ]
    if any(wanted) and not any(nodes):
        raise InputError(
            f"No region of {network.name or atlas.name} lies within those of the chosen ",
            Option("level"),
            ". Choose a coarser one, or other regions.",
        )
    outside = [
        node for node, kept, merged in zip(network.nodes, wanted, nodes, strict=True) if kept and not merged
    ]
    if outside and not is_bare:
        names = format_list(dict.fromkeys(atlas.stem(node.place.region) for node in outside))
        warn("Left out, since they lie in no region of the ", Option("level"), f": {names}.")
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


def _depths_at_level(
    atlas: Atlas, places: list[RegionSide], settings: MapSettings, only: set[RegionSide], is_bare: bool
) -> list[int]:
    """Return how many steps of its path each place keeps, and 0 for one that the level leaves out."""
    paths = [atlas.regions.path(place.region) for place in places]
    regions = level_regions(atlas, settings.level or ("summary" if is_bare else None))
    if regions is None:
        return list(map(len, paths))
    above = _above(atlas, regions)
    holding = _above(atlas, [place.region for place in places])
    # Without a level of the user's choice, whatever `only` names below or beside the summary is shown too.
    opened = set() if settings.level else {place.region for place in only} - above - regions
    expanded = {place.region for place in named_places(atlas, settings.expand, "expand")}
    expanded |= _above(atlas, expanded)
    # A table that is coarser than a named level cannot be divided, and keeps its region.
    coarser = above - holding if settings.level in NAMED_LEVELS and not is_bare else set()
    depths = []
    for path in paths:
        depth = max((number for number, step in enumerate(path, 1) if step in regions), default=0)
        if (
            path[-1] in coarser
            or opened.intersection(path)
            or (depth and settings.detail and not settings.level)
        ):
            depth = len(path)
        while 0 < depth < len(path) and path[depth - 1] in expanded:
            depth += 1
        depths.append(depth)
    return depths


def _merged_nodes(
    atlas: Atlas, network: Network, depths: list[int], settings: MapSettings
) -> list[NetworkNode | None]:
    if settings.detail is not None and any(depths):
        expanded = {place.region for place in named_places(atlas, settings.expand, "expand")}
        places = [node.place for node, depth in zip(network.nodes, depths, strict=True) if depth]
        paths = [
            atlas.regions.path(place.region)[:depth]
            for place, depth in zip(places, filter(None, depths), strict=True)
        ]
        cut = iter(_depths_at_detail(atlas, places, paths, settings.detail, expanded))
        depths = [next(cut) if depth else 0 for depth in depths]
    collapsed = named_places(atlas, settings.collapse, "collapse")
    merged: list[NetworkNode | None] = []
    for node, depth in zip(network.nodes, depths, strict=True):
        path, side = atlas.regions.path(node.place.region)[:depth], node.place.side
        holders = (step for step in path if (step, side) in collapsed or (step, None) in collapsed)
        region = next(holders, None) if collapsed else None
        if not path:
            merged.append(None)
        elif region is None and path[-1] == node.place.region:
            place = atlas.regions.place(*node.place)
            merged.append(node if place == node.place else replace(node, place=place))
        else:
            if side is None and atlas.regions[node.place.region].midline:
                side = atlas.sides[atlas.survey.labels.searchsorted(node.place.region)]
            merged.append(NetworkNode(atlas.regions.place(path[-1] if region is None else region, side)))
    return merged


def _depths_at_detail(
    atlas: Atlas, places: list[RegionSide], paths: list[tuple[int, ...]], detail: int, expanded: set[int]
) -> list[int]:
    """No summary structure is divided, as into layers, while others are still merged."""
    owner = atlas.assign(places)
    voxels = np.bincount(owner[owner >= 0], atlas.survey.voxels[owner >= 0], len(places))
    stems = [tuple(map(atlas.stem, path)) for path in paths]
    tree = coarse = Tree(stems, voxels)
    if summary := summary_regions(atlas):
        above = _above(atlas, summary)
        ends = [1 + sum(step in above for step in path) for path in paths]
        coarse = Tree([own[:end] for own, end in zip(stems, ends, strict=True)], voxels)
    branches = coarse.cut(detail, keep_roots=True)
    # A few places to spare, as when 316 are asked for, are no reason to leave the level that papers use.
    if summary and len(branches) < 0.95 * detail and not any(map(coarse.children, branches)):
        branches = tree.cut(detail, start=branches)
    if len(branches) > detail:
        note(f"The hierarchy has {len(branches)} regions at its top, so detail {detail} shows that many.")
    opened = {step for region in expanded for step in atlas.regions.path(region)}

    def is_open(branch: Branch) -> bool:
        return any(paths[item][branch.depth - 1] in opened for item in branch.items)

    depths = [0] * len(places)
    while branches:
        branch = branches.pop()
        if children := is_open(branch) and tree.children(branch):
            branches += children
        else:
            for item in branch.items:
                depths[item] = branch.depth
    return depths
