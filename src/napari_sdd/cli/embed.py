"""`napari-sdd embed`"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from napari_sdd.cli.atlas_options import OptionalAtlas
from napari_sdd.cli.node_options import NodeOptions
from napari_sdd.cli.option_groups import option
from napari_sdd.cli.outputs import check_outputs, output_option, write_outputs
from napari_sdd.cli.terminal import say
from napari_sdd.io.files import TABLE_SUFFIXES
from napari_sdd.result import FIGURE_SUFFIXES, FigureSettings
from napari_sdd.space.settings import (
    MODEL_SUFFIXES,
    EmbeddingSettings,
    HubSettings,
    SelectionSettings,
    SpacePicture,
)

SUFFIXES = (*TABLE_SUFFIXES, *FIGURE_SUFFIXES, *MODEL_SUFFIXES)


def embed(
    context: typer.Context,
    matrix: Annotated[
        str,
        typer.Argument(
            metavar="MATRIX",
            help="A matrix, edge list or GraphML file. FILE#NAME picks a sheet or a variable.",
        ),
    ],
    output: Annotated[list[str], output_option(SUFFIXES)],
    settings: EmbeddingSettings,
    hubs: HubSettings,
    about: NodeOptions,
    source: OptionalAtlas,
    picture: SpacePicture,
    selection: SelectionSettings,
    figure: FigureSettings,
    node_names: Annotated[
        str | None, option("Nodes", "FILE", "The names of the rows of a matrix that has none.")
    ] = None,
    contra: Annotated[
        str | None, option("Nodes", "FILE", "The network's edges to the other hemisphere.")
    ] = None,
) -> None:
    """Place a network's nodes by their connections, and not by anatomy.

    A table has the columns node, x, y and z. Removals and the rich club go into tables beside it.

    \b
    napari-sdd embed matrix.csv --kind structural --method isomap -o coords.csv -o space.svg
    """
    tables: dict[Path, str | None] = dict.fromkeys(check_outputs(context, output, SUFFIXES))
    for path in [path for path in tables if path.suffix.lower() in TABLE_SUFFIXES]:
        check_outputs(context, hubs.companions(path), SUFFIXES)
        tables |= hubs.companions(path)

    from napari_sdd.space import embedding as space

    chosen = settings.to_dict() | hubs.to_dict() | picture.to_dict() | selection.to_dict()
    with about.keywords(source) as keywords:
        result = space.embed(matrix, node_names=node_names, contra=contra, **keywords, **chosen)
    say(result.summary)
    write_outputs(list(tables), lambda path: result.save(path, tables[path], **figure.to_dict()))
