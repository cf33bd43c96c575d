"""Connectivity space: embed one network, or a series of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_sdd.atlas.matching import NameList
from napari_sdd.data.graph_measures import EdgeQuery
from napari_sdd.feedback import InputError, Option
from napari_sdd.flatmap.model import Layout
from napari_sdd.io.atlases import as_atlas
from napari_sdd.io.networks.node_tables import read_corrections
from napari_sdd.io.networks.reading import as_network
from napari_sdd.io.networks.stacks import read_series
from napari_sdd.origins import recorded
from napari_sdd.result import (
    FIGURE_SUFFIXES,
    FigureSettings,
    Result,
    TableMakers,
    write_figure,
)
from napari_sdd.scene.marks import Scene
from napari_sdd.scene.page import Links
from napari_sdd.settings import takes
from napari_sdd.space.geometry import Geometry, intrinsic_geometry, with_hubs, with_nodes
from napari_sdd.space.gltf import write_gltf
from napari_sdd.space.nodes import Nodes, map_graph, mapped_nodes, placed_nodes, read_groupings
from napari_sdd.space.plots import Focus, SpaceDrawing
from napari_sdd.space.series import Series, project_series
from napari_sdd.space.series_plots import SeriesDrawing
from napari_sdd.space.settings import (
    COMMUNITY,
    EMBED,
    EMBED_SERIES,
    EMBEDDING,
    MODEL_SUFFIXES,
    STRENGTH,
    EmbeddingSettings,
    HubSettings,
    SelectionSettings,
    SeriesPicture,
    SeriesSettings,
    SpacePicture,
)


@dataclass(frozen=True, eq=False, repr=False)
class Embedding(Result):
    """A network's nodes, placed by their connections. Make one with `embed`.

    The main table is `coordinates`. Removals and the rich club add their own. `save` also writes glTF.
    """

    geometry: Geometry
    picture: SpacePicture
    focus: Focus

    suffixes = (*Result.suffixes, *MODEL_SUFFIXES)

    @property
    def summary(self) -> str:
        return "\n".join(filter(None, [*self.geometry.summary, self.focus.summary]))

    def __repr__(self) -> str:
        return f"<Embedding of {self.geometry.name}: {self.geometry.summary[0]}>"

    @property
    def nodes(self) -> Nodes:
        return self.geometry.nodes

    def restyle(self, **settings: Any) -> Embedding:
        """Return the embedding with other settings of the picture, such as `turn=30` or `top="2%"`."""
        return replace(self, picture=self.picture.updated(settings, select=self.focus.nodes))

    def _with_nodes(self, nodes: Nodes) -> Embedding:
        return replace(self, geometry=with_nodes(self.geometry, nodes))

    def _table_makers(self) -> TableMakers:
        geometry, names = self.geometry, np.array(self.nodes.names, object)
        makers: dict[str, Any] = {"coordinates": partial(self._coordinates, slice(None), geometry.points)}
        for each in geometry.removals:
            makers[f"without-{each.criterion}"] = partial(self._coordinates, each.kept, each.points)
        if club := geometry.club:
            members = {"node": names[club.members], "strength": geometry.strengths[club.members]}
            makers |= {"rich-club": club.curve, "rich-club-members": lambda: members}
        return makers

    def _coordinates(self, kept: np.ndarray | slice, points: np.ndarray) -> dict[str, Any]:
        """Return these nodes' places, and what the picture was told to show of them."""
        columns = {"node": np.array(self.nodes.names, object)[kept]}
        columns |= dict(zip("xyz", points.T + 0.0, strict=True))
        # Without any other grouping, the communities colour the nodes unasked.
        colour_by = self.picture.colour_by or (None if self.nodes.groupings else COMMUNITY)
        for name in filter(None, (colour_by, self.picture.glyph_by, self.picture.size_by)):
            is_measure = name == STRENGTH and name not in self.nodes.groupings
            values = self.geometry.strengths if is_measure else self.nodes.grouping(name).values
            columns[_free_heading(name)] = np.asarray(values)[kept]
        return columns

    @cached_property
    def drawing(self) -> SpaceDrawing:
        return SpaceDrawing(self.geometry, self.picture, self.focus)

    def _scene(self, figure: FigureSettings) -> Scene:
        return self.drawing.scene(figure.page)

    def _write_picture(self, path: Path, figure: FigureSettings) -> None:
        if path.suffix.lower() in FIGURE_SUFFIXES:
            links = Links([keys[0] for keys in self.geometry.nodes.keys], self.geometry.edges)
            write_figure(self._scene(figure), path, figure, links)
        else:
            write_gltf(self.drawing, path)


