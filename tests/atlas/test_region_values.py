import dask.array
import numpy as np
import pytest
from brains import brain_atlas

from napari_sdd.atlas.sampling import count_points, sum_image

ATLAS = brain_atlas(8)
RANDOM = np.random.default_rng(0)


def masks(times=1):
    labels = np.kron(ATLAS.volume, np.ones((times,) * 3, int))
    on_right = (np.arange(len(labels)) >= len(labels) / 2)[:, None, None]
    return [
        (labels == label) & (on_right == (side == "R"))
        for label, side in zip(ATLAS.survey.labels, ATLAS.sides, strict=True)
    ]


def scaling(factor):
    matrix = np.diag([factor, factor, factor, 1.0])
    matrix[:3, 3] = (factor - 1) / 2
    return matrix


@pytest.mark.parametrize("lazy", [False, True])
def test_a_finer_image_is_averaged_over_all_its_voxels_but_nan(lazy):
    image = RANDOM.random(np.multiply(ATLAS.volume.shape, 2))
    image[image < 0.1] = np.nan
    sums, counts, _, coverage = sum_image(
        ATLAS, dask.array.from_array(image, 50) if lazy else image, scaling(2)
    )
    np.testing.assert_allclose(sums / counts, [np.nanmean(image[mask]) for mask in masks(2)])
    np.testing.assert_allclose(coverage, [np.isfinite(image[mask]).mean() for mask in masks(2)])


def test_a_coarser_transposed_image_that_covers_a_part():
    image = RANDOM.integers(0, 255, (20, 13, 12), np.uint8)
    sums, counts, zeros, coverage = sum_image(ATLAS, image.transpose(2, 0, 1), scaling(0.5)[[2, 0, 1, 3]])
    fine = np.kron(image, np.ones((2, 2, 2)))
    np.testing.assert_array_equal(sums, [fine[mask[:, :26]].sum() for mask in masks()])
    np.testing.assert_array_equal(counts, [mask[:, :26].sum() for mask in masks()])
    np.testing.assert_array_equal(zeros, [(fine[mask[:, :26]] == 0).sum() for mask in masks()])
    np.testing.assert_allclose(coverage, [mask[:, :26].sum() / mask.sum() for mask in masks()])


def test_a_finer_image_that_covers_a_part_and_has_a_code_for_missing():
    image = RANDOM.integers(-1, 4, np.multiply(ATLAS.volume.shape, 2))[:, :52]
    found = sum_image(ATLAS, image, scaling(2), missing=[-1])
    within = [image[mask[:, :52]] for mask in masks(2)]
    np.testing.assert_array_equal(found.sums, [each[each >= 0].sum() for each in within])
    shares = [(each >= 0).sum() / mask.sum() for each, mask in zip(within, masks(2), strict=True)]
    np.testing.assert_allclose(found.coverage, shares)


def test_points_are_counted_in_their_nearest_voxel():
    voxels = RANDOM.integers(0, ATLAS.volume.shape, (500, 3))
    strays = [(np.nan, 1, 1), (-7, 20, 10), (1e30, 20, 10)]
    points = np.vstack([voxels + RANDOM.uniform(-0.49, 0.49, voxels.shape), strays])
    np.testing.assert_array_equal(
        count_points(ATLAS, points), [mask[tuple(voxels.T)].sum() for mask in masks()]
    )
