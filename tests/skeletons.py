"""Small skeletons and circuits, and slow but plain answers about them."""

import numpy as np
from hypothesis import strategies

from napari_sdd.neurites.circuit import Circuit
from napari_sdd.neurites.skeletons import Forest, Skeleton
from napari_sdd.neurites.synapses import Synapses

# A trunk of 30 along x; at 10 a branch of 12, and 4 along that a twig of 3.
FORKED_SWC = """\
1 1 0 0 0 1 -1
2 3 10 0 0 1 1
3 3 30 0 0 1 2
4 3 10 4 0 1 2
5 3 10 12 0 1 4
6 3 10 4 3 1 4
"""

seeds = strategies.integers(0, 2**32 - 1)


def skeleton(parent, xyz, name="a"):
    count = len(parent)
    return Skeleton(
        name, np.arange(1, count + 1), np.array(parent), np.array(xyz, float), np.zeros(count, int)
    )


def random_skeleton(seed, name="a", count=120, on_grid=False):
    """Some have islands, and parents need not come first. On a grid, lengths tie and may be 0."""
    random = np.random.default_rng(seed)
    parent, xyz = np.full(count, -1), np.zeros((count, 3))
    for node in range(1, count):
        draw = random.random()
        parent[node] = -1 if draw < 0.02 else random.integers(node) if draw < 0.35 else node - 1
        xyz[node] = xyz[parent[node]] + (random.integers(-1, 2, 3) if on_grid else random.normal(size=3))
    order = random.permutation(count)
    return skeleton(np.where(parent < 0, -1, np.argsort(order)[parent])[order], xyz[order], name)


def random_circuit(seed, neurites=3, synapses=150):
    random = np.random.default_rng(seed)
    forest = Forest.of_skeletons([random_skeleton([seed, each], f"n{each}") for each in range(neurites)])
    nodes = random.integers(len(forest.parent), size=(synapses, 2))
    return Circuit.assemble(forest, Synapses(forest.owner[nodes], nodes, np.full((synapses, 2, 3), np.nan)))


def walked_distance(forest, node):
    total = 0.0
    while forest.parent[node] >= 0:
        total += np.linalg.norm(forest.xyz[node] - forest.xyz[forest.parent[node]])
        node = forest.parent[node]
    return total


def write_files(folder, **texts):
    """`a_swc="..."` writes a.swc."""
    paths = [folder / ".".join(name.rsplit("_", 1)) for name in texts]
    for path, text in zip(paths, texts.values(), strict=True):
        path.write_text(text, encoding="utf-8")
    return paths
