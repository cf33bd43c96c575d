"""A comparison in words and tables: its summary, its cautions and its method."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from napari_sdd.feedback import Message, Option, format_list, pluralise, warn
from napari_sdd.groups.classify import CHANCE
from napari_sdd.groups.design import StudyDesign
from napari_sdd.groups.findings import EffectTests, Findings, quality
from napari_sdd.stats.inference import Components
from napari_sdd.stats.linear import Summary

_SMALL, _UNEQUAL = 10, 2  # subjects in a group; the largest group over the smallest
_SKEWED = 0.1  # the share of the tests whose values are clearly skewed
_MOST_NAMED = 100  # findings in one message
_ABSENT = Message(" If a subject without a row for a region has 0 there, set ", Option("absent", "zero"), ".")
_EFFECT_SIZE_COLUMNS = {
    "Cohen's d": "cohens_d",
    "Cohen's dz": "cohens_dz",
    "r": "r",
    "partial r": "partial_r",
}
_DRAWS = {
    "permutations": "permutation of the residuals (Freedman and Lane, 1983)",
    "signs": "random signs on the residuals (the wild bootstrap)",
    "resamples": "resampling of the residuals",
}
_MODELS = {"group-region": "group lasso by region", "group-lobe": "group lasso by lobe"}


def summary(finding: EffectTests) -> str:
    tests, alpha = finding.tests, finding.display.alpha
    kinds = {"p": tests.p, "q": tests.q}
    if finding.settings.permutations:
        kinds["family-wise p"] = tests.p_fwe
    count = len(tests.p) if finding.cohort.edges else finding.present.any(axis=0).sum()
    parts = [
        f"{tests.testable.sum():,} of {count:,} {finding.unit}s tested",
        significant_counts(kinds, alpha),
    ]
    if tests.components:
        parts.append(f"NBS components: {_components(tests.components, alpha)}")
    if model := finding.selection:
        chosen = f"{finding.settings.model} selects {np.count_nonzero(model.weight):,} {finding.unit}s"
        parts.append(f"{chosen}, {model.folds}-fold {accuracy_text(finding)}")
    more = filter(None, [too_few_text(finding), filter_text(finding)])
    return " ".join([f"{finding.title}, {finding.study.title}: {'; '.join(parts)}.", *more])


def too_few_text(finding: EffectTests) -> str:
    """Say so if not even an overwhelming effect could be found by the draws."""
    draws, alpha = finding.settings.permutations, finding.display.alpha
    if finding.least_p <= alpha:
        return ""
    cause = "draws" if 1 / (1 + draws) > alpha else "subjects"
    kind = "family-wise finding" if finding.settings.test in ("student", "welch") else "finding"
    return (
        f"There are too few {cause} for any {kind}: no corrected p can be much below {finding.least_p:.2g}."
    )


def significant_counts(kinds: Mapping[str, np.ndarray], alpha: float) -> str:
    return ", ".join(f"{(p <= alpha).sum():,} with {name} ≤ {alpha:g}" for name, p in kinds.items())


def _components(found: Components, alpha: float) -> str:
    sets = [f"{size} edges (p = {p:.2g})" for size, p in zip(found.sizes, found.p, strict=True) if p <= alpha]
    if not sets and len(found.sizes):
        return f"none significant, the largest has {pluralise(found.sizes[0], 'edge')} (p = {found.p[0]:.2g})"
    return format_list(sets) or "none"


def accuracy_text(finding: EffectTests) -> str:
    model = finding.selection
    return f"balanced accuracy {model.accuracy:.0%} (chance {CHANCE:.0%})" if model else ""


def filter_text(finding: EffectTests, brief: bool = False) -> str:
    """Say how many values the quality filter removed, and what is found without it."""
    if finding.unfiltered is None:
        return ""
    given = ~np.isnan(finding.values) & finding.present.any(axis=0)
    removed = given & ~(finding.passed & finding.kept)
    ours, others, text = _with_and_without(finding)
    without = f"without it, {pluralise(others.sum(), finding.unit)}"
    shared = f" ({(ours & others).sum():,} in both)" if ours.any() and others.any() else ""
    start = f"The quality filter removed {removed.sum():,} of {given.sum():,} values"
    if brief:
        return f"{start}; {without}{shared}"
    kinds = {"zero": ~finding.present, "outlying": finding.present & ~finding.passed}
    kinds[f"on {finding.unit}s with too few left"] = finding.passed
    parts = ", ".join(f"{count:,} {kind}" for kind, own in kinds.items() if (count := (removed & own).sum()))
    if parts:
        start += f" ({parts})"
    return f"{start}; {without} {text}, against {ours.sum():,} with it{shared}."


def _with_and_without(finding: EffectTests) -> tuple[np.ndarray, np.ndarray, str]:
    """Mark the findings with the quality filter and without it, and word their criterion."""
    criterion = "q" if finding.criterion == "model" else finding.criterion
    ours, text = finding.judged(finding.tests, criterion)
    others, _ = finding.judged(finding.unfiltered or finding.tests, criterion)
    return ours <= finding.display.alpha, others <= finding.display.alpha, text


def _filter_changes(finding: EffectTests) -> list[str]:
    """Name the findings that the quality filter makes, and those that it removes."""
    ours, others, _ = _with_and_without(finding)
    changes = {"makes": np.flatnonzero(ours & ~others), "removes": np.flatnonzero(others & ~ours)}
    return [
        f"In {finding.feature}, the quality filter {verb} {pluralise(len(columns), 'finding')}: "
        f"{format_list(map(finding.cohort.column_name, columns.tolist()), _MOST_NAMED)}."
        for verb, columns in changes.items()
        if len(columns)
    ]


def worst_subjects(finding: EffectTests, most: int = 3) -> str:
    shares, ids = finding.poor_shares, np.array(finding.study.subjects.ids)[finding.study.members]
    worst = [row for row in np.argsort(-shares, kind="stable")[:most] if shares[row]]
    return (
        f"Most poor values: {', '.join(f'{ids[row]} ({shares[row]:.0%})' for row in worst)}" if worst else ""
    )


def methods(findings: Findings) -> str:
    """Return a paragraph for each study."""
    studies = dict.fromkeys(finding.study for finding in findings)
    paragraphs = [_method([each for each in findings if each.study is study]) for study in studies]
    if len(studies) > 1:
        paragraphs.append(f"No correction was made for the {len(studies)} comparisons.")
    return "\n\n".join(paragraphs)


def participants(study: StudyDesign) -> str:
    named = [f"{name} (n = {size})" for name, size in zip(study.names, study.sizes, strict=True)]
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
    return in_words(
        [f"{name} ({'categorical' if name in study.categorical else 'linear'})" for name in study.covariates]
    )


def _method(findings: Findings) -> str:
    study, settings, unit = findings[0].study, findings[0].settings, findings[0].unit
    statistic = study.statistic_name
    sentences = [_model_sentence(findings), *exclusions(study)]
    sentences += [f"We analysed {each.feature} as {each.transform}." for each in findings if each.transform]
    if settings.quality_filter:
        sentences += _filter_sentences(findings)
    if any(not each.passed[:, each.tests.testable].all() for each in findings):
        sentences.append(f"Each test used the subjects who had a value for that {unit}.")
    sentences += ["Effects are given with parametric 95% confidence intervals.", *_p_sentences(findings)]
    if settings.nbs:
        direction = {"both": "in either direction", "first": "positive", "second": "negative"}[settings.tail]
        threshold = f"{settings.nbs:g} ({direction})" if statistic == "t" else f"{settings.nbs:g}"
        sentences.append(
            f"The network-based statistic (Zalesky et al., 2010) joined edges whose {statistic} exceeded "
            f"{threshold} and measured components by their edges."
        )
    if (selection := findings[0].selection) and settings.model:
        sentences.append(
            f"Logistic regression ({_MODELS.get(settings.model, settings.model)}, at {settings.penalty:g} "
            f"of the penalty that selects nothing) selected {unit}s, and its balanced accuracy was measured "
            f"by {selection.folds}-fold cross-validation."
        )
    sentences.append(f"The significance level was {findings[0].display.alpha:g}.")
    return " ".join([*sentences, *(text for text, _ in _caveats(findings))])


def _p_sentences(findings: Findings) -> list[str]:
    study, settings, unit = findings[0].study, findings[0].settings, findings[0].unit
    kinds = [words for name, words in _DRAWS.items() if any(name in each.tests.draws for each in findings)]
    family = f"{unit}s of each feature separately" if len(findings) > 1 else f"{unit}s"
    source = f"the {study.statistic_name} distribution"
    if kinds and settings.test == "robust":
        source = f"each kind of draw, pooled over the {unit}s, and from {source}, kept the greatest,"
    elif settings.test.endswith("permutation"):
        source = "these draws"
    corrected = (
        f"We took p values from {source} and controlled the false discovery rate over the {family} "
        "(Benjamini and Hochberg, 1995)."
    )
    if not kinds:
        return [corrected]
    each, greatest = (" each", "the greatest of the ") if kinds[1:] else ("", "")
    whole = ", from the differences within subjects" if study.is_paired else ""
    return [
        f"We drew the null distribution {settings.permutations:,} times{each} by {in_words(kinds)}{whole}.",
        corrected,
        f"We took {greatest}family-wise p values from the maximum statistic.",
    ]


def _model_sentence(findings: Findings) -> str:
    study, unit = findings[0].study, findings[0].unit
    features = in_words([f"{each.title} ({pluralise(each.tests.testable.sum(), unit)})" for each in findings])
    what = f"the difference between {participants(study)}"
    if study.contrast.predictor:
        what = f"the association with {study.contrast.predictor} (n = {study.sizes[0]})"
    elif study.contrast.against is not None:
        what = f"the difference of the mean of {participants(study)} from {study.contrast.against:g}"
    elif study.contrast.interaction:
        what = f"the interaction of group and {study.contrast.interaction} among {participants(study)}"
    model = "a linear model fitted by ordinary least squares"
    if study.is_paired:
        model += " with an intercept for each subject"
    if study.covariates:
        model += f", adjusting for {covariates_text(study)}"
    if findings[0].settings.test == "robust":
        clustered = ", clustered by subject" if study.is_paired else ""
        model += f", using heteroscedasticity-consistent standard errors, HC2{clustered}"
    if findings[0].settings.test.startswith("welch"):
        model = "Welch's t test" if study.is_signed else "Welch's analysis of variance"
    df = np.concatenate([each.tests.df[each.tests.testable] for each in findings]).round(1)
    span = " to ".join(dict.fromkeys(f"{end(df):g}" for end in (min, max))) if len(df) else "no"
    test = f"two-sided t, {span}" if study.is_signed else f"F, {study.design.terms} and {span}"
    return f"For each {unit}, we tested {what} in {features} with {model} ({test} degrees of freedom)."


def _filter_sentences(findings: Findings) -> list[str]:
    unit = findings[0].unit
    removed, column = ("zeros and outliers", "an edge") if unit == "edge" else ("outliers", "a region")
    jointly = ", jointly in all features" if findings[0].settings.joint_filter else ""
    return [
        f"Blind to the design, we removed {removed} (iterated Grubbs' test; Shi et al.) and {unit}s with too "
        f"few values left{jointly}.",
        *(
            f"In {each.feature}, a value needed a quality of {each.settings.min_quality:g} and {column} "
            f"{each.settings.min_share:g}% of the subjects. {filter_text(each)}"
            for each in findings
        ),
        *(text for each in findings for text in _filter_changes(each)),
    ]


def note_cautions(findings: Findings) -> None:
    """Take the findings of one study."""
    for finding in findings:
        _note_losses(finding)
        for text in _filter_changes(finding):
            warn(text, " The table's q_unfiltered is without it.")
    for text, remedy in _caveats(findings):
        warn(text, " ", remedy)


def _caveats(findings: Findings) -> Iterator[tuple[str, str]]:
    """Yield what a reader of the method must know too, each with a remedy for the user."""
    study, settings, alpha = findings[0].study, findings[0].settings, findings[0].display.alpha
    if text := too_few_text(findings[0]):
        more = Message("Raise ", Option("permutations"), ".")
        fewer = Message(
            "Add subjects, or assume normal values with ", Option("test", "student"), " and go by q."
        )
        yield text, more if 1 / (1 + settings.permutations) > alpha else fewer
    count = max(finding.tests.testable.sum() for finding in findings)
    needed = int(count / alpha) if alpha else 0
    if settings.test.endswith("permutation") and needed > settings.permutations:
        yield (
            f"With {settings.permutations:,} permutations no p is small enough for a lone finding to "
            f"reach q ≤ {alpha:g}.",
            Message("That takes ", Option("permutations", needed), "; the family-wise p has no such limit."),
        )
    if not (settings.test == "robust" and settings.permutations) and (doubts := _doubts(findings)):
        better = Option("permutations", 5000) if settings.test == "robust" else Option("test", "robust")
        yield (
            f"In {study.contrast.name}, {in_words(doubts)}, so these p values may be too small.",
            Message("To hold the error rate, set ", better, "."),
        )


def _doubts(findings: Findings) -> list[str]:
    """Permutations mend what few or skewed values do to the formula, and not what unequal spread does."""
    study, test = findings[0].study, findings[0].settings.test
    few, many, by_formula = min(study.sizes), max(study.sizes), not test.endswith("permutation")
    skewed = [finding.feature for finding in findings if by_formula and _skewed_share(finding) > _SKEWED]
    doubts = {
        "the groups are small" if len(study.sizes) > 1 else "the subjects are few": few < _SMALL,
        f"the groups are unequal ({few} against {many})": many >= _UNEQUAL * few,
        f"the values of {format_list(skewed)} are skewed": bool(skewed),
        "the groups' variances differ": test != "robust" and any(map(_differ_in_spread, findings)),
        "F assumes that all conditions are equally correlated": (
            test != "robust" and study.is_paired and not study.is_signed
        ),
    }
    return [text for text, holds in doubts.items() if holds]


def _differ_in_spread(finding: EffectTests) -> bool:
    """Whether one group's deviation is a quarter greater than another's in the usual column."""
    spreads = np.array([group.std[finding.tests.testable] for group in finding.tests.groups])
    usual = np.median(spreads / spreads.mean(axis=0), axis=1) if spreads.size else np.ones(1)
    return bool(usual.max() > 1.25 * usual.min())


def _skewed_share(finding: EffectTests) -> float:
    """Clearly skewed is beyond 1, and beyond three of a normal sample's standard errors."""
    values = finding.usable(finding.some_tested.tolist())
    whole = Summary.of(values)
    skew = np.nansum(((values - whole.mean) / whole.std) ** 3, axis=0) / whole.n
    return float((abs(skew) > np.maximum(1, 3 * np.sqrt(6 / (whole.n + 6)))).sum() / max(len(skew), 1))


