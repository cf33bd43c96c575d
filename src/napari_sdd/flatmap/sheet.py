"""The cortex as a flat sheet, on which a place of the brain has one position for every atlas and mesh.

scripts/make_fsaverage5.py lays fsaverage5 out in a disc, once. Any other mesh takes its positions from that,
and `on_leaf` bends the disc into a leaf.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import scipy
import shapely
from scipy import sparse

from napari_sdd.atlas.cortex import planted, without_strays
from napari_sdd.atlas.meshes import (
    LabelledMesh,
    Mesh,
    from_template,
    fsaverage5_array,
    is_human,
    nearest_on_template,
    solver,
)
from napari_sdd.atlas.regions import Side
from napari_sdd.cache import disk_cached
from napari_sdd.feedback import progress
from napari_sdd.flatmap.model import Sulcus, as_points
from napari_sdd.flatmap.tracing import mesh_cells

DISC_STEPS = 2**14  # per radius, in the stored sheet
SULCI = {"central": "Central sulcus", "lateral": "Lateral sulcus"}

_TURN = np.linspace(0, 2 * np.pi, 240, endpoint=False)
# In edges of fsaverage5: how far from its medial wall another's may reach, and where there is never cortex.
_AROUND_THE_WALL, _HEART_OF_THE_WALL = -4, 6
_FEWEST_FOR_A_CELL = 3  # vertices
_MOST_UNLABELLED, _LARGEST_SPECK = 0.02, 0.0005  # of the vertices
# Making room: the rounds, the membrane's springs, the momentum, and the longest move, in radii of the disc.
_NUDGES, _SPRINGS, _MOMENTUM, _FURTHEST = 15, 90.0, 0.3, 0.075
_FOR_A_NAME = 1500.0  # square map units
# The least width of a cell: in map units, but at most this share of a usual cell's side.
_LEAST_WIDTH, _OF_A_SIDE = 28.0, 0.25


def on_leaf(disc: np.ndarray, side: Side) -> np.ndarray:
    """Bend the unit disc into a bean, whose medial edge leaves room for the deep nuclei."""
    across, along = disc.T
    half_width = 284 + along * (12 + 125 * along)
    middle = -392 + along * (-20 + 180 * along)
    return np.column_stack([(middle + half_width * across) * (1 if side == "L" else -1), 500 * (1 + along)])


def leaf(side: Side) -> shapely.Polygon:
    return shapely.Polygon(on_leaf(np.column_stack([np.cos(_TURN), np.sin(_TURN)]), side).round(2))


def sheet_cells(
    surface: LabelledMesh, sizes: Mapping[int, float]
) -> tuple[dict[int, shapely.Geometry], list[Sulcus]]:
    """Return the cell of each label of a hemisphere, given its size. Cortex without a label stays blank."""
    mesh, labels, side = surface.mesh, surface.labels, surface.mesh.side
    depth = fsaverage5_array(f"wall_depth_{side}")[nearest_on_template(mesh)]
    # An atlas that leaves gaps in the cortex has no wall of its own, and takes the template's.
    has_gaps = np.mean(labels[depth < _AROUND_THE_WALL] == 0) > _MOST_UNLABELLED
    is_wall = (labels == 0) & (depth >= (1 if has_gaps else _AROUND_THE_WALL))
    opened = without_wall(mesh, is_wall | (depth >= _HEART_OF_THE_WALL))
    is_kept = np.bincount(opened.triangles.ravel(), minlength=len(labels)) > 0
    labels = without_strays(opened, labels * is_kept, _LARGEST_SPECK)
    values, counts = np.unique(labels, return_counts=True)
    lost = np.setdiff1d(surface.labels, [0, *values[counts >= _FEWEST_FOR_A_CELL]]).tolist()
    labels = planted(opened, labels, is_kept, {each: mesh.vertices[surface.labels == each] for each in lost})
    standard = from_template(mesh, fsaverage5_array(f"sheet_{side}") / DISC_STEPS, opened)
    roomy = disk_cached(
        "flatmap",
        (opened.triangles, standard, labels, tuple(map(float, sizes.values())), tuple(map(int, sizes))),
        lambda: {"disc": _with_room(opened, untangled(opened, standard), labels, sizes)},
    )["disc"]
    points = on_leaf(roomy, side).round(3)
    cells = mesh_cells(LabelledMesh(opened, labels), points, leaf(side))
    sulci = _sulci(side, on_leaf(standard, side)[is_kept], points[is_kept]) if is_human(mesh) else []
    return {label: cell for label, cell in cells.items() if label}, sulci


def points_within(surface: LabelledMesh, labels: np.ndarray) -> np.ndarray:
    """Return a point of the sheet within each of these labels. Those of one label are spread over it."""
    mesh, order = surface.mesh, np.argsort(surface.labels, kind="stable")
    first, last = (np.searchsorted(surface.labels[order], labels, end) for end in ("left", "right"))
    vertices = order[(first + (last - first) * (np.arange(len(labels)) * 0.618 % 1)).astype(int) % len(order)]
    disc = fsaverage5_array(f"sheet_{mesh.side}")[nearest_on_template(mesh)[vertices]] / DISC_STEPS
    return on_leaf(disc, mesh.side)


def _sulci(side: Side, standard: np.ndarray, moved: np.ndarray) -> list[Sulcus]:
    """A sulcus moves with the vertices around it."""
    sulci, tree = [], scipy.spatial.KDTree(standard)
    for key, name in SULCI.items():
        line = on_leaf(fsaverage5_array(f"{key}_sulcus_{side}") / DISC_STEPS, side)
        line += (moved - standard)[tree.query(line, len(standard) // 300 + 2)[1]].mean(axis=1)
        sulci.append(Sulcus(name, side, as_points(line.round(2))))
    return sulci


def _with_room(mesh: Mesh, disc: np.ndarray, labels: np.ndarray, sizes: Mapping[int, float]) -> np.ndarray:
    """Nudge the borders, so that larger regions have larger cells, and small and narrow ones room for a name.

    Each cell presses on its border by what it lacks. The sheet gives way like a membrane on springs, so
    that what lies further off stays where it is.
    """
    count, triangles = len(disc), mesh.triangles
    values, number = np.unique(labels, return_inverse=True)
    inner = np.setdiff1d(triangles, mesh.rim)
    give = solver(_membrane(mesh, disc)[inner][:, inner])
    owners, following, before = number[triangles], *(np.roll(triangles, way, axis=1) for way in (-1, 1))

    def areas(points: np.ndarray) -> np.ndarray:
        first, second, third = on_leaf(points, "L")[triangles.T]
        spans = (second - first) * (third - first)[:, ::-1]
        return np.bincount(owners.ravel(), (spans[:, 0] - spans[:, 1]).repeat(3) / 6, len(values))

    due, is_label = areas(disc), values != 0
    winding, due = np.sign(due.sum()), abs(due)
    lengths = _lengths(on_leaf(disc, "L"), labels, mesh.patches(labels))[is_label]
    due[is_label] = _due_areas(due[is_label], lengths, [sizes[label] for label in values[is_label].tolist()])
    moved, step, due = disc, np.zeros_like(disc), np.maximum(due, 1e-9)
    for done in range(_NUDGES):
        progress("Unfolding the cortex", done, _NUDGES)
        present = winding * areas(moved)
        lack = (1 - present / due).clip(-1, 1)
        outwards = winding * (moved[following] - moved[before])[..., ::-1] * (1, -1)
        pushes = (outwards * lack[owners].mean(axis=1)[:, None, None]).reshape(-1, 2)
        force = np.column_stack([np.bincount(triangles.ravel(), axis, count) for axis in pushes.T])
        step[inner] = give(force[inner]) + _MOMENTUM * step[inner]
        # The step is as long as leaves the least lack, for any fixed length would overshoot on some atlas.
        gain = (winding * areas(moved + 0.01 * step) - present) / 0.01
        moved = moved + step * np.clip(lack @ gain / (gain**2 @ (1 / due) + 1e-12), 0, 2)
        shift = moved - disc
        far = np.sqrt(((shift * (0.6, 1)) ** 2).sum(axis=1, keepdims=True))
        moved = disc + shift / np.maximum(far / _FURTHEST, 1)
    return untangled(mesh, moved)


def _membrane(mesh: Mesh, points: np.ndarray) -> sparse.csr_array:
    """Return the stiffness of an even membrane on springs, by linear finite elements."""
    corners = points[mesh.triangles]
    sides = np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1)
    areas = abs(sides[:, 0, 0] * sides[:, 1, 1] - sides[:, 0, 1] * sides[:, 1, 0])[:, None, None] / 2 + 1e-10
    blocks = sides @ sides.transpose(0, 2, 1) / (4 * areas) + _SPRINGS * areas / 3 * np.eye(3)
    ends = mesh.triangles.repeat(3, axis=1).ravel(), np.tile(mesh.triangles, 3).ravel()
    return sparse.csr_array((blocks.ravel(), ends), (len(points),) * 2)


def _lengths(points: np.ndarray, labels: np.ndarray, patch: np.ndarray) -> np.ndarray:
    """Return how long each label's largest patch is, in the order of the labels."""
    size, lengths = np.bincount(patch)[patch], []
    for own in np.split(
        np.argsort(labels, kind="stable"), np.unique(labels, return_counts=True)[1].cumsum()[:-1]
    ):
        lengths.append(np.hypot(*np.ptp(points[own[size[own] == size[own].max()]], axis=0)))
    return np.array(lengths)


