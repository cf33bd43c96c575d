"""`napari-sdd series`"""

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
from napari_sdd.space.settings import SeriesPicture, SeriesSettings

SUFFIXES = (*TABLE_SUFFIXES, *FIGURE_SUFFIXES)


def series(
    context: typer.Context,
    matrices: Annotated[
        list[str],
        typer.Argument(
            metavar="MATRIX...", help="A matrix for each step, in order; or one file with a 3D stack."
        ),
    ],
    output: Annotated[list[str], output_option(SUFFIXES)],
    settings: SeriesSettings,
    about: NodeOptions,
    source: OptionalAtlas,
    picture: SeriesPicture,
    figure: FigureSettings,
    node_names: Annotated[
        list[str] | None,
        option("Nodes", "FILE", "The rows' names: once for all matrices, or once for each."),
    ] = None,
    titles: Annotated[
        str | None,
        option("Series picture", "TITLE,TITLE", "The panels' titles. By default, the files' names."),
    ] = None,
    moves: Annotated[
        str | None, option("Output", "OUT", "Also write a table of each node's moves, beside chance.")
    ] = None,
    group_moves: Annotated[
        str | None, option("Output", "OUT", "Also write that table for the groups' centres.")
    ] = None,
) -> None:
    """Project a series of networks into one space, and trace groups of nodes through it.

    A table has the columns step, node, x and y. Steps count from 1.

    \b
    napari-sdd series young.csv middle.csv old.csv -o coords.csv -o series.svg
    """
    tables: dict[Path, str | None] = dict.fromkeys(check_outputs(context, output, SUFFIXES))
    for name, given in (("moves", moves), ("group_moves", group_moves)):
        paths = check_outputs(context, [given] if given else [], TABLE_SUFFIXES, name)
        tables |= dict.fromkeys(paths, name.replace("_", "-"))

    from napari_sdd.space.embedding import embed_series

    chosen = settings.to_dict() | picture.to_dict()
    with about.keywords(source) as keywords:
        names = list(map(Path, node_names or ()))
        result = embed_series(matrices, titles=titles, node_names=names, **keywords, **chosen)
    say(result.summary)
    write_outputs(list(tables), lambda path: result.save(path, tables[path], **figure.to_dict()))
