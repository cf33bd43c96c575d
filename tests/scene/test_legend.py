from itertools import combinations

import numpy as np
import pytest
import shapely
from hand_maps import edges_of, hand_map

from napari_sdd.flatmap.draw.map_scene import map_scene
from napari_sdd.scene import colours
from napari_sdd.scene.figure import compose
from napari_sdd.scene.legend import ColourBar, Entry, Section
from napari_sdd.scene.marks import Page, Scene, moved, text_lines
from napari_sdd.scene.scales import palette
from napari_sdd.scene.text import text_width

RED = colours.rgba(["#ff0000"])[0]


@pytest.mark.parametrize("bounds", [(0, 0, 300, 1000), (-5, -5, 5, 5), (0, 0, 1000, 400)])
@pytest.mark.parametrize("count", [1, 12, 300])
def test_a_legend_overlaps_neither_itself_nor_its_scene(bounds, count):
    blocks = [
        Section(
            "Regions", [Entry("A long name " * (number % 9) + str(number), RED) for number in range(count)]
        ),
        ColourBar("Density", palette("sequential"), [(0, "0.001"), (0.5, "0.5"), (1, "1,000")]),
        Section("Kinds", [Entry(glyph, RED, glyph) for glyph in ("line", "arrow", "dashes", "star")]),
    ]
    scene = compose([lambda _: Scene((), bounds)], bounds, Page(), legend=blocks)
    boxes = [shapely.box(*bounds), shapely.MultiPoint(np.vstack(scene["legend colour bar"].rings)).envelope]
    for mark in (scene["legend text"], scene["legend titles"]):
        for number, size in enumerate(mark.sizes):
            for line, x, y in text_lines(mark, number):
                boxes.append(
                    shapely.box(x, y - 0.75 * size, x + size * text_width(line, mark.bold), y + 0.2 * size)
                )
    assert not any(first.intersects(second) for first, second in combinations(boxes, 2))
    assert shapely.covers(shapely.box(*scene.bounds), boxes).all()
    assert ("and 261 more" in scene["legend text"].strings) == (count == 300)


def test_moving_a_scene_scales_every_length():
    scene = map_scene(hand_map([(-100, 0), (100, 50)], edges_of((0, 1, 1))))
    shifted = moved(scene, (7, 0), 2)
    assert shifted["nodes"].centres.tolist() == [[-193, 0], [207, 100]]
    assert shifted["edges"].lines[0] == pytest.approx(2 * scene["edges"].lines[0] + (7, 0))
    for mark, length in (("nodes", "radii"), ("edges", "arrowhead"), ("edges", "width"), ("labels", "sizes")):
        assert getattr(shifted[mark], length) == pytest.approx(2 * getattr(scene[mark], length))


@pytest.mark.parametrize("count", [2, 5])
def test_panels_lie_apart_under_their_titles(count):
    panel = map_scene(hand_map([(-100, 0), (100, 50)]), legend=False)
    scene = compose([lambda _: panel] * count, panel.bounds, Page(), list("abcde")[:count])
    assert len({mark.name for mark in scene.marks}) == len(scene.marks)
    assert {mark.role for mark in scene.marks} == {"title", *(mark.role for mark in panel.marks)}
    outlines = [shapely.Polygon(scene[f"panel {number + 1} outline"].lines[0]) for number in range(count)]
    assert shapely.union_all(outlines).area == pytest.approx(count * 1e6)
    assert shapely.covers(shapely.box(*scene.bounds), outlines).all()
    assert scene[f"panel {count} title"].positions[0, 1] < outlines[-1].bounds[1]
