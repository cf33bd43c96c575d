"""A saved map keeps what was chosen, finds its files again, and can be written out as Python."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from command_line import napari_sdd
from project import TWO, write_project

from napari_sdd import InputError, flatten, flatten_together, load_map, read_atlas, read_network
from napari_sdd.flatmap.script import python_lines

pytestmark = pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")
LAYOUT = ("layout", "atlas.nii.gz")


@pytest.fixture(autouse=True)
def _project(tmp_path, monkeypatch):
    write_project(tmp_path / "study")
    monkeypatch.chdir(tmp_path / "study")


def made(**settings):
    atlas = read_atlas("atlas.nii.gz")
    return flatten(atlas, read_network("before.csv", atlas, directed=False), **settings)


def run(script, **names):
    exec(script, names)
    return names


@pytest.mark.parametrize(
    ("options", "present", "absent"),
    [
        (
            (*TWO, "--difference"),
            ["Difference in weight", "(more in after)", "(more in before)"],
            "Edge weight",
        ),
        (
            ("--values", "values.csv", "--value", "a", "--value", "b", "--columns", "1"),
            ["panel 2 cells"],
            "Edge weight",
        ),
        (("--network", "before.csv", "--label-table", "labels.csv"), [">Mine<"], ">N1<"),
        (("--network", "before.csv", "--width", "85", "--no-legend"), ['width="85mm"'], "Edge weight"),
    ],
)
def test_a_saved_map_is_drawn_again_as_it_was(options, present, absent):
    Path("values.csv").write_text("region,a,b\nN1,1.5,4.5\nN2,2.5,3.5\nN3,0.5,1.5\n")
    Path("labels.csv").write_text("region,label,colour\nN1,Mine,#336699\n")
    assert napari_sdd(*LAYOUT, *options, "-o", "saved.json", "-o", "first.svg").status == 0
    assert napari_sdd("layout", "saved.json", "-o", "again.svg").status == 0
    load_map("saved.json").save("python.svg")
    run(load_map("saved.json").as_python())
    first, *others = (Path(f"{name}.svg").read_text("utf-8") for name in ("first", "again", "python", "map"))
    assert all(text in first for text in present) and absent not in first
    assert others == [first] * 3


def test_what_is_given_replaces_what_was_saved():
    made(legend=False).save("map.json", width=85, transparent=True)
    napari_sdd("layout", "map.json", "--height", "200", "--legend", "-o", "tall.json", "-o", "tall.svg")
    assert load_map("tall.json").figure == {"height": 200, "transparent": True}
    assert "Edge weight" in Path("tall.svg").read_text("utf-8")


def test_moves_and_notes_outlast_restyling_and_saving():
    flat = made()
    x, y = flat.positions[flat.index["L N1"]] + 9
    flat.move("L N1", x, y).restyle(muted=False).save("map.json")
    loaded = load_map("map.json")
    assert loaded.moves == {"L N1": (x, y)}
    assert loaded.positions[flat.index["L N1"]] == pytest.approx((x, y), abs=1e-3)
    assert any("taken from atlas.csv" in text for text in loaded.notes)
    assert run(loaded.as_python())["flat"] == loaded
    for node, place, message in (("N1", 0, "no node 'N1'"), ("L N1", np.nan, "finite")):
        with pytest.raises(InputError, match=message):
            flat.move(node, place, 0)


def test_files_are_found_again_wherever_map_and_project_go(tmp_path):
    def folders(path):
        return {each.file and each.file.parent.name for each in load_map(tmp_path / path).recipe.files}

    Path("maps").mkdir()
    made(method="projection").save("maps/map.json")
    shutil.copytree(".", tmp_path / "copy")
    shutil.copy("maps/map.json", tmp_path)
    assert (folders("study/maps/map.json"), folders("copy/maps/map.json")) == ({"study"}, {"copy"})
    assert folders("map.json") == {None}
    for name in ("atlas.nii.gz", "before.csv"):
        Path(name).unlink()
    shutil.copy("maps/map.json", tmp_path / "copy")
    assert (folders("copy/map.json"), folders("map.json")) == ({"copy"}, {None})


def test_python_for_several_networks_gives_one_of_them_or_all():
    atlas = read_atlas("atlas.nii.gz", axes="RPI", spacing=(1, 1, 2))
    Path("it's \\ odd.csv").write_text("source,target,weight,other\nfirst,R N2,1,7\n")
    odd = read_network("it's \\ odd.csv#other", atlas, matches={"first": "L N4"})
    panels = flatten_together(
        atlas, [read_network("before.csv", atlas), odd], view="coronal", only=["N2", "N4"]
    )
    assert run(panels.maps[1].as_python())["flat"] == panels.maps[1]
    assert run(python_lines(panels.maps[0], panels=True))["panels"].maps == panels.maps
    assert "panel 2 edges" in Path("map.svg").read_text("utf-8")


def test_python_asks_for_what_came_from_no_file():
    atlas, matrix = read_atlas("atlas.nii.gz"), np.arange(144.0).reshape(12, 12)
    names = [f"{side} N{label}" for side in "LR" for label in range(1, 7)]
    flat = flatten(atlas, read_network(matrix, atlas, node_names=names))
    assert "define them first: network_source\n" in flat.as_python()
    assert run(flat.as_python(), network_source=matrix)["flat"] == flat


def test_no_text_of_a_saved_map_becomes_code():
    made(method="projection").save("map.json")
    saved, code = json.loads(Path("map.json").read_text()), "\nraise SystemExit"
    saved["recipe"]["atlas"]["function"] += code
    saved["recipe"]["networks"][0] |= {"options": {code: 1, "contra": code}, "in_memory": [code]}
    Path("edited.json").write_text(json.dumps(saved))
    assert code not in load_map("edited.json").as_python()


@pytest.mark.parametrize("first", [None, {"N1": 0.5, "N4": 1.5}])
@pytest.mark.parametrize("second", [None, {"N1": 2.5, "N2": 3.5}])
def test_python_repeats_repainting_and_labels(first, second):
    flat = made(values=first, method="projection").paint(second, colours="magma")
    flat.relabel({"N1": {"label": "Mine", "colour": "#336699"}}).move_label("L N2", 0, 100).save("map.json")
    loaded = load_map("map.json")
    assert run(loaded.as_python())["flat"] == loaded
