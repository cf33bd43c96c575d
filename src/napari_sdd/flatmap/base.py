"""The base map of an atlas and view, from whose cells every figure is made by union and subdivision.

It is a saved map that the user names, or a reference map that ships with the package, or else it is solved.
"""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from importlib.resources import files
from pathlib import Path

import numpy as np
import shapely

from napari_sdd.atlas.atlas import Atlas, Parcellation
from napari_sdd.atlas.cortex import SHEET, labelled_cortex
from napari_sdd.atlas.regions import Hierarchy, RegionSide, Side, split_side
from napari_sdd.atlas.schemes.catalogue import allen_ontology, is_supplied
from napari_sdd.data.network import Network
from napari_sdd.feedback import InputError, Option, format_list, note
from napari_sdd.flatmap.cells.shapes import as_areas, as_shapes, node_cells
from napari_sdd.flatmap.cells.tiling import Cells, base_tiling
from napari_sdd.flatmap.cells.uniting import (
    Lineage,
    Subregion,
    sharing_corners,
    strip_boxes,
    subdivide,
    unite,
    unite_tiling,
    with_leaves,
)
from napari_sdd.flatmap.lateral_medial import silhouettes_of, view_cells
from napari_sdd.flatmap.levels import off_map_labels, part_centres, place_order, stem_path, summary_regions
from napari_sdd.flatmap.model import Area, BaseName, Caption, Layout, Point, Sulcus
from napari_sdd.flatmap.nodes import NodeSet, drawn_labels, drawn_parts, node_labels
from napari_sdd.flatmap.place.outline import Placement, mirrored
from napari_sdd.flatmap.place.sites import sum_per_point
from napari_sdd.flatmap.place.unfolded import compartments
from napari_sdd.flatmap.settings import MapSettings, View
from napari_sdd.flatmap.sheet import leaf, sheet_cells
from napari_sdd.origins import register_input

_REFERENCE = "reference_maps/allen-mouse-{view}-1.json"
# What another resolution may change: the share of the regions that vanish, of the volume that has no cell,
# and of the volume that lies in other regions.
_MOST_VANISHED, _MOST_UNCOVERED, _MOST_SHIFTED = 0.05, 0.01, 0.1


