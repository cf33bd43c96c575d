from dataclasses import replace

import numpy as np
import pytest
from brains import brain_atlas
from cohorts import cohort_of, findings_of, stacks, symmetric
from scipy import stats

from napari_sdd import compare
from napari_sdd.feedback import InputError, InputWarning
from napari_sdd.groups.draw.base_map import EdgeMap
from napari_sdd.groups.findings import shared_edges
from napari_sdd.groups.report import note_cautions
from napari_sdd.groups.settings import DisplaySettings


def findings(features=None, thresholds=None, **settings):
    return findings_of(*cohort_of(features), thresholds, **settings)


@pytest.fixture
def flawed():
    """Edges 5 to 8 of A have an outlier, are rare, are absent, and are constant."""
    features = stacks()
    a = features["A"]
    a[3, 0, 6], a[5:, 0, 7], a[:, 0, 8], a[:, 0, 9] = 90, 0, 0, 0.3
    return features | {"A": symmetric(a)}


def test_the_filter_drops_outliers_and_rare_edges(flawed):
    a, b = findings(flawed)
    assert a.status[5:9].tolist() == ["tested", "filtered: low quality", *["untestable: no variance"] * 2]
    values, good = flawed["A"][:, 0, 6], a.quality[:, 5] >= 0.5
    assert not good[3]
    assert a.tests.p[5] == pytest.approx(
        stats.ttest_ind(values[:12][good[:12]], values[12:][good[12:]]).pvalue
    )
    assert b.tests.testable.all()


def test_without_the_filter_zeros_and_outliers_count(flawed):
    a, _ = findings(flawed, quality_filter=False)
    values = flawed["A"][:, 0, 6:8]
    np.testing.assert_allclose(a.tests.statistic[5:7], stats.ttest_ind(values[:12], values[12:]).statistic)


def test_the_joint_filter_applies_each_features_losses_to_all(flawed):
    a, b = findings(flawed, joint_filter=True)
    assert not b.passed[3, 5]
    assert not b.kept[6]
    assert (a.tests.groups[0].n == b.tests.groups[0].n).all()


def test_a_feature_may_have_thresholds_of_its_own(flawed):
    a, b = findings(flawed, {"A": (0.5, 10)})
    assert a.status[6] == "untestable: too few values"
    assert (a.settings.min_share, b.settings.min_share) == (10, 50)


def test_an_edge_that_one_group_lacks_and_an_empty_subject_are_pointed_out():
    features = stacks()
    features["A"][:12, 2, 3] = features["A"][:12, 3, 2] = features["B"][7] = 0
    with pytest.warns(InputWarning) as notes:
        note_cautions(findings(features))
    assert "the quality filter removes 1 finding: L N3 – L N4." in str(notes[0].message)
    assert "B: most values of the subjects s7" in str(notes[1].message)


def test_by_default_an_edge_that_most_cases_have_lost_is_found():
    stack = stacks()["B"][:, 4:, 4:]
    stack[:8, 0, 1] = stack[:8, 1, 0] = 0
    table = compare({"dx": ["case"] * 12 + ["control"] * 12}, stack, by="dx", permutations=999).table()
    assert np.flatnonzero(table.q <= 0.05).tolist() == [0]


def test_each_criterion_finds_the_planted_edges():
    a, b = findings(nbs=4, permutations=199, model="elastic-net")
    for select in ("q", "nbs", "model"):
        found = replace(a, display=DisplaySettings(criterion=select, alpha=0.01))
        assert sorted(found.columns) == [0, 1, 2, 3]
        assert (np.diff(a.tests.p[found.columns]) > 0).all()
    assert not len(replace(b, display=DisplaySettings(greater_in="first")).columns)
    assert sorted(shared_edges([a, b], None)[0]) == [0, 1, 2]
    assert shared_edges([a, b], 1)[0][3:].tolist() == [3]


def test_what_was_not_computed_cannot_be_shown():
    result = compare({"state": ["ill"] * 12 + ["well"] * 12}, stacks(), by="state", permutations=19)
    for display in ({"criterion": "nbs"}, {"criterion": "model"}, {"colour_by": "weight"}):
        with pytest.raises(InputError, match=r"`nbs=3.1`|`model`"):
            result.restyle(**display)
    with pytest.raises(InputError, match="lobes from an atlas"):
        findings(model="group-lobe")


def test_rows_find_their_nodes_and_lobes_in_any_order():
    names = [f"{side} N{number}" for number in (6, 1, 4, 2, 5, 3) for side in "RL"]
    placed = EdgeMap(cohort_of(names=names)[0], brain_atlas(6))
    assert [placed.keys_at(row) for row in range(12)] == [[name] for name in names]
    lobes = dict(zip(names, placed.lobes(), strict=True))
    assert len(set(lobes.values())) == 6
    assert lobes["L N1"] == lobes["L N2"] != lobes["R N1"]


def test_a_retest_equals_a_new_comparison_and_a_directed_one_has_both_ways():
    inputs, options = ({"state": ["ill"] * 12 + ["well"] * 12}, stacks()), {"by": "state", "permutations": 19}
    first, changes = compare(*inputs, **options), {"test": "welch", "min_quality": 0.9, "log": True}
    assert first.retest(**changes).table().equals(compare(*inputs, **options, **changes).table())
    with pytest.raises(InputError, match="changes the design"):
        first.retest(covariates="age")
    assert len(compare(*inputs, **options, directed=True).table()) == 2 * len(first.table())
