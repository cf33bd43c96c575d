from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from brains import brain_atlas
from browser import chromium
from hand_maps import edges_of, hand_map, honeycomb
from PIL import Image, ImageFilter
from scenes import AWKWARD, sampler
from skeletons import write_files

from napari_sdd import compare, read_neurites
from napari_sdd.atlas.regions import Hierarchy, Region
from napari_sdd.data.edges import Edges
from napari_sdd.flatmap.draw.map_scene import map_scene
from napari_sdd.flatmap.model import NodeValues
from napari_sdd.result import FigureSettings, write_figure
from napari_sdd.scene.page import LINKS_PER_NODE, Links, _strongest_per_node

KEYS = ["a", "b", "c", AWKWARD[0], AWKWARD[3]]
LINKS = Links(KEYS, Edges(np.array([0, 2, 0]), np.array([1, 0, 3]), np.array([0.5, -2.0, 0.125]), True))
TIP, SEARCH = '[id="ui:tip"]', '[id="ui:search"]'


def node(key):
    return f'#nodes [data-key="{key}"]'


def shown(tab, selector):
    return tab.each(selector, "getComputedStyle(e).display !== 'none'")


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as tab:
        yield tab


@pytest.fixture
def tab(browser, tmp_path):
    write_figure(sampler(), tmp_path / "page.html", links=LINKS)
    browser.mouse("mouseMoved", x=1, y=1)
    browser.open(tmp_path / "page.html")
    yield browser
    assert browser.seen("Runtime.exceptionThrown", "Log.entryAdded") == []
    assert len(browser.seen("Network.requestWillBeSent")) == 1  # the page itself


def test_names_appear_on_zooming_in(browser, tmp_path):
    changes = {node: {"label": "W" * 25 + str(node)} for node in range(100)}
    write_figure(map_scene(hand_map(honeycomb(), changes=changes)), tmp_path / "map.html")
    browser.open(tmp_path / "map.html")

    def names():
        return sum(browser.each("text[data-key]", "getComputedStyle(e.parentNode).display !== 'none'"))

    at_first = names()
    for _ in range(6):
        browser.click('[id="ui:zoom-in"]')
    assert at_first < 80 and names() == 100
    browser.click('[id="ui:fit"]')
    assert names() == at_first and browser.seen("Runtime.exceptionThrown") == []


def test_hover_names_the_node_under_its_label(tab):
    assert shown(tab, TIP) == [False]
    tab.mouse("mouseMoved", **tab.centre(node("b")))
    assert (shown(tab, TIP), tab.each(TIP, "e.textContent")) == ([True], ["Beta nucleus"])
    tab.mouse("mouseMoved", x=300, y=700)
    assert shown(tab, TIP) == [False]


def test_awkward_names_stay_text(tab):
    tab.click("#nodes :last-child")
    assert tab.each(TIP, "e.textContent") == [AWKWARD[3]]
    assert tab.each("aside h2", "e.textContent")[0] == AWKWARD[0]
    assert tab.value("document.title") == f"Sampler {AWKWARD[0]}"
    assert tab.each("b", "1") == []


def test_search_finds_names_and_enter_chooses_the_best(tab):
    tab.click(SEARCH)
    tab.call("Input.insertText", text="NUCLEUS")
    assert tab.each(".found", "e.dataset.key") == ["a", "b"]
    assert tab.each("aside h2", "e.textContent") == ["2 matches"]
    tab.press("Escape")
    assert tab.each(".found", "1") == []
    tab.call("Input.insertText", text="b")  # is one key, and part of another
    tab.press("Enter")
    assert tab.each(".found", "e.dataset.key") == ["b"]


def test_wheel_zooms_about_the_pointer_and_fit_returns(tab):
    before, place = tab.box(node("c")), tab.centre(node("c"))
    tab.mouse("mouseWheel", **place, deltaX=0, deltaY=-400)
    tab.screenshot()  # waits for the frame that delivers the wheel
    assert tab.box(node("c"))["width"] > 2 * before["width"]
    assert tab.centre(node("c")) == pytest.approx(place, abs=3)
    tab.click('[id="ui:fit"]')
    assert tab.box(node("c")) == pytest.approx(before)


def test_dragging_pans_and_chooses_nothing(tab):
    start = tab.centre(node("b"))
    end = {"x": start["x"] + 80, "y": start["y"] - 30}
    tab.mouse("mousePressed", **start, button="left", clickCount=1)
    tab.mouse("mouseMoved", **end, button="left")
    tab.mouse("mouseReleased", **end, button="left", clickCount=1)
    assert tab.centre(node("b")) == pytest.approx(end, abs=1)
    assert tab.each(".found", "1") == []


