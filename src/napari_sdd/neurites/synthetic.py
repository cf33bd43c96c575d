"""Seeded synthetic neurons (Al-Awami et al. 2014, 8.1.2). Lengths are in µm.

Somata stand round a ring and are wired as a Watts-Strogatz small world. Each neuron grows one axon
and three dendrites by a stochastic rewriting rule: every tip steps on, turns a little, and may fork.
"""

from __future__ import annotations

import numpy as np
from scipy.ndimage import grey_dilation

from napari_sdd.data.edges import text_column
from napari_sdd.neurites.circuit import Circuit
from napari_sdd.neurites.skeletons import AXON, DENDRITE, SOMA, Forest
from napari_sdd.neurites.synapses import Synapses

NEURITES_PER_NEURON = 4
# Of the bundled atlas, so that a click on its map finds synthetic neurons.
_REGIONS = ("L PrCG", "L PoCG", "R PoCG", "R PrCG")
_EXCITATORY_SHARE = 0.75
_NEIGHBOURS, _REWIRING = 8, 0.15
_SOMA_SPACING = 18.0
# By kind: excitatory axon and dendrite, then inhibitory. Excitatory axons are longer, and fork less.
_LENGTH = np.array([260.0, 130.0, 170.0, 110.0])
_FORKS_PER_LENGTH = np.array([4.0, 4.5, 6.5, 3.5])
_TRIES = 24  # of the node pairs tried for a synapse, the closest is taken


