import warnings

import numpy as np
import pytest
import shapely
from brains import brain_atlas

from napari_sdd import Atlas, InputError, InputWarning, flatten, load_map, read_atlas, read_network
from napari_sdd.atlas.cortex import DEEP, HIND, SHEET
from napari_sdd.flatmap.cells.shapes import node_cells, outline_shape
from napari_sdd.flatmap.place.unfolded import compartments, is_sheet_like
from napari_sdd.io import samples

pytestmark = pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")


@pytest.fixture(scope="module")
def atlas():
    return read_atlas(samples.VOLUME)


@pytest.fixture(scope="module")
def spaceless(atlas):
    """The sample without its place in MNI space and without a unit, so that only its contacts unfold it."""
    return Atlas.from_labels(np.asarray(atlas.volume), atlas.orientation.code, regions=atlas.regions)


@pytest.fixture(scope="module", params=["atlas", "spaceless"])
def flat(request):
    return flatten(request.getfixturevalue(request.param), view="unfolded")


def place(flat, node):
    return flat.positions[flat.index[node]]


@pytest.mark.parametrize("side", "LR")
@pytest.mark.parametrize(
    "pair", ["PrCG PoCG", "PrCG PCL", "STG MTG", "MTG ITG", "CUN CAL", "INS STG", "PAL PUT", "cACC PCC"]
)
def test_neighbours_touch(flat, side, pair):
    first, second = (node_cells(flat)[flat.index[f"{side} {name}"]] for name in pair.split())
    assert (first & second).length > 5


def test_anterior_is_up_and_medial_is_towards_the_midline(flat):
    front_to_back = [place(flat, f"L {name}")[1] for name in ("FP", "PrCG", "PoCG", "SPL", "CAL")]
    assert front_to_back == sorted(front_to_back)
    assert place(flat, "L TP")[1] < place(flat, "L LOC")[1]
    for medial, lateral in [("PCC", "PoCG"), ("SFG", "pOp"), ("PCUN", "MTG"), ("PAL", "PUT"), ("PUT", "INS")]:
        assert place(flat, f"L {lateral}")[0] < place(flat, f"L {medial}")[0] < 0


def test_each_cortex_is_a_leaf_and_the_nuclei_are_one_group_between_them(flat):
    leaves = [shapely.Polygon(seam.lines[0]) for seam in flat.seams if not seam.name]
    assert len(leaves) == 2 and leaves[0].distance(leaves[1]) > 10 and len(flat.outline) == 3
    in_leaf = shapely.contains_xy(shapely.union_all(leaves), *flat.positions.T)
    outside = {node.label for node, inside in zip(flat.nodes, in_leaf, strict=True) if not inside}
    assert outside == {"THA", "CAU", "PUT", "PAL", "NAc", "HIP", "AMY", "BS"}
    assert shapely.union_all(np.array(node_cells(flat))[~in_leaf]).geom_type == "Polygon"


def test_a_seam_marks_two_regions_that_touch_in_the_brain_but_not_on_the_map(spaceless):
    flat = flatten(spaceless, view="unfolded")
    cells, contacts = np.array(node_cells(flat)), {frozenset(pair) for pair in flat.contacts.pairs.tolist()}
    marked = set()
    for seam in filter(lambda seam: seam.name, flat.seams):
        middles = [shapely.LineString(line).interpolate(0.5, normalized=True) for line in seam.lines]
        near = [set(np.flatnonzero(shapely.dwithin(cells, middle, 0.2)).tolist()) for middle in middles]
        pairs = [
            (a, b) for a in near[0] for b in near[1] if {a, b} in contacts and not cells[a].touches(cells[b])
        ]
        assert pairs
        marked |= {frozenset(flat.nodes[each].id for each in pair) for pair in pairs}
    assert {pair for pair in marked if "L AMY" in pair} and {pair for pair in marked if "R AMY" in pair}


def test_the_sheet_is_found_without_names(atlas):
    bare = Atlas.from_labels(np.asarray(atlas.volume), atlas.orientation.code)
    kind = dict(zip(bare.survey.labels.tolist(), compartments(bare).tolist(), strict=True))
    assert {kind[label] for label in [*range(1, 35), *range(42, 76)]} == {SHEET}
    assert {kind[label] for label in [*range(35, 40), *range(76, 81)]} == {DEEP}
    assert kind[83] == HIND and is_sheet_like(bare)


def test_a_cortex_alone_is_two_leaves(atlas):
    labels = np.asarray(atlas.volume)
    cortex = np.where(np.isin(labels, [*range(1, 35), *range(42, 76)]), labels, 0)[::2, ::2, ::2]
    flat = flatten(Atlas.from_labels(cortex, atlas.orientation.code), view="unfolded")
    left, right = sorted(map(shapely.Polygon, flat.outline), key=lambda leaf: leaf.bounds)
    assert left.bounds[2] < 0 < right.bounds[0]
    assert all(
        (left if node.side == "L" else right).contains(shapely.Point(node.x, node.y)) for node in flat.nodes
    )


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"cells": "voronoi"},
        {"side": "R"},
        {"detail": 8},
        {"only": "frontal", "shadow_ratio": 1},
        {"only": "cortex", "shadow_ratio": 0},
    ],
)
def test_a_network_is_drawn_and_saved(atlas, settings, tmp_path):
    flat = flatten(atlas, read_network(samples.STRUCTURAL, atlas), view="unfolded", **settings)
    cells = node_cells(flat)
    assert flat.edges and shapely.contains_xy(cells, *flat.positions.T).all()
    assert shapely.area(cells).sum() == pytest.approx(outline_shape(flat).area, rel=1e-3)
    flat.save(tmp_path / "map.json")
    assert load_map(tmp_path / "map.json") == flat


def test_notes_say_which_view_suits(atlas, spaceless):
    assert any("view='unfolded'" in each for each in flatten(spaceless).notes)
    with pytest.warns(InputWarning, match="unfolding will not help"):
        flatten(brain_atlas(), view="unfolded")
    with warnings.catch_warnings(action="error"):
        flatten(atlas, view="unfolded")
        flatten(brain_atlas())


def test_only_the_fitted_method_unfolds(atlas):
    with pytest.raises(InputError, match="method='fitted'"):
        flatten(atlas, view="unfolded", method="forces")


@pytest.mark.parametrize(
    ("volume", "axes", "is_sheet"),
    [
        ("human/aal/aal.nii.gz", None, True),
        ("human/freesurfer/aparc+aseg.mgz", None, True),
        ("other/macaque_d99/D99_atlas_1.2a_al2NMT.nii.gz", None, True),
        ("other/rat_waxholm_v2/rois.nii.gz", None, False),
        ("mouse/annotation_100.nrrd", None, False),
        ("fly/larva_atlas/larva_L3_labels.nrrd", "RPI", False),
    ],
)
def test_real_atlases_are_told_apart(data, volume, axes, is_sheet):
    assert is_sheet_like(read_atlas(data / volume, axes=axes)) == is_sheet


def test_white_matter_is_left_out_unless_it_is_asked_for(data):
    atlas = read_atlas(data / "human/freesurfer/aparc+aseg.mgz")
    flat = flatten(atlas, view="unfolded")
    assert flat.shown.all() and len(flat.outline) == 3
    assert not {2, 41, 4, 43} & {label for node in flat.nodes for label in node.labels}
    asked = flatten(atlas, view="unfolded", only="all")
    assert all(node.cell for node in asked.nodes) and 2 in {node.region for node in asked.nodes}
