import json
import shutil
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import tifffile
import zarr
from brains import brain_labels

from napari_sdd import Atlas, InputError, InputWarning, read_atlas
from napari_sdd.atlas.label_stats import NAMED_BY_CONTENT
from napari_sdd.feedback import listening

VOLUME = brain_labels(4, (20, 26, 12)).astype(np.uint32)
ABOUT = {"name": "toy", "resolution": [25, 25, 50], "orientation": "lps", "shape": VOLUME.shape}
TERMINOLOGY = """identifier,parent_identifier,annotation_value,name,abbreviation,color_hex_triplet
T:70000,,70000,root,root,#FFFFFF
""" + "".join(f"T:{n},T:70000,{n},Nucleus {n},N{n},#00000{n}\n" for n in range(1, 5))


def write_image(folder, levels, scales, version=3, axes=None, **attributes):
    group = zarr.open_group(folder, mode="w", zarr_format=version)
    datasets = []
    for number, (level, scale) in enumerate(zip(levels, scales, strict=True)):
        group.create_array(f"s{number}", data=level, chunks=(8,) * level.ndim)
        datasets.append(
            {"path": f"s{number}", "coordinateTransformations": [{"type": "scale", "scale": scale}]}
        )
    axes = axes or [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"]
    attributes["multiscales"] = [{"axes": axes, "datasets": datasets}]
    group.attrs.update({"ome": attributes} if version == 3 else attributes)
    return folder


@pytest.mark.parametrize("version", [2, 3])
def test_ome_zarr_is_lazy_and_gives_the_same_survey(tmp_path, version):
    levels = [VOLUME[None, None], VOLUME[None, None, ::2, ::2, ::2]]
    path = write_image(tmp_path / "a.ome.zarr", levels, [[1, 1, 2, 3, 4], [1, 1, 4, 6, 8]], version)
    atlas = read_atlas(path, axes="RPI")
    assert not isinstance(atlas.volume, np.ndarray)
    assert (atlas.spacing, atlas.unit) == ((2, 3, 4), "µm")
    np.testing.assert_array_equal(atlas.survey.contacts, Atlas.from_labels(VOLUME, "RPI").survey.contacts)
    with pytest.raises(InputError, match="which way its axes run"):
        read_atlas(path)


def test_the_label_image_of_an_image_brings_axes_and_names(tmp_path):
    write_image(tmp_path / "a.zarr", [VOLUME / 7], [[1, 1, 1]])
    towards = ["left-to-right", "anterior-to-posterior", "dorsal-to-ventral"]
    axes = [{"orientation": {"type": "anatomical", "value": value}} for value in towards]
    about = {
        "colors": [{"label-value": 1, "rgba": [255, 0, 16, 255]}],
        "properties": [{"label-value": 1, "name": "Bulb"}],
    }
    write_image(tmp_path / "a.zarr/labels/atlas", [VOLUME], [[1, 1, 1]], axes=axes, **{"image-label": about})
    atlas = read_atlas(tmp_path / "a.zarr")
    assert (atlas.orientation.code, atlas.table[1].name, atlas.table[1].colour) == ("RPI", "Bulb", "#ff0010")


@pytest.mark.parametrize("dtype", ["u4", "f4"])
def test_a_changed_zarr_is_surveyed_again(tmp_path, dtype):
    array = zarr.create_array(tmp_path / "a.zarr", data=VOLUME[None].astype(dtype), chunks=(1, 8, 8, 8))
    before = read_atlas(tmp_path / "a.zarr", axes="RPI")
    assert before.volume.name.startswith(NAMED_BY_CONTENT)
    assert before.volume.name == read_atlas(tmp_path / "a.zarr", axes="RPI").volume.name
    assert 9 not in before.survey.labels
    array[0, 9:11, 12, 6] = 9
    assert 9 in read_atlas(tmp_path / "a.zarr", axes="RPI").survey.labels


def test_a_damaged_chunk_names_the_file(tmp_path):
    zarr.create_array(tmp_path / "a.zarr", data=VOLUME, chunks=(8, 8, 8))
    (tmp_path / "a.zarr/c/0/1/0").write_bytes(b"broken")
    with pytest.raises(InputError, match=r"a\.zarr is cut short, damaged"):
        read_atlas(tmp_path / "a.zarr", axes="RPI").survey  # noqa: B018


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"compressor": {"id": "pickle"}}, "never loaded"),
        ({"shape": [10**5] * 3}, "over the limit"),
        ({"chunks": [2000] * 3}, "over the limits"),
    ],
)
def test_zarr_metadata_is_checked_before_any_chunk_is_read(tmp_path, change, message):
    zarr.create_array(tmp_path / "a.zarr", data=VOLUME, zarr_format=2)
    file = tmp_path / "a.zarr/.zarray"
    file.write_text(json.dumps(json.loads(file.read_text()) | change))
    with pytest.raises(InputError, match=message):
        read_atlas(tmp_path / "a.zarr", axes="RPI")


