"""The options that say how an atlas and a network are read."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from napari_sdd.settings import File, Settings, setting

# A network goes by these names in the functions that take one.
_MATRIX = "source or network or features"


@dataclass(frozen=True)
class AtlasSettings(Settings):
    regions: File = setting(
        None, "Names, colours and hierarchy of the atlas's labels.", placeholder="TABLE", needs="atlas"
    )
    surface: File = setting(
        None,
        "A hemisphere's mesh, for a .annot, .label.gii or .dlabel.nii atlas. The other is found beside it. "
        "fsaverage5 is built in.",
        label="Mesh",
        repeated=True,
        needs="atlas",
    )
    axes: str | None = setting(
        None,
        "The direction that each array axis runs towards. It overrides the file's header.",
        unset="from the header",
        placeholder="PIR",
        needs="atlas",
    )
    spacing: Any = setting(
        None,
        "The voxel size along each array axis. It overrides the file's header.",
        unset="from the header",
        placeholder="X,Y,Z",
        needs="atlas",
    )


@dataclass(frozen=True)
class MatchSettings(Settings):
    heading = "Atlas"

    matches: File = setting(
        None,
        "Corrections to the matching, in the columns row and region. An edited match report will do.",
        placeholder="TABLE",
        needs="atlas",
    )


@dataclass(frozen=True)
class MatrixSettings(Settings):
    heading = "Network"

    node_names: File = setting(None, "The names of the rows of a matrix that has none.", needs=_MATRIX)
    column_names: File = setting(None, "The names of the columns of a rectangular matrix.", needs=_MATRIX)
    directed: bool | None = setting(
        None, "Whether edges have a direction. If unset, the data decides.", unset="automatic", needs=_MATRIX
    )


@dataclass(frozen=True)
class NetworkSettings(MatrixSettings):
    contra: File = setting(
        None, "The network's edges to the other hemisphere.", label="Other side", needs=_MATRIX
    )


@dataclass(frozen=True)
class NeuronSettings(Settings):
    heading = "Network"

    nodes: File = setting(
        None, "A table that puts neurons into regions.", label="Neurons", placeholder="TABLE"
    )


READ_NETWORK = (NetworkSettings, NeuronSettings, MatchSettings)
