"""From the jagged borders between pixels, or between a mesh's vertices, to cells with flowing borders."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely
from scipy import sparse

from napari_sdd.atlas.meshes import LabelledMesh

PRECISION = 0.01  # in map units
_UNSEEN = 0.15  # how far a line may stray from its curve: 0.03 mm on a full page
_ASIDE, _FEW_STEPS = 2 * _UNSEEN, 20
_BLUR, _MOST_BLUR = 0.3, 0.0018  # rounds of smoothing per vertex of a patch, and at most per vertex of a mesh
_BEYOND = 8.0  # map units that borders run on beyond a mesh, so that they cross the rim


class Borders(NamedTuple):
    corners: np.ndarray
    steps: np.ndarray  # pairs of corners
    sides: np.ndarray  # per step, the owners to its left and right
    rank: np.ndarray  # per step; where three borders meet, that of the highest ends on the others
    midline: np.ndarray  # the corners that stay at x = 0


def smooth_cells(
    borders: Borders, shape: shapely.Geometry, areas: np.ndarray, owner_blur: np.ndarray
) -> np.ndarray:
    """Return a polygon per owner, given its area before smoothing. They cover the shape exactly."""
    corners, steps, sides, rank, midline = borders
    while True:
        # A border is smoothed the more, the larger the cells on both its sides.
        blur = np.full(len(corners), owner_blur.max())
        np.minimum.at(blur, steps.ravel(), owner_blur[sides].min(axis=1).repeat(2))
        smooth = _smoothed(corners, steps, rank, blur)
        smooth[midline, 0] = 0
        cells = _faces(smooth, steps, sides, shape, len(areas))
        # Smoothing can pinch a cell in two.
        is_lost = (shapely.area(cells) < 0.3 * areas) & (owner_blur >= 1)
        if not is_lost.any():
            return cells
        owner_blur = np.where(is_lost, owner_blur / 3, owner_blur)


def mesh_cells(
    surface: LabelledMesh, points: np.ndarray, shape: shapely.Geometry
) -> dict[int, shapely.Geometry]:
    """Return a cell for each label, 0 included, of an open mesh that lies flat at `points`, in map units.

    No triangles may overlap. The cells cover `shape`, which is about what the triangles cover.
    """
    mesh, patch = surface.mesh, surface.mesh.patches(surface.labels)
    used = np.unique(mesh.triangles)
    first, patch[used] = np.unique(patch[used], return_index=True, return_inverse=True)[1:]
    start, end = mesh.triangles.ravel(), np.roll(mesh.triangles, -1, axis=1).ravel()
    own, other = np.arange(len(start)) // 3, mesh.across.ravel().copy()
    along, rim = points[end] - points[start], other < 0
    middles = points[mesh.triangles].mean(axis=1)
    spans = (middles[own] - points[start]) * along[:, ::-1]
    thirds = (spans[:, 1] - spans[:, 0]) / 2  # of the triangle's area, and negative if it runs clockwise

    # A border steps from the middle of one triangle to that of the next, or out over the rim.
    outwards = along[rim][:, ::-1] * (1, -1) * np.sign(thirds.sum())
    exits = points[start[rim]] + along[rim] / 2
    reach = _BEYOND + 2 * shapely.distance(shape.boundary, shapely.points(exits))
    outwards *= (reach / np.sqrt((outwards**2).sum(axis=1) + 1e-12))[:, None]
    corners = np.vstack([middles, exits + outwards])
    other[rim] = len(middles) + np.arange(rim.sum())
    parts = (patch[start] != patch[end]) & (own < other)
    kept, steps = np.unique(np.column_stack([own, other])[parts], return_inverse=True)
    sides = patch[np.column_stack([start, end])[parts]][:, :: 1 if thirds.sum() > 0 else -1]
    borders = Borders(corners[kept], steps.reshape(-1, 2), sides, np.zeros(len(sides)), np.zeros(0, int))
    is_within = shapely.contains_xy(shape, *middles.T)
    blur = np.minimum(_BLUR * np.bincount(patch[used]), _MOST_BLUR * len(used))
    cells = smooth_cells(borders, shape, np.bincount(patch[start], abs(thirds) * is_within[own]), blur)
    labels = surface.labels[used[first]]
    return {label: shapely.union_all(cells[labels == label]) for label in np.unique(labels).tolist()}


def _smoothed(corners: np.ndarray, steps: np.ndarray, rank: np.ndarray, blur: np.ndarray) -> np.ndarray:
    """Where three borders meet, two run on as one line and the third ends on it, as a pen would draw them.

    Those two are the border of higher rank in the hierarchy, or else the two that pull hardest on the corner.
    """
    here, there = steps.ravel(), steps[:, ::-1].ravel()
    degree = np.bincount(here)
    counts = degree[here] > 1
    rough = _blurred(corners, here[counts], there[counts], blur / 2, sharpen=False)
    at_junction = np.flatnonzero(degree[here] == 3)
    ways = at_junction[np.argsort(here[at_junction], kind="stable")].reshape(-1, 3)
    lengths = np.linalg.norm(rough[there[ways]] - rough[here[ways]], axis=-1)
    ending = (rank[ways // 2] - lengths / (lengths.sum(axis=1, keepdims=True) + 1e-12)).argmax(axis=1)
    counts[ways[np.arange(len(ways)), ending]] = False
    return _blurred(rough, here[counts], there[counts], blur, sharpen=True)


def _blurred(
    points: np.ndarray, here: np.ndarray, there: np.ndarray, blur: np.ndarray, sharpen: bool
) -> np.ndarray:
    rounds, degree = int(blur.max(initial=0)) + 1, np.bincount(here, minlength=len(points))
    rate = 0.6 * blur / rounds * (degree > 0)
    mean = sparse.csr_array(
        (rate[here] / degree[here], (here, there)), (len(points),) * 2
    ) + sparse.diags_array(1 - rate)

    def smoothed(values: np.ndarray) -> np.ndarray:
        for _ in range(rounds):
            values = mean @ values
        return values

    blurred = smoothed(points)
    # Adding back the blur of what was lost keeps curves from shrinking.
    return blurred + 0.7 * smoothed(points - blurred) if sharpen else blurred


def _faces(
    corners: np.ndarray, steps: np.ndarray, sides: np.ndarray, shape: shapely.Geometry, count: int
) -> np.ndarray:
    if not len(steps):
        return np.array([shape])
    pair = np.unique(sides.min(axis=1) * count + sides.max(axis=1), return_inverse=True)[1]
    order = np.argsort(pair, kind="stable")
    # Not by `from_ragged_array`, which for lines corrupts the memory in shapely 2.1.0.
    borders = shapely.multilinestrings(shapely.linestrings(corners[steps[order]]), indices=pair[order])
    lines = shapely.simplify(shapely.line_merge(borders), _UNSEEN, preserve_topology=False)
    net = shapely.union_all([*lines, shape.boundary], grid_size=PRECISION)
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(net)))
    shapely.prepare(shape)
    faces = faces[shapely.contains(shape, shapely.point_on_surface(faces))]
    # Every third step votes for the faces on its two sides, and round a small cell every step.
    is_short = np.bincount(sides.ravel())[sides].min(axis=1) < _FEW_STEPS
    voting = np.flatnonzero(is_short | (np.arange(len(steps)) % 3 == 0))
    start, end = corners[steps[voting]].transpose(1, 0, 2)
    aside = (end - start)[:, ::-1] * (1, -1)
    aside *= _ASIDE / (np.linalg.norm(aside, axis=1, keepdims=True) + 1e-12)
    probes = np.vstack([(start + end) / 2 + aside, (start + end) / 2 - aside])
    face, probe = shapely.STRtree(shapely.points(probes)).query(faces)
    shapely.prepare(faces)
    is_within = shapely.contains_xy(faces[face], *probes[probe].T)
    face, probe = face[is_within], probe[is_within]
    votes = sparse.csr_array(
        (np.ones(len(face)), (face, sides[voting].T.ravel()[probe])), (len(faces), count)
    )
    owner = np.where(votes.sum(axis=1) > 0, votes.argmax(axis=1), -1)
    cells = np.full(count, shapely.Polygon())
    by_area = np.argsort(shapely.area(faces), kind="stable")
    main = np.full(count + 1, -1)
    main[owner[by_area]] = by_area
    cells[main[:-1] >= 0] = faces[main[:-1][main[:-1] >= 0]]
    for stray in faces[np.setdiff1d(np.arange(len(faces)), main[:-1])]:
        near = shapely.STRtree(cells).query(stray)
        host = near[shapely.length(shapely.intersection(cells[near], stray)).argmax()]
        cells[host] |= stray
    return cells
