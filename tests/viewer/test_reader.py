import hashlib

import nibabel
import nrrd
import numpy as np
import pytest
import tifffile
from brains import brain_labels
from gui import pixel
from napari.layers import Labels, Points, Shapes

from napari_sdd import InputError, read_atlas
from napari_sdd.feedback import listening
from napari_sdd.io import samples
from napari_sdd.io import samples as downloads
from napari_sdd.viewer.atlas_layers import ATLAS, atlas_from_layer, layer_axes, read_image_layer, read_labels
from napari_sdd.viewer.hooks import get_reader, open_dock

PLUGIN = "napari-sdd"


@pytest.fixture
def shown(monkeypatch):
    messages = []
    monkeypatch.setattr("napari.utils.notifications.show_warning", messages.append)
    return messages


def centre(layer, label):
    return np.array(layer.data_to_world(np.argwhere(np.asarray(layer.data) == label).mean(axis=0)))


def hovering(viewer, layer, position):
    viewer.dims.point = position
    return str(layer.get_status(position, world=True))


def test_the_sample_has_its_colours_and_names_and_left_on_the_left(viewer):
    (layer,) = viewer.open_sample(PLUGIN, "desikan-killiany")
    left_thalamus, right_thalamus, frontal_pole = (centre(layer, label) for label in (35, 76, 31))
    assert left_thalamus[0] < 0 < right_thalamus[0]
    assert pixel(viewer, left_thalamus).x() < pixel(viewer, right_thalamus).x()
    assert pixel(viewer, frontal_pole).y() < pixel(viewer, left_thalamus).y()
    assert "Thalamus" in hovering(viewer, layer, left_thalamus)
    np.testing.assert_allclose(layer.get_color(35) * 255, [0xE8, 0x92, 0x8C, 255], atol=0.5)


def test_volumes_of_one_space_lie_on_each_other_whichever_way_their_axes_run(viewer, tmp_path, shown):
    image = nibabel.load(samples.VOLUME).slicer[::2, ::2, ::3].as_reoriented([[0, -1], [1, 1], [2, -1]])
    nibabel.save(image, tmp_path / "turned.nii")
    first, second = (
        viewer.open(file, plugin=PLUGIN)[0] for file in (samples.VOLUME, tmp_path / "turned.nii")
    )
    assert second.scale.tolist() == [-2, 2, -3]
    np.testing.assert_allclose(centre(first, 35), centre(second, 35), atol=0.6)
    assert shown == []  # a routine note waits for the dock
    assert first.metadata[ATLAS]["notes"] == (
        "Region names were taken from desikan-killiany.csv, which lies beside desikan-killiany.nii.gz.",
    )
    data, options, kind = read_image_layer(tmp_path / "turned.nii")
    np.testing.assert_array_equal(data, second.data)
    assert (kind, options["translate"]) == ("image", tuple(second.translate))


def test_a_volume_without_axes_opens_as_stored_at_a_slice_with_labels(viewer, tmp_path, shown):
    volume = np.pad(brain_labels(), ((0, 60), (0, 0), (0, 0)))
    np.save(tmp_path / "a.npy", volume)
    (layer,) = viewer.open(tmp_path / "a.npy", plugin=PLUGIN)
    np.testing.assert_array_equal(layer.data, volume)
    assert 16 < viewer.dims.current_step[0] < 23
    assert "does not say which way" in shown[0]


def test_what_is_not_ours_is_left_to_other_readers(tmp_path, shown):
    random = np.random.default_rng(0)
    tifffile.imwrite(tmp_path / "image.tif", random.integers(1, 999, (40, 40, 40), "u2"))
    np.save(tmp_path / "chance.npy", random.random((9, 8, 7)))
    (tmp_path / "points.csv").write_text("index,axis-0,axis-1\n0,1.5,2\n1,3,4")
    (tmp_path / "notes.txt").write_text("Bring the slides.\nFeed the flies.")
    (tmp_path / "settings.json").write_text('{"theme": "dark"}')
    assert [file for file in [tmp_path, *tmp_path.iterdir()] if get_reader(str(file))] == []
    assert sum("chance.npy" in message and "probability map" in message for message in shown) == 1


def test_a_damaged_volume_is_refused_with_its_cause(tmp_path):
    (tmp_path / "a.nii.gz").write_bytes(samples.VOLUME.read_bytes()[:9000])
    with pytest.raises(InputError, match="cut short"):
        get_reader(str(tmp_path / "a.nii.gz"))(None)


def test_a_dropped_table_names_the_volume_and_reaches_the_dock(viewer, tmp_path, shown):
    np.save(tmp_path / "a.npy", brain_labels())
    (layer,) = viewer.open(tmp_path / "a.npy", plugin=PLUGIN)
    (tmp_path / "names.csv").write_text("id,name,color\n3,Pons,#ff0000")
    assert viewer.open(tmp_path / "names.csv", plugin=PLUGIN) == []
    assert layer.get_color(3).tolist() == [1, 0, 0, 1]
    assert "Pons" in hovering(viewer, layer, np.argwhere(layer.data == 3)[0])
    assert open_dock(viewer).inputs.regions.path == tmp_path / "names.csv"


