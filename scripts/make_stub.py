"""Write __init__.pyi, which shows editors and type checkers every option of the public functions."""

import inspect
import subprocess
import sys
import textwrap
from pathlib import Path

import napari_sdd
from napari_sdd.settings import declared

STUB = Path(__file__).parents[1] / "src" / "napari_sdd" / "__init__.pyi"
START = """\
# scripts/make_stub.py writes this file from the code.
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import pandas as pd
from napari.layers import Labels

from napari_sdd.atlas.regions import Hierarchy
from napari_sdd.flatmap.model import Layout
from napari_sdd.io.files import FilePath
from napari_sdd.io.networks.node_tables import Names
"""


def stub() -> str:
    things = [getattr(napari_sdd, name) for name in napari_sdd.__all__]
    classes = [
        f"from {each.__module__} import {each.__name__} as {each.__name__}"
        for each in filter(inspect.isclass, things)
    ]
    text = "\n".join([START, *classes, "", "__version__: str", ""])
    text += "\n".join(map(definition, filter(inspect.isfunction, things)))
    for command in (["check", "--fix-only", "--select", "I,F401"], ["format"]):
        ruff = [sys.executable, "-m", "ruff", *command, "--quiet", "--stdin-filename", str(STUB)]
        text = subprocess.run(ruff, input=text, capture_output=True, encoding="utf-8", check=True).stdout
    return text


def definition(function) -> str:
    """Spell `**settings` out, so that a misspelt keyword or choice is an error before the program runs."""
    signature, options = inspect.signature(function), declared(getattr(function, "settings", ()))
    words = []
    for name, parameter in signature.parameters.items():
        if parameter.kind in (parameter.KEYWORD_ONLY, parameter.VAR_KEYWORD) and "*" not in words:
            words.append("*")
        if parameter.kind is parameter.VAR_KEYWORD:
            words += [
                f"{key}: {hint(each)} = ..."
                for key, each in options.items()
                if key not in signature.parameters
            ]
        else:
            default = "" if parameter.default is parameter.empty else " = ..."
            words.append(f"{name}: {parameter.annotation}{default}")
    docstring = textwrap.indent(f'"""{inspect.getdoc(function)}\n"""', "    ")
    return f"def {function.__name__}({', '.join(words)}) -> {signature.return_annotation}:\n{docstring}\n"


def hint(option) -> str:
    """Text options take numbers too, as in `top=0.5`."""
    kinds = {
        bool: "bool",
        int: "int",
        float: "float",
        str: "str | float",
        tuple: "str | float | Iterable[Any]",
    }
    if option.choices:
        kinds[str] = f"Literal[{', '.join(map(repr, option.choices))}]"
    if option.kind not in kinds:
        return "Any"
    return kinds[option.kind] + (" | None" if option.optional else "")


if __name__ == "__main__":
    STUB.write_text(stub(), encoding="utf-8")
