"""Make, change and open flat maps. Python, the commands and the dock all use these."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.data.network import Network
from napari_sdd.data.values.model import Values
from napari_sdd.feedback import (
    InputError,
    Option,
    collecting,
    format_list,
    join_messages,
    memory_remedy,
    warn,
)
from napari_sdd.flatmap.by_hand import hand_edge, move_nodes, with_sketch
from napari_sdd.flatmap.draw.map_scene import check_colours
from napari_sdd.flatmap.figure import MapFigure, figure_settings
from napari_sdd.flatmap.labels.wording import named_nodes, new_captions
from napari_sdd.flatmap.levels import with_level_groups
from napari_sdd.flatmap.model import Caption, HandEdge, Layout, NodeValues, Point
from napari_sdd.flatmap.panels import CATEGORIES, note_unshown
from napari_sdd.flatmap.pipeline import difference, lay_out, layout_together, restyle
from napari_sdd.flatmap.saved import PublicNote, read_map, titled_by_atlas
from napari_sdd.flatmap.script import python_lines
from napari_sdd.flatmap.settings import APPEARANCE, FLATTEN, MapSettings, PaintSettings
from napari_sdd.flatmap.tables import edge_columns, map_tables, node_columns, read_label_table
from napari_sdd.flatmap.values import (
    as_values,
    node_values,
    parcellation_of,
    read_as_classes,
    require_same_regions,
    with_value_nodes,
)
from napari_sdd.io.atlases import as_atlas
from napari_sdd.io.networks.reading import read_network
from napari_sdd.origins import Recipe, Source, files_of, opened_files, register_input, with_source
from napari_sdd.result import FigureSettings, Result, TableMakers
from napari_sdd.settings import takes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from napari_sdd.scene.marks import Scene

Mode = Literal["steps", "multiples", "difference"]


@dataclass(frozen=True, repr=False)
class FlatMap(Layout, Result):
    """A finished map, which needs no atlas. Make one with `flatten` or `load_map`.

    Its tables are `nodes`, `edges` and `key`.
    """

    @classmethod
    def of(cls, layout: Layout) -> FlatMap:
        return cls(**{each.name: getattr(layout, each.name) for each in fields(Layout)})

    def save(self, path: str | os.PathLike[str], table: str | None = None, **figure: Any) -> None:
        """Write the map as the path's suffix says: .json, .svg, .pdf, .png, .html, .csv, .tsv or .graphml.

        A figure takes `width` and `height` in mm, `dpi` and `transparent`. `table` is "nodes", "edges" or
        "key". Without it, a table lists the nodes unless the file's name says "edges" or "key".
        """
        if table is None:
            MapFigure([self]).save(path, self._figure(figure))
        else:
            super().save(path, table, **figure)

    def plot(  # type: ignore[override]
        self,
        ax: Axes | None = None,
        *,
        legend: bool = True,
        width: float | None = None,
        height: float | None = None,
    ) -> Axes:
        """Draw into matplotlib's axes, or into new ones of the given `width` and `height` in mm.

        Data coordinates are the nodes' x and y.
        """
        size = {} if width is None and height is None else {"width": width, "height": height}
        return Result.plot(self if legend else self.restyle(legend=False), ax, **size)

    def restyle(self, **settings: Any) -> FlatMap:
        """Return the map with other edges, background, labels or colours. No node moves."""
        wanted = self.settings.updated(settings, network=len(self.connections), values=self.values)
        return _checked(MapPanels.of(self).restyled(wanted), settings).maps[0]

    def paint(self, values: Any, **settings: Any) -> FlatMap:
        """Return the map with other values: those of `read_values`, or a table. No node moves."""
        return MapPanels.of(self).paint(values, **settings).maps[0]

    def move(self, node: str, x: float, y: float) -> FlatMap:
        """Return the map with the node of this id at that point. Its cell and edges follow."""
        return MapPanels.of(self).move(node, x, y).maps[0]

    def relabel(self, table: Any) -> FlatMap:
        """Return the map with your own labels and colours, from a file, a DataFrame or a dict.

        A table has the columns `region`, and `label` or `colour`. A dict maps a region to its label, or to
        a dict with `label` or `colour`.
        """
        with opened_files() as files:
            name, rows = read_label_table(table)
        return with_source(replace(self, captions=new_captions(self, rows, name)), files)

    def move_label(self, node: str, x: float, y: float) -> FlatMap:
        """Return the map with the label of this node at that point. Off its cell, it gets a leader."""
        caption = replace(self.captions.get(node, Caption()), at=_target(self, node, x, y))
        return replace(self, captions={**self.captions, node: caption})

    def add_edge(self, source: str, target: str, type: str = "", weight: float | None = None) -> FlatMap:
        """Return the map with an edge between the nodes of these ids, which is drawn whatever `top` is.

        Without a `weight`, it is as strong as the strongest edge.
        """
        return with_sketch(self, (*self.sketch, hand_edge(self, source, target, type, weight)))

    def key_table(self) -> pd.DataFrame:
        """Return the full name that each label stands for. Edited, `relabel` takes it."""
        return self.table("key")

    def as_python(self) -> str:
        """Return the lines of Python that make this map from its files."""
        return python_lines(self)

    def node_table(self) -> pd.DataFrame:
        """Return one row per node, shadows included, indexed by id."""
        return self.table("nodes").set_index("id")

    def edge_table(self, *, everything: bool = False) -> pd.DataFrame:
        """Return the edges that are drawn, or all of the network's, strongest first."""
        return pd.DataFrame(edge_columns(self, everything))

    def _table_makers(self) -> TableMakers:
        return map_tables(self)

    def _figure(self, given: Mapping[str, Any]) -> FigureSettings:
        return figure_settings(self, **given)

    def _scene(self, figure: FigureSettings) -> Scene:
        return MapFigure([self]).scene_on(figure.page)

    def __repr__(self) -> str:
        shown = sum(not node.shadow for node in self.nodes)
        return f"<{type(self).__name__} {self.view}: {shown} nodes, {len(self.edges)} edges drawn>"


