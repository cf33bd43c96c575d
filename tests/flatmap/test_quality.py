"""The figures that a map must reach on real atlases, measured by benchmarks/quality.py."""

import operator
import re
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.spatial.distance import pdist

from benchmarks import quality
from napari_sdd import Atlas, flatten, read_atlas, read_network
from napari_sdd.flatmap.cells.shapes import node_cells, outline_shape

pytestmark = pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")

LARVA = "fly/larva_atlas/larva_L3_labels.nrrd"
MOUSE = "mouse/annotation_50.nrrd"
DESIKAN = "human/desikan/atlas-desikankilliany.nii.gz"
SCHAEFER = "human/schaefer/atlas-Schaefer4007_space-MNI152NLin6Asym_res-2_dseg.nii.gz"


@pytest.fixture(scope="module")
def mouse(data):
    return read_atlas(data / MOUSE, regions=data / "mouse/structure_graph_1.json")


@pytest.fixture(scope="module")
def oh(data, mouse):
    book = data / "mouse/nature13186-s4.xlsx"
    return read_network(f"{book}#W_ipsi", mouse, contra=f"{book}#W_contra")


@pytest.fixture
def require(data, tmp_path):
    def score_and_require(flat, volume, needs, **options):
        """`needs` lists bounds, such as "kept>=0.8,tiny<=0"."""
        files = [tmp_path / "map.json", tmp_path / "map.svg"]
        for file in files:
            flat.save(file)
        measures = quality.score(*files, data / volume, **options)
        print(quality.as_line(measures))
        bounds = [re.split("(>=|<=)", need) for need in needs.split(",") if need]
        missed = [
            f"{name}{sign}{bound}"
            for name, sign, bound in bounds
            if not {">=": operator.ge, "<=": operator.le}[sign](measures[name], float(bound))
        ]
        assert not missed, quality.as_line(measures)

    return score_and_require


@pytest.fixture
def check(require):
    def score(flat, volume, nodes, kept, order, drift, axes=None, more=""):
        needs = (
            f"nodes>={nodes},nodes<={nodes},kept>={kept},order>={order},drift<={drift},"
            f"crowded<=0.02,shape>=0.93,outside<=0,{more}"
        )
        require(flat, volume, needs, axes=axes, by_points=True)
        radii = flat.radii
        assert (pdist(flat.positions) > (radii[:, None] + radii)[np.triu_indices(len(radii), 1)]).all()

    return score


voronoi = partial(flatten, cells="voronoi")


@pytest.mark.parametrize(
    ("view", "figures"), [("transversal", (422, 0.72, 0.95, 0.09)), ("sagittal", (211, 0.76, 0.90, 0.11))]
)
def test_mouse_connectome(mouse, oh, check, view, figures):
    check(voronoi(mouse, oh, view=view, shadow_ratio=0), MOUSE, *figures, axes="PIR", more="whole>=0.9")


def test_mouse_with_every_label(mouse, check):
    check(voronoi(mouse, level="labels"), MOUSE, 1338, 0.55, 0.95, 0.09, axes="PIR")


def test_desikan_killiany(data, check):
    atlas, folder = read_atlas(data / DESIKAN), data / "human/desikan/enigma_hcp"
    network = read_network(
        folder / "strucMatrix_with_sctx.csv", atlas, node_names=folder / "strucLabels_with_sctx.csv"
    )
    check(voronoi(atlas, network, shadow_ratio=0), DESIKAN, 82, 0.73, 0.93, 0.10)
    check(voronoi(atlas), DESIKAN, 83, 0.73, 0.93, 0.10)


def test_schaefer(data, check):
    check(voronoi(read_atlas(data / SCHAEFER)), SCHAEFER, 400, 0.65, 0.97, 0.07)


def test_larva(data, check):
    check(voronoi(read_atlas(data / LARVA, axes="RPI")), LARVA, 264, 0.69, 0.95, 0.11, axes="RPI")


PROJECTED = "order>=0.92,drift<=0.12,shape>=0.93"
OH_ALONE = {"shadow_ratio": 0, "background_regions": 12}


