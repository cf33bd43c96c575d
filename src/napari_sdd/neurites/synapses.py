"""Synapses as they were read, their connectors, and their sites on the skeletons."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from napari_sdd.data.edges import Attributes, is_numeric, joined_columns
from napari_sdd.feedback import format_list, note, progress, warn
from napari_sdd.neurites.skeletons import Forest

PRE, POST = _BOTH = 0, 1

_SPINE_HEADINGS = {"spine", "spinal", "onspine", "isspine", "isspinal", "spinesynapse"}
_YES = {"1", "1.0", "true", "yes", "y", "t", "x"}
_SPINE_WORDS = {"spine", "spinal", "spine head", "spine neck", "dendritic spine"}

_BATCH = 500  # a point far from the skeleton has many candidates

_SPARSEST_COUNT = 50  # row numbers still look like such after all but one row in this many were dropped
_NEAR = 0.01  # of the neurons' extent


@dataclass(frozen=True, eq=False)
class Synapses:
    """One row per contact, so an output site with three targets has three. Axis 1 is PRE, POST."""

    neurite: np.ndarray  # -1 for a partner outside the set, whose node and place mean nothing
    node: np.ndarray  # -1 where none is given
    xyz: np.ndarray  # NaN where none is given
    attributes: Attributes = field(default_factory=dict)
    share: np.ndarray | float = 0.0  # of the way from its node to that node's parent

    @classmethod
    def joined(cls, parts: Sequence[Synapses]) -> Synapses:
        parts = [cls(np.empty((0, 2), int), np.empty((0, 2), int), np.empty((0, 2, 3))), *parts]
        return cls(
            np.concatenate([part.neurite for part in parts]),
            np.concatenate([part.node for part in parts]),
            np.concatenate([part.xyz for part in parts]),
            joined_columns([(part.attributes, len(part)) for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.neurite)

    def rerooted(self, before: Forest, after: Forest) -> Synapses:
        """Keep each end in its place, though its segment may now run the other way."""
        upper = before.above[self.node]
        is_turned = (self.share != 0) & (after.above[self.node] != upper)
        node, share = np.where(is_turned, upper, self.node), np.where(is_turned, 1 - self.share, self.share)
        return replace(self, node=node, share=share)

    @cached_property
    def is_spinal(self) -> np.ndarray:
        """A column called `spine` says yes, or any column says "spine"."""
        spinal = np.zeros(len(self), bool)
        for heading, column in self.attributes.items():
            is_flag = "".join(filter(str.isalpha, heading.lower())) in _SPINE_HEADINGS
            if is_flag or not is_numeric(column):
                words = _SPINE_WORDS | _YES if is_flag else _SPINE_WORDS
                cells = column.tolist()
                yes = {cell for cell in set(cells) if str(cell).lower() in words}
                spinal |= np.array([cell in yes for cell in cells], bool)
        return spinal


@dataclass(frozen=True, eq=False)
class Sites:
    """The ends of synapses that lie on a given neurite, sorted by neurite and then by path distance."""

    offsets: np.ndarray
    synapse: np.ndarray
    neurite: np.ndarray
    is_output: np.ndarray
    twin: np.ndarray  # the site of the other end, or -1
    partner: np.ndarray  # the neurite of the other end, or -1
    node: np.ndarray  # the site is at this node, or on the way to its parent
    distance: np.ndarray  # along the skeleton from its root
    xyz: np.ndarray

    def of(self, neurite: int) -> slice:
        return slice(*self.offsets[neurite : neurite + 2].tolist())


def place_sites(forest: Forest, synapses: Synapses) -> Sites:
    """List the ends that lie in the set. Each must have its node, as after `snapped`."""
    synapse, end = np.nonzero(synapses.neurite >= 0)
    neurite, node, xyz = (each[synapse, end] for each in (synapses.neurite, synapses.node, synapses.xyz))
    share = np.asarray(synapses.share)[synapse, end]
    distance = forest.distance[node] - share * (forest.distance[node] - forest.distance[forest.above[node]])
    xyz = np.where(np.isnan(xyz).any(axis=1, keepdims=True), forest.xyz[node], xyz)
    order = np.lexsort((distance, neurite))
    synapse, end, neurite = synapse[order], end[order], neurite[order]
    site_of = np.full((len(synapses), 2), -1)
    site_of[synapse, end] = np.arange(len(order))
    return Sites(
        np.searchsorted(neurite, np.arange(len(forest) + 1)),
        synapse,
        neurite,
        end == PRE,
        site_of[synapse, 1 - end],
        synapses.neurite[synapse, 1 - end],
        node[order],
        distance[order],
        xyz[order],
    )


def snapped(forest: Forest, synapses: Synapses) -> Synapses:
    """Put each end that has no node on the nearest segment."""
    node, share = synapses.node.copy(), synapses.share + np.zeros(synapses.node.shape)
    loose = np.argwhere((synapses.neurite >= 0) & (node < 0))
    groups = grouped(synapses.neurite[*loose.T])
    far = []
    for done, (owner, members) in enumerate(groups.items()):
        progress("Placing synapses", done, len(groups))
        ends = tuple(loose[members].T)
        node[ends], share[ends], misses = project(forest, owner, synapses.xyz[ends])
        size = np.linalg.norm(np.ptp(forest.xyz[forest.of(owner)], axis=0))
        if np.median(misses) > 0.5 * size > 0:
            far.append(forest.ids[owner])
    if len(loose):
        note(f"{len(loose):,} synapse sites without a node were put on the nearest skeleton segment.")
    if far:
        warn(
            f"The synapses of {format_list(far)} lie far from the skeleton. "
            "Check that both have the same unit and the same order of x, y and z."
        )
    return replace(synapses, node=node, share=share)


def in_forest_unit(forest: Forest, neurite: np.ndarray, xyz: np.ndarray) -> np.ndarray:
    """Convert positions from the unit of the skeletons' files.

    Where these differ, a table may be in any of their units. One that is too large throws the positions off
    the skeleton, so each neurite takes the largest that keeps them on it, or else its own.
    """
    scales = np.unique(forest.file_scales, axis=0)
    if len(scales) == 1:
        return xyz / scales[0]
    converted = np.full_like(xyz, np.nan)
    for owner, rows in grouped(np.where(np.isnan(xyz[:, 0]), -1, neurite)).items():
        if owner >= 0:
            near = 0.1 * np.linalg.norm(np.ptp(forest.xyz[forest.of(owner)], axis=0))
            sample = xyz[rows[:: 1 + len(rows) // _BATCH]]
            fitting = (each for each in scales if np.median(project(forest, owner, sample / each)[2]) <= near)
            converted[rows] = xyz[rows] / next(fitting, forest.file_scales[owner])
    return converted


def grouped(values: np.ndarray) -> dict[int, np.ndarray]:
    """Return where each whole number occurs."""
    order = np.argsort(values, kind="stable")
    distinct, firsts = np.unique(values[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(order, firsts[1:]), strict=False))


def project(forest: Forest, neurite: int, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the nearest segment's lower node, the share of the way to its parent, and the distance."""
    span = forest.of(neurite)
    tails = forest.xyz[span]
    runs, lengths = forest.xyz[forest.above[span]] - tails, forest.segment_length[span]
    # Probes lie at most `step` apart along the segments, so the nearest segment has a probe within
    # half a step more than the nearest probe's distance.
    step = float(lengths.mean()) or 1.0
    pieces = np.ceil(lengths / step).astype(int).clip(1)
    segment = np.repeat(np.arange(len(tails)), pieces)
    along = (np.arange(len(segment)) - np.repeat(pieces.cumsum() - pieces, pieces) + 0.5) / pieces[segment]
    probes = KDTree(tails[segment] + along[:, None] * runs[segment])
    found = []
    for batch in np.split(points, range(_BATCH, len(points), _BATCH)):
        near = probes.query_ball_point(batch, probes.query(batch)[0] + 0.501 * step)
        counts = np.array([len(each) for each in near])
        point, candidate = np.repeat(np.arange(len(batch)), counts), segment[np.concatenate(near)]
        offset, run = batch[point] - tails[candidate], runs[candidate]
        share = ((offset * run).sum(axis=1) / np.maximum(lengths[candidate] ** 2, 1e-300)).clip(0, 1)
        miss = np.linalg.norm(offset - share[:, None] * run, axis=1)
        best = np.lexsort((candidate, miss, point))[counts.cumsum() - counts]
        found.append((candidate[best] + span.start, share[best], miss[best]))
    nodes, shares, misses = map(np.concatenate, zip(*found, strict=True))
    at_parent = shares == 1  # a fork belongs to the branch that runs through it
    return np.where(at_parent, forest.above[nodes], nodes), np.where(at_parent, 0.0, shares), misses


