import runpy
from pathlib import Path

import napari_sdd
from napari_sdd.cli.commands import COMMANDS
from napari_sdd.cli.program import build

SCRIPT = runpy.run_path(str(Path(__file__).parents[1] / "scripts" / "make_reference.py"))


def test_the_reference_is_current_and_complete():
    text = SCRIPT["PAGE"].read_text(encoding="utf-8")
    assert text == SCRIPT["page"](), "run scripts/make_reference.py"
    flags = {flag for each in build(COMMANDS).commands.values() for own in each.params for flag in own.opts}
    assert [name for name in (*flags, *napari_sdd.__all__) if name[0] == "-" and name not in text] == []
    assert [
        name for name in napari_sdd.__all__ if f"`{name}(" not in text and f"**{name}.**" not in text
    ] == []
