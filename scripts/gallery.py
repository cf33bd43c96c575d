"""Remake the manual's pictures: those of docs/gallery.md from its own lines, and the screenshots."""

import argparse
import re
import shlex
import shutil
import subprocess
import time
from contextlib import chdir
from glob import glob
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

import napari_sdd
from napari_sdd.cli import main as command

DOCS = Path(__file__).resolve().parents[1] / "docs"
SCREENSHOT, OF_THE_MOUSE = "flat-map", "slice-in-napari"
LARGEST = (800, 900)  # pixels; with a palette, a picture then takes about 100 kB
LARGEST_REFERENCE = (1500, 1600)  # every name on a reference map must be legible


def examples(text):
    """Return the language and the lines of each block that can be run.

    A block of CSV that follows a file's name and a colon has that name as its language, and is saved.
    """
    found = re.findall(r"(?:^```(sh|python)|`(\S+\.csv)`:\n\n```csv)\n(.*?)^```", text, re.M | re.S)
    return [(language or file, lines) for language, file, lines in found]


def entries():
    """Return the examples of each entry of the gallery, and of each tutorial, by the name of its picture."""
    sections = (DOCS / "gallery.md").read_text(encoding="utf-8").split("\n## ")[1:]
    sections += [page.read_text(encoding="utf-8") for page in sorted(DOCS.glob("tutorial-*.md"))]
    return {re.search(r"pictures/(.+)\.png", section)[1]: examples(section) for section in sections}


def downloads(blocks):
    return sorted({name for _, lines in blocks for name in re.findall(r"\bdata/([\w.-]+)", lines)})


def furnish(folder, blocks=(), data=None):
    """Give the folder the samples, and the downloads that the blocks name, from anywhere under `data`."""
    shutil.copytree(Path(napari_sdd.__file__).with_name("sample_data"), folder / "sample_data")
    (folder / "data").mkdir()
    for name in downloads(blocks):
        found = list(data.resolve().rglob(name))
        if len(found) != 1:
            raise SystemExit(f"{data} must hold one {name}, and holds {len(found)}.")
        (folder / "data" / name).symlink_to(found[0])


def run(language, lines, names=None):
    """Run an example. napari-sdd runs in this process, which saves an interpreter's start per line."""
    if language == "python":
        exec(lines, {} if names is None else names)
        return
    if language.endswith(".csv"):
        Path(language).write_text(lines, encoding="utf-8")
        return
    for line in lines.replace("\\\n", " ").splitlines():
        if not line.startswith("napari-sdd "):
            subprocess.run(["bash", "-c", line], check=True)
            continue
        words = shlex.split(line, comments=True)[1:]
        if status := command([path for word in words for path in sorted(glob(word)) or [word]]):  # noqa: PTH207
            raise SystemExit(f"Exit status {status}: {line}")


def draw(name, blocks, data):
    with TemporaryDirectory() as folder, chdir(folder):
        furnish(Path(folder), blocks, data)
        for language, lines in blocks:
            run(language, lines.replace(f"{name}.svg", f"{name}.png"))
        picture = Image.open(f"{name}.png").convert("RGB")
    picture.thumbnail(
        LARGEST_REFERENCE if name.startswith(("mouse-", "glasser")) else LARGEST, Image.Resampling.BOX
    )
    return picture


def photograph(data=None):
    """Return the dock with its sample, or with the mouse in `data`. It needs a display of 1280 × 800."""
    import napari
    from qtpy.QtWidgets import QApplication, QDialog

    def wait():
        quiet_turns = 0  # one job often starts the next, and Qt lays out in later turns
        while quiet_turns < 40:
            viewer.help = ""
            QApplication.processEvents()
            time.sleep(0.02)
            quiet_turns = 0 if dock.busy else quiet_turns + 1

    viewer = napari.Viewer()
    viewer.window.set_geometry(0, 0, 1280, 800)
    _, dock = viewer.window.add_plugin_dock_widget("napari-sdd", "Flat map")
    if data:
        for name in ("annotation_50.nrrd", "average_template_100.nrrd"):
            viewer.open(next(data.rglob(name)), plugin="napari-sdd")
        dock.values.tables.value = next(data.rglob("cfos_counts.csv"))
        dock.values.options.set_values(per="volume")
        dock.make()
        wait()
        dock.slices.turn("coronal")
    else:
        dock.open_sample()
    wait()
    for popup in dock.window().findChildren(QDialog):  # napari's notifications
        popup.hide()
    picture = Image.fromarray(viewer.window.screenshot(flash=False)).convert("RGB")
    viewer.close()
    return picture


def main(arguments=None):
    gallery = entries()
    parser = argparse.ArgumentParser(description=__doc__)
    names = [*gallery, SCREENSHOT, OF_THE_MOUSE]
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    parser.add_argument("--data", type=lambda text: Path(text).resolve(), help="the folder of downloads")
    parser.add_argument("-o", "--output", type=Path, default=DOCS / "pictures", metavar="FOLDER")
    options = parser.parse_args(arguments)
    options.output.mkdir(parents=True, exist_ok=True)
    for name in options.only:
        if (name == OF_THE_MOUSE or downloads(gallery.get(name, ()))) and not options.data:
            print(f"Skipped {name}, which needs --data.")
            continue
        if name in gallery:
            picture = draw(name, gallery[name], options.data)
        else:
            picture = photograph(options.data if name == OF_THE_MOUSE else None)
        picture = picture.quantize(128, Image.Quantize.MAXCOVERAGE, kmeans=2000)  # spares the colour bars
        picture.save(options.output / f"{name}.png", optimize=True)


if __name__ == "__main__":
    main()
