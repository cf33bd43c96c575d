from dataclasses import replace

import numpy as np
import pytest
import shapely
from hand_maps import hand_map, honeycomb

from napari_sdd import flatten, read_atlas
from napari_sdd.atlas.regions import Hierarchy, Region
from napari_sdd.flatmap.draw.map_scene import map_scene
from napari_sdd.flatmap.model import Seam
from napari_sdd.io import samples


@pytest.mark.parametrize("seed", range(3))
def test_painting_cells_in_order_shows_the_nearest_site_everywhere(seed):
    sites, random = honeycomb(seed), np.random.default_rng(seed)
    owner = random.choice(3, 100, p=(0.7, 0.2, 0.1))  # many holes, islands and islands in holes
    changes = {node: {"sites": tuple(map(tuple, sites[owner == node]))} for node in range(3)}
    cells = map_scene(hand_map(sites[:3], changes=changes))["cells"]
    points = random.uniform(-499, 499, (3000, 2))
    painted = np.full(len(points), "", object)
    for ring, key in zip(cells.rings, cells.keys, strict=True):
        assert shapely.Polygon(ring).is_valid
        painted[shapely.contains_xy(shapely.Polygon(ring), points)] = key
    nearest = owner[np.linalg.norm(points[:, None] - sites, axis=2).argmin(axis=1)]
    assert np.mean(painted == [f"N{node}" for node in nearest]) > 0.998


def test_a_cut_is_dashed_and_the_stretches_that_meet_are_marked_alike_outside_it():
    left, top = ((-500.0, 400.0), (-500.0, -500.0)), ((-500.0, -500.0), (400.0, -500.0))
    seams = (Seam("", ((*left, top[1]),)), Seam("a", (left, top)))
    scene = map_scene(replace(hand_map(honeycomb(), view="unfolded"), seams=seams))
    assert scene["cut"].dash > 0 and shapely.MultiLineString(scene["outline"].lines).length == pytest.approx(
        2200, abs=5
    )
    assert scene["seam letters"].strings == ["a", "a"]
    assert [line.min(axis=0).argmin() for line in scene["seams"].lines] == [0, 1]
    assert (
        max(points.min(axis=1).max() for points in (*scene["seams"].lines, scene["seam letters"].positions))
        < -500
    )
    assert "Cut along the medial wall" in scene["legend text"].strings


def test_a_cell_keeps_its_hole():
    ring = [(200 * np.cos(turn) - 250, 200 * np.sin(turn)) for turn in np.arange(8) * np.pi / 4]
    cells = map_scene(hand_map([(-50, 0), (-250, 0)], changes={0: {"sites": tuple(ring)}}))["cells"]
    assert (cells.keys, [len(holes) for holes in cells.holes]) == (["N0", "N1"], [1, 0])
    assert shapely.Polygon(cells.holes[0][0]).area == pytest.approx(shapely.Polygon(cells.rings[1]).area)


def test_borders_are_wider_the_further_apart_the_hierarchy_puts_their_cells():
    parents = {
        "Brain": None,
        "Stem": "Brain",
        "CB": "Brain",
        "IB": "Stem",
        "MB": "Stem",
        "TH": "IB",
        "HY": "IB",
    }
    ids = {name: number for number, name in enumerate(parents, 1)}
    regions = [Region(ids[name], name, name, ids.get(parent)) for name, parent in parents.items()]
    rows = [("TH", "IB"), ("HY", "IB"), ("MB", "MB"), ("CB", "CB")]
    places = [(x, y) for y in (-300, -100, 100, 300) for x in (-400, -300, -200, -100)]
    regions = Hierarchy(
        [*regions, *(Region(10 + node, "", "", ids[rows[node // 4][0]]) for node in range(16))]
    )
    changes = {node: {"region": 10 + node, "group": rows[node // 4][1]} for node in range(16)}
    borders = map_scene(replace(hand_map(places, changes=changes), regions=regions))["groups"]
    assert [set(line[:, 1]) for line in borders.lines] == [{-200}, {0}, {200}]
    assert (np.diff(borders.width) > 0).all()


def test_a_lone_value_gets_no_dark_line_where_its_lobe_ends():
    """Such a line would run along part of its cell, and pass for a mark of significance."""
    atlas = read_atlas(samples.VOLUME)

    def darkest(values):
        borders = map_scene(flatten(atlas, values=values))["groups"]
        return borders.colour[:, :3].mean(axis=1).min()

    assert darkest({"lh_precentral": 0.5, "lh_cuneus": 0.7}) > 0.6
    assert darkest({"lh_precentral": 0.5, "lh_postcentral": 0.7}) < 0.3
