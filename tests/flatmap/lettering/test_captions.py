import pandas as pd
import pytest
from hand_maps import hand_map

from napari_sdd import FlatMap
from napari_sdd.feedback import InputError, InputWarning
from napari_sdd.flatmap.draw.map_scene import MapPicture, map_scene
from napari_sdd.flatmap.model import Caption
from napari_sdd.scene import colours

PAIR = {0: {"label": "MOp", "partner": "N1", "name": "Left motor area"}, 1: {"label": "MOp", "partner": "N0"}}
FLAT = hand_map([(-200, -200), (200, -200), (-200, 200), (200, 200)], changes=PAIR | {3: {"group": "Tail"}})


@pytest.mark.parametrize(
    "text",
    [
        "region,label,colour\nMOp,M1,#ff0000\n",
        "Color;Acronym;Name\nred;mop;M1\n",
        "label\tname\tcolour\nMOp\tM1\t#f00\n",
    ],
)
def test_a_row_serves_both_sides(tmp_path, text):
    (tmp_path / "labels.csv").write_text(text)
    assert FlatMap.relabel(FLAT, tmp_path / "labels.csv").captions == dict.fromkeys(
        ("N0", "N1"), Caption("M1", "#ff0000")
    )


def test_a_regions_colour_goes_to_its_parts_unless_they_have_their_own():
    flat = FlatMap.relabel(
        FLAT, {"N3": {"colour": "blue", "label": "<b>&"}, "Hindbrain": {"colour": "red"}, "N0": "Left M1"}
    )
    assert colours.to_hex(MapPicture(flat).colours) == ["#1f6f4a", "#1f6f4a", "#ff0000", "#0000ff"]
    assert map_scene(flat)["labels"].strings == ["Left M1", "MOp", "N2", "<b>&"]


def test_the_key_has_a_row_for_each_pair_and_can_be_edited_and_read_back():
    key = FLAT.key_table()
    assert key.iloc[0].tolist() == ["MOp", "Motor area", "Forebrain", "MOp", "#1f6f4a"]
    assert key["label"].tolist() == ["MOp", "N2", "N3"]
    key.loc[0, "label"] = "M1"
    pd.testing.assert_frame_equal(FlatMap.relabel(FLAT, key).key_table(), key)


def test_a_name_without_its_side_finds_the_node():
    assert FlatMap.relabel(FLAT, {"motor area": "M1"}).captions == {"N0": Caption("M1")}


def test_what_is_not_used_is_named():
    with pytest.warns(InputWarning) as caught:
        FlatMap.relabel(FLAT, {"MOp": "M1", "VISp": "V1", "Tail": "Stem"})
    assert [str(each.message) for each in caught] == [
        "the labels: passed over, since the map lacks them: VISp.",
        "the labels: not labelled, since the map shows their parts: Tail.",
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("region,colour\nMOp,reddish\n", r"labels\.csv, line 2: 'reddish' is no colour"),
        ("region,label\nMOp,A\nMOp,B\n", "line 3: MOp is given a second label"),
        ("region,label\nVISp,V1\n", "none of VISp is on the map"),
        ("region,size\nMOp,3\n", "needs a header with a column region, and a column label or colour"),
        ("region,label\n", "has no rows"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, text, message):
    (tmp_path / "labels.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        FlatMap.relabel(FLAT, tmp_path / "labels.csv")


def test_a_moved_label_keeps_its_text_and_stays_on_the_page():
    flat = FLAT.relabel({"N2": "Mine"}).move_label("N2", -9000, 100)
    assert flat.captions["N2"] == Caption("Mine", None, (-9000, 100))
    scene = map_scene(flat)
    assert scene.bounds[0] < scene["labels"].positions[2, 0] < -480
    for node, x in (("N9", 0), ("N2", float("nan"))):
        with pytest.raises(InputError, match=node):
            FLAT.move_label(node, x, 0)
