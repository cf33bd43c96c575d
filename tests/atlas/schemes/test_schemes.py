from collections import Counter

import numpy as np
import pytest
from networks import hearing, paired_atlas

from napari_sdd import Atlas, InputError, flatten, read_atlas, read_network
from napari_sdd.atlas.regions import Hierarchy, Region
from napari_sdd.atlas.schemes.catalogue import (
    FILES,
    SCHAEFER,
    SUBCORTEX,
    completed,
    division_of,
    recognise,
    scheme,
    scheme_groups,
)
from napari_sdd.flatmap.levels import shown_network
from napari_sdd.flatmap.nodes import node_ids
from napari_sdd.flatmap.settings import MapSettings
from napari_sdd.io import samples

pytestmark = pytest.mark.filterwarnings("ignore::napari_sdd.feedback.InputWarning")


def keys(title):
    return [each.key for each in scheme(title).regions]


def supplied(names, **columns):
    """Complete a flat table. Returns it, and its rows by their names."""
    table = Hierarchy(Region(label, name, name, **columns) for label, name in enumerate(names, 1))
    regions = completed(table, list(table))
    return regions, {name: regions[label] for label, name in enumerate(names, 1)}


def sided(pattern, stems, marks=("lh", "rh")):
    return [pattern.format(side=side, stem=stem) for side in marks for stem in stems]


def shown(atlas, *only):
    return node_ids(atlas, shown_network(atlas, None, MapSettings(only=only))[0].nodes)


def freesurfer_atlas():
    """Slabs with the ids of aparc+aseg, and no table."""
    left, right = [2, 4, 10, 11, 12, 17, *range(1000, 1036)], [41, 43, 49, 50, 51, 53, *range(2000, 2036)]
    volume = paired_atlas(left, midline=[16, 24], ids=[*left, *right, 16, 24]).volume
    return Atlas.from_labels(volume, "RPI")


@pytest.mark.parametrize(
    ("title", "count"),
    [
        ("Desikan-Killiany", 34),
        ("Destrieux", 74),
        ("Harvard-Oxford", 48),
        ("HCP-MMP", 180),
        ("Brainnetome", 123),
    ],
)
def test_a_scheme_has_its_published_number_of_regions(title, count):
    assert sum(not scheme_groups()[each.group].context for each in scheme(title).regions) == count


@pytest.mark.parametrize("title", [title for title in FILES if title != SCHAEFER])
def test_every_text_of_a_scheme_leads_to_its_own_region(title):
    regions = scheme(title).regions
    assert len({each.label for each in regions}) == len(regions)
    known = recognise({number: (each.key,) for number, each in enumerate(regions)})
    assert known.titles == (title,)
    for each in regions:
        assert {known.look_up(text) for text in (each.key, each.label, *each.aliases)} == {each}
        assert {each.group, *each.also} <= scheme_groups().keys()


BRAINNETOME_NUMBERS = [each.aliases[0].replace("_", "_{side}_", 1) for each in scheme("Brainnetome").regions]
NETWORKS = ["Vis_1", "Vis_2", "SomMot_1", "Cont_Par_1", "Default_Par_1", "Default_pCunPCC_11"]
SEVENTEEN = ["VisCent_ExStr_1", "SomMotB_S2_3", "DefaultA_IPL_1", "DefaultB_IPL_1", "TempPar_2"]
DESIKAN = keys("Desikan-Killiany")[:34]


