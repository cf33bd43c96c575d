"""A figure of slices through an atlas beside its map."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.sampling import Ruler, bregma_ruler, is_allen_space, largest_slice, ruler
from napari_sdd.data.values.settings import BREGMA
from napari_sdd.feedback import InputError, Option, format_list, warn
from napari_sdd.flatmap.draw.slices import Slice, slices_scene
from napari_sdd.flatmap.labels.wording import NodeNames
from napari_sdd.flatmap.model import Layout
from napari_sdd.flatmap.nodes import NodeParts
from napari_sdd.flatmap.settings import SliceSettings, View
from napari_sdd.flatmap.values import own_atlas
from napari_sdd.io.atlases import as_atlas
from napari_sdd.origins import recorded
from napari_sdd.result import FigureSettings, Result, TableMakers
from napari_sdd.scene.marks import Scene
from napari_sdd.settings import takes

_MOST_SLICES = 24


@takes(SliceSettings)
@recorded()
def slice_figure(
    flat: Layout,
    atlas: Any,
    slices: float | str | Iterable[float | str],
    plane: str = "coronal",
) -> SliceFigure:
    """Draw slices of the atlas in the map's colours, and mark on the map the regions that each cuts.

    Parameters
    ----------
    flat : FlatMap
        The map.
    atlas : Atlas, path, nibabel image or None
        The map's atlas. With None, it is read again from its file.

    Returns
    -------
    SliceFigure
        Its table lists the regions that are cut.

    Examples
    --------
    >>> import napari_sdd as sdd
    >>> atlas = "sample_data/desikan-killiany.nii.gz"
    >>> sdd.slice_figure(sdd.flatten(atlas), atlas, [-12, "AMY"]).save("slices.svg")
    """
    wanted = list(slices) if isinstance(slices, Iterable) and not isinstance(slices, str) else slices
    settings = SliceSettings.from_dict(
        {"slices": wanted if isinstance(wanted, list) else str(wanted), "plane": plane}
    )
    if not 0 < len(settings.slices) <= _MOST_SLICES:
        raise InputError(
            Option("slices"), f" must name from 1 to {_MOST_SLICES} slices; got {len(settings.slices)}."
        )
    parts = _parts(flat, atlas)
    view = View.TRANSVERSAL if settings.plane == "horizontal" else View(settings.plane)
    from_bregma = any(place.lower().startswith(BREGMA) for place in settings.slices)
    return SliceFigure(flat, [_slice(parts, view, place, from_bregma) for place in settings.slices])


@dataclass(frozen=True, repr=False)
class SliceFigure(Result):
    """Slices and their map. Its table lists the regions that each slice cuts."""

    _flat: Layout
    _slices: Sequence[Slice]

    def __repr__(self) -> str:
        return f"<SliceFigure: {'; '.join(each.title for each in self._slices)}>"

    def _table_makers(self) -> TableMakers:
        return {"regions": self._regions}

    def _regions(self) -> dict[str, list[Any]]:
        rows = [(each, self._flat.nodes[self._flat.index[key]]) for each in self._slices for key in each.keys]
        return {
            "position": [round(each.ruler.position(each.index), 6) for each, _ in rows],
            "index": [each.index for each, _ in rows],
            **{name: [getattr(node, name) for _, node in rows] for name in ("id", "name", "side", "shadow")},
        }

    def _scene(self, figure: FigureSettings) -> Scene:
        return slices_scene(self._flat, self._slices, figure.page)


def _parts(flat: Layout, source: Any) -> NodeParts:
    if not isinstance(flat, Layout):
        raise InputError(f"Give a map and its atlas, in that order; got {type(flat).__name__} first.")
    atlas = own_atlas(flat, "Slices") if source is None else as_atlas(source)
    if atlas.volume is None:
        has = "labels a surface" if atlas.surfaces else "holds only centres"
        raise InputError(f"{atlas.name} {has}, so it has no slices. Make the map from a label volume.")
    parts = NodeParts(flat, atlas)
    if not parts.agree():
        raise InputError(
            f"The map was not made from {atlas.name}: their regions differ. "
            "Give the map's own atlas, with the same axes."
        )
    return parts


def _parts_within(parts: NodeParts, name: str) -> np.ndarray:
    """Any region of the atlas will do, even if the map shows it only as part of another."""
    regions, flat = parts.atlas.regions, parts.layout
    for written in (str, str.casefold):
        if called := {
            key for key, each in regions.items() if written(name) in map(written, (each.acronym, each.name))
        }:
            labels = parts.atlas.survey.labels.tolist()
            return np.flatnonzero(
                [label in regions and not called.isdisjoint(regions.path(label)) for label in labels]
            )
    return parts.parts(flat.nodes[number].id for number in NodeNames(flat).within(name))


def read_position(atlas: Atlas, axis: int, place: str) -> tuple[Ruler, float]:
    """Return the ruler that a text such as 5.4 or bregma-1.2 is measured on, and the position or NaN."""
    text = place.lower().replace("\N{MINUS SIGN}", "-").replace(" ", "")
    is_from_bregma = text.startswith(BREGMA)
    if is_from_bregma and not is_allen_space(atlas):
        raise InputError(
            f"Bregma is known only for the Allen mouse, whose box {atlas.name} does not fill. "
            "Give the position as a plain number."
        )
    measure = (bregma_ruler if is_from_bregma else ruler)(atlas, axis)
    try:
        return measure, float(text.removeprefix(BREGMA) or 0)
    except ValueError:
        return measure, math.nan


def _slice(parts: NodeParts, view: View, place: str, from_bregma: bool) -> Slice:
    """`from_bregma` says how to state the position of a slice that is given by a region."""
    atlas, flat = parts.atlas, parts.layout
    axis = atlas.orientation.upright(view).through
    measure, position = read_position(atlas, axis, place)
    if math.isfinite(position):
        found = Slice(parts, view, measure.index(position), measure)
        if (found.picture < 0).all():
            raise InputError(
                f"The slice at {measure.text(found.index)} misses the brain. "
                "Give a position within it, or a region's name."
            )
        return found
    own = _parts_within(parts, place)
    sides = np.array(atlas.sides, object)[own]
    if not view.mirrored and {"L", "R"} <= set(sides):
        own = own[sides != "R"]
        warn(f"The sagittal slice through {place} is the left one. For the other, give a position.")
    if not len(own):
        known = format_list(dict.fromkeys(node.label for node in flat.nodes if node.labels))
        raise InputError(
            f"{place!r} is neither a position nor a region of the atlas. Set ",
            Option("slices"),
            f" to numbers, or to some of {known}.",
        )
    if from_bregma:
        measure, _ = read_position(atlas, axis, BREGMA)
    return Slice(parts, view, largest_slice(atlas, axis, own), measure)
