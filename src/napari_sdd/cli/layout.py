"""`napari-sdd layout`, which joins the readers, `flatten` and the methods of a map."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import napari_sdd as sdd
from napari_sdd.cli.program import AtlasOptions, Options, argument, command, main_output, write_outputs
from napari_sdd.data.values.settings import (
    MeasureInputs,
    PointSettings,
    TableSettings,
    ValueInputs,
    ValueSettings,
)
from napari_sdd.feedback import InputError, Option, join_messages, note, progress
from napari_sdd.flatmap.settings import APPEARANCE, MAP_SUFFIXES, MapSettings, SliceSettings
from napari_sdd.io.files import TABLE_SUFFIXES, short_name
from napari_sdd.io.settings import READ_NETWORK, AtlasSettings, MatchSettings, NetworkSettings, NeuronSettings
from napari_sdd.result import FIGURE_SUFFIXES, FigureSettings
from napari_sdd.settings import File, Settings, declared, like, require_effect, setting

if TYPE_CHECKING:
    from napari_sdd.atlas.atlas import Atlas
    from napari_sdd.data.network import Network
    from napari_sdd.data.values.model import Values
    from napari_sdd.flatmap.maps import FlatMap

# Each is given once for all networks, or once for each.
_NETWORK_FILES = [name for name, field in declared(READ_NETWORK).items() if field.kind is Path]


@dataclass(frozen=True)
class NetworkInputs(Settings):
    network: File = setting(
        None,
        "A matrix (row = source), edge list or GraphML file. FILE#NAME picks a sheet or a variable.",
        repeated=True,
    )
    matches: File = like(MatchSettings, "matches", needs="network or nodes or values")


@dataclass(frozen=True)
class TrackInputs(Settings):
    heading = "Images and points"

    track: File = setting(None, "Show the regions that a line through these points passes, in order.")


@dataclass(frozen=True)
class PictureOptions(Settings):
    heading = "Appearance"

    difference: bool = setting(
        False, "Of two networks, draw the second minus the first, not a panel each.", needs="network=twice"
    )
    columns: int | None = like(
        MapSettings, "columns", needs="network=twice or values or image or points or track or slices"
    )
    label_table: File = setting(
        None, "A table of your own labels and colours: region, label, colour.", placeholder="TABLE"
    )


@dataclass(frozen=True)
class OutputOptions(Settings):
    match_report: str | None = setting(
        None,
        "Write how each row was matched to a region, even if some cannot be.",
        placeholder="OUT",
        needs="network or nodes or values",
    )
    track_table: str | None = setting(
        None,
        "Write the track's regions here, with where it enters and leaves each.",
        placeholder="OUT",
        needs="track",
    )


_OPTIONS = (
    OutputOptions,
    *(AtlasSettings, AtlasOptions, NetworkInputs, NetworkSettings, NeuronSettings),
    *(ValueInputs, TableSettings, ValueSettings, MeasureInputs, TrackInputs, PointSettings),
    *(MapSettings, PictureOptions, SliceSettings, FigureSettings),
)


# A saved map brings its own network and values, so its appearance is checked once it is read.
@command(
    *_OPTIONS,
    own=[
        argument(
            "atlas",
            "ATLAS",
            "A label volume, a table of centres, a BrainGlobe atlas, or a saved map to draw again.",
        ),
        main_output(MAP_SUFFIXES),
    ],
    repeated=_NETWORK_FILES,
    checked_later=APPEARANCE,
)
def layout(options: Options) -> None:
    """Flatten an atlas, and a network or values per region on it, into a map.

    Without either, the regions of --level are the nodes. Repeat --network to compare several on one
    layout. A table lists the nodes, or the edges or the labels' key if its name says "edges" or "key".

    \b
    napari-sdd layout atlas.nii.gz --regions regions.csv --network matrix.csv --top 2% -o map.svg
    """
    count = len(options.get("network") or options.get("nodes") or ())
    _check_inputs(options, count)
    panels = 1 if options.get("difference") else max(count, 1)
    numbers = _map_numbers(options, panels)
    reports = _report_paths(options, count + ("values" in options))

    from napari_sdd.flatmap.figure import figure_settings
    from napari_sdd.flatmap.saved import is_saved_map

    opened = None
    if is_saved_map(options["atlas"]):
        result: Any = _reopened(options, reports)
    else:
        require_effect(_OPTIONS, options, options.keys() & APPEARANCE)
        with options.atlas() as opened:
            assert opened
            result = _flattened(options, opened, count, reports)
            note(opened.sides_basis)
    if options.get("label_table"):
        result = result.relabel(options["label_table"])
    if options.get("difference"):
        result = result.difference()
    maps = result.maps if panels > 1 else [result]
    figure = figure_settings(maps[0], **options.of(FigureSettings)).to_dict()
    if options.get("slices"):
        result = sdd.slice_figure(result, opened, **options.of(SliceSettings))

    def write(path: Path) -> None:
        shown = result if path.suffix.lower() in FIGURE_SUFFIXES else maps[numbers[path]]
        shown.save(path, **figure)

    write_outputs(numbers, write)


def _check_inputs(options: Options, networks: int) -> None:
    if len(options.keys() & {"values", "image", "points"}) > 1:
        raise InputError("A map shows one kind of values. Give only one of --values, --image and --points.")
    if "track" in options and networks:
        raise InputError("--track is drawn as a network. Leave --network out.")
    if options.get("difference") and networks > 2:
        raise InputError(f"--difference takes --network twice; got it {networks} times.")
    for name in _NETWORK_FILES:
        given, is_shared = len(options.get(name, ())), name != "contra"
        if given not in (0, networks) and not (given == 1 and is_shared):
            remedy = f"Give it once per network, in the same order{', or once for all' if is_shared else ''}."
            raise InputError(f"Got {given} of ", Option(name), f" for {networks} of --network. {remedy}")


def _map_numbers(options: Options, maps: int) -> dict[Path, int]:
    """Say which map each output holds. A figure shows all, and other files come one per map."""
    numbers: dict[Path, int] = {}
    for path in options.outputs("output", MAP_SUFFIXES):
        files = [path] if path.suffix.lower() in FIGURE_SUFFIXES else _one_each(path, maps)
        numbers |= {file: number for number, file in enumerate(files)}
    options.outputs("output", MAP_SUFFIXES, numbers)
    if options.get("slices") and maps > 1:
        raise InputError("--slices are drawn with one map. Give one --network, or two with --difference.")
    if options.get("slices") and not any(path.suffix.lower() in FIGURE_SUFFIXES for path in numbers):
        raise InputError("--slices are drawn in a figure. Add an output such as -o slices.pdf.")
    return numbers


def _report_paths(options: Options, count: int) -> list[Path]:
    """Return where the match reports go: one for each network, and then that of the values."""
    if not options.get("match_report"):
        return []
    return options.outputs("match_report", TABLE_SUFFIXES, _one_each(Path(options["match_report"]), count))


def _one_each(path: Path, count: int) -> list[Path]:
    """Return the path for a single result, and NAME-1, NAME-2 and so on for several."""
    numbered = [path.parent / f"{path.stem}-{number}{path.suffix}" for number in range(1, count + 1)]
    return [path] if count == 1 else numbered


def _flattened(options: Options, atlas: Atlas, count: int, reports: list[Path]) -> Any:
    """Return one map, or the panels of several networks."""
    networks = [_network(options, atlas, number, reports[number : number + 1]) for number in range(count)]
    values = None
    if "track" in options:
        paths = options.outputs("track_table", TABLE_SUFFIXES)
        track = sdd.trace(atlas, options["track"], **options.of(PointSettings))
        note(track.summary())
        write_outputs(paths, track.save)
        networks, values = [track.network], track.values
    if "values" in options:
        values = _values(options, atlas, reports[count:])
    elif measured := options.of(MeasureInputs):
        space = options.of(PointSettings) if "points" in measured else {}  # or else they are the track's
        values = sdd.measure(atlas, **measured, **space, **options.of(ValueInputs, ValueSettings))
    if count > 1:
        return sdd.flatten_together(atlas, networks, values, **options.of(MapSettings))
    return sdd.flatten(atlas, networks[0] if networks else None, values, **options.of(MapSettings))


def _reopened(options: Options, reports: list[Path]) -> FlatMap:
    """A saved map keeps its own settings, but for those on the command line."""
    inputs = options.of(AtlasOptions, NetworkInputs, *READ_NETWORK, MeasureInputs, TrackInputs)
    if unusable := [Option(name) for name in inputs if name != "matches"]:  # which serves values too
        raise InputError(
            f"{options['atlas']} is a finished map, so ",
            join_messages(unusable),
            " cannot apply. Give the atlas in its place.",
        )
    flat = sdd.load_map(options["atlas"])
    if "values" in options:
        # Categories decide how regions merge.
        flat = flat.paint(_values(options, flat, reports), colours=options.get("colours"))
    return flat.restyle(**options.of(MapSettings))


def _network(options: Options, atlas: Atlas, number: int, reports: Sequence[Path]) -> Network:
    progress("Reading the network")
    given = options.of(NetworkInputs, *READ_NETWORK)
    own = {name: each[number % len(each)] if isinstance(each, list) else each for name, each in given.items()}
    network = _reported(partial(sdd.read_network, own.pop("network", None), atlas, **own), reports)
    if "nodes" in own:
        neurons = len({node.neuron for node in network.nodes})
        summary = network.report.summary("regions and sides")
        note(f"{short_name(own['nodes'])}: {neurons:,} neurons were placed. {summary}")
    else:
        note(f"{network.name}: {network.report.summary()}")
    return network


def _values(options: Options, atlas: Atlas | FlatMap, reports: Sequence[Path]) -> Values:
    given = options.of(ValueInputs, ValueSettings)
    matches = options["matches"][-1] if "matches" in options else None
    values = _reported(
        partial(sdd.read_values, given.pop("values"), atlas, matches=matches, **given), reports
    )
    note(values.summary())
    return values


def _reported(read: Callable[[], Any], reports: Sequence[Path]) -> Any:
    """Read a network or values, and write their match report even if that fails."""
    from napari_sdd.atlas.name_index import MatchError
    from napari_sdd.io.networks.node_tables import write_match_report

    try:
        matched = read()
    except MatchError as error:
        write_outputs(reports, partial(write_match_report, error.report))
        raise
    write_outputs(reports, partial(write_match_report, matched.report))
    return matched
