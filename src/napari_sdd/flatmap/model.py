"""A finished map. It holds all that is needed to draw, restyle and save it without the atlas.

x runs right and y down. The whole brain's longer side is about 1000 units, and in the transversal
and coronal views x = 0 is the midline.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Literal, TypeVar

import numpy as np

from napari_sdd.atlas.atlas import Parcellation
from napari_sdd.atlas.regions import Hierarchy, Side
from napari_sdd.data.edges import Edges, Threshold, strongest, strongest_edges
from napari_sdd.data.network import Role
from napari_sdd.feedback import InputError
from napari_sdd.flatmap.settings import MapSettings, View
from napari_sdd.origins import Recipe, Sourced
from napari_sdd.scene.text import number_text

_FEWEST_EDGES = 100
BY_HAND = "drawn by hand"  # a column of the edges
Point = tuple[float, float]
Ring = tuple[Point, ...]  # not closed
Area = tuple[tuple[Ring, ...], ...]  # per piece, its rim and then its holes
Rule = Literal["sum", "mean", "class"]


@dataclass(frozen=True)
class SliceView:
    """How napari showed the atlas beside the map."""

    plane: Literal["transversal", "sagittal", "coronal"] = "transversal"
    position: float | None = None  # on the atlas's ruler
    coloured: bool = False  # like the map


@dataclass(frozen=True)
class NodeValues:
    """Numbers, or the names of categories, with None where a node has none."""

    title: str
    values: Sequence[float | str | None]  # an array will do; kept as a tuple
    quantity: str = ""  # what the colour bar says, if more than the title
    panel: str = ""  # the group or subject
    subjects: int = 1  # how many the numbers are the mean of
    sided: bool = True  # False if each number is for both sides together
    # What was measured, if that is not what is shown: half of a count for both sides, and none of a parent's.
    shares: Sequence[float | None] = ()
    passes: Sequence[bool | None] = ()  # whether each node passes the `test`; None if it has only a value
    test: str = ""
    masks: bool = False  # whether the nodes that fail go without colour, rather than those that pass marked
    merged: Rule | None = None  # how regions were merged, if any were
    parents: Sequence[str] = ()  # for each node, the region whose value it shows, if not its own
    coverage: Sequence[float | None] = ()  # the share of each node that an image measured
    personal: bool = False  # whether the panel is one subject's
    notes: tuple[str, ...] = field(default=(), compare=False)  # those of the map that go with these values

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", _typed(self.values))
        object.__setattr__(self, "shares", _typed(self.shares))
        object.__setattr__(self, "coverage", _typed(self.coverage))
        object.__setattr__(self, "parents", tuple(self.parents))
        object.__setattr__(
            self, "passes", tuple(None if each is None else bool(each) for each in self.passes)
        )

    def check(self, layout: Any) -> None:
        further = filter(None, (self.shares, self.passes, self.parents, self.coverage))
        if {len(self.values), *map(len, further)} != {len(layout.nodes)}:
            raise InputError(
                f"{self.title}: got {len(self.values)} values for {len(layout.nodes)} nodes. "
                "Give one per node of the map, shadows included."
            )

    @cached_property
    def is_categorical(self) -> bool:
        return any(isinstance(value, str) for value in self.values)

    @cached_property
    def numbers(self) -> np.ndarray:
        return np.array(self.values, float)

    @cached_property
    def texts(self) -> list[str]:
        """Each value as text; empty where it is missing."""
        return [number_text(value, 6) if isinstance(value, float) else value or "" for value in self.values]


@dataclass(frozen=True)
class SharedValues(NodeValues):
    """The values of one panel, with those of all panels, whose scale they share."""

    pool: Sequence[NodeValues] = field(default=(), compare=False)
    corners: tuple[str, ...] = ()  # the titles at the top left and right of a panel that stands alone


def sharing(values: NodeValues, pool: Sequence[NodeValues], **changes: Any) -> SharedValues:
    own = {each.name: getattr(values, each.name) for each in fields(NodeValues)}
    return SharedValues(**own | changes, pool=pool)


def pool_of(values: NodeValues) -> Sequence[NodeValues]:
    return values.pool if isinstance(values, SharedValues) else [values]


def _typed(given: Sequence[Any] | np.ndarray) -> tuple[float | str | None, ...]:
    """Texts and truth values are categories. NaN and infinities are missing."""
    values = given.tolist() if isinstance(given, np.ndarray) else given
    if set(map(type, values)) <= {float, type(None)}:  # as a table's are, at every repaint
        return tuple([value if value is not None and math.isfinite(value) else None for value in values])
    values = [None if isinstance(value, float) and not math.isfinite(value) else value for value in values]
    if any(isinstance(value, str | bool | np.bool_) for value in values):
        return tuple(None if value is None else str(value) or None for value in values)
    return tuple(None if value is None else float(value) for value in values)


def as_points(array: np.ndarray) -> tuple[Point, ...]:
    """Round to a ten-millionth of the map, which keeps saved files short."""
    return tuple((x, y) for x, y in (array.round(4) + 0.0).tolist())


@dataclass(frozen=True)
class MapNode:
    id: str  # unique, such as "L MOp"
    label: str  # short and without the side, such as "MOp"
    name: str
    side: Side | None
    region: int  # its id in `Layout.regions`
    labels: tuple[int, ...]  # the voxel values that it covers
    volume: float  # in the atlas's unit, cubed; or its area, if it is `on_surface`
    centre: tuple[float, float, float]  # in the atlas's unit, towards right, posterior and inferior
    shadow: bool  # context only: it has a cell, but no disc and no edges
    x: float = 0.0
    y: float = 0.0
    radius: float = 0.0
    sites: tuple[Point, ...] = ()  # the points that a Voronoi cell is made from
    partner: str | None = None  # the id of its homologue on the other side
    group: str = ""  # its background region
    colour: str = "#cccccc"
    neuron: str | None = None  # nodes of one neuron are joined by dashes
    role: Role | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # from the node table
    cell: Area = ()  # a right node that sits beside its partner in the sagittal view has none
    on_surface: bool = False


@dataclass(frozen=True)
class MapEdge:
    source: str
    target: str
    weight: float
    path: tuple[Point, ...]  # from rim to rim
    type: str = ""  # such as "inhibitory"
    columns: Mapping[str, float | str] = field(default_factory=dict, hash=False)  # from the edge list


@dataclass(frozen=True)
class HandEdge:
    """An edge that the user has drawn, between two nodes' ids."""

    source: str
    target: str
    type: str = ""
    weight: float = 1.0


