"""A path, a nibabel image, an array and an atlas are taken alike."""

import nibabel
import numpy as np
import pandas as pd
import pytest
from brains import brain_labels

from napari_sdd import (
    InputError,
    count_contacts,
    count_streamlines,
    flatten,
    read_atlas,
    read_neurites,
    slice_figure,
)
from napari_sdd.feedback import listening
from napari_sdd.io.atlases import as_atlas, as_image

VOLUME = brain_labels(4, (20, 26, 12)).astype(np.int32)
VOLUME[:3, :5] = 77  # at the low end of the first axis only
LAS = np.array([[-2, 0, 0, 19], [0, 2, 0, -20], [0, 0, 3, -9], [0, 0, 0, 1.0]])
NAMES = pd.DataFrame({"id": [1, 2, 3, 4, 77], "name": ["Pons", "Uvula", "Fornix", "Insula", "Bulb"]})

pytestmark = pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")


def described(source, **options):
    notes = []
    with listening(notes.append):
        atlas = read_atlas(source, **options)
        parts = list(zip(atlas.survey.labels.tolist(), atlas.sides, atlas.survey.voxels, strict=True))
    names = [region.name for region in atlas.regions.values()]
    return parts, names, atlas.orientation.code, atlas.spacing, atlas.unit, atlas.frame.affine.tolist(), notes


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz", "a.img", "a.mgz"])
def test_a_loaded_image_gives_the_atlas_of_its_file_with_the_table_beside_it(tmp_path, name):
    nibabel.save(nibabel.Nifti1Image(VOLUME, LAS), tmp_path / name)
    NAMES.to_csv(tmp_path / "a.csv", index=False)
    found = described(nibabel.load(tmp_path / name))
    assert found == described(tmp_path / name)
    assert "Bulb" in found[1] and (77, "R", 180) in found[0]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image, nibabel.MGHImage])
def test_an_image_in_memory_lies_as_it_does_once_saved(tmp_path, kind, seed):
    random = np.random.default_rng(seed)
    turn = np.column_stack([random.permutation(3), random.choice([-1, 1], 3)])
    turned = nibabel.Nifti1Image(VOLUME, LAS).as_reoriented(turn)
    image = kind(np.asarray(turned.dataobj), turned.affine)
    found = described(image)
    assert found[2] == "".join(nibabel.aff2axcodes(image.affine)) and (77, "R", 180) in found[0]
    assert found[:4] == described((image.dataobj, image.affine))[:4]
    nibabel.save(image, path := tmp_path / f"a{kind.valid_exts[0]}")
    assert found[:-1] == described(path)[:-1]


def test_an_image_gets_the_checks_of_left_and_right_that_its_file_gets():
    image = nibabel.Nifti1Image(VOLUME, LAS)
    image.set_qform(LAS * [-1, 1, 1, 1], code=1, update_affine=False)
    with pytest.raises(InputError, match="sform gives the axes LAS, but its qform gives RAS"):
        read_atlas(image)
    assert read_atlas(image, axes="RAS").frame.affine[0, 0] == 2


@pytest.mark.parametrize(("kind", "name"), [(nibabel.Nifti1Image, "a.nii"), (nibabel.AnalyzeImage, "a.img")])
def test_the_affine_that_nibabel_makes_up_is_not_believed(tmp_path, kind, name):
    nibabel.save(kind(VOLUME, None), tmp_path / name)
    loaded = nibabel.load(tmp_path / name)
    for image in (loaded, type(loaded)(VOLUME, loaded.affine, loaded.header), kind(VOLUME, None)):
        with pytest.raises(InputError, match=r"does not say which way its axes run.*give that to read_atlas"):
            as_atlas(image)


