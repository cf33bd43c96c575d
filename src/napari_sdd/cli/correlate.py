"""`napari-sdd correlate`"""

from __future__ import annotations

from typing import Annotated

import typer

from napari_sdd.cli.atlas_options import OptionalAtlas
from napari_sdd.cli.compare import SUFFIXES, GroupOptions, typed_settings
from napari_sdd.cli.option_groups import option
from napari_sdd.cli.outputs import check_outputs, output_option, write_outputs
from napari_sdd.cli.terminal import say
from napari_sdd.cli.value_options import ValueOptions
from napari_sdd.feedback import InputError
from napari_sdd.groups.settings import CorrelationSettings, NetworkDisplay, RegionSettings
from napari_sdd.result import FigureSettings


def correlate(
    context: typer.Context,
    table: ValueOptions,
    people: GroupOptions,
    settings: CorrelationSettings,
    source: OptionalAtlas,
    regions: RegionSettings,
    display: NetworkDisplay,
    figure: FigureSettings,
    output: Annotated[
        list[str] | None,
        output_option(SUFFIXES, "A table has a row per edge, and a text is the method for a paper."),
    ] = None,
    networks: Annotated[
        str | None, option("Output", "FOLDER", "Gets each group's matrix, for layout, embed and series.")
    ] = None,
) -> None:
    """Correlate regions across subjects into a network per group, and test how the groups' differ.

    \b
    napari-sdd correlate --values counts.csv --per volume --by group --groups=drug,saline --min-r 0.8 \\
      --atlas annotation.nrrd -o edges.csv -o networks.svg --networks networks
    """
    paths = check_outputs(context, output or (), SUFFIXES)
    if not (table.values and source.atlas and (paths or networks)):
        raise InputError("Give --values, --atlas, and -o or --networks.")

    from napari_sdd.groups import analyses as groups
    from napari_sdd.groups.results import check_folder

    if networks:
        check_folder(networks)
    with source.opened(source.atlas) as atlas:
        options = typed_settings(context, table, people, settings, regions, display)
        result = groups.correlate(atlas=atlas, matches=source.matches, **options)
    say(result.summary)
    write_outputs(paths, lambda path: result.save(path, **figure.to_dict()))
    for path in result.save_networks(networks) if networks else ():
        say(f"Wrote {path}")
