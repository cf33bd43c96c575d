"""The commands. Each passes what was typed to its public function, and writes the result."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import napari_sdd as sdd
from napari_sdd.cli.layout import layout
from napari_sdd.cli.program import (
    AtlasOptions,
    Options,
    argument,
    command,
    main_output,
    side_output,
    write_outputs,
)
from napari_sdd.cli.terminal import say
from napari_sdd.feedback import InputError, warn
from napari_sdd.flatmap.settings import MAP_SUFFIXES
from napari_sdd.groups.settings import (
    COMPARE,
    CONNECTOME,
    CORRELATE,
    TEXT_SUFFIXES,
    DisplaySettings,
    FibreSettings,
)
from napari_sdd.io.files import TABLE_SUFFIXES, write_table
from napari_sdd.neurites.settings import READ_NEURITES
from napari_sdd.result import FIGURE_SUFFIXES, FigureSettings
from napari_sdd.settings import File, Settings, idle, like, setting
from napari_sdd.space.settings import EMBED, EMBED_SERIES, MODEL_SUFFIXES, HubSettings

_SUFFIXES = (*TABLE_SUFFIXES, *FIGURE_SUFFIXES)
_EMBED_SUFFIXES = (*_SUFFIXES, *MODEL_SUFFIXES)
_TEST_SUFFIXES = (*_SUFFIXES, *TEXT_SUFFIXES)
_DEMO_FIGURE = "napari-sdd-demo.png"
_DISPLAY_SECONDS = 60

# Qt aborts the whole process if it cannot use the display, so another process tries first.
_TRIAL = """
import sys
try:
    from qtpy.QtGui import QOpenGLContext
    from qtpy.QtWidgets import QApplication
except Exception:
    sys.exit(3)
application = QApplication([])
if application.platformName() in ("offscreen", "minimal"):
    sys.exit(4)
