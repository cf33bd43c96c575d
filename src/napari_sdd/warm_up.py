"""Compile or load the kernels ahead of the first map."""

from __future__ import annotations


def warm_up() -> None:
    """Run each kernel on a toy input. Call this off the GUI thread while the user picks files."""
    import numpy as np

    from napari_sdd.atlas.label_stats import scan_volume
    from napari_sdd.atlas.voxels import Orientation
    from napari_sdd.feedback import progress
    from napari_sdd.flatmap.cells.potts import compile_sweep
    from napari_sdd.flatmap.place.swaps import compile_swaps

    progress("Compiling")
    scan_volume(np.arange(8).reshape(2, 2, 2), Orientation.parse("RPI"))
    for compile_kernel in (compile_swaps, compile_sweep):
        progress("Compiling")
        compile_kernel()
