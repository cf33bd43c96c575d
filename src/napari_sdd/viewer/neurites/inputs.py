"""The controls that say what to load."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from pathlib import Path

from magicgui.widgets import CheckBox
from napari import Viewer
from napari.layers import Labels

from napari_sdd.api.neurites import read_neurites
from napari_sdd.feedback import InputError
from napari_sdd.neurites.circuit import Circuit
from napari_sdd.viewer.canvas.stage import data_layers
from napari_sdd.viewer.controls.fields import (
    Choice,
    TypedLine,
)
from napari_sdd.viewer.controls.file_picker import FilePicker, ask_for_files
from napari_sdd.viewer.controls.forms import Form
from napari_sdd.viewer.layer_space import voxel_axes, voxels_to_world
from napari_sdd.viewer.neurites.placement import world_unit


class SkeletonPicker(FilePicker):
    """Takes several files, or one folder or pattern."""

    files: Sequence[Path] = ()

    def set_value(self, value: str | Path | None) -> None:
        self.set_files([Path(value)] if value else [])

    def set_files(self, files: Sequence[str | Path]) -> None:
        with self.changed.blocked():
            super().set_value(files[0] if files else None)
        self.files = list(dict.fromkeys([self.path, *map(Path, files[1:])])) if self.path else []
        if len(self.files) > 1:
            self.line.value = f"{len(self.files)} files"
        self.changed.emit(self.value)

    def browse(self) -> None:
        kinds = "Skeletons (*.swc *.eswc *.swc.gz *.json);;All files (*)"
        if files := ask_for_files(self.native, "Choose skeletons", self.path, kinds):
            self.set_files(files)


class NeuriteInputs(Form):
    def __init__(self, viewer: Viewer) -> None:
        self._viewer = viewer
        self.source = Choice(
            label="From", tooltip="Read skeletons from files, or trace the segments of a Labels layer."
        )
        self.skeletons = SkeletonPicker(
            "SWC or JSON files", label="Skeletons", tooltip="SWC files, CATMAID JSON, or a folder of them."
        )
        self.segments = TypedLine(
            "all", label="Labels", tooltip="The labels to trace, such as 3, 7, 20-30. Empty: all."
        )
        self.synapses = FilePicker(
            "optional",
            label="Synapses",
            tooltip="A table of synapses, or a folder with a table ID.csv for each neuron.",
        )
        self.names = FilePicker(
            "optional", label="Names", tooltip="A table with each neuron's id, name and further attributes."
        )
        self.from_soma = CheckBox(
            text="Measure from the soma",
            name="from_soma",
            tooltip="Make the soma the root, where a file has another.",
        )
        self.unit = TypedLine(
            "as the files state",
            name="unit",
            label="Unit",
            tooltip="The unit of the coordinates in files that state none, such as nm, um or 8 nm.",
        )
        super().__init__(
            self.source, self.skeletons, self.segments, self.synapses, self.names, self.unit, self.from_soma
        )
        self.source.changed.connect(self._show_source)
        self.skeletons.changed.connect(self._offer_tables)
        self.list_layers()

    def list_layers(self) -> None:
        layers = [layer for layer in data_layers(self._viewer, Labels) if layer.ndim >= 3]
        self.source.set_options([("Files", None), *((f"Layer {layer.name}", layer) for layer in layers)])
        self._show_source()

    def _show_source(self) -> None:
        self.skeletons.visible = self.unit.visible = self.from_soma.visible = self.source.value is None
        self.segments.visible = self.source.value is not None

    def _offer_tables(self) -> None:
        """Fill in the tables of the usual names that lie beside the skeletons."""
        self.source.value = None
        if path := self.skeletons.path:
            folder = path if path.is_dir() else path.parent
            for picker, name in ((self.synapses, "synapses.csv"), (self.names, "neurons.csv")):
                if picker.path is None or picker.path.name == name:
                    picker.set_value(folder / name if (folder / name).is_file() else None)

    def job(self) -> Callable[[], Circuit]:
        """Return the work of loading, which touches no widget."""
        synapses, names = self.synapses.value, self.names.value
        if (layer := self.source.value) is None:
            files, unit, from_soma = self.skeletons.files, self.unit.value.strip(), self.from_soma.value
            if not files:
                raise InputError("Choose skeleton files or a Labels layer first, or try the sample.")
            return lambda: read_neurites(files, synapses, names, unit=unit, from_soma=from_soma).circuit

        volume, labels, name = (
            layer.data[0] if layer.multiscale else layer.data,
            self._typed_labels(),
            layer.name,
        )
        if any(length > 1 for axis, length in enumerate(volume.shape) if axis not in voxel_axes(layer)):
            raise InputError(f"{name} has {layer.ndim} axes. Choose a 3D segmentation.")
        part = tuple(slice(None) if axis in voxel_axes(layer) else 0 for axis in range(layer.ndim))
        to_world = voxels_to_world(self._viewer, layer)
        unit = world_unit(self._viewer)

        def trace() -> Circuit:
            voxels = volume[part] if len(part) > 3 else volume
            return read_neurites(voxels, synapses, names, unit=unit, spacing=to_world, labels=labels).circuit

        return trace

    def _typed_labels(self) -> list[int]:
        labels: list[int] = []
        for word in re.findall(r"[^\s,;]+", self.segments.value):
            found = re.fullmatch(r"(\d{1,19})(?:-(\d{1,19}))?", word)
            span = range(int(found[1]), int(found[2] or found[1]) + 1) if found else range(0)
            if not 0 < span.stop - span.start <= 100_000:
                raise InputError(
                    f"Labels must be numbers or short ranges, such as 3, 7, 20-30; got {word!r}."
                )
            labels += span
        return labels
