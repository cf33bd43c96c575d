import os
import re
import sys
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from brains import brain_labels
from command_line import napari_sdd, refusal
from PIL import Image

from napari_sdd import InputError, flatten, load_map, read_atlas, read_network
from napari_sdd.cli import program
from napari_sdd.flatmap.saved import PublicNote
from napari_sdd.flatmap.settings import MAP_SUFFIXES, MapSettings

pytestmark = pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")

LAYOUT = ("layout", "brain.npy", "--regions", "regions.csv", "--axes", "RPI")
TWO = ("--network", "before.csv", "--network", "after.csv")


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("brain.npy", brain_labels(6))
    rows = "".join(f"{label},N{label},Nucleus {label},{label / 2}\n" for label in range(1, 7))
    Path("regions.csv").write_text(f"id,acronym,name,thickness\n{rows}")
    Path("before.csv").write_text("source,target,weight\nL N1,R N2,1\nL N2,L N3,2\n")
    Path("after.csv").write_text("source,target,weight\nL N1,R N2,4\nL N2,L N3,1.5\n")


def weights(path):
    return {(edge.source, edge.target): edge.weight for edge in load_map(path).edges}


def groups(path):
    return [group.get("data-name") for group in ElementTree.parse(path).iterfind("*[@data-name]")]


def test_the_command_makes_the_map_that_python_does_in_every_format():
    outputs = [f"map{suffix}" for suffix in MAP_SUFFIXES]
    options = "--network before.csv --directed --only N1,N2 --only N3 --view coronal --top 50% --no-muted"
    figure = ("--width", "50.8", "--dpi", "100", "--spacing", "1,2,3", "--verbose")
    status, out, err = napari_sdd(*LAYOUT, *options.split(), *figure, *(f"-o{name}" for name in outputs))
    assert (status, out.splitlines()) == (0, [f"Wrote {name}" for name in outputs])
    assert "rows matched" in err
    atlas = read_atlas("brain.npy", "regions.csv", "RPI", spacing=(1, 2, 3))
    settings = {"only": ["N1", "N2", "N3"], "view": "coronal", "top": "50%", "muted": False}
    assert load_map("map.json") == flatten(
        atlas, read_network("before.csv", atlas, directed=True), **settings
    )
    with Image.open("map.png") as image:
        assert image.width == 200
    assert all(Path(name).stat().st_size for name in outputs)


def test_every_setting_is_an_option_with_its_help():
    text = re.sub(r"\s", "", napari_sdd("layout", "--help").out)
    for setting in MapSettings.describe():
        assert f"--{setting.name.replace('_', '-')}" in text
        assert setting.help.replace(" ", "") in text


def test_a_saved_map_is_drawn_again_with_its_own_settings_but_for_those_typed():
    napari_sdd(
        *LAYOUT, "--network", "before.csv", "--view", "coronal", "--style", "greyscale", "-o", "a.json"
    )
    Path("brain.npy").unlink()
    assert napari_sdd("layout", "a.json", "--top", "1.5", "--style", "atlas", "-o", "b.json").status == 0
    assert load_map("b.json").settings == MapSettings(view="coronal", top="1.5")
    assert list(weights("b.json").values()) == [2]
    assert "view moves nodes" in refusal("layout", "a.json", "--view", "transversal", "-o", "b.svg")
    assert "--network cannot apply" in refusal("layout", "a.json", "--network", "after.csv", "-o", "b.svg")


@pytest.mark.parametrize("networks", [(), TWO, (*TWO, "--difference")])
def test_a_column_colours_the_nodes_and_the_legend_is_optional(networks):
    napari_sdd(*LAYOUT, *networks, "--colour-by", "thickness", "-o", "map.svg")
    assert ">thickness<" in Path("map.svg").read_text("utf-8")
    napari_sdd(*LAYOUT, *networks, "--no-legend", "-o", "map.svg")
    assert any("nodes" in name for name in groups("map.svg"))
    assert not any("legend" in name for name in groups("map.svg"))


def test_several_networks_share_a_figure_and_get_a_saved_map_each():
    assert napari_sdd(*LAYOUT, *TWO, "--directed", "-o", "map.svg", "-o", "map.json").status == 0
    assert {"panel 1 edges", "panel 2 edges"} <= set(groups("map.svg"))
    assert [weights(f"map-{number}.json")["L N1", "R N2"] for number in (1, 2)] == [1, 4]
    assert load_map("map-1.json").nodes == load_map("map-2.json").nodes


