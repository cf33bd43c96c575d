"""The settings of a flat map, and its views."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from enum import StrEnum
from functools import partial
from typing import Any, Literal

from napari_sdd.data.values.settings import ValueInputs, ValueSettings
from napari_sdd.feedback import InputError, Option
from napari_sdd.io.files import TABLE_SUFFIXES
from napari_sdd.result import FIGURE_SUFFIXES
from napari_sdd.settings import Changes, File, Settings, setting

# The views of a flat map: how each projects the brain, pairs its sides and letters its directions.


class View(StrEnum):
    """A view equals its name, which is what users write and saved maps hold."""

    axes: tuple[int, int, int]  # of right, posterior and inferior, those along x, along y and in depth
    letters: str  # the directions at the map's left, top, right and bottom

    TRANSVERSAL = "transversal", (0, 1, 2), "LARP"
    SAGITTAL = "sagittal", (1, 2, 0), "ASPI"
    CORONAL = "coronal", (0, 2, 1), "LSRI"
    UNFOLDED = "unfolded", (0, 1, 2), "LARP"
    LATERAL_MEDIAL = "lateral-medial", (0, 1, 2), ""

    def __new__(cls, name: str, axes: tuple[int, int, int] = (0, 1, 2), letters: str = "") -> View:
        view = str.__new__(cls, name)
        view._value_, view.axes, view.letters = name, axes, letters
        return view

    @property
    def mirrored(self) -> bool:
        """Whether the sides lie left and right of the midline. If not, homologues share one place."""
        return self.axes[0] == 0

    @property
    def unfolds(self) -> bool:
        """Whether the cortex is drawn as a surface, apart from what lies within it."""
        return self in (View.UNFOLDED, View.LATERAL_MEDIAL)


# The settings of a flat map.

MAP_SUFFIXES = (".json", *FIGURE_SUFFIXES, *TABLE_SUFFIXES, ".graphml")

# The settings of a map that move no node. A finished map takes them without its atlas.

Routing = Literal["auto", "direct", "organic", "orthogonal", "bundled"]
look = partial(setting, changes="look")
of_edges = partial(setting, changes="edges")  # labels too, since edges are routed round them
of_background = partial(setting, changes="background")


@dataclass(frozen=True)
class Appearance(Settings):
    background_regions: int | None = of_background(
        None,
        "Number of outlined regions in the background, per side. If unset, up to 12 whole divisions.",
        minimum=1,
        maximum=1000,
        unset="automatic",
    )
    background_by: Literal["size", "edges"] = of_background(
        "size",
        "Divide the background where regions are large, or where they have many edges.",
    )
    top: str | None = of_edges(
        None,
        "Edges to draw: the strongest share, such as 2%, or the least absolute weight, such as 0.3. "
        "If unset, one edge per node, and at least 100.",
        label="Strongest edges",
        unset="automatic",
        needs="network",
    )
    edges: Routing = of_edges(
        "auto",
        "How edges run. auto is organic on sparse maps and direct on dense ones.",
        label="Edge routing",
        needs="network",
    )
    style: Literal["atlas", "colourblind", "greyscale", "no-background"] = look(
        "atlas",
        "The atlas's colours, colours safe for colour-blind readers, greys, or the outline alone.",
    )
    muted: bool = look(True, "Pale cells, so that nodes and edges stand out.", label="Muted cells")
    colour_by: str | None = look(
        None,
        "Colour nodes by a column of the region or node table, or by degree, strength, clustering, "
        "betweenness or community.",
        unset="region",
    )
    size_by: str | None = look(None, "Size nodes by such a column or measure.", unset="nothing")
    labels: tuple[str, ...] = of_edges(
        (), "Regions to name: all (the default), none, edges for those with an edge, or a list of regions."
    )
    label_text: Literal["acronym", "name"] = of_edges(
        "acronym", "Label regions with acronyms or with full names."
    )
    label_size: float | None = of_edges(
        None,
        "Size of the labels in points on the page. If unset, it suits the cells.",
        label="Label size (pt)",
        minimum=5,
        maximum=200,
        unset="automatic",
    )
    legend: bool = look(True, "Draw the legend.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.top is not None:
            from napari_sdd.data.edges import Threshold

            Threshold.parse(self.top)


@dataclass(frozen=True)
class PaintSettings(Settings):
    colours: str | None = setting(
        None,
        "A colour map of matplotlib's, such as magma or RdBu_r; colours to blend, such as white,red; "
        "or `categories`. It colours values, or else a column on the nodes, or else the edges.",
        label="Colour map",
        placeholder="NAME",
        unset="automatic",
        changes="look",
    )
    limits: tuple[str, ...] = setting(
        (),
        "The two ends of the colour bar, such as 0,500. An end may be `auto`.",
        placeholder="A,B",
        changes="look",
    )
    centre: float | None = setting(
        None, "The value from which colours diverge.", unset="automatic", changes="look"
    )
    log: bool | None = setting(
        None,
        "A logarithmic colour scale. If unset, it is used where a few values dwarf the rest.",
        label="Log scale",
        unset="automatic",
        changes="look",
    )
    bar_title: str | None = setting(
        None, "The title of the colour bar.", placeholder="TEXT", unset="automatic", changes="look"
    )
    show: tuple[str, ...] = setting(
        (),
        "The panels to draw, in this order. If unset, all.",
        label="Panels",
        changes="look",
        needs="values",
    )
    split: tuple[str, ...] = setting(
        (),
        "Two panels to draw as one brain: the first on the left, the second on the right.",
        placeholder="LEFT,RIGHT",
        needs="values",
        changes="look",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        low, high = self.ends
        if low is not None and high is not None and low >= high:
            raise InputError(Option("limits"), f" must rise; got {low:g} and {high:g}.")
        if len(self.split) not in (0, 2):
            raise InputError(Option("split"), " takes two names: the left side's and the right side's.")

    @property
    def ends(self) -> tuple[float | None, float | None]:
        """The limits as numbers, and None for an end that follows the data."""
        try:
            low, high = (
                None if text.lower() in ("auto", "none") else float(text.replace("−", "-"))
                for text in self.limits or ("auto", "auto")
            )
            if all(math.isfinite(end or 0) for end in (low, high)):
                return low, high
        except ValueError:
            pass
        raise InputError(
            Option("limits"), f" must be two numbers, such as 0,500; got {','.join(self.limits)}."
        )


NAMED_LEVELS = ("summary", "divisions", "labels")
ViewName = Literal["auto", "transversal", "sagittal", "coronal", "unfolded", "lateral-medial"]


@dataclass(frozen=True)
class MapSettings(PaintSettings, Appearance):
    view: ViewName = setting(
        "auto",
        "Look from above, from the left or from behind; open each side's cortex out flat; or see it "
        "inflated, from outside and from the midline. auto unfolds a human cortex, and shows other atlases "
        "from above.",
    )
    method: Literal["fitted", "forces", "projection"] = setting(
        "fitted", "Fit nodes into the brain's outline, spread them by forces, or only project them."
    )
    cells: Literal["territories", "voronoi"] | None = setting(
        None,
        "Territories that are sized by volume, or the paper's Voronoi cells. "
        "If unset, territories with the method fitted, and Voronoi cells with the others.",
        unset="automatic",
    )
    base: File = setting(
        None,
        "A saved whole-brain map whose cells to use, or `none` to solve the map afresh. "
        "If unset, the Allen mouse has its reference map.",
        label="Base map",
        placeholder="MAP.json|none",
        unset="automatic",
    )
    side: Literal["both", "L", "R"] = setting(
        "both", "Draw both hemispheres, or one at the full size of the page.", changes="nodes"
    )
    closeness: Literal["contact", "distance"] = setting(
        "contact", "Keep together the regions that touch, or those whose centres are near."
    )
    level: Any = setting(
        None,
        "The regions to show: summary (Allen's summary structures, or else the base map's), divisions, "
        "labels, or a table of your own regions, whose column `group` merges them. If unset, the regions of "
        "the data, and without data summary.",
        placeholder="summary|divisions|labels|TABLE",
        unset="automatic",
        changes="nodes",
    )
    detail: int | None = setting(
        None,
        "Merge regions up the hierarchy until there are at most this many per side.",
        minimum=1,
        maximum=100_000,
        unset="full",
        changes="nodes",
    )
    only: tuple[str, ...] = setting(
        (), "Keep the nodes within these regions; the rest become shadows.", changes="nodes"
    )
    collapse: tuple[str, ...] = setting(
        (), "Show each of these regions as one node per side.", changes="nodes"
    )
    expand: tuple[str, ...] = setting(
        (), "Show the subregions of these regions, whatever the detail.", changes="nodes"
    )
    shadow_ratio: float | None = setting(
        None,
        "Area of the rest of the brain over that of the network; 0 shows the network alone. "
        "If unset, nodes stay where they are on the whole-brain map.",
        minimum=0,
        maximum=50,
        unset="keep places",
    )
    columns: int | None = setting(
        None, "Panels per row.", minimum=1, maximum=100, unset="automatic", changes="look"
    )
    repulsion: float = setting(
        1.0, "Method forces: how hard nodes push each other.", minimum=0, maximum=5, needs="method=forces"
    )
    edge_length: float = setting(
        1.0,
        "Method forces: the distance that close regions seek, in even spacings.",
        minimum=0.1,
        maximum=5,
        needs="method=forces",
    )
    elasticity: float = setting(
        1.0, "Method forces: how hard close regions pull.", minimum=0, maximum=5, needs="method=forces"
    )
    triangulate: bool = setting(
        True, "Method forces: even out the spacing in a second pass.", needs="method=forces"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.level is not None:
            from napari_sdd.io.region_tables import level_text

            object.__setattr__(self, "level", level_text(self.level))
        if not isinstance(self.base, str | os.PathLike | None):
            raise InputError(Option("base"), f" must be the path of a saved map, or none; got {self.base!r}.")
        base = os.fspath(self.base or "")
        if base.casefold() == "none":
            base = "none"
        elif base:
            base = os.path.abspath(os.path.expanduser(base))  # noqa: PTH100, PTH111 (as inputs are recorded)
        object.__setattr__(self, "base", base or None)

    @property
    def base_file(self) -> str | None:
        return None if self.base == "none" else self.base

    @property
    def cell_kind(self) -> str:
        return self.cells or ("territories" if self.method == "fitted" else "voronoi")

    def invalidates(self, old: MapSettings) -> set[Changes]:
        """Return what a map that was made with the old settings must remake to have these."""
        changed = self.differing(old)
        stale = {field.changes for field in self.describe() if field.name in changed}
        if "edges" in stale and self.background_by == "edges":
            stale.add("background")
        if "background" in stale and self.edges == "bundled":
            stale.add("edges")
        return stale

    def needs_layout(self, old: MapSettings) -> bool:
        return not APPEARANCE.issuperset(self.differing(old))


@dataclass(frozen=True)
class SliceSettings(Settings):
    slices: tuple[str, ...] = setting(
        (),
        "Draw slices with the map: at these positions in mm, or through these regions at their largest. "
        "In the Allen mouse, a position may be from bregma, as in bregma-1.2.",
        placeholder="PLACE,PLACE",
    )
    plane: Literal["coronal", "sagittal", "horizontal"] = setting(
        "coronal", "The plane of the slices.", needs="slices"
    )


FLATTEN = (MapSettings, ValueInputs, ValueSettings)
APPEARANCE = MapSettings.changing("look", "edges", "background")  # a finished map takes these
REARRANGING = MapSettings.changing("places")  # after these, nodes that were moved by hand have no place
