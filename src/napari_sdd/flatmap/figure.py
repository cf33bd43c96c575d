"""The picture of one map or of several, and the files that are written of it."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any, Generic

import numpy as np

from napari_sdd.data.edges import Edges
from napari_sdd.flatmap.draw.background import REGIONS
from napari_sdd.flatmap.draw.map_scene import MapPicture
from napari_sdd.flatmap.model import AnyLayout, Layout, MapEdge, NodeValues, drawn_connections, sharing
from napari_sdd.flatmap.panels import chosen_values, panel_maps
from napari_sdd.flatmap.routing import is_organic, rerouted, route_edges
from napari_sdd.flatmap.saved import is_saved_map, write_saved_map
from napari_sdd.flatmap.settings import MAP_SUFFIXES
from napari_sdd.flatmap.tables import map_tables, table_named_by, write_graphml
from napari_sdd.io.files import TABLE_SUFFIXES, check_output, write_table
from napari_sdd.result import FigureSettings, write_figure
from napari_sdd.scene.edges import EdgeScale
from napari_sdd.scene.figure import compose
from napari_sdd.scene.legend import Block, Section
from napari_sdd.scene.marks import Page, Scene
from napari_sdd.scene.page import Links

_MOST_LETTERED = 9  # of more panels, only the first is lettered: names would hide the colours
_LETTERING = {"leaders", "context", "divisions", "parents", "labels", "orientation"}
_OTHER_UNITS = 5  # networks whose typical weights differ more than this many times


def edge_scales(maps: Sequence[Layout]) -> list[EdgeScale]:
    """Return a scale per map: the same for all, unless that would leave a whole network faint."""
    own = [EdgeScale.of(layout.edges) for layout in maps]
    medians = [scale.median for scale in own if scale.signs]
    if medians and max(medians) > _OTHER_UNITS * min(medians):
        return [replace(scale, title=layout.title) for scale, layout in zip(own, maps, strict=True)]
    return [EdgeScale.of(*(layout.edges for layout in maps))] * len(maps)


def _on_one_scale(panels: Sequence[NodeValues | None]) -> list[NodeValues | None]:
    pool = [values for values in panels if values]
    if len({(len(values.values), values.is_categorical) for values in pool}) > 1:
        return list(panels)
    return [values and sharing(values, pool) for values in panels]


def _small_multiples(pictures: Sequence[MapPicture], page: Page, edges: Sequence[Edges]) -> Scene:
    """Draw maps of one atlas side by side, each under its title, with one legend.

    `edges`, one for each map, replace those that the maps draw.
    """
    layouts = [picture.layout for picture in pictures]
    for number, own in enumerate(edges):
        layouts[number] = replace(layouts[number], edges=route_edges(layouts[number], own, "direct"))
    titles, scales, settings = [each.title for each in layouts], edge_scales(layouts), layouts[0].settings
    if layouts[0].difference:
        scales = [picture.edge_scale(layout.edges) for picture, layout in zip(pictures, layouts, strict=True)]
    legends = [picture.legend_blocks(scale) for picture, scale in zip(pictures, scales, strict=True)]
    routed = cache(partial(_routed_alike, pictures, layouts))

    def panel(number: int, point: float) -> Scene:
        scene = pictures[number].panel(point, routed(point)[number], scales[number])
        if number and len(pictures) > _MOST_LETTERED:
            return replace(scene, marks=tuple(mark for mark in scene.marks if mark.role not in _LETTERING))
        return scene

    corners = np.array([picture.bounds for picture in pictures])
    left, top, right, bottom = np.append(corners[:, :2].min(axis=0), corners[:, 2:].max(axis=0)).tolist()
    return compose(
        [partial(panel, number) for number in range(len(pictures))],
        (left, top, right, bottom),
        page,
        titles,
        _merged(legends, titles) if settings.legend else [],
        settings.columns,
        ", ".join(titles),
    )


def _routed_alike(
    pictures: Sequence[MapPicture], layouts: Sequence[Layout], point: float
) -> list[Sequence[MapEdge]]:
    """Route the edges of all panels together, since a path depends on the edges beside it."""
    first, routing = pictures[0], layouts[0].settings.edges
    if routing == "auto":
        routing = "organic" if all(is_organic(routing, len(each.edges)) for each in layouts) else "direct"
    if any(each.layout.nodes != first.layout.nodes or (each.dots != first.dots).any() for each in pictures):
        return [
            rerouted(layout, layout.edges, routing, picture.labels(point))
            for picture, layout in zip(pictures, layouts, strict=True)
        ]
    union = {(edge.source, edge.target, edge.type): edge for layout in layouts for edge in layout.edges}
    directed = max(layouts, key=lambda layout: layout.connections.directed)
    found = rerouted(directed, list(union.values()), routing, first.labels(point))
    paths = {key: edge.path for key, edge in zip(union, found, strict=True)}
    return [
        [replace(edge, path=paths[edge.source, edge.target, edge.type]) for edge in layout.edges]
        for layout in layouts
    ]


def _merged(legends: list[list[Block]], titles: Sequence[str]) -> list[Block]:
    """Say once what holds for all panels. A scale that differs between them is given for each."""
    versions: dict[tuple[str, type], list[tuple[str, Any]]] = {}
    for blocks, title in zip(legends, titles, strict=True):
        for block in blocks:
            versions.setdefault((block.title, type(block)), []).append((title, block))
    merged: list[Block] = []
    for (heading, kind), found in versions.items():
        if heading in (REGIONS, "") and kind is Section:
            entries = {entry.text: entry for _, block in found for entry in block.entries}
            merged.append(Section(heading, list(entries.values())))
        elif len({_meaning(block) for _, block in found}) == 1:
            merged.append(found[0][1])
        else:
            merged += [replace(block, title=f"{heading}: {title}") for title, block in found]
    return merged


def _meaning(block: Block) -> object:
    if isinstance(block, Section):
        return tuple((entry.text, entry.colour.tobytes()) for entry in block.entries)
    return block.stops, tuple(block.ticks)


class MapFigure(Generic[AnyLayout]):
    """The figure of maps on one layout, for the screen and for files alike.

    `maps` are those shown, and `panels` has one for each of their values too. `flat` is the one that is
    described and saved, which is network number `step` or its difference from another.

    Args:
        maps: The maps to show.
        step: Which of the `networks` is the current one.
        networks: All that the user can step through, whose edges keep one scale. By default, `maps`.
        size_by: Sizes for the nodes, in place of those that the settings name.
    """

    def __init__(
        self,
        maps: Sequence[AnyLayout],
        step: int = 0,
        networks: Sequence[Layout] = (),
        size_by: NodeValues | None = None,
    ) -> None:
        self.maps, self.step, self.panels = list(maps), step, panel_maps(maps)
        self._current = min(step, len(maps) - 1)
        self.flat = self.maps[self._current]
        self._networks, self._size_by = networks or maps, size_by
        self._lent: MapPicture | None = None

    def keep_labels_of(self, before: MapFigure[Any]) -> None:
        """Spare placing the labels again, if only the threshold of the edges differs from that figure's."""
        new, old = self.flat, before.flat
        if (
            len(self.panels) == len(before.panels) == 1
            and self._size_by == before._size_by
            and "edges" not in new.settings.labels
            and replace(new, settings=replace(new.settings, top=old.settings.top), edges=old.edges) == old
        ):
            self._lent = before._lent or before.picture

    @cached_property
    def pictures(self) -> list[MapPicture]:
        """The panels are drawn alike: what colours or sizes their nodes has one scale in all."""
        chosen = [(colour, self._size_by or size) for colour, size in map(chosen_values, self.panels)]
        colours, sizes = map(_on_one_scale, zip(*chosen, strict=True))
        like = max(self.panels, key=lambda layout: len(layout.connections))
        return [
            MapPicture(layout, colour, size, like if layout.nodes == like.nodes else None)
            for layout, colour, size in zip(self.panels, colours, sizes, strict=True)
        ]

    @property
    def picture(self) -> MapPicture:
        """The first panel of `flat`."""
        return self.pictures[self._current * len(self.panels) // len(self.maps)]

    @cached_property
    def scene(self) -> Scene:
        return self.scene_on()

    def scene_on(
        self,
        page: Page | None = None,
        edges: Sequence[Edges] = (),
        rescale: bool = False,
        draft: bool = False,
    ) -> Scene:
        """Text has a size in points, so each size of page has a scene of its own.

        `edges`, one set for each panel, replace the maps' own. With `rescale` they get a scale of their own,
        and a `draft` has them straight.
        """
        page, settings = page or figure_settings(self.flat).page, self.flat.settings
        if len(self.panels) > 1:
            return _small_multiples(self.pictures, page, edges)
        own = drawn_connections(self.flat) if self._lent else None
        picture, scale = self._lent or self.picture, self._scale(edges, rescale)
        return picture.scene(
            edges[0] if edges else own, settings.legend, scale, page, "direct" if draft else None
        )

    def legend_blocks(self, edges: Sequence[Edges] = (), rescale: bool = False) -> list[Block]:
        """Return the legend of that scene, unless each of several networks has its own."""
        if not self.flat.settings.legend or len(self.maps) > 1:
            return []
        return self.picture.legend_blocks(self._scale(edges, rescale or len(self.panels) > 1))

    def save(
        self,
        path: str | os.PathLike[str],
        figure: FigureSettings | None = None,
        *,
        scene: Scene | None = None,
    ) -> None:
        """A figure shows all panels, or `scene`. Any other file holds the one map `flat`."""
        flat = self.flat
        figure = figure or figure_settings(flat)
        # A map that was opened may be saved again under its own name, but no map over its base.
        base = [Path(flat.settings.base_file)] if flat.settings.base_file else []
        path = check_output(path, MAP_SUFFIXES, base if is_saved_map(path) else flat.source.files)
        suffix = path.suffix.lower()
        if suffix == ".json":
            write_saved_map(replace(flat, figure=figure.chosen()), path)
        elif suffix == ".graphml":
            write_graphml(flat, path)
        elif suffix in TABLE_SUFFIXES:
            write_table(path, map_tables(flat)[table_named_by(path, flat)]())
        else:
            links = Links(list(flat.index), flat.connections) if len(self.maps) == 1 else None
            write_figure(scene or self.scene_on(figure.page), path, figure, links)

    def _scale(self, edges: Sequence[Edges], rescale: bool) -> EdgeScale:
        return self.picture.edge_scale(edges[0]) if edges and rescale else self._own_scale

    @cached_property
    def _own_scale(self) -> EdgeScale:
        return self.picture.edge_scale() if self.flat.difference else edge_scales(self._networks)[self.step]


def figure_settings(flat: Layout, **given: Any) -> FigureSettings:
    """Return those that the map was saved with, but for those given. A new size replaces the whole size."""
    names = {setting.name for setting in FigureSettings.describe()}
    if given.keys() & {"width", "height"}:
        names -= {"width", "height"}
    return FigureSettings.from_dict({name: flat.figure[name] for name in names & flat.figure.keys()} | given)
