"""A flat map as a Scene, labelled for the page that it is to fill."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import fields, replace
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
import shapely

from napari_sdd.data.edges import Edges
from napari_sdd.feedback import InputError, Message, Option, join_messages
from napari_sdd.flatmap.cells.shapes import outline_shape
from napari_sdd.flatmap.draw.background import (
    among_shown,
    background_marks,
    cell_colours,
    drawn_once,
    node_colours,
    region_section,
    seam_section,
    side_section,
)
from napari_sdd.flatmap.draw.values import (
    ValueColours,
    dot_mark,
    fitted_scale,
    is_graded,
    scale_settings,
    sized_dots,
    value_colours,
    value_marks,
)
from napari_sdd.flatmap.labels.plan import MapLabels
from napari_sdd.flatmap.labels.wording import (
    Backdrop,
    dot_radii,
    has_network,
    is_circuit,
    map_bounds,
    map_unit,
    usual_dot,
)
from napari_sdd.flatmap.model import Layout, MapEdge, NodeValues
from napari_sdd.flatmap.panels import CATEGORIES, chosen_values, node_tips
from napari_sdd.flatmap.routing import is_organic, rerouted, route_edges
from napari_sdd.flatmap.routing.curves import MOST_STEERED
from napari_sdd.flatmap.settings import Routing
from napari_sdd.scene import colours
from napari_sdd.scene.edges import EdgeScale, EdgeStyle
from napari_sdd.scene.figure import page_with_legend
from napari_sdd.scene.labels import LETTERS, PlacedLabel, placed_texts
from napari_sdd.scene.legend import Block, Entry, Section
from napari_sdd.scene.marks import SMALLEST, Discs, Mark, Page, Paths, Scene, Symbol, Texts, Tip, overlaid
from napari_sdd.scene.scales import palette
from napari_sdd.scene.text import as_pairs, box_shapes, disc_boxes, mark_boxes, overlaps

_GREYS = (colours.INK, "#b0b0b0", colours.INK)
# What neuron-level maps add: dashes between one neuron's nodes, and markers for inputs and outputs.
_DASHES = "#6a3d9a"
_SYMBOLS: dict[str, Symbol] = {"input": "triangle_down", "output": "triangle_up"}
_FILLS = {"input": colours.WHITE, "output": colours.FAINT_INK}
_CORNERS = {"input": -1 - 1j, "output": 1 - 1j}  # where a marker sits if nothing is in its way
_MARKER, _ORBIT = 0.65, 1.8  # its half-width and its distance from the node's centre, in radii

# The colours of labels, and their zoom.
_CONTEXT = "#666d77"
_CONTRAST = 4.0
_HALO_OPACITY = 0.9
_ZOOM_STEP = 2 ** (1 / 3)
_MOST_AVOIDED = 1500  # more edges than this leave the names of areas no way to keep off them
ShownEdges = Edges | Sequence[MapEdge] | None
_PALE = 0.58  # of the way to white, for a base map
_COLOURED_DOT = 1.5  # a dot whose colour is data is this much larger


def edge_style(layout: Layout, scale: EdgeScale, painted: ValueColours | None) -> EdgeStyle:
    """Edges take the settings of the colour scale unless the numbers that are `painted` on nodes do."""
    unit, settings = map_unit(layout), layout.settings
    width = 0.64 * unit * max(usual_dot(layout) / unit, 4.0 if is_circuit(layout) else 1.2) ** 0.75
    if settings.bar_title and not painted:
        scale = replace(scale, title=settings.bar_title)
    style = EdgeStyle(scale, width, layout.connections, settings.style == "greyscale")
    if is_graded(layout, painted) or not (len(scale.weights) and scale_settings(layout)):
        return style
    fitted = fitted_scale(scale.weights, settings)
    if "colours" not in scale_settings(layout):  # a thin line needs darker colours than a cell
        if style.greyscale:  # dashes tell the sign
            fitted = replace(fitted, stops=_GREYS[1:] if fitted.centre is None else _GREYS)
        elif fitted.centre is None:
            fitted = replace(fitted, stops=palette("lines"))
    return replace(style, colour_scale=fitted)


def _casing(mark: Paths, point: float, is_dark: bool) -> Paths:
    """A pale line under each edge lets it show on dark cells, and a dark one lets pale colours show."""
    colour = colours.solid(
        colours.FAINT_INK if is_dark else colours.WHITE, len(mark.lines), 0.8 * mark.colour[:, 3]
    )
    width, dash = mark.width + (0.3 if is_dark else 0.7) * point, mark.dash if is_dark else 0
    return replace(mark, name=f"casings of {mark.name}", colour=colour, width=width, dash=dash, tips=())


def _dash_colour(layout: Layout) -> str:
    return colours.FAINT_INK if layout.settings.style == "greyscale" else _DASHES


def _neuron_links(layout: Layout) -> Edges:
    """Join each neuron's nodes by the shortest tree."""
    members: dict[str, list[int]] = {}
    for number, node in enumerate(layout.nodes):
        if node.neuron is not None and not node.shadow:
            members.setdefault(node.neuron, []).append(number)
    places = layout.positions @ (1, 1j)
    links = []
    for first, *waiting in members.values():
        joined = [first]
        while waiting:
            distances = abs(places[joined][:, None] - places[waiting])
            near, far = divmod(int(distances.argmin()), len(waiting))
            links.append((joined[near], waiting[far]))
            joined.append(waiting.pop(far))
    source, target = np.array(links, np.int64).reshape(-1, 2).T
    return Edges(source, target, np.ones(len(links)))


