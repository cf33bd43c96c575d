"""The options that name networks and say how their rows match regions."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from napari_sdd.cli.option_groups import option, refuse_idle
from napari_sdd.cli.outputs import check_outputs, one_each, write_outputs
from napari_sdd.feedback import InputError, Option, note, progress
from napari_sdd.io.files import TABLE_SUFFIXES

if TYPE_CHECKING:
    from collections.abc import Sequence
    from pathlib import Path

    from napari_sdd.atlas.atlas import Atlas
    from napari_sdd.atlas.name_index import MatchReport
    from napari_sdd.data.network import Network

Files = list[str] | None

_SHAREABLE = ("node_names", "column_names", "nodes", "matches")


def _option(text: str, placeholder: str | None = "FILE", *flags: str) -> Any:
    return option("Network", placeholder, text, *flags)


@dataclass(frozen=True)
class NetworkOptions:
    """Each option is given once for all networks, or once per network in the same order."""

    network: Annotated[
        Files,
        _option("A matrix (row = source), edge list or GraphML file. FILE#NAME picks a sheet or a variable."),
    ] = None
    contra: Annotated[Files, _option("The network's edges to the other hemisphere.")] = None
    node_names: Annotated[Files, _option("The names of the rows of a matrix that has none.")] = None
    column_names: Annotated[Files, _option("The names of the columns of a rectangular matrix.")] = None
    nodes: Annotated[Files, _option("A table that puts neurons into regions.", "TABLE")] = None
    matches: Annotated[
        Files, _option("Corrections in the columns row and region. An edited match report will do.", "TABLE")
    ] = None
    match_report: Annotated[
        str | None, _option("Write how each row was matched to a region, even if some cannot be.", "OUT")
    ] = None
    directed: Annotated[
        bool | None,
        _option(
            "Whether edges have a direction. If unset, the data decides.", None, "--directed/--undirected"
        ),
    ] = None

    def __post_init__(self) -> None:
        for name in ("contra", *_SHAREABLE):
            given = len(getattr(self, name) or ())
            if given and not self.count and name != "matches":
                raise InputError(Option(name), " describes a network. Give --network as well.")
            if given not in (0, self.count) and not (given == 1 and name in _SHAREABLE):
                shared = ", or once for all" if name in _SHAREABLE else ""
                remedy = f"Give it once per network, in the same order{shared}."
                raise InputError(
                    f"Got {given} of ", Option(name), f" for {self.count} of --network. {remedy}"
                )

    @property
    def count(self) -> int:
        return len(self.network or self.nodes or ())

    def report_paths(self, context: typer.Context, values: bool = False) -> list[Path]:
        """Return where the match reports go, having checked that they can. That of the values comes last."""
        if not (self.count or values):
            refuse_idle(context, ["matches", "match_report"], "--network or --values")
        wanted = one_each(self.match_report, self.count + values) if self.match_report else []
        return check_outputs(context, wanted, TABLE_SUFFIXES, "match_report")

    def read(self, atlas: Atlas, report_paths: Sequence[Path] = ()) -> list[Network]:
        if not self.count:
            return []
        from napari_sdd.atlas.name_index import MatchError
        from napari_sdd.io.files import short_name
        from napari_sdd.io.networks.reading import read_network

        networks = []
        for number in range(self.count):
            progress("Reading the network")
            files = {name: self._file(name, number) for name in ("contra", *_SHAREABLE)}
            try:
                network = read_network(self._file("network", number), atlas, **files, directed=self.directed)
            except MatchError as error:
                _write_report(error.report, report_paths[number : number + 1])
                raise
            if files["nodes"]:
                neurons = len({node.neuron for node in network.nodes})
                summary = network.report.summary("regions and sides")
                note(f"{short_name(files['nodes'])}: {neurons:,} neurons were placed. {summary}")
            else:
                note(f"{network.name}: {network.report.summary()}")
            _write_report(network.report, report_paths[number : number + 1])
            networks.append(network)
        return networks

    def _file(self, name: str, number: int) -> str | None:
        files = getattr(self, name)
        return files[number % len(files)] if files else None


def _write_report(report: MatchReport, paths: Sequence[Path]) -> None:
    from napari_sdd.io.networks.match_files import write_match_report

    write_outputs(paths, lambda path: write_match_report(report, path))
