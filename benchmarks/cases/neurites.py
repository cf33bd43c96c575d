"""Subway maps: 50,000 synthetic neurites, one of 1,000 branches, real neurons beside navis, and EM."""

from __future__ import annotations

import gzip
from collections.abc import Iterator
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from benchmarks.harness import Row, Timing, timed
from napari_sdd.feedback import listening
from napari_sdd.neurites.circuit import Browser, Circuit, SortKey
from napari_sdd.neurites.draw import tiers as navigation
from napari_sdd.neurites.draw.tiers import Tiers, WorkspaceTier
from napari_sdd.neurites.draw.tracks import build_track, figure_of_tracks
from napari_sdd.neurites.neurites import read_circuit
from napari_sdd.neurites.skeletonise import skeletonise
from napari_sdd.neurites.skeletons import Forest, Skeleton, lay_out
from napari_sdd.neurites.synthetic import NEURITES_PER_NEURON, synthetic_circuit
from napari_sdd.scene.mpl import scene_figure

_WORKSPACE = 1100, 700  # pixels


def run(data: Path | None) -> Iterator[Row]:
    yield from _many_neurites()
    yield _many_branches()
    if data is not None:
        yield _beside_navis(data / "fly" / "larva_neurons" / "L3v")
        if find_spec("crackle"):
            yield _segmentation(data / "other" / "connectomics.npy.ckl.gz")


def _many_neurites() -> Iterator[Row]:
    browser = Browser(synthetic_circuit(50_000 // NEURITES_PER_NEURON, steps=12))

    def sort() -> None:
        browser.circuit.ranks.clear()
        browser.sort([SortKey("function"), SortKey("synapses", falling=True), SortKey("name")])
        navigation.navigation_scene(navigation.heat_columns(browser), _WORKSPACE[1])

    yield Row("Sort 50,000 neurites by three keys", timed(sort), max_seconds=0.5)

    def step(place: int) -> None:
        tiers = Tiers(browser, *_WORKSPACE)  # nothing is cached, as after a jump in the navigation bar
        tiers.go_to(place)
        WorkspaceTier(tiers), tiers.overview_scene(), tiers.overview_window(), tiers.navigation_window(50)

    steps = [timed(lambda place=place: step(place)) for place in range(0, 50_000, 2_500)]
    yield Row("Scroll 50,000 neurites, slowest of 20 jumps", _slowest(steps), max_seconds=0.05)


def _slowest(timings: list[Timing]) -> Timing:
    return max(timings, key=lambda timing: timing.seconds)


def _many_branches() -> Row:
    """Each branch is a random walk of 30 nodes from a random earlier node."""
    random, count = np.random.default_rng(0), 30_000
    parent = np.arange(count) - 1
    for first in range(30, count, 30):
        parent[first] = random.integers(first // 30) * 30 + random.integers(29)
    xyz = random.normal(size=(count, 3))
    for node in range(1, count):
        xyz[node] += xyz[parent[node]]
    skeleton = Skeleton("1", np.arange(count), parent, xyz, np.zeros(count, int))
    ours = timed(lambda: lay_out(Forest.of_skeletons([skeleton]), 0), 5)
    failure = "" if ours.result.shown.sum() == 1000 else "not all branches were laid out"
    return Row("Lay out 1,000 branches (30,000 nodes)", ours, max_seconds=0.05, failure=failure)


def _beside_navis(folder: Path) -> Row:
    """Both start from skeletons in memory, and end with every branch in a matplotlib figure."""
    read = read_circuit([folder]).forest

    def draw() -> None:
        circuit = Circuit.assemble(replace(read))  # a copy has nothing cached
        scene = figure_of_tracks(
            circuit, [build_track(circuit, each, 1e6, None) for each in range(len(read))]
        )
        scene_figure(scene, (180, 240), 72)

    case, ours = "Subway maps of the 18 L3v neurons", timed(draw)
    if not find_spec("navis"):
        return Row(case, ours, failure="navis is not installed")
    import matplotlib

    matplotlib.use("agg")
    import navis
    from matplotlib import pyplot

    neurons = [navis.read_swc(path) for path in sorted(folder.glob("*.swc"))]

    def plot_flat() -> None:
        for neuron in neurons:
            navis.plot_flat(neuron, layout="subway")
            pyplot.close("all")

    return Row(case, ours, timed(plot_flat, 1), "navis plot_flat", min_speedup=10)


def _segmentation(path: Path) -> Row:
    import crackle

    volume = crackle.decompress(gzip.decompress(path.read_bytes())).T
    with listening(lambda _: None):
        ours = timed(lambda: len(skeletonise(volume, (40, 16, 16))), 1)
    failure = "" if ours.result == 2523 else f"{ours.result} skeletons for 2,523 labels"
    return Row("Skeletonise 512³ voxels of EM, 2,523 labels", ours, failure=failure)