def _neuron_dashes(layout: Layout, labels: MapLabels) -> Paths:
    routing = layout.settings.edges
    links = route_edges(layout, _neuron_links(layout), "organic" if routing == "bundled" else routing, labels)
    radius = usual_dot(layout)
    return Paths(
        "neurons",
        [np.array(link.path) for link in links],
        colours.solid(_dash_colour(layout), len(links)),
        np.full(len(links), 0.35 * radius),
        dash=0.9 * radius,
        tips=[f"One neuron: {link.source} and {link.target}" for link in links],
        ends=[(link.source, link.target) for link in links],
    )


def _roles(layout: Layout) -> list[tuple[int, str]]:
    return [
        (number, role)
        for number, node in enumerate(layout.nodes)
        for role in _SYMBOLS
        if node.role in (role, "both") and not node.shadow
    ]


def _marker_places(layout: Layout, labels: MapLabels, dashes: Paths) -> np.ndarray:
    """Put each marker on the rim where it hides no arrowhead, no label, no other dot and no other marker."""
    if not (marked := _roles(layout)):
        return np.empty((0, 2))
    centres, shown = layout.positions @ (1, 1j), layout.shown
    lines = [*(np.array(edge.path) for edge in layout.edges), *dashes.lines]
    ends = [line[[0, 1, -2, -1]] for line in lines]
    taken = np.reshape(ends, (-1, 2)) @ (1, 1j)
    radii = dot_radii(layout).clip(labels.dots)
    boxes = np.reshape([each.box for each in labels.nodes.placed.values()], (-1, 3))
    turns = np.exp(2j * np.pi * np.arange(24) / 24)
    places = []
    for number, role in marked:
        radius, others = radii[number], shown & (np.arange(len(shown)) != number)
        options = centres[number] + _ORBIT * radius * turns
        to_discs = (abs(options[:, None] - centres[others]) - radii[others]).min(axis=1, initial=np.inf)
        room = np.minimum(abs(options[:, None] - taken).min(axis=1, initial=1.5 * radius), 1.5 * to_discs)
        room -= radius * overlaps(disc_boxes(options, _MARKER * radius), boxes).any(axis=1)
        places.append(options[(room / radius + 0.02 * (turns / _CORNERS[role]).real).argmax()])
        taken = np.append(taken, places[-1])
    return as_pairs(np.array(places))


