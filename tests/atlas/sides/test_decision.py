"""Left and right, against a brain whose true sides are known for every voxel."""

import itertools
import json

import nibabel
import nrrd
import numpy as np
import pytest
import tifffile
from brains import brain_labels
from hypothesis import given, settings
from hypothesis import strategies as st
from nibabel.orientations import axcodes2ornt, ornt_transform
from scipy.ndimage import affine_transform
from scipy.spatial.transform import Rotation

from napari_sdd import Atlas, InputError, flatten, read_atlas
from napari_sdd.atlas.sampling import label_halves_in_box, label_halves_in_slice
from napari_sdd.feedback import listening

CODES = [
    "".join(letters)
    for pairs in itertools.permutations(["RL", "AP", "SI"])
    for letters in itertools.product(*pairs)
]
SHARED = brain_labels()[:, ::-1, ::-1]  # RAS
RIGHT = np.broadcast_to((np.arange(40) >= 20)[:, None, None], SHARED.shape)
SEPARATE = SHARED + 100 * (RIGHT & (SHARED > 0)).astype(SHARED.dtype)
MARKED = SHARED.copy()
MARKED[5:9, 24:28, 10:14] = 77  # on the left only


def opened(*arguments, **options):
    notes = []
    with listening(notes.append):
        atlas = read_atlas(*arguments, **options)
        sides = dict(
            zip(
                zip(atlas.voxel_values.tolist(), atlas.sides, strict=True),
                atlas.survey.voxels.tolist(),
                strict=True,
            )
        )
    return atlas, sides, " ".join(notes)


def nifti(path, volume, affine=None):
    nibabel.save(nibabel.Nifti1Image(volume.astype("i4"), np.eye(4) if affine is None else affine), path)
    return path


def sides_of_voxels(atlas):
    parts = label_halves_in_box(atlas, tuple(slice(0, length) for length in atlas.volume.shape))
    return np.array([*({"L": -1, "R": 1, None: 0}[side] for side in atlas.sides), 0])[parts]


def tilted(volume, degrees):
    """Return the voxels on a turned grid, and that grid's affine."""
    turn = Rotation.from_rotvec(degrees, degrees=True).as_matrix()
    shape = np.ceil(np.abs(turn.T) @ volume.shape).astype(int)
    affine = nibabel.affines.from_matvec(turn, (np.array(volume.shape) - 1 - turn @ (shape - 1)) / 2)
    return affine_transform(volume, affine, output_shape=tuple(shape), order=0, mode="grid-constant"), affine


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    code=st.sampled_from(CODES),
    labels=st.sampled_from([SHARED, SEPARATE]),
    kept=st.sampled_from([(0, 40), (0, 20), (20, 40), (0, 22), (18, 40), (0, 14), (0, 29), (9, 40), (8, 28)]),
    length=st.sampled_from([52, 30]),
    degrees=st.one_of(st.just((0, 0, 0)), st.tuples(*[st.integers(-22, 22)] * 3)),
    header_tells_tilt=st.booleans(),
    padding=st.integers(0, 9),
)
def test_no_voxel_gets_the_wrong_side(
    tmp_path_factory, code, labels, kept, length, degrees, header_tells_tilt, padding
):
    box = np.s_[kept[0] : kept[1], :length]
    across = np.broadcast_to((np.arange(40) - 19.5)[:, None, None], labels.shape)
    (volume, affine), (truth, _) = (
        tilted(np.pad(each[box], (padding, 1)), degrees) for each in (labels, across)
    )
    # Without a header's word, only a brain that has both its sides can show its tilt.
    affine = affine if header_tells_tilt or kept != (0, 40) else np.eye(4)
    turn = ornt_transform(nibabel.io_orientation(affine), axcodes2ornt(code))
    image, truth = (nibabel.Nifti1Image(each, affine).as_reoriented(turn) for each in (volume, truth))
    nibabel.save(image, path := tmp_path_factory.mktemp("brain") / "a.nii")
    atlas, _, notes = opened(path)
    labelled, truth = np.asarray(image.dataobj) > 0, np.asarray(truth.dataobj)
    clear = labelled & (np.abs(truth) > 2)
    assert atlas.orientation.code == code
    assert (sides_of_voxels(atlas)[clear] == np.sign(truth[clear])).all(), notes
    assert atlas.survey.voxels.sum() == labelled.sum()
    if kept in ((0, 20), (20, 40), (0, 14)):
        assert len(set(atlas.sides)) == 1 and "one hemisphere" in notes


