from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
from hand_maps import edges_of, hand_map, honeycomb, random_edges
from scenes import assert_printable, inks

from napari_sdd.atlas.regions import Hierarchy, Region
from napari_sdd.feedback import InputError, listening
from napari_sdd.flatmap.cells.shapes import node_cells
from napari_sdd.flatmap.draw.map_scene import MapPicture, map_scene
from napari_sdd.flatmap.model import Caption, NodeValues
from napari_sdd.result import FigureSettings, write_figure
from napari_sdd.scene import colours
from napari_sdd.scene.marks import Page

NAMES = ["V", "MOp", "SSp-bfd", "caudalanteriorcingulate", "DorsAttn_Post_12", "W" * 90, "Ägypy; jq", ""]
SVG = "{http://www.w3.org/2000/svg}"


def mirrored_map(connections=None, names=NAMES[:5], **settings):
    left = honeycomb()[honeycomb()[:, 0] < -30]
    count = len(left)
    changes = {
        node: {
            "partner": f"N{(node + count) % (2 * count)}",
            "label": f"{names[node % count % len(names)]}{node % count}",
        }
        for node in range(2 * count)
    }
    return hand_map(np.vstack([left, left * (-1, 1)]), connections, changes, **settings)


def letters(text):
    return [letter for letter in text if letter.isalnum()]


@pytest.mark.parametrize("page", [Page(), Page(85), Page(40), Page(None, 120), Page(600)])
@pytest.mark.parametrize("edges", [0, 60])
def test_on_any_page_labels_are_whole_clear_and_on_their_cells_or_led_to_them(page, edges):
    changes = {number: {"label": NAMES[number % len(NAMES)]} for number in range(100)}
    layout = hand_map(honeycomb(), random_edges(100, edges), changes)
    scene = map_scene(layout, page=page)
    assert_printable(scene, page)
    labels, cells, dots = scene["labels"], node_cells(layout), scene["nodes"]
    assert len(labels.keys) > 10
    for key, text, ink in zip(labels.keys, labels.strings, inks(labels), strict=True):
        assert letters(text) == letters(layout.nodes[layout.index[key]].label)
        assert key in scene["leaders"].keys or cells[layout.index[key]].buffer(1).contains(ink.centroid)
        assert (shapely.distance(ink, shapely.points(dots.centres)) > dots.radii).all()


def test_a_narrow_page_shows_fewer_names_and_says_how_many(tmp_path):
    layout, notes = mirrored_map(), []
    with listening(notes.append):
        for width in (180, 45):
            scene = map_scene(layout, page=Page(width))
            write_figure(scene, tmp_path / "map.svg", FigureSettings(width=width))
    named = {layout.nodes[layout.index[key]].label for key in scene["labels"].keys}
    pairs = len(layout.nodes) // 2
    assert 0 < len(named) < pairs
    assert [note.split(" names")[0] for note in notes] == [f"{pairs - len(named)} of {pairs}"]
    assert {"width", "labels"} <= notes[0].options
    sizes = [
        float(text.get("font-size")) for text in ElementTree.parse(tmp_path / "map.svg").iter(f"{SVG}text")
    ]
    assert min(sizes) == 5


def test_with_room_the_two_sides_are_lettered_as_mirror_images():
    labels = map_scene(mirrored_map(random_edges(90, 50), NAMES[:3]))["labels"]
    left, right = np.split(labels.positions, 2)
    assert right * (-1, 1) == pytest.approx(left)


def test_a_region_is_named_for_its_parts_that_have_no_room():
    regions = Hierarchy(
        [Region(1, "root", ""), Region(2, "TH", "", 1), *(Region(n + 3, "part", "", 2) for n in range(100))]
    )
    changes = {n: {"region": n + 3, "label": "W" * 60, "group": "part"} for n in range(100)}
    scene = map_scene(replace(hand_map(honeycomb(), changes=changes), regions=regions), page=Page(85))
    assert (scene["labels"].strings, scene["parents"].strings) == ([], ["TH", "TH"])


def test_a_label_says_its_side_only_where_the_place_does_not():
    changes = {0: {"label": "A"}, 1: {"label": "B"}, 2: {"label": "C", "side": "L"}}
    places = [(-200, 0), (200, -200), (200, 200)]
    assert map_scene(hand_map(places, changes=changes))["labels"].strings == ["A", "B", "L C"]
    assert map_scene(hand_map(places, changes=changes, view="sagittal"))["labels"].strings == [
        "L A",
        "R B",
        "L C",
    ]


