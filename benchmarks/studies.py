"""Synthetic studies of every design, in which nothing differs unless an effect is planted."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from napari_sdd.stats import Test
from napari_sdd.stats.correlation import correlations
from napari_sdd.stats.inference import ComponentSearch, run_tests
from napari_sdd.stats.linear import Design

ALPHA, NODES = 0.05, 15
SOURCE, TARGET = np.triu_indices(NODES, 1)
PLANTED = np.flatnonzero(TARGET < 5)  # the ten edges among five nodes
Noise = Callable[[Generator, int], np.ndarray]  # so many rows with a mean of 0 and a deviation of about 1


def normal(random: Generator, rows: int) -> np.ndarray:
    """An edge shares variance with the others of its nodes, and with all of its subject's."""
    nodes, whole = random.normal(size=(rows, NODES)), random.normal(size=(rows, 1))
    own = random.normal(size=(rows, len(SOURCE)))
    return 0.7**0.5 * own + 0.1**0.5 * (nodes[:, SOURCE] + nodes[:, TARGET] + whole)


def log_normal(random: Generator, rows: int) -> np.ndarray:
    return (np.exp(normal(random, rows)) - np.e**0.5) / (np.e**2 - np.e) ** 0.5


def real(matrices: np.ndarray) -> Noise:
    """Draw subjects from (subjects, nodes, nodes), and some nodes. More than there are come with repeats."""

    def noise(random: Generator, rows: int) -> np.ndarray:
        nodes = random.choice(matrices.shape[1], NODES, replace=False)
        values = matrices[:, nodes[SOURCE], nodes[TARGET]].astype(float)
        values = (values - values.mean(axis=0)) / values.std(axis=0).clip(1e-9)
        return random.choice(values, rows, replace=rows > len(values))

    return noise


@dataclass(frozen=True)
class Study:
    design: Design
    wide: np.ndarray  # the rows that have three times the deviation, where spread is unequal
    effect: float  # the size of a planted one, in deviations
    missing: float = 0.0
    columns: int = len(SOURCE)

    @property
    def search(self) -> ComponentSearch:
        return ComponentSearch(SOURCE, TARGET, 2.5 if self.design.terms == 1 else 4)

    def values(self, random: Generator, noise: Noise, spread: float = 1, planted: bool = False) -> np.ndarray:
        design = self.design
        values = noise(random, len(design)) * np.where(self.wide, spread, 1)[:, None]
        if design.subjects is not None:
            values += 2 * normal(random, len(design))[design.subjects]
        values += design.covariates.sum(axis=1, keepdims=True)
        values[:, PLANTED] += planted * self.effect * design.tested[:, :1]
        values[random.random(values.shape) < self.missing] = np.nan
        return values[:, : self.columns]


def _groups(effect: float, *sizes: int, covariates: int = 0) -> Study:
    groups = np.repeat(np.arange(len(sizes)), sizes)
    confounded = np.random.default_rng(0).normal(size=(len(groups), covariates)) + 0.7 * groups[:, None]
    return Study(Design.of_groups(groups, confounded), groups == 0, effect)


def _predictor(effect: float, subjects: int) -> Study:
    random = np.random.default_rng(0)
    score = random.gamma(2, 0.5**0.5, (subjects, 1))
    design = Design(score, random.normal(size=(subjects, 2)) + 0.5 * score)
    return Study(design, score[:, 0] > np.quantile(score, 0.75), effect)


def _visits(effect: float, subjects: int, visits: int, slope: bool = False) -> Study:
    people, visit = np.divmod(np.arange(subjects * visits), visits)
    design = Design.of_groups(visit, subjects=people)
    return Study(
        replace(design, tested=visit[:, None] / 2, groups=None) if slope else design, visit == 0, effect
    )


def _interaction(effect: float, first: int, second: int, visits: int = 0) -> Study:
    """The other factor is time if there are `visits`, and otherwise sex."""
    levels = visits or 2
    people, level = np.divmod(np.arange((first + second) * levels), levels)
    group, other = (people < first)[:, None] * 1.0, np.eye(levels)[level, 1:]
    main = other if visits else np.hstack([group, other])
    cells = level + levels * (people >= first)
    design = Design(group * other, main, cells, people if visits else None, is_interaction=True)
    return Study(design, (people < first) & (level == 1), effect)


