from dataclasses import replace

import numpy as np
import pytest
import shapely
from hand_maps import edges_of, hand_map, honeycomb, random_edges
from hypothesis import given
from hypothesis import strategies as st
from scenes import inks

from napari_sdd import flatten, read_atlas, read_network
from napari_sdd.data.edges import strongest
from napari_sdd.feedback import Cancelled, listening
from napari_sdd.flatmap import routing
from napari_sdd.flatmap.draw.map_scene import map_scene
from napari_sdd.flatmap.labels.plan import MapLabels
from napari_sdd.flatmap.labels.wording import dot_radii
from napari_sdd.flatmap.routing import numbered

ROUTINGS = ["direct", "organic", "orthogonal", "bundled"]


def route_edges(layout, edges, kind):
    """With discs as large as they may be, as when their size is data."""
    return routing.route_edges(layout, edges, kind, MapLabels.of(layout, dots=layout.radii))


def crosses_a_third_disc(layout, edge, radii=None):
    radii = layout.radii if radii is None else radii
    hits = shapely.distance(shapely.LineString(edge.path), shapely.points(layout.positions)) < radii
    hits[[layout.index[edge.source], layout.index[edge.target]]] = False
    return hits.any()


def stretch(edge):
    return shapely.LineString(edge.path).length / np.hypot(*np.subtract(edge.path[0], edge.path[-1]))


@pytest.mark.parametrize("kind", ROUTINGS)
@given(seed=st.integers(0, 10_000))
def test_edges_keep_their_order_and_run_from_rim_to_rim(kind, seed):
    radii = np.random.default_rng(seed).uniform(12, 30, 12)
    places = np.random.default_rng(seed).permutation(honeycomb(seed))[:12]
    layout = hand_map(places, changes={number: {"radius": radius} for number, radius in enumerate(radii)})
    edges = random_edges(12, 12, seed)
    routed = route_edges(layout, edges, kind)
    assert replace(numbered(layout, routed), directed=True) == edges
    for ends, at in ((edges.source, 0), (edges.target, -1)):
        points = np.array([edge.path[at] for edge in routed])
        assert np.hypot(*(points - places[ends]).T) == pytest.approx(radii[ends], abs=0.01)


@pytest.mark.parametrize("kind", ROUTINGS)
@pytest.mark.parametrize("other", [(300, 0), (250, -170), (-230, 10)])
def test_reciprocal_edges_stay_apart(kind, other):
    layout = hand_map([(-300, 0), other, (0, 5), (100, 300)])
    forth, back = route_edges(layout, edges_of((0, 1, 1), (1, 0, 1)), kind)
    forth, back = shapely.LineString(forth.path), shapely.LineString(back.path)
    # Orthogonal ones may cross, but do not run together.
    assert forth.intersection(back.buffer(3)).length <= (13 if kind == "orthogonal" else 0)


@pytest.mark.parametrize("kind", ["organic", "orthogonal", "bundled"])
def test_edges_go_round_the_nodes_of_a_honeycomb(kind):
    layout, edges = hand_map(honeycomb(), radius=28), random_edges(100, 100)
    assert (
        np.mean([crosses_a_third_disc(layout, edge) for edge in route_edges(layout, edges, "direct")]) > 0.8
    )
    assert np.mean([crosses_a_third_disc(layout, edge) for edge in route_edges(layout, edges, kind)]) < 0.05


def test_organic_edges_are_short_and_have_no_corners():
    routed = route_edges(hand_map(honeycomb(), radius=28), random_edges(100, 200), "organic")
    assert np.mean([stretch(edge) for edge in routed]) < 1.15
    for edge in routed:
        steps = np.diff(np.array(edge.path) @ (1, 1j))
        assert abs(np.angle(steps[1:] / steps[:-1], deg=True)).max(initial=0) < 30


def test_organic_edges_cross_fewer_labels_than_straight_ones():
    layout = hand_map(honeycomb(), random_edges(100, 100), radius=28)
    labels = map_scene(layout)["labels"]

    def crossed(kind):
        return sum(
            key not in (edge.source, edge.target)
            for edge in layout.restyle(edges=kind).edges
            for key in np.array(labels.keys)[shapely.intersects(shapely.LineString(edge.path), inks(labels))]
        )

    assert crossed("organic") < crossed("direct") / 2


def test_orthogonal_routing_reports_each_edge_and_can_be_cancelled():
    layout, edges, seen = hand_map(honeycomb(7)), random_edges(100, 30), []

    def on_progress(stage, done, total):
        seen.append((done, total))
        if done == 5:
            raise Cancelled

    with listening(print, on_progress), pytest.raises(Cancelled):
        route_edges(layout, edges, "orthogonal")
    assert seen == [(done, len(edges)) for done in range(6)]
    assert len(route_edges(layout, edges, "orthogonal")) == len(edges)


