"""Count the voxels, centres and contacts of every label in one pass, and keep the result on disk."""

from __future__ import annotations

import itertools
import math
import os
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xxhash

from napari_sdd.atlas._kernels import (
    SLICE_COLUMNS,
    bound_codes,
    bound_fast_slices,
    count_faces,
    encode_runs,
    fold_rows,
    tally_slices,
)
from napari_sdd.atlas.voxels import Orientation, as_labels, memory_order
from napari_sdd.cache import Arrays, cache_folder, disk_cached
from napari_sdd.feedback import InputError, progress

# Everything that a map needs to know about the voxels, in the standard frame (R, P, I).

OTHER_AXES = ((1, 2), (0, 2), (0, 1))


class SliceTable(NamedTuple):
    """A row for each part and each slice along one axis that cuts it, sorted by part and index."""

    part: np.ndarray
    position: np.ndarray
    voxels: np.ndarray
    low: np.ndarray  # (rows, 2): the box within the slice, along the other two axes
    high: np.ndarray  # inclusive

    @classmethod
    def of_rows(cls, rows: np.ndarray) -> SliceTable:
        """The upper bounds come negated, as the kernels keep them."""
        return cls(rows[:, 0], rows[:, 1], rows[:, 2], rows[:, 3:5], -rows[:, 5:])

    def rows(self) -> np.ndarray:
        return np.column_stack([self.part, self.position, self.voxels, self.low, -self.high])

    def dividing_plane(self, in_right_half: np.ndarray) -> float:
        """Return the plane before which lie as many voxels as the left half has."""
        first = self.position.min()
        before = np.r_[0, np.bincount(self.position - first, self.voxels).cumsum()]
        apart = np.abs(before - self.voxels[~in_right_half[self.part]].sum())
        return float(first + np.flatnonzero(apart == apart.min()).mean() - 0.5)


@dataclass(frozen=True, eq=False)
class LabelStatistics:
    """A part is one label's voxels in one half of the volume. Parts are sorted by label, then half.

    Halves are geometry alone: `Atlas.sides` says which side of the brain a part belongs to.
    Positions are voxel indices. An atlas of centres has `samples` in place of contacts and slices.
    """

    midline: float  # along the first axis; what lies beyond it is the right half
    labels: np.ndarray
    in_right_half: np.ndarray
    contacts: np.ndarray  # rows of part, part, shared faces
    slices: tuple[SliceTable, ...] = ()
    samples: np.ndarray | None = None  # (samples, 3)
    sample_part: np.ndarray | None = None
    right_side: Any = (
        None  # a mask over the stored voxels, where the midline only comes near to dividing them
    )
    right_sign: int = 0  # if not 0, the right half holds labels with this sign, and the left with the other
    grid_slices: tuple[SliceTable, ...] = ()  # of a tilted brain, whose `slices` are those of an upright grid

    def parts_of(self, labels: np.ndarray, on_right: np.ndarray) -> np.ndarray:
        """Return the part that has each label and half, or -1. A label in one half is found from either."""
        first = self.labels.searchsorted(labels).clip(max=len(self.labels) - 1)
        has_second = np.append(self.labels[1:] == self.labels[:-1], False)
        return np.where(self.labels[first] == labels, first + (has_second[first] & on_right), -1)

    @cached_property
    def voxels(self) -> np.ndarray:
        """Each part's number of voxels, or of samples."""
        if self.sample_part is not None:
            return np.bincount(self.sample_part)
        return np.bincount(self.slices[0].part, self.slices[0].voxels).astype(np.int64)

    @cached_property
    def centres(self) -> np.ndarray:
        if self.samples is not None and self.sample_part is not None:
            sums = [np.bincount(self.sample_part, axis) for axis in self.samples.T]
        else:
            sums = [np.bincount(table.part, table.position * table.voxels) for table in self.slices]
        return np.column_stack(sums) / self.voxels[:, None]


# Counts for one block of voxels, and for the seam between two blocks. Tallies add up exactly.

# Codes, stops, the first run of each row, and rows per plane.
Runs = tuple[np.ndarray, np.ndarray, np.ndarray, int]


