"""The settings of a group comparison, of its figures, and of a connectome."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal

from napari_sdd.feedback import InputError, Option
from napari_sdd.flatmap.settings import MapSettings, View
from napari_sdd.settings import Settings, setting
from napari_sdd.stats import Tail, Test

Model = Literal["group-region", "group-lobe", "lasso", "elastic-net", "ridge"]
Shade = Literal["size", "effect", "t", "p", "weight", "accuracy"]
Show = Literal["differences", "groups", "necklaces", "quality", "table"]


LOOK = ("view", "cells", "side", "shadow_ratio", "labels")
TEXT_SUFFIXES = (".txt",)
# The options of a table of values, and those of them that also apply to matrices.
READING = (
    "value",
    "subject",
    "region_column",
    "side_codes",
    "missing",
    "absent",
    "parents",
    "combine",
    "per",
)
READING_EDGES = ("subject", "missing", "absent")


@dataclass(frozen=True)
class ModelSettings(Settings):
    covariates: tuple[str, ...] = setting(
        (), "Columns of the subjects to adjust for. Numbers are entered as they are, and text as categories."
    )
    categorical: tuple[str, ...] = setting((), "Covariates whose numbers are codes, such as a site's.")
    paired: str | None = setting(
        None, "For repeated measures: the column that says whose a row is.", unset="independent"
    )
    log: bool = setting(False, "Take the natural logarithm; of a count, after adding 1.", label="Logarithm")
    permutations: int = setting(
        5000, "How often the subjects are shuffled; 0 for never.", minimum=0, maximum=10_000_000
    )
    seed: int = setting(0, "Seed of the permutations and the folds.", minimum=0, maximum=2**31 - 1)

    def of_model(self) -> ModelSettings:
        """Leave out what does not change the design."""
        return ModelSettings(self.covariates, self.categorical, self.paired)


@dataclass(frozen=True)
class ComparisonSettings(ModelSettings):
    test: Test = setting(
        "student",
        "Student's t assumes equal variances in the groups; Welch's does not. Either can take its p from "
        "permutations, which is best where groups are small, unequal or skewed.",
    )
    quality_filter: bool = setting(
        True,
        "Leave out absent (zero) and outlying values, and the edges that few subjects have. "
        "For values per region it is off unless asked for, and keeps zeros.",
    )
    min_quality: float = setting(
        0.5, "The least quality of a value that is kept.", label="Quality ≥", minimum=0, maximum=1
    )
    min_share: float = setting(
        50.0,
        "The least percentage of the compared subjects in whom an edge must have that quality.",
        label="Share (%) ≥",
        minimum=0,
        maximum=100,
    )
    joint_filter: bool = setting(False, "Keep only what passes the quality filter in every feature.")
    nbs: float | None = setting(
        None,
        "Run the network-based statistic on the edges whose t exceeds this, such as 3.1.",
        label="NBS at t >",
        minimum=0.1,
        maximum=100,
        unset="off",
    )
    tail: Tail = setting(
        "both",
        "Network-based statistic: seek edges that are greater in the first group, the second, or either.",
    )
    model: Model | None = setting(
        None,
        "Select edges by logistic regression: group lasso by region or by lobe, lasso, elastic net or ridge.",
        unset="none",
    )
    penalty: float = setting(
        0.5,
        "The model's penalty, as a share of the least that selects nothing. Lower selects more edges.",
        minimum=0.01,
        maximum=0.9,
    )
    folds: int = setting(5, "Folds of the model's cross-validation.", minimum=2, maximum=100)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.permutations < 19 and (self.nbs or self.test.endswith("permutation")):
            needing = Option("nbs") if self.nbs else Option("test", self.test)
            raise InputError(needing, " needs at least 19 ", Option("permutations"), ".")


@dataclass(frozen=True)
class CorrelationSettings(ModelSettings):
    method: Literal["pearson", "spearman"] = setting("pearson", "Correlate the values, or their ranks.")
    min_r: float = setting(
        0.0, "Keep the edges whose r is at least this far from 0.", label="|r| ≥", minimum=0, maximum=1
    )
    max_p: float = setting(
        1.0, "Keep the edges whose uncorrected p is at most this.", label="p ≤", minimum=0, maximum=1
    )


def _of_maps(name: str) -> Any:
    own = MapSettings.__dataclass_fields__[name]
    return field(default=own.default, metadata=own.metadata)


@dataclass(frozen=True)
class RegionSettings(Settings):
    """Those in `LOOK` change only the map that is drawn on."""

    view: View = _of_maps("view")
    cells: Literal["territories", "voronoi"] | None = _of_maps("cells")
    side: Literal["both", "L", "R"] = _of_maps("side")
    shadow_ratio: float | None = _of_maps("shadow_ratio")
    labels: tuple[str, ...] = _of_maps("labels")
    detail: int | None = setting(
        None,
        "Values: merge regions up the hierarchy until at most this many per side are left, and test those.",
        minimum=1,
        maximum=100_000,
        unset="full",
    )
    only: tuple[str, ...] = setting((), "Values: test only these regions and their subregions.")


@dataclass(frozen=True)
class DisplaySettings(Settings):
    show: Show = setting(
        "differences",
        "Maps of the differences, the groups side by side, necklaces that join all features, "
        "quality heatmaps, or a table of the top differences.",
    )
    criterion: Literal["q", "fwe", "p", "nbs", "model"] | None = setting(
        None,
        "What counts as a finding: by FDR q, by family-wise p, by uncorrected p, by NBS component or by the "
        "model. "
        "If unset, by the model or the NBS if one was run, and otherwise by q.",
        unset="automatic",
    )
    alpha: float = setting(0.05, "The significance level of the criterion.", minimum=0, maximum=1)
    colour_by: Shade | None = setting(
        None,
        "Shade by the effect's standardised size (d, r or η²), by the effect itself, by t or F, by −log p, "
        "by the model's weight, or by the accuracy of the edge's block. If unset, regions by size and "
        "edges by p.",
        unset="automatic",
    )
    greater_in: Tail = setting(
        "both", "Show the findings that are greater in this group; `first` is a rise with a predictor."
    )
    titles: tuple[str, ...] = setting((), "Headings for the features, in place of their names.")
    statistic: Literal["mean", "deviation", "count"] = setting(
        "mean", "What the groups show side by side: mean, standard deviation or number of subjects."
    )
    most_edges: int = setting(
        100,
        "Draw at most this many edges per map, strongest first.",
        minimum=1,
        maximum=3000,
    )
    shared_by: int | None = setting(
        None,
        "Necklaces: draw the edges that differ in at least this many features or comparisons. "
        "If unset, in as many as any edge does.",
        minimum=1,
        maximum=100,
        unset="most",
    )


@dataclass(frozen=True)
class NetworkDisplay(Settings):
    criterion: Literal["q", "fwe", "p"] = setting(
        "q", "Which edges count as different: by FDR q, by family-wise p, or by uncorrected p."
    )
    alpha: float = setting(0.05, "The significance level of the criterion.", minimum=0, maximum=1)
    most_edges: int = setting(
        100, "Draw at most this many edges per map, strongest first.", minimum=1, maximum=3000
    )


@dataclass(frozen=True)
class ConnectomeSettings(Settings):
    radius: float = setting(
        4.0,
        "A streamline's end outside all regions goes to the nearest labelled voxel within so many mm.",
        minimum=0,
        maximum=1000,
    )
    split_sides: bool = setting(False, "Where both sides of the brain share a label, make a node of each.")
    axes: str | None = setting(
        None,
        "Where the atlas's header contradicts itself: the direction of each array axis, such as LAS.",
        unset="from the header",
    )
