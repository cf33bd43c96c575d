"""The colour scale's settings on edges and values, and a bar for each unit. All numbers are synthetic."""

from dataclasses import replace

import numpy as np
import pytest
from hand_maps import edges_of, hand_map
from matplotlib import colormaps

from napari_sdd import InputError
from napari_sdd.data.edges import Edges
from napari_sdd.flatmap.draw.map_scene import MapPicture, PaleMap, check_colours, edge_style, map_scene
from napari_sdd.flatmap.figure import MapFigure
from napari_sdd.flatmap.model import NodeValues
from napari_sdd.scene import colours
from napari_sdd.scene.edges import EdgeScale

PLACES = [(-200, -200), (200, -200), (-200, 200), (200, 200)]


def network(*weights, **settings):
    return hand_map(PLACES, edges_of(*((0, n, weight) for n, weight in enumerate(weights, 1))), **settings)


def painted(columns, **settings):
    values = tuple(NodeValues(name, numbers, name) for name, numbers in columns.items())
    return replace(hand_map(PLACES, **settings), values=values)


def test_edges_take_the_colours_of_their_weights_between_the_limits():
    scene = map_scene(network(0.2, 0.9, 1.5, colours="viridis", limits=("0", "1")))
    np.testing.assert_allclose(scene["edges"].colour, colormaps["viridis"]([0.2, 0.9, 1.0]), atol=0.01)
    assert {"0", "≥ 1"} <= set(scene["legend text"].strings)
    assert "Edge weight" in scene["legend titles"].strings


def test_within_fixed_limits_an_edge_looks_the_same_whatever_lies_beside_it():
    weak, strong = (map_scene(network(*own, limits=("0", "1")))["edges"] for own in ((0.1, 0.5), (0.5, 0.9)))
    assert (weak.colour[1] == strong.colour[0]).all() and weak.width[1] == strong.width[0]
    assert weak.width[0] < weak.width[1] < strong.width[1]
    assert colours.luminance(strong.colour)[1] < colours.luminance(weak.colour)[0]


def test_edges_diverge_from_the_centre():
    edges = map_scene(network(1, 2, 3, centre=2))["edges"]
    assert colours.to_hex(edges.colour) == ["#2166ac", "#f7f7f7", "#b2182b"]
    assert edges.width[0] == edges.width[2] > edges.width[1]


def test_numbers_on_the_nodes_take_the_scale_and_classes_leave_it_to_the_edges():
    plain, chosen = network(1, 2), network(1, 2, colours="red,blue")
    numbers, classes = NodeValues("Size", [1, 2, 3, 4]), NodeValues("Kind", list("aabb"))
    assert (map_scene(chosen, colour_by=numbers)["edges"].colour == map_scene(plain)["edges"].colour).all()
    assert colours.to_hex(map_scene(chosen, colour_by=classes)["edges"].colour) == ["#ff0000", "#0000ff"]


@pytest.mark.parametrize(
    "settings",
    [{"colours": "magma"}, {"limits": ("0", "1")}, {"centre": 0}, {"log": False}, {"bar_title": "r"}],
)
def test_a_setting_of_the_scale_is_refused_where_nothing_takes_it(settings):
    check_colours(network(1, 2, **settings), settings)
    check_colours(hand_map(PLACES, **settings), ())  # a stored map may hold one
    with pytest.raises(InputError, match=f"network.* as well, or .*{next(iter(settings))}.* no effect"):
        check_colours(hand_map(PLACES, **settings), settings)


def test_classes_take_no_limits_and_edges_no_categories():
    with pytest.raises(InputError, match=r"Kind is shown as classes, so .*limits"):
        check_colours(painted({"Kind": list("aabb")}, limits=("0", "1")), ["limits"])
    with pytest.raises(InputError, match=r"colours.* no effect"):
        check_colours(network(1, 2, colours="categories"), ["colours"])
    with pytest.raises(InputError, match="no colour map 'virdis'"):
        check_colours(network(1, 2, colours="virdis"), ())


