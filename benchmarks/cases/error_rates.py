"""How often each test finds something when the groups of the multiple sclerosis cohort are shuffled.

A test may exceed 5 % only in a situation in which it warns. `python -m benchmarks.cases.error_rates DATA`
runs more shuffles, with all three features and more permutations.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import get_args

import numpy as np
from numpy.random import Generator
from scipy.stats import binom

from benchmarks.cases.groups import sclerosis
from benchmarks.harness import Row, timed
from napari_sdd.feedback import listening
from napari_sdd.groups.cohort import EdgeCohort
from napari_sdd.groups.design import Contrast, Group, make_study
from napari_sdd.groups.findings import find_effects
from napari_sdd.groups.report import note_cautions
from napari_sdd.groups.settings import ComparisonSettings
from napari_sdd.stats import Test
from napari_sdd.stats.correlation import correlations
from napari_sdd.stats.inference import ComponentSearch, run_tests
from napari_sdd.stats.linear import Design

ALPHA, PATIENTS = 0.05, 125
Trial = Callable[[Generator, int], dict[str, np.ndarray]]  # one shuffle's corrected p values, by their kind


def run(
    data: Path | None, features: Sequence[str] = ("FA",), shuffles: int = 60, permutations: int = 299
) -> Iterator[Row]:
    if data is None:
        return
    with listening(lambda note: None):
        cohort = sclerosis(data, features)
    most = float(binom.ppf(0.995, shuffles, ALPHA)) / shuffles  # what sampling error allows
    for name, warns, trial in (*_two_groups(cohort, permutations), *_other_designs(cohort, permutations)):
        timing = timed(partial(_rates, trial, shuffles), 1)
        rates = ", ".join(f"{kind} {rate:.0%}" for kind, rate in timing.result.items())
        errs = max(timing.result.values()) > most and not warns
        yield Row(
            f"{name}: {rates}" + " (warns)" * warns, timing, failure=f"over {most:.0%}, unwarned" * errs
        )


def _rates(trial: Trial, shuffles: int) -> dict[str, float]:
    """Return the shares of shuffles with any finding."""
    found = [trial(np.random.default_rng([seed, 1]), seed) for seed in range(shuffles)]
    return {
        kind: float(np.mean([np.nanmin(each[kind], initial=1) <= ALPHA for each in found]))
        for kind in found[0]
    }


def _two_groups(cohort: EdgeCohort, permutations: int) -> Iterator[tuple[str, bool, Trial]]:
    """The filter never sees the groups, so it is run once."""
    rows = tuple(range(len(cohort.rows)))
    contrast = Contrast((Group("a", rows[:PATIENTS]), Group("b", rows[PATIENTS:])))
    for is_filtered, test in product((True, False), get_args(Test)):
        count = permutations * test.endswith("permutation")
        settings = ComparisonSettings(test=test, quality_filter=is_filtered, permutations=count)
        study = make_study(cohort.subjects, contrast, settings)
        for finding in find_effects(cohort, study, settings):
            with listening((notes := []).append):
                note_cautions([finding], ALPHA)
            values = finding.usable
            name = f"{finding.feature}, {test}, {'filtered' if is_filtered else 'unfiltered'}"
            trial = partial(_tested, cohort, values, study.design, test, count)
            yield name, any("test" in note.options for note in notes), trial


def _other_designs(cohort: EdgeCohort, permutations: int) -> Iterator[tuple[str, bool, Trial]]:
    feature, values = next(iter(cohort.features.items()))
    rows = np.arange(len(values))
    groups = (rows >= PATIENTS).astype(int)
    covariates = np.column_stack([values.mean(axis=1), (values > 0).mean(axis=1)])  # mean value, and density
    designs = {
        "covariates": Design.of_groups(groups, covariates),
        "a skewed predictor": Design(np.random.default_rng(0).lognormal(size=(len(rows), 1)), covariates),
        "three groups": Design.of_groups(groups + (rows >= 100)),
        "12 pairs": Design.of_groups(rows[:24] % 2, subjects=rows[:24] // 2),
        "8 subjects thrice": Design.of_groups(rows[:24] % 3, subjects=rows[:24] // 3),
    }
    for name, design in designs.items():
        trial = partial(_tested, cohort, values, design, "permutation", permutations)
        yield f"{feature}, permutation, {name}", False, trial
    strengths = np.column_stack(
        [values[:, (cohort.edges.source == n) | (cohort.edges.target == n)].sum(axis=1) for n in range(20)]
    )
    for sizes in ((PATIENTS, 18), (6, 8)):
        trial = partial(_correlated, strengths, np.repeat([0, 1], sizes), permutations)
        yield f"Correlations, {sizes[0]} against {sizes[1]}", False, trial


def _tested(
    cohort: EdgeCohort,
    values: np.ndarray,
    design: Design,
    test: Test,
    permutations: int,
    random: Generator,
    seed: int,
) -> dict[str, np.ndarray]:
    """Covariates stay with their subjects, and only what is tested is shuffled."""
    order = random.permutation(len(values))[: len(design)]
    design = replace(design, covariates=design.covariates[order]) if design.covariates.size else design
    search = ComponentSearch(cohort.edges.source, cohort.edges.target, 3.1 if design.terms == 1 else 7)
    tests = run_tests(values[order], design, test, permutations, seed, search)
    return {"FDR": tests.q} | ({"FWE": tests.p_fwe, "NBS": tests.components.p} if tests.components else {})


def _correlated(
    values: np.ndarray, groups: np.ndarray, permutations: int, random: Generator, seed: int
) -> dict[str, np.ndarray]:
    chosen = random.permutation(values)[: len(groups)]
    found = correlations(chosen, groups, np.empty((len(groups), 0)), False, permutations, seed)
    return {"FDR": found.q, "FWE": found.p_fwe, "overall": np.array(found.p_overall)}


if __name__ == "__main__":
    for row in run(Path(sys.argv[1]), ("FA", "RS", "GM"), 200, 2000):
        print(row.case, row.failure, flush=True)