@pytest.fixture
def home(tmp_path, monkeypatch):
    (tmp_path / "bg_config.conf").write_text(f"[default_dirs]\nbrainglobe_dir = {tmp_path}\n")
    monkeypatch.setenv("BRAINGLOBE_CONFIG_DIR", str(tmp_path))
    monkeypatch.setitem(sys.modules, "brainglobe_atlasapi", None)
    return tmp_path


def write_old(home):
    folder = home / "toy_25um_v1.2"
    folder.mkdir()
    paths = {70000: [70000]} | {n: [70000, n] for n in range(1, 5)}
    structures = [
        {
            "id": n,
            "acronym": f"N{n}",
            "name": "",
            "structure_id_path": path,
            "rgb_triplet": [0, 0, n % 10 * 2],
        }
        for n, path in paths.items()
    ]
    (folder / "structures.json").write_text(json.dumps(structures))
    (folder / "metadata.json").write_text(json.dumps(ABOUT))
    tifffile.imwrite(folder / "annotation.tiff", VOLUME)
    return folder


def write_new(home):
    root = home / "brainglobe-atlasapi"
    parts = {
        "terminology": {"location": "/terminologies/t/3_0"},
        "annotation_set": {"location": "/sets/a/3_0"},
    }
    files = {"atlases/toy_25um/3_0/manifest.json": json.dumps(ABOUT | parts)}
    for name, text in (files | {"terminologies/t/3_0/terminology.csv": TERMINOLOGY}).items():
        (root / name).parent.mkdir(parents=True)
        (root / name).write_text(text)
    levels, scales = [np.ones((4, 4, 4), "u4"), VOLUME], [[0.01] * 3, [0.025, 0.025, 0.05]]
    write_image(root / "sets/a/3_0/annotations_compressed.ome.zarr", levels, scales)
    return root


def check(atlas):
    np.testing.assert_array_equal(atlas.volume, VOLUME)
    assert (atlas.name, atlas.orientation.code, atlas.spacing) == ("toy_25um", "RAI", (25, 25, 50))
    assert (atlas.table[3].acronym, atlas.table[3].parent) == ("N3", 70000)


def test_an_old_brainglobe_atlas_opens_by_folder_file_or_name(home):
    folder = write_old(home)
    for source in (folder, folder / "annotation.tiff", folder / "metadata.json", "toy_25um"):
        check(read_atlas(source))
    (folder / "annotation.tiff").unlink()
    with pytest.raises(InputError, match=r"lacks its volume, annotation\.tiff"):
        read_atlas(folder)


def test_a_new_brainglobe_atlas_opens_by_folder_file_or_name(home):
    root = write_new(home)
    for part in ("", "atlases/toy_25um", "atlases/toy_25um/3_0", "atlases/toy_25um/3_0/manifest.json"):
        check(read_atlas(root / part))
    check(read_atlas("toy_25um"))


def test_voxels_that_were_never_downloaded_are_not_read_as_zeros(home):
    shutil.rmtree(write_new(home) / "sets/a/3_0/annotations_compressed.ome.zarr/s1/c")
    with pytest.raises(InputError, match="has not downloaded this atlas's voxels"):
        read_atlas(home / "brainglobe-atlasapi/atlases/toy_25um")
    with pytest.raises(InputError, match="pip install brainglobe-atlasapi"):
        read_atlas("toy_25um")


def test_the_voxels_are_fetched_even_if_the_brainglobe_package_fails_late(home, monkeypatch):
    def fail_late(name, check_latest):
        level = write_new(home) / "sets/a/3_0/annotations_compressed.ome.zarr/s1"
        shutil.copytree(level, home / "remote/sets/a/3_0/annotations_compressed.ome.zarr/s1")
        shutil.rmtree(level / "c")
        raise TypeError("cannot safely cast")

    remote = SimpleNamespace(get=lambda source, target, recursive: shutil.copytree(source, target))
    monkeypatch.setitem(sys.modules, "brainglobe_atlasapi", SimpleNamespace(BrainGlobeAtlas=fail_late))
    descriptors = SimpleNamespace(remote_url_s3=f"{home}/remote/{{}}")
    monkeypatch.setitem(sys.modules, "brainglobe_atlasapi.descriptors", descriptors)
    monkeypatch.setitem(sys.modules, "s3fs", SimpleNamespace(S3FileSystem=lambda anon: remote))
    check(read_atlas("toy_25um"))


SPACE = [
    {"name": name, "type": "space", "unit": unit, "orientation": {"type": "anatomical", "value": value}}
    for name, unit, value in [
        ("z", "millimeter", "left-to-right"),
        ("y", "micrometer", "anterior-to-posterior"),
        ("x", "micrometer", "superior-to-inferior"),
    ]
]
STEPS = [{"type": "scale", "scale": [0.002, 3, 4]}, {"type": "translation", "translation": [0.01, 20, 30]}]


