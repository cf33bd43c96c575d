"""The shipped maps of the Allen mouse: that they never change, and what an anatomist expects of them."""

import hashlib
import json
import re
from functools import cache
from importlib.resources import files
from itertools import pairwise, product

import numpy as np
import pytest
import shapely
from manual import text

from napari_sdd.atlas.schemes.catalogue import allen_ontology

# A paper may cite these. Better maps ship beside them, under a new version.
DIGESTS = {
    "transversal": "0efb86e48a68fb73a10cdaddc9cd56f6670341b8e909617aac022b9b6a4c09c1",
    "sagittal": "388c239b40afd77a12a62f26df9a4d265a33326998e51e53198b1a5024875d45",
}
ALLEN = allen_ontology()

# Each region before a sign lies before each one after it. Their centres in the atlas do too.
FRONT_TO_BACK = [
    "MOB < AON < ACB < BLA LA CEA MEA COAp TR",
    "CP < BLA COAp TR",
    "FRP ORBl < MOp < SSp-bfd < VISp",
    "ACAd ACAv < RSPd RSPv",
    "AId < SSs < AUDp < VISpor",
    "CA3 < SUB < PAR",
    "COAa < COAp",
    "GPe < GPi",
    "AV AM < MD < MG",
    "MPO < PVH AHN < DMH VMH < MM SUM",
    "APN < IC",
    "III < IV DR",
    "VTA < PPN",
    "PG < LC",
    "NTB RM VII < IO",
    "MV < NTS GR",
    "CENT CUL < PYR UVU",
    "MD < PAG PRNc < GRN",
]
SIDE_TO_MIDLINE = [
    "SNc MRN RN < VTA < IF",
    "SNr < PAG < DR",
    "SSs AUDp < SSp-ll RSPd",
    "AId < MOs < ACAv",
    "ENTl < DG",
    "CP < LSr < MS",
    "LA < CEA",
    "VPL LGd < MD",
    "LHA ZI < ARH",
    "PSV < PRNc < CS",
    "SPVI < IRN < RM RPA",
    "PFL < AN < NOD",
]
TOP_TO_BOTTOM = [
    "SSp-bfd < SSs < VISC",
    "VISp < TEa",
    "CA1 < MD < LHA",
    "CP < ACB < OT",
    "LA < BMA",
    "LD < VM",
    "PVH < SCH",
    "DMH < VMH ARH",
    "SCs < PAG < RN < VTA",
    "LC < PRNc < SOC",
    "MV < GRN < IO",
    "CUL < FN",
]


def content(view):
    return (files("napari_sdd.flatmap") / f"reference_maps/allen-mouse-{view}-1.json").read_bytes()


@cache
def cells(view):
    rings = json.loads(content(view))["cells"]
    return {ALLEN[int(region)].acronym: shapely.Polygon(ring) for region, ring in rings.items()}


@pytest.mark.parametrize("view", DIGESTS)
def test_a_released_map_never_changes(view):
    assert hashlib.sha256(content(view)).hexdigest() == DIGESTS[view]


@pytest.mark.parametrize("view", DIGESTS)
def test_the_summary_structures_cover_one_outline_exactly(view):
    assert set(cells(view)) == {each.acronym for each in ALLEN.values() if each.columns["level"] == "summary"}
    polygons = list(cells(view).values())
    assert shapely.is_valid(polygons).all() and shapely.coverage_is_valid(polygons)
    outline = shapely.union_all(polygons)
    assert outline.geom_type == "Polygon" and not outline.interiors


@pytest.mark.parametrize(
    ("view", "axis", "facts"),
    [
        ("transversal", 0, SIDE_TO_MIDLINE),
        ("transversal", 1, FRONT_TO_BACK),
        ("sagittal", 0, FRONT_TO_BACK),
        ("sagittal", 1, TOP_TO_BOTTOM),
    ],
)
def test_regions_lie_in_their_anatomical_order(view, axis, facts):
    place = {name: cell.centroid.coords[0][axis] for name, cell in cells(view).items()}
    steps = [step for fact in facts for step in pairwise(fact.split("<"))]
    pairs = [pair for before, after in steps for pair in product(before.split(), after.split())]
    assert [(one, other) for one, other in pairs if place[one] >= place[other]] == []


@pytest.mark.parametrize("view", DIGESTS)
@pytest.mark.parametrize("division", ["Isocortex", "TH", "HY", "MB", "P", "MY", "CB"])
def test_a_division_is_in_one_piece(view, division):
    above = {each.acronym: [ALLEN[step].acronym for step in ALLEN.path(key)] for key, each in ALLEN.items()}
    own = [cell for name, cell in cells(view).items() if division in above[name]]
    assert shapely.union_all(own).geom_type == "Polygon"


def test_from_above_the_left_half_is_stored_and_the_raphe_meets_its_mirror_image():
    edge = {name: cell.bounds[2] for name, cell in cells("transversal").items()}
    assert max(edge.values()) == 0
    assert not np.any([edge[name] for name in ("RO", "RM", "RPA", "DR", "CS")])


@pytest.mark.parametrize("view", DIGESTS)
def test_the_manual_names_the_map_and_every_region_on_it(view):
    page, entries = text("reference-maps.md"), json.loads(content(view))
    assert f"| {entries['name']} | {entries['version']} | `--view {view}` |" in page
    assert sorted(re.findall(r"\*\*(\S+)\*\* \w", page.split("## Key")[1])) == sorted(cells(view))
