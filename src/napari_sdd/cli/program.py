"""Make commands from declared options, run a command line, and write its outputs.

A command is a function whose name and docstring are its name and help. `command` gives it its arguments and
outputs, and a flag for each field of some Settings classes.
"""

from __future__ import annotations

import os
import re
import sys
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import napari_sdd
from napari_sdd.cli.terminal import Terminal, as_flag, say, show_routine_notes
from napari_sdd.feedback import (
    InputError,
    Option,
    join_messages,
    memory_remedy,
    out_of_memory,
    progress,
    warn,
)
from napari_sdd.io.files import check_output
from napari_sdd.io.settings import AtlasSettings
from napari_sdd.origins import opened_files
from napari_sdd.settings import Setting, Settings, declared, require_effect, setting

if TYPE_CHECKING:
    from napari_sdd.atlas.atlas import Atlas

PROGRAM = "napari-sdd"
BAD_INPUT, OUT_OF_MEMORY = 2, 1
CONNECT_SECONDS = 10
_PLACEHOLDERS = {int: "N", float: "NUMBER", tuple: "NAME,NAME", Path: "FILE"}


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


@dataclass(frozen=True)
class Command:
    function: Callable[..., None]
    classes: Sequence[type[Settings]]
    own: Sequence[click.Parameter] = ()  # its arguments and outputs
    repeated: Collection[str] = ()  # the flags that may be repeated in this command alone
    checked_later: Collection[str] = ()  # the options whose effect depends on the files

    @property
    def name(self) -> str:
        return self.function.__name__

    def parser(self) -> click.Command:
        # The fields of a class come before those that it inherits, which are the rarer ones.
        order = [base for each in self.classes for base in each.__mro__]
        fields = sorted(declared(self.classes).values(), key=lambda field: order.index(field.group))
        flags = [_flag(field, field.repeated or field.name in self.repeated) for field in fields]
        verbose = Flag(["--verbose", "-v"], is_flag=True, help="Show routine notes as well as warnings.")
        parameters = [*self.own, verbose, *flags]
        text = self.function.__doc__ or ""
        return _SectionedCommand(
            self.name, callback=self._call, params=parameters, help=text, short_help=text.partition("\n")[0]
        )

    def _call(self, verbose: bool, **values: Any) -> None:
        """Refuse options that are wrong or can have no effect, before anything is read."""
        if verbose:
            show_routine_notes()
        source, fields = click.get_current_context().get_parameter_source, declared(self.classes)
        typed = [name for name in values if source(name) is click.ParameterSource.COMMANDLINE]
        options = Options({name: _value(fields.get(name), values[name]) for name in typed})
        for each in self.classes:
            each.among(options)
        absent = dict.fromkeys(str(each.name) for each in self.own)
        require_effect(self.classes, absent | options, options.keys() - set(self.checked_later))
        self.function(options)


def command(*classes: type[Settings], **fields: Any) -> Callable[[Callable[[Options], None]], Command]:
    """Make a `Command` of a function that takes `Options`."""
    return partial(Command, classes=classes, **fields)


class Flag(click.Option):
    """An option that `--help` lists under a heading."""

    def __init__(self, flags: Sequence[str], heading: str = "Options", **facts: Any) -> None:
        super().__init__(flags, **facts)
        self.heading = heading


def argument(name: str, placeholder: str, text: str, **facts: Any) -> click.Argument:
    return click.Argument([name], metavar=placeholder, help=text, **facts)


def side_output(flags: str, text: str, placeholder: str = "OUT", **facts: Any) -> Flag:
    return Flag(flags.split(), "Output", metavar=placeholder, help=text, **facts)


