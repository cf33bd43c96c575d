"""`napari-sdd layout`"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from napari_sdd.cli.atlas_options import AtlasOptions
from napari_sdd.cli.measure_options import MeasureOptions
from napari_sdd.cli.network_options import NetworkOptions
from napari_sdd.cli.option_groups import refuse_idle, typed_options
from napari_sdd.cli.outputs import check_outputs, one_each, output_option, write_outputs
from napari_sdd.cli.terminal import say
from napari_sdd.cli.value_options import PaintOptions
from napari_sdd.data.values.settings import PointSettings
from napari_sdd.feedback import InputError, Option, join_messages
from napari_sdd.flatmap.settings import MAP_SUFFIXES, MapSettings, SliceSettings
from napari_sdd.result import FIGURE_SUFFIXES, FigureSettings
from napari_sdd.settings import Settings, setting

if TYPE_CHECKING:
    from napari_sdd.data.values.model import Values
    from napari_sdd.flatmap.maps import FlatMap


@dataclass(frozen=True)
class Picture(Settings):
    difference: bool = setting(False, "Of two networks, draw the second minus the first, not a panel each.")
    label_table: str | None = setting(
        None, "A table of your own labels and colours: region, label, colour.", placeholder="TABLE"
    )


def layout(
    context: typer.Context,
    atlas: Annotated[
        str,
        typer.Argument(
            metavar="ATLAS",
            help="A label volume, a table of centres, a BrainGlobe atlas, or a saved map to draw again.",
        ),
    ],
    output: Annotated[list[str], output_option(MAP_SUFFIXES)],
    source: AtlasOptions,
    networks: NetworkOptions,
    table: PaintOptions,
    measured: MeasureOptions,
    space: PointSettings,
    settings: MapSettings,
    picture: Picture,
    cuts: SliceSettings,
    figure: FigureSettings,
) -> None:
    """Flatten an atlas, and a network or values per region on it, into a map.

    Without either, every label is a node. Repeat --network to compare several on one layout. A
    table lists the nodes, or the edges or the labels' key if its name says "edges" or "key".

    \b
    napari-sdd layout atlas.nii.gz --regions regions.csv --network matrix.csv --top 2% -o map.svg
    """
    measured.check(table, space, networks.count)
    if picture.difference and networks.count != 2:
        raise InputError(f"--difference needs --network twice; got it {networks.count} times.")
    count = 1 if picture.difference else max(networks.count, 1)
    if count == 1 and not (
        measured.gives_values or table.values or cuts.slices or atlas.lower().endswith(".json")
    ):
        refuse_idle(context, ["columns"], "a second --network, --values or --slices")
    numbers = _map_numbers(check_outputs(context, output, MAP_SUFFIXES), count)
    paths = check_outputs(context, numbers, MAP_SUFFIXES)
    _check_slices(context, cuts, paths, count)
    reports = networks.report_paths(context, bool(table.values))
    matches = networks.matches[-1] if networks.matches else None
    read = partial(table.read, matches=matches, reports=reports[networks.count :])

    from napari_sdd.flatmap.figure import figure_settings
    from napari_sdd.flatmap.maps import MapPanels, checked, make_maps
    from napari_sdd.flatmap.saved import is_saved_map

    opened = None
    if is_saved_map(atlas):
        maps = MapPanels.of(_reopen(context, atlas, settings, read))
    else:
        with source.opened(atlas) as opened:
            tracks, values = measured.read(context, opened, table, space)
            drawn = tracks or networks.read(opened, reports)
            maps = checked(make_maps(opened, drawn, settings, values or read(opened)))
            say(opened.sides_basis, aside=True)
    if picture.label_table:
        maps = maps.relabel(picture.label_table)
    drawing = maps.drawn("difference" if picture.difference else "multiples", 1)
    figure = figure_settings(drawing.flat, **_typed(context, figure))
    sliced = None
    if cuts.slices:
        from napari_sdd.flatmap.slices import slice_figure

        sliced = slice_figure(drawing.flat, opened, cuts.slices, cuts.plane)

    def write(path: Path) -> None:
        if sliced and path.suffix.lower() in FIGURE_SUFFIXES:
            sliced.save(path, **figure.to_dict())
        else:
            drawing.save(path, figure, panel=numbers[path])

    write_outputs(paths, write)


def _typed(context: typer.Context, settings: Settings) -> dict[str, Any]:
    """A saved map keeps its own settings, but for those on the command line."""
    typed = typed_options(context)
    return {name: value for name, value in settings.to_dict().items() if name in typed}


def _check_slices(context: typer.Context, cuts: SliceSettings, paths: list[Path], maps: int) -> None:
    if not cuts.slices:
        refuse_idle(context, ["plane"], "--slices")
    elif maps > 1:
        raise InputError("--slices are drawn with one map. Give one --network, or two with --difference.")
    elif not any(path.suffix.lower() in FIGURE_SUFFIXES for path in paths):
        raise InputError("--slices are drawn in a figure. Add an output such as -o slices.pdf.")


def _map_numbers(paths: list[Path], maps: int) -> dict[Path, int | None]:
    """Say which map each file holds. A figure holds all (None); other files come one per map."""
    numbers: dict[Path, int | None] = {}
    for path in paths:
        if maps > 1 and path.suffix.lower() in FIGURE_SUFFIXES:
            numbers[path] = None
        else:
            numbers |= {each: number for number, each in enumerate(one_each(path, maps))}
    return numbers


def _reopen(
    context: typer.Context, path: str, settings: MapSettings, read: Callable[[FlatMap], Values | None]
) -> FlatMap:
    from napari_sdd.flatmap.maps import load_map

    inputs = {
        field.name
        for group in (AtlasOptions, NetworkOptions, MeasureOptions, PointSettings)
        for field in fields(group)
    }
    inputs -= {"matches", "match_report"}  # they serve values too
    if unusable := [Option(name) for name in typed_options(context) if name in inputs]:
        raise InputError(
            f"{path} is a finished map, so ",
            join_messages(unusable),
            " cannot apply. Give the atlas in its place.",
        )
    flat, typed = load_map(path), _typed(context, settings)
    if values := read(flat):
        flat = flat.paint(values, colours=typed.get("colours"))  # categories decide how regions merge
    return flat.restyle(**typed)
