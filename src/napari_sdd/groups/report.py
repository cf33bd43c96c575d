"""A comparison in words and tables: its summary, its cautions and its method."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from napari_sdd.feedback import Message, Option, format_list, note
from napari_sdd.groups.classify import CHANCE
from napari_sdd.groups.cohort import Cohort, CohortMap
from napari_sdd.groups.design import StudyDesign
from napari_sdd.groups.findings import EffectTests, criterion_of, surviving
from napari_sdd.groups.settings import DisplaySettings
from napari_sdd.quantities import pluralise
from napari_sdd.stats.linear import Summary
from napari_sdd.stats.permutation import Components

# A comparison in words: its summary, what the filter changed, and its method for a paper.

_MODELS = {"group-region": "group lasso by region", "group-lobe": "group lasso by lobe"}


def summary(finding: EffectTests, display: DisplaySettings) -> str:
    tests, alpha = finding.tests, display.alpha
    kinds = {"p": tests.p, "q": tests.q} | (
        {"family-wise p": tests.p_fwe} if finding.settings.permutations else {}
    )
    count = len(tests.p) if finding.unit == "edge" else (~np.isnan(finding.values)).any(axis=0).sum()
    parts = [
        f"{tests.testable.sum():,} of {count:,} {finding.unit}s tested",
        ", ".join(f"{(p <= alpha).sum():,} with {name} ≤ {alpha:g}" for name, p in kinds.items()),
    ]
    if tests.components:
        parts.append(f"NBS components: {_components(tests.components, alpha)}")
    if model := finding.selection:
        chosen = f"{finding.settings.model} selects {np.count_nonzero(model.weight):,} {finding.unit}s"
        parts.append(f"{chosen}, {model.folds}-fold {accuracy_text(finding)}")
    return (
        f"{finding.title}, {finding.study.title}: {'; '.join(parts)}. {filter_text(finding, display)}".strip()
    )


def _components(found: Components, alpha: float) -> str:
    sets = [f"{size} edges (p = {p:.2g})" for size, p in zip(found.sizes, found.p, strict=True) if p <= alpha]
    if not sets and len(found.sizes):
        return f"none significant, the largest has {pluralise(found.sizes[0], 'edge')} (p = {found.p[0]:.2g})"
    return format_list(sets) or "none"


def accuracy_text(finding: EffectTests) -> str:
    model = finding.selection
    return f"balanced accuracy {model.accuracy:.0%} (chance {CHANCE:.0%})" if model else ""


def filter_text(finding: EffectTests, display: DisplaySettings, brief: bool = False) -> str:
    """Say how many values the quality filter removed, and what is found without it."""
    if finding.unfiltered is None:
        return ""
    given = ~np.isnan(finding.values) & finding.present.any(axis=0)
    removed = given & ~(finding.passed & finding.kept)
    criterion = criterion_of(finding, display).replace("model", "q")
    (ours, _), (others, text) = (
        surviving(tests, criterion, display.alpha, finding) for tests in (finding.tests, finding.unfiltered)
    )
    without = f"without it, {pluralise(others.sum(), finding.unit)}"
    shared = f" ({(ours & others).sum():,} in both)" * bool(ours.any() and others.any())
    start = f"The quality filter removed {removed.sum():,} of {given.sum():,} values"
    if brief:
        return f"{start}; {without}{shared}"
    kinds = {"zero": ~finding.present, "outlying": finding.present & ~finding.passed}
    kinds[f"on {finding.unit}s with too few left"] = finding.passed
    parts = ", ".join(f"{count:,} {kind}" for kind, own in kinds.items() if (count := (removed & own).sum()))
    return f"{start}{f' ({parts})' * bool(parts)}; {without} {text}, against {ours.sum():,} with it{shared}."


def worst_subjects(finding: EffectTests, most: int = 3) -> str:
    shares, ids = finding.poor_shares, np.array(finding.study.subjects.ids)[finding.study.members]
    worst = [row for row in np.argsort(-shares, kind="stable")[:most] if shares[row]]
    return (
        f"Most poor values: {', '.join(f'{ids[row]} ({shares[row]:.0%})' for row in worst)}" if worst else ""
    )


def methods(findings: Sequence[EffectTests], display: DisplaySettings) -> str:
    """Return a paragraph for each study."""
    studies = dict.fromkeys(finding.study for finding in findings)
    paragraphs = [_method([each for each in findings if each.study is study], display) for study in studies]
    if len(studies) > 1:
        paragraphs.append(f"No correction was made for the {len(studies)} comparisons.")
    return "\n\n".join(paragraphs)


def participants(study: StudyDesign) -> str:
    named = [f"{name} (n = {size})" for name, size in zip(study.contrast.names, study.sizes, strict=True)]
    return in_words(named)


def in_words(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def exclusions(study: StudyDesign) -> list[str]:
    sentences = []
    if count := len(study.incomplete):
        sentences.append(
            f"{pluralise(count, 'subject')} with incomplete entries "
            f"{'was' if count == 1 else 'were'} excluded."
        )
    if len(study.design) < len(study.members):
        sentences.append("A subject's repeated measurements in one condition were averaged.")
    return sentences


def covariates_text(study: StudyDesign) -> str:
    return in_words([name + " (categorical)" * (name in study.categorical) for name in study.covariates])


def _method(findings: Sequence[EffectTests], display: DisplaySettings) -> str:
    study, settings, unit = findings[0].study, findings[0].settings, findings[0].unit
    statistic, predictor = study.statistic_name, study.contrast.predictor
    features = in_words([f"{each.title} ({pluralise(each.tests.testable.sum(), unit)})" for each in findings])
    what = (
        f"the association with {predictor} (n = {study.sizes[0]})"
        if predictor
        else f"the difference between {participants(study)}"
    )
    model = "a linear model fitted by ordinary least squares"
    model += " with an intercept for each subject" * study.is_paired
    model += f", adjusting for {covariates_text(study)}" * bool(study.covariates)
    if settings.test.startswith("welch"):
        model = f"Welch's {'t test' if statistic == 't' else 'analysis of variance'}"
    freedom = np.concatenate([each.tests.freedom[each.tests.testable] for each in findings]).round(1)
    span = " to ".join(dict.fromkeys(f"{end(freedom):g}" for end in (min, max))) if len(freedom) else "no"
    kind = "two-sided t" if statistic == "t" else "F"
    span = span if statistic == "t" else f"{study.design.terms} and {span}"
    sentences = [
        f"For each {unit}, we tested {what} in {features} with {model} ({kind}, {span} degrees of freedom)."
    ]
    sentences += exclusions(study)
    sentences += [f"We analysed {each.feature} as {each.transform}." for each in findings if each.transform]
    if settings.quality_filter:
        sentences.append(
            f"Blind to the design, we removed {'zeros and ' * (unit == 'edge')}outliers (iterated Grubbs' "
            f"test; Shi et al.) and {unit}s with too few values "
            f"left{', jointly in all features' * settings.joint_filter}."
        )
        sentences += [
            f"In {each.feature}, a value needed a quality of {each.settings.min_quality:g} and an {unit} "
            f"{each.settings.min_share:g}% of the subjects. {filter_text(each, display)}".replace(
                "an region", "a region"
            )
            for each in findings
        ]
    if any(not each.passed[:, each.tests.testable].all() for each in findings):
        sentences.append(f"Each test used the subjects who had a value for that {unit}.")
    effect = "Slopes" if predictor else "Differences" if statistic == "t" else "Partial η² values"
    sentences.append(f"{effect} are given with parametric 95% confidence intervals.")
    source = (
        "from the permutations"
        if settings.test.endswith("permutation")
        else f"from the {statistic} distribution"
    )
    sentences.append(
        f"We took p values {source} and controlled the false discovery rate over the {unit}s"
        f"{' of each feature separately' * (len(findings) > 1)} (Benjamini and Hochberg, 1995)."
    )
    if settings.permutations:
        how = " within subjects" * study.is_paired
        how += " of the residuals of the covariates (Freedman and Lane, 1983)" * bool(study.covariates)
        sentences.append(
            f"Family-wise p values came from the maximum statistic in {settings.permutations:,} random "
            f"permutations{how}."
        )
    if settings.nbs:
        direction = {"both": "in either direction", "first": "positive", "second": "negative"}[settings.tail]
        sentences.append(
            f"The network-based statistic (Zalesky et al., 2010) joined edges whose {statistic} exceeded "
            f"{settings.nbs:g}{f' ({direction})' * (statistic == 't')} and measured components by their "
            "edges."
        )
    if (selection := findings[0].selection) and settings.model:
        sentences.append(
            f"Logistic regression ({_MODELS.get(settings.model, settings.model)}, at {settings.penalty:g} "
            f"of the penalty that selects nothing) selected {unit}s, and its balanced accuracy was measured "
            f"by {selection.folds}-fold cross-validation."
        )
    return " ".join([*sentences, f"The significance level was {display.alpha:g}."])


# Notes on what may mislead in a comparison's findings.

_SMALL, _UNEQUAL = 10, 2  # subjects in a group; the largest group over the smallest
_SKEWED = 0.1  # the share of the tests whose values are clearly skewed
_FEW_SHUFFLES = 200
_ABSENT = Message(" If a subject without a row for a region has 0 there, set ", Option("absent", "zero"), ".")


def note_cautions(cohort: Cohort, findings: Sequence[EffectTests], alpha: float) -> None:
    """Take the findings of one study."""
    for finding in findings:
        _note_losses(cohort, finding)
    study, settings = findings[0].study, findings[0].settings
    if settings.test.endswith("permutation"):
        count = max(finding.tests.testable.sum() for finding in findings)
        if alpha and (needed := int(count / alpha)) > settings.permutations:
            note(
                f"With {settings.permutations:,} permutations no p is small enough for a lone finding to "
                f"reach q ≤ {alpha:g}. That takes ",
                Option("permutations", needed),
                "; the family-wise p has no such limit.",
            )
    elif doubts := _doubts(findings):
        better = "welch-permutation" if settings.test == "welch" else "permutation"
        whose = "Welch's" if settings.test == "welch" else "the usual"
        note(
            f"{study.contrast.name}: {' and '.join(doubts)}, so {whose} p and q may be too small. Use ",
            Option("test", better),
            ", or go by the family-wise p." if settings.permutations else ".",
        )
    if settings.permutations and (ways := study.rearrangements) < _FEW_SHUFFLES:
        note(
            f"The subjects of {study.contrast.name} can be shuffled in only {ways} ways, so no p by "
            f"permutation can be much below {1 / ways:.2g}, or twice that if the design is balanced."
        )


def _doubts(findings: Sequence[EffectTests]) -> list[str]:
    study = findings[0].study
    few, many = min(study.sizes), max(study.sizes)
    skewed = [finding.feature for finding in findings if _skewed_share(finding) > _SKEWED]
    doubts = {
        "the groups are small" if len(study.sizes) > 1 else "the subjects are few": few < _SMALL,
        f"the groups are unequal ({few} against {many})": many >= _UNEQUAL * few,
        f"the values of {format_list(skewed)} are skewed": bool(skewed),
        "F assumes that all conditions are equally correlated": study.is_paired and study.design.terms > 1,
    }
    return [text for text, holds in doubts.items() if holds]


def _skewed_share(finding: EffectTests) -> float:
    """Clearly skewed is beyond 1, and beyond three of a normal sample's standard errors."""
    values = np.where(finding.passed, finding.values, np.nan)[:, finding.tests.testable]
    whole = Summary.of(values)
    skew = np.nansum(((values - whole.mean) / whole.deviation) ** 3, axis=0) / whole.size
    return float((abs(skew) > np.maximum(1, 3 * np.sqrt(6 / (whole.size + 6)))).sum() / max(len(skew), 1))