def test_edges_on_demand(tab):
    assert shown(tab, ".edge") == [True, True]
    tab.click('[id="ui:all-edges"]')
    assert shown(tab, ".edge") == [False, False]
    tab.mouse("mouseMoved", **tab.centre(node("a")))
    assert shown(tab, ".edge") == [True, False]


def test_click_lists_and_draws_the_connections_that_the_figure_leaves_out(tab):
    tab.click(node("a"))
    rows = tab.each("aside button", "[...e.children].map(part => part.textContent)")
    assert rows == [["from c", "-2"], ["to b", "0.5"], [f"to {AWKWARD[0]}", "0.125"]]
    assert len(tab.each(".left-out", "1")) == 2
    tab.click("aside button")
    assert tab.each(".found", "e.dataset.key") == ["c"]
    tab.press("Escape")
    assert tab.each(".left-out", "1") == []


@pytest.fixture(params=["click", "tap"])
def opened(request, browser, tmp_path):
    """Saves a result's page and opens it, on a desk or on a phone. Returns the way to choose there."""

    def open_page(result):
        result.save(tmp_path / "page.html")
        browser.open(tmp_path / "page.html", *((1280, 800) if request.param == "click" else (390, 800, True)))
        return getattr(browser, request.param)

    yield open_page
    assert browser.seen("Runtime.exceptionThrown") == []


def aside(tab):
    return tab.each("aside > *", "e.textContent")


def test_each_synapse_tells_of_itself_and_keeps_the_digits_of_its_neurites_id(browser, opened, tmp_path):
    swc = "1 1 0 0 0 1 -1\n2 3 93 0 0 1 1\n3 3 193 0 0 1 2\n"
    synapses, names, *skeletons = write_files(
        tmp_path,
        synapses_csv="pre_id,pre_node,post_id,post_node\n9,3,19,2\n19,3,9,2\n",
        names_csv="id,name\n9,Basin-2 a1l\n19,A02n a1r\n",
        **{"9_swc": swc, "19_swc": swc},
    )
    choose = opened(read_neurites(skeletons, synapses=synapses, names=names, unit="um"))
    told = []
    for number in (1, 2):
        choose(f'#synapses > :nth-child({number} of [data-key="9"])')
        told.append(aside(browser))
        assert len(browser.each(".found", "1")) == 1
    assert sorted(told) == [
        ["Input from A02n a1r", "93 µm from the root", "on Basin-2 a1l"],
        ["Output to A02n a1r", "193 µm from the root", "on Basin-2 a1l"],
    ]
    choose('#names [data-key="19"]')
    assert aside(browser)[0] == "A02n a1r"
    assert (browser.search("basin"), browser.search("19")) == (["Basin-2 a1l"], ["A02n a1r"])


PLACES = [(-300, -300), (300, -300), (-300, 300), (300, 300)]


def test_a_region_lists_every_panel_and_the_view_stays(browser, opened):
    groups = {"saline": 1.5, "low dose": 2.5, "high dose": 4.5}
    values = [NodeValues(f"c: {name}", [own, 0, 0, 7], "count", name) for name, own in groups.items()]
    choose = opened(replace(hand_map(PLACES), values=tuple(values)))
    cell = '#panel-1-cells [data-key="N0"]'
    browser.mouse("mouseWheel", **browser.centre(cell), deltaX=0, deltaY=-600)
    browser.screenshot()
    before = browser.box(cell)
    choose(cell)
    listed = [text for name, own in groups.items() for text in (name, f"count, {name}: {own}")]
    assert aside(browser) == ["N0", "Nucleus 0", *listed]
    assert browser.box(cell) == pytest.approx(before, abs=3)
    assert browser.each(".found", "e.dataset.key") == ["N0"] * 3


def test_an_edge_can_be_chosen_and_those_of_a_small_node_can_be_seen(browser, opened):
    choose = opened(hand_map(PLACES, edges_of((0, 1, 9), (0, 3, 2)), radius=1.0, top="50%", edges="direct"))
    choose('#cells [data-key="N0"]')
    dashed = browser.centre(".left-out")
    around = [round(dashed[axis]) + step for step in (-10, 10) for axis in "xy"]
    darkest = np.asarray(browser.screenshot().crop(around).convert("L")).min()
    assert darkest < 100  # a line of 0.1 pixel leaves the cells all but as they were
    width = "parseFloat(getComputedStyle(e).strokeWidth) * e.getScreenCTM().a"
    assert browser.each(".edge.lit > [stroke]", width)[0] > 1.9
    choose(".edge")
    assert aside(browser) == ["N0 → N1: 9"]


