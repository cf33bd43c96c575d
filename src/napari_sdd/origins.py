"""Where inputs and results came from, so that work can be resumed and no output replaces an input."""

from __future__ import annotations

import copy
import functools
import inspect
import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from napari_sdd.feedback import Message, collecting

Arguments = ParamSpec("Arguments")
Thing = TypeVar("Thing", bound="Sourced")
_LONGEST_OPTION = 100_000  # characters
_MOST_FOUND = 20
# A set for each `opened_files` block that is running, the outermost first. Nothing outlives its block.
_opened: ContextVar[tuple[set[Path], ...]] = ContextVar("opened", default=())


@dataclass(frozen=True)
class InputFile:
    """Both paths may end in `#NAME`."""

    path: str  # absolute, but only the file's name in a saved map
    relative: str = field(default="", compare=False)  # from the folder of a saved map, with `/`

    @property
    def file(self) -> Path | None:
        """The file or folder, or None if it is not there."""
        text = self.path
        while text and not os.path.exists(text):  # noqa: PTH110 (Path raises on long names)
            text = text.rpartition("#")[0]
        return Path(text) if text else None


@dataclass(frozen=True)
class Origin:
    """A call of a public reader, without its atlas."""

    function: str
    files: Mapping[str, tuple[InputFile, ...]] = field(default_factory=dict)  # by parameter
    options: Mapping[str, Any] = field(default_factory=dict)
    in_memory: tuple[str, ...] = ()  # the parameters that were given arrays, tables or the like
    found: tuple[InputFile, ...] = ()  # further files that it read, such as the table beside a volume

    @classmethod
    def of(cls, function: str, files: Mapping[str, Any], **options: Any) -> Origin:
        """`files` has the arguments that may name files. None stands for an argument that was not given."""
        named = {name: found for name, value in files.items() if (found := _input_files(value))}
        rest = {name: value for name, value in {**files, **options}.items() if name not in named}
        plain = {name: _plain(value) for name, value in rest.items() if value is not None}
        kept = {name: value for name, value in plain.items() if value is not None}
        return cls(function, named, kept, tuple(name for name in plain if name not in kept))

    @property
    def arguments(self) -> dict[str, Any]:
        """The keywords that repeat the call, but for those `in_memory`."""
        paths = {name: list(dict.fromkeys(file.path for file in files)) for name, files in self.files.items()}
        return {name: each[0] if len(each) == 1 else each for name, each in paths.items()} | dict(
            self.options
        )


@dataclass(frozen=True)
class Recipe:
    """What a map was made from. An input of unknown origin has an `Origin` without a function."""

    atlas: Origin
    networks: tuple[Origin, ...] = ()  # all that share the layout
    values: Origin | None = None
    network: int = 0  # the one that this map shows
    baseline: int | None = None  # the one that a difference subtracts
    first_values: Origin | None = None  # those whose regions became nodes; `values` differ after repainting

    @property
    def origins(self) -> list[Origin]:
        return list(filter(None, (self.atlas, *self.networks, self.values, self.first_values)))

    @property
    def files(self) -> Iterator[InputFile]:
        return (file for origin in self.origins for files in origin.files.values() for file in files)

    @property
    def paths(self) -> set[Path]:
        """The files that it names, even if they are missing, and those that their readers found."""
        found = {each.file for origin in self.origins for each in origin.found}
        return {each.file or Path(each.path) for each in self.files} | set(filter(None, found))

    def with_origins(self, change: Callable[[Origin], Origin]) -> Recipe:
        values, first = (each and change(each) for each in (self.values, self.first_values))
        networks = tuple(map(change, self.networks))
        return replace(self, atlas=change(self.atlas), networks=networks, values=values, first_values=first)


@dataclass(frozen=True)
class Source:
    """How something was made in this process. A saved map keeps only its `origin`."""

    origin: Origin = field(default_factory=lambda: Origin(""))
    notes: tuple[Message, ...] = ()  # those that were given on the way
    files: frozenset[Path] = frozenset()  # all that it was made from, which `save` refuses


