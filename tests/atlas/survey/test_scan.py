import dask.array
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_sdd import InputError
from napari_sdd.atlas import counting as blocks
from napari_sdd.atlas.label_stats import scan_volume
from napari_sdd.atlas.voxels import Orientation


@given(st.integers(0, 1000), st.sampled_from(["RPI", "LAS", "PIR", "SLP"]), st.booleans())
def test_every_table_equals_a_direct_count(seed, axes, chunked):
    random = np.random.default_rng(seed)
    stored = np.pad(random.choice([0, 3, 3, 8, 900], random.integers(3, 8, 3)), [(2, 0), (0, 1), (1, 3)])
    orientation = Orientation.parse(axes)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "BLOCK_VOXELS", 150)
        survey = scan_volume(dask.array.from_array(stored, 4) if chunked else stored, orientation)
    assert_equals_a_direct_count(survey, stored, orientation)


@pytest.mark.parametrize("axes", ["RPI", "PIR"])
@pytest.mark.parametrize("seed", range(3))
def test_runs_longer_than_a_word_of_bits_equal_a_direct_count(seed, axes):
    random = np.random.default_rng(seed)
    runs = random.choice([0, 3, 3, 8, 900], (4, 5, 6)).repeat([1, 62, 1, 64, 140, 3], axis=2)
    stored, orientation = np.pad(runs, [(1, 0), (0, 1), (0, 1)]), Orientation.parse(axes)
    assert_equals_a_direct_count(scan_volume(stored, orientation), stored, orientation)


def assert_equals_a_direct_count(survey, stored, orientation):
    volume = orientation.standard_view(stored)
    filled = np.flatnonzero(volume.any(axis=(1, 2)))
    assert survey.midline == (filled[0] + filled[-1]) / 2
    is_right = (np.arange(len(volume)) > survey.midline)[:, None, None]
    halves = zip(survey.labels, survey.in_right_half, strict=True)
    masks = [(volume == label) & (is_right == right) for label, right in halves]
    assert survey.voxels.sum() == np.count_nonzero(volume)
    for part, mask in enumerate(masks):
        where = np.argwhere(mask)
        assert survey.centres[part] == pytest.approx(where.mean(axis=0))
        for axis, table in enumerate(survey.slices):
            for row in np.flatnonzero(table.label_half == part):
                cut = np.delete(where[where[:, axis] == table.position[row]], axis, axis=1)
                assert table.voxels[row] == len(cut)
                assert (table.low[row] == cut.min(axis=0)).all() and (
                    table.high[row] == cut.max(axis=0)
                ).all()
    faces = {
        (a, b): sum((masks[a] & np.roll(masks[b], way, axis)).sum() for axis in range(3) for way in (1, -1))
        for b in range(len(masks))
        for a in range(b)
    }
    assert {(a, b): count for a, b, count in survey.contacts.tolist()} == {
        pair: count for pair, count in faces.items() if count
    }


def test_an_empty_volume_is_refused():
    with pytest.raises(InputError, match="every voxel is 0"):
        scan_volume(np.zeros((4, 4, 4), int), Orientation.parse("RAS"))
