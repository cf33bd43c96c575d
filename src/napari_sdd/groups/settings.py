"""The settings of a group comparison, of its figures, and of a connectome."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from napari_sdd.data.values.settings import MeasureInputs, PointSettings, TableSettings, ValueInputs
from napari_sdd.feedback import InputError, Option
from napari_sdd.flatmap.settings import MapSettings, PaintSettings, ViewName
from napari_sdd.io.settings import MatchSettings, MatrixSettings
from napari_sdd.settings import File, Settings, like, setting
from napari_sdd.stats import Tail, Test

Model = Literal["group-region", "group-lobe", "lasso", "elastic-net", "ridge"]
Shade = Literal["size", "effect", "t", "p", "weight", "accuracy"]
Show = Literal["differences", "groups", "necklaces", "quality", "table", "chart"]
TEXT_SUFFIXES = (".txt",)
_ON_A_MAP = "show=differences|groups|necklaces"
_OF_FINDINGS = "show=differences|necklaces|table"
_REGIONAL = "values or image or points"
OF_DESIGN = ("covariates", "categorical", "continuous", "spellings", "paired")
OF_FILTER = ("min_quality", "min_share", "joint_filter")


@dataclass(frozen=True)
class GroupSettings(Settings):
    heading = "Groups"

    by: str | None = setting(
        None, "The subjects' column that divides them into groups.", placeholder="COLUMN"
    )
    groups: Any = setting(
        (),
        "The groups: each a value, a range (60..69) or several (A+B); NAME=VALUE names one. "
        "If left out, all of the column's values. More than two are tested together.",
        placeholder="FIRST,SECOND",
        repeated=True,
    )
    where: Any = setting(
        (),
        "Keep only these subjects, such as sex=F or age=60..79.",
        label="Among",
        unset="all subjects",
        placeholder="COLUMN=VALUE",
        repeated=True,
    )


@dataclass(frozen=True)
class ComparisonInputs(GroupSettings):
    heading = "Groups"

    predictor: str | None = setting(
        None,
        "Test the slope on this column of numbers, instead of groups.",
        label="Slope on",
        unset="none: compare groups",
        placeholder="COLUMN",
    )
    interaction: str | None = setting(
        None,
        "Test whether the groups' difference depends on this column, such as sex; or, for repeated measures, "
        "on the visit.",
        label="Interaction with",
        unset="none",
        placeholder="COLUMN",
    )
    against: float | None = setting(
        None, "Test the mean of all subjects, or of each group, against this number.", unset="none"
    )
    features: File = setting(
        None,
        "A feature of the edges. FILES is a matrix per subject, such as FA/{id}.csv, "
        "or one stacked array (MAT, NPY, NPZ) in the order of the table.",
        placeholder="NAME=FILES",
        repeated=True,
    )


@dataclass(frozen=True)
class ModelSettings(Settings):
    covariates: tuple[str, ...] = setting(
        (), "Columns of the subjects to adjust for. Numbers are entered as they are, and text as categories."
    )
    categorical: tuple[str, ...] = setting((), "Covariates whose numbers are codes, such as a site's.")
    continuous: tuple[str, ...] = setting((), "Covariates whose few whole numbers are amounts, and no codes.")
    spellings: Literal["same", "different"] | None = setting(
        None,
        "Whether values of the subjects that differ only in case, such as WT and wt, are the same.",
        unset="ask",
    )
    paired: str | None = setting(
        None,
        "For repeated measures: the column that says whose a row is. `none` says that rows with the same id "
        "are different subjects.",
        label="Paired by",
        unset="independent",
        placeholder="COLUMN",
    )
    log: bool = setting(False, "Take the natural logarithm; of a count, after adding 1.", label="Logarithm")
    permutations: int = setting(
        5000,
        "How many random draws of each kind give the p values; 0 for none.",
        minimum=0,
        maximum=10_000_000,
    )
    seed: int = setting(0, "Seed of the permutations and the folds.", minimum=0, maximum=2**31 - 1)


@dataclass(frozen=True)
class ComparisonSettings(ModelSettings):
    test: Test = setting(
        "robust",
        "The robust test holds its error rate where groups are small, skewed or unequal in spread. Student's "
        "t assumes equal variances, and Welch's does not; either can take its p from permutations.",
    )
    quality_filter: bool | None = setting(
        None,
        "Leave out outlying values, absent (zero) edges, and the edges that few subjects have. "
        "If unset, it is off unless one of its thresholds is given.",
        unset="if a threshold is set",
    )
    min_quality: float = setting(
        0.5,
        "The least quality of a value that is kept.",
        label="Quality ≥",
        minimum=0,
        maximum=1,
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
        needs="features",
    )
    tail: Tail = setting(
        "both",
        "Network-based statistic: seek edges that are greater in the first group, the second, or either.",
        needs="nbs",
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
        needs="model",
    )
    folds: int = setting(5, "Folds of the model's cross-validation.", minimum=2, maximum=100, needs="model")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.permutations < 19 and (self.nbs or self.test.endswith("permutation")):
            needing = Option("nbs") if self.nbs else Option("test", self.test)
            raise InputError(needing, " needs at least 19 ", Option("permutations"), ".")


def asking_for_filter(settings: Mapping[str, Any], thresholds: object) -> dict[str, Any]:
    """Return a user's settings with the quality filter on if one of its thresholds is among them."""
    given = [name for name in OF_FILTER if name in settings]
    if settings.get("quality_filter") is not False:
        return {**settings, "quality_filter": True} if given or thresholds else dict(settings)
    if idle := [name for name in given if name in ComparisonSettings.among(settings).chosen()]:
        raise InputError(
            "Give ", Option("quality_filter"), " as well, or ", Option(idle[0]), " would have no effect."
        )
    return dict(settings)