def test_search_knows_sides_divisions_and_names_written_as_one_word(browser, tmp_path):
    regions = [
        Region(1, "CNU", "Cerebral nuclei"),
        Region(2, "TH", "Thalamus"),
        Region(3, "HY", "Hypothalamus"),
    ]
    regions += [
        Region(4, "STR", "Striatum", 1),
        Region(5, "CP", "Caudoputamen", 4),
        Region(6, "CTX", "Cortex"),
    ]
    rows = [("L CP", "Caudoputamen", 5), ("R CP", "Caudoputamen", 5), ("L VM", "Ventral medial nucleus", 2)]
    rows += [("R ZI", "Zona incerta", 3), ("L superiorfrontal", "", 6), ("R SFl", "Área frontal", 6)]
    changes = {
        number: {"id": key, "label": key[2:], "name": name, "region": region, "group": ""}
        for number, (key, name, region) in enumerate(rows)
    }
    flat = hand_map([*PLACES, (-100, 0), (100, 0)], changes=changes)
    replace(flat, regions=Hierarchy(regions)).save(tmp_path / "map.html")
    browser.open(tmp_path / "map.html")
    wanted = {
        "left caudoputamen": ["L CP"],
        "caudo": ["L CP", "R CP"],
        "superior frontal": ["L superiorfrontal"],
        "cerebral nuclei": ["L CP", "R CP"],
        "right STR": ["R CP"],
        "thalamus": ["L VM"],
        "area": ["R SFl"],
        "L SFl": [],
        "(": [],
    }
    assert {query: browser.search(query) for query in wanted} == wanted


@pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")
def test_a_tested_region_gives_the_effect_size_that_colours_it(browser, tmp_path):
    numbers = np.random.default_rng(0).normal(10, 1, (12, 4))
    table = pd.DataFrame(numbers, columns=["N1", "N2", "N3", "N4"]).assign(id=range(12), group=["a", "b"] * 6)
    table = table.melt(["id", "group"], var_name="region", value_name="thickness").rename(
        columns={"id": "subject"}
    )
    compare(values=table, atlas=brain_atlas(4), by="group", permutations=0).save(tmp_path / "tests.html")
    browser.open(tmp_path / "tests.html")
    browser.click('#cells [data-key="L N2"]')
    first, second = numbers[::2, 1], numbers[1::2, 1]
    d = (first.mean() - second.mean()) / np.sqrt((first.var(ddof=1) + second.var(ddof=1)) / 2)
    assert f"Cohen's d = {d:.3g}".replace("-", "−") in aside(browser)[-1]


def test_the_browser_draws_the_svg_as_the_png_is_drawn(browser, tmp_path):
    for name in ("figure.svg", "figure.png"):
        write_figure(sampler(), tmp_path / name, FigureSettings(width=254, dpi=96))
    browser.open(tmp_path / "figure.svg", 960, 480)
    pictures = [browser.screenshot(), Image.open(tmp_path / "figure.png")]
    drawn, wanted = (np.asarray(each.filter(ImageFilter.GaussianBlur(2)), float) for each in pictures)
    shapes = slice(0, 180)  # above the text, whose font differs between machines
    assert abs(drawn - wanted)[shapes].max() < 40
    assert abs(drawn - wanted).mean() < 3


def test_each_node_keeps_its_strongest_links():
    random = np.random.default_rng(0)
    source, target = np.nonzero(np.triu(random.random((60, 60)) < 0.5, 1))
    weight = random.permutation(len(source)) - 400.5
    found = _strongest_per_node(Links(list(map(str, range(60))), Edges(source, target, weight)))
    for own in range(60):
        rows = [(a + b - own, w) for a, b, w in zip(source, target, weight, strict=True) if own in (a, b)]
        assert found["counts"][own] == len(rows)
        strongest = sorted((abs(w) for _, w in rows), reverse=True)[:LINKS_PER_NODE]
        assert [abs(w) for _, w, _ in found["strongest"][own]] == strongest
        assert all((other, w) in rows for other, w, _ in found["strongest"][own])
