import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.colors import to_rgba_array

from napari_sdd.scene import colours
from napari_sdd.scene.scales import palette


def test_colours_are_read_as_matplotlib_reads_them():
    names = ["#102030", "#FFaa00", "#10203080"]
    assert colours.rgba(names) == pytest.approx(to_rgba_array(names))
    assert colours.to_hex(colours.rgba(names)) == ["#102030", "#ffaa00", "#102030"]


def test_the_sequential_ramp_is_viridis():
    shares = np.linspace(0, 1, 50)
    assert colours.ramp(shares, palette("sequential")) == pytest.approx(
        colormaps["viridis"](shares), abs=0.07
    )


def test_text_has_the_contrast_that_wcag_asks_for_on_any_fill():
    assert 1.05 / (colours.luminance(colours.rgba(["#767676"])) + 0.05) == pytest.approx(4.54, abs=0.01)
    fills = np.random.default_rng(0).random((5000, 4))
    ratio = (colours.luminance(fills) + 0.05) / (colours.luminance(colours.legible_on(fills)) + 0.05)
    assert np.maximum(ratio, 1 / ratio).min() >= 4.5


@pytest.mark.parametrize("count", [0, 3, 60])
def test_categories_are_distinct(count):
    assert len(set(colours.to_hex(colours.categorical(count)))) == count
