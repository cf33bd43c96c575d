"""The tab for one network's intrinsic geometry."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

from magicgui.widgets import CheckBox, Label
from psygnal import Signal
from qtpy.QtCore import Qt, QTimer

from napari_sdd.feedback import InputError
from napari_sdd.io import samples
from napari_sdd.io.files import TABLE_SUFFIXES
from napari_sdd.io.networks.sniffing import network_parts
from napari_sdd.result import FigureSettings
from napari_sdd.space.draw.marks import STRENGTH
from napari_sdd.space.draw.space_scene import Focus, SpaceDrawing, club_chart, rotation, view_angles
from napari_sdd.space.embedding import Embedding, embed
from napari_sdd.space.geometry import Geometry, with_communities, with_hubs, with_nodes
from napari_sdd.space.nodes import Nodes
from napari_sdd.space.settings import CRITERIA, EMBEDDING, EmbeddingSettings, HubSettings, SpacePicture
from napari_sdd.viewer.controls.dock import Dock, ExportButton, SettingsForm
from napari_sdd.viewer.controls.edge_panel import EdgePanel
from napari_sdd.viewer.controls.fields import (
    Choice,
    Foldout,
    Form,
    PlainLabel,
    Slider,
    button,
    row,
    set_quietly,
)
from napari_sdd.viewer.controls.file_picker import FilePicker
from napari_sdd.viewer.controls.scene_view import LegendView, SceneView
from napari_sdd.viewer.space.lists import CheckList
from napari_sdd.viewer.space.solid import SolidView, show_in_3d
from napari_sdd.viewer.space.tab import SCREEN, SpaceTab, offer_groupings

# The controls of an embedding's picture, and of its rich club and removals.

_NOTCHES = 25  # from one stop of the morph to the next


class PicturePanel:
    """Its four widgets go into separate sections."""

    changed = Signal()

    def __init__(self) -> None:
        self._nodes: Nodes | None = None
        self.morph = Slider(
            value=2 * _NOTCHES,
            max=2 * _NOTCHES,
            tooltip="Morph between anatomy, the flat map and the embedding.",
        )
        self.morph.handle.setPageStep(_NOTCHES)
        stops = [Label(value=text) for text in ("Anatomy", "Flat map", "Embedding")]
        stops[1].native.setAlignment(Qt.AlignmentFlag.AlignCenter)
        stops[2].native.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self._no_anatomy = PlainLabel()
        self.morphing = Form(self.morph, row(*stops), self._no_anatomy)
        self.colour = Choice(label="Colour", tooltip="The grouping that colours the nodes.")
        self.glyph = Choice(
            label="Glyph", tooltip="The grouping that shapes the nodes. There are seven shapes."
        )
        self.shown = CheckList("Untick a group to hide it.")
        self.looks = SettingsForm(SpacePicture, ["size_by", "labels"])
        self.groups = Form(self.colour, self.glyph, self.shown, self.looks)
        self.top = SettingsForm(SpacePicture, ["top"])
        self.angles = SettingsForm(
            SpacePicture, ["turn", "tilt", "roll", "stereo"], sliders=["turn", "tilt", "roll"]
        )
        self.face_on = button("Face on", "Look straight at the flat map again.", self._face_on)
        self.camera = Form(self.angles, self.face_on)
        for control in (self.morph, self.looks, self.top, self.angles, self.shown):
            control.changed.connect(lambda: self.changed.emit())
        for choice in (self.colour, self.glyph):
            choice.changed.connect(self._on_grouping)

    def offer(self, nodes: Nodes) -> None:
        self._nodes = nodes
        offer_groupings(self.colour, nodes, [] if STRENGTH in nodes.groupings else [(STRENGTH, STRENGTH)])
        self.glyph.set_options([("discs", None), *((name, name) for name in nodes.groupings)])
        self._list_groups()
        has_anatomy = nodes.centres is not None
        self.morph.enabled = has_anatomy
        if not has_anatomy:
            self.morph.follow(self.morph.max)
        self._no_anatomy.value = "" if has_anatomy else "To morph, make a flat map of this network's atlas."

    def settings(self) -> SpacePicture:
        return SpacePicture(
            morph=EMBEDDING * self.morph.value / self.morph.max,
            colour_by=self.colour.value,
            glyph_by=self.glyph.value,
            hide=self.shown.ticked(False),
            **{**self.looks.values(), **self.top.values(), **self.angles.values()},
        )

    def _face_on(self) -> None:
        self.angles.set_values(turn=0.0, tilt=0.0, roll=0.0)
        self.changed.emit()

    def _list_groups(self) -> None:
        known = self._nodes.groupings if self._nodes else {}
        groupings = [known[choice.value] for choice in (self.colour, self.glyph) if choice.value in known]
        names = list(dict.fromkeys(name for grouping in groupings for name in grouping.members))
        self.shown.offer(names, set(names) - set(self.shown.ticked(False)))
        self.shown.setVisible(bool(names))

    def _on_grouping(self) -> None:
        self._list_groups()
        self.changed.emit()


class HubPanel(Form):
    def __init__(self) -> None:
        self.club = SettingsForm(HubSettings, ["rich_club", "rich_by", "share"])
        self.chart, self.summary = SceneView(), PlainLabel()
        tip = "Embed again without a share of the nodes, and show the results side by side."
        self.removals = {name: CheckBox(text=name, tooltip=tip) for name in CRITERIA}
        super().__init__(
            self.club, self.chart, Form(*self.removals.values(), label="Remove by"), self.summary
        )

    def settings(self) -> HubSettings:
        chosen = tuple(name for name, box in self.removals.items() if box.value)
        return HubSettings(remove=chosen, **self.club.values())


# The tab for one network's intrinsic geometry.

_HINT = (
    "Place each node by its connections. Choose a matrix, or leave it empty to use the flat map's network, "
    "and press Embed."
)
_SAMPLE_EDGES = "25%"
_OWN_SETTINGS = {"isomap": "neighbours", "tsne": "perplexity"}


class GeometryTab(SpaceTab):
    def __init__(self, dock: Dock) -> None:
        super().__init__(dock, "space", _HINT, lasso=False)
        self._viewer, self.solid = dock.viewer, SolidView(dock.viewer, "space")
        self.in_3d = CheckBox(text="In 3D", tooltip="Show it in napari's 3D view, where a drag turns it.")
        self.legend = LegendView()
        self.geometry_: Geometry | None = None  # `geometry` is Qt's
        self._notes: list[str] = []  # about the embedding; they outlast later jobs
        self.drawing: SpaceDrawing | None = None
        self.matrix = FilePicker(
            "the map's network",
            tooltip="A matrix, an edge list or a GraphML file.",
            label="Matrix",
            parts=network_parts,
        )
        self.main = SettingsForm(EmbeddingSettings, ["kind", "method", "dimensions"])
        self.more = SettingsForm(EmbeddingSettings, ["rank_weights", "neighbours", "perplexity", "seed"])
        self.embed_button = button("Embed", "Compute the network's intrinsic geometry.", self.embed)
        self.sample_button = button(
            "Sample", "Embed a synthetic network on the bundled atlas.", self.open_sample
        )
        self.picture, self.hubs, self.edges = PicturePanel(), HubPanel(), EdgePanel()
        size = SettingsForm(FigureSettings)
        others = {
            ".csv": ("Coordinates", self._writer),
            ".glb": ("3D model for headsets", self._writer),
            ".gltf": ("3D model as text", self._writer),
        }
        self.export = ExportButton(
            self.jobs,
            lambda: self._exported().drawing.scene if self.drawing else None,
            "space",
            size=size,
            others=others,
        )
        self.results = Form(
            self.picture.morphing,
            row(self.in_3d, self.lasso),
            self.zoom,
            self.legend,
            Foldout("Colours and groups", self.picture.groups),
            Foldout("Edges", self.picture.top, self.edges),
            Foldout("Rich club and removal", self.hubs),
            Foldout("Direction and stereo", self.picture.camera),
            Foldout("Figure size", size),
            self.export,
        )
        self.form.add(
            self.matrix,
            self.main,
            Foldout("More inputs", self.names, self.groups, self.more),
            row(self.embed_button, self.sample_button),
            *(self.jobs, self.linking, self.problem, self.hint, self.results),
        )
        self.results.hide()
        self._on_setting()
        self.main.changed.connect(lambda: self._on_setting())
        self.more.changed.connect(lambda: self._on_setting())
        for signal in (self.hubs.club.changed, *(box.changed for box in self.hubs.removals.values())):
            signal.connect(self._on_hubs)
        self.jobs.answered.connect(self.embed)
        self.picture.changed.connect(self.redraw)
        self.edges.changed.connect(self.redraw)
        self.in_3d.changed.connect(self._on_in_3d)
        self.solid.clicked.connect(self.workspace.selection.click)
        self.solid.turned.connect(self._on_turned)
        self.solid.vanished.connect(self._on_solid_vanished)
        dock.callbacks.connect(dock.viewer.dims.events.ndisplay, self._on_ndisplay)

    def open_sample(self) -> None:
        self.matrix.set_value(samples.STRUCTURAL)
        for picker in (self.names, self.groups):
            set_quietly(picker, None)
        self.main.set_values(kind="structural")
        self.picture.top.set_values(top=_SAMPLE_EDGES)
        self.sample_opened.emit()
        self.embed()

    def embed(self) -> None:
        layout = self.workspace.layout
        network = self.matrix.value or (layout if layout and len(layout.connections) else None)
        try:
            if network is None:
                raise InputError("Choose a matrix, or make a flat map of a network first.")
            settings = self.main.values() | self.more.values() | self.hubs.settings().to_dict()
        except InputError as error:
            self.jobs.complain(error)
            return
        work = partial(embed, network, node_names=self.names.value, **settings)
        self.jobs.run(lambda: with_communities(work().geometry), self._on_embedded, "Embedding")

    def _on_embedded(self, geometry: Geometry) -> None:
        if self.geometry_ is None or self.geometry_.settings.dimensions != geometry.settings.dimensions:
            self.in_3d.value = geometry.settings.dimensions == 3
        self.geometry_, self._notes = geometry, list(self.jobs.notes)
        self.adopt(geometry.nodes)

    def _on_setting(self) -> None:
        self.more.show_only(
            ["rank_weights", "seed", _OWN_SETTINGS.get(self.main.controls["method"].value, "")]
        )
        if self.geometry_:
            self.embed()

    def _on_hubs(self) -> None:
        if self.jobs.busy or self.geometry_ is None:  # what is being computed has the old choices
            self.embed()
        else:
            self.jobs.run(partial(with_hubs, self.geometry_, self.hubs.settings()), self._on_hubs_done)

    def _on_hubs_done(self, geometry: Geometry) -> None:
        self.jobs.say(*self._notes, *self.jobs.notes)
        self.geometry_ = geometry
        self.use_nodes(self.nodes)
        self.redraw()

    def use_nodes(self, nodes: Nodes | None) -> None:
        super().use_nodes(nodes)
        self.results.visible = nodes is not None
        if nodes is None or self.geometry_ is None:
            self.geometry_ = self.drawing = None
            return
        geometry = self.geometry_ = with_nodes(self.geometry_, nodes)
        self.picture.offer(nodes)
        self.hint.value = geometry.summary[0]
        self.hubs.summary.value = "\n".join(geometry.summary[1:])
        self.hubs.chart.show_scene(club_chart(geometry.club, (0, 0, 280, 200), 11) if geometry.club else None)

    def draw(self, anew: bool) -> None:
        """napari's own switch between 2D and 3D chooses between the flat picture and the solid one."""
        assert self.geometry_
        chosen, picture = self.chosen, self.picture.settings()
        edges = self.edges.choose(self.geometry_.edges, self.geometry_.nodes.names, chosen)
        focus = Focus(chosen, edges, edges is None or self.edges.rescale.value)
        self.drawing = SpaceDrawing(self.geometry_, picture, focus)
        was_solid, self.lasso.visible = self.solid.is_shown, not self.in_3d.value
        if self.in_3d.value:
            self.canvas.view.clear()
            self.solid.show(self.drawing)
            show_in_3d(self._viewer)  # an empty viewer takes it only once it has 3D layers
            self.solid.rotation = rotation(picture)
            if anew or not was_solid:
                self.solid.zoom_to()
        else:
            self.solid.clear()
            self.canvas.show(self.drawing.scene(SCREEN, steady=True), anew or was_solid)
        self.legend.show_legend(self.drawing.legend() if self.in_3d.value else [])

    def zoom_to(self) -> None:
        (self.solid if self.solid.is_shown else self.canvas.view).zoom_to()

    def show_all(self) -> None:
        (self.solid if self.solid.is_shown else self.canvas.view).fit()

    def clear(self) -> None:
        self.solid.clear()
        super().clear()

    def _on_in_3d(self, wanted: bool) -> None:
        if not wanted:
            self._viewer.dims.ndisplay = 2
        self.redraw()

    def _on_ndisplay(self) -> None:
        if self.is_current and self.drawing:
            self.in_3d.value = self._viewer.dims.ndisplay == 3

    def _on_turned(self) -> None:
        """The figure that is exported is seen as the camera sees it."""
        if self._viewer.dims.ndisplay == 3 and not self._timer.isActive():
            self.picture.angles.set_values(**view_angles(self.solid.rotation))

    def _on_solid_vanished(self) -> None:
        self.on_vanished()
        QTimer.singleShot(0, self.solid.clear)  # later, because napari may be going through its layers

    def _exported(self) -> Embedding:
        assert self.drawing
        return Embedding(self.drawing.geometry, self.picture.settings(), self.drawing.focus)

    def _writer(self) -> Callable[[Path], None]:
        return partial(_write_with_companions, self._exported(), self.hubs.settings())


def _write_with_companions(result: Embedding, hubs: HubSettings, path: Path) -> None:
    companions = hubs.companions(path) if path.suffix.lower() in TABLE_SUFFIXES else {}
    # The user has agreed to replace only the file that they named.
    if not path.exists() and (taken := [other.name for other in companions if other.exists()]):
        raise InputError(f"{taken[0]} would be replaced as well. Choose another name.")
    for name, table in {path: None, **companions}.items():
        result.save(name, table)
