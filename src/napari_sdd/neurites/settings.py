"""The options that read neurites, choose among them and draw them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

from napari_sdd.settings import File, Settings, setting

_MOST_SYNTHETIC = 25_000  # neurons


@dataclass(frozen=True)
class CircuitSettings(Settings):
    synapses: File = setting(
        None, "Synapses, or a folder of tables named ID.csv.", placeholder="TABLE", repeated=True
    )
    names: File = setting(None, "The neurons' id, name and any further attributes.", placeholder="TABLE")
    unit: str | None = setting(
        None,
        "The unit of the coordinates, such as nm, um or '8 nm'.",
        placeholder="UNIT",
        unset="as the files state",
        needs="skeletons",
    )
    from_soma: bool = setting(
        False,
        "Measure from the soma where it is not the file's root.",
        label="Measure from the soma",
        needs="skeletons",
    )
    root: Any = setting(
        None, "Measure a neurite from the node with this id.", placeholder="NEURITE:NODE", repeated=True
    )
    synthetic: int | None = setting(
        None, "Generate this many synthetic neurons instead.", minimum=1, maximum=_MOST_SYNTHETIC
    )
    seed: int = setting(0, "The seed of the synthetic neurons.", minimum=0, needs="synthetic")


@dataclass(frozen=True)
class WorkingSetSettings(Settings):
    where: Any = setting(
        None,
        "Keep what passes, as in 'inputs>10', 'cable>50um' or 'name=A09*'.",
        placeholder="TEST",
        repeated=True,
    )
    around: str | None = setting(None, "Keep this neurite, its partners, and theirs.", placeholder="NEURITE")
    sort: Any = setting(None, "Attributes to sort by; a minus before one reverses it.", placeholder="KEY,KEY")
    pivot: str | None = setting(
        None, "Order by synapses shared with this neurite, and scale by its length.", placeholder="NEURITE"
    )


@dataclass(frozen=True)
class SubwaySettings(Settings):
    rows: int | None = setting(
        None,
        "Most rows of branches per neurite; shorter branches collapse. If unset, as many as fit a page.",
        minimum=1,
        maximum=2000,
        unset="automatic",
    )
    columns: int | None = setting(
        None,
        "Columns of neurites. If unset, two for more than eight.",
        minimum=1,
        maximum=4,
        unset="automatic",
    )
    scale: Literal["each", "common"] = setting(
        "each",
        "Let each neurite fill the width, or draw all to the scale of the longest. With a pivot, all share a "
        "scale that holds it and every synapse with it.",
    )
    colour_by: str = setting(
        "direction",
        "What colours the synapses: direction, partner, branch order, compartment, a column of the synapses, "
        "or an attribute of the partner.",
    )
    legend: bool = setting(True, "Explain the lines and symbols below the figure.")


READ_NEURITES = (CircuitSettings, WorkingSetSettings, SubwaySettings)
