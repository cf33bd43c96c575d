"""What the dock's controls ask for, and the maps that answer it. This runs off the GUI thread."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

from napari.layers import Labels

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.name_index import MatchError
from napari_sdd.atlas.regions import RegionSide
from napari_sdd.data.network import Network
from napari_sdd.data.values.model import Values
from napari_sdd.data.values.settings import ValueSettings
from napari_sdd.feedback import AmbiguousInputError, InputError, note, progress, warn
from napari_sdd.flatmap.figure import MapFigure
from napari_sdd.flatmap.levels import label_places
from napari_sdd.flatmap.maps import FlatMap, MapPanels, Mode, make_maps
from napari_sdd.flatmap.model import Caption, HandEdge, Point
from napari_sdd.flatmap.nodes import NodeParts
from napari_sdd.flatmap.panels import CATEGORIES
from napari_sdd.flatmap.settings import MapSettings
from napari_sdd.flatmap.tracks import Track, trace
from napari_sdd.flatmap.values import read_values
from napari_sdd.io.atlases import read_atlas
from napari_sdd.io.networks.reading import read_network
from napari_sdd.measuring import measure
from napari_sdd.viewer.atlas_layers import atlas_from_layer

Use = Literal["table", "mean", "count", "track"]


class UnmatchedFileError(MatchError):
    """A MatchError that says which of several files it is about."""

    def __init__(self, error: MatchError, source: str, atlas: Atlas) -> None:
        super().__init__(error.message, report=error.report)
        self.source, self.atlas = source, atlas


@contextmanager
def _matching(source: str, atlas: Atlas | FlatMap) -> Iterator[None]:
    try:
        yield
    except MatchError as error:
        raise (UnmatchedFileError(error, source, atlas) if isinstance(atlas, Atlas) else error) from None


@dataclass(frozen=True)
class AtlasChoice:
    source: Labels | str  # a layer, or a file of centres or of a surface's labels
    regions: str | None = None
    axes: str | None = None
    surface: Any = None  # the files of the meshes

    def read(self) -> Atlas:
        progress("Reading the atlas")
        if isinstance(self.source, str):
            return read_atlas(self.source, self.regions, self.axes, surface=self.surface)
        return atlas_from_layer(self.source, self.regions, self.axes)


@dataclass(frozen=True)
class ValueSource:
    """Tables, files of points or a layer, with the keywords that their reader needs."""

    use: Use
    name: str  # of the layer, or the path of the first file
    data: Any = field(compare=False)  # a layer's array, or one path or several
    version: object  # differs whenever the data do
    keywords: dict[str, Any]

    @property
    def is_layer(self) -> bool:
        return "to_atlas" in self.keywords

    def read(self, atlas: Atlas | FlatMap, settings: ValueSettings) -> Values | Track:
        if self.use == "table":
            progress("Reading the values")
            with _matching(self.name, atlas):
                return read_values(self.data, atlas, **{**settings.chosen(), **self.keywords})
        if not isinstance(atlas, Atlas):
            raise InputError(f"To show {Path(self.name).name} on the map, make the map from a Labels layer.")
        progress(f"Measuring {Path(self.name).name}")
        read = partial(trace if self.use == "track" else measure, atlas, **{self._input: self.data})
        try:
            return read(**self.keywords)
        except InputError as error:
            is_placed = self.use != "mean" and self.keywords.get("to_atlas")
            if isinstance(error, AmbiguousInputError) or not is_placed:
                raise
            # No point lies in the brain where napari shows it, so their axes and unit are asked for.
            warn(error)
            return read(**self.keywords | {"to_atlas": None})

    def python(self, settings: ValueSettings) -> dict[str, str]:
        """Return expressions for what a layer gives, for napari's console. A map knows its own files."""
        if not self.is_layer:
            return {}
        options = {**self.keywords, **({} if self.use == "track" else settings.chosen())}
        arguments = f"atlas, {self._input}=viewer.layers[{self.name!r}].data"
        arguments += "".join(f", {name}={value!r}" for name, value in options.items())
        if self.use == "track":
            return {name: f"sdd.trace({arguments}).{name}" for name in ("network", "values")}
        return {"values": f"sdd.measure({arguments})"}

    @property
    def _input(self) -> str:
        return "image" if self.use == "mean" else "points"


