"""One atlas has one map: tables, networks and resolutions change which cells are shown, and no cell."""

import json
import subprocess
import sys
import warnings

import numpy as np
import pytest
import shapely
from brains import brain_atlas, brain_labels, brain_network, brain_regions

from napari_sdd import Atlas, InputError, flatten, load_map, read_atlas, read_network, read_values
from napari_sdd.feedback import InputWarning
from napari_sdd.flatmap.cells.shapes import node_cells, outline_shape
from napari_sdd.flatmap.cells.uniting import Subregion, sharing_corners, subdivide

pytestmark = pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")

VIEWS = ["transversal", "sagittal"]


@pytest.fixture(scope="module")
def mice(data):
    with warnings.catch_warnings(action="ignore"):
        table = data / "mouse/structure_graph_1.json"
        return {size: read_atlas(data / f"mouse/annotation_{size}.nrrd", table) for size in (100, 50, 25)}


@pytest.fixture(scope="module")
def atlas():
    return brain_atlas()


def cells_of(flat):
    cells = zip(flat.index, node_cells(flat), strict=True)
    return {key: cell for key, cell in cells if key not in flat.strip and not cell.is_empty}


def overlaps(one, other):
    one, other = cells_of(one), cells_of(other)
    return np.array(
        [(one[key] & other[key]).area / (one[key] | other[key]).area for key in one.keys() & other]
    )


def assert_tiled(flat):
    cells = [cell for cell in node_cells(flat) if not cell.is_empty]
    assert shapely.coverage_is_valid(cells)
    assert shapely.area(cells).sum() == pytest.approx(outline_shape(flat).area, rel=1e-4)


@pytest.mark.parametrize("view", VIEWS)
def test_real_tables_and_networks_have_the_same_cells(data, mice, view):
    mouse, book = mice[100], data / "mouse/nature13186-s4.xlsx"
    cfos = read_values(data / "values/cfos/cfos_counts.csv", mouse, value="count", subject="animal")
    ibl = read_values(data / "values/ibl/region_info.csv", mouse, value="choice_dec", region_column="Beryl")
    oh = read_network(f"{book}#W_ipsi", mouse, contra=f"{book}#W_contra")
    maps = [flatten(mouse, view=view, values=each) for each in (cfos, ibl)]
    maps.append(flatten(mouse, oh, view=view, top="0%"))
    for one, other in zip(maps, [*maps[1:], maps[0]], strict=True):
        shares = overlaps(one, other)
        assert len(shares) > 200 and np.mean(shares >= 0.98) >= 0.99
        assert_tiled(one)


@pytest.mark.parametrize("view", VIEWS)
def test_resolutions_have_the_same_cells(mice, view):
    for level, least in (("summary", 1), ("labels", 0.98)):
        finest, *others = (flatten(mice[size], view=view, level=level) for size in (25, 50, 100))
        assert finest.base.version == 1 and finest.base.name.startswith("Allen mouse")
        for other in others:
            assert np.mean(overlaps(finest, other) >= 0.98) >= least


def test_painting_the_reference_map_compiles_no_annealer(data):
    program = """if True:
        import sys, napari_sdd
        from napari_sdd.flatmap.cells import potts
        from napari_sdd.flatmap.place import swaps
        for module in (potts, swaps):
            kernels = [name for name, each in vars(module).items() if hasattr(each, "dispatcher")]
            assert kernels
            vars(module).update(dict.fromkeys(kernels))
        flat = napari_sdd.flatten(napari_sdd.read_atlas(*sys.argv[1:]), values={"MOp5": 1.5, "TH": 2.5})
        assert flat.base.version == 1
    """
    files = data / "mouse/annotation_100.nrrd", data / "mouse/structure_graph_1.json"
    subprocess.run([sys.executable, "-c", program, *files], check=True)


def test_layers_are_bands_in_order_whatever_the_table(mice):
    whole, labels = (cells_of(flatten(mice[100], level=level)) for level in ("summary", "labels"))
    for area, layers in {"SSp-bfd": "1 2/3 4 5 6a 6b", "ACAv": "1 2/3 5 6a 6b", "DG": "-mo -sg -po"}.items():
        bands = [labels[f"L {area}{layer}"] for layer in layers.split()]
        assert (shapely.union_all(bands) ^ whole[f"L {area}"]).area < 0.002 * whole[f"L {area}"].area
        touching = shapely.intersects(np.array(bands)[:, None], bands)
        assert (touching == (abs(np.subtract(*np.indices(touching.shape))) <= 1)).all()
        assert bands[0].centroid.y < bands[-1].centroid.y
    lone = cells_of(flatten(mice[100], values={"ACAv5": 1.5, "CP": 2.5}))
    assert (lone["R ACAv5"] ^ labels["R ACAv5"]).area < 0.002 * lone["R ACAv5"].area
    assert lone["L ACAv5"].area == pytest.approx(lone["R ACAv5"].area, rel=1e-3)


@pytest.mark.parametrize("settings", [{}, {"view": "sagittal"}, {"side": "R"}])
def test_tracts_with_numbers_go_in_a_strip_and_nothing_else_moves(mice, settings):
    plain = flatten(mice[100], values={"CP": 1.5, "MOp": 2.5}, **settings)
    more = flatten(mice[100], values={"CP": 1.5, "MOp": 2.5, "fi": 3.5, "VL": 4.5}, **settings)
    assert not plain.strip and {key[2:] for key in more.strip} == {"fi", "VL"}
    assert overlaps(plain, more).min() == pytest.approx(1) and cells_of(plain).keys() == cells_of(more).keys()
    assert more.node_table().y[list(more.strip)].min() > outline_shape(plain).bounds[3]
    assert more.values[0].values[more.index["R fi"]] == 3.5
    assert_tiled(more)


