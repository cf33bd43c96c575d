"""Compare groups of subjects, correlate regions across them, and measure connections from streamlines."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.data.missing import code_question, open_codes, without_codes
from napari_sdd.data.subjects import Subjects
from napari_sdd.data.values.model import Values
from napari_sdd.data.values.settings import ValueSettings
from napari_sdd.feedback import AmbiguousInputError, InputError, Option, listening, progress
from napari_sdd.flatmap.values import read_values, require_same_regions
from napari_sdd.groups.cohort import Cohort, place_cohort, regional_cohort
from napari_sdd.groups.contrasts import Contrast, choose_contrasts, everyone
from napari_sdd.groups.correlations import covariation
from napari_sdd.groups.design import StudyDesign, make_study
from napari_sdd.groups.draw.base_map import BaseMap
from napari_sdd.groups.findings import check_display, find_effects
from napari_sdd.groups.matrices import read_cohort
from napari_sdd.groups.remembering import remembered
from napari_sdd.groups.report import note_cautions
from napari_sdd.groups.results import Connectome, CorrelationNetworks, GroupComparison
from napari_sdd.groups.settings import (
    LOOK,
    READING,
    READING_EDGES,
    ComparisonSettings,
    ConnectomeSettings,
    CorrelationSettings,
    DisplaySettings,
    ModelSettings,
    NetworkDisplay,
    RegionSettings,
)
from napari_sdd.groups.tracts.connectome import FEATURES, connectome
from napari_sdd.groups.tracts.files import read_parcellation, read_scalar_map, read_tracts
from napari_sdd.io.atlases import as_atlas
from napari_sdd.io.files import short_name
from napari_sdd.io.networks.match_files import read_corrections
from napari_sdd.io.subjects import read_subjects
from napari_sdd.io.tables import is_path
from napari_sdd.origins import recorded
from napari_sdd.result import split_settings

_Plan = Callable[[Subjects], list[StudyDesign]]  # makes the studies, once the subjects are known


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
    where: Any = (),
    **settings: Any,
) -> GroupComparison:
    """Test every edge, or every region, for a difference between groups or a link to a predictor.

    `subjects` is a table with a row per subject: a file, a DataFrame or a dict of columns. For edges,
    `features` names a matrix per subject: `{"FA": "FA/{id}.csv"}`, a stacked file, or an array of
    subjects × nodes × nodes. For regions, give `values` and the `atlas`, each as its reader takes or
    returns it.
    `groups=("patient", "control")` is the first minus the second, and a list of such pairs is several
    comparisons. `where={"sex": "F"}` keeps some subjects.

    The settings are the options of `napari-sdd compare`, such as `covariates=["age", "sex"]`,
    `paired="subject"`, `missing=[-999]`, `test="permutation"` or `nbs=3.1`. `thresholds={"FA": (0.5, 80)}`
    gives a feature its own `min_quality` and `min_share`.
    """
    if (features is None) == (values is None):
        raise InputError(
            "Give either ", Option("features"), " for edges, or ", Option("values"), " for regions."
        )
    if bool(by or groups) == bool(predictor):
        raise InputError(
            "Give either ", Option("by"), " for groups, or ", Option("predictor"), " for a number."
        )
    files = {name: settings.pop(name, None) for name in ("node_names", "matches", "select", "thresholds")}
    reading = {name: settings.pop(name) for name in READING if name in settings}
    settings.setdefault("quality_filter", values is None)
    how, display, regions = split_settings(settings, ComparisonSettings, DisplaySettings, RegionSettings)
    check_display(display, how)
    atlas = _atlas(atlas, needed=values is not None)
    plan = partial(_studies, by=by, groups=groups, where=where, predictor=predictor, how=how)
    if values is None:
        cohort, studies = _edges(features, subjects, files["node_names"], reading, regions, plan)
    else:
        cohort, studies = _regions(values, atlas, subjects, files["matches"], reading, regions, plan)
    base = _base(cohort, atlas, regions, files["matches"])
    focus = base.keys_of(files["select"] or ())
    lobes = base.on_atlas.lobes.tolist() if base.on_atlas and how.model == "group-lobe" else None
    findings = []
    for study in studies:
        own = remembered(find_effects, cohort, study, how, lobes, files["thresholds"])
        note_cautions(cohort, own, display.alpha)
        findings += own
    return GroupComparison(base, display, focus, findings, how)


@recorded()
def correlate(
    values: Any,
    atlas: Any,
    *,
    subjects: Any = None,
    by: str | None = None,
    groups: Any = (),
    where: Any = (),
    **settings: Any,
) -> CorrelationNetworks:
    """Correlate regions across subjects into a network for each group, and test how the groups' differ.

    The arguments are those of `compare`. The settings are the options of `napari-sdd correlate`, such as
    `method="spearman"`, `covariates=["age"]`, `min_r=0.6` or `max_p=0.01`.
    """
    matches, select = settings.pop("matches", None), settings.pop("select", None)
    reading = {name: settings.pop(name) for name in READING if name in settings}
    how, display, regions = split_settings(settings, CorrelationSettings, NetworkDisplay, RegionSettings)
    atlas = _atlas(atlas, needed=True)
    plan = partial(_studies, by=by, groups=groups, where=where, predictor=None, how=how)
    cohort, (study, *others) = _regions(values, atlas, subjects, matches, reading, regions, plan)
    if others:
        raise InputError("Name all groups of the networks at once, as in ", Option("groups", "A,B,C"), ".")
    base = _base(remembered(Cohort.in_pairs, cohort), atlas, regions, None)
    return CorrelationNetworks(
        base, display, base.keys_of(select or ()), remembered(covariation, cohort, study, how), atlas
    )


@recorded()
def count_streamlines(
    tracts: Any, atlas: Any, scalars: Any = None, regions: Any = None, **settings: Any
) -> Connectome:
    """Turn a tractogram into matrices of count, length, curvature, torsion and entropy.

    `tracts` is a .tck or .trk file, or a sequence of (points, 3) arrays in RAS mm. `atlas` and each of
    `scalars={"FA": ...}` is a file, a nibabel image, or a pair of an array and its affine.
    The settings are `radius`, `split_sides` and `axes`.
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


