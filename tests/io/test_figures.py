import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from PIL import Image, ImageFilter
from scenes import AWKWARD, sampler

from napari_sdd.feedback import InputError, InputWarning
from napari_sdd.result import FIGURE_SUFFIXES, FigureSettings, write_figure

needs_poppler = pytest.mark.skipif(not shutil.which("pdftoppm"), reason="poppler-utils is not installed")


@pytest.mark.parametrize(
    ("settings", "size"),
    [
        ({}, (2126, 1063)),
        ({"width": 85, "dpi": 600}, (2008, 1004)),
        ({"height": 25.4, "dpi": 100}, (200, 100)),
        ({"width": 50.8, "height": 50.8, "dpi": 73}, (146, 146)),
    ],
)
def test_png_has_the_chosen_size_and_resolution(tmp_path, settings, size):
    write_figure(sampler(), tmp_path / "figure.png", FigureSettings(**settings))
    with Image.open(tmp_path / "figure.png") as image:
        assert (image.size, image.mode) == (size, "RGB")
        assert image.info["dpi"] == pytest.approx([settings.get("dpi", 300)] * 2, abs=0.1)


def test_a_tall_scene_fits_the_page():
    assert FigureSettings().size(replace(sampler(), bounds=(0, 0, 10, 40))) == (60, 240)


@pytest.mark.parametrize(("transparent", "paper"), [(False, 255), (True, 0)])
def test_paper_is_optional(tmp_path, transparent, paper):
    write_figure(sampler(), tmp_path / "figure.PNG", FigureSettings(dpi=30, transparent=transparent))
    with Image.open(tmp_path / "figure.PNG") as image:
        assert image.convert("RGBA").getpixel((image.width - 1, image.height - 1))[3] == paper


@pytest.mark.parametrize("suffix", FIGURE_SUFFIXES)
def test_the_same_scene_gives_the_same_bytes_whatever_the_users_matplotlib_style(tmp_path, suffix):
    first, second = tmp_path / f"first{suffix}", tmp_path / f"second{suffix}"
    write_figure(sampler(), first, FigureSettings(dpi=50))
    style = {
        "figure.facecolor": "black",
        "savefig.bbox": "tight",
        "font.family": "serif",
        "text.usetex": True,
    }
    with matplotlib.rc_context(style):
        write_figure(sampler(), second, FigureSettings(dpi=50))
    assert first.read_bytes() == second.read_bytes()


@needs_poppler
def test_pdf_holds_real_text_in_embedded_truetype(tmp_path):
    write_figure(sampler(), tmp_path / "figure.pdf")
    text = subprocess.check_output(["pdftotext", tmp_path / "figure.pdf", "-"], encoding="utf-8")
    assert {"MOp", *AWKWARD} <= set(text.splitlines())
    fonts = subprocess.check_output(["pdffonts", tmp_path / "figure.pdf"], text=True)
    assert "TrueType" in fonts
    assert "Type 3" not in fonts


@needs_poppler
def test_pdf_looks_like_the_png(tmp_path):
    for name in ("figure.pdf", "figure.png"):
        write_figure(sampler(), tmp_path / name, FigureSettings(width=254, dpi=100))
    subprocess.run(["pdftoppm", "-r", "100", "-singlefile", "figure.pdf", "pdf"], cwd=tmp_path, check=True)
    drawn, wanted = (
        np.asarray(Image.open(tmp_path / name).filter(ImageFilter.GaussianBlur(3)), float)
        for name in ("pdf.ppm", "figure.png")
    )
    assert abs(drawn - wanted).max() < 50


def test_workers_write_the_same_pdf_and_leave_matplotlibs_settings_alone(tmp_path, monkeypatch):
    before = dict(matplotlib.rcParams.copy())
    write_figure(sampler(), tmp_path / "main.pdf")
    paths, changed = [tmp_path / f"{number}.pdf" for number in range(3)], []
    with ThreadPoolExecutor(3) as workers:
        list(workers.map(lambda path: write_figure(sampler(), path), paths))
        monkeypatch.setattr(matplotlib.RcParams, "__setitem__", lambda _, name, value: changed.append(name))
        workers.submit(write_figure, sampler(), tmp_path / "worker.png", FigureSettings(dpi=30)).result()
    monkeypatch.undo()
    assert (changed, dict(matplotlib.rcParams.copy())) == ([], before)
    assert {path.read_bytes() for path in paths} == {(tmp_path / "main.pdf").read_bytes()}


def test_letters_that_no_font_has_give_one_note(tmp_path):
    text = replace(sampler()["left"], strings=["a\U00013000b\U00013001"])
    with pytest.warns(InputWarning, match="shows boxes for \U00013000, \U00013001") as caught:
        write_figure(replace(sampler(), marks=(text,)), tmp_path / "figure.png", FigureSettings(dpi=30))
    assert len(caught) == 1


def test_a_huge_png_is_refused_and_leaves_nothing(tmp_path):
    with pytest.raises(InputError, match=r"too large\. Lower the resolution"):
        write_figure(sampler(), tmp_path / "figure.png", FigureSettings(width=5000, dpi=1200))
    assert list(tmp_path.iterdir()) == []


def test_an_unknown_suffix_lists_the_known_ones(tmp_path):
    with pytest.raises(InputError, match=r"figure\.bmp.*\.svg, \.pdf, \.png, \.html"):
        write_figure(sampler(), tmp_path / "figure.bmp")
