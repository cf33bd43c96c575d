import numpy as np
import pandas as pd
import pytest
from brains import brain_atlas
from hypothesis import given
from hypothesis import strategies as st
from networks import hearing, node_names, paired_atlas, weights_by_place

from napari_sdd import InputError, read_network
from napari_sdd.atlas.name_index import MatchError, RegionIndex
from napari_sdd.atlas.regions import RegionSide
from napari_sdd.io.networks.node_tables import write_match_report

pytestmark = pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")

SHARED = brain_atlas(6)  # FRONT holds N1 and N2
PAIRED = paired_atlas(["cuneus", "hippocampus", "caudate", "caudalmiddlefrontal"], midline=["brainstem"])


def counting(count):
    return np.arange(1.0, count * count + 1).reshape(count, count)


def placed(names, atlas, **options):
    return read_network(counting(len(names)), atlas, node_names=names, **options)


@pytest.mark.parametrize(
    ("left", "right", "region"),
    [
        ("ctx-lh-cuneus", "ctx.rh.cuneus", 1),
        ("L_cuneus", "Cuneus_R", 1),
        ("Left Cuneus", "cuneus (R)", 1),
        ("lCuneus", "rCuneus", 1),
        ("CuneusL", "CuneusR", 1),
        ("Lhippo", "Rhippo", 2),
        ("Lhippo", "RightHippocampus", 2),
        ("Lcaud", "Rcaud", 3),
        ("L_cune", "R_cune", 1),
        ("1", "5", 1),
    ],
)
def test_usual_spellings(left, right, region):
    rows = placed([right, left], PAIRED).report.rows
    assert [row.places for row in rows] == [(RegionSide(region + 4, "R"),), (RegionSide(region, "L"),)]


def test_id_acronym_and_name_may_be_mixed():
    network = placed(["N1", "Nucleus 2", "3", "n-4"], SHARED)
    assert [(row.how, row.region) for row in network.report.rows] == [
        *(("acronym", "N1"), ("name", "N2"), ("id", "N3"), ("spelling", "N4"))
    ]


def test_case_and_punctuation_count_where_the_atlas_uses_them():
    atlas = paired_atlas(["CM", "cm", "aL", "a'L", "1-2", "12"])
    rows = placed(["L cm", "L CM", "L A'l", "L al", "L 1_2"], atlas).report.rows
    assert [row.places[0].region for row in rows] == [2, 1, 4, 3, 5]
    with pytest.raises(MatchError, match="L Cm may be L CM, L cm"):
        placed(["L Cm", "L aL"], atlas)


def test_a_first_letter_alone_is_no_side():
    assert placed(["N1", "N2", "N3", "LN4"], SHARED).unplaced == ("LN4",)


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["L_cauda", "L_cuneus"], "L_cauda may be L caudate, L caudalmiddlefrontal"),
        (["L_cuneus", "lh.cuneus"], "one of several rows for L cuneus"),
        (["L_cuneus", "R_cuneus", "caudate"], "caudate may be L caudate, R caudate"),
    ],
)
def test_an_ambiguous_match_is_an_error(names, message):
    with pytest.raises(MatchError, match=message) as caught:
        placed(names, PAIRED)
    assert "ambiguous" in {row.how for row in caught.value.report.rows}


def test_numbers_that_are_both_ids_and_acronyms():
    atlas = paired_atlas(["2", "1", "46"])
    assert node_names(placed(["46", "2"], atlas), atlas) == ["L 2", "L 46", "R 2", "R 46"]
    with pytest.raises(MatchError, match="ambiguous"):
        placed(["1", "2"], atlas)
    assert len(placed(["1", "2"], atlas, matches={1: 1, 2: "id 2"}).nodes) == 2


def test_leftovers_come_with_candidates_and_can_be_corrected(tmp_path):
    names = ["L_cuneus", "R_cuneus", "R_hipocampus", "ventricle"]
    with hearing() as notes:
        network = placed(names, PAIRED)
    assert network.unplaced == ("R_hipocampus", "ventricle")
    assert "R_hipocampus (nearest: R hippocampus" in notes[0]
    mended = placed(names, PAIRED, matches={"R_hipocampus": "R hippocampus", "ventricle": None})
    assert (len(mended.nodes), mended.unplaced) == (3, ())

    write_match_report(mended.report, tmp_path / "report.csv")
    (tmp_path / "bare.csv").write_text("R_hipocampus,R hippocampus\nventricle,\n")
    for path in ("report.csv", "bare.csv"):
        again = placed(names, PAIRED, matches=tmp_path / path)
        assert (again.nodes, again.edges, again.unplaced) == (mended.nodes, mended.edges, ())
    with pytest.raises(InputError, match=r"correction for ventricle names 'cunneus'.*nearest are"):
        placed(names, PAIRED, matches={"ventricle": "cunneus"})


@pytest.mark.parametrize("atlas", [SHARED, PAIRED, paired_atlas(["x", "x", "7"])])
def test_every_choice_leads_back_to_its_own_place(atlas):
    index = RegionIndex(atlas)
    found = [tuple(index.places(index.find(choice))) for choice in index.choices()]
    assert len(set(found)) == len(found) and all(len({place.region for place in each}) == 1 for each in found)


def test_a_network_of_another_atlas_is_refused():
    with pytest.raises(MatchError, match="1 of its 4 rows have a place"):
        placed(["N1", "MOp", "MOs", "ACB"], SHARED)