@dataclass(frozen=True)
class BlockCounts:
    """`contacts` and `slices` refer to pieces by their position in `labels` and `upper`."""

    labels: np.ndarray
    upper: np.ndarray  # whether the piece lies past the cut
    contacts: np.ndarray  # rows of piece, piece, faces
    slices: tuple[np.ndarray, ...] = ()  # per axis, rows of piece, index and the kernel's columns


def tally_block(block: np.ndarray, origin: tuple[int, ...], upper: bool, with_slices: bool) -> BlockCounts:
    block = np.ascontiguousarray(as_labels(block))
    rows = block.reshape(-1, block.shape[2]).view(f"u{block.itemsize}")
    values = np.empty(rows.size, rows.dtype)
    stops = np.empty(rows.size, np.int32)
    first_run = np.empty(len(rows) + 1, np.int64)
    # One compiled version then serves memory maps and arrays alike.
    rows.flags.writeable = False
    count = encode_runs(rows, values, stops, first_run)
    codes, labels = pd.factorize(values[:count].view(block.dtype))
    codes = np.where(labels == 0, -1, np.cumsum(labels != 0) - 1)[codes]
    labels = labels[labels != 0]
    runs = (codes, stops, first_run, block.shape[1])
    slices = _tally_slices(runs, len(labels), origin) if with_slices else ()
    return BlockCounts(labels, np.full(len(labels), upper), _count_faces(runs, len(labels)), slices)


def _count_faces(runs: Runs, label_count: int) -> np.ndarray:
    size = 1 << (32 * label_count + 16).bit_length()
    while True:
        keys, faces = np.zeros((2, size), np.int64)
        if count_faces(*runs, keys, faces):
            used = keys != 0
            return np.column_stack([keys[used] >> 32, keys[used] & 0xFFFFFFFF, faces[used]])
        size *= 4


