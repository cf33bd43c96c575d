"""How computing code speaks to the user: errors, warnings, routine notes and progress.

A front end wraps a job in `listening`. Without one, both kinds of note go to Python's `warnings`, which
hides the routine ones by default, and progress is dropped.
"""

from __future__ import annotations

import inspect
import math
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Self


@dataclass(frozen=True)
class Option:
    """An option that a message points to. Each front end words it: as a flag, a keyword or a control."""

    name: str  # the keyword in Python
    value: object = None  # what to set it to, if the message says

    def __str__(self) -> str:
        return f"`{self.name}`" if self.value is None else f"`{self.name}={self.value!r}`"


class Message(str):
    """Text and the options that it points to. As a string, it is worded for Python.

    It is a warning if one of its parts is, so a note that is repeated keeps its severity.
    """

    parts: tuple[str | Option, ...]
    is_warning: bool

    def __new__(cls, *parts: str | Option | InputError, warning: bool = False) -> Self:
        flat: list[str | Option] = []
        for part in parts:
            part = part.message if isinstance(part, InputError) else part
            flat += part.parts if isinstance(part, Message) else [part]
        message = super().__new__(cls, "".join(map(str, flat)))
        message.parts = tuple(flat)
        message.is_warning = warning or any(isinstance(part, Message) and part.is_warning for part in parts)
        return message

    @property
    def options(self) -> set[str]:
        return {part.name for part in self.parts if isinstance(part, Option)}

    def worded(self, word: Callable[[Option], str]) -> str:
        return "".join(word(part) if isinstance(part, Option) else part for part in self.parts)


NoteListener = Callable[[Message], None]
ProgressListener = Callable[[str, int, int], None]


class InputError(ValueError):
    """The input cannot be used. The message names the file, the cause and the remedy.

    Pass another error as a part to add to it: formatting it into a string would lose its options.
    """

    def __init__(self, *parts: str | Option | InputError) -> None:
        self.message = Message(*parts)
        super().__init__(self.message)


@dataclass(frozen=True)
class Question:
    """Something that neither the user nor the file has settled. Its text gives the readings."""

    text: str  # or a `Message`, if it points to options
    option: str  # the keyword that answers it
    choices: tuple[str, ...] = ()  # none if the answer is free text


def ask(text: str, option: str, choices: Iterable[str] = ()) -> Question:
    """End the text with the option that answers it, or with each choice and the case in which it is right."""
    if not isinstance(choices, dict):
        return Question(Message(text, Option(option), "."), option, tuple(choices))
    cases = (Message(f" {case}, set ", Option(option, choice), ".") for choice, case in choices.items())
    return Question(Message(text, *cases), option, tuple(choices))


class AmbiguousInputError(InputError):
    """The input can be read in several ways. One message lists every open question."""

    def __init__(self, *questions: Question) -> None:
        self.questions = tuple(dict.fromkeys(questions))
        parts: list[str] = [self.questions[0].text]
        if len(self.questions) > 1:
            parts = [f"There are {len(self.questions)} questions about the input."]
            for number, question in enumerate(self.questions, 1):
                parts += [f"\n{number}. ", question.text]
        super().__init__(*parts)


class InputWarning(UserWarning):
    """The input was used, but the user should know how."""


class RoutineNote(InputWarning):
    """Nothing was lost or assumed. Any filter of the user's for `InputWarning` comes before ours."""


warnings.filterwarnings("ignore", category=RoutineNote, append=True)


class Cancelled(BaseException):
    """Raised by a progress listener to stop the job. Like Ctrl-C, it passes `except Exception`."""


_on_note: ContextVar[NoteListener | None] = ContextVar("on_note", default=None)
_on_progress: ContextVar[ProgressListener | None] = ContextVar("on_progress", default=None)


@contextmanager
def listening(on_note: NoteListener, on_progress: ProgressListener | None = None) -> Iterator[None]:
    """Receive the notes and progress of the code that this thread runs inside the block."""
    note_token = _on_note.set(on_note)
    progress_token = _on_progress.set(on_progress or _on_progress.get())
    try:
        yield
    finally:
        _on_note.reset(note_token)
        _on_progress.reset(progress_token)


@contextmanager
def collecting() -> Iterator[list[Message]]:
    """Keep a copy of the notes that are given inside the block."""
    notes: list[Message] = []
    listener = _on_note.get() or _to_python

    def keep(message: Message) -> None:
        notes.append(message)
        listener(message)

    with listening(keep):
        yield notes


def _to_python(message: Message) -> None:
    """Point at the caller's line, not at ours."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in (
        "napari_sdd",
        "contextlib",
        "functools",
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InputWarning if message.is_warning else RoutineNote, stacklevel=level)


def note(*parts: str | Option | InputError) -> None:
    """Make a routine remark, which the user sees on request."""
    (_on_note.get() or _to_python)(Message(*parts))


def warn(*parts: str | Option | InputError) -> None:
    """Tell the user that data was lost or left out, that something was assumed, or what may mislead."""
    note(Message(*parts, warning=True))


def progress(stage: str, done: int = 0, total: int = 0) -> None:
    """Report how far a stage is (total 0: unknown). A job can be cancelled at each call."""
    if listener := _on_progress.get():
        listener(stage, done, total)


def format_list(items: Iterable[object], most: int = 8) -> str:
    """Name the first few items for a message, and count the rest."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def join_messages(parts: Iterable[str | Option | InputError], separator: str = ", ") -> Message:
    """Join as `str.join` does, without losing the options."""
    return Message(*[piece for part in parts for piece in (separator, part)][1:])


@contextmanager
def memory_remedy(remedy: str) -> Iterator[None]:
    """Say what helps if memory runs out inside the block or function. The innermost remedy is shown."""
    try:
        yield
    except MemoryError as error:
        error.add_note(remedy)
        raise


def out_of_memory(error: MemoryError) -> str:
    remedies = getattr(error, "__notes__", ["Close other programs, or use a computer with more."])
    return f"There is not enough memory. {remedies[0]}"


# Counts in words, and round steps for axes and ranges.


def pluralise(count: float, noun: str, ending: str = "s") -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else ending}"


def round_step(least: float) -> float:
    """Return the smallest step of 1, 2 or 5 times a power of ten that is at least this long."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10) if factor >= least / power - 1e-9)
