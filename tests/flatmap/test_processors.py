"""The same input gives the same map on every processor."""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely

from napari_sdd import flatten, read_atlas, read_network
from napari_sdd.flatmap.cells.shapes import node_cells
from napari_sdd.flatmap.place.sites import Density
from napari_sdd.io import samples

pytestmark = pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")


def cells_of_maps():
    atlas = read_atlas(samples.VOLUME)
    maps = {view: flatten(atlas, view=view) for view in ("transversal", "sagittal", "unfolded")}
    names = [node.id for node in maps["transversal"].nodes][::3]
    ring = read_network(pd.DataFrame({"source": names, "target": np.roll(names, 1)}), atlas)
    for cells in ("territories", "voronoi"):
        maps[cells] = flatten(atlas, ring, shadow_ratio=1, cells=cells)
    return {name: shapely.get_coordinates(node_cells(flat)).tolist() for name, flat in maps.items()}


def test_an_imitation_of_an_older_processor_draws_the_very_same_cells(tmp_path):
    older = {
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CACHE_DIR": str(tmp_path),
        "OPENBLAS_CORETYPE": "Nehalem",
        "NPY_DISABLE_CPU_FEATURES": " ".join(np.show_config("dicts")["SIMD Extensions"].get("found", [])),
        "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-AVX2,-FMA",
        "NAPARI_SDD_CACHE": "off",
    }
    subprocess.run([sys.executable, __file__, tmp_path / "cells"], env=os.environ | older, check=True)
    theirs = pickle.loads((tmp_path / "cells").read_bytes())
    assert [name for name, corners in cells_of_maps().items() if corners != theirs[name]] == []


@pytest.mark.parametrize("seed", range(3))
def test_last_bits_do_not_decide_where_tied_points_are_transported(seed):
    random, density = np.random.default_rng(seed), Density.over(shapely.Point(0, 0).buffer(400), 0)
    points = 37.3 * random.integers(-8, 8, (600, 2))  # many share a row, a column or a place
    shares = random.uniform(1, 3, len(points))
    noisy = [each * (1 + 2e-16 * random.integers(-2, 3, each.shape)) for each in (points, shares)]
    assert np.array_equal(density.transport(points, shares, 10), density.transport(*noisy, 10))


if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(pickle.dumps(cells_of_maps()))