@dataclass(frozen=True, eq=False, repr=False)
class SeriesEmbedding(Result):
    """A series of networks in one space. Make one with `embed_series`.

    Its tables are `coordinates`, and `moves` and `group-moves`, which set each move beside chance.
    """

    series: Series
    picture: SeriesPicture
    chosen: Sequence[int] = ()
    traced: Sequence[str] | None = None  # the dock's ticks, which may be none, in place of the picture's
    step: int | None = None  # the only one to draw

    @property
    def summary(self) -> str:
        return self.series.summary

    @property
    def damping(self) -> float | None:
        """The damping that was given or chosen."""
        return self.series.settings.damping

    def __repr__(self) -> str:
        return f"<SeriesEmbedding: {len(self.series.titles)} steps of {len(self.series.nodes):,} nodes>"

    @property
    def nodes(self) -> Nodes:
        return self.series.nodes

    def restyle(self, **settings: Any) -> SeriesEmbedding:
        """Return the series with other settings of the picture, such as `arrows=True`."""
        return replace(self, picture=self.picture.updated(settings))

    def _with_nodes(self, nodes: Nodes) -> SeriesEmbedding:
        return replace(self, series=replace(self.series, nodes=nodes))

    def _table_makers(self) -> TableMakers:
        return {
            "coordinates": self._coordinates,
            "moves": self.series.moves,
            "group-moves": lambda: self.series.moves(self.nodes.grouping(self.picture.colour_by).members),
        }

    def _coordinates(self) -> dict[str, Any]:
        steps, count, _ = self.series.points.shape
        x, y = self.series.points.reshape(-1, 2).T
        columns = {"step": np.arange(1, steps + 1).repeat(count), "node": self.nodes.names * steps}
        columns |= {"x": x, "y": y}
        if name := self.picture.colour_by:
            columns[_free_heading(name)] = np.tile(self.nodes.grouping(name).values, steps)
        return columns

    def _scene(self, figure: FigureSettings) -> Scene:
        drawing = SeriesDrawing(self.series, self.picture, self.chosen, self.traced)
        return drawing.scene(figure.page, self.step)


