"""The flat map's dock."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import napari
from magicgui.widgets import CheckBox
from napari import Viewer
from napari.layers import Image, Labels, Layer
from qtpy.QtGui import QGuiApplication

from napari_sdd.atlas.name_index import Corrections
from napari_sdd.atlas.sampling import ruler
from napari_sdd.feedback import InputError, pluralise
from napari_sdd.flatmap.figure import figure_settings
from napari_sdd.flatmap.maps import FlatMap, MapPanels
from napari_sdd.flatmap.model import is_by_hand
from napari_sdd.flatmap.pipeline import warm_up
from napari_sdd.flatmap.script import python_lines
from napari_sdd.flatmap.settings import REARRANGING, MapSettings, PaintSettings, SliceSettings
from napari_sdd.flatmap.slices import slice_figure
from napari_sdd.flatmap.tracks import Track
from napari_sdd.io import samples
from napari_sdd.result import FigureSettings
from napari_sdd.scene.marks import Page, Scene
from napari_sdd.scene.scales import named_stops
from napari_sdd.viewer.alignment import watch_volumes
from napari_sdd.viewer.atlas_layers import ATLAS, layer_origin, read_image_layer, show_table
from napari_sdd.viewer.canvas.mark_layers import compile_shapes
from napari_sdd.viewer.canvas.stage import data_layers, insert_layer
from napari_sdd.viewer.controls.dock import FIGURE_KINDS, ExportButton, ResultDock, Writer
from napari_sdd.viewer.controls.fields import (
    Control,
    FilePicker,
    Foldout,
    ask_for_file,
    button,
    confirm,
    row,
    set_quietly,
)
from napari_sdd.viewer.controls.options import OptionForms
from napari_sdd.viewer.flatmap.by_hand import HandPanel
from napari_sdd.viewer.flatmap.explorer import LAYER_OF, Explorer
from napari_sdd.viewer.flatmap.inputs import (
    InputsPanel,
    ValuesPanel,
    candidates,
    find_atlas,
    keep_map,
    kept_maps,
    missing_files,
    saved_centres,
    saved_volume,
)
from napari_sdd.viewer.flatmap.names import MatchButton, SearchPanel
from napari_sdd.viewer.flatmap.panels import FORCES, ComparePanel, SettingsPanels
from napari_sdd.viewer.flatmap.state import Inputs, MapRequest, MapState, Placements, UnmatchedFileError
from napari_sdd.viewer.flatmap.volume_link import PLANES, compile_map_colours
from napari_sdd.viewer.hooks import load_for_screen, offer_writer, open_dock
from napari_sdd.viewer.painting import Hit, plain_tip
from napari_sdd.viewer.surface_layers import surface_layers
from napari_sdd.viewer.workspace import MAP, Pause

NO_ATLAS = "Drop an atlas (NRRD, NIfTI, TIFF, .annot…) or a saved map on napari, or try the sample."
NO_AXES = "Choose a direction for each axis above, then press Make map."
NO_MAP = "Pick a region table, a network or values if you have them, then press Make map."
_PAINTED = "The labels have changed. Press Make map to use the new voxels."
_NO_LAYOUT = (
    "This map came from a file, and its atlas is not open, so only its look and its values can change. "
    "Open the atlas to lay it out anew."
)
_SAVE_TIP = "Save the map as a .json file, to carry on another day."
_FILES = {
    ".html": FIGURE_KINDS[".html"],
    ".json": "Map to reopen",
    ".csv": "Table of nodes, or as named: edges, key, track",
    ".graphml": "Graph with positions",
}


class MapDock(ResultDock[MapState]):
    """The atlas and the networks are read by `make`. Any other control changes the map that is shown."""

    title = "Flat map"

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(
            napari_viewer,
            "map",
            options=[MapSettings],
            stage="Making the map",
            files=_FILES,
            layer_of=LAYER_OF,
            others="background",
            roles=("cells", "nodes"),
        )
        self.hand = HandPanel(self.viewer, self.callbacks)
        self._compiling = self.new_runner()
        self._saved = Placements()
        self._file: Path | None = None  # that Save writes to
        self._recalled: MapState | None = None  # the earlier map that the next job starts from
        self._is_reading = False  # Make map has been pressed, and its map is still to come
        self._is_outdated = False  # the labels have been painted since they were read
        self._painted: Labels | None = None  # its voxels are no longer those of its file
        self._sample: Labels | None = None  # the sample's atlas, while its inputs are in the controls
        self.explorer = Explorer(self.view, self.pointer, self.side_jobs)
        self._lay_out_controls()
        self._connect()
        self._on_layers()
        self._compiling.run(_compile, lambda _: None)

    def _lay_out_controls(self) -> None:
        self.inputs, self.values = inputs, values = InputsPanel(), ValuesPanel(self.viewer)
        self.settings = settings = SettingsPanels(self.options)
        self.slices, self.edges = self.explorer.slices, self.explorer.edges
        self.compare, self.matching = ComparePanel(), MatchButton()
        self.search = SearchPanel(settings.tree, self.selection)
        tip = "Read the atlas, the network and the values as they are now, and lay them out."
        self.make_button = button("Make map", tip, self.make)
        self.make_button.native.setStyleSheet("QPushButton { font-weight: bold; }")
        tip = "Open the Desikan-Killiany atlas with a synthetic network."
        self.sample = button("Try the sample", tip, self.open_sample)
        tip = "Open the map that was on screen when this dock was last closed."
        self.resume = button("Resume the last map", tip, self._resume)
        self.save = button("Save", _SAVE_TIP, self._save)
        tip = "A table of regions with your own labels or colours."
        self.label_table = FilePicker("optional", name="label_table", label="Own names", tooltip=tip)
        tip = "Export the dimmed regions and the rings as on screen."
        self.keep_highlights = CheckBox(text="Keep dimming and selection", tooltip=tip)
        self.copy_python = button("Copy as Python", "Copy the lines that make this map again.", self._copy)
        self.cuts = OptionForms(SliceSettings)
        cuts = self.cuts.take("slices")
        self.cuts.controls["slices"].native.setPlaceholderText("the one on screen")
        self.export_slices = ExportButton(self.file_jobs, self._slice_figure, "slices", size=self.figure)
        self.export_slices.text = "Export slice and map…"
        sections: dict[str, tuple[Control, ...]] = {
            "Slice": (self.slices.more, cuts, self.export_slices),
            "Values": (values.form, settings.paint),
            "Edges": (self.hand.drawing, settings.edges, self.edges),
            "Regions": (settings.regions,),
            "Labels": (settings.labels, self.label_table),
            "Look and layout": (settings.look,),
            "Figure": (self.figure.rest(), settings.legend, self.keep_highlights, self.copy_python),
            "More inputs": (inputs.more, inputs.others, self.compare),
        }
        self.sections = {title: Foldout(title, *controls) for title, controls in sections.items()}
        actions = row(self.make_button, self.save, self.export)
        self.add(inputs.form, values.first, settings.view, actions, self.status, self.sample, self.resume)
        self.add(self.matching, self.slices, self.explorer.surface, self.search, self.hand)
        self.add(*self.sections.values())

    def _connect(self) -> None:
        self.options.context = self._context
        self.inputs.changed.connect(self._on_inputs)
        self.values.edited.connect(self._on_values)
        self.values.open_image.clicked.connect(lambda: self.open_image())
        self.settings.changed.connect(self._on_setting)
        self.compare.changed.connect(lambda: self.run(live=True))
        self.label_table.changed.connect(lambda: self.run())
        self.matching.corrected.connect(self._correct)
        self.jobs.busy_changed.connect(self._on_busy)
        self.explorer.moved.connect(lambda *move: self.hand.place(self.hand.placements.with_move(*move)))
        self.export.written.connect(self._on_written)
        self.hand.edited.connect(self._on_hand)
        self.hand.draw.clicked.connect(self._on_drawing)
        self.explorer.painted.connect(self._on_paint)
        selecting = Pause(0, self._on_layers_selected)  # napari selects each new layer for a moment
        framing = Pause(0, self.share_column)  # once napari has placed the frame
        self.framed.connect(framing.restart)
        self.callbacks.callback(framing.cancel)
        self.callbacks.callback(offer_writer, False)
        for closing in (selecting.cancel, self.explorer.close, self.values.callbacks.close, self._keep_map):
            self.callbacks.callback(closing)
        layers = self.viewer.layers
        self.callbacks.connect(layers.selection.events.changed, selecting.restart)
        self.callbacks.connect(layers.events.inserted, self._on_inserted, position="last")
        for event in (layers.events.removed, layers.events.renamed):
            self.callbacks.connect(event, self._on_layers, position="last")

    @property
    def volume(self) -> Labels | None:
        """The layer that the map belongs to, while it is in the viewer."""
        choice = self.result.inputs.choice if self.result else None
        layer = choice.source if choice else None
        return layer if isinstance(layer, Labels) and layer in self.viewer.layers else None

    @property
    def _is_mapped(self) -> bool:
        """Whether there is a map, and no other atlas has been chosen since."""
        if self.result is None:
            return False
        choice, chosen = self.result.inputs.choice, self.inputs.layer or self.inputs.file
        source = choice.source if choice and isinstance(choice.source, str) else self.volume
        return source is None or chosen in (None, source)

    def make(self) -> None:
        """Read the inputs as they are now, and lay them out."""
        if self._is_reading or self._may_replace():
            self._is_reading = True
            self.run()

    def run(self, *, live: bool = False) -> None:
        super().run(live=live and not self._is_reading)
        self._on_busy(self.jobs.busy)

    def job(self) -> Callable[[], MapState] | None:
        shown, start, self._recalled = self.result, self._recalled, None
        if shown and not self._is_reading:
            request = self._request()
            old = (start or shown).request
            # A file holds one layout and one of the networks. The inputs are read once they are needed.
            if not (shown.is_from_file and (request.moves_nodes(old) or request.shown != old.shown)):
                return lambda: (start or self.result or shown).updated(request)  # a job may deliver meanwhile
            if self.volume is None and not self.inputs.file:
                self.settings.set_values(**shown.request.settings.to_dict())
                self.compare.restore(shown.flat.recipe)
                self.hand.placements = shown.request.placements
                raise InputError(_NO_LAYOUT)
            self._is_reading = self._may_replace()
        if not self._is_reading:
            return None
        choice, calls, request = self.inputs.atlas_choice(), self.inputs.network_calls(), self._request()
        return lambda: MapState.made(Inputs.read(choice, calls), request)

    def set_result(self, state: MapState) -> None:
        old, self.result = self.result, state
        inputs, flat, anew = state.inputs, state.flat, old is None or self._is_reading
        self._is_reading = False
        if old is None or old.inputs is not inputs:
            self._is_outdated, layer, has_table = False, self.volume, inputs.choice and inputs.choice.regions
            if has_table and inputs.atlas and layer is not None and ATLAS in layer.metadata:
                self.explorer.colours.restore()
                show_table(layer, inputs.atlas.table)
        self.jobs.keep(flat.notes)
        self.explorer.show(state, self.volume, anew)
        self.settings.follow(state)
        if not state.is_from_file:
            self.compare.offer([each.title for each in state.panels.maps])
        if state.values:
            self.values.offer(state.values)
        self.adopt(state)
        if self.explorer.link and (old is None or old.inputs is not inputs):  # last, so as to slow no drawing
            work = partial(compile_map_colours, self.explorer.link.atlas.volume)
            self._compiling.run(work, lambda _: None, live=True)

    def adopt(self, state: MapState | None) -> None:
        flat, atlas = (state.flat, state.inputs.atlas) if state else (None, None)
        self.values.passes.value = (
            state.measured.summary() if state and isinstance(state.measured, Track) else ""
        )
        self.values.name_painted(flat.values if flat else ())
        self.hand.follow(state)
        self.explorer.shows_own_edges = not self.hand.is_drawing
        self.matching.offer(state)
        self.search.offer(flat, atlas)
        self._on_layers()
        self.workspace.set_map(flat, atlas)

    def redraw(self, anew: bool = False) -> None:
        self.run()  # the size of the figure is part of the map

    def forget(self) -> None:
        self._keep_map()
        self.explorer.close()
        self.slices.restore(None)
        self._forget_choices()
        self._is_reading = self._is_outdated = False
        super().forget()

    def on_option(self, name: str) -> None:
        self._on_setting(name, live=name in FORCES)

    def on_selection(self) -> None:
        self.explorer.follow_selection()
        self.search.describe_selection()
        if self.hand.is_drawing and self.result:
            keys, is_done = [key for key in self.selection.keys if key in self.result.flat.index], True
            with self.jobs.complaining():
                is_done = self.hand.choose(keys[-1] if keys else None)
            if is_done:
                self.selection.set([])

    def on_click(self, hit: Hit | None, pin: bool) -> None:
        self.explorer.click(hit, pin)

    def on_error(self, error: Exception) -> None:
        if isinstance(error, InputError) and "axes" in error.message.options:
            self.inputs.own_axes.value = True
        if isinstance(error, UnmatchedFileError) and error.report.rows:
            self.matching.report_on((error.source, error.report, error.atlas))
            self.matching.open_dialog()
        self._show_state()

    def live_controls(self) -> list[Any]:
        values, settings, compare = self.values, self.settings, self.compare
        own = [values.layer, values.as_track, settings.colour, settings.size, self.label_table]
        forms = self.options.controls | values.options.controls | self.figure.controls
        return [*forms.values(), *own, compare.mode, compare.network, compare.baseline]

    def on_cancel(self) -> None:
        """What was set for another atlas waits for the next press of Make map."""
        if self.result and self._is_mapped:
            super().on_cancel()
            self.settings.set_values(**self.result.request.settings.to_dict())
            self.settings.follow(self.result)
            self.hand.placements = self.result.request.placements
            self.values.fit()
            self._show_state()

    def exported(self) -> Callable[[Page], Scene] | None:
        return self.explorer.exported(self.keep_highlights.value)

    def writer(self) -> Writer:
        state, draw, size = self.result, self.exported(), FigureSettings(**self.figure.values())
        assert state and draw  # without a scene, nothing is exported
        shown = self.workspace.slice

        def write(path: Path) -> None:
            suffix = path.suffix.lower()
            if isinstance(state.measured, Track) and suffix == ".csv" and "track" in path.stem.lower():
                state.measured.save(path)
            elif suffix == ".json":
                replace(state.flat, figure=size.chosen(), slice=shown).save(path)
                self._saved = state.request.placements
            else:
                state.figure.save(path, size, scene=draw(size.page) if suffix in FIGURE_KINDS else None)

        return write

    def open_sample(self) -> None:
        self.sample.visible = False  # the window stays alive while it is read
        self.viewer.open_sample("napari-sdd", "desikan-killiany")
        self._sample = self.inputs.layer
        self.inputs.network.value = str(samples.STRUCTURAL)
        self.make()

    def open_image(self, path: str | Path | None = None) -> None:
        if path := path or ask_for_file(self, "Open an image"):
            self.file_jobs.run(partial(read_image_layer, Path(path)), self._add_image, "Reading the image")

    def open(self, flat: FlatMap, path: Path | None = None) -> None:
        """Show a saved map, set the controls to what made it, and look for its atlas."""
        if self.hand.placements != self._saved and not self._may_discard("Opening another map"):
            return
        self.forget()
        self._sample = None
        self.slices.restore(flat.slice)
        self.settings.restore(flat)
        self.figure.set_values(**figure_settings(flat).to_dict())
        self.compare.restore(flat.recipe)
        self.values.restore(flat.recipe.values if flat.recipe else None)
        set_quietly(self.label_table, None)  # the map holds what the table gave
        if flat.recipe:
            self.inputs.restore(flat.recipe)
        self._saved = Placements(flat.moves, flat.captions, flat.sketch)
        self.hand.start(self._saved)
        self._save_to(path)
        self.set_result(MapState(Inputs(), self._request(), MapPanels.of(flat)))
        self.applied = self.entries()
        self._link(self._atlas_layers(), or_open=True)

    def _context(self) -> dict[str, bool]:
        """Say which inputs the map has, or is about to have. Some of its settings need them."""
        flat = self.result.flat if self.result else None
        has_network = self.inputs.has_network or (flat and len(flat.connections))
        return {"network": bool(has_network), "values": bool(self.values.is_chosen or (flat and flat.values))}

    def _request(self) -> MapRequest:
        sizes = self.settings.size_layer
        return MapRequest(
            self.settings.settings(),
            self.hand.placements,
            self.values.source(self.inputs.corrections),
            self.values.columns(),
            self.values.layer_source(*sizes) if sizes else None,
            self.label_table.value,
            FigureSettings(**self.figure.values()).chosen(),
            self.compare.chosen,
        )

    def _on_inputs(self) -> None:
        """The sample's inputs go with the sample."""
        if self._sample is not None and self.inputs.layer is not self._sample:
            self._sample = None
            self.settings.set_values(view=MapSettings().view)
            if self.inputs.network.value == str(samples.STRUCTURAL):
                self.inputs.network.value = None
        self._show_state()

    def _on_busy(self, busy: bool) -> None:
        self._is_reading &= busy or bool(self.jobs.questions.fields)  # the answers are still to be read

    def _on_setting(self, name: str, live: bool) -> None:
        state = self.result
        if name in REARRANGING and state and (self.volume or self.inputs.file or not state.is_from_file):
            if not self._may_discard("A new layout", with_edges=False):
                self.settings.set_values(**{name: getattr(state.flat.settings, name)})
                return
            self.hand.start(self.hand.placements.put_back())
        self.run(live=live)

    def _on_values(self, name: str) -> None:
        """Panels and a scale belong to the numbers that they were chosen for."""
        if name == "values":
            self.settings.set_values(**PaintSettings().to_dict())
        if name in ("value", "per"):
            self.settings.set_values(limits=(), centre=None, bar_title=None)
        if name in ("value", "per", "by"):
            self.settings.set_values(show=(), split=())
        self._show_state()
        self.run()

    def _correct(self, source: str, corrections: Corrections) -> None:
        self.inputs.corrections[source] = {**self.inputs.corrections.get(source, {}), **corrections}
        self.make()

    def _on_hand(self, earlier: MapState | None) -> None:
        self._recalled = earlier
        self.run()

    def _on_drawing(self) -> None:
        self.explorer.shows_own_edges = not self.hand.is_drawing
        self.selection.set([])

    def _may_discard(self, cause: str, with_edges: bool = True) -> bool:
        moves, edges = self.hand.placements.count, len(self.hand.placements.sketch) * with_edges
        lost = [f"the places of {moves} nodes and labels that you moved"] if moves else []
        lost += [f"the {pluralise(edges, 'edge')} that you drew"] if edges else []
        return not lost or confirm(self, f"{cause} discards {' and '.join(lost)}. Go on?")

    def _save(self) -> None:
        self.export.export(self._file) if self._file else self.export.ask(".json")

    def _save_to(self, path: Path | None) -> None:
        self._file = path
        self.save.tooltip = plain_tip(
            f"Save the map to {path}. Export… takes another name." if path else _SAVE_TIP
        )

    def _on_written(self, path: Path) -> None:
        if path.suffix.lower() == ".json":
            self._save_to(path)

    def _may_replace(self) -> bool:
        """Ask before a new map loses anything that the one on screen has."""
        if self.result is None:
            return True
        flat, layer = self.result.flat, self.inputs.layer
        made_from = flat.recipe.atlas.arguments.get("path") if flat.recipe else None
        file = self.inputs.file if layer is None else layer_origin(layer).arguments.get("path")
        if (layer is not self.volume or not self._is_mapped) and not (made_from and made_from == file):
            if not self._may_discard("A map of another atlas"):
                return False
            self._forget_choices()
        elif self.result.is_from_file:
            lacking = {
                "network": not is_by_hand(flat.connections).all() and not self.inputs.has_network,
                "values": flat.values and not self.values.is_chosen,
            }
            lost = " or the ".join(name for name, is_lacking in lacking.items() if is_lacking)
            return not lost or confirm(
                self, f"No file is chosen for the {lost} of this map. Make it without?"
            )
        return True

    def _forget_choices(self) -> None:
        """Drop what only made sense for the last atlas."""
        self.hand.start(Placements())
        self._save_to(None)
        self.settings.forget_regions()
        self.values.offer_layers(None)

    def _keep_map(self) -> None:
        if self.result:
            keep_map(replace(self.result.flat, slice=self.workspace.slice))

    def _resume(self) -> None:
        for last in kept_maps()[-1:]:
            self.file_jobs.run(partial(load_for_screen, last), self.open, "Opening the last map")

    def _link(self, layers: Sequence[Layer], or_open: bool = False) -> None:
        """Link the map to the topmost of these layers that it was made from, or else to its atlas's file."""
        if self.result:
            flat = self.result.flat
            work = partial(find_atlas, flat, candidates(flat, layers, self.inputs))
            self.file_jobs.run(work, partial(self._on_found, or_open), "Looking for the map's atlas")

    def _on_found(self, or_open: bool, found: Any) -> None:
        if self.result is None:
            return
        flat = self.result.flat
        if found:
            self.inputs.use(found[0])
            self.set_result(self.result.linked(*found))
        elif centres := saved_centres(flat):
            self.inputs.use(centres)
        elif or_open and (layer := saved_volume(flat)):
            watch_volumes(self.viewer)
            self.viewer.add_labels(layer[0], **layer[1])
            return  # the new layer is compared in its turn
        else:
            self.file_jobs.say(
                "No open atlas is the one that this map was made from. Open it to link the two."
            )
        if missing := missing_files(flat, has_atlas=bool(found)):
            self.file_jobs.complain(missing)

    def _add_image(self, layer_data: tuple[Any, dict[str, Any], str]) -> None:
        layer = Image(layer_data[0], **layer_data[1])
        watch_volumes(self.viewer)
        insert_layer(self.viewer, len(self.viewer.layers), layer)
        if ("mean", layer) in self.values.layer.choices:
            self.values.layer.value = ("mean", layer)

    def _slice_figure(self) -> Callable[[Page], Scene]:
        link, view = self.explorer.link, self.slices.view
        if not link or not view or not (shown := link.current_slice()):
            raise InputError("No slice is on screen. Press Coronal, Sagittal or Horizontal first.")
        at = self.cuts.values()["slices"] or [ruler(link.atlas, shown[0]).position(shown[1])]
        figure = partial(slice_figure, link.parts.layout, link.atlas, at, PLANES[view].lower())
        return lambda page: self.scene(figure(), page)

    def _copy(self) -> None:
        if self.result is None:
            return
        request, inputs, layer, given = self.result.request, self.result.inputs, self.volume, {}
        has_file = inputs.atlas and inputs.atlas.source.origin.function and layer is not self._painted
        if layer is not None and inputs.choice and not has_file:
            read = f"viewer.layers[{layer.name!r}], {inputs.choice.regions!r}, {inputs.choice.axes!r}"
            given["atlas"] = f"sdd.atlas_from_layer({read})"
        if request.values:
            given |= request.values.python(request.columns)
        if clipboard := QGuiApplication.clipboard():
            clipboard.setText(
                python_lines(self.result.flat, panels=len(self.result.figure.maps) > 1, given=given)
            )
        self.file_jobs.say("Copied. Paste the lines into " + ("napari's console." if given else "a script."))

    def _on_inserted(self, event: Any) -> None:
        self._on_layers()
        is_loose = self.result and (self.explorer.link is None or self.result.is_from_file)
        atlas = self.result.inputs.atlas if self.result else None
        if is_loose and not (atlas and atlas.surfaces) and event.value in self._atlas_layers():
            if len(data_layers(self.viewer)) == 1:  # napari does this only for a viewer's first layer
                self.viewer.dims.current_step = tuple((steps - 1) // 2 for steps in self.viewer.dims.nsteps)
            self._link([event.value])

    def _atlas_layers(self) -> list[Layer]:
        volumes = [each for each in data_layers(self.viewer, Labels) if each.ndim >= 3]
        return [*volumes, *surface_layers(self.viewer)]

    def _on_layers(self) -> None:
        self.inputs.set_layers(self._atlas_layers())
        if self.result:
            self.settings.offer_data(self.result.flat, self.values.offer_layers(self.volume))

    def _on_layers_selected(self) -> None:
        offer_writer(any(MAP in layer.metadata for layer in self.viewer.layers.selection))

    def _on_paint(self) -> None:
        self._is_outdated, self._painted = True, self.volume
        self._show_state()

    def _show_state(self) -> None:
        """Show what can be used now, and say what to do next. A first map needs few controls."""
        has_atlas, has_map, has_volume = (
            self.inputs.has_atlas,
            self.result is not None,
            bool(self.explorer.link),
        )
        self.make_button.enabled, self.save.enabled, self.export.enabled = has_atlas, has_map, has_map
        next_step = NO_ATLAS if not has_atlas else NO_AXES if self.inputs.lacks_axes else NO_MAP
        self.hint.value = _PAINTED if self._is_outdated else "" if self._is_mapped else next_step
        self.sample.visible = not has_map and not has_atlas
        self.resume.visible = not has_map and bool(kept_maps())
        self.search.visible, self.slices.visible = has_map, has_volume
        self.edges.visible = self.settings.edges.visible = bool(
            self.result and len(self.result.flat.connections)
        )
        shown = {
            "Slice": has_volume,
            "Values": has_map or has_atlas,
            "More inputs": True,
        }
        for title, section in self.sections.items():
            section.visible = shown.get(title, has_map)
        self.options.fit()


def _compile() -> None:
    named_stops("viridis")  # loads matplotlib for the swatches
    warm_up()
    compile_shapes()


# Open napari on a finished map of the bundled sample.


def open_demo() -> None:
    viewer = napari.Viewer(title="napari-sdd demo")
    if screen := QGuiApplication.primaryScreen():  # napari's usual size leaves the map no room
        room = screen.availableGeometry()
        width, height = min(room.width(), 1800), min(room.height(), 1100)
        viewer.window.set_geometry(
            room.center().x() - width // 2 + 1, room.center().y() - height // 2 + 1, width, height
        )
    open_dock(viewer).open_sample()
    napari.run()
