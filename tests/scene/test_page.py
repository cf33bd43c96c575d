import numpy as np
import pytest
from browser import chromium
from hand_maps import hand_map, honeycomb
from PIL import Image, ImageFilter
from scenes import AWKWARD, sampler

from napari_sdd.data.edges import Edges
from napari_sdd.flatmap.draw.map_scene import map_scene
from napari_sdd.result import FigureSettings, write_figure
from napari_sdd.scene.svg import LINKS_PER_NODE, Links, _strongest_per_node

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