@pytest.mark.parametrize(
    "image",
    [
        {"axes": SPACE, "datasets": [{"path": "s0", "coordinateTransformations": STEPS}]},
        {
            "axes": SPACE,
            "datasets": [
                {"path": "s0", "coordinateTransformations": [{"type": "scale", "scale": [1, 1, 1]}]}
            ],
            "coordinateTransformations": STEPS,
        },
        {
            "coordinateSystems": [{"name": "other", "axes": SPACE[::-1]}, {"name": "own", "axes": SPACE}],
            "datasets": [
                {
                    "path": "s0",
                    "coordinateTransformations": [
                        {"type": "sequence", "transformations": STEPS, "output": {"name": "own"}}
                    ],
                }
            ],
        },
    ],
    ids=["per level", "per image", "0.6"],
)
def test_ngff_units_and_translations(tmp_path, image):
    path = write_image(tmp_path / "a.zarr", [VOLUME], [[1, 1, 1]])
    zarr.open_group(path).attrs["ome"] = {"multiscales": [image]}
    atlas = read_atlas(path)
    assert (atlas.orientation.code, atlas.spacing, atlas.unit) == ("RPI", (2, 3, 4), "µm")
    np.testing.assert_allclose(atlas.frame.affine @ [1, 1, 1, 1], [12, -23, -34, 1])


def test_a_negative_scale_reverses_its_axis(tmp_path):
    path = write_image(tmp_path / "a.zarr", [VOLUME], [[-1, 1, 1]], axes=SPACE)
    assert read_atlas(path).orientation.code == "LPI"


def test_label_images_in_subgroups(tmp_path):
    path = write_image(tmp_path / "a.zarr", [VOLUME / 7], [[1, 1, 1]])
    write_image(path / "labels/atlas/coarse", [VOLUME], [[1, 1, 1]], axes=SPACE)
    for part in ("", "#atlas", "#atlas/coarse", "#labels/atlas/coarse"):
        np.testing.assert_array_equal(read_atlas(f"{path}{part}").volume, VOLUME)
    write_image(path / "labels/atlas/fine", [VOLUME * 2], [[1, 1, 1]], axes=SPACE)
    with pytest.raises(InputError, match=r"atlas/coarse, atlas/fine. Pick one, as in a.zarr#atlas/coarse"):
        read_atlas(path)
    assert read_atlas(f"{path}#fine").volume.max() == 8


@pytest.mark.parametrize("options", [{}, {"zarr_format": 2}, {"shards": (16, 16, 8)}])
def test_a_lost_chunk_is_told_from_chunks_of_background(tmp_path, options):
    volume = np.pad(brain_labels(), ((0, 0), (0, 30), (0, 0)))
    array = zarr.create_array(tmp_path / "a.zarr", data=volume, chunks=(8, 8, 8), **options)
    assert array.nchunks_initialized < array.nchunks
    with listening(pytest.fail):
        read_atlas(tmp_path / "a.zarr", axes="RPI")
    (tmp_path / "a.zarr" / array.metadata.encode_chunk_key((1, 1, 1))).unlink()
    with pytest.raises(InputError, match="download is incomplete"):
        read_atlas(tmp_path / "a.zarr", axes="RPI")


def test_an_interrupted_brainglobe_download_is_refused(home):
    level = write_new(home) / "sets/a/3_0/annotations_compressed.ome.zarr/s1"
    for folder in [*level.glob("c/*/2"), *level.glob("c/*/3")]:
        shutil.rmtree(folder)
    with pytest.raises(InputError, match=r"download is incomplete.*toy_25um"):
        read_atlas(home / "brainglobe-atlasapi/atlases/toy_25um")
    with pytest.raises(InputError, match="downloaded whole"):
        read_atlas("toy_25um")


@pytest.mark.parametrize("is_new", [False, True])
def test_an_asymmetric_brainglobe_atlas_is_divided_by_its_hemispheres(home, is_new):
    hemispheres = np.where(np.indices(VOLUME.shape)[0] < 13, 1, 2).astype("u1")
    if is_new:
        write_image(
            write_new(home) / "sets/a/3_0/hemispheres.ome.zarr", [hemispheres], [[0.025, 0.025, 0.05]]
        )
    else:
        tifffile.imwrite(write_old(home) / "hemispheres.tiff", hemispheres)
    with pytest.warns(InputWarning, match="Left and right were taken from hemispheres"):
        atlas = read_atlas("toy_25um")
        found = dict(
            zip(zip(atlas.survey.labels, atlas.sides, strict=True), atlas.survey.voxels, strict=True)
        )
    for label in range(1, 5):
        assert (found[label, "L"], found[label, "R"]) == (
            (VOLUME[:13] == label).sum(),
            (VOLUME[13:] == label).sum(),
        )