@dataclass(frozen=True, eq=False, repr=False)
class MapPanels(Result):
    """A map for each network, all on one layout. Its figure has a panel for each.

    `maps` are in the order of the networks, titled with their names, and differ only in their edges.
    """

    maps: tuple[FlatMap, ...]
    _covered: np.ndarray  # maps × nodes: whether the network has the node

    def __post_init__(self) -> None:
        object.__setattr__(self, "source", self.maps[0].source)

    @classmethod
    def of(cls, flat: FlatMap) -> MapPanels:
        return cls((flat,), np.ones((1, len(flat.nodes)), bool))

    def difference(self, first: int = 0, second: int = 1) -> FlatMap:
        """Return the map of the second network's weights minus the first's, where both have the nodes."""
        if first == second or not all(0 <= number < len(self.maps) for number in (first, second)):
            raise InputError(
                f"A difference needs two of the {len(self.maps)} networks; got numbers {first} and {second}."
            )
        before, after = self.maps[first], self.maps[second]
        if len(unmatched := np.flatnonzero(self._covered[first] != self._covered[second])):
            names = format_list(before.nodes[number].id for number in unmatched)
            warn(
                f"Only one of {before.title} and {after.title} has {names}, so no difference is drawn there."
            )
        recipe = before.recipe and replace(before.recipe, network=second, baseline=first)
        shared = self._covered[first] & self._covered[second]
        change = difference(with_sketch(replace(before, recipe=recipe), ()), with_sketch(after, ()), shared)
        return with_sketch(change, before.sketch)

    def move(self, node: str, x: float, y: float) -> MapPanels:
        """Return the maps with the node of this id at that point in each."""
        return self.moved({node: _target(self.maps[0], node, x, y)})

    def paint(self, values: Any, **settings: Any) -> MapPanels:
        """Return the maps with other values, or with none, in each. No node moves."""
        first = self.maps[0]
        values = as_values(values, first, settings)
        # A scale and a choice of panels belong to the values or edges that they were set for.
        fresh = PaintSettings().to_dict() if first.values or (values and first.edges) else {}
        look = MapSettings.from_dict(
            first.settings.to_dict() | fresh | PaintSettings.from_dict(settings).chosen()
        )
        painted = self._with(settings=look).painted(values)
        check_colours(painted.maps[0], settings)
        return painted

    def relabel(self, table: Any) -> MapPanels:
        """Return the maps with your own labels and colours in each."""
        return self.captioned(self.maps[0].relabel(table))

    def move_label(self, node: str, x: float, y: float) -> MapPanels:
        """Return the maps with the label of this node at that point in each."""
        return self.captioned(self.maps[0].move_label(node, x, y))

    def add_edge(self, source: str, target: str, type: str = "", weight: float | None = None) -> MapPanels:
        """Return the maps with an edge between the nodes of these ids in each."""
        first = self.maps[0]
        return self.sketched((*first.sketch, hand_edge(first, source, target, type, weight)))

    # The steps that the methods above, the commands and the dock share. They take what is read and checked.

    def moved(self, moves: Mapping[str, Point]) -> MapPanels:
        return replace(self, maps=move_nodes(self.maps, moves))

    def sketched(self, sketch: Sequence[HandEdge]) -> MapPanels:
        return replace(self, maps=tuple(with_sketch(flat, sketch) for flat in self.maps))

    def captioned(self, like: FlatMap) -> MapPanels:
        return self._with(captions=like.captions, source=like.source)

    def restyled(self, settings: MapSettings) -> MapPanels:
        changed = settings.differing(self.maps[0].settings)
        if moving := [name for name in changed if name not in APPEARANCE]:
            raise InputError(
                "Changing ",
                join_messages(map(Option, moving)),
                " moves nodes, so make the map again from its atlas. A finished map can change ",
                join_messages(map(Option, sorted(APPEARANCE))),
                ".",
            )
        return replace(self, maps=restyle(self.maps, settings)) if changed else self

    def painted(self, values: Values | None) -> MapPanels:
        """Paint the maps, and leave their settings as they are."""
        first = self.maps[0]
        if first.settings.colour_by or first.settings.size_by:
            note_unshown(first)
        columns = _columns_of(first, values, first.settings.colours == CATEGORIES) if values else ()
        said = columns[0].notes if columns else ()
        stale = {*said, *(text for each in first.values for text in each.notes)}
        maps = (
            replace(
                titled_by_atlas(flat),
                values=columns,
                source=Source(files=files_of([flat, values])),
                recipe=flat.recipe and replace(flat.recipe, values=values.source.origin if values else None),
                notes=(*(text for text in flat.notes if text not in stale), *said),
            )
            for flat in self.maps
        )
        return replace(self, maps=tuple(maps))

    def drawn(
        self, mode: Mode = "multiples", step: int = 0, baseline: int = 0, size_by: Values | None = None
    ) -> MapFigure[FlatMap]:
        """Show the networks as a panel each, as the one at `step`, or as that one minus `baseline`."""
        last = len(self.maps) - 1
        step, baseline = min(step, last), min(baseline, last)
        if last and mode == "difference":
            shown = [self.difference(baseline, step)]
        else:
            shown = list(self.maps) if mode == "multiples" else [self.maps[step]]
        sizes = _columns_of(shown[0], size_by, as_classes=False)[0] if size_by else None
        return MapFigure(shown, step, self.maps, sizes)

    def _with(self, **fields: Any) -> MapPanels:
        return replace(self, maps=tuple(replace(flat, **fields) for flat in self.maps))

    def __repr__(self) -> str:
        return f"<MapPanels: {format_list(flat.title for flat in self.maps)}>"

    def _table_makers(self) -> TableMakers:
        return {
            f"{kind} of {flat.title}": partial(columns, flat)
            for kind, columns in (("nodes", node_columns), ("edges", edge_columns))
            for flat in self.maps
        }

    def _scene(self, figure: FigureSettings) -> Scene:
        return self.drawn().scene_on(figure.page)


