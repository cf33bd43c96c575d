"""Measure the networks of the standard schemes, and the places of Desikan-Killiany's gyri, in MNI space.

Usage: python scripts/make_schemes.py FOLDER, where FOLDER holds the volumes that are listed below.
"""

from __future__ import annotations

import csv
import sys
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from napari_sdd import read_atlas
from napari_sdd.atlas.schemes import catalogue
from napari_sdd.atlas.schemes.catalogue import FILES, SchemeRegion, recognise_regions, scheme_groups

YEO = "schaefer/atlas-Schaefer10007*.nii.gz"
VOLUMES = {
    "Desikan-Killiany": [("desikan/*.nii.gz", None)],
    "Destrieux": [("more_atlases/atlas_destrieux.nii.gz", "more_atlases/labels_destrieux.csv")],
    "AAL": [("aal/aal.nii.gz", None)],
    "Harvard-Oxford": [("fsl/HarvardOxford/*-cort-*", None)],
    "HCP-MMP": [("more_atlases/atlas-Glasser*.nii.gz", None)],
}
NO_CORTEX = {"Subcortex", "Thalamus", "Cerebellum", "Brainstem", "Unassigned", "WM"}


def regions(folder: Path, volume: str, table: str | None) -> Iterator[tuple[SchemeRegion, np.ndarray]]:
    """Yield each recognised region with its voxels' positions."""
    atlas = read_atlas(next(folder.glob(volume)), table and next(folder.glob(table)))
    indices = np.argwhere(atlas.volume)
    labels, affine = atlas.volume[tuple(indices.T)], atlas.frame.affine
    positions = indices @ affine[:3, :3].T + affine[:3, 3]
    for label, region in recognise_regions(map(atlas.regions.get, atlas.parcellation.labels)).regions.items():
        yield region, positions[labels == label]


def ball(positions: np.ndarray) -> str:
    """Both sides are folded onto the right. The ball holds all but stray voxels."""
    folded = np.column_stack([abs(positions[:, 0]), positions[:, 1:]])
    centre = folded.mean(axis=0)
    radius = np.percentile(np.linalg.norm(folded - centre, axis=1), 98)
    return " ".join(str(round(each)) for each in (*centre, radius))


def networks(positions: np.ndarray, yeo: dict[tuple[int, ...], str]) -> list[str]:
    """On each side, a region counts for the network that has the most of it."""
    winners = {}
    for side, own in (("L", positions[:, 0] < 0), ("R", positions[:, 0] > 0)):
        counts = Counter(filter(None, map(yeo.get, cells(positions[own]))))
        if counts.total() > 0.2 * own.sum():
            winners[side] = counts.most_common(1)[0][0]
    if len(winners) == 2 and winners["L"] == winners["R"]:
        return [winners["L"]]
    return [f"{side}:{network}" for side, network in winners.items()]


def cells(positions: np.ndarray) -> Iterator[tuple[int, ...]]:
    return map(tuple, np.floor(positions / 2 + 0.5).astype(int).tolist())


def main(folder: Path) -> None:
    yeo = {cell: region.group for region, own in regions(folder, YEO, None) for cell in cells(own)}
    for title, sources in VOLUMES.items():
        positions = defaultdict(list)
        for region, own in (each for source in sources for each in regions(folder, *source)):
            positions[region.key].append(own)
        path = Path(catalogue.__file__).parent / "data" / f"{FILES[title]}.csv"
        lines = path.read_text(encoding="utf-8").splitlines()
        rows = list(csv.DictReader(line for line in lines if not line.startswith("#")))
        for row in rows:
            own = positions.get(row["key"]) if row["group"] not in NO_CORTEX else None
            lobes = [each for each in row["also"].split() if not scheme_groups()[each.split(":")[-1]].prefix]
            row["also"] = " ".join(lobes + (networks(np.vstack(own), yeo) if own else []))
            if "place" in row:  # only Desikan-Killiany has one, since its volume ships with the package
                row["place"] = ball(np.vstack(own)) if own else ""
        with path.open("w", encoding="utf-8", newline="") as file:
            file.writelines(f"{line}\n" for line in lines if line.startswith("#"))
            writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(Path(sys.argv[1]))
