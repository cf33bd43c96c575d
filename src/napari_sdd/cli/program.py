"""Make commands from declared options, run a command line, and write its outputs.

A command is a function whose name and docstring are its name and help. `command` gives it a flag for each
field of some Settings classes. Its own parameters are its arguments and outputs.
"""

from __future__ import annotations

import functools
import inspect
import os
import re
import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

import napari_sdd
from napari_sdd.cli.terminal import Terminal, as_flag, say, show_routine_notes
from napari_sdd.feedback import InputError, Option, join_messages, memory_remedy, out_of_memory, progress
from napari_sdd.io.files import check_output
from napari_sdd.io.settings import AtlasSettings
from napari_sdd.origins import opened_files
from napari_sdd.settings import Setting, Settings, declared, require_effect, setting

if TYPE_CHECKING:
    from napari_sdd.atlas.atlas import Atlas

PROGRAM = "napari-sdd"
BAD_INPUT, OUT_OF_MEMORY, INTERRUPTED = 2, 1, 130
CONNECT_SECONDS = 10
_PLACEHOLDERS = {int: "N", float: "NUMBER", tuple: "NAME,NAME", Path: "FILE"}
Command = Callable[..., None]
_Verbose = Annotated[bool, typer.Option("--verbose", "-v", help="Show routine notes as well as warnings.")]


@dataclass(frozen=True)
class AtlasOptions(AtlasSettings):
    """In Python, a cluster is used while its client is open."""

    scheduler: str | None = setting(
        None,
        "Survey a chunked volume on this dask.distributed cluster.",
        placeholder="ADDRESS",
        needs="atlas",
    )


class Options(dict[str, Any]):
    """What stands on the command line, by keyword. The rest is left to the functions' own defaults."""

    def of(self, *classes: type[Settings]) -> dict[str, Any]:
        """Return the options that these classes declare."""
        return {name: self[name] for name in declared(classes) if name in self}

    def outputs(self, name: str, suffixes: Collection[str], paths: Iterable[Path] = ()) -> list[Path]:
        """Return the files that an option names, or `paths` that were derived from them.

        Before the long work, make sure that each can be written and that no other option names it.
        """
        checked = [check_output(path, suffixes) for path in dict.fromkeys(paths or _listed(self.get(name)))]
        others = [str(text) for other in self if other != name for text in _listed(self[other])]
        for path in checked:
            if any(_is_same(path, text) or _is_same(path, text.rpartition("#")[0]) for text in others):
                raise InputError(
                    f"Cannot write {path}: the command also uses it for something else. Choose another name."
                )
        return checked

    @contextmanager
    def atlas(self) -> Iterator[Atlas | None]:
        """Give the atlas, if one is named. Its voxels are read on first use, so use it inside the block."""
        if "atlas" not in self:
            yield None
            return
        reading = self.of(AtlasSettings)
        if "spacing" in reading:
            reading["spacing"] = _sizes(reading["spacing"])
        with ExitStack() as stack:
            if self.get("scheduler"):
                stack.enter_context(_cluster(self["scheduler"]))
            progress("Reading the atlas")
            yield napari_sdd.read_atlas(self["atlas"], **reading)


def command(
    *classes: type[Settings], repeated: Collection[str] = (), checked_later: Collection[str] = ()
) -> Callable[[Command], Command]:
    """Give a command a flag for each field of the classes. It gets `Options` as its first parameter.

    The flags in `repeated` may be repeated in this command alone. Options that are wrong or can have no
    effect are refused before anything is read, unless that depends on the files and is `checked_later`.
    """

    def decorate(function: Command) -> Command:
        own = list(inspect.signature(function, eval_str=True).parameters.values())[1:]
        fields = declared(classes)

        @functools.wraps(function, assigned=("__name__", "__doc__"))
        def parsed(context: typer.Context, verbose: bool, **values: Any) -> None:
            if verbose:
                show_routine_notes()
            sources = {name: context.get_parameter_source(name) for name in values}
            typed = [name for name, source in sources.items() if source and source.name == "COMMANDLINE"]
            options = Options({name: _value(fields.get(name), values[name]) for name in typed})
            for each in classes:
                each.among(options)
            arguments = {each.name: values[each.name] for each in own}
            require_effect(classes, arguments | options, options.keys() - set(checked_later))
            function(options, **arguments)

        # The fields of a class come before those that it inherits, which are the rarer ones.
        order = [base for each in classes for base in each.__mro__]
        ordered = sorted(fields.values(), key=lambda field: order.index(field.group))
        parameters = [
            inspect.Parameter("context", inspect.Parameter.KEYWORD_ONLY, annotation=typer.Context),
            *(each.replace(kind=each.KEYWORD_ONLY) for each in own),
            inspect.Parameter("verbose", inspect.Parameter.KEYWORD_ONLY, default=False, annotation=_Verbose),
            *(_parameter(field, field.repeated or field.name in repeated) for field in ordered),
        ]
        vars(parsed)["__signature__"] = inspect.Signature(parameters)
        parsed.__annotations__ = {each.name: each.annotation for each in parameters}
        return parsed

    return decorate