def test_orthogonal_edges_run_along_the_axes():
    layout = hand_map(honeycomb(), changes={0: {"radius": 0.5}})
    for edges in (random_edges(100, 60), edges_of((0, 55, 1), (32, 0, 1))):
        for edge in route_edges(layout, edges, "orthogonal"):
            assert abs(np.diff(edge.path, axis=0)).min(axis=1).max() < 0.002


def test_edges_between_two_regions_meet_in_a_bundle():
    places = [(x, y) for y in (-400, 400) for x in (100, 180, 260, 340)]
    layout, edges = hand_map(places), edges_of(*[(number, number + 4, 1) for number in range(4)])

    def width_halfway(kind):
        lines = [shapely.LineString(edge.path) for edge in route_edges(layout, edges, kind)]
        return np.ptp([line.interpolate(0.5, normalized=True).x for line in lines])

    assert width_halfway("bundled") < width_halfway("direct") / 5


@pytest.mark.parametrize("kind", ["organic", "orthogonal"])
def test_remembered_paths_equal_fresh_ones(kind):
    layout, edges = hand_map(honeycomb(5)), random_edges(100, 40)
    route_edges(layout, edges.take(np.arange(15)), kind)
    route_edges(layout, edges.take(np.r_[0:10, 20:30]), kind)
    remembered = route_edges(layout, edges, kind)
    routing.obstacles.obstacles_of.cache_clear()
    assert route_edges(layout, edges, kind) == remembered


def test_a_node_moved_into_the_way_is_avoided():
    edges = edges_of((0, 1, 1))
    (before,) = route_edges(hand_map([(-300, 0), (300, 0), (0, 400)]), edges, "organic")
    moved = hand_map([(-300, 0), (300, 0), (0, 400), before.path[len(before.path) // 2]])
    assert crosses_a_third_disc(moved, before)
    assert not crosses_a_third_disc(moved, route_edges(moved, edges, "organic")[0])


def test_auto_is_organic_only_when_sparse():
    layout, few, many = hand_map(honeycomb()), random_edges(100, 30), random_edges(100, 3000)
    assert route_edges(layout, few, "auto") == route_edges(layout, few, "organic")
    assert route_edges(layout, many, "auto") == route_edges(layout, many, "direct")


@pytest.mark.parametrize("kind", ROUTINGS)
@pytest.mark.parametrize("radius", [0.0, 20.0])
@pytest.mark.parametrize("other", [(10, 10), (15, 10), (50, 10)])
def test_nodes_that_coincide_overlap_or_touch_still_get_a_path(kind, radius, other):
    routed = route_edges(hand_map([(10, 10), other], radius=radius), edges_of((0, 1, 1), (1, 0, 2)), kind)
    for edge in routed:
        assert len(edge.path) >= 2
        assert np.hypot(*np.subtract(edge.path, (10, 10)).T).max() < 100


@pytest.mark.filterwarnings("ignore::napari_sdd.InputWarning")
def test_the_strongest_mouse_edges_miss_other_nodes(data):
    atlas = read_atlas(data / "mouse/annotation_50.nrrd", regions=data / "mouse/structure_graph_1.json")
    book = data / "mouse/nature13186-s4.xlsx"
    layout = flatten(atlas, read_network(f"{book}#W_ipsi", atlas, contra=f"{book}#W_contra"), shadow_ratio=0)
    routed = routing.route_edges(
        layout, layout.connections.take(strongest(layout.connections.weight, 300)), "organic"
    )
    assert np.mean([crosses_a_third_disc(layout, edge, dot_radii(layout)) for edge in routed]) < 0.05
    assert np.mean([stretch(edge) for edge in routed]) < 1.25


def test_a_symmetric_map_gets_symmetric_edges():
    right = honeycomb()[honeycomb()[:, 0] > 30]
    layout, count = hand_map(np.vstack([right, right * (-1, 1)]), radius=25), len(right)
    edges = random_edges(2 * count, 40)
    images = replace(
        edges, source=(edges.source + count) % (2 * count), target=(edges.target + count) % (2 * count)
    )
    for edge, image in zip(
        route_edges(layout, edges, "organic"), route_edges(layout, images, "organic"), strict=True
    ):
        assert not crosses_a_third_disc(layout, image)
        assert (
            shapely.hausdorff_distance(
                *map(shapely.LineString, (edge.path, np.multiply(image.path, (-1, 1))))
            )
            < 1
        )
