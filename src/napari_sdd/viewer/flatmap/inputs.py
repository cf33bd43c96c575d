"""The controls that choose the atlas, the networks and the values. They only emit signals."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from magicgui.widgets import CheckBox
from napari import Viewer
from napari.layers import Image, Labels, Layer, Points, Surface
from psygnal import Signal

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.name_index import Corrections
from napari_sdd.cache import cache_folder
from napari_sdd.data.values.model import Values
from napari_sdd.data.values.settings import BREGMA, MeasureInputs, PointSettings, ValueInputs, ValueSettings
from napari_sdd.feedback import InputError, Message, Option, join_messages, listening
from napari_sdd.flatmap.maps import FlatMap
from napari_sdd.flatmap.model import NodeValues
from napari_sdd.flatmap.nodes import NodeParts
from napari_sdd.flatmap.saved import write_saved_map
from napari_sdd.io.atlases import volume_format
from napari_sdd.io.networks.node_tables import read_corrections
from napari_sdd.io.networks.reading import contra_partner, network_parts
from napari_sdd.io.settings import READ_NETWORK, AtlasSettings
from napari_sdd.io.surface_files import kind_of
from napari_sdd.origins import InputFile, Origin, Recipe, missing_names
from napari_sdd.settings import declared
from napari_sdd.viewer.atlas_layers import (
    SURFACE,
    TRANSFORM_EVENTS,
    layer_axes,
    layer_origin,
    layer_table_name,
    read_labels,
    voxel_axes,
    voxels_to_world,
)
from napari_sdd.viewer.canvas.stage import data_layers
from napari_sdd.viewer.controls.fields import (
    Choice,
    FilePicker,
    Foldout,
    Form,
    PlainLabel,
    button,
    set_quietly,
)
from napari_sdd.viewer.controls.options import OptionForms, control_for
from napari_sdd.viewer.flatmap.state import AtlasChoice, Use, ValueSource
from napari_sdd.viewer.workspace import Callbacks

_CENTRES, _LABELS = "centres", "labels"
_DIRECTIONS = ("right", "left", "anterior", "posterior", "superior", "inferior")


class InputsPanel:
    """`form` has the essential inputs, `more` the rarer ones, and `others` the networks to compare."""

    changed = Signal()

    def __init__(self) -> None:
        self.corrections: dict[str, Corrections] = {}  # by file
        self._shown: Layer | str | None = None
        self._remembered: WeakKeyDictionary[Labels, tuple[str | None, list[Any]]] = WeakKeyDictionary()
        tip = "A Labels layer with one number per region, a surface's labels, or a table of region centres."
        self.atlas = Choice(name="atlas", label="Atlas", tooltip=tip)
        tip = "Names with x, y and z: a table, or a BrainNet .node file."
        self.centres = FilePicker("table or .node file", label="Centres", tooltip=tip)
        tip = "A .annot, .label.gii or .dlabel.nii file. The other hemisphere's is found beside it."
        self.labels = FilePicker(".annot, .gii or .dlabel.nii", label="Labels", tooltip=tip)
        own = declared([AtlasSettings])
        self.regions, self.surface = control_for(own["regions"]), control_for(own["surface"])
        self.axes = AxesPicker()
        tip = "Override the axes that the atlas's file states."
        self.own_axes = CheckBox(name="axes", text="Give the axes", tooltip=tip)
        tip = "A matrix (row = source), an edge list or GraphML. Without one, every region is a node."
        self.network = FilePicker(
            "optional", name="network", label="Network", tooltip=tip, parts=network_parts
        )
        self.others = Form()
        self.reading = OptionForms(*READ_NETWORK)
        self.reading.skip("matches")
        self.reading.context = lambda: {"network": self._sources()}
        self.form = Form(
            self.atlas, self.centres, self.labels, self.surface, self.regions, self.axes, self.network
        )
        self.more = Form(self.reading.rest(), self.own_axes)
        self.network.changed.connect(self._find_contra, priority=1)
        self.atlas.changed.connect(self._on_atlas, priority=1)
        for form in (self.form, self.more, self.others):
            form.changed.connect(self._refresh)
        self._refresh()

    @property
    def layer(self) -> Labels | None:
        return self.atlas.value if isinstance(self.atlas.value, Labels) else None

    @property
    def file(self) -> str | None:
        """An atlas that is no volume is read from its file."""
        files = {_CENTRES: self.centres.value, _LABELS: self.labels.value}
        return _surface_call(self.atlas.value).get("path") or files.get(self.atlas.value)

    @property
    def _is_surface(self) -> bool:
        return self.atlas.value == _LABELS or isinstance(self.atlas.value, Surface)

    @property
    def has_atlas(self) -> bool:
        return self.layer is not None or bool(self.file)

    @property
    def has_network(self) -> bool:
        return bool(self._sources() or self.reading.controls["nodes"].value)

    @property
    def lacks_axes(self) -> bool:
        return self._asks_axes and None in self.axes.letters

    def atlas_choice(self) -> AtlasChoice:
        source = self.file if self.layer is None else self.layer
        if source is None:
            raise InputError("Open an atlas first.")
        if self._is_surface:
            return AtlasChoice(source, self.regions.value, None, list(self.surface.sources) or None)
        return AtlasChoice(source, self.regions.value, self.axes.code() if self._asks_axes else None)

    def network_calls(self) -> dict[str, dict[str, Any]]:
        """Return the keywords of `read_network` for each network, by its file."""
        shared, calls = self.reading.values(), {}
        if first := self.network.value or shared["nodes"]:  # a circuit may be a table of neurons alone
            calls[first] = {"source": self.network.value, "contra": self.network.value and shared["contra"]}
        for picker in self.others:
            if picker.value:
                calls[picker.value] = {"source": picker.value, "contra": _contra_of(picker.value)}
        return {name: shared | own | {"matches": self.corrections.get(name)} for name, own in calls.items()}

    def set_layers(self, layers: Sequence[Layer]) -> None:
        """Offer these layers. One that was just opened as an atlas is chosen."""
        known, chosen = self.atlas.choices, self.atlas.value
        options: list[tuple[str, Any]] = [(layer.name, layer) for layer in layers] or [("none is open", None)]
        self.atlas.set_options(
            [*options, ("a surface's labels…", _LABELS), ("a table of centres…", _CENTRES)]
        )
        new = [layer for layer in layers if layer not in known]
        if new := [
            layer for layer in new if chosen is None or SURFACE in layer.metadata or layer_axes(layer)
        ]:
            set_quietly(self.atlas, new[-1])
        self._on_atlas()
        self._refresh()

    def use(self, choice: AtlasChoice) -> None:
        """Choose an atlas with its table and axes. Corrections stay, as they were restored for it."""
        corrections, is_file = dict(self.corrections), isinstance(choice.source, str)
        if is_file and kind_of(choice.source):  # its layer is chosen once the map has made or found it
            self.atlas.value, self.labels.value, self.surface.value = _LABELS, choice.source, choice.surface
        else:
            self.atlas.value = _CENTRES if is_file else choice.source
            self.centres.value = str(choice.source) if is_file else None
        self.regions.value = choice.regions
        self.own_axes.value = bool(choice.axes and (self.layer is None or layer_axes(self.layer)))
        self.axes.letters = choice.axes.upper() if choice.axes else [None] * 3
        self.corrections = corrections

    def restore(self, recipe: Recipe) -> None:
        """Show the networks that a saved map was made from."""
        calls = [each.arguments for each in recipe.networks if each.function == "read_network"]
        # A list of names, given in Python, has no place in a picker.
        first = {name: value for name, value in (calls or [{}])[0].items() if isinstance(value, str | bool)}
        set_quietly(self.network, first.get("source"))
        self.reading.reset(**first)
        for number, call in enumerate([*calls[1:], *({} for _ in self.others)]):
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
        return not self._is_surface and (
            self.own_axes.value or (self.layer is not None and not layer_axes(self.layer))
        )

    def _sources(self) -> list[str]:
        return [picker.value for picker in (self.network, *self.others) if picker.value]

    def _on_atlas(self) -> None:
        """A table and axes belong to one atlas, so each keeps its own."""
        before, self._shown = self._shown, self.atlas.value
        if before is not None and before != self._shown:
            if isinstance(before, Labels):
                self._remembered[before] = self.regions.value, self.axes.letters
                self.corrections.clear()
            kept = self._remembered.get(self.layer) if self.layer is not None else None
            regions, letters = kept or (None, [None] * 3)
            set_quietly(self.regions, regions)
            self.axes.letters = letters
        if before != self._shown:
            call = _surface_call(self._shown)
            set_quietly(self.surface, call.get("surface"))
            set_quietly(self.regions, call.get("regions") or self.regions.value)

    def _find_contra(self) -> None:
        self.reading.set_values(contra=self.network.value and _contra_of(self.network.value))

    def _refresh(self) -> None:
        layer = self.layer
        self.centres.visible = self.atlas.value == _CENTRES
        self.labels.visible, self.surface.visible = self.atlas.value == _LABELS, self._is_surface
        self.axes.visible = self._asks_axes
        self.axes.name_after(layer)
        self.regions.line.native.setPlaceholderText(
            (layer is not None and layer_table_name(layer)) or "optional"
        )
        self.reading.fit()
        if all(picker.value for picker in self.others):
            tip = "Another network over the same atlas, to show on the same layout."
            label = f"Network {len(self.others) + 2}"
            self.others.add(FilePicker("optional", label=label, tooltip=tip, parts=network_parts))
        self.changed.emit()


def _surface_call(layer: object) -> dict[str, Any]:
    """Return the keywords that a Surface layer's atlas was read with."""
    return layer.metadata[SURFACE].source.origin.arguments if isinstance(layer, Surface) else {}


