from dataclasses import replace
from pathlib import Path

import pytest
import shapely
from hand_maps import edges_of, hand_map, honeycomb
from networks import paired_atlas
from scenes import inks

from napari_sdd import flatten, read_atlas
from napari_sdd.atlas.regions import Hierarchy, Region
from napari_sdd.flatmap.draw.map_scene import map_scene
from napari_sdd.flatmap.labels.wording import group_titles

pytestmark = pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")


def test_words_are_capitalised_and_acronyms_are_not():
    flat = flatten(paired_atlas(["aL", "AL", "cuneus"]))
    assert sorted(group_titles(flat).values()) == ["AL", "Cuneus", "aL"]


def test_a_grey_region_does_not_take_the_name_of_its_mirror_image():
    flat = flatten(paired_atlas(["A", "B", "C"], ["X", "Y", "Z"]), only="A")
    assert sorted(map_scene(flat)["context"].strings) == ["B", "C", "X", "Y", "Z"]


def test_a_grey_region_is_named_where_no_edge_runs():
    places, changes = (
        [(-250, -20), (-250, 490), (-100, 230), (300, -200)],
        {2: {"shadow": True}, 1: {"side": "R"}},
    )
    free = map_scene(hand_map(places, changes=changes))["context"]
    x = free.positions[0, 0]
    places[:2] = (x, -20), (x, 490)
    scene = map_scene(hand_map(places, edges_of((0, 1, 1)), changes, edges="direct"))
    assert free.strings == scene["context"].strings == ["Hindbrain"]
    assert not inks(scene["context"])[0].intersects(shapely.LineString(scene["edges"].lines[0]))


def test_a_region_that_is_split_by_place_is_still_named():
    regions = Hierarchy(
        [Region(9, "root", ""), Region(1, "FB", "Forebrain", 9), Region(2, "HB", "Hindbrain", 9)]
    )
    changes = {node: {"group": f"Part {node % 2}"} for node, (_, y) in enumerate(honeycomb()) if y < 0}
    layout = replace(hand_map(honeycomb(), changes=changes), regions=regions)
    assert map_scene(layout)["divisions"].strings.count("FOREBRAIN") == 2


def test_divisions_are_named_on_each_side_beside_their_own_cells():
    names = map_scene(hand_map(honeycomb()))["divisions"]
    found = sorted((text, x > 0, y > 0) for text, (x, y) in zip(names.strings, names.positions, strict=True))
    assert found == [
        (text, right, text == "HINDBRAIN") for text in ("FOREBRAIN", "HINDBRAIN") for right in (False, True)
    ]


@pytest.fixture(scope="module")
def desikan():
    return read_atlas(Path(__file__).parents[3] / "sample_data/desikan-killiany.nii.gz")


def test_a_sparse_figure_names_its_grey_divisions_and_none_of_their_regions(desikan):
    scene = map_scene(flatten(desikan, values={"insula": 1.2, "precuneus": 2.5}))
    lobes = {f"{lobe} lobe" for lobe in ("Frontal", "Temporal", "Parietal", "Occipital")}
    assert lobes <= set(scene["context"].strings) <= {*lobes, "Cingulate", "Subcortex", "Brainstem"}


@pytest.mark.parametrize("only", [(), ("Frontal", "Temporal", "Parietal", "Occipital", "Cingulate")])
def test_a_narrow_division_leaves_its_cells_to_their_own_names(desikan, only):
    scene = map_scene(flatten(desikan, only=only))
    names = [text for mark in ("labels", "context", "divisions") for text in scene[mark].strings]
    assert names.count("PAL") == names.count("FRONTAL LOBE") == 2
    assert "subcortex" not in map(str.lower, names)
