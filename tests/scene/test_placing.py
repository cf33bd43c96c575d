from dataclasses import replace

import numpy as np
import pytest
import shapely
from scenes import assert_printable, inks
from shapely import affinity

from napari_sdd.feedback import InputWarning
from napari_sdd.scene import colours
from napari_sdd.scene.figure import compose
from napari_sdd.scene.labels import RegionRaster, label_areas, label_points, legible
from napari_sdd.scene.legend import ColourBar, Entry, Section
from napari_sdd.scene.marks import Page, Scene, texts
from napari_sdd.scene.scales import palette
from napari_sdd.scene.text import box_bounds, box_shapes, boxes_at, clear_of_earlier, overlaps, text_boxes

RED = colours.rgba(["#ff0000"])[0]
BLOCKS = [
    Section("Regions", [Entry(f"Region number {number}", RED) for number in range(12)]),
    ColourBar("Density", palette("sequential"), [(step / 6, f"{step}00,000") for step in range(7)]),
]


def test_boxes_overlap_just_where_their_polygons_do():
    random = np.random.default_rng(0)
    centres, half = random.uniform(0, 40, (200, 2)) @ (1, 1j), random.uniform(0.2, 8, (200, 2)) @ (1, 1j)
    boxes = boxes_at(centres, np.exp(1j * random.uniform(0, 7, 200)), half)
    shapes = box_shapes(boxes)
    assert (overlaps(boxes, boxes) == shapely.intersects(shapes[:, None].copy(), shapes)).all()


def test_the_ground_knows_holes_and_what_lies_in_them():
    holes = [shapely.box(1, 1, 4, 4).exterior, shapely.box(6, 6, 9, 9).exterior]
    shapes = [
        shapely.box(1, 1, 4, 4),
        shapely.Polygon(shapely.box(0, 0, 10, 10).exterior, holes),
        shapely.Polygon(),
    ]
    assert RegionRaster(shapes).at(np.array([2 + 2j, 5 + 5j, 7 + 7j, 50j])).tolist() == [0, 1, 3, 3]


def test_a_label_wraps_turns_shrinks_or_stays_away():
    shapes = [
        shapely.box(0, 0, 90, 30),
        shapely.box(100, 0, 140, 30),
        affinity.rotate(shapely.box(150, 10, 240, 22), 50),
        shapely.box(300, 0, 345, 7),
        shapely.box(400, 0, 408, 8),
    ]
    fills = colours.rgba(["#000040", *["#ffffff"] * 4])
    mark = label_areas("names", shapes, ["Basal nucleus"] * 5, [10, 6], fills=fills, keys=list("abcde"))
    assert mark.keys == list("abcd")
    assert mark.strings[:3] == ["Basal nucleus", "Basal\nnucleus", "Basal nucleus"]
    assert mark.angles == pytest.approx([0, 0, 50, 0])
    assert mark.sizes.tolist() == [10, 10, 10, 6]
    assert shapely.covers(shapely.buffer(shapes[:4], 0.1), inks(mark)).all()
    assert colours.to_hex(mark.colour)[:2] == ["#ffffff", "#000000"]


def test_points_are_labelled_first_come_first_served_clear_of_all_dots():
    centres = np.random.default_rng(1).uniform(0, 300, (300, 2))
    names = [f"Node {number}" for number in range(300)]
    mark = label_points("names", centres, 2, names, 7, keys=names, within=(0, 0, 300, 300))
    assert 100 < len(mark.keys) < 280
    assert sum(name in mark.keys for name in names[:50]) > sum(name in mark.keys for name in names[-50:])
    assert shapely.distance(shapely.MultiPoint(centres), inks(mark)).min() > 2
    assert shapely.distance(shapely.points(centres[list(map(names.index, mark.keys))]), inks(mark)).max() < 7
    assert_printable(Scene((mark,), (0, 0, 300, 300)), Page(100))


def test_small_text_grows_and_labels_give_way_to_captions():
    labels = texts("labels", [(50, 50, "first"), (51, 50, "second"), (0, 9, "edge")], 0.5, keys=list("abc"))
    scene = Scene((labels, texts("caption", [(49, 50.5, "Caption")], 3)), (0, 0, 100, 100))
    with pytest.warns(InputWarning, match="no room for 2 .* first, second"):
        printed = legible(scene, Page(100))
    assert (printed["labels"].keys, printed["caption"]) == (["c"], scene["caption"])
    assert_printable(printed, Page(100))
    assert legible(printed, Page(100)).marks == printed.marks


