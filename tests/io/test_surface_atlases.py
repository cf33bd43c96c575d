"""Surface parcellations as atlases: their regions, sizes and contacts, and what is refused."""

import shutil

import nibabel
import numpy as np
import pytest
import trimesh
from command_line import napari_sdd, refusal
from cortices import (
    NAMES,
    data_gifti,
    label_gifti,
    labels,
    mesh_gifti,
    write_annot,
    write_annots,
    write_dlabel,
)

import napari_sdd as sdd
from napari_sdd.atlas.meshes import fsaverage5

pytestmark = pytest.mark.filterwarnings("ignore::napari_sdd.InputWarning")


def sizes(atlas):
    return {f"{side} {atlas.stem(label)}": size for label, side, size in atlas.parcellation.volumes}


def true_areas(scale=1.0):
    areas = {}
    for side in "LR":
        mesh = trimesh.Trimesh(fsaverage5(side).vertices * scale, fsaverage5(side).triangles, process=False)
        for number, name in enumerate(NAMES, 1):
            areas[f"{side} {name}"] = (labels(side)[mesh.faces] == number).mean(axis=1) @ mesh.area_faces
    return areas


def write_meshes(folder, scale=1.0, sides="LR"):
    for side in sides:
        mesh = mesh_gifti(fsaverage5(side).vertices * scale, fsaverage5(side).triangles)
        nibabel.save(mesh, folder / f"sub-01_hemi-{side}_pial.surf.gii")
    return folder / f"sub-01_hemi-{sides[0]}_pial.surf.gii"


def write_giftis(folder):
    for side in "LR":
        nibabel.save(label_gifti(labels(side)), folder / f"six.{side}.label.gii")
    return folder / "six.R.label.gii"


