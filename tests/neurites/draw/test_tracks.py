import numpy as np
import pytest
from hypothesis import given, strategies
from scipy.spatial.distance import pdist
from skeletons import random_circuit, seeds, walked_distance

from napari_sdd.neurites.circuit import Browser, SortKey
from napari_sdd.neurites.draw import synapses as glyphs
from napari_sdd.neurites.draw import tiers as navigation
from napari_sdd.neurites.draw.synapses import INPUT, OUTPUT, chart_scene, stacks
from napari_sdd.neurites.draw.tiers import Tiers, WorkspaceTier
from napari_sdd.neurites.draw.tracks import MOST_IN_A_FAN, build_track, fan_out, figure_of_tracks
from napari_sdd.neurites.synthetic import synthetic_circuit
from napari_sdd.scene.colours import to_hex


@pytest.fixture(scope="module")
def circuit():
    return synthetic_circuit(300, steps=10)


@given(seeds, strategies.integers(1, 30))
def test_every_synapse_is_drawn_once_at_its_path_distance_however_much_is_collapsed(seed, rows):
    circuit = random_circuit(seed)
    forest, track = circuit.forest, build_track(circuit, 1, 500, rows)
    scale = 500 / max(walked_distance(forest, node) for node in np.flatnonzero(forest.owner == 1))
    assert sorted(track.glyphs.sites) == np.flatnonzero(circuit.sites.neurite == 1).tolist()
    for glyph, (x, y) in enumerate(track.glyphs.centres):
        nodes = circuit.sites.node[track.glyphs.members(glyph)]
        assert x == pytest.approx(scale * np.mean([walked_distance(forest, node) for node in nodes]))
        assert any(line[-1, 1] == y and line[0, 0] - 1e-6 <= x <= line[-1, 0] + 1e-6 for line in track.lines)
    radii = np.where(track.glyphs.counts > 1, glyphs.CLUSTER_RADIUS, glyphs.RADIUS)
    first, second = np.triu_indices(len(radii), 1)
    assert (pdist(track.glyphs.centres) >= radii[first] + radii[second]).all()


@given(seeds)
def test_lines_turn_at_right_angles_and_end_at_the_tips(seed):
    circuit = random_circuit(seed)
    forest, track = circuit.forest, build_track(circuit, 0, 1e6, None)
    tips = np.setdiff1d(np.flatnonzero(forest.owner == 0), forest.parent)
    walked = np.sort([walked_distance(forest, tip) for tip in tips])
    ends = np.sort([line[-1, 0] for line in track.lines])
    assert ends[ends > 0] == pytest.approx(walked[walked > 0] / walked[-1] * 1e6)
    assert all((np.diff(line, axis=0) == 0).any(axis=1).all() for line in track.lines)


def test_symbols_colours_counts_and_thickness(circuit):
    neurite = int(circuit.attributes["inputs"].argmax())
    tracks = [build_track(circuit, each, 900, 12) for each in (neurite, 0)]
    scene, sites = figure_of_tracks(circuit, tracks), circuit.sites
    members = [track.glyphs.members(each) for track in tracks for each in range(len(track.glyphs.firsts))]
    location = circuit.synapses.attributes["location"]
    symbols = ["diamond" if set(location[sites.synapse[each]]) == {"spine"} else "disc" for each in members]
    assert scene["synapses"].symbols == symbols
    assert len(set(symbols)) == 2
    assert to_hex(scene["synapses"].fill) == [
        OUTPUT if sites.is_output[each[0]] else INPUT for each in members
    ]
    assert scene["synapses counts"].strings == [str(len(each)) for each in members if len(each) > 1]
    orders = np.concatenate([track.subway.order[track.branches] for track in tracks])
    widths = scene["branches"].width
    assert ((orders[:, None] < orders) == (widths[:, None] > widths)).all()


def test_zooming_in_splits_clusters_and_shows_more_branches():
    circuit = random_circuit(1, 1)
    near, far = (build_track(circuit, 0, width, None) for width in (2000, 60))
    assert len(near.branches) > len(far.branches)
    assert len(near.glyphs.firsts) > len(far.glyphs.firsts)


def test_a_large_cluster_fans_out_into_smaller_ones_within_the_view():
    fan = fan_out(np.arange(1000), np.array([5.0, 50]), 600, True)
    assert (len(fan.glyphs.firsts), fan.glyphs.counts.sum()) == (MOST_IN_A_FAN, 1000)
    assert 0 < fan.glyphs.centres[:, 0].min() < fan.glyphs.centres[:, 0].max() < 600


def test_only_what_is_visible_is_laid_out(circuit):
    tiers = Tiers(Browser(circuit), 600, 400)
    tiers.go_to(700)
    assert [each.track.neurite for each in WorkspaceTier(tiers).placed][:2] == [700, 701]
    assert circuit.names[700] in tiers.overview_scene()["names"].strings
    assert tiers._track.cache_info().currsize < 25


def test_scrolling_is_smooth_reversible_and_stops_at_the_ends(circuit):
    tiers = Tiers(Browser(circuit), 600, 400)
    tiers.browser.toggle_pin(3)
    for _ in range(30):
        before = {each.track.neurite: each.top for each in tiers.scrolling()[0]}
        tiers.scroll(45)
        after = tiers.scrolling()[0]
        assert 3 not in before
        assert after[0].top == pytest.approx(before[after[0].track.neurite] - 45)
    tiers.scroll(-1400)
    assert (tiers.first, tiers.offset, tiers.overview_first) == (0, 0, 0)
    tiers.go_to(10**6)
    tiers.scroll(900)
    assert tiers.scrolling()[0][0].track.neurite == 1199


def test_a_pivot_gives_all_its_scale(circuit):
    tiers = Tiers(Browser(circuit))
    assert tiers.track(1).window != tiers.track(0).window
    tiers.browser.set_pivot(0)
    assert tiers.track(1).window == tiers.track(0).window == (0, circuit.pivot_length(0))
    assert circuit.pivot_length(0) >= circuit.forest.reach[0]


def test_each_sort_key_has_a_heat_column_of_bounded_size(circuit):
    browser = Browser(circuit)
    browser.sort([SortKey("function"), SortKey("cable"), SortKey("percent spinal")])
    heat = navigation.navigation_scene(navigation.heat_columns(browser), 200)["heat"]
    _, runs = np.unique([ring[0, 0] for ring in heat.rings], return_counts=True)
    assert (len(runs), runs[0]) == (3, 2)
    assert 20 < runs[1] < 200


def test_each_stacked_bar_holds_all_synapses(circuit):
    neurite = int(circuit.attributes["inputs"].argmax())
    bars = {title: {name: count for name, count, _ in parts} for title, parts in stacks(circuit, neurite)}
    assert {sum(parts.values()) for parts in bars.values()} == {circuit.attributes["synapses"][neurite]}
    onto = circuit.synapses.neurite[:, 1] == neurite
    assert bars["site"]["spinal"] == (circuit.synapses.attributes["location"][onto] == "spine").sum()
    assert {"direction", "branch order", "partner", "vesicles"} <= set(bars)
    assert chart_scene(circuit, int(circuit.attributes["synapses"].argmin())) is None
