"""The lines of Python that make a map again."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import astuple
from typing import Any

from napari_sdd.feedback import format_list
from napari_sdd.flatmap.model import Layout
from napari_sdd.flatmap.settings import MapSettings, PaintSettings
from napari_sdd.origins import Origin, Recipe, missing_names
from napari_sdd.settings import idle

# A saved map could name any function.
_READERS = ("read_atlas", "read_network", "read_values", "measure", "trace")
_LINE = 100


def python_lines(
    flat: Layout,
    *,
    panels: bool = False,
    figure: Mapping[str, Any] | None = None,
    given: Mapping[str, str] | None = None,
) -> str:
    """Return a script that ends by saving the map, or with `panels` all the networks of its layout.

    `given` has expressions for what came from no file, such as {"atlas": "…"}. Without one, the
    script expects a variable of that name, and says so at its top.
    """
    recipe = flat.recipe or Recipe(Origin(""), (Origin(""),) if len(flat.connections) else ())
    several, repainted = len(recipe.networks) > 1, recipe.values != recipe.first_values
    networks = [f"network_{number + 1}" if several else "network" for number in range(len(recipe.networks))]
    first = "first_values" if repainted else "values"
    inputs = {"atlas": recipe.atlas, **dict(zip(networks, recipe.networks, strict=True))}
    lines = _inputs(inputs | {first: recipe.first_values, "values": recipe.values}, given or {})

    # A saved map may hold settings that have no effect, which `flatten` would refuse.
    unused = idle([MapSettings], flat.settings.to_dict() | {"network": networks, "values": flat.values})
    settings = {name: value for name, value in flat.settings.chosen().items() if name not in unused}
    paint = {name: settings.pop(name) for name in PaintSettings().to_dict() if repainted and name in settings}
    keywords = [f"values={first}", *_keywords(settings)] if recipe.first_values else _keywords(settings)
    if several:
        lines.append(_call("panels = sdd.flatten_together", ["atlas", f"[{', '.join(networks)}]", *keywords]))
    else:
        lines.append(_call("flat = sdd.flatten", ["atlas", *networks, *keywords]))
    result = "panels" if several and panels else "flat"
    if several and not panels:
        pair = f"difference({recipe.baseline}, {recipe.network})"
        lines.append(f"flat = panels.{f'maps[{recipe.network}]' if recipe.baseline is None else pair}")
    steps = _edits(flat)
    if repainted:
        steps.insert(0, ("paint", ["values" if recipe.values else "None", *_keywords(paint)]))
    lines += [_call(f"{result} = {result}.{method}", arguments) for method, arguments in steps]
    size = _keywords(flat.figure if figure is None else figure)
    return "\n".join(
        ["import napari_sdd as sdd", "", *lines, _call(f"{result}.save", ["'map.svg'", *size]), ""]
    )


def _inputs(origins: Mapping[str, Origin | None], given: Mapping[str, str]) -> list[str]:
    lines, lacking = [], []
    for name, origin in origins.items():
        if origin and name in given:
            lines.append(f"{name} = {given[name]}")
        elif origin and origin.function in _READERS:
            lost = {key: missing_names(files) for key, files in origin.files.items() if key.isidentifier()}
            lost = {key: names for key, names in lost.items() if names}
            lines += [
                f"# Define {name}_{key} first: {format_list(map(repr, lost[key]))} was not found."
                for key in lost
            ]
            lines.append(_reading(name, origin, [*origin.in_memory, *lost]))
            lacking += [f"{name}_{parameter}" for parameter in origin.in_memory if parameter.isidentifier()]
        elif origin:
            lacking.append(name)
    if lacking:
        lines.insert(0, f"# The map has no file for these, so define them first: {', '.join(lacking)}")
    return lines


def _edits(flat: Layout) -> list[tuple[str, list[str]]]:
    """Return the methods that repeat what was done by hand, each with its arguments."""
    edits: list[tuple[str, tuple[Any, ...]]] = [("move", (key, *to)) for key, to in flat.moves.items()]
    captions = {key: each for key, each in flat.captions.items() if key in flat.index}
    own: dict[str, dict[str, str]] = {}
    for key, caption in captions.items():
        for column, value in (("label", caption.text), ("colour", caption.colour)):
            if value is not None:
                own.setdefault(key, {})[column] = value
    if own:
        edits.append(("relabel", (own,)))
    edits += [("move_label", (key, *each.at)) for key, each in captions.items() if each.at]
    shown = {node.id for node in flat.nodes if not node.shadow}
    edits += [("add_edge", astuple(edge)) for edge in flat.sketch if {edge.source, edge.target} <= shown]
    return [(method, list(map(repr, arguments))) for method, arguments in edits]


def _reading(name: str, origin: Origin, variables: Sequence[str]) -> str:
    arguments = _keywords({key: value for key, value in origin.arguments.items() if key not in variables})
    arguments += [f"{each}={name}_{each}" for each in variables if each.isidentifier()]
    if origin.function == "read_network" and not any(each.startswith("source=") for each in arguments):
        arguments.insert(0, "source=None")  # a circuit may be a node table alone
    if name != "atlas":
        arguments.insert(1, "atlas=atlas")
    # A track has both a network and values.
    part = f".{name.removeprefix('first_')}" if origin.function == "trace" else ""
    return _call(f"{name} = sdd.{origin.function}", arguments) + part


def _keywords(values: Mapping[str, Any]) -> list[str]:
    return [f"{name}={value!r}" for name, value in values.items() if name.isidentifier()]


def _call(start: str, arguments: Sequence[str]) -> str:
    line = f"{start}({', '.join(arguments)})"
    broken = [f"{start}(", *(f"    {each}," for each in arguments), ")"]
    return line if len(line) <= _LINE else "\n".join(broken)