def _note_losses(finding: EffectTests) -> None:
    """Say what was not tested, who has hardly any values, and which edges one group lacks."""
    feature, study, is_filtered = finding.feature, finding.study, finding.settings.quality_filter
    cohort = finding.cohort
    if not finding.tests.testable.any():
        remedy = " Lower the quality thresholds, or turn the filter off." if is_filtered else ""
        warn(f"{feature}: no {cohort.unit} can be tested in {study.contrast.name}.{remedy}")
        return
    if not cohort.edges:  # edges are too many to be named
        causes = {
            "untestable: no variance": "they are constant, or the model leaves them no variance",
            "untestable: too few values": "too few subjects have a value",
        }
        status = np.where(cohort.measured(feature), finding.status, "")
        for state, cause in causes.items():
            if names := [cohort.names[column] for column in np.flatnonzero(status == state)]:
                remedy = _ABSENT if state.endswith("too few values") else ""
                warn(f"{feature}: not tested, since {cause}: {format_list(names)}.", remedy)
    some = finding.some_tested
    good = (quality(finding.values[:, some], finding.present[:, some]) > 0).mean(axis=1)
    if len(poor := study.members[good < np.median(good) / 2]):
        names = [cohort.subjects.ids[row] for row in poor]
        warn(
            f"{feature}: most values of the subjects {format_list(names)} are absent or outlying. "
            "Check their files."
        )


