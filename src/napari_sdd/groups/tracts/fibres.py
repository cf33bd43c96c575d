"""The fibres of one edge, and where along them the groups differ (Shi et al., section 5.5)."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace

import numpy as np

from napari_sdd.atlas.volume import Volume
from napari_sdd.feedback import InputError
from napari_sdd.groups.settings import ConnectomeSettings
from napari_sdd.groups.tracts.connectome import TractNodes, assigned
from napari_sdd.groups.tracts.streamlines import Streamlines
from napari_sdd.stats.inference import Tests

_FWHM = 2 * np.sqrt(2 * np.log(2))  # in standard deviations


def edge_fibres(
    name: str,
    batches: Iterable[Streamlines],
    regions: TractNodes,
    ends: Collection[tuple[int, int]],
    most: int,
) -> tuple[list[np.ndarray], int]:
    """Return an even sample of the streamlines between the given pairs of nodes, and the number of all."""
    pairs = np.sort(np.array(list(ends)), axis=1)
    lines: list[np.ndarray] = []
    count, stride = 0, 1
    for batch, nodes in assigned(name, batches, regions, ConnectomeSettings().radius):
        for line in batch.take((nodes[:, None] == pairs).all(axis=2).any(axis=1)).lines():
            if count % stride == 0:
                lines.append(line.copy())  # a view would hold on to its whole batch
            count += 1
            if len(lines) > most:
                lines, stride = lines[::2], 2 * stride
    return lines, count


@dataclass(frozen=True, eq=False)
class VoxelTests:
    """The tests in the voxels that fibres pass through."""

    voxels: np.ndarray  # (voxels, 3) indices
    affine: np.ndarray
    tests: Tests


def voxel_tests(
    fibres: list[np.ndarray],
    maps: Iterable[Volume],
    test: Callable[[np.ndarray], Tests],
    smoothing: float = 0.0,
) -> VoxelTests:
    """Test each subject's map on the first one's grid. `smoothing` is a full width at half maximum in mm."""
    rows: list[np.ndarray] = []
    for image in maps:
        if not rows:
            voxels, affine = _crossed(fibres, image), image.affine
            points = image.positions(voxels)
        values = _smoothed_near(image, points, smoothing).sample(points)
        if np.isnan(values).mean() > 0.5:
            raise InputError(
                f"The fibres lie outside {image.name}, which spans {image.extent} mm. "
                "Register every subject's map to the atlas."
            )
        rows.append(values)
    assert affine is not None
    # Interpolation leaves rounding noise in a constant map, which would pass for variance.
    return VoxelTests(voxels, affine, test(np.array(rows, np.float32).astype(float)))


def _crossed(fibres: list[np.ndarray], image: Volume) -> np.ndarray:
    """Return the voxels along the fibres, also between points that lie far apart."""
    found = []
    for line in map(image.indices, fibres):
        along = np.r_[0, np.linalg.norm(np.diff(line, axis=0), axis=1).cumsum()]
        steps = np.linspace(0, along[-1], int(3 * along[-1]) + 2)
        found.append(np.column_stack([np.interp(steps, along, axis) for axis in line.T]))
    return np.unique(np.floor(np.vstack(found) + 0.5).astype(int), axis=0)


def _smoothed_near(image: Volume, points: np.ndarray, smoothing: float) -> Volume:
    if not smoothing:
        return image
    from scipy.ndimage import gaussian_filter

    assert image.affine is not None
    sigma = smoothing / _FWHM / np.linalg.norm(image.affine[:3, :3], axis=0)
    indices, last = image.indices(points), np.array(image.voxels.shape) - 1
    low = (indices.min(axis=0) - 4 * sigma - 2).clip(0, last).astype(int)
    high = (indices.max(axis=0) + 4 * sigma + 2).clip(0, last).astype(int)
    part = image.voxels[tuple(map(slice, low, high + 1))].astype(float)
    given = np.isfinite(part)
    with np.errstate(invalid="ignore"):
        smooth = gaussian_filter(np.where(given, part, 0), sigma) / gaussian_filter(
            given.astype(float), sigma
        )
    affine = image.affine.copy()
    affine[:3, 3] = image.positions(low)
    return replace(image, voxels=smooth, affine=affine)
