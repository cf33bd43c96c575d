import numpy as np
import pytest
from scenes import assert_printable
from scipy.spatial.transform import Rotation
from spaces import embedded, heard, sheet, sided_names

from napari_sdd.feedback import InputError
from napari_sdd.scene.marks import Page
from napari_sdd.scene.scales import round_ticks
from napari_sdd.scene.text import text_width
from napari_sdd.space.geometry import with_hubs
from napari_sdd.space.plots import Focus, SpaceDrawing, rotation, view_angles
from napari_sdd.space.rich_club import club_chart
from napari_sdd.space.settings import HubSettings, SpacePicture

NAMES = sided_names()


@pytest.fixture(scope="module")
def geometry():
    return embedded(sheet()[1], NAMES)


def scene_of(geometry, focus=None, steady=False, **picture):
    return SpaceDrawing(geometry, SpacePicture(**picture), focus).scene(steady=steady)


def places(discs):
    found = dict(zip(discs.keys, discs.centres, strict=True))
    return np.array([found[name] for name in NAMES]) - np.mean(list(found.values()), axis=0)


def test_colour_and_glyph_follow_their_groupings_and_groups_can_be_hidden(geometry):
    scene = scene_of(geometry, colour_by="name", glyph_by="side", hide="back,left", top="100%")
    discs = scene["nodes"]
    assert set(discs.keys) == {name for name in NAMES if name[0] == "R" and "back" not in name}
    assert set(discs.symbols) == {"square"}
    ends = {end for pair in scene["edges"].ends for end in pair}
    assert ends and ends <= set(discs.keys)
    legend = dict(zip(scene["legend text"].strings, scene["legend symbols"].fill, strict=False))
    assert "back" not in legend
    for key, fill in zip(discs.keys, discs.fill, strict=True):
        assert min(legend, key=lambda name: abs(legend[name] - fill).sum()) in key


def test_strength_gives_size_and_colour(geometry):
    discs = scene_of(geometry, colour_by="strength", size_by="strength")["nodes"]
    order = np.argsort(sheet()[1].sum(axis=1)[[NAMES.index(key) for key in discs.keys]])
    assert (np.diff(discs.radii[order]) > 0).all() and (np.diff(discs.fill[order, 1]) > 0).all()


def test_turning_brings_the_near_side_to_the_right_and_near_nodes_are_drawn_last(geometry):
    near = -geometry.points[:, 2]
    assert np.corrcoef(places(scene_of(geometry, turn=90)["nodes"])[:, 0], near)[0, 1] > 0.9999
    assert np.corrcoef(places(scene_of(geometry, tilt=90)["nodes"])[:, 1], near)[0, 1] > 0.9999
    assert scene_of(geometry)["nodes"].keys == [NAMES[node] for node in np.argsort(near)]
    assert scene_of(geometry, steady=True, turn=40).bounds == scene_of(geometry, steady=True).bounds


@pytest.mark.parametrize(("stereo", "sign"), [("parallel", 1), ("cross-eyed", -1)])
def test_in_stereo_far_nodes_part_and_none_shifts_in_height(geometry, stereo, sign):
    scene = scene_of(geometry, stereo=stereo)
    parting = places(scene["panel 2 nodes"]) - places(scene["panel 1 nodes"])
    assert np.corrcoef(parting[:, 0], geometry.points[:, 2])[0, 1] == pytest.approx(sign)
    np.testing.assert_allclose(parting[:, 1], 0, atol=1e-9)


def test_removals_and_the_curve_get_panels_and_members_a_ring(geometry):
    hubs = with_hubs(geometry, HubSettings(rich_club=True, remove="rich-club"))
    scene, members = scene_of(hubs), {NAMES[node] for node in np.flatnonzero(hubs.club.members)}
    keys = scene["panel 1 nodes"].keys
    assert {key for key in keys if keys.count(key) == 2} == members
    assert set(scene["panel 2 nodes"].keys) == set(NAMES) - members
    assert np.corrcoef(scene["panel 3 levels"].centres[:, 1], hubs.club.density)[0, 1] == pytest.approx(-1)