def _role_markers(layout: Layout, labels: MapLabels, dashes: Paths) -> Discs:
    marked = _roles(layout)
    numbers, roles = [number for number, _ in marked], [role for _, role in marked]
    radii = dot_radii(layout)[numbers]
    return Discs(
        "roles",
        _marker_places(layout, labels, dashes),
        _MARKER * radii,
        colours.rgba(_FILLS[role] for role in roles),
        colours.solid(colours.INK, len(roles)),
        0.15 * usual_dot(layout),
        [_SYMBOLS[role] for role in roles],
        [layout.nodes[number].id for number in numbers],
        [f"{layout.nodes[number].id}: {role}" for number, role in marked],
    )


def _homes_section(layout: Layout) -> Section:
    """Name the regions that hold the neurons, for maps whose colours show something else."""
    homes = dict.fromkeys(node.region for node in layout.nodes if node.neuron is not None and not node.shadow)
    clear = colours.rgba([colours.CLEAR])[0]
    return Section("Neurons lie in", [Entry(layout.regions[region].name, clear, "none") for region in homes])


def _circuit_section(layout: Layout) -> Section:
    present = {role for _, role in _roles(layout)}
    entries = [
        Entry(role.capitalize(), colours.rgba([_FILLS[role]])[0], symbol)
        for role, symbol in _SYMBOLS.items()
        if role in present
    ]
    if len(_neuron_links(layout)):
        entries.append(Entry("Same neuron", colours.rgba([_dash_colour(layout)])[0], "dashes"))
    return Section("Circuit", entries)


def _label_marks(
    layout: Layout,
    labels: MapLabels,
    fills: np.ndarray,
    lines: list[np.ndarray],
    for_point: Callable[[float], MapLabels],
) -> tuple[Mark, ...]:
    """Return "leaders", "context", "divisions", "parents", "labels", any seams, and "orientation".

    `fills` has the colour of each node's cell. Names keep off the `lines`. `for_point` labels the map
    anew as a screen is zoomed.
    """

    @lru_cache(maxsize=24)
    def zoomed(step: int) -> dict[str, Texts]:
        return _text_marks(layout, for_point(labels.point * _ZOOM_STEP**step), fills, lines)

    def for_screen(name: str, least: float) -> Texts:
        step = math.ceil(math.log(least / SMALLEST / labels.point, _ZOOM_STEP) - 1e-6)
        return zoomed(step)[name]

    texts = _text_marks(layout, labels, fills, lines)
    zoomable = (replace(mark, for_screen=partial(for_screen, name)) for name, mark in texts.items())
    return _leaders(layout, labels, fills), *zoomable, *labels.seams, labels.orientation


def _leaders(layout: Layout, labels: MapLabels, fills: np.ndarray) -> Paths:
    """On a dark cell, a leader is light."""
    nodes = sorted(labels.nodes.leaders)
    ends = np.array([labels.nodes.leaders[node] for node in nodes], complex).reshape(-1, 2)
    under = np.vstack([fills, colours.rgba([colours.WHITE])])[labels.raster.at(ends.mean(axis=1))]
    return Paths(
        "leaders",
        list(as_pairs(ends)),
        colours.legible_on(under),
        np.full(len(nodes), 0.35 * labels.point),
        keys=[layout.nodes[node].id for node in nodes],
    )


