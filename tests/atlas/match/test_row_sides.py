"""Which side a row is on: nuclei on the midline, and ids with a sign."""

import numpy as np
import pandas as pd
import pytest
from brains import brain_atlas, brain_labels, brain_regions
from networks import paired_atlas

from napari_sdd import Atlas, InputError, flatten, read_network
from napari_sdd.atlas.matching import NameList, match_names
from napari_sdd.atlas.regions import Hierarchy, Region, RegionSide
from napari_sdd.feedback import InputWarning

pytestmark = pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")

SHARED = brain_atlas(6)
RAPHE, ISLET = 50, 51


def with_raphe(width, planes):
    """RAPHE lies in these planes at the midline, and ISLET is a speck far out on the left."""
    labels = brain_labels(6, (width, 26, 12))
    labels[planes, 18:22, 4:8] = RAPHE
    labels[width // 4, 12, 6] = ISLET
    rows = [Region(RAPHE, "RAPHE", "Raphe", 1003), Region(ISLET, "ISLET", "Islet", 1002)]
    return Atlas.from_labels(labels, "RPI", regions=Hierarchy([*brain_regions(6).values(), *rows]))


COARSE = with_raphe(21, [10])


def places(names, atlas, **columns):
    return [row.places for row in match_names(NameList("rows", names, columns=columns), atlas).rows]


def edges(atlas, *rows):
    return read_network(pd.DataFrame(rows, columns=["source", "target", "weight"]), atlas)


@pytest.mark.parametrize(("width", "planes"), [(21, [10]), (20, [9]), (20, [10]), (300, [149, 150])])
def test_a_midline_nucleus_takes_rows_of_either_side_at_any_resolution(width, planes):
    report = match_names(NameList("rows", ["RAPHE", "L RAPHE", "R RAPHE"]), with_raphe(width, planes))
    assert {(row.places, row.region) for row in report.rows} == {((RegionSide(RAPHE, None),), "RAPHE")}
    assert [row.meant[0].side for row in report.rows] == [None, "L", "R"]


def test_a_one_sided_region_does_not_take_the_other_side():
    assert places(["L ISLET", "R ISLET", "R N1"], COARSE) == [
        (RegionSide(ISLET, "L"),),
        (),
        (RegionSide(1, "R"),),
    ]
    paired = paired_atlas(["cuneus", "insula"], midline=["brainstem"])
    assert places(["R_cuneus", "L_brainstem"], paired) == [(RegionSide(3, "R"),), (RegionSide(5, None),)]


def test_a_midline_nucleus_is_one_node_and_adds_none_to_its_parent():
    assert [node.id for node in flatten(COARSE).nodes if node.region == RAPHE] == ["RAPHE"]
    merged = flatten(COARSE, collapse="BACK")
    assert sorted(node.id for node in merged.nodes if node.region == 1003) == ["L BACK", "R BACK"]


def test_both_sides_of_a_midline_nucleus_are_one_node_of_a_network():
    with pytest.warns(InputWarning, match="one node for these regions on the midline: RAPHE"):
        network = edges(COARSE, ("L RAPHE", "L N1", 2), ("R RAPHE", "R N1", 3))
    assert [node.place for node in network.nodes] == [(1, "L"), (1, "R"), (RAPHE, None)]
    assert network.edges.weight.tolist() == [2, 3]
    with pytest.raises(InputError, match="several rows for RAPHE"):
        edges(COARSE, ("L RAPHE", "L N1", 2), ("RAPHE", "R N1", 3))


@pytest.mark.parametrize("row", ["L RAPHE", "L ISLET"])
def test_a_side_that_says_nothing_leaves_a_network_within_each_side(row):
    network = edges(COARSE, ("N1", "N2", 1), (row, "N3", 1))
    assert [node.place for node in network.nodes[:2]] == [(1, "L"), (1, "R")]


def test_one_sided_row_among_many_gets_a_note():
    with pytest.warns(InputWarning, match="gives a side for L N4 alone"):
        edges(COARSE, ("N1", "N2", 1), ("L N4", "N3", 1))


@pytest.mark.parametrize(
    ("names", "columns"),
    [
        (["-2", "2", "-1", "3"], {}),
        (["id -2", "id 2", "id -1", "id 3"], {}),
        (["N2", "N2", "N1", "N3"], {"atlas_id": ["-2", "2", "-1", "3"]}),
        (["-2", "2", "-1", "3"], {"acronym": ["N2", "N2", "N1", "N3"]}),
    ],
)
def test_a_negative_id_is_the_left_side_and_its_positive_the_right(names, columns):
    assert places(names, SHARED, **columns) == [((2, "L"),), ((2, "R"),), ((1, "L"),), ((3, "R"),)]


def test_other_negative_numbers_mark_no_side():
    both = [((2, "L"), (2, "R")), ((3, "L"), (3, "R"))]
    assert places(["N2", "N3"], SHARED, x=["-4", "5"]) == both
    assert places(["id 2", "id 3", "id -1"], SHARED) == [*both, ()]


def test_a_sign_against_the_name_stops_the_run():
    with pytest.raises(InputError, match="R N2 may be L N2, R N2"):
        places(["R N2", "R N3"], SHARED, id=["-2", "3"])


def test_a_matrix_with_signed_ids():
    network = read_network(pd.DataFrame(np.triu(np.ones((3, 3)), 1), [-2, 2, -3], [-2, 2, -3]), SHARED)
    assert [node.place for node in network.nodes] == [(2, "L"), (2, "R"), (3, "L")]