@dataclass(frozen=True, eq=False)
class Inputs:
    """What was read when Make map was pressed. A map from a file has no networks, and at first no atlas."""

    choice: AtlasChoice | None = None
    atlas: Atlas | None = None
    networks: Mapping[str, Network] | None = None  # by their files
    _recent: deque[tuple[ValueSource, Any]] = field(default_factory=lambda: deque(maxlen=3), init=False)

    @classmethod
    def read(cls, choice: AtlasChoice, calls: Mapping[str, Mapping[str, Any]]) -> Inputs:
        """`calls` has the keywords of `read_network` for each network."""
        atlas, networks = choice.read(), {}
        for name, keywords in calls.items():
            progress("Reading the network")
            with _matching(name, atlas):
                networks[name] = read_network(atlas=atlas, **keywords)
            if contra := keywords.get("contra"):
                note(f"The edges to the other side of {Path(name).name} were read from {Path(contra).name}.")
        return cls(choice, atlas, networks)

    def measured(
        self, source: ValueSource | None, settings: ValueSettings, flat: FlatMap | None = None
    ) -> Any:
        """Return the source's Values or Track. It is read once, however its columns are then chosen."""
        if source is None:
            return None
        found = next((result for known, result in self._recent if known == source), None)
        if found is None:
            regions: Any = self.atlas or flat
            found = source.read(regions, settings)
            self._recent.append((source, found))
        return found if isinstance(found, Track) else found.choose(**settings.to_dict())


@dataclass(frozen=True)
class Placements:
    """What the user has done by hand."""

    moves: Mapping[str, Point] = field(default_factory=dict)
    captions: Mapping[str, Caption] = field(default_factory=dict)
    sketch: tuple[HandEdge, ...] = ()

    @property
    def count(self) -> int:
        """How many nodes and labels have been moved."""
        return len(self.moves) + sum(caption.at is not None for caption in self.captions.values())

    def with_move(self, key: str, to: Point, is_label: bool) -> Placements:
        if not is_label:
            return replace(self, moves={**self.moves, key: to})
        caption = replace(self.captions.get(key, Caption()), at=to)
        return replace(self, captions={**self.captions, key: caption})

    def put_back(self) -> Placements:
        """The user's own names, colours and edges stay."""
        captions = {key: replace(caption, at=None) for key, caption in self.captions.items()}
        return Placements({}, {key: own for key, own in captions.items() if own != Caption()}, self.sketch)


@dataclass(frozen=True)
class MapRequest:
    """The controls that act at once."""

    settings: MapSettings
    placements: Placements
    values: ValueSource | None
    columns: ValueSettings  # what is taken from the values
    sizes: ValueSource | None  # a layer, in place of the setting `size_by`
    label_table: str | None
    figure: Mapping[str, Any]
    shown: tuple[Mode, int, int]  # how several networks are shown: the mode, the step and the baseline

    @property
    def track(self) -> ValueSource | None:
        return self.values if self.values and self.values.use == "track" else None

    @property
    def value_nodes(self) -> object:
        """What stands for the nodes that the values bring. Any layer that is measured brings all regions."""
        return "all" if self.values and self.values.is_layer and not self.track else self.values

    def moves_nodes(self, old: MapRequest) -> bool:
        """Say whether more has changed than a finished map can follow."""
        is_put_back = not old.placements.moves.keys() <= self.placements.moves.keys()
        is_other_track = self.track is not None and self.track != old.track
        return self.settings.needs_layout(old.settings) or is_put_back or is_other_track


