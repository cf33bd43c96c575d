import pytest

from napari_sdd.feedback import pluralise, round_step


def test_counts():
    assert [pluralise(n, "branch", "es") for n in (0, 1, 1200)] == [
        "0 branches",
        "1 branch",
        "1,200 branches",
    ]


@pytest.mark.parametrize(("least", "step"), [(1, 1), (1.01, 2), (0.1 + 0.1, 0.2), (0.03, 0.05), (600, 1000)])
def test_round_steps(least, step):
    assert round_step(least) == pytest.approx(step)
