"""Skeletons of the segments of a label volume, by geodesic distance.

The distance is measured through each connected piece from one of its far ends. Each connected stretch of
each level set, or front, becomes a node at its centre, and its parent is the front that it came from.
Unlike thinning, this heeds the voxel size, always gives a tree, and costs time by a segment's volume
rather than by its bounding box.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from napari_sdd.feedback import InputError, Option, format_list, note, progress, warn
from napari_sdd.io.networks.arrays import as_floats
from napari_sdd.neurites.skeletons import Forest, Skeleton, from_root, subtree_maximum
from napari_sdd.neurites.synapses import grouped

_MOST_VOXELS = 2**28
_MOST_CELLS = 2_500_000  # in all; beyond that, voxels are pooled
# A front's thickness, in diagonals of a cell. One that a step could leap would fray into strands.
_FRONT = 1.15
_STEPS = np.array([step for step in product((-1, 0, 1), repeat=3) if step > (0, 0, 0)])


def traced_forest(volume: Any, spacing: Any, labels: Sequence[int], unit: str) -> Forest:
    """Like `skeletonise`, but `spacing` may also be one size, or a 4 × 4 matrix from voxels to z, y and x."""
    matrix = as_floats(spacing, "spacing")
    if matrix.shape in ((), (3,)):
        matrix = np.diag(np.append(matrix * np.ones(3), 1))
    sizes = np.linalg.norm(matrix[:3, :3], axis=0) if matrix.shape == (4, 4) else np.zeros(1)
    if not (np.isfinite(matrix).all() and sizes.all()):
        raise InputError(
            Option("spacing"), f" must be one or three sizes, or a 4 × 4 matrix; got {spacing!r}."
        )
    forest = skeletonise(volume, sizes.tolist(), labels, unit)
    placed = forest.xyz[:, ::-1] / sizes @ matrix[:3, :3].T + matrix[:3, 3]
    return replace(forest, xyz=placed[:, ::-1])


def skeletonise(volume: Any, spacing: Sequence[float], labels: Sequence[int] = (), unit: str = "") -> Forest:
    """Return a neurite for each label, or for the given ones. The array's axes are z, y and x."""
    from skimage.measure import label as label_pieces  # slow to import

    if len(volume.shape) != 3:
        raise InputError(f"The volume has {len(volume.shape)} axes. Choose a 3D segmentation.")
    if np.prod(volume.shape, dtype=float) > _MOST_VOXELS:
        raise InputError(
            f"The volume has over {_MOST_VOXELS:,} voxels, the limit. Crop it, or use a coarser level."
        )
    progress("Finding the segments")
    voxels = np.asarray(volume)
    if len(labels):
        voxels = np.where(np.isin(voxels, labels), voxels, 0)
    filled = int(np.count_nonzero(voxels))
    if not filled:
        wanted = f"none of the labels {format_list(labels)}" if len(labels) else "only background"
        raise InputError(f"The volume holds {wanted}. Check the layer and the labels.")
    size = np.array(spacing, float)
    pool = _pooling(size, filled)
    if (pool > 1).any():
        note(f"The volume was traced in blocks of {' × '.join(map(str, pool))} voxels.")
    pieces, label_of, cells, weights = _cells(voxels, label_pieces(voxels, connectivity=3), pool)

    parts: dict[int, list[tuple[np.ndarray, np.ndarray]]] = {}
    done = 0
    for piece, members in grouped(pieces).items():
        progress("Skeletonising", done, len(pieces))
        done += len(members)
        parent, places = _trace(cells[members], weights[members], size * pool)
        parts.setdefault(label_of[piece], []).append((parent, places + (pool - 1) / 2 * size))
    if absent := sorted(set(labels) - set(parts)):
        warn(f"The volume has no label {format_list(absent)}.")
    return Forest.of_skeletons([_joined(label, parts[label]) for label in sorted(parts)], unit)


def _pooling(size: np.ndarray, filled: int) -> np.ndarray:
    """Grow blocks along their shortest side until they are few enough."""
    pool = np.ones(3, int)
    while filled / pool.prod() > _MOST_CELLS:
        pool[np.argmin((pool + 1) * size)] += 1
    return pool


