"""Each format is written by its own library and read back by ours."""

import gzip
import pickle
import struct
import tracemalloc

import nibabel
import nrrd
import numpy as np
import pytest
import tifffile
from brains import brain_labels
from hand_maps import hand_map
from scipy.io import savemat

from napari_sdd import InputError, embed, load_map, read_atlas
from napari_sdd.atlas.voxels import NotLabels
from napari_sdd.feedback import listening
from napari_sdd.io.atlases import as_image

VOLUME = brain_labels(shape=(20, 26, 12)).astype(np.int32)
VOLUME[:3, :5] = 77
AFFINE = np.array([[0, 0, -3, 5], [1, 0, 0, 6], [0, -2, 0, 7], [0, 0, 0, 1.0]])  # AIL


def write(path, volume=VOLUME):
    if path.suffix in (".nrrd", ".nhdr"):
        nrrd.write(str(path), volume, {"space": "RAS", "space directions": AFFINE[:3, :3].T})
    elif path.suffix == ".tif":
        tifffile.imwrite(path, volume, photometric="minisblack")
    elif path.suffix == ".npy":
        np.save(path, volume)
    elif path.suffix == ".npz":
        np.savez_compressed(path, labels=volume, spacing=np.ones(3))
    else:
        nibabel.save(nibabel.Nifti1Image(volume, AFFINE, dtype=volume.dtype), path)
    return path


WITH_AXES = ["a.nrrd", "a.nhdr", "a.nii", "a.nii.gz", "a.img", "a.mgz", "a.mgh"]
WITHOUT_AXES = ["a.tif", "a.npy", "a.npz"]


@pytest.mark.parametrize("name", WITH_AXES)
def test_voxels_axes_and_spacing_are_read(tmp_path, name):
    atlas = read_atlas(write(tmp_path / name))
    np.testing.assert_array_equal(atlas.volume, VOLUME)
    assert (atlas.orientation.code, atlas.spacing) == ("AIL", (1, 2, 3))
    assert read_atlas(tmp_path / name, axes="rpi").orientation.code == "RPI"


@pytest.mark.parametrize("name", WITHOUT_AXES)
def test_axes_are_asked_for_when_the_file_has_none(tmp_path, name):
    with pytest.raises(InputError, match=r"does not say which way.*`axes`.*first axis runs towards R or L"):
        read_atlas(write(tmp_path / name))
    atlas = read_atlas(tmp_path / name, axes="RPI", spacing=(1, 2, 3))
    np.testing.assert_array_equal(atlas.volume, VOLUME)
    assert atlas.spacing == (1, 2, 3)


@pytest.mark.parametrize("encoding", ["raw", "gzip", "bzip2", "ascii"])
@pytest.mark.parametrize("dtype", ["u1", ">i2", "<u4", ">f8", "<u8"])
def test_nrrd_encodings_and_types(tmp_path, encoding, dtype):
    header = {"encoding": encoding, "space": "left-posterior-superior", "space directions": np.eye(3)}
    nrrd.write(str(tmp_path / "a.nrrd"), VOLUME.astype(dtype), header)
    atlas = read_atlas(tmp_path / "a.nrrd")
    np.testing.assert_array_equal(atlas.volume, VOLUME)
    assert atlas.orientation.code == "LPS"


def test_a_slicer_segmentation_brings_its_names(tmp_path):
    fields = {"Segment0_LabelValue": "77", "Segment0_Name": "Bulb", "Segment0_Color": "1 0.5 0"}
    nrrd.write(str(tmp_path / "a.seg.nrrd"), VOLUME, fields)
    region = read_atlas(tmp_path / "a.seg.nrrd", axes="RPI").table[77]
    assert (region.name, region.colour) == ("Bulb", "#ff8000")


@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image])
def test_scaled_big_endian_nifti_with_a_trailing_axis(tmp_path, kind):
    image = kind(VOLUME[..., None].astype(float), AFFINE, kind.header_class(endianness=">"))
    image.set_data_dtype("u1")
    nibabel.save(image, tmp_path / "a.nii.gz")
    assert (nibabel.load(tmp_path / "a.nii.gz").get_fdata() % 1).any()
    np.testing.assert_array_equal(read_atlas(tmp_path / "a.nii.gz").volume, VOLUME)


