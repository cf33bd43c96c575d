import tracemalloc
from pathlib import Path

import nibabel
import numpy as np
import pandas as pd
import pytest
from cohorts import helix, write_tracts, write_volume
from command_line import napari_sdd, refusal

from napari_sdd import InputError, count_streamlines, read_atlas, read_network
from napari_sdd.groups.connectome import connectome, read_parcellation, read_tracts
from napari_sdd.groups.fibres import edge_fibres
from napari_sdd.groups.settings import ConnectomeSettings
from napari_sdd.io import samples

# Voxels of 2 mm whose first axis runs to the left.
AFFINE = np.array([[-2, 0, 0, 19], [0, 2, 0, -19], [0, 0, 2, -1], [0, 0, 0, 1.0]])
COIL = helix(5, 2) + np.array([10, 0, 0])
RIGHT_LOW, RIGHT_HIGH, LEFT_LOW = (15, 0, 0), (15, 0, 25), (-15, 0, 0)


@pytest.fixture(autouse=True)
def _atlas(tmp_path, monkeypatch):
    """Regions 1 and 2 lie at the bottom and the top on the right, and 3 and 7 on the left."""
    monkeypatch.chdir(tmp_path)
    labels = np.zeros((20, 20, 15), np.uint8)
    labels[:4, :, :2], labels[:4, :, 13:], labels[16:, :, :2], labels[16:, :, 13:] = 1, 2, 3, 7
    write_volume("atlas.nii.gz", labels, AFFINE)


def matrix(name, folder="out"):
    return pd.read_csv(f"{folder}/{name}.csv", index_col=0).rename(index=str)


@pytest.mark.parametrize("name", ["tracts.tck", "tracts.trk"])
def test_every_feature_has_its_known_value(name):
    across, lost = np.linspace(LEFT_LOW, RIGHT_LOW, 9), np.linspace(RIGHT_LOW, (0, 0, 12), 5)
    loop = np.linspace(RIGHT_LOW, (15, 9, 0), 5)
    write_tracts(name, [COIL, across, COIL[::-1], lost, loop], AFFINE if name.endswith("trk") else None)
    # A map on a grid of its own, whose value is the height.
    height = np.broadcast_to(3.0 * np.arange(12) - 3, (16, 16, 12)).astype(np.float32)
    write_volume("z.nii", height, np.array([[3, 0, 0, -20], [0, 3, 0, -20], [0, 0, 3, -3], [0, 0, 0, 1.0]]))
    outcome = napari_sdd("connectome", name, "atlas.nii.gz", "--scalar", "FA=z.nii", "-o", "out")
    assert "3 of 5 streamlines join two regions; 1 stay within one, and 1 have an end" in outcome.err
    assert list(matrix("count")) == ["1", "2", "3", "7"]
    assert matrix("count").to_numpy().tolist() == [[0, 2, 1, 0], [2, 0, 0, 0], [1, 0, 0, 0], [0, 0, 0, 0]]
    coil = {"length": 4 * np.pi * 29**0.5, "curvature": 5 / 29, "torsion": 2 / 29, "FA": 4 * np.pi}
    for feature, value in coil.items():
        assert matrix(feature).loc["2", "1"] == pytest.approx(value, 0.005)
        assert matrix(feature).loc["1", "3"] == pytest.approx(30 * (feature == "length"), abs=1e-4)
    assert matrix("entropy").loc["1", "3"] == 0 < matrix("entropy").loc["1", "2"]


def test_an_end_reaches_as_far_as_the_radius():
    write_tracts("t.tck", [np.linspace((15, 1, 4), RIGHT_HIGH, 5)])  # 3 mm above the nearest voxel's centre
    assert napari_sdd("connectome", "t.tck", "atlas.nii.gz", "-o", "out").status == 0
    assert "raise --radius" in refusal("connectome", "t.tck", "atlas.nii.gz", "--radius", 2.9, "-o", "out")


