"""A quick, seeded version of `python -m benchmarks error_rates`."""

from functools import partial

import numpy as np
import pytest

from benchmarks.studies import (
    NETWORK_NOISES,
    PLANTED,
    STUDIES,
    false_findings,
    false_network_findings,
    log_normal,
    normal,
)
from napari_sdd.stats.inference import run_tests


@pytest.mark.parametrize(("noise", "spread"), [(normal, 3), (log_normal, 1)])
def test_the_designs_together_err_about_once_in_twenty_and_none_far_more(noise, spread):
    found = [
        false_findings(own, partial(own.values, noise=noise, spread=spread), 20, 39)
        for own in STUDIES.values()
    ]
    for kind in ("q", "family-wise", "NBS"):
        rates = [each[kind] for each in found if kind in each]
        assert 0 < np.mean(rates) <= 0.07
        assert max(rates) <= 0.25


def test_students_t_errs_nearly_always_where_the_small_group_varies_more():
    study = STUDIES["6 v 24"]
    values = partial(study.values, noise=normal, spread=3)
    assert false_findings(study, values, 30, 39, "student")["family-wise"] > 0.8
    assert max(false_findings(study, values, 100, 39).values()) <= 0.08


@pytest.mark.parametrize(
    ("name", "noise"), [("20 v 20", normal), ("10 pairs", normal), ("One sample of 30", log_normal)]
)
def test_planted_effects_are_found(name, noise):
    study, random = STUDIES[name], np.random.default_rng(0)
    found = [
        run_tests(study.values(random, noise, planted=True), study.design, "robust", 199) for _ in range(30)
    ]
    assert np.mean([each.q[PLANTED] <= 0.05 for each in found]) > 0.4


@pytest.mark.parametrize("kind", ["ratings", "zeros in one group", "ties in both"])
def test_correlations_with_ties_and_unequal_means_err_about_once_in_twenty(kind):
    assert max(false_network_findings((6, 8), NETWORK_NOISES[kind], 100, 39).values()) <= 0.08
