"""The fitted layout beside the paper's two passes on CoSE-Bilkent, and beside itself at a tenth the size."""

from __future__ import annotations

import json
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from benchmarks.harness import Row, Timing, in_turns, timed
from benchmarks.mouse import read_mouse
from napari_sdd import Atlas, FlatMap, flatten
from napari_sdd.data.edges import strongest
from napari_sdd.data.network import Network
from napari_sdd.flatmap.cells import uniting

PEER = Path(__file__).parents[1] / "cytoscape"
# CoSE-Bilkent's default edge length, plus its default node's width.
_PEER_SPACING = 80


def afresh(atlas: Atlas, network: Network | None = None, **settings: object) -> FlatMap:
    """Lay out from the survey alone, solving the working map too."""
    atlas._solved.clear()
    uniting._bands.cache_clear()
    uniting._inscribed_circle.cache_clear()
    return flatten(atlas, network, top="0%" if network else None, base="none", **settings)


def two_passes(flat: FlatMap, folder: Path) -> Timing:
    positions = np.array([node.centre[:2] for node in flat.nodes])
    positions *= _PEER_SPACING * np.sqrt(len(positions) / np.ptp(positions, axis=0).prod())
    contacts = flat.contacts.take(strongest(flat.contacts.weight, round(0.3 * len(flat.contacts))))
    graph = {
        "positions": positions.tolist(),
        "pairs": contacts.pairs.tolist(),
    }
    command = ["node", "two_passes.mjs"]
    runs = [
        subprocess.check_output(command, cwd=folder, input=json.dumps(graph), text=True) for _ in range(2)
    ]
    return Timing(min(map(float, runs)), 0)


def synthetic_atlas(regions_per_side: int) -> Atlas:
    """An ellipsoid of random Voronoi regions, mirrored."""
    grid = np.stack(np.meshgrid(np.arange(50), np.arange(130), np.arange(70), indexing="ij"), axis=-1)
    inside = (((grid - [0, 65, 35]) / [50, 65, 35]) ** 2).sum(axis=-1) < 1
    seeds = np.random.default_rng(0).permutation(grid[inside])[:regions_per_side]
    half = np.where(inside, KDTree(seeds).query(grid)[1] + 1, 0).astype(np.uint16)
    return Atlas.from_labels(np.concatenate([half[::-1], half]), axes="RPI")


def run(data: Path | None) -> Iterator[Row]:
    small, large = synthetic_atlas(669), synthetic_atlas(6690)
    # Ten small maps take about as long as the large one, so noise weighs alike on both.
    ten, ours = in_turns(
        lambda: timed(lambda: [afresh(small, level="labels").view for _ in range(10)], 1),
        lambda: timed(lambda: afresh(large, level="labels").view, 1),
    )
    yield Row("13,380 synthetic nodes", ours, ten, "ten maps of 1,338", min_speedup=10 / 15)
    if data is None:
        return
    atlas, oh = read_mouse(data)
    shown = afresh(atlas, oh, shadow_ratio=0)
    every = timed(lambda: afresh(atlas, level="labels"))
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(shutil.copytree(PEER, Path(scratch) / "peer"))
        subprocess.run(["npm", "install", "--silent", "--no-audit", "--no-fund"], cwd=folder, check=True)
        first, later, regrown, peer = in_turns(
            lambda: timed(lambda: afresh(atlas, oh)),
            lambda: timed(lambda: flatten(atlas, oh, top="0%", base="none")),
            lambda: timed(lambda: flatten(atlas, oh, shadow_ratio=0, top="0%", base="none")),
            lambda: two_passes(shown, folder),
        )
        yield Row("422 nodes, solving the base map first", first, peer, "CoSE-Bilkent", min_speedup=1.6)
        yield Row("422 nodes, from the base map", later, peer, "CoSE-Bilkent", min_speedup=20)
        yield Row("422 nodes, regrown at shadow ratio 0", regrown, peer, "CoSE-Bilkent", min_speedup=5)
        yield Row("1,338 nodes", every, two_passes(every.result, folder), "CoSE-Bilkent", min_speedup=5)
