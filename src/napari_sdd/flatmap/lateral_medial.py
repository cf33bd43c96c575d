"""The lateral-medial view: each inflated hemisphere from outside and from the midline.

The left hemisphere lies left of x = 0, and the lateral views above the medial ones. Each is as an observer
on that side sees it, so the frontal poles point outwards above and inwards below.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import scipy
import shapely

from napari_sdd.atlas.cortex import without_strays
from napari_sdd.atlas.meshes import LabelledMesh, Mesh, inflated
from napari_sdd.flatmap.levels import SIDE_SIGN
from napari_sdd.flatmap.model import Ring
from napari_sdd.flatmap.tracing import mesh_cells

_ROWS = "lateral", "medial"
_WIDTH, _GAP, ROW_HEIGHT = 485.0, 15.0, 375.0  # of a view, beside the midline, and of a row, in map units
# A vertex is seen if it faces the observer by this cosine, and lies within so many edges' lengths of the
# foremost of those that are drawn beside it.
_FACING, _BEHIND, _BESIDE = 0.12, 4.0, 8
_TILT = np.radians(14)  # of the top towards the outside, so that the underside is seen from the midline
_LONGEST_SIDE = 2.5  # in edges; a longer one spans a bay of the silhouette
_ROUNDING = 12.0  # map units
_LARGEST_SPECK = 0.002  # of the vertices in view
_LEAST_SEEN = 30.0  # square map units; less shows no colour in print


def view_cells(surface: LabelledMesh) -> tuple[dict[int, shapely.Geometry], list[shapely.Geometry]]:
    """Return each visible label's cell, which may have a piece in both views, and the two silhouettes."""
    sign = SIDE_SIGN[surface.mesh.side]
    cosine, sine = np.cos(_TILT), sign * np.sin(_TILT)
    tilted = inflated(surface.mesh) @ np.array([(cosine, 0, -sine), (0, 1, 0), (sine, 0, cosine)])
    mesh = Mesh(surface.mesh.side, tilted, surface.mesh.triangles)
    low, high = mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)
    zoom = min(_WIDTH / (high - low)[1], (ROW_HEIGHT - _GAP) / (high - low)[2])
    rightwards, forwards, upwards = (zoom * (mesh.vertices - (low + high) / 2)).T
    step = zoom * np.linalg.norm(np.subtract(*mesh.vertices[mesh.edges.T]), axis=1).mean()
    normals, silhouettes = _normals(mesh), []
    pieces: dict[int, list[shapely.Geometry]] = defaultdict(list)
    for row, towards in enumerate((sign, -sign)):
        across = sign * (_GAP + _WIDTH / 2) + towards * forwards
        points = np.column_stack([across, (row + 0.5) * ROW_HEIGHT - upwards]).round(3)
        seen = np.flatnonzero(towards * normals[:, 0] > _FACING)
        nearness, beside = (
            towards * rightwards[seen],
            scipy.spatial.KDTree(points[seen]).query(points[seen], _BESIDE)[1],
        )
        seen = seen[nearness > nearness[beside].max(axis=1) - _BEHIND * step]
        flat, silhouette = _triangulated(mesh, points[seen], _LONGEST_SIDE * step)
        is_used = np.bincount(flat.triangles.ravel(), minlength=len(seen)) > 0
        labels = without_strays(flat, surface.labels[seen] * is_used, _LARGEST_SPECK)
        for label, cell in mesh_cells(LabelledMesh(flat, labels), flat.vertices, silhouette).items():
            if label and not cell.is_empty:
                pieces[label] += list(shapely.get_parts(cell))
        silhouettes.append(silhouette)
    cells = {label: shapely.union_all(own) for label, own in pieces.items()}
    return {label: cell for label, cell in cells.items() if cell.area > _LEAST_SEEN}, silhouettes


def silhouettes_of(outline: Iterable[Ring]) -> dict[str, Ring]:
    """Pick the views of the cortex from a map's outline, under titles such as "L lateral"."""
    middles = {ring: np.mean(ring, axis=0) for ring in outline}
    return {
        f"{'LR'[int(x > 0)]} {_ROWS[int(y > ROW_HEIGHT)]}": ring
        for ring, (x, y) in middles.items()
        if y < len(_ROWS) * ROW_HEIGHT
    }


def _normals(mesh: Mesh) -> np.ndarray:
    first, second, third = mesh.vertices[mesh.triangles.T]
    crosses = np.cross(second - first, third - first)
    crosses *= np.sign((crosses * (first - mesh.vertices.mean(axis=0))).sum())  # outwards, however wound
    sums = [np.bincount(mesh.triangles.ravel(), axis.repeat(3), len(mesh.vertices)) for axis in crosses.T]
    return np.transpose(sums) / (np.linalg.norm(sums, axis=0)[:, None] + 1e-12)


def _triangulated(mesh: Mesh, points: np.ndarray, longest: float) -> tuple[Mesh, shapely.Polygon]:
    """Join the points in view anew, so that no triangles overlap, and return their smooth silhouette."""
    triangles = scipy.spatial.Delaunay(points).simplices.astype(np.int64)
    is_long = np.linalg.norm(points[triangles] - points[np.roll(triangles, 1, axis=1)], axis=2) > longest
    across, is_cut = Mesh(mesh.side, points, triangles).across, np.zeros(len(triangles), bool)
    # Long triangles are peeled from the outside, so that no hole opens within.
    while (peeled := is_long.any(axis=1) & ~is_cut & np.append(is_cut, True)[across].any(axis=1)).any():
        is_cut |= peeled
    flat = Mesh(mesh.side, points, triangles[~is_cut]).largest_piece()
    rim = shapely.Polygon(points[flat.rim]).buffer(0)
    smooth = rim.buffer(_ROUNDING).buffer(-3 * _ROUNDING).buffer(2 * _ROUNDING - 1).simplify(0.1)
    outline = max(shapely.get_parts(smooth if smooth.area else rim), key=shapely.area).exterior
    return flat, shapely.Polygon(shapely.get_coordinates(outline).round(2))