def _text_marks(
    layout: Layout, labels: MapLabels, fills: np.ndarray, lines: list[np.ndarray]
) -> dict[str, Texts]:
    paper = np.vstack([fills, colours.rgba([colours.WHITE])])

    def mark(
        name: str, placed: Sequence[PlacedLabel], colour_on: Callable[[np.ndarray], np.ndarray], **more: Any
    ) -> Texts:
        boxes = np.reshape([each.box for each in placed], (-1, 3))
        cells = labels.raster.under(boxes)[:, LETTERS]
        under = paper[cells].mean(axis=1)
        wanted = colour_on(under)
        colour = np.where(
            (colours.contrast(wanted, under) >= _CONTRAST)[:, None], wanted, colours.legible_on(under)
        )
        under[:, 3] = _HALO_OPACITY
        if name == "labels" and is_circuit(layout):  # so large a halo looks like a blot, unless it is needed
            crossed = shapely.intersects(
                shapely.MultiLineString([*lines, *layout.outline]), box_shapes(boxes)
            )
            under[:, 3] *= crossed | (colours.luminance(paper)[cells] < 0.3).any(axis=1)
        return placed_texts(name, placed, colour, halo=under, **more)

    def shade(under: np.ndarray) -> np.ndarray:
        return colours.deepened(under, 0.42)

    areas = [] if layout.settings.style == "no-background" else labels.area_names(layout, lines)
    named = dict(sorted(labels.nodes.placed.items()))
    keys = [layout.nodes[node].id for node in named]
    marks = [
        mark(
            "context",
            [placed for name, placed in areas if name.is_context],
            lambda under: colours.solid(_CONTEXT, len(under)),
        ),
        mark("divisions", [placed for name, placed in areas if not name.is_context], shade, bold=True),
        mark("parents", labels.nodes.parents, shade, bold=True),
        mark("labels", list(named.values()), colours.legible_on, keys=keys, remark=_remark(layout, labels)),
    ]
    return {each.name: each for each in marks}


def _remark(layout: Layout, labels: MapLabels) -> str:
    nodes = labels.nodes
    if not nodes.left_out:
        return ""
    size, parents = layout.settings.label_size or SMALLEST, len(nodes.parents)
    return Message(
        f"{len(nodes.left_out):,} of {nodes.name_count:,} names have no room at {size:g} pt",
        " and are left out",
        "; the regions that hold some of them are named in bold. " if parents else ". ",
        "For more, raise ",
        Option("width"),
        ", choose fewer with ",
        Option("labels"),
        " or ",
        Option("detail"),
        ", or write HTML and zoom in.",
    )


def map_scene(
    layout: Layout,
    *,
    edges: ShownEdges = None,
    colour_by: NodeValues | None = None,
    size_by: NodeValues | None = None,
    legend: bool = True,
    page: Page | None = None,
) -> Scene:
    """Draw a map. Edges and values replace the layout's own; edges are routed if they have no paths yet."""
    own_colour, own_size = chosen_values(layout)
    return MapPicture(layout, colour_by or own_colour, size_by or own_size).scene(edges, legend, page=page)


def check_colours(layout: Layout, given: Collection[str]) -> None:
    """Refuse a wrong column, colour map or panel, and those of the `given` settings that colour nothing."""
    painted = value_colours(layout, chosen_values(layout)[0])
    edge_style(layout, EdgeScale.of(layout.edges), painted)
    has_numbers = len(layout.connections) > 0 or is_graded(layout, painted)
    idle = [] if has_numbers else scale_settings(layout)
    if not painted and layout.settings.colours == CATEGORIES:
        idle.append("colours")
    if not (painted or has_numbers) and layout.settings.bar_title:
        idle.append("bar_title")
    if names := [Option(name) for name in idle if name in given]:
        if painted:
            raise InputError(
                f"{painted.values.title} is shown as classes, so ",
                join_messages(names),
                " would have no effect.",
            )
        needed = ["values", "colour_by"] if has_numbers else ["values", "colour_by", "network"]
        either = join_messages(map(Option, needed), " or ")
        raise InputError("Give ", either, " as well, or ", join_messages(names), " would have no effect.")


