"""Write the part of docs/reference.md that lists every option and every public Python name."""

import inspect
import re
import sys
from collections import defaultdict
from functools import cached_property
from pathlib import Path

import napari_sdd
from napari_sdd.cli.commands import COMMANDS
from napari_sdd.cli.program import build
from napari_sdd.result import Result

PAGE = Path(__file__).parents[1] / "docs" / "reference.md"
MARKER = "<!-- scripts/make_reference.py writes all that follows from the code. -->"
OF_GROUPS = ["summary", "methods", "restyle", "plot_subjects"]
# The other members of these are internal.
MEMBERS = {
    "AmbiguousInputError": [],
    "Atlas": ["from_labels"],
    "Connectome": ["matrices", "save_networks"],
    "CorrelationNetworks": [*OF_GROUPS, "matrices", "networks", "save_networks"],
    "GroupComparison": [*OF_GROUPS, "retest", "fibres"],
    "InputError": [],
    "InputWarning": [],
    "MapPanels": ["difference", "move", "paint", "relabel", "move_label"],
    "Network": [],
    "Values": ["choose", "table"],
}
# A field has no docstring to take this from.
FIELDS = {
    "MapPanels": ["`.maps` The maps, in the order of the networks."],
    "Network": ["`.report` How each row was matched to a region."],
}


def page() -> str:
    introduction = PAGE.read_text(encoding="utf-8").partition(MARKER)[0]
    lines = [introduction + MARKER, *commands(), *python(), ""]
    entries = [line.startswith("`") for line in lines]
    # A backslash breaks the line between two entries.
    return "\n".join(
        f"{line}\\" if entries[at] and entries[at + 1] else line for at, line in enumerate(lines)
    )


def commands() -> list[str]:
    lines = []
    for name, command in build(COMMANDS).commands.items():
        lines += ["", f"## {name}", "", summary(command.help), *grouped(command.params)]
    return lines


def grouped(parameters) -> list[str]:
    """Arguments and outputs come first. Only a long list gets the headings of `--help`."""
    groups = defaultdict(list)
    for parameter in sorted(parameters, key=lambda each: each.param_type_name != "argument"):
        heading = getattr(parameter, "heading", None) if len(parameters) > 10 else None
        groups[None if heading in ("Output", "Options") else heading].append(option(parameter))
    lines = []
    for heading, options in groups.items():
        lines += ["", *([f"**{heading}**", ""] if heading else []), *options]
    return lines


def option(parameter) -> str:
    if parameter.param_type_name == "argument":
        return f"`{parameter.metavar or parameter.name.upper()}` {first_sentence(parameter.help)}"
    flags = "/".join(sorted(parameter.opts, key=len) + parameter.secondary_opts)
    value = "" if parameter.is_flag else f" {parameter.metavar or parameter.type.name.upper()}"
    default = ",".join(parameter.default) if isinstance(parameter.default, tuple) else parameter.default
    usual = f" [{default}]" if parameter.show_default and default != "" and not parameter.is_flag else ""
    text = parameter.help.replace("; may be repeated. Its suffix decides its type: ", ", of the type ")
    return f"`{flags}{value}`{usual} {first_sentence(text)}"


def python() -> list[str]:
    things = [getattr(napari_sdd, name) for name in napari_sdd.__all__]
    classes = {thing.__name__: thing for thing in things if inspect.isclass(thing)}
    lines = ["", "## Python", ""]
    for function in filter(inspect.isfunction, things):
        gives = inspect.signature(function).return_annotation
        gives, text = gives.removeprefix("pd."), summary(function.__doc__)
        lines.append(f"`{call(function.__name__, function)}`→{gives}. {text}")
        kind = getattr(sys.modules[function.__module__], gives, None)
        if inspect.isclass(kind) and kind.__module__.startswith("napari_sdd"):
            classes[gives] = kind
    for name, kind in {"Result": Result, **classes}.items():
        base = " A `Result`." if issubclass(kind, Result) and kind is not Result else ""
        listed = members(kind)
        text = "" if name not in napari_sdd.__all__ else f" {summary(kind.__doc__)}"
        lines += ["", f"**{name}.**{text}{base}", *([""] if listed else []), *listed]
    return lines


def members(kind) -> list[str]:
    """Those that the class itself declares and documents."""
    lines = list(FIELDS.get(kind.__name__, []))
    for name in MEMBERS.get(kind.__name__, [name for name in vars(kind) if name[0] != "_"]):
        member = getattr(kind, name, None)
        is_property = isinstance(member, property | cached_property)
        is_internal = kind is napari_sdd.FlatMap and is_property
        if (is_property or inspect.isroutine(member)) and inspect.getdoc(member) and not is_internal:
            lines.append(
                f"`.{name if is_property else call(name, member)}` {summary(inspect.getdoc(member))}"
            )
    return lines


def call(name, function) -> str:
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    return name + str(inspect.Signature([each.replace(annotation=each.empty) for each in parameters]))


def summary(text) -> str:
    words = " ".join(inspect.cleandoc(text).partition("\n\n")[0].split()).removeprefix("Return ")
    return first_sentence(words[0].upper() + words[1:])


def first_sentence(text: str) -> str:
    return re.split(r"(?<=[.?]) (?=[A-Z0-9`])", text)[0]


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
