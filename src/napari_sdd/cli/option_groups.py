"""Declare options, and let one parameter of a command stand for a group of them.

A parameter annotated with a Settings class gets an option per setting. One annotated with another
dataclass gets its fields, which are declared as typer parameters are. The command receives an instance.
"""

from __future__ import annotations

import dataclasses
import functools
import inspect
import re
import typing
from collections.abc import Callable, Iterable
from typing import Annotated, Any

import typer

from napari_sdd.feedback import InputError, Option, join_messages
from napari_sdd.settings import Setting, Settings


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Return the command with the flat signature that typer reads."""
    groups: dict[str, Any] = {}
    flat = []
    for parameter in _parameters(command):
        if dataclasses.is_dataclass(parameter.annotation):
            groups[parameter.name] = parameter.annotation
            flat += _group_parameters(parameter.annotation)
        else:
            flat.append(parameter)

    @functools.wraps(command, assigned=("__name__", "__doc__"))
    def flat_command(**values: Any) -> None:
        made = {name: _make(group, values) for name, group in groups.items()}
        command(**values, **made)

    flat_command.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    flat_command.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return flat_command


def typed_options(context: typer.Context) -> list[str]:
    """Return the names of the parameters that stand on the command line, even if at their default."""
    sources = {name: context.get_parameter_source(name) for name in context.params}
    return [name for name, source in sources.items() if source and source.name == "COMMANDLINE"]


def _parameters(declaration: Any) -> list[inspect.Parameter]:
    hints = typing.get_type_hints(declaration, include_extras=True)
    return [
        parameter.replace(kind=parameter.KEYWORD_ONLY, annotation=hints[name])
        for name, parameter in inspect.signature(declaration).parameters.items()
    ]


def _group_parameters(group: Any) -> list[inspect.Parameter]:
    if not issubclass(group, Settings):
        return _parameters(group)
    order = [each.__name__ for each in group.__mro__]
    return [
        _option(setting) for setting in sorted(group.describe(), key=lambda each: order.index(each.group))
    ]


def _option(setting: Setting) -> inspect.Parameter:
    """Typer only converts the text. Ranges and choices are checked by the Settings class."""
    flag = "--" + setting.name.replace("_", "-")
    kind: Any = setting.kind
    default = setting.default
    if kind is bool and default is not False:
        flag += f"/--no-{flag[2:]}"
    elif kind is tuple:
        kind, default = list[str], list(default) or None
    placeholders = {int: "N", float: "NUMBER", str: "VALUE", tuple: "NAME,NAME"}
    option = typer.Option(
        flag,
        help=setting.help,
        metavar=setting.placeholder or "|".join(setting.choices) or placeholders.get(setting.kind),
        show_default=default is not None and default is not False,
        rich_help_panel=re.sub("(?<=.)([A-Z])", r" \1", setting.group).capitalize(),
    )
    annotation = Annotated[kind | None, option]
    return inspect.Parameter(
        setting.name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
    )


def _make(group: Any, values: dict[str, Any]) -> Any:
    """Take the group's own values out of all the command's."""
    own = {field.name: values.pop(field.name) for field in dataclasses.fields(group)}
    if issubclass(group, Settings):
        own |= {each.name: ",".join(own[each.name] or ()) for each in group.describe() if each.kind is tuple}
    return group(**own)


def option(heading: str, placeholder: str | None, text: str, *flags: str, **more: Any) -> Any:
    return typer.Option(*flags, metavar=placeholder, help=text, rich_help_panel=heading, **more)


def refuse_idle(context: typer.Context, names: Iterable[str], needed: str) -> None:
    """Call it if what these parameters need was not given."""
    typed = typed_options(context)
    if idle := [Option(name) for name in names if name in typed]:
        raise InputError(f"Give {needed} as well, or ", join_messages(idle), " would have no effect.")