def _note_losses(cohort: Cohort, finding: EffectTests) -> None:
    """Say what was not tested, who has hardly any values, and which edges one group lacks."""
    feature, study, is_filtered = finding.feature, finding.study, finding.settings.quality_filter
    if not finding.tests.testable.any():
        remedy = " Lower the quality thresholds, or turn the filter off." * is_filtered
        note(f"{feature}: no {cohort.unit} can be tested in {study.contrast.name}.{remedy}")
        return
    if cohort.unit == "region":
        causes = {
            "untestable: no variance": "they are constant, or the model leaves them no variance",
            "untestable: too few values": "too few subjects have a value",
        }
        status = np.where(cohort.measured(feature), finding.status, "")
        for state, cause in causes.items():
            if names := [cohort.names[column] for column in np.flatnonzero(status == state)]:
                remedy = _ABSENT if state.endswith("too few values") else ""
                note(f"{feature}: not tested, since {cause}: {format_list(names)}.", remedy)
    good = (finding.quality[:, finding.tests.testable] > 0).mean(axis=1)
    if len(poor := study.members[good < np.median(good) / 2]):
        names = [cohort.subjects.ids[row] for row in poor]
        note(
            f"{feature}: most values of the subjects {format_list(names)} are absent or outlying. "
            "Check their "
            "files."
        )
    if is_filtered and cohort.unit == "edge":
        gap = abs(
            finding.present[study.in_first].mean(axis=0) - finding.present[~study.in_first].mean(axis=0)
        )
        if lost := int((gap >= 0.75).sum()):
            note(
                f"{feature}: {lost} edges are present in one group of {study.contrast.name} and mostly "
                "absent in the other. The quality filter leaves zeros out, so it hides this; turn it off "
                "to test them."
            )