@pytest.mark.parametrize(
    ("names", "name", "expected"),
    [
        (sided("ctx-{side}-{stem}", DESIKAN), "ctx-rh-cuneus", ("CUN", "Cuneus", "Occipital")),
        (
            sided("{side}_{stem}", set(DESIKAN) - {"bankssts", "frontalpole", "temporalpole"}, "LR"),
            "L_insula",
            ("INS", "Insula", "Insular"),
        ),
        (
            sided("{side}_{stem}_part2", DESIKAN),
            "lh_lingual_part2",
            ("LING2", "Lingual gyrus, part 2", "Occipital"),
        ),
        (
            sided("{side}.{stem}", [key.replace("_and_", "&") for key in keys("Destrieux")]),
            "lh.G&S_paracentral",
            ("PCL", "Paracentral lobule and sulcus", "Frontal"),
        ),
        (sided("{stem}_{side}", keys("AAL"), "LR"), "Heschl_R", ("HES", "Heschl's gyrus", "Temporal")),
        (
            sided("ctx-lh-L_{stem}_ROI", keys("HCP-MMP"), "L"),
            "ctx-lh-L_4_ROI",
            ("4", "Primary motor cortex", "Central"),
        ),
        (keys("Harvard-Oxford"), "Cuneal Cortex", ("CUN", "Cuneal Cortex", "Occipital")),
        (sided("{side}_{stem}_ROI", keys("HCP-MMP"), "LR"), "R_44_ROI", ("44", "Area 44", "Frontal")),
        (sided("{stem}_{side}", keys("HCP-MMP"), "LR"), "V1_L", ("V1", "Primary visual cortex", "Occipital")),
        (
            sided("{stem}_{side}", keys("Brainnetome"), "LR"),
            "A9/46d_L",
            ("A9/46d", "Dorsal area 9/46", "Frontal"),
        ),
        (
            [each.format(side=side) for side in "LR" for each in BRAINNETOME_NUMBERS],
            "Hipp_R_2_1",
            ("rHipp", "Rostral hippocampus", "Subcortex"),
        ),
        (
            sided("7Networks_{side}_{stem}", NETWORKS, ("LH", "RH")),
            "7Networks_RH_Cont_Par_1",
            ("Con Par1", "Control network, parietal 1", "Cont"),
        ),
        (
            sided("17Networks_{side}_{stem}", SEVENTEEN, ("LH", "RH")),
            "17Networks_LH_SomMotB_S2_3",
            ("S2.3", "Somatomotor network B, secondary somatosensory 3", "SomMotB"),
        ),
        (
            [*sided("{side}_{stem}", NETWORKS, ("LH", "RH")), "aHIP-lh", "THA-DP-lh"],
            "THA-DP-lh",
            ("THA-DP", "THA-DP-lh", "Subcortex"),
        ),
        (
            sided("{side}-{stem}", keys(SUBCORTEX)[1:9], ("Left", "Right")),
            "Left-VentralDC",
            ("VDC", "Ventral diencephalon", "Subcortex"),
        ),
    ],
)
def test_usual_spellings_get_a_label_a_name_and_a_division(names, name, expected):
    regions, rows = supplied(names)
    row = rows[name]
    assert (row.label, row.name, regions[division_of(regions, row.id)].acronym) == expected
    assert row.acronym == name
    assert max(Counter(each.label for each in rows.values()).values()) <= 2


def test_networks_have_yeos_colours():
    rows = supplied(sided("7Networks_{side}_{stem}", NETWORKS, ("LH", "RH")))[1]
    assert tuple(bytes.fromhex(rows["7Networks_LH_Default_Par_1"].colour[1:])) == (205, 62, 78)


def test_a_few_shared_names_are_no_scheme():
    macaque = ["V1", "V2", "V4", "MT", "MST", "FST", "VIP", "LIPd", "Lv", "TEO"]
    assert not any(each.parent or each.context for each in supplied(macaque)[1].values())


def test_the_users_table_wins_and_a_note_says_what_was_supplied():
    with hearing() as notes:
        rows = supplied(DESIKAN, colour="#010203")[1]
    assert {each.colour for each in rows.values()} == {"#010203"}
    assert "Desikan-Killiany" in notes[0] and "hierarchy" in notes[0] and "colours" not in notes[0]
    own = [Region(label, f"A{label}", name, 99) for label, name in enumerate(DESIKAN, 1)]
    table = Hierarchy([*own, Region(99, "All", "All")])
    with hearing() as notes:
        assert completed(table, range(1, 35)) == table
    assert not notes


def test_an_unknown_scheme_is_grouped_by_first_words():
    names = sided(
        "{side}_{stem}", [f"{word}_{n}" for word in ("Auditory", "Salience") for n in range(4)], "LR"
    )
    regions, rows = supplied(names)
    assert {regions[each.parent].acronym for each in rows.values()} == {"Auditory", "Salience"}
    directions = [name.replace("Auditory", "Superior") for name in names]
    assert not any(each.parent for each in supplied(directions)[1].values())


