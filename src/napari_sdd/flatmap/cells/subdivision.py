"""Cut a cell among its subregions, and set out in a strip what has no cell.

Only names, the hierarchy and the order of centres are used, so that neither the data nor the atlas's
resolution changes a cut.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from napari_sdd.data.network import natural_order
from napari_sdd.flatmap.cells.growing import PRECISION
from napari_sdd.scene.text import text_width

# Layers that have no number, from the surface inwards.
_DEPTHS = (
    *("zonal", "molecular", "glomerular", "superficial", "outer", "mitral", "purkinje", "pyramidal", "inner"),
    *("granul", "optic", "polymorph", "intermediate gray", "intermediate", "deep gray", "deep"),
)
_TILTS = (0, 0.5, -0.5, 1, -1, 3, -3)  # slopes of a cut, which is tilted until no band is in pieces
_SAMPLES = (np.arange(96) + 0.5) / 96
_FAR = 1e4

# The strip. Its boxes suit the labels' size, and so the usual cell's.
_STRIP_GAP, _LEAST_HEIGHT = 45, 16  # map units
_OF_A_CELL, _EM, _WIDTHS = 0.35, 0.62, (2.8, 8)  # a box's height over a cell's side; the rest in heights


class Subregion(NamedTuple):
    acronym: str
    name: str


Lineage = tuple[Subregion, ...]  # from a cell's region down to a label; empty for the region's own voxels


def subdivide(cell: shapely.Geometry, centres: dict[Lineage, np.ndarray]) -> dict[Lineage, shapely.Geometry]:
    """Return a part of the cell for each label. `centres` are along the map's axes.

    Labels get equal areas, but a region's own voxels get as much as all its subregions together.
    """
    if len(centres) == 1:
        return dict.fromkeys(centres, cell)
    children: dict[Lineage, dict[Lineage, np.ndarray]] = defaultdict(dict)
    for lineage in sorted(centres):
        children[lineage[:1]][lineage[1:]] = centres[lineage]
    shares = {child: len(own) if child else len(centres) - 1 for child, own in children.items()}
    if 2 * sum("layer" in child[0].name.casefold() for child in children if child) > len(children):
        order = sorted(children, key=_depth)
        parts = dict(zip(order, _bands(cell, 1, [shares[child] for child in order]), strict=True))
    else:
        middles = {child: np.mean(list(own.values()), axis=0) for child, own in children.items()}
        parts = _halved(cell, middles, shares)
    return {
        child + lineage: tile
        for child, own in children.items()
        for lineage, tile in subdivide(parts[child], own).items()
    }


def _depth(layer: Lineage) -> tuple[object, ...]:
    name = layer[0].name.casefold().rpartition(",")[2] if layer else ""
    rank = next((rank for rank, word in enumerate(_DEPTHS) if word in name), len(_DEPTHS))
    return not layer, rank, natural_order(layer[0].acronym if layer else "")


def _halved(
    cell: shapely.Geometry, centres: dict[Lineage, np.ndarray], shares: dict[Lineage, int]
) -> dict[Lineage, shapely.Geometry]:
    """Cut through a wide gap between the subregions' centres, near their middle, and so on in each half."""
    if len(centres) == 1:
        return dict.fromkeys(centres, cell)
    before = np.arange(1, len(centres))[:, None]
    gaps = np.diff(np.sort(list(centres.values()), axis=0), axis=0) * before * before[::-1]
    gap, axis = divmod(int(gaps.argmax()), 2)
    order = sorted(centres, key=lambda child: centres[child][axis])
    halves = order[: gap + 1], order[gap + 1 :]
    parts: dict[Lineage, shapely.Geometry] = {}
    bands = _bands(cell, axis, [sum(shares[child] for child in half) for half in halves])
    for half, band in zip(halves, bands, strict=True):
        parts |= _halved(band, {child: centres[child] for child in half}, shares)
    return parts


def _bands(cell: shapely.Geometry, axis: int, shares: Sequence[int]) -> np.ndarray:
    """Cut the cell by parallel lines into bands that follow each other along the axis."""
    if cell.is_empty:
        return np.full(len(shares), cell)
    axes = [1 - axis, axis]
    low, high = np.reshape(cell.bounds, (2, 2))
    samples = low + (high - low) * np.stack(np.meshgrid(_SAMPLES, _SAMPLES), axis=-1).reshape(-1, 2)
    samples = np.vstack([samples, shapely.get_coordinates(cell.point_on_surface())])
    across, along = samples[shapely.contains_xy(cell, *samples.T)][:, axes].T
    tries = []
    for tilt in _TILTS:
        cuts = np.quantile(along - tilt * across, np.cumsum(shares)[:-1] / sum(shares)).round(2)
        levels = np.r_[-_FAR, cuts, _FAR]
        lines = np.array([[(x, level + tilt * x) for x in (-_FAR, _FAR)] for level in levels])[..., axes]
        bands = shapely.intersection(cell, shapely.polygons(np.hstack([lines[:-1], lines[1:, ::-1]])))
        tries.append(bands)
        if shapely.get_num_geometries(bands).max() == 1:
            break
    return shapely.buffer(min(tries, key=lambda bands: shapely.get_num_geometries(bands).sum()), 0)


def sharing_corners(tiles: np.ndarray) -> np.ndarray:
    """Return the tiles with a corner wherever a neighbour has one, which is how borders are found."""
    net = shapely.union_all(shapely.boundary(tiles), grid_size=PRECISION)
    faces = shapely.set_precision(shapely.get_parts(shapely.polygonize(shapely.get_parts(net))), 0)
    tile, face = shapely.STRtree(shapely.point_on_surface(faces)).query(tiles, "contains")
    result = np.full(len(tiles), shapely.Polygon())
    for number, piece in zip(tile, faces[face], strict=True):
        result[number] = piece if result[number].is_empty else result[number] | piece
    return result


def strip_boxes(
    labels: Sequence[str], signs: Sequence[int], cells: np.ndarray, has_midline: bool
) -> list[shapely.Polygon]:
    """Return boxes in rows under the map. With a midline, each side's rows run outwards from it."""
    left, _, right, bottom = shapely.total_bounds(cells).tolist()
    height = max(round(_OF_A_CELL * np.sqrt(np.median(shapely.area(cells)))), _LEAST_HEIGHT)
    width = round(height * np.clip(_EM * (max(map(text_width, labels)) + 0.8), *_WIDTHS))
    columns = max(int((max(-left, right) if has_midline else right - left) // width), 1)
    start = 0 if has_midline else round((left + right - width * min(columns, len(labels))) / 2)
    boxes, filled = [], {-1: 0, 1: 0}
    for sign in signs:
        way = sign if has_midline else 1
        row, column = divmod(filled[way], columns)
        filled[way] += 1
        x, y = start + way * column * width, round(bottom) + _STRIP_GAP + row * height
        boxes.append(shapely.box(min(x, x + way * width), y, max(x, x + way * width), y + height))
    return boxes
