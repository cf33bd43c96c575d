import io
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from scenes import AWKWARD, sampler

from napari_sdd.scene.mpl import draw_scene


def pixels(figure):
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3]


@pytest.fixture
def ax():
    ax = Figure((8, 4), 100).add_axes((0, 0, 1, 1))
    draw_scene(sampler(), ax)
    return ax


def test_it_draws_on_the_given_axes_only_and_upright():
    figure = Figure((8, 2), 100)
    figure.add_axes((0, 0, 0.5, 1)).set_axis_off()
    draw_scene(sampler(), figure.add_axes((0.5, 0, 0.5, 1)))
    picture = pixels(figure)
    assert (picture[:, :398] == 255).all()
    assert picture[20, 440].tolist() == [255, 0, 0]  # the corner that is top left in the scene


def test_lines_and_text_grow_with_the_zoom(ax):
    def measures():
        dark = pixels(ax.figure).max(axis=-1) < 100

        def height(x):
            return dark[:, round(ax.transData.transform((x, 0))[0])][100:300].sum()

        letter = max(height(x) for x in np.linspace(-28, -22, 60))  # a stem of the H
        return np.array([height(39), letter])

    before = measures()
    ax.set(xlim=(-50, 50), ylim=(25, -25))
    assert before == pytest.approx([2 * 4, 0.7 * 7 * 4], abs=2)
    assert measures() == pytest.approx(2 * before, abs=2)


@pytest.mark.parametrize("way", [1, -1])
def test_a_hole_stays_open_whichever_way_it_runs(way):
    hole = np.array([(-90.0, -45), (-70, -45), (-70, -35), (-90, -35)])[::way]
    ax = Figure((8, 4), 100).add_axes((0, 0, 1, 1))
    draw_scene(replace(sampler(), marks=(replace(sampler()["cells"], holes=[[hole]]),)), ax)
    assert pixels(ax.figure)[40, [20, 80]].tolist() == [[255, 0, 0], [255, 255, 255]]


def test_what_the_user_adds_lies_on_top(ax):
    ax.scatter([-80], [-40], s=200, color="cyan")
    assert pixels(ax.figure)[40, 80].tolist() == [0, 255, 255]


def test_the_users_own_vector_file_holds_the_text_unparsed(ax):
    file = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(file, format="svg", bbox_inches="tight")
    assert f">{AWKWARD[2]}</text>" in file.getvalue()