def test_a_painted_label_makes_the_mouse_another_atlas(mice, tmp_path):
    mouse = mice[100]
    voxels = np.array(mouse.volume)
    voxels[60:66, 40:46, 20:26] = 70_000
    painted = Atlas.from_labels(voxels, "PIR", mouse.spacing, regions=mouse.table, unit=mouse.unit)
    with pytest.warns(InputWarning, match="new labels 70000, so its map is solved afresh"):
        flat = flatten(painted)
    assert flat.base is None and any(70_000 in node.labels and node.cell for node in flat.nodes)
    assert not flat.strip


def test_a_mouse_map_with_a_strip_is_a_base_at_another_resolution(mice, tmp_path):
    flatten(mice[100], values={"CP": 1.5, "MOp5": 2.5, "fi": 3.5}).save(tmp_path / "lab.json")
    flatten(mice[100], level="divisions").save(tmp_path / "coarse.json")
    assert flatten(mice[100], base=tmp_path / "coarse.json").shown.all()
    flat = flatten(mice[25], base=tmp_path / "lab.json")
    assert not flat.strip and np.mean(overlaps(flat, flatten(mice[25])) > 0.98) > 0.99
    assert_tiled(flat)


@pytest.mark.parametrize("view", [*VIEWS, "unfolded"])
@pytest.mark.parametrize("cells", ["territories", "voronoi"])
def test_a_saved_map_is_a_base_at_another_resolution_with_its_labels(atlas, tmp_path, view, cells):
    own = flatten(atlas, view=view, cells=cells).move("L N5", -150, 400).move_label("L N3", -380, 30)
    own.relabel({"N3": "mine"}).save(tmp_path / "lab.json")
    doubled = Atlas.from_labels(
        np.kron(brain_labels(), np.ones((2, 2, 2), int)), "RPI", regions=brain_regions()
    )
    flat = flatten(doubled, brain_network(doubled, range(1, 9)), view=view, base=tmp_path / "lab.json")
    assert cells_of(flat).keys() == cells_of(own).keys() and overlaps(flat, own).min() > 0.999
    assert (flat.captions["L N3"].text, flat.captions["L N3"].at) == ("mine", (-380, 30))
    assert flat.positions[flat.index["L N5"]] == pytest.approx(own.positions[own.index["L N5"]])
    flat.save(tmp_path / "figure.json")
    entries = json.loads((tmp_path / "figure.json").read_text())
    assert (
        entries["base"] == {"name": "lab.json", "version": None} and entries["settings"]["base"] == "lab.json"
    )
    assert load_map(tmp_path / "figure.json") == flat
    with pytest.raises(InputError, match=r"lab\.json"):
        flat.save(tmp_path / "lab.json")


def test_a_coarse_base_is_subdivided(atlas, tmp_path):
    coarse = flatten(atlas, detail=3)
    coarse.save(tmp_path / "coarse.json")
    flat = flatten(atlas, base=tmp_path / "coarse.json")
    assert cells_of(flat).keys() == cells_of(flatten(atlas)).keys()
    front = shapely.union_all([cells_of(flat)[f"R N{number}"] for number in range(1, 9)])
    assert (front ^ cells_of(coarse)["R FRONT"]).area < 1e-3 * front.area
    assert_tiled(flat)


@pytest.mark.parametrize(
    ("saved", "wanted", "cause"),
    [
        ({"view": "sagittal"}, {"view": "transversal"}, "lab.json is a sagittal map"),
        ({"side": "L"}, {}, "no cell for R N1"),
        ({"only": "FRONT", "shadow_ratio": 0}, {}, "no cell for . N"),
        ({}, {"cells": "voronoi"}, "would have no effect"),
        ({}, {"only": "MID", "shadow_ratio": 1}, "would have no effect"),
    ],
)
def test_a_base_that_does_not_fit_is_refused(atlas, tmp_path, saved, wanted, cause):
    flatten(atlas, **saved).save(tmp_path / "lab.json")
    with pytest.raises(InputError, match=cause):
        flatten(atlas, base=tmp_path / "lab.json", **wanted)


def test_the_map_of_another_atlas_is_refused(atlas, tmp_path):
    flatten(Atlas.from_labels(brain_labels(), "RPI")).save(tmp_path / "numbered.json")
    with pytest.raises(InputError, match="on the map and N1 in the atlas"):
        flatten(atlas, base=tmp_path / "numbered.json")
    with pytest.raises(InputError, match="other volumes"):
        flatten(Atlas.from_labels(brain_labels(seed=1), "RPI"), base=tmp_path / "numbered.json")
    with pytest.raises(InputError, match=r"Cannot read .*absent\.json"):
        flatten(atlas, base=tmp_path / "absent.json")


@pytest.mark.parametrize("seed", range(5))
def test_subdivisions_cover_their_cell_in_equal_shares_and_in_anatomical_order(seed):
    random = np.random.default_rng(seed)
    cell = shapely.multipoints(random.uniform(0, 80, (12, 2))).convex_hull
    count = int(random.integers(2, 6))
    centres = {(Subregion(f"P{x}", "part"),): np.array([x, 0.01 * random.random()]) for x in range(count)}
    parts = subdivide(cell, centres)
    tiles = sharing_corners(np.array([parts[key] for key in centres]))
    assert shapely.coverage_is_valid(tiles) and (shapely.union_all(tiles) ^ cell).area < 2e-3 * cell.area
    assert shapely.area(tiles) == pytest.approx(cell.area / count, rel=0.1)
    assert (np.diff(shapely.get_x(shapely.centroid(tiles))) > 0).all()