def _contra_of(source: str) -> str | None:
    with suppress(InputError, OSError):  # reading the network will say what is wrong with it
        return contra_partner(source)
    return None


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

    def name_after(self, layer: Labels | None) -> None:
        """Tell the axes apart by their lengths; a table of centres has none."""
        for number, (choice, name) in enumerate(zip(self.choices, "xyz", strict=True)):
            label = name if layer is None else f"Axis {number}: {layer.data.shape[voxel_axes(layer)[number]]}"
            if choice.label != label:
                choice.label = label

    def code(self) -> str | None:
        """Return the three letters, or None if none is chosen: some volumes are known by their content."""
        code = "".join(letter or "" for letter in self.letters)
        if code and not all(set(pair) & set(code) for pair in ("RL", "AP", "SI")):
            raise InputError(
                "Choose a direction for all three axes: one right or left, one anterior or posterior, "
                "and one superior or inferior."
            )
        return code or None


class ValuesPanel:
    """The values that are painted: tables, files of points, or a layer that lies on the atlas.

    `first` belongs with the inputs, and `form` has the options.
    """

    edited = Signal(str)  # the option's name; "values" for another source, and "" for a layer's new data

    def __init__(self, viewer: Viewer) -> None:
        self._viewer = viewer
        self._volume: Labels | None = None
        self._versions: Counter[Layer | None] = Counter()  # how often each layer, or the files, changed
        self.callbacks = Callbacks()
        self.options = options = OptionForms(ValueInputs, ValueSettings, MeasureInputs, PointSettings)
        options.skip("image")
        options.context = self._context
        tip = "Paint the table, an Image layer's mean, a Points layer's count, or points as a track."
        self.layer = Choice(label="From", tooltip=tip)
        self.open_image = button("Open image…", "Add an NRRD or NIfTI image so that it lies on the atlas.")
        self.as_track = CheckBox(text="Follow as a track", tooltip="Take the points, in order, as a line.")
        self.passes = PlainLabel()
        self.first, points, self.space = (
            options.take("values"),
            options.take("points"),
            options.rest(PointSettings),
        )
        usual, rare = options.take("value", "per", "by"), Foldout("Reading and testing", options.rest())
        self.form = Form(
            self.layer, self.open_image, points, self.as_track, self.space, self.passes, usual, rare
        )
        self.tables, self.points = options.controls["values"], options.controls["points"]
        options.controls["point_unit"].offer(("voxel", "um", "mm", "25um"))
        options.controls["point_origin"].offer((BREGMA,))
        options.edited.connect(self._on_edit)
        self.layer.changed.connect(lambda: self._on_source())
        self.as_track.changed.connect(lambda: self.edited.emit("track"))
        self.offer_layers(None)
        self.fit()

    @property
    def is_chosen(self) -> bool:
        return bool(self.layer.value or self.points.value or self.tables.value)

    def columns(self) -> ValueSettings:
        return ValueSettings.among(self.options.values())

    def source(self, corrections: Mapping[str, Corrections]) -> ValueSource | None:
        """Return what is to be painted. Its keywords are those after whose change it must be read again."""
        if self.layer.value:
            return self.layer_source(*self.layer.value)
        given, files = self.options.values(), self.points.sources or self.tables.sources
        if not files:
            return None
        use: Use = "table"
        if self.points.sources:
            use = "track" if self.as_track.value and len(files) == 1 else "count"
            keywords = PointSettings.among(given).chosen()
        else:
            reading = ValueSettings.changing("reading")
            keywords = {name: value for name, value in self.columns().chosen().items() if name in reading}
            keywords["matches"] = corrections.get(files[0])
        if use != "track":
            keywords["subjects"] = given["subjects"]
        data = list(files) if files[1:] else files[0]
        return ValueSource(use, files[0], data, (files, self._versions[None]), keywords)

    def layer_source(self, use: Use, layer: Layer) -> ValueSource | None:
        """Return the layer as it is now. `edited` is emitted when it next changes."""
        if self._volume is None:
            return None
        if not self._versions[layer]:
            self._versions[layer] = 1
            for name in ("data", *TRANSFORM_EVENTS):
                self.callbacks.connect(getattr(layer.events, name), self._on_layer_change)
        to_atlas = np.linalg.solve(*(voxels_to_world(self._viewer, each) for each in (self._volume, layer)))
        keywords: dict[str, Any] = {"to_atlas": to_atlas.round(12).tolist(), "name": layer.name}
        if isinstance(layer, Points):
            data = layer.data[:, voxel_axes(layer)]
            stated = PointSettings.among(self.options.values()).chosen()
            keywords["points_outside"] = stated.pop("points_outside", None)
            if stated and self.layer.value == (use, layer):  # the user has said how they lie
                keywords |= stated | {"to_atlas": None}
        else:
            data = layer.data[0] if layer.multiscale else layer.data
            chosen = self.columns().chosen() if self.layer.value == (use, layer) else {}
            keywords |= {name: chosen[name] for name in ("missing", "combine") if name in chosen}  # of voxels
        return ValueSource(use, layer.name, data, (layer, self._versions[layer]), keywords)

    def restore(self, origin: Origin | None) -> None:
        """Show a saved call of `read_values`, `measure` or `trace`, without a signal."""
        given = origin.arguments if origin and origin.files.keys() & {"source", "points"} else {}
        set_quietly(self.as_track, bool(origin and origin.function == "trace"))
        self.options.reset(**given | {"values": given.get("source")})
        self.fit()

    def offer_layers(self, volume: Labels | None) -> list[tuple[str, Any]]:
        """List the layers that can be measured. `edited` is emitted if the chosen one has gone."""
        before, is_same, self._volume = self.layer.value, volume is self._volume, volume
        options: list[tuple[str, Any]] = []
        for layer in data_layers(self._viewer, (Image, Points)) if volume is not None else []:
            if isinstance(layer, Points) and layer.ndim == 3:
                options += [(f"{use} of {layer.name}", (use, layer)) for use in ("count", "track")]
            elif isinstance(layer, Image) and not layer.rgb and sum(n > 1 for n in layer.data.shape) == 3:
                options.append((f"mean of {layer.name}", ("mean", layer)))
        self.layer.set_options([("the files chosen", None), *options])
        self.layer.visible, self.open_image.visible = bool(options), volume is not None
        if is_same and before != self.layer.value:
            self._on_source()
        return options

    def offer(self, values: Values) -> None:
        """Suggest the columns that these values have."""
        controls = self.options.controls
        for name in ("value", "mark", "mask"):
            controls[name].offer(values.findings)
        controls["per"].offer(["volume", *values.findings])
        controls["by"].offer(list(values.subjects.columns))

    def name_painted(self, painted: Sequence[NodeValues]) -> None:
        """An empty field says what was taken."""
        names = ", ".join(dict.fromkeys(each.quantity or each.title for each in painted))
        self.options.controls["value"].native.setPlaceholderText(names or "automatic")

    def _context(self) -> dict[str, Any]:
        use = self.layer.value[0] if self.layer.value else None
        return {"image": use == "mean", "points": bool(self.points.value) or use in ("count", "track")}

    def fit(self) -> None:
        """A layer lies where napari shows it, unless it misses the brain and the user says otherwise."""
        files = () if self.layer.value else self.points.sources
        self.as_track.visible = len(files) == 1
        of_layers = {"point_axes", "point_unit", "points_outside"}
        self.options.hidden = () if files else {each.name for each in self.space} - of_layers
        self.options.fit()

    def _on_layer_change(self, event: Any) -> None:
        if not str(getattr(event, "action", "")).endswith("ing"):  # Points also announce a change beforehand
            self._versions[event.source] += 1
            self.edited.emit("")

    def _on_edit(self, name: str) -> None:
        if name in ("values", "points"):
            set_quietly(self.layer, None)
            set_quietly(self.points if name == "values" else self.tables, None)
            self._versions[None] += 1
            self._on_source()
        else:
            self.edited.emit(name)

    def _on_source(self) -> None:
        """Columns belong to one table."""
        self.options.set_values(
            **ValueSettings().to_dict(), points_outside=None, point_columns=(), point_types=()
        )
        if self.layer.value:
            self.options.set_values(**PointSettings().to_dict())
        self.fit()
        self.edited.emit("values")