@takes(*FLATTEN)
def flatten(atlas: Any, network: Any = None, values: Any = None, **settings: Any) -> FlatMap:
    """Lay an atlas out as a flat map, with a network or values per region on it.

    Parameters
    ----------
    atlas : Atlas, path or nibabel image
        The atlas, or whatever `read_atlas` takes.
    network : Network, optional
        The network, or whatever `read_network` takes. Without it or values, `level` gives the nodes.
    values : Values, optional
        The values to paint, or whatever `read_values` takes. Their regions become nodes.

    Returns
    -------
    FlatMap
        It needs no atlas to be drawn, restyled or saved.

    Examples
    --------
    >>> import napari_sdd as sdd
    >>> atlas = "sample_data/desikan-killiany.nii.gz"
    >>> flat = sdd.flatten(atlas, "sample_data/synthetic-structural.csv", top="25%")
    >>> flat.save("map.svg")
    >>> len(flat.edge_table())
    171
    """
    return _flatten(atlas, [] if network is None else [network], values, settings).maps[0]


@takes(*FLATTEN)
def flatten_together(atlas: Any, networks: Sequence[Any], values: Any = None, **settings: Any) -> MapPanels:
    """Lay several networks out on one map, to show them as a panel each or as a difference.

    Parameters
    ----------
    atlas : Atlas, path or nibabel image
        The atlas, or whatever `read_atlas` takes.
    networks : list of Network
        The networks, or whatever `read_network` takes.
    values : Values, optional
        The values to paint on each, or whatever `read_values` takes.

    Returns
    -------
    MapPanels
        Its `maps` are in the order of the networks.

    Examples
    --------
    >>> import napari_sdd as sdd
    >>> atlas = "sample_data/desikan-killiany.nii.gz"
    >>> steps = [f"sample_data/synthetic-step-{n}.csv" for n in (1, 4)]
    >>> sdd.flatten_together(atlas, steps).difference().save("change.svg")
    """
    if isinstance(networks, str) or not isinstance(networks, Sequence) or len(networks) < 2:
        raise InputError("networks must be a list of at least two networks. For one, use flatten.")
    return _flatten(atlas, networks, values, settings)


