import pytest

from napari_sdd.atlas.regions import Region, split_side, split_sides, stated_sides


@pytest.mark.parametrize(
    ("name", "side", "stem"),
    [
        ("L_cuneus", "L", "cuneus"),
        ("ctx-rh-cuneus", "R", "ctx-cuneus"),
        ("lh.cuneus", "L", "cuneus"),
        ("MOp-R", "R", "MOp"),
        ("SCL(L)", "L", "SCL"),
        ("Left-Thalamus", "L", "Thalamus"),
        ("RightThalamus", "R", "Thalamus"),
        ("claustrum, right", "R", "claustrum"),
        ("7Networks_LH_Vis_1", "L", "7Networks_Vis_1"),
        ("r.insula", "R", "insula"),
        ("LH(R)", "R", "LH"),
        ("LH_R", "R", "LH"),
        ("L_RH", "L", "RH"),
        ("SFG-l R", "R", "SFG-l"),
    ],
)
def test_a_mark_is_split_off(name, side, stem):
    assert split_side(name) == (side, stem)


@pytest.mark.parametrize("name", ["LH", "RH", "R", "LHA", "VISrl", "Lingual", "cleft", "Bright", "13l", ""])
def test_an_acronym_is_no_side(name):
    assert split_side(name) == (None, name)


def test_a_rare_ending_is_no_side():
    regions = [Region(n, name, name) for n, name in enumerate(["SSp-l", "MOp", "MOs", "CA1", "CA2"])]
    assert stated_sides(regions) == [None] * 5


def test_a_column_beats_a_name_which_beats_an_acronym():
    regions = [Region(1, "SFG-l", "frontal, right, lateral"), Region(2, "A_L", "A_L", side="R"), None]
    assert stated_sides(regions) == ["R", "R", None]


@pytest.mark.parametrize("pattern", ["{l}{}", "{L}{}", "{}{l}"])
def test_glued_marks_are_sides_where_most_names_pair_up(pattern):
    names = [pattern.format(stem, l=side, L=side.upper()) for stem in ("AMY", "IPL") for side in "lr"]
    assert split_sides(names) == [("L", "AMY"), ("R", "AMY"), ("L", "IPL"), ("R", "IPL")]
    assert not any(side for side, _ in split_sides([*names, "mAMY", "cIPL", "rACC", "lOFC"]))
