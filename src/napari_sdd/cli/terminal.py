"""Notes, progress and Ctrl-C on the command line. Standard output is left to results."""

from __future__ import annotations

import shlex
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, Self

from napari_sdd.feedback import Message, Option, listening

QUIET_SECONDS = 2.0  # a log gets no progress before this, and no two lines closer than this
_BAR = "{desc}: {percentage:3.0f}% |{bar}| {elapsed}, {remaining} left"
# Where a keyword holds a dict, its flag gives one entry.
_SINGULAR = {"features": "feature", "scalars": "scalar"}
_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
_received: list[int] = []  # remembered, because compiled code may swallow the exception or raise another
_current: ContextVar[Terminal | None] = ContextVar("terminal", default=None)


def as_flag(option: Option) -> str:
    """Word an option as it is typed on the command line."""
    flag = "--" + _SINGULAR.get(option.name, option.name).replace("_", "-")
    if option.value is False:
        return "--undirected" if option.name == "directed" else f"--no-{flag[2:]}"
    if option.value is None or option.value is True:
        return flag
    return f"{flag} {shlex.quote(str(option.value))}"


def say(text: str) -> None:
    """Print a result on standard output, clear of any progress bar."""
    if terminal := _current.get():
        terminal.close_bar()
    encoding = sys.stdout.encoding or "utf-8"  # a Windows pipe cannot take every file name
    print(text.encode(encoding, "replace").decode(encoding))


def show_routine_notes() -> None:
    if terminal := _current.get():
        terminal.is_verbose = True


class Terminal:
    """Shows a bar that vanishes on a terminal, and occasional lines in a log."""

    def __init__(self) -> None:
        self.is_verbose = False
        self._said: set[str] = set()
        self._bar: Any = None
        self._stage: tuple[str, int] | None = None
        self._last_line: float | None = None

    @contextmanager
    def attending(self) -> Iterator[None]:
        token = _current.set(self)
        try:
            with listening(self._note, self._progress):
                yield
        except Exception:
            _stop_if_asked()
            raise
        finally:
            _current.reset(token)
            self.close_bar()

    def _note(self, message: Message) -> None:
        if message not in self._said and (message.is_warning or self.is_verbose):
            import click

            self._said.add(message)
            self.close_bar()
            kind = click.style("Warning:", fg="yellow", bold=True) if message.is_warning else "Note:"
            click.echo(kind, err=True, nl=False)  # which leaves the colour out of a log
            print(f" {message.worded(as_flag)}", file=sys.stderr)

    def _progress(self, stage: str, done: int, total: int) -> None:
        _stop_if_asked()
        now = time.monotonic()
        self._last_line = self._last_line or now  # a slow start-up is not a long job
        if sys.stderr.isatty():
            self._show_bar(stage, done, total)
        elif now - self._last_line >= QUIET_SECONDS:
            self._last_line = now
            print(
                f"{stage}: {done / total:.0%}" if total and done else f"{stage} ...",
                file=sys.stderr,
                flush=True,
            )

    def _show_bar(self, stage: str, done: int, total: int) -> None:
        if (stage, total) != self._stage:
            from tqdm import tqdm

            self.close_bar()
            self._stage = stage, total
            self._bar = tqdm(desc=stage, total=total, leave=False, bar_format=_BAR if total else "{desc} ...")
        self._bar.update(done - self._bar.n)

    def close_bar(self) -> None:
        if self._bar is not None:
            self._bar.close()
        self._bar = self._stage = None


class Stops:
    """Ctrl-C, a scheduler or a closed terminal ends the block with one word and no file half written.

    The exit status is then in `status`.
    """

    def __enter__(self) -> Self:
        self.status = 0
        self._before: dict[int, Any] = {}
        for number in _SIGNALS:
            # A job that was started with a signal ignored, as in the background, keeps it so.
            if signal.getsignal(number) in (signal.default_int_handler, signal.SIG_DFL):
                with suppress(ValueError):  # not in the main thread
                    self._before[number] = signal.signal(number, _interrupt)
        self._report = sys.unraisablehook
        sys.unraisablehook = lambda lost: None if _received else self._report(lost)
        return self

    def __exit__(self, _: Any, error: BaseException | None, __: Any) -> bool:
        for number, handler in self._before.items():
            signal.signal(number, handler)
        sys.unraisablehook = self._report
        stopped = isinstance(error, KeyboardInterrupt) or bool(error and _received)
        if stopped:
            self.status = 128 + (_received[0] if _received else signal.SIGINT)
            with suppress(OSError):
                print("Stopped.", file=sys.stderr)
        _received.clear()
        return stopped


def _stop_if_asked() -> None:
    if _received:
        raise KeyboardInterrupt


def _interrupt(number: int, _: Any) -> None:
    _received.append(number)
    raise KeyboardInterrupt
