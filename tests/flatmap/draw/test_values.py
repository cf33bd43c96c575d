from dataclasses import replace

import numpy as np
import pytest
from hand_maps import edges_of, hand_map, honeycomb, random_edges
from scipy.spatial.distance import pdist

from napari_sdd import InputError
from napari_sdd.flatmap.draw.map_scene import MapPicture, map_scene
from napari_sdd.flatmap.draw.values import value_colours
from napari_sdd.flatmap.figure import MapFigure
from napari_sdd.flatmap.model import NodeValues
from napari_sdd.flatmap.panels import chosen_values, column_names, named_values
from napari_sdd.flatmap.pipeline import with_edges
from napari_sdd.scene import colours
from napari_sdd.scene.legend import Section
from napari_sdd.scene.scales import palette

PLACES = [(-200, -100), (-155, -100), (100, 100), (300, 100)]


def coloured(values, **options):
    layout, values = hand_map(PLACES, **options), NodeValues("Density", values)
    scene = map_scene(layout, colour_by=values)
    return colours.to_hex(MapPicture(layout, values).fills), [
        *scene["legend titles"].strings,
        *scene["legend text"].strings,
    ]


def test_numbers_span_the_colour_bar_and_gaps_are_grey():
    fills, legend = coloured([2, 4, None, 6])
    assert fills == [
        palette("sequential")[0],
        palette("sequential")[4],
        colours.MISSING,
        palette("sequential")[-1],
    ]
    assert legend == ["Density", "2", "3", "4", "5", "6", "No value"]


def test_signed_numbers_diverge_from_zero():
    fills, legend = coloured(np.array([-1, 0, 4, np.inf]))
    assert fills == [
        palette("diverging")[3],
        palette("diverging")[4],
        palette("diverging")[-1],
        colours.MISSING,
    ]
    assert legend[1:6] == ["−4", "−2", "0", "2", "4"]


def test_a_heavy_tail_gets_a_log_scale():
    fills, legend = coloured([1, 1, 100, 10_000])
    assert fills[2] == palette("sequential")[4]
    assert legend[0] == "Density (log scale)"


def test_a_shadows_value_does_not_stretch_the_scale():
    assert coloured([1, 2, 4, 1000], changes={3: {"shadow": True}})[1] == ["Density", "1", "2", "3", "4"]


def test_categories_are_listed_in_natural_order():
    fills, legend = coloured(["c10", "c2", "c10", ""])
    assert fills[0] == fills[2] != fills[1]
    assert legend == ["Density", "c2", "c10", "No value"]


@pytest.mark.parametrize(("value", "text"), [(0, "0"), (5.5, "5.5"), (None, "No value")])
def test_equal_values_get_one_entry(value, text):
    assert coloured([value] * 4)[1] == ["Density", text]


def test_sizes_rise_by_area_without_overlap_and_edges_follow():
    layout = hand_map(PLACES, edges_of((0, 2, 1)))
    scene = map_scene(layout, size_by=NodeValues("Degree", [30, 30, 10, 20]))
    radii = scene["nodes"].radii
    assert radii[0] == radii[1] > radii[3] > radii[2]
    assert radii[3] ** 2 == pytest.approx((radii[0] ** 2 + radii[2] ** 2) / 2)
    assert 2 * radii[0] < pdist(PLACES).min()
    assert np.hypot(*(scene["edges"].lines[0][-1] - PLACES[2])) == pytest.approx(radii[2], abs=0.01)
    assert scene["legend symbols"].radii == pytest.approx(radii[[0, 3, 2]])


def test_columns_are_numbers_where_they_can_be():
    rows = [{"age": "3", "class": "KC"}, {"age": "NA", "class": "7"}, {"age": "4.5"}, {}]
    layout = hand_map(PLACES, changes={number: {"columns": row} for number, row in enumerate(rows)})
    assert column_names(layout) == ["age", "class"]
    assert named_values(layout, "age").values == (3, None, 4.5, None)
    with pytest.raises(InputError, match="class holds categories"):
        map_scene(layout, size_by=named_values(layout, "class"))
    with pytest.raises(InputError, match=r"no column 'sex'\. Choose from age, class"):
        named_values(layout, "sex")
    with pytest.raises(InputError, match="got 1 values for 4 nodes"):
        map_scene(layout, colour_by=NodeValues("x", [1]))


def test_values_keep_their_type():
    assert NodeValues("n", np.array([1, np.nan, 1 / 3])).values == (1.0, None, 1 / 3)
    assert NodeValues("kind", ["7", "NA", None]).values == ("7", "NA", None)
    assert NodeValues("flag", np.array([True, False])).is_categorical


@pytest.mark.parametrize(
    ("heading", "cells", "settings", "are_categories"),
    [
        ("module", [1, 5, 3, 9], {}, True),
        ("yeo", [1, 2, 2, 1], {}, True),
        ("size", [1, 2, 2, 1], {}, False),
        ("yeo", [1, 2, 2, 7], {}, False),
        ("module", [1, 2, 2, 1.5], {}, False),
        ("module", [1, 2, 2, 1], {"colours": "magma"}, False),
        ("size", [10, 20, 20, 10], {"colours": "categories"}, True),
    ],
)
def test_numbered_modules_are_categories(heading, cells, settings, are_categories):
    changes = {number: {"columns": {heading: str(cell)}} for number, cell in enumerate(cells)}
    layout = hand_map(PLACES, changes=changes, colour_by=heading, **settings)
    block = value_colours(layout, chosen_values(layout)[0]).blocks[0]
    assert isinstance(block, Section) == are_categories
    assert not are_categories or [entry.text for entry in block.entries] == list(map(str, sorted(set(cells))))


@pytest.mark.parametrize("routing", ["organic", "orthogonal", "bundled", "direct"])
def test_panels_route_a_shared_edge_alike(routing):
    edges = random_edges(100, 60)
    both = hand_map(honeycomb(), edges, edges=routing, top="100%")
    fewer = with_edges(replace(both, connections=edges.take(np.arange(len(edges)) % 3 == 0)))
    scene = MapFigure([fewer, both]).scene
    paths = [
        dict(zip(mark.ends, mark.lines, strict=True)) for mark in (scene[f"panel {n} edges"] for n in (1, 2))
    ]
    assert len(paths[0]) >= 15
    for ends, line in paths[0].items():
        np.testing.assert_allclose(line - line[0], paths[1][ends] - paths[1][ends][0], atol=1e-6)
