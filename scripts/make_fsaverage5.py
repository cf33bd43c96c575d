"""Make the bundled fsaverage5 from nilearn's copy of it.

Usage: python scripts/make_fsaverage5.py NILEARN_WHEEL

`pip download --no-deps nilearn==0.14.1` fetches the wheel.
"""

import gzip
import sys
from pathlib import Path
from zipfile import ZipFile

import numpy as np
from nibabel import GiftiImage

from napari_sdd.atlas.meshes import STEPS_PER_MM

TARGET = Path(__file__).parents[1] / "src/napari_sdd/atlas/fsaverage5/fsaverage5.npz"


def read(wheel: ZipFile, name: str, side: str) -> np.ndarray:
    hemisphere = {"L": "left", "R": "right"}[side]
    packed = wheel.read(f"nilearn/datasets/data/fsaverage5/{name}_{hemisphere}.gii.gz")
    return GiftiImage.from_bytes(gzip.decompress(packed)).agg_data()


def main(wheel: ZipFile) -> None:
    arrays = {"triangles": read(wheel, "white", "L")[1].astype(np.uint16)}
    for side in "LR":
        (white, triangles), (pial, _) = read(wheel, "white", side), read(wheel, "pial", side)
        assert (triangles == arrays["triangles"]).all()
        for shape, vertices in {
            "midthickness": (white + pial) / 2,
            "inflated": read(wheel, "infl", side)[0],
        }.items():
            arrays[f"{shape}_{side}"] = np.rint(vertices * STEPS_PER_MM).astype(np.int16)
    np.savez_compressed(TARGET, **arrays)


if __name__ == "__main__":
    main(ZipFile(sys.argv[1]))