@dataclass(frozen=True, eq=False)
class BaseMap:
    cells: np.ndarray  # they cover the map, and neighbours share their corners
    cell_of: Mapping[RegionSide, int]  # seen from the side, homologues have one cell
    regions: Hierarchy  # says which labels lie within the cells' regions
    name: BaseName | None = None  # None if it was solved
    leaves: tuple[shapely.Geometry, ...] = ()  # the outlines of the cortex, where it is drawn as a surface
    sulci: tuple[Sulcus, ...] = ()
    # What the author of a saved map has done by hand.
    captions: Mapping[RegionSide, Caption] = field(default_factory=dict)
    moves: Mapping[RegionSide, Point] = field(default_factory=dict)
    _parts: list[dict[int, int]] = field(default_factory=list)  # kept, since a base map serves one atlas

    @cached_property
    def _drawn(self) -> set[int]:
        return {place.region for place in self.cell_of}

    @cached_property
    def _areas(self) -> dict[int, tuple[shapely.Geometry, Area]]:
        pairs = zip(self.cells, as_areas(self.cells), strict=True)
        return {id(cell): (cell, area) for cell, area in pairs}

    def as_areas(self, cells: np.ndarray) -> list[Area]:
        """Return cells as a map keeps them. Most are this map's own, which are converted once."""
        found = [self._areas.get(id(cell), (None, ())) for cell in cells]
        # In an atlas that was pickled, an id may by now be another shape's.
        is_new = [own is not cell for cell, (own, _) in zip(cells, found, strict=True)]
        new = iter(as_areas(cells[is_new]))
        return [next(new) if is_new[number] else area for number, (_, area) in enumerate(found)]

    def holders(self, label: int, side: Side | None) -> list[RegionSide]:
        """Return the places whose cells hold a label's side. What has no side may lie in two."""
        for region in filter(self._drawn.__contains__, reversed(self.regions.path(label))):
            for sides in ((side,), (None,) if side else ("L", "R")):
                if found := [RegionSide(region, each) for each in sides if (region, each) in self.cell_of]:
                    return found
        return []

    def place(
        self, atlas: Atlas, shown: Network, settings: MapSettings
    ) -> tuple[NodeSet, Placement, list[int]]:
        """Give the nodes their cells, and list those in the strip. What they leave out stays, as shadows."""
        view, labels = View(settings.view), atlas.survey.labels.tolist()
        is_free = (atlas.assign([node.place for node in shown.nodes]) < 0) & drawn_parts(atlas, settings)
        if not self._parts:
            self._parts.extend(self._parts_of_cells(atlas))
        shadows = {
            # An atlas without a hierarchy has no region above the label.
            atlas.regions.place(
                region if region in atlas.regions.path(labels[part]) else labels[part], atlas.sides[part]
            )
            for parts in self._parts
            for part, region in parts.items()
            if is_free[part]
        }
        nodes = NodeSet.of(atlas, shown, settings, sorted(shadows, key=place_order))
        tiles, claimants = self._tiles(atlas, view, nodes.anatomy.owner)
        sides = set(atlas.sides) - {None} if settings.side == "both" else {settings.side}
        side = sides.pop() if len(sides) == 1 and not all(claimants) else None
        strip = _strip(atlas, view, nodes, claimants, side, np.array([*self.cells, *self.leaves]))
        tiles, claimants = np.array([*tiles, *strip.values()]), [*claimants, *({node} for node in strip)]
        placement = unite(tiles, claimants, nodes, view, side, shapely.area(self.cells))
        for number, node in enumerate(nodes.nodes):
            if node.place in self.moves:
                placement.positions[number] = self.moves[node.place]
        if self.leaves:
            placement = with_leaves(placement, shapely.union_all(self.leaves))
        return nodes, placement, list(strip)

    def _parts_of_cells(self, atlas: Atlas) -> list[dict[int, int]]:
        """Return for each cell its label halves, and for each of those the region of the cell."""
        cells: list[dict[int, int]] = [{} for _ in self.cells]
        labels, off_map = atlas.survey.labels.tolist(), off_map_labels(atlas)
        # The cell of a merged region, such as the thalamus, is its nuclei's and not its own voxels'.
        for are_off in (False, True):
            taken = [bool(parts) for parts in cells]
            for part, (label, side) in enumerate(zip(labels, atlas.sides, strict=True)):
                if (label in off_map) == are_off:
                    for holder in self.holders(*atlas.regions.place(label, side)):
                        if not taken[self.cell_of[holder]]:
                            cells[self.cell_of[holder]][part] = holder.region
        return cells

    def _tiles(self, atlas: Atlas, view: View, owner: np.ndarray) -> tuple[np.ndarray, list[set[int]]]:
        """Return the cells, cut into labels where nodes are finer, and the nodes that lie in each tile."""
        tiles, claimants, cut = [], [], []
        labels, owners = atlas.survey.labels.tolist(), owner.tolist()
        for cell, parts in zip(self.cells, self._parts, strict=True):
            owning = {owners[part] for part in parts}
            nodes: dict[Lineage, set[int]] = defaultdict(set)
            part_of = {}
            for part, region in parts.items() if len(owning) > 1 else ():
                path = self.regions.path(labels[part])
                below = [step for step in path[path.index(region) + 1 :] if step in atlas.regions]
                lineage = tuple(_subregion(atlas, step) for step in below if not is_supplied(step))
                nodes[lineage] |= {owners[part]} - {-1}
                part_of[lineage] = part
            if len(set(map(frozenset, nodes.values()))) < 2:
                tiles.append(cell)
                claimants.append(owning - {-1})
                continue
            # A right cell is cut as its mirror image, so that the two sides are alike.
            is_right, centres = view.mirrored and cell.centroid.x > 0, atlas.cached(_label_centres, view)
            middles = {lineage: centres[part] for lineage, part in part_of.items()}
            cut.append(cell)
            for lineage, tile in subdivide(mirrored(cell) if is_right else cell, middles).items():
                tiles.append(mirrored(tile) if is_right else tile)
                claimants.append(nodes[lineage])
        shapes = np.array(tiles)
        if cut:
            near = np.unique(shapely.STRtree(shapes).query(cut)[1])
            shapes[near] = sharing_corners(shapes[near])
        return shapes, claimants