def _atlas(atlas: Any, needed: bool) -> Any:
    if atlas is None and needed:
        raise InputError(
            "Values per region need the atlas that their regions are from. Give ", Option("atlas"), "."
        )
    return None if atlas is None else as_atlas(atlas)


def _edges(
    features: Any,
    subjects: Any,
    node_names: Any,
    reading: dict[str, Any],
    regions: RegionSettings,
    plan: _Plan,
) -> tuple[Cohort, list[StudyDesign]]:
    """Only the matrices of those who take part are read."""
    idle = [name for name in reading if name not in READING_EDGES]
    if idle := idle + [name for name in ("detail", "only") if getattr(regions, name)]:
        raise InputError(
            Option(idle[0]), " applies to ", Option("values"), ", and not to edges. Leave it out."
        )
    if subjects is None:
        raise InputError("Give ", Option("subjects"), ": a table with a row for each subject's matrices.")
    how = ValueSettings.from_dict(reading)
    subjects = remembered(Subjects.without, read_subjects(subjects, how.subject), how.missing)
    studies = plan(subjects)
    rows = {row for study in studies for row in study.members.tolist()}
    features = features if isinstance(features, Mapping) else {"weight": features}
    cohort = remembered(read_cohort, subjects, features, rows, node_names, how.absent == "zero")
    return remembered(_without_codes, cohort, how), studies


