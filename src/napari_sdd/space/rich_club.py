"""The rich club: how densely the richest nodes are joined, where they lie in an embedding, and its curve."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from napari_sdd.data.edges import Edges, strongest
from napari_sdd.data.graph_measures import degree, strength
from napari_sdd.feedback import note, progress
from napari_sdd.scene import colours
from napari_sdd.scene.legend import Entry, Section
from napari_sdd.scene.marks import (
    Bounds,
    Discs,
    Scene,
    areas,
    box,
    strokes,
    texts,
)
from napari_sdd.scene.scales import round_ticks
from napari_sdd.scene.text import number_text, text_width, wrapped
from napari_sdd.space.points import standardised
from napari_sdd.space.settings import HubSettings

_RANDOM_NETWORKS = 20
_DENSEST, _KEPT = 0.5, 0.1  # shares of all pairs
_FIRST_ROUNDS, _ROUNDS = 30, 10  # of rewiring, before the first random network and each further one
_BAND = "#d9dce1"  # the colour of their range


@dataclass(frozen=True, eq=False)
class RichClub:
    """At each level, the curve holds the density of edges among the nodes that are richer than it."""

    measure: str
    levels: np.ndarray
    sizes: np.ndarray  # how many nodes are richer
    density: np.ndarray
    chance: np.ndarray  # (random networks, levels)
    members: np.ndarray  # a mask
    cut: float  # the richness of the poorest member
    own_density: float  # among the members
    own_chance: float

    def curve(self) -> dict[str, np.ndarray]:
        chance = self.chance.mean(axis=0)
        ratio = np.divide(self.density, chance, out=np.full(len(chance), np.nan), where=chance > 0)
        columns = {self.measure: self.levels, "nodes": self.sizes, "density": self.density}
        return columns | {"rewired": chance, "ratio": ratio}

    def summary(self, points: np.ndarray) -> str:
        radii = np.linalg.norm(standardised(points), axis=1)
        inside, outside = radii[self.members].mean(), radii[~self.members].mean()
        return (
            f"Rich club: the {self.members.sum()} nodes of highest {self.measure} have "
            f"{self.own_density:.1%} of their possible edges, against {self.own_chance:.1%} by chance. "
            f"They lie {inside / (outside or 1):.2f} times as far from the centre as the other nodes."
        )


def _club_edges(edges: Edges, count: int) -> Edges:
    """Where nearly all pairs are joined, every set of nodes is a club. Then only strong edges count."""
    pairs = count * (count - 1) / 2
    if len(edges) <= _DENSEST * pairs:
        return edges
    weakest = edges.weight[strongest(edges.weight, max(round(_KEPT * pairs), 1))[-1]]
    return edges.take(edges.weight >= weakest)


def richest(edges: Edges, count: int, settings: HubSettings) -> tuple[np.ndarray, np.ndarray]:
    """Return each node's richness, and a mask of the club's members. Strength breaks ties."""
    strengths = strength(edges, count)
    richness = degree(_club_edges(edges, count), count) if settings.rich_by == "degree" else strengths
    members = np.zeros(count, bool)
    members[np.lexsort((-strengths, -richness))[: min(settings.count(count), count - 1)]] = True
    return richness, members


def rich_club(edges: Edges, count: int, settings: HubSettings, seed: int = 0) -> RichClub:
    """`edges` are undirected and positive."""
    richness, members = richest(edges, count, settings)
    links = _club_edges(edges, count)
    if len(links) < len(edges):
        note(f"The network is dense, so the rich club counts only its strongest {len(links):,} edges.")
    levels = np.unique(richness)
    sizes = count - np.searchsorted(np.sort(richness), levels, "right")
    levels, sizes = levels[sizes > 1], sizes[sizes > 1]

    def densities(source: np.ndarray, target: np.ndarray) -> np.ndarray:
        """At each level and, last, among the members."""
        poorer_end = np.sort(np.minimum(richness[source], richness[target]))
        within = len(source) - np.searchsorted(poorer_end, levels, "right")
        nodes = np.append(sizes, members.sum())
        return (
            2 * np.append(within, (members[source] & members[target]).sum()) / (nodes * (nodes - 1)).clip(1)
        )

    real = densities(links.source, links.target)
    chance = np.array([densities(*ends) for ends in rewired(links, count, seed)])
    cut = float(richness[members].min())
    return RichClub(
        settings.rich_by,
        levels,
        sizes,
        real[:-1],
        chance[:, :-1],
        members,
        cut,
        real[-1],
        chance[:, -1].mean(),
    )


def rewired(edges: Edges, count: int, seed: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the ends of random networks in which each node keeps its degree."""
    random = np.random.default_rng(seed)
    ends, half = np.column_stack([edges.source, edges.target]), len(edges) // 2
    joined = np.eye(count, dtype=bool)
    joined[edges.source, edges.target] = joined[edges.target, edges.source] = True
    for number in range(_RANDOM_NETWORKS):
        progress("Rewiring at random", number, _RANDOM_NETWORKS)
        # In a round all edges pair off, and a–b with c–d becomes a–d with c–b unless an edge would repeat.
        for _ in range(_ROUNDS if number else _FIRST_ROUNDS):
            ends = random.permuted(random.permutation(ends), axis=1)
            (a, b), (c, d) = ends[:half].T, ends[half : 2 * half].T
            swaps = np.flatnonzero(~joined[a, d] & ~joined[c, b])
            new = np.append(_code(a[swaps], d[swaps], count), _code(c[swaps], b[swaps], count))
            swaps = swaps[~pd.Index(new).duplicated(keep=False).reshape(2, -1).any(axis=0)]
            a, b, c, d = a[swaps], b[swaps], c[swaps], d[swaps]
            joined[a, b] = joined[b, a] = joined[c, d] = joined[d, c] = False
            joined[a, d] = joined[d, a] = joined[c, b] = joined[b, c] = True
            ends[swaps, 1], ends[half + swaps, 1] = d, b
        yield ends[:, 0], ends[:, 1]


def _code(source: np.ndarray, target: np.ndarray, count: int) -> np.ndarray:
    """Return a number for each edge, whichever way it runs."""
    return np.minimum(source, target) * count + np.maximum(source, target)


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
    """Draw the curve over the range of random networks with the same degrees."""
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

    real = placed(club.levels, club.density)
    mean, least, most = (placed(club.levels, of(club.chance, axis=0)) for of in (np.mean, np.min, np.max))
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