def _tally_slices(runs: Runs, label_count: int, origin: tuple[int, ...]) -> tuple[np.ndarray, ...]:
    far = np.iinfo(np.int32).max
    low, high = np.full((3, label_count), far, np.int64), np.zeros((3, label_count), np.int64)
    bound_codes(*runs, low, high)
    lengths = high - low + 1
    offset = np.cumsum(lengths).reshape(lengths.shape) - lengths - low
    table = np.full((lengths.sum(), SLICE_COLUMNS), far, np.int32)
    table[:, 0] = 0
    slow_rows = lengths[:2].sum()
    covered = np.zeros((slow_rows, high[2].max(initial=0) // 64 + 1), np.uint64)
    steps = np.zeros(len(table) + 1, np.int32)
    tally_slices(*runs, offset, table, covered, steps)
    bound_fast_slices(covered, offset, low, high, table)
    table[slow_rows:, 0] = steps[slow_rows:-1].cumsum()
    slices = []
    for axis, part in enumerate(np.split(table, np.cumsum(lengths.sum(axis=1))[:2])):
        piece = np.repeat(np.arange(label_count), lengths[axis])
        index = np.arange(len(part)) + lengths[:axis].sum() - offset[axis, piece] + origin[axis]
        u, v = (origin[other] for other in OTHER_AXES[axis])
        rows = np.column_stack([piece, index, part + np.array([0, u, v, -u, -v])])
        slices.append(rows[part[:, 0] > 0])
    return tuple(slices)


def tally_seam(before: np.ndarray, after: np.ndarray, upper_before: bool, upper_after: bool) -> BlockCounts:
    """Count the faces between the last plane of one block and the first plane of the next."""
    before, after = as_labels(before), as_labels(after)
    touching = (before != 0) & (after != 0)
    if upper_before == upper_after:
        touching &= before != after
    first, first_labels = pd.factorize(before[touching])
    second, second_labels = pd.factorize(after[touching])
    pair, keys = pd.factorize((first << 32) | (second + len(first_labels)))
    faces = np.bincount(pair)
    return BlockCounts(
        np.concatenate([first_labels, second_labels]),
        np.repeat([upper_before, upper_after], [len(first_labels), len(second_labels)]),
        np.column_stack([keys >> 32, keys & 0xFFFFFFFF, faces]),
    )


def merge_tallies(tallies: list[BlockCounts]) -> BlockCounts:
    """Add tallies up. Pieces come out sorted by label and half, contacts and slices by piece."""
    labels, label_index = np.unique(np.concatenate([tally.labels for tally in tallies]), return_inverse=True)
    pieces, piece_index = np.unique(
        2 * label_index + np.concatenate([tally.upper for tally in tallies]), return_inverse=True
    )
    renumbered = np.split(piece_index, np.cumsum([len(tally.labels) for tally in tallies])[:-1])
    numbered = list(zip(tallies, renumbered, strict=True))
    contacts = np.concatenate(
        [np.column_stack([np.sort(new[old.contacts[:, :2]]), old.contacts[:, 2]]) for old, new in numbered]
    )
    sliced = [(old.slices, new) for old, new in numbered if old.slices]
    slices = tuple(
        _merge_slices([(old[axis], new) for old, new in sliced]) for axis in range(3 if sliced else 0)
    )
    return BlockCounts(labels[pieces // 2], pieces % 2 == 1, merge_rows(contacts), slices)


def _merge_slices(tables: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """Merge tables along one axis, each given with its pieces' new numbers."""
    rows = np.concatenate([table for table, _ in tables])
    rows[:, 0] = np.concatenate([new[table[:, 0]] for table, new in tables])
    return merge_rows(rows)


def merge_rows(rows: np.ndarray) -> np.ndarray:
    """Sort by the first two columns. Where they agree, add the third and keep the least of the rest."""
    rows = np.ascontiguousarray(rows, np.int64)
    return fold_rows(rows, np.argsort((rows[:, 0] << 32) | rows[:, 1], kind="stable"))


# Tally a whole volume block by block: on threads, or on the active dask cluster if it is chunked.

BLOCK_VOXELS = 1 << 23
# Each thread holds a block and its runs, so this bounds memory on large machines.
MAX_THREADS = 8
_STAGE = "Surveying voxels"


class MidlineCut(NamedTuple):
    """Voxels from `start` on, along `axis`, form the upper half."""

    axis: int
    start: int


def tally_volume(volume: Any, cut: MidlineCut, with_slices: bool) -> BlockCounts:
    """Tally a 3D array. A numpy array is read fastest if its last axis is the contiguous one."""
    in_memory = isinstance(volume, np.ndarray)
    edges = _block_edges(volume.shape, (1, *volume.shape[1:]) if in_memory else volume.chunksize, cut)
    grid = _Grid(edges, cut, with_slices)
    client = None if in_memory else _active_client()
    return merge_tallies(_run_on_cluster(client, volume, grid) if client else _run_on_threads(volume, grid))


def _block_edges(shape: tuple[int, ...], chunk: tuple[int, ...], cut: MidlineCut) -> list[list[int]]:
    """Join whole chunks into blocks of about BLOCK_VOXELS, and end a block at the cut."""
    size = list(chunk)
    while growing := [axis for axis in range(3) if size[axis] < shape[axis]]:
        if 2 * math.prod(size) > BLOCK_VOXELS:
            break
        axis = min(growing, key=size.__getitem__)
        size[axis] = min(2 * size[axis], shape[axis])
    edges = [{*range(0, length, step), length} for length, step in zip(shape, size, strict=True)]
    edges[cut.axis].add(cut.start)
    return [sorted(axis) for axis in edges]


class _Grid(NamedTuple):
    edges: list[list[int]]
    cut: MidlineCut
    with_slices: bool

    def blocks(self) -> Iterator[tuple[tuple[int, ...], tuple]]:
        """Yield each block's place in the grid, and the arguments for its tally."""
        for at in itertools.product(*(range(len(axis) - 1) for axis in self.edges)):
            origin = tuple(axis[i] for axis, i in zip(self.edges, at, strict=True))
            yield at, (origin, self._is_upper(at), self.with_slices)

    def seams(self, at: tuple[int, ...]) -> Iterator[tuple[tuple[int, ...], int, tuple[bool, bool]]]:
        """Yield each earlier block that adjoins this one, the axis between them, and the half of each."""
        for axis in np.flatnonzero(at).tolist():
            before = tuple(i - (other == axis) for other, i in enumerate(at))
            yield before, axis, (self._is_upper(before), self._is_upper(at))

    def window(self, at: tuple[int, ...]) -> tuple[slice, ...]:
        return tuple(slice(axis[i], axis[i + 1]) for axis, i in zip(self.edges, at, strict=True))

    def _is_upper(self, at: tuple[int, ...]) -> bool:
        return self.edges[self.cut.axis][at[self.cut.axis]] >= self.cut.start


def _tally_with_planes(block: Any, *arguments: Any) -> tuple[BlockCounts, list[np.ndarray], list[np.ndarray]]:
    """Return the tally, and the first and last plane along each axis. The block can then be freed."""
    if not isinstance(block, np.ndarray):
        block = block.compute(scheduler="synchronous")
    firsts, lasts = ([np.moveaxis(block, axis, 0)[end].copy() for axis in range(3)] for end in (0, -1))
    return tally_block(block, *arguments), firsts, lasts


def _run_on_threads(volume: Any, grid: _Grid) -> list[BlockCounts]:
    """Each thread reads one block at a time. dask's own threads read gigabytes ahead."""
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, MAX_THREADS))
    try:
        waiting = {
            at: pool.submit(_tally_with_planes, volume[grid.window(at)], *rest) for at, rest in grid.blocks()
        }
        places, tallies = list(waiting), []
        last_planes: dict[tuple[tuple[int, ...], int], np.ndarray] = {}
        for done, at in enumerate(places):
            progress(_STAGE, done, len(places))
            tally, firsts, lasts = waiting.pop(at).result()
            tallies.append(tally)
            last_planes |= {(at, axis): plane for axis, plane in enumerate(lasts)}
            for before, axis, halves in grid.seams(at):
                tallies.append(tally_seam(last_planes.pop((before, axis)), firsts[axis], *halves))
        return tallies
    finally:
        pool.shutdown(cancel_futures=True)


def _active_client() -> Any:
    if "distributed" not in sys.modules:
        return None
    try:
        return sys.modules["distributed"].default_client()
    except ValueError:
        return None


def _run_on_cluster(client: Any, volume: Any, grid: _Grid) -> list[BlockCounts]:
    from dask import delayed
    from distributed import as_completed

    blocks = volume.rechunk(tuple(tuple(np.diff(axis).tolist()) for axis in grid.edges)).to_delayed()
    read = {at: delayed(_tally_with_planes, nout=3)(blocks[at], *rest) for at, rest in grid.blocks()}
    tasks = [each[0] for each in read.values()] + [
        delayed(tally_seam)(read[before][2][axis], read[at][1][axis], *halves)
        for at in read
        for before, axis, halves in grid.seams(at)
    ]
    futures = client.compute(tasks)
    try:
        for done, _ in enumerate(as_completed(futures)):
            progress(_STAGE, done, len(futures))
        return client.gather(futures)
    finally:
        client.cancel(futures)


# Survey a label volume in one pass, whichever way it is stored.


def scan_volume(volume: Any, orientation: Orientation, midline: float | None = None) -> LabelStatistics:
    """Survey the voxels. By default the midline halves the labelled extent from left to right."""
    order = memory_order(volume)
    volume = volume.transpose(order)
    turn = Orientation(tuple(order.index(axis) for axis in orientation.stored_axis), orientation.flipped)
    across, flipped = turn.stored_axis[0], turn.flipped[0]
    width = volume.shape[across]
    if midline is None:
        centre = _middle_of_labels(volume, across)
        midline = width - 1 - centre if flipped else centre
    left_width = math.floor(midline) + 1
    tally = tally_volume(
        volume, MidlineCut(across, width - left_width if flipped else left_width), with_slices=True
    )
    return _in_standard_frame(tally, volume.shape, turn, midline)


def contact_table(volume: Any) -> pd.DataFrame:
    """Return the number of voxel faces between each two labels."""
    tally = tally_volume(volume.transpose(memory_order(volume)), MidlineCut(0, 0), with_slices=False)
    first, second, faces = tally.contacts.T
    return pd.DataFrame({"a": tally.labels[first], "b": tally.labels[second], "faces": faces})


def _middle_of_labels(volume: Any, axis: int) -> float:
    """Work inwards from both ends, so that little more than the empty margins is read."""
    length = volume.shape[axis]
    step = 16 if isinstance(volume, np.ndarray) else volume.chunksize[axis]
    others = OTHER_AXES[axis]

    def filled(start: int) -> np.ndarray:
        progress("Finding the midline")
        slab = volume[(slice(None),) * axis + (slice(start, start + step),)]
        if slab.dtype.kind == "f":
            slab = as_labels(slab) if isinstance(slab, np.ndarray) else slab.map_blocks(as_labels)
        return start + np.flatnonzero(np.asarray(slab.any(axis=others)))

    starts = range(0, length, step)
    first = next((found[0] for found in map(filled, starts) if len(found)), None)
    if first is None:
        raise InputError("The volume is empty: every voxel is 0. Give a volume with labelled regions.")
    last = next(found[-1] for found in map(filled, reversed(starts)) if len(found))
    return float(first + last) / 2


def _in_standard_frame(
    tally: BlockCounts, shape: tuple[int, ...], turn: Orientation, midline: float
) -> LabelStatistics:
    in_right_half = tally.upper != turn.flipped[0]
    order = np.lexsort([in_right_half, tally.labels])
    part_of = np.argsort(order)
    contacts = merge_rows(np.column_stack([np.sort(part_of[tally.contacts[:, :2]]), tally.contacts[:, 2]]))

    def standard(index: np.ndarray, axis: int) -> np.ndarray:
        return shape[turn.stored_axis[axis]] - 1 - index if turn.flipped[axis] else index

    slices = []
    for axis, stored in enumerate(turn.stored_axis):
        old = SliceTable.of_rows(tally.slices[stored])
        columns = [OTHER_AXES[stored].index(turn.stored_axis[other]) for other in OTHER_AXES[axis]]
        ends = [
            [standard(end[:, column], other) for end in (old.low, old.high)]
            for column, other in zip(columns, OTHER_AXES[axis], strict=True)
        ]
        low, high = np.sort(ends, axis=1).transpose(1, 2, 0)
        turned = SliceTable(part_of[old.part], standard(old.position, axis), old.voxels, low, high)
        slices.append(SliceTable.of_rows(merge_rows(turned.rows())))
    return LabelStatistics(midline, tally.labels[order], in_right_half[order], contacts, tuple(slices))


# Surveys, kept on disk by the content of their volume.

# A reader starts a dask array's name with this to promise that the name changes with the content.
NAMED_BY_CONTENT = "stored-labels-"
_ARRAYS = ("midline", "labels", "in_right_half", "contacts")


def survey_volume(volume: Any, orientation: Orientation, midline: float | None = None) -> LabelStatistics:
    def scan() -> Arrays:

        survey = scan_volume(volume, orientation, midline)
        tables = {f"slices{axis}": table.rows() for axis, table in enumerate(survey.slices)}
        return {name: np.asarray(getattr(survey, name)) for name in _ARRAYS} | tables

    content = _fingerprint(volume) if cache_folder() else None
    arrays = disk_cached("atlas", (content, orientation.code, midline), scan) if content else scan()
    plane, labels, in_right_half, contacts = (arrays[name] for name in _ARRAYS)
    slices = tuple(SliceTable.of_rows(arrays[f"slices{axis}"]) for axis in range(3))
    return LabelStatistics(float(plane), labels, in_right_half, contacts, slices)


def _fingerprint(volume: Any) -> str | None:
    """Hashing a lazy volume would cost as much as surveying it, so only a vouched-for name will do."""
    if not isinstance(volume, np.ndarray):
        return volume.name if volume.name.startswith(NAMED_BY_CONTENT) else None
    order = memory_order(volume)
    digest = xxhash.xxh3_128(f"{volume.dtype.str}{volume.shape}{order}".encode())
    for plane in volume.transpose(order):
        digest.update(np.ascontiguousarray(plane).data)
    return digest.hexdigest()