@takes(*EMBED)
@recorded()
def embed(
    network: Any,
    atlas: Any = None,
    *,
    node_names: Any = None,
    column_names: Any = None,
    contra: Any = None,
    directed: bool | None = None,
    node_groups: Any = None,
    matches: Any = None,
    select: str | Sequence[str] = (),
    **settings: Any,
) -> Embedding:
    """Place a network's nodes by their connections, and not by anatomy.

    Parameters
    ----------
    network : Network or FlatMap
        The network, whatever `read_network` takes, or a map that has one.
    atlas : Atlas, path or nibabel image, optional
        The atlas whose regions the rows name. It gives groupings, and the anatomy to morph towards.
    node_groups : path, DataFrame, dict or list, optional
        The nodes' groups, with a column for each grouping.

    Returns
    -------
    Embedding
        Its main table has each node's x, y and z.

    Examples
    --------
    >>> import napari_sdd as sdd
    >>> space = sdd.embed("sample_data/synthetic-structural.csv", kind="structural")
    >>> space.restyle(turn=30).save("space.svg")
    """
    picture, selection = SpacePicture.among(settings), SelectionSettings.among(settings)
    if isinstance(network, Layout):
        graph = map_graph(network)
        nodes = mapped_nodes(graph.rows, [[name] for name in graph.names], network)
    else:
        if picture.morph != EMBEDDING and atlas is None:
            raise InputError(
                Option("morph"), " needs the nodes' anatomy. Give an atlas with ", Option("atlas"), "."
            )
        graph = as_network(network, node_names, contra=contra, column_names=column_names, directed=directed)
        nodes = _placed(graph.rows, atlas, matches)
    nodes = _grouped(nodes, node_groups)
    chosen = nodes.selected(select)
    if len(chosen) < (needed := {"path": 2, "tree": 1}.get(selection.show, 0)):
        raise InputError(
            Option("show", selection.show),
            f" needs {needed} or more nodes. Name them with ",
            Option("select"),
            ".",
        )
    geometry = intrinsic_geometry(graph, EmbeddingSettings.among(settings), nodes)
    geometry = with_hubs(geometry, HubSettings.among(settings))
    query = EdgeQuery(selection.show, hops=selection.hops, fraction=selection.reach)
    edges, summary = query.answer(geometry.edges, nodes.names, chosen)
    return Embedding(geometry, picture, Focus(chosen, edges, summary=summary))


@takes(*EMBED_SERIES)
@recorded()
def embed_series(
    networks: Any,
    atlas: Any = None,
    *,
    titles: Sequence[str] | None = None,
    node_names: Any = None,
    column_names: Any = None,
    directed: bool | None = None,
    node_groups: Any = None,
    matches: Any = None,
    select: str | Sequence[str] = (),
    **settings: Any,
) -> SeriesEmbedding:
    """Project a series of networks into one space, to trace groups of nodes through it.

    Parameters
    ----------
    networks : list, dict or array
        A network for each step, a dict from titles to networks, or a 3D stack. Each is whatever
        `read_network` takes or returns.
    atlas : Atlas, path or nibabel image, optional
        The atlas whose regions the rows name. It gives groupings.
    node_names : path or list, optional
        The rows' names: one file or list for all steps, or a list with one for each.
    node_groups : path, DataFrame, dict or list, optional
        The nodes' groups, with a column for each grouping.

    Returns
    -------
    SeriesEmbedding
        Its main table has each node's x and y at each step.

    Examples
    --------
    >>> import napari_sdd as sdd
    >>> steps = [f"sample_data/synthetic-step-{n}.csv" for n in (1, 2, 3, 4)]
    >>> sdd.embed_series(steps).save("series.svg")
    """
    projection, picture = SeriesSettings.among(settings), SeriesPicture.among(settings)
    steps = read_series(networks, node_names, column_names, directed)
    if titles is not None:
        titles = titles.split(",") if isinstance(titles, str) else titles
        if len(titles) != len(steps.titles):
            raise InputError(
                Option("titles"),
                f" has {len(titles)} titles for {len(steps.titles)} steps. Give one for each.",
            )
        steps = replace(steps, titles=tuple(str(title).strip() for title in titles))
    nodes = _grouped(_placed(steps.rows, atlas, matches), node_groups)
    chosen = nodes.selected(select)
    return SeriesEmbedding(project_series(steps, projection, nodes), picture, chosen)


def _placed(rows: NameList, atlas: Any, matches: Any) -> Nodes:
    if atlas is None:
        return Nodes.of(rows)
    return placed_nodes(rows, as_atlas(atlas), corrections=read_corrections(matches))


def _grouped(nodes: Nodes, groups: Any) -> Nodes:
    return nodes if groups is None else nodes.with_groupings(read_groupings(groups, nodes))


def _free_heading(grouping: str) -> str:
    """A user's grouping must not replace a column of the coordinates."""
    return f"{grouping} group" if grouping in ("step", "node", "x", "y", "z") else grouping
