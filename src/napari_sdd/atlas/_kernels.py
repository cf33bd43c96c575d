"""Compiled loops over one block of voxels.

Atlases consist of long runs of one value. Each row is cut into runs once; contacts and slice
tables are then counted per run, on small consecutive numbers that stand for the block's labels.
"""

from __future__ import annotations

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from napari_sdd.compiling import kernel

# A slice's row: voxels, then the lowest index along each other axis, then minus the highest.
# Negating the upper bounds lets one minimum merge all four.
SLICE_COLUMNS = 5


@kernel
def encode_runs(rows: np.ndarray, values: np.ndarray, stops: np.ndarray, first_run: np.ndarray) -> int:
    """Fill in each run's value and end, and each row's first run. Return the number of runs."""
    count = 0
    width = rows.shape[1]
    # Changes are flagged by a loop that vectorises, then skipped over eight at a time.
    changes = np.zeros((width + 7) // 8 * 8, np.uint8)
    words = changes.view(np.uint64)
    changes[width - 1] = 1
    for index in range(rows.shape[0]):
        row = rows[index]
        first_run[index] = count
        for k in range(width - 1):
            changes[k] = row[k] != row[k + 1]
        for position in range(len(words)):
            word = words[position]
            while word:
                k = 8 * position + np.int64(trailing_zeros(word)) // 8  # type: ignore[assignment, call-arg]
                values[count] = row[k]
                stops[count] = k + 1
                count += 1
                word &= word - np.uint64(1)
    first_run[rows.shape[0]] = count
    return count


@kernel
def count_faces(
    codes: np.ndarray,
    stops: np.ndarray,
    first_run: np.ndarray,
    plane_rows: int,
    keys: np.ndarray,
    faces: np.ndarray,
) -> bool:
    """Add up shared faces in a hash table of code pairs. Return False if the table is too small.

    The background has code -1. The table's size is a power of two, and key 0 marks a free slot.
    """
    mask = len(keys) - 1
    used = 0
    for row in range(len(first_run) - 1):
        end = first_run[row + 1]
        for axis in range(3):
            if (axis == 0 and row < plane_rows) or (axis == 1 and row % plane_rows == 0):
                continue
            here = first_run[row]
            there = here + 1 if axis == 2 else first_run[row - (plane_rows if axis == 0 else 1)]
            position = 0
            while here < end and there < end:
                a, b = codes[here], codes[there]
                if axis == 2:
                    length = 1
                    here += 1
                    there += 1
                else:
                    stop = min(stops[here], stops[there])
                    length = stop - position
                    position = stop
                    here += stops[here] == stop
                    there += stops[there] == stop
                if a == b or a < 0 or b < 0:
                    continue
                key = (min(a, b) << 32) | max(a, b)
                slot = ((key * 0x2545F4914F6CDD1D) >> 32) & mask
                while keys[slot] != key:
                    if keys[slot] == 0:
                        keys[slot] = key
                        used += 1
                        if 2 * used > mask:
                            return False
                    else:
                        slot = (slot + 1) & mask
                faces[slot] += length
    return True


@kernel
def bound_codes(
    codes: np.ndarray,
    stops: np.ndarray,
    first_run: np.ndarray,
    plane_rows: int,
    low: np.ndarray,
    high: np.ndarray,
) -> None:
    """Widen each code's box, given per axis as its lowest and highest index."""
    for row in range(len(first_run) - 1):
        i, j = row // plane_rows, row % plane_rows
        start = 0
        for run in range(first_run[row], first_run[row + 1]):
            code = codes[run]
            if code >= 0:
                low[0, code] = min(low[0, code], i)
                low[1, code] = min(low[1, code], j)
                low[2, code] = min(low[2, code], start)
                high[0, code] = i
                high[1, code] = max(high[1, code], j)
                high[2, code] = max(high[2, code], stops[run] - 1)
            start = stops[run]


@kernel
def tally_slices(
    codes: np.ndarray,
    stops: np.ndarray,
    first_run: np.ndarray,
    plane_rows: int,
    offset: np.ndarray,
    table: np.ndarray,
    covered: np.ndarray,
    steps: np.ndarray,
) -> None:
    """Fill the table's row `offset[axis, code] + index` for each slice along the two slow axes.

    A run crosses many slices of the fast axis. Rather than visit them, it marks its stretch as bits in
    `covered`, row by row of the table, and its two ends in `steps`, whose running sum counts voxels.
    """
    ones = ~np.uint64(0)
    for row in range(len(first_run) - 1):
        at = (row // plane_rows, row % plane_rows)
        start = 0
        for run in range(first_run[row], first_run[row + 1]):
            code, stop = codes[run], stops[run]
            if code >= 0:
                steps[offset[2, code] + start] += 1
                steps[offset[2, code] + stop] -= 1
                for axis in range(2):
                    own, other = np.uint64(offset[axis, code] + at[axis]), at[1 - axis]
                    table[own, 0] += stop - start
                    table[own, 1] = min(table[own, 1], other)
                    table[own, 2] = min(table[own, 2], start)
                    table[own, 3] = min(table[own, 3], -other)
                    table[own, 4] = min(table[own, 4], 1 - stop)
                    word, last = start >> 6, (stop - 1) >> 6
                    bits = ones << np.uint64(start & 63)
                    while word < last:
                        covered[own, word] |= bits
                        word, bits = word + 1, ones
                    covered[own, last] |= bits & (ones >> np.uint64(-stop & 63))
            start = stop


@kernel
def bound_fast_slices(
    covered: np.ndarray, offset: np.ndarray, low: np.ndarray, high: np.ndarray, table: np.ndarray
) -> None:
    """Fill in the fast axis's boxes: from either end, the first row to cover a slice bounds it."""
    for code in range(offset.shape[1]):
        for word in range(low[2, code] >> 6, (high[2, code] >> 6) + 1):
            for column in range(4):
                axis, sign = column % 2, 1 if column < 2 else -1
                seen = np.uint64(0)
                for step in range(high[axis, code] - low[axis, code] + 1):
                    index = low[axis, code] + step if sign > 0 else high[axis, code] - step
                    new = covered[offset[axis, code] + index, word] & ~seen
                    seen |= new
                    while new:
                        bit = np.int64(trailing_zeros(new))  # type: ignore[call-arg]
                        table[offset[2, code] + 64 * word + bit, 1 + column] = sign * index
                        new &= new - np.uint64(1)


@kernel
def fold_rows(rows: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Go through the rows in order, and merge each into the last if their first two columns agree."""
    merged = np.empty_like(rows)
    last = -1
    for row in order:
        if last >= 0 and rows[row, 0] == merged[last, 0] and rows[row, 1] == merged[last, 1]:
            merged[last, 2] += rows[row, 2]
            for column in range(3, rows.shape[1]):
                merged[last, column] = min(merged[last, column], rows[row, column])
        else:
            last += 1
            for column in range(rows.shape[1]):
                merged[last, column] = rows[row, column]
    return merged[: last + 1]
