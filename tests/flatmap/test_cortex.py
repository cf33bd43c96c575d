"""The human cortex on its one sheet, and in the lateral and medial views."""

from collections import Counter

import nibabel
import numpy as np
import pytest
import shapely
from brains import brain_atlas
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from napari_sdd import InputError, flatten, load_map, read_atlas, read_network
from napari_sdd.atlas.cortex import cortex_vertices, labelled_cortex
from napari_sdd.atlas.meshes import LabelledMesh, Mesh, fsaverage5, nearest_on_template
from napari_sdd.flatmap.cells.shapes import node_cells
from napari_sdd.flatmap.lateral_medial import ROW_HEIGHT, silhouettes_of, view_cells
from napari_sdd.flatmap.sheet import leaf, sheet_cells
from napari_sdd.io import samples

pytestmark = pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")

GLASSER = "more_atlases/atlas-Glasser_space-MNI152NLin6Asym_res-01_dseg.nii.gz"
GLASSER_32K = "surfaces/atlas-Glasser_space-fsLR_den-32k_dseg.dlabel.nii"
GLASSER_10K = "surfaces/fsa5_lh_glasser_360.annot"
TIAN_32K = "surfaces/Schaefer2018_200Parcels_17Networks_order_Tian_Subcortex_S2.dlabel.nii"


@pytest.fixture(scope="module")
def desikan():
    return read_atlas(samples.VOLUME)


@pytest.fixture(scope="module")
def human(data):
    known = {}

    def atlas_and_map(name):
        if name not in known:
            mesh = {"surface": data / "human/surfaces/conte69_32k_lh.gii"} if "dlabel" in name else {}
            atlas = read_atlas(data / "human" / name, **mesh)
            known[name] = atlas, flatten(atlas)
        return known[name]

    return atlas_and_map


def cells_of(flat):
    return {
        f"{node.side} {node.label}": cell for node, cell in zip(flat.nodes, node_cells(flat), strict=True)
    }


def is_on_rim(cell):
    return min(cell.distance(leaf(side).exterior) for side in "LR") < 0.1


def border_scores(surface, cells):
    """Return the share of the mesh's borders that is drawn, and the share of the drawn ones that is false."""
    pairs = np.sort(surface.labels[surface.mesh.edges], axis=1)
    real = Counter(map(tuple, pairs[(pairs[:, 0] > 0) & (pairs[:, 0] < pairs[:, 1])].tolist()))
    labels, shapes = np.array(sorted(cells)), np.array([cells[label] for label in sorted(cells)])
    first, second = shapely.STRtree(shapes).query(shapes, "intersects")
    lengths = shapely.length(shapely.intersection(shapes[first], shapes[second]))
    drawn = {
        (one, other): length
        for one, other, length in zip(labels[first].tolist(), labels[second].tolist(), lengths, strict=True)
        if one < other and length > 0
    }
    kept = sum(count for pair, count in real.items() if pair in drawn) / real.total()
    return kept, sum(pair not in real for pair in drawn) / len(drawn)


def random_parcels(mesh, count, seed):
    """A synthetic atlas: each vertex of the cortex goes with the nearest of some random ones."""
    is_cortex, points = cortex_vertices(mesh.side), fsaverage5(mesh.side, "inflated").vertices
    seeds = np.random.default_rng(seed).choice(points[is_cortex], count, replace=False)
    return LabelledMesh(mesh, (KDTree(seeds).query(points)[1] + 1) * is_cortex)


def sizes_of(surface):
    return dict(enumerate(np.bincount(surface.labels, surface.mesh.vertex_areas)))


def renumbered(surface, vertices, seed):
    """Return the surface with its vertices elsewhere and in another order, and that order."""
    order = np.random.default_rng(seed).permutation(len(vertices))
    mesh = Mesh(surface.mesh.side, vertices[order], np.argsort(order)[surface.mesh.triangles][:, ::-1])
    return LabelledMesh(mesh, surface.labels[order]), order


