"""Atlases keep their file's axes and are shown upright, and other layers lie on them."""

import itertools

import nibabel
import nrrd
import numpy as np
import pytest
from brains import brain_labels
from gui import choose, click, finish, pixel, press
from nibabel.orientations import axcodes2ornt, ornt_transform

from napari_sdd.io import samples
from napari_sdd.viewer.hooks import open_dock

CODES = [
    "".join(code)
    for pairs in itertools.permutations(("RL", "AP", "SI"))
    for code in itertools.product(*pairs)
]
RAS = brain_labels(4, (20, 26, 12))[:, ::-1, ::-1].astype(np.int16)
AFFINE = nibabel.affines.from_matvec(np.diag([2.0, 3, 4]), (-19, -50, 7))


def save(path, voxels, code, affine=AFFINE):
    turn = ornt_transform(axcodes2ornt("RAS"), axcodes2ornt(code))
    nibabel.save(image := nibabel.Nifti1Image(voxels, affine).as_reoriented(turn), path)
    return image


def in_file_order(ras, code):
    return np.asarray(ras)[..., ["RASLPI".index(letter) % 3 for letter in code]]


def opened(viewer, path, plugin="napari-sdd"):
    return viewer.open(path, plugin=plugin)[0]


def made(viewer, qtbot):
    dock = open_dock(viewer)
    press(dock.make_button)
    finish(qtbot, dock.jobs)
    assert dock.jobs.error.value == ""
    return dock


def values(dock, qtbot):
    finish(qtbot, dock.jobs)
    flat = dock.workspace.layout
    return flat.values and {
        node.id: n for node, n in zip(flat.nodes, flat.values[0].values, strict=True) if n
    }


def test_in_any_orientation_the_world_is_the_headers_and_the_slice_is_upright(viewer, tmp_path):
    for code in CODES[::5]:  # each order of the axes, and each choice of their directions
        image = save(tmp_path / "a.nii", RAS, code)
        layer = opened(viewer, tmp_path / "a.nii")
        np.testing.assert_array_equal(layer.data, image.dataobj)
        ras = nibabel.affines.apply_affine(image.affine, (3, 5, 7))
        np.testing.assert_allclose(layer.data_to_world((3, 5, 7)), in_file_order(ras, code))
        here, right, front = (
            pixel(viewer, in_file_order(ras + way, code)) for way in ((0, 0, 0), (9, 0, 0), (0, 9, 0))
        )
        assert right.x() > here.x() == front.x() and front.y() < here.y() == right.y(), code
        viewer.layers.clear()
        assert viewer.scene.camera.orientation == ("towards", "down", "right")


