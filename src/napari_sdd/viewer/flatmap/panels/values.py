"""Choose the values that are painted on the map: tables, files of points, or a layer on the atlas."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox
from napari import Viewer
from napari.layers import Image, Labels, Layer, Points
from psygnal import Signal

from napari_sdd.atlas.name_index import Corrections
from napari_sdd.data.values.model import Values
from napari_sdd.data.values.settings import BREGMA, PointSettings, ValueSettings
from napari_sdd.flatmap.settings import PaintSettings
from napari_sdd.origins import Origin
from napari_sdd.viewer.atlas_layers import TRANSFORM_EVENTS, voxel_axes, voxels_to_world
from napari_sdd.viewer.canvas.stage import data_layers
from napari_sdd.viewer.controls.dock import SettingsForm
from napari_sdd.viewer.controls.fields import Choice, Foldout, Form, PlainLabel, button, set_quietly
from napari_sdd.viewer.controls.file_picker import FilePicker, FilesPicker
from napari_sdd.viewer.flatmap.value_sources import LayerData, LayerUse, ValueChoice, ValueTables
from napari_sdd.viewer.workspace import Callbacks

_USUAL = ("value", "per", "by")


class ValuesPanel:
    """`tables` belongs with the inputs, and `form` has the options. `paint` is the form of the colours."""

    chosen = Signal()

    def __init__(self, viewer: Viewer, paint: SettingsForm) -> None:
        self._viewer, self._paint = viewer, paint
        self._volume: Labels | None = None
        self._snapshots: dict[tuple[LayerUse, Layer], LayerData] = {}
        self._from_files: LayerData | None = None
        self.callbacks = Callbacks()
        self.tables = FilesPicker(
            "optional",
            name="values",
            label="Values",
            tooltip="Numbers per region, such as cell counts: one table, or one per animal or side.",
        )
        self.layer = Choice(
            label="From",
            tooltip="Paint the table, an Image layer's mean, a Points layer's count, or points as a track.",
        )
        self.open_image = button("Open image…", "Add an NRRD or NIfTI image so that it lies on the atlas.")
        self.subjects = FilePicker(
            "optional",
            name="subjects",
            label="Subjects",
            tooltip="A table with a row per animal or person, such as their groups.",
        )
        self.points = FilesPicker(
            "optional",
            name="points",
            label="Points",
            tooltip="Coordinates to count per region, such as detected cells: one file, or one per animal.",
        )
        self.as_track = CheckBox(text="Follow as a track", tooltip="Take the points, in order, as a line.")
        self.space = SettingsForm(PointSettings)
        self.space.controls["point_unit"].offer(("voxel", "um", "mm", "25um"))
        self.space.controls["point_origin"].offer((BREGMA,))
        rare = [field.name for field in ValueSettings.describe() if field.name not in _USUAL]
        self._forms = SettingsForm(ValueSettings, _USUAL), SettingsForm(ValueSettings, rare)
        self.controls = self._forms[0].controls | self._forms[1].controls
        self.passes = PlainLabel()
        self.form = Form(
            self.layer,
            self.open_image,
            self.points,
            self.as_track,
            self.space,
            self.passes,
            self._forms[0],
            Foldout("Reading and testing", self.subjects, self._forms[1]),
        )
        self.tables.changed.connect(self._on_tables)
        self.points.changed.connect(self._on_points)
        self.layer.changed.connect(self._on_source)
        self._forms[0].edited.connect(self._on_column)
        for control in (self.subjects, self.as_track, self.space, *self._forms):
            control.changed.connect(lambda: self.chosen.emit())
        self.offer_layers(None)
        self._fit_controls()

    def choice(self, corrections: Mapping[str, Corrections] | None = None) -> ValueChoice:
        settings = ValueSettings(**self._forms[0].values(), **self._forms[1].values())
        if self.layer.value:
            return ValueChoice(self.layer_data(*self.layer.value), settings)
        if self.points.sources:
            return ValueChoice(self._point_files(), settings)
        if paths := self.tables.sources:
            return ValueChoice(
                ValueTables(paths, self.subjects.value, (corrections or {}).get(paths[0])), settings
            )
        return ValueChoice()

    def restore(self, origin: Origin | None) -> None:
        """Show a saved call of `read_values`, `measure` or `trace`, without a signal."""
        given = origin.arguments if origin and origin.files.keys() & {"source", "points"} else {}
        for picker, source in (
            (self.tables, given.get("source", [])),
            (self.points, given.get("points", [])),
        ):
            with picker.changed.blocked():
                picker.set_files([source] if isinstance(source, str) else source)
        set_quietly(self.as_track, bool(origin and origin.function == "trace"))
        self.space.set_values(**PointSettings().to_dict() | given)
        self._fit_controls()
        set_quietly(self.subjects, given.get("subjects"))
        self._set_values(given)

    def offer_layers(self, volume: Labels | None) -> list[tuple[str, Any]]:
        """List the layers that can be measured. `chosen` is emitted if the chosen one has gone."""
        before, is_same = self.layer.value, volume is self._volume
        if not is_same:
            self._volume = volume
            self._forget_layers()
        options: list[tuple[str, Any]] = []
        for layer in data_layers(self._viewer, (Image, Points)) if volume is not None else []:
            if isinstance(layer, Points) and layer.ndim == 3:
                options += [
                    (f"count of {layer.name}", ("count", layer)),
                    (f"track of {layer.name}", ("track", layer)),
                ]
            elif isinstance(layer, Image) and not layer.rgb and sum(n > 1 for n in layer.data.shape) == 3:
                options.append((f"mean of {layer.name}", ("mean", layer)))
        self.layer.set_options([("the files chosen", None), *options])
        self.layer.visible, self.open_image.visible = bool(options), volume is not None
        if is_same and before != self.layer.value:
            self._on_source()
        return options

    def offer(self, values: Values | None) -> None:
        """Suggest the columns that these values have."""
        if values:
            columns, traits = values.findings, list(values.subjects.columns)
            choices = {
                "value": columns,
                "per": ["volume", *columns],
                "by": traits,
                "mark": columns,
                "mask": columns,
            }
            for name, names in choices.items():
                self.controls[name].offer(names)

    def layer_data(self, use: LayerUse, layer: Layer) -> LayerData | None:
        """Return the layer as it is now. `chosen` is emitted when it next changes."""
        if self._volume is not None and (use, layer) not in self._snapshots:
            to_atlas = np.linalg.inv(voxels_to_world(self._viewer, self._volume)) @ voxels_to_world(
                self._viewer, layer
            )
            if isinstance(layer, Points):
                data = layer.data[:, voxel_axes(layer)]
            else:
                data = layer.data[0] if layer.multiscale else layer.data
            options = {"to_atlas": to_atlas.round(12).tolist(), "name": layer.name}
            self._snapshots[use, layer] = LayerData(use, layer.name, data, options)
            for name in ("data", *TRANSFORM_EVENTS):
                self.callbacks.connect(getattr(layer.events, name), self._on_layer_change)
        data, outside = self._snapshots.get((use, layer)), self.space.controls["points_outside"].value
        if data and use != "mean" and data.options.get("points_outside") != outside:
            options = {**data.options, "points_outside": outside}
            data = self._snapshots[use, layer] = LayerData(use, data.name, data.data, options)
        return data

    def _point_files(self) -> LayerData:
        """Return the same object while nothing has changed, so that the files are counted once."""
        paths, options = self.points.sources, PointSettings(**self.space.values()).chosen()
        use: LayerUse = "track" if self.as_track.value and len(paths) == 1 else "count"
        if use == "count" and self.subjects.value:
            options["subjects"] = self.subjects.value
        data, known = list(paths) if paths[1:] else paths[0], self._from_files
        if known is None or (known.use, known.data, known.options) != (use, data, options):
            known = self._from_files = LayerData(use, Path(paths[0]).name, data, options)
        return known

    def _fit_controls(self) -> None:
        """A layer lies where napari shows it, so of the settings for points it needs only one."""
        use, files = (self.layer.value[0], 0) if self.layer.value else (None, len(self.points.sources))
        self.as_track.visible = files == 1
        self.space.visible = bool(files) or use in ("count", "track")
        self.space.show_only(self.space.controls if files else ["points_outside"])

    def _forget_layers(self) -> None:
        self._snapshots = {}
        self.callbacks.close()

    def _on_layer_change(self, event: Any) -> None:
        if not str(getattr(event, "action", "")).endswith("ing"):  # Points also announce a change beforehand
            self._snapshots = {
                key: data for key, data in self._snapshots.items() if key[1] is not event.source
            }
            self.chosen.emit()

    def _on_tables(self) -> None:
        set_quietly(self.layer, None)
        set_quietly(self.points, None)
        self._on_source()

    def _on_points(self) -> None:
        set_quietly(self.layer, None)
        set_quietly(self.tables, None)
        self._from_files = None
        self._on_source()

    def _on_column(self, name: str) -> None:
        self._paint.set_values(show=(), split=())
        if name != "by":  # the numbers are of another size
            self._paint.set_values(limits=(), centre=None, bar_title=None)

    def _on_source(self) -> None:
        """Columns, panels and a scale belong to one table."""
        self._paint.set_values(**PaintSettings().to_dict())
        self._set_values({})
        self.space.set_values(points_outside=None, point_columns=(), point_types=())
        self._fit_controls()
        self.chosen.emit()

    def _set_values(self, values: Mapping[str, Any]) -> None:
        for form in self._forms:
            form.set_values(**ValueSettings().to_dict() | dict(values))