def synthetic_circuit(neurons: int = 60, seed: int = 0, steps: int = 30, contacts: float = 8.0) -> Circuit:
    """`steps` is about how many nodes a trunk has, and `contacts` the mean synapses of a connection."""
    random = np.random.default_rng(seed)
    neuron, slot = np.divmod(np.arange(neurons * NEURITES_PER_NEURON), NEURITES_PER_NEURON)
    is_inhibitory = random.random(neurons) > _EXCITATORY_SHARE
    turn = 2 * np.pi * np.arange(neurons) / neurons
    somata = np.column_stack([np.cos(turn), np.sin(turn), 0 * turn]) * neurons * _SOMA_SPACING / (2 * np.pi)
    somata += random.normal(0, _SOMA_SPACING, somata.shape)
    owner, parent, xyz = _grow(random, somata[neuron], 2 * is_inhibitory[neuron] + (slot > 0), steps)

    connections = small_world(random, neurons)
    pre, post = np.repeat(connections, random.geometric(1 / contacts, len(connections)), axis=0).T
    axon, dendrite = NEURITES_PER_NEURON * pre, NEURITES_PER_NEURON * post[:, None] + 1
    dendrites = dendrite + random.integers(0, NEURITES_PER_NEURON - 1, (len(post), _TRIES))
    on_axon, on_dendrite = _close_nodes(random, owner, parent, xyz, axon, dendrites)
    # A terminal twig leads from the axon to each synapse, so that both ends are in one place.
    places = xyz[on_dendrite] + random.normal(0, 0.5, (len(pre), 3))
    ends = np.column_stack([len(owner) + np.arange(len(pre)), on_dendrite])
    owner, parent, xyz = np.append(owner, axon), np.append(parent, on_axon), np.vstack([xyz, places])

    order = np.argsort(owner, kind="stable")
    place = np.argsort(order)
    offsets = np.searchsorted(owner[order], np.arange(len(neuron) + 1))
    kinds = np.where(parent < 0, SOMA, np.where(slot[owner] == 0, AXON, DENDRITE))
    forest = Forest(
        [str(number + 1) for number in range(len(neuron))],
        offsets,
        np.arange(len(order)) - offsets[owner[order]] + 1,
        np.where(parent < 0, -1, place[parent])[order],
        (xyz - xyz.min(axis=0))[order],
        kinds[order],
        "µm",
    )
    is_spinal = random.random(len(pre)) < np.where(is_inhibitory[pre] | is_inhibitory[post], 0.1, 0.85)
    functions = text_column(["excitatory", "inhibitory"])[is_inhibitory.astype(int)]
    facts = {
        "location": text_column(["shaft", "spine"])[is_spinal.astype(int)],
        "function": functions[pre],
        "vesicles": random.lognormal(5, 0.6, len(pre)).round(),
    }
    synapses = Synapses(owner[ends], place[ends], np.full((len(pre), 2, 3), np.nan), facts)
    names = [
        f"N{number + 1} {f'dendrite {part}' if part else 'axon'}"
        for number, part in zip(neuron.tolist(), slot.tolist(), strict=True)
    ]
    attributes = {
        "neuron": neuron + 1.0,
        "function": functions[neuron],
        "region": text_column(_REGIONS)[neuron * len(_REGIONS) // neurons],
    }
    return Circuit.assemble(forest, synapses, names, attributes, "Synthetic neurons")


def _grow(
    random: np.random.Generator, roots: np.ndarray, kind: np.ndarray, steps: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Advance all tips together. Return each node's neurite, parent and position."""
    owner = tips = np.arange(len(roots))
    xyz, heading = roots, random.normal(size=roots.shape) * (1, 1, 0.3)
    left = steps * random.uniform(0.6, 1.3, len(roots))
    grown = [(owner, np.full(len(roots), -1), xyz)]
    count = len(roots)
    while len(tips):
        heading = heading / np.linalg.norm(heading, axis=1, keepdims=True)
        xyz = xyz + heading * (_LENGTH[kind[owner]] / steps * random.uniform(0.6, 1.4, len(tips)))[:, None]
        grown.append((owner, tips, xyz))
        tips, count = count + np.arange(len(tips)), count + len(tips)
        going = np.flatnonzero(left > 1)
        forking = going[random.random(len(going)) < _FORKS_PER_LENGTH[kind[owner[going]]] / steps]
        kept = np.append(going, forking)
        is_new = np.arange(len(kept)) >= len(going)
        owner, tips, xyz = owner[kept], tips[kept], xyz[kept]
        left = (left[kept] - 1) * np.where(is_new, random.uniform(0.2, 0.9, len(kept)), 1)
        swerve = np.where(is_new, 1.0, 1.5 / steps**0.5)[:, None]
        heading = heading[kept] * (1, 1, 0.9) + swerve * random.normal(size=xyz.shape) * (1, 1, 0.4)
    owners, parents, places = map(np.concatenate, zip(*grown, strict=True))
    return owners, parents, places


def small_world(random: np.random.Generator, neurons: int) -> np.ndarray:
    """Return directed connections. Each link of the small world points one way at random, or both."""
    import networkx  # slow to import

    neighbours = min(_NEIGHBOURS, neurons)
    graph = networkx.watts_strogatz_graph(neurons, neighbours, _REWIRING, int(random.integers(2**31)))
    links = np.array(graph.edges, int).reshape(-1, 2)
    draw = random.random(len(links))
    return np.concatenate([links[draw < 0.65], links[draw > 0.35, ::-1]])


def _close_nodes(
    random: np.random.Generator,
    owner: np.ndarray,
    parent: np.ndarray,
    xyz: np.ndarray,
    axon: np.ndarray,
    dendrites: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    nodes = np.flatnonzero(parent >= 0)
    nodes = nodes[np.argsort(owner[nodes], kind="stable")]
    sizes = np.bincount(owner[nodes])
    starts, rows = sizes.cumsum() - sizes, np.arange(len(axon))

    def draw(neurites: np.ndarray) -> np.ndarray:
        return nodes[starts[neurites] + random.integers(0, sizes[neurites], dendrites.shape)]

    first, second = draw(axon[:, None]), draw(dendrites)
    on_dendrite = second[rows, np.linalg.norm(xyz[first] - xyz[second], axis=2).argmin(axis=1)]
    first = np.hstack([first, draw(axon[:, None])])
    nearest = np.linalg.norm(xyz[first] - xyz[on_dendrite, None], axis=2).argmin(axis=1)
    return first[rows, nearest], on_dendrite


def painted_volume(forest: Forest, voxel: float) -> np.ndarray:
    """Return a segmentation (z, y, x) in which each neurite is a thin tube with its number as label."""
    pieces = np.ceil(2 * forest.segment_length / voxel).astype(int) + 1
    node = np.repeat(np.arange(len(pieces)), pieces)
    along = (np.arange(len(node)) - np.repeat(pieces.cumsum() - pieces, pieces)) / pieces[node]
    points = forest.xyz[node] + along[:, None] * (forest.xyz[forest.above[node]] - forest.xyz[node])
    cells = np.round(points[:, ::-1] / voxel).astype(int)
    volume = np.zeros(cells.max(axis=0) + 2, np.min_scalar_type(len(forest)))
    volume[tuple(cells.T)] = forest.owner[node] + 1
    return np.where(
        volume, volume, grey_dilation(volume, footprint=np.abs(np.indices((3, 3, 3)) - 1).sum(0) < 2)
    )
