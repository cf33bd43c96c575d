"""The picture of one map or of several, and the files that are written from it."""

from __future__ import annotations

import os
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from napari_sdd.flatmap.comparison import Comparison
from napari_sdd.flatmap.draw.comparison import edge_scales, panel_pictures, small_multiples
from napari_sdd.flatmap.draw.edge_marks import EdgeScale
from napari_sdd.flatmap.draw.map_scene import MapPicture
from napari_sdd.flatmap.model import FlatMap
from napari_sdd.flatmap.values.columns import chosen_values
from napari_sdd.flatmap.values.model import NodeValues
from napari_sdd.flatmap.values.panels import panel_maps
from napari_sdd.io.figures import FIGURE_SUFFIXES, FigureSettings, write_figure
from napari_sdd.io.inputs import protect
from napari_sdd.io.maps.writing import write_map
from napari_sdd.origins import missing_names
from napari_sdd.scene.model import Scene
from napari_sdd.scene.page import Page

Mode = Literal["steps", "multiples", "difference"]


class MapDrawing:
    """Several networks show as a panel each, as the one at `step`, or as that one minus `baseline`.

    `maps` has one for each network shown, and `panels` one for each of their values too. `flat` is the
    map at `step`, which is described and saved.
    """

    def __init__(
        self, comparison: Comparison, mode: Mode = "multiples", step: int = 0, baseline: int = 0
    ) -> None:
        last = len(comparison.maps) - 1
        self.step, baseline = min(step, last), min(baseline, last)
        if last and mode == "difference":
            self.maps = [comparison.difference(baseline, self.step)]
        else:
            self.maps = list(comparison.maps) if mode == "multiples" else [comparison.maps[self.step]]
        self._panel = min(self.step, len(self.maps) - 1)
        self.flat = self.maps[self._panel]
        self._legend = self.flat.settings.legend
        self._all, self.panels = comparison.maps, panel_maps(self.maps)

    @classmethod
    def of(cls, flat: FlatMap) -> MapDrawing:
        return cls(Comparison.of(flat))

    @cached_property
    def scale(self) -> EdgeScale:
        """Stepping through networks keeps one scale for all."""
        return self.picture.edge_scale() if self.flat.difference else edge_scales(self._all)[self.step]

    @cached_property
    def values(self) -> list[tuple[NodeValues | None, NodeValues | None]]:
        """What colours and what sizes the nodes of each panel."""
        return [chosen_values(flat) for flat in self.panels]

    @cached_property
    def pictures(self) -> list[MapPicture]:
        return panel_pictures(self.panels, self.values)

    @property
    def picture(self) -> MapPicture:
        return self.pictures[self._panel * len(self.panels) // len(self.maps)]

    @cached_property
    def scene(self) -> Scene:
        return self.scene_on(figure_settings(self.flat).page)

    def scene_on(self, page: Page) -> Scene:
        """Text has a size in points, so each size of page has a scene of its own."""
        if len(self.panels) > 1:
            return small_multiples(self.pictures, self.flat.settings.columns, legend=self._legend, page=page)
        return self.picture.scene(legend=self._legend, scale=self.scale, page=page)

    def save(
        self,
        path: str | os.PathLike[str],
        figure: FigureSettings | None = None,
        *,
        panel: int | None = None,
        scene: Scene | None = None,
    ) -> None:
        """A figure shows all panels, or `scene`. Any other file holds one map: `flat`, or that of `panel`."""
        flat = self.flat if panel is None else self.maps[panel]
        figure = figure or figure_settings(flat)
        protect_sources(flat, path)
        if Path(path).suffix.lower() not in FIGURE_SUFFIXES:
            write_map(replace(flat, figure=figure.chosen()), path)
        elif len(self.panels) > 1:
            write_figure(scene or self.scene_on(figure.page), path, figure)
        else:
            write_map(flat, path, figure, scene or self.scene_on(figure.page))


def figure_settings(flat: FlatMap, **given: Any) -> FigureSettings:
    """Return those that the map was saved with, but for those given. A new size replaces the whole size."""
    names = {setting.name for setting in FigureSettings.describe()}
    if given.keys() & {"width", "height"}:
        names -= {"width", "height"}
    return FigureSettings.from_dict({name: flat.figure[name] for name in names & flat.figure.keys()} | given)


def protect_sources(flat: FlatMap, output: str | os.PathLike[str] = "") -> None:
    """The files that a map was made from are its inputs, even if they were read on another day."""
    if recipe := flat.recipe:
        for each in (*recipe.files, *(file for origin in recipe.origins for file in origin.found)):
            if file := each.file:
                protect(file, even_if_ours=True)
        # Of an input that lies far from its saved map, only the name is known.
        path = Path(output).expanduser()
        if path.name in missing_names(recipe.files) and path.exists():
            protect(path)
