"""Run a command line: parse it, report to the terminal, and turn failures into an exit status."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from napari_sdd.cli.option_groups import with_option_groups
from napari_sdd.cli.terminal import Terminal, as_flag
from napari_sdd.cli.value_options import with_repeated_flags
from napari_sdd.feedback import InputError, out_of_memory
from napari_sdd.io.files import one_run

PROGRAM = "napari-sdd"
BAD_INPUT, OUT_OF_MEMORY, INTERRUPTED = 2, 1, 130
Command = str | Callable[..., None]  # a name stands for the function of that name in its own module


def run(commands: Sequence[Command], arguments: Sequence[str]) -> int:
    commands = [command for command in commands if command in arguments[:1]] or commands
    try:
        with Terminal().attending(), one_run():
            status = build(commands).main(
                with_repeated_flags(arguments) or ["--help"], PROGRAM, standalone_mode=False
            )
    except typer.TyperException as error:
        command = getattr(getattr(error, "ctx", None), "command_path", PROGRAM)
        message = error.format_message()
        return _fail(f"{message}{'' if message.endswith(('.', '?')) else '.'} See '{command} --help'.")
    except InputError as error:
        return _fail(error.message.worded(as_flag))
    except OSError as error:
        if error.filename is None:
            raise
        return _fail(f"Cannot use {error.filename}: {error.strerror}. Check the path and its permissions.")
    except MemoryError as error:
        return _fail(out_of_memory(error), OUT_OF_MEMORY)
    if status == INTERRUPTED:  # as typer reports it
        raise KeyboardInterrupt
    return status or 0


def build(commands: Sequence[Command]) -> Any:
    """Return the parser. A function's name and docstring are its command's name and help."""
    app = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback()(_program)
    for command in commands:
        function = (
            command if callable(command) else getattr(import_module(f"{__package__}.{command}"), command)
        )
        app.command(cls=_SectionedCommand)(with_option_groups(function))
    return typer.main.get_command(app)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(PROGRAM, version(PROGRAM))
        raise typer.Exit


def _program(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    """Flatten a 3D brain atlas and a brain network into a 2D map that still looks like the brain."""


def _fail(message: str, status: int = BAD_INPUT) -> int:
    print(f"Error: {message}", file=sys.stderr)
    return status


class _SectionedCommand(TyperCommand):
    """Plain help under headings. Typer's own panels cut long options short on a narrow terminal."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            plain = "Arguments" if parameter.param_type_name == "argument" else "Options"
            if record := parameter.get_help_record(ctx):
                sections.setdefault(getattr(parameter, "rich_help_panel", None) or plain, []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records, col_max=26)