def _subregion(atlas: Atlas, region: int) -> Subregion:
    return Subregion(atlas.stem(region), split_side(atlas.regions[region].name)[1])


def _label_centres(atlas: Atlas, view: View) -> np.ndarray:
    """Return for each half where its label lies along the map's axes, on the left side."""
    centres, voxels = part_centres(atlas), atlas.survey.voxels
    centres[:, 0] = -abs(centres[:, 0])
    paths = [stem_path(atlas, label) for label in atlas.survey.labels.tolist()]
    numbers: dict[tuple[str, ...], int] = {}
    twins = np.array([numbers.setdefault(path, len(numbers)) for path in paths])
    sums = sum_per_point(twins, centres[:, view.axes[:2]] * voxels[:, None], len(numbers))
    return (sums / np.bincount(twins, voxels)[:, None])[twins]


def _strip(
    atlas: Atlas,
    view: View,
    nodes: NodeSet,
    claimants: Iterable[set[int]],
    side: Side | None,
    cells: np.ndarray,
) -> dict[int, shapely.Polygon]:
    """Return a box for each shown node that lies in no cell. Kin stand together, and homologues alike."""
    signs, placed = nodes.anatomy.signs, set().union(*claimants)
    follows = (signs > 0) & (nodes.partner >= 0) & (not view.mirrored)
    off = [node for node in np.flatnonzero(nodes.shown & ~follows).tolist() if node not in placed]
    if not off:
        return {}
    off.sort(key=lambda node: (nodes.partner[node] < 0, stem_path(atlas, nodes.nodes[node].place.region)))
    labels = node_labels(atlas, [nodes.nodes[node] for node in off])
    ways = [signs[node] or (1 if side == "R" else -1) for node in off]
    return dict(zip(off, strip_boxes(labels, ways, cells, view.mirrored), strict=True))


def base_map(atlas: Atlas, settings: MapSettings, shown: Network, saved: Layout | None) -> BaseMap:
    """Return the map whose cells the settings ask for. `saved` is the one that they name, if any."""
    view = View(settings.view)
    if saved:
        return _saved_base(atlas, saved, Path(str(settings.base)), view)
    if view.unfolds and labelled_cortex(atlas):
        # Under the four views, deep regions without data would only take up the page.
        is_shown = atlas.assign([node.place for node in shown.nodes]) >= 0
        with_deep = view is View.UNFOLDED or bool((compartments(atlas)[is_shown] != SHEET).any())
        return atlas.cached(_cortex_base, view, settings.closeness, with_deep)
    return _reference_for(atlas, settings) or atlas.cached(_solved_base, view, settings.closeness)


def reference_cells(atlas: Atlas, settings: MapSettings) -> Cells:
    """Return the start of a map that is grown anew, or nothing if no reference map serves."""
    if not (base := _reference_for(atlas, settings)):
        return ()
    return tuple((region, base.cells[cell]) for (region, side), cell in base.cell_of.items() if side == "L")


def _reference_for(atlas: Atlas, settings: MapSettings) -> BaseMap | None:
    if settings.base or settings.closeness != "contact" or atlas.cached(summary_regions) is None:
        return None
    reference = atlas.cached(_reference_base, View(settings.view))
    if reference and (cause := _difference(atlas, reference)):
        note(f"{atlas.name} {cause}, so its map is solved afresh, and is not the reference map of the mouse.")
        return None
    return reference


def _cell_numbers(
    places: Iterable[RegionSide], cells: np.ndarray, partners: Iterable[int]
) -> tuple[np.ndarray, dict[RegionSide, int]]:
    """Return the cells that are not empty, and each place's. One without a cell has its partner's."""
    has_cell = ~shapely.is_empty(cells)
    number = np.append(np.where(has_cell, has_cell.cumsum() - 1, -1), -1).tolist()
    found = {
        place: number[index if has_cell[index] else partner]
        for index, (place, partner) in enumerate(zip(places, partners, strict=True))
    }
    return cells[has_cell], {place: cell for place, cell in found.items() if cell >= 0}