@pytest.mark.parametrize(("side", "count"), [("L", 7), ("R", 60), ("L", 400)])
def test_any_parcels_cover_the_leaf_and_keep_their_borders(side, count):
    surface = random_parcels(fsaverage5(side), count, seed=count)
    cells, _ = sheet_cells(surface, sizes_of(surface))
    assert sorted(cells) == list(range(1, count + 1))
    assert shapely.area(list(cells.values())).sum() == pytest.approx(leaf(side).area, rel=1e-3)
    kept, false = border_scores(surface, cells)
    assert kept >= 0.99 and false <= 0.02


@pytest.mark.parametrize("kind", ["gaps", "few", "specks"])
def test_sparse_and_tiny_parcels_get_cells(kind):
    surface = random_parcels(fsaverage5("L"), 500 if kind == "specks" else 160, seed=6)
    labels, (first, second) = surface.labels.copy(), surface.mesh.edges.T
    if kind == "few":
        labels[labels > 12] = 0
    else:  # a row of vertices without a label runs round each parcel, as in Gordon's atlas
        labels[np.where(labels[first] < labels[second], first, second)[labels[first] != labels[second]]] = 0
    sparse = LabelledMesh(surface.mesh, labels)
    cells, sulci = sheet_cells(sparse, sizes_of(sparse))
    assert set(cells) == set(labels) - {0} and shapely.area(list(cells.values())).min() > 20
    assert all(leaf("L").contains(shapely.LineString(each.line)) for each in sulci)


def test_a_subjects_own_mesh_takes_the_same_places():
    """The synthetic subject is turned, shifted, stretched and bent, and numbers its vertices otherwise."""
    surface = random_parcels(fsaverage5("L"), 50, seed=1)
    vertices = Rotation.from_euler("x", 10, degrees=True).apply(surface.mesh.vertices * (1.05, 0.92, 1))
    own, order = renumbered(surface, vertices + 3 * np.sin(vertices[:, ::-1] / 25) + (0, 18, -15), seed=2)
    places = surface.mesh.vertices
    assert np.median(np.linalg.norm(places[nearest_on_template(own.mesh)] - places[order], axis=1)) < 3
    ours, theirs = (sheet_cells(each, sizes_of(surface))[0] for each in (own, surface))
    assert np.median([ours[label].centroid.distance(theirs[label].centroid) for label in theirs]) < 15
    assert border_scores(own, ours)[0] >= 0.99


def test_a_cortex_that_is_not_human_has_no_human_landmarks():
    surface = random_parcels(fsaverage5("R"), 30, seed=3)
    small, _ = renumbered(surface, surface.mesh.vertices * (0.4, 0.4, 0.25), seed=4)
    cells, sulci = sheet_cells(small, sizes_of(small))
    assert len(cells) == 30 and not sulci
    left, top, right, bottom = view_cells(small)[1][0].bounds
    assert (bottom - top) / (right - left) < 0.55  # its own shape, where a human's has 0.7


@pytest.mark.parametrize("name", [GLASSER_32K, GLASSER_10K, TIAN_32K])
def test_an_atlas_on_its_own_mesh_keeps_its_borders(human, name):
    atlas, flat = human(name)
    for surface in atlas.surfaces:
        own = zip(flat.nodes, node_cells(flat), strict=True)
        cells = {
            node.region: cell for node, cell in own if node.on_surface and node.side == surface.mesh.side
        }
        kept, false = border_scores(surface, cells)
        assert kept >= 0.99 and false <= 0.02


@pytest.mark.parametrize("name", [GLASSER, GLASSER_32K, GLASSER_10K])
@pytest.mark.parametrize("side", "LR")
def test_glasser_is_right_by_name(human, name, side):
    flat = human(name)[1]
    cells = {key[2:]: cell for key, cell in cells_of(flat).items() if key[0] == side}
    assert flat.view == "unfolded" and len(cells) == 180
    assert all(is_on_rim(cells[area]) for area in ("25", "pOFC", "RSC", "H"))
    assert cells["25"].distance(cells["9-46d"]) > 60
    for row in ("6d 4 3a 3b 1 2", "V1 V2 V3 V4", "A1 LBelt PBelt A4 A5"):
        areas = [cells[area] for area in row.split()]
        assert shapely.intersects(areas[:-1], areas[1:]).all()
    central = next(each for each in flat.sulci if each.side == side and each.name == "Central sulcus")
    line = shapely.LineString(central.line)
    assert (line & shapely.union_all([cells[area] for area in ("4", "3a", "3b")])).length > 0.85 * line.length


