"""What is saved or exported names no subject that it does not show, and no private folder."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from command_line import napari_sdd
from maps import tiny_map
from project import write_project

from napari_sdd import flatten, load_map, read_atlas, read_values
from napari_sdd.flatmap.saved import public_map
from napari_sdd.origins import InputFile, Origin, Recipe

pytestmark = pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")

IDS = [f"patient_9001{number:02}" for number in range(1, 10)]
REGIONS = [f"N{number}" for number in range(1, 7)]
PEOPLE = pd.DataFrame(np.random.default_rng(0).uniform(2, 3, (9, 6)).round(2), IDS, REGIONS).rename_axis("id")
GROUPS = pd.DataFrame({"id": IDS, "dx": ["case"] * 4 + ["control"] * 4 + [""]})
BY_GROUP = ("--subjects", "groups.csv", "--by", "dx")
OUTPUTS = ("map.json", "map.svg", "map.html", "nodes.csv", "map.graphml")


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    home = tmp_path / "accounts" / "jdoe"
    home.mkdir(parents=True)
    write_project(home / "study")
    monkeypatch.setattr(Path, "home", lambda: home)
    monkeypatch.chdir(home / "study")
    PEOPLE.to_csv("people.csv")
    GROUPS.to_csv("groups.csv", index=False)
    Path("each").mkdir()
    for name, row in PEOPLE.iterrows():
        row.rename("thickness").rename_axis("region").to_csv(f"each/{name}.csv")
    return home / "study"


def layout(*arguments):
    assert napari_sdd("layout", "atlas.nii.gz", "--method", "projection", *arguments).status == 0


def secrets(*paths):
    """Return the subjects and private folders that the files name."""
    content = b"".join(Path(path).read_bytes() for path in paths)
    return [word for word in (*IDS, "jdoe", "accounts", Path.cwd().parts[2]) if word.encode() in content]


def each_file(folder):
    return [word for name in IDS for word in ("--values", f"{folder}/each/{name}.csv")]


@pytest.mark.parametrize("one_file_each", [False, True])
def test_no_output_of_group_means_names_a_subject_or_a_folder(study, one_file_each):
    tables = each_file(study) if one_file_each else ["--values", str(study / "people.csv")]
    outputs = (*OUTPUTS, "map.pdf", "map.png")
    layout(*tables, *BY_GROUP, "--dpi", "20", *(word for name in outputs for word in ("-o", name)))
    assert secrets(*outputs) == []


def test_only_the_subjects_that_are_drawn_are_named():
    outputs = (word for name in OUTPUTS for word in ("-o", name))
    layout("--values", "people.csv", "--by", "id", "--show", IDS[2], *outputs)
    assert [secrets(name) for name in OUTPUTS] == [[IDS[2]]] * len(OUTPUTS)
    load_map("map.json").save("again.svg")
    assert Path("again.svg").read_text("utf-8") == Path("map.svg").read_text("utf-8")


def test_an_edge_list_does_not_pass_on_its_subjects():
    Path("edges.csv").write_text(f"subject,source,target,r\n{IDS[0]},L N1,L N2,0.5\n{IDS[1]},L N1,R N3,0.7\n")
    outputs = (*OUTPUTS, "drawn-edges.csv")
    layout("--network", "edges.csv", *(word for name in outputs for word in ("-o", name)))
    assert secrets(*outputs) == []


def test_tables_in_memory_are_not_saved():
    atlas = read_atlas("atlas.nii.gz")
    values = read_values(
        PEOPLE.reset_index().to_dict("list"), atlas, subjects=GROUPS.to_dict("list"), by="dx"
    )
    flatten(atlas, values=values, method="projection").save("map.json")
    assert secrets("map.json") == []
    assert "define them first: values_source, values_subjects" in load_map("map.json").as_python()


def test_a_map_outside_the_home_folder_does_not_lead_into_it(study, tmp_path):
    layout(*each_file(study), *BY_GROUP, "-o", str(tmp_path / "map.json"))
    assert secrets(tmp_path / "map.json") == []
    script = load_map(tmp_path / "map.json").as_python()
    assert "# Define atlas_path first: 'atlas.nii.gz' was not found." in script
    assert "# Define values_source first: 'patient_….csv' was not found." in script
    names = {
        "atlas_path": "atlas.nii.gz",
        "values_source": each_file(".")[1::2],
        "values_subjects": "groups.csv",
    }
    exec(script, names)
    assert names["flat"] == load_map(tmp_path / "map.json")


@pytest.mark.parametrize(
    ("folder", "table", "saved"),
    [
        ("/home/jdoe/study/results/maps", "/home/jdoe/study/data/t.csv", "../../data/t.csv"),
        ("/home/jdoe/a/b/c", "/home/jdoe/t.csv", "../../../t.csv"),
        ("/home/jdoe/a/b/c", "/home/jdoe/private/t.csv", "t.csv"),
        ("/home/jdoe", "/home/other/t.csv", "t.csv"),
        ("/home/other", "/home/third/t.csv", "t.csv"),
        ("/tmp", "/data/study/t.csv", "t.csv"),
        ("/scratch/out", "/scratch/jdoe/t.csv", "t.csv"),
        ("/mnt/c/out", "/mnt/c/Users/Jane/t.csv", "t.csv"),
    ],
)
def test_a_path_is_kept_only_within_a_project(monkeypatch, folder, table, saved):
    monkeypatch.setattr(Path, "home", lambda: Path("/home/jdoe"))
    recipe = Recipe(Origin("read_atlas", {"path": (InputFile(table),)}))
    [file] = public_map(replace(tiny_map(), recipe=recipe), Path(folder)).recipe.files
    assert (file.path, file.relative) == ("t.csv", saved)


def test_a_table_that_is_known_only_by_name_is_not_overwritten(tmp_path):
    layout("--values", "people.csv", "-o", str(tmp_path / "map.json"))
    before = Path("people.csv").read_bytes()
    assert napari_sdd("layout", str(tmp_path / "map.json"), "-o", "people.csv").status == 2
    assert Path("people.csv").read_bytes() == before


def test_one_file_per_subject_is_found_again_unless_the_files_are_others(study, tmp_path):
    def sources():
        return [each.file for each in load_map(moved / "map.json").recipe.values.files["source"]]

    layout(*each_file(study), *BY_GROUP, "-o", "map.json")
    moved = shutil.copytree(study, tmp_path / "moved")
    assert sources() == [moved / "each" / f"{name}.csv" for name in IDS]
    (moved / "each" / "patient_1.csv").touch()
    assert set(sources()) == {None}


def test_some_of_a_folders_files_are_asked_for(study):
    layout(*each_file(study)[:8], "-o", "map.json")
    for name in IDS[:5]:
        Path(f"each/{name}.csv").unlink()
    assert not any(each.file for each in load_map("map.json").recipe.values.files["source"])


def test_repainting_forgets_the_old_tables():
    layout("--values", "people.csv", *BY_GROUP, "-o", "map.json")
    Path("effects.csv").write_text("region,d\nN1,0.5\nN2,-0.25\n")
    assert napari_sdd("layout", "map.json", "--values", "effects.csv", "-o", "next.json").status == 0
    saved = Path("next.json").read_text()
    assert "effects.csv" in saved and "people" not in saved and "groups.csv" not in saved


def test_an_older_map_resumes_by_its_absolute_paths_and_is_saved_without_them(study, tmp_path):
    layout(*each_file(study), *BY_GROUP, "-o", "map.json")
    entries = json.loads(Path("map.json").read_text())
    del entries["public"]
    entries |= {"title": f"{IDS[0]}.csv and 8 other tables", "notes": [f"Left out: {IDS[-1]}."]}
    for name in ("values", "first_values"):
        entries["recipe"][name]["files"]["source"] = [{"path": path} for path in each_file(study)[1::2]]
    (tmp_path / "old.json").write_text(json.dumps(entries))
    old = load_map(tmp_path / "old.json")
    assert old.notes == (f"Left out: {IDS[-1]}.",)
    assert all(each.file for each in old.recipe.values.files["source"])
    old.save("new.json")
    assert secrets("new.json") == []
