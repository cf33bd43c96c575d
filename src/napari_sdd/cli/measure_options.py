"""The options that take values from images and points, or follow a track."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Annotated, Any

import typer

from napari_sdd.cli.option_groups import option
from napari_sdd.cli.outputs import check_outputs, write_outputs
from napari_sdd.cli.value_options import PaintOptions
from napari_sdd.data.values.settings import PointSettings
from napari_sdd.feedback import InputError, Option, note

if TYPE_CHECKING:
    from napari_sdd.atlas.atlas import Atlas
    from napari_sdd.data.network import Network
    from napari_sdd.data.values.model import Values


def _option(placeholder: str, text: str) -> Any:
    return option("Images and points", placeholder, text)


@dataclass(frozen=True)
class MeasureOptions:
    image: Annotated[
        list[str] | None,
        _option("VOLUME", "Show its mean per region, or with --combine sum its sum. Repeat it per subject."),
    ] = None
    points: Annotated[
        list[str] | None,
        _option("FILE", "Count the points of a table, .npy or cellfinder's file. Repeat it per subject."),
    ] = None
    track: Annotated[
        str | None, _option("FILE", "Show the regions that a line through these points passes, in order.")
    ] = None
    track_table: Annotated[
        str | None, _option("TABLE", "Write the track's regions here, with where it enters and leaves each.")
    ] = None

    @property
    def gives_values(self) -> bool:
        return bool(self.image or self.points or self.track)

    def check(self, table: PaintOptions, space: PointSettings, networks: int) -> None:
        if sum(map(bool, (table.values, self.image, self.points))) > 1:
            raise InputError(
                "A map shows one kind of values. Give only one of --values, --image and --points."
            )
        if self.track and networks:
            raise InputError("--track is drawn as a network. Leave --network out.")
        if self.track_table and not self.track:
            raise InputError("--track-table lists the regions of a track. Give --track as well.")
        if (given := space.chosen()) and not (self.points or self.track):
            raise InputError(Option(min(given)), " describes points. Give --points or --track as well.")

    def read(
        self, context: typer.Context, atlas: Atlas, table: PaintOptions, space: PointSettings
    ) -> tuple[Sequence[Network], Values | None]:
        """Return the track's network, if any, and the values, unless a table is to give them."""
        if not self.gives_values:
            return [], None
        from napari_sdd.flatmap.tracks import trace
        from napari_sdd.io.files import TABLE_SUFFIXES
        from napari_sdd.measuring import measure

        settings = {each.name: value for each in fields(table) if (value := getattr(table, each.name))}
        paths = check_outputs(context, filter(None, [self.track_table]), TABLE_SUFFIXES, "track_table")
        track = trace(atlas, self.track, **space.chosen()) if self.track else None
        if track:
            note(track.summary())
            write_outputs(paths, track.save)
        networks = [track.network] if track else []
        if self.image:
            return networks, measure(atlas, image=self.image, **settings)
        if self.points:
            return networks, measure(atlas, points=self.points, **space.chosen(), **settings)
        return networks, track.values if track and not settings else None
