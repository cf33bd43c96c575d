"""The options that name an atlas, and the cluster that surveys it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from napari_sdd.cli.option_groups import option
from napari_sdd.feedback import InputError, format_list, progress

if TYPE_CHECKING:
    from napari_sdd.atlas.atlas import Atlas

CONNECT_SECONDS = 10


def _option(placeholder: str, text: str) -> Any:
    return typer.Option(metavar=placeholder, help=text, rich_help_panel="Atlas")


@dataclass(frozen=True)
class AtlasOptions:
    """A command declares the atlas's own path, as an argument or as an option."""

    regions: Annotated[
        str | None, _option("TABLE", "Names, colours and hierarchy of the atlas's labels.")
    ] = None
    axes: Annotated[
        str | None,
        _option("PIR", "The direction that each array axis runs towards. It overrides the file's header."),
    ] = None
    spacing: Annotated[
        str | None, _option("X,Y,Z", "The voxel size along each array axis. It overrides the file's header.")
    ] = None
    scheduler: Annotated[
        str | None, _option("ADDRESS", "Survey a chunked volume on this dask.distributed cluster.")
    ] = None

    @contextmanager
    def opened(self, path: str) -> Iterator[Atlas]:
        """Give the atlas. Its voxels are read on first use, so use it inside the block."""
        with _cluster(self.scheduler) if self.scheduler else nullcontext():
            progress("Reading the atlas")
            from napari_sdd.io.atlases import read_atlas

            yield read_atlas(path, regions=self.regions, axes=self.axes, spacing=_sizes(self.spacing))


def _sizes(spacing: str | None) -> list[float] | None:
    try:
        return None if spacing is None else [float(size) for size in spacing.split(",")]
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


@dataclass(frozen=True)
class OptionalAtlas(AtlasOptions):
    atlas: Annotated[
        str | None,
        option("Atlas", "ATLAS", "The atlas whose regions the nodes are. It is optional.", "--atlas"),
    ] = None
    matches: Annotated[
        str | None, option("Atlas", "TABLE", "Corrections to the matching, in the columns row and region.")
    ] = None

    def __post_init__(self) -> None:
        given = [f"--{name}" for name, value in vars(self).items() if value]
        if given and not self.atlas:
            raise InputError(f"{format_list(given)} cannot apply without an atlas. Give --atlas as well.")
