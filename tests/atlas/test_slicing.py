from dataclasses import replace

import dask.array
import numpy as np
import pytest
from brains import brain_labels, stored_with

from napari_sdd import InputError
from napari_sdd.atlas.atlas import Atlas
from napari_sdd.atlas.sampling import (
    label_halves_at,
    label_halves_in_slice,
    largest_slice,
    right_half,
    ruler,
    slice_label_halves,
    slice_mask,
)
from napari_sdd.atlas.voxels import affine_of

STANDARD = brain_labels(8, shape=(20, 26, 12))


@pytest.mark.parametrize(("axes", "lazy"), [("RPI", False), ("PIL", False), ("SLA", False), ("ASR", True)])
def test_the_survey_answers_as_the_voxels_do(axes, lazy):
    voxels, on_right = stored_with(axes, STANDARD), stored_with(axes, np.indices(STANDARD.shape)[0] >= 10)
    atlas = Atlas.from_labels(dask.array.from_array(voxels, 9) if lazy else voxels, axes)
    truth = np.full(voxels.shape, -1)
    for part, (label, side) in enumerate(zip(atlas.survey.labels, atlas.sides, strict=True)):
        truth[(voxels == label) & (on_right == (side == "R"))] = part

    np.testing.assert_array_equal(label_halves_at(atlas, np.argwhere(voxels >= 0)), truth.ravel())
    assert label_halves_at(atlas, np.array([(-1, 5, 5), (5, 5, 99)])).tolist() == [-1, -1]
    across, start, stop = right_half(atlas)
    assert (
        on_right.take(range(start, stop), across).sum()
        == on_right.sum()
        == on_right.size / 20 * (stop - start)
    )
    chosen = np.array([2, 5])
    for axis in range(3):
        planes = np.moveaxis(truth, axis, 0)
        for index, plane in enumerate(planes):
            assert set(label_halves_in_slice(atlas, axis, index)) == set(plane.ravel()) - {-1}
            mask, corner = slice_mask(atlas, axis, index, chosen)
            np.testing.assert_array_equal(
                np.argwhere(mask) + np.delete(corner, axis), np.argwhere(np.isin(plane, chosen))
            )
        areas = np.isin(planes, chosen).sum(axis=(1, 2))
        assert areas[largest_slice(atlas, axis, chosen)] == areas.max()


@pytest.mark.parametrize("axes", ["RAS", "PIL", "SLA"])
def test_slices_are_upright_however_the_volume_is_stored(axes):
    atlas = Atlas.from_labels(stored_with(axes, STANDARD), axes)
    pictures = {"coronal": (STANDARD[:, 9].T, "LRSI"), "sagittal": (STANDARD[9].T, "APSI")}
    for view, (expected, letters) in (pictures | {"transversal": (STANDARD[..., 9].T, "LRAP")}).items():
        upright = atlas.orientation.upright(view)
        is_reversed = axes[upright.through] in "LAS"
        parts = slice_label_halves(
            atlas, view, atlas.volume.shape[upright.through] - 10 if is_reversed else 9
        )
        np.testing.assert_array_equal(np.append(atlas.survey.labels, 0)[parts], expected)
        assert upright.letters == letters
        assert view == "sagittal" or {atlas.sides[part] for part in parts[:, :10].ravel() if part >= 0} == {
            "L"
        }


def test_slices_are_measured_in_the_headers_space_or_else_from_midline_front_and_top():
    bare = Atlas.from_labels(STANDARD[::-1].transpose(1, 2, 0), "PIL", 50, unit="µm")
    assert [ruler(bare, axis).text(4) for axis in range(3)] == [
        "AP = 0.20 mm",
        "DV = 0.20 mm",
        "ML = 0.28 mm",
    ]
    affine = affine_of("RPI", (2, 2, 2), (-19, -30, 0))
    placed = Atlas(replace(Atlas.from_labels(STANDARD, "RPI", 2, unit="mm").frame, affine=affine))
    assert (ruler(placed, 1).text(21), ruler(placed, 1).index(-12.4)) == ("y = \N{MINUS SIGN}12.0 mm", 21)
    with pytest.raises(InputError, match="from -20 to 30 mm"):
        ruler(placed, 1).index(40)