class MapPicture:
    """`colours`, `fills` (of cells) and `dots` (radii) have an entry for each node.

    Pictures of several networks on one layout are drawn `like` one of the maps, so that their labels
    stand alike and an edge that they share runs alike.
    """

    def __init__(
        self,
        layout: Layout,
        colour_by: NodeValues | None = None,
        size_by: NodeValues | None = None,
        like: Layout | None = None,
    ) -> None:
        self._values = [values for values in dict.fromkeys((colour_by, size_by)) if values]
        for values in self._values:
            values.check(layout)
        whole, alone = layout, like is None or like.connections is layout.connections
        self.layout = layout = drawn_once(layout) if alone and not self._values else layout
        self.bounds, self._is_halved = map_bounds(layout), layout is not whole
        self._labelled = layout if alone or not like else replace(layout, connections=like.connections)
        self._painted = painted = value_colours(layout, colour_by)
        self.colours = painted.colours if painted else node_colours(layout)
        self.dots = dot_radii(self._labelled) if has_network(self._labelled) else np.zeros(len(layout.nodes))
        self._in_full = bool(painted and (layout.values or not self.dots.any()))
        self.fills = cell_colours(layout, self.colours, self._in_full)
        if isinstance(layout, Backdrop):
            self.colours, self.fills = (
                colours.mix(each, colours.WHITE, _PALE) for each in (self.colours, self.fills)
            )
        swatches = self.colours if layout.settings.style == "no-background" else self.fills
        self._blocks: list[Block] = (
            [*painted.blocks, _homes_section(layout)] if painted else [region_section(layout, swatches)]
        )
        if size_by:
            self.dots, section = sized_dots(layout, size_by)
            self._blocks.append(section)
        elif colour_by:
            self.dots = np.minimum(_COLOURED_DOT * self.dots, layout.radii)
        self._labels: dict[float, MapLabels] = {}
        self._covers: dict[float, shapely.Geometry] = {}
        self._still: dict[float, tuple[tuple[Mark, ...], Paths, tuple[Mark, ...]]] = {}

    def scene(
        self,
        edges: ShownEdges = None,
        legend: bool = True,
        scale: EdgeScale | None = None,
        page: Page | None = None,
        routing: Routing | None = None,
    ) -> Scene:
        """Return the whole figure. Only the edges and the legend are made anew for each call."""
        scale = scale or self.edge_scale(edges)
        blocks, outline = self.legend_blocks(scale) if legend else [], outline_shape(self.layout)
        point, key = page_with_legend(lambda _: self.bounds, blocks, page or Page(), outline, self._covered)
        return overlaid([self.panel(point, edges, scale, routing), key], self.layout.title)

    def panel(
        self,
        point: float,
        edges: ShownEdges = None,
        scale: EdgeScale | None = None,
        routing: Routing | None = None,
    ) -> Scene:
        """Return the map without a legend, for a page on which a point has this length."""
        under, dashes, over = self._without_edges(point)
        style = edge_style(self.layout, scale or self.edge_scale(edges), self._painted)
        shown = self.routed(edges, routing, point)
        lines = style.marks(
            [edge.path for edge in shown],
            np.array([edge.weight for edge in shown]),
            [(edge.source, edge.target) for edge in shown],
            [edge.type for edge in shown],
            longer_heads=1.2 * map_unit(self.layout),
        )
        if (self._in_full or style.colour_scale) and 0 < len(shown) <= MOST_STEERED:
            lines = (*(_casing(mark, point, is_dark=not self._in_full) for mark in lines), *lines)
        return Scene((*under, dashes, *lines, *over), self.bounds, self.layout.title)

    def edge_scale(self, edges: ShownEdges = None) -> EdgeScale:
        scale = EdgeScale.of(self.layout.edges if edges is None else edges)
        if not self.layout.difference:
            return scale
        first, second = self.layout.difference
        return replace(
            scale, title="Difference in weight", sign_names=(f"more in {second}", f"more in {first}")
        )

    def routed(
        self, edges: ShownEdges = None, routing: Routing | None = None, point: float | None = None
    ) -> Sequence[MapEdge]:
        """Return edges that end at the dots as drawn. Those given with paths keep them."""
        layout, routing = self.layout, routing or self.layout.settings.edges
        labels = self.labels(point)
        if isinstance(edges, Edges):
            return route_edges(layout, among_shown(layout, edges), routing, labels)
        if edges is not None:
            return edges
        # Organic paths are remembered, so they cost nothing where the page is the one they were made for.
        if is_organic(routing, len(layout.edges)) or not self._ends_at_dots:
            return rerouted(layout, layout.edges, routing, labels)
        return layout.edges

    def labels(self, point: float | None = None) -> MapLabels:
        point = point or Page().point(self.bounds)
        if point not in self._labels:
            self._labels[point] = MapLabels.of(self._labelled, point, self.dots)
        return self._labels[point]

    def legend_blocks(self, scale: EdgeScale) -> list[Block]:
        blocks = [*self._blocks, *edge_style(self.layout, scale, self._painted).legend(), *self._sections]
        return [block for block in blocks if not isinstance(block, Section) or block.entries]

    def handles(self) -> Discs:
        """Return the mark "nodes" for a viewer: without a network its dots are clear, but can be picked."""
        if self.dots.any():
            return self._dot_mark
        mark = dot_mark(
            self.layout, np.minimum(self.layout.radii, usual_dot(self.layout)), self.colours, self._tips
        )
        clear = colours.solid(colours.CLEAR, len(mark.radii))
        return replace(mark, fill=clear, stroke=clear)

    def _without_edges(self, point: float) -> tuple[tuple[Mark, ...], Paths, tuple[Mark, ...]]:
        if point not in self._still:
            layout, labels = self.layout, self.labels(point)
            dashes = _neuron_dashes(layout, labels)
            on_screen = partial(MapLabels.of, self._labelled, dots=self.dots, printed=False)
            avoided = self.routed(point=point) if len(layout.edges) <= _MOST_AVOIDED else ()
            texts = _label_marks(
                layout, labels, self.fills, [np.array(edge.path) for edge in avoided], on_screen
            )
            marks = value_marks(layout, self.colours, point, (self._dot_mark, *texts))
            self._still[point] = (
                (*background_marks(layout, self.fills, self._tips, self._in_full), *marks),
                dashes,
                (*texts, self._dot_mark, _role_markers(layout, labels, dashes)),  # no halo bites a dot
            )
        return self._still[point]

    def _covered(self, point: float) -> shapely.Geometry:
        """What a legend must keep off: the outline, and all text that stands outside it."""
        if point not in self._covers:
            under, _, over = self._without_edges(point)
            boxes, raster = mark_boxes([*under, *over]), self.labels(point).raster
            outside = box_shapes(boxes[raster.at(boxes[:, 0]) == raster.blank])
            self._covers[point] = shapely.GeometryCollection([outline_shape(self.layout), *outside])
        return self._covers[point]

    @cached_property
    def _ends_at_dots(self) -> bool:
        """False for a map that an earlier version saved, or for dots whose size is data."""
        layout, some = self.layout, self.layout.edges[:: 1 + len(self.layout.edges) // 50]
        nodes = [layout.index[edge.target] for edge in some]
        gaps = np.hypot(*(np.reshape([edge.path[-1] for edge in some], (-1, 2)) - layout.positions[nodes]).T)
        return bool(np.allclose(gaps, self.dots[nodes], atol=0.05))

    @cached_property
    def _sections(self) -> list[Section]:
        sides = side_section(self.layout, self._is_halved, bool(self.dots.any()))
        return [_circuit_section(self.layout), sides, seam_section(self.layout)]

    @cached_property
    def _dot_mark(self) -> Discs:
        colour = self._painted.dots if self._painted else self.colours
        return dot_mark(self.layout, self.dots, colour, self._tips)

    @cached_property
    def _tips(self) -> list[Tip]:
        return node_tips(self.layout, self._values)


class PaleMap(MapPicture):
    """A base map for another view's edges: it has dots, and a tint that leaves strong colours to them."""

    def __init__(self, layout: Layout) -> None:
        parts = {each.name: getattr(layout, each.name) for each in fields(Backdrop)}
        super().__init__(replace(Backdrop(**parts), connections=Edges(), edges=()))
        self.ids, self.positions, self.radii = list(layout.index), layout.positions, self.dots
        self.unit = map_unit(layout)
        self.legend: list[Block] = [seam_section(layout)] if layout.seams else []

    def layers(self, point: float, joined: Collection[str] = ()) -> tuple[list[Mark], list[Mark]]:
        """Return the marks under the edges, and those over them. Labels are alike whichever are `joined`."""
        under, _, over = self._without_edges(point)
        return list(under), list(over[:-1])  # the last marks the roles of neurons

    def paths(self, edges: Edges, point: float | None = None) -> list[np.ndarray]:
        return [np.array(edge.path) for edge in self.routed(edges, "auto", point)]
