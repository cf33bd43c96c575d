"""Lists that once matched the wrong region without a word, or nothing at all."""

import random
from dataclasses import replace

import pytest
from brains import brain_atlas
from networks import hearing, paired_atlas

from napari_sdd import read_atlas
from napari_sdd.atlas.matching import NameList, match_names
from napari_sdd.atlas.name_index import MatchError
from napari_sdd.atlas.regions import Hierarchy, RegionSide
from napari_sdd.atlas.schemes.catalogue import scheme
from napari_sdd.io import samples

pytestmark = pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")


def matched(names, atlas, **more):
    return match_names(NameList("list", names, **more), atlas).rows


@pytest.fixture(scope="module")
def desikan():
    return read_atlas(samples.VOLUME)


@pytest.fixture(scope="module")
def mouse():
    """As in Allen's table, tracts are in lower case."""
    atlas = brain_atlas(12)
    acronyms = ["MOp", "VISp", "CEA", "CEAl", "CM", "CP", "ACB", "OT", "TH", "fp", "pc", "cm"]
    own = {label: replace(atlas.table[label], acronym=text) for label, text in enumerate(acronyms, 1)}
    return atlas.with_table(Hierarchy(({**atlas.table} | own).values()))


def test_capitals_are_not_folded_onto_a_tract(mouse):
    with hearing() as notes:
        rows = matched(["MOp", "FP", "PC", "VISP", "ot"], mouse)
    assert [(row.how, row.candidates[:1]) for row in rows[1:3]] == [
        ("unknown", ("fp",)),
        ("unknown", ("pc",)),
    ]
    assert (rows[3].region, rows[4].how) == ("VISp", "unknown")
    assert "FP" in notes[0] and "PC" in notes[0] and "VISP as VISp" in notes[1]


def test_a_list_in_lower_case_has_lost_what_tells_twins_apart(mouse):
    assert [row.region for row in matched(["mop", "cp", "fp"], mouse)] == ["MOp", "CP", "fp"]
    assert matched(["MOp", "cm"], mouse)[1].region == "cm"
    with pytest.raises(MatchError, match="cm may be CM, cm"):
        matched(["mop", "cm"], mouse)


def test_a_lone_l_among_unsided_names_is_doubtful(mouse):
    row = matched(["MOp", "VISp", "CP", "CEA-l"], mouse)[-1]
    assert (row.how, row.region) == ("doubtful", "CEAl")
    assert matched(["CP-l", "CP-r", "CEA-l"], mouse)[-1].places == (RegionSide(3, "L"),)


OLD = ["Vis_1", "Vis_2", "Cont_Par_1", "Cont_PFCl_1", "Cont_PFCl_2", "Cont_PFCl_3"]
NEW = [*OLD[:3], "Cont_OFC_1", "Cont_PFCl_1", "Cont_PFCl_2"]
RENAMED = [*(f"LH_{name}" for name in NEW), *(f"RH_{name}" for name in OLD)]


def test_renamed_parcels_with_a_row_missing():
    with hearing() as notes:
        rows = matched(RENAMED[:-1], paired_atlas(OLD))
    assert [row.places[0].region for row in rows] == list(range(1, 12))
    assert "another release" in notes[-1]


def test_a_renamed_parcel_never_lands_on_its_neighbour_without_a_word():
    atlas, chance = paired_atlas(OLD), random.Random(0)
    others = [row for row in range(12) if row != 3]  # without the new name, nothing shows the release
    for _ in range(60):
        order = [3, *chance.sample(others, chance.randint(6, 11))]
        order = sorted(order) if chance.random() < 0.5 else order
        for label, row in zip(order, matched([RENAMED[row] for row in order], atlas), strict=True):
            assert row.how in ("unknown", "doubtful") or row.places[0].region == label + 1


@pytest.mark.parametrize(
    "pattern", ["{h}_{}_thickness", "{H}_{}_thickavg", "{H}_{}_ROI", "smri_vol_cdk_{}_{h}", "Mean FA: {H} {}"]
)
def test_a_tools_affixes(pattern, desikan):
    stems = [("bankssts", "lh"), ("bankssts", "rh"), ("cuneus", "lh")]
    with hearing() as notes:
        rows = matched([pattern.format(stem, h=side, H=side[0].upper()) for stem, side in stems], desikan)
    assert [row.region for row in rows] == ["L BSTS", "R BSTS", "L CUN"]
    assert "affix" in notes[0]


