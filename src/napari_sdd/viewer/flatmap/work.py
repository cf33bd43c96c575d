"""The maps that the dock's controls ask for, brought up to date with as little work as may be."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from napari_sdd.atlas.name_index import MatchError
from napari_sdd.atlas.regions import RegionSide
from napari_sdd.data.values.model import Values
from napari_sdd.flatmap.levels import label_places
from napari_sdd.flatmap.maps import FlatMap, MapPanels, make_maps
from napari_sdd.flatmap.model import Caption, Point
from napari_sdd.flatmap.panels import CATEGORIES
from napari_sdd.flatmap.settings import MapSettings
from napari_sdd.flatmap.tracks import Track
from napari_sdd.viewer.flatmap.sources import Inputs, Unmatched
from napari_sdd.viewer.flatmap.value_sources import ValueChoice, ValueTables


@dataclass(frozen=True)
class Placements:
    """What the user has done by hand."""

    moves: Mapping[str, Point] = field(default_factory=dict)
    captions: Mapping[str, Caption] = field(default_factory=dict)

    @property
    def count(self) -> int:
        return len(self.moves) + sum(caption.at is not None for caption in self.captions.values())

    def with_node(self, key: str, to: Point) -> Placements:
        return replace(self, moves={**self.moves, key: to})

    def with_label(self, key: str, to: Point) -> Placements:
        return replace(
            self, captions={**self.captions, key: replace(self.captions.get(key, Caption()), at=to)}
        )

    def put_back(self) -> Placements:
        """The user's own names and colours stay."""
        captions = {key: replace(caption, at=None) for key, caption in self.captions.items()}
        return Placements({}, {key: caption for key, caption in captions.items() if caption != Caption()})


@dataclass(frozen=True)
class MapRequest:
    settings: MapSettings
    placements: Placements
    values: ValueChoice
    label_table: str | None
    figure: Mapping[str, Any]


@dataclass(frozen=True)
class MapState:
    maps: MapPanels
    plan: MapRequest
    inputs: Inputs | None = None  # None for a map from a file
    values: Values | None = None

    @classmethod
    def make(cls, inputs: Inputs, plan: MapRequest, before: MapState | None = None) -> MapState:
        atlas, networks = inputs.atlas, list(inputs.networks.values())
        values = _read(plan.values, atlas, before)
        if plan.values.track and isinstance(track := plan.values.track.measured(atlas), Track):
            networks = [track.network]
        return cls(_finished(make_maps(atlas, networks, plan.settings, values), plan), plan, inputs, values)

    def finest_places(self) -> set[RegionSide]:
        """Return what the nodes would be at full detail."""
        if self.inputs is None:
            return {RegionSide(node.region, node.side) for node in self.maps.maps[0].nodes if not node.shadow}
        places = {node.place for network in self.inputs.networks.values() for node in network.nodes}
        if self.values:
            places.update(place for own in self.values.quantity().places for place in own)
        return places or set(label_places(self.inputs.atlas))

    def needs_layout(self, plan: MapRequest) -> bool:
        """A map from a file takes any table as it is, having no atlas to be laid out from."""
        keeps_nodes = plan.values.has_regions_of(self.plan.values) or not (self.inputs or plan.values.track)
        return not (
            keeps_nodes
            and not plan.settings.needs_layout(self.plan.settings)
            and self.plan.placements.moves.keys() <= plan.placements.moves.keys()
        )

    def updated(self, plan: MapRequest, atlas: Any) -> MapState:
        if self.inputs and self.needs_layout(plan):
            return MapState.make(self.inputs, plan, self)
        maps, values = self.maps.restyled(plan.settings), self.values
        # Codes of classes merge otherwise than numbers do.
        is_recoded = (plan.settings.colours == CATEGORIES) != (self.plan.settings.colours == CATEGORIES)
        merges = any(each.merged for each in maps.maps[0].values)
        if plan.values != self.plan.values or (is_recoded and merges and plan.values.source):
            values = _read(plan.values, atlas or maps.maps[0], self)
            maps = maps.painted(values)
        return MapState(_finished(maps, plan, self.plan), plan, self.inputs, values)


def _read(choice: ValueChoice, atlas: Any, before: MapState | None) -> Values | None:
    try:
        return choice.read(atlas, before.plan.values if before else None, before.values if before else None)
    except MatchError as error:
        if isinstance(choice.source, ValueTables) and not isinstance(atlas, FlatMap):
            raise Unmatched(error, choice.source.paths[0], atlas) from None
        raise


def _finished(maps: MapPanels, plan: MapRequest, before: MapRequest | None = None) -> MapPanels:
    """Put the user's placements and names, and the size of the figure, on every map."""
    maps = maps.moved(plan.placements.moves)
    flat = maps.maps[0]
    if not before or (before.label_table, before.placements) != (plan.label_table, plan.placements):
        flat = replace(flat, captions=plan.placements.captions)
        flat = flat.relabel(plan.label_table) if plan.label_table else flat
    return replace(
        maps, maps=tuple(replace(each, captions=flat.captions, figure=plan.figure) for each in maps.maps)
    )
