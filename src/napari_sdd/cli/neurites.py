"""`napari-sdd neurites`"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from napari_sdd.cli.option_groups import option
from napari_sdd.cli.outputs import check_outputs, output_option, write_outputs
from napari_sdd.cli.terminal import say
from napari_sdd.feedback import note
from napari_sdd.io.files import TABLE_SUFFIXES
from napari_sdd.neurites.settings import MOST_SYNTHETIC, SubwaySettings
from napari_sdd.result import FIGURE_SUFFIXES, FigureSettings

SUFFIXES = (*FIGURE_SUFFIXES, *TABLE_SUFFIXES)


@dataclass(frozen=True)
class CircuitOptions:
    synapses: Annotated[
        list[str] | None,
        option("Input", "TABLE", "Synapses, or a folder of tables named ID.csv; may be repeated."),
    ] = None
    names: Annotated[
        str | None, option("Input", "TABLE", "The neurons' id, name and any further attributes.")
    ] = None
    unit: Annotated[str | None, option("Input", "UNIT", "The unit of the coordinates, such as nm or um.")] = (
        None
    )
    from_soma: Annotated[
        bool, option("Input", None, "Measure from the soma where it is not the file's root.", "--from-soma")
    ] = False
    root: Annotated[
        list[str] | None,
        option("Input", "NEURITE:NODE", "Measure a neurite from the node with this id; may be repeated."),
    ] = None
    synthetic: Annotated[
        int | None,
        option("Input", "N", "Generate N synthetic neurons instead.", min=1, max=MOST_SYNTHETIC),
    ] = None
    seed: Annotated[int, option("Input", "N", "The seed of the synthetic neurons.", min=0)] = 0


@dataclass(frozen=True)
class QueryOptions:
    where: Annotated[
        list[str] | None,
        option(
            "Working set",
            "TEST",
            "Keep what passes, as in 'inputs>10', 'cable>50um' or 'name=A09*'; may be repeated.",
        ),
    ] = None
    around: Annotated[
        str | None,
        option("Working set", "NEURITE", "Keep this neurite, its partners, and theirs."),
    ] = None
    sort: Annotated[
        str | None,
        option("Working set", "KEY,KEY", "Attributes to sort by; a minus before one reverses it."),
    ] = None
    pivot: Annotated[
        str | None,
        option("Working set", "NEURITE", "Order by synapses shared with it, and scale by its length."),
    ] = None


def neurites(
    context: typer.Context,
    output: Annotated[list[str], output_option(SUFFIXES)],
    source: CircuitOptions,
    query: QueryOptions,
    settings: SubwaySettings,
    figure: FigureSettings,
    skeletons: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="SWC...", help="SWC files, CATMAID JSON, or folders of them.", show_default=False
        ),
    ] = None,
    distances: Annotated[
        str | None,
        option("Output", "OUT", "Also write a table of each synapse's path distance and branch order."),
    ] = None,
    hits: Annotated[
        str | None, option("Output", "OUT", "Also write a table of the multiple-hit axons.")
    ] = None,
) -> None:
    """Draw neurites and their synapses as subway maps, and list who connects to whom.

    A table lists the connected pairs as source,target,synapses.

    \b
    napari-sdd neurites *.swc --synapses synapses.csv --names neurons.csv -o map.svg -o pairs.csv
    """
    paths = check_outputs(context, output, SUFFIXES)

    tables: dict[Path, str | None] = dict.fromkeys(paths)
    for name, given in (("distances", distances), ("hits", hits)):
        tables |= dict.fromkeys(check_outputs(context, [given] if given else [], TABLE_SUFFIXES, name), name)

    from napari_sdd.neurites.neurites import read_neurites

    result = read_neurites(
        skeletons or None,
        **vars(source),
        **vars(query),
        **settings.to_dict(),
    )
    say(result.summary)
    if any(path.suffix.lower() in TABLE_SUFFIXES for path in tables) and not len(result.circuit.synapses):
        note("There are no synapses, so the tables have only their headings. Give them with --synapses.")
    write_outputs(list(tables), lambda path: result.save(path, tables[path], **figure.to_dict()))
