"""Generate the synthetic cohort in sample_data/ from a fixed seed. It measures nothing.

Along the stages control, early and late, FA falls and MD rises round the hippocampi and the left
precuneus, and a few frontal edges gain streamlines. Some values drop out or stray, as in real data.
"""

from __future__ import annotations

import sys
from pathlib import Path

import nibabel
import numpy as np
import pandas as pd

from napari_sdd import read_atlas, read_network
from napari_sdd.atlas.orientation import Volume
from napari_sdd.groups.connectome import TractNodes, read_parcellation
from napari_sdd.io import samples

STAGES = {"control": 20, "early": 14, "late": 14}
AFFECTED, SPROUTING = ("L HIP", "R HIP", "L PCUN"), "R rMFG"
EDGES, FIBRES, POINTS, VOXEL = 320, 14, 28, 3.0


def main(folder: Path = samples.FOLDER) -> None:
    random = np.random.default_rng(8)
    stage = np.repeat(np.arange(3), list(STAGES.values()))
    ids = [f"s{number + 1:02}" for number in range(len(stage))]
    subjects = {
        "id": ids,
        "stage": np.array(list(STAGES))[stage],
        "sex": random.choice(["F", "M"], len(stage)),
        "age": random.integers(55, 88, len(stage)),
    }
    pd.DataFrame(subjects).to_csv(folder / "synthetic-subjects.csv", index=False)

    regions = read_parcellation(samples.VOLUME, samples.REGIONS)
    network = read_network(samples.STRUCTURAL, read_atlas(samples.VOLUME, samples.REGIONS))
    node = np.array([regions.places.index(each.place) for each in network.nodes])
    edges = network.edges.take(np.argsort(-network.edges.weight, kind="stable")[:EDGES])
    ends = np.column_stack([node[edges.source], node[edges.target]])
    names = np.array(regions.names[: node.max() + 1])
    affected, sprouting = np.isin(names[ends], AFFECTED).any(axis=1), (names[ends] == SPROUTING).any(axis=1)
    stacks = {}
    for feature, values in features(random, stage, affected, sprouting).items():
        stack = stacks[feature] = np.zeros((len(stage), len(names), len(names)), np.float16)
        stack[:, ends[:, 0], ends[:, 1]] = stack[:, ends[:, 1], ends[:, 0]] = values
    np.savez_compressed(folder / "synthetic-cohort.npz", **stacks, regions=names, subjects=np.array(ids))

    bundles = [bundle(random, regions, *pair) for pair in ends[affected | sprouting]]
    lines = [line for each in bundles for line in each]
    tractogram = nibabel.streamlines.Tractogram(lines, affine_to_rasmm=np.eye(4))
    nibabel.streamlines.save(tractogram, str(folder / "synthetic-tracts.tck"))
    write_maps(random, folder, stage, np.array(bundles), affected[affected | sprouting])


def features(
    random: np.random.Generator, stage: np.ndarray, affected: np.ndarray, sprouting: np.ndarray
) -> dict[str, np.ndarray]:
    shape = (len(stage), len(affected))
    damage = stage[:, None] * affected * random.uniform(0.5, 1.3, len(affected))
    # The edges come strongest first, and the weak ones are the unreliable ones.
    frailty = np.linspace(0, 1, len(affected)) ** 5
    present = random.random(shape) > 0.9 * frailty * ~affected
    values = {
        "FA": random.uniform(0.38, 0.6, shape[1]) + 0.025 * (random.normal(size=shape) - damage),
        "MD": random.uniform(0.7, 0.85, shape[1]) + 0.03 * (random.normal(size=shape) + 0.8 * damage),
        "count": np.geomspace(900, 60, shape[1])
        * (1 + 0.12 * (random.normal(size=shape) - 0.55 * damage + stage[:, None] * sprouting)),
    }
    stray = np.where(random.random(shape) < 0.015, random.uniform(0.3, 0.8, shape), 1)
    return {
        name: (present * stray * each).round(0 if name == "count" else 3) for name, each in values.items()
    }


def bundle(random: np.random.Generator, regions: TractNodes, *nodes: int) -> np.ndarray:
    """Return fibres that arch from the heart of one region to that of another."""
    tips = []
    for node in nodes:
        points = regions.image.positions(np.argwhere(regions.image.voxels == node))
        nearest = np.argsort(np.linalg.norm(points - points.mean(axis=0), axis=1), kind="stable")
        tips.append(points[random.choice(nearest[:400], FIBRES)])
    middle = (tips[0] + tips[1]).mean(axis=0) / 2
    handle = 0.55 * middle + 0.45 * np.array([0.7 * middle[0], middle[1], 30]) + (0, 0, 8)
    handles = [0.6 * handle + 0.4 * tip.mean(axis=0) + random.normal(0, 1.2, tip.shape) for tip in tips]
    share = np.linspace(0, 1, POINTS)[:, None, None]
    weights = [(1 - share) ** 3, 3 * share * (1 - share) ** 2, 3 * share**2 * (1 - share), share**3]
    return sum(map(np.multiply, weights, [tips[0], *handles, tips[1]])).swapaxes(0, 1)


def write_maps(
    random: np.random.Generator, folder: Path, stage: np.ndarray, bundles: np.ndarray, affected: np.ndarray
) -> None:
    """Each subject's FA has values along the fibres only, and falls in the middle of the affected ones."""
    low = np.floor(bundles.min(axis=(0, 1, 2))) - 2 * VOXEL
    affine = nibabel.affines.from_matvec(VOXEL * np.eye(3), low)
    shape = tuple(((bundles.max(axis=(0, 1, 2)) - low) // VOXEL + 3).astype(int))
    grid = Volume(np.empty(shape), affine=affine)

    def marked(points: np.ndarray) -> np.ndarray:
        mask = np.zeros(shape, bool)
        mask[tuple(grid.indices(points.reshape(-1, 3)).round().astype(int).T)] = True
        return mask

    tracts, lesion = marked(bundles), marked(bundles[affected][:, :, POINTS // 3 : -POINTS // 3])
    maps = np.full((*shape, len(stage)), 25, np.uint8)
    noise = random.normal(0, 2.5, (tracts.sum(), len(stage)))
    maps[tracts] = (50 + noise - 2.5 * np.outer(lesion[tracts], stage)).round()
    for name, voxels in (("synthetic-fa.nii.gz", maps[..., 0]), ("synthetic-fa-subjects.nii.gz", maps)):
        image = nibabel.Nifti1Image(voxels, affine)
        image.header.set_slope_inter(0.01, 0)
        image.header["descrip"] = "synthetic"
        nibabel.save(image, folder / name)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
