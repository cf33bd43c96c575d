from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
from brains import brain_labels, brain_regions, stored_with
from command_line import napari_sdd, refusal
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from project import TWO, write_project

from napari_sdd import Atlas, InputError, flatten, load_map, slice_figure
from napari_sdd.atlas.voxels import Orientation
from napari_sdd.flatmap.cells.shapes import node_cells
from napari_sdd.flatmap.draw.map_scene import MapPicture
from napari_sdd.flatmap.draw.slices import slice_shapes
from napari_sdd.result import FigureSettings
from napari_sdd.scene.marks import Texts
from napari_sdd.scene.text import box_shapes, text_boxes

pytestmark = pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")
LABELS, SPACING = brain_labels(), np.array([0.1, 0.2, 0.3])  # axes RPI


def stored_as(axes):
    turn = Orientation.parse(axes)
    spacing = SPACING[np.argsort(turn.stored_axis)]
    return Atlas.from_labels(stored_with(axes, LABELS), axes, spacing, regions=brain_regions(), unit="mm")


@pytest.fixture(scope="module")
def atlas():
    return stored_as("RPI")


@pytest.fixture(scope="module")
def flat(atlas):
    return flatten(atlas, method="projection")


def scene(*arguments, **figure):
    return slice_figure(*arguments)._scene(FigureSettings(**figure))


def shapes(mark):
    found = {}
    for item, key in enumerate(mark.keys):
        rim, *holes = mark.boundary(item)
        found[key] = shapely.union(found.get(key, shapely.Polygon()), shapely.Polygon(rim, holes))
    return found


@given(arrays(int, st.tuples(st.integers(1, 9), st.integers(1, 9)), elements=st.integers(-1, 2)))
def test_any_picture_becomes_polygons_that_neither_overlap_nor_lose_a_value(picture):
    pieces, values = slice_shapes(picture)
    assert set(values) == set(picture.ravel()) - {-1}
    assert shapely.is_valid(pieces).all()
    assert shapely.union_all(pieces).area == pytest.approx(shapely.area(pieces).sum())
    for row, column in np.argwhere(picture >= 0):
        own = pieces[values == picture[row, column]]
        assert shapely.distance(own, shapely.Point(column + 0.5, row + 0.5)).min() < 0.5


@pytest.mark.parametrize("axes", ["RPI", "SLA"])
@pytest.mark.parametrize(
    ("plane", "position", "axis", "index", "letters", "title"),
    [
        ("coronal", 4.0, 1, 20, "LRSI", "Coronal, AP = 4.00 mm"),
        ("sagittal", -0.75, 0, 12, "APSI", "Sagittal, ML = \N{MINUS SIGN}0.75 mm"),
        ("horizontal", 3.0, 2, 10, "LRAP", "Horizontal, DV = 3.00 mm"),
    ],
)
def test_a_slice_is_upright_and_to_scale_however_the_volume_is_stored(
    axes, plane, position, axis, index, letters, title
):
    atlas = stored_as(axes)
    drawn = scene(flatten(atlas, method="projection"), atlas, position, plane)
    assert (drawn["title"].strings, "".join(drawn["slice sides"].strings)) == ([title], letters)
    per_mm = np.ptp(drawn["scale bar"].lines[0][:, 0]) / millimetres(drawn["scale"].strings[0])
    voxels = np.argwhere(LABELS > 0)
    voxels = voxels[voxels[:, axis] == index]
    keys = np.array([f"{'LR'[int(x > 19)]} N{LABELS[x, y, z]}" for x, y, z in voxels])
    places, found = np.delete(voxels * SPACING, axis, axis=1), shapes(drawn["slice"])
    assert found.keys() == set(keys)
    middle = shapely.get_coordinates(shapely.union_all(list(found.values())).centroid)[0]
    for key, shape in found.items():
        offset = (shapely.get_coordinates(shape.centroid)[0] - middle) / per_mm
        assert offset == pytest.approx(places[keys == key].mean(axis=0) - places.mean(axis=0), abs=0.2)