def join_ends(forest: Forest, ends: Synapses, source: str) -> Synapses:
    """Of rows with one end each, make a synapse of each output and input that share a connector.

    An end that is left over stays a synapse with a partner outside the set.
    """
    connector = ends.attributes.get("connector_id", np.full(len(ends), "", object))
    pairs = _sharing(connector, is_output=ends.neurite[:, PRE] >= 0)
    # Ids that could be row numbers count only if the ends that they join are in one place.
    doubt = _counting(connector, ends.neurite.max(axis=1))[pairs].max(axis=1, initial=0)
    nodes, xyz = ends.node[pairs, _BOTH], ends.xyz[pairs, _BOTH]
    places = np.where(np.isnan(xyz), forest.xyz[nodes], xyz)
    apart = np.linalg.norm(places[:, PRE] - places[:, POST], axis=1)
    allowed = np.where(doubt == 2, 0, _NEAR * np.linalg.norm(np.ptp(forest.xyz, axis=0)))
    if doubt.any() and (apart > allowed)[doubt > 0].mean() > 0.05:
        pairs = pairs[doubt == 0]
        warn(
            f"The connector ids in {source} only number the rows, so they connect no neurons. "
            "For connections, give a table with pre_id and post_id."
        )
    single = np.setdiff1d(np.arange(len(ends)), pairs)
    rows = np.vstack([pairs, np.column_stack([single, single])])
    attributes = {name: _of_either_end(*column[rows].T) for name, column in ends.attributes.items()}
    return Synapses(ends.neurite[rows, _BOTH], ends.node[rows, _BOTH], ends.xyz[rows, _BOTH], attributes)