def test_a_tilted_brain_is_upright_on_the_map_and_sliced_as_stored(tmp_path):
    volume, affine = tilted(SEPARATE, (0, 0, 40))
    atlas, _, notes = opened(nifti(tmp_path / "a.nii", volume, affine))
    assert "tilted by 40°" in notes and "40°" in atlas.sides_basis
    upright = Atlas.from_labels(SEPARATE).survey
    centres = [
        np.column_stack([np.bincount(index, axis * each.voxels) for axis in each.centres.T])
        / np.bincount(index, each.voxels)[:, None]
        for each in (atlas.survey, upright)
        for index in [np.unique(each.labels, return_inverse=True)[1]]
    ]
    np.testing.assert_allclose(*(each - each.mean(axis=0) for each in centres), atol=0.5)
    assert set(atlas.survey.labels[label_halves_in_slice(atlas, 0, 30)]) == set(volume[30].ravel()) - {0}


def test_a_scan_that_was_planned_along_the_head_is_divided_along_its_grid(tmp_path):
    atlas, _, notes = opened(nifti(tmp_path / "a.nii", SHARED, tilted(SHARED, (0, 0, 15))[1]))
    np.testing.assert_array_equal(sides_of_voxels(atlas), np.where(RIGHT, 1, -1) * (SHARED > 0))
    assert "tilts the grid by 15°" in notes


@pytest.mark.parametrize("degrees", [(0, 0, 25), (0, 30, 0)])
def test_a_tilted_hemisphere_of_few_regions_is_one_side(tmp_path, degrees):
    volume = brain_labels(6)[:22]
    volume[19:21, 24:28, 10:14] = 7
    atlas, _, notes = opened(nifti(tmp_path / "a.nii", *tilted(volume, degrees)))
    assert set(atlas.sides) == {"L"} and "one hemisphere" in notes


def test_a_hemisphere_with_a_margin_is_one_side(tmp_path):
    _, sides, notes = opened(nifti(tmp_path / "a.nii", SHARED[:22]))
    assert sorted(sides) == [(label, "L") for label in range(1, 25)]
    assert "one hemisphere, and was taken as the left one, with the 2 planes" in notes


@pytest.mark.parametrize("planes", [1, 3])
def test_a_sagittal_slab_has_no_sides(tmp_path, planes):
    atlas, _, notes = opened(nifti(tmp_path / "a.nii", SHARED[10 : 10 + planes]))
    assert set(atlas.sides) == {None} and "sagittal slab" in notes


def test_a_single_slice_is_not_seen_from_its_edge():
    atlas = Atlas.from_labels(SHARED[:, 26:27])
    with pytest.raises(InputError, match=r"single coronal slice.*view='coronal'"):
        flatten(atlas)
    width, height = np.ptp(flatten(atlas, view="coronal").outline[0], axis=0)
    assert height / width == pytest.approx(24 / 40, abs=0.05)


def test_forms_that_disagree_are_asked_about(tmp_path):
    image = nibabel.Nifti1Image(MARKED, np.eye(4))
    image.set_qform(np.diag([-1, 1, 1, 1]), code=1, update_affine=False)
    nibabel.save(image, tmp_path / "a.nii")
    with pytest.raises(InputError, match=r"sform gives the axes RAS, but its qform gives LAS.*`axes`"):
        opened(tmp_path / "a.nii")
    for axes, side in (("RAS", "L"), ("LAS", "R")):
        atlas, sides, _ = opened(tmp_path / "a.nii", axes=axes)
        assert (77, side) in sides and nibabel.aff2axcodes(atlas.frame.affine) == tuple(axes)


def write_table(path, sides):
    rows = [f"{label},N{label % 100}_{side}" for label, side in sides.items()]
    path.write_text("\n".join(["id,name", *rows]))
    return path


NAMED = {label: "LR"[label > 100] for label in np.unique(SEPARATE)[1:].tolist()}


@pytest.mark.parametrize(
    ("volume", "sides", "message"),
    [
        (SHARED.transpose(1, 2, 0), None, "mirror-symmetric along the third"),
        (SEPARATE[::-1], NAMED, "calls left lie on the right.*axes='LAS'"),
        (SEPARATE[:20][::-1], NAMED, "shape of a right hemisphere, but its table says the left"),
        (np.where(RIGHT, -1, 1) * SHARED, None, "negative ids usually mark the left"),
    ],
)
def test_what_contradicts_a_header_is_asked_about_and_the_user_has_the_last_word(
    tmp_path, volume, sides, message
):
    path, table = nifti(tmp_path / "a.nii", volume), sides and write_table(tmp_path / "b.csv", sides)
    with pytest.raises(InputError, match=message) as refusal:
        opened(path, table)
    atlas, _, notes = opened(path, table, "RAS")
    assert notes.startswith(refusal.value.message[:80]) and "RAS, as given" in atlas.sides_basis


@pytest.mark.parametrize("mistyped", [{109: "L"}, {9: "R", 109: "L"}])
def test_a_mistyped_side_is_named_and_mended(tmp_path, mistyped):
    table = write_table(tmp_path / "b.csv", NAMED | mistyped)
    _, sides, notes = opened(nifti(tmp_path / "a.nii", SEPARATE), table)
    assert sorted(sides) == sorted(NAMED.items())
    assert "id 109 (N9_L) lies on the right" in notes
    assert "another volume" not in notes and "axes" not in notes


