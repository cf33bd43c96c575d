import sys
from types import SimpleNamespace

import pytest
from command_line import napari_sdd
from PIL import Image

from napari_sdd import load_map
from napari_sdd.cli import commands
from napari_sdd.cli.commands import window_obstacle


def test_without_a_window_it_writes_the_figure_and_says_where(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(commands, "window_obstacle", lambda: "there is no display")
    status, out, err = napari_sdd("demo")
    assert (status, out) == (0, f"Wrote {tmp_path / 'napari-sdd-demo.png'}\n")
    assert "because there is no display" in err
    with Image.open(tmp_path / "napari-sdd-demo.png") as image:
        assert len(image.getcolors(1 << 24)) > 100


def test_with_a_window_it_opens_napari_unless_a_file_is_asked_for(tmp_path, monkeypatch):
    opened = []
    monkeypatch.setattr(commands, "window_obstacle", lambda: None)
    monkeypatch.setitem(
        sys.modules, "napari_sdd.viewer.flatmap.dock", SimpleNamespace(open_demo=lambda: opened.append(1))
    )
    assert napari_sdd("demo", "-o", tmp_path / "map.json").status == 0
    assert (opened, len(load_map(tmp_path / "map.json").nodes) > 80) == ([], True)
    assert load_map(tmp_path / "map.json").view == "unfolded"
    assert (napari_sdd("demo").status, opened) == (0, [1])


@pytest.mark.parametrize(
    ("variable", "value", "obstacle"),
    [
        ("QT_QPA_PLATFORM", "offscreen", "there is no display"),
        ("QT_QPA_PLATFORM", "absent", "Qt cannot use the display"),
        ("QT_API", "absent", "Qt is not installed"),
    ],
)
def test_a_display_that_qt_cannot_use_is_found_without_a_crash(
    monkeypatch, tmp_path, variable, value, obstacle
):
    monkeypatch.chdir(tmp_path)  # for a core file
    monkeypatch.setenv("WAYLAND_DISPLAY", str(tmp_path / "absent"))
    monkeypatch.setenv(variable, value)
    assert window_obstacle().startswith(obstacle)