@dataclass(frozen=True)
class Seam:
    """Stretches of an unfolded leaf's rim that meet in the brain. Without a name, the whole cut."""

    name: str
    lines: tuple[tuple[Point, ...], ...]


@dataclass(frozen=True)
class Sulcus:
    """A landmark on the sheet of a human cortex."""

    name: str
    side: Side
    line: tuple[Point, ...]


@dataclass(frozen=True)
class Caption:
    """What the user has chosen for a node's label. None keeps the map's own."""

    text: str | None = None
    colour: str | None = None
    at: Point | None = None


@dataclass(frozen=True)
class BaseName:
    """The reference map whose cells a map has, or without a version the file of a saved one."""

    name: str
    version: int | None = None


@dataclass(frozen=True, repr=False)
class Layout(Sourced):
    """The plain data of a map. Its fields, but for `source`, are the entries of a saved map."""

    settings: MapSettings
    outline: tuple[Ring, ...]  # one ring per piece, without holes
    nodes: tuple[MapNode, ...]
    regions: Hierarchy  # the nodes' regions and their ancestors
    contacts: Edges  # anatomical closeness, between indices into `nodes`
    connections: Edges = field(default_factory=Edges)  # the whole network, between indices into `nodes`
    edges: tuple[MapEdge, ...] = ()  # the connections that are drawn, strongest first
    unit: str = ""
    title: str = ""
    difference: tuple[str, str] | None = None  # the weights are those of the second network minus the first
    captions: Mapping[str, Caption] = field(default_factory=dict)  # by node id
    moves: Mapping[str, Point] = field(default_factory=dict)  # where the user has put nodes, in that order
    sketch: tuple[HandEdge, ...] = ()  # those whose nodes are shown are among the `connections` too
    values: tuple[NodeValues, ...] = ()  # painted on the cells: one for each column and group
    parcellation: Parcellation | None = None  # all the atlas's regions, for painting other values
    seams: tuple[Seam, ...] = ()
    base: BaseName | None = None  # None if the cells were solved for this atlas
    strip: tuple[str, ...] = ()  # the nodes that have no place on the base map, and stand in boxes under it
    sulci: tuple[Sulcus, ...] = ()
    auto_view: View = View.TRANSVERSAL  # the view that was chosen, if the setting is auto
    # The rest is for resuming work, and does not make two maps differ.
    figure: Mapping[str, Any] = field(default_factory=dict, compare=False)  # what `save` takes by default
    notes: tuple[str, ...] = field(default=(), compare=False)  # about the inputs
    recipe: Recipe | None = field(default=None, compare=False)
    slice: SliceView | None = field(default=None, compare=False)

    @property
    def view(self) -> View:
        return self.auto_view if self.settings.view == "auto" else View(self.settings.view)

    @cached_property
    def index(self) -> dict[str, int]:
        return {node.id: number for number, node in enumerate(self.nodes)}

    @cached_property
    def positions(self) -> np.ndarray:
        return np.array([(node.x, node.y) for node in self.nodes])

    @cached_property
    def shown(self) -> np.ndarray:
        """Per node, whether it is more than a shadow."""
        return np.array([not node.shadow for node in self.nodes])

    @cached_property
    def radii(self) -> np.ndarray:
        """Disc radii; 0 for shadows."""
        return np.array([0.0 if node.shadow else node.radius for node in self.nodes])

    @cached_property
    def sites(self) -> tuple[np.ndarray, np.ndarray]:
        """All sites, and the index of the node that each belongs to."""
        owner = np.repeat(np.arange(len(self.nodes)), [len(node.sites) for node in self.nodes])
        return np.array([site for node in self.nodes for site in node.sites]), owner


AnyLayout = TypeVar("AnyLayout", bound=Layout)  # a change of a FlatMap is a FlatMap


def partners_of(layout: Layout) -> np.ndarray:
    """Return the index of each node's homologue, or its own if it has none."""
    return np.array([layout.index.get(node.partner or "", own) for own, node in enumerate(layout.nodes)])


def is_by_hand(edges: Edges) -> np.ndarray:
    return edges.columns[BY_HAND] == "yes" if BY_HAND in edges.columns else np.zeros(len(edges), bool)


def drawn_connections(layout: Layout) -> Edges:
    """Return the edges that pass `top` or were drawn by hand, strongest first.

    A tie is never cut by the order of rows.
    """
    top, edges, by_hand = layout.settings.top, layout.connections, is_by_hand(layout.connections)
    if by_hand.any():
        others = drawn_connections(replace(layout, connections=edges.take(~by_hand)))
        edges = Edges.joined([others, edges.take(by_hand)])
        return edges.take(strongest(edges.weight, len(edges)))
    shown = sum(not node.shadow for node in layout.nodes)
    count = max(shown, _FEWEST_EDGES) if top is None else Threshold.parse(top).count(edges.weight)
    return strongest_edges(edges, count, partners_of(layout))
