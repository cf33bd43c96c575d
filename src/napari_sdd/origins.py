"""Where an atlas, a network or values came from, so that a map can be resumed and written out as Python."""

from __future__ import annotations

import functools
import inspect
import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from napari_sdd.feedback import Message, collecting

Arguments = ParamSpec("Arguments")
Thing = TypeVar("Thing")
_LONGEST_OPTION = 100_000  # characters
_MOST_FOUND = 20
_opened: ContextVar[list[str] | None] = ContextVar("opened", default=None)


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

    def with_origins(self, change: Callable[[Origin], Origin]) -> Recipe:
        values, first = (each and change(each) for each in (self.values, self.first_values))
        networks = tuple(map(change, self.networks))
        return replace(self, atlas=change(self.atlas), networks=networks, values=values, first_values=first)


def recorded(*file_parameters: str) -> Callable[[Callable[Arguments, Thing]], Callable[Arguments, Thing]]:
    """Let what a public reader returns remember the call, and the notes that it gave."""

    def decorate(read: Callable[Arguments, Thing]) -> Callable[Arguments, Thing]:
        signature = inspect.signature(read)

        @functools.wraps(read)
        def reader(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Thing:
            opened: list[str] = []
            token = _opened.set(opened)
            try:
                with collecting() as notes:
                    result = read(*args, **kwargs)
            finally:
                _opened.reset(token)
            given = dict(zip(signature.parameters, args, strict=False)) | kwargs
            given.pop("atlas", None)
            files = {name: given.pop(name) for name in file_parameters if name in given}
            origin = Origin.of(read.__name__, files, **given)
            named = {each.file for own in origin.files.values() for each in own}
            found = [each for each in _input_files(sorted(set(opened))) if each.file not in named]
            return attach_source(result, replace(origin, found=tuple(found[:_MOST_FOUND])), notes)

        return reader

    return decorate


def missing_names(files: Iterable[InputFile]) -> list[str]:
    return list(dict.fromkeys(Path(each.path).name for each in files if not each.file))


def was_read(path: str | os.PathLike[str]) -> None:
    if (opened := _opened.get()) is not None:
        opened.append(os.fspath(path))


def attach_source(thing: Thing, origin: Origin, notes: Iterable[Message] = ()) -> Thing:
    """It is no field, so that a changed copy does not claim to be what the files hold."""
    vars(thing).update(_origin=origin, _notes=tuple(notes))
    return thing


def origin_of(thing: object) -> Origin:
    return getattr(thing, "_origin", Origin(""))


def notes_of(thing: object) -> tuple[Message, ...]:
    return getattr(thing, "_notes", ())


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