@pytest.fixture
def check_figure(require):
    def score(flat, volume, nodes, kept, closest, area, legible, more, axes=None):
        needs = (
            f"nodes>={nodes},nodes<={nodes},kept>={kept},closest>={closest},area>={area},legible>={legible},"
            f"tiny<=0,clashes<=0,joined>=0.99,compact>=0.8,{more}"
        )
        require(flat, volume, needs, axes=axes)

    return score


@pytest.mark.parametrize(
    ("settings", "figures"),
    [
        ({}, (422, 0.77, 0.79, 0.85, 0.95, PROJECTED)),
        (OH_ALONE, (422, 0.79, 0.85, 0.85, 0.95, PROJECTED + ",divisions>=0.88")),
        (OH_ALONE | {"view": "sagittal"}, (211, 0.79, 0.85, 0.85, 0.95, PROJECTED + ",divisions>=0.88")),
        (OH_ALONE | {"cells": "voronoi"}, (422, 0, 0, -1, 0.9, "")),
    ],
)
def test_the_printed_mouse_connectome(mouse, oh, check_figure, settings, figures):
    check_figure(flatten(mouse, oh, base="none", **settings), MOUSE, *figures, axes="PIR")


PRINTED = "legible>=0.95,tiny<=0,clashes<=0,joined>=0.95,area>=0.85,compact>=0.8"


@pytest.mark.parametrize(
    ("view", "needs"),
    [
        ("transversal", "nodes>=620,kept>=0.80,inner>=0.84,reversed<=0.17"),
        ("sagittal", "nodes>=314,kept>=0.79,inner>=0.82,reversed<=0.22"),
    ],
)
def test_the_reference_maps_of_the_mouse(mouse, require, view, needs):
    require(flatten(mouse, view=view), MOUSE, f"{needs},{PRINTED}", axes="PIR")


@pytest.mark.parametrize(
    ("settings", "needs"),
    [
        # Among the other divisions, the areas along its rim are strips, so `compact` is not asked of them.
        ({}, PRINTED.removesuffix(",compact>=0.8")),
        ({"shadow_ratio": 0}, PRINTED),
    ],
)
def test_the_isocortex_keeps_its_borders(mouse, require, settings, needs):
    flat = flatten(mouse, only="Isocortex", **settings)
    require(flat, MOUSE, f"nodes>=86,nodes<=86,kept>=0.95,{needs}", axes="PIR")


def test_the_connectome_on_the_reference_map(mouse, oh, require):
    require(flatten(mouse, oh), MOUSE, f"nodes>=422,kept>=0.72,closest>=0.75,{PRINTED}", axes="PIR")


def test_the_printed_mouse_with_every_label(mouse, require):
    """Layers are bands within their area's cell, and cannot keep their contacts too."""
    needs = "nodes>=1338,nodes<=1338,legible>=0.4,tiny<=0,clashes<=0"
    require(flatten(mouse, level="labels"), MOUSE, needs, axes="PIR")


@pytest.mark.parametrize(
    ("volume", "axes", "view", "figures"),
    [
        (LARVA, "RPI", "transversal", (264, 0.76, 0.86, 0.8, 0.8, PROJECTED)),
        (DESIKAN, None, "transversal", (83, 0.8, 0.88, 0.85, 1, PROJECTED)),
        (SCHAEFER, None, "transversal", (400, 0.75, 0.87, 0.85, 0.8, PROJECTED)),
    ],
)
def test_printed_atlases(data, check_figure, volume, axes, view, figures):
    check_figure(flatten(read_atlas(data / volume, axes=axes), view=view), volume, *figures, axes=axes)


def test_a_cortex_in_no_known_space_is_unfolded_by_its_contacts(data, check_figure):
    atlas = read_atlas(data / DESIKAN)
    bare = Atlas.from_labels(np.asarray(atlas.volume), atlas.orientation.code, regions=atlas.regions)
    flat = flatten(bare, view="unfolded")
    assert not flat.sulci
    check_figure(flat, DESIKAN, 83, 0.87, 0.93, 0.85, 1, "upright>=0.75,divisions>=0.88")