@pytest.mark.parametrize(("code", "other"), [("LAS", "IRP"), ("PIL", "RAS"), ("SRA", "ALI")])
def test_points_images_and_the_map_agree_with_the_slice(viewer, qtbot, tmp_path, code, other):
    # A ramp at half the resolution, whose value is a known function of the position.
    coarse = AFFINE @ nibabel.affines.from_matvec(2 * np.eye(3), (0.5, 0.5, 0.5))
    ramp = nibabel.affines.apply_affine(coarse, np.moveaxis(np.indices((10, 13, 6)), 0, -1)) @ (1, 0.1, 0.01)
    save(tmp_path / "ramp.nii", ramp + 100.003, other, coarse)
    save(tmp_path / "a.nii", RAS, code)
    for name in ("a.nii", "ramp.nii")[:: 1 if code == "LAS" else -1]:
        opened(viewer, tmp_path / name)
    image, dock = viewer.layers["ramp"], made(viewer, qtbot)
    ras = nibabel.affines.apply_affine(coarse, (2, 9, 4))
    index = np.round(image.world_to_data(in_file_order(ras, code))).astype(int)
    assert image.data[tuple(index)] == pytest.approx(ras @ (1, 0.1, 0.01) + 100.003)

    left = np.argwhere(RAS[:9] == 2)
    cells = in_file_order(nibabel.affines.apply_affine(AFFINE, left), code)
    dock.values.layer.value = ("count", viewer.add_points(cells))
    assert values(dock, qtbot) == {"L 2": len(cells)}
    for plane in ("coronal", "transversal"):
        press(dock.slices.planes[plane])
        viewer.dims.point = cells[len(cells) // 2]
        dock.selection.set([])
        click(viewer, cells[len(cells) // 2])
        assert dock.selection.keys == ("L 2",)
        assert pixel(viewer, cells[0]).x() < pixel(viewer, dock.volume.extent.world.mean(axis=0)).x()
        flat = dock.workspace.layout
        on_map = [
            pixel(viewer, dock.view.to_world(flat.positions[flat.index[key]])) for key in ("L 2", "R 2")
        ]
        assert on_map[0].x() < on_map[1].x()


def test_an_atlas_takes_the_voxels_of_an_unscaled_layer_and_keeps_its_size(viewer, qtbot, tmp_path):
    """brainrender-napari and brainreg add their volumes, meshes and points in voxels."""
    save(tmp_path / "a.nii", RAS, "RAS")
    layer = opened(viewer, tmp_path / "a.nii")
    np.save(tmp_path / "reference.npy", np.ones((40, 52, 24)))
    reference = opened(viewer, tmp_path / "reference.npy", "napari")
    assert (reference.scale.tolist(), layer.data_to_world((0, 1, 2))) == ([1, 1, 1], (0.5, 2.5, 4.5))
    dock, cells = made(viewer, qtbot), 2 * np.argwhere(RAS[:9] == 2)
    assert dock.workspace.atlas.spacing == (2, 3, 4)
    dock.values.layer.value = ("count", viewer.add_points(cells))
    assert values(dock, qtbot) == {"L 2": len(cells)}


def test_own_atlas_after_the_sample_with_its_cells_and_images(viewer, qtbot, data):
    choose(viewer, "Flat map")
    dock, mouse = open_dock(viewer), data / "mouse"
    press(dock.sample)
    finish(qtbot, dock.jobs)
    assert dock.inputs.network.path == samples.STRUCTURAL
    layer = opened(viewer, mouse / "annotation_100.nrrd")
    assert (dock.inputs.network.value, viewer.layers[0].visible) == (None, False)
    assert (viewer.dims.order, viewer.dims.nsteps[1], viewer.dims.current_step[1]) == ((1, 0, 2), 80, 39)
    assert made(viewer, qtbot).volume is layer
    for name in ("average_template_100", "projection_density_100_exp112596790"):
        image = opened(viewer, mouse / f"{name}.nrrd")
        np.testing.assert_array_equal(image.data, nrrd.read(mouse / f"{name}.nrrd")[0])
        assert image.data_to_world((1, 2, 3)) == layer.data_to_world((1, 2, 3)) == (100, 200, 300)

    cells = opened(viewer, data.parent / "cases/window/cells-in-left-cp.csv", "napari")
    dock.values.layer.value = ("count", viewer.add_points(cells.data / 100, name="voxels"))
    assert not values(dock, qtbot)
    fields = dock.jobs.questions.fields
    fields["point_axes"].value, fields["point_unit"].value = "PIR", "voxel"
    press(dock.jobs.questions.button)
    assert values(dock, qtbot) == {"L CP": 20}
    dock.values.layer.value = ("count", cells)
    assert values(dock, qtbot) == {"L CP": 20}
    assert dock.workspace.layout.values[0].title == "count of cells-in-left-cp"

    # Bregma is 5.4 mm behind the front of the box in iblatlas.
    press(dock.slices.planes["coronal"])
    line = dock.slices.from_bregma.native
    line.selectAll()
    qtbot.keyClicks(line, "-1.2\r")
    assert viewer.dims.current_step[0] == 66
    viewer.dims.set_point(0, round(cells.data[0, 0], -2))
    assert cells.get_value((viewer.dims.point[0], *cells.data[0, 1:]), world=True) == 0
    viewer.dims.set_current_step(0, 66)
    assert viewer.canvas.overlays.text.text == "Coronal, AP = 6.60 mm\nAP from bregma = \N{MINUS SIGN}1.20 mm"
