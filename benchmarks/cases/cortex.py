"""A table on Schaefer's 200 parcels to a PDF, as a whole process, beside nilearn's four views of it."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import nibabel
import numpy as np
import pandas as pd

from benchmarks.harness import Row, in_turns, process

_NILEARN = """
import sys
import matplotlib.pyplot as plt, nibabel, pandas as pd
from nilearn import datasets, plotting

table, mesh = pd.read_csv("table.csv", index_col=0)["d"], datasets.fetch_surf_fsaverage("fsaverage5")
figure, axes = plt.subplots(2, 2, subplot_kw={"projection": "3d"})
for column, (side, path) in enumerate(zip(("left", "right"), sys.argv[1:])):
    labels, _, names = nibabel.freesurfer.read_annot(path)
    values = table.reindex([name.decode() for name in names]).to_numpy()[labels]
    for row, view in enumerate(("lateral", "medial")):
        plotting.plot_surf(
            mesh[f"infl_{side}"], values, hemi=side, view=view, axes=axes[row, column],
            colorbar=row == column == 1,
        )
figure.savefig("map.pdf")
"""


def run(data: Path | None) -> Iterator[Row]:
    if data is None:
        return
    files = [data.resolve() / f"human/surfaces/fsa5_{side}_schaefer_200.annot" for side in ("lh", "rh")]
    names = [name.decode() for file in files for name in nibabel.freesurfer.read_annot(file)[2][1:]]
    with tempfile.TemporaryDirectory() as folder:
        table = pd.DataFrame({"region": names, "d": np.random.default_rng(0).normal(size=len(names))})
        table.to_csv(Path(folder, "table.csv"), index=False)
        ours = ["-m", "napari_sdd", "layout", files[0], "--values", "table.csv", "-o", "map.pdf", "--view"]
        views = "lateral-medial", "unfolded"
        *timings, peer = in_turns(
            *(partial(process, [*ours, view], folder) for view in views),
            partial(process, ["-c", _NILEARN, *files], folder),
        )
    for view, timing in zip(views, timings, strict=True):
        yield Row(f"Schaefer 200 to PDF, {view}", timing, peer, "nilearn's plot_surf", min_speedup=4)
