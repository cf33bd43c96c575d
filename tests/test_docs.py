"""The manual's `sh` and `python` examples run as written, and what it points to exists."""

import re

import matplotlib
import pytest
from manual import PAGES, ROOT, gallery, text

from napari_sdd.cli.commands import COMMANDS
from napari_sdd.cli.program import build

# test_gallery.py runs the examples of the gallery and the tutorials.
WITH_EXAMPLES = [
    name for name in PAGES if not re.match("gallery|tutorial", name) and gallery.examples(text(name))
]


def links(name):
    """Return the file and the anchor of each link and picture that stays within the project."""
    found = re.findall(r'(?:\]\(|src=")(?!https?:)([^)"#]*)#?([^)"]*)', text(name))
    return [(PAGES[name].parent / target if target else PAGES[name], anchor) for target, anchor in found]


@pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")
@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_examples_run(name, tmp_path, monkeypatch):
    gallery.furnish(tmp_path)
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    names = {}
    for language, lines in gallery.examples(text(name)):
        gallery.run(language, lines, names)


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    for file, anchor in links(name):
        assert file.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


@pytest.mark.parametrize("name", [name for name in PAGES if name not in ("code.md", "performance.md")])
def test_the_options_that_a_page_names_exist(name):
    parameters = [each for command in build(COMMANDS).commands.values() for each in command.params]
    flags = {flag for each in parameters for flag in (*each.opts, *each.secondary_opts)}
    assert set(re.findall(r"(?<=[ `/])--[a-z][a-z-]*", text(name))) - flags <= {"--help", "--version"}


def test_the_readme_lists_every_page():
    assert set(PAGES.values()) - {file for file, _ in links("README.md")} == {PAGES["README.md"]}


def test_every_picture_is_shown_and_can_be_remade():
    pictures = set((ROOT / "docs" / "pictures").iterdir())
    assert pictures <= {file for name in PAGES for file, _ in links(name)}
    assert {picture.stem for picture in pictures} == {
        *gallery.entries(),
        gallery.SCREENSHOT,
        gallery.OF_THE_MOUSE,
    }


def test_the_guide_to_the_code_names_every_package_and_no_other():
    source = ROOT / "src" / "napari_sdd"
    named = set(re.findall(r"`(\w+)/`", text("code.md"))) - {"docs"}
    assert {path.parent.name for path in source.glob("*/__init__.py")} <= named
    assert named <= {path.parent.name for path in source.rglob("__init__.py")}