def _sharing(connector: np.ndarray, is_output: np.ndarray) -> np.ndarray:
    """Pair each input with the first output of its connector."""
    outputs = {connector[row]: row for row in np.flatnonzero(is_output)[::-1] if connector[row]}
    pairs = [
        (outputs[connector[row]], row) for row in np.flatnonzero(~is_output) if connector[row] in outputs
    ]
    return np.array(pairs, int).reshape(-1, 2)


def _counting(connector: np.ndarray, neurite: np.ndarray) -> np.ndarray:
    """For each row: 2 if its neuron's ids count up from 0 or 1, 1 if they may have once, and otherwise 0."""
    verdict = np.zeros(len(neurite), int)
    for rows in grouped(neurite).values():
        cells = list(filter(None, connector[rows]))
        if cells and all(cell.isdecimal() and len(cell) < 12 for cell in cells):
            ids = set(map(int, cells))
            is_count = len(ids) == len(cells) == max(ids) - min(ids) + 1 and min(ids) <= 1
            verdict[rows] = 2 if is_count else max(ids) < _SPARSEST_COUNT * len(cells)
    return verdict


def _of_either_end(pre: np.ndarray, post: np.ndarray) -> np.ndarray:
    """Return the input's value, or else the output's."""
    return np.where(np.isnan(post) if is_numeric(post) else post == "", pre, post)