def millimetres(text):
    number, unit = text.split()
    return float(number) * {"mm": 1, "µm": 1e-3}[unit]


def test_the_regions_that_are_cut_are_marked_and_keep_the_maps_colours(flat, atlas):
    drawn, table = scene(flat, atlas, 4.0), slice_figure(flat, atlas, 4.0).table()
    cut = {f"{side} N{label}" for side in "LR" for label in np.unique(LABELS[:, 20])[1:]}
    assert set(table["id"]) == cut and set(table["index"]) == {20}
    cells, veil = shapes(drawn["cells"]), drawn["not cut"]
    faded = shapely.union_all(
        [shapely.Polygon(rim, holes) for rim, holes in zip(veil.rings, veil.holes, strict=True)]
    )
    assert {key for key, cell in cells.items() if not faded.contains(cell.point_on_surface())} == cut
    border = shapely.union_all(
        [cell for node, cell in zip(flat.nodes, node_cells(flat), strict=True) if node.id in cut]
    )
    assert shapely.MultiLineString(drawn["cut"].lines).length == pytest.approx(border.length)
    assert drawn["slice"].fill == pytest.approx(
        MapPicture(flat).fills[[flat.index[key] for key in drawn["slice"].keys]]
    )


def test_each_side_keeps_its_own_value_on_a_sagittal_map(atlas):
    values = {f"{side} N{label}": float(side == "R") for side in "LR" for label in range(1, 25)}
    drawn = scene(flatten(atlas, values=values, view="sagittal", method="projection"), atlas, 4.0)
    painted = {
        (key[0], tuple(fill)) for key, fill in zip(drawn["slice"].keys, drawn["slice"].fill, strict=True)
    }
    assert len(painted) == len({fill for _, fill in painted}) == 2
    assert "not cut" not in [mark.name for mark in drawn.marks]


@pytest.mark.parametrize(("slices", "width"), [([4.0], 180), ([4.0], 70), ([2.0, "N12", 8.0], 180)])
def test_names_can_be_printed_and_stand_on_or_lead_to_their_regions(flat, atlas, slices, width):
    drawn = scene(flat.restyle(label_text="name"), atlas, slices, width=width)
    texts = [mark for mark in drawn.marks if isinstance(mark, Texts) and len(mark.strings)]
    assert min(mark.sizes.min() for mark in texts) > 4.999 * FigureSettings(width).page.point(drawn.bounds)
    boxes = shapely.buffer(
        box_shapes(np.vstack([text_boxes(mark) for mark in texts if "legend" not in mark.name])), -1e-3
    )
    assert len(shapely.STRtree(boxes).query(boxes, "intersects")[0]) == len(boxes)
    for prefix in [f"panel {number} " for number in (1, 2, 3)] if len(slices) > 1 else [""]:
        regions, inside, leaders = (
            shapes(drawn[f"{prefix}slice"]),
            drawn[f"{prefix}slice labels"],
            drawn[f"{prefix}slice leaders"],
        )
        places = [*inside.positions, *(line[0] for line in leaders.lines)]
        assert len(places) >= 2
        for key, place in zip([*inside.keys, *leaders.keys], places, strict=True):
            assert regions[key].distance(shapely.Point(place)) < 2


@pytest.mark.parametrize("detail", [None, 3])
def test_a_region_is_cut_where_it_is_largest_even_if_it_is_merged(atlas, detail):
    flat = flatten(atlas, method="projection", detail=detail)
    [index] = set(slice_figure(flat, atlas, "N12").table()["index"])
    areas = (LABELS == 12).sum(axis=(0, 2))
    assert areas[index] == areas.max()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((99,), "from 0 to 10.2 mm"),
        ((0,), "misses the brain"),
        (("nowhere",), "neither a position nor a region"),
        ((float("nan"),), "neither a position nor a region"),
        (([],), "from 1 to 24"),
        ((4, "oblique"), "one of coronal"),
    ],
)
def test_bad_slices_are_refused(flat, atlas, arguments, message):
    with pytest.raises(InputError, match=message):
        slice_figure(flat, atlas, *arguments)


