from dataclasses import replace

import numpy as np
import pytest
import shapely
from scenes import assert_printable
from spaces import drifting, projected

from napari_sdd.feedback import InputError
from napari_sdd.scene.marks import Page
from napari_sdd.space.series_plots import SeriesDrawing
from napari_sdd.space.settings import SeriesPicture

CLUSTER, MATRICES = drifting()


@pytest.fixture(scope="module")
def series():
    return projected(MATRICES, [f"{'abcd'[cluster]}_{node}" for node, cluster in enumerate(CLUSTER)])


def scene_of(series, step=None, chosen=(), **picture):
    return SeriesDrawing(series, SeriesPicture(**picture), chosen).scene(step=step)


def veils_over(clouds, point):
    return sum(
        shapely.contains_xy(shapely.Polygon(*veil), *point)
        for veil in zip(clouds.rings, clouds.holes, strict=True)
    )


def test_all_panels_share_their_axes_and_a_single_step_has_the_same(series):
    def in_frame(scene, panel):
        return scene[f"{panel}nodes"].centres - scene[f"{panel}frame"].lines[0][0]

    scene = scene_of(series)
    shown = np.array([in_frame(scene, f"panel {panel} ") for panel in range(1, 6)])
    centred, expected = (each - each.mean(axis=(0, 1)) for each in (shown, series.points * (1, -1)))
    np.testing.assert_allclose(centred / centred.std(), expected / expected.std(), atol=1e-9)
    assert shown.min() > 0 and shown.max() < 1000
    np.testing.assert_allclose(in_frame(scene_of(series, step=3), ""), shown[3])


def test_a_cloud_lies_over_the_dots_of_its_group_alone(series):
    scene = scene_of(series, step=0, trace="c")
    names = [mark.name for mark in scene.marks]
    assert names.index("nodes") < names.index("clouds")
    dots, clouds = scene["nodes"].centres, scene["clouds"]
    assert veils_over(clouds, np.median(dots[CLUSTER == 2], axis=0)) > 5
    assert veils_over(clouds, np.median(dots[CLUSTER == 1], axis=0)) == 0


def test_a_ring_of_nodes_keeps_its_hole(series):
    angles = np.tile(np.linspace(0, 2 * np.pi, 30, endpoint=False), 4)
    ring = replace(series, points=np.array([np.column_stack([np.cos(angles), np.sin(angles)])] * 5))
    scene = scene_of(ring, step=0, trace="a")
    dots, clouds = scene["nodes"].centres, scene["clouds"]
    assert veils_over(clouds, dots.mean(axis=0) + 1) < 4 and veils_over(clouds, dots[3]) == 9


def test_arrows_join_the_centres_and_hulls_hold_their_share(series):
    scene = scene_of(series, trace="d", arrows=True, hulls=True, hull_share=60)
    assert not scene["panel 1 outlines arrows"].lines
    first, second = (scene[f"panel {panel} nodes"].centres[CLUSTER == 3] for panel in (2, 3))
    shift = scene["panel 3 frame"].lines[0][0] - scene["panel 2 frame"].lines[0][0]
    np.testing.assert_allclose(
        scene["panel 3 outlines arrows"].lines, [[first.mean(axis=0) + shift, second.mean(axis=0)]]
    )
    assert shapely.intersects_xy(shapely.Polygon(scene["panel 3 outlines"].lines[0]), *second.T).sum() == 18


def test_a_selection_is_named_if_small_and_traced_if_large(series):
    assert scene_of(series, 0, [5])["labels"].strings == ["a_5"]
    assert "Selection" in scene_of(series, 0, range(20))["legend text"].strings
    with pytest.raises(InputError, match=r"Cannot trace z\. The groups are: a, b, c, d"):
        scene_of(series, trace="z")


def test_chance_is_drawn_to_the_scale_of_the_dots(series):
    scene, dots = scene_of(series, trace="d", arrows=True), scene_of(series, step=0)["nodes"].centres
    scale = np.ptp(dots[:, 0]) / np.ptp(series.points[0, :, 0])
    assert np.ptp(scene["panel 1 chance"].lines[0][:, 0]) == pytest.approx(
        scale * series.moves()["by_chance"][0]
    )
    (ring,), (start,) = scene["panel 3 outlines chance"].lines, scene["panel 3 outlines starts"].centres
    reach = series.moves({"d": np.flatnonzero(CLUSTER == 3)})["by_chance"][0]
    assert np.hypot(*(ring - start).T) == pytest.approx(scale * reach)
    assert "panel 1 chance" not in [mark.name for mark in scene_of(series, chance=False).marks]


@pytest.mark.parametrize("page", [Page(), Page(85), Page(60), Page(180, 70), Page(600)])
@pytest.mark.parametrize("step", [None, 1])
def test_it_can_be_printed(series, page, step):
    drawing = SeriesDrawing(series, SeriesPicture(arrows=True, hulls=True), [0, 1, 2, 50, 51, 119])
    assert_printable(drawing.scene(page, step), page)