def test_limits_keep_a_log_scale_and_mark_both_clipped_ends():
    counts = {"count": [5, 20, 100, 7500]}
    scene = map_scene(painted(counts, colours="black,white", limits=("10", "5000")))
    assert scene["legend titles"].strings == ["count (log scale)"]
    assert scene["legend text"].strings[0] == "≤ 10" and scene["legend text"].strings[-1] == "≥ 5,000"
    grey = dict(zip(scene["cells"].keys, scene["cells"].fill[:, 0], strict=True))
    assert grey["N2"] == pytest.approx(np.log(100 / 10) / np.log(5000 / 10))
    from_zero = map_scene(painted(counts, limits=("0", "5000")))
    assert from_zero["legend titles"].strings == ["count"]
    assert from_zero["legend text"].strings[-1] == "≥ 5,000"


@pytest.mark.parametrize(
    ("names", "factors", "bars"),
    [
        (("thickness", "area"), (1, 1000), ["thickness", "area"]),
        (("count", "cell density"), (1, 1), ["count", "cell density"]),
        (("volume (mm3)", "volume (um3)"), (1, 2), ["volume (mm3)", "volume (um3)"]),
        (("d", "p"), (1, 0.2), ["d", "p"]),
        (("FA", "MD"), (0.2, 0.0003), ["FA", "MD"]),
        (("control", "drug"), (1, 4), ["control, drug"]),
        (("t1", "t2"), (1, 2), ["t1, t2"]),
        (("count a", "count b"), (1, 20), ["count a, count b"]),
        (("control", "area", "drug"), (1, 2, 3), ["control, drug", "area"]),
    ],
)
def test_each_unit_has_a_bar_and_columns_of_one_kind_share_one(names, factors, bars):
    numbers = np.array([1.0, 2, 3, 4])
    flat = painted({name: factor * numbers for name, factor in zip(names, factors, strict=True)})
    assert MapFigure([flat]).scene["legend titles"].strings == bars


@pytest.mark.parametrize("split", [(), ("thickness", "area")])
def test_each_measure_spans_its_own_scale(split):
    columns = {"thickness": [2.0, 2.0, 3.0, 3.0], "area": [1000, 1000, 5000, 5000]}
    flat = painted(columns, colours="black,white", split=split)
    scene = map_scene(flat) if split else MapFigure([flat]).scene
    for mark in (mark for mark in scene.marks if mark.role == "cells"):
        assert dict(zip(mark.keys, mark.fill[:, 0], strict=True)) == {"N0": 0, "N1": 0, "N2": 1, "N3": 1}
    assert scene["legend titles"].strings == ["thickness", "area"]


def test_a_pale_map_has_dots_for_edges_that_are_not_its_own():
    pale, own = PaleMap(network(1, 2)), MapPicture(network(1, 2))
    under, over = pale.layers(1.5)
    assert not any(mark.role == "edges" for mark in (*under, *over))
    assert (colours.luminance(pale.fills) > colours.luminance(own.fills)).all()
    [path] = pale.paths(Edges(np.array([1]), np.array([2]), np.ones(1)), 1.5)
    np.testing.assert_allclose(np.hypot(*(path[[0, -1]] - PLACES[1:3]).T), pale.radii[1:3], atol=0.05)


def test_any_scale_draws_finite_edges_or_is_refused():
    random, drawn = np.random.default_rng(0), 0
    choices = {
        "colours": [None, "RdBu", "white,red"],
        "limits": [(), ("0", "1"), ("auto", "5"), ("-3", "auto"), ("2", "900")],
        "centre": [None, 0, 2, 1e6],
        "log": [None, True, False],
        "style": ["atlas", "greyscale"],
    }
    for _ in range(80):
        weights = random.choice([-40, -1, 1e-9, 1, 1, 2, 5000], random.integers(1, 4))
        settings = {name: own[random.integers(len(own))] for name, own in choices.items()}
        flat = network(*weights, edges="direct", **settings)
        try:
            check_colours(flat, choices)
        except InputError as error:
            assert "no room" in str(error) or "log scale" in str(error)
            continue
        style = edge_style(flat, EdgeScale.of(flat.edges), None)
        colour, width = style.lines(weights)
        assert ((colour >= 0) & (colour <= 1)).all() and (width > 0).all() and style.legend()
        drawn += 1
    assert drawn > 40