def test_what_was_changed_after_loading_counts(tmp_path):
    nibabel.save(nibabel.Nifti1Image(VOLUME, LAS), tmp_path / "a.nii.gz")
    NAMES.to_csv(tmp_path / "a.csv", index=False)
    by_header, by_affine = nibabel.load(tmp_path / "a.nii.gz"), nibabel.load(tmp_path / "a.nii.gz")
    by_header.set_sform(LAS * [[-1], [1], [1], [1]])
    by_affine.affine[0] *= -1
    for image in (by_header, by_affine):
        parts, names, axes, *_ = described(image)
        assert (axes, (77, "L", 180) in parts, "Bulb" in names) == ("RAS", True, True)


def test_an_array_needs_its_axes_and_an_atlas_can_be_given_others():
    atlas = read_atlas(VOLUME, axes="LAS", spacing=2)
    assert as_atlas(atlas) is atlas and atlas.parcellation.region_sides[77] == {"R"}
    assert as_image(atlas).spacing == (2, 2, 2)
    mirrored = read_atlas(atlas, axes="RAS")
    assert (mirrored.region_sides[77], mirrored.spacing) == ({"L"}, (2, 2, 2))
    assert read_atlas(atlas, spacing=3).orientation.code == "LAS"


@pytest.mark.parametrize("regions", [NAMES, dict(zip(NAMES["id"], NAMES["name"], strict=True))])
def test_the_regions_may_be_a_dataframe_or_a_dict(regions):
    atlas = read_atlas((VOLUME, LAS), regions)
    assert atlas.regions[77].name == "Bulb"
    assert read_atlas(read_atlas((VOLUME, LAS)), regions).regions[77].name == "Bulb"


def test_an_image_keeps_its_values_and_its_place(tmp_path):
    values = np.random.default_rng(0).random(VOLUME.shape)
    image = nibabel.Nifti1Image(values[..., None], LAS)
    nibabel.save(nibabel.Nifti1Image(values, LAS), tmp_path / "fa.nii")
    for source in (image, (values, LAS), tmp_path / "fa.nii", nibabel.load(tmp_path / "fa.nii")):
        np.testing.assert_array_equal(as_image(source).voxels, values)
        np.testing.assert_array_equal(as_image(source).affine, LAS)
    assert (as_image(values, "FA").name, as_image(values).affine) == ("FA", None)


@pytest.mark.parametrize(
    ("read", "source", "message"),
    [
        (as_atlas, None, "a nibabel image or a 3D array; got NoneType"),
        (as_atlas, nibabel.Nifti1Image(VOLUME / 7, LAS), "probability map"),
        (as_atlas, (VOLUME, np.zeros((4, 4))), "affine that can be inverted"),
        (as_atlas, nibabel.GiftiImage(), "holds no GIFTI arrays"),
        (as_image, nibabel.GiftiImage(), "got GiftiImage"),
        (as_image, nibabel.Nifti1Image(np.ones((4, 4, 4, 2)), LAS), "the image is not one 3D volume"),
    ],
)
def test_anything_else_is_refused_with_the_reason(read, source, message):
    with pytest.raises(InputError, match=message):
        read(source)


@pytest.mark.parametrize("form", ["path", "image", "pair", "atlas"])
def test_the_functions_on_voxels_take_every_form(tmp_path, form):
    nibabel.save(nibabel.Nifti1Image(VOLUME, LAS), path := tmp_path / "a.nii")
    atlas = read_atlas(path)
    source = {"path": path, "image": nibabel.load(path), "pair": (VOLUME, LAS), "atlas": atlas}[form]
    pd.testing.assert_frame_equal(count_contacts(source), count_contacts(VOLUME))
    assert "R 77" in set(slice_figure(flatten(atlas), source, -18).table().reset_index()["id"])
    ends = nibabel.affines.apply_affine(LAS, [np.argwhere(label == VOLUME)[0] for label in (77, 1)])
    counts = count_streamlines([ends], source).matrices["count"]
    assert (counts.loc["1", "77"], counts.to_numpy().sum()) == (1, 2)
    # Label 77 fills the first 3 × 5 × 12 voxels.
    traced = read_neurites(source, labels=[77]).circuit.forest.xyz
    assert ((traced >= (15, -20, -9)) & (traced <= (19, -12, 24))).all() and np.ptp(traced[:, 2]) > 20
