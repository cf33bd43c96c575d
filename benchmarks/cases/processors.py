"""Whether each real atlas gets the same map on an imitation of another processor."""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from benchmarks.harness import Row, timed
from napari_sdd import Atlas, flatten, read_atlas, read_network
from napari_sdd.feedback import listening
from napari_sdd.flatmap.cells.shapes import node_cells

ATLASES = {
    "Mouse": "mouse/annotation_100.nrrd",
    "Larva": "fly/larva_atlas/larva_L3_labels.nrrd",
    "Hemibrain": "fly/hemibrain_regions/hemiFlyem52atlasCal.nii.gz",
    "Rat": "other/rat_waxholm_v2/rois.nii.gz",
    "Macaque": "other/macaque_d99/D99_atlas_1.2a_al2NMT.nii.gz",
    "Desikan-Killiany": "human/desikan/atlas-desikankilliany.nii.gz",
    "AAL": "human/aal/aal.nii.gz",
    "FreeSurfer": "human/freesurfer/aparc+aseg.mgz",
    "Harvard-Oxford cortex": "human/fsl/HarvardOxford/HarvardOxford-cort-maxprob-thr25-2mm.nii.gz",
    "Harvard-Oxford subcortex": "human/fsl/HarvardOxford/HarvardOxford-sub-maxprob-thr25-2mm.nii.gz",
    "Schaefer 400": "human/schaefer/atlas-Schaefer4007_space-MNI152NLin6Asym_res-2_dseg.nii.gz",
    "Schaefer 1000": "human/schaefer/atlas-Schaefer10007_space-MNI152NLin6Asym_res-2_dseg.nii.gz",
    "Schaefer and Tian": "human/more_atlases/"
    "Schaefer2018_200Parcels_7Networks_order_Tian_Subcortex_S2_MNI152NLin6Asym_2mm.nii.gz",
    "Glasser": "human/more_atlases/atlas-Glasser_space-MNI152NLin6Asym_res-01_dseg.nii.gz",
    "Gordon": "human/more_atlases/atlas-Gordon_space-MNI152NLin6Asym_res-01_dseg.nii.gz",
    "Destrieux": "human/more_atlases/atlas_destrieux.nii.gz",
    "Allen human samples": "human/allen_human",
    "Power's centres": "human/brainnet/Node_Power264.node",
}
AXES = {"Larva": "RPI", "Hemibrain": "LIP"}
LEAST_OVERLAP, LEAST_SHARE = 0.98, 0.95


def cells_of_maps(atlas: Atlas) -> dict[str, np.ndarray]:
    """Return the cells of each view, of Voronoi cells, and of a magnified network of every third region."""
    draw = partial(flatten, atlas, base="none")
    maps = {view: draw(view=view) for view in ("transversal", "sagittal", "unfolded")}
    maps["Voronoi"] = draw(cells="voronoi")
    names = [node.id for node in maps["transversal"].nodes if node.side][::3]
    ring = read_network(pd.DataFrame({"source": names, "target": np.roll(names, 1)}), atlas)
    maps["ratio"] = draw(ring, shadow_ratio=1)
    maps["Voronoi with a ratio"] = draw(ring, shadow_ratio=1, cells="voronoi")
    return {name: np.array(node_cells(flat)) for name, flat in maps.items()}


def solve(data: Path, name: str) -> dict[str, np.ndarray]:
    with listening(lambda note: None):
        return cells_of_maps(read_atlas(data / ATLASES[name], axes=AXES.get(name)))


def solve_elsewhere(data: Path, folder: Path) -> dict[str, dict[str, np.ndarray]]:
    """Solve all atlases in a process whose libraries use no newer instructions than they must."""
    older = {
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CACHE_DIR": str(folder),
        "OPENBLAS_CORETYPE": "Nehalem",
        "NPY_DISABLE_CPU_FEATURES": " ".join(np.show_config("dicts")["SIMD Extensions"].get("found", [])),
        "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-AVX2,-FMA",
    }
    subprocess.run(
        [sys.executable, "-m", __name__, data, folder / "cells"], env=os.environ | older, check=True
    )
    return pickle.loads((folder / "cells").read_bytes())


def share_alike(first: np.ndarray, second: np.ndarray) -> float:
    both, either = shapely.intersection(first, second), shapely.union(first, second)
    return float(np.mean(shapely.area(both) >= LEAST_OVERLAP * shapely.area(either)))


def run(data: Path | None) -> Iterator[Row]:
    if data is None:
        return
    with tempfile.TemporaryDirectory() as folder:
        elsewhere = solve_elsewhere(data, Path(folder))
    for name, theirs in elsewhere.items():
        ours = timed(partial(solve, data, name), 1)
        same = sum(shapely.equals_exact(cells, theirs[kind]).all() for kind, cells in ours.result.items())
        unlike = [
            kind for kind, cells in ours.result.items() if share_alike(cells, theirs[kind]) < LEAST_SHARE
        ]
        yield Row(f"{name}: {same} of {len(theirs)} maps are identical", ours, failure=", ".join(unlike))


if __name__ == "__main__":
    Path(sys.argv[2]).write_bytes(pickle.dumps({name: solve(Path(sys.argv[1]), name) for name in ATLASES}))
