from collections import Counter

import dask.array
import nrrd
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from napari_sdd import InputError, count_contacts
from napari_sdd.atlas import counting as blocks


def brute_force(volume):
    faces = Counter()
    for index in np.ndindex(volume.shape):
        for axis in range(3):
            neighbour = tuple(i + (a == axis) for a, i in enumerate(index))
            if neighbour[axis] < volume.shape[axis]:
                a, b = sorted([int(volume[index]), int(volume[neighbour])])
                if a != b and a and b:
                    faces[a, b] += 1
    return sorted((a, b, count) for (a, b), count in faces.items())


def rows(table):
    return list(table.itertuples(index=False, name=None))


volumes = arrays.arrays(
    st.sampled_from(["u1", ">u2", "i4", "f4"]),
    arrays.array_shapes(min_dims=3, max_dims=3, max_side=11),
    elements=st.integers(0, 5),
    fill=st.just(1),
)


def test_two_halves_of_a_cube_share_one_plane():
    volume = np.ones((4, 3, 2), int)
    volume[2:] = 7
    assert count_contacts(volume).to_dict("list") == {"a": [1], "b": [7], "faces": [6]}


@given(volumes, st.sampled_from("CF"), st.sampled_from([8, 64, 1 << 23]))
def test_contacts_equal_brute_force_however_the_volume_is_cut(volume, order, block_voxels):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "BLOCK_VOXELS", block_voxels)
        assert rows(count_contacts(np.asarray(volume, order=order))) == brute_force(volume)


@pytest.mark.parametrize("chunks", [(3, 4, 5), (1, 9, 2), 20])
def test_chunked_volumes_give_the_same_counts(chunks, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_VOXELS", 100)
    volume = np.random.default_rng(0).integers(0, 6, (7, 9, 11))
    assert rows(count_contacts(dask.array.from_array(volume, chunks))) == brute_force(volume)


def test_noise_with_more_pairs_than_the_first_table_holds():
    volume = np.random.default_rng(1).integers(0, 200, (24, 24, 24))
    assert rows(count_contacts(volume)) == brute_force(volume)


def test_ids_beyond_63_bits_stay_exact():
    volume = np.array([[[2**64 - 1, 2**64 - 2, 2**53 + 1]]], np.uint64)
    assert rows(count_contacts(volume)) == [(2**53 + 1, 2**64 - 2, 1), (2**64 - 2, 2**64 - 1, 1)]


def test_the_input_stays_writeable():
    volume = np.ones((2, 2, 2), np.uint8)
    count_contacts(volume)
    assert volume.flags.writeable


def test_an_empty_volume_has_no_contacts():
    table = count_contacts(np.zeros((3, 3, 3), int))
    assert list(table.columns) == ["a", "b", "faces"] and table.empty


def test_a_picture_is_refused():
    with pytest.raises(InputError, match="three axes"):
        count_contacts(np.ones((5, 5), int))


@pytest.mark.parametrize(("size", "pairs", "faces"), [(100, 5167, 380_873), (50, 5177, 1_689_672)])
def test_known_counts_of_the_allen_atlas(data, size, pairs, faces):
    table = count_contacts(nrrd.read(str(data / f"mouse/annotation_{size}.nrrd"))[0])
    assert (len(table), table.faces.sum()) == (pairs, faces)


def test_masked_voxels_are_background():
    volume = np.random.default_rng(0).integers(0, 5, (6, 6, 6))
    found = count_contacts(np.ma.masked_equal(volume, 4))
    assert list(map(tuple, found.to_numpy())) == brute_force(np.where(volume == 4, 0, volume))