@dataclass(frozen=True)
class CorrelationSettings(ModelSettings):
    method: Literal["pearson", "spearman"] = setting("pearson", "Correlate the values, or their ranks.")
    min_r: float = setting(
        0.0, "Keep the edges whose r is at least this far from 0.", label="|r| ≥", minimum=0, maximum=1
    )
    max_p: float = setting(
        1.0, "Keep the edges whose uncorrected p is at most this.", label="p ≤", minimum=0, maximum=1
    )


@dataclass(frozen=True)
class BaseMapSettings(Settings):
    view: ViewName = like(MapSettings, "view", needs="atlas")
    cells: Literal["territories", "voronoi"] | None = like(MapSettings, "cells", needs="atlas")
    side: Literal["both", "L", "R"] = like(MapSettings, "side", needs="atlas")
    shadow_ratio: float | None = like(MapSettings, "shadow_ratio", needs="atlas")
    labels: tuple[str, ...] = like(MapSettings, "labels", needs="atlas")


@dataclass(frozen=True)
class LevelSettings(Settings):
    level: Any = like(
        MapSettings,
        "level",
        help="The regions to test: summary (Allen's summary structures, or else those of the base map), "
        "divisions, labels, or a table of your own regions, whose column `group` merges them. If unset, the "
        "innermost regions of the values.",
        needs=(_REGIONAL, "atlas"),
    )
    detail: int | None = setting(
        None,
        "Merge regions up the hierarchy until at most this many per side are left, and test those.",
        minimum=1,
        maximum=100_000,
        unset="full",
        needs=(_REGIONAL, "atlas"),
    )
    only: tuple[str, ...] = setting((), "Test only these regions and their subregions.", needs=_REGIONAL)