class MapState:
    """The maps for one request, and their figure. `measured` is what the source of the values gave.

    `inherited` are the labels that the author of the base map has changed. The user's own go before them.
    """

    def __init__(
        self,
        inputs: Inputs,
        request: MapRequest,
        panels: MapPanels,
        measured: Values | Track | None = None,
        figure: MapFigure[FlatMap] | None = None,
        inherited: Mapping[str, Caption] | None = None,
    ) -> None:
        self._inherited = inherited or {}
        self.inputs, self.request, self.panels, self.measured = inputs, request, panels, measured
        sizes = inputs.measured(request.sizes, ValueSettings(), panels.maps[0])
        self.figure = panels.drawn(*request.shown, sizes)
        if figure:
            self.figure.keep_labels_of(figure)
        self.flat, self.scene, atlas = self.figure.flat, self.figure.scene, inputs.atlas
        self.parts = NodeParts(self.flat, atlas) if atlas and atlas.samples is None else None

    @classmethod
    def made(cls, inputs: Inputs, request: MapRequest) -> MapState:
        """Lay out new inputs. What coloured or sized the nodes of the last map may not suit this one."""
        plain = replace(request, settings=replace(request.settings, colour_by=None, size_by=None), sizes=None)
        state = cls._laid_out(inputs, plain)
        try:
            return state if plain == request else state.updated(request)
        except InputError as error:
            warn(error)
            return state

    @classmethod
    def _laid_out(cls, inputs: Inputs, request: MapRequest) -> MapState:
        assert inputs.atlas and inputs.networks is not None
        measured = inputs.measured(request.values, request.columns)
        networks = [measured.network] if isinstance(measured, Track) else list(inputs.networks.values())
        panels = make_maps(inputs.atlas, networks, request.settings, _values_of(measured))
        inherited = panels.maps[0].captions
        return cls(inputs, request, _finished(panels, request, inherited), measured, None, inherited)

    @property
    def is_from_file(self) -> bool:
        return self.inputs.networks is None

    @property
    def values(self) -> Values | None:
        return _values_of(self.measured)

    def updated(self, request: MapRequest) -> MapState:
        """Restyle and repaint the maps if that will do. A map from a file takes any values as it is."""
        old = self.request
        if not self.is_from_file and (request.moves_nodes(old) or request.value_nodes != old.value_nodes):
            return self._laid_out(self.inputs, request)
        panels, measured = self.panels.restyled(request.settings), self.measured
        # Codes of classes merge otherwise than numbers do.
        is_recoded = (request.settings.colours == CATEGORIES) != (old.settings.colours == CATEGORIES)
        merges = request.values and any(each.merged for each in self.flat.values)
        if (request.values, request.columns) != (old.values, old.columns) or (is_recoded and merges):
            measured = self.inputs.measured(request.values, request.columns, self.flat)
            panels = panels.painted(_values_of(measured))
        panels = _finished(panels, request, self._inherited, old)
        return MapState(self.inputs, request, panels, measured, self.figure, self._inherited)

    def linked(self, choice: AtlasChoice, atlas: Atlas) -> MapState:
        """Return the same maps with the atlas that they were made from."""
        inputs = replace(self.inputs, choice=choice, atlas=atlas)
        return MapState(inputs, self.request, self.panels, self.measured, self.figure)

    def finest_places(self) -> set[RegionSide]:
        """Return what the nodes would be at full detail."""
        atlas, networks = self.inputs.atlas, self.inputs.networks
        if atlas is None or networks is None:
            return {RegionSide(node.region, node.side) for node in self.flat.nodes if not node.shadow}
        places = {node.place for network in networks.values() for node in network.nodes}
        if self.values:
            places.update(place for own in self.values.quantity().places for place in own)
        return places or set(label_places(atlas))


def _values_of(measured: Values | Track | None) -> Values | None:
    return measured.values if isinstance(measured, Track) else measured


def _finished(
    panels: MapPanels, request: MapRequest, inherited: Mapping[str, Caption], old: MapRequest | None = None
) -> MapPanels:
    """Put the user's placements and names, and the size of the figure, on every map."""
    panels = panels.moved(request.placements.moves).sketched(request.placements.sketch)
    if not old or (old.label_table, old.placements) != (request.label_table, request.placements):
        captions = dict(inherited)
        for key, own in request.placements.captions.items():
            changes = {name: value for name, value in vars(own).items() if value is not None}
            captions[key] = replace(captions.get(key, own), **changes)
        panels = panels.captioned(replace(panels.maps[0], captions=captions))
        panels = panels.relabel(request.label_table) if request.label_table else panels
    return replace(panels, maps=tuple(replace(flat, figure=request.figure) for flat in panels.maps))