@pytest.mark.parametrize("axes", ["PIR", "LAS"])
def test_a_slice_of_the_mouses_box_is_found_from_bregma(axes, flat, atlas):
    """iblatlas has bregma at the voxel (54, 3.32, 57.39) of the 100 µm volume."""
    voxels = np.zeros((132, 80, 114), np.uint8)
    voxels[20:66, 10:70, 10:104], voxels[66:110, 10:70, 10:104] = 1, 2
    if axes == "LAS":
        voxels = voxels.transpose(2, 0, 1)[::-1, ::-1, ::-1]
    mouse = Atlas.from_labels(voxels, axes, (100,) * 3, unit="µm")
    mapped = flatten(mouse, method="projection")
    table = slice_figure(mapped, mouse, ["bregma-1.1", "Bregma \N{MINUS SIGN}1.2"]).table()
    assert set(zip(table["position"], table["id"].str[-1], strict=True)) == {(-1.1, "1"), (-1.2, "2")}
    name = mapped.nodes[0].id
    plain, mixed = (slice_figure(mapped, mouse, [name, place]).table() for place in ("6.5", "bregma-1.1"))
    assert mixed["position"][0] == pytest.approx(5.4 - plain["position"][0])
    below = slice_figure(mapped, mouse, "bregma+2", "horizontal").table()
    assert (below["index"][0], below["position"][0]) == ({"PIR": 23, "LAS": 56}[axes], pytest.approx(1.968))
    with pytest.raises(InputError, match="only for the Allen mouse"):
        slice_figure(flat, atlas, "bregma")


def test_another_atlas_is_refused(flat):
    other = Atlas.from_labels(brain_labels(seed=1), "RPI", SPACING, regions=brain_regions())
    for atlas, message in ((other, "was not made from"), (None, "which file has its atlas")):
        with pytest.raises(InputError, match=message):
            slice_figure(flat, atlas, 4)


def test_the_command_draws_what_python_does_and_finds_a_saved_maps_atlas(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_project(".")
    layout, slices = (
        ("layout", "atlas.nii.gz", "--method", "projection"),
        ("--plane", "sagittal", "--slices=-6.5,R N2"),
    )
    assert napari_sdd(*layout, *slices, "-o", "first.svg", "-o", "map.json").status == 0
    assert napari_sdd("layout", "map.json", *slices, "-o", "again.svg").status == 0
    slice_figure(load_map("map.json"), None, [-6.5, "R N2"], "sagittal").save("python.svg")
    assert Path("first.svg").read_bytes() == Path("again.svg").read_bytes() == Path("python.svg").read_bytes()
    assert "Sagittal, x = \N{MINUS SIGN}6.5 mm" in ElementTree.parse("first.svg").getroot().itertext()
    assert "in a figure" in refusal(*layout, *slices, "-o", "nodes.csv")
    assert "one map" in refusal(*layout, *slices, *TWO, "-o", "two.svg")
    assert "Give --slices" in refusal(*layout, "--plane", "coronal", "-o", "none.svg")
    Path("atlas.nii.gz").unlink()
    assert "atlas.nii.gz is gone" in refusal("layout", "map.json", *slices, "-o", "lost.svg")


@pytest.mark.parametrize(
    "settings", [{"only": ["BACK"]}, {"labels": "none", "style": "no-background", "side": "R"}]
)
def test_a_slice_may_cut_or_name_no_node(atlas, settings):
    drawn = scene(flatten(atlas, method="projection", **settings), atlas, 0.6)
    assert len(drawn["slice"].rings) and not drawn["slice labels"].strings
