"""The dock for connectivity space: a tab for one network's intrinsic geometry, and a tab for a series."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from magicgui.widgets import CheckBox, Label
from napari import Viewer
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QTabBar

from napari_sdd.feedback import InputError
from napari_sdd.io import samples
from napari_sdd.io.networks.reading import network_parts
from napari_sdd.io.settings import MatchSettings, MatrixSettings, NetworkSettings
from napari_sdd.scene.marks import Page, Scene
from napari_sdd.settings import declared
from napari_sdd.space.embedding import Embedding, SeriesEmbedding, embed, embed_series
from napari_sdd.space.geometry import with_hubs
from napari_sdd.space.plots import Focus, rotation, view_angles
from napari_sdd.space.rich_club import club_chart
from napari_sdd.space.series_plots import usual_groups
from napari_sdd.space.settings import (
    CRITERIA,
    EMBEDDING,
    MODEL_SUFFIXES,
    STRENGTH,
    EmbeddingSettings,
    HubSettings,
    NodeSettings,
    SeriesPicture,
    SeriesSettings,
    SpacePicture,
    StepSettings,
)
from napari_sdd.viewer.canvas.stage import data_layers
from napari_sdd.viewer.controls.dock import Dock, Writer
from napari_sdd.viewer.controls.fields import (
    Choice,
    FilePicker,
    Foldout,
    Form,
    PlainLabel,
    Slider,
    button,
    row,
)
from napari_sdd.viewer.controls.options import EdgePanel
from napari_sdd.viewer.hooks import open_dock
from napari_sdd.viewer.painting import LegendView, SceneView
from napari_sdd.viewer.space.layers_3d import Layers3D
from napari_sdd.viewer.space.tab import CheckList, FileList, SpaceTab

_NOTCHES = 25  # from one stop of the morph to the next
_STEP_MS = 800
_ANGLES = ("turn", "tilt", "roll")
_NO_INPUTS = dict.fromkeys(
    ("node_names", "column_names", "directed", "contra", "node_groups", "matches", "titles")
)


class SpaceDock(Dock):
    title = "Connectivity space"

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.one, self.many = GeometryTab(napari_viewer), SeriesTab(napari_viewer)
        self._tabs: list[SpaceTab] = [self.one, self.many]
        self._awaits_map = False
        self.tabs = QTabBar()
        self.tabs.setTabToolTip(
            self.tabs.addTab("Intrinsic geometry"), "One network, placed by its connections."
        )
        self.tabs.setTabToolTip(self.tabs.addTab("Series"), "Several networks in one common space.")
        self.add(self.tabs, *(tab.form for tab in self._tabs))
        self.tabs.currentChanged.connect(self._on_tab)
        self._on_tab(0)
        for tab in self._tabs:
            tab.sample_opened.connect(self._open_sample_map)
            self.callbacks.callback(tab.callbacks.close)
            self.drawings += tab.drawings
            self.closed.connect(partial(tab.focus, False))  # the map and the volume are seen again
        self.callbacks.connect(self.workspace.map_changed, self._on_map)

    def _on_tab(self, current: int) -> None:
        for number, tab in enumerate(self._tabs):
            tab.set_current(number == current)
        self.board.follow(self._tabs[current].board.runners)

    def _open_sample_map(self) -> None:
        """Put the sample's atlas and map beside it, unless the user has opened something of their own."""
        if self._awaits_map or self.workspace.layout or data_layers(self.viewer):
            return
        self._awaits_map = True
        open_dock(self.viewer, tabify=True).open_sample()
        self.bring_forward()

    def _on_map(self) -> None:
        if self._awaits_map:  # the map has just taken the camera
            self._awaits_map = False
            self._tabs[self.tabs.currentIndex()].focus(True)


