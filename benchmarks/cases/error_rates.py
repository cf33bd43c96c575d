"""How often a study in which nothing differs has any finding, and how often a planted effect is found.

Every design is simulated with normal values, unequal spread, skew and real streamline counts, beside
nilearn's `permuted_ols` where that can test it. Rates are percentages, and 5 is right.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import psutil
from numpy.random import Generator

from benchmarks.harness import Row, Timing
from benchmarks.studies import (
    ALPHA,
    NETWORK_NOISES,
    PLANTED,
    STUDIES,
    Study,
    false_findings,
    false_network_findings,
    log_normal,
    normal,
    real,
)
from napari_sdd.stats import Test
from napari_sdd.stats.inference import run_tests

COUNT, DRAWS = 600, 99
PEER_COUNT, POWER_COUNT, NETWORK_COUNT = 400, 60, 500
POWER_DRAWS, MOST = 999, 0.08


def run(data: Path | None) -> Iterator[Row]:
    kinds = {"normal": (normal, 1), "spread": (normal, 3), "skew": (log_normal, 1)}
    if data:
        kinds["counts"] = real(np.load(data / "mouse/streamline-counts.npz")["counts"]), 1
    for name, study in STUDIES.items():
        for kind, (noise, spread) in kinds.items():
            values = partial(study.values, noise=noise, spread=spread)
            peer = _peer_rate(study, values)
            yield _row(
                f"{name}, {kind}",
                partial(false_findings, study, values, COUNT, DRAWS),
                f"; permuted_ols {peer}",
            )
        # Means then differ in neither group, but their skew does. No bound is claimed.
        both = partial(study.values, noise=log_normal, spread=2)
        yield _row(f"{name}, skew and spread", partial(false_findings, study, both, COUNT, DRAWS), most=1)
        if study.columns > len(PLANTED):
            for test in ("robust", "student"):
                yield _row(f"{name}, power of {test}", partial(_power, study, test), most=1)
    for sizes in ((5, 5), (6, 8), (6, 24), (15, 15), (6, 8, 10)):
        for kind, noise in NETWORK_NOISES.items():
            rates = partial(false_network_findings, sizes, noise, NETWORK_COUNT, DRAWS)
            yield _row(f"Correlations, {' v '.join(map(str, sizes))}, {kind}", rates)


def _row(case: str, rates: Callable[[], dict[str, float]], more: str = "", most: float = MOST) -> Row:
    start, found = time.perf_counter(), rates()  # `timed` watches the memory, which would slow this down
    timing = Timing(time.perf_counter() - start, psutil.Process().memory_info().rss)
    text = ", ".join(f"{kind} {100 * rate:.1f}" for kind, rate in found.items())
    return Row(
        f"{case}: {text}{more}", timing, failure=f"over {most:.0%}" if max(found.values()) > most else ""
    )


def _power(study: Study, test: Test) -> dict[str, float]:
    """Return the shares of the planted edges that are found."""
    found = []
    for seed in range(POWER_COUNT):
        values = study.values(np.random.default_rng([seed, 2]), normal, planted=True)
        tests = run_tests(values, study.design, test, POWER_DRAWS, seed, study.search)
        found.append([np.mean(p[PLANTED] <= ALPHA) for p in (tests.q, tests.p_fwe, tests.components.edge_p)])
    return dict(zip(("q", "family-wise", "NBS"), np.mean(found, axis=0), strict=True))


def _peer_rate(study: Study, values: Callable[[Generator], np.ndarray]) -> str:
    """It takes one tested term and no gaps. Two visits are given to it as their difference."""
    from nilearn.mass_univariate import permuted_ols

    design = study.design
    is_paired = design.subjects is not None
    if design.terms > 1 or study.missing or (is_paired and len(design) > 2 * (design.subjects.max() + 1)):
        return "cannot"
    tested = design.as_fitted(design.tested)
    covariates = design.covariates if design.covariates.size and not is_paired else None
    errs = []
    for seed in range(PEER_COUNT):
        own = design.as_fitted(values(np.random.default_rng([seed, 1])))
        if not (own := own[:, own.std(axis=0) > 1e-9]).size:  # real edges may all be absent
            continue
        found = permuted_ols(tested, own, covariates, n_perm=DRAWS, random_state=seed, verbose=0)
        errs.append(np.nanmax(found["logp_max_t"]) >= -np.log10(ALPHA) - 1e-9)
    return f"{100 * np.mean(errs):.1f}"