@pytest.mark.parametrize("page", [Page(), Page(60), Page(None, 90), Page(120, 100), Page(800)])
@pytest.mark.parametrize(("count", "bounds"), [(1, (-4, 0, 4, 10)), (1, (0, 0, 200, 900)), (5, (0, 0, 9, 6))])
def test_panels_are_told_the_point_of_the_whole_page(page, count, bounds):
    def panel(point):
        return Scene(
            (texts("five", [(sum(bounds[::2]) / 2, sum(bounds[1::2]) / 2, "x")], 5 * point),), bounds
        )

    scene = compose([panel] * count, bounds, page, [f"Group {number}" for number in range(count)], BLOCKS)
    assert_printable(scene, page)
    assert [mark.sizes[0] for mark in scene.marks if mark.role == "five"] == pytest.approx(
        [5 * page.point(scene.bounds)] * count
    )
    assert {"Region number 11", "000,000", "600,000"} <= set(scene["legend text"].strings)


def test_with_a_width_the_legend_takes_none_of_it():
    empty = Scene((), (0, 0, 8, 10))
    assert compose([lambda _: empty], empty.bounds, Page(85), legend=BLOCKS).bounds[::2] == (0, 8)
    with pytest.warns(InputWarning, match="legend has no room for Regions"):
        scene = compose([lambda _: empty], empty.bounds, Page(30, 30), legend=BLOCKS)
    assert scene["legend titles"].strings == ["Density"]


@pytest.mark.filterwarnings("ignore::napari_sdd.InputWarning")
@pytest.mark.parametrize("width", [10, 14, 20])
def test_a_very_narrow_figure_stays_printable(width):
    scene = compose(
        [lambda _: Scene((), (0, 0, 8, 10))],
        (0, 0, 8, 10),
        Page(width),
        legend=[Section("WWWWWWW", BLOCKS[0].entries[:2])],
    )
    assert Page(width).size(scene.bounds)[1] < 50


def test_a_moved_mark_is_set_anew_in_its_new_place():
    def set_anew(least):
        return texts("names", [(1, 1, "x")], least)

    panel = Scene((replace(set_anew(1), for_screen=set_anew),), (0, 0, 2, 2))
    mark = compose([lambda _: panel] * 2, panel.bounds, Page(), columns=2).marks[1]
    assert (mark.for_screen(0.25).positions == mark.positions).all() and mark.positions[0, 0] > 3
    assert mark.for_screen(0.25).sizes.tolist() == [0.25]


@pytest.mark.parametrize("width", [60, 180])
def test_subtitles_wrap_above_their_panels_and_lose_no_word(width):
    sentence = "Patients (n = 12) against controls (n = 15), with age and sex as covariates"
    bounds = (0, 0, 100, 100)
    panels = [lambda _: Scene((), bounds)] * 2
    scene = compose(panels, bounds, Page(width), ["FA", "MD"], columns=2, subtitles=[[sentence, ""], []])
    remarks = scene["panel 1 remarks"]
    assert " ".join(remarks.strings) == sentence and not any(line.endswith("=") for line in remarks.strings)
    left, top, right, bottom = box_bounds(text_boxes(remarks)).T
    assert left.min() > 0 and right.max() < 100 and bottom.max() < 0 and top.min() > scene.bounds[1]
    assert Page(width).point(scene.bounds) * 5 <= remarks.sizes[0] * 1.0001


def test_a_box_gives_way_only_to_earlier_ones_that_stay():
    random = np.random.default_rng(0)
    boxes = boxes_at(random.random((200, 2)) @ (30, 30j), np.exp(6j * random.random(200)), 2 + 0.5j)
    shapes, kept = box_shapes(boxes), []
    for number, shape in enumerate(shapes):
        if not any(shape.intersects(shapes[other]) for other in kept):
            kept.append(number)
    assert np.flatnonzero(clear_of_earlier(boxes)).tolist() == kept


def test_only_an_insisting_label_covers_a_dot():
    dots = np.array([(x, y) for x in range(-30, 31, 5) for y in range(-30, 31, 5)]), np.full(169, 2.0)
    arguments = "names", np.zeros((1, 2)), 2, ["Name"], 6
    assert not label_points(*arguments, dots=dots).strings
    assert label_points(*arguments, dots=dots, insisting=[0]).strings == ["Name"]
