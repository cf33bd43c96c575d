"""The picture of the maps before anything is pointed at. It is prepared off the GUI thread."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.data.edges import Edges
from napari_sdd.flatmap.draw.edges import EdgeScale
from napari_sdd.flatmap.draw.map_scene import MapPicture
from napari_sdd.flatmap.figure import MapDrawing, Mode, figure_settings, small_multiples
from napari_sdd.flatmap.maps import FlatMap, painted
from napari_sdd.flatmap.model import NodeValues, drawn_connections
from napari_sdd.flatmap.nodes import NodeParts
from napari_sdd.flatmap.values.panels import chosen_values
from napari_sdd.scene.legend import Block
from napari_sdd.scene.marks import Page, Scene
from napari_sdd.viewer.flatmap.descriptions import short_name
from napari_sdd.viewer.flatmap.value_sources import LayerData, ValueChoice
from napari_sdd.viewer.flatmap.work import MapState


@dataclass(frozen=True)
class DisplayChoice:
    """Which of several networks is shown, and with what data."""

    mode: Mode = "steps"
    step: int = 0
    baseline: int = 0  # what a difference subtracts
    colour_by: str | None = None
    size_by: str | LayerData | None = None


class Drawing(MapDrawing):
    """`before` lends what took long to compute, such as a network's betweenness or the lettering."""

    def __init__(
        self, work: MapState, showing: DisplayChoice, atlas: Atlas | None, before: Drawing | None = None
    ) -> None:
        self.work, self.atlas, self._showing = work, atlas, showing
        size_by = showing.size_by if isinstance(showing.size_by, str) else None
        settings = replace(work.plan.settings, colour_by=showing.colour_by, size_by=size_by)
        maps = replace(work.maps, maps=tuple(replace(flat, settings=settings) for flat in work.maps.maps))
        super().__init__(maps, showing.mode, showing.step, showing.baseline)
        self.values = [self._colour_and_size(flat, before) for flat in self.panels]
        self.parts = self._parts_in(atlas)
        page = figure_settings(self.flat).page
        if before and len(self.panels) == 1 and self._differs_only_in_threshold(before):
            self._lettered: MapPicture = before._lettered
            self.scene = self._lettered.scene(drawn_connections(self.flat), self._legend, self.scale, page)
        else:
            self._lettered, self.scene = self.picture, self.scene_on(page)

    def linked(self, atlas: Atlas) -> Drawing:
        drawing = copy(self)
        drawing.atlas, drawing.parts = atlas, self._parts_in(atlas)
        return drawing

    @cached_property
    def ids(self) -> list[str]:
        return [node.id for node in self.flat.nodes]

    @cached_property
    def names(self) -> list[str]:
        return list(map(short_name, self.flat.nodes))

    def with_edges(
        self, chosen: Sequence[Edges], rescale: bool, page: Page | None = None, draft: bool = False
    ) -> Scene:
        """Return the picture with other edges, one set for each panel. A draft has them straight."""
        page = page or figure_settings(self.flat).page
        if not chosen:
            return self.scene_on(page)
        if len(self.panels) > 1:
            return small_multiples(
                self.pictures, self.flat.settings.columns, legend=self._legend, page=page, edges=chosen
            )
        scale = self._scale_of(chosen, rescale)
        return self._lettered.scene(chosen[0], self._legend, scale, page, "direct" if draft else None)

    def legend_blocks(self, chosen: Sequence[Edges], rescale: bool) -> list[Block]:
        """Return the legend of that picture, unless each of several networks has its own."""
        if not self._legend or len(self.maps) > 1:
            return []
        return self.picture.legend_blocks(self._scale_of(chosen, rescale or len(self.panels) > 1))

    def _scale_of(self, chosen: Sequence[Edges], rescale: bool) -> EdgeScale:
        return self.picture.edge_scale(chosen[0]) if chosen and rescale else self.scale

    def _differs_only_in_threshold(self, before: Drawing) -> bool:
        plan, old = self.work.plan, before.work.plan
        return (
            (self.work.inputs is before.work.inputs and self._showing == before._showing)
            and replace(plan, settings=replace(plan.settings, top=old.settings.top)) == old
            and "edges" not in (plan.settings.background_by, *plan.settings.labels)
        )

    def _parts_in(self, atlas: Atlas | None) -> NodeParts | None:
        return NodeParts(self.flat, atlas) if atlas and atlas.volume is not None else None

    def _colour_and_size(
        self, flat: FlatMap, before: Drawing | None
    ) -> tuple[NodeValues | None, NodeValues | None]:
        if before and before._showing == self._showing and before.work.plan.values == self.work.plan.values:
            for old, values in zip(before.panels, before.values, strict=True):
                is_alike = set(old.settings.differing(flat.settings)) <= {"top", "edges"}
                if is_alike and old.connections is flat.connections and old.values == flat.values:
                    return values
        colour, size = chosen_values(flat)
        if isinstance(self._showing.size_by, LayerData):
            plain = replace(flat, settings=replace(flat.settings, colours=None))  # a size is never a class
            size = painted([plain], ValueChoice(self._showing.size_by).read(self.atlas))[0].values[0]
        return colour, size
