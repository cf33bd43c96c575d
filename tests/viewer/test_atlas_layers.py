import json
from types import SimpleNamespace

import dask.array
import numpy as np
import pytest
from brains import brain_labels, brain_regions
from napari.layers import Labels

from napari_sdd import Atlas, InputError
from napari_sdd.atlas.orientation import Volume
from napari_sdd.viewer.atlas_layers import atlas_from_layer, labels_layer, layer_axes, layer_table_name

VOLUME = brain_labels(4, (20, 26, 12))
VOLUME[:2] = 0
STRUCTURES = {
    n: {"id": n, "acronym": f"N{n}", "name": "", "structure_id_path": [n], "rgb_triplet": [9, 9, 9]}
    for n in range(1, 5)
}


def same_brain(atlas, spacing):
    np.testing.assert_array_equal(atlas.survey.centres, Atlas.from_labels(VOLUME, "RPI").survey.centres)
    assert atlas.standard_spacing.tolist() == spacing


def test_our_layer_gives_the_atlas_of_its_file_and_follows_edits():
    data, options, _ = labels_layer(
        Volume(VOLUME.copy(), "RPI", (1, 2, 3), "mm", table=brain_regions(4)), "toy"
    )
    layer = Labels(data, **options)
    atlas = atlas_from_layer(layer)
    same_brain(atlas, [1, 2, 3])
    assert (atlas.unit, atlas.table[2].acronym, layer_axes(layer)) == ("mm", "N2", "RPI")
    layer.paint((6, 13, 6), 9)
    assert 9 in atlas_from_layer(layer).survey.labels


@pytest.mark.parametrize(
    ("data", "scale"),
    [
        (VOLUME, (1, 2, 3)),
        (VOLUME[None], (7, 1, 2, 3)),
        (dask.array.from_array(VOLUME, 10), (1, 2, 3)),
        ([VOLUME, VOLUME[::2, ::2, ::2]], (1, 2, 3)),
    ],
    ids=["plain", "4D", "dask", "multiscale"],
)
def test_a_foreign_layer_needs_axes_and_keeps_its_scale(data, scale):
    layer = Labels(data, scale=scale, name="mine")
    assert (layer_axes(layer), layer_table_name(layer)) == (None, None)
    with pytest.raises(InputError, match="The layer mine does not say which way"):
        atlas_from_layer(layer)
    same_brain(atlas_from_layer(layer, axes="RPI"), [1, 2, 3])


def test_names_come_from_a_table_or_else_from_the_features(tmp_path):
    layer = Labels(VOLUME, features={"index": [1, 2], "name": ["Bulb", "Pons"]})
    assert atlas_from_layer(layer, axes="RPI").table[2].name == "Pons"
    (tmp_path / "a.csv").write_text("id,name\n2,Tectum")
    assert atlas_from_layer(layer, tmp_path / "a.csv", "RPI").table[2].name == "Tectum"


def test_a_flat_layer_is_refused():
    with pytest.raises(InputError, match=r"slice: .*three axes"):
        atlas_from_layer(Labels(VOLUME[5], name="slice"), axes="RPI")


def test_a_brainrender_layer_is_known_by_its_name(tmp_path, monkeypatch):
    (tmp_path / "bg_config.conf").write_text(f"[default_dirs]\nbrainglobe_dir = {tmp_path}\n")
    monkeypatch.setenv("BRAINGLOBE_CONFIG_DIR", str(tmp_path))
    (folder := tmp_path / "toy_25um_v1.0").mkdir()
    (folder / "metadata.json").write_text(json.dumps({"resolution": [20, 30, 10], "orientation": "asr"}))
    (folder / "structures.json").write_text(json.dumps(list(STRUCTURES.values())))
    layer = Labels(VOLUME[::-1].transpose(1, 2, 0), name="toy_25um_annotation [1]")
    atlas = atlas_from_layer(layer)
    same_brain(atlas, [10, 20, 30])
    assert (atlas.table[3].acronym, layer_table_name(layer)) == ("N3", "toy_25um")


def test_a_brainreg_layer_in_the_atlas_or_the_sample_orientation():
    brainglobe = SimpleNamespace(structures=STRUCTURES, orientation="asr", resolution=(20, 30, 10))
    about = {
        "atlas": "toy_25um",
        "atlas_class": brainglobe,
        "orientation": "las",
        "voxel_sizes": ["5", "2", "2"],
    }
    as_registered = Labels(VOLUME[::-1].transpose(1, 2, 0), name="toy_25um", metadata=about)
    on_the_sample = Labels(VOLUME, name="toy_25um", metadata=about, scale=(2, 10, 15))
    for layer in (as_registered, on_the_sample):
        atlas = atlas_from_layer(layer)
        same_brain(atlas, [10, 20, 30])
        assert atlas.table[3].acronym == "N3"