def test_a_nifti_without_codes_has_no_axes(tmp_path):
    nibabel.save(nibabel.Nifti1Image(VOLUME, None), tmp_path / "a.nii")
    with pytest.raises(InputError, match="does not say which way"):
        read_atlas(tmp_path / "a.nii")


def test_64_bit_ids_stay_exact(tmp_path):
    volume = np.where(VOLUME > 0, VOLUME.astype(np.uint64) + np.uint64(2**63), np.uint64(0))
    labels = read_atlas(write(tmp_path / "a.npy", volume), axes="RPI").survey.labels
    assert set(labels.tolist()) == set(volume.ravel().tolist()) - {0}


def test_imagej_voxel_size(tmp_path):
    metadata = {"spacing": 5, "unit": "um", "axes": "ZYX"}
    tifffile.imwrite(
        tmp_path / "a.tif", VOLUME.astype("u2"), imagej=True, resolution=(0.5, 0.25), metadata=metadata
    )
    atlas = read_atlas(tmp_path / "a.tif", axes="RPI")
    assert (atlas.spacing, atlas.unit) == ((5, 4, 2), "µm")


def test_one_of_several_arrays_is_picked_by_name(tmp_path):
    np.savez(tmp_path / "a.npz", first=VOLUME, second=VOLUME * 2)
    with pytest.raises(InputError, match=r"first, second. Pick one, as in a.npz#first"):
        read_atlas(tmp_path / "a.npz", axes="RPI")
    assert read_atlas(f"{tmp_path}/a.npz#second", axes="RPI").volume.max() == 154


@pytest.mark.parametrize(
    ("voxels", "message"),
    [
        (np.random.default_rng(0).integers(1, 999, (40, 40, 40)), "an image, not an atlas"),
        (np.random.default_rng(0).random((9, 9, 9)), "probability map"),
        (np.ones((5, 5, 5, 3), "u1"), "stack of probability maps"),
        (np.ones((5, 5), "u1"), "three axes"),
    ],
)
def test_images_are_refused_with_the_reason(tmp_path, voxels, message):
    with pytest.raises(NotLabels, match=rf"a\.nii.*{message}"):
        read_atlas(write(tmp_path / "a.nii", voxels))


