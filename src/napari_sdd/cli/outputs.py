"""The `-o` option that every command shares."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import typer

from napari_sdd.cli.terminal import say
from napari_sdd.feedback import InputError, join_messages, memory_remedy, progress
from napari_sdd.io.files import check_output


def output_option(suffixes: Collection[str], more_help: str = "") -> Any:
    """Declare it as `output: Annotated[list[str], output_option(SUFFIXES)]`."""
    text = f"File to write; may be repeated. Its suffix decides its type: {' '.join(suffixes)}. {more_help}"
    return typer.Option("--output", "-o", metavar="OUT", help=text.strip(), rich_help_panel="Output")


def check_outputs(
    context: typer.Context, outputs: Iterable[str | Path], suffixes: Collection[str], option: str = "output"
) -> list[Path]:
    """Before the long work, make sure that each file can be written and that no other option names it."""
    paths = [check_output(output, suffixes) for output in dict.fromkeys(outputs)]
    for name in _file_names(value for key, value in context.params.items() if key != option):
        for path in paths:
            if _is_same(path, name):
                raise InputError(
                    f"Cannot write {path}: the command also uses it for something else. Choose another name."
                )
    return paths


def one_each(path: str | Path, count: int) -> list[Path]:
    """Return the path for a single result, and NAME-1, NAME-2 and so on for several."""
    path = Path(path)
    numbered = [path.parent / f"{path.stem}-{number}{path.suffix}" for number in range(1, count + 1)]
    return [path] if count == 1 else numbered


def write_outputs(paths: Sequence[Path], write: Callable[[Path], None]) -> None:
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


def _file_names(values: Iterable[Any]) -> Iterator[str]:
    for value in values:
        for text in value if isinstance(value, list | tuple) else [value]:
            if isinstance(text, str | Path):
                yield from (str(text), str(text).rpartition("#")[0])


def _is_same(path: Path, name: str) -> bool:
    with suppress(OSError, RuntimeError, ValueError):
        other = Path(name).expanduser()
        return os.path.realpath(path) == os.path.realpath(other) or path.samefile(other)
    return False
