"""Helpers for the tests of network readers."""

from contextlib import contextmanager
from functools import cache
from types import SimpleNamespace

import numpy as np

from napari_sdd import read_network
from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.regions import Hierarchy, Region
from napari_sdd.feedback import listening
from napari_sdd.io.networks.reading import NetworkReader


@contextmanager
def hearing():
    """Collect the notes that are given inside the block."""
    notes = []
    with listening(notes.append):
        yield notes


def read_rows(source, node_names=None, **options):
    """Read any small network with the public `read_network`, by giving each row a region of its own."""
    with hearing():
        names = NetworkReader(node_names, **options).read(source).names
    matches = {name: 9001 + number for number, name in enumerate(names)}
    with hearing() as notes:
        edges = read_network(source, _slabs(), node_names=node_names, matches=matches, **options).edges
    matrix = np.zeros((len(names),) * 2)
    np.add.at(matrix, (edges.source, edges.target), edges.weight)
    return SimpleNamespace(
        names=names,
        named=names != tuple(str(number + 1) for number in range(len(names))),
        edges=edges,
        matrix=matrix if edges.directed else matrix + matrix.T,
        notes=[each for each in notes if "has no edges" not in each],
    )


@cache
def _slabs():
    return paired_atlas([f"Zz{number}" for number in range(50)], ids=range(9001, 9101))


def off_diagonal(matrix):
    return np.where(np.eye(len(matrix)), 0, matrix)


def weights_by_name(graph):
    ends = zip(graph.edges.source, graph.edges.target, graph.edges.weight, strict=True)
    return {(graph.names[source], graph.names[target]): weight for source, target, weight in ends}


def node_names(network, atlas):
    return [f"{node.place.side or ''} {atlas.stem(node.place.region)}".strip() for node in network.nodes]


def weights_by_place(network, atlas):
    names, edges = node_names(network, atlas), network.edges
    ends = zip(edges.source, edges.target, edges.weight, strict=True)
    return {(names[source], names[target]): weight for source, target, weight in ends}


def paired_atlas(left, right=None, midline=(), ids=None):
    """Slabs with an id for each side, as human atlases have. Ids run through left, right and midline."""
    right = left if right is None else right
    rows = (
        [(name, "L") for name in left] + [(name, "R") for name in right] + [(name, None) for name in midline]
    )
    ids = ids or range(1, len(rows) + 1)
    labels = np.zeros((8, 4 * (len(left) + len(midline)), 4), np.int32)
    for row, label in enumerate(ids):
        side = rows[row][1]
        slab = row if side == "L" else row - len(left) if side else row - len(right)
        labels[{"L": slice(0, 4), "R": slice(4, 8), None: slice(2, 6)}[side], 4 * slab : 4 * slab + 4] = label
    regions = [Region(label, name, name, side=side) for label, (name, side) in zip(ids, rows, strict=True)]
    return Atlas.from_labels(labels, "RPI", regions=Hierarchy(regions))