@pytest.mark.parametrize("name", [GLASSER, GLASSER_32K])
def test_a_region_lies_in_the_same_place_as_volume_and_on_any_mesh(human, name):
    one, other = cells_of(human(GLASSER_10K)[1]), cells_of(human(name)[1])
    apart = [one[key].centroid.distance(other[key].centroid) for key in one]
    assert np.median(apart) < 15 and np.quantile(apart, 0.95) < 50  # of a leaf that is 1,000 long


def test_destrieux_and_gordon_are_right_by_name(human):
    cells = cells_of(human("more_atlases/atlas_destrieux.nii.gz")[1])
    for side in "LR":
        cingulate, front, sulcus, back = (cells[f"{side} {name}"] for name in ("ACC", "PrCG", "CS", "PoCG"))
        assert cingulate.bounds[3] < back.centroid.y
        assert sulcus.intersects(front) and sulcus.intersects(back) and (front & back).length < 20
    _, flat = human("more_atlases/atlas-Gordon_space-MNI152NLin6Asym_res-01_dseg.nii.gz")
    # These two lie in the posterior cingulate gyrus, 3 and 6 mm from the midline.
    cingulate = [
        cell for node, cell in zip(flat.nodes, node_cells(flat), strict=True) if node.region in (12, 26)
    ]
    assert len(cingulate) == 2 and is_on_rim(cingulate[0])
    assert all(cell.centroid.x > -160 and cell.distance(leaf("L").exterior) < 25 for cell in cingulate)


def test_a_cifti_files_voxels_lie_between_the_leaves(human):
    flat = human(TIAN_32K)[1]
    deep = [node for node in flat.nodes if not node.on_surface]
    assert len(deep) == 32 and all(node.cell and abs(node.x) < 110 for node in deep)
    assert all((node.x < 0) == (node.side == "L") for node in flat.nodes)


def saved_volume(tmp_path, change):
    image = nibabel.load(samples.VOLUME)
    labels, affine = change(np.asarray(image.dataobj).astype(np.int16), image.affine.copy())
    nibabel.save(nibabel.Nifti1Image(labels, affine), tmp_path / "atlas.nii")
    return read_atlas(tmp_path / "atlas.nii")


@pytest.mark.parametrize(
    ("change", "view"),
    [
        (nibabel.affines.from_matvec(np.eye(3), (0, 18, -18)), "unfolded"),  # as in a subject's own space
        (np.diag([0.4, 0.4, 0.4, 1]), "transversal"),  # as a monkey's
    ],
)
def test_a_volume_in_another_space_does_not_get_the_sheet(tmp_path, change, view):
    atlas = saved_volume(tmp_path, lambda labels, affine: (labels, change @ affine))
    assert not labelled_cortex(atlas)
    flat = flatten(atlas)
    assert flat.view == view and not flat.sulci
    with pytest.raises(InputError, match="neither a surface atlas nor a whole cortex in MNI space"):
        flatten(atlas, view="lateral-medial")