# The columns of a comparison's tables.

_SIZES = {"Cohen's d": "cohens_d", "Cohen's dz": "cohens_dz", "r": "r", "partial r": "partial_r"}


def finding_table(
    cohort: Cohort, findings: Sequence[EffectTests], placed: CohortMap | None = None
) -> dict[str, Any]:
    """Return a row per edge or region, feature and comparison."""
    rows = [cohort.measured(finding.feature) for finding in findings]
    return _stacked([_columns(cohort, finding, placed) for finding in findings], rows)


def subject_table(findings: Sequence[EffectTests]) -> dict[str, Any]:
    """Return a row per subject, feature and comparison, with how much of it was poor."""
    parts = [
        {
            "subject": np.array(each.study.subjects.ids, object)[each.study.members],
            "feature": each.feature,
            "comparison": each.contrast.name,
            "poor_share": each.poor_shares,
            "missing": np.isnan(each.values[:, each.tests.testable]).sum(axis=1),
            "removed": (~np.isnan(each.values) & ~each.passed)[:, each.tests.testable].sum(axis=1),
        }
        for each in findings
    ]
    return _stacked(parts, [np.ones(len(each.values), bool) for each in findings])


def _stacked(parts: Sequence[Mapping[str, Any]], rows: Sequence[np.ndarray]) -> dict[str, Any]:
    """A column that a part lacks is empty there."""

    def column(part: Mapping[str, Any], name: str, own: np.ndarray) -> np.ndarray:
        entry = part.get(name, np.nan)
        return np.broadcast_to(np.array(entry, object) if isinstance(entry, str) else entry, len(own))[own]

    names = dict.fromkeys(name for part in parts for name in part)
    return {
        name: np.concatenate([column(part, name, own) for part, own in zip(parts, rows, strict=True)])
        for name in names
    }