def finding_table(finding: EffectTests, atlas_regions: Sequence[str] | None = None) -> pd.DataFrame:
    """Return a row per edge or region. `atlas_regions` has what each of the cohort's names was matched to."""
    cohort, tests, study = finding.cohort, finding.tests, finding.study
    columns: dict[str, Any] = {"region": cohort.names, "feature": finding.feature}
    matched, last = {"atlas_region": np.arange(len(cohort.names))}, {}
    if edges := cohort.edges:
        names = np.array(cohort.unique_names, object)
        columns = {"feature": finding.feature, "source": names[edges.source], "target": names[edges.target]}
        matched = {"source_region": edges.source, "target_region": edges.target}
        last = {"directed": edges.directed}
    columns |= {"t": tests.statistic} if study.is_signed else {"t": np.nan, "F": tests.statistic}
    columns |= {"p": tests.p, "q": tests.q, "status": finding.status, "df": tests.df}
    if study.is_signed:
        columns[_EFFECT_SIZE_COLUMNS[study.effect_size_name]] = tests.effect_size
    else:
        columns["df_groups"] = study.design.terms
    if not study.contrast.predictor:
        for number, (name, summary) in enumerate(zip(study.names, tests.groups, strict=True)):
            which = ("first", "second")[number] if number < 2 else f"group{number + 1}"
            facts = {"group": name, "n": summary.n, "mean": summary.mean, "sd": summary.std}
            columns |= {f"{which}_{fact}": entry for fact, entry in facts.items()}
    if found := tests.components:
        columns |= {"nbs_component": np.array([number or None for number in found.of_edge.tolist()], object)}
        columns |= {"nbs_p": found.edge_p}
    if model := finding.selection:
        columns |= {"weight": model.weight, "block_accuracy": model.block_accuracy}
        columns |= {"model_accuracy": model.accuracy}
    if atlas_regions:
        columns |= {name: np.array(atlas_regions, object)[rows] for name, rows in matched.items()}
    columns |= {"effect": tests.effect, "ci_low": tests.low, "ci_high": tests.high}
    if finding.in_folds:
        folds = np.exp([tests.effect, tests.low, tests.high])
        columns |= dict(zip(("fold_change", "fold_ci_low", "fold_ci_high"), folds, strict=True))
    columns |= {"p_perm": tests.p_perm, "p_fwe": tests.p_fwe, "n": sum(group.n for group in tests.groups)}
    if other := finding.unfiltered:
        columns |= {"p_unfiltered": other.p, "q_unfiltered": other.q}
    columns |= {"comparison": study.contrast.name, **last}
    table, measured = pd.DataFrame(columns, copy=False), cohort.measured(finding.feature)
    return table if measured.all() else table[measured]


def subject_table(finding: EffectTests) -> pd.DataFrame:
    """Return a row per subject, with how many of its values were poor."""
    missing, tested = np.isnan(finding.values), finding.tests.testable
    return pd.DataFrame(
        {
            "subject": np.array(finding.study.subjects.ids, object)[finding.study.members],
            "feature": finding.feature,
            "comparison": finding.contrast.name,
            "poor_share": finding.poor_shares,
            "missing": missing[:, tested].sum(axis=1),
            "removed": (~missing & ~finding.passed)[:, tested].sum(axis=1),
        }
    )
