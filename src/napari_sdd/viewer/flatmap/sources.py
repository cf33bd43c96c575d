"""The atlas and the networks that the user has picked, and reading them. This runs off the GUI thread."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.name_index import Corrections, MatchError
from napari_sdd.data.network import Network
from napari_sdd.feedback import Message, note, progress
from napari_sdd.io.atlases import read_atlas
from napari_sdd.io.networks.reading import read_network
from napari_sdd.io.networks.sniffing import contra_partner
from napari_sdd.origins import Origin, attach_source, notes_of, origin_of
from napari_sdd.viewer.atlas_layers import ATLAS, atlas_from_layer

if TYPE_CHECKING:
    from napari.layers import Labels


@dataclass(frozen=True)
class Inputs:
    atlas: Atlas
    networks: Mapping[str, Network]  # by source


class Unmatched(MatchError):
    """A MatchError that says which of several files it is about."""

    def __init__(self, error: MatchError, source: str, atlas: Atlas) -> None:
        super().__init__(error.message, report=error.report)
        self.source, self.atlas = source, atlas


@dataclass(frozen=True)
class Sources:
    atlas: Labels | str  # a layer, or a file of centres
    regions: str | None = None
    axes: str | None = None
    network: str | None = None
    contra: str | None = None
    node_names: str | None = None
    nodes: str | None = None
    directed: bool | None = None
    others: tuple[str, ...] = ()  # further networks to compare
    corrections: Mapping[str, Corrections] = field(default_factory=dict)  # by source
    further: Mapping[str, Any] = field(default_factory=dict)  # keywords of `read_network`

    def read_atlas(self) -> Atlas:
        progress("Reading the atlas")
        if isinstance(self.atlas, str):
            return read_atlas(self.atlas, self.regions, self.axes)
        atlas = atlas_from_layer(self.atlas, self.regions, self.axes)
        if not origin_of(atlas).function:  # the layer has no file, but its table and axes can be restored
            attach_source(atlas, Origin.of("", {"regions": self.regions}, axes=self.axes), notes_of(atlas))
        return atlas

    def read(self) -> Inputs:
        atlas = self.read_atlas()
        attach_source(atlas, origin_of(atlas), (*notes_of(atlas), Message(atlas.sides_basis)))
        networks = {}
        if first := self.network or self.nodes:
            networks[first] = self._read_network(atlas, self.network, self.contra)
            if self.contra:
                note(f"The edges to the other side were read from {Path(self.contra).name}.")
        for source in self.others:
            if contra := contra_partner(source):
                note(f"The edges to the other side of {source} were read from {contra}.")
            networks[source] = self._read_network(atlas, source, contra)
        return Inputs(atlas, networks)

    def _read_network(self, atlas: Atlas, source: str | None, contra: str | None) -> Network:
        progress("Reading the network")
        key = source or self.nodes or ""
        try:
            matches = self.corrections.get(key)
            return read_network(
                source,
                atlas,
                contra,
                self.node_names,
                self.nodes,
                directed=self.directed,
                matches=matches,
                **self.further,
            )
        except MatchError as error:
            raise Unmatched(error, key, atlas) from None


def layer_origin(layer: Labels) -> Origin:
    return layer.metadata.get(ATLAS, {}).get("origin", Origin(""))


def layer_file(layer: Labels) -> str | None:
    return layer_origin(layer).arguments.get("path")