sys.exit(0 if QOpenGLContext().create() else 5)
"""
_OBSTACLES = {
    0: None,
    3: "Qt is not installed or cannot be loaded (pip install 'napari[pyqt6]')",
    4: "there is no display",
    5: "the display has no OpenGL",
}


@dataclass(frozen=True)
class AtlasInputs(Settings):
    atlas: File = setting(None, "The atlas whose regions the nodes are.", placeholder="ATLAS")


@dataclass(frozen=True)
class FibreOptions(Settings):
    heading = "Fibres of an edge"

    fibres: tuple[str, ...] = setting(
        (), "Find the fibres between these two regions.", needs=("features", "atlas")
    )
    tracts: Any = like(FibreSettings, "tracts", placeholder="FILES", needs="fibres")
    maps: Any = like(FibreSettings, "maps", placeholder="FILES", needs="fibres")
    smoothing: float = like(FibreSettings, "smoothing")
    fibre_table: str | None = setting(
        None, "Write the tests in the voxels that the fibres cross.", placeholder="OUT", needs="maps"
    )


@command(own=[main_output(MAP_SUFFIXES, "No window opens then.", required=False)])
def demo(options: Options) -> None:
    """Open napari on a finished map of the bundled sample.

    Where no window can open, write the figure and say where it is.
    """
    if "output" not in options:
        obstacle = window_obstacle()
        if obstacle is None:
            from napari_sdd.viewer.flatmap.dock import open_demo

            open_demo()
            return
        warn(f"napari cannot open, because {obstacle}. The map goes to a file instead.")
        folder = Path.cwd() if os.access(Path.cwd(), os.W_OK) else tempfile.mkdtemp(prefix="napari-sdd-")
        options["output"] = Path(folder, _DEMO_FIGURE)
    paths = options.outputs("output", MAP_SUFFIXES)

    from napari_sdd.io import samples

    atlas = sdd.read_atlas(samples.VOLUME, samples.REGIONS)
    write_outputs(paths, sdd.flatten(atlas, samples.STRUCTURAL).save)


@command(
    *EMBED,
    AtlasInputs,
    AtlasOptions,
    FigureSettings,
    own=[
        argument(
            "network", "MATRIX", "A matrix, edge list or GraphML file. FILE#NAME picks a sheet or a variable."
        ),
        main_output(_EMBED_SUFFIXES),
    ],
)
def embed(options: Options) -> None:
    """Place a network's nodes by their connections, and not by anatomy.

    A table has the columns node, x, y and z. Removals and the rich club go into tables beside it.

    \b
    napari-sdd embed matrix.csv --kind structural --method isomap -o coords.csv -o space.svg
    """
    tables = _tables(options, _EMBED_SUFFIXES)
    for path in [path for path in tables if path.suffix.lower() in TABLE_SUFFIXES]:
        tables |= HubSettings.among(options).companions(path)
    options.outputs("output", _EMBED_SUFFIXES, tables)
    with options.atlas() as atlas:
        result = sdd.embed(options["network"], atlas, **options.of(*EMBED))
    _write(result, options, tables)


@command(
    *EMBED_SERIES,
    AtlasInputs,
    AtlasOptions,
    FigureSettings,
    own=[
        argument(
            "matrices",
            "MATRIX...",
            "A matrix for each step, in order; or one file with a 3D stack.",
            nargs=-1,
            required=True,
        ),
        main_output(_SUFFIXES),
        side_output("--moves", "Also write a table of each node's moves, beside chance."),
        side_output("--group-moves", "Also write that table for the groups' centres."),
    ],
    repeated=["node_names"],
)
def series(options: Options) -> None:
    """Project a series of networks into one space, and trace groups of nodes through it.

    A table has the columns step, node, x and y. Steps count from 1. Give --node-names once for all
    matrices, or once for each.

    \b
    napari-sdd series young.csv middle.csv old.csv -o coords.csv -o series.svg
    """
    tables = _tables(options, _SUFFIXES, "moves", "group_moves")
    if "node_names" in options:  # a list of texts would be the names themselves
        options["node_names"] = list(map(Path, options["node_names"]))
    with options.atlas() as atlas:
        result = sdd.embed_series(options["matrices"], atlas, **options.of(*EMBED_SERIES))
    _write(result, options, tables)


@command(
    *COMPARE,
    FibreOptions,
    AtlasInputs,
    AtlasOptions,
    FigureSettings,
    own=[
        main_output(
            _TEST_SUFFIXES,
            "A table has a row per test, and a text is the method for a paper.",
            required=False,
        ),
        side_output(
            "--chart", "Also draw each subject's values in the findings, or in the regions of --select."
        ),
    ],
)
def compare(options: Options) -> None:
    """Test every region or edge for a difference between groups, a slope, or an interaction.

    A positive t, drawn in purple, means that the first group is the greater, or that values rise with the
    predictor. Repeat --groups for several comparisons.

    \b
    napari-sdd compare --values thickness.csv --subjects subjects.csv --by diagnosis \\
      --groups=patient,control --covariates age,sex --atlas atlas.nii.gz -o regions.csv -o map.svg \\
      --chart chart.svg
    napari-sdd compare --subjects subjects.csv --predictor score --feature 'FA=FA/{id}.csv' -o edges.csv
    """
    tables, charts = _tables(options, _TEST_SUFFIXES), options.outputs("chart", FIGURE_SUFFIXES)
    fibre_tables = options.outputs("fibre_table", TABLE_SUFFIXES)
    if not (tables or charts or fibre_tables):
        raise InputError("Give -o or --chart.")
    if "fibres" in options and not (len(options["fibres"]) == 2 and options.get("tracts")):
        raise InputError("--fibres takes the two regions of an edge, such as 'L HIP,L AMY', and --tracts.")
    if "features" in options:
        from napari_sdd.groups.matrices import named_sources

        options["features"] = named_sources(options["features"], "--feature", "'FA=FA/{id}.csv'")
    keywords = options.of(*COMPARE)
    of_maps = idle([DisplaySettings], {"features": None} | keywords)
    of_chart = {name: keywords.pop(name) for name in of_maps if name in keywords}
    with options.atlas() as atlas:
        result = sdd.compare(atlas=atlas, **keywords)
        fibres = [
            result.fibres(*options["fibres"], **options.of(FibreSettings), comparison=number)
            for number in range(len(result.studies) if "fibres" in options else 0)
        ]
    charted = result.restyle(show="chart", **of_chart)
    _write(result, options, tables)
    write_outputs(fibre_tables, lambda path: write_table(path, _voxel_table(fibres)))
    write_outputs(charts, lambda path: charted.save(path, **options.of(FigureSettings)))


@command(
    *CORRELATE,
    AtlasInputs,
    AtlasOptions,
    FigureSettings,
    own=[
        main_output(
            _TEST_SUFFIXES,
            "A table has a row per edge, and a text is the method for a paper.",
            required=False,
        ),
        side_output("--networks", "Gets each group's matrix, for layout, embed and series.", "FOLDER"),
    ],
)
def correlate(options: Options) -> None:
    """Correlate regions across subjects into a network per group, and test how the groups' differ.

    \b
    napari-sdd correlate --values counts.csv --per volume --by group --groups=drug,saline --min-r 0.8 \\
      --atlas annotation.nrrd -o edges.csv -o networks.svg --networks networks
    """
    tables, networks = _tables(options, _TEST_SUFFIXES), options.get("networks")
    if not (options.keys() & {"values", "image", "points"} and (tables or networks)):
        raise InputError("Give --values, --image or --points, and -o or --networks.")

    from napari_sdd.groups.matrices import check_folder

    if networks:
        check_folder(networks)
    with options.atlas() as atlas:
        result = sdd.correlate(atlas=atlas, **options.of(*CORRELATE))
    _write(result, options, tables)
    for path in result.save_networks(networks) if networks else ():
        say(f"Wrote {path}")


@command(
    *CONNECTOME,
    own=[
        argument("tracts", "TRACTS", "A .tck or .trk file."),
        argument("atlas", "ATLAS", "A NIfTI or MGZ label volume in the space of the tracts."),
        side_output("--output -o", "Gets a CSV matrix per feature.", "FOLDER", required=True),
    ],
)
def connectome(options: Options) -> None:
    """Turn a tractogram into matrices of count, length, curvature, torsion and entropy.

    The file is streamed, so it may be larger than the memory.

    \b
    napari-sdd connectome tracts.tck atlas.nii.gz --scalar FA=fa.nii.gz -o subject-01
    """
    from napari_sdd.groups.matrices import check_folder, named_sources

    tracts, atlas, output = options["tracts"], options["atlas"], options["output"]
    check_folder(output)
    options["scalars"] = named_sources(options.get("scalars", ()), "--scalar", "FA=fa.nii.gz")
    for path in sdd.count_streamlines(tracts, atlas, **options.of(*CONNECTOME)).save_networks(output):
        say(f"Wrote {path}")


@command(
    *READ_NEURITES,
    FigureSettings,
    own=[
        argument("skeletons", "[SWC]...", "SWC files, CATMAID JSON, or folders of them.", nargs=-1),
        main_output(_SUFFIXES),
        side_output("--distances", "Also write a table of each synapse's path distance and branch order."),
        side_output("--hits", "Also write a table of the multiple-hit axons."),
    ],
)
def neurites(options: Options) -> None:
    """Draw neurites and their synapses as subway maps, and list who connects to whom.

    A table lists the connected pairs as source,target,synapses.

    \b
    napari-sdd neurites *.swc --synapses synapses.csv --names neurons.csv -o map.svg -o pairs.csv
    """
    tables = _tables(options, _SUFFIXES, "distances", "hits")
    result = sdd.read_neurites(options.get("skeletons"), **options.of(*READ_NEURITES))
    if any(path.suffix.lower() in TABLE_SUFFIXES for path in tables) and not len(result.circuit.synapses):
        warn("There are no synapses, so the tables have only their headings. Give them with --synapses.")
    _write(result, options, tables)


COMMANDS = (demo, layout, embed, series, compare, correlate, connectome, neurites)  # in the order of `--help`


def window_obstacle() -> str | None:
    """Return why no window can open, or None if one can."""
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        return _OBSTACLES[4]
    try:
        trial = subprocess.run(
            [sys.executable, "-P", "-c", _TRIAL], capture_output=True, timeout=_DISPLAY_SECONDS
        )
    except subprocess.TimeoutExpired:
        return "the display does not answer"
    return _OBSTACLES.get(trial.returncode, "Qt cannot use the display")


def _tables(options: Options, suffixes: Sequence[str], *side_outputs: str) -> dict[Path, str | None]:
    """Return each output with the name of its table, or None for the figure or the main table."""
    tables: dict[Path, str | None] = dict.fromkeys(options.outputs("output", suffixes))
    for name in side_outputs:
        tables |= dict.fromkeys(options.outputs(name, TABLE_SUFFIXES), name.replace("_", "-"))
    return tables


def _voxel_table(fibres: Sequence[Any]) -> Any:
    """Stack the tests along the fibres of each comparison."""
    import pandas as pd

    return pd.concat(each.table().assign(comparison=each.study.contrast.name) for each in fibres)


def _write(result: Any, options: Options, tables: Mapping[Path, str | None]) -> None:
    say(result.summary)
    write_outputs(tables, lambda path: result.save(path, tables[path], **options.of(FigureSettings)))