def test_unnamed_rows_follow_the_labels_only_if_the_counts_agree():
    with hearing() as notes:
        network = read_network(counting(9), PAIRED)
    assert "taken as the 9 labels" in notes[0]
    assert weights_by_place(network, PAIRED)["L cuneus", "brainstem"] == 9
    with hearing() as notes:
        assert read_network(np.pad(counting(9), (1, 0)), PAIRED).edges == network.edges
    assert "background" in notes[0]
    for matrix in (counting(8), counting(11), np.pad(counting(9), (0, 1))):
        with pytest.raises(MatchError, match="are not the 9 labels"):
            read_network(matrix, PAIRED)


def test_rows_for_every_number_up_to_the_last_label():
    atlas = paired_atlas(["a", "b"], ids=[1, 2, 5, 7])
    for first in (0, 1):
        matrix = np.zeros((8, 8))
        matrix[2, 7], matrix[5, 1] = 3, 4
        weights = weights_by_place(read_network(matrix[first:, first:], atlas), atlas)
        assert weights == {("L b", "R b"): 3, ("R a", "L a"): 4}


def test_nodes_counted_from_zero_are_not_taken_as_ids():
    edges = pd.DataFrame({"source": [0, 1], "target": [1, 2]})
    with pytest.raises(MatchError, match="numbers its rows from 0"):
        read_network(edges, PAIRED)


def test_a_named_background_row_is_no_leftover():
    network = placed(["Unknown", "N1", "N2"], SHARED)
    assert network.unplaced == () and network.report.rows[0].how == "background"


def test_repeated_names_in_label_order():
    names = [PAIRED.regions[label].name for label in range(1, 10)]
    assert placed(names, PAIRED).edges == read_network(counting(9), PAIRED).edges


def test_rows_that_changed_places_keep_their_names():
    atlas = paired_atlas([f"Vis_{number}" for number in range(1, 9)])
    names = [f"{side}_Vis_{number}" for side in "LR" for number in range(1, 9)]
    names[0], names[1], names[7] = names[1], names[0], "L_Visu_8"
    assert placed(names, atlas).report.rows[0].places == (RegionSide(2, "L"),)


@pytest.mark.parametrize(("atlas", "a", "b"), [(SHARED, "N1", "N2"), (PAIRED, "cuneus", "caudate")])
def test_an_unsided_matrix_is_drawn_within_each_side(atlas, a, b):
    with hearing() as notes:
        weights = weights_by_place(placed([a, b], atlas), atlas)
    assert "drawn within each side" in notes[0]
    assert weights == {
        (f"{side} {one}", f"{side} {other}"): weight
        for side in "LR"
        for one, other, weight in [(a, b, 2), (b, a, 3)]
    }


def test_an_unsided_row_among_sided_ones_is_one_node():
    assert node_names(placed(["L N1", "N2", "R N1"], SHARED), SHARED) == ["L N1", "R N1", "N2"]


def test_a_midline_region_gets_both_hemispheres_edges():
    network = placed(["cuneus", "brainstem"], PAIRED, contra=10 * counting(2))
    weights = weights_by_place(network, PAIRED)
    assert weights["L cuneus", "brainstem"] == weights["R cuneus", "brainstem"] == 22
    assert weights["L cuneus", "R cuneus"] == 10
    with pytest.raises(InputError, match="already lie on one side"):
        placed(["L cuneus", "R cuneus"], PAIRED, contra=counting(2))


def test_a_region_listed_with_its_parent():
    with hearing() as notes:
        assert len(placed(["FRONT", "N1"], SHARED).nodes) == 4
    assert "FRONT together with subregions" in notes[0]
    with hearing() as notes:
        assert placed(["FRONT", "N1", "N2"], SHARED).unplaced == ("FRONT",)
    assert "subregions are listed too and fill them: FRONT" in notes[0]
    assert placed(["L N1", "R N1", "N1"], SHARED).unplaced == ("N1",)


@given(st.integers(0, 2**16), st.booleans(), st.booleans())
def test_row_order_changes_nothing(seed, symmetric, sided):
    random = np.random.default_rng(seed)
    names = ["L N1", "R N1", "N2", "R BACK", "lost"] if sided else ["N1", "N2", "N3", "BACK", "lost"]
    values = random.normal(size=(5, 5))
    frame = pd.DataFrame(values + values.T if symmetric else values, names, names)
    shuffled = frame.iloc[random.permutation(5), random.permutation(5)]
    listed = shuffled.stack().rename_axis(["source", "target"]).reset_index(name="weight")
    first, *others = (
        read_network(each, SHARED, None if sided else each) for each in (frame, shuffled, listed)
    )
    assert first.edges.directed != symmetric
    for other in others:
        assert (other.nodes, other.edges, other.unplaced) == (first.nodes, first.edges, first.unplaced)


def test_an_extra_row_with_edges_is_not_taken_for_the_background():
    with pytest.raises(MatchError, match=r"are not the 9 labels.*first row and column are the background"):
        read_network(counting(10), PAIRED)


def test_a_side_mark_is_not_read_as_the_end_of_a_name():
    atlas = paired_atlas(["Thalamus", "Insula"])
    network = placed(["THA.L", "L_Insula", "R_Insula"], atlas)
    assert network.unplaced == ("THA.L",)


def test_neurons_without_their_table_are_pointed_to_it():
    with pytest.raises(MatchError, match="`nodes`"):
        placed(["10056280", "10163418", "10169396"], PAIRED)
