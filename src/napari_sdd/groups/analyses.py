"""Compare groups of subjects, correlate regions across them, and measure connections from streamlines."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.data.subjects import Subjects
from napari_sdd.data.values.model import Values
from napari_sdd.data.values.settings import MeasureInputs, PointSettings, TableSettings
from napari_sdd.feedback import (
    AmbiguousInputError,
    InputError,
    Option,
    collecting,
    join_messages,
    listening,
    progress,
)
from napari_sdd.flatmap.levels import with_level_groups
from napari_sdd.flatmap.settings import MapSettings
from napari_sdd.flatmap.values import read_values, require_same_regions, value_sources
from napari_sdd.groups.cohort import Cohort, read_cohort, regional_cohort
from napari_sdd.groups.connectome import FEATURES, connectome, read_parcellation, read_scalar_map, read_tracts
from napari_sdd.groups.contrasts import columns_used
from napari_sdd.groups.correlations import covariation
from napari_sdd.groups.design import StudyDesign, make_studies
from napari_sdd.groups.draw.base_map import CohortMap, EdgeMap, RegionMap
from napari_sdd.groups.findings import check_display, check_size
from napari_sdd.groups.results import Connectome, CorrelationNetworks, GroupComparison
from napari_sdd.groups.settings import (
    COMPARE,
    CONNECTOME,
    CORRELATE,
    BaseMapSettings,
    ComparisonInputs,
    ComparisonSettings,
    ConnectomeSettings,
    CorrelationSettings,
    DisplaySettings,
    LevelSettings,
    NetworkDisplay,
    asking_for_filter,
)
from napari_sdd.io.atlases import as_atlas
from napari_sdd.io.files import short_name
from napari_sdd.io.networks.node_tables import read_corrections
from napari_sdd.io.settings import MatrixSettings
from napari_sdd.io.subjects import read_subjects
from napari_sdd.io.tables import is_path
from napari_sdd.io.values.listed import listed_regions
from napari_sdd.measuring import measure
from napari_sdd.origins import recorded
from napari_sdd.settings import takes

_REGIONAL = ("values", "image", "points")
_Plan = Callable[[Subjects], list[StudyDesign]]  # makes the studies, once the subjects are known


@takes(*COMPARE)
@recorded()
def compare(
    subjects: Any = None,
    features: Any = None,
    *,
    values: Any = None,
    atlas: Any = None,
    by: str | None = None,
    groups: Any = (),
    predictor: str | None = None,
    interaction: str | None = None,
    against: float | None = None,
    where: Any = (),
    thresholds: Mapping[str, tuple[float, float]] | None = None,
    **settings: Any,
) -> GroupComparison:
    """Test every edge, or every region, for a difference between groups, a slope, or an interaction.

    Parameters
    ----------
    subjects : path, DataFrame or dict, optional
        A row for each subject, with its group, age and so on.
    features : dict, optional
        For edges, each feature's matrices: `{"FA": "FA/{id}.csv"}`, a stacked file, or an array of subjects ×
        nodes × nodes.
    values : Values, optional
        For regions, the values, or whatever `read_values` takes.
    atlas : Atlas, path or nibabel image, optional
        The atlas to draw on. Without one, regions are drawn as a chart, and edges on a ring.
    groups : tuple of str, or a list of such, optional
        `("patient", "control")` is the first minus the second, and a list is several comparisons. By default,
        all the values of `by`.
    where : dict or list of str, optional
        Keep only some subjects, as with `{"sex": "F"}`.
    thresholds : dict, optional
        A feature's own `min_quality` and `min_share`, as in `{"FA": (0.5, 80)}`.

    Returns
    -------
    GroupComparison
        Its main table has a row for each test, and `methods` words the analysis for a paper.

    Examples
    --------
    >>> import napari_sdd as sdd
    >>> atlas = "sample_data/desikan-killiany.nii.gz"
    >>> subjects = "sample_data/synthetic-subjects.csv"
    >>> values = "sample_data/synthetic-thickness.csv"
    >>> result = sdd.compare(subjects, values=values, atlas=atlas, predictor="age")
    >>> len(result.table())
    68
    """
    if (features is None) == (values is None and not MeasureInputs.among(settings).chosen()):
        regional = join_messages(map(Option, _REGIONAL), " or ")
        raise InputError("Give either ", Option("features"), " for edges, or ", regional, " for regions.")
    how = ComparisonSettings.among(asking_for_filter(settings, thresholds))
    display = DisplaySettings.among(settings)
    check_display(display, how)
    asked = ComparisonInputs(by, groups, where, predictor, interaction, against)
    _check_inputs(asked)
    plan = partial(make_studies, asked=asked, settings=how)
    look = BaseMapSettings.given(settings)
    with collecting() as notes:
        base: CohortMap
        if features is not None:
            atlas = None if atlas is None else as_atlas(atlas)
            cohort, studies = _edges(features, subjects, settings, plan, how)
            base = EdgeMap(cohort, atlas, look, read_corrections(settings.get("matches")))
        else:
            facts = columns_used(asked, how)
            atlas, cohort, studies = _regions(values, atlas, subjects, settings | {"by": by}, plan, facts)
            if cohort.subjects.are_time_points:
                raise InputError(
                    f"The rows of {cohort.subjects.source} are time points, and a test needs independent "
                    "subjects. Make a network of them with the command correlate."
                )
            base = RegionMap(cohort, atlas, look)
    return GroupComparison(base, display, studies, how, (), notes).retest(
        thresholds, quality_filter=how.quality_filter
    )


def _check_inputs(asked: ComparisonInputs) -> None:
    has_groups, is_one_sample = bool(asked.by or asked.groups), asked.against is not None
    if asked.interaction and (is_one_sample or not has_groups):
        raise InputError(
            Option("interaction"),
            " compares the groups of ",
            Option("by"),
            ". To compare their slopes, name the column of numbers as the interaction, and no predictor.",
        )
    if (has_groups or is_one_sample) == bool(asked.predictor):
        raise InputError(
            "Give either ",
            Option("by"),
            " for groups, or ",
            Option("predictor"),
            " for a slope, or ",
            Option("against"),
            " for one sample.",
        )


@takes(*CORRELATE)
@recorded()
def correlate(
    values: Any = None,
    atlas: Any = None,
    *,
    subjects: Any = None,
    by: str | None = None,
    groups: Any = (),
    where: Any = (),
    **settings: Any,
) -> CorrelationNetworks:
    """Correlate regions across subjects into a network for each group, and test how the groups' differ.

    Parameters
    ----------
    values : Values, optional
        The values, or whatever `read_values` takes; unless there is an `image` or `points` for each subject.
    atlas : Atlas, path or nibabel image, optional
        The atlas, or whatever `read_atlas` takes. Without one, the regions stand in a ring.
    groups : tuple of str, optional
        The groups. By default, all the values of `by`.
    where : dict or list of str, optional
        Keep only some subjects, as with `{"sex": "F"}`.

    Returns
    -------
    CorrelationNetworks
        Its `matrices` and `networks` have an entry for each group.

    Examples
    --------
    >>> import napari_sdd as sdd
    >>> atlas = "sample_data/desikan-killiany.nii.gz"
    >>> result = sdd.correlate("sample_data/synthetic-thickness.csv", atlas, min_r=0.6)
    >>> [matrix.shape for matrix in result.matrices.values()]
    [(68, 68)]
    """
    how, display = CorrelationSettings.among(settings), NetworkDisplay.among(settings)
    asked = ComparisonInputs(by, groups, where)
    plan, facts = partial(make_studies, asked=asked, settings=how), columns_used(asked, how)
    atlas, cohort, (study, *others) = _regions(values, atlas, subjects, settings | {"by": by}, plan, facts)
    if others:
        raise InputError("Name all groups of the networks at once, as in ", Option("groups", "A,B,C"), ".")
    base = EdgeMap(cohort, atlas, BaseMapSettings.given(settings))
    return CorrelationNetworks(base, display, covariation(cohort, study, how))


@takes(*CONNECTOME)
@recorded()
def count_streamlines(
    tracts: Any, atlas: Any, scalars: Any = None, regions: Any = None, **settings: Any
) -> Connectome:
    """Turn a tractogram into matrices of count, length, curvature, torsion and entropy.

    Parameters
    ----------
    tracts : path or list of arrays
        A .tck or .trk file, or each streamline as (points, 3) in RAS mm.
    atlas : Atlas, path or nibabel image
        The atlas, or whatever `read_atlas` takes.
    scalars : dict, optional
        Maps to average along the streamlines, as in `{"FA": image}`. Each is a path, a nibabel image, or a
        pair of an array and its affine.

    Returns
    -------
    Connectome
        Its `matrices` have an entry for each feature.

    Examples
    --------
    >>> import napari_sdd as sdd
    >>> atlas = "sample_data/desikan-killiany.nii.gz"
    >>> connectome = sdd.count_streamlines("sample_data/synthetic-tracts.tck", atlas)
    >>> connectome.save("edges.csv")
    """
    how, scalars = ConnectomeSettings.from_dict(settings), scalars or {}
    for name in scalars:
        if name.lower() in FEATURES or not re.fullmatch(r"\w[\w .+-]*", name):
            raise InputError(
                f"The map {name!r} cannot name a file beside those of {', '.join(FEATURES)}. "
                "Choose another name, of letters and digits."
            )
    title = short_name(tracts) if is_path(tracts) else "the tracts"
    progress("Reading the atlas")
    nodes = read_parcellation(atlas, regions, how.split_sides, how.axes)
    maps = {name: read_scalar_map(source, name) for name, source in scalars.items()}
    return Connectome(title, nodes, connectome(title, read_tracts(tracts), nodes, maps, how))


def _edges(
    features: Any, subjects: Any, settings: Mapping[str, Any], plan: _Plan, how: ComparisonSettings
) -> tuple[Cohort, list[StudyDesign]]:
    """Only the matrices of those who take part are read."""
    if subjects is None:
        raise InputError("Give ", Option("subjects"), ": a table with a row for each subject's matrices.")
    table = TableSettings.among(settings)
    subjects = read_subjects(subjects, table.subject).without(table.missing)
    studies = plan(subjects)
    rows = {row for study in studies for row in study.members.tolist()}
    features = features if isinstance(features, Mapping) else {"weight": features}
    check = partial(check_size, studies, how)
    return read_cohort(subjects, features, rows, MatrixSettings.among(settings), table, check), studies


def regional_values(
    values: Any, atlas: Atlas | None, subjects: Any, settings: Mapping[str, Any], facts: Sequence[str] = ()
) -> Values:
    """Read the tables of `values`, or measure the `image` or `points` of each subject.

    `facts` are columns that describe the subjects, and so are no regions.
    """
    table, files = TableSettings.given(settings), {"matches": settings.get("matches"), "subjects": subjects}
    measured = MeasureInputs.among(settings).chosen()
    if len(measured) + (values is not None) != 1:
        raise InputError("Give one of ", join_messages(map(Option, _REGIONAL)), ".")
    if measured:
        if atlas is None:
            raise InputError("Images and points are looked up in an atlas. Give ", Option("atlas"), ".")
        return measure(
            atlas, **measured, **PointSettings.among(settings).chosen(), **table, subjects=subjects
        )
    if isinstance(values, Values):
        if given := [name for name, source in files.items() if source is not None]:
            raise InputError(
                "These values have been read already. Give ", Option(given[0]), " to read_values instead."
            )
        return values.choose(**table)
    regions = atlas or listed_regions(value_sources(values), TableSettings(**table), facts)
    read = read_values(values, regions, **files, **table)
    if len(read.subjects) < 2 and settings.get("by"):
        # That there are groups shows that headings such as `KET1 count` are subjects.
        with suppress(InputError):
            return read_values(values, regions, **files, **table, by=settings["by"]).choose(by=None)
    return read


def _regions(
    values: Any, atlas: Any, subjects: Any, settings: Mapping[str, Any], plan: _Plan, facts: Sequence[str]
) -> tuple[Atlas | None, Cohort, list[StudyDesign]]:
    atlas, level = None if atlas is None else as_atlas(atlas), MapSettings(**LevelSettings.given(settings))
    values = regional_values(values, atlas, subjects, settings, facts)
    if atlas:
        require_same_regions(values, atlas.parcellation)
        atlas = with_level_groups(atlas, level.level)
    try:
        cohort = regional_cohort(values, atlas, level)
    except AmbiguousInputError as error:
        # One message also has the questions about the subjects. Their other faults can wait.
        with listening(lambda _: None), suppress(InputError):
            try:
                plan(values.subjects.without(values.settings.missing))
            except AmbiguousInputError as more:
                error = AmbiguousInputError(*error.questions, *more.questions)
        raise error from None
    return atlas, cohort, plan(cohort.subjects)