# Take up a saved map: find its atlas among the layers or on disk. Keep the last maps for another day.

_KEPT = 10  # maps


def kept_maps() -> list[Path]:
    """Return the maps that were on screen when a dock was closed or its layers removed, oldest first."""
    folder = cache_folder()
    return sorted(folder.with_name("maps").glob("*.json")) if folder else []


def keep_map(flat: FlatMap) -> None:
    if folder := cache_folder():
        with suppress(OSError, InputError), listening(lambda _: None):  # as for any use of the cache
            folder.with_name("maps").mkdir(parents=True, exist_ok=True)
            name = f"{time.strftime('%Y-%m-%d-%H%M%S')}.json"
            write_saved_map(flat, folder.with_name("maps") / name, public=False)
            for old in kept_maps()[:-_KEPT]:
                old.unlink()


def candidates(flat: FlatMap, layers: Sequence[Layer], inputs: InputsPanel) -> list[AtlasChoice]:
    """Return the layers that the map may have been made from, topmost first, as it would have read them."""
    saved, choices = _saved_call(flat), []
    if any(node.on_surface for node in flat.nodes):
        calls = [call for call in (saved, *map(_surface_call, layers)) if "path" in call]
        return [AtlasChoice(call["path"], call.get("regions"), None, call.get("surface")) for call in calls]
    for layer in (each for each in reversed(layers) if isinstance(each, Labels)):
        if flat.recipe is None:
            with suppress(InputError):
                choices.append(inputs.atlas_choice() if layer is inputs.layer else AtlasChoice(layer))
        elif not flat.recipe.atlas.function or not layer_axes(layer):  # the axes are those of its own array
            choices.append(AtlasChoice(layer, saved.get("regions"), saved.get("axes")))
        # The volumes of a mirrored brain agree too, so the layer must have been read the same way round.
        elif layer_origin(layer).options.get("axes") == saved.get("axes"):
            choices.append(AtlasChoice(layer, saved.get("regions")))
    return choices