@pytest.mark.parametrize("atlas", [samples.VOLUME, samples.FOLDER / "desikan-killiany-lh.label.gii.gz"])
def test_values_may_be_dropped_before_the_first_map(viewer, atlas):
    viewer.open(atlas, plugin=PLUGIN)
    assert get_reader(str(samples.SUBJECTS)) is None
    dock = open_dock(viewer)
    # The wide table has the shape of a matrix.
    for table in (samples.EFFECTS, samples.THICKNESS):
        assert viewer.open(table, plugin=PLUGIN) == []
        assert (dock.values.tables.value, dock.inputs.network.path) == (str(table), None)
    viewer.open(samples.STRUCTURAL, plugin=PLUGIN)
    assert (dock.values.tables.value, dock.inputs.network.path) == (str(table), samples.STRUCTURAL)


def test_dropped_centres_become_the_docks_atlas(viewer, tmp_path):
    (tmp_path / "a.node").write_text("30 -5 9 1 2 Pre.R\n-40 5 -9 1 2 Pre.L")
    assert viewer.open(tmp_path / "a.node", plugin=PLUGIN) == []
    assert open_dock(viewer).inputs.has_atlas


def test_the_allen_sample(viewer, data, monkeypatch, shown):
    remotes = {
        remote: data / "mouse" / remote.name for remote in (downloads.ALLEN_VOLUME, downloads.ALLEN_REGIONS)
    }
    assert all(
        hashlib.sha256(file.read_bytes()).hexdigest() == remote.sha256 for remote, file in remotes.items()
    )
    monkeypatch.setattr(downloads, "fetch", remotes.get)
    (layer,) = viewer.open_sample(PLUGIN, "allen-mouse")
    assert layer.scale.tolist() == [50, 50, 50]
    assert pixel(viewer, centre(layer, 507)).y() < pixel(viewer, centre(layer, 354)).y()
    np.testing.assert_allclose(layer.get_color(672) * 255, [0x98, 0xD6, 0xF9, 255], atol=0.5)


def test_time_lapses_pictures_and_naparis_own_files_are_left_alone_without_a_word(tmp_path, shown):
    labels = brain_labels().astype("u1")
    tifffile.imwrite(tmp_path / "time.tif", labels, imagej=True, metadata={"axes": "TYX"})
    tifffile.imwrite(tmp_path / "channels.ome.tif", labels[18:23], metadata={"axes": "CYX"})
    tifffile.imwrite(tmp_path / "planar.tif", labels[18:21], photometric="rgb", planarconfig="separate")
    tifffile.imwrite(tmp_path / "flat.tif", labels[20])
    np.save(tmp_path / "rgb.npy", labels[..., 10:13])
    np.save(tmp_path / "noise.npy", np.random.default_rng(0).integers(1, 9, (8, 9, 10)))
    Points(np.eye(3), features={"label": ["a", "b", "c"]}).save(str(tmp_path / "points.csv"))
    Shapes([np.eye(3)[:, :2]], shape_type="polygon").save(str(tmp_path / "shapes.csv"))
    assert len(files := list(tmp_path.iterdir())) == 8
    assert ([file for file in files if get_reader(str(file))], shown) == ([], [])


def test_origins_are_kept_with_and_without_axes(tmp_path, shown):
    volume, origin = brain_labels(shape=(20, 24, 16)), [10, 20, 30]
    nrrd.write(
        str(tmp_path / "a.nrrd"),
        volume,
        {"space": "RAS", "space directions": np.eye(3), "space origin": origin},
    )
    nibabel.save(
        nibabel.Nifti1Image(volume, nibabel.affines.from_matvec(np.eye(3), origin)), tmp_path / "a.nii"
    )
    nrrd.write(
        str(tmp_path / "b.nrrd"),
        volume,
        {"space dimension": 3, "space directions": np.eye(3), "space origin": origin},
    )
    placed = [read_labels(tmp_path / name)[0][1]["translate"] for name in ("a.nrrd", "a.nii", "b.nrrd")]
    assert placed == [(10, 20, 30)] * 3


def test_a_volume_whose_axes_are_in_doubt_is_shown_as_stored(tmp_path, shown):
    image = nibabel.Nifti1Image(brain_labels(), np.eye(4))
    image.set_qform(np.diag([-1, 1, 1, 1]), code=1, update_affine=False)
    nibabel.save(image, tmp_path / "a.nii")
    ((data, options, _),) = get_reader(str(tmp_path / "a.nii"))(None)
    np.testing.assert_array_equal(data, brain_labels())
    assert layer_axes(Labels(data, **options)) is None and "its qform gives LAS" in shown[0]


@pytest.mark.parametrize("axes", [None, "PIR"])
def test_a_layer_gives_the_atlas_that_its_origin_gives(tmp_path, shown, axes):
    labels = brain_labels().transpose(1, 2, 0)[..., ::-1]
    tifffile.imwrite(tmp_path / "registered_atlas.tiff", labels)
    tifffile.imwrite(
        tmp_path / "registered_hemispheres.tiff",
        np.where(np.indices(labels.shape)[2] > 15, 1, 2).astype("u1"),
    )
    (tmp_path / "brainreg.json").write_text('{"atlas": "toy_25um"}')
    ((data, options, _),) = read_labels(tmp_path / "registered_atlas.tiff")
    with listening(lambda _: None):
        atlas = atlas_from_layer(Labels(data, **options), axes=axes)
        again = read_atlas(**atlas.source.origin.arguments)
        np.testing.assert_array_equal(atlas.survey.centres, again.survey.centres)
    assert (again.orientation.code, atlas.survey.midline) == (("PIR", 19.5) if axes else ("PIL", 23.5))