@pytest.mark.parametrize("pattern", ["wm-lh-{}", "lh_{}_part1", "lh_{}_anterior", "lh_{}_2"])
def test_a_part_of_a_region_is_no_affix(pattern, desikan):
    with pytest.raises(MatchError, match="0 of its 2 rows"):
        matched([pattern.format(stem) for stem in ("cuneus", "insula")], desikan)


def test_the_atlas_may_have_the_affix():
    atlas = paired_atlas(["4_ROI", "V1_ROI", "MT_ROI", "1_ROI"])
    assert [row.places for row in matched(["L_4", "1_R"], atlas)] == [
        (RegionSide(1, "L"),),
        (RegionSide(8, "R"),),
    ]


def test_totals_are_set_aside_and_a_schemes_other_regions_are_known(desikan):
    names = [
        "Left-Hippocampus",
        "LLatVent",
        "RLatVent",
        "CSF",
        "lh_MeanThickness",
        "eTIV",
        "CortexVol",
        "LSurfArea",
    ]
    with hearing() as notes:
        rows = matched(names, desikan)
    assert [row.how for row in rows[1:]] == ["no voxels"] * 3 + ["total"] * 4
    assert len(notes) == 1 and "eTIV" in notes[0]


def test_shared_rows_keep_the_side_that_they_state(mouse):
    rows = matched(["CP", "Left: CP", "root", "Root"], mouse)
    assert [row.meant for row in rows[:2]] == [(RegionSide(6, None),), (RegionSide(6, "L"),)]
    assert rows[3].how == "total"


def test_ids_beside_names_mend_a_renamed_row_and_expose_a_wrong_one():
    labels = [1, *range(24, 1, -1)]
    atlas, ids = brain_atlas(), {"id": [str(label) for label in labels]}
    names = [f"Nucleus {label}" for label in labels]
    assert matched(["Nucleus of old", *names[1:]], atlas, columns=ids)[0].region == "N1"
    with pytest.raises(MatchError, match="may be N2, N1"):
        matched(["N2", *names[1:]], atlas, columns=ids)


def test_ids_or_names_of_another_atlas_are_refused_although_many_fit(desikan):
    with pytest.raises(MatchError, match="ids seem to be another atlas's"):
        matched([str(label) for label in range(2, 150, 2)], desikan)
    with pytest.raises(MatchError, match="Its names follow AAL"):
        matched([f"{each.label}.L" for each in scheme("AAL").regions[:53]], desikan)


def test_a_coarser_parcellation_under_the_same_names_is_doubtful():
    def parcels(count):
        return [
            f"{network}_{number}" for network in ("Vis", "SomMot", "Limbic") for number in range(1, count + 1)
        ]

    atlas = paired_atlas(parcels(5))
    for names, how in ((parcels(3), "doubtful"), (parcels(5)[1:], "acronym"), (parcels(5)[:8], "acronym")):
        assert {row.how for row in matched([f"{side}_{name}" for side in "LR" for name in names], atlas)} == {
            how
        }


def test_freesurfer_marks_the_side_again():
    rows = matched(["lh_L_V1_ROI_thickness", "rh_R_MT_ROI_thickness"], paired_atlas(["V1", "MT"]))
    assert [row.region for row in rows] == ["L V1", "R MT"]


def test_a_name_with_its_acronym_in_brackets(mouse):
    rows = matched(["Nucleus 1 (MOp)", "Left VISp (Nucleus 2)", "Old name (CP)", "CEA (upper)"], mouse)
    assert [(row.how, row.region) for row in rows] == [
        ("name", "MOp"),
        ("name", "L VISp"),
        ("doubtful", "CP"),
        ("unknown", ""),
    ]
    with pytest.raises(MatchError, match="may be MOp, CP"):
        matched(["Nucleus 1 (CP)"], mouse)


def test_a_side_glued_to_the_end(desikan):
    names = [f"smri_thick_{stem}{side}" for stem in ("bankssts", "cuneus") for side in ("lh", "rh")]
    assert [row.region for row in matched(names, desikan)] == ["L BSTS", "R BSTS", "L CUN", "R CUN"]
    assert matched(["CUN", "entorh"], desikan)[1].how == "unknown"
