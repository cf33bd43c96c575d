"""The tab for a series of networks."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from magicgui.widgets import CheckBox
from qtpy.QtCore import QTimer

from napari_sdd.feedback import InputError
from napari_sdd.io import samples
from napari_sdd.result import FigureSettings
from napari_sdd.scene.marks import Page, Scene
from napari_sdd.space.draw.series_scene import SeriesDrawing, usual_groups
from napari_sdd.space.embedding import SeriesEmbedding, embed_series
from napari_sdd.space.nodes import Nodes
from napari_sdd.space.series import Series
from napari_sdd.space.settings import SeriesPicture, SeriesSettings
from napari_sdd.viewer.controls.dock import Dock, ExportButton, SettingsForm
from napari_sdd.viewer.controls.fields import Choice, Foldout, Form, Slider, button, row, set_quietly
from napari_sdd.viewer.space.lists import CheckList, FileList
from napari_sdd.viewer.space.tab import SCREEN, SpaceTab, offer_groupings

_HINT = "Trace groups of nodes through a series of networks. Add a matrix for each step, and press Project."
_STEP_MS = 800
_TABLES = [
    ("coordinates", "coordinates"),
    ("the nodes' moves", "moves"),
    ("the groups' moves", "group-moves"),
]


class SeriesTab(SpaceTab):
    def __init__(self, dock: Dock) -> None:
        super().__init__(dock, "series", _HINT, lasso=True)
        self.series: Series | None = None
        self.files = FileList("A matrix for each step, or one 3D stack. Drag them into order.")
        self.settings = SettingsForm(SeriesSettings)
        self.project_button = button(
            "Project", "Project all steps into the space of their average.", self.project
        )
        self.sample_button = button(
            "Sample", "Project a synthetic series on the bundled atlas.", self.open_sample
        )
        self.step = Slider(max=1, label="Step", tooltip="Show one step at a time.")
        self.step.handle.setPageStep(1)
        self.all_steps = CheckBox(value=True, text="All steps", tooltip="Show the steps side by side.")
        self.play = button("Play", "Run through the steps.", lambda: self._play(not self._player.isActive()))
        self._player = QTimer(self.form.native)
        self._player.setInterval(_STEP_MS)
        self.grouping = Choice(label="Colour by", tooltip="The grouping whose groups are traced.")
        self.traced = CheckList("Tick the groups to trace. The selection is traced as well.")
        self.looks = SettingsForm(
            SeriesPicture, ["clouds", "hulls", "hull_share", "arrows", "chance", "columns"]
        )
        size = SettingsForm(FigureSettings)
        self.table = Choice(_TABLES, label="CSV of", tooltip="What an exported CSV file lists.")
        others = {".csv": ("Table", self._table_writer)}
        self.export = ExportButton(
            self.jobs, lambda: self._shown() if self.series else None, "series", size=size, others=others
        )
        self.results = Form(
            self.step,
            row(self.all_steps, self.play),
            self.lasso,
            self.zoom,
            Foldout("Traced groups", self.grouping, self.traced, expanded=True),
            Foldout("Clouds, hulls and arrows", self.looks),
            Foldout("Figure size", size),
            self.table,
            self.export,
        )
        self.form.add(
            self.files,
            self.files.buttons,
            Foldout("More inputs", self.names, self.groups, self.settings),
            row(self.project_button, self.sample_button),
            *(self.jobs, self.linking, self.problem, self.hint, self.results),
        )
        self.results.hide()
        self.settings.changed.connect(lambda: self.project() if self.series else None)
        self.jobs.answered.connect(self.project)
        self.step.changed.connect(lambda: self._on_step())
        self.all_steps.changed.connect(self._on_all_steps)
        self._player.timeout.connect(self._advance)
        self.grouping.changed.connect(lambda: self._on_grouping())
        self.traced.changed.connect(self.redraw)
        self.looks.changed.connect(lambda: self.redraw())

    def open_sample(self) -> None:
        self.files.clear()
        self.files.add(samples.SERIES)
        set_quietly(self.names, None)
        set_quietly(self.groups, samples.SYSTEMS)
        self.project()
        self.sample_opened.emit()

    def project(self) -> None:
        try:
            names = [Path(self.names.value)] if self.names.value else None
            work = partial(embed_series, self.files.sources, node_names=names, **self.settings.values())
        except InputError as error:
            self.jobs.complain(error)
            return
        self.jobs.run(lambda: work().series.with_communities(), self._on_projected, "Projecting")

    def _on_projected(self, series: Series) -> None:
        self.series = series
        with self.step.changed.blocked():
            self.step.max = len(series.titles) - 1
        self.adopt(series.nodes)

    def use_nodes(self, nodes: Nodes | None) -> None:
        super().use_nodes(nodes)
        self.results.visible = nodes is not None
        if nodes is None or self.series is None:
            self.series = None
            self._play(False)
            return
        self.series = replace(self.series, nodes=nodes)
        self.hint.value = self.series.summary
        offer_groupings(self.grouping, nodes)
        self._list_groups()

    def draw(self, anew: bool) -> None:
        if anew:
            self.canvas.view.viewer.dims.ndisplay = 2
        self.canvas.show(self._shown()(SCREEN), anew)

    def _shown(self) -> Callable[[Page], Scene]:
        assert self.series
        drawing = SeriesDrawing(self.series, self._picture(), self.chosen, self.traced.ticked())
        return partial(drawing.scene, step=None if self.all_steps.value else self.step.value)

    def _picture(self) -> SeriesPicture:
        return SeriesPicture(colour_by=self.grouping.value, **self.looks.values())

    def _list_groups(self) -> None:
        if self.nodes and (grouping := self.nodes.grouping(self.grouping.value)):
            self.traced.offer(list(grouping.members), usual_groups(grouping))

    def _on_grouping(self) -> None:
        self._list_groups()
        self.redraw()

    def _on_step(self) -> None:
        self.all_steps.value = False
        self.redraw()

    def _on_all_steps(self, shown: bool) -> None:
        if shown:
            self._play(False)
        self.redraw()

    def _play(self, playing: bool) -> None:
        self.play.text = "Pause" if playing else "Play"
        if playing:
            self._on_step()
            self._player.start()
        else:
            self._player.stop()

    def _advance(self) -> None:
        if self.is_current:
            self.step.value = (self.step.value + 1) % int(self.step.max + 1)
        else:
            self._play(False)

    def _table_writer(self) -> Callable[[Path], None]:
        assert self.series
        return partial(SeriesEmbedding(self.series, self._picture()).save, table=self.table.value)