def _flatten(atlas: Any, networks: Sequence[Any], values: Any, settings: dict[str, Any]) -> MapPanels:
    atlas = as_atlas(atlas)
    networks = [each if isinstance(each, Network) else read_network(each, atlas) for each in networks]
    values = as_values(values, atlas, settings)
    with opened_files() as level_table:
        chosen = MapSettings.from_dict(settings)
    return _checked(make_maps(atlas, networks, chosen, values, level_table))


def load_map(path: str | os.PathLike[str]) -> FlatMap:
    """Open a saved map.

    Parameters
    ----------
    path : path
        A .json file that `FlatMap.save` wrote, in this version or an earlier one.

    Returns
    -------
    FlatMap
        It draws as the map that was saved.

    Examples
    --------
    >>> import napari_sdd as sdd
    >>> sdd.flatten("sample_data/desikan-killiany.nii.gz").save("map.json")
    >>> len(sdd.load_map("map.json").node_table())
    83
    """
    flat = FlatMap.of(read_map(path))
    # The files that it was made from are its inputs, even if they were read on another day.
    files = flat.recipe.paths if flat.recipe else set()
    for file in files:
        register_input(file)
    return with_source(flat, {*files, Path(path).expanduser().absolute()})


@memory_remedy("Lay out fewer regions, or draw fewer edges.")
def make_maps(
    atlas: Atlas,
    networks: Sequence[Network],
    settings: MapSettings,
    values: Values | None = None,
    files: Iterable[Path] = (),
) -> MapPanels:
    """Return a map for each network, all on one layout; without a network, the one map of the atlas.

    `files` are those that the settings were read from.
    """
    for network in networks:
        _require_network_on(atlas, network)
    atlas = with_level_groups(atlas, settings.level)
    parcellation = atlas.parcellation
    shown = networks
    if values:
        require_same_regions(values, parcellation)
        shown = with_value_nodes(
            networks, read_as_classes(values) if settings.colours == CATEGORIES else values
        )
    with collecting() as notes:
        if len(shown) > 1:
            layouts, covered = layout_together(atlas, shown, settings)
        else:
            layouts = (lay_out(atlas, shown[0] if shown else None, settings),)
            covered = np.ones((1, len(layouts[0].nodes)), bool)
    # A note that points to a setting of the look would be stale after the next restyle.
    lasting = [message for message in notes if not message.options & APPEARANCE]
    of_networks = [message for network in networks for message in network.source.notes]
    of_atlas, of_layout = map(PublicNote, atlas.source.notes), map(PublicNote, (atlas.sides_basis, *lasting))
    said = tuple(dict.fromkeys((*of_atlas, *of_networks, *of_layout)))
    first = values.source.origin if values else None
    recipe = Recipe(atlas.source.origin, tuple(each.source.origin for each in networks), first_values=first)
    maps = (
        replace(FlatMap.of(each), recipe=replace(recipe, network=number))
        for number, each in enumerate(layouts)
    )
    panels, source = MapPanels(tuple(maps), covered), Source(files=files_of([atlas, *networks]).union(files))
    return panels._with(notes=said, parcellation=parcellation, source=source).painted(values)


