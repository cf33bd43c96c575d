"""Survey a label volume in one pass, whichever way it is stored."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from napari_sdd.atlas.orientation import Orientation
from napari_sdd.atlas.survey.blocks import Cut, tally_volume
from napari_sdd.atlas.survey.model import OTHER_AXES, SliceTable, Survey
from napari_sdd.atlas.survey.tally import Tally, merge_rows
from napari_sdd.atlas.voxels import as_labels, memory_order
from napari_sdd.feedback import InputError, progress


def scan_volume(volume: Any, orientation: Orientation, midline: float | None = None) -> Survey:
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
    tally = tally_volume(volume, Cut(across, width - left_width if flipped else left_width), with_slices=True)
    return _in_standard_frame(tally, volume.shape, turn, midline)


def contact_table(volume: Any) -> pd.DataFrame:
    """Return the number of voxel faces between each two labels."""
    tally = tally_volume(volume.transpose(memory_order(volume)), Cut(0, 0), with_slices=False)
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


def _in_standard_frame(tally: Tally, shape: tuple[int, ...], turn: Orientation, midline: float) -> Survey:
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
    return Survey(midline, tally.labels[order], in_right_half[order], contacts, tuple(slices))