def find_atlas(flat: FlatMap, choices: Sequence[AtlasChoice]) -> tuple[AtlasChoice, Atlas] | None:
    for choice in choices:
        with suppress(InputError), listening(lambda _: None):
            if NodeParts(flat, atlas := choice.read()).agree():
                return choice, atlas
    return None


def saved_centres(flat: FlatMap) -> AtlasChoice | None:
    """Return the table of centres that the map was made from, if it is there."""
    saved = _saved_call(flat)
    file = InputFile(saved["path"]).file if "path" in saved else None
    if file and not (volume_format(file) or kind_of(file)):
        return AtlasChoice(saved["path"], saved.get("regions"), saved.get("axes"))
    return None


def saved_volume(flat: FlatMap) -> Any:
    """Return napari's layer data for the volume that the map was made from, if it is there."""
    saved = _saved_call(flat)
    if "path" not in saved or kind_of(saved["path"]):
        return None
    return read_labels(
        saved["path"], saved.get("regions"), axes=saved.get("axes"), spacing=saved.get("spacing")
    )[0]


def missing_files(flat: FlatMap, has_atlas: bool) -> Message | None:
    """Ask for the files that are not where the map says."""
    if (recipe := flat.recipe) is None:
        return None
    networks, asked = [("network", each) for each in recipe.networks], []
    for field, origin in [("atlas", recipe.atlas), *networks, ("values", recipe.values)]:
        for parameter, files in origin.files.items() if origin else ():
            for name in missing_names(files):
                if parameter != "path":
                    control = Option(field if parameter == "source" else parameter)
                    asked.append(Message(f"{name} was not found. Choose it under ", control, "."))
                elif not has_atlas:
                    asked.append(Message(f"{name} was not found. Drop it on napari to link it."))
    return join_messages(asked, "\n") if asked else None


def _saved_call(flat: FlatMap) -> dict[str, Any]:
    """Return the keywords that the map's atlas was read with, without the files that have gone."""
    if flat.recipe is None:
        return {}
    origin = flat.recipe.atlas
    lost = {name for name, files in origin.files.items() if missing_names(files)}
    return {name: value for name, value in origin.arguments.items() if name not in lost}