def _without_codes(cohort: Cohort, how: ValueSettings) -> Cohort:
    """Take the user's codes for missing out of the matrices, and ask about others."""
    codes = (*how.missing, "0") if how.absent == "missing" else how.missing
    features = {name: without_codes(each, codes, is_value=True) for name, each in cohort.features.items()}
    for name, numbers in features.items():
        # A code lies beyond all real numbers, so the extremes of each subject and edge are enough.
        extremes = np.concatenate(
            [end.reduce(numbers, axis) for end in (np.fmin, np.fmax) for axis in (0, 1)]
        )
        # Zero is an absent edge, and 99 is a code of questionnaires that no program writes into a matrix.
        if suspects := [code for code in open_codes(extremes, how.missing) if not 0 <= code < 100]:
            row, edge = np.argwhere(numbers == suspects[0])[0]
            ends = f"{cohort.names[cohort.source[edge]]} – {cohort.names[cohort.target[edge]]}"
            place = f"{name} of {cohort.subjects.ids[cohort.rows[row]]} on the edge {ends}"
            raise AmbiguousInputError(code_question(place, suspects, how.missing))
    return replace(cohort, features=features)


def _regions(
    values: Any,
    atlas: Atlas,
    subjects: Any,
    matches: Any,
    reading: dict[str, Any],
    settings: RegionSettings,
    plan: _Plan,
) -> tuple[Cohort, list[StudyDesign]]:
    given = {name: each for name, each in (("subjects", subjects), ("matches", matches)) if each is not None}
    if isinstance(values, Values) and given:
        raise InputError(
            "These values have been read already. Give ", Option(min(given)), " to read_values instead."
        )
    values = (
        remembered(_chosen, values, reading)
        if isinstance(values, Values)
        else read_values(values, atlas, **given, **reading)
    )
    require_same_regions(values, atlas.parcellation)
    try:
        cohort = remembered(regional_cohort, values, atlas, settings.detail, settings.only)
    except AmbiguousInputError as error:
        # One message also has the questions about the subjects. Their other faults can wait.
        with listening(lambda _: None), suppress(InputError):
            try:
                plan(values.subjects.without(values.settings.missing))
            except AmbiguousInputError as more:
                error = AmbiguousInputError(*error.questions, *more.questions)
        raise error from None
    return cohort, plan(cohort.subjects)


def _chosen(values: Values, reading: dict[str, Any]) -> Values:
    return values.choose(**reading)


def _base(cohort: Cohort, atlas: Atlas | None, regions: RegionSettings, matches: Any) -> BaseMap:
    look = {name: getattr(regions, name) for name in LOOK}
    placed = atlas and remembered(place_cohort, cohort, atlas, look, read_corrections(matches))
    return remembered(BaseMap, cohort, placed)


def _studies(
    subjects: Subjects, by: str | None, groups: Any, where: Any, predictor: str | None, how: ModelSettings
) -> list[StudyDesign]:
    contrasts = _contrasts(subjects, by, groups, where, predictor)
    return [remembered(make_study, subjects, each, how.of_model()) for each in contrasts]


def _contrasts(
    subjects: Subjects, by: str | None, groups: Any, where: Any, predictor: str | None
) -> Sequence[Contrast]:
    """The dock passes the contrasts that were clicked."""
    if isinstance(where, Mapping):
        where = [f"{column}={_text(wanted)}" for column, wanted in where.items()]
    where, groups = ([each] if isinstance(each, str) else list(each or ()) for each in (where, groups))
    if groups and isinstance(groups[0], Contrast):
        return groups
    if groups and not by:
        raise InputError(Option("groups"), " are values of a column. Name it with ", Option("by"), ".")
    if not by:
        return [everyone(subjects, where, predictor or "")]
    known = subjects.values(subjects.column(by))
    if len(groups) > 1 and not any(
        isinstance(each, list | tuple) or ("," in str(each) and each not in known) for each in groups
    ):
        groups = [groups]
    lists = [list(map(_text, each)) if isinstance(each, list | tuple) else str(each) for each in groups]
    return choose_contrasts(subjects, by, lists, where)


def _text(wanted: Any) -> str:
    return "+".join(map(str, wanted)) if isinstance(wanted, list | tuple) else str(wanted)
