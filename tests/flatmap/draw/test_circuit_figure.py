from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
import shapely
from hand_maps import edges_of, hand_map, honeycomb, random_edges
from scenes import inks

from napari_sdd.flatmap.draw.map_scene import MapPicture, map_scene
from napari_sdd.flatmap.model import NodeValues
from napari_sdd.scene import colours
from napari_sdd.scene.marks import Page, arrows

PLACES = [(-300, -100), (300, -100), (0, -95), (-100, 250), (200, 300)]
ROWS = [(0, 1, 3), (0, 1, 2), (1, 0, 1), (3, 1, 2), (4, 1, 1), (3, 4, 1)]
TYPES = ["Glutamate", "GABA", "inhibitory", "dopamine", "ACh", ""]


def circuit(types=TYPES, rows=ROWS, directed=True, **settings):
    edges = edges_of(*rows, directed=directed)
    return hand_map(
        PLACES,
        replace(edges, columns={"kind": np.array(types, object)}, type_column="kind", apart=True),
        **settings,
    )


def styles(scene):
    """By type, an edge's colour, whether it is dashed, and its head."""
    return {
        tip.partition("(")[2].rstrip(")"): (colour, mark.dash > 0, mark.arrowhead and mark.head)
        for mark in scene.marks
        if mark.role == "edges"
        for tip, colour in zip(mark.tips, colours.to_hex(mark.colour), strict=True)
    }


def test_a_type_sets_colour_dash_and_head_and_is_in_the_legend():
    scene = map_scene(circuit())
    found = styles(scene)
    assert found["Glutamate"] == (colours.POSITIVE, False, "arrow")
    assert found["GABA"] == (colours.NEGATIVE, False, "bar")
    assert found["inhibitory"][1:] == (False, "bar") and found["dopamine"][1:] == (True, "arrow")
    assert len({colour for colour, *_ in found.values()}) == 6
    assert "Kind" in scene["legend titles"].strings
    assert {*TYPES[:-1], "No type"} <= set(scene["legend text"].strings)
    assert len(scene["legend lines with bars"].lines) == 2


@pytest.mark.parametrize(
    "settings", [{"style": "greyscale"}, {"directed": False}, {"style": "greyscale", "directed": False}]
)
def test_types_differ_without_colours_or_heads(settings):
    assert len(set(styles(map_scene(circuit(**settings))).values())) == 6


def test_a_threshold_changes_no_style_and_no_course():
    layout = circuit()
    fewer = layout.restyle(top="2")
    assert len(fewer.edges) == 3 and set(fewer.edges) < set(layout.edges)
    assert styles(map_scene(fewer)).items() < styles(map_scene(layout)).items()


def test_a_bar_lies_across_its_line_short_of_the_target():
    scene = map_scene(circuit(["inhibitory"], [(0, 3, 1)], edges="direct"))
    (line,), (bar,) = arrows(scene["edges with bars"])
    along = (np.diff(line, axis=0)[-1] @ (1, 1j)).conj()
    seen = bar @ (1, 1j) * along / abs(along)
    assert np.ptp(seen.imag) > 2 * np.ptp(seen.real)
    assert shapely.Polygon(bar).distance(shapely.Point(PLACES[3])) > scene["nodes"].radii[3]


@pytest.mark.parametrize("routing", ["auto", "direct", "orthogonal", "bundled"])
def test_all_edges_between_one_pair_can_be_seen(routing):
    lines = [
        shapely.LineString(edge.path)
        for edge in circuit(edges=routing).edges
        if "N0" in (edge.source, edge.target)
    ]
    assert len(lines) == 3
    for first, second in combinations(lines, 2):
        assert first.intersection(second.buffer(3)).length < 0.1 * first.length


def test_edges_miss_dots_and_labels_and_their_heads_miss_each_other():
    scene = map_scene(circuit())
    marks = [mark for mark in scene.marks if mark.role == "edges"]
    lines = shapely.MultiLineString([line for mark in marks for line in mark.lines])
    assert (shapely.distance(lines, shapely.points(PLACES)) > scene["nodes"].radii - 0.05).all()
    assert not shapely.intersects(lines, inks(scene["labels"])).any()
    heads = [shapely.Polygon(head) for mark in marks for head in arrows(mark)[1]]
    assert not any(first.intersects(second) for first, second in combinations(heads, 2))


def test_a_symmetric_circuit_is_drawn_symmetrically_and_on_the_page():
    left = np.array([(-480, -300), (-470, 0), (-480, 300), (-100, 0)])
    rows = [(0, 2, 1), (2, 0, 1), (3, 1, 1), (0, 7, 1)]
    rows += [((a + 4) % 8, (b + 4) % 8, weight) for a, b, weight in rows]
    scene = map_scene(hand_map(np.vstack([left, left * (-1, 1)]), edges_of(*rows)), legend=False)
    lines = shapely.MultiLineString(scene["edges"].lines)
    assert lines.hausdorff_distance(shapely.transform(lines, lambda points: points * (-1, 1))) < 0.1
    assert shapely.box(*scene.bounds).covers(lines)


@pytest.mark.parametrize(("weight", "drawn"), [(2, 2), (3, 4)])
def test_from_the_side_a_circuit_is_drawn_once_only_if_its_sides_are_alike(weight, drawn):
    sides = {
        n: {"side": "LR"[n // 2], "partner": f"N{(n + 2) % 4}"} | ({"sites": ()} if n > 1 else {})
        for n in range(4)
    }
    edges = edges_of((0, 1, 1), (1, 0, 2), (2, 3, 1), (3, 2, weight))
    layout = hand_map([(-300, 0), (300, 0), (-270, 0), (330, 0)], edges, sides, view="sagittal")
    for scene in (map_scene(layout), map_scene(layout, edges=edges)):
        assert len(scene["edges"].lines) == len(scene["nodes"].keys) == drawn
        assert ("Left and right alike" in scene["legend text"].strings) == (drawn == 2)


def test_on_painted_cells_edges_have_a_pale_casing():
    scene = map_scene(replace(circuit(), values=(NodeValues("count", range(5)),)))
    casing, edges = scene["casings of edges"], scene["edges"]
    assert (casing.colour[:, :3] == 1).all() and (casing.width > edges.width).all()


def test_with_few_nodes_names_and_edges_are_large():
    few, many = map_scene(circuit()), map_scene(hand_map(honeycomb(), random_edges(100, 100)))
    assert few["labels"].sizes.min() / Page().point(few.bounds) == pytest.approx(10)
    assert few["edges"].width.mean() > 1.5 * many["edges"].width.mean()


def test_networks_drawn_alike_share_labels_and_the_course_of_a_common_edge():
    first, second = (hand_map(honeycomb(), random_edges(100, 80, seed)) for seed in (0, 1))
    second = replace(second, edges=first.edges[:1])
    one, other = MapPicture(first), MapPicture(second, like=first)
    assert one.labels() is other.labels() and one.routed()[0] == other.routed()[0]