def _target(flat: Layout, node: str, x: float, y: float) -> Point:
    """Check the point to which a node or its label is to move."""
    if node not in flat.index:
        raise InputError(f"The map has no node {node!r}. Its ids are {format_list(flat.index)}.")
    if not np.isfinite([x, y]).all():
        raise InputError(f"Cannot move {node} to {x}, {y}. Give two finite numbers.")
    return float(x), float(y)


def _columns_of(layout: Layout, values: Values, as_classes: bool) -> tuple[NodeValues, ...]:
    """Carry values to the nodes. The first column keeps the notes of reading and merging them."""
    require_same_regions(values, parcellation_of(layout))
    used = read_as_classes(values) if as_classes else values
    with collecting() as notes:
        first, *others = node_values(layout, used, as_classes)
    assumed = [text for name in used.chosen for text in used.quantity(name).notes]
    said = tuple(dict.fromkeys((*values.source.notes, *assumed, *notes)))
    return replace(first, notes=said), *others


def _checked(maps: MapPanels, given: Collection[str] | None = None) -> MapPanels:
    """Refuse a wrong column, label, colour map or panel now, rather than when a saved map is drawn.

    Of the colour scale's settings, those `given` must have an effect; by default, all.
    """
    for flat in maps.maps:
        named_nodes(flat)
        check_colours(flat, flat.settings.chosen() if given is None else given)
    return maps


def _require_network_on(atlas: Atlas, network: Network) -> None:
    """A network holds its regions' ids, which mean other regions in another atlas."""
    places, sides = {node.place for node in network.nodes}, atlas.region_sides
    rows = [row for row in network.report.rows if row.places]
    if any(region not in sides or (side and side not in sides[region]) for region, side in places) or 2 * sum(
        row.region_name != atlas.regions[row.places[0].region].name for row in rows
    ) > len(rows):
        raise InputError(
            f"The regions of {network.name} are not those of {atlas.name}, so it was read for another atlas. "
            "Read it again with read_network(source, atlas)."
        )
