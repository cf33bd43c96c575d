import contextlib
import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from maps import FORMULA, LARGE_ID, MARKUP, tiny_map

from napari_sdd.data.edges import Edges
from napari_sdd.feedback import InputError, InputWarning
from napari_sdd.flatmap.cells.shapes import node_cells
from napari_sdd.flatmap.maps import load_map
from napari_sdd.flatmap.model import Caption
from napari_sdd.flatmap.saved import is_saved_map, pack_edges, unpack_edges, write_saved_map

VERSION_1 = Path(__file__).parent / "stored" / "map-version-1.json"  # never to be rewritten
GONE = object()


def edited(folder, steps, value):
    entries = inner = json.loads(VERSION_1.read_text())
    for step in steps[:-1]:
        inner = inner[step]
    if value is GONE:
        del inner[steps[-1]]
    else:
        inner[steps[-1]] = value
    (folder / "edited.json").write_text(json.dumps(entries))
    return folder / "edited.json"


def test_a_file_of_version_1_always_opens():
    assert load_map(VERSION_1) == tiny_map()


def test_the_file_holds_the_documented_fields(tmp_path):
    write_saved_map(tiny_map(), tmp_path / "map.json")
    saved = json.loads((tmp_path / "map.json").read_text("ascii"))
    assert [saved[key] for key in ("format", "version", "view")] == ["napari-sdd-map", 1, "transversal"]
    assert saved["outline"] == [[[-400, 0], [400, 0], [400, 1000], [-400, 1000]]]
    node = {"id": FORMULA, "side": None, "labels": [LARGE_ID], "group": "root", "shadow": False}
    assert saved["nodes"][2].items() >= (node | {"x": 0, "y": 500, "radius": 40}).items()
    ends = {"source": f"L {MARKUP}", "target": f"R {MARKUP}"}
    assert saved["edges"][1] == ends | {
        "weight": 2 / 3,
        "path": [[-160, 200], [160, 200]],
        "type": "",
        "columns": {},
    }


@given(st.text(), st.floats(-1e3, 1e3), st.integers(0, 2**64 - 1))
def test_any_text_and_number_comes_back_exactly(tmp_path_factory, text, number, label):
    layout = tiny_map()
    first = replace(
        layout.nodes[0], name=text, x=np.float64(number), labels=(np.uint64(label),), columns={text: text}
    )
    layout = replace(layout, nodes=(first, *layout.nodes[1:]), title=text)
    path = tmp_path_factory.getbasetemp() / "any.json"
    write_saved_map(layout, path)
    assert load_map(path) == layout


def test_a_dense_network_takes_few_bytes_per_edge():
    source, target = np.nonzero(~np.eye(350, dtype=bool))
    edges = Edges(source, target, np.random.default_rng(0).lognormal(size=len(source)), True)
    packed = json.dumps(pack_edges(edges))
    assert len(packed) < 12 * len(edges)
    assert unpack_edges(json.loads(packed), 350) == edges


def test_entries_that_a_later_release_adds_are_ignored(tmp_path):
    assert load_map(edited(tmp_path, ["nodes", 0, "later"], 1)) == tiny_map()
    with pytest.warns(InputWarning, match="ignores: later"):
        assert load_map(edited(tmp_path, ["settings", "later"], 1)) == tiny_map()


def test_a_newer_version_asks_for_an_upgrade(tmp_path):
    with pytest.raises(InputError, match=r"edited\.json was saved by a newer.*version 2.*Upgrade"):
        load_map(edited(tmp_path, ["version"], 2))


