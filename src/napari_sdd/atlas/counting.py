"""Count the voxels and contacts of a label volume block by block, on threads or on a dask cluster.

Atlases consist of long runs of one value. NumPy cuts each block into runs and numbers its labels, so that
one compiled loop serves every data type. The counts of the blocks, and of the seams between them, add up
exactly.
"""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from napari_sdd.atlas.voxels import OTHER_AXES, as_labels
from napari_sdd.compiling import kernel
from napari_sdd.feedback import progress

BLOCK_VOXELS = 1 << 23
# Each thread holds a block and its runs, so this bounds memory on large machines.
_MAX_THREADS = 8


class BlockCounts(NamedTuple):
    """The tables refer to a label half by its position in `labels` and `in_right_half`.

    A row of `slices` holds a label half, an index along that table's axis, the voxels there, their lowest
    index along each other axis, and minus their highest. With that sign, one minimum merges all four bounds.
    """

    labels: np.ndarray
    in_right_half: np.ndarray
    contacts: np.ndarray  # rows of label half, label half, shared faces
    slices: tuple[np.ndarray, ...] = ()  # a table for each axis


def count_volume(volume: Any, axis: int, is_right: np.ndarray, with_slices: bool) -> BlockCounts:
    """Count a 3D array, whose planes along `axis` are in the right half where `is_right` says so.

    A numpy array is read fastest if its last axis is the contiguous one.
    """
    edges = _block_edges(volume)
    edges[axis] = sorted({*edges[axis], *(np.flatnonzero(np.diff(is_right)) + 1).tolist()})
    jobs = {}
    for at in np.ndindex(*(len(each) - 1 for each in edges)):
        box = tuple(slice(each[i], each[i + 1]) for each, i in zip(edges, at, strict=True))
        jobs[at] = box, is_right[box[axis].start], with_slices
    counts = []
    last_planes: dict[tuple[tuple[int, ...], int], tuple[np.ndarray, bool]] = {}
    with ExitStack() as cleanup:
        futures = _submit(volume, edges, jobs, cleanup)
        for done, (at, (_, on_right, _)) in enumerate(jobs.items()):
            progress("Surveying voxels", done, len(jobs))
            own, planes = futures.pop(at).result()
            counts.append(own)
            for along, (first, last) in enumerate(planes):
                if at[along]:
                    counts.append(_count_seam(*last_planes.pop((at, along)), first, on_right))
                following = tuple(i + (other == along) for other, i in enumerate(at))
                last_planes[following, along] = last, on_right
    return merge_counts(counts)


