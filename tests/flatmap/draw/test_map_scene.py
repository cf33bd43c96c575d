import numpy as np
import pytest
import shapely
from hand_maps import edges_of, hand_map, honeycomb, random_edges

from napari_sdd.flatmap.draw.map_scene import MapPicture, map_scene
from napari_sdd.result import FigureSettings, write_figure
from napari_sdd.scene import colours
from napari_sdd.scene.marks import Paths, Texts, arrows, dimmed

PLACES = [(-200, -200), (200, -200), (-200, 200), (200, 200)]
STYLES = ["atlas", "colourblind", "greyscale", "no-background"]


def by_key(mark, values):
    return dict(zip(mark.keys, values, strict=True))


def test_nodes_are_labelled_and_shadows_are_grey_cells_alone():
    scene = map_scene(hand_map(PLACES, edges_of((0, 1, 1)), {3: {"shadow": True}}))
    assert by_key(scene["labels"], scene["labels"].strings) == {"N0": "N0", "N1": "N1", "N2": "N2"}
    assert colours.to_hex(scene["nodes"].fill) == ["#1f6f4a", "#1f6f4a", "#ffd27f"]
    assert colours.to_hex(scene["labels"].colour) == ["#000000"] * 3
    chroma = by_key(scene["cells"], np.ptp(scene["cells"].fill[:, :3], axis=1))
    assert chroma["N3"] < 0.02 < chroma["N0"]
    assert scene["legend text"].strings[:3] == ["N0: Nucleus 0", "N1: Nucleus 1", "N2: Nucleus 2"]
    legend = map_scene(hand_map(honeycomb(), random_edges(3, 5), {3: {"shadow": True}}))["legend text"]
    assert legend.strings[:3] == ["Forebrain (FB)", "Hindbrain (HB)", "Outside the network"]
    assert scene["nodes"].tips[0] == "N0\nNucleus 0"


def test_without_a_network_there_are_no_dots_but_a_viewer_gets_handles():
    picture = MapPicture(hand_map(PLACES))
    assert not len(picture.scene()["nodes"].radii)
    assert (
        picture.handles().centres.tolist() == np.array(PLACES).tolist()
        and not picture.handles().fill[:, 3].any()
    )


def test_regions_are_outlined_on_each_side_of_the_midline():
    scene = map_scene(hand_map(PLACES))
    assert shapely.MultiLineString(scene["groups"].lines).equals(shapely.LineString([(-500, 0), (500, 0)]))
    assert not np.vstack(scene["midline"].lines)[:, 0].any()
    assert min(scene["midline"].width[0], scene["groups"].width[0]) > scene["cells"].stroke_width


@pytest.mark.parametrize(
    ("view", "left", "top"), [("transversal", "L", "A"), ("coronal", "L", "S"), ("sagittal", "A", "S")]
)
def test_orientation_marks(view, left, top):
    marks = map_scene(hand_map(PLACES, view=view))["orientation"]
    assert [marks.strings[number] for number in marks.positions.argmin(axis=0)] == [left, top]


@pytest.mark.parametrize(
    ("side", "words"), [("L", ["L", "A", "medial", "P"]), ("R", ["medial", "A", "R", "P"])]
)
def test_one_side_says_where_its_midline_is(side, words):
    assert map_scene(hand_map(PLACES, side=side))["orientation"].strings == words


def test_seen_from_the_side_one_hemisphere_is_named():
    assert map_scene(hand_map(PLACES[1::2], view="sagittal"))["legend text"].strings[-1] == "Right"


def test_heavy_tailed_weights_still_differ_in_opacity():
    edges = map_scene(hand_map(PLACES, edges_of((0, 1, 1e6), (0, 2, 1), (0, 3, 2), (1, 2, 3))))["edges"]
    assert edges.ends == [("N0", "N2"), ("N0", "N3"), ("N1", "N2"), ("N0", "N1")]
    assert np.diff(edges.colour[:, 3]).min() > 0.05
    assert edges.colour[0, 3] > 0.25


@pytest.mark.parametrize("directed", [True, False])
def test_only_directed_edges_have_heads(directed):
    assert (
        map_scene(hand_map(PLACES, edges_of((0, 1, 1), directed=directed)))["edges"].arrowhead > 0
    ) == directed


def test_signs_have_two_colours_or_dashes_in_greyscale():
    edges = edges_of((0, 1, 1), (2, 3, -2))
    assert colours.to_hex(map_scene(hand_map(PLACES, edges))["edges"].colour) == [
        colours.POSITIVE,
        colours.NEGATIVE,
    ]
    grey = map_scene(hand_map(PLACES, edges, style="greyscale"))
    assert (grey["dashed edges"].ends, grey["edges"].ends) == ([("N2", "N3")], [("N0", "N1")])
    assert grey["dashed edges"].dash > grey["edges"].dash == 0
    for mark in grey.marks:
        assert (
            np.ptp((mark.colour if isinstance(mark, Paths | Texts) else mark.fill)[:, :3], axis=1).max(
                initial=0
            )
            < 0.07
        )


