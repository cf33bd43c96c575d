"""The rich-club curve, over the range of random networks with the same degrees."""

from __future__ import annotations

import numpy as np

from napari_sdd.scene import colours
from napari_sdd.scene.legend import Entry, Section
from napari_sdd.scene.model import Bounds, Discs, Scene
from napari_sdd.scene.plain_marks import areas, box, strokes, texts
from napari_sdd.scene.scales import round_ticks
from napari_sdd.scene.text import number_text, text_width, wrapped
from napari_sdd.space.rich_club import RichClub

_BAND = "#d9dce1"


def club_section() -> Section:
    ink, red, band = colours.rgba([colours.INK, colours.POSITIVE, _BAND])
    entries = [
        Entry("Dark ring: a member", ink, "none"),
        Entry("This network", red, "line"),
        Entry("Rewired at random", band),
        Entry("Poorest member", ink, "dashes"),
    ]
    return Section("Rich club", entries)


def club_chart(club: RichClub, bounds: Bounds, size: float) -> Scene:
    left, top, right, bottom = bounds
    if not len(club.levels):
        text = wrapped("No two nodes are richer than others", (right - left) / size)
        return Scene((texts("note", [((left + right) / 2, (top + bottom) / 2, text)], size),), bounds)
    first, last = club.levels[0], max(club.levels[-1], club.cut)
    margin = 0.04 * (last - first) or 0.1 * last or 1.0
    low = np.array([first - margin, 0])
    high = np.array([last + margin, 1.1 * max(club.density.max(), club.chance.max()) or 1.0])
    top, bottom = top + 0.6 * size, min(bottom, top + right - left) - 2.8 * size
    ys = round_ticks(0, high[1], np.clip((bottom - top) / size / 2, 1, 5))
    number_width = size * max(text_width(number_text(value)) for value in ys)
    left += number_width + 1.9 * size
    tick_width = size * (1 + max(text_width(number_text(value)) for value in round_ticks(low[0], high[0])))
    right -= tick_width / 2
    xs = round_ticks(low[0], high[0], np.clip((right - left) / tick_width, 1, 5))

    def placed(across: np.ndarray | float, up: np.ndarray | float) -> np.ndarray:
        shares = (np.column_stack(np.broadcast_arrays(across, up)) - low) / (high - low)
        return shares * (right - left, top - bottom) + (left, bottom)

    real, mean, least, most = (
        placed(club.levels, values)
        for values in (
            club.density,
            club.chance.mean(axis=0),
            club.chance.min(axis=0),
            club.chance.max(axis=0),
        )
    )
    thickness = np.array([0, 0.02 * size])  # a band of no height cannot be triangulated
    red = colours.solid(colours.POSITIVE, len(real))
    tips = [
        f"{nodes} nodes of {club.measure} over {number_text(level)}\n"
        f"φ = {density:.3f}; by chance {chance:.3f}"
        for nodes, level, density, chance in zip(
            club.sizes, club.levels, club.density, club.chance.mean(axis=0), strict=True
        )
    ]
    at_x, at_y = placed(xs, 0)[:, 0], placed(0, ys)[:, 1]
    frame = [box(left, top, right, bottom)[[0, 1, 2, 3, 0]].tolist()]
    frame += [[(x, bottom), (x, bottom + 0.3 * size)] for x in at_x]
    frame += [[(left, y), (left - 0.3 * size, y)] for y in at_y]
    below = [(x, bottom + size, number_text(value)) for x, value in zip(at_x, xs, strict=True)]
    beside = [(left - 0.5 * size, y, number_text(value)) for y, value in zip(at_y, ys, strict=True)]
    names = [
        ((left + right) / 2, bottom + 2.15 * size, f"{club.measure.capitalize()} k"),
        (left - number_width - 1.25 * size, (top + bottom) / 2, "Density φ"),
    ]
    marks = (
        areas("chance", [np.vstack([least + thickness, most[::-1] - thickness])], colours.solid(_BAND, 1)),
        strokes("rewired", [mean], colours.FAINT_INK, 0.08 * size),
        strokes("curve", [real], colours.POSITIVE, 0.14 * size),
        Discs("levels", real, np.full(len(real), 0.12 * size), red, red, tips=tips),
        strokes(
            "cut", [placed(club.cut, np.array([0, high[1]]))], colours.INK, 0.06 * size, dash=0.35 * size
        ),
        strokes("frame", frame, colours.FAINT_INK, 0.06 * size),
        texts("frame x", below, size, colours.FAINT_INK),
        texts("frame y", beside, size, colours.FAINT_INK, anchor="end"),
        texts("axes", names, size, angles=np.array([0, -90])),
    )
    return Scene(marks, bounds, "Rich-club curve")