def merge_counts(counts: Sequence[BlockCounts]) -> BlockCounts:
    """Add up the label halves that agree. They come out sorted by label and half, and the tables by them."""
    labels, label_index = np.unique(np.concatenate([each.labels for each in counts]), return_inverse=True)
    keys = 2 * label_index + np.concatenate([each.in_right_half for each in counts])
    halves, numbers = np.unique(keys, return_inverse=True)
    renumbered = np.split(numbers, np.cumsum([len(each.labels) for each in counts])[:-1])
    contacts = []
    slices: tuple[list[np.ndarray], ...] = ([], [], [])
    for old, new in zip(counts, renumbered, strict=True):
        first, second = new[old.contacts[:, 0]], new[old.contacts[:, 1]]
        rows = np.column_stack([np.minimum(first, second), np.maximum(first, second), old.contacts[:, 2]])
        contacts.append(rows[first != second])
        for tables, rows in zip(slices, old.slices, strict=False):
            tables.append(np.column_stack([new[rows[:, 0]], rows[:, 1:]]))
    merged = tuple(merge_rows(tables) for tables in slices if tables)
    return BlockCounts(labels[halves // 2], halves % 2 == 1, merge_rows(contacts), merged)


def merge_rows(tables: Sequence[np.ndarray]) -> np.ndarray:
    """Sort all rows by two columns. Where these agree, add the third and keep the least of the rest."""
    rows = np.concatenate(tables, dtype=np.int64)
    keys = (rows[:, 0] << 32) | rows[:, 1]
    order = np.argsort(keys, kind="stable")
    rows, firsts = rows[order], np.flatnonzero(np.diff(keys[order], prepend=-1))
    merged = np.minimum.reduceat(rows, firsts)
    merged[:, 2] = np.add.reduceat(rows[:, 2], firsts)
    return merged


def _block_edges(volume: Any) -> list[list[int]]:
    """Join whole planes or chunks into blocks of about BLOCK_VOXELS."""
    shape = volume.shape
    size = [1, *shape[1:]] if isinstance(volume, np.ndarray) else list(volume.chunksize)
    while growing := [axis for axis in range(3) if size[axis] < shape[axis]]:
        if 2 * math.prod(size) > BLOCK_VOXELS:
            break
        axis = min(growing, key=size.__getitem__)
        size[axis] = min(2 * size[axis], shape[axis])
    return [[*range(0, length, step), length] for length, step in zip(shape, size, strict=True)]


def _submit(volume: Any, edges: list[list[int]], jobs: dict[Any, Any], cleanup: ExitStack) -> dict[Any, Any]:
    """Return a future for each block: on the active cluster if the volume is chunked, and else on threads."""
    client = None
    if not isinstance(volume, np.ndarray) and "distributed" in sys.modules:
        with suppress(ValueError):
            client = sys.modules["distributed"].default_client()
    if client is None:
        # Each of these threads reads one block at a time, whereas dask's own read gigabytes ahead.
        pool = ThreadPoolExecutor(min(os.cpu_count() or 1, _MAX_THREADS))
        cleanup.callback(pool.shutdown, cancel_futures=True)
        return {at: pool.submit(_count_block, volume[job[0]], *job) for at, job in jobs.items()}
    from dask import delayed  # slow to import, and needed only here

    blocks = volume.rechunk(tuple(tuple(np.diff(each).tolist()) for each in edges)).to_delayed()
    tasks = [delayed(_count_block)(blocks[at], *job) for at, job in jobs.items()]
    futures = dict(zip(jobs, client.compute(tasks), strict=True))
    cleanup.callback(lambda: client.cancel(list(futures.values())))
    return futures


def _count_block(
    block: Any, box: tuple[slice, ...], on_right: bool, with_slices: bool
) -> tuple[BlockCounts, list[np.ndarray]]:
    """Return the counts, and the first and last plane along each axis. The block can then be freed."""
    if not isinstance(block, np.ndarray):
        block = block.compute(scheduler="synchronous")
    block = np.ascontiguousarray(as_labels(block))
    flat, (_, height, width) = block.ravel(), block.shape
    is_start = np.empty(flat.size + 1, bool)
    np.not_equal(flat[1:], flat[:-1], out=is_start[1:-1])
    is_start[::width] = True
    starts = np.flatnonzero(is_start)
    codes, labels = pd.factorize(flat[starts[:-1]])
    codes = np.where(labels == 0, -1, np.cumsum(labels != 0) - 1)[codes]
    labels = labels[labels != 0]

    # A table for the slices has a row for each axis, label, and index within that label's bounding box.
    low = lengths = np.zeros((3, 0), np.int64)
    if with_slices:
        low, lengths = _bounding_boxes(codes, starts, len(labels), block.shape)
    offsets = np.cumsum(lengths).reshape(lengths.shape) - lengths - low
    size = 1 << (32 * len(labels) + 16).bit_length()
    while True:
        keys, faces = np.zeros((2, size), np.int64)
        table = np.tile(np.array([0, *[2**31 - 1] * 4], np.int32), (lengths.sum(), 1))
        if _count_runs(codes, starts, height, width, keys, faces, offsets, table):
            break
        size *= 4
    contacts = np.column_stack([keys >> 32, keys & 0xFFFFFFFF, faces])[keys != 0]
    slices = []
    for axis in range(3 if with_slices else 0):
        code = np.repeat(np.arange(len(labels)), lengths[axis])
        row = lengths[:axis].sum() + np.arange(len(code))
        u, v = (box[other].start for other in OTHER_AXES[axis])
        index = row - offsets[axis, code] + box[axis].start
        rows = np.column_stack([code, index, table[row] + np.array([0, u, v, -u, -v])])
        slices.append(rows[rows[:, 2] > 0])
    planes = [np.moveaxis(block, axis, 0)[[0, -1]] for axis in range(3)]
    return BlockCounts(labels, np.full(len(labels), on_right), contacts, tuple(slices)), planes


def _bounding_boxes(
    codes: np.ndarray, starts: np.ndarray, count: int, shape: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """Return each code's lowest index and its length, with a row for each axis."""
    runs = np.flatnonzero(codes >= 0)
    codes, first = codes[runs], starts[runs]
    row = first // shape[2]
    plane = row // shape[1]
    line, start = row - plane * shape[1], first - row * shape[2]
    ends = (plane, plane), (line, line), (start, start + starts[runs + 1] - first - 1)
    low, high = np.full((3, count), max(shape), np.int64), np.zeros((3, count), np.int64)
    for axis, (lowest, highest) in enumerate(ends):
        np.minimum.at(low[axis], codes, lowest)
        np.maximum.at(high[axis], codes, highest)
    return low, high - low + 1


@kernel
def _count_runs(
    codes: np.ndarray,
    starts: np.ndarray,
    height: int,
    width: int,
    keys: np.ndarray,
    faces: np.ndarray,
    offsets: np.ndarray,
    table: np.ndarray,
) -> bool:
    """Add each run to the contacts and the slices. Return False if the table of contacts is too small.

    The background has code -1, and `starts` ends with the block's size. Contacts go into a hash table of
    pairs of codes, whose size is a power of two and in which key 0 is a free slot. Slices go into the row
    `offsets[axis, code] + index` of `table`, unless that is empty.
    """
    mask, used = len(keys) - 1, 0
    in_plane_before = in_row_before = 0
    i = j = row_start = 0
    for run in range(len(codes)):
        code, start, stop = codes[run], starts[run], starts[run + 1]
        if start == row_start + width:
            row_start, j = start, j + 1
            if j == height:
                i, j = i + 1, 0
        if code < 0:
            continue
        first, last = start - row_start, stop - row_start - 1
        for axis in range(3):
            # The run's neighbours before it along this axis are the voxels from `low` to `high`.
            if axis == 0:
                index, step, other = i, height * width, in_plane_before
            elif axis == 1:
                index, step, other = j, width, in_row_before
            else:
                index, step, other = first, 1, run - 1
            if index == 0:
                continue
            low, high = start - step, start if axis == 2 else stop - step
            while starts[other + 1] <= low:
                other += 1
            if axis == 0:
                in_plane_before = other
            elif axis == 1:
                in_row_before = other
            while starts[other] < high:
                neighbour = codes[other]
                if neighbour >= 0 and neighbour != code:
                    key = (min(code, neighbour) << 32) | max(code, neighbour)
                    slot = ((key * 0x2545F4914F6CDD1D) >> 32) & mask
                    while keys[slot] != key and keys[slot] != 0:
                        slot = (slot + 1) & mask
                    used += keys[slot] == 0
                    if 2 * used > mask:
                        return False
                    keys[slot] = key
                    faces[slot] += min(high, starts[other + 1]) - max(low, starts[other])
                other += 1
        if len(table) == 0:
            continue
        for axis in range(2):
            index, across = (i, j) if axis == 0 else (j, i)
            row = offsets[axis, code] + index
            table[row, 0] += stop - start
            table[row, 1] = min(table[row, 1], across)
            table[row, 2] = min(table[row, 2], first)
            table[row, 3] = min(table[row, 3], -across)
            table[row, 4] = min(table[row, 4], -last)
        for row in range(offsets[2, code] + first, offsets[2, code] + last + 1):
            table[row, 0] += 1
            table[row, 1] = min(table[row, 1], i)
            table[row, 2] = min(table[row, 2], j)
            table[row, 3] = -i
            table[row, 4] = min(table[row, 4], -j)
    return True


def _count_seam(before: np.ndarray, right_before: bool, after: np.ndarray, right_after: bool) -> BlockCounts:
    """Count the faces between the last plane of one block and the first plane of the next."""
    touching = (before != 0) & (after != 0) & ((before != after) | (right_before != right_after))
    first, first_labels = pd.factorize(before[touching])
    second, second_labels = pd.factorize(after[touching])
    pair, keys = pd.factorize((first << 32) | (second + len(first_labels)))
    return BlockCounts(
        np.concatenate([first_labels, second_labels]),
        np.repeat([right_before, right_after], [len(first_labels), len(second_labels)]),
        np.column_stack([keys >> 32, keys & 0xFFFFFFFF, np.bincount(pair)]),
    )
