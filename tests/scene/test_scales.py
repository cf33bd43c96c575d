import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.colors import LinearSegmentedColormap, LogNorm, Normalize, TwoSlopeNorm

from napari_sdd.scene.colours import MISSING, to_hex
from napari_sdd.scene.scales import ColourScale, palette


def test_the_default_colours_stay_as_they_are():
    assert palette("sequential")[::4] == ("#440154", "#21918c", "#fde725")
    assert palette("diverging")[::2] == ("#2166ac", "#92c5de", "#f7f7f7", "#f4a582", "#b2182b")
    assert palette("amounts")[::2] == ("#fcfdbf", "#fd9668", "#cf4070", "#752181", "#1a1042")


@pytest.mark.parametrize(
    ("low", "centre", "high", "log"), [(0.7, 0.9, 1, None), (-1, 0, 4, None), (0.5, 1, 100, True)]
)
def test_three_colours_fall_on_three_given_numbers(low, centre, high, log):
    numbers = np.array([low, centre, high])
    scale = ColourScale.fitted(numbers[1:], "red,yellow,lime", (low, high), centre, log)
    assert to_hex(scale.colours(np.r_[numbers, np.nan])) == ["#ff0000", "#ffff00", "#00ff00", MISSING]
    assert scale.bar("").stops[::32] == ("#ff0000", "#00ff00")


def test_between_three_given_numbers_the_colours_are_matplotlibs():
    numbers = np.random.default_rng(0).uniform(0.6, 1.1, 50)
    blend = LinearSegmentedColormap.from_list("", ["red", "yellow", "lime"])
    scale = ColourScale.fitted(numbers, "red,yellow,lime", (0.7, 1), 0.9)
    np.testing.assert_allclose(scale.colours(numbers), blend(TwoSlopeNorm(0.9, 0.7, 1)(numbers)), atol=0.01)


@pytest.mark.parametrize(("limits", "centre"), [((-1, 4), None), ((-1, None), 0)])
def test_otherwise_equal_steps_from_the_centre_are_equally_strong(limits, centre):
    scale = ColourScale.fitted(np.array([-0.5, 4]), None, limits, centre)
    assert to_hex(scale.colours(np.array([-1, 0, 1]))) == list(palette("diverging")[3:6])


def test_equal_numbers_on_a_log_scale_take_its_middle_colour():
    for number in 10.0 ** np.arange(-9, 10):
        scale = ColourScale.fitted(np.array([number]), log=True)
        assert to_hex(scale.colours(np.array([number]))) == [palette("sequential")[4]]


def test_a_covering_scale_holds_all_numbers_between_round_ends():
    random = np.random.default_rng(0)
    for size in (1, 2, 9) * 20:
        numbers = random.normal(random.normal(), 1, size) * 10.0 ** random.integers(-6, 7)
        scale = ColourScale.covering(numbers)
        assert scale.low <= numbers.min() <= numbers.max() <= scale.high
        np.testing.assert_allclose(scale.low + scale.shares(numbers) * (scale.high - scale.low), numbers)
    assert ColourScale.covering(np.array([0.23, 0.78])) == ColourScale(0.2, 0.8)


@pytest.mark.parametrize(
    ("kind", "name", "first", "last"),
    [
        ("sequential", "viridis", 0, 1),
        ("diverging", "RdBu", 0.9, 0.1),
        ("amounts", "magma", 1, 0.12),
        ("lines", "magma", 0.85, 0.05),
    ],
)
def test_the_default_colours_are_stretches_of_matplotlibs(kind, name, first, last):
    assert list(palette(kind)) == to_hex(colormaps[name].resampled(1001)(np.linspace(first, last, 9)))


@pytest.mark.parametrize(("log", "norm"), [(False, Normalize), (True, LogNorm)])
def test_numbers_lie_on_the_bar_where_matplotlibs_norms_put_them(log, norm):
    numbers = np.random.default_rng(0).lognormal(size=50)
    np.testing.assert_allclose(ColourScale(0.2, 5, log=log).shares(numbers), norm(0.2, 5)(numbers).clip(0, 1))