def _due_areas(areas: np.ndarray, lengths: np.ndarray, sizes: list[float]) -> np.ndarray:
    """Deal the cells' areas out anew in the order of the regions' sizes, and enlarge those that need it."""
    due = np.sort(areas)[np.argsort(sizes, kind="stable").argsort()]
    usual = np.median(due)
    due = (due**4 + min(_FOR_A_NAME, 0.6 * usual) ** 4) ** 0.25
    due = np.maximum(due, lengths * min(_LEAST_WIDTH, _OF_A_SIDE * np.sqrt(usual)))
    return due * areas.sum() / due.sum()


def without_wall(mesh: Mesh, is_wall: np.ndarray) -> Mesh:
    """Cut out the largest patch of these vertices with its triangles. The rest is a disc with one rim."""
    patch = mesh.patches(is_wall)
    is_cut = (patch == np.bincount(patch, is_wall).argmax()) & is_wall
    return Mesh(mesh.side, mesh.vertices, mesh.triangles[~is_cut[mesh.triangles].any(axis=1)]).largest_piece()


def untangled(mesh: Mesh, wanted: np.ndarray) -> np.ndarray:
    """Return positions near the wanted ones, with the rim on the unit circle and no triangle folded.

    Each inner vertex is a mean of its neighbours with positive weights, so by Tutte's theorem nothing folds.
    Floater's mean value weights give the wanted positions back wherever these are in order.
    """
    rim, count = mesh.rim, len(wanted)
    angles = np.unwrap(np.arctan2(*wanted[np.r_[rim, rim[0]]].T[::-1]))
    way = np.sign(angles[-1] - angles[0])
    rising = (np.maximum.accumulate(way * angles) + np.minimum.accumulate(way * angles[::-1])[::-1]) / 2
    steps = np.maximum(np.diff(rising), 0.2 * 2 * np.pi / len(rim))
    turned = way * 2 * np.pi * steps.cumsum() / steps.sum()
    turned += np.mean(angles[1:] - turned)
    points = np.zeros((count, 2))
    points[np.roll(rim, -1)] = np.column_stack([np.cos(turned), np.sin(turned)])

    corner, *others = (np.roll(mesh.triangles, -shift, axis=1).ravel() for shift in range(3))
    first, second = (wanted[other] - wanted[corner] for other in others)
    lengths = np.sqrt([(first**2).sum(axis=1), (second**2).sum(axis=1)]) + 1e-6
    cosine = ((first * second).sum(axis=1) / lengths.prod(axis=0)).clip(-0.999, 0.999)
    weights = np.sqrt((1 - cosine) / (1 + cosine)) / lengths
    pulls = sparse.csr_array((weights.ravel(), (np.tile(corner, 2), np.concatenate(others))), (count,) * 2)
    inner = np.setdiff1d(corner, rim)
    system = (sparse.diags_array(pulls.sum(axis=1)) - pulls)[inner][:, inner]
    points[inner] = solver(system)(pulls[inner] @ points)
    return points