def test_a_negative_id_is_its_region_on_the_left(tmp_path):
    signed = np.where(RIGHT, 1, -1) * SHARED
    (tmp_path / "a.csv").write_text(
        "id,acronym,name\n" + "".join(f"{n},N{n},Nucleus {n}\n" for n in range(1, 25))
    )
    atlas, sides, notes = opened(nifti(tmp_path / "a.nii", signed))
    assert sides == {
        (label, "LR"[label > 0]): (signed == label).sum() for label in np.unique(signed).tolist() if label
    }
    assert "lacks" not in notes
    np.testing.assert_array_equal(sides_of_voxels(atlas), np.sign(signed))
    np.testing.assert_array_equal(atlas.survey.contacts, Atlas.from_labels(SHARED).survey.contacts)
    nodes = {node.id: node for node in flatten(atlas).nodes}
    assert (nodes["L N1"].labels, nodes["L N1"].name, nodes["R N1"].labels) == ((-1,), "Nucleus 1", (1,))


def toy_mouse():
    """The Allen atlas's large structures, in PIR, with label 7 on the left only."""
    volume = np.zeros((26, 16, 22), "u4")
    slabs = {507: np.s_[1:5], 672: np.s_[5:12, :10], 961: np.s_[5:12, 10:], 382: np.s_[12:16]}
    slabs |= {1007: np.s_[16:21, :5], 728: np.s_[16:21, 5:10], 354: np.s_[16:, 10:], 1056: np.s_[21:, :10]}
    for label, slab in slabs.items():
        volume[slab] = label
    volume *= brain_labels(1, (22, 26, 16)).transpose(1, 2, 0)
    volume[10:15, 6:10, 2:6] = 7
    return volume


MOUSE = toy_mouse()


def write_brainreg(folder, hemispheres=None, log=True):
    tifffile.imwrite(folder / "registered_atlas.tiff", MOUSE[..., ::-1])
    if log:
        (folder / "brainreg.json").write_text(json.dumps({"atlas": "toy_25um", "orientation": "psl"}))
    if hemispheres is not None:
        tifffile.imwrite(folder / "registered_hemispheres.tiff", hemispheres.astype("u1"))
    return folder / "registered_atlas.tiff"


BENT = np.where(np.indices(MOUSE.shape)[2] > 8 + np.indices(MOUSE.shape)[0] // 6, 1, 2)


@pytest.mark.parametrize(("hemispheres", "log"), [(BENT, True), (None, True), (BENT, False)])
def test_brainreg_output_is_not_mirrored(tmp_path, hemispheres, log):
    atlas, sides, notes = opened(write_brainreg(tmp_path, hemispheres, log))
    assert atlas.orientation.code == "PIL" and (7, "L") in sides and (7, "R") not in sides
    assert ("brainreg.json" in notes and "brainreg.json" in atlas.sides_basis) == log
    if hemispheres is not None:
        np.testing.assert_array_equal(sides_of_voxels(atlas), (2 * BENT - 3) * (atlas.volume > 0))
        assert sides[672, "L"] == ((atlas.volume == 672) & (BENT == 1)).sum()


def test_a_file_of_hemispheres_that_contradicts_the_axes_is_asked_about(tmp_path):
    path = write_brainreg(tmp_path, 3 - BENT)
    with pytest.raises(InputError, match=r"by registered_hemispheres\.tiff .* third axis runs towards R"):
        opened(path)
    _, sides, notes = opened(path, axes="PIL")
    assert (7, "L") in sides and "set aside" in notes


def test_allen_ids_alone_do_not_tell_left_from_right(tmp_path):
    with pytest.raises(InputError, match=r"nothing tells its left from its right.*'PIR'.*'PIL'"):
        opened(write_brainreg(tmp_path, log=False))


def test_mending_front_and_back_keeps_the_headers_left_and_right(tmp_path):
    stored = MOUSE.transpose(2, 0, 1)[::-1, :, ::-1]
    atlas, sides, _ = opened(nifti(tmp_path / "a.nii", stored, np.diag([-1, 1, 1, 1])))
    assert atlas.orientation.code == "LPS" and (7, "L") in sides


@pytest.mark.parametrize("count", [9, 24])
@pytest.mark.parametrize(("axes", "order"), [("LPS", (0, 1, 2)), ("PIR", (1, 2, 0))])
def test_symmetry_tells_a_true_lps_header_from_the_allen_institutes(tmp_path, axes, order, count):
    volume = brain_labels(count, (20, 24, 22)).transpose(order)
    header = {
        "space": "left-posterior-superior",
        "space directions": np.diag(np.divide([13200, 8000, 11400], volume.shape)),
    }
    nrrd.write(str(tmp_path / "a.nrrd"), volume, header)
    atlas, sides, _ = opened(tmp_path / "a.nrrd")
    assert (atlas.orientation.code, len(sides)) == (axes, 2 * count)
