"""Skeletons of the segments of a label volume, by geodesic distance.

The distance is measured through each connected piece from one of its far ends. Each connected stretch of
each level set, or front, becomes a node at its centre, and its parent is the front that it came from.
Unlike thinning, this heeds the voxel size, always gives a tree, and costs time by a segment's volume
rather than by its bounding box.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from napari_sdd.atlas.voxels import moved
from napari_sdd.data.edges import Edges, blocks
from napari_sdd.feedback import InputError, Option, format_list, note, progress, warn
from napari_sdd.io.networks.arrays import as_floats
from napari_sdd.neurites.skeletons import Forest, Skeleton, from_root, subtree_maximum
from napari_sdd.neurites.synapses import grouped

_MOST_VOXELS = 2**28
_SLAB = 16  # planes that are read at once
_MOST_CELLS = 2_500_000  # in all; beyond that, voxels are pooled
# A front's thickness, in diagonals of a cell. One that a step could leap would fray into strands.
_FRONT = 1.15
_STEPS = np.array([step for step in product((-1, 0, 1), repeat=3) if step > (0, 0, 0)])


def skeletonise(volume: Any, spacing: Any, labels: Sequence[int] = (), unit: str = "") -> Forest:
    """Return a neurite for each label, or for the given ones.

    `spacing` is the voxels' size, or a 4 × 4 matrix from voxels to z, y and x.
    """
    matrix = as_floats(spacing, "spacing")
    if matrix.shape in ((), (3,)):
        matrix = np.diag(np.append(matrix * np.ones(3), 1))
    size = np.linalg.norm(matrix[:3, :3], axis=0) if matrix.shape == (4, 4) else np.zeros(1)
    if not (np.isfinite(matrix).all() and size.all()):
        raise InputError(
            Option("spacing"), f" must be one or three sizes, or a 4 × 4 matrix; got {spacing!r}."
        )
    if len(volume.shape) != 3:
        raise InputError(f"The volume has {len(volume.shape)} axes. Choose a 3D segmentation.")
    if np.prod(volume.shape, dtype=float) > _MOST_VOXELS:
        raise InputError(
            f"The volume has over {_MOST_VOXELS:,} voxels, the limit. Crop it, or use a coarser level."
        )
    progress("Finding the segments")
    filled = sum(np.count_nonzero(_slab(volume, planes, labels)) for planes in blocks(volume.shape[0], _SLAB))
    if not filled:
        wanted = f"none of the labels {format_list(labels)}" if len(labels) else "only background"
        raise InputError(f"The volume holds {wanted}. Check the layer and the labels.")
    pool = _pooling(size, int(filled))
    if (pool > 1).any():
        note(f"The volume was traced in blocks of {' × '.join(map(str, pool))} voxels.")
    pieces, label_of, cells, weights = _cells(volume, labels, pool)

    parts: dict[int, list[tuple[np.ndarray, np.ndarray]]] = {}
    done = 0
    for piece, members in grouped(pieces).items():
        progress("Skeletonising", done, len(pieces))
        done += len(members)
        parent, places = _trace(cells[members], weights[members], size * pool)
        voxels = places / size + (pool - 1) / 2
        parts.setdefault(label_of[piece], []).append((parent, moved(matrix, voxels)))
    if absent := sorted(set(labels) - set(parts)):
        warn(f"The volume has no label {format_list(absent)}.")
    return Forest.of_skeletons([_joined(label, parts[label]) for label in sorted(parts)], unit)


def _pooling(size: np.ndarray, filled: int) -> np.ndarray:
    """Grow blocks along their shortest side until they are few enough."""
    pool = np.ones(3, int)
    while filled / pool.prod() > _MOST_CELLS:
        pool[np.argmin((pool + 1) * size)] += 1
    return pool


def _slab(volume: Any, planes: slice, labels: Sequence[int]) -> np.ndarray:
    voxels = np.asarray(volume[planes])
    return np.where(np.isin(voxels, labels), voxels, 0) if len(labels) else voxels


def _cells(
    volume: Any, wanted: Sequence[int], pool: np.ndarray
) -> tuple[np.ndarray, dict[int, int], np.ndarray, np.ndarray]:
    """Return the piece of each block that it reaches into, the pieces' labels, the blocks, and their fill.

    Numbering the pieces of the whole volume would take 24 bytes a voxel. So slabs that share a plane are
    numbered one by one, and their parts are then joined.
    """
    from skimage.measure import label as label_parts  # slow to import

    grid = (-(-np.array(volume.shape) // pool)).tolist()
    size, last = math.prod(grid), np.empty(0, int)
    labels: list[int] = []
    found, links = [], []
    for planes in blocks(volume.shape[0], pool[0] * math.ceil(_SLAB / pool[0])):
        progress("Finding the segments", planes.start, volume.shape[0])
        shared = min(planes.start, 1)
        voxels = _slab(volume, slice(planes.start - shared, planes.stop), wanted)
        parts, inside = label_parts(voxels, connectivity=3), voxels != 0
        own = np.zeros(parts.max() + 1, voxels.dtype)
        own[parts] = voxels
        parts += len(labels) - 1
        labels += own[1:].tolist()
        links.append(np.unique(np.array([last, parts[:shared][inside[:shared]]]), axis=1))
        last = parts[-1][inside[-1]]
        z, y, x = np.ogrid[
            planes.start : planes.start + len(parts) - shared, : parts.shape[1], : parts.shape[2]
        ]
        block = (z // pool[0] * grid[1] + y // pool[1]) * grid[2] + x // pool[2]
        found.append(
            np.unique((parts[shared:] * np.int64(size) + block)[inside[shared:]], return_counts=True)
        )
    first, second = np.hstack(links)
    piece_of = Edges(first, second, np.ones(len(first))).components(len(labels)).astype(np.int64)
    codes, counts = map(np.concatenate, zip(*found, strict=True))
    codes, which = np.unique(piece_of[codes // size] * size + codes % size, return_inverse=True)
    cells = np.column_stack(np.unravel_index(codes % size, grid))
    label_of = dict(zip(piece_of.tolist(), labels, strict=True))
    return codes // size, label_of, cells, np.bincount(which, counts) / pool.prod()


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
