"""Voxels, and where they lie: the labels of an atlas, or an image."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from napari_sdd.atlas.regions import Hierarchy
from napari_sdd.atlas.sides.axes import Clue, Frame, Hemispheres


@dataclass(frozen=True, eq=False)
class Volume:
    """A 3D array with all that its source says of it."""

    voxels: Any  # numpy or dask, with its axes in the file's order
    axes: str | None = None  # None if the file does not say
    spacing: tuple[float, ...] = (1.0, 1.0, 1.0)
    unit: str = ""
    coarser: tuple[Any, ...] = ()  # the further levels of a multiscale file
    table: Hierarchy | None = None  # if the file carries one
    affine: np.ndarray | None = None  # from voxel indices to RAS positions
    name: str = ""  # for messages
    file: Path | None = None  # beside which a region table may lie
    origin: tuple[float, ...] = (0.0, 0.0, 0.0)  # of the first voxel along the file's axes, without an affine
    source: str = "its header"  # of the axes; empty for the user
    rivals: tuple[Clue, ...] = ()  # further statements of the axes
    overruled: str | None = None  # axes that were stated, and found wrong
    hemispheres: Hemispheres | None = None
    file_axes: str | None = None  # if it was turned for display
    stack: str = ""  # what the file calls its planes, if not slices: "time points" or "channels"

    @property
    def frame(self) -> Frame | None:
        if self.axes is None:
            return None
        return Frame(self.axes, self.source, self.affine, self.overruled, self.hemispheres, self.file_axes)

    def indices(self, points: np.ndarray) -> np.ndarray:
        """Return the fractional voxel indices of RAS positions."""
        assert self.affine is not None
        inverse = np.linalg.inv(self.affine)
        return points @ inverse[:3, :3].T + inverse[:3, 3]

    def positions(self, indices: np.ndarray) -> np.ndarray:
        """Return the RAS positions of voxel indices."""
        assert self.affine is not None
        return indices @ self.affine[:3, :3].T + self.affine[:3, 3]

    def holds(self, indices: np.ndarray) -> np.ndarray:
        return ((indices >= -0.5) & (indices < np.array(self.voxels.shape) - 0.5)).all(axis=-1)

    def sample(self, points: np.ndarray) -> np.ndarray:
        """Interpolate trilinearly at RAS positions; NaN outside the volume."""
        from scipy.ndimage import map_coordinates

        indices = self.indices(points)
        values = map_coordinates(self.voxels, indices.T, float, order=1, mode="nearest")
        return np.where(self.holds(indices), values, np.nan)

    @property
    def extent(self) -> str:
        corners = np.array(list(np.ndindex(2, 2, 2))) * self.voxels.shape - 0.5
        return extent_text(self.positions(corners))


def extent_text(points: np.ndarray) -> str:
    ends = zip("xyz", points.min(axis=0), points.max(axis=0), strict=True)
    return ", ".join(f"{axis} {low:.0f} to {high:.0f}" for axis, low, high in ends)