def _cells(
    voxels: np.ndarray, pieces: np.ndarray, pool: np.ndarray
) -> tuple[np.ndarray, dict[int, int], np.ndarray, np.ndarray]:
    """Return the piece of each block that it reaches into, the pieces' labels, the blocks, and their fill."""
    across = -(-np.array(pieces.shape[1:]) // pool[1:])
    rows, columns = np.indices(pieces.shape[1:]) // pool[1:, None, None]
    block, blocks = rows * across[1] + columns, int(across.prod())
    labels = np.zeros(pieces.max() + 1, voxels.dtype)
    found = []
    for start in range(0, len(pieces), pool[0]):
        progress("Finding the segments", start, len(pieces))
        slab = pieces[start : start + pool[0]]
        inside = slab > 0
        own = slab[inside]
        labels[own] = voxels[start : start + pool[0]][inside]
        codes, counts = np.unique(
            own * np.int64(blocks) + np.broadcast_to(block, slab.shape)[inside], return_counts=True
        )
        piece, place = np.divmod(codes, blocks)
        plane = np.full(len(piece), start // pool[0])
        found.append(np.column_stack([piece, plane, *np.divmod(place, across[1]), counts]))
    table = np.concatenate(found)
    return table[:, 0], dict(enumerate(labels.tolist())), table[:, 1:4], table[:, 4] / pool.prod()


def _trace(cells: np.ndarray, weights: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the parents and places of one piece's nodes. Its cells come sorted."""
    places, thickness = cells * size, _FRONT * float(np.linalg.norm(size))
    if np.linalg.norm(np.ptp(places, axis=0)) < thickness:
        return np.array([-1]), np.average(places, 0, weights)[None]
    tails, heads, lengths = _neighbours(cells, size)
    graph = csr_array((lengths, (tails, heads)), (len(cells),) * 2)
    # Of the two ends of the longest way through, the thicker is more likely nearer the soma.
    first = int(dijkstra(graph, False, 0).argmax())
    reach, came_from = dijkstra(graph, False, first, True)
    third = reach.max() / 3
    if weights[reach > 2 * third].sum() > weights[reach < third].sum():
        reach, came_from = dijkstra(graph, False, int(reach.argmax()), True)

    front = (reach // thickness).astype(int)
    level = front[tails] == front[heads]
    _, node = connected_components(
        csr_array((lengths[level], (tails[level], heads[level])), graph.shape), False
    )
    volume = np.bincount(node, weights)
    centres = np.column_stack([np.bincount(node, weights * axis) for axis in places.T]) / volume[:, None]
    order = np.argsort(reach)
    entry = came_from[order[np.unique(node[order], return_index=True)[1]]]
    parent = np.where(entry < 0, -1, node[entry.clip(0)])
    radius = np.sqrt(volume * size.prod() / (np.pi * thickness))
    return _smoothed(*_without_spurs(parent, centres, radius, thickness))


def _neighbours(cells: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    _, rows, columns = cells.max(axis=0) + 2
    strides = np.array([rows * columns, columns, 1])
    codes = cells @ strides
    links = []
    for step in _STEPS:
        wanted = codes + step @ strides
        heads = codes.searchsorted(wanted).clip(0, len(codes) - 1)
        tails = np.flatnonzero(codes[heads] == wanted)
        links.append((tails, heads[tails], np.full(len(tails), np.linalg.norm(step * size))))
    tails, heads, lengths = map(np.concatenate, zip(*links, strict=True))
    return tails.astype(np.int32), heads.astype(np.int32), lengths


def _without_spurs(
    parent: np.ndarray, centres: np.ndarray, radius: np.ndarray, thickness: float
) -> tuple[np.ndarray, np.ndarray]:
    """Drop the branches that are only bumps: those that run for less than their parent is thick."""
    depth = from_root(parent, np.ones(len(parent), int))
    # Ties between tips go to the later one, so that each node has one farthest tip.
    farthest = subtree_maximum(parent, depth * len(parent) + np.arange(len(parent)))
    is_side = (parent >= 0) & (farthest != farthest[parent])
    run = (farthest // len(parent) - depth + 1) * thickness
    kept = ~from_root(parent, is_side & (run < 1.5 * thickness + radius[parent]), np.maximum)
    return np.where(parent < 0, -1, kept.cumsum()[parent] - 1)[kept], centres[kept]


def _smoothed(parent: np.ndarray, centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The zigzag of a grid would lengthen every path."""
    child = np.flatnonzero(parent >= 0)
    child = child[(np.bincount(parent[child], minlength=len(parent)) == 1)[parent[child]]]
    child = child[parent[parent[child]] >= 0]
    middle = parent[child]
    for _ in range(2):
        centres[middle] = (centres[child] + 2 * centres[middle] + centres[parent[middle]]) / 4
    return parent, centres


def _joined(label: int, pieces: list[tuple[np.ndarray, np.ndarray]]) -> Skeleton:
    starts = np.cumsum([0, *(len(parent) for parent, _ in pieces)])
    parent = np.concatenate(
        [np.where(each < 0, -1, each + at) for (each, _), at in zip(pieces, starts, strict=False)]
    )
    xyz = np.concatenate([places for _, places in pieces])[:, ::-1]
    return Skeleton(str(label), np.arange(1, len(parent) + 1), parent, xyz, np.zeros(len(parent), int))