class GeometryTab(SpaceTab[Embedding]):
    """napari's own switch between 2D and 3D chooses between the flat picture and layers in depth."""

    def __init__(self, viewer: Viewer) -> None:
        super().__init__(
            viewer,
            "space",
            options=[EmbeddingSettings, HubSettings, NetworkSettings, NodeSettings, MatchSettings],
            looks=[SpacePicture],
            hint="Place each node by its connections. Choose a matrix, or leave it empty to use the flat "
            "map's network, and press Embed.",
            stage="Embedding",
            files={".csv": "Table", ".glb": "3D model for headsets", ".gltf": "3D model as text"},
        )
        options, looks = self.options, self.looks
        self.layers_3d, self._dimensions = Layers3D(viewer), 0
        tip = "A matrix, an edge list or a GraphML file."
        self.matrix = FilePicker("the map's network", tooltip=tip, label="Matrix", parts=network_parts)
        self.embed_button = button("Embed", "Compute the network's intrinsic geometry.", self.run)
        self.sample_button = button(
            "Sample", "Embed a synthetic network on the bundled atlas.", self.open_sample
        )
        self.morph = Slider(value=2 * _NOTCHES, max=2 * _NOTCHES, tooltip="Morph between these three.")
        self.morph.handle.setPageStep(_NOTCHES)
        stops = [Label(value=text) for text in ("Anatomy", "Flat map", "Embedding")]
        stops[1].native.setAlignment(Qt.AlignmentFlag.AlignCenter)
        stops[2].native.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.in_3d = CheckBox(text="In 3D", tooltip="Show it in napari's 3D view, where a drag turns it.")
        self.glyph = Choice(label="Glyph", tooltip="The grouping that gives the nodes one of seven shapes.")
        self.shown = CheckList("Untick a group to hide it.")
        self.face_on = button("Face on", "Look straight at the flat map again.", self._face_on)
        self.edges, self.legend, self.chart = EdgePanel(), LegendView(), SceneView()
        self._no_anatomy, self.hub_summary = PlainLabel(), PlainLabel()
        looks.skip("morph", "colour_by", "glyph_by", "hide")
        looks.context = lambda: {"colour_by": self.colour.value, "select": self.chosen}
        self.results = Form(
            *(self.morph, row(*stops), self._no_anatomy, row(self.in_3d, self.lasso), self.zoom, self.legend),
            Foldout(
                "Colours and groups", self.colour, self.glyph, self.shown, looks.take("size_by", "labels")
            ),
            Foldout("Edges", looks.take("top"), self.edges),
            Foldout("Rich club and removal", options.rest(HubSettings), self.chart, self.hub_summary),
            Foldout("Direction and stereo", looks.take(*_ANGLES, "stereo", sliders=_ANGLES), self.face_on),
            Foldout("Colour scale", PlainLabel("For the nodes' strength, or else for edges."), looks.rest()),
            Foldout("Figure size", self.figure.rest()),
            self.table,
            self.export,
        )
        options.controls["remove"].offer(CRITERIA)
        self.add(self.matrix, options.take("kind", "method", "dimensions"))
        self.add(Foldout("More inputs", options.rest()), row(self.embed_button, self.sample_button))
        self.add(self.status, self.results)
        self.results.hide()
        for control in (self.morph, self.shown, self.edges):
            control.changed.connect(lambda: self.redraw())
        for choice in (self.colour, self.glyph):
            choice.changed.connect(lambda: self._on_grouping())
        self.in_3d.changed.connect(self._on_in_3d)
        self.layers_3d.clicked.connect(self.selection.click)
        self.layers_3d.turned.connect(self._on_turned)
        self.layers_3d.vanished.connect(self.forget)
        self.callbacks.callback(self.layers_3d.clear)
        self.drawings.append(lambda: self.layers_3d.layers.values())
        self.callbacks.connect(viewer.dims.events.ndisplay, self._on_ndisplay)

    def open_sample(self) -> None:
        self.matrix.set_value(samples.STRUCTURAL)
        self.options.set_values(**_NO_INPUTS, kind="structural")
        self.looks.set_values(top="25%")
        self.sample_opened.emit()
        self.run()

    def job(self) -> Callable[[], Embedding]:
        layout = self.workspace.layout
        if not (self.matrix.value or (layout and len(layout.connections))):
            raise InputError("Choose a matrix, or make a flat map of a network first.")
        self.jobs.keep(())
        return partial(embed, self.matrix.value or layout, **self.keywords())

    def on_option(self, name: str) -> None:
        """The rich club and the removals leave the embedding as it is, and its notes."""
        result = self.computed
        if result is None or self.jobs.busy or name not in declared([HubSettings]):
            super().on_option(name)
            return
        with self.jobs.complaining():
            work = partial(with_hubs, result.geometry, HubSettings(**self.options.values(HubSettings)))
            self.jobs.run(lambda: replace(result, geometry=work()), super().set_result)

    def set_result(self, result: Embedding) -> None:
        self.jobs.keep(self.jobs.notes)
        super().set_result(result)

    def adopt(self, result: Embedding | None) -> None:
        self.results.visible = result is not None
        if result is None:
            self.layers_3d.clear()
            self._dimensions = 0
            return
        geometry, nodes = result.geometry, result.nodes
        self.offer_colours([*nodes.grouping_names, STRENGTH])
        self.glyph.set_options([("discs", None), *((name, name) for name in nodes.grouping_names)])
        self.table.set_options((name, name) for name in result._table_makers())
        self._list_groups()
        self.morph.enabled = has_anatomy = nodes.centres is not None
        if not has_anatomy:
            self.morph.follow(self.morph.max)
        self._no_anatomy.value = "" if has_anatomy else "To morph, make a flat map of this network's atlas."
        self.hint.value, self.hub_summary.value = geometry.summary[0], "\n".join(geometry.summary[1:])
        self.chart.show_scene(club_chart(geometry.club, (0, 0, 280, 200), 11) if geometry.club else None)
        if self._dimensions != geometry.settings.dimensions:
            self._dimensions = geometry.settings.dimensions
            self.in_3d.value = self._dimensions == 3

    def styled(self) -> Embedding:
        result, chosen = super().styled(), self.chosen
        picture = SpacePicture(
            morph=EMBEDDING * self.morph.value / self.morph.max,
            colour_by=self.colour.value,
            glyph_by=self.glyph.value,
            hide=self.shown.ticked(False),
            **self.looks.values(),
        )
        edges = self.edges.choose(result.geometry.edges, result.nodes.names, chosen)
        return replace(
            result, picture=picture, focus=Focus(chosen, edges, edges is None or self.edges.rescale.value)
        )

    def redraw(self, anew: bool = False) -> None:
        if not (self.is_current and self.result):
            self.layers_3d.clear()
            return
        self.lasso.visible = not self.in_3d.value
        if self.in_3d.value:
            self.side_jobs.cancel()
            self.side_jobs.say()
            with self.side_jobs.complaining():
                drawing = self.styled().drawing
                self.layers_3d.show(drawing, rotation(drawing.picture), anew)
                self.legend.show_legend(drawing.legend())
            if self.view.layers:
                self.view.clear()
                self.layers_3d.focus(True)
        else:
            self.legend.show_legend([])
            super().redraw(anew or not self.view.scene)

    def display(self, scene: Scene, anew: bool) -> None:
        """The 3D layers go only now: napari fails if its last ones go while it switches to 2D."""
        super().display(scene, anew)
        if self.layers_3d.layers:
            self.layers_3d.clear()
            self.view.zoom_to()

    def set_current(self, is_current: bool) -> None:
        self.layers_3d.clear()
        super().set_current(is_current)

    def focus(self, alone: bool) -> None:
        self.layers_3d.focus(alone)
        super().focus(alone)

    def scene(self, result: Embedding, page: Page) -> Scene:
        return result.drawing.scene(page, steady=True)

    def exported(self) -> Callable[[Page], Scene] | None:
        return self.styled().drawing.scene if self.result else None

    def writer(self) -> Writer:
        result, table = self.styled(), self.table.value
        return lambda path: result.save(path, None if path.suffix.lower() in MODEL_SUFFIXES else table)

    def _list_groups(self) -> None:
        nodes = super().styled().nodes
        chosen = [
            choice.value for choice in (self.colour, self.glyph) if choice.value in nodes.grouping_names
        ]
        names = list(dict.fromkeys(group for name in chosen for group in nodes.grouping(name).members))
        self.shown.offer(names, set(names) - set(self.shown.ticked(False)))
        self.shown.setVisible(bool(names))

    def _on_grouping(self) -> None:
        self._list_groups()
        self.redraw()

    def _face_on(self) -> None:
        self.looks.set_values(**dict.fromkeys(_ANGLES, 0.0))
        self.redraw()

    def _on_in_3d(self, wanted: bool) -> None:
        if not wanted:
            self.viewer.dims.ndisplay = 2
        self.redraw()

    def _on_ndisplay(self) -> None:
        if self.is_current and self.result:
            self.in_3d.value = self.viewer.dims.ndisplay == 3

    def _on_turned(self) -> None:
        """The figure that is exported is seen as the camera sees it."""
        if self.viewer.dims.ndisplay == 3:
            self.looks.set_values(**view_angles(self.layers_3d.rotation))


