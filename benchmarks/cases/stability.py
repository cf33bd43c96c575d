"""How far shared nodes move between two networks that each lack a different 9 % of their regions."""

from __future__ import annotations

import statistics
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.harness import Row, timed
from benchmarks.mouse import read_mouse
from napari_sdd import Atlas, flatten, read_atlas, read_network
from napari_sdd.data.network import Network
from napari_sdd.feedback import listening

PAIRS = 4
RATIOS = (None, 0, 0.5, 1, 3)
MOST_SHIFT = 0.03


def only(network: Network, kept: np.ndarray) -> Network:
    nodes = tuple(node for node, keep in zip(network.nodes, kept, strict=True) if keep)
    return replace(network, nodes=nodes, edges=network.edges.between(np.where(kept, kept.cumsum() - 1, -1)))


def shift(atlas: Atlas, network: Network, ratio: float | None, seed: int) -> float:
    """Return the mean distance of shared nodes, as a share of the map's longer side."""
    names = [atlas.stem(node.place.region) for node in network.nodes]  # homologues go together
    regions = np.random.default_rng(seed).permutation(np.unique(names))
    count = int(0.09 * len(regions))
    maps = [
        flatten(
            atlas,
            only(network, ~np.isin(names, dropped)),
            shadow_ratio=ratio,
            top="0%",
            base="none",
            view="transversal",
        )
        for dropped in (regions[:count], regions[count : 2 * count])
    ]
    first, second = ({node.id: (node.x, node.y) for node in flat.nodes if not node.shadow} for flat in maps)
    apart = [np.linalg.norm(np.subtract(first[name], second[name])) for name in first.keys() & second.keys()]
    return float(np.mean(apart) / np.ptp(maps[0].outline[0], axis=0).max())


def mean_shift(atlas: Atlas, network: Network, ratio: float | None) -> float:
    return statistics.mean(shift(atlas, network, ratio, seed) for seed in range(PAIRS))


def networks(data: Path) -> Iterator[tuple[str, Atlas, Network]]:
    yield "Oh", *read_mouse(data)
    human = read_atlas(data / "human/desikan/atlas-desikankilliany.nii.gz")
    folder = data / "human/desikan/enigma_hcp"
    for name, part in (("Desikan-Killiany cortex", "ctx"), ("Desikan-Killiany, all", "with_sctx")):
        names = folder / f"strucLabels_{part}.csv"
        yield name, human, read_network(folder / f"strucMatrix_{part}.csv", human, node_names=names)


def run(data: Path | None) -> Iterator[Row]:
    if data is None:
        return
    with listening(lambda note: None):
        for name, atlas, network in networks(data):
            for ratio in RATIOS:
                ours = timed(partial(mean_shift, atlas, network, ratio), 1)
                failure = "" if ours.result < MOST_SHIFT else f"over {MOST_SHIFT:.0%}"
                yield Row(
                    f"{name}, shadow ratio {ratio}: nodes move {ours.result:.1%}", ours, failure=failure
                )
