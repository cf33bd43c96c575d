"""The first tier: a line for each neurite of the working set, and a heat column for each sort key."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from napari_sdd.data.columns import is_numeric
from napari_sdd.neurites.browser import Browser
from napari_sdd.neurites.draw.wording import value_text
from napari_sdd.neurites.queries import SortKey, sort_values
from napari_sdd.scene import scales
from napari_sdd.scene.colours import CLEAR, FAINT_INK, MISSING, categorical, ramp, rgba, solid
from napari_sdd.scene.legend import Block, ColourBar, Entry, Section
from napari_sdd.scene.model import Polygons, Scene
from napari_sdd.scene.plain_marks import box, texts
from napari_sdd.scene.text import shortened

COLUMN, FUNNEL, TOP = 13.0, 14.0, 14.0  # the width of a column and of the way to the next tier; the heading
_MOST_CATEGORIES = 12


class Heat(NamedTuple):
    tag: str  # above the column
    values: np.ndarray  # in the order of the list: shares of the ramp, or numbers of categories
    palette: np.ndarray | None  # for categories; the last colour is for missing values
    legend: Block


def heat_columns(browser: Browser) -> list[Heat]:
    circuit, order = browser.circuit, browser.order
    columns = []
    if browser.pivot is not None:
        shared = circuit.shared_with(browser.pivot)[order].astype(float)
        shared[order == browser.pivot] = np.nan
        columns.append(_graded(browser, "P", "synapses with the pivot", shared, shared))
    for number, (name, _) in enumerate(browser.keys or [SortKey("synapses")], 1):
        tag = str(number) if browser.keys else ""
        column, values = circuit.attributes[name][order], sort_values(circuit, name)[order]
        distinct, firsts = np.unique(values, return_index=True)
        firsts = firsts[~np.isnan(distinct)]
        if is_numeric(column) or len(firsts) > _MOST_CATEGORIES:
            columns.append(_graded(browser, tag, name, values, column))
        else:
            palette = np.vstack([categorical(len(firsts)), rgba([MISSING])])
            entries = [Entry(text, colour) for text, colour in zip(column[firsts], palette, strict=False)]
            legend = Section(f"{tag}  {name}".strip(), entries)
            columns.append(Heat(tag, values[firsts].searchsorted(values), palette, legend))
    return columns


def _graded(browser: Browser, tag: str, name: str, values: np.ndarray, shown: np.ndarray) -> Heat:
    title = f"{tag}  {name}".strip()
    if np.isnan(values).all():
        return Heat(tag, values, None, ColourBar(title, (MISSING, MISSING), []))
    low, high = np.nanargmin(values), np.nanargmax(values)
    texts = [shortened(value_text(browser.circuit, name, shown[end]), 5.2) for end in (low, high)]
    shares = (values - values[low]) / (values[high] - values[low] or 1)
    return Heat(
        tag, shares, None, ColourBar(title, scales.palette("sequential"), [(0, texts[0]), (1, texts[1])])
    )


def navigation_width(columns: list[Heat]) -> float:
    return 3 + COLUMN * len(columns) + FUNNEL


def navigation_scene(columns: list[Heat], height: float) -> Scene:
    """Where neurites outnumber pixels, a line shows their mean, or the middle one's category."""
    count = len(columns[0].values)
    edges = np.linspace(0, count, max(1, min(count, int(height - TOP))) + 1).astype(int)
    ys = TOP + edges * (height - TOP) / count
    rings, fills = [], []
    for number, heat in enumerate(columns):
        if heat.palette is None:
            known = ~np.isnan(heat.values)
            sums, counts = (
                np.add.reduceat(each, edges[:-1]) for each in (np.nan_to_num(heat.values), known * 1.0)
            )
            colours = ramp(
                (sums / np.where(counts, counts, np.nan) * 64).round() / 64, scales.palette("sequential")
            )
        else:
            colours = heat.palette[heat.values[(edges[:-1] + edges[1:]) // 2]]
        runs = np.flatnonzero(np.diff(colours, axis=0, prepend=-1).any(axis=1))
        left = 3 + number * COLUMN
        # Each run reaches under the next, so that no seam shows.
        ends = np.append(ys[runs[1:]] + 1, height)
        rings += [box(left, top, left + COLUMN - 1, end) for top, end in zip(ys[runs], ends, strict=True)]
        fills.append(colours[runs])
    tags = [(6.3 + number * COLUMN, 7.0, heat.tag) for number, heat in enumerate(columns)]
    marks = (
        Polygons("heat", rings, np.vstack(fills), solid(CLEAR, len(rings))),
        texts("heat tags", tags, 9.5, FAINT_INK, anchor="start"),
    )
    return Scene(marks, (0, 0, navigation_width(columns), height))
