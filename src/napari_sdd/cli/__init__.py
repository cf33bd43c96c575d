"""The `napari-sdd` command. A module here imports heavy libraries inside its functions only."""

from __future__ import annotations

import gc
import sys
from collections.abc import Sequence

from napari_sdd.cli.terminal import Stops


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line and return its exit status."""
    if arguments is not None:
        return _run(arguments)
    # The process is ours. Searching imported modules for garbage, while they load and again at exit,
    # would take a third of the start-up.
    gc.set_threshold(1_000_000)
    status = _run(sys.argv[1:])
    gc.freeze()
    return status


def _run(arguments: Sequence[str]) -> int:
    with Stops() as stops:  # before anything slow is imported
        from napari_sdd.cli.layout import layout
        from napari_sdd.cli.program import run

        if layout.name in arguments[:1]:  # the usual command need not wait for the others' options
            return run([layout], arguments)
        from napari_sdd.cli.commands import COMMANDS

        return run(COMMANDS, arguments)
    return stops.status
