import re
import runpy
from pathlib import Path

import napari_sdd
from napari_sdd.cli.commands import COMMANDS
from napari_sdd.cli.program import build

SCRIPT = runpy.run_path(str(Path(__file__).parents[1] / "scripts" / "make_reference.py"))


def test_the_reference_is_current_and_complete():
    text = SCRIPT["PAGE"].read_text(encoding="utf-8")
    assert text == SCRIPT["page"](), "run scripts/make_reference.py"
    sections = dict(part.split("\n", 1) for part in text.split("\n## ")[1:])
    for name, command in build(COMMANDS).commands.items():
        listed = re.findall(r"^`(-[^ `]+)", sections[name], re.MULTILINE)
        options = [each for each in command.params if each.param_type_name == "option"]
        flags = [flag for each in options for flag in (*each.opts, *each.secondary_opts)]
        assert sorted("/".join(listed).split("/")) == sorted(flags), name
    assert [
        name for name in napari_sdd.__all__ if f"`{name}(" not in text and f"**{name}.**" not in text
    ] == []