def _solved_base(atlas: Atlas, view: View, closeness: str, inner: tuple[RegionSide, ...] = ()) -> BaseMap:
    tiling = base_tiling(atlas, view, closeness, inner)
    nodes, placement = tiling.nodes, unite_tiling(atlas, tiling, tiling.nodes, view)
    cells, cell_of = _cell_numbers(nodes.anatomy.places, np.asarray(placement.cells), nodes.partner)
    return BaseMap(cells, cell_of, atlas.regions, leaves=placement.leaves)


def _cortex_base(atlas: Atlas, view: View, closeness: str, with_deep: bool) -> BaseMap:
    """The cells of the cortex come from its mesh, and only the deep regions are solved."""
    sizes: dict[RegionSide, float] = defaultdict(float)  # of the regions of the cortex
    for part in np.flatnonzero(compartments(atlas) == SHEET).tolist():
        sizes[RegionSide(int(atlas.survey.labels[part]), atlas.sides[part])] += atlas.survey.voxels[part]
    cells: dict[RegionSide, shapely.Geometry] = {}
    leaves: list[shapely.Geometry] = []
    sulci: list[Sulcus] = []
    for surface in labelled_cortex(atlas):
        side = surface.mesh.side
        places = {place.region: place for place in sizes if place.side in (side, None)}
        if view is View.UNFOLDED:
            own, lines = sheet_cells(surface, {label: sizes[place] for label, place in places.items()})
            leaves, sulci = [*leaves, leaf(side)], [*sulci, *lines]
        else:
            own, outlines = view_cells(surface)
            leaves += outlines
        for label, cell in own.items():  # a region without a side may lie in both hemispheres
            cells[places[label]] = cells[places[label]] | cell if places[label] in cells else cell
    if with_deep and (inner := tuple(each for each in drawn_labels(atlas, view) if each not in sizes)):
        deep = _solved_base(atlas, view, closeness, inner)
        cells |= {place: deep.cells[number] for place, number in deep.cell_of.items()}
    kept, cell_of = _cell_numbers(cells, np.array(list(cells.values())), [-1] * len(cells))
    return BaseMap(kept, cell_of, atlas.regions, leaves=tuple(leaves), sulci=tuple(sulci))


def _reference_base(atlas: Atlas, view: View) -> BaseMap | None:
    """A file has the left side alone."""
    file = files("napari_sdd.flatmap") / _REFERENCE.format(view=view)
    if not file.is_file():
        return None
    entries = json.loads(file.read_bytes())
    cells = list(as_shapes([((ring,),) for ring in entries["cells"].values()]))
    cell_of = {}
    for number, region in enumerate(map(int, entries["cells"])):
        cell_of[RegionSide(region, "L")] = number
        cell_of[RegionSide(region, "R")] = number + len(cells) if view.mirrored else number
    if view.mirrored:
        cells += list(shapely.transform(cells, lambda xy: xy * (-1, 1) + 0.0))
    return BaseMap(np.array(cells), cell_of, allen_ontology(), BaseName(entries["name"], entries["version"]))


def _difference(atlas: Atlas, base: BaseMap) -> str:
    """Say how the atlas's regions differ from a base's by more than a resolution can make them."""
    labels = atlas.parcellation.labels
    if new := [atlas.stem(label) for label in labels if label not in base.regions]:
        return f"has the new labels {format_list(new)}"
    present = {step for label in labels for step in base.regions.path(label)}
    gone = {place.region: cell for place, cell in base.cell_of.items() if place.region not in present}
    areas = shapely.area(base.cells)
    is_many = len(gone) > _MOST_VANISHED * len({place.region for place in base.cell_of})
    if is_many or (areas[list(gone.values())] > np.median(areas)).any():
        return f"lacks {format_list(base.regions[region].acronym for region in gone)}"
    return ""


