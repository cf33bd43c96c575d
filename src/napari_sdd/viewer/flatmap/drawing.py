"""The picture of the maps before anything is pointed at. It is prepared off the GUI thread."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.data.edges import Edges
from napari_sdd.flatmap.figure import MapFigure
from napari_sdd.flatmap.maps import FlatMap, Mode
from napari_sdd.flatmap.nodes import NodeParts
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


class Drawing(MapFigure[FlatMap]):
    """`before` lends what took long to compute, such as a network's betweenness or the lettering."""

    def __init__(
        self, work: MapState, showing: DisplayChoice, atlas: Atlas | None, before: Drawing | None = None
    ) -> None:
        self.work, self.atlas, self._showing = work, atlas, showing
        size_by = showing.size_by if isinstance(showing.size_by, str) else None
        settings = replace(work.plan.settings, colour_by=showing.colour_by, size_by=size_by)
        maps = replace(work.maps, maps=tuple(replace(flat, settings=settings) for flat in work.maps.maps))
        sizes = ValueChoice(showing.size_by).read(atlas) if isinstance(showing.size_by, LayerData) else None
        vars(self).update(vars(maps.drawn(showing.mode, showing.step, showing.baseline, sizes, before)))
        self.parts, self.scene = self._parts_in(atlas), self.scene_on()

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
        return self.scene_on(page, chosen, rescale, draft)

    def _parts_in(self, atlas: Atlas | None) -> NodeParts | None:
        return NodeParts(self.flat, atlas) if atlas and atlas.volume is not None else None