@pytest.mark.parametrize(
    ("volume", "only", "needs"),
    [
        (DESIKAN, (), "nodes>=83,kept>=0.87,divisions>=0.88"),
        (DESIKAN, "cortex", "nodes>=68,nodes<=68,kept>=0.975"),
        (SCHAEFER, (), "nodes>=400,kept>=0.92"),  # Yeo's networks lie in several patches each
    ],
)
def test_the_sheet_in_print(data, require, volume, only, needs):
    finish = "closest>=0.93,area>=0.85,legible>=1,tiny<=0,clashes<=0,joined>=0.99,upright>=0.9"
    require(flatten(read_atlas(data / volume), only=only), volume, f"{needs},{finish}")


@pytest.mark.parametrize("view", ["transversal", "sagittal"])
def test_the_bulbs_are_olfactory_and_thalamus_and_hypothalamus_are_whole(mouse, oh, view):
    flat = flatten(mouse, oh, view=view, top="0%")
    cells = np.array(node_cells(flat))

    def division(acronym):
        own = [
            node.side == "L"
            and acronym in [flat.regions[step].acronym for step in flat.regions.path(node.region)]
            for node in flat.nodes
        ]
        return shapely.union_all(cells[own])

    # The first millimetre of 13.2 holds nothing but the bulbs.
    front = shapely.box(-500, 0, 0, 76) if view == "transversal" else shapely.box(0, 0, 76, 1000)
    bulb = front & outline_shape(flat)
    assert (division("OLF") & bulb).area > 0.97 * bulb.area
    for acronym in ("TH", "HY", "MB", "CB", "Isocortex"):
        areas = shapely.area(shapely.get_parts(division(acronym)))
        assert areas.max() > 0.9 * areas.sum(), acronym


def test_in_a_magnified_circuit_the_hippocampus_keeps_off_the_cerebellum(mouse):
    regions = ["VTA", "ACB", "PL", "BLA", "CA1", "LHA", "LH", "SI", "MD", "LDT"]
    circuit = read_network(pd.DataFrame({"source": regions, "target": np.roll(regions, 1)}), mouse)
    flat = flatten(mouse, circuit, view="sagittal", shadow_ratio=1)
    # In the atlas, the cerebellum's bulge begins 10.5 mm behind the front, and is the upper half there.
    bulge = shapely.box(820, 0, 1000, 250)
    cells = dict(zip(flat.index, node_cells(flat), strict=True))
    assert (cells["L CA1"] & bulge).area < 0.05 * cells["L CA1"].area
    assert (cells["L CBX"] & bulge).area > 0.8 * (outline_shape(flat) & bulge).area


def test_the_mouse_levels_nest_and_a_merged_region_has_no_specks(mouse):
    fine, coarse = (flatten(mouse, detail=detail) for detail in (300, 40))
    thalamus = coarse.nodes[coarse.index["L TH"]]
    parts = [node.side == "L" and set(node.labels) <= set(thalamus.labels) for node in fine.nodes]
    whole, union = (
        node_cells(coarse)[coarse.index["L TH"]],
        shapely.union_all(np.array(node_cells(fine))[parts]),
    )
    assert (whole & union).area > 0.85 * (whole | union).area
    assert sum(len(node.cell) for node in coarse.nodes) < 1.6 * len(coarse.nodes)


def without(network, regions):
    kept = np.array([node.place.region not in regions for node in network.nodes])
    nodes = tuple(node for node, keep in zip(network.nodes, kept, strict=True) if keep)
    return replace(network, nodes=nodes, edges=network.edges.between(np.where(kept, kept.cumsum() - 1, -1)))


@pytest.mark.parametrize("ratio", [None, 0, 0.5, 2])
@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("cells", ["territories", "voronoi"])
def test_networks_that_share_nine_tenths_of_their_regions_give_alike_maps(mouse, oh, ratio, seed, cells):
    regions = np.random.default_rng(seed).permutation(sorted({node.place.region for node in oh.nodes}))
    maps = [
        flatten(mouse, without(oh, set(dropped)), shadow_ratio=ratio, cells=cells, top="0%")
        for dropped in (regions[:19], regions[19:38])
    ]
    first, second = ({node.id: (node.x, node.y) for node in flat.nodes if not node.shadow} for flat in maps)
    apart = [np.linalg.norm(np.subtract(first[name], second[name])) for name in first.keys() & second.keys()]
    assert len(apart) >= 0.9 * len(first)
    assert np.mean(apart) < 0.03 * np.ptp(maps[0].outline[0], axis=0).max()