def _saved_base(atlas: Atlas, saved: Layout, path: Path, view: View) -> BaseMap:
    register_input(path)
    if saved.view != view:
        raise InputError(
            f"{path.name} is a {saved.view} map, so it cannot be the base of a {view} one. Set ",
            Option("view", str(saved.view)),
            ", or give another map.",
        )
    places = [RegionSide(node.region, node.side) for node in saved.nodes]
    cells = np.array(node_cells(saved))
    cells[[key in saved.strip and key not in saved.moves for key in saved.index]] = shapely.Polygon()
    partners = [saved.index.get(node.partner or "", -1) for node in saved.nodes]
    cells, cell_of = _cell_numbers(places, shapely.buffer(cells, 0), partners)
    if view.mirrored:
        cells = _cut_at_midline(atlas, cells, cell_of)
    known = saved.parcellation.regions if saved.parcellation else saved.regions
    place_of = dict(zip(saved.index, places, strict=True))
    leaves = [seam.lines[0] for seam in saved.seams if not seam.name]
    if view is View.LATERAL_MEDIAL:
        leaves = list(silhouettes_of(saved.outline).values())
    base = BaseMap(
        cells if shapely.coverage_is_valid(cells) else sharing_corners(cells),
        cell_of,
        Hierarchy({**atlas.regions, **known}.values()),
        BaseName(path.name),
        tuple(shapely.Polygon(ring).buffer(0) for ring in leaves),
        saved.sulci,
        {place_of[key]: each for key, each in saved.captions.items() if place_of.get(key) in cell_of},
        {place_of[key]: tuple(saved.positions[saved.index[key]]) for key in saved.moves},
    )
    if cause := _misfit(atlas, saved, base):
        raise InputError(
            f"{path.name} cannot be the base for {atlas.name}: {cause}. Give a whole-brain map of this "
            "atlas, or leave out ",
            Option("base"),
            ".",
        )
    return base


def _cut_at_midline(atlas: Atlas, cells: np.ndarray, cell_of: dict[RegionSide, int]) -> np.ndarray:
    """A thin midline region has two sides at a finer resolution. `cell_of` gains them."""
    pieces = list(cells)
    for (region, side), number in list(cell_of.items()):
        if side is None and {"L", "R"} <= atlas.region_sides.get(region, set()):
            left, top, _, bottom = cells[number].bounds
            half = shapely.box(min(left, 0) - 1, top - 1, 0, bottom + 1)
            halves = (cells[number] & half).buffer(0), cells[number] - half
            if all(each.area for each in halves) and RegionSide(region, "L") not in cell_of:
                del cell_of[RegionSide(region, None)]
                cell_of |= {RegionSide(region, "L"): number, RegionSide(region, "R"): len(pieces)}
                pieces[number] = halves[0]
                pieces.append(halves[1])
    return np.array(pieces)


def _misfit(atlas: Atlas, saved: Layout, base: BaseMap) -> str:
    """Say why a saved map is not one of this atlas's whole brain."""
    if any(node.neuron for node in saved.nodes):
        return "its cells are neurons"
    for node in saved.nodes:
        own, theirs = atlas.regions.get(node.region), saved.regions[node.region]
        if (
            own
            and not own.members
            and own.acronym != theirs.acronym
            and own.name.casefold() != theirs.name.casefold()
        ):
            return f"region {own.id} is {theirs.acronym} on the map and {own.acronym} in the atlas"
    if cause := _difference(atlas, base):
        return f"the atlas {cause}"
    voxels, labels = atlas.survey.voxels, atlas.survey.labels.tolist()
    lacking = [
        part
        for part in np.flatnonzero(drawn_parts(atlas, MapSettings.from_dict({"view": saved.view})))
        if not base.holders(labels[part], atlas.sides[part]) and labels[part] not in off_map_labels(atlas)
    ]
    if voxels[lacking].sum() > _MOST_UNCOVERED * voxels.sum():
        names = (f"{atlas.sides[part] or ''} {atlas.stem(labels[part])}".strip() for part in lacking)
        return f"it has no cell for {format_list(names)}"
    # Ids and names may agree by accident, as numbered labels do.
    if saved.parcellation:
        here, there = _volume_shares(atlas.parcellation), _volume_shares(saved.parcellation)
        if sum(max(share - there[label], 0) for label, share in here.items()) > _MOST_SHIFTED:
            return "its regions have other volumes, so it was made from another atlas"
    return ""


def _volume_shares(atlas: Parcellation) -> dict[int, float]:
    shares: dict[int, float] = defaultdict(float)
    total = sum(volume for *_, volume in atlas.volumes)
    for label, _, volume in atlas.volumes:
        shares[label] += volume / total
    return shares