def test_other_edges_are_routed_and_scaled_to_those_shown():
    picture = MapPicture(hand_map(PLACES, edges_of((0, 1, 100), (0, 2, 50))))
    own, others = picture.scene()["edges"], picture.scene(edges_of((1, 3, 0.01), (2, 3, 0.02)))["edges"]
    assert others.ends == [("N1", "N3"), ("N2", "N3")]
    assert others.colour == pytest.approx(own.colour)


def test_styles():
    def scene(**settings):
        return map_scene(hand_map(PLACES, edges_of((0, 1, 1)), **settings))

    assert (
        colours.luminance(scene()["cells"].fill) > colours.luminance(scene(muted=False)["cells"].fill)
    ).all()
    assert set(colours.to_hex(scene(style="colourblind")["nodes"].fill)) == set(colours.COLOURBLIND[:2])
    bare = scene(style="no-background")
    assert (bare["cells"].fill == 1).all() and not bare["groups"].lines and bare["outline"].lines


def test_neighbours_differ_where_there_are_more_regions_than_greys():
    changes = {number: {"group": str(number)} for number in range(12)}
    layout = hand_map([(70 * number - 400, 5) for number in range(12)], changes=changes, style="greyscale")
    assert np.diff(MapPicture(layout).fills[:, 0]).all()


def test_a_neurons_nodes_are_joined_by_the_shortest_dashes_and_marked():
    roles = ["input", "output", "both"]
    changes = {number: {"neuron": "DAN", "role": role} for number, role in enumerate(roles)}
    scene = map_scene(hand_map(PLACES, changes=changes | {3: {"neuron": "KC"}}))
    assert scene["neurons"].ends == [("N0", "N1"), ("N0", "N2")]
    assert scene["neurons"].dash > 0
    markers = list(zip(scene["roles"].keys, scene["roles"].symbols, strict=True))
    assert markers == [
        ("N0", "triangle_down"),
        ("N1", "triangle_up"),
        ("N2", "triangle_down"),
        ("N2", "triangle_up"),
    ]
    assert scene["legend text"].strings[-3:] == ["Input", "Output", "Same neuron"]


def test_a_marker_gives_way_to_an_arrowhead():
    changes = {3: {"neuron": "KC", "role": "input"}}
    usual = map_scene(hand_map(PLACES, edges_of((0, 1, 1)), changes))["roles"].centres[0]
    scene = map_scene(hand_map(PLACES, edges_of((0, 3, 1)), changes, edges="direct"))
    head = shapely.Polygon(arrows(scene["edges"])[1][0])
    assert (
        head.distance(shapely.Point(usual))
        < scene["roles"].radii[0]
        < head.distance(shapely.Point(scene["roles"].centres[0]))
    )


def test_dimming_fades_only_the_others():
    scene = map_scene(hand_map(PLACES, edges_of((0, 1, 1), (0, 2, 2))))
    nodes, edges, roles = (dimmed(scene[name], {"N0", "N1"}) for name in ("nodes", "edges", "roles"))
    assert (nodes.fill > scene["nodes"].fill).any(axis=1).tolist() == [False, False, True, True]
    assert (edges.colour < scene["edges"].colour).any(axis=1).tolist() == [False, True]
    assert len(roles.fill) == 0


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("count", [1, 2, 30])
def test_maps_of_any_size_can_be_written(tmp_path, style, count):
    scene = map_scene(hand_map(honeycomb()[:count], random_edges(count, 20), style=style))
    assert len({mark.name for mark in scene.marks}) == len(scene.marks)
    write_figure(scene, tmp_path / "map.svg", FigureSettings())
    text = (tmp_path / "map.svg").read_text()
    assert f"N{count - 1}" in text and "nan" not in text.replace("dominant", "")


def test_the_legend_explains_colours_that_follow_names_and_not_regions():
    families = [("Vis", "#781286"), ("Default", "#cd3e4e"), ("SomMot", "#4682b4")]
    changes = {
        n: {"label": f"7Networks_{families[n % 3][0]}_{n}", "colour": families[n % 3][1]} for n in range(100)
    }
    scene = map_scene(hand_map(honeycomb(), changes=changes))
    fills = by_key(scene["cells"], colours.to_hex(scene["cells"].fill))
    assert list(
        zip(scene["legend text"].strings, colours.to_hex(scene["legend patches"].fill), strict=True)
    ) == sorted((name, fills[f"N{number}"]) for number, (name, _) in enumerate(families))