@pytest.mark.parametrize("name", ["a.nrrd", "a.nii", "a.nii.gz", "a.mgz", *WITHOUT_AXES])
@pytest.mark.parametrize("share", [0, 0.02, 0.5, 0.9])
def test_a_truncated_file_is_refused(tmp_path, name, share):
    content = write(tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(content[: int(share * len(content))])
    with pytest.raises(InputError, match=rf"{name}.*(cut short|empty)"):
        read_atlas(tmp_path / name)


@pytest.mark.parametrize("name", ["a.nrrd", "a.nii.gz", "a.mgz"])
def test_a_wrong_checksum_is_refused(tmp_path, name):
    content = bytearray(write(tmp_path / name).read_bytes())
    content[-6] ^= 1
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        read_atlas(tmp_path / name)


def claiming(path, side):
    content = write(path).read_bytes()
    if path.suffix == ".nrrd":
        return content.replace(b"20 26 12", b"%d %d %d" % (side, side, side))
    if path.suffix == ".npy":
        return content.replace(
            b"(20, 26, 12), }" + b" " * 9, (b"(%d, %d, %d), }" % (side, side, side)).ljust(24)
        )
    content = gzip.decompress(content)
    if path.suffix == ".mgz":
        return gzip.compress(content[:4] + struct.pack(">3i", side, side, side) + content[16:])
    return gzip.compress(content[:42] + struct.pack("<3h", side, side, side) + content[48:])


@pytest.mark.parametrize("name", ["a.nrrd", "a.nii.gz", "a.mgz", "a.npy"])
@pytest.mark.parametrize(
    ("side", "message"), [(1000, "claims 4,000,000,000 bytes"), (30000, "over the limit")]
)
def test_what_a_header_claims_is_not_allocated(tmp_path, name, side, message):
    (tmp_path / name).write_bytes(claiming(tmp_path / name, side))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            read_atlas(tmp_path / name)
        assert tracemalloc.get_traced_memory()[1] < 2**25
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", ["a.npy", "a.npz"])
def test_nothing_is_unpickled(tmp_path, name, monkeypatch):
    write(tmp_path / name, VOLUME.astype(object))
    monkeypatch.setattr(pickle, "load", pytest.fail)
    with pytest.raises(InputError, match="pickled"):
        read_atlas(tmp_path / name)


@pytest.mark.parametrize(
    ("content", "message"),
    [("version https://git-lfs.github.com/spec/v1", "git lfs"), ("<html>", "web page")],
)
def test_a_failed_download_is_named(tmp_path, content, message):
    (tmp_path / "a.nii.gz").write_text(content)
    with pytest.raises(InputError, match=message):
        read_atlas(tmp_path / "a.nii.gz")


def noted(*arguments, **options):
    notes = []
    with listening(notes.append):
        return read_atlas(*arguments, **options), " ".join(notes)


@pytest.mark.parametrize("name", ["a.nrrd", "a.nii", "a.mgz"])
def test_the_origin_is_kept(tmp_path, name):
    write(tmp_path / name)
    if name == "a.nrrd":  # the same place, in the space that ITK writes
        lps = AFFINE[:3] * [[-1], [-1], [1]]
        header = {
            "space": "left-posterior-superior",
            "space directions": lps[:, :3].T,
            "space origin": lps[:, 3],
        }
        nrrd.write(str(tmp_path / name), VOLUME, header)
    np.testing.assert_allclose(read_atlas(tmp_path / name).frame.affine, AFFINE)


def counted_text(text):
    return struct.pack(">i", len(text) + 1) + text.encode() + b"\0"


BULB = counted_text("Bulb") + struct.pack(">4i", 30, 120, 200, 0)
COLOUR_TABLES = {
    1: struct.pack(">i", 2) + counted_text("lut.txt") + counted_text("Unknown") + bytes(16) + BULB,
    2: struct.pack(">2i", -2, 2) + counted_text("lut.txt") + struct.pack(">2i", 1, 1) + BULB,
}


@pytest.mark.parametrize(("name", "intent", "version"), [("a.mgz", 1, 2), ("a.mgh", 0, 2), ("a.mgz", 0, 1)])
def test_mgh_intents_and_colour_tables(tmp_path, name, intent, version):
    content = write(tmp_path / "plain.mgh").read_bytes()
    command = struct.pack(">iq", 3, 5) + b"mri_x"
    content = (
        struct.pack(">i", intent << 8 | 1) + content[4:] + command + b"\0\0\0\1" + COLOUR_TABLES[version]
    )
    (tmp_path / name).write_bytes(gzip.compress(content) if name == "a.mgz" else content)
    atlas = read_atlas(tmp_path / name)
    np.testing.assert_array_equal(atlas.volume, VOLUME)
    assert [(row.id, row.name, row.colour) for row in atlas.table.values()] == [(1, "Bulb", "#1e78c8")]
    if not intent:  # which nibabel refuses
        assert read_atlas(nibabel.load(f"{tmp_path}/./{name}")).table[1].name == "Bulb"


def test_spm_scales_and_places_an_analyze_volume(tmp_path):
    image = nibabel.Spm2AnalyzeImage((VOLUME * 32).astype("i2"), AFFINE)
    image.header.set_slope_inter(1 / 32)
    nibabel.save(image, tmp_path / "a.hdr")
    atlas = read_atlas(tmp_path / "a.hdr")
    np.testing.assert_array_equal(atlas.volume, VOLUME)
    np.testing.assert_allclose(atlas.frame.affine, AFFINE)
    assert (atlas.frame.axes, atlas.frame.source) == ("AIL", "a.mat")
    (tmp_path / "a.mat").unlink()
    with pytest.raises(InputError, match="does not say which way"):
        read_atlas(tmp_path / "a.hdr")


def test_a_negative_pixdim_is_read_as_nibabel_reads_it(tmp_path):
    image = nibabel.Nifti1Image(VOLUME, None)
    image.set_qform(AFFINE, code=1)
    content = bytearray(image.to_bytes())
    content[80:84] = struct.pack("<f", -1)
    (tmp_path / "a.nii").write_bytes(content)
    atlas, notes = noted(tmp_path / "a.nii")
    np.testing.assert_allclose(atlas.frame.affine, nibabel.load(tmp_path / "a.nii").affine, atol=1e-6)
    assert atlas.spacing == (1, 2, 3) and "pixdim" in notes


@pytest.mark.parametrize(
    ("field", "names"),
    [
        ("s%02d.raw 1 12 1", [f"s{n:02}.raw" for n in range(1, 13)]),
        ("s%d.raw 4 0 -2 3", ["s4.raw", "s2.raw", "s0.raw"]),
        ("LIST 3\nb ä.raw\na.raw", ["b ä.raw", "a.raw"]),
    ],
)
def test_nrrd_data_in_several_files(tmp_path, field, names):
    for name, slab in zip(names, np.split(VOLUME, len(names), axis=2), strict=True):
        (tmp_path / name).write_bytes(b"a line\nXX" + slab.tobytes("F"))
    header = "NRRD0004\ntype: int\ndimension: 3\nsizes: 20 26 12\nendian: little\nencoding: raw\n"
    (tmp_path / "a.nhdr").write_text(f"{header}line skip: 1\nbyte skip: 2\ndata file: {field}\n", "utf-8")
    atlas = read_atlas(tmp_path / "a.nhdr", axes="RPI")
    np.testing.assert_array_equal(atlas.volume, VOLUME)
    assert tmp_path / names[-1] in atlas.source.files
    (tmp_path / names[-1]).unlink()
    with pytest.raises(InputError, match=f"{names[-1]}, is not beside it"):
        read_atlas(tmp_path / "a.nhdr")


def test_nrrd_in_hex_and_without_a_space(tmp_path):
    fields = 'spacings: 2 3 0.5\nunits: "µm" "µm" "mm"\naxis mins: 10 0 1\ncenters: cell node node\n'
    header = f"NRRD0004\ntype: uchar\ndimension: 3\nsizes: 20 26 12\nencoding: hex\n{fields}\n"
    (tmp_path / "a.nrrd").write_text(header + VOLUME.astype("u1").tobytes("F").hex("\n", 35), "utf-8")
    volume = as_image(tmp_path / "a.nrrd")
    np.testing.assert_array_equal(volume.voxels, VOLUME)
    assert (volume.spacing, volume.unit) == ((0.002, 0.003, 0.5), "mm")
    assert volume.origin == pytest.approx((0.011, 0, 1))


@pytest.mark.parametrize(
    "options",
    [
        {"ome": True, "metadata": {"PhysicalSizeZ": 1, "PhysicalSizeY": 5000, "PhysicalSizeYUnit": "Å"}},
        {
            "imagej": True,
            "resolution": (1 / 500, 1 / 500),
            "metadata": {"unit": "nm", "zunit": "um", "spacing": 1},
        },
    ],
)
def test_each_tiff_axis_has_its_own_unit(tmp_path, options):
    sizes = {"PhysicalSizeX": 500, "PhysicalSizeXUnit": "nm"} if "ome" in options else {}
    metadata = {"axes": "ZYX", **options["metadata"], **sizes}
    tifffile.imwrite(tmp_path / "a.tif", VOLUME.astype("u2"), **options | {"metadata": metadata})
    atlas = read_atlas(tmp_path / "a.tif", axes="RPI")
    assert (atlas.spacing, atlas.unit) == ((1000, 500, 500), "nm")


def test_each_image_of_an_ome_tiff_has_its_own_size(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as file:
        for name, step in (("fine", 1), ("coarse", 2)):
            sizes = {f"PhysicalSize{axis}": 10 * step for axis in "XYZ"}
            file.write(VOLUME[::step, ::step, ::step], metadata={"axes": "ZYX", "Name": name, **sizes})
    atlas, notes = noted(tmp_path / "a.ome.tif", axes="RPI")
    assert atlas.spacing == (10, 10, 10) and "fine, coarse" in notes
    atlas, notes = noted(f"{tmp_path}/a.ome.tif#coarse", axes="RPI")
    assert (atlas.spacing, atlas.volume.shape, notes) == ((20, 20, 20), (10, 13, 6), "")


@pytest.mark.parametrize("options", [{}, {"metadata": None}, {"compression": "zlib"}])
@pytest.mark.parametrize("axes", [(), (0,)], ids=["planes", "slabs of one plane"])
def test_a_tiff_that_was_written_page_by_page(tmp_path, options, axes):
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        for plane in VOLUME:
            file.write(np.expand_dims(plane, axes), **options)
    atlas, notes = noted(tmp_path / "a.tif", axes="RPI")
    np.testing.assert_array_equal(atlas.volume, VOLUME)
    assert not notes


@pytest.mark.parametrize(
    ("encoding", "skip", "content"),
    [
        ("gzip", 4, gzip.compress(b"head" + VOLUME.tobytes("F"))),
        ("gzip", -1, gzip.compress(b"head" + VOLUME.tobytes("F"))),
        ("raw", -1, b"head" + VOLUME.tobytes("F")),
        ("raw", 4, b"head" + VOLUME.tobytes("F") + b"a footer"),
    ],
    ids=["packed", "packed from the end", "from the end", "with a footer"],
)
def test_a_nrrd_header_that_points_into_another_format(tmp_path, encoding, skip, content):
    (tmp_path / "data").write_bytes(content)
    fields = f"encoding: {encoding}\nbyte skip: {skip}\ndata file: data\n"
    (tmp_path / "a.nhdr").write_text(f"NRRD0004\ntype: int\ndimension: 3\nsizes: 20 26 12\n{fields}")
    np.testing.assert_array_equal(read_atlas(tmp_path / "a.nhdr", axes="RPI").volume, VOLUME)


@pytest.mark.parametrize(("written", "name"), [("a.nii", "b.nii.gz"), ("a.nii.gz", "b.nii")])
def test_the_content_tells_whether_a_file_is_packed(tmp_path, written, name):
    np.testing.assert_array_equal(
        read_atlas(write(tmp_path / written).rename(tmp_path / name)).volume, VOLUME
    )


@pytest.mark.parametrize(
    ("name", "place"),
    [
        ("a.nrrd", "nrrd.read_data"),
        ("a.nii", "nibabel.Nifti1Header.get_sform"),
        ("a.tif", "tifffile.TiffFile.__init__"),
        ("a.npy", "numpy.load"),
    ],
)
def test_a_fault_in_a_library_is_not_called_a_damaged_file(tmp_path, monkeypatch, name, place):
    def fail(*_, **__):
        raise AttributeError("module 'numpy' has no attribute 'bool8'")

    write(tmp_path / name)
    monkeypatch.setattr(place, fail)
    with pytest.raises(InputError, match=rf"{name} could not be read.*AttributeError.*bool8") as refusal:
        read_atlas(tmp_path / name)
    assert "damaged" not in str(refusal.value) and isinstance(refusal.value.__cause__, AttributeError)


@pytest.mark.parametrize("fault", [TypeError, AttributeError, ValueError, KeyError])
@pytest.mark.parametrize(
    ("name", "place"),
    [
        ("a.mat", "scipy.io.loadmat"),
        ("a.npz", "numpy.load"),
        ("a.json", "napari_sdd.flatmap.saved._check_places"),
    ],
)
def test_nor_is_a_fault_in_reading_a_matrix_or_a_map(tmp_path, monkeypatch, name, place, fault):
    def fail(*_, **__):
        raise fault("unexpected keyword")

    savemat(tmp_path / "a.mat", {"w": 1 - np.eye(3)})
    np.savez(tmp_path / "a.npz", w=1 - np.eye(3))
    hand_map([(-100, 0), (100, 0)]).save(tmp_path / "a.json")
    monkeypatch.setattr(place, fail)
    with pytest.raises((InputError, fault), match="unexpected keyword") as refusal:
        (load_map if name == "a.json" else embed)(tmp_path / name)
    assert "damaged" not in str(refusal.value)
