"""`napari-sdd connectome`"""

from __future__ import annotations

from typing import Annotated

import typer

from napari_sdd.cli.terminal import say
from napari_sdd.groups.settings import ConnectomeSettings


def connectome(
    tracts: Annotated[str, typer.Argument(metavar="TRACTS", help="A .tck or .trk file.")],
    atlas: Annotated[
        str, typer.Argument(metavar="ATLAS", help="A NIfTI or MGZ label volume in the space of the tracts.")
    ],
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="FOLDER", help="Gets a CSV matrix per feature.")
    ],
    settings: ConnectomeSettings,
    scalar: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=MAP", help="Average this map along the streamlines too; may be repeated."),
    ] = None,
    regions: Annotated[
        str | None, typer.Option(metavar="TABLE", help="The names of the atlas's labels.")
    ] = None,
) -> None:
    """Turn a tractogram into matrices of count, length, curvature, torsion and entropy.

    The file is streamed, so it may be larger than the memory.

    \b
    napari-sdd connectome tracts.tck atlas.nii.gz --scalar FA=fa.nii.gz -o subject-01
    """
    from napari_sdd.groups.analyses import count_streamlines
    from napari_sdd.groups.matrices import named_sources
    from napari_sdd.groups.results import check_folder

    check_folder(output)
    sources = named_sources(scalar or (), "--scalar", "FA=fa.nii.gz")
    for path in count_streamlines(tracts, atlas, sources, regions, **settings.to_dict()).save_networks(
        output
    ):
        say(f"Wrote {path}")