def main_output(suffixes: Collection[str], more_help: str = "", required: bool = True) -> Flag:
    text = f"File to write; may be repeated. Its suffix decides its type: {' '.join(suffixes)}. {more_help}"
    return side_output("--output -o", text.strip(), multiple=True, required=required)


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
    parser = build([each for each in commands if each.name in arguments[:1]] or commands)
    try:
        with Terminal().attending(), opened_files():
            parser.invoke(parser.make_context(PROGRAM, with_repeated_flags(arguments) or ["--help"]))
    except click.exceptions.Exit:  # after --help or --version
        pass
    except click.UsageError as error:
        path, message = error.ctx.command_path if error.ctx else PROGRAM, error.format_message()
        return _fail(f"{message}{'' if message.endswith(('.', '?', '?)')) else '.'} See '{path} --help'.")
    except InputError as error:
        return _fail(error.message.worded(as_flag))
    except BrokenPipeError:  # the reader, such as `head`, has enough
        return 1
    except OSError as error:
        if error.filename is None:
            raise
        return _fail(f"Cannot use {error.filename}: {error.strerror}. Check the path and its permissions.")
    except MemoryError as error:
        return _fail(out_of_memory(error), OUT_OF_MEMORY)
    return 0


def build(commands: Sequence[Command]) -> click.Group:
    """Return the parser."""
    program = _Program(
        commands=[each.parser() for each in commands],
        help="Flatten a 3D brain atlas and a brain network into a 2D map that still looks like the brain.",
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    return click.version_option(napari_sdd.__version__, message=f"{PROGRAM} %(version)s")(program)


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


def _flag(field: Setting, repeated: bool) -> Flag:
    """click only converts the text. Ranges and choices are checked by the Settings class."""
    flag, default = as_flag(Option(field.name)), field.default
    if field.kind is bool and default is not False:
        flag += "/" + as_flag(Option(field.name, False))
    placeholder = field.placeholder or "|".join(field.choices) or _PLACEHOLDERS.get(field.kind, "VALUE")
    title = re.sub("(Settings|Inputs|Options)$", "", field.group.__name__)
    return Flag(
        [flag, field.name],
        vars(field.group).get("heading", re.sub("(?<=.)([A-Z])", r" \1", title).capitalize()),
        type=field.kind if field.kind in (bool, int, float) else str,
        is_flag=field.kind is bool,
        multiple=repeated or field.kind is tuple,
        default=default,
        show_default=default not in (None, ()) and default is not False,
        help=f"{field.help} May be repeated." if repeated and "repeat" not in field.help else field.help,
        metavar=None if field.kind is bool else placeholder,
    )


def _value(field: Setting | None, typed: Any) -> Any:
    """A list of names may come in several flags, each with commas."""
    if field and field.kind is tuple and not field.repeated:
        return list(field.checked(",".join(typed)))
    return list(typed) if isinstance(typed, tuple) else typed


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


def _fail(message: str, status: int = BAD_INPUT) -> int:
    print(f"Error: {message}", file=sys.stderr)
    return status


class _Program(click.Group):
    """Its help lists the commands in their own order, and not by the alphabet."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


class _SectionedCommand(click.Command):
    """Its help lists the flags under their headings."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """click would take an option for a forgotten value, and pass over all but the last of a repeat."""
        options = [each for each in self.get_params(ctx) if isinstance(each, click.Option)]
        flags = {flag: each for each in options for flag in (*each.opts, *each.secondary_opts)}
        args = [re.sub("^-o=", "--output=", word) for word in args]
        values: dict[str, str] = {}
        for word, after in zip_longest(args, args[1:]):
            flag, has_value, value = word.partition("=")
            if flag not in flags or flags[flag].is_flag:
                continue
            if not has_value and (after is None or after.partition("=")[0] in flags):
                ctx.fail(f"{flag} needs a value.")
            value = value if has_value else after
            if not flags[flag].multiple and values.get(flag, value) != value:
                warn(f"{flag} takes one value, so {value} replaces {values[flag]}.")
            values[flag] = value
        return super().parse_args(ctx, args)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections = defaultdict(list)
        for each in self.get_params(ctx):
            if isinstance(each, click.Option) and (record := each.get_help_record(ctx)):
                sections[getattr(each, "heading", "Options")].append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records, col_max=26)
