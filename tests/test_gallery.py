"""Each entry's lines run as written, and draw what its picture shows."""

from pathlib import Path
from xml.etree import ElementTree

import pytest
from manual import gallery
from PIL import Image

ENTRIES = gallery.entries()
WORDS = {
    "counts": ["Ket (n = 6)", "HomeCage (n = 6)", "per mm³", "PIR"],
    "patients": ["patients (n = 14)", "adjusted for age, sex", "ENT"],
    "chart": ["ISO (n = 6)", "Fold change", "Hypothalamus", "VLPO"],
    "circuit": ["Ventral tegmental area", "dopamine", "GABA"],
    "slices": ["Coronal", "1 mm", "ISO", "PVT"],
    "unfolded": ["Default network", "medial wall"],
    "glasser": ["9-46d", "V1", "lateral sulci"],
    "enigma-sheet": ["Cohen's d", "FUS", "PAL"],
    "enigma-views": ["Cohen's d", "FUS", "PAL", "R medial"],
    "tutorial-mouse": ["Cells per mm³", "BLA"],
    "tutorial-human": ["Cohen's d", "ENT", "L lateral"],
    "mouse-from-above": ["MOB", "VTA", "Thalamus"],
    "mouse-from-the-side": ["MOB", "VTA", "Thalamus"],
    "connectome": ["Thalamus", "MOp", "Edge weight"],
    "neurons": ["MBON", "KC", "Mushroom Body"],
    "space": ["Isomap", "Frontal"],
    "series": ["control", "chance"],
    "neurites": ["A02n a3r", "µm"],
}

pytestmark = pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")


@pytest.mark.parametrize("name", ENTRIES)
def test_an_entry_draws_its_figure(name, request, tmp_path, monkeypatch):
    blocks = ENTRIES[name]
    gallery.furnish(tmp_path, blocks, request.getfixturevalue("data") if gallery.downloads(blocks) else None)
    monkeypatch.chdir(tmp_path)
    for block in blocks:
        gallery.run(*block)
    written = " ".join(" ".join(ElementTree.parse(f"{name}.svg").getroot().itertext()).split())
    assert [word for word in WORDS[name] if word not in written] == []


def test_without_downloads_the_script_remakes_the_bundled_pictures_only(tmp_path, capsys):
    gallery.main(["--only", "counts", "series", "-o", str(tmp_path)])
    assert "Skipped counts" in capsys.readouterr().out
    assert list(tmp_path.iterdir()) == [tmp_path / "series.png"]
    with Image.open(tmp_path / "series.png") as picture:
        assert picture.mode == "P" and len(picture.getcolors()) > 50


@pytest.mark.parametrize("folders", ["", "ab"])
def test_a_missing_or_ambiguous_download_is_named(tmp_path, folders):
    for folder in map(tmp_path.joinpath, folders):
        folder.mkdir()
        (folder / "annotation_50.nrrd").touch()
    with pytest.raises(SystemExit, match=f"one annotation_50.nrrd, and holds {len(folders)}"):
        gallery.main(["--only", "slices", "--data", str(tmp_path), "-o", str(tmp_path)])


def test_an_example_that_fails_is_noticed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit, match="status 2"):
        gallery.run("sh", "napari-sdd layout absent.nrrd -o map.svg")
    assert not Path("map.svg").exists()