STUDIES = {
    "6 v 6": _groups(3, 6, 6),
    "20 v 20": _groups(1.2, 20, 20),
    "6 v 24": _groups(2.5, 6, 24),
    "6 v 24, three tests": replace(_groups(2, 6, 24), columns=3),
    "8 v 24, 15 % missing": replace(_groups(2, 8, 24), missing=0.15),
    "8 v 24, two covariates": _groups(2, 8, 24, covariates=2),
    "Groups of 5, 8 and 18": _groups(2.5, 5, 8, 18),
    "Six groups of 5": _groups(2.5, *[5] * 6),
    "Predictor, 30, two covariates": _predictor(1, 30),
    "10 pairs": _visits(2, 10, 2),
    "10 × 3 visits, 10 % missing": replace(_visits(2, 10, 3), missing=0.1),
    "Slope, 8 × 4 visits": _visits(2, 8, 4, slope=True),
    "One sample of 12": Study(Design.of_one_sample(12, 0), np.arange(12) < 3, 1.5),
    "One sample of 30": Study(Design.of_one_sample(30, 0), np.arange(30) < 7, 0.8),
    "Group × sex, 10 v 22": _interaction(4, 5, 11),
    "Group × time, 6 v 10": _interaction(3.5, 6, 10, visits=2),
    "Group × 3 visits, 5 v 15": _interaction(3.5, 5, 15, visits=3),
}


def false_findings(
    study: Study, values: Callable[[Generator], np.ndarray], count: int, draws: int, test: Test = "robust"
) -> dict[str, float]:
    """Return the shares of so many studies that have any finding."""
    found, search = [], study.search if study.columns == len(SOURCE) else None
    for seed in range(count):
        tests = run_tests(values(np.random.default_rng([seed, 1])), study.design, test, draws, seed, search)
        found.append(
            {"q": tests.q, "family-wise": tests.p_fwe} | ({"NBS": tests.components.p} if search else {})
        )
    return _shares(found)


def _shares(found: Sequence[dict[str, np.ndarray]]) -> dict[str, float]:
    return {kind: float(np.mean([np.any(each[kind] <= ALPHA) for each in found])) for kind in found[0]}


# Regions whose correlations are the same in all groups. `later` is 0 in the first group, and otherwise 1.


def _regions(random: Generator, later: np.ndarray, r: float = 0.5) -> np.ndarray:
    return (1 - r) ** 0.5 * random.normal(size=(len(later), NODES)) + r**0.5 * random.normal(size=later.shape)


NETWORK_NOISES: dict[str, Callable[[Generator, np.ndarray], np.ndarray]] = {
    "unequal means and spread": lambda random, later: _regions(random, later) * (1 + 2 * later) + 5 * later,
    "skew": lambda random, later: np.exp(_regions(random, later)) * (1 + 4 * later),
    "ratings": lambda random, later: (_regions(random, later) + 2 * later).round(),
    "zeros in one group": lambda random, later: random.poisson(0.3 + 10 * later, (len(later), NODES)),
    "ties in both": lambda random, later: (
        random.poisson(0.3 * np.exp(1.5 * _regions(random, later))) + 5 * later
    ),
}


def false_network_findings(
    sizes: Sequence[int], noise: Callable[[Generator, np.ndarray], np.ndarray], count: int, draws: int
) -> dict[str, float]:
    groups, found = np.repeat(np.arange(len(sizes)), sizes), []
    for seed in range(count):
        values = noise(np.random.default_rng([seed, 1]), groups.clip(max=1)[:, None]).astype(float)
        tests = correlations(values, groups, np.empty((len(groups), 0)), False, draws, seed)
        found.append({"q": tests.q, "family-wise": tests.p_fwe, "overall": np.array(tests.p_overall)})
    return _shares(found)