@pytest.mark.parametrize(
    ("steps", "value", "message"),
    [
        (["format"], "other", "is not a saved map"),
        (["version"], "1", 'its "version" is'),
        (["view"], "coronal", "its view is 'coronal'"),
        (["nodes"], GONE, "it lacks nodes"),
        (["nodes", 1, "x"], float("nan"), r"nodes\[1\]\.x is wrong"),
        (["nodes", 1, "x"], GONE, r"nodes\[1\]\.x is missing"),
        (["nodes", 1, "side"], "left", r"nodes\[1\]\.side is wrong"),
        (["nodes", 3, "id"], FORMULA, "several nodes have the id"),
        (["nodes", 0, "region"], 77, "the region 77"),
        (["nodes", 0, "partner"], "nobody", "the partner nobody"),
        (["nodes", 0, "radius"], -1, "negative"),
        (["nodes", 0, "colour"], "green", "the colour green"),
        (["regions", 0, "parent"], 1, "cycle"),
        (["outline", 0], [[0, 0], [1, 1]], "three points"),
        (["outline", 0], [[0, 0], [1, 1], [2, 2]], "encloses nothing"),
        (["outline", 0, 1], [1e300, 0], "outline reaches 1e"),
        (["nodes", 0, "sites"], [[0, -1e18]], "far beyond"),
        (["nodes", 0, "radius"], 1e9, "far beyond"),
        (["edges", 0, "path", 0], [1e99, 0], "far beyond"),
        (["nodes", 0, "volume"], -1, "negative"),
        (["edges", 0, "target"], "nobody", "to nobody"),
        (["edges", 0, "path"], [], "two points"),
        (["settings", "view"], "oblique", "must be one of"),
        (["connections", "count"], 2, "in connections, source does not hold 2"),
        (["connections", "weight"], "AAAA", "weight does not hold 3"),
        (["contacts"], pack_edges(Edges(np.array([0]), np.array([4]), np.ones(1))), "not listed"),
    ],
)
def test_damage_is_named(tmp_path, steps, value, message):
    with pytest.raises(InputError, match=rf"edited\.json.*{message}"):
        load_map(edited(tmp_path, steps, value))


def places(value, steps=()):
    inner = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    return [place for key, part in inner for place in [(*steps, key), *places(part, (*steps, key))]]


@settings(max_examples=300)
@given(
    st.sampled_from(places(json.loads(VERSION_1.read_text()))),
    st.sampled_from([GONE, None, True, -1, 10**400, "x", [], [[]], {}]),
)
def test_no_edit_raises_anything_but_an_input_error(tmp_path_factory, steps, value):
    with contextlib.suppress(InputError):
        assert len(load_map(edited(tmp_path_factory.getbasetemp(), steps, value)).nodes) in (3, 4)


@pytest.mark.parametrize(
    "content", [b"", b"\x89PNG\xff", VERSION_1.read_bytes()[:900], b"[" * 100_000, b"[]"], ids=len
)
def test_other_files_are_refused(tmp_path, content):
    (tmp_path / "other.json").write_bytes(content)
    with pytest.raises(InputError, match=r"other\.json is not a saved map"):
        load_map(tmp_path / "other.json")


def test_a_map_is_recognised_after_another_tool_has_rewritten_it(tmp_path):
    text = json.dumps(json.loads(VERSION_1.read_text()), indent=4, sort_keys=True, ensure_ascii=False)
    (tmp_path / "map.json").write_text(text, "utf-8-sig")
    (tmp_path / "regions.json").write_text('{"msg": []}')
    assert load_map(tmp_path / "map.json") == tiny_map()
    assert [is_saved_map(tmp_path / f"{name}.json") for name in ("map", "regions", "absent")] == [
        True,
        False,
        False,
    ]


def test_an_outline_on_one_side_of_its_nodes_is_still_divided(tmp_path):
    layout = load_map(edited(tmp_path, ["outline"], [[[0, 0], [900, 0], [0, 900]]]))
    assert sum(cell.area for cell in node_cells(layout)) == pytest.approx(900 * 900 / 2)


def test_a_file_with_cells_values_and_a_recipe_always_opens(tmp_path):
    shutil.copy(
        VERSION_1.with_stem("map-version-1-with-values"), tmp_path / "map.json"
    )  # never to be rewritten
    (tmp_path / "after.csv").touch()
    flat = load_map(tmp_path / "map.json")
    assert (flat.difference, flat.figure, flat.moves) == (
        ("before", "after"),
        {"width": 85},
        {"L N1": (-59, 463)},
    )
    assert flat.captions == {"L N2": Caption("Mine", "#336699", (-100, 300))}
    assert (flat.values[0].values, flat.values[0].passes[0]) == ((0.5, -1.5, -1.5, None), True)
    assert [edge.weight for edge in flat.edges] == [3, -3] and flat.seams[0].name == "a"
    assert all(node.cell for node in flat.nodes) and "atlas.csv" in flat.notes[0]
    assert [each.file for each in flat.recipe.files if each.file] == [tmp_path / "after.csv"]
    assert "panels.difference(0, 1)" in flat.as_python()
    flat.paint({"N1": 7.5, "N2": 1.5, "N3": 2.5}).save(tmp_path / "map.svg")
    drawn = (tmp_path / "map.svg").read_text("utf-8")
    assert all(text in drawn for text in ('width="85mm"', "more in after", ">Mine<", "7.5"))