def test_freesurfers_ids_prove_the_scheme_and_fluid_is_context():
    atlas = freesurfer_atlas()
    with hearing() as notes:
        nodes = shown(atlas)
    assert len(nodes) == 68 + 8 + 1 and "L Hippocampus" in nodes
    assert "CSF" in notes[-1] and "ctx-unknown" in notes[-1]
    assert shown(atlas, "cortex") == [name for name in nodes if "ctx" in name]
    assert shown(atlas, "CSF") == ["CSF"]
    assert len(shown(atlas, "all")) == 86 == len(shown(atlas, "Brain", "context"))
    named = read_network(np.ones((2, 2)), atlas, node_names=["CSF", "Left-Hippocampus"])
    assert len(shown_network(atlas, named, MapSettings())[0].nodes) == 2


@pytest.mark.parametrize("first", [1, 1001])
def test_labels_that_count_up_prove_nothing(first):
    atlas = Atlas.from_labels(paired_atlas(range(32), ids=range(first, first + 64)).volume, "RPI")
    assert atlas.regions[first + 16].name == f"Label {first + 16}"


def test_only_takes_lobes_networks_and_sides_in_any_scheme():
    desikan = read_atlas(samples.VOLUME)
    assert len(left := shown(desikan, "L")) == 41 and all(name.startswith("L ") for name in left)
    assert shown(desikan, "left") == left
    assert sum(node.shadow for node in flatten(desikan, only=["L"], method="projection").nodes) == 42
    assert shown(desikan, "R", "occipital") == ["R CUN", "R LOC", "R LING", "R CAL"]
    with hearing() as notes:
        assert {"L PCUN", "R PCC"} < set(shown(desikan, "Default"))
    assert "model-labelled" in notes[0]
    schaefer = paired_atlas([*SEVENTEEN, "ContA_PFCl_1"])
    assert shown(schaefer, "L Default") == ["L DefaultA_IPL_1", "L DefaultB_IPL_1"]
    assert shown(schaefer, "frontal") == ["L ContA_PFCl_1", "R ContA_PFCl_1"]
    assert len(shown(schaefer, "cortex")) == 12
    other = paired_atlas(["entorhinal cortex", "neocortex", "thalamus"])
    assert len(shown(other, "cortex")) == 4
    with pytest.raises(InputError, match="no region 'frontal'"):
        shown(other, "frontal")


def test_a_supplied_group_takes_nothing_from_a_region_of_its_name():
    atlas = paired_atlas([*keys("AAL")[:40], "Thalamus"])
    assert "L Thalamus" in shown(atlas)
    rows = read_network(
        np.ones((3, 3)), atlas, node_names=["L thalamus", "PreCG.R", "Left parietal lobe"]
    ).report.rows
    assert [row.region_name for row in rows] == ["Thalamus", "Precentral gyrus", "Parietal lobe"]
    assert rows[0].places[0].region == 41


def test_a_saved_maps_regions_are_not_completed_twice():
    regions = supplied(DESIKAN)[0]
    assert completed(regions, range(1, 35)) == regions


def test_the_bundled_volume_under_a_bare_table_has_the_bundled_lobes():
    atlas = read_atlas(samples.VOLUME)
    bare = [
        Region(key, each.columns["label"], each.columns["label"], side=each.side)
        for key, each in atlas.table.items()
        if key < 100
    ]
    flat = flatten(atlas.with_table(Hierarchy(bare)), method="projection")
    for node in flat.nodes[:-1]:
        own = atlas.table[node.region]
        assert (node.label, node.name, node.group) == (own.acronym, own.name, atlas.table[own.parent].acronym)
    assert flat.nodes[0].id == "L bankssts"


def test_real_atlases(data):
    def nodes(path):
        atlas = read_atlas(data / "human" / path)
        regions = atlas.regions
        places = [node.place for node in shown_network(atlas, None, MapSettings())[0].nodes]
        assert len({(regions[region].label, side) for region, side in places}) == len(places)
        return Counter(regions[division_of(regions, region)].acronym for region, _ in places)

    schaefer = nodes("schaefer/atlas-Schaefer4007_space-MNI152NLin6Asym_res-2_dseg.nii.gz")
    assert (len(schaefer), schaefer["Default"], schaefer.total()) == (7, 91, 400)
    assert nodes("fsl/HarvardOxford/HarvardOxford-cort-maxprob-thr25-2mm.nii.gz").total() == 96
    assert nodes("aal/aal.nii.gz")["Cerebellum"] == 26
    assert nodes("freesurfer/aparc+aseg.mgz")["Occipital"] == 8
