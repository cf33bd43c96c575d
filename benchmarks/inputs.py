"""Synthetic files for every feature. `size` multiplies the bytes of each."""

from __future__ import annotations

from pathlib import Path

import nibabel
import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.spatial import KDTree

SUBJECTS = [f"s{number:02}" for number in range(40)]


def write_inputs(folder: Path, size: int) -> None:
    random = np.random.default_rng(size)
    labels = _write_atlas(folder, random, round(48 * size ** (1 / 3)), 60 * size)
    _write_tables(folder, random, size, labels.max())
    _write_matrices(folder, random, size)
    _write_places(folder, random, size, np.argwhere(labels))
    _write_neurons(folder, random, 10 * size)


def _write_atlas(folder: Path, random: Generator, width: int, per_side: int) -> np.ndarray:
    """An ellipsoid of random Voronoi regions, with labels of its own on each side, and an image on it."""
    radii = np.array([width, 1.3 * width, 0.8 * width]).astype(int)
    grid = np.moveaxis(np.indices(radii * (1, 2, 2)), 0, -1)
    inside = (((grid - radii * (0, 1, 1)) / radii) ** 2).sum(axis=-1) < 1
    half = np.zeros(inside.shape, np.int16)
    half[inside] = KDTree(random.choice(grid[inside], per_side, replace=False)).query(grid[inside])[1] + 1
    labels = np.concatenate([half[::-1], half + per_side * inside], dtype=np.int16)
    nibabel.save(nibabel.Nifti1Image(labels, np.eye(4)), folder / "atlas.nii.gz")
    image = random.gamma(9, size=labels.shape).astype(np.float32)
    nibabel.save(nibabel.Nifti1Image(image, np.eye(4)), folder / "image.nii.gz")
    names = pd.Index(_names(2 * per_side), name="name")
    pd.DataFrame({"id": range(1, 2 * per_side + 1)}, names).to_csv(folder / "atlas.csv")
    return labels


def _names(count: int) -> list[str]:
    return [f"{side}_area{number}" for side in "LR" for number in range(1, count // 2 + 1)]


def _write_tables(folder: Path, random: Generator, size: int, regions: int) -> None:
    subjects = pd.Index(SUBJECTS, name="subject")
    is_ill = np.arange(len(subjects)) % 2
    pd.DataFrame({"group": np.array(["well", "ill"])[is_ill]}, subjects).to_csv(folder / "subjects.csv")
    for name, count in (("thickness", regions), ("activity", 2 * round(30 * size**0.5))):
        values = random.normal(2.5, 0.2, (len(subjects), count)) + random.normal(0, 0.1, (len(subjects), 1))
        values[:, ::10] += 0.4 * is_ill[:, None]
        pd.DataFrame(values.round(3), subjects, _names(count)).to_csv(folder / f"{name}.csv")
    pairs = np.unique(np.sort(random.integers(regions, size=(10 * regions, 2))), axis=0)
    ends = np.array(_names(regions))[pairs[pairs[:, 0] < pairs[:, 1]]]
    edges = pd.DataFrame(ends, columns=["source", "target"])
    edges.assign(weight=random.lognormal(size=len(edges))).to_csv(folder / "network.csv", index=False)


def _write_matrices(folder: Path, random: Generator, size: int) -> None:
    loadings = random.normal(size=(round(400 * size**0.5), 6))
    for step in range(4):
        signals = loadings @ random.normal(size=(6, 200)) + 2 * random.normal(size=(len(loadings), 200))
        np.save(folder / f"step-{step}.npy", np.corrcoef(signals))
    nodes = round(70 * size**0.5)
    cohort = random.normal(0.5, 0.05, (len(SUBJECTS), nodes, nodes))
    cohort[1::2, :8, :8] += 0.1
    np.save(folder / "cohort.npy", np.triu(cohort, 1) + np.triu(cohort, 1).swapaxes(1, 2))


def _write_places(folder: Path, random: Generator, size: int, voxels: np.ndarray) -> None:
    """Points, and streamlines that are nearly straight."""
    points = pd.DataFrame(random.choice(voxels, 100_000 * size), columns=list("xyz"))
    points.to_csv(folder / "points.csv", index=False)
    start, end = random.choice(voxels, (2, 20_000 * size, 1))
    along = np.linspace(0, 1, 30)[:, None]
    lines = (start + (end - start) * along + np.sin(np.pi * along)).astype(np.float32)
    tractogram = nibabel.streamlines.Tractogram(lines, affine_to_rasmm=np.eye(4))
    nibabel.streamlines.save(tractogram, folder / "tracts.tck")


def _write_neurons(folder: Path, random: Generator, count: int, nodes: int = 2000) -> None:
    """Random trees that fork at one node in fifty, with 200 synapses for each."""
    (folder / "neurons").mkdir()
    places = np.zeros((count, nodes, 3))
    for number, xyz in enumerate(places, 1):
        parents = np.where(random.random(nodes) < 0.02, random.random(nodes), 1) * np.arange(nodes) // 1 - 1
        parents = np.r_[-1, parents[1:].clip(min=0)].astype(int)
        for node, step in enumerate(random.normal(size=(nodes, 3))[1:], 1):
            xyz[node] = xyz[parents[node]] + step
        ids = np.arange(1, nodes + 1)
        rows = np.column_stack([ids, np.full(nodes, 3), xyz, np.ones(nodes), np.r_[-1, parents[1:] + 1]])
        np.savetxt(folder / f"neurons/{number}.swc", rows, "%d %d %.2f %.2f %.2f %d %d")
    pre, post = random.integers(count, size=(2, 200 * count))
    xyz = places[pre, random.integers(nodes, size=len(pre))].round(2)
    synapses = pd.DataFrame({"pre": pre + 1, "post": post + 1, **dict(zip("xyz", xyz.T, strict=True))})
    synapses.to_csv(folder / "synapses.csv", index=False)