def test_labels_that_both_sides_share_become_a_node_per_side_on_request():
    labels = np.zeros((20, 20, 15), np.uint8)
    labels[:4, :, :2] = labels[16:, :, :2] = 1
    labels[:4, :, 13:] = labels[16:, :, 13:] = 2
    write_volume("atlas.nii.gz", labels, AFFINE)
    write_tracts("t.tck", [np.linspace(LEFT_LOW, RIGHT_HIGH, 5)])
    assert "add --split-sides" in napari_sdd("connectome", "t.tck", "atlas.nii.gz", "-o", "out").err
    assert matrix("count").to_numpy().tolist() == [[0, 1], [1, 0]]
    assert napari_sdd("connectome", "t.tck", "atlas.nii.gz", "--split-sides", "-o", "out").status == 0
    assert matrix("count").stack().loc[lambda counts: counts > 0].index[0] == ("L 1", "R 2")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["far.tck", "atlas.nii.gz"], "1 streamlines of far.tck end outside the atlas"),
        (["empty.tck", "atlas.nii.gz"], "holds no streamlines"),
        (["cut.tck", "atlas.nii.gz"], "cut short"),
        (["cut.trk", "atlas.nii.gz"], "cut short"),
        (["atlas.nii.gz", "t.tck"], "t.tck is in no atlas format"),
        (["t.tck", "bare.npy"], "does not say where its voxels lie"),
        (["t.tck", "atlas.nii.gz", "--scalar", "FA=far.nii"], "outside the values of far.nii"),
        (["t.tck", "atlas.nii.gz", "--scalar", "FA=4d.nii"], "not one 3D volume"),
        (["t.tck", "atlas.nii.gz", "--scalar", "Count=far.nii"], "another name"),
        (["t.tck", "atlas.nii.gz", "--scalar", "../FA=far.nii"], "another name"),
        (["t.tck", "atlas.nii.gz", "-o", "t.tck"], "it is a file"),
    ],
)
def test_bad_input_is_refused_and_leaves_no_folder(arguments, message):
    for name, lines in {"t": [COIL], "far": [COIL + 200], "empty": []}.items():
        write_tracts(f"{name}.tck", lines)
    for name, kept in (("cut.tck", -24), ("cut.trk", -4 - 12 * len(COIL))):
        path = Path(write_tracts(name, [COIL, COIL], AFFINE if name.endswith("trk") else None))
        path.write_bytes(path.read_bytes()[:kept])
    np.save("bare.npy", np.arange(8).reshape(2, 2, 2))
    write_volume("far.nii", np.ones((2, 2, 2)), AFFINE)
    write_volume("4d.nii", np.ones((2, 2, 2, 3)), AFFINE)
    assert message in refusal("connectome", "-o", "out", *arguments)
    assert not Path("out").exists()


@pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")
def test_memory_does_not_grow_with_the_file(monkeypatch):
    monkeypatch.setattr("napari_sdd.groups.connectome._BATCH", 100)
    regions, peaks = read_parcellation("atlas.nii.gz"), []
    for count in (4000, 8000):
        write_tracts("t.tck", [COIL] * count)
        tracemalloc.start()
        found = connectome("t.tck", read_tracts("t.tck"), regions, {}, ConnectomeSettings())
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert found["count"][0, 1] == count
    assert peaks[1] - peaks[0] < 0.2 * 4000 * COIL.size * 4
    lines, count = edge_fibres("t.tck", read_tracts("t.tck"), regions, [(1, 0)], 50)
    assert (25 < len(lines) <= 50, count) == (True, 8000)


@pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")
def test_a_matrix_finds_its_regions_again():
    arguments = samples.FOLDER / "synthetic-tracts.tck", samples.VOLUME, "-o", "new/out"
    assert napari_sdd("connectome", *arguments).status == 0
    network = read_network("new/out/count.csv", read_atlas(samples.VOLUME))
    assert (len(network.nodes), set(network.edges.weight)) == (83, {14})


def test_the_phantom_has_mrtrixs_counts_and_tracts_in_another_space_are_refused(data):
    folder = data / "human/tracts"
    atlas = folder / "phantom/parc.nii.gz"
    assert napari_sdd("connectome", folder / "phantom/tracks.tck", atlas, "-o", "out").status == 0
    assert np.triu(matrix("count")).tolist() == np.loadtxt(folder / "phantom/out.csv").tolist()
    assert (matrix("count").loc["1", "2"], matrix("count").loc["3", "4"]) == (3384, 1616)
    assert "outside the atlas" in refusal("connectome", folder / "tracks300.trk", atlas, "-o", "out")


@pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")
def test_python_takes_arrays_and_images_in_place_of_files():
    lines, image = [COIL, np.linspace(LEFT_LOW, RIGHT_LOW, 9)], nibabel.load("atlas.nii.gz")
    from_files = count_streamlines(write_tracts("t.tck", lines), "atlas.nii.gz")
    result = count_streamlines(lines, image, {"FA": (np.full(image.shape, 0.5), AFFINE)})
    pd.testing.assert_frame_equal(result.matrices["length"], from_files.matrices["length"], rtol=1e-6)
    assert result.matrices["FA"].loc["1", "3"] == pytest.approx(0.5)
    result.save("counts.svg")
    assert result._repr_png_()[0].startswith(b"\x89PNG")
    for tracts_given, atlas in ((lines, np.asarray(image.dataobj)), (COIL, image)):
        with pytest.raises(InputError, match=r"where its voxels lie|\(points, 3\)"):
            count_streamlines(tracts_given, atlas)