class SeriesTab(SpaceTab[SeriesEmbedding]):
    def __init__(self, viewer: Viewer) -> None:
        super().__init__(
            viewer,
            "series",
            options=[MatrixSettings, NodeSettings, MatchSettings, StepSettings, SeriesSettings],
            looks=[SeriesPicture],
            hint="Trace groups of nodes through a series of networks. Add a matrix for each step, and press "
            "Project.",
            stage="Projecting",
            files={".csv": "Table"},
            tables=[
                ("coordinates", "coordinates"),
                ("the nodes' moves", "moves"),
                ("the groups' moves", "group-moves"),
            ],
        )
        self.lasso.value = True
        self.files = FileList("A matrix for each step, or one 3D stack. Drag them into order.")
        self.project_button = button(
            "Project", "Project all steps into the space of their average.", self.run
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
        self.traced = CheckList("Tick the groups to trace. The selection is traced as well.")
        self.looks.skip("colour_by", "trace")
        self.results = Form(
            *(self.step, row(self.all_steps, self.play), self.lasso, self.zoom),
            Foldout("Traced groups", self.colour, self.traced, expanded=True),
            Foldout("Clouds, hulls and arrows", self.looks.rest()),
            Foldout("Figure size", self.figure.rest()),
            self.table,
            self.export,
        )
        self.add(self.files, self.files.buttons, Foldout("More inputs", self.options.rest()))
        self.add(row(self.project_button, self.sample_button), self.status, self.results)
        self.results.hide()
        self.step.changed.connect(lambda: self._on_step())
        self.all_steps.changed.connect(self._on_all_steps)
        self._player.timeout.connect(self._advance)
        self.colour.changed.connect(lambda: self._on_grouping())
        self.traced.changed.connect(self.redraw)

    def open_sample(self) -> None:
        self.files.clear()
        self.files.add(samples.SERIES)
        self.options.set_values(**_NO_INPUTS | {"node_groups": samples.SYSTEMS})
        self.run()
        self.sample_opened.emit()

    def job(self) -> Callable[[], SeriesEmbedding]:
        return partial(embed_series, self.files.sources, **self.keywords())

    def adopt(self, result: SeriesEmbedding | None) -> None:
        self.results.visible = result is not None
        if result is None:
            self._play(False)
            return
        with self.step.changed.blocked():
            self.step.max = len(result.series.titles) - 1
        self.hint.value = result.summary
        self.offer_colours(result.nodes.grouping_names)
        self._list_groups()

    def styled(self) -> SeriesEmbedding:
        picture = SeriesPicture(colour_by=self.colour.value, **self.looks.values())
        step = None if self.all_steps.value else self.step.value
        return replace(
            super().styled(), picture=picture, chosen=self.chosen, traced=self.traced.ticked(), step=step
        )

    def display(self, scene: Scene, anew: bool) -> None:
        if anew and self.is_current:
            self.viewer.dims.ndisplay = 2
        super().display(scene, anew)

    def _list_groups(self) -> None:
        grouping = super().styled().nodes.grouping(self.colour.value)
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
