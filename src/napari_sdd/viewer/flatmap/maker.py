"""Turn the dock's controls into jobs, and their results into drawings."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from napari.layers import Labels
from psygnal import Signal

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.feedback import InputError, note
from napari_sdd.flatmap.maps import FlatMap, MapPanels
from napari_sdd.flatmap.settings import REARRANGING
from napari_sdd.viewer.controls.fields import confirm
from napari_sdd.viewer.controls.jobs import JobRunner
from napari_sdd.viewer.flatmap.drawing import DisplayChoice, Drawing
from napari_sdd.viewer.flatmap.panels.sections import MapControls
from napari_sdd.viewer.flatmap.sources import Sources, layer_file
from napari_sdd.viewer.flatmap.work import MapRequest, MapState, Placements

NO_LAYOUT = (
    "This map came from a file, and its atlas is not open, so only its look and its values can change. "
    "Open the atlas to lay it out anew."
)


class MapController:
    """`volume` is the layer that the latest drawing belongs to."""

    read = Signal(Sources, Atlas)  # the atlas has been read anew; `drawn` follows
    drawn = Signal(Drawing, bool)  # whether it is a new map, rather than a change to the last one
    failed = Signal(Exception)

    def __init__(self, controls: MapControls, jobs: JobRunner) -> None:
        self._controls, self._jobs = controls, jobs
        self.drawing: Drawing | None = None
        self.volume: Labels | None = None
        self.placements = self.saved = Placements()
        # Earlier and undone placements, each with a map that had them, which spares a new layout.
        self.undone: list[tuple[Placements, MapState]] = []
        self.earlier: list[tuple[Placements, MapState]] = []
        self._reading = False
        self._last_request: Callable[[], None] = self.make
        controls.settings.changed.connect(self._on_setting)
        for signal in (
            controls.data.chosen,
            controls.values.chosen,
            controls.label_table.changed,
            controls.figure.changed,
        ):
            signal.connect(self.update, max_args=0)
        controls.compare.changed.connect(self._on_compare)
        controls.put_back.clicked.connect(lambda: self.place(self.placements.put_back()))
        controls.undo.clicked.connect(lambda: self._travel(self.earlier, self.undone))
        controls.redo.clicked.connect(lambda: self._travel(self.undone, self.earlier))
        jobs.busy_changed.connect(self._on_busy)
        jobs.answered.connect(lambda: self._last_request())

    def make(self) -> None:
        """Read the inputs as they are now, and lay them out."""
        try:
            sources = self._controls.inputs.sources()
            if not (self._reading or self._may_replace(sources)):
                return
            plan = self._plan()
        except InputError as error:
            self._jobs.complain(error)
            return
        showing = self._showing()

        def work() -> Drawing:
            inputs = sources.read()
            made = MapState.make(inputs, plan)
            try:
                return Drawing(made, showing, inputs.atlas)
            except InputError as error:  # the data chosen for the last map may not suit this one
                note(error)
                return Drawing(made, DisplayChoice(), inputs.atlas)

        self._reading, self._last_request = True, self.make
        self._jobs.run(work, partial(self._on_made, sources), "Making the map", on_error=self.failed.emit)

    def update(self, live: bool = False, start: MapState | None = None) -> None:
        """Apply the controls to the map that is shown, or that is being made."""
        if self._reading:
            self.make()
        elif shown := self.drawing:
            try:
                plan = self._plan()
            except InputError as error:
                self._jobs.complain(error)
                return
            if shown.work.inputs is None and (start or shown.work).needs_layout(plan):
                self._remake()
                return
            showing = self._showing()

            def work() -> Drawing:
                latest = self.drawing or shown  # an earlier job may have delivered meanwhile
                return Drawing(
                    (start or latest.work).updated(plan, latest.atlas), showing, latest.atlas, latest
                )

            self._last_request = self.update
            self._jobs.run(work, self._deliver, "Updating the map", live=live, on_error=self.failed.emit)

    def open(self, flat: FlatMap) -> None:
        """Show a saved map, and set the controls to what made it."""
        self.forget()
        self._controls.restore(flat)
        self.placements = self.saved = Placements(flat.moves, flat.captions)
        self._deliver(Drawing(MapState(MapPanels.of(flat), self._plan()), self._showing(), None), anew=True)

    def link(self, sources: Sources, atlas: Atlas) -> None:
        """Tie the map to the layer that it was made from."""
        if self.drawing and not isinstance(sources.atlas, str):
            self.volume = sources.atlas
            self.read.emit(sources, atlas)
            self._deliver(self.drawing.linked(atlas))

    def place(self, placements: Placements) -> None:
        if self.drawing and placements != self.placements:
            self.earlier.append((self.placements, self.drawing.work))
            self.placements, self.undone = placements, []
            self.update()

    def may_discard(self, cause: str) -> bool:
        count = self.placements.count
        return not count or confirm(
            self._jobs.native,
            f"{cause} discards the places of {count} nodes and labels that you moved. Go on?",
        )

    def forget(self) -> None:
        self._jobs.cancel()
        self._jobs.keep(())
        self._jobs.say()
        self._forget_choices()
        self.drawing, self.volume, self._reading = None, None, False

    def _may_replace(self, sources: Sources) -> bool:
        """Ask before a new map loses anything that the one on screen has."""
        if self.drawing is None:
            return True
        flat, layer = self.drawing.flat, self._controls.inputs.layer
        made_from = flat.recipe.atlas.arguments.get("path") if flat.recipe else None
        if layer is not self.volume and not (
            layer is not None and made_from and made_from == layer_file(layer)
        ):
            if not self.may_discard("A map of another atlas"):
                return False
            self._forget_choices()
        elif self.drawing.work.inputs is None:
            lost = ["network"] * bool(len(flat.connections) and not (sources.network or sources.nodes))
            lost += ["values"] * bool(flat.values and not self._controls.values.choice().source)
            question = f"No file is chosen for the {' or the '.join(lost)} of this map. Make it without?"
            return not lost or confirm(self._jobs.native, question)
        return True

    def _forget_choices(self) -> None:
        """Drop what only made sense for the last atlas."""
        self.placements, self.earlier, self.undone = Placements(), [], []
        self._controls.data.forget()
        self._controls.values.offer_layers(None)
        self._controls.settings.set_values(only=(), collapse=(), expand=(), labels=())

    def _remake(self) -> None:
        """A map from a file has its inputs read once they are needed."""
        if self.volume is not None or self._controls.inputs.centres.value:
            self.make()
        elif self.drawing:
            self._controls.settings.set_values(**self.drawing.work.plan.settings.to_dict())
            self.placements = self.drawing.work.plan.placements
            self._jobs.complain(NO_LAYOUT)

    def _plan(self) -> MapRequest:
        controls = self._controls
        values = controls.values.choice(controls.inputs.corrections)
        return MapRequest(
            controls.settings.settings(),
            self.placements,
            values,
            controls.label_table.value,
            controls.figure_settings().chosen(),
        )

    def _showing(self) -> DisplayChoice:
        compare, data = self._controls.compare, self._controls.data
        size = data.size.value
        size = self._controls.values.layer_data(*size) if isinstance(size, tuple) else size
        return DisplayChoice(
            compare.mode.value,
            compare.network.value or 0,
            compare.baseline.value or 0,
            data.colour.value,
            size,
        )

    def _on_made(self, sources: Sources, drawing: Drawing) -> None:
        self._reading = False
        self.volume = None if isinstance(sources.atlas, str) else sources.atlas
        self.read.emit(sources, drawing.atlas)
        self._deliver(drawing, anew=True)

    def _deliver(self, drawing: Drawing, anew: bool = False) -> None:
        self.drawing = drawing
        self._jobs.keep(drawing.flat.notes)
        self.drawn.emit(drawing, anew)

    def _on_busy(self, busy: bool) -> None:
        self._reading &= busy

    def _on_compare(self) -> None:
        if self.drawing and self.drawing.work.inputs is None:
            self._remake()  # a file holds one of the networks
        else:
            self.update(live=True)

    def _on_setting(self, name: str, live: bool) -> None:
        can_lay_out = self.volume is not None or (self.drawing and self.drawing.work.inputs)
        if name in REARRANGING and self.drawing and can_lay_out:
            if not self.may_discard("A new layout"):
                self._controls.settings.set_values(**{name: getattr(self.drawing.flat.settings, name)})
                return
            self.placements, self.earlier, self.undone = self.placements.put_back(), [], []
        self.update(live)

    def _travel(
        self, source: list[tuple[Placements, MapState]], sink: list[tuple[Placements, MapState]]
    ) -> None:
        if source and self.drawing:
            sink.append((self.placements, self.drawing.work))
            self.placements, work = source.pop()
            self.update(start=work if work.inputs is self.drawing.work.inputs else None)
