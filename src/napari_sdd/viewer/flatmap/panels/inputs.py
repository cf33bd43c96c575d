"""Choose the atlas and the networks."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Any
from weakref import WeakKeyDictionary

from magicgui.widgets import CheckBox
from napari.layers import Labels
from psygnal import Signal

from napari_sdd.feedback import InputError
from napari_sdd.io.networks.match_files import read_corrections
from napari_sdd.io.networks.sniffing import contra_partner, network_parts
from napari_sdd.origins import Recipe
from napari_sdd.viewer.atlas_layers import layer_axes, layer_table_name, voxel_axes
from napari_sdd.viewer.controls.fields import Choice, Form, PlainLabel, set_quietly
from napari_sdd.viewer.controls.file_picker import FilePicker
from napari_sdd.viewer.flatmap.sources import Corrections, Sources

_CENTRES = "centres"
_LISTED = {"source", "contra", "node_names", "nodes", "directed", "matches"}
_DIRECTIONS = ("right", "left", "anterior", "posterior", "superior", "inferior")


class InputsPanel:
    """`form` has the essential inputs, `more` the rarer ones, and `others` the networks to compare."""

    changed = Signal()

    def __init__(self) -> None:
        self.corrections: dict[str, Corrections] = {}
        self._unlisted: dict[str, Any] = {}  # what a saved map's network was read with, and has no control
        self._shown: Labels | str | None = None
        self._remembered: WeakKeyDictionary[Labels, tuple[str | None, list[Any]]] = WeakKeyDictionary()
        self.atlas = Choice(
            name="atlas",
            label="Atlas",
            tooltip="A Labels layer with one number per region, or a table of region centres.",
        )
        self.centres = FilePicker(
            "table or .node file",
            label="Centres",
            tooltip="Names with x, y and z: a table, or a BrainNet .node file.",
        )
        self.regions = _optional(
            "regions",
            "Regions",
            "Names, colours and hierarchy of the regions: JSON, CSV, a look-up table, XML or OBO.",
        )
        self.axes = AxesPicker()
        self.network = _optional(
            "network",
            "Network",
            "A matrix (row = source), an edge list or GraphML. Without one, every region is a node.",
            parts=network_parts,
        )
        self.contra = _optional(
            "contra",
            "Other side",
            "The edges to the other hemisphere, if they are kept apart.",
            parts=network_parts,
        )
        self.node_names = _optional(
            "node_names", "Row names", "The names of a matrix's rows, if the matrix has none."
        )
        self.nodes = _optional(
            "nodes", "Neurons", "For a circuit: a table that puts each neuron into one or more regions."
        )
        self.directed = Choice(
            [("as the file suggests", None), ("directed", True), ("undirected", False)],
            name="directed",
            label="Edges are",
            tooltip="Whether the network's edges have a direction.",
        )
        self.own_axes = CheckBox(
            name="axes", text="Give the axes", tooltip="Override the axes that the atlas's file states."
        )
        self.form = Form(self.atlas, self.centres, self.regions, self.axes, self.network)
        self.more = Form(self.contra, self.node_names, self.nodes, self.directed, self.own_axes)
        self.others = Form()
        self.network.changed.connect(self._find_contra, priority=1)
        self.atlas.changed.connect(self._on_atlas, priority=1)
        for form in (self.form, self.more, self.others):
            form.changed.connect(self._refresh)
        self._refresh()

    @property
    def layer(self) -> Labels | None:
        return self.atlas.value if isinstance(self.atlas.value, Labels) else None

    @property
    def has_atlas(self) -> bool:
        return self.layer is not None or (self.atlas.value == _CENTRES and bool(self.centres.value))

    @property
    def lacks_axes(self) -> bool:
        return self._asks_axes and None in self.axes.letters

    def sources(self) -> Sources:
        atlas = self.centres.value if self.layer is None else self.layer
        if atlas is None:
            raise InputError("Open an atlas first.")
        return Sources(
            atlas,
            self.regions.value,
            self.axes.code() if self._asks_axes else None,
            self.network.value,
            self.contra.value if self.network.value else None,
            self.node_names.value,
            self.nodes.value,
            self.directed.value,
            tuple(picker.value for picker in self.others if picker.value),
            dict(self.corrections),
            self._unlisted,
        )

    def set_layers(self, layers: Sequence[Labels]) -> None:
        """Offer these layers. One that was just opened as an atlas is chosen."""
        known, chosen = self.atlas.choices, self.atlas.value
        none = [] if layers else [("none is open", None)]
        self.atlas.set_options(
            [*none, *((layer.name, layer) for layer in layers), ("a table of centres…", _CENTRES)]
        )
        new = [layer for layer in layers if layer not in known and (chosen is None or layer_axes(layer))]
        if new:
            set_quietly(self.atlas, new[-1])
        self._on_atlas()
        self._refresh()

    def use(self, sources: Sources) -> None:
        """Choose an atlas with its table and axes. Corrections stay, as they were restored for it."""
        corrections, is_file = dict(self.corrections), isinstance(sources.atlas, str)
        self.atlas.value = _CENTRES if is_file else sources.atlas
        self.centres.value = sources.atlas if isinstance(sources.atlas, str) else None
        self.regions.value = sources.regions
        self.own_axes.value = bool(sources.axes and (self.layer is None or layer_axes(self.layer)))
        self.axes.letters = sources.axes.upper() if sources.axes else [None] * 3
        self.corrections = corrections

    def restore(self, recipe: Recipe) -> None:
        """Show the networks that a saved map was made from."""
        calls = [each.arguments for each in recipe.networks if each.function == "read_network"]
        first = calls[0] if calls else {}
        for name in ("network", "contra", "node_names", "nodes"):
            value = first.get("source" if name == "network" else name)
            set_quietly(getattr(self, name), value if isinstance(value, str) else None)
        set_quietly(self.directed, first.get("directed"))
        self._unlisted = {name: first[name] for name in first.keys() - _LISTED}
        for number, call in enumerate([*calls[1:], *[{}] * len(self.others)]):
            self.others[number].value = call.get("source")
        self.corrections = {}
        for call in [*calls, recipe.values.arguments if recipe.values else {}]:
            source = call.get("source") or call.get("nodes")
            with suppress(InputError):  # a missing file is asked for
                if source and (matches := read_corrections(call.get("matches"))):
                    self.corrections[source if isinstance(source, str) else source[0]] = matches
        self._refresh()

    @property
    def _asks_axes(self) -> bool:
        return self.own_axes.value or (self.layer is not None and not layer_axes(self.layer))

    def _on_atlas(self) -> None:
        """A table and axes belong to one atlas, so each keeps its own."""
        before, self._shown = self._shown, self.atlas.value
        if before is not None and before != self._shown:
            if isinstance(before, Labels):
                self._remembered[before] = self.regions.value, self.axes.letters
            layer = self.layer
            kept = self._remembered.get(layer) if layer is not None else None
            set_quietly(self.regions, kept[0] if kept else None)
            self.axes.letters = kept[1] if kept else [None] * 3
            if isinstance(before, Labels):
                self.corrections.clear()

    def _find_contra(self) -> None:
        partner, self._unlisted = None, {}
        with suppress(InputError, OSError):  # reading the network will say what is wrong with it
            partner = contra_partner(self.network.value) if self.network.value else None
        set_quietly(self.contra, partner)

    def _refresh(self) -> None:
        layer = self.layer
        self.centres.visible = self.atlas.value == _CENTRES
        self.axes.visible = self._asks_axes
        self.contra.visible = bool(self.network.value)
        self.regions.line.native.setPlaceholderText(
            (layer is not None and layer_table_name(layer)) or "optional"
        )
        self.axes.set_shape(
            [layer.data.shape[axis] for axis in voxel_axes(layer)] if layer is not None else None
        )
        if all(picker.value for picker in self.others):
            tip = "Another network over the same atlas, to show on the same layout."
            self.others.add(_optional("", f"Network {len(self.others) + 2}", tip, parts=network_parts))
        self.changed.emit()


def _optional(name: str, label: str, tooltip: str, **options: Any) -> FilePicker:
    return FilePicker("optional", name=name, label=label, tooltip=tooltip, **options)


class AxesPicker(Form):
    def __init__(self) -> None:
        options = [("runs towards…", None), *((word, word[0].upper()) for word in _DIRECTIONS)]
        tip = (
            "The side of the brain that is reached as the index along this axis rises. Left is the "
            "subject's. The number after the colon is the axis's length in voxels."
        )
        self.choices = [Choice(options, label=axis, tooltip=tip) for axis in "xyz"]
        super().__init__(PlainLabel("Which way does each axis run?"), *self.choices)

    @property
    def letters(self) -> list[str | None]:
        return [choice.value for choice in self.choices]

    @letters.setter
    def letters(self, letters: Sequence[str | None]) -> None:
        for choice, letter in zip(self.choices, letters, strict=True):
            choice.value = letter

    def set_shape(self, shape: Sequence[int] | None) -> None:
        """Tell the axes apart by their lengths; a table of centres has none."""
        names = [f"Axis {axis}: {length}" for axis, length in enumerate(shape)] if shape else "xyz"
        for choice, name in zip(self.choices, names, strict=False):
            if choice.label != name:
                choice.label = name

    def code(self) -> str | None:
        """Return the three letters, or None if none is chosen: some volumes are known by their content."""
        code = "".join(letter or "" for letter in self.letters)
        if code and not all(set(pair) & set(code) for pair in ("RL", "AP", "SI")):
            raise InputError(
                "Choose a direction for all three axes: one right or left, one anterior or posterior, "
                "and one superior or inferior."
            )
        return code or None