def _columns(cohort: Cohort, finding: EffectTests, placed: CohortMap | None) -> dict[str, Any]:
    tests, study, names = finding.tests, finding.study, np.array(cohort.unique_names, object)
    columns: dict[str, Any] = {
        "feature": finding.feature,
        "source": names[cohort.source],
        "target": names[cohort.target],
    }
    if cohort.unit == "region":
        columns = {"region": np.array(cohort.names, object), "feature": finding.feature}
    is_t = study.design.terms == 1
    columns |= {"t": tests.statistic} if is_t else {"t": np.nan, "F": tests.statistic}
    columns |= {"p": tests.p, "q": tests.q, "status": finding.status, "df": tests.freedom}
    columns |= {_SIZES[study.size_name]: tests.size} if is_t else {"df_groups": study.design.terms}
    if not study.contrast.predictor:
        for number, (name, summary) in enumerate(zip(study.contrast.names, tests.groups, strict=True)):
            which = ("first", "second")[number] if number < 2 else f"group{number + 1}"
            facts = {"group": name, "n": summary.size, "mean": summary.mean, "sd": summary.deviation}
            columns |= {f"{which}_{fact}": entry for fact, entry in facts.items()}
    if found := tests.components:
        columns |= {"nbs_component": np.array([number or None for number in found.of_edge.tolist()], object)}
        columns |= {"nbs_p": found.edge_p}
    if model := finding.selection:
        columns |= {"weight": model.weight, "block_accuracy": model.block_accuracy}
        columns |= {"model_accuracy": model.accuracy}
    if placed:
        regions = np.array(placed.regions, object)
        ends = {"source_region": regions[cohort.source], "target_region": regions[cohort.target]}
        columns |= ends if cohort.unit == "edge" else {"atlas_region": regions}
    columns |= {"effect": tests.effect, "ci_low": tests.low, "ci_high": tests.high}
    columns |= {"p_perm": tests.p_perm, "p_fwe": tests.p_fwe, "n": sum(group.size for group in tests.groups)}
    if other := finding.unfiltered:
        columns |= {"p_unfiltered": other.p, "q_unfiltered": other.q}
    columns |= {"comparison": study.contrast.name}
    return columns | ({"directed": cohort.directed} if cohort.unit == "edge" else {})


def matrix_columns(names: Sequence[str], matrix: np.ndarray) -> dict[str, Any]:
    """Return a matrix as the columns of a table, with its nodes' names above and beside it."""
    return {"": list(names), **dict(zip(names, matrix.T, strict=True))}
