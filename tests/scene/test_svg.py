from dataclasses import replace
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scenes import AWKWARD, sampler

from napari_sdd.scene.svg import scene_svg

SVG = "{http://www.w3.org/2000/svg}"


def parsed(scene, size=(200, 100), **options):
    return ElementTree.fromstring(scene_svg(scene, size, **options))


def test_each_mark_is_a_named_group_with_one_element_per_item():
    groups = parsed(sampler()).findall(f"{SVG}g")
    assert [group.get("data-name") for group in groups] == [mark.name for mark in sampler().marks]
    assert [len(group) for group in groups] == [1, 1, 1, 0, 4, 6, 4, 1, 1]
    assert [groups[n].get("id") for n in (0, 5)] == ["cells", "group-1-markers-signs"]


def test_names_that_fall_together_get_distinct_ids():
    marks = tuple(replace(sampler()["cells"], name=name) for name in ("a b", "a-b", "paper"))
    ids = [element.get("id") for element in parsed(replace(sampler(), marks=marks)).iterfind("*[@id]")]
    assert ids == ["paper", "a-b", "a-b-2", "paper-2"]


def test_a_hole_is_a_second_ring_of_the_same_path():
    cells = sampler()["cells"]
    holed = replace(cells, holes=[[cells.rings[0] / 2 - (40, 20)]])
    path = next(parsed(replace(sampler(), marks=(holed,))).iter(f"{SVG}path"))
    assert (path.get("d").count("Z"), path.get("fill-rule")) == (2, "evenodd")


def test_text_is_text():
    texts = ["".join(text.itertext()) for text in parsed(sampler()).iter(f"{SVG}text")]
    assert sorted(texts) == sorted(["L MOp", "H", *AWKWARD])


@given(st.text(st.characters(), max_size=8))
def test_any_text_gives_valid_xml_and_printable_text_survives(text):
    nodes = replace(sampler()["nodes"], name=text, keys=[text] * 4, tips=[text] * 4)
    circle = next(parsed(replace(sampler(), marks=(nodes,), title=text)).iter(f"{SVG}circle"))
    assert circle.get("data-key") == text or not text.isprintable()


def test_the_scene_is_centred_on_a_page_measured_in_points():
    root = parsed(sampler(), (254, 254))
    assert (root.get("width"), root.get("viewBox")) == ("254mm", "0 0 720 720")
    circle = next(root.iter(f"{SVG}circle"))
    assert [float(circle.get(name)) for name in ("cx", "cy", "r")] == pytest.approx([90, 360, 43.2])


def test_a_transparent_figure_has_no_paper():
    assert parsed(sampler()).find(f"{SVG}rect") is not None
    assert parsed(sampler(), transparent=True).find(f"{SVG}rect") is None