FORMS = {
    "annot": write_annots,
    "label.gii": write_giftis,
    "dlabel": write_dlabel,
    "images": lambda _: [label_gifti(labels(side), side=side) for side in "RL"],
    "dict": lambda _: {"right": label_gifti(labels("R")), "left": label_gifti(labels("L"))},
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_both_hemispheres_with_their_areas(tmp_path, form):
    found = sizes(sdd.read_atlas(FORMS[form](tmp_path)))
    assert {name: found[name] for name in true_areas()} == pytest.approx(true_areas())


def test_areas_come_from_the_given_mesh_whose_other_half_is_found(tmp_path):
    atlas = sdd.read_atlas(write_annots(tmp_path), surface=write_meshes(tmp_path, 1.1, "RL"))
    assert sizes(atlas) == pytest.approx(true_areas(1.1), rel=1e-5)


def test_meshes_in_a_scanners_coordinates_keep_their_sides(tmp_path):
    shifted = [(fsaverage5(side).vertices + 45, fsaverage5(side).triangles) for side in "RL"]
    assert sizes(sdd.read_atlas(write_annots(tmp_path), surface=shifted)) == pytest.approx(true_areas())


def test_regions_touch_where_their_vertices_are_neighbours(tmp_path):
    atlas = sdd.read_atlas(write_annots(tmp_path))
    halves = list(zip(atlas.survey.labels.tolist(), atlas.sides, strict=True))
    expected = {
        frozenset([(first, side), (second, side)])
        for side in "LR"
        for first, second in labels(side)[trimesh.Trimesh(faces=fsaverage5(side).triangles).edges].tolist()
        if first and second and first != second
    }
    assert {frozenset([halves[a], halves[b]]) for a, b, _ in atlas.survey.contacts} == expected


def test_the_voxels_of_a_cifti_file_are_deep_regions(tmp_path):
    atlas = sdd.read_atlas(write_dlabel(tmp_path))
    assert [sizes(atlas)[name] for name in ("L core", "L shell", "R core")] == pytest.approx([640, 480, 640])
    table = sdd.flatten(atlas, method="projection").table().set_index("id")
    assert table.volume["L shell"] == pytest.approx(480) and np.isnan(table.area["L shell"])
    assert table.area["R top"] == pytest.approx(true_areas()["R top"]) and np.isnan(table.volume["R top"])
    assert table.centre_right["L shell"] < table.centre_right["L core"] < table.centre_right["R core"]


@pytest.mark.parametrize("side", "LR")
def test_one_hemisphere_makes_a_map_that_is_saved_and_read(tmp_path, side):
    outcome = napari_sdd("layout", write_annots(tmp_path, side), "-o", tmp_path / "map.json")
    assert outcome.status == 0, outcome
    nodes = sdd.load_map(tmp_path / "map.json").nodes
    assert {(node.side, node.labels, node.on_surface) for node in nodes} == {
        (side, (number,), True) for number in range(1, 7)
    }


def test_hemispheres_that_use_one_number_for_other_regions_keep_their_own_names_and_numbers(tmp_path):
    write_annot(tmp_path / "lh.own.annot", labels("L"))
    path = write_annot(tmp_path / "rh.own.annot", labels("R"), ["Medial_wall", *"abcdef"])
    nodes = {node.id: node.labels for node in sdd.flatten(path, method="projection").nodes}
    assert len(nodes) == 12 and nodes["L top"] == nodes["R b"] == (2,)


def test_a_subjects_annotation_is_measured_on_its_own_white_surface(tmp_path):
    for folder in ("label", "surf"):
        (tmp_path / folder).mkdir()
    mesh = fsaverage5("L")
    vertices = np.vstack([mesh.vertices * 0.9, mesh.vertices[:1]])  # one more than the template has
    nibabel.freesurfer.write_geometry(tmp_path / "surf/lh.white", vertices, mesh.triangles)
    atlas = sdd.read_atlas(write_annot(tmp_path / "label/lh.six.annot", np.r_[labels("L"), 0]))
    assert sizes(atlas)["L top"] == pytest.approx(true_areas(0.9)["L top"], rel=1e-5)


def test_rows_without_names_are_the_left_labels_and_then_the_right(tmp_path):
    atlas, matrix = sdd.read_atlas(write_annots(tmp_path)), np.zeros((12, 12))
    matrix[1, 8] = matrix[8, 1] = 3
    with pytest.warns(sdd.InputWarning, match="the left hemisphere's first"):
        flat = sdd.flatten(atlas, matrix, np.arange(12) + 0.5, method="projection")
    table = flat.table().set_index("id")
    assert set(table.index[table.degree > 0]) == {"L top", "R back"}
    assert table.value[["L front", "L inner", "R front"]].tolist() == [0.5, 5.5, 6.5]


def test_one_of_several_maps_is_picked_by_name_or_number(tmp_path):
    image = label_gifti(labels("L"))
    image.add_gifti_data_array(label_gifti(np.minimum(labels("L"), 2)).darrays[0])
    for array, name in zip(image.darrays, ("fine", "coarse"), strict=True):
        array.meta["Name"] = name
    nibabel.save(image, path := tmp_path / "lh.two.label.gii")
    assert [len(sizes(sdd.read_atlas(f"{path}#{each}"))) for each in ("fine", "1", "2")] == [6, 6, 2]
    with pytest.raises(sdd.InputError, match="holds the maps fine, coarse"):
        sdd.read_atlas(path)


def sphere(mesh):
    centred = fsaverage5(mesh.side, "inflated").vertices
    return 100 * centred / np.linalg.norm(centred, axis=1, keepdims=True), mesh.triangles[:-2000]


MESHES = {
    "labels 10,242 vertices.* has 642 vertices": lambda mesh: (
        (ball := trimesh.creation.icosphere(3)).vertices * [20, 50, 30] - [30, 0, 0],
        ball.faces,
    ),
    "another order": lambda mesh: (
        mesh.vertices[order := np.random.default_rng(0).permutation(10242)],
        np.argsort(order)[mesh.triangles],
    ),
    "is a sphere": sphere,
    "is flat": lambda mesh: (mesh.vertices * [1, 1, 0], mesh.triangles[:-2000]),
    "corners have no position": lambda mesh: (mesh.vertices[:-5], mesh.triangles),
    "the mesh is of the other": lambda mesh: (fsaverage5("R").vertices, mesh.triangles),
}


@pytest.mark.parametrize("message", MESHES)
def test_a_mesh_that_does_not_fit_is_refused(tmp_path, message):
    nibabel.save(mesh_gifti(*MESHES[message](fsaverage5("L"))), tmp_path / "mesh.surf.gii")
    with pytest.raises(sdd.InputError, match=message):
        sdd.read_atlas(write_annots(tmp_path, "L"), surface=tmp_path / "mesh.surf.gii")


def test_labels_that_cannot_be_placed_are_refused_with_the_remedy(tmp_path):
    def refused(path, *more):
        return refusal("layout", path, *more, "-o", tmp_path / "map.svg")

    big = write_annot(tmp_path / "lh.big.annot", np.resize(labels("L"), 32_492))
    assert "as fsLR 32k has" in refused(big) and "--surface" in refused(big)
    assert "Put lh or rh in its name" in refused(write_annot(tmp_path / "six.annot", labels("L")))
    nibabel.save(label_gifti(labels("R"), side="R"), tmp_path / "lh.label.gii")
    assert "left hemisphere by its name, but of the right by its meta" in refused(tmp_path / "lh.label.gii")
    nibabel.save(data_gifti(labels("L") / 7), tmp_path / "lh.shape.gii")
    assert "this one as --values" in refused(tmp_path / "lh.shape.gii")
    assert "is a mesh" in refused(write_meshes(tmp_path))
    assert "Leave out --axes" in refused(write_annots(tmp_path), "--axes", "RAS")
    old = write_dlabel(tmp_path)
    old.write_bytes(old.read_bytes().replace(b'Version="2', b'Version="1'))
    assert refused(old).endswith("-cifti-version-convert OLD 2 NEW.")


@pytest.mark.parametrize("form", ["annot", "label.gii", "dlabel"])
def test_a_file_that_is_cut_short_is_named(tmp_path, form):
    path = FORMS[form](tmp_path)
    whole = path.read_bytes()
    for share in (0, 0.001, 0.3, 0.6, 0.999):
        path.write_bytes(whole[: int(share * len(whole))])
        with pytest.raises(sdd.InputError, match=path.name) as error:
            sdd.read_atlas(path)
        assert "report it" not in str(error.value)


def test_real_files_agree_with_each_other(data, tmp_path):
    folder = data / "human/surfaces"
    annot, gifti = (
        sizes(sdd.read_atlas(folder / name))
        for name in ("fsa5_rh_aparc.annot", "atlas-desikankilliany-lh.label.gii.gz")
    )
    assert len(annot) == 68 and gifti == pytest.approx(annot, rel=0.1)
    both = sdd.read_atlas(next(folder.glob("Schaefer*")), surface=folder / "conte69_32k_lh.gii")
    assert (len(both.parcellation.on_surface), len(both.parcellation.in_depth)) == (200, 32)
    shutil.copy(folder / "fsa5_rh_aparc.annot", tmp_path / "lh.aparc.annot")
    with pytest.raises(sdd.InputError, match="swapped"):
        sdd.read_atlas(tmp_path / "lh.aparc.annot")
