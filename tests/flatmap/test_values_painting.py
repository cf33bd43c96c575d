"""Tables painted on the bundled atlas: scales, marks, panels, and what a saved map keeps."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib import colormaps

from napari_sdd import InputError, flatten, load_map, read_atlas, read_values
from napari_sdd.flatmap.cells.shapes import node_cells
from napari_sdd.flatmap.draw.map_scene import map_scene
from napari_sdd.flatmap.draw.values import value_colours
from napari_sdd.flatmap.figure import MapFigure
from napari_sdd.flatmap.panels import readout
from napari_sdd.flatmap.settings import PaintSettings
from napari_sdd.io import samples
from napari_sdd.scene import colours
from napari_sdd.scene.scales import ColourScale, palette
from napari_sdd.scene.text import box_shapes, mark_boxes

pytestmark = pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")

EFFECTS = pd.read_csv(samples.EFFECTS, comment="#", index_col="region")


@pytest.fixture(scope="module")
def atlas():
    return read_atlas(samples.VOLUME, samples.REGIONS)


@pytest.fixture(scope="module")
def stages(atlas):
    return flatten(atlas, values=samples.THICKNESS, subjects=samples.SUBJECTS, by="stage")


def scale(numbers, **settings):
    chosen = PaintSettings(**settings)
    limits = chosen.ends if chosen.limits else None
    return ColourScale.fitted(
        np.array(numbers, float), chosen.colours, limits, chosen.centre, chosen.log, fills=True
    )


def ticks(numbers, **settings):
    return [text for _, text in scale(numbers, **settings).bar("").ticks]


def fills(mark):
    return dict(zip(mark.keys, colours.to_hex(mark.fill), strict=True))


@pytest.mark.parametrize("numbers", [[-0.54, -0.3, -0.05], [-3.1, -2.8, -2.4]])
def test_negative_effects_are_blue_and_darker_when_larger(numbers):
    shades = scale(numbers).colours(np.array(numbers))
    assert (shades[:, 2] > shades[:, 0]).all()
    assert (np.diff(colours.luminance(shades)) > 0).all()


def test_the_user_chooses_colour_map_limits_centre_and_log():
    numbers = np.array([-1, 0, 2.5, 10, 40])
    chosen = scale(numbers, colours="cividis", limits=(0, 10))
    np.testing.assert_allclose(chosen.colours(numbers), colormaps["cividis"](numbers / 10), atol=0.01)
    assert ticks(numbers, limits="0,10")[::5] == ["≤ 0", "≥ 10"]
    assert ticks([1, 7], limits="0,auto")[0] == "0"
    folds = scale([0.5, 1, 10], centre=1, log=True)
    assert (folds.low, folds.high) == (0.1, 10)
    assert colours.to_hex(folds.colours(np.array([1.0]))) == [palette("diverging")[4]]
    assert ticks([0, 1, 3, 1000], log=True) == ["≤ 1", "10", "100", "1,000"]
    assert scale([-0.02, 0.3], colours="YlOrRd").centre is None
    assert scale([-0.02, 0.3], colours="RdBu_r").centre == 0
    assert not scale([1, 1, 1, 1000], log=False).log
    assert colours.to_hex(scale([0, 1], colours="white,red").colours(np.array([0, 1]))) == [
        "#ffffff",
        "#ff0000",
    ]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"colours": "magna"}, "Try magma"),
        ({"limits": "3,1"}, "must rise"),
        ({"limits": "1"}, "two numbers"),
        ({"limits": "9,auto"}, "no room"),
        ({"log": True, "centre": -1}, "above 0"),
        ({"show": "severe"}, "Choose from control, early, late"),
        ({"split": "late"}, "two names"),
    ],
)
def test_a_wrong_look_is_refused_at_once(stages, settings, cause):
    with pytest.raises(InputError, match=cause):
        stages.restyle(**settings)


def test_panels_share_one_scale_and_one_bar(stages):
    scene = MapFigure([stages]).scene
    assert [scene[f"panel {n} title"].strings[0] for n in (1, 2, 3)] == [
        "control (n = 20)",
        "early (n = 14)",
        "late (n = 14)",
    ]
    assert scene["legend titles"].strings == ["thickness (mean over subjects)", "Unfolding"]
    one = scale(np.concatenate([each.numbers[stages.shown] for each in stages.values]))
    for number, values in enumerate(stages.values, 1):
        expected = colours.to_hex(one.colours(values.numbers))[stages.index["L ENT"]]
        assert fills(scene[f"panel {number} cells"])["L ENT"] == expected
    alone = map_scene(stages.restyle(show="late", bar_title="mm"))
    assert fills(alone["cells"]) == fills(scene["panel 3 cells"])
    assert [*alone["left title"].strings, *alone["legend titles"].strings] == [
        "late (n = 14)",
        "Unfolding",
        "mm",
    ]


def test_each_side_may_show_another_group(stages):
    flat = stages.restyle(split="control,late")
    assert map_scene(flat)["right title"].strings == ["late (n = 14)"]
    shown = value_colours(flat).values.values
    for node, group in (("L ENT", 0), ("R ENT", 2)):
        assert shown[stages.index[node]] == stages.values[group].values[stages.index[node]]


def test_missing_is_hatched_and_zero_is_not(stages):
    flat = stages.paint({"L CUN": 0, "L INS": 5, "L FUS": None})
    scene, cells = map_scene(flat), node_cells(flat)
    hatching = shapely.MultiLineString(list(scene["missing"].lines))
    crossed = {name: cells[flat.index[name]].buffer(-2).intersects(hatching) for name in ("L CUN", "L FUS")}
    assert crossed == {"L CUN": False, "L FUS": True}
    assert fills(scene["cells"])["L CUN"] != fills(scene["cells"])["L FUS"]
    assert "No value" in scene["legend text"].strings


def test_one_column_marks_or_masks_another(stages):
    marked, masked = (stages.paint(EFFECTS, **{how: "q"}) for how in ("mark", "mask"))
    passing = np.array(marked.values[0].passes)
    assert passing.sum() == (EFFECTS.q < 0.05).sum() > 0
    cells = np.array(node_cells(marked), object)
    scene = map_scene(marked)
    stars = shapely.MultiPoint(scene["marked"].centres)
    assert shapely.intersects(cells, stars).tolist() == passing.tolist()
    assert not shapely.intersects(box_shapes(mark_boxes([scene["labels"]])), stars).any()
    whole, part = value_colours(marked).colours, value_colours(masked).colours
    assert (whole[passing] == part[passing]).all()
    assert len(np.unique(part[~passing & masked.shown], axis=0)) == 1


def test_the_number_is_in_the_readout_the_page_and_the_table(stages, tmp_path):
    flat = stages.paint({"L CUN": 2.564, "L INS": 3.1}, value="mm")
    assert readout(flat, flat.index["L CUN"]) == ["mm: 2.564"]
    flat.save(tmp_path / "map.html")
    assert "mm: 2.564" in (tmp_path / "map.html").read_text(encoding="utf-8")
    table = flat.paint({"L CUN": 7, "L INS": 9}, value="volume").node_table()
    assert (table.volume["L CUN"], table.map_volume["L CUN"]) == (7, flat.nodes[flat.index["L CUN"]].volume)


def test_the_sagittal_view_has_a_panel_for_each_side_that_differs(atlas):
    flat = flatten(atlas, values={"L CUN": 1.5, "R CUN": 4.5, "L INS": 4.5, "R INS": 1.5}, view="sagittal")
    scene = MapFigure([flat]).scene
    assert [scene[f"panel {n} title"].strings[0] for n in (1, 2)] == ["left side", "right side"]
    left, right = (fills(scene[f"panel {n} cells"]) for n in (1, 2))
    assert left["L CUN"] == right["L INS"] != right["L CUN"]
    assert map_scene(flat)["left title"].strings == ["left side"]
    assert readout(flat, flat.index["L CUN"]) == ["value: L 1.5, R 4.5"]
    assert "left side" in value_colours(flat.paint(None), flat.values[0]).blocks[0].title


def test_a_saved_map_keeps_its_values_and_takes_finer_ones_without_its_atlas(atlas, stages, tmp_path):
    stages.restyle(colours="magma").save(tmp_path / "stages.json")
    assert load_map(tmp_path / "stages.json") == stages.restyle(colours="magma")
    flatten(atlas, collapse=["Temporal"]).save(tmp_path / "lobes.json")
    again = load_map(tmp_path / "lobes.json").paint(EFFECTS, value="d")
    assert (
        again.values
        == flatten(atlas, collapse=["Temporal"]).paint(read_values(EFFECTS, atlas, value="d")).values
    )
    assert again.node_table().d["L Temporal"] < -1


def test_a_map_that_was_saved_without_its_atlas_regions_is_painted_by_its_nodes(stages):
    painted = replace(stages, parcellation=None).paint(EFFECTS, value="d")
    assert painted.node_table().d["L ENT"] == EFFECTS.d["lh_entorhinal"]


def test_values_that_do_not_fit_their_map_are_damage(stages, tmp_path):
    stages.save(path := tmp_path / "map.json")
    entries = json.loads(path.read_text())
    entries["values"][0]["values"].pop()
    path.write_text(json.dumps(entries))
    with pytest.raises(InputError, match="damaged"):
        load_map(path)


def test_notes_go_with_the_values_that_they_are_about(stages):
    flat = stages.paint({"L CUN": 3, "L INS": 4}, combine="sum")
    assert any("all 7 in value" in text for text in flat.notes)
    assert not any(
        "all 7 in value" in text for text in flat.paint({"L CUN": 5, "L INS": 4}, combine="sum").notes
    )


def test_of_many_panels_only_the_first_is_lettered(stages):
    flat = stages.paint(samples.THICKNESS, by="id", show=[f"s{n}" for n in range(10, 20)])
    roles = [mark.role for mark in MapFigure([flat]).scene.marks]
    assert (roles.count("cells"), roles.count("labels")) == (10, 1)


def test_a_region_without_a_test_does_not_look_as_if_it_failed(stages):
    table = pd.DataFrame({"d": [0.5, 0.6, 0.7], "q": [0.01, 0.5, None]}, ["L CUN", "L INS", "L FUS"])
    marked, masked = (stages.paint(table, **{how: "q"}) for how in ("mark", "mask"))
    scene = map_scene(marked)
    assert dict(zip(scene["marked"].keys, scene["marked"].symbols, strict=True)) == {
        "L CUN": "star",
        "L FUS": "disc",
    }
    assert "Not tested" in scene["legend text"].strings
    assert any("unknown for 1 node" in text for text in marked.notes)
    shades = fills(map_scene(masked)["cells"])
    assert shades["L INS"] != shades["L FUS"] == shades["R FUS"]


def test_a_scale_is_refused_without_numbers_and_does_not_pass_from_edges_to_values(atlas, stages):
    with pytest.raises(InputError, match="`limits` would have no effect"):
        stages.paint(None).restyle(limits="0,1")
    edges = pd.DataFrame({"source": ["L insula"], "target": ["R insula"], "weight": [0.9]})
    flat = flatten(atlas, edges, limits="0,1", method="projection")
    assert flat.paint({"insula": 40}).settings.limits == ()