def test_a_region_that_meets_no_vertex_gets_a_cell_where_it_belongs(tmp_path):
    def with_speck(labels, affine):
        voxels = np.argwhere(labels == 23)  # the left precentral gyrus
        labels[tuple(voxels[len(voxels) // 2])] = 99
        return labels, affine

    flat = flatten(saved_volume(tmp_path, with_speck))
    cells = {node.region: cell for node, cell in zip(flat.nodes, node_cells(flat), strict=True)}
    assert cells[99].area > 200 and cells[99].distance(cells[23]) == 0 and not flat.strip


def test_auto_chooses_by_atlas_cells_and_base(desikan, tmp_path):
    assert flatten(desikan).view == "unfolded"
    assert flatten(brain_atlas()).view == flatten(desikan, cells="voronoi").view == "transversal"
    assert flatten(desikan, method="projection").view == "transversal"
    flatten(desikan, view="lateral-medial").save(tmp_path / "base.json")
    based = flatten(desikan, base=tmp_path / "base.json")
    assert based.view == "lateral-medial" and len(silhouettes_of(based.outline)) == 4
    based.restyle(style="greyscale").save(tmp_path / "map.json")
    assert load_map(tmp_path / "map.json").view == "lateral-medial"


@pytest.mark.parametrize("side", "LR")
def test_the_four_views_show_what_an_observer_sees(desikan, side):
    flat = flatten(desikan, view="lateral-medial")
    views = {title: shapely.Polygon(ring) for title, ring in silhouettes_of(flat.outline).items()}
    lateral, medial, cells = views[f"{side} lateral"], views[f"{side} medial"], cells_of(flat)

    def seen(view, name):
        return view & cells[f"{side} {name}"]

    assert all(seen(lateral, name).area > 500 > seen(medial, name).area for name in ("INS", "STG", "SMG"))
    assert all(seen(medial, name).area > 500 > seen(lateral, name).area for name in ("PCC", "CAL", "FUS"))
    assert seen(lateral, "SFG").area > 500 and seen(medial, "SFG").area > 500
    # The frontal pole points left for the left lateral and the right medial view.
    way = 1 if side == "L" else -1
    assert way * seen(lateral, "rMFG").centroid.x < way * seen(lateral, "LOC").centroid.x < 0
    assert way * seen(medial, "CAL").centroid.x < way * seen(medial, "rACC").centroid.x < 0
    assert seen(lateral, "SPL").centroid.y < seen(lateral, "MTG").centroid.y
    assert all(cells[f"{side} {name}"].bounds[1] > 2 * ROW_HEIGHT for name in ("THA", "HIP", "AMY"))


def test_a_parcel_that_no_view_shows_is_named(tmp_path):
    vertices = fsaverage5("L", "inflated").vertices
    labels = random_parcels(fsaverage5("L"), 20, seed=5).labels
    labels[KDTree(vertices).query(vertices[vertices[:, 1].argmax()], 4)[1]] = 21  # the very tip
    colours = np.column_stack([np.arange(22), np.full((22, 2), 99), np.zeros(22, int)])
    names = ["unknown", *(f"area{number}" for number in range(1, 21)), "tip"]
    nibabel.freesurfer.write_annot(tmp_path / "lh.synthetic.annot", labels, colours, names)
    flat = flatten(read_atlas(tmp_path / "lh.synthetic.annot"), view="lateral-medial")
    assert flat.strip == ("L tip",) and any("No view shows L tip" in each for each in flat.notes)
    flat.save(tmp_path / "map.svg")
    assert ">tip<" in (tmp_path / "map.svg").read_text()


def test_the_views_leave_out_deep_regions_if_none_has_data(desikan):
    flat = flatten(desikan, values={"L CUN": 0.5, "R INS": 1.5}, view="lateral-medial")
    assert len(flat.outline) == 4 and len(flat.nodes) == 68


@pytest.mark.parametrize("side", "LR")
def test_a_network_of_one_side_stays_on_it_when_it_is_enlarged(desikan, side):
    network = [(f"{side} THA", f"{side} PrCG", 1), (f"{side} PrCG", f"{side} PUT", 2)]
    across = shapely.total_bounds(node_cells(flatten(desikan, network, shadow_ratio=0)))[::2]
    assert (across * (1 if side == "R" else -1) > -0.1).all()


@pytest.mark.parametrize("settings", [{}, {"side": "R"}, {"detail": 8}, {"only": "frontal"}])
def test_the_views_take_networks_and_are_saved(desikan, settings, tmp_path):
    flat = flatten(desikan, read_network(samples.STRUCTURAL, desikan), view="lateral-medial", **settings)
    assert flat.edges and shapely.contains_xy(node_cells(flat), *flat.positions.T).all()
    assert len(silhouettes_of(flat.outline)) == (2 if "side" in settings else 4)
    flat.save(tmp_path / "map.json")
    assert load_map(tmp_path / "map.json") == flat


@pytest.mark.parametrize(
    "settings", [{"cells": "voronoi"}, {"method": "forces"}, {"only": "frontal", "shadow_ratio": 1}]
)
def test_the_views_refuse_what_would_move_cells(desikan, settings):
    with pytest.raises(InputError, match="shows the cortex as it lies"):
        flatten(desikan, view="lateral-medial", **settings)