def test_a_difference_is_the_second_minus_the_first():
    assert (
        napari_sdd(*LAYOUT, *TWO, "--directed", "--difference", "-o", "map.json", "-o", "map.svg").status == 0
    )
    assert weights("map.json") == {("L N1", "R N2"): 3, ("L N2", "L N3"): -0.5}
    assert "more in after" in Path("map.svg").read_text("utf-8")


def test_a_report_of_rows_that_cannot_be_matched_is_edited_into_corrections():
    Path("odd.csv").write_text("source,target,weight\nfoo,bar,1\n")
    refusal(*LAYOUT, "--network", "odd.csv", "--match-report", "report.csv", "-o", "map.json")
    report = pd.read_csv("report.csv")
    report.assign(region=report["row"].map({"foo": "L N1", "bar": "R N4"})).to_csv("report.csv", index=False)
    napari_sdd(*LAYOUT, "--network", "odd.csv", "--matches", "report.csv", "--directed", "-o", "map.json")
    assert weights("map.json") == {("L N1", "R N4"): 1}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "Missing option '--output'"),
        ("-o map.png --shadow", "No such option"),
        ("-o map.png --detail many", "--detail"),
        ("-o map.png --view oblique", "transversal, sagittal, coronal"),
        ("-o map.png --shadow-ratio -1", "--shadow-ratio"),
        ("-o map.png --top 200%", "--top"),
        ("-o map.png --dpi 0", "--dpi"),
        ("-o map.png -o map.docx", "map.docx"),
        ("-o map.png -o absent/map.svg", "absent does not exist"),
        ("-o regions.csv", "also uses it"),
        ("-o before.csv --network ./before.csv#weight", "also uses it"),
        ("-o map.png --network before.csv --matches a.csv --match-report a.csv", "also uses it"),
        ("-o map.png --contra after.csv", "Give --network as well"),
        ("-o map.png --network before.csv --network after.csv --contra after.csv", "once per network"),
        ("-o map.png --network before.csv --difference", "--network twice"),
        ("-o map.png --columns 2", "Give --network twice or --values"),
        ("-o map.png --repulsion 2", "Give --method forces as well"),
        ("-o map.png --directed", "Give --network as well"),
        ("-o map.png --match-report report.csv", "--match-report would have no effect"),
        ("-o map.png --point-unit um", "Give --points or --track as well"),
    ],
)
def test_a_bad_command_line_is_refused_before_the_atlas_is_read(options, message):
    Path("brain.npy").unlink()
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert message in refusal(*LAYOUT, *options.split())
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--network absent.csv", "absent.csv"),
        ("--spacing big", "--spacing"),
        ("--colour-by age", "thickness"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(options, message):
    assert message in refusal(*LAYOUT, *options.split(), "-o", "map.json", "-o", "map.png")
    assert not list(Path().glob("map.*"))


@pytest.mark.parametrize(
    ("name", "value", "needed"),
    [("top", "5%", "network"), ("edges", "direct", "network"), ("show", "a", "values")],
)
def test_an_option_without_effect_is_refused_for_an_atlas_and_for_a_saved_map(name, value, needed):
    atlas = read_atlas("brain.npy", "regions.csv", "RPI")
    with pytest.raises(InputError, match=f"Give `{needed}` as well"):
        flatten(atlas, **{name: value})
    flatten(atlas, method="projection").save("map.json")
    for start in (LAYOUT, ("layout", "map.json")):
        assert f"Give --{needed} as well" in refusal(*start, f"--{name}", value, "-o", "map.svg")


def test_a_map_that_was_saved_with_idle_settings_opens_and_can_be_made_again():
    flat = flatten(read_atlas("brain.npy", "regions.csv", "RPI"), method="projection")
    replace(flat, settings=replace(flat.settings, repulsion=2, top="5%")).save("map.json")
    assert napari_sdd("layout", "map.json", "--style", "greyscale", "-o", "grey.svg").status == 0
    names = {}
    exec(load_map("map.json").as_python(), names)
    assert names["flat"].nodes == flat.nodes


def test_an_output_that_fails_does_not_lose_the_others():
    assert "too large" in refusal(
        *LAYOUT, "-o", "map.png", "-o", "map.json", "--width", "5000", "--dpi", "2000"
    )
    assert len(load_map("map.json").nodes) >= 6


def test_the_scheduler_does_the_survey(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    import zarr

    zarr.create_array("brain.zarr", data=brain_labels(6), chunks=(20, 26, 24))
    command = ("layout", "brain.zarr", *LAYOUT[2:])
    napari_sdd(*command, "-o", "here.json")
    monkeypatch.setenv("NAPARI_SDD_CACHE", str(tmp_path / "empty cache"))
    with distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        address = cluster.scheduler_address
        assert napari_sdd(*command, "--scheduler", address, "-o", "there.json").status == 0
        assert cluster.workers[0].state.executed_count > 0
    assert load_map("there.json") == load_map("here.json")

    monkeypatch.setattr(program, "CONNECT_SECONDS", 0.2)
    assert f"scheduler at {address}" in refusal(*command, "--scheduler", address, "-o", "gone.json")


def test_a_saved_map_keeps_what_it_is_coloured_and_sized_by():
    shown = ("--colour-by", "Thickness", "--size-by", "degree")
    napari_sdd(*LAYOUT, "--network", "before.csv", *shown, "-o", "map.json", "-o", "first.svg")
    napari_sdd("layout", "map.json", "-o", "again.svg")
    load_map("map.json").save("python.svg")
    first, again, python = (Path(f"{name}.svg").read_text("utf-8") for name in ("first", "again", "python"))
    assert first == again == python and ">thickness<" in first and ">Degree<" in first
    napari_sdd("layout", "map.json", "--colour-by", "", "-o", "plain.svg")
    assert ">thickness<" not in Path("plain.svg").read_text("utf-8")


@pytest.mark.parametrize("networks", [TWO[:2], TWO])
def test_a_map_that_could_not_be_drawn_is_not_saved(networks):
    assert "strength, degree" in refusal(*LAYOUT, *networks, "--colour-by", "age", "-o", "map.json")
    assert "categories" in refusal(*LAYOUT, *networks, "--size-by", "community", "-o", "map.json")
    assert not list(Path().glob("map*.json"))


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_file_names_in_another_encoding_are_printed_readably():
    volume, network = os.fsdecode(b"c\xe9phale.npy"), os.fsdecode(b"r\xe9seau.csv")
    Path("brain.npy").rename(volume), Path("before.csv").rename(network)
    outputs = [f"-omap{suffix}" for suffix in (".pdf", ".png", ".svg", ".json")]
    command = ("layout", volume, *LAYOUT[2:], "--network", network, "--network", "after.csv", "--difference")
    assert napari_sdd(*command, *outputs).status == 0
    assert Path("map.pdf").read_bytes().startswith(b"%PDF")
    assert "more in réseau" in Path("map.svg").read_text("utf-8")
    assert all(each.file for each in load_map("map.json").recipe.files)


def test_warnings_outlast_saving_and_routine_notes_wait_to_be_asked_for():
    given = (*LAYOUT, "--network", "before.csv", "--directed", "--top", "99", "-o", "map.json")
    quiet, full = (napari_sdd(*given, *more).err.splitlines() for more in ((), ("-v",)))
    assert quiet and quiet == [line for line in full if line.startswith("Warning: ")]
    assert any(line.startswith("Note: Left and right") for line in full)
    made = flatten(read_atlas("brain.npy", "regions.csv", "RPI"))
    notes = (PublicNote("Lost.", warning=True), PublicNote("Routine."))
    replace(made, notes=notes).save("noted.json")
    assert [(text, text.is_warning) for text in load_map("noted.json").notes] == [
        ("Lost.", True),
        ("Routine.", False),
    ]


def test_a_figure_of_a_mean_over_subjects_says_so():
    rows = [f"m{animal},N{region},{animal + region}.5" for animal in range(3) for region in (1, 2, 3)]
    Path("wide.csv").write_text("\n".join(["animal,region,thickness", *rows]))
    Path("edges.csv").write_text(
        "subject,source,target,weight\na,L N1,R N2,1\nb,L N1,R N2,3\na,L N2,L N3,4\nb,L N2,L N3,8\n"
    )
    assert (
        napari_sdd(
            *LAYOUT, "--values", "wide.csv", "--network", "edges.csv", "--directed", "-o", "map.json"
        ).status
        == 0
    )
    load_map("map.json").save("map.svg")
    legend = " ".join(" ".join(ElementTree.parse("map.svg").getroot().itertext()).split())
    assert "thickness (mean of 3 subjects)" in legend and "(mean of 2 subjects)" in legend
