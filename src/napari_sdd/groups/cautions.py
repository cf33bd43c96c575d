"""Notes on what may mislead in a comparison's findings."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from napari_sdd.feedback import Message, Option, listing, note
from napari_sdd.groups.cohort import Cohort
from napari_sdd.groups.findings import Finding
from napari_sdd.stats.welch import Summary

_SMALL, _UNEQUAL = 10, 2  # subjects in a group; the largest group over the smallest
_SKEWED = 0.1  # the share of the tests whose values are clearly skewed
_FEW_SHUFFLES = 200
_ABSENT = Message(" If a subject without a row for a region has 0 there, set ", Option("absent", "zero"), ".")


def note_cautions(cohort: Cohort, findings: Sequence[Finding], alpha: float) -> None:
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


def _doubts(findings: Sequence[Finding]) -> list[str]:
    study = findings[0].study
    few, many = min(study.sizes), max(study.sizes)
    skewed = [finding.feature for finding in findings if _skewed_share(finding) > _SKEWED]
    doubts = {
        "the groups are small" if len(study.sizes) > 1 else "the subjects are few": few < _SMALL,
        f"the groups are unequal ({few} against {many})": many >= _UNEQUAL * few,
        f"the values of {listing(skewed)} are skewed": bool(skewed),
        "F assumes that all conditions are equally correlated": study.is_paired and study.design.terms > 1,
    }
    return [text for text, holds in doubts.items() if holds]


def _skewed_share(finding: Finding) -> float:
    """Clearly skewed is beyond 1, and beyond three of a normal sample's standard errors."""
    values = np.where(finding.passed, finding.values, np.nan)[:, finding.tests.testable]
    whole = Summary.of(values)
    skew = np.nansum(((values - whole.mean) / whole.deviation) ** 3, axis=0) / whole.size
    return float((abs(skew) > np.maximum(1, 3 * np.sqrt(6 / (whole.size + 6)))).sum() / max(len(skew), 1))


def _note_losses(cohort: Cohort, finding: Finding) -> None:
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
                note(f"{feature}: not tested, since {cause}: {listing(names)}.", remedy)
    good = (finding.quality[:, finding.tests.testable] > 0).mean(axis=1)
    if len(poor := study.members[good < np.median(good) / 2]):
        names = [cohort.subjects.ids[row] for row in poor]
        note(
            f"{feature}: most values of the subjects {listing(names)} are absent or outlying. Check their "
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
