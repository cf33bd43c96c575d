"""What users install: the wheel, built from the sdist, run from outside the checkout."""

import os
import subprocess
import sys
import zipfile
from email import message_from_string
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]
SOURCE = ROOT / "src"


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A folder that holds the unpacked wheel."""
    folder = tmp_path_factory.mktemp("wheel")
    subprocess.run([sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT], check=True)
    [wheel] = folder.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder / "site")
    return folder / "site"


def run_from(site, *arguments):
    hidden = ("DISPLAY", "WAYLAND_DISPLAY")
    environment = {name: value for name, value in os.environ.items() if name not in hidden}
    options = {"cwd": site.parent, "env": environment | {"PYTHONPATH": str(site)}, "text": True}
    return subprocess.check_output([sys.executable, *arguments], **options)


def test_the_wheel_holds_every_file_of_the_package(installed):
    def files(root):
        paths = (root / "napari_sdd").rglob("*")
        return {
            path.relative_to(root) for path in paths if path.is_file() and "__pycache__" not in path.parts
        }

    assert files(installed) == files(SOURCE)


def test_the_metadata_is_what_the_hub_asks_for(installed):
    [info] = installed.glob("*.dist-info")
    metadata = message_from_string((info / "METADATA").read_text(encoding="utf-8"))
    assert "Framework :: napari" in metadata.get_all("Classifier")
    assert metadata["Requires-Python"] == ">=3.11"
    assert metadata["License-Expression"] == "BSD-3-Clause AND LicenseRef-FreeSurfer"  # for fsaverage5
    plain = [need for need in map(Requirement, metadata.get_all("Requires-Dist")) if need.marker is None]
    assert not [need for need in plain if need.name.lower().startswith(("pyqt", "pyside"))]
    assert not next(need for need in plain if need.name == "napari").extras
    assert "[napari.manifest]\nnapari-sdd = napari_sdd:napari.yaml" in (info / "entry_points.txt").read_text()


def test_the_manifest_is_valid_and_its_commands_import(installed):
    assert "valid!" in run_from(installed, "-m", "npe2", "validate", "--imports", "napari-sdd")


def test_the_demo_runs_from_the_wheel(installed):
    assert run_from(installed, "-c", "import napari_sdd; print(napari_sdd.__file__)").startswith(
        str(installed)
    )
    assert "napari-sdd-demo.png" in run_from(installed, "-m", "napari_sdd", "demo")
    assert (installed.parent / "napari-sdd-demo.png").stat().st_size > 50_000