@dataclass(frozen=True)
class GroupDisplay(Settings):
    """What changes the figure of a comparison or of correlations, and no test."""

    heading = "Display"

    alpha: float = setting(0.05, "The significance level of the criterion.", minimum=0, maximum=1)
    most_edges: int = setting(
        100,
        "Draw at most this many edges per map, or findings in the table and the chart, strongest first.",
        minimum=1,
        maximum=3000,
        needs=(f"{_ON_A_MAP}|table|chart", "features or chart or show=table|chart"),
    )
    select: Any = setting(
        (),
        "Nodes whose edges to bring out, such as 'L HIP'; or the regions of the chart, in place of the "
        "findings. A division stands for all its regions.",
        placeholder="NAME,NAME",
        repeated=True,
        needs="features or chart or show=chart",
    )
    colours: str | None = like(
        PaintSettings,
        "colours",
        help="A colour map of matplotlib's, such as magma or RdBu_r, or colours to blend, such as white,red.",
        needs=_ON_A_MAP,
    )
    limits: tuple[str, ...] = like(
        PaintSettings,
        "limits",
        help="The two ends of the colour bar, such as -2,2. Effects are signed. An end may be `auto`.",
        needs=_ON_A_MAP,
    )
    centre: float | None = like(PaintSettings, "centre", needs=_ON_A_MAP)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.paint.colours:  # a wrong name is refused before the tests, which may take long
            from napari_sdd.scene.scales import named_stops

            named_stops(self.paint.colours)

    @property
    def paint(self) -> PaintSettings:
        return PaintSettings(colours=self.colours, limits=self.limits, centre=self.centre)


@dataclass(frozen=True)
class DisplaySettings(GroupDisplay):
    show: Show = setting(
        "differences",
        "Maps of the differences, the groups side by side, necklaces that join all features, "
        "quality heatmaps, a table of the top differences, or a chart of each subject's values.",
    )
    criterion: Literal["q", "fwe", "p", "nbs", "model"] | None = setting(
        None,
        "What counts as a finding: by FDR q, by family-wise p, by uncorrected p, by NBS component or by the "
        "model. If unset, by the model or the NBS if one was run, and otherwise by q.",
        unset="automatic",
    )
    colour_by: Shade | None = setting(
        None,
        "Shade by the effect's standardised size (d, r or η²), by the effect itself, by t or F, by −log p, "
        "by the model's weight, or by the accuracy of the edge's block. If unset, regions by size and "
        "edges by p; with logarithms, both by the effect, which is then a fold change.",
        unset="automatic",
        needs=_OF_FINDINGS,
    )
    greater_in: Tail = setting(
        "both",
        "Show the findings that are greater in this group; `first` is a rise with a predictor.",
        needs=f"{_OF_FINDINGS}|chart",
    )
    titles: tuple[str, ...] = setting((), "Headings for the features, in place of their names.")
    statistic: Literal["mean", "deviation", "count"] = setting(
        "mean",
        "What the groups show side by side: mean, standard deviation or number of subjects.",
        needs="show=groups",
    )
    shared_by: int | None = setting(
        None,
        "Necklaces: draw the edges that differ in at least this many features or comparisons. "
        "If unset, in as many as any edge does.",
        minimum=1,
        maximum=100,
        unset="most",
        needs="show=necklaces",
    )


@dataclass(frozen=True)
class NetworkDisplay(GroupDisplay):
    heading = "Display"

    criterion: Literal["q", "fwe", "p"] = setting(
        "q", "Which edges count as different: by FDR q, by family-wise p, or by uncorrected p."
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


@dataclass(frozen=True)
class ConnectomeInputs(Settings):
    scalars: File = setting(
        None, "Average this map along the streamlines too.", placeholder="NAME=MAP", repeated=True
    )
    regions: File = setting(None, "The names of the atlas's labels.", placeholder="TABLE")


@dataclass(frozen=True)
class FibreSettings(Settings):
    tracts: Any = setting(
        None,
        "A .tck or .trk file in the atlas's space, or one per subject, such as tracts/{id}.tck.",
        unset="optional",
    )
    maps: Any = setting(
        None,
        "Each subject's map in the atlas's space, such as fa/{id}.nii.gz, or all in one 4D file.",
        unset="optional",
    )
    smoothing: float = setting(
        0.0, "Smooth the maps by this full width at half maximum, in mm.", minimum=0, maximum=30, needs="maps"
    )


_OF_SUBJECTS = (
    ValueInputs,
    TableSettings,
    MeasureInputs,
    PointSettings,
    MatchSettings,
    LevelSettings,
    BaseMapSettings,
)
COMPARE = (ComparisonInputs, ComparisonSettings, MatrixSettings, *_OF_SUBJECTS, DisplaySettings)
CORRELATE = (GroupSettings, CorrelationSettings, *_OF_SUBJECTS, NetworkDisplay)
CONNECTOME = (ConnectomeInputs, ConnectomeSettings)
