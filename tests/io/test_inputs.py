"""No output replaces a file that was read."""

import os
from pathlib import Path

import pytest
import zarr
from brains import brain_labels
from command_line import napari_sdd, refusal
from project import write_project

import napari_sdd as sdd
from napari_sdd import InputError, flatten, flatten_together, load_map, read_atlas, read_network

pytestmark = pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")
LAYOUT = ("layout", "atlas.nii.gz", "--method", "projection")


@pytest.fixture(autouse=True)
def _inputs_stay_as_they_are(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_project(".")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    yield
    assert {path: path.read_bytes() for path in before} == before


@pytest.mark.parametrize(
    "output", ["atlas.csv", "./folder/../atlas.csv", "soft.svg", "hard.json", "here/atlas.csv"]
)
def test_the_table_beside_the_volume_is_kept_by_any_route(output):
    Path("folder").mkdir()
    Path("soft.svg").symlink_to("atlas.csv")
    Path("here").symlink_to(".")
    os.link("atlas.csv", "hard.json")
    message = refusal(*LAYOUT, "-o", "first.csv", "-o", output)
    assert "atlas.csv" in message and "was read as an input" in message
    assert not Path("first.csv").exists()


@pytest.mark.parametrize(
    "command",
    [
        (*LAYOUT, "--network", "before.csv", "-o", "map.json", "--match-report"),
        ("embed", "before.csv", "--atlas", "atlas.nii.gz", "--method", "mds", "-o"),
    ],
)
def test_it_is_kept_from_other_options_and_commands(command):
    assert "atlas.csv" in refusal(*command, "atlas.csv")


def test_a_command_replaces_its_earlier_outputs():
    for _ in range(2):
        outputs = ("-o", "atlas.json", "-o", "nodes.csv", "-o", "edges.csv", "--match-report", "report.csv")
        assert napari_sdd(*LAYOUT, "--network", "before.csv", *outputs).status == 0
        assert napari_sdd(*LAYOUT, "--regions", "none", "-o", "bare.csv").status == 0


def test_python_keeps_its_inputs_and_those_of_a_saved_map():
    atlas = read_atlas("atlas.nii.gz")
    flat = flatten(atlas, read_network("before.csv", atlas), method="projection")
    both = flatten_together(atlas, ["before.csv", "after.csv"], method="projection")
    for result, name in ((flat, "atlas.csv"), (flat, "before.csv"), (both.difference(), "after.csv")):
        with pytest.raises(InputError, match=f"{name}: it was read as an input"):
            result.save(name)
    flat.save("map.json")
    for name in ("atlas.csv", "before.csv"):
        assert name in refusal("layout", "map.json", "-o", name)


def test_a_script_can_run_twice_and_save_a_map_onto_itself():
    for _ in range(2):
        atlas = read_atlas("atlas.nii.gz")
        flat = flatten(atlas, read_network("before.csv", atlas), method="projection")
        flat.save("edges.csv")
        again = flatten(atlas, read_network("edges.csv", atlas), method="projection")
    with pytest.raises(InputError, match="was read as an input"):
        Path("link.csv").symlink_to("edges.csv")
        again.save("link.csv")
    assert napari_sdd(*LAYOUT, "-o", "map.json").status == 0
    load_map("map.json").restyle(muted=False).save("map.json")
    assert not load_map("map.json").settings.muted
    Path("map.svg").symlink_to("map.json")
    with pytest.raises(InputError, match=r"it is map\.json"):
        load_map("map.json").save("map.svg")


def test_a_chunk_of_a_zarr_store_is_kept():
    zarr.save_array("brain.zarr", brain_labels(6))
    chunk = next(path for path in Path("brain.zarr/c").rglob("*") if path.is_file())
    Path("map.svg").symlink_to(chunk)
    assert "was read as an input" in refusal(
        "layout", "brain.zarr", "--axes", "RPI", *LAYOUT[2:], "-o", "map.svg"
    )


def mice():
    rows = (f"m{m},{'ab'[m % 2]},N{n},{m * n % 7 + 0.5}\n" for m in range(8) for n in range(1, 5))
    Path("input.csv").write_text("animal,group,region,level\n" + "".join(rows))
    return "input.csv"


def written(text):
    Path("input.csv").write_text(text)
    return "input.csv"


def small_map(atlas):
    return flatten(atlas, method="projection")


EDGES = "source,target,weight\nL N1,R N2,1\nL N2,L N3,5\nL N1,L N2,2\nL N3,R N2,3\n"
OF_GROUPS = {"subject": "animal", "by": "group"}
MAKERS = {
    "paint": lambda atlas: small_map(atlas).paint(mice(), subject="animal").restyle(muted=False),
    "relabel": lambda atlas: small_map(atlas).relabel(written("region,label\nN1,One\n")),
    "panels": lambda atlas: flatten_together(atlas, [written(EDGES), "after.csv"], method="projection"),
    "slices": lambda atlas: sdd.slice_figure(flatten(atlas, written(EDGES), method="projection"), None, "N1"),
    "embed": lambda atlas: sdd.embed(read_network(written(EDGES), atlas), method="mds").restyle(),
    "series": lambda atlas: sdd.embed_series([written(EDGES)] * 2, atlas=atlas),
    "compare": lambda atlas: sdd.compare(values=mice(), atlas=atlas, permutations=0, **OF_GROUPS),
    "correlate": lambda atlas: sdd.correlate(values=mice(), atlas=atlas, subject="animal"),
    "trace": lambda atlas: sdd.trace(atlas, written("R,A,S\n-10,15,0\n-10,-15,0\n"), point_unit="mm"),
}


@pytest.mark.parametrize("maker", MAKERS)
def test_every_result_keeps_the_files_that_it_was_made_from(maker):
    result = MAKERS[maker](read_atlas("atlas.nii.gz"))
    for name in ("input.csv", "atlas.csv"):
        with pytest.raises(InputError, match=f"{name}: it was read as an input"):
            result.save(name)
    result.save("other.csv")


def test_neurites_keep_their_files():
    Path("cell.swc").write_text("1 1 0 0 0 1 -1\n2 3 0 5 0 1 1\n")
    Path("link.csv").symlink_to("cell.swc")
    with pytest.raises(InputError, match="was read as an input"):
        sdd.read_neurites("cell.swc").save("link.csv")