def argument(placeholder: str, text: str) -> Any:
    return typer.Argument(metavar=placeholder, help=text, show_default=False)


def side_output(text: str, *flags: str, placeholder: str = "OUT") -> Any:
    return typer.Option(*flags, metavar=placeholder, help=text, rich_help_panel="Output")


def main_output(suffixes: Collection[str], more_help: str = "") -> Any:
    text = f"File to write; may be repeated. Its suffix decides its type: {' '.join(suffixes)}. {more_help}"
    return side_output(text.strip(), "--output", "-o")


def write_outputs(paths: Collection[Path], write: Callable[[Path], None]) -> None:
    """Write each file and say so. If one fails, the others are still written."""
    for path in paths:
        check_output(path)  # again, now that all inputs have been read
    failures: list[InputError] = []
    for path in paths:
        progress(f"Writing {path.name}")
        try:
            with memory_remedy(f"Draw fewer edges in {path.name}, or lower its size or resolution."):
                write(path)
        except InputError as error:
            failures.append(error)
        else:
            say(f"Wrote {path}")
    if failures:
        raise InputError(join_messages(failures, " "))


def run(commands: Sequence[Command], arguments: Sequence[str]) -> int:
    """Run a command line, and turn a failure into one message and an exit status."""
    commands = [each for each in commands if each.__name__ in arguments[:1]] or commands
    try:
        with Terminal().attending(), opened_files():
            words = with_repeated_flags(arguments) or ["--help"]
            status = build(commands).main(words, PROGRAM, standalone_mode=False)
    except typer.TyperException as error:
        path = getattr(getattr(error, "ctx", None), "command_path", PROGRAM)
        message = error.format_message()
        return _fail(f"{message}{'' if message.endswith(('.', '?')) else '.'} See '{path} --help'.")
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
    """Return the parser."""
    app = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback()(_program)
    for each in commands:
        app.command(cls=_SectionedCommand)(each)
    return typer.main.get_command(app)


def with_repeated_flags(arguments: Sequence[str]) -> list[str]:
    """Let one --values, --points or the like take several words, as a shell's `mouse*.csv` gives them.

    If the atlas does not come first, it may be among those words, and they stay as they are.
    """
    if len(arguments) < 2 or (arguments[0] == "layout" and arguments[1].startswith("-")):
        return list(arguments)
    words, flag = [], ""
    for word, before in zip(arguments, ["", *arguments], strict=False):
        if word.startswith("-"):
            flag = word if word in ("--values", "--value", "--image", "--points", "--surface") else ""
        words += [flag, word] if flag and flag not in (word, before) else [word]
    return words


def _parameter(field: Setting, repeated: bool) -> inspect.Parameter:
    """Typer only converts the text. Ranges and choices are checked by the Settings class."""
    flag, default = as_flag(Option(field.name)), field.default
    kind: Any = field.kind if field.kind in (bool, int, float) else str
    if kind is bool and default is not False:
        flag += "/" + as_flag(Option(field.name, False))
    if repeated or field.kind is tuple:
        kind, default = list[str], list(default or ()) or None
    placeholder = field.placeholder or "|".join(field.choices) or _PLACEHOLDERS.get(field.kind, "VALUE")
    title = re.sub("(Settings|Inputs|Options)$", "", field.group.__name__)
    option = typer.Option(
        flag,
        help=f"{field.help} May be repeated." if repeated and "repeat" not in field.help else field.help,
        metavar=None if kind is bool else placeholder,
        show_default=default is not None and default is not False,
        rich_help_panel=vars(field.group).get("heading", re.sub("(?<=.)([A-Z])", r" \1", title).capitalize()),
    )
    return inspect.Parameter(
        field.name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind | None, option]
    )


def _value(field: Setting | None, typed: Any) -> Any:
    """A list of names may come in several flags, each with commas."""
    if field and field.kind is tuple and not field.repeated:
        return list(field.checked(",".join(typed)))
    return typed


def _listed(value: Any) -> Sequence[Any]:
    if isinstance(value, list | tuple):
        return value
    return [value] if value else []


def _is_same(path: Path, name: str) -> bool:
    with suppress(OSError, RuntimeError, ValueError):
        other = Path(name).expanduser()
        return os.path.realpath(path) == os.path.realpath(other) or path.samefile(other)
    return False


def _sizes(spacing: str) -> list[float]:
    try:
        return [float(size) for size in spacing.split(",")]
    except ValueError:
        raise InputError(
            f"--spacing must be one or three numbers, such as 2,2,3.5; got {spacing!r}."
        ) from None


def _cluster(address: str) -> Any:
    """Return a client that is the active one until it is closed."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs the package distributed. Install it with: pip install distributed"
        ) from None
    progress(f"Connecting to {address}")
    try:
        return Client(address, timeout=CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a dask scheduler at {address}: {error}. Give the address that `dask scheduler` "
            "printed, or leave --scheduler out to work on this computer."
        ) from None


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
