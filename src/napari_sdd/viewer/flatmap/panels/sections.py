"""The map dock's panels, and their order."""

from __future__ import annotations

from magicgui.widgets import CheckBox
from napari import Viewer

from napari_sdd.flatmap.figure import figure_settings
from napari_sdd.flatmap.maps import FlatMap
from napari_sdd.result import FigureSettings
from napari_sdd.viewer.controls.dock import SettingsForm
from napari_sdd.viewer.controls.edge_panel import EdgePanel
from napari_sdd.viewer.controls.fields import Control, Foldout, PlainLabel, button, row, set_quietly
from napari_sdd.viewer.controls.file_picker import FilePicker
from napari_sdd.viewer.flatmap.panels.data import ComparePanel, DataPanel
from napari_sdd.viewer.flatmap.panels.inputs import InputsPanel
from napari_sdd.viewer.flatmap.panels.match_dialog import Matching
from napari_sdd.viewer.flatmap.panels.search import SearchPanel
from napari_sdd.viewer.flatmap.panels.settings import SettingsPanels
from napari_sdd.viewer.flatmap.panels.values import ValuesPanel
from napari_sdd.viewer.flatmap.volume_link import SlicePanel
from napari_sdd.viewer.workspace import workspace

NO_ATLAS = "Drop an atlas (NRRD, NIfTI, TIFF…) or a saved map on napari, or try the sample."
PAINTED = "The labels have changed. Press Make map to use the new voxels."
NO_AXES = "Choose a direction for each axis above, then press Make map."
NO_MAP = "Pick a region table, a network or values if you have them, then press Make map."


class MapControls:
    def __init__(self, viewer: Viewer) -> None:
        self.inputs = InputsPanel()
        self.settings = SettingsPanels()
        self.values = ValuesPanel(viewer, self.settings.paint)
        self.make = button(
            "Make map", "Read the atlas, the network and the values as they are now, and lay them out."
        )
        self.make.native.setStyleSheet("QPushButton { font-weight: bold; padding: 6px; }")
        self.hint = PlainLabel()
        self.sample = button("Try the sample", "Open the Desikan-Killiany atlas with a synthetic network.")
        self.resume = button(
            "Resume the last map", "Open the map that was on screen when this dock was last closed."
        )
        self.matching = Matching(self.inputs)
        self.undo = button("Undo", "Undo the last move of a node or a label.")
        self.redo = button("Redo", "Make the undone move again.")
        self.put_back = button("Put all back", "Put all nodes and labels where the layout has them.")
        self.moves = row(self.undo, self.redo, self.put_back)
        self.search = SearchPanel(self.settings.tree, workspace(viewer).selection)
        self.edges = EdgePanel()
        self.slices = SlicePanel()
        self.data = DataPanel()
        self.compare = ComparePanel()
        self.label_table = FilePicker(
            "optional",
            name="label_table",
            label="Own names",
            tooltip="A table of regions with your own labels or colours.",
        )
        self.figure = SettingsForm(FigureSettings)
        self.keep_highlights = CheckBox(
            text="Keep dimming and selection", tooltip="Export the dimmed regions and the rings as on screen."
        )
        settings = self.settings
        sections: dict[str, tuple[Control, ...]] = {
            "Slice": (self.slices.more,),
            "Values": (self.values.form, settings.paint),
            "Edges": (settings.edges, self.edges),
            "Regions": (settings.regions,),
            "Labels": (settings.labels, self.label_table),
            "Look and layout": (self.data, settings.look, settings.method),
            "Figure": (self.figure, settings.legend, self.keep_highlights),
            "More inputs": (self.inputs.more, self.inputs.others, self.compare),
        }
        self.sections = {title: Foldout(title, *controls) for title, controls in sections.items()}

    def widgets(self, runners: list[Control], export: Control) -> list[Control]:
        first = [self.inputs.form, self.values.tables, self.settings.view, row(self.make, export), self.hint]
        status = [self.sample, self.resume, *runners, self.matching.button]
        return [*first, *status, self.slices, self.search, self.moves, *self.sections.values()]

    def figure_settings(self) -> FigureSettings:
        return FigureSettings(**self.figure.values())

    def restore(self, flat: FlatMap) -> None:
        """Show what a saved map was made with. Nothing is made anew."""
        self.settings.set_values(**flat.settings.to_dict())
        self.figure.set_values(**figure_settings(flat).to_dict())
        self.data.restore(flat)
        self.compare.restore(flat.recipe)
        self.values.restore(flat.recipe.values if flat.recipe else None)
        set_quietly(self.label_table, None)  # the map holds what the table gave
        if flat.recipe:
            self.inputs.restore(flat.recipe)

    def show_state(self, flat: FlatMap | None, has_volume: bool, is_painted: bool) -> None:
        """Show what can be used now, and say what to do next. A first map needs few controls."""
        has_atlas, has_map = self.inputs.has_atlas, flat is not None
        self.make.enabled = has_atlas
        next_step = NO_ATLAS if not has_atlas else NO_AXES if self.inputs.lacks_axes else NO_MAP
        self.hint.value = PAINTED if is_painted else "" if has_map else next_step
        self.sample.visible = not has_map and not has_atlas
        self.search.visible, self.slices.visible = has_map, has_volume
        shown = {
            "Slice": has_volume,
            "Values": has_map or has_atlas,
            "Edges": bool(flat and len(flat.connections)),
            "More inputs": True,
        }
        for title, section in self.sections.items():
            section.visible = shown.get(title, has_map)