def test_a_club_of_equals_still_draws():
    ring = embedded(np.roll(np.eye(8), 1, axis=0) + np.roll(np.eye(8), -1, axis=0))
    assert "richer" in scene_of(with_hubs(ring, HubSettings(rich_club=True)))["panel 2 note"].strings[0]


def test_edges_on_demand_fade_the_other_nodes(geometry):
    edges = geometry.edges.take(np.array([0]))
    scene = scene_of(geometry, Focus([int(edges.source[0])], edges))
    discs, ends = scene["nodes"], {NAMES[edges.source[0]], NAMES[edges.target[0]]}
    assert {key for key, fill in zip(discs.keys, discs.fill, strict=True) if fill[3] == 1} == ends
    assert set(scene["labels"].strings) == ends


def test_labels_never_overlap(geometry):
    labels = scene_of(geometry, labels=True)["labels"]
    halves = np.array([(text_width(text), 1) for text in labels.strings]) * labels.sizes[:, None] / 2
    touching = (abs(labels.positions[:, None] - labels.positions) < halves[:, None] + halves).all(axis=2)
    assert touching.sum() == len(labels.strings) > 20


@pytest.mark.parametrize(
    ("picture", "cause"),
    [({"hide": "nose"}, "back, front, top"), ({"colour_by": "age"}, "name, side"), ({"morph": 1}, "atlas")],
)
def test_what_is_not_there_is_refused_with_what_is(geometry, picture, cause):
    with pytest.raises(InputError, match=cause):
        scene_of(geometry, **picture)


def test_ticks_stand_at_their_values(geometry):
    club = with_hubs(geometry, HubSettings(rich_club=True)).club
    scene = club_chart(club, (0, 0, 300, 200), 10)
    for axis, (name, data) in enumerate((("frame x", club.levels), ("frame y", club.density))):
        fit = np.polyfit(data, scene["levels"].centres[:, axis], 1)
        np.testing.assert_allclose(
            np.polyval(fit, list(map(float, scene[name].strings))), scene[name].positions[:, axis]
        )
    np.testing.assert_allclose(round_ticks(-0.013, 0.021), [-0.01, 0, 0.01, 0.02])


def test_any_rotation_has_its_angles():
    matrix = Rotation.random(rng=0).as_matrix()
    np.testing.assert_allclose(rotation(SpacePicture(**view_angles(matrix))), matrix, atol=1e-12)
    np.testing.assert_allclose([1, 0, 0] @ rotation(SpacePicture(roll=90)), [0, 1, 0], atol=1e-12)


@pytest.mark.parametrize("page", [Page(), Page(85), Page(180, 70), Page(600)])
@pytest.mark.parametrize(
    ("hubs", "picture"),
    [
        ({}, {"turn": 50, "tilt": 80}),
        ({}, {"stereo": "parallel"}),
        ({"rich_club": True, "remove": "all"}, {"glyph_by": "side"}),
    ],
)
def test_it_can_be_printed(geometry, page, hubs, picture):
    picture = SpacePicture(labels=True, top="5%", size_by="strength", **picture)
    with heard():
        drawing = SpaceDrawing(with_hubs(geometry, HubSettings(**hubs)), picture, Focus([0, 1]))
    assert_printable(drawing.scene(page), page)


def test_limits_and_colours_are_for_the_nodes_strength_or_else_for_the_edges(geometry):
    strengths = sheet()[1].sum(axis=1)
    low, high = np.quantile(strengths, (0.2, 0.8))
    scene = scene_of(geometry, colour_by="strength", colours="white,red", limits=(low, high), top="5%")
    own = strengths[[NAMES.index(key) for key in scene["nodes"].keys]]
    np.testing.assert_allclose(scene["nodes"].fill[:, 1], np.interp(own, (low, high), (1, 0)), atol=0.01)
    assert np.ptp(scene["edges"].colour[:, :3], axis=0).max() == 0
    assert any(text.startswith("≥") for text in scene["legend text"].strings)

    edges = scene_of(geometry, colours="blue,white,red", limits="0,30", centre=10, top="100%")["edges"]
    weights = np.array([sheet()[1][NAMES.index(a), NAMES.index(b)] for a, b in edges.ends])
    assert np.array_equal(edges.colour[:, 0] > edges.colour[:, 2], weights > 10)
