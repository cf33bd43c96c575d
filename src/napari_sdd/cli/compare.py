"""`napari-sdd compare`, and the options that it shares with `correlate`."""

from __future__ import annotations

from contextlib import nullcontext
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from napari_sdd.cli.atlas_options import OptionalAtlas
from napari_sdd.cli.option_groups import option, refuse_idle, typed_options
from napari_sdd.cli.outputs import check_outputs, output_option, write_outputs
from napari_sdd.cli.terminal import say
from napari_sdd.cli.value_options import ValueOptions
from napari_sdd.feedback import InputError
from napari_sdd.groups.settings import (
    LOOK,
    TEXT_SUFFIXES,
    ComparisonSettings,
    DisplaySettings,
    RegionSettings,
)
from napari_sdd.io.files import TABLE_SUFFIXES
from napari_sdd.result import FIGURE_SUFFIXES, FigureSettings

SUFFIXES = (*TABLE_SUFFIXES, *FIGURE_SUFFIXES, *TEXT_SUFFIXES)


@dataclass(frozen=True)
class GroupOptions:
    by: Annotated[
        str | None, option("Groups", "COLUMN", "The subjects' column that divides them into groups.")
    ] = None
    groups: Annotated[
        list[str] | None,
        option(
            "Groups",
            "FIRST,SECOND",
            "The groups: each a value, a range (60..69) or several (A+B); NAME=VALUE names one. "
            "If left out, all of the column's values. More than two are tested together.",
        ),
    ] = None
    where: Annotated[
        list[str] | None, option("Groups", "COLUMN=VALUE", "Keep only these subjects; may be repeated.")
    ] = None
    select: Annotated[
        list[str] | None,
        option("Display settings", "NAME,NAME", "Nodes whose edges to bring out, such as 'L HIP'."),
    ] = None


def typed_settings(context: typer.Context, *groups: Any) -> dict[str, Any]:
    """Return the options of these groups that were typed, so that the job's own defaults hold."""
    typed = typed_options(context)
    return {name: value for group in groups for name, value in vars(group).items() if name in typed}


def compare(
    context: typer.Context,
    output: Annotated[
        list[str],
        output_option(SUFFIXES, "A table has a row per test, and a text is the method for a paper."),
    ],
    table: ValueOptions,
    people: GroupOptions,
    settings: ComparisonSettings,
    source: OptionalAtlas,
    regions: RegionSettings,
    display: DisplaySettings,
    figure: FigureSettings,
    feature: Annotated[
        list[str] | None,
        option(
            "Edges",
            "NAME=FILES",
            "A feature of the edges; may be repeated. FILES is a matrix per subject, such as FA/{id}.csv, "
            "or one stacked array (MAT, NPY, NPZ) in the order of the table.",
        ),
    ] = None,
    node_names: Annotated[str | None, option("Edges", "FILE", "The names of the matrices' rows.")] = None,
    predictor: Annotated[
        str | None, option("Groups", "COLUMN", "Test the slope on this column of numbers, instead of groups.")
    ] = None,
) -> None:
    """Test every region or edge for a difference between groups, or for a link to a score.

    A positive t, drawn in purple, means that the first group is the greater, or that values rise with the
    predictor. Repeat --groups for several comparisons.

    \b
    napari-sdd compare --values thickness.csv --subjects subjects.csv --by diagnosis \\
      --groups=patient,control --covariates age,sex --atlas atlas.nii.gz -o regions.csv -o figure.svg
    napari-sdd compare --subjects subjects.csv --predictor score --feature 'FA=FA/{id}.csv' -o edges.csv
    """
    paths = check_outputs(context, output, SUFFIXES)
    if bool(feature) == bool(table.values):
        raise InputError("Give either --feature for edges, or --values for regions.")
    if not source.atlas:
        refuse_idle(context, LOOK, "--atlas")
    if not feature:
        refuse_idle(context, ["node_names", "select"], "--feature")
        if "quality_filter" not in typed_options(context):
            refuse_idle(context, ["min_quality", "min_share", "joint_filter"], "--quality-filter")
    if settings.nbs is None:
        refuse_idle(context, ["tail"], "--nbs 3.1, or another threshold of t,")
    if not settings.model:
        refuse_idle(context, ["penalty", "folds"], "--model")

    from napari_sdd.groups import analyses as groups
    from napari_sdd.groups.matrices import named_sources

    with source.opened(source.atlas) if source.atlas else nullcontext() as atlas:
        result = groups.compare(
            features=named_sources(feature, "--feature", "'FA=FA/{id}.csv'") if feature else None,
            atlas=atlas,
            predictor=predictor,
            node_names=node_names,
            matches=source.matches,
            **typed_settings(context, table, people, settings, regions, display),
        )
    say(result.summary)
    write_outputs(paths, lambda path: result.save(path, **figure.to_dict()))