@dataclass(frozen=True, eq=False, repr=False)
class Sourced:
    """The base of atlases, networks, values and results."""

    source: Source = field(default_factory=Source, kw_only=True, compare=False, repr=False)


def with_source(thing: Thing, files: Iterable[Path] = (), **changes: Any) -> Thing:
    """Return a copy with further input files, or with another `origin` or other `notes`.

    Unlike `replace`, this keeps what has been computed, such as the statistics of an atlas's labels.
    """
    changed = copy.copy(thing)
    source = replace(thing.source, files=thing.source.files.union(files), **changes)
    object.__setattr__(changed, "source", source)
    return changed


def recorded(*file_parameters: str) -> Callable[[Callable[Arguments, Thing]], Callable[Arguments, Thing]]:
    """Give what a public function returns its `Source`. Readers name their parameters that take files."""

    def decorate(function: Callable[Arguments, Thing]) -> Callable[Arguments, Thing]:
        parameters = inspect.signature(function).parameters

        @functools.wraps(function)
        def recording(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Thing:
            with opened_files() as opened, collecting() as notes:
                result = function(*args, **kwargs)
            given = dict(zip(parameters, args, strict=False)) | kwargs
            inputs = opened | files_of(given.values())
            given.pop("atlas", None)
            files = {name: given.pop(name) for name in file_parameters if name in given}
            origin = Origin.of(function.__name__, files, **given)
            named = {each.file for own in origin.files.values() for each in own}
            found = [InputFile(path) for path in sorted(map(str, opened - named))[:_MOST_FOUND]]
            return with_source(result, inputs, origin=replace(origin, found=tuple(found)), notes=tuple(notes))

        return recording

    return decorate


def files_of(things: Iterable[Any]) -> frozenset[Path]:
    """Return the input files of those things that have any. Lists and dicts are looked into."""
    files: set[Path] = set()
    for thing in things:
        if isinstance(thing, Sourced):
            files |= thing.source.files
        elif isinstance(thing, list | tuple | dict):
            parts = thing.values() if isinstance(thing, dict) else thing
            files.update(*(part.source.files for part in parts if isinstance(part, Sourced)))
    return frozenset(files)


def missing_names(files: Iterable[InputFile]) -> list[str]:
    return list(dict.fromkeys(Path(each.path).name for each in files if not each.file))


@contextmanager
def opened_files(*, for_caller: bool = True) -> Iterator[set[Path]]:
    """Collect the files that are read inside the block. No output inside it can replace one of them."""
    files: set[Path] = set()
    token = _opened.set((*_opened.get(), files) if for_caller else (files,))
    try:
        yield files
    finally:
        _opened.reset(token)


def untracked() -> Any:
    """Files that are tried inside the block are no inputs. `register_input` the one that is then used."""
    return opened_files(for_caller=False)


def register_input(path: str | os.PathLike[str]) -> None:
    """`split_selector` and `read_bytes` call this. So must a reader that opens a file in another way."""
    for files in _opened.get():
        files.add(Path(os.path.abspath(path)))  # noqa: PTH100 (a link keeps its own name)


def opened_so_far() -> set[Path]:
    return set().union(*_opened.get())


def _input_files(value: Any) -> tuple[InputFile, ...]:
    names = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(name, str | os.PathLike) and os.fspath(name) for name in names):
        return ()
    files = tuple(InputFile(os.path.abspath(os.path.expanduser(name))) for name in names)  # noqa: PTH100, PTH111
    return files if all(each.file for each in files) else ()


def _plain(value: Any) -> Any:
    """Return the value as JSON holds it, or None if that would change it."""
    value = list(value) if isinstance(value, tuple) else value
    with suppress(TypeError, ValueError):
        text = json.dumps(value, allow_nan=False)
        if len(text) <= _LONGEST_OPTION and (plain := json.loads(text)) == value:
            return plain
    return None