def test_homologues_that_share_a_cell_share_a_label_and_differ_in_shape():
    changes = {0: {"label": "A", "partner": "N1"}, 1: {"label": "A", "partner": "N0", "sites": ()}}
    scene = map_scene(hand_map([(-20, 0), (20, 0), (300, 0)], edges_of((0, 2, 1)), changes, view="sagittal"))
    assert scene["labels"].strings == ["A", "R N2"]
    assert scene["nodes"].symbols == ["disc", "diamond", "diamond"]
    assert scene["legend text"].strings[-2:] == ["Left", "Right"]


@pytest.mark.parametrize(
    ("settings", "strings"),
    [
        ({"labels": "none"}, []),
        ({"labels": "edges"}, ["N0", "N2"]),
        ({"labels": "N0, hindbrain"}, ["N0", "N2", "N3"]),
        ({"labels": ["N1"], "label_text": "name"}, ["Nucleus 1"]),
    ],
)
def test_the_user_chooses_what_is_named(settings, strings):
    layout = hand_map([(-200, -200), (200, -200), (-200, 200), (200, 200)], edges_of((0, 2, 1)), **settings)
    assert map_scene(layout)["labels"].strings == strings


def test_an_unknown_region_is_refused():
    with pytest.raises(InputError, match=r"no region 'N7'.*N0, N1"):
        map_scene(hand_map([(-200, 0), (200, 0)], labels="N7"))


@pytest.mark.parametrize("page", [Page(), Page(60, 60)])
def test_a_chosen_size_holds_on_the_page(page):
    scene = map_scene(hand_map(honeycomb(), label_size=6.5), page=page)
    assert scene["labels"].sizes / page.point(scene.bounds) == pytest.approx(6.5)


def test_own_text_colour_and_place_hold_in_print_and_on_screen():
    layout = hand_map(honeycomb(), muted=False)
    target = tuple(layout.positions[77])
    captions = {"N3": Caption("Mine", "#000020"), "N5": Caption(at=target)}
    scene = map_scene(replace(layout, captions=captions))
    labels = scene["labels"]
    assert (labels.strings[3], colours.to_hex(labels.colour)[3]) == ("Mine", "#ffffff")
    assert tuple(labels.positions[5]) == tuple(labels.for_screen(4.0).positions[5]) == target
    assert "N5" in scene["leaders"].keys
    assert_printable(scene, Page())


def test_more_names_appear_on_zooming_in():
    labels = map_scene(mirrored_map(), page=Page(45))["labels"]
    zoomed = {least: labels.for_screen(least) for least in (60, 25, 6)}
    assert len(zoomed[60].keys) < len(zoomed[25].keys) < len(zoomed[6].keys) == len(mirrored_map().nodes)
    assert all(mark.sizes.min() >= least for least, mark in zoomed.items())
    assert labels.for_screen(0.5).sizes.max() < 1.1


def test_neither_colours_nor_the_threshold_set_the_labels_anew():
    layout = hand_map(honeycomb(), random_edges(100, 200))
    labels = MapPicture(layout).labels()
    assert MapPicture(layout.restyle(style="greyscale", top="10%")).labels() is labels
    assert MapPicture(layout.restyle(label_size=9)).labels() is not labels


def test_the_legend_takes_no_width_and_keeps_off_the_map():
    layout = hand_map(honeycomb(), random_edges(100, 50))
    for page in (Page(), Page(85)):
        scene, bare = map_scene(layout, page=page), map_scene(layout, page=page, legend=False)
        assert page.point(scene.bounds) == pytest.approx(page.point(bare.bounds))
        assert not shapely.intersects(shapely.Polygon(layout.outline[0]), inks(scene["legend text"])).any()


@pytest.mark.parametrize("by_test", [False, True])
def test_in_a_small_panel_the_strongest_signals_keep_their_names(by_test):
    layout = hand_map(honeycomb(), None, {number: {"label": f"Nuc{number}"} for number in range(100)})
    numbers = np.random.default_rng(0).uniform(-1, 1, 100)
    strong = [11, 34, 57, 72, 88]
    numbers[strong] = 0.01 if by_test else (9, -8, 7, -6, 5)
    passes = np.isin(np.arange(100), strong) if by_test else ()
    values = NodeValues("effect", numbers, passes=tuple(passes), test="q < 0.05" if by_test else "")
    named = set(map_scene(replace(layout, values=(values,)), page=Page(45))["labels"].keys)
    assert {f"N{number}" for number in strong} <= named
    assert len(named) < 50
